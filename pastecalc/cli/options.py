"""Options shared by several commands."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from pastecalc.cli.paths import expand_wildcards
from pastecalc.results.errors import InputError, quote_text

if TYPE_CHECKING:
    from pastecalc.case import Case
from pastecalc.case.paths import select_destinations, select_pours
from pastecalc.case.required_keys import KeyRequirement


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"


class UnitSystem(StrEnum):
    si = "si"
    us = "us"
    kpa = "kpa"
    bar = "bar"


Units = Annotated[
    UnitSystem,
    typer.Option(
        case_sensitive=False,
        help="Units of tables and plots; kpa and bar are si with line pressures in that unit. "
        "CSV, JSON and workbook columns stay in SI.",
    ),
]
Plot = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Plot to a .png, .svg or .pdf; for a batch, one for each input."
    ),
]
Encoding = Annotated[
    str, typer.Option(metavar="NAME", help="A text file's encoding, such as cp1250 or gb18030.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Exit 1 on any warning.")]
Full = Annotated[
    bool, typer.Option("--full", help="Show every row, column, model, note and method.")
]


class OutputOptions(NamedTuple):
    """Options that control the output; field names are the flags."""

    format: Annotated[
        OutputFormat | None,
        typer.Option(case_sensitive=False, help="By default a table, or from the extension of -o."),
    ] = None
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write to a .csv, .xlsx, .json or .txt file."
        ),
    ] = None
    units: Units = UnitSystem.si
    strict: Strict = False
    full: Full = False


class JobOptions(NamedTuple):
    """The option of every command that takes case files."""

    jobs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Processes for long calculations; by default, one per core."
        ),
    ] = None


def parse_name_value_pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    """Parse repeated NAME=VALUE options into a dict; the last value for a name wins."""
    values_by_name = {}
    for text in texts or ():
        name, separator, value = text.replace("＝", "=").partition("=")
        if not separator or not name.strip():
            raise InputError(
                f"{flag}: {quote_text(text)} should look like {example}.", code="invalid_option"
            )
        values_by_name[name.strip()] = value.strip()
    return values_by_name


Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key; an empty value removes it."),
]


class CaseOptions(NamedTuple):
    """The case file arguments and the --set, --to and --pour options."""

    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="CASE...",
            help="Case files, directories of them, or - for standard input.",
            callback=expand_wildcards,
        ),
    ]
    settings: Overrides = None
    to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="END", help="Only this discharge point of a network; may be repeated."
        ),
    ] = None
    pour: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this one of `pours`; may be repeated."),
    ] = None

    def load_case(
        self,
        path: str,
        requirements: Iterable[KeyRequirement],
        extra_overrides: Mapping[str, str] | None = None,
    ) -> "Case":
        """Load `path` with --set and then `extra_overrides`, filtered by --to and --pour."""
        from pastecalc.case.loading import load_case

        case = load_case(path, self.overrides | dict(extra_overrides or {}), needs=requirements)
        return select_pours(select_destinations(case, self.to or ()), self.pour or ())

    @property
    def overrides(self) -> dict[str, str]:
        return parse_name_value_pairs("--set", self.settings, "pipe.diameter=125mm")
