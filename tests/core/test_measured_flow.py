"""Gradients against measured pipe flow. The manual's evidence page quotes these errors."""

import numpy as np
import pytest

from pastecalc.core.pipe import REGIMES, Fluid, pipe_flow

# Stanton and Pannell (1914), as transcribed in Trettel's sheardata (CC BY 4.0).
# Bore (mm), velocity (m/s), viscosity (mPa·s) and gradient (Pa/m).
WATER = [
    (3.61, 6.02, 1.2733, 136620),
    (7.125, 6.40, 1.2978, 64898),
    (12.55, 2.01, 1.1507, 4092),
    (28.55, 0.95, 1.2903, 413.6),
    (28.55, 2.142, 1.2889, 1684),
]
OIL = [(101.3, 0.459, 351.7, 484.1), (101.3, 0.0802, 442.7, 107.4)]

# The laminar points of drilling "fluid B", from Kutlu's Hydraulic_Model_V2.0: flow (US gpm) and
# pressure drop (psi) over 9.5 ft of 1.248 in pipe. The source labels its yield stress and
# consistency in oilfield units, which puts every drop 52 % low; that they are SI is an inference.
FLUID_B = [
    (3.017, 0.4843), (4.368, 0.5512), (5.74, 0.6105), (7.11, 0.6649), (8.476, 0.7126),
    (9.826, 0.7546), (11.151, 0.7913), (12.493, 0.824), (13.428, 0.841), (13.813, 0.8501),
    (14.939, 0.8818), (16.456, 0.9209), (17.964, 0.9506), (19.522, 0.9513),
]  # fmt: skip


@pytest.mark.parametrize(
    ("points", "density", "regime", "mean", "worst"),
    [(WATER, 999, "turbulent", 0.010, 0.025), (OIL, 930, "laminar", 0.035, 0.040)],
)
def test_gradient_matches_stanton_and_pannell(points, density, regime, mean, worst):
    bore, velocity, viscosity, measured = np.array(points).T
    flow = pipe_flow(Fluid(density, 0.0, viscosity / 1000), bore / 1000, velocity)
    assert {REGIMES[index] for index in flow.regime} == {regime}
    errors = abs(flow.gradient / measured - 1)
    assert (errors.mean(), errors.max()) == pytest.approx((mean, worst), abs=0.0005)


def test_gradient_matches_drilling_fluid_data():
    flow_gpm, pressure_drop_psi = np.array(FLUID_B).T
    bore = 1.248 * 0.0254
    velocity = flow_gpm * 3.785411784e-3 / 60 / (np.pi / 4 * bore**2)
    flow = pipe_flow(Fluid(998, 3.317, 0.3971, 0.5913), bore, velocity)
    errors = abs(flow.gradient * 9.5 * 0.3048 / (pressure_drop_psi * 6894.757) - 1)
    assert (errors.mean(), errors.max()) == pytest.approx((0.017, 0.065), abs=0.0005)
