"""The case's options for importing its drawing."""

from collections.abc import Collection, Sequence
from typing import NamedTuple


class DrawingOptions(NamedTuple):
    pipes: Collection[str]  # the names of the case's pipes
    tolerance: float  # m
    inlet: str  # a name, or coordinates in the drawing's unit
    layers: Sequence[str]
    units: str
    skip_loose: bool
    encoding: str
