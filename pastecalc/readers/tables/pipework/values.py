"""Reading of a pipework column as validated values in SI, with diagnostics."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pastecalc.core.numerics import AnyArray, BoolArray, FloatArray, TextArray
from pastecalc.readers.quantities import Bounds, parse_quantity
from pastecalc.readers.segment_table import is_specified
from pastecalc.readers.tables.cells import (
    DECIMAL_MARKS,
    MergedCell,
    ParsedNumbers,
    describe_cell_error,
    infer_unit,
    read_numbers,
)
from pastecalc.readers.tables.grid import is_legacy_encoding
from pastecalc.readers.tables.pipework.angle_notation import parse_angles
from pastecalc.readers.tables.pipework.fields import NON_REPEATING_KEYS, PIPE_KEYS
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.values import parse_value
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_note,
    report_warning,
    report_warnings,
)
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.units import table as units

_DASHES = {"-", "–", "—"}
_SIZE_FIELDS = (
    "size",
    "nominal",
    "outside",
    "wall_thickness",
)  # with these, a material gives a rating
_FLAG_SYNONYMS = {"y": "yes", "1": "yes", "x": "yes", "n": "no", "0": "no"}
_STATION = re.compile(r"(?i)(?:[a-z]{0,2}k|ch|sta)?[. ]*(\d{1,5}) ?\+ ?(\d{2,3})([.,]\d{1,9})?")
_MAX_COLUMN_ERRORS = 20  # distinct errors per column
_ROW_SELECTION_HINT = (
    " Every row is read, so correct this one, or choose the others with rows: beside file."
)


def _is_feet(unit: str) -> bool:
    return units.find_conversion(unit, units.LENGTH) == units.find_conversion("ft", units.LENGTH)


def _record_column_use(table: Table, field: str, unit: str = "") -> Diagnostics:
    source = f"{field.replace('_', ' ')} from {table.format_label(field)}"
    return table.report_column_used(field, f"{source} in {unit}" if unit else source)


def report_ignored_column(table: Table, field: str, reason: str) -> Diagnostics:
    """Return a warning that the optional column of `field` is not used because of `reason`."""
    label = table.format_label(field)
    usage = table.report_column_used(field, f"nothing from {label}")
    return usage + report_warning(
        "unusable_column", "{column} is not used: {reason}", column=label, reason=reason
    )


def _read_cells(table: Table, field: str) -> tuple[list[str], Diagnostics]:
    """Return the cells of `field`, with placeholders for "nothing" normalised."""
    index, match = table.columns_by_field[field]
    cells = table.get_cells(field)
    diagnostics = _record_column_use(table, field)
    if match.is_partial:
        diagnostics += report_warning(
            "inexact_heading",
            '{column} is taken as the {quantity}. Confirm it with "columns: '
            '{field}={column_number}", or name another.',
            column=table.format_label(field),
            quantity=field.replace("_", " "),
            field=field,
            column_number=index + 1,
        )
    if (
        field in NON_REPEATING_KEYS
        and table.detected.sheet
        and any(isinstance(cell, MergedCell) for cell in cells)
    ):
        diagnostics += report_note(
            "merged_cell",
            "A merged cell in {column} counts once, on its first row.",
            column=table.format_label(field),
        )
        cells = ["" if isinstance(cell, MergedCell) else cell for cell in cells]
    return _normalise_placeholders(table, field, cells), diagnostics


def _normalise_placeholders(table: Table, field: str, cells: list[str]) -> list[str]:
    """Replace a dash in an optional column with "", and "none" of a counted item with 0."""
    if field not in table.required_fields and field != "name" and not _DASHES.isdisjoint(cells):
        cells = ["" if cell in _DASHES else cell for cell in cells]
    if field in NON_REPEATING_KEYS or field == "lining":
        replacement = "" if field == "burst_disc" else "0"
        cells = [replacement if cell.lower() in ("none", "nil") else cell for cell in cells]
    return cells


def _find_spreadsheet_errors(
    table: Table, field: str, cells: TextArray
) -> tuple[BoolArray, Diagnostics]:
    """Return a mask of the cells with a spreadsheet error such as #REF!, and an error for each."""
    has_error = np.zeros(len(cells), dtype=bool)
    diagnostics = NO_DIAGNOSTICS
    for text in dict.fromkeys(cell for cell in cells if cell[:1] in "#=E"):
        if (error_text := describe_cell_error(text)) and has_error.sum() < _MAX_COLUMN_ERRORS:
            diagnostics += table.report_row_errors(
                cells == text, f"{{place}} {error_text}", field, code="invalid_cell"
            )
            has_error |= cells == text
    return has_error, diagnostics


def read_text_column(table: Table, field: str) -> tuple[TextArray, Diagnostics]:
    """Return the text of `field` in each row, with "" for empty cells."""
    cell_list, diagnostics = _read_cells(table, field)
    cells = np.array(cell_list, dtype=object)
    diagnostics += _find_spreadsheet_errors(table, field, cells)[1]
    if field in table.required_fields:
        diagnostics += table.report_row_errors(
            cells == "", "{place} is empty." + _ROW_SELECTION_HINT, field, code="empty_column"
        )
    encoding = table.file_format.partition(" text")[0]
    non_ascii_cell = next((cell for cell in cells if not cell.isascii()), "")
    if non_ascii_cell and is_legacy_encoding(table.file_format) and not table.options.encoding:
        diagnostics += report_warning(
            "guessed_encoding",
            "the text is not Unicode, so its encoding is a guess: {encoding}, which gives "
            "{text} in {column}. Specify encoding: to confirm or correct it.",
            encoding=encoding,
            text=quote_text(non_ascii_cell),
            column=table.format_label(field),
        )
    return cells, diagnostics


def _parse_keywords(field: str, cells: TextArray) -> tuple[dict[str, object], dict[str, str]]:
    """Parse each distinct cell as in a case file; return the values and error texts by cell."""
    key = PIPE_KEYS[field]
    values_by_text = {}
    error_texts = dict[str, str]()
    for text in dict.fromkeys(cells[cells != ""]):
        word = _FLAG_SYNONYMS.get(text.lower(), text) if key.kind == "flag" else text
        try:
            values_by_text[text] = parse_value(word, key)
        except InputError as error:
            error_texts[text] = str(error)
            if len(error_texts) > _MAX_COLUMN_ERRORS:
                break
    return values_by_text, error_texts


def _report_invalid_keyword(
    table: Table, field: str, mask: BoolArray, error_text: str
) -> Diagnostics:
    if field == "material" and not any(
        size_field in table for size_field in _SIZE_FIELDS
    ):  # only a label
        return report_warning(
            "unusable_cells",
            "{column} is not used in row {rows}: {reason}",
            column=table.format_label(field),
            rows=table.format_rows(mask),
            reason=error_text,
        )
    return table.report_row_errors(mask, f"{{place}}: {error_text}", field, code="invalid_cell")


def read_keyword_column(table: Table, field: str) -> tuple[AnyArray, Diagnostics]:
    """Return a column of keywords, validated as in a case file. Flags are 1, 0 or NaN."""
    cells, diagnostics = read_text_column(table, field)
    values_by_text, error_texts = _parse_keywords(field, cells)
    if error_texts and not values_by_text:
        diagnostics += report_ignored_column(table, field, next(iter(error_texts.values())))
    else:
        for text, error_text in error_texts.items():
            diagnostics += _report_invalid_keyword(table, field, cells == text, error_text)
    if PIPE_KEYS[field].kind == "flag":
        return np.array(
            [values_by_text.get(cell, np.nan) for cell in cells], dtype=float
        ), diagnostics
    return np.array([values_by_text.get(cell, "") for cell in cells], dtype=object), diagnostics


def _parse_stations(cells: list[str], unit: str) -> ParsedNumbers:
    """Parse station notation: 1+250 is 1250 m, and 12+50 is 1250 ft.

    In metres, 12+50 is NaN, because its meaning depends on the country.
    """
    is_feet = _is_feet(unit)
    values = np.full(len(cells), np.nan)
    for row, match in enumerate(map(_STATION.fullmatch, cells)):
        if match and (is_feet or len(match[2]) == 3):
            values[row] = float(match[1] + match[2] + (match[3] or "").replace(",", "."))
    return ParsedNumbers(values, {"ft" if is_feet else "m": np.flatnonzero(np.isfinite(values))})


def parse_numbers(table: Table, field: str, cells: list[str], unit: str = "") -> ParsedNumbers:
    """Return the numbers in the `cells` of one column, in any notation that `field` accepts."""
    bounds = table.schema.vocabulary.fields[field].bounds
    if not bounds or bounds.dimension is not units.ANGLE:
        return _parse_decimals(table, field, cells, unit)
    angles = parse_angles(cells, table.get_heading(field), is_azimuth=field == "azimuth")
    degrees = np.array(angles, dtype=float)
    rows = np.flatnonzero(np.isfinite(degrees))
    decimal_cells = [
        cell if angle is None else "" for cell, angle in zip(cells, angles, strict=True)
    ]
    numbers = _parse_decimals(table, field, decimal_cells, unit)
    if rows.size:
        numbers.values[rows] = degrees[rows]
        numbers.rows_by_unit["deg"] = np.r_[numbers.rows_by_unit.get("deg", rows[:0]), rows]
    return numbers


def _parse_decimals(table: Table, field: str, cells: list[str], unit: str) -> ParsedNumbers:
    if field == "chainage" and any(map(_STATION.fullmatch, cells[:5])):
        return _parse_stations(cells, unit)
    mark = DECIMAL_MARKS[table.options.decimal]
    try:
        return read_numbers(cells, table.decimal_marks, table.detected.separator, mark)
    except InputError as error:
        offending_rows = (
            row for row, cell in enumerate(cells) if cell and quote_text(cell)[:-1] in str(error)
        )
        line = int(table.lines[next(offending_rows, 0)])
        raise InputError(
            ValidationIssue(str(error), line=line, key=table.format_label(field), code=error.code)
        ) from None


def _get_heading_unit(table: Table, field: str, bounds: Bounds) -> str:
    """Return the heading's unit if it is of the field's dimension, else "". Raise if rejected."""
    unit = table.columns_by_field[field].match.unit
    if reason := units.get_rejection_reason(unit, bounds.dimension):
        raise table.create_error(
            f"{table.format_label(field)}: {quote_text(unit)} {reason}", code="ambiguous_unit"
        )
    return unit if units.find_conversion(unit, bounds.dimension) else ""


def read_quantity_column(
    table: Table, field: str, specified_unit: str = "", fallback_unit: str = ""
) -> tuple[FloatArray, Diagnostics]:
    """Return the column of `field` in SI, with NaN for empty cells.

    If the heading has no unit, `specified_unit` applies. Otherwise a unit is assumed, with a
    warning: `fallback_unit`, or the first default unit that puts the values within bounds.
    """
    spec = table.schema.vocabulary.fields[field]
    heading_unit = table.columns_by_field[field].match.unit
    assert spec.bounds
    bounds = spec.bounds
    dimension = spec.bounds.dimension
    cells, diagnostics = _read_cells(table, field)
    unit = _get_heading_unit(table, field, bounds) or specified_unit
    numbers = parse_numbers(table, field, cells, unit)
    diagnostics += report_warnings(
        message.wrap("{column}: {message}", column=table.format_label(field))
        for message in numbers.warnings
    )
    values = np.full(len(cells), np.nan)
    is_unitless = np.isfinite(numbers.values)
    with np.errstate(over="ignore"):
        for cell_unit, rows in numbers.rows_by_unit.items():
            is_unitless[rows] = False
            if units.find_conversion(cell_unit, dimension):
                values[rows] = units.to_si(numbers.values[rows], cell_unit, dimension)
                fallback_unit = cell_unit
        if is_unitless.any():
            if heading_unit and not unit and dimension.common_units:
                raise table.create_error(
                    f"{table.format_label(field)}: {quote_text(heading_unit)} is not a unit of "
                    f"{dimension.name}. "
                    f"Write, for example, {' or '.join(bounds.likely_units)}.",
                    code="wrong_unit",
                )
            default_unit = spec.default_units[:2][-1]  # the first is SI, if there are several
            applied_unit = (
                unit
                or fallback_unit
                or infer_unit(numbers.values[is_unitless], spec.default_units, bounds, default_unit)
            )
            values[is_unitless] = units.to_si(numbers.values[is_unitless], applied_unit, dimension)
            diagnostics += _record_column_use(table, field, applied_unit)
            if not unit and dimension.si_unit:
                diagnostics += table.report_unit_assumed(field, applied_unit)
    column = np.array(cells, dtype=object)
    if field not in table.required_fields:
        values = _parse_prefixed_values(column, values, bounds)
    return values, diagnostics + _report_unparsed_cells(
        table, field, column, values
    ) + _report_invalid_values(table, field, values)


def _parse_prefixed_values(cells: TextArray, values: FloatArray, bounds: Bounds) -> FloatArray:
    """Return `values` with cells such as PN16, whose number follows a prefix, also parsed."""
    values = values.copy()
    for row in np.flatnonzero(np.isnan(values) & (cells != "")):
        if cells[row][0].isalpha():
            with suppress(InputError):
                values[row] = parse_quantity(cells[row], bounds)
    return values


def _report_unparsed_cells(
    table: Table, field: str, cells: TextArray, values: FloatArray
) -> Diagnostics:
    """Report the cells that should contain a number but could not be parsed."""
    is_required = field in table.required_fields
    is_unparsed = np.isnan(values) & (is_required | (cells != ""))
    if not is_unparsed.any():
        return NO_DIAGNOSTICS
    has_error, diagnostics = _find_spreadsheet_errors(table, field, cells)
    if (
        not is_required
        and np.isnan(values).all()
        and all(cell[0].isalpha() for cell in cells if cell)
    ):
        return diagnostics + report_ignored_column(table, field, "it contains no numbers.")
    message = "no number in {place}, but {}."
    if is_required:
        message += _ROW_SELECTION_HINT
    return diagnostics + table.report_row_errors(
        is_unparsed & ~has_error, message, field, code="not_a_number"
    )


def _report_invalid_values(table: Table, field: str, values: FloatArray) -> Diagnostics:
    """Report the `values` that are out of bounds, and counts that are not integers."""
    bounds = table.schema.vocabulary.fields[field].bounds
    assert bounds
    is_out_of_bounds = bounds.is_outside(values)
    diagnostics = table.report_row_errors(
        is_out_of_bounds,
        f"{{place}} contains {{}}, but must be {bounds}.",
        field,
        code="value_out_of_range",
    )
    if field in PIPE_KEYS and PIPE_KEYS[field].kind == "count":
        is_fractional = (np.round(values) != values) & is_specified(values)
        diagnostics += table.report_row_errors(
            is_fractional, "{place} contains {}, not a whole number.", field, code="not_an_integer"
        )
    return diagnostics


def read_distance_columns(
    table: Table, fields: Sequence[str]
) -> tuple[dict[str, FloatArray], Diagnostics]:
    """Return the distance columns in m. One with no unit is in feet if another is, else metres."""
    specified_unit = table.options.units
    conversion = units.find_conversion(specified_unit, units.LENGTH)
    if not conversion:
        raise InputError(
            f"units: {quote_text(specified_unit)} is not a unit of length.", code="wrong_unit"
        )
    heading_units = {field: table.columns_by_field[field].match.unit for field in fields}
    fallback_unit = "ft" if any(map(_is_feet, heading_units.values())) else "m"
    columns = {}
    diagnostics = NO_DIAGNOSTICS
    for field, unit in heading_units.items():
        if (
            specified_unit
            and unit
            and units.find_conversion(unit, units.LENGTH) not in (None, conversion)
        ):
            diagnostics += report_warning(
                "column_unit_kept",
                "{column} keeps its own unit, not units: {unit}.",
                column=table.format_label(field),
                unit=specified_unit,
            )
        columns[field], column_diagnostics = read_quantity_column(
            table, field, specified_unit, fallback_unit
        )
        diagnostics += column_diagnostics
    return columns, diagnostics
