"""An upper bound on the surge pressure from an instant stop of the flow at any position.

    first wave  = running pressure + Σ (i − 4 τy/D) L + rise + collapse
    second wave = maximum inlet pressure + ρ g z − Σ 4 τy L/D + rise + collapse

With slip, τy is the lesser of the yield stress and the slip stress. The sums are over the full
pipe upstream, and in a uniform bore the rise is ρ c v. The additions for changes of bore, for
cavities and for undamped reflections in thin slurry are derived for simple cases, and tested
against the simulation. Pressures are in Pa.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    Numeric,
    broadcast_if_needed,
    compute_cumulative_sum,
    compute_reverse_cumulative_max,
    divide,
)
from pastecalc.core.pipeline_friction import Elements, select_elements
from pastecalc.core.pressure_profile import PressureSolution, compute_full_flow_friction

TRANSMISSION_FACTOR = 4 / 3  # a wave that passes a change of bore also carries line packing
_EXPANSION_FACTOR = 1.05  # downstream of an expansion, simulated reflections add up to 4 %
_PRESSURE_TOLERANCE = 1.0  # Pa
_THIN_YIELD_STRESS = 50.0  # Pa: at or below this, reflections are taken as undamped
PASTE_YIELD_STRESS = 100.0  # Pa: at or above this, they are taken as fully damped
_REFLECTION_PERIOD_COUNT = 4  # as in a simulation of the default duration
_MAX_REFLECTION_FRACTION = 0.5  # of the largest rise: an envelope of simulations, not derived


def compute_wave_speed(
    *,
    density: Numeric,
    bulk_modulus: Numeric,
    diameter: Numeric,
    wall_thickness: Numeric,
    elastic_modulus: Numeric,
) -> Numeric:
    """Return the pressure wave speed in m/s for a thin-walled elastic pipe.

    c = √(K/ρ) / √(1 + K D/(E t)), with `density` ρ in kg/m³, `bulk_modulus` K and
    `elastic_modulus` E in Pa, and the bore `diameter` D and `wall_thickness` t in m.
    """
    elasticity_factor = 1 + bulk_modulus * diameter / (elastic_modulus * wall_thickness)
    return np.sqrt(bulk_modulus / (density * elasticity_factor))


def compute_joukowsky_rise(*, density: Numeric, wave_speed: Numeric, velocity: Numeric) -> Numeric:
    """Return the rise Δp = ρ c Δv in Pa above the running pressure.

    `density` ρ is in kg/m³; `wave_speed` c and the change of `velocity` Δv are in m/s.
    """
    return density * wave_speed * velocity


def compute_transmitted_rise(rises: FloatArray) -> FloatArray:
    """Return each element's maximum rise in Pa, including waves from a stop downstream.

    `rises` has a column per element: its impedance times the flow. A wave from element 2 enters
    element 1 multiplied by 2 Δp1/(Δp1 + Δp2), so a wide pipe upstream of a narrow one receives up
    to twice its local rise.
    """
    local_rises = np.maximum(rises, 1e-100)
    log_rises, log_transmission = (
        np.log(local_rises),
        np.log(2 * local_rises[:, :-1] / (local_rises[:, :-1] + local_rises[:, 1:])),
    )
    log_transmission[np.isnan(log_transmission)] = 0.0
    cumulative_transmission = compute_cumulative_sum(log_transmission)
    max_log_rise = np.fmax.accumulate((log_rises + cumulative_transmission)[:, ::-1], axis=1)[
        :, ::-1
    ]
    return rises * np.exp(max_log_rise - cumulative_transmission - log_rises)


def compute_max_rise(rises: FloatArray) -> FloatArray:
    """Return each element's maximum rise in Pa, from the local Joukowsky `rises`.

    It includes waves from downstream, and the rise of any higher-impedance pipe upstream.
    """
    transmitted = rises + TRANSMISSION_FACTOR * (compute_transmitted_rise(rises) - rises)
    max_upstream = np.fmax.accumulate(rises, axis=1)
    is_after_expansion = np.logical_or.accumulate(rises < 0.9 * max_upstream, axis=1)
    max_rise: FloatArray = (
        np.fmax(transmitted, max_upstream * np.where(is_after_expansion, _EXPANSION_FACTOR, 1.0))
        + 0 * rises
    )
    return max_rise


def compute_reflection_weight(yield_stress: Numeric) -> Numeric:
    """Return the weight of undamped reflections: 1 for thin slurry, linear to 0 for paste."""
    return np.interp(yield_stress, [_THIN_YIELD_STRESS, PASTE_YIELD_STRESS], [1.0, 0.0])


def compute_undamped_rise(rises: FloatArray, has_free_surface: BoolArray) -> FloatArray:
    """Return the rise in Pa from undamped reflections in any element, shape (point_count, 1).

    The largest of the elements' `rises` reaches every element. A change of impedance reflects a
    fraction R = (max − min)/(max + min), and a free surface R = 1. Each period adds 2 R, until the
    reflections are out of phase: rise = max × (1 + min(8 R, 1/2)).
    """
    max_rise = np.fmax.reduce(rises, axis=1, keepdims=True)
    min_rise = np.fmin.reduce(rises, axis=1, keepdims=True)
    contrast = divide(max_rise - min_rise, max_rise + min_rise, 0.0)
    reflection = np.where(has_free_surface, 1.0, contrast)
    added_fraction = np.minimum(2 * _REFLECTION_PERIOD_COUNT * reflection, _MAX_REFLECTION_FRACTION)
    undamped: FloatArray = max_rise * (1 + added_fraction)
    return undamped


def compute_yield_gradient(elements: Elements, yield_stress: Numeric) -> Numeric:
    """Return 4 τy/D in Pa per metre of chainage in `elements`, for `yield_stress` τy in Pa."""
    return 4 * yield_stress / elements.diameter * elements.length_ratio


class SurgeBound(NamedTuple):
    """The components of the surge bound, in Pa.

    The last three fields have a first axis of length 2: the start and the end of each interval.
    """

    rise: FloatArray  # by interval
    packing: FloatArray  # at the inlet and the end of each interval
    first_wave: FloatArray
    second_wave: FloatArray  # after the line has filled; 0 where there is no second wave
    filled_pressure: Numeric = 0.0  # static pressure from which the second wave starts

    @property
    def max_pressure(self) -> FloatArray:
        return np.maximum(self.first_wave, self.second_wave)


def _stack_interval_ends(values: FloatArray) -> FloatArray:
    """Return boundary `values` as a pair of arrays: at each interval's start, and at its end."""
    return np.array([values[:, :-1], values[:, 1:]])


def compute_collapse_rise(
    rebound: Numeric, margin: FloatArray, min_margin: FloatArray, yield_resistance: FloatArray
) -> FloatArray:
    """Return the pressure in Pa that cavity collapse adds to the wave, for one plug position.

    The stopped paste at the plug is `margin` above vapour pressure, and `yield_resistance` is
    H = Σ 4 τy L/D from the top of the column. The `rebound` leaves the top as rebound − 2 H, and
    opens a cavity if that exceeds `min_margin`, the minimum of margin + 2 H along the column. At
    the plug, the collapse would add 2 (margin − H). In simulation, cavities further upstream add
    no more than the remaining rebound. All arguments are in Pa.
    """
    added = np.minimum(2 * margin, np.maximum(2 * min_margin, rebound)) - 2 * yield_resistance
    return np.where(
        rebound - 2 * yield_resistance + _PRESSURE_TOLERANCE > min_margin,
        np.maximum(added, 0.0),
        0.0,
    )


def _compute_interval_collapse(
    rebound: FloatArray,
    static_pressure: FloatArray,
    cumulative_yield: FloatArray,
    is_slack: BoolArray,
    vapour_margin: Numeric,
) -> FloatArray:
    """Return the collapse rise at each interval's start and end; an inner peak goes to its start.

    `static_pressure` is that of the stopped paste, `cumulative_yield` is Σ 4 τy L/D from the inlet,
    and `vapour_margin` is atmospheric minus vapour pressure.
    """
    yield_resistance, margin = (
        _stack_interval_ends(cumulative_yield) - _get_total_at_surface(cumulative_yield, is_slack),
        static_pressure + vapour_margin,
    )
    is_below_surface = np.logical_or.accumulate(is_slack, axis=1)
    cavitation_threshold = margin + 2 * yield_resistance
    min_margin = np.where(
        is_below_surface, vapour_margin, np.minimum.accumulate(cavitation_threshold[0], axis=1)
    )
    may_cavitate = rebound - 2 * yield_resistance[0] > np.minimum(
        min_margin, cavitation_threshold[1]
    )
    collapse: FloatArray = np.zeros((2, *may_cavitate.shape))
    if not may_cavitate.any():
        return collapse
    inputs = (
        rebound,
        min_margin,
        margin[0],
        yield_resistance[0],
        margin[1] - margin[0],
        yield_resistance[1] - yield_resistance[0],
    )
    rebound, min_margin, margin, yield_resistance, margin_change, resistance_change = (
        broadcast_if_needed(v, may_cavitate.shape)[may_cavitate] for v in inputs
    )

    def compute_local_rise(fraction: Numeric) -> FloatArray:
        local_margin, local_resistance = (
            margin + margin_change * fraction,
            yield_resistance + resistance_change * fraction,
        )
        return compute_collapse_rise(
            rebound,
            local_margin,
            np.minimum(min_margin, local_margin + 2 * local_resistance),
            local_resistance,
        )

    # All terms are linear in an interval, so the peak is at an end or at a change of branch.
    with np.errstate(over="ignore"):  # an overflowing breakpoint is clipped to the interval
        breakpoints = (
            divide(rebound - 2 * yield_resistance - min_margin, 2 * resistance_change, 0.0),
            divide(
                rebound - 4 * yield_resistance - margin, 4 * resistance_change + margin_change, 0.0
            ),
            divide(np.maximum(2 * min_margin, rebound) - 2 * margin, 2 * margin_change, 0.0),
        )
    peak = compute_local_rise(0.0)
    for fraction in (*(branch_point.clip(0, 1) for branch_point in breakpoints), 1.0):
        local_rise = compute_local_rise(fraction)
        rise_at_start = local_rise + np.maximum(margin_change * fraction, 0)
        peak = np.maximum(peak, np.where(local_rise <= 0, 0.0, rise_at_start))
    start, end = collapse
    start[may_cavitate], end[may_cavitate] = peak, local_rise

    # The pulse acts on both sides of a joint, and travels upstream against the yield stress.
    start[:, 1:] = np.maximum(start[:, 1:], end[:, :-1])
    max_downstream = compute_reverse_cumulative_max(start - cumulative_yield[:, :-1])
    start[:] = max_downstream + cumulative_yield[:, :-1]
    end[:, :-1] = np.maximum(end[:, :-1], start[:, 1:])
    return collapse


def _compute_downstream_wave(
    solution: PressureSolution,
    rebound: FloatArray,
    rise: FloatArray,
    packing: FloatArray,
    cumulative_yield: FloatArray,
    vapour_margin: Numeric,
) -> FloatArray:
    """Return the peak in Pa downstream of a plug, at interval starts and ends; 0 if no cavity.

    The column downstream of a plug mirrors that upstream: a pressurised outlet drives it back into
    the cavity. `packing` and `cumulative_yield` are totals from the inlet.
    """
    is_slack = solution.slack_length[:, ::-1] > 0
    is_driven = (solution.intervals.pipeline.outlet_pressure > 0) & ~np.logical_or.accumulate(
        is_slack, axis=1
    )
    at_rest = _stack_interval_ends((solution.pressure + packing - packing[:, -1:])[:, ::-1])
    from_outlet = (cumulative_yield[:, -1:] - cumulative_yield)[:, ::-1]
    collapse = _compute_interval_collapse(
        rebound[:, ::-1], at_rest, from_outlet, is_slack, vapour_margin
    )
    peak = np.where(is_driven & (collapse > 0), at_rest + rise[:, ::-1] + collapse, 0.0)
    return peak[::-1, :, ::-1]


def _get_total_at_surface(total: FloatArray, is_slack: BoolArray) -> Numeric:
    """Return the cumulative `total` at the free surface above each interval; 0 if there is none."""
    if not is_slack.any():
        return 0.0
    return np.maximum.accumulate(np.where(is_slack, total[:, :-1], 0.0), axis=1)


def _find_second_wave_intervals(solution: PressureSolution, pumped: bool) -> BoolArray:
    """Return a mask of the intervals that receive a second wave.

    With a pump that is all of them, and otherwise those downstream of a slack section that is fed
    through full pipe. A slack section at the inlet only overflows.
    """
    is_slack = solution.slack_length > 0
    is_fed = np.maximum.accumulate(
        solution.slack_length < solution.intervals.length * (1 - 1e-9), axis=1
    )
    is_below_slack = np.maximum.accumulate(is_slack[:, 1:] & is_fed[:, :-1], axis=1)
    inlet_column = np.zeros_like(is_slack[:, :1])
    has_second_wave: BoolArray = pumped | np.concatenate([inlet_column, is_below_slack], axis=1)
    return has_second_wave


def compute_surge_bound(
    solution: PressureSolution,
    rises: FloatArray,
    *,
    yield_stress: Numeric,
    vapour_margin: Numeric,
    inlet_limit: Numeric,
    pumped: bool = False,
    discs: Numeric = np.inf,
    duration: Numeric = 0.0,
    include_filled: bool = False,
) -> SurgeBound:
    """Return the surge bound from the local Joukowsky `rises` of each element, in Pa.

    `discs` is the setting of a burst disc at each element's start, `inlet_limit` the maximum inlet
    pressure, and `vapour_margin` atmospheric minus vapour pressure, all in Pa. The surface of a
    slack section rises for `duration` in s. `SurgeBound.filled_pressure` is computed only if the
    bound needs it, or with `include_filled`.
    """
    intervals, elements, is_slack = (
        solution.intervals,
        solution.intervals.pipeline.elements,
        solution.slack_length > 0,
    )
    local_rise, rise, setting = (
        select_elements(values, intervals.element_index)
        for values in np.atleast_2d(rises, compute_max_rise(rises), discs)
    )
    reflection_weight = compute_reflection_weight(yield_stress)
    if np.any(reflection_weight):
        has_slack = np.asarray(is_slack.any(axis=1, keepdims=True))
        undamped = compute_undamped_rise(np.atleast_2d(rises), has_slack)
        rise = rise + reflection_weight * np.maximum(undamped - rise, 0.0)
    yield_gradient = compute_yield_gradient(elements, yield_stress)

    # First wave: line packing recovers all friction except the part due to the yield stress.
    friction = compute_full_flow_friction(solution)
    yield_resistance = np.minimum(
        yield_gradient * (intervals.length - solution.slack_length), friction
    )
    packing, cumulative_yield = (
        intervals.compute_cumulative_sum(friction - yield_resistance),
        intervals.compute_cumulative_sum(yield_resistance),
    )
    packed_pressure = _stack_interval_ends(solution.pressure + packing)
    static_pressure = packed_pressure - _get_total_at_surface(packing, is_slack)
    first_wave = (
        packed_pressure
        + rise
        + _compute_interval_collapse(
            local_rise, static_pressure, cumulative_yield, is_slack, vapour_margin
        )
    )
    if np.any(intervals.pipeline.outlet_pressure > 0):
        downstream = _compute_downstream_wave(
            solution, local_rise, rise, packing, cumulative_yield, vapour_margin
        )
        first_wave = np.maximum(first_wave, downstream)

    has_second_wave = _find_second_wave_intervals(solution, pumped)
    if not (has_second_wave.any() or np.any(duration) or include_filled):
        return SurgeBound(rise, packing, first_wave, np.zeros((2, 1, 1)))

    # Second wave: the full line at the maximum inlet pressure, limited by any burst disc.
    cumulative_yield = intervals.compute_cumulative_sum(
        np.minimum(yield_gradient * intervals.length, intervals.friction)
    )
    net_hydrostatic, inlet_pressure = (
        _stack_interval_ends(intervals.pipeline.unit_weight * intervals.depth - cumulative_yield),
        solution.pressure[:, :1],
    )
    relief_limit = np.fmin.accumulate(
        np.where(intervals.start == 0, setting - net_hydrostatic[0], np.inf), axis=1
    )
    max_inlet_pressure = np.fmin(np.maximum(inlet_limit, inlet_pressure), relief_limit)
    filled_pressure = max_inlet_pressure + net_hydrostatic
    rebound = local_rise - np.maximum(
        max_inlet_pressure - inlet_pressure, 0
    )  # a pump absorbs the wave up to its limit
    second_wave = (
        filled_pressure
        + rise
        + _compute_interval_collapse(
            rebound, filled_pressure, cumulative_yield, np.array([[False]]), vapour_margin
        )
    )

    pressure_after_rise = (
        packed_pressure
        + intervals.pipeline.unit_weight
        * np.asarray(intervals.pipeline.velocity).max(-1, keepdims=True)
        * duration
    )
    first_wave = np.maximum(first_wave, np.minimum(filled_pressure, pressure_after_rise))
    return SurgeBound(
        rise, packing, first_wave, np.where(has_second_wave, second_wave, 0.0), filled_pressure
    )
