"""Drawing of one chart panel. Line styles, markers and hatching keep it readable in greyscale."""

import textwrap
from collections import Counter
from typing import Any

import numpy as np

from pastecalc.core.numerics import ArrayOrScalar, FloatArray, TextArray
from pastecalc.outputs.plot_labels import draw_axis_labels, draw_end_labels, shorten_label
from pastecalc.outputs.text import escape_control_characters
from pastecalc.results.chart import Axis, Band, Panel, Regions, Series
from pastecalc.results.messages import Message

_COLOURS = ("#000000", "#0060a8", "#c04a00", "#00805c", "#8a4a9c", "#707070")
_DASHES = ("-", "--", "-.", (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 3)))
_CATEGORY_COLOURS = (*_COLOURS[1:], "#e0a800", "#56b4e9", "#e05090", "#000000")
_GRADE_COLOURS = ("#a0a0a0", "#0060a8", "#00a080", "#e08a00", "#c00000")
_MARKERS = "osD^vP"
_HATCHES = ("///", "\\\\\\", "...", "xxx", "|||", "---", "++", "oo")
_MAX_MARKERS = 2000

_LegendEntry = tuple[Any, str | Message]  # the matplotlib artist, and its label


def wrap_text(text: str | Message, width: int, unit_system: str = "si") -> str:
    """Return `text` wrapped to `width` characters and at most four lines."""
    plain_text = text if isinstance(text, str) else text.format(unit_system)
    return textwrap.fill(
        escape_control_characters(plain_text), width, max_lines=4, placeholder=" ..."
    )


def draw_panel(axes: Any, panel: Panel, unit_system: str) -> None:
    """Draw `panel` except for its point labels, which need the final size of the axes."""
    legend: list[_LegendEntry] = []
    if panel.regions:
        legend += _draw_regions(axes, panel, panel.regions, unit_system)
    legend += _draw_series(axes, panel, unit_system)
    if panel.band and panel.band.intervals:
        legend.append(_draw_band(axes, panel.x, panel.band, unit_system))
    _configure_axis(axes.xaxis, axes.set_xscale, panel.x, unit_system)
    _configure_axis(axes.yaxis, axes.set_yscale, panel.y, unit_system)
    if panel.location_labels:
        positions, names = zip(*panel.location_labels, strict=True)
        draw_axis_labels(
            axes, panel.x.measure.to_display_unit(np.array(positions), unit_system), names
        )
    if panel.to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    axes.grid(color="#dddddd", linewidth=0.5)
    if panel.y.schematic_ticks:  # a diagram
        axes.grid(False)
        axes.xaxis.set_visible(False)
        axes.spines["bottom"].set_visible(False)
    if panel.title:
        axes.set_title(wrap_text(panel.title, 70, unit_system), fontsize=9, loc="left")
    _draw_legend(axes, legend, unit_system, above=panel.legend_above)


def _draw_series(axes: Any, panel: Panel, unit_system: str) -> list[_LegendEntry]:
    legend = []
    style_counts: Counter[str] = Counter()
    for series in panel.series:
        x = _convert_to_display_units(series.x, panel.x, unit_system)
        if series.style == "bars":
            _draw_bars(axes, x, names=np.asarray(series.y, dtype=object))
            continue
        y = _convert_to_display_units(series.y, panel.y, unit_system)
        if series.style in ("names", "ends"):
            _draw_named_points(axes, x, y, series, to_scale=panel.to_scale)
            continue
        if np.isfinite(x + y).any():
            lines = axes.plot(x, y, **_get_series_style(series, style_counts[series.style], len(x)))
            legend.append((lines[0], series.label))
        style_counts[series.style] += 1
    return legend


def _convert_to_display_units(values: ArrayOrScalar, axis: Axis, unit_system: str) -> FloatArray:
    return axis.measure.to_display_unit(np.atleast_1d(values).astype(float), unit_system)


def _draw_bars(axes: Any, lengths: FloatArray, names: TextArray) -> None:
    bars = axes.barh(
        np.arange(len(names)),
        lengths,
        tick_label=[shorten_label(name, 45) for name in names],
        color=np.where(lengths < 0, "#404040", "#b8cfe0"),
        edgecolor="black",
    )
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.margins(x=0.12)
    axes.use_sticky_edges = False
    axes.invert_yaxis()


def _draw_named_points(
    axes: Any, x: FloatArray, y: FloatArray, series: Series, *, to_scale: bool
) -> None:
    axes.plot(x, y, ".", color="black", markersize=3, zorder=4)
    if series.style == "ends":
        draw_end_labels(axes, x, y, series.texts)
    elif to_scale:
        axes.margins(0.11, 0.15)  # space for the labels


def _get_series_style(series: Series, style_index: int, point_count: int) -> dict[str, Any]:
    """Return matplotlib options for `series`, the `style_index`-th of its style in the panel."""
    colour = _COLOURS[style_index % len(_COLOURS)]
    marker = _MARKERS[style_index % len(_MARKERS)]
    grade = series.grade % len(_GRADE_COLOURS)
    scatter = {"linestyle": "", "markersize": 5, "markevery": max(1, point_count // _MAX_MARKERS)}
    symbol = {"linestyle": "", "color": "black", "zorder": 3.5, "clip_on": False}
    by_style: dict[str, dict[str, Any]] = {
        "line": {
            "color": colour,
            "linestyle": _DASHES[style_index % len(_DASHES)],
            "linewidth": 1.5,
            "marker": "o" if point_count == 1 else "",
        },
        "graded": {
            "color": _GRADE_COLOURS[grade],
            "linewidth": 0.7 + 0.6 * grade,
            "zorder": 2 + series.grade / 10,
        },
        "category": {
            "color": _CATEGORY_COLOURS[series.grade % len(_CATEGORY_COLOURS)],
            "linestyle": _DASHES[series.grade // len(_CATEGORY_COLOURS) % len(_DASHES)],
            "linewidth": 2.2,
        },
        "pipe": {"color": "#8c8c8c", "linewidth": 4, "zorder": 1.5, "solid_capstyle": "butt"},
        "limit": {"color": "#a00000", "linewidth": 1.2 if series.grade else 3, "alpha": 0.45},
        "points": {"color": colour, "marker": marker, "fillstyle": "none", **scatter},
        "dropped": {"color": "#707070", "marker": "x", **scatter},
        "discs": {**symbol, "marker": "D", "markersize": 3.8, "markerfacecolor": "black"},
        "sensors": {**symbol, "marker": "o", "markersize": 6, "markerfacecolor": "white"},
        "mark": {
            "marker": marker,
            "linestyle": "",
            "markersize": 7,
            "color": "black",
            "markerfacecolor": "black" if style_index == 0 else "white",
            "zorder": 5,
            "clip_on": False,
        },
    }
    return by_style[series.style]


def _draw_band(axes: Any, axis: Axis, band: Band, unit_system: str) -> _LegendEntry:
    intervals = axis.measure.to_display_unit(np.array(band.intervals), unit_system)
    shading = axes.broken_barh(
        [(start, stop - start) for start, stop in intervals],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolor="#ececec",
        edgecolor="#999999",
        hatch="////",
        linewidth=0.5,
    )
    return shading, band.label


def _draw_regions(
    axes: Any, panel: Panel, regions: Regions, unit_system: str
) -> list[_LegendEntry]:
    """Draw hatched regions and return their legend entries. Code 0 is white with a bold outline."""
    from matplotlib.patches import Patch

    x = panel.x.measure.to_display_unit(regions.x, unit_system)
    y = panel.y.measure.to_display_unit(regions.y, unit_system)
    legend: list[_LegendEntry] = []
    for index, code in enumerate(np.unique(regions.codes)):
        is_clear = code == 0
        colour = "white" if is_clear else "#dcdcdc"
        hatch = "" if is_clear else _HATCHES[index % len(_HATCHES)]
        region_mask = (regions.codes == code).astype(float)
        axes.contourf(x, y, region_mask, [0.5, 1.5], colors=[colour], hatches=[hatch])
        if not region_mask.all():
            axes.contour(
                x, y, region_mask, [0.5], colors="black", linewidths=1.8 if is_clear else 0.6
            )
        swatch = Patch(facecolor=colour, hatch=hatch, edgecolor="black")
        legend.append((swatch, regions.labels[code]))
    return legend


def _format_axis_label(axis: Axis, unit_system: str) -> str:
    unit = axis.measure.get_display_unit(unit_system)
    for ascii_text, unicode_text in (("3", "³"), ("ft2", "ft²"), (".", "·"), ("um", "µm")):
        unit = unit.replace(ascii_text, unicode_text)
    return wrap_text(f"{axis.label} ({unit})" if unit else axis.label, 60)


def _configure_axis(matplotlib_axis: Any, set_scale: Any, axis: Axis, unit_system: str) -> None:
    """Set the label, scale and ticks of `matplotlib_axis` from `axis`."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    matplotlib_axis.set_label_text(_format_axis_label(axis, unit_system))
    if axis.ticks:
        matplotlib_axis.set_ticks(
            -np.arange(len(axis.ticks)), [shorten_label(name) for name in axis.ticks]
        )
    if axis.schematic_ticks:
        positions, values = axis.measure.to_display_unit(
            np.array(axis.schematic_ticks), unit_system
        ).T
        matplotlib_axis.set_ticks(positions, [str(round(value)) for value in values])
    if axis.log:
        set_scale("log")
        matplotlib_axis.set_major_locator(
            LogLocator(subs=_choose_log_ticks(*matplotlib_axis.get_view_interval()))
        )
        matplotlib_axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        matplotlib_axis.set_minor_formatter(NullFormatter())


def _choose_log_ticks(low: float, high: float) -> tuple[float, ...]:
    """Return the tick multiples within a decade: fewer as `high` / `low` increases."""
    if high < 12 * low:
        return (1, 1.5, 2, 3, 4, 5, 7)
    if high < 2000 * low:
        return (1, 2, 5)
    return (1,)


def _draw_legend(axes: Any, entries: list[_LegendEntry], unit_system: str, *, above: bool) -> None:
    handles = [handle for handle, label in entries if label]
    labels = [wrap_text(label, 26, unit_system) for _, label in entries if label]
    if not labels:
        return
    if above:
        legend_options = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 7, "fontsize": 7}
        legend_options |= {"columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.5}
    else:
        legend_options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "handlelength": 3}
    axes.legend(handles, labels, frameon=False, **legend_options)
