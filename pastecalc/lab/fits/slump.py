"""Fit of the yield stress to the slump of a cylinder or a cone."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pastecalc.core.atmosphere import STANDARD_GRAVITY
from pastecalc.core.numerics import BoolArray, FloatArray, Numeric
from pastecalc.core.regression import fit_nonlinear
from pastecalc.core.slump import (
    CONE_HEIGHT,
    compute_cone_slump,
    compute_cylinder_slump,
    solve_cone_yield_stress,
    solve_cylinder_yield_stress,
)
from pastecalc.lab.fits.fitted_model import Analysis, FittedModel, get_required_values
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.methods import Method
from pastecalc.methods.lab import CONE, SLUMP
from pastecalc.readers.tables.column_aliases import MIX_FIELDS
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.groups import split_by_group
from pastecalc.readers.tables.request import TableRequest
from pastecalc.results.chart import Axis
from pastecalc.results.errors import InputError, quote_text
from pastecalc.results.messages import create_message
from pastecalc.results.result import Column
from pastecalc.units import measures as m


class Mould(NamedTuple):
    """A slump mould's shape, with its conversions between slump and yield stress."""

    name: str
    compute_slump: Callable[..., Numeric]
    compute_yield_stress: Callable[..., Numeric]
    method: Method


_CYLINDER = Mould("cylinder", compute_cylinder_slump, solve_cylinder_yield_stress, SLUMP)
_CONE = Mould("cone", compute_cone_slump, solve_cone_yield_stress, CONE)
_CONE_PATTERN = re.compile(r"(?i)\b(c[oô]ne|cono|abrams|kegel|c ?143|12350)|锥|コーン")
_MINI_CONE_PATTERN = re.compile(r"(?i)\b(mini|small|half)\W*(slump|c[oô]n)")
_CYLINDER_PATTERN = re.compile(r"(?i)[cz][yi]lind|圆[柱筒]")


def _find_specified_mould(dataset: Dataset, settings: FitSettings) -> Mould | None:
    """Return the mould that the options or the column headings specify, or None."""
    if settings.is_cone is not None:
        return _CONE if settings.is_cone else _CYLINDER
    headings = f"{dataset.sources['slump']} {dataset.sources.get('height', '')}"
    if _CYLINDER_PATTERN.search(headings):
        return _CYLINDER
    return _CONE if _CONE_PATTERN.search(headings) else None


def can_convert_slump(dataset: Dataset, settings: FitSettings) -> bool:
    """Return whether the density and mould height needed to derive a yield stress are known."""
    if "density" not in dataset.values:
        return False
    return "height" in dataset.values or _find_specified_mould(dataset, settings) is _CONE


def _resolve_mould_height(dataset: Dataset, specified_mould: Mould | None) -> Dataset:
    """Return `dataset` with a mould height. Only the Abrams cone has a default height."""
    if "height" in dataset.values:
        return dataset
    if specified_mould is not _CONE:
        raise InputError(
            "the height is not in the table. Add a column, or specify --height for a cylinder or "
            "--cone for the Abrams cone.",
            code="missing_column",
        )
    if _MINI_CONE_PATTERN.search(dataset.sources["slump"]) or dataset.find_metadata_text(
        _MINI_CONE_PATTERN
    ):
        raise InputError(
            "a mini cone needs its height. Add a column, or specify --height.",
            code="missing_column",
        )
    return dataset.with_field("height", CONE_HEIGHT, "the Abrams cone")


def _has_abrams_height(dataset: Dataset) -> BoolArray:
    return abs(dataset.values["height"] - CONE_HEIGHT) < 0.006  # also matches 12 inches


def _add_cone_warnings(dataset: Dataset) -> Dataset:
    dataset = dataset.with_warnings(
        create_message(
            "cone_slump_indicative",
            "A yield stress from a cone slump is indicative only: fits for concrete give about "
            "three times as much.",
        )
    )
    if _has_abrams_height(dataset).all():
        return dataset
    return dataset.with_warnings(
        create_message(
            "abrams_shape_assumed",
            "The cone is not 300 mm tall, and is assumed to have the Abrams shape.",
        )
    )


def _warn_of_possible_cone(dataset: Dataset) -> Dataset:
    """Add a warning if an unspecified mould, which defaults to a cylinder, may be a cone."""
    if _has_abrams_height(dataset).any():
        return dataset.with_warnings(
            create_message(
                "cylinder_assumed_by_height",
                "The mould is as tall as the Abrams cone, but is taken as a cylinder. Specify "
                "--cone or --cylinder.",
            )
        )
    if text := dataset.find_metadata_text(_CONE_PATTERN):
        return dataset.with_warnings(
            create_message(
                "cylinder_assumed",
                "The file says {text}, but the mould is taken as a cylinder. Specify --cone or "
                "--cylinder.",
                text=quote_text(text),
            )
        )
    return dataset


def prepare_slump_data(
    dataset: Dataset, settings: FitSettings
) -> tuple[Dataset, Mould, dict[str, FloatArray]]:
    """Return the valid slump rows, their mould, and the other arguments of its conversions."""
    if not dataset.row_count:
        raise InputError("no usable row remains.", code="no_rows_left")
    specified_mould = _find_specified_mould(dataset, settings)
    dataset = _resolve_mould_height(dataset, specified_mould)
    if specified_mould is _CONE:
        dataset = _add_cone_warnings(dataset)
    elif specified_mould is None:
        dataset = _warn_of_possible_cone(dataset)
    mould = specified_mould or _CYLINDER
    slump, height = dataset.values["slump"], dataset.values["height"]
    reason = f"the slump is not between zero and the {mould.name}'s height"
    dataset = dataset.drop_rows(~((slump > 0) & (slump < height)), reason)
    if not dataset.row_count:
        raise InputError(f"{reason}.", code="invalid_slump")
    unit_weight = get_required_values(dataset, "density") * STANDARD_GRAVITY
    return dataset, mould, {"weight": unit_weight, "height": dataset.values["height"]}


def _analyse_dataset(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    """Fit a single yield stress to all the slumps in `dataset`."""
    dataset, mould, mould_arguments = prepare_slump_data(dataset, settings)
    slump = dataset.values["slump"]
    stress_by_row = np.asarray(mould.compute_yield_stress(slump=slump, **mould_arguments))

    def predict_slump(values: FloatArray) -> FloatArray:
        return np.asarray(mould.compute_slump(yield_stress=values[0], **mould_arguments))

    fit = fit_nonlinear(predict_slump, slump, [stress_by_row.mean()], [0.0], [np.inf])
    stresses = np.linspace(0, 2 * stress_by_row.max(), 100)
    first_row_arguments = {name: values[0] for name, values in mould_arguments.items()}
    fitted_model = FittedModel(
        "slump",
        ["yield_stress"],
        fit,
        curve=(stresses, mould.compute_slump(yield_stress=stresses, **first_row_arguments)),
        extra_columns=[Column("mould", "Mould", mould.name, m.TEXT)],
        saved_model="slump",
    )
    axes = Axis("Yield stress", m.STRESS), Axis("Slump", m.BORE)
    points = (stress_by_row, slump)
    return [
        Analysis(
            dataset, [fitted_model], m.BORE, axes, points, tested_values={}, methods=[mould.method]
        )
    ]


def _split_by_mix(dataset: Dataset, settings: FitSettings) -> list[Dataset]:
    """Return one dataset per mix, even for a single row: one slump is a complete test."""
    return list(split_by_group(dataset, MIX_FIELDS, min_rows=1))


REQUEST = TableRequest(
    "slump test",
    required_field_sets=[("slump",)],
    optional_fields=("height", "density", *MIX_FIELDS),
    group_fields=(),
)
TEST = LabTest("slump", "Slump fit", REQUEST, ("slump",), _analyse_dataset, split=_split_by_mix)
