"""Batches of samples with similar friction, each on a survey simplified for that batch."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.case.segments import PIPE_COLUMNS
from pastecalc.case.variation import vary_inputs
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric, compute_cumulative_sum
from pastecalc.core.pipeline_friction import Pipeline
from pastecalc.core.profile_simplification import (
    Resistance,
    add_extreme_points,
    find_flow_transition_points,
)
from pastecalc.model.checks.scenarios import build_scenarios
from pastecalc.model.design import Design
from pastecalc.model.gravity import resolve_selfflow_loss_factor
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.readers.segment_table import SegmentTable, find_value_changes, is_specified
from pastecalc.studies.blocks import compute_block_size

InputSamples = dict[str, FloatArray]
_MIN_REMOVABLE_VERTICES = 64  # with fewer, simplification saves no time


def iter_sample_blocks(
    point: Case, inputs: InputSamples, sample_indices: IntArray
) -> Iterator[tuple[IntArray, Case]]:
    """Yield (sample indices, case) for blocks of the samples at `sample_indices`."""
    point = point.remove_distributions(inputs)
    size = 2 * compute_block_size(
        point, with_scenarios=True
    )  # larger blocks reduce thread contention
    for start in range(0, len(sample_indices), size):
        block_indices = sample_indices[start : start + size]
        yield (
            block_indices,
            vary_inputs(
                point,
                {key: values[block_indices] for key, values in inputs.items()},
                len(block_indices),
            ),
        )


def find_fixed_vertices(point: Case) -> BoolArray | None:
    """Return a mask of the route vertices at a fitting or a change of pipe or section name.

    Return None if the route cannot be simplified, or has too few other vertices to benefit.
    """
    route = point.get("route")
    if not route or len(route.names) < _MIN_REMOVABLE_VERTICES or point.variables:
        return None
    if (
        "slurry.setting" in point
    ):  # the vertices that govern restart then depend on the shutdown time
        return None
    pipework = build_design(point).layout
    has_change = (
        np.diff(pipework.sections.section_of_segment) != 0
    )  # between each segment and the next
    is_unmergeable = (
        route.columns["length"] <= FITTING_LENGTH
    )  # segments that are never merged with their neighbours
    for name, column in route.columns.items():
        if name in PIPE_COLUMNS:
            has_change |= find_value_changes(column)
        elif name not in ("length", "drop", "angle"):
            is_unmergeable |= is_specified(column) & (column != 0)
    is_fixed = np.concatenate(
        [[True], has_change | is_unmergeable[1:] | is_unmergeable[:-1], [True]]
    )
    is_fixed[1:] |= is_fixed[
        :-1
    ]  # so that a peak at the start of a merged run keeps its segment's name
    return is_fixed if np.count_nonzero(~is_fixed) >= _MIN_REMOVABLE_VERTICES else None


def _get_lengths_and_drops(route: SegmentTable) -> tuple[FloatArray, FloatArray]:
    """Return each segment's length and drop in m, with the drop clipped to the length."""
    length = route.columns["length"]
    return length, np.clip(route.columns["drop"], -length, length)


def _simplify_route(point: Case, is_kept: BoolArray) -> Case:
    """Return `point` with the segments between kept vertices merged into straight pipe.

    Each merged segment takes the name of its last original segment.
    """
    route = point["route"]
    kept_indices = np.flatnonzero(is_kept)
    last_segments = kept_indices[1:] - 1
    length, drop = (
        np.add.reduceat(values, kept_indices[:-1]) for values in _get_lengths_and_drops(route)
    )
    columns = {name: column[last_segments] for name, column in route.columns.items()}
    segment_lists = {}
    for field in ("names", "lines", "section_names"):
        by_segment = getattr(route, field)
        if len(by_segment):
            segment_lists[field] = [by_segment[index] for index in last_segments.tolist()]
    simplified = route._replace(
        **segment_lists,
        columns=columns | {"length": length, "drop": drop},
        link_indices=route.link_indices[last_segments] if route.network else (),
        nodes={
            name: int(np.searchsorted(kept_indices, vertex_index))
            for name, vertex_index in route.nodes.items()
        },
    )
    return point.with_values({"route": simplified}, point.rows)


def _iter_checked_pipelines(design: Design) -> Iterator[tuple[Pipeline, bool]]:
    """Yield each pipeline that a check may solve, and whether its slack length is used."""
    flow_state, running_pipeline = (
        design.flow_state,
        design.flow_state.apply_loss_factor(design.loss_factor),
    )
    yield running_pipeline, True
    yield (
        design.min_friction_state.flow_state.apply_loss_factor(np.minimum(design.loss_factor, 1.0)),
        True,
    )
    yield flow_state.build_stopped_pipeline(design.loss_factor), False
    selfflow_pipeline = flow_state.apply_loss_factor(
        resolve_selfflow_loss_factor(design.duty.loss_factor)
    )
    yield selfflow_pipeline._replace(outlet_pressure=0.0), False


def _compute_resistance_bounds(
    pipeline: Pipeline, first_elements: IntArray, merged_index: IntArray
) -> tuple[Resistance, Resistance]:
    """Return the minimum and maximum resistance over the samples, by survey segment.

    `first_elements` indexes the first element of each merged segment of `pipeline`, and
    `merged_index` maps each survey segment to its merged segment.
    """
    end_slopes = [
        pipeline.compute_gradient(distance) / pipeline.unit_weight
        for distance in (0.0, pipeline.elements.length)
    ]
    slopes = np.vstack([np.broadcast_to(slope, pipeline.shape) for slope in end_slopes])
    outlet_head = pipeline.outlet_pressure / pipeline.unit_weight
    min_slope = np.minimum.reduceat(slopes.min(axis=0), first_elements)
    max_slope = np.maximum.reduceat(slopes.max(axis=0), first_elements)
    return Resistance(min_slope[merged_index], np.min(outlet_head)), Resistance(
        max_slope[merged_index], np.max(outlet_head)
    )


def _find_required_vertices(
    route: SegmentTable, is_fixed: BoolArray, coarse_design: Design
) -> BoolArray:
    """Return a mask of the vertices of `route` that affect the samples of `coarse_design`.

    The route of `coarse_design` has only the fixed vertices.
    """
    length, drop = _get_lengths_and_drops(route)
    first_elements = np.flatnonzero(np.diff(coarse_design.layout.segment_index, prepend=-1))
    merged_index = np.cumsum(is_fixed[:-1]) - 1
    is_kept = is_fixed
    max_slope: Numeric = 0.0
    for pipeline, uses_slack in _iter_checked_pipelines(coarse_design):
        min_resistance, max_resistance = _compute_resistance_bounds(
            pipeline, first_elements, merged_index
        )
        is_kept = is_kept | find_flow_transition_points(
            length, drop, min_resistance, max_resistance, slack=uses_slack
        )
        max_slope = np.maximum(max_slope, max_resistance.slope)
    chainage, depth = compute_cumulative_sum(length), compute_cumulative_sum(drop)
    return add_extreme_points(
        add_extreme_points(is_kept, chainage, -depth, 0.0), chainage, depth, max_slope
    )


def iter_simplified_blocks(
    point: Case, inputs: InputSamples, sample_indices: IntArray, is_fixed: BoolArray
) -> Iterator[tuple[IntArray, Case]]:
    """Yield blocks like `iter_sample_blocks`, each on a simplified route.

    Samples are batched by friction, because a narrower range of friction needs fewer vertices.
    """
    coarse_case, sample_count = _simplify_route(point, is_fixed), len(sample_indices)
    if find_missing_keys(point, PRESSURE_REQUIREMENTS):
        yield from iter_sample_blocks(coarse_case, inputs, sample_indices)
        return
    resistance = np.empty(sample_indices.max() + 1)
    for block_indices, block in iter_sample_blocks(coarse_case, inputs, sample_indices):
        design = build_design(block)
        pressure_loss = (
            design.flow_state.total_friction * design.loss_factor + design.duty.outlet_pressure
        )
        resistance[block_indices] = pressure_loss / design.slurry_properties.specific_weight
    batch_count = min(int(np.sqrt(len(is_fixed) * sample_count / 2**17)) + 1, sample_count)
    order = sample_indices[np.argsort(resistance[sample_indices], kind="stable")]
    for batch in np.array_split(order, batch_count):
        for block_indices, block in iter_sample_blocks(coarse_case, inputs, batch):
            is_kept = _find_required_vertices(
                point["route"], is_fixed, build_scenarios(build_design(block)).design
            )
            yield from iter_sample_blocks(_simplify_route(point, is_kept), inputs, block_indices)
