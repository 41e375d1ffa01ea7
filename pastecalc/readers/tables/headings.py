"""Matching of a column heading to a field and a unit.

Every kind of table uses this module, with its own `HeadingMatcher`.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import islice
from typing import NamedTuple

from pastecalc.readers.quantities import Bounds
from pastecalc.readers.tables.heading_units import (
    BRACKETED,
    HeadingSplit,
    clean_heading,
    clean_unit,
    find_heading_unit,
    find_rejected_split,
    is_unit,
    split_heading,
)
from pastecalc.readers.tables.qualifiers import (
    DIAMETER_PATTERN,
    NON_BORE_PATTERNS,
    SCALE_FACTOR_PATTERN,
)
from pastecalc.results.errors import quote_text
from pastecalc.units import table as units

CJK_PATTERN = re.compile(r"[\u3040-\u9fff]")  # scripts with no spaces between words
_QUALIFIER = re.compile(
    r"(?i)[(\[]((?:ramp )?(?:up|down|upper|lower)(?: ramp)?|mean|avg|average|measured|"
    r"(?:run|rep|test|trial|sample) ?\w{1,2}|上行|下行|平均)[)\]]"
)
_PER_LENGTH = re.compile(r"(?i)\bper ((?:\d+ ?)?(?:k?m|met(?:re|er)s?|ft|foot)) ?\((\w+)\)")
_MAX_LISTED_HEADINGS = 12
_DIAMETER_FIELDS = {"diameter", "size", *NON_BORE_PATTERNS}


class FieldSpec(NamedTuple):
    """The aliases, bounds and default units of a table field."""

    aliases: str  # comma-separated, most reliable first
    bounds: Bounds | None = None  # None for a text column
    default_units: tuple[str, ...] = ()  # with no unit specified, the first that fits the values
    ignored_words: re.Pattern[str] | None = None  # words that are ignored in an exact match
    stems: re.Pattern[str] | None = None  # word fragments that give a partial match
    allow_brackets: bool = False  # for text: brackets may follow the name, as in "Size (mm)"
    exact_only_aliases: str = ""  # aliases that are ambiguous among other words
    acronym: str = ""  # a short alias that also matches among other words


class HeadingMatch(NamedTuple):
    """The field and unit that a heading matches."""

    field: str
    alias: str = ""  # the alias that matched
    is_partial: bool = False  # the heading also has other words
    rank: int = 0  # lower is better: the alias's index or, if partial, minus its length
    unit: str = ""  # as written in the heading
    has_valid_unit: bool = True  # False if `unit` is not a unit of the field

    @property
    def sort_key(self) -> tuple[bool, bool, int]:
        """Return a key that is lowest for the best of several columns that match one field."""
        return self.is_partial, not self.unit, self.rank


@lru_cache(maxsize=4096)
def normalise_words(text: str) -> str:
    """Return `text` as lower-case words with no accents or punctuation."""
    text = unicodedata.normalize("NFKD", text[:200].replace("∆", "Δ")).casefold()
    text = "".join(character for character in text if not unicodedata.combining(character))
    return " ".join(re.findall(r"[^\W_]+", text))


def normalise_name(cell: str) -> str:
    """Return `cell` as normalised words, restoring a name such as 7 that was saved as 7.0."""
    return normalise_words(re.sub(r"^(\d+)[.,]0+$", r"\1", cell))


def format_column_label(column: int, heading: str) -> str:
    """Return the label of a column for messages, numbered from 1.

    >>> format_column_label(1, "Flow")
    'column 2 "Flow"'
    """
    return f"column {column + 1} {quote_text(heading)}" if heading else f"column {column + 1}"


def describe_headings(headings: Iterable[str]) -> str:
    """Return a sentence that lists the first `headings`, for a missing-column message."""
    names = ", ".join(quote_text(name) for name in islice(headings, _MAX_LISTED_HEADINGS) if name)
    return f"Its headings are {names}." if names else ""


@cache
def parse_aliases(aliases: str) -> tuple[str, ...]:
    """Split comma-separated `aliases` into normalised phrases."""
    return tuple(filter(None, map(normalise_words, aliases.split(","))))


def compile_alias_pattern(aliases: str) -> re.Pattern[str]:
    """Return a pattern that finds any of the comma-separated `aliases` in normalised text."""
    return re.compile(
        "|".join(
            phrase if CJK_PATTERN.search(phrase) else rf"\b{phrase}\b"
            for phrase in parse_aliases(aliases)
        )
    )


def find_column(headings: Sequence[str], selector: str) -> int | None:
    """Return the index of the column that `selector` identifies, or None.

    `selector` is a heading, a column number or letter, or a substring of exactly one heading.
    """
    names = list(map(normalise_words, headings))
    normalised_selector = normalise_words(selector)
    if normalised_selector and normalised_selector in names:
        return names.index(normalised_selector)
    if re.fullmatch("[0-9]{1,4}|[A-Z]", selector):
        index = int(selector) - 1 if selector.isdigit() else ord(selector) - ord("A")
        return index if 0 <= index < len(names) else None
    substring_matches = [
        index
        for index, name in enumerate(names)
        if normalised_selector and normalised_selector in name
    ]
    return substring_matches[0] if len(substring_matches) == 1 else None


@cache
def _rank_aliases(aliases: str) -> dict[str, int]:
    """Return the index of each alias, keyed without spaces so that FlowRate matches Flow rate."""
    ranks: dict[str, int] = {}
    for rank, alias in enumerate(parse_aliases(aliases)):
        ranks.setdefault(alias.replace(" ", ""), rank)
    return ranks


def _match_exact_alias(text: str, field: str, spec: FieldSpec) -> HeadingMatch | None:
    """Return a match if `text` equals an alias in `spec`, apart from its `ignored_words`."""
    words = normalise_words(text)
    ranks = _rank_aliases(spec.aliases)
    rank = ranks.get(words.replace(" ", ""))
    if rank is None and spec.ignored_words:
        rank = ranks.get(spec.ignored_words.sub("", words).replace(" ", ""))
    return (
        None if rank is None else HeadingMatch(field, parse_aliases(spec.aliases)[rank], rank=rank)
    )


def _contains_phrase(phrase: str, words: str) -> bool:
    """Return whether `phrase` matches within `words`. Symbols such as `z` or `dp` are too short."""
    if CJK_PATTERN.search(phrase):
        return len(phrase) > 1
    return len(phrase) > 3 and f" {phrase} " in f" {words} "


def _match_alias(text: str, field: str, spec: FieldSpec) -> HeadingMatch | None:
    """Return a match if `text` equals or contains an alias in `spec`."""
    if exact_match := _match_exact_alias(text, field, spec):
        return exact_match
    words = normalise_words(text)
    if spec.ignored_words:
        words += " | " + " ".join(spec.ignored_words.sub("", words).split())
    if spec.acronym in words.split():
        return HeadingMatch(field, spec.acronym, is_partial=True, rank=-len(words))
    contained_aliases = [
        alias
        for alias in parse_aliases(spec.aliases)
        if alias in words and _contains_phrase(alias, words)
    ]
    contained_aliases = [
        phrase
        for phrase in contained_aliases
        if phrase not in parse_aliases(spec.exact_only_aliases)
    ]
    if not contained_aliases:
        return None
    longest = max(contained_aliases, key=len)
    return HeadingMatch(field, longest, is_partial=True, rank=-len(longest))


def _match_text_field(heading: str, field: str, spec: FieldSpec) -> HeadingMatch | None:
    match = _match_exact_alias(heading, field, spec)
    if not match and spec.allow_brackets:
        match = _match_exact_alias(BRACKETED.sub(" ", heading), field, spec)
    if not match and spec.stems and spec.stems.search(normalise_words(heading)):
        match = HeadingMatch(field, is_partial=True)
    return match


def _match_with_valid_unit(
    heading: str, valid_splits: Sequence[HeadingSplit], field: str, spec: FieldSpec
) -> HeadingMatch | None:
    """Return the best match for a `heading` that has a valid unit of the field."""
    matches = [
        alias_match._replace(unit=split.unit)
        for split in valid_splits
        if (alias_match := _match_alias(split.name, field, spec))
    ]
    if matches:
        return min(matches, key=lambda match: match.sort_key)
    # A symbol matches if the other words are in brackets, as in Z (local) (m), but not d (50) (µm).
    bracketed_text = " ".join(BRACKETED.findall(heading)).replace(valid_splits[0].unit, "")
    symbol_match = _match_exact_alias(BRACKETED.sub(" ", heading), field, spec)
    if not symbol_match or re.search(r"\d", bracketed_text):
        return None
    return symbol_match._replace(
        is_partial=True, rank=-len(symbol_match.alias), unit=valid_splits[0].unit
    )


def _find_other_unit(heading: str, unit: str, *, has_alias: bool) -> HeadingSplit | None:
    """Return a split whose unit is in brackets, on a row of units, or a known unit at the end."""
    explicit_units = {
        clean_unit(unit),
        *(clean_unit(match[0]) for match in BRACKETED.finditer(heading)),
    }
    for split in split_heading(heading, unit):
        if not split.unit.strip("-") or split.unit.isdigit():
            continue
        is_known = (
            len(split.unit) > 1 and split.unit != "min" and is_unit(split.unit)
        )  # min is also a word
        if (
            split.unit in explicit_units
            or is_known
            or (not has_alias and heading.endswith(f" in {split.unit}"))
        ):
            return split
    return None


def _match_with_invalid_unit(
    split: HeadingSplit, field: str, spec: FieldSpec
) -> HeadingMatch | None:
    match = _match_alias(split.name, field, spec)
    return match._replace(unit=split.unit, has_valid_unit=False) if match else None


def _match_quantity_field(
    heading: str, unit: str, field: str, spec: FieldSpec
) -> HeadingMatch | None:
    assert spec.bounds
    heading_splits = split_heading(heading, unit)
    dimension = spec.bounds.dimension
    if rejected_split := find_rejected_split(heading_splits, dimension):
        return _match_with_invalid_unit(rejected_split, field, spec)
    full_match = _match_alias(heading, field, spec)
    is_exact = full_match is not None and not full_match.is_partial
    valid_splits = [
        split for split in heading_splits if units.find_conversion(split.unit, dimension)
    ]
    match = _match_with_valid_unit(heading, valid_splits, field, spec) if valid_splits else None
    if match and not (match.is_partial and is_exact):
        return match
    if is_exact and not clean_unit(unit).strip("-"):
        return full_match
    if other_split := _find_other_unit(heading, unit, has_alias=full_match is not None):
        return _match_with_invalid_unit(other_split, field, spec)
    return full_match


def _standardise_heading(heading: str) -> str:
    """Convert bracketed qualifiers, R-style names and "per m (kPa)" to the standard form."""
    heading = _QUALIFIER.sub(r" \1 ", clean_heading(heading).lstrip("#' ")).strip()
    if r_style_match := re.fullmatch(r"(.+?)\.\.(\w[\w.]*)\.", heading):  # R's form of Stress (kPa)
        heading = f"{r_style_match[1]} ({r_style_match[2].replace('1.', '1/')})"
    return _PER_LENGTH.sub(r"(\2/\1)", heading)


def _resolve_volume_fraction(match: HeadingMatch) -> HeadingMatch:
    """Convert a `solids_content` match in a unit such as vol% to a `solids_by_volume` match."""
    has_invalid_unit = match.field == "solids_content" and not match.has_valid_unit
    if has_invalid_unit and units.find_conversion(match.unit, units.VOLUME_FRACTION):
        return match._replace(field="solids_by_volume", has_valid_unit=True)
    return match


def _select_best_matches(matches: Sequence[HeadingMatch]) -> list[HeadingMatch]:
    """Return the best `matches`: by exact alias, then valid unit, then longest partial alias."""

    def get_sort_key(match: HeadingMatch) -> tuple[bool, bool, int]:
        return match.is_partial, not match.has_valid_unit, match.rank if match.is_partial else 0

    best_key = min(map(get_sort_key, matches), default=None)
    return [match for match in matches if get_sort_key(match) == best_key]


class HeadingMatcher:
    """Matcher of headings to the fields of one kind of table.

    A heading with a word that matches `derived_pattern`, such as "error", describes a derived value
    and does not match a field, unless the word is part of the alias.
    """

    def __init__(
        self, fields: Mapping[str, FieldSpec], derived_pattern: re.Pattern[str] | None = None
    ) -> None:
        self.fields = fields
        self._derived_pattern = derived_pattern
        self._cached_matches = lru_cache(maxsize=4096)(self._compute_matches)

    def match_heading(
        self, heading: str, unit: str = "", fields: Collection[str] | None = None
    ) -> HeadingMatch | None:
        """Return the best match for `heading`; None if a field outside `fields` matches better.

        `unit` is the cell from a separate row of units, if any.
        """
        allowed_fields = self.fields if fields is None else fields
        matches = self._cached_matches(heading, unit) if heading else []
        return next((match for match in matches if match.field in allowed_fields), None)

    def _compute_matches(self, heading: str, unit: str) -> list[HeadingMatch]:
        label = clean_heading(heading)
        heading = _standardise_heading(heading)
        derived_words = (
            self._derived_pattern.findall(normalise_words(heading)) if self._derived_pattern else []
        )
        matches = []
        for field, spec in self.fields.items():
            if spec.bounds:
                match = _match_quantity_field(heading, unit, field, spec)
            else:
                match = _match_text_field(label, field, spec)
            if match and all(word in match.alias for word in derived_words):
                matches.append(_resolve_volume_fraction(match))
        best_matches = _select_best_matches(matches)
        if not derived_words:
            best_matches = (
                self._match_non_bore_diameter(heading, unit, best_matches) or best_matches
            )
        if factor := SCALE_FACTOR_PATTERN.search(BRACKETED.sub("", heading)):
            best_matches = [
                best_match._replace(
                    unit=f"{factor[0]} {best_match.unit}".strip(), has_valid_unit=False
                )
                for best_match in best_matches
            ]
        return best_matches

    def _match_non_bore_diameter(
        self, heading: str, unit: str, best_matches: Sequence[HeadingMatch]
    ) -> list[HeadingMatch]:
        """Return an outside or nominal diameter match if `heading` has that qualifier anywhere."""
        words = normalise_words(heading)
        fields = {match.field for match in best_matches}
        if fields & _DIAMETER_FIELDS or (not fields and DIAMETER_PATTERN.search(words)):
            for field, pattern in NON_BORE_PATTERNS.items():
                if field in self.fields and pattern.search(words):
                    return [
                        HeadingMatch(field, unit=find_heading_unit(heading, unit, units.LENGTH))
                    ]
        return []
