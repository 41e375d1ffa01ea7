"""Fit of viscosity against air pressure, from pastes tested at several sites."""

import numpy as np

from pastecalc.core import calibration
from pastecalc.core.atmosphere import compute_atmospheric_pressure
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.lab.fits.fitted_model import Analysis, FittedModel
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.methods.paste import ALTITUDE
from pastecalc.readers.tables.column_aliases import MIX_FIELDS
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.request import TableRequest
from pastecalc.results.chart import Axis
from pastecalc.results.errors import InputError
from pastecalc.results.result import Column
from pastecalc.units import measures as m

_MAX_TESTS = 2000
_AXES = (
    Axis("Air pressure", m.AIR_PRESSURE),
    Axis("Viscosity relative to the lowest site", m.NUMBER),
)


def _get_air_pressure(dataset: Dataset) -> FloatArray:
    """Return each row's air pressure in Pa: as measured, or else from its altitude."""
    if "air_pressure" in dataset.values:
        return dataset.values["air_pressure"]
    return np.asarray(compute_atmospheric_pressure(dataset.values["altitude"]))


def _compute_paste_indices(dataset: Dataset) -> IntArray:
    """Return an index per row that identifies its paste by mix, or else by sample name."""
    columns = [
        dataset.values[field]
        for field in MIX_FIELDS
        if field != "sample" and field in dataset.values
    ]
    if not columns:
        columns = [dataset.values.get("sample", np.zeros(dataset.row_count))]
    paste_keys = [repr(row) for row in zip(*columns, strict=True)]
    return np.unique(paste_keys, return_inverse=True)[1]


def _is_tested_at_two_sites(pressure: FloatArray, paste_indices: IntArray) -> BoolArray:
    """Return, for each row, whether its paste was also tested at another air pressure."""
    return np.array(
        [np.ptp(pressure[paste_indices == index]) > 0 for index in paste_indices], dtype=bool
    )


def _fit_altitude_model(
    pressure: FloatArray, viscosity: FloatArray, paste_indices: IntArray
) -> FittedModel:
    """Fit ln(`viscosity`) against `pressure` in Pa.

    The result is expressed as ratios to each paste's viscosity at the lowest site.
    """
    fit = calibration.fit_altitude(pressure, viscosity, paste_indices)
    coefficient = fit.values[0]
    log_reference_viscosity = fit.fitted - coefficient * (pressure - pressure.max())
    fit = fit._replace(
        observed=np.exp(fit.observed - log_reference_viscosity),
        fitted=np.exp(fit.fitted - log_reference_viscosity),
    )
    pressures = np.linspace(pressure.min(), pressure.max(), 50)
    ratios = np.exp(coefficient * (pressures - pressure.max()))
    return FittedModel(
        "altitude",
        ["altitude_coefficient"],
        fit,
        (pressures, ratios),
        extra_columns=[Column("viscosity_ratio", "Ratio of highest to lowest site", ratios[0])],
        saved_model="altitude",
    )


def _analyse_dataset(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    field = "plastic_viscosity" if "plastic_viscosity" in dataset.values else "viscosity"
    dataset = dataset.drop_rows(dataset.values[field] <= 0, "the viscosity is not above zero")
    if dataset.row_count > _MAX_TESTS:
        raise InputError(
            f"there are {dataset.row_count:,} tests; the limit is {_MAX_TESTS:,}.",
            code="too_many_rows",
        )
    pressure = _get_air_pressure(dataset)
    paste_indices = _compute_paste_indices(dataset)
    is_paired = _is_tested_at_two_sites(pressure, paste_indices)
    if not is_paired.any():
        raise InputError(
            "no paste was tested at two altitudes. Give each a row for each site.",
            code="no_altitude_pairs",
        )
    dataset = dataset.drop_rows(~is_paired, "this paste was tested at one altitude only")
    fitted_model = _fit_altitude_model(
        pressure[is_paired], dataset.values[field], paste_indices[is_paired]
    )
    points = (pressure[is_paired], fitted_model.fit.observed)
    return [Analysis(dataset, [fitted_model], m.NUMBER, _AXES, points, tested_values={})]


REQUEST = TableRequest(
    "tests at two altitudes",
    required_field_sets=[
        ("air_pressure", "plastic_viscosity"),
        ("air_pressure", "viscosity"),
        ("altitude", "plastic_viscosity"),
        ("altitude", "viscosity"),
    ],
    optional_fields=MIX_FIELDS,
    group_fields=(),
)
TEST = LabTest("altitude", "Altitude fit", REQUEST, ("altitude",), _analyse_dataset, (ALTITUDE,))
