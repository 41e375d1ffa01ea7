"""Why a pour is prohibited: in plain words for the operator, and by check for the designer."""

from collections.abc import Iterable, Sequence

from pastecalc.model.checks.trials import TESTED_RANGE
from pastecalc.results.card import Prohibition
from pastecalc.results.verdict import Status
from pastecalc.studies.card.operating_points import OperatingPoint, describe_condition

SUBJECTS_BY_CHECK = {
    "max_pressure": "line pressure",
    "max_pump_pressure": "pump pressure",
    "max_restart_pressure": "pressure to restart the line",
    "max_flush_pressure": "pressure to flush the line",
    "min_velocity": "minimum paste velocity",
    "max_velocity": "maximum paste velocity",
    "max_slack_length": "free fall in the line",
    "max_transit_time": "time that the paste spends in the line",
    "min_safe_stop_time": "restarting after a shutdown",
    "laminar": "turbulence in the line",
    "gravity_flow": "flow by gravity",
    "pump_pressure": "pump pressure",
    "pump_restart": "pressure to restart the line",
    "pump_flow": "pump capacity",
    "restart": "pressure to restart the line",
    "flush_supply": "pressure to flush the line",
    "flush_restart": "flushing after a shutdown",
    "strength": "fill strength",
    "settling": "solids settling in the line",
    "rating_running": "pipe pressure while pouring",
    "rating_blocked": "pipe pressure in a blockage",
    "rating_restart": "pipe pressure on restart",
    "rating_surge": "pipe pressure in a surge",
    "rating_flush": "pipe pressure while flushing",
    "burst_disc": "pressure at a burst disc",
    TESTED_RANGE: "mixes that have not been tested",
}


def describe_checks(check_names: Iterable[str]) -> str:
    """Return the subjects of `check_names` in an operator's words."""
    return " and ".join(dict.fromkeys(SUBJECTS_BY_CHECK[name] for name in check_names))


def list_limiting_checks(point: OperatingPoint) -> list[str]:
    """Return the checks that close the first window of `point`."""
    return list(dict.fromkeys([point.windows["thin_limit"][0], point.windows["thick_limit"][0]]))


def describe_reason(point: OperatingPoint) -> str:
    """Return why `point` is prohibited, with no check name or key."""
    if point.windows["passes"][0]:
        return "The safe range of the mix is narrower than the plant can hold."
    subjects = describe_checks(list_limiting_checks(point))
    if point.windows.status == Status.INCOMPLETE:
        return f"The design is INCOMPLETE: it has not been shown to be safe for {subjects}."
    return f"No mix stays within the limits on {subjects}."


def build_prohibitions(points: Sequence[OperatingPoint]) -> list[Prohibition]:
    """Return a prohibition for each distinct reason among the `points` of one pour."""
    points_by_reason: dict[str, list[OperatingPoint]] = {}
    for point in points:
        if not point.is_permitted:
            points_by_reason.setdefault(describe_reason(point), []).append(point)
    return [
        Prohibition(describe_condition(selected, points), reason)
        for reason, selected in points_by_reason.items()
    ]
