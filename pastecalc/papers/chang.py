"""Chang et al. (2022), on the pipeline resistance of thixotropic paste."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.schema import RHEOLOGY_PREFIX
from pastecalc.core import calibration, chang
from pastecalc.core.numerics import Numeric
from pastecalc.core.rheology import compute_relative_decrease
from pastecalc.papers.comparison import PaperComparison, compare_series
from pastecalc.studies.registry import run

VELOCITIES = np.array([0.7, 1.4, 2.1, 2.8])  # Table 5, in 150 mm pipe
MEASURED_GRADIENTS = np.array([3932.0, 4709.0, 5612.0, 6351.0])
_BORE = 0.15
_BINGHAM_GRADIENTS = "3662.59 6772.25 9881.91 12991.57"
_EQ_14_GRADIENTS = "2361.83 4995.45 7257.78 9926.84"
_QUADRATICS = {  # Eqs. 7-10, and their R²
    "k1": "7133.36 -255.90 2.29 0.99",
    "k2": "12243.53 -406.42 3.38 0.99",
    "s1": "55.26 -1.88 0.016 0.96",
    "s2": "177.40 -5.95 0.05 0.99",
}
_TERMS = ("constant", "c term", "c^2 term", "R2")
_DIFFERING_TERMS = {"s1": ("constant", "c term", "c^2 term"), "s2": ("constant", "c term")}


def _compare_coefficients() -> Iterator[PaperComparison]:
    printed = chang.compute_printed_coefficients(chang.SOLIDS_CONTENTS)
    for name, table in chang.TABLE_COEFFICIENTS.items():
        fit = calibration.fit_mix_law("quadratic", chang.SOLIDS_CONTENTS, None, np.array(table))
        yield from compare_series(
            f"Eqs. 7-10: {{}} of {name}, refitted",
            _TERMS,
            _QUADRATICS[name],
            [*fit.values, fit.r_squared],
            "Not the least-squares quadratic of Table 4 as printed.",
            reason_labels=_DIFFERING_TERMS.get(name, ()),
        )
        yield from compare_series(
            f"Tables 3-4: {name} at {{}} % by the printed quadratic",
            (60, 62, 64, 66),
            " ".join(f"{value:.2f}" for value in table),
            printed[name],
            "The quadratics are rounded too coarsely to reproduce the tables.",
        )


def _compute_equation_14_gradient(velocity: float) -> float:
    """Return the gradient in Pa/m by Eq. 14, at `velocity` in m/s."""
    values = {
        "slurry.density": 1900.0,  # assumed; it only confirms that the flow is laminar
        "slurry.solids_content": 0.70,
        RHEOLOGY_PREFIX + "model": "chang2022",
        RHEOLOGY_PREFIX + "coefficients": "printed",
        "pipe.diameter": _BORE,
        "pipe.length": 250.0,
        "flow.velocity": velocity,
    }
    return float(run("gradient", Case.from_values("", values))["gradient_linear_pa_per_m"][0])


def _compare_prediction_errors(
    name: str, *, gradients: str, errors: str, mean_error: str, differing_velocity: float
) -> Iterator[PaperComparison]:
    """Yield Table 5's errors for one equation, recomputed from the table's own `gradients`."""
    predicted = np.array(gradients.split(), dtype=float)
    computed = 100 * np.abs(compute_relative_decrease(initial=MEASURED_GRADIENTS, final=predicted))
    yield from compare_series(
        f"Table 5: error (%) of the {name} at {{}} m/s",
        VELOCITIES.tolist(),
        errors,
        computed,
        "Just over 0.01 off the table's own columns.",
        reason_labels=[differing_velocity],
    )
    yield PaperComparison(f"Table 5: mean error (%) of the {name}", mean_error, computed.mean())


def _predict_held_out_gradient(row_index: int) -> Numeric:
    """Return Table 5's gradient in Pa/m at `row_index`, from a Bingham fit to the other three."""
    velocities, measured = (
        np.delete(VELOCITIES, row_index),
        np.delete(MEASURED_GRADIENTS, row_index),
    )
    bores = np.full(velocities.size, _BORE)
    fit = calibration.fit_exact_pipe(bores, velocities, measured, bingham=True)
    return calibration.predict_pipe_gradient(fit.values, _BORE, float(VELOCITIES[row_index]))


def _compare_table_5() -> Iterator[PaperComparison]:
    velocities = VELOCITIES.tolist()
    yield from _compare_prediction_errors(
        "Bingham equation",
        gradients=_BINGHAM_GRADIENTS,
        errors="6.84 43.81 76.07 104.55",
        mean_error="57.82",
        differing_velocity=0.7,
    )
    yield from _compare_prediction_errors(
        "Eq. 14",
        gradients=_EQ_14_GRADIENTS,
        errors="39.94 6.07 29.32 56.30",
        mean_error="32.91",
        differing_velocity=1.4,
    )
    yield from compare_series(
        "Table 5: Eq. 14 gradient (Pa/m) at {} m/s",
        velocities,
        _EQ_14_GRADIENTS,
        [_compute_equation_14_gradient(velocity) for velocity in velocities],
        "The column does not follow from Eq. 14.",
    )
    yield from compare_series(
        "Table 5: Bingham gradient (Pa/m) at {} m/s",
        velocities,
        _BINGHAM_GRADIENTS,
        None,
        "Missing: its yield stress and viscosity.",
    )
    yield from compare_series(
        "Table 5: measured gradient (Pa/m) at {} m/s, predicted from the other three",
        velocities,
        " ".join(f"{value:.0f}" for value in MEASURED_GRADIENTS),
        [_predict_held_out_gradient(row_index) for row_index in range(len(velocities))],
        "Scatter, of about 2 % at most. This is calibration; the paper's 32.91 % is a blind "
        "prediction from another material, so the two are not like for like.",
    )


def generate_comparisons() -> Iterator[PaperComparison]:
    for printed, initial_drop, final_drop in (
        ("28", 39.0, 50.0),
        ("136", 159.0, 375.0),
        ("33", 375.0, 497.0),
    ):
        item = (
            f"Sections 3.1 and 3.3: growth (%) from a stress drop of {initial_drop:g} Pa to one of "
            f"{final_drop:g} Pa"
        )
        yield PaperComparison(
            item, printed, -100 * compute_relative_decrease(initial=initial_drop, final=final_drop)
        )
    yield from compare_series(
        "Table 2: exponent m at {} 1/s",
        (30, 60, 90, 120),
        "17.66 17.88 18.98 19.08",
        None,
        "Missing: the stresses in Fig. 4.",
    )
    yield from _compare_coefficients()
    yield from _compare_table_5()
