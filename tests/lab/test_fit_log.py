"""`fit log`, on synthetic logs of a known paste."""

import numpy as np
import pytest
import yaml

from pastecalc.core.cross_validation import estimate_fit_uncertainty, group_steady_periods
from tests.messages import has_message
from tests.support import CASES_DIRECTORY, HERSCHEL_BULKLEY, run_cli_csv
from tests.synthetic_logs import (
    REALISTIC_ERRORS,
    OperatingPeriod,
    SyntheticPlant,
    build_pour_periods,
    format_wide_log,
    solve_buckingham_gradient,
)

SOLIDS_SENSOR = "  - {tag: CW-001, measures: solids_content}\n"


@pytest.fixture
def fit_plant_log(write_file, tmp_path):
    def fit_plant_log(plant, log, *options, extra_yaml=""):
        file_arguments = (
            write_file(format_wide_log(log), "log.csv"),
            "--case",
            write_file(plant.build_case_text(extra_yaml)),
        )
        return run_cli_csv(
            "fit", "log", *file_arguments, "--save", tmp_path / "line.yaml", *options
        )

    return fit_plant_log


def load_saved_fit(directory):
    return yaml.safe_load((directory / "line.yaml").read_text(encoding="utf-8"))


def is_within_interval(result, name, unit_suffix, true_value):
    """Return whether the fitted confidence interval of parameter `name` contains `true_value`."""
    low, high = (
        result.parse_column(f"{name}_{bound}{unit_suffix}")[0] for bound in ("low", "high")
    )
    return low < true_value < high


@pytest.mark.parametrize("start", [5, 160, 3000])
def test_log_fit_recovers_parameters_with_loop_fit_columns(fit_plant_log, start, tmp_path):
    plant = SyntheticPlant(lag=30, sensors=(20, 300, 600))  # the first sensor is in slack flow
    result = fit_plant_log(
        plant,
        plant.generate_log(build_pour_periods(50, 70, 90)),
        f"--set=slurry.rheology.yield_stress={start}",
    )
    assert result.parse_column("yield_stress_pa") == pytest.approx([200], abs=0.1)
    assert result.parse_column("plastic_viscosity_pa_s") == pytest.approx([0.5], abs=0.002)
    loop_result = run_cli_csv(
        "fit", "loop", CASES_DIRECTORY / "lab/loop/chang2022-table5.csv", "--model=bingham"
    )
    assert list(result.rows[0]) == list(loop_result.rows[0])
    assert load_saved_fit(tmp_path)["fit"]["test"] == "log"


def test_fit_with_fixed_slip_can_be_used_with_slip_layer(fit_plant_log, reference_path, tmp_path):
    plant, slip_option = SyntheticPlant(), "--set=slurry.slip.resistance=20000"
    fit_plant_log(plant, plant.generate_log(build_pour_periods(50, 70, 90)), slip_option)
    assert load_saved_fit(tmp_path)["fit"]["with_slip"] is True
    rheology_option = f"--set=slurry.rheology.file={tmp_path / 'line.yaml'}"
    assert run_cli_csv("gradient", reference_path, rheology_option, slip_option).code == 0


def test_sensor_faults_and_blockage_are_excluded(fit_plant_log):
    plant = SyntheticPlant(
        **REALISTIC_ERRORS | {"batches": 0.003}, sensors=(400, 500, 600, 700, 800)
    )
    intervals = [*build_pour_periods(60, 45, 90), *build_pour_periods(75, 100, 50, 65, minutes=50)]
    log = plant.generate_log(
        intervals, narrowing=lambda t, x: 1 + (abs(x - 450) < 50) * np.clip(t / 50 - 6.4, 0, 1)
    )
    log["PT-103"][:] = 0
    log["PT-104"][700:] = log["PT-104"][700]
    log["FT-001"] = np.minimum(log["FT-001"], 95)
    result = fit_plant_log(plant, log)
    assert all(word in result.err for word in ("dead", "stuck", "clipped", "rises"))
    assert result.parse_column("yield_stress_pa")[0] == pytest.approx(200, rel=0.03)
    assert is_within_interval(result, "yield_stress", "_pa", 200) and is_within_interval(
        result, "plastic_viscosity", "_pa_s", 0.5
    )


@pytest.mark.parametrize("spells", [build_pour_periods(64) * 3, [OperatingPeriod(120, 64)]])
def test_single_flow_fits_only_yield_stress_bounded_by_wall_stress(fit_plant_log, spells, tmp_path):
    plant = SyntheticPlant(noise=20)
    result = fit_plant_log(plant, plant.generate_log(spells))
    assert has_message(result.err, "partial_fit", subject="one flow") and has_message(
        result.err, "partial_fit", fixed_parameters="plastic viscosity"
    )
    assert result.parse_column("yield_stress_pa") == pytest.approx([200], abs=1)
    assert (
        result.parse_column("plastic_viscosity_pa_s"),
        result.parse_column("plastic_viscosity_low_pa_s"),
    ) == (
        [0.5],
        [None],
    )
    record, wall_stress = (
        load_saved_fit(tmp_path)["fit"],
        solve_buckingham_gradient(200, 0.5, 0.15, 1.006) * 0.15 / 4,
    )
    assert (
        has_message(record["caution"], "partial_fit", subject="one flow")
        and record["yield_stress_known"] is False
    )
    assert float(record["yield_stress_at_most"].split()[0]) == pytest.approx(wall_stress, abs=1)


def test_single_flow_keeps_case_model(fit_plant_log):
    plant = SyntheticPlant(noise=20)
    result = fit_plant_log(
        plant,
        plant.generate_log(build_pour_periods(64)),
        f"--set=slurry.rheology={HERSCHEL_BULKLEY}",
    )
    assert [(row["model"], row["flow_index"]) for row in result.rows] == [
        ("herschel_bulkley", "0.6")
    ]


def test_shear_thinning_is_recovered(fit_plant_log):
    wall_stress, m = np.repeat([230.0, 250, 270, 290, 310, 330], 120), 1 / 0.6
    u = (
        wall_stress - 150
    )  # Flow rate from wall stress, for a yield stress of 150 Pa, K = 8 Pa.s^n and n = 0.6
    terms = u**2 / (3 + m) + 300 * u / (2 + m) + 150**2 / (1 + m)
    flow = 3600 * np.pi * 0.075**3 * u * (u / 8) ** m * terms / wall_stress**3
    log = {"time": 10.0 * np.arange(wall_stress.size), "FT-001": flow}
    log |= {f"PT-10{n}": 4 * wall_stress / 0.15 * (0.7 - 0.2 * n) for n in (1, 2, 3)}
    best_row = fit_plant_log(SyntheticPlant(), log).rows[0]
    parameters = [
        float(best_row[name]) for name in ("yield_stress_pa", "consistency", "flow_index")
    ]
    assert parameters == pytest.approx([150, 8, 0.6], rel=0.005)


def test_fit_recovers_dependence_on_solids_content(fit_plant_log, tmp_path):
    plant = SyntheticPlant(growth=(0.2, 0.1))
    mixes = [(50, 0.72), (90, 0.72), (70, 0.74), (45, 0.74), (55, 0.76), (95, 0.76)]
    result = fit_plant_log(
        plant,
        plant.generate_log([OperatingPeriod(45, *mix) for mix in mixes]),
        extra_yaml=SOLIDS_SENSOR,
    )
    assert result.parse_column("yield_stress_growth")[0] == pytest.approx(0.2, abs=1e-3)
    assert result.parse_column("viscosity_growth")[0] == pytest.approx(0.1, abs=1e-3)
    options = "--set=slurry.rheology={file: line.yaml}", "--set=slurry.solids_content=75%"
    gradient_result = run_cli_csv(
        "gradient",
        tmp_path / "case.yaml",
        options[0].replace("line", str(tmp_path / "line")),
        options[1],
    )
    expected = solve_buckingham_gradient(
        200 * np.exp(0.2), 0.5 * np.exp(0.1), 0.15, 64 / 3600 / (np.pi / 4 * 0.15**2)
    )
    assert gradient_result.parse_column("gradient_pa_per_m") == pytest.approx([expected], rel=1e-3)


def test_fit_preserves_loss_factor_and_static_yield_ratio(fit_plant_log, tmp_path):
    plant = SyntheticPlant()
    options = "--set=pipe.loss_factor=1.2", "--set=slurry.rheology.static_yield_stress=240"
    result = fit_plant_log(plant, plant.generate_log(build_pour_periods(50, 70, 90)), *options)
    assert result.parse_column("yield_stress_pa") == pytest.approx([200], abs=0.1)
    assert float(load_saved_fit(tmp_path)["static_yield_stress"].split()[0]) == pytest.approx(
        300, abs=0.2
    )


@pytest.mark.parametrize(("offset", "drift", "batches"), [(15, 15, 0.02), (60, 0, 0), (0, 0, 0.03)])
def test_interval_coverage_with_sensor_or_batch_errors(offset, drift, batches):
    """Uses steady-period means and a linear friction model, so that 200 logs run quickly."""
    rng, hits = np.random.default_rng(1), []
    period_index, sensor_index = np.divmod(np.arange(36), 3)
    time, length = period_index / 11 - 0.5, np.array([500, 300, 100])[sensor_index]
    for _ in range(200):
        jacobian = np.column_stack([length, length * rng.uniform(45, 95, 12)[period_index]])
        true_parameters = np.array([6.0, 0.017])
        observed = (
            jacobian @ true_parameters * (1 + batches * rng.standard_normal(12)[period_index])
        )
        observed += offset * rng.standard_normal(3)[sensor_index] + rng.normal(0, 2, 36)
        observed += drift * rng.standard_normal(3)[sensor_index] * time
        estimates = np.linalg.lstsq(jacobian, observed, rcond=None)[0]
        half_widths, _ = estimate_fit_uncertainty(
            jacobian,
            observed,
            observed - jacobian @ estimates,
            group=group_steady_periods(period_index),
            sensor=sensor_index,
            time=time,
        )
        hits.append(abs(estimates - true_parameters) < half_widths)
    stress_coverage, viscosity_coverage = np.mean(
        hits, axis=0
    )  # a sensor offset barely affects the viscosity
    assert 0.91 < stress_coverage < 0.99 and viscosity_coverage > 0.91


def test_example_log_fit_is_usable_by_window(tmp_path):
    case, fit_path = CASES_DIRECTORY / "mine" / "mine.yaml", tmp_path / "line.yaml"
    result = run_cli_csv(
        "fit",
        "log",
        CASES_DIRECTORY / "mine" / "synthetic-log.csv",
        "--case",
        case,
        "--save",
        fit_path,
    )
    solids_offset = 100 * result.parse_column("solids_content")[0] - 74
    assert is_within_interval(
        result, "yield_stress", "_pa", 106 * np.exp(0.25 * solids_offset)
    )  # from the log's header
    window = run_cli_csv("window", case, f"--set=slurry.rheology.file={fit_path}", "--to=stope 10")
    assert (
        window.parse_column("solids_content_min")[0]
        < 0.765
        < window.parse_column("solids_content_max")[0]
    )


@pytest.mark.parametrize(
    ("step", "minutes", "flows"),
    [(1, 5, (40, 60)), (60, 5, (40, 60, 80, 50)), (300, 15, (40, 60, 80))],
)
def test_short_log_with_brief_steps_recovers_rheology(fit_plant_log, step, minutes, flows):
    plant = SyntheticPlant(step=step)
    result = fit_plant_log(
        plant, plant.generate_log([OperatingPeriod(minutes, flow) for flow in flows])
    )
    assert result.parse_column("yield_stress_pa") == pytest.approx([200], abs=0.1)
    assert is_within_interval(result, "plastic_viscosity", "_pa_s", 0.5)


@pytest.mark.parametrize("tag", ["FT-001", "PT-101"])
def test_clipping_is_detected_without_noise(fit_plant_log, tag):
    plant = SyntheticPlant()
    log = plant.generate_log([OperatingPeriod(15, flow) for flow in (40, 60, 90, 50)])
    log[tag] = np.minimum(log[tag], 1.01 * np.unique(log[tag])[-2])
    result = fit_plant_log(plant, log)
    assert f"{tag} is clipped at the top of its range in 90 readings" in str(result.rows)
    assert result.parse_column("plastic_viscosity_pa_s") == pytest.approx([0.5], abs=0.002)


def test_low_viscosity_is_recovered(fit_plant_log):
    plant = SyntheticPlant(400, 0.05, route=((1000, 0),))
    result = fit_plant_log(
        plant, plant.generate_log([OperatingPeriod(15, flow) for flow in (40, 60, 80, 50)])
    )
    assert result.parse_column("plastic_viscosity_pa_s") == pytest.approx([0.05], abs=0.001)


def test_data_before_blockage_is_fitted(fit_plant_log, tmp_path):
    def compute_blockage_factor(time, chainage):
        return 1 + np.clip(time - 60, 0, 60) / 100 * (chainage > 400) * (chainage < 600)

    plant = SyntheticPlant(noise=10)
    result = fit_plant_log(
        plant, plant.generate_log([OperatingPeriod(120, 64)], narrowing=compute_blockage_factor)
    )
    assert result.parse_column("yield_stress_pa") == pytest.approx([200], abs=0.5)
    assert load_saved_fit(tmp_path)["fit"]["rows"].startswith("1 steady period ")


def test_static_yield_stress_does_not_mask_undetermined_yield_stress(fit_plant_log, tmp_path):
    plant = SyntheticPlant(20, 2, route=((900, 0),), offset=150, noise=10)
    log = plant.generate_log([OperatingPeriod(20, flow) for flow in (60, 65, 70)])
    result = fit_plant_log(
        plant, log, "--model=bingham", "--set=slurry.rheology.static_yield_stress=170"
    )
    assert result.parse_column("plastic_viscosity_high_pa_s")[0] > 2
    assert load_saved_fit(tmp_path)["fit"]["yield_stress_known"] is False


def test_insensitive_parameter_has_no_interval():
    jacobian = np.column_stack([np.ones(8), np.zeros(8)])
    residuals = np.array([1.0, 2, -1, -2, 3, 0, -3, 0])
    period_index, sensor_index = np.divmod(np.arange(8), 2)
    uncertainty = estimate_fit_uncertainty(
        jacobian,
        100 + residuals,
        residuals,
        group=period_index,
        sensor=sensor_index,
        time=1.0 * period_index,
    )
    assert list(np.isfinite(uncertainty.half_widths)) == [True, False]
