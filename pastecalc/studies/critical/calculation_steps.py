"""Calculation steps for the critical velocity."""

import numpy as np

from pastecalc.case import Case
from pastecalc.core.pipe import Fluid, compute_laminar_gradient, critical_velocity
from pastecalc.core.transition import compute_hanks_reynolds
from pastecalc.results.result import Result
from pastecalc.results.steps import Step
from pastecalc.studies.common.steps import StepRecorder
from pastecalc.studies.critical import STUDY
from pastecalc.units import measures as m


def _add_reynolds_steps(recorder: StepRecorder, fluid: Fluid, result: Result) -> None:
    """Add the effective Reynolds number at the design flow."""
    bore, velocity = recorder.design.duty.diameter, recorder.design.duty.velocity
    is_bingham = fluid.flow_index is None
    stress = compute_laminar_gradient(fluid, bore, velocity, linear=is_bingham) * bore / 4
    recorder.add_wall_stress_steps(stress, fluid, linear=is_bingham)
    if velocity > 0:
        viscosity = result.get_si_values("effective_viscosity_pa_s")
        recorder.add_step(
            "Effective viscosity", "μe", "{τw} × {D} / (8 × {v})", viscosity, m.VISCOSITY
        )
        reynolds = result.get_si_values("reynolds_effective")
        recorder.add_step("Effective Reynolds number", "Re", "{ρ} × {v} × {D} / {μe}", reynolds)


def _add_bingham_criteria_steps(recorder: StepRecorder, fluid: Fluid, result: Result) -> None:
    hedstrom = result.get_si_values("hedstrom_number")
    recorder.add_step("Hedström number", "He", "{ρ} × {τy} × {D}^2 / {μ}^2", hedstrom)
    formula = "1050 × {μ} / ({ρ} × {D}) × (1 + √(1 + {He} / 3150))"
    li_velocity = critical_velocity(fluid, recorder.design.duty.diameter)
    recorder.add_step("Critical velocity, Li's Eq. 22", "vc", formula, li_velocity, m.VELOCITY)
    recorder.add_step(
        "Hanks's critical Reynolds number at this He", "Rec", "", compute_hanks_reynolds(hedstrom)
    )
    hanks_velocity = result.get_si_values("critical_velocity_hanks_m_per_s")
    recorder.add_step("By Hanks", "vH", "{Rec} × {μ} / ({ρ} × {D})", hanks_velocity, m.VELOCITY)
    yield_rule_velocity = result.get_si_values("critical_velocity_yield_m_per_s")
    recorder.add_step(
        "By the yield rule", "vY", "25 × √({τy} / {ρ})", yield_rule_velocity, m.VELOCITY
    )


def _add_general_criterion_steps(recorder: StepRecorder, fluid: Fluid) -> None:
    """Add the velocity at an effective Reynolds number of 2100, for a non-Bingham fluid."""
    bore = recorder.design.duty.diameter
    velocity = critical_velocity(fluid, bore)
    stress = compute_laminar_gradient(fluid, bore, np.nan_to_num(velocity)) * bore / 4
    stress = np.where(np.isnan(velocity), np.nan, stress)
    recorder.add_step("Laminar wall stress at the critical velocity", "τc", "", stress, m.STRESS)
    recorder.add_step("Critical velocity", "vc", "√(2100 × {τc} / (8 × {ρ}))", velocity, m.VELOCITY)


def build_steps(case: Case) -> list[Step]:
    recorder = StepRecorder(case)
    result = STUDY.run(recorder.case)
    fluid = recorder.add_governing_state_steps(result)
    _add_reynolds_steps(recorder, fluid, result)
    if fluid.exponent == 1:
        _add_bingham_criteria_steps(recorder, fluid, result)
    else:
        _add_general_criterion_steps(recorder, fluid)
    criterion = recorder.design.duty.method_options.transition
    if criterion != "reynolds":
        selected_velocity = result.get_si_values("critical_velocity_m_per_s")
        recorder.add_step(
            f"By methods.transition: {criterion}", "vc", "", selected_velocity, m.VELOCITY
        )
    margin = result.get_si_values("margin_m_per_s")
    if "route" in case and result["segment"][0]:
        recorder.add_step("Minimum margin on the route", "Δv", "", margin, m.VELOCITY)
    else:
        recorder.add_step("Margin", "Δv", "{vc} − {v}", margin, m.VELOCITY)
    return recorder.steps
