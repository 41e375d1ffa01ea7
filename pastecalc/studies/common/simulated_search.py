"""Search for the part of a range in which simulated surge also passes.

Simulation is too slow for a scan. The analytical surge bound selects the trial values, and each
transition between passing and failing is then refined by simulation alone.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core.numerics import FloatArray
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.model.checks.registry import SURGE_CHECK
from pastecalc.model.checks.trials import compute_scores

_TRIAL_COUNT = 7  # evenly spaced over a range in which the surge bound fails anywhere
_STEP_TOLERANCE = 1e-3  # tolerance on an endpoint, as a fraction of the scan step
RangeEndpoint = tuple[float, str]  # a value that passes, and the check that fails beyond it


def compute_surge_scores(assessment: Assessment[CaseDesign]) -> FloatArray:
    """Return the surge check's margin fraction by design point; negative unless it passes."""
    index, worst = assessment.check_names.index(SURGE_CHECK), assessment.worst_outcomes
    return compute_scores(worst.statuses[:, index], worst.margin_fractions[:, index])


class SimulationCache:
    """Assessments with simulated surge, cached by the value of the varied input."""

    def __init__(self, case_factory: Callable[[FloatArray], Case]) -> None:
        self._case_factory = case_factory
        self._assessments: dict[float, Assessment[CaseDesign]] = {}
        self._margins: dict[float, float] = {}

    def assess(self, value: float) -> Assessment[CaseDesign]:
        if value not in self._assessments:
            design = build_design(self._case_factory(np.array([value])))
            self._assessments[value] = assess(design, verdict_only=True)
        return self._assessments[value]

    def compute_margin(self, value: float) -> float:
        """Return the surge margin at `value`, as a fraction of the allowable pressure."""
        if value not in self._margins:
            self._margins[value] = float(compute_surge_scores(self.assess(value))[0])
        return self._margins[value]

    def is_passing(self, value: float) -> bool:
        return not is_exceeded(self.compute_margin(value))

    def get_best_value(self) -> float:
        """Return the simulated value with the largest surge margin."""
        return max(self._margins, key=self._margins.__getitem__)

    def find_boundary(self, passing: float, failing: float, step: float) -> float:
        """Return the passing value closest to `failing`, by root finding from `passing`."""
        from scipy.optimize import brentq

        if self.compute_margin(passing) > 0:
            brentq(self.compute_margin, passing, failing, xtol=_STEP_TOLERANCE * step, disp=False)
        low, high = sorted((passing, failing))
        simulated_values = sorted(
            (candidate for candidate in self._margins if low <= candidate <= high),
            reverse=failing < passing,
        )
        return next(
            value
            for value, next_value in pairwise(simulated_values)
            if not self.is_passing(next_value)
        )


def find_surge_passing_ranges(
    simulations: SimulationCache,
    endpoints: tuple[RangeEndpoint, RangeEndpoint],
    scan_values: FloatArray,
    bound_margins: FloatArray,
    specified_value: float,
) -> list[tuple[RangeEndpoint, RangeEndpoint]]:
    """Return the subranges of `endpoints` in which simulated surge passes.

    All other checks pass between `endpoints`. `bound_margins` is the margin by the analytical surge
    bound at each of `scan_values`.
    """
    (low, _), (high, _) = endpoints
    is_inside = (scan_values > low) & (scan_values < high)
    trial_values = {low, high, specified_value} if low < specified_value < high else {low, high}
    if is_exceeded(bound_margins[is_inside]).any() or not all(
        map(simulations.is_passing, trial_values)
    ):
        trial_values.update(_select_trial_values(scan_values[is_inside], bound_margins[is_inside]))
    values = sorted(trial_values)
    boundaries = [endpoints[0]] if simulations.is_passing(low) else []
    for left_value, right_value in pairwise(values):
        if simulations.is_passing(left_value) != simulations.is_passing(right_value):
            passing, failing = (
                (left_value, right_value)
                if simulations.is_passing(left_value)
                else (right_value, left_value)
            )
            step = np.interp(passing, scan_values[1:], np.diff(scan_values))
            boundaries.append((simulations.find_boundary(passing, failing, step), SURGE_CHECK))
    if simulations.is_passing(high):
        boundaries.append(endpoints[1])
    return list(zip(boundaries[::2], boundaries[1::2], strict=True))


def _select_trial_values(values: FloatArray, bound_margins: FloatArray) -> list[float]:
    """Return evenly spaced `values`, and those where `bound_margins` is extreme or changes sign."""
    if not values.size:
        return []
    spaced_indices = np.linspace(0, values.size - 1, _TRIAL_COUNT).round().astype(int)[1:-1]
    change_indices = np.flatnonzero(np.diff(is_exceeded(bound_margins)))
    return list(
        values[
            [*spaced_indices, bound_margins.argmin(), bound_margins.argmax(), *change_indices[:4]]
        ].tolist()
    )
