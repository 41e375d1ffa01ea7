"""Reading a route from a survey table."""

import random
import re

import numpy as np
import pytest
from pytest import approx

from pastecalc import InputError
from pastecalc.case.values import read_scalar
from pastecalc.case.yaml_tree import Node
from pastecalc.readers.pipe_designations import parse_size
from pastecalc.readers.segment_table import is_specified
from pastecalc.readers.tables.pipework.fields import PIPE_KEYS
from tests.messages import has_message
from tests.support import REFERENCE_GRADIENT


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Chainage (m),Elevation (m)\n100,950\n500,550\n1000,550\n", ""),
        (
            "Survey of line 2\nx;y;z\n0,0;0,0;950,0\n0,0;0,0;550,0\n0,0;0,0;550,0\n"
            "300,0;400,0;550,0\n",
            "",
        ),
        ("Distance (km),Depth (m)\n0,0\n0.4,400\n0.9,400\n", ""),
        ("Station,Elevation (m)\nK0+100,400\nK0+500,0\nK1+000,0\n", ""),
        ("Length (m),Chainage (m),RL (m)\n0,0,400\n400,400,0\n500,900,0\n", ""),
        ("Station,X,Y,Z\n1,0,0,400\n2,0,0,0\n3,300,400,0\n", ""),
        ("Horizontal distance (m),Elevation (m)\n0,400\n0,0\n500,0\n", ""),
        ("Name,Chainage,Elevation\nCollar:,0,400\nToe,400,0\nStope:,900,0\n", ""),
        ("Chainage,Elevation,Peg,Crew,Day\n0,400,7,1,1\n400,0,9,1,2\n\n900,0,,,\n", ""),
        ("里程,标高\n0,0\n400,-400\n900,-400\n", ""),
        (
            "Peg,Along,Above datum\n1,0,400\n2,400,0\n3,900,0\n",
            ", columns: chainage=Along elevation=3",
        ),
        ("chainage,elevation\n0,0.4\n0.4,0\n0.9,0\n", ", units: km"),
    ],
)
def test_survey_layouts_give_reference_route(write_file, run_study, text, options):
    write_file(text, "survey.csv")
    result = run_study("summary", route=f"{{file: survey.csv{options}}}")
    assert result["max_pressure_pa"] == approx([500 * REFERENCE_GRADIENT])
    assert result["slack_length_m"] == approx([95.40], abs=0.005)


@pytest.mark.parametrize(
    "rows", ["0,400,hole,\n400,0,level,125\n900,0,,\n", "0,400,,\n400,0,hole,\n900,0,level,125\n"]
)
def test_row_describes_downstream_or_upstream_segment(write_file, run_study, rows):
    write_file(
        "chainage,elevation,name,diameter (mm)\n" + rows.replace("0,400,hole,", "0,400,hole,150"),
        "survey.csv",
    )
    result = run_study("profile", route="{file: survey.csv}")
    assert (result["segment"][0], result["segment"][-1]) == ("hole", "level")
    assert result["segment_diameter_m"][[0, -1]] == approx([0.15, 0.125])
    assert result["elevation_m"][[0, -1]] == approx([400, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0\n50,-5\n40,-6\n", ["invalid_survey_geometry", "survey.csv:4"]),
        ("0,0\n50,-60\n90,-60\n", ["invalid_survey_geometry", "survey.csv:3"]),
        ("0,0\n50,1O\n90,-6\n", ["not_a_number", "survey.csv:3"]),
        ("0,0\n50,-5\n90,\n", ["not_a_number", "survey.csv:4"]),
        ("0,\n50,-5\n90,-6\n", ["not_a_number", "survey.csv:2"]),
        ("0,0\n", ["invalid_point_count", "2"]),
    ],
)
def test_invalid_geometry_error_gives_row(write_file, build_case, rows, message):
    write_file("chainage,elevation\n" + rows, "survey.csv")
    with pytest.raises(InputError) as error:
        build_case(route="{file: survey.csv}")
    assert has_message(str(error.value), *message)


def format_survey(headings, *cells):
    """Return a three-point survey with extra `headings` and one item of `cells` per row."""
    points = zip(("0,400", "400,0", "900,0"), cells, strict=True)
    return f"Chainage (m),Elevation (m),{headings}\n" + "".join(f"{p},{c}\n" for p, c in points)


HEADER = "Chainage (m),Elevation (m),Name\n"
INVALID_SURVEYS = {
    HEADER + "0,9,a\n5,8,b\nExtension,planned,2025\n9,7,c\n": ':4: no number in column 1 "Chainage',
    HEADER + "0,9,a\n5,8,b\n\ntbc,tbc,c\n": ":5: no number",
    HEADER + "tbc,tbc,a\n5,8,b\n9,7,c\n": ":2: no number",
    HEADER + "0,9,a\n,,sump\n9,7,c\n": ":3: no number",
    HEADER + "0,9,a\n5,8,#REF!\n9,7,c\n": ':3: column 3 "Name" contains the error #REF!',
    HEADER + "0,9,a\n5,8,b\n" + HEADER + "9,7,c\n": "block 1 at row 1; block 2 at row 4",
    "Chainage (m),Elevation (m)\n0,9\n5,8,5\n": ":3: more cells than headings",
    "Chainage (x10 m),Elevation (m)\n0,9\n5,8\n": '"x10 m" is not a unit of length',
    "Chainage (m),Elevation change (m)\n0,0\n5,3\n": "there is no elevation column",
    "String,X,Y,Z\n1,0,0,0\n1,0,0,-9\n1,7,0,-9\n2,0,0,-9\n2,0,5,-9\n": ':5: another line, "2"',
    "Depth (m),Dip (deg)\n0,-60\n50,-95\n": "a dip is at most 90°",
    "Depth (m),Dip (deg),Azimuth (deg)\n0,-60,10\n50,-60,\n": ":3: no number in column 3",
    format_survey("Elevation (ft)", 1, 2, 3): "could each be the elevation",
    format_survey("Nominal bore (mm)", 150, 150, ""): "nominal size",
    format_survey("Rating (MPa)", 10, "tbc", ""): ':3: no number in column 3 "Rating (MPa)"',
    format_survey("Rating (MPa)", 10, -5, ""): ':3: column 3 "Rating (MPa)" contains "-5"',
    format_survey("Rating (bar abs)", 90, 90, ""): "is absolute",
    format_survey("Rating psia", 900, 900, ""): "is absolute",
    format_survey("Reducer angle (deg)", "", 20, ""): "needs a reducer",
    format_survey("hedds", 1.5, "", ""): "not a whole number",
    format_survey("hedds", 1, "", 2): ":4: hedds is on a row that describes no pipe",
}


@pytest.mark.parametrize("text", INVALID_SURVEYS, ids=INVALID_SURVEYS.values())
def test_unreadable_survey_error_gives_location(load_survey, text):
    with pytest.raises(InputError) as error:
        load_survey(text)
    assert INVALID_SURVEYS[text] in str(error.value)


@pytest.mark.parametrize(
    ("text", "drops", "warning"),
    [
        ("Name,Chainage (m),RL (m)\na,0,9\nMin,5,6\nTotal,9,8\n", [3, -2], ""),
        ("Chainage,Elevation\nft,ft\n0,300\n400,0\n", [91.44], ""),
        ("Horizontal,Elevation\ndistance (m),(m)\n0,30\n0,0\n", [30], ""),
        ("Chainage (m),0,40,90\nElevation (m),30,0,0\n", [30, 0], ""),
        ("String,X (m),Y (m),Z (m)\n1,0,0,9\n1,0,0,0\n2,0,0,0\n2,5,0,0\n", [9, 0], ""),
        ("Chainage (ft),Elevation\n0,300\n400,0\n", [91.44], 'column 2 "Elevation" in ft'),
        ("Chainage (km),Elevation\n0,300\n0.4,0\n", [300], 'column 2 "Elevation" in m'),
        ("Chainage (m),Depth (m)\n0,0\n50,-40\n", [40], '"Depth (m)" is negative'),
        ("Chainage (m),Level (m)\n0,0\n50,40\n", [-40], "so the route climbs"),
        ("Chainage (m),RL (m below collar)\n0,0\n50,40\n", [-40], "is taken as the elevation"),
        ("0,30\n40,0\n", [30], "column 1 is taken as the chainage"),
        ("0,35\nChainage (m),RL (m)\n9,30\n40,0\n", [30], "in row 1, is not read"),
        (format_survey("Peg,", "1,", "2,x", "3,"), [400, 0], 'column 3 "Peg", column 4 are not'),
        (format_survey("Rating (MPa)", 9, 9, 5), [400, 0], "the rating in row 4 is not used"),
    ],
)
def test_assumptions_and_unused_data_warn(load_survey, text, drops, warning):
    route, warnings = load_survey(text)
    assert route.columns["drop"] == approx(drops)
    assert warning in warnings if warning else not warnings


def test_explicit_options_suppress_warnings(load_survey):
    text = "Chainage,Elevation,Peg,Crew,Where\n0,30,1,a,hole\n40,0,2,b,\n"
    route, warnings = load_survey(text, units="ft", columns="ignore=Peg,4 name=Where")
    assert (route.names, warnings) == (["hole"], "")
    assert route.columns["drop"] == approx([9.144])


@pytest.mark.parametrize(
    ("heading", "first", "second", "warned"),
    [
        ("Dip (°)", -80, -60, False),
        ("Dip (°)", 80, 60, True),
        ("Dip (deg) positive down", 80, 60, False),
        ("Inclination (deg)", 10, 30, True),
        ("Inclination (deg)", -80, -60, True),
        ("Inclination from vertical (deg)", 10, 30, False),
    ],
)
def test_hole_survey_uses_minimum_curvature(load_survey, heading, first, second, warned):
    route, warnings = load_survey(
        f"Depth (m),{heading},Azimuth (deg)\n0,{first},45\n100,{second},90\n"
    )
    assert route.columns["length"] == approx([100])
    assert route.columns["drop"] == approx([93.90714], abs=5e-6)
    assert (heading in warnings) == warned


def test_hole_supports_straight_curved_and_rising_segments(load_survey):
    route, _ = load_survey("MD (m),Dip (deg) negative down\n0,-90\n50,-90\n150,0\n250,90\n")
    radius = 100 / (np.pi / 2)
    assert route.columns["drop"] == approx([50, radius, -radius])


@pytest.mark.parametrize(
    "heading", ["OD (mm)", "Outside diameter (mm)", "Pipe diameter (outer) mm", "外径 (mm)"]
)
def test_outside_diameter_is_not_read_as_bore(load_survey, heading):
    route, warnings = load_survey(format_survey(heading, 168, 168, ""))
    assert "diameter" not in route.columns
    assert has_message(warnings, "outside_diameter_unused")
    route, _ = load_survey(format_survey(f"{heading},Wall (mm)", "168,9", "168,14", ","))
    assert route.columns["diameter"] == approx([0.15, 0.14])


def test_every_segment_key_is_valid_column(load_survey):
    for name, key in PIPE_KEYS.items():
        if name not in ("name", "reducer_angle"):
            heading = name.replace("_", " ").title()
            route, warnings = load_survey(format_survey(heading, f'"{key.example}"', "", ""))
            expected = read_scalar(Node("text", "", None, key.example), key)
            assert route.columns[name][0] == approx(
                float(expected) if key.kind == "flag" else expected
            )
            assert not is_specified(route.columns[name])[1]
            assert not warnings


def test_section_name_is_forward_filled(load_survey):
    route, _ = load_survey(HEADER + "0,9,\n1,9,\n2,9,hole\n2,9,\n3,9,\n4,9,level\n5,9,\n")
    assert route.section_names == ["rows 2-4", "rows 2-4", "hole", "hole", "level"]
    assert route.names == ["row 2", "row 3", "row 5", "row 6", "level"]


def test_guessed_encoding_is_reported(load_survey):
    route, warnings = load_survey((HEADER + "0,9,Скважина\n5,9,Штрек 2\n9,9,\n").encode("cp1251"))
    assert route.names == ["Скважина", "Штрек 2"]
    assert "Windows-1251" in warnings


VALID_ROWS = [
    ["Name", "Chainage (ft)", "Elevation (ft)", "Bore (in)", "Rating (bar)", "elbow_90"],
    ["collar", "0", "1000", "6", "100", "1"],
    ["hole", "100", "900", "6", "80", "2"],
    ["sump", "450", "600", "5", "120", "1"],
    ["rise", "800", "850", "5", "60", "3"],
    ["end", "900", "850", "", "", ""],
]
INVALID_CELLS = [
    "tbc",
    "#REF!",
    "n/a",
    "?",
    "Total",
    "Min",
    "1O0",
    "5 kg",
    "1.2.3",
    "<5",
    "10-20",
    "m",
]
INVALID_CELLS += [
    "see note 3",
    "nan",
    "inf",
    "1e999",
    "12/3/2024",
    "3:4",
    "Elevation",
    "(m)",
    "=B2",
]


def test_corrupted_survey_is_unchanged_or_reports_location(load_survey):
    def try_read_rows(rows):
        try:
            route, warnings = load_survey("".join(",".join(row) + "\n" for row in rows))
        except InputError as error:
            return None, str(error)
        return {key: column.tolist() for key, column in route.columns.items()}, warnings

    expected_route, warnings = try_read_rows(VALID_ROWS)
    assert expected_route
    assert not warnings
    rng = random.Random(10)
    for _ in range(400):
        rows = [list(row) for row in VALID_ROWS]
        row, column = rng.randrange(len(rows)), rng.randrange(len(rows[0]))
        invalid_cells = rng.choices(INVALID_CELLS, k=rng.randint(1, len(rows[0])))
        mutation = rng.choice(["cell", "cell", "row", "new row"]) if row else "heading"
        if mutation == "heading":
            name, _, unit = rows[0][column].partition(" ")
            invalid_headings = [
                "",
                name,
                f"{name} (kg)",
                f"{name[:-2]}q {unit}",
                f"{invalid_cells[0]} {unit}",
            ]
            rows[0][column] = rng.choice(invalid_headings)
        elif mutation == "cell":
            rows[row][column] = (
                rng.choice([invalid_cells[0], ""]) if column in (1, 2) else invalid_cells[0]
            )
        else:
            rows[row : row + (mutation == "row")] = [invalid_cells]
        route, messages = try_read_rows(rows)
        location_pattern = rf":{row + 1}:|row {row + 1}\b" + rf"|column {column + 1}\b" * (not row)
        assert route == expected_route or re.search(location_pattern, messages), (rows, messages)


@pytest.mark.parametrize(
    ("headings", "cells", "bore"),
    [
        ("Nominal diameter (in),Schedule", "6,160", 0.1318),
        ("NB (mm),Sch", "150,XS", 0.1464),
        ("DN,Schedule", "150,Sch 80", 0.1464),
        ("OD (in),Schedule", "6.625,80", 0.1464),
        ("Size (mm),SDR", "160,11", 0.160 * 9 / 11),
        ("OD (mm),SDR", "160,11", 0.160 * 9 / 11),
        ("Pipe size,Material", "NPS 6 sch 80,X52", 0.1464),
    ],
)
def test_size_designation_determines_bore(load_survey, headings, cells, bore):
    route, warnings = load_survey(format_survey(headings, cells, cells, ","))
    size = parse_size(route.columns["size"][0])
    assert size.outside - 2 * size.wall == approx(bore, abs=1e-4)
    assert "diameter" not in route.columns
    assert not warnings


def test_bore_is_used_when_size_is_only_nominal(load_survey):
    route, warnings = load_survey(format_survey("DN,Bore (mm)", "150,140", "150,140", ","))
    assert (route.columns["diameter"][0], "size" in route.columns) == (approx(0.14), False)
    assert has_message(warnings, "size_unused_beside_bore", column='column 3 "DN"')


def test_unknown_material_is_used_as_segment_name(load_survey):
    route, warnings = load_survey(format_survey("Material", "Steel", "Hose", ""))
    assert (route.names, set(route.columns)) == (["Steel", "Hose"], {"length", "drop"})
    assert has_message(warnings, "unusable_column", column='column 3 "Material"')


def test_burst_disc_keeps_position_when_rows_describe_upstream(load_survey):
    route, _ = load_survey(
        format_survey("Bore (mm),Burst disc (MPa),Sacrificial", ",,", "150,6,N", "99,,Y")
    )
    assert route.columns["burst_disc"] == approx([np.nan, 6e6], nan_ok=True)
    assert route.columns["sacrificial"].tolist() == [0, 1]


def test_markdown_code_fence_is_ignored(load_survey):
    route, warnings = load_survey("```csv\nChainage (m),RL (m)\n0,1250\n400,850\n```\n")
    assert (list(route.columns["drop"]), warnings) == ([400], "")
