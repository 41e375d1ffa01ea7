"""Calculation steps for one check of one pour, in the scenario that is worst for that check."""

from dataclasses import fields

import numpy as np

from pastecalc.case.design import CaseDesign, build_extremes
from pastecalc.case.sweeps import select_block_rows
from pastecalc.case.variation import vary_inputs
from pastecalc.core.strength import DAY
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.checks.registry import Check
from pastecalc.model.design import Design
from pastecalc.model.devices.burst_disc import get_disc_settings
from pastecalc.model.inputs import get_or, require
from pastecalc.model.loads import LOADS
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS, find_missing_inputs
from pastecalc.model.strength import build_strength_law
from pastecalc.results.errors import capitalise_first
from pastecalc.results.steps import Step
from pastecalc.studies.common.steps import StepRecorder, is_same_value
from pastecalc.studies.profile.calculation_steps import add_profile_steps
from pastecalc.studies.profile.load_steps import LOAD_STEPS, LoadPoint
from pastecalc.studies.profile.rating_steps import add_rating_steps
from pastecalc.studies.report.check_labels import CHECK_LABELS
from pastecalc.studies.report.context import CheckOutcome, PourResult
from pastecalc.units import measures as m

# The loads that a check other than a rating may compare.
_LOADS_BY_CHECK = {
    **dict.fromkeys(("max_pressure", "max_pump_pressure", "pump_pressure"), ("running",)),
    **dict.fromkeys(
        ("max_restart_pressure", "pump_restart", "restart", "flush_restart"), ("restart",)
    ),
    **dict.fromkeys(("max_flush_pressure", "flush_supply"), ("flush",)),
    "burst_disc": ("running", "restart", "flush"),
}
_MIX_SYMBOLS = ("Cw", "ρs", "ρ")  # of the initial steps, those that strength depends on
_WATER_BINDER_RATIO = "(1 − {Cw}) / ({Cw} × {b})"
_MEDIAN_UCS_FORMULAS = {  # by strength law, without the age term
    "power": "{A} × {b}^{k1} × exp({k2} × 100 × {Cw})",
    "water_binder": "{A} × (" + _WATER_BINDER_RATIO + ")^(−{k1})",
    "abrams": "{A} × exp(−{k1} × " + _WATER_BINDER_RATIO + ")",
}


def _build_scenario(
    pour: PourResult, assessment: Assessment[CaseDesign], check_index: int
) -> CaseDesign:
    """Return the design of the worst scenario, with any alternative that governs."""
    point_index, case = require(pour.worst_point).point_index, pour.point
    worst, indices = assessment.worst_outcomes, (point_index, check_index)
    scenario_index = int(worst.scenario_indices[indices])
    row = point_index * len(assessment.scenario_names) + scenario_index
    design = assessment.scenario_design.select_points(np.array([row]))
    if alternative := assessment.evaluations[worst.evaluation_indices[indices]].alternative:
        design = alternative.modify(design)
    if case.distributions:  # the level of uncertainty is the last axis of the scenarios
        extremes = build_extremes(case)
        case = select_block_rows(extremes, np.array([scenario_index % extremes.rows]))
    if pour.design.plant.solids_tolerance is not None and design.slurry.solids_content is not None:
        solids_content = np.ravel(design.slurry.solids_content)
        case = vary_inputs(case, {"slurry.solids_content": solids_content}, 1)
    inputs = {field.name: getattr(design, field.name) for field in fields(Design)}
    return CaseDesign(**inputs, case=case)


def _locate_outcome(design: Design, check: Check, outcome: CheckOutcome) -> LoadPoint:
    """Return the span end of `outcome`. At a joint, the segment's name and the limit decide."""
    grid = design.steady_state.grid
    distances = abs(np.stack([grid.chainage[0, :-1], grid.chainage[0, 1:]]) - outcome.chainage)
    mismatch = distances + 1e-4 * (grid.segment_names[grid.segment_index] != outcome.segment)
    if check.load:
        allowable = LOADS[check.load].compute_allowable_pressure(design)[0]
        mismatch += 1e-5 * ~np.isclose(allowable, outcome.limit)
    side, span_index = np.unravel_index(mismatch.argmin(), mismatch.shape)
    return LoadPoint(int(span_index), int(side), outcome.value)


def _find_load(design: Design, check: Check, point: LoadPoint) -> str:
    """Return the name of the load that `check` compares at `point`; "" if it compares none."""
    for name in _LOADS_BY_CHECK.get(check.name, ()):
        if load := LOADS[name].compute_pressure(design):
            pressure = (load.end if point.side else load.start)[0, point.span_index]
            if is_same_value(pressure, point.pressure):
                return name
    return check.load


def _add_allowable_steps(
    recorder: StepRecorder, check: Check, point: LoadPoint, limit: float
) -> str:
    """Add the steps that a load's `limit` in Pa follows from, and return its formula."""
    design, symbols = recorder.design, recorder.symbols
    if check.name == "burst_disc":
        setting = get_disc_settings(design.steady_state)[0, point.span_index]
        recorder.add_step("Setting of the burst disc", "pd", "", setting, m.PRESSURE)
        recorder.set_symbols(md=design.limits.disc_margin)
        return "{pd} × (1 − {md})"
    if not check.load:
        return ""
    segment_index = int(design.steady_state.grid.segment_index[point.span_index])
    add_rating_steps(recorder, segment_index)
    is_occasional = LOADS[check.load].is_occasional
    recorder.set_symbols(fo=design.limits.rating_factor if is_occasional else 1.0)
    if is_same_value(symbols["fo"] * symbols["Pr"], limit):
        return "{fo} × {Pr}" if is_occasional else "{Pr}"
    label = "Limit at yield, or with each missing input at its worst credible value"
    recorder.add_step(label, "Pc", "", limit, m.PRESSURE)
    return "{Pc}"


def _add_strength_steps(recorder: StepRecorder, predicted: float) -> tuple[str, str]:
    """Add the median UCS; return the formulas of the `predicted` and the required UCS."""
    recorder.steps = [step for step in recorder.steps if step.symbol in _MIX_SYMBOLS]
    slurry, fill = recorder.design.slurry, recorder.design.fill
    law, age = build_strength_law(require(slurry.strength)), require(fill.age)
    prefactor, *exponents, age_exponent = law.coefficients
    recorder.set_symbols(A=prefactor, m=age_exponent, t=age / DAY, b=slurry.binder_content)
    recorder.set_symbols(**dict(zip(("k1", "k2"), exponents, strict=False)))
    predicted_formula = ""
    if predicted > 0:
        median = law.predict_median(
            solids_content=require(slurry.solids_content),
            binder_content=slurry.binder_content,
            age=age,
        )
        formula = _MEDIAN_UCS_FORMULAS[law.law] + " × {t}^{m}"
        recorder.add_step("Median UCS, with t in days", "Um", formula, median, m.STRENGTH)
        label = "Factor for the 95 % lower prediction bound of the fit"
        recorder.add_step(label, "fu", "", predicted / median)
        predicted_formula = "{fu} × {Um}"
    recorder.set_symbols(Us=get_or(fill.strength, 0.0), F=get_or(fill.safety_factor, 1.0))
    if fill.height is None:
        return predicted_formula, "{F} × {Us}"
    recorder.set_symbols(H=fill.height, L=require(fill.exposed_length))
    return predicted_formula, "max({Us}, {F} × {ρ} × {g} × {H} / (1 + {H} / {L}))"


def _add_hydraulic_steps(
    recorder: StepRecorder, check: Check, outcome: CheckOutcome
) -> tuple[str, str]:
    """Add the steps up to `outcome`; return the formulas of its value and limit, or ""."""
    if find_missing_inputs(recorder.design, PRESSURE_REQUIREMENTS):
        return "", ""
    add_profile_steps(recorder)
    if np.isnan(outcome.chainage + outcome.value):
        return "", ""
    point = _locate_outcome(recorder.design, check, outcome)
    if not (load_name := _find_load(recorder.design, check, point)):
        return "", ""
    LOAD_STEPS[load_name](recorder, point)
    value_formula = f"{{{recorder.steps[-1].symbol}}}"
    return value_formula, _add_allowable_steps(recorder, check, point, outcome.limit)


def _select_margin_formula(outcome: CheckOutcome) -> str:
    if not outcome.limit > 0:
        return ""  # the margin is then relative to a fixed scale
    is_maximum = is_same_value(1 - outcome.value / outcome.limit, outcome.margin_fraction)
    return "({Xa} − {X}) / {Xa}" if is_maximum else "({X} − {Xa}) / {Xa}"


def build_check_steps(pour: PourResult, check_index: int) -> list[Step]:
    """Return steps that end in the value, limit and margin of the check at `check_index`."""
    outcome = pour.get_outcome(check_index)
    if np.isnan(outcome.value):
        return []
    assessment = assess(pour.block)  # again, since a worker process cannot return one
    check, design = assessment.checks[check_index], _build_scenario(pour, assessment, check_index)
    recorder = StepRecorder(design.case, design)
    if (solids_content := design.slurry.solids_content) is not None:
        solids_step = Step(
            "Solids content in this scenario",
            "Cw",
            "",
            {},
            float(np.ravel(solids_content)[0]),
            m.FRACTION,
        )
        recorder.steps.insert(0, solids_step)
    if check.name == "strength":
        value_formula, limit_formula = _add_strength_steps(recorder, outcome.value)
    else:
        value_formula, limit_formula = _add_hydraulic_steps(recorder, check, outcome)
    value_label, limit_label = map(capitalise_first, CHECK_LABELS[check.name])
    recorder.add_step(
        f"{value_label}, as checked", "X", value_formula, outcome.value, check.measure
    )
    recorder.add_step(limit_label, "Xa", limit_formula, outcome.limit, check.measure)
    formula = _select_margin_formula(outcome)
    recorder.add_step("Margin", "M", formula, outcome.margin_fraction, m.FRACTION)
    return recorder.steps
