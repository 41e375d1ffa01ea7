"""Timing of subprocesses, and formatting of benchmark table rows."""

import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

from tests.support import CASES_DIRECTORY

PASTECALC = str(Path(sys.executable).with_name("pastecalc"))
SINGLE_CASE_COMMAND = [PASTECALC, "gradient", CASES_DIRECTORY / "stiff-paste.yaml"]
# A child inherits its parent's peak memory, so a small intermediate process launches it.
PEAK_MEMORY_SCRIPT = (
    "import resource, subprocess as s, sys; code = s.call(sys.argv[1:], stdout=s.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
)


clock = time.perf_counter


def get_cpu_time():
    """Return the CPU seconds of this process and its finished children; stable under load."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _run_command(command, stdout):
    """Run `command` and return its stdout; exit code 1 (a failed design) is accepted."""
    result = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE)
    assert result.returncode in (0, 1) and b"Traceback" not in result.stderr, result.stderr.decode()
    return result.stdout


def build_runner(command):
    """Return a callable that runs `command` and discards its output."""
    return lambda: _run_command(command, subprocess.DEVNULL)


def measure_peak_memory(command):
    """Run `command` and return its peak resident memory in MB."""
    peak = int(_run_command([sys.executable, "-c", PEAK_MEMORY_SCRIPT, *command], subprocess.PIPE))
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure_median_times(repeat_count, *functions):
    """Return the median seconds of each function, interleaved so that all see the same load."""
    times = [[] for _ in functions]
    for _ in range(repeat_count + 1):
        for samples, function in zip(times, functions, strict=True):
            start = clock()
            function()
            samples.append(clock() - start)
    return [statistics.median(samples[1:]) for samples in times]


def format_duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def build_max_ratio_row(label, baseline_label, seconds, baseline_seconds, max_ratio):
    """Return a table row whose target is `seconds` / `baseline_seconds` <= `max_ratio`."""
    ratio = seconds / baseline_seconds
    return (
        label,
        format_duration(seconds),
        f"{baseline_label}, {format_duration(baseline_seconds)}",
        f"{ratio:.2f}×",
        f"at most {max_ratio}×",
        ratio <= max_ratio,
    )


def build_speedup_row(label, baseline_label, seconds, baseline_seconds, min_speedup):
    """Return a table row whose target is `baseline_seconds` / `seconds` >= `min_speedup`."""
    speedup = baseline_seconds / seconds
    return (
        label,
        format_duration(seconds),
        f"{baseline_label}, {format_duration(baseline_seconds)}",
        f"{speedup:.1f}× faster",
        f"{min_speedup}× faster",
        speedup >= min_speedup,
    )


def build_scaling_cells(time_ratio, memory_ratio):
    """Return the last three cells of a row for ten times the input."""
    return (
        f"{time_ratio:.1f}×, {memory_ratio:.1f}×",
        "at most 10×",
        max(time_ratio, memory_ratio) <= 10,
    )


def measure_scaling(label, small_label, large_label, commands):
    """Run the small and large `commands`; return a row with a target of 10× time and memory."""
    times = measure_median_times(3, *map(build_runner, commands))
    memory = [measure_peak_memory(command) for command in commands]
    large_text, small_text = (
        f"{format_duration(times[index])}, {memory[index]:.0f} MB" for index in (1, 0)
    )
    ratios = times[1] / times[0], memory[1] / memory[0]
    return (
        f"{label}, {large_label}",
        large_text,
        f"{small_label}, {small_text}",
        *build_scaling_cells(*ratios),
    )
