"""Friction measured between pressure taps, the yield stress it implies, and blockage detection.

Arrays have a row for each interval of steady flow and a column for each tap, from the inlet
downstream. `taps` holds the index of the element that starts at each tap.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    IntArray,
    Numeric,
    compute_cumulative_sum,
    divide,
    find_root,
)
from pastecalc.core.pipeline_friction import Elements, Pipeline, select_elements
from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.signals import compute_finite_quantile, find_runs

_PEAK_FACTOR, _ONSET_FACTOR = 1.15, 1.05  # times a section's typical relative friction


def split_elements(elements: Elements, distances: FloatArray) -> tuple[Elements, IntArray]:
    """Split one design point's `elements` at `distances` in m from the inlet.

    Return the new elements, and the index of the one that starts at each distance.
    """
    lengths = np.asarray(elements.length)[0]
    ends = np.cumsum(lengths)
    containing_index = np.minimum(np.searchsorted(ends, distances - 1e-6), lengths.size - 1)
    offset = np.clip(distances - (ends - lengths)[containing_index], 0, lengths[containing_index])
    parent, stop = np.r_[np.arange(lengths.size), containing_index], np.r_[lengths, offset]
    order = np.lexsort((stop, parent))
    parent, stop = parent[order], stop[order]
    length = stop - np.where(np.diff(parent, prepend=-1), 0, np.roll(stop, 1))
    split = select_elements(elements, parent)
    is_kept = length > 0
    split = select_elements(split, is_kept)
    starts = np.cumsum(is_kept)[np.argsort(order)[lengths.size :]]
    return split._replace(length=length[None, is_kept]), starts


def predict_tap_pressures(pipeline: Pipeline, taps: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the pressure at each tap, and the friction from it to the outlet, both in Pa."""
    solution = solve_pressure_profile(pipeline)
    interval_index, cumulative_friction = (
        np.searchsorted(solution.intervals.element_index, taps),
        compute_cumulative_sum(solution.intervals.friction),
    )
    return solution.pressure[:, interval_index], cumulative_friction[:, -1:] - cumulative_friction[
        :, interval_index
    ]


class MeasuredFriction(NamedTuple):
    """Friction from each tap to the next with a reading, or to the outlet; NaN unless full flow."""

    next_tap: IntArray  # index of that tap; the tap count denotes the outlet
    friction: FloatArray  # Pa
    gradient: FloatArray
    yield_stress: FloatArray  # that gives this friction, with the other paste properties unchanged


def compute_measured_friction(
    pipeline: Pipeline, taps: IntArray, pressures: FloatArray, tolerance: float
) -> MeasuredFriction:
    """Return the friction between taps from the measured `pressures`: Δp + ρg Δz.

    The pipe counts as full if the implied pressure is nowhere more than `tolerance` Pa below zero.
    """
    row_count, tap_count = pressures.shape
    elements, shape = pipeline.elements, (row_count, np.shape(pipeline.elements.length)[1])
    ends, has_reading = np.r_[taps, shape[1]], np.isfinite(pressures)
    candidate_taps = np.pad(
        np.where(has_reading, np.arange(tap_count), tap_count),
        ((0, 0), (0, 1)),
        constant_values=tap_count,
    )
    next_tap = np.minimum.accumulate(candidate_taps[:, :0:-1], axis=1)[:, ::-1]
    previous_tap = np.maximum.accumulate(np.where(has_reading, np.arange(tap_count), 0), axis=1)
    tap_of_element = previous_tap[
        :, np.maximum(np.searchsorted(taps, np.arange(shape[1]), "right") - 1, 0)
    ]

    def sum_between_taps(by_element: Numeric | BoolArray) -> FloatArray:
        total = compute_cumulative_sum(np.broadcast_to(by_element, shape))
        return np.take_along_axis(total, ends[next_tap], 1) - total[:, taps]

    hydrostatic_pressure, length = (
        pipeline.unit_weight * elements.slope * elements.length,
        sum_between_taps(elements.length),
    )
    readings = np.column_stack(
        [pressures, np.broadcast_to(pipeline.outlet_pressure, (row_count, 1))]
    )
    friction = (
        pressures
        - np.take_along_axis(readings, next_tap, 1)
        + sum_between_taps(hydrostatic_pressure)
    )
    friction[length < 1e-3] = np.nan
    fluid, target_friction = (
        pipeline.compute_fluid(elements.length / 2),
        np.nan_to_num(np.maximum(friction, 0)),
    )

    def compute_element_friction(stress: Numeric) -> FloatArray:
        paste = TimeIndependent(
            *fluid._replace(yield_stress=np.take_along_axis(np.asarray(stress), tap_of_element, 1))
        )
        return pipeline._replace(paste=paste, entry_state=0.0).integrate_friction(
            0.0, elements.length
        )

    # The yield stress is below the wall stress. Starting near it keeps the trials laminar.
    max_stress = divide(
        target_friction, sum_between_taps(4 * elements.length / elements.diameter), 0.0
    )
    max_stress = np.where(max_stress > 0, max_stress, 1e3)
    min_stress = np.where(
        (sum_between_taps(compute_element_friction(max_stress / 3)) > target_friction)
        & (target_friction > 0),
        0.0,
        max_stress / 3,
    )
    stress = find_root(
        lambda trial: sum_between_taps(compute_element_friction(trial)) - target_friction,
        min_stress,
        max_stress,
        tolerance=1e-6,
    )

    element_friction = compute_element_friction(np.where(np.isnan(stress), min_stress, stress))
    element_friction = element_friction * np.take_along_axis(
        divide(target_friction, sum_between_taps(element_friction), 0.0), tap_of_element, 1
    )
    demand = compute_cumulative_sum(element_friction - hydrostatic_pressure)
    pressure = np.take_along_axis(pressures + demand[:, taps], tap_of_element, 1) - demand[:, 1:]
    friction[sum_between_taps(pressure < -tolerance) > 0] = np.nan
    stress = np.where(friction > 0, stress, np.nan)
    return MeasuredFriction(next_tap, friction, divide(friction, length), stress)


def detect_local_friction_rise(
    measured: MeasuredFriction, predicted: FloatArray, tolerance: FloatArray
) -> FloatArray:
    """Return the factor by which one section's friction rises relative to the others; else NaN.

    `predicted` is the friction from each tap to the outlet, and rows are in time order. A change of
    paste also appears in one section first, but is excluded because the other sections follow.
    """
    to_outlet = np.pad(predicted, ((0, 0), (0, 1)))
    expected = predicted - np.take_along_axis(to_outlet, measured.next_tap, 1)
    ratio = np.where(measured.friction > 0, divide(measured.friction, expected), np.nan)
    factors = np.full(ratio.shape, np.nan)
    for tap in range(ratio.shape[1] if ratio.shape[1] > 1 else 0):
        others = np.sort(np.delete(ratio, tap, axis=1), axis=1)
        finite_count = np.isfinite(others).sum(axis=1, keepdims=True)
        middle_values = np.take_along_axis(
            others, np.c_[np.maximum(finite_count - 1, 0), finite_count] // 2, 1
        )
        relative = ratio[:, tap] / middle_values.mean(axis=1)
        for next_tap in np.unique(measured.next_tap[:, tap]):
            rows = np.flatnonzero((measured.next_tap[:, tap] == next_tap) & np.isfinite(relative))
            factor, section_ratio = (
                relative[rows] / compute_finite_quantile(relative[rows], 0.2),
                ratio[rows, tap],
            )
            excess = measured.friction[rows, tap] * (1 - 1 / factor) - tolerance[rows]
            for start, stop in zip(*find_runs(factor > _ONSET_FACTOR), strict=True):
                peak = start + np.argmax(factor[start:stop])
                has_risen = (
                    start > 0
                    and section_ratio[peak] > 1.1 * section_ratio[max(start - 3, 0) : start].min()
                )
                has_persisted = (
                    stop < rows.size and section_ratio[stop] > 0.95 * section_ratio[peak]
                )
                if (
                    factor[peak] > _PEAK_FACTOR
                    and excess[peak] > 0
                    and has_risen
                    and not has_persisted
                ):
                    factors[rows[start:stop], tap] = factor[start:stop]
    return factors
