"""Fits of shear stress against shear rate, from a rheometer."""

import numpy as np

from pastecalc.core import calibration
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.core.signals import compute_group_means
from pastecalc.lab.fits.fitted_model import (
    STEADY_MODELS,
    Analysis,
    FittedModel,
    build_fitted_fluid,
    compute_weights,
    count_distinct,
    fit_each_model,
    get_fixed_parameters,
    validate_point_count,
)
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.lab.fits.ramps import (
    find_constant_rate_mask,
    find_dominant_rate_mask,
    find_ramp_masks,
)
from pastecalc.readers.tables.column_aliases import MIX_FIELDS
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.request import TableRequest
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.results.chart import Axis, Series
from pastecalc.results.errors import InputError
from pastecalc.results.messages import create_message
from pastecalc.units import measures as m

_FIT_FUNCTIONS = {
    "bingham": calibration.fit_bingham,
    "herschel_bulkley": calibration.fit_herschel_bulkley,
    "power_law": calibration.fit_power_law,
}


def _drop_non_positive_stress(dataset: Dataset) -> Dataset:
    return dataset.drop_rows(~(dataset.values["stress"] > 1e-12), "the stress is not above zero")


def _derive_rate_from_viscosity(dataset: Dataset) -> Dataset:
    """Return `dataset` with rate = stress / viscosity, if every viscosity is positive.

    A reading at rest may have no viscosity, and is dropped first.
    """
    if not np.all(dataset.values["viscosity"] > 0):
        dataset = _drop_non_positive_stress(dataset)
    stress, viscosity = dataset.values["stress"], dataset.values["viscosity"]
    if not np.all(viscosity > 0):
        return dataset
    return dataset.with_field("rate", stress / viscosity, "stress over viscosity")


def _derive_missing_rate_or_stress(dataset: Dataset) -> Dataset:
    """Return `dataset` with a missing stress or rate derived from the apparent viscosity."""
    values = dataset.values
    if "stress" not in values:
        stress = values["viscosity"] * values["rate"]
        return dataset.with_field("stress", stress, "viscosity times rate")
    if "rate" not in values and "viscosity" in values:
        return _derive_rate_from_viscosity(dataset)
    return dataset


def _filter_rate_range(dataset: Dataset, settings: FitSettings) -> Dataset:
    """Drop the rows whose shear rate is outside the min_rate and max_rate options."""
    rate = dataset.values["rate"]
    min_rate = settings.option_values.get("min_rate", 0.0) * (1 - 1e-9)
    max_rate = settings.option_values.get("max_rate", np.inf) * (1 + 1e-9)
    return dataset.drop_rows(
        (rate < min_rate) | (rate > max_rate), "outside the chosen range of rates", is_expected=True
    )


def prepare_rate_and_stress(dataset: Dataset, settings: FitSettings) -> Dataset:
    """Return the valid readings in the requested rate range, deriving a missing rate or stress."""
    dataset = _derive_missing_rate_or_stress(dataset)
    if "rate" in dataset.values:
        dataset = dataset.drop_rows(
            ~(dataset.values["rate"] > 1e-12), "the shear rate is not above zero"
        )
        dataset = _filter_rate_range(dataset, settings)
    return _drop_non_positive_stress(dataset)


def _suppress_other_ramp_warnings(ramp: Dataset, full_dataset: Dataset) -> Dataset:
    """Mark rows dropped outside `ramp` as requested, so they are listed without a warning."""
    is_in_ramp = np.isin(full_dataset.lines, ramp.lines)
    dropped = []
    for rows in ramp.dropped:
        previous_index = full_dataset.find_preceding_rows(rows.lines)
        next_index = np.minimum(previous_index + 1, full_dataset.row_count - 1)
        is_adjacent = is_in_ramp[previous_index] | is_in_ramp[next_index]
        dropped += [
            rows.select_rows(is_adjacent),
            rows.select_rows(~is_adjacent)._replace(is_expected=True),
        ]
    return ramp._replace(dropped=tuple(rows for rows in dropped if rows.lines.size))


def _split_into_ramps(dataset: Dataset, settings: FitSettings) -> list[Dataset]:
    """Return the requested ramp, or else both ramps separately if the test is one up-down cycle."""
    dataset = prepare_rate_and_stress(
        dataset, settings._replace(option_values={})
    )  # the rate range is applied later
    if (
        settings.ramp == "both"
        or dataset.row_count < 3
        or "rate" not in dataset.values
        or find_constant_rate_mask(dataset).any()
    ):
        return [dataset]
    is_up, is_down = find_ramp_masks(dataset.values["rate"])
    ramps = {
        "up": dataset.select_rows(is_up, "up ramp"),
        "down": dataset.select_rows(is_down, "down ramp"),
    }
    if settings.ramp:
        selected_ramp = ramps[settings.ramp]
        return (
            [_suppress_other_ramp_warnings(selected_ramp, dataset)]
            if selected_ramp.row_count
            else []
        )
    if any(count_distinct(ramp.values["rate"]) < 3 for ramp in ramps.values()):
        return [dataset]
    reversal_count = np.count_nonzero(np.diff(is_up & ~is_down))
    if reversal_count <= 1:
        return list(ramps.values())
    if reversal_count < dataset.row_count / 5:  # with more reversals, the rows are simply unordered
        dataset = dataset.with_warnings(
            create_message(
                "repeated_ramps",
                "The rate rises and falls several times, and all cycles are fitted together.",
            )
        )
    return [dataset]


def _check_constant_rate(dataset: Dataset) -> Dataset:
    """Reject a test at one constant shear rate, and warn if most readings are at one rate."""
    is_steady = find_dominant_rate_mask(dataset)
    if not is_steady.any():
        return dataset
    location = (
        f"{np.median(dataset.values['rate']):.3g} 1/s, in rows "
        f"{format_row_ranges(dataset.lines[is_steady])}"
    )
    if find_constant_rate_mask(dataset).any():
        raise InputError(
            f"the test is held at one shear rate ({location}), so this is not a flow curve. Try "
            "fit thixotropy, or choose the rows of a ramp with --rows.",
            code="constant_shear_rate",
        )
    return dataset.with_warnings(
        create_message(
            "clustered_readings",
            "Most readings are near {rate}, and dominate the fit. Choose with --rows.",
            rate=location,
        )
    )


def _compute_rate_levels(rate: FloatArray) -> IntArray:
    """Return each reading's level index, from 0 at the lowest `rate`. A level is 5 % wide."""
    return np.unique(np.round(np.log(rate) / 0.05), return_inverse=True)[1]


def _warn_of_stress_upturn(dataset: Dataset) -> Dataset:
    """Return `dataset` with a warning if the minimum stress is well above the lowest rate."""
    rate = dataset.values["rate"]
    level_indices = _compute_rate_levels(rate)
    mean_stresses = compute_group_means(
        dataset.values["stress"], level_indices, level_indices.max() + 1
    )
    min_stress_level = int(np.argmin(mean_stresses))
    if (
        min_stress_level >= 2
        and mean_stresses[0] > 1.1 * mean_stresses[min_stress_level]
        and mean_stresses[0] >= mean_stresses[1]
    ):
        return dataset.with_warnings(
            create_message(
                "stress_rises_at_low_rate",
                "The stress rises again below {rate} 1/s, which none of these models can fit. The "
                "cause is often structural build-up; exclude those readings with --min-rate.",
                rate=f"{rate[level_indices == min_stress_level].min():.3g}",
            )
        )
    return dataset


def _warn_of_transients(dataset: Dataset) -> Dataset:
    level_count = _compute_rate_levels(dataset.values["rate"]).max() + 1
    if dataset.row_count > 10 * level_count and "time" in dataset.values:
        return dataset.with_warnings(
            create_message(
                "transients_fitted",
                "There are many readings at each rate, so transients are fitted too.",
            )
        )
    return dataset


def _fit_model(model: str, rate: FloatArray, stress: FloatArray, relative: bool) -> FittedModel:
    parameter_names = STEADY_MODELS[model]
    validate_point_count(rate, len(parameter_names), "shear rate")
    fit = _FIT_FUNCTIONS[model](rate, stress, compute_weights(stress, relative))
    rates = np.geomspace(rate.min(), rate.max(), 200)
    curve = (rates, build_fitted_fluid(model, fit).stress(rates))
    saved_model = "herschel_bulkley" if model == "power_law" else model
    return FittedModel(
        model, parameter_names, fit, curve, get_fixed_parameters(model), saved_model=saved_model
    )


def _build_excluded_series(full_dataset: Dataset, used_dataset: Dataset) -> Series:
    unused = full_dataset.select_rows(~np.isin(full_dataset.lines, used_dataset.lines))
    return Series("Excluded", unused.values["rate"], unused.values["stress"], "dropped")


def _analyse_dataset(full_dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    dataset = prepare_rate_and_stress(full_dataset, settings)
    if "rate" not in dataset.values:
        raise InputError(
            "there is no shear rate, and a viscosity is not above zero.", code="missing_column"
        )
    rate, stress = dataset.values["rate"], dataset.values["stress"]
    dataset = _check_constant_rate(dataset)
    dataset, fits = fit_each_model(
        dataset, settings.models, lambda model: _fit_model(model, rate, stress, settings.relative)
    )
    dataset = _warn_of_transients(_warn_of_stress_upturn(dataset))
    axes = (
        Axis("Shear rate", m.RATE, log=rate.max() > 200 * rate.min()),
        Axis("Shear stress", m.STRESS),
    )
    analysis = Analysis(
        dataset,
        fits,
        m.STRESS,
        axes,
        points=(rate, stress),
        tested_values={"shear_rate": rate},
        excluded_points=[_build_excluded_series(full_dataset, dataset)],
    )
    return [analysis]


def _suggest_other_test(detected_fields: set[str]) -> str:
    """Return advice for a table that has `detected_fields` but is not a flow curve."""
    if {"time", "stress"} <= detected_fields:
        return "For stress against time at one rate, use fit thixotropy."
    return ""


REQUEST = TableRequest(
    "flow curve",
    required_field_sets=[("rate", "stress"), ("rate", "viscosity"), ("viscosity", "stress")],
    optional_fields=("time",),
    group_fields=MIX_FIELDS,
    sparse_fields=("time",),
    swept_field="rate",
    get_hint=_suggest_other_test,
)
TEST = LabTest(
    "flowcurve",
    "Flow curve fit",
    REQUEST,
    tuple(_FIT_FUNCTIONS),
    _analyse_dataset,
    split=_split_into_ramps,
)
