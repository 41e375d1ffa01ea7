import numpy as np
from pytest import approx
from scipy.stats import spearmanr

from pastecalc.core.sampling import compute_rank_correlations, generate_sobol_points


def test_sobol_points_match_scipy():
    """From scipy 1.17's `qmc.Sobol(2, seed=1)`."""
    assert generate_sobol_points(2, 3, 1).tolist() == [
        [0.15546531789004803, 0.588747326284647],
        [0.838384716771543, 0.1040601534768939],
        [0.613345580175519, 0.8591920770704746],
    ]


def test_rank_correlations_average_tied_ranks():
    first_input, second_input = np.random.default_rng(1).normal(size=(2, 200))
    rows = np.array(
        [np.maximum(first_input + second_input, 0).round(1), np.ones(200), np.full(200, np.nan)]
    )
    actual = compute_rank_correlations(rows, np.array([first_input, second_input]))
    assert actual[0] == approx(
        [spearmanr(rows[0], samples).statistic for samples in (first_input, second_input)]
    )
    assert np.isnan(actual[1:]).all()
