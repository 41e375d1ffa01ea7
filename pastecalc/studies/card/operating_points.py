"""The paths and rates of one pour, and the range of the mix that passes at all of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.schema import KEYS
from pastecalc.case.sweeps import select_point
from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY
from pastecalc.results.result import Result
from pastecalc.studies.common.search import intersect_ranges
from pastecalc.studies.common.sensors import InstrumentedPath
from pastecalc.studies.window import find_window
from pastecalc.studies.window.paste_variation import BY_SOLIDS, BY_YIELD_STRESS, WindowQuantity


class OperatingPoint(NamedTuple):
    """One pour on one path at one rate."""

    case: Case
    swept_rate: str  # such as "120 t/h"; empty unless the rate is swept
    windows: Result
    sensor_path: InstrumentedPath | None

    @property
    def path(self) -> str:
        return f"via {self.case.via}" if self.case.via else ""

    @property
    def quantity(self) -> WindowQuantity:
        return BY_SOLIDS if BY_SOLIDS.has_columns_in(self.windows) else BY_YIELD_STRESS

    @property
    def is_permitted(self) -> bool:
        return bool(self.windows["holds_tolerance"].any())

    @property
    def permits_design_mix(self) -> bool:
        return bool(self.windows["holds_stated_paste"].any())


def solve_operating_point(
    block: Case, sensor_path: InstrumentedPath | None, unit_system: str
) -> OperatingPoint:
    """Return the operating point of `block`, which has one design point."""
    case = select_point(block)
    swept_rate = ", ".join(
        KEYS[key].measure.format_quantity(case[key], unit_system) for key in block.sweeps
    )
    return OperatingPoint(case, swept_rate, find_window(block), sensor_path)


def _find_common_range(points: Sequence[OperatingPoint]) -> tuple[float, float] | None:
    """Return the range that passes at all `points` and covers the plant's tolerance, if any.

    Of several such ranges, return the nearest to the design mix.
    """
    case, quantity = points[0].case, points[0].quantity
    tolerance = case.get(SOLIDS_TOLERANCE_KEY, 0.0) if quantity is BY_SOLIDS else 0.0
    design_value = float(np.ravel(quantity.get_design_value(case))[0])
    intersections = intersect_ranges(
        [np.stack(quantity.get_bounds(point.windows), axis=1) for point in points]
    )
    return min(
        ((low, high) for low, high in intersections if high - low >= 2 * tolerance),
        key=lambda bounds: max(bounds[0] - design_value, design_value - bounds[1]),
        default=None,
    )


def group_by_common_range(
    points: list[OperatingPoint],
) -> list[tuple[list[OperatingPoint], tuple[float, float]]]:
    """Return groups of permitted `points`, each with its common range; one group if possible.

    Otherwise the points that permit the design mix stay together, and each other point is alone.
    """
    if not points:
        return []
    if bounds := _find_common_range(points):
        return [(points, bounds)]
    with_design_mix = [point for point in points if point.permits_design_mix]
    groups = [[point] for point in points]
    if with_design_mix and _find_common_range(with_design_mix):
        groups = [with_design_mix, *([point] for point in points if not point.permits_design_mix)]
    return [(group, bounds) for group in groups if (bounds := _find_common_range(group))]


def describe_condition(
    selected: Sequence[OperatingPoint], all_points: Sequence[OperatingPoint]
) -> str:
    """Return the paths and rates that distinguish `selected` in `all_points`; "" if it is all."""
    if len(selected) == len(all_points):
        return ""
    paths = dict.fromkeys(point.path for point in selected)
    if sum(point.path in paths for point in all_points) == len(selected):
        return " or ".join(paths)
    rates = dict.fromkeys(point.swept_rate for point in selected)
    if sum(point.swept_rate in rates for point in all_points) == len(selected):
        return "at " + " or ".join(rates)
    return "; or ".join(
        f"{path} at " + " or ".join(point.swept_rate for point in selected if point.path == path)
        for path in paths
    )
