"""The predicted and required unconfined compressive strength (UCS) of the fill."""

import numpy as np

from pastecalc.core.numerics import Mask, Numeric
from pastecalc.core.strength import FittedStrength, compute_required_face_strength
from pastecalc.methods import Range
from pastecalc.methods.paste import EXPOSED_FACE, STRENGTH_LAW
from pastecalc.model.axes import LocatedValue
from pastecalc.model.inputs import get_or, require
from pastecalc.model.limits import Fill
from pastecalc.model.slurry import Site, Slurry, StrengthLaw
from pastecalc.model.slurry_properties import resolve_density
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_note,
    report_warning,
    report_warnings,
)
from pastecalc.results.messages import MessageCategory


def build_strength_law(specified: StrengthLaw) -> FittedStrength:
    return FittedStrength(
        require(specified.law),
        require(specified.coefficients),
        require(specified.scatter),
        specified.student_t,
        specified.leverage,
    )


def is_varied(tested_range: Range) -> bool:
    """Return whether the cylinder tests covered more than one value of a quantity."""
    return tested_range.high > tested_range.low * 1.001


def predict_strength(slurry: Slurry, fill: Fill) -> LocatedValue:
    """Return the UCS in Pa that 95 % of such mixes reach at `fill.age`; 0 with no binder."""
    law = require(slurry.strength)
    solids, binder = require(slurry.solids_content), slurry.binder_content
    has_strength: Mask = (solids > 0) & (binder > 0)
    with np.errstate(all="ignore"):
        lower_bound = build_strength_law(law).predict_lower_bound(
            solids_content=solids, binder_content=binder, age=require(fill.age)
        )
    diagnostics = report_methods(STRENGTH_LAW) + _report_extrapolation(law, solids, binder)
    if fit_warning := law.caution:
        diagnostics += report_warning(
            "saved_strength_warning", "The saved strength law warns: {text}", text=fit_warning
        )
    diagnostics += report_note(
        "strength_scope",
        "Strength is that of cylinders cured as the tests were. It is not checked against an "
        "undercut, a sill, a barricade, liquefaction or blasting.",
        category=MessageCategory.UNCHECKED,
    )
    for name, value in (("solids_content", solids), ("binder_content", binder)):
        is_leaner, lean_mix_warning = _check_below_single_test(law, name, value)
        has_strength, diagnostics = (
            has_strength & np.logical_not(is_leaner),
            diagnostics + lean_mix_warning,
        )
    return LocatedValue(np.where(has_strength, lower_bound, 0.0), diagnostics)


def _check_below_single_test(
    law: StrengthLaw, name: str, value: Numeric
) -> tuple[Mask, Diagnostics]:
    """Return where `value` is below the only tested content, and a warning.

    A law fitted at one content cannot predict the effect of less, so it gives no strength there.
    """
    tested_range = law.tested_ranges.get(name)
    if not tested_range or is_varied(tested_range):
        return np.False_, NO_DIAGNOSTICS
    is_leaner = tested_range.is_below(value)
    return is_leaner, report_warning(
        "single_tested_value",
        "The cylinders were tested at one {variable}, {value}, so the strength at a lower value is "
        "unknown. Test another value.",
        variable=name.replace("_", " "),
        value=(tested_range.low, tested_range.measure),
        where=is_leaner,
    )


def _report_extrapolation(law: StrengthLaw, solids: Numeric, binder: Numeric) -> Diagnostics:
    diagnostics = NO_DIAGNOSTICS
    for name, value in (("solids_content", solids), ("binder_content", binder)):
        if tested_range := law.tested_ranges.get(name):
            diagnostics += report_warnings(
                tested_range.report_outside(value, f"the strength law from {law.source}")
            )
    return diagnostics


def compute_required_strength(slurry: Slurry, fill: Fill, site: Site) -> LocatedValue:
    """Return the required UCS in Pa: the greater of `fill.strength` and an exposed face's.

    `fill.safety_factor` applies to the face or, if there is none, to `fill.strength`.
    """
    specified_strength = get_or(fill.strength, 0.0)
    if fill.height is None:
        return LocatedValue(specified_strength * get_or(fill.safety_factor, 1.0))
    exposed_face_strength = compute_required_face_strength(
        weight=resolve_density(slurry).value * site.gravity,
        height=require(fill.height),
        length=require(fill.exposed_length),
        safety_factor=require(fill.safety_factor),
    )
    return LocatedValue(
        np.maximum(specified_strength, exposed_face_strength), report_methods(EXPOSED_FACE)
    )
