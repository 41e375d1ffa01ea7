"""A synthetic mine of any size, and the `tests.benchmarks.speed` rows that use it.

To write one: python -m tests.benchmarks.mines DIRECTORY STOPES
"""

import shutil
import sys
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from pastecalc import load_case
from pastecalc.case.design import build_design
from pastecalc.case.paths import iter_routes
from pastecalc.model.checks.trials import assess_trials
from pastecalc.model.materials import MATERIALS
from pastecalc.model.pipe_spec import PipeSpec
from pastecalc.readers.pipe_designations import parse_size
from tests.benchmarks.timing import (
    PASTECALC,
    SINGLE_CASE_COMMAND,
    build_max_ratio_row,
    build_runner,
    measure_median_times,
    measure_scaling,
)
from tests.support import CASES_DIRECTORY

LEVEL_COUNT, STOPES_PER_DRIFT = 10, 5
FIRST_LEVEL_DEPTH, LEVEL_SPACING = 320, 30  # m


def _format_link(start, end, length, drop, pipe, extra_keys=""):
    return (
        "  - "
        f"{{from: {start}, to: {end}, length: {length} m, drop: {drop} m, "
        f"pipe: {pipe}{extra_keys}}}"
    )


def _generate_links(stope_count):
    """Yield YAML links: one borehole joins the levels, which get five-stope drifts in rotation."""
    previous_station, stope_numbers = "plant", iter(range(1, stope_count + 1))
    for drift_index in range(-(-stope_count // STOPES_PER_DRIFT)):
        depth = FIRST_LEVEL_DEPTH + LEVEL_SPACING * (drift_index % LEVEL_COUNT)
        node = station = f"L{depth}"
        if drift_index < LEVEL_COUNT:
            yield _format_link(
                previous_station,
                station,
                *[LEVEL_SPACING if drift_index else FIRST_LEVEL_DEPTH] * 2,
                "borehole",
            )
            previous_station = station
        for position, stope_number in enumerate(islice(stope_numbers, STOPES_PER_DRIFT)):
            tee = f"{depth} D{drift_index // LEVEL_COUNT + 1}.{position + 1}"
            if position:
                yield _format_link(node, tee, 40 + stope_number * 7 % 25, 0, "level")
            else:
                extra_keys = ", burst_disc: 12 MPa, fittings: {bend_90: 2}"
                yield _format_link(
                    node,
                    tee,
                    round(2.5 * depth) - 120 + drift_index % 7 * 5,
                    0,
                    "level",
                    extra_keys,
                )
            yield _format_link(tee, f"stope {stope_number}", 40 + stope_number * 11 % 35, 0, "tail")
            node = tee


def write_mine(directory, stope_count):
    """Write an inline network that extends the example site, and return the case path.

    It uses the example's mix law, pump, pipes and limits. The farthest stopes of the lowest levels
    fail.
    """
    directory = Path(directory)
    directory.mkdir(parents=True, exist_ok=True)
    for name in ("site.yaml", "paste.yaml"):
        shutil.copy(CASES_DIRECTORY / "mine" / name, directory)
    lines = [
        "extends: site.yaml",
        f"name: A mine of {stope_count} stopes",
        "sensors: [{tag: PT-101, at: plant}, {tag: PT-102, at: L320}]",
        "destinations: {stope 1: {flow.dry_solids: 100 t/h}}",
        "network:",
        *_generate_links(stope_count),
    ]
    path = directory / f"mine-{stope_count}.yaml"
    path.write_text("\n".join(lines) + "\n")
    return path


def mine(directory):
    """Yield the timings of `check`, `schedule` and `window` on 200 stopes."""
    path = write_mine(directory, 200)
    for name, repeat_count, max_ratio in (("check", 7, 5), ("schedule", 7, 5), ("window", 3, 25)):
        times = measure_median_times(
            repeat_count, build_runner([PASTECALC, name, path]), build_runner(SINGLE_CASE_COMMAND)
        )
        yield build_max_ratio_row(f"`{name}`, 200 stopes", "one case", *times, max_ratio)


def evaluate_pipe_selections(case, selection_count, block_size=1000):
    """Return whether each of `selection_count` random choices of a pipe for each link passes."""
    catalogue = [
        PipeSpec(size=parse_size(f"NPS {size} sch {schedule}"), material=MATERIALS["X52"],
                 wear_allowance=0.002, flange_class=900)
        for size in (4, 5, 6, 8)
        for schedule in (40, 80, 120, 160)
    ]  # fmt: skip
    link_numbers = {link.name: index for index, link in enumerate(case.network.links)}
    shape = (selection_count, len(link_numbers))
    selections = np.random.default_rng(1).integers(len(catalogue), size=shape)
    passes = np.full(selection_count, True)
    for path in iter_routes(case):
        design = build_design(path)
        columns = [link_numbers[name] for name in design.pipework.route.link_names]
        for start in range(0, selection_count, block_size):
            pipe_index = selections[start : start + block_size, columns]
            pipework = replace(design.pipework, pipes=catalogue, pipe_index=pipe_index)
            trials = design.replace(pipework=pipework, point_count=len(pipe_index))
            passes[start : start + block_size] &= assess_trials([trials]).passes
    return passes


def pipe_selections(directory):
    """Yield the timing of every check, on every path, for 10,000 selections of pipe."""
    case = load_case(CASES_DIRECTORY / "mine" / "mine.yaml")
    times = measure_median_times(
        3, lambda: evaluate_pipe_selections(case, 10_000), build_runner(SINGLE_CASE_COMMAND)
    )
    yield build_max_ratio_row("10,000 pipe selections of the example mine", "one case", *times, 30)


def growth(directory):
    """Yield how time and memory scale with ten times as many stopes."""
    for name, base_count in (("check", 200), ("schedule", 200), ("window", 20)):
        commands = [
            [PASTECALC, name, write_mine(directory, stope_count)]
            for stope_count in (base_count, 10 * base_count)
        ]
        yield measure_scaling(
            f"`{name}`", f"{base_count} stopes", f"{10 * base_count:,} stopes", commands
        )


def revisions(directory):
    """Yield how `diff` scales, for a mine whose level pipe and flow both change."""
    changes = ["--set", "pipes.level.flange_class=1500", "--set", "flow.dry_solids=85 t/h"]
    paths = [write_mine(directory, stope_count) for stope_count in (20, 200)]
    commands = [[PASTECALC, "diff", path, path, *changes] for path in paths]
    yield measure_scaling("`diff`", "20 stopes", "200 stopes", commands)


def write_mine_with_strength(directory, stope_count):
    """Write the mine with the example's strength law and a required strength for each stope."""
    base_path = write_mine(directory, stope_count)
    shutil.copy(CASES_DIRECTORY / "mine" / "strength.yaml", directory)
    lines = [
        f"extends: {base_path.name}",
        "slurry: {strength: {file: strength.yaml}}",
        "plant: {solids_tolerance: 0.3 %}",
        "fill: {age: 28 d, volume: 9000 m3}",
        "destinations:",
        *(
            f"  stope {stope_number}: {{fill.strength: {200 + stope_number * 37 % 250} kPa}}"
            for stope_number in range(1, stope_count + 1)
        ),
    ]
    path = base_path.with_stem(f"recipes-{stope_count}")
    path.write_text("\n".join(lines) + "\n")
    return path


def recipes(directory):
    """Yield the timing and scaling of `recipe`."""
    small_command, large_command = (
        [PASTECALC, "recipe", write_mine_with_strength(directory, stope_count)]
        for stope_count in (20, 200)
    )
    times = measure_median_times(3, build_runner(large_command), build_runner(SINGLE_CASE_COMMAND))
    yield build_max_ratio_row("`recipe`, 200 stopes", "one case", *times, 60)
    yield measure_scaling("`recipe`", "20 stopes", "200 stopes", [small_command, large_command])


def report(directory):
    """Yield the timing and file size of `report` on 200 stopes."""
    report_path = directory / "report.html"
    command = [PASTECALC, "report", write_mine(directory, 200), "-o", report_path]
    times = measure_median_times(3, build_runner(command), build_runner(SINGLE_CASE_COMMAND))
    yield build_max_ratio_row("`report`, 200 stopes", "one case", *times, 30)
    size_mb = report_path.stat().st_size / 1e6
    yield "Its size", f"{size_mb:.2f} MB", "", "", "under 5 MB", size_mb < 5


if __name__ == "__main__":
    print(write_mine(sys.argv[1], int(sys.argv[2])))
