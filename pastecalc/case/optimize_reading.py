"""Resolution of the `optimize` section's patterns to sections and named pipes."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pastecalc.case import Case
from pastecalc.case.currencies import PRICE_SUFFIXES
from pastecalc.case.network import format_names, suggest_name
from pastecalc.case.optimize_options import (
    ChokeOptions,
    DiscOptions,
    HeddOptions,
    OptimizeOptions,
    PipeGroup,
    PumpOption,
)
from pastecalc.case.override_parser import MAX_ISSUES
from pastecalc.case.paths import iter_path_groups, iter_routes
from pastecalc.case.patterns import matches_pattern
from pastecalc.case.pipework import build_named_pipe
from pastecalc.case.required_keys import HEDD_REQUIREMENTS, find_missing_keys
from pastecalc.case.schema import KEYS
from pastecalc.case.sections import SectionDetails, list_sections
from pastecalc.case.values import describe_missing_key
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.readers.text import resolve_relative_path
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

_DISCS, _CHOKES, _HEDDS = "optimize.burst_discs", "optimize.chokes", "optimize.hedds"
EXISTING_KEY = "optimize.existing"
_PIPES, _PUMPS = "optimize.pipes", "optimize.pumps"


def read_optimize_options(case: Case) -> OptimizeOptions:
    """Return what `optimize` may change in the loaded `case`, or raise InputError."""
    if not case.network and not case.get("route"):
        message = "is missing. optimize needs a `route` or a `network`, not a single pipe."
        raise InputError(case.create_issue("route", message, code="optimize_needs_route"))
    reader = _OptionReader(_fix_swept_values(case))
    options = reader.read_options()
    if reader.issues:
        raise InputError(*list(dict.fromkeys(reader.issues))[:MAX_ISSUES])
    return options


def find_existing_path(case: Case) -> str | None:
    """Return the path of the case that `optimize.existing` names; None if there is none."""
    origin, name = case.get_origin(EXISTING_KEY), case.get(EXISTING_KEY)
    return resolve_relative_path(origin.file, name) if origin and name else None


def has_prices(case: Case) -> bool:
    """Return whether `case` has a price for any pipe, device, pump or binder."""
    return any(key.endswith(PRICE_SUFFIXES) for key in case.get_specified_values()) or any(
        "price" in pump for pump in case.get(_PUMPS, ())
    )


def _fix_swept_values(case: Case) -> Case:
    """Return `case` with each swept key at its highest value, so that the key has a value."""
    values = {key: sweep.value_range[1] for key, sweep in case.sweeps.items()}
    return case.with_values(values, case.rows)


class _OptionReader:
    """Reads each entry of `optimize`, and collects the errors in `issues`."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.issues: list[ValidationIssue] = []
        self._sections = list_sections(case)
        self._pipe_names: list[str] = list(case.get("pipes", {}).values())
        self._overrides = case.provenance.scopes[0].keys

    def read_options(self) -> OptimizeOptions:
        has_choices = any(map(self._is_specified, (_PIPES, _PUMPS, _DISCS, _CHOKES, _HEDDS)))
        if not self._pipe_names and (
            not has_choices or self._is_specified(_PIPES) or self._is_specified(_CHOKES)
        ):
            message = f"{describe_missing_key('pipes', KEYS['pipes'])} optimize chooses among them."
            raise InputError(self.case.create_issue("pipes", message, code="optimize_needs_pipes"))
        pumps = (PumpOption(**record) for record in self.case.get(_PUMPS, ()))
        options = OptimizeOptions(
            tuple(details.section for details in self._sections),
            tuple(self._read_pipe_groups() if has_choices else self._build_default_groups()),
            self.case.get("optimize.max_pipe_types"),
            self._read_discs() if self._is_specified(_DISCS) else DiscOptions(),
            self._read_chokes() if self._is_specified(_CHOKES) else ChokeOptions(),
            self._read_hedds() if self._is_specified(_HEDDS) else HeddOptions(),
            tuple(sorted(pumps, key=lambda pump: pump.max_pressure)),
        )
        self._validate_candidates(options)
        return options

    def _is_specified(self, key: str) -> bool:
        """Return whether the case has `key`. A `null` with nothing to remove does not count."""
        if self.case.get_specified_values(f"{key}."):
            return True
        override = self._overrides.get(key)
        return override is not None and not (override.node.is_empty and override.text)

    def _get_price(self, section: str) -> float | None:
        price = self.case.get(f"{section}.price")
        return None if price is None else float(price)

    def _add_issue(self, key: str, message: str, code: str) -> None:
        """Record an issue at `key`, which may be in an entry of `optimize.pipes`."""
        if not key.startswith(f"{_PIPES}."):
            self.issues.append(self.case.create_issue(key, message, code=code))
            return
        number, _, name = key.removeprefix(f"{_PIPES}.").partition(".")
        entry = self._overrides[_PIPES].node.items[int(number) - 1]
        node, _ = entry.get_entries("", []).get(name, (entry, entry))
        self.issues.append(node.create_issue(key, message, code=code))

    def _has_required_key(self, key: str) -> bool:
        """Return whether the case has `key`, and record an issue if it does not."""
        if key not in self.case:
            message = describe_missing_key(key.rpartition(".")[2], KEYS[key])
            self._add_issue(key, message, code="missing_key")
        return key in self.case

    def _match_sections(self, key: str, patterns: Sequence[str] | None) -> tuple[int, ...]:
        """Return the indices of the sections that match any of `patterns`, the value of `key`."""
        eligible = {index: item for index, item in enumerate(self._sections) if item.has_length}
        matched: set[int] = set()
        for pattern in patterns or ["*"]:
            indices = [index for index, item in eligible.items() if item.matches(pattern)]
            if not indices:
                names = (name for item in eligible.values() for name in item.aliases)
                message = f"{quote_text(pattern)} matches no link. {suggest_name(pattern, names)}"
                self._add_issue(key, message, code="no_matching_link")
            matched.update(indices)
        return tuple(sorted(matched))

    def _match_pipes(self, key: str, patterns: Iterable[str]) -> tuple[str, ...]:
        """Return the names of `pipes` that match any of `patterns`, the value of `key`."""
        matched: set[str] = set()
        for pattern in patterns:
            names = [name for name in self._pipe_names if matches_pattern(pattern, name)]
            if not names:
                hint = suggest_name(pattern, self._pipe_names)
                message = f"{quote_text(pattern)} matches none of `pipes`. {hint}"
                self._add_issue(key, message, code="no_matching_pipe")
            matched.update(names)
        return tuple(name for name in self._pipe_names if name in matched)

    def _match_device_sections(self, section: str) -> tuple[int, ...]:
        return self._match_sections(f"{section}.links", self.case.get(f"{section}.links"))

    def _build_default_groups(self) -> list[PipeGroup]:
        candidates = tuple(
            name for name in self._pipe_names if not build_named_pipe(self.case, name).sacrificial
        )
        if not candidates:
            message = "are all sacrificial. List the candidates under optimize.pipes."
            self._add_issue("pipes", message, code="no_matching_pipe")
        return [
            PipeGroup((index,), candidates)
            for index, details in enumerate(self._sections)
            if details.has_length and not details.is_sacrificial
        ]

    def _read_pipe_groups(self) -> Iterator[PipeGroup]:
        assigned: set[int] = set()
        for number, entry in enumerate(self.case.get(_PIPES, ()), 1):
            key = f"{_PIPES}.{number}"
            matched = self._match_sections(f"{key}.links", entry.get("links"))
            candidates = self._match_pipes(f"{key}.candidates", entry["candidates"])
            indices = tuple(index for index in matched if index not in assigned)
            assigned.update(indices)
            if matched and not indices:
                message = (
                    "is never used: earlier entries match all of its links, and the first entry "
                    "that matches applies. Move it up, or remove it."
                )
                self._add_issue(key, message, code="shadowed_entry")
            elif entry.get("same_pipe"):
                yield PipeGroup(indices, candidates)
            else:
                yield from (PipeGroup((index,), candidates) for index in indices)

    def _read_discs(self) -> DiscOptions:
        self._has_required_key(f"{_DISCS}.settings")
        return DiscOptions(
            self._match_device_sections(_DISCS),
            tuple(sorted(set(self.case.get(f"{_DISCS}.settings", ())))),
            self._get_price(_DISCS),
        )

    def _read_chokes(self) -> ChokeOptions:
        indices, key = self._match_device_sections(_CHOKES), f"{_CHOKES}.candidates"
        self._has_required_key(key)
        self._has_required_key(f"{_CHOKES}.max_length")
        self._validate_velocity_limit([self._sections[index] for index in indices])
        return ChokeOptions(
            indices,
            self._match_pipes(key, self.case.get(key, ())),
            float(self.case.get(f"{_CHOKES}.max_length", 0.0)),
        )

    def _validate_velocity_limit(self, sections: Sequence[SectionDetails]) -> None:
        """Record an issue if a path through any of `sections` has no `limits.max_velocity`."""
        link_indices = [details.section.selection.link_index for details in sections]
        labels = [
            path.path_label
            for path in iter_routes(self.case)
            if "limits.max_velocity" not in path
            and (not path.network or np.isin(path["route"].link_indices, link_indices).any())
        ]
        if labels:
            scope_text = f" for {format_names(labels, 4)}" if any(labels) else ""
            message = (
                f"needs limits.max_velocity{scope_text}, which sets the narrowest choke. Add, "
                'for example, "limits: {max_velocity: 3 m/s}".'
            )
            self._add_issue(_CHOKES, message, code="choke_needs_max_velocity")

    def _read_hedds(self) -> HeddOptions:
        indices = self._match_device_sections(_HEDDS)
        if missing := find_missing_keys(self.case, HEDD_REQUIREMENTS):
            message = (
                f"requires the device's geometry: {', '.join(issue.key for issue in missing)}."
            )
            self._add_issue(_HEDDS, message, code="hedd_needs_geometry")
            return HeddOptions()
        groups = (_fix_swept_values(group) for _, group in iter_path_groups(self.case))
        height = max(float(group["hedd.height"]) for group in groups)
        eligible = tuple(index for index in indices if self._sections[index].can_hold_hedd(height))
        if indices and not eligible:
            message = f"none of these links has a segment that drops hedd.height, {height:g} m."
            self._add_issue(f"{_HEDDS}.links", message, code="no_matching_link")
        return HeddOptions(eligible, self._get_price(_HEDDS), self.case.get(f"{_HEDDS}.max_count"))

    def _validate_candidates(self, options: OptimizeOptions) -> None:
        """Record an issue for each candidate with no bore, or whose cost is unknown."""
        case = self.case
        is_priced = has_prices(case)
        candidates = set(options.chokes.candidates).union(
            *{group.candidates for group in options.pipe_groups}
        )
        for name in filter(candidates.__contains__, self._pipe_names):
            key, spec = f"pipes.{normalise_name(name)}", build_named_pipe(case, name)
            if not spec.has_bore:
                message, code = "has no bore. Give it a size or a diameter.", "candidate_no_bore"
            elif is_priced and f"{key}.price" not in case:
                message = (
                    "has no price, but another pipe, a device or the binder has one. Give it a "
                    "price. A "
                    "change of its size or material removes an inherited price."
                )
                code = "candidate_no_price"
            elif not is_priced and not spec.has_wall:
                message = (
                    "has no known mass, which is minimised if there are no prices. Give it a size "
                    "or a wall_thickness, or give every candidate a price."
                )
                code = "candidate_no_mass"
            else:
                continue
            issue = case.create_issue(key, f"is a candidate that {message}", code=code)
            self.issues.append(issue._replace(key=f"pipes.{name}"))
