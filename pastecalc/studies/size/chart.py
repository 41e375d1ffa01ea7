"""Chart of margins against one key, or of the operating window over two keys."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.schema import get_key_schema
from pastecalc.case.sweeps import select_point
from pastecalc.case.values import Sweep
from pastecalc.case.variation import select_surge_bound_method, vary_inputs
from pastecalc.core.numerics import BoolArray, FloatArray
from pastecalc.model.checks.assessment import assess
from pastecalc.results.chart import Axis, Band, Chart, Panel, Regions, Series
from pastecalc.studies.blocks import compute_block_size
from pastecalc.studies.check.chart import MARGIN_AXIS
from pastecalc.studies.check.chart import build_chart as check_chart
from pastecalc.studies.common.columns import get_key_column_name, get_key_label
from pastecalc.studies.common.curve_families import find_true_intervals, select_curves
from pastecalc.studies.common.search import build_scan_values
from pastecalc.studies.size import UNSORTED_STUDY, solve
from pastecalc.studies.size.solve_key import resolve_solve_key


def _build_axis(case: Case, key: str) -> Axis:
    return Axis(get_key_label(case, key), get_key_schema(key).measure)


def build_chart(case: Case, solve_key: str | None = None) -> Chart:
    if solve_key:
        case, solve_key = resolve_solve_key(case, solve_key)
    swept_keys = [key for key, sweep in case.sweeps.items() if sweep.has_distinct_values]
    keys = [key for key in swept_keys if key != solve_key]
    if solve_key:
        keys.insert(0, solve_key)
    if not keys:
        return check_chart(case)
    case, surge_bound_diagnostics = select_surge_bound_method(case)
    key_ranges = {key: case.sweeps[key].value_range for key in swept_keys}
    if solve_key and solve_key not in key_ranges:
        key_ranges[solve_key] = solve.compute_search_range(
            select_point(case), solve_key, float(select_point(case)[solve_key])
        )
    name = f"{case.name}, with the surge bound" if surge_bound_diagnostics.notes else case.name
    curves, caption = select_curves(case, keys[:2], max_curves=3)
    if len(keys) == 1:
        return Chart(
            f"Margins: {name}", [_build_margin_panel(curves[0].case, keys[0], key_ranges[keys[0]])]
        )
    axis_ranges = {key: key_ranges[key] for key in keys[:2]}
    height = 1.2 if len(curves) == 1 else 0.9
    panels = [
        _build_window_panel(curve.case, axis_ranges)._replace(
            title=curve.format_label(caption), height=height
        )
        for curve in curves
    ]
    return Chart(f"Operating window: {name}", panels)


def _compute_margins(
    case: Case, key: str, values: FloatArray
) -> tuple[list[str], FloatArray, BoolArray]:
    """Return the check names, their margin fractions at `values` of `key`, and a pass mask."""
    point = select_point(case).remove_distributions([key])
    size = compute_block_size(point, with_scenarios=True)
    fractions, passes = [], []
    for chunk in np.split(values, range(size, len(values), size)):
        assessment = assess(
            build_design(vary_inputs(point, {key: chunk}, len(chunk))), verdict_only=True
        )
        fractions.append(assessment.worst_outcomes.margin_fractions)
        passes.append(assessment.verdict.passes)
    return assessment.check_names, np.concatenate(fractions), np.concatenate(passes)


def _build_margin_panel(case: Case, key: str, bounds: tuple[float, float]) -> Panel:
    """Return a panel of the five smallest margins against `key`."""
    values = build_scan_values(*bounds)
    names, fractions, passes = _compute_margins(case, key, values)
    if passes.any() and key not in case.sweeps and bounds[0] > 0:  # zoom in on the passing range
        bounds = max(bounds[0], values[passes][0] / 1.6), min(bounds[1], values[passes][-1] * 1.6)
        values = build_scan_values(*bounds)
        _, fractions, passes = _compute_margins(case, key, values)
    min_fraction = np.fmin.reduce(fractions, axis=1, initial=1.0)
    relevant_fractions = fractions[
        min_fraction >= min(float(min_fraction.max()), -0.05)
    ]  # in and around the passing range
    check_indices = np.argsort(np.nan_to_num(relevant_fractions.min(axis=0), nan=np.inf))[:5]
    visible_fractions = np.where(
        abs(fractions) <= 1, fractions, np.nan
    )  # larger magnitudes are not informative
    series = [Series(names[index], values, visible_fractions[:, index]) for index in check_indices]
    series.append(Series("Limit", values[[0, -1]], np.zeros(2), "limit"))
    band = Band("Does not pass", find_true_intervals(values, ~passes))
    is_wide = 0 < 20 * bounds[0] < bounds[1]
    return Panel(_build_axis(case, key)._replace(log=is_wide), MARGIN_AXIS, series, band)


def _compute_regions(case: Case, key_ranges: dict[str, tuple[float, float]]) -> Regions:
    """Return a grid over two keys that marks each cell as passing or with its failing check."""
    x_key, y_key = key_ranges
    count = 121 if case.is_time_dependent else 401
    grids = {key: np.linspace(*key_ranges[key], count) for key in (y_key, x_key)}
    sweeps = {key: Sweep(grid, count) for key, grid in grids.items()}
    result = UNSORTED_STUDY.run(case.with_sweeps(sweeps, {}))
    failed_checks = np.where(result["passes"] == 1, "", result["governing_check"])
    checks, codes = np.unique(failed_checks, return_inverse=True)
    if "" not in checks:  # code 0 is reserved for a pass
        codes += 1
    labels = ["Passes", *(f"Fails {check}" for check in checks if check)]
    return Regions(grids[x_key], grids[y_key], codes.reshape(count, count), labels)


def _build_window_panel(case: Case, key_ranges: dict[str, tuple[float, float]]) -> Panel:
    """Return the pass/fail map over two keys, with the options marked if both are swept."""
    x_key, y_key = key_ranges
    regions = _compute_regions(case, key_ranges)
    series = []
    if x_key in case.sweeps and y_key in case.sweeps:
        options = UNSORTED_STUDY.run(case)
        x, y = (options.get_si_values(get_key_column_name(case, key)) for key in key_ranges)
        passes = options["passes"] == 1
        series = [
            Series("Passing option", x[passes], y[passes], "mark"),
            Series("Failing option", x[~passes], y[~passes], "mark"),
        ]
    return Panel(_build_axis(case, x_key), _build_axis(case, y_key), series, regions=regions)
