"""Calculation steps for the self-flow line."""

from pastecalc.case import Case
from pastecalc.case.segments import has_route
from pastecalc.results.steps import Step
from pastecalc.studies.common.steps import StepRecorder
from pastecalc.studies.selfflow import STUDY
from pastecalc.units import measures as m


def build_steps(case: Case) -> list[Step]:
    recorder = StepRecorder(case)
    result = STUDY.run(recorder.case)
    if "route" in case:
        recorder.set_symbols(L=recorder.get_pipeline_length())
        recorder.add_step(
            "Mean gradient over the route, with its bores, fittings and coils",
            "i",
            "",
            result.get_si_values("gradient_pa_per_m"),
            m.GRADIENT,
        )
    else:
        recorder.add_mean_friction_steps(
            recorder.get_pipeline_length(), result.get_si_values("gradient_pa_per_m")
        )
    recorder.set_symbols(k=result.get_si_values("loss_factor"), H=recorder.design.layout.drop)
    recorder.add_step(
        "Self-flow line, Li's Eq. 25",
        "N",
        "{ρ} × {g} / ({k} × {i})",
        result.get_si_values("selfflow_line"),
    )
    if "longest_level_m" in result.names:
        recorder.set_symbols(
            h0=recorder.case.get("plant.hopper_head", 0.0),
            p2=recorder.case.get("outlet.pressure", 0.0),
        )
        if case.is_time_dependent or "route" in case:
            label = "Longest level run, with the excess head dissipated at the outlet"
            formula = ""
        else:
            label = "Longest level run"
            formula = "({H} + {h0} − {v}^2 / (2 × {g}) − {p2} / ({ρ} × {g})) × {N} − {H}"
        recorder.add_step(label, "Lh", formula, result.get_si_values("longest_level_m"), m.LENGTH)
    if has_route(case):
        recorder.add_step("L/H ratio", "Na", "{L} / {H}", result.get_si_values("actual_line"))
        recorder.add_step(
            "Velocity at which friction and velocity head equal the gravity head, by search",
            "vg",
            "",
            result.get_si_values("gravity_velocity_m_per_s"),
            m.VELOCITY,
        )
    return recorder.steps
