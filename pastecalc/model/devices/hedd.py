"""Helical energy dissipation devices (HEDDs): their geometry, and their coils on a route."""

from dataclasses import dataclass

import numpy as np

from pastecalc.core import helix
from pastecalc.core.numerics import BoolArray, FloatArray, Numeric, as_column, divide
from pastecalc.core.pipeline_friction import Elements
from pastecalc.methods.line import CLASSICAL_HELIX, JIANG_HELIX
from pastecalc.model.inputs import Inputs, require
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note, report_warnings
from pastecalc.results.messages import MessageCategory


@dataclass(frozen=True, eq=False, kw_only=True)
class HeddGeometry(Inputs):
    """The dimensions of a HEDD, in m."""

    helix_diameter: Numeric | None = None
    pitch: Numeric | None = None
    height: Numeric | None = None


def add_coils(
    elements: Elements,
    drop: FloatArray,
    device_count: FloatArray,
    is_coil: BoolArray,
    device: HeddGeometry,
) -> Elements:
    """Return `elements` with each HEDD as a vertical coil after a straight run.

    A segment is divided equally among its HEDDs. The runs take the remaining length and drop.
    """
    helix_diameter, pitch, height = (as_column(require(value)) for value in vars(device).values())
    division_count, coil_height = (
        np.maximum(device_count, 1),
        np.where(device_count > 0, height, 0.0),
    )
    straight_length = np.maximum(elements.length / division_count - coil_height, 0.0)
    slope = np.clip(divide(drop / division_count - coil_height, straight_length, 1.0), -1, 1)
    coil_length_ratio = helix.compute_coil_length_ratio(helix_diameter=helix_diameter, pitch=pitch)
    return elements._replace(
        length=np.where(is_coil, height, straight_length),
        slope=np.where(is_coil, 1.0, slope),
        length_ratio=np.where(is_coil, coil_length_ratio, np.ones((1, 1))),
        helix_diameter=np.where(is_coil, helix_diameter, np.full((1, 1), np.nan)),
    )


def report_coil_method(elements: Elements, *, classical: bool) -> Diagnostics:
    if classical:
        return report_methods(CLASSICAL_HELIX)
    curvature_ratio = elements.diameter / require(elements.helix_diameter)
    extreme_ratios = (reduction(curvature_ratio, axis=1) for reduction in (np.nanmin, np.nanmax))
    return (
        report_methods(JIANG_HELIX)
        + report_warnings(
            message
            for extreme_ratio in extreme_ratios
            for message in JIANG_HELIX.report_outside(extreme_ratio)
        )
        + report_note(
            "coil_factor_untested",
            "Coil losses are based on Jiang's factor, which is not tested on paste. Compare "
            "methods.helix: classical.",
            category=MessageCategory.RESULT,
        )
    )
