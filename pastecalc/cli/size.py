"""The `size` command."""

from typing import Annotated

import typer

from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.cli.batch import run_files
from pastecalc.cli.design import run_study_command
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot
from pastecalc.results.errors import InputError
from pastecalc.studies.registry import run
from pastecalc.studies.size import STUDY
from pastecalc.studies.size import solve as solving
from pastecalc.studies.size.discrete_options import combine_option_results, expand_discrete_options


def size(
    cases: CaseOptions,
    output: OutputOptions,
    solve: Annotated[
        str | None, typer.Option(metavar="KEY", help="Find the range of this value that passes.")
    ] = None,
    plot: Plot = None,
) -> int:
    """Which of the swept options pass? Exits 1 if none does.

    \b
    Example:
      pastecalc size cases/review/options.yaml --plot window.png
      pastecalc size cases/review/stopes/stope-14-east.yaml --solve flow.rate
      pastecalc size cases/mine/mine.yaml --set "pipes.level.size=[NPS 6 sch 80, NPS 8 sch 80]"
    """
    study = solving.create_study(solve) if solve else STUDY
    alternatives = expand_discrete_options(
        cases.overrides
    )  # each size, material or count is a separate case
    if not alternatives:
        return run_study_command("size", cases, output, plot, study=study, chart_arguments=(solve,))
    if plot or "-" in cases.paths:
        raise InputError(
            "A list of sizes, materials or counts cannot be used with --plot or with -.",
            code="conflicting_options",
        )

    def load_job(path: str) -> Job:
        loaded_cases = [
            cases.load_case(path, study.required_inputs, overrides) for overrides in alternatives
        ]
        results = (run(study, case) for case in loaded_cases)
        result = combine_option_results(zip(alternatives, results, strict=True))
        return Job.from_result(path, result)._replace(inputs=loaded_cases[0].provenance.sources)

    return run_files(cases.paths, CASE_EXTENSIONS, load_job, output)
