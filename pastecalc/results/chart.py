"""The contents of a plot, as plain data in SI. `outputs.plot` draws it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from pastecalc.core.numerics import ArrayOrScalar, FloatArray, IntArray, Numeric
from pastecalc.results.messages import Message
from pastecalc.units.measures import Measure

CurveStyle = Literal["line", "limit", "pipe", "graded", "category"]
ScatterStyle = Literal["points", "dropped", "mark", "names", "ends", "discs", "sensors"]
SeriesStyle = CurveStyle | ScatterStyle | Literal["bars"]


class Axis(NamedTuple):
    label: str
    measure: Measure
    log: bool = False
    ticks: Sequence[str] = ()  # names in place of numbers, at 0, -1, -2 and so on
    schematic_ticks: Sequence[tuple[float, float]] = ()  # each position, and its label's value


class Series(NamedTuple):
    """A curve, measured points, excluded points, a marked point, a limit, the pipe, or bars.

    "graded" lines are coloured by `grade`, from 0 (lowest severity) to 4 (highest), and
    "category" lines by `grade` as an index with no order. "names" are
    `texts` near their points, and "ends" are `texts` to the right of them. A "limit" with a grade
    is thin. "discs" and "sensors" are the symbols of a diagram, and "sensors" may have `texts`.
    """

    label: str | Message
    x: Numeric
    y: ArrayOrScalar
    style: SeriesStyle = "line"
    grade: int = 0
    texts: Sequence[str] = ()


class Band(NamedTuple):
    """Shaded intervals of the x axis."""

    label: str
    intervals: Sequence[tuple[float, float]]


class Regions(NamedTuple):
    """A map over both axes: `codes[row, column]` indexes `labels`, and code 0 is left clear."""

    x: FloatArray
    y: FloatArray
    codes: IntArray
    labels: Sequence[str]


class Panel(NamedTuple):
    x: Axis
    y: Axis
    series: Sequence[Series] = ()
    band: Band | None = None
    regions: Regions | None = None
    height: float = 1.0  # relative to a full panel
    title: str | Message = ""
    to_scale: bool = False  # equal scale on both axes
    location_labels: Sequence[
        tuple[float, str]
    ] = ()  # names along the x axis, written above the panel
    legend_above: bool = False  # in one row, so that the panel keeps its full width


class Chart(NamedTuple):
    title: str
    panels: Sequence[Panel]
