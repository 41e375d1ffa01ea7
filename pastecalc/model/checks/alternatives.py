"""Other credible versions of a design, where a method or an input is unspecified.

A check that passes as specified and fails in one of these is INCOMPLETE.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, Mask, Numeric
from pastecalc.core.pipe import TRANSITIONS
from pastecalc.model.design import Design
from pastecalc.model.inputs import get_or
from pastecalc.model.layout import PipeLayout
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.slip import MIN_CONCRETE_DENSITY
from pastecalc.model.slurry import PIPE_TESTS
from pastecalc.model.slurry_properties import HIGH_SITE_PRESSURE

_SLACK_FLOW_CHECKS = ("max_slack_length", "max_velocity")
_MAX_FITTING_RATIO = 1.77  # ratio of a 3-K turbulent loss to the lowest published one
_MIN_CONCRETE_VISCOSITY = 10.0  # Pa·s
_MIN_AGGREGATE_SIZE = 4.75e-3  # m
_MIN_LAYER_RESISTANCE = 900.0  # Pa·s/m: the low end of the range for pumped concrete


class Alternative(NamedTuple):
    """A credible variant of a design, defined by a change to it."""

    key: str  # the input that would exclude this alternative if specified
    description: str  # completes the phrase "it fails with"
    applies: Mask  # by row
    modify: Callable[[Design], Design]
    check_names: tuple[str, ...] = ()  # the checks that it can affect; empty for all


def _build_method_alternative(subject: str, method: str, applies: Mask) -> Alternative:
    """Return the alternative that uses `method` for `subject`, which is a field of `Methods`."""

    def select_method(design: Design) -> Design:
        return design.replace(methods=replace(design.methods, **{subject: method}))

    return Alternative(f"methods.{subject}", f"methods.{subject}: {method}", applies, select_method)


def _add_wall_layer(design: Design) -> Design:
    slurry = replace(design.slurry, slip_resistance=_MIN_LAYER_RESISTANCE)
    return design.replace(slurry=slurry, methods=replace(design.methods, laminar="exact"))


def _assume_sea_level_test(design: Design) -> Design:
    rheology = replace(design.slurry.rheology, measured_altitude=0.0)
    return design.replace(slurry=replace(design.slurry, rheology=rheology))


def _list_method_alternatives(
    design: Design, is_turbulent: np.bool_ | BoolArray
) -> Iterator[Alternative]:
    """Yield alternative methods for transition, turbulent friction and coil losses."""
    pipeline = design.flow_state.pipeline
    method_options, fluid = (
        design.duty.method_options,
        design.slurry_properties.paste.build_lower_bound_fluid(),
    )
    if design.methods.transition is None:
        hanks_pipeline = pipeline._replace(methods=method_options._replace(transition="hanks"))
        is_near_transition = is_turbulent
        if hanks_pipeline.has_non_laminar_flow():
            is_near_transition = is_turbulent | (
                hanks_pipeline.compute_critical_velocity_ratio() > 1
            ).any(axis=1)
        for criterion in TRANSITIONS[1:]:
            yield _build_method_alternative("transition", criterion, is_near_transition)
    is_plastic = np.logical_and(fluid.exponent == 1, fluid.yield_stress > 0)
    if design.methods.turbulent is None:
        yield _build_method_alternative("turbulent", "darby", is_turbulent & is_plastic)
        yield _build_method_alternative("turbulent", "dodge_metzner", is_turbulent & ~is_plastic)
    elif method_options.turbulent != "wilson_thomas":  # the others ignore roughness
        is_rough = np.any(design.layout.elements.roughness > 0, axis=1)
        is_out_of_range = is_rough | (~is_plastic & (method_options.turbulent == "darby"))
        yield _build_method_alternative(
            "turbulent", "wilson_thomas", is_turbulent & is_out_of_range
        )
    if design.methods.helix is None:
        yield _build_method_alternative("helix", "classical", design.layout.is_coil.any())


def _move_drop_to_inlet(pipework: PipeLayout) -> PipeLayout:
    """Return a plain pipe as a vertical borehole followed by a level run."""
    length = pipework.elements.length
    drop = np.clip(length * pipework.elements.slope, FITTING_LENGTH, length * (1 - 1e-12))
    elements = pipework.elements._replace(
        length=np.hstack([drop, length - drop]), slope=np.array([[1.0, 0.0]])
    )
    return pipework._replace(
        elements=elements, segment_index=np.zeros(2, dtype=int), is_coil=np.zeros(2, dtype=bool)
    )


def _reduce_fitting_losses(pipework: PipeLayout) -> PipeLayout:
    """Return the pipework with the lowest published turbulent losses for its named fittings."""

    def reduce_named_fitting_loss(total: Numeric, key: str) -> FloatArray:
        specified = (pipework.route.get_counts(key) / pipework.segments.length)[
            :, pipework.segment_index
        ]
        return specified + (total - specified) / _MAX_FITTING_RATIO

    elements = pipework.elements._replace(
        fitting_k=reduce_named_fitting_loss(pipework.elements.fitting_k, "k"),
        fitting_length=reduce_named_fitting_loss(
            pipework.elements.fitting_length, "equivalent_length"
        ),
    )
    return pipework._replace(elements=elements)


def _is_concrete_without_slip(design: Design) -> Mask:
    """Return, by row, whether the slurry resembles concrete and its model omits wall slip."""
    if design.duty.method_options.slip or design.slurry.rheology.fit.test in PIPE_TESTS:
        return np.False_  # a fit to pipe flow includes any slip
    has_aggregate = get_or(design.slurry.max_particle_size, 0.0) >= _MIN_AGGREGATE_SIZE
    fresh = design.slurry_properties.fresh_fluid
    is_viscous = np.logical_and(fresh.consistency >= _MIN_CONCRETE_VISCOSITY, fresh.exponent >= 1)
    return (design.slurry_properties.density >= MIN_CONCRETE_DENSITY) & (has_aggregate | is_viscous)


def _list_candidates(design: Design) -> Iterator[Alternative]:
    """Yield the alternatives for `design`, including those that apply to no row."""
    pipework = design.layout
    is_turbulent = (design.flow_state.critical_velocity_ratio > 1).any(axis=1)
    yield from _list_method_alternatives(design, is_turbulent)
    if pipework.route.is_complete and not pipework.route.is_listed:
        is_sloped = (pipework.drop > 0) & (pipework.drop < pipework.length)
        description = "the whole drop before the level run"
        yield Alternative(
            "route",
            description,
            is_sloped,
            lambda variant: variant.replace(modify_layout=_move_drop_to_inlet),
        )
    if np.count_nonzero(pipework.elements.fitting_k):
        yield Alternative(
            "fittings.k",
            "the lowest published turbulent losses for its named fittings",
            is_turbulent,
            lambda variant: variant.replace(modify_layout=_reduce_fitting_losses),
            check_names=_SLACK_FLOW_CHECKS,
        )
    yield Alternative(
        "slurry.slip",
        "the wall slip layer of concrete",
        _is_concrete_without_slip(design),
        _add_wall_layer,
        check_names=_SLACK_FLOW_CHECKS,
    )
    if design.slurry.rheology.measured_altitude is None:
        is_high_site = design.slurry_properties.air_pressure < HIGH_SITE_PRESSURE
        yield Alternative(
            "slurry.rheology.measured_altitude",
            "a rheology measured at sea level",
            is_high_site,
            _assume_sea_level_test,
        )


def list_alternatives(design: Design) -> list[Alternative]:
    """Return the alternatives that apply to any row of `design`, which must have a rheology."""
    return [
        alternative
        for alternative in _list_candidates(design)
        if np.count_nonzero(alternative.applies)
    ]
