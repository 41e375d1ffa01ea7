"""The pressures along the paths of one duty, in MPa, as expressions of the linear program."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from pastecalc.core.linear_program import Linear, as_linear, select_value, sum_variables
from pastecalc.core.numerics import FloatArray, Numeric
from pastecalc.model.inputs import require
from pastecalc.studies.optimize.coefficients import MPA
from pastecalc.studies.optimize.paths import NO_DECISION
from pastecalc.studies.optimize.rises import RiseBuilder
from pastecalc.studies.optimize.tree import Node, Tree
from pastecalc.studies.optimize.variables import Variables

# Waves from downstream double the time of a solution, so a large program leaves them out.
_MAX_DECISIONS_WITH_TRANSMISSION = 200
_MAX_MIX_DECISIONS_WITH_TRANSMISSION = 6


class Ends(NamedTuple):
    """A value at the start and at the end of a node."""

    start: Linear
    end: Linear


Profile = dict[Node, Ends]


class ProfileBuilder:
    """Adds profiles over `tree` to the program of `variables`. None is above the real one.

    With `fractions`, time-dependent paste is instead estimated as that far from its thinnest to its
    thickest state in each node.
    """

    def __init__(
        self, variables: Variables, tree: Tree, fractions: Mapping[Node, float] | None = None
    ) -> None:
        self.variables, self.program, self.tree = variables, variables.program, tree
        self.fractions = fractions
        self.design = tree.coefficients.straight_design
        self.columns = {node: variables.get_option_columns(node.piece) for node in tree.nodes}
        self.thick = int(tree.compute_path_means("running").argmax())  # scenario indices
        self.thin = int(tree.compute_path_means("slack").argmin())
        self.accumulate = cache(self._accumulate)
        self.build_pressure = cache(self._build_pressure)
        self.build_flush_pressure = cache(self._build_flush_pressure)
        self.build_rises = cache(self._build_rises)

    def _get_mix_values(self, by_row: Numeric, scenario: int) -> FloatArray:
        coefficients = self.tree.coefficients
        return coefficients.reshape_by_pipe(by_row)[: coefficients.mix_count, scenario]

    def get_value(self, by_row: Numeric, scenario: int = 0) -> float:
        """Return the highest value over the mixes, in `scenario`, of what no pipe affects."""
        return float(self._get_mix_values(by_row, scenario).max())

    def select_by_mix(self, by_row: Numeric, scenario: int) -> Linear:
        """Return the value for the chosen mix, in `scenario`, of what no pipe affects."""
        index = self.tree.nodes[0].piece.mix
        columns = [] if index == NO_DECISION else self.variables.columns[index]
        return select_value(columns, self._get_mix_values(by_row, scenario))

    def get_options(self, node: Node, name: str, scenario: int) -> FloatArray:
        """Return the additive quantity `name` of each option, erring on the side that passes."""
        if self.fractions is not None:
            return self.tree.interpolate_bounds(
                node, name, scenario, self.fractions.get(node, 0.0) * (name != "yield")
            )
        return self.tree.get_bound(node, name, scenario, is_upper=name == "slack")

    def _sum_from_inlet(self, get_options: Callable[[Node], FloatArray]) -> Profile:
        totals: Profile = {}
        for node in self.tree.nodes:
            start = totals[node.parent].end if node.parent else as_linear(0.0)
            end = start + select_value(self.columns[node], get_options(node))
            totals[node] = Ends(start, self.program.define_variable(end))
        return totals

    def _accumulate(self, name: str, scenario: int) -> Profile:
        return self._sum_from_inlet(lambda node: self.get_options(node, name, scenario))

    def get_outlet_pressure(self, node: Node) -> float:
        return 0.0 if node.children else self.get_value(self.design.operation.outlet_pressure) / MPA

    def _build_pressure(self, demand: str, scenario: int) -> Profile:
        """Return the pressure that moves the paste; see `core.pressure_profile`."""
        pressures: Profile = {}
        for node in reversed(self.tree.nodes):
            starts = [pressures[child].start for child in node.children]
            end = self.program.bound_maximum(starts or [as_linear(self.get_outlet_pressure(node))])
            loss = select_value(self.columns[node], self.get_options(node, demand, scenario))
            pressures[node] = Ends(self.program.bound_maximum([end + loss, as_linear(0.0)]), end)
        return pressures

    def _build_flush_pressure(self, demand: str, water_demand: str) -> Profile:
        """Return the envelope of pressure over every position of the front; see `core.flush`."""
        paste, envelope = self.build_pressure(demand, self.thick), Profile()
        for node in reversed(self.tree.nodes):
            end = self.program.bound_maximum(
                [envelope[child].start for child in node.children] or [paste[node].end]
            )
            loss = select_value(
                self.columns[node], self.get_options(node, water_demand, self.thick)
            )
            envelope[node] = Ends(self.program.bound_maximum([end + loss, paste[node].start]), end)
        return envelope

    def iter_flush_loads(self) -> Iterator[Profile]:
        yield self.build_flush_pressure("flush", "water")
        if self.design.slurry.slip:
            yield self.build_flush_pressure("stalled", "stalled water")

    def get_discs(self, node: Node) -> list[tuple[Linear, float]]:
        """Return each disc that `node` may start with: whether it does, and its setting."""
        if node.piece.disc == NO_DECISION:
            return [] if math.isnan(node.kept_disc) else [(as_linear(1.0), node.kept_disc)]
        columns = self.variables.columns[node.piece.disc]
        decision = self.variables.space.decisions[node.piece.disc]
        return [
            (sum_variables([columns[option]]), float(decision.amounts[option]) / MPA)
            for option in np.flatnonzero(decision.has_device).tolist()
        ]

    def compute_max_slack_gradient(self, node: Node, scenario: int) -> float:
        """Return the most by which weight exceeds friction in `node`, in MPa/m."""
        if not (slopes := np.diff(node.depths) / node.lengths).size:
            return 0.0
        specific_weight = self.design.slurry_properties.specific_weight
        unit_weights = self.tree.get_design_values(node, specific_weight, scenario) / MPA
        straight_gradients = self.tree.get_pipe_values(node, "min gradient", scenario, 0.0)
        has_coils = self.tree.count_falls(node) > len(slopes)
        return max(
            float((unit_weights * (1.0 if has_coils else slopes.max()) - straight_gradients).max()),
            0.0,
        )

    def get_slack_check(self) -> str:
        """Return the name of the check that limits slack flow; empty if there is none."""
        limits = self.design.limits
        name = "max_velocity" if limits.max_slack_length is None else "max_slack_length"
        return name if getattr(limits, name) is not None and name not in limits.waivers else ""

    def _build_rises(self, scenario: int) -> dict[Node, Linear]:
        builder = RiseBuilder(self.program, self.tree, self.columns, scenario)
        space = self.variables.space
        is_small = (
            len(space.decisions) <= _MAX_DECISIONS_WITH_TRANSMISSION
            and len(space.mix_choices.decisions) <= _MAX_MIX_DECISIONS_WITH_TRANSMISSION
        )
        return builder.build_rises(with_transmission=is_small)

    def build_filled_pressure(self, scenario: int) -> Profile:
        """Return the pressure of stopped paste under the pump's maximum, as discs relieve it."""
        design, pressures = self.design, Profile()
        supply = np.maximum(design.hopper_pressure, require(design.plant.max_pump_pressure))
        for node in self.tree.nodes:
            start = (
                pressures[node.parent].end
                if node.parent
                else self.select_by_mix(supply / MPA, scenario)
            )
            if discs := self.get_discs(node):
                start = self.program.bound_minimum(start, discs)
            gain = self.get_options(node, "weight", scenario) - self.get_options(
                node, "yield", scenario
            )
            end = start + select_value(self.columns[node], gain)
            pressures[node] = Ends(start, self.program.define_variable(end))
        return pressures

    def build_packed_pressure(self, scenario: int) -> Profile:
        """Return the running pressure plus the line packing of the pipe that must run full."""
        has_slack_limit = self.design.limits.max_slack_length is not None and self.get_slack_check()

        def get_packing(node: Node) -> FloatArray:
            weight, running, resistance = (
                self.get_options(node, name, scenario) for name in ("weight", "running", "yield")
            )
            may_be_slack = self.compute_max_slack_gradient(node, scenario) > 0
            return np.maximum(running + weight - resistance, 0) * bool(
                has_slack_limit or not may_be_slack
            )

        packing, running = (
            self._sum_from_inlet(get_packing),
            self.build_pressure("running", scenario),
        )
        lost_packing = 0.0
        if has_slack_limit:
            gradients = [
                get_packing(node).max() / node.lengths.sum()
                for node in self.tree.nodes
                if self.compute_max_slack_gradient(node, scenario) > 0
            ]
            lost_packing = max(gradients, default=0.0) * self.get_value(
                require(self.design.limits.max_slack_length)
            )
        return {
            node: Ends(
                *(a + b - lost_packing for a, b in zip(running[node], packing[node], strict=True))
            )
            for node in self.tree.nodes
        }
