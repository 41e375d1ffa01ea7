"""One difference between two cases, with values that can be formatted in any unit system."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from pastecalc.case import Scope
from pastecalc.units.measures import Measure

_SIGNIFICANT_FIGURES = 6

Action = Literal["add", "remove", "replace", "reset_disc", "keep", ""]


class Quantity(NamedTuple):
    value: float  # SI
    measure: Measure


Description = tuple[str | Quantity, ...]  # parts that are concatenated; empty means absent


class Change(NamedTuple):
    """One row of the comparison."""

    item: str  # "pipe", "pump", a device's or fitting's name, "value" or "destination"
    key: str
    before: Description = ()
    after: Description = ()
    action: Action = ""  # empty unless the item is hardware
    cost: float = math.nan  # of what must be bought; NaN if it is unknown or is not hardware
    segment: str = ""
    scope: Scope = Scope()
    utilisation_before: float = math.nan
    utilisation_after: float = math.nan
    governed_by: str = ""  # of a destination: the governing check after the change


def join_descriptions(descriptions: Iterable[Description], separator: str = ", ") -> Description:
    """Return those of `descriptions` that are not empty, with `separator` between them."""
    parts = [part for item in descriptions if item for part in (separator, *item)]
    return tuple(parts[1:])


def format_description(description: Description, unit_system: str = "si") -> str:
    return "".join(
        part
        if isinstance(part, str)
        else part.measure.format_quantity(part.value, unit_system, _SIGNIFICANT_FIGURES)
        for part in description
    )


def get_quantity(description: Description) -> Quantity | None:
    """Return the quantity that is all of `description`; None if it is anything else."""
    if len(description) == 1 and isinstance(description[0], Quantity):
        return description[0]
    return None


def select_action(before: Description, after: Description) -> Action:
    if before and after:
        return "replace"
    return "add" if after else "remove"
