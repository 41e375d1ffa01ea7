"""Schema of the options for reading a drawing."""

from pastecalc.readers.keys import Key, define_key, define_quantity
from pastecalc.units import measures as m

DRAWING_KEYS = {
    "tolerance": define_key(
        define_quantity(m.LENGTH, 0, 100, "a gap", "m", "mm"),
        "0.1 m",
        "Snapping distance for line ends",
        0.1,
    ),
    "inlet": Key(
        "Name or coordinates of the inlet; if unspecified, the highest line end",
        "text",
        example="plant",
    ),
    "layers": Key("The layers to read", "records", example="[borehole, level]"),
    "skip_loose": Key(
        "Ignore lines that are not connected to the pipe", "flag", m.FLAG, example="true"
    ),
}
