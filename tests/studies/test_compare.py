"""`compare`, on synthetic logs of a known paste."""

import re
from collections import Counter

import numpy as np
import pytest

import pastecalc
from pastecalc.studies import compare
from tests.messages import has_message
from tests.support import CASES_DIRECTORY, HELIX, REFERENCE_CASE, TIME_DECAY, run_cli, run_cli_csv
from tests.synthetic_logs import (
    REALISTIC_ERRORS,
    OperatingPeriod,
    SyntheticPlant,
    build_pour_periods,
    format_long_log,
    format_wide_log,
)

TRUE_PASTE_OPTION = "--set=slurry.rheology.yield_stress=200"
HOURLY_FLOWS = [OperatingPeriod(60, 50), OperatingPeriod(60, 90), OperatingPeriod(60, 70)]


@pytest.fixture
def run_compare(write_file):
    def run_compare(plant, log, *options, case=None, form=format_wide_log):
        return run_cli_csv(
            "compare",
            write_file(case or plant.build_case_text()),
            write_file(form(log), "log.csv"),
            *options,
        )

    return run_compare


def count_states(result, sensor):
    return Counter(row["state"] for row in result.rows if row["sensor"] == sensor)


def get_sensor_values(result, name, sensor):
    return [float(row[name]) for row in result.rows if row["sensor"] == sensor and row[name]]


@pytest.mark.parametrize("form", [format_wide_log, format_long_log])
def test_true_paste_has_no_bias_and_yield_stress_is_inferred(run_compare, form):
    plant = SyntheticPlant(route=((400, 400), (300, 30), (200, -10)), sensors=(350, 500, 800))
    log = plant.generate_log(build_pour_periods(64, 85))
    matched_result, mismatched_result = (
        run_compare(plant, log, TRUE_PASTE_OPTION, "--summary", form=form),
        run_compare(plant, log, form=form),
    )
    assert (matched_result.code, "warning" in matched_result.err) == (0, False)
    assert matched_result.parse_column("rmse_pa") == pytest.approx([0, 0, 0], abs=200)
    assert get_sensor_values(mismatched_result, "yield_stress_pa", "PT-101") == pytest.approx(
        [200] * int(matched_result.parse_column("samples")[0]), abs=0.05
    )
    assert not get_sensor_values(mismatched_result, "yield_stress_pa", "PT-103")
    assert count_states(mismatched_result, "PT-102").keys() - {"no data"} == {
        "stopped",
        "changing",
        "steady",
        "flush",
    }
    assert all(
        bool(r["predicted_pressure_pa"]) == (r["state"] == "steady") for r in mismatched_result.rows
    )


def test_bias_is_measured_minus_predicted_and_gradient_excludes_gravity(run_compare):
    plant = SyntheticPlant(sensors=(300, 400))
    result = run_compare(
        plant, plant.generate_log([OperatingPeriod(30, 3600 * np.pi / 4 * 0.15**2)]), "--summary"
    )
    assert result.parse_column("gradient_pa_per_m")[0] == pytest.approx(7053.79, abs=0.2)
    assert result.parse_column("bias_pa")[1] == pytest.approx(500 * (7053.79 - 5846), rel=0.01)


def test_prediction_matches_profile(run_compare, write_file):
    plant = SyntheticPlant(sensors=(400, 650))
    options = [
        f"slurry.rheology={TIME_DECAY}",
        f"hedd={HELIX}",
        "pipe.loss_factor=1.1",
        "outlet.pressure=50kPa",
    ]
    options = [f"--set={override}" for override in options]
    hole = "{length: 400, drop: 400, hedds: 2}"
    route_option = f"--set=route=[{hole}, {{length: 500, drop: 0, fittings: {{elbow_90: 8}}}}]"
    half_level = "{length: 250, drop: 0, fittings: {elbow_90: 4}}"
    stations = run_cli_csv(
        "profile",
        write_file(plant.build_case_text()),
        *options,
        f"--set=route=[{hole}, {half_level}, {half_level}]",
    )
    expected = np.interp(
        [400, 650], stations.parse_column("chainage_m"), stations.parse_column("pressure_pa")
    )
    result = run_compare(
        plant, plant.generate_log([OperatingPeriod(30, 64)]), *options, route_option, "--summary"
    )
    assert result.parse_column("predicted_pressure_pa") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("errors", [REALISTIC_ERRORS, {}])
def test_slack_flow_is_distinguished_from_dead_sensor(run_compare, errors):
    plant = SyntheticPlant(**errors, sensors=(20, 300, 400, 600, 800))
    log = plant.generate_log([OperatingPeriod(60, 50), OperatingPeriod(60, 60)])
    log["PT-102"][:] = 0
    log["PT-104"] = np.random.default_rng(1).normal(0, 3, log["time"].size)
    result = run_compare(plant, log, "--summary")
    assert [row["state"] for row in result.rows] == ["slack", "dead", "steady", "dead", "steady"]
    assert (
        has_message(result.err, "gauge_reads_slack", tag="PT-101", period="from")
        and "PT-101 is dead" not in result.err
    )
    assert has_message(
        result.err, "suspect_readings_excluded", tag="PT-102", description="dead"
    ) and has_message(result.err, "suspect_readings_excluded", tag="PT-104", description="dead")
    assert result.parse_column("yield_stress_pa") == [
        None,
        None,
        pytest.approx(200, rel=0.05),
        None,
        None,
    ]


def test_no_friction_is_inferred_across_slack_pipe(run_compare):
    plant = SyntheticPlant(route=((200, 0), (400, 400), (300, 0)), sensors=(50, 600, 800))
    result = run_compare(plant, plant.generate_log(HOURLY_FLOWS), "--summary")
    assert result.parse_column("yield_stress_pa") == [None, pytest.approx(200, abs=0.1), None]


def test_faulty_readings_are_reported_and_excluded(run_compare):
    plant = SyntheticPlant(**REALISTIC_ERRORS | {"batches": 0})
    log = plant.generate_log(HOURLY_FLOWS)
    log["PT-101"] = np.minimum(log["PT-101"], 3650)
    log["PT-102"][800:] = log["PT-102"][800]
    log["PT-103"][[100, 101, 200]] = np.nan, np.nan, -9999
    log["FT-001"][150] = 0
    result = run_compare(plant, log, TRUE_PASTE_OPTION, "--summary")
    assert has_message(result.err, "suspect_readings_excluded", tag="PT-101", description="clipped")
    assert has_message(
        result.err,
        "suspect_readings_excluded",
        tag="PT-102",
        description="stuck in 280 readings from 2026-03-14 08:13:20",
    )
    assert has_message(
        result.err,
        "sensor_note",
        text='3 of 1,080 readings excluded: 2 "Bad Input" in place of a reading, 1 out of',
    )
    assert has_message(
        result.err, "sensor_note", tag="FT-001", text="1 of 1,080 readings excluded: 1 as dropouts"
    )
    assert max(result.parse_column("rmse_pa")) < 50e3 and has_message(
        result.err, "screening_summary", summary="Steady periods: 3."
    )


@pytest.mark.parametrize("minutes", [30, 120])
def test_local_friction_increase_is_reported(run_compare, minutes):
    plant = SyntheticPlant(**REALISTIC_ERRORS, sensors=(400, 550, 700, 850))

    def compute_blockage_factor(time, chainage):
        return 1 + 0.6 * np.clip((time - 240) / minutes + 1, 0, 1) * (abs(chainage - 625) < 75)

    result = run_compare(
        plant,
        plant.generate_log(
            [OperatingPeriod(90, 80), OperatingPeriod(150, 64)], narrowing=compute_blockage_factor
        ),
    )
    assert result.err.count("rises relative to") == 1 and has_message(
        result.err, "rising_friction", tag="PT-102", next_tag="PT-103"
    )
    assert (
        count_states(result, "PT-102")["climbing"]
        and not count_states(result, "PT-101")["climbing"]
    )


@pytest.mark.parametrize("seed", range(4))
def test_unlogged_batch_variation_is_not_blockage(run_compare, seed):
    plant = SyntheticPlant(**REALISTIC_ERRORS | {"batches": 0.15}, sensors=(400, 550, 700, 850))
    result = run_compare(
        plant, plant.generate_log([OperatingPeriod(50, 45)] * 8, seed), "--summary"
    )
    assert result.code == 0 and "warning" not in result.err


NETWORK = """network:
  - {from: plant, to: L400, length: 400 m, drop: 400 m}
  - {from: L400, to: E1, length: 200 m, drop: 0 m}
  - {from: E1, to: stope 12, length: 300 m, drop: 0 m}
  - {from: L400, to: stope 14, length: 700 m, drop: 0 m}
sensors:
  - {tag: PT-101, at: L400, unit: kPa}
  - {tag: PT-102, at: E1, unit: kPa}
  - {tag: FT-001, measures: flow, unit: m3/h}
"""


def test_network_requires_active_destination(run_compare):
    east, west = (
        SyntheticPlant(sensors=(400, 600)),
        SyntheticPlant(route=((400, 400), (700, 0)), sensors=(400, 1100)),
    )
    east_log, west_log = (
        east.generate_log(build_pour_periods(64)),
        west.generate_log(build_pour_periods(64)),
    )
    log = {tag: np.r_[east_log[tag], west_log[tag]] for tag in east_log}
    log["time"] = 10.0 * np.arange(log["time"].size)
    log["Stope"] = np.repeat(["Stope 12", "14"], east_log["time"].size)
    case = east.build_case_text().partition("route:")[0] + NETWORK
    assert "--to" in run_compare(east, log, case=case).err
    explicit_result = run_compare(
        east,
        log,
        TRUE_PASTE_OPTION,
        "--summary",
        "--to=stope 12",
        "--until=2026-03-14 07:15",
        case=case,
    )
    case += "  - {tag: Stope, measures: destination}\n"
    for result in (
        explicit_result,
        run_compare(east, log, TRUE_PASTE_OPTION, "--summary", case=case),
    ):
        assert (
            result.parse_column("rmse_pa") == pytest.approx([0, 0], abs=20)
            and "warning" not in result.err
        )
    filtered_result = run_compare(east, log, "--to=stope 14", case=case)
    assert {row["destination"] for row in filtered_result.rows if row["state"] == "steady"} == {
        "stope 14"
    }
    assert count_states(filtered_result, "PT-102").keys() == {"off path"}
    assert has_message(
        run_compare(east, log, case=case.replace("at: E1", "at: 600 m")).err, "missing_key"
    )


def test_logged_mix_determines_density(run_compare):
    plant = SyntheticPlant(sensors=(300, 400))
    log = plant.generate_log([OperatingPeriod(40, 64, 0.70), OperatingPeriod(40, 64, 0.77)])
    log["DT-001"] = plant.compute_density(log["CW-001"] / 100)
    for sensor in "{tag: CW-001, measures: solids_content}", "{tag: DT-001, measures: density}":
        result = run_compare(
            plant,
            log,
            TRUE_PASTE_OPTION,
            "--summary",
            case=plant.build_case_text(f"  - {sensor}\n"),
        )
        assert result.parse_column("rmse_pa") == pytest.approx([0, 0], abs=20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at: 800 m", "at: 901 m", ["sensor_off_route", '"PT-103"']),
        (", measures: flow,", ", at: 0 m,", ["missing_sensor"]),
        (
            "FT-001",
            "FT-002",
            ["missing_readings", "FT-002", '"Timestamp"'],
        ),
        ("unit: m3/h", "unit: kg", ["missing_tag", '"kg"']),
        ("160 Pa", "[160, 200]", ["sweep_not_allowed"]),
    ],
)
def test_invalid_case_is_rejected(run_compare, old, new, message):
    plant = SyntheticPlant()
    result = run_compare(
        plant,
        plant.generate_log(build_pour_periods(64)),
        case=plant.build_case_text().replace(old, new),
    )
    assert result.code == 2 and has_message(result.err, *message)


def test_example_runs_from_python_and_cli(tmp_path):
    case, log = (
        CASES_DIRECTORY / "mine" / "mine.yaml",
        CASES_DIRECTORY / "mine" / "synthetic-log.csv",
    )
    result = pastecalc.run(
        compare.create_study(str(log), by_sensor=True), pastecalc.load_case(case)
    )
    assert (result["bias_pa"] > 0).all()
    cli_result = run_cli("compare", case, log, "--plot", tmp_path / "log.svg")
    assert "Steady periods\n" in cli_result.out and max(map(len, cli_result.out.splitlines())) <= 80
    assert "Predicted grade line" in (tmp_path / "log.svg").read_text(encoding="utf-8")


def test_filling_line_is_not_compared(run_compare):
    plant = SyntheticPlant(route=((900, 0),))
    result = run_compare(
        plant, plant.generate_log([OperatingPeriod(10, 0, 0), OperatingPeriod(13, 64)])
    )
    assert result.code == 2 and has_message(result.err, "no_steady_periods")


def test_short_pour_is_compared_while_pressures_are_steady(run_compare):
    plant = SyntheticPlant(route=((900, 0),))
    log = plant.generate_log(
        [OperatingPeriod(10, 0), OperatingPeriod(12, 64), OperatingPeriod(10, 0)]
    )
    assert count_states(run_compare(plant, log), "PT-101")["steady"] == 9 * 6


@pytest.mark.parametrize(("step", "minutes"), [(10, 5), (300, 20)])
def test_stuck_sensor_is_detected_in_short_log(run_compare, step, minutes):
    plant = SyntheticPlant(step=step)
    log = plant.generate_log([OperatingPeriod(minutes, 50), OperatingPeriod(minutes, 80)])
    log["PT-102"][:] = 2000
    assert count_states(run_compare(plant, log), "PT-102").keys() == {"stuck"}


def test_constant_readings_below_blockage_are_not_stuck(run_compare):
    def compute_blockage_factor(time, chainage):
        return 1 + np.clip(time - 60, 0, 60) / 100 * (chainage > 400) * (chainage < 600)

    result = run_compare(
        SyntheticPlant(),
        SyntheticPlant().generate_log(
            [OperatingPeriod(120, 64)], narrowing=compute_blockage_factor
        ),
    )
    assert (
        has_message(result.err, "rising_friction", tag="PT-101", next_tag="PT-102")
        and "stuck" not in result.err
    )


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_sparse_log_is_not_blockage(run_compare, seed):
    plant = SyntheticPlant(noise=150, step=60)
    result = run_compare(
        plant, plant.generate_log([OperatingPeriod(10, flow) for flow in (50, 70, 90)], seed)
    )
    assert result.code == 0 and not has_message(result.err, "rising_friction")


def test_frequently_changing_mix_is_reported(run_compare):
    plant = SyntheticPlant()
    log = plant.generate_log([OperatingPeriod(10, 64, solids) for solids in (0.73, 0.75) * 4])
    case = plant.build_case_text("  - {tag: CW-001, measures: solids_content}\n")
    assert has_message(run_compare(plant, log, case=case).err, "few_steady_periods")


def set_constant_flow(log, start, end, flow):
    """Return a copy of `log` whose flow equals `flow` from minute `start` to minute `end`."""
    minutes = log["time"] / 60
    return log | {"FT-001": np.where((minutes >= start) & (minutes < end), flow, log["FT-001"])}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("start", "end", "flow"), [(0, 60, 50), (120, 180, 70), (135, 170, 70)])
def test_stroke_counter_flow_is_not_stuck(run_compare, seed, start, end, flow):
    plant = SyntheticPlant(**REALISTIC_ERRORS | {"batches": 0})
    result = run_compare(
        plant,
        set_constant_flow(plant.generate_log(HOURLY_FLOWS, seed), start, end, flow),
        TRUE_PASTE_OPTION,
        "--summary",
    )
    assert "stuck" not in result.err and has_message(
        result.err, "screening_summary", summary="Steady periods: 3."
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("start", "end", "flow"),
    [(30, 180, 50), (30, 100, 50), (59, 115, 50), (90, 180, 89), (135, 170, 55), (120, 180, 89)],
)
def test_constant_flow_inconsistent_with_pressure_is_stuck(run_compare, seed, start, end, flow):
    plant = SyntheticPlant(**REALISTIC_ERRORS | {"batches": 0})
    result = run_compare(
        plant,
        set_constant_flow(plant.generate_log(HOURLY_FLOWS, seed), start, end, flow),
        TRUE_PASTE_OPTION,
        "--summary",
    )
    assert (
        has_message(result.err, "suspect_readings_excluded", tag="FT-001", description="stuck")
        or "FT-001 is clipped" in result.err
    )
    assert has_message(result.err, "suspect_readings_excluded", advice="trust: true")


def test_trust_true_overrides_every_diagnosis(run_compare):
    plant = SyntheticPlant(**REALISTIC_ERRORS, sensors=(400, 550, 700, 850))
    log = set_constant_flow(plant.generate_log(HOURLY_FLOWS), 30, 100, 50)
    log["PT-101"] = np.minimum(log["PT-101"], 3650)
    log["PT-102"][800:] = log["PT-102"][800]
    log["PT-103"][:] = 0
    log["PT-104"][300] = 9000
    default_stderr = run_compare(plant, log, "--summary").err
    for diagnosis in (
        "PT-101 is clipped",
        "PT-102 is stuck",
        "PT-103 is dead",
        "FT-001 is",
        "spikes",
    ):
        assert diagnosis in default_stderr
    result = run_compare(
        plant, log, "--summary", case=plant.build_case_text().replace("unit:", "trust: true, unit:")
    )
    assert not has_message(result.err, "suspect_readings_excluded") and has_message(
        result.err, "suspect_readings_trusted", tag="PT-102", description="stuck"
    )
    assert len(set(result.parse_column("samples"))) == 1


def test_trust_false_excludes_sensor(run_compare):
    plant = SyntheticPlant()
    case = plant.build_case_text().replace("PT-102,", "PT-102, trust: false,")
    result = run_compare(plant, plant.generate_log(HOURLY_FLOWS), "--summary", case=case)
    assert [row["sensor"] for row in result.rows] == ["PT-101", "PT-103"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("unit: m3/h", "unit: m3/s", ["missing_readings", "FT-001", "64"]),
        ("unit: kPa", "unit: MPa", ["missing_readings", "PT-103"]),
        ("unit: m3/h", "unit: m3/h, good_quality: 0", ["missing_readings", '"192"']),
        ("unit: m3/h", "unit: m3/h, trust: false", ["missing_readings"]),
    ],
)
def test_error_reports_root_cause(run_compare, old, new, message):
    plant = SyntheticPlant(route=((900, 0),))
    log = plant.generate_log(
        [OperatingPeriod(5, 0), OperatingPeriod(100, 64), OperatingPeriod(5, 0)]
    )
    result = run_compare(
        plant, log, case=plant.build_case_text().replace(old, new), form=format_long_log
    )
    assert result.code == 2 and has_message(result.err, *message) and "dead" not in result.err
    assert not has_message(result.err, "flow_never_positive")


def test_no_data_values_are_not_mistaken_for_wrong_unit(run_compare):
    plant = SyntheticPlant(**REALISTIC_ERRORS)
    log = plant.generate_log(HOURLY_FLOWS)
    log["PT-101"][400:] = 999999
    result = run_compare(plant, log, "--summary")
    assert (
        has_message(result.err, "sensor_warning", text="680 out of range")
        and result.parse_column("samples")[0] > 300
    )


def test_good_quality_and_time_options_are_applied(run_compare):
    plant = SyntheticPlant()
    result = run_compare(
        plant,
        plant.generate_log(HOURLY_FLOWS),
        "--good-quality=100",
        "--time=Timestamp",
        form=format_long_log,
    )
    assert result.code == 2 and has_message(result.err, "missing_readings", '"192"')


@pytest.mark.parametrize("stray", ["st#pe", "stope 1", "stope 10"])
def test_corrupt_destination_does_not_reassign_intervals(write_file, stray):
    lines = (CASES_DIRECTORY / "mine/synthetic-log.csv").read_text(encoding="utf-8").splitlines()
    clean_path = write_file("\n".join(lines), "whole.csv")
    for index, line in enumerate(lines):
        if re.search(r" 1[34]:\d\d:30,", line):  # mid-minute, where no steady period can end
            lines[index] = line.replace("stope 16", stray)
    clean_rows, corrupt_rows = (
        run_cli_csv("compare", CASES_DIRECTORY / "mine/mine.yaml", log).rows
        for log in (clean_path, write_file("\n".join(lines), "garbled.csv"))
    )
    predicted = {(row["time"], row["sensor"]): row["predicted_pressure_pa"] for row in clean_rows}
    steady = [row for row in corrupt_rows if row["state"] == "steady" and "T13:" in row["time"]]
    assert "stope 16" in {row["destination"] for row in steady}
    for row in steady:
        expected = float(predicted[row["time"], row["sensor"]])
        actual = float(row["predicted_pressure_pa"])
        assert actual == pytest.approx(expected, abs=2e5)  # averaging intervals shift


@pytest.mark.parametrize("change_minutes", [(0, 60, 120), (0, 45, 46, 47, 130)])
def test_flow_logged_on_change_is_forward_filled(write_file, change_minutes):
    flows = dict(zip(change_minutes, (50, 90, 70, 60, 80), strict=False))
    rng, lines = np.random.default_rng(1), ["Time,Tag,Value"]
    for minute in range(180):
        timestamp = f"2026-05-02 {8 + minute // 60:02}:{minute % 60:02}:00"
        if minute in flows:
            velocity = flows[minute] / 3600 / (np.pi / 4 * 0.15**2)
            lines.append(f"{timestamp},F1,{flows[minute]}")
        gradient = 16 * 200 / (3 * 0.15) + 32 * 0.5 * velocity / 0.15**2
        lines.append(f"{timestamp},P1,{0.3 * gradient + rng.normal(0, 5):.1f}")
    case = write_file(
        REFERENCE_CASE + "methods: {laminar: linear}\nroute: [{length: 300 m, drop: 0 m}]\n"
        "sensors: [{tag: P1, at: 0 m, unit: kPa}, {tag: F1, measures: flow, unit: m3/h}]\n"
    )
    result = run_cli_csv("compare", case, write_file("\n".join(lines), "log.csv"), "--summary")
    assert has_message(result.err, "screening_summary", summary="Steady periods: 3.")
    assert result.parse_column("rmse_pa") == pytest.approx([5e3], rel=0.3)
