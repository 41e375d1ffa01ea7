"""The `choke` key, compared with the same pipework typed out in full."""

import pytest

from pastecalc import load_case, run
from pastecalc.case.listing import list_entries
from pastecalc.case.paths import iter_routes, select_destinations
from pastecalc.case.sections import list_sections
from tests.case.support import (
    CHOKE,
    LINKS,
    SITE,
    SURVEY,
    describe_pipework,
    list_warning_codes,
    write_table,
)
from tests.messages import raises_error

BOREHOLE, LEVEL, TAIL = (
    {"name": "hole", "length": "400 m", "drop": "400 m", "pipe": "steel"},
    {"length": "500 m", "drop": "0 m", "pipe": "steel", "burst_disc": "6 MPa"},
    {"length": "60 m", "drop": "2 m", "pipe": "steel"},
)


@pytest.mark.parametrize("source", ["inline", "typed", "table"])
def test_link_choke_equals_typed_link(source, tmp_path):
    typed_links = [
        LINKS[0],
        {"name": "east choke", "from": "L400", "to": "C", "drop": "0 m", **CHOKE},
        LINKS[1] | {"from": "C"},
        LINKS[2],
    ]
    network = {
        "inline": [LINKS[0], LINKS[1] | {"choke": CHOKE}, LINKS[2]],
        "typed": LINKS,
        "table": {"file": write_table(tmp_path, LINKS)},
    }[source]
    settings = {} if source == "inline" else {"network.east.choke": str(CHOKE)}
    case, expected = (
        load_case(SITE | {"network": network}, settings),
        load_case(SITE | {"network": typed_links}),
    )
    assert describe_pipework(case) == describe_pipework(expected)
    assert [link.name for link in case.network.links] == ["BH1", "east", "west", "east choke"]
    assert not list_warning_codes(case)
    entries = {entry.key: entry.value for entry in list_entries(case)}
    assert entries["network.east choke.length"] == "120 m"


def test_route_numbers_do_not_count_chokes():
    settings = {
        "route.3.length": "[70 m, 80 m]",
        "route.2.choke": str(CHOKE),
        "route.2.drop": "5 m",
    }
    case = load_case(SITE | {"route": [BOREHOLE | {"choke": CHOKE}, LEVEL, TAIL]}, settings)
    route = case["route"]
    assert route.names == ["hole choke", "hole", "segment 2 choke", "segment 2", "segment 3"]
    assert route.columns["length"].tolist() == [120, 400, 120, 500, 70]
    assert route.columns["drop"].tolist() == [0, 400, 0, 5, 2]
    assert route.get_counts("burst_disc").tolist() == [0, 0, 0, 6e6, 0]
    assert case.variables["route.3.length"].selection.indices.tolist() == [4]
    entries = {entry.key: entry.value for entry in list_entries(case) if entry.is_effective}
    assert (entries["route.2.length"], entries["route.hole choke.length"]) == ("500 m", "120 m")


def test_section_keys_do_not_count_chokes():
    case = load_case(SITE | {"route": [BOREHOLE, LEVEL | {"choke": CHOKE}, TAIL]})
    keys = [details.section.key for details in list_sections(case)]
    assert keys == ["hole", "segment 2 choke", "2", "3"]


def test_choke_before_survey_section_and_within_link(write_file):
    survey = {
        "file": str(write_file(SURVEY, "survey.csv")),
        "segments": {"decline": {"choke": CHOKE}},
    }
    link = {"name": "west", "from": "plant", "to": "stope", "route": survey, "pipe": "steel"}
    (path,) = iter_routes(load_case(SITE | {"network": [link]}, {"network.west.pipe": "heavy"}))
    route = path["route"]
    assert route.columns["pipe"].tolist() == ["heavy", "heavy", "narrow", "heavy", "heavy"]
    assert route.section_names == ["drift", "drift", "decline choke", "decline", "decline"]


def test_null_removes_choke_and_name_edits_it():
    case = SITE | {"network": [LINKS[0], LINKS[1] | {"choke": CHOKE}, LINKS[2]]}
    removed = load_case(case, {"network.stope 1.choke": "null"})
    assert describe_pipework(removed) == describe_pipework(load_case(SITE | {"network": LINKS}))
    edited = load_case(case, {"network.east choke.length": "66 m"})
    assert edited.network.links[-1].route.columns["length"].tolist() == [66]


def test_choke_name_is_unique_and_choke_is_still_a_valid_name():
    links = [
        LINKS[0] | {"name": "choke"},
        LINKS[1] | {"choke": CHOKE},
        LINKS[2] | {"name": "east choke"},
    ]
    case = load_case(SITE | {"network": links}, {"network.links.choke": "{hedds: 0}"})
    assert case.network.links[-1].name == "east choke 2"


def test_schedule_lists_choke_before_its_link():
    case = load_case(SITE | {"network": [LINKS[0], LINKS[1] | {"choke": CHOKE}, LINKS[2]]})
    assert list(run("schedule", case)["link"]) == ["BH1", "east choke", "east", "west"]


def test_via_names_ignore_chokes():
    links = [LINKS[0] | {"choke": CHOKE}, LINKS[0] | {"name": "BH2"}, LINKS[1]]
    case = load_case(SITE | {"network": links})
    assert [path.via for path in case.network.paths] == ["BH1", "BH2"]
    (path,) = iter_routes(select_destinations(case, "stope 1 via BH1"))
    assert path["route"].names == ["BH1 choke", "BH1", "east"]


@pytest.mark.parametrize("study", ["check", "schedule", "profile"])
def test_results_equal_those_of_typed_segment(study):
    typed_choke = {"name": "tail choke", "drop": "0 m", **CHOKE}
    tail = TAIL | {"name": "tail"}
    level = LEVEL | {"name": "level"}
    actual, expected = (
        run(study, load_case(SITE | {"route": [BOREHOLE, level, *segments]}))
        for segments in ([tail | {"choke": CHOKE}], [typed_choke, tail])
    )
    assert [str(column) for column in actual.columns] == [
        str(column) for column in expected.columns
    ]


@pytest.mark.parametrize(
    ("key", "value", "code"),
    [
        ("network.east.choke", "{pipe: narrow}", "missing_key"),
        ("network.east.choke", "120 m", "invalid_structure"),
        ("network.east.choke", "{pipe: narrow, length: 9 m, drop: 1 m}", "unknown_key"),
        ("network.east.choke", "{pipe: other, length: 9 m}", "unknown_pipe"),
        ("network.east.choke", "{pipe: null, length: 9 m}", "empty_value"),
        ("network.east.choke", "{pipe: narrow, length: 0 m}", "empty_value"),
        ("destinations.stope 1.network.east.choke", str(CHOKE), "invalid_statement"),
        ("destinations.stope 2.network.west choke.length", "9 m", "key_not_allowed"),
        ("network.west choke.choke", str(CHOKE), "key_not_allowed"),
    ],
)
def test_invalid_choke(key, value, code):
    with raises_error(code):
        load_case(SITE | {"network": [*LINKS[:2], LINKS[2] | {"choke": CHOKE}]}, {key: value})
