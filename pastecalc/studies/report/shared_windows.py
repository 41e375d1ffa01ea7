"""The operating window that all paths to one discharge point share."""

from itertools import product

import numpy as np

from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY
from pastecalc.results.result import Result, concatenate_results
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.tables import group_rows_by_pour
from pastecalc.studies.window.paste_variation import BY_SOLIDS, BY_YIELD_STRESS

_UPPER_STEMS = ("solids_content_max", "yield_stress_max", "slump_min", "thick_limit")
_BOUND_SUFFIXES = ("_min", "_max")


def _intersect_rows(windows: Result, rows: list[int], solids_tolerance: float) -> Result:
    """Return the intersection of the windows at `rows`, which has no bounds if it is empty."""
    by_solids = (
        BY_SOLIDS.has_columns_in(windows)
        and np.isfinite(BY_SOLIDS.get_bounds(windows)[0][rows]).any()
    )
    quantity = BY_SOLIDS if by_solids else BY_YIELD_STRESS
    lows, highs = (bounds[rows] for bounds in quantity.get_bounds(windows))
    width = highs.min() - lows.max()  # NaN if a path has no window; `argmax` then selects it
    values = {
        "passes": width >= 0,
        "holds_tolerance": width >= (2 * solids_tolerance if by_solids else 0.0),
        "holds_stated_paste": (windows["holds_stated_paste"][rows] == 1).all(),
    }
    shared = windows.select_rows([rows[lows.argmax()]])
    upper = windows.select_rows([rows[highs.argmin()]])
    for index, column in enumerate(shared.columns):
        if column.stem in values:
            shared.columns[index] = column._replace(values=float(values[column.stem]))
        elif width < 0 and column.stem.endswith(_BOUND_SUFFIXES):
            shared.columns[index] = column._replace(values=np.nan)
        elif column.stem in _UPPER_STEMS:
            shared.columns[index] = upper.columns[index]
    return shared


def intersect_path_windows(report: ReportContext, windows: Result) -> Result:
    """Return each range of paste that passes on every path of a pour, or one row if none does."""
    groups = group_rows_by_pour(windows, report.pour_names)
    if len(groups) == windows.rows:
        return windows
    paths = {path.path_label: path for path in report.paths}
    blocks = []
    for rows in groups:
        rows_by_path: dict[str, list[int]] = {}
        for row in rows:
            rows_by_path.setdefault(windows.row_paths[row], []).append(row)
        tolerance = paths[next(iter(rows_by_path))].get(SOLIDS_TOLERANCE_KEY, 0.0)
        candidates = [
            _intersect_rows(windows, list(combination), tolerance)
            for combination in product(*rows_by_path.values())
        ]
        blocks += [shared for shared in candidates if shared["passes"][0]] or candidates[:1]
    return concatenate_results(blocks)
