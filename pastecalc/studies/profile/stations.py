"""Stations: the positions along a route that have a row in the profile.

They are the inlet, the ends of segments and coils, the end of each length of slack flow, and each
pressure turning point of a time-dependent paste. A per-station array is flat, ordered by design
point and then by chainage.
"""

from collections.abc import Callable

import numpy as np

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, BoolArray, FloatArray, Numeric, divide
from pastecalc.model.axes import PressureProfile
from pastecalc.model.steady_state import SteadyState


class ProfileStations:
    """Selects stations from the candidates: each span's start and slack end, and the outlet.

    The methods take arrays of shape (point_count, span_count) and return one value per station.
    """

    def __init__(self, steady_state: SteadyState, point_count: int) -> None:
        self._spans = spans = steady_state.solution.intervals
        self._shape = (point_count, spans.element_index.size)
        self._slack_length = np.broadcast_to(steady_state.solution.slack_length, self._shape)
        self._fills_within_span = (self._slack_length > 0) & (
            self._slack_length < spans.length * (1 - 1e-9)
        )
        self._is_station = self._interleave(
            start=spans.length > 0, filled=self._fills_within_span, end=True
        )
        nonempty_index = np.where(spans.length > 0, np.arange(self._shape[1]), -1)
        self._last_nonempty_index = np.broadcast_to(
            np.maximum.accumulate(nonempty_index, axis=1), self._shape
        )
        self.point_index = np.nonzero(self._is_station)[0]  # by station

    def _interleave(
        self, start: ArrayOrScalar, filled: ArrayOrScalar, end: ArrayOrScalar
    ) -> AnyArray:
        """Return values by candidate: each span's `start` and `filled`, then the last `end`."""
        start, filled, end = (
            np.broadcast_to(values, self._shape) for values in (start, filled, end)
        )
        pairs = np.stack([start, filled], axis=2).reshape(self._shape[0], -1)
        return np.concatenate([pairs, end[:, -1:]], axis=1)

    def _select(self, start: ArrayOrScalar, filled: ArrayOrScalar, end: ArrayOrScalar) -> AnyArray:
        return self._interleave(start, filled, end)[self._is_station]

    def _fill_forward(self, by_span: FloatArray) -> FloatArray:
        """Return `by_span` with each zero-length span given the previous span's value."""
        return np.take_along_axis(
            np.broadcast_to(by_span, self._shape), self._last_nonempty_index, axis=1
        )

    def _get_upstream_values(self, by_span: FloatArray) -> FloatArray:
        """Return the value just upstream of each span's start; NaN at the inlet."""
        previous = np.where(self._last_nonempty_index < 0, np.nan, self._fill_forward(by_span))[
            :, :-1
        ]
        return np.concatenate([np.full((self._shape[0], 1), np.nan), previous], axis=1)

    def get_downstream_values(self, by_span: ArrayOrScalar) -> AnyArray:
        """Return the value of the span downstream of each station."""
        return self._select(by_span, by_span, by_span)

    def interpolate(self, boundary_values: FloatArray) -> FloatArray:
        """Interpolate linearly to the stations from `boundary_values` at the span boundaries."""
        start, end = boundary_values[:, :-1], boundary_values[:, 1:]
        return self._select(
            start, start + (end - start) * divide(self._slack_length, self._spans.length, 0.0), end
        )

    def evaluate_in_element(self, function: Callable[[FloatArray], Numeric]) -> FloatArray:
        """Evaluate `function` at each station's distance in m from the start of its element."""
        spans = self._spans
        return self._select(
            *map(function, (spans.start, spans.start + self._slack_length, spans.stop))
        )

    def evaluate_in_span(self, function: Callable[[Numeric], Numeric]) -> FloatArray:
        """Evaluate `function` at each station's distance in m from the start of its span."""
        return self._select(
            function(0.0), function(self._slack_length), function(self._spans.length)
        )

    def select_lower_rated_side(
        self, load: PressureProfile, rating: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return `load` and `rating` by station, from the lower-rated side of each joint."""
        finite_rating = np.nan_to_num(rating, nan=1e300)  # unrated pipe is never the lower rated
        upstream_rating = self._get_upstream_values(finite_rating)
        upstream_load = self._get_upstream_values(load.end)
        use_upstream = (upstream_rating < finite_rating) | (
            (upstream_rating == finite_rating) & (upstream_load > load.start)
        )
        return (
            self._select(
                np.where(use_upstream, upstream_load, load.start), load.slack_end, load.end
            ),
            self._select(
                np.where(use_upstream, self._get_upstream_values(rating), rating), rating, rating
            ),
        )

    @property
    def is_slack(self) -> BoolArray:
        """Return whether the pipe downstream of each station runs part full."""
        return self._select(
            self._slack_length > 0, False, (self._slack_length > 0) & ~self._fills_within_span
        )

    def select_at_slack_end(self, by_span: FloatArray) -> FloatArray:
        """Return `by_span` at the station where each length of slack flow ends; NaN elsewhere."""
        value_at_span_end = np.where(self._fills_within_span, 0.0, by_span)
        values = self._select(
            np.where(self._slack_length > 0, 0.0, self._get_upstream_values(value_at_span_end)),
            by_span,
            self._fill_forward(value_at_span_end),
        )
        return np.where(values > 0, values, np.nan)
