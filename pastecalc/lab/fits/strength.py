"""Fits of the strength of cured cylinders against their mix and age."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case.strength_keys import STRENGTH_TESTED_QUANTITIES
from pastecalc.core import mixture
from pastecalc.core.numerics import FloatArray
from pastecalc.core.regression import Fit
from pastecalc.core.strength import LAWS, FittedStrength
from pastecalc.core.strength_fit import (
    Cylinders,
    HeldOutPredictions,
    LawFit,
    compute_collinearity,
    count_degrees_of_freedom,
    cross_validate,
    fit_law,
    has_variation,
)
from pastecalc.lab.fits.fitted_model import (
    Analysis,
    FittedModel,
    fit_each_model,
    format_parameter_name,
)
from pastecalc.lab.fits.mix_table import convert_solids_to_mass_fraction, derive_binder_ratio
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.methods.paste import STRENGTH_LAW
from pastecalc.readers.tables.cylinders import REQUEST
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.readers.tables.series_reader import IS_CENSORED
from pastecalc.results.chart import Axis, Series
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, create_message
from pastecalc.results.result import Column, Result
from pastecalc.units import measures as m

_MIN_MIXES = 3
_MIN_RELIABLE_MIXES = 6  # with fewer, the held-out errors are themselves unreliable
_MAX_MEDIAN_ERROR = 0.25  # about twice the typical median error
_MIN_BOUND_COVERAGE = 0.85  # fraction of held-out cylinders that reach the 95 % bound
_MAX_COLLINEARITY = 0.95  # fraction of a term's variance that the other terms may explain
_MAX_CORRELATION = 0.9  # of solids and binder; above it, most of their ranges are untested
_MAX_PLOTTED_AGES = 6
# The variable that the strength increases with when each coefficient is positive.
_VARIABLE_BY_COEFFICIENT = {"p": "binder", "n": "binder", "k": "binder", "q": "solids", "m": "age"}


class _CrossValidatedLaw(NamedTuple):
    """A law fitted to all cylinders, with its predictions for each held-out mix."""

    cylinders: Cylinders
    full_fit: LawFit
    held_out_predictions: HeldOutPredictions

    @property
    def relative_errors(self) -> FloatArray:
        """Return each prediction's error as a fraction of the measured strength."""
        return self.held_out_predictions.median / self.cylinders.strength - 1

    @property
    def median_error(self) -> float:
        return float(np.median(abs(self.relative_errors)))

    @property
    def bound_coverage(self) -> float:
        """Return the fraction of held-out cylinders that reach their bound; NaN if none has one."""
        has_bound = np.isfinite(self.held_out_predictions.lower_bound)
        meets_bound = self.cylinders.strength >= self.held_out_predictions.lower_bound * (1 - 1e-9)
        return float(np.mean(meets_bound[has_bound])) if has_bound.any() else np.nan


def build_cylinders(dataset: Dataset) -> Cylinders:
    return Cylinders(
        dataset.values["solids_content"],
        np.asarray(mixture.compute_binder_content(dataset.values["binder_ratio"])),
        dataset.values["age"],
        dataset.values["strength"],
    )


def _prepare_dataset(dataset: Dataset) -> Dataset:
    """Return the rows that the laws cover, with solids by mass and binder as a ratio."""
    if not any(
        set(required_fields) <= set(dataset.values)
        for required_fields in REQUEST.required_field_sets
    ):
        raise InputError(
            "to be pooled, the sets must specify solids and binder on the same basis.",
            code="incompatible_datasets",
        )
    dataset = derive_binder_ratio(convert_solids_to_mass_fraction(dataset))
    dataset = dataset.drop_rows(dataset.values["solids_content"] <= 0, "there are no solids")
    has_no_binder = dataset.values["binder_ratio"] <= 0
    if dataset.row_count and has_no_binder.all():
        raise InputError(
            "there is no binder in any mix, and every law needs some.", code="no_binder"
        )
    return _substitute_censored(dataset.drop_rows(has_no_binder, "there is no binder"))


def _substitute_censored(dataset: Dataset) -> Dataset:
    """Replace each upper limit by half of it, unless that would raise the law at its mix."""
    is_censored = dataset.values.get(IS_CENSORED)
    if is_censored is None or not is_censored.any():
        return dataset
    strength = np.where(is_censored, dataset.values["strength"] / 2, dataset.values["strength"])
    dataset = dataset._replace(values={**dataset.values, "strength": strength})
    cylinders = build_cylinders(dataset)
    measured = cylinders.select_rows(~is_censored)
    _validate_mix_count(measured, _MIN_MIXES)
    predictions = [
        fit_law(law, measured).law.predict_median(**cylinders.mix_and_age) for law in LAWS
    ]
    is_uninformative = is_censored & (strength >= np.asarray(predictions).min(axis=0))
    if (lines := dataset.lines[is_censored & ~is_uninformative]).size:
        dataset = dataset.with_warnings(
            create_message(
                "censored_strength",
                "The strength in row {rows} is only an upper limit, so half of that limit is "
                "fitted.",
                rows=format_row_ranges(lines, 5),
            )
        )
    return dataset.drop_rows(
        is_uninformative, "an upper limit far above what the other tests predict"
    )


def _count_mixes(cylinders: Cylinders) -> int:
    return len(np.unique(cylinders.mix_indices))


def _validate_mix_count(cylinders: Cylinders, min_count: int) -> None:
    mix_count = _count_mixes(cylinders)
    if mix_count < min_count:
        raise InputError(
            f"too few mixes: cross-validation requires {min_count} that differ in solids or binder "
            f"content, and the table has {mix_count}.",
            code="too_few_mixes",
        )


def _cross_validate_law(law: str, cylinders: Cylinders) -> _CrossValidatedLaw:
    """Fit `law` and predict each held-out mix; raise `InputError` if it is not identifiable."""
    full_fit = fit_law(law, cylinders)
    *is_mix_term_free, _is_age_term_free = full_fit.is_free
    _validate_mix_count(cylinders, sum(is_mix_term_free) + 1)
    if compute_collinearity(law, cylinders) > _MAX_COLLINEARITY:
        raise InputError(
            "two of the solids, the binder and the age are correlated in these tests, so their "
            "effects cannot be separated. Vary one of them independently.",
            code="collinear_variables",
        )
    if count_degrees_of_freedom(law, cylinders) < 1:
        raise InputError(
            f"too few mixes: {_count_mixes(cylinders)} mixes, each tested at one age, leave no "
            "degree of freedom for the 95 % bound. Test another mix, or one mix at a second age.",
            code="too_few_mixes",
        )
    return _CrossValidatedLaw(cylinders, full_fit, cross_validate(law, cylinders))


def _report_coverage_limits(cylinders: Cylinders) -> Iterator[Message]:
    """Yield warnings about what `cylinders` can't determine, whichever law is fitted."""
    for name, values in cylinders.mix_and_age.items():
        if not has_variation(values):
            value = STRENGTH_TESTED_QUANTITIES[name].measure.format_quantity(values[0])
            yield (
                create_message(
                    "single_tested_value",
                    "Every test has one {variable}, {value}, so a law is valid only at that value, "
                    "and any term in that variable alone is fixed at 0.",
                    variable=format_parameter_name(name),
                    value=value,
                )
            )
    solids, binder = cylinders.solids_content, cylinders.binder_content
    if (
        has_variation(solids)
        and has_variation(binder)
        and abs(np.corrcoef(solids, binder)[0, 1]) > _MAX_CORRELATION
    ):
        yield (
            create_message(
                "correlated_mix_variables",
                "The solids and the binder are correlated in these tests, so a law is valid only "
                "for mixes along that line, and not over the whole of both ranges.",
            )
        )
    if _count_mixes(cylinders) < _MIN_RELIABLE_MIXES:
        yield (
            create_message(
                "few_mixes",
                "There are only {mix_count} mixes, so the lower bound on UCS is poorly determined. "
                "Test more mixes.",
                mix_count=_count_mixes(cylinders),
            )
        )


def _report_law_quality(validation: _CrossValidatedLaw) -> Iterator[Message]:
    """Yield warnings about a law's predictions and signs, as clauses to follow its name."""
    if validation.median_error > _MAX_MEDIAN_ERROR:
        yield (
            create_message(
                "poor_strength_prediction",
                "the law predicts poorly: its median error on held-out mixes is {error} %. Look "
                "for tests of another tailings, binder or curing among these.",
                error=f"{100 * validation.median_error:.0f}",
            )
        )
    if validation.bound_coverage < _MIN_BOUND_COVERAGE:
        yield (
            create_message(
                "strength_bound_unreliable",
                "only {coverage} % of held-out cylinders reached the 95 % lower bound, so it may "
                "be too high.",
                coverage=f"{100 * validation.bound_coverage:.0f}",
            )
        )
    law = validation.full_fit.law
    for letter, value in zip(LAWS[law.law].coefficients, law.coefficients, strict=True):
        if value < 0:
            yield (
                create_message(
                    "strength_decreases",
                    "the strength falls with more {variable} ({coefficient} is {value}), which "
                    "is unusual. Check the columns and the tests.",
                    variable=_VARIABLE_BY_COEFFICIENT[letter],
                    coefficient=letter,
                    value=f"{value:.3g}",
                )
            )


def _convert_to_pascals(log_fit: Fit) -> Fit:
    """Return `log_fit` with A and the strengths in Pa.

    The weights are set so that the sum of squares remains that of ln UCS.
    """
    from scipy.special import exprel

    values = log_fit.values.copy()
    errors = log_fit.standard_errors.copy()
    values[0] = np.exp(values[0])
    errors[0] *= values[0]
    fitted_strengths = np.exp(log_fit.fitted)
    return log_fit._replace(
        values=values,
        standard_errors=errors,
        observed=np.exp(log_fit.observed),
        fitted=fitted_strengths,
        weights=1 / (fitted_strengths * exprel(log_fit.residuals)),
    )


def _build_fitted_model(validation: _CrossValidatedLaw) -> FittedModel:
    law = validation.full_fit.law
    coefficient_names = np.array(
        [f"coefficient_{letter.lower()}" for letter in LAWS[law.law].coefficients]
    )
    return FittedModel(
        law.law,
        coefficient_names[validation.full_fit.is_free].tolist(),
        _convert_to_pascals(validation.full_fit.log_fit),
        fixed_parameters=dict.fromkeys(
            coefficient_names[~validation.full_fit.is_free].tolist(), 0.0
        ),
        extra_columns=[
            Column("parameter", "Parameter", "strength", m.TEXT, "file"),
            Column("prediction_error_median", "Median error", validation.median_error, m.FRACTION),
            Column("bound_held", "Bound coverage", validation.bound_coverage, m.FRACTION),
            Column("scatter", "Scatter", law.scatter),
            Column("mixes", "Mixes", _count_mixes(validation.cylinders), m.COUNT, "file"),
            Column("formula", "Formula", LAWS[law.law].formula.replace("A", "a", 1), m.TEXT),
        ],
        saved_model=law.law,
        quality_warnings=(),
    )


def _select_plotted_ages(cylinders: Cylinders) -> FloatArray:
    ages = np.unique(cylinders.age)
    return ages if len(ages) <= _MAX_PLOTTED_AGES else ages[[0, -1]]


def _list_curve_conditions(cylinders: Cylinders) -> list[tuple[float, float]]:
    """Return (age, solids) for each plotted curve: the minimum and maximum solids at each age."""
    extremes = np.unique([cylinders.solids_content.min(), cylinders.solids_content.max()])
    return [(age, solids) for age in _select_plotted_ages(cylinders) for solids in extremes]


def _compute_curves(law: FittedStrength, cylinders: Cylinders) -> tuple[FloatArray, FloatArray]:
    """Return the plotted curves of strength against binder content, separated by NaN."""
    binder = cylinders.binder_content
    grid = np.r_[np.linspace(binder.min(), binder.max(), 40), np.nan]
    curves = [
        law.predict_median(solids_content=solids, binder_content=grid, age=age)
        for age, solids in _list_curve_conditions(cylinders)
    ]
    return np.tile(grid, len(curves)), np.concatenate(curves)


def _build_curve_labels(law: FittedStrength, cylinders: Cylinders) -> Series:
    """Return a label for each curve, placed at its right-hand end."""
    ages, solids = np.transpose(_list_curve_conditions(cylinders))
    binder = np.full(ages.size, cylinders.binder_content.max())
    strengths = law.predict_median(solids_content=solids, binder_content=binder, age=ages)
    labels = [
        f"{m.AGE.format_quantity(age)}, {m.FRACTION.format_quantity(fraction)} solids"
        for age, fraction in zip(ages, solids, strict=True)
    ]
    return Series("", binder, strengths, "ends", texts=labels)


def _build_series_by_age(cylinders: Cylinders) -> list[Series]:
    """Return one series of points per age, or none if there are too many ages to distinguish."""
    ages = np.unique(cylinders.age)
    if len(ages) > _MAX_PLOTTED_AGES:
        return []
    series = []
    for age in ages:
        subset = cylinders.select_rows(cylinders.age == age)
        series.append(
            Series(m.AGE.format_quantity(age), subset.binder_content, subset.strength, "points")
        )
    return series


def _build_cylinder_table(dataset: Dataset, validation: _CrossValidatedLaw) -> Result:
    cylinders = validation.cylinders
    columns = [
        Column("row", "Row", dataset.lines, m.COUNT, "key"),
        Column("model", "Model", validation.full_fit.law.law, m.TEXT),
        Column("solids_content", "Solids", cylinders.solids_content, m.FRACTION),
        Column("binder_content", "Binder", cylinders.binder_content, m.FRACTION),
        Column("age", "Age", cylinders.age, m.AGE),
        Column("strength", "Measured", cylinders.strength, m.STRENGTH),
        Column("predicted", "Predicted", validation.held_out_predictions.median, m.STRENGTH),
        Column(
            "lower_bound", "95 % bound", validation.held_out_predictions.lower_bound, m.STRENGTH
        ),
        Column("prediction_error", "Error", validation.relative_errors, m.FRACTION),
    ]
    title = "Each cylinder, predicted from the other mixes"
    return Result(title, "", dataset.row_count, columns, is_listing=True)


def _analyse_dataset(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    dataset = _prepare_dataset(dataset)
    cylinders = build_cylinders(dataset)
    _validate_mix_count(cylinders, _MIN_MIXES)
    dataset = dataset.with_warnings(*_report_coverage_limits(cylinders))
    validations = {}

    def fit_and_validate(law: str) -> FittedModel:
        validations[law] = _cross_validate_law(law, cylinders)
        return _build_fitted_model(validations[law])

    def get_sort_key(fitted_model: FittedModel) -> tuple[float, int]:
        """Sort by median error, rounded: two laws can be equivalent, as at one solids content."""
        return round(validations[fitted_model.model].median_error, 9), list(LAWS).index(
            fitted_model.model
        )

    dataset, fits = fit_each_model(dataset, settings.models, fit_and_validate)
    best, *others = sorted(fits, key=get_sort_key)
    validation = validations[best.model]
    best = best._replace(
        curve=_compute_curves(validation.full_fit.law, cylinders),
        quality_warnings=list(_report_law_quality(validation)),
    )
    analysis = Analysis(
        dataset,
        [best, *others],
        m.STRENGTH,
        axes=(Axis("Binder content", m.FRACTION), Axis("UCS", m.STRENGTH)),
        points=(cylinders.binder_content, cylinders.strength),
        tested_values=cylinders.mix_and_age,
        point_groups=_build_series_by_age(cylinders),
        curve_labels=[_build_curve_labels(validation.full_fit.law, cylinders)],
        details=[_build_cylinder_table(dataset, validation)],
        shows_details=False,
    )
    return [analysis]


_FORMULA_LEGEND = (
    "A law gives Pa. In it, t is the age in days, c the solids in per cent, and b the binder "
    "fraction of all dry solids."
)
TEST = LabTest(
    "strength",
    "Strength fit",
    REQUEST,
    tuple(LAWS),
    _analyse_dataset,
    (STRENGTH_LAW,),
    formula_legend=_FORMULA_LEGEND,
)
