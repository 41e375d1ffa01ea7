"""Commands that analyse a table without fitting, and the options for reading any table."""

from enum import StrEnum
from typing import Annotated, NamedTuple

import typer

from pastecalc.cli.batch import run_files
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import Encoding, OutputOptions, Plot, parse_name_value_pairs
from pastecalc.cli.paths import expand_wildcards
from pastecalc.readers.tables import TABLE_EXTENSIONS
from pastecalc.readers.tables.cells import DECIMAL_MARKS
from pastecalc.readers.tables.columns import TableOptions
from pastecalc.readers.tables.rows import parse_ranges
from pastecalc.readers.values import normalise_key


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


class Normalisation(StrEnum):
    first = "first"
    mean = "mean"


Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...",
        help="Tables (text or Excel), directories of them, or -.",
        callback=expand_wildcards,
    ),
]


class TableFlags(NamedTuple):
    """Options that select a table and its rows within a file; field names are the flags."""

    sheet: Annotated[str | None, typer.Option(help="Only this sheet, by name or number.")] = None
    block: Annotated[int | None, typer.Option(min=1, help="Only this table of a sheet.")] = None
    decimal: Annotated[
        DecimalMark | None,
        typer.Option(case_sensitive=False, help="The decimal mark, if ambiguous."),
    ] = None
    rows: Annotated[
        list[str] | None,
        typer.Option(metavar="RANGES", help="Only these rows, as the file numbers them: 7-13,20."),
    ] = None
    encoding: Encoding = ""

    def build_table_options(self) -> TableOptions:
        row_ranges = parse_ranges(",".join(self.rows or ()), "--rows")
        return TableOptions(
            self.sheet,
            self.block,
            decimal=DECIMAL_MARKS[self.decimal or ""],
            rows=row_ranges,
            encoding=self.encoding,
        )


class ColumnFlags(NamedTuple):
    """Options that select a table's series, columns and units; field names are the flags."""

    series: Annotated[str | None, typer.Option(help="Only the sets with this in their name.")] = (
        None
    )
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=COLUMN", help="A column by heading, number or letter: stress=3."
        ),
    ] = None
    unit: Annotated[
        list[str] | None, typer.Option(metavar="ROLE=UNIT", help="A column's unit: stress=kPa.")
    ] = None

    def build_table_options(self, table_flags: TableFlags) -> TableOptions:
        """Return the reader options from `table_flags` combined with these flags."""
        columns = _parse_field_options("--column", self.column, example="stress=3")
        units = _parse_field_options("--unit", self.unit, example="stress=kPa")
        return table_flags.build_table_options()._replace(
            series=self.series, columns=columns, units=units
        )


def _parse_field_options(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """Parse repeated ROLE=VALUE options into a dict by field; "Shear stress" means "stress"."""
    values_by_name = parse_name_value_pairs(flag, texts, example)
    return {
        normalise_key(field_name).removeprefix("shear_"): value
        for field_name, value in values_by_name.items()
    }


def gradation(
    files: Files, table: TableFlags, columns: ColumnFlags, output: OutputOptions, plot: Plot = None
) -> int:
    """Is the tailings grading suitable for paste?

    \b
    Example:
      pastecalc gradation cases/lab/gradation/li2025-table1.csv
    """
    from pastecalc.lab import gradation as study
    from pastecalc.readers.tables.particle_sizes import REQUEST
    from pastecalc.readers.tables.reader import read_datasets

    read_options = columns.build_table_options(table)

    def load_job(path: str) -> Job:
        reading = read_datasets(path, REQUEST, read_options)
        return Job.from_result(
            path, study.run_study(path, reading), lambda: study.build_chart(path, reading)
        )

    return run_files(files, TABLE_EXTENSIONS, load_job, output, plot)


def factors(
    files: Files,
    table: TableFlags,
    output: OutputOptions,
    target: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The column to explain; by default gradient_pa_per_m."),
    ] = None,
    factor: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A factor; by default, each column that varies."),
    ] = None,
    normalise: Annotated[
        Normalisation, typer.Option(case_sensitive=False, help="Divide each column by this.")
    ] = Normalisation.first,
    resolution: Annotated[
        float, typer.Option(min=0.01, max=1, help="The resolution coefficient.")
    ] = 0.5,
    plot: Plot = None,
) -> int:
    """Which factor matters most? Grey relational analysis.

    \b
    Example:
      pastecalc gradient cases/review/options.yaml -o sweep.csv
      pastecalc factors sweep.csv --target gradient_pa_per_m --normalise mean
    """
    from pastecalc.lab import factors as study

    def load_job(path: str) -> Job:
        result = study.run_study(
            path,
            table.build_table_options(),
            target,
            factor or (),
            normalise == Normalisation.mean,
            resolution,
        )
        return Job.from_result(path, result, lambda: study.build_chart(result))

    return run_files(files, TABLE_EXTENSIONS, load_job, output, plot)
