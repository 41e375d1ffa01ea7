"""Unit spellings, and the SI factor of a product of units such as `lbf/100 sq ft`."""

import re
import unicodedata
from typing import NamedTuple

Exponents = tuple[int, int, int]  # of mass, length and time

_FOOT = 0.3048
_INCH = 0.0254
_POUND = 0.45359237
_GALLON = 0.003785411784
_G = 9.80665
_PSI = _POUND * _G / _INCH**2
_BARREL = 42 * _GALLON
_IMPERIAL_GALLON = 0.00454609

_SPELLINGS: dict[Exponents, dict[str, float]] = {
    (0, 1, 0): {
        "m meter meters metre metres 米": 1,
        "km 千米 公里": 1e3,
        "dm": 0.1,
        "cm 厘米": 1e-2,
        "mm 毫米": 1e-3,
        "μm um micron microns 微米": 1e-6,
        "nm": 1e-9,
        'in inch inches "': _INCH,
        "ft foot feet '": _FOOT,
        "ftus usft sft": 1200 / 3937,
        "yd yard yards": 3 * _FOOT,
        "mi mile miles": 5280 * _FOOT,
    },
    (1, 0, 0): {
        "kg kgs 千克": 1,
        "g gram grams 克": 1e-3,
        "t tonne tonnes 吨": 1e3,
        "lb lbs lbm": _POUND,
        "stn": 2000 * _POUND,
    },
    (0, 0, 1): {
        "s sec secs second seconds seg sek 秒": 1,
        "ms": 1e-3,
        "min mins minute minutes 分 分钟": 60,
        "h hr hrs hour hours 小时": 3600,
        "d day days tage jours días dias 天 日": 86400,
        "week weeks": 604800,
    },
    (0, 3, 0): {
        "l liter liters litre litres": 1e-3,
        "cc": 1e-6,
        "gal gallon gallons usgal": _GALLON,
        "impgal ukgal": _IMPERIAL_GALLON,
        "bbl bbls barrel barrels": _BARREL,
        "kl cbm 立方米": 1,
    },
    (0, 3, -1): {
        "gpm usgpm": _GALLON / 60,
        "gph": _GALLON / 3600,
        "gpd": _GALLON / 86400,
        "mgd": 1e6 * _GALLON / 86400,
        "igpm impgpm ukgpm": _IMPERIAL_GALLON / 60,
        "bpm": _BARREL / 60,
        "bph": _BARREL / 3600,
        "bpd": _BARREL / 86400,
        "cfs": _FOOT**3,
        "cfm": _FOOT**3 / 60,
        "lps": 1e-3,
        "lpm": 1e-3 / 60,
        "lph": 1e-3 / 3600,
        "mld": 1e3 / 86400,
        "cmh": 1 / 3600,
    },
    (0, 1, -1): {"fps": _FOOT, "fpm": _FOOT / 60},
    (1, -3, 0): {"pcf": _POUND / _FOOT**3, "ppg": _POUND / _GALLON, "sg": 1e3},
    (1, 1, -2): {
        "n newton newtons": 1,
        "kn": 1e3,
        "dyn dyne dynes": 1e-5,
        "lbf": _POUND * _G,
        "kgf": _G,
    },
    (1, 1, -1): {"ns": 1},
    (1, -2, -2): {"h2o": 1e3 * _G},  # a length times this factor is a pressure
    (1, -1, -2): {
        "pa pascal pascals 帕": 1,
        "hpa mbar": 1e2,
        "kpa 千帕": 1e3,
        "兆帕": 1e6,
        "gpa": 1e9,
        "bar bars": 1e5,
        "atm": 101325,
        "psi": _PSI,
        "ksi kpsi": 1e3 * _PSI,
        "psf": _PSI / 144,
        "mmhg": 133.322387415,
        "inhg": 3386.38864,
    },
    (1, -1, -1): {"pas": 1, "cp cps": 1e-3, "p poise": 0.1},
    (1, 2, -3): {"w": 1, "kw": 1e3, "hp": 550 * _FOOT * _POUND * _G},
}
UNIT_SYMBOLS = {
    spelling: (factor, powers)
    for powers, units in _SPELLINGS.items()
    for spellings, factor in units.items()
    for spelling in spellings.split()
}
_PREFIXES = {"": 1, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "kilo": 1e3, "mega": 1e6}
_TERM_PATTERN = re.compile(
    rf"(\d{{0,4}})({'|'.join(reversed(_PREFIXES))})(?!(?<=micro)n)(h2o|[^\d.+-]*)([+-]?\d)?\.?"
)

_PUNCTUATION_TABLE = str.maketrans("·⋅•∙*×・−–″”′’", ".......--\"\"''", "^{}")
_HOMOGLYPH_TABLE = str.maketrans("aceopkmACEOPKMHT", "асеоркмАСЕОРКМНТ")
_RUSSIAN_WORDS = {"см": "cm", "мкм": "um", "сп": "cP", "кгс": "kgf", "сут": "d", "час": "h"}
_RUSSIAN_LETTERS = str.maketrans("абгеиклмнопрстчМП", "abgeiklmnoprsthMP")
_PHRASE_REPLACEMENTS = {  # applied to lower-case text, in this order
    r" per ": "/",
    r"(?<=^m) ?(rl|a\.?s\.?l\.?)$": "",  # reduced level, or above sea level
    r"\b(?:(?:us[. _-]*)?survey|us)[. _-]*(?:ft|foot|feet)\b": "ftus",
    r"\b(?:ft|foot|feet)[ _-]*(?:us\b|\(us\))": "ftus",
    r"(?<![a-z])(?:sq|square)[. ]*(m|cm|mm|ft|in|foot|feet|inch|metres?|meters?)\b\.?": r"\g<1>2",
    r"(?<![a-z])(?:cu|cubic)[. ]*(m|cm|ft|yd|foot|feet|yards?|metres?|meters?)\b\.?": r"\g<1>3",
    r"\b(us|uk|imp)(?:erial)?[. ]+(gal|gpm)(?:lons?)?": r"\1\2",
    r"(?:(?<=[mnt\"])|(?<=es|rs|ch))[. ]*(of )?"
    r"\(?(h2o|water|w\.?[cgs]\.?|c\.?[ae]\.?|aq|水柱)\)?(?= ?/|$)": ".h2o",
    r"\b(mm|in) hg": r"\1hg",
    r"(?<=\d\d) (?=[a-z])| (?=-\d)": "",
    r" ?/ ?": "/",
    r"[ .]+|-(?=[a-z])": ".",
}


def normalise_characters(unit: str) -> str:
    """Return `unit` with normalised punctuation and Russian transliterated, preserving case.

    >>> normalise_characters("мПа·с"), normalise_characters("t m⁻³")
    ('mPa.s', 't m-3')
    """
    text = (
        unicodedata.normalize("NFKC", unit.replace("º", "°")).translate(_PUNCTUATION_TABLE).strip()
    )
    if not re.search("[а-яА-Я]", text):
        return text
    return re.sub(
        r"\b[cC]\b|[A-Za-z]*[а-яА-Я][A-Za-zа-яА-Я]*",
        lambda match: _transliterate_russian(match[0]),
        text,
    )


def _transliterate_russian(word: str) -> str:
    """Transliterate a Russian unit symbol, which may contain Latin homoglyphs."""
    word = word.translate(_HOMOGLYPH_TABLE)
    letters = (c if c in "МП" else c.lower() for c in word)  # mega and Pa are case-sensitive
    return _RUSSIAN_WORDS.get(word.lower()) or "".join(letters).translate(_RUSSIAN_LETTERS)


def normalise_symbols(text: str) -> str:
    """Return `text` as lower-case unit symbols separated only by points and slashes.

    >>> normalise_symbols("lb per 100 sq. ft"), normalise_symbols("m of water / km")
    ('lb/100ft2', 'm.h2o/km')
    """
    text = text.lower()
    for pattern, replacement in _PHRASE_REPLACEMENTS.items():
        text = re.sub(pattern, replacement, text)
    return text


def compute_si_factor(symbols: str, exponents: Exponents) -> float | None:
    """Return the SI factor of a product of `symbols`; None unless it has these `exponents`.

    Symbols may be concatenated before a negative exponent, as in `ms-1` and `kgm-3`.
    """
    separated = re.sub(r"(?<=[a-z])(min|hr|ft|[cm]m|[dhlms])(?=-\d)", r".\1", symbols)
    products = filter(None, map(_parse_product, (symbols, separated)))
    return next(
        (factor for factor, parsed_exponents in products if parsed_exponents == exponents), None
    )


class _UnitTerm(NamedTuple):
    """One symbol of a product, such as the `100ft2` of `lbf/100ft2`."""

    multiple: int  # the 100, which the exponent does not apply to
    factor: float  # in SI, with its prefix
    base_exponents: Exponents
    exponent: int


def _parse_terms(symbols: str) -> list[_UnitTerm] | None:
    """Parse the `symbols` on one side of a slash; None if any is unknown."""
    terms = []
    position = 0
    while position < len(symbols):
        match = _TERM_PATTERN.match(symbols, position)
        if not match or match.end() == position:
            return None
        multiple, prefix, name, exponent = match.groups()
        is_known = name in UNIT_SYMBOLS or match[0] == "1"  # as in 1/s
        if not is_known or multiple not in ("", "1", "100", "1000"):
            return None
        factor, base_exponents = UNIT_SYMBOLS.get(name, (1.0, (0, 0, 0)))
        factor = _PREFIXES[prefix] * factor
        terms.append(_UnitTerm(int(multiple or 1), factor, base_exponents, int(exponent or 1)))
        position = match.end()
    return terms


def _parse_product(text: str) -> tuple[float, Exponents] | None:
    """Return the SI factor and the exponents of `text`; None if any symbol is unknown.

    Everything after the first slash is in the denominator.
    """
    factor = 1.0
    mass = length = time = 0
    for position, side in enumerate(text.replace("(", "").replace(")", "").split("/")):
        terms = _parse_terms(side)
        if terms is None:
            return None
        sign = 1 if position == 0 else -1
        for term in terms:
            exponent = sign * term.exponent
            factor *= term.multiple**sign * term.factor**exponent
            mass_exponent, length_exponent, time_exponent = term.base_exponents
            mass += exponent * mass_exponent
            length += exponent * length_exponent
            time += exponent * time_exponent
    return factor, (mass, length, time)
