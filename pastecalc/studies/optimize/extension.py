"""A chosen design as the keys of a case that extends the input."""

from collections.abc import Iterator
from typing import Any

from pastecalc.case import Case
from pastecalc.case.link_entries import (
    Entries,
    build_key_removal,
    build_pipe_replacement,
    build_segment_removals,
    nest_entries,
)
from pastecalc.case.optimize_options import Section
from pastecalc.case.schema import SEGMENT_KEYS
from pastecalc.case.values import format_scalar
from pastecalc.model.inputs import require
from pastecalc.studies.optimize.installation import has_key
from pastecalc.studies.optimize.preparation import GRAVITY_FLOW_REMOVAL, PreparedCase
from pastecalc.studies.optimize.search import Candidate
from pastecalc.studies.optimize.space import (
    KEPT_PIPE,
    Decision,
    SearchSpace,
    Supply,
)


def _iter_entries(
    case: Case, space: SearchSpace, decision: Decision, option: int, section: Section
) -> Iterator[Entries]:
    """Yield the entries that give `section` the `option` of `decision`."""
    key, selection, amount = section.key, section.selection, float(decision.amounts[option])
    has_device = decision.has_device[option]
    if decision.kind == "pipe":
        if (pipe := decision.pipes[option]) != KEPT_PIPE:
            yield build_pipe_replacement(case, selection, key, space.pipe_names[pipe])
    elif decision.kind == "choke":
        if has_device:
            length = format_scalar(amount, SEGMENT_KEYS["length"])
            yield {
                key: {"choke": {"pipe": space.pipe_names[decision.pipes[option]], "length": length}}
            }
    elif decision.kind == "hedds":
        if has_device or has_key(case, section, "hedds"):
            yield {key: {"hedds": int(amount)}}
    elif has_device:
        after_start = selection._replace(indices=selection.indices[1:])
        yield build_segment_removals(case, after_start, "burst_disc")
        yield {key: {"burst_disc": f"{amount / 1e6:.10g} MPa"}}
    elif has_key(case, section, "burst_disc"):
        yield build_key_removal(case, selection, key, "burst_disc")


def _build_supply_keys(case: Case, supply: Supply) -> dict[str, Any]:
    if supply.kind == "gravity":
        return {"limits": {"gravity_flow": True}} | (
            {"plant": {"pump": None}} if "plant.pump" in case else {}
        )
    if supply.pump is None:
        return {}
    pump = {"max_pressure": f"{require(supply.pump.max_pressure) / 1e6:.10g} MPa"}
    if supply.pump.max_flow is not None:
        pump["max_flow"] = f"{supply.pump.max_flow * 3600:.10g} m3/h"
    return {"plant": {"pump": pump}}


def build_design_keys(prepared: PreparedCase, design: Candidate) -> dict[str, Any]:
    """Return the keys that give the case before its preparation the hardware of `design`."""
    case, removed_chokes = prepared.case, prepared.removed_chokes
    space, entries = design.problem.space, Entries()
    for index, section in enumerate(space.options.sections):
        updates: list[Entries] = (
            [{section.key: {"choke": None}}] if section.key in removed_chokes else []
        )
        for kind in ("pipe", "disc", "hedds", "choke"):
            if (decision_index := space.decision_index.get((kind, index))) is not None:
                option = int(design.selection[decision_index])
                updates += _iter_entries(
                    case, space, space.decisions[decision_index], option, section
                )
        for update in updates:
            for key, values in update.items():
                entries.setdefault(key, {}).update(values)
    keys: dict[str, Any] = GRAVITY_FLOW_REMOVAL if prepared.removes_gravity_flow else {}
    return keys | _build_supply_keys(case, design.problem.supply) | nest_entries(case, entries)
