"""Plant log benchmarks: python -m tests.benchmarks.logs [speed] [coverage]

Measures the speed of `compare` on a month of data, and the coverage of the confidence intervals
of `fit log`.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import (
    PASTECALC,
    SINGLE_CASE_COMMAND,
    build_max_ratio_row,
    build_runner,
    measure_median_times,
    measure_peak_memory,
)
from tests.support import run_cli_csv
from tests.synthetic_logs import (
    REALISTIC_ERRORS,
    SyntheticPlant,
    build_pour_periods,
    format_wide_log,
)

SOLIDS_SENSOR = "  - {tag: CW-001, measures: solids_content}\n"


def _build_compare_command(directory, day_count):
    """Write a log of eight pressures, flow and solids every 10 s; return its `compare` command."""
    plant, rng = (
        SyntheticPlant(**REALISTIC_ERRORS, sensors=tuple(range(400, 880, 60))),
        np.random.default_rng(1),
    )
    pours = (build_pour_periods(*rng.uniform(45, 95, 4), minutes=170) for _ in range(2 * day_count))
    (directory / f"{day_count}.csv").write_text(
        format_wide_log(plant.generate_log([period for periods in pours for period in periods]))
    )
    (directory / "case.yaml").write_text(plant.build_case_text(SOLIDS_SENSOR))
    return [PASTECALC, "compare", directory / "case.yaml", directory / f"{day_count}.csv"]


def plant_logs(directory):
    """Yield the plant log rows of the `tests.benchmarks.speed` table."""
    three_day_command, month_command = (
        _build_compare_command(directory, 3),
        _build_compare_command(directory, 30),
    )
    csv_command = [*month_command, "-o", directory / "rows.csv"]
    single_case_time, three_day_time, month_time, csv_time = measure_median_times(
        9, *map(build_runner, (SINGLE_CASE_COMMAND, three_day_command, month_command, csv_command))
    )
    yield build_max_ratio_row(
        "`compare`, a month of 10 tags at 10 s", "one case", month_time, single_case_time, 15
    )
    *cells, _target, _met = build_max_ratio_row(
        "The same, with its 2 million rows to CSV", "one case", csv_time, single_case_time, 15
    )
    yield *cells, "none", True
    yield build_max_ratio_row("The same month", "3 days", month_time, three_day_time, 10)
    month_memory, three_day_memory = (
        measure_peak_memory(csv_command),
        measure_peak_memory(three_day_command),
    )
    baseline = f"3 days, {three_day_memory:.0f} MB"
    yield (
        "Its peak memory",
        f"{month_memory:.0f} MB",
        baseline,
        f"{month_memory / three_day_memory:.1f}×",
        "500 MB",
        month_memory <= 500,
    )


def measure_coverage(directory, log_count=200):
    """Yield the confidence interval coverage over `log_count` synthetic logs.

    Each has twelve steady periods, with noise, offsets, drift, lag, batch variation and sensor
    faults.
    """
    plant, is_covered = (
        SyntheticPlant(**REALISTIC_ERRORS, sensors=(400, 525, 650, 800), step=30),
        [],
    )
    (directory / "case.yaml").write_text(plant.build_case_text())
    for seed in range(log_count):
        rng = np.random.default_rng([seed, 1])
        log = plant.generate_log(
            [period for _ in range(3) for period in build_pour_periods(*rng.uniform(35, 105, 4))],
            seed,
        )
        log["PT-102"][900:] = log["PT-102"][900] * (seed % 2)  # stuck, or dead
        log["PT-103"][rng.integers(0, 1200, 20)] = np.nan
        log["FT-001"][rng.integers(0, 1200, 5)] = 0
        (directory / "log.csv").write_text(format_wide_log(log))
        result = run_cli_csv(
            "fit",
            "log",
            directory / "log.csv",
            "--case",
            directory / "case.yaml",
            "--model=bingham",
        )
        parameters = ("yield_stress_{}_pa", 200), ("plastic_viscosity_{}_pa_s", 0.5)
        is_covered.append(
            [
                (result.parse_column(name.format("low"))[0] or 0)
                < true_value
                < (result.parse_column(name.format("high"))[0] or 0)
                for name, true_value in parameters
            ]
        )
    stress, viscosity = 100 * np.mean(is_covered, axis=0)
    yield (
        f"Coverage in {log_count} logs",
        f"yield stress {stress:.1f} %",
        f"viscosity {viscosity:.1f} %",
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("speed", "coverage"):
        with tempfile.TemporaryDirectory() as directory:
            for row in {"speed": plant_logs, "coverage": measure_coverage}[name](Path(directory)):
                print("|", " | ".join(map(str, row)), "|", flush=True)
