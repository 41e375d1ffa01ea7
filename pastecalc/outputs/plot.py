"""Rendering of a `Chart` as PNG, SVG or PDF."""

import io
import logging
import os
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, cast

from pastecalc.core.numerics import Numeric
from pastecalc.outputs.plot_labels import draw_point_labels, separate_end_labels
from pastecalc.outputs.plot_panel import draw_panel, wrap_text
from pastecalc.results.chart import Chart, Panel
from pastecalc.results.errors import InputError, ValidationIssue, create_missing_extra_error

FORMATS = ("png", "svg", "pdf")
_CJK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "SimHei",
    "PingFang SC",
    "WenQuanYi Zen Hei",
)
_REPRODUCIBLE_METADATA = {
    "png": {"Software": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise create_missing_extra_error("Plotting", "matplotlib", "plot") from None


def get_image_format(path: str) -> str:
    """Return the image format for the extension of `path`.

    Raise an error if the format is unsupported or matplotlib is not installed.
    """
    extension = os.path.splitext(path)[1].lower().lstrip(".")
    if extension not in FORMATS:
        raise InputError(
            ValidationIssue(
                "a plot's name must end in .png, .svg or .pdf.", path, code="wrong_extension"
            )
        )
    require_matplotlib()
    return extension


@cache
def _build_style() -> dict[Any, Any]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(font for font in _CJK_FONTS if font in installed)],
        "font.size": 9,
        "text.parse_math": False,
        "svg.hashsalt": "pastecalc",
        "svg.fonttype": "none",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-4, 9),  # a northing in feet has eight digits
        "axes.axisbelow": True,
        "hatch.linewidth": 0.5,
    }


def render_chart(
    chart: Chart,
    image_format: str,
    unit_system: str = "si",
    warn: Callable[[str], None] | None = None,
) -> bytes:
    """Return `chart` as image bytes. The output is deterministic."""
    require_matplotlib()
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import style

    buffer = io.BytesIO()
    with (
        style.context(["default", _build_style()]),
        warnings.catch_warnings(record=True) as caught_warnings,
    ):
        warnings.simplefilter("always", UserWarning)
        _build_figure(chart, unit_system).savefig(
            buffer, format=image_format, dpi=150, metadata=_REPRODUCIBLE_METADATA[image_format]
        )
    has_missing_glyphs = any(
        "Glyph" in str(caught_warning.message) for caught_warning in caught_warnings
    )
    if warn and has_missing_glyphs and image_format != "svg":  # an SVG uses the viewer's fonts
        warn("No installed font has all of the plot's characters. Use .svg, or install one.")
    return buffer.getvalue()


def _build_figure(chart: Chart, unit_system: str) -> Any:
    from matplotlib.figure import Figure

    panels = chart.panels
    heights = [panel.height for panel in panels]
    figure = Figure(figsize=(8.2, 1.1 + 3.2 * sum(heights)), layout="constrained")
    panel_axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if chart.title:
        figure.suptitle(wrap_text(chart.title, 75), fontweight="bold")
    for index, (axes, panel) in enumerate(zip(panel_axes, panels, strict=True)):
        has_common_x_axis = index > 0 and panel.x == panels[index - 1].x and not panel.title
        if has_common_x_axis:
            axes.sharex(panel_axes[index - 1])
            panel_axes[index - 1].set_xlabel("")
        draw_panel(axes, panel, unit_system)
    _freeze_layout(figure, panel_axes)
    for axes, panel in zip(panel_axes, panels, strict=True):
        _position_labels(axes, panel, unit_system)
    return figure


def _freeze_layout(figure: Any, panel_axes: Any) -> None:
    """Set the final size of the axes, which label placement needs. This also saves a draw."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    FigureCanvasAgg(figure)
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for axes in panel_axes:
        axes.apply_aspect()


def _position_labels(axes: Any, panel: Panel, unit_system: str) -> None:
    separate_end_labels(axes)
    for series in panel.series:
        if series.style in ("names", "sensors"):
            x = panel.x.measure.to_display_unit(series.x, unit_system)
            y = panel.y.measure.to_display_unit(cast("Numeric", series.y), unit_system)
            draw_point_labels(axes, x, y, series.texts, italic=series.style == "sensors")
