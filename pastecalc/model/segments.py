"""The pipe properties of each segment, for one block of design points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    ArrayOrScalar,
    BoolArray,
    FloatArray,
    IntArray,
    Numeric,
    TextArray,
    as_column,
)
from pastecalc.model.axes import LocatedValue
from pastecalc.model.inputs import get_or, require
from pastecalc.model.pipe_spec import PipeSpec
from pastecalc.model.pipes import Pipe, RatingSource, build_pipe
from pastecalc.model.pipework import Pipework
from pastecalc.results.diagnostics import Diagnostics, report_warning, report_warnings
from pastecalc.results.errors import quote_text
from pastecalc.results.messages import Message, merge_messages

_RATING_SOURCE_NAMES = np.array(
    ["" if source is RatingSource.NOTHING else source.name.lower() for source in RatingSource],
    object,
)
_NUMERIC_FIELDS = Pipe._fields[: Pipe._fields.index("spec")]


class Segments(NamedTuple):
    """Segment properties, in arrays of shape (point_count or 1, segment_count).

    NaN means unknown or absent.
    """

    length: FloatArray
    drop: FloatArray
    burst_disc: FloatArray
    diameter: FloatArray
    roughness: FloatArray
    wall_thickness: FloatArray
    wear_allowance: FloatArray
    elastic_modulus: FloatArray
    rating: FloatArray
    sacrificial: BoolArray
    governs: TextArray  # "stated", "wall", "flange", "coupling", or "" with no rating
    yield_pressure: FloatArray
    credible_rating: FloatArray
    credible_yield_pressure: FloatArray
    credible_elastic_modulus: FloatArray
    pipe_index: IntArray  # into `pipes`
    pipes: list[Pipe]
    diagnostics: Diagnostics

    @property
    def pipe_names(self) -> TextArray:
        return np.array([pipe.spec.name for pipe in self.pipes], object)[self.pipe_index]

    @property
    def designations(self) -> TextArray:
        return np.array([pipe.spec.designation for pipe in self.pipes], object)[self.pipe_index]

    @property
    def material_names(self) -> TextArray:
        return np.array([pipe.material for pipe in self.pipes], object)[self.pipe_index]

    def map_pipes(self, get_value: Callable[[Pipe], Numeric]) -> FloatArray:
        """Return `get_value` of each segment's pipe, shape (point_count or 1, segment_count)."""
        return _spread_over_segments([[get_value(pipe)] for pipe in self.pipes], self.pipe_index)[0]

    def compute_min_wall_thickness(self, pressure: FloatArray) -> FloatArray:
        """Return each segment's minimum wall in m for `pressure` in Pa.

        It is NaN where the material or size is unknown.
        """
        thicknesses = np.full(pressure.shape, np.nan)
        for index, pipe in enumerate(self.pipes):
            if pipe.wall:
                is_used = self.pipe_index == index
                columns = is_used.any(axis=0)
                thickness = pipe.wall.compute_min_thickness(pressure[:, columns])
                thicknesses[:, columns] = np.where(
                    is_used[:, columns], thickness, thicknesses[:, columns]
                )
        return thicknesses


def build_segments(pipework: Pipework, temperature: Numeric | None) -> Segments:
    """Return the segments of `pipework` when new, at `temperature` in K if that is specified."""
    route, temperature = pipework.route, None if temperature is None else as_column(temperature)
    pipes = [build_pipe(spec, temperature) for spec in pipework.pipes]
    values = _collect_numeric_fields(pipes, pipework.pipe_index)
    values["sacrificial"] = values["sacrificial"] > 0
    values["governs"] = _RATING_SOURCE_NAMES[values["governs"].astype(int)]
    return Segments(
        length=route.length,
        drop=route.drop,
        burst_disc=require(route.burst_disc),
        **values,
        pipe_index=pipework.pipe_index,
        pipes=pipes,
        diagnostics=_collect_pipe_diagnostics(pipework, pipes),
    )


def apply_wear(pipework: Pipework, segments: Segments) -> Segments:
    """Return `segments` with the bores and walls that `pipework.worn` leaves.

    Ratings are unchanged, since they already allow for the full wear allowance.
    """
    if pipework.worn is None:
        return segments
    wall_loss = as_column(pipework.worn) * segments.wear_allowance
    diagnostics = segments.diagnostics + report_warning(
        "no_wear_allowance",
        "pipe.worn changes nothing here, since no pipe has a wear_allowance.",
        where=not pipework.has_wear_allowance,
    )
    return segments._replace(
        diameter=segments.diameter + 2 * wall_loss,
        wall_thickness=segments.wall_thickness - wall_loss,
        diagnostics=diagnostics,
    )


def compute_bore(spec: PipeSpec) -> LocatedValue:
    """Return the unworn bore of `spec` in m, by design point or scalar; NaN if it has none."""
    if spec.size is None and spec.lining is None:
        return LocatedValue(as_points(get_or(spec.diameter, np.nan)))
    pipe = build_pipe(spec, None)
    warnings = (_reduce_message_to_rows(message, "The pipe") for message in pipe.size_warnings)
    return LocatedValue(as_points(pipe.diameter), report_warnings(warnings))


def as_points(column: Numeric) -> Numeric:
    """Return a value of a `PipeSpec` as a scalar, or with one element per design point."""
    values = np.asarray(column, float)
    points: Numeric = values[:, 0] if values.size > 1 else values.flat[0]
    return points


def _collect_numeric_fields(pipes: list[Pipe], pipe_index: IntArray) -> dict[str, AnyArray]:
    """Return each numeric `Pipe` field by segment, with a row per point only if it varies."""
    rows = [cast("tuple[Numeric, ...]", pipe[: len(_NUMERIC_FIELDS)]) for pipe in pipes]
    return dict(zip(_NUMERIC_FIELDS, _spread_over_segments(rows, pipe_index), strict=True))


def _spread_over_segments(
    values_by_pipe: Sequence[Sequence[Numeric]], pipe_index: IntArray
) -> list[FloatArray]:
    """Return each field of `values_by_pipe` by segment."""
    table = np.zeros((len(values_by_pipe[0]), len(values_by_pipe)))
    arrays: list[tuple[int, int, AnyArray]] = []
    for index, numeric_values in enumerate(values_by_pipe):
        for field_index, value in enumerate(numeric_values):
            if isinstance(value, np.ndarray) and value.ndim:
                arrays.append((field_index, index, value))
            else:
                table[field_index, index] = value
    fields = list(table.take(pipe_index, axis=1))
    for field_index, index, array in arrays:
        is_used = pipe_index == index
        columns = is_used.any(axis=0)
        values = fields[field_index] + np.zeros((*array.shape[:-1], 1))
        values[..., columns] = np.where(is_used[:, columns], array, values[..., columns])
        fields[field_index] = values
    return fields


def _collect_pipe_diagnostics(pipework: Pipework, pipes: list[Pipe]) -> Diagnostics:
    methods = {method.name: method for pipe in pipes for method in pipe.methods}
    warnings = []
    for index, pipe in enumerate(pipes):
        for message in pipe.warnings:
            is_used = pipework.pipe_index == index
            warning = _reduce_message_to_rows(message, _format_pipe_label(pipework, pipe, is_used))
            if len(is_used) > 1:
                warning = warning._replace(where=warning.where & is_used.any(axis=1))
            if np.any(warning.where):
                warnings.append(warning)
    return Diagnostics(tuple(merge_messages(warnings)), methods=tuple(methods.values()))


def _format_pipe_label(pipework: Pipework, pipe: Pipe, is_used: BoolArray) -> str:
    if pipe.spec.is_segment_specific:
        return f"Segment {quote_text(pipework.route.names[int(is_used.any(axis=0).argmax())])}"
    return f"Pipe {quote_text(pipe.spec.name)}" if pipe.spec.name else "The pipe"


def _reduce_message_to_rows(message: Message, label: str) -> Message:
    """Return a pipe's `message` by row, with the values of the first segment it applies to."""
    where = np.atleast_1d(message.where)
    first_segment = where.argmax(axis=-1)[..., None]

    def select_first(values: ArrayOrScalar) -> Numeric:
        values, _ = np.broadcast_arrays(values, where)
        index = np.broadcast_to(first_segment, (*values.shape[:-1], 1))
        return np.take_along_axis(values, index, -1)[..., 0]

    first_values = message.map_quantities(lambda values, _: select_first(values))
    return first_values.wrap("{pipe} {message}", pipe=label)._replace(where=where.any(axis=-1))
