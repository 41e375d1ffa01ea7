"""Expansion of the sweeps of a case into design points."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pastecalc.case import Case
from pastecalc.core.numerics import IntArray


def build_block(case: Case, rows: IntArray) -> Case:
    """Return a block of the design points with indices `rows`.

    The last swept key varies fastest.
    """
    values, quotient = dict(case.values.fixed), rows
    for key, sweep in reversed(list(case.values.sweeps.items())):
        if case.is_block:
            values[key] = np.broadcast_to(values[key], case.rows)[rows]
        else:
            quotient, position = np.divmod(quotient, sweep.size)
            values[key] = sweep.get_values(position)
    updated = case.values._replace(fixed=values)
    return replace(case, values=updated, rows=len(rows), is_block=True)


def select_block_rows(case: Case, rows: IntArray) -> Case:
    """Return a block of these rows of the block `case`. An index may repeat."""
    fixed = {
        key: value[rows] if isinstance(value, np.ndarray) and value.size > 1 else value
        for key, value in case.values.fixed.items()
    }
    updated = case.values._replace(fixed=fixed)
    return replace(case, values=updated, rows=len(rows), is_block=True)


def select_point(case: Case, row: int = 0) -> Case:
    """Return the design point with index `row` as a case with no sweeps."""
    block = build_block(case, np.array([row]))
    return block.with_sweeps({}, {key: float(block[key][0]) for key in case.sweeps})


def iter_blocks(case: Case, size: int) -> Iterator[Case]:
    """Yield the design points in blocks of at most `size` rows."""
    if not case.sweeps:
        yield case
        return
    for start in range(0, case.rows, size):
        yield build_block(case, np.arange(start, min(start + size, case.rows)))
