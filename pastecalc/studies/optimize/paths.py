"""Each path and pour of a case, as a template from which trial designs are built."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.design import build_design, build_extremes
from pastecalc.case.model_inputs import build_slurry
from pastecalc.case.paths import iter_routes
from pastecalc.case.pipework import build_named_pipe
from pastecalc.case.segment_overrides import distribute_hedds
from pastecalc.case.segments import find_fitting_neighbours
from pastecalc.case.sweeps import select_point
from pastecalc.case.variation import select_surge_bound_method
from pastecalc.core.numerics import IntArray
from pastecalc.model.checks.scenarios import build_scenarios
from pastecalc.model.design import Design
from pastecalc.model.devices.pump import Pump
from pastecalc.model.inputs import require
from pastecalc.model.pipe_spec import OverriddenRating, PipeSpec
from pastecalc.model.pipework import Pipework, Route
from pastecalc.model.slurry import Slurry
from pastecalc.model.strength import compute_required_strength, predict_strength
from pastecalc.readers.segment_table import SegmentTable
from pastecalc.results.errors import InputError
from pastecalc.studies.common.costs import get_segment_indices
from pastecalc.studies.optimize.space import KEPT_PIPE, DecisionKind, SearchSpace, Supply
from pastecalc.studies.recipe.candidates import Mixes
from pastecalc.studies.recipe.search import build_mix_case

_MAX_TEMPLATE_COUNT = 5_000
_MAX_SLOPE_BREAKS = 3  # in one section
NO_DECISION = -1


class Piece(NamedTuple):
    """Consecutive segments of one pipe in one section, or the choke that may precede a section.

    The last five fields are indices into `SearchSpace.decisions`, or NO_DECISION.
    """

    key: tuple[int, bool]  # its first segment among all the case's, and whether it is a choke
    segments: slice  # of the path; for a choke, empty
    section: slice  # the segments of the path that its section has
    section_index: int
    pipe: int = NO_DECISION
    disc: int = NO_DECISION
    hedds: int = NO_DECISION
    choke: int = NO_DECISION
    mix: int = NO_DECISION

    @property
    def option_decisions(self) -> list[int]:
        """Return the decisions on which its friction depends. The last one varies fastest."""
        indices = (self.choke, self.pipe, self.hedds, self.mix)
        return [index for index in indices if index != NO_DECISION]


def may_keep_pipe(space: SearchSpace, decision_index: int) -> bool:
    """Return whether a piece with that pipe decision may have the pipe that the case specifies."""
    return decision_index == NO_DECISION or KEPT_PIPE in space.decisions[decision_index].pipes


class TrialBlock(NamedTuple):
    """Trial designs that have the same chokes and HEDDs, so that they are calculated together."""

    rows: IntArray  # indices of the trials
    design: Design
    piece_of_segment: IntArray


@dataclass(frozen=True, eq=False)
class PathTemplate:
    """One path and pour, at one design point and one end of its uncertain inputs.

    The design's pipes start with the candidates, and it has no disc or HEDD that is a decision.
    """

    space: SearchSpace
    destination: str
    duty: Hashable  # equal for templates that differ only in their route
    design: Design
    pieces: list[Piece]
    decision_indices: list[int]  # the decisions that affect it; a *choice* has an option for each
    slurries: Slurry | None = None  # with a row for each of `space.mix_choices.mixes`

    @property
    def mix_decision(self) -> int:
        return self.pieces[0].mix

    def vary_mix(self, selection: IntArray, options: IntArray) -> IntArray:
        """Return the choice of `selection` with each of `options` of the mix decision."""
        choices = np.tile(selection[self.decision_indices], (len(options), 1))
        choices[:, self.decision_indices.index(self.mix_decision)] = options
        return choices

    def build_slurry(self, options: IntArray) -> Slurry:
        """Return the slurry with a row for each of `options` of the mix decision."""
        mix_indices = self.space.decisions[self.mix_decision].amounts[options].astype(int)
        return require(self.slurries).select_points(mix_indices)

    def apply_supply(self, supply: Supply) -> "PathTemplate":
        """Return this template with its pump, or with none, as `supply` says."""
        if supply.kind == "specified":
            return self
        plant, limits, pump = self.design.plant, self.design.limits, supply.pump
        if pump is None:
            limits = replace(limits, gravity_flow=True)
        elif pump.max_flow is None:
            pump = replace(pump, max_flow=(plant.pump or Pump()).max_flow)
        design = self.design.replace(plant=replace(plant, pump=pump), limits=limits)
        return replace(self, design=design)

    def build_trials(self, choices: IntArray, block_size: int = 1) -> Iterator[TrialBlock]:
        """Yield the designs of `choices`, shape (trial_count, decision_count), in blocks."""
        structure = np.zeros((len(choices), 1), dtype=int)
        for column, index in enumerate(self.decision_indices):
            decision, options = self.space.decisions[index], choices[:, column]
            if decision.kind in ("choke", "hedds"):
                is_choke = decision.kind == "choke"
                structure = np.column_stack(
                    [structure, decision.has_device[options] if is_choke else options]
                )
        groups = np.unique(structure, axis=0, return_inverse=True)[1].ravel()
        for group in range(groups.max(initial=-1) + 1):
            group_rows = np.flatnonzero(groups == group)
            for start in range(0, len(group_rows), block_size):
                rows = group_rows[start : start + block_size]
                options_by_decision = dict(zip(self.decision_indices, choices[rows].T, strict=True))
                pipework, piece_of_segment = self._build_pipework(options_by_decision, len(rows))
                design = self.design.replace(pipework=pipework, point_count=len(rows))
                if self.slurries:
                    slurry = self.build_slurry(options_by_decision[self.mix_decision])
                    design = design.replace(slurry=slurry)
                yield TrialBlock(rows, design, piece_of_segment)

    def _build_pipework(
        self, options: dict[int, IntArray], count: int
    ) -> tuple[Pipework, IntArray]:
        """Return the pipework of `count` trials with one structure, and each segment's piece."""
        pipework, decisions = self.design.pipework, self.space.decisions
        route, hedd_counts = pipework.route, pipework.route.get_counts("hedds")
        pipe_index, lengths = pipework.pipe_index.repeat(count, 0), route.length.repeat(count, 0)
        discs = require(route.burst_disc).repeat(count, 0)
        piece_of_segment, chokes = np.zeros(len(route.names), dtype=int), {}
        for position, piece in enumerate(self.pieces):
            piece_of_segment[piece.segments] = position
            if piece.pipe != NO_DECISION:
                pipes = decisions[piece.pipe].pipes[options[piece.pipe]][:, None]
                pipe_index[:, piece.segments] = np.where(
                    pipes == KEPT_PIPE, pipe_index[:, piece.segments], pipes
                )
            if piece.disc != NO_DECISION:
                discs[:, piece.segments.start] = decisions[piece.disc].amounts[options[piece.disc]]
            if piece.hedds != NO_DECISION:
                hedd_count = int(decisions[piece.hedds].amounts[options[piece.hedds][0]])
                hedd_counts[piece.section] = distribute_hedds(
                    route.drop[0, piece.section], hedd_count
                )
            if (
                piece.choke != NO_DECISION
                and decisions[piece.choke].has_device[options[piece.choke][0]]
            ):
                chokes[position] = piece
        counts = {**route.counts, "hedds": hedd_counts}
        route = replace(route, burst_disc=discs, counts=counts)
        if chokes:
            starts = [piece.segments.start for piece in chokes.values()]
            chosen = [(decisions[piece.choke], options[piece.choke]) for piece in chokes.values()]
            choke_pipes = np.column_stack([choke.pipes[option] for choke, option in chosen])
            choke_lengths = np.column_stack([choke.amounts[option] for choke, option in chosen])
            pipe_index = np.insert(pipe_index, starts, choke_pipes, axis=1)
            piece_of_segment = np.insert(piece_of_segment, starts, list(chokes))
            route = Route(
                names=np.insert(np.array(route.names, object), starts, "choke").tolist(),
                length=np.insert(lengths, starts, choke_lengths, axis=1),
                drop=np.insert(route.drop, starts, 0.0, axis=1),
                burst_disc=np.insert(discs, starts, np.nan, axis=1),
                counts={name: np.insert(values, starts, 0.0) for name, values in counts.items()},
                chainage=route.chainage,
            )
        used_pipes, compact_index = np.unique(pipe_index, return_inverse=True)
        return replace(
            pipework,
            route=route,
            pipes=[pipework.pipes[index] for index in used_pipes.tolist()],
            pipe_index=compact_index.reshape(pipe_index.shape),
        ), piece_of_segment


def _select_scalars(spec: PipeSpec, position: int) -> PipeSpec:
    """Return `spec`, which is for one design point, for its segment number `position` alone."""

    def select(value: Any) -> Any:
        if isinstance(value, OverriddenRating):
            return value._replace(rating=select(value.rating))
        if isinstance(value, np.ndarray):
            return float(value.flat[position if value.size > 1 else 0])
        return value

    return PipeSpec._make(map(select, spec))


def _append_kept_pipes(pipework: Pipework, candidates: list[PipeSpec]) -> Pipework:
    """Return `pipework` with `candidates` as its first pipes, and no array in any pipe."""
    kept: dict[PipeSpec, int] = {}
    pipe_index = pipework.pipe_index[0].copy()
    for index, spec in enumerate(pipework.pipes):
        segments = np.flatnonzero(pipework.pipe_index[0] == index)
        is_uniform = spec.overridden_rating is None and all(
            np.size(v) < 2 for v in spec if isinstance(v, np.ndarray)
        )
        for position, selected in enumerate([segments] if is_uniform else segments):
            pipe_index[selected] = kept.setdefault(_select_scalars(spec, position), len(kept))
    return replace(
        pipework,
        pipes=[*candidates, *kept],
        pipe_index=pipe_index + len(candidates),
        is_in_rated_network=pipework.has_rating_inputs
        or any(pipe.has_rating_input for pipe in candidates),
    )


class _TemplateBuilder:
    """Builds the templates of a case, and shares what its paths have in common."""

    def __init__(self, case: Case, space: SearchSpace, common_mix: Mixes | None) -> None:
        self.case, self.space, self.common_mix = case, space, common_mix
        indices = [get_segment_indices(case, section) for section in space.options.sections]
        self.section_of_segment = np.empty(sum(map(len, indices)), dtype=int)
        for section_index, segment_indices in enumerate(indices):
            self.section_of_segment[segment_indices] = section_index
        self.candidates_by_duty: dict[Hashable, list[PipeSpec]] = {}
        self.mix_decision_indices = space.mix_decision_indices

    def _get_decision(self, kind: DecisionKind, section_index: int) -> int:
        return self.space.decision_index.get((kind, section_index), NO_DECISION)

    def _locate_segments(self, table: SegmentTable) -> IntArray:
        """Return the index among all the case's segments of each segment of one path."""
        positions = np.arange(len(table.names))
        if not self.case.network:
            return positions
        is_link_start = np.diff(table.link_indices, prepend=-1) != 0
        link_starts = np.maximum.accumulate(np.where(is_link_start, positions, 0))
        located: IntArray = (
            self.case.network.link_offsets[table.link_indices] + positions - link_starts
        )
        return located

    def _split_into_pieces(self, table: SegmentTable, pipework: Pipework) -> Iterator[Piece]:
        """Yield the pieces of a path. A section is split at its sharpest changes of slope."""
        route, case_indices = pipework.route, self._locate_segments(table)
        sections = self.section_of_segment[case_indices]
        neighbours = find_fitting_neighbours(table, table.columns)
        slopes = route.drop[0] / route.length[0]
        section_bounds = [0, *(np.flatnonzero(np.diff(sections)) + 1).tolist(), len(sections)]
        for start, stop in pairwise(section_bounds):
            section, index = slice(start, stop), int(sections[start])
            pipe, disc, hedds, choke = (
                self._get_decision(kind, index) for kind in ("pipe", "disc", "hedds", "choke")
            )
            if choke != NO_DECISION:
                yield Piece(
                    (int(case_indices[start]), True),
                    slice(start, start),
                    section,
                    index,
                    choke=choke,
                )
            is_break = np.zeros(stop - start - 1, dtype=bool)
            if is_break.size:
                slope_changes = abs(np.diff(slopes[section]))
                is_break[np.argsort(-slope_changes)[:_MAX_SLOPE_BREAKS]] = True
                is_break &= slope_changes > 0.1
                if may_keep_pipe(self.space, pipe):
                    is_break |= np.diff(pipework.pipe_index[0, section]) != 0
                if disc == NO_DECISION:
                    is_break |= np.isfinite(require(route.burst_disc)[0, section][1:])
            bounds = [start, *(np.flatnonzero(is_break) + start + 1).tolist(), stop]
            for first, last in pairwise(bounds):
                yield Piece(
                    (int(case_indices[first]), False),
                    slice(first, last),
                    section,
                    index,
                    self._get_decision("pipe", int(sections[neighbours.get(first, first)]))
                    if pipe == NO_DECISION
                    else pipe,
                    disc if first == start else NO_DECISION,
                    hedds,
                )

    def _build_template(
        self, block: Case, design: Design, row: int, duty: Hashable, slurries: Slurry | None
    ) -> PathTemplate:
        rows = np.array([row])
        if duty not in self.candidates_by_duty:
            self.candidates_by_duty[duty] = [
                _select_scalars(build_named_pipe(block, name).select_points(rows), 0)
                for name in self.space.pipe_names
            ]
        design = design.select_points(rows)
        pipework = _append_kept_pipes(design.pipework, self.candidates_by_duty[duty])
        mix = self.mix_decision_indices.get(Scope(block.destination, block.pour), NO_DECISION)
        pieces = [
            piece._replace(mix=mix) for piece in self._split_into_pieces(block["route"], pipework)
        ]
        route = pipework.route
        discs, hedd_counts = require(route.burst_disc).copy(), route.get_counts("hedds")
        for piece in pieces:
            if piece.disc != NO_DECISION:
                discs[:, piece.section] = np.nan
            if piece.hedds != NO_DECISION:
                hedd_counts[piece.section] = 0
        route = replace(route, burst_disc=discs, counts={**route.counts, "hedds": hedd_counts})
        decision_indices = sorted(
            {index for piece in pieces for index in piece[-5:]} - {NO_DECISION}
        )
        design = design.replace(pipework=replace(pipework, route=route))
        return PathTemplate(
            self.space, block.destination, duty, design, pieces, decision_indices, slurries
        )

    def iter_templates(self, path: Case) -> Iterator[PathTemplate]:
        """Yield a template for each design point of `path` and each end of its uncertain inputs."""
        scope = Scope(path.destination, path.pour)
        has_mixes = scope in self.mix_decision_indices
        duty_key = scope if has_mixes else _build_duty_key(path)
        if self.common_mix:
            path = build_mix_case(path, *self.common_mix)
        for point_index in range(path.rows):
            point = select_point(path, point_index) if path.sweeps else path
            block = build_extremes(point) if point.distributions else point
            design = build_design(select_surge_bound_method(block)[0])
            is_too_weak = _is_too_weak(design)
            slurries = self._build_slurries(point) if has_mixes else None
            for row in range(block.rows):
                duty = duty_key, point_index, row, is_too_weak
                rows = np.arange(len(self.space.mix_choices.mixes.solids)) * block.rows + row
                row_slurries = slurries and slurries.select_points(rows)
                yield self._build_template(block, design, row, duty, row_slurries)

    def _build_slurries(self, path: Case) -> Slurry:
        """Return the slurry of each mix, followed by each end of its uncertain inputs."""
        mixes = build_mix_case(path, *self.space.mix_choices.mixes)
        return build_slurry(build_extremes(mixes) if mixes.distributions else mixes)


def _build_duty_key(path: Case) -> Hashable:
    """Return a key that is equal for paths whose values differ only in their route and `fill`."""
    values = path.values
    fixed = (
        (key, value if isinstance(value, float | str) else id(value))
        for key, value in values.fixed.items()
        if key not in ("route", "pipes") and not key.startswith("fill.")
    )
    variations = (*values.sweeps.items(), *values.distributions.items())
    return (
        frozenset(fixed),
        tuple((key, id(value)) for key, value in variations),
        tuple(id(link) for link in values.links.values()),
    )


def _is_too_weak(design: Design) -> bool:
    """Return whether the fill may fail on strength, which no pipework can change."""
    if not design.fill.has_requirement:
        return False
    design = build_scenarios(design).design
    required = compute_required_strength(design.slurry, design.fill, design.site)
    return bool(np.any(predict_strength(design.slurry, design.fill).value < required.value))


def build_templates(
    case: Case, space: SearchSpace, common_mix: Mixes | None = None
) -> list[PathTemplate]:
    """Return every template on which a design for `case` must pass.

    `common_mix` is a single mix, which replaces that of every pour.
    """
    paths = list(iter_routes(case))
    count = sum(path.rows * (1 + 2 * len(path.distributions)) for path in paths)
    if count > _MAX_TEMPLATE_COUNT:
        message = (
            f"the design must pass on {count:,} combinations of path, pour, swept value and "
            f"uncertain input; the limit is {_MAX_TEMPLATE_COUNT:,}."
        )
        raise InputError(case.create_issue("optimize", message, code="too_many_rows"))
    builder = _TemplateBuilder(case, space, common_mix)
    return [template for path in paths for template in builder.iter_templates(path)]
