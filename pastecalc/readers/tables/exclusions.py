"""The rows and columns of a table that are excluded, with the reasons.

Every exclusion is reported. It is also a warning if including it could change the result.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import is_blank, is_value
from pastecalc.readers.tables.column_aliases import (
    FIELD_SPECS,
    is_derived_heading,
    is_summary_label,
    match_heading,
)
from pastecalc.readers.tables.columns import (
    ColumnMatches,
    TableOptions,
    describe_column,
    read_column_numbers,
    select_best_matches,
)
from pastecalc.readers.tables.dataset import REASON_NOT_SELECTED, REASON_SUMMARY_ROW, Dataset
from pastecalc.readers.tables.heading_units import find_heading_unit, is_unit
from pastecalc.results.errors import capitalise_first, quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.units.table import get_rejection_reason

REASON_OSCILLATION = "an oscillation test"
_MODULUS = re.compile(r"""G ?['′’"″*]""")
_FREQUENCY = re.compile(r"(?i)(f|ω|(angular |kreis)?fr[eé]qu\w*)\b")
_INVALID_WORDS = re.compile(
    r"(?i)invalid|\bbad\b|error|fail|reject|exclu|outlier|overload|discard|ignore|suspect|无效|异常|剔除|"
    r"ungültig|fehler|erreur|inválid|無効"
)
_INSTRUMENT_FLAG = re.compile(r"[A-Za-z]{1,3}[+-]|WM[a-z]|taD|[x*!?]")
_VALID_STATUS = re.compile(r"(?i)dy_\w+|ok|good|valid|pass(ed)?|normal|done|正常|-*")
_ELEVATION_FIELDS = ("elevation", "depth", "height")
_FALSE_VALUES = {"0", "false", "no", "n", "nein", "non", "否"}


class UnitMismatch(NamedTuple):
    """A column whose heading matches a field but has an incompatible unit."""

    field: str
    description: str  # a phrase that follows "has"
    is_certain: bool  # the heading cannot mean another quantity


def find_non_data_rows(block: Block, options: TableOptions) -> dict[str, BoolArray]:
    """Return a mask of the rows that every study excludes, by reason."""
    masks = {
        REASON_NOT_SELECTED: options.mask_excluded_rows(block.lines),
        REASON_SUMMARY_ROW: _find_summary_rows(block),
    }
    if block.heading_rows and block.separator == ",":
        heading_count = len(block.heading_rows[0][1])
        if block.column_count > heading_count:
            has_extra_cell = np.array(
                [bool(re.match(r"\d", cell)) for cell in block.get_cells(heading_count)]
            )
            masks["more cells than headings (a decimal or thousands comma?)"] = has_extra_cell
    return masks


def _find_summary_rows(block: Block) -> BoolArray:
    """Return a mask of rows labelled Mean or similar, in column 0 or where the numbers start."""
    is_summary_row = np.zeros(len(block.lines), bool)
    first_numeric_column = block.numeric_columns[0]
    for column in {0, max(first_numeric_column - 1, 0), first_numeric_column}:
        cells = block.get_cells(column)
        words = {cell for cell in set(cells) if cell[:1].isalpha() and not is_blank(cell)}
        if summaries := set(filter(is_summary_label, words)):
            is_summary_row |= [cell in summaries for cell in cells]
    return is_summary_row


def find_flagged_rows(
    block: Block, options: TableOptions, *, is_rheometer: bool
) -> dict[str, BoolArray]:
    """Return masks, by reason, of oscillation rows and rows that a status or remark invalidates."""
    masks = {REASON_OSCILLATION: np.zeros(len(block.lines), bool)}
    for column in range(block.column_count):
        name, unit = block.get_heading(column)
        match = match_heading(name, unit, ("oscillation", "status", "flag", "valid", "remark"))
        if _MODULUS.match(name) or (match and match.field == "oscillation"):
            masks[REASON_OSCILLATION] |= read_column_numbers(block, column, options).values > 0
        elif is_rheometer and _FREQUENCY.match(name):
            is_oscillating = read_column_numbers(block, column, options).values > 0
            if np.sum(~is_oscillating) > 2:  # unlike a speed, a frequency is blank in steady shear
                masks[REASON_OSCILLATION] |= is_oscillating
        elif match and not options.keep_flagged:
            reason, mask = _read_flag_column(block, column, match.field)
            masks[reason] = mask
    return masks


def _read_flag_column(block: Block, column: int, field: str) -> tuple[str, BoolArray]:
    """Return the exclusion reason and the mask of the rows that `column` flags as invalid."""
    cells = np.array(block.get_cells(column), dtype=object)
    texts, text_indices, counts = np.unique(cells, return_inverse=True, return_counts=True)
    is_invalid = np.array(
        [
            _is_invalid_flag(field, text, is_rare=2 * count < len(cells))
            for text, count in zip(texts, counts, strict=True)
        ]
    )
    examples = ", ".join(map(quote_text, texts[is_invalid][:3]))
    return f"flagged {examples} in {describe_column(block, column)}", is_invalid[text_indices]


def _is_invalid_flag(field: str, text: str, *, is_rare: bool) -> bool:
    """Return whether the flag `text` excludes its row. An unknown status does if `is_rare`."""
    if field == "valid":
        return text.lower() in _FALSE_VALUES or bool(_INVALID_WORDS.search(text))
    if field == "remark":
        return bool(_INVALID_WORDS.search(text)) and not re.match(r"(?i)no\b", text)
    tokens = [token for token in re.split(r"[\s,;]+", text) if not _VALID_STATUS.fullmatch(token)]
    if not tokens or text.lower() in _FALSE_VALUES:
        return False
    has_error_token = any(_INSTRUMENT_FLAG.fullmatch(t) or _INVALID_WORDS.search(t) for t in tokens)
    return field == "flag" or is_rare or has_error_token


def find_unit_mismatch(block: Block, column: int, fields: Collection[str]) -> UnitMismatch | None:
    """Return the mismatch if `column` is named as one of `fields` but has an incompatible unit.

    `T (°C)` and `Speed (rpm)` are not certain: they are quantities other than time and velocity.
    """
    name, unit = block.get_heading(column)
    match = match_heading(name, unit, fields)
    if not match or match.has_valid_unit:
        return None
    field = match.field
    bounds = FIELD_SPECS[field].bounds
    reason = (
        get_rejection_reason(match.unit, bounds.dimension)[:-1] if bounds else ""
    )  # drop the full stop
    if not reason:
        reason = f"is not a valid unit (specify it, as in --unit {field}=...)"
    description = f"{field.replace('_', ' ')} in {quote_text(match.unit)}, which {reason}"
    is_ambiguous = re.match(r"[A-Za-z]\b", name) or match_heading(name, unit, ["rotation"])
    return UnitMismatch(field, description, is_certain=not match.is_partial and not is_ambiguous)


def create_base_dataset(
    block: Block,
    used_columns: Collection[int],
    fields: Collection[str] = (),
    missing_fields: Collection[str] = (),
    candidates: ColumnMatches | None = None,
) -> Dataset:
    """Return a dataset with the rows of `block`, no values, and a report of its unused columns.

    `fields` are all those that the study reads, and `missing_fields` those that it would use but
    that have no column. `candidates` has the columns for each field, of which the first is used.
    """
    metadata_texts = [" ".join(filter(None, cells[:40])) for _, cells in block.metadata_rows[-50:]]
    unused_numeric_columns = []
    for column in range(block.column_count):
        if column in used_columns:
            continue
        cells = list(dict.fromkeys(filter(None, block.get_cells(column))))
        if any(map(is_value, cells)):
            unused_numeric_columns.append(column)
        else:
            metadata_texts += (f"{block.get_heading(column)[0]}: {cell}" for cell in cells[:20])
    dataset = Dataset(
        sheet=block.sheet,
        block=0,
        names=(block.title,) if block.title else (),
        lines=block.lines,
        values={},
        sources={},
        unused_columns=tuple(describe_column(block, column) for column in unused_numeric_columns),
        metadata_texts=tuple(text[:200] for text in metadata_texts),
    )
    return dataset.with_warnings(
        *_report_relevant_columns(block, unused_numeric_columns, fields, missing_fields),
        *_report_unused_candidates(block, used_columns, candidates or {}),
        *_report_adjacent_tables(block, fields),
    )


def _report_relevant_columns(
    block: Block, columns: list[int], fields: Collection[str], missing_fields: Collection[str]
) -> Iterator[Message]:
    """Yield a warning text for each of the unused `columns` that could change the result."""
    for column in columns:
        name = describe_column(block, column)
        mismatch = find_unit_mismatch(block, column, fields)
        if mismatch and (mismatch.is_certain or mismatch.field in missing_fields):
            yield create_message(
                "column_has_wrong_unit",
                "{column} is not used: it has {reason}.",
                column=capitalise_first(name),
                reason=mismatch.description,
            )
        elif possible_fields := _find_possible_fields(block, column, missing_fields):
            yield (
                create_message(
                    "unknown_heading",
                    "{column} is not used: its heading is not known here. If it is the "
                    "{fields}, name it with --column.",
                    column=capitalise_first(name),
                    fields=" or ".join(possible_fields),
                )
            )


def _find_possible_fields(block: Block, column: int, missing_fields: Collection[str]) -> list[str]:
    """Return the `missing_fields` that are compatible with the unit of `column`."""
    name, unit = block.get_heading(column)
    match = match_heading(name, unit)
    # A recognised quantity is not a candidate, except a level, which may affect the result.
    if is_derived_heading(name) or (
        match and match.has_valid_unit and match.field not in _ELEVATION_FIELDS
    ):
        return []
    bracketed = re.search(r"[(\[](.+)[)\]]$", f"{name} {unit}".strip())
    has_unknown_unit = bracketed and not is_unit(bracketed[1])
    possible_fields = []
    for field in missing_fields:
        bounds = FIELD_SPECS[field].bounds
        if not bounds or not bounds.dimension.si_unit:
            continue
        if find_heading_unit(name, unit, bounds.dimension) or (
            has_unknown_unit and field == "stress"
        ):
            possible_fields.append(field)
    return possible_fields


def _report_unused_candidates(
    block: Block, used_columns: Collection[int], candidates: ColumnMatches
) -> Iterator[Message]:
    """Yield a warning text for each unused column that ties with the one used but differs."""
    for field, column_matches in candidates.items():
        selected_column = column_matches[0].column
        for alternative in select_best_matches(column_matches):
            if alternative.column not in used_columns and block.get_cells(
                alternative.column
            ) != block.get_cells(selected_column):
                yield (
                    create_message(
                        "ambiguous_column",
                        "The {quantity} is taken from {column}, not {other_column}. Use "
                        "--column if that is wrong.",
                        quantity=field.replace("_", " "),
                        column=describe_column(block, selected_column),
                        other_column=describe_column(block, alternative.column),
                    )
                )


def _report_adjacent_tables(block: Block, fields: Collection[str]) -> Iterator[Message]:
    """Yield a warning text for each row that names two or more `fields` in unheaded columns."""
    unheaded_columns = [
        column for column in range(min(block.column_count, 60)) if not any(block.get_labels(column))
    ]
    for line, *cells in zip(
        block.lines[:200], *map(block.get_cells, unheaded_columns), strict=False
    ):
        matches = (match_heading(cell, "", fields) for cell in cells)
        if len({match.field for match in matches if match}) > 1:
            yield create_message(
                "adjacent_table",
                "Another table starts beside this one in row {row}, and is not read.",
                row=line,
            )
