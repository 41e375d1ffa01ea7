"""Reader for a table of vane tests on one paste at increasing ages, with one row per test."""

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.core.setting import TabulatedSetting
from pastecalc.core.signals import compute_group_means
from pastecalc.readers.keys import YIELD_STRESS
from pastecalc.readers.quantities import Bounds
from pastecalc.readers.tables.column_aliases import FIELD_SPECS
from pastecalc.readers.tables.pipework.fields import build_matcher, build_numeric_field
from pastecalc.readers.tables.pipework.heading_joining import define_table_schema
from pastecalc.readers.tables.pipework.loading import open_table
from pastecalc.readers.tables.pipework.table import PipeworkOptions, Table, has_assumed_unit
from pastecalc.readers.tables.pipework.values import read_quantity_column
from pastecalc.readers.text import FileContents
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.units import measures as m
from pastecalc.units import table as units

_AGE_ALIASES = (
    "age, paste age, time after mixing, time since mixing, time from mixing, curing time, "
    "hydration time, rest time, resting time, standing time, 龄期, 静置时间, "
    f"{FIELD_SPECS['time'].aliases}"
)
_STRESS_ALIASES = (
    f"{FIELD_SPECS['static_yield_stress'].aliases}, {FIELD_SPECS['yield_stress'].aliases}"
)
_LAYOUT = define_table_schema(
    "table of vane tests",
    build_matcher(
        {
            "age": build_numeric_field(
                _AGE_ALIASES, Bounds(units.TIME, 0, 1e8, "an age", ("min", "h")), "min"
            ),
            "stress": build_numeric_field(
                _STRESS_ALIASES, YIELD_STRESS.bounds._replace(low=1e-3), "Pa"
            ),
        }
    ),
    [("age", "stress")],
    'It needs Age and Static yield stress. Name others as in "columns: age=1 stress=2".',
)
_MAX_REPLICATE_RATIO = 1.3  # highest stress / lowest stress at one age
_MAX_FRESH_AGE = 600.0  # s


def read_vane_tests(
    path: str,
    sheet: str | None = None,
    block: int | None = None,
    columns: str = "",
    decimal: str = "",
    rows: str = "",
    encoding: str = "",
) -> FileContents[TabulatedSetting]:
    """Read static yield stress against age from `path`. The options are the keys beside `file`."""
    try:
        table, diagnostics = open_table(
            path, _LAYOUT, PipeworkOptions(sheet, block, columns, "", decimal, rows, encoding)
        )
        ages, age_diagnostics = read_quantity_column(table, "age")
        stresses, stress_diagnostics = read_quantity_column(table, "stress")
        diagnostics += age_diagnostics + stress_diagnostics
        diagnostics.raise_errors()
        if has_assumed_unit(age_diagnostics):
            raise table.create_error(
                f'{table.format_label("age")} needs its unit, as in "Age (min)".',
                code="missing_unit",
            )
        tests, curve_diagnostics = _build_setting_curve(table, ages, stresses)
        return table.build_result(tests, diagnostics + curve_diagnostics)
    except InputError as error:
        raise error.with_file(path) from None


def _build_setting_curve(
    table: Table, ages: FloatArray, stresses: FloatArray
) -> tuple[TabulatedSetting, Diagnostics]:
    """Return one stress in Pa per age in s, made non-decreasing with age.

    This ensures that a longer shutdown is never assessed as safer than a shorter one.
    """
    unique_ages, age_indices = np.unique(ages, return_inverse=True)
    if unique_ages.size < 2:
        raise table.create_error("it needs tests at two ages or more.", code="too_few_points")
    means = compute_group_means(stresses, age_indices, age_indices.max() + 1)
    diagnostics = NO_DIAGNOSTICS
    if unique_ages.size < ages.size:
        diagnostics += report_note("vane_tests_averaged", "Vane tests at one age are averaged.")
    min_stresses = np.full(unique_ages.size, np.inf)
    np.minimum.at(min_stresses, age_indices, stresses)
    if (is_outlier := stresses > _MAX_REPLICATE_RATIO * min_stresses[age_indices]).any():
        np.maximum.at(means, age_indices[is_outlier], stresses[is_outlier])
        diagnostics += report_warning(
            "vane_test_outlier",
            "row {rows} is far above another test at its age, so the highest is used. If they "
            "are of different mixes, choose one with rows: beside file.",
            rows=table.format_rows(is_outlier),
        )
    cumulative_max = np.maximum.accumulate(means)
    if (is_decrease := means < cumulative_max).any():
        diagnostics += report_warning(
            "vane_stress_decreases",
            "the stress falls with age in row {rows}. The highest so far is used instead.",
            rows=table.format_rows(is_decrease[age_indices]),
        )
    if unique_ages[0] > _MAX_FRESH_AGE:
        diagnostics += report_note(
            "first_vane_test",
            "The first vane test is at {age}. It is joined by a straight line to the case's "
            "static yield stress at age 0.",
            age=m.DURATION.format_quantity(unique_ages[0]),
        )
    return TabulatedSetting(unique_ages, cumulative_max), diagnostics
