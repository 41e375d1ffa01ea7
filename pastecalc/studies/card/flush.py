"""The flush on the operating card: its rate, and the most pressure, water and time it needs."""

import math
from collections.abc import Sequence

import numpy as np

from pastecalc.case.design import CaseDesign
from pastecalc.core.flush import find_stall_distance
from pastecalc.model.flush import compute_water_hopper_pressure
from pastecalc.results.card import FlushInstruction
from pastecalc.results.result import Result
from pastecalc.studies.card.operating_points import OperatingPoint, describe_condition
from pastecalc.units import measures as m


def _format_rounded_up(value: float, measure: m.Measure, unit_system: str) -> str:
    """Format `value` with its unit, rounded up to 0.1 below 10 and otherwise to an integer.

    >>> _format_rounded_up(6.01e6, m.PRESSURE, "si")
    '6.1 MPa'
    >>> _format_rounded_up(6_000_000.004, m.PRESSURE, "si")  # a bound found at a 6 MPa limit
    '6.0 MPa'
    """
    display_value = round(float(measure.to_display_unit(value, unit_system)), 4)
    number = (
        f"{math.ceil(display_value * 10) / 10:.1f}"
        if display_value < 10
        else str(math.ceil(display_value))
    )
    return f"{number} {measure.get_display_unit(unit_system)}"


def _is_flushed_by_gravity(design: CaseDesign) -> bool:
    """Return whether gravity sustains the flush's rate at every design point."""
    flushing = design.flush_solution
    hopper_pressure = compute_water_hopper_pressure(
        flushing, design.slurry_properties, design.plant
    )
    return bool(np.isnan(find_stall_distance(flushing.fronts, hopper_pressure)).all())


def _format_max_pressure(designs: Sequence[CaseDesign], unit_system: str) -> str:
    """Format the maximum flush inlet pressure of `designs`; "" if gravity flushes them all."""
    if all(map(_is_flushed_by_gravity, designs)):
        return ""
    pressure = max(np.max(design.flush_load.get_inlet_pressure().value) for design in designs)
    return _format_rounded_up(float(pressure), m.PRESSURE, unit_system)


def build_flush_instructions(
    points: Sequence[OperatingPoint],
    range_designs: Sequence[CaseDesign],
    summaries: Sequence[Result],
    unit_system: str,
) -> list[FlushInstruction]:
    """Return an instruction for each distinct flush rate; the three sequences are parallel."""
    indices_by_rate: dict[str, list[int]] = {}
    for index, summary in enumerate(summaries):
        flow = summary.get_si_values("flush_flow_m3_per_h")[0]
        indices_by_rate.setdefault(m.FLOW.format_quantity(flow, unit_system), []).append(index)

    def format_maximum(indices: list[int], column: str, measure: m.Measure) -> str:
        maximum = max(summaries[index].get_si_values(column)[0] for index in indices)
        return _format_rounded_up(maximum, measure, unit_system)

    return [
        FlushInstruction(
            condition=describe_condition([points[index] for index in indices], points),
            rate=rate,
            pressure=_format_max_pressure([range_designs[index] for index in indices], unit_system),
            volume=format_maximum(indices, "water_volume_m3", m.VOLUME),
            duration=format_maximum(indices, "time_s", m.DURATION),
        )
        for rate, indices in indices_by_rate.items()
    ]
