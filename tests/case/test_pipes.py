"""Pipe designations, and what a segment inherits from its named pipe and from `pipe`."""

import sys

import numpy as np
import pytest
from fluids.piping import nearest_pipe

from pastecalc import InputError, load_case, run
from pastecalc.case.design import build_design
from pastecalc.case.pipework import build_case_segments, build_reference_pipe
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.case.sweeps import iter_blocks
from pastecalc.model.segments import compute_bore
from pastecalc.readers.pipe_designations import parse_flange_class, parse_material, parse_size
from tests.messages import has_message, raises_error
from tests.support import format_verdicts_and_notes, get_check_row


@pytest.fixture
def load_case_text(write_file):
    return lambda text: load_case(write_file(text))


@pytest.mark.parametrize(
    ("text", "nps", "schedule"),
    [
        *((text, 6, "80") for text in ("NPS 6 sch 80", '6" Sch80', "150NB Sch. 80", "6-inch S/80")),
        *((text, 6, "XS") for text in ("6 in XS", "DN150 XS", "168.3 mm extra strong")),
        ('1-1/2" sch 40S', 1.5, "40S"),
        ("1½″ schedule 160", 1.5, "160"),
        ("3/4 in XXS", 0.75, "XXS"),
        ("DN 65 STD", 2.5, "STD"),
        ("DN250 XS", 10, "XS"),
        ("10 sch 80", 10, "80"),
        ('6" IPS DR 11', 6, "DR11F2619IPS"),
        ("8 in DR 17", 8, "DR17F2619IPS"),
    ],
)
def test_standard_sizes_match_fluids(text, nps, schedule):
    _, _, outside, wall = nearest_pipe(NPS=nps, schedule=schedule)
    assert parse_size(text)[:2] == pytest.approx((outside, wall), rel=2e-3 * ("DR" in text) + 1e-12)


@pytest.mark.parametrize(
    ("text", "outside", "wall"),
    [
        ("160 mm SDR 11", 160, 160 / 11),
        ("DN200 SDR13.6", 200, 200 / 13.6),
        ("168.3 x 10.97 mm", 168.3, 10.97),
        ("Ø168,3×10,97", 168.3, 10.97),
        ("6.625 x 0.432 in", 168.275, 10.9728),
        ("NPS 6 x 0.5 in", 168.3, 12.7),
    ],
)
def test_explicit_dimensions_are_parsed(text, outside, wall):
    assert parse_size(text)[:2] == pytest.approx((outside / 1e3, wall / 1e3))


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        *((parse_size, text, "nominal size alone") for text in ("NPS 6", "DN150", '6"', "160 mm")),
        (parse_size, "NPS 6 sch 60", "schedules of NPS 6 are"),
        (parse_size, "7 in sch 40", "not a standard size"),
        (parse_size, "20 sch 40", "inches or millimetres"),
        (parse_size, "6 x 0.432 in", "nominal size or an outside"),
        (parse_size, "DN150 SDR 11", "no polyethylene pipe"),
        (parse_size, "11 x 168 mm", "not a valid pipe size"),
        (parse_material, "HDPE", "several grades"),
        (parse_material, "A106 grade A", "not a known grade"),
        (parse_flange_class, "PN16", "not a flange class"),
        (parse_flange_class, "1.50", "not a flange class"),
    ],
)
def test_ambiguous_designations_are_rejected(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_grades_and_flange_classes_are_parsed():
    assert {parse_material(t).strength for t in ("grade B", "Gr. B", "A106 B", "L245")} == {241e6}
    grades = ("X42", "API 5L X52", "x-60", "L450", "PE100", "HDPE PE 80", "PE4710")
    strengths = [parse_material(text).strength / 1e6 for text in grades]
    assert strengths == pytest.approx([290, 359, 414, 448, 8, 6.4, 6.9])
    assert {parse_flange_class(t) for t in ("900", "900#", "class 900", "ANSI 900 lb")} == {900}


def test_only_standard_sizes_require_fluids(monkeypatch):
    monkeypatch.setitem(sys.modules, "fluids.piping", None)
    parse_size.cache_clear()
    assert parse_size("125 mm SDR 9").outside == 0.125
    with raises_error("missing_extra"):
        parse_size("NPS 5 sch 120")


STEEL = "size: NPS 6 sch 80, material: grade B"
TAIL = "size: 160 mm SDR 11, material: PE100"
PUMPED_LINE = """\
slurry:
  density: 1900 kg/m3
  rheology: {model: bingham, yield_stress: 200 Pa, plastic_viscosity: 0.5 Pa.s}
flow: {rate: 40 m3/h}
plant: {pump: {max_pressure: 0.5 MPa}}
route: [{length: 9, drop: 0}]
"""


@pytest.mark.parametrize(
    ("keys", "millimetres", "megapascals", "governs"),
    [
        (STEEL, 146.36, 22.62, "wall"),
        (STEEL + ", wear_allowance: 3 mm", 146.36, 16.43, "wall"),
        (STEEL + ", flange_class: 900", 146.36, 15.32, "flange"),
        (STEEL + ", flange_class: 1500, lining: 6 mm", 134.36, 22.62, "wall"),
        (STEEL + ", design_factor: 0.36", 146.36, 11.31, "wall"),
        (STEEL + ", diameter: 140 mm, rating: 9 MPa", 140, 9, "stated"),
        ("diameter: 146.36 mm, wall_thickness: 10.97 mm, material: B", 146.36, 22.62, "wall"),
        ("diameter: 150 mm, lining: 5 mm, rating: 4 MPa", 140, 4, "stated"),
        (TAIL, 130.91, 1.6, "wall"),
    ],
)
def test_single_pipe_resolves_bore_and_rating(
    load_case_text, keys, millimetres, megapascals, governs
):
    case = load_case_text(f"pipe: {{{keys}}}")
    segments = build_case_segments(case)
    assert (
        build_design(case).pipework.has_ratings
        and not find_missing_keys(case, ["bores"])
        and not segments.diagnostics.warnings
    )
    assert (
        compute_bore(build_reference_pipe(case)).value
        == segments.diameter[0, 0]
        == pytest.approx(millimetres / 1e3, abs=5e-6)
    )
    assert segments.rating[0, 0] == pytest.approx(megapascals * 1e6, abs=5e3)
    assert segments.governs[0, 0] == governs


def test_polyethylene_is_derated_by_temperature(load_case_text):
    case = load_case_text(f"pipe: {{{TAIL}}}\nslurry.temperature: [20 degC, 30 degC, 45 degC]")
    segments = build_case_segments(next(iter_blocks(case, 9)))
    assert segments.rating[:, 0] == pytest.approx([1.6e6, 1.392e6, 1.08e6])
    temperatures = "slurry.temperature: [20 degC, 30 degC, 45 degC]"
    result = run("check", load_case_text(f"{PUMPED_LINE}pipe: {{{TAIL}}}\n{temperatures}"))
    is_running = result["check"] == "rating_running"
    assert result["status"][is_running].tolist() == ["pass", "pass", "INCOMPLETE"]
    assert result["missing_input"][is_running].tolist() == ["", "", "rating"]


@pytest.mark.parametrize(
    ("own", "millimetres", "megapascals"),
    [
        ("", 150, 10),
        ("diameter: 100 mm", 100, 10),
        ("pipe: Tail", 130.91, 1.6),
        (TAIL, 130.91, 1.6),
        (STEEL, 146.36, 22.62),
        ("size: NPS 6 sch 80", 146.36, 10),
        ("flange_class: 300", 150, 5.11),
        ("flange_class: 900", 150, 10),
        ("material: PE100", 150, 16 * 11 / 161),
        ("pipe: steel, diameter: 80 mm", 80, 22.62),
        ("pipe: steel, diameter: 300 mm", 300, 2 * 0.72 * 241 * 10.97 / 321.94),
        ("pipe: steel, size: 160 mm SDR 11, rating: 1 MPa", 130.91, 1),
    ],
)
def test_different_pipe_never_inherits_strength(load_case_text, own, millimetres, megapascals):
    case = load_case_text(
        "pipe: {diameter: 150 mm, wall_thickness: 11 mm, rating: 10 MPa}\n"
        f"pipes: {{tail: {{{TAIL}}}, steel: {{{STEEL}}}}}\n"
        f"route: [{{length: 9, drop: 0}}, {{length: 9, drop: 0, {own}}}]"
    )
    segments = build_case_segments(case)
    assert segments.diameter[0] == pytest.approx([0.15, millimetres / 1e3], abs=5e-6)
    assert segments.rating[0] == pytest.approx([10e6, megapascals * 1e6], abs=5e3)


@pytest.mark.parametrize(
    ("shared", "own", "message"),
    [
        ("diameter: 150 mm, rating: 10 MPa", "material: PE100", ["invalid_segment", "PE100"]),
        ("", "size: 160 mm SDR 11, material: X52", ["invalid_segment", "X52"]),
        (STEEL, "wear_allowance: [3 mm, 11 mm]", ["invalid_segment", "11 mm"]),
        (STEEL + ", lining: 80 mm", "", ["no_bore", "pipe.lining"]),
        ("", "pipe: levl", ["invalid_segment", '"levl"']),
        ("size: DN150", "", ["nominal_size_only", "case.yaml:1: pipe.size"]),
    ],
)
def test_invalid_pipes_are_rejected(load_case_text, shared, own, message):
    with raises_error(*message):
        load_case_text(f"pipe: {{{shared}}}\nroute: [{{length: 9, drop: 0, {own}}}]")


PE100_SDR_11_RATING = 2 * 8e6 / (11 - 1)  # Pa, from a design stress of 8 MPa


@pytest.mark.parametrize("shared", ["rating: 10 MPa", STEEL + ", flange_class: 900"])
def test_sdr_size_caps_inherited_rating_at_pe100(load_case_text, shared):
    case = load_case_text(
        f"pipe: {{{shared}}}\nroute: [{{length: 9, drop: 0, size: 160 mm SDR 11}}]"
    )
    assert build_case_segments(case).rating[0, 0] == pytest.approx(PE100_SDR_11_RATING)


@pytest.mark.parametrize("keys", [TAIL, "size: 160 mm SDR 11"])
def test_wall_caps_specified_rating(load_case_text, keys):
    segments = build_case_segments(load_case_text(f"pipe: {{{keys}, rating: 10 MPa}}"))
    assert (segments.rating[0, 0], segments.governs[0, 0]) == (
        pytest.approx(PE100_SDR_11_RATING),
        "wall",
    )


def test_flange_class_without_wall_is_incomplete(load_case_text):
    result = run(
        "check", load_case_text(PUMPED_LINE + "pipe: {diameter: 150 mm, flange_class: 600}")
    )
    running_row = get_check_row(result, "rating_running")
    assert not result.passed and running_row["status"] == "INCOMPLETE"
    assert running_row["missing_input"] == "size and material, or rating"


def test_material_without_wall_leaves_ratings_out_of_scope(load_case_text):
    result = run("check", load_case_text(PUMPED_LINE + "pipe: {diameter: 150 mm, material: X52}"))
    assert result["check"].tolist() == ["pump_pressure", "pump_restart"]
    assert has_message(
        format_verdicts_and_notes(result), "check_passes", coverage="Out of scope: pipe ratings"
    )


def test_wear_allowance_without_wall_warns(load_case_text):
    case = load_case_text("pipe: {diameter: 150 mm, rating: 5 MPa, wear_allowance: 2 mm}")
    (message,) = build_case_segments(case).diagnostics.warnings
    assert has_message(message.format(), "rating_keys_without_wall", keys="wear_allowance")


def test_fitting_inherits_downstream_pipe(load_case_text):
    valve = "{length: 0, fittings: {k: 2}"
    case = load_case_text(
        f"pipes: {{steel: {{{STEEL}}}, tail: {{{TAIL}, sacrificial: yes}}}}\n"
        f"route: [{valve}, rating: 5 MPa}}, {{length: 9, drop: 0, pipe: steel}}, {valve}}},\n"
        f"  {{length: 9, drop: 0, pipe: tail, diameter: [120 mm, 125 mm]}}, {valve}}}]"
    )
    segments = build_case_segments(next(iter_blocks(case, 2)))
    assert not find_missing_keys(case, ["route"])
    assert segments.pipe_names[0].tolist() == ["steel", "steel", "tail", "tail", "tail"]
    assert segments.diameter[1] == pytest.approx([0.14636, 0.14636, 0.125, 0.125, 0.125])
    assert segments.rating[0] == pytest.approx(np.array([5, 22.62, 1.6, 1.6, 1.6]) * 1e6, abs=5e3)
    assert segments.sacrificial.tolist() == [[False, False, True, True, True]]
