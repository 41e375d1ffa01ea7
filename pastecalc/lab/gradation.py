"""Analysis of a tailings particle size distribution, and its suitability for paste."""

from typing import NamedTuple

import numpy as np

from pastecalc.core import gradation
from pastecalc.core.numerics import FloatArray
from pastecalc.lab.data_provenance import (
    build_provenance_columns,
    collect_reading_warnings,
    create_reading_note,
    derive_case_name,
    describe_data_source,
    prefix_with_label,
    report_dropped_rows,
)
from pastecalc.methods.lab import GRADATION
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.grid import is_legacy_encoding
from pastecalc.readers.tables.reader import LabFile
from pastecalc.readers.text import report_encoding
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.messages import Message, create_message, create_messages, format_messages
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.units import measures as m

_PERCENTILES = range(10, 100, 10)  # percentages passing whose sizes are reported: D10 to D90
_DISPLAYED_PERCENTILES = (10, 30, 50, 60, 90)
_MIN_FINES_FRACTION = 0.15
_STRICT_LIMIT_MARGIN = 1e-12  # added to a limit that must be exceeded, not just met
_MAX_SAMPLES_SHOWN = 6  # in the notes and in the chart


class GradingCurve(NamedTuple):
    """Particle sizes in m, ascending, and the fraction passing each."""

    sizes: FloatArray
    passing: FloatArray


class _Criterion(NamedTuple):
    name: str
    label: str
    is_met: float  # 1 or 0; NaN if the table does not determine it


def _validate_size_count(dataset: Dataset) -> None:
    if dataset.row_count < 2:
        reason = (
            f"too few points: a grading curve requires 2 sizes, and there are {dataset.row_count}."
        )
        raise InputError(
            " ".join(
                [
                    prefix_with_label(dataset, reason),
                    *format_messages(report_dropped_rows(dataset.dropped[:3])),
                ]
            ),
            code="too_few_points",
        )


def _validate_size_range(dataset: Dataset) -> None:
    sizes = dataset.values["size"]
    is_out_of_range = (sizes < 1e-10) | (sizes > 1)
    if is_out_of_range.any():
        message = (
            "this is not a plausible particle size. Check it, or give the unit with --unit size=..."
        )
        raise InputError(
            ValidationIssue(
                message, line=int(dataset.lines[is_out_of_range][0]), code="implausible_size"
            )
        )


def _validate_passing_increases(dataset: Dataset) -> None:
    passing = dataset.values["passing"]
    decrease_indices = np.flatnonzero(np.diff(passing) < -1e-9)
    if decrease_indices.size or passing.min() < -0.005:
        index = decrease_indices[0] + 1 if decrease_indices.size else 0
        message = (
            "the percentage passing falls as the size rises, or is negative. Is this column the "
            "percentage retained? If so, specify --column retained=..."
        )
        raise InputError(
            ValidationIssue(message, line=int(dataset.lines[index]), code="passing_not_monotonic")
        )


def build_grading_curve(dataset: Dataset) -> GradingCurve:
    """Return the curve from fine to coarse, or raise `InputError` if the rows are not a grading."""
    dataset = dataset.select_rows(np.argsort(dataset.values["size"], kind="stable"))
    dataset = dataset.select_rows(dataset.values["size"] > 0)
    _validate_size_count(dataset)
    _validate_size_range(dataset)
    _validate_passing_increases(dataset)
    return GradingCurve(dataset.values["size"], dataset.values["passing"])


def _compute_range_flag(value: float, minimum: float, maximum: float = np.inf) -> float:
    """Return 1 if `minimum` <= `value` <= `maximum`, else 0; NaN if `value` is NaN."""
    return np.nan if np.isnan(value) else float(minimum <= value <= maximum)


def _format_verdict(criteria: list[_Criterion]) -> str:
    failed = [criterion.label for criterion in criteria if criterion.is_met == 0]
    if failed:
        return f"Fails Li's criteria: {'; '.join(failed)}."
    unknown = [criterion.label for criterion in criteria if np.isnan(criterion.is_met)]
    if unknown:
        return f"Li's criteria cannot all be evaluated: {'; '.join(unknown)}."
    return "Meets Li's criteria."


def _report_out_of_range(
    curve: GradingCurve, sizes: dict[int, float], fines: float
) -> list[Message]:
    """Return warnings for the D sizes and fines fraction that lie outside the measured range."""
    missing = [f"D{percentile}" for percentile, size in sizes.items() if np.isnan(size)]
    warnings = []
    if missing:
        warnings += create_messages(
            "percentile_out_of_range",
            "The table runs from {min_passing} to {max_passing} passing, so it gives no "
            "{percentiles}; nothing is extrapolated.",
            min_passing=(curve.passing[0], m.FRACTION),
            max_passing=(curve.passing[-1], m.FRACTION),
            percentiles=", ".join(missing),
        )
    if np.isnan(fines):
        warnings += create_messages(
            "no_fines_fraction", "The table does not reach 20 um, so it gives no fines content."
        )
    return warnings


def _build_size_column(percentile: int, size: float) -> Column:
    return Column(
        f"d{percentile}",
        f"D{percentile}",
        size,
        m.PARTICLE,
        "main" if percentile in _DISPLAYED_PERCENTILES else "file",
    )


def analyse_sample(dataset: Dataset, *, show_label: bool = False) -> Result:
    """Return one sample's D sizes and coefficients, checked against Li's criteria."""
    curve = build_grading_curve(dataset)
    sizes = {
        percentile: gradation.interpolate_size(percentile / 100, *curve)
        for percentile in _PERCENTILES
    }
    uniformity = gradation.compute_uniformity_coefficient(d10=sizes[10], d60=sizes[60])
    curvature = gradation.compute_curvature_coefficient(d10=sizes[10], d30=sizes[30], d60=sizes[60])
    fines = gradation.interpolate_passing(gradation.FINES_SIZE, *curve)
    criteria = [
        _Criterion(
            "fines",
            "Over 15 % finer than 20 um",
            _compute_range_flag(fines, _MIN_FINES_FRACTION + _STRICT_LIMIT_MARGIN),
        ),
        _Criterion("uniformity", "Cu at least 5", _compute_range_flag(uniformity, 5)),
        _Criterion("curvature", "Cc from 1 to 3", _compute_range_flag(curvature, 1, 3)),
    ]
    # Multiplying flags is a logical AND that propagates NaN.
    is_well_graded = _compute_range_flag(
        uniformity, 10 + _STRICT_LIMIT_MARGIN
    ) * _compute_range_flag(curvature, 1, 3)
    columns = [
        Column("data_set", "Data set", dataset.label, m.TEXT, "key" if show_label else "file"),
        *(_build_size_column(percentile, size) for percentile, size in sizes.items()),
        Column("uniformity_coefficient", "Uniformity Cu", uniformity),
        Column("curvature_coefficient", "Curvature Cc", curvature),
        Column("fraction_below_20um", "Finer than 20 um", fines, m.FRACTION),
        *(
            Column(f"meets_{criterion.name}", criterion.label, criterion.is_met, m.FLAG)
            for criterion in criteria
        ),
        Column("well_graded", "Well graded (Cu above 10)", is_well_graded, m.FLAG, "detail"),
        *build_provenance_columns(dataset),
    ]
    return Result(
        "Gradation",
        "",
        1,
        columns,
        warning_messages=[
            *collect_reading_warnings(dataset),
            *_report_out_of_range(curve, sizes, fines),
        ],
        verdicts=create_messages("gradation_verdict", "{text}", text=_format_verdict(criteria)),
        methods=[GRADATION],
    )


def _select_samples(lab_file: LabFile) -> list[Dataset]:
    """Return the samples that have readings; if none has, all, so that an error is raised."""
    return [dataset for dataset in lab_file.datasets if dataset.row_count] or lab_file.datasets


def _build_reading_notes(path: str, lab_file: LabFile) -> list[Message]:
    lines = []
    for dataset in _select_samples(lab_file)[:_MAX_SAMPLES_SHOWN]:
        lines += [line.format() for line in describe_data_source(dataset)]
    notes = [
        create_reading_note(
            "file_read",
            "{file}, read as {file_format}. {datasets}",
            file=derive_case_name(path),
            file_format=lab_file.file_format,
            datasets=" ".join(dict.fromkeys(lines)),
        )
    ]
    notes += [
        create_reading_note("table_skipped", "Skipped: {table}.", table=table)
        for table in lab_file.skipped_tables[:10]
    ]
    encoding_notes = (
        [report_encoding(path, lab_file.file_format)]
        if is_legacy_encoding(lab_file.file_format)
        else []
    )
    return [*notes, *encoding_notes]


def run_study(path: str, lab_file: LabFile) -> Result:
    """Return one row of gradation results for each sample in `lab_file`."""
    has_multiple_samples = len(lab_file.datasets) > 1
    result = concatenate_results(
        [
            analyse_sample(dataset, show_label=has_multiple_samples)
            for dataset in _select_samples(lab_file)
        ]
    )
    for dataset in lab_file.datasets:
        if not dataset.row_count:
            reasons = "; ".join(map(str, dataset.dropped))
            result.warning_messages.append(
                create_message(
                    "dataset_not_graded",
                    "Not graded: {dataset}: {reasons}.",
                    dataset=dataset.label,
                    reasons=reasons,
                )
            )
    result.case = derive_case_name(path)
    result.notes = _build_reading_notes(path, lab_file)
    return result


def build_chart(path: str, lab_file: LabFile) -> Chart:
    series = []
    for dataset in _select_samples(lab_file)[:_MAX_SAMPLES_SHOWN]:
        curve = build_grading_curve(dataset)
        label = dataset.label if len(lab_file.datasets) > 1 else "Grading"
        series += [Series(label, *curve), Series("", *curve, "points")]
    series.append(
        Series("Minimum fines content", gradation.FINES_SIZE, _MIN_FINES_FRACTION, "mark")
    )
    panel = Panel(Axis("Particle size", m.PARTICLE, log=True), Axis("Passing", m.FRACTION), series)
    return Chart(f"Gradation: {derive_case_name(path)}", [panel])
