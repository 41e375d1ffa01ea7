"""Commands for transient events: surge and flushing."""

from typing import Annotated

import typer

from pastecalc.cli.design import run_study_command
from pastecalc.cli.options import CaseOptions, OutputOptions, Plot
from pastecalc.studies.registry import get_study


def surge(
    cases: CaseOptions,
    output: OutputOptions,
    history: Annotated[
        str | None,
        typer.Option(metavar="CHAINAGE", help="A row for each time step there, not each station."),
    ] = None,
    plot: Plot = None,
) -> int:
    """Simulate a blockage or a pump stop: the highest and lowest pressures.

    The case's surge block gives the event. By default the outlet blocks at once.

    \b
    Example:
      pastecalc surge cases/mine/mine.yaml --to "stope 2" --set surge.at=500m --plot surge.png
    """
    return run_study_command("surge", cases, output, plot, overrides={"surge.history": history})


def flush(
    cases: CaseOptions,
    output: OutputOptions,
    summary: Annotated[
        bool, typer.Option("--summary", help="A row for each design point, not each front.")
    ] = False,
    plot: Plot = None,
) -> int:
    """The pressure, time and water required to flush the line.

    \b
    Example:
      pastecalc flush cases/mine/mine.yaml --summary
    """
    study = get_study("flush_summary" if summary else "flush")
    return run_study_command("flush", cases, output, plot, study=study)
