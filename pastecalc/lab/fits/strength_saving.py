"""Serialisation of a strength law as a block for a case: `strength: {file: strength.yaml}`."""

from typing import Any

import numpy as np

from pastecalc.case.strength_keys import LAW_KEYS, STRENGTH_PREFIX, STRENGTH_TESTED_QUANTITIES
from pastecalc.core.strength_fit import fit_law
from pastecalc.lab.fits.fitted_model import Analysis, FittedModel
from pastecalc.lab.fits.procedure import FileFit
from pastecalc.lab.fits.saving import (
    SavedFit,
    build_fit_record,
    describe_rows_used,
    dump_yaml,
    serialise_quantity,
)
from pastecalc.lab.fits.strength import build_cylinders
from pastecalc.results.errors import InputError

_FILE_HEADER = (
    "# Saved by pastecalc fit. Name it in a case with slurry: {strength: {file: <this file>}}\n"
)


def _format_quality(fitted_model: FittedModel) -> str:
    statistics = {column.stem: column.values for column in fitted_model.extra_columns}
    text = (
        f"{len(fitted_model.fit.observed)} cylinders of {statistics['mixes']} mixes; on a mix held "
        "out, the "
        f"median error is {100 * np.asarray(statistics['prediction_error_median']):.0f} %"
    )
    bound_held = np.asarray(statistics["bound_held"])
    if np.isfinite(bound_held):
        text += f" and the 95 % bound held for {100 * bound_held:.0f} % of cylinders"
    return text


def _serialise_tested_ranges(analysis: Analysis) -> dict[str, Any]:
    record = {}
    for name, key in STRENGTH_TESTED_QUANTITIES.items():
        values = analysis.tested_values[name].round(12)  # removes ratio conversion error
        record[f"min_{name}"] = serialise_quantity(values.min(), key)
        record[f"max_{name}"] = serialise_quantity(values.max(), key)
    return record


def serialise_strength_law(file_fit: FileFit) -> SavedFit:
    """Return the best law as a YAML block, with the statistics that its lower bound needs."""
    rows = describe_rows_used(file_fit.analyses)
    analysis = file_fit.analyses[0]
    best = analysis.fits[0]
    law = fit_law(best.model, build_cylinders(analysis.dataset)).law
    if not LAW_KEYS[STRENGTH_PREFIX + "scatter"].bounds.contains(float(law.scatter)):
        raise InputError(
            f"--save: the {law.law} fit cannot be saved: it does not describe the data (the "
            f"scatter of ln UCS is {law.scatter:.2f}). Check the units of the strengths.",
            code="fit_not_saved",
        )
    record = build_fit_record(file_fit, [(analysis, best)], rows, _format_quality(best))
    record |= {
        "student_t": law.student_t,
        "leverage": list(law.leverage),
        **_serialise_tested_ranges(analysis),
    }
    block = {"law": law.law, "coefficients": list(law.coefficients), "scatter": law.scatter}
    return SavedFit(_FILE_HEADER + dump_yaml(block, record), law.law, warning="")
