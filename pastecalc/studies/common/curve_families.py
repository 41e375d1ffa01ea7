"""Selection of the design points of a sweep that are drawn as separate curves."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.schema import get_key_schema
from pastecalc.case.sweeps import select_point
from pastecalc.case.values import Sweep
from pastecalc.core.numerics import BoolArray, FloatArray, select_evenly_spaced_indices
from pastecalc.results.chart import Series
from pastecalc.results.messages import Message
from pastecalc.results.result import Result
from pastecalc.studies.common.columns import describe_point
from pastecalc.studies.study import Study

FLOW_KEYS = ("flow.rate", "flow.velocity", "flow.dry_solids")
_MAX_MARKERS = 25


class Curve(NamedTuple):
    """One curve of a family: a case with fixed values for the swept keys not on the axis."""

    case: Case  # still sweeps the keys on the axis
    name: Message | None  # None if the family has one curve

    def format_label(self, text: str = "") -> str | Message:
        """Return the legend label: the swept values (if there are several curves), then `text`."""
        if self.name is None:
            return text.capitalize()
        return self.name._replace(template=", ".join(filter(None, (self.name.template, text))))


def select_curves(
    case: Case, axis_keys: Collection[str] = (), max_curves: int = 6
) -> tuple[list[Curve], str]:
    """Return a curve per combination of swept keys not in `axis_keys`, and a caption.

    At most `max_curves` are returned. The caption is empty unless some are omitted.
    """
    axis_sweeps = {
        key: downsample_sweep(sweep) for key, sweep in case.sweeps.items() if key in axis_keys
    }
    off_axis_case = case.with_sweeps(
        {k: s for k, s in case.sweeps.items() if k not in axis_keys}, {}
    )
    curves = []
    for row in select_evenly_spaced_indices(off_axis_case.rows, max_curves):
        point = select_point(off_axis_case, row)
        name = describe_point(point, list(off_axis_case.sweeps)) if off_axis_case.rows > 1 else None
        curves.append(Curve(point.with_sweeps(axis_sweeps, {}), name))
    caption = (
        f"{max_curves} of {off_axis_case.rows:,} combinations are drawn."
        if off_axis_case.rows > max_curves
        else ""
    )
    return curves, caption


def downsample_sweep(sweep: Sweep) -> Sweep:
    """Return `sweep` reduced to at most `_MAX_MARKERS` evenly spaced values."""
    indices = select_evenly_spaced_indices(sweep.size, _MAX_MARKERS)
    return Sweep(sweep.get_values(indices), len(indices))


def run_sweep(study: Study, case: Case, key: str, values: FloatArray) -> Result:
    """Run `study` on `case` with `key` swept over `values`, clipped to the key's upper bound."""
    cleared_keys = dict.fromkeys(FLOW_KEYS) if key in FLOW_KEYS else {}
    values = np.clip(values, None, get_key_schema(key).bounds.high)
    return study.run(case.with_sweeps({key: Sweep(values, len(values))}, cleared_keys))


def build_marker_series(label: str, results: list[Result], x_column: str, y_column: str) -> Series:
    """Return a marker for every row of `results`, from columns `x_column` and `y_column`."""
    x_values, y_values = (
        np.concatenate([result.get_si_values(name) for result in results])
        for name in (x_column, y_column)
    )
    return Series(label, x_values, y_values, "mark")


def find_true_intervals(x: FloatArray, mask: BoolArray) -> list[tuple[float, float]]:
    """Return the intervals of `x` over which `mask` is true, each extended to the next `x`."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], mask, [0]]).astype(int)))
    return [(x[start], x[min(stop, len(x) - 1)]) for start, stop in edges.reshape(-1, 2)]
