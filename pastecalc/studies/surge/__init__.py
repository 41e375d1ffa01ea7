"""The highest and lowest pressure along the route after a blockage or a pump stop."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core.transient.run import CONVERGENCE_TOLERANCE, TransientResult
from pastecalc.model.inputs import require
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.model.surge import compute_wave_speeds
from pastecalc.model.transient import get_point_value, report_accuracy, report_incomplete_simulation
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.messages import (
    MessageCategory,
    create_message,
    create_messages,
    join_messages,
)
from pastecalc.results.result import Column, Result
from pastecalc.studies.blocks import split_into_points
from pastecalc.studies.common.columns import build_result
from pastecalc.studies.study import Study
from pastecalc.studies.surge.chart import build_transient_chart
from pastecalc.studies.surge.stations import (
    Envelope,
    compute_envelope,
    describe_event,
    report_missed_peak,
    run_simulation,
)
from pastecalc.units import measures as m


def _report_inlet_without_pump(transient: TransientResult) -> Diagnostics:
    """Report the inlet condition assumed after a blockage when there is no pump pressure limit."""
    inlet_pressure, outlet_pressure = transient.conditions.stations.pressure[[0, -1]]
    if transient.conditions.stations.is_slack[0]:
        return report_note(
            "feed_fills_slack",
            "The feed continues until the slack section at the inlet has filled.",
        )
    surplus_pressure = transient.conditions.system.hopper - inlet_pressure
    return report_note(
        "inlet_holds_pressure",
        "The inlet pressure stays constant, as there is no plant.pump.max_pressure.",
    ) + report_warning(
        "hopper_head_not_reached",
        "The line runs with {inlet_pressure} at the inlet, so plant.hopper_head is not reached. If "
        "the hopper is full and a valve at the outlet takes up the rest, specify outlet.pressure: "
        "{outlet_pressure}.",
        inlet_pressure=(inlet_pressure, m.PRESSURE),
        outlet_pressure=(outlet_pressure + surplus_pressure, m.PRESSURE),
        where=surplus_pressure > CONVERGENCE_TOLERANCE * transient.max_pressure.max(),
    )


def _report_overpressure(design: CaseDesign, pressure_envelope: Envelope) -> Diagnostics:
    worst_index = np.fmax(
        pressure_envelope.max_pressure / pressure_envelope.allowable_pressure, -1
    ).argmax()
    return report_warning(
        "surge_above_allowable",
        'Surge pressure in "{segment}", {pressure}, is above the {allowable} allowed.',
        segment=(
            design.layout.segment_names[pressure_envelope.rated_segment_index[[worst_index]]],
            m.TEXT,
        ),
        pressure=(pressure_envelope.max_pressure[worst_index], m.PRESSURE),
        allowable=(pressure_envelope.allowable_pressure[worst_index], m.PRESSURE),
        where=pressure_envelope.max_pressure[worst_index]
        > pressure_envelope.allowable_pressure[worst_index],
    )


def _report_opened_discs(transient: TransientResult, inlet_chainage: float) -> Diagnostics:
    openings = [
        create_message(
            "disc_opening",
            "at {chainage}, after {time}",
            chainage=(inlet_chainage + distance, m.LENGTH),
            time=(time, m.TIME),
        )
        for (distance, _), time in zip(
            transient.conditions.system.discs, transient.burst_times, strict=True
        )
        if time >= 0
    ]
    return report_warning(
        "burst_disc_opens",
        "A burst disc opens: {openings}.",
        openings=join_messages("disc_openings", "; ", openings),
        where=bool(openings),
    )


def _report_inlet_condition(design: CaseDesign, transient: TransientResult) -> Diagnostics:
    if design.surge_settings.is_pump_stop:
        return NO_DIAGNOSTICS
    if design.plant.max_pump_pressure is None:
        return _report_inlet_without_pump(transient)
    return report_note(
        "pump_holds_flow",
        "The pump maintains its flow up to {pressure}.",
        pressure=(design.plant.max_pump_pressure, m.PRESSURE),
    )


def _collect_diagnostics(
    design: CaseDesign, transient: TransientResult, pressure_envelope: Envelope
) -> Diagnostics:
    surge_settings = design.surge_settings
    diagnostics = (
        design.steady_state.diagnostics
        + design.slurry_properties.bulk_modulus.diagnostics
        + surge_settings.diagnostics
    )
    missed_peak_diagnostics = report_missed_peak(design, transient)
    diagnostics += (
        missed_peak_diagnostics
        + report_accuracy([transient], is_converged=not missed_peak_diagnostics.warnings)
        + report_incomplete_simulation(transient)
    )
    diagnostics += _report_overpressure(design, pressure_envelope)
    diagnostics += report_warning(
        "unused_surge_position",
        "surge.at is not used: a pump stop is at the inlet.",
        where=surge_settings.is_pump_stop and surge_settings.blockage_chainage is not None,
    )
    if pressure_envelope.cavitates.any():
        diagnostics += report_note(
            "cavitation",
            "The pressure falls to vapour pressure, as far down the line as {chainage}.",
            chainage=(pressure_envelope.chainage[pressure_envelope.cavitates][-1], m.LENGTH),
            category=MessageCategory.RESULT,
        )
    return (
        diagnostics
        + _report_opened_discs(transient, pressure_envelope.chainage[0])
        + _report_inlet_condition(design, transient)
    )


def _build_summary_row(result: Result, pressure_envelope: Envelope) -> Result:
    """Return the one-row summary of a path, for the table of a network."""
    peak_index = pressure_envelope.max_pressure.argmax()
    columns = [
        *(column for column in result.columns if column.role == "key"),
        Column("max_pressure", "Highest", pressure_envelope.max_pressure[peak_index], m.PRESSURE),
        Column("chainage", "At", pressure_envelope.chainage[peak_index], m.LENGTH),
        Column("min_pressure", "Lowest", pressure_envelope.min_pressure.min(), m.PRESSURE),
        Column(
            "utilisation",
            "Utilisation",
            np.fmax.reduce(pressure_envelope.max_pressure / pressure_envelope.allowable_pressure),
            m.FRACTION,
        ),
        Column("cavitates", "Cavity", pressure_envelope.cavitates.any(), m.FLAG),
    ]
    return Result(result.title, result.case, 1, columns, is_listing=True)


def _build_history_rows(
    base_result: Result, design: CaseDesign, transient: TransientResult
) -> Result:
    """Return one row per time step. The terminal shows about 40, including the extremes."""
    time, pressure, velocity = transient.history
    columns = [
        Column(
            "chainage",
            "Chainage",
            get_point_value(require(design.surge_settings.history_chainage)),
            m.LENGTH,
        ),
        Column("time", "Time", time, m.TIME, "key"),
        Column("pressure", "Pressure", pressure[:, 0], m.PRESSURE, "always"),
        Column("velocity", "Velocity", velocity[:, 0], m.VELOCITY, "always"),
    ]
    rows = base_result.expand_rows(np.zeros(time.size, dtype=int), columns)
    rows.is_minor_row = np.arange(time.size) % max(time.size // 40, 1) != 0
    rows.is_minor_row[[-1, pressure.argmax(), pressure.argmin()]] = False
    return rows


def _build_station_rows(
    base_result: Result, design: CaseDesign, transient: TransientResult, pressure_envelope: Envelope
) -> Result:
    pipework = design.layout
    element_speeds = np.broadcast_to(
        compute_wave_speeds(design.flow_state)[0], pipework.segment_index.shape
    )
    station_speeds = element_speeds[
        np.searchsorted(pipework.segment_index, pressure_envelope.segment_index)
    ]
    columns = [
        Column(
            "segment",
            "Segment",
            pipework.segment_names[pressure_envelope.segment_index],
            m.TEXT,
            "key",
        ),
        Column("chainage", "Chainage", pressure_envelope.chainage, m.LENGTH, "key"),
        Column(
            "running_pressure", "Running", pressure_envelope.running_pressure, m.PRESSURE, "detail"
        ),
        Column("max_pressure", "Highest", pressure_envelope.max_pressure, m.PRESSURE, "always"),
        Column("min_pressure", "Lowest", pressure_envelope.min_pressure, m.PRESSURE, "always"),
        Column("rating", "Rating", pressure_envelope.rating, m.PRESSURE),
        Column("cavitates", "Cavity", pressure_envelope.cavitates, m.FLAG),
        Column(
            "allowed_pressure",
            "Allowable",
            pressure_envelope.allowable_pressure,
            m.PRESSURE,
            "file",
        ),
        Column("wave_speed", "Wave speed", station_speeds, m.VELOCITY, "file"),
        Column("time_step", "Time step", transient.mesh.time_step, m.TIME, "file"),
        Column(
            "wave_speed_adjustment",
            "Adjustment",
            transient.mesh.wave_speed_adjustment,
            m.FRACTION,
            "file",
        ),
    ]
    rows = base_result.expand_rows(np.zeros(pressure_envelope.chainage.size, dtype=int), columns)
    rows.is_minor_row = ~pressure_envelope.is_major
    if design.case.path_label:
        rows.build_summary = lambda: _build_summary_row(base_result, pressure_envelope)
    return rows


def run_study(case: Case) -> Result:
    design = build_design(case)
    transient = run_simulation(design)
    pressure_envelope = compute_envelope(design, transient)
    event_message = describe_event(design, transient)
    peak_index = pressure_envelope.max_pressure.argmax()
    verdicts = create_messages(
        "surge_peak",
        "{event}. The highest pressure is {pressure}, at {peak_chainage}.",
        event=event_message,
        pressure=(pressure_envelope.max_pressure[peak_index], m.PRESSURE),
        peak_chainage=(pressure_envelope.chainage[peak_index], m.LENGTH),
    )
    base_result = build_result(
        "Surge",
        case,
        [],
        _collect_diagnostics(design, transient, pressure_envelope),
        verdicts=verdicts,
    )
    if design.surge_settings.history_chainage is None:
        rows = _build_station_rows(base_result, design, transient, pressure_envelope)
    else:
        rows = _build_history_rows(base_result, design, transient)
    if not case.sweeps:  # a sweep's chart has several design points
        rows.build_chart = lambda: build_transient_chart(design, transient)
    return rows


STUDY = Study(PRESSURE_REQUIREMENTS, run_study, split_into_points)
