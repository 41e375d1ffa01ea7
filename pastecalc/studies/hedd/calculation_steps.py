"""Calculation steps for the device spacing."""

from pastecalc.case import Case
from pastecalc.core import helix
from pastecalc.results.steps import Step
from pastecalc.studies.common.steps import StepRecorder
from pastecalc.studies.hedd import STUDY, compute_shaft_depth
from pastecalc.units import measures as m


def build_steps(case: Case) -> list[Step]:
    recorder = StepRecorder(case)
    result, case = STUDY.run(recorder.case), recorder.case
    recorder.add_friction_steps(recorder.add_governing_state_steps(result))
    helix_diameter, pitch = case["hedd.helix_diameter"], case["hedd.pitch"]
    recorder.set_symbols(
        Dh=helix_diameter, s=pitch, H1=case["hedd.height"], H=compute_shaft_depth(recorder.design)
    )
    recorder.add_step(
        "Pipe in each metre of coil",
        "c",
        "√((π × {Dh})^2 + {s}^2) / {s}",
        helix.compute_coil_length_ratio(helix_diameter=helix_diameter, pitch=pitch),
    )
    recorder.add_step(
        "Jiang's factor, Eq. 6",
        "λJ",
        "4.82 × ({D} / {Dh})^0.1",
        helix.compute_jiang_factor(
            diameter=recorder.design.duty.diameter, helix_diameter=helix_diameter
        ),
    )
    dean_formula = "8 × {ρ} × {v}^2 / {τl} × √({D} / {Dh})" if recorder.symbols["τl"] else ""
    recorder.add_step(
        "Dean number, with the laminar wall stress",
        "De",
        dean_formula,
        result.get_si_values("dean_number"),
    )
    white_formula = (
        "1 / (1 − (1 − (11.6 / {De})^0.45)^(1 / 0.45))" if recorder.symbols["De"] > 11.6 else ""
    )
    recorder.add_step(
        "Classical factor (1 up to De = 11.6)",
        "λC",
        white_formula,
        result.get_si_values("correction_factor_classical"),
    )
    for name, symbol in (("Jiang", "J"), ("classical", "C")):
        formula = (
            f"{{H1}} × ({{λ{symbol}}} × {{c}} × {{i}} − {{ρ}} × {{g}}) / ({{ρ}} × {{g}} − {{i}})"
        )
        recorder.add_step(
            f"Spacing, {name}",
            f"H{symbol}",
            formula,
            result.get_si_values(f"spacing_{name.lower()}_m"),
            m.LENGTH,
        )
    recorder.set_symbols(H0=result.get_si_values("spacing_m"))
    recorder.add_step(
        "Peak pressure",
        "p",
        "({ρ} × {g} − {i}) × {H0}",
        result.get_si_values("peak_pressure_pa"),
        m.PRESSURE,
    )
    recorder.add_step(
        "Devices", "N", "ceil({H} / ({H0} + {H1}))", result.get_si_values("device_count"), m.COUNT
    )
    recorder.add_step(
        "Velocity at which that many devices balance, by search",
        "vb",
        "",
        result.get_si_values("balanced_velocity_m_per_s"),
        m.VELOCITY,
    )
    return recorder.steps
