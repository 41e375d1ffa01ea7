"""Calculation steps for the pressure rating of a pipe."""

import numpy as np

from pastecalc.studies.common.steps import StepRecorder
from pastecalc.units import measures as m

_STEEL_FORMULA = "2 × {Fd} × {S} × {tw} / {Do}"
_POLYETHYLENE_FORMULA = "2 × {Fd} × {S} × {tw} / ({Do} − {tw})"


def add_rating_steps(recorder: StepRecorder, segment_index: int) -> None:
    """Add the rating `Pr` of the segment at `segment_index`, after that of any known wall."""
    segments = recorder.design.layout.segments
    pipe_indices = segments.pipe_index[0]
    pipe, source = segments.pipes[pipe_indices[segment_index]], segments.governs[0, segment_index]
    name = pipe.spec.name or pipe.spec.designation or "Pipe"
    formula = ""
    if pipe.spec.size and (wall := pipe.wall) and source != "stated":
        # Each array has one value per segment of this pipe, or a single value for all of them.
        index = np.count_nonzero(pipe_indices[:segment_index] == pipe_indices[segment_index])
        outside_diameter, thickness, design_factor, wall_rating = (
            np.take(values, index, mode="clip")
            for values in (wall.outside_diameter, wall.thickness, wall.design_factor, wall.rating)
        )
        recorder.set_symbols(
            Do=outside_diameter, tw=thickness, S=wall.material.strength, Fd=design_factor
        )
        wall_formula = _POLYETHYLENE_FORMULA if wall.material.is_plastic else _STEEL_FORMULA
        label = f"{name}: rating of the fully worn wall"
        recorder.add_step(label, "Pw", wall_formula, wall_rating, m.PRESSURE)
        formula = "{Pw}" if source == "wall" else ""
    label = f"{name}: " + ("specified rating" if source == "stated" else f"rating, by its {source}")
    recorder.add_step(label, "Pr", formula, segments.rating[0, segment_index], m.PRESSURE)


def add_derived_rating_steps(recorder: StepRecorder) -> None:
    """Add the steps of each distinct rating that follows from a size and a material."""
    segments = recorder.design.layout.segments
    first_segments: dict[tuple[str, float], int] = {}
    for index, pipe_index in enumerate(segments.pipe_index[0]):
        pipe = segments.pipes[pipe_index]
        if pipe.spec.size and pipe.wall and segments.governs[0, index] != "stated":
            name = pipe.spec.name or pipe.spec.designation
            first_segments.setdefault((name, segments.rating[0, index]), index)
    for index in first_segments.values():
        add_rating_steps(recorder, index)
