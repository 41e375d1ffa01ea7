"""Calculation steps shared by the studies: density, velocity, paste state and friction.

The formulas are display text. Each result comes from the study or the core, and a test evaluates
the text to verify that the two agree.
"""

import math
import re

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.mix import compute_solids_density
from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX
from pastecalc.case.slip_keys import SLIP_PREFIX
from pastecalc.case.sweeps import select_point
from pastecalc.case.variation import get_mix_laws
from pastecalc.core import atmosphere, chang, laminar
from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import FloatArray, Numeric, divide
from pastecalc.core.pipe import Fluid, Regime
from pastecalc.core.rheology import Structural, TimeDecay
from pastecalc.model.inputs import require
from pastecalc.results.result import Result
from pastecalc.results.steps import Step
from pastecalc.studies.common.columns import get_key_label
from pastecalc.units import measures as m

# The next two formulas give the nominal shear rate 8v/D without slip
_BUCKINGHAM_FORMULA = "{τw} / {μ} × (1 − 4/3 × {τy} / {τw} + ({τy} / {τw})^4 / 3)"
_HERSCHEL_BULKLEY_FORMULA = (
    "4 / ({τw}^3 × {K}^{m}) × (({τw} − {τy})^(3 + {m}) / (3 + {m}) + 2 × {τy} × "
    "({τw} − {τy})^(2 + {m}) / (2 + {m}) + {τy}^2 × ({τw} − {τy})^(1 + {m}) / (1 + {m}))"
)
_NOMINAL_RATE_PREFIX = "8 × {v} / {D} = "
_SLIP_VELOCITY_FORMULA = "max({τw} − {τi}, 0) / {η}"
_SMOOTH_WALL_TERM = "2.5 × ln({Re*})"
_ROUGH_WALL_TERM = (
    "min(2.5 × ln({Re*}), −2 × √(8) × log10({ε} / (3.7 × {D}) + 2.51 / (√(8) × {Re*})))"
)
_WILSON_THOMAS_TERMS = (
    " + 11.6 × ((2 + 2 × {n} × {ξ}) / (1 + {n}) − 1) − 2.5 × ln((2 + 2 × {n} × {ξ}) / (1 + {n}))"
    " + 2.5 × ln(1 − {ξ}) + 2.5 × {ξ} × (1 + {ξ} / 2)"
)
_AIR_PRESSURE_FORMULA = "101325 × (1 − 2.25577e-5 × {h})^5.25588"
# By mix law: its formula, and the binder term to append if the law has one
_MIX_LAW_FORMULAS = {
    "power": ("{a} × (100 × {Cw})^{b}", " × exp({d} × {r})"),
    "exponential": ("{a} × exp({b} × 100 × {Cw})", " × exp({d} × {r})"),
    "quadratic": ("{a} + {b} × 100 × {Cw} + {d} × (100 × {Cw})^2", ""),
    "surface": ("{a} + {b} × 100 × {Cw} + {d} × (100 × {Cw})^2", " + {e} × {r}"),
}


def is_same_value(first: float, second: float) -> bool:
    """Return whether two results differ only by rounding."""
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-9)


class StepRecorder:
    """An ordered list of calculation steps. Later formulas can use each result by its symbol."""

    def __init__(self, case: Case, design: CaseDesign | None = None) -> None:
        """Start at the first point of `case`. `design` replaces that point's own design."""
        self.case = select_point(case)
        self.design = design or build_design(self.case)
        self.steps: list[Step] = []
        self.symbols: dict[str, float] = {}
        self._add_initial_steps()

    def set_symbols(self, **values: Numeric) -> None:
        """Assign `values` to symbols without recording a step."""
        self.symbols |= {name: float(np.ravel(value)[0]) for name, value in values.items()}

    def add_step(
        self, label: str, symbol: str, formula: str, result: Numeric, measure: m.Measure = m.NUMBER
    ) -> None:
        """Assign `result` to `symbol`, and record a step if it and its operands are finite.

        If `formula` is empty, `label` must say where the result comes from.
        """
        value = self.symbols[symbol] = float(np.ravel(result)[0])
        operands = {name: self.symbols[name] for name in re.findall(r"\{([^{}]+)\}", formula)}
        if np.isfinite([value, *operands.values()]).all():
            self.steps.append(
                Step(label, symbol, formula, operands, value, measure, " = " in formula)
            )

    def _add_initial_steps(self) -> None:
        """Add the steps that every study starts with: density, flow, rheology and slip."""
        case, design = self.case, self.design
        self.set_symbols(
            ρ=design.slurry_properties.density,
            g=case["site.gravity"],
            D=design.duty.diameter,
            Q=design.duty.flow,
            v=design.duty.velocity,
            Cw=case.get("slurry.solids_content", np.nan),
            r=case.get("slurry.binder_ratio", np.nan),
        )
        if "slurry.density" not in case:
            self._add_density_steps()
        self._add_flow_steps()
        self._add_mix_law_steps()
        if case.model == "chang2022":
            self._add_chang_coefficient_steps()
        if RHEOLOGY_PREFIX + "measured_altitude" in case:
            self._add_altitude_steps()
        if slip := design.duty.method_options.slip:
            self.set_symbols(τi=slip.stress, η=slip.resistance)
        if SLIP_PREFIX + "thickness" in case:
            self.set_symbols(δ=case[SLIP_PREFIX + "thickness"], μi=case[SLIP_PREFIX + "viscosity"])
            self.add_step(
                "Resistance to slip", "η", "{μi} / {δ}", self.symbols["η"], m.SLIP_RESISTANCE
            )

    def _add_density_steps(self) -> None:
        case = self.case
        self.set_symbols(ρs=case["slurry.solids_density"], ρw=case["slurry.water_density"])
        if "slurry.binder_ratio" in case and "slurry.binder_density" in case:
            self.set_symbols(ρt=case["slurry.solids_density"], ρb=case["slurry.binder_density"])
            formula = "(1 + {r}) / (1 / {ρt} + {r} / {ρb})"
            self.add_step(
                "Density of the solids", "ρs", formula, compute_solids_density(case), m.DENSITY
            )
        formula = "1 / ({Cw} / {ρs} + (1 − {Cw}) / {ρw})"
        self.add_step("Density", "ρ", formula, self.design.slurry_properties.density, m.DENSITY)

    def _add_flow_steps(self) -> None:
        case, duty = self.case, self.design.duty
        if "flow.dry_solids" in case:
            self.set_symbols(M=case["flow.dry_solids"])
            self.add_step("Flow", "Q", "{M} / ({ρ} × {Cw})", duty.flow, m.FLOW)
        if "flow.velocity" in case:
            self.add_step("Flow", "Q", "{v} × π × {D}^2 / 4", duty.flow, m.FLOW)
        else:
            self.add_step("Velocity", "v", "4 × {Q} / (π × {D}^2)", duty.velocity, m.VELOCITY)

    def _add_mix_law_steps(self) -> None:
        for key, law in get_mix_laws(self.case).items():
            self.set_symbols(**dict(zip("abde", law.coefficients, strict=False)))
            formula, binder_term = _MIX_LAW_FORMULAS[law.name]
            if LAWS[law.name].has_binder_term(len(law.coefficients)):
                formula += binder_term
            label = f"{get_key_label(self.case, key)} from the mix"
            self.add_step(label, "y", formula, self.case[key], KEYS[key].measure)

    def _add_chang_coefficient_steps(self) -> None:
        source = self.case[RHEOLOGY_PREFIX + "coefficients"]
        for name, value in chang.COEFFICIENT_FUNCTIONS[source](
            self.case["slurry.solids_content"]
        ).items():
            label = f"Chang's {name} at this solids content ({source})"
            self.add_step(label, name, "", value, m.STRESS if name.startswith("k") else m.VISCOSITY)

    def _add_altitude_steps(self) -> None:
        case, slurry = self.case, self.design.slurry_properties
        test_altitude = case[RHEOLOGY_PREFIX + "measured_altitude"]
        self.set_symbols(
            h=test_altitude, β=case[RHEOLOGY_PREFIX + "altitude_coefficient"], P=slurry.air_pressure
        )
        air_pressure = atmosphere.compute_atmospheric_pressure(test_altitude)
        self.add_step(
            "Air pressure at the test", "P0", _AIR_PRESSURE_FORMULA, air_pressure, m.AIR_PRESSURE
        )
        if "site.altitude" in case:
            self.set_symbols(h=case["site.altitude"])
            air_pressure = slurry.air_pressure
            self.add_step(
                "Air pressure at the site", "P", _AIR_PRESSURE_FORMULA, air_pressure, m.AIR_PRESSURE
            )
        label = "Altitude factor; each viscosity below includes it"
        self.add_step(label, "f", "exp({β} × ({P} − {P0}))", require(slurry.altitude_factor))

    def add_paste_state_steps(self, time: Numeric, state_label: str) -> Fluid:
        """Add steps for the paste after `time` s (may be infinite) in the reference bore.

        Return the resulting fluid.
        """
        paste = self.design.slurry_properties.paste
        state = self.design.duty.shear.advance_state(paste, paste.initial_state, time)
        fluid = paste.build_fluid(state)
        self.set_symbols(t=time)
        if isinstance(paste, Structural):
            self._add_structure_steps(paste, state, time, state_label)
            stress_formula, viscosity_formula = self._prepare_structural_formulas(paste)
        elif isinstance(paste, TimeDecay):
            stress_formula, viscosity_formula = self._prepare_decay_formulas(paste, state, time)
        self.set_symbols(
            τy=fluid.yield_stress, μ=fluid.consistency, K=fluid.consistency, n=fluid.exponent
        )
        if self.case.is_time_dependent:
            self.add_step(
                f"Yield stress, {state_label}", "τy", stress_formula, fluid.yield_stress, m.STRESS
            )
            self.add_step(
                f"Plastic viscosity, {state_label}",
                "μ",
                viscosity_formula,
                fluid.consistency,
                m.VISCOSITY,
            )
        return fluid

    def _add_structure_steps(
        self, paste: Structural, state: Numeric, time: Numeric, state_label: str
    ) -> None:
        """Set the structure parameter `λ`, and add its steps if it has changed by `time`."""
        shear_rate = self.design.duty.shear_rate
        self.set_symbols(
            a=paste.build_rate, b=paste.breakdown_coefficient, λ0=paste.initial_structure, λ=state
        )
        if not (time > 0 and (paste.build_rate or paste.breakdown_coefficient * shear_rate)):
            return
        if self.design.duty.method_options.slip:
            label = f"Structure, {state_label}, by integration at the shear rate 8(v − vs)/D"
            self.add_step(label, "λ", "", state)
            return
        self.add_step("Shear rate", "γ", "8 × {v} / {D}", shear_rate, m.RATE)
        equilibrium = paste.advance_state(0.0, shear_rate, np.inf)
        self.add_step("Equilibrium structure", "λe", "{a} / ({a} + {b} × {γ})", equilibrium)
        formula = "{λe}"
        if not np.isinf(time):
            formula += " + ({λ0} − {λe}) × exp(−({a} + {b} × {γ}) × {t})"
        self.add_step(f"Structure, {state_label}", "λ", formula, state)

    def _prepare_structural_formulas(self, paste: Structural) -> tuple[str, str]:
        """Set the structural model's symbols; return its yield stress and viscosity formulas."""
        self.set_symbols(τb=paste.yield_stress_built, τe=paste.yield_stress_broken)
        self.set_symbols(μb=paste.viscosity_built, μe=paste.viscosity_broken)
        return "{τe} + ({τb} − {τe}) × {λ}", "{μe} + ({μb} − {μe}) × {λ}"

    def _prepare_decay_formulas(
        self, paste: TimeDecay, state: Numeric, time: Numeric
    ) -> tuple[str, str]:
        """Set the time-decay model's symbols; return its yield stress and viscosity formulas."""
        self.set_symbols(τ0=paste.yield_stress_initial, τe=paste.yield_stress_final)
        self.set_symbols(μ0=paste.viscosity_initial, μe=paste.viscosity_final)
        self.set_symbols(T=paste.yield_time_constant, Tμ=paste.viscosity_time_constant)
        if self.design.duty.method_options.slip and time > 0:
            self.add_step("Time under shear, the integral of (v − vs)/v", "tγ", "", state, m.TIME)
            return (
                "{τe} + ({τ0} − {τe}) × exp(−{tγ} / {T})",
                "{μe} + ({μ0} − {μe}) × exp(−{tγ} / {Tμ})",
            )
        if np.isinf(time) and self.design.duty.shear_rate > 0:
            return "{τe}", "{μe}"
        return "{τe} + ({τ0} − {τe}) × exp(−{t} / {T})", "{μe} + ({μ0} − {μe}) × exp(−{t} / {Tμ})"

    def add_wall_stress_steps(
        self, stress: Numeric, fluid: Fluid, *, linear: bool, label: str = "Laminar wall stress"
    ) -> None:
        """Add the laminar wall stress `τw`, with the equation for the rheology of `fluid`."""
        if self.design.duty.method_options.slip:
            label += " with no slip"
        if linear:
            self.add_step(
                f"{label}, linear form", "τw", "4/3 × {τy} + 8 × {μ} × {v} / {D}", stress, m.STRESS
            )
        elif self.symbols["v"] == 0:
            self.add_step(f"{label}, at rest", "τw", "{τy}", stress, m.STRESS)
        elif fluid.flow_index is None:
            formula = _NOMINAL_RATE_PREFIX + _BUCKINGHAM_FORMULA
            self.add_step(
                f"{label}, the root of Buckingham–Reiner", "τw", formula, stress, m.STRESS
            )
        else:
            self.add_step("Inverse of the flow index", "m", "1 / {n}", 1 / fluid.flow_index)
            self.add_step(
                f"{label}, the root of Herschel–Bulkley flow",
                "τw",
                _NOMINAL_RATE_PREFIX + _HERSCHEL_BULKLEY_FORMULA,
                stress,
                m.STRESS,
            )

    def add_friction_steps(
        self, fluid: Fluid, label: str = "Gradient", roughness: Numeric | None = None
    ) -> None:
        """Add the gradient `i` of `fluid`, at the current bore `D` and velocity `v`."""
        bore, method_options = self.symbols["D"], self.design.duty.method_options
        self.set_symbols(ε=self.case["pipe.roughness"] if roughness is None else roughness)
        flow = method_options.compute_flow(fluid, bore, self.symbols["v"], self.symbols["ε"])
        self.add_wall_stress_steps(
            flow.laminar_gradient * bore / 4, fluid, linear=method_options.linear
        )
        self.set_symbols(τl=self.symbols["τw"])
        if flow.regime == Regime.TURBULENT:
            self._add_turbulent_stress_steps(flow.gradient * bore / 4, fluid)
        if method_options.slip and flow.regime == Regime.LAMINAR:
            self._add_slip_stress_step(flow.gradient * bore / 4, fluid)
        self.add_step(label, "i", "4 × {τw} / {D}", flow.gradient, m.GRADIENT)

    def _add_slip_stress_step(self, stress: Numeric, fluid: Fluid) -> None:
        """Add the wall stress `τw` with slip, after the step for the wall stress without it."""
        if self.symbols["v"] == 0:
            description, formula = "at rest", "min({τy}, {τi})"
        elif stress <= fluid.yield_stress:
            description, formula = "for a plug that only slides", "{τi} + {η} × {v}"
        else:
            shear_formula = (
                _BUCKINGHAM_FORMULA if fluid.flow_index is None else _HERSCHEL_BULKLEY_FORMULA
            )
            description = "at which sliding and shear carry the flow"
            formula = "{v} = " + _SLIP_VELOCITY_FORMULA + " + {D} / 8 × " + shear_formula
        self.add_step(f"Wall stress with slip, {description}", "τw", formula, stress, m.STRESS)

    def _add_turbulent_stress_steps(self, stress: Numeric, fluid: Fluid) -> None:
        """Add the turbulent wall stress `τw`.

        Wilson–Thomas gives velocity from stress, so its steps verify the result by substitution.
        """
        method = self.design.duty.method_options.turbulent
        if method != "wilson_thomas":
            label = f"Turbulent wall stress, by methods.turbulent: {method}"
            self.add_step(label, "τw", "", stress, m.STRESS)
            return
        label = "Turbulent wall stress, which is larger; the next steps confirm it"
        self.add_step(label, "τw", "", stress, m.STRESS)
        plug_fraction = laminar.compute_plug_fraction(
            yield_stress=fluid.yield_stress, wall_stress=stress
        )
        self.add_step("Plug fraction of the bore", "ξ", "{τy} / {τw}", plug_fraction)
        reynolds = self.symbols["D"] * np.sqrt(fluid.density / stress) * fluid.shear_rate(stress)
        formula = "{D} × √({ρ} / {τw}) × (({τw} − {τy}) / {K})^(1 / {n})"
        self.add_step("Friction Reynolds number", "Re*", formula, reynolds)
        terms = (
            _ROUGH_WALL_TERM if self.symbols["ε"] else _SMOOTH_WALL_TERM
        ) + _WILSON_THOMAS_TERMS
        formula = "√({τw} / {ρ}) × (" + terms + ")"
        self.add_step("Velocity by Wilson–Thomas", "v", formula, self.symbols["v"], m.VELOCITY)

    def add_mean_friction_steps(self, length: float, mean_gradient: FloatArray) -> None:
        """Add the gradient `i`; for a time-dependent paste, the mean over `length` in m."""
        self.set_symbols(L=length)
        if not self.case.is_time_dependent:
            self.add_friction_steps(self.add_paste_state_steps(0.0, ""))
            return
        self.add_friction_steps(
            self.add_paste_state_steps(0.0, "at the inlet"), "Gradient at the inlet"
        )
        self.add_step(
            "Time in the line", "t", "{L} / {v}", divide(length, self.design.duty.velocity), m.TIME
        )
        self.add_friction_steps(
            self.add_paste_state_steps(np.nan_to_num(self.symbols["t"]), "at the outlet"),
            "Gradient at the outlet",
        )
        self.add_step(
            "Mean gradient, by quadrature along the line", "i", "", mean_gradient, m.GRADIENT
        )

    def get_pipeline_length(self) -> float:
        """Return the pipeline length in m; NaN if the case specifies none."""
        is_specified = "route" in self.case or "pipe.length" in self.case
        return float(self.design.layout.length[0]) if is_specified else np.nan

    def add_governing_state_steps(self, result: Result) -> Fluid:
        """Add steps for the least favourable paste state in `result`, and return that fluid."""
        state = result["paste_state"][0] if self.case.is_time_dependent else "fresh"
        time_by_state: dict[str, Numeric] = {"fresh": 0.0, "fully sheared": np.inf}
        if "route" not in self.case:
            time_by_state["outlet"] = divide(
                self.get_pipeline_length(), self.design.duty.velocity, 0.0
            )
        if state in time_by_state:
            return self.add_paste_state_steps(time_by_state[state], state)
        stress, viscosity = result["state_yield_stress_pa"][0], result["state_viscosity_pa_s"][0]
        self.add_step(f"Yield stress, {state}, by following the paste", "τy", "", stress, m.STRESS)
        self.add_step(f"Plastic viscosity, {state}", "μ", "", viscosity, m.VISCOSITY)
        self.set_symbols(K=viscosity, n=1.0)
        return Fluid(self.design.slurry_properties.density, stress, viscosity)
