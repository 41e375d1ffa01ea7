"""Jiang, Zhang and Jiao (2020), J. Eng. Sci. Technol. Rev. 13(6)."""

from collections.abc import Iterator

import numpy as np

from pastecalc.core import helix
from pastecalc.core.laminar import linear_gradient
from pastecalc.papers.comparison import PaperComparison, compare_series, run_bingham_study

DIAMETER_RATIOS = np.array([0.05, 0.10, 0.15, 0.20, 0.25, 0.30])
RESISTANCES = np.array([36908.85, 39557.93, 41194.82, 42397.14, 43353.84, 44151.52])  # Table 3
_SHAFT_INPUTS = {
    "pipe__diameter": 0.219,
    "flow__velocity": 1.0,
    "hedd__helix_diameter": 1.0,
    "hedd__pitch": 2.0,
    "hedd__height": 10.0,
}
_MISSING_VISCOSITY_REASON = (
    "Missing: the plastic viscosity. The copy of Table 2 consulted has one value for two columns."
)


def _compute_spacing(**overrides: float) -> float:
    """Return the HEDD spacing in m for Table 2's concrete, assuming a viscosity of 20 Pa·s."""
    return float(
        run_bingham_study("hedd", 2400.0, 200.0, 20.0, **(_SHAFT_INPUTS | overrides))["spacing_m"][
            0
        ]
    )


def _compare_table_3() -> Iterator[PaperComparison]:
    factors = np.asarray(helix.compute_jiang_factor(diameter=DIAMETER_RATIOS, helix_diameter=1.0))
    yield from compare_series(
        "Table 3: correction factor at d/D = {:.2f}",
        DIAMETER_RATIOS.tolist(),
        "3.56 3.81 3.97 4.08 4.18 4.26",
        factors,
        "The table's factors all lie 0.3 to 0.6 % below the paper's own Eq. 6.",
    )
    yield from compare_series(
        "Table 3: resistance (Pa/m) at d/D = {:.2f}, as row 1 scaled by Eq. 6",
        DIAMETER_RATIOS[1:].tolist(),
        " ".join(map(str, RESISTANCES[1:])),
        RESISTANCES[0] * factors[1:] / factors[0],
    )


def _compare_trends() -> Iterator[PaperComparison]:
    for name, key, increased_value, sign in (
        ("pipe diameter", "pipe__diameter", 0.25, "-1"),
        ("helix diameter", "hedd__helix_diameter", 1.2, "1"),
        ("pitch", "hedd__pitch", 2.25, "-1"),
        ("velocity", "flow__velocity", 1.25, "1"),
    ):
        yield PaperComparison(
            f"Section 4: spacing rises (1) or falls (-1) with {name}",
            sign,
            np.sign(_compute_spacing(**{key: increased_value}) - _compute_spacing()),
        )


def _compare_gradient_ratio() -> Iterator[PaperComparison]:
    """Yield the ratio of the gradients that Eq. 9 implies at two published spacings.

    Eq. 9 is solved for the gradient divided by ρg.
    """
    bores = np.array([0.219, 0.25])
    spacings = np.array([286.3, 205.0])
    resistance = helix.compute_jiang_factor(
        diameter=bores, helix_diameter=1.0
    ) * helix.compute_coil_length_ratio(helix_diameter=1.0, pitch=2.0)
    height = _SHAFT_INPUTS["hedd__height"]
    implied_gradients = (spacings + height) / (spacings + height * resistance)
    plug_flow_gradients = np.asarray(
        linear_gradient(yield_stress=1.0, viscosity=0.0, diameter=bores, velocity=1.0)
    )
    yield PaperComparison(
        "Section 4.1.1: gradient in 250 mm over that in 219 mm, as the spacings imply",
        f"{implied_gradients[1] / implied_gradients[0]:.3f}",
        plug_flow_gradients[1] / plug_flow_gradients[0],
        "The computed value is the maximum that Eq. 2 allows, so no Bingham paste gives the "
        "published spacings.",
    )


def generate_comparisons() -> Iterator[PaperComparison]:
    yield from _compare_table_3()
    yield from _compare_trends()
    yield from _compare_gradient_ratio()
    yield from compare_series(
        "Section 4: spacing (m) at {}",
        ("100 mm", "219 mm", "250 mm", "a 2 m helix", "a 1 m pitch", "0.5 m/s", "1.5 m/s"),
        "2299.1 286.3 205.0 484.6 1059.2 261.7 2042.1",
        None,
        _MISSING_VISCOSITY_REASON,
    )
    yield PaperComparison("Section 4: Reynolds number", "9.3", None, _MISSING_VISCOSITY_REASON)
