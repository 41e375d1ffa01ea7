"""DXF entities: curves, blocks, text and units."""

import math
import sys
from itertools import pairwise

import numpy as np
import pytest
from ezdxf.math import Vec2
from ezdxf.render.mleader import ConnectionSide

from tests.messages import has_message, raises_error
from tests.readers.drawings.support import HOLE, LEVEL, create_drawing, encode_dxf_tags
from tests.support import CASES_DIRECTORY


def test_curves_use_world_coordinates(load_drawing):
    document = create_drawing(HOLE)
    modelspace, mirrored = document.modelspace(), {"extrusion": (0, 0, -1)}
    quarter_circle_bulge = math.tan(math.pi / 8)
    modelspace.add_lwpolyline(
        [(0, 0, 0), (-100, 0, -quarter_circle_bulge), (-140, 40, 0)],
        "xyb",
        dxfattribs=mirrored | {"elevation": 400},
    )
    modelspace.add_arc((160, 40, -400), 20, 90, 180)
    modelspace.add_polyline2d([(160, 60), (190, 100)], dxfattribs={"elevation": (0, 0, -400)})
    modelspace.add_rational_spline(  # a quarter of a circle
        [(190, 100, -400), (200, 100, -400), (200, 100, -410)], [1, 0.5**0.5, 1], degree=2
    )
    (link,) = load_drawing(document).links
    assert link.points[-1] == pytest.approx((200, 100, -410))
    assert link.route.columns["length"].sum() == pytest.approx(550 + 70 * math.pi / 2, abs=0.02)


def test_nul_padded_layer_name_is_reported(load_drawing):
    data = (CASES_DIRECTORY / "mine/mine.dxf").read_bytes().replace(b"\nchoke\n", b"\nodd\0\n")
    assert has_message(load_drawing(data).warnings, "unnamed_layers_read")


def test_block_inherits_insert_transform_and_layer(load_drawing):
    document = create_drawing(borehole=[HOLE])
    document.blocks.new("inner", base_point=(5, 0, 0)).add_line((5, 0, 0), (35, 0, 0))
    document.blocks.new("outer").add_blockref("inner", (0, 0, 0), {"rotation": 90})
    insert = document.modelspace().add_blockref("outer", HOLE[1], {"layer": "tail", "yscale": 2})
    insert.add_attrib("NAME", "stope 7", (0, 61, -400))
    result = load_drawing(document)
    assert (result.sizes["J1 to stope 7"], result.pipes["J1 to stope 7"]) == ((60, 0), {"tail"})
    document.blocks["inner"].add_blockref("outer", (0, 0, 0))
    with raises_error("recursive_block"):
        load_drawing(document)


@pytest.mark.parametrize(
    ("version", "encoding", "fmt"),
    [
        ("R2000", "cp1251", "asc"),
        ("R2000", "cp1252", "asc"),
        ("R2000", "cp1251", "bin"),
        ("R2018", "cp1252", "asc"),
        ("R2018", "cp1252", "bin"),
    ],
)
def test_text_is_decoded_and_formatting_is_stripped(load_drawing, version, encoding, fmt):
    document = create_drawing(HOLE, LEVEL, version=version, texts={"%%uplant": (0, 0, 0)})
    document.encoding = encoding
    document.modelspace().add_mtext(r"{\fArial|b1;\H2x;Камера}\P12", {"insert": LEVEL[1]})
    assert load_drawing(document, fmt=fmt).sizes == {"plant to Камера 12": (900, 400)}


@pytest.mark.parametrize("ending", [b"\r\n", b"\r", b"  \n"])
def test_all_line_endings_are_accepted(load_drawing, ending):
    data = (CASES_DIRECTORY / "mine/mine.dxf").read_bytes()
    assert (
        load_drawing(b"\n".join(data.splitlines()).replace(b"\n", ending)).sizes
        == load_drawing(data).sizes
    )


def test_leader_labels_target_node(load_drawing):
    document = create_drawing([(0, 0, 400), (0, 0, 0), (500, 0, 0)])
    leader = document.modelspace().add_multileader_mtext()
    leader.set_content("stope 3")
    leader.add_leader_line(ConnectionSide.left, [Vec2(500, 0)])
    leader.build(Vec2(600, 90))
    assert list(load_drawing(document).sizes) == ["inlet to stope 3"]


def test_length_unit_comes_from_header_or_option(load_drawing):
    assert load_drawing(create_drawing(HOLE, LEVEL, units=2)).length == 274.32
    assert load_drawing(create_drawing(HOLE, LEVEL, units=0), units="ft").length == 274.32
    result = load_drawing(create_drawing(HOLE, LEVEL, units=4), units="m")
    assert result.length == 900 and has_message(
        result.warnings, "drawing_unit_overridden", declared_unit="mm", specified_unit="m"
    )
    assert has_message(
        load_drawing(create_drawing(HOLE, LEVEL, units=1)).warnings,
        "drawing_too_small",
        extent="12.7",
    )
    headerless_dxf = (
        b"0\nSECTION\n2\nENTITIES\n0\nLINE\n10\n0\n20\n0\n30\n0\n11\n0\n21\n0\n31\n-40\n"
    )
    with raises_error("missing_unit"):
        load_drawing(headerless_dxf + b"0\nENDSEC\n0\nEOF\n")


def test_missing_ezdxf_is_reported(load_drawing, monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with raises_error("missing_extra"):
        load_drawing(b"0\nEOF\n")


def test_us_survey_foot_is_converted_exactly(load_drawing):
    result = load_drawing(create_drawing([(0, 0, 0), (0, 0, -3937), (39_370, 0, -3937)], units=21))
    (link,) = result.links
    assert link.points[-1] == pytest.approx((12_000, 0, -1200), abs=1e-6)  # not 11,999.976
    assert has_message(result.notes, "drawing_read", unit="US survey ft") and not result.warnings


@pytest.mark.parametrize(
    ("code", "name", "metres"), [(1, "inches", 0.0254), (10, "yd", 0.9144), (3, "miles", 1609.344)]
)
def test_unusual_unit_warns_unless_specified(load_drawing, code, name, metres):
    source = create_drawing(HOLE, [HOLE[1], (9600, 0, -400)], units=code)
    result = load_drawing(source)
    assert result.length == pytest.approx(10_000 * metres)
    assert f"its unit as {name}, which is unusual" in result.warnings
    assert not load_drawing(source, units=name).warnings


@pytest.mark.parametrize(
    ("code", "metres"), [(15, 10), (16, 100), (22, 100 / 3937), (24, 1609.3472)]
)
def test_rare_unit_codes_are_supported(load_drawing, code, metres):
    source = create_drawing(HOLE, [HOLE[1], (9600, 0, -400)], units=code)
    assert load_drawing(source).length == pytest.approx(
        round(10_000 * metres, 3)
    )  # rounded to 1 mm


def test_millimetre_drawing_has_no_warning(load_drawing):
    result = load_drawing(
        create_drawing(np.multiply(HOLE, 1000), np.multiply(LEVEL, 1000), units=4)
    )
    assert (result.length, result.warnings) == (900, "")


@pytest.mark.parametrize("degrees", [-0.001, -0.1, -37, -90, -135, -270, 0.1, 90, 200])
def test_bulge_length_equals_arc_length(load_drawing, degrees):
    document, angle = create_drawing([(30, 0, 400), (30, 0, 0)]), math.radians(degrees)
    document.modelspace().add_lwpolyline([(30, 0, math.tan(angle / 4)), (0, 100, 0)], "xyb")
    arc_length = math.hypot(30, 100) * (angle / 2) / math.sin(angle / 2)
    assert load_drawing(document, tolerance=0.001).length - 400 == pytest.approx(
        arc_length, rel=1.2e-4
    )


def test_tilted_arc_and_ellipse_have_exact_lengths(load_drawing):
    document = create_drawing(HOLE)
    modelspace = document.modelspace()
    # Viewed from the south, the arc's local x axis points east and its y axis up.
    modelspace.add_arc((30, -400, 0), 30, 180, 270, dxfattribs={"extrusion": (0, -1, 0)})
    modelspace.add_ellipse((80, 0, -430), (-50, 0, 0), 0.6, 0, math.pi)
    (link,) = load_drawing(document).links
    assert link.points[-1] == pytest.approx((130, 0, -430))
    half_perimeter = math.pi * (3 * 80 - math.sqrt(180 * 140)) / 2  # Ramanujan's approximation
    curve_length = link.route.columns["length"].sum() - 400
    assert curve_length == pytest.approx(15 * math.pi + half_perimeter, rel=1.2e-4)


@pytest.mark.parametrize("tangents", [False, True])
def test_fit_point_spline_matches_ezdxf(load_drawing, tangents):
    document = create_drawing(HOLE)
    fit_points = [HOLE[1], (40, 5, -402), (45, 30, -410), (200, 60, -405), (230, -20, -430)]
    spline = document.modelspace().add_spline(fit_points)
    if tangents:
        spline.dxf.start_tangent, spline.dxf.end_tangent = (0, -2, 0), (3, 0, 0)
    length = sum(a.distance(b) for a, b in pairwise(spline.construction_tool().approximate(3000)))
    assert load_drawing(document).length - 400 == pytest.approx(length, rel=2e-4)


def test_spline_with_uneven_knots_keeps_corners(load_drawing):
    document = create_drawing(HOLE)
    corners = [HOLE[1], (300, 0, -400), (300, 400, -400), (320, 400, -400)]
    document.modelspace().add_open_spline(corners, 1, [0, 0, 0.001, 0.002, 1, 1])
    assert load_drawing(document).length == 400 + 300 + 400 + 20


@pytest.mark.parametrize("header", ["", "9 $INSUNITS 70 6", "9 $ACADVER 1 AC1009"])
def test_lwpolyline_keeps_layer_and_elevation(load_drawing, header):
    header_section = f"0 SECTION 2 HEADER {header} 0 ENDSEC" if header else ""
    data = encode_dxf_tags(f"""{header_section}
        0 SECTION 2 BLOCKS 0 BLOCK 8 0 2 BH 70 0 10 0 20 0 30 0
        0 LINE 8 borehole 10 0 20 0 30 0 11 0 21 0 31 -400 0 ENDBLK 0 ENDSEC
        0 SECTION 2 ENTITIES 0 INSERT 8 0 2 BH 10 0 20 0 30 0
        0 LINE 67 1 8 level 10 0 20 0 30 0 11 9 21 0 31 0
        0 LWPOLYLINE 100 AcDbEntity 8 level 100 AcDbPolyline 90 2 38 -400 10 0 20 0 10 500 20 0
        0 ENDSEC 0 EOF""")
    result = load_drawing(data, units="m")
    assert result.sizes == {"inlet to J1": (400, 400), "J1 to end 1": (500, 0)}
    assert result.pipes["J1 to end 1"] == {"level"}


def test_polyline_flagged_2d_keeps_vertex_elevation(load_drawing):
    result = load_drawing(
        encode_dxf_tags("""0 SECTION 2 ENTITIES 0 LINE 8 0 10 0 20 0 30 0 11 0 21 0 31 -400
        0 POLYLINE 8 0 66 1 10 0 20 0 30 0 0 VERTEX 8 0 10 0 20 0 30 -400
        0 VERTEX 8 0 10 500 20 0 30 -400 0 SEQEND 0 ENDSEC 0 EOF"""),
        units="m",
    )
    assert result.links[0].points.tolist() == [[0, 0, 0], [0, 0, -400], [500, 0, -400]]
    assert has_message(result.warnings, "polyline_read_as_3d", "3D")


def test_block_array_rotates_with_attributes(load_drawing):
    document = create_drawing(HOLE, [HOLE[1], (0, 500, -400)])
    document.blocks.new("spur").add_line((0, 0), (0, 30))
    insert = document.modelspace().add_blockref("spur", (0, 100, -400), {"rotation": 90})
    insert.set_scale(2).grid((1, 3), (0, 150)).add_attrib("NAME", "bay", (-60, 100, -400))
    end_points = {
        link.end: link.points[-1].round(6).tolist() for link in load_drawing(document).links
    }
    spurs = [end_points["bay"], end_points["bay (2)"], end_points["bay (3)"]]
    assert spurs == [[-60, 100, -400], [-60, 250, -400], [-60, 400, -400]]


def test_point_numbers_are_distinguished_from_node_names(load_drawing):
    line = [*HOLE, (200, 0, -400), (200, 90, -400)]
    numbers = {str(70 + n): np.add(point, (0.5, 0.5, 0)) for n, point in enumerate(line)}
    document = create_drawing(line, texts=numbers | {"stope 2": (205, 90, -400)})
    assert list(load_drawing(document).sizes) == ["inlet to stope 2"]
    texts = {"400": HOLE[1], "7": (200, 90, -400), "8": LEVEL[1]}
    result = load_drawing(create_drawing(HOLE, LEVEL, line[2:], texts=texts))
    assert {link.end for link in result.links} == {"400", "J1", "7", "8"}
