"""The `tests.benchmarks.speed` rows for each command with each feature."""

import time

import pastecalc
from tests.benchmarks.feature_mines import FEATURES, SOLIDS_DISTRIBUTION, write_feature_mine
from tests.benchmarks.timing import (
    PASTECALC,
    SINGLE_CASE_COMMAND,
    build_max_ratio_row,
    build_runner,
    build_scaling_cells,
    measure_median_times,
    measure_peak_memory,
)

COMMANDS = ("check", "schedule", "window", "risk", "report")
USUAL_STOPE_COUNT = 16
# (command, feature, stope count, the most single cases)
TARGETS = (
    ("risk", "setting", 1, 12),
    ("risk", "setting", 20, 100),
    ("check", "simulated surge", 16, 40),
    ("window", "setting", 16, 12),
    ("window", "thixotropy", 20, 12),
    ("report", "setting", 16, 20),
)


def build_command(name, path):
    options = {
        "risk": ["--set", SOLIDS_DISTRIBUTION],
        "report": ["-o", path.with_suffix(".html")],
    }
    return [PASTECALC, name, path, *options.get(name, [])]


def feature_targets(directory):
    """Yield the rows that have a target of their own."""
    for name, feature, stope_count, max_ratio in TARGETS:
        command = build_command(name, write_feature_mine(directory, feature, stope_count))
        repeat_count = 1 if max_ratio > 20 else 3
        times = measure_median_times(repeat_count, build_runner(command))
        times += measure_median_times(9, build_runner(SINGLE_CASE_COMMAND))
        label = f"`{name}`, {feature}, {2 * stope_count} paths"
        yield build_max_ratio_row(label, "one case", *times, max_ratio)


def _measure_once(command):
    """Return the seconds and the peak memory in MB of one run of `command`."""
    start = time.perf_counter()
    memory = measure_peak_memory(command)
    return time.perf_counter() - start, memory


def _measure_python(name, path):
    """Return the seconds to load and run a case from Python, in one process."""
    overrides = dict([SOLIDS_DISTRIBUTION.split("=")]) if name == "risk" else {}
    start = time.perf_counter()
    pastecalc.run(name, pastecalc.load_case(path, overrides))
    return time.perf_counter() - start


def feature_growth(directory):
    """Yield each command with each feature, at a usual size and at ten times that."""
    (case_seconds,) = measure_median_times(9, build_runner(SINGLE_CASE_COMMAND))
    for feature in FEATURES:
        for name in COMMANDS:
            is_slow = name == "risk" or feature == "simulated surge"
            stope_count = 1 if is_slow else USUAL_STOPE_COUNT
            paths = [
                write_feature_mine(directory, feature, n) for n in (stope_count, 10 * stope_count)
            ]
            (seconds, memory), (large_seconds, large_memory) = (
                _measure_once(build_command(name, path)) for path in paths
            )
            text = f"{seconds / case_seconds:.1f} cases"
            if name != "report":
                text += f"; Python {_measure_python(name, paths[0]) / case_seconds:.1f}"
            ratios = large_seconds / seconds, large_memory / memory
            yield (
                f"`{name}`, {feature}, {2 * stope_count} paths",
                text,
                f"ten times the paths, {large_seconds / case_seconds:.0f} cases",
                *build_scaling_cells(*ratios),
            )
