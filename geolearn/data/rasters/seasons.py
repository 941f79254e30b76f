"""Scenes within a model's season."""

import logging
from collections.abc import Sequence

import numpy as np

from geolearn.data.series.seasons import MARGIN, SEVERAL_SEASONS, Season, find_season
from geolearn.io.series.image_scene import Scene, all_dates

log = logging.getLogger(__name__)


def first_and_last_dates(scenes: Sequence[Scene]) -> np.ndarray:
    """datetime64[D] [2, scenes]."""
    return np.array([all_dates(scene)[[0, -1]] for scene in scenes]).T


def season_of(scenes: Sequence[Scene], start: str | None, days: int | None) -> Season:
    firsts, lasts = first_and_last_dates(scenes)
    found = find_season(firsts, lasts, start)
    return Season(found.start, days or found.days)


def keep_season(scene: Scene, season: Season) -> None:
    """Leave out the dates far outside the season. A model of several years takes any."""
    dates = all_dates(scene)
    origin, margin = season.origin_of(dates), np.timedelta64(MARGIN, "D")
    first, last = origin - margin, origin + np.timedelta64(season.days, "D") + margin
    outside = np.count_nonzero((dates < first) | (dates > last))
    if outside and outside < len(dates) and season.days <= SEVERAL_SEASONS:
        scene.keep_dates(first, last)
        log.warning(
            "%s: %d of %d dates lie outside the season of %d days from %s, and are left out. "
            "data.date_from and data.date_to choose another.",
            *(scene.name, outside, len(dates), season.days, origin),
        )
    elif outside == len(dates):
        log.warning(
            "%s: no date lies in the model's season, of %d days from %s.",
            *(scene.name, season.days, season.start),
        )
