"""Extraction of the content and position of DXF text entities."""

import re
from typing import Any

import numpy as np

from pastecalc.readers.drawings.entities import Label

TEXT_TYPES = {"TEXT", "MTEXT", "ATTRIB", "MULTILEADER", "MLEADER"}
_MAX_TEXT_LENGTH = 5_000  # characters read per text; far more than any name needs


def extract_label(entity: Any) -> Label | None:
    """Return a text entity as a plain `Label`; None if invisible or a leader without text."""
    from ezdxf.tools.text import plain_text

    entity_type = entity.dxftype()
    if entity.dxf.invisible or (entity_type == "ATTRIB" and entity.is_invisible):
        return None
    if entity_type in ("TEXT", "ATTRIB"):
        text = plain_text(entity.dxf.text[:_MAX_TEXT_LENGTH])
        point = _get_anchor_point(entity)
    elif entity_type == "MTEXT":
        text = _strip_mtext_formatting(entity.text)
        point = entity.dxf.insert
    elif leader_text := entity.context.mtext:
        text = _strip_mtext_formatting(leader_text.default_content)
        point = _get_arrow_tip(entity.context)
    else:
        return None
    return Label(unescape_text(text), np.array(point.xyz), unescape_text(entity.dxf.layer))


def _strip_mtext_formatting(mtext: str) -> str:
    from ezdxf.tools.text import plain_mtext

    return str(plain_mtext(unescape_text(mtext[:_MAX_TEXT_LENGTH])))


def _get_anchor_point(entity: Any) -> Any:
    """Return the alignment point of a TEXT or ATTRIB entity, in world coordinates."""
    alignment, first_point, second_point = entity.get_placement()
    if second_point is None or alignment.name in ("ALIGNED", "FIT"):
        return entity.ocs().to_wcs(first_point)
    return entity.ocs().to_wcs(second_point)


def _get_arrow_tip(multileader: Any) -> Any:
    """Return the tip of a multileader's first arrow, or its text position if it has no arrow."""
    tips = (line.vertices[0] for leader in multileader.leaders for line in leader.lines)
    return next(tips, multileader.mtext.insert)


def unescape_text(text: str) -> str:
    r"""Return `text` with DXF escape sequences replaced by their characters.

    >>> unescape_text(r"galer\U+00EDa")
    'galería'
    """
    if text.isascii() and "\\" not in text:
        return text
    from ezdxf.lldxf.encoding import decode_mif_to_unicode

    text = re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), text)
    if "\\M+" in text:
        text = decode_mif_to_unicode(text)
    return text.encode("utf-16", "surrogatepass").decode(
        "utf-16", "replace"
    )  # merges surrogate pairs
