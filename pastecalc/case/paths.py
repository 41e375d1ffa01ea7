"""Expansion of a case into its network paths and pours."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

from pastecalc.case import Case, Scope, count_points
from pastecalc.case.network import NetworkPath, describe_unknown_pour
from pastecalc.case.schema import MAX_ROWS
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

_NO_PATH = NetworkPath("", "", (0,))  # placeholder for a case with a route or a single pipe


def count_routes(case: Case) -> int:
    """Return the number of cases that `iter_routes` yields."""
    return (len(_list_network_paths(case)) or 1) * (len(case.pours) or 1)


def _list_network_paths(case: Case) -> tuple[NetworkPath, ...]:
    """Return the network's paths; empty if there is no network or a path is selected."""
    is_unexpanded = case.network and "route" not in case.values.fixed
    return case["network"].paths if is_unexpanded else ()


def iter_routes(case: Case) -> Iterator[Case]:
    """Yield a case for each network path and named pour, or `case` if it has neither."""
    if not _list_network_paths(case) and not case.pours:
        yield case
        return
    _validate_total_rows(case)
    for path in _list_network_paths(case) or [_NO_PATH]:
        for pour in case.pours or [""]:
            yield _build_path_case(case, path, pour)


def _validate_total_rows(case: Case) -> None:
    """Raise InputError if the sweeps of all paths and pours exceed `MAX_ROWS` together."""
    if not case.sweeps and not any(values.sweeps for values in case.values_by_scope.values()):
        return
    paths, pours = _list_network_paths(case) or [_NO_PATH], case.pours or [""]
    row_count = sum(_build_path_case(case, path, pour).rows for path in paths for pour in pours)
    if row_count > MAX_ROWS:
        message = (
            f"the sweeps of all its paths and pours have {row_count:,} rows; the limit is "
            f"{MAX_ROWS // 10**6} million. Select some with --to or --pour."
        )
        raise InputError(ValidationIssue(message, case.provenance.file, code="too_many_rows"))


def select_pours(case: Case, pours: Iterable[str]) -> Case:
    """Return `case` restricted to `pours`, or unchanged if `pours` is empty."""
    names = [pours] if isinstance(pours, str) else pours
    requested = {normalise_name(name): name for name in names}
    for normalised_name, name in requested.items():
        if normalised_name not in map(normalise_name, case.pours):
            raise InputError(
                ValidationIssue(
                    describe_unknown_pour(name, case.pours),
                    case.provenance.file,
                    code="unknown_pour",
                )
            )
    selected = tuple(name for name in case.pours if normalise_name(name) in requested)
    return replace(case, pours=selected) if requested else case


def select_destinations(case: Case, destinations: Iterable[str]) -> Case:
    """Return `case` restricted to the paths to `destinations`; unchanged if empty."""
    file, destinations = (
        case.provenance.file,
        [destinations] if isinstance(destinations, str) else list(destinations),
    )
    if not destinations:
        return case
    if case.network is None:
        raise InputError(
            ValidationIssue(
                f"has no network, so it has no discharge point {quote_text(destinations[0])}.",
                file,
                code="unknown_destination",
            )
        )
    try:
        paths = tuple(case.network.find_paths_to(destinations))
    except InputError as error:
        raise error.with_file(file) from None
    return case.with_values({"network": case.network._replace(paths=paths)}, case.rows)


def iter_path_groups(case: Case) -> Iterator[tuple[list[str], Case]]:
    """Yield (display names, case) for each group of discharge points with the same keys.

    The case's "route" concatenates all the links of the group. It cannot be calculated,
    but validating it validates every path in the group.
    """
    if not _list_network_paths(case):
        yield from (([item.pour] if item.pour else [], item) for item in iter_routes(case))
        return
    swept_links = {
        item.selection.link_index for key, item in case.variables.items() if key in case.sweeps
    }
    scoped_destinations = {scope.destination for scope in case.values_by_scope}
    path_groups: dict[tuple[str, frozenset[int]], list[NetworkPath]] = {}
    for path in _list_network_paths(case):
        destination = path.discharge_point if path.discharge_point in scoped_destinations else ""
        path_groups.setdefault(
            (destination, frozenset(swept_links.intersection(path.link_indices))), []
        ).append(path)
    for (destination, _), paths in path_groups.items():
        link_indices = tuple(
            dict.fromkeys(chain.from_iterable(path.link_indices for path in paths))
        )
        destinations = list(dict.fromkeys(path.discharge_point for path in paths))
        for pour in case.pours or [""]:
            names = [str(Scope(name, pour)) for name in destinations]
            yield names, _build_path_case(case, NetworkPath(destination, "", link_indices), pour)


def _build_path_case(case: Case, path: NetworkPath, pour: str) -> Case:
    """Return the case for one `path` and `pour`, with its "route" assembled."""
    values = case.values_by_scope.get(
        Scope(path.discharge_point, pour)
    ) or case.values_by_scope.get(Scope("", pour))
    values = (values or case.values).restrict_to_links(path.link_indices)
    rows = case.rows if values is case.values else count_points(values.sweeps)
    if network := case.network:
        route_values = {
            "network": network,
            "route": network.build_route(path.link_indices, values.links),
        }
    else:
        route_values = {"route": values.links[0].route} if values.links else {}
    return replace(
        case,
        values=values._replace(fixed={**values.fixed, **route_values}),
        rows=rows,
        destination=path.discharge_point,
        via=path.via,
        pour=pour,
        pours=(),
    )
