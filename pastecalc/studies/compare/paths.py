"""Identification of the active path of a network at each time in a log."""

from collections.abc import Sequence

import numpy as np

from pastecalc.case import Case
from pastecalc.case.paths import iter_routes
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.core.signals import resample
from pastecalc.readers.tables.headings import normalise_name, normalise_words
from pastecalc.readers.tables.logs import TagReadings
from pastecalc.results.diagnostics import Diagnostics, report_warning
from pastecalc.results.errors import InputError, quote_text

UNKNOWN_PATH, UNSELECTED_PATH = -1, -2  # sentinel path indices
_IDLE_LABELS = ("", "0", "none", "off", "idle")


def _require_single_path(case: Case, paths: Sequence[Case]) -> Case:
    """Return the only item of `paths`; raise `InputError` if the user must choose among several."""
    if len({path.destination for path in paths}) > 1:
        advice = "Specify the active one with --to, or name a sensor with measures: destination."
        raise InputError(
            case.create_issue(
                "network", f"has several discharge points. {advice}", code="ambiguous_destination"
            )
        )
    if len(paths) > 1:
        choices = " or ".join(quote_text(path.via) for path in paths)
        raise InputError(
            f"Specify the path to {paths[0].destination}: --via {choices}.", code="ambiguous_path"
        )
    return paths[0]


def _match_discharge_points(case: Case, name: str) -> list[str]:
    """Return the discharge points that match `name` in full, else by suffix (12 is stope 12)."""
    discharge_points = case["network"].all_discharge_points
    exact_matches = [
        candidate
        for candidate in discharge_points
        if normalise_words(candidate).replace(" ", "") == name.replace(" ", "")
    ]
    return exact_matches or [
        candidate
        for candidate in discharge_points
        if normalise_words(candidate).endswith(f" {name}")
    ]


def _matches_via(path: Case, via: str) -> bool:
    """Return whether `via` occurs as whole words in `path.via`."""
    return f" {normalise_words(via)} " in f" {normalise_words(path.via)} "


def _select_paths(case: Case, via: str) -> list[Case]:
    """Return the paths of `case`, without the alternative paths that `--via` excludes."""
    if len(case.pours) > 1:
        choices = " or ".join(map(quote_text, case.pours))
        raise InputError(f"Specify the logged pour: --pour {choices}.", code="ambiguous_pour")
    paths = list(iter_routes(case))
    if not via:
        return paths
    if not any(_matches_via(path, via) for path in paths):
        raise InputError(
            f"--via: {quote_text(via)} does not identify one of the parallel paths.",
            code="unknown_path",
        )
    return [path for path in paths if not path.via or _matches_via(path, via)]


def _parse_destination_label(label: str) -> tuple[str, str]:
    """Split a logged destination `label` into its name and via. "12.0" is read as "12"."""
    name, _, via = normalise_name(label).partition(" via ")
    return name, via


def identify_active_paths(
    case: Case, via: str, destination_readings: TagReadings | None, time: FloatArray
) -> tuple[list[Case], IntArray, Diagnostics]:
    """Return the paths used in the log, the active path's index at each `time`, and warnings."""
    paths = _select_paths(case, via)
    if not destination_readings or not case.network:
        unused_warning = report_warning(
            "destination_without_network",
            "With no network, the destination is not used.",
            where=bool(destination_readings),
        )
        return [_require_single_path(case, paths)], np.zeros(time.size, int), unused_warning
    label_codes = resample(destination_readings.time, destination_readings.value, time, hold=True)
    labels = {
        int(n): destination_readings.labels[int(n)]
        for n in np.unique(label_codes[np.isfinite(label_codes)])
    }
    active_paths: list[Case] = []
    unmatched_labels = []
    path_index = np.full(time.size, UNKNOWN_PATH)
    for label_code, label in labels.items():
        name, logged_via = _parse_destination_label(label)
        discharge_points = _match_discharge_points(case, name)
        if len(discharge_points) != 1:
            if name not in _IDLE_LABELS:
                unmatched_labels.append(quote_text(label))
            continue
        matching = [
            candidate
            for candidate in paths
            if candidate.destination == discharge_points[0]
            and logged_via in ("", normalise_words(candidate.via))
        ]
        if not matching:
            path_index[label_codes == label_code] = UNSELECTED_PATH
            continue
        path = _require_single_path(case, matching)
        if path not in active_paths:
            active_paths.append(path)
        path_index[label_codes == label_code] = active_paths.index(path)
    if not active_paths:
        label_list = ", ".join(map(quote_text, list(labels.values())[:8])) or "none"
        raise InputError(
            f"the log has no pour to any selected discharge point. It names {label_list}.",
            code="destination_not_logged",
        )
    diagnostics = report_warning(
        "unknown_destinations",
        "These logged destinations match no single discharge point, so their times are excluded: "
        "{destinations}.",
        destinations=", ".join(unmatched_labels[:8]),
        where=bool(unmatched_labels),
    )
    return active_paths, path_index, diagnostics
