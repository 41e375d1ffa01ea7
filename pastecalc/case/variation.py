"""Variations of a case, for searches, samples and advice."""

from collections.abc import Mapping

from pastecalc.case import Case
from pastecalc.case.schema import RHEOLOGY_PREFIX
from pastecalc.core.numerics import Numeric, divide
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import MessageCategory

_STATIC_YIELD_KEY = RHEOLOGY_PREFIX + "static_yield_stress"


_RESTED_YIELD_KEYS = {
    RHEOLOGY_PREFIX + f"yield_stress{suffix}" for suffix in ("", "_initial", "_built")
}


def get_mix_laws(case: Case) -> dict[str, MixLawSpec]:
    """Return the rheology parameters that are specified as laws of the mix, by case key."""
    specified = case.get_specified_values(RHEOLOGY_PREFIX).items()
    return {
        RHEOLOGY_PREFIX + name: value for name, value in specified if isinstance(value, MixLawSpec)
    }


def vary_inputs(case: Case, values: Mapping[str, Numeric], row_count: int) -> Case:
    """Return a block with other `values` of uncertain or solved keys.

    A constant static yield stress scales with the dynamic one, unless it is among `values`.
    """
    varied = dict(values)
    if (
        _STATIC_YIELD_KEY in case
        and _STATIC_YIELD_KEY not in values
        and _STATIC_YIELD_KEY not in get_mix_laws(case)
    ):
        for key in _RESTED_YIELD_KEYS & values.keys():
            varied[_STATIC_YIELD_KEY] = case[_STATIC_YIELD_KEY] * divide(
                values[key], case.get(key, 0.0), 1.0
            )
    return case.with_values(varied, row_count)


def select_surge_bound_method(case: Case) -> tuple[Case, Diagnostics]:
    """Return `case` with `methods.surge: bound`, and a note if that is a change.

    Searches and sampling evaluate too many designs to simulate each one.
    """
    if case["methods.surge"] != "simulated":
        return case, NO_DIAGNOSTICS
    bound_note = report_note(
        "surge_bound_used",
        "Surge is calculated here as an upper bound, not simulated.",
        category=MessageCategory.SURGE | MessageCategory.RESULT,
    )
    return case.with_values({"methods.surge": "bound"}, case.rows), bound_note
