"""Flush pressure, duration and volume, in one row per design point."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core.flush import find_stall_distance
from pastecalc.core.numerics import FloatArray, Numeric
from pastecalc.model.axes import select_per_row
from pastecalc.model.flush import compute_stalled_flush, compute_water_hopper_pressure
from pastecalc.model.loads import LOADS
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.results.diagnostics import Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, MessageCategory, create_message, create_messages
from pastecalc.results.result import Column, Result
from pastecalc.studies.common.columns import build_result
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


def _create_verdicts(
    slow_front: FloatArray,
    stall_front: FloatArray,
    inlet_pressure: FloatArray,
    peak_front: Numeric,
) -> list[Message]:
    """Return messages on whether gravity alone flushes the line.

    `slow_front` and `stall_front` are the chainages in m of the front at which a gravity flush
    slows and stalls; NaN if it never does.
    """
    sustains_flow, could_stall = np.isnan(slow_front), ~np.isnan(stall_front)
    pressure_template = create_message(
        "flush_pressure",
        "It needs up to {pressure} at the inlet, with the front at {front}.",
        pressure=(inlet_pressure, m.PRESSURE),
        front=(peak_front, m.LENGTH),
    )
    return [
        *create_messages(
            "gravity_flush",
            "Gravity alone flushes the line at this flow.",
            where=sustains_flow & ~could_stall,
        ),
        *create_messages(
            "gravity_flush_needs_slip",
            "Gravity alone flushes the line only while the paste slides. With no slip the flush "
            "would stall with the front at {chainage}.",
            chainage=(stall_front, m.LENGTH),
            where=sustains_flow & could_stall,
        ),
        *create_messages(
            "flush_stalls",
            "By gravity alone the flush would stall with the front at {chainage}. {requirement}",
            chainage=(stall_front, m.LENGTH),
            requirement=pressure_template,
            where=~sustains_flow & could_stall,
        ),
        *create_messages(
            "flush_slows",
            "By gravity alone the flush would not stall, but would slow at {chainage}. "
            "{requirement}",
            chainage=(slow_front, m.LENGTH),
            requirement=pressure_template,
            where=~sustains_flow & ~could_stall,
        ),
    ]


def _collect_diagnostics(design: CaseDesign) -> Diagnostics:
    case, load = design.case, design.flush_load
    inlet_pressure = load.get_inlet_pressure().value
    peak, rating = load.find_max_utilisation(LOADS["flush"].compute_allowable_pressure(design))
    limit = case.get("limits.max_flush_pressure", np.nan)
    return (
        load.diagnostics
        + report_warning(
            "flush_above_rating",
            'Flush pressure in "{segment}", {pressure}, is above the rating of {rating}.',
            segment=(peak.segment, m.TEXT),
            pressure=(peak.value, m.PRESSURE),
            rating=(rating, m.PRESSURE),
            where=peak.value > rating,
        )
        + report_warning(
            "flush_above_supply",
            "The flush needs {pressure} at the inlet, above limits.max_flush_pressure.",
            pressure=(inlet_pressure, m.PRESSURE),
            where=inlet_pressure > limit,
        )
        + report_warning(
            "flush_above_pump",
            "The flush needs {pressure} at the inlet, above plant.pump.max_pressure.",
            pressure=(inlet_pressure, m.PRESSURE),
            where=np.isnan(limit) & (inlet_pressure > case.get("plant.pump.max_pressure", np.nan)),
        )
        + report_note(
            "flush_volume_scope",
            "The volumes fill the line once, with no allowance for rinsing. After a shutdown, the "
            "restart pressure must be reached first.",
            category=MessageCategory.RESULT,
        )
    )


def build_flush_summary(design: CaseDesign) -> Result:
    """Return one row per design point; raise `InputError` if the flush flow is not positive."""
    case, flushing = design.case, design.flush_solution
    if not np.all(flushing.flow > 0):
        message = (
            'is missing, and there is no design flow to use. Add, for example, "rate: 100 m3/h".'
        )
        raise InputError(case.create_issue("flush.rate", message, code="missing_key"))
    fronts = flushing.fronts
    inlet_chainage = design.layout.route.chainage
    inlet_pressure = fronts.pressure_envelope[:, 0]
    volume = design.layout.volume
    peak_front = inlet_chainage + select_per_row(
        fronts.intervals.cumulative_length, fronts.required_pressure.argmax(axis=1)
    )
    hopper_pressure = compute_water_hopper_pressure(
        flushing, design.slurry_properties, design.plant
    )
    slow_front = inlet_chainage + find_stall_distance(fronts, hopper_pressure)
    stall_front = inlet_chainage + find_stall_distance(
        compute_stalled_flush(flushing), hopper_pressure
    )
    columns = [
        Column("flush_flow", "Flow", flushing.flow, m.FLOW),
        Column("inlet_pressure", "Peak inlet pressure", inlet_pressure, m.PRESSURE),
        Column("front", "With the front at", peak_front, m.LENGTH, "detail"),
        Column("max_pressure", "Peak pressure", fronts.pressure_envelope.max(axis=1), m.PRESSURE),
        Column("time", "Time", volume / flushing.flow, m.DURATION),
        Column("water_volume", "Water", volume, m.VOLUME),
        Column("paste_volume", "Maximum paste volume", volume, m.VOLUME, "detail"),
        Column("by_gravity", "By gravity", np.isnan(slow_front) & np.isnan(stall_front), m.FLAG),
        Column("slow_front", "Gravity slows from", slow_front, m.LENGTH, "detail"),
        Column("stall_front", "Gravity stalls at", stall_front, m.LENGTH, "beside"),
    ]
    verdicts = _create_verdicts(slow_front, stall_front, inlet_pressure, peak_front)
    return build_result(
        "Flush summary", case, columns, _collect_diagnostics(design), verdicts=verdicts
    )


def run_study(case: Case) -> Result:
    return build_flush_summary(build_design(case))


STUDY = Study(PRESSURE_REQUIREMENTS, run_study)
