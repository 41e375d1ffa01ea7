"""Each load against the pipe's allowable pressure, and the pressure at each burst disc."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pastecalc.core.mixture import compute_mixture_bulk_modulus
from pastecalc.core.numerics import BoolArray, FloatArray, Mask
from pastecalc.model.axes import LocatedValue, PressureProfile
from pastecalc.model.checks.comparison import (
    Comparison,
    MissingInputs,
    compare_load,
    is_exceeded,
    report_missing,
)
from pastecalc.model.design import Design
from pastecalc.model.devices.burst_disc import compute_disc_limits
from pastecalc.model.devices.pump import MAX_CREDIBLE_PRESSURE, PUMP_PRESSURE_KEY, Pump
from pastecalc.model.inputs import require
from pastecalc.model.loads import LOADS, compute_blocked_load
from pastecalc.model.steady_state import SteadyState
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import format_list, quote_text
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import build_text_values
from pastecalc.units import measures as m

_MIN_SOLIDS_DENSITY = 2650.0  # kg/m³: quartz, which gives a slurry the most solids by volume


def _format_pipe_names(design: Design, span_mask: BoolArray) -> str:
    """Return the names of the pipes in `span_mask`; for unnamed pipes, their sections' names."""
    layout = design.layout
    if not layout.route.is_listed:
        return "the pipe"
    segment_index, sections = design.steady_state.grid.segment_index, layout.sections
    pipe_names = layout.segments.pipe_names[:, segment_index]
    section_names = sections.names[sections.section_of_segment[segment_index]]
    names = np.broadcast_to(np.where(pipe_names == "", section_names, pipe_names), span_mask.shape)
    return format_list(map(quote_text, dict.fromkeys(names[span_mask])))


def _find_pipe_spans(design: Design, pipe_index: int) -> BoolArray:
    """Return, by row and span, whether it is of the pipe at `pipe_index`."""
    by_segment = design.layout.segments.pipe_index
    is_used: BoolArray = by_segment[:, design.steady_state.grid.segment_index] == pipe_index
    return is_used


def _report_rating_inputs(design: Design, needs_input: BoolArray) -> MissingInputs:
    """Report the missing rating inputs, where `needs_input` is true by row and span."""
    if not needs_input.any():
        return ()
    spans_by_assumption: dict[tuple[str, str], BoolArray] = {}
    for index, pipe in enumerate(design.layout.segments.pipes):
        for key, reason in pipe.assumptions:
            if not reason:
                source = require(pipe.spec.overridden_rating).description
                reason = f"may have joints of a lower rating, since {source}"
            span_mask = spans_by_assumption.get((key, reason), False) | _find_pipe_spans(
                design, index
            )
            spans_by_assumption[key, reason] = span_mask & needs_input.any(axis=0)
    missing_inputs: MissingInputs = ()
    for (key, reason), span_mask in spans_by_assumption.items():
        names = (build_text_values([_format_pipe_names(design, span_mask)]), m.TEXT)
        where = (needs_input & span_mask).any(axis=1)
        missing_inputs += report_missing(
            key,
            "{segments} {reason}",
            segments=names,
            reason=reason,
            where=where,
            span_mask=span_mask,
        )
    return missing_inputs


def _compare_credible(
    design: Design, load_name: str, load: PressureProfile, specified: FloatArray
) -> Comparison:
    """Compare `load` with the worst credible allowable pressure, given the `specified` one."""
    credible = LOADS[load_name].compute_allowable_pressure(design, credible=True)
    is_unrated = np.isnan(credible)
    if LOADS[load_name].is_occasional:
        is_unrated = is_unrated & ~design.steady_state.grid.map_to_spans(design.layout.is_exempt)
    is_overloaded = (load.peak > credible) & ~(credible >= specified)
    comparison = compare_load(load, credible)
    if is_unrated.any(axis=1).all() and not np.any(is_exceeded(comparison.margin_fraction)):
        located_value, _ = load.find_max_utilisation(
            np.where(is_unrated, 1, np.nan)
        )  # the peak in unrated pipe
        comparison = comparison._replace(
            located_value=located_value, limit=np.nan, margin=np.nan, margin_fraction=np.nan
        )
    return comparison._replace(
        is_assumed=True,
        assumptions=_report_rating_inputs(design, is_overloaded),
        gaps=_report_rating_inputs(design, is_unrated),
    )


def _report_overridden_ratings(design: Design, load: PressureProfile) -> Diagnostics:
    """Warn where `load` exceeds an overridden rating, on pipe whose joints are specified."""
    diagnostics = NO_DIAGNOSTICS
    for index, pipe in enumerate(design.layout.segments.pipes):
        overridden = pipe.spec.overridden_rating
        if not overridden or any(not entry.reason for entry in pipe.assumptions):
            continue
        overridden_rating = np.min(overridden.rating)
        diagnostics += report_warning(
            "overridden_rating_exceeded",
            "{description}, and a load there is above its {rating}. If the couplings are rated "
            "for no more, specify that as the pipe's coupling_rating.",
            description=overridden.description,
            rating=(overridden_rating, m.PRESSURE),
            where=(_find_pipe_spans(design, index) & (load.peak > overridden_rating)).any(axis=1),
        )
    return diagnostics


def compare_rating(
    design: Design, name: str, load: PressureProfile | None = None
) -> Iterator[Comparison]:
    """Compare the load `name` with the specified ratings, then the worst credible ones."""
    load = load or LOADS[name].compute_pressure(design)
    assert load
    load = load._replace(diagnostics=load.diagnostics + _report_overridden_ratings(design, load))
    specified = LOADS[name].compute_allowable_pressure(design)
    yield compare_load(load, specified)
    if any(pipe.assumptions for pipe in design.layout.segments.pipes):
        is_all_rated = not np.isnan(design.layout.segments.rating).any()
        yield _compare_credible(design, name, load, specified)._replace(is_secondary=is_all_rated)


def needs_unspecified_supply(design: Design) -> Mask:
    """Return, by row, whether a pump exists or is needed, and its pressure is unspecified."""
    if design.has_pump_supply:
        return np.False_
    needs_supply = design.needs_pump
    if design.limits.max_restart_pressure is None:
        needs_supply = needs_supply | (
            design.restart_load.get_inlet_pressure().value > design.hopper_pressure
        )
    pump = design.plant.pump or Pump()
    return needs_supply | (pump.max_flow is not None or pump.efficiency is not None)


def compare_blocked(design: Design) -> Iterator[Comparison]:
    """Compare the blocked load. Under a pump of unknown pressure only a disc can limit it."""
    first, *others = compare_rating(design, "blocked")
    needs_supply = needs_unspecified_supply(design)
    if np.any(needs_supply):
        unlimited_load = compute_blocked_load(design, np.float64(MAX_CREDIBLE_PRESSURE))
        worst_comparison = compare_load(
            unlimited_load, LOADS["blocked"].compute_allowable_pressure(design, credible=True)
        )
        gaps = report_missing(
            PUMP_PRESSURE_KEY,
            "the line has a pump, or needs {pressure} at the inlet, and the supply is not "
            "specified",
            pressure=(
                np.maximum(
                    design.steady_state.pressure.get_inlet_pressure().value,
                    design.restart_load.get_inlet_pressure().value,
                ),
                m.PRESSURE,
            ),
            where=needs_supply & is_exceeded(worst_comparison.margin_fraction),
        )
        first = first._replace(gaps=gaps)
    yield from (first, *others)


def assume_surge_inputs(design: Design) -> tuple[SteadyState, MissingInputs]:
    """Return the steady state with the worst credible bulk modulus and wall stiffness."""
    steady_state, slurry, pipework = design.steady_state, design.slurry_properties, design.layout
    assumptions: MissingInputs = ()
    if design.slurry.bulk_modulus is None:
        water_density = design.slurry.water_density
        volume_fraction = (slurry.density - water_density) / (_MIN_SOLIDS_DENSITY - water_density)
        modulus_from_density = compute_mixture_bulk_modulus(np.clip(volume_fraction, 0, 1))
        modulus_from_mix = slurry.bulk_modulus.value
        modulus = np.where(np.isnan(modulus_from_mix), modulus_from_density, modulus_from_mix)
        diagnostics = slurry.bulk_modulus.diagnostics + report_note(
            "bulk_modulus_from_density",
            "slurry.bulk_modulus is estimated from the density as {modulus}, which is an "
            "overestimate.",
            modulus=(modulus, m.MODULUS),
            where=np.isnan(modulus_from_mix),
            category=MessageCategory.SURGE | MessageCategory.RESULT,
        )
        slurry = slurry._replace(bulk_modulus=LocatedValue(modulus, diagnostics))
        assumptions += report_missing(
            "slurry.bulk_modulus",
            "the bulk modulus is estimated as {modulus}",
            modulus=(modulus, m.MODULUS),
        )
    if np.isnan(pipework.wall_thickness).any() or np.isnan(pipework.elastic_modulus).any():
        pipework = pipework._replace(
            wall_thickness=np.fmin(pipework.wall_thickness, np.inf),
            elastic_modulus=pipework.segments.credible_elastic_modulus[:, pipework.segment_index],
        )
        assumptions += report_missing(
            "size and material, or wall_thickness and elastic_modulus",
            "pipe of unknown stiffness is taken as rigid",
            where=np.isinf(pipework.wall_thickness * pipework.elastic_modulus).any(axis=1),
        )
    if slurry is design.slurry_properties and pipework is design.layout:
        return steady_state, ()
    flow_state = steady_state.flow_state._replace(slurry=slurry, pipework=pipework)
    return steady_state._replace(flow_state=flow_state), assumptions


def compare_surge(design: Design) -> Iterator[Comparison]:
    """Compare the surge load with each missing input at its worst credible value."""
    steady_state, assumptions = assume_surge_inputs(design)
    load = (
        design.surge_load
        if steady_state is design.steady_state
        else design.compute_surge(steady_state, design.plant)
    )
    for comparison in compare_rating(design, "surge", load):
        yield comparison.add_assumptions(*assumptions) if assumptions else comparison
    if (
        assumptions
        and design.slurry.bulk_modulus is not None
        and np.isfinite(design.surge_load.peak).any()
    ):
        partial_comparison = compare_load(
            design.surge_load, LOADS["surge"].compute_allowable_pressure(design)
        )  # covers only the pipes of known stiffness
        yield partial_comparison._replace(
            applies=np.isfinite(partial_comparison.margin), is_secondary=True
        )
    if design.plant.max_pump_pressure is not None or design.limits.max_pump_pressure is None:
        return
    needs_pump = design.needs_pump
    if np.any(needs_pump):
        plant = replace(design.plant, pump=Pump(max_pressure=design.limits.max_pump_pressure))
        assumptions += report_missing(
            PUMP_PRESSURE_KEY,
            "a displacement pump is assumed to pack the line to max_pump_pressure",
        )
        for comparison in compare_rating(
            design, "surge", design.compute_surge(steady_state, plant)
        ):
            yield comparison.add_assumptions(*assumptions)._replace(
                applies=comparison.applies & needs_pump, is_secondary=True
            )


def compare_burst_discs(design: Design) -> Comparison:
    """Compare running, restart and flush pressure at each disc with its setting less margin."""
    restart = design.restart_load
    disc_limits = compute_disc_limits(design.steady_state, design.limits.disc_margin)
    pressure, diagnostics = (
        np.maximum(design.steady_state.pressure.start, restart.start),
        restart.diagnostics,
    )
    if design.has_flush:
        pressure = np.maximum(pressure, design.flush_load.start)
        diagnostics += design.flush_load.diagnostics
    pressure = np.where(np.isnan(disc_limits), 0.0, pressure)
    load = restart._replace(
        start=pressure, slack_end=pressure, end=pressure - 1, diagnostics=diagnostics
    )
    return compare_load(load, disc_limits)
