import numpy as np
import pytest
from pytest import approx

from pastecalc.core.numerics import SolverError, expand_bracket, find_root, integrate


def test_find_root_is_vectorised_and_nan_without_bracket():
    roots = find_root(lambda x: x**3 - np.array([8.0, 1e-9, 0.0, -5.0]), 0.0, 10.0)
    assert roots[:3] == approx([2, 1e-3, 0], rel=1e-12)
    assert np.isnan(roots[3])


def test_find_root_converges_to_discontinuity():
    assert find_root(lambda x: np.where(x > 3.25, 7.0, -2.0), 0.0, 10.0) == approx(3.25, rel=1e-12)


def test_expand_bracket_raises_without_sign_change():
    with pytest.raises(SolverError):
        expand_bracket(lambda x: -1 - 0 * x, 1.0)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 2 + 1e3 * np.exp(-x / 1e-4), 20.1),
        (lambda x: np.where(x > 3.21, 5.0, 2.0), 2 * 3.21 + 5 * 6.79),
        (lambda x: np.abs(x - 7.3) + 2, 20 + 7.3**2 / 2 + 2.7**2 / 2),
        (np.sqrt, 2 / 3 * 10**1.5),
    ],
)
def test_integrate_resolves_decays_jumps_and_kinks(function, expected):
    assert integrate(lambda x, indices: function(x), 0.0, 10.0) == approx([expected], rel=1e-8)


def test_integrate_passes_integral_indices():
    powers = np.linspace(0, 6, 5000)
    actual = integrate(lambda x, indices: x ** powers[indices], np.full(5000, 1.0), 2.0)
    assert actual == approx((2 ** (powers + 1) - 1) / (powers + 1), rel=1e-10)
