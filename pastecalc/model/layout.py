"""The pipework divided into elements: straight runs and coils."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.fittings import FITTINGS
from pastecalc.core.numerics import (
    AnyArray,
    BoolArray,
    FloatArray,
    IntArray,
    TextArray,
)
from pastecalc.core.pipeline_friction import Elements
from pastecalc.methods.line import THREE_K
from pastecalc.model.axes import LocatedValue, select_per_row
from pastecalc.model.devices.hedd import add_coils, report_coil_method
from pastecalc.model.devices.reducer import add_reducers
from pastecalc.model.pipework import FITTING_LENGTH, Pipework, Route
from pastecalc.model.segments import Segments, apply_wear
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_note,
    report_warning,
)
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import build_text_values
from pastecalc.units import measures as m


class Sections(NamedTuple):
    """The named sections of a route. Consecutive segments with one name and pipe form one."""

    names: TextArray
    first_segment: IntArray  # index of each section's first segment
    section_of_segment: IntArray  # index of each segment's section


class PipeLayout(NamedTuple):
    """The geometry and pipe properties of a route, by element."""

    route: Route
    segment_names: TextArray
    segment_index: IntArray  # by element
    is_coil: BoolArray  # by element, as are the next seven fields
    elements: Elements
    rating: FloatArray  # NaN where unknown
    sacrificial: BoolArray
    is_exempt: BoolArray  # from blocked and surge loads
    burst_disc: FloatArray  # setting in Pa of a disc at the element's start, or NaN
    wall_thickness: FloatArray
    elastic_modulus: FloatArray
    segments: Segments  # each segment's pipe properties, when new
    length: FloatArray  # by point, from inlet to outlet
    drop: FloatArray
    diagnostics: Diagnostics

    @property
    def volume(self) -> FloatArray:
        volume: FloatArray = self.elements.volume.sum(axis=1)
        return volume

    @property
    def sections(self) -> Sections:
        route, segments = self.route, self.segments
        names = (
            build_text_values(route.section_names)
            if len(route.section_names)
            else self.segment_names
        )
        link_names = build_text_values(route.link_names or [""] * len(names))
        links = np.append(0, np.cumsum(link_names[1:] != link_names[:-1]))
        is_section_start = np.isfinite(segments.burst_disc).any(axis=0) | np.append(
            True, (names[1:] != names[:-1]) | (np.diff(links) != 0)
        )
        for values in (
            segments.diameter,
            segments.wall_thickness,
            segments.rating,
            segments.sacrificial,
            segments.pipe_names,
        ):
            differs = (values[:, 1:] != values[:, :-1]) & (
                (values[:, 1:] == values[:, 1:]) | (values[:, :-1] == values[:, :-1])
            )
            is_section_start[1:] |= differs.any(axis=0)
        first_segment = np.flatnonzero(is_section_start)
        names, links = names[first_segment], links[first_segment]
        if route.link_names:  # a link with only one section takes the link's name
            is_single_section = np.bincount(links)[links] == 1
            names[is_single_section] = link_names[first_segment][is_single_section]
        return Sections(names, first_segment, np.cumsum(is_section_start) - 1)

    def locate_max(
        self, by_element: FloatArray, diagnostics: Diagnostics = NO_DIAGNOSTICS
    ) -> LocatedValue:
        """Return each row's maximum of `by_element`, with the name of its segment."""
        return self.locate_value(by_element, by_element.argmax(axis=1), diagnostics)

    def locate_min(
        self, by_element: FloatArray, diagnostics: Diagnostics = NO_DIAGNOSTICS
    ) -> LocatedValue:
        """Return each row's minimum of `by_element`, with the name of its segment."""
        return self.locate_value(by_element, by_element.argmin(axis=1), diagnostics)

    def locate_value(
        self, by_element: FloatArray, element_index: IntArray, diagnostics: Diagnostics
    ) -> LocatedValue:
        """Return each row's value at `element_index`, with the name of that segment."""
        name = self.segment_names[self.segment_index[element_index]] if self.route.is_listed else ""
        return LocatedValue(
            select_per_row(by_element, element_index), self.diagnostics + diagnostics, name
        )


def build_layout(pipework: Pipework, segments: Segments, helix_method: str | None) -> PipeLayout:
    """Return `pipework` by element, given its `segments` when new."""
    route = pipework.route
    names, element_counts = (
        build_text_values(route.names),
        np.maximum(2 * route.get_counts("hedds").astype(int), 1),
    )
    segment_index = np.repeat(np.arange(len(element_counts)), element_counts)
    index_in_segment = (
        np.arange(len(segment_index)) - (element_counts.cumsum() - element_counts)[segment_index]
    )
    is_coil = index_in_segment % 2 == 1

    def map_to_elements(by_segment: AnyArray) -> AnyArray:
        return (
            by_segment
            if by_segment.shape[1] in (1, len(segment_index))
            else by_segment[:, segment_index]
        )

    def get_counts(name: str) -> FloatArray:
        return route.get_counts(name)[None, segment_index]

    # A pipe of unspecified length is 1 m long and level, which suffices for gradients.
    length, drop = (
        map_to_elements(np.where(np.isnan(values), default, values))
        for values, default in ((segments.length, 1.0), (segments.drop, 0.0))
    )
    worn_segments = apply_wear(pipework, segments)
    elements = Elements(
        length,
        np.clip(drop / length, -1, 1),
        map_to_elements(worn_segments.diameter),
        map_to_elements(segments.roughness),
    )
    diagnostics = worn_segments.diagnostics + _report_sacrificial_pipe(route, segments)
    if fitting_names := [
        name for name in (*FITTINGS, "k", "equivalent_length") if name in route.counts
    ]:
        elements = _add_fittings(elements, {name: get_counts(name) for name in fitting_names})
        diagnostics += report_methods(THREE_K)
    if route.get_counts("reducer").any():
        elements, reducer_diagnostics = add_reducers(elements, get_counts, segment_index, names)
        diagnostics += reducer_diagnostics
    if is_coil.any():
        elements = add_coils(elements, drop, get_counts("hedds"), is_coil, pipework.hedd)
        diagnostics += report_coil_method(elements, classical=helix_method == "classical")
    else:
        diagnostics += report_warning(
            "unused_hedd_block",
            "The hedd block is not used here, since no device is placed. Give a segment of the "
            "route its number, as in hedds: 3.",
            where=pipework.hedd.pitch is not None and route.is_complete,
        )
    return PipeLayout(
        route,
        names,
        segment_index,
        is_coil,
        elements,
        map_to_elements(segments.rating),
        map_to_elements(segments.sacrificial),
        find_sacrificial_tail(segments)[:, segment_index],
        np.where(index_in_segment == 0, map_to_elements(segments.burst_disc), np.nan),
        map_to_elements(worn_segments.wall_thickness),
        map_to_elements(segments.elastic_modulus),
        segments,
        np.asarray(elements.length).sum(axis=1),
        np.where(np.isnan(segments.drop), 0.0, segments.drop).sum(axis=1),
        diagnostics,
    )


def find_sacrificial_tail(segments: Segments) -> BoolArray:
    """Return, by row and segment, whether it is sacrificial and no other pipe follows it."""
    is_permanent = ~segments.sacrificial & ~(segments.length[0] <= FITTING_LENGTH)
    precedes_permanent = np.logical_or.accumulate(is_permanent[:, ::-1], axis=1)[:, ::-1]
    is_tail: BoolArray = segments.sacrificial & ~precedes_permanent
    return is_tail


def format_sacrificial_names(route: Route, segments: Segments) -> str:
    """Return the names of the pipes in the sacrificial tail."""
    is_tail = find_sacrificial_tail(segments)
    if not is_tail.any():
        return ""
    pipe_names = np.broadcast_to(segments.pipe_names, is_tail.shape)
    names = (
        name or (route.section_names or route.names)[index]
        for index in np.flatnonzero(is_tail.any(axis=0)).tolist()
        for name in dict.fromkeys(pipe_names[is_tail[:, index], index])
    )
    return ", ".join(dict.fromkeys(names))


def _report_sacrificial_pipe(route: Route, segments: Segments) -> Diagnostics:
    names = format_sacrificial_names(route, segments)
    return report_note(
        "sacrificial_pipe",
        "Sacrificial pipe is exempt from blocked and surge loads: {segments}.",
        segments=(build_text_values([names]), m.TEXT),
        where=bool(names),
        category=MessageCategory.SACRIFICIAL | MessageCategory.UNCHECKED,
    )


def _add_fittings(elements: Elements, counts: dict[str, FloatArray]) -> Elements:
    """Return `elements` with each segment's fitting losses distributed evenly along it."""
    equivalent_length, loss_coefficient = counts.get("equivalent_length", 0.0), counts.get("k", 0.0)
    for name in (name for name in counts if name in FITTINGS):
        equivalent_length = equivalent_length + counts[name] * FITTINGS[
            name
        ].compute_equivalent_length(elements.diameter)
        loss_coefficient = loss_coefficient + counts[name] * FITTINGS[name].compute_turbulent_k(
            elements.diameter
        )
    return elements._replace(
        fitting_length=equivalent_length / elements.length,
        fitting_k=loss_coefficient / elements.length,
    )
