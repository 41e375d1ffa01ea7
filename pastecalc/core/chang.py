"""The iron-mine paste of Chang et al. (2022): τy = k1 + k2 0.99^t and μ = s1 + s2 0.99^t."""

import numpy as np

from pastecalc.core.numerics import Numeric

TIME_CONSTANT = float(-1 / np.log(0.99))
SOLIDS_CONTENTS = np.array([0.60, 0.62, 0.64, 0.66])
TABLE_COEFFICIENTS = {  # Tables 3 and 4
    "k1": (46.47, 91.66, 163.44, 245.37),
    "k2": (24.26, 36.79, 74.38, 140.98),
    "s1": (0.31, 0.55, 0.66, 1.26),
    "s2": (0.32, 0.75, 1.47, 2.56),
}
PRINTED_POLYNOMIALS = {  # Eqs. 7-10, highest power of the solids content in per cent first
    "k1": (2.29, -255.90, 7133.36),
    "k2": (3.38, -406.42, 12243.53),
    "s1": (0.016, -1.88, 55.26),
    "s2": (0.05, -5.95, 177.40),
}


def interpolate_table_coefficients(solids_content: Numeric) -> dict[str, Numeric]:
    """Return k1, k2 in Pa and s1, s2 in Pa·s at `solids_content`, a mass fraction.

    The logarithms of Tables 3–4 are interpolated, and extrapolated outside 60–66 %.

    >>> float(interpolate_table_coefficients(0.62)["k1"].round(6))
    91.66
    """
    lower_index = np.clip(
        np.searchsorted(SOLIDS_CONTENTS, solids_content) - 1, 0, len(SOLIDS_CONTENTS) - 2
    )
    fraction = (solids_content - SOLIDS_CONTENTS[lower_index]) / (
        SOLIDS_CONTENTS[lower_index + 1] - SOLIDS_CONTENTS[lower_index]
    )
    return {
        name: np.take(values, lower_index) ** (1 - fraction)
        * np.take(values, lower_index + 1) ** fraction
        for name, values in TABLE_COEFFICIENTS.items()
    }


def compute_printed_coefficients(solids_content: Numeric) -> dict[str, Numeric]:
    """Return k1, k2 in Pa and s1, s2 in Pa·s at `solids_content` by the printed Eqs. 7–10.

    Their rounded coefficients halve k1 at 60 % and make it negative at 58 %.
    """
    return {
        name: np.polyval(polynomial, 100 * solids_content)
        for name, polynomial in PRINTED_POLYNOMIALS.items()
    }


COEFFICIENT_FUNCTIONS = {
    "table": interpolate_table_coefficients,
    "printed": compute_printed_coefficients,
}
