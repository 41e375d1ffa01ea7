import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from pastecalc.core.pipe import compute_bore_area
from pastecalc.core.pipeline_friction import Elements, Pipeline
from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.rheology import TimeDecay


@pytest.mark.parametrize(
    ("paste", "velocity"),
    [
        (TimeDecay(1900, 300, 120, 1.4, 0.6, 80, 80), 1.3),
        (TimeDecay(1900, 420, 60, 1.4, 0.6, 3, 20), 1.3),  # decays within a few metres
        (TimeDecay(1600, 60, 5, 0.05, 0.01, 30, 30), 2.5),  # becomes turbulent within the borehole
    ],
)
def test_thixotropic_slack_length_satisfies_force_balance(paste, velocity):
    """Below the free surface, gravity balances friction plus the outlet pressure."""
    outlet_pressure, unit_weight = np.array([[1e3], [2.1e6], [3.3e6]]), paste.density * 9.8
    elements = Elements(np.array([[300.0]]), 1.0, 0.15)
    pipeline = Pipeline(paste, elements, 0.0, 9.8).apply_flow(velocity * compute_bore_area(0.15))

    def compute_pressure_residual(level, pressure):
        friction = quad(
            lambda x: pipeline.compute_gradient(x).item(), level, 300, epsrel=1e-9, limit=200
        )
        return unit_weight * (300 - level) - friction[0] - pressure

    slack_lengths = solve_pressure_profile(
        pipeline._replace(outlet_pressure=outlet_pressure)
    ).slack_length.sum(axis=1)
    for level, pressure in zip(slack_lengths, outlet_pressure[:, 0], strict=True):
        assert compute_pressure_residual(level, pressure) == approx(
            0, abs=0.05
        )  # Pa, on pressures of several MPa
