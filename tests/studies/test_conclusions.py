"""The conclusions of `hedd` and `selfflow`."""

import math

import pytest
from pytest import approx

from tests.messages import has_message
from tests.support import (
    HELIX,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    TIME_DECAY,
    has_warning,
    join_messages,
)

# Jiang's spacing for the reference paste; the ratio is `HELIX` pipe length per metre of height.
COIL_LENGTH_RATIO = math.hypot(math.pi, 2) / 2
JIANG_SPACING = (
    10
    * (4.82 * 0.15**0.1 * COIL_LENGTH_RATIO * REFERENCE_GRADIENT - REFERENCE_UNIT_WEIGHT)
    / (REFERENCE_UNIT_WEIGHT - REFERENCE_GRADIENT)
)
SHAFT = "{length: 250 m, drop: 250 m}"
LEVEL = "{length: 90 m, drop: 0 m}"


@pytest.mark.parametrize(
    ("geometry", "depth"),
    [
        ({"pipe__length": 700, "pipe__drop": 500}, 500),
        ({"pipe__length": 700, "pipe__drop": 500, "hedd__shaft_depth": 200}, 200),
        ({"route": f"[{LEVEL}, {SHAFT}, {SHAFT}, {LEVEL}]"}, 500),
        ({"route": f"[{SHAFT}, {LEVEL}, {SHAFT}]"}, math.nan),
        ({"route": "[{length: 900 m, drop: 300 m}]"}, math.nan),
        ({"pipe__length": 700, "pipe__drop": -20}, math.nan),
    ],
)
def test_device_count_uses_vertical_drop(run_study, geometry, depth):
    result = run_study("hedd", hedd=HELIX, **geometry)
    expected = depth if math.isnan(depth) else math.ceil(depth / (JIANG_SPACING + 10))
    assert result["device_count"][0] == approx(expected, nan_ok=True)
    assert ("hedd.shaft_depth" in join_messages(result.notes)) == math.isnan(depth)


def test_swept_drop_equals_shaft_depth_for_time_dependent_paste(run_study):
    paste = {"hedd": HELIX, "rheology": TIME_DECAY}
    drop_result = run_study("hedd", **paste, pipe__length=600, pipe__drop="[300, 500]")
    depth_result = run_study("hedd", **paste, hedd__shaft_depth="[300, 500]")
    column = "balanced_velocity_m_per_s"
    assert list(drop_result[column]) == approx(list(depth_result[column]))


def test_spacing_above_drop_gives_one_device(run_study):
    result = run_study("hedd", hedd=HELIX, pipe__length=25, pipe__drop=25, methods__helix="jiang")
    assert JIANG_SPACING > 25
    (verdict,) = result.verdicts
    assert has_message(verdict.format(), "single_hedd", "1") and "at most" not in verdict.format()


def test_conclusion_gives_both_methods_unless_one_is_specified(run_study):
    paste = {"hedd": HELIX, "rheology__plastic_viscosity": 5}
    result = run_study("hedd", **paste)
    spacings = [f"{result[f'spacing_{name}_m'][0]:.4g} m" for name in ("jiang", "classical")]
    assert [spacing in join_messages(result.verdicts) for spacing in spacings] == [True, True]
    result = run_study("hedd", **paste, methods__helix="classical")
    assert [spacing in join_messages(result.verdicts) for spacing in spacings] == [False, True]
    assert not has_message(" ".join(result.warnings), "spacings_disagree")


def test_selfflow_verdict_gives_design_and_gravity_flows(run_study):
    # Gravity gives 6,211 Pa/m. Times 1.1: yield 5,867, design flow 7,759, restart 7,627.
    overrides = {"pipe__length": 900, "pipe__drop": 300, "rheology__static_yield_stress": 260}
    result = run_study("selfflow", **overrides)
    (verdict,) = result.verdicts
    design_flow = math.pi / 4 * 0.15**2 * 3600
    assert f"design flow of {design_flow:.4g} m3/h" in verdict.format()
    assert f"sustains {result['gravity_flow_m3_per_h'][0]:.4g} m3/h" in verdict.format()
    assert has_message(verdict.format(), "gravity_flow_without_restart") and not result.warnings


def test_selfflow_range_warning_appears_only_when_relevant(run_study):
    overrides = {
        "rheology__yield_stress": 20,
        "rheology__plastic_viscosity": 0.1,
        "pipe__drop": 100,
    }
    assert not has_warning(run_study("selfflow", **overrides, pipe__length=600), "above 10")
    assert has_message(
        " ".join(run_study("selfflow", **overrides, pipe__length=1100).warnings),
        "selfflow_line_untrusted",
        "10",
    )
