"""The `recipe` command."""

from typing import Annotated

import typer

from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.cli.batch import run_files
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot
from pastecalc.cli.saving import validate_save_option
from pastecalc.cli.streams import print_message
from pastecalc.outputs.files import validate_output_path, write_file
from pastecalc.studies.recipe import STUDY, run_recipes
from pastecalc.studies.recipe.saving import FILE_HEADER, serialize_case
from pastecalc.studies.registry import get_study


def recipe(
    cases: CaseOptions,
    output: OutputOptions,
    save: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the recipes as a case that extends this one."),
    ] = None,
    plot: Plot = None,
) -> int:
    """Minimum binder that meets the required UCS and flow checks. Exits 1 if a pour has no recipe.

    It applies optimize.mixes.solids_step and optimize.mixes.max_count, if they are specified.

    \b
    Example:
      pastecalc recipe cases/mine/pours.yaml --to "stope 4" --plot recipe.png --save recipes.yaml
    """
    if save:
        validate_save_option(save, cases.paths, FILE_HEADER)

    def load_job(path: str) -> Job:
        case = cases.load_case(path, STUDY.required_inputs)
        if save:
            validate_output_path(save, case.provenance.sources, allow_yaml=True)
        plan, result = run_recipes(case)
        if save and result.passed:
            write_file(save, serialize_case(case, plan.fills, save).encode())
            print_message(f"Saved the recipes to {save}")
        elif save:
            print_message(f"{save} is not written, since a pour has no recipe.")
        job = Job.from_result(path, result, lambda: get_study("recipe").build_chart(case))
        return job._replace(inputs=case.provenance.sources)

    return run_files(cases.paths, CASE_EXTENSIONS, load_job, output, plot)
