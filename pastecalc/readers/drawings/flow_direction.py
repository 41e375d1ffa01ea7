"""Assignment of flow directions to drawn pipe.

Every run must lie on a path from the inlet to an end, which determines the directions in a tree
and in most loops. Nodes are therefore visited in order from the inlet, deferring any node that
other pipe still needs in order to reach an end. Flow is from the earlier node to the later one.
Where that leaves a choice, flow is downhill or, on a level, towards the deepest end.
"""

import heapq
from collections import defaultdict, deque
from collections.abc import Collection, Container, Iterable, Mapping

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.drawings.entities import DrawingContext
from pastecalc.readers.drawings.graph import Graph, PipeRun, find_runs
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

LEVEL_TOLERANCE = 10.0  # m: a smaller drop does not indicate the intended flow direction
Adjacency = Mapping[int, Mapping[int, float]]  # node -> neighbour -> shortest run length


class _DeadEndLoopError(Exception):
    """Raised for a run from which no path leads to an end."""

    def __init__(self, run: PipeRun) -> None:
        self.run = run


def assign_flow_directions(
    graph: Graph, inlet: int, label_names: Mapping[int, str], context: DrawingContext
) -> list[PipeRun]:
    """Return the runs of `graph` in flow order, each oriented in the direction of flow."""
    ends = set(graph.ends.tolist()) - {inlet}
    while True:
        try:
            return _orient_runs(
                graph, find_runs(graph, graph.ends_and_junctions | ends | {inlet}), inlet, ends
            )
        except _DeadEndLoopError as error:
            stope = _find_stope_on_loop(error.run, graph, label_names.keys() - ends)
            if stope is None:
                raise _create_dead_end_loop_error(error.run, graph, context) from None
            ends.add(stope)
            context.diagnostics.add_warning(
                "junction_read_as_destination",
                "lines meet at {position} and none leaves it, so it is read as a destination.",
                position=context.format_location(graph.points[stope], label_names[stope]),
            )


def _find_stope_on_loop(loop: PipeRun, graph: Graph, named_points: Collection[int]) -> int | None:
    """Return a named point within 1 m of the bottom of a tall `loop`, or None.

    Such a point is a stope at which twin lines rejoin.
    """
    elevation = graph.elevation
    if np.ptp(elevation[loop.points]) <= LEVEL_TOLERANCE:
        return None
    min_elevation = elevation[loop.points].min()
    bottom_points = (point for point in loop.points if elevation[point] < min_elevation + 1)
    return next((point for point in bottom_points if point in named_points), None)


def _create_dead_end_loop_error(loop: PipeRun, graph: Graph, context: DrawingContext) -> InputError:
    polyline = graph.polylines[loop.edges[len(loop.edges) // 2]]
    location = context.format_location(graph.points[loop.points[len(loop.points) // 2]])
    message = (
        f"the pipe through {location} on layer {quote_text(polyline.layer)} makes a loop that "
        "leads to no discharge point. Erase it, open it, or draw the pipe that leaves it."
    )
    return InputError(ValidationIssue(message, line=polyline.line_number, code="dead_loop"))


def _orient_runs(graph: Graph, runs: list[PipeRun], inlet: int, ends: set[int]) -> list[PipeRun]:
    """Return `runs` oriented and sorted in flow order, or raise `_DeadEndLoopError`."""
    for run in runs:
        if run.start == run.end:
            raise _DeadEndLoopError(run)
    if not ends:
        raise _DeadEndLoopError(runs[-1])
    adjacency = _build_adjacency(graph, runs)
    visit_order = _compute_visit_order(
        adjacency, inlet, ends, _compute_tilted_elevation(graph, adjacency, inlet, ends)
    )
    if len(visit_order) < len(adjacency):
        raise _DeadEndLoopError(
            _find_dead_end_run(runs, adjacency, {inlet, *ends}, visited=visit_order)
        )
    runs = [
        run if visit_order[run.start] < visit_order[run.end] else run.reverse_direction()
        for run in runs
    ]
    return sorted(runs, key=lambda run: (visit_order[run.end], round(run.compute_length(graph), 3)))


def _build_adjacency(graph: Graph, runs: list[PipeRun]) -> Adjacency:
    adjacency: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for run in runs:
        min_length = min(run.compute_length(graph), adjacency[run.start].get(run.end, np.inf))
        adjacency[run.start][run.end] = adjacency[run.end][run.start] = min_length
    return adjacency


def _compute_tilted_elevation(
    graph: Graph, adjacency: Adjacency, inlet: int, ends: set[int]
) -> FloatArray:
    """Return each node's elevation in m, tilted so a level falls 1 in 10 towards the deepest end.

    Among ends of similar depth, the one farthest from the inlet counts as the deepest.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    pairs = [(node, neighbour) for node in adjacency for neighbour in adjacency[node]]
    lengths = [adjacency[node][neighbour] for node, neighbour in pairs]
    length_matrix = csr_matrix(
        (lengths, tuple(np.transpose(pairs))), (len(graph.points), len(graph.points))
    )
    adjusted_elevation = np.round(graph.elevation - dijkstra(length_matrix, indices=inlet) / 100, 3)
    deepest_end = min(sorted(ends), key=adjusted_elevation.__getitem__)
    tilted_elevation: FloatArray = np.round(
        graph.elevation + dijkstra(length_matrix, indices=deepest_end) / 10, 3
    )
    return tilted_elevation


def _compute_visit_order(
    adjacency: Adjacency, inlet: int, ends: set[int], tilted_elevation: FloatArray
) -> dict[int, int]:
    """Return each node's position in a traversal from `inlet`, highest `tilted_elevation` first.

    The nodes of a dead-end loop are omitted.
    """
    visit_order: dict[int, int] = {}
    heap = [(0.0, inlet)]
    while heap:
        node = heapq.heappop(heap)[1]
        if node in visit_order:
            continue
        visit_order[node] = len(visit_order)
        unvisited = [neighbour for neighbour in adjacency[node] if neighbour not in visit_order]
        can_reach_end = (
            can_reach([neighbour], ends, adjacency, excluded=visit_order) for neighbour in unvisited
        )
        if len(unvisited) > 1 and not all(can_reach_end):
            del visit_order[node]  # it is queued again when a neighbour is visited
            continue
        for neighbour in unvisited:
            heapq.heappush(heap, (-tilted_elevation[neighbour], neighbour))
    return visit_order


def can_reach(
    sources: Iterable[int],
    targets: Container[int],
    successors: Mapping[int, Iterable[int]],
    excluded: Container[int] = (),
) -> bool:
    """Return whether any node in `targets` is reachable from `sources`, avoiding `excluded`.

    This search runs at every junction and usually stops within a few steps, whereas each of
    scipy's searches would traverse the whole graph.
    """
    queue = deque(sources)
    visited = set(queue)
    while queue:
        node = queue.popleft()
        if node in targets:
            return True
        for neighbour in successors[node]:
            if neighbour not in visited and neighbour not in excluded:
                visited.add(neighbour)
                queue.append(neighbour)
    return False


def _find_dead_end_run(
    runs: list[PipeRun], adjacency: Adjacency, ends: set[int], visited: Collection[int]
) -> PipeRun:
    """Return a run whose only path to any of `ends` (or the inlet) is back through its junction."""
    for run in runs:
        for junction, far_node in ((run.start, run.end), (run.end, run.start)):
            if far_node not in visited and not can_reach([far_node], ends, adjacency, {junction}):
                return run
    return next(run for run in runs if run.start not in visited or run.end not in visited)
