"""Result columns for pipe specifications."""

import numpy as np

from pastecalc.core.numerics import AnyArray, IntArray, IntLike
from pastecalc.model.layout import PipeLayout
from pastecalc.model.segments import Segments
from pastecalc.results.result import Column, ColumnRole, Result
from pastecalc.units import measures as m

# By pipe property: the column's stem, label and measure
PIPE_FIELDS = {
    "pipe": ("pipe", "Pipe", m.TEXT),
    "size": ("size", "Size", m.TEXT),
    "material": ("material", "Material", m.TEXT),
    "diameter": ("diameter", "Bore", m.BORE),
    "wall_thickness": ("wall_thickness", "Wall", m.BORE),
    "rating": ("rating", "Rating", m.PRESSURE),
    "governs": ("rating_governed_by", "Set by", m.TEXT),
}
_SEGMENTS_ATTRIBUTES = {"pipe": "pipe_names", "size": "designations", "material": "material_names"}


def get_pipe_values(
    segments: Segments, point_index: IntLike, segment_index: IntArray
) -> dict[str, AnyArray]:
    """Return each of `PIPE_FIELDS` at the paired `point_index` and `segment_index`."""
    values = {}
    for field in PIPE_FIELDS:
        by_point = np.atleast_2d(getattr(segments, _SEGMENTS_ATTRIBUTES.get(field, field)))
        is_swept = len(by_point) > 1
        values[field] = (
            by_point[point_index, segment_index] if is_swept else by_point[0, segment_index]
        )
    return values


def build_pipe_column(field: str, values: AnyArray, role: ColumnRole = "main") -> Column:
    stem, label, measure = PIPE_FIELDS[field]
    return Column(stem, label, values, measure, role)


def build_pipe_size_tables(pipework: PipeLayout) -> list[Result]:
    """Return a table of the pipes whose bore, wall or rating is derived from a name; [] if none."""
    values = get_pipe_values(pipework.segments, 0, pipework.sections.first_segment)
    index_by_specification = {}  # keyed by text, so that NaN equals NaN
    for index, row in enumerate(zip(*values.values(), strict=True)):
        if values["size"][index] or values["material"][index]:
            index_by_specification[str(row)] = index
    if not index_by_specification:
        return []
    rows = list(index_by_specification.values())
    columns = [build_pipe_column(field, by_section[rows]) for field, by_section in values.items()]
    return [Result("Pipes", "", len(rows), columns, is_listing=True)]
