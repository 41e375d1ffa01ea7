"""The file unit, display units and format of each kind of quantity."""

import math
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple, cast, overload

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, FloatArray, Numeric
from pastecalc.units import table as u

_LINE_PRESSURE_UNITS = {"kpa": "kPa", "bar": "bar"}


@cache
def _format_column_suffix(unit: str) -> str:
    """Return `unit` as a column name suffix, such as `_m3_per_h`."""
    name = unit.lower().replace("1/", "per_").replace("/", "_per_").replace(".", "_")
    return f"_{name}" if name else ""


class Rounding(Enum):
    NEAREST = auto()
    UP = auto()  # for a lower bound
    DOWN = auto()  # for an upper bound


class Measure(NamedTuple):
    """A kind of quantity, with its units in files and in each display system."""

    dimension: u.Dimension
    file_unit: str  # in CSV and JSON, where it is also the column name's suffix
    metric_unit: str  # for display
    us_unit: str
    form: str = "real"  # or "bare" (unit omitted), "count", "money", "flag" (0 or 1) or "text"
    rounding: Rounding = Rounding.NEAREST

    def __reduce__(self) -> str | tuple[Any, ...]:
        return u.reduce_constant(self)

    def as_bounds(self) -> tuple["Measure", "Measure"]:
        """Return measures for the lower and upper bounds of a range, each rounding inwards."""
        return self._replace(rounding=Rounding.UP), self._replace(rounding=Rounding.DOWN)

    @property
    def suffix(self) -> str:
        return _format_column_suffix(self.file_unit)

    @overload
    def to_file_unit(self, value: float) -> float: ...
    @overload
    def to_file_unit(self, value: AnyArray) -> AnyArray: ...
    def to_file_unit(self, value: float | AnyArray) -> float | AnyArray:
        """Convert `value` from SI to `file_unit`."""
        return u.from_si(value, self.file_unit, self.dimension) if self.file_unit else value

    def get_display_unit(self, system: str) -> str:
        """Return the display unit in `system`: "si" (engineering metric), "us" or "base" (SI).

        The systems "kpa" and "bar" are "si" with line pressures in that unit.

        >>> PRESSURE.get_display_unit("bar"), STRESS.get_display_unit("bar")
        ('bar', 'Pa')
        """
        system = system.lower()
        if system in _LINE_PRESSURE_UNITS:
            return _LINE_PRESSURE_UNITS[system] if self == PRESSURE else self.metric_unit
        return {"si": self.metric_unit, "us": self.us_unit, "base": self.dimension.si_unit}[system]

    @overload
    def to_display_unit(self, value: float, system: str) -> float: ...
    @overload
    def to_display_unit(self, value: FloatArray, system: str) -> FloatArray: ...
    def to_display_unit(self, value: Numeric, system: str) -> Numeric:
        """Convert `value` from SI to the display unit of `system`."""
        if self.dimension is u.NUMBER:
            return value
        return u.from_si(value, self.get_display_unit(system), self.dimension)

    def format_number(self, value: ArrayOrScalar, system: str = "si", figures: int = 4) -> str:
        """Format one SI `value` in `system` to `figures` significant figures, without its unit."""
        if self.form == "text":
            return str(value)
        value = cast("float", value)  # every other form is numeric
        if not math.isfinite(value):
            return "-"
        if self.form == "flag":
            return "yes" if value else "no"
        if self.form == "count":
            return f"{value:.0f}"
        display_value = self.to_display_unit(value, system)
        if self.form == "money" and abs(value) >= 1000:
            return f"{math.floor(value) if self.rounding is Rounding.DOWN else value:,.0f}"
        if self.rounding is not Rounding.NEAREST and display_value:
            display_value = _round_directed(display_value, figures, self.rounding)
        return format_significant(display_value, figures)

    def format_quantity(self, value: ArrayOrScalar, system: str = "si", figures: int = 4) -> str:
        """Format one SI `value` in `system` to `figures` significant figures, with its unit."""
        number_text = self.format_number(value, system, figures)
        if number_text == "-" or self.form == "bare":
            return number_text
        return f"{number_text} {self.get_display_unit(system)}".strip()


def _round_directed(value: float, figures: int, direction: Rounding) -> float:
    """Round `value` up or down to `figures` significant figures, ignoring floating-point error."""
    resolution = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - figures)
    if direction is Rounding.UP:
        return math.ceil(value / resolution - 1e-9) * resolution
    return math.floor(value / resolution + 1e-9) * resolution


def format_significant(value: float, figures: int = 4) -> str:
    """Format `value` to `figures` significant figures, with no positive exponent below 1e9.

    >>> format_significant(7053.788)
    '7054'
    >>> format_significant(0.15)
    '0.15'
    >>> format_significant(123456.7)
    '123500'
    >>> format_significant(6.25e-6)
    '6.25e-06'
    """
    text = f"{value + 0.0:.{figures}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e9 else text


def build_unconverted_measure(unit: str = "") -> Measure:
    """Return a measure for a number that is never converted, with `unit` as an optional label."""
    return Measure(u.NUMBER, "", unit, unit)


def build_money_measure(currency: str) -> Measure:
    """Return a measure for an amount of `currency`, which is shown in whole units from 1,000."""
    return build_unconverted_measure(currency)._replace(form="money")


NUMBER = build_unconverted_measure()
COUNT = NUMBER._replace(form="count")
FLAG = NUMBER._replace(form="flag")
TEXT = NUMBER._replace(form="text")
FRACTION = Measure(u.FRACTION, "", "%", "%")
MASS_FRACTION = FRACTION._replace(dimension=u.MASS_FRACTION)
VOLUME_FRACTION = FRACTION._replace(dimension=u.VOLUME_FRACTION)
LENGTH = Measure(u.LENGTH, "m", "m", "ft")
BORE = Measure(u.LENGTH, "m", "mm", "in")
PARTICLE = Measure(u.LENGTH, "m", "um", "um")
VOLUME = Measure(u.VOLUME, "m3", "m3", "ft3")
MASS = Measure(u.MASS, "kg", "kg", "lb")
TONNAGE = Measure(u.MASS, "kg", "t", "stn")
TIME = Measure(u.TIME, "s", "s", "s")
AGE = Measure(u.TIME, "s", "d", "d")
DURATION = Measure(u.TIME, "s", "min", "min")
VELOCITY = Measure(u.VELOCITY, "m/s", "m/s", "ft/s")
ACCELERATION = Measure(u.ACCELERATION, "m/s2", "m/s2", "ft/s2")
FLOW = Measure(u.FLOW, "m3/h", "m3/h", "gpm")
THROUGHPUT = Measure(u.MASS_FLOW, "t/h", "t/h", "stn/h")
DENSITY = Measure(u.DENSITY, "kg/m3", "kg/m3", "lb/ft3")
STRESS = Measure(u.PRESSURE, "Pa", "Pa", "lbf/100ft2")
STRENGTH = Measure(u.PRESSURE, "Pa", "kPa", "psi")
PRESSURE = Measure(u.GAUGE_PRESSURE, "Pa", "MPa", "psi")
AIR_PRESSURE = Measure(u.ABSOLUTE_PRESSURE, "Pa", "kPa", "psi")
MODULUS = Measure(u.PRESSURE, "Pa", "GPa", "ksi")
GRADIENT = Measure(u.GRADIENT, "Pa/m", "kPa/m", "psi/ft")
VISCOSITY = Measure(u.VISCOSITY, "Pa.s", "Pa.s", "cP")
CONSISTENCY = Measure(u.CONSISTENCY, "", "Pa.s^n", "lbf.s^n/100ft2")
SLIP_RESISTANCE = Measure(u.SLIP_RESISTANCE, "Pa.s/m", "Pa.s/m", "lbf.s/ft3")
RATE = Measure(u.RATE, "1/s", "1/s", "1/s")
FORCE = Measure(u.FORCE, "N", "kN", "lbf")
POWER = Measure(u.POWER, "W", "kW", "hp")
PER_PRESSURE = Measure(u.PER_PRESSURE, "1/Pa", "1/Pa", "1/psi")
ANGLE = Measure(u.ANGLE, "deg", "deg", "deg")
TEMPERATURE = Measure(u.TEMPERATURE, "K", "degC", "degF")
STIFFENING = Measure(u.STRESS_RATE, "Pa/s", "Pa/min", "Pa/min")
LOOP_AREA = Measure(u.STRESS_RATE, "Pa/s", "Pa/s", "Pa/s")
