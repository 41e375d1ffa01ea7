"""Pressure ratings against published values."""

import pytest

from pastecalc.core import rating


@pytest.mark.parametrize(("wall", "expected"), [(0.01097, 22.62e6), (0.00797, 16.43e6)])
def test_steel_rating_matches_known_values(wall, expected):
    actual = rating.compute_steel_rating(
        outside_diameter=0.1683, wall=wall, yield_strength=241e6, design_factor=0.72
    )
    assert actual == pytest.approx(expected, abs=5e3)


@pytest.mark.parametrize(("stress", "sdr", "bar"), [(8, 11, 16), (8, 17, 10), (8, 9, 20)])
def test_polyethylene_rating_matches_pressure_classes(stress, sdr, bar):
    actual = rating.compute_polyethylene_rating(
        outside_diameter=0.2, wall=0.2 / sdr, design_stress=stress * 1e6
    )
    assert actual == pytest.approx(bar * 1e5)


@pytest.mark.parametrize(("celsius", "factor"), [(5, 1), (20, 1), (30, 0.87), (40, 0.74)])
def test_polyethylene_derates_with_temperature(celsius, factor):
    assert rating.compute_polyethylene_derating(273.15 + celsius) == pytest.approx(factor)
