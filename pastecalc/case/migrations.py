"""Updates to the values of fits that earlier releases saved."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pastecalc.case.schema import FIT_PREFIX, RHEOLOGY_PREFIX
from pastecalc.case.strength_keys import STRENGTH_FIT_PREFIX, STRENGTH_PREFIX


def migrate_strength_bound(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys to replace if a saved law's bound treats each cylinder as independent.

    The leverage of such a law is (XᵀX)⁻¹, so the first element of its inverse is the cylinder
    count. It is rescaled to count mixes, and the scatter to approximate the held-out error.
    """
    counts = re.match(
        r"(\d{1,9}) cylinders of (\d{1,9}) mixes", values.get(STRENGTH_FIT_PREFIX + "quality", "")
    )
    coefficients = np.array(values.get(STRENGTH_PREFIX + "coefficients", ()))
    leverage = np.array(values.get(STRENGTH_FIT_PREFIX + "leverage", ()))
    if (
        not counts
        or STRENGTH_PREFIX + "scatter" not in values
        or not 0 < leverage.size == coefficients.size**2
    ):
        return {}
    cylinder_count, mix_count = map(int, counts.groups())
    term_count = np.count_nonzero(coefficients)
    with np.errstate(all="ignore"):
        normal_matrix = np.linalg.pinv(leverage.reshape(coefficients.size, -1))
    is_by_cylinder = np.isclose(normal_matrix[0, 0], cylinder_count, rtol=1e-4)
    if not is_by_cylinder or not 0 < mix_count < cylinder_count or cylinder_count <= term_count:
        return {}
    from scipy.special import stdtrit

    # The age exponent, which is the last coefficient, is estimated within mixes.
    degrees_of_freedom = max(mix_count - np.count_nonzero(coefficients[:-1]), 1)
    inflation = np.sqrt(1 - term_count / cylinder_count) * mix_count / degrees_of_freedom
    return {
        STRENGTH_PREFIX + "scatter": float(values[STRENGTH_PREFIX + "scatter"] * inflation),
        STRENGTH_FIT_PREFIX + "student_t": float(stdtrit(degrees_of_freedom, 0.95)),
        STRENGTH_FIT_PREFIX + "leverage": tuple((leverage * cylinder_count / mix_count).tolist()),
    }


def migrate_fit_record(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the flags that a saved rheology fit records only in the wording of its text."""
    flags, caution = {}, values.get(FIT_PREFIX + "caution", "")
    is_undetermined = re.search(r"yield stress[^.]* (sits on its bound|poorly)", caution)
    if is_undetermined and RHEOLOGY_PREFIX + "static_yield_stress" not in values:  # saved by 0.1.0
        flags[FIT_PREFIX + "yield_stress_known"] = False
    if (
        "_slip:" in values.get(FIT_PREFIX + "quality", "") or "slurry.slip is held" in caution
    ):  # by 0.3.0
        flags[FIT_PREFIX + "with_slip"] = True
    return {key: flag for key, flag in flags.items() if key not in values}
