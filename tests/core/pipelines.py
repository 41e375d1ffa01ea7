"""Pipelines for transient tests, built from `pastecalc.core` only."""

import numpy as np

from pastecalc.core.pipeline_friction import Elements, Pipeline
from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.rheology import Structural, TimeDecay, TimeIndependent
from pastecalc.core.surge import compute_surge_bound
from pastecalc.core.transient.initial_conditions import TransientSystem

G, VAPOUR_PRESSURE, AREA = 9.80665, -99e3, np.pi / 4 * 0.15**2
PASTE, WATER = TimeIndependent(1900.0, 200.0, 0.5), TimeIndependent(998.0, 0.0, 1e-3)
TIME_DECAY_PASTE = TimeDecay(1900.0, 420.0, 150.0, 0.9, 0.4, 100.0, 140.0)
STRUCTURAL_PASTE = Structural(1900.0, 400.0, 90.0, 1.5, 0.4, 0.9, 0.004, 3e-4)
BOREHOLE_ROUTE = [(400, 400), (500, 0)]


def build_system(
    segments,
    paste=PASTE,
    velocity=1.0,
    wave_speed=965.2,
    loss_factor=1.0,
    valve_loss=0.0,
    roughness=0.0,
    **system_options,
):
    """Return a transient system from `segments` of (length, drop[, bore[, wave speed]]).

    `velocity` in m/s refers to a 150 mm bore. `valve_loss` is the pressure loss in Pa of a fitting
    at the outlet.
    """
    rows = [(*segment, *(0.15, wave_speed)[len(segment) - 2 :]) for segment in segments]
    rows += [(1e-12, 0, *rows[-1][2:])] * bool(valve_loss)
    length, drop, bore, wave_speeds = np.array(rows, dtype=float).T[:, None]
    valve_k = (
        valve_loss / loss_factor / (paste.density * (velocity * 0.15**2 / bore**2) ** 2 / 2) / 1e-12
    )
    elements = Elements(
        length, drop / length, bore, roughness, fitting_k=np.where(length < 1e-9, valve_k, 0.0)
    )
    pipeline = Pipeline(paste, elements, 0.0, G, loss_factor=loss_factor).apply_flow(
        velocity * AREA
    )
    return TransientSystem(pipeline, wave_speeds, VAPOUR_PRESSURE, **system_options)


def build_random_system(seed):
    """Return a system with a random fluid, route, bores, wave speeds and optional pump."""
    rng = np.random.default_rng(seed)
    paste = [
        TimeIndependent(rng.uniform(1700, 2100), rng.uniform(100, 400), rng.uniform(0.2, 1)),
        TimeIndependent(1600.0, rng.uniform(5, 100), rng.uniform(0.02, 0.2)),
        WATER,
    ][rng.choice([0, 0, 1, 2])]
    has_mixed_pipes, segments = rng.random() < 0.6, []
    for _ in range(rng.integers(1, 8)):
        length = np.exp(rng.uniform(np.log(20), np.log(900)))
        drop = length * rng.choice([0, 0, 1, rng.uniform(-0.2, 0.9)])
        pipe = rng.choice([0.1, 0.125, 0.15, 0.15, 0.2]), rng.choice([1200, 1200, 1100, 300])
        segments.append((length, drop, *(pipe if has_mixed_pipes else (0.15, 1200))))
    system = build_system(segments, paste, rng.uniform(0.5, 2))
    pump_pressure = 1.2 * solve_pressure_profile(system.pipeline).pressure[0, 0] + rng.uniform(
        0.5e6, 5e6
    )
    return system._replace(pump=pump_pressure) if rng.random() < 0.4 else system


def build_random_thin_system(seed):
    """Return the route of `build_random_system` with 0 to 60 Pa of yield stress.

    A quarter of the pipelines end in a choke, and half at a pressurised outlet.
    """
    rng, base_system = np.random.default_rng([seed, 1]), build_random_system(seed)
    elements = base_system.pipeline.elements
    columns = (
        elements.length,
        elements.length * elements.slope,
        elements.diameter,
        base_system.wave_speed,
    )
    segments = np.concatenate(columns).T.tolist()
    density = rng.uniform(1200, 1800)
    yield_stress = rng.choice([0, rng.uniform(0, 10), rng.uniform(10, 60)])
    slurry = TimeIndependent(density, yield_stress, rng.uniform(0.003, 0.1))
    velocity, back_pressure = rng.uniform(0.7, 3), rng.uniform(0.3e6, 6e6)
    outlet = rng.choice(["open", "choke", "pressure", "pressure"])
    result = build_system(
        segments, slurry, velocity, valve_loss=back_pressure * (outlet == "choke")
    )
    if outlet == "pressure":
        result = result._replace(pipeline=result.pipeline._replace(outlet_pressure=back_pressure))
    pump_pressure = 1.2 * solve_pressure_profile(result.pipeline).pressure[0, 0] + rng.uniform(
        0.3e6, 5e6
    )
    return result._replace(pump=pump_pressure) if rng.random() < 0.35 else result


def compute_bound(system, **options):
    """Return the closed-form surge bound of `system`."""
    pipeline = system.pipeline
    return compute_surge_bound(
        solve_pressure_profile(pipeline),
        pipeline.paste.density * system.wave_speed * pipeline.velocity,
        yield_stress=pipeline.paste.yield_stress,
        vapour_margin=-VAPOUR_PRESSURE,
        inlet_limit=system.pump or 0.0,
        pumped=system.pump is not None,
        **options,
    )
