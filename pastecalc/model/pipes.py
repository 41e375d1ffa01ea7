"""A pipe's bore and pressure rating, from its specification."""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core import rating as ratings
from pastecalc.core.numerics import FloatArray, IntLike, Numeric
from pastecalc.methods import Method
from pastecalc.methods import pipes as methods
from pastecalc.model.inputs import get_or, require
from pastecalc.model.materials import MATERIALS, POLYETHYLENE_DENSITY, STEEL_DENSITY, Material, Size
from pastecalc.model.pipe_spec import PipeSpec
from pastecalc.model.slurry import DEFAULT_TEMPERATURE
from pastecalc.results.messages import Message, create_messages
from pastecalc.units import measures as m

NO_BORE_MESSAGE = "the wall and lining leave no bore."
_WALL_KEYS = ("wear_allowance", "mill_tolerance", "design_factor")
_CREDIBLE_PLASTIC_TEMPERATURE = 313.15  # K: the end of polyethylene's derating table
_MIN_STEEL_MODULUS = 100e9  # Pa
_MAX_PLASTIC_TEMPERATURE = 333.15
_ROUNDING_FACTOR = 1.005  # tolerance on the minimum bore


class RatingSource(IntEnum):
    """The limit that determines a pipe's rating."""

    NOTHING = 0
    STATED = 1
    WALL = 2
    FLANGE = 3
    COUPLING = 4


class Wall(NamedTuple):
    """A pipe wall of known material. Dimensions are in m."""

    material: Material
    outside_diameter: Numeric
    thickness: Numeric  # net of mill tolerance and wear allowance
    design_factor: Numeric  # multiplier on the material's strength, with any temperature derating

    @property
    def rating(self) -> Numeric:
        """Return the pressure rating of the wall in Pa."""
        thickness, strength = np.maximum(self.thickness, 0.0), self.material.strength
        if self.material.is_plastic:
            return ratings.compute_polyethylene_rating(
                outside_diameter=self.outside_diameter,
                wall=thickness,
                design_stress=strength * self.design_factor,
            )
        return ratings.compute_steel_rating(
            outside_diameter=self.outside_diameter,
            wall=thickness,
            yield_strength=strength,
            design_factor=self.design_factor,
        )

    @property
    def yield_pressure(self) -> Numeric:
        """Return the pressure in Pa at which steel yields; infinite for polyethylene."""
        return np.inf if self.material.is_plastic else self.rating / self.design_factor

    def compute_min_thickness(self, pressure: FloatArray) -> FloatArray:
        """Return the minimum in-service wall thickness in m for `pressure` in Pa."""
        design_stress = self.material.strength * self.design_factor
        if self.material.is_plastic:
            return np.asarray(
                ratings.compute_required_polyethylene_wall(
                    outside_diameter=self.outside_diameter,
                    pressure=pressure,
                    design_stress=design_stress,
                )
            )
        return np.asarray(
            ratings.compute_required_steel_wall(
                outside_diameter=self.outside_diameter,
                pressure=pressure,
                design_stress=design_stress,
            )
        )


class PipeIssue(NamedTuple):
    """An error in a pipe's specification, with the fields that could be at fault."""

    fields: Sequence[str]
    message: Message


class RatingAssumption(NamedTuple):
    """A missing input of a rating, and the assumption that replaces it."""

    key: str
    reason: str  # a clause that follows the pipe's name; empty for an overridden rating


class Pipe(NamedTuple):
    """A pipe's resolved properties in SI units. NaN means unknown."""

    diameter: Numeric
    roughness: Numeric
    wall_thickness: Numeric
    wear_allowance: Numeric
    elastic_modulus: Numeric
    rating: Numeric
    sacrificial: Numeric
    governs: IntLike  # `RatingSource` values
    yield_pressure: Numeric  # caps the rating under an occasional load; may be infinite
    credible_rating: Numeric  # with each missing input at its worst credible value; NaN if none is
    credible_yield_pressure: Numeric
    credible_elastic_modulus: Numeric  # infinite for rigid pipe
    spec: PipeSpec
    material: str
    wall: Wall | None
    assumptions: list[RatingAssumption]
    methods: list[Method]
    warnings: list[Message]  # each is a clause that follows the pipe's name
    size_warnings: list[Message]  # the subset of `warnings` that concerns the bore
    issues: list[PipeIssue]

    @property
    def has_known_density(self) -> bool:
        """Return whether the material, the size's series or the modulus says what the wall is."""
        spec = self.spec
        is_steel = np.all(self.elastic_modulus >= _MIN_STEEL_MODULUS)
        return bool(spec.material or (spec.size and spec.size.series) or is_steel)

    @property
    def mass_per_metre(self) -> Numeric:
        """Return the wall's mass in kg/m; NaN if its thickness is unknown."""
        material, size = self.spec.material, self.spec.size
        is_plastic = material.is_plastic if material else size is not None and size.series == "SDR"
        mean_diameter = self.diameter + 2 * get_or(self.spec.lining, 0.0) + self.wall_thickness
        density = POLYETHYLENE_DENSITY if is_plastic else STEEL_DENSITY
        return density * np.pi * mean_diameter * self.wall_thickness


def get_default_design_factor(material: Material | None) -> float:
    """Return the default design factor: 1 for polyethylene, whose design stress includes it."""
    return 1.0 if material and material.is_plastic else ratings.DESIGN_FACTOR


def build_pipe(spec: PipeSpec, temperature: Numeric | None) -> Pipe:
    """Return the properties of `spec` at `temperature` in K; None if that is unspecified."""
    key: Any = spec, temperature
    try:  # a network has few pipes and many paths
        hash(key)
    except TypeError:  # an array is unhashable
        return _calculate_pipe(spec, temperature)
    return _calculate_cached_pipe(*key)


def _calculate_pipe(spec: PipeSpec, temperature: Numeric | None) -> Pipe:
    calculator = _PipeCalculator(spec, temperature)
    rating, rating_source = calculator.compute_rating()
    calculator.add_warning(
        "inherited_rating",
        "specifies its own bore, but inherits its rating from `pipe`. Specify its rating too.",
        where=spec.is_rating_inherited & np.isfinite(rating),
    )
    credible_rating, credible_yield_pressure = calculator.compute_credible_rating(rating)
    material = calculator.material
    return Pipe(
        calculator.bore,
        get_or(spec.roughness, 0.0),
        calculator.thickness,
        calculator.wear_allowance,
        get_or(spec.elastic_modulus, material.modulus if material else np.nan),
        rating,
        get_or(spec.sacrificial, 0.0),
        rating_source,
        calculator.yield_pressure,
        credible_rating,
        credible_yield_pressure,
        calculator.credible_elastic_modulus,
        spec,
        material.name if material else "",
        calculator.wall,
        calculator.assumptions,
        calculator.methods,
        calculator.warnings,
        calculator.size_warnings,
        calculator.issues,
    )


_calculate_cached_pipe = lru_cache(maxsize=1024)(_calculate_pipe)


class _PipeCalculator:
    """A pipe's dimensions and ratings, with the warnings and errors found in its specification."""

    def __init__(self, spec: PipeSpec, temperature: Numeric | None) -> None:
        self.spec = spec
        self._has_temperature = temperature is not None
        self.temperature = get_or(temperature, DEFAULT_TEMPERATURE)
        self.assumptions: list[RatingAssumption] = []
        self.methods: list[Method] = []
        self.warnings: list[Message] = []
        self.issues: list[PipeIssue] = []
        self.material = spec.material
        self.size = self._resolve_size(spec.size) if spec.size else None
        self.size_warnings = list(self.warnings)
        self.thickness = get_or(spec.wall_thickness, self.size.wall if self.size else np.nan)
        self.lining = get_or(spec.lining, 0.0)
        self.wear_allowance = get_or(spec.wear_allowance, 0.0)
        self.bore = self._compute_bore()
        self.wall = self._build_wall(self.material) if self.material and spec.has_wall else None
        self._series = self.size.series if self.size else ""

    def add_warning(self, code: str, template: str, /, **values: Any) -> None:
        """Record a warning, whose `template` follows the name of the pipe."""
        self.warnings += create_messages(code, template, **values)

    def add_error(self, fields: Sequence[str], code: str, template: str, /, **values: Any) -> None:
        """Record an error in one of `fields`."""
        messages = create_messages(code, template, **values)
        self.issues += (PipeIssue(fields, message) for message in messages)

    def _resolve_size(self, size: Size) -> Size:
        """Return `size` adapted to the material, and report any mismatch between them."""
        material = self.material
        if material and not material.is_plastic:
            if size.series == "SDR":
                self.add_error(
                    ["material"],
                    "size_material_conflict",
                    "an SDR size is polyethylene, not {material}.",
                    material=material.name,
                )
                self.material = None
            elif not size.is_standard_steel:
                self.add_error(
                    ["size"],
                    "size_material_conflict",
                    "DN{size} is polyethylene, not {material}.",
                    size=str(size.dn),
                    material=material.name,
                )
            return size
        if material:
            size = size.as_plastic()
        elif size.outside != size.as_plastic().outside:
            self.add_warning(
                "steel_size_assumed",
                "has no material, so DN{size} is taken as steel, {outside_diameter} "
                "outside. In polyethylene it is less.",
                size=str(size.dn),
                outside_diameter=(size.outside, m.BORE),
            )
        if (material or size.series == "SDR") and not size.is_standard_plastic:
            self.add_warning(
                "nonstandard_plastic_size",
                "is taken as {outside_diameter} outside, but polyethylene is not made in "
                "that size. Is it a nominal size, or the bore?",
                outside_diameter=(size.outside, m.BORE),
            )
        return size

    def _compute_bore(self) -> Numeric:
        if self.size and self.spec.diameter is None:
            bore: Numeric = (
                self.size.outside - 2 * np.maximum(self.thickness, self.size.wall) - 2 * self.lining
            )
        else:
            lining = 0.0 if self.spec.is_diameter_lined else self.lining
            bore = get_or(self.spec.diameter, np.nan) - 2 * lining
        self.add_error(
            ("lining", "wall_thickness", "size"),
            "no_bore",
            NO_BORE_MESSAGE,
            where=bore < 0.002 / _ROUNDING_FACTOR,
        )
        if self.size:
            self.methods.append(methods.PIPE_SIZES)
        return bore

    @property
    def _worn_thickness(self) -> Numeric:
        unworn_thickness = self.thickness * (1 - get_or(self.spec.mill_tolerance, 0.0))
        return unworn_thickness - self.wear_allowance

    def _build_wall(self, material: Material, temperature: Numeric | None = None) -> Wall:
        outside_diameter = self.bore + 2 * (self.thickness + self.lining)
        if self.size:
            outside_diameter = np.maximum(
                outside_diameter, self.size.outside
            )  # a smaller bore must not raise the rating
        design_factor = get_or(self.spec.design_factor, get_default_design_factor(material))
        if material.is_plastic:
            temperature = self.temperature if temperature is None else temperature
            design_factor = design_factor * ratings.compute_polyethylene_derating(temperature)
        return Wall(material, outside_diameter, self._worn_thickness, design_factor)

    @property
    def _flange_rating(self) -> Numeric:
        return ratings.compute_flange_rating(
            flange_class=require(self.spec.flange_class), temperature=self.temperature
        )

    def compute_rating(self) -> tuple[Numeric, IntLike]:
        """Return the lowest limit in Pa from the specified values, and its `RatingSource`."""
        limits = {}
        if self.spec.rating is not None:
            limits[RatingSource.STATED] = self._compute_specified_rating()
        if self.wall:
            limits[RatingSource.WALL] = self.wall.rating
        elif self._series == "SDR" and (self.spec.rating is not None or self.spec.has_joint_rating):
            limits[RatingSource.WALL] = self._build_wall(
                MATERIALS["PE100"]
            ).rating  # the strongest grade
        if self.spec.flange_class is not None:
            limits[RatingSource.FLANGE] = self._flange_rating
            self.methods.append(methods.FLANGE)
        if self.spec.coupling_rating is not None:
            limits[RatingSource.COUPLING] = self.spec.coupling_rating
        rating, rating_source = _find_governing_limit(limits)
        self._validate_wall(rating)
        return rating, rating_source

    def _compute_specified_rating(self) -> Numeric:
        """Return `rating`, reduced in proportion to wall loss if no material gives a cap."""
        rating = require(self.spec.rating)
        if self.spec.has_wall and not self.wall:
            return rating * np.maximum(self._worn_thickness, 0.0) / self.thickness
        return rating

    @property
    def yield_pressure(self) -> Numeric:
        """Return the yield pressure in Pa. Flanges take steel's default design factor."""
        wall_yield_pressure = self.wall.yield_pressure if self.wall else np.inf
        if self.spec.flange_class is not None:
            return np.minimum(wall_yield_pressure, self._flange_rating / ratings.DESIGN_FACTOR)
        return wall_yield_pressure

    @property
    def credible_elastic_modulus(self) -> Numeric:
        """Return the modulus in Pa, from the size series if necessary; infinite if unknown.

        All grades of steel have the same modulus, as do all grades of polyethylene.
        """
        by_series = {"schedule": MATERIALS["grade B"], "SDR": MATERIALS["PE80"]}
        material = self.material or by_series.get(self._series)
        return get_or(self.spec.elastic_modulus, material.modulus if material else np.inf)

    def _add_assumption(self, key: str, reason: str) -> None:
        self.assumptions.append(RatingAssumption(key, reason))

    def _find_credible_material(self) -> Material | None:
        """Return the material that caps the credible rating; None if `rating` suffices."""
        if self.material:
            return self.material
        if self.spec.has_own_rating:
            return MATERIALS["PE100"] if self._series == "SDR" else None
        modulus = self.credible_elastic_modulus
        is_steel = np.all(np.isfinite(modulus) & (modulus >= _MIN_STEEL_MODULUS))
        weakest = MATERIALS["grade B" if is_steel and self._series != "SDR" else "PE80"]
        if self._series == "SDR" and self.size and not self.size.is_metric_plastic:
            weakest = MATERIALS["PE3408"]
        self._add_assumption("material", f"has no material, so it is rated as {weakest.name}")
        return weakest

    def _build_credible_wall(self) -> Wall | None:
        if not self.spec.has_wall or not (material := self._find_credible_material()):
            return None
        if not material.is_plastic:
            return self._build_wall(material)
        if not self._has_temperature:
            self._add_assumption("slurry.temperature", "is rated as polyethylene at 40 degC")
            return self._build_wall(material, _CREDIBLE_PLASTIC_TEMPERATURE)
        wall = self._build_wall(material)
        is_extrapolated = self.temperature > _CREDIBLE_PLASTIC_TEMPERATURE + 1e-6
        if self.spec.has_own_rating or not np.any(is_extrapolated):
            return wall
        self._add_assumption("rating", "has no known rating as polyethylene above 40 degC")
        return wall._replace(design_factor=np.where(is_extrapolated, np.nan, wall.design_factor))

    def compute_credible_rating(self, rating: Numeric) -> tuple[Numeric, Numeric]:
        """Return the rating and the yield pressure with missing inputs at their worst, in Pa.

        An overridden rating may have been that of the joints, unless those are specified.
        """
        yield_pressure = self.yield_pressure
        if wall := self._build_credible_wall():
            rating = np.minimum(np.fmin(rating, np.inf), wall.rating)
            yield_pressure = np.minimum(yield_pressure, wall.yield_pressure)
        elif not self.spec.has_own_rating:
            self._add_assumption("size and material, or rating", "has no rating for its wall")
            return np.nan, np.inf
        elif not self.spec.has_wall and np.any(self.wear_allowance > 0):
            self._add_assumption("wall_thickness", "has a wear_allowance but no wall thickness")
            return np.nan, np.inf
        elif not (self.material and self.material.is_plastic):
            self._add_assumption("size and material", "may yield before limits.occasional_factor")
            yield_pressure = np.minimum(yield_pressure, rating / ratings.DESIGN_FACTOR)
        overridden = self.spec.overridden_rating
        if overridden and not self.spec.has_joint_rating and not self.spec.has_own_rating:
            self._add_assumption("coupling_rating", "")
            rating = np.minimum(rating, overridden.rating)
        return rating, yield_pressure

    def _validate_wall(self, rating: Numeric) -> None:
        """Reject a wall that cannot exist, and report the keys that no rating uses."""
        material, wear_allowance = self.material, self.wear_allowance
        self.add_error(
            ["wear_allowance", "wall_thickness", "size"],
            "wear_exceeds_wall",
            "a wear allowance of {wear_allowance} consumes the whole wall thickness of "
            "{wall_thickness}.",
            wear_allowance=(wear_allowance, m.BORE),
            wall_thickness=(self._worn_thickness + wear_allowance, m.BORE),
            where=self._worn_thickness <= 0,
        )
        if self.wall:
            self._validate_wall_material(self.wall)
        elif material and material.is_plastic:
            template = "{material} needs a size, a wall_thickness or a rating of its own."
            has_other_rating = np.isfinite(rating) & (not self.spec.has_own_rating)
            self.add_error(
                ["material"],
                "plastic_rating_conflict",
                template,
                material=material.name,
                where=has_other_rating,
            )
        if not self.spec.has_wall and (
            unused_keys := [key for key in _WALL_KEYS if getattr(self.spec, key) is not None]
        ):
            self.add_warning(
                "rating_keys_without_wall",
                "has no wall thickness, so the rating ignores its {keys}.",
                keys=" and ".join(unused_keys),
            )

    def _validate_wall_material(self, wall: Wall) -> None:
        """Record the wall's rating method, and reject unrated polyethylene above 60 degC."""
        if not wall.material.is_plastic:
            self.methods.append(methods.STEEL)
            return
        self.methods.append(methods.POLYETHYLENE)
        self.add_error(
            ["material"],
            "plastic_too_hot",
            "polyethylene has no known rating at {temperature}. Specify one.",
            temperature=(self.temperature, m.TEMPERATURE),
            where=(self.temperature > _MAX_PLASTIC_TEMPERATURE + 1e-6)
            & (not self.spec.has_own_rating),
        )


def _find_governing_limit(limits: dict[RatingSource, Numeric]) -> tuple[Numeric, IntLike]:
    """Return the lowest of `limits` and its source. The first entry wins a tie."""
    min_limit: Numeric = np.nan
    governing_source: IntLike = RatingSource.NOTHING
    for source, limit in reversed(limits.items()):
        governing_source = np.where(limit > min_limit, governing_source, source)
        min_limit = np.fmin(min_limit, limit)
    return min_limit, governing_source
