"""Patterns and added links under `network.links`, compared with the same mine typed in full."""

import pytest

from pastecalc import load_case
from pastecalc.case.listing import list_entries
from pastecalc.case.paths import iter_routes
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

EXTENSION = {"from": "stope 1", "to": "stope 3", "length": "80 m", "drop": "1 m", "pipe": "narrow"}


@pytest.fixture(params=["typed", "table"])
def base(request, tmp_path):
    return {
        "network": LINKS if request.param == "typed" else {"file": write_table(tmp_path, LINKS)}
    }


def list_pipes(case):
    return [link.route.columns["pipe"][0] for link in case.network.links]


@pytest.mark.parametrize(
    ("layers", "expected"),
    [
        ([{"bh*": "heavy"}], ["heavy", "steel", "steel"]),
        ([{"stope ?": "heavy"}], ["steel", "heavy", "heavy"]),
        ([{"east": "narrow", "*": "heavy"}], ["heavy", "narrow", "heavy"]),
        ([{"*": "heavy", "?est": "narrow"}], ["heavy", "heavy", "narrow"]),
        ([{"east": "narrow"}, {"stee*": "heavy"}], ["heavy", "narrow", "heavy"]),
        ([{"east": "narrow"}, {"*": "heavy"}], ["heavy", "heavy", "heavy"]),
        ([{"BH*": "heavy", "stee*": "narrow"}], ["narrow", "narrow", "narrow"]),
    ],
)
def test_pattern_precedence(layers, expected, base, load_files):
    edits = [edit_links({name: {"pipe": pipe} for name, pipe in layer.items()}) for layer in layers]
    case = load_files(base, *edits)
    assert list_pipes(case) == expected
    assert not list_warning_codes(case)
    values = {entry.key: entry.value for entry in list_entries(case) if entry.is_effective}
    assert [values[f"network.{link['name']}.pipe"] for link in LINKS] == expected


def test_exact_setting_wins_over_pattern_without_warning(base, load_files):
    case = load_files(base, settings={"network.east.pipe": "narrow", "network.*.pipe": "heavy"})
    assert (list_pipes(case), list_warning_codes(case)) == (["heavy", "narrow", "heavy"], [])


def test_existing_name_is_not_a_pattern():
    links = [LINKS[0], LINKS[1] | {"name": "*st"}, LINKS[2]]
    case = load_case(SITE | {"network": links}, {"network.*st.pipe": "heavy"})
    assert list_pipes(case) == ["steel", "heavy", "steel"]


def test_pattern_adds_chokes_but_does_not_match_them(base, load_files):
    edits = edit_links({"stope*": {"choke": CHOKE}}), edit_links({"*": {"pipe": "heavy"}})
    assert list_pipes(load_files(base, *edits)) == ["heavy"] * 3 + ["narrow"] * 2


def test_pattern_under_destination_applies_to_its_path(base, load_files):
    case = load_files(base, {"destinations": {"stope 2": {"network.*st.pipe": "heavy"}}})
    pipes = [path["route"].columns["pipe"].tolist() for path in iter_routes(case)]
    assert pipes == [["steel", "steel"], ["steel", "heavy"]]
    with raises_error("link_not_on_path"):
        load_files(base, {"destinations": {"stope 2": {"network.eas*.pipe": "heavy"}}})


def test_pattern_selects_survey_sections(write_file):
    survey = {"file": str(write_file(SURVEY, "survey.csv"))}
    survey["segments"] = {"drift": {"pipe": "steel"}, "d*": {"pipe": "heavy"}}
    for pipeline in ({"route": survey}, {"network": [{"from": "a", "to": "b", "route": survey}]}):
        (path,) = iter_routes(load_case(SITE | pipeline))
        assert path["route"].columns["pipe"].tolist() == ["steel", "steel", "heavy", "heavy"]


@pytest.mark.parametrize(
    ("entries", "code"),
    [
        ({"raise*": {"pipe": "heavy"}}, "pattern_matches_nothing"),
        ({"eats": {"pipe": "heavy"}}, "unknown_link"),
        ({"new": {"from": "L400", "length": "9 m", "drop": "0 m"}}, "unknown_link"),
        ({"new": {"from": "L400", "to": "stope 3", "pipe": "steel"}}, "empty_value"),
        ({"new": EXTENSION | {"from": "nowhere"}}, "multiple_inlets"),
    ],
)
def test_invalid_entry_is_located(entries, code, base, load_files):
    with raises_error(code, "1.yaml:"):
        load_files(base, edit_links(entries))


def test_added_link_equals_typed_link(base, load_files):
    keys = EXTENSION | {"choke": CHOKE, "fittings": {"elbow_90": 2}}
    expected = load_case(SITE | {"network": [*LINKS, keys | {"name": "new"}]})
    for case in (
        load_files(base, edit_links({"new": keys})),
        load_files(base, settings={"network.new": str(keys)}),
    ):
        assert describe_pipework(case) == describe_pipework(expected)
        assert case.network.discharge_points == ["stope 2", "stope 3"]
        assert not list_warning_codes(case)


def test_later_file_edits_or_removes_added_link(base, load_files):
    segments = [{"length": "40 m", "drop": "0 m"}] * 2
    keys = {"from": "L400", "to": "stope 3", "pipe": "steel", "route": segments}
    edit = {"to": "stope 4", "pipe": "heavy"}
    case = load_files(base, edit_links({"new": keys}), edit_links({"new": edit}))
    expected = load_case(SITE | {"network": [*LINKS, keys | edit | {"name": "new"}]})
    assert describe_pipework(case) == describe_pipework(expected)
    removed = load_files(base, edit_links({"new": keys}), edit_links({"new": None}))
    assert len(removed.network.links) == len(LINKS)


def test_added_link_keeps_its_keys_and_earlier_entries_keep_their_links(base, load_files):
    twin = {key: LINKS[0][key] for key in ("from", "to", "length", "drop")} | {"pipe": "narrow"}
    earlier = edit_links({"*": {"lining": "3 mm"}, "L400": {"roughness": "1 mm"}})
    case = load_files(base, earlier, edit_links({"BH2": twin, "BH*": {"pipe": "heavy"}}))
    assert list_pipes(case) == ["heavy", "steel", "steel", "narrow"]
    assert case.network.links[-1].route.columns.keys() == {"length", "drop", "pipe"}
