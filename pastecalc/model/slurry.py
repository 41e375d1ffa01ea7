"""The slurry as it is specified: its mix, rheology, wall slip, setting and strength law."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pastecalc.core import atmosphere, mixture
from pastecalc.core.mix_laws import evaluate_mix_law
from pastecalc.core.numerics import Numeric
from pastecalc.core.setting import TabulatedSetting
from pastecalc.core.slip import Slip
from pastecalc.methods import Range
from pastecalc.model.inputs import Inputs, Value, as_numpy, require
from pastecalc.model.rheology_models import MODELS, MixLawSpec
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics

WATER_DENSITY = 1000.0  # kg/m³
DEFAULT_TEMPERATURE = 293.15  # K
STANDARD_GRAVITY = 9.80665  # m/s²
PIPE_TESTS = ("loop", "incline", "log")
Parameter = Numeric | MixLawSpec | str


@dataclass(frozen=True, eq=False, kw_only=True)
class Site(Inputs):
    altitude: Numeric = 0.0
    atmospheric_pressure: Numeric | None = None  # replaces that of the altitude
    gravity: Numeric = STANDARD_GRAVITY

    @property
    def air_pressure(self) -> Numeric:
        if self.atmospheric_pressure is None:
            return atmosphere.compute_atmospheric_pressure(self.altitude)
        return self.atmospheric_pressure


@dataclass(frozen=True, eq=False, kw_only=True)
class RheologyFit:
    """The record of the test that a rheology was fitted to."""

    test: str = ""  # the kind of test, such as "loop"; empty if there was no fit
    source: str = "the test"
    caution: str | None = None
    tested_ranges: Mapping[str, Range] = field(default_factory=dict)  # by quantity
    supplies_yield_stress: bool = False  # whether restart uses the fitted yield stress
    is_yield_stress_known: bool | None = None
    max_yield_stress: Numeric | None = None  # the highest that the data allow


@dataclass(frozen=True, eq=False, kw_only=True)
class Rheology(Inputs):
    """One of `MODELS`, with its parameters by name. Any of them may be a law of the mix."""

    model: str = ""
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    static_yield_stress: Numeric | MixLawSpec | None = None
    static_solids_content: Numeric | None = None  # at which that was measured
    slump: Numeric | MixLawSpec | None = None
    measured_altitude: Numeric | None = None
    altitude_coefficient: Numeric | None = None
    fit: RheologyFit = field(default_factory=RheologyFit)

    def __post_init__(self) -> None:
        super().__post_init__()
        parameters = {name: as_numpy(value) for name, value in self.parameters.items()}
        object.__setattr__(self, "parameters", parameters)

    @property
    def is_time_dependent(self) -> bool:
        return self.model in MODELS and MODELS[self.model].time_dependence is not None

    @property
    def mix_laws(self) -> dict[str, MixLawSpec]:
        """Return the values that are specified as laws of the mix, by name."""
        values = {
            **self.parameters,
            "static_yield_stress": self.static_yield_stress,
            "slump": self.slump,
        }
        return {name: value for name, value in values.items() if isinstance(value, MixLawSpec)}


@dataclass(frozen=True, eq=False, kw_only=True)
class StrengthLaw(Inputs):
    """A law of UCS that was fitted to cylinders; see `core.strength.FittedStrength`."""

    law: str | None = None
    coefficients: tuple[float, ...] | None = None
    scatter: Numeric | None = None
    student_t: Numeric = 1.6448536269514722  # the normal distribution's 95th percentile
    leverage: tuple[float, ...] = ()
    source: str = "its tests"
    caution: str | None = None
    tested_ranges: Mapping[str, Range] = field(default_factory=dict)  # by quantity


@dataclass(frozen=True, eq=False, kw_only=True)
class Slurry(Inputs):
    """The paste or concrete. Its density is specified, or follows from the mix."""

    rheology: Rheology = field(default_factory=Rheology)
    density: Numeric | None = None
    solids_content: Numeric | None = None  # mass fraction of the slurry
    solids_density: Numeric | None = None
    binder_ratio: Numeric | None = None  # mass of binder over that of the other solids
    binder_density: Numeric | None = None
    water_density: Numeric = WATER_DENSITY
    bulk_modulus: Numeric | None = None
    temperature: Numeric | None = None  # K
    max_particle_size: Numeric | None = None
    slip_stress: Numeric = 0.0
    slip_resistance: Numeric | None = None  # Pa·s/m; None for no wall slip
    setting_rate: Numeric | None = None  # Pa/s
    vane_tests: TabulatedSetting | None = None  # replaces `setting_rate`
    strength: StrengthLaw | None = None
    density_diagnostics: Diagnostics = NO_DIAGNOSTICS  # about how `density` was specified

    @property
    def slip(self) -> Slip | None:
        if self.slip_resistance is None:
            return None
        return Slip(self.slip_stress, self.slip_resistance)

    @property
    def has_setting(self) -> bool:
        return self.setting_rate is not None or self.vane_tests is not None

    @property
    def blended_solids_density(self) -> Numeric:
        """Return the particle density in kg/m³ of tailings and binder combined."""
        if self.binder_ratio is None or self.binder_density is None:
            return require(self.solids_density)
        return mixture.compute_blended_solids_density(
            solids_density=require(self.solids_density),
            binder_density=self.binder_density,
            binder_ratio=self.binder_ratio,
        )

    @property
    def mix_density(self) -> Numeric | None:
        """Return the density in kg/m³ that the mix gives; None if it is not specified."""
        if self.solids_content is None or self.solids_density is None:
            return None
        return mixture.compute_slurry_density(
            solids_content=self.solids_content,
            solids_density=self.blended_solids_density,
            water_density=self.water_density,
        )

    @property
    def binder_content(self) -> Numeric:
        """Return the binder's mass fraction of all dry solids."""
        return mixture.compute_binder_content(require(self.binder_ratio))

    def evaluate_law(self, value: Value | MixLawSpec) -> Value | Numeric:
        """Return `value` at this mix if it is a mix law, or else unchanged."""
        if not isinstance(value, MixLawSpec):
            return value
        with np.errstate(all="ignore"):  # validation rejects values that are out of range
            return evaluate_mix_law(
                *value,
                solids_content=require(self.solids_content),
                binder_ratio=0.0 if self.binder_ratio is None else self.binder_ratio,
            )
