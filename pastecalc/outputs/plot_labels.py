"""Placement of text labels on a plot without overlaps."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core.numerics import select_evenly_spaced_indices
from pastecalc.outputs.text import escape_control_characters, truncate_middle

_FONT_SIZE = 6.5
_END_LABEL_TAG = "end"  # distinguishes end labels from a panel's other texts
_END_LABEL_GAP = 10  # in typographic points: space for a leader line
_MAX_POINT_LABELS = 150
_MAX_AXIS_LABELS = 48
_FIRST_WIDE_CHARACTER = "\u2e80"  # Chinese, Japanese and Korean are twice as wide
_LEADER_STYLE = {
    "arrowstyle": "-",
    "linewidth": 0.4,
    "shrinkA": 2,
    "shrinkB": 0,
    "relpos": (0.5, 0),
    "patchA": None,
}


class _LabelAnchor(NamedTuple):
    """A candidate direction and rotation of a label relative to its point."""

    x_direction: int  # 1, 0 or -1
    y_direction: int
    gap: float = 3  # in typographic points
    rotation: int = 0  # in degrees


class _LabelBox(NamedTuple):
    """A candidate bounding box of a label, in pixels."""

    box: Any
    rotation: int


_DEFAULT_ANCHORS = [
    _LabelAnchor(x_direction, y_direction) for y_direction in (1, -1) for x_direction in (0, -1, 1)
]
_ALIGNED_ANCHORS = [
    _LabelAnchor(0, 1, rotation=90),
    _LabelAnchor(1, 0),
    _LabelAnchor(-1, 0),
    _LabelAnchor(0, -1, rotation=90),
]


def shorten_label(name: str, max_length: int = 30) -> str:
    """Return `name` on one line, truncated to the width of `max_length` Latin letters."""
    name = escape_control_characters(name).replace("\n", " ")
    if any(character >= _FIRST_WIDE_CHARACTER for character in name):
        max_length //= 2
    return truncate_middle(name, max_length)


def draw_point_labels(
    axes: Any, x: Any, y: Any, names: Sequence[str], *, italic: bool = False
) -> None:
    """Draw each name beside its point, avoiding lines if possible; omit it if nothing fits."""
    from matplotlib.transforms import Bbox

    renderer = axes.figure.canvas.get_renderer()
    pixels_per_point = _get_pixels_per_point(axes)
    pixel_positions = axes.transData.transform(np.stack([x, y], axis=1))
    occupied_boxes = [
        text.get_window_extent(renderer).padded(pixels_per_point) for text in axes.texts
    ]
    occupied_boxes += (
        Bbox([pixel_position, pixel_position]).padded(pixels_per_point)
        for pixel_position in pixel_positions
    )
    visible_lines = (line for line in axes.lines if line.get_linestyle() != "None")
    line_paths = [axes.transData.transform_path(line.get_path()) for line in visible_lines]
    points = zip(x, y, strict=False)
    for name, pixel_position, point in zip(
        names[:_MAX_POINT_LABELS], pixel_positions, points, strict=False
    ):
        label = shorten_label(name)
        boxes = _list_candidate_boxes(
            pixel_position, _measure_text(axes, label, renderer), pixel_positions, pixels_per_point
        )
        label_box = _select_label_box(axes, boxes, occupied_boxes, line_paths)
        if label_box is None:
            continue
        occupied_boxes.append(label_box.box.padded(pixels_per_point / 2))
        offset = (label_box.box.get_points().mean(axis=0) - pixel_position) / pixels_per_point
        axes.annotate(
            label,
            point,
            offset,
            textcoords="offset points",
            in_layout=False,
            fontsize=_FONT_SIZE,
            ha="center",
            va="center",
            rotation=label_box.rotation,
            fontstyle="italic" if italic else "normal",
        )


def _get_pixels_per_point(axes: Any) -> float:
    return float(axes.figure.dpi / 72)


def _measure_text(axes: Any, label: str, renderer: Any) -> Any:
    """Return the width and height of `label` in pixels."""
    temporary_text = axes.text(0, 0, label, fontsize=_FONT_SIZE)
    size = temporary_text.get_window_extent(renderer).size
    temporary_text.remove()
    return size


def _list_candidate_boxes(
    pixel_position: Any, size: Any, pixel_positions: Any, pixels_per_point: float
) -> Iterator[_LabelBox]:
    """Yield a label's candidate boxes, best first; only aligned ones if other points are near."""
    from matplotlib.transforms import Bbox

    is_near = (abs(pixel_positions - pixel_position) < size * [1, 1.5]).all(axis=1)
    has_neighbours = np.count_nonzero(is_near) > 1
    anchors = _ALIGNED_ANCHORS if has_neighbours else _DEFAULT_ANCHORS + _ALIGNED_ANCHORS
    for anchor in anchors:
        half_size = (size[::-1] if anchor.rotation else size) / 2
        centre = pixel_position + np.array([anchor.x_direction, anchor.y_direction]) * (
            half_size + anchor.gap * pixels_per_point
        )
        yield _LabelBox(Bbox([centre - half_size, centre + half_size]), anchor.rotation)


def _select_label_box(
    axes: Any, boxes: Iterator[_LabelBox], occupied_boxes: list[Any], line_paths: list[Any]
) -> _LabelBox | None:
    """Return the first unoccupied box that no line crosses, else the first unoccupied one."""
    frame = axes.bbox.padded(6 * _get_pixels_per_point(axes))
    fallback = None
    for candidate in boxes:
        if candidate.box.count_overlaps(occupied_boxes):
            continue
        if not all(frame.contains(*corner) for corner in candidate.box.corners()):
            continue
        if not any(line.intersects_bbox(candidate.box, filled=False) for line in line_paths):
            return candidate
        if fallback is None:
            fallback = candidate
    return fallback


def draw_end_labels(axes: Any, x: Any, y: Any, names: Sequence[str]) -> None:
    """Draw each name to the right of its point."""
    for name, point in zip(names, zip(x, y, strict=True), strict=True):
        axes.annotate(
            shorten_label(name),
            point,
            (_END_LABEL_GAP, 0),
            textcoords="offset points",
            fontsize=_FONT_SIZE,
            va="center",
            label=_END_LABEL_TAG,
        )
    axes.margins(x=0.08)


def separate_end_labels(axes: Any) -> None:
    """Shift the labels of `draw_end_labels` vertically apart, with a leader to each one moved."""
    labels = [text for text in axes.texts if text.get_label() == _END_LABEL_TAG]
    if not labels:
        return
    labels.sort(key=lambda label: label.xy[1])
    pixels_per_point = _get_pixels_per_point(axes)
    pixel_positions = axes.transData.transform([label.xy for label in labels])
    heights = (
        pixel_positions[:, 1] - axes.bbox.y0
    ) / pixels_per_point - _FONT_SIZE / 2  # clear of the x axis
    axes_height = axes.bbox.height / pixels_per_point
    adjusted_heights = axes_height * _separate_positions(
        heights / axes_height, min(_FONT_SIZE / axes_height, 1 / len(labels))
    )
    for label, shift in zip(labels, adjusted_heights - heights, strict=True):
        if abs(shift) > 0.1:
            label.set_position((_END_LABEL_GAP, shift))
            axes.annotate(
                "",
                label.xy,
                (_END_LABEL_GAP, shift),
                textcoords="offset points",
                arrowprops=dict(_LEADER_STYLE),
            )


def draw_axis_labels(axes: Any, x: Any, names: Sequence[str]) -> None:
    """Draw vertical labels above the panel at `x`, spaced apart and subsampled if too many."""
    selected_indices = select_evenly_spaced_indices(len(x), _MAX_AXIS_LABELS)
    order = np.argsort(x, kind="stable")[selected_indices]
    low, high = axes.get_xlim()
    fractions = _separate_positions((x[order] - low) / (high - low), 1 / _MAX_AXIS_LABELS)
    for index, fraction in zip(order, fractions, strict=True):
        axes.axvline(x[index], color="#b0b0b0", linewidth=0.4, linestyle=":", zorder=1)
        axes.annotate(
            f" {shorten_label(names[index], 20)}",
            xy=(x[index], 1),
            xytext=(fraction, 1.1),
            xycoords=axes.get_xaxis_transform(),
            textcoords="axes fraction",
            arrowprops=dict(_LEADER_STYLE),
            fontsize=_FONT_SIZE,
            rotation=90,
            ha="center",
            va="bottom",
        )


def _separate_positions(fractions: Any, min_spacing: float) -> Any:
    """Return the ascending axis `fractions`, moved until they are `min_spacing` apart.

    After subtracting the cumulative spacing, the positions must be non-decreasing. The result is
    the mean of enforcing that by shifting right and by shifting left.
    """
    cumulative_spacing = np.arange(len(fractions)) * min_spacing
    reduced_positions = fractions - cumulative_spacing
    running_max = np.maximum.accumulate(reduced_positions)
    reverse_running_min = np.minimum.accumulate(reduced_positions[::-1])[::-1]
    return (
        np.clip((running_max + reverse_running_min) / 2, 0, 1 - cumulative_spacing[-1])
        + cumulative_spacing
    )
