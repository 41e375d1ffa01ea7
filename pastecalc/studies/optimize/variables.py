"""The binary variables of the decisions, and the constraints that concern no load."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pastecalc.core.linear_program import Linear, Program, as_linear, sum_variables
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.studies.optimize.paths import Piece
from pastecalc.studies.optimize.space import NO_PIPE, SearchSpace, TypeLimit

# By decision index, a mask of options. No design passes that has one of them for every decision.
Cut = Mapping[int, BoolArray]


class Variables:
    """A program with a variable for each option of each decision, which is 1 if it is chosen."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self.program = space, Program()
        self.columns = [self.program.add_choice(decision.costs) for decision in space.decisions]
        self._constant_columns = self.program.add_choice(np.zeros(1))
        self._product_columns: dict[tuple[int, ...], list[int]] = {}

    def get_option_columns(self, piece: Piece) -> list[int]:
        """Return a variable for each option of `piece`, in the order of `Node`'s arrays."""
        columns, key = self._constant_columns, tuple[int, ...]()
        for index in piece.option_decisions:
            if len(factor := self.columns[index]) > 1:
                if (key := (*key, index)) not in self._product_columns:
                    is_product = len(key) > 1
                    self._product_columns[key] = (
                        self._add_product(columns, factor) if is_product else factor
                    )
                columns = self._product_columns[key]
        return columns

    def _add_product(self, first: list[int], second: list[int]) -> list[int]:
        """Add a variable for each pair of `first` and `second`, which is 1 if both are."""
        columns = [self.program.add_variable().columns[0] for _ in range(len(first) * len(second))]
        pairs = np.reshape(columns, (len(first), len(second)))
        for factors, groups in ((first, pairs), (second, pairs.T)):
            for column, group in zip(factors, groups.tolist(), strict=True):
                self.program.require_equal(sum_variables(group), sum_variables([column]))
        return columns

    def limit_types(self, limit: TypeLimit) -> None:
        is_used: dict[int, Linear] = {}
        for index, types in limit.types.items():
            for type_index in np.unique(types[types != NO_PIPE]).tolist():
                if type_index not in is_used:
                    is_used[type_index] = self.program.add_variable(is_integer=True)
                selected = np.array(self.columns[index])[types == type_index].tolist()
                self.program.require_at_most(sum_variables(selected), is_used[type_index])
        self.program.require_at_most(sum(is_used.values(), as_linear(0.0)), limit.max_count)

    def add_cut(self, cut: Cut) -> None:
        others = (np.array(self.columns[index])[~mask].tolist() for index, mask in cut.items())
        self.program.require_at_most(
            as_linear(1.0), sum_variables(c for columns in others for c in columns), "cut"
        )

    def find_allowed_options(self, decision_index: int) -> BoolArray:
        """Return, by option, whether the program has not excluded it outright."""
        return np.array([self.program.highs[column] > 0 for column in self.columns[decision_index]])

    def get_selection(self, values: FloatArray) -> IntArray:
        """Return the option of each decision in the solution `values`."""
        return np.array([values[columns].argmax() for columns in self.columns], dtype=int)

    def iter_chosen_columns(
        self, selection: IntArray, decision_indices: Sequence[int] | None = None
    ) -> Iterator[int]:
        """Yield the variable of the option in `selection`, for each decision or those given."""
        for index in range(len(self.columns)) if decision_indices is None else decision_indices:
            yield self.columns[index][selection[index]]
