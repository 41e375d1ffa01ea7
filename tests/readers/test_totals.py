"""Summary rows are rejected in pipework tables, and data rows are never mistaken for them."""

import pytest
from pytest import approx

from pastecalc import InputError
from pastecalc.readers.tables.links import read_links
from pastecalc.readers.tables.vane import read_vane_tests
from pastecalc.results.messages import format_messages
from tests.messages import raises_error

SURVEY = "Name,Chainage (m),RL (m)\na,0,1250\nb,400,850\nc,500,850\n"
SUMMARY_WARNING = "contains a sum or a mean"


@pytest.mark.parametrize(
    "last",
    [
        *(f"{name},900,2950" for name in ("Total", "合计", "Grand total:", "Sub-total")),
        "Sum,901,2951",
        "Mean,300,983.3",
        "Average,300,983",
    ],
)
def test_summary_row_is_rejected(load_survey, last):
    with raises_error("summary_row", ":5", '"rows: 2-4"'):
        load_survey(f"{SURVEY}{last}\n")
    route, _ = load_survey(f"{SURVEY}{last}\n", rows="2-4")
    assert route.columns["drop"] == approx([400, 0])


def test_total_labelled_in_unused_column_is_rejected(load_survey):
    text = "Peg,X,Y,Z,Bore (mm)\n1,0,0,90,150\n2,0,0,10,150\n3,30,40,10,150\nTotal,30,40,110,150\n"
    with raises_error("summary_row", ":5"):
        load_survey(text)


def test_subtotals_and_grand_total_are_detected(load_survey):
    text = f"{SURVEY}Subtotal,900,2950\nd,600,840\ne,700,830\nSubtotal,1300,1670\nTotal,2200,4620\n"
    with pytest.raises(InputError, match=r'(?s):5: .*:8: .*:9: .*"rows: 2-4, 6-7"'):
        load_survey(text)
    route, _ = load_survey(text, rows="2-4, 6-7")
    assert route.columns["drop"] == approx([400, 0, 10, 10])


def test_row_with_single_sum_is_read_with_warning(load_survey):
    route, warnings = load_survey(f"{SURVEY}Total,900,840\n")
    assert route.columns["drop"] == approx([400, 0, 10])
    assert f"row 5 is read like the rest, but {SUMMARY_WARNING}" in warnings


@pytest.mark.parametrize(
    ("text", "lengths"),
    [
        (
            "Chainage (m),Elevation (m),Size,Schedule\n0,1250,6,STD\n400,1249,6,STD\n"
            "900,1248,6,STD\n",
            [400, 500],
        ),
        (
            "Schedule,Size,Chainage (m),RL (m)\nXS,6,0,9\nXS,6,100,8\nXS,6,200,7\nSTD,6,300,8\n",
            [100] * 3,
        ),
        ("Chainage (m),Depth (m),Rods\n0,0,XS\n100,50,XS\n200,100,XS\n300,150,STD\n", [100] * 3),
        ("Chainage (m),Elevation (m),Name\n0,1250,a\n400,1249,b\n900,1248,STD\n", [400, 500]),
        (
            "Name,Easting (m),Northing (m),RL (m)\na,500000,7000000,1250\nb,500030,7000040,1250\n"
            "Mean,500060,7000080,1250\n",
            [50, 50],
        ),
    ],
)
def test_data_row_with_summary_keyword_is_read(load_survey, text, lengths):
    route, warnings = load_survey(text)
    assert route.columns["length"] == approx(lengths)
    assert SUMMARY_WARNING not in warnings


def test_evenly_spaced_level_points_are_accepted(load_survey):
    route, warnings = load_survey(
        "Name,Chainage (m),RL (m)\na,0,0\nb,100,0\nc,200,0\nTotal,300,0\n"
    )
    assert route.columns["length"] == approx([100] * 3)
    assert SUMMARY_WARNING in warnings


def test_node_or_schedule_name_does_not_mark_total(write_file):
    text = (
        "From,To,Length (m),Drop (m),Size (in),Schedule\n"
        "a,b,100,10,6,XS\nb,c,200,20,6,XS\nc,Total,300,30,6,STD\n"
    )
    links, _, diagnostics = read_links(str(write_file(text, "links.csv")))
    warnings = format_messages(diagnostics.warnings)
    assert (len(links), warnings) == (3, [])


def test_vane_table_accepts_means_but_rejects_summary_row(write_file):
    header = "Age (min),Static yield stress (Pa),Note\n"
    means_path = write_file(f"{header}0,200,Mean\n60,400,Mean\n30,300,Mean\n", "means.csv")
    assert SUMMARY_WARNING not in " ".join(
        format_messages(read_vane_tests(str(means_path)).diagnostics.warnings)
    )
    summary_path = write_file(f"{header}0,200,\n60,400,\n30,300,Mean\n", "summed.csv")
    with pytest.raises(InputError, match=":4: this row seems to be a total"):
        read_vane_tests(str(summary_path))


@pytest.mark.filterwarnings("error")
def test_overflowing_total_error_gives_cell(load_survey):
    with raises_error("value_out_of_range", ":5", '2 "Chainage (m)"', '"1e308"'):
        load_survey(f"{SURVEY}Total,1e308,2950\n")
