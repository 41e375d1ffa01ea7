"""Losses in bends and valves by Darby's 3-K method, and in reducers by Hooper's.

Both are taken from a secondary source, the `fluids` library.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import Numeric, divide

_INCH = 0.0254


class Fitting(NamedTuple):
    """3-K loss coefficients: K = K1/Re + Ki (1 + Kd/Dinch^0.3), with Re = 8 ρ v²/τw."""

    k1: float
    ki: float
    kd: float
    description: str

    def compute_turbulent_k(self, diameter: Numeric) -> Numeric:
        """Return the part of K that is independent of Re, for a bore `diameter` in m."""
        return self.ki * (1 + self.kd / (diameter / _INCH) ** 0.3)

    def compute_equivalent_length(self, diameter: Numeric) -> Numeric:
        """Return the pipe length in m equivalent to the K1/Re term, for a bore `diameter` in m.

        That term's loss, K1 τw/16, equals the friction of K1 D/64 metres of pipe.
        """
        return self.k1 * diameter / 64


FITTINGS = {
    "elbow_90": Fitting(800, 0.091, 4.0, "90° elbow, flanged or welded, r/D = 1"),
    "bend_90": Fitting(800, 0.066, 3.9, "90° long-radius bend, r/D = 4"),
    "elbow_45": Fitting(500, 0.052, 4.0, "45° elbow, r/D = 1.5"),
    "bend_180": Fitting(1000, 0.1, 4.0, "180° return bend, r/D = 1.5"),
    "tee_branch": Fitting(800, 0.28, 4.0, "flanged tee, flow through the branch"),
    "tee_run": Fitting(150, 0.05, 4.0, "flanged tee, flow straight through"),
    "gate_valve": Fitting(300, 0.037, 3.9, "open full-bore gate valve"),
    "ball_valve": Fitting(300, 0.017, 3.5, "open full-bore ball valve"),
    "plug_valve": Fitting(300, 0.084, 3.9, "open straight-through plug valve"),
    "diaphragm_valve": Fitting(1000, 0.69, 4.9, "open dam-type diaphragm valve"),
    "check_valve": Fitting(1500, 0.46, 4.0, "swing check valve"),
}


def compute_reducer_loss(
    *,
    ratio: Numeric,
    angle: Numeric,
    dynamic_pressure: Numeric,
    laminar_stress: Numeric,
    wall_stress: Numeric,
) -> Numeric:
    """Return the pressure loss in Pa of a conical contraction or expansion. Hooper (1988).

    `ratio` is the upstream over the downstream bore, and `angle` the included angle in radians.
    `dynamic_pressure` ρv²/2, `wall_stress` and `laminar_stress` τw (the wall stress of laminar
    flow) are in Pa, for the upstream pipe; Re = 8ρv²/τw. A contraction has
    K = (1.2 + 160/Re)(ratio⁴ − 1) up to Re 2500, and an expansion K = 2 (1 − ratio⁴) below 4000.
    The 160/Re term equals 10 τw, so it remains at rest.

    >>> float(compute_reducer_loss(ratio=4 / 3, angle=np.pi, dynamic_pressure=1000,
    ...     laminar_stress=320, wall_stress=320).round(1))  # Re 50
    9506.2
    """
    reynolds, area_ratio = divide(16 * dynamic_pressure, laminar_stress, 0.0), ratio**2
    darcy_term = 4 * wall_stress  # Darcy's f times ρv²/2
    contraction_loss = np.where(
        reynolds <= 2500,
        (1.2 * dynamic_pressure + 10 * laminar_stress) * (area_ratio**2 - 1),
        (0.6 * dynamic_pressure + 0.48 * darcy_term) * area_ratio * (area_ratio - 1),
    )
    expansion_loss = np.where(
        reynolds < 4000,
        2 * dynamic_pressure * (1 - area_ratio**2),
        (dynamic_pressure + 0.8 * darcy_term) * (1 - area_ratio) ** 2,
    )
    is_steep, sine = angle > np.pi / 4 * (1 + 1e-9), np.sin(angle / 2)
    return np.where(
        ratio > 1,
        contraction_loss * np.where(is_steep, np.sqrt(sine), 1.6 * sine),
        expansion_loss * np.where(is_steep, 1.0, 2.6 * sine),
    )[()]
