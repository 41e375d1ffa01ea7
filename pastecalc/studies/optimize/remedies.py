"""Wider options that would resolve a conflict. Each is named only if a design with it passes."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pastecalc.case import Case
from pastecalc.case.optimize_options import (
    ChokeOptions,
    DiscOptions,
    OptimizeOptions,
    PipeGroup,
    PumpOption,
)
from pastecalc.case.pipework import build_named_pipe
from pastecalc.model.inputs import require
from pastecalc.model.pipes import build_pipe
from pastecalc.results.errors import InputError, format_list, quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.studies.optimize.decisions import build_search_space
from pastecalc.studies.optimize.paths import PathTemplate, build_templates
from pastecalc.studies.optimize.search import Candidate, Search
from pastecalc.studies.optimize.space import PIPE_TYPES_LIMIT, DecisionKind, MixChoices, SearchSpace
from pastecalc.units import measures as m

_PUMP_PRESSURES = 1e6 * np.array([2, 4, 6, 8, 10, 12, 15, 20])
_DISC_SETTINGS = (4e6, 6e6, 9e6, 12e6, 15e6, 20e6)
_MIN_CHOKE_LENGTH = 600.0  # m: the least `max_length` that is tried
_MAX_CHOKE_BORES = 4
_MAX_MIX_COUNT = 4
_SUPPLY_CHECKS = {
    "pump_pressure",
    "pump_restart",
    "gravity_flow",
    "restart",
    "flush_supply",
    "flush_restart",
    "min_safe_stop_time",
}
_SLACK_CHECKS = {"max_slack_length", "max_velocity"}
_RELIEVED_CHECKS = {"rating_blocked", "rating_surge"}


def _thin_mix_choices(space: SearchSpace) -> MixChoices:
    """Return a few of each pour's mixes in `space`, since wider options multiply them."""
    decisions = {}
    for scope, index in space.mix_decision_indices.items():
        options = np.linspace(0, len(space.decisions[index].costs) - 1, _MAX_MIX_COUNT)
        decisions[scope] = space.decisions[index].select_options(np.unique(options.astype(int)))
    return space.mix_choices._replace(decisions=decisions)


class RemedyFinder:
    """Searches the paths to `destinations` again, with one kind of option widened at a time."""

    def __init__(self, case: Case, search: Search, destinations: Sequence[str]) -> None:
        self.case, self.search, self.destinations = case, search, destinations
        self.options = search.space.options
        self.mix_choices = _thin_mix_choices(search.space)
        self.templates = self._select_templates(search.branches[-1].problem.templates)

    def _select_templates(self, templates: list[PathTemplate]) -> list[PathTemplate]:
        return [template for template in templates if template.destination in self.destinations]

    def _find_design(self, options: OptimizeOptions) -> Candidate | None:
        try:
            space = build_search_space(
                self.case, options, self.search.space.installation
            ).add_mixes(self.mix_choices)
        except InputError:  # a pipe that was no candidate cannot be used here
            return None
        search = Search(
            space,
            self._select_templates(build_templates(self.case, space)),
            self.search.remaining_time,
        )
        search.run(stops_at_first=True)
        return search.best

    def _list_bores(self) -> dict[str, float]:
        """Return the bore in m of each named pipe that has one and is not sacrificial."""
        specs = (build_named_pipe(self.case, name) for name in self.case.get("pipes", {}).values())
        return {
            spec.name: float(np.min(build_pipe(spec, None).diameter))
            for spec in specs
            if spec.has_bore and not np.any(spec.sacrificial)
        }

    def _iter_devices(
        self, design: Candidate, kind: DecisionKind
    ) -> Iterator[tuple[str, int, float]]:
        """Yield the section name, pipe and amount of each device of `kind` in `design`."""
        for decision, option in zip(design.problem.space.decisions, design.selection, strict=True):
            if decision.kind == kind and decision.has_device[option]:
                name = self.options.sections[decision.section_indices[0]].name
                yield quote_text(name), decision.pipes[option], decision.amounts[option]

    def try_larger_pump(self) -> Message | None:
        present = max(
            float(np.max(t.design.plant.max_pump_pressure or 0.0)) for t in self.templates
        )
        pressures = _PUMP_PRESSURES[present < _PUMP_PRESSURES].tolist()
        pumps = tuple(
            PumpOption(pressure, price=1e9 * rank) for rank, pressure in enumerate(pressures, 1)
        )
        if not (
            pumps
            and (design := self._find_design(self.options._replace(pumps=pumps)))
            and design.problem.supply.pump
        ):
            return None
        pressure = require(design.problem.supply.pump.max_pressure)
        return create_message(
            "pump_remedy", "a pump of {pressure}", pressure=(pressure, m.PRESSURE)
        )

    def try_chokes(self) -> Message | None:
        chokes, bores = self.options.chokes, self._list_bores()
        narrowest = sorted(set(bores.values()))[:_MAX_CHOKE_BORES]
        last_sections = {template.pieces[-1].section_index for template in self.templates}
        widened = ChokeOptions(
            tuple(sorted({*chokes.section_indices, *last_sections})),
            tuple(
                name
                for name, bore in bores.items()
                if bore in narrowest or name in chokes.candidates
            ),
            max(2 * chokes.max_length, _MIN_CHOKE_LENGTH),
        )
        if not (bores and (design := self._find_design(self.options._replace(chokes=widened)))):
            return None
        if not (found := list(self._iter_devices(design, "choke"))):
            return None
        section, pipe, length = max(found, key=lambda choke: choke[2])
        return create_message(
            "choke_remedy",
            "a choke, such as {length} of {pipe} before {section}",
            length=(length, m.LENGTH),
            pipe=quote_text(design.problem.space.pipe_names[pipe]),
            section=section,
        )

    def try_discs(self) -> Message | None:
        discs = self.options.burst_discs
        sections = {piece.section_index for template in self.templates for piece in template.pieces}
        widened = DiscOptions(
            tuple(sorted(sections)), tuple(sorted({*discs.settings, *_DISC_SETTINGS})), discs.price
        )
        design = self._find_design(self.options._replace(burst_discs=widened))
        if not (found := list(self._iter_devices(design, "disc")) if design else []):
            return None
        section, _, setting = found[0]
        return create_message(
            "disc_remedy",
            "burst discs, such as one of {setting} at the start of {section}",
            setting=(setting, m.PRESSURE),
            section=section,
        )

    def try_more_pipe_types(self) -> Message | None:
        if not self._find_design(self.options._replace(max_pipe_types=None)):
            return None
        return create_message("pipe_types_remedy", "a higher optimize.max_pipe_types")

    def try_separate_pipes(self) -> Message | None:
        groups = self.options.pipe_groups
        separate = tuple(
            PipeGroup((index,), group.candidates)
            for group in groups
            for index in group.section_indices
        )
        if len(separate) == len(groups) or not self._find_design(
            self.options._replace(pipe_groups=separate)
        ):
            return None
        return create_message("same_pipe_remedy", "no same_pipe")

    def try_other_pipes(self) -> Message | None:
        groups, names = self.options.pipe_groups, self._list_bores()
        widened = tuple(
            group._replace(candidates=tuple(dict.fromkeys([*group.candidates, *names])))
            for group in groups
        )
        if widened == groups or not (
            design := self._find_design(self.options._replace(pipe_groups=widened))
        ):
            return None
        space = design.problem.space  # its first decisions are the pipe groups
        chosen = (
            space.list_pipe_names(d)[option]
            for d, option in zip(space.decisions, design.selection, strict=True)
        )
        added = {
            name: None
            for group, name in zip(groups, chosen, strict=False)
            if name and name not in group.candidates
        }
        return (
            create_message(
                "candidates_remedy",
                "more candidates, such as {pipes}",
                pipes=format_list(map(quote_text, added), 3),
            )
            if added
            else None
        )

    def iter_remedies(self, checks: set[str]) -> Iterator[Message]:
        """Yield each remedy that bears on `checks`, and with which a design passes."""
        attempts: list[tuple[bool, Callable[[], Message | None]]] = [
            (bool(checks & _SUPPLY_CHECKS), self.try_larger_pump),
            (bool(checks & _SLACK_CHECKS), self.try_chokes),
            (bool(checks & _RELIEVED_CHECKS), self.try_discs),
            (PIPE_TYPES_LIMIT in checks, self.try_more_pipe_types),
            (True, self.try_separate_pipes),
            (True, self.try_other_pipes),
        ]
        for is_relevant, attempt in attempts:
            if is_relevant and (remedy := attempt()):
                yield remedy
