"""The rows of a survey as points, with their coordinates and pipe properties."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, FloatArray, IntArray, TextArray
from pastecalc.readers.segment_table import is_specified
from pastecalc.readers.tables.cells import MergedCell
from pastecalc.readers.tables.pipework.pipes import read_pipe_columns
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.pipework.values import (
    read_distance_columns,
    read_quantity_column,
    read_text_column,
)
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics

ANGLE_FIELDS = ("dip", "inclination")


class SurveyPoints(NamedTuple):
    table: Table
    coordinates: Mapping[str, FloatArray]  # by field
    pipe_properties: Mapping[str, AnyArray]  # by segment key
    names: TextArray

    @property
    def distance(self) -> FloatArray:
        """Return the first coordinate column in m, such as the chainage or downhole depth."""
        return self.coordinates[self.table.required_fields[0]]

    @property
    def rows_end_pipes(self) -> bool:
        """Return whether each row describes the pipe that ends at it, not the one that starts."""
        specified_masks = [
            is_specified(column)
            for key, column in self.pipe_properties.items()
            if key != "burst_disc"
        ]
        specified_masks = specified_masks or [self.names != ""]
        return not any(mask[0] for mask in specified_masks) and any(
            mask[-1] for mask in specified_masks
        )

    def select_rows(self, rows: IntArray) -> "SurveyPoints":
        return SurveyPoints(
            self.table.select_rows(rows.tolist()),
            {field: column[rows] for field, column in self.coordinates.items()},
            {key: column[rows] for key, column in self.pipe_properties.items()},
            self.names[rows],
        )

    def with_coordinates(self, **columns: AnyArray) -> "SurveyPoints":
        return self._replace(coordinates={**self.coordinates, **columns})


def is_angle_survey(table: Table) -> bool:
    """Return whether the survey gives dips or inclinations rather than positions."""
    return table.required_fields[1] in ANGLE_FIELDS


def _read_point_names(table: Table) -> tuple[TextArray, Diagnostics]:
    """Return each row's name, or its material if there is no name column; "" in a merged cell."""
    names: list[str] | TextArray = [""] * len(table.lines)
    diagnostics = NO_DIAGNOSTICS
    if "name" in table:
        names, diagnostics = read_text_column(table, "name")
    elif "material" in table:
        names = table.get_cells("material")
    unmerged_names = ["" if isinstance(name, MergedCell) else name for name in names]
    return np.array(unmerged_names, dtype=object), diagnostics


def read_points(table: Table, has_named_pipes: bool) -> tuple[SurveyPoints, Diagnostics]:
    coordinates, diagnostics = read_distance_columns(
        table, [field for field in table.required_fields if field not in ANGLE_FIELDS]
    )
    for field in (table.required_fields[1], "azimuth"):
        if is_angle_survey(table) and field in table:
            coordinates[field], angle_diagnostics = read_quantity_column(table, field)
            diagnostics += angle_diagnostics
    pipe_properties, pipe_diagnostics = read_pipe_columns(table, has_named_pipes)
    names, name_diagnostics = _read_point_names(table)
    return SurveyPoints(
        table, coordinates, pipe_properties, names
    ), diagnostics + pipe_diagnostics + name_diagnostics
