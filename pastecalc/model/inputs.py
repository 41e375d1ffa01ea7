"""The base class of the model's input values."""

from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from pastecalc.core.numerics import IntArray, Numeric

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    """Immutable values in SI. None means unspecified.

    A number may be an array with one element for each design point.
    """

    def __post_init__(self) -> None:
        values = vars(self)
        for name, value in values.items():
            values[name] = as_numpy(value)

    def select_points(self, indices: IntArray) -> Self:
        """Return the values of the design points at `indices`, which may repeat."""
        changes = {}
        for name, value in vars(self).items():
            if (selected := select_points(value, indices)) is not value:
                changes[name] = selected
        return replace(self, **changes) if changes else self


def as_numpy(value: Any) -> Any:
    """Return a Python number as a NumPy float, so that it follows the same rules as an array."""
    return np.float64(value) if type(value) in (int, float) else value


def select_points(value: Any, indices: IntArray) -> Any:
    """Return `value` at the design points `indices`; `value` itself if it does not vary."""
    if isinstance(value, np.ndarray):
        return value[indices] if value.ndim and len(value) > 1 else value
    if isinstance(value, Inputs):
        return value.select_points(indices)
    if isinstance(value, dict):
        selected = {name: select_points(item, indices) for name, item in value.items()}
        return value if all(selected[name] is value[name] for name in value) else selected
    return value


def require(value: Value | None) -> Value:
    """Return `value`, an input that `required_inputs` has already found to be specified."""
    if value is None:
        raise ValueError("a required input of the design is None")
    return value


def get_or(value: Numeric | None, default: Numeric) -> Numeric:
    """Return `value`, or `default` if it is unspecified."""
    return default if value is None else value
