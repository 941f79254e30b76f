"""The soil inversions, against the forward models and published vectors."""

import math
from functools import partial

import pandas as pd
import pytest
import torch
from radars import soils

from geolearn import ops
from geolearn.ops import forward
from geolearn.ops.matrices import plane_names, t3_from_powers

ANYWHERE = {"valid_incidence": (1, 89), "valid_moisture": (-1, 9), "valid_roughness": (0, 99)}
INVERSIONS = {
    "dubois": partial(ops.dubois, wavelength=23.5),
    "oh1992": ops.oh1992,
    "oh2004": ops.oh2004,
    "xbragg": ops.xbragg,
}


def uniform(*ranges, count=50_000):
    shares = torch.rand(len(ranges), count, generator=torch.Generator().manual_seed(0)).double()
    return [low + (high - low) * share for (low, high), share in zip(ranges, shares, strict=True)]


def seen(model, permittivity, roughness, incidence):
    """T3 of a soil. The roughness of X-Bragg is a slope."""
    if model == "xbragg":
        return forward.xbragg(permittivity, roughness, incidence)
    if model == "dubois":
        hh, vv = forward.dubois(permittivity, roughness, incidence, 23.5)
        return t3_from_powers(hh, vv, vv / 100)
    wetness = forward.topp(permittivity) if model == "oh2004" else permittivity
    return t3_from_powers(*getattr(forward, model)(wetness, roughness, incidence))


def assert_near(found, expected, share):
    torch.testing.assert_close(
        found.double(), torch.as_tensor(expected).double(), rtol=share, atol=0
    )


@pytest.mark.parametrize(
    ("model", "permittivities", "roughnesses", "angles", "error"),
    [
        ("dubois", (2, 25), (0.05, 3), (25, 70), 1e-4),
        ("oh1992", (2, 60), (0.05, 6), (10, 80), 3e-3),
        ("oh2004", (2.5, 45), (0.05, 4), (10, 70), 1e-3),
        ("xbragg", (4, 25), (0, 90), (30, 55), 3e-3),
        ("xbragg", (2.01, 43), (0, 90), (20, 70), 2e-2),
    ],
)
def test_inversions_undo_the_forward_models(model, permittivities, roughnesses, angles, error):
    permittivity, roughness, incidence = uniform(permittivities, roughnesses, angles)
    t3 = seen(model, permittivity, roughness, incidence)
    soil = INVERSIONS[model](t3, incidence, **ANYWHERE)
    assert not soil.validity.any()
    assert_near(soil.permittivity, permittivity, error)
    torch.testing.assert_close(soil.moisture, forward.topp(soil.permittivity))
    if model != "xbragg":
        assert_near(soil.roughness, roughness, error)


def test_xbragg_roughness_follows_anisotropy_from_mirror_to_isotropy():
    soil = ops.xbragg(forward.xbragg(12.0, torch.tensor([0.0, 45, 90]), 40), 40)
    assert_near(soil.permittivity, [12] * 3, 3e-3)
    torch.testing.assert_close(soil.roughness, torch.tensor([0, 0.31, 1]), atol=0.03, rtol=0)


def test_published_vectors(real_data):
    path = real_data.parent / "notes" / "polsar-vectors.csv"
    if not path.exists():
        pytest.skip("needs notes/polsar-vectors.csv beside the sample data")
    rows = pd.read_csv(path).to_dict("records")
    for row in rows:
        model, angle, ks = row["model"], row["incidence_deg"], row["ks"]
        permittivity = torch.tensor(row["permittivity"], dtype=torch.float64)
        own = [row["wavelength_cm"]] * (model == "dubois")
        if model == "xbragg":
            t3 = permittivity.new_tensor([row[name] for name in plane_names("T")])
            torch.testing.assert_close(forward.xbragg(permittivity, row["beta1_deg"], angle), t3)
            expected = torch.tensor([row["H"], row["A"], row["alpha_deg"]])
            torch.testing.assert_close(ops.h_a_alpha(t3), expected, atol=1e-3, rtol=0)
            ks = 1 - row["A"]
        else:
            powers = permittivity.new_tensor([row[f"sigma_{c}"] for c in ("hh", "vv", "hv")])
            wetness = forward.topp(permittivity) if model == "oh2004" else permittivity
            simulated = getattr(forward, model)(wetness, ks, angle, *own)
            assert_near(simulated, powers[: len(simulated)], 1e-9)
            t3 = t3_from_powers(*powers.nan_to_num())
        soil = getattr(ops, model)(t3, angle, *own)
        assert soil.validity == 0, row
        assert_near(soil.permittivity, permittivity, 3e-3)
        assert float(soil.moisture) == pytest.approx(row["mv"], abs=5e-4)
        assert float(soil.roughness) == pytest.approx(ks, abs=1e-3)
    assert len(rows) == 60


@pytest.mark.parametrize(
    ("model", "soil", "limits", "reason"),
    [
        ("dubois", (10, 1, 25), {}, "incidence"),
        ("dubois", (10, 1, 40), {"max_cross_ratio": -25}, "vegetation"),
        ("dubois", (4, 0.3, 30), {"hh_below_vv": True}, "HH above VV"),
        ("dubois", (4, 0.3, 30), {}, "valid"),
        ("dubois", (10, 2.6, 40), {}, "too rough"),
        ("dubois", (1.5, 1, 40), {}, "too dry"),
        ("dubois", (21, 1, 40), {}, "too wet"),
        ("oh1992", (10, 0.09, 40), {}, "too smooth"),
        ("oh1992", (10, 1, 71), {}, "incidence"),
        ("oh1992", (4, 1, 40), {}, "too dry"),
        ("oh1992", (4, 1, 40), {"valid_moisture": (0, 0.4)}, "valid"),
        ("oh2004", (30, 1, 40), {}, "too wet"),
        ("oh2004", (70, 1, 40), {}, "no bare soil"),
        ("xbragg", (50, 30, 40), {}, "too wet"),
        ("xbragg", (1.8, 30, 40), {}, "too dry"),
    ],
)
def test_rejections_give_their_reason_and_no_value(model, soil, limits, reason):
    permittivity, roughness, incidence = torch.tensor(soil, dtype=torch.float64)
    *maps, validity = INVERSIONS[model](
        seen(model, permittivity, roughness, incidence), incidence, **limits
    )
    assert reason in ops.VALIDITY_NAMES[int(validity)]
    assert torch.stack(maps).isnan().tolist() == [reason != "valid"] * 3


@pytest.mark.parametrize("model", INVERSIONS)
def test_forest_gaps_and_unknown_angles_are_no_soil(model):
    forest = torch.tensor([0.2, 0, 0, 0, 0, 0.1, 0, 0, 0.1])
    t3 = torch.stack([forest, 0 * forest, forest * torch.nan, soils(1)[:, 0]], dim=1)
    validity = INVERSIONS[model](t3, torch.tensor([40, 40, 40, torch.nan])).validity.tolist()
    assert validity == [2 if model == "dubois" else 4, 255, 255, 1]


@pytest.mark.parametrize("model", ["dubois", "oh1992"])
def test_whatever_is_accepted_reproduces_the_measurement(model):
    *exponents, incidence = uniform((-4, 0), (-4, 0), (-5, -1), (10, 70))
    hh, vv, hv = (10**exponent for exponent in exponents)
    soil = INVERSIONS[model](t3_from_powers(hh, vv, hv), incidence)
    valid = soil.validity == 0
    assert valid.sum() > 200
    found = soil.permittivity[valid].double(), soil.roughness[valid], incidence[valid]
    again = ops.matrices.powers_from_t3(seen(model, *found))
    assert_near(again[0] / again[1], (hh / vv)[valid], 1e-3)
    own, measured = (again[1], vv) if model == "dubois" else (again[2] / again[1], hv / vv)
    assert_near(own, measured[valid], 1e-3)


def test_the_other_dubois_constant_lowers_the_permittivity():
    t3 = seen("dubois", torch.tensor(12.0), 1, 40)
    lowered = ops.dubois(t3, 40, 23.5, vv_constant=-2.35).permittivity
    assert 12 - float(lowered) == pytest.approx(0.83 / math.tan(math.radians(40)), rel=0.01)


def test_topp():
    assert_near(ops.topp(torch.tensor([10, 20])), [0.1883, 0.3454], 1e-5)


@pytest.mark.parametrize("model", INVERSIONS)
def test_forward_models_have_true_gradients(model):
    given = [x.requires_grad_() for x in uniform((4, 20), (0.3, 2), (30, 50), count=3)]
    assert torch.autograd.gradcheck(partial(seen, model), given)
