import numpy as np
import pytest
from fluids import ATMOSPHERE_1976
from fluids.fittings import Darby3K
from pytest import approx
from scipy.integrate import solve_ivp

from pastecalc.core import atmosphere, chang, ramp, slump, surge
from pastecalc.core.fittings import FITTINGS
from pastecalc.core.mix_laws import evaluate_mix_law
from pastecalc.core.rheology import Structural

FU_PASTE = Structural(1900, 122.29, 19.58, 1.69, 0.61, 0.747, 2.94e-6, 1.05e-4)


def test_chang_tables_are_exact_and_extrapolate():
    assert approx(99.5, abs=0.001) == chang.TIME_CONSTANT
    assert chang.interpolate_table_coefficients(np.array([0.6, 0.62, 0.64, 0.66]))["k1"] == approx(
        [46.47, 91.66, 163.44, 245.37]
    )
    assert chang.interpolate_table_coefficients(0.61)["s2"] == approx((0.32 * 0.75) ** 0.5)
    assert chang.interpolate_table_coefficients(0.68)["k1"] == approx(245.37**2 / 163.44)
    assert chang.interpolate_table_coefficients(0.58)["k1"] == approx(46.47**2 / 91.66)


def test_chang_printed_quadratics_have_rounding_error():
    printed = chang.compute_printed_coefficients(0.60)
    assert (printed["k1"], printed["s1"]) == approx((23.36, 0.06), abs=0.005)
    assert chang.compute_printed_coefficients(0.58)["k1"] < 0


def test_fu_ramp_state_differs_from_printed_form():
    assert ramp.compute_ramp_state(FU_PASTE, 100.0, peak=100, rise_time=50) == approx(
        0.442, abs=5e-4
    )
    assert ramp.compute_printed_ramp_state(FU_PASTE, 100.0, peak=100, rise_time=50) == approx(
        0.747, abs=5e-4
    )


@pytest.mark.parametrize(
    ("a", "b"),
    [(2.94e-6, 1.05e-4), (0.05, 0.002), (0.02, 0), (0, 0.001), (0, 0), (3, 0.5), (0.3, 1e-12)],
)
def test_ramp_state_matches_ode_solver(a, b):
    times, paste = np.linspace(0, 140, 15), FU_PASTE._replace(build_rate=a, breakdown_coefficient=b)
    expected = solve_ivp(
        lambda t, y: a * (1 - y) - b * y * 90 * (1 - abs(t / 70 - 1)),
        (0, 140),
        [0.747],
        "LSODA",
        times,
        rtol=1e-11,
        atol=1e-13,
        max_step=1,
    )
    assert ramp.compute_ramp_state(paste, times, peak=90, rise_time=70) == approx(
        expected.y[0], rel=1e-7
    )


def test_zhang_altitude_coefficient_matches_published_pairs():
    ratio = (
        np.prod(np.array([0.04, 0.07, 0.18, 0.38, 0.39]) / [0.03, 0.05, 0.15, 0.30, 0.35]) ** 0.2
    )
    lhasa_pressure = atmosphere.compute_atmospheric_pressure(3650)
    assert ratio == approx(1.259, abs=5e-4)
    assert lhasa_pressure == approx(ATMOSPHERE_1976(3650).P, rel=5e-4)
    assert (
        approx(np.log(ratio) / (lhasa_pressure - 101325), abs=0.005e-6)
        == atmosphere.ALTITUDE_COEFFICIENT
    )


def test_zhang_response_surface_matches_known_values():
    mixes = {
        "solids_content": np.arange(70, 80, 2) / 100,
        "binder_ratio": 1 / np.array([4, 6, 25, 8, 12]),
    }
    actual = evaluate_mix_law("surface", [10.5047, -0.3254, 0.002499, 0.39], **mixes)
    assert actual == approx([0.069, 0.096, 0.125, 0.257, 0.360], abs=5e-4)


def test_vapour_pressure_matches_steam_tables():
    assert atmosphere.compute_vapour_pressure(np.array([293.15, 323.15])) == approx(
        [2339.3, 12352], rel=1e-3
    )


def test_cylinder_slump_round_trips():
    cylinder = {"weight": 1900 * 9.80665, "height": 0.2}
    assert slump.compute_cylinder_slump(yield_stress=200, **cylinder) == approx(0.1306, abs=5e-5)
    assert slump.compute_cylinder_slump(yield_stress=2000, **cylinder) == 0
    assert slump.solve_cylinder_yield_stress(slump=0.1306, **cylinder) == approx(200, abs=0.2)


def test_joukowsky_pressure_matches_known_value():
    speed = surge.compute_wave_speed(
        density=998, bulk_modulus=2.1e9, diameter=0.6, wall_thickness=0.012, elastic_modulus=210e9
    )
    assert surge.compute_joukowsky_rise(density=998, wave_speed=speed, velocity=2.1) == approx(
        2.482e6, abs=500
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("elbow_90", "Elbow, 90°, flanged, welded, bends, (r/D = 1)"),
        ("bend_90", "Elbow, 90°, (r/D = 4)"),
        ("elbow_45", "Elbow, 45°, long radius, (r/D = 1.5)"),
        ("bend_180", "Elbow, 180°, all, (r/D = 1.5)"),
        ("tee_branch", "Tee, Through-branch, (as elbow), flanged, (r/D = 1)"),
        ("tee_run", "Tee, Run-through, flanged, (r/D = 1)"),
        ("gate_valve", "Valve, Gate valve, standard, β = 1"),
        ("ball_valve", "Valve, Ball valve, standard, β = 1"),
        ("plug_valve", "Valve, Plug valve, straight through"),
        ("diaphragm_valve", "Valve, Diaphragm, dam type"),
        ("check_valve", "Valve, Swing check"),
    ],
)
def test_fitting_losses_match_fluids_library(ours, theirs):
    fitting = FITTINGS[ours]
    actual = 64 / 57 * fitting.compute_equivalent_length(
        0.1524
    ) / 0.1524 + fitting.compute_turbulent_k(0.1524)
    assert actual == approx(Darby3K(NPS=6, Re=57, name=theirs))
