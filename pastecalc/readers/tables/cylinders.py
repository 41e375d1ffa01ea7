"""UCS test tables, in long format or with one column per age or replicate."""

from collections.abc import Mapping, Sequence

import numpy as np

from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.ages import parse_heading_age
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.column_aliases import FIELD_SPECS
from pastecalc.readers.tables.columns import (
    ColumnMatch,
    ColumnMatches,
    TableOptions,
    convert_to_si,
    describe_column,
    find_block_column,
    match_columns,
    read_column_numbers,
    select_best_matches,
)
from pastecalc.readers.tables.dataset import Dataset, pool_datasets
from pastecalc.readers.tables.groups import split_by_group
from pastecalc.readers.tables.headings import compile_alias_pattern, normalise_words
from pastecalc.readers.tables.materials import (
    find_material_columns,
    read_material_names,
    read_unused_name_columns,
    report_mixed_replicates,
    report_pooled_materials,
)
from pastecalc.readers.tables.request import TableRequest, UnusableTableError
from pastecalc.readers.tables.required_columns import RequiredFields, match_required_columns
from pastecalc.readers.tables.series_reader import SeriesReader
from pastecalc.results.messages import Message, create_message
from pastecalc.units.table import DAY

_SOLIDS_FIELDS = ("solids_content", "solids_by_volume")
_BINDER_FIELDS = ("binder_content", "binder_ratio")
_MEAN_PATTERN = compile_alias_pattern("mean, average, avg, 平均")
_WATER_PATTERN = compile_alias_pattern("water, w, wasser, eau, agua, 水灰, 水胶")
_AgesByColumn = Mapping[
    ColumnMatch, float | None
]  # in s, by strength column; None if in an age column


def _read_cylinder_datasets(block: Block, options: TableOptions) -> list[Dataset]:
    """Return one dataset per material, with one row per cylinder."""
    material_indices = _select_material_columns(block, options)
    column_matches, required_fields = _match_cylinder_columns(block, options, material_indices)
    ages = _remove_mean_columns(block, _find_column_ages(block, column_matches))
    shared_columns = {
        field: field_matches[0]
        for field, field_matches in column_matches.items()
        if field != "strength"
    }
    if None not in ages.values():
        shared_columns.pop("age", None)
    used_columns = {
        *material_indices,
        *(column_match.column for column_match in (*ages, *shared_columns.values())),
    }
    candidates = {field: column_matches[field] for field in shared_columns}
    _validate_single_table(block, candidates, list(ages))
    base_dataset = exclusions.create_base_dataset(
        block, used_columns, REQUEST.fields, candidates=candidates
    )
    base_dataset = base_dataset.with_warnings(
        *_report_unused_columns(block, column_matches, used_columns)
    )
    for age in dict.fromkeys(ages.values()):
        base_dataset = base_dataset.with_warnings(
            report_mixed_replicates(
                block, [column_match for column_match in ages if ages[column_match] == age]
            )
        )
    if material_indices:
        source = " and ".join(describe_column(block, column) for column in material_indices)
        base_dataset = base_dataset.with_field(
            "tailings", read_material_names(block, material_indices), source
        )
    exclusion_masks = exclusions.find_non_data_rows(block, options) | exclusions.find_flagged_rows(
        block, options, is_rheometer=False
    )
    column_datasets = []
    for column_match, age in ages.items():
        _require_unit(block, column_match, options)
        reader = SeriesReader(
            base_dataset, block, exclusion_masks, required_fields, REQUEST, options
        )
        column_datasets.append(_read_strength_column(reader, shared_columns, column_match, age))
    datasets = split_by_group(
        _merge_column_datasets(column_datasets), REQUEST.group_fields, min_rows=1
    )
    name_columns = read_unused_name_columns(block, used_columns)
    return [
        dataset.with_warnings(*report_pooled_materials(block, dataset, name_columns))
        for dataset in datasets
    ]


def _create_table_error(reason: str) -> UnusableTableError:
    """Return an error for a cylinder table whose problem cannot be fixed with --column."""
    return UnusableTableError(reason, set(REQUEST.fields), is_relevant=True)


def _select_material_columns(block: Block, options: TableOptions) -> list[int]:
    """Return the indices of the columns that name a material, by heading or from `options`."""
    specified_columns = {
        field: find_block_column(block, selector) for field, selector in options.columns.items()
    }
    columns = {
        column
        for column in find_material_columns(block)
        if column not in specified_columns.values()
    }
    if (column := specified_columns.get("tailings")) is not None:
        columns.add(column)
    return sorted(columns)


def _match_cylinder_columns(
    block: Block, options: TableOptions, material_indices: Sequence[int]
) -> tuple[ColumnMatches, RequiredFields]:
    """Return the numeric columns by field, and the required fields that they satisfy.

    A strength column is never identified by its unit alone.
    """
    heading_matches = match_columns(block, REQUEST.fields, options)
    if "strength" not in heading_matches and "strength" not in options.columns:
        mismatches = (
            exclusions.find_unit_mismatch(block, column, ["strength"])
            for column in block.numeric_columns
        )
        reason = next(
            (mismatch.description for mismatch in mismatches if mismatch), "no strength column"
        )
        raise UnusableTableError(f"has {reason}", set(heading_matches))
    ignored_columns = {
        *material_indices,
        *_find_water_ratio_columns(block, heading_matches, options),
    }
    column_matches, required_fields = match_required_columns(
        block, REQUEST, options, is_headerless=False, ignored_columns=ignored_columns
    )
    used_fields = {*required_fields, "age", *_BINDER_FIELDS}
    if "solids_by_volume" in required_fields:
        used_fields.add("density")
    return {
        field: candidates for field, candidates in column_matches.items() if field in used_fields
    }, required_fields


def _find_water_ratio_columns(
    block: Block, heading_matches: ColumnMatches, options: TableOptions
) -> list[int]:
    """Return the water/cement ratio columns, whose headings wrongly match `binder_ratio`."""
    if "binder_ratio" in options.columns:
        return []
    columns = [column_match.column for column_match in heading_matches.get("binder_ratio", ())]
    return [
        column
        for column in columns
        if _WATER_PATTERN.search(normalise_words(block.get_heading(column)[0]))
    ]


def _get_full_heading(block: Block, column_match: ColumnMatch) -> str:
    """Return the column name joined with its other heading rows, which may contain the age."""
    return " ".join(
        dict.fromkeys(
            [block.get_heading(column_match.column)[0], *block.get_labels(column_match.column)]
        )
    )


def _find_column_ages(block: Block, column_matches: ColumnMatches) -> _AgesByColumn:
    """Return the age in s of each strength column whose age is known; None if it varies by row.

    The numbers 1, 2, 3 with no unit are replicate numbers, not ages.
    """
    best_match = column_matches["strength"][0]
    strength_columns = sorted(
        column_match
        for column_match in column_matches["strength"]
        if column_match.is_partial == best_match.is_partial
    )
    heading_ages = {
        column_match: parse_heading_age(_get_full_heading(block, column_match))
        for column_match in strength_columns
    }
    unitless_days = {age.seconds / DAY for age in heading_ages.values() if age and not age.has_unit}
    are_replicates = unitless_days == set(range(1, len(unitless_days) + 1))
    ages: dict[ColumnMatch, float | None] = {}
    for column_match, age in heading_ages.items():
        if age and (age.has_unit or not are_replicates):
            ages[column_match] = age.seconds
        elif "age" in column_matches:
            ages[column_match] = None
    if not ages:
        reason = "has no age: add a column of ages, or label each strength as in 28 d UCS (kPa)"
        raise _create_table_error(reason)
    return ages


def _remove_mean_columns(block: Block, ages: _AgesByColumn) -> _AgesByColumn:
    """Return `ages` without mean columns that have replicates, which would be counted twice."""
    mean_columns = [
        column_match
        for column_match in ages
        if _MEAN_PATTERN.search(normalise_words(_get_full_heading(block, column_match)))
    ]
    replicated_ages = {
        age for column_match, age in ages.items() if column_match not in mean_columns
    }
    return {
        column_match: age
        for column_match, age in ages.items()
        if column_match not in mean_columns or age not in replicated_ages
    }


def _report_unused_columns(
    block: Block, column_matches: ColumnMatches, used_columns: set[int]
) -> list[Message]:
    """Return a warning text for each unused strength or age column that is not a mean."""
    return [
        create_message(
            "unused_strength_column",
            "The table's {column} is not used as the {field}. If it should be, label each strength "
            "as in 28 d UCS (kPa), or as UCS (kPa) beside a column of ages.",
            column=describe_column(block, column_match.column),
            field=field,
        )
        for field in ("strength", "age")
        for column_match in column_matches.get(field, ())
        if column_match.column not in used_columns
        and not _MEAN_PATTERN.search(normalise_words(_get_full_heading(block, column_match)))
    ]


def _validate_single_table(
    block: Block, candidates: ColumnMatches, strength_columns: Sequence[ColumnMatch]
) -> None:
    """Raise if a second, different mix or age column lies between the strength columns."""
    for field, column_matches in candidates.items():
        selected, *alternatives = select_best_matches(column_matches)
        for alternative in alternatives:
            is_between_strengths = (
                strength_columns[0].column < alternative.column < strength_columns[-1].column
            )
            if is_between_strengths and block.get_cells(alternative.column) != block.get_cells(
                selected.column
            ):
                raise _create_table_error(
                    f"has a second {field.replace('_', ' ')} among its strengths, in "
                    f"{describe_column(block, alternative.column)}: put one table under the other"
                )


def _require_unit(block: Block, column_match: ColumnMatch, options: TableOptions) -> None:
    """Raise if a strength column has no unit: values in kPa, MPa and psi overlap."""
    numbers = read_column_numbers(block, column_match.column, options)
    if convert_to_si(
        numbers, "strength", options.units.get("strength", column_match.unit)
    ).is_unit_assumed:
        name = describe_column(block, column_match.column)
        reason = f"has no unit for {name}: specify it, as in --unit strength=kPa"
        raise _create_table_error(reason)


def _read_strength_column(
    reader: SeriesReader,
    shared_columns: Mapping[str, ColumnMatch],
    column_match: ColumnMatch,
    age: float | None,
) -> Dataset:
    """Return the cylinders in one strength column. Empty cells are dropped without a warning."""
    name = describe_column(reader.block, column_match.column)
    columns = {**shared_columns, "strength": column_match}
    if age is not None:
        columns.pop("age", None)
    dataset = reader.read_columns(columns)
    if age is not None:
        dataset = dataset.with_field("age", age, "the headings")
        bounds = FIELD_SPECS["age"].bounds
        if bounds and not bounds.contains(age):
            dataset = dataset.drop_rows(
                np.full(dataset.row_count, True), f"the age of {name} is outside {bounds}"
            )
    if "age" not in dataset.values:
        raise _create_table_error("has no numbers in its column of ages")
    return dataset.drop_rows(
        np.isnan(dataset.values["strength"]), f"not measured in {name}", is_expected=True
    )


def _merge_column_datasets(column_datasets: Sequence[Dataset]) -> Dataset:
    """Merge the strength columns' datasets in row order, recording each dropped row once."""
    first_dataset = column_datasets[0]
    dataset = pool_datasets(column_datasets)
    dropped = {
        (dropped_rows.reason, dropped_rows.lines.tobytes()): dropped_rows
        for dropped_rows in dataset.dropped
    }
    strength_sources = ", ".join(
        column_dataset.sources["strength"] for column_dataset in column_datasets
    )
    return dataset.select_rows(np.argsort(dataset.lines, kind="stable"))._replace(
        names=first_dataset.names,
        sources={**first_dataset.sources, "strength": strength_sources},
        dropped=tuple(dropped.values()),
    )


def _suggest_missing_column(matched_fields: set[str]) -> str:
    if "strength" not in matched_fields:
        return "Label it as in UCS (kPa) or 28 d UCS (kPa), or name it with --column strength=4."
    if matched_fields.isdisjoint(_BINDER_FIELDS):
        return "Name it with --column binder_content=2 or --column binder_ratio=2."
    if matched_fields.isdisjoint(_SOLIDS_FIELDS):
        return "Name it with --column solids_content=2."
    return ""


REQUEST = TableRequest(
    "table of cylinders",
    required_field_sets=[
        (solids, binder, "strength") for solids in _SOLIDS_FIELDS for binder in _BINDER_FIELDS
    ],
    optional_fields=("age", "density"),
    group_fields=("tailings",),
    sparse_fields=("strength",),
    censored_fields=("strength",),
    nullable_fields=("density",),
    custom_reader=_read_cylinder_datasets,
    get_hint=_suggest_missing_column,
)
