"""The slope of a pipe loop between its taps, and the gravity correction to its gradient."""

import re

import numpy as np

from pastecalc.core.atmosphere import STANDARD_GRAVITY
from pastecalc.core.numerics import FloatArray
from pastecalc.lab.fits.fitted_model import get_required_values
from pastecalc.lab.fits.procedure import FitSettings
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.qualifiers import FROM_VERTICAL, SIGN_PATTERN, is_positive_downwards
from pastecalc.results.errors import InputError, quote_text
from pastecalc.results.messages import create_message

_ELEVATION_FIELDS = ("elevation_in", "elevation_out")
_ANGLE_FIELDS = ("angle", "grade")
SLOPE_FIELDS = ("drop", "rise", "height_difference", *_ANGLE_FIELDS, *_ELEVATION_FIELDS)
PRESSURE_DROP_SOURCE = "the pressure drop over the length"

# Words in a column heading that qualify its field.
_FRICTION_PATTERN = re.compile(r"(?i)friction|hydraulic|resistance|reibung|阻力|水力")
_DOWNWARD_PATTERN = re.compile(r"(?i)\b(dip|declin|down|below)")
_SLOPE_PATTERN = re.compile(
    r"(?i)\b(verti[ck]al|[di][en]clin|slop(e|ing)|(down|up)(hill|ward|comer)|riser|lower|higher|"
    r"below|above)|垂直|倾斜"
)
_UPWARD_PATTERN = re.compile(r"(?i)\b(up|ris[ei]|climb|above)")


def _is_sloping(dataset: Dataset, field: str) -> bool:
    """Return whether `field` gives a slope: any non-zero value, or an angle from the vertical."""
    return bool(np.any(dataset.values[field]) or FROM_VERTICAL.search(dataset.sources[field]))


def _find_slope_fields(dataset: Dataset, settings: FitSettings) -> list[str]:
    """Return the fields that specify a slope. Options take precedence over columns."""
    option_fields = [field for field in SLOPE_FIELDS if field in settings.option_values]
    if option_fields:
        return option_fields
    return [
        field for field in SLOPE_FIELDS if field in dataset.values and _is_sloping(dataset, field)
    ]


def _is_positive_downwards(field: str, heading: str) -> bool:
    """Return whether positive values of `field` mean downwards.

    Use the sign convention in `heading`; else the field; else true unless `heading` says up.
    """
    if SIGN_PATTERN.search(heading):
        is_downward = is_positive_downwards(heading)
        if is_downward is not None:
            return is_downward
    if field in ("drop", "rise"):
        return field == "drop"
    return not _UPWARD_PATTERN.search(heading)


def _convert_to_downward_positive(dataset: Dataset, field: str, values: FloatArray) -> FloatArray:
    """Return slope or height `values` with downwards positive, whatever the heading says."""
    return values if _is_positive_downwards(field, dataset.sources[field]) else -values


def _compute_downward_angle(dataset: Dataset, field: str) -> FloatArray:
    """Return the angle below the horizontal in radians, from an angle or grade `field`."""
    angle = dataset.values[field] if field == "angle" else np.arctan(dataset.values[field])
    if FROM_VERTICAL.search(dataset.sources[field]):
        angle = np.pi / 2 - angle
    return _convert_to_downward_positive(dataset, field, angle)


def _compute_slope_from_elevations(dataset: Dataset, specified_field: str) -> FloatArray:
    """Return the drop per metre of pipe, from the elevations of the two taps."""
    if not all(field in dataset.values for field in _ELEVATION_FIELDS):
        raise InputError(
            f"{dataset.sources[specified_field]} is the elevation of one tap, and the other's is "
            "not in the table. Add it, or specify --drop.",
            code="single_tap_elevation",
        )
    slope: FloatArray = (
        dataset.values["elevation_in"] - dataset.values["elevation_out"]
    ) / get_required_values(dataset, "length")
    return slope


def _compute_slopes(dataset: Dataset, settings: FitSettings) -> dict[str, FloatArray]:
    """Return the drop per metre of pipe between the taps, from each field that specifies it."""
    slope_fields = _find_slope_fields(dataset, settings)
    if slope_fields == ["height_difference"]:
        raise InputError(
            f"{dataset.sources['height_difference']} does not say which tap is lower. Name it with "
            "--column drop=... or --column rise=..., or specify --drop.",
            code="ambiguous_tap_drop",
        )
    slopes = {}
    for field in _ANGLE_FIELDS:
        if field in slope_fields:
            slopes[field] = np.sin(_compute_downward_angle(dataset, field))
    for field in ("drop", "rise"):
        if field in slope_fields:
            slopes[field] = _convert_to_downward_positive(
                dataset, field, dataset.values[field]
            ) / get_required_values(dataset, "length")
    elevation_fields = [field for field in _ELEVATION_FIELDS if field in slope_fields]
    if elevation_fields:
        slopes[elevation_fields[0]] = _compute_slope_from_elevations(dataset, elevation_fields[0])
    return slopes


def _resolve_slope(dataset: Dataset, slopes: dict[str, FloatArray]) -> tuple[str, FloatArray]:
    """Return the first field and its slope, after checking its range and that the others agree."""
    field, slope = next(iter(slopes.items()))
    source = dataset.sources[field]
    for other_field, other_slope in slopes.items():
        if np.any(abs(other_slope - slope) > 0.01):
            raise InputError(
                f"{source} and {dataset.sources[other_field]} disagree on the drop between the "
                "taps.",
                code="conflicting_columns",
            )
    if np.any(abs(slope) > 1 + 1e-9):
        raise InputError(
            f"the drop between the taps, from {source}, is more than the length.",
            code="drop_exceeds_length",
        )
    return field, slope


def _warn_of_unspecified_slope(dataset: Dataset) -> Dataset:
    """Return `dataset` with a warning if the file's text suggests a slope that no column gives."""
    text = dataset.find_metadata_text(_SLOPE_PATTERN)
    if not text or any(field in dataset.values for field in SLOPE_FIELDS):
        return dataset
    return dataset.with_warnings(
        create_message(
            "taps_assumed_level",
            "The file says {text}, but the taps are assumed to be level. If they are not, specify "
            "--drop or --angle.",
            text=quote_text(text),
        )
    )


def _warn_of_slope_assumptions(
    dataset: Dataset, slope_heading: str, *, has_only_angles: bool
) -> Dataset:
    """Add warnings if the headings don't say what the gradient includes, or the slope's sign."""
    gradient_heading = dataset.sources["gradient"]
    if gradient_heading != PRESSURE_DROP_SOURCE:
        dataset = dataset.with_warnings(
            create_message(
                "gradient_includes_gravity",
                "The gradient, from {column}, is taken as the measured one, so gravity is allowed "
                "for. If it is friction alone, specify --angle 0.",
                column=gradient_heading,
            )
        )
    direction_match = _UPWARD_PATTERN.search(slope_heading) or _DOWNWARD_PATTERN.search(
        slope_heading
    )
    if has_only_angles and not direction_match:
        datum = "vertical" if FROM_VERTICAL.search(slope_heading) else "horizontal"
        dataset = dataset.with_warnings(
            create_message(
                "slope_direction_assumed",
                "The slope, from {column}, is taken as downwards from the {datum}. If not, specify "
                "--angle, which is negative for a climb.",
                column=slope_heading,
                datum=datum,
            )
        )
    return dataset


def apply_gravity_correction(dataset: Dataset, settings: FitSettings) -> Dataset:
    """Convert the measured gradient to a friction gradient: i = Δp/L + ρg drop/L."""
    slopes = _compute_slopes(dataset, settings)
    if not slopes:
        return _warn_of_unspecified_slope(dataset)
    field, slope = _resolve_slope(dataset, slopes)
    if not slope.any():
        return dataset
    gradient_heading = dataset.sources["gradient"]
    if field not in settings.option_values:  # an option is unambiguous
        if _FRICTION_PATTERN.search(gradient_heading):
            return dataset.with_warnings(
                create_message(
                    "gradient_is_friction",
                    "The gradient, from {column}, is taken as friction alone, so {unused_column} "
                    "is not used. If it includes gravity, specify --drop or --angle.",
                    column=gradient_heading,
                    unused_column=dataset.sources[field],
                )
            )
        has_only_angles = all(slope_field in _ANGLE_FIELDS for slope_field in slopes)
        dataset = _warn_of_slope_assumptions(
            dataset, dataset.sources[field], has_only_angles=has_only_angles
        )
    friction = (
        dataset.values["gradient"]
        + get_required_values(dataset, "density") * STANDARD_GRAVITY * slope
    )
    return dataset.with_field("gradient", friction, f"{gradient_heading}, plus gravity")
