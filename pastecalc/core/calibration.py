"""Rheological models fitted to test data.

`Fit.values` holds the parameters in the order that each function's docstring lists them.
Shear rates are in 1/s, stresses in Pa, times in s, diameters in m, velocities in m/s and
gradients in Pa/m. `weights` multiply the residuals.
"""

import numpy as np

from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import FloatArray, IntArray, Numeric
from pastecalc.core.pipe import Fluid, compute_laminar_gradient, compute_nominal_shear_rate
from pastecalc.core.regression import Fit, fit_nonlinear, fit_separable
from pastecalc.core.rheology import Structural

FLOW_INDICES = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0])
_MIN_CONSISTENCY = 1e-9


def fit_bingham(shear_rate: FloatArray, stress: FloatArray, weights: Numeric = 1.0) -> Fit:
    """Fit the yield stress and plastic viscosity to a flow curve."""
    return fit_separable(
        lambda _: np.column_stack([shear_rate**0, shear_rate]), stress, weights=weights
    )


def fit_herschel_bulkley(shear_rate: FloatArray, stress: FloatArray, weights: Numeric = 1.0) -> Fit:
    """Fit the yield stress, consistency and flow index to a flow curve."""
    powers = np.array([0.0, 1.0])
    return fit_separable(
        lambda n: shear_rate[:, None] ** (powers * n), stress, [FLOW_INDICES], weights=weights
    )


def fit_power_law(shear_rate: FloatArray, stress: FloatArray, weights: Numeric = 1.0) -> Fit:
    """Fit the consistency and flow index to a flow curve."""
    return fit_separable(
        lambda n: shear_rate[:, None] ** n, stress, [FLOW_INDICES], weights=weights
    )


def _build_time_constant_grid(time: FloatArray) -> FloatArray:
    """Return log-spaced trial time constants in s, scaled to the step and range of `time`."""
    min_step = np.diff(np.unique(time)).min()
    return np.geomspace(max(min_step / 10, np.ptp(time) * 1e-6), 30 * np.ptp(time), 25)


def fit_stress_decay(time: FloatArray, stress: FloatArray, weights: Numeric = 1.0) -> Fit:
    """Fit the initial stress, final stress and time constant of a constant-rate test.

    A single shear rate determines no other parameters.
    """

    def build_basis(time_constant: FloatArray) -> FloatArray:
        decay = np.exp(-time / time_constant[0])
        return np.column_stack([decay, 1 - decay])

    return fit_separable(build_basis, stress, [_build_time_constant_grid(time)], weights=weights)


def fit_time_decay(
    time: FloatArray, shear_rate: FloatArray, stress: FloatArray, weights: Numeric = 1.0
) -> Fit:
    """Fit the initial and final yield stress, initial and final viscosity, and time constant."""

    def build_basis(time_constant: FloatArray) -> FloatArray:
        decay = np.exp(-time / time_constant[0])
        return np.column_stack([decay, 1 - decay, decay * shear_rate, (1 - decay) * shear_rate])

    return fit_separable(build_basis, stress, [_build_time_constant_grid(time)], weights=weights)


def fit_structural(
    time: FloatArray,
    shear_rate: FloatArray,
    stress: FloatArray,
    initial_structure: float | None,
    weights: Numeric = 1.0,
) -> Fit:
    """Fit the structural model to stresses measured at constant shear rates.

    The parameters are the built and broken yield stress, the built and broken viscosity, the build
    rate a, the breakdown coefficient b and, if `initial_structure` is None, λ0.
    """

    def build_basis(nonlinear_values: FloatArray) -> FloatArray:
        start = nonlinear_values[2] if initial_structure is None else initial_structure
        structure = Structural(0, 0, 0, 0, 0, start, *nonlinear_values[:2]).advance_state(
            start, shear_rate, time
        )
        return np.column_stack(
            [structure, structure**0, structure * shear_rate, shear_rate]
        )  # (built − broken) term, then broken term, for yield stress and for viscosity

    trial_rates = 1 / _build_time_constant_grid(time)[::-3]
    trials = [np.r_[0, trial_rates], np.r_[0, trial_rates / np.mean(shear_rate)]]
    trials += [np.array([0.05, 0.5, 1.0])] if initial_structure is None else []
    to_built_and_broken = np.kron(np.eye(2), [[1, 1], [0, 1]])
    return fit_separable(build_basis, stress, trials, weights=weights, combine=to_built_and_broken)


def fit_linear_pipe(
    diameter: FloatArray, velocity: FloatArray, gradient: FloatArray, weights: Numeric = 1.0
) -> Fit:
    """Fit the yield stress and plastic viscosity to pipe data by the linear Bingham form.

    Li et al. (2025), Eqs. 6–7.
    """
    columns = [
        compute_laminar_gradient(Fluid(0, *unit_vector), diameter, velocity, linear=True)
        for unit_vector in np.eye(2)
    ]
    return fit_separable(lambda _: np.column_stack(columns), gradient, weights=weights)


def predict_pipe_gradient(values: FloatArray, diameter: Numeric, velocity: Numeric) -> Numeric:
    """Return the exact laminar gradient in Pa/m for 2 (Bingham) or 3 (Herschel–Bulkley) values."""
    return compute_laminar_gradient(Fluid(0, *values), diameter, velocity)


def get_pipe_fit_bounds(parameter_count: int) -> tuple[list[float], list[float]]:
    """Return lower and upper bounds: yield stress, consistency and, if fitted, flow index."""
    return [0, _MIN_CONSISTENCY, FLOW_INDICES[0]][:parameter_count], [
        np.inf,
        np.inf,
        FLOW_INDICES[-1],
    ][:parameter_count]


def fit_exact_pipe(
    diameter: FloatArray,
    velocity: FloatArray,
    gradient: FloatArray,
    weights: Numeric = 1.0,
    *,
    bingham: bool,
) -> Fit:
    """Fit the parameters of `fit_bingham` or `fit_herschel_bulkley` by exact laminar pipe flow."""
    shear_rate = np.asarray(compute_nominal_shear_rate(velocity=velocity, diameter=diameter))
    initial_values = (fit_bingham if bingham else fit_herschel_bulkley)(
        shear_rate, gradient * diameter / 4
    ).values
    initial_values[0] *= 0.8  # a pipe flow curve's intercept exceeds the yield stress
    initial_values[1] = max(
        initial_values[1], 1e-4 * np.mean(gradient * diameter) / np.mean(shear_rate)
    )
    return fit_nonlinear(
        lambda values: np.asarray(predict_pipe_gradient(values, diameter, velocity)),
        gradient,
        initial_values,
        *get_pipe_fit_bounds(len(initial_values)),
        weights=weights,
    )


def fit_power_law_pipe(
    diameter: FloatArray, velocity: FloatArray, gradient: FloatArray, weights: Numeric = 1.0
) -> Fit:
    """Fit the consistency K and flow index n to pipe data: τw = K [(3n + 1)/(4n) 8v/D]^n."""
    shear_rate = compute_nominal_shear_rate(velocity=velocity, diameter=diameter)
    return fit_separable(
        lambda n: (4 / diameter * ((3 * n + 1) / (4 * n) * shear_rate) ** n)[:, None],
        gradient,
        [FLOW_INDICES],
        weights=weights,
    )


def compute_incline_gradient(
    *,
    angle: Numeric,
    velocity: Numeric,
    length: Numeric,
    density: Numeric,
    gravity: float,
    hopper_head: Numeric,
    velocity_heads: Numeric,
) -> Numeric:
    """Return the friction gradient i in Pa/m of an inclined-pipe test.

    ρg (L sin α + h) = iL + N ρv²/2, with `angle` α in radians, `velocity` v in m/s, `length` L and
    `hopper_head` h in m, `density` ρ in kg/m³, `gravity` g in m/s² and `velocity_heads` N.
    The correct balance has N = 1 + K for an entry loss K. Zhang's printed Eqs. 13–14 give N = 1/2.
    """
    specific_energy = (
        gravity * (length * np.sin(angle) + hopper_head) - velocity_heads * velocity**2 / 2
    )
    return density * specific_energy / length


def fit_mix_law(
    law: str,
    solids: FloatArray,
    binder: FloatArray | None,
    observed: FloatArray,
    weights: Numeric = 1.0,
) -> Fit:
    """Fit the coefficients of `mix_laws.LAWS[law]`, with a binder term unless `binder` is None.

    `solids` is the solids mass fraction and `binder` the binder-to-tailings ratio.
    """
    coefficient_count = LAWS[law].coefficient_counts[0 if binder is None else -1]
    terms = np.column_stack(
        LAWS[law].build_terms(100 * solids, 0 * solids if binder is None else binder)[
            :coefficient_count
        ]
    )
    if not LAWS[law].is_logarithmic:
        return fit_separable(lambda _: terms, observed, weights=weights, signed=True)
    # The first coefficient can be 1e-30, so its logarithm is fitted, with centred terms.
    centre = np.r_[0, terms[:, 1:].mean(axis=0)]
    initial_values = np.linalg.lstsq(terms - centre, np.log(observed), rcond=None)[0]
    unbounded = np.full(coefficient_count, np.inf)

    def predict(columns: FloatArray, values: FloatArray) -> FloatArray:
        return np.exp(np.clip(columns @ values, -200, 200))

    centred_solution = fit_nonlinear(
        lambda v: predict(terms - centre, v),
        observed,
        initial_values,
        -unbounded,
        unbounded,
        weights=weights,
    ).values
    centred_solution[0] -= centre @ centred_solution
    fit = fit_nonlinear(
        lambda v: predict(terms, v),
        observed,
        centred_solution,
        -unbounded,
        unbounded,
        weights=weights,
    )
    scale = np.exp(np.clip(fit.values[0], -690, 690))
    return fit._replace(
        values=np.r_[scale, fit.values[1:]],
        standard_errors=np.r_[scale * fit.standard_errors[0], fit.standard_errors[1:]],
    )


def fit_altitude(pressure: FloatArray, viscosity: FloatArray, group: IntArray) -> Fit:
    """Fit β in ln μ = (a constant for each `group`) + β P, followed by those constants.

    `pressure` P is atmospheric pressure in Pa, and `group` identifies the paste of each row.
    """
    columns = np.column_stack(
        [pressure - pressure.max(), *(group == label for label in np.unique(group))]
    )
    return fit_separable(lambda _: columns, np.log(viscosity), signed=True)
