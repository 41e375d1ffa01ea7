"""Reading of the pipe properties in each row of a table."""

import re

import numpy as np

from pastecalc.core.numerics import AnyArray, BoolArray, TextArray
from pastecalc.readers.pipe_designations import parse_size
from pastecalc.readers.segment_table import is_specified
from pastecalc.readers.tables.heading_units import find_heading_unit
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.pipework.fields import PIPE_KEYS
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.pipework.values import (
    read_keyword_column,
    read_quantity_column,
    read_text_column,
    report_ignored_column,
)
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.units import table as units

Columns = dict[str, AnyArray]
_MAX_VALIDATED_SIZES = 200  # any more are validated when the case is built
_AMBIGUOUS_DIAMETER = re.compile(r"d|dia\w*|durchmesser|管径|直径")
_UNITLESS_SIZE = re.compile(r"\d[\d.,/ -]*")
_WALL_SERIES_PREFIXES = {"schedule": "sch", "sdr": "SDR"}  # fields that determine the wall


def read_pipe_columns(table: Table, has_named_pipes: bool = True) -> tuple[Columns, Diagnostics]:
    """Return a column for each segment key, except the name, that any row specifies."""
    columns = {}
    diagnostics = NO_DIAGNOSTICS
    for field in PIPE_KEYS:
        if field not in table or field in ("name", "size"):
            continue
        if field == "pipe" and not has_named_pipes and any(table.get_cells(field)):
            diagnostics += report_ignored_column(
                table, field, "the case has no `pipes` for it to name."
            )
            continue
        read_column = (
            read_quantity_column if table.schema.is_numeric(field) else read_keyword_column
        )
        columns[field], column_diagnostics = read_column(table, field)
        diagnostics += column_diagnostics
    if "reducer_angle" in columns:
        lacks_reducer = is_specified(columns["reducer_angle"]) & (columns.get("reducer", 0) != 1)
        diagnostics += table.report_row_errors(
            lacks_reducer,
            "{place} needs a reducer on its row.",
            "reducer_angle",
            code="missing_reducer",
        )
    bore_columns, column_diagnostics = _derive_bore_columns(table, columns)
    specified_columns = {
        field: column
        for field, column in (columns | bore_columns).items()
        if is_specified(column).any()
    }
    return specified_columns, diagnostics + column_diagnostics


def _derive_bore_columns(table: Table, columns: Columns) -> tuple[Columns, Diagnostics]:
    """Return a `size` or `diameter` column derived from nominal sizes or outside diameters."""
    wall_fields = [candidate for candidate in _WALL_SERIES_PREFIXES if candidate in table]
    field = next((candidate for candidate in ("size", "nominal") if candidate in table), "")
    if field or (wall_fields and "outside" in table):
        has_bore = is_specified(columns.get("diameter", np.full(len(table.lines), np.nan)))
        sizes, diagnostics = _read_sizes(table, field or "outside", has_bore)
        if sizes is not None:
            return {"size": sizes}, diagnostics
    else:
        diagnostics = _report_ambiguous_diameter(table, wall_fields)
    if "outside" not in table or "diameter" in table:
        return {}, diagnostics
    bores, column_diagnostics = _compute_bore_from_wall(table, columns)
    return bores, diagnostics + column_diagnostics


def _report_ambiguous_diameter(table: Table, wall_fields: list[str]) -> Diagnostics:
    match = (
        table.schema.recognise(table.get_heading("diameter"), "") if "diameter" in table else None
    )
    if not (
        wall_fields
        and match
        and not match.is_partial
        and _AMBIGUOUS_DIAMETER.fullmatch(match.alias)
    ):
        return NO_DIAGNOSTICS
    return report_warning(
        "ambiguous_diameter",
        "{column} is taken as the bore, though beside {other_column} it may be a nominal or "
        "outside diameter. Label it Bore, Nominal size or Outside diameter.",
        column=table.format_label("diameter"),
        other_column=table.format_label(wall_fields[0]),
    )


def _compute_bore_from_wall(table: Table, columns: Columns) -> tuple[Columns, Diagnostics]:
    if "wall_thickness" not in columns:
        return {}, report_warning(
            "outside_diameter_unused",
            "{column} is an outside diameter, not the bore. Add a column of bores, wall "
            "thicknesses or SDRs.",
            column=table.format_label("outside"),
        )
    outside_diameter, diagnostics = read_quantity_column(table, "outside")
    bore = outside_diameter - 2 * columns["wall_thickness"]
    is_invalid_bore = is_specified(outside_diameter) & ~(bore >= PIPE_KEYS["diameter"].bounds.low)
    diagnostics += table.report_row_errors(
        is_invalid_bore,
        "{place} gives no bore with this row's wall thickness.",
        "outside",
        code="impossible_pipe",
    )
    return {"diameter": bore}, diagnostics + report_note(
        "bore_from_outside_diameter", "The bore is the outside diameter less twice the wall."
    )


def _read_sizes(
    table: Table, field: str, has_bore: BoolArray
) -> tuple[TextArray | None, Diagnostics]:
    """Return each row's `size`: as written, or from a nominal size and its schedule or SDR."""
    if field == "outside":
        outside_diameter, diagnostics = read_quantity_column(table, field)
        sizes = np.array(
            [
                f"OD {diameter * 1e3:.6g} mm" if diameter > 0 else ""
                for diameter in outside_diameter
            ],
            dtype=object,
        )
    else:
        size_texts, diagnostics = read_text_column(table, field)
        if any(size_texts) and not any(re.search(r"\d", size) for size in size_texts):
            return None, diagnostics + report_ignored_column(
                table, field, "it contains no numbers."
            )
        sizes, unit_diagnostics = _add_size_system(table, field, size_texts)
        diagnostics += unit_diagnostics
    wall_suffixes, wall_diagnostics = _read_wall_suffixes(table, sizes)
    sizes, size_diagnostics = _filter_valid_sizes(
        table, field, np.where(sizes == "", "", sizes + wall_suffixes), has_bore
    )
    return sizes, diagnostics + wall_diagnostics + size_diagnostics


def _strip_zero_fraction(cell: str) -> str:
    """Return a whole number that was exported as 80.0 as "80", and any other cell unchanged."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell)


def _format_wall_suffix(cell: str, prefix: str) -> str:
    """Return a schedule or SDR as a size suffix: " sch 80" for 80, and " XS" for XS."""
    if not cell:
        return ""
    cell = _strip_zero_fraction(cell)
    return (f" {prefix} {cell}" if cell[0].isdigit() else f" {cell}").replace(",", ".")


def _read_wall_suffixes(table: Table, sizes: TextArray) -> tuple[TextArray, Diagnostics]:
    suffixes = np.full(len(sizes), "", dtype=object)
    diagnostics = NO_DIAGNOSTICS
    for field, prefix in _WALL_SERIES_PREFIXES.items():
        if field in table:
            cells, column_diagnostics = read_text_column(table, field)
            has_both = (cells != "") & (suffixes != "")
            lacks_size = (cells != "") & (sizes == "")
            diagnostics += column_diagnostics + table.report_row_errors(
                has_both, "this row has both a schedule and an SDR.", code="conflicting_columns"
            )
            diagnostics += table.report_row_errors(
                lacks_size, "{place} needs a size beside it.", field, code="missing_size"
            )
            suffixes += np.array(
                [_format_wall_suffix(cell, prefix) for cell in cells], dtype=object
            )
    return suffixes, diagnostics


def _filter_valid_sizes(
    table: Table, field: str, sizes: TextArray, has_bore: BoolArray
) -> tuple[TextArray, Diagnostics]:
    """Return `sizes` with unparsable ones blanked. Each is an error unless its row has a bore."""
    diagnostics = NO_DIAGNOSTICS
    for size in list(dict.fromkeys(sizes[sizes != ""]))[:_MAX_VALIDATED_SIZES]:
        try:
            parse_size(size)
        except InputError as error:
            diagnostics += table.report_row_errors(
                (sizes == size) & ~has_bore, f"{{place}}: {error}", field, code=error.code
            )
            diagnostics += report_warning(
                "size_unused_beside_bore",
                "{column} is not used beside a bore, where {reason}",
                column=table.format_label(field),
                reason=error,
            )
            sizes = np.where(sizes == size, "", sizes)
    return sizes, diagnostics


def _is_size_in_inches(table: Table, field: str, max_size: float) -> tuple[bool, Diagnostics]:
    """Return whether unitless sizes are in inches, from the heading or else from `max_size`."""
    heading = table.get_heading(field)
    if systems := set(normalise_words(heading).split()) & {"nps", "dn"}:
        return "nps" in systems, NO_DIAGNOSTICS
    if unit := find_heading_unit(heading, "", units.LENGTH):
        return bool(units.to_si(1.0, unit, units.LENGTH) > 0.02), NO_DIAGNOSTICS
    is_inches = max_size < 25
    return is_inches, table.report_unit_assumed(field, "in" if is_inches else "mm")


def _add_size_system(table: Table, field: str, sizes: TextArray) -> tuple[TextArray, Diagnostics]:
    """Return `sizes` with 6 as NPS 6 and 150 as DN150; with an SDR, 150 is an outside diameter."""
    unitless_sizes = {
        size: float(re.split(r"\D", size)[0]) for size in sizes if _UNITLESS_SIZE.fullmatch(size)
    }
    if not unitless_sizes:
        return sizes, NO_DIAGNOSTICS
    is_inches, diagnostics = _is_size_in_inches(table, field, max(unitless_sizes.values()))

    def format_size(size: str, sdr: str) -> str:
        if size not in unitless_sizes:
            return size
        size = _strip_zero_fraction(size)
        if is_inches:
            return f"NPS {size}"
        return f"{size} mm" if sdr.strip("-") else f"DN{size}"

    sdr_cells = table.get_cells("sdr") if "sdr" in table else [""] * len(sizes)
    return np.array(list(map(format_size, sizes, sdr_cells)), dtype=object), diagnostics
