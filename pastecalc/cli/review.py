"""Commands for a design review."""

from typing import Annotated

import typer

from pastecalc.cli.design import run_study_command
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot
from pastecalc.studies import risk as risk_study


def schedule(
    cases: CaseOptions,
    output: OutputOptions,
    totals: Annotated[
        bool, typer.Option("--totals", help="The bill of materials, with masses and costs.")
    ] = False,
    plot: Plot = None,
) -> int:
    """The governing load on each length of pipe, over all pours. Exits 1 if check would.

    \b
    Example:
      pastecalc schedule cases/mine/mine.yaml -o schedule.csv --plot mine.png
    """
    from pastecalc.studies.schedule.bill import BILL_STUDY

    return run_study_command("schedule", cases, output, plot, study=BILL_STUDY if totals else None)


def risk(
    cases: CaseOptions,
    output: OutputOptions,
    samples: Annotated[
        int | None,
        typer.Option(min=16, max=risk_study.MAX_SAMPLES, help="By default, enough to converge."),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, help="The same seed gives the same result.")
    ] = risk_study.DEFAULT_SEED,
    plot: Plot = None,
) -> int:
    """How likely is the design to fail, given its uncertain inputs?

    \b
    Example:
      pastecalc risk cases/review/uncertain.yaml
    """
    study = risk_study.create_study(samples, seed)
    return run_study_command(
        "risk", cases, output, plot, study=study, chart_arguments=(samples, seed)
    )
