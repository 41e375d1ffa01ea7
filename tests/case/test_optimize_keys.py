"""Prices, and the `optimize` section."""

from pathlib import Path

import pytest

from pastecalc.case.listing import list_entries
from pastecalc.case.loading import load_case
from pastecalc.case.optimize_options import DiscOptions, HeddOptions, PipeGroup, PumpOption
from pastecalc.case.optimize_reading import read_optimize_options
from pastecalc.case.patterns import is_pattern, matches_pattern
from pastecalc.case.pipework import build_named_pipe, build_table_pipework
from pastecalc.case.segment_selectors import SegmentSelector
from tests.messages import raises_error

MINE = Path(__file__).parents[2] / "cases" / "mine" / "mine.yaml"
PIPES = """\
pipes:
  C-a: {diameter: 150 mm, wall_thickness: 11 mm}
  level: {diameter: 140 mm, wall_thickness: 9 mm}
  tail: {diameter: 130 mm, wall_thickness: 14 mm, sacrificial: true}
"""
NETWORK = """\
network:
  - {name: BH1, from: plant, to: L400, length: 400 m, drop: 400 m, pipe: C-a}
  - {name: valve, from: L400, to: V, length: 0, drop: 0, fittings: {k: 1}}
  - {name: east, from: V, to: E, length: 300 m, drop: 2 m, pipe: level}
  - {name: hose, from: E, to: stope 1, length: 30 m, drop: 0 m, pipe: tail}
  - {name: west, from: V, to: stope 2, length: 200 m, drop: 0 m, pipe: level}
"""
HEDD = "hedd: {helix_diameter: 1 m, pitch: 2 m, height: 10 m}\n"
CHOKES = "optimize: {chokes: {links: hose, candidates: level, max_length: 60 m}}\n"


@pytest.fixture
def load(tmp_path):
    """Return a function that loads `text`, from line 2 of a file that extends `base`."""

    def load_text(text="", settings=None, base=PIPES + NETWORK):
        (tmp_path / "base.yaml").write_text(base, encoding="utf-8")
        (tmp_path / "case.yaml").write_text(f"extends: base.yaml\n{text}", encoding="utf-8")
        return load_case(tmp_path / "case.yaml", settings)

    return load_text


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("C-*", "C-a", True),
        ("c-?", "C-6", True),
        ("*-a", "C-a", True),
        ("6-*", "60-80", False),
        ("BH[1]*", "bh[1] top", True),
        ("BH[1]*", "BH1", False),
        ("stope ?", "Stope_12", False),
        ("L -*", "L -400", True),
        ("main decline", "Main-Decline", True),
    ],
)
def test_pattern_matching(pattern, name, expected):
    assert matches_pattern(pattern, name) is expected
    assert not is_pattern(name)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((text, 190) for text in ("190", "190 /m", "190 per m", "$190", "190 USD/m", "190,0 €")),
        *((text, 58 / 0.3048) for text in ("58 /ft", "USD 58/ft", "$58 per linear foot")),
        ("$1,250", 1250),
        ("190 per metre", 190),
        ("0", 0),
    ],
)
def test_price_is_per_metre_and_listed_without_warning(load, text, expected):
    case = load(settings={"pipes.C-a.price": text})
    assert case.get("pipes.c_a.price") == pytest.approx(expected)
    assert case.get("pipes.level.price") is None
    assert not case.provenance.diagnostics.warnings
    assert [e.is_effective for e in list_entries(case) if e.key == "pipes.C-a.price"] == [True]


@pytest.mark.parametrize(
    ("key", "text", "code"),
    [
        ("pipes.level.price", "-1", "value_out_of_range"),
        ("pipes.level.price", "-$1", "value_out_of_range"),
        ("pipes.level.price", "[1, 2]", "invalid_structure"),
        ("pipes.level.price", "{mean: 1, sd: 2}", "invalid_structure"),
        ("pipes.level.price", "1900 USD/t", "price_basis"),
        ("pipes.level.price", "900 per 6 m", "price_basis"),
        ("pipes.level.price", "190 m", "not_a_price"),
        ("pipes.level.price", "1,250", "ambiguous_number"),
        ("pipes.level.price", "1.250 EUR", "ambiguous_number"),
        ("pipe.price", "1", "invalid_statement"),
        ("network.east.price", "1", "invalid_statement"),
        ("destinations.stope 1.pipes.level", "{price: 1}", "invalid_statement"),
        ("pours.plug.optimize.max_pipe_types", "2", "invalid_statement"),
        ("optimize.hedds.price", "9 /m", "price_basis"),
        ("optimize.pipes", "[{links: a}]", "missing_key"),
        ("optimize.pipes", "[{candidates: a, link: b}]", "unknown_key"),
        ("optimize.pipes", "[{candidates: []}]", "empty_value"),
        ("optimize.pipes", "{candidates: a}", "invalid_structure"),
        ("optimize.burst_discs.settings", "[9 m]", "wrong_unit"),
        ("optimize.burst_discs.settings", str(["9 MPa"] * 21), "list_too_long"),
        ("optimize.pumps", str([{"max_pressure": "9 MPa"}] * 21), "list_too_long"),
        ("optimize.chokes.max_length", "5 m", "value_out_of_range"),
        ("optimize.chokes.max_length", "4 km", "value_out_of_range"),
        ("optimize.chokes.max_length", "[6 m, 12 m]", "invalid_structure"),
    ],
)
def test_load_case_rejects_invalid_value(load, key, text, code):
    with raises_error(code):
        load(settings={key: text})


@pytest.mark.parametrize(
    "text",
    [
        "pipes:\n  level: {price: $1}\n  tail: {price: 2 EUR}",
        "project: {currency: CAD}\npipes:\n  tail: {price: 2 USD}",
        "pipes: {level: {price: £1}}\noptimize:\n  pumps: [{max_pressure: 6 MPa, price: $2}]",
    ],
)
def test_currency_conflict_is_located(load, text):
    with raises_error("currency_conflict", "case.yaml:4"):
        load(text)


def test_dollar_sign_agrees_with_any_dollar(load):
    load("project: {currency: CAD}\npipes: {level: {price: $1}, tail: {price: 2 cad}}")


def test_change_of_size_removes_inherited_price(load):
    base = "pipes: {a: {size: 159 x 10 mm, price: 5}}\nroute: [{length: 9 m, drop: 0, pipe: a}]"
    assert load("pipes: {a: {size: 159 x 10 mm}}", base=base).get("pipes.a.price") == 5
    assert load("pipes: {a: {size: 219 x 10 mm}}", base=base).get("pipes.a.price") is None
    assert load("pipes: {a: {price: 7, size: 219 x 10 mm}}", base=base).get("pipes.a.price") == 7


def test_only_misspelt_pipe_is_reported_as_unused(load):
    case = load("pipes: {spare: {diameter: 0.1, price: 1}, levle: {price: 2}}")
    (warning,) = case.provenance.diagnostics.warnings
    assert warning.code == "unused_pipe"
    assert "levle" in warning.format()


def test_named_pipe_equals_that_of_a_segment(load):
    case = load("pipe: {rating: 9 MPa, roughness: 0.1 mm}")
    (expected,) = build_table_pipework(case, case.network.links[2].route).pipes
    assert build_named_pipe(case, "LEVEL") == expected
    assert expected.rating == 9e6


@pytest.mark.parametrize(
    "text", ["", "optimize:", "optimize: {max_pipe_types: 2}", "optimize: {hedds: null}"]
)
def test_default_groups_exclude_fittings_and_sacrificial_pipe(load, text):
    options = read_optimize_options(load(text))
    assert [section.key for section in options.sections] == ["BH1", "valve", "east", "hose", "west"]
    assert options.pipe_groups == tuple(PipeGroup((i,), ("C-a", "level")) for i in (0, 2, 4))


def test_every_entry_is_resolved(load):
    case = load(
        HEDD
        + """\
pipes: {C-a: {price: 3}, level: {price: 2}, tail: {price: 1}}
destinations: {stope 1: {limits.max_velocity: 3 m/s}}
optimize:
  pipes:
    - {links: [L4??, west], candidates: "C-*", same_pipe: true}
    - {candidates: [tail, LEVEL]}
  burst_discs: {links: level, settings: [12 MPa, 9 MPa], price: 9500}
  chokes: {links: tail, candidates: level, max_length: 60 m}
  hedds: {max_count: 3}
  pumps: [{max_pressure: 8 MPa, price: 7}, {max_pressure: 6 MPa, max_flow: 36 m3/h}]
""",
        {"optimize.max_pipe_types": "2", "optimize.hedds.price": "15 each"},
    )
    options = read_optimize_options(case)
    assert not case.provenance.diagnostics.warnings
    assert options.pipe_groups == (
        PipeGroup((0, 4), ("C-a",)),
        PipeGroup((2,), ("level", "tail")),
        PipeGroup((3,), ("level", "tail")),
    )
    assert options.max_pipe_types == 2
    assert options.burst_discs == DiscOptions((2, 4), (9e6, 12e6), 9500)
    assert options.chokes == ((3,), ("level",), 60)
    assert options.hedds == HeddOptions((0,), 15, 3)
    assert options.pumps == (PumpOption(6e6, pytest.approx(0.01)), PumpOption(8e6, None, 7))


def test_setting_removes_an_entry(load):
    options = read_optimize_options(load(CHOKES, {"optimize.chokes": ""}))
    assert not options.chokes.section_indices


@pytest.mark.parametrize(
    ("text", "code", "fragment"),
    [
        ("optimize:\n pipes:\n - {links: eastt, candidates: tail}", "no_matching_link", '"east"'),
        ("optimize:\n pipes:\n - {links: valve, candidates: tail}", "no_matching_link", "yaml:4"),
        ("optimize: {pipes: [{candidates: levle}]}", "no_matching_pipe", '"level"'),
        ("optimize:\n pipes:\n - candidates: tail\n - candidates: C-a", "shadowed_entry", "yaml:5"),
        (CHOKES, "choke_needs_max_velocity", "stope 1"),
        ("optimize: {chokes: {candidates: tail}}", "missing_key", "max_length"),
        ("optimize: {burst_discs: {}}", "missing_key", "settings"),
        ("optimize: {hedds: {}}", "hedd_needs_geometry", "hedd.pitch"),
        (HEDD + "optimize: {hedds: {links: east}}", "no_matching_link", "hedd.height"),
        ("pipes: {tail: {price: 1}}", "candidate_no_price", "base.yaml:2"),
        ("pipes: {a: {diameter: 0.1}}", "candidate_no_mass", "case.yaml:2"),
        ("pipes: {a: {rating: 9 MPa}}", "candidate_no_bore", "pipes.a"),
    ],
)
def test_invalid_options_are_located(load, text, code, fragment):
    case = load(text)
    with raises_error(code, fragment):
        read_optimize_options(case)


def test_candidate_inherits_its_wall_from_pipe(load):
    case = load("pipe: {wall_thickness: 9 mm}\npipes: {a: {diameter: [0.1, 0.2]}}")
    assert "a" in read_optimize_options(case).pipe_groups[0].candidates


def test_route_and_pipes_are_required(load):
    with raises_error("optimize_needs_route"):
        read_optimize_options(load(base=PIPES))
    with raises_error("optimize_needs_pipes"):
        read_optimize_options(load(base="route: [{length: 9 m, drop: 0, diameter: 0.1}]"))


@pytest.mark.parametrize(
    ("route", "expected_keys"),
    [
        ("{file: survey.csv}", ["shaft", "3", "4", "bend", "6"]),
        (
            "[{name: a, length: 9, drop: 0}, {name: b, length: 9, drop: 0}, {length: 9, drop: 0},"
            " {name: b, length: 9, drop: 0}, {name: '1', length: 9, drop: 0}]",
            ["a", "2", "3", "4", "5"],
        ),
    ],
)
def test_route_keys_select_each_segment_once(load, tmp_path, route, expected_keys):
    names = ["shaft", "shaft", "level", "level", "bend", "level", "level"]
    rows = "".join(f"{10 * index},{-index},{name}\n" for index, name in enumerate(names))
    (tmp_path / "survey.csv").write_text("Chainage (m),Elevation (m),Section\n" + rows)
    case = load(base=f"{PIPES}route: {route}")
    sections = read_optimize_options(case).sections
    selector = SegmentSelector(list(case.provenance.scopes[0].links.values()))
    indices = [selector.find(section.key).indices.tolist() for section in sections]
    assert indices == [section.selection.indices.tolist() for section in sections]
    assert [index for group in indices for index in group] == list(range(len(case["route"].names)))
    assert [section.key for section in sections] == expected_keys


def test_example_mine_has_a_section_for_each_link():
    pytest.importorskip("fluids")
    pytest.importorskip("ezdxf")
    case = load_case(MINE)
    assert len(read_optimize_options(case).sections) == len(case.network.links)
