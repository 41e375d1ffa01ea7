"""A case's instruments, and its paths divided at the pressure sensors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.segments import get_route
from pastecalc.core.measured_gradient import split_elements
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.core.pipeline_friction import Elements, Pipeline
from pastecalc.model.design import Design
from pastecalc.results.errors import InputError, quote_text
from pastecalc.units import measures as m

FLOW_KEY, SOLIDS_KEY, DENSITY_KEY = "flow.rate", "slurry.solids_content", "slurry.density"
FLOW_KEYS = (FLOW_KEY, "flow.velocity", "flow.dry_solids")
_MAX_BLOCK_CELLS = 200_000  # interval count times element count, in one block


class Sensor(NamedTuple):
    tag: str
    measures: str
    unit: str = ""
    at: float | str | None = None  # a chainage, a node, or the start of a segment
    trust: bool | None = None  # whether the user declares it valid; overrides any diagnosis
    good_quality: str = ""  # comma-separated quality codes of valid readings


def build_sensors(case: Case) -> list[Sensor]:
    """Return the case's sensors. Raise InputError without both a pressure and a flow sensor."""
    sensors = [Sensor(**record) for record in case.get("sensors", ())]
    for quantity, example in (
        ("pressure", "{tag: PT-101, at: 400 m}"),
        ("flow", "{tag: FT-001, measures: flow}"),
    ):
        if all(sensor.measures != quantity for sensor in sensors):
            raise InputError(
                case.create_issue(
                    "sensors",
                    f'has none of {quantity}. Add, for example, "- {example}".',
                    code="missing_sensor",
                )
            )
    return sensors


class InstrumentedPath(NamedTuple):
    """One path from the inlet to a discharge point, divided at its pressure sensors."""

    case: Case
    elements: Elements
    sensor_indices: IntArray  # into the pressure sensors, for those on this path, in flow order
    tap_indices: IntArray  # index of the element that starts at each sensor
    chainage: FloatArray

    def build_design(self, conditions: Mapping[str, FloatArray]) -> CaseDesign:
        """Return the design at logged `conditions`: flow, and optionally solids and density."""
        cleared_keys = list(FLOW_KEYS)
        if SOLIDS_KEY in conditions and "slurry.solids_density" in self.case:
            cleared_keys.append(DENSITY_KEY)  # so that it is calculated from the solids content
        values = dict.fromkeys(cleared_keys) | dict(conditions)
        return build_design(self.case.with_values(values, len(conditions[FLOW_KEY])))

    def build_pipeline(self, design: Design) -> Pipeline:
        """Return this path's pipeline for `design`, with no loss factor on friction."""
        return design.duty.build_pipeline(design.slurry_properties, self.elements)

    def split_into_blocks(self, rows: IntArray) -> Iterator[IntArray]:
        """Yield `rows` in blocks, so that memory use does not grow with the log's length."""
        block_size = max(_MAX_BLOCK_CELLS // np.size(self.elements.length), 1)
        return (rows[start : start + block_size] for start in range(0, rows.size, block_size))

    @property
    def is_descending(self) -> BoolArray:
        """Return whether the pipe descends from each sensor, as slack flow there requires."""
        slope = np.broadcast_to(self.elements.slope, np.shape(self.elements.length))[0]
        tap_slopes: FloatArray = np.r_[slope, 0][self.tap_indices]
        return tap_slopes > 0


def _compute_sensor_distance(case: Case, sensor: Sensor, segment_starts: FloatArray) -> float:
    """Return the sensor's distance in m from the inlet; NaN for a node on another path."""
    route = case.get("route")
    if isinstance(sensor.at, str):
        if route.network:
            return (
                float(segment_starts[route.nodes[sensor.at]])
                if sensor.at in route.nodes
                else np.nan
            )
        return float(segment_starts[list(route.section_names or route.names).index(sensor.at)])
    inlet_chainage = route.chainage if route else 0.0
    distance = (sensor.at or 0.0) - inlet_chainage
    if not -1e-3 <= distance <= segment_starts[-1] + 1e-3:
        range_text = (
            f"{m.LENGTH.format_quantity(inlet_chainage)} to "
            f"{m.LENGTH.format_quantity(inlet_chainage + segment_starts[-1])}"
        )
        line_description = f"the line to {case.path_label}" if case.path_label else "the line"
        raise InputError(
            case.create_issue(
                "sensors",
                f"{quote_text(sensor.tag)} is beyond {line_description}, which runs from "
                f"{range_text}.",
                code="sensor_off_route",
            )
        )
    return float(distance)


def build_instrumented_paths(
    paths: Sequence[Case], gauges: Sequence[Sensor]
) -> list[InstrumentedPath]:
    """Return each of `paths` divided at those of `gauges` that lie on it."""
    instrumented_paths, link_by_tag = [], dict[str, int]()
    for path in paths:
        if swept_keys := [key for key in path.sweeps if key not in FLOW_KEYS]:
            raise InputError(
                path.create_issue(
                    swept_keys[0], "is swept, and a log is of one line.", code="sweep_not_allowed"
                )
            )
        case = path.with_sweeps({}, {})
        pipework = build_design(case).layout
        segment_starts = np.r_[
            0,
            np.cumsum(np.bincount(pipework.segment_index, np.asarray(pipework.elements.length)[0])),
        ]
        distances = np.array(
            [_compute_sensor_distance(case, gauge, segment_starts) for gauge in gauges]
        )
        for gauge, distance in zip(gauges, distances, strict=True):
            if case.network and not isinstance(gauge.at, str):
                link = get_route(case).link_indices[
                    np.searchsorted(segment_starts[1:-1], distance - 1e-3)
                ]
                if link_by_tag.setdefault(gauge.tag, link) != link:
                    message = (
                        "could be on either of two branches. Locate it at a node, or specify --to."
                    )
                    raise InputError(
                        case.create_issue(
                            "sensors", f"{quote_text(gauge.tag)} {message}", code="missing_key"
                        )
                    )
        order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
        elements, tap_indices = split_elements(pipework.elements, distances[order])
        instrumented_paths.append(
            InstrumentedPath(
                case, elements, order, tap_indices, pipework.route.chainage + distances[order]
            )
        )
    return instrumented_paths
