"""A published method, and the range of values over which it was tested."""

from typing import NamedTuple

from pastecalc.core.numerics import Mask, Numeric
from pastecalc.results.messages import Message, create_messages
from pastecalc.units.measures import Measure


class Range(NamedTuple):
    """The tested range of one quantity, in SI."""

    quantity: str
    low: float
    high: float
    measure: Measure

    def __str__(self) -> str:
        return (
            f"{self.measure.format_number(self.low)} to {self.measure.format_quantity(self.high)}"
        )

    def is_below(self, value: Numeric) -> Mask:
        """Return whether `value` is below `low` by over 0.1 %, so that they print differently."""
        return value < self.low * 0.999

    def is_above(self, value: Numeric) -> Mask:
        return value > self.high * 1.001

    def report_outside(self, value: Numeric, source: str, where: Mask = True) -> list[Message]:
        """Return a message for each side on which `value` is outside the range of `source`."""
        messages = []
        for side, is_outside in {
            "below": self.is_below(value),
            "above": self.is_above(value),
        }.items():
            messages += create_messages(
                "outside_tested_range",
                "The {quantity}, {value}, is {side} the range of {source} ({low} to {high}).",
                quantity=self.quantity,
                value=(value, self.measure),
                side=side,
                source=source,
                low=(self.low, self.measure),
                high=(self.high, self.measure),
                where=is_outside & where,
            )
        return messages


class Method(NamedTuple):
    """An equation with its source, as `pastecalc methods` lists it."""

    name: str
    title: str
    source: str
    equation: str
    notes: str = ""
    tested: Range | None = None

    def report_outside(self, value: Numeric, where: Mask = True) -> list[Message]:
        """Return a message for each side on which `value` is outside the `tested` range."""
        assert self.tested
        return self.tested.report_outside(value, self.title, where)
