"""Inputs that are used outside their tested ranges. No check passes on such an input."""

import numpy as np

from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import Numeric
from pastecalc.methods import Range
from pastecalc.model.checks.comparison import MissingInputs, report_missing
from pastecalc.model.design import Design
from pastecalc.model.duty import compute_tested_shear_rate
from pastecalc.model.flow_state import compute_transit_time
from pastecalc.model.inputs import require
from pastecalc.model.rheology_models import MODELS
from pastecalc.model.strength import is_varied
from pastecalc.units import measures as m

_RHEOLOGY_KEY, _STRENGTH_KEY = "slurry.rheology", "slurry.strength"
EXTRAPOLATED_KEYS = (_RHEOLOGY_KEY, _STRENGTH_KEY)
_MAX_SHEAR_RATE_RATIO = 2.0  # between a shear rate in the pipe and the nearest one tested


def _report_extrapolation(
    key: str, tested_range: Range, value: Numeric, ratio: float = 1.0
) -> MissingInputs:
    """Report a `value` that is outside `tested_range` by more than a factor of `ratio`."""
    is_outside = tested_range.is_below(value * ratio) | tested_range.is_above(value / ratio)
    return report_missing(
        key,
        "the {quantity}, {value}, is outside the tested range of {tested_range}",
        quantity=tested_range.quantity,
        value=(value, tested_range.measure),
        tested_range=str(tested_range),
        where=is_outside,
    )


def find_rheology_gaps(design: Design) -> MissingInputs:
    """Return the variables of the rheology that are outside their tested ranges."""
    rheology, ranges = design.slurry.rheology, design.slurry_properties.tested_ranges.ranges
    mix_laws = [law for name, law in rheology.mix_laws.items() if name != "slump"]
    model = MODELS[rheology.model]
    gaps: MissingInputs = ()
    if model.uses_solids_content and model.time_dependence and model.time_dependence.tested:
        gaps += _report_extrapolation(
            _RHEOLOGY_KEY, model.time_dependence.tested, require(design.slurry.solids_content)
        )
    variables = ["solids_content"] if mix_laws else []
    if any(LAWS[law.name].has_binder_term(len(law.coefficients)) for law in mix_laws):
        variables.append("binder_ratio")
    for name in variables:
        if name in ranges:
            gaps += _report_extrapolation(
                _RHEOLOGY_KEY, ranges[name][0], getattr(design.slurry, name)
            )
    if "shear_rate" in rheology.fit.tested_ranges:
        bores = np.asarray(design.layout.elements.diameter)
        for bore in (bores.min(axis=1), bores.max(axis=1)):
            shear_rate = compute_tested_shear_rate(design.slurry_properties, design.duty, bore)
            shear_rate = np.where(shear_rate > 0, shear_rate, np.nan)
            tested_range = ranges["shear_rate"][0]
            gaps += _report_extrapolation(
                _RHEOLOGY_KEY, tested_range, shear_rate, _MAX_SHEAR_RATE_RATIO
            )
    return gaps


def find_strength_gaps(design: Design) -> MissingInputs:
    """Return the variables of the strength law that are outside their tested ranges.

    A content that was tested at one value only is not a variable of the law.
    """
    contents = {
        "solids_content": require(design.slurry.solids_content),
        "binder_content": design.slurry.binder_content,
    }
    gaps: MissingInputs = ()
    for name, value in contents.items():
        tested = require(design.slurry.strength).tested_ranges.get(name)
        if tested and is_varied(tested):
            gaps += _report_extrapolation(_STRENGTH_KEY, tested, value)
    return gaps


def find_static_yield_gaps(design: Design) -> MissingInputs:
    """Report the static yield stress as missing if a saved fit could not determine it."""
    return report_missing(
        "slurry.rheology.static_yield_stress",
        "the saved fit could not determine the yield stress",
        where=not design.slurry_properties.static_yield_stress.is_known,
    )


def find_vane_test_gaps(design: Design) -> MissingInputs:
    """Report the vane tests as missing if they end before the paste's age on restart."""
    setting = design.slurry_properties.setting
    if not setting:
        return ()
    max_age = setting.shutdown_time + compute_transit_time(
        design.layout, design.duty, zero_flow_value=0.0
    )
    return report_missing(
        "slurry.setting.file",
        "the vane tests end at {max_tested_age}, but the paste age at restart is {age}",
        max_tested_age=(setting.max_tested_age, m.DURATION),
        age=(max_age, m.DURATION),
        where=max_age > setting.max_tested_age * (1 + 1e-9),
    )
