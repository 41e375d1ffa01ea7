"""The `Key` schema type, its constructors, and quantity types that many keys share."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from pastecalc.readers.quantities import Bounds
from pastecalc.units import measures as m
from pastecalc.units import table as units
from pastecalc.units.measures import Measure

KeyKind = Literal[
    "quantity",
    "count",
    "choice",
    "flag",
    "text",
    "price",
    "price_per_length",
    "price_per_tonne",
    "numbers",
    "quantities",  # one or a list, which is not a sweep
    "patterns",  # one or a list
    "records",
]


class Key(NamedTuple):
    """The schema of one key: its type, bounds, default and help text."""

    help: str
    kind: KeyKind = "quantity"
    measure: Measure = m.TEXT
    bounds: Bounds = Bounds(units.NUMBER, 0, 0, "")
    example: str = ""
    default: float | str | None = None
    choices: tuple[str, ...] = ()
    column: str = ""  # column name when swept, if not the last component of the key
    parse: Callable[[str], object] | None = (
        None  # validator that raises InputError for invalid text
    )


def define_quantity(
    measure: Measure,
    low: float,
    high: float,
    noun: str,
    *unit_hints: str,
    allows_zero: bool = False,
) -> Key:
    """Return a quantity type with SI bounds `low` and `high`; `noun` names it in errors."""
    return Key(
        "", "quantity", measure, Bounds(measure.dimension, low, high, noun, unit_hints, allows_zero)
    )


def define_key(
    base: Key, example: str, help: str, default: float | None = None, column: str = ""
) -> Key:
    """Return the quantity type `base` with an example, help text, default and column name."""
    return base._replace(example=example, help=help, default=default, column=column)


def define_choice(help: str, *choices: str, default: str | None = None) -> Key:
    return Key(help, "choice", example=choices[0], default=default, choices=choices)


def define_count(low: int, high: int, noun: str) -> Key:
    return define_quantity(m.COUNT, low, high, noun)._replace(kind="count")


DENSITY = define_quantity(m.DENSITY, 500, 6000, "a slurry")
SOLIDS = define_quantity(m.MASS_FRACTION, 0.01, 0.98, "a solids content", allows_zero=True)
BINDER = Key("", "quantity", m.NUMBER, Bounds(units.RATIO, 0, 2, "a binder ratio"))
BORE = define_quantity(m.BORE, 0.002, 2, "a pipe", "mm", "in")
LENGTH = define_quantity(m.LENGTH, 1e-3, 1e6, "a length of pipe", "m", "ft")
ALTITUDE = define_quantity(m.LENGTH, -5000, 9000, "an altitude", "m", "ft")
AIR = define_quantity(m.AIR_PRESSURE, 2e4, 2e5, "the atmosphere", "kPa", "hPa", "bar", "psi")
VELOCITY = define_quantity(m.VELOCITY, 1e-12, 100, "a velocity", allows_zero=True)
FLOW = define_quantity(m.FLOW, 1e-15, 10, "a flow rate", allows_zero=True)
PRICE = define_quantity(m.NUMBER, 0, 1e15, "a price")._replace(kind="price")
SHEAR_RATE = define_quantity(m.RATE, 1e-9, 1e6, "a shear rate", allows_zero=True)
YIELD_STRESS = define_quantity(m.STRESS, 0, 1e5, "a yield stress", "Pa")
VISCOSITY = define_quantity(m.VISCOSITY, 1e-6, 1e4, "a viscosity")
TIME = define_quantity(m.TIME, 1e-3, 1e8, "a time")
PRESSURE = define_quantity(m.PRESSURE, 1e3, 1e9, "a line pressure", "MPa", "bar", "psi")
PRESSURE_OR_ZERO = PRESSURE._replace(bounds=PRESSURE.bounds._replace(allows_zero=True))
UCS = define_quantity(m.STRENGTH, 1e3, 2e8, "a strength", "kPa", "MPa", "psi")
AGE = define_quantity(m.AGE, 3600, 1e9, "an age", "d", "h")
