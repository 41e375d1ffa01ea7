"""Reader for a supplier's price list, with one row per pipe."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import TextArray
from pastecalc.readers.pipe_designations import parse_flange_class
from pastecalc.readers.pipeline_keys import PIPE_KEYS
from pastecalc.readers.segment_table import is_specified
from pastecalc.readers.tables.headings import HeadingMatch
from pastecalc.readers.tables.pipework.fields import (
    PIPE_FIELD_SPECS,
    build_matcher,
    build_text_field,
)
from pastecalc.readers.tables.pipework.heading_joining import define_table_schema
from pastecalc.readers.tables.pipework.loading import open_table
from pastecalc.readers.tables.pipework.pipes import read_pipe_columns
from pastecalc.readers.tables.pipework.prices import (
    PRICE_FIELD_SPECS,
    match_price_heading,
    read_price_column,
)
from pastecalc.readers.tables.pipework.table import PipeworkOptions, Table
from pastecalc.readers.tables.pipework.values import read_text_column
from pastecalc.readers.text import FileContents
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.errors import InputError

_MAX_PIPES = 5_000
_FIELD_SPECS = {
    **{
        field: PIPE_FIELD_SPECS[field]
        for field in (*PIPE_KEYS, "nominal", "outside", "schedule", "sdr")
    },
    "name": build_text_field(
        "name, pipe name, pipe, code, item code, item name, product code, part number, part no, "
        "sku, "
        "名称, nom, nombre"
    ),
    "material": build_text_field(
        f"grade, steel grade, material grade, {PIPE_FIELD_SPECS['material'].aliases}"
    ),
    "flange_class": build_text_field(f"{PIPE_FIELD_SPECS['flange_class'].aliases}, flange, class"),
    **PRICE_FIELD_SPECS,
}
_BORE_FIELDS = ("size", "nominal", "outside", "diameter")
_PIPE_SCHEMA = define_table_schema(
    "price list",
    build_matcher(_FIELD_SPECS),
    [
        *(("price", field) for field in (*_BORE_FIELDS, "name")),
        *((field,) for field in _BORE_FIELDS),
    ],
    'It needs Size, Bore or Name, and Price. Name others as in "columns: size=2 price=5".',
)


def _recognise_heading(heading: str, unit: str) -> HeadingMatch | None:
    return match_price_heading(heading) or _PIPE_SCHEMA.recognise(heading, unit)


_SCHEMA = _PIPE_SCHEMA._replace(
    recognise=_recognise_heading,
    is_data=re.compile(r"[A-Za-z]{0,4}\W{0,3}\d").match,  # also "NPS 6" and "USD 190"
)


class ListedPipe(NamedTuple):
    """One row of a price list."""

    name: str
    line: int
    values: dict[str, str | float]  # by pipe key: SI numbers, or text as in a case file


def read_price_list(path: str, options: PipeworkOptions) -> FileContents[list[ListedPipe]]:
    """Read the pipes in the table at `path`."""
    try:
        table, diagnostics = open_table(path, _SCHEMA, options)
        if len(table.lines) > _MAX_PIPES:
            raise InputError(
                f"has more than {_MAX_PIPES:,} rows, the limit for a price list.",
                code="too_many_rows",
            )
        # A row may lack a price, or have a bore in place of a size.
        table, row_diagnostics = _remove_subheadings(replace(table, required_fields=()))
        pipes, pipe_diagnostics = _build_pipes(table)
        return table.build_result(pipes, diagnostics + row_diagnostics + pipe_diagnostics)
    except InputError as error:
        raise error.with_file(path) from None


def _remove_subheadings(table: Table) -> tuple[Table, Diagnostics]:
    """Return `table` without the rows that have only a label, such as "Steel pipe"."""
    is_subheading = np.array(
        [len(cells) == 1 and not _SCHEMA.is_data(cells[0]) for _, cells in table.detected.rows]
    )
    if not is_subheading.any():
        return table, NO_DIAGNOSTICS
    return table.select_rows(np.flatnonzero(~is_subheading)), report_note(
        "subheading_ignored",
        "Row {rows} has only a label, so it is not a pipe.",
        rows=table.format_rows(is_subheading),
    )


def _build_pipes(table: Table) -> tuple[list[ListedPipe], Diagnostics]:
    columns, diagnostics = read_pipe_columns(table)
    names: TextArray = np.full(len(table.lines), "", dtype=object)
    if "name" in table:
        names, name_diagnostics = read_text_column(table, "name")
        diagnostics += name_diagnostics
    if "price" in table:
        columns["price"], price_diagnostics = read_price_column(table)
        diagnostics += price_diagnostics
    diagnostics.raise_errors()
    masks = {key: is_specified(column) for key, column in columns.items()}
    pipes = []
    for row, line in enumerate(table.lines.tolist()):
        values = {key: column[row] for key, column in columns.items() if masks[key][row]}
        pipes.append(ListedPipe(str(names[row]) or _generate_name(values), line, values))
    return pipes, diagnostics + table.report_row_errors(
        np.array([not pipe.name for pipe in pipes]),
        "this row has no name, size or bore.",
        code="unnamed_pipe",
    )


def _generate_name(values: Mapping[str, str | float]) -> str:
    """Return a name from the size, material and flange class; "" with no size or diameter.

    >>> _generate_name({"size": "NPS 6 sch 80", "material": "X52", "flange_class": "900"})
    'NPS 6 sch 80 X52 class 900'
    """
    if "size" in values:
        parts = [str(values["size"])]
    elif "diameter" in values:
        parts = [
            f"{label} {float(values[key]) * 1e3:.6g} mm"
            for key, label in (("diameter", "bore"), ("wall_thickness", "wall"))
            if key in values
        ]
    else:
        return ""
    if "material" in values:
        parts.append(str(values["material"]))
    if "flange_class" in values:
        parts.append(f"class {parse_flange_class(str(values['flange_class']))}")
    return " ".join(parts)
