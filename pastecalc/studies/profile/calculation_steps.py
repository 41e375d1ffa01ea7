"""Calculation steps for the pressure profile, from the outlet back to the inlet."""

import numpy as np

from pastecalc.case import Case
from pastecalc.core.pipe import Regime
from pastecalc.core.pipeline_friction import Pipeline, index_record
from pastecalc.core.setting import LinearSetting
from pastecalc.model.loads import compute_loads
from pastecalc.results.steps import Step
from pastecalc.studies.common.steps import StepRecorder
from pastecalc.studies.profile.load_steps import (
    MAX_SPANS,
    add_blocked_steps,
    add_surge_steps,
    find_peak,
)
from pastecalc.studies.profile.rating_steps import add_derived_rating_steps
from pastecalc.studies.profile.summary import build_route_summary
from pastecalc.units import measures as m


def build_steps(case: Case) -> list[Step]:
    recorder = StepRecorder(case)
    load_profiles = compute_loads(recorder.design)
    summary = build_route_summary(recorder.design, load_profiles, include_gravity_flow=False)
    add_derived_rating_steps(recorder)
    add_profile_steps(recorder)
    recorder.set_symbols(
        p1=recorder.design.steady_state.solution.pressure[0, 0], V=recorder.design.layout.volume
    )
    recorder.add_step(
        "Hydraulic pump power", "W", "{p1} × {Q}", summary.get_si_values("pump_power_w"), m.POWER
    )
    recorder.add_step(
        "Transit time", "t", "{V} / {Q}", summary.get_si_values("transit_time_s"), m.DURATION
    )
    add_blocked_steps(recorder, find_peak(load_profiles["blocked"]))
    _add_restart_steps(recorder)
    if np.isfinite(load_profiles["surge"].peak).any():
        add_surge_steps(recorder, find_peak(load_profiles["surge"]))
    return recorder.steps


def add_profile_steps(recorder: StepRecorder) -> None:
    """Add steps for up to `MAX_SPANS` spans, from the outlet upstream."""
    solution = recorder.design.steady_state.solution
    span_count = solution.intervals.element_index.size
    omitted_count = max(span_count - MAX_SPANS, 0)
    recorder.set_symbols(p2=0.0, k=recorder.design.loss_factor)
    for span_index in reversed(range(omitted_count, span_count)):
        _add_span_steps(recorder, span_index)
    if omitted_count:
        label = f"Pressure at the inlet, after {omitted_count:,} more lengths of pipe"
        recorder.add_step(label, "p1", "", solution.pressure[0, 0], m.PRESSURE)


def _add_restart_steps(recorder: StepRecorder) -> None:
    slurry, duty = recorder.design.slurry_properties, recorder.design.duty
    recorder.set_symbols(τs=slurry.static_yield_stress.value, D=duty.diameter)
    if slurry.setting:
        _add_setting_steps(recorder)
    if not duty.method_options.linear:
        rested_fluid = slurry.fresh_fluid._replace(yield_stress=recorder.symbols["τs"])
        gradient = duty.remove_slip().compute_pipe_flow(rested_fluid, 0.0).gradient
        recorder.add_step(
            "Restart gradient in plain pipe", "is", "4 × {τs} / {D}", gradient, m.GRADIENT
        )
    label = "Restart pressure at the inlet, by the same steps at rest"
    recorder.add_step(
        label, "ps", "", recorder.design.restart_load.get_inlet_pressure().value, m.PRESSURE
    )


def _add_setting_steps(recorder: StepRecorder) -> None:
    """Add the age and static yield stress of the oldest paste, which is at the outlet.

    The restart calculation itself uses the local age at each position.
    """
    ageing = recorder.design.flow_state.build_ageing()
    max_age = ageing.compute_age(ageing.pipeline.elements.length)[0, -1]
    recorder.set_symbols(ts=np.ravel(ageing.shutdown_time)[0], τ0=recorder.symbols["τs"])
    formula = "{t} + {ts}" if recorder.design.duty.flow else ""
    recorder.add_step("Age at the discharge point on restart", "ta", formula, max_age, m.DURATION)
    formula = ""
    if isinstance(ageing.growth, LinearSetting):
        recorder.set_symbols(rs=np.ravel(ageing.growth.rate)[0])
        formula = "{τ0} + {rs} × {ta}"
    stress = np.ravel(ageing.growth.compute_stress(ageing.initial_stress, max_age))[0]
    recorder.add_step("Static yield stress there", "τs", formula, stress, m.STRESS)
    max_shutdown_time = recorder.design.max_shutdown_time.time.value
    recorder.add_step(
        "Maximum shutdown time, at which the restart first reaches a limit",
        "tm",
        "",
        max_shutdown_time,
        m.DURATION,
    )


def _add_straight_gradient_steps(recorder: StepRecorder, pipeline: Pipeline, name: str) -> None:
    recorder.set_symbols(D=pipeline.elements.diameter)
    recorder.add_step(
        f"{name}: velocity", "v", "4 × {Q} / (π × {D}^2)", pipeline.velocity, m.VELOCITY
    )
    recorder.add_paste_state_steps(0.0, "")
    label = f"{name}: gradient in straight pipe"
    recorder.add_friction_steps(
        recorder.design.slurry_properties.fresh_fluid, label, pipeline.elements.roughness
    )


def _prepare_friction_formula(recorder: StepRecorder, pipeline: Pipeline, name: str) -> str:
    """Return a span's friction formula, and set its symbols.

    It has terms for a coil, fittings, a reducer and an allowance only if the span has them.
    """
    elements, length = pipeline.elements, recorder.symbols["L"]
    recorder.set_symbols(
        λ=pipeline.compute_coil_factor(pipeline.compute_straight_flow(0.0)),
        c=elements.length_ratio,
        Le=elements.fitting_length * length,
        Kf=elements.fitting_k * length,
    )
    formula = "{i} × {λ} × {c} × {L}" if recorder.symbols["c"] != 1 else "{i} × {L}"
    if recorder.symbols["Le"] or recorder.symbols["Kf"]:
        formula += " + {i} × {Le} + {Kf} × {ρ} × {v}^2 / 2"
    if elements.reducers and elements.reducers.count_per_metre:
        without_reducers = pipeline._replace(elements=elements._replace(reducers=None))
        reducer_loss = (
            (pipeline.compute_gradient(0.0) - without_reducers.compute_gradient(0.0))
            * length
            / recorder.symbols["k"]
        )
        recorder.add_step(f"{name}: reducer, by Hooper", "Fr", "", reducer_loss, m.PRESSURE)
        formula += " + {Fr}"
    return f"{{k}} × ({formula})" if recorder.symbols["k"] != 1 else formula


def _add_span_steps(recorder: StepRecorder, span_index: int) -> None:
    """Add the steps from the pressure at a span's end to the pressure at its start."""
    steady_state = recorder.design.steady_state
    solution, spans = steady_state.solution, steady_state.solution.intervals
    pipeline = index_record(spans.pipeline, spans.friction.shape, (0, span_index))
    length = np.broadcast_to(spans.length, spans.friction.shape)[0, span_index]
    friction = spans.friction[0, span_index]
    name = steady_state.grid.segment_names[steady_state.grid.segment_index[span_index]]
    if steady_state.flow_state.pipework.is_coil[spans.element_index[span_index]]:
        name += ", coil"
    recorder.set_symbols(
        L=length, z=length * pipeline.elements.slope, p2=solution.pressure[0, span_index + 1]
    )
    if pipeline.is_time_independent:
        is_at_outlet = span_index == spans.element_index.size - 1
        is_new_bore = is_at_outlet or recorder.symbols["D"] != pipeline.elements.diameter
        # Outside laminar flow, the gradient also depends on roughness.
        if is_new_bore or pipeline.compute_straight_flow(0.0).regime != Regime.LAMINAR:
            _add_straight_gradient_steps(recorder, pipeline, name)
        formula = _prepare_friction_formula(recorder, pipeline, name)
        recorder.add_step(f"{name}: friction", "F", formula, friction, m.PRESSURE)
    else:
        label = f"{name}: friction, by quadrature as the paste changes"
        recorder.add_step(label, "F", "", friction, m.PRESSURE)
    formula = "max(0, {p2} + {F} − {ρ} × {g} × {z})"
    recorder.add_step(
        f"{name}: pressure at its start",
        "p1",
        formula,
        solution.pressure[0, span_index],
        m.PRESSURE,
    )
    if slack_length := solution.slack_length[0, span_index]:
        formula = (
            "{L} × (1 − {p2} / ({ρ} × {g} × {z} − {F}))" if pipeline.is_time_independent else ""
        )
        recorder.add_step(f"{name}: length of slack flow", "Ls", formula, slack_length, m.LENGTH)
