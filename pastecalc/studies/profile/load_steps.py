"""Calculation steps for each pressure load, at the location where a check compares it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import Numeric
from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.model.axes import PressureProfile
from pastecalc.model.checks.ratings import assume_surge_inputs
from pastecalc.model.devices.burst_disc import get_disc_settings
from pastecalc.model.devices.pump import Pump
from pastecalc.model.surge import compute_bound_components, compute_wave_speeds
from pastecalc.studies.common.steps import StepRecorder, is_same_value
from pastecalc.units import measures as m

MAX_SPANS = 30  # for which steps are listed


class LoadPoint(NamedTuple):
    """One end of a span, and the pressure in Pa of a load there."""

    span_index: int
    side: int  # 0 at the span's start, 1 at its end
    pressure: float

    @property
    def node_index(self) -> int:
        return self.span_index + self.side


def find_peak(load: PressureProfile) -> LoadPoint:
    """Return the point of highest pressure in the first row of `load`."""
    span_index = int(np.nanargmax(load.peak[0]))
    side = int(load.end[0, span_index] > load.start[0, span_index])
    return LoadPoint(span_index, side, load.peak[0, span_index])


def add_running_steps(recorder: StepRecorder, point: LoadPoint) -> None:
    recorder.add_step("Running pressure, from the steps above", "p", "", point.pressure, m.PRESSURE)


def add_blocked_steps(recorder: StepRecorder, point: LoadPoint) -> None:
    """Add the blocked pressure: from a burst disc if one limits it, or else from the inlet."""
    design = recorder.design
    depths = design.steady_state.solution.intervals.depth[0]
    specific_weight = recorder.symbols["ρ"] * recorder.symbols["g"]
    recorder.set_symbols(td=design.limits.disc_tolerance)
    settings = get_disc_settings(design.steady_state)[0, : point.span_index + 1]
    heads = depths[point.node_index] - depths[: settings.size]
    relieved_pressures = settings * (1 + recorder.symbols["td"]) + specific_weight * heads
    for setting, head, pressure in zip(settings, heads, relieved_pressures, strict=True):
        if is_same_value(pressure, point.pressure):
            recorder.add_step("Setting of the burst disc upstream", "pd", "", setting, m.PRESSURE)
            recorder.add_step("Depth below that disc", "z", "", head, m.LENGTH)
            formula = "{pd} × (1 + {td}) + {ρ} × {g} × {z}"
            recorder.add_step("Blocked pressure", "pb", formula, point.pressure, m.PRESSURE)
            return
    inlet_pressure = np.max(
        np.broadcast_arrays(
            design.hopper_pressure,
            design.max_supply_pressure,
            design.steady_state.pressure.get_inlet_pressure().value,
            design.restart_load.get_inlet_pressure().value,
        )
    )
    label = "Inlet pressure if blocked: the highest of supply, running and restart"
    recorder.add_step(label, "p0", "", inlet_pressure, m.PRESSURE)
    recorder.add_step("Depth below the inlet", "z", "", depths[point.node_index], m.LENGTH)
    formula, label = "{p0} + {ρ} × {g} × {z}", "Blocked pressure"
    if not is_same_value(inlet_pressure + specific_weight * recorder.symbols["z"], point.pressure):
        formula, label = "", "Blocked pressure, set by the column below a crest or by running"
    recorder.add_step(label, "pb", formula, point.pressure, m.PRESSURE)


def add_restart_steps(recorder: StepRecorder, point: LoadPoint) -> None:
    """Add the restart pressure of each element, from the discharge point back to `point`."""
    design, symbols = recorder.design, recorder.symbols
    solution = solve_pressure_profile(design.flow_state.build_stopped_pipeline(design.loss_factor))
    elements, frictions = design.layout.elements, solution.intervals.friction[0]
    lengths, slopes, bores = (
        np.broadcast_to(values, (1, frictions.size))[0]
        for values in (elements.length, elements.slope, elements.diameter)
    )
    first_index = int(design.steady_state.grid.element_index[point.span_index])
    stress = design.slurry_properties.static_yield_stress.value
    recorder.add_step("Static yield stress", "τs", "", stress, m.STRESS)
    for index in reversed(range(first_index, min(first_index + MAX_SPANS, frictions.size))):
        name = design.layout.segment_names[design.layout.segment_index[index]]
        recorder.set_symbols(
            L=lengths[index],
            D=bores[index],
            z=lengths[index] * slopes[index],
            p2=solution.pressure[0, index + 1],
        )
        label, formula = f"{name}: resistance at rest", "4 × {τs} × {L} / {D}"
        if not is_same_value(4 * symbols["τs"] * symbols["L"] / symbols["D"], frictions[index]):
            label, formula = f"{label}, with any fittings, allowance and setting", ""
        recorder.add_step(label, "Fs", formula, frictions[index], m.PRESSURE)
        recorder.add_step(
            f"{name}: restart pressure at its start",
            "p1",
            "max(0, {p2} + {Fs} − {ρ} × {g} × {z})",
            solution.pressure[0, index],
            m.PRESSURE,
        )
    symbol = "p2" if point.side else "p1"
    formula = f"{{{symbol}}}" if is_same_value(symbols[symbol], point.pressure) else ""
    recorder.add_step("Restart pressure", "ps", formula, point.pressure, m.PRESSURE)


def add_flush_steps(recorder: StepRecorder, point: LoadPoint) -> None:
    """Add the flush pressure, with the water front where it gives the highest."""
    solution = recorder.design.flush_solution
    fronts = solution.fronts
    recorder.add_step("Flush flow", "Qf", "", solution.flow, m.FLOW)
    envelope = fronts.pressure_envelope[0]
    index = int(abs(envelope - point.pressure).argmin())
    if not is_same_value(envelope[index], point.pressure):
        label = "Flush pressure, to start paste that has no slip layer"
        recorder.add_step(label, "pf", "", point.pressure, m.PRESSURE)
        return
    front_index = index + int(fronts.required_pressure[0, index:].argmax())
    depth, distance = fronts.intervals.depth[0], fronts.intervals.cumulative_length[0]
    chainage = recorder.design.layout.route.chainage + distance[front_index]
    recorder.add_step("Chainage of the water front at the peak", "xf", "", chainage, m.LENGTH)
    label = "Pressure that moves the paste beyond the front, at the flush flow"
    recorder.add_step(label, "pp", "", fronts.paste_pressure[0, front_index], m.PRESSURE)
    recorder.set_symbols(ρw=solution.water.density, z=depth[front_index] - depth[index])
    friction = (
        fronts.water_demand[0, front_index]
        - fronts.water_demand[0, index]
        + recorder.symbols["ρw"] * recorder.symbols["g"] * recorder.symbols["z"]
    )
    recorder.add_step("Friction of the water, up to the front", "Fw", "", friction, m.PRESSURE)
    formula = "{pp} + {Fw} − {ρw} × {g} × {z}"
    recorder.add_step("Flush pressure", "pf", formula, point.pressure, m.PRESSURE)


def _add_joukowsky_steps(recorder: StepRecorder, span_index: int, rise: float) -> None:
    """Add the wave speed and the pressure rise `Δp` in one span."""
    steady_state, _ = assume_surge_inputs(recorder.design)
    flow_state, pipework = steady_state.flow_state, steady_state.flow_state.pipework

    def get_span_value(by_element: Numeric) -> float:
        return float(np.take(steady_state.grid.map_to_spans(by_element), span_index, mode="clip"))

    recorder.set_symbols(
        D=get_span_value(pipework.elements.diameter),
        E=get_span_value(pipework.elastic_modulus),
        e=get_span_value(pipework.wall_thickness),
        v=get_span_value(flow_state.pipeline.velocity),
    )
    label = "Bulk modulus" + (", estimated" if recorder.design.slurry.bulk_modulus is None else "")
    recorder.add_step(label, "B", "", flow_state.slurry.bulk_modulus.value, m.MODULUS)
    label, formula = "Wave speed", "√({B} / {ρ}) / √(1 + {B} × {D} / ({E} × {e}))"
    if np.isinf(recorder.symbols["E"] * recorder.symbols["e"]):
        label, formula = "Wave speed, with the pipe assumed rigid", "√({B} / {ρ})"
    speed = get_span_value(compute_wave_speeds(flow_state))
    recorder.add_step(label, "c", formula, speed, m.VELOCITY)
    local_rise = recorder.symbols["ρ"] * speed * recorder.symbols["v"]
    recorder.add_step("Joukowsky rise", "Δp", "{ρ} × {c} × {v}", local_rise, m.PRESSURE)
    if not is_same_value(rise, local_rise):
        label = "Governing rise, from other pipe or from reflections"
        recorder.add_step(label, "Δp", "", rise, m.PRESSURE)


def _add_bound_steps(recorder: StepRecorder, point: LoadPoint, symbol: str) -> None:
    """Add the components of the surge bound at `point`, and their sum as `symbol`."""
    design = recorder.design
    steady_state, _ = assume_surge_inputs(design)
    plants = [design.plant]
    if design.plant.max_pump_pressure is None and design.limits.max_pump_pressure is not None:
        plants.append(
            replace(design.plant, pump=Pump(max_pressure=design.limits.max_pump_pressure))
        )
    index = point.side, 0, point.span_index
    bound = min(
        (compute_bound_components(steady_state, plant, design.surge_settings) for plant in plants),
        key=lambda candidate: abs(candidate.max_pressure[index] - point.pressure),
    )
    first_wave, second_wave, filled_pressure = (
        wave[index]
        for wave in np.broadcast_arrays(bound.first_wave, bound.second_wave, bound.filled_pressure)
    )
    rise = float(np.take(bound.rise, point.span_index, mode="clip"))
    _add_joukowsky_steps(recorder, point.span_index, rise)
    packing = bound.packing[0, point.node_index]
    label = "Line packing, Σ (i − 4 τy / D) L over the full pipe upstream"
    recorder.add_step(label, "pk", "", packing, m.PRESSURE)
    wave, formula = recorder.symbols["p"] + rise + packing, "{p} + {Δp} + {pk}"
    if second_wave > first_wave:
        recorder.add_step("First wave", "pw", formula, wave, m.PRESSURE)
        label = (
            "Static pressure in the filled line: maximum inlet pressure, as any burst disc limits "
            "it, + ρ g z − Σ 4 τy L / D"
        )
        recorder.add_step(label, "pn", "", filled_pressure, m.PRESSURE)
        wave, formula = filled_pressure + rise, "{pn} + {Δp}"
    peak = max(first_wave, second_wave)
    if not is_same_value(peak, wave):
        label = "Addition for cavity collapse, or for a rising free surface"
        recorder.add_step(label, "pq", "", peak - wave, m.PRESSURE)
        formula += " + {pq}"
    recorder.add_step("Surge pressure, by the bound", symbol, formula, peak, m.PRESSURE)


def add_surge_steps(recorder: StepRecorder, point: LoadPoint) -> None:
    """Add the surge bound at `point` and, if the load is simulated, the simulated pressure."""
    design = recorder.design
    running_pressure = design.steady_state.solution.pressure[0, point.node_index]
    recorder.add_step("Running pressure", "p", "", running_pressure, m.PRESSURE)
    is_simulated = design.surge_settings.is_simulated
    _add_bound_steps(recorder, point, "pu" if is_simulated else "pj")
    if is_simulated and not is_same_value(recorder.symbols["pu"], point.pressure):
        label = "Simulated rise above the running pressure, for the worst blockage location"
        recorder.add_step(label, "Δps", "", point.pressure - running_pressure, m.PRESSURE)
        label = "Surge pressure, simulated"
        recorder.add_step(label, "pj", "{p} + {Δps}", point.pressure, m.PRESSURE)


# By name in `LOADS`. The last step that each function adds is the pressure of the load.
LOAD_STEPS: dict[str, Callable[[StepRecorder, LoadPoint], None]] = {
    "running": add_running_steps,
    "blocked": add_blocked_steps,
    "restart": add_restart_steps,
    "surge": add_surge_steps,
    "flush": add_flush_steps,
}
