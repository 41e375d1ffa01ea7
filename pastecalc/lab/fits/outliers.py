"""Detection of outliers, by refitting without them."""

from collections.abc import Callable
from math import comb

import numpy as np

from pastecalc.core.numerics import SolverError
from pastecalc.core.regression import Fit, compute_f_test_p_value
from pastecalc.lab.fits.fitted_model import Analysis, format_parameter_name
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, create_message

AnalyseFunction = Callable[[Dataset], list[Analysis]]
_MAX_OUTLIERS = 3
_MIN_RELATIVE_RMSE = 0.02  # a closer fit is not checked for outliers


def analyse_with_outlier_check(dataset: Dataset, analyse: AnalyseFunction) -> list[Analysis]:
    """Return `analyse(dataset)`, adding a warning to each analysis that has outliers."""
    return [_warn_of_outliers(analysis, dataset, analyse) for analysis in analyse(dataset)]


def _find_best_full_fit(analysis: Analysis) -> Fit | None:
    """Return the ranked fit to all rows that has the smallest sum of squares, or None."""
    ranked_fits = [fitted_model.fit for fitted_model in analysis.ranked_fits]
    full_fits = [fit for fit in ranked_fits if len(fit.observed) == analysis.dataset.row_count]
    return min(full_fits, key=lambda fit: fit.sum_of_squares, default=None)


def _find_outlier_candidate(analysis: Analysis) -> int | None:
    """Return the row number whose removal most improves the best fit; None if it is not extreme."""
    fit = _find_best_full_fit(analysis)
    if fit is None or fit.degrees_of_freedom < 3 or fit.relative_rmse < _MIN_RELATIVE_RMSE:
        return None
    held_out_residuals = np.nan_to_num(fit.leave_one_out_residuals)
    improvement = (
        fit.weights**2 * fit.residuals * held_out_residuals
    )  # in sum of squares, on removal
    worst_index = int(np.argmax(improvement))
    if improvement[worst_index] > 0.25 * fit.sum_of_squares and abs(
        held_out_residuals[worst_index]
    ) > 0.1 * abs(fit.observed[worst_index]):
        return int(analysis.dataset.lines[worst_index])
    return None


def _is_significant_improvement(refit: Fit, full_fit: Fit, excluded_count: int) -> bool:
    """Return whether `refit` cuts the RMSE of `full_fit` to a third, and by more than chance."""
    if refit.degrees_of_freedom < 2 or refit.rmse > full_fit.rmse / 3:
        return False
    # Bonferroni correction: any subset of that many rows could have been excluded.
    subset_count = comb(len(full_fit.observed), excluded_count)
    return bool(compute_f_test_p_value(full_fit, refit, excluded_count) * subset_count < 0.002)


def _format_outlier_warning(rows: list[int], parameter: str, full_fit: Fit, refit: Fit) -> Message:
    row_text = format_row_ranges(np.array(rows))
    subject = f"Rows {row_text} distort" if len(rows) > 1 else f"Row {row_text} distorts"
    pronoun = "them" if len(rows) > 1 else "it"
    fit_description = f"the fit of {format_parameter_name(parameter)}" if parameter else "the fit"
    return create_message(
        "outlier",
        "{subject} {fit}: without {pronoun} the RMSE falls from {error} % of the mean to "
        "{error_without_rows} %. Check {pronoun}, or choose the others with --rows.",
        subject=subject,
        fit=fit_description,
        pronoun=pronoun,
        error=f"{100 * full_fit.relative_rmse:.0f}",
        error_without_rows=f"{100 * refit.relative_rmse:.1f}",
    )


def _warn_of_outliers(analysis: Analysis, dataset: Dataset, analyse: AnalyseFunction) -> Analysis:
    """Exclude outlier candidates one at a time, and add a warning once the fit improves greatly."""
    full_fit = _find_best_full_fit(analysis)
    if full_fit is None:
        return analysis
    reduced_analysis = analysis
    excluded_rows: list[int] = []
    for _ in range(_MAX_OUTLIERS):
        row = _find_outlier_candidate(reduced_analysis)
        if row is None:
            break
        excluded_rows.append(row)
        try:
            reanalyses = analyse(dataset.select_rows(~np.isin(dataset.lines, excluded_rows)))
        except (InputError, SolverError):
            break
        reduced_analysis = next(
            (candidate for candidate in reanalyses if candidate.parameter == analysis.parameter),
            analysis,
        )
        refit = _find_best_full_fit(reduced_analysis)
        if refit is not None and _is_significant_improvement(refit, full_fit, len(excluded_rows)):
            warning = _format_outlier_warning(excluded_rows, analysis.parameter, full_fit, refit)
            return analysis._replace(dataset=analysis.dataset.with_warnings(warning))
    return analysis
