"""Chart of device spacing by both methods, against the swept key or else the velocity."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.schema import get_key_schema
from pastecalc.results.chart import Axis, Band, Chart, Panel, Series
from pastecalc.studies.common.columns import get_key_column_name, get_key_label
from pastecalc.studies.common.curve_families import (
    build_marker_series,
    find_true_intervals,
    run_sweep,
    select_curves,
)
from pastecalc.studies.hedd import STUDY
from pastecalc.units import measures as m


def build_chart(case: Case) -> Chart:
    swept_keys = [key for key, sweep in case.sweeps.items() if sweep.has_distinct_values]
    key = max(swept_keys, key=lambda name: case.sweeps[name].size, default="flow.velocity")
    curves, caption = select_curves(case, [key], max_curves=3)
    results = [STUDY.run(curve.case) for curve in curves]
    name = get_key_column_name(case, key)
    if swept_keys:
        low, high = case.sweeps[key].value_range
    else:
        velocity = results[0].get_si_values(name)[0]
        low, high = 0.25 * velocity, 1.5 * (velocity or 1.0)
    values = np.linspace(low, high, 200)
    series: list[Series] = []
    for curve in curves:
        sweep_result = run_sweep(STUDY, curve.case, key, values)
        series += (
            Series(
                curve.format_label("Jiang's factor"),
                values,
                sweep_result.get_si_values("spacing_jiang_m"),
            ),
            Series(
                curve.format_label("classical theory"),
                values,
                sweep_result.get_si_values("spacing_classical_m"),
            ),
        )
    series.append(build_marker_series("This case", results, name, "spacing_m"))
    band = None
    if len(curves) == 1:
        band = Band(
            "No device needed", find_true_intervals(values, sweep_result["status"] == "not_needed")
        )
    spacings = np.concatenate([line.y for line in series])
    if not (spacings > 0).any():
        caption = "No spacing balances gravity anywhere in this range."
    spacing_axis = Axis("Spacing between devices", m.LENGTH, log=bool((spacings > 0).any()))
    panel = Panel(
        Axis(get_key_label(case, key), get_key_schema(key).measure),
        spacing_axis,
        series,
        band,
        title=caption,
    )
    return Chart(f"HEDD spacing: {case.name}", [panel])
