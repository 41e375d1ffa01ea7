"""Vectorised root finding, minimisation and quadrature, and array helpers.

scipy's own solvers take one point at a time, or take longer to import than a case takes to run.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Numeric: TypeAlias = float | FloatArray  # argument and result type of equations; arrays broadcast
TextArray: TypeAlias = NDArray[np.object_]  # of str
AnyArray: TypeAlias = NDArray[Any]  # for functions that are indifferent to the element type
Mask: TypeAlias = bool | np.bool_ | BoolArray  # one flag per row, or one for all rows
IntLike: TypeAlias = int | IntArray
TextLike: TypeAlias = str | TextArray
ArrayOrScalar: TypeAlias = AnyArray | np.generic | float | str

T = TypeVar("T")
_ValuesT = TypeVar("_ValuesT", bound=ArrayOrScalar | None)

_BLOCK_SIZE = 16384


class SolverError(ArithmeticError):
    """A solver did not converge. "No solution exists" is a result (NaN), never this error."""


@overload
def divide(numerator: FloatArray, denominator: Numeric, default: Numeric = ...) -> FloatArray: ...
@overload
def divide(numerator: float, denominator: FloatArray, default: Numeric = ...) -> FloatArray: ...
@overload
def divide(numerator: float, denominator: float, default: float = ...) -> float: ...
@overload
def divide(numerator: float, denominator: float, default: FloatArray) -> Numeric: ...
def divide(numerator: Numeric, denominator: Numeric, default: Numeric = np.nan) -> Numeric:
    """Return `numerator` / `denominator`, or `default` where `denominator` is zero."""
    is_zero = denominator == 0
    if not np.count_nonzero(is_zero):
        return numerator / denominator
    return np.where(is_zero, default, numerator / np.where(is_zero, 1.0, denominator))[()]


def broadcast_if_needed(values: ArrayOrScalar, shape: tuple[int, ...]) -> AnyArray:
    """Broadcast `values` to `shape` unless it has it: `np.broadcast_to` is slow on small arrays."""
    if getattr(values, "shape", None) == shape:
        return cast("AnyArray", values)  # or a NumPy scalar, which acts as a 0-d array
    return np.broadcast_to(values, shape)


def map_arrays(function: Any, record: T) -> T:
    """Return `record`, a named tuple that may be nested, with `function` applied to each array."""
    if isinstance(record, tuple):
        return type(record)(*(map_arrays(function, field) for field in record))
    if isinstance(record, np.ndarray) and record.ndim:
        mapped: T = function(record)
        return mapped
    return record


def as_column(values: _ValuesT) -> _ValuesT:
    """Return per-point `values` as a column that broadcasts along the route, or a scalar as is."""
    if isinstance(values, np.ndarray) and values.ndim:
        return cast("_ValuesT", values[..., None])
    return values


def find_distinct_columns(table: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return a table with fewer columns, and the index in it of each column of `table`.

    Sorting by sum is many times faster than `np.unique`. It may keep a duplicate column.

    >>> find_distinct_columns(np.array([[2.0, 1.0, 2.0], [5.0, 3.0, 5.0]]))[1].tolist()
    [1, 0, 1]
    """
    order = table.sum(axis=0).argsort()
    ordered = table[:, order]
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    inverse = np.empty_like(order)
    inverse[order] = is_new.cumsum() - 1
    return ordered[:, is_new], inverse


def compute_cumulative_sum(values: FloatArray) -> FloatArray:
    """Return the cumulative sum of `values` along the last axis, with a leading 0."""
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=total[..., 1:])
    return total


def compute_reverse_cumulative_max(values: FloatArray) -> FloatArray:
    """Return the maximum of each value and all later ones, along the last axis."""
    return np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def select_evenly_spaced_indices(count: int, max_count: int) -> IntArray:
    """Return up to `max_count` evenly spaced indices from 0 to `count` − 1.

    >>> select_evenly_spaced_indices(9, 3).tolist()
    [0, 4, 8]
    """
    return np.linspace(0, count - 1, min(count, max_count)).round().astype(int)


def forward_fill_indices(mask: BoolArray) -> IntArray:
    """Return for each index the last index up to it where `mask` is true; 0 if there is none.

    >>> forward_fill_indices(np.array([False, True, False, True])).tolist()
    [0, 1, 1, 3]
    """
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), 0))


def apply_blockwise(function: Callable[..., Numeric], *arguments: Numeric) -> Numeric:
    """Apply an elementwise `function` in blocks small enough to stay in the CPU cache.

    `function` may work in place on intermediate arrays that depend on all of its arguments.
    """
    arrays = [np.asarray(argument, dtype=float)[()] for argument in arguments]
    if (broadcast := np.broadcast(*arrays)).size <= 3 * _BLOCK_SIZE:
        return function(*arrays)
    flat_arrays = [np.broadcast_to(a, broadcast.shape).reshape(-1) if a.ndim else a for a in arrays]
    result = np.empty(broadcast.shape)
    flat_result = result.reshape(-1)
    for start in range(0, flat_result.size, _BLOCK_SIZE):
        block = slice(start, start + _BLOCK_SIZE)
        flat_result[block] = function(*(a[block] if a.ndim else a for a in flat_arrays))
    return result


def find_root(
    function: Callable[[Numeric], Numeric],
    low: Numeric,
    high: Numeric,
    *,
    tolerance: float = 1e-13,
    ends: tuple[Numeric, Numeric] | None = None,
) -> Numeric:
    """Return the elementwise root of `function` between `low` and `high`; NaN if not bracketed.

    Chandrupatla's method: inverse quadratic steps where they are safe, otherwise bisection, so it
    also converges to a discontinuity. `tolerance` is relative. `ends` are the values of `function`
    at `low` and `high`, if they are known.

    >>> float(find_root(lambda x: x**2 - 6.25, 0.0, 7.0).round(12))
    2.5
    """
    x_new, x_far, f_new, f_far = np.broadcast_arrays(
        low, high, *(ends or map(function, (low, high)))
    )
    is_bracketed = np.sign(f_new) * np.sign(f_far) <= 0
    absolute_tolerance = 1e-6 * tolerance * np.abs(x_far - x_new) + 1e-300
    is_done = ~is_bracketed | (f_new == 0) | (f_far == 0)
    step_fraction: Numeric = 0.5
    for _ in range(200):
        if is_done.all():
            return np.where(is_bracketed, np.where(abs(f_new) <= abs(f_far), x_new, x_far), np.nan)[
                ()
            ]
        x = np.where(is_done, x_new, x_new + step_fraction * (x_far - x_new))
        f_x = np.where(is_done, f_new, function(x))
        has_same_sign = np.sign(f_x) == np.sign(f_new)
        x_old, f_old = np.where(has_same_sign, x_new, x_far), np.where(has_same_sign, f_new, f_far)
        x_far, f_far = np.where(has_same_sign, x_far, x_new), np.where(has_same_sign, f_far, f_new)
        x_new, f_new = x, f_x
        with np.errstate(all="ignore"):
            min_fraction = (tolerance * np.abs(x_new) + absolute_tolerance) / np.abs(x_far - x_new)
            xi, phi = (x_new - x_far) / (x_old - x_far), (f_new - f_far) / (f_old - f_far)
            quadratic = f_new / (f_far - f_new) * f_old / (f_far - f_old) + (x_old - x_new) / (
                x_far - x_new
            ) * f_new / (f_old - f_new) * f_far / (f_old - f_far)
            is_safe = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        is_done = is_done | (min_fraction > 0.5) | (f_new == 0)
        step_fraction = np.where(
            is_done, 0.5, np.clip(np.where(is_safe, quadratic, 0.5), min_fraction, 1 - min_fraction)
        )
    raise SolverError("the root finder did not converge")


def find_minimum(function: Callable[[Numeric], Numeric], grid: Sequence[Numeric]) -> Numeric:
    """Return the argument that minimises each element of `function`.

    The best row of `grid` is refined by golden-section search between its neighbours.
    """
    values = np.array(np.broadcast_arrays(*(function(x) for x in grid), grid[0]))[:-1]
    best_index = np.argmin(values, axis=0)
    points = np.array([np.broadcast_to(x, best_index.shape) for x in grid])
    low, best_point, high = (
        np.take_along_axis(points, np.clip(best_index + offset, 0, len(grid) - 1)[None], 0)[0]
        for offset in (-1, 0, 1)
    )
    min_value = values.min(axis=0)
    for _ in range(36):  # golden section
        is_upper_wider = high - best_point > best_point - low
        trial = best_point + 0.382 * (np.where(is_upper_wider, high, low) - best_point)
        value = function(trial)
        is_better = value < min_value
        new_bound = np.where(is_better, best_point, trial)
        low, high = (
            np.where(is_upper_wider == is_better, new_bound, low),
            np.where(is_upper_wider == is_better, high, new_bound),
        )
        best_point, min_value = (
            np.where(is_better, trial, best_point),
            np.where(is_better, value, min_value),
        )
    minimiser: Numeric = best_point
    return minimiser


def expand_bracket(function: Callable[[Numeric], Numeric], start: Numeric) -> Numeric:
    """Return the first of `start` × 1, 4, 16, ... at which an increasing `function` is >= 0."""
    for _ in range(60):
        is_negative = function(start) < 0
        if not np.any(is_negative):
            return start
        start = np.where(is_negative, 4 * start, start)
    raise SolverError("no upper bound was found for the root")


@cache
def build_lobatto_rule() -> tuple[FloatArray, FloatArray]:
    """Return nine Lobatto nodes on [0, 1], and the matrix from values to Legendre coefficients."""
    from numpy.polynomial import legendre

    nodes = np.concatenate([[-1], legendre.Legendre.basis(8).deriv().roots().real, [1]])
    return (nodes + 1) / 2, np.linalg.inv(legendre.legvander(nodes, 8))


def integrate(
    function: Callable[[FloatArray, IntArray | slice], Numeric], start: Numeric, stop: Numeric
) -> FloatArray:
    """Return many integrals at once, each to about 1e-9, by adaptive Lobatto quadrature.

    `function(x, indices)` evaluates the integrands at `indices`, one for each column of `x`. The
    rule includes both endpoints, so it misses neither a fast initial decay nor a discontinuity.
    """
    nodes, to_legendre = build_lobatto_rule()
    weights = to_legendre[[0, 7, 8]]  # the mean and the two highest-order terms
    start, stop = np.broadcast_arrays(np.atleast_1d(start), stop)
    total, block_size = np.zeros(start.size), 2 * _BLOCK_SIZE // nodes.size
    for block_start in range(0, start.size, block_size):
        block = slice(block_start, min(block_start + block_size, start.size))
        indices, lower, width = (
            np.arange(block_start, block.stop),
            start[block],
            stop[block] - start[block],
        )
        for depth in range(64):
            values = function(lower + width * nodes[:, None], indices if depth else block)
            terms = weights @ broadcast_if_needed(values, (nodes.size, indices.size))
            if not np.isfinite(terms).all():
                raise SolverError("an integrand is not finite")
            area, error_estimate = terms[0] * width, abs(terms[1]) + abs(terms[2])
            estimate = total[block] + np.bincount(
                indices - block_start, area, block.stop - block_start
            )
            needs_refinement = error_estimate > 1e-7 * abs(terms[0])
            needs_refinement &= (
                error_estimate * abs(width) > 1e-11 * abs(estimate[indices - block_start]) + 1e-200
            )
            if depth == 63 or not needs_refinement.any():
                total[block] = estimate
                break
            total[block] += np.bincount(
                indices - block_start, np.where(needs_refinement, 0, area), block.stop - block_start
            )
            indices, lower, width = (
                np.tile(indices[needs_refinement], 2),
                lower[needs_refinement],
                width[needs_refinement] / 2,
            )
            lower, width = np.concatenate([lower, lower + width]), np.tile(width, 2)
    return total
