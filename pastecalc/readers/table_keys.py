"""Schema of the options for reading a survey, a table of links or a plant log."""

from pastecalc.readers.keys import Key, define_choice, define_count, define_key, define_quantity
from pastecalc.units import measures as m

_DEPTH = define_quantity(m.LENGTH, 0, 2e4, "a depth along a hole", "m", "ft")
TABLE_KEYS = {
    "sheet": Key("The sheet, if there are several", "text", example="Line 2"),
    "block": define_key(define_count(1, 10**6, "a block"), "1", "The table, if there are several"),
    "columns": Key("Columns by heading or number", "text", example="chainage=2 elevation=RL"),
    "units": Key("The unit of lengths whose headings give none", "text", example="ft"),
    "decimal": define_choice("The decimal mark, if ambiguous in the file", "point", "comma"),
    "rows": Key("Only these rows, as the file numbers them", "text", example="2-40"),
    "encoding": Key("Of a text file; by default it is detected", "text", example="cp1250"),
}
SURVEY_OPTIONS = TABLE_KEYS | {
    "hole": Key("The hole or string, if there are several", "text", example="PF1"),
    "start_depth": define_key(
        _DEPTH, "0 m", "Where the pipe starts along a hole; if unspecified, the collar"
    ),
    "end_depth": define_key(
        _DEPTH, "400 m", "Where the pipe leaves a hole; if unspecified, the last station"
    ),
}
SENSOR_KEYS = {
    "tag": Key("Its name in the log", "text", example="PT-101"),
    "at": Key("A chainage, or a node's name", "text", example="400 m"),
    "unit": Key("The unit, if the log gives none", "text", example="kPa"),
    "measures": define_choice(
        "The measured quantity",
        "pressure",
        "flow",
        "density",
        "solids_content",
        "destination",
        default="pressure",
    ),
    "trust": Key(
        "True: it is never taken as faulty. False: it is excluded", "flag", m.FLAG, example="true"
    ),
    "good_quality": Key("The quality codes of its good readings", "text", example="192"),
}
