"""Oversized and unreadable drawing files."""

import struct

import pytest

from pastecalc import InputError
from tests.messages import raises_error
from tests.readers.drawings.support import HOLE, LEVEL, SURPAC_STRINGS, create_drawing


@pytest.mark.parametrize(
    ("data", "ending", "words"),
    [
        (SURPAC_STRINGS.encode(), ".str", ["missing_unit"]),
        (
            SURPAC_STRINGS.encode()[:86] + b"\0\0\0\0\0\0\x01@\xbbX\0\0",
            ".str",
            ["damaged_file"],
        ),
        (SURPAC_STRINGS.replace("540.000", "54O").encode(), ".str", ["invalid_record", "str:7"]),
        (b"title\n" + b"1,1,1,1\n" * 800_000, ".str", ["drawing_too_large", "500,000"]),
        (b"0\nLINE" + b"\n10\n1\n20\n1" * 500_001, ".dxf", ["drawing_too_large", "500,000"]),
        (b"", ".dxf", ["empty_file"]),
        (b"AC1032\0\0\0", ".dwg", ["dwg_file", "DXF"]),
        (b"0\nSECTION\nnonsense\n", ".dxf", ["damaged_file", "dxf:3"]),
    ],
    ids=range(8),
)
def test_unreadable_files_are_rejected(load_drawing, data, ending, words):
    with raises_error(*words):
        load_drawing(data, ending)


def test_blocks_count_towards_point_limit(load_drawing):
    document = create_drawing(HOLE)
    document.blocks.new("bolt").add_line((0, 0), (1, 1))
    document.modelspace().add_blockref("bolt", (0, 0)).grid((30_000, 30_000), (2, 2))
    with raises_error("drawing_too_large", "500,000"):
        load_drawing(document)


def test_attributes_count_per_array_copy(load_drawing):
    document = create_drawing(HOLE)
    document.blocks.new("tag")
    insert = document.modelspace().add_blockref("tag", (0, 0)).grid((300, 300), (2, 2))
    for number in range(9):
        insert.add_attrib(f"T{number}", "text")
    with raises_error("drawing_too_large", "500,000", "900,000"):
        load_drawing(document)


def test_zero_spacing_array_counts_once(load_drawing):
    document = create_drawing(HOLE)
    document.blocks.new("level").add_line(*LEVEL)
    document.modelspace().add_blockref("level", (0, 0)).grid((30_000, 30_000), (0, 0))
    assert load_drawing(document).length == 900


@pytest.mark.parametrize("kind", ["LWPOLYLINE", "POLYLINE", "SPLINE"])
def test_curve_chords_count_towards_point_limit(load_drawing, kind):
    document = create_drawing(HOLE)
    loops = [(x, 0, 5) for x in range(4000)]  # each arc exceeds 270°
    if kind == "LWPOLYLINE":
        document.modelspace().add_lwpolyline(loops, "xyb")
    elif kind == "POLYLINE":
        document.modelspace().add_polyline2d(loops, "xyb")
    else:
        document.modelspace().add_spline(loops * 4)
    with pytest.raises(InputError, match=f"more than 500,000 points.* The {kind} on layer"):
        load_drawing(document)


def create_nested_blocks(depth, copies):
    """Return a drawing with blocks nested `depth` deep, each inserting the next `copies` times."""
    document = create_drawing(HOLE)
    document.blocks.new("B0").add_line(*LEVEL)
    for level in range(depth):
        block = document.blocks.new(f"B{level + 1}")
        for _ in range(copies):
            block.add_blockref(f"B{level}", (0, 0, 0))
    document.modelspace().add_blockref(f"B{depth}", (0, 0, 0))
    return document


def test_block_nesting_is_limited_by_size_not_depth(load_drawing):
    assert load_drawing(create_nested_blocks(1100, copies=1)).length == 900
    with raises_error("drawing_too_large", "500,000"):
        load_drawing(create_nested_blocks(40, copies=2))


def test_spline_degree_is_limited(load_drawing):
    document = create_drawing(HOLE)
    document.modelspace().add_open_spline([(x, 0, -400) for x in range(30)], degree=20)
    with raises_error("spline_degree_limit", "20", "10"):
        load_drawing(document)


def test_line_mesh_exceeds_loop_limit(load_drawing):
    rows = [[(10 * x, 10 * y, -400) for x in range(34)] for y in range(34)]
    with raises_error("drawing_too_large", "1,000"):
        load_drawing(create_drawing(HOLE, *rows, *zip(*rows, strict=True)))


BINARY_DXF = b"AutoCAD Binary DXF\r\n\x1a\0"
BINARY_STRINGS = b"title\n0,0,0,0\n" + bytes(5)


@pytest.mark.parametrize(
    ("start", "item", "count", "ending", "words"),
    [
        (b"0\nSECTION\n", b"0\nPOINT\n", 750_002, ".dxf", "750,000 entities"),
        (b"0\nSPLINE\n", b"40\n1\n", 8_000_000, ".dxf", "8,000,000 values"),
        (BINARY_DXF, b"\x0a" + bytes(8), 500_001, ".dxf", "500,000 points"),
        (
            BINARY_STRINGS,
            struct.pack(">iddd", 1, 2, 3, 4) + b"\0",
            750_001,
            ".str",
            "500,000 points",
        ),
        (b"title\n0,0,0,0\n1,2,3,4", b",a", 8_000_000, ".str", "8,000,000 values"),
    ],
    ids=range(5),
)
def test_size_limits_are_checked_before_parsing(load_drawing, start, item, count, ending, words):
    with pytest.raises(InputError, match=f"more than {words}, the limit"):
        load_drawing(start + item * count, ending)
