"""The pipework as it is specified: a route, and the pipe of each of its segments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, Numeric
from pastecalc.model.devices.hedd import HeddGeometry
from pastecalc.model.inputs import Inputs, select_points
from pastecalc.model.pipe_spec import PipeSpec

FITTING_LENGTH = 1e-12  # m: the length of a segment that is only a fitting


def fill_counts(counts: FloatArray | None, segment_count: int) -> FloatArray:
    """Return `counts` by segment, with 0 for NaN, or all zeros if it is None."""
    return np.zeros(segment_count) if counts is None else np.where(np.isnan(counts), 0.0, counts)


def compute_max_element_count(hedd_counts: FloatArray) -> int:
    """Return an upper bound on the straight runs and coils of segments with `hedd_counts`."""
    return len(hedd_counts) + 2 * int(hedd_counts.sum())


@dataclass(frozen=True, eq=False, kw_only=True)
class Route(Inputs):
    """The segments from the inlet to one outlet.

    `length`, `drop` and `burst_disc` have the shape (segment_count,), or (point_count,
    segment_count) if they vary. NaN means unknown or absent.
    """

    names: Sequence[str]
    length: FloatArray
    drop: FloatArray
    burst_disc: FloatArray | None = None  # the setting of a disc at the segment's start
    # By segment: "hedds", "reducer", "reducer_angle", "k", "equivalent_length" or a fitting's name.
    counts: Mapping[str, FloatArray] = field(default_factory=dict)
    is_listed: bool = True  # if false, it is a plain pipe of unknown shape
    chainage: float = 0.0  # of the inlet
    section_names: Sequence[str] = ()  # for a survey, the named section of each segment
    link_names: Sequence[str] = ()  # for a path through a network, the link of each segment

    def __post_init__(self) -> None:
        if self.burst_disc is None:
            object.__setattr__(self, "burst_disc", np.full(len(self.names), np.nan))
        for name in ("length", "drop", "burst_disc"):
            object.__setattr__(self, name, np.atleast_2d(np.asarray(getattr(self, name), float)))

    @property
    def is_complete(self) -> bool:
        """Return whether the lengths and drops are specified."""
        return self.is_listed or not np.isnan(self.length + self.drop).any()

    @property
    def max_element_count(self) -> int:
        """Return an upper bound on the number of straight runs and coils."""
        return compute_max_element_count(self.get_counts("hedds"))

    def get_counts(self, name: str) -> FloatArray:
        """Return `counts[name]` by segment, with 0 where it is unspecified."""
        return fill_counts(self.counts.get(name), len(self.names))

    def select_points(self, indices: IntArray) -> Self:
        arrays = {name: getattr(self, name) for name in ("length", "drop", "burst_disc")}
        selected = select_points(arrays, indices)
        return self if selected is arrays else replace(self, **selected)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pipework(Inputs):
    """A route whose segments are each made of one of `pipes`.

    `pipe_index` has the shape (segment_count,), or (point_count, segment_count) for a different
    selection of pipes at each design point.
    """

    route: Route
    pipes: Sequence[PipeSpec]
    pipe_index: IntArray
    reference_pipe: PipeSpec | None = None  # the bore of a velocity; by default, the first pipe
    hedd: HeddGeometry = field(default_factory=HeddGeometry)
    worn: Numeric | None = None  # the fraction of each wear allowance that is used
    is_in_rated_network: bool = False  # whether another path has an input to a rating

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "pipe_index", np.atleast_2d(self.pipe_index))

    @property
    def has_burst_discs(self) -> bool:
        return bool(np.isfinite(np.asarray(self.route.burst_disc)).any())

    @property
    def has_wear_allowance(self) -> bool:
        return any(pipe.wear_allowance is not None for pipe in self.pipes)

    @property
    def has_ratings(self) -> bool:
        """Return whether any pipe has a rating, specified or calculated."""
        return any(pipe.has_rating for pipe in self.pipes)

    @property
    def has_rating_inputs(self) -> bool:
        """Return whether any pipe of the route, or of its network, has an input to a rating."""
        return self.is_in_rated_network or any(pipe.has_rating_input for pipe in self.pipes)

    def select_points(self, indices: IntArray) -> Self:
        pipes = [pipe.select_points(indices) for pipe in self.pipes]
        reference_pipe = self.reference_pipe and self.reference_pipe.select_points(indices)
        return replace(super().select_points(indices), pipes=pipes, reference_pipe=reference_pipe)
