"""Fu et al. (2021), Chin. J. Nonferrous Metals 31(6):1672–1685."""

from collections.abc import Iterator

import numpy as np

from pastecalc.core import calibration, ramp
from pastecalc.core.rheology import Structural
from pastecalc.papers.comparison import PaperComparison, compare_series

# Table 1's stresses have a column for each shear rate and a row for each time.
RATES = np.array([20.0, 40, 60, 80, 100])
TIMES = range(0, 1000, 100)
TABLE_1 = np.array(
    [
        [140.79, 195.73, 244.65, 303.35, 321.43],
        [80.78, 120.67, 168.11, 215.53, 250.87],
        [68.24, 102.08, 156.32, 203.70, 234.57],
        [63.99, 94.07, 151.28, 198.68, 231.05],
        [61.22, 90.57, 148.51, 194.46, 229.06],
        [60.14, 89.31, 146.51, 191.68, 227.05],
        [59.54, 88.82, 146.31, 189.67, 226.51],
        [59.13, 87.56, 145.54, 188.42, 225.71],
        [59.12, 86.29, 145.12, 186.34, 225.35],
        [59.03, 85.03, 145.05, 185.89, 225.14],
    ]
)
# Table 2's first row. The factor 1e-4 on b is inferred: the copy consulted has lost its heading.
TABLE_2_FIRST_ROW = Structural(np.nan, 122.29, 19.58, 1.69, 0.61, 0.747, 2.94e-6, 1.05e-4)


def _compare_table_1() -> Iterator[PaperComparison]:
    fits = [calibration.fit_bingham(RATES, stresses) for stresses in TABLE_1]
    reason = "Not the regression of the row's own stresses."
    yield from compare_series(
        "Table 1: yield stress (Pa) at {} s",
        TIMES,
        "100.52 36.68 22.65 16.19 12.18 11.99 11.36 11.06 10.69 10.10",
        [fit.values[0] for fit in fits],
        "Off the regression of the row's own stresses by under 1 Pa.",
        reason_labels=[200, 400, 500, 600],
    )
    viscosities = "4.82 2.78 2.24 2.11 2.05 1.99 1.96 1.95 1.94 1.91"
    yield from compare_series(
        "Table 1: plastic viscosity (Pa.s) at {} s",
        TIMES,
        viscosities,
        [fit.values[1] for fit in fits],
        reason,
    )
    r_squared_values = "0.972 0.975 0.954 0.966 0.954 0.987 0.968 0.958 0.984 0.991"
    yield from compare_series(
        "Table 1: R2 at {} s", TIMES, r_squared_values, [fit.r_squared for fit in fits], reason
    )


def _compare_hysteresis_loop() -> Iterator[PaperComparison]:
    ramp_arguments = {"peak": 100.0, "rise_time": 50.0}
    yield PaperComparison(
        "Eq. 11: structure at the end of the loop, as printed",
        "0.747",
        ramp.compute_printed_ramp_state(TABLE_2_FIRST_ROW, 100.0, **ramp_arguments),
    )
    yield PaperComparison(
        "Eq. 11: structure at the end of the loop, by integrating Eq. 1",
        "0.747",
        ramp.compute_ramp_state(TABLE_2_FIRST_ROW, 100.0, **ramp_arguments),
        "Eq. 11 puts a ramp into the constant-rate solution, which undoes the breakdown.",
    )


def generate_comparisons() -> Iterator[PaperComparison]:
    yield from _compare_table_1()
    yield from _compare_hysteresis_loop()
    names = (
        "built yield stress (Pa)",
        "broken yield stress (Pa)",
        "built viscosity (Pa.s)",
        "broken viscosity (Pa.s)",
        "initial structure",
    )
    yield from compare_series(
        "Table 2 row 1: {}",
        names,
        "122.29 19.58 1.69 0.61 0.747",
        None,
        "Missing: the curves of Fig. 8. One curve could not determine seven parameters anyway.",
    )
