"""The inputs that a calculation requires, in named groups.

An input is named as a case names it, since that name is what a user must act on.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pastecalc.core.mix_laws import LAWS
from pastecalc.model.design import Design
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.rheology_models import MODELS
from pastecalc.results.errors import quote_text

BORE_REQUIREMENTS = ("flow", "bores")
ROUTE_REQUIREMENTS = ("flow", "route")
FRICTION_REQUIREMENTS = (*BORE_REQUIREMENTS, "density", "rheology", "travel")
PRESSURE_REQUIREMENTS = (*FRICTION_REQUIREMENTS, "route")
# Each input's name, its value, and why it is required or what could replace it.
_Requirements = Iterator[tuple[str, object, str]]


def _list_density_inputs(design: Design) -> _Requirements:
    slurry = design.slurry
    if slurry.solids_content is None or slurry.solids_density is None:
        yield "slurry.density", slurry.density, "Or specify solids_content and solids_density."


def _list_rheology_inputs(design: Design) -> _Requirements:
    slurry, rheology = design.slurry, design.slurry.rheology
    model = MODELS.get(rheology.model)
    yield "slurry.rheology.model", model, f"The models are {', '.join(MODELS)}."
    if model:
        reason = f"The {rheology.model} model requires it."
        for name in model.required:
            yield f"slurry.rheology.{name}", rheology.parameters.get(name), reason
        if model.uses_solids_content:
            yield "slurry.solids_content", slurry.solids_content, reason
    for law in rheology.mix_laws.values():
        yield "slurry.solids_content", slurry.solids_content, "The rheology depends on it."
        if LAWS[law.name].has_binder_term(len(law.coefficients)):
            yield "slurry.binder_ratio", slurry.binder_ratio, "The rheology depends on it."


def _list_flow_inputs(design: Design) -> _Requirements:
    operation, pipework = design.operation, design.pipework
    if operation.velocity is not None:
        is_listed = pipework.route.is_listed
        pipe = pipework.reference_pipe or (None if is_listed else pipework.pipes[0])
        reason = "flow.velocity is in that bore." if is_listed else ""
        yield "pipe.diameter", pipe if pipe and pipe.has_bore else None, reason
    elif operation.dry_solids is not None:
        reason = "It converts the dry solids rate to a flow of paste."
        yield "slurry.solids_content", design.slurry.solids_content, reason
        yield from _list_density_inputs(design)
    else:
        yield "flow.rate", operation.flow_rate, "Or specify flow.velocity or flow.dry_solids."


def _list_bore_inputs(design: Design) -> _Requirements:
    pipework, route = design.pipework, design.pipework.route
    has_bore = np.array([pipe.has_bore for pipe in pipework.pipes])[pipework.pipe_index].all(axis=0)
    is_fitting = route.length[0] <= FITTING_LENGTH
    if not is_fitting.all():
        has_bore |= is_fitting  # a fitting has its neighbour's bore, so that one is reported
    if not has_bore.all():
        segment_name = quote_text(route.names[int(np.argmin(has_bore))])
        reason = f"Or give {segment_name} a size, diameter or pipe." if has_bore.any() else ""
        yield "pipe.diameter", None, reason
    if route.get_counts("hedds").any():
        for name, value in vars(pipework.hedd).items():
            yield f"hedd.{name}", value, "The route has HEDDs."


def _list_route_inputs(design: Design) -> _Requirements:
    route = design.pipework.route
    for name, values in (("pipe.length", route.length), ("pipe.drop", route.drop)):
        if not route.is_listed and np.isnan(values).any():
            yield name, None, "Or specify a route."
    yield from _list_bore_inputs(design)


def _list_transit_inputs(design: Design) -> _Requirements:
    route = design.pipework.route
    has_length = route.is_listed or not np.isnan(route.length).any()
    if design.slurry.rheology.is_time_dependent and not has_length:
        yield "pipe.length", None, "This rheology changes along the line."


def _list_shutdown_inputs(design: Design) -> _Requirements:
    if not design.slurry.has_setting:
        yield (
            "slurry.setting.rate",
            None,
            "The maximum shutdown time requires it, or a file of vane tests.",
        )
    yield "limits.min_safe_stop_time", design.limits.min_safe_stop_time, ""


def _list_strength_inputs(design: Design) -> _Requirements:
    slurry, fill = design.slurry, design.fill
    if slurry.strength:
        for name in ("law", "coefficients", "scatter"):
            value = getattr(slurry.strength, name)
            yield f"slurry.strength.{name}", value, "The strength law requires it."
    else:
        reason = "The fill has a required UCS: save a strength law with pastecalc fit strength."
        yield "slurry.strength.file", None, reason
    yield "slurry.solids_content", slurry.solids_content, "The strength depends on it."
    yield "slurry.binder_ratio", slurry.binder_ratio, "The strength depends on it."
    yield "fill.age", fill.age, "The strength depends on it."
    if fill.has_exposed_face:
        for name in ("height", "exposed_length", "safety_factor"):
            yield f"fill.{name}", getattr(fill, name), "An exposed face requires it."
        yield from _list_density_inputs(design)
    else:
        reason = "Or specify fill.height, fill.exposed_length and fill.safety_factor."
        yield "fill.strength", fill.strength, reason


INPUT_GROUPS: dict[str, Callable[[Design], _Requirements]] = {
    "density": _list_density_inputs,
    "rheology": _list_rheology_inputs,
    "flow": _list_flow_inputs,
    "bores": _list_bore_inputs,
    "route": _list_route_inputs,
    "travel": _list_transit_inputs,
    "shutdown": _list_shutdown_inputs,
    "strength": _list_strength_inputs,
}


def find_missing_inputs(design: Design, groups: Iterable[str]) -> dict[str, str]:
    """Return each input of `groups` that `design` lacks, with the reason that it is required."""
    reasons: dict[str, str] = {}
    for group in groups:
        for name, value, reason in INPUT_GROUPS[group](design):
            if value is None:
                reasons.setdefault(name, reason)
    return reasons
