"""The operating window: the thinnest and thickest paste that pass every check."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.case.sweeps import select_point
from pastecalc.core.numerics import FloatArray, Numeric
from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import Message, MessageCategory, create_message, create_messages
from pastecalc.results.result import Column, ColumnRole, Result, concatenate_results
from pastecalc.results.verdict import Status
from pastecalc.studies.blocks import map_blocks, split_into_points, yield_unsplit
from pastecalc.studies.common.columns import append_coverage, build_result, collapse_diagnostics
from pastecalc.studies.common.recommendations import find_friction_allowance
from pastecalc.studies.common.search import PassingRanges, find_passing_ranges, intersect_ranges
from pastecalc.studies.study import Study
from pastecalc.studies.window.paste_variation import (
    BY_SOLIDS,
    BY_YIELD_STRESS,
    PasteVariation,
    build_paste_variation,
    predict_slump,
)
from pastecalc.units import measures as m


def _build_range_columns(
    stem: str, label: str, bounds: FloatArray, measure: m.Measure, role: ColumnRole = "main"
) -> list[Column]:
    """Return minimum and maximum columns from `bounds`, shape (window_count, 2)."""
    lower_measure, upper_measure = measure.as_bounds()
    return [
        Column(f"{stem}_min", f"{label} from", bounds[:, 0], lower_measure, role),
        Column(f"{stem}_max", f"{label} to", bounds[:, 1], upper_measure, role),
    ]


def _build_paste_columns(
    variation: PasteVariation, ranges: PassingRanges
) -> tuple[list[Column], Diagnostics]:
    """Return columns for the paste at the bounds of each window; blank if there is no window."""

    def reshape_by_window(values: Numeric) -> FloatArray:
        return np.where(ranges.passes, np.resize(values, ranges.bounds.shape), np.nan)

    bound_design = build_design(variation.case_factory(ranges.bounds.ravel()))
    slumps, diagnostics = predict_slump(bound_design, by_solids=variation.by_solids)
    stress = reshape_by_window(bound_design.slurry_properties.fresh_fluid.yield_stress)
    if variation.by_solids:
        columns = _build_range_columns(
            "solids_content", "Solids", reshape_by_window(ranges.bounds), m.FRACTION
        )
        columns += _build_range_columns("yield_stress", "Yield", stress, m.STRESS, "detail")
    else:
        columns = _build_range_columns("yield_stress", "Yield", stress, m.STRESS)
    slumps = np.fliplr(reshape_by_window(slumps))  # the thickest paste slumps least
    return columns + _build_range_columns("slump", "Slump", slumps, m.BORE), diagnostics


def find_window(block: Case) -> Result:
    """Return one row per passing range of paste, for one design point."""
    point = select_point(block)
    variation = build_paste_variation(point)
    ranges = find_passing_ranges(
        variation.case_factory, variation.scan_values, variation.design_value, round_count=3
    )
    columns, slump_diagnostics = _build_paste_columns(variation, ranges)
    (lower, upper), (design_min, design_max) = ranges.bounds.T, variation.design_range
    contains_design_mix = ranges.passes & (lower <= design_min) & (design_max <= upper)
    tolerance = point.get(SOLIDS_TOLERANCE_KEY, 0.0) if variation.by_solids else 0.0
    covers_tolerance = ranges.passes & (upper - lower >= 2 * tolerance)
    is_too_narrow = ranges.passes and not covers_tolerance.any()
    columns += [
        Column("thin_limit", "Minimum limited by", ranges.limiting_checks[:, 0], m.TEXT),
        Column("thick_limit", "Maximum limited by", ranges.limiting_checks[:, 1], m.TEXT),
        Column("passes", "Has a window", ranges.passes, m.FLAG, "file"),
        Column(
            "holds_stated_paste", "Includes the design mix", contains_design_mix, m.FLAG, "file"
        ),
        Column("holds_tolerance", "Covers the plant tolerance", covers_tolerance, m.FLAG, "file"),
    ]
    diagnostics = (
        collapse_diagnostics(ranges.diagnostics) + variation.diagnostics + slump_diagnostics
    )
    diagnostics += _report_allowance_effect(point, ranges)
    verdicts = [
        *create_messages(
            "no_window", "No paste passes every check.", where=ranges.status == Status.FAIL
        ),
        *create_messages(
            "window_incomplete",
            "INCOMPLETE: no paste can be shown to pass.",
            where=ranges.status == Status.INCOMPLETE,
        ),
        *create_messages(
            "window_narrower_than_tolerance",
            "FAIL: the window is narrower than plant.solids_tolerance, {tolerance} each way.",
            tolerance=(tolerance, m.FRACTION),
            where=is_too_narrow,
            category=MessageCategory.FAILURE,
        ),
        *create_messages(
            "design_mix_outside_window",
            "The design mix{qualifier} is outside the window.",
            qualifier=", with its tolerance or uncertainty," if design_min < design_max else "",
            where=ranges.passes and not contains_design_mix.any(),
        ),
    ]
    result = build_result(
        "Operating window",
        block,
        [],
        diagnostics,
        verdicts=verdicts,
        status=Status.FAIL if is_too_narrow else ranges.status,
        coverage=ranges.coverage,
        is_listing=True,
    )
    return result.expand_rows(np.zeros(len(ranges.bounds), dtype=int), columns)


def _report_allowance_effect(point: Case, ranges: PassingRanges) -> Diagnostics:
    """Report a friction allowance that limits or closes the window.

    It lowers the upper bound and is not credited at the lower bound, so it can close a window.
    """
    if not (allowance := find_friction_allowance(point)):
        return NO_DIAGNOSTICS
    description, no_allowance_case = allowance
    if ranges.passes:
        return report_note(
            "max_solids_includes_allowance",
            "The upper limit of the window includes {allowance}.",
            allowance=description,
            where="gravity_flow" in ranges.limiting_checks,
            category=MessageCategory.RESULT,
        )
    if ranges.status == Status.INCOMPLETE:
        return NO_DIAGNOSTICS
    variation = build_paste_variation(no_allowance_case)
    no_allowance_ranges = find_passing_ranges(
        variation.case_factory, variation.scan_values, variation.design_value, round_count=2
    )
    low, high = zip(
        no_allowance_ranges.bounds[0], variation.quantity.measure.as_bounds(), strict=True
    )
    return report_note(
        "allowance_closes_window",
        "There would be a window from {low} to {high} without {allowance}.",
        low=low,
        high=high,
        allowance=description,
        where=no_allowance_ranges.passes,
        category=MessageCategory.REMEDY,
    )


def _describe_common_window(windows: list[Result]) -> list[Message]:
    """Return messages that give the intersection of all `windows`."""
    by_solids = all(BY_SOLIDS.has_columns_in(window) for window in windows)
    quantity = BY_SOLIDS if by_solids else BY_YIELD_STRESS
    common_ranges = intersect_ranges(
        [np.stack(quantity.get_bounds(window), axis=1) for window in windows]
    )
    if not common_ranges:
        return create_messages(
            "no_shared_window", "Each has a window, but no single mix passes everywhere."
        )
    verb_phrase = "passes everywhere" if len(windows) > 1 else "passes"
    template = f"A {quantity.name} from {{low}} to {{high}} {verb_phrase}."
    lower_measure, upper_measure = quantity.measure.as_bounds()
    return [
        create_message(
            "shared_window", template, low=(low, lower_measure), high=(high, upper_measure)
        )
        for low, high in common_ranges
    ]


def run_study(case: Case) -> Result:
    windows = list(map_blocks(find_window, case, split_into_points))
    result = concatenate_results(
        sorted(windows, key=lambda window: window.passed)
    )  # failures first
    if result.passed:
        result.verdicts += append_coverage(_describe_common_window(windows), result.coverage)
    return result


STUDY = Study(("density", "rheology", *CHECK_REQUIREMENTS), run_study, yield_unsplit)
