"""Network cases: the graph, `extends`, `destinations` and segment overrides."""

import json
import re

import jsonschema
import numpy as np
import pytest
import yaml

from pastecalc import InputError, load_case
from pastecalc.case.inheritance import find_extended_files
from pastecalc.case.paths import iter_routes, select_destinations
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.reading import IncompleteCaseError
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.case.sweeps import iter_blocks
from pastecalc.studies.common.columns import get_column_stem
from pastecalc.studies.risk.samples import get_correlations
from pastecalc.studies.size.solve_key import resolve_solve_key
from tests.messages import raises_error
from tests.support import run_cli

SITE = """\
slurry:
  density: 1900 kg/m3
  rheology: {model: bingham, yield_stress: 200 Pa, plastic_viscosity: 0.5 Pa.s}
flow: {rate: 64 m3/h}
pipes:
  level: {size: DN150 sch 80, material: grade B, flange_class: 900}
  tail: {size: 160 mm SDR 11, material: PE100, sacrificial: true}
"""
SEGMENTS = {
    "BH1": "length: 400 m, drop: 400 m, pipe: level",
    "400 East": "length: 500 m, drop: 0 m, pipe: level, burst_disc: 6 MPa, fittings: {elbow_90: 2}",
    "tail 12": "length: 60 m, drop: 2 m, pipe: tail",
    "choke": "length: 30 m, drop: 0 m, pipe: level, diameter: 80 mm",
}
NODES = ["plant, to: L400", "L400, to: E1", "e1, to: stope 12", "L400, to: stope 14"]
MINE = (
    SITE
    + "network:\n"
    + "".join(
        f"  - {{name: {name}, from: {nodes}, {keys}}}\n"
        for (name, keys), nodes in zip(SEGMENTS.items(), NODES, strict=True)
    )
)
WEST_SURVEY = "Chainage (m),Elevation (m),Name\n0,850,drift\n100,850,\n300,830,decline\n400,800,\n"


@pytest.fixture
def load_mine(write_file):
    """Return a function that writes a case and its extra files, then loads the case.

    A keyword such as `site__b_yaml` holds the content of `site/b.yaml`.
    """

    def load_mine(text, overrides=None, needs=(), **files):
        for name, content in {**files, "mine_yaml": text}.items():
            path = write_file(content, name.replace("__", "/").replace("_", "."))
        return load_case(path, overrides, needs=needs)

    return load_mine


def format_network(*link_specs):
    """Return a YAML network from `link_specs`, each of the form "name start end [drop]"."""
    rows = (
        f"  - {{name: {name}, from: {start}, to: {end}, length: 500, drop: {drop}}}\n"
        for name, start, end, drop in ([*link_spec.split(), 0][:4] for link_spec in link_specs)
    )
    return "network:\n" + "".join(rows)


def build_block_segments(case):
    """Return the segments for the first block of design points in `case`."""
    return build_case_segments(next(iter_blocks(case, 100)))


def test_network_path_equals_equivalent_route(load_mine):
    paths = list(iter_routes(load_mine(MINE)))
    assert [(path.destination, path.via) for path in paths] == [("stope 12", ""), ("stope 14", "")]
    assert paths[0]["route"].nodes == {"plant": 0, "L400": 1, "E1": 2, "stope 12": 3}
    assert paths[1]["route"].link_indices.tolist() == [0, 3]
    for path, names in zip(paths, (["BH1", "400 East", "tail 12"], ["BH1", "choke"]), strict=True):
        route_case = load_mine(
            SITE + "route:\n" + "".join(f"- {{name: {n}, {SEGMENTS[n]}}}\n" for n in names)
        )
        assert path["route"].names == route_case["route"].names
        np.testing.assert_equal(path["route"].columns, route_case["route"].columns)
        np.testing.assert_equal(
            build_block_segments(path)[:13], build_block_segments(route_case)[:13]
        )
        assert list(iter_routes(route_case)) == [route_case] and list(iter_routes(path)) == [path]


def test_discharge_points_are_selected_by_name(load_mine):
    case = load_mine(MINE)
    assert [path.destination for path in iter_routes(select_destinations(case, ["Stope  14"]))] == [
        "stope 14"
    ]
    with pytest.raises(InputError, match=r'not a discharge point.*"stope 12"'):
        iter_routes(select_destinations(case, ["stope 13"]))


def test_twin_boreholes_give_separate_paths(load_mine):
    case = load_mine(
        format_network("BH1 plant -400 400", "BH2 plant -400 400", "a -400 400", "b -400 s")
    )
    path_labels = [(path.destination, path.via) for path in iter_routes(case)]
    assert path_labels == [("400", "BH1"), ("400", "BH2"), ("s", "BH1"), ("s", "BH2")]
    with raises_error("inconsistent_drops"):
        resolve_solve_key(next(iter_routes(case)), "network.BH1.drop")


@pytest.mark.parametrize(
    ("triples", "message"),
    [
        (["a p q", "b q r", "c r q", "d r s"], ["network_cycle", ":4", '"q"', '"b", "c"']),
        (["a p q", "b q q"], ["network_cycle", '"q"']),
        (["a p L400", "b L400 r", "c L40 s"], ["multiple_inlets", ":4", '"c"', '"L400"']),
        (["a p q", "b z q"], ["unreachable_link", "2", '"p"', '"a"; "z"', '"b"']),
        (["a p q", "A q r"], ["duplicate_link", '"A"']),
        (
            ["a p q", "b q r 400", "c q s 390", "d s r"],
            ["inconsistent_drops", '"r"', "10 m", '"b"', '"c", "d"'],
        ),
        (
            [f"{k}{n} n{n} n{n + 1}" for n in range(200) for k in "ab"],
            ["network_too_large", "5,000"],
        ),
    ],
)
def test_graph_errors_identify_links(load_mine, triples, message):
    with raises_error(*message):
        load_mine(format_network(*triples))


def test_chain_longer_than_recursion_limit_loads(load_mine):
    (path,) = iter_routes(load_mine(format_network(*(f"k{n} n{n} n{n + 1}" for n in range(1500)))))
    assert len(path["route"].names) == 1500


def test_multi_segment_link_counts_disc_and_fittings_once(load_mine):
    link = "{from: stope 14, to: W, route: {file: west.csv}, pipe: level, burst_disc: 5 MPa, "
    case = load_mine(f"{MINE}  - {link}fittings: {{elbow_90: 4}}}}", west_csv=WEST_SURVEY)
    (path,) = iter_routes(select_destinations(case, ["w"]))
    assert path["route"].get_counts("elbow_90").tolist() == [0, 0, 1, 2, 1]
    np.testing.assert_equal(
        build_block_segments(path).burst_disc, [[np.nan, np.nan, 5e6, np.nan, np.nan]]
    )
    assert build_block_segments(path).pipe_names[0].tolist() == ["level"] * 5


def test_link_keys_skip_segments_of_other_pipe(load_mine):
    link_route = "[{length: 9, drop: 0}, {name: hose, length: 5, drop: 0, pipe: tail}]"
    text = f"{SITE}network: [{{from: a, to: b, diameter: 0.1, rating: 9 MPa, route: {link_route}}}]"
    (path,) = iter_routes(load_mine(text, {"route.hose.length": "[5, 7]"}))
    assert build_block_segments(path).rating.tolist() == [[9e6, pytest.approx(1.6e6)]]
    assert build_block_segments(path).length.tolist() == [[9, 5], [9, 7]]


def test_overrides_apply_to_links_from_file(load_mine):
    table = "From,To,Length (m),Drop (m),Diameter (mm)\nplant,L4,400,400,150\nL4,s 1.5,90,0,150\n"
    text = SITE + "network: {file: l.csv, links: {L4: {name: BH, burst_disc: 6 MPa}}}"
    overrides = {"network.S 1.5.pipe": "tail", "route.bh.length": "[400, 410]"}
    (path,) = iter_routes(load_mine(text, overrides, l_csv=table))
    assert build_block_segments(path).diameter[0] == pytest.approx([0.15, 0.16 * 9 / 11])
    assert build_block_segments(path).burst_disc[0, 0] == 6e6
    assert list(path.sweeps) == ["network.bh.length"]
    with raises_error("unknown_link", '"L5"'):
        load_mine(text, {"network.L5.pipe": "tail"})


def test_survey_section_is_overridden_by_name(load_mine):
    text = SITE + "pipe.diameter: 0.15\nroute: {file: w.csv}"
    case = load_mine(
        text, {"route.Drift.length": "[300, 600]", "route.3.pipe": "tail"}, w_csv=WEST_SURVEY
    )
    assert build_block_segments(case).length.tolist() == [[100, 200, 100], [200, 400, 100]]
    assert build_block_segments(case).pipe_names[0].tolist() == ["", "", "tail"]


def test_unknown_link_is_reported_alongside_surveyed_link(load_mine):
    text = MINE + "  - {from: L400, to: W, route: {file: w.csv, segments: [1]}, pipe: level}\n"
    with raises_error("unknown_link", '"chock"', '"choke"'):
        load_mine(text, {"network.chock.length": "9 m"}, w_csv=WEST_SURVEY)


def test_sweeps_apply_only_to_paths_with_link(load_mine):
    overrides = {
        "route.CHOKE.length": "[30 m, 60 m]",
        "network.400 east.diameter": "{min: 120 mm, max: 140 mm}",
        "pipes.Level.wear_allowance": "[0 mm, 6 mm]",
    }
    east, choked = iter_routes(load_mine(MINE, overrides))
    assert (east.rows, choked.rows) == (2, 4)
    assert (list(east.distributions), choked.distributions) == (["network.400_east.diameter"], {})
    assert [get_column_stem(choked, key) for key in choked.sweeps] == [
        "level_wear_allowance",
        "choke_length",
    ]
    assert build_block_segments(choked).length[:, 1].tolist() == [30, 60, 30, 60]
    assert build_block_segments(east).diameter[0, 1] == 0.13
    assert build_block_segments(east).rating[:, 0] == pytest.approx(
        [15.32e6, 2 * 0.72 * 241e6 * 4.97 / 168.3]
    )
    assert build_block_segments(east).governs[:, 0].tolist() == ["flange", "wall"]
    with raises_error("impossible_segment", ":9: network.BH1", "400 m", "300 m"):
        load_mine(MINE, {"network.bh1.length": "[300 m, 500 m]"})


def test_sweeps_on_other_paths_do_not_multiply(load_mine):
    sweeps = {f"network.k{n}.length": "[10, 20, 30]" for n in range(30)}
    case = load_mine(format_network(*(f"k{n} plant s{n}" for n in range(30))), sweeps)
    assert {path.rows for path in iter_routes(case)} == {3}


def test_swept_length_preserves_segment_angle(load_mine):
    case = load_mine("route: [{name: ramp, length: [100, 200], angle: [30 deg, 90 deg]}]")
    assert build_block_segments(case).drop[:, 0] == pytest.approx([50, 100, 100, 200])


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("route.Choke.length", "network.choke.length", 30),
        ("network.stope 14.diameter", "network.choke.diameter", 0.08),
        ("network.BH1.rating", "network.bh1.rating", 15.32e6),
        ("pipes.level.wall-thickness", "pipes.level.wall_thickness", 0.01097),
        ("pipes.level.design_factor", "pipes.level.design_factor", 0.72),
        ("network.choke.lining", "network.choke.lining", 0),
        ("Flow.Rate", "flow.rate", 64 / 3600),
    ],
)
def test_selecting_unknown_preserves_segments(load_mine, text, key, value):
    path = list(iter_routes(load_mine(MINE)))[1]
    case, resolved_key = resolve_solve_key(path, text)
    assert (resolved_key, case[resolved_key]) == (key, pytest.approx(value))
    np.testing.assert_equal(build_block_segments(case)[:9], build_block_segments(path)[:9])


def test_invalid_unknown_is_rejected(load_mine):
    east, _ = iter_routes(load_mine(MINE))
    assert resolve_solve_key(east, "route.choke.length")[1] == ""
    for text, hint in [
        ("route.chok.length", '"choke"'),
        ("route.bh1.lenght", '"length"'),
        ("route.bh1.burst_disc", "no single starting value"),
        ("flow.rat", '"flow.rate"'),
    ]:
        with pytest.raises(InputError, match=hint):
            resolve_solve_key(east, text)


DESTINATIONS = """\
destinations:
  Stope 14:
    flow.velocity: [1 m/s, 2 m/s]
    pipe: {diameter: 150 mm}
    route.choke.length: 45 m
    pipes.level.flange_class: 300
"""


def test_destination_overrides_apply_to_their_path(load_mine):
    east, choked = iter_routes(load_mine(MINE + DESTINATIONS, {"route.choke.length": "35 m"}))
    assert (east.rows, "flow.rate" in east, build_block_segments(east).rating[0, 0]) == (
        1,
        True,
        15.32e6,
    )
    assert (choked.rows, "flow.rate" in choked, build_block_segments(choked).rating[0, 0]) == (
        2,
        False,
        5.11e6,
    )
    assert build_block_segments(choked).length[0, 1] == 35
    _, choked = iter_routes(load_mine(MINE + DESTINATIONS, {"flow.rate": "0.02"}))
    assert (choked["flow.rate"], choked.rows, build_block_segments(choked).length[0, 1]) == (
        0.02,
        1,
        45,
    )
    overrides = {"destinations.stope 12.flow.rate": "0.03"}
    assert next(iter_routes(load_mine(MINE + DESTINATIONS, overrides)))["flow.rate"] == 0.03


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("stope 15: {flow.rate: 0.1}", ["unknown_destination", ":13", '"stope 15"']),
        ("stope 12: {flow.rat: 0.1}", ["invalid_statement", ":13: destinations.stope 12.flow.rat"]),
        ("stope 12: {route.choke.length: 9}", ["link_not_on_path"]),
        ("stope 14: {flow.rate: 1 m3/s}", ["impossible_segment", "network.choke", "100"]),
        ("stope 14: {route.bh1.length: 9}", ["impossible_segment"]),
        ("stope 14: {route.choke.pipe: hose}", ["unknown_pipe"]),
    ],
)
def test_invalid_destinations_are_rejected(load_mine, entry, message):
    with raises_error(*message):
        load_mine(f"{MINE}destinations: {{{entry}}}")


def test_command_line_overrides_destination_pipe(load_mine):
    text = MINE + "destinations: {stope 14: {network.choke.size: 4 in XS}}"
    for overrides, bore in [({}, 0.09718), ({"network.choke.diameter": "70 mm"}, 0.07)]:
        (path,) = iter_routes(select_destinations(load_mine(text, overrides), ["stope 14"]))
        assert build_block_segments(path).diameter[0, 1] == pytest.approx(bore)


def test_link_and_pipe_with_same_name_have_distinct_columns(load_mine):
    sweeps = dict.fromkeys(["network.level.lining", "pipes.level.lining"], "[0, 1 mm]")
    case = load_mine(MINE.replace("choke", "level"), sweeps)
    assert {get_column_stem(case, key) for key in sweeps} == {
        "network_level_lining",
        "pipes_level_lining",
    }


def test_required_key_can_be_set_per_destination(load_mine):
    text = (
        MINE.replace("flow: {rate: 64 m3/h}", "") + "destinations:\n  stope 12: {flow.rate: 0.02}\n"
    )
    with pytest.raises(IncompleteCaseError, match=r'flow.rate: is missing for "stope 14"'):
        load_mine(text, needs=["flow"])
    assert not find_missing_keys(
        load_mine(text + "  stope 14: {flow.rate: 0.03}"), ["flow", "route"]
    )


def test_extends_merges_inherited_files(load_mine, tmp_path):
    base = "slurry: {density: 1900, rheology: {file: p.yaml}}\nlimits: {max_velocity: 2}\n"
    case = load_mine(
        "extends: site/b.yaml\nflow: {velocity: 1}\npipes: {level: {flange_class: 600}}\n"
        "route: [{length: 9, drop: 0, pipe: level}]\nlimits: {max_velocity: , laminar: yes}",
        site__b_yaml="extends: ../a.yaml\n" + base,
        site__p_yaml="model: bingham\nyield_stress: 77\nplastic_viscosity: 1",
        a_yaml=MINE + DESTINATIONS,
    )
    assert case["slurry.rheology.yield_stress"] == 77
    assert not any(key in case for key in ("flow.rate", "network", "limits.max_velocity"))
    assert (
        build_block_segments(case).rating[0, 0],
        build_block_segments(case).designations[0, 0],
    ) == (
        10.21e6,
        "DN150 sch 80",
    )
    assert len(case.provenance.sources) == 4
    assert find_extended_files(map(str, tmp_path.glob("*.yaml"))) == {str(tmp_path / "site/b.yaml")}


def test_new_model_or_size_replaces_inherited_keys(load_mine):
    rheology = "{model: herschel_bulkley, consistency: 5, flow_index: 0.6}"
    text = f"extends: a.yaml\nslurry.rheology: {rheology}\npipe.size: 160 mm SDR 11"
    case = load_mine(text, needs=["rheology"], a_yaml=SITE + "pipe.diameter: 0.15")
    assert "slurry.rheology.plastic_viscosity" not in case and "pipe.diameter" not in case


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ("extends: mine.yaml", "a.yaml:1: extends: is a circular reference"),
        ("extends: b.yaml", "a.yaml:1: extends: there is no file"),
        ("\nflow.rate: fast", "a.yaml:2: flow.rate"),
        ("pipes:\n  a: {size: DN150}", "a.yaml:2: pipes.a.size"),
    ],
)
def test_error_identifies_inherited_file(load_mine, base, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_mine("extends: a.yaml\npipes: {a: {material: X52}}", a_yaml=base)


def test_empty_flush_section_enables_flush(load_mine):
    assert all(
        "flush" in load_mine(SITE + text) for text in ("flush:", "flush: {}", "flush.rate: 1")
    )
    assert "flush" in load_mine(SITE, {"flush": "{}"})
    assert "flush" not in load_mine(SITE + "flush:", {"flush": ""})
    assert "flush" not in load_mine(run_cli("init").out)


def test_sensor_locations_are_resolved_and_validated(load_mine):
    case = load_mine(
        MINE + "sensors: [{tag: A, at: l400}, {tag: B, at: 1 km}, {tag: F, measures: flow}]"
    )
    assert [sensor.get("at") for sensor in case["sensors"]] == ["L400", 1000, None]
    for sensor, message in [("{tag: A}", "needs its location"), ("{tag: A, at: L40}", '"L400"')]:
        with pytest.raises(InputError, match=message):
            load_mine(f"{MINE}sensors: [{sensor}]")


def test_correlations_are_resolved_and_validated(load_mine):
    keys = ["flow.rate", "slurry.density", "route.choke.length"]
    distributions = ["{min: 0.01, max: 0.02}", "{mean: 1900, sd: 20}", "{min: 20, max: 40}"]

    def load_correlated_case(*pairs):
        entries = (f"{{between: [{keys[a]}, {keys[b]}], coefficient: {r}}}" for a, b, r in pairs)
        return load_mine(
            f"{MINE}correlations: [{', '.join(entries)}]",
            dict(zip(keys, distributions, strict=False)),
        )

    east, choked = iter_routes(load_correlated_case((0, 1, 0.5), (1, 2, -0.3)))
    assert get_correlations(east) == {("flow.rate", "slurry.density"): 0.5}
    assert get_correlations(choked)["slurry.density", "network.choke.length"] == -0.3
    with raises_error("inconsistent_correlations"):
        load_correlated_case((0, 1, 0.9), (1, 2, 0.9), (0, 2, -0.9))
    distributions.pop()
    with raises_error("invalid_correlation"):
        load_correlated_case((0, 2, 0.5))


def test_json_schema_validates_network():
    schema = json.loads(run_cli("schema").out)
    jsonschema.validate(yaml.safe_load(MINE.replace("30 m", "[30 m, 60 m]") + DESTINATIONS), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(MINE.replace("from: plant", "form: plant")), schema)
