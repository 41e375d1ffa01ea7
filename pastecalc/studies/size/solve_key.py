"""Resolution of the `--solve` key, and of its initial value."""

from typing import Any

import numpy as np

from pastecalc.case import Case
from pastecalc.case.key_paths import KeyPath, parse_key_path, split_unknown_key
from pastecalc.case.network import suggest_name
from pastecalc.case.pipework import build_case_segments, format_key_path
from pastecalc.case.precedence import resolve_pipe_keys
from pastecalc.case.schema import KEYS, PIPE_KEYS, SEGMENT_KEYS, Key
from pastecalc.case.segment_overrides import compute_length_fractions, validate_single_segment_drop
from pastecalc.case.segment_selectors import (
    SegmentSelector,
    SegmentVariable,
    build_selection_label,
    validate_parallel_path_drop,
)
from pastecalc.case.segments import (
    SINGLE_PIPE_ROUTE,
    get_route,
    iter_segment_types,
    resolve_route_columns,
)
from pastecalc.case.sweeps import select_point
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray, Numeric
from pastecalc.model.inputs import get_or
from pastecalc.model.pipes import Pipe, get_default_design_factor
from pastecalc.model.segments import Segments
from pastecalc.readers.segment_table import Link, SegmentTable
from pastecalc.results.errors import InputError, ValidationIssue, quote_text, suggest_choice


def resolve_solve_key(path: Case, text: str) -> tuple[Case, str]:
    """Return `path` prepared so that the quantity named by `text` can be varied, and its key.

    The key is "" for a link that is not on this path.
    """
    key_path = parse_key_path(text)
    if key_path.name and not key_path.key:
        key_path = split_unknown_key(key_path)
    try:
        if key_path.destination:
            raise InputError(
                f"name {key_path.unscoped_text} alone, and choose the destination with --to.",
                code="key_not_allowed",
            )
        if key_path.targets_segments:
            return _resolve_segment_key(path, key_path)
        if key_path.section == "pipes" and key_path.name:
            return _resolve_named_pipe_key(path, key_path)
        return _resolve_case_key(path, key_path)
    except InputError as error:
        raise InputError(
            ValidationIssue(str(error), path.provenance.file, key=quote_text(text), code=error.code)
        ) from None


def is_key_effective(path: Case, key: str) -> bool:
    """Return whether `key` affects `path`. A pipe key does only if some segment inherits it."""
    name = key.rpartition(".")[2]
    if name not in PIPE_KEYS or key in path.variables:
        return True
    if key == "pipe.diameter" and "flow.velocity" in path:
        return True
    probe_case = select_point(path).with_values(
        {key: 1.0}, 1
    )  # any value shows where the key applies
    route = get_route(path)
    for kind in iter_segment_types(probe_case, route, resolve_route_columns(probe_case, route)):
        level = resolve_pipe_keys(kind.levels).levels.get(name)
        if level is not None and format_key_path(kind, level, name) == key:
            return True
    return False


def _validate_quantity_key(name: str, keys: dict[str, Key], default_hint: str = "") -> None:
    quantities = [key_name for key_name, key in keys.items() if key.kind == "quantity"]
    if name not in quantities:
        raise InputError(
            f"is not a quantity of a case. {suggest_choice(name, quantities, default_hint)}",
            code="unknown_key",
        )


def _resolve_case_key(path: Case, key_path: KeyPath) -> tuple[Case, str]:
    key = str(key_path)
    _validate_quantity_key(key, KEYS, "Name one such as pipe.diameter or route.choke.length.")
    name = key.removeprefix("pipe.")
    if key in path or name not in PIPE_KEYS:
        return path, key
    value = _get_current_value(
        build_case_segments(select_point(path), SINGLE_PIPE_ROUTE), np.array([0]), name
    )
    if np.isnan(value):
        return path, key
    return path.with_values({key: value}, path.rows), key


def _resolve_named_pipe_key(path: Case, key_path: KeyPath) -> tuple[Case, str]:
    names, key = path.get("pipes", {}), key_path.canonical
    if normalise_name(key_path.name) not in names:
        hint = suggest_name(key_path.name, names.values())
        raise InputError(
            f"{quote_text(key_path.name)} is not one of `pipes`. {hint}", code="unknown_pipe"
        )
    _validate_quantity_key(key_path.key, PIPE_KEYS)
    if key in path:
        return path, key
    single_pipe_route = SegmentTable(["pipe"], {"pipe": np.array([key_path.name], dtype=object)})
    point = select_point(path)
    point = point.with_values(dict.fromkeys(point.variables), 1)  # these refer to the actual route
    value = _get_current_value(
        build_case_segments(point, single_pipe_route), np.array([0]), key_path.key
    )
    return path.with_values({key: _require_initial_value(value, key_path)}, path.rows), key


def _resolve_segment_key(path: Case, key_path: KeyPath) -> tuple[Case, str]:
    network, route, name = path.network, get_route(path), key_path.key
    if not network and (route is SINGLE_PIPE_ROUTE or key_path.section == "network"):
        raise InputError(f"the case has no {key_path.section}.", code="missing_key")
    links = network.links if network else [Link("", "", "", route)]
    selection = SegmentSelector(links).find(key_path.name)
    _validate_quantity_key(name, SEGMENT_KEYS)
    validate_single_segment_drop(selection, name)
    label = build_selection_label(links, selection)
    if name == "burst_disc":
        selection = selection._replace(indices=selection.indices[:1])
    variable = SegmentVariable(label, name, selection)
    segment_indices = variable.find_indices(route)
    if not segment_indices.size:
        return path, ""
    if variable.key in path.variables:
        return path, variable.key
    if network:
        validate_parallel_path_drop(network, selection, name)
    segments = build_case_segments(select_point(path))
    if name == "length":
        variable = variable._replace(
            fractions=compute_length_fractions(segments.length[0, segment_indices])
        )
    value = _require_initial_value(_get_current_value(segments, segment_indices, name), key_path)
    return path.with_values({variable.key: value}, path.rows, variable), variable.key


def _require_initial_value(value: float, key_path: KeyPath) -> float:
    """Return `value`; raise `InputError` if it is NaN."""
    if np.isnan(value):
        raise InputError(
            f"has no single starting value. Specify one: --set '{key_path}=...'.",
            code="no_starting_value",
        )
    return value


def _get_current_value(segments: Segments, segment_indices: IntArray, name: str) -> float:
    """Return quantity `name` at `segment_indices`; NaN if it has no single value."""
    if name == "length":
        return float(segments.length[0, segment_indices].sum())
    if name == "angle":
        return float(
            np.arcsin(segments.drop[0, segment_indices[0]] / segments.length[0, segment_indices[0]])
        )
    if name in ("drop", "burst_disc"):
        return float(getattr(segments, name)[0, segment_indices[0]])
    pipe_index = segments.pipe_index[0]
    values = np.empty(len(pipe_index))
    for index, pipe in enumerate(segments.pipes):
        values[pipe_index == index] = np.ravel(_get_equivalent_input(pipe, name))
    return float(values[segment_indices[0]]) if np.ptp(values[segment_indices]) == 0 else np.nan


def _get_equivalent_input(pipe: Pipe, name: str) -> Numeric:
    """Return the value of key `name` that would leave `pipe` unchanged."""
    spec = pipe.spec
    if name == "diameter":  # a new diameter is outside the lining, unless a size is also specified
        subtracts_lining = not (spec.is_diameter_lined or spec.size)
        return pipe.diameter + (2 * get_or(spec.lining, 0.0) if subtracts_lining else 0.0)
    if name == "design_factor":
        return get_or(spec.design_factor, get_default_design_factor(spec.material))
    default: Any = PIPE_KEYS[name].default
    return get_or(getattr(pipe if name in Pipe._fields else spec, name), get_or(default, np.nan))
