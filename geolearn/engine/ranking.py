"""The table of a sweep's runs, best first. Test scores stay out, so that none picks the winner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

FILE_NAME = "ranking.csv"


@dataclass(frozen=True)
class Standing:
    """A run's validation `scores`, and the one by which it chose its best epoch."""

    scores: dict[str, float]
    monitor: str
    lower_is_better: bool

    def cost(self, judge: "Standing") -> float:
        """Lower is better, by the monitor of the `judge`. Infinite without that score."""
        score = self.scores.get(judge.monitor, math.nan)
        return math.inf if math.isnan(score) else score if judge.lower_is_better else -score


@dataclass(frozen=True)
class Run:
    """One job of a sweep, with its overrides. It has an `error` if it failed."""

    number: int
    folder: str
    settings: dict[str, str]
    standing: Standing | None = None
    error: str = ""


def ranking(runs: Sequence[Run]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. Runs with no score in common are ranked apart."""
    standings = [run.standing for run in runs if run.standing and run.standing.scores]
    common = next((j for j in standings if all(j.monitor in s.scores for s in standings)), None)

    def merit(run: Run) -> tuple[bool, str, float, int]:
        if not run.standing or not run.standing.scores:
            return True, "", 0, run.number
        judge = common or run.standing
        return False, judge.monitor, run.standing.cost(judge), run.number

    keys = dict.fromkeys(key for run in runs for key in run.settings)
    swept = [key for key in keys if len({run.settings.get(key) for run in runs}) > 1]
    first = [common.monitor] if common else [own.monitor for own in standings]
    names = list(dict.fromkeys([*first, *(name for own in standings for name in own.scores)]))
    rows, ranked = [], []
    for run in sorted(runs, key=merit):
        unranked, monitor, *_ = merit(run)
        ranked.append(monitor)
        scores = run.standing.scores if run.standing else {}
        rows.append(
            [
                "" if unranked else str(ranked.count(monitor)),
                run.folder,
                *(run.settings.get(key, "") for key in swept),
                *(f"{scores[name]:.6g}" if name in scores else "" for name in names),
                monitor and f"val/{monitor}",
                run.error,
            ]
        )
    return ["rank", "run", *swept, *(f"val/{name}" for name in names), "ranked_by", "error"], rows
