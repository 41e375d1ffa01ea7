"""Summary of the route's pressures, in one row per design point."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core.pipe import compute_bore_area
from pastecalc.core.plant_loads import compute_shaft_power
from pastecalc.model.axes import PressureProfile
from pastecalc.model.flow_state import compute_transit_time
from pastecalc.model.gravity import (
    GravityBalance,
    GravityFeed,
    compute_gravity_balance,
    solve_gravity_velocity,
)
from pastecalc.model.loads import LOADS, compute_loads
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.model.shutdown_time import DURATION_ROUNDED_DOWN, report_flush_after_shutdown
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Column, Result
from pastecalc.studies.common.columns import build_operating_columns, build_result
from pastecalc.studies.common.recommendations import recommend_hopper_head
from pastecalc.studies.common.slack_advice import recommend_slack_flow_changes
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


def _report_gravity_disagreement(design: CaseDesign, gravity: GravityBalance) -> Diagnostics:
    """Report where `selfflow` and `check` disagree with the profile on gravity flow."""
    is_moving, passes_selfflow = design.duty.flow > 0, design.selfflow_balance.is_self_flowing
    return report_note(
        "allowance_fails_gravity",
        "selfflow and limits.gravity_flow add Li's allowance of 1.1, and with it gravity is not "
        "enough.",
        where=is_moving & gravity.is_self_flowing & ~passes_selfflow,
        category=MessageCategory.RESULT,
    ) + report_note(
        "totals_pass_gravity",
        "selfflow and limits.gravity_flow use the total length and drop of a plain pipe, and on "
        "that basis gravity is enough.",
        where=is_moving & ~gravity.is_self_flowing & passes_selfflow,
        category=MessageCategory.RESULT,
    )


def _describe_max_shutdown_time(design: CaseDesign) -> Iterator[Message]:
    if not design.slurry_properties.setting or not design.max_shutdown_time.time.is_known:
        return
    shutdown = design.max_shutdown_time
    time, cause = (shutdown.time.value, DURATION_ROUNDED_DOWN), (shutdown.governing_limit, m.TEXT)
    is_limited = ~shutdown.is_lower_bound & np.isfinite(shutdown.time.value)
    yield from create_messages(
        "min_shutdown_time",
        "The maximum shutdown time is at least {time}.",
        time=time,
        where=shutdown.is_lower_bound,
    )
    yield from create_messages(
        "max_shutdown_time",
        "The maximum shutdown time is {time}, limited by {cause}.",
        time=time,
        cause=cause,
        where=is_limited & (shutdown.time.value > 0),
    )
    yield from create_messages(
        "no_shutdown_time",
        "No shutdown is safe: {cause} prevents even an immediate restart.",
        cause=cause,
        where=is_limited & (shutdown.time.value == 0),
    )


def _build_shutdown_columns(design: CaseDesign) -> Iterator[Column]:
    """Yield the maximum shutdown time columns; blank if the restart yield stress is unknown."""
    shutdown = design.max_shutdown_time
    is_known = shutdown.time.is_known
    yield Column(
        "safe_stop_time",
        "Maximum shutdown time",
        np.where(is_known, shutdown.time.value, np.nan),
        DURATION_ROUNDED_DOWN,
    )
    yield Column(
        "safe_stop_limit", "Limited by", np.where(is_known, shutdown.governing_limit, ""), m.TEXT
    )
    if "flush" in design.case:
        flush_deadline = np.where(is_known, design.max_flush_delay.time.value, np.nan)
        yield Column(
            "flush_stop_time", "Flush within", flush_deadline, DURATION_ROUNDED_DOWN, "detail"
        )


def create_verdicts(design: CaseDesign) -> tuple[list[Message], Diagnostics]:
    """Return messages on whether gravity or a pump drives the flow, and whether it runs full."""
    steady_state = design.steady_state
    gravity = compute_gravity_balance(
        GravityFeed(design.flow_state, design.plant.static_head, design.loss_factor)
    )
    inlet_pressure = steady_state.pressure.get_inlet_pressure().value
    is_moving = design.duty.flow > 0
    is_gravity_driven = is_moving & gravity.is_self_flowing
    is_pumped = is_moving & ~gravity.is_self_flowing & (inlet_pressure > 0)
    is_full = np.equal(steady_state.slack_length.value, 0)

    pump_amount = (inlet_pressure, m.PRESSURE)
    slack_amount = (steady_state.slack_length.value, m.LENGTH)
    peak_amount = (steady_state.pressure.find_max_pressure().value, m.PRESSURE)
    restart_amount = (design.restart_load.get_inlet_pressure().value, m.PRESSURE)
    messages = [
        *create_messages(
            "starting_pressure",
            "At rest: starting the flow requires {pressure} at the inlet.",
            pressure=restart_amount,
            where=np.logical_not(is_moving),
        ),
        *create_messages(
            "pumped_full",
            "Needs {pump_pressure} from a pump; runs full, with a peak of {peak_pressure}.",
            pump_pressure=pump_amount,
            peak_pressure=peak_amount,
            where=is_pumped & is_full,
        ),
        *create_messages(
            "pumped_with_slack",
            "Needs {pump_pressure} from a pump; {slack_length} runs part full.",
            pump_pressure=pump_amount,
            slack_length=slack_amount,
            where=is_pumped & ~is_full,
        ),
        *create_messages(
            "lacks_velocity_head",
            "Gravity overcomes the friction, but is {deficit} short of the velocity head.",
            deficit=(gravity.pressure_deficit, m.PRESSURE),
            where=is_moving & ~is_gravity_driven & ~is_pumped,
        ),
        *create_messages(
            "gravity_with_slack",
            "Gravity is enough; {slack_length} runs part full; the peak is {peak_pressure}.",
            slack_length=slack_amount,
            peak_pressure=peak_amount,
            where=is_gravity_driven & ~is_full,
        ),
        *create_messages(
            "gravity_balanced",
            "Gravity just balances friction; the peak is {peak_pressure}.",
            peak_pressure=peak_amount,
            where=is_gravity_driven & is_full,
        ),
        *recommend_hopper_head(design, gravity).notes,
        *_describe_max_shutdown_time(design),
    ]
    return messages, gravity.gradient_deficit.diagnostics + _report_gravity_disagreement(
        design, gravity
    )


def collect_profile_diagnostics(
    design: CaseDesign, load_profiles: dict[str, PressureProfile]
) -> Diagnostics:
    """Return the warnings and notes that accompany every report of the route's pressures."""
    steady_state = design.steady_state
    reported_slack, max_slack = (
        steady_state.slack_length.value,
        design.min_friction_state.slack_length.value,
    )
    diagnostics = sum(
        (load.diagnostics for load in load_profiles.values()), NO_DIAGNOSTICS
    ) + report_warning(
        "allowance_shortens_slack",
        "{allowance} shortens the slack flow to {slack_length}; without it, {unfactored_length} "
        "runs part full.",
        allowance="The linear form, with any allowance,"
        if design.duty.method_options.linear
        else "pipe.loss_factor",
        slack_length=(reported_slack, m.LENGTH),
        unfactored_length=(max_slack, m.LENGTH),
        where=reported_slack < max_slack * (1 - 1e-9),
    )
    for name, load in load_profiles.items():
        peak, rating = load.find_max_utilisation(LOADS[name].compute_allowable_pressure(design))
        diagnostics += report_warning(
            "load_above_rating",
            '{load} pressure in "{segment}", {pressure}, is above the rating of {rating}.',
            load=LOADS[name].label,
            segment=(peak.segment, m.TEXT),
            pressure=(peak.value, m.PRESSURE),
            rating=(rating, m.PRESSURE),
            where=peak.value > rating,
        )
    restart_pressure = design.restart_load.get_inlet_pressure().value
    if design.slurry_properties.setting:
        diagnostics += design.max_shutdown_time.time.diagnostics
        if "flush" in design.case:
            diagnostics += report_flush_after_shutdown(
                design.limits, design.max_shutdown_time, design.max_flush_delay
            )
    diagnostics += recommend_slack_flow_changes(design, max_slack > 0)
    return (
        diagnostics
        + report_warning(
            "restart_needs_pressure",
            "The line runs by gravity, but needs {pressure} at the inlet to restart after a "
            "shutdown.",
            pressure=(restart_pressure, m.PRESSURE),
            where=(steady_state.pressure.get_inlet_pressure().value == 0) & (restart_pressure > 0),
        )
        + report_warning(
            "boiling_at_zero_gauge",
            "At this temperature and altitude the water boils wherever the gauge pressure is zero.",
            where=design.slurry_properties.vapour_margin <= 0,
        )
    )


def _build_pressure_columns(
    design: CaseDesign, load_profiles: dict[str, PressureProfile]
) -> Iterator[Column]:
    steady_state = design.steady_state
    inlet_pressure, peak = (
        steady_state.pressure.get_inlet_pressure().value,
        steady_state.pressure.find_max_pressure(),
    )
    friction = steady_state.solution.intervals.friction.sum(axis=1)
    fall_height, impact_velocity = (by_span.max(axis=1) for by_span in steady_state.free_falls)
    vapour_margin = (
        steady_state.solution.pressure.min(axis=1) + design.slurry_properties.vapour_margin
    )
    restart_pressure = design.restart_load.get_inlet_pressure().value
    power = inlet_pressure * design.duty.flow
    yield Column("inlet_pressure", "Pump pressure", inlet_pressure, m.PRESSURE)
    yield Column("pump_power", "Hydraulic pump power", power, m.POWER, "detail")
    yield Column("max_pressure", "Peak pressure", peak.value, m.PRESSURE)
    yield Column("max_pressure_chainage", "Chainage of the peak", peak.chainage, m.LENGTH, "detail")
    yield Column("friction", "Friction loss", friction, m.PRESSURE, "detail")
    yield Column("slack_length", "Slack length", steady_state.slack_length.value, m.LENGTH)
    yield Column("free_fall", "Highest free fall", fall_height, m.LENGTH, "detail")
    yield Column(
        "impact_velocity", "Maximum impact velocity", impact_velocity, m.VELOCITY, "detail"
    )
    yield Column(
        "vapour_margin", "Margin to vapour pressure", vapour_margin, m.AIR_PRESSURE, "detail"
    )
    yield Column("restart_pressure", "Restart pressure at inlet", restart_pressure, m.PRESSURE)
    yield _build_peak_column("restart_peak_pressure", "restart", load_profiles)
    for name in load_profiles:
        if name not in ("running", "restart"):
            yield _build_peak_column(f"{name}_pressure", name, load_profiles)


def _build_peak_column(
    stem: str, load_name: str, load_profiles: dict[str, PressureProfile]
) -> Column:
    label = f"Peak pressure {LOADS[load_name].condition_text}"
    return Column(
        stem, label, load_profiles[load_name].find_max_pressure().value, m.PRESSURE, "detail"
    )


def build_route_summary(
    design: CaseDesign,
    load_profiles: dict[str, PressureProfile],
    *,
    include_gravity_flow: bool = True,
) -> Result:
    """Return one row per design point.

    Set `include_gravity_flow` to False to skip the search for the maximum gravity flow.
    """
    duty, pipework = design.duty, design.layout
    diagnostics = collect_profile_diagnostics(design, load_profiles)
    columns = [
        column
        for column in build_operating_columns(design.slurry_properties, duty)
        if column.stem != "density"
    ]
    columns += _build_pressure_columns(design, load_profiles)
    if include_gravity_flow:
        velocity = solve_gravity_velocity(
            GravityFeed(design.flow_state, design.plant.static_head, design.loss_factor)
        )
        flow = velocity.value * compute_bore_area(duty.diameter)
        columns.append(Column("gravity_flow", "Maximum gravity flow", flow, m.FLOW))
        diagnostics += velocity.diagnostics
    columns += [
        Column(
            "transit_time",
            "Transit time",
            compute_transit_time(pipework, duty),
            m.DURATION,
            "detail",
        ),
        Column("line_volume", "Line volume", pipework.volume, m.VOLUME, "detail"),
    ]
    if design.plant.pump and (efficiency := design.plant.pump.efficiency) is not None:
        pressure = design.steady_state.pressure.get_inlet_pressure().value
        power = compute_shaft_power(pressure=pressure, flow=duty.flow, efficiency=efficiency)
        columns.append(Column("shaft_power", "Pump shaft power", power, m.POWER, "detail"))
    if design.slurry_properties.setting:
        columns += _build_shutdown_columns(design)
    messages, verdict_diagnostics = create_verdicts(design)
    return build_result(
        "Route summary", design.case, columns, diagnostics + verdict_diagnostics, verdicts=messages
    )


def run_study(case: Case) -> Result:
    design = build_design(case)
    return build_route_summary(design, compute_loads(design))


STUDY = Study(PRESSURE_REQUIREMENTS, run_study)
