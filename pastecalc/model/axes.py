"""Array axis conventions of the model, and values located along the route.

A *point* is one design point of a sweep. An *element* is pipe of one bore and slope: a segment,
or a straight run or coil of one. A *span* is an element, or the part of one over which the
running pressure is monotonic. An array by point is 1-D. An array by element or by span has a row
for each point (or one row for all) and a column for each element or span.
"""

from typing import NamedTuple, overload

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    ArrayOrScalar,
    FloatArray,
    IntArray,
    Numeric,
    TextArray,
    TextLike,
    broadcast_if_needed,
)
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics


@overload
def select_per_row(values: FloatArray, column_index: IntArray) -> FloatArray: ...
@overload
def select_per_row(values: float, column_index: IntArray) -> float: ...
def select_per_row(values: Numeric, column_index: IntArray) -> Numeric:
    """Return `values[row, column_index[row]]` for each row, broadcasting axes of length 1."""
    if not isinstance(values, np.ndarray) or not values.ndim:
        return values
    column_index = column_index if values.shape[1] > 1 else 0 * column_index
    return (
        values[np.arange(len(values)), column_index] if len(values) > 1 else values[0][column_index]
    )


class LocatedValue(NamedTuple):
    """A value for each design point, with the segment and chainage at which it occurs."""

    value: Numeric
    diagnostics: Diagnostics = NO_DIAGNOSTICS
    segment: TextLike = ""
    chainage: Numeric = np.nan
    is_known: bool = True  # if false, `value` is only a lower bound


class SpanGrid(NamedTuple):
    """The spans of a steady-state solution, and their positions on the route."""

    segment_names: TextArray
    segment_index: IntArray  # by span
    element_index: IntArray  # by span
    chainage: FloatArray  # m, at the inlet and at the end of each span

    def map_to_spans(self, by_element: AnyArray | float) -> AnyArray:
        """Return the values of `by_element` with a column for each span, or one for all."""
        values = np.atleast_2d(by_element)
        return (
            values
            if values.shape[1] in (1, self.element_index.size)
            else values[:, self.element_index]
        )

    def reduce_by_group(
        self, operation: np.ufunc, by_span: ArrayOrScalar, group_of_segment: IntArray
    ) -> AnyArray:
        """Reduce `by_span` with `operation` over each group of consecutive segments."""
        values, group_of_span = np.atleast_2d(by_span), group_of_segment[self.segment_index]
        group_starts = np.concatenate(
            [[0], (group_of_span[1:] != group_of_span[:-1]).nonzero()[0] + 1]
        )
        return operation.reduceat(
            broadcast_if_needed(values, (len(values), group_of_span.size)), group_starts, axis=1
        )


class PressureProfile(NamedTuple):
    """Pressure in Pa along the route, by span. Each span's maximum is at one of its ends."""

    grid: SpanGrid
    start: FloatArray
    slack_end: FloatArray  # at the end of the span's slack flow; equal to `start` if it has none
    end: FloatArray
    diagnostics: Diagnostics
    is_known: bool = True

    @property
    def peak(self) -> FloatArray:
        """Return the maximum pressure in Pa in each span."""
        return np.maximum(self.start, self.end)

    def get_inlet_pressure(self) -> LocatedValue:
        grid = self.grid
        return LocatedValue(
            self.start[:, 0],
            self.diagnostics,
            grid.segment_names[0],
            grid.chainage[:, 0],
            self.is_known,
        )

    def find_max_pressure(self) -> LocatedValue:
        return self.find_max_utilisation(1.0)[0]

    def find_max_utilisation(self, allowable: Numeric) -> tuple[LocatedValue, Numeric]:
        """Return the pressure and its limit in the span where peak / `allowable` is highest."""
        peak, grid = self.peak, self.grid
        span_index = np.fmax(peak / allowable, -1).argmax(axis=1)
        pressure, limit = select_per_row(peak, span_index), select_per_row(allowable, span_index)
        is_at_end, is_valid = (
            select_per_row(self.end, span_index) == pressure,
            ~np.isnan(pressure / limit),
        )
        located_value = LocatedValue(
            np.where(is_valid, pressure, np.nan),
            self.diagnostics,
            np.where(is_valid, grid.segment_names[grid.segment_index[span_index]], ""),
            np.where(is_valid, select_per_row(grid.chainage, span_index + is_at_end), np.nan),
            self.is_known,
        )
        return located_value, limit

    def find_group_peaks(self, group_of_segment: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the maximum pressure in Pa in each group of segments, and its chainage in m."""
        grid, peak = self.grid, self.peak
        max_pressure = grid.reduce_by_group(np.maximum, peak, group_of_segment)
        chainage = np.where(self.end >= self.start, grid.chainage[:, 1:], grid.chainage[:, :-1])
        chainage = np.where(
            peak == max_pressure[:, group_of_segment[grid.segment_index]], chainage, np.inf
        )
        return max_pressure, grid.reduce_by_group(np.minimum, chainage, group_of_segment)
