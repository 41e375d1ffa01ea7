"""Surpac string files, in text and binary formats."""

import struct

import pytest

from pastecalc import InputError
from tests.messages import has_message, raises_error
from tests.readers.drawings.support import SURPAC_STRINGS


def test_surpac_strings_have_northing_first(load_drawing):
    result = load_drawing(SURPAC_STRINGS.encode(), ".STR", units="m", pipes=["2"])
    assert result.sizes == {"plant to J1": (400, 400), "J1 to stope 4": (150, 0)}
    assert result.links[-1].points[-1].tolist() == [640, 7030, -300]
    assert (result.pipes["J1 to stope 4"], result.links[-1].route.lines) == ({"2"}, [6, 6])
    assert load_drawing(SURPAC_STRINGS.encode(), ".str", units="m", layers=["1"]).length == 400
    assert has_message(
        load_drawing(SURPAC_STRINGS.encode()[:-50], ".str", units="m").warnings,
        "missing_end_record",
    )


HEADER = "pickup,19-Dec-26,,\r\n0, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000\r\n"
POINTS = [
    (7000, 500, 100),
    (7000, 500, -300),
    (7030, 540, -300),
    (7030, 640, -300),
]  # northing first


def create_records(descriptions):
    line = [(3, *point, text) for point, text in zip(POINTS, descriptions, strict=True)]
    return [*line, (0, 0, 0, 0, ""), (0, 0, 0, 0, "END")]


def encode_text_file(descriptions):
    rows = (", ".join(map(str, record)) for record in create_records(descriptions))
    return (HEADER + "\r\n".join(rows)).encode()


def encode_binary_file(descriptions, encoding="utf-8"):
    packed = (
        struct.pack(">iddd", *numbers) + text.encode(encoding) + b"\0"
        for *numbers, text in create_records(descriptions)
    )
    return HEADER.encode() + bytes(5) + b"".join(packed)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("padding", [b"", bytes(70), b"\x1a"])
def test_binary_format_is_read(load_drawing, encoding, padding):
    data = encode_binary_file(["plant,DN150", "", "", "galería 4"], encoding) + padding
    result = load_drawing(data, ".str", units="m", layers=["3"])
    assert (result.sizes, result.warnings) == ({"plant to galería 4": (550, 400)}, "")
    assert result.links[0].points[-1].tolist() == [640, 7030, -300]


def test_truncated_or_corrupt_binary_is_reported(load_drawing):
    data, data_offset = encode_binary_file([""] * 4), len(HEADER) + 5
    assert has_message(
        load_drawing(data[: data_offset + 3 * 29], ".str", units="m").warnings, "missing_end_record"
    )
    with pytest.raises(InputError, match=f"truncated at byte {data_offset + 2 * 29}"):
        load_drawing(data[: data_offset + 2 * 29 + 10], ".str", units="m")
    with raises_error("damaged_file"):
        load_drawing(data[: data_offset + 40] + data[data_offset + 41 :], ".str", units="m")


@pytest.mark.parametrize("form", [encode_text_file, encode_binary_file])
@pytest.mark.parametrize(
    ("descriptions", "links"),
    [
        (["11", "12", "13", "14"], ["inlet to end 1"]),
        (["1040,PF", "1007,PF", "1100,PF", "1090,PF"], ["inlet to end 1"]),
        (["STN1", "STN2", "STN4", "STN5"], ["inlet to end 1"]),
        (["plant", "12", "13", "stope 4"], ["plant to stope 4"]),
        (["1,PF,plant", "2,PF,0.02", "3,PF,0.01", "4,PF,stope 4"], ["plant to stope 4"]),
        (["plant", "400", "", "4120"], ["plant to 400", "400 to 4120"]),
        (["", "", "410", "4120"], ["inlet to 410", "410 to 4120"]),
    ],
)
def test_point_numbers_are_not_node_names(load_drawing, form, descriptions, links):
    result = load_drawing(form(descriptions), ".str", units="m")
    assert (list(result.sizes), result.length, result.warnings) == (links, 550, "")


def test_string_number_accepts_decimal_point(load_drawing):
    assert (
        load_drawing(SURPAC_STRINGS.replace("\n2,", "\n2.0,").encode(), ".str", units="m").length
        == 550
    )
