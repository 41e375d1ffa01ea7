"""Steady periods split into averaging intervals of a few minutes, each compared with the model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pastecalc.case.mix import compute_solids_density
from pastecalc.core import signals, steady_state_detection
from pastecalc.core.cross_validation import MIN_SENSOR_ERROR
from pastecalc.core.measured_gradient import (
    MeasuredFriction,
    compute_measured_friction,
    detect_local_friction_rise,
    predict_tap_pressures,
)
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, as_column
from pastecalc.core.signals import compute_group_means
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.messages import MessageCategory
from pastecalc.studies.common.sensors import DENSITY_KEY, FLOW_KEY, SOLIDS_KEY, InstrumentedPath
from pastecalc.studies.compare.screening import ScreenedLog
from pastecalc.units import measures as m

STATES = (
    *steady_state_detection.STATE_NAMES,
    *signals.FAULT_NAMES[1:],
    "slack",
    "climbing",
    "off path",
)
STEADY, NO_DATA = steady_state_detection.STEADY, steady_state_detection.NO_DATA
DEAD, STUCK, CLIPPED, SLACK, CLIMBING, OFF_PATH = range(
    len(steady_state_detection.STATE_NAMES), len(STATES)
)
COMPARED_STATES = (STEADY, SLACK, CLIMBING)
_MAX_INTERVAL_DURATION = 300.0  # s


class AveragingIntervals(NamedTuple):
    """Interval means and predictions, shape (interval_count,) or (interval_count, sensor_count)."""

    log: ScreenedLog
    index_by_time: IntArray  # interval index at each timestamp, or -1
    time: FloatArray
    period_index: IntArray
    path_index: IntArray
    conditions: Mapping[str, FloatArray]
    measured: FloatArray
    predicted: FloatArray
    state: IntArray  # indices into `STATES`
    gradient: FloatArray  # friction gradient to the next sensor
    yield_stress: FloatArray
    diagnostics: Diagnostics
    model_diagnostics: Diagnostics


def _average_conditions(
    log: ScreenedLog, interval_index: IntArray, interval_count: int
) -> tuple[dict[str, FloatArray], Diagnostics]:
    """Return each interval's mean flow and mix. Drop a mix signal that misses over half of them."""
    means = {
        key: compute_group_means(values, interval_index, interval_count)
        for key, values in log.conditions.items()
    }
    diagnostics, case = NO_DIAGNOSTICS, log.paths[0].case
    for key in [key for key in means if key != FLOW_KEY and np.isnan(means[key]).mean() > 0.5]:
        del means[key]
        diagnostics += report_warning(
            "insufficient_logged_values",
            "There are too few readings of {key}, so the case's value is used.",
            key=key,
        )
    if DENSITY_KEY in means and SOLIDS_KEY not in means and "slurry.solids_density" in case:
        water_density = case["slurry.water_density"]
        means[SOLIDS_KEY] = (1 - water_density / means[DENSITY_KEY]) / (
            1 - water_density / compute_solids_density(case)
        )
        diagnostics += report_note(
            "solids_from_density", "The solids content is calculated from the logged density."
        )
    return means, diagnostics


def _average_pressures(
    log: ScreenedLog, interval_index: IntArray, interval_count: int
) -> tuple[FloatArray, IntArray]:
    """Return each sensor's mean pressure and state by interval.

    The state is a fault if that fault affects more than 10 % of the interval.
    """
    measured, state = np.zeros((2, interval_count, len(log.pressure_sensors)))
    for sensor_index, (values, faults) in enumerate(zip(log.pressures, log.faults, strict=True)):
        valid_means = compute_group_means(
            np.where(faults, np.nan, values), interval_index, interval_count
        )
        sensor_state = np.where(np.isnan(valid_means), NO_DATA, STEADY)
        for fault in np.flatnonzero(np.bincount(faults)[1:]) + 1:
            sensor_state[
                compute_group_means((faults == fault).astype(float), interval_index, interval_count)
                > 0.1
            ] = DEAD - 1 + fault
        measured[:, sensor_index] = np.where(
            sensor_state == STEADY,
            valid_means,
            compute_group_means(values, interval_index, interval_count),
        )
        state[:, sensor_index] = sensor_state
    return measured, state.astype(int)


def _classify_zero_readings(
    path: InstrumentedPath,
    is_trusted: BoolArray,
    measured: FloatArray,
    state: IntArray,
    predicted: FloatArray,
    zero_threshold: float,
) -> IntArray:
    """Return `state` with near-zero readings classified as slack flow or a dead sensor.

    Only descending pipe runs slack. A constant reading is slack only if the prediction, offset to
    match the next sensor downstream, is also low there.
    """
    state, offset = state.copy(), np.zeros(len(state))
    for sensor_index in reversed(range(state.shape[1])):
        is_near_zero, is_valid = (
            measured[:, sensor_index] < zero_threshold,
            state[:, sensor_index] == STEADY,
        )
        is_predicted_low = (
            np.minimum(predicted[:, sensor_index], predicted[:, sensor_index] + offset)
            < 10 * zero_threshold
        )
        if path.is_descending[sensor_index]:
            state[is_near_zero & (is_valid | is_predicted_low), sensor_index] = SLACK
        elif not is_trusted[sensor_index]:
            state[is_near_zero & is_valid & ~is_predicted_low, sensor_index] = DEAD
            state[is_near_zero & ~is_valid & is_predicted_low, sensor_index] = STEADY
        offset = np.where(
            state[:, sensor_index] == STEADY,
            measured[:, sensor_index] - predicted[:, sensor_index],
            offset,
        )
    return state


class _Predictions(NamedTuple):
    """Model output, shape (interval_count, sensor_count), filled in one path at a time."""

    state: IntArray
    next_sensor: IntArray  # index of the next sensor with a reading; -1 for the outlet
    pressure: FloatArray
    friction: FloatArray
    measured_friction: FloatArray  # to `next_sensor`
    gradient: FloatArray
    yield_stress: FloatArray
    friction_rise: FloatArray  # factor on that friction relative to its neighbours; NaN if no rise

    @classmethod
    def create_empty(cls, shape: tuple[int, ...]) -> "_Predictions":
        nan_arrays = (np.full(shape, np.nan) for _ in cls._fields[2:])
        return cls(np.full(shape, OFF_PATH), np.zeros(shape, int), *nan_arrays)


def _assign_intervals(log: ScreenedLog) -> IntArray:
    """Return the averaging interval index of each timestamp; -1 outside steady periods."""
    steady_duration = np.sum(log.period_index >= 0) * signals.compute_finite_quantile(
        np.diff(log.time)
    )
    interval_duration = np.fmin(
        _MAX_INTERVAL_DURATION, steady_duration / 8
    )  # a short log still needs intervals for cross-validation
    return steady_state_detection.split_into_windows(log.time, log.period_index, interval_duration)


def _compute_zero_threshold(measured: FloatArray, state: IntArray) -> float:
    """Return the pressure in Pa below which a reading cannot be distinguished from zero."""
    high_pressure = signals.compute_finite_quantile(
        np.fmax.reduce(np.where(state == STEADY, measured, np.nan), axis=1), 0.9
    )
    return float(np.fmax(4 * MIN_SENSOR_ERROR * high_pressure, 1e4))


def _estimate_standard_error(log: ScreenedLog, index_by_time: IntArray) -> FloatArray:
    """Return the standard error in Pa of each interval's mean pressure."""
    scatter = max(
        signals.estimate_noise(pressures[index_by_time >= 0]) for pressures in log.pressures
    )
    return scatter / np.sqrt(np.bincount(index_by_time + 1)[1:])


def _predict_path(
    intervals: AveragingIntervals,
    path: InstrumentedPath,
    rows: IntArray,
    zero_threshold: float,
    predictions: _Predictions,
) -> None:
    """Fill in `predictions` for `rows`, the indices of the intervals on `path`."""
    is_trusted = np.array(
        [
            bool(intervals.log.pressure_sensors[sensor_index].trust)
            for sensor_index in path.sensor_indices
        ]
    )
    for block in path.split_into_blocks(rows):
        design = path.build_design(
            {key: values[block] for key, values in intervals.conditions.items()}
        )
        indices = np.ix_(block, path.sensor_indices)
        measured, pipeline = intervals.measured[indices], path.build_pipeline(design)
        factored_pipeline = pipeline._replace(loss_factor=as_column(design.loss_factor))
        predictions.pressure[indices], predictions.friction[indices] = predict_tap_pressures(
            factored_pipeline, path.tap_indices
        )
        predictions.state[indices] = _classify_zero_readings(
            path,
            is_trusted,
            measured,
            intervals.state[indices],
            predictions.pressure[indices],
            zero_threshold,
        )
        full_flow_pressures = np.where(predictions.state[indices] == STEADY, measured, np.nan)
        exact_pipeline = pipeline._replace(methods=pipeline.methods._replace(linear=False))
        sensor_spans = compute_measured_friction(
            exact_pipeline, path.tap_indices, full_flow_pressures, 2 * zero_threshold
        )
        predictions.next_sensor[indices], predictions.measured_friction[indices] = (
            sensor_spans.next_tap,
            sensor_spans.friction,
        )
        predictions.gradient[indices], predictions.yield_stress[indices] = (
            sensor_spans.gradient,
            sensor_spans.yield_stress,
        )


def _detect_friction_rises(
    path: InstrumentedPath, rows: IntArray, tolerance: FloatArray, predictions: _Predictions
) -> None:
    """Detect friction rises across one path's intervals, and update `predictions` in place.

    `next_sensor` is also converted from the path's sensor indices to the log's.
    """
    indices = np.ix_(rows, path.sensor_indices)
    sensor_spans = MeasuredFriction(
        predictions.next_sensor[indices],
        predictions.measured_friction[indices],
        predictions.gradient[indices],
        predictions.yield_stress[indices],
    )
    predictions.friction_rise[indices] = detect_local_friction_rise(
        sensor_spans, predictions.friction[indices], tolerance
    )
    is_last = sensor_spans.next_tap == path.sensor_indices.size  # the outlet has no sensor
    predictions.gradient[indices] = np.where(is_last, np.nan, sensor_spans.gradient)
    predictions.yield_stress[indices] = np.where(is_last, np.nan, sensor_spans.yield_stress)
    predictions.next_sensor[indices] = np.r_[path.sensor_indices, -1][sensor_spans.next_tap]


def _assign_period_paths(log: ScreenedLog) -> IntArray:
    """Return each steady period's most frequent path index, which ignores stray labels."""
    has_path = (log.period_index >= 0) & (log.path_index >= 0)
    path_counts = np.zeros((log.period_index.max() + 1, len(log.paths)), int)
    np.add.at(path_counts, (log.period_index[has_path], log.path_index[has_path]), 1)
    return np.where(path_counts.any(axis=1), path_counts.argmax(axis=1), -1)


def _average_log(log: ScreenedLog) -> AveragingIntervals:
    """Return the averaging intervals of `log`, with measurements but no predictions."""
    index_by_time = _assign_intervals(log)
    interval_count = index_by_time.max() + 1
    conditions, diagnostics = _average_conditions(log, index_by_time, interval_count)
    measured, state = _average_pressures(log, index_by_time, interval_count)

    def average_by_interval(values: FloatArray | IntArray) -> FloatArray:
        return compute_group_means(values.astype(float), index_by_time, interval_count)

    period_index = average_by_interval(log.period_index).astype(int)
    no_predictions = np.broadcast_to(np.nan, measured.shape)
    return AveragingIntervals(
        log,
        index_by_time,
        time=average_by_interval(log.time),
        period_index=period_index,
        path_index=_assign_period_paths(log)[period_index],
        conditions=conditions,
        measured=measured,
        predicted=no_predictions,
        state=state,
        gradient=no_predictions,
        yield_stress=no_predictions,
        diagnostics=log.diagnostics + diagnostics,
        model_diagnostics=NO_DIAGNOSTICS,
    )


def _report_scale_mismatch(
    measured: FloatArray, predicted: FloatArray, zero_threshold: float
) -> Diagnostics:
    """Warn if the typical ratio of `measured` to `predicted` is outside 0.25 to 4."""
    ratio = signals.compute_finite_quantile(
        measured[predicted > zero_threshold] / predicted[predicted > zero_threshold]
    )
    return report_warning(
        "readings_far_from_prediction",
        "The readings are {ratio} times the prediction. Check the sensors' units and locations.",
        ratio=f"{ratio:.2g}",
        where=ratio > 4 or ratio < 0.25,
    )


def compare_intervals(log: ScreenedLog) -> AveragingIntervals:
    """Average `log` over its steady intervals, and predict each sensor's pressure in them."""
    intervals = _average_log(log)
    has_conditions = np.all(
        [np.isfinite(values) for values in intervals.conditions.values()], axis=0
    )
    zero_threshold = _compute_zero_threshold(intervals.measured, intervals.state)
    standard_error = _estimate_standard_error(log, intervals.index_by_time)
    predictions = _Predictions.create_empty(intervals.measured.shape)
    predictions.state[~has_conditions] = NO_DATA
    model_diagnostics = NO_DIAGNOSTICS
    for path_index, path in enumerate(log.paths):
        rows = np.flatnonzero((intervals.path_index == path_index) & has_conditions)
        if rows.size and path.sensor_indices.size:
            _predict_path(intervals, path, rows, zero_threshold, predictions)
            _detect_friction_rises(
                path, rows, 2 * zero_threshold + 6 * standard_error[rows], predictions
            )
            model_diagnostics += _collect_model_diagnostics(
                path, {k: v[rows] for k, v in intervals.conditions.items()}
            )
    predictions.state[np.isfinite(predictions.friction_rise)] = CLIMBING
    intervals = intervals._replace(
        predicted=np.where(
            np.isin(predictions.state, COMPARED_STATES), predictions.pressure, np.nan
        ),
        state=predictions.state,
        gradient=predictions.gradient,
        yield_stress=predictions.yield_stress,
        model_diagnostics=model_diagnostics,
    )
    diagnostics = _report_scale_mismatch(intervals.measured, intervals.predicted, zero_threshold)
    diagnostics += _report_sensor_events(
        intervals, predictions.friction_rise, predictions.next_sensor
    )
    return intervals._replace(diagnostics=intervals.diagnostics + diagnostics)


def _collect_model_diagnostics(
    path: InstrumentedPath, conditions: Mapping[str, FloatArray]
) -> Diagnostics:
    """Return the model's diagnostics at the minimum and maximum flow and mix."""
    extremes = {key: np.array([values.min(), values.max()]) for key, values in conditions.items()}
    design = path.build_design(extremes)
    diagnostics = design.steady_state.diagnostics + report_note(
        "prediction_includes_loss_factor",
        "The prediction includes pipe.loss_factor. The implied yield stress has no allowance.",
        where=design.loss_factor != 1,
        category=MessageCategory.RESULT,
    )
    warning_messages = tuple(message.summarise_rows() for message in diagnostics.warnings)
    notes = tuple(message.summarise_rows() for message in diagnostics.notes)
    return Diagnostics(warning_messages, notes, diagnostics.methods)


def _report_sensor_events(
    intervals: AveragingIntervals, friction_rise: FloatArray, next_sensor: IntArray
) -> Diagnostics:
    """Report excluded readings, and each sensor's faults, slack flow and friction rises."""
    log, diagnostics = intervals.log, NO_DIAGNOSTICS
    for tag, text in log.exclusion_summaries.items():
        if log.has_many_exclusions(tag):
            diagnostics += report_warning("sensor_warning", "{tag}: {text}.", tag=tag, text=text)
        else:
            diagnostics += report_note("sensor_note", "{tag}: {text}.", tag=tag, text=text)
    for sensor_index, sensor in enumerate(log.pressure_sensors):
        sensor_state = np.r_[intervals.state[:, sensor_index], STEADY][intervals.index_by_time]
        faults = np.where(sensor_state == DEAD, signals.DEAD, log.faults[sensor_index])
        if np.any(sensor_state == SLACK):
            slack_readings = log.pressures[sensor_index, (sensor_state == SLACK) & (faults > 0)]
            faults[
                np.isin(log.pressures[sensor_index], slack_readings) & (sensor_state != DEAD)
            ] = 0
            diagnostics += report_warning(
                "gauge_reads_slack",
                "{tag} reads about zero {period}: slack flow, with the pipe part full there.",
                tag=sensor.tag,
                period=log.format_time_range(sensor_state == SLACK),
            )
        diagnostics += log.report_faults(sensor, faults)
        if np.any(sensor_state == CLIMBING):
            worst_interval = np.nanargmax(friction_rise[:, sensor_index])
            next_index = next_sensor[worst_interval, sensor_index]
            diagnostics += report_warning(
                "rising_friction",
                "Friction from {tag} to {next_tag} rises relative to adjacent sections, by up to "
                "{increase}, {period}. Suspect a blockage forming there, or a sensor drifting.",
                tag=sensor.tag,
                next_tag=log.pressure_sensors[next_index].tag if next_index >= 0 else "the outlet",
                increase=(round(friction_rise[worst_interval, sensor_index] - 1, 2), m.FRACTION),
                period=log.format_time_range(sensor_state == CLIMBING),
            )
    return diagnostics
