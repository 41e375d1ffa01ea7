"""The check that the solids stay in suspension. No friction method here models a settled bed."""

import numpy as np

from pastecalc.core.mixture import compute_deposition_velocity, compute_suspension_yield_stress
from pastecalc.core.numerics import Numeric, as_column, divide
from pastecalc.methods.paste import DEPOSITION, SETTLING
from pastecalc.model.axes import select_per_row
from pastecalc.model.checks.comparison import Comparison, report_missing
from pastecalc.model.design import Design
from pastecalc.model.inputs import get_or, require
from pastecalc.model.slurry import Slurry
from pastecalc.results.diagnostics import report_methods, report_warning

PARTICLE_SIZE_KEY = "slurry.max_particle_size"
_MAX_SOLIDS_DENSITY = 5000.0  # kg/m³, typical of pyrite or magnetite
_MAX_PARTICLE_SIZE = 0.02  # m: above the size at which the deposition velocity peaks


def can_settle(design: Design) -> bool:
    """Return whether a particle size is specified, or solids that no yield stress supports."""
    slurry = design.slurry
    if slurry.max_particle_size is not None:
        return True
    if slurry.solids_content is None or not np.any(slurry.solids_content):
        return False
    yield_stress = slurry.rheology.parameters.get("yield_stress", np.nan)
    return slurry.rheology.model in ("newtonian", "power_law") or bool(np.all(yield_stress == 0))


def _compute_particle_density(slurry: Slurry) -> Numeric | None:
    """Return the specified density, or the one that the slurry's density and solids imply."""
    if slurry.solids_density is not None or slurry.solids_content is None:
        return slurry.solids_density
    solids_volume = 1 / require(slurry.density) - (1 - slurry.solids_content) / slurry.water_density
    return divide(slurry.solids_content, solids_volume, slurry.water_density)


def compare_settling(design: Design) -> Comparison:
    """Compare the velocity with the deposition velocity (0 if the yield stress stops settling)."""
    slurry, specified_size = design.slurry_properties, design.slurry.max_particle_size
    particle_size = get_or(specified_size, _MAX_PARTICLE_SIZE)
    density = _compute_particle_density(design.slurry)
    assumptions = report_missing(
        PARTICLE_SIZE_KEY, "the worst particle size is assumed", where=specified_size is None
    ) + report_missing(
        "slurry.solids_density", "the particles are assumed to be pyrite", where=density is None
    )
    if density is None:
        density = _MAX_SOLIDS_DENSITY
    excess_weight = density * slurry.gravity - slurry.specific_weight
    required_stress = compute_suspension_yield_stress(
        particle_size=particle_size, excess_weight=excess_weight
    )
    is_suspended = slurry.paste.build_lower_bound_fluid().yield_stress >= required_stress
    min_velocity = compute_deposition_velocity(
        diameter=design.layout.elements.diameter,
        largest_particle=as_column(particle_size),
        solids_density=as_column(density),
        carrier_density=as_column(design.slurry.water_density),
    )
    min_velocity = np.where(as_column(is_suspended), 0.0, min_velocity)
    velocity, min_velocity = np.broadcast_arrays(design.velocity, min_velocity)
    margin_fractions = np.minimum(divide(velocity - min_velocity, min_velocity, 1.0), 1.0)
    element_index = margin_fractions.argmin(axis=1)
    diagnostics = report_methods(SETTLING, DEPOSITION) + report_warning(
        "settling_friction",
        "The yield stress does not support the particles. Friction is calculated for a homogeneous "
        "fluid, and a settling slurry's can be several times that: specify pipe.loss_factor.",
        where=~is_suspended & (design.operation.loss_factor is None),
    )
    located_value = design.layout.locate_value(velocity, element_index, diagnostics)
    limit = select_per_row(min_velocity, element_index)
    comparison = Comparison(
        located_value,
        limit,
        located_value.value - limit,
        select_per_row(margin_fractions, element_index),
    )
    return comparison.add_assumptions(*assumptions) if assumptions else comparison
