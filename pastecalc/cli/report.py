"""Commands that write a printable HTML document."""

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.cli.design import run_study_command
from pastecalc.cli.exit_codes import EXIT_BAD_INPUT, EXIT_FAILED
from pastecalc.cli.jobs import load_files
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot, Strict, Units, UnitSystem
from pastecalc.cli.paths import protect_input_files
from pastecalc.cli.progress import Progress
from pastecalc.cli.streams import print_message, print_warning, write_data
from pastecalc.outputs.files import validate_output_path
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.verdict import Status
from pastecalc.studies.registry import get_study

if TYPE_CHECKING:
    from pastecalc.results.card import Card
    from pastecalc.results.sheet import Sheet

Document = TypeVar("Document", "Sheet", "Card")
_HTML_EXTENSIONS = (".html", ".htm")


def _get_case_file(document: "Sheet | Card") -> str:
    """Return the path of the case file, which is the first key of `document.hashes`."""
    return next(iter(document.hashes))


def _write_documents(
    cases: CaseOptions,
    build_document: Callable[[str], Document],
    render_html: Callable[[Sequence[Document], Sequence[ValidationIssue], str], str],
    output: OutputOptions,
) -> tuple[list[Document], int]:
    """Write one HTML file covering every valid case; return the documents and the exit code."""
    path = output.output
    documents: list[Document]
    files: list[str]
    documents, files, issues = load_files(cases.paths, CASE_EXTENSIONS, build_document)
    if not documents:
        return [], EXIT_BAD_INPUT
    if path:
        sources: list[str] = [name for document in documents for name in document.hashes]
        protect_input_files(path, {*files, *sources})
    with Progress("Drawing"):
        html = render_html(documents, issues, output.units)
    write_data([html], path)
    for document in documents:
        for line in document.warnings:
            print_warning(f"{_get_case_file(document)}: {line}")
    if path:
        print_message(f"Wrote {path}")
    if issues:
        return documents, EXIT_BAD_INPUT
    if output.strict and any(document.warnings for document in documents):
        return documents, EXIT_FAILED
    return documents, 0


def window(cases: CaseOptions, output: OutputOptions, plot: Plot = None) -> int:
    """The range of paste that passes, for each stope. Exits 1 if one has none.

    With -o and a name that ends in .html, it writes the operating card for the control room.

    \b
    Example:
      pastecalc window cases/mine/mine.yaml --to "stope 8"
      pastecalc window cases/mine/mine.yaml -o card.html
    """
    path = output.output or ""
    if not path.lower().endswith(_HTML_EXTENSIONS):
        return run_study_command("window", cases, output, plot)
    if plot or output.format:
        raise InputError(
            ValidationIssue(
                "is a card, which takes neither --plot nor --format.",
                path,
                code="conflicting_options",
            )
        )
    validate_output_path(path)
    return _write_cards(cases, output)


def _write_cards(cases: CaseOptions, output: OutputOptions) -> int:
    """Write the operating cards and return the exit code; it is 1 if a pour is prohibited."""
    from pastecalc.outputs.card_html import render_cards
    from pastecalc.studies.card import build_card

    requirements = get_study("window").required_inputs
    cards, exit_code = _write_documents(
        cases,
        lambda file: build_card(cases.load_case(file, requirements), output.units),
        lambda cards, issues, _: render_cards(cards, issues),
        output,
    )
    for operating_card in cards:
        for line in (*operating_card.notes, *operating_card.alerts):
            print_message(str(ValidationIssue(line, _get_case_file(operating_card))))
    if exit_code:
        return exit_code
    return EXIT_FAILED if any(operating_card.has_prohibition for operating_card in cards) else 0


def report(
    cases: CaseOptions,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The .html file; by default, standard output."
        ),
    ] = None,
    units: Units = UnitSystem.si,
    strict: Strict = False,
    full: Annotated[
        bool, typer.Option("--full", help="Give every check and the working for every stope.")
    ] = False,
) -> int:
    """One HTML document to sign, for a mine, a route or a folder of cases.

    Without --strict it exits 0 whatever the verdict; use check to fail a script.

    \b
    Example:
      pastecalc report cases/review/stopes -o review.html
    """
    from pastecalc.outputs import html
    from pastecalc.outputs.plot import require_matplotlib
    from pastecalc.studies.report import NEEDS, build_report
    from pastecalc.studies.report.context import ReportOptions

    path = _resolve_report_path(output)
    report_options = ReportOptions(units, full)
    try:
        require_matplotlib()
    except InputError as error:
        print_warning(f"The report has no plots. {error}")
        report_options = report_options._replace(include_plots=False)
    output_options = OutputOptions(output=path, units=units, strict=strict)
    documents, exit_code = _write_documents(
        cases,
        lambda file: build_report(cases.load_case(file, NEEDS), report_options),
        html.render_report,
        output_options,
    )
    if (
        not exit_code
        and strict
        and any(document.status >= Status.INCOMPLETE for document in documents)
    ):
        return EXIT_FAILED
    return exit_code


def _resolve_report_path(output: str | None) -> str | None:
    """Return the report's path, or None for standard output; a terminal requires "-"."""
    if output is None and sys.stdout.isatty():
        raise InputError("Name the report, as in -o review.html.", code="missing_option")
    if not output or output == "-":
        return None
    validate_output_path(output)
    if not output.lower().endswith(_HTML_EXTENSIONS):
        raise InputError(
            ValidationIssue("a report's name must end in .html.", output, code="wrong_extension")
        )
    return output
