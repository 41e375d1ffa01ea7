"""Measured against predicted pressure, from a plant log."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pastecalc.case import Case
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.core.signals import compute_finite_quantile, compute_group_means, find_runs
from pastecalc.methods.lab import PLANT_LOG
from pastecalc.readers.tables.logs import LogReadOptions
from pastecalc.readers.tables.logs.timestamps import format_timestamps
from pastecalc.results.diagnostics import report_methods
from pastecalc.results.errors import InputError
from pastecalc.results.messages import merge_messages
from pastecalc.results.result import (
    Column,
    ColumnRole,
    Result,
    build_categorical_values,
    build_text_values,
    concatenate_results,
)
from pastecalc.studies.blocks import yield_unsplit
from pastecalc.studies.common.sensors import FLOW_KEY
from pastecalc.studies.compare.averaging_intervals import (
    COMPARED_STATES,
    DEAD,
    NO_DATA,
    OFF_PATH,
    STATES,
    STEADY,
    AveragingIntervals,
    compare_intervals,
)
from pastecalc.studies.compare.paths import UNKNOWN_PATH
from pastecalc.studies.compare.screening import screen_log
from pastecalc.studies.compare.sensors import LogRequest
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

REQUIRED_INPUTS = ("density", "rheology", "route")
_TITLE = "Measured and predicted pressure"
_TIMESTAMPS_PER_BLOCK = 8192


def _compute_reading_states(intervals: AveragingIntervals, rows: IntArray | slice) -> IntArray:
    """Return indices into `STATES` for the log's `rows`, shape (time_count, sensor_count)."""
    log, interval_index = intervals.log, intervals.index_by_time[rows]
    faults = log.faults[:, rows].T
    state = np.where(
        interval_index[:, None] >= 0, intervals.state[interval_index], log.state[rows, None]
    )
    is_faulty = (faults > 0) & ((state == STEADY) | (interval_index[:, None] < 0))
    state = np.where(is_faulty, DEAD - 1 + faults, state)
    state[np.isnan(log.pressures[:, rows].T)] = NO_DATA
    return np.where(
        ~log.is_on_path[:, rows].T & (log.path_index[rows, None] != UNKNOWN_PATH), OFF_PATH, state
    )


def _build_result(
    intervals: AveragingIntervals, row_count: int, columns: list[Column], **result_options: Any
) -> Result:
    diagnostics = (
        intervals.log.paths[0].case.provenance.diagnostics
        + intervals.diagnostics
        + intervals.model_diagnostics
        + report_methods(PLANT_LOG)
    )
    return Result(
        _TITLE,
        intervals.log.paths[0].case.name,
        row_count,
        columns,
        warning_messages=merge_messages(diagnostics.warnings),
        notes=merge_messages(diagnostics.notes),
        methods=diagnostics.methods,
        **result_options,
    )


def _build_path_columns(
    intervals: AveragingIntervals, path_index: IntArray, role: ColumnRole
) -> list[Column]:
    """Return the destination and via columns for `path_index`; [] if there is no network."""
    cases = [path.case for path in intervals.log.paths]
    if not cases[0].destination:
        return []
    empty_labels = ["", ""]  # for the negative indices `UNSELECTED_PATH` and `UNKNOWN_PATH`
    destinations = build_categorical_values(
        [case.destination for case in cases] + empty_labels, path_index
    )
    vias = build_categorical_values([case.via for case in cases] + empty_labels, path_index)
    return [
        Column("destination", "Destination", destinations, m.TEXT, role),
        Column("via", "Via", vias, m.TEXT, role),
    ]


def _build_value_columns(
    measured: FloatArray, predicted: FloatArray, gradient: FloatArray, yield_stress: FloatArray
) -> list[Column]:
    return [
        Column("measured_pressure", "Measured", measured, m.PRESSURE),
        Column("predicted_pressure", "Predicted", predicted, m.PRESSURE),
        Column("gradient", "Friction to next", gradient, m.GRADIENT),
        Column("yield_stress", "Yield stress", yield_stress, m.STRESS),
    ]


def iter_reading_blocks(intervals: AveragingIntervals) -> Iterator[Result]:
    """Yield results with a row per timestamp and sensor. Only the first row has the warnings."""
    log, sensor_count = intervals.log, len(intervals.log.pressure_sensors)
    tags, timestamps = (
        build_text_values(gauge.tag for gauge in log.pressure_sensors),
        build_text_values(format_timestamps(log.time, log.utc_offset)),
    )
    for start in range(0, log.time.size, _TIMESTAMPS_PER_BLOCK):
        rows = slice(start, start + _TIMESTAMPS_PER_BLOCK)
        interval_index, state = (
            intervals.index_by_time[rows],
            _compute_reading_states(intervals, rows),
        )
        is_compared = np.isin(state, COMPARED_STATES)
        model_values = (
            np.where(is_compared, values[interval_index], np.nan).ravel()
            for values in (intervals.predicted, intervals.gradient, intervals.yield_stress)
        )
        columns = [
            Column("time", "Time", np.repeat(timestamps[rows], sensor_count), m.TEXT, "key"),
            Column("sensor", "Sensor", np.tile(tags, interval_index.size), m.TEXT, "key"),
            *_build_path_columns(
                intervals, np.repeat(log.path_index[rows], sensor_count), "detail"
            ),
            *_build_value_columns(log.pressures[:, rows].T.ravel(), *model_values),
            Column(
                "state", "State", build_categorical_values(STATES, state.ravel()), m.TEXT, "always"
            ),
        ]
        if start:
            yield Result(_TITLE, log.paths[0].case.name, state.size, columns)
            continue
        first_block = _build_result(intervals, state.size, columns)
        is_first_row = np.arange(state.size) == 0
        first_block.warning_messages = [
            message._replace(where=is_first_row, shows_extent=False)
            for message in first_block.warning_messages
        ]
        first_block.notes = [message._replace(shows_extent=False) for message in first_block.notes]
        yield first_block


def _describe_states(states: IntArray) -> str:
    """Return one sensor's `states` as text. Omit no-data and off-path unless there is no other."""
    distinct_states = np.flatnonzero(np.bincount(states)).tolist()
    listed_states = [
        state for state in distinct_states if state not in (NO_DATA, OFF_PATH)
    ] or distinct_states[-1:]
    return ", ".join(STATES[state] for state in listed_states)


def build_sensor_summary(intervals: AveragingIntervals) -> Result:
    """Return one row per sensor. The bias is measured minus predicted pressure."""
    log, steady_indices = intervals.log, np.flatnonzero(intervals.index_by_time >= 0)
    state, interval_index = (
        _compute_reading_states(intervals, steady_indices),
        intervals.index_by_time[steady_indices],
    )
    is_compared = np.isin(state, COMPARED_STATES)
    statistics = []
    for sensor_index in range(len(log.pressure_sensors)):
        sensor_mask = is_compared[:, sensor_index]
        indices = (interval_index[sensor_mask], sensor_index)
        measured = log.pressures[sensor_index, steady_indices[sensor_mask]]
        error = measured - intervals.predicted[indices]
        sample_count = sensor_mask.sum() or np.nan
        statistics.append(
            (
                measured.sum() / sample_count,
                intervals.predicted[indices].sum() / sample_count,
                compute_finite_quantile(intervals.gradient[indices]),
                compute_finite_quantile(intervals.yield_stress[indices]),
                error.sum() / sample_count,
                np.sqrt(np.sum(error**2) / sample_count),
            )
        )
    *means, bias, rmse = np.array(statistics).T

    columns = [
        Column(
            "sensor",
            "Sensor",
            build_text_values(sensor.tag for sensor in log.pressure_sensors),
            m.TEXT,
            "key",
        ),
        Column("bias", "Bias", bias, m.PRESSURE),
        Column("rmse", "RMSE", rmse, m.PRESSURE),
        Column("samples", "Samples", is_compared.sum(axis=0), m.COUNT),
        *(
            column._replace(role="detail") if column.measure is m.PRESSURE else column
            for column in _build_value_columns(*means)
        ),
        Column("state", "State", build_text_values(map(_describe_states, state.T)), m.TEXT),
        Column(
            "set_aside",
            "Excluded",
            build_text_values(
                log.exclusion_summaries.get(pressure_sensor.tag, "")
                for pressure_sensor in log.pressure_sensors
            ),
            m.TEXT,
            "file",
        ),
    ]
    return _build_result(intervals, len(log.pressure_sensors), columns, is_listing=True)


def build_overview(intervals: AveragingIntervals) -> Result:
    """Return the sensor summary with a detail table of the means of each steady period."""
    log = intervals.log
    period_starts, _ = find_runs(intervals.period_index)
    state = np.maximum.reduceat(intervals.state, period_starts)
    period_index, sensor_index = np.nonzero(state != OFF_PATH)

    def average_by_period(values: FloatArray) -> FloatArray:
        sensor_means = [
            compute_group_means(column, intervals.period_index, period_starts.size)
            for column in values.T
        ]
        row_index = sensor_index if len(sensor_means) > 1 else 0
        means: FloatArray = np.array(sensor_means)[row_index, period_index]
        return means

    steady_indices = np.flatnonzero(log.period_index >= 0)
    start_times = format_timestamps(
        log.time[steady_indices[find_runs(log.period_index[steady_indices])[0]]]
    )
    timestamps = [text[:16].replace("T", " ") for text in start_times]
    measured, predicted, _, stress = _build_value_columns(
        *map(
            average_by_period,
            (intervals.measured, intervals.predicted, intervals.gradient, intervals.yield_stress),
        )
    )
    columns = [
        Column("time", "From", build_categorical_values(timestamps, period_index), m.TEXT, "key"),
        Column(
            "sensor",
            "Sensor",
            build_categorical_values([sensor.tag for sensor in log.pressure_sensors], sensor_index),
            m.TEXT,
            "key",
        ),
        *_build_path_columns(
            intervals, intervals.path_index[period_starts][period_index], "detail"
        ),
        Column(
            "flow",
            "Flow",
            average_by_period(intervals.conditions[FLOW_KEY][:, None]),
            m.FLOW,
            "always",
        ),
        measured,
        predicted,
        stress,
        Column(
            "state",
            "State",
            build_categorical_values(STATES, state[period_index, sensor_index]),
            m.TEXT,
            "always",
        ),
    ]
    result = build_sensor_summary(intervals)
    result.build_details = lambda: [Result("Steady periods", "", period_index.size, columns)]
    return result


def create_study(log: str, *, by_sensor: bool = False, **log_options: str) -> Study:
    """Return the study that compares a case with the log file `log`, for `pastecalc.run`.

    `log_options` are the options for reading the log.
    """

    def compare_with_log(case: Case) -> Result:
        intervals = compare_intervals(
            screen_log(case, LogRequest(log, LogReadOptions(**log_options)))
        )
        return (
            build_sensor_summary(intervals)
            if by_sensor
            else concatenate_results(list(iter_reading_blocks(intervals)))
        )

    return Study(REQUIRED_INPUTS, compare_with_log, yield_unsplit)


def _raise_log_required(case: Case) -> Result:
    raise InputError(
        '"compare" needs a log: run pastecalc.studies.compare.study("log.csv").', code="missing_log"
    )


STUDY = Study(REQUIRED_INPUTS, _raise_log_required, yield_unsplit)
