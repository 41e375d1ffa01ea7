"""Reader for a table of network links, with one row per link."""

import re

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.pipeline_keys import SEGMENT_KEYS
from pastecalc.readers.segment_table import Link, SegmentTable, is_specified
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.pipework.fields import (
    PIPE_FIELD_SPECS,
    build_matcher,
    build_numeric_field,
    build_text_field,
)
from pastecalc.readers.tables.pipework.heading_joining import define_table_schema
from pastecalc.readers.tables.pipework.loading import open_table
from pastecalc.readers.tables.pipework.pipes import Columns, read_pipe_columns
from pastecalc.readers.tables.pipework.table import PipeworkOptions, Table, has_assumed_unit
from pastecalc.readers.tables.pipework.values import (
    read_distance_columns,
    read_quantity_column,
    read_text_column,
)
from pastecalc.readers.tables.qualifiers import FROM_VERTICAL, is_positive_downwards
from pastecalc.readers.text import FileContents
from pastecalc.results.diagnostics import Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError

_MAX_LINKS = 100_000
_SLOPE = re.compile("slope|grad(e|ient)|坡度|gefa?e?lle|pendiente")
_FIELD_SPECS = {
    "from": build_text_field("from, from node, start, start node, upstream, 起点, von, de, desde"),
    "to": build_text_field("to, to node, end, end node, downstream, 终点, nach, bis, à, hasta"),
    "name": build_text_field(
        "name, link, link name, link id, line id, line name, line no, segment, section, 名称, nom, "
        "nombre"
    ),
    "length": build_numeric_field(
        "length, 长度, 管长, länge, longueur, longitud, comprimento",
        SEGMENT_KEYS["length"].bounds,
        "m",
    ),
    "drop": build_numeric_field(
        "drop, vertical drop, fall, 落差, desnivel",
        SEGMENT_KEYS["drop"].bounds,
        "m",
        is_signed=True,
    ),
    "angle": build_numeric_field(
        "angle, dip, slope, gradient, 倾角, 坡度, winkel, gefälle, ángulo, pendiente",
        SEGMENT_KEYS["angle"].bounds,
    ),
}
_LAYOUT = define_table_schema(
    "table of links",
    build_matcher(PIPE_FIELD_SPECS | _FIELD_SPECS),
    [("from", "to", "length")],
    'It needs From, To, Length, and Drop or Angle. Name others as in "columns: from=1 to=2".',
)


def read_links(
    path: str,
    sheet: str | None = None,
    block: int | None = None,
    columns: str = "",
    units: str = "",
    decimal: str = "",
    pipes: bool = True,
    rows: str = "",
    encoding: str = "",
) -> FileContents[list[Link]]:
    """Read the links in the table at `path`. The options are the case keys beside `file`.

    If `pipes` is False (the case defines no named pipes), a Pipe column is only a label.
    """
    try:
        options = PipeworkOptions(sheet, block, columns, units, decimal, rows, encoding)
        table, open_diagnostics = open_table(path, _LAYOUT, options)
        if len(table.lines) > _MAX_LINKS:
            raise InputError(
                f"has more than {_MAX_LINKS:,} rows, the limit for a table of links.",
                code="too_many_rows",
            )
        links, diagnostics = _build_links(table, open_diagnostics, pipes)
        return table.build_result(links, diagnostics)
    except InputError as error:
        raise error.with_file(path) from None


def _build_links(
    table: Table, diagnostics: Diagnostics, pipes: bool
) -> tuple[list[Link], Diagnostics]:
    labels = {"name": np.full(len(table.lines), "")}
    for field in ("from", "to", "name"):
        if field in table:
            labels[field], column_diagnostics = read_text_column(table, field)
            diagnostics += column_diagnostics
    geometry, diagnostics = _read_lengths_and_drops(table, diagnostics)
    pipe_values, column_diagnostics = read_pipe_columns(table, pipes)
    links = []
    for row, line in enumerate(table.lines.tolist()):
        start, end = str(labels["from"][row]), str(labels["to"][row])
        name = str(labels["name"][row]) or f"{start} to {end}"
        link_columns = {
            key: column[row : row + 1] for key, column in (geometry | pipe_values).items()
        }
        link_columns = {
            key: column for key, column in link_columns.items() if is_specified(column)[0]
        }
        links.append(Link(name, start, end, SegmentTable([name], link_columns, table.path, [line])))
    return links, diagnostics + column_diagnostics


def _orient_downwards(
    table: Table, field: str, values: FloatArray
) -> tuple[FloatArray, Diagnostics]:
    """Return drops or angles as positive downwards, using the sign convention in the heading."""
    label = table.format_label(field)
    if is_positive_downwards(table.get_heading(field)) is False:
        return -values, report_note(
            "negative_is_fall",
            "In {column}, a negative {field} is a fall.",
            column=label,
            field=field,
        )
    diagnostics = report_note(
        "positive_is_fall", "In {column}, a positive {field} is a fall.", column=label, field=field
    )
    if np.any(values < 0) and not np.any(values > 0):
        diagnostics += report_warning(
            "no_link_falls",
            '{column} is negative, so no link falls and some climb. If they fall, add "negative '
            'down" to the heading.',
            column=label,
        )
    return values, diagnostics


def _read_angles(table: Table) -> tuple[FloatArray, Diagnostics]:
    """Return the angle of each link below the horizontal, in rad."""
    angle, diagnostics = read_quantity_column(table, "angle")
    if has_assumed_unit(diagnostics) and _SLOPE.search(normalise_words(table.get_heading("angle"))):
        raise table.create_error(
            f'{table.format_label("angle")} needs its unit: "(%)" or "(deg)".', code="missing_unit"
        )
    if FROM_VERTICAL.search(table.get_heading("angle")):
        diagnostics += table.report_row_errors(
            angle < 0,
            "{place} contains {}, but is from the vertical.",
            "angle",
            code="angle_out_of_range",
        )
        diagnostics += report_note(
            "angle_from_vertical", "An angle is from the vertical, so 90° is level."
        )
        angle = np.pi / 2 - angle
    angle, sign_diagnostics = _orient_downwards(table, "angle", angle)
    return angle, diagnostics + sign_diagnostics


def _read_lengths_and_drops(table: Table, diagnostics: Diagnostics) -> tuple[Columns, Diagnostics]:
    """Return the length and drop of each link in m.

    Errors in `diagnostics` are raised before the cross-checks, so no cell is reported twice.
    """
    if "drop" not in table and "angle" not in table:
        raise table.create_error(
            f"there is no drop or angle column.{table.headings_hint} {_LAYOUT.advice}",
            code="missing_column",
        )
    columns, column_diagnostics = read_distance_columns(
        table, [field for field in ("length", "drop") if field in table]
    )
    diagnostics += column_diagnostics
    length = columns["length"]
    drop = angle = np.full(len(length), np.nan)
    if "drop" in table:
        drop, sign_diagnostics = _orient_downwards(table, "drop", columns["drop"])
        diagnostics += sign_diagnostics
    if "angle" in table:
        angle, column_diagnostics = _read_angles(table)
        diagnostics += column_diagnostics
    diagnostics.raise_errors()
    drop_from_angle = length * np.sin(angle)
    is_inconsistent = abs(drop_from_angle - drop) > length * np.radians(
        0.5
    )  # the angle may have been rounded
    drop = np.where(is_specified(drop), drop, drop_from_angle)
    for mask, message in (
        (is_inconsistent, "the drop and angle disagree."),
        (~is_specified(drop), "this link has no drop or angle. Write 0 if it is level."),
        (abs(drop) > length * (1 + 1e-9), "the drop is more than the length."),
    ):
        diagnostics += table.report_row_errors(mask, message, code="invalid_link_geometry")
    return {"length": length, "drop": drop}, diagnostics
