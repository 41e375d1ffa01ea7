"""Stress and structure under a history of shear, or the flow curve."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.model_inputs import build_site, build_slurry
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.case.schema import KEYS, MAX_ROWS
from pastecalc.case.sweeps import iter_blocks
from pastecalc.core import ramp
from pastecalc.core.numerics import (
    FloatArray,
    IntArray,
    Numeric,
    as_column,
    divide,
    integrate,
    map_arrays,
)
from pastecalc.core.pipeline_friction import index_record
from pastecalc.core.rheology import Paste, compute_relative_decrease, compute_stress_drop
from pastecalc.model.axes import LocatedValue
from pastecalc.model.duty import build_duty as build_duty
from pastecalc.model.slurry_properties import SlurryProperties, build_slurry_properties
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Column, Result
from pastecalc.studies.common.columns import build_result
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

# Defaults for a shear test; the result notes each one that is used
_DEFAULT_RATE = 50.0  # 1/s
_DEFAULT_PEAK_RATE = 100.0  # 1/s
_DEFAULT_REST_TIME = 3600.0  # s
_DEFAULT_RISE_TIME = 50.0  # s
_SETTLING_MULTIPLE = 10.0  # time constants


class _ShearTest(NamedTuple):
    """A simulated shear test. Its arrays have the shape (point_count, reading_count)."""

    time: Numeric
    rate: Numeric
    state: Numeric
    diagnostics: Diagnostics = NO_DIAGNOSTICS
    loop_area: Numeric = np.nan  # by design point; ramp tests only


def get_history_type(case: Case) -> str:
    """Return `shear.history`, or its default for this case."""
    default = "constant" if case.is_time_dependent else "flow_curve"
    return str(case.get("shear.history", "steps" if "shear.steps" in case else default))


def _count_rows_per_point(case: Case) -> int:
    """Return an upper bound on the number of result rows per design point."""
    history, reading_count = get_history_type(case), int(case["shear.points"])
    if history == "ramp":
        return 2 * reading_count
    if history == "steps" and "shear.steps" in case:
        return len(case["shear.steps"]) * reading_count
    return reading_count


def _split_case(case: Case) -> Iterator[Case]:
    """Yield blocks of bounded size; raise `InputError` for missing steps or too many rows."""
    for path in iter_routes(case):
        if get_history_type(path) == "steps" and (
            problems := find_missing_keys(path, ["shear.steps"])
        ):
            raise InputError(*problems)
        if (row_count := path.rows * _count_rows_per_point(path)) > MAX_ROWS:
            message = f"this test would give {row_count:,} rows; the limit is 10 million."
            raise InputError(path.create_issue("shear.points", message, code="too_many_rows"))
        yield from iter_blocks(path, max(1, 16384 // _count_rows_per_point(path)))


def _get_with_default(
    case: Case, key: str, default: Numeric, note_suffix: str = ""
) -> LocatedValue:
    """Return the value of `key`, or `default` with a note that ends in `note_suffix`."""
    diagnostics = report_note(
        "default_used",
        "{key} is not specified, so it is {value}{reason}.",
        key=key,
        value=(default, KEYS[key].measure),
        reason=note_suffix,
        where=key not in case,
        category=MessageCategory.RESULT,
    )
    return LocatedValue(case.get(key, default), diagnostics)


def _build_stages(
    case: Case, paste: Paste, history: str
) -> tuple[list[tuple[Numeric, Numeric]], Diagnostics]:
    """Return the shear rate in 1/s and duration in s of each constant-rate stage."""
    if history == "steps":
        return [(step["rate"], step["duration"]) for step in case["shear.steps"]], NO_DIAGNOSTICS
    if history == "rest":
        rate = LocatedValue(0.0)
    elif find_missing_keys(case, ["bores", "flow"]):
        rate = _get_with_default(case, "shear.rate", _DEFAULT_RATE)
    else:
        rate = _get_with_default(
            case, "shear.rate", build_design(case).duty.shear_rate, ", the pipe's 8v/D"
        )
    settling_time = np.nan_to_num(
        _SETTLING_MULTIPLE * paste.compute_time_constant(rate.value), nan=_DEFAULT_REST_TIME
    )
    duration = _get_with_default(
        case, "shear.duration", _DEFAULT_REST_TIME if history == "rest" else settling_time
    )
    return [(rate.value, duration.value)], rate.diagnostics + duration.diagnostics


def _build_reading_fractions(case: Case) -> FloatArray:
    """Return each reading's position in a stage, from 0 to 1, shape (1, reading_count)."""
    return np.linspace(0, 1, case["shear.points"])[None]


def _simulate_flow_curve(case: Case, paste: Paste) -> _ShearTest:
    peak_rate = _get_with_default(case, "shear.rate", _DEFAULT_PEAK_RATE, " at most")
    diagnostics = peak_rate.diagnostics + report_note(
        "fresh_paste_curve", "This is the flow curve of fresh paste.", where=case.is_time_dependent
    )
    return _ShearTest(
        np.nan,
        as_column(peak_rate.value) * _build_reading_fractions(case),
        paste.initial_state,
        diagnostics,
    )


def _simulate_steps(case: Case, slurry: SlurryProperties, paste: Paste) -> _ShearTest:
    """Simulate one or more stages, each at a constant shear rate that may be zero."""
    stages, diagnostics = _build_stages(case, slurry.paste, get_history_type(case))
    start_time: Numeric = 0.0
    state = paste.initial_state
    readings = []
    for rate, duration in stages:
        diagnostics += slurry.tested_ranges.report_extrapolation("shear_rate", rate)
        rate, duration = as_column(rate), as_column(duration)
        time = duration * _build_reading_fractions(case)
        readings.append(
            np.broadcast_arrays(start_time + time, rate, paste.advance_state(state, rate, time))
        )
        start_time = start_time + duration
        state = paste.advance_state(state, rate, duration)
    times, rates, states = (
        np.concatenate(arrays, axis=1) for arrays in zip(*readings, strict=True)
    )
    return _ShearTest(times, rates, states, diagnostics)


def _compute_loop_area(
    paste: Paste,
    compute_state: Callable[..., Numeric],
    peak_rate: Numeric,
    rise_time: Numeric,
    point_count: int,
) -> FloatArray:
    """Return the area in Pa/s between the rising and falling curves, by design point."""

    def compute_integrand(time_fraction: FloatArray, point_indices: IntArray | slice) -> Numeric:
        """Return stress * peak rate at `time_fraction` (0 to 2) of the rise time."""
        selected_paste = index_record(paste, (point_count, 1), (point_indices, 0))
        selected_peak, selected_rise = (
            index_record(values, (point_count, 1), (point_indices, 0))
            for values in (peak_rate, rise_time)
        )
        state = compute_state(
            selected_paste,
            time_fraction * selected_rise,
            peak=selected_peak,
            rise_time=selected_rise,
        )
        rate = ramp.compute_ramp_shear_rate(time_fraction, peak=selected_peak, rise_time=1.0)
        return selected_peak * selected_paste.build_fluid(state).stress(rate)

    peak_fraction = np.ones(point_count)
    return integrate(compute_integrand, peak_fraction - 1, peak_fraction) - integrate(
        compute_integrand, peak_fraction, peak_fraction + 1
    )


def _simulate_ramp(case: Case, slurry: SlurryProperties, paste: Paste) -> _ShearTest:
    """Simulate a linear ramp up to the peak shear rate and back to zero."""
    rate_setting = _get_with_default(case, "shear.rate", _DEFAULT_PEAK_RATE)
    rise_setting = _get_with_default(case, "shear.duration", _DEFAULT_RISE_TIME, " each way")
    uses_printed_equation = case["methods.ramp"] == "printed"
    diagnostics = rate_setting.diagnostics + rise_setting.diagnostics
    diagnostics += report_warning(
        "fu_printed_equation",
        "Fu's printed Eq. 11 returns the paste to its starting structure.",
        where=uses_printed_equation,
    )
    diagnostics += slurry.tested_ranges.report_extrapolation("shear_rate", rate_setting.value)

    peak_rate, rise_time = as_column(rate_setting.value), as_column(rise_setting.value)
    compute_state = (
        ramp.compute_printed_ramp_state if uses_printed_equation else ramp.compute_ramp_state
    )
    time = rise_time * np.linspace(0, 2, 2 * case["shear.points"] - 1)[None]
    rate = ramp.compute_ramp_shear_rate(time, peak=peak_rate, rise_time=rise_time)
    area = (
        _compute_loop_area(paste, compute_state, peak_rate, rise_time, case.rows)
        if case.is_time_dependent
        else 0.0
    )
    return _ShearTest(
        time,
        rate,
        compute_state(paste, time, peak=peak_rate, rise_time=rise_time),
        diagnostics,
        area,
    )


def _summarise_test(
    case: Case, test: _ShearTest, stress: FloatArray
) -> tuple[list[Column], list[Message]]:
    """Return the summary columns and verdicts of `test`, by design point."""
    history = get_history_type(case)
    if history == "ramp":
        area = (test.loop_area, m.LOOP_AREA)
        verdicts = create_messages(
            "loop_area", "The thixotropic loop has an area of {area}.", area=area
        )
        return [Column("loop_area", "Loop area", *area)], verdicts
    initial_stress, final_stress = stress[:, 0], stress[:, -1]
    columns = []
    if history == "constant" and case.is_time_dependent:
        drop, growth = (
            compute_stress_drop(initial=initial_stress, final=final_stress),
            compute_relative_decrease(initial=initial_stress, final=final_stress),
        )
        columns = [
            Column("stress_drop", "Stress drop", drop, m.STRESS),
            Column("growth_rate", "Growth rate (drop over initial stress)", growth, m.FRACTION),
        ]
    return columns, create_messages(
        "stress_range",
        "The stress goes from {first_stress} to {last_stress}.",
        first_stress=(initial_stress, m.STRESS),
        last_stress=(final_stress, m.STRESS),
    )


def _report_rest_behaviour(case: Case) -> Diagnostics:
    if case.model == "structural":
        return report_note(
            "rest_without_setting",
            "At rest the stress shown is the yield stress; cement setting is not modelled.",
        )
    return report_note(
        "rest_without_recovery",
        "At rest the stress shown is the yield stress; this model does not recover.",
    )


def _build_reading_columns(paste: Paste, test: _ShearTest, stress: FloatArray) -> list[Column]:
    def format_rows(values: Numeric) -> FloatArray:
        return np.broadcast_to(values, stress.shape).ravel()

    viscosity = divide(stress, test.rate)
    return [
        Column("time", "Time", format_rows(test.time), m.TIME, "key"),
        Column("shear_rate", "Shear rate", format_rows(test.rate), m.RATE, "key"),
        Column("structure", "Structure", format_rows(paste.compute_structure(test.state))),
        Column("stress", "Stress", format_rows(stress), m.STRESS),
        Column("apparent_viscosity", "Apparent viscosity", format_rows(viscosity), m.VISCOSITY),
    ]


def run_study(case: Case) -> Result:
    # A shear test does not use the density.
    slurry = build_slurry_properties(
        build_slurry(case), build_site(case), density=LocatedValue(np.nan)
    )
    paste = map_arrays(as_column, slurry.paste)
    history = get_history_type(case)
    if history == "flow_curve":
        test = _simulate_flow_curve(case, paste)
    elif history == "ramp":
        test = _simulate_ramp(case, slurry, paste)
    else:
        test = _simulate_steps(case, slurry, paste)
    reading_count = np.shape(test.rate)[1]
    stress = np.broadcast_to(
        paste.build_fluid(test.state).stress(test.rate), (case.rows, reading_count)
    )
    columns, verdicts = _summarise_test(case, test, stress)
    diagnostics = slurry.diagnostics + test.diagnostics
    if history in ("rest", "steps") and np.any(test.rate == 0):
        diagnostics += _report_rest_behaviour(case)
    title = "Flow curve" if history == "flow_curve" else f"Shear history ({history})"
    result = build_result(title, case, columns, diagnostics, verdicts=verdicts)
    point_index = np.repeat(np.arange(case.rows), reading_count)
    return result.expand_rows(point_index, _build_reading_columns(paste, test, stress))


STUDY = Study(("rheology",), run_study, _split_case)
