"""Normalisation of a table of mixes to the fields that the mix laws take."""

import re

import numpy as np

from pastecalc.core import mixture
from pastecalc.readers.tables.column_aliases import is_derived_heading
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.results.errors import InputError, capitalise_first, quote_text
from pastecalc.results.messages import create_message, format_messages

STATIC_YIELD_STRESS = "static_yield_stress"
_WATER_DENSITY = 1000.0

# Words in a column heading that qualify its field.
_BY_VOLUME_PATTERN = re.compile(r"(?i)\bvol|v/v|体积")
STATIC_PATTERN = re.compile(r"(?i)^(?!.*(dynami|residual)).*\b(stati[cqs]|est[aá]tic|vane|peak)")
_UNQUALIFIED_PERCENT_PATTERN = re.compile(r"(?i)^(?!.*(ratio|tailings|c/t|比)).*%")
_RELEVANT_COLUMN_PATTERN = re.compile(r"(?i)yield|static|vane|binder|cement|屈服")
_BINDER_PERCENT_PATTERN = re.compile(r"(?i)(binder|cement) ?\(?%")
_BINDER_HEADING_HINT = (
    "label it Binder content (of all dry solids) or Binder ratio (to the tailings)"
)


def _rename_field(dataset: Dataset, old_field: str, new_field: str) -> Dataset:
    dataset = dataset.with_field(new_field, dataset.values[old_field], dataset.sources[old_field])
    return dataset._replace(
        values={field: values for field, values in dataset.values.items() if field != old_field},
        sources={field: source for field, source in dataset.sources.items() if field != old_field},
    )


def _is_mentioned_in_warning(dataset: Dataset, column: str) -> bool:
    """Return whether a warning of `dataset` mentions `column`, possibly capitalised."""
    return any(
        column in text or capitalise_first(column) in text
        for text in format_messages(dataset.warnings)
    )


def _warn_of_unused_columns(dataset: Dataset) -> Dataset:
    """Warn of unused columns that resemble a yield stress or binder, unless already warned of."""
    for column in dataset.unused_columns:
        is_relevant = _RELEVANT_COLUMN_PATTERN.search(column) and not is_derived_heading(column)
        if is_relevant and not _is_mentioned_in_warning(dataset, column):
            hint = (
                _BINDER_HEADING_HINT
                if _BINDER_PERCENT_PATTERN.search(column)
                else "specify --column"
            )
            dataset = dataset.with_warnings(
                create_message(
                    "unused_mix_column",
                    "The table's {column} is not used. If it should be, {remedy}.",
                    column=column,
                    remedy=hint,
                )
            )
    return dataset


def convert_solids_to_mass_fraction(dataset: Dataset) -> Dataset:
    """Return `dataset` with solids by mass, converted from a volume fraction if needed."""
    if _BY_VOLUME_PATTERN.search(dataset.sources.get("solids_content", "")):
        dataset = _rename_field(dataset, "solids_content", "solids_by_volume")
    if "solids_content" in dataset.values:
        return dataset
    if "density" not in dataset.values:
        raise InputError(
            f"the solids, from {dataset.sources['solids_by_volume']}, are by volume, and the laws "
            "are by mass. Add a column of solids by mass, or of each mix's density.",
            code="solids_by_volume",
        )
    dataset = dataset.drop_rows(np.isnan(dataset.values["density"]), "there is no density")
    density = dataset.values["density"]
    solids = mixture.compute_solids_mass_fraction(
        by_volume=dataset.values["solids_by_volume"], density=density, water_density=_WATER_DENSITY
    )
    if dataset.row_count and np.ptp(solids) != 0 and np.ptp(density) == 0:
        raise InputError(
            "solids by volume need each mix's own density, not one for all.",
            code="missing_mix_density",
        )
    return dataset.with_field("solids_content", solids, "the volume fraction and the density")


def _derive_ratio_from_content(dataset: Dataset) -> Dataset:
    """Add the binder-to-tailings ratio, from the binder's fraction of all dry solids."""
    ratio = mixture.compute_binder_ratio(dataset.values["binder_content"])
    if "binder_ratio" not in dataset.values:
        return dataset.with_field("binder_ratio", ratio, "the binder content b, as b/(1 - b)")
    if np.allclose(dataset.values["binder_ratio"], ratio, rtol=0.02):
        return dataset
    return dataset.with_warnings(
        create_message(
            "binder_content_conflict",
            "The binder content disagrees with the binder ratio, and is not used.",
        )
    )


def derive_binder_ratio(dataset: Dataset) -> Dataset:
    """Return `dataset` with any binder as a ratio to the tailings, warning if that is ambiguous."""
    if "binder_content" in dataset.values:
        return _derive_ratio_from_content(dataset)
    source = dataset.sources.get("binder_ratio", "")
    if _UNQUALIFIED_PERCENT_PATTERN.search(source):
        return dataset.with_warnings(
            create_message(
                "binder_read_as_ratio",
                "The binder, from {column}, is taken as a ratio to the tailings. If it is a "
                "fraction of all dry solids, label it Binder content.",
                column=source,
            )
        )
    return dataset


def _detect_static_yield_stress(dataset: Dataset) -> Dataset:
    """Rename the yield stress field to static if its heading says so; otherwise it is dynamic."""
    if "yield_stress" not in dataset.values or STATIC_YIELD_STRESS in dataset.values:
        return dataset
    if STATIC_PATTERN.search(dataset.sources.get("yield_stress", "")):
        return _rename_field(dataset, "yield_stress", STATIC_YIELD_STRESS)
    if text := dataset.find_metadata_text(STATIC_PATTERN):
        return dataset.with_warnings(
            create_message(
                "yield_stress_assumed_dynamic",
                "The file says {text}, but its yield stress is taken as the dynamic one. If it is "
                "not, label it Static yield stress.",
                text=quote_text(text),
            )
        )
    return dataset


def _derive_implied_parameters(dataset: Dataset) -> Dataset:
    """Add the parameters that follow from other columns, such as Chang's coefficients."""
    values = dataset.values
    for name, excess_field in (("yield_stress", "k2"), ("viscosity", "s2")):
        if f"{name}_final" in values and excess_field in values:
            initial = values[f"{name}_final"] + values[excess_field]
            dataset = dataset.with_field(
                f"{name}_initial", initial, f"the final value plus {excess_field}"
            )
    if "k3" in values:
        dataset = dataset.with_field("time_constant", -1 / np.log(values["k3"]), "-1/ln k3")
    if "viscosity" in values and "plastic_viscosity" not in values:
        dataset = dataset.with_field("plastic_viscosity", values["viscosity"], "the viscosity")
    return dataset


def normalise_mix_table(dataset: Dataset) -> Dataset:
    """Return `dataset` with solids by mass, binder as a ratio and standard parameter names."""
    dataset = _warn_of_unused_columns(dataset)
    dataset = convert_solids_to_mass_fraction(dataset)
    dataset = derive_binder_ratio(dataset)
    dataset = dataset.drop_rows(dataset.values["solids_content"] <= 0, "there are no solids")
    dataset = _detect_static_yield_stress(dataset)
    return _derive_implied_parameters(dataset)
