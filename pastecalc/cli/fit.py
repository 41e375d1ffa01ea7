"""The `fit` commands."""

import os
from collections.abc import Callable
from typing import Annotated

import numpy as np
import typer

from pastecalc.cli.batch import run_files, run_job
from pastecalc.cli.fit_options import (
    Cone,
    Density,
    FitOptions,
    Height,
    ModelNames,
    ModelOptions,
    Points,
    Ramp,
    RateRangeOptions,
    RigOptions,
    is_brief_output,
    parse_quantity_option,
    save_fit,
    validate_save_path,
)
from pastecalc.cli.jobs import Job
from pastecalc.cli.options import OutputOptions
from pastecalc.cli.paths import expand_wildcards
from pastecalc.cli.tables import ColumnFlags, Files, TableFlags
from pastecalc.lab.fits import altitude as altitude_test
from pastecalc.lab.fits import flowcurve as flowcurve_test
from pastecalc.lab.fits import mix as mix_test
from pastecalc.lab.fits import pipe_tests, results
from pastecalc.lab.fits import slump as slump_test
from pastecalc.lab.fits import strength as strength_test
from pastecalc.lab.fits import thixotropy as thixotropy_test
from pastecalc.lab.fits.chart import build_chart
from pastecalc.lab.fits.procedure import (
    FileFit,
    FitSettings,
    LabTest,
    fit_datasets,
    fit_file,
    resolve_models,
)
from pastecalc.lab.fits.saving import SavedFit, serialise_fit
from pastecalc.lab.fits.strength_saving import serialise_strength_law
from pastecalc.lab.fits.summary import summarise_result
from pastecalc.readers.tables import TABLE_EXTENSIONS
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError


def _validate_save_option(
    save_path: str, files: list[str] | Dataset, output: OutputOptions, kind: str
) -> None:
    """Raise InputError unless a fit of one data source can be saved to `save_path`."""
    input_paths = [] if isinstance(files, Dataset) else files
    validate_save_path(save_path, [*input_paths, output.output], kind)
    if len(input_paths) > 1 or any(map(os.path.isdir, input_paths)):
        raise InputError(
            "--save takes one file of data, not several or a directory.", code="save_needs_one_file"
        )


def _run_fit(
    test: LabTest,
    files: list[str] | Dataset,
    table_options: TableFlags,
    column_options: ColumnFlags,
    fit_options: FitOptions,
    output: OutputOptions,
    settings: FitSettings,
    *,
    show_points: bool = False,
    serialise: Callable[[FileFit], SavedFit] = serialise_fit,
) -> int:
    """Fit each file, or a `Dataset` built from options, and return the exit code."""
    read_options = column_options.build_table_options(table_options)._replace(
        keep_flagged=fit_options.keep_flagged, pool=fit_options.pool
    )
    requested_models = settings.models
    settings = resolve_models(test, settings)
    if fit_options.save:
        _validate_save_option(
            fit_options.save, files, output, "strength" if test.name == "strength" else "rheology"
        )
    saved_fits = []

    def build_job(file_fit: FileFit) -> Job:
        if fit_options.save:
            saved_fits.append(serialise(file_fit))
        result = (
            results.build_points_result(file_fit) if show_points else results.build_result(file_fit)
        )
        if not show_points and is_brief_output(output, requested_models):
            result = summarise_result(result, file_fit)
        return Job.from_result(file_fit.path, result, lambda: build_chart(file_fit))

    def load_job(path: str) -> Job:
        return build_job(fit_file(test, path, read_options, settings))

    if isinstance(files, Dataset):
        exit_code = run_job(
            build_job(fit_datasets(test, [files], settings)), output, fit_options.plot
        )
    else:
        exit_code = run_files(files, TABLE_EXTENSIONS, load_job, output, fit_options.plot)
    if fit_options.save and saved_fits:
        save_fit(fit_options.save, saved_fits[0])
    return exit_code


def flowcurve(
    files: Files,
    models: ModelOptions,
    rates: RateRangeOptions,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    ramp: Annotated[
        Ramp | None,
        typer.Option(case_sensitive=False, help="One ramp, or both as one set; by default, each."),
    ] = None,
) -> int:
    """Stress against shear rate: bingham, herschel_bulkley, power_law.

    \b
    Example:
      pastecalc fit flowcurve cases/lab/flowcurve/up-and-down.csv --ramp down --save paste.yaml
    """
    settings = models.build_settings(**rates._asdict())._replace(ramp=ramp or "")
    return _run_fit(flowcurve_test.TEST, files, table, columns, fitting, output, settings)


def thixotropy(
    files: Files,
    models: ModelOptions,
    rates: RateRangeOptions,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    rate: Annotated[str | None, typer.Option(help="The shear rate, in place of a column.")] = None,
    initial_structure: Annotated[
        str, typer.Option(help='A fixed value from 0 to 1, or "fit".')
    ] = "1",
) -> int:
    """Stress against time: time_decay, structural, bingham at each time.

    \b
    Example:
      pastecalc fit thixotropy cases/lab/thixotropy/fu2021-table1.csv
    """
    is_structure_fitted = normalise_key(initial_structure) == "fit"
    settings = models.build_settings(
        **rates._asdict(),
        rate=rate,
        initial_structure=None if is_structure_fitted else initial_structure,
    )
    settings = settings._replace(fit_initial_structure=is_structure_fitted)
    return _run_fit(thixotropy_test.TEST, files, table, columns, fitting, output, settings)


def loop(
    files: Files,
    rig: RigOptions,
    models: ModelOptions,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    drop: Annotated[
        str | None, typer.Option(help="The fall from tap to tap; negative for a climb.")
    ] = None,
    angle: Annotated[
        str | None, typer.Option(help="Or the pipe's angle below the horizontal, in degrees.")
    ] = None,
    points: Points = False,
) -> int:
    """Pipe loop: bingham, herschel_bulkley, power_law, and the papers' linear fit.

    From two or more bores, --model bingham_slip or herschel_bulkley_slip fits wall slip too.
    One bore cannot distinguish slip from shear.

    \b
    Example:
      pastecalc fit loop cases/lab/loop/chang2022-table5.csv
    """
    if angle and angle.strip()[-1:].isdigit():  # no unit was given
        angle = f"{angle} deg"
    settings = models.build_settings(**rig._asdict(), drop=drop, angle=angle)
    return _run_fit(
        pipe_tests.LOOP_TEST, files, table, columns, fitting, output, settings, show_points=points
    )


def incline(
    files: Files,
    rig: RigOptions,
    models: ModelOptions,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    hopper_head: Annotated[str, typer.Option(help="Depth of paste over the inlet.")] = "0 m",
    entry_loss: Annotated[str, typer.Option(help="K of the inlet, in velocity heads.")] = "0",
    points: Points = False,
) -> int:
    """Inclined pipe: bingham; or herschel_bulkley, linear, printed.

    The model "printed" is the two-angle form of Zhang et al. The paper gives neither the bore nor
    the length of its rig, so the example's are assumed.

    \b
    Example:
      pastecalc fit incline cases/lab/incline --diameter 50mm --length 3m --density 1950
    """
    settings = models.build_settings(
        **rig._asdict(), hopper_head=hopper_head, entry_loss=entry_loss
    )
    return _run_fit(
        pipe_tests.INCLINE_TEST,
        files,
        table,
        columns,
        fitting,
        output,
        settings,
        show_points=points,
    )


def mix(
    files: Files,
    models: ModelOptions,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    height: Height = None,
    density: Density = None,
    cone: Cone = None,
) -> int:
    """Parameters against the mix: power, exponential, quadratic, surface.

    \b
    Example:
      pastecalc fit mix cases/lab/mix/li2025-table4.csv --save my-paste.yaml
    """
    settings = models.build_settings(height=height, density=density)._replace(is_cone=cone)
    return _run_fit(mix_test.TEST, files, table, columns, fitting, output, settings)


def strength(
    files: Files,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    model: ModelNames = None,
    points: Points = False,
) -> int:
    """Cylinder strength against the mix and the age: power, water_binder, abrams.

    \b
    Example:
      pastecalc fit strength cases/mine/cylinders.csv --save my-strength.yaml
    """
    settings = ModelOptions(model).build_settings()
    test = strength_test.TEST
    return _run_fit(
        test,
        files,
        table,
        columns,
        fitting,
        output,
        settings,
        show_points=points,
        serialise=serialise_strength_law,
    )


def altitude(
    files: Files,
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
) -> int:
    """The altitude coefficient, from pastes tested at two sites or more.

    \b
    Example:
      pastecalc fit altitude cases/lab/altitude/zhang-tables3-4.csv
    """
    return _run_fit(altitude_test.TEST, files, table, columns, fitting, output, FitSettings())


def slump(
    table: TableFlags,
    columns: ColumnFlags,
    fitting: FitOptions,
    output: OutputOptions,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE...]", help="Tables of slumps, or directories.", callback=expand_wildcards
        ),
    ] = None,
    slump: Annotated[
        list[str] | None, typer.Option(help="A slump, in place of a file; may be repeated.")
    ] = None,
    height: Height = None,
    density: Density = None,
    cone: Cone = None,
) -> int:
    """Yield stress from the slump of a cylinder, or roughly from that of the Abrams cone.

    \b
    Example:
      pastecalc fit slump --slump 130mm --slump 133mm --height 200mm --density 1900
      pastecalc fit slump --slump 200mm --cone --density 1900
    """
    if bool(files) == bool(slump):
        raise InputError("Specify either a file of slumps or --slump.", code="conflicting_options")
    readings = files or _parse_slump_options(slump or [])
    settings = ModelOptions().build_settings(height=height, density=density)._replace(is_cone=cone)
    return _run_fit(slump_test.TEST, readings, table, columns, fitting, output, settings)


def _parse_slump_options(texts: list[str]) -> Dataset:
    """Return the --slump values as a `Dataset` with one row per value."""
    values = np.array([parse_quantity_option("slump", text) for text in texts])
    row_numbers = np.arange(1, len(values) + 1)
    return Dataset("", 0, (), row_numbers, {"slump": values}, {"slump": "--slump"})
