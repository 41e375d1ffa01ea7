"""Warnings for drawn pipe that can be imported but whose interpretation is ambiguous."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from pastecalc.readers.drawings.entities import DrawingContext
from pastecalc.readers.drawings.flow_direction import LEVEL_TOLERANCE, can_reach
from pastecalc.readers.drawings.graph import Graph, PipeRun
from pastecalc.results.errors import format_list

_MIN_COLLAR_RISE = (
    3 * LEVEL_TOLERANCE
)  # m: after a smaller rise, an end is not suspected to be a collar


def report_ambiguities(
    graph: Graph,
    runs: list[PipeRun],
    names: Mapping[int, str],
    tolerance: float,
    context: DrawingContext,
) -> None:
    """Warn of crossings, reversible runs, possible second inlets and ends near other pipe.

    `runs` must be in flow order and flow direction. `tolerance` is in m.
    """

    def format_point(point: int) -> str:
        return context.format_location(graph.points[point], names[point])

    if len(crossings := graph.points[(graph.degree > 3) & ~graph.is_endpoint]):
        context.diagnostics.add_warning(
            "crossing_lines_joined",
            "lines that cross at {positions} are assumed to join, since one has a point there.",
            positions=format_list(map(context.format_location, crossings), 3),
        )
    if reversible_runs := _find_reversible_runs(graph, runs):
        directions = (
            f"from {format_point(run.start)} to {format_point(run.end)}" for run in reversible_runs
        )
        context.diagnostics.add_warning(
            "ambiguous_loop_direction",
            "in a loop, paste could run either way. It is assumed to run {directions}, and pours "
            "the other way are not calculated. To specify the direction, list the links.",
            directions=format_list(directions, 3),
        )
    if collars := _find_possible_collars(graph, runs):
        context.diagnostics.add_warning(
            "end_at_inlet_level",
            "paste would climb back to the inlet's level to reach {positions}. It is read "
            "as a destination: a network has one inlet.",
            positions=format_list(map(format_point, collars), 3),
        )
    search_radius = max(1.0, 3 * tolerance)
    if ends := _find_ends_near_other_runs(graph, runs, search_radius):
        context.diagnostics.add_warning(
            "end_near_pipe",
            "read as a discharge point, though within {distance} m of other pipe: {positions}. If "
            "a line stops short or overshoots there, correct it or raise tolerance:.",
            distance=f"{search_radius:g}",
            positions=format_list(map(format_point, ends), 3),
        )


def _find_reversible_runs(graph: Graph, runs: list[PipeRun]) -> list[PipeRun]:
    """Return the nearly level runs whose reversal leaves every node with inflow and outflow."""
    successors: defaultdict[int, list[int]] = defaultdict(list)
    for run in runs:
        successors[run.start].append(run.end)
    inflow_counts = Counter(run.end for run in runs)
    reversible_runs = []
    for run in runs:
        drop = graph.elevation[run.start] - graph.elevation[run.end]
        if inflow_counts[run.end] > 1 and drop < LEVEL_TOLERANCE:
            other_successors = list(successors[run.start])
            other_successors.remove(run.end)
            if other_successors and not can_reach(other_successors, {run.end}, successors):
                reversible_runs.append(run)
    return reversible_runs


def _find_possible_collars(graph: Graph, runs: list[PipeRun]) -> list[int]:
    """Return the ends reached by a large drop and then a rise back to near the inlet elevation."""
    elevation = graph.elevation
    inlet = runs[0].start
    min_elevation: defaultdict[int, float] = defaultdict(
        lambda: np.inf
    )  # on the paths to each node
    for run in runs:
        min_elevation[run.end] = min(
            min_elevation[run.start], min_elevation[run.end], elevation[run.points].min()
        )
    collars = []
    for end in graph.ends.tolist():
        drop = elevation[inlet] - min_elevation[end]
        rise = elevation[end] - min_elevation[end]
        depth_below_inlet = elevation[inlet] - elevation[end]
        if (
            end != inlet
            and drop > _MIN_COLLAR_RISE
            and rise > max(_MIN_COLLAR_RISE, 4 * depth_below_inlet)
        ):
            collars.append(end)
    return collars


def _find_ends_near_other_runs(
    graph: Graph, runs: list[PipeRun], search_radius: float
) -> list[int]:
    """Return the indices of the ends within `search_radius` m of a run other than their own."""
    run_index_by_edge = np.zeros(len(graph.edges), dtype=int)
    run_index_by_point = np.zeros(len(graph.points), dtype=int)
    for run_index, run in enumerate(runs):
        run_index_by_edge[run.edges] = run_index_by_point[run.points] = run_index
    end_indices, edge_indices = graph.find_edges_near_ends(search_radius)
    return sorted(
        set(
            end_indices[run_index_by_point[end_indices] != run_index_by_edge[edge_indices]].tolist()
        )
    )
