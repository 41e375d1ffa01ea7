"""Borehole survey tables, as exported by drilling databases."""

import numpy as np
import pytest
from pytest import approx

from pastecalc import InputError
from tests.messages import has_message

HEADER = "BHID,AT (m),BRG (deg),Dip (deg negative down)\n"
# B2 is the manual's example, with a drop of 93.90714 m. Its rows are non-adjacent and unsorted.
MULTIPLE_HOLES = (
    HEADER + "A1,0,0,-30\nB2,100,90,-60\nA1,80,0,-30\nB2,0,45,-80\n7,0,0,-90\n7,12,0,-90\n"
)
# Radius in m of a quarter circle from vertical to horizontal, after 50 m of vertical hole.
RADIUS = 100 / (np.pi / 2)
CURVED_HOLE = "Depth (m),Dip (deg negative down)\n0,-90\n50,-90\n150,0\n"


def compute_length_and_drop(route):
    return route.columns["length"].sum(), route.columns["drop"].sum()


@pytest.mark.parametrize(
    ("hole", "length", "drop"), [("A1", 80, 40), ("B2", 100, 93.90714), ("b-2", 100, 93.90714)]
)
def test_hole_is_selected_from_interleaved_rows(load_survey, hole, length, drop):
    route, warnings = load_survey(MULTIPLE_HOLES, hole=hole)
    assert (compute_length_and_drop(route), warnings) == (approx((length, drop), abs=5e-6), "")


def test_case_selects_hole_and_end_depth(write_file, run_study):
    write_file(MULTIPLE_HOLES, "holes.csv")
    result = run_study("profile", route="{file: holes.csv, hole: 7, end_depth: 100 ft}")
    assert result["elevation_m"][-1] == approx(-30.48)


def test_hole_name_is_forward_filled(load_survey):
    text = HEADER + "A,0,0,-90\n,40,0,-90\nB,0,0,-30\n,30,0,-30\n,70,0,-30\n"
    assert compute_length_and_drop(load_survey(text, hole="B")[0]) == approx((70, 35))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MULTIPLE_HOLES, {}, ["multiple_strings", '3: "A1", "B2", "7"', '"hole: A1"']),
        (HEADER + "A,100,0,-90\nB,150,0,-60\nC,220,0,-70\n", {}, ["multiple_strings"]),
        ("Well,MD (m),TVD (m)\nA,0,0\nA,90,88\nB,0,0\nB,70,66\n", {}, ["multiple_strings"]),
        (MULTIPLE_HOLES, {"hole": "C3"}, ["unknown_hole", '"C3"', '"A1", "B2", "7"']),
        (CURVED_HOLE, {"hole": "A1"}, ["missing_column"]),
        (CURVED_HOLE + "0,-60\n70,-60\n", {}, ["repeated_depth"]),
        ("Name,Depth,Dip\nA,0,-90\nA,90,-90\nB,0,-90\nB,200,-90\n", {}, ["repeated_depth"]),
        (
            HEADER + "A,0,0,-60\nA,90000,0,-60\n",
            {},
            ["placeholder_depth", ":3", '2 "AT (m)"', '"90000"'],
        ),
        (HEADER + "A,0,0,-60\nA,1e6,0,-60\n", {}, ["placeholder_depth"]),
        ("Depth (ft),Dip\n0,-60\n300,-60\n9999,-60\n", {}, ["placeholder_depth"]),
        ("Depth (m),Dip\n0,-60\n300,-60\n-999,-60\n", {}, ["placeholder_depth"]),
        (HEADER + "A,0,0,-60\n", {}, ["empty_depth_range", "end_depth"]),
        (HEADER + "A,0,0,-90.2\nA,9,0,-90\n", {}, ["angle_out_of_range", "90°"]),
        (CURVED_HOLE, {"start_depth": 150}, ["empty_depth_range"]),
        ("X,Y,Z\n0,0,9\n0,0,0\n", {"end_depth": 5}, ["missing_column"]),
        ("MD (m),TVD (m)\n0,0\n30,30.5\n", {}, ["invalid_survey_geometry"]),
        (CURVED_HOLE, {"rows": "9-12"}, ["empty_row_range", "9-12", "2-4"]),
        (CURVED_HOLE + "Checked,by AB\n", {}, ["not_a_number"]),
    ],
)
def test_invalid_hole_error_gives_cause(load_survey, text, options, message):
    with pytest.raises(InputError) as error:
        load_survey(text, **options)
    assert has_message(str(error.value), *message)


@pytest.mark.parametrize(
    ("text", "length", "drop"),
    [
        ("MD (m),TVD (m)\n45,44\n300,290\n", 300, 290),
        ("Depth (m),TVD (m)\n45,44\n300,290\n", 300, 290),
        ("MD (m),TVD (m)\n50,0\n150,80\n", 150, 120),  # its TVD counts from the first station
        ("MD (m),TVD (m)\n60,70\n100,110\n", 100, 100),  # and this one from 10 m higher
        ("MD (m),Elevation (m)\n50,960\n150,880\n", 150, 120),
        ("Depth (m),Dip (deg negative down)\n40,-30\n100,-30\n", 100, 50),
        (HEADER + "A,120,0,-30\n", 120, 60),
    ],
)
def test_route_extends_to_collar_with_warning(load_survey, text, length, drop):
    route, warnings = load_survey(text)
    assert (compute_length_and_drop(route), route.chainage) == (approx((length, drop)), 0)
    assert has_message(warnings, "first_station_below_collar")
    route, warnings = load_survey(text, start_depth=0)
    assert (compute_length_and_drop(route), warnings) == (approx((length, drop)), "")


@pytest.mark.parametrize(
    "text",
    [
        "Chainage (m),TVD (m)\n45,44\n300,290\n",
        "Distance (m),Dip (deg negative down)\n40,-30\n100,-30\n",
        "Hole,Chainage (m),RL (m)\nA,45,900\nA,300,700\n",
        "Hole,Depth (m),X (m),Y (m),Z (m)\nA,45,0,0,900\nA,245,0,0,700\n",
        "X (m),Y (m),TVD (m)\n0,0,44\n3,4,290\n",
    ],
)
def test_possibly_missing_collar_warns(load_survey, text):
    assert "the route starts there" in load_survey(text)[1]


@pytest.mark.parametrize(
    ("start", "end", "drop"),
    [
        (20, 50, 30),
        (0, 50 + 100 / 3, 50 + RADIUS * np.sin(np.pi / 6)),
        (50 + 100 / 3, 50 + 200 / 3, RADIUS * (np.sin(np.pi / 3) - np.sin(np.pi / 6))),
        (0, 400, 50 + RADIUS),
        (160, 400, 0),
    ],
)
def test_route_spans_specified_depths(load_survey, start, end, drop):
    route, warnings = load_survey(CURVED_HOLE, start_depth=start, end_depth=end)
    assert (compute_length_and_drop(route), route.chainage) == (
        approx((end - start, drop), abs=1e-9),
        start,
    )
    assert not warnings


def test_split_hole_preserves_total_drop(load_survey):
    halves = (
        load_survey(MULTIPLE_HOLES, hole="B2", end_depth=37),
        load_survey(MULTIPLE_HOLES, hole="B2", start_depth=37),
    )
    assert sum(compute_length_and_drop(route)[1] for route, _ in halves) == approx(
        93.90714, abs=5e-6
    )


def test_end_depth_overrides_placeholder(load_survey):
    route, warnings = load_survey(HEADER + "A,0,300,-30\nA,90000,300,-30\n", end_depth=250)
    assert (compute_length_and_drop(route), warnings) == (approx((250, 125)), "")


def test_extension_copies_bore_but_not_devices(load_survey):
    text = "MD (m),TVD (m),Bore (mm),Burst disc (MPa),hedds\n30,30,125,6,2\n90,90,,,\n"
    route, _ = load_survey(text, start_depth=0)
    assert route.columns["diameter"] == approx([0.125, 0.125])
    assert route.get_counts("hedds").tolist() == [0, 2]
    assert route.get_counts("burst_disc").tolist() == [0, 6e6]


@pytest.mark.parametrize(
    "text",
    [
        "Depth (m),Azimuth (deg),Dip (deg positive down)\n0,360.00001,90.000004\n60,,89.999998\n",
        "Depth (m),Inclination from vertical (deg)\n0,-0.000001\n60,0\n",
        "MD (m),TVD (m)\n0,0\n30.0,30.04\n60.0,60.00\n",
    ],
)
def test_rounding_errors_are_tolerated(load_survey, text):
    route, warnings = load_survey(text)
    assert (compute_length_and_drop(route)[1], warnings) == (approx(60), "")
    assert np.all(route.columns["drop"] <= route.columns["length"])


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        (
            CURVED_HOLE + "\nDepths are from the collar\n",
            {},
            "row 6 is taken as a footnote, and not read",
        ),
        (CURVED_HOLE + "Checked,by AB\n", {"rows": "2-4"}, ""),
        (CURVED_HOLE.replace("50,-90\n", "") + "50,-90\n", {}, "put in order of depth"),
        (CURVED_HOLE.replace("\n5", "\n-5").replace("\n15", "\n-15"), {}, "its sign is ignored"),
    ],
)
def test_footers_unsorted_rows_and_negative_depths_are_handled(load_survey, text, options, warning):
    route, warnings = load_survey(text, **options)
    assert compute_length_and_drop(route) == approx((150, 50 + RADIUS))
    assert warning in warnings if warning else not warnings


def test_positive_dip_in_any_hole_warns_of_sign(load_survey):
    text = "Hole,Depth (m),Dip (deg)\nup,0,-30\nup,50,-30\ndown,0,70\ndown,90,70\n"
    assert has_message(
        load_survey(text, hole="up")[1],
        "dip_convention_assumed",
        '"positive down"',
        '"negative down"',
    )


def test_mistyped_hole_name_warns(load_survey):
    text = HEADER + "PF1,0,0,-90\nPF1,50,0,-90\npf 1,300,0,-90\n"
    assert has_message(
        load_survey(text, hole="PF1")[1], "similar_hole_name", other_hole='"pf 1"', rows="4"
    )


@pytest.mark.parametrize("ratings", [("9", "4", ""), ("", "9", "4")])
def test_extension_copies_adjacent_rating(load_survey, ratings):
    text = "MD (m),TVD (m),Rating (MPa)\n20,20,{}\n50,50,{}\n90,90,{}\n".format(*ratings)
    route, warnings = load_survey(text, start_depth=0, end_depth=300)
    assert (route.columns["rating"].tolist(), warnings) == ([9e6, 9e6, 4e6, 4e6], "")


def test_route_can_start_or_end_at_kink(load_survey):
    text = "Depth (m),Dip (deg negative down)\n0,-90\n50,-90\n50,-30\n110,-30\n"
    assert compute_length_and_drop(load_survey(text, end_depth=50)[0]) == approx((50, 50))
    assert compute_length_and_drop(load_survey(text, start_depth=50)[0]) == approx((60, 30))


@pytest.mark.parametrize("row", ["A,50,0,0", "A,50,-99,-70", "A,999,20,-70"])
def test_suspected_placeholder_warns(load_survey, row):
    assert "placeholder" in load_survey(f"{HEADER}A,0,20,-70\n{row}\nA,90,20,-70\n")[1]


def test_borehole_label_column_is_reported_unused(load_survey):
    route, warnings = load_survey(
        "X (m),Y (m),Z (m),Borehole\n0,0,9,B\n0,0,0,B\n5,0,0,no\n8,0,0,no\n"
    )
    assert compute_length_and_drop(route) == (17, 9) and has_message(
        warnings, "unused_columns", columns='"Borehole"', verb="is"
    )
