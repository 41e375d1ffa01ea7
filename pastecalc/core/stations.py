"""A pipeline subdivided at stations, for results at positions inside its elements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric, compute_cumulative_sum
from pastecalc.core.pipeline_friction import Pipeline, select_elements
from pastecalc.core.pressure_profile import MonotonicIntervals, solve_pressure_profile

_POSITION_TOLERANCE = 1e-6  # m


class Stations(NamedTuple):
    """One design point, subdivided so that each interval is entirely full or entirely slack.

    The stations are the inlet and the end of each interval.
    """

    pipeline: Pipeline  # with one element per interval
    element_index: IntArray  # the original element that contains each interval
    friction: FloatArray  # Pa over each interval
    is_slack: BoolArray  # whether each interval runs part full
    distance: FloatArray  # m from the inlet, at each station
    pressure: FloatArray  # gauge, in Pa, at each station

    def broadcast_to_intervals(self, values: Numeric) -> FloatArray:
        """Return `values`, a property of `pipeline`, as a 1-D array with one per interval."""
        by_interval: FloatArray = np.broadcast_to(values, (1, self.element_index.size))[0]
        return by_interval

    def find_index(self, distance: Numeric) -> IntArray:
        """Return the index of the first station at or after `distance` in m from the inlet."""
        return np.minimum(
            np.searchsorted(self.distance, distance - 2 * _POSITION_TOLERANCE),
            self.element_index.size,
        )


def trim_elements(pipeline: Pipeline, start: FloatArray, stop: FloatArray) -> Pipeline:
    """Return `pipeline` with each element trimmed to the distances `start` to `stop` in m."""
    return pipeline._replace(
        elements=pipeline.elements._replace(length=stop - start),
        entry_state=pipeline.compute_state(start),
    )


def build_interval_pipeline(intervals: MonotonicIntervals) -> Pipeline:
    """Return the pipeline of `intervals`, with each interval as a complete element."""
    return trim_elements(intervals.pipeline, intervals.start, intervals.stop)


def build_stations(pipeline: Pipeline, distances: Sequence[float] | FloatArray = ()) -> Stations:
    """Subdivide a single-point `pipeline` at free surfaces and `distances` in m from the inlet."""
    solution = solve_pressure_profile(pipeline)
    interval_pipeline = build_interval_pipeline(solution.intervals)
    length = np.broadcast_to(interval_pipeline.elements.length, solution.slack_length.shape)[0]
    boundaries, distances = compute_cumulative_sum(length), np.unique(distances)
    distances = distances[np.diff(distances, prepend=-np.inf) > _POSITION_TOLERANCE]
    containing_index: IntArray = np.clip(
        np.searchsorted(boundaries, distances) - 1, 0, length.size - 1
    )
    offset, all_indices = distances - boundaries[containing_index], np.arange(length.size)
    is_new_station = (offset > _POSITION_TOLERANCE) & (
        offset < length[containing_index] - _POSITION_TOLERANCE
    )
    is_new_station &= abs(offset - solution.slack_length[0, containing_index]) > _POSITION_TOLERANCE
    has_free_surface = (solution.slack_length[0] > 0) & (
        solution.slack_length[0] < length * (1 - 1e-9)
    )
    interval_index = np.concatenate(
        [all_indices, all_indices[has_free_surface], containing_index[is_new_station]]
    )
    start = np.concatenate(
        [0 * length, solution.slack_length[0, has_free_surface], offset[is_new_station]]
    )
    order = np.lexsort((start, interval_index))
    interval_index, start = interval_index[order], start[order]
    stop = np.where(
        np.diff(interval_index, append=-1) == 0, np.roll(start, -1), length[interval_index]
    )
    repeated = select_elements(interval_pipeline, interval_index)
    refined = solve_pressure_profile(trim_elements(repeated, start[None], stop[None]))
    return Stations(
        build_interval_pipeline(refined.intervals),
        solution.intervals.element_index[interval_index[refined.intervals.element_index]],
        refined.intervals.friction[0],
        (refined.slack_length > refined.intervals.length / 2)[0],
        refined.intervals.cumulative_length[0],
        refined.pressure[0],
    )
