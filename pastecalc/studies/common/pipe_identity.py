"""What makes two pipes physically the same, whatever their names, prices and allowances."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, IntArray, IntLike
from pastecalc.model.inputs import get_or
from pastecalc.model.segments import Segments

RELATIVE_TOLERANCE = 5e-4  # the error of a unit conversion that is rounded to four figures
_ABSOLUTE_TOLERANCE = 1e-9


def is_close(value: float, other: float) -> bool:
    """Return whether two SI values are equal within the tolerance. NaN equals NaN."""
    return math.isclose(value, other, rel_tol=RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE) or (
        math.isnan(value) and math.isnan(other)
    )


def are_close(values: Sequence[float], others: Sequence[float]) -> bool:
    return len(values) == len(others) and all(map(is_close, values, others))


class PipeIdentity(NamedTuple):
    """A pipe's physical specification in SI. 0 or empty means unspecified.

    Compare with `matches`, since `==` has no tolerance.
    """

    material: str
    flange_class: float
    diameter: float  # the bore when new
    wall_thickness: float
    lining: float
    coupling_rating: float
    rating: float  # as specified; a calculated one also depends on allowances and temperature

    def matches(self, other: "PipeIdentity") -> bool:
        return self.material == other.material and are_close(self[1:], other[1:])


class Product(NamedTuple):
    """A pipe as it is ordered."""

    identity: PipeIdentity
    name: str  # of one of `pipes`, or empty
    size: str  # as it was written, or empty


def list_products(
    segments: Segments, point_index: IntLike, segment_index: IntArray
) -> list[Product]:
    """Return the pipe at each pair of `point_index` and `segment_index`."""

    def select(by_point: AnyArray) -> list[Any]:
        return list(by_point[point_index if len(by_point) > 1 else 0, segment_index].tolist())

    def select_specified(field: str) -> list[float]:
        return select(segments.map_pipes(lambda pipe: get_or(getattr(pipe.spec, field), 0.0)))

    identities = map(
        PipeIdentity,
        select(segments.material_names),
        select_specified("flange_class"),
        select(np.nan_to_num(segments.diameter)),
        select(np.nan_to_num(segments.wall_thickness)),
        *map(select_specified, ("lining", "coupling_rating", "rating")),
    )
    return list(
        map(Product, identities, select(segments.pipe_names), select(segments.designations))
    )
