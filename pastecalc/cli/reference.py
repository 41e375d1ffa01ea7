"""Commands that take no case file."""

import json
import os
from typing import Annotated

import typer

from pastecalc.case import templates
from pastecalc.case.schema import MODELS
from pastecalc.cli.batch import run_job, validate_outputs
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import OutputOptions
from pastecalc.cli.streams import print_message, write_data, write_text
from pastecalc.methods.catalogue import collect_methods
from pastecalc.outputs import host
from pastecalc.outputs.files import validate_output_path
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError, ValidationIssue, quote_text, suggest_choice
from pastecalc.results.method import Method

OutputFile = Annotated[
    str | None, typer.Option("--output", "-o", metavar="FILE", help="Write to a file.")
]


def _write_output(text: str, path: str | None) -> None:
    """Write `text` to `path`, or to standard output if `path` is None or "-"."""
    if path == "-":
        path = None
    if path:
        validate_output_path(path)
    if host.WINDOWS:  # redirected text would use the code page; elsewhere it follows the locale
        write_data([text], path)
    else:
        write_text([text], path)


def init(
    file: Annotated[
        str | None, typer.Argument(help="A new file; by default, standard output.")
    ] = None,
    model: Annotated[str, typer.Option(help=f"One of {', '.join(MODELS)}.")] = "bingham",
    output: OutputFile = None,
) -> int:
    """A commented starter case.

    \b
    Example:
      pastecalc init stope.yaml --model herschel_bulkley
    """
    path = file or output
    name = normalise_key(model)
    if name not in MODELS:
        raise InputError(
            f"--model: {quote_text(model)} is not known. {suggest_choice(name, MODELS)}",
            code="unknown_choice",
        )
    if file and output:
        raise InputError(
            "Name the file once: as an argument, or after -o.", code="conflicting_options"
        )
    if path and os.path.lexists(path):
        raise InputError(
            ValidationIssue(
                "already exists, and is not overwritten. Choose another name.",
                path,
                code="protected_file",
            )
        )
    _write_output(templates.render_starter_case(name), path)
    if path:
        print_message(f"Wrote {path}. Edit it, then run: pastecalc gradient {path}")
    return 0


def schema(
    markdown: Annotated[
        bool, typer.Option("--markdown", help="A table of the keys instead.")
    ] = False,
    output: OutputFile = None,
) -> int:
    """JSON Schema of a case file, for editors.

    \b
    Example:
      pastecalc schema -o case.schema.json
    """
    extension = ".md" if markdown else ".json"
    if output and os.path.isfile(output) and not output.lower().endswith(extension):
        message = f"exists and is not a {extension} file, so it is not overwritten."
        raise InputError(
            ValidationIssue(f"{message} Choose another name.", output, code="protected_file")
        )
    if markdown:
        _write_output(templates.render_key_reference(), output)
    else:
        _write_output(json.dumps(templates.build_json_schema(), indent=2) + "\n", output)
    return 0


def explain(
    name: Annotated[
        str | None, typer.Argument(help="A method; with none, they are listed.")
    ] = None,
) -> int:
    """A model's equation, range and source.

    \b
    Example:
      pastecalc explain wilson_thomas
    """
    from pastecalc.cli.table_output import create_page

    terminal_page = create_page("si")
    if name is None:
        renderables = [
            terminal_page.format_pairs(
                (method.name, method.title) for method in collect_methods().values()
            )
        ]
    else:
        method = _get_method(name)
        heading = terminal_page.build_text(f"{method.name}: {method.title}", "bold")
        renderables = [heading, terminal_page.format_pairs(_describe_method(method).items())]
    write_text([terminal_page.render(renderables)], None)
    return 0


def _get_method(name: str) -> Method:
    """Return the method with this `name` or alias; raise InputError if there is none."""
    methods = collect_methods()
    method_name = normalise_key(name)
    method_name = _METHOD_ALIASES.get(method_name, method_name)
    if method_name not in methods:
        raise InputError(
            f"there is no method {quote_text(name)}. {suggest_choice(method_name, methods)}",
            code="unknown_choice",
        )
    return methods[method_name]


def _describe_method(method: Method) -> dict[str, str]:
    """Return the equation, tested range, source and remarks of `method`, keyed by label."""
    tested_range = (
        f"{method.tested.quantity} {method.tested}" if method.tested else "none specified"
    )
    return {
        "Equation": method.equation,
        "Range": tested_range,
        "Source": method.source,
        "Remarks": method.notes,
    }


_METHOD_ALIASES = {  # command names and case values, mapped to the method that they use
    "gradient": "bingham",
    "exact": "bingham",
    "turbulent": "wilson_thomas",
    "critical": "li_critical",
    "profile": "slack_flow",
    "factors": "grey",
    "power_law": "herschel_bulkley",
}


def reproduce(
    output: OutputOptions,
    paper: Annotated[
        str | None, typer.Option(help="Only one: li, jiang, chang, fu or zhang.")
    ] = None,
) -> int:
    """Compare published and computed values. Exits 1 if any is not as expected.

    \b
    Example:
      pastecalc reproduce --paper jiang
    """
    from pastecalc.papers import compare_with_papers

    validate_outputs(output, None)
    return run_job(Job.from_result("", compare_with_papers(paper)), output)
