"""Validation of a case for `optimize`, and removal of the chokes that it chooses again."""

from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.chokes import is_choke
from pastecalc.case.link_entries import nest_entries
from pastecalc.case.optimize_options import OptimizeOptions, Section, is_saved_design
from pastecalc.case.optimize_reading import read_optimize_options
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import create_missing_key_issue
from pastecalc.case.saving import extend_case
from pastecalc.case.schema import PIPE_KEYS
from pastecalc.case.segment_overrides import get_value_origins
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray
from pastecalc.model.checks.registry import list_check_requirements
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS, find_missing_inputs
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.studies.common.costs import get_segment_indices
from pastecalc.studies.optimize.installation import Installation, load_installation
from pastecalc.studies.optimize.search import Search
from pastecalc.studies.optimize.space import KEPT_PIPE, SearchSpace

GRAVITY_FLOW_REMOVAL = {"limits": {"gravity_flow": None}}


class PreparedCase(NamedTuple):
    case: Case  # without `removed_chokes`
    options: OptimizeOptions
    removed_chokes: dict[str, tuple[str, float]]  # each one's pipe and length, by its section's key
    has_simulated_surge: bool
    installation: Installation
    removes_gravity_flow: bool  # whether `case` is without the limit that a saved design added


def _validate_whole_case(case: Case) -> None:
    """Raise InputError if only some paths or pours are selected, since they share pipe."""
    network = case.network
    used_links = {index for path in network.paths for index in path.link_indices} if network else ()
    all_pours = {scope.pour for scope in case.values_by_scope if scope.pour}
    if (network and len(used_links) < len(network.links)) or len(case.pours) < len(all_pours):
        message = "optimize designs for every path and pour, so it takes no --to or --pour."
        raise InputError(ValidationIssue(message, case.provenance.file, code="partial_case"))


def _validate_shared_hardware(case: Case, options: OptimizeOptions) -> None:
    """Raise InputError if a destination or a pour overrides something that `optimize` chooses."""
    piped = [index for group in options.pipe_groups for index in group.section_indices]
    keys_and_sections = [
        *((key, piped) for key in ("pipe", *PIPE_KEYS)),
        ("burst_disc", list(options.burst_discs.section_indices)),
        ("hedds", list(options.hedds.section_indices)),
    ]
    overrides = []
    for scoped in case.provenance.scopes[1:]:
        for key, section_indices in keys_and_sections if scoped.links else ():
            for link_index, indices, _ in (options.sections[i].selection for i in section_indices):
                if link := scoped.links.get(link_index):
                    overrides += get_value_origins(link.route, key, indices)
        overrides += (scoped.keys.get("plant.pump.max_pressure") for _ in options.pumps[:1])
    for override in overrides:
        if override and override.priority.stage.is_scoped:
            message = "cannot differ by destination or pour, since optimize chooses it."
            raise InputError(override.create_issue(message, code="key_not_allowed"))


def _is_choke(case: Case, section: Section) -> bool:
    return is_choke(
        case.provenance.scopes[0].links[section.selection.link_index], section.selection
    )


def _find_choke(case: Case, section: Section) -> tuple[str, float] | None:
    """Return the pipe and the length in m of the choke before `section`; None if it has none."""
    link_index, indices, _ = section.selection
    if case.network:
        chokes = [
            (link.route, 0) for link in case.network.links if link.choked_link_index == link_index
        ]
    else:
        chokes = [
            (case["route"], index)
            for index in case["route"].choke_indices
            if index == indices[0] - 1
        ]
    return next(
        ((route.columns["pipe"][i], route.columns["length"][i]) for route, i in chokes), None
    )


def _validate_single_cost(case: Case) -> None:
    """Raise InputError if a length is swept, since a design then has no one cost."""
    for key, variable in case.variables.items():
        if key in case.sweeps and variable.quantity == "length":
            message = "is swept, so the pipe has no single cost. Specify one length."
            raise InputError(case.create_issue(key, message, code="swept_length"))


def _has_chosen_gravity(case: Case) -> bool:
    """Return whether `limits.gravity_flow` is the choice of a saved design, not a requirement."""
    origin = case.get_origin("limits.gravity_flow")
    return origin is not None and is_saved_design(case.provenance.sources.get(origin.file, b""))


def prepare_case(case: Case) -> PreparedCase:
    """Return the case to search and its options, or raise InputError."""
    _validate_whole_case(case)
    _validate_single_cost(case)
    if case.provenance.settings:
        extend_case(case, {})  # so that a --set that no file can hold is rejected before the search
    options = read_optimize_options(case)
    choked = [options.sections[index] for index in options.chokes.section_indices]
    removed = {section.key: choke for section in choked if (choke := _find_choke(case, section))}
    removes_gravity_flow = bool(options.pumps) and _has_chosen_gravity(case)
    installation = load_installation(case)
    if removed or removes_gravity_flow:
        keys = nest_entries(case, {key: {"choke": None} for key in removed})
        case = extend_case(case, keys | (GRAVITY_FLOW_REMOVAL if removes_gravity_flow else {}))
        options = read_optimize_options(case)
    indices = (
        i for i in options.chokes.section_indices if not _is_choke(case, options.sections[i])
    )
    options = options._replace(chokes=options.chokes._replace(section_indices=tuple(indices)))
    _validate_shared_hardware(case, options)
    is_simulated = any(path["methods.surge"] == "simulated" for path in iter_routes(case))
    return PreparedCase(case, options, removed, is_simulated, installation, removes_gravity_flow)


def validate_inputs(case: Case, search: Search) -> None:
    """Raise InputError if a check needs an input that no decision supplies."""
    reasons: dict[str, str] = {}
    for template in search.branches[-1].problem.templates:
        choice = np.zeros((1, len(template.decision_indices)), dtype=int)
        design = next(template.build_trials(choice)).design
        groups = [*PRESSURE_REQUIREMENTS, *list_check_requirements(design)]
        reasons = find_missing_inputs(design, groups) | reasons
    if reasons:
        raise InputError(
            *(create_missing_key_issue(case, key, reason) for key, reason in reasons.items())
        )


def find_present_selection(prepared: PreparedCase, space: SearchSpace) -> IntArray | None:
    """Return the selection that is the input's own design; None if there is no such selection."""
    costs, selection = space.costs, []
    names, discs = costs.segments.pipe_names[0], costs.segments.burst_disc[0]
    for decision in space.decisions:
        section = space.options.sections[decision.section_indices[0]]
        indices = get_segment_indices(prepared.case, section)
        name, amount = {
            "pipe": (names[indices[0]], np.nan),
            "disc": ("", discs[indices[0]]),
            "hedds": ("", costs.table.get_counts("hedds")[indices].sum()),
            "choke": prepared.removed_chokes.get(section.key, ("", 0.0)),
        }[decision.kind]
        option_names = np.array(list(map(normalise_name, space.list_pipe_names(decision))))
        has_pipe = (option_names == normalise_name(name)) | (decision.pipes == KEPT_PIPE)
        is_present = has_pipe & np.isclose(decision.amounts, amount, equal_nan=True)
        if not is_present.any():
            return None
        selection.append(is_present.argmax())
    return np.array(selection, dtype=int)
