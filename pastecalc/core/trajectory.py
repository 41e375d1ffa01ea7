"""Solutions of the scalar autonomous equation ds/dt = f(s), for many elements at once.

The state is monotonic, so the time to reach it is the quadrature t = ∫ ds/f, which is tabulated
once and inverted on demand. With s* an equilibrium, the coordinate u = ln((s* − s0)/(s* − s))
removes the pole there: dt/du = (s* − s)/f. The cost does not depend on the stiffness.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    FloatArray,
    IntArray,
    Numeric,
    SolverError,
    build_lobatto_rule,
    find_root,
)

# f(state, indices): the last axis of `state` belongs to the elements at `indices`.
Derivative: TypeAlias = Callable[[Numeric, IntArray], FloatArray]

_TOLERANCE = 1e-7  # on an interval's highest Legendre terms, which far exceed its integral's error
_MAX_COORDINATE = 25.0  # u at which the state is within 1.4e-11 of its equilibrium
_MIN_SPEED = 1e-100  # replaces f at and beyond an equilibrium, so that the state never passes it
_MAX_TIME = 1e30  # replaces infinity; too short to cross an interval at _MIN_SPEED
# As fractions of the range of u. One interval's nodes would miss a feature close to the start.
_INITIAL_EDGES = np.array([0, 1 / 64, 1])
_SUBDIVISIONS = 4
_MAX_DEPTH = 30
_BLOCK_SIZE = 1024


class _Intervals(NamedTuple):
    """Intervals of u, sorted by element and then by time."""

    key: (
        AnyArray  # element index + 1j × start time, since numpy sorts complex numbers by both parts
    )
    lower: FloatArray
    width: FloatArray
    time_derivative: FloatArray  # Legendre coefficients of dt/du, shape (interval_count, 9)


class Trajectory(NamedTuple):
    """The tabulated solution for each element."""

    start: FloatArray
    asymptote: FloatArray  # s*
    intervals: _Intervals

    def compute_state(self, time: Numeric, indices: IntArray) -> FloatArray:
        """Return the state at `time` of the elements at `indices`; the two arrays broadcast."""
        from numpy.polynomial import legendre

        time = np.clip(time, 0.0, _MAX_TIME)
        keys = self.intervals.key
        row = np.searchsorted(keys, indices + 1j * time, side="right") - 1
        width = self.intervals.width[row]
        elapsed = legendre.legint(np.moveaxis(self.intervals.time_derivative[row], -1, 0))

        def compute_time(fraction: Numeric) -> Numeric:
            return legendre.legval(2 * fraction - 1, elapsed, tensor=False)

        first, last = compute_time(0.0), compute_time(1.0)
        target = np.clip(first + 2 * (time - keys.imag[row]) / width, first, last)
        fraction = find_root(lambda x: compute_time(x) - target, 0.0, 1.0, tolerance=1e-11)
        progress = -np.expm1(-(self.intervals.lower[row] + width * fraction))
        start = self.start[indices]
        state: FloatArray = start + (self.asymptote[indices] - start) * progress
        return state


def solve_trajectory(
    derivative: Derivative, *, start: FloatArray, limit: FloatArray, scale: FloatArray
) -> Trajectory:
    """Tabulate each element's solution from `start` toward `limit`; all have shape (count,).

    The table ends at the first equilibrium. If there is none up to `limit`, it ends halfway there.
    `scale` is the change of state that the tolerance is relative to.

    >>> start, limit, scale = np.array([[3.0], [0.0], [1.0]])
    >>> decay = solve_trajectory(lambda s, _: -0.5 * s**2, start=start, limit=limit, scale=scale)
    >>> decay.compute_state(2.0, np.array([0])).round(8).tolist()  # 1/(1/3 + 0.5 t)
    [0.75]
    """
    indices = np.arange(start.size)
    equilibrium = find_root(lambda state: derivative(state, indices), start, limit)
    asymptote = np.where(np.isnan(equilibrium), limit, equilibrium)
    extent = np.where(np.isnan(equilibrium), np.log(2), _MAX_COORDINATE)
    blocks = [
        _tabulate_time(derivative, block, asymptote, asymptote - start, extent, scale)
        for block in np.split(indices, indices[_BLOCK_SIZE::_BLOCK_SIZE])
    ]
    intervals = _Intervals(*map(np.concatenate, zip(*blocks, strict=True)))
    return Trajectory(start, asymptote, intervals)


def _tabulate_time(
    derivative: Derivative,
    indices: IntArray,
    asymptote: FloatArray,
    distance: FloatArray,
    extent: FloatArray,
    scale: FloatArray,
) -> _Intervals:
    """Subdivide 0 <= u <= `extent` until dt/du is a polynomial on each interval."""
    nodes, to_legendre = build_lobatto_rule()
    edges = _INITIAL_EDGES[:, None] * extent[indices]
    lower, width = edges[:-1].ravel(), np.diff(edges, axis=0).ravel()
    indices = np.tile(indices, len(edges) - 1)
    accepted = []
    for _ in range(_MAX_DEPTH):
        remaining = distance[indices] * np.exp(-(lower + width * nodes[:, None]))
        speed = derivative(asymptote[indices] - remaining, indices) * np.sign(remaining)
        time_derivative = to_legendre @ (abs(remaining) / np.maximum(speed, _MIN_SPEED))
        if not np.isfinite(time_derivative).all():
            raise SolverError("the derivative of the state is not finite")
        error = abs(time_derivative[-2:]).sum(axis=0) * width * abs(remaining[0])
        needs_refinement = error > _TOLERANCE * scale[indices] * time_derivative[0]
        accepted.append(
            [array[~needs_refinement] for array in (indices, lower, width, time_derivative.T)]
        )
        if not needs_refinement.any():
            return _sort_intervals(*map(np.concatenate, zip(*accepted, strict=True)))
        width = width[needs_refinement] / _SUBDIVISIONS
        lower = (lower[needs_refinement] + width * np.arange(_SUBDIVISIONS)[:, None]).ravel()
        indices, width = (
            np.tile(indices[needs_refinement], _SUBDIVISIONS),
            np.tile(width, _SUBDIVISIONS),
        )
    raise SolverError("the quadrature of the state's trajectory did not converge")


def _sort_intervals(
    indices: IntArray, lower: FloatArray, width: FloatArray, time_derivative: FloatArray
) -> _Intervals:
    """Sort the intervals and accumulate their durations separately for each element."""
    order = np.lexsort((lower, indices))
    indices, lower, width, time_derivative = (
        indices[order],
        lower[order],
        width[order],
        time_derivative[order],
    )
    row, column = indices - indices[0], np.arange(order.size) - np.searchsorted(indices, indices)
    durations = np.zeros((row[-1] + 1, column.max() + 2))
    durations[row, column + 1] = time_derivative[:, 0] * width
    return _Intervals(
        indices + 1j * durations.cumsum(axis=1)[row, column], lower, width, time_derivative
    )
