"""Only visible entities become pipes or node names, and the layer selection is reported."""

import io

import pytest

from pastecalc import InputError
from tests.messages import has_message
from tests.readers.drawings.support import HOLE, LEVEL, create_drawing


def test_skipped_layers_and_entities_are_reported(load_drawing):
    frame = [(-9, -9, 0), (900, -9, 0), (900, 90, 0), (-9, -9, 0)]
    spur, old = [LEVEL[1], (500, 70, -400)], [HOLE[1], (0, 80, -400)]
    grid = [(-50, 50, 0), (900, 50, 0)]
    document = create_drawing(
        spur, borehole=[HOLE], level=[LEVEL], frame=[frame], grid=[grid], old=[old]
    )
    document.layers.add("old").freeze()
    document.modelspace().add_polyface({"layer": "level"}).append_face(frame[:3])
    for _ in range(2):
        document.paperspace().add_line((0, 0), (9, 9), {"layer": "level"})
    result = load_drawing(document)
    assert (result.length, result.pipes["J2 to end 1"]) == (970, {""})
    for expected_text in (
        'read as pipe: "0" (70 m)',
        'not read: "grid", "old"',
        'MESH on layer "level"',
    ):
        assert expected_text in result.warnings
    assert has_message(result.notes, "layers_not_read", layers='"frame"') and has_message(
        result.notes, "paper_space_ignored"
    )
    result = load_drawing(document, layers=["Borehole", "old"])
    assert result.length == 480 and "layers" not in result.warnings


LEVEL_EXTENSION = [LEVEL[1], (750, 0, -400)]
INVISIBLE = {"color": 77}


def serialise_drawing(document):
    """Return DXF bytes with the invisible flag set on entities marked `INVISIBLE`.

    Old releases of ezdxf do not write that flag.
    """
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue().replace("\n 62\n77\n", "\n 60\n1\n").encode()


def create_drawing_with_block(insert_layer, line_layer, **properties):
    """Return a drawing with 900 m of pipe, and a block that holds 250 m more and a text."""
    document = create_drawing(level=[HOLE, LEVEL])
    block = document.blocks.new("old")
    block.add_polyline3d(LEVEL_EXTENSION, dxfattribs={"layer": line_layer})
    block.add_text("old stope", dxfattribs={"layer": line_layer}).set_placement((505, 0, -400))
    document.layers.add("frozen").freeze()
    document.layers.add("off").off()
    document.modelspace().add_blockref("old", (0, 0, 0), {"layer": insert_layer} | properties)
    return document


@pytest.mark.parametrize("options", [{}, {"layers": ["level"]}, {"pipes": []}])
def test_frozen_insert_layer_hides_block(load_drawing, options):
    result = load_drawing(create_drawing_with_block("Frozen", "level"), **options)
    assert result.sizes == {"inlet to end 1": (900, 400)}
    assert (
        has_message(result.warnings, "frozen_block_not_read", layers='"level" (250 m)')
        and '"Frozen"' in result.warnings
    )


def test_frozen_block_is_read_if_layer_is_listed(load_drawing):
    result = load_drawing(create_drawing_with_block("frozen", "level"), layers=["level", "FROZEN"])
    assert (result.length, result.warnings) == (1150, "")


@pytest.mark.parametrize(
    ("outer", "inner"), [("frozen", "0"), ("frozen", "level"), ("0", "frozen")]
)
def test_frozen_layer_hides_nested_blocks(load_drawing, outer, inner):
    document = create_drawing_with_block(inner, "level")
    modelspace = document.modelspace()
    modelspace.move_to_layout(modelspace[-1], document.blocks.new("outer"))
    modelspace.add_blockref("outer", (0, 0, 0), {"layer": outer})
    assert load_drawing(document).sizes == {"inlet to end 1": (900, 400)}


def test_off_layer_hides_only_layer_0_of_block(load_drawing):
    assert load_drawing(create_drawing_with_block("off", "0")).sizes == {
        "inlet to end 1": (900, 400)
    }
    result = load_drawing(create_drawing_with_block("off", "level"))
    assert result.length == 1150 and has_message(result.warnings, "off_block_read")


def test_frozen_layer_0_does_not_hide_block_entities(load_drawing):
    document = create_drawing_with_block("level", "0")
    document.layers.get("0").freeze()
    assert load_drawing(document).length == 1150


def test_invisible_insert_is_skipped(load_drawing):
    result = load_drawing(serialise_drawing(create_drawing_with_block("0", "level", **INVISIBLE)))
    assert result.sizes == {"inlet to end 1": (900, 400)}
    assert has_message(
        result.warnings,
        "unread_entities_on_pipe_layer",
        entities='invisible INSERT on layer "level"',
    )


def test_clipped_block_warns(load_drawing):
    document = create_drawing_with_block("0", "level")
    document.modelspace()[-1].new_extension_dict().add_dictionary("ACAD_FILTER")
    assert has_message(load_drawing(document).warnings, "clipped_block")


def test_solid_in_block_inherits_insert_layer(load_drawing):
    document = create_drawing_with_block("level", "0")
    document.blocks["old"].add_3dface([(0, 0), (1, 0), (1, 1)])
    assert has_message(
        load_drawing(document).warnings,
        "unread_entities_on_pipe_layer",
        entities='3DFACE on layer "level"',
    )


def test_hidden_text_is_ignored(load_drawing):
    document = create_drawing_with_block("frozen", "level")
    modelspace, end_point = document.modelspace(), LEVEL[1]
    modelspace[-1].add_attrib("A", "on a frozen insert", end_point, {"layer": "level"})
    document.blocks.new("tag")
    modelspace.add_blockref("tag", end_point, {"layer": "off"}).add_attrib(
        "A", "inherits", end_point
    ).dxf.layer = "0"
    modelspace.add_blockref("tag", end_point).add_attrib(
        "A", "flagged", end_point
    ).is_invisible = True
    modelspace.add_text("invisible", dxfattribs=INVISIBLE).set_placement(end_point)
    modelspace.add_mtext("unseen", INVISIBLE | {"insert": end_point})
    modelspace.add_text("turned off", dxfattribs={"layer": "off"}).set_placement(end_point)
    modelspace.add_text("stope 9").set_placement((520, 0, -400))
    assert list(load_drawing(serialise_drawing(document)).sizes) == ["inlet to stope 9"]


def test_hidden_pipe_layer_is_read_with_warning(load_drawing):
    document = create_drawing(borehole=[HOLE], level=[LEVEL])
    document.layers.add("borehole").freeze()
    result = load_drawing(document)
    assert result.length == 900 and has_message(
        result.warnings, "hidden_pipe_layers_read", layers='"borehole"'
    )
    assert not load_drawing(document, layers=["borehole", "level"]).warnings


def test_auto_selected_layers_are_reported(load_drawing):
    source = create_drawing(centre=[HOLE, LEVEL], axes=[[(0, -300, -400), (0, 300, -400)]])
    assert has_message(
        load_drawing(source).warnings, "all_layers_read", layers='"centre" (900 m), "axes" (600 m)'
    )
    result = load_drawing(source, layers=["centre"])
    assert (result.length, result.warnings) == (900, "")
    result = load_drawing(create_drawing(centre=[HOLE, LEVEL]))
    assert has_message(result.notes, "layers_read", layers='"centre"') and not result.warnings


def test_error_lists_auto_selected_layers(load_drawing):
    source = create_drawing(centre=[HOLE, LEVEL], axes=[[(0, -300, 0), (0, 300, 0)]])
    with pytest.raises(InputError, match=r'read as pipe are "centre" .*, "axes"'):
        load_drawing(source)
