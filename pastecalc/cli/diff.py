"""The `diff` command."""

from typing import Annotated

import typer

from pastecalc.cli.batch import run_job, validate_outputs
from pastecalc.cli.jobs import Job, attribute_errors_to
from pastecalc.cli.options import CaseOptions, OutputOptions
from pastecalc.cli.progress import Progress
from pastecalc.results.errors import InputError


def diff(
    before: Annotated[str, typer.Argument(metavar="A", help="The existing case.")],
    after: Annotated[str, typer.Argument(metavar="B", help="The proposed case.")],
    output: OutputOptions,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key of B; empty removes it."),
    ] = None,
) -> int:
    """What to add, remove or replace to get from A to B, and its cost. Exits 1 if check B would.

    \b
    Example:
      pastecalc diff cases/mine/mine.yaml cases/mine/mine.yaml --set "pipes.tail.size=180 mm SDR 11"
    """
    from pastecalc.case.required_keys import CHECK_REQUIREMENTS
    from pastecalc.studies.diff import diff_cases

    if before == after == "-":
        raise InputError("only one of A and B can be standard input.", code="invalid_option")
    validate_outputs(output, None, [before, after])
    with attribute_errors_to(before):
        old_case = CaseOptions([before]).load_case(before, ())
    with attribute_errors_to(after):
        new_case = CaseOptions([after], settings).load_case(after, CHECK_REQUIREMENTS)
        with Progress("Calculating"):
            result = diff_cases(old_case, new_case, unit_system=output.units, full=output.full)
    inputs = {*old_case.provenance.sources, *new_case.provenance.sources}
    return run_job(
        Job.from_result(new_case.provenance.file, result)._replace(inputs=inputs), output
    )
