"""Options shared by the `fit` commands."""

import os
from collections.abc import Sequence
from contextlib import suppress
from enum import StrEnum
from typing import Annotated, NamedTuple

import typer

from pastecalc.case import schema
from pastecalc.case.inheritance import LoadContext, read_yaml
from pastecalc.cli.batch import resolve_output_format
from pastecalc.cli.options import OutputFormat, OutputOptions, Plot
from pastecalc.cli.streams import print_message
from pastecalc.lab.fits.procedure import FitSettings
from pastecalc.lab.fits.saving import SavedFit
from pastecalc.outputs.files import is_same_path, validate_output_path, write_file
from pastecalc.readers.quantities import Bounds, parse_quantity
from pastecalc.readers.tables.column_aliases import FIELD_SPECS
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.units.table import LENGTH, NUMBER, TIME


class Ramp(StrEnum):
    up = "up"
    down = "down"
    both = "both"


class Weighting(StrEnum):
    absolute = "absolute"
    relative = "relative"


Save = Annotated[
    str | None, typer.Option(metavar="FILE", help="Save the best fit, for a case to name.")
]


def validate_save_path(path: str, reserved_paths: list[str | None], kind: str) -> None:
    """Raise InputError unless `path` is a new YAML file or a saved fit of this `kind`.

    `reserved_paths` are the command's other inputs and outputs, which `path` must not equal.
    """
    validate_output_path(path, allow_yaml=True)
    if not path.lower().endswith((".yaml", ".yml")):
        raise InputError(
            ValidationIssue("a saved fit's name must end in .yaml.", path, code="wrong_extension")
        )
    if any(reserved_path and is_same_path(reserved_path, path) for reserved_path in reserved_paths):
        raise InputError(
            ValidationIssue(
                "is also used for another input or output. Choose another name.",
                path,
                code="output_collision",
            )
        )
    if os.path.isfile(path) and os.path.getsize(path):
        content = _identify_content(path)
        if content != f"a saved {kind} fit":
            raise InputError(
                ValidationIssue(
                    f"is {content}, and is not overwritten. Choose another name.",
                    path,
                    code="protected_file",
                )
            )


def _identify_content(path: str) -> str:
    """Return what an existing YAML file holds, as a noun phrase."""
    keys = set()
    with suppress(InputError):
        keys = {
            normalise_key(node.text) for node in read_yaml(path, path, LoadContext()).items[::2]
        }
    if {key.partition(".")[0] for key in keys} & {"slurry", "pipe", "extends"}:
        return "a case"
    if keys >= {"fit", "law"}:
        return "a saved strength fit"
    return "a saved rheology fit" if keys >= {"fit", "model"} else "not a saved fit"


def save_fit(path: str, saved_fit: SavedFit) -> None:
    """Write `saved_fit` to `path` and print a confirmation, with any warning about the fit."""
    write_file(path, saved_fit.text.encode("utf-8", "backslashreplace"))
    message = f"Saved the {saved_fit.model_names} fit to {path}"
    print_message(f"{message}. {saved_fit.warning}" if saved_fit.warning else message)


def is_brief_output(output: OutputOptions, models: Sequence[str]) -> bool:
    """Return whether to show only the selected model of a fit.

    All models are shown in CSV and JSON, with --full, if several `models` are requested, and with
    --strict, which must show every warning that it fails on.
    """
    is_table = resolve_output_format(output) == OutputFormat.table
    return is_table and not output.full and not output.strict and len(models) < 2


def parse_quantity_option(name: str, text: str) -> float:
    """Return the SI value of `text`, checked against the bounds of the option `name`."""
    try:
        return parse_quantity(text, _BOUNDS_BY_OPTION[name])
    except InputError as error:
        raise InputError(f"--{name.replace('_', '-')}: {error}", code=error.code) from None


class FitOptions(NamedTuple):
    """Options common to the `fit` commands that read tables; field names are the flags."""

    keep_flagged: Annotated[
        bool, typer.Option("--keep-flagged", help="Use rows that the instrument flagged.")
    ] = False
    pool: Annotated[bool, typer.Option("--pool", help="Fit all of a file's sets as one.")] = False
    save: Save = None
    plot: Plot = None


ModelNames = Annotated[list[str] | None, typer.Option(help="Only this model; may be repeated.")]


class ModelOptions(NamedTuple):
    """The --model and --weighting options."""

    model: ModelNames = None
    weighting: Annotated[
        Weighting,
        typer.Option(case_sensitive=False, help="Minimise absolute or relative residuals."),
    ] = Weighting.absolute

    def build_settings(self, **quantities: str | None) -> FitSettings:
        """Return fit settings from these options and the unparsed `quantities`, by name."""
        model_names = [
            normalise_key(name) for model_list in self.model or () for name in model_list.split(",")
        ]
        values = {
            name: parse_quantity_option(name, text)
            for name, text in quantities.items()
            if text is not None
        }
        return FitSettings(model_names, self.weighting == Weighting.relative, values)


class RateRangeOptions(NamedTuple):
    """The --min-rate and --max-rate options, which limit the shear rates that are fitted."""

    min_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="Exclude readings below this shear rate.")
    ] = None
    max_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="Exclude readings above this shear rate.")
    ] = None


Density = Annotated[str | None, typer.Option(help="The paste's density, in place of a column.")]
Height = Annotated[str | None, typer.Option(help="The slump mould's height, in place of a column.")]
Cone = Annotated[
    bool | None,
    typer.Option("--cone/--cylinder", help="The slump mould, if the headings do not specify it."),
]
Points = Annotated[bool, typer.Option("--points", help="A row for each reading, not each model.")]


class RigOptions(NamedTuple):
    """Options for a pipe test rig that replace columns of the data file."""

    diameter: Annotated[str | None, typer.Option(help="The bore, in place of a column.")] = None
    length: Annotated[str | None, typer.Option(help="The length tested, in place of a column.")] = (
        None
    )
    density: Density = None


_BOUNDS_BY_OPTION = {
    **{name: role.bounds for name, role in FIELD_SPECS.items() if role.bounds},
    **dict.fromkeys(("rate", "min_rate", "max_rate"), schema.SHEAR_RATE.bounds),
    "initial_structure": Bounds(NUMBER, 0.01, 1, "a structure"),
    "hopper_head": Bounds(LENGTH, 0, 20, "a hopper"),
    "entry_loss": Bounds(NUMBER, 0, 100, "an entry loss"),
    "settle": Bounds(TIME, 0, 1e6, "a wait"),
}
