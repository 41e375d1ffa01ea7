"""Laboratory fits: parameter recovery, confidence intervals, published data and saved fits."""

import numpy as np
import pytest
import yaml
from pytest import approx
from scipy.optimize import brentq

import pastecalc
from pastecalc.lab.fits import altitude, flowcurve, mix, pipe_flow, pipe_tests, slump, thixotropy
from pastecalc.lab.fits.procedure import FitSettings, fit_datasets
from pastecalc.readers.tables.dataset import Dataset
from tests.messages import has_message
from tests.support import CASES_DIRECTORY, G, run_cli, run_cli_csv

LAB_DIRECTORY = CASES_DIRECTORY / "lab"
FLOW_CURVE_RATES = np.geomspace(2, 200, 30)
TIMES, THIXOTROPY_RATES = (
    grid.ravel() for grid in np.meshgrid(np.arange(0, 900, 40.0), [10.0, 30, 60, 120])
)
SOLIDS, BINDER = (
    grid.ravel() for grid in np.meshgrid(np.linspace(0.68, 0.76, 5), [0.05, 0.1, 0.2])
)
VELOCITIES, BORES = (grid.ravel() for grid in np.meshgrid(np.linspace(0.2, 2.5, 6), [0.1, 0.15]))
ANGLES = np.radians(np.linspace(15, 40, 8))


def compute_pipe_gradient(stress, consistency, index=1.0, bore=BORES, velocity=VELOCITIES):
    return pastecalc.herschel_bulkley_gradient(
        yield_stress=stress,
        consistency=consistency,
        flow_index=index,
        diameter=bore,
        velocity=velocity,
    )


def compute_structural_stress():
    rate = 0.003 + 0.0002 * THIXOTROPY_RATES
    structure = 0.003 / rate + (1 - 0.003 / rate) * np.exp(-rate * TIMES)
    return 40 + 160 * structure + (1.2 + 1.3 * structure) * THIXOTROPY_RATES


def solve_incline_velocities(velocity_heads=1.0, hopper_head=0.0):
    """Return the velocity in m/s at each of `ANGLES`, in a 3 m pipe with a 50 mm bore."""

    def compute_residual(v, angle):
        return (
            1900 * G * (3 * np.sin(angle) + hopper_head)
            - 3 * compute_pipe_gradient(30, 0.4, 1, 0.05, v)
            - velocity_heads * 950 * v**2
        )

    return np.array([brentq(compute_residual, 0, 20, (angle,)) for angle in ANGLES])


# Each value: test, model, fixed columns, measured column, exact readings, true parameters.
ROUND_TRIPS = {
    "bingham": (
        flowcurve.TEST,
        "bingham",
        {"rate": FLOW_CURVE_RATES},
        "stress",
        120 + 0.8 * FLOW_CURVE_RATES,
        [120, 0.8],
    ),
    "hb": (
        flowcurve.TEST,
        "herschel_bulkley",
        {"rate": FLOW_CURVE_RATES},
        "stress",
        60 + 7 * FLOW_CURVE_RATES**0.6,
        [60, 7, 0.6],
    ),
    "thickening": (
        flowcurve.TEST,
        "herschel_bulkley",
        {"rate": FLOW_CURVE_RATES},
        "stress",
        60 + 0.1 * FLOW_CURVE_RATES**1.4,
        [60, 0.1, 1.4],
    ),
    "power": (
        flowcurve.TEST,
        "power_law",
        {"rate": FLOW_CURVE_RATES},
        "stress",
        25 * FLOW_CURVE_RATES**0.35,
        [25, 0.35],
    ),
    "decay": (
        thixotropy.TEST,
        "time_decay",
        {"time": TIMES, "rate": THIXOTROPY_RATES},
        "stress",
        70 + 0.9 * THIXOTROPY_RATES + (60 + 0.7 * THIXOTROPY_RATES) * np.exp(-TIMES / 130),
        [130, 70, 1.6, 0.9, 130],
    ),
    "one rate": (
        thixotropy.TEST,
        "time_decay",
        {"time": TIMES[:23]},
        "stress",
        140 + 90 * np.exp(-TIMES[:23] / 130),
        [230, 140, 130],
    ),
    "structural": (
        thixotropy.TEST,
        "structural",
        {"time": TIMES, "rate": THIXOTROPY_RATES},
        "stress",
        compute_structural_stress(),
        [200, 40, 2.5, 1.2, 0.003, 0.0002],
    ),
    "loop": (
        pipe_tests.LOOP_TEST,
        "bingham",
        {"velocity": VELOCITIES, "diameter": BORES},
        "gradient",
        compute_pipe_gradient(95, 0.76),
        [95, 0.76],
    ),
    "loop hb": (
        pipe_tests.LOOP_TEST,
        "herschel_bulkley",
        {"velocity": VELOCITIES, "diameter": BORES},
        "gradient",
        compute_pipe_gradient(60, 5, 0.7),
        [60, 5, 0.7],
    ),
    "incline": (
        pipe_tests.INCLINE_TEST,
        "bingham",
        {
            "velocity": solve_incline_velocities(),
            "diameter": 0.05,
            "length": 3.0,
            "density": 1900.0,
        },
        "angle",
        ANGLES,
        [30, 0.4],
    ),
    "mix power": (
        mix.TEST,
        "power",
        {"solids_content": SOLIDS},
        "yield_stress",
        3e-31 * (100 * SOLIDS) ** 17.5,
        [3e-31, 17.5],
    ),
    "mix exponential": (
        mix.TEST,
        "exponential",
        {"solids_content": SOLIDS, "binder_ratio": BINDER},
        "yield_stress",
        1e-4 * np.exp(20 * SOLIDS + 2 * BINDER),
        [1e-4, 0.2, 2],
    ),
    "mix surface": (
        mix.TEST,
        "surface",
        {"solids_content": SOLIDS, "binder_ratio": BINDER},
        "plastic_viscosity",
        10.5 - 32 * SOLIDS + 25 * SOLIDS**2 + 0.4 * BINDER,
        [10.5, -0.32, 0.0025, 0.4],
    ),
    "altitude": (
        altitude.TEST,
        "altitude",
        {"air_pressure": np.repeat([1e5, 6.5e4], 5), "solids_content": np.tile(SOLIDS[:5], 2)},
        "viscosity",
        np.repeat([0.4, 0.4 * np.exp(0.175)], 5),
        [-5e-6],
    ),
    "slump": (
        slump.TEST,
        "slump",
        {"height": 0.2, "density": 1900.0},
        "slump",
        np.full(5, 0.2 - 400 / (1900 * G) * (1 - np.log(400 / (1900 * G * 0.2)))),
        [200],
    ),
}


def fit_readings(case_name, readings, relative=False):
    """Return the estimates from fitting `readings` as the entry `case_name` of `ROUND_TRIPS`."""
    test, model, columns, measured, *_ = ROUND_TRIPS[case_name]
    values = {
        field: np.broadcast_to(column, len(readings))
        for field, column in (columns | {measured: readings}).items()
    }
    data = Dataset("", 0, (), np.arange(len(readings)), values, dict.fromkeys(values, ""))
    return (
        fit_datasets(test, [data], FitSettings([model], relative))
        .analyses[0]
        .fits[0]
        .compute_estimates()
    )


@pytest.mark.parametrize("trip", ROUND_TRIPS)
def test_exact_data_recover_parameters(trip):
    *_, readings, true_parameters = ROUND_TRIPS[trip]
    assert [
        estimate.value for estimate in fit_readings(trip, readings)[: len(true_parameters)]
    ] == approx(true_parameters, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("trip", "relative"), [*((trip, False) for trip in ROUND_TRIPS), ("hb", True)]
)
@pytest.mark.slow
def test_intervals_have_95_percent_coverage(trip, relative, monkeypatch):
    monkeypatch.setattr(pipe_flow, "_MAX_REFITS", 0)  # skip leave-one-out refits
    monkeypatch.setattr(
        pipe_flow, "_warn_of_wall_slip", lambda data, _: data
    )  # skip the slip check
    *_, readings, true_parameters = ROUND_TRIPS[trip]
    rng, covered = np.random.default_rng(5), []
    for _ in range(300):
        noise = 0.01 * (readings if relative else readings.mean()) * rng.normal(size=len(readings))
        estimates = fit_readings(trip, readings + noise, relative)
        covered.append(
            [
                e.low <= true_value <= e.high
                for e, true_value in zip(estimates, true_parameters, strict=False)
            ]
        )
    assert np.mean(covered, axis=0) == approx(0.95, abs=3 * (0.95 * 0.05 / 300) ** 0.5)


def write_data_file(write, heading, *columns):
    return write(
        heading
        + "\n"
        + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True)),
        "data.csv",
    )


def test_rate_is_derived_from_viscosity_despite_zero_row(write_file):
    stress = 120 + 0.8 * FLOW_CURVE_RATES
    heading = "viscosity (Pa.s),stress (Pa)"
    path = write_data_file(
        write_file, heading, np.r_[0, stress / FLOW_CURVE_RATES], np.r_[0, stress]
    )
    result = run_cli_csv("fit", "flowcurve", path, "--model", "bingham")
    assert result.parse_column("yield_stress_pa") == approx([120])
    assert result.parse_column("plastic_viscosity_pa_s") == approx([0.8])
    assert has_message(result.err, "rows_dropped", rows="row 2: the stress is not above zero")


def test_models_are_ranked_and_active_bound_is_reported(write_file):
    result = run_cli_csv(
        "fit",
        "flowcurve",
        write_data_file(
            write_file, "rate (1/s),stress (Pa)", FLOW_CURVE_RATES, 25 * FLOW_CURVE_RATES**0.35 - 8
        ),
    )
    assert [row["model"] for row in result.rows] == ["power_law", "herschel_bulkley", "bingham"]
    assert result.parse_column("yield_stress_pa")[1] == 0
    assert has_message(result.rows[1]["warnings"], "parameter_at_bound", "yield stress")
    assert "the fit is poor" in result.rows[2]["warnings"]


def test_undetermined_parameter_is_empty(write_file):
    result = run_cli_csv(
        "fit",
        "flowcurve",
        write_data_file(write_file, "rate,stress", FLOW_CURVE_RATES, 0 * FLOW_CURVE_RATES + 80),
        "--model",
        "herschel_bulkley",
    )
    assert result.parse_column("flow_index") == [None]
    assert has_message(result.err, "parameter_undetermined")


def test_rate_range_excludes_low_rate_upturn(write_file):
    path = write_data_file(
        write_file,
        "rate (1/s),stress (Pa)",
        FLOW_CURVE_RATES,
        np.where(FLOW_CURVE_RATES < 4, 400 / FLOW_CURVE_RATES, 90 + FLOW_CURVE_RATES),
    )
    assert has_message(run_cli_csv("fit", "flowcurve", path).err, "stress_rises_at_low_rate")
    result = run_cli_csv(
        "fit",
        "flowcurve",
        path,
        "--min-rate",
        "4",
        "--max-rate",
        "100",
        "--model",
        "bingham",
        "--strict",
    )
    assert (result.code, result.parse_column("yield_stress_pa")) == (0, approx([90]))


def test_fu_table_1_fits_in_wide_and_long_formats(write_file):
    source_path = LAB_DIRECTORY / "thixotropy/fu2021-table1.csv"
    cells = [line.split(",") for line in source_path.read_text(encoding="utf-8").splitlines()[3:]]
    long_rows = [
        (row[0], rate, stress)
        for row in cells
        for rate, stress in zip(range(20, 101, 20), row[1:6], strict=True)
    ]
    paths = [
        source_path,
        write_data_file(
            write_file, "Time (s),Shear rate (1/s),Stress (Pa)", *zip(*long_rows, strict=True)
        ),
    ]
    for index, heading in enumerate(
        [
            "Time (s),20,40,60,80,100",
            "t/s,20 1/s,40 1/s,60 1/s,80 1/s,100 1/s",
            "Time (s),Shear rate (1/s),,,,\n,20,40,60,80,100",
            "时间(s)," + ",".join(f"τ at {r} s-1 (Pa)" for r in range(20, 101, 20)),
        ]
    ):
        paths.append(
            write_file(
                heading + "\n" + "".join(",".join(row[:6]) + "\n" for row in cells),
                f"wide{index}.csv",
            )
        )
    for path in paths:
        result = run_cli_csv("fit", "thixotropy", path)
        assert result.parse_column("rmse")[:2] == approx([6.53, 8.14], abs=0.006), path
        assert [result.parse_column("yield_stress_pa")[row] for row in (2, 3, 11)] == approx(
            [100.52, 36.68, 10.10], abs=0.005
        )
        assert [result.parse_column("plastic_viscosity_pa_s")[row] for row in (2, 11)] == approx(
            [2.345, 2.165], abs=6e-4
        )


def test_fu_table_1_leaves_initial_structure_undetermined():
    options = [
        "fit",
        "thixotropy",
        LAB_DIRECTORY / "thixotropy",
        "--model",
        "structural",
        "--initial-structure",
    ]
    assert run_cli_csv(*options, "0.3").parse_column("rmse") == approx([8.21], abs=0.005)
    free_fit = run_cli_csv(*options, "fit")
    assert free_fit.parse_column("initial_structure") == [None]
    assert has_message(free_fit.err, "parameter_undetermined")


def test_chang_table_5_loop_fit_matches_expected():
    result = run_cli_csv("fit", "loop", LAB_DIRECTORY / "loop")
    best_row = result.rows[0]
    assert float(best_row["yield_stress_pa"]) == approx(94.98, abs=0.005)
    assert float(best_row["plastic_viscosity_pa_s"]) == approx(0.762, abs=5e-4)
    assert float(best_row["prediction_error_mean"]) == approx(0.013, abs=5e-4)
    assert has_message(best_row["warnings"], "laminar_flow_assumed")
    errors = run_cli_csv("fit", "loop", LAB_DIRECTORY / "loop", "--points").parse_column(
        "prediction_error_bingham"
    )
    assert len(errors) == 4 and 0.02 < max(map(abs, errors)) < 0.022
    slope, intercept = np.polyfit(
        8 * np.array([0.7, 1.4, 2.1, 2.8]) / 0.15, np.array([3932, 4709, 5612, 6351]) * 0.15 / 4, 1
    )
    assert (
        result.parse_column("yield_stress_pa")[-1],
        result.parse_column("plastic_viscosity_pa_s")[-1],
    ) == approx((0.75 * intercept, slope))


def test_loop_fit_uses_tap_pressures_and_reports_turbulent_rows(write_file):
    velocity = np.array([0.4, 0.8, 1.2, 1.6, 3.5, 4.5])
    gradient = pastecalc.pipe_flow(pastecalc.Fluid(1600, 20, 0.05), 0.1, velocity).gradient
    path = write_data_file(
        write_file,
        "Q (m3/h),P1 (kPa),P2 (kPa)",
        velocity * np.pi * 0.0025 * 3600,
        100 + 20 * gradient / 1000,
        [100] * 6,
    )
    result = run_cli_csv(
        "fit",
        "loop",
        path,
        "--diameter",
        "100mm",
        "--length",
        "20",
        "--density",
        "1600",
        "--model",
        "bingham",
    )
    assert result.parse_column("yield_stress_pa") + result.parse_column(
        "plastic_viscosity_pa_s"
    ) == approx([20, 0.05], rel=1e-6)
    assert has_message(result.err, "rows_dropped", rows="rows 6-7: turbulent")
    assert has_message(run_cli_csv("fit", "loop", path).err, "missing_column", "--diameter")


@pytest.mark.parametrize("slip", [0, 0.25])
def test_bore_dependence_warns_of_wall_slip(write_file, slip):
    noise = 1 + 0.005 * np.random.default_rng(2).normal(size=12)
    path = write_data_file(
        write_file,
        "D (mm),v (m/s),i (Pa/m)",
        1000 * BORES,
        VELOCITIES + slip * (BORES < 0.12),
        compute_pipe_gradient(95, 0.76) * noise,
    )
    assert (has_message(run_cli_csv("fit", "loop", path).err, "suspected_wall_slip")) == bool(slip)


def test_incline_fit_uses_mass_time_and_hopper_head(write_file):
    mass = solve_incline_velocities(1.5, 0.3) * np.pi * 0.025**2 * 1900 * 12
    path = write_data_file(
        write_file,
        "Angle (deg),Mass (kg),Time (s),Diameter (mm)",
        np.degrees(ANGLES),
        mass,
        [12] * 8,
        [50] * 8,
    )
    result = run_cli_csv(
        "fit",
        "incline",
        path,
        "--length",
        "3m",
        "--density",
        "1.9t/m3",
        "--hopper-head",
        "0.3",
        "--entry-loss",
        "0.5",
    )
    assert result.parse_column("yield_stress_pa") + result.parse_column(
        "plastic_viscosity_pa_s"
    ) == approx([30, 0.4], rel=1e-6)


def test_zhang_two_angle_method_matches_linear_fit(write_file):
    angle, velocity = np.array([8.5, 11.5]), np.array([0.25, 0.48])
    wall_stress = 1900 * 0.1 * (G * np.sin(np.radians(angle)) / 4 - velocity**2 / (16 * 3))
    slope, intercept = np.polyfit(8 * velocity / 0.1, wall_stress, 1)
    path = write_data_file(write_file, "angle,velocity", angle, velocity)
    result = run_cli_csv(
        "fit",
        "incline",
        path,
        "--model",
        "printed",
        "--diameter",
        "0.1",
        "--length",
        "3",
        "--density",
        "1900",
    )
    assert result.parse_column("yield_stress_pa") + result.parse_column(
        "plastic_viscosity_pa_s"
    ) == approx([0.75 * intercept, slope])
    assert result.parse_column("yield_stress_low_pa") == [None]


def test_chang_quadratic_and_zhang_altitude_coefficients_match():
    result = run_cli_csv(
        "fit", "mix", LAB_DIRECTORY / "mix/chang2022-tables3-4.csv", "--model", "quadratic"
    )
    k1 = next(row for row in result.rows if row["parameter"] == "yield_stress_final")
    assert float(k1["coefficient_d"]) == approx(2.29625)
    assert run_cli_csv("fit", "altitude", LAB_DIRECTORY / "altitude").parse_column(
        "altitude_coefficient_per_pa"
    ) == approx([-6.25e-6], abs=0.005e-6)


def test_slump_is_read_from_option_or_file(write_file):
    cylinder_options = ["--height", "200 mm", "--density", "1900"]
    assert run_cli_csv("fit", "slump", "--slump", "130.6mm", *cylinder_options).parse_column(
        "yield_stress_pa"
    ) == approx([200], abs=0.2)
    path = write_file("Sample,Slump (mm)\nA,130.6\nB,130.6\nC,250\n", "slumps.csv")
    result = run_cli_csv("fit", "slump", path, *cylinder_options)
    assert result.parse_column("yield_stress_pa") == approx([200, 200], abs=0.2)
    assert has_message(result.err, "invalid_slump")


def test_saved_flow_curve_warns_outside_fitted_range(write_file, run_study, tmp_path):
    path = write_data_file(
        write_file, "rate (1/s),stress (Pa)", FLOW_CURVE_RATES, 200 + 5 * FLOW_CURVE_RATES**0.6
    )
    assert run_cli("fit", "flowcurve", path, "--save", tmp_path / "paste.yaml").code == 0
    record = yaml.safe_load((tmp_path / "paste.yaml").read_text())["fit"]
    assert (record["test"], record["source"], record["rows"]) == (
        "flowcurve",
        "data.csv",
        "rows 2-31",
    )
    inside, outside = (
        run_study("gradient", rheology="{file: paste.yaml}", flow__velocity=v) for v in (1, 4)
    )
    assert inside["gradient_pa_per_m"] == approx([7838.7525])
    assert inside.warnings == []
    assert has_message(inside.notes[0].format(), "rheometer_only")
    assert has_message(
        outside.warnings[0],
        "outside_tested_range",
        side="above",
        source="the fit to data.csv",
        low="2 1/s",
        high="200 1/s",
    )


def test_saved_mix_fit_supports_solids_sweep(write_file, run_study, tmp_path):
    stress, viscosity = 3e-31 * (100 * SOLIDS) ** 17.5, 1e-6 * np.exp(18 * SOLIDS + BINDER)
    path = write_data_file(
        write_file,
        "Solids (%),Binder ratio,Yield stress (Pa),Viscosity (Pa.s)",
        100 * SOLIDS,
        BINDER,
        stress,
        viscosity,
    )
    assert run_cli("fit", "mix", path, "--save", tmp_path / "paste.yaml").code == 0
    solids = np.array([0.7, 0.75, 0.8])
    result = run_study(
        "gradient",
        rheology="{file: paste.yaml}",
        slurry__solids_content=solids.tolist(),
        slurry__binder_ratio="1:8",
    )
    expected = compute_pipe_gradient(
        3e-31 * (100 * solids) ** 17.5, 1e-6 * np.exp(18 * solids + 0.125), 1, 0.15, 1
    )
    assert result["gradient_pa_per_m"] == approx(expected, rel=1e-7)
    assert any(
        has_message(
            text, "outside_tested_range", quantity="solids content", value="80 %", side="above"
        )
        for text in result.warnings
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["thixotropy", LAB_DIRECTORY / "thixotropy/fu2021-table1.csv"],
        ["thixotropy", LAB_DIRECTORY / "thixotropy/fu2021-table1.csv", "--model", "structural"],
        ["loop", LAB_DIRECTORY / "loop/chang2022-table5.csv"],
        ["mix", LAB_DIRECTORY / "mix/chang2022-tables3-4.csv"],
    ],
)
def test_saved_fit_loads_in_case(run_study, tmp_path, arguments):
    assert run_cli("fit", *arguments, "--save", tmp_path / "paste.yaml").code == 0
    result = run_study(
        "gradient", rheology="{file: paste.yaml}", pipe__length=250, slurry__solids_content=0.62
    )
    assert 2000 < result["gradient_pa_per_m"][0] < 8000


def test_save_never_overwrites_case_file(reference_path):
    original_bytes = reference_path.read_bytes()
    assert (
        run_cli(
            "fit", "loop", LAB_DIRECTORY / "loop/chang2022-table5.csv", "--save", reference_path
        ).code
        == 2
    )
    assert reference_path.read_bytes() == original_bytes


def test_title_mentioning_tap_elevation_is_reported(write_file):
    rows = "".join(f"100,{v},20,{90 + 40 * v}\n" for v in (0.3, 0.6, 1, 1.5, 2))
    header = (
        "Downstream tap is 5 m lower\nDiameter (mm),Velocity (m/s),Length (m),Pressure drop (kPa)\n"
    )
    assert has_message(
        run_cli("fit", "loop", write_file(header + rows, "loop.csv")).err,
        "taps_assumed_level",
        "--drop",
        "--angle",
    )
