"""Seeded random designs, tested against a simple reference implementation and for invariants."""

import json
import math
import random
from itertools import accumulate

import pytest
from pytest import approx
from scipy.optimize import brentq

from tests.support import G

SEEDS = range(40)


def generate_design(seed, is_complete=True):
    """Return random overrides. `is_complete` adds a slack allowance and a pump where needed."""
    rng = random.Random(seed)
    route = []
    for _ in range(rng.randint(1, 5)):
        length = rng.uniform(20, 500)
        slope = rng.choice([1, 1, 0, 0, rng.uniform(-0.3, 1)])
        bore, rating = rng.choice([0.125, 0.15, 0.2]), rng.uniform(8e6, 4e7)
        route.append({"length": length, "drop": length * slope, "diameter": bore, "rating": rating})
    limits = {
        "max_pressure": rng.uniform(2e6, 2e7),
        "max_pump_pressure": rng.uniform(0, 1e7),
        "max_restart_pressure": rng.uniform(0, 1e7),
        "max_slack_length": rng.uniform(0, 900),
        "max_velocity": rng.uniform(1, 4),
        "gravity_flow": True,
    }
    overrides = {
        "slurry__density": rng.uniform(1700, 2200),
        "slurry__bulk_modulus": 3e9,
        "rheology__yield_stress": rng.uniform(80, 350),
        "rheology__plastic_viscosity": rng.uniform(0.2, 1.5),
        "rheology__static_yield_stress": rng.uniform(350, 450),
        "pipe__wall_thickness": 0.01,
        "pipe__elastic_modulus": 2e11,
        "pipe__loss_factor": rng.choice([0.8, 1, 1.2]),
        "flow__rate": rng.uniform(0.005, 0.03),
        "plant__hopper_head": rng.choice([0, 3]),
        "outlet__pressure": rng.choice([0, 3e5]),
        "route": route,
        "limits": dict(rng.sample(sorted(limits.items()), 2)),
    }
    if is_complete and "max_velocity" in overrides["limits"]:
        overrides["limits"].setdefault("max_slack_length", sum(s["length"] for s in route))
    if is_complete and "max_pump_pressure" not in overrides["limits"]:
        values, _ = compute_reference_checks(overrides)
        if inlet_pressure := max(values["max_pump_pressure"], values["restart"]):
            overrides["plant__pump__max_pressure"] = inlet_pressure * rng.uniform(1, 1.5)
    return overrides


def run_design(study, name, overrides):
    """Run the study `name` with `overrides`, encoding values that are not strings as JSON."""
    return study(
        name, **{key: v if isinstance(v, str) else json.dumps(v) for key, v in overrides.items()}
    )


def compute_impact_velocity(route, velocities, slack_lengths):
    """Return the highest √(v² + 2gh) in m/s, where h is the height of a continuous free fall."""
    max_velocity = height = 0
    for segment, velocity, slack_length in zip(route, velocities, slack_lengths, strict=True):
        if slack_length > 0:
            height += slack_length * segment["drop"] / segment["length"]
            max_velocity = max(max_velocity, math.sqrt(velocity**2 + 2 * G * height))
        if not math.isclose(slack_length, segment["length"]):
            height = 0
    return max_velocity


def compute_reference_checks(overrides):
    """Return ({check: value}, {rating check: utilisation}) by segment-wise laminar calculation."""
    route, density, loss_factor = (
        overrides["route"],
        overrides["slurry__density"],
        overrides["pipe__loss_factor"],
    )
    yield_stress, viscosity = (
        overrides["rheology__yield_stress"],
        overrides["rheology__plastic_viscosity"],
    )
    unit_weight, outlet_pressure = density * G, overrides["outlet__pressure"]
    velocities = [overrides["flow__rate"] / (math.pi * s["diameter"] ** 2 / 4) for s in route]

    def solve_gradient(bore, velocity):
        def compute_residual(wall_stress):
            return (
                wall_stress
                / viscosity
                * (1 - 4 / 3 * yield_stress / wall_stress + (yield_stress / wall_stress) ** 4 / 3)
                - 8 * velocity / bore
            )

        return 4 / bore * brentq(compute_residual, yield_stress, 1e6)

    def integrate_from_outlet(gradients):
        """Return the node pressures in Pa and each segment's slack length in m."""
        pressures, slack = [outlet_pressure], []
        for s, i in reversed(list(zip(route, gradients, strict=True))):
            net = i * s["length"] - unit_weight * s["drop"]
            slack.insert(
                0, (pressures[0] + net) / net * s["length"] if pressures[0] + net < 0 else 0
            )
            pressures.insert(0, max(pressures[0] + net, 0))
        return pressures, slack

    base_gradients = [
        solve_gradient(s["diameter"], v) for s, v in zip(route, velocities, strict=True)
    ]
    running, slack = integrate_from_outlet([loss_factor * i for i in base_gradients])
    restart = integrate_from_outlet(
        [
            loss_factor * 4 * overrides["rheology__static_yield_stress"] / s["diameter"]
            for s in route
        ]
    )[0]
    depth = [0, *accumulate(s["drop"] for s in route)]
    limits, hopper_pressure = overrides["limits"], unit_weight * overrides["plant__hopper_head"]
    specified_supplies = [limits.get(k, 0) for k in ("max_pump_pressure", "max_restart_pressure")]
    specified_supplies.append(overrides.get("plant__pump__max_pressure", 0))
    supply = max(
        running[0], restart[0], hopper_pressure, -unit_weight * min(depth), *specified_supplies
    )
    friction = [
        0,
        *accumulate(
            loss_factor * i * s["length"] for s, i in zip(route, base_gradients, strict=True)
        ),
    ]
    packing = [
        0,
        *accumulate(
            max(loss_factor * i - 4 * yield_stress / s["diameter"], 0)
            * (s["length"] - slack_length)
            for s, i, slack_length in zip(route, base_gradients, slack, strict=True)
        ),
    ]
    joukowsky_rises = [
        v * (density * 3e9 / (1 + 1.5 * s["diameter"])) ** 0.5
        for s, v in zip(route, velocities, strict=True)
    ]
    loads = {
        "running": running,
        "restart": restart,
        "blocked": [supply + unit_weight * z for z in depth],
    }

    def compute_max_utilisation(node_pressures, rise=(0,) * 9):
        return max(
            (max(node_pressures[n : n + 2]) + rise[n]) / s["rating"] for n, s in enumerate(route)
        )

    utilisations = {
        f"rating_{name}": compute_max_utilisation(node_pressures)
        for name, node_pressures in loads.items()
    }
    utilisations["rating_surge"] = compute_max_utilisation(
        [p + packing_pressure for p, packing_pressure in zip(running, packing, strict=True)],
        joukowsky_rises,
    )
    pressure_deficits = [
        friction[n + 1]
        + density * max(velocities[: n + 1]) ** 2 / 2
        + outlet_pressure * (n + 1 == len(route))
        - unit_weight * (depth[n + 1] + overrides["plant__hopper_head"])
        for n in range(len(route))
    ]
    max_slack_lengths = integrate_from_outlet([min(loss_factor, 1) * i for i in base_gradients])[1]
    max_velocity = max(velocities)
    if "max_slack_length" not in limits:
        max_velocity = max(
            max_velocity, compute_impact_velocity(route, velocities, max_slack_lengths)
        )
    values = {
        "max_pressure": max(running),
        "max_pump_pressure": running[0],
        "max_restart_pressure": restart[0],
        "restart": restart[0],
        "pump_pressure": running[0],
        "pump_restart": restart[0],
        "max_slack_length": sum(max_slack_lengths),
        "max_velocity": max_velocity,
        "gravity_flow": max(pressure_deficits),
    }
    return values, utilisations


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("is_complete", [False, True])
def test_checks_match_reference_and_profile(run_study, seed, is_complete):
    overrides = generate_design(seed, is_complete)
    (values, utilisations), result = (
        compute_reference_checks(overrides),
        run_design(run_study, "check", overrides),
    )
    for row_index, name in enumerate(dict.fromkeys(result["check"])):
        if name == "gravity_flow":
            assert result["passes"][row_index] == (values[name] <= 0)
            assert (
                result["passes"][row_index]
                == run_design(run_study, "selfflow", overrides)["flows_by_gravity"][0]
            )
        elif name == "rating_surge":  # also includes waves from other bores
            assert 1 - result["margin_fraction"][row_index] >= utilisations[name] - 1e-9
        elif name in utilisations:
            assert 1 - result["margin_fraction"][row_index] == approx(utilisations[name], abs=1e-9)
        else:
            assert result["value"][row_index] == approx(values[name], abs=1e-3)
    stations = run_design(run_study, "profile", overrides)
    assert (stations["blocked_pressure_pa"] >= stations["pressure_pa"] - 1e-3).all()
    for load in ("", "restart_", "blocked_", "surge_") if result.passed else ():
        assert (stations[f"{load}pressure_pa"] <= stations["segment_rating_pa"]).all()


def test_random_designs_include_passes_and_failures(run_study):
    assert (
        8 < sum(run_design(run_study, "check", generate_design(seed)).passed for seed in SEEDS) < 32
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_stricter_limits_never_increase_margin(run_study, seed):
    overrides, rng = generate_design(seed), random.Random(seed)
    before = run_design(run_study, "size", overrides)
    rng.choice(overrides["route"])["rating"] *= rng.uniform(0.1, 1)
    supplies = (
        "max_pump_pressure",
        "max_restart_pressure",
    )  # lowering these reduces the blocked load
    for key, limit in overrides["limits"].items():
        if key not in supplies:
            overrides["limits"][key] = limit is True or limit * rng.uniform(0.3, 1)
    after = run_design(run_study, "size", overrides)
    assert after["margin_fraction"] <= before["margin_fraction"] and after.passed <= before.passed


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_equivalent_inputs_give_same_verdict(run_study, write_file, seed):
    overrides, rng = generate_design(seed), random.Random(seed)
    split_route = [
        s | {"length": s["length"] * fraction, "drop": s["drop"] * fraction}
        for s in overrides["route"]
        for split_fraction in [rng.choice([1e-4, 0.3, 0.9])]
        for fraction in (split_fraction, 1 - split_fraction)
    ]
    lines, chainage, height = ["Chainage (m),Elevation (m),Diameter (m),Rating (Pa)"], 0, 0
    for s in split_route:
        lines.append(f"{chainage!r},{height!r},{s['diameter']},{s['rating']}")
        chainage, height = chainage + s["length"], height - s["drop"]
    write_file("\n".join([*lines, f"{chainage!r},{height!r},,"]), "survey.csv")
    herschel_bulkley_overrides = {
        "rheology__model": "herschel_bulkley",
        "rheology__plastic_viscosity": "",
        "rheology__consistency": overrides["rheology__plastic_viscosity"],
        "rheology__flow_index": 1,
    }
    expected = run_design(run_study, "size", overrides)
    for variant in (
        {"route": split_route},
        {"route": {"file": "survey.csv"}},
        herschel_bulkley_overrides,
    ):
        actual = run_design(run_study, "size", overrides | variant)
        assert actual.passed == expected.passed
        assert actual["margin_fraction"] == approx(expected["margin_fraction"], abs=1e-6)
