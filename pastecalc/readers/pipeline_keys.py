"""Schema of pipes, segments and links, and of the options for survey and network files."""

import math

from pastecalc.core.fittings import FITTINGS
from pastecalc.readers.drawing_keys import DRAWING_KEYS
from pastecalc.readers.keys import (
    BORE,
    LENGTH,
    PRESSURE,
    PRICE,
    Key,
    define_count,
    define_key,
    define_quantity,
)
from pastecalc.readers.pipe_designations import parse_flange_class, parse_material, parse_size
from pastecalc.readers.table_keys import SURVEY_OPTIONS, TABLE_KEYS
from pastecalc.units import measures as m

_LAYER_THICKNESS = define_quantity(m.BORE, 0, 0.2, "a layer of a pipe", "mm", "in")
_GEOMETRY_KEYS = {
    "length": define_key(LENGTH, "900 m", "Length along the pipe"),
    "drop": define_key(
        define_quantity(m.LENGTH, -2e4, 2e4, "a drop", "m", "ft"),
        "400 m",
        "Fall from start to end, positive downwards",
    ),
}
PIPE_KEYS = {
    "diameter": define_key(BORE, "150 mm", "The bore"),
    "roughness": define_key(
        define_quantity(m.BORE, 0, 0.01, "a wall roughness", "mm", "um"),
        "0.05 mm",
        "Wall roughness, for turbulent flow",
        0.0,
    ),
    "rating": define_key(
        PRESSURE, "10 MPa", "Allowed gauge pressure of new pipe; a known wall caps it"
    ),
    "wall_thickness": define_key(
        define_quantity(m.BORE, 2e-4, 0.2, "a pipe wall", "mm", "in"),
        "11 mm",
        "Wall thickness, for surge and the rating",
    ),
    "elastic_modulus": define_key(
        define_quantity(m.MODULUS, 1e6, 2e12, "a pipe's modulus", "GPa", "ksi"),
        "210 GPa",
        "Young's modulus of the wall, for surge",
    ),
    "size": Key("Gives the bore and wall", "text", example="NPS 6 sch 80", parse=parse_size),
    "material": Key(
        "Gives the modulus and, with the wall, the rating",
        "text",
        example="grade B",
        parse=parse_material,
    ),
    "flange_class": Key("Caps the rating", "text", example="900", parse=parse_flange_class),
    "coupling_rating": define_key(
        PRESSURE, "6.9 MPa", "Pressure rating of the couplings; caps the rating"
    ),
    "mill_tolerance": define_key(
        define_quantity(m.FRACTION, 0, 0.5, "a mill tolerance"),
        "12.5 %",
        "Fraction of the wall excluded from the rating, deducted before wear",
        0.0,
    ),
    "wear_allowance": define_key(
        _LAYER_THICKNESS, "3 mm", "Wall thickness excluded from the rating, for wear", 0.0
    ),
    "lining": define_key(
        _LAYER_THICKNESS, "6 mm", "Thickness of a lining, which narrows the bore", 0.0
    ),
    "design_factor": define_key(
        define_quantity(
            m.FRACTION._replace(metric_unit="", us_unit=""), 0.05, 1, "a design factor"
        ),
        "0.72",
        "Fraction of steel's yield strength allowed; if unspecified, 0.72",
    ),
    "sacrificial": Key(
        "At the end of a path, exempt from blocked and surge loads", "flag", m.FLAG, example="true"
    ),
}
NAMED_PIPE_KEYS = PIPE_KEYS | {
    "price": define_key(
        PRICE._replace(kind="price_per_length"), "190", "Per metre, or as in 58 USD/ft"
    )
}
SINGLE_PIPE_KEYS = {"diameter": PIPE_KEYS["diameter"]} | _GEOMETRY_KEYS | PIPE_KEYS
CHAINAGE = define_quantity(m.LENGTH, -1e6, 1e7, "a chainage", "m", "ft")
SEGMENT_KEYS = {
    "name": Key("Shown in tables and messages", "text", example="level 400"),
    **SINGLE_PIPE_KEYS,
    "pipe": Key("One of `pipes`", "text", example="level"),
    "burst_disc": define_key(PRESSURE, "6 MPa", "The setting of a disc at its start"),
    "angle": define_key(
        define_quantity(m.ANGLE, -math.pi / 2, math.pi / 2, "a slope"),
        "8 deg",
        "Below the horizontal, in place of drop",
    ),
    "hedds": define_key(
        define_count(0, 1000, "a number of devices"),
        "1",
        "Devices, one at the foot of each equal part",
    ),
    "fittings": Key(
        "Counts by name, distributed evenly along the segment", "records", example="{elbow_90: 4}"
    ),
    "choke": Key(
        "Level pipe, one of `pipes`, added before it",
        "records",
        example="{pipe: narrow, length: 120 m}",
    ),
}
CHOKE_KEYS = {name: SEGMENT_KEYS[name] for name in ("pipe", "length")}
LINK_KEYS = {
    "from": Key("The node at which it starts", "text", example="plant"),
    "to": Key("The node at which it ends", "text", example="L400"),
    "route": Key(
        "Segments or a survey, in place of length and drop", "records", example="{file: west.csv}"
    ),
    **SEGMENT_KEYS,
}
FITTING_KEYS = {
    **{
        name: define_key(define_count(0, 10_000, "a count"), "1", f.description)
        for name, f in FITTINGS.items()
    },
    "reducer": define_key(
        define_count(0, 1, "a count of reducers"),
        "1",
        "The change of bore at its start, or else at its end",
    ),
    "reducer_angle": define_key(
        define_quantity(m.ANGLE, math.pi / 180, math.pi, "a cone"),
        "30 deg",
        "The cone's included angle; if unspecified, the change is sudden",
    ),
    "k": define_key(
        define_quantity(m.NUMBER, 0, 1e6, "a loss coefficient"),
        "2.5",
        "A specified total K, in velocity heads",
    ),
    "equivalent_length": define_key(
        define_quantity(m.LENGTH, 0, 1e5, "a length", "m", "ft"),
        "12 m",
        "A specified total, as straight pipe",
    ),
}
SURVEY_KEYS = {
    "file": Key("A table of chainage and elevation, or x, y and z", "text", example="survey.csv"),
    **SURVEY_OPTIONS,
    "segments": Key(
        "A segment's keys, by a section's name or a segment's number",
        "records",
        example="{level 400: {burst_disc: 6 MPa}}",
    ),
}
PRICE_LIST_KEYS = {
    "file": Key("A table with a row for each pipe", "text", example="price-list.csv"),
    **TABLE_KEYS,
    "columns": TABLE_KEYS["columns"]._replace(example="size=2 price=5"),
    "units": Key(
        "The length that a price is for, if the file specifies none", "text", example="ft"
    ),
}
NETWORK_KEYS = {
    "file": Key("A table of links, a .dxf drawing or a .str file", "text", example="mine.dxf"),
    **TABLE_KEYS,
    "units": Key("The unit of lengths, if the file gives none", "text", example="ft"),
    **DRAWING_KEYS,
    "links": Key(
        "A segment's keys, by a link's name, its end node or a pattern; or a new link",
        "records",
        example="{E1: {burst_disc: 6 MPa}}",
    ),
}
