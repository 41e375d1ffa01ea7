"""Conversion of a unit to SI for each dimension, or the reason that it is rejected."""

import math
import re
import sys
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple, overload

from pastecalc.core.numerics import FloatArray, Numeric
from pastecalc.units.spellings import (
    Exponents,
    compute_si_factor,
    normalise_characters,
    normalise_symbols,
)

Scale = tuple[float, float]  # (factor, offset): SI = value × factor + offset
HOUR, DAY = 3600.0, 86400.0  # s


class Dimension(NamedTuple):
    """A physical dimension and its units."""

    name: str
    si_unit: str
    common_units: tuple[str, ...]  # suggested when a value is implausible
    exponents: Exponents | None = None  # None for a dimension whose units are enumerated
    factor_range: tuple[float, float] = (0, math.inf)  # plausible SI factors; tells milli from mega

    def __reduce__(self) -> str | tuple[Any, ...]:
        return reduce_constant(self)


def reduce_constant(value: tuple[Any, ...]) -> str | tuple[Any, ...]:
    """Return what to pickle for `value`: its name, if it is a constant of its class's module.

    A constant is then the same object in another process, so `is` holds for it.
    """
    return _map_constant_names(type(value).__module__).get(id(value)) or (type(value), tuple(value))


@lru_cache
def _map_constant_names(module_name: str) -> dict[int, str]:
    return {id(value): name for name, value in vars(sys.modules[module_name]).items()}


LENGTH = Dimension("length", "m", ("m", "mm", "in", "ft"), (0, 1, 0))
MASS = Dimension("mass", "kg", ("kg", "g", "lb"), (1, 0, 0))
TIME = Dimension("time", "s", ("s", "min", "h"), (0, 0, 1))
VOLUME = Dimension("volume", "m3", ("m3", "L"), (0, 3, 0))
VELOCITY = Dimension("velocity", "m/s", ("m/s", "ft/s"), (0, 1, -1))
ACCELERATION = Dimension("acceleration", "m/s2", ("m/s2", "ft/s2"), (0, 1, -2))
FLOW = Dimension("flow rate", "m3/s", ("m3/h", "L/s", "gpm"), (0, 3, -1), (1e-10, 1))
MASS_FLOW = Dimension("mass flow", "kg/s", ("t/h", "kg/s"), (1, 0, -1))  # of dry solids
DENSITY = Dimension("density", "kg/m3", ("kg/m3", "t/m3", "lb/ft3"), (1, -3, 0), (0.01, 1e6))
PRESSURE = Dimension("pressure", "Pa", ("Pa", "kPa", "MPa", "bar", "psi"), (1, -1, -2), (0.01, 1e9))
GAUGE_PRESSURE = PRESSURE._replace(name="gauge pressure")
ABSOLUTE_PRESSURE = PRESSURE._replace(name="absolute pressure")
STRESS = PRESSURE._replace(
    name="stress", factor_range=(1e-3, 1e9)
)  # measured stress, for which mPa is common
GRADIENT = Dimension(
    "pressure gradient", "Pa/m", ("Pa/m", "kPa/m", "psi/ft"), (1, -2, -2), (0.01, 1e9)
)
VISCOSITY = Dimension("viscosity", "Pa.s", ("Pa.s", "mPa.s", "cP"), (1, -1, -1), (0, 1e3))
CONSISTENCY = Dimension("consistency", "Pa.s^n", ("Pa.s^n", "mPa.s^n"), (1, -1, -1), (0, 1e3))
SLIP_RESISTANCE = Dimension(
    "resistance to slip", "Pa.s/m", ("Pa.s/m", "kPa.s/m"), (1, -2, -1), (0, 1e6)
)
RATE = Dimension("rate", "1/s", ("1/s", "1/min"), (0, 0, -1))
STRESS_RATE = Dimension("stress rate", "Pa/s", ("Pa/s",), (1, -1, -3))
FORCE = Dimension("force", "N", ("N", "kN", "lbf"), (1, 1, -2))
POWER = Dimension("power", "W", ("kW", "hp"), (1, 2, -3))
PER_PRESSURE = Dimension(
    "inverse pressure", "1/Pa", ("1/Pa", "1/kPa", "1/MPa"), (-1, 1, 2), (0, 100)
)
NUMBER = Dimension("plain number", "", ())
FRACTION = Dimension("fraction", "", ("%",))
MASS_FRACTION = FRACTION._replace(name="mass fraction")
VOLUME_FRACTION = FRACTION._replace(name="volume fraction")
RATIO = Dimension("ratio", "", ("%",))  # by mass
ANGLE = Dimension("angle", "rad", ("deg", "rad"))
TEMPERATURE = Dimension("temperature", "K", ("degC", "degF", "K"))

_DIMENSIONLESS_UNITS = dict.fromkeys(("-", "1"), (1.0, 0.0))
_ENUMERATED_UNITS: dict[Dimension, dict[str, Scale]] = {
    NUMBER: _DIMENSIONLESS_UNITS,
    ANGLE: dict.fromkeys(("°", "deg", "degree", "degrees", "grad", "度"), (math.pi / 180, 0.0))
    | {"rad": (1.0, 0.0), "gon": (math.pi / 200, 0.0)},
    TEMPERATURE: dict.fromkeys(("°c", "c", "degc"), (1.0, 273.15))
    | dict.fromkeys(("°f", "f", "degf"), (5 / 9, 459.67 * 5 / 9))
    | {"k": (1.0, 0.0)},
}
_FRACTION_PATTERN = re.compile(  # matched after removing the per cent sign, spaces and punctuation
    r"(solids)?(by|en|em)?(?:(?P<mass>wt?|w/w|wt/wt|m/m|p/p|kg/kg|weight|mass[ae]?|gew|ma|peso|cw|"
    r"质量)|(?P<volume>v|v/v|vol/vol|m3/m3|vol|volumen?|cv|体积)|(?P<mixed>(w|wt|m)/v(ol)?))?"
)
_DATUM_PATTERN = re.compile(
    r"(?i)(?:(?<=[hkm]pa|bar|psi|psf|atm|h2o|[mn]hg)|(?<=m2|n2)|(?<=pa)(?=[ .(-]))[ .,_-]*\(?"
    r"(?:(?P<gauge>g|ga|gau?ge|ü|rel)|(?P<absolute>a|abs|absolute?)|(?P<differential>d|diff))"
    r"\.?\)?(?=/|$)"
)
_TONNES_PATTERN = re.compile(
    r"^d?(?:(?P<short>s|short\.)|m|metric\.)?t(?:ons?|onnes?|n)?(?:/|p(?=[hd]r?$))"
)
_MILLI_OR_MEGA = re.compile(r"(?i)(?<![a-z])m(?=(pa(?!sc)|ns?\b|ns?m-|l(?:min|[sdh])-|gm-|[lg]\b))")

# Rejection reasons, with the remedy. Each follows the unit in a message.
_BY_VOLUME_REASON = (
    "is by volume, and this is by mass. Give solids by volume as slurry.solids_volume_fraction."
)
_BY_MASS_REASON = "is by mass, and this is by volume. Give solids by mass as slurry.solids_content."
_ABSOLUTE_REASON = (
    "is absolute, and line pressures are gauge. Subtract the air pressure at the site, and write "
    "MPa, bar or psi."
)
_NOT_ABSOLUTE_REASON = (
    "is not absolute, and this pressure is. Write the barometer's reading, in kPa."
)
_HEAD_REASON = (
    "is a head, which could be of water or of slurry. For water write {}; for slurry, multiply by "
    "its density and by gravity, and write {}."
)
_MASS_RATE_REASON = (
    "is a mass rate, which could be of wet paste or of dry solids. Give dry solids as "
    "flow.dry_solids, or the paste's volume rate in m3/h."
)
_WET_REASON = (
    "is wet, and this is dry solids. Multiply by the solids content, or give the paste's volume "
    "rate as flow.rate."
)
_REJECTION_RULES: list[tuple[tuple[Dimension, ...], str, str]] = [  # an empty tuple matches all
    (
        (),
        r"(?<![A-Za-z])M(m|bar|s)(?![A-Za-z])",
        "starts with M, which is mega. Milli is a small m.",
    ),
    ((LENGTH, FLOW), r"^Nm", "starts with N, which is newton or normal. Nano is a small n."),
    ((FLOW,), r"^ml ?(/|per) ?d", "could be millilitres or megalitres. Write ML/d or mL/d."),
    (
        (MASS, MASS_FLOW, DENSITY),
        r"(?i)(?<!short )(?<!metric )\btons?\b",
        "could be in short or metric tons. Write t for tonnes, or stn for short tons.",
    ),
    ((MASS_FLOW,), r"^Mt", "could be megatonnes or metric tonnes. Write t for tonnes."),
    ((MASS_FLOW,), r"(?i)\bwet\b|^w[ms]?t", _WET_REASON),
    (
        (RATE,),
        r"(?i)^(r\.?p\.?[ms]\.?|(rev|revs|r|u|tr|ob|rad|转) ?(/|per) ?(min|s|sec|分)|hz)$",
        "is a speed of rotation, not a shear rate. Multiply by the shear rate factor of the "
        "spindle or vane, and write 1/s.",
    ),
    ((RATE,), r"^ms-1$", "is a velocity, not a shear rate. Write 1/s."),
]


def parse_pressure_datum(unit: str) -> str:
    """Return "gauge", "absolute" or "differential" if `unit` specifies it, else an empty string.

    >>> parse_pressure_datum("psia"), parse_pressure_datum("kPa(g)"), parse_pressure_datum("bar")
    ('absolute', 'gauge', '')
    """
    match = _DATUM_PATTERN.search(normalise_characters(unit))
    if not match:
        return ""
    return match.lastgroup or ""


def _parse_fraction_unit(text: str, dimension: Dimension) -> Scale | str:
    """Return the scale of a unit such as `wt%` or `v/v`, a rejection reason, or "" if unknown."""
    words, per_cent_count = re.subn(r"%|per ?cent|pct", "", text.lower())
    match = _FRACTION_PATTERN.fullmatch(re.sub(r"[ .,()-]", "", words))
    is_quotient = per_cent_count == 0 and "/" in words and words != "m/m"  # m/m is a slope
    if not match or not (per_cent_count == 1 or is_quotient):
        return _DIMENSIONLESS_UNITS.get(text, "")
    if match["mixed"]:
        return "is mass in a volume. Write a fraction by mass (wt%) or by volume (vol%)."
    if match["volume"] and dimension is RATIO:
        return "is by volume, and this ratio is by mass."
    if match["volume"] and dimension is MASS_FRACTION:
        return _BY_VOLUME_REASON
    if match["mass"] and dimension is VOLUME_FRACTION:
        return _BY_MASS_REASON
    return (1.0, 0.0) if is_quotient else (0.01, 0.0)


def _compute_factor(text: str, dimension: Dimension) -> float | None:
    """Return the SI factor of `text` by the conventions of `dimension`; None if it does not fit.

    Milli and mega prefixes must already be spelt out.
    """
    text = normalise_symbols(text)
    if dimension is CONSISTENCY:
        text = re.sub(r"s\.?n\b", "s", text)
    if dimension.exponents == VISCOSITY.exponents:
        text = re.sub(r"^kg/ms$", "kg/m.s", text)
    if dimension.exponents in (
        VISCOSITY.exponents,
        PRESSURE.exponents,
    ):  # lb or kg per area means force
        text = re.sub(r"^(lb|kg)s?(?=(\.s)?/\d*(ft|foot|feet|in|inch|cm)2$)", r"\1f", text)
        text = re.sub(r"^d(?=/cm2$)", "dyn", text)
    if dimension is MASS_FLOW:
        text = re.sub(r"\.?\(?(dry(\.solids)?|solids)\)?\.?", "", text)
        text = _TONNES_PATTERN.sub(lambda match: "stn/" if match["short"] else "t/", text)
    return compute_si_factor(text, dimension.exponents) if dimension.exponents else None


def _resolve_m_prefix(match: re.Match[str], dimension: Dimension) -> tuple[str, ...]:
    """Return the possible meanings of an m prefix: milli or mega by letter case, or both."""
    text, prefixed = match.string, match[1]
    all_capitals = text.isupper() and len(text) > 2
    if all_capitals or dimension.exponents == VISCOSITY.exponents:  # MPa.s is always a typing error
        return "milli", "mega"
    symbol = match[0] + (prefixed if prefixed.lower() == "pa" else prefixed[0])
    if symbol in ("mPa", "mN", "mL", "ml", "mg"):
        return ("milli",)
    if symbol in ("MPa", "Mpa", "MN", "ML", "Ml", "Mg"):
        return ("mega",)
    return "milli", "mega"


def _list_candidate_factors(text: str, dimension: Dimension) -> set[float]:
    """Return the possible SI factors of `text`; an ambiguous m is limited to `factor_range`."""
    meanings = [_resolve_m_prefix(match, dimension) for match in _MILLI_OR_MEGA.finditer(text)]
    template = _MILLI_OR_MEGA.sub("{}", text)
    factors = [
        _compute_factor(template.format(*prefixes), dimension) for prefixes in product(*meanings)
    ]
    min_factor, max_factor = dimension.factor_range if len(factors) > 1 else (0, math.inf)
    return {factor for factor in factors if factor and min_factor <= factor <= max_factor}


def _explain_wrong_dimension(text: str, dimension: Dimension) -> str:
    """Return the rejection reason for a unit of a dimension often confused with this one, or ""."""
    if dimension is FLOW and (
        find_conversion(text, MASS_FLOW) or get_rejection_reason(text, MASS_FLOW)
    ):
        return _MASS_RATE_REASON
    if dimension is MASS_FLOW and _list_candidate_factors(text, FLOW):
        return "is a volume rate. Give the paste's volume rate as flow.rate."
    if dimension is GRADIENT and re.fullmatch(r"[mc]?m/\d*k?m|ft/\d*ft", normalise_symbols(text)):
        return _HEAD_REASON.format("mH2O/m or ftH2O/ft", "kPa/m")
    if dimension in (PRESSURE, GAUGE_PRESSURE) and re.fullmatch(r"(m|ft)( head)?", text):
        return _HEAD_REASON.format("mH2O or ftH2O", "kPa")
    return ""


@lru_cache(maxsize=4096)
def _parse_unit(unit: str, dimension: Dimension) -> Scale | str:
    """Return the scale of `unit`, the reason that it is rejected, or "" if it is unknown."""
    if len(unit) > 40:
        return ""
    text = normalise_characters(unit)
    if not text:
        return 1.0, 0.0
    if dimension in _ENUMERATED_UNITS:
        return _ENUMERATED_UNITS[dimension].get(text.lower().replace(" ", ""), "")
    if dimension.exponents is None:
        return _parse_fraction_unit(text, dimension)
    return _parse_product_unit(text, dimension)


def _parse_product_unit(text: str, dimension: Dimension) -> Scale | str:
    """Return `_parse_unit` for a unit that is a product of mass, length and time."""
    datum = parse_pressure_datum(text)
    if dimension.exponents in (PRESSURE.exponents, GRADIENT.exponents):
        text = _DATUM_PATTERN.sub("", text)
    factors = _list_candidate_factors(text, dimension)
    if reason := _find_rejection_rule(text, dimension, is_compatible=bool(factors)):
        return reason
    if not factors:
        return _explain_wrong_dimension(text, dimension)
    if len(factors) > 1:
        symbol = "Pa" if "pa" in text.lower() else text[1].upper().replace("G", "g")
        return f"could be milli or mega. Write m{symbol} or M{symbol}, in that letter case."
    return _explain_wrong_datum(datum, dimension) or (factors.pop(), 0.0)


def _find_rejection_rule(text: str, dimension: Dimension, *, is_compatible: bool) -> str:
    """Return the reason of the first rule in `_REJECTION_RULES` that matches `text`, or "".

    A rule with no dimensions applies only if `is_compatible`: the unit otherwise fits `dimension`.
    """
    for dimensions, pattern, reason in _REJECTION_RULES:
        applies = dimension in dimensions if dimensions else is_compatible
        if applies and re.search(pattern, text):
            return reason
    return ""


def _explain_wrong_datum(datum: str, dimension: Dimension) -> str:
    """Return the rejection reason if `datum` conflicts with `dimension`, or an empty string."""
    if dimension is GAUGE_PRESSURE and datum == "absolute":
        return _ABSOLUTE_REASON
    if dimension is ABSOLUTE_PRESSURE and datum not in ("", "absolute"):
        return _NOT_ABSOLUTE_REASON
    return ""


def find_conversion(unit: str, dimension: Dimension) -> Scale | None:
    """Return the factor and offset from `unit` to SI; None if it is not a unit of `dimension`.

    >>> find_conversion("mPa·s", VISCOSITY)
    (0.001, 0.0)
    >>> find_conversion("t m⁻³", DENSITY)
    (1000.0, 0.0)
    >>> find_conversion("m", TIME) is None
    True
    """
    result = _parse_unit(unit, dimension)
    return None if isinstance(result, str) else result


def get_rejection_reason(unit: str, dimension: Dimension) -> str:
    """Return why a plausible `unit` is rejected, as text to follow it; empty for any other unit.

    >>> get_rejection_reason("psia", GAUGE_PRESSURE)[:11]
    'is absolute'
    >>> get_rejection_reason("psig", GAUGE_PRESSURE)
    ''
    >>> get_rejection_reason("kg", TIME)
    ''
    """
    result = _parse_unit(unit, dimension)
    return result if isinstance(result, str) else ""


def _require_conversion(unit: str, dimension: Dimension) -> Scale:
    """Return the scale of `unit`, or raise ValueError if it is not a unit of `dimension`."""
    scale = find_conversion(unit, dimension)
    if scale is None:
        reason = get_rejection_reason(unit, dimension) or f"is not a unit of {dimension.name}"
        raise ValueError(f"{unit} {reason}")
    return scale


@overload
def to_si(value: float, unit: str, dimension: Dimension) -> float: ...
@overload
def to_si(value: FloatArray, unit: str, dimension: Dimension) -> FloatArray: ...
def to_si(value: Numeric, unit: str, dimension: Dimension) -> Numeric:
    factor, offset = _require_conversion(unit, dimension)
    return value / 100 if factor == 0.01 else value * factor + offset  # so 66 % is exactly 0.66


@overload
def from_si(value: float, unit: str, dimension: Dimension) -> float: ...
@overload
def from_si(value: FloatArray, unit: str, dimension: Dimension) -> FloatArray: ...
def from_si(value: Numeric, unit: str, dimension: Dimension) -> Numeric:
    factor, offset = _require_conversion(unit, dimension)
    return value if (factor, offset) == (1, 0) else (value - offset) / factor
