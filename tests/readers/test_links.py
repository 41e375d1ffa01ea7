"""Reading network links from a table."""

import pytest
from pytest import approx

from pastecalc import InputError
from pastecalc.readers.tables.links import read_links
from pastecalc.results.messages import format_messages

HEADER = "Name,From,To,Length (ft),Drop (ft),Angle (deg),Bore (mm)\n"


def test_each_row_is_single_segment_link(write_file):
    text = "North zone\n" + HEADER + "BH1,plant,400,1000,1000,,150\n\n,400,stope 1,500,,30,\n"
    path = str(write_file(text, "links.csv"))
    (hole, level), data, diagnostics = read_links(path)
    warnings = format_messages(diagnostics.warnings)
    assert (hole[:3], level[:3]) == (("BH1", "plant", "400"), ("400 to stope 1", "400", "stope 1"))
    assert {key: value[0] for key, value in hole.route.columns.items()} == approx(
        {"length": 304.8, "drop": 304.8, "diameter": 0.15}
    )
    assert {key: value[0] for key, value in level.route.columns.items()} == approx(
        {"length": 152.4, "drop": 76.2}
    )
    assert (level.route.file, level.route.lines, data, warnings) == (path, [5], text.encode(), [])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",b,,50,0,,", 'column 3 "To" is empty'),
        (",b,c,50,,,", "no drop or angle"),
        (",b,c,50,60,,", "more than the length"),
        (",b,c,50,25,-30,", "disagree"),
        (",b,c,0,0,,", "must be"),
        ("Total,,,150,100,,", 'column 2 "From" is empty'),
    ],
)
def test_invalid_link_error_gives_row(write_file, row, message):
    with pytest.raises(InputError, match=rf"links\.csv:3: .*{message}"):
        read_links(str(write_file(f"{HEADER},a,b,100,100,,\n{row}\n", "links.csv")))
