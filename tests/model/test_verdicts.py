"""Failing designs never pass, and all commands agree on the cause."""

import numpy as np
import pytest
from pytest import approx

import pastecalc
from tests.messages import has_message, raises_error
from tests.support import (
    BOREHOLE_AND_LEVEL,
    HELIX,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    SURGE_OVERRIDES,
    G,
    format_verdicts_and_notes,
    get_check_row,
    has_warning,
    run_cli,
    run_cli_csv,
)

THIN_SLURRY = {
    "slurry__density": 1600,
    "rheology__yield_stress": 40,
    "rheology__plastic_viscosity": 0.03,
}
WATER = {"slurry__density": 998, "rheology": "{model: newtonian, viscosity: 1 mPa.s}"}


def test_surge_includes_line_packing_and_blocked_load_includes_pump(run_study):
    route = "[{length: 700, drop: 0}, {name: tail, length: 100, drop: 0, rating: 3 MPa}]"
    overrides = {"route": route, "pipe__rating": "10 MPa", **SURGE_OVERRIDES}
    assert run_study("profile", **overrides)["surge_pressure_pa"][1:] == approx(
        [3.743e6, 3.210e6], abs=1e3
    )
    result = run_study("check", **overrides)
    blocked = get_check_row(result, "rating_blocked")
    assert (blocked["value"], blocked["status"]) == (approx(800 * REFERENCE_GRADIENT), "FAIL")
    assert get_check_row(result, "rating_surge")["status"] == "FAIL"
    assert not has_message(" ".join(result.warnings), "unused_closing_time")
    overrides["route"] = route.replace("3 MPa", "10 MPa")  # above 800 * GRADIENT; pump unknown
    blocked = get_check_row(run_study("check", **overrides), "rating_blocked")
    assert (blocked["status"], blocked["missing_input"]) == (
        "INCOMPLETE",
        "plant.pump.max_pressure",
    )


def test_surge_bound_covers_cavity_collapse(run_study):
    """On Bergant and Simpson's rig, the measured peak is 1.5 times the first wave."""
    rig = {
        "pipe__diameter": "22.1 mm",
        "pipe__length": 37.23,
        "pipe__drop": -2.03,
        **WATER,
        **SURGE_OVERRIDES,
    }
    rig |= {"outlet__pressure": "190 kPa", "pipe__rating": "0.8 MPa"}
    fast, slow = (
        get_check_row(run_study("check", **rig, flow__velocity=v), "rating_surge")
        for v in (0.3, 0.1)
    )
    assert fast["value"] > 1015e3 - 101325 and slow["value"] < 0.4e6


def test_specified_pump_is_checked_and_sets_blocked_load(run_study):
    plant = "{pump: {max_pressure: 3 MPa, max_flow: 60 m3/h, efficiency: 80 %}}"
    overrides = {"plant": plant, "route": "[{length: 600, drop: 50}]", "pipe__rating": "10 MPa"}
    inlet_pressure, flow = (
        600 * REFERENCE_GRADIENT - 50 * REFERENCE_UNIT_WEIGHT,
        np.pi * 0.15**2 / 4,
    )
    result = run_study("check", **overrides)
    assert [
        get_check_row(result, f"pump_{n}")["status"] for n in ("pressure", "restart", "flow")
    ] == [
        "FAIL",
        "pass",
        "FAIL",
    ]
    blocked_pressure = get_check_row(result, "rating_blocked")["value"]
    assert blocked_pressure == approx(600 * REFERENCE_GRADIENT)  # never below the running pressure
    assert run_study("summary", **overrides)["shaft_power_w"] == approx(
        [inlet_pressure * flow / 0.8]
    )
    high_pressure_result = run_study("check", **overrides, plant__pump__max_pressure="9.5 MPa")
    assert get_check_row(high_pressure_result, "rating_blocked")["value"] == approx(
        9.5e6 + 50 * REFERENCE_UNIT_WEIGHT
    )
    assert not high_pressure_result.passed and not has_warning(
        high_pressure_result, "a pump may give more"
    )


def test_outlet_pressure_adds_to_every_load(run_study):
    overrides = {"route": BOREHOLE_AND_LEVEL, "outlet__pressure": "0.5 MPa"}
    result, foot_pressure = run_study("summary", **overrides), 500 * REFERENCE_GRADIENT + 5e5
    assert result["max_pressure_pa"] == approx([foot_pressure])
    assert result["slack_length_m"] == approx(
        [400 - foot_pressure / (REFERENCE_UNIT_WEIGHT - REFERENCE_GRADIENT)]
    )
    assert result["restart_peak_pressure_pa"] == approx([500 * 800 / 0.15 + 5e5])
    assert run_study("selfflow", **overrides)["flows_by_gravity"] == [0]


def test_gravity_velocity_is_below_free_fall(run_study):
    overrides = {
        **WATER,
        "pipe__diameter": 0.3,
        "pipe__length": 5,
        "pipe__drop": 2,
        "flow__velocity": 7,
    }
    assert not run_study("check", **overrides, limits__gravity_flow="true").passed
    assert (
        5 < run_study("selfflow", **overrides)["gravity_velocity_m_per_s"][0] < (2 * G * 2) ** 0.5
    )
    assert "Gravity is enough" not in format_verdicts_and_notes(run_study("profile", **overrides))


def test_horizontal_inlet_reports_required_hopper_head(run_study):
    route = "[{length: 2, drop: 0}, {length: 600, drop: 600}, {length: 300, drop: 0}]"
    overrides, required_head = (
        {"route": route, "limits__gravity_flow": "true"},
        (2.2 * REFERENCE_GRADIENT + 950) / REFERENCE_UNIT_WEIGHT,
    )
    assert has_message(
        format_verdicts_and_notes(run_study("check", **overrides)),
        "required_hopper_head",
        head="0.8847 m",
    )
    assert run_study("selfflow", **overrides)["hopper_head_needed_m"] == approx([required_head])
    swept_result = run_study(
        "check", **overrides, plant__hopper_head=[required_head * 0.999, required_head * 1.001]
    )
    assert swept_result["status"][swept_result["check"] == "gravity_flow"].tolist() == [
        "FAIL",
        "pass",
    ]
    assert swept_result["status"][swept_result["check"] == "restart"].tolist() == ["pass", "pass"]
    assert has_message(
        format_verdicts_and_notes(run_study("profile", **overrides, plant__hopper_head=1)),
        "gravity_with_slack",
    )
    low_head_result = run_study("check", route=route, pipe__rating=2e7, plant__hopper_head=0.5)
    gravity_row = get_check_row(low_head_result, "gravity_flow")
    assert (gravity_row["status"], gravity_row["missing_input"]) == (
        "INCOMPLETE",
        "plant.pump.max_pressure",
    )


def test_every_overloaded_segment_is_listed(run_study):
    route = (
        "[{name: hole, length: 600, drop: 600, rating: 10 MPa}, {name: level, length: 500, "
        "drop: 0, rating: 9 MPa}, {name: tail, length: 50, drop: 0, rating: 1.6 MPa}]"
    )
    result = run_study("check", route=route)
    is_failing = result["status"] == "FAIL"
    assert result["segment"][is_failing].tolist() == ["tail", "hole", "level"]
    assert result["value"][is_failing] == approx([600 * REFERENCE_UNIT_WEIGHT] * 3)


def test_smallest_relative_margin_governs(run_study):
    route = (
        "[{name: steel, length: 1300, drop: 0, rating: 1e7}, {length: 10, drop: 0, rating: 6e5}]"
    )
    row = get_check_row(run_study("check", route=route), "rating_running")
    assert (row["segment"], row["margin_fraction"]) == (
        "steel",
        approx(1 - 1310 * REFERENCE_GRADIENT / 1e7),
    )


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({"pipe__loss_factor": 0.7}, 0.7),
        ({"pipe__loss_factor": 1.5}, 1),
        ({"methods__laminar": "linear"}, 1),
    ],
)
def test_friction_allowances_do_not_mask_slack_flow(run_study, changes, factor):
    result = run_study("check", route=BOREHOLE_AND_LEVEL, limits__max_slack_length=0, **changes)
    assert result["value"] == approx(
        [400 - 500 / (REFERENCE_UNIT_WEIGHT / (factor * REFERENCE_GRADIENT) - 1)]
    )


def test_free_fall_fails_max_velocity_and_unused_hedd_warns(run_study):
    shaft = {"pipe__length": 400, "pipe__drop": 400, "limits__max_velocity": 2}
    result = run_study("check", **shaft, hedd=HELIX)
    assert has_message(" ".join(result.warnings), "unused_hedd_block")
    velocity_row = get_check_row(result, "max_velocity")
    assert (velocity_row["value"], velocity_row["status"]) == (
        approx((1 + 2 * G * 400) ** 0.5),
        "FAIL",
    )


def test_surge_without_moduli_assumes_rigid_pipe_and_quartz(run_study):
    shaft = {"pipe__length": 400, "pipe__drop": 400, "pipe__wall_thickness": 0.01}
    high_rating_row, low_rating_row = (
        get_check_row(run_study("check", **shaft, pipe__rating=rating), "rating_surge")
        for rating in (1e7, 2e6)
    )
    solids_fraction = (1900 - 1000) / (2650 - 1000)
    bulk_modulus = 1 / (solids_fraction / 37e9 + (1 - solids_fraction) / 2.2e9)
    joukowsky_rise = (1900 * bulk_modulus) ** 0.5  # at 1 m/s
    assert high_rating_row["status"] == "pass" and high_rating_row["value"] >= joukowsky_rise
    assert low_rating_row["status"] == "INCOMPLETE"
    assert "slurry.bulk_modulus" in low_rating_row["missing_input"]
    assert "elastic_modulus" in low_rating_row["missing_input"]


@pytest.mark.parametrize(
    "rheology",
    [
        "{model: bingham, yield_stress: 40, plastic_viscosity: 0.03}",
        "{model: herschel_bulkley, yield_stress: 40, consistency: 0.03, flow_index: 1}",
    ],
)
def test_laminar_is_incomplete_if_transition_methods_disagree(run_study, rheology):
    overrides = {
        "slurry__density": 1600,
        "rheology": rheology,
        "pipe__diameter": 0.3,
        "flow__velocity": 2.95,
    }
    result = run_study("check", **overrides, limits__laminar="true")
    assert result["value"] == approx([2.95 / 1.825], abs=0.002)
    assert (result["status"][0], result["missing_input"][0]) == ("INCOMPLETE", "methods.transition")
    reynolds_result = run_study(
        "check", **overrides, limits__laminar="true", methods__transition="reynolds"
    )
    assert reynolds_result.passed and reynolds_result["value"] == approx([2.95 / 3.02], abs=0.002)
    hanks_result = run_study(
        "check", **overrides, limits__laminar="true", methods__transition="hanks"
    )
    assert hanks_result["value"] == approx([2.95 / 1.825], abs=0.002)
    assert hanks_result["status"][0] == "FAIL"


def test_limit_is_incomplete_if_turbulent_methods_disagree(run_study):
    """De Nevers' Example 13.4: 486 Pa/m by Dodge-Metzner, and an eighth less by Wilson-Thomas."""
    overrides = {
        "slurry__density": 1000,
        "rheology": "{model: power_law, consistency: 0.66, flow_index: 0.41}",
    }
    overrides |= {
        "pipe__diameter": 0.152,
        "flow__velocity": 3.04,
        "route": "[{length: 1000, drop: 0}]",
    }
    assert run_study("gradient", **overrides)["gradient_dodge_metzner_pa_per_m"] == approx(
        [486], rel=0.0125
    )
    result = run_study("check", **overrides, limits__max_pump_pressure="450 kPa")
    pump_row = get_check_row(result, "max_pump_pressure")
    assert (pump_row["status"], pump_row["missing_input"]) == ("INCOMPLETE", "methods.turbulent")
    assert not result.passed and pump_row["value"] == approx(486e3, rel=0.0125)
    for method, expected_status in (("dodge_metzner", "FAIL"), ("wilson_thomas", "pass")):
        result = run_study(
            "check", **overrides, limits__max_pump_pressure="450 kPa", methods__turbulent=method
        )
        assert get_check_row(result, "max_pump_pressure")["status"] == expected_status
    result = run_study("check", **overrides, limits__max_pump_pressure="600 kPa")
    assert result.passed and not result.warnings


@pytest.mark.parametrize(
    ("pipe", "own", "regime"), [(0.3, 0.1, "turbulent"), (0.1, 0.3, "laminar")]
)
def test_commands_agree_on_route_regime(run_study, pipe, own, regime):
    overrides = {
        **THIN_SLURRY,
        "pipe__diameter": pipe,
        "flow__rate": "200 m3/h",
        "limits__laminar": "true",
    }
    overrides["route"] = (
        f"[{{length: 90, drop: 0, diameter: 0.3}}, {{length: 9, drop: 0, diameter: {own}}}]"
    )
    assert [run_study(name, **overrides)["regime"][0] for name in ("gradient", "critical")] == [
        regime
    ] * 2
    assert run_study("critical", **overrides)["velocity_ratio"] == approx(
        run_study("check", **overrides)["value"]
    )


def test_zero_flow_has_no_impact_velocity(reference_path, run_study):
    overrides = {"route": BOREHOLE_AND_LEVEL, "flow__velocity": 0}
    assert np.isnan(run_study("profile", **overrides)["impact_velocity_m_per_s"]).all()
    result = run_cli(
        "profile", reference_path, "--set", f"route={BOREHOLE_AND_LEVEL}", "--set", "flow.rate=0"
    )
    assert result.code == 0 and has_message(result.out, "starting_pressure")


@pytest.mark.parametrize(
    "route",
    [
        "[{length: 9, drop: 0, diameter: 0.2}, {length: 7, drop: 0, fittings: {reducer: 1}}]",
        "[{length: 9, drop: 0, diameter: 0.2}, {fittings: {reducer: 1}}, {length: 7, drop: 0}]",
        "[{length: 9, drop: 0, diameter: 0.2, fittings: {reducer: 1}}, {length: 7, drop: 0}]",
    ],
)
def test_reducer_loss_is_independent_of_notation(run_study, route):
    velocity = 0.15**2 / 0.2**2
    upstream_gradient = pastecalc.bingham_gradient(
        yield_stress=200, viscosity=0.5, diameter=0.2, velocity=velocity
    )
    k = (1.2 + 160 * (upstream_gradient * 0.05) / (8 * 1900 * velocity**2)) * ((4 / 3) ** 4 - 1)
    expected = 9 * upstream_gradient + 7 * REFERENCE_GRADIENT + k * 950 * velocity**2
    assert run_study("profile", route=route)["pressure_pa"][0] == approx(expected)


def test_segment_accepts_angle_with_unit(run_study):
    result = run_study(
        "profile", route="[{length: 100, angle: 30 deg}, {length: 10, angle: -90 deg}]"
    )
    assert result["elevation_m"][-1] == approx(-40)
    with raises_error("missing_unit"):
        run_study("profile", route="[{length: 100, angle: 1}]")


def test_restart_uses_saved_static_yield_stress(write_file, reference_path, run_study):
    rows = "".join(
        f"{c},{80 * 1.2 ** (c - 70)},{0.02 * (c - 60)},{200 * 1.2 ** (c - 70)}\n"
        for c in range(70, 80, 2)
    )
    header = (
        "Solids content (%),Yield stress (Pa),Plastic viscosity (Pa.s),Static yield stress (Pa)\n"
    )
    run_cli(
        "fit",
        "mix",
        write_file(header + rows, "mix.csv"),
        "--save",
        reference_path.parent / "mix.yaml",
    )
    overrides = {
        "rheology": "{file: mix.yaml}",
        "slurry__solids_content": "75 %",
        "route": BOREHOLE_AND_LEVEL,
    }
    result = run_study("check", **overrides, limits__max_restart_pressure="1 MPa")
    assert result["value"] == approx(
        [900 * 4 * 200 * 1.2**5 / 0.15 - 400 * REFERENCE_UNIT_WEIGHT], rel=1e-4
    )


@pytest.mark.parametrize(
    ("record", "status"),
    [
        ("yield_stress_known: false, yield_stress_at_most: 4 Pa", "FAIL"),
        ("yield_stress_known: false", "INCOMPLETE"),
        (
            "caution: 'yield stress sits on its bound, so the data would rather it went further.'",
            "INCOMPLETE",
        ),
        ("source: loop.csv", "INCOMPLETE"),
    ],
)
def test_undetermined_yield_stress_never_passes_restart(write_file, reference_path, record, status):
    write_file(
        f"model: bingham\nyield_stress: 0\nplastic_viscosity: 0.1\nfit: {{test: loop, {record}}}",
        "fit.yaml",
    )
    overrides = [
        "slurry.rheology={file: fit.yaml}",
        "route=[{length: 1000, drop: 0}]",
        "limits.max_restart_pressure=1e5",
    ]
    arguments = [part for override in overrides for part in ("--set", override)]
    result = run_cli_csv("check", reference_path, *arguments)
    assert (result.code, result.rows[0]["status"]) == (1, status)
    expected_key = "slurry.rheology.static_yield_stress" if status == "INCOMPLETE" else ""
    assert result.rows[0]["missing_input"] == expected_key
    assert (
        run_cli_csv(
            "check", reference_path, *arguments, "--set", "slurry.rheology.static_yield_stress=2"
        ).code
        == 0
    )


def test_alternative_mix_flow_and_rheology_inputs_are_converted(run_study, build_case):
    mix = {"slurry__density": "", "slurry__solids_density": 2800, "flow__dry_solids": "90 t/h"}
    result = run_study("gradient", **mix, slurry__solids_volume_fraction="50 %")
    assert result["density_kg_per_m3"] == approx([1900])
    assert result["flow_m3_per_h"] == approx([90 / 1.4])
    binder = {"slurry__binder_content": "20 %", "slurry__binder_density": 3100}
    result = run_study("gradient", **mix, **binder, slurry__solids_content="75 %")
    assert result["density_kg_per_m3"] == approx([1 / (0.6 / 2800 + 0.15 / 3100 + 0.25 / 1000)])
    newtonian_result = run_study("gradient", rheology="{model: newtonian, viscosity: 2 Pa.s}")
    assert newtonian_result["gradient_pa_per_m"] == approx([32 * 2 / 0.15**2])


@pytest.mark.parametrize(
    "key",
    [
        "slurry.cement_content",
        "slurry.water_content",
        "pipe.outer_diameter",
        "limits.min_pressure",
        "plant.pump.pressure",
        "hedd.diameter",
    ],
)
def test_key_suggestion_never_names_different_quantity(reference_path, key):
    result = run_cli("gradient", reference_path, "--set", f"{key}=5")
    assert result.code == 2 and "Did you mean" not in result.err


GRAVITY_LINE = {"route": BOREHOLE_AND_LEVEL, "limits__gravity_flow": "true"}


@pytest.mark.parametrize(("command", "column"), [("check", "check"), ("size", "governing_check")])
def test_gravity_line_fails_if_it_cannot_restart(run_study, command, column):
    result = run_study(command, **GRAVITY_LINE, rheology__static_yield_stress=500)
    is_failing = result["status"] == "FAIL"
    assert not result.passed and result[column][is_failing].tolist() == ["restart"]
    restart_pressure = 900 * 4 * 500 / 0.15 - 400 * REFERENCE_UNIT_WEIGHT
    assert result["margin_fraction"][is_failing] == approx([-restart_pressure / 1e6])
    assert run_study(command, **GRAVITY_LINE).passed


def test_restart_limits_gravity_line_window(run_study):
    result = run_study("window", **GRAVITY_LINE, rheology__static_yield_stress=500)
    assert (result["thick_limit"][0], result["holds_stated_paste"][0]) == ("restart", False)
    max_static_yield_stress = 400 * REFERENCE_UNIT_WEIGHT * 0.15 / (4 * 900)
    expected, (actual,) = max_static_yield_stress * 200 / 500, result["yield_stress_max_pa"]
    # The search returns the passing end of its last bracket, which is printed to 4 digits.
    assert actual <= expected and f"{actual:.4g}" == f"{expected:.4g}"
    assert run_study("window", **GRAVITY_LINE)["holds_stated_paste"][0]
