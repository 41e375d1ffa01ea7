"""The coefficients of the linear program, which are calculated by the model.

Friction, Joukowsky's rise and the rating of a piece depend only on its own pipe, so one design
point for each pipe gives them for every piece. For time-dependent paste and for setting, which
depend on the pipe upstream too, they are bounds. Pressures are in MPa.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pastecalc.case.segment_overrides import distribute_hedds
from pastecalc.core.flush import FlushSolution
from pastecalc.core.numerics import FloatArray, IntArray, Numeric, as_column
from pastecalc.core.pressure_profile import split_monotonic_intervals
from pastecalc.core.rheology import TimeIndependent
from pastecalc.model.checks.ratings import assume_surge_inputs
from pastecalc.model.checks.scenarios import build_scenarios
from pastecalc.model.design import Design
from pastecalc.model.flush import compute_stalled_flush
from pastecalc.model.loads import LOADS
from pastecalc.model.pipe_spec import PipeSpec
from pastecalc.model.pipework import Route
from pastecalc.model.slurry_properties import SlurryProperties
from pastecalc.model.surge import compute_local_rises, compute_yield_resistance
from pastecalc.studies.optimize.paths import NO_DECISION, PathTemplate, Piece, may_keep_pipe

MPA = 1e6
PASCALS_PER_SECOND = 1e3  # scales a transit time to the size of the pressures
_MAX_PROBE_CELLS = 100_000  # pipes times elements, in one block
_LEVEL_METRE = Route(names=["pipe"], length=np.ones(1), drop=np.zeros(1))
PieceKey = tuple[int, bool]


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundingDesign(Design):
    """A design whose paste does not change: it is the thinnest, or the thickest, that it can be.

    For a restart it has set for the shutdown time alone, which is a lower bound.
    """

    is_upper_bound: bool

    @cached_property
    def slurry_properties(self) -> SlurryProperties:
        slurry = self.replace().slurry_properties
        paste, static_stress = slurry.paste, slurry.static_yield_stress
        fluid = (
            paste.build_upper_bound_fluid()
            if self.is_upper_bound
            else paste.build_lower_bound_fluid()
        )
        if setting := slurry.setting:
            initial_stress, age = (
                as_column(setting.initial_stress),
                as_column(setting.shutdown_time),
            )
            stress = np.ravel(setting.growth.compute_stress(initial_stress, age))
            static_stress = static_stress._replace(value=stress)
        return slurry._replace(
            paste=TimeIndependent(*fluid), setting=None, static_yield_stress=static_stress
        )


def build_probe(
    template: PathTemplate, route: Route, pipes: Sequence[PipeSpec], pipe_index: IntArray
) -> Design:
    """Return a design with a row for each scenario of each mix of each row of `pipe_index`."""
    design, mix_count = template.design, count_mix_options(template)
    if template.slurries:
        options = np.tile(np.arange(mix_count), len(pipe_index))
        design = design.replace(slurry=template.build_slurry(options))
    pipe_index = pipe_index.repeat(mix_count, axis=0)
    pipework = replace(design.pipework, route=route, pipes=pipes, pipe_index=pipe_index)
    return build_scenarios(design.replace(pipework=pipework, point_count=len(pipe_index))).design


def count_mix_options(template: PathTemplate) -> int:
    return len(template.space.decisions[template.mix_decision].costs) if template.slurries else 1


def build_straight_probe(template: PathTemplate, pipes: Sequence[PipeSpec]) -> Design:
    """Return a probe with one level metre of each of `pipes`, with no exemption from loads."""
    pipes = [pipe._replace(sacrificial=None) for pipe in pipes]
    return build_probe(template, _LEVEL_METRE, pipes, np.arange(len(pipes))[:, None])


def bound_paste(design: Design, *, is_upper_bound: bool) -> BoundingDesign:
    inputs = {field.name: getattr(design, field.name) for field in fields(Design)}
    return BoundingDesign(**inputs, is_upper_bound=is_upper_bound)


def _compute_flush_demands(fronts: FlushSolution) -> tuple[FloatArray, FloatArray]:
    return np.diff(fronts.intervals.demand), np.diff(fronts.water_demand)


def _compute_additive_values(design: BoundingDesign) -> dict[str, Numeric]:
    """Return, by row and element, the quantities that add up along a path.

    A *demand* is friction less the weight of the paste, in Pa.
    """
    flow_state, elements = design.flow_state, design.layout.elements
    stopped = split_monotonic_intervals(flow_state.build_stopped_pipeline(design.loss_factor))
    values: dict[str, Numeric] = {
        "weight": flow_state.pipeline.unit_weight * elements.slope * elements.length,
        "running": np.diff(design.steady_state.solution.intervals.demand),
        "slack": np.diff(design.min_friction_state.solution.intervals.demand),
        "restart": np.diff(stopped.demand),
        "yield": compute_yield_resistance(flow_state),
        "transit": PASCALS_PER_SECOND
        * elements.volume
        / as_column(np.maximum(design.duty.flow, 1e-12)),
    }
    if design.limits.gravity_flow:
        spans, _ = design.selfflow_balance.feed.compute_pressure_deficit(flow_state.pipeline)
        values["gravity"] = np.diff(spans.demand)
    if design.has_flush:
        values["flush"], values["water"] = _compute_flush_demands(design.flush_solution.fronts)
        values["stalled"], values["stalled water"] = _compute_flush_demands(
            compute_stalled_flush(design.flush_solution)
        )
    return values


class PieceVariant(NamedTuple):
    """A piece with one number of HEDDs, as a route of its own."""

    route: Route
    kept_pipe: int | None  # an index into `Coefficients.pipes`; None if it cannot be kept


class Coefficients:
    """The coefficients of the pieces of `templates`, which have one duty.

    `lower` and `upper` hold the additive quantities, and `by_pipe` the others. Their arrays have
    the shapes (pair_count, scenario_count, variant_count) and (pair_count, scenario_count). A
    *pair*
    is a pipe with an option of the mix, at the index `pipe * mix_count + option`.
    """

    def __init__(self, templates: Sequence[PathTemplate]) -> None:
        self._template, self.space = templates[0], templates[0].space
        self.design, self.mix_count = templates[0].design, count_mix_options(templates[0])
        self.pipes = list(self.design.pipework.pipes[: len(self.space.pipe_names)])
        self._kept_indices: dict[PipeSpec, int] = {}
        self.variants = [PieceVariant(_LEVEL_METRE, None)]  # the first is one metre of a choke
        self.variants_by_piece: dict[PieceKey, range] = {}  # one for each option of its HEDDs
        for template in templates:
            for piece in template.pieces:
                if piece.choke == NO_DECISION and piece.key not in self.variants_by_piece:
                    start = len(self.variants)
                    self.variants += self._iter_variants(template, piece)
                    self.variants_by_piece[piece.key] = range(start, len(self.variants))
        self.pipes += self._kept_indices
        self.straight_design = build_straight_probe(self._template, self.pipes)
        self.pair_count = len(self.pipes) * self.mix_count
        self.scenario_count = self.straight_design.point_count // self.pair_count
        self.is_exact = not self.design.slurry.rheology.is_time_dependent
        self.lower = self._compute_table(is_upper_bound=False)
        self.upper = self.lower if self.is_exact else self._compute_table(is_upper_bound=True)
        self.by_pipe = self._compute_pipe_values()

    def _iter_variants(self, template: PathTemplate, piece: Piece) -> Iterator[PieceVariant]:
        pipework, kept_pipe = template.design.pipework, None
        if may_keep_pipe(self.space, piece.pipe):
            spec = pipework.pipes[pipework.pipe_index[0, piece.segments.start]]
            kept_pipe = len(self.pipes) + self._kept_indices.setdefault(
                spec, len(self._kept_indices)
            )
        route, segments = pipework.route, piece.segments
        hedd_options = [route.get_counts("hedds")]
        if piece.hedds != NO_DECISION:
            counts = self.space.decisions[piece.hedds].amounts.tolist()
            hedd_options = [np.zeros(len(route.names)) for _ in counts]
            for hedds, count in zip(hedd_options, counts, strict=True):
                hedds[piece.section] = distribute_hedds(route.drop[0, piece.section], int(count))
        for hedds in hedd_options:
            all_counts = {**route.counts, "hedds": hedds}
            variant = Route(
                names=route.names[segments],
                length=route.length[:, segments],
                drop=route.drop[:, segments],
                counts={name: values[segments] for name, values in all_counts.items()},
            )
            yield PieceVariant(variant, kept_pipe)

    @cached_property
    def _probe_route(self) -> Route:
        """Return every variant in one route. It has no reducers, which depend on two pipes."""
        routes = [variant.route for variant in self.variants]
        names = {name for route in routes for name in route.counts} - {"reducer", "reducer_angle"}
        return Route(
            names=[name for route in routes for name in route.names],
            length=np.hstack([route.length for route in routes]),
            drop=np.hstack([route.drop for route in routes]),
            counts={
                name: np.concatenate([route.get_counts(name) for route in routes])
                for name in sorted(names)
            },
        )

    def _compute_table(self, *, is_upper_bound: bool) -> dict[str, FloatArray]:
        route = self._probe_route
        sizes = [len(variant.route.names) for variant in self.variants]
        variant_of_segment = np.repeat(np.arange(len(sizes)), sizes)
        block_size = max(1, _MAX_PROBE_CELLS // (route.max_element_count * self.mix_count))
        blocks: dict[str, list[FloatArray]] = {}
        for start in range(0, len(self.pipes), block_size):
            pipes = np.arange(start, min(start + block_size, len(self.pipes)))
            pipe_index = pipes[:, None].repeat(len(route.names), axis=1)
            probe = build_probe(self._template, route, self.pipes, pipe_index)
            design = bound_paste(probe, is_upper_bound=is_upper_bound)
            grid = design.steady_state.grid
            for name, values in _compute_additive_values(design).items():
                by_element = np.broadcast_to(values, (design.point_count, grid.segment_index.size))
                totals = grid.reduce_by_group(np.add, by_element, variant_of_segment)
                blocks.setdefault(name, []).append(
                    totals.reshape(-1, self.scenario_count, len(sizes))
                )
        return {name: np.concatenate(values) / MPA for name, values in blocks.items()}

    def reshape_by_pipe(self, by_row: Numeric) -> FloatArray:
        """Return a value of `straight_design` in the shape (pair_count, scenario_count)."""
        values = np.broadcast_to(np.ravel(by_row), self.straight_design.point_count)
        return values.reshape(self.pair_count, -1)

    def _compute_pipe_values(self) -> dict[str, FloatArray]:
        design = bound_paste(self.straight_design, is_upper_bound=False)
        pressures = {
            "rating": LOADS["running"].compute_allowable_pressure(design, credible=True),
            "occasional": LOADS["surge"].compute_allowable_pressure(design, credible=True),
            "min gradient": design.min_friction_state.solution.intervals.friction,
            "rise": compute_local_rises(assume_surge_inputs(design)[0].flow_state),
        }
        values = {
            name: self.reshape_by_pipe(pressure) / MPA for name, pressure in pressures.items()
        }
        return values | {
            "sacrificial": np.array(
                [[pipe.sacrificial or 0.0] * self.scenario_count for pipe in self.pipes]
            ).repeat(self.mix_count, axis=0),
            "turbulent": self.reshape_by_pipe(
                1.0 * (design.flow_state.critical_velocity_ratio > 1)
            ),
        }

    @cached_property
    def max_reducer_loss(self) -> float:
        """Return the highest loss in MPa of any reducer, between any two of the pipes."""
        routes = [variant.route for variant in self.variants]
        angles = {
            angle
            for route in routes
            for angle in route.get_counts("reducer_angle")[route.get_counts("reducer") > 0].tolist()
        }
        bores = self.reshape_by_pipe(self.straight_design.layout.elements.diameter)[
            :: self.mix_count, 0
        ]
        distinct = np.unique(bores, return_index=True)[1]
        pairs = np.stack(np.meshgrid(distinct, distinct), axis=-1).reshape(-1, 2)
        losses = [0.0]
        for angle in angles:
            counts = {"reducer": np.array([0.0, 1.0]), "reducer_angle": np.array([0.0, angle])}
            route = Route(
                names=["a", "b"], length=np.full(2, 1e-6), drop=np.zeros(2), counts=counts
            )
            design = bound_paste(
                build_probe(self._template, route, self.pipes, pairs), is_upper_bound=True
            )
            losses.append(design.min_friction_state.solution.intervals.friction.max() / MPA)
        return float(max(losses))
