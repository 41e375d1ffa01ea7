"""Li et al. (2025), Front. Built Environ. 11:1686421."""

from collections.abc import Iterator

import numpy as np

from pastecalc.core import gradation
from pastecalc.core.pipe import compute_bore_area
from pastecalc.papers.comparison import PaperComparison, compare_series, run_bingham_study
from pastecalc.results.result import Result

# Table 4: bore (mm), velocity, density, yield stress as printed, plastic viscosity.
# Rows 5-8 print 15.77 for the yield stress of row 2's paste; their own results follow from 2.87.
TABLE_4 = (
    (125, 1.495, 1827.0, 3.440, 0.891),
    (150, 0.944, 1827.0, 2.870, 0.832),
    (150, 1.022, 1827.0, 2.481, 0.796),
    (175, 0.589, 1827.0, 2.279, 0.709),
    (150, 1.300, 1827.0, 2.870, 0.832),
    (150, 1.800, 1827.0, 2.870, 0.832),
    (150, 2.000, 1827.0, 2.870, 0.832),
    (150, 2.500, 1827.0, 2.870, 0.832),
    (125, 1.585, 1896.0, 20.20, 1.659),
    (150, 0.944, 1896.0, 16.76, 1.401),
    (175, 0.670, 1896.0, 15.77, 1.239),
)
_VISCOSITIES = "0.93 0.89 0.84 0.79 0.87 0.86 0.85 0.82 1.86 1.73 1.75"
_REYNOLDS_NUMBERS = "368.33 291.00 332.83 237.28 407.91 572.33 638.14 802.70 202.16 154.84 126.75"
_CRITICAL_VELOCITIES = "8.19 6.38 6.10 4.66 6.38 6.38 6.38 6.38 14.70 10.35 7.84"
SIZES = 1e-6 * np.array([5, 10, 20, 50, 75, 100, 200])  # Table 1
PASSING = np.cumsum([26.763, 11.925, 18.532, 25.156, 9.210, 4.630, 3.784]) / 100


def _run_table_4_row(
    study: str, row: int, yield_fraction: float = 1.0, **overrides: object
) -> Result:
    """Run `study` on a 1-based `row` of Table 4, with its yield stress times `yield_fraction`."""
    bore, velocity, density, yield_stress, viscosity = TABLE_4[row - 1]
    inputs: dict[str, object] = {"pipe__diameter": bore / 1000, "site__gravity": 9.8}
    if "flow__rate" not in overrides:
        inputs["flow__velocity"] = velocity
    inputs |= overrides
    return run_bingham_study(study, density, yield_fraction * yield_stress, viscosity, **inputs)


def _compare_flow_regime() -> Iterator[PaperComparison]:
    rows = range(1, 12)
    bingham_results = [_run_table_4_row("critical", row, yield_fraction=0.75) for row in rows]
    newtonian_results = [_run_table_4_row("critical", row, yield_fraction=0.0) for row in rows]
    yield from compare_series(
        "Table 4 row {}: effective viscosity (Pa.s), with 3/4 of the printed yield stress",
        rows,
        _VISCOSITIES,
        [result["effective_viscosity_pa_s"] for result in bingham_results],
        "A misprint: the row's own Reynolds number needs 0.85.",
        reason_labels=[8],
    )
    yield from compare_series(
        "Table 4 row {}: effective Reynolds number",
        rows,
        _REYNOLDS_NUMBERS,
        [result["reynolds_effective"] for result in bingham_results],
    )
    yield from compare_series(
        "Table 4 row {}: critical velocity (m/s) by Eq. 22",
        rows,
        _CRITICAL_VELOCITIES,
        [result["critical_velocity_m_per_s"] for result in bingham_results],
        "The table leaves the yield term out of Eq. 22.",
    )
    yield from compare_series(
        "Table 4 row {}: critical velocity (m/s) with no yield term",
        rows,
        _CRITICAL_VELOCITIES,
        [result["critical_velocity_m_per_s"] for result in newtonian_results],
    )


def _compare_gravity_flow() -> Iterator[PaperComparison]:
    rig_inputs = {"pipe__length": 125.0, "pipe__drop": 15.0}
    yield from compare_series(
        "Section 5.3: self-flow line at 100 m3/h in 150 mm, paste of row {}",
        [1, 4],
        "7.5 9.5",
        [
            _run_table_4_row("selfflow", row, pipe__diameter=0.15, flow__rate=100 / 3600)[
                "selfflow_line"
            ]
            for row in (1, 4)
        ],
        "The paper reads its range off a figure, to the nearest half.",
    )
    yield PaperComparison(
        "Section 5.3: static head over 15 m (kPa)",
        "268.569",
        _run_table_4_row("summary", 1, pipe__length=15.0, pipe__drop=15.0)["blocked_pressure_pa"]
        / 1000,
    )
    unknown_bore_reason = "The paper measured 0.8 to 1.2 m/s, and does not say in which bore."
    for row, reason in ((1, ""), (2, unknown_bore_reason), (4, unknown_bore_reason)):
        bore, *_ = TABLE_4[row - 1]
        velocity = _run_table_4_row("selfflow", row, **rig_inputs)["gravity_velocity_m_per_s"]
        yield PaperComparison(
            f"Section 5.3: gravity velocity (m/s) in {bore} mm",
            "1.0",
            velocity,
            reason,
            half_range=0.2,
        )


def _compare_conclusions() -> Iterator[PaperComparison]:
    for flow, bore, printed in ((90, 0.175, "1.04"), (120, 0.125, "2.72")):
        yield PaperComparison(
            f"Conclusion 2: velocity (m/s) at {flow} m3/h in {bore * 1000:g} mm",
            printed,
            flow / 3600 / compute_bore_area(bore),
        )
    for row, flow, printed, reason in (
        (4, 90, "0.84", ""),
        (1, 120, "5.1", ""),
        (11, 90, "1.67", "The thinnest 71 % paste, at 1:18, is not in Table 4; this is 1:12."),
        (9, 120, "10", ""),
    ):
        gradient = (
            _run_table_4_row("gradient", row, flow__rate=flow / 3600)["gradient_pa_per_m"] / 1000
        )
        yield PaperComparison(
            f"Conclusion 2: gradient (kPa/m) at {flow} m3/h, row {row}", printed, gradient, reason
        )


def _compare_grading() -> Iterator[PaperComparison]:
    reason = "The paper used the instrument's full curve; Table 1 has seven sizes."
    yield PaperComparison(
        "Section 3.1: Cu", "15.23", gradation.compute_uniformity_coefficient(d10=1.54, d60=23.46)
    )
    yield PaperComparison(
        "Section 3.1: Cc",
        "1.09",
        gradation.compute_curvature_coefficient(d10=1.54, d30=6.28, d60=23.46),
    )
    yield PaperComparison(
        "Section 3.1: D10 (um)",
        "1.54",
        None,
        "Missing: sizes below 5 um. Table 1 stops at 26.8 % passing.",
    )
    percentiles = (30, 50, 60, 90)
    sizes = [
        1e6 * gradation.interpolate_size(percentile / 100, SIZES, PASSING)
        for percentile in percentiles
    ]
    yield from compare_series(
        "Section 3.1: D{} (um), from Table 1", percentiles, "6.28 16.14 23.46 70.73", sizes, reason
    )
    percentages_passing = [
        100 * gradation.interpolate_passing(size * 1e-6, SIZES, PASSING) for size in (20, 37, 75)
    ]
    yield from compare_series(
        "Section 3.1: share finer than {} um (%)",
        (20, 37, 75),
        "57.22 71.7 91.6",
        percentages_passing,
        reason,
        reason_labels=[37],
    )


def generate_comparisons() -> Iterator[PaperComparison]:
    yield from _compare_grading()
    yield from _compare_flow_regime()
    yield from _compare_gravity_flow()
    yield from _compare_conclusions()
    factors = ("concentration", "binder ratio", "diameter", "flow", "velocity")
    grades = "0.742 0.747 0.705 0.749 0.779"
    yield from compare_series(
        "Table 3: relational grade of {}",
        factors,
        grades,
        None,
        "Missing: the 63 rows of loop data.",
    )
    yield from compare_series(
        "Section 4.2: gradient (kPa/m) at {}",
        ("1:18", "1:6"),
        "2.087 2.67",
        None,
        "Missing: the velocity.",
    )
