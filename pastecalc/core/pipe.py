"""Laminar, transitional and turbulent flow of one fluid in a straight pipe.

`diameter` and `roughness` are in m, `velocity` in m/s and stresses in Pa.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pastecalc.core import laminar, transition, turbulent
from pastecalc.core.numerics import (
    FloatArray,
    IntArray,
    Mask,
    Numeric,
    broadcast_if_needed,
    divide,
    expand_bracket,
    find_distinct_columns,
    find_root,
)


class Regime(IntEnum):
    """Flow regime. Transitional flow exceeds the critical velocity but has the laminar gradient."""

    LAMINAR = 0
    TRANSITIONAL = 1
    TURBULENT = 2


REGIMES = tuple(regime.name.lower() for regime in Regime)
TURBULENT_LAWS = ("wilson_thomas", "dodge_metzner", "darby")
TRANSITIONS = ("reynolds", "hanks", "yield_rule")
_MAX_CACHED_COLUMNS = 200
FlowInputs = tuple[float, ...]


class Fluid(NamedTuple):
    """A paste in one state. With no flow index it is Bingham, and consistency is its viscosity."""

    density: Numeric
    yield_stress: Numeric
    consistency: Numeric
    flow_index: Numeric | None = None

    @property
    def exponent(self) -> Numeric:
        """Return the flow index, or 1 for Bingham paste."""
        return 1.0 if self.flow_index is None else self.flow_index

    def stress(self, shear_rate: Numeric) -> Numeric:
        """Return the shear stress τ = τy + K γ̇ⁿ in Pa at `shear_rate` γ̇ in 1/s."""
        return self.yield_stress + self.consistency * shear_rate**self.exponent

    def shear_rate(self, stress: Numeric) -> Numeric:
        """Return the shear rate in 1/s at `stress` in Pa; zero up to the yield stress."""
        return (np.maximum(stress - self.yield_stress, 0) / self.consistency) ** (1 / self.exponent)


class PipeFlow(NamedTuple):
    """The friction gradient and regime of a pipe flow."""

    gradient: Numeric  # Pa/m
    laminar_gradient: Numeric  # Pa/m, with no slip
    regime: int | IntArray  # a `Regime` value, which is an index into `REGIMES`


def compute_bore_area(diameter: Numeric) -> Numeric:
    """Return the flow area πD²/4 in m² for a bore `diameter` D in m."""
    return np.pi / 4 * diameter**2


def compute_nominal_shear_rate(*, velocity: Numeric, diameter: Numeric) -> Numeric:
    """Return 8v/D in 1/s for `velocity` v in m/s and `diameter` D in m. Fu et al. (2021), Eq. 9."""
    return 8 * velocity / diameter


def compute_laminar_gradient(
    fluid: Fluid, diameter: Numeric, velocity: Numeric, *, linear: bool = False
) -> Numeric:
    """Return the laminar gradient in Pa/m, for `diameter` in m and `velocity` in m/s.

    It is exact unless `linear` selects the linear approximation, which is for Bingham paste only.
    """
    if fluid.flow_index is None:
        if not (linear or np.count_nonzero(velocity)):  # at rest there is nothing to solve
            return (fluid.yield_stress + fluid.consistency * velocity) * (4 / diameter)
        gradient_function = laminar.linear_gradient if linear else laminar.bingham_gradient
        return gradient_function(
            yield_stress=fluid.yield_stress,
            viscosity=fluid.consistency,
            diameter=diameter,
            velocity=velocity,
        )
    if linear:
        raise ValueError("the linear form exists for Bingham paste only")
    return laminar.herschel_bulkley_gradient(
        yield_stress=fluid.yield_stress,
        consistency=fluid.consistency,
        flow_index=fluid.flow_index,
        diameter=diameter,
        velocity=velocity,
    )


def compute_laminar_wall_stress(
    fluid: Fluid, shear_rate: Numeric, *, linear: bool = False
) -> Numeric:
    """Return the laminar wall stress in Pa at the nominal `shear_rate` 8v/D in 1/s.

    Without slip it is independent of the bore.
    """
    diameter = 4.0  # m; the gradient 4 τw/D then equals the wall stress
    return compute_laminar_gradient(fluid, diameter, shear_rate * diameter / 8, linear=linear)


def critical_velocity(fluid: Fluid, diameter: Numeric, criterion: str = TRANSITIONS[0]) -> Numeric:
    """Return the velocity in m/s at which laminar flow ends; NaN where it never does.

    `diameter` is in m, and `criterion` is one of `TRANSITIONS`. A flow index of 1 is treated as
    Bingham paste. "yield_rule" applies to Bingham paste at high Hedström numbers, and elsewhere
    falls back to the Reynolds number criterion.
    """
    density, yield_stress, viscosity, flow_index = fluid
    arguments = {"density": density, "yield_stress": yield_stress, "diameter": diameter}
    if criterion == "hanks":
        return transition.compute_hanks_velocity(
            consistency=viscosity, flow_index=flow_index, **arguments
        )
    bingham_velocity = transition.compute_li_critical_velocity(viscosity=viscosity, **arguments)
    if criterion == "yield_rule":
        rule_velocity = transition.compute_yield_rule_velocity(viscosity=viscosity, **arguments)
        bingham_velocity = np.asarray(
            np.where(np.isnan(rule_velocity), bingham_velocity, rule_velocity)
        )[()]
    if flow_index is None:
        return bingham_velocity
    herschel_bulkley_velocity = transition.solve_herschel_bulkley_transition(
        **fluid._asdict(), diameter=diameter
    )
    return np.asarray(np.where(flow_index == 1, bingham_velocity, herschel_bulkley_velocity))[()]


def is_certainly_laminar(fluid: Fluid, velocity: Numeric, criterion: str) -> bool:
    """Return whether all flows are laminar, by a cheap sufficient test.

    The wall stress is at least the yield stress, so most paste needs no critical velocity.
    """
    critical_wall_stress = 8 / transition.CRITICAL_REYNOLDS * fluid.density * velocity**2
    return criterion != "hanks" and not np.count_nonzero(critical_wall_stress > fluid.yield_stress)


def compute_apparent_flow_index(fluid: Fluid, wall_stress: Numeric) -> Numeric:
    """Return Metzner's n' = d ln τw / d ln(8v/D) of laminar flow at `wall_stress` in Pa."""
    sheared_fraction = 1 - laminar.compute_plug_fraction(
        yield_stress=fluid.yield_stress, wall_stress=wall_stress
    )
    return divide(
        sheared_fraction, laminar.compute_shape_factor(sheared_fraction, fluid.exponent)[1]
    )


def _compute_turbulent_stress(
    law: str,
    fluid: Fluid,
    diameter: Numeric,
    velocity: Numeric,
    roughness: Numeric,
    laminar_stress: Numeric,
) -> FloatArray:
    """Return the wall stress in Pa by the turbulent `law`, or `laminar_stress` if larger."""
    if law == "wilson_thomas":
        arguments = fluid._asdict() | {"diameter": diameter, "roughness": roughness}

        def compute_residual(wall_stress: Numeric) -> Numeric:
            return (
                turbulent.compute_wilson_thomas_velocity(wall_stress=wall_stress, **arguments)
                - velocity
            )

        start = np.maximum(laminar_stress, fluid.yield_stress * (1 + 1e-12))
        exceeds_laminar = compute_residual(start) < 0
        root = find_root(
            compute_residual,
            start,
            np.where(exceeds_laminar, expand_bracket(compute_residual, start), start),
        )
        return np.where(exceeds_laminar, root, laminar_stress)
    exact_laminar_stress = compute_laminar_gradient(fluid, diameter, velocity) * diameter / 4
    reynolds = 8 * fluid.density * velocity**2 / exact_laminar_stress
    if law == "darby":
        bingham_arguments = {
            "density": fluid.density,
            "viscosity": fluid.consistency,
            "diameter": diameter,
        }
        fanning = turbulent.compute_darby_factor(
            laminar_factor=16 / reynolds,
            reynolds=transition.compute_bingham_reynolds(velocity=velocity, **bingham_arguments),
            hedstrom=transition.compute_hedstrom_number(
                yield_stress=fluid.yield_stress, **bingham_arguments
            ),
        )
    else:
        flow_index = compute_apparent_flow_index(fluid, exact_laminar_stress)
        fanning = turbulent.compute_dodge_metzner_factor(reynolds=reynolds, flow_index=flow_index)
    return np.fmax(fanning * fluid.density * velocity**2 / 2, laminar_stress)


def _solve_stress_table(law: str, table: FloatArray) -> FloatArray:
    """Apply `_compute_turbulent_stress` to `table`, which has one row per numeric input."""
    return _compute_turbulent_stress(law, Fluid(*table[:4]), *table[4:])


@lru_cache(maxsize=64)
def _solve_cached_stresses(law: str, flows: frozenset[FlowInputs]) -> dict[FlowInputs, float]:
    """Return the wall stress for each of `flows`. Cached: network paths share bores and flows."""
    return dict(zip(flows, _solve_stress_table(law, np.array(list(flows)).T).tolist(), strict=True))


def _get_turbulent_stresses(law: str, table: FloatArray) -> FloatArray:
    """Return the wall stress for each column of `table`, solving each distinct column once."""
    inverse: IntArray | slice = slice(None)
    if table.shape[1] > _MAX_CACHED_COLUMNS:
        table, inverse = find_distinct_columns(table)
    if table.shape[1] > _MAX_CACHED_COLUMNS or np.isnan(table).any():
        return _solve_stress_table(law, table)[inverse]
    flows = list(map(tuple, table.T.tolist()))
    stresses = _solve_cached_stresses(law, frozenset(flows))
    return np.array([stresses[flow] for flow in flows])[inverse]


def pipe_flow(
    fluid: Fluid,
    diameter: Numeric,
    velocity: Numeric,
    *,
    roughness: Numeric = 0.0,
    linear: bool = False,
    law: str = TURBULENT_LAWS[0],
    criterion: str = TRANSITIONS[0],
) -> PipeFlow:
    """Return the gradient and regime of `fluid` in a straight pipe.

    `diameter` and `roughness` are in m and `velocity` in m/s. `linear` selects the linear laminar
    form, `law` is one of `TURBULENT_LAWS` and `criterion` one of `TRANSITIONS`. Above the critical
    velocity the larger of the laminar and turbulent gradients applies.

    De Nevers' Example 13.5 reads 11,069 Pa/m from a chart, and the laws differ by 10 %:

    >>> bool(abs(pipe_flow(Fluid(1530, 3.8, 0.00686), 0.0206, 3.47).gradient / 11069 - 1) < 0.1)
    True
    """
    laminar_value = compute_laminar_gradient(fluid, diameter, velocity, linear=linear)
    exceeds_critical: Mask = False
    if not is_certainly_laminar(fluid, velocity, criterion):
        exceeds_critical = velocity > critical_velocity(fluid, diameter, criterion)
    if not np.count_nonzero(exceeds_critical):
        return PipeFlow(
            laminar_value, laminar_value, np.zeros(np.shape(laminar_value), dtype=int)[()]
        )

    exceeds_critical = broadcast_if_needed(
        exceeds_critical, np.broadcast(exceeds_critical, laminar_value, roughness).shape
    )
    inputs = (
        *fluid[:3],
        fluid.exponent,
        diameter,
        velocity,
        roughness,
        laminar_value * diameter / 4,
    )
    table = np.empty((len(inputs), *exceeds_critical.shape))
    for row, values in enumerate(inputs):
        table[row] = values
    table, gradient = (
        np.ascontiguousarray(table[:, exceeds_critical]),
        np.full(exceeds_critical.shape, laminar_value),
    )
    stress, diameters, laminar_stress = _get_turbulent_stresses(law, table), table[4], table[-1]
    gradient[exceeds_critical] = np.where(
        stress > laminar_stress, 4 * stress / diameters, gradient[exceeds_critical]
    )
    regime = np.zeros(exceeds_critical.shape, dtype=int)
    regime[exceeds_critical] = np.where(
        stress > laminar_stress, Regime.TURBULENT, Regime.TRANSITIONAL
    )
    return PipeFlow(gradient[()], laminar_value, regime[()])
