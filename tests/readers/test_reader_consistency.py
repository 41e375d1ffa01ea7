"""Laboratory table, survey and log readers parse headings, numbers and separators identically."""

import pytest
from pytest import approx

from pastecalc import InputError
from pastecalc.readers.keys import PRESSURE, define_quantity
from pastecalc.readers.tables.columns import TableOptions
from pastecalc.readers.tables.links import read_links
from pastecalc.readers.tables.logs import LogReadOptions, Tag, read_log
from pastecalc.readers.tables.pipework.fields import (
    PIPE_FIELD_SPECS,
    build_key_field,
    build_matcher,
)
from pastecalc.readers.tables.reader import read_datasets
from pastecalc.readers.tables.request import TableRequest
from pastecalc.readers.tables.survey import read_survey
from pastecalc.results.messages import format_messages
from pastecalc.units import measures as m
from pastecalc.units import table as units
from tests.messages import has_message, raises_error
from tests.support import G, run_cli_csv


def format_table(separator, headings, first_column, cells):
    rows = [headings, *zip(first_column, cells, strict=False)]
    return "".join(separator.join(row) + "\n" for row in rows)


def read_as_lab_table(write, separator, cells, unit="(m)"):
    path = write(format_table(separator, ("Time (s)", f"Length {unit}"), "1234", cells), "a.csv")
    (data,) = read_datasets(
        str(path), TableRequest("table", [("time", "length")]), TableOptions()
    ).datasets
    return data.values["length"]


def read_as_survey(write, separator, cells, unit="(m)"):
    headings, chainages = ("Chainage (m)", f"Elevation {unit}"), ("0", "5000", "10000", "15000")
    route = read_survey(
        str(write(format_table(separator, headings, chainages, cells), "a.csv"))
    ).value
    return [route.elevation, *(route.elevation - route.columns["drop"].cumsum())]


def read_as_log(write, separator, cells, unit="(m)"):
    times = [f"2026-03-14 06:0{n}:00" for n in range(4)]
    path = write(format_table(separator, ("Time", f"LT1 {unit}"), times, cells), "a.csv")
    return read_log(str(path), [Tag("LT1", units.LENGTH)], LogReadOptions()).tags["LT1"].value


READERS = (read_as_lab_table, read_as_survey, read_as_log)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (",", ["1250.5", "1300", "950"]),
        (",", ['"1,250.5"', '"1,300"', " 950 "]),
        (";", ["1.250,5", "1.300", "950"]),
        (";", ["1 250,5", "1\xa0300", "950"]),
        ("\t", ["1'250.5", "1.3e3", "+950"]),
        ("|", ["1250,5 m", "1,3 km", "950 ± 2"]),
    ],
)
def test_readers_parse_numbers_identically(write_file, reader, separator, cells):
    assert reader(write_file, separator, cells) == approx([1250.5, 1300, 950])


@pytest.mark.parametrize("reader", READERS)
def test_readers_reject_ambiguous_comma(write_file, reader):
    with raises_error("ambiguous_decimal_mark", '"1,250"'):
        reader(write_file, ";", ["1,250", "1,300", "950"])


@pytest.mark.parametrize("reader", READERS[:2])
@pytest.mark.parametrize("unit", ["(in ft)", "[ft]", "in ft", "_ft", "(ft, measured)", "/ft"])
def test_readers_parse_heading_units_identically(write_file, reader, unit):
    assert reader(write_file, ";", ["100", "200", "250"], unit) == approx([30.48, 60.96, 76.2])


@pytest.mark.parametrize("reader", READERS[:2])
@pytest.mark.parametrize("unit", ["(kilo m)", "(m, x1000)", "x 10 (m)", "(m per step)"])
def test_partial_unit_match_is_rejected(write_file, reader, unit):
    with pytest.raises(InputError, match=r"is not a (unit of|valid unit)"):
        reader(write_file, ";", ["100", "200", "250"], unit)


def test_commas_delimit_cells_with_spaces_and_numbers(write_file):
    text = "From,To,Length (m),Drop (m),Size\nplant,level 4,410,400,NPS 8 sch 80\n"
    links = read_links(
        str(write_file(text + "level 4,stope 2,700,0,NPS 6 sch 40\n", "a.csv"))
    ).value
    assert [link.route.columns["size"][0] for link in links] == ["NPS 8 sch 80", "NPS 6 sch 40"]


def test_pipe_column_is_unused_without_named_pipes(write_file):
    path = str(write_file("From,To,Length (m),Drop (m),Pipe\na,b,410,400,borehole\n", "a.csv"))
    (link,), _, diagnostics = read_links(path, pipes=False)
    warnings = format_messages(diagnostics.warnings)
    assert "pipe" not in link.route.columns and has_message(
        warnings[0], "unusable_column", reason="no `pipes`"
    )


@pytest.mark.parametrize("second", ["m,m", "(m),[m]", "metres,m"])
def test_repeated_unit_is_accepted(write_file, second):
    result = read_survey(str(write_file(f"Chainage (m),RL (m)\n{second}\n0,90\n120,10\n", "a.csv")))
    assert (result.value.columns["drop"].tolist(), result.diagnostics.warnings) == ([80], ())


@pytest.mark.parametrize("last", ['900,0,"\n', "900,0,end\n"])
def test_unclosed_quote_in_survey_is_rejected(write_file, last):
    text = 'Chainage (m),RL (m),Name\n0,400,hole\n200,200,"\n400,-5,\n' + last + "950,0,\n"
    with raises_error("unclosed_quote", ":3"):
        read_survey(str(write_file(text, "a.csv")))


def test_quote_in_log_drops_no_rows(write_file):
    rows = [
        f"2026-03-14 06:0{n}:00,{n},{note}\n" for n, note in enumerate(["", '"wet', "", 'dry"'])
    ]
    path = write_file("Time,LT1 (m),Note\n" + "".join(rows), "a.csv")
    log = read_log(str(path), [Tag("LT1", units.LENGTH)], LogReadOptions())
    assert log.tags["LT1"].value.tolist() == [0, 1, 2, 3]


def test_multiline_cells_preserve_line_numbers(write_file):
    rows = "".join(f'{n},0,"peg {n}\nchecked"\n' for n in range(30_000))
    route = read_survey(str(write_file("Chainage (m),RL (m),Name\n" + rows, "a.csv"))).value
    assert list(route.lines) == list(range(2, 60_000, 2))


def test_new_key_matches_heading_by_name():
    keys = {
        "coupling_rating": PRESSURE,
        "mill_tolerance": define_quantity(m.FRACTION, 0, 0.5, "a share"),
    }
    fields = PIPE_FIELD_SPECS | {name: build_key_field(name, key) for name, key in keys.items()}
    headings = (
        "Coupling rating (MPa)",
        "Mill tolerance (%)",
        "Rating (MPa)",
        "Wall tolerance (mm)",
    )
    matches = [build_matcher(fields).match_heading(heading) for heading in headings]
    assert [match and (match.field, match.unit, match.is_partial) for match in matches] == [
        ("coupling_rating", "MPa", False),
        ("mill_tolerance", "%", False),
        ("rating", "MPa", False),
        None,
    ]


@pytest.mark.parametrize(
    ("heading", "angle"),
    [
        ("Angle with the vertical (deg)", 60),
        ("angle_from_vertical_deg", 60),
        ("Angle (deg; negative down)", -30),
    ],
)
def test_loop_and_link_parse_angles_identically(write_file, heading, angle):
    """Newtonian friction at 2 Pa.s, 100 mm and 1 m/s is 6.4 kPa/m. The drop is half the length."""
    path = write_file(f"From,To,Length (m),{heading}\na,b,10,{angle}\n", "links.csv")
    assert read_links(str(path)).value[0].route.columns["drop"] == approx([5])
    rows = "".join(f"{v},{64000 * v - 1000 * G * 5},{angle}\n" for v in (1, 1.5, 2, 2.5))
    path = write_file(f"Velocity (m/s),Pressure drop (Pa),{heading}\n{rows}", "loop.csv")
    rig_options = ["--diameter=100mm", "--length=10m", "--density=1000", "--model=bingham"]
    assert run_cli_csv("fit", "loop", path, *rig_options).parse_column(
        "plastic_viscosity_pa_s"
    ) == approx([2], 1e-3)
