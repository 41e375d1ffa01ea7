"""Reading of the values in the columns of one series, excluding unusable rows."""

import re
from collections.abc import Mapping

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray
from pastecalc.readers.quantities import Bounds
from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import is_blank, read_numbers
from pastecalc.readers.tables.column_aliases import FIELD_SPECS, MIX_FIELDS
from pastecalc.readers.tables.columns import (
    ColumnMatch,
    TableOptions,
    convert_to_si,
    describe_column,
    forward_fill,
    read_field_numbers,
    read_name_column,
)
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.request import TableRequest, UnusableTableError
from pastecalc.readers.tables.required_columns import RequiredFields
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.results.errors import quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.units.table import parse_pressure_datum

IS_CENSORED = "is_censored"  # key in `Dataset.values` for the mask of upper-limit values
_UPPER_LIMIT = re.compile(r"(?i)(?:[<＜≤]=?|less than|below|under|小于) ?(.+)")
RIG_FIELDS = ("diameter", "length", "density", "height", "drop", "rise", "angle")
CONSTANT_FIELDS = (
    *RIG_FIELDS,
    "elevation_in",
    "elevation_out",
    *MIX_FIELDS[1:],
)  # often written once for several rows


class SeriesReader:
    """Reader that adds one series to `dataset` column by column and collects row exclusions."""

    def __init__(
        self,
        dataset: Dataset,
        block: Block,
        shared_exclusions: Mapping[str, BoolArray],
        required_fields: RequiredFields,
        request: TableRequest,
        options: TableOptions,
    ) -> None:
        self.dataset = dataset
        self.block = block
        self.shared_exclusions = shared_exclusions  # rows excluded from every series, by reason
        self.required_fields = required_fields
        self.request = request
        self.options = options
        self.exclusion_masks = dict(shared_exclusions)  # those, plus this series' own exclusions
        self.assumed_units: list[str] = []

    def read_columns(self, columns: Mapping[str, ColumnMatch]) -> Dataset:
        """Return the dataset with the values of `columns` added and excluded rows dropped."""
        _validate_tap_units(columns, self.options)
        for field, column_match in columns.items():
            self._add_warning(column_match.warning_text)
            if bounds := FIELD_SPECS[field].bounds:
                self._add_quantity(field, column_match, bounds)
            else:
                self._add_text(field, column_match.column)
        if self.assumed_units:
            self._add_warning(
                create_message(
                    "units_assumed",
                    "The file gives no unit, so it is read with {columns}. Use --unit if not.",
                    columns=" and ".join(self.assumed_units),
                )
            )
        return self.dataset.apply_exclusions(self.exclusion_masks, exclusions.REASON_OSCILLATION)

    def _add_warning(self, *messages: Message | None) -> None:
        self.dataset = self.dataset.with_warnings(*messages)

    def _add_text(self, field: str, column: int) -> None:
        texts = read_name_column(self.block, column)
        self.dataset = self.dataset.with_field(field, texts, describe_column(self.block, column))

    def _add_quantity(self, field: str, column_match: ColumnMatch, bounds: Bounds) -> None:
        name = describe_column(self.block, column_match.column)
        numbers = read_field_numbers(self.block, field, column_match, self.options)
        values, unit, is_unit_assumed = convert_to_si(
            numbers, field, self.options.units.get(field, column_match.unit)
        )
        if field in self.request.censored_fields:
            values = self._add_upper_limits(field, column_match.column, values, unit)
        if np.isnan(values).all() and field not in self.required_fields:
            is_relevant = field in CONSTANT_FIELDS or field in self.request.optional_fields
            if is_relevant and _find_text_cells(self.block, column_match.column, values).any():
                self._add_warning(
                    create_message(
                        "column_without_numbers",
                        "{column} contains no numbers that can be read, so it is not used.",
                        column=name,
                    )
                )
            return
        self._add_warning(
            *(each.wrap("In {column}, {message}", column=name) for each in numbers.warnings)
        )
        if is_unit_assumed:
            self.assumed_units.append(f"{field.replace('_', ' ')} in {unit}")
        values = self._handle_missing_values(field, column_match.column, values)
        self.dataset = self.dataset.with_field(field, values, f"{name} in {unit}" if unit else name)
        self.exclusion_masks[f"{name} is outside {bounds}"] = bounds.is_outside(values)

    def _add_upper_limits(
        self, field: str, column: int, values: FloatArray, unit: str
    ) -> FloatArray:
        """Return `values` with the limit of each cell such as <40, which `IS_CENSORED` marks."""
        block = self.block
        matches = map(_UPPER_LIMIT.fullmatch, block.get_cells(column))
        cells = [match[1] if match else "" for match in matches]
        numbers = read_numbers(cells, block.decimal_marks, block.separator, self.options.decimal)
        is_censored = np.isfinite(numbers.values)
        self.dataset = self.dataset._replace(
            values={**self.dataset.values, IS_CENSORED: is_censored}
        )
        if not is_censored.any():
            return values
        return np.where(is_censored, convert_to_si(numbers, field, unit)[0], values)

    def _handle_missing_values(self, field: str, column: int, values: FloatArray) -> FloatArray:
        """Return `values` forward-filled where allowed, and exclude rows still missing one."""
        if field in self.request.sparse_fields:
            self._handle_text_cells(column, _find_text_cells(self.block, column, values))
            return values
        if field != self.required_fields[-1]:  # the measured field is never forward-filled
            values = _fill_empty_cells(
                self.block,
                column,
                values,
                is_constant=field in CONSTANT_FIELDS,
                is_required=field in self.required_fields,
            )
        if field not in self.request.nullable_fields:
            self._exclude_rows(column, np.isnan(values))
        return values

    def _handle_text_cells(self, column: int, is_text: BoolArray) -> None:
        """Exclude or warn about text cells in a sparse `column`.

        At or before the first numeric column, text labels a row that is not a reading.
        """
        if column <= self.block.numeric_columns[0]:
            self._exclude_rows(column, is_text)
        else:
            is_excluded = np.any(list(self.shared_exclusions.values()), axis=0)
            self._add_warning(_report_text_cells(self.block, column, is_text & ~is_excluded))

    def _exclude_rows(self, column: int, mask: BoolArray) -> None:
        self.exclusion_masks[f"no number in {describe_column(self.block, column)}"] = mask


def _validate_tap_units(columns: Mapping[str, ColumnMatch], options: TableOptions) -> None:
    """Raise if one pressure tap is in absolute pressure and the other is not."""
    tap_fields = [field for field in ("pressure_in", "pressure_out") if field in columns]
    tap_units = [options.units.get(field, columns[field].unit) for field in tap_fields]
    is_absolute = [parse_pressure_datum(unit) == "absolute" for unit in tap_units]
    if any(is_absolute) and not all(is_absolute):
        raise UnusableTableError("has one tap in absolute pressure and the other not", set(columns))


def _find_text_cells(block: Block, column: int, values: FloatArray) -> BoolArray:
    """Return a mask of the rows that have neither a number nor a "not measured" placeholder."""
    is_text = np.isnan(values)
    if is_text.any():
        is_text &= [not is_blank(cell) for cell in block.get_cells(column)]
    return is_text


def _report_text_cells(block: Block, column: int, mask: BoolArray) -> Message | None:
    if not mask.any():
        return None
    first_text = block.get_cells(column)[np.argmax(mask)]
    return create_message(
        "cell_read_as_empty",
        "In {column}, row {rows} contains no number ({text}), so that cell is taken as empty.",
        column=describe_column(block, column),
        rows=format_row_ranges(block.lines[mask], 5),
        text=quote_text(first_text),
    )


def _fill_empty_cells(
    block: Block, column: int, values: FloatArray, *, is_constant: bool, is_required: bool
) -> FloatArray:
    """Return `values`, forward-filled into empty cells if the column resembles merged cells.

    A field that `is_constant` during a test is always filled. Any other optional column is filled
    only if every value has an empty cell below it, unlike dropouts in an instrument's log.
    """
    if not np.isnan(values).any():
        return values
    is_empty = np.array(block.get_cells(column), dtype=object) == ""
    is_merged = not is_required and is_empty[-1] and np.all(is_empty[1:] | is_empty[:-1])
    return forward_fill(values, is_empty) if is_constant or is_merged else values
