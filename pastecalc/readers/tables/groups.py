"""Splitting of a table's rows into datasets by sample, mix or run."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pastecalc.core.numerics import AnyArray, FloatArray, IntArray
from pastecalc.readers.tables.column_aliases import FIELD_SPECS
from pastecalc.readers.tables.dataset import REASON_SUMMARY_ROW, Dataset, DroppedRows
from pastecalc.results.errors import InputError

MAX_DATASETS = 200
_GroupKey = tuple[object, ...]  # a row's value for each grouping field


def split_by_group(
    dataset: Dataset, group_fields: Sequence[str], min_rows: int = 2
) -> Iterator[Dataset]:
    """Yield one dataset per group, using the `group_fields` that average `min_rows` rows a value.

    A dropped row is assigned to its own group, which is empty if it has no other rows. A row with
    no group is assigned to the group of the row above it.
    """
    fields = [field for field in group_fields if _is_grouping_field(dataset, field, min_rows)]
    if not fields:
        yield dataset
        return
    keys = _get_group_keys(dataset.values, fields)
    unique_keys = dict.fromkeys([*keys, *_get_dropped_keys(dataset, fields)])
    if len(unique_keys) > 10 * MAX_DATASETS:
        raise InputError(
            f"has {len(unique_keys):,} different values of {' and '.join(fields)}: too many sets.",
            code="too_many_datasets",
        )
    index_by_key = {key: group_index for group_index, key in enumerate(unique_keys)}
    row_groups = np.array([index_by_key[key] for key in keys])
    dropped_groups = []
    for dropped in dataset.dropped:
        preceding_rows = dataset.find_preceding_rows(dropped.lines)
        dropped_groups.append(
            _assign_dropped_rows(dropped, fields, index_by_key, default=row_groups[preceding_rows])
        )
    for key, group_index in index_by_key.items():
        group_dropped = tuple(
            dropped.select_rows(group_indices == group_index)
            for dropped, group_indices in zip(dataset.dropped, dropped_groups, strict=True)
            if group_index in group_indices
        )
        name = ", ".join(map(_format_group_name, fields, key))
        yield dataset.select_rows(row_groups == group_index, name)._replace(dropped=group_dropped)


def _get_group_keys(values: Mapping[str, AnyArray], fields: Sequence[str]) -> list[_GroupKey]:
    """Return the group key of each row, or an empty list if any of `fields` is missing."""
    return list(zip(*(values.get(field, ()) for field in fields), strict=False))


def _get_dropped_keys(dataset: Dataset, fields: Sequence[str]) -> list[_GroupKey]:
    """Return the keys shared by two or more dropped rows. A single row is probably a note."""
    counts: Counter[_GroupKey] = Counter()
    for dropped in dataset.dropped:
        if dropped.reason != REASON_SUMMARY_ROW:
            counts.update(_get_group_keys(dropped.values, fields))
    return [key for key, count in counts.items() if count > 1]


def _is_grouping_field(dataset: Dataset, field: str, min_rows: int) -> bool:
    """Return whether `field` has several values, with at least `min_rows` rows each on average."""
    unique_keys = set(_get_group_keys(dataset.values, [field]))
    if not 0 < len(unique_keys) <= dataset.row_count / min_rows:
        return False
    return len(unique_keys.union(_get_dropped_keys(dataset, [field]))) > 1


def _assign_dropped_rows(
    dropped: DroppedRows,
    fields: Sequence[str],
    index_by_key: Mapping[_GroupKey, int],
    default: IntArray,
) -> IntArray:
    """Return the group index of each dropped row, or its `default` if its key is unknown."""
    keys = _get_group_keys(dropped.values, fields)
    if not keys:
        return default
    return np.array(
        [
            index_by_key.get(key, default_index)
            for key, default_index in zip(keys, default, strict=True)
        ]
    )


def _format_group_name(field: str, value: object) -> str:
    """Return a sample name, or the first word of `field` and its value, as in "solids 72 %"."""
    if not isinstance(value, float):
        return str(value)
    bounds = FIELD_SPECS[field].bounds
    if not bounds:
        return str(value)
    formatted_value = (
        f"1:{1 / value:.4g}" if field == "binder_ratio" and value else bounds.format_value(value)
    )
    return f"{field.split('_')[0]} {formatted_value}"


def split_into_sweeps(
    dataset: Dataset, group_fields: Sequence[str], swept_field: str
) -> Iterator[Dataset]:
    """Yield one dataset per group, split again wherever `swept_field` restarts its range."""
    datasets = list(split_by_group(dataset, group_fields))
    if swept_field not in dataset.values:
        yield from datasets
        return
    if all(
        _is_nearly_constant(group_dataset.values[swept_field])
        for group_dataset in datasets
        if group_dataset.row_count
    ):
        # Steps that each have a constant value form a curve only when combined.
        datasets = list(
            split_by_group(dataset, [group for group in group_fields if group != "sample"])
        )
    for group_dataset in datasets:
        starts = _find_sweep_restarts(group_dataset.values[swept_field])
        if not starts.size:
            yield group_dataset
            continue
        runs = np.searchsorted(starts, np.arange(group_dataset.row_count), "right") + 1
        names = np.array([f"run {run}" for run in runs], dtype=object)
        yield from split_by_group(
            group_dataset._replace(values={**group_dataset.values, "run": names}), ["run"]
        )


def _is_nearly_constant(values: FloatArray) -> bool:
    return bool(np.ptp(values) <= 0.05 * values.max())


def _find_sweep_restarts(values: FloatArray) -> IntArray:
    """Return the indices at which a sawtooth restarts, if each sweep has four or more values."""
    no_restarts = np.zeros(0, dtype=int)
    steps = np.diff(values)
    if np.sum(steps < 0) > np.sum(steps > 0):  # the sweeps are descending
        steps = -steps
    reversals = np.flatnonzero(steps < 0)
    if not 0 < reversals.size < MAX_DATASETS:
        return no_restarts
    if np.any(-steps[reversals] < 0.5 * np.ptp(values)):  # a small reversal is noise or a down ramp
        return no_restarts
    starts = reversals + 1
    if any(np.unique(sweep).size < 4 for sweep in np.split(values, starts)):
        return no_restarts
    return starts
