"""A calculated value against its limit, and the missing inputs that the outcome depends on."""

from typing import Any, NamedTuple, overload

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, Mask, Numeric, divide
from pastecalc.model.axes import LocatedValue, PressureProfile
from pastecalc.results.messages import Message, create_messages

PRESSURE_SCALE = 1e6  # Pa: normalises the margin where a pressure limit is zero


@overload
def is_exceeded(margin_fraction: FloatArray) -> BoolArray: ...
@overload
def is_exceeded(margin_fraction: float) -> bool: ...
def is_exceeded(margin_fraction: Numeric) -> Mask:
    """Return whether `margin_fraction` is below zero by more than rounding."""
    return margin_fraction < -1e-9


class MissingInput(NamedTuple):
    """A case key that would resolve an INCOMPLETE check."""

    key: str
    reason: Message  # a clause; its `where` marks the rows that need the key
    span_mask: Mask = True  # the spans of the route that need it


MissingInputs = tuple[MissingInput, ...]


def report_missing(
    key: str, template: str, /, *, where: Mask = True, span_mask: Mask = True, **values: Any
) -> MissingInputs:
    """Return one `MissingInput`, or none if `where` is false in every row."""
    reasons = create_messages("missing_input", template, where=where, **values)
    return tuple(MissingInput(key, reason, span_mask) for reason in reasons)


class Comparison(NamedTuple):
    """A value against its limit. Arrays have a value for each design row, or one for all."""

    located_value: LocatedValue
    limit: Numeric
    margin: Numeric  # positive on the safe side of the limit
    margin_fraction: Numeric  # margin / limit, so that different checks can be ranked
    load: PressureProfile | None = (
        None  # for a load: its profile, and the allowable pressure by span
    )
    allowable: Numeric = np.nan
    applies: Mask = True
    # Where an input is assumed, an exceeded limit is INCOMPLETE and not a FAIL.
    is_assumed: Mask = False
    assumptions: MissingInputs = ()
    # Inputs with no worst credible value. The check cannot pass where they are needed.
    gaps: MissingInputs = ()
    is_secondary: bool = False  # if so, it is reported only when it does not pass

    def add_assumptions(self, *assumptions: MissingInput) -> "Comparison":
        """Return this comparison, marked as depending on `assumptions` in every row."""
        return self._replace(is_assumed=True, assumptions=self.assumptions + assumptions)


def compare_to_maximum(
    located_value: LocatedValue, limit: Numeric, zero_scale: Numeric = 1.0
) -> Comparison:
    """Compare `located_value` with an upper `limit`.

    `zero_scale` normalises the margin where `limit` is 0.
    """
    return _build_comparison(located_value, limit, limit - located_value.value, zero_scale)


def compare_to_minimum(located_value: LocatedValue, limit: Numeric) -> Comparison:
    """Compare `located_value` with a lower `limit`."""
    return _build_comparison(located_value, limit, located_value.value - limit, 1.0)


def _build_comparison(
    located_value: LocatedValue, limit: Numeric, margin: Numeric, zero_scale: Numeric
) -> Comparison:
    margin = margin + 0.0  # normalises -0.0
    scale: Numeric = np.where(limit > 0, limit, zero_scale)
    return Comparison(located_value, limit, margin, divide(margin, scale, 0.0))


def compare_load(load: PressureProfile, allowable: FloatArray) -> Comparison:
    """Compare `load` with `allowable`, in Pa by span, in the span with the highest utilisation."""
    located_value, limit = load.find_max_utilisation(allowable)
    margin = limit - located_value.value
    applies = np.isfinite(allowable).any(axis=1)
    return Comparison(located_value, limit, margin, margin / limit, load, allowable, applies)


def build_unevaluated(gaps: MissingInputs) -> Comparison:
    """Return the comparison for a check that cannot be calculated without `gaps`."""
    return Comparison(LocatedValue(np.nan), np.nan, np.nan, np.nan, gaps=gaps)
