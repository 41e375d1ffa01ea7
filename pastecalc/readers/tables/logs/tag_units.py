"""Conversion of a tag's readings to SI, using the unit from its sensor or from the log."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.tables.heading_units import is_unit
from pastecalc.readers.tables.logs.scan import Tag, TagCells
from pastecalc.results.errors import InputError, quote_text
from pastecalc.units import table as units

_MISSING_VALUE_WORDS = {
    "bad",
    "bad input",
    "i/o timeout",
    "no data",
    "na",
    "n/a",
    "nan",
    "null",
    "$rt_off$",
}
# Units that can be inferred from the magnitude of readings: (unit, maximum value) by dimension.
_UNITS_BY_MAGNITUDE = {
    None: (("-", 1.0), ("%", 100.0)),  # a fraction
    units.DENSITY.exponents: (("t/m3", 6.0), ("", 500.0), ("kg/m3", 6000.0)),
}


class UnitScale(NamedTuple):
    factor: float  # multiplier to SI
    is_absolute: bool  # an absolute rather than a gauge pressure


class ConvertedReadings(NamedTuple):
    value: FloatArray  # NaN where a cell has no reading. For a text tag, word indices
    unit: str = ""  # the unit before conversion
    is_absolute: bool = False


def _get_unit_scale(unit: str, dimension: units.Dimension) -> UnitScale | None:
    conversion = units.find_conversion(unit, dimension) if unit else None
    return (
        UnitScale(conversion[0], units.parse_pressure_datum(unit) == "absolute")
        if conversion
        else None
    )


def _infer_unit_from_magnitude(values: FloatArray, dimension: units.Dimension) -> str:
    """Return the unit of a density or fraction from the median positive value, or ""."""
    median = np.percentile(values[values > 0], 50) if np.any(values > 0) else 0.0
    return next(
        (
            unit
            for unit, max_value in _UNITS_BY_MAGNITUDE.get(dimension.exponents, ())
            if median <= max_value
        ),
        "",
    )


def _validate_units_agree(
    tag: Tag, dimension: units.Dimension, log_scales: Mapping[str, UnitScale]
) -> None:
    sensor_scale = _get_unit_scale(tag.unit, dimension)
    for unit, scale in log_scales.items():
        if sensor_scale and not np.allclose(scale, sensor_scale, atol=0):
            raise InputError(
                f"{tag.name} is in {unit} here, and in {tag.unit} under sensors. "
                "Remove the one that is wrong.",
                code="conflicting_units",
            )


def _validate_unit_label(tag: Tag, dimension: units.Dimension, text: str) -> None:
    """Raise unless `text`, which is not a unit of `dimension`, can be ignored as a description.

    It can be ignored if it is not a unit of another quantity and `tag` specifies its own unit.
    """
    rejection = units.get_rejection_reason(text, dimension)
    reason = rejection or f"is not a unit of {dimension.name}."
    if rejection or is_unit(text) or text == "mA":
        raise InputError(
            f"{tag.name}: {quote_text(text)} {reason.partition('. ')[0].rstrip('.')}.",
            code="ambiguous_unit",
        )
    if not tag.unit:
        raise InputError(
            f"{tag.name}: {quote_text(text)} {reason} Give its unit under sensors.",
            code="wrong_unit",
        )


def convert_readings_to_si(tag: Tag, cells: TagCells, words: Sequence[str]) -> ConvertedReadings:
    """Return the readings of `tag` in SI, or as word indices for a text tag."""
    dimension = tag.dimension
    if not dimension:
        is_missing = np.array([word.lower() in _MISSING_VALUE_WORDS for word in words])
        return ConvertedReadings(np.where(is_missing[cells.word_index], np.nan, cells.word_index))
    value = np.clip(cells.value, -1e30, 1e30)
    is_numeric = np.isfinite(cells.value)
    if not is_numeric.any():
        return ConvertedReadings(value)
    counts = np.bincount(cells.word_index[is_numeric])
    index_by_unit = {
        words[word_index]: word_index
        for word_index in np.flatnonzero(counts).tolist()
        if word_index
    }
    log_scales = {
        text: scale for text in index_by_unit if (scale := _get_unit_scale(text, dimension))
    }
    _validate_units_agree(tag, dimension, log_scales)
    for text in index_by_unit.keys() - log_scales.keys():
        if 2 * counts[index_by_unit[text]] < is_numeric.sum():  # outliers, not the column unit
            value[cells.word_index == index_by_unit[text]] = np.nan
        else:
            _validate_unit_label(tag, dimension, text)
    unit = (
        tag.unit or next(iter(log_scales), "") or _infer_unit_from_magnitude(cells.value, dimension)
    )
    default_scale = _get_unit_scale(unit, dimension)
    if not default_scale:
        raise InputError(
            f"{tag.name} has no unit of {dimension.name}. Give one under sensors, as in "
            f"{{tag: {tag.name}, unit: ...}}: {', '.join(dimension.common_units)}.",
            code="missing_unit",
        )
    factors = np.full(len(words), default_scale.factor)
    factors[[index_by_unit[text] for text in log_scales]] = [
        scale.factor for scale in log_scales.values()
    ]
    return ConvertedReadings(value * factors[cells.word_index], unit, default_scale.is_absolute)
