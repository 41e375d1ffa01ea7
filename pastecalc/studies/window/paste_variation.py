"""Variation of the paste by solids content or yield stress, and its predicted slump."""

from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design, build_extremes
from pastecalc.case.schema import KEYS, MODELS, RHEOLOGY_PREFIX
from pastecalc.case.variation import get_mix_laws
from pastecalc.core.numerics import BoolArray, FloatArray, Numeric
from pastecalc.core.slump import compute_cone_slump
from pastecalc.methods.lab import CONE
from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY, build_scenarios
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import Result
from pastecalc.studies.common.search import CaseFactory, build_scan_values
from pastecalc.units import measures as m

SOLIDS_KEY = "slurry.solids_content"
_SLUMP_KEY = RHEOLOGY_PREFIX + "slump"
_STATIC_YIELD_KEY = RHEOLOGY_PREFIX + "static_yield_stress"
_FRESH_YIELD_KEYS = (RHEOLOGY_PREFIX + "yield_stress", RHEOLOGY_PREFIX + "yield_stress_initial")
_SOLIDS_HALF_RANGE = 0.16  # on each side of the specified solids content
_SCAN_POINT_COUNT = 129


class WindowQuantity(NamedTuple):
    """The quantity in which an operating window is expressed."""

    stem: str
    label: str
    measure: m.Measure

    @property
    def name(self) -> str:
        return self.stem.replace("_", " ")

    def has_columns_in(self, windows: Result) -> bool:
        return f"{self.stem}_min{self.measure.suffix}" in windows.names

    def get_bounds(self, windows: Result) -> tuple[FloatArray, FloatArray]:
        """Return the minimum and maximum of this quantity in each row of `windows`."""
        suffix = self.measure.suffix
        return windows.get_si_values(f"{self.stem}_min{suffix}"), windows.get_si_values(
            f"{self.stem}_max{suffix}"
        )

    def get_design_value(self, point: Case) -> Numeric:
        """Return this quantity for the design mix of `point`."""
        if self is BY_SOLIDS:
            solids: Numeric = point.get(SOLIDS_KEY, np.nan)
            return solids
        return build_design(point).slurry_properties.fresh_fluid.yield_stress


BY_SOLIDS = WindowQuantity("solids_content", "Solids", m.FRACTION)
BY_YIELD_STRESS = WindowQuantity("yield_stress", "Yield stress", m.STRESS)  # of fresh paste


class PasteVariation(NamedTuple):
    """The quantity that is varied to find a window, with its scan values and case factory."""

    quantity: WindowQuantity
    case_factory: CaseFactory
    scan_values: FloatArray  # ascending
    design_value: float
    diagnostics: Diagnostics
    design_range: tuple[float, float]  # over the plant's tolerance and any uncertainty

    @property
    def by_solids(self) -> bool:
        return self.quantity is BY_SOLIDS


def build_paste_variation(point: Case) -> PasteVariation:
    """Return a variation by solids if the rheology depends on the mix, else by yield stress."""
    mix_law_keys = [key for key in get_mix_laws(point) if key != _SLUMP_KEY]
    if mix_law_keys or MODELS[point.model].uses_solids_content:
        return _build_solids_variation(point, mix_law_keys)
    return _build_yield_stress_variation(point)


def _find_valid_steps(scan_case: Case, mix_law_keys: list[str]) -> BoolArray:
    """Return a mask of the scan steps between valid pastes with non-decreasing yield stress."""
    with np.errstate(all="ignore"):
        paste = build_design(scan_case).slurry_properties.paste
        thinnest = paste.build_lower_bound_fluid()
        stress = np.broadcast_to(
            paste.build_fluid(paste.initial_state).yield_stress, _SCAN_POINT_COUNT
        )
    is_valid: BoolArray = np.asarray((thinnest.yield_stress >= 0) & (thinnest.consistency > 0))
    for key in (SOLIDS_KEY, *mix_law_keys):
        bounds = KEYS[key].bounds
        is_valid = is_valid & (scan_case[key] >= bounds.low) & (scan_case[key] <= bounds.high)
    return is_valid[1:] & is_valid[:-1] & (np.diff(stress) >= 0)


def _build_solids_variation(point: Case, mix_law_keys: list[str]) -> PasteVariation:
    """Return the range of solids over which the mix laws are valid and yield stress rises."""

    scenario_solids = np.asarray(build_scenarios(build_design(point)).design.slurry.solids_content)
    base_case = point.remove_distributions([SOLIDS_KEY, "slurry.solids_volume_fraction"])

    def build_case(solids: FloatArray) -> Case:
        return base_case.with_values({SOLIDS_KEY: solids, SOLIDS_TOLERANCE_KEY: None}, len(solids))

    values = point[SOLIDS_KEY] + np.linspace(
        -_SOLIDS_HALF_RANGE, _SOLIDS_HALF_RANGE, _SCAN_POINT_COUNT
    )
    with np.errstate(all="ignore"):
        scan_case = build_case(values)
    invalid_steps = np.flatnonzero(~_find_valid_steps(scan_case, mix_law_keys))
    middle_index = _SCAN_POINT_COUNT // 2
    first_index = invalid_steps[invalid_steps < middle_index].max(initial=-1) + 1
    last_index = invalid_steps[invalid_steps >= middle_index].min(initial=_SCAN_POINT_COUNT)
    if last_index == first_index:
        raise InputError(
            point.create_issue(
                SOLIDS_KEY,
                "the yield stress falls as the solids content rises, so there is no window.",
                code="paste_thins_with_solids",
            )
        )
    fixed_density_warning = report_warning(
        "window_fixed_density",
        "The density is fixed, though the solids content varies. Specify solids_density instead.",
        where="slurry.density" in point,
    )
    return PasteVariation(
        BY_SOLIDS,
        build_case,
        values[first_index : last_index + 1],
        float(point[SOLIDS_KEY]),
        fixed_density_warning,
        (scenario_solids.min(), scenario_solids.max()),
    )


def _build_yield_stress_variation(point: Case) -> PasteVariation:
    """Return a variation that scales all of the paste's yield stresses in proportion."""
    keys = [
        RHEOLOGY_PREFIX + name
        for name in MODELS[point.model].required
        if name.startswith("yield_stress")
    ]
    if not keys:
        raise InputError(
            point.create_issue(
                RHEOLOGY_PREFIX + "model",
                f"{point.model} has no yield stress to vary.",
                code="no_yield_stress",
            )
        )
    if _STATIC_YIELD_KEY in point:
        keys.append(_STATIC_YIELD_KEY)
    design_stress = float(build_design(point).slurry_properties.fresh_fluid.yield_stress)

    fresh_key = next((key for key in keys if key in _FRESH_YIELD_KEYS), None)
    scenario_stress = build_extremes(point)[fresh_key] if fresh_key else design_stress
    base_case = point.remove_distributions(_FRESH_YIELD_KEYS)

    def build_case(stress: FloatArray) -> Case:
        if design_stress:
            scaled = {key: point[key] * stress / design_stress for key in keys}
        else:  # zero cannot be scaled, so add instead
            scaled = {key: point[key] + stress for key in keys}
        return base_case.with_values(scaled, len(stress))

    diagnostics = report_note(
        "window_by_yield_stress",
        "The rheology does not depend on the mix, so the yield stress alone varies.",
        category=MessageCategory.RESULT,
    )
    diagnostics += report_note(
        "yield_stresses_scaled",
        "The paste's other yield stresses vary in proportion.",
        where=len(keys) > 1,
    )
    min_stress = min(1.0, design_stress / 10) if design_stress else 1.0  # Pa
    values = build_scan_values(min_stress, max(10 * design_stress, 2000), _SCAN_POINT_COUNT)
    return PasteVariation(
        BY_YIELD_STRESS,
        build_case,
        values,
        design_stress,
        diagnostics,
        (float(np.min(scenario_stress)), float(np.max(scenario_stress))),
    )


def predict_slump(design: CaseDesign, *, by_solids: bool) -> tuple[Numeric, Diagnostics]:
    """Return the slump in m by the site's mix law if it has one, else the Abrams cone relation."""
    case, slurry = design.case, design.slurry_properties
    if not (by_solids and _SLUMP_KEY in get_mix_laws(case)):
        cone_value = compute_cone_slump(
            yield_stress=slurry.fresh_fluid.yield_stress, weight=slurry.specific_weight
        )
        return cone_value, report_methods(CONE) + report_note(
            "slump_indicative",
            "The slump is indicative: it is from the Abrams cone relation, not from tests.",
            category=MessageCategory.SLUMP | MessageCategory.RESULT,
        )
    tested_ranges = slurry.tested_ranges.ranges.get("solids_content")
    site_slump = case[_SLUMP_KEY]
    is_valid = site_slump >= 0
    if tested_ranges:
        solids = case[SOLIDS_KEY]
        is_valid = (
            is_valid
            & (solids >= tested_ranges[0].low * 0.999)
            & (solids <= tested_ranges[0].high * 1.001)
        )
    diagnostics = report_note(
        "slump_from_site_law",
        "The slump is from the site's slump law, and is omitted outside the tested range.",
        category=MessageCategory.SLUMP,
    )
    return np.where(is_valid, site_slump, np.nan), diagnostics
