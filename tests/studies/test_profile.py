"""The profile and summary studies, against hand calculations and invariants."""

import numpy as np
import pytest
from fluids.fittings import Darby3K
from pytest import approx

import pastecalc
from tests.messages import has_message
from tests.support import (
    BOREHOLE_AND_LEVEL,
    HELIX,
    MODELS,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    STRUCTURAL,
    TIME_DECAY,
    G,
    format_verdicts_and_notes,
)


def test_slack_flow_matches_reference_values(run_study):
    result = run_study("profile", route=BOREHOLE_AND_LEVEL)
    assert result["chainage_m"] == approx([0, 95.40, 400, 900], abs=0.005)
    assert result["pressure_pa"] == approx([0, 0, 3.5269e6, 0], abs=50)
    assert result["state"].tolist() == ["slack", "full", "full", "full"]
    assert result["grade_line_m"][2] == approx(
        -400 + 500 * REFERENCE_GRADIENT / REFERENCE_UNIT_WEIGHT
    )
    assert result["free_fall_m"][1] == approx(95.40, abs=0.005)
    assert result["impact_velocity_m_per_s"][1] == approx((1 + 2 * G * 95.40) ** 0.5, abs=0.005)
    assert result["full_share"][0] == approx(1 - 95.40 / 400, abs=2e-5)
    assert result["vapour_margin_pa"][0] == approx(101325 - 2339, abs=2)


def test_pumped_line_matches_hand_calculation(run_study):
    result = run_study(
        "summary", pipe__length=900, pipe__drop=100, rheology__static_yield_stress=350
    )
    inlet_pressure, area = (
        900 * REFERENCE_GRADIENT - 100 * REFERENCE_UNIT_WEIGHT,
        np.pi * 0.15**2 / 4,
    )
    expected = {
        "inlet_pressure_pa": inlet_pressure,
        "pump_power_w": inlet_pressure * area,
        "restart_pressure_pa": 900 * 4 * 350 / 0.15 - 100 * REFERENCE_UNIT_WEIGHT,
        "blocked_pressure_pa": 900 * 4 * 350 / 0.15,  # static column plus restart pressure
        "transit_time_s": 900,
        "line_volume_m3": 900 * area,
        "gravity_flow_m3_per_h": 0,
        "slack_length_m": 0,
    }
    assert {name: result[name][0] for name in expected} == approx(expected)
    assert any(has_message(note.format(), "restart_without_setting") for note in result.notes)


def test_losses_equal_head_at_max_gravity_flow(run_study):
    flow = run_study("summary", route=BOREHOLE_AND_LEVEL)["gravity_flow_m3_per_h"][0]
    result = run_study("gradient", flow__rate=f"{flow} m3/h")
    total_loss = 900 * result["gradient_pa_per_m"] + 950 * result["velocity_m_per_s"] ** 2
    assert total_loss == approx([REFERENCE_UNIT_WEIGHT * 400])


def test_high_point_needs_pump_and_causes_downstream_slack(run_study):
    result = run_study(
        "profile",
        route=(
            "[{length: 100, drop: -30}, {length: 200, drop: 200}, {length: 100, drop: 0}, "
            "{length: 50, drop: 50}]"
        ),
    )
    assert result["pressure_pa"][0] == approx(100 * REFERENCE_GRADIENT + 30 * REFERENCE_UNIT_WEIGHT)
    fall_heights = result["free_fall_m"]
    assert fall_heights[np.isfinite(fall_heights)] == approx(
        [200 - 100 * REFERENCE_GRADIENT / (REFERENCE_UNIT_WEIGHT - REFERENCE_GRADIENT), 50]
    )
    assert result["blocked_pressure_pa"][[0, -1]] == approx(
        100 * REFERENCE_GRADIENT + REFERENCE_UNIT_WEIGHT * np.array([30, 250])
    )


def test_fitting_losses_sum_3k_fixed_k_and_equivalent_length(run_study):
    route = "[{length: 100, drop: 0, fittings: {elbow_90: 4, k: 2.5, equivalent_length: 12 m}}]"
    elbow_k = Darby3K(
        NPS=0.15 / 0.0254, Re=8 * 1900 * 4 / (REFERENCE_GRADIENT * 0.15), K1=800, Ki=0.091, Kd=4
    )
    assert run_study("summary", route=route)["inlet_pressure_pa"] == approx(
        [112 * REFERENCE_GRADIENT + (4 * elbow_k + 2.5) * 950]
    )


def test_restart_uses_rested_yield_stress(run_study):
    for rheology, stress in ((STRUCTURAL, 320), (TIME_DECAY, 300)):
        result = run_study("summary", rheology=rheology, route=BOREHOLE_AND_LEVEL)
        assert result["restart_peak_pressure_pa"] == approx([500 * 4 * stress / 0.15])
        assert result["restart_pressure_pa"] == approx(
            [max(900 * 4 * stress / 0.15 - 400 * REFERENCE_UNIT_WEIGHT, 0)]
        )


def test_surge_adds_to_running_pressure_and_warns_above_rating(run_study):
    pipe = {
        "pipe__wall_thickness": 0.01,
        "pipe__elastic_modulus": 2e11,
        "slurry__bulk_modulus": 3e9,
        "pipe__rating": "5 MPa",
    }
    result = run_study("summary", route=BOREHOLE_AND_LEVEL, **pipe)
    packing = (
        500
        * REFERENCE_GRADIENT
        / (REFERENCE_UNIT_WEIGHT - REFERENCE_GRADIENT)
        * (REFERENCE_GRADIENT - 800 / 0.15)
    )
    assert result["surge_pressure_pa"] == approx(
        [500 * REFERENCE_GRADIENT + packing + (1900 * 3e9 / (1 + 3e9 * 0.15 / 2e9)) ** 0.5]
    )
    assert [text.split()[0] for text in result.warnings][-2:] == ["Blocked", "Surge"]


def test_loss_factor_masking_slack_flow_warns(run_study):
    result = run_study("summary", route=BOREHOLE_AND_LEVEL, pipe__loss_factor=1.1)
    assert result["max_pressure_pa"] == approx([1.1 * 500 * REFERENCE_GRADIENT])
    assert has_message(result.warnings[0], "allowance_shortens_slack", unfactored_length="95.4 m")


@pytest.mark.parametrize("method", ["jiang", "classical"])
def test_shaft_at_computed_spacing_is_balanced(run_study, method):
    shaft = {"hedd": HELIX, "methods__helix": method, "rheology__yield_stress": 350}
    design = run_study("hedd", **shaft)
    depth = 5 * (design["spacing_m"][0] + 10)
    result = run_study("summary", **shaft, route=f"[{{length: {depth}, drop: {depth}, hedds: 5}}]")
    assert (result["inlet_pressure_pa"][0], result["slack_length_m"][0]) == (0, 0)
    assert result["max_pressure_pa"] == approx(design["peak_pressure_pa"])
    assert result["transit_time_s"] == approx([depth - 50 + 50 * np.hypot(np.pi, 2) / 2])


def test_thixotropic_slack_flow_starts_within_segment(run_study):
    """The reference is a numerical integration in 1 cm steps."""
    x = np.linspace(0, 600, 60_001)
    decay_factor = np.exp(-(x[1:] + x[:-1]) / 2 / 80)
    gradient = pastecalc.bingham_gradient(
        yield_stress=120 + 180 * decay_factor,
        viscosity=0.6 + 0.8 * decay_factor,
        diameter=0.15,
        velocity=1,
    )
    pressure, slack_length = 0.0, 0.0
    for net_loss in ((gradient - REFERENCE_UNIT_WEIGHT * np.where(x[1:] <= 500, 0.4, 0)) * 0.01)[
        ::-1
    ]:
        slack_length += 0.01 * (pressure + net_loss < 0)
        pressure = max(pressure + net_loss, 0)
    result = run_study(
        "summary", rheology=TIME_DECAY, route="[{length: 500, drop: 200}, {length: 100, drop: 0}]"
    )
    assert pressure > 0 < slack_length
    assert result["inlet_pressure_pa"] == approx([pressure], rel=1e-6)
    assert result["slack_length_m"] == approx([slack_length], abs=0.03)


def generate_route(rng):
    """Return 1 to 6 random segments as (length, drop, diameter, k) tuples, with lengths in m."""
    segment_count = rng.integers(1, 7)
    length = rng.uniform(20, 400, segment_count)
    slope = rng.choice([1, 1, 0.6, 0.35, 0, 0, -0.2], segment_count)
    return list(
        zip(
            length,
            length * slope,
            rng.choice([0.1, 0.125, 0.15, 0.2], segment_count),
            rng.uniform(0, 9, segment_count),
            strict=True,
        )
    )


def format_route(segments):
    return (
        "["
        + ", ".join(
            f"{{length: {length}, drop: {drop}, diameter: {diameter}, fittings: {{k: {k}}}}}"
            for length, drop, diameter, k in segments
        )
        + "]"
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_results_are_invariant_to_segment_splitting(run_study, model, seed):
    rng = np.random.default_rng(seed)
    original = generate_route(rng)
    split_fractions = rng.uniform(0.1, 0.9, len(original))
    split = [
        (length * fraction, drop * fraction, diameter, k * fraction)
        for (length, drop, diameter, k), split_fraction in zip(
            original, split_fractions, strict=True
        )
        for fraction in (split_fraction, 1 - split_fraction)
    ]
    original_result, split_result = (
        run_study("summary", rheology=MODELS[model], route=format_route(route))
        for route in (original, split)
    )
    for name in set(original_result.names) - {"max_pressure_chainage_m"}:
        assert original_result[name] == approx(
            split_result[name], rel=1e-6, abs=1e-6, nan_ok=True
        ), name


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(20, 30))
def test_pressure_balance_closes_and_pressure_is_non_negative(run_study, model, seed):
    segments = generate_route(np.random.default_rng(seed))
    result = run_study("profile", rheology=MODELS[model], route=format_route(segments))
    # With the same pipe laid horizontally, the pressure drop between stations is their friction.
    chainage, end_chainages = result["chainage_m"], np.cumsum([length for length, *_ in segments])
    segment_indices = np.searchsorted(end_chainages, (chainage[1:] + chainage[:-1]) / 2)
    level_route = [
        (step, 0, segments[n][2], segments[n][3] * step / segments[n][0])
        for step, n in zip(np.diff(chainage), segment_indices, strict=True)
    ]
    friction = -np.diff(
        run_study("profile", rheology=MODELS[model], route=format_route(level_route))["pressure_pa"]
    )
    pressure_gain, is_full = (
        -REFERENCE_UNIT_WEIGHT * np.diff(result["elevation_m"]) - friction,
        result["state"][:-1] == "full",
    )
    assert np.diff(result["pressure_pa"])[is_full] == approx(pressure_gain[is_full], abs=1)
    assert np.all(pressure_gain[~is_full] > 0)
    assert np.all(result["pressure_pa"][:-1][~is_full] == 0)
    assert result["pressure_pa"].min() == result["pressure_pa"][-1] == 0


SWEEP_VALUES = {
    "flow__velocity": [0.3, 2.0],
    "pipe__diameter": [0.1, 0.2],
    "slurry__density": [1700, 2100],
    "hedd__height": [5, 12],
    "hedd__pitch": [1, 2],
    "pipe__loss_factor": [1, 1.2],
    "pipe__rating": [2e6, 9e6],
    "pipe__wall_thickness": [0.005, 0.02],
    "rheology__static_yield_stress": [400, 600],
    "site__gravity": [9.7, 9.9],
    "site__altitude": [0, 3000],
    "limits__max_pressure": [1e6, 9e6],
}


@pytest.mark.parametrize("key", SWEEP_VALUES)
@pytest.mark.parametrize("model", ["bingham", "structural"])
@pytest.mark.slow
def test_sweep_matches_single_point_runs(run_study, key, model):
    base = {
        "rheology": MODELS[model],
        "route": (
            "[{length: 400, drop: 400, hedds: 2}, {length: 300, drop: 90, diameter: 0.125, "
            "fittings: {elbow_90: 2}}]"
        ),
        "hedd": HELIX,
        "limits": (
            "{max_slack_length: 0, min_velocity: 1, laminar: true, gravity_flow: true, "
            "max_restart_pressure: 1e6}"
        ),
        "pipe__rating": 8e6,
        "pipe__wall_thickness": 0.01,
        "pipe__elastic_modulus": 2e11,
        "slurry__bulk_modulus": 3e9,
    }
    for name in (
        "gradient",
        "critical",
        "selfflow",
        "hedd",
        "rheology",
        "profile",
        "summary",
        "check",
    ):
        swept = run_study(name, **base | {key: SWEEP_VALUES[key]})
        point_results = [run_study(name, **base | {key: value}) for value in SWEEP_VALUES[key]]
        for column in point_results[0].names:
            expected = np.concatenate(
                [point_result[column] for point_result in point_results]
            ).tolist()
            if not isinstance(expected[0], str):
                expected = approx(expected, rel=1e-7, abs=1e-6, nan_ok=True)
            assert swept[column].tolist() == expected, (name, column)


def test_surge_is_transmitted_upstream_through_reducer(run_study):
    def compute_joukowsky_rise(bore):
        return (1900 * 2e9 / (1 + 2e9 * bore / 2e9)) ** 0.5 * (0.15 / bore) ** 2

    route = (
        "[{length: 100, drop: 0, diameter: 0.2, rating: 3 MPa}, {length: 50, drop: 0, diameter: "
        "0.1, rating: 20 MPa}]"
    )
    pipe = {
        "pipe__wall_thickness": 0.01,
        "pipe__elastic_modulus": 2e11,
        "slurry__bulk_modulus": 2e9,
    }
    result = run_study("profile", route=route, **pipe)
    transmitted_rise = (
        2
        * compute_joukowsky_rise(0.2)
        * compute_joukowsky_rise(0.1)
        / (compute_joukowsky_rise(0.2) + compute_joukowsky_rise(0.1))
    )
    packed_pressure = result["pressure_pa"][0] - np.array(
        [0, 100 * 800 / 0.2, 100 * 800 / 0.2 + 50 * 800 / 0.1]
    )
    rises = result["surge_pressure_pa"] - packed_pressure
    assert min(rises[:2]) > transmitted_rise and rises[2] == approx(compute_joukowsky_rise(0.1))
    assert result["segment_rating_pa"].tolist() == [3e6, 3e6, 20e6]
    assert run_study("check", route=route, **pipe)["value"][-1] == approx(
        result["surge_pressure_pa"][:2].max()
    )


def test_lower_rating_applies_at_top_of_continuous_helix(run_study):
    route = (
        "[{length: 100, drop: 0, rating: 3 MPa}, {length: 10, drop: 10, hedds: 1, rating: 9 MPa}]"
    )
    assert run_study("profile", route=route, hedd=HELIX)["segment_rating_pa"].tolist() == [
        3e6,
        3e6,
        9e6,
    ]


def test_boiling_and_assumed_slope_are_reported(run_study):
    hot_result = run_study(
        "summary", route=BOREHOLE_AND_LEVEL, site__altitude=3650, slurry__temperature="95 degC"
    )
    assert any(has_message(text, "boiling_at_zero_gauge") for text in hot_result.warnings)
    # With the whole drop first, the peak is the friction of the 500 m level: 3.5 MPa.
    result = run_study("check", pipe__length=900, pipe__drop=400, limits__max_pressure=[3e6, 4e6])
    assert result["status"].tolist() == ["INCOMPLETE", "pass"]
    assert result["missing_input"][0] == "route"
    assert result["value"][0] == approx(500 * REFERENCE_GRADIENT)
    assert has_message(format_verdicts_and_notes(result), "uniform_slope_assumed")
