"""Chart of the surge pressure envelope against the rating, and the history at one position."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core.numerics import FloatArray
from pastecalc.core.transient.run import TransientResult
from pastecalc.model.transient import get_point_value
from pastecalc.results.chart import Axis, Band, Chart, Panel, Series
from pastecalc.results.messages import create_message
from pastecalc.studies.common.curve_families import Curve, find_true_intervals, select_curves
from pastecalc.studies.surge.stations import compute_envelope, describe_event, run_simulation
from pastecalc.units import measures as m

_MAX_POINTS = 4000


def _downsample(time: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the samples with the minimum and maximum value in each of up to `_MAX_POINTS` bins."""
    bin_size = time.size // _MAX_POINTS + 1
    bins = np.pad(values, (0, -time.size % bin_size), mode="edge").reshape(-1, bin_size)
    extreme_indices = np.array([bins.argmin(axis=1), bins.argmax(axis=1)]) + bin_size * np.arange(
        len(bins)
    )
    kept_indices = np.unique(np.minimum(extreme_indices, time.size - 1))
    return time[kept_indices], values[kept_indices]


def _get_history_chainage(design: CaseDesign) -> float:
    """Return the chainage in m of the history: `surge.history`, else where the flow is stopped."""
    surge_settings = design.surge_settings
    inlet, outlet = map(float, design.steady_state.grid.chainage[0, [0, -1]])
    if surge_settings.history_chainage is not None:
        return get_point_value(surge_settings.history_chainage)
    if surge_settings.is_pump_stop:
        return inlet
    return (
        outlet
        if surge_settings.blockage_chainage is None
        else get_point_value(surge_settings.blockage_chainage)
    )


def build_chart(case: Case) -> Chart:
    curves, caption = select_curves(case, max_curves=3)
    designs = [build_design(curve.case) for curve in curves]
    return _assemble_chart(curves, designs, [run_simulation(design) for design in designs], caption)


def build_transient_chart(design: CaseDesign, transient: TransientResult) -> Chart:
    """Return the chart of one design point from its existing simulation `transient`."""
    return _assemble_chart([Curve(design.case, None)], [design], [transient], "")


def _assemble_chart(
    curves: list[Curve], designs: list[CaseDesign], transients: list[TransientResult], caption: str
) -> Chart:
    is_single_curve = len(curves) == 1
    envelope_series, pressure_series, velocity_series = [], [], []
    for curve, design, transient in zip(curves, designs, transients, strict=True):
        pressure_envelope = compute_envelope(design, transient)
        envelope_series.append(
            Series(
                curve.format_label("highest"),
                pressure_envelope.chainage,
                pressure_envelope.max_pressure,
            )
        )
        envelope_series.append(
            Series(
                curve.format_label("lowest"),
                pressure_envelope.chainage,
                pressure_envelope.min_pressure,
            )
        )
        if is_single_curve:
            envelope_series.append(
                Series(
                    curve.format_label("running"),
                    pressure_envelope.chainage,
                    pressure_envelope.running_pressure,
                )
            )
        time, pressure, velocity = transient.history
        pressure_series.append(Series(curve.format_label(), *_downsample(time, pressure[:, 0])))
        velocity_series.append(Series(curve.format_label(), *_downsample(time, velocity[:, 0])))
    envelope_series.append(
        Series("Rating", pressure_envelope.chainage, pressure_envelope.rating, "limit")
    )
    pressure_axis, time_axis = Axis("Gauge pressure", m.PRESSURE), Axis("Time", m.TIME)
    upper_panel = Panel(
        Axis("Chainage", m.LENGTH), pressure_axis, envelope_series, height=0.9, title=caption
    )
    lower_panel = Panel(time_axis, pressure_axis, pressure_series, height=0.6)
    if is_single_curve:
        band = Band(
            "Cavitates",
            find_true_intervals(pressure_envelope.chainage, pressure_envelope.cavitates),
        )
        upper_panel = upper_panel._replace(band=band, title=describe_event(design, transient))
        lower_panel = lower_panel._replace(
            title=create_message(
                "history_position",
                "At {chainage}",
                chainage=(_get_history_chainage(design), m.LENGTH),
            )
        )
    panels = [upper_panel, lower_panel]
    if design.surge_settings.history_chainage is not None:
        panels.append(Panel(time_axis, Axis("Velocity", m.VELOCITY), velocity_series, height=0.5))
    return Chart(f"Surge: {design.case.name}", panels)
