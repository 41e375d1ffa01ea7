"""The total of a table's costs, with the items that it leaves out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.results.errors import format_list
from pastecalc.results.messages import Message, MessageCategory, create_message
from pastecalc.results.result import Column
from pastecalc.units import measures as m

_MAX_LISTED_ITEMS = 6


class Total(NamedTuple):
    """The sum of the known values of some items."""

    value: float  # NaN if there are unknown values, and no known one above 0
    excluded_items: list[str]  # those with an unknown value

    def build_columns(self, stem: str, measure: m.Measure) -> list[Column]:
        """Return the file columns `total_{stem}` and `total_{stem}_excludes`."""
        excluded_text = "; ".join(self.excluded_items)
        return [
            Column(f"total_{stem}", "Total", self.value, measure, "file"),
            Column(f"total_{stem}_excludes", "Excludes", excluded_text, m.TEXT, "file"),
        ]

    def describe(self, noun: str, measure: m.Measure) -> Message:
        """Return a sentence that gives this total of `noun`, such as "cost".

        Its code is `total_{noun}`, with the suffix `_partial` or `_unknown` if items are excluded.
        """
        code, template = f"total_{noun}", "The total {noun} is {total}."
        if math.isnan(self.value):
            code, template = f"{code}_unknown", "The {noun} is unknown for: {items}."
        elif self.excluded_items:
            code += "_partial"
            template += " It excludes items whose {noun} is unknown: {items}."
        return create_message(
            code,
            template,
            noun=noun,
            total=(self.value, measure),
            items=format_list(self.excluded_items, _MAX_LISTED_ITEMS),
            category=MessageCategory.RESULT,
        )


def compute_total(labels: Sequence[str], values: Sequence[float]) -> Total:
    """Return the total of `values`, in which NaN is unknown. `labels` names each one's item."""
    pairs = zip(labels, values, strict=True)
    excluded_items = list(dict.fromkeys(label for label, value in pairs if math.isnan(value)))
    known_sum = float(np.nansum(values))
    return Total(known_sum if known_sum or not excluded_items else math.nan, excluded_items)


def get_money_measure(case: Case) -> m.Measure:
    return m.build_money_measure(case.get("project.currency", ""))
