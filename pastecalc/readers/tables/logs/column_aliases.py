"""Column aliases for historian exports, and matching of a tag within longer names."""

import re
from collections.abc import Iterable
from itertools import product

from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.heading_units import find_any_unit
from pastecalc.readers.tables.headings import (
    FieldSpec,
    HeadingMatch,
    HeadingMatcher,
    normalise_words,
)
from pastecalc.readers.tables.logs.timestamps import classify_timestamp, is_clock
from pastecalc.readers.tables.table_schema import TableSchema
from pastecalc.results.errors import InputError, quote_text


def _combine_aliases(prefixes: str, suffixes: str) -> str:
    """Return every combination of two comma-separated lists. A leading comma is an empty word."""
    return ",".join(map(" ".join, product(prefixes.split(","), suffixes.split(","))))


_TIME_STEMS = r"time(?!d? ?out)|date|stamp|epoch|elapsed|zeit|datum|fecha|hora|heure|时间"
_MATCHER = HeadingMatcher(
    {
        "tag": FieldSpec(
            _combine_aliases(",tag,var,variable,point,item,sensor,signal,channel", ",name,id,path")
            + ",value id,value name,位号,测点",
            allow_brackets=True,
        ),
        "value": FieldSpec(
            _combine_aliases(
                ",real,var,float,num,numeric,raw,tag",
                "value,value y,val,pv,cv,reading,wert,valor,valeur",
            )
            + ",数值,值",
            allow_brackets=True,
        ),
        "quality": FieldSpec(
            _combine_aliases(
                ",opc,data", _combine_aliases("quality,qualität,qualité,calidad,status,q", ",code")
            )
            + ",质量",
            ignored_words=re.compile(r" \d+$"),
            allow_brackets=True,
        ),
        "validity": FieldSpec("validity,valid,validity code", ignored_words=re.compile(r" \d+$")),
        "unit": FieldSpec(
            _combine_aliases(",eng,engineering", "unit,units") + ",uom,eu,einheit,unidad,unité,单位"
        ),
        # The time at which a row was stored or sent, which may be long after the reading.
        "filed": FieldSpec(
            "",
            stems=re.compile(
                r"upload|insert|import|export|receiv|modif|creat|stored|archiv|sync|\bsent\b|上传"
            ),
        ),
        "time": FieldSpec("", stems=re.compile(rf"{_TIME_STEMS}|^(t|ts|utc)\b")),
    }
)
QUALITY_FIELDS = ("quality", "validity")


def _recognise_heading(heading: str, unit: str) -> HeadingMatch | None:
    """Return the field of `heading`, ignoring any unit in it.

    >>> headings = ("RealValue", "Quality.1", "t_stamp", "Upload time", "PT-101")
    >>> [identify_field(text) for text in headings]
    ['value', 'quality', 'time', 'filed', '']
    """
    match = _MATCHER.match_heading(heading)
    if not match and (unit := extract_unit(heading)):
        match = _MATCHER.match_heading(heading.replace(unit, ""))
    return match


def _is_reading_cell(cell: str) -> bool:
    return bool(is_number(cell) or is_clock(cell) or classify_timestamp(cell))


LOG_TABLE = TableSchema(
    "log", _MATCHER, _recognise_heading, [("time",), ("filed",)], _is_reading_cell
)


def identify_field(heading: str) -> str:
    """Return the field of a column with this `heading`, or "" if there is none."""
    match = _recognise_heading(heading, "")
    return match.field if match else ""


def is_time_heading(heading: str) -> bool:
    return _MATCHER.match_heading(heading, fields=["time"]) is not None


def extract_unit(heading: str) -> str:
    """Return any bracketed text at the end of `heading`, otherwise any known unit in it."""
    trailing_match = re.search(r"(?<=\S)\s*[(\[]((?:[^()\[\]]|\(\w+\))+)[)\]]\s*$", heading)
    return (
        trailing_match[1].strip()
        if trailing_match
        else find_any_unit(re.sub(r"^\[.*?\]", "", heading))
    )


def get_tag_suffix(name: str, tag: str) -> str | None:
    """Return the words after `tag` in `name`, or None if `name` lacks `tag` as whole words.

    >>> get_tag_suffix("[plant]UG/PT_101.PV", "PT-101"), get_tag_suffix("PT-1010", "PT-101")
    ('pv', None)
    """
    _, matched_tag, suffix = f" {normalise_words(name)} ".partition(f" {normalise_words(tag)} ")
    return suffix.strip() if matched_tag else None


def find_tag_name(tag: str, names: Iterable[str]) -> str | None:
    """Return the one of `names` that equals `tag` or adds least to it, or None.

    Raise InputError if the best two names tie.
    """

    def get_sort_key(name: str) -> tuple[bool, bool, bool]:
        suffix = (
            (get_tag_suffix(name, tag) or "")
            .removesuffix(normalise_words(extract_unit(name)))
            .strip()
        )
        return (
            name != tag,
            normalise_words(name) != normalise_words(tag),
            bool(suffix) and identify_field(suffix) != "value",
        )

    candidates = sorted(
        (
            candidate
            for candidate in dict.fromkeys(names)
            if get_tag_suffix(candidate, tag) is not None
        ),
        key=get_sort_key,
    )
    if len(candidates) > 1 and get_sort_key(candidates[0]) == get_sort_key(candidates[1]):
        raise InputError(
            f"the tag {quote_text(tag)} could be {quote_text(candidates[0])} or "
            f"{quote_text(candidates[1])}. "
            "Give it in full under sensors.",
            code="ambiguous_tag",
        )
    return candidates[0] if candidates else None
