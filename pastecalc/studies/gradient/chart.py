"""Chart of pressure gradient against velocity."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.slip import has_slip
from pastecalc.core.numerics import FloatArray
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.messages import Message, create_message
from pastecalc.results.result import Result
from pastecalc.studies.common.curve_families import (
    FLOW_KEYS,
    Curve,
    build_marker_series,
    run_sweep,
    select_curves,
)
from pastecalc.studies.critical import STUDY as CRITICAL_STUDY
from pastecalc.studies.gradient import STUDY
from pastecalc.units import measures as m

_VELOCITY_COLUMN, _GRADIENT_COLUMN = "velocity_m_per_s", "gradient_pa_per_m"
_MAX_TRANSITION_VELOCITY = 15.0  # m/s; plotting a higher one would compress the useful range
_VELOCITY_FRACTIONS = np.linspace(0.005, 1, 200)


def _get_series_labels(curve: Curve) -> dict[str, str]:
    """Return labels by column name: the gradient, and its comparisons if there is one curve."""
    if curve.name:
        return {_GRADIENT_COLUMN: ""}
    if has_slip(curve.case):
        return {_GRADIENT_COLUMN: "with slip", "gradient_no_slip_pa_per_m": "with no slip"}
    if curve.case.is_time_dependent:
        return {
            _GRADIENT_COLUMN: "mean over the line",
            "gradient_inlet_pa_per_m": "at the inlet",
            "gradient_outlet_pa_per_m": "at the outlet",
        }
    if curve.case["methods.laminar"] == "exact":
        return {_GRADIENT_COLUMN: "gradient", "gradient_linear_pa_per_m": "linear form (laminar)"}
    return {_GRADIENT_COLUMN: "gradient"}


def _build_gradient_series(curve: Curve, velocities: FloatArray) -> Iterator[Series]:
    result = run_sweep(STUDY, curve.case, "flow.velocity", velocities)
    for name, text in _get_series_labels(curve).items():
        yield Series(
            curve.format_label(text),
            result.get_si_values(_VELOCITY_COLUMN),
            result.get_si_values(name),
        )


def _run_below_transition(curve: Curve, velocity: float) -> Result:
    """Run the gradient study just below `velocity`, on the laminar side of a transition."""
    return run_sweep(STUDY, curve.case, "flow.velocity", np.array([velocity * (1 - 1e-9)]))


def _with_long_pipe(curve: Curve) -> Curve:
    """Return `curve` with a pipe so long that the mean paste is fully sheared."""
    return curve._replace(case=curve.case.with_values({"pipe.length": 1e6}, curve.case.rows))


def build_friction_chart(case: Case, title: str, criteria: dict[str, str]) -> Chart:
    """Return the gradient chart. `criteria` maps marker labels to columns of `critical`."""
    curves, caption = select_curves(case, FLOW_KEYS)
    if case.is_time_dependent and "pipe.length" not in case and "route" not in case:
        curves = [_with_long_pipe(curve) for curve in curves]
        caption += " The paste is fully sheared."
    gradient_results = [STUDY.run(curve.case) for curve in curves]
    critical_results = [CRITICAL_STUDY.run(curve.case) for curve in curves]
    # Shape (criterion_count, curve_count)
    transitions = np.array(
        [
            [critical_result.get_si_values(name)[-1] for critical_result in critical_results]
            for name in criteria.values()
        ]
    )
    max_velocity = max(
        1.5
        * max(
            gradient_result.get_si_values(_VELOCITY_COLUMN).max()
            for gradient_result in gradient_results
        ),
        1.0,
    )
    is_in_range = transitions <= max(max_velocity, _MAX_TRANSITION_VELOCITY)
    velocities = (
        max(max_velocity, 1.25 * transitions[is_in_range].max(initial=0)) * _VELOCITY_FRACTIONS
    )

    series = [line for curve in curves for line in _build_gradient_series(curve, velocities)]
    series.append(
        build_marker_series("Operating point", gradient_results, _VELOCITY_COLUMN, _GRADIENT_COLUMN)
    )
    for label, transition_velocities, is_drawn in zip(
        criteria, transitions, is_in_range, strict=True
    ):
        if marker_results := [
            _run_below_transition(curves[index], transition_velocities[index])
            for index in np.flatnonzero(is_drawn)
        ]:
            series.append(
                build_marker_series(label, marker_results, _VELOCITY_COLUMN, _GRADIENT_COLUMN)
            )
    heading: str | Message = caption.strip()
    if not is_in_range[0].any() and np.isfinite(transitions[0]).any():
        heading = create_message(
            "transition_off_scale",
            "The transition, at {velocity}, is off the scale. {remark}",
            velocity=(transitions[0], m.VELOCITY),
            remark=caption,
        )
    panel = Panel(
        Axis("Velocity", m.VELOCITY), Axis("Pressure gradient", m.GRADIENT), series, title=heading
    )
    return Chart(f"{title}: {case.name}", [panel])


def build_chart(case: Case) -> Chart:
    return build_friction_chart(
        case, "Pressure gradient", {"End of laminar flow": "critical_velocity_m_per_s"}
    )
