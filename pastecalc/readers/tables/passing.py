"""Conversion of any kind of amount in a particle-size table to the fraction passing each size.

All arrays are ordered from the finest size to the coarsest.
"""

import re

import numpy as np

from pastecalc.core.numerics import FloatArray, TextArray
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.size_columns import SizeEdge
from pastecalc.results.errors import InputError, ValidationIssue

SUM_TOLERANCE = 0.02  # allowed deviation of the sum of fractions from 1
CUMULATIVE_HEADING = re.compile(r"cum|累|積算|summ")
_MASS_FIELDS = ("retained_mass", "mass")


def convert_to_passing(dataset: Dataset, field: str, column_label: str) -> Dataset:
    """Return one row per size, except the pan, with the fraction passing.

    `field` and `column_label` identify the column of amounts.
    """
    dataset = dataset.select_rows(
        np.lexsort((dataset.values["edge"] == SizeEdge.LOWER, dataset.values["size"]))
    )
    amount = dataset.values["amount"]
    if amount.min() < 0 or (field in _MASS_FIELDS and amount.sum() <= 0):
        raise InputError(
            ValidationIssue(
                f"{column_label} has a negative amount, or none.",
                line=_get_first_line(dataset),
                code="invalid_amount",
            )
        )
    passing, method = _compute_passing(
        dataset,
        field,
        has_cumulative_heading=bool(CUMULATIVE_HEADING.search(normalise_words(column_label))),
    )
    dataset = dataset.with_field("passing", passing, f"{column_label}, {method}")
    size = dataset.values["size"]
    is_new_size = np.r_[True, np.diff(size) > 0]
    return dataset.select_rows((size > 0) & is_new_size)


def accumulate_fractions(fractions: FloatArray, line: int) -> FloatArray:
    """Return the cumulative sum of `fractions`, scaled to end at 1. Raise unless it is near 1."""
    total = fractions.sum()
    if abs(total - 1) <= SUM_TOLERANCE:
        cumulative_fractions: FloatArray = np.cumsum(fractions) / total
        return cumulative_fractions
    reason = "are not all numbers"
    if np.isfinite(total):
        reason = f"sum to {100 * total:.4g} %, not 100 %"
    raise InputError(
        ValidationIssue(
            f"the shares of the size classes {reason}.", line=line, code="invalid_total"
        )
    )


def _get_first_line(dataset: Dataset) -> int:
    return int(dataset.lines.min())


def _compute_passing(
    dataset: Dataset, field: str, *, has_cumulative_heading: bool
) -> tuple[FloatArray, str]:
    """Return the fraction passing each size, and a description of the method."""
    amount, edge = dataset.values["amount"], dataset.values["edge"]
    if field == "passing":
        return amount, "as it stands"
    if field in _MASS_FIELDS:
        if has_cumulative_heading and amount[0] >= amount[-1]:
            amount = -np.diff(amount, append=0)  # the mass on each individual sieve
        amount = amount / amount.sum()
    elif has_cumulative_heading or _is_cumulative(amount, field):
        return _convert_cumulative(amount, edge, field)
    if field == "share" or SizeEdge.RANGE in edge:
        return _convert_class_fractions(amount, edge, _get_first_line(dataset))
    if field in _MASS_FIELDS:
        _validate_pan_row(dataset)
    return _convert_retained(amount, edge)


def _is_cumulative(amount: FloatArray, field: str) -> bool:
    """Return whether `amount` is cumulative.

    Retained fractions are cumulative if they sum to over 100 % and decrease with size.
    """
    if field == "retained":
        return bool(amount.sum() > 1 + SUM_TOLERANCE and np.all(np.diff(amount) <= 0))
    return field == "cumulative"


def _convert_cumulative(amount: FloatArray, edge: TextArray, field: str) -> tuple[FloatArray, str]:
    """Return the fraction passing: a total that rises with size is passing, otherwise retained."""
    if amount[-1] >= amount[0] and field != "retained":
        return amount, "as it stands"
    passing = 1 - amount
    includes_own_class = SizeEdge.RANGE in edge and amount[0] > 1 - 1e-6 and amount[-1] > 0
    if includes_own_class:
        passing = np.r_[passing[1:], 1]
    return passing, "taken from 100 % as cumulative retained"


def _convert_class_fractions(
    fractions: FloatArray, edge: TextArray, line: int
) -> tuple[FloatArray, str]:
    """Return the fraction passing, taking each size as an upper edge unless marked lower."""
    inclusive_sum = accumulate_fractions(fractions, line)
    exclusive_sum = np.r_[0, inclusive_sum[:-1]]
    passing = np.where(edge == SizeEdge.LOWER, exclusive_sum, inclusive_sum)
    return passing, "summed up to each class's upper edge"


def _validate_pan_row(dataset: Dataset) -> None:
    if dataset.values["size"][0] > 0 and dataset.values["edge"][0] != SizeEdge.UPPER:
        message = "the masses retained have no row for the pan, so the total is unknown."
        raise InputError(
            ValidationIssue(message, line=_get_first_line(dataset), code="missing_pan")
        )


def _convert_retained(fractions: FloatArray, edge: TextArray) -> tuple[FloatArray, str]:
    """Return 1 minus the fraction retained on each sieve and coarser ones. `<20` is the pan."""
    retained = np.where(edge == SizeEdge.UPPER, 0, fractions)
    return 1 - np.cumsum(retained[::-1])[::-1], "summed as retained on each sieve"
