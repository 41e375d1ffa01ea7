"""No-data and censored values, and notations used by surveyors and laboratories."""

import math

import pytest
from pytest import approx

from pastecalc import load_case, run
from pastecalc.readers.pipe_designations import parse_material, parse_size
from pastecalc.readers.tables.links import read_links
from pastecalc.readers.tables.logs.quality import infer_good_marks
from pastecalc.readers.text import decode
from tests.messages import has_message, raises_error
from tests.support import REFERENCE_CASE, get_check_row, run_cli, run_cli_csv

COORDINATE_HEADER = "X (m),Y (m),Z (m)\n"


def format_levels(levels):
    return COORDINATE_HEADER + "".join(f"{80 * n},0,{level}\n" for n, level in enumerate(levels))


@pytest.mark.parametrize(
    ("levels", "line"),
    [
        ((610, 608, -9999, 604), 4),
        ((610, -99999, -99999, 604), 3),
        ((610, 608, 606, "-999.25"), 5),
        ((-32768, 608, 606, 604), 2),
        ((610, 608, 0, 604), 4),
        ((610, 608, 606, 0), 5),
    ],
)
def test_no_data_elevation_is_rejected(load_survey, levels, line):
    with raises_error("no_data_value") as error:
        load_survey(format_levels(levels))
    assert error.value.problems[0].line == line


@pytest.mark.parametrize(
    "levels", [(10003, 9999, 9995), (-990, -999, -1004), (6, 0, 3), (0, -300, -302, -304)]
)
def test_plausible_elevation_is_accepted(load_survey, levels):
    assert load_survey(format_levels(levels))[0].columns["drop"].sum() == levels[0] - levels[-1]


def test_vertical_hole_can_end_at_zero_elevation(load_survey):
    route, _ = load_survey(format_levels((610, 608, 606)) + "160,0,0\n")
    assert route.columns["drop"] == approx([2, 2, 606])


def test_missing_easting_is_rejected(load_survey):
    with raises_error("no_data_value"):
        load_survey(COORDINATE_HEADER + "350000,70,20\n0,80,18\n350100,90,16\n")


@pytest.mark.parametrize("headings", ["X,Y", "Northing,Easting"])
def test_longitude_and_latitude_are_rejected(load_survey, headings):
    text = f"{headings},Z (m)\n-81.0010,46.4900,300\n-81.0050,46.4920,250\n"
    with raises_error("geographic_coordinates"):
        load_survey(text)
    assert load_survey(text, units="m")[0].columns["length"] == approx([50])


def test_total_detection_uses_specified_decimal_mark(load_survey):
    rows = "a;800;700;1.300\nb;1.200;1.100;900\nc;1.600;1.400;850\nTotal;3.600;3.200;3.050\n"
    with raises_error("summary_row"):
        load_survey("Name;X (m);Y (m);Z (m)\n" + rows, decimal="comma")


@pytest.mark.parametrize("down", [-1, 1])
@pytest.mark.parametrize("heading", ["Dip (deg)", "Inclination (deg)"])
def test_dip_sign_is_inferred_from_all_holes(load_survey, heading, down):
    dips = {"A": 75 * down, "B": 60 * down, "UP": -30 * down}
    rows = "".join(f"{hole},{depth},{dip}\n" for hole, dip in dips.items() for depth in (0, 120))
    route, _ = load_survey(f"Hole ID,Depth (m),{heading}\n{rows}", hole="UP")
    assert route.columns["drop"] == approx([-60])


@pytest.mark.parametrize(
    "dip", ["-62°15′36″", '"-62°15\'36"""', "-62 15 36", "-62:15:36", "-62°15.6'", "-62d15m36s"]
)
def test_degrees_minutes_seconds_are_parsed(load_survey, dip):
    route, _ = load_survey(f"Depth (m),Dip,Azimuth (deg)\n0,{dip},10\n100,{dip},10\n")
    assert route.columns["drop"] == approx([100 * math.sin(math.radians(62.26))])


@pytest.mark.parametrize(
    ("bearing", "azimuth"), [("N40E", 40), ("S 40 E", 140), ("S40°30'W", 220.5), ("n40w", 320)]
)
def test_quadrant_bearing_equals_azimuth(load_survey, bearing, azimuth):
    text = "Depth (m),Dip (deg),Bearing (deg)\n0,-50,10\n100,-40,{}\n"
    actual, expected = (
        load_survey(text.format(direction))[0].columns["drop"] for direction in (bearing, azimuth)
    )
    assert actual == approx(expected, rel=1e-12)


@pytest.mark.parametrize("unit", ["ftUS", "US ft", "us-ft", "usft", "US survey feet"])
def test_us_survey_feet_are_converted(load_survey, unit):
    route, _ = load_survey(f"Chainage ({unit}),Elevation ({unit})\n0,3937\n3937,0\n")
    assert route.columns["drop"] == approx([1200], rel=1e-9)


@pytest.mark.parametrize(
    ("heading", "cell"), [("Slope (%)", "75"), ("Slope", "75%"), ("Gradient (‰)", "750")]
)
def test_slope_is_read_as_grade(write_file, heading, cell):
    path = write_file(f"From,To,Length (m),{heading}\nplant,stope,500,{cell}\n", "links.csv")
    assert read_links(str(path)).value[0].route.columns["drop"] == approx([300])


def test_slope_requires_unit(write_file):
    with raises_error("missing_unit"):
        read_links(str(write_file("From,To,Length (m),Slope\nplant,stope,500,10\n", "links.csv")))


def test_north_american_polyethylene_matches_published_rating(run_study):
    """The Plastics Pipe Institute gives 160 psi for DR 11 of these grades."""
    size = parse_size('8" DIPS DR 11')
    assert size[:2] == approx((9.05 * 0.0254, 9.05 * 0.0254 / 11))
    for name in ("PE3408", "HDPE 3608"):
        assert 2 * parse_material(name).strength / 10 == approx(160 * 6894.757, rel=1e-4)
    keys = {"pipe__length": 10, "pipe__drop": 0, "slurry__temperature": "20 degC"}
    result = run_study("check", pipe__size='6" IPS DR 11', **keys)
    assert get_check_row(result, "rating_running")["limit"] == approx(160 * 6894.757, rel=1e-4)


@pytest.mark.parametrize(
    ("marks", "expected"),
    [(["448", "256", "0"], {"448"}), (["262336", "262144"], {"262336"}), (["262144"], set())],
)
def test_opc_da_quality_uses_low_byte(marks, expected):
    assert infer_good_marks(dict.fromkeys(marks, 5))[0] - {""} == expected


def test_numeric_sample_names_are_read_under_two_row_header(write_file):
    percentages = "0,5,10,15,20,20,15,10,5"
    text = (
        "Record,Sample Name,Operator Name,Size Classes (um)\n,,,0.5,1,2,5,10,20,50,100,200\n"
        f"1,101,lab,{percentages}\n2,102,lab,{percentages}\n"
    )
    rows = run_cli_csv("gradation", write_file(text, "sizes.csv")).rows
    assert [row["data_set"] for row in rows] == ["101", "102"]


@pytest.fixture
def fit_lower_bound(write_file, tmp_path):
    """Return a function that fits the weakest mix's 95 % UCS bound from the text of its cell."""

    def fit_lower_bound(cell):
        lines = ["Solids content (%),Binder content (%),Age (d),UCS (kPa)"]
        for index, (solids, binder, age) in enumerate(
            (s, b, t) for s in (72, 75, 78) for b in (3, 5, 8) for t in (7, 28)
        ):
            strength = (
                10 * binder * math.exp(0.1 * (solids - 72) + 0.03 * math.sin(index)) * age**0.4
            )
            lines.append(f"{solids},{binder},{age},{round(strength) if index else cell}")
        data_path = write_file("\n".join(lines), "cylinders.csv")
        assert run_cli("fit", "strength", data_path, "--save", tmp_path / "law.yaml").code == 0
        case = write_file(
            "slurry: {solids_content: 72 %, solids_density: 2800, binder_content: 3 %, strength: "
            "{file: law.yaml}}\nfill: {strength: 50 kPa, age: 7 d}\n"
            "pipe: {diameter: 150 mm}\nflow: {rate: 60 m3/h}\n"
        )
        return get_check_row(run("check", load_case(case)), "strength")["value"]

    return fit_lower_bound


@pytest.mark.parametrize("cell", ["<50", "≤ 50", "< 0.05 MPa", "below 50"])
def test_censored_low_strength_lowers_bound(fit_lower_bound, cell):
    assert fit_lower_bound(cell) == approx(fit_lower_bound("25"))
    assert fit_lower_bound(cell) < 50e3 < fit_lower_bound("")


@pytest.mark.parametrize("cell", ["<900", ">900"])
def test_censored_strength_never_raises_bound(fit_lower_bound, cell):
    assert fit_lower_bound(cell) == approx(fit_lower_bound(""))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Size (µm),Flow (m³/h)", "cp1252"),
        ("Größe (µm)", "cp1252"),
        ("Stress (dyn/cm²)", "cp1252"),
        ("粒径(μm),温度(℃)", "gb18030"),
    ],
)
def test_encoding_is_detected_after_long_ascii_prefix(text, encoding):
    text = "1,2\n" * 100_000 + text
    assert decode(text.encode(encoding))[0] == text


def test_specified_encoding_is_used_and_reported(write_file):
    write_file(
        "Chainage (m),Elevation (m),Name\n0,9,Přítok\n50,9,\n".encode("cp1250"), "survey.csv"
    )
    case = write_file(REFERENCE_CASE + "route: {file: survey.csv, encoding: cp1250}\n")
    result = run_cli("profile", case)
    assert "Přítok" in result.out and "cp1250" in result.out and "guess" not in result.err
    assert run_cli("profile", case, "--set", "route.encoding=klingon").code == 2
    data = "Vzorek č. 1\nShear rate (1/s),Shear stress (Pa)\n1,201\n10,210\n20,220\n40,240\n"
    path = write_file(data.encode("cp1250"), "curve.csv")
    assert has_message(
        run_cli("fit", "flowcurve", path, "--encoding", "windows-1250").out,
        "file_format",
        file_format="cp1250",
    )


def create_network(end_count):
    links = (f"{{from: plant, to: s{n}, length: 9, drop: 0}}" for n in range(end_count))
    return f"{REFERENCE_CASE}network: [{', '.join(links)}]\n"


def test_pour_limit_counts_each_path(write_file):
    pours = ", ".join(f"p{n}: {{}}" for n in range(150))
    with raises_error("too_many_pours", "20,000"):
        load_case(write_file(f"{create_network(150)}pours: {{{pours}}}\n"))


def test_sweep_row_limit_counts_each_path(write_file):
    sweep = "flow.velocity={from: 0.5, to: 2, steps: 4000000}"
    result = run_cli("gradient", write_file(create_network(3)), "--set", sweep)
    assert result.code == 2 and has_message(result.err, "too_many_rows", "12,000,000")
