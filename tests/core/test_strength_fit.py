"""Coverage of the 95 % strength bound, on simulated cylinders with a known distribution."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from pastecalc.core.strength_fit import Cylinders, fit_law

DAY = 86400.0
DATASET_COUNT = 400
MIXES = {
    4: list(product([0.72, 0.78], [0.03, 0.08])),
    6: list(product([0.72, 0.78], [0.03, 0.05, 0.08])),
    16: list(product([0.72, 0.74, 0.76, 0.78], [0.03, 0.045, 0.06, 0.08])),
    48: list(product(np.linspace(0.72, 0.78, 6), np.linspace(0.03, 0.08, 8))),
}


def compute_true_median(solids_content, binder_content, age):
    mix_factor = (binder_content / 0.05) ** 1.2 * np.exp(9 * (solids_content - 0.75))
    return 2e5 * mix_factor * (age / DAY) ** 0.4


def build_cylinders(mixes, ages, replicate_count):
    """Return cylinders at their true median strength; `ages` are in days."""
    rows = [(*mix, age * DAY) for mix in mixes for age in ages] * replicate_count
    columns = np.transpose(rows)
    return Cylinders(*columns, compute_true_median(*columns))


def simulate_coverage(exact, between_sd, within_sd):
    """Return the mean probability that a cylinder of a new batch reaches its bound."""
    rng = np.random.default_rng(0)
    mix_indices = exact.mix_indices
    probabilities = []
    for _ in range(DATASET_COUNT):
        errors = rng.normal(0, between_sd, mix_indices.max() + 1)[mix_indices]
        errors += rng.normal(0, within_sd, errors.size)
        law = fit_law("power", exact._replace(strength=exact.strength * np.exp(errors))).law
        margins = np.log(exact.strength / law.predict_lower_bound(**exact.mix_and_age))
        probabilities.append(stats.norm.cdf(margins / np.hypot(between_sd, within_sd)))
    return np.mean(probabilities)


@pytest.mark.parametrize(("between_sd", "within_sd"), [(0, 0.1), (0.08, 0.06), (0.1, 0.01)])
@pytest.mark.parametrize(("ages", "replicate_count"), [([28], 1), ([28], 3), ([3, 7, 28], 3)])
@pytest.mark.parametrize("mix_count", [4, 6, 16])
@pytest.mark.slow
def test_bound_covers_95_percent(mix_count, ages, replicate_count, between_sd, within_sd):
    exact = build_cylinders(MIXES[mix_count], ages, replicate_count)
    assert simulate_coverage(exact, between_sd, within_sd) >= 0.95


def test_bound_covers_95_percent_with_unequal_replicate_counts():
    exact = build_cylinders(MIXES[6] + MIXES[6][:1] * 9, [7, 28], 1)
    assert simulate_coverage(exact, 0.08, 0.06) >= 0.95


def test_coverage_approaches_95_percent_with_many_mixes():
    exact = build_cylinders(MIXES[48], [3, 7, 28], 3)
    assert 0.95 <= simulate_coverage(exact, 0.08, 0.06) <= 0.96


def test_duplicate_cylinders_do_not_increase_bound():
    exact = build_cylinders(MIXES[6], [7, 28], 1)
    noise = np.random.default_rng(0).lognormal(0, 0.1, exact.strength.size)
    original = exact._replace(strength=exact.strength * noise)
    duplicated = Cylinders(*np.tile(original, 3))
    expected = fit_law("power", original).law.predict_lower_bound(**exact.mix_and_age)
    assert fit_law("power", duplicated).law.predict_lower_bound(**exact.mix_and_age) == approx(
        expected
    )


def test_scatter_omits_term_constant_within_fold():
    exact = build_cylinders([(0.72, 0.03), (0.72, 0.05), (0.72, 0.08), (0.75, 0.05)], [7, 28], 1)
    # Three folds are exact. The fourth misses the effect of 3 points of solids, 9 * 0.03.
    assert fit_law("power", exact).law.scatter == approx(np.sqrt(0.27**2 / 4))
