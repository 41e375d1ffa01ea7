"""Herschel–Bulkley fits by other packages; each returns yield stress, consistency, flow index."""

from pathlib import Path


def fit_with_rheology_fit(rate, stress):
    from rheology_fit.data import FlowCurveData
    from rheology_fit.models import fit_model

    return list(
        fit_model(FlowCurveData(rate, stress, None, Path()), "HerschelBulkley").params.values()
    )


def fit_with_rheofit(rate, stress):
    import pandas
    import rheofit

    frame = pandas.DataFrame({"Shear rate / 1/s": rate, "Stress / Pa": stress})
    result = rheofit.fit(frame, "herschel_bulkley", effort="fast")
    return [parameter["value"] for parameter in result["params"].values()]


# Values are (function, whether it minimises relative residuals). pastecalc uses the same weighting.
REFERENCE_FITTERS = {
    "rheology-fit": (fit_with_rheology_fit, False),
    "rheofit": (fit_with_rheofit, True),
}
