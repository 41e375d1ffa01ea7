"""Grid search for the mix with the lowest binder dosage that passes on a set of paths.

Strength has a closed form, so each solids content is tried from the minimum binder content that
is strong enough upwards. The grid is then refined repeatedly around the best mix.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.model_inputs import build_slurry
from pastecalc.core import mixture
from pastecalc.core.numerics import BoolArray, FloatArray, Numeric, TextArray
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.model.checks.scenarios import build_scenarios
from pastecalc.model.checks.trials import assess_trials
from pastecalc.model.inputs import require
from pastecalc.model.slurry_properties import resolve_density
from pastecalc.model.strength import compute_required_strength, predict_strength
from pastecalc.studies.blocks import compute_block_size

CONTENT_STEP = 1e-4  # contents are multiples of this, so a mix is assessed as printed
_INITIAL_GRID_SHAPE, _REFINED_GRID_SHAPE = (41, 5), (13, 5)  # (solids, binder) counts
_MAX_REFINEMENTS = 6


class MixBounds(NamedTuple):
    """The minimum and maximum solids and binder contents that a recipe may have."""

    solids: tuple[float, float]
    binder: tuple[float, float]
    solids_step: float = CONTENT_STEP  # every solids content is a multiple of it

    def round_solids(self, solids: FloatArray) -> FloatArray:
        """Return the distinct allowed solids contents that are nearest to `solids`."""
        multiples = np.unique(np.rint(np.clip(solids, *self.solids) / self.solids_step))
        rounded: FloatArray = np.rint(multiples * self.solids_step / CONTENT_STEP) * CONTENT_STEP
        return rounded


class MixTrials(NamedTuple):
    """Trial mixes, each assessed over the plant's solids tolerance."""

    solids: FloatArray
    binder: FloatArray
    excess_binder: FloatArray  # 0 at the minimum binder for strength, 1 at the maximum tested
    binder_dosage: FloatArray  # kg of binder per m³ of paste
    margin: FloatArray  # minimum margin fraction over all checks
    governing_check: TextArray  # name of the check with that margin

    @property
    def passes(self) -> BoolArray:
        return ~is_exceeded(self.margin)

    def find_best_index(self) -> int:
        """Return the index of the passing mix with the least binder, else of the largest margin."""
        if self.passes.any():
            return int(np.where(self.passes, self.binder_dosage, np.inf).argmin())
        return int(self.margin.argmax())


def build_mix_case(path: Case, solids: FloatArray, binder: FloatArray) -> Case:
    """Return `path` with one design point per pair of `solids` and `binder` contents."""
    mix = {
        "slurry.solids_content": solids,
        "slurry.binder_content": binder,
        "slurry.binder_ratio": mixture.compute_binder_ratio(binder),
    }
    if (
        "slurry.binder_content" in path.distributions
    ):  # the ratio then follows each scenario's content
        del mix["slurry.binder_ratio"]
    return path.with_values(mix, len(solids))


def compute_binder_dosage(mix: Case) -> Numeric:
    """Return the binder dosage in kg per m³ of paste."""
    slurry = build_slurry(mix)
    return resolve_density(slurry).value * require(slurry.solids_content) * slurry.binder_content


def compute_strengths(mixes: Case) -> tuple[FloatArray, FloatArray]:
    """Return the predicted and required UCS in Pa, with shape (mix_count, scenario_count)."""
    design = build_scenarios(build_design(mixes)).design
    predicted = predict_strength(design.slurry, design.fill)
    required = compute_required_strength(design.slurry, design.fill, design.site)
    shape = design.point_count
    return (
        np.broadcast_to(predicted.value, shape).reshape(mixes.rows, -1),
        np.broadcast_to(required.value, shape).reshape(mixes.rows, -1),
    )


def find_min_binder(paths: Sequence[Case], solids: FloatArray, mix_bounds: MixBounds) -> FloatArray:
    """Return the minimum binder content that meets the required UCS at each `solids` content.

    If none in `mix_bounds` does, return the maximum.
    """
    paths = list({(path.destination, path.pour): path for path in paths}.values())
    low, high = (np.full(len(solids), round(bound / CONTENT_STEP)) for bound in mix_bounds.binder)
    low -= 1  # so that the lower bound is also tried
    while np.any(high - low > 1):
        middle = (low + high + 1) // 2
        is_sufficient = np.all(
            [is_strong_enough(path, solids, middle * CONTENT_STEP) for path in paths], axis=0
        )
        low, high = np.where(is_sufficient, low, middle), np.where(is_sufficient, middle, high)
    min_binder: FloatArray = high * CONTENT_STEP
    return min_binder


def is_strong_enough(path: Case, solids: FloatArray, binder: FloatArray) -> BoolArray:
    """Return whether each mix is strong enough in every scenario."""
    predicted, required = compute_strengths(build_mix_case(path, solids, binder))
    return np.asarray((predicted >= required).all(axis=1))


def assess_mixes(
    paths: Sequence[Case], solids: FloatArray, binder: FloatArray, *, ignored_check: str = ""
) -> tuple[FloatArray, TextArray]:
    """Return each mix's minimum margin over all `paths`, and the name of the governing check."""
    trials = [
        assess_trials(map(build_design, _split_mixes(path, solids, binder)), ignored_check)
        for path in paths
    ]
    scores = np.array([path_trials.scores for path_trials in trials])
    worst_indices = scores.argmin(axis=0), np.arange(len(solids))
    return scores[worst_indices], np.array([path_trials.governing for path_trials in trials])[
        worst_indices
    ]


def _split_mixes(path: Case, solids: FloatArray, binder: FloatArray) -> Iterator[Case]:
    size = compute_block_size(path, with_scenarios=True)
    for start in range(0, len(solids), size):
        yield build_mix_case(path, solids[start : start + size], binder[start : start + size])


def _assess_grid(
    paths: Sequence[Case],
    mix_bounds: MixBounds,
    solids: FloatArray,
    excess_binder: FloatArray,
    ignored_check: str,
) -> MixTrials:
    """Assess every combination of `solids` and `excess_binder`, rounded to `CONTENT_STEP`."""
    solids = mix_bounds.round_solids(solids)
    excess_binder = np.unique(np.clip(excess_binder, 0, 1))
    min_binder = find_min_binder(paths, solids, mix_bounds)[:, None]
    binder = (
        np.rint((min_binder + excess_binder * (mix_bounds.binder[1] - min_binder)) / CONTENT_STEP)
        * CONTENT_STEP
    )
    solids, binder, excess_binder = map(
        np.ravel, np.broadcast_arrays(solids[:, None], binder, excess_binder)
    )
    binder_dosage = compute_binder_dosage(build_mix_case(paths[0], solids, binder))
    return MixTrials(
        solids,
        binder,
        excess_binder,
        np.asarray(binder_dosage),
        *assess_mixes(paths, solids, binder, ignored_check=ignored_check),
    )


def search_mixes(
    paths: Sequence[Case], mix_bounds: MixBounds, *, ignored_check: str = ""
) -> MixTrials:
    """Run the grid search without `ignored_check`, and return every mix that was assessed."""
    solids, excess_binder = (
        np.linspace(*mix_bounds.solids, _INITIAL_GRID_SHAPE[0]),
        np.linspace(0, 1, _INITIAL_GRID_SHAPE[1]),
    )
    mixes = _assess_grid(paths, mix_bounds, solids, excess_binder, ignored_check)
    solids_radius, excess_radius = (
        1.5 * (solids[1] - solids[0]),
        excess_binder[1] - excess_binder[0],
    )
    for _ in range(_MAX_REFINEMENTS):
        best_index = mixes.find_best_index()
        is_at_min_binder = (
            mixes.passes[best_index] and mixes.excess_binder[best_index] == 0
        )  # then refine only the solids
        if solids_radius < mix_bounds.solids_step and (
            is_at_min_binder or excess_radius < CONTENT_STEP
        ):
            break
        solids = (
            mixes.solids[best_index] + np.linspace(-1, 1, _REFINED_GRID_SHAPE[0]) * solids_radius
        )
        excess_binder = (
            mixes.excess_binder[best_index]
            + np.linspace(-1, 1, _REFINED_GRID_SHAPE[1]) * excess_radius
        )
        refined = _assess_grid(paths, mix_bounds, solids, excess_binder, ignored_check)
        mixes = MixTrials._make(map(np.concatenate, zip(mixes, refined, strict=True)))
        solids_radius /= 6 if is_at_min_binder else 2.5
        excess_radius /= 2.5
    return mixes
