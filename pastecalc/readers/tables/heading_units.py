"""Parsing of the unit in a heading: `Stress (kPa)`, `stress_kpa`, `τ in Pa`, `RL (m asl)`."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from pastecalc.units import table as units

BRACKETED = re.compile(r"[(\[【{]((?:[^()\[\]【】]|\([^()]*\))*)[)\]】}]")
_DIMENSIONS = (
    units.ABSOLUTE_PRESSURE,
    units.ANGLE,
    units.CONSISTENCY,
    units.DENSITY,
    units.FLOW,
    units.FRACTION,
    units.GRADIENT,
    units.LENGTH,
    units.MASS,
    units.MASS_FRACTION,
    units.NUMBER,
    units.PRESSURE,
    units.RATE,
    units.RATIO,
    units.STRESS,
    units.TEMPERATURE,
    units.TIME,
    units.VELOCITY,
    units.VISCOSITY,
)
_UNSUPPORTED_UNITS = re.compile(r"(?i)rpm|[mµμu]?n[·.]?m|hz|rad/s")
_CLOCK_FORMAT = re.compile(r"(?i)(h+|m+|min):(m+|min|s+)(:s+)?")
_UNIT_FRAGMENT = re.compile(r"(?i)per|[/·*×xkcµμ]|kilo|mega|centi|milli|micro")


class HeadingSplit(NamedTuple):
    """One interpretation of a heading as a name and a unit."""

    name: str
    unit: str


def clean_heading(heading: str) -> str:
    """Return `heading` truncated to 120 characters and normalised to Unicode NFKC."""
    return unicodedata.normalize("NFKC", heading[:120].replace("º", "°"))


@lru_cache(maxsize=4096)
def clean_unit(unit: str) -> str:
    """Return `unit` without brackets, a leading "in" or the underscores of a column name.

    >>> [clean_unit(unit) for unit in ("[kPa]", "(in m)", "m3_h", "per_s", "hh:mm:ss")]
    ['kPa', 'm', 'm3/h', '1/s', 's']
    """
    unit = unit.strip()
    if match := BRACKETED.fullmatch(unit):
        unit = match[1].strip()
        after_in = re.fullmatch(r"(?:in|en|em) ((?!H)([^\s,;]+).*)", unit)  # "in Hg" is a unit
        if after_in and is_unit(after_in[2]):
            unit = after_in[1]
    if _CLOCK_FORMAT.fullmatch(unit):
        return "s"  # clock times are converted to seconds
    unit = re.sub(r"^per[_ ]|^1_(?=s$)", "1/", unit)
    if not unit.lower().endswith("pa_s"):
        unit = re.sub(r"(?i)^(m3?|l|k?pa|kg|t)_(s|h|m3?|min)$", r"\1/\2", unit)
    return unit.replace("_per_", "/").replace("_", ".").replace("$", "").rstrip(".")


@lru_cache(maxsize=4096)
def is_unit(cell: str) -> bool:
    """Return whether `cell` is a known unit or any text in brackets."""
    text = clean_unit(cell)
    is_known = any(units.find_conversion(text, dimension) for dimension in _DIMENSIONS)
    return is_known or bool(BRACKETED.fullmatch(cell) or _UNSUPPORTED_UNITS.fullmatch(text))


def _find_unit_in_phrase(text: str) -> str:
    """Return the unit in `m below collar` or `true in 1/s`; "" for `kilo Pa` or `kPa per metre`."""
    suffix = re.split(r"\b(?:in|en|em) ", text)[-1].strip()
    if suffix.strip("-1") and is_unit(suffix):
        return suffix
    words = text.split()
    unit_words = [word for word in words if word.strip("-") and is_unit(word)]
    if len(unit_words) != 1 or re.search(r"\d", text) or any(map(_UNIT_FRAGMENT.fullmatch, words)):
        return ""
    return unit_words[0]


def _iter_bracketed_splits(heading: str) -> Iterator[HeadingSplit]:
    for match in reversed(list(BRACKETED.finditer(heading))):
        before = heading[: match.start()]
        inside = clean_unit(match[0])
        after = heading[match.end() :]
        yield HeadingSplit(f"{before} {after}", inside)
        if is_unit(inside):
            continue
        parts = re.split(r"[,;](?!\d)", inside)
        for index, part in enumerate(parts):
            if unit := _find_unit_in_phrase(part):
                remainder = re.sub(rf"(?<!\S){re.escape(unit)}(?!\S)", " ", part)
                other_words = " ".join([*parts[:index], remainder, *parts[index + 1 :]])
                if not re.search(
                    r"\d", other_words
                ):  # a digit could be a scale factor: (Pa, x1000)
                    yield HeadingSplit(f"{before} {other_words} {after}", unit)


def _iter_trailing_splits(heading: str) -> Iterator[HeadingSplit]:
    for delimiter in re.finditer(r" (?:in|en|em) |[ ,/_.]|(?=°)", heading):
        name, suffix = heading[: delimiter.start()], heading[delimiter.end() :]
        if re.search(r"[(\[][^)\]]*$", name):
            continue  # inside brackets: (K Pa) is not Pa
        yield HeadingSplit(name, clean_unit(suffix))
        if delimiter[0] == "/":
            yield HeadingSplit(name, f"/{suffix}")


@lru_cache(maxsize=4096)
def split_heading(heading: str, unit: str = "") -> tuple[HeadingSplit, ...]:
    """Return every possible split of `heading` into a name and a unit, most likely first.

    `unit` is the cell from a separate row of units, if any.
    """
    heading = clean_heading(heading)
    candidates = [HeadingSplit(heading, clean_unit(unit)), *_iter_bracketed_splits(heading)]
    if percent_prefix := re.match(r"(\w+\.? ?%) (.+)", heading):  # Vol% solids
        candidates.append(HeadingSplit(percent_prefix[2], percent_prefix[1]))
    if "%" in heading:
        candidates.append(HeadingSplit(heading.replace("%", " "), "%"))
    return tuple(split for split in (*candidates, *_iter_trailing_splits(heading)) if split.unit)


def find_rejected_split(
    candidates: Iterable[HeadingSplit], dimension: units.Dimension
) -> HeadingSplit | None:
    """Return the split whose unit is rejected for `dimension`, or None.

    For example, vol% and r/min are rejected although their parts % and /min are convertible.
    """
    candidates = list(candidates)
    convertible_units = [
        split.unit for split in candidates if units.find_conversion(split.unit, dimension)
    ]
    rejected_splits = (
        split for split in candidates if units.get_rejection_reason(split.unit, dimension)
    )
    return next(
        (
            split
            for split in rejected_splits
            if all(unit in split.unit for unit in convertible_units)
        ),
        None,
    )


def _list_unit_candidates(heading: str, unit: str) -> list[HeadingSplit]:
    """Return the splits of `heading`, including the whole heading read as a unit."""
    unit_only = HeadingSplit("", clean_unit(clean_heading(heading)))
    return [split for split in (*split_heading(heading, unit), unit_only) if split.unit]


def find_rejected_unit(heading: str, unit: str, dimension: units.Dimension) -> str:
    """Return a unit in `heading` that resembles one of `dimension` but is rejected, or ""."""
    rejected_split = find_rejected_split(_list_unit_candidates(heading, unit), dimension)
    return rejected_split.unit if rejected_split else ""


def find_heading_unit(heading: str, unit: str, dimension: units.Dimension) -> str:
    """Return a unit of `dimension` anywhere in `heading`, regardless of its name, or ""."""
    if find_rejected_unit(heading, unit, dimension):
        return ""
    texts = (split.unit for split in _list_unit_candidates(heading, unit) if split.unit.strip("-1"))
    return next((text for text in texts if units.find_conversion(text, dimension)), "")


def find_any_unit(heading: str) -> str:
    """Return the first unit of any dimension in `heading`, or ""."""
    return next((split.unit for split in split_heading(heading) if is_unit(split.unit)), "")
