"""Growth of the static yield stress of cemented paste with age, measured from mixing.

Stresses are in Pa and ages in s.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric, compute_cumulative_sum, divide

_MIN_AVERAGING_TIME = 1e-3  # s; over a shorter interval the mean is the initial value


class LinearSetting(NamedTuple):
    """Roussel's linear growth (secondary source): τs + rate × age.

    >>> LinearSetting(rate=0.05).compute_stress(200.0, age=600.0)
    230.0
    """

    rate: Numeric  # Pa/s

    def compute_stress(self, fresh_stress: Numeric, age: Numeric) -> Numeric:
        """Return the static yield stress at `age`, given `fresh_stress` at age 0."""
        return fresh_stress + self.rate * age

    def compute_mean_stress(
        self, fresh_stress: Numeric, min_age: Numeric, max_age: Numeric
    ) -> Numeric:
        """Return the static yield stress averaged from `min_age` to `max_age`."""
        return self.compute_stress(fresh_stress, (min_age + max_age) / 2)


class TabulatedSetting(NamedTuple):
    """Linear interpolation between vane tests, for paste whose stress at age 0 is `fresh_stress`.

    The tests are scaled up if `fresh_stress` exceeds the first, and never down. A first test after
    age 0 is joined to `fresh_stress` at age 0. After the last test the stress is that test's, a
    lower bound.

    >>> tests = TabulatedSetting(np.array([0.0, 600.0, 1200.0]), np.array([100.0, 110.0, 150.0]))
    >>> float(tests.compute_stress(200.0, age=900.0))
    260.0
    >>> round(float(tests.compute_mean_stress(200.0, 0.0, 1200.0)))
    235
    >>> float(tests.compute_stress(50.0, age=900.0))
    130.0
    """

    ages: FloatArray  # increasing
    stresses: FloatArray

    def compute_stress(self, fresh_stress: Numeric, age: Numeric) -> Numeric:
        """Return the static yield stress at `age`, given `fresh_stress` at age 0."""
        scale, deficit = self._compute_adjustments(fresh_stress)
        deficit_weight = np.maximum(1 - divide(age, self.ages[0], 1.0), 0.0)
        stress: Numeric = (
            scale * np.interp(age, self.ages, self.stresses) - deficit * deficit_weight
        )
        return stress

    def compute_mean_stress(
        self, fresh_stress: Numeric, min_age: Numeric, max_age: Numeric
    ) -> Numeric:
        """Return the static yield stress averaged from `min_age` to `max_age`."""
        duration = max_age - min_age
        mean = divide(
            self._integrate(fresh_stress, max_age) - self._integrate(fresh_stress, min_age),
            duration,
            0.0,
        )
        return np.where(
            duration < _MIN_AVERAGING_TIME, self.compute_stress(fresh_stress, min_age), mean
        )

    def _compute_adjustments(self, fresh_stress: Numeric) -> tuple[Numeric, Numeric]:
        """Return the tests' scale factor, and the deficit of `fresh_stress` below the first."""
        first_stress = self.stresses[0]
        return np.maximum(fresh_stress / first_stress, 1.0), np.maximum(
            first_stress - fresh_stress, 0.0
        )

    def _integrate(self, fresh_stress: Numeric, age: Numeric) -> FloatArray:
        """Return the integral of the stress in Pa·s, from the first test to `age`."""
        ages, stresses = self
        cumulative_integrals = compute_cumulative_sum(
            np.diff(ages) * (stresses[1:] + stresses[:-1]) / 2
        )
        previous_index = np.maximum(np.searchsorted(ages, np.minimum(age, ages[-1])) - 1, 0)
        clipped_age, measured = np.clip(age, ages[0], ages[-1]), np.interp(age, ages, stresses)
        since_previous = (
            (clipped_age - ages[previous_index]) * (stresses[previous_index] + measured) / 2
        )
        unscaled = (
            cumulative_integrals[previous_index] + since_previous + (age - clipped_age) * measured
        )
        scale, deficit = self._compute_adjustments(fresh_stress)
        triangle = divide(np.maximum(ages[0] - age, 0.0) ** 2, 2 * ages[0], 0.0)
        area: FloatArray = scale * unscaled + deficit * triangle
        return area
