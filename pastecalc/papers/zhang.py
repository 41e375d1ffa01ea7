"""Zhang et al., on paste flow at high altitude."""

from collections.abc import Iterator

import numpy as np

from pastecalc.core import atmosphere, calibration
from pastecalc.core.mix_laws import evaluate_mix_law
from pastecalc.core.rheology import compute_relative_decrease
from pastecalc.papers.comparison import PaperComparison, compare_series

# Tables 3 and 4: each mix's solids (%) and binder ratio, and its viscosity at the two sites.
SOLIDS = (70, 72, 74, 76, 78)
BINDER_RATIOS = 1 / np.array([4, 6, 25, 8, 12])
BEIJING_VISCOSITIES = np.array([0.03, 0.05, 0.15, 0.30, 0.35])
LHASA_VISCOSITIES = np.array([0.04, 0.07, 0.18, 0.38, 0.39])
_LHASA_PRINTED = " ".join(f"{value:.2f}" for value in LHASA_VISCOSITIES)
# Table 6
_BEIJING_YIELD_STRESSES = np.array([15.8, 20.31, 34.09, 37.55, 49.86])
_LHASA_YIELD_STRESSES = np.array([15.2, 20.37, 33.9, 37.51, 49.92])
_EQ_16_COEFFICIENTS = "10.5047 -0.3254 0.002499 0.3900"


def _compare_viscosity_surface() -> Iterator[PaperComparison]:
    solids = np.array(SOLIDS) / 100
    surface = evaluate_mix_law(
        "surface",
        [float(coefficient) for coefficient in _EQ_16_COEFFICIENTS.split()],
        solids_content=solids,
        binder_ratio=BINDER_RATIOS,
    )
    yield from compare_series(
        "Table 4: viscosity (Pa.s) at {} %, by Eq. 16",
        SOLIDS,
        _LHASA_PRINTED,
        surface,
        "Eq. 16 does not pass through the data that it is said to fit.",
    )
    fit = calibration.fit_mix_law("surface", solids, BINDER_RATIOS, LHASA_VISCOSITIES)
    terms = ("constant", "c term", "c^2 term", "binder term", "R")
    yield from compare_series(
        "Eq. 16: {}, refitted",
        terms,
        _EQ_16_COEFFICIENTS + " 0.9988",
        [*fit.values, np.sqrt(fit.r_squared)],
        "Table 4's viscosities give another surface.",
    )


def _compare_altitude_factor() -> Iterator[PaperComparison]:
    factor = atmosphere.compute_altitude_factor(
        pressure=atmosphere.compute_atmospheric_pressure(3650.0),
        measured_pressure=atmosphere.SEA_LEVEL_PRESSURE,
        coefficient=atmosphere.ALTITUDE_COEFFICIENT,
    )
    yield from compare_series(
        "Table 4: Lhasa viscosity (Pa.s) at {} %, from Beijing's by Eq. 8 (our coefficient is "
        "fitted to these)",
        SOLIDS,
        _LHASA_PRINTED,
        BEIJING_VISCOSITIES * factor,
        "One coefficient gives 26 % for all; the five pairs rise by 11 to 40 %.",
        reason_labels=[78],
    )


def _compare_site_differences() -> Iterator[PaperComparison]:
    yield from compare_series(
        "Table 6: change in yield stress (%) at {} %",
        SOLIDS,
        "3.80 0.56 0.30 0.13 0.12",
        100
        * np.abs(
            compute_relative_decrease(initial=_BEIJING_YIELD_STRESSES, final=_LHASA_YIELD_STRESSES)
        ),
        "Not the table's own difference over its Beijing value; 72 and 74 % look swapped.",
        reason_labels=[72, 74, 76],
    )
    percentages = "25.0 28.6 11.8 21.0 10.3"
    yield from compare_series(
        "Table 7: change in viscosity (%) at {} %, over Beijing's as headed",
        SOLIDS,
        percentages,
        -100 * compute_relative_decrease(initial=BEIJING_VISCOSITIES, final=LHASA_VISCOSITIES),
        "The table mostly divides by Lhasa's value.",
    )
    yield from compare_series(
        "Table 7: change in viscosity (%) at {} %, over Lhasa's",
        SOLIDS,
        percentages,
        100 * compute_relative_decrease(initial=LHASA_VISCOSITIES, final=BEIJING_VISCOSITIES),
        "This row follows from neither.",
        reason_labels=[74],
    )


def generate_comparisons() -> Iterator[PaperComparison]:
    yield from _compare_viscosity_surface()
    yield from _compare_altitude_factor()
    yield from _compare_site_differences()
    reason = "Missing: the rig's bore and length, and the densities. No one bore fits all the rows."
    yield from compare_series(
        "Table 3: yield stress (Pa) at {} %, from the two angles",
        SOLIDS,
        "15.78 20.30 34.09 37.54 49.82",
        None,
        reason,
    )
