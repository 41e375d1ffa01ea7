"""What an operator works to over one permitted range of the mix."""

import math
from collections.abc import Sequence

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.model_inputs import build_slurry
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.case.schema import KEYS
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.model.shutdown_time import MaxShutdownTime
from pastecalc.results.card import GaugeRow, MixLimits, Protection
from pastecalc.results.result import Result
from pastecalc.studies.card.flush import build_flush_instructions
from pastecalc.studies.card.gauges import PathReadings, compute_readings
from pastecalc.studies.card.operating_points import OperatingPoint, describe_condition
from pastecalc.studies.common.sensors import FLOW_KEY, FLOW_KEYS
from pastecalc.studies.registry import run
from pastecalc.studies.report.windows import WindowSamples, format_range_inwards
from pastecalc.studies.window.paste_variation import build_paste_variation
from pastecalc.units import measures as m

_SAMPLE_COUNT = 65


def _format_binder(case: Case, unit_system: str) -> str:
    """Format the binder fraction of the solids, after the binder ratio if that was specified."""
    if "slurry.binder_ratio" not in case:
        return ""
    ratio = case["slurry.binder_ratio"]
    fraction_text = m.FRACTION.format_quantity(build_slurry(case).binder_content, unit_system)
    if "slurry.binder_content" in case or not ratio:
        return fraction_text
    return f"1:{1 / ratio:.3g} ({fraction_text} of the solids)"


def _format_rate(case: Case, nominal_design: CaseDesign | None, unit_system: str) -> str:
    """Format the rate as specified, then the design mix's volume flow if that is not the same."""
    key = next((key for key in reversed(FLOW_KEYS) if key in case), None)
    if key is None:
        return ""
    rate = KEYS[key].measure.format_quantity(case[key], unit_system)
    if key == "flow.dry_solids":
        rate += " dry"
    if key == FLOW_KEY or nominal_design is None or find_missing_keys(case, ["flow"]):
        return rate
    flow = m.FLOW.format_number(nominal_design.duty.flow, unit_system, 3)
    return f"{rate} ({flow} {m.FLOW.get_display_unit(unit_system)})"


def _find_min_time(shutdowns: Sequence[MaxShutdownTime]) -> float:
    """Return the minimum in s over `shutdowns` and their design points; NaN if any is unknown."""
    if not shutdowns or not all(shutdown.time.is_known for shutdown in shutdowns):
        return math.nan
    return float(np.min([np.min(shutdown.time.value) for shutdown in shutdowns]))


def _format_minutes(seconds: float) -> str:
    """Format `seconds` in minutes, rounded down; "" if it is not finite."""
    return f"{math.floor(seconds / 60 + 1e-6)} min" if math.isfinite(seconds) else ""


def _list_protections(
    points: Sequence[OperatingPoint], path_readings: Sequence[PathReadings]
) -> list[Protection]:
    """Return what protects each path that has a trip within a gauge's operating range."""
    paths_by_disc: dict[str, set[str]] = {}
    for point, readings in zip(points, path_readings, strict=True):
        if readings.has_late_gauge:
            paths_by_disc.setdefault(readings.burst_disc, set()).add(point.path)
    return [
        Protection(describe_condition([p for p in points if p.path in paths], points), burst_disc)
        for burst_disc, paths in paths_by_disc.items()
    ]


def build_mix_limits(
    points: Sequence[OperatingPoint], bounds: tuple[float, float], tags: list[str], unit_system: str
) -> tuple[MixLimits, list[Result]]:
    """Return the limits for `points` over the mixes within `bounds`, and their flush summaries."""
    case, quantity = points[0].case, points[0].quantity
    permits_design_mix = all(point.permits_design_mix for point in points)
    sample_values = np.linspace(*bounds, _SAMPLE_COUNT)
    range_designs = [
        build_design(build_paste_variation(point.case).case_factory(sample_values))
        for point in points
    ]
    rows, path_readings = [], []
    for point, range_design in zip(points, range_designs, strict=True):
        nominal_design = build_design(point.case) if permits_design_mix else None
        path_readings.append(
            compute_readings(point.sensor_path, tags, nominal_design, range_design, unit_system)
            if point.sensor_path
            else PathReadings({})
        )
        rate = _format_rate(point.case, nominal_design, unit_system)
        rows.append(GaugeRow(point.path, rate, path_readings[-1].readings))
    has_pressures = not find_missing_keys(case, PRESSURE_REQUIREMENTS)
    has_flush = has_pressures and "flush" in case
    setting_designs = [
        design for design in range_designs if has_pressures and design.slurry_properties.setting
    ]
    shutdowns = [design.max_shutdown_time for design in setting_designs]
    flush_delays = [design.max_flush_delay for design in setting_designs if has_flush]
    flush_summaries = [run("flush_summary", point.case) for point in points if has_flush]
    shutdown_time, measure = _find_min_time(shutdowns), quantity.measure
    slump_range = WindowSamples(quantity, range_designs[0]).format_slump_range(unit_system)
    limits = MixLimits(
        quantity=quantity.label.lower(),
        design_value=measure.format_quantity(quantity.get_design_value(case), unit_system),
        permits_design_mix=permits_design_mix,
        binder=_format_binder(case, unit_system),
        permitted_range=f"{format_range_inwards(*bounds, measure, unit_system)} "
        + measure.get_display_unit(unit_system),
        slump_range=""
        if slump_range == "-"
        else f"{slump_range} {m.BORE.get_display_unit(unit_system)}",
        max_shutdown_time="No limit"
        if math.isinf(shutdown_time)
        else _format_minutes(shutdown_time),
        flush_deadline=_format_minutes(_find_min_time([*shutdowns, *flush_delays]))
        if has_flush
        else "",
        flushes=build_flush_instructions(points, range_designs, flush_summaries, unit_system),
        rows=rows,
        protections=_list_protections(points, path_readings),
    )
    return limits, flush_summaries
