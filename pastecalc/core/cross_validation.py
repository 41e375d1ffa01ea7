"""Uncertainty of a fit to a plant log.

Readings in one steady period share its paste, and readings of one sensor share its offset and
drift, so neither error averages out. The first is estimated by a grouped jackknife over steady
periods, and the second from the disagreement between sensors. All results are first-order in the
parameters.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, divide

# Minimum standard deviation of a sensor's offset and of its drift, as a fraction of the maximum
# pressure.
MIN_SENSOR_ERROR = 0.0025
_MAX_GROUP_COUNT = 12


class FitUncertainty(NamedTuple):
    """Confidence intervals and cross-validated prediction errors of a fit."""

    half_widths: FloatArray  # of the parameters' 95 % intervals; NaN with too few groups
    errors: FloatArray  # of each observation, predicted with its group held out


def group_steady_periods(period_index: IntArray) -> IntArray:
    """Return a group index for each entry of `period_index`, with at most 12 groups.

    Each group holds consecutive steady periods, because adjacent periods are correlated too.
    """
    distinct, index = np.unique(period_index, return_inverse=True)
    return index * min(distinct.size, _MAX_GROUP_COUNT) // distinct.size


def _estimate_sensor_variance(
    pattern: FloatArray,
    jacobian: FloatArray,
    pseudoinverse: FloatArray,
    residuals: FloatArray,
    min_error: float,
) -> tuple[FloatArray, float]:
    """Return the parameter variance due to per-sensor errors, and its degrees of freedom.

    Each column of `pattern` is the effect of one sensor's error on the observations. The component
    that the parameters cannot absorb remains in `residuals`, and gives the error's magnitude, which
    is at least `min_error`. `pseudoinverse` is that of `jacobian`.
    """
    absorbed = pseudoinverse @ pattern
    eigenvalues, eigenvectors = np.linalg.eigh(pattern.T @ (pattern - jacobian @ absorbed))
    is_observable = eigenvalues > 0.2 * np.max(np.sum(pattern**2, axis=0))
    magnitudes = (
        eigenvectors[:, is_observable].T @ (pattern.T @ residuals) / eigenvalues[is_observable]
    )
    variance = max(min_error**2, np.sum(magnitudes**2) / max(magnitudes.size, 1))
    return variance * np.sum(absorbed**2, axis=1), max(magnitudes.size, 2)


def estimate_fit_uncertainty(
    jacobian: FloatArray,
    observed: FloatArray,
    residuals: FloatArray,
    *,
    group: IntArray,
    sensor: IntArray,
    time: FloatArray,
) -> FitUncertainty:
    """Return the confidence intervals and held-out prediction errors of a least-squares fit.

    `group`, `sensor` and `time` give each observation's jackknife group, sensor index and time.
    """
    from scipy.special import stdtrit

    scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    jacobian = jacobian / scale
    pseudoinverse, min_error = (
        np.linalg.pinv(jacobian),
        MIN_SENSOR_ERROR * float(abs(observed).max()),
    )
    errors, parameter_shifts, essential_contributions = np.full(residuals.size, np.nan), [], []
    for is_held_out in (group == membership for membership in np.unique(group)):
        leverage = np.linalg.eigvals(
            pseudoinverse[:, is_held_out] @ jacobian[is_held_out]
        ).real.max()
        if leverage > 0.95:  # essential group, e.g. the only one at another flow: assume mean error
            essential_contributions.append(pseudoinverse[:, is_held_out] @ observed[is_held_out])
            continue
        parameter_shifts.append(
            np.linalg.lstsq(jacobian[~is_held_out], residuals[~is_held_out], rcond=None)[0]
        )
        errors[is_held_out] = jacobian[is_held_out] @ parameter_shifts[-1] - residuals[is_held_out]
    if (fold_count := len(parameter_shifts)) < 2:
        return FitUncertainty(np.full(scale.size, np.nan), errors)
    relative_variance = np.nanmean(errors**2) / np.mean(observed[np.isfinite(errors)] ** 2)
    jackknife_variance = (fold_count - 1) * np.var(
        parameter_shifts, axis=0
    ) + relative_variance * np.sum(np.square(essential_contributions), axis=0)
    components = [(jackknife_variance, fold_count - 1.0)]
    membership = sensor[:, None] == np.unique(sensor)
    elapsed = (time - time.mean()) / (np.ptp(time) or 1.0)
    for pattern in (1.0 * membership, membership * elapsed[:, None]):
        components.append(
            _estimate_sensor_variance(pattern, jacobian, pseudoinverse, residuals, min_error)
        )
    variance = sum(component for component, _ in components)
    # Satterthwaite's degrees of freedom; NaN for a parameter that has no effect.
    degrees_of_freedom = divide(
        variance**2, sum(component**2 / component_dof for component, component_dof in components)
    )
    return FitUncertainty(stdtrit(degrees_of_freedom, 0.975) * np.sqrt(variance) / scale, errors)
