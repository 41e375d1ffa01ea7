"""The keys of `optimize.mixes`: the mixes that the plant can run, and the price of binder."""

import math
from typing import NamedTuple

from pastecalc.case import Case
from pastecalc.results.errors import InputError
from pastecalc.studies.recipe.search import CONTENT_STEP

BINDER_PRICE_KEY = "optimize.mixes.binder_price"
SOLIDS_STEP_KEY = "optimize.mixes.solids_step"
MAX_COUNT_KEY = "optimize.mixes.max_count"
_KG_PER_TONNE = 1e3


class MixOptions(NamedTuple):
    binder_price: float = math.nan  # per kg
    solids_step: float = CONTENT_STEP
    max_count: int | None = None  # of distinct pairs of solids and binder content

    @property
    def has_step(self) -> bool:
        return self.solids_step > CONTENT_STEP


def read_mix_options(case: Case) -> MixOptions:
    """Return the options of `case`, or raise InputError."""
    step_count = float(case.get(SOLIDS_STEP_KEY, CONTENT_STEP)) / CONTENT_STEP
    if not math.isclose(step_count, round(step_count)):
        message = "must be a multiple of 0.01 %, which is the resolution of a recipe."
        raise InputError(case.create_issue(SOLIDS_STEP_KEY, message, code="step_too_fine"))
    return MixOptions(
        float(case.get(BINDER_PRICE_KEY, math.nan)) / _KG_PER_TONNE,
        round(step_count) * CONTENT_STEP,
        case.get(MAX_COUNT_KEY),
    )
