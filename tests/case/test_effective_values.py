"""Every specified value is effective in the checked design, or is reported."""

import dataclasses
import re

import numpy as np
import pytest
from pytest import approx

from pastecalc import InputError, load_case, run
from pastecalc.case.paths import iter_routes, select_destinations
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.sweeps import select_point
from pastecalc.studies.size import solve
from tests.messages import has_message, raises_error
from tests.support import (
    REFERENCE_CASE,
    G,
    format_all_messages,
    format_verdicts_and_notes,
    get_check_row,
    run_cli,
    run_cli_csv,
)

SITE = """\
slurry:
  density: 2000 kg/m3
  bulk_modulus: 1 GPa
  rheology: {model: bingham, yield_stress: 180 Pa, plastic_viscosity: 0.4 Pa.s}
flow: {rate: 50 m3/h}
plant: {pump: {max_pressure: 4 MPa}}
pipes:
  steel: {size: NPS 6 sch 80, material: grade B}
  hose: {size: 160 mm SDR 11, material: PE100}
"""
MINE = (
    SITE
    + """\
network:
  - {name: shaft, from: plant, to: L500, length: 500 m, drop: 500 m, pipe: steel}
  - {name: east, from: L500, to: stope 7.1, length: 900 m, drop: 0 m, pipe: steel}
  - {name: west, from: L500, to: W, length: 800 m, drop: 0 m, pipe: steel}
"""
)
BLOCKED_PRESSURE = 4e6 + 2000 * G * 500
WALL_RATING = 2 * 0.72 * 241e6 * 10.97 / 168.3


@pytest.fixture
def load_derived_case(write_file):
    """Return a function that loads a case which extends `base` (by default `MINE`)."""

    def load_derived_case(text, base=MINE, **overrides):
        write_file(base, "base.yaml")
        return load_case(write_file(f"extends: base.yaml\n{text}"), overrides)

    return load_derived_case


def collect_check_warnings(case):
    return "\n".join(run("check", case).warnings)


def compute_segment_rating(case, segment_index=1):
    return build_case_segments(select_point(next(iter_routes(case)))).rating[0, segment_index]


def collect_show_rows(case):
    """Return {key: [(value, source, destination, used), ...]} from the show study."""
    result = run("show", case)
    names = ("value", "source", "destination", "used")
    rows_by_key = {}
    for row_index, key in enumerate(result["key"]):
        value, source, destination, used = (result[name][row_index] for name in names)
        rows_by_key.setdefault(key, []).append(
            (value, re.sub(r".*[/\\]", "", source), destination, used)
        )
    return rows_by_key


def test_simple_overrides_do_not_warn(load_derived_case):
    assert not collect_check_warnings(
        load_derived_case("flow: {rate: 55 m3/h}", **{"slurry.density": "1950"})
    )


@pytest.mark.parametrize(
    ("changes", "megapascals"),
    [
        ("network.east.size: NPS 6 sch 160", 8),  # a stronger wall does not raise the rating
        ("network.east.size: NPS 20 sch 10", 2 * 0.72 * 241 * 6.35 / 508),
        ("network.east.material: PE100", 2 * 8 * 10.97 / (168.3 - 10.97)),
        ("pipes.steel.size: NPS 20 sch 10", 2 * 0.72 * 241 * 6.35 / 508),
        ("network.east.pipe: hose", 1.6),
    ],
)
@pytest.mark.parametrize("owner", ["pipes.steel", "network.east"])
def test_wall_override_only_lowers_specified_rating(load_derived_case, owner, changes, megapascals):
    case = load_derived_case(changes, MINE + f"{owner}.rating: 8 MPa")
    assert compute_segment_rating(case) == approx(megapascals * 1e6)


def test_link_size_keeps_named_pipe_rating(load_derived_case):
    base = MINE.replace("drop: 0 m,", "drop: 0 m, size: NPS 6 sch 80,")
    checks = run("check", load_derived_case("pipes.steel.rating: 8 MPa", base))
    is_blocked_check = checks["check"] == "rating_blocked"
    assert not checks.passed and checks["value"][is_blocked_check] == approx(BLOCKED_PRESSURE)
    assert set(checks["limit"][is_blocked_check]) == {8e6}


@pytest.mark.parametrize(
    ("keys", "pascals", "governs"),
    [
        ("pipe.coupling_rating: 7 MPa", 7e6, "coupling"),
        ("pipe.coupling_rating: 70 MPa", WALL_RATING, "wall"),
        ("pipe.coupling_rating: 7 MPa\nnetwork.east.rating: 20 MPa", 7e6, "coupling"),
        ("pipes.steel.coupling_rating: 7 MPa\nnetwork.east.size: NPS 4 XXS", 7e6, "coupling"),
        ("pipe.mill_tolerance: 12.5 %", WALL_RATING * 0.875, "wall"),
        (
            "pipes: {steel: {mill_tolerance: 10 %, wear_allowance: 2 mm}}",
            WALL_RATING * (0.9 * 10.97 - 2) / 10.97,
            "wall",
        ),
    ],
)
def test_couplings_and_mill_tolerance_limit_rating(load_derived_case, keys, pascals, governs):
    segments = build_case_segments(next(iter_routes(load_derived_case(keys))))
    assert (segments.rating[0, 1], segments.governs[0, 1]) == (approx(pascals), governs)


def test_pipe_override_keeps_couplings_and_reports_dropped_rating(load_derived_case):
    base = MINE.replace("900 m, drop: 0 m, pipe: steel", "900 m, drop: 0 m, diameter: 0.15, KEY")
    override = "network.east.pipe: steel"
    assert (
        compute_segment_rating(
            load_derived_case(override, base.replace("KEY", "coupling_rating: 5 MPa"))
        )
        == 5e6
    )
    case = load_derived_case(override, base.replace("KEY", "rating: 5 MPa"))
    assert compute_segment_rating(case) == approx(WALL_RATING)
    expected_text = (
        "network.east.rating (base.yaml:12) is overridden by network.east.pipe (case.yaml:2)"
    )
    result = run("check", case)
    blocked_row = get_check_row(result, "rating_blocked")
    assert (blocked_row["value"], blocked_row["limit"]) == approx((BLOCKED_PRESSURE, 5e6))
    assert (blocked_row["status"], blocked_row["missing_input"]) == (
        "INCOMPLETE",
        "coupling_rating",
    )
    assert expected_text in format_verdicts_and_notes(result)
    passing_result = run(
        "check", load_derived_case(override, base.replace("KEY", "rating: 20 MPa"))
    )
    assert passing_result.passed and "overridden" not in format_all_messages(passing_result)


def test_overridden_rating_is_reported_when_exceeded(write_file):
    result = run("check", load_case(write_file(MINE + "pipe: {rating: 7 MPa}")))
    blocked_row = get_check_row(result, "rating_blocked")
    assert (blocked_row["value"], blocked_row["limit"]) == approx((BLOCKED_PRESSURE, 7e6))
    assert (blocked_row["status"], blocked_row["missing_input"]) == (
        "INCOMPLETE",
        "coupling_rating",
    )
    text = format_verdicts_and_notes(result)
    assert has_message(
        text,
        "input_required",
        reason_reason="pipe.rating (case.yaml:14) is overridden by pipes.steel.size (case.yaml:8)",
    )
    passing_result = run("check", load_case(write_file(MINE + "pipe: {rating: 15 MPa}")))
    assert passing_result.passed and not passing_result.warnings


def test_link_rating_does_not_raise_weaker_pipe(load_derived_case):
    link_route = "[{length: 800, drop: 0, pipe: steel}, {length: 100, drop: 0, pipe: hose}]"
    base = MINE.replace("length: 900 m, drop: 0 m, pipe: steel", f"route: {link_route}")
    for case in (
        load_derived_case("network.east.rating: 9 MPa", base),
        load_derived_case("destinations.stope 7.1.network.east.rating: 9 MPa", base),
    ):
        assert [compute_segment_rating(case, 1), compute_segment_rating(case, 2)] == approx(
            [9e6, 1.6e6]
        )


def test_value_shadowed_by_inherited_destination_warns(load_derived_case):
    base = MINE + "destinations: {W: {flow.rate: 40 m3/h}}"
    text = collect_check_warnings(load_derived_case("flow: {rate: 70 m3/h}", base))
    assert has_message(text, "overridden_by_inherited", '"W"', override="flow.rate (case.yaml:2)")
    assert "destinations.W.flow.rate (base.yaml:14)" in text
    for correction in ("destinations.W.flow.rate: 45 m3/h", "destinations: {W: null}"):
        assert not collect_check_warnings(
            load_derived_case(f"flow: {{rate: 70 m3/h}}\n{correction}", base)
        )
    assert not collect_check_warnings(load_derived_case("", base, **{"flow.rate": "70 m3/h"}))


def test_ineffective_override_or_sweep_is_reported(load_derived_case, write_file):
    assert has_message(
        collect_check_warnings(load_derived_case("", **{"pipe.size": "NPS 2 sch 40"})),
        "overridden_everywhere",
        override="pipe.size (--set)",
    )
    path = write_file(MINE + "pipe: {diameter: [100 mm, 150 mm]}", "swept.yaml")
    assert has_message(
        collect_check_warnings(load_case(path)),
        "overridden_everywhere",
        override="pipe.diameter (swept.yaml:14)",
    )
    for key in ("pipe.diameter", "pipes.hose.wear_allowance"):
        result = run_cli("size", path, "--solve", key)
        assert result.code == 2 and f'no segment uses "{key}"' in result.err


def test_unused_new_pipe_warns(load_derived_case):
    assert has_message(
        collect_check_warnings(load_derived_case("pipes: {steal: {lining: 5 mm}}")),
        "unused_pipe",
        pipe='"steal" (case.yaml:2)',
    )


@pytest.mark.parametrize(
    "key", ["network.shaft.burst_disc: 9 MPa", "pipes.steel.flange_class: 900", "pipe.lining: 2 mm"]
)
def test_conflicting_hardware_on_shared_link_warns(load_derived_case, key):
    assert has_message(
        collect_check_warnings(load_derived_case(f"destinations: {{W: {{{key}}}}}")),
        "hardware_differs",
        links='"shaft"',
    )
    consistent_overrides = f"destinations: {{W: {{{key}}}, stope 7.1: {{{key}}}}}"
    assert not has_message(
        collect_check_warnings(load_derived_case(consistent_overrides)), "hardware_differs"
    )


def test_override_on_unshared_link_does_not_warn(load_derived_case):
    assert not collect_check_warnings(
        load_derived_case("destinations: {W: {network.west.lining: 2 mm}}")
    )


@pytest.mark.parametrize(
    ("key", "spread", "value", "expected"),
    [
        ("slurry.density", "{mean: 2000, sd: 30}", 1900, (1900, 30)),
        ("flow.rate", "{min: 0.01, max: 0.014}", 0.02, (0.018, 0.022)),
        ("network.west.length", "{mean: 800, sd: 25}", 700, (700, 25)),
        ("pipes.steel.lining", "{min: 0.001, max: 0.003}", 0.004, (0.003, 0.005)),
    ],
)
def test_destination_scalar_recentres_distribution(load_derived_case, key, spread, value, expected):
    case = load_derived_case(f"{key}: {spread}\ndestinations: {{W: {{{key}: {value}}}}}")
    distribution = next(iter_routes(select_destinations(case, "W"))).distributions[key]
    assert (
        (distribution.central_value, distribution.sd)
        if distribution.sd
        else (distribution.low, distribution.high)
    ) == approx(expected)


def test_incompatible_distribution_warns_or_is_rejected(load_derived_case):
    uncertain_keys = "flow.rate: {min: 0.01, max: 0.03}\npipe.diameter: 0.15\n"
    text = collect_check_warnings(
        load_derived_case(uncertain_keys + "destinations: {W: {flow.velocity: 1}}")
    )
    assert has_message(text, "uncertainty_overridden", scope='"W"')
    with raises_error("distribution_out_of_range", "case.yaml:4: destinations.W.flow.rate"):
        load_derived_case(uncertain_keys + "destinations: {W: {flow.rate: 0.005}}")


@pytest.mark.parametrize("text", ["plant: null", "plant: {pump: ~}", "plant.pump: null"])
def test_null_removes_section(load_derived_case, text):
    assert "plant.pump.max_pressure" not in load_derived_case(text)


def test_empty_section_keeps_inherited_keys_and_warns(load_derived_case):
    case = load_derived_case("plant:\n  # hopper_head: 2 m")
    assert "plant.pump.max_pressure" in case and has_message(
        collect_check_warnings(case), "empty_section", key="plant"
    )


def test_names_can_contain_dots(load_derived_case):
    case = load_derived_case(
        "", **{"destinations.stope 7.1.flow.rate": "0.005", "route.stope 7.1.length": "70"}
    )
    path = next(iter_routes(case))
    assert (path["flow.rate"], build_case_segments(path).length[0, 1]) == (0.005, 70)
    with raises_error("invalid_statement", '"length"'):
        load_derived_case("", **{"network.stope 7.1.lenght": "70"})


def test_polyethylene_dn_is_outside_diameter(write_file):
    def run_gradient(size, material):
        case = write_file(
            SITE.partition("pipes:")[0] + f"pipe: {{size: {size}, material: {material}}}"
        )
        return run_cli_csv("gradient", case)

    assert run_gradient("DN250 x 22.7 mm", "PE100").parse_column("diameter_m") == approx([0.2046])
    assert run_gradient("DN160 x 14.6 mm", "PE80").parse_column("diameter_m") == approx([0.1308])
    assert run_gradient("DN250 x 12.7 mm", "X52").parse_column("diameter_m") == approx(
        [0.2476], 1e-3
    )
    assert has_message(
        run_gradient("DN160 x 9 mm", "X52").err, "size_material_conflict", "DN160", material="X52"
    )
    assert has_message(run_gradient("100 mm SDR 11", "PE100").err, "nonstandard_plastic_size")
    assert not run_gradient("110 mm SDR 11", "PE100").err + run_gradient("6 in DR 11", "PE4710").err


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("project:\n  client: Mine #2", "Mine #2"),
        ("project:\n  client: O'Hara, Mine #2 and #3  # a comment", "O'Hara, Mine #2 and #3"),
        ("project: {number: 7, client: Mine #2}", "Mine #2"),
        ("project.client: Mine #2", "Mine #2"),
        ("project:\n  client: Mine # 2", "Mine"),
    ],
)
def test_hash_number_in_title_is_not_comment(load_derived_case, line, text):
    assert load_derived_case(line)["project.client"] == text


def test_show_lists_value_sources(load_derived_case):
    text = "network.east.length: 950 m\ndestinations: {W: {flow.rate: 40 m3/h}}\npipe.diameter: 0.1"
    rows = collect_show_rows(load_derived_case(text, **{"slurry.density": "1950 kg/m3"}))
    assert rows["network.east.length"] == [
        ("950 m", "case.yaml:2", "", 1),
        ("900 m", "base.yaml:12", "", 0),
    ]
    assert rows["flow.rate"] == [
        ("50 m3/h", "base.yaml:5", "", 1),
        ("40 m3/h", "case.yaml:3", "W", 1),
    ]
    assert rows["slurry.density"][0] == ("1950 kg/m3", "--set", "", 1)
    assert rows["network.west.size"] == [("NPS 6 sch 80", "base.yaml:8", "", 1)]
    assert rows["pipe.diameter"] == [("0.1", "case.yaml:4", "", 0)]
    assert rows["site.gravity"] == [("9.80665 m/s2", "default", "", 1)]


def test_show_lists_table_line_numbers(load_derived_case, write_file):
    write_file("From,To,Length (m),Drop (m),Bore (mm)\nplant,L,90,90,150\nL,S,40,0,125\n", "l.csv")
    rows = collect_show_rows(load_derived_case("network: {file: l.csv, links: {S: {pipe: hose}}}"))
    assert rows["network.plant to L.diameter"] == [("150 mm", "l.csv:2", "", 1)]
    assert rows["network.L to S.diameter"] == [("125 mm", "l.csv:3", "", 0)]


def test_design_basis_lists_only_effective_values(load_derived_case, write_file, tmp_path):
    load_derived_case("pipe.diameter: 123 mm\nflow.rate: 57 m3/h\nnetwork.west.burst_disc: 17 MPa")
    run_cli("report", tmp_path / "case.yaml", "-o", tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "57 m3/h" in html and "17 MPa" in html
    assert "123 mm" not in html and "50 m3/h" not in html and "SDR 11" not in html


def test_case_is_immutable(load_derived_case):
    case = load_derived_case("")
    for lookup in (case.__contains__, case.get):
        with pytest.raises(KeyError):
            lookup("flow.rat")
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.name = "other"
    with pytest.raises(TypeError):
        case.sweeps["flow.rate"] = None
    original_keys = run("show", case)["key"]
    run("check", case.with_values({"flow.rate": 0.02}, 1))
    assert case["flow.rate"] == approx(50 / 3600)
    np.testing.assert_array_equal(run("show", case)["key"], original_keys)


def format_mine_with_link_route(link_route):
    """Return `MINE` with `link_route` as the route of the east link."""
    return MINE.replace(
        "length: 900 m, drop: 0 m, pipe: steel", f"pipe: steel, route: {link_route}"
    )


def test_link_length_and_fittings_skip_zero_length_segment(load_derived_case):
    base = format_mine_with_link_route(
        "[{length: 30, drop: 0}, {fittings: {k: 1}}, {length: 10, drop: 0}]"
    )
    for length in ("2000 m", "[2000 m]"):
        case = load_derived_case(
            "network.east.fittings.elbow_90: 8", base, **{"network.east.length": length}
        )
        path = next(iter_routes(case))
        assert build_case_segments(select_point(path)).length[0] == approx(
            [500, 1500, 0, 500], abs=1e-6
        )
        assert path["route"].get_counts("elbow_90") == approx([0, 6, 0, 2], abs=1e-6)
    assert (
        collect_show_rows(load_derived_case("", base))["network.east.route.2.length"][0][0] == "0 m"
    )


@pytest.mark.parametrize("change", ["network.east.length: 50 m", "network.west.drop: null"])
def test_segment_requires_length_and_drop(load_derived_case, change):
    link_route = (
        "[{length: 30, drop: 0}, {drop: 0}]" if "east" in change else "[{length: 3, drop: 0}]"
    )
    with raises_error("empty_value"):
        load_derived_case(change, format_mine_with_link_route(link_route))


def test_segment_or_link_can_be_redefined(load_derived_case):
    base = format_mine_with_link_route(
        "[{length: 30, drop: 0}, {length: 10, drop: 0, burst_disc: 9 MPa}]"
    )
    replacement = "{from: L500, to: far, length: 70 m, angle: 30 deg, pipe: hose}"
    (path,) = iter_routes(
        select_destinations(load_derived_case("", base, **{"network.east": replacement}), "far")
    )
    assert (
        build_case_segments(path).drop[0] == approx([500, 35])
        and "burst_disc" not in path["route"].columns
    )
    sloped_case = load_derived_case("", **{"network.east.drop": "", "network.east.angle": "30 deg"})
    assert build_case_segments(next(iter_routes(sloped_case))).drop[0] == approx([500, 450])


def test_link_rating_keeps_lower_named_pipe_rating(load_derived_case):
    base = format_mine_with_link_route(
        "[{length: 9, drop: 0, pipe: steel}, {length: 9, drop: 0, pipe: hose}]"
    )
    case = load_derived_case("network.east.rating: 9 MPa", base + "pipes.hose.rating: 1 MPa")
    assert [compute_segment_rating(case, 1), compute_segment_rating(case, 2)] == [9e6, 1e6]


def test_overridden_coupling_rating_warns_when_exceeded(write_file):
    keys = "pipe.coupling_rating: 7 MPa\npipes.steel.coupling_rating: 17 MPa"
    expected_text = (
        "pipe.coupling_rating (case.yaml:14) is overridden by pipes.steel.coupling_rating"
    )
    assert expected_text in collect_check_warnings(load_case(write_file(MINE + keys)))


def test_distribution_overridden_by_destination_link_warns(load_derived_case):
    text = "pipes.steel.lining: {mean: 4 mm, sd: 1 mm}\ndestinations.W.network.west.lining: 5 mm"
    assert has_message(
        collect_check_warnings(load_derived_case(text)), "uncertainty_overridden", scope='"W"'
    )
    recentred_text = "slurry.density: {mean: 2000, sd: 9}\ndestinations.W.slurry.density: 1990"
    assert not has_message(
        collect_check_warnings(load_derived_case(recentred_text))
        + collect_check_warnings(load_derived_case(recentred_text, **{"slurry.density": "1980"})),
        "uncertainty_overridden",
    )


ONE_LINK = REFERENCE_CASE + "network: [{from: plant, to: stope, length: 900 m, drop: 400 m}]\n"


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ("{sheet: }", "route.sheet: has no value"),
        ("{sheet: Line 2}", "route.sheet: specify route or network, not both"),
        ("{file west.csv}", "has no value"),
    ],
)
def test_route_option_with_network_is_rejected(write_file, load_derived_case, route, message):
    with pytest.raises(InputError, match=message):
        load_case(write_file(f"{ONE_LINK}route: {route}\n"))
    with pytest.raises(InputError, match=message):
        load_derived_case(f"route: {route}\n", ONE_LINK)


def test_route_file_replaces_only_inherited_network(write_file, load_derived_case):
    route = "route: {file: west.csv, rows: 2-3}\n"
    with raises_error("file_not_found"):
        load_derived_case(route, ONE_LINK)
    write_file("Chainage (m),Elevation (m)\n0,0\n100,-5\n200,-9\n", "west.csv")
    with raises_error("conflicting_keys"):
        load_case(write_file(ONE_LINK + route))
    case = load_derived_case(route, ONE_LINK)
    assert "network" not in case and case["route"].columns["length"].tolist() == [100]


def test_named_pipe_key_is_solved_with_uncertain_link(write_file):
    text = REFERENCE_CASE + (
        "pipes: {level: {size: NPS 6 sch 80, material: grade B}}\n"
        "network: [{name: hole, from: plant, to: stope, length: 400 m, drop: 400 m, pipe: level}]\n"
        "network.hole.length: {min: 400 m, max: 420 m}\n"
    )
    result = run(solve.create_study("pipes.level.design_factor"), load_case(write_file(text)))
    assert result["minimum"][0] == pytest.approx(1900 * G * 400 * 0.1683 / (2 * 241e6 * 0.01097))
