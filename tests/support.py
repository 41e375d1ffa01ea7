"""Shared test data and helpers for running the command line."""

import csv
import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from pathlib import Path
from typing import NamedTuple

import typer

from pastecalc.cli.app import build_app

ROOT = Path(__file__).parent.parent
CASES_DIRECTORY = ROOT / "cases"
G = 9.80665

REFERENCE_CASE = """\
slurry:
  density: 1900 kg/m3
  rheology:
    model: bingham
    yield_stress: 200 Pa
    plastic_viscosity: 0.5 Pa.s
pipe:
  diameter: 150 mm
flow:
  velocity: 1 m/s
"""
REFERENCE_GRADIENT = 7053.788656  # Pa/m, from a high-precision root
REFERENCE_UNIT_WEIGHT = 1900 * G  # Pa per metre of drop
SURGE_OVERRIDES = {  # the keys that a surge calculation requires
    "pipe__wall_thickness": "11 mm",
    "pipe__elastic_modulus": "210 GPa",
    "slurry__bulk_modulus": "2 GPa",
}
BOREHOLE_AND_LEVEL = "[{name: hole, length: 400, drop: 400}, {name: level, length: 500, drop: 0}]"
HERSCHEL_BULKLEY = "{model: herschel_bulkley, yield_stress: 200, consistency: 5, flow_index: 0.6}"
TIME_DECAY = (
    "{model: time_decay, yield_stress_initial: 300, yield_stress_final: 120, "
    "viscosity_initial: 1.4, viscosity_final: 0.6, time_constant: 80}"
)
STRUCTURAL = (
    "{model: structural, yield_stress_built: 320, yield_stress_broken: 60, viscosity_built: 2.2, "
    "viscosity_broken: 0.7, initial_structure: 0.8, build_rate: 0.002, "
    "breakdown_coefficient: 0.0003}"
)
HELIX = "{helix_diameter: 1 m, pitch: 2 m, height: 10 m}"
MODELS = {"bingham": None, "hb": HERSCHEL_BULKLEY, "decay": TIME_DECAY, "structural": STRUCTURAL}


def build_overrides(keywords):
    """Convert keyword arguments to --set overrides, omitting None values.

    `pipe__drop` becomes `pipe.drop`, and `rheology` becomes `slurry.rheology`.
    """
    values_by_key = {
        name.replace("__", "."): value for name, value in keywords.items() if value is not None
    }
    return {
        "slurry." * key.startswith("rheology") + key: str(raw_value)
        for key, raw_value in values_by_key.items()
    }


class CommandResult(NamedTuple):
    """The exit code and captured output of a command."""

    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))

    def parse_column(self, column):
        """Return the CSV `column` as floats, with None for empty cells."""
        return [float(row[column]) if row[column] else None for row in self.rows]


def join_messages(messages, unit_system="si"):
    return " ".join(message.format(unit_system) for message in messages)


def format_all_messages(result):
    """Return the verdicts, notes and warnings of `result` as one string."""
    return join_messages(result.verdicts + result.notes + result.warning_messages)


def format_verdicts_and_notes(result):
    """Return the verdicts and notes of `result` as one string, without its warnings."""
    return join_messages(result.verdicts + result.notes)


def has_warning(result, substring):
    return any(substring in text for text in result.warnings)


def get_check_row(result, check):
    """Return the first row of `result` for `check`, as a dict by column name."""
    row_index = list(result["check"]).index(check)
    return {name: result[name][row_index] for name in result.names}


@cache
def _get_click_command(name):
    return typer.main.get_command(build_app(name))


def run_cli(*arguments):
    """Run a command in this process and return its `CommandResult`."""
    arguments = [str(argument) for argument in arguments]
    stdout, stderr = (io.TextIOWrapper(io.BytesIO(), "utf-8", "backslashreplace") for _ in range(2))
    exit_code = 0
    with redirect_stdout(stdout), redirect_stderr(stderr):
        try:
            _get_click_command(arguments[0])(arguments, prog_name="pastecalc")
        except SystemExit as system_exit:
            exit_code = system_exit.code or 0
    return CommandResult(
        exit_code, *(stream.detach().getvalue().decode() for stream in (stdout, stderr))
    )


def run_cli_csv(*arguments):
    """Run a command in this process with `--format csv`."""
    return run_cli(*arguments, "--format", "csv")


def build_argv(*arguments):
    return [sys.executable, "-m", "pastecalc", *map(str, arguments)]


def run_subprocess(*arguments, env=None, **options):
    """Run a command in a subprocess and return its `CommandResult`."""
    completed = subprocess.run(
        build_argv(*arguments),
        capture_output=True,
        env=os.environ | (env or {}),
        timeout=300,
        **options,
    )
    return CommandResult(completed.returncode, completed.stdout.decode(), completed.stderr.decode())
