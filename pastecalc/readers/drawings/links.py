"""Conversion of directed runs of drawn pipe to network links."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from pastecalc.readers.drawings.geometry import compute_norm
from pastecalc.readers.drawings.graph import Graph, PipeRun
from pastecalc.readers.drawings.names import make_names_unique
from pastecalc.readers.segment_table import Link, SegmentTable


def build_links(
    graph: Graph, runs: list[PipeRun], names: Mapping[int, str], path: str
) -> list[Link]:
    """Return a link from each named point to the next, with one segment per edge."""
    sub_runs = [sub_run for run in runs for sub_run in _split_at_named_points(run, names)]
    link_names = make_names_unique(
        [f"{names[sub_run.start]} to {names[sub_run.end]}" for sub_run in sub_runs]
    )
    links = []
    for link_name, sub_run in zip(link_names, sub_runs, strict=True):
        points = graph.points[sub_run.points]
        displacements = points[:-1] - points[1:]
        route = SegmentTable(
            [link_name] * len(displacements),
            {
                "length": compute_norm(displacements),
                "drop": displacements[:, 2],
                "pipe": graph.pipes[sub_run.edges],
            },
            path,
            [graph.polylines[edge].line_number for edge in sub_run.edges],
            elevation=float(points[0, 2]),
        )
        links.append(Link(link_name, names[sub_run.start], names[sub_run.end], route, points))
    return links


def _split_at_named_points(run: PipeRun, names: Mapping[int, str]) -> Iterator[PipeRun]:
    named_indices = [index for index, point in enumerate(run.points) if point in names]
    for first, last in pairwise(named_indices):
        yield PipeRun(run.points[first : last + 1], run.edges[first:last])
