"""The `tests.benchmarks.speed` rows of `optimize`, with a greedy search beside it."""

import csv
import time

import numpy as np
from fluids.piping import nearest_pipe

from pastecalc import load_case, run
from pastecalc.case.optimize_reading import read_optimize_options
from pastecalc.case.saving import extend_case
from pastecalc.studies.optimize import optimize_case
from pastecalc.studies.optimize.decisions import build_search_space
from pastecalc.studies.optimize.installation import Installation
from pastecalc.studies.optimize.local_search import LocalSearch
from pastecalc.studies.optimize.paths import build_templates
from pastecalc.studies.optimize.problem import Problem
from tests.benchmarks.mines import write_mine, write_mine_with_strength
from tests.benchmarks.timing import (
    PASTECALC,
    SINGLE_CASE_COMMAND,
    build_max_ratio_row,
    build_runner,
    format_duration,
    measure_median_times,
    measure_peak_memory,
)

WALLS = (
    ("40", "grade B", 600),
    ("80", "grade B", 900),
    ("80", "X52", 900),
    ("120", "X52", 1500),
    ("160", "X52", 1500),
)


def format_pipes():
    """Yield the YAML of twenty pipes, with invented prices that follow their mass and flanges."""
    for size in (4, 5, 6, 8):
        for schedule, material, flange_class in WALLS:
            _, _, outside, wall = nearest_pipe(NPS=size, schedule=schedule)
            mass = 7850 * np.pi * wall * (outside - wall)
            price = round(mass * (3.4 if material == "X52" else 3.0) + 0.008 * size * flange_class)
            yield (
                f"  S{size}-{schedule}-{material[-1]}: "
                f"{{size: NPS {size} sch {schedule}, material: {material}, "
                f"flange_class: {flange_class}, wear_allowance: 2 mm, price: {price}}}"
            )


def write_design_case(directory, stope_count, write_base=write_mine):
    """Write a mine whose steel pipe and burst discs are all to be chosen, and return its path."""
    base_path = write_base(directory, stope_count)
    lines = [
        f"extends: {base_path.name}",
        "pipes:",
        "  tail: {price: 40}",
        *format_pipes(),
        "optimize:",
        "  pipes: [{links: [borehole, level], candidates: S*}]",
        "  burst_discs: {links: [borehole, level], settings: [9 MPa, 12 MPa, 15 MPa], price: 9500}",
    ]
    path = base_path.with_stem(f"design-{stope_count}")
    path.write_text("\n".join(lines) + "\n")
    return path


def search_greedily(path):
    """Return the cost of a search that changes one decision at a time.

    It starts from the single pipe that fails on the fewest paths, and repairs those first.
    """
    case = load_case(path)
    space = build_search_space(case, read_optimize_options(case), Installation())
    problem = Problem(space, build_templates(case, space), space.supplies[0])
    selections = [
        np.array([(decision.pipes == pipe).argmax() for decision in space.decisions])
        for pipe in space.decisions[0].pipes[::-1]
    ]
    local_search = LocalSearch(problem)
    start = min(selections, key=lambda selection: len(problem.find_violations(selection)))
    repaired = local_search.repair_paths(local_search.repair_paths(start))
    if problem.find_violations(repaired):
        return np.nan
    return space.compute_cost([repaired, *local_search.iter_improvements(repaired)][-1])


def pipework_search(directory):
    """Yield the time, the gap to the bound and the memory of `optimize`."""
    for stope_count, max_ratio, max_gap in ((20, 60, 0.02), (200, 400, 0.05)):
        path, output_path = write_design_case(directory, stope_count), directory / "design.csv"
        start = time.perf_counter()
        memory = measure_peak_memory([PASTECALC, "optimize", path, "-o", output_path])
        seconds = time.perf_counter() - start
        (single_case_seconds,) = measure_median_times(9, build_runner(SINGLE_CASE_COMMAND))
        yield build_max_ratio_row(
            f"`optimize`, {stope_count} stopes, 20 pipes and discs",
            "one case",
            seconds,
            single_case_seconds,
            max_ratio,
        )
        row = next(csv.DictReader(output_path.read_text().splitlines()))
        cost, bound = float(row["total_cost"]), float(row["lower_bound"])
        gap = cost / bound - 1
        yield (
            "Its cost",
            f"{cost:,.0f}",
            f"the bound, {bound:,.0f}",
            f"{gap:+.1%}",
            f"within {max_gap:.0%}",
            gap <= max_gap,
        )
        start = time.perf_counter()
        greedy_cost = search_greedily(path)
        greedy_cost_text = "no design" if np.isnan(greedy_cost) else f"{greedy_cost:,.0f}"
        greedy_text = (
            f"greedy, {greedy_cost_text} in {format_duration(time.perf_counter() - start)}"
        )
        yield (
            "The same",
            f"{cost:,.0f}",
            greedy_text,
            "" if np.isnan(greedy_cost) else f"{cost / greedy_cost - 1:+.1%}",
            "no more",
            not cost > greedy_cost,
        )
    yield "Its peak memory", f"{memory:.0f} MB", "", "", "under 1 GB", memory < 1000


def joint_search(directory):
    """Yield the time of `optimize` with mixes, and its cost against `optimize` and `recipe`."""
    path = write_design_case(directory, 20, write_mine_with_strength)
    keys = {"slurry.binder_content": "6 %", "optimize.mixes.solids_step": "0.5 %"}
    keys |= {"optimize.mixes.binder_price": "165", "optimize.mixes.max_count": "4"}
    output_path = directory / "design.csv"
    command = [PASTECALC, "optimize", path, "-o", output_path]
    command += [f"--set={key}={value}" for key, value in keys.items()]
    times = measure_median_times(1, build_runner(command))
    times += measure_median_times(9, build_runner(SINGLE_CASE_COMMAND))
    yield build_max_ratio_row("`optimize` with mixes, 20 stopes", "one case", *times, 200)
    cost = float(next(csv.DictReader(output_path.read_text().splitlines()))["total_cost"])
    result, design_keys = optimize_case(load_case(path, {"slurry.binder_content": "6 %"}))
    recipes = run("recipe", extend_case(load_case(path, keys), design_keys))
    other = result["total_cost"][0] + recipes["cost"].sum()
    text = f"`optimize`, then `recipe`, {other:,.0f}"
    yield "Its cost", f"{cost:,.0f}", text, f"{cost / other - 1:+.1%}", "no more", cost <= other
