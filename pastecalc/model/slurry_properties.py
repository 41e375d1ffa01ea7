"""The slurry at site conditions: its density, rheology and tested ranges."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core import atmosphere, mixture
from pastecalc.core.numerics import Numeric, divide
from pastecalc.core.pipe import Fluid
from pastecalc.core.rheology import Paste, scale_viscosity
from pastecalc.methods import Range
from pastecalc.methods import paste as methods
from pastecalc.model.axes import LocatedValue
from pastecalc.model.inputs import get_or, require
from pastecalc.model.rheology_models import MODELS
from pastecalc.model.setting import Setting, build_setting
from pastecalc.model.slurry import DEFAULT_TEMPERATURE, Rheology, Site, Slurry
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_note,
    report_warning,
    report_warnings,
)
from pastecalc.results.messages import MessageCategory
from pastecalc.units import measures as m

HIGH_SITE_PRESSURE = atmosphere.compute_atmospheric_pressure(2000.0)


class TestedRanges(NamedTuple):
    """The ranges that the rheology's test covered."""

    ranges: dict[
        str, tuple[Range, str]
    ]  # by quantity name: the range, and a description of its source
    has_true_shear_rates: bool  # true for a rheometer; a pipe test's rates are 8v/D

    def report_extrapolation(self, name: str, value: Numeric) -> Diagnostics:
        """Warn where `value` is outside the tested range of the quantity `name`."""
        if name not in self.ranges:
            return NO_DIAGNOSTICS
        tested_range, source = self.ranges[name]
        return report_warnings(
            tested_range.report_outside(value, source, name != "shear_rate" or value > 0)
        )


class SlurryProperties(NamedTuple):
    """The slurry's properties at its site, in SI units."""

    paste: Paste
    gravity: Numeric
    bulk_modulus: LocatedValue  # NaN if unknown
    air_pressure: Numeric
    vapour_margin: Numeric  # air pressure less vapour pressure
    altitude_factor: Numeric | None  # multiplier on viscosity; None if it is not corrected
    static_yield_stress: LocatedValue  # for restart; has its own diagnostics
    setting: Setting | None
    tested_ranges: TestedRanges
    diagnostics: Diagnostics

    @property
    def density(self) -> Numeric:
        return self.paste.density

    @property
    def specific_weight(self) -> Numeric:
        """Return ρg in Pa/m."""
        return self.density * self.gravity

    @property
    def fresh_fluid(self) -> Fluid:
        """Return the paste's rheology at the inlet."""
        return self.paste.build_fluid(self.paste.initial_state)


def resolve_density(slurry: Slurry) -> LocatedValue:
    """Return the slurry density in kg/m³: as specified, or else calculated from the mix."""
    if slurry.density is not None:
        return LocatedValue(slurry.density, slurry.density_diagnostics)
    return LocatedValue(
        require(slurry.mix_density),
        report_methods(methods.DENSITY)
        + report_warning(
            "binder_density_assumed",
            "Without both binder_ratio and binder_density, the binder is assumed to be as dense as "
            "the other solids.",
            where=(slurry.binder_ratio is None) != (slurry.binder_density is None),
        ),
    )


def _evaluate_parameters(slurry: Slurry) -> dict[str, Any]:
    """Return the arguments of the rheology model by name, in positional order."""
    model, parameters = MODELS[slurry.rheology.model], slurry.rheology.parameters
    arguments = {
        name: slurry.evaluate_law(parameters.get(name)) for name in model.required + model.optional
    }
    if model.uses_solids_content:
        arguments["solids_content"] = slurry.solids_content
    return arguments


def build_slurry_properties(
    slurry: Slurry,
    site: Site,
    shutdown_time: Numeric | None = None,
    density: LocatedValue | None = None,
) -> SlurryProperties:
    """Return the properties of `slurry` at `site`, with setting applied for `shutdown_time` in s.

    `density` replaces the slurry's own, for a calculation that does not depend on it.
    """
    density = density or resolve_density(slurry)
    air_pressure, viscosity_factor, diagnostics = compute_altitude_correction(slurry.rheology, site)
    model, parameters = MODELS[slurry.rheology.model], _evaluate_parameters(slurry)
    tested_ranges = _build_tested_ranges(slurry.rheology)
    paste = model.build_paste(density.value, *parameters.values())
    paste = paste if viscosity_factor is None else scale_viscosity(paste, viscosity_factor)
    diagnostics += report_methods(*filter(None, [model.time_dependence]))
    diagnostics += report_warnings(model.report_warnings(**parameters))
    rested_yield_stress = paste.build_fluid(paste.rested_state).yield_stress
    static_yield_stress = _resolve_static_yield_stress(slurry, rested_yield_stress)
    temperature = get_or(slurry.temperature, np.float64(DEFAULT_TEMPERATURE))
    return SlurryProperties(
        paste,
        site.gravity,
        _resolve_bulk_modulus(slurry, density.value),
        air_pressure,
        air_pressure - atmosphere.compute_vapour_pressure(temperature),
        viscosity_factor,
        static_yield_stress,
        build_setting(slurry, static_yield_stress.value, shutdown_time),
        tested_ranges,
        density.diagnostics + diagnostics + _report_rheology_source(slurry, tested_ranges),
    )


def compute_altitude_correction(
    rheology: Rheology, site: Site
) -> tuple[Numeric, Numeric | None, Diagnostics]:
    """Return the site's air pressure in Pa, the viscosity factor or None, and diagnostics."""
    air_pressure, measured_altitude = site.air_pressure, rheology.measured_altitude
    if measured_altitude is None:
        return (
            air_pressure,
            None,
            report_warning(
                "high_altitude_site",
                "This is a high-altitude site (air pressure {air_pressure}), where Zhang et al. "
                "found paste more viscous. Specify slurry.rheology.measured_altitude to correct "
                "for that.",
                air_pressure=(air_pressure, m.AIR_PRESSURE),
                where=air_pressure < HIGH_SITE_PRESSURE,
            ),
        )
    measured_pressure = atmosphere.compute_atmospheric_pressure(measured_altitude)
    diagnostics = report_methods(methods.ALTITUDE)
    if (
        rheology.altitude_coefficient is None
    ):  # the default coefficient is valid only in its tested range
        for pressure in (measured_pressure, air_pressure):
            diagnostics += report_warnings(
                methods.ALTITUDE.report_outside(pressure, measured_pressure != air_pressure)
            )
    viscosity_factor = atmosphere.compute_altitude_factor(
        pressure=air_pressure,
        measured_pressure=measured_pressure,
        coefficient=get_or(rheology.altitude_coefficient, atmosphere.ALTITUDE_COEFFICIENT),
    )
    return air_pressure, viscosity_factor, diagnostics


def _resolve_bulk_modulus(slurry: Slurry, density: Numeric) -> LocatedValue:
    """Return the bulk modulus in Pa: as specified, estimated from the mix, or else NaN."""
    if slurry.bulk_modulus is not None:
        return LocatedValue(slurry.bulk_modulus)
    if slurry.solids_content is not None:
        volume_fraction = mixture.compute_solids_volume_fraction(
            by_mass=slurry.solids_content,
            density=density,
            water_density=slurry.water_density,
        )
    elif slurry.solids_density is not None:
        water_density = slurry.water_density
        volume_fraction = divide(
            density - water_density, slurry.blended_solids_density - water_density
        )
    else:
        return LocatedValue(np.nan)
    modulus = mixture.compute_mixture_bulk_modulus(np.clip(volume_fraction, 0, 1))
    estimate_note = report_note(
        "bulk_modulus_from_mix",
        "slurry.bulk_modulus is estimated from the mix as {modulus}, which is an overestimate.",
        modulus=(modulus, m.MODULUS),
        category=MessageCategory.SURGE | MessageCategory.RESULT,
    )
    return LocatedValue(modulus, report_methods(methods.BULK_MODULUS) + estimate_note)


def _build_tested_ranges(rheology: Rheology) -> TestedRanges:
    ranges, method, fit = {}, MODELS[rheology.model].time_dependence, rheology.fit
    if method and method.tested and method.tested.quantity == "shear rate":
        ranges["shear_rate"] = method.tested, method.title
    for name, tested_range in fit.tested_ranges.items():
        ranges[name] = tested_range, f"the fit to {fit.source}"
    return TestedRanges(ranges, has_true_shear_rates=fit.test == "flowcurve")


def _report_rheology_source(slurry: Slurry, tested_ranges: TestedRanges) -> Diagnostics:
    """Return notes and warnings about the source of the rheology parameters."""
    fit = slurry.rheology.fit
    diagnostics = report_methods(methods.MIX_LAW) if slurry.rheology.mix_laws else NO_DIAGNOSTICS
    if fit.test in ("flowcurve", "thixotropy"):
        diagnostics += report_note(
            "rheometer_only", "The rheology is from a rheometer alone; pipe tests often differ."
        )
    if fit.caution is not None:
        diagnostics += report_warning(
            "saved_fit_warning", "The saved fit warns: {text}", text=fit.caution
        )
    for name, value in (
        ("solids_content", slurry.solids_content),
        ("binder_ratio", slurry.binder_ratio),
    ):
        diagnostics += tested_ranges.report_extrapolation(name, get_or(value, np.nan))
    return diagnostics


def _is_yield_stress_undetermined(rheology: Rheology, rested_yield_stress: Numeric) -> bool:
    """Return whether restart would use a yield stress that a fit could not determine."""
    if not rheology.fit.supplies_yield_stress:
        return False
    if rheology.fit.is_yield_stress_known is not None:
        return not rheology.fit.is_yield_stress_known
    return rheology.static_yield_stress is None and bool(np.all(rested_yield_stress == 0))


def _scale_static_yield_stress(slurry: Slurry, rested_yield_stress: Numeric) -> LocatedValue:
    """Return the specified static yield stress in Pa, or else `rested_yield_stress`.

    A value measured at one solids content is scaled up with the paste's yield stress at other
    contents, and is never scaled down.
    """
    rheology, solids = slurry.rheology, slurry.solids_content
    if rheology.static_yield_stress is None:
        return LocatedValue(rested_yield_stress)
    static_yield_stress = slurry.evaluate_law(rheology.static_yield_stress)
    measured_solids = rheology.static_solids_content
    if "static_yield_stress" in rheology.mix_laws or measured_solids is None or solids is None:
        return LocatedValue(static_yield_stress)
    if np.all(solids == measured_solids):
        return LocatedValue(static_yield_stress)
    with np.errstate(all="ignore"):
        parameters = _evaluate_parameters(replace(slurry, solids_content=measured_solids))
        paste = MODELS[rheology.model].build_paste(1.0, *parameters.values())
        scale_factor = np.maximum(
            divide(rested_yield_stress, paste.build_fluid(paste.rested_state).yield_stress, 1.0),
            1.0,
        )
    return LocatedValue(
        static_yield_stress * scale_factor,
        report_note(
            "static_yield_stress_scaled",
            "The static yield stress is for {solids} solids. It is scaled up in proportion at "
            "higher solids, and unchanged at lower solids. Specify a mix law for it if you have "
            "test data.",
            solids=(measured_solids, m.FRACTION),
            where=np.any(scale_factor > 1)
            or np.any(solids < measured_solids) & bool(rheology.mix_laws),
        ),
    )


def _resolve_static_yield_stress(slurry: Slurry, rested_yield_stress: Numeric) -> LocatedValue:
    """Return the static yield stress in Pa for restart, at least `rested_yield_stress`.

    If a saved fit could not determine it, return the fit's upper bound or mark it as unknown.
    """
    static_yield_stress, diagnostics, *_ = _scale_static_yield_stress(slurry, rested_yield_stress)
    if not _is_yield_stress_undetermined(slurry.rheology, rested_yield_stress):
        return LocatedValue(
            np.maximum(static_yield_stress, rested_yield_stress),
            diagnostics
            + report_note(
                "static_below_rested",
                "static_yield_stress, {static_yield_stress}, is below the yield stress of the "
                "rested paste, {rested_yield_stress}, which restart therefore uses.",
                static_yield_stress=(static_yield_stress, m.STRESS),
                rested_yield_stress=(rested_yield_stress, m.STRESS),
                where=static_yield_stress < rested_yield_stress,
                category=MessageCategory.UNUSED,
            ),
        )
    static_yield_stress = np.maximum(static_yield_stress, rested_yield_stress)
    warning_text = "The saved fit could not determine the yield stress"
    if (upper_bound := slurry.rheology.fit.max_yield_stress) is None:
        advice = "Specify slurry.rheology.static_yield_stress, or fit again."
        return LocatedValue(
            static_yield_stress,
            report_warning(
                "yield_stress_undetermined", f"{warning_text}, so restart is not known. {advice}"
            ),
            is_known=False,
        )
    upper_bound = np.maximum(upper_bound, static_yield_stress)
    return LocatedValue(
        upper_bound,
        report_warning(
            "yield_stress_upper_bound",
            warning_text + ". Restart uses the upper limit from its data, {yield_stress}.",
            yield_stress=(upper_bound, m.STRESS),
        ),
    )
