import random

from geolearn.engine.ranking import Run, Standing, ranking


def table(runs):
    header, rows = ranking(runs)
    return [dict(zip(header, row, strict=True)) for row in rows]


def run(number, monitor="miou", lower=False, settings=None, **scores):
    return Run(number, str(number), settings or {}, Standing(scores, monitor, lower))


def test_runs_stand_in_the_order_of_their_monitor():
    rng = random.Random(0)
    for lower in (False, True):
        scores = [rng.random() for _ in range(30)]
        rows = table([run(n, "x", lower, x=x, other=-x) for n, x in enumerate(scores)])
        assert [scores[int(row["run"])] for row in rows] == sorted(scores, reverse=not lower)
        assert [row["rank"] for row in rows] == [str(n) for n in range(1, 31)]


def test_only_the_settings_that_differ_get_a_column():
    settings = [{"seed": "0", "lr": "1"}, {"seed": "0", "lr": "2", "width": "8"}]
    header, _ = ranking([run(n, settings=own, miou=0.5) for n, own in enumerate(settings)])
    assert header == ["rank", "run", "lr", "width", "val/miou", "ranked_by", "error"]


def test_unlike_runs_are_ranked_by_a_score_that_all_have_or_else_apart():
    rows = table([run(0, "pq", pq=0.9, miou=0.3), run(1, miou=0.4)])
    assert [(row["run"], row["ranked_by"]) for row in rows] == [(n, "val/miou") for n in "10"]
    rows = table([run(0, miou=0.3), run(1, "error", True, error=0.1), run(2, miou=0.4)])
    assert [(row["run"], row["rank"]) for row in rows] == [("1", "1"), ("2", "1"), ("0", "2")]


def test_failed_runs_and_undefined_scores_come_last():
    rows = table([Run(0, "0", {}, error="No."), run(1, miou=float("nan")), run(2, miou=0.0)])
    assert [(row["run"], row["rank"], row["error"]) for row in rows] == [
        ("2", "1", ""),
        ("1", "2", ""),
        ("0", "", "No."),
    ]
