import numpy as np

from geolearn.data.land_cover.offer import Offer
from geolearn.data.land_cover.samples import Samples
from geolearn.tasks.feature_selection import chosen_features


def test_it_keeps_what_helps_and_drops_what_only_names_the_polygon():
    rng = np.random.default_rng(0)
    polygon = np.arange(900) // 30
    classes = polygon % 2
    band, texture = classes + rng.normal(0, [[1], [0.4]], (2, 900))
    identity = rng.random((4, 30))[:, polygon]
    features = np.vstack([band, identity, texture, rng.random(900)]).T.astype(np.float32)
    groups = {"identity": list("bcde"), "texture": ["f"], "noise": ["g"]}
    samples, offer = (
        Samples(features, classes, polygon % 5 + 1),
        Offer(list("abcdefg"), groups, "", False, False),
    )

    kept, trials, _ = chosen_features(samples, offer, np.array([450, 450]), seed=0)

    assert kept == [0, 5]
    assert [trial.group for trial in trials if trial.kept] == ["bands", "texture"]
    assert trials[1].miou < trials[0].miou < trials[2].miou


def test_it_keeps_what_mends_a_few_polygons_and_harms_none():
    polygon = np.arange(900) // 15
    classes, folds = polygon % 2, polygon // 2 % 5 + 1
    # In two folds, a polygon looks like the other class in the band.
    band = classes ^ np.isin(polygon, [0, 3])
    features = np.column_stack([band, classes]).astype(np.float32)
    offer = Offer(["band", "shape"], {"shape": ["shape"]}, "", False, False)

    kept, trials, _ = chosen_features(
        Samples(features, classes, folds), offer, np.array([450, 450]), 0
    )

    assert kept == [0, 1] and trials[1].gain < trials[1].spread
