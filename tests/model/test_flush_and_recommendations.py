"""Flush, sacrificial pipe and settling checks, and the recommendations given with a FAIL."""

import math
import re

import pytest
from pytest import approx

from pastecalc import load_case, run
from pastecalc.core.mixture import compute_deposition_velocity
from tests.messages import has_message
from tests.support import G, get_check_row, run_cli

BASE_CASE = """\
slurry:
  density: 2000 kg/m3
  bulk_modulus: 0.5 GPa
  rheology: {model: bingham, yield_stress: 150 Pa, plastic_viscosity: 0.2 Pa.s}
flow: {rate: 90 m3/h}
pipe: {diameter: 200 mm, wall_thickness: 12 mm, material: grade B}
plant: {hopper_head: 3 m}
route:
  - {name: hole, length: 300 m, drop: 300 m}
  - {name: level, length: 1100 m, drop: 0 m}
"""
COLUMN_PRESSURE = 2000 * G * 300


@pytest.fixture
def run_check(write_file):
    return lambda text, base=BASE_CASE, **overrides: run(
        "check", load_case(write_file(base + text), overrides)
    )


def get_check_outcome(result, name):
    """Return (value, limit, status) of the check `name`."""
    columns = get_check_row(result, name)
    return columns["value"], columns["limit"], columns["status"]


def format_notes(result):
    return "\n".join(note.format() for note in result.notes)


def test_gravity_flush_fails_on_stall_and_notes_slowdown(run_check):
    water_pressure = 1000 * G * 303
    stalled_result = run_check("flush:")
    assert get_check_outcome(stalled_result, "flush_supply") == (
        approx(4 * 150 / 0.2 * 1100),
        approx(water_pressure),
        "FAIL",
    )
    assert has_message(
        format_notes(stalled_result), "required_flush_supply", key="limits.max_flush_pressure"
    )
    slowed_result = run_check("flush:", **{"route.level.length": "950 m"})
    assert get_check_outcome(slowed_result, "flush_supply") == (
        approx(4 * 150 / 0.2 * 950),
        approx(water_pressure),
        "pass",
    )
    assert has_message(format_notes(slowed_result), "gravity_flush_slow")
    full_flow = run_check("flush:", **{"route.level.length": "500 m"})
    assert not full_flow.warnings and not has_message(format_notes(full_flow), "gravity_flush_slow")
    assert "flush_supply" not in run_check("")["check"]


def test_flush_supply_defaults_to_pump_pressure(run_check):
    required_pressure = get_check_outcome(
        run_check("flush:\nlimits.max_flush_pressure: 5 MPa"), "max_flush_pressure"
    )[0]
    assert 0.5e6 < required_pressure < 2e6
    for keys, limit, status in [
        ("plant.pump.max_pressure: 2 MPa", 2e6, "pass"),
        ("plant.pump.max_pressure: 0.5 MPa", 0.5e6, "FAIL"),
        ("plant.pump.max_pressure: 0.5 MPa\nlimits.max_flush_pressure: 3 MPa", 3e6, "pass"),
    ]:
        assert get_check_outcome(run_check(f"flush:\n{keys}"), "flush_supply") == (
            approx(required_pressure),
            limit,
            status,
        )


def test_blocked_load_includes_flush_supply(run_check):
    limit = "limits.max_flush_pressure: 3 MPa\n"
    assert get_check_outcome(run_check(limit + "flush:"), "rating_blocked")[0] == approx(
        COLUMN_PRESSURE + 3e6
    )
    pumped = run_check(limit + "flush:\nplant.pump.max_pressure: 5 MPa")
    assert get_check_outcome(pumped, "rating_blocked")[0] == approx(COLUMN_PRESSURE + 5e6)
    limit_only = run_check(limit)  # the limit alone puts the flush in scope
    assert get_check_outcome(limit_only, "rating_blocked")[0] == approx(COLUMN_PRESSURE + 3e6)
    assert get_check_row(limit_only, "rating_flush")["status"] == "pass"


def test_disc_must_withstand_flush(run_check):
    keys = "route.level.burst_disc: 4.8 MPa\nlimits.max_flush_pressure: 5 MPa\n"
    assert run_check(keys + "flush:").passed
    fast_flush_result = run_check(keys + "flush: {rate: 250 m3/h}")
    pour_result = run_check("limits.max_pressure: 9 MPa", **{"flow.rate": "250 m3/h"})
    friction = get_check_outcome(pour_result, "max_pressure")[0]
    expected_limit = 0.85 * 4.8e6  # the default limits.burst_disc_margin is 15 %
    assert get_check_outcome(fast_flush_result, "burst_disc") == (
        approx(friction),
        approx(expected_limit),
        "FAIL",
    )


def test_sacrificial_pipe_is_exempt_only_at_path_end(run_check, write_file):
    tail = "  - {name: hose, length: 50 m, drop: 0 m, rating: 3 MPa, sacrificial: true}\n"
    end_result = run_check(tail + "  - {fittings: {k: 1}}\n")
    assert end_result.passed and not end_result.warnings
    extended_route = tail + "  - {name: on, length: 90 m, drop: 0 m}\n"
    mid_line_result = run_check(extended_route)
    assert get_check_outcome(mid_line_result, "rating_blocked") == (
        approx(COLUMN_PRESSURE + 2000 * G * 3),
        3e6,
        "FAIL",
    )
    assert get_check_row(mid_line_result, "rating_blocked")["segment"] == "hose"
    schedule = run("schedule", load_case(write_file(BASE_CASE + extended_route)))
    assert schedule["segment"][schedule["status"] == "FAIL"].tolist() == ["hose"]


def test_deposition_velocity_matches_wilson():
    def compute_velocity(bore, size):
        sand = {"solids_density": 2650, "carrier_density": 1000}
        return compute_deposition_velocity(diameter=bore, largest_particle=size, **sand)

    def compute_published_velocity(bore, millimetres):
        return 8.8 * bore**0.7 * millimetres**1.75 / (millimetres**2 + 0.11 * bore**0.7)

    assert compute_published_velocity(0.5, 1) == approx(5.07, abs=0.005)
    assert compute_velocity(0.5, 3e-4) == approx(compute_published_velocity(0.5, 0.3))
    assert compute_velocity(0.5, 0.02) == approx(
        max(compute_published_velocity(0.5, n / 1e3) for n in range(1, 3000))
    )


def test_settling_fails_below_deposition_velocity(run_check):
    def check_settling(**overrides):
        keys = {"slurry.max_particle_size": "0.3 mm", "slurry.solids_density": "2650"}
        keys |= {"slurry.density": "1400", "plant.pump.max_pressure": "5 MPa"}
        keys |= {"slurry.rheology.yield_stress": "0.05 Pa", "slurry.bulk_modulus": ""}
        return get_check_row(run_check("", **keys | overrides), "settling")

    limit = 8.8 * 0.2**0.7 * 0.3**1.75 / (0.3**2 + 0.11 * 0.2**0.7)
    slow_row = check_settling()
    assert (slow_row["value"], slow_row["limit"]) == approx((0.025 / (math.pi * 0.01), limit))
    assert slow_row["status"] == "FAIL"
    assert check_settling(**{"flow.rate": str(1.01 * limit * math.pi * 0.01)})["status"] == "pass"
    suspended_row = check_settling(**{"slurry.rheology.yield_stress": "1 Pa"})
    assert (suspended_row["limit"], suspended_row["status"]) == (0, "pass")
    assumed_density_row = check_settling(**{"slurry.solids_density": ""})
    assert (assumed_density_row["status"], assumed_density_row["missing_input"]) == (
        "INCOMPLETE",
        "slurry.solids_density",
    )


def test_failure_reports_deciding_allowance(run_check):
    gravity, length = "limits.gravity_flow: true", "route.level.length"
    assert run_check(gravity, **{length: "1300 m", "pipe.loss_factor": "1"}).passed
    text = format_notes(run_check(gravity, **{length: "1300 m"}))
    assert has_message(
        text, "allowance_decides_design", checks="gravity_flow", allowance_allowance="1.1"
    )
    assert has_message(text, "allowance_decides_design")
    assert "would pass without" not in format_notes(run_check(gravity, **{length: "2000 m"}))
    wear_notes = format_notes(run_check("route.hole.wear_allowance: 9.5 mm"))
    assert has_message(wear_notes, "allowance_decides_design", key="wear_allowance")
    disc = "route.level.burst_disc: 4.4 MPa\nlimits.burst_disc_margin: 20 %"
    assert has_message(
        format_notes(run_check(disc)),
        "allowance_decides_design",
        checks="burst_disc",
        key="limits.burst_disc_margin",
        allowance_allowance="20 %",
    )


def test_surge_bound_failure_suggests_simulation(run_check):
    keys = {"slurry.bulk_modulus": "4 GPa", "flow.rate": "130 m3/h", "pipe.rating": "6.1 MPa"}
    result = run_check("", **keys)
    assert set(result["check"][result["status"] == "FAIL"]) == {"rating_surge"}
    assert has_message(format_notes(result), "surge_bound_fails", "methods.surge")
    assert "simulated" not in format_notes(run_check("", **keys | {"pipe.rating": "5 MPa"}))


SACRIFICIAL_TAIL = "  - {name: tail, length: 20 m, drop: 0 m, rating: 0.5 MPa, sacrificial: true}\n"


def test_recommended_choke_passes(run_check):
    limits = "limits: {max_slack_length: 1 m, max_velocity: 1.5 m/s}"
    text = format_notes(run_check(SACRIFICIAL_TAIL + limits))
    match = re.search(
        r'A choke of (\S+) m with a bore of (\S+) mm, added before "tail", (.*)', text
    )
    assert match[3] == "would eliminate the slack flow."
    choke = f"  - {{length: {match[1]} m, drop: 0 m, diameter: {match[2]} mm}}\n"
    assert run_check(choke + SACRIFICIAL_TAIL + limits).passed


CHOKE_PIPES = "pipes: {wide: {diameter: 180 mm}, narrow: {diameter: 160 mm}, %s}\n"
CHOKE_LIMITS = "limits: {max_slack_length: 1 m, max_velocity: 1.5 m/s}\n"


@pytest.mark.parametrize("tail", ["", SACRIFICIAL_TAIL])
@pytest.mark.parametrize(
    "other_pipe",
    [
        "too fast: {diameter: 80 mm}",
        "weak: {diameter: 159 mm, rating: 0.1 MPa}",
        "incomplete: {material: X52}",
    ],
)
def test_recommended_choke_is_shortest_passing_named_pipe(tail, other_pipe, run_check):
    keys = tail + CHOKE_LIMITS + CHOKE_PIPES % other_pipe
    text = format_notes(run_check(keys))
    assert has_message(text, "choke_advice", "{pipe: narrow,")
    line, length = re.search(r"`(.*length: (\d+) m})`", text).groups()
    assert int(length) % 6 == 0
    assert run_check(keys + line).passed
    shorter_line = line.replace(f"{length} m", f"{int(length) - 12} m")
    result = run_check(keys + shorter_line)
    assert not result.passed
    assert has_message(format_notes(result), "choke_advice", line)  # it replaces the present choke


def test_no_choke_is_recommended_without_narrow_pipe(run_check):
    text = format_notes(run_check(CHOKE_LIMITS + "pipes: {fast: {diameter: 80 mm}}"))
    assert has_message(text, "no_choke_pipe", bore="200 mm")
    assert not has_message(text, "choke_advice")


def test_recommendation_lists_checks_it_would_fail(run_check):
    text = format_notes(run_check("limits: {max_slack_length: 1 m, max_pressure: 4.2 MPa}"))
    assert text.count("would eliminate the slack flow, but it would fail max_pressure.") == 2


def test_hopper_recommendation_reports_incomplete_becoming_fail(run_check):
    route_yaml = (
        "route: [{name: collar, length: 3, drop: 0, rating: 11 kPa}, {length: 90, drop: 90}]\n"
    )
    base = BASE_CASE.partition("plant:")[0].replace("  bulk_modulus: 0.5 GPa\n", "")
    text = format_notes(run_check(route_yaml + "limits.gravity_flow: true", base))
    assert has_message(text, "advice_fails_other_check", checks="rating_blocked")


def test_verdict_line_includes_warning_count(write_file):
    result = run_cli(
        "check", write_file(BASE_CASE + "hedd.pitch: 2 m\nlimits.burst_disc_margin: 20 %")
    )
    assert result.err.count("warning:") == 2
    assert re.search(r"PASS: [^.]*\.\sOut\sof\sscope:[^.]*\.\sRead\sthe\s2\swarnings", result.out)
    assert "warning" not in run_cli("check", write_file(BASE_CASE)).out


def test_schedule_exits_1_and_reports_other_failed_check(write_file):
    result = run_cli("schedule", write_file(BASE_CASE + "flush:"))
    assert result.code == 1 and has_message(
        " ".join(result.out.split()), "check_exceeded", check="flush_supply"
    )
    assert run_cli("schedule", write_file(BASE_CASE)).code == 0
