"""Selection of a log's usable sensors, and exclusion of implausible readings."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import build_site
from pastecalc.core import signals
from pastecalc.core.numerics import FloatArray
from pastecalc.readers.tables.logs import (
    OF_QUALITY,
    Log,
    LogReadOptions,
    Tag,
    TagReadings,
    read_log,
)
from pastecalc.readers.tables.logs.quality import QUALITY_HINT
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.studies.common.sensors import (
    DENSITY_KEY,
    FLOW_KEY,
    SOLIDS_KEY,
    Sensor,
    build_sensors,
)
from pastecalc.units import table as units


class SensorKind(NamedTuple):
    """The dimension that a type of sensor measures, and its plausible range in SI units."""

    dimension: units.Dimension
    low: float
    high: float
    case_key: str = ""  # the input that its readings replace


SENSOR_KINDS = {
    "pressure": SensorKind(units.PRESSURE, -2e5, 1e8),
    "flow": SensorKind(units.FLOW, -0.02, 10.0, FLOW_KEY),
    "solids_content": SensorKind(units.MASS_FRACTION, -0.1, 0.98, SOLIDS_KEY),
    "density": SensorKind(units.DENSITY, 500.0, 6000.0, DENSITY_KEY),
}


class LogRequest(NamedTuple):
    """A log file and the options for reading and screening it."""

    path: str
    options: LogReadOptions = LogReadOptions()
    via: str = ""
    settling_time: float | None = None
    progress: Callable[[float], None] | None = None


def format_exclusion_counts(exclusion_counts: Mapping[str, int]) -> str:
    """Return the six most common exclusion reasons with their counts, and a total of the others."""
    sorted_counts = (+Counter(exclusion_counts)).most_common()
    parts = [f"{count:,} {reason}" for reason, count in sorted_counts[:6]]
    if other_count := sum(count for _, count in sorted_counts[6:]):
        parts.append(f"{other_count:,} others")
    return ", ".join(parts)


def get_quality_advice(exclusion_counts: Mapping[str, int]) -> str:
    """Return advice if any readings were excluded by their quality flag; else ""."""
    return (
        f" {QUALITY_HINT}"
        if any(reason.startswith(OF_QUALITY) for reason in exclusion_counts)
        else ""
    )


def _build_tag(case: Case, sensor: Sensor) -> Tag:
    """Return the log tag of `sensor`; raise `InputError` if its unit has the wrong dimension."""
    dimension = SENSOR_KINDS[sensor.measures].dimension if sensor.measures in SENSOR_KINDS else None
    if sensor.unit and not (dimension and units.find_conversion(sensor.unit, dimension)):
        message = f"{quote_text(sensor.unit)} is not a unit of {sensor.measures.replace('_', ' ')}."
        raise InputError(
            case.create_issue("sensors", f"{sensor.tag}: {message}", code="missing_tag")
        )
    return Tag(sensor.tag, dimension, sensor.unit, sensor.good_quality)


def _describe_range_error(sensor: Sensor, readings: TagReadings) -> str:
    """Return an error message if the readings are plausible only with the line at rest; else ""."""
    if sensor.measures not in SENSOR_KINDS:
        return ""
    kind = SENSOR_KINDS[sensor.measures]
    values = readings.value[np.isfinite(readings.value)]
    is_out_of_range = (values < kind.low) | (values > kind.high)
    if not is_out_of_range.any():
        return ""
    # A sentinel among valid values, such as -9999 or 32767, only marks a missing reading.
    is_sentinel = np.unique(values[is_out_of_range]).size <= 3 and np.any(values[~is_out_of_range])
    is_at_rest = abs(values[~is_out_of_range]) < 0.1 * signals.compute_finite_quantile(
        abs(values[is_out_of_range])
    )
    if (
        is_sentinel
        or is_out_of_range.mean() < 0.25
        or signals.compute_finite_quantile(is_at_rest.astype(float), 0.1) < 1
    ):
        return ""
    typical_value = units.from_si(
        signals.compute_finite_quantile(values[is_out_of_range]), readings.unit, kind.dimension
    )
    advice = "Check its unit." if typical_value > 0 else "Check its sign and its unit."
    return (
        f"Every {sensor.measures.replace('_', ' ')} from {sensor.tag} is out of range: a typical "
        f"one is {typical_value:.4g} {readings.unit}. {advice}"
    )


def _explain_unusable_sensor(sensor: Sensor, log: Log) -> str:
    """Return why `sensor` has no usable readings in `log`; "" if it has some."""
    if sensor.tag in log.missing_tags:
        return f"{sensor.tag} has no readings in the log. {log.missing_tags[sensor.tag]}"
    readings = log.tags[sensor.tag]
    if np.isfinite(readings.value).any():
        return _describe_range_error(sensor, readings)
    if not readings.excluded_counts:
        return f"{sensor.tag} has no readings in the log, or none in the selected time range."
    return (
        f"{sensor.tag} has no valid readings in the log: "
        f"{format_exclusion_counts(readings.excluded_counts)}.{get_quality_advice(readings.excluded_counts)}"
    )


def read_sensors(case: Case, request: LogRequest) -> tuple[Log, Sequence[Sensor], Diagnostics]:
    """Read the log; return it with its usable pressure sensors and one of each other type."""
    sensors, diagnostics = [], NO_DIAGNOSTICS
    missing_reasons = dict.fromkeys(("flow", "pressure"), "each of its sensors has trust: false.")
    for sensor in build_sensors(case):
        if sensor.trust is False:
            diagnostics += report_note(
                "sensor_untrusted", "{tag} is excluded, as trust: specifies.", tag=sensor.tag
            )
        else:
            sensors.append(sensor)
    if not sensors:
        raise InputError(
            case.create_issue(
                "sensors", "each has trust: false, so none is left.", code="all_sensors_untrusted"
            )
        )
    log = read_log(
        request.path, [_build_tag(case, s) for s in sensors], request.options, request.progress
    )
    usable_sensors: list[Sensor] = []
    for sensor in sensors:
        if reason := _explain_unusable_sensor(sensor, log):
            missing_reasons[sensor.measures] = reason
            diagnostics += report_warning("sensor_unusable", "{reason}", reason=reason)
        elif sensor.measures != "pressure" and any(
            s.measures == sensor.measures for s in usable_sensors
        ):
            diagnostics += report_warning(
                "duplicate_sensor_kind",
                "{tag} is not used: only the first sensor of its kind is.",
                tag=sensor.tag,
            )
        else:
            usable_sensors.append(sensor)
    for kind in ("flow", "pressure"):
        if all(sensor.measures != kind for sensor in usable_sensors):
            raise InputError(
                ValidationIssue(
                    f"gives no {kind}: {missing_reasons[kind]}",
                    request.path,
                    code="missing_readings",
                )
            )
    return log, usable_sensors, log.diagnostics + diagnostics


def clean_readings(
    case: Case, sensor: Sensor, readings: TagReadings
) -> tuple[FloatArray, Counter[str]]:
    """Return a sensor's values with NaN where implausible, and the exclusion counts by reason.

    Absolute pressures are converted to gauge.
    """
    kind = SENSOR_KINDS[sensor.measures]
    values = readings.value - (build_site(case).air_pressure if readings.is_absolute else 0)
    is_out_of_range = (values < kind.low) | (values > kind.high)
    values = np.where(is_out_of_range, np.nan, values)
    exclusion_counts = Counter({"out of range": int(is_out_of_range.sum())})
    if sensor.trust:
        return values, exclusion_counts
    max_dropout_length = (
        30 if sensor.measures == "pressure" else 2
    )  # a longer run of zeros is a stop or a flush
    is_outlier = signals.detect_spikes(values, max_dropout_length)
    exclusion_counts["as dropouts or spikes"] = int(is_outlier.sum())
    return np.where(is_outlier, np.nan, values), exclusion_counts
