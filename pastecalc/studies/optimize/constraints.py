"""Linear constraints that every passing design meets, for the paths of one duty.

Each is a necessary condition for one check. What they leave out, such as the collapse of a cavity,
only raises a load, so the least cost under them is a lower bound. Pressures are in MPa.
"""

from itertools import compress

import numpy as np

from pastecalc.core.linear_program import Linear, as_linear, select_value, sum_variables
from pastecalc.core.numerics import BoolArray, FloatArray, Numeric
from pastecalc.model.checks.comparison import Comparison
from pastecalc.model.checks.evaluation import evaluate_checks
from pastecalc.model.checks.registry import Check, list_checks_in_scope
from pastecalc.model.devices.pump import PUMP_PRESSURE_KEY
from pastecalc.model.inputs import require
from pastecalc.model.shutdown_time import list_restart_supplies
from pastecalc.results.verdict import Status
from pastecalc.studies.optimize.coefficients import MPA, PASCALS_PER_SECOND, bound_paste
from pastecalc.studies.optimize.profiles import Ends, Profile, ProfileBuilder
from pastecalc.studies.optimize.tree import Node
from pastecalc.studies.optimize.trials import SUPPLY_CHECK, requires_supply

_ROUNDING_MARGIN = 1e-6  # MPa
_CHECKS_OF_ONE_PIPE = (
    "min_velocity",
    "max_velocity",
    "laminar",
    "settling",
    "pump_flow",
    "strength",
)
_INLET_DEMAND_BY_CHECK = {
    "max_pump_pressure": "running",
    "pump_pressure": "running",
    "max_restart_pressure": "restart",
    "pump_restart": "restart",
    "restart": "restart",
    "flush_restart": "restart",
}


class ConstraintBuilder:
    """Adds constraints on `profiles` to their program, each tagged (check, node)."""

    def __init__(self, profiles: ProfileBuilder) -> None:
        self.profiles, self.program, self.tree = profiles, profiles.program, profiles.tree
        self.design, self.columns = profiles.design, profiles.columns

    def list_checks(self) -> list[Check]:
        """Return the checks in scope, except waived ones, which a design may exceed."""
        checks = list_checks_in_scope(self.design)
        return [check for check in checks if check.name not in self.design.limits.waivers]

    def add_constraints(self, skipped_checks: frozenset[str]) -> None:
        checks = [check for check in self.list_checks() if check.name not in skipped_checks]
        for check in self._exclude_failing_pipes(checks):
            self._add_check(check)
        if requires_supply(self.design) and SUPPLY_CHECK not in skipped_checks:
            self._limit_inlet(SUPPLY_CHECK, "running", self.design.hopper_pressure)
            if self.design.limits.max_restart_pressure is None:
                self._limit_inlet(SUPPLY_CHECK, "restart", self.design.hopper_pressure)
        if "burst_disc" not in {*skipped_checks, *self.design.limits.waivers}:
            self._limit_disc_pressures()
        if {"rating_blocked", "rating_surge"} & {check.name for check in checks}:
            self._restrict_sacrificial_pipe(
                is_blocked_checked=any(c.name == "rating_blocked" for c in checks)
            )

    def _add_check(self, check: Check) -> None:
        design, name = self.design, check.name
        if name in _INLET_DEMAND_BY_CHECK:
            comparison = check.compare(design)
            assert isinstance(comparison, Comparison)
            self._limit_inlet(name, _INLET_DEMAND_BY_CHECK[name], comparison.limit)
        elif name == "max_transit_time":
            self._limit_inlet(
                name, "transit", PASCALS_PER_SECOND * require(design.limits.max_transit_time)
            )
        elif name == "min_safe_stop_time":
            for supply in list_restart_supplies(
                design.steady_state, design.plant, design.limits
            ).values():
                self._limit_inlet(name, "restart", supply)
        elif name == "gravity_flow":
            demand = "gravity" if design.limits.gravity_flow else "running"
            self._limit_inlet(name, demand, design.hopper_pressure)
        elif name in ("max_flush_pressure", "flush_supply"):
            self._limit_flush_supply(name)
        elif name == "max_pressure":
            limit = self.profiles.get_value(require(design.limits.max_pressure)) / MPA
            for node, ends in self.profiles.build_pressure("running", self.profiles.thick).items():
                self._require(name, node, ends.start, limit)
        elif name in ("max_slack_length", "max_velocity"):
            self._limit_slack_flow(name)
        elif check.load in ("running", "restart"):
            self._limit_load(
                name, self.profiles.build_pressure(check.load, self.profiles.thick), "rating"
            )
        elif check.load == "flush":
            for profile in self.profiles.iter_flush_loads():
                self._limit_load(name, profile, "rating")
        elif check.load == "blocked":
            self._limit_blocked_load()
        elif check.load == "surge":
            self._limit_surge_load(name)

    def _get_allowables(self, node: Node, name: str) -> FloatArray:
        """Return each option's allowable pressure `name`; infinite if it may be exempt."""
        allowables = self.tree.get_pipe_values(node, name, 0, np.inf)
        is_exempt = (
            name == "occasional" and self.tree.get_pipe_values(node, "sacrificial", 0, 1.0) > 0
        )
        return np.where(is_exempt, np.inf, allowables)

    def _require(self, check: str, node: Node, value: Linear, limit: Linear | float) -> None:
        self.program.require_at_most(value - _ROUNDING_MARGIN, limit, (check, node))

    def _exclude_failing_pipes(self, checks: list[Check]) -> list[Check]:
        """Exclude each pipe that does not pass wherever it is. Return the checks that can pass."""
        coefficients = self.tree.coefficients
        design = (
            self.design if coefficients.is_exact else bound_paste(self.design, is_upper_bound=True)
        )
        is_excluded, evaluable = (
            np.zeros(coefficients.pair_count, dtype=bool),
            dict.fromkeys(checks, True),
        )
        for evaluation in evaluate_checks(checks, design, coefficients.scenario_count):
            check, comparison = checks[evaluation.check_index], evaluation.comparison
            if check.name in _CHECKS_OF_ONE_PIPE:
                is_excluded |= (evaluation.statuses >= Status.INCOMPLETE).any(axis=1)
            for gap in comparison.gaps:
                if gap.key != PUMP_PRESSURE_KEY:
                    is_excluded |= evaluation.reshape(gap.reason.where).any(axis=1)
            evaluable[check] &= bool(check.load) or not np.isnan(comparison.limit).all()
        for node in self.tree.nodes:
            excluded = np.array(self.columns[node])[is_excluded[node.pairs] & ~node.is_absent]
            self.program.exclude(excluded.tolist())
        return [check for check in checks if evaluable[check]]

    def _limit_inlet(self, check: str, demand: str, supply: Numeric) -> None:
        limit = self.profiles.select_by_mix(supply / MPA, self.profiles.thick)
        for node, ends in self.profiles.accumulate(demand, self.profiles.thick).items():
            outlet_pressure = (
                0.0 if demand == "transit" else self.profiles.get_outlet_pressure(node)
            )
            self._require(check, node, ends.end + outlet_pressure, limit)

    def _limit_flush_supply(self, check: str) -> None:
        limit = self.profiles.select_by_mix(
            self.design.flush_starting_pressure / MPA, self.profiles.thick
        )
        is_by_gravity = self.design.flush_supply_pressure is None
        loads = (
            [self.profiles.build_flush_pressure("stalled", "stalled water")]
            if is_by_gravity
            else self.profiles.iter_flush_loads()
        )
        for profile in loads:
            for node in self.tree.nodes:
                if node.parent is None:
                    self._require(check, node, profile[node].start, limit)

    def _limit_load(self, check: str, load: Profile, allowable: str) -> None:
        for node, ends in load.items():
            allowables = self._get_allowables(node, allowable)
            for value in ends if np.isfinite(allowables).any() else ():
                limit = select_value(
                    self.columns[node], np.minimum(allowables, max(value.high, allowables.min()))
                )
                self._require(check, node, value, limit)

    def _limit_disc_pressures(self) -> None:
        if not (nodes := [node for node in self.tree.nodes if self.profiles.get_discs(node)]):
            return
        factor = 1 - self.profiles.get_value(self.design.limits.disc_margin)
        loads = [
            self.profiles.build_pressure(demand, self.profiles.thick)
            for demand in ("running", "restart")
        ]
        loads += self.profiles.iter_flush_loads() if self.design.has_flush else ()
        for node in nodes:
            for pressure in (load[node].start for load in loads):
                limit = as_linear(pressure.high)
                for is_chosen, setting in self.profiles.get_discs(node):
                    limit -= is_chosen * max(pressure.high - factor * setting, 0.0)
                self._require("burst_disc", node, pressure, limit)

    def _compute_slack_allowances(self, scenario: int) -> dict[Node, float]:
        """Return the most pressure that slack flow may lose, from the inlet to each node."""
        limits, allowances = self.design.limits, dict[Node | None, float]({None: 0.0})
        for node in self.tree.nodes:
            gradient = self.profiles.compute_max_slack_gradient(node, scenario)
            if limits.max_slack_length is not None:
                allowance = max(
                    allowances[node.parent],
                    gradient * self.profiles.get_value(limits.max_slack_length),
                )
            else:  # each segment may have one free fall
                density = self.profiles.get_value(self.design.slurry_properties.density, scenario)
                velocity_head = (
                    density * self.profiles.get_value(require(limits.max_velocity)) ** 2 / 2 / MPA
                )
                allowance = allowances[node.parent] + (
                    gradient > 0
                ) * velocity_head * self.tree.count_falls(node)
            allowances[node] = allowance
        return {node: allowances[node] for node in self.tree.nodes}

    def _limit_slack_flow(self, check: str) -> None:
        """Limit the surplus pressure: the most by which weight exceeds friction to the outlet."""
        if check != self.profiles.get_slack_check():
            return
        allowances = self._compute_slack_allowances(self.profiles.thin)
        surpluses: dict[Node | None, Linear] = {None: as_linear(0.0)}
        for node in self.tree.nodes:
            loss = select_value(
                self.columns[node], self.profiles.get_options(node, "slack", self.profiles.thin)
            )
            surplus = surpluses[node.parent] - loss
            if node.children:
                surpluses[node] = self.program.bound_maximum([surplus, as_linear(0.0)])
            else:
                self._require(
                    check, node, surplus - self.profiles.get_outlet_pressure(node), allowances[node]
                )

    def _require_relief(self, node: Node, is_adequate: BoolArray, reliefs: list[Linear]) -> None:
        """Require one of `reliefs` that `is_adequate`, shape (option_count, relief_count)."""
        for pattern in np.unique(is_adequate, axis=0):
            relief = sum(compress(reliefs, pattern), as_linear(0.0))
            if relief.low < 1:
                is_exposed = ~(is_adequate & ~pattern).any(axis=1)
                exposed = np.array(self.columns[node])[is_exposed].tolist()
                self.program.require_at_most(sum_variables(exposed), relief)

    def _limit_blocked_load(self) -> None:
        """Require the supply, or a disc upstream, to keep the static pressure within the rating."""
        design, tree = self.design, self.tree
        scenario = int(
            tree.coefficients.reshape_by_pipe(design.slurry_properties.density)[0].argmax()
        )
        supply = np.maximum(design.hopper_pressure, design.max_supply_pressure)
        factor = 1 + self.profiles.get_value(design.limits.disc_tolerance)
        # Each disc upstream: whether it is chosen, its highest pressure, and its depth.
        discs_by_node: dict[Node | None, list[tuple[Linear, float, float]]] = {None: []}
        for node in tree.nodes:
            discs = discs_by_node[node] = discs_by_node[node.parent] + [
                (is_chosen, factor * setting, node.depths[0])
                for is_chosen, setting in self.profiles.get_discs(node)
            ]
            unit_weights, supplies = (
                tree.get_design_values(node, values, scenario) / MPA
                for values in (design.slurry_properties.specific_weight, supply)
            )
            loads = np.column_stack(
                [
                    pressure + unit_weights * (node.depths.max() - depth)
                    for pressure, depth in [(supplies, 0.0), *(disc[1:] for disc in discs)]
                ]
            )
            allowables = self._get_allowables(node, "occasional")[:, None]
            reliefs = [as_linear(1.0), *(disc[0] for disc in discs)]
            self._require_relief(node, loads <= allowables + _ROUNDING_MARGIN, reliefs)

    def _compute_min_blocked_load(self, node: Node) -> float:
        """Return the lowest static pressure that discs can give at the deepest point of `node`."""
        unit_weight = float(np.min(self.design.slurry_properties.specific_weight)) / MPA
        levels = [
            setting - unit_weight * upstream.depths[0]
            for upstream in self.tree.iter_upstream(node)
            for _, setting in self.profiles.get_discs(upstream)
        ]
        return float(min([0.0, *levels]) + unit_weight * node.depths.max())

    def _restrict_sacrificial_pipe(self, *, is_blocked_checked: bool) -> None:
        """Allow only sacrificial pipe after any that is too weak for the blocked load.

        An estimate allows only sacrificial pipe after any at all.
        """
        for node in self.tree.nodes:
            is_restricted = self.tree.get_pipe_values(node, "sacrificial", 0, 0.0) > 0
            if is_restricted.any() and self.profiles.fractions is None:
                allowables = self.tree.get_pipe_values(node, "occasional", 0, np.inf)
                is_restricted &= is_blocked_checked & (
                    allowables < self._compute_min_blocked_load(node)
                )
            restricted = sum_variables(np.array(self.columns[node])[is_restricted].tolist())
            for successor in self.tree.iter_successors(node) if is_restricted.any() else ():
                is_sacrificial = self.tree.get_pipe_values(successor, "sacrificial", 0, 1.0)
                self.program.require_at_most(
                    restricted, select_value(self.columns[successor], is_sacrificial), "sacrificial"
                )

    def _limit_surge_load(self, check: str) -> None:
        """Limit both waves of `core.surge`, without cavities or undamped reflections."""
        tree = self.tree
        waves = [(self.profiles.thick, self.profiles.build_packed_pressure(self.profiles.thick))]
        if self.design.plant.max_pump_pressure is not None:
            mean_rises = np.nan_to_num(tree.coefficients.by_pipe["rise"]).mean(axis=0)
            gains = tree.compute_path_means("weight") - tree.compute_path_means("yield")
            scenarios = {int((gains + mean_rises).argmax()), int((gains / 4 + mean_rises).argmax())}
            waves += [
                (scenario, self.profiles.build_filled_pressure(scenario))
                for scenario in sorted(scenarios)
            ]
        for scenario, pressures in waves:
            rises = self.profiles.build_rises(scenario)
            load = {
                node: Ends(start + rises[node], end + rises[node])
                for node, (start, end) in pressures.items()
            }
            self._limit_load(check, load, "occasional")
