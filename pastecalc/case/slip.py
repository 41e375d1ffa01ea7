"""The slip layer of a case, and its validation."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.schema import FIT_PREFIX
from pastecalc.case.slip_keys import SLIP_KEYS, SLIP_PREFIX
from pastecalc.core.slip import Slip
from pastecalc.model.slurry import PIPE_TESTS
from pastecalc.results.errors import ValidationIssue

_STRESS_KEY, _RESISTANCE_KEY = SLIP_PREFIX + "stress", SLIP_PREFIX + "resistance"


_THICKNESS_KEY, _VISCOSITY_KEY = SLIP_PREFIX + "thickness", SLIP_PREFIX + "viscosity"


def has_slip(case: Case) -> bool:
    return _RESISTANCE_KEY in case or _THICKNESS_KEY in case


def build_slip(case: Case) -> Slip | None:
    resistance = case.get(_RESISTANCE_KEY)
    if case.get(_THICKNESS_KEY) is not None:
        resistance = case[_VISCOSITY_KEY] / case[_THICKNESS_KEY]
    return None if resistance is None else Slip(case.get(_STRESS_KEY, 0.0), resistance)


def disable_slip(case: Case) -> Case:
    """Return `case` with an infinite slip stress, since a swept key cannot be removed."""
    return case.with_values({_STRESS_KEY: np.inf}, case.rows)


def find_slip_issues(case: Case) -> Iterator[ValidationIssue]:
    """Report an incomplete layer, or one that conflicts with the laminar method or the fit.

    The schema's mutually exclusive keys reject a layer that is specified in both forms.
    """
    specified_keys = [key for key in SLIP_KEYS if case.get_origin(key)]
    if not specified_keys:
        return
    if case.get("methods.laminar") == "linear":
        message = "the linear form has no wall slip. Use exact, or remove slurry.slip."
        yield case.create_issue("methods.laminar", message, code="linear_form_with_slip")
    if _is_fitted_without_slip(case):
        yield case.create_issue(
            specified_keys[0],
            f"the rheology was fitted to pipe flow with no slip layer (fit.test: "
            f"{case[FIT_PREFIX + 'test']}, at {case.get_origin(FIT_PREFIX + 'test')}), so "
            "slurry.slip would count the slip twice. "
            "Remove slurry.slip, or fit again with the layer: fit loop --model "
            "bingham_slip, or fit log on a case that specifies it.",
            code="slip_counted_twice",
        )
    if _RESISTANCE_KEY in specified_keys:
        return
    if specified_keys == [_STRESS_KEY]:
        message = (
            f"needs {_RESISTANCE_KEY}, or the layer's thickness and viscosity, to be specified too."
        )
        yield case.create_issue(_STRESS_KEY, message, code="missing_key")
    for key, other_key in ((_THICKNESS_KEY, _VISCOSITY_KEY), (_VISCOSITY_KEY, _THICKNESS_KEY)):
        if key in specified_keys and other_key not in specified_keys:
            yield case.create_issue(
                key, f"needs {other_key} to be specified too.", code="missing_key"
            )


def is_fitted_to_pipe_flow(case: Case) -> bool:
    return case.get(FIT_PREFIX + "test") in PIPE_TESTS


def _is_fitted_without_slip(case: Case) -> bool:
    """Return whether the rheology is from pipe flow, by a fit that had no slip layer."""
    return is_fitted_to_pipe_flow(case) and not case.get(FIT_PREFIX + "with_slip", False)
