"""Fits of shear stress against time, at one or more constant shear rates."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pastecalc.case.schema import MODELS
from pastecalc.core import calibration
from pastecalc.core.numerics import FloatArray, IntArray, Numeric
from pastecalc.core.rheology import Paste, Structural, TimeDecay
from pastecalc.core.signals import compute_group_means
from pastecalc.lab.fits.fitted_model import (
    BINGHAM_PARAMETERS,
    Analysis,
    FittedModel,
    compute_weights,
    fit_each_model,
    validate_point_count,
)
from pastecalc.lab.fits.flowcurve import prepare_rate_and_stress
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.lab.fits.ramps import find_constant_rate_mask
from pastecalc.methods.paste import STRUCTURAL, TIME_DECAY
from pastecalc.readers.tables.column_aliases import MIX_FIELDS
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.request import TableRequest
from pastecalc.readers.tables.wide_format import read_stress_matrix
from pastecalc.results.chart import Axis, Series
from pastecalc.results.errors import InputError
from pastecalc.results.messages import create_message
from pastecalc.results.result import Column
from pastecalc.units import measures as m

_STRUCTURAL_PARAMETERS = [
    name for name in MODELS["structural"].required if name != "initial_structure"
]
_MAX_SNAPSHOTS = 25
_AXES = Axis("Time", m.TIME), Axis("Shear stress", m.STRESS)


class _StressHistory(NamedTuple):
    """Stress readings at one or more constant shear rates."""

    time: FloatArray  # s since shearing began
    rate: FloatArray
    stress: FloatArray
    levels: list[IntArray]  # row indices at each rate, lowest rate first

    @property
    def level_rates(self) -> FloatArray:
        return np.array([self.rate[rows].mean() for rows in self.levels])


def _group_rows_by_rate(rate: FloatArray) -> list[IntArray]:
    """Return the row indices at each constant `rate`, allowing for noise."""
    order = np.argsort(rate, kind="stable")
    boundaries = np.flatnonzero(np.diff(np.log(rate[order])) > 0.04) + 1
    levels: list[IntArray] = list(np.split(order, boundaries))
    is_drifting = any(np.ptp(rate[rows]) > 0.25 * rate[rows[0]] for rows in levels)
    has_few_repeats = 2 * len(levels) > len(rate)
    if is_drifting or has_few_repeats:
        raise InputError(
            "the shear rate is not held constant. For a ramp, use fit flowcurve.",
            code="varying_shear_rate",
        )
    return levels


def _is_sequential(time: FloatArray, levels: list[IntArray]) -> bool:
    """Return whether the time ranges of `levels` do not overlap."""
    time_ranges = sorted((time[rows].min(), time[rows].max()) for rows in levels)
    return all(end <= next_start for (_, end), (next_start, _) in pairwise(time_ranges))


def _compute_shear_time(dataset: Dataset, levels: list[IntArray]) -> tuple[Dataset, FloatArray]:
    """Return `dataset` with any warning added, and each row's time under shear in s.

    Each rate is timed from its first point, unless several share a clock that starts near zero.
    """
    time = dataset.values["time"].copy()
    if len(levels) > 1:
        if _is_sequential(time, levels):
            dataset = dataset.with_warnings(
                create_message(
                    "shared_clock",
                    "The shear rates are consecutive in one time series. Each is timed from its "
                    "first point, as a fresh sample; the fit is invalid if one sample was used for "
                    "all of them.",
                )
            )
        elif 0 <= time.min() <= 0.25 * time.max():
            return dataset, time
    for rows in levels:
        time[rows] -= time[rows].min()
    sources = {**dataset.sources, "time": dataset.sources["time"] + ", from the first point"}
    return dataset._replace(sources=sources), time


def _select_common_times(history: _StressHistory) -> FloatArray:
    """Return an even sample of the lowest rate's times, from the period that every rate covers."""
    start = max(history.time[rows].min() for rows in history.levels)
    stop = min(history.time[rows].max() for rows in history.levels)
    times = np.unique(history.time[history.levels[0]])
    times = times[(times >= start) & (times <= stop)]
    indices = np.linspace(0, len(times) - 1, min(len(times), _MAX_SNAPSHOTS)).astype(int)
    sampled_times: FloatArray = times[indices]
    return sampled_times


def _interpolate_stress(times: FloatArray, history: _StressHistory, rows: IntArray) -> FloatArray:
    """Return the stress at `times`, interpolated in `rows`. Simultaneous readings are averaged."""
    reading_times, time_indices = np.unique(history.time[rows], return_inverse=True)
    means = compute_group_means(history.stress[rows], time_indices, len(reading_times))
    return np.interp(times, reading_times, means)


def _fit_bingham_snapshots(history: _StressHistory, relative: bool) -> list[FittedModel]:
    """Return a Bingham fit across the shear rates at each of the common times."""
    times = _select_common_times(history)
    rates = history.level_rates
    stresses_by_rate = [_interpolate_stress(times, history, rows) for rows in history.levels]
    snapshots = []
    for time, stresses in zip(times, np.transpose(stresses_by_rate), strict=True):
        fit = calibration.fit_bingham(rates, stresses, compute_weights(stresses, relative))
        extra_columns = [Column("time", "Time", time, m.TIME)]
        snapshots.append(
            FittedModel(
                "bingham", BINGHAM_PARAMETERS, fit, extra_columns=extra_columns, is_ranked=False
            )
        )
    return snapshots


def _compute_curves(paste: Paste, history: _StressHistory) -> tuple[FloatArray, FloatArray]:
    """Return stress against time for each rate, separated by NaN."""
    times = history.time.max() * np.linspace(0, 1, 200) ** 2  # densest where it falls fastest
    stresses = []
    for rate in history.level_rates:
        structure = paste.advance_state(paste.initial_state, rate, times)
        stresses.append(np.r_[paste.build_fluid(structure).stress(rate), np.nan])
    return np.tile(np.r_[times, np.nan], len(stresses)), np.concatenate(stresses)


def _fit_decay_at_one_rate(history: _StressHistory, point_weights: Numeric) -> FittedModel:
    """Fit the decay of the total stress. One rate gives no parameters that can be saved."""
    fit = calibration.fit_stress_decay(history.time, history.stress, point_weights)
    initial, final, time_constant = fit.values
    paste = TimeDecay(0, initial, final, 0, 0, time_constant, time_constant)
    parameter_names = ("stress_initial", "stress_final", "time_constant")
    return FittedModel("time_decay", parameter_names, fit, _compute_curves(paste, history))


def _fit_time_decay(history: _StressHistory, point_weights: Numeric) -> FittedModel:
    validate_point_count(history.time, 3, "time", min_degrees_of_freedom=3)
    fit = calibration.fit_time_decay(history.time, history.rate, history.stress, point_weights)
    time_constant = fit.values[-1]  # shared by the viscosity and the yield stress
    paste = TimeDecay._make([0, *fit.values, time_constant])
    parameter_names = MODELS["time_decay"].required
    return FittedModel(
        "time_decay",
        parameter_names,
        fit,
        _compute_curves(paste, history),
        saved_model="time_decay",
    )


def _fit_structural(
    history: _StressHistory, point_weights: Numeric, settings: FitSettings
) -> FittedModel:
    validate_point_count(history.time, 3, "time", min_degrees_of_freedom=5)
    if settings.fit_initial_structure:
        parameter_names = [*_STRUCTURAL_PARAMETERS, "initial_structure"]
        fixed_parameters = {}
    else:
        parameter_names = _STRUCTURAL_PARAMETERS
        fixed_parameters = {
            "initial_structure": settings.option_values.get("initial_structure", 1.0)
        }
    fit = calibration.fit_structural(
        history.time,
        history.rate,
        history.stress,
        fixed_parameters.get("initial_structure"),
        point_weights,
    )
    paste = Structural(0, **dict(zip(parameter_names, fit.values, strict=True)), **fixed_parameters)
    return FittedModel(
        "structural",
        parameter_names,
        fit,
        _compute_curves(paste, history),
        fixed_parameters,
        saved_model="structural",
    )


def _fit_model(model: str, history: _StressHistory, settings: FitSettings) -> FittedModel:
    point_weights = compute_weights(history.stress, settings.relative)
    has_one_rate = len(history.levels) == 1
    if model == "time_decay":
        if has_one_rate:
            return _fit_decay_at_one_rate(history, point_weights)
        return _fit_time_decay(history, point_weights)
    if has_one_rate:
        raise InputError(
            "one shear rate determines only three of the seven parameters. Test at several rates.",
            code="single_shear_rate",
        )
    return _fit_structural(history, point_weights, settings)


def _select_steady_readings(dataset: Dataset, settings: FitSettings) -> Dataset:
    """Return the valid readings, without those taken while the motor starts or stops."""
    dataset = prepare_rate_and_stress(dataset, settings)
    if "rate" in dataset.values:
        is_steady = find_constant_rate_mask(dataset)
        if is_steady.any():
            dataset = dataset.drop_rows(
                ~is_steady, "the shear rate is not yet, or no longer, steady"
            )
    if dataset.row_count < 4:
        raise InputError(
            f"too few points: there are {dataset.row_count}, and the minimum is 4.",
            code="too_few_points",
        )
    return dataset


def _build_series_by_rate(history: _StressHistory) -> list[Series]:
    """Return one series per rate, highest first as in the plot; none for one rate or over six."""
    if not 1 < len(history.levels) <= 6:
        return []
    series = [
        Series(f"At {rate:.3g} 1/s", history.time[rows], history.stress[rows], "points")
        for rate, rows in zip(history.level_rates, history.levels, strict=True)
    ]
    return series[::-1]


def _analyse_dataset(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    dataset = _select_steady_readings(dataset, settings)
    rate = dataset.values.get("rate", np.ones(dataset.row_count))
    levels = _group_rows_by_rate(rate)
    dataset, time = _compute_shear_time(dataset, levels)
    validate_point_count(time, 3, "time")
    history = _StressHistory(time, rate, dataset.values["stress"], levels)

    snapshots = []
    if len(levels) == 1:
        dataset = dataset.with_warnings(
            create_message(
                "single_shear_rate",
                "One shear rate cannot separate yield stress from viscosity, so neither is "
                "determined.",
            )
        )
    elif "bingham" in settings.models:
        snapshots = _fit_bingham_snapshots(history, settings.relative)

    fits: list[FittedModel] = []
    models = [model for model in settings.models if model != "bingham"]
    if models:
        dataset, fits = fit_each_model(
            dataset, models, lambda model: _fit_model(model, history, settings)
        )
    elif not snapshots:
        raise InputError(
            "Bingham parameters require two shear rates or more at the same times.",
            code="single_shear_rate",
        )
    analysis = Analysis(
        dataset,
        fits + snapshots,
        m.STRESS,
        _AXES,
        points=(time, history.stress),
        tested_values={"shear_rate": rate, "time": np.r_[0, time]},
        point_groups=_build_series_by_rate(history),
    )
    return [analysis]


REQUEST = TableRequest(
    "record of stress against time",
    required_field_sets=[("time", "stress"), ("time", "rate", "viscosity")],
    optional_fields=("rate",),
    group_fields=MIX_FIELDS,
    custom_reader=read_stress_matrix,
)
TEST = LabTest(
    "thixotropy",
    "Thixotropy fit",
    REQUEST,
    ("time_decay", "structural", "bingham"),
    _analyse_dataset,
    (TIME_DECAY, STRUCTURAL),
)
