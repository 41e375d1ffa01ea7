"""Selection of one recipe for a set of paths, with its governing constraint or cause of failure."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import read_tested_ranges
from pastecalc.case.schema import FIT_PREFIX, MODELS, RHEOLOGY_PREFIX
from pastecalc.case.strength_keys import (
    STRENGTH_FIT_PREFIX,
    STRENGTH_PREFIX,
    STRENGTH_TESTED_QUANTITIES,
)
from pastecalc.case.variation import get_mix_laws, select_surge_bound_method
from pastecalc.core import mixture
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.model.checks.registry import SURGE_CHECK
from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY
from pastecalc.model.checks.trials import TESTED_RANGE
from pastecalc.results.errors import InputError
from pastecalc.studies.recipe.options import SOLIDS_STEP_KEY
from pastecalc.studies.recipe.search import (
    CONTENT_STEP,
    MixBounds,
    MixTrials,
    assess_mixes,
    build_mix_case,
    compute_strengths,
    search_mixes,
)

MAX_SOLIDS_TESTED, MIN_BINDER_TESTED = "most solids tested", "least binder tested"
MIN_SOLIDS_TESTED = "least solids tested"
MIX_COUNT_LIMIT = "max_count"  # governs a pour that shares the mix of another


class Recipe(NamedTuple):
    """A selected mix. If `passes` is false, it is the mix closest to passing."""

    passes: bool
    solids: float
    binder: float
    binder_dosage: float  # kg of binder per m³ of paste
    governed_by: str  # a check or a limit of the tested range; on failure, two conflicting checks
    is_unconfirmed: bool = False  # the search's mix failed confirmation, on check `governed_by`

    @property
    def mix(self) -> tuple[int, int]:
        """Return the solids and binder contents, as multiples of `CONTENT_STEP`."""
        return round(self.solids / CONTENT_STEP), round(self.binder / CONTENT_STEP)

    @property
    def failure_reason(self) -> str:
        """Return a clause that explains why no recipe passes."""
        if self.governed_by == MIX_COUNT_LIMIT:
            return "each pour has a recipe, but none were found within optimize.mixes.max_count"
        if self.is_unconfirmed:
            return (
                f"the leanest mix that the search found fails {self.governed_by} in the full check"
            )
        return f"no mix that was tested passes both {self.governed_by}"


def validate_mix_dependence(path: Case) -> None:
    """Raise `InputError` if `path` is swept, or its density or rheology ignores the mix."""
    if path.sweeps:
        raise InputError(
            path.create_issue(
                next(iter(path.sweeps)),
                "is swept, and a recipe is for one design.",
                code="sweep_not_allowed",
            )
        )
    if "slurry.density" in path:
        message = "is fixed, but must vary with the mix. Specify slurry.solids_density instead."
        raise InputError(path.create_issue("slurry.density", message, code="fixed_density"))
    mix_dependent_keys = get_mix_laws(path).keys() - {
        RHEOLOGY_PREFIX + "slump",
        RHEOLOGY_PREFIX + "static_yield_stress",
    }
    if not mix_dependent_keys and not MODELS[path.model].uses_solids_content:
        message = (
            "does not depend on the solids content, so any mix would flow. Run pastecalc fit mix."
        )
        raise InputError(path.create_issue(RHEOLOGY_PREFIX[:-1], message, code="no_mix_law"))


def compute_mix_bounds(paths: Sequence[Case], solids_step: float) -> MixBounds:
    """Return the mix range that the UCS and rheology tests share, less the solids tolerance."""
    solids_ranges, binder_ranges = [], []
    for path in paths:
        tested_ranges = read_tested_ranges(path, STRENGTH_FIT_PREFIX, STRENGTH_TESTED_QUANTITIES)
        strength_ranges = [tested_ranges.get(name) for name in ("solids_content", "binder_content")]
        if not (strength_ranges[0] and strength_ranges[1]):
            message = (
                "needs the range of mixes that were tested. Save it with pastecalc fit strength, "
                "or specify the minimum and maximum of each content under its `fit`."
            )
            raise InputError(
                path.create_issue(STRENGTH_PREFIX[:-1], message, code="missing_tested_range")
            )
        solids_ranges.append((strength_ranges[0].low, strength_ranges[0].high))
        binder_ranges.append((strength_ranges[1].low, strength_ranges[1].high))
        solids_ranges.append(
            (
                path.get(FIT_PREFIX + "min_solids_content", 0),
                path.get(FIT_PREFIX + "max_solids_content", 1),
            )
        )
        low, high = (
            path.get(FIT_PREFIX + "min_binder_ratio", 0),
            path.get(FIT_PREFIX + "max_binder_ratio", 0),
        )
        if low < high:  # if only one binder content was tested, the model warns about extrapolation
            binder_ranges.append(
                (
                    float(mixture.compute_binder_content(low)),
                    float(mixture.compute_binder_content(high)),
                )
            )
    low, high = _intersect_tested_ranges(paths[0], "solids", solids_ranges)
    tolerance = (
        math.ceil(max(path.get(SOLIDS_TOLERANCE_KEY, 0.0) for path in paths) / CONTENT_STEP - 1e-6)
        * CONTENT_STEP
    )
    if high - low >= 2 * tolerance:  # otherwise no mix passes, and the assessment reports why
        low, high = low + tolerance, high - tolerance
    first, last = math.ceil(low / solids_step - 1e-6), math.floor(high / solids_step + 1e-6)
    if first > last:
        message = (
            f"has no multiple from {100 * low:.2f} to {100 * high:.2f} %, which is the range of "
            "solids that was tested, less the plant's tolerance."
        )
        raise InputError(paths[0].create_issue(SOLIDS_STEP_KEY, message, code="step_too_large"))
    return MixBounds(
        (first * solids_step, last * solids_step),
        _intersect_tested_ranges(paths[0], "binder", binder_ranges),
        solids_step,
    )


def _intersect_tested_ranges(
    path: Case, name: str, ranges: list[tuple[float, float]]
) -> tuple[float, float]:
    """Return the intersection of `ranges`, rounded to multiples of `CONTENT_STEP`.

    Rounding is inwards, unless a single content was tested.
    """
    low, high = (
        max(low for low, _ in ranges) / CONTENT_STEP,
        min(high for _, high in ranges) / CONTENT_STEP,
    )
    if low > high + 1e-6:
        message = f"its tests and those of the rheology have no {name} content in common."
        raise InputError(
            path.create_issue(STRENGTH_PREFIX[:-1], message, code="disjoint_tested_ranges")
        )
    first_step, last_step = math.ceil(low - 1e-6), math.floor(high + 1e-6)
    return max(min(first_step, last_step), 1) * CONTENT_STEP, max(last_step, 1) * CONTENT_STEP


def select_recipe(paths: Sequence[Case], solids_step: float) -> Recipe:
    """Return the recipe with the least binder that passes on all `paths`.

    Simulated surge is too slow for the search, so it only confirms a mix. If it rejects the leanest
    mix that passes all other checks, the leanest that passes the analytical surge bound is tried.
    """
    mix_bounds, surge_bound_paths = (
        compute_mix_bounds(paths, solids_step),
        [select_surge_bound_method(path)[0] for path in paths],
    )
    if strength_failure := _detect_strength_failure(paths[0], mix_bounds):
        return strength_failure
    if all(
        original is converted for original, converted in zip(paths, surge_bound_paths, strict=True)
    ):
        return _select_best_recipe(search_mixes(paths, mix_bounds), mix_bounds)
    leanest = _select_best_recipe(
        search_mixes(surge_bound_paths, mix_bounds, ignored_check=SURGE_CHECK), mix_bounds
    )
    if not leanest.passes or (leanest := _confirm_recipe(paths, leanest)).passes:
        return leanest
    return _confirm_recipe(
        paths, _select_best_recipe(search_mixes(surge_bound_paths, mix_bounds), mix_bounds)
    )


def _detect_strength_failure(path: Case, mix_bounds: MixBounds) -> Recipe | None:
    """Return a failed recipe if even the strongest tested mix is too weak; else None."""
    solids, binder = (grid.ravel() for grid in np.meshgrid(mix_bounds.solids, mix_bounds.binder))
    predicted, required = compute_strengths(build_mix_case(path, solids, binder))
    strength_ratios = (predicted / required).min(axis=1)
    best_index = int(np.argmax(strength_ratios))
    if not is_exceeded(strength_ratios[best_index] - 1):
        return None
    return Recipe(
        False, solids[best_index], binder[best_index], np.nan, "strength and the range tested"
    )


def _confirm_recipe(paths: Sequence[Case], recipe: Recipe) -> Recipe:
    """Reassess `recipe` with every check on `paths`, and mark it as failed if one fails."""
    if not recipe.passes:
        return recipe
    mix = np.array([recipe.solids]), np.array([recipe.binder])
    margin, check_names = assess_mixes(paths, *mix)
    if is_exceeded(margin[0]):
        return recipe._replace(passes=False, governed_by=check_names[0], is_unconfirmed=True)
    return recipe


def _select_best_recipe(mixes: MixTrials, mix_bounds: MixBounds) -> Recipe:
    best_index = mixes.find_best_index()
    passes = bool(mixes.passes[best_index])
    reason = (
        _find_governing_constraint(mixes, best_index, mix_bounds)
        if passes
        else _describe_conflict(mixes, best_index)
    )
    solids, binder, binder_dosage = (
        float(values[best_index]) for values in (mixes.solids, mixes.binder, mixes.binder_dosage)
    )
    return Recipe(passes, solids, binder, binder_dosage, reason)


def _find_nearest_mix(mixes: MixTrials, best_index: int, mask: np.ndarray) -> int:
    """Return the index of the mix in `mask` that is closest to mix `best_index`.

    Solids differences are divided by 3, because binder has about three times the effect on
    strength.
    """
    distance = np.hypot(
        (mixes.solids - mixes.solids[best_index]) / 3, mixes.binder - mixes.binder[best_index]
    )
    return int(np.where(mask, distance, np.inf).argmin())


def _find_governing_constraint(mixes: MixTrials, best_index: int, mix_bounds: MixBounds) -> str:
    """Return the check or tested limit that prevents a leaner mix.

    Strength is excluded, because it nearly always applies too.
    """
    is_leaner = (mixes.binder_dosage < mixes.binder_dosage[best_index]) & (
        mixes.governing_check != "strength"
    )
    if (
        is_leaner.any()
        and (name := mixes.governing_check[_find_nearest_mix(mixes, best_index, is_leaner)])
        != TESTED_RANGE
    ):
        return str(name)
    if mixes.binder[best_index] < mix_bounds.binder[0] + CONTENT_STEP / 2:
        return MIN_BINDER_TESTED
    mid_solids = sum(mix_bounds.solids) / 2
    return MAX_SOLIDS_TESTED if mixes.solids[best_index] >= mid_solids else MIN_SOLIDS_TESTED


def _describe_conflict(mixes: MixTrials, mix_index: int) -> str:
    """Return the names of the check that mix `mix_index` fails and the nearest other failure."""
    first_check = str(mixes.governing_check[mix_index])
    has_other_check = (mixes.governing_check != first_check) & (
        mixes.governing_check != TESTED_RANGE
    )
    if not has_other_check.any():
        return f"{first_check} and the range tested"
    return (
        f"{first_check} and "
        f"{mixes.governing_check[_find_nearest_mix(mixes, mix_index, has_other_check)]}"
    )


def select_common_recipe(
    path_groups: Sequence[Sequence[Case]], recipes: Sequence[Recipe], solids_step: float
) -> Recipe:
    """Return the best single recipe for all `path_groups`.

    The search uses only the governing groups. The others are checked against the result, and the
    worst is added until all pass.
    """
    governing_indices = [max(range(len(recipes)), key=lambda index: recipes[index].binder_dosage)]
    recipe = recipes[governing_indices[0]]
    while recipe.passes:
        mix = np.array([recipe.solids]), np.array([recipe.binder])
        margins = np.array([assess_mixes(paths, *mix)[0][0] for paths in path_groups])
        margins[governing_indices] = 0
        if not is_exceeded(margins).any():
            break
        governing_indices.append(int(margins.argmin()))
        recipe = select_recipe(
            [path for index in governing_indices for path in path_groups[index]], solids_step
        )
    return recipe
