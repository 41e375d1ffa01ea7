"""Builders of small drawings, and a summary of the reader's result."""

import ezdxf
import numpy as np

PIPE_NAMES = ("borehole", "level", "choke", "tail")
GRID_ORIGIN = np.array([512_345.678, 7_345_678.912, 1250.0])
HOLE = [(0, 0, 0), (0, 0, -400)]
LEVEL = [(0, 0, -400), (500, 0, -400)]
SURPAC_STRINGS = """\
pipes,19-Dec-26,,ssi_styles:survey.ssi
0, 0.000, 0.000, 0.000, 0.000, 0.000, 0.000
1, 7000.000, 500.000, 100.000, plant
1, 7000.000, 500.000, -300.000,
0, 0.000, 0.000, 0.000,
2, 7000.000, 500.000, -300.000, stope 4
2, 7030.000, 540.000, -300.000, stope 4
2, 7030.000, 640.000, -300.000, stope 4
0, 0.000, 0.000, 0.000,
0, 0.000, 0.000, 0.000, END
"""


def create_drawing(*lines, texts=None, units=6, version="R2010", **layers):
    """Return a DXF document with `lines` on layer 0 and each item of `layers` on its own layer."""
    document = ezdxf.new(version)
    document.units = units
    for layer, layer_lines in {"0": lines, **layers}.items():
        for line in layer_lines:
            document.modelspace().add_polyline3d(line, dxfattribs={"layer": layer})
    for text, point in (texts or {}).items():
        document.modelspace().add_text(text).set_placement(point)
    return document


class DrawingResult:
    """The links and messages read from a drawing; `sizes` maps link name to (length, drop) in m."""

    def __init__(self, links, notes, warnings):
        self.links, self.notes, self.warnings = links, notes, warnings
        self.sizes = {
            link.name: tuple(round(link.route.columns[k].sum(), 3) for k in ("length", "drop"))
            for link in links
        }
        self.pipes = {link.name: set(link.route.columns["pipe"]) for link in links}
        self.length = sum(length for length, _ in self.sizes.values())


def encode_dxf_tags(text):
    """Return DXF bytes from space-separated group codes and values."""
    return "\n".join([*text.split(), ""]).encode()
