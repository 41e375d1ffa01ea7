"""Extension of a loaded case, in memory and as a saved file."""

import pytest

from pastecalc import load_case
from pastecalc.case.saving import (
    build_key_removal,
    build_pipe_replacement,
    extend_case,
    serialize_extension,
)
from pastecalc.case.segment_selectors import SegmentSelector
from tests.case.support import (
    CHOKE,
    LINKS,
    SITE,
    SURVEY,
    describe_pipework,
    edit_links,
    list_warning_codes,
    write_table,
)
from tests.messages import raises_error

OWN_KEYS = {
    "size": "NPS 5 sch 40",
    "rating": "5 MPa",
    "flange_class": "300",
    "coupling_rating": "4 MPa",
    "sacrificial": "true",
}


@pytest.fixture
def extend(tmp_path):
    """Return a function that extends a case in memory, and asserts that a saved file is equal."""

    def extend(case, keys):
        path = tmp_path / "saved" / "case.yaml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(serialize_extension(case, keys, str(path), "# Saved"), encoding="utf-8")
        extended, saved = extend_case(case, keys), load_case(path)
        assert describe_pipework(saved) == describe_pipework(extended)
        assert list_warning_codes(saved) == list_warning_codes(extended)
        assert saved.values.fixed.keys() - {"name", "extends"} == extended.values.fixed.keys() - {
            "name",
            "extends",
        }
        return extended

    return extend


def select(case, name):
    return SegmentSelector(list(case.provenance.scopes[0].links.values())).find(name)


@pytest.mark.parametrize("pipe", ["steel", "heavy"])
@pytest.mark.parametrize("is_table", [False, True])
@pytest.mark.parametrize(
    ("edits", "settings"),
    [
        ([], {}),
        ([{"east": {"rating": "7 MPa", "coupling_rating": "3 MPa", "size": "NPS 4 sch 40"}}], {}),
        ([{"stope 1": {"pipe": "narrow"}}], {}),
        ([{"east": {"rating": "7 MPa"}}, {"east.route.1": {"rating": "8 MPa"}}], {}),
        ([], {"network.east.size": "NPS 4 sch 40", "network.links.east.pipe": "narrow"}),
        ([], {"network.stope 1.rating": "9 MPa", "network.east.lining": "3 mm"}),
    ],
)
def test_pipe_replacement_leaves_only_named_pipe(
    pipe, is_table, edits, settings, load_files, extend, tmp_path
):
    links = [LINKS[0], LINKS[1] | OWN_KEYS, LINKS[2]]
    network = {"file": write_table(tmp_path, links)} if is_table else links
    case = load_files({"network": network}, *map(edit_links, edits), settings=settings)
    entries = build_pipe_replacement(case, select(case, "east"), "east", pipe)
    extended = extend(case, edit_links(entries))
    expected = load_case(SITE | {"network": [LINKS[0], LINKS[1] | {"pipe": pipe}, LINKS[2]]})
    assert describe_pipework(extended) == describe_pipework(expected)
    assert not list_warning_codes(extended)


def test_plain_replacement_is_one_key():
    case = load_case(SITE | {"network": LINKS})
    entries = build_pipe_replacement(case, select(case, "east"), "east", "heavy")
    assert entries == {"east": {"pipe": "heavy"}}
    assert extend_case(case, edit_links(entries)).network.links[1].route.columns["pipe"] == "heavy"


def test_replacement_and_removal_reach_every_segment(load_files, extend):
    geometry = {"length": "100 m", "drop": "50 m"}
    segments = [geometry, geometry | {"pipe": "narrow", "burst_disc": "6 MPa", "hedds": 1}]
    link = {"name": "hole", "from": "plant", "to": "stope", "pipe": "steel", "route": segments}
    hedd = {"helix_diameter": "1 m", "pitch": "0.5 m", "height": "5 m"}
    case = load_files({"network": [link], "hedd": hedd})
    selection = select(case, "hole")
    entries = build_pipe_replacement(case, selection, "hole", "heavy")
    for name in ("burst_disc", "hedds"):
        for key, keys in build_key_removal(case, selection, "hole", name).items():
            entries.setdefault(key, {}).update(keys)
    extended = extend(case, edit_links(entries))
    route = extended.network.links[0].route
    assert route.columns["pipe"].tolist() == ["heavy", "heavy"]
    assert not route.get_counts("burst_disc").any()
    assert not route.get_counts("hedds").any()
    assert "partly_unused_override" not in list_warning_codes(extended)


@pytest.mark.parametrize("name", ["east", "west"])
def test_removal_does_not_restore_disc_of_table(name, load_files, extend, tmp_path):
    network = {"file": write_table(tmp_path, LINKS), "links": {name: {"burst_disc": "7 MPa"}}}
    case = load_files({"network": network})
    selection = select(case, name)
    extended = extend(case, edit_links(build_key_removal(case, selection, name, "burst_disc")))
    assert not extended.network.links[selection.link_index].route.get_counts("burst_disc").any()


def test_route_segments_extend_typed_list_and_survey(load_files, extend, tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY, encoding="utf-8")
    typed = [{"name": name, "length": "90 m", "drop": "9 m"} for name in ("drift", "decline")]
    for route in (typed, {"file": "survey.csv"}):
        case = load_files({"route": route, "pipe": {"diameter": "150 mm"}})
        entries = build_pipe_replacement(case, select(case, "decline"), "decline", "heavy")
        entries["decline"]["choke"] = CHOKE
        pipes = extend(case, {"route": {"segments": entries}})["route"].columns["pipe"]
        assert list(dict.fromkeys(pipes)) == ["", "narrow", "heavy"]


@pytest.mark.parametrize(
    "settings",
    [
        {"plant.pump.max_pressure": "3 MPa"},
        {"plant.pump": "{max_pressure: 3 MPa}"},
        {"plant": "{pump: {max_pressure: 3 MPa}}"},
    ],
)
def test_keys_win_over_settings(settings, load_files, extend):
    case = load_files({"network": LINKS}, settings=settings | {"flow.rate": "72 m3/h"})
    replaced = extend(case, {"plant": {"pump": {"max_pressure": "8 MPa"}}})
    assert replaced["plant.pump.max_pressure"] == 8e6
    assert replaced["flow.rate"] == pytest.approx(0.02)
    assert "plant.pump" not in extend(case, {"plant": {"pump": None}})


def test_irreproducible_setting_is_an_error(load_files, tmp_path):
    network = {"file": write_table(tmp_path, LINKS), "links": {"east": {"burst_disc": "7 MPa"}}}
    case = load_files({"network": network}, settings={"network.east.burst_disc": "null"})
    with raises_error("setting_not_reproducible"):
        serialize_extension(case, {}, str(tmp_path / "saved.yaml"), "# Saved")
