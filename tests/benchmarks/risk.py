"""The rows of `tests.benchmarks.speed` for `risk`."""

import numpy as np

from tests.benchmarks.timing import (
    PASTECALC,
    SINGLE_CASE_COMMAND,
    build_max_ratio_row,
    build_runner,
    measure_median_times,
    measure_scaling,
)
from tests.support import CASES_DIRECTORY, TIME_DECAY

RISK_COMMAND = [PASTECALC, "risk", CASES_DIRECTORY / "review/uncertain.yaml"]


def risk(directory):
    """Yield the timings of `risk` with 100,000 samples."""
    segment_pair = (
        "{length: 40, drop: 30}, {length: 30, drop: 0, diameter: 0.125, fittings: {bend_90: 1}}"
    )
    command = [
        *RISK_COMMAND,
        "--samples",
        "100000",
        "--set",
        f"route=[{', '.join([segment_pair] * 10)}]",
    ]
    decay = TIME_DECAY.replace("120", "{mean: 120, sd: 10}")
    for paste, extra_arguments in (
        ("Bingham", []),
        ("time-decay", ["--set", f"slurry.rheology={decay}"]),
    ):
        times = measure_median_times(
            5, build_runner(command + extra_arguments), build_runner(SINGLE_CASE_COMMAND)
        )
        yield build_max_ratio_row(
            f"`risk`, 100,000 samples, 20 segments, {paste} paste", "one case", *times, 10
        )


def _build_survey_command(directory, segment_count):
    """Write a survey of the case's route with slope noise up to 3 %; return its `risk` command."""
    chainage = np.linspace(0, 1230, segment_count + 1)
    slope = 0.97 * (chainage[1:] <= 380) + np.random.default_rng(1).uniform(
        -0.03, 0.03, segment_count
    )
    points = np.column_stack([chainage, np.cumsum([0, *-slope * np.diff(chainage)])])
    path = directory / f"{segment_count}.csv"
    np.savetxt(path, points, "%.4f", ",", header="chainage (m),elevation (m)", comments="")
    return [*RISK_COMMAND, "--set", f"route={{file: '{path}'}}"]


def surveys(directory):
    """Yield the timing and scaling of `risk` on surveyed routes."""
    commands = [_build_survey_command(directory, segment_count) for segment_count in (1000, 10_000)]
    times = measure_median_times(5, build_runner(commands[0]), build_runner(SINGLE_CASE_COMMAND))
    yield build_max_ratio_row(
        "`risk`, 131,072 samples, a 1,000-point survey", "one case", *times, 20
    )
    yield measure_scaling("`risk`", "1,000 points", "10,000 points", commands)
