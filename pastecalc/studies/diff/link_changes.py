"""The links of two cases in pairs, and the changes of each pair."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.schema import get_key_schema
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import FloatArray
from pastecalc.results.errors import format_list
from pastecalc.studies.common.costs import PriceList
from pastecalc.studies.common.hardware import Hardware, map_former_names
from pastecalc.studies.common.pipe_identity import are_close
from pastecalc.studies.diff.changes import (
    Change,
    Description,
    Quantity,
    join_descriptions,
)
from pastecalc.studies.diff.hardware_changes import compare_hardware
from pastecalc.studies.diff.revision import (
    FITTING_PROPERTIES,
    LinkState,
    Revision,
    get_property_default,
    normalise_scope,
)

_MAX_LISTED_SCOPES = 4
_UTILISATION_TOLERANCE = 5e-4  # of the allowable pressure


class _LinkPair(NamedTuple):
    """The normalised names of one link in two cases; None where a case lacks it."""

    before: str | None
    after: str | None


def has_moved(before: float, after: float) -> bool:
    """Return whether two utilisations differ noticeably, or only one is known or is above 1."""
    return (
        abs(after - before) > _UTILISATION_TOLERANCE
        or math.isnan(before) != math.isnan(after)
        or (before > 1) != (after > 1)
    )


def _pair_links(before: Revision, after: Revision) -> Iterator[_LinkPair]:
    """Yield the links of `after` in order, then the removed ones."""
    former_names = map_former_names(
        *({name: state.hardware for name, state in side.links.items()} for side in (before, after))
    )
    names = list(after.links)
    order = np.argsort(after.case.network.compute_link_sort_keys()) if after.case.network else None
    for name in names if order is None else [names[index] for index in order]:
        yield _LinkPair(former_names.get(name), name)
    paired = set(former_names.values())
    yield from (_LinkPair(name, None) for name in before.links if name not in paired)


def _compare_positions(before: Hardware, after: Hardware) -> Iterator[Change]:
    names = zip((before.name, *before.nodes), (after.name, *after.nodes), strict=True)
    for key, (old, new) in zip(("name", "from", "to"), names, strict=True):
        if normalise_name(old) != normalise_name(new):
            yield Change("value", key, (old,), (new,))


def _compare_order(before: Revision, pairs: list[_LinkPair], after: Revision) -> Iterator[Change]:
    """Yield a change for each link of a route that follows another of the paired links."""
    new_names = {old: new for old, new in pairs if old and new}
    old_order = [new_names[name] for name in before.links if name in new_names]
    labels = {name: after.links[name].hardware.name for name in old_order}
    old_predecessors, new_predecessors = (
        dict(zip(order, ["the inlet", *map(labels.__getitem__, order)], strict=False))
        for order in (old_order, list(new_names.values()))
    )
    for name, predecessor in new_predecessors.items():
        if predecessor != old_predecessors[name]:
            values = (old_predecessors[name],), (predecessor,)
            yield Change("value", "follows", *values, segment=labels[name])


def _describe_property(key: str, values: tuple[float, ...]) -> Description:
    measure = get_key_schema(f"route.segment.{key}").measure
    return join_descriptions((Quantity(value, measure),) for value in values)


def _find_source_keys(case: Case, state: LinkState, key: str) -> Iterator[str | None]:
    """Yield the key of the link's named pipe, then of `pipe`; None where it gives another value."""
    if key in FITTING_PROPERTIES:
        return
    names = {run.product.name for run in state.hardware.runs}
    name = names.pop() if len(names) == 1 else ""
    for section, spelling in ((f"pipes.{normalise_name(name)}", f"pipes.{name}"), ("pipe", "pipe")):
        value = float(case.values.fixed.get(f"{section}.{key}", get_property_default(key)))
        is_source = are_close(() if math.isnan(value) else (value,), state.properties[key])
        yield f"{spelling}.{key}" if is_source and section != "pipes." else None


class LinkComparison:
    """Compares the links of two revisions. The utilisations are by segment of each case."""

    def __init__(
        self,
        revisions: tuple[Revision, Revision],
        utilisations: tuple[FloatArray, FloatArray],
        prices: PriceList,
    ) -> None:
        self._before, self._after = revisions
        self._utilisations, self._prices = utilisations, prices

    def _compare_properties(self, before: LinkState, after: LinkState) -> Iterator[Change]:
        """Yield each changed property, under the key of a named pipe or `pipe` if that sets it."""
        if not any(run.product.identity.diameter for run in before.hardware.runs):
            return  # it had no pipe
        for key, values in after.properties.items():
            if are_close(before.properties[key], values):
                continue
            sources = zip(
                _find_source_keys(self._before.case, before, key),
                _find_source_keys(self._after.case, after, key),
                strict=True,
            )
            source = next((new for old, new in sources if old and new), None)
            old_value = _describe_property(key, before.properties[key])
            yield Change("value", source or key, old_value, _describe_property(key, values))

    def _compare_states(self, before: LinkState | None, after: LinkState | None) -> list[Change]:
        old, new = (state.hardware if state else None for state in (before, after))
        changes = list(compare_hardware(old, new, self._prices))
        if before and after:
            changes += self._compare_properties(before, after)
        return changes

    def _compare_pours(self, pair: _LinkPair) -> Iterator[Change]:
        """Yield each change of a link once, with a scope unless every pour through it has it."""
        old_states = self._before.get_states(pair.before) if pair.before else {}
        new_states = self._after.get_states(pair.after) if pair.after else {}
        old_by_scope = {normalise_scope(scope): state for scope, state in old_states.items()}
        default = self._before.links[pair.before] if pair.before else None  # for a new pour
        if old_states and not any(state is default for state in old_states.values()):
            default = next(iter(old_states.values()))
        if pair.after and not new_states:  # no selected path has it
            return
        scopes_by_states: dict[tuple[int, int], list[Scope]] = {}
        changes_by_states: dict[tuple[int, int], list[Change]] = {}
        for scope in new_states or old_states:
            old, new = old_by_scope.get(normalise_scope(scope), default), new_states.get(scope)
            if (states := (id(old), id(new))) not in changes_by_states:
                changes_by_states[states] = self._compare_states(old, new)
            scopes_by_states.setdefault(states, []).append(scope)
        occurrences: dict[str, tuple[Change, list[Scope]]] = {}
        for states, changes in changes_by_states.items():
            for change in changes:
                _, scopes = occurrences.setdefault(repr(change), (change, []))
                scopes += scopes_by_states[states]
        for change, scopes in occurrences.values():
            yield change._replace(scope=_merge_scopes(scopes, new_states or old_states))

    def _iter_pair_changes(self, pair: _LinkPair) -> Iterator[Change]:
        links = [
            side.links[name].hardware if name else None
            for side, name in zip((self._before, self._after), pair, strict=True)
        ]
        old_utilisation, new_utilisation = (
            float(np.fmax.reduce(by_segment[link.segment_indices])) if link else math.nan
            for link, by_segment in zip(links, self._utilisations, strict=True)
        )
        changes, (old, new) = list(self._compare_pours(pair)), links
        if old and new:
            changes += _compare_positions(old, new)
            has_work = any(change.action for change in changes)
            is_selected = bool(pair.after and self._after.get_states(pair.after))
            if is_selected and not has_work and has_moved(old_utilisation, new_utilisation):
                changes.append(Change("pipe", "utilisation", action="keep", cost=0.0))
        name = next(link.name for link in (new, old) if link)
        for change in changes:
            if change.item == "value" and change.key.startswith(("pipe.", "pipes.")):
                yield change
            else:
                yield change._replace(
                    segment=name,
                    utilisation_before=old_utilisation,
                    utilisation_after=new_utilisation,
                )

    def list_changes(self) -> list[Change]:
        """Return the changes of every link, with a change of a shared key only once."""
        pairs = list(_pair_links(self._before, self._after))
        changes = [change for pair in pairs for change in self._iter_pair_changes(pair)]
        if not self._after.case.network:
            changes += _compare_order(self._before, pairs, self._after)
        return list({repr(change): change for change in changes}.values())


def _merge_scopes(scopes: list[Scope], all_scopes: Iterable[Scope]) -> Scope:
    """Return the destinations and the pours of `scopes`; empty where they are all there are."""
    selected, available = (
        [list(dict.fromkeys(names)) for names in zip(*items, strict=True)]
        for items in (scopes, all_scopes)
    )
    return Scope._make(
        "" if len(names) == len(all_names) else format_list(names, _MAX_LISTED_SCOPES)
        for names, all_names in zip(selected, available, strict=True)
    )
