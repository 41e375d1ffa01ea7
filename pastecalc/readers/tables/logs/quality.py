"""Classification of a log's quality marks as good or bad.

A word is classified by its text. The meaning of a numeric code depends on the standard, which is
detected from the codes in the log:

| Standard | Detected by | Good codes |
|---|---|---|
| OPC UA | A 32-bit code | Those whose top two bits are clear |
| AVEVA | 133, with only 0, 1 and 16 | 0, and 133 for an initial value |
| OPC DA, WinCC | Any other code whose low byte is from 128 to 219 | Those codes |
| Validity flag | The column heading | 1 |
"""

import re
from collections.abc import Collection, Mapping

from pastecalc.readers.tables.headings import normalise_words
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import quote_text

_is_good_word = re.compile(r"good|ok|valid|gut|buen|bon|normal|好|良好").match
_is_bad_word = re.compile(
    r"bad|uncertain|questionable|doubtful|invalid|not|err|fail|schlecht|mal|mauvais|坏"
).match
_UA_SEVERITY_MASK = 0b11 << 30  # the bad and uncertain bits
_AVEVA_CODES = {0, 1, 16, 133}
_AVEVA_GOOD_CODES = {0, 133}
_DA_GOOD_CODES = range(128, 220)
_HDA_FLAGS = {1 << bit for bit in range(9)}  # OPC HDA's high word, such as 4 for a raw value
_DA_BAD_CODES = {*range(4, 33, 4), *range(64, 96)}  # defined codes; 0 is good in other standards
QUALITY_HINT = "Specify the good quality with --good-quality, or under the sensor."


def _parse_code(mark: str) -> int | None:
    """Return a decimal or hexadecimal `mark` as an unsigned 32-bit integer, or None.

    Some programs write 32-bit codes as negative numbers.
    """
    if match := re.fullmatch(r"(?i)(?:0x|16#)([0-9a-f]{1,8})", mark):
        return int(match[1], 16)
    if match := re.fullmatch(r"(-?[0-9]{1,10})(?:[.,]0*)?", mark):
        return int(match[1]) % 2**32
    return None


def match_specified_marks(marks: Collection[str], specified: str) -> set[str]:
    """Return "" and the `marks` in the comma-separated `specified`, in any case or number base.

    >>> sorted(match_specified_marks(["0xC0", "0", "GOOD"], "192, Good"))
    ['', '0xC0', 'GOOD']
    """

    def normalise_mark(mark: str) -> int | str:
        code = _parse_code(mark)
        return mark.casefold() if code is None else code

    specified_keys = {normalise_mark(part.strip()) for part in specified.split(",")}
    return {"", *(mark for mark in marks if normalise_mark(mark) in specified_keys)}


def _detect_standard(
    codes: Mapping[str, int], *, has_validity_column: bool
) -> tuple[str, set[int]]:
    """Return the standard that `codes` follow and the good codes among them; "" if unknown."""
    unique_codes = set(codes.values())
    has_severity_bits = any(
        code & _UA_SEVERITY_MASK and code != 2**32 - 1 for code in unique_codes
    )  # -1 is generic
    has_32_bit_zero = any(
        len(mark) == len("0x00000000") and not code for mark, code in codes.items()
    )
    da_good = {
        code
        for code in unique_codes
        if code & 0xFF in _DA_GOOD_CODES and not code & _UA_SEVERITY_MASK
    }
    if not da_good and (has_severity_bits or has_32_bit_zero):
        # A non-zero code below 256 is from another standard: good OPC UA codes use the high word.
        return "OPC UA", {
            candidate
            for candidate in unique_codes
            if not candidate & _UA_SEVERITY_MASK and not 0 < candidate < 256
        }
    if 133 in unique_codes and unique_codes <= _AVEVA_CODES:
        return "AVEVA", unique_codes & _AVEVA_GOOD_CODES
    if da_good or any(code >> 16 in _HDA_FLAGS for code in unique_codes):
        return "OPC DA", da_good
    if has_validity_column and unique_codes and unique_codes <= {0, 1, 2}:
        return "a validity", unique_codes & {1}
    return "", set()


def infer_good_marks(
    counts: Mapping[str, int], *, has_validity_column: bool = False
) -> tuple[set[str], Diagnostics]:
    """Return the good marks and diagnostics, given the reading `counts` by mark."""
    marks = [mark for mark in counts if mark]
    codes = {mark: code for mark in marks if (code := _parse_code(mark)) is not None}
    good_words = {mark for mark in marks if _is_good_word(normalise_words(mark))}
    standard, good_codes = _detect_standard(codes, has_validity_column=has_validity_column)
    good_code_marks = [mark for mark, code in codes.items() if code in good_codes]
    if standard:
        marks_text = ", ".join(map(quote_text, good_code_marks[:6])) or "none of them"
        diagnostics = report_note(
            "quality_standard",
            "By the quality codes of {standard}, the good readings have {good_codes}.",
            standard=standard,
            good_codes=marks_text,
        )
        return {"", *good_words, *good_code_marks}, diagnostics
    unknown_marks = [
        candidate
        for candidate in marks
        if not _is_bad_word(normalise_words(candidate))
        and codes.get(candidate) not in _DA_BAD_CODES
    ]
    if good_words or not unknown_marks:
        return {"", *good_words}, NO_DIAGNOSTICS
    commonest_mark = max(unknown_marks, key=counts.__getitem__)
    return {"", commonest_mark}, report_warning(
        "quality_code_assumed",
        "The quality codes match no single standard, so {good_code}, the most frequent plausible "
        "code, is taken as good. {advice}",
        good_code=quote_text(commonest_mark),
        advice=QUALITY_HINT,
    )
