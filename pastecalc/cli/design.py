"""Commands that run one study on case files."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import typer

from pastecalc.case import Case
from pastecalc.case.paths import count_routes
from pastecalc.case.reading import CASE_EXTENSIONS, IncompleteCaseError
from pastecalc.cli.batch import run_files
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot
from pastecalc.results.chart import Chart
from pastecalc.results.errors import WrongFileKindError
from pastecalc.results.result import Result
from pastecalc.results.steps import Step
from pastecalc.studies.registry import get_study
from pastecalc.studies.study import Study

Steps = Annotated[
    bool, typer.Option("--steps", help="Show each equation with its numbers substituted.")
]


class _StudyCommand(NamedTuple):
    """A study, with the options of the command that runs it."""

    name: str
    study: Study
    cases: CaseOptions
    overrides: Mapping[str, str]
    chart_arguments: tuple[Any, ...] | None  # None if there is no plot
    show_steps: bool

    def load_job(self, path: str) -> Job:
        loaded = _LoadedCase(self, path)
        case, path_count = loaded.case, count_routes(loaded.case)
        return Job(
            case.provenance.file,
            loaded.iter_blocks,
            point_count=case.rows * path_count,
            inputs=list(case.provenance.sources),
            path_count=path_count,
            build_chart=loaded.build_chart,
            build_steps=loaded.build_steps if self.show_steps else None,
        )


class _LoadedCase:
    """One case file of a command. Once it is unpickled, the file is read again only if needed."""

    def __init__(self, command: _StudyCommand, path: str) -> None:
        self._command, self._path = command, path
        self._first_result: Result | None = None  # kept so that the chart does not recompute it

    def __reduce__(self) -> tuple[Any, ...]:
        return _LoadedCase, (self._command, self._path)

    @cached_property
    def case(self) -> Case:
        command, path = self._command, self._path
        try:
            return command.cases.load_case(path, command.study.required_inputs, command.overrides)
        except IncompleteCaseError:
            section = command.study.subject_section
            is_optional = section and path not in command.cases.paths
            if is_optional and section not in command.cases.load_case(path, ()):
                message = f"has no {section} block."
                raise WrongFileKindError(message, code="section_not_specified") from None
            raise

    def iter_blocks(self) -> Iterator[tuple[Result, int]]:
        for result, point_count in self._command.study.iter_blocks(self.case):
            if self._command.chart_arguments is not None and self._first_result is None:
                self._first_result = result
            yield result, point_count

    def build_chart(self) -> Chart:
        study, arguments = get_study(self._command.name), self._command.chart_arguments or ()
        return study.build_chart(self.case, *arguments, result=self._first_result)

    def build_steps(self) -> list[Step]:
        return get_study(self._command.name).build_steps(self.case)


def run_study_command(
    name: str,
    cases: CaseOptions,
    output: OutputOptions,
    plot_path: str | None,
    *,
    show_steps: bool = False,
    study: Study | None = None,
    overrides: Mapping[str, str | None] | None = None,
    chart_arguments: tuple[Any, ...] = (),
) -> int:
    """Run the study `name` on each case file, write the output and return the exit code.

    `study` replaces the registered study, `overrides` are extra case overrides (None values are
    ignored), and `chart_arguments` are passed to the study's chart after the case.
    """
    command = _StudyCommand(
        name,
        study or get_study(name),
        cases,
        {key: value for key, value in (overrides or {}).items() if value is not None},
        chart_arguments if plot_path else None,
        show_steps,
    )
    return run_files(
        cases.paths,
        CASE_EXTENSIONS,
        command.load_job,
        output,
        plot_path,
        is_picklable=True,
        may_skip_all=bool(command.study.subject_section),
    )


def build_default_command(name: str) -> Callable[..., int]:
    """Return the command function for the study `name`, which has no options of its own."""

    def run_command(
        cases: CaseOptions, output: OutputOptions, plot: Plot = None, steps: Steps = False
    ) -> int:
        return run_study_command(name, cases, output, plot, show_steps=steps)

    signature = inspect.signature(run_command)
    parameters = dict(signature.parameters)
    if not get_study(name).has_chart:
        del parameters["plot"]
    if not get_study(name).build_path_steps:
        del parameters["steps"]
    run_command.__dict__["__signature__"] = signature.replace(parameters=list(parameters.values()))
    run_command.__name__ = name
    run_command.__doc__ = str(get_study(name).description).replace("Example:", "\b\nExample:")
    return run_command


def rheology(
    cases: CaseOptions,
    output: OutputOptions,
    history: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="constant, rest, steps, ramp or flow_curve."),
    ] = None,
    rate: Annotated[str | None, typer.Option(help="The constant or peak shear rate.")] = None,
    duration: Annotated[str | None, typer.Option(help="Duration; for a ramp, of each leg.")] = None,
    plot: Plot = None,
) -> int:
    """Stress under a shear history, or the flow curve.

    The options override the case's shear.history, shear.rate and shear.duration.

    \b
    Example:
      pastecalc rheology cases/fu2021/mix-240-72.yaml --history ramp --rate 100 --duration 50s
    """
    settings = {"shear.history": history, "shear.rate": rate, "shear.duration": duration}
    return run_study_command("rheology", cases, output, plot, overrides=settings)


def profile(
    cases: CaseOptions,
    output: OutputOptions,
    summary: Annotated[
        bool, typer.Option("--summary", help="A row for each design point, not each station.")
    ] = False,
    plot: Plot = None,
    steps: Steps = False,
) -> int:
    """Pressure, slack flow, restart and surge along the route.

    \b
    Example:
      pastecalc profile cases/deep-mine/without-hedds.yaml --plot route.png
    """
    study = get_study("summary" if summary else "profile")
    return run_study_command("profile", cases, output, plot, show_steps=steps, study=study)
