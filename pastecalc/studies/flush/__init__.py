"""Water pushing the paste out: the pressure and time for each position of its front."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.core.flush import solve_flush
from pastecalc.core.stations import build_stations
from pastecalc.model.design import Design
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.results.result import Column, Result
from pastecalc.studies.blocks import split_into_points
from pastecalc.studies.flush.summary import build_flush_summary
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

_FRONT_STEP_COUNT = 100  # evenly spaced front positions, in addition to pressure turning points


def _build_summary_row(summary: Result) -> Result:
    """Return the one-row summary of a path, for the table of a network."""
    columns = (
        column
        for column in summary.columns
        if column.stem not in ("flush_flow", "stall_front") or column.role == "key"
    )
    return Result(summary.title, summary.case, 1, columns, is_listing=True)


def _build_front_rows(design: Design, key_result: Result) -> Result:
    """Return one row per position of the water front, after the key columns in `key_result`."""
    flushing, grid = design.flush_solution, design.steady_state.grid
    turning_points = flushing.fronts.intervals.cumulative_length[0]
    subdivided = build_stations(
        flushing.pipeline,
        np.append(turning_points, np.linspace(0, turning_points[-1], _FRONT_STEP_COUNT + 1)),
    )
    fronts = solve_flush(subdivided.pipeline, flushing.water)
    distance, span_index = (
        fronts.intervals.cumulative_length[0],
        subdivided.element_index[fronts.intervals.element_index],
    )
    # Coincident fronts, such as on both sides of a fitting, share a row with their maximum
    # pressure.
    first_indices = np.flatnonzero(np.diff(distance, prepend=-np.inf) > 1e-6)
    last_indices = np.append(first_indices[1:], distance.size) - 1
    inlet_pressure = np.maximum.reduceat(fronts.inlet_pressure[0], first_indices)
    max_pressure = np.maximum.reduceat(fronts.max_pressure[0], first_indices)
    segment_index = grid.segment_index[
        np.append(span_index, span_index[-1])[last_indices]
    ]  # the downstream segment
    volume = fronts.volume[0, first_indices]
    columns = [
        Column("segment", "Segment", grid.segment_names[segment_index], m.TEXT, "key"),
        Column("front", "Front", grid.chainage[0, 0] + distance[first_indices], m.LENGTH, "key"),
        Column("time", "Time", volume / flushing.flow, m.DURATION, "always"),
        Column("inlet_pressure", "Inlet pressure", inlet_pressure, m.PRESSURE, "always"),
        Column("max_pressure", "Peak pressure", max_pressure, m.PRESSURE, "always"),
        Column("water_volume", "Water", volume, m.VOLUME, "always"),
    ]
    rows = key_result.expand_rows(np.zeros(first_indices.size, dtype=int), columns)
    rows.is_minor_row = (
        np.diff(design.layout.sections.section_of_segment[segment_index], prepend=-1) == 0
    )
    rows.is_minor_row[[-1, inlet_pressure.argmax(), max_pressure.argmax()]] = False
    return rows


def run_study(case: Case) -> Result:
    design = build_design(case)
    summary = build_flush_summary(design)
    key_result = summary.select_rows(np.zeros(1, dtype=int))
    key_result.title = "Flush"
    key_result.columns = [column for column in key_result.columns if column.role == "key"]
    rows = _build_front_rows(design, key_result)
    summary.notes = []  # already reported with the rows
    rows.build_details = lambda: [] if case.sweeps else [summary]
    if case.path_label:
        rows.build_summary = lambda: _build_summary_row(summary)
    return rows


STUDY = Study(PRESSURE_REQUIREMENTS, run_study, split_into_points)
