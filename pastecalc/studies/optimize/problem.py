"""The choice of pipework for one supply: its real checks, and its linear relaxation."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pastecalc.core.numerics import IntArray
from pastecalc.studies.optimize.coefficients import MPA, Coefficients
from pastecalc.studies.optimize.constraints import ConstraintBuilder
from pastecalc.studies.optimize.cuts import Rejection, reject_choice, reject_nearby_choices
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.studies.optimize.profiles import ProfileBuilder
from pastecalc.studies.optimize.space import SearchSpace, Supply
from pastecalc.studies.optimize.tree import Node, Tree
from pastecalc.studies.optimize.trials import Violation, list_violations
from pastecalc.studies.optimize.variables import Variables

Violations = dict[PathTemplate, list[Violation]]  # has only the templates that do not pass


class Problem:
    """The templates with one supply, and what trials have shown about them so far."""

    def __init__(
        self, space: SearchSpace, templates: Sequence[PathTemplate], supply: Supply
    ) -> None:
        self.space, self.supply = space, supply
        self.templates = [
            replace(template, space=space).apply_supply(supply) for template in templates
        ]
        self.type_limits = space.list_type_limits()
        self.rejections: list[Rejection] = []
        self._violations: dict[tuple[PathTemplate, bytes], list[Violation]] = {}
        self._templates_by_duty: dict[Hashable, list[PathTemplate]] = {}
        for template in self.templates:
            self._templates_by_duty.setdefault(template.duty, []).append(template)

    @cached_property
    def trees(self) -> list[Tree]:
        groups = self._templates_by_duty.values()
        return [Tree(templates, Coefficients(templates)) for templates in groups]

    @cached_property
    def nodes_by_template(self) -> dict[PathTemplate, list[Node]]:
        return {key: nodes for tree in self.trees for key, nodes in tree.nodes_by_template.items()}

    def find_violations(
        self, selection: IntArray, templates: Sequence[PathTemplate] | None = None
    ) -> Violations:
        """Check `selection` on `templates`, by default all, and record each failure's rejection."""
        violations = {}
        for template in templates or self.templates:
            choice = selection[template.decision_indices]
            if (key := (template, choice.tobytes())) not in self._violations:
                found = self._violations[key] = list_violations(template, choice)
                self.rejections += (reject_choice(template, choice, v.check) for v in found[:1])
            if self._violations[key]:
                violations[template] = self._violations[key]
        return violations

    def find_exceeded_limit(self, selection: IntArray) -> str:
        """Return the name of a limit on types that `selection` exceeds; empty if there is none."""
        return next((limit.name for limit in self.type_limits if not limit.is_met(selection)), "")

    def list_missing_keys(self, checks: Collection[str]) -> list[str]:
        """Return the missing inputs that have left any of `checks` INCOMPLETE in a trial."""
        violations = (item for found in self._violations.values() for item in found)
        keys = (key for item in violations if item.check in checks for key in item.missing_keys)
        return list(dict.fromkeys(keys))

    def reject_nearby(
        self, template: PathTemplate, selection: IntArray, variables: Variables, max_trials: int
    ) -> None:
        """Record the failures among up to `max_trials` choices near `selection`."""
        indices = template.decision_indices
        is_allowed = [variables.find_allowed_options(index) for index in indices]
        self.rejections += reject_nearby_choices(
            template, selection[indices], is_allowed, max_trials
        )

    def build_relaxation(
        self,
        *,
        fractions: Mapping[Node, float] | None = None,
        destinations: Collection[str] | None = None,
        skipped_checks: frozenset[str] = frozenset(),
    ) -> Variables:
        """Return the linear program, for every destination or for `destinations` alone.

        For `fractions`, see `ProfileBuilder`.
        """
        variables = Variables(self.space)
        for tree in self._iter_trees(destinations):
            ConstraintBuilder(ProfileBuilder(variables, tree, fractions)).add_constraints(
                skipped_checks
            )
        for limit in self.type_limits:
            if limit.name not in skipped_checks:
                variables.limit_types(limit)
        for template, cut, checks in self.rejections:
            is_included = destinations is None or template.destination in destinations
            if is_included and checks.isdisjoint(skipped_checks):
                variables.add_cut(cut)
        return variables

    def _iter_trees(self, destinations: Collection[str] | None) -> Iterator[Tree]:
        for tree in self.trees:
            if destinations is None:
                yield tree
            elif templates := [t for t in tree.nodes_by_template if t.destination in destinations]:
                yield Tree(templates, tree.coefficients)

    def measure_paste_states(self, selection: IntArray) -> dict[Node, float]:
        """Return where each node's friction under `selection` lies between its bounds, 0 to 1."""
        fractions: dict[Node, float] = {}
        for tree in (tree for tree in self.trees if not tree.coefficients.is_exact):
            for template, nodes in tree.nodes_by_template.items():
                choice = selection[template.decision_indices]
                _, design, piece_of_segment = next(template.build_trials(choice[None]))
                state = design.steady_state
                demands = np.bincount(
                    piece_of_segment[state.grid.segment_index],
                    np.diff(state.solution.intervals.demand[0]) / MPA,
                    len(nodes),
                )
                for node, demand in zip(nodes, demands.tolist(), strict=True):
                    option = self._get_option(node, selection)
                    lower, upper = (
                        tree.interpolate_bounds(node, "running", 0, end)[option] for end in (0, 1)
                    )
                    inherited = (
                        fractions[node.parent] if node.parent else 1.0
                    )  # for an absent choke
                    fractions[node] = (
                        float(np.clip((demand - lower) / (upper - lower), 0, 1))
                        if upper > lower
                        else inherited
                    )
        return fractions

    def _get_option(self, node: Node, selection: IntArray) -> int:
        option = 0
        for index in node.piece.option_decisions:
            option = option * len(self.space.decisions[index].costs) + selection[index]
        return option
