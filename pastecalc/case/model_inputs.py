"""The keys of a case as the model's typed inputs."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pastecalc.case import Case
from pastecalc.case.limit_keys import WAIVERS_PREFIX
from pastecalc.case.pipework import build_pipework
from pastecalc.case.schema import FIT_PREFIX, KEYS, RHEOLOGY_PREFIX, TESTED_QUANTITIES
from pastecalc.case.setting_keys import SETTING_PREFIX
from pastecalc.case.slip import build_slip
from pastecalc.case.strength_keys import (
    REQUIRED_LAW_KEYS,
    STRENGTH_FIT_PREFIX,
    STRENGTH_PREFIX,
    STRENGTH_TESTED_QUANTITIES,
)
from pastecalc.core.numerics import Numeric
from pastecalc.methods import Range
from pastecalc.model.devices.pump import Pump
from pastecalc.model.limits import Fill, Limits
from pastecalc.model.method_selection import Methods
from pastecalc.model.plant import WATER_VISCOSITY, Flush, Operation, Plant, SurgeEvent
from pastecalc.model.slurry import Rheology, RheologyFit, Site, Slurry, StrengthLaw
from pastecalc.readers.keys import Key
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS
from pastecalc.results.diagnostics import report_warning

_STATIC_YIELD_KEY = RHEOLOGY_PREFIX + "static_yield_stress"
_DYNAMIC_YIELD_KEYS = [key for key in KEYS if key.startswith(RHEOLOGY_PREFIX + "yield_stress")]


def read_specified(case: Case, key: str) -> Any:
    """Return the value of `key` as specified, with no default; None if it has none."""
    return case.get(key) if key in case else None


def build_inputs(case: Case) -> dict[str, Any]:
    """Return the fields of `Design` that hold the inputs of one path's block of design points."""
    return {
        "slurry": build_slurry(case),
        "pipework": build_pipework(case),
        "operation": Operation(
            flow_rate=case.get("flow.rate"),
            velocity=case.get("flow.velocity"),
            dry_solids=case.get("flow.dry_solids"),
            outlet_pressure=case.get("outlet.pressure", 0.0),
            loss_factor=case.get("pipe.loss_factor"),
        ),
        "plant": _build_plant(case),
        "limits": _build_limits(case),
        "fill": build_fill(case),
        "flush": _build_flush(case),
        "surge": SurgeEvent(
            is_pump_stop=case.get("surge.event") == "pump_stop",
            blockage_chainage=case.get("surge.at"),
            history_chainage=case.get("surge.history"),
            closing_time=case.get("surge.closing_time"),
            duration=case.get("surge.duration"),
            time_step=case.get("surge.time_step"),
        ),
        "site": build_site(case),
        "methods": Methods(**_read_methods(case)),
    }


def _read_methods(case: Case) -> dict[str, Any]:
    specified = case.get_specified_values("methods.")
    return {name: value for name, value in specified.items() if name != "ramp"}


def _build_plant(case: Case) -> Plant:
    return Plant(
        hopper_head=case.get("plant.hopper_head"),
        pump=Pump(**case.get_specified_values("plant.pump.")) if "plant.pump" in case else None,
        solids_tolerance=case.get("plant.solids_tolerance"),
    )


def _build_limits(case: Case) -> Limits:
    return Limits(
        **case.get_specified_values("limits."), waivers=case.get_specified_values(WAIVERS_PREFIX)
    )


def _build_flush(case: Case) -> Flush | None:
    if "flush" not in case:
        return None
    return Flush(
        flow_rate=case.get("flush.rate"),
        density=case.get("flush.density"),
        viscosity=case.get("flush.viscosity", WATER_VISCOSITY),
    )


def build_fill(case: Case) -> Fill:
    specified = case.get_specified_values("fill.")
    return Fill(**{name: value for name, value in specified.items() if name != "volume"})


def build_site(case: Case) -> Site:
    return Site(**case.get_specified_values("site."))


def build_slurry(case: Case) -> Slurry:
    slip, rheology = build_slip(case), case.get_specified_values(RHEOLOGY_PREFIX)
    return Slurry(
        rheology=Rheology(
            model=case.model,
            parameters={name: rheology[name] for name in rheology if name in RHEOLOGY_PARAMETERS},
            static_yield_stress=rheology.get("static_yield_stress"),
            static_solids_content=rheology.get("static_solids_content"),
            slump=rheology.get("slump"),
            measured_altitude=rheology.get("measured_altitude"),
            altitude_coefficient=rheology.get("altitude_coefficient"),
            fit=_build_rheology_fit(case),
        ),
        density=case.get("slurry.density"),
        solids_content=_read_solids_content(case),
        solids_density=case.get("slurry.solids_density"),
        binder_ratio=case.get("slurry.binder_ratio"),
        binder_density=case.get("slurry.binder_density"),
        water_density=case.get("slurry.water_density"),
        bulk_modulus=case.get("slurry.bulk_modulus"),
        temperature=read_specified(case, "slurry.temperature"),
        max_particle_size=case.get("slurry.max_particle_size"),
        slip_stress=slip.stress if slip else 0.0,
        slip_resistance=slip.resistance if slip else None,
        setting_rate=case.get(SETTING_PREFIX + "rate"),
        vane_tests=case.get(SETTING_PREFIX + "file"),
        strength=_build_strength_law(case),
        density_diagnostics=report_warning(
            "fixed_density_swept_solids",
            "The solids content is swept but the density is fixed. Specify solids_density instead, "
            "so that the density varies with it.",
            where="slurry.solids_content" in case.sweeps
            and "slurry.density" not in case.sweeps
            and "slurry.solids_density" not in case,
        ),
    )


def _read_solids_content(case: Case) -> Numeric | None:
    """Return the solids content by mass; NaN if one by volume lacks a density to convert it."""
    try:
        solids_content: Numeric | None = case.get("slurry.solids_content")
    except KeyError:
        return np.nan
    return solids_content


def read_tested_ranges(case: Case, prefix: str, keys: Mapping[str, Key]) -> dict[str, Range]:
    """Return the range of each of `keys` that the saved fit under `prefix` records."""
    record = case.get_specified_values(prefix)
    return {
        name: Range(
            name.replace("_", " "), record[f"min_{name}"], record[f"max_{name}"], key.measure
        )
        for name, key in keys.items()
        if f"min_{name}" in record and f"max_{name}" in record
    }


def _build_rheology_fit(case: Case) -> RheologyFit:
    caution = case.get(FIT_PREFIX + "caution")
    if not (test := case.get(FIT_PREFIX + "test")):
        return RheologyFit(caution=caution)
    return RheologyFit(
        test=test,
        source=os.path.basename(case.get(FIT_PREFIX + "source", "the test")),
        caution=caution,
        tested_ranges=read_tested_ranges(case, FIT_PREFIX, TESTED_QUANTITIES),
        supplies_yield_stress=_is_yield_stress_fitted(case),
        is_yield_stress_known=case.get(FIT_PREFIX + "yield_stress_known"),
        max_yield_stress=case.get(FIT_PREFIX + "yield_stress_at_most"),
    )


def _is_yield_stress_fitted(case: Case) -> bool:
    """Return whether the yield stress for restart is in the same file as the fit's record."""
    if not (fit_origin := case.get_origin(FIT_PREFIX + "test")):
        return False
    keys = [_STATIC_YIELD_KEY] if case.get_origin(_STATIC_YIELD_KEY) else _DYNAMIC_YIELD_KEYS
    files = {origin.file for origin in map(case.get_origin, keys) if origin}
    return not files or fit_origin.file in files


def _build_strength_law(case: Case) -> StrengthLaw | None:
    if not any(key in case for key in (STRENGTH_PREFIX + "file", *REQUIRED_LAW_KEYS)):
        return None
    return StrengthLaw(
        law=case.get(STRENGTH_PREFIX + "law"),
        coefficients=case.get(STRENGTH_PREFIX + "coefficients"),
        scatter=case.get(STRENGTH_PREFIX + "scatter"),
        student_t=case.get(STRENGTH_FIT_PREFIX + "student_t"),
        leverage=case.get(STRENGTH_FIT_PREFIX + "leverage", ()),
        source=os.path.basename(case.get(STRENGTH_FIT_PREFIX + "source", "its tests")),
        caution=case.get(STRENGTH_FIT_PREFIX + "caution"),
        tested_ranges=read_tested_ranges(case, STRENGTH_FIT_PREFIX, STRENGTH_TESTED_QUANTITIES),
    )
