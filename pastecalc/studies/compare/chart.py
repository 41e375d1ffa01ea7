"""Charts of measured and predicted pressure against time, and on the hydraulic grade line."""

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.core.signals import compute_gap_threshold, compute_group_means
from pastecalc.core.steady_state_detection import STEADY
from pastecalc.readers.tables.logs.timestamps import format_timestamps
from pastecalc.results.chart import Axis, Band, Chart, Panel, Series
from pastecalc.studies.common.curve_families import find_true_intervals
from pastecalc.studies.common.sensors import FLOW_KEY
from pastecalc.studies.compare.averaging_intervals import COMPARED_STATES, AveragingIntervals
from pastecalc.studies.profile import compute_grade_line
from pastecalc.units import measures as m
from pastecalc.units.measures import Measure
from pastecalc.units.table import DAY

_MAX_POINTS, _MAX_SENSORS = 1500, 6


def build_time_axis(time: FloatArray, utc_offset: float) -> Axis:
    """Return an axis for seconds elapsed since `time[0]`, displayed in hours or days."""
    unit = "d" if np.ptp(time) > 4 * DAY else "h"
    start_text = format_timestamps(time[:1].round(), utc_offset)[0].replace("T", " ")
    return Axis(f"Time since {start_text}", Measure(m.TIME.dimension, "s", unit, unit))


def _build_time_panels(intervals: AveragingIntervals) -> list[Panel]:
    """Return panels of pressure, flow and implied yield stress against time."""
    log = intervals.log
    axis = build_time_axis(log.time, log.utc_offset)
    time, interval_times = log.time - log.time[0], intervals.time - log.time[0]
    bin_width = max(time[-1] / _MAX_POINTS, compute_gap_threshold(time))
    bin_index = (time // bin_width).astype(int)
    x = (np.arange(bin_index[-1] + 1) + 0.5) * bin_width

    def average_by_bin(values: FloatArray) -> FloatArray:
        return compute_group_means(values, bin_index, x.size)

    is_shown = (log.state == STEADY) | (time[-1] < 4 * DAY)  # stops would obscure a long log
    subsample = slice(None, None, interval_times.size // 120 + 1)
    never_compared = ~np.isin(intervals.state, COMPARED_STATES).any(
        axis=0
    )  # these are omitted first
    sensor_indices = np.sort(np.argsort(never_compared, kind="stable")[:_MAX_SENSORS])
    pressure_series: list[Series] = []
    stress_series = []
    for sensor_index in sensor_indices:
        tag = log.pressure_sensors[sensor_index].tag
        pressure_series += (
            Series(
                f"{tag} measured",
                x,
                average_by_bin(np.where(is_shown, log.pressures[sensor_index], np.nan)),
            ),
            Series(
                f"{tag} predicted",
                interval_times[subsample],
                intervals.predicted[subsample, sensor_index],
                "points",
            ),
        )
        stress_series.append(
            Series(
                f"From {tag}",
                interval_times[subsample],
                intervals.yield_stress[subsample, sensor_index],
                "points",
            )
        )
    is_steady_bin = average_by_bin((log.state == STEADY).astype(float)) > 0.5
    band = Band("Not steady", find_true_intervals(x, ~is_steady_bin))
    caption = (
        f"{_MAX_SENSORS} of the {len(log.pressure_sensors)} sensors"
        if len(log.pressure_sensors) > _MAX_SENSORS
        else ""
    )
    panels = [
        Panel(axis, Axis("Gauge pressure", m.PRESSURE), pressure_series, band, title=caption),
        Panel(
            axis,
            Axis("Flow", m.FLOW),
            [Series("", x, average_by_bin(log.conditions[FLOW_KEY]))],
            height=0.35,
        ),
    ]
    if np.isfinite(intervals.yield_stress).any():
        panels.append(
            Panel(axis, Axis("Implied yield stress", m.STRESS), stress_series, height=0.5)
        )
    return panels


def _build_grade_line_panels(intervals: AveragingIntervals) -> list[Panel]:
    """Return a panel of the readings against the grade line, for the longest steady period."""
    is_compared = np.isfinite(intervals.predicted)
    if not is_compared.any():
        return []
    period_index = np.bincount(intervals.period_index, is_compared.any(axis=1)).argmax()
    is_in_period = (intervals.period_index == period_index) & is_compared.any(axis=1)
    path = intervals.log.paths[intervals.path_index[is_in_period][0]]
    design = path.build_design(
        {
            key: values[is_in_period].mean(keepdims=True)
            for key, values in intervals.conditions.items()
        }
    )
    profile = compute_grade_line(design)
    chainage, elevation = profile.chainage, profile.elevation
    readings = np.where(is_compared, intervals.measured, np.nan)[is_in_period][
        :, path.sensor_indices
    ]
    means = np.array(
        [compute_group_means(column, np.zeros(len(readings), int), 1)[0] for column in readings.T]
    )
    heads = (
        np.interp(path.chainage, chainage, elevation)
        + means / design.slurry_properties.specific_weight
    )
    is_finite = np.isfinite(heads)
    tags = [
        intervals.log.pressure_sensors[sensor_index].tag
        for sensor_index in path.sensor_indices[is_finite]
    ]
    series = [
        Series("Pipe", chainage, elevation, "pipe"),
        Series("Predicted grade line", chainage, profile.head_elevation),
        Series("Measured", path.chainage, heads, "mark"),
        Series("", path.chainage[is_finite], heads[is_finite], "names", texts=tags),
    ]
    path_suffix = f", to {path.case.path_label}" if path.case.path_label else ""
    title = (
        f"The longest steady period{path_suffix}, "
        f"{intervals.log.format_time_range(intervals.log.period_index == period_index)}"
    )
    return [
        Panel(
            Axis("Chainage", m.LENGTH), Axis("Elevation", m.LENGTH), series, height=0.8, title=title
        )
    ]


def build_chart(intervals: AveragingIntervals) -> Chart:
    return Chart(
        f"Measured and predicted pressure: {intervals.log.paths[0].case.name}",
        [*_build_time_panels(intervals), *_build_grade_line_panels(intervals)],
    )
