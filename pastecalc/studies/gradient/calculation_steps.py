"""Calculation steps for the pressure gradient."""

from pastecalc.case import Case
from pastecalc.case.slip import has_slip
from pastecalc.results.steps import Step
from pastecalc.studies.common.steps import StepRecorder
from pastecalc.studies.gradient import STUDY
from pastecalc.units import measures as m


def build_steps(case: Case) -> list[Step]:
    recorder = StepRecorder(case)
    result = STUDY.run(recorder.case)
    recorder.add_mean_friction_steps(
        recorder.get_pipeline_length(), result.get_si_values("gradient_pa_per_m")
    )
    if not case.is_time_dependent:
        formula = "16 × {τy} / (3 × {D}) + 32 × {v} × {μ} / {D}^2"
        recorder.add_step(
            "Gradient, linear form",
            "iL",
            formula,
            result.get_si_values("gradient_linear_pa_per_m"),
            m.GRADIENT,
        )
        if recorder.symbols["τw"]:
            fraction_formula = "min({τy} / {τw}, 1)" if has_slip(case) else "{τy} / {τw}"
            recorder.add_step(
                "Plug radius",
                "rp",
                fraction_formula + " × {D} / 2",
                result.get_si_values("plug_radius_m"),
                m.BORE,
            )
    pressure_drop = result.get_si_values("pressure_drop_pa")
    if "route" in case:
        recorder.add_step(
            "Pressure drop, summed over the route", "Δp", "", pressure_drop, m.PRESSURE
        )
    else:
        recorder.add_step("Pressure drop", "Δp", "{i} × {L}", pressure_drop, m.PRESSURE)
    if "slurry.solids_content" in case:
        recorder.add_step(
            "Dry solids",
            "M",
            "{ρ} × {Cw} × {Q}",
            result.get_si_values("dry_solids_t_per_h"),
            m.THROUGHPUT,
        )
    return recorder.steps
