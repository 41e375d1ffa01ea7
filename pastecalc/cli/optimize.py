"""The `optimize` command."""

import math
from typing import Annotated

import typer

from pastecalc.case.named_files import find_named_files
from pastecalc.case.optimize_options import FILE_HEADER
from pastecalc.case.optimize_reading import find_existing_path
from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.case.saving import serialize_extension
from pastecalc.cli.batch import run_files
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot
from pastecalc.cli.saving import validate_save_option
from pastecalc.cli.streams import print_message
from pastecalc.model.inputs import require
from pastecalc.outputs.files import validate_output_path, write_file
from pastecalc.readers.keys import TIME
from pastecalc.readers.quantities import parse_quantity
from pastecalc.results.errors import InputError, ValidationIssue


def optimize(
    cases: CaseOptions,
    output: OutputOptions,
    save: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the design as a case that extends this one."),
    ] = None,
    time_limit: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Stop with the best design so far, as in 30s or 5min."),
    ] = None,
    plot: Plot = None,
) -> int:
    """The cheapest pipes, discs, chokes, HEDDs, pump and mixes that pass. Exits 1 if none do.

    \b
    Example:
      pastecalc optimize cases/shaft-design.yaml --plot pipes.png --save design.yaml
    """
    from pastecalc.studies.optimize import STUDY, optimize_case  # scipy is slow to import

    if save:
        validate_save_option(save, cases.paths, FILE_HEADER)
    timeout = _parse_time_limit(time_limit)

    def load_job(path: str) -> Job:
        case = cases.load_case(path, STUDY.required_inputs)
        inputs = [
            *case.provenance.sources,
            *find_named_files(filter(None, [find_existing_path(case)])),
        ]
        if save:
            validate_output_path(save, inputs, allow_yaml=True)
        result, keys = optimize_case(case, timeout)
        if save and keys is not None:
            keys = {"name": f"{case.name.removesuffix(', optimised')}, optimised"} | keys
            write_file(save, serialize_extension(case, keys, save, FILE_HEADER).encode())
            print_message(f"Saved the design to {save}")
        elif save:
            print_message(f"{save} is not written, since no design passes.")
        job = Job.from_result(path, result, require(result.build_chart))
        return job._replace(inputs=inputs)

    return run_files(cases.paths, CASE_EXTENSIONS, load_job, output, plot)


def _parse_time_limit(text: str | None) -> float:
    try:
        return math.inf if text is None else parse_quantity(text, TIME.bounds)
    except InputError as error:
        raise InputError(ValidationIssue(str(error), key="--time-limit", code=error.code)) from None
