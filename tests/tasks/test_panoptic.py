import numpy as np
import pytest
import torch
from torch.nn import functional

from geolearn.data.rasters.mosaic import WindowParcels
from geolearn.data.rasters.targets import parcel_targets
from geolearn.nn.rasters.box_masks import BoxPixels
from geolearn.structures import Window
from geolearn.tasks import parcel_losses as losses
from geolearn.tasks.panoptic_quality import Matches, PanopticQuality
from geolearn.tasks.parcel_detection import peaks, resolve_overlaps


def test_targets_reproduce_the_heatmaps_of_pastis(real_data):
    root = real_data / "image_series/pastis_annotations"
    paths = sorted(root.glob("ANNOTATIONS/ParcelIDs_*.npy"))
    assert len(paths) == 9
    for path in paths:
        numbers = np.load(path).astype(int)
        stored = np.load(root / "INSTANCE_ANNOTATIONS" / path.name.replace("ParcelIDs", "HEATMAP"))
        # The ids include parcels that PASTIS counts as background.
        kept = [
            n
            for n in np.unique(numbers[numbers > 0])
            if stored.flat[parcel_targets(numbers == n).heat.argmax()] == 1
        ]
        assert np.abs(parcel_targets(numbers * np.isin(numbers, kept)).heat - stored).max() < 1e-12


def test_zones_hold_far_from_any_parcel_and_sizes_count_occupied_lines():
    numbers = np.zeros((6, 400), int)
    numbers[2:4, 1:3], numbers[2:4, 397:399] = 70, 5
    targets = parcel_targets(numbers)
    assert targets.heat[2, 100] == 0 and (targets.zones[0, 100], targets.zones[0, 300]) == (1, 0)
    numbers[0, 6] = 70
    assert parcel_targets(numbers).sizes.tolist() == [[2, 2], [3, 3]]
    assert (parcel_targets(0 * numbers).zones == -1).all()


def test_losses_match_their_formulas():
    torch.manual_seed(0)
    logits, heat = torch.randn(1, 4, 5), torch.rand(1, 4, 5)
    heat[0, 1, :2] = 1
    m, surveyed = logits.sigmoid(), torch.rand(1, 4, 5) > 0.3
    terms = m[heat == 1].log().sum() + ((1 - heat) ** 4 * (1 - m).log())[surveyed].sum()
    assert losses.centre_loss(logits, heat, surveyed) == pytest.approx(-float(terms) / 2)
    assert losses.centre_loss(logits * 1e4, heat * 0, surveyed).isfinite()
    assert (
        losses.size_loss(torch.tensor([[3.0, 10], [2, 2]]), torch.tensor([[4, 5], [2, 2]])) == 0.625
    )
    masks, inside = BoxPixels(None, None, None, m.flatten().log()), surveyed.flatten()
    expected = functional.binary_cross_entropy(m.flatten(), inside.float())
    assert losses.shape_loss(masks, inside) == pytest.approx(float(expected), rel=1e-5)


def test_each_zone_learns_at_its_highest_pixel():
    torch.manual_seed(0)
    heat, zones = torch.rand(2, 6, 7), torch.randint(-1, 9, (2, 6, 7))
    zones[zones == 3] = -1
    found, centres = losses.highest_in_zones(heat, zones)
    assert found.tolist() == [0, 1, 2, 4, 5, 6, 7, 8]
    assert heat[*centres.T].tolist() == [heat[zones == zone].max() for zone in found]


def test_peaks_come_by_falling_height_with_one_for_a_plateau():
    heat = torch.zeros(9, 9)
    heat[0, 0], heat[4:6, 4:7], heat[8, 1], heat[8, 2], heat[0, 8] = 0.5, 0.7, 0.9, 0.8, 0.1
    assert peaks(heat, 0.2).tolist() == [[8, 1], [4, 4], [0, 0]]


def test_a_mask_needs_more_than_half_of_its_pixels_free():
    spans = [range(4), range(2, 6), range(3, 8)]
    box = torch.tensor([n for n, span in enumerate(spans) for _ in span])
    column = torch.tensor([c for span in spans for c in span])
    masks = BoxPixels(box, 0 * box, column, torch.where(column == 7, 0.3, 0.5).log())
    assert resolve_overlaps(masks, 0.4, (1, 9)).tolist() == [[1, 1, 1, 1, 3, 3, 3, 0, 0]]


def matches(parcels, true_classes, numbers, classes, surveyed=None):
    quality, window = PanopticQuality(3), Window("", 0, 0, *parcels.shape, *parcels.shape)
    predicted = WindowParcels(numbers, np.array(classes), np.ones(len(classes)))
    surveyed = parcels >= 0 if surveyed is None else surveyed
    quality.add(window, predicted, parcels, np.r_[0, true_classes][parcels], surveyed)
    return quality.matches(background=0)


def test_a_good_detection_of_one_void_parcel_is_no_false_positive():
    parcels, numbers = np.zeros((2, 20, 40), int)
    parcels[4:16, 4:16], parcels[4:16, 24:36] = 1, 2
    numbers[3:17, 3:17], numbers[3:17, 23:37] = 1, 2
    assert matches(parcels, [-1, -1], numbers, [1, 2]).by_class()[1].sum() == 0
    # A poor one is, unlike under the rule of COCO.
    numbers[8:] = 0
    assert matches(parcels, [-1, -1], numbers, [1, 2]).by_class()[1].tolist() == [0, 1, 1]
    assert matches(parcels, [-1, -1], numbers, [1, 2], parcels > 2).by_class()[1].sum() == 0


@pytest.mark.parametrize("seed", range(8))
def test_quality_matches_a_count_over_all_pairs(seed):
    rng = np.random.default_rng(seed)
    parcels = rng.permutation(36).reshape(6, 6).clip(5).repeat(6, 0).repeat(6, 1) - 5
    numbers = np.roll(parcels, rng.integers(3, size=2), (0, 1)) * (rng.random(parcels.shape) > 0.05)
    true_classes = rng.choice([-1, 1, 2], 30)
    classes = np.where(rng.random(30) < 0.3, rng.integers(3, size=30), true_classes.clip(1))
    voids = [parcels == n + 1 for n in np.flatnonzero(true_classes < 0)]

    def iou(a, b):
        return (a & b).sum() / (a | b).sum()

    expected = []
    for label in (1, 2):
        masks = [numbers == n + 1 for n in np.flatnonzero(classes == label)]
        masks = [m & ~np.any(voids, 0) for m in masks if all(iou(m, void) <= 0.5 for void in voids)]
        masks = [mask for mask in masks if mask.any()]
        truths = [parcels == n + 1 for n in np.flatnonzero(true_classes == label)]
        hits = [iou(m, t) for m in masks for t in truths if iou(m, t) > 0.5]
        expected.append((np.mean(hits or 0), 2 * len(hits) / (len(masks) + len(truths))))
    sq, rq = np.array(expected).T
    found = matches(parcels, true_classes, numbers, classes).summary("abc")
    assert [found[n] for n in ("sq", "rq", "pq")] == pytest.approx(
        [sq.mean(), rq.mean(), (sq * rq).mean()]
    )


def test_the_threshold_has_the_best_f_score():
    found = Matches(
        np.zeros(5, int),
        np.array([0.9, 0.7, 0.5, 0.3, 0.1]),
        np.array([0.8, 0, 0.6, 0, 0]),
        np.array([3]),
    )
    assert 0.3 < found.best_threshold(0.01) <= 0.5
