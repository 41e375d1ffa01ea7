"""Speed and memory against baselines: python -m tests.benchmarks.speed [NAME ...]

Prints a Markdown table, and exits 1 if a target is missed. Requires POSIX, for peak memory. For
`fit` and `node_steps`, first: pip install rheology-fit rheofit rthym-moc.
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from pastecalc import bingham_gradient, herschel_bulkley_gradient
from pastecalc.core.calibration import fit_herschel_bulkley
from tests.benchmarks import timing
from tests.benchmarks.features import feature_growth, feature_targets
from tests.benchmarks.logs import plant_logs
from tests.benchmarks.mines import growth, mine, pipe_selections, recipes, report, revisions
from tests.benchmarks.optimize import joint_search, pipework_search
from tests.benchmarks.reference_fitters import REFERENCE_FITTERS
from tests.benchmarks.risk import risk, surveys
from tests.benchmarks.timing import (
    PASTECALC,
    SINGLE_CASE_COMMAND,
    build_max_ratio_row,
    build_runner,
    build_speedup_row,
    measure_median_times,
    measure_peak_memory,
    measure_scaling,
)
from tests.benchmarks.transients import node_steps, surge
from tests.support import CASES_DIRECTORY, REFERENCE_CASE, ROOT, STRUCTURAL

IMPORT_COMMAND = [sys.executable, "-c", "import numpy, yaml, typer, rich.table"]
MILLION = 1_000_000


def start(directory):
    """Yield the start-up time for one case, relative to importing the dependencies."""
    yield build_max_ratio_row(
        "One case, whole process",
        "the four imports",
        *measure_median_times(31, build_runner(SINGLE_CASE_COMMAND), build_runner(IMPORT_COMMAND)),
        1.25,
    )


def batch(directory):
    """Yield the timing of `gradient` on 1,000 case files."""
    text = (CASES_DIRECTORY / "stiff-paste.yaml").read_text()
    for index in range(1000):
        (directory / f"{index}.yaml").write_text(
            text.replace("200 Pa", f"{100 + index / 5} Pa").replace(
                "1 m/s", f"{0.5 + index / 999} m/s"
            )
        )
    run_batch = build_runner([PASTECALC, "gradient", directory, "-o", directory / "all.csv"])
    yield build_max_ratio_row(
        "1,000 case files to CSV",
        "one case",
        *measure_median_times(9, run_batch, build_runner(SINGLE_CASE_COMMAND)),
        4,
    )


def solvers(directory):
    """Yield the timings of the vectorised gradient solvers against scalar root finding."""
    rng = np.random.default_rng(1)
    ranges = ((10, 500), (0.05, 5), (0.3, 1.5), (0.08, 0.3), (0.1, 3))
    stress, k, n, bore, velocity = (rng.uniform(*bounds, MILLION) for bounds in ranges)
    sample = list(
        zip(*(values[:10_000].tolist() for values in (stress, k, n, bore, velocity)), strict=True)
    )

    def compute_bingham_residual(wall_stress, stress, viscosity, _, bore, velocity):
        plug_ratio = stress / wall_stress
        return (
            wall_stress / viscosity * (1 - 4 * plug_ratio / 3 + plug_ratio**4 / 3)
            - 8 * velocity / bore
        )

    def compute_herschel_bulkley_residual(wall_stress, stress, k, n, bore, velocity):
        u, m = wall_stress - stress, 1 / n
        terms = u * u / (3 + m) + 2 * stress * u / (2 + m) + stress**2 / (1 + m)
        return 4 * u * (u / k) ** m * terms / wall_stress**3 - 8 * velocity / bore

    def build_brentq_loop(equation, get_flow_index):
        return lambda: [
            brentq(
                equation,
                point[0],
                2 * point[0] + 4 * point[1] * (8 * point[4] / point[3]) ** get_flow_index(point),
                point,
            )
            for point in sample
        ]

    arguments = {"yield_stress": stress, "diameter": bore, "velocity": velocity}
    bingham_time, linear_time = measure_median_times(
        21,
        lambda: bingham_gradient(viscosity=k, **arguments),
        lambda: 16 * stress / (3 * bore) + 32 * velocity * k / bore**2,
    )
    bingham_loop_time, herschel_bulkley_time, herschel_bulkley_loop_time = measure_median_times(
        5,
        build_brentq_loop(compute_bingham_residual, lambda point: 1),
        lambda: herschel_bulkley_gradient(consistency=k, flow_index=n, **arguments),
        build_brentq_loop(compute_herschel_bulkley_residual, lambda point: point[2]),
    )
    yield build_speedup_row(
        "1 million Bingham gradients", "a `brentq` loop", bingham_time, 100 * bingham_loop_time, 500
    )
    yield build_max_ratio_row(
        "1 million Bingham gradients", "the linear formula", bingham_time, linear_time, 4
    )
    yield build_speedup_row(
        "1 million Herschel–Bulkley gradients",
        "a `brentq` loop",
        herschel_bulkley_time,
        100 * herschel_bulkley_loop_time,
        150,
    )


def build_sweep_command(bore_count, output_path):
    """Return a `gradient` command that writes 1,000 rows for each of `bore_count` bores."""
    return [
        *SINGLE_CASE_COMMAND,
        f"--set=pipe.diameter={{from: 0.1, to: 0.25, steps: {bore_count}}}",
        "--set=flow.velocity={from: 0.2, to: 3, steps: 1000}",
        *("-o", output_path),
    ]


def sweep(directory):
    """Yield the timing and peak memory of writing a large sweep to CSV."""
    path = directory / "sweep.csv"
    small_memory, large_memory = (
        measure_peak_memory(build_sweep_command(1000, path)),
        measure_peak_memory(build_sweep_command(10_000, path)),
    )
    with open(path) as stream:
        numbers = np.random.default_rng(1).uniform(
            0, 1e4, (MILLION, stream.readline().count(",") + 1)
        )
    times = measure_median_times(
        3,
        build_runner(build_sweep_command(1000, path)),
        lambda: np.savetxt(directory / "plain.csv", numbers, delimiter=","),
    )
    yield build_max_ratio_row("A 1-million-row sweep to CSV", "`numpy.savetxt`", *times, 1)
    yield (
        "Its peak memory",
        f"{small_memory:.0f} MB",
        f"10 million rows, {large_memory:.0f} MB",
        f"{large_memory / small_memory:.2f}×",
        "under 300 MB, and no more",
        small_memory < 300 and large_memory < 1.05 * small_memory,
    )


def workbook(directory):
    """Yield the timings of writing a workbook against CSV, and its peak memory."""
    paths = directory / "results.xlsx", directory / "results.csv"
    schedule_command = [PASTECALC, "schedule", CASES_DIRECTORY / "mine/mine.yaml", "-o"]
    times = measure_median_times(5, *(build_runner([*schedule_command, path]) for path in paths))
    yield build_max_ratio_row("The example mine's `schedule` to a workbook", "CSV", *times, 1.5)
    times = measure_median_times(
        3, *(build_runner(build_sweep_command(100, path)) for path in paths)
    )
    ratio = f"{times[0] / times[1]:.1f}×"
    workbook_time, csv_time = map(timing.format_duration, times)
    yield (
        "A 100,000-row sweep to a workbook",
        workbook_time,
        f"CSV, {csv_time}",
        ratio,
        "none",
        True,
    )
    small_memory, large_memory = (
        measure_peak_memory(build_sweep_command(bore_count, paths[0])) for bore_count in (100, 300)
    )
    yield (
        "Its peak memory",
        f"{small_memory:.0f} MB",
        f"300,000 rows, {large_memory:.0f} MB",
        f"{large_memory / small_memory:.2f}×",
        "under 300 MB",
        large_memory < 300,
    )


def fit(directory):
    """Yield the timing and residual of a Herschel–Bulkley fit against other packages."""
    rate = np.geomspace(1, 300, 30)
    stress = (60 + 7 * rate**0.6) * (1 + 0.02 * np.random.default_rng(1).normal(size=30))
    for name, (reference_fitter, is_relative) in REFERENCE_FITTERS.items():
        weights = 1 / stress if is_relative else np.ones(30)

        def fit_with_pastecalc(weights=weights):
            result = fit_herschel_bulkley(rate, stress, weights)
            return result.values, result.half_widths

        def compute_residual_norm(values, weights=weights):
            return np.linalg.norm(weights * (values[0] + values[1] * rate ** values[2] - stress))

        times = measure_median_times(
            21,
            fit_with_pastecalc,
            lambda reference_fitter=reference_fitter: reference_fitter(rate, stress),
        )
        *row, ratio, _, is_faster = build_speedup_row(
            "A 30-point Herschel–Bulkley fit", f"`{name}`", *times, 1
        )
        residual_ratio = compute_residual_norm(fit_with_pastecalc()[0]) / compute_residual_norm(
            reference_fitter(rate, stress)
        )
        yield (
            *row,
            f"{ratio}; residual {residual_ratio:.6f}×",
            "faster, no larger residual",
            is_faster and residual_ratio <= 1 + 1e-9,
        )


def routes(directory):
    """Yield how `profile` scales with the number of segments."""
    (directory / "case.yaml").write_text(REFERENCE_CASE)
    commands = []
    for segment_count in (1000, 10_000):
        points = (f"{5 * n},{-4 * (n - n // 3) + n % 7 / 10}\n" for n in range(segment_count + 1))
        (directory / f"{segment_count}.csv").write_text(
            "chainage (m),elevation (m)\n" + "".join(points)
        )
        overrides = [
            f"route={{file: {segment_count}.csv}}",
            f"slurry.rheology={STRUCTURAL}",
            "flow.velocity={from: 0.5, to: 2, steps: 10}",
        ]
        commands.append(
            [
                PASTECALC,
                "profile",
                directory / "case.yaml",
                *(f"--set={override}" for override in overrides),
                "-o",
                directory / "out.csv",
            ]
        )
    yield measure_scaling(
        "`profile`, structural paste, 10 flows", "1,000 segments", "10,000 segments", commands
    )


def flowcurves(directory):
    """Yield how `fit flowcurve` scales with the number of rows."""
    commands = []
    for row_count in (50_000, 500_000):
        rate = np.geomspace(1, 300, row_count)
        columns = np.column_stack(
            [np.arange(row_count), rate, 60 + 7 * rate**0.6 + np.sin(1e3 * rate), rate**-0.4]
        )
        np.savetxt(
            directory / f"{row_count}.csv",
            columns,
            "%.6g",
            ",",
            header="Time (s),Rate (1/s),Stress (Pa),Viscosity (Pa.s)",
            comments="",
        )
        commands.append([PASTECALC, "fit", "flowcurve", directory / f"{row_count}.csv"])
    yield measure_scaling("`fit flowcurve`", "50,000 rows", "500,000 rows", commands)


BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(start, batch, solvers, sweep, workbook, fit, routes, flowcurves),
        *(
            risk,
            surveys,
            mine,
            pipe_selections,
            pipework_search,
            joint_search,
            growth,
            recipes,
            revisions,
            report,
            surge,
            node_steps,
            plant_logs,
            feature_targets,
            feature_growth,
        ),
    )
}


def main():
    """Run the selected benchmarks and return whether any target was missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default, all: {', '.join(BENCHMARKS)}")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"{min(unknown)} is not one of {', '.join(BENCHMARKS)}")
    if options.cpu:
        timing.clock = timing.get_cpu_time
    compileall.compile_dir(ROOT / "pastecalc", quiet=1)  # as installation does
    print(f"Python {platform.python_version()}, numpy {np.__version__}, {os.cpu_count()} cores\n")
    print("| Work | pastecalc | Beside | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    any_missed = False
    for name in options.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as directory:
            for *cells, is_met in BENCHMARKS[name](Path(directory)):
                print("|", " | ".join([*cells, "yes" if is_met else "**no**"]), "|", flush=True)
                any_missed |= not is_met
    return any_missed


if __name__ == "__main__":
    sys.exit(main())
