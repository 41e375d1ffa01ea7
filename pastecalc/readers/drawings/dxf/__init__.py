"""Reader for a DXF drawing's model space, as polylines and labels in world coordinates."""

import logging
from typing import Any

from pastecalc.readers.drawings.dxf.blocks import ModelSpaceReader
from pastecalc.readers.drawings.dxf.loading import DxfFile, create_corrupt_file_error, load_dxf
from pastecalc.readers.drawings.dxf.texts import unescape_text
from pastecalc.readers.drawings.entities import DrawingContents, DrawingContext, LengthUnit
from pastecalc.results.errors import InputError, create_missing_extra_error

_UNITS_BY_CODE = {  # keyed by the $INSUNITS header value
    1: LengthUnit("inches", 0.0254),
    2: LengthUnit("ft", 0.3048),
    3: LengthUnit("miles", 1609.344),
    4: LengthUnit("mm", 0.001),
    5: LengthUnit("cm", 0.01),
    6: LengthUnit("m", 1.0),
    7: LengthUnit("km", 1000.0),
    8: LengthUnit("microinches", 2.54e-8),
    9: LengthUnit("mils", 2.54e-5),
    10: LengthUnit("yd", 0.9144),
    11: LengthUnit("angstroms", 1e-10),
    12: LengthUnit("nm", 1e-9),
    13: LengthUnit("um", 1e-6),
    14: LengthUnit("dm", 0.1),
    15: LengthUnit("dam", 10.0),
    16: LengthUnit("hm", 100.0),
    21: LengthUnit("US survey ft", 1200 / 3937),
    22: LengthUnit("US survey inches", 100 / 3937),
    23: LengthUnit("US survey yd", 3600 / 3937),
    24: LengthUnit("US survey miles", 5280 * 1200 / 3937),
}


def read_dxf(data: bytes, context: DrawingContext, encoding: str = "") -> DrawingContents:
    """Parse the DXF file `data` into polylines and labels, in the drawing's own unit."""
    try:
        import ezdxf  # noqa: F401
    except ImportError:
        raise create_missing_extra_error("reading a DXF drawing", "ezdxf", "cad") from None
    if not logging.getLogger("ezdxf").handlers:
        logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        return _extract_contents(load_dxf(data, encoding), context)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ezdxf raises many exception types for a corrupt file
        raise create_corrupt_file_error(error) from None


def _extract_contents(dxf_file: DxfFile, context: DrawingContext) -> DrawingContents:
    """Return the model space entities, layer states and declared unit of `dxf_file`."""
    document = dxf_file.document
    frozen_layers = frozenset(
        _normalise_layer_name(layer) for layer in document.layers if layer.is_frozen()
    )
    off_layers = frozenset(
        _normalise_layer_name(layer) for layer in document.layers if layer.is_off()
    )
    paper_space_entity_count = sum(
        len(block) for block in document.blocks if block.block_record.is_any_paperspace
    )
    if paper_space_entity_count > 1:  # a paper space layout always has one viewport entity
        context.diagnostics.add_note("paper_space_ignored", "paper space is not read.")
    model_space = ModelSpaceReader(dxf_file, frozen_layers | off_layers, context).read_contents()
    # ezdxf creates a default header, in metres, for a file that has none.
    unit = (
        _UNITS_BY_CODE.get(document.header.get("$INSUNITS", 0)) if dxf_file.declares_unit else None
    )
    return DrawingContents(
        model_space.polylines,
        model_space.labels,
        unit,
        frozen_layers,
        off_layers,
        model_space.skipped_entities,
        dxf_file.encoding,
    )


def _normalise_layer_name(layer: Any) -> str:
    return unescape_text(layer.dxf.name).casefold()
