"""Assessment of whether a fit determines the yield stress that a restart calculation needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.lab.fits.fitted_model import Analysis, FittedModel
from pastecalc.lab.fits.mix_table import STATIC_PATTERN, STATIC_YIELD_STRESS
from pastecalc.lab.fits.procedure import FileFit, fit_datasets
from pastecalc.methods.lab import CONE
from pastecalc.results.errors import InputError

# Each model's yield stress at rest. For a time-dependent paste, the higher of two applies.
_REST_YIELD_STRESS_PARAMETERS = (
    "yield_stress",
    "yield_stress_initial",
    "yield_stress_final",
    "yield_stress_built",
)


class RestYieldStress(NamedTuple):
    """What a fit determines about the yield stress of paste at rest."""

    is_known: bool
    upper_bound: float  # of its 95 % interval, in Pa; not finite if the data give none


_UNKNOWN = RestYieldStress(is_known=False, upper_bound=np.nan)


def _assess_yield_stress(
    analysis: Analysis, fitted_model: FittedModel, name: str
) -> RestYieldStress:
    """Assess the 95 % interval of the parameter `name`, or of a mix law at each tested mix.

    At a bound, the linearised interval is centred on zero, not on the negative unconstrained
    optimum, so its upper end is overestimated.
    """
    if CONE in analysis.methods:  # the cone correlation is less certain than the readings
        return _UNKNOWN
    fit = fitted_model.fit
    if analysis.parameter:
        value = fit.fitted
        half_width = fit.fitted_half_widths
        at_bound = False
    else:
        index = list(fitted_model.parameter_names).index(name)
        value = fit.values[index]
        half_width = fit.half_widths[index]
        at_bound = fit.at_bound[index]
    is_known = np.all(2 * half_width < value) and not at_bound
    return RestYieldStress(bool(is_known), float(np.max(value + half_width)))


def _bound_power_law_yield_stress(file_fit: FileFit) -> RestYieldStress:
    """Bound the yield stress of a power-law fit, which has none, by refitting Herschel–Bulkley."""
    settings = file_fit.settings._replace(models=["herschel_bulkley"])
    try:
        analysis = fit_datasets(file_fit.test, file_fit.datasets, settings).analyses[0]
    except InputError:
        return _UNKNOWN
    return _assess_yield_stress(analysis, analysis.fits[0], "yield_stress")._replace(is_known=False)


def _has_static_column(analysis: Analysis) -> bool:
    """Return whether the table has a static yield stress column, even an unused one."""
    if STATIC_YIELD_STRESS in analysis.dataset.values:
        return True
    return bool(analysis.parameter) and any(
        map(STATIC_PATTERN.search, analysis.dataset.unused_columns)
    )


def assess_rest_yield_stress(
    file_fit: FileFit, saved_fits: Sequence[tuple[Analysis, FittedModel]]
) -> RestYieldStress:
    """Return what `saved_fits` determine about the yield stress at rest."""
    first_analysis, first_model = saved_fits[0]
    if "yield_stress" in first_model.fixed_parameters:
        return _bound_power_law_yield_stress(file_fit)
    has_static = _has_static_column(first_analysis)
    names = (STATIC_YIELD_STRESS,) if has_static else _REST_YIELD_STRESS_PARAMETERS
    assessments = [
        _assess_yield_stress(analysis, fitted_model, name)
        for analysis, fitted_model in saved_fits
        for name in names
        if name == analysis.parameter or name in fitted_model.parameter_names
    ]
    if assessments:
        return max(
            assessments, key=lambda assessment: np.nan_to_num(assessment.upper_bound, nan=np.inf)
        )
    is_power_law = {"consistency", "flow_index"} <= {
        analysis.parameter for analysis, _ in saved_fits
    }
    if has_static or is_power_law:  # it was not fitted, or the model has none
        return _UNKNOWN
    return RestYieldStress(is_known=True, upper_bound=np.nan)  # the case specifies its own
