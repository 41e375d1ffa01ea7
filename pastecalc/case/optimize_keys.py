"""Schema of the `optimize` section. `optimize_reading` resolves its patterns."""

from pastecalc.readers.keys import (
    FLOW,
    PRESSURE,
    PRICE,
    Key,
    define_count,
    define_key,
    define_quantity,
)
from pastecalc.units import measures as m

MAX_LIST_LENGTH = 20  # of `settings` and of `pumps`
_LINKS = Key(
    "Patterns of links, their end nodes or their pipes; if unspecified, all",
    "patterns",
    example='"BH*"',
)
_CANDIDATES = Key("Patterns of the `pipes` to choose from", "patterns", example='"*"')
PIPE_CHOICE_KEYS = {
    "links": _LINKS,
    "candidates": _CANDIDATES,
    "same_pipe": Key("All of these links get one pipe", "flag", m.FLAG, example="true"),
}
PUMP_CHOICE_KEYS = {
    "max_pressure": define_key(PRESSURE, "6 MPa", "Maximum discharge pressure"),
    "max_flow": define_key(FLOW, "90 m3/h", "Maximum flow rate"),
    "price": define_key(PRICE, "620000", "Price of the pump"),
}
OPTIMIZE_KEYS = {
    "optimize.pipes": Key(
        "The pipes that links may have; the first entry that matches applies",
        "records",
        example='[{links: "BH*", candidates: "C*", same_pipe: true}, {candidates: "6-*"}]',
    ),
    "optimize.max_pipe_types": define_key(
        define_count(1, 1000, "a number of pipe types"), "6", "Maximum number of pipe types"
    ),
    "optimize.pumps": Key(
        "The pumps to choose from", "records", example="[{max_pressure: 6 MPa, price: 620000}]"
    ),
    "optimize.burst_discs.links": _LINKS,
    "optimize.burst_discs.settings": define_key(
        PRESSURE._replace(kind="quantities"), "[9 MPa, 12 MPa]", "The settings to choose from"
    ),
    "optimize.burst_discs.price": define_key(PRICE, "9500", "Price of one disc"),
    "optimize.chokes.links": _LINKS,
    "optimize.chokes.candidates": _CANDIDATES,
    "optimize.chokes.max_length": define_key(
        define_quantity(m.LENGTH, 6, 3000, "a choke", "m", "ft"),
        "350 m",
        "Maximum length of a choke added before a link",
    ),
    "optimize.hedds.links": _LINKS,
    "optimize.hedds.price": define_key(PRICE, "15000", "Price of one device"),
    "optimize.hedds.max_count": define_key(
        define_count(1, 1000, "a number of devices"), "4", "Maximum number of devices in one link"
    ),
    "optimize.mixes.binder_price": define_key(
        PRICE._replace(kind="price_per_tonne"), "165", "Per tonne, or as in 150 USD/short ton"
    ),
    "optimize.mixes.solids_step": define_key(
        define_quantity(m.MASS_FRACTION, 1e-4, 0.05, "a step in solids"),
        "0.5 %",
        "Every solids content is a multiple of this, in `recipe` too",
    ),
    "optimize.mixes.max_count": define_key(
        define_count(1, 1000, "a number of mixes"), "4", "Maximum number of mixes, in `recipe` too"
    ),
    "optimize.existing": Key(
        "Case file of the installed system; retained pipework has no cost",
        "text",
        example="revision-a.yaml",
    ),
}
