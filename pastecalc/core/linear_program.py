"""A mixed-integer linear program that is built from expressions, and solved by scipy."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_matrix

from pastecalc.core.numerics import FloatArray

_INFEASIBLE_STATUS = 2


@dataclass(slots=True)
class Linear:
    """A weighted sum of variables plus `constant`, whose value lies between `low` and `high`."""

    columns: list[int]
    weights: list[float]
    constant: float
    low: float
    high: float

    def __add__(self, other: "Linear | float") -> "Linear":
        other = as_linear(other)
        return Linear(
            self.columns + other.columns,
            self.weights + other.weights,
            self.constant + other.constant,
            self.low + other.low,
            self.high + other.high,
        )

    def __mul__(self, factor: float) -> "Linear":
        low, high = sorted((self.low * factor, self.high * factor))
        weights = [weight * factor for weight in self.weights]
        return Linear(self.columns, weights, self.constant * factor, low, high)

    def __sub__(self, other: "Linear | float") -> "Linear":
        return self + other * -1.0


def as_linear(value: Linear | float) -> Linear:
    return value if isinstance(value, Linear) else Linear([], [], value, value, value)


def select_value(columns: Sequence[int], values: FloatArray) -> Linear:
    """Return the element of `values` whose variable in `columns` is 1. Exactly one must be."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return as_linear(low)
    nonzero = np.flatnonzero(values).tolist()
    return Linear([columns[index] for index in nonzero], values[nonzero].tolist(), 0.0, low, high)


def sum_variables(columns: Iterable[int]) -> Linear:
    """Return the sum of the variables in `columns`, each of which is from 0 to 1."""
    columns = list(columns)
    return Linear(columns, [1.0] * len(columns), 0.0, 0.0, len(columns))


class Solution(NamedTuple):
    values: FloatArray | None  # by variable; None if no solution was found
    lower_bound: float  # on the cost; infinite if the program is infeasible
    is_timed_out: bool = False


class Program:
    """Variables with costs, and constraints. A constraint may have a tag to identify it."""

    def __init__(self) -> None:
        self.costs: list[float] = []
        self.lows: list[float] = []
        self.highs: list[float] = []
        self.is_integer: list[bool] = []
        self.rows: list[Linear] = []  # each must be at most 0
        self.is_equality: list[bool] = []
        self.rows_by_tag: dict[Hashable, list[int]] = {}

    def add_variable(
        self, low: float = 0.0, high: float = 1.0, cost: float = 0.0, *, is_integer: bool = False
    ) -> Linear:
        self.costs.append(cost)
        self.lows.append(low)
        self.highs.append(high)
        self.is_integer.append(is_integer)
        return Linear([len(self.costs) - 1], [1.0], 0.0, low, high)

    def add_choice(self, costs: FloatArray, *, is_integer: bool = True) -> list[int]:
        """Add a variable from 0 to 1 for each of `costs`, with a sum of 1; return their columns."""
        columns = [self.add_variable(cost=cost, is_integer=is_integer).columns[0] for cost in costs]
        self.require_equal(sum_variables(columns), 1.0)
        return columns

    def require_at_most(self, value: Linear, limit: Linear | float, tag: Hashable = None) -> None:
        if tag is not None:
            self.rows_by_tag.setdefault(tag, []).append(len(self.rows))
        self.rows.append(value - limit)
        self.is_equality.append(False)

    def require_equal(self, value: Linear, other: Linear | float) -> None:
        self.rows.append(value - other)
        self.is_equality.append(True)

    def define_variable(self, value: Linear) -> Linear:
        """Return one variable that equals `value`, so that constraints on it stay sparse."""
        if len(value.columns) < 2:
            return value
        variable = self.add_variable(value.low, value.high)
        self.require_equal(variable, value)
        return variable

    def bound_maximum(self, values: Sequence[Linear]) -> Linear:
        """Return an expression that is at least each of `values`, and may equal their maximum."""
        highest_low = max(values, key=lambda value: value.low)
        values = [
            highest_low,
            *(v for v in values if v is not highest_low and v.high > highest_low.low),
        ]
        if len(values) == 1:
            return self.define_variable(values[0])
        variable = self.add_variable(highest_low.low, max(value.high for value in values))
        for value in values:
            self.require_at_most(value, variable)
        return variable

    def bound_minimum(self, value: Linear, caps: Sequence[tuple[Linear, float]]) -> Linear:
        """Return a variable that is at least the lesser of `value` and the chosen one of `caps`.

        Each cap has an expression that is 1 if it is chosen and else 0. At most one is chosen.
        """
        levels = [level for _, level in caps]
        if min(levels) >= value.high:
            return value
        variable = self.add_variable(min(value.low, *levels), value.high)
        is_capped = self.add_variable(is_integer=True)
        self.require_at_most(is_capped, sum((is_chosen for is_chosen, _ in caps), as_linear(0.0)))
        self.require_at_most(value - is_capped * (value.high - min(levels)), variable)
        cap = sum(
            (is_chosen * (level - variable.low) for is_chosen, level in caps),
            as_linear(variable.low),
        )
        self.require_at_most(
            cap - (as_linear(1.0) - is_capped) * (max(levels) - variable.low), variable
        )
        reliefs = (is_chosen * max(value.high - level, 0.0) for is_chosen, level in caps)
        self.require_at_most(value - sum(reliefs, as_linear(0.0)), variable)
        return variable

    def exclude(self, columns: Iterable[int]) -> None:
        """Fix the variables in `columns` at 0."""
        for column in columns:
            self.highs[column] = 0.0

    def _build_matrix(self) -> tuple[csr_matrix, FloatArray]:
        """Return the weights of every row, and the limit that each row's constant gives."""
        offsets = np.cumsum([0, *(len(row.columns) for row in self.rows)], dtype=np.int32)
        columns = np.fromiter(chain.from_iterable(row.columns for row in self.rows), np.int32)
        weights = np.fromiter(chain.from_iterable(row.weights for row in self.rows), float)
        matrix = csr_matrix((weights, columns, offsets), shape=(len(self.rows), len(self.costs)))
        matrix.sum_duplicates()
        return matrix, -np.array([row.constant for row in self.rows])

    def solve(
        self,
        *,
        gap: float = 0.0,
        max_nodes: int | None = None,
        timeout: float = math.inf,
        fixed: Iterable[int] = (),
        margins: Mapping[Hashable, float] | None = None,
        costs: FloatArray | None = None,
    ) -> Solution:
        """Minimise the cost, to within the relative `gap` or for `timeout` in s.

        The variables in the columns `fixed` are 1. Each constraint whose tag is in `margins` must
        hold with that margin, which may be negative. `costs` replaces the variables' own.
        """
        matrix, limits = self._build_matrix()
        for tag, margin in (margins or {}).items():
            limits[self.rows_by_tag.get(tag, [])] -= margin
        lows = np.array(self.lows)
        lows[list(fixed)] = 1.0
        if (lows > self.highs).any():
            return Solution(None, math.inf)
        options = {"mip_rel_gap": gap, "time_limit": max(timeout, 0.01), "node_limit": max_nodes}
        result = milp(
            self.costs if costs is None else costs,
            integrality=self.is_integer,
            bounds=Bounds(lows, self.highs),
            constraints=LinearConstraint(
                matrix, np.where(self.is_equality, limits, -np.inf), limits
            ),
            options=options,
        )
        if result.status == _INFEASIBLE_STATUS:
            return Solution(None, math.inf)
        bound = result.get("mip_dual_bound")
        if bound is None:
            bound = result.fun if result.success else -math.inf
        return Solution(result.x, bound, "time limit" in result.message.lower())

    def compute_slacks(self, fixed: Iterable[int]) -> dict[Hashable, float]:
        """Return by how much each tag's constraints hold, with the variables in `fixed` at 1."""
        unconstrained = dict.fromkeys(self.rows_by_tag, -math.inf)
        is_continuous = ~np.array(self.is_integer)
        values = self.solve(fixed=fixed, margins=unconstrained, costs=1.0 * is_continuous).values
        if values is None:
            return {}
        matrix, limits = self._build_matrix()
        slacks = limits - matrix @ values
        return {tag: float(slacks[rows].min()) for tag, rows in self.rows_by_tag.items()}
