"""Parsers for pipe size, material and flange class designations."""

import re
from functools import lru_cache
from typing import NamedTuple

from pastecalc.core.rating import FLANGE_RATINGS
from pastecalc.model.materials import (
    DIPS,
    INCH,
    MATERIALS,
    NPS_BY_DN,
    PLASTIC_DN,
    PLASTICS,
    STEELS,
    Material,
    Size,
)
from pastecalc.readers.quantities import normalise_text
from pastecalc.results.errors import InputError, create_missing_extra_error, quote_text

_MAX_NPS = 48


_METRIC_GRADES = ("l245", "l290", "l320", "l360", "l390", "l415", "l450", "l485")  # of the steels
_GRADES = {name.lower().removeprefix("grade "): name for name in MATERIALS}
_GRADES |= dict(zip(_METRIC_GRADES, STEELS, strict=True))
_SCHEDULES = (
    "5", "10", "20", "30", "40", "60", "80", "100", "120", "140", "160", "STD", "XS", "XXS",
    "5S", "10S", "40S", "80S",
)  # fmt: skip

_FRACTIONS = {ord(mark): f" {normalise_text(mark)}" for mark in "½¼¾⅛⅜"}
_SYNONYMS = (
    ("⁄", "/"),
    (r"[\"“”]|['′]{2}|(?<![a-z])in(ch(es)?)?\b\.?", " in "),
    (r"[øφϕ⌀∅]|\bo\.d\.?", " od "),
    (r"(?<=\d),(?=\d{1,2}(?!\d))", "."),
    (r"double[ -]extra[ -](strong|heavy)|xxh", "xxs"),
    (r"extra[ -](strong|heavy)|xh", "xs"),
    (r"(standard|std\.?)( (weight|wall|wt))?", "std"),
    (r"sch(ed(ule)?)?\.?|\bs[/-]?(?=\d)", " sch "),
    (r"\b(hdpe|pipe|wall|wt)\b|[,;()]|(?<![\d ])-|-(?!\d+/)", " "),
    (r"[×*]", "x"),
    (r"\s+", " "),
)
_WALL = re.compile(
    r"sch ?(?P<schedule>\d+s?)\b|(?:sch ?)?(?P<weight>std|xxs|xs)\b|s?dr ?(?P<ratio>\d+(?:\.\d+)?)"
    r"|x ?(?P<wall>\d*\.?\d+) ?(?P<unit>mm|in)?"
)
_DIAMETER = re.compile(
    r"(?P<before>nps|dips|ips|dn|nb|od)? ?(?:(?:(?P<whole>\d+)[ -])?(?P<top>\d)/(?P<bottom>[248])"
    r"|(?P<number>\d*\.?\d+)) ?(?P<unit>mm|in)? ?(?P<after>nps|dips|ips|dn|nb|od)?"
)
_GRADE_QUALIFIERS = re.compile(
    r"astm|asme|api(spec)?|5l|s?a(106|53)m?|gr(ade)?|psl[12]|(carbon)?steel|seamless|smls|erw|hdpe"
)
_GRADE_SUFFIX = re.compile(r"(?<=[\db])(rc|[nmq])$")  # as in PE100-RC or X52N
_EXAMPLES = '"NPS 6 sch 80", "DN150 XS", "160 mm SDR 11" or "168.3 x 10.97 mm"'


class _ParsedDiameter(NamedTuple):
    number: float
    system: str | None  # "nps", "ips", "dips", "dn", "nb" or "od"
    unit: str | None  # "mm" or "in"

    @property
    def is_nominal(self) -> bool:
        return self.system not in (None, "od")

    @property
    def is_unqualified_inches(self) -> bool:
        """Return whether it is like "6 in", which could be a nominal size or the outside."""
        return self.unit == "in" and not self.system


@lru_cache(maxsize=1024)
def parse_size(text: str) -> Size:
    """Parse a size designation into the outside diameter and wall thickness in m.

    >>> parse_size("Φ159×10")
    Size(outside=0.159, wall=0.01, series='', dn=0)
    """
    try:
        size = _build_size(*_split_diameter_and_wall(text))
        bore = size.outside - 2 * size.wall
        if not (2e-4 <= size.wall <= 0.2 and 0.002 <= bore <= 2):
            raise InputError(
                "is not a valid pipe size. Give the outside diameter, then the wall.",
                code="impossible_pipe",
            )
    except InputError as error:
        raise InputError(f"{quote_text(text)} {error}", code=error.code) from None
    return size


def _split_diameter_and_wall(text: str) -> tuple[_ParsedDiameter, re.Match[str]]:
    """Return the diameter and wall match. The wall may be anywhere; the rest is the diameter."""
    normalised = normalise_text(text[:100].translate(_FRACTIONS)).lower()
    for pattern, replacement in _SYNONYMS:
        normalised = re.sub(pattern, replacement, normalised)
    wall = _WALL.search(normalised)
    diameter_match = _DIAMETER.fullmatch(" ".join(_WALL.sub(" ", normalised, 1).split()))
    if not diameter_match or len(text) > 100:
        raise InputError(f"is not a size such as {_EXAMPLES}.", code="invalid_pipe_size")
    if not wall:
        raise InputError(
            f"is a nominal size alone, which gives no bore. Add the wall, as in {_EXAMPLES}.",
            code="nominal_size_only",
        )
    if diameter_match["number"]:
        number = float(diameter_match["number"])
    else:
        number = int(diameter_match["whole"] or 0) + int(diameter_match["top"]) / int(
            diameter_match["bottom"]
        )
    return _ParsedDiameter(
        number, diameter_match["before"] or diameter_match["after"], diameter_match["unit"]
    ), wall


def _build_size(diameter: _ParsedDiameter, wall: re.Match[str]) -> Size:
    """Return the size for a `wall` given as a schedule, a dimension ratio or a thickness."""
    if diameter.system == "dips":
        if not wall["ratio"] or diameter.number not in DIPS or diameter.unit == "mm":
            raise InputError(
                'is not a ductile iron pipe size such as "6 in DIPS DR 11".',
                code="invalid_pipe_size",
            )
        outside = DIPS[int(diameter.number)] * INCH
        return Size(outside, outside / max(float(wall["ratio"]), 1), "SDR")
    if schedule := wall["schedule"] or wall["weight"]:
        return _build_size_from_schedule(_resolve_nps(diameter), schedule.upper())
    if not diameter.is_nominal and not diameter.unit:
        diameter = diameter._replace(unit=wall["unit"] or _infer_outside_unit(diameter.number))
    if wall["ratio"]:
        return _build_size_from_ratio(diameter, float(wall["ratio"]))
    return _build_size_from_thickness(diameter, float(wall["wall"]), wall["unit"] or diameter.unit)


def _infer_outside_unit(outside: float) -> str:
    """Return "mm" if `outside` is too large to be in inches; else raise InputError."""
    if outside > _MAX_NPS:
        return "mm"
    raise InputError("needs a unit: mm or in.", code="missing_unit")


def _convert_to_metres(number: float, unit: str | None) -> float:
    return number * (INCH if unit == "in" else 1e-3)


def _build_size_from_ratio(diameter: _ParsedDiameter, ratio: float) -> Size:
    """Return a polyethylene size: DN is the outside diameter, and inches are iron pipe sizes."""
    is_dn = diameter.system == "dn"
    if is_dn and diameter.number not in PLASTIC_DN:
        raise InputError(
            'names no polyethylene pipe. Give its outside diameter, as in "160 mm SDR 11".',
            code="invalid_pipe_size",
        )
    if not is_dn and (diameter.is_nominal or diameter.is_unqualified_inches):
        outside = _get_outside_diameter(_resolve_nps(diameter))
    else:
        outside = _convert_to_metres(diameter.number, diameter.unit)
    return Size(outside, outside / max(ratio, 1), "SDR")


def _build_size_from_thickness(
    diameter: _ParsedDiameter, wall: float, wall_unit: str | None
) -> Size:
    number = diameter.number
    # From NPS 14 up, the nominal size is the outside.
    if diameter.is_unqualified_inches and number < 14 and number in NPS_BY_DN.values():
        raise InputError(
            'could be a nominal size or an outside diameter. Put "NPS" or "OD" before it.',
            code="ambiguous_pipe_size",
        )
    if not wall_unit:
        raise InputError("needs a unit for its wall: mm or in.", code="missing_unit")
    is_dn = diameter.system == "dn" and diameter.unit != "in" and number.is_integer()
    dn = int(number) if is_dn else 0
    if dn in PLASTIC_DN and dn not in NPS_BY_DN:  # only polyethylene has this size
        outside = dn / 1e3
    elif diameter.is_nominal:
        outside = _get_outside_diameter(_resolve_nps(diameter))
    else:
        outside = _convert_to_metres(number, diameter.unit)
    return Size(outside, _convert_to_metres(wall, wall_unit), "", dn)


def _load_schedule_table(schedule: str) -> dict[float, tuple[float, float]]:
    """Return (outside diameter, wall thickness) in m for each NPS of `schedule`."""
    try:
        from fluids.piping import schedule_lookup
    except ImportError:
        raise create_missing_extra_error("is a standard size, which", "fluids", "pipes") from None
    sizes, _, outsides, walls = schedule_lookup[schedule]
    return {n: (d / 1e3, t / 1e3) for n, d, t in zip(sizes, outsides, walls, strict=True)}


def _infer_standard_size_unit(diameter: _ParsedDiameter) -> str:
    """Return "in" or "mm". With no unit or system, 6 is NPS 6 and 150 is DN 150."""
    number, system, unit = diameter
    if unit:
        return unit
    if system in ("nps", "ips"):
        return "in"
    if system == "dn":
        return "mm"
    if number in (20, 32, 40):
        raise InputError(
            'could be inches or millimetres. Put "NPS" or "DN" before it.',
            code="ambiguous_pipe_size",
        )
    is_usual_dn = number in NPS_BY_DN and number >= 15
    return "mm" if is_usual_dn or number > _MAX_NPS else "in"


def _resolve_nps(diameter: _ParsedDiameter) -> float:
    """Return the NPS for a nominal size or a standard outside diameter."""
    number = diameter.number
    unit = _infer_standard_size_unit(diameter)
    sizes = _load_schedule_table("STD")
    nps: float | None = number
    if unit == "mm":
        nps = NPS_BY_DN.get(int(number)) if number.is_integer() else None
    if diameter.system != "od" and nps in sizes:
        return nps
    if not diameter.is_nominal:
        for nps, (outside, _) in sizes.items():
            if abs(_convert_to_metres(number, unit) / outside - 1) < 0.004:
                return nps
    raise InputError(
        'is not a standard size. Give the outside and wall, as in "159 x 10 mm".',
        code="nonstandard_size",
    )


def _get_outside_diameter(nps: float) -> float:
    """Return the outside diameter in m of the nominal pipe size `nps`."""
    return _load_schedule_table("STD")[nps][0]


def _build_size_from_schedule(nps: float, schedule: str) -> Size:
    table = _load_schedule_table(schedule) if schedule in _SCHEDULES else {}
    if nps in table:
        return Size(*table[nps], "schedule")
    available_schedules = ", ".join(
        name for name in _SCHEDULES if nps in _load_schedule_table(name)
    )
    raise InputError(
        f"is not a standard pipe. The schedules of NPS {nps:g} are {available_schedules}.",
        code="nonstandard_schedule",
    )


@lru_cache(maxsize=256)
def parse_material(text: str) -> Material:
    """Parse a steel or polyethylene grade; raise InputError if it is unknown.

    >>> parse_material("ASTM A106 Gr. B").name, parse_material("API 5L X52").strength
    ('grade B', 359000000.0)
    """
    normalised = re.sub(r"[\s.,()_-]+", "", normalise_text(text[:100]).lower())
    normalised = re.sub(r"^hdpe(?=\d)", "pe", normalised)
    if name := _find_grade(normalised):
        return MATERIALS[name]
    if re.fullmatch(r"(hd|md)?pe(hd)?|poly(ethylene)?|plastic", normalised):
        raise InputError(
            f"{quote_text(text)} has several grades. Write {' or '.join(PLASTICS)}.",
            code="ambiguous_grade",
        )
    raise InputError(
        f"{quote_text(text)} is not a known grade. Choose from {', '.join(MATERIALS)}; or exclude "
        "it, and specify rating and elastic_modulus.",
        code="unknown_grade",
    )


def _find_grade(normalised: str) -> str | None:
    """Return the grade that `normalised` names, or None. Both names in X52/L360 must agree."""
    grades = filter(None, _GRADE_QUALIFIERS.sub("", normalised).split("/"))
    names = {_GRADES.get(_GRADE_SUFFIX.sub("", grade)) for grade in grades}
    return names.pop() if len(names) == 1 else None


@lru_cache(maxsize=256)
def parse_flange_class(text: str) -> int:
    """Parse an ASME B16.5 flange class; raise InputError if it is unknown.

    >>> parse_flange_class("ANSI 900#"), parse_flange_class("Class 1,500")
    (900, 1500)
    """
    normalised = normalise_text(text[:100]).lower()
    normalised = re.sub(
        r"ansi|asme|b16\.5|class|cl|lbs?|\.0+$|[\s#.,-]", "", normalised, flags=re.ASCII
    )
    has_fraction = re.search(r"\d\.\d*[1-9]", text.replace("16.5", ""))  # 1.50 is not class 150
    if normalised not in map(str, FLANGE_RATINGS) or has_fraction:
        raise InputError(
            f"{quote_text(text)} is not a flange class. Choose from "
            f"{', '.join(map(str, FLANGE_RATINGS))}; for any other joint, specify rating.",
            code="unknown_flange_class",
        )
    return int(normalised)
