"""Risk results on a simplified survey, compared with the full survey."""

import numpy as np
import pytest
from pytest import approx

import pastecalc
from pastecalc.case.design import build_design
from pastecalc.case.paths import iter_routes
from pastecalc.core.profile_simplification import add_extreme_points
from pastecalc.model.checks.assessment import assess
from pastecalc.studies.risk import route_simplification, samples
from tests.support import TIME_DECAY

CASE = """\
slurry:
  density: {mean: 1900, sd: 30}
  rheology:
    model: bingham
    yield_stress: {mean: 150, sd: 20}
    plastic_viscosity: 0.4 Pa.s
    static_yield_stress: {min: 200, max: 300}
pipe: {diameter: {min: 145 mm, max: 150 mm}, rating: 9 MPa}
flow: {rate: {min: 60 m3/h, max: 90 m3/h}}
limits:
  max_pressure: 4 MPa
  max_pump_pressure: 1 MPa
  max_restart_pressure: 3 MPa
  max_slack_length: 50 m
  max_transit_time: 30 min
  gravity_flow: true
"""
ROUTE = "route: {file: survey.csv}"
NETWORK = """\
network:
  - {from: plant, to: collar, length: 20, drop: 0}
  - {from: collar, to: stope, route: {file: survey.csv}}
"""
TRANSIENT_OVERRIDES = {
    "slurry.bulk_modulus": "3 GPa",
    "pipe.wall_thickness": "11 mm",
    "pipe.elastic_modulus": "210 GPa",
    "flush.rate": "80 m3/h",
}


@pytest.fixture
def load_surveyed_case(write_file):
    def load_surveyed_case(seed, overrides=None, geometry_yaml=ROUTE):
        """Load a random survey of boreholes, levels and ramps, with a choke, disc and bends."""
        rng = np.random.default_rng(seed)
        slopes = [0.95, 0, *rng.choice([0.9, 0.3, 0.14, 0, 0, -0.15], 4)]
        slope = np.repeat(slopes, 50) + rng.uniform(-0.05, 0.05, 300)
        length = rng.uniform(2, 7, 300)
        points = np.cumsum([[0, *length], [0, *-length * slope]], axis=1).T
        lines = ["chainage (m),elevation (m),diameter (mm),burst disc (MPa),bend_90"]
        for n, (chainage, elevation) in enumerate(points):
            extra_cells = "125" * (200 <= n < 230), "7" * (n == 70), "1" * (n in (50, 130))
            lines.append(",".join([f"{chainage:.3f}", f"{elevation:.3f}", *extra_cells]))
        write_file("\n".join(lines), "survey.csv")
        return next(iter_routes(pastecalc.load_case(write_file(CASE + geometry_yaml), overrides)))

    return load_surveyed_case


@pytest.mark.parametrize(
    ("seed", "changes"),
    [
        (1, {}),
        (2, {"pipe.loss_factor": "{min: 1, max: 1.2}"}),
        (3, {"outlet.pressure": "{min: 0, max: 300 kPa}"}),
        (4, {"methods.laminar": "linear", "plant.hopper_head": "3 m"}),
    ],
)
def test_simplification_preserves_all_margins_except_surge(load_surveyed_case, seed, changes):
    """Sampling corrects the surge margin on the full survey; the next test covers that."""
    point = load_surveyed_case(seed, changes)
    inputs, required_points = (
        samples.draw_samples(point, 200, 1),
        route_simplification.find_fixed_vertices(point),
    )
    full_assessment = assess(
        build_design(point.remove_distributions(inputs).with_values(inputs, 200))
    )
    is_exact = np.array(full_assessment.check_names) != "rating_surge"
    expected = full_assessment.worst_outcomes.margin_fractions[:, is_exact]
    for rows, block in route_simplification.iter_simplified_blocks(
        point, inputs, np.arange(200), required_points
    ):
        assert len(block["route"].names) < 200
        margin_fractions = assess(build_design(block)).worst_outcomes.margin_fractions[:, is_exact]
        assert margin_fractions == approx(expected[rows], abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("changes", "course"),
    [
        (TRANSIENT_OVERRIDES, ROUTE),
        (TRANSIENT_OVERRIDES, NETWORK),
        ({"slurry.rheology": TIME_DECAY}, ROUTE),
        ({}, ROUTE),
    ],
    ids=["waves", "network", "decay", "assumed surge inputs"],
)
@pytest.mark.slow
def test_probabilities_and_percentiles_match_full_survey(
    load_surveyed_case, monkeypatch, changes, course
):
    point = load_surveyed_case(5, changes, course)
    assert route_simplification.find_fixed_vertices(point) is not None
    monkeypatch.setattr(samples, "_PILOT_SAMPLE_COUNT", 64)
    simplified_result = samples.run_monte_carlo(point, 512)
    monkeypatch.setattr(samples, "find_fixed_vertices", lambda point: None)
    full_result = samples.run_monte_carlo(point, 512)
    assert simplified_result.failure_probabilities == approx(
        full_result.failure_probabilities, abs=0, nan_ok=True
    )
    assert simplified_result.percentiles == approx(full_result.percentiles, rel=1e-8, nan_ok=True)
    assert simplified_result.influence == approx(full_result.influence, abs=0.01, nan_ok=True)


def test_extrema_are_kept_for_every_slope():
    chainage = np.arange(500.0)
    height = 20 * np.sin(chainage / 90) + np.random.default_rng(1).normal(0, 0.1, 500)
    is_retained = add_extreme_points(np.isin(chainage, [0, 499]), chainage, height, 0.2)
    assert all(
        is_retained[np.argmax(height - slope * chainage)] for slope in np.linspace(0, 0.2, 1000)
    )
    assert is_retained.sum() < 30
