"""The search space: each decision that `optimize` makes, and the limits on their combination."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from pastecalc.case import Scope
from pastecalc.case.optimize_options import OptimizeOptions
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.model.devices.pump import Pump
from pastecalc.studies.common.costs import CostTable
from pastecalc.studies.optimize.installation import Installation
from pastecalc.studies.recipe.candidates import Mixes
from pastecalc.studies.recipe.selection import MIX_COUNT_LIMIT

DecisionKind = Literal["pipe", "disc", "choke", "hedds", "mix"]
NO_PIPE, KEPT_PIPE = -1, -2  # the second leaves its sections as the case specifies them
PIPE_TYPES_LIMIT = "max_pipe_types"


class Decision(NamedTuple):
    """One choice among options, which are in order of cost and then of preference."""

    kind: DecisionKind
    section_indices: tuple[int, ...]
    costs: FloatArray
    pipes: IntArray  # indices into `SearchSpace.pipe_names`, NO_PIPE or KEPT_PIPE
    # A disc's setting in Pa or NaN, a choke's length in m, a HEDD count, or an index into
    # `SearchSpace.mixes`.
    amounts: FloatArray
    kept_name: str = ""  # of the pipe that KEPT_PIPE stands for, if that is one named pipe

    @property
    def has_device(self) -> BoolArray:
        """Return, by option, whether it has a disc, a choke or any HEDD."""
        has_device: BoolArray = np.nan_to_num(self.amounts) > 0
        return has_device

    def select_options(self, options: IntArray) -> "Decision":
        return self._replace(
            costs=self.costs[options], pipes=self.pipes[options], amounts=self.amounts[options]
        )


class MixChoices(NamedTuple):
    """The mixes that each pour may have."""

    mixes: Mixes
    decisions: Mapping[Scope, Decision]  # with every option
    max_count: int | None = None
    is_complete: bool = True  # whether no mix that could lower the cost was left out


NO_MIX_CHOICES = MixChoices(Mixes(np.empty(0), np.empty(0)), {})


class TypeLimit(NamedTuple):
    """A limit on the number of distinct pipes, or of distinct mixes, in a design."""

    name: str  # listed with the checks, since it too can exclude a design
    max_count: int  # less the types that are in every design
    types: dict[int, IntArray]  # by decision index and option; NO_PIPE if it does not count

    def is_met(self, selection: IntArray) -> bool:
        used = {int(types[selection[index]]) for index, types in self.types.items()}
        return len(used - {NO_PIPE}) <= self.max_count


class Supply(NamedTuple):
    """What drives the flow: the case's own plant, gravity alone, or one of `optimize.pumps`."""

    kind: Literal["specified", "gravity", "pump"]
    pump: Pump | None = None
    cost: float = 0.0


class SearchSpace(NamedTuple):
    """Every design that `optimize` may choose. A *selection* has an option for each decision."""

    options: OptimizeOptions
    pipe_names: list[str]  # every candidate for a section or a choke
    decisions: list[Decision]
    decision_index: dict[tuple[DecisionKind, int], int]  # by kind and section index
    supplies: list[Supply]
    kept_costs: FloatArray  # by section: of what no decision replaces
    is_unpriced: BoolArray  # by section: whether `kept_costs` omits a pipe of unknown cost
    kept_pipe_names: set[str]  # of the sections that keep their pipe
    costs: CostTable
    section_costs: dict[int, dict[int, float]]  # of each pipe, by section and `Decision.pipes`
    installation: Installation
    unmatched_sections: list[str]  # whose installed pipe is not among their options
    mix_choices: MixChoices = NO_MIX_CHOICES  # their decisions are the last of `decisions`

    @property
    def mix_decision_indices(self) -> dict[Scope, int]:
        scopes = self.mix_choices.decisions
        return {scope: i for i, scope in enumerate(scopes, len(self.decisions) - len(scopes))}

    def get_solids(self, decision_index: int) -> FloatArray:
        """Return the solids content of each option of a mix decision."""
        rows = self.decisions[decision_index].amounts.astype(int)
        solids: FloatArray = self.mix_choices.mixes.solids[rows]
        return solids

    def add_mixes(self, choices: MixChoices) -> "SearchSpace":
        """Return this space, which has no mix decisions, with `choices`."""
        decisions = [*self.decisions, *choices.decisions.values()]
        return self._replace(decisions=decisions, mix_choices=choices)

    def select_options(self, options: Sequence[IntArray]) -> "SearchSpace":
        """Return this space with only `options`, which has ascending indices for each decision."""
        pairs = zip(self.decisions, options, strict=True)
        return self._replace(decisions=[decision.select_options(kept) for decision, kept in pairs])

    def list_pipe_names(self, decision: Decision) -> list[str]:
        """Return the name of each option's pipe; empty if it has none."""
        names = [*self.pipe_names, decision.kept_name, ""]  # the last two are the negative indices
        return [names[pipe] for pipe in decision.pipes.tolist()]

    def compute_cost(self, selection: IntArray) -> float:
        """Return the cost of `selection` and of everything that is kept, without the pump."""
        pairs = zip(self.decisions, selection.tolist(), strict=True)
        return self.fixed_cost + sum(float(decision.costs[option]) for decision, option in pairs)

    @property
    def fixed_cost(self) -> float:
        return float(self.kept_costs.sum())

    def list_type_limits(self) -> list[TypeLimit]:
        """Return `max_pipe_types`, which counts kept pipes too, and the limit on mixes."""
        limits = []
        if (max_count := self.options.max_pipe_types) is not None:
            ids = dict.fromkeys(["", *self.kept_pipe_names], NO_PIPE)
            types = {
                index: np.array(
                    [ids.setdefault(name, len(ids)) for name in self.list_pipe_names(d)]
                )
                for index, d in enumerate(self.decisions)
            }
            limits.append(TypeLimit(PIPE_TYPES_LIMIT, max_count - len(self.kept_pipe_names), types))
        if (max_count := self.mix_choices.max_count) is not None:
            indices = self.mix_decision_indices.values()
            types = {index: self.decisions[index].amounts.astype(int) for index in indices}
            limits.append(TypeLimit(MIX_COUNT_LIMIT, max_count, types))
        return limits
