"""Log screening: resampling to one time base, sensor fault detection and steady periods."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import build_slurry
from pastecalc.core import signals
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric
from pastecalc.core.steady_state_detection import (
    CHANGING,
    NO_DATA,
    STATE_NAMES,
    Signals,
    find_steady_periods,
    is_running,
)
from pastecalc.model.slurry_properties import resolve_density
from pastecalc.readers.tables.logs.timestamps import format_timestamps
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.messages import MessageCategory
from pastecalc.studies.common.sensors import (
    DENSITY_KEY,
    FLOW_KEY,
    SOLIDS_KEY,
    InstrumentedPath,
    Sensor,
    build_instrumented_paths,
)
from pastecalc.studies.compare.paths import UNSELECTED_PATH, identify_active_paths
from pastecalc.studies.compare.sensors import (
    SENSOR_KINDS,
    LogRequest,
    clean_readings,
    format_exclusion_counts,
    get_quality_advice,
    read_sensors,
)

_FAULT_DESCRIPTIONS = {
    signals.DEAD: "dead (at zero)",
    signals.STUCK: "stuck",
    signals.CLIPPED: "clipped at the top of its range",
}
_UNSET_CODES = np.empty(0, int)  # default for the fields that a later stage of `screen_log` sets


class ScreenedLog(NamedTuple):
    """A screened log. Arrays have shape (time_count,) or (pressure_sensor_count, time_count)."""

    time: FloatArray
    utc_offset: float  # s
    pressure_sensors: Sequence[Sensor]
    pressures: FloatArray  # NaN where a reading is excluded
    paths: Sequence[InstrumentedPath]
    path_index: IntArray  # into `paths`; negative if none of them is active
    is_on_path: BoolArray  # whether each sensor is on the active path
    exclusion_counts: Mapping[str, Counter[str]]  # by tag, then by reason
    reading_counts: Mapping[str, int]
    faults: IntArray = _UNSET_CODES  # fault codes, as defined in `signals`
    conditions: Mapping[str, FloatArray] = {}  # by case key: the flow, and the mix if it is logged
    state: IntArray = _UNSET_CODES  # state codes from steady-state detection
    period_index: IntArray = _UNSET_CODES
    diagnostics: Diagnostics = NO_DIAGNOSTICS

    def format_time_range(self, rows: IntArray | BoolArray | slice) -> str:
        """Return "from ... to ..." for the first and last timestamps of `rows`."""
        timestamps = format_timestamps(self.time[rows][[0, -1]].round(), self.utc_offset)
        return "from {} to {}".format(*timestamps).replace("T", " ")

    def report_faults(self, sensor: Sensor, faults: IntArray) -> Diagnostics:
        """Report each type of fault of `sensor`: a warning, or a note if the sensor is trusted."""
        diagnostics = NO_DIAGNOSTICS
        for fault, fault_description in _FAULT_DESCRIPTIONS.items():
            has_fault = faults == fault
            if not has_fault.any():
                continue
            description = (
                f"{fault_description} in {has_fault.sum():,} readings "
                f"{self.format_time_range(has_fault)}"
            )
            if sensor.trust:
                diagnostics += report_note(
                    "suspect_readings_trusted",
                    "{tag} appears to be {description}. They are used, as trust: specifies.",
                    tag=sensor.tag,
                    description=description,
                )
            else:
                advice = "If they are valid, give the sensor trust: true."
                diagnostics += report_warning(
                    "suspect_readings_excluded",
                    "{tag} is {description}. They are excluded. {advice}",
                    tag=sensor.tag,
                    description=description,
                    advice=advice,
                )
        return diagnostics

    @property
    def exclusion_summaries(self) -> dict[str, str]:
        """Return, for each tag with excluded readings, text that gives their count and reasons."""
        return {
            tag: (
                f"{counts.total():,} of {self.reading_counts[tag]:,} readings excluded: "
                f"{format_exclusion_counts(counts)}"
            )
            for tag, counts in self.exclusion_counts.items()
            if counts.total()
        }

    def has_many_exclusions(self, tag: str) -> bool:
        """Return whether more than 10 % of the readings of `tag` are excluded."""
        return self.exclusion_counts[tag].total() > self.reading_counts[tag] / 10

    @property
    def mix(self) -> FloatArray:
        """Return the logged solids content, else the density; all NaN if neither is logged."""
        all_nan = np.full(self.time.size, np.nan)
        return self.conditions.get(SOLIDS_KEY, self.conditions.get(DENSITY_KEY, all_nan))

    def with_diagnostics(self, diagnostics: Diagnostics) -> "ScreenedLog":
        return self._replace(diagnostics=self.diagnostics + diagnostics)


def screen_log(case: Case, request: LogRequest) -> ScreenedLog:
    """Read a log, exclude faulty readings and find its steady periods.

    Raise `InputError` if there is no steady period.
    """
    log, process_readings = _read_and_resample(case, request)
    log, is_water = _screen_flow_and_mix(log, process_readings)
    log = _detect_pressure_faults(log, is_running(log.conditions[FLOW_KEY]) & ~is_water)
    # Zero pressure may indicate a flush, so keep it until the steady periods are known.
    valid_pressures = np.where(log.is_on_path & (log.faults <= signals.DEAD), log.pressures, np.nan)
    volume = np.array([path.elements.volume.sum() for path in log.paths])[
        np.maximum(log.path_index, 0)
    ]
    line_signals = Signals(
        log.time,
        log.conditions[FLOW_KEY],
        valid_pressures,
        log.mix,
        is_water,
        log.path_index,
        volume,
    )
    state, period_index = find_steady_periods(line_signals, request.settling_time)
    flow_meter = next(sensor for sensor in process_readings if sensor.measures == "flow")
    log = _exclude_clipped_readings(
        log._replace(state=state, period_index=period_index), flow_meter, valid_pressures
    )
    log = _clear_transient_zero_faults(log)
    period_count = log.period_index.max() + 1
    if not period_count:
        raise InputError(
            ValidationIssue(_explain_no_steady_period(log), request.path, code="no_steady_periods")
        )
    is_mostly_unsettled = np.sum(log.state == CHANGING) > 4 * np.sum(log.period_index >= 0)
    diagnostics = report_warning(
        "few_steady_periods",
        "Little of the pour is steady. If the line settles sooner than paste passes through it, "
        "--settle 2min uses more.",
        where=request.settling_time is None and is_mostly_unsettled,
    )
    summary = (
        f"The log, {log.format_time_range(slice(None))}, is {_format_state_percentages(log)}. "
        f"Steady periods: {period_count:,}."
    )
    return log.with_diagnostics(
        diagnostics
        + report_note(
            "screening_summary", "{summary}", summary=summary, category=MessageCategory.RESULT
        )
    )


def _read_and_resample(
    case: Case, request: LogRequest
) -> tuple[ScreenedLog, dict[Sensor, FloatArray]]:
    """Return the log at the pressure timestamps, and the flow and mix readings at those times."""
    raw_log, sensors, diagnostics = read_sensors(case, request)
    pressure_sensors = [sensor for sensor in sensors if sensor.measures == "pressure"]
    time = signals.build_time_base(
        [raw_log.tags[pressure_sensor.tag].time for pressure_sensor in pressure_sensors]
    )
    destination_readings = next(
        (raw_log.tags[s.tag] for s in sensors if s.measures == "destination"), None
    )
    paths, path_index, path_diagnostics = identify_active_paths(
        case, request.via, destination_readings, time
    )
    diagnostics += path_diagnostics
    instrumented_paths = build_instrumented_paths(paths, pressure_sensors)
    is_on_path = np.array(
        [np.isin(range(len(pressure_sensors)), path.sensor_indices) for path in instrumented_paths]
    )
    if not is_on_path.any():
        raise InputError(
            case.create_issue(
                "sensors",
                f"no pressure sensor is on the path to {paths[0].path_label}.",
                code="no_sensor_on_path",
            )
        )
    is_on_path = is_on_path[np.maximum(path_index, 0)].T & (path_index >= 0)

    exclusion_counts = {
        sensor.tag: Counter(raw_log.tags[sensor.tag].excluded_counts) for sensor in sensors
    }
    resampled = {}
    for sensor in (sensor for sensor in sensors if sensor.measures in SENSOR_KINDS):
        readings = raw_log.tags[sensor.tag]
        values, invalid_counts = clean_readings(instrumented_paths[0].case, sensor, readings)
        exclusion_counts[sensor.tag] += invalid_counts
        is_held = sensor not in pressure_sensors and signals.is_logged_on_change(
            readings.time, time
        )
        resampled[sensor] = signals.resample(readings.time, values, time, hold=is_held)
        diagnostics += report_note(
            "logged_on_change",
            "{tag} is logged on change, so each value is held until the next.",
            tag=sensor.tag,
            where=is_held,
            category=MessageCategory.RESULT,
        )
        diagnostics += report_note(
            "absolute_pressure_sensor",
            "{tag} is absolute: atmospheric pressure is subtracted.",
            tag=sensor.tag,
            where=readings.is_absolute,
        )
        if sensor.measures == "flow" and np.isnan(resampled[sensor]).all():
            flow_time_range = " to ".join(
                format_timestamps(readings.time[[0, -1]].round(), raw_log.utc_offset)
            )
            pressure_time_range = " to ".join(
                format_timestamps(time[[0, -1]].round(), raw_log.utc_offset)
            )
            message = (
                f"has no simultaneous flow and pressure readings: {sensor.tag} runs from "
                f"{flow_time_range}, and the pressures from {pressure_time_range}."
            )
            raise InputError(ValidationIssue(message, request.path, code="no_overlapping_readings"))
    reading_counts = {tag: readings.total_count for tag, readings in raw_log.tags.items()}
    pressures = np.array([resampled.pop(pressure_sensor) for pressure_sensor in pressure_sensors])
    log = ScreenedLog(
        time,
        raw_log.utc_offset,
        pressure_sensors,
        pressures,
        instrumented_paths,
        path_index,
        is_on_path,
        exclusion_counts,
        reading_counts,
    )
    return log.with_diagnostics(diagnostics), resampled


def _is_water(case: Case, kind: str, values: FloatArray, is_flowing: BoolArray) -> BoolArray:
    """Return a mask of the readings that are closer to water than to the paste."""
    if kind == "flow":
        return np.zeros(values.size, bool)
    if kind == "density":
        water_density: Numeric = case["slurry.water_density"]
        return values < (water_density + resolve_density(build_slurry(case)).value) / 2
    solids: Numeric = case.get(
        SOLIDS_KEY, signals.compute_finite_quantile(values[is_flowing], 0.75)
    )
    return values < solids / 2


def _screen_flow_and_mix(
    log: ScreenedLog, readings: Mapping[Sensor, FloatArray]
) -> tuple[ScreenedLog, BoolArray]:
    """Return `log` with flow and mix readings (NaN at faults), and a mask of where it is water."""
    is_flowing = is_running(
        next(flow for sensor, flow in readings.items() if sensor.measures == "flow")
    )
    conditions = {}
    is_water = np.zeros(is_flowing.size, bool)
    diagnostics = report_warning(
        "flow_never_positive",
        "The flow never rises above zero. Check the flow meter.",
        where=not is_flowing.any(),
    )
    for sensor, values in readings.items():
        reads_water = _is_water(log.paths[0].case, sensor.measures, values, is_flowing)
        is_paste = is_flowing & ~reads_water
        if sensor.measures == "flow":
            faults = signals.detect_flow_faults(log.time, values, is_paste, list(log.pressures))
        elif sensor.trust or np.any(is_paste & np.isfinite(values)):
            faults = signals.detect_sensor_faults(log.time, values, is_paste, list(log.pressures))
        else:
            diagnostics += report_warning(
                "density_sensor_dead",
                "{tag} never reads a value typical of paste, so it is treated as faulty and not "
                "used.",
                tag=sensor.tag,
            )
            continue
        diagnostics += log.report_faults(sensor, faults)
        valid_values = values if sensor.trust else np.where(faults, np.nan, values)
        conditions[SENSOR_KINDS[sensor.measures].case_key] = valid_values
        is_water = is_water | reads_water
    return log._replace(conditions=conditions).with_diagnostics(diagnostics), is_water


def _detect_pressure_faults(log: ScreenedLog, is_paste: BoolArray) -> ScreenedLog:
    """Return `log` with `faults` set. A trusted sensor's faults are only reported."""
    flow = log.conditions[FLOW_KEY]
    faults = np.zeros(log.pressures.shape, np.int8)
    for sensor_index, (sensor, values) in enumerate(
        zip(log.pressure_sensors, log.pressures, strict=True)
    ):
        reference_signals = [
            row for other_index, row in enumerate(log.pressures) if other_index != sensor_index
        ] or [flow]
        sensor_faults = signals.detect_sensor_faults(
            log.time, values, is_paste & log.is_on_path[sensor_index], reference_signals, flow
        )
        if sensor.trust:
            log = log.with_diagnostics(log.report_faults(sensor, sensor_faults))
        else:
            faults[sensor_index] = sensor_faults
    return log._replace(faults=faults)


def _exclude_clipped_readings(
    log: ScreenedLog, flow_meter: Sensor, pressures: FloatArray
) -> ScreenedLog:
    """Exclude flow or pressure readings held at a maximum that the other signals contradict."""
    flow = log.conditions[FLOW_KEY]
    is_steady = (log.period_index >= 0) & (len(log.paths) == 1)
    steady_signals = [flow[is_steady], *pressures[:, is_steady]]

    def detect_clipping(index: int, values: FloatArray) -> BoolArray:
        if signals.is_clipped_by_regression(
            steady_signals[index], steady_signals[:index] + steady_signals[index + 1 :]
        ):
            is_clipped: BoolArray = values == np.nanmax(steady_signals[index])
            return is_clipped
        return np.zeros(values.size, bool)

    faults = log.faults.copy()
    for index, sensor in enumerate(log.pressure_sensors):
        if not sensor.trust:
            faults[index, detect_clipping(index + 1, pressures[index])] = signals.CLIPPED
    log = log._replace(faults=faults)
    mix = log.mix[is_steady]
    mix_varies = signals.compute_finite_quantile(
        mix, 0.98
    ) > 1.005 * signals.compute_finite_quantile(mix, 0.02)
    if mix_varies or flow_meter.trust:  # a thicker mix would be mistaken for a higher flow
        return log
    is_flow_clipped = detect_clipping(0, flow)
    if not is_flow_clipped.any():
        return log
    period_index = _renumber_periods(np.where(is_flow_clipped, -1, log.period_index))
    return log._replace(
        conditions={**log.conditions, FLOW_KEY: np.where(is_flow_clipped, np.nan, flow)},
        state=np.where(is_flow_clipped, NO_DATA, log.state),
        period_index=period_index,
    ).with_diagnostics(log.report_faults(flow_meter, np.where(is_flow_clipped, signals.CLIPPED, 0)))


def _renumber_periods(period_index: IntArray) -> IntArray:
    """Return `period_index` renumbered consecutively from 0; -1 (not steady) is unchanged."""
    distinct_indices = np.unique(period_index[period_index >= 0])
    return np.where(period_index >= 0, np.searchsorted(distinct_indices, period_index), -1)


def _clear_transient_zero_faults(log: ScreenedLog) -> ScreenedLog:
    """Clear the dead-sensor fault of each run of zero pressure that reaches no steady period."""
    faults = log.faults.copy()
    for sensor_faults in faults:
        is_dead = sensor_faults == signals.DEAD
        starts, stops = signals.find_runs(is_dead)
        reaches_steady_period = np.repeat(
            np.maximum.reduceat(log.period_index, starts) >= 0, stops - starts
        )
        sensor_faults[is_dead & ~reaches_steady_period] = 0
    return log._replace(faults=faults)


def _format_state_percentages(log: ScreenedLog) -> str:
    """Return the percentage of the log in each state as text, ignoring unselected paths."""
    states = log.state[log.path_index != UNSELECTED_PATH]
    percentages = 100 * np.bincount(states, minlength=len(STATE_NAMES)) / states.size
    return ", ".join(
        f"{percentage:.0f} % {name}"
        for percentage, name in zip(percentages, STATE_NAMES, strict=True)
        if percentage >= 0.5
    )


def _explain_no_steady_period(log: ScreenedLog) -> str:
    """Return the error message for a log with no steady period.

    Excluded readings are listed first, because the line may have been steady during them.
    """
    causes = [
        f"{tag}: {text}.{get_quality_advice(log.exclusion_counts[tag])}"
        for tag, text in log.exclusion_summaries.items()
        if log.has_many_exclusions(tag)
    ]
    causes += (message.format() for message in log.diagnostics.warnings)
    if np.any(log.state == CHANGING) or not causes:
        causes.append(
            "Paste must fill the line, and then run steadily for 3 minutes; --settle changes the "
            "settling time."
        )
    return " ".join([f"has no steady period: it is {_format_state_percentages(log)}.", *causes])
