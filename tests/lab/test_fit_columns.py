"""Fits use the table columns that describe the rig, the mould and the mix."""

import numpy as np
import pytest
import yaml
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from pastecalc.core.mix_laws import evaluate_mix_law
from pastecalc.core.slump import compute_cone_slump, solve_cone_yield_stress
from tests.lab.test_fits import compute_pipe_gradient, write_data_file
from tests.messages import has_message
from tests.support import G, run_cli, run_cli_csv

VELOCITIES = np.array([0.3, 0.7, 1.1, 1.6, 2.0])
FRICTION_GRADIENTS = compute_pipe_gradient(120, 0.6, 1, 0.1, VELOCITIES)
RIG_OPTIONS = ["--diameter", "100mm", "--length", "40m", "--density", "1800"]
SOLIDS = np.array([70, 72, 74, 76])


def fit_loop(write, heading, cells, *options, drop=20, measured="Pressure drop (Pa)", per=1):
    """Fit a 40 m loop that falls `drop` m, with extra columns `heading` holding `cells`."""
    columns = [[cell] * 5 for cell in cells]
    loss = (40 * FRICTION_GRADIENTS - 1800 * G * drop) / per
    path = write_data_file(
        write, f"Velocity (m/s),{measured},{heading}", VELOCITIES, loss, *columns
    )
    return run_cli_csv("fit", "loop", path, *RIG_OPTIONS, "--model", "bingham", *options)


@pytest.mark.parametrize(
    ("heading", "cells", "options", "drop"),
    [
        ("Drop (m)", [20], [], 20),
        ("Fall (ft)", [20 / 0.3048], [], 20),
        ("Rise (m)", [20], [], -20),
        ("Z1 (m),Z2 (m)", [0, -20], [], 20),
        ("Upstream elevation (m),Downstream elevation (m)", [310, 330], [], -20),
        ("Elevation in (m),Elevation out (m)", [20, 0], [], 20),
        ("Slope (%)", [100 / 3**0.5], [], 20),
        ("Remark", ["ok"], ["--angle", "30"], 20),
        ("Dip (deg)", [30], [], 20),
        ("Angle above horizontal (deg)", [30], [], -20),
        ("Drop (m),Angle (deg)", [20, 30], [], 20),
        ("Remark", ["ok"], ["--drop", "20m"], 20),
        ("Remark", ["ok"], ["--angle", "-30deg"], -20),
        ("Drop (m)", [20], ["--drop", "0"], 0),
    ],
)
def test_loop_fit_corrects_for_drop_between_taps(write_file, heading, cells, options, drop):
    result = fit_loop(write_file, heading, cells, *options, drop=drop)
    parameters = result.parse_column("yield_stress_pa") + result.parse_column(
        "plastic_viscosity_pa_s"
    )
    assert parameters == approx([120, 0.6], rel=1e-6)


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("Height difference (m)", [20], ["ambiguous_tap_drop"]),
        ("Elevation (m)", [20], ["unknown_heading"]),
        ("Z1 (m)", [20], ["single_tap_elevation"]),
        ("Drop (m),Dip (deg)", [20, 10], ["conflicting_columns"]),
        ("Drop (m)", [50], ["drop_exceeds_length"]),
        ("Angle (deg)", [30], ["slope_direction_assumed"]),
    ],
)
def test_ambiguous_drop_is_reported(write_file, heading, cells, cause):
    assert has_message(fit_loop(write_file, heading, cells).err, *cause)


@pytest.mark.parametrize(
    ("measured", "drop", "warning"),
    [
        ("Pressure gradient", 20, ["gradient_includes_gravity"]),
        ("Friction loss", 0, ["gradient_is_friction"]),
    ],
)
def test_inclined_gradient_convention_follows_heading(write_file, measured, drop, warning):
    result = fit_loop(
        write_file, "Drop (m)", [20], drop=drop, measured=f"{measured} (Pa/m)", per=40
    )
    assert result.parse_column("yield_stress_pa") == approx([120]) and has_message(
        result.err, *warning
    )


@pytest.mark.parametrize(
    ("truth", "best"),
    [((0, 12, 0.4), "power_law"), ((80, 6, 0.6), "herschel_bulkley"), ((90, 0.7, 1), "bingham")],
)
def test_five_points_rank_models_by_prediction(write_file, truth, best):
    velocities = np.array([0.05, 0.2, 0.6, 1.5, 3])
    gradient = compute_pipe_gradient(*truth, 0.05, velocities).round()
    path = write_data_file(write_file, "Velocity (m/s),Gradient (Pa/m)", velocities, gradient)
    best_row = run_cli_csv("fit", "loop", path, "--diameter", "50mm").rows[0]
    assert best_row["model"] == best
    if best == "power_law":
        assert float(best_row["flow_index"]) == approx(0.4, rel=1e-3)
        assert float(best_row["consistency"]) == approx(12, rel=1e-3)


def integrate_cone_slump(stress, unit_weight):
    """Return the slump in m; each yielded layer spreads until its shear stress equals `stress`."""

    def compute_shear_stress(depth):  # half the overlying weight divided by the layer area
        area = lambda x: (0.05 + x / 6) ** 2  # noqa: E731
        return unit_weight * quad(area, 0, depth)[0] / area(depth) / 2

    unyielded_height = brentq(lambda depth: compute_shear_stress(depth) - stress, 0, 0.3)
    return (
        0.3
        - unyielded_height
        - quad(lambda depth: stress / compute_shear_stress(depth), unyielded_height, 0.3)[0]
    )


@pytest.mark.parametrize("stress", [15.0, 217.0, 900.0, 1600.0])
def test_cone_slump_matches_integration_and_inverts(stress):
    slump = integrate_cone_slump(stress, 19000)
    assert compute_cone_slump(yield_stress=stress, weight=19000) == approx(slump)
    assert solve_cone_yield_stress(slump=slump, weight=19000) == approx(stress)


def test_cone_slump_has_correct_limits():
    stress = np.array([0, 19000 * 0.3 * 7 / 24, 1e5])
    assert compute_cone_slump(yield_stress=stress, weight=19000) == approx([0.3, 0, 0])


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("Slump (mm),Cone height (mm)", [[300]], []),
        ("Abrams slump (mm)", [], []),
        ("Slump (mm)", [], ["--cone"]),
    ],
)
def test_cone_is_detected_and_marked_indicative(write_file, heading, cells, options):
    path = write_data_file(
        write_file, heading, [1000 * integrate_cone_slump(250, 1900 * G)], *cells
    )
    result = run_cli_csv("fit", "slump", path, "--density", "1900", *options)
    assert result.parse_column("yield_stress_pa") == approx([250]) and has_message(
        result.err, "cone_slump_indicative"
    )


def test_300_mm_mould_asks_for_shape_option():
    options = ["fit", "slump", "--slump", "200mm", "--height", "300mm", "--density", "1900"]
    assert has_message(
        run_cli_csv(*options).err, "cylinder_assumed_by_height", "--cone", "--cylinder"
    )
    assert "--cone" not in run_cli_csv(*options, "--cylinder").err


def test_mix_fit_saves_static_yield_stress_and_slump_laws(write_file, tmp_path):
    slump = 260 - 4 * (SOLIDS - 70) - 2 * (SOLIDS - 70) ** 2
    heading = "Solids (%),Vane shear stress (Pa),Slump (mm),Slump flow (mm)"
    path = write_data_file(
        write_file, heading, SOLIDS, 100 * 1.3 ** (SOLIDS - 70), slump, 2 * slump
    )
    assert run_cli("fit", "mix", path, "--save", tmp_path / "paste.yaml").code == 0
    saved_fit = yaml.safe_load((tmp_path / "paste.yaml").read_text())
    assert "yield_stress" not in saved_fit
    for key, expected in (("static_yield_stress", 219.7), ("slump", 0.23)):
        assert evaluate_mix_law(*saved_fit[key].values(), solids_content=0.73) == approx(expected)


def test_binder_content_is_fraction_of_total_solids(write_file):
    solids, binder_content = np.tile(SOLIDS, 2), np.repeat([0.04, 0.2], 4)
    stress = 1e-4 * np.exp(0.2 * solids + 3 * binder_content / (1 - binder_content))
    columns = solids, 100 * binder_content, stress
    path = write_data_file(write_file, "Solids (%),Binder content (%),Yield stress (Pa)", *columns)
    assert run_cli_csv("fit", "mix", path, "--model", "exponential").parse_column(
        "coefficient_d"
    ) == approx([3])
    path = write_data_file(write_file, "Solids (%),Binder (%),Yield stress (Pa)", *columns)
    assert has_message(run_cli_csv("fit", "mix", path).err, "binder_read_as_ratio")


@pytest.mark.parametrize("heading", ["Solids by volume (%)", "Solids content (vol%)", "Cv (%)"])
def test_solids_by_volume_are_converted_or_rejected(write_file, heading):
    mass_fraction = SOLIDS / 100
    density = 1 / (mass_fraction / 2800 + (1 - mass_fraction) / 1000)
    columns = 100 * mass_fraction * density / 2800, 1e-4 * np.exp(20 * mass_fraction)
    path = write_data_file(
        write_file, f"{heading},Yield stress (Pa),Density (kg/m3)", *columns, density
    )
    assert run_cli_csv("fit", "mix", path).parse_column("coefficient_b")[0] == approx(0.2)
    result = run_cli(
        "fit", "mix", write_data_file(write_file, f"{heading},Yield stress (Pa)", *columns)
    )
    assert result.code == 2 and has_message(result.err, "solids_by_volume")


def test_unrecognised_yield_stress_column_warns(write_file):
    heading = "Solids (%),Yield stress (Pa),Yield stress after 30 min (Pa),UCS (kPa)"
    path = write_data_file(
        write_file, heading, SOLIDS, *(k * 1.2 ** (SOLIDS - 70) for k in (90, 200, 700))
    )
    row = run_cli_csv("fit", "mix", path).rows[0]
    assert (
        has_message(row["warnings"], "unused_mix_column", column="after 30 min")
        and "UCS" not in row["warnings"]
    )
    assert "UCS" in row["columns_unused"]


def test_ambiguous_mpa_unit_is_rejected(write_file):
    path = write_data_file(write_file, "Rate (1/s),Stress (mpa)", VELOCITIES, 50 + VELOCITIES)
    result = run_cli("fit", "flowcurve", path)
    assert result.code == 2 and has_message(result.err, "no_usable_table")
