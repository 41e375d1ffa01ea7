"""Qualifiers in column headings are applied, rejected or reported in a warning."""

import pytest
from pytest import approx

from pastecalc.readers.tables.links import read_links
from pastecalc.readers.tables.survey import read_survey
from pastecalc.results.messages import format_messages
from tests.messages import has_message, raises_error
from tests.support import REFERENCE_GRADIENT, join_messages, run_cli, run_cli_csv

SURVEY_TEMPLATE = "Chainage (m),Elevation (m),{}\n0,0,{}\n400,-400,{}\n900,-400,\n"


def format_flow_curve(headings, row_template="{rate},{stress}"):
    rows = (
        row_template.format(rate=rate, stress=50 + 0.4 * rate) for rate in (10, 20, 40, 60, 80, 100)
    )
    return "\n".join([headings, *rows, ""])


@pytest.mark.parametrize(
    ("heading", "foot", "warned"),
    [
        ("Level (m bgl)", 400, True),
        ("Z (m; positive down)", 400, True),
        ("Elevation (m below collar)", 400, True),
        ("Elevation (m below collar)", -400, True),
        ("Depth (m asl)", -400, True),
        ("Elevation (m asl)", -400, False),
        ("Depth below collar (m)", 400, False),
    ],
)
def test_elevation_sign_follows_heading(write_file, heading, foot, warned):
    route, _, diagnostics = read_survey(
        str(write_file(f"Chainage (m),{heading}\n0,0\n500,{foot}\n", "survey.csv"))
    )
    warnings = format_messages(diagnostics.warnings)
    assert (route.columns["drop"].tolist(), bool(warnings)) == ([400], warned)


@pytest.mark.parametrize(
    ("heading", "angle", "drop", "warned"),
    [
        ("Dip (deg above horizontal)", 30, -200, False),
        ("Dip (deg below horizontal)", 30, 200, False),
        ("Dip (deg below horizontal)", -30, 200, False),
        ("Dip up/down (deg)", 30, 200, True),
        ("Inclination (deg from vertical up)", 120, 200, False),
        ("Vertical inclination (deg)", 60, 200, True),
    ],
)
def test_hole_angle_convention_follows_heading(write_file, heading, angle, drop, warned):
    path = write_file(f"Depth (m),{heading}\n0,{angle}\n400,{angle}\n", "hole.csv")
    route, _, diagnostics = read_survey(str(path))
    warnings = format_messages(diagnostics.warnings)
    assert (route.columns["drop"], bool(warnings)) == (approx([drop]), warned)


@pytest.mark.parametrize(
    ("heading", "value", "drop", "warned"),
    [
        ("Angle from vertical (deg)", 60, 200, False),
        ("Angle (deg; negative down)", -30, 200, False),
        ("Angle (deg above horizontal)", -30, 200, False),
        ("Drop (m; negative down)", -200, 200, False),
        ("Dip (deg)", -30, -200, True),
        ("Drop (m)", -200, -200, True),
    ],
)
def test_link_drop_convention_follows_heading(write_file, heading, value, drop, warned):
    path = write_file(f"From,To,Length (m),{heading}\nplant,stope,400,{value}\n", "links.csv")
    (link,), _, diagnostics = read_links(str(path))
    warnings = format_messages(diagnostics.warnings)
    assert (link.route.columns["drop"], bool(warnings)) == (approx([drop]), warned)


def test_holes_with_consecutive_depths_are_not_joined(write_file):
    text = "Hole,MD (m),Dip (deg)\nA,0,-90\nA,200,-90\nB,300,-60\nB,400,-60\n"
    with raises_error("multiple_strings", '"B"'):
        read_survey(str(write_file(text, "holes.csv")))


@pytest.mark.parametrize(
    "column", [("Pipe", "BH1", "level"), ("Material", "steel", "X52"), ("Size", "large", "small")]
)
def test_label_column_is_reported_unused(write_file, build_case, run_study, column):
    write_file(SURVEY_TEMPLATE.format(*column), "survey.csv")
    result = run_study("summary", route="{file: survey.csv}")
    assert result["max_pressure_pa"] == approx([500 * REFERENCE_GRADIENT])
    assert (
        f'column 3 "{column[0]}" is not used'
        in build_case(route="{file: survey.csv}").provenance.diagnostics.warnings[0].format()
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SURVEY_TEMPLATE.format("Diameter (mm),SDR", "160,11", "160,11"), "nominal or outside"),
        ("Chainage (m);Elevation (m)\n0;1.250\n400;1.150\n", "not as thousands"),
    ],
)
def test_ambiguous_number_warns(write_file, text, words):
    assert (
        words in read_survey(str(write_file(text, "survey.csv"))).diagnostics.warnings[0].format()
    )


def test_lining_none_is_zero(write_file):
    route = read_survey(
        str(write_file(SURVEY_TEMPLATE.format("Lining (mm)", "6", "none"), "survey.csv"))
    )[0]
    assert route.columns["lining"] == approx([0.006, 0])


@pytest.mark.parametrize(
    ("kind", "text", "code", "words"),
    [
        (
            "flowcurve",
            format_flow_curve("Rotation rate (1/min),Stress (Pa)"),
            2,
            ["no_usable_table"],
        ),
        (
            "flowcurve",
            format_flow_curve("Rate (1/s),Shear stress x 10^-3 (Pa)"),
            2,
            ["no_usable_table", '"x 10^-3 Pa"'],
        ),
        (
            "flowcurve",
            format_flow_curve("Pseudo shear rate (1/s),Stress (Pa)"),
            0,
            ["inexact_heading", '"pseudo"'],
        ),
        (
            "flowcurve",
            format_flow_curve(
                "Time (s),Stress (Pa),,Time (s),Rate (1/s)", "{rate},{stress},,{rate},{rate}"
            ),
            0,
            ["columns_paired_across_tables"],
        ),
        (
            "flowcurve",
            format_flow_curve("Rate (1/s),Stress (Pa)") + "120,overload\n",
            0,
            ["rows_dropped", "8"],
        ),
        (
            "loop",
            format_flow_curve(
                "Outside pipe diameter (mm),Flow (m3/h),Gradient (Pa/m)", "114,{rate},{stress}"
            ),
            2,
            ["missing_column"],
        ),
        ("slump", "Density (t/m3),Mini cone slump (mm)\n1.9,70\n", 2, ["missing_column"]),
        (
            "slump",
            "Density (t/m3),Height (mm),Slump (mm),Mould\n1.9,150,70,cone\n",
            0,
            ["cylinder_assumed", "--cone"],
        ),
        (
            "mix",
            "Solids (%),Yield stress (Pa),Method\n70,50,vane\n72,80,vane\n74,130,vane\n",
            0,
            ["yield_stress_assumed_dynamic", '"Method: vane"'],
        ),
    ],
)
def test_significant_qualifiers_are_reported(write_file, kind, text, code, words):
    result = run_cli("fit", kind, write_file(text, "table.csv"))
    assert result.code == code
    assert has_message(" ".join(result.err.split()), *words)


@pytest.mark.parametrize(
    "headings",
    ["Applied shear rate (1/s),Measured shear stress A (Pa)", "剪切速率(1/s),平均剪切应力(Pa)"],
)
def test_insignificant_qualifiers_do_not_warn(write_file, headings):
    result = run_cli(
        "fit",
        "flowcurve",
        write_file(format_flow_curve(headings), "table.csv"),
        "--model",
        "bingham",
    )
    assert (result.code, result.err) == (0, "")


def test_loss_per_length_is_read_as_gradient(write_file):
    """For a Newtonian 2 Pa.s in 100 mm, 32 μ v / D² is 6.4 kPa/m at 1 m/s."""
    rows = "".join(f"100,20,{v},{640 * v}\n" for v in (0.5, 1, 1.5, 2))
    text = "Bore (mm),Length (m),Velocity (m/s),Pressure loss per 100 m (kPa)\n" + rows
    result = run_cli_csv("fit", "loop", write_file(text, "loop.csv"), "--model", "bingham")
    assert result.parse_column("plastic_viscosity_pa_s") == approx([2], rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "warned"),
    [("90", True), ("[90, 80]", True), ("{from: 80 t/h, to: 90 t/h, steps: 3}", False)],
)
def test_unitless_dry_solids_rate_warns(build_case, rate, warned):
    loaded_case = build_case(
        flow__velocity="", flow__dry_solids=rate, slurry__solids_content="76 %"
    )
    assert (
        has_message(
            join_messages(loaded_case.provenance.diagnostics.warnings),
            "unitless_throughput",
            tonnes_per_hour="324",
        )
    ) == warned
