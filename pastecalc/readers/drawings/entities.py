"""Format-independent types for the contents of a drawing."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import quote_text


class Polyline(NamedTuple):
    """A line through `points`, shape (point_count, 3): easting, northing and elevation."""

    points: FloatArray
    layer: str
    line_number: int | None = None  # in the file
    block_layers: frozenset[str] = (
        frozenset()
    )  # other hidden layers that its parent blocks are inserted on

    @property
    def is_closed(self) -> bool:
        return bool(abs(self.points[0] - self.points[-1]).max() < 1e-6)


class Label(NamedTuple):
    """A text and its position."""

    text: str
    point: FloatArray
    layer: str
    ends_only: bool = False  # describes a whole line, so it can name only an end
    block_layers: frozenset[str] = frozenset()  # as in `Polyline`


class SkippedEntity(NamedTuple):
    """An entity that is not a centre line but might represent pipe, such as a solid."""

    entity_type: str
    layer: str = ""  # empty if the layer is unknown


class LengthUnit(NamedTuple):
    """A unit's name and its length in m."""

    name: str
    metres: float


class DrawingContents(NamedTuple):
    """The entities of a drawing file, both visible and hidden."""

    polylines: list[Polyline]
    labels: list[Label]
    unit: LengthUnit | None = None  # None if the file declares no unit
    frozen_layers: frozenset[str] = frozenset()  # in lower case
    off_layers: frozenset[str] = frozenset()
    skipped_entities: Collection[SkippedEntity] = ()
    encoding: str = "UTF-8"

    @property
    def hidden_layers(self) -> frozenset[str]:
        return self.frozen_layers | self.off_layers


class DrawingContext(NamedTuple):
    """The diagnostics of the drawing that is being read, and its scale for locating them."""

    diagnostics: Diagnostics
    scale: float = 1.0  # m per drawing unit

    def format_location(self, point: FloatArray, name: str = "") -> str:
        """Format `point`, given in m, in drawing units, for entry in a CAD program.

        >>> context = DrawingContext(Diagnostics(), scale=0.5)
        >>> context.format_location(np.array([10, 20, -30]), "plant")
        '"plant" (20.00, 40.00, -60.00)'
        """
        rounded = np.round(point / self.scale, 2) + 0.0  # adding 0.0 turns -0.0 into 0.0
        coordinates = "({:.2f}, {:.2f}, {:.2f})".format(*rounded)
        return f"{quote_text(name)} {coordinates}" if name else coordinates
