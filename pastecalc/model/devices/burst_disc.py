"""Burst discs: where they are, when they open, and how they limit the blocked load.

A disc is at the start of its segment. Arrays are by span, with NaN where there is no disc.
"""

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric, as_column
from pastecalc.core.pressure_profile import compute_relieved_pressure
from pastecalc.model.steady_state import SteadyState
from pastecalc.results.diagnostics import Diagnostics, report_warning
from pastecalc.units import measures as m

DEFAULT_MARGIN = 0.15  # of the setting, by which normal loads must stay below it
DEFAULT_TOLERANCE = 0.05  # of the setting, by which a disc may open above it


def get_disc_settings(steady_state: SteadyState) -> FloatArray:
    """Return the setting in Pa of the disc at each span's start."""
    grid = steady_state.grid
    is_element_start = grid.element_index != np.concatenate([[-1], grid.element_index[:-1]])
    settings = grid.map_to_spans(steady_state.flow_state.pipework.burst_disc)
    return np.where(is_element_start, settings, np.nan)


def compute_disc_limits(steady_state: SteadyState, margin: Numeric) -> FloatArray:
    """Return the highest running, restart or flush pressure in Pa that each disc allows."""
    return get_disc_settings(steady_state) * as_column(1 - margin)


def relieve_blocked_load(
    steady_state: SteadyState, start: FloatArray, end: FloatArray, tolerance: Numeric
) -> tuple[FloatArray, FloatArray]:
    """Return the blocked pressures at each span's `start` and `end`, as the discs limit them."""
    settings = get_disc_settings(steady_state)
    if not np.isfinite(settings).any():
        return start, end
    opening_pressure = settings * as_column(1 + tolerance)
    max_start, max_end = compute_relieved_pressure(
        steady_state.solution.intervals, opening_pressure
    )
    running = steady_state.pressure
    return (
        np.maximum(np.minimum(start, max_start), running.start),
        np.maximum(np.minimum(end, max_end), running.end),
    )


def report_discs_opened_by_flush(steady_state: SteadyState, pressure: FloatArray) -> Diagnostics:
    """Warn where the flush `pressure` in Pa at a span's start reaches a disc's setting."""
    settings = get_disc_settings(steady_state)
    opens = pressure >= settings
    return report_warning(
        "flush_opens_disc",
        "The flush would open a burst disc that is set to {setting}.",
        setting=(np.where(opens, settings, np.inf).min(axis=1), m.PRESSURE),
        where=opens.any(axis=1),
    )


def find_first_disc(steady_state: SteadyState) -> str:
    """Return the section whose disc opens first if the outlet blocks; empty with no disc."""
    spans = steady_state.solution.intervals
    static_pressure = spans.pipeline.unit_weight * spans.depth[:, :-1]
    inlet_pressure = (get_disc_settings(steady_state) - static_pressure)[-1]
    if np.isnan(inlet_pressure).all():
        return ""
    sections = steady_state.flow_state.pipework.sections
    segment_index = steady_state.grid.segment_index[np.nanargmin(inlet_pressure)]
    return str(sections.names[sections.section_of_segment[segment_index]])
