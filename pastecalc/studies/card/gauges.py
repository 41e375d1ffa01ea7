"""Pressure sensors on the operating card: expected readings and trip settings."""

from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.core.measured_gradient import predict_tap_pressures
from pastecalc.core.numerics import FloatArray
from pastecalc.model.design import Design
from pastecalc.model.devices.burst_disc import find_first_disc
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.model.trips import compute_trip_pressure_at
from pastecalc.results.card import GaugeReading
from pastecalc.results.errors import InputError
from pastecalc.studies.common.sensors import InstrumentedPath, Sensor, build_instrumented_paths
from pastecalc.units import measures as m

_DECIMALS_BY_UNIT = {"MPa": 2, "bar": 1}  # other pressure units have no decimals


class GaugeLayout(NamedTuple):
    """The pressure sensors of a case, located on its paths."""

    tags: list[str]  # by sensor index
    paths: dict[str, InstrumentedPath]  # by path label
    omitted_tags: list[str]
    warnings: list[str]


class PathReadings(NamedTuple):
    """The readings of the gauges on one path at one rate."""

    readings: dict[str, GaugeReading]  # by tag
    has_late_gauge: bool = False  # whether a trip is within its gauge's operating range
    burst_disc: str = ""  # the link whose disc then protects the line, if there is one


def locate_gauges(paths: list[Case]) -> GaugeLayout:
    """Return each of `paths` split at its pressure sensors, omitting any with no location."""
    sensors = (Sensor(**record) for record in paths[0].get("sensors", ()))
    pressure_sensors = [sensor for sensor in sensors if sensor.measures == "pressure"]
    if pressure_sensors and any(find_missing_keys(path, PRESSURE_REQUIREMENTS) for path in paths):
        warning = "The sensors are left out: their pressures need a route and a flow."
        return GaugeLayout([], {}, [sensor.tag for sensor in pressure_sensors], [warning])
    gauges, omitted_tags, warnings = [], [], []
    for gauge in pressure_sensors:
        if error_message := _get_location_error(gauge, paths):
            omitted_tags.append(gauge.tag)
            warnings.append(f"A sensor is left out: {error_message}")
        else:
            gauges.append(gauge)
    sensor_paths = build_instrumented_paths(paths, gauges) if gauges else []
    return GaugeLayout(
        [gauge.tag for gauge in gauges],
        {sensor_path.case.path_label: sensor_path for sensor_path in sensor_paths},
        omitted_tags,
        warnings,
    )


def _get_location_error(gauge: Sensor, paths: list[Case]) -> str:
    """Return why `gauge` cannot be located on `paths`, or "" if it can.

    A named node is always unique, but a chainage may be ambiguous in a network.
    """
    if isinstance(gauge.at, str):
        return ""
    try:
        build_instrumented_paths(paths, [gauge])
    except InputError as error:
        return error.problems[0].message
    return ""


def compute_readings(
    sensor_path: InstrumentedPath,
    tags: list[str],
    nominal_design: Design | None,
    window_design: Design,
    unit_system: str,
) -> PathReadings:
    """Return the expected pressure, operating range and trip of each sensor on `sensor_path`.

    The range is rounded outwards. The trip is the minimum over the window, rounded down.
    """
    decimals = _DECIMALS_BY_UNIT.get(m.PRESSURE.get_display_unit(unit_system), 0)
    scale = 10**decimals

    def compute_steady_pressures(design: Design) -> FloatArray:
        """Return pressures in display units, shape (point_count, sensor_count)."""
        pressures, _ = predict_tap_pressures(
            sensor_path.build_pipeline(design), sensor_path.tap_indices
        )
        return m.PRESSURE.to_display_unit(pressures, unit_system)

    window_pressures = compute_steady_pressures(window_design)
    low = np.floor(window_pressures.min(axis=0) * scale) / scale
    high = np.ceil(window_pressures.max(axis=0) * scale) / scale
    expected = compute_steady_pressures(nominal_design)[0] if nominal_design else None
    readings, has_late_gauge = {}, False
    for tap_index, sensor_index in enumerate(sensor_path.sensor_indices):
        min_trip = m.PRESSURE.to_display_unit(
            compute_trip_pressure_at(window_design, sensor_path.chainage[tap_index]).min(),
            unit_system,
        )
        trip = np.floor(min_trip * scale) / scale  # NaN if no limit sets one
        has_late_gauge |= bool(trip <= high[tap_index])
        readings[tags[sensor_index]] = GaugeReading(
            normal="" if expected is None else f"{expected[tap_index]:z.{decimals}f}",
            operating_range=f"{low[tap_index]:z.{decimals}f}–{high[tap_index]:z.{decimals}f}",
            trip=f"{trip:.{decimals}f}" if trip > high[tap_index] else "",
        )
    burst_disc = find_first_disc(window_design.steady_state) if has_late_gauge else ""
    return PathReadings(readings, has_late_gauge, burst_disc)
