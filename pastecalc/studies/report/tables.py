"""Helpers that build the tables of printed documents."""

from collections.abc import Container, Iterable, Mapping, Sequence

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.units import measures as m


def build_listing(title: str, columns: Iterable[Column], row_count: int) -> Result:
    """Return a `Result` that is displayed as a listing, with every column visible."""
    return Result(
        title, "", row_count, (column._replace(role="main") for column in columns), is_listing=True
    )


def select_columns(result: Result, labels: Mapping[str, str]) -> list[Column]:
    """Return the columns of `result` whose stems are in `labels`; "" keeps a column's label."""
    columns_by_stem = {column.stem: column for column in result.columns}
    return [
        columns_by_stem[stem]._replace(label=label or columns_by_stem[stem].label)
        for stem, label in labels.items()
        if stem in columns_by_stem
    ]


def build_text_column(label: str, cells: Iterable[str], unit: str = "") -> Column:
    """Return a column of text, or of preformatted numbers if `unit` is given."""
    return Column(
        label,
        label,
        build_text_values(cells),
        m.build_unconverted_measure(unit)._replace(form="text"),
    )


def build_text_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Result:
    """Return a listing of `rows`, each of which has a cell for each of `headings`."""
    columns = (
        build_text_column(heading, (row[index] for row in rows))._replace(stem=f"column_{index}")
        for index, heading in enumerate(headings)
    )
    return build_listing(title, columns, len(rows))


def build_margin_column(margins: FloatArray) -> Column:
    """Return the margin column rounded to 0.1 %, without rounding a failure to zero."""
    rounded: FloatArray = np.round(
        np.where(is_exceeded(margins), np.minimum(margins, -0.001), margins), 3
    )
    return Column("margin_fraction", "Margin", rounded, m.FRACTION)


def get_swept_columns(result: Result) -> list[Column]:
    return [
        column for column in result.columns if column.role == "key" and column.measure is not m.TEXT
    ]


def build_destination_column(result: Result) -> Column:
    """Return a column with each row's path through the network."""
    return build_text_column("Destination", result.row_paths)


def group_rows_by_pour(result: Result, pour_names: Mapping[str, str]) -> list[list[int]]:
    """Return the row indices of each pour and swept value. `pour_names` is keyed by path."""
    swept_columns = get_swept_columns(result)
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, path in enumerate(result.row_paths):
        swept_values = (str(column.get_value(row)) for column in swept_columns)
        groups.setdefault((pour_names[path], *swept_values), []).append(row)
    return list(groups.values())


def merge_paths(
    result: Result, pour_names: Mapping[str, str], minimum_stems: Container[str] = ()
) -> Result:
    """Return one row for all paths of each pour, with the worst value of each column.

    That is the maximum, or the minimum for `minimum_stems`. Text comes from the pour's first row.
    """
    groups = group_rows_by_pour(result, pour_names)
    merged = result.select_rows([rows[0] for rows in groups])
    for index, column in enumerate(result.columns):
        if column.measure.form != "text":
            operation = np.fmin if column.stem in minimum_stems else np.fmax
            values = np.broadcast_to(np.asarray(column.values, float), result.rows)
            worst_values = np.array([operation.reduce(values[rows]) for rows in groups])
            merged.columns[index] = column._replace(values=worst_values)
    merged.paths = build_text_values(pour_names[path] for path in merged.row_paths)
    return merged
