"""Input data for a plant log fit: each valid sensor's mean pressure in each steady period."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign
from pastecalc.case.slip import has_slip
from pastecalc.core.measured_gradient import predict_tap_pressures
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric, as_column, map_arrays
from pastecalc.core.pipe import Fluid, compute_bore_area, compute_nominal_shear_rate
from pastecalc.core.pipeline_friction import Pipeline
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.signals import compute_group_means, find_runs
from pastecalc.lab.fits.fitted_model import (
    BINGHAM_PARAMETERS,
    HERSCHEL_BULKLEY_PARAMETERS,
    LogUsage,
)
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, create_message, format_messages
from pastecalc.studies.common.sensors import FLOW_KEY, SOLIDS_KEY, InstrumentedPath
from pastecalc.studies.compare.averaging_intervals import CLIMBING, STEADY, AveragingIntervals

MODEL_PARAMETERS = {"bingham": BINGHAM_PARAMETERS, "herschel_bulkley": HERSCHEL_BULKLEY_PARAMETERS}
# Change in ln(yield stress) and ln(viscosity) per percentage point of solids content.
GROWTH_PARAMETERS = ("yield_stress_growth", "viscosity_growth")
GROWTH_BY_PARAMETER = {
    "yield_stress": "yield_stress_growth",
    "plastic_viscosity": "viscosity_growth",
    "consistency": "viscosity_growth",
}
_BINDER_RATIO_KEY = "slurry.binder_ratio"
_MIN_STEADY_PERIODS = 3  # with fewer, each is split into thirds for cross-validation


class _WindowBatch(NamedTuple):
    """A batch of windows that share a flow path, with the pipeline state in each."""

    path: InstrumentedPath
    window_indices: IntArray
    pipeline: Pipeline
    solids: Numeric  # NaN where neither the log nor the case gives it
    binder_ratio: Numeric  # NaN likewise
    shear_rate: Numeric
    bores: FloatArray  # the distinct bores on the path, in m


class LogData(NamedTuple):
    """The observations of a plant log, prepared for fitting.

    A window is a steady period, or a third of one. An observation is one sensor's mean pressure
    in one window.
    """

    intervals: AveragingIntervals
    steady_period_count: int
    time: FloatArray  # per window, as are the next two fields
    conditions: Mapping[str, FloatArray]
    shear_rate: FloatArray  # 8v/D in the bore with the greatest total length
    batches: Sequence[_WindowBatch]
    window_index: IntArray  # per observation, as are the next two fields
    sensor_index: IntArray
    observed: FloatArray
    reference_solids: float  # the solids content at which parameters are given; NaN if none
    case_fluid: Fluid  # at `reference_solids`
    case_growth_rates: Sequence[float]  # in the order of `GROWTH_PARAMETERS`
    tested_values: Mapping[str, FloatArray]
    warnings: Sequence[Message]

    @property
    def first_path(self) -> InstrumentedPath:
        return self.batches[0].path

    @property
    def case(self) -> Case:
        return self.first_path.case

    @property
    def has_logged_solids(self) -> bool:
        return SOLIDS_KEY in self.intervals.conditions

    @property
    def case_model(self) -> str:
        """Return the name of the steady-flow model that matches the case's paste."""
        return "bingham" if self.case_fluid.flow_index is None else "herschel_bulkley"

    def compute_case_parameters(self, model: str) -> dict[str, float]:
        """Return the case's paste as parameters of `model`, with equal stress at the mean flow."""
        paste = self.case_fluid
        if model == "bingham":
            rate = self.shear_rate.mean()
            model_values = [paste.yield_stress, (paste.stress(rate) - paste.yield_stress) / rate]
        else:
            model_values = [paste.yield_stress, paste.consistency, paste.exponent]
        values = map(float, (*model_values, *self.case_growth_rates))
        return dict(zip(MODEL_PARAMETERS[model] + GROWTH_PARAMETERS, values, strict=True))

    def build_fluid(self, parameters: Mapping[str, float], solids: Numeric) -> Fluid:
        """Return a `Fluid` of zero density with `parameters`, at the mass fractions `solids`."""
        solids_offset_percent = np.nan_to_num(100 * (solids - self.reference_solids))
        stress_factor = np.exp(parameters.get("yield_stress_growth", 0.0) * solids_offset_percent)
        viscosity_factor = np.exp(parameters.get("viscosity_growth", 0.0) * solids_offset_percent)
        viscosity = parameters.get("plastic_viscosity") or parameters["consistency"]
        return Fluid(
            density=0.0,
            yield_stress=parameters["yield_stress"] * stress_factor,
            consistency=viscosity * viscosity_factor,
            flow_index=parameters.get("flow_index"),
        )

    def predict_pressures(self, parameters: Mapping[str, float]) -> FloatArray:
        """Return the pressure in Pa at each observation, for a paste with `parameters`."""
        pressure_matrix = np.empty((self.time.size, len(self.intervals.log.pressure_sensors)))
        for batch in self.batches:
            fluid = map_arrays(
                as_column,
                self.build_fluid(parameters, self.conditions[SOLIDS_KEY][batch.window_indices]),
            )
            paste = TimeIndependent(*fluid._replace(density=batch.pipeline.paste.density))
            sensor_pressures = predict_tap_pressures(
                batch.pipeline._replace(paste=paste), batch.path.tap_indices
            )[0]
            pressure_matrix[np.ix_(batch.window_indices, batch.path.sensor_indices)] = (
                sensor_pressures
            )
        return pressure_matrix[self.window_index, self.sensor_index]

    def get_sensor_masks(self) -> dict[str, BoolArray]:
        """Return a mask of each sensor's observations, keyed by its tag."""
        gauges = self.intervals.log.pressure_sensors
        return {
            gauges[index].tag: self.sensor_index == index for index in np.unique(self.sensor_index)
        }

    @property
    def sources(self) -> dict[str, str]:
        return {"pressure": ", ".join(self.get_sensor_masks())}

    @property
    def log_usage(self) -> LogUsage:
        log = self.intervals.log
        noun = "steady periods" if self.steady_period_count > 1 else "steady period"
        return LogUsage(
            used=(
                f"{self.steady_period_count:,} {noun} "
                f"{log.format_time_range(log.period_index >= 0)}"
            ),
            excluded="; ".join(f"{tag}: {text}" for tag, text in log.exclusion_summaries.items()),
        )


def _find_valid_readings(intervals: AveragingIntervals) -> BoolArray:
    """Return a mask of steady, full-pipe readings, shape (interval_count, sensor_count).

    If friction starts to rise in a steady period, only the first half of the intervals before
    the rise are valid.
    """
    is_rising = (intervals.state == CLIMBING).any(axis=1)
    for start, stop in zip(*find_runs(intervals.period_index), strict=True):
        if is_rising[start:stop].any():
            first_rising_index = is_rising[start:stop].argmax()
            is_rising[start + first_rising_index // 2 : stop] = True
    is_valid: BoolArray = (
        (intervals.state == STEADY) & (intervals.measured > 0) & ~is_rising[:, None]
    )
    return is_valid


def _assign_windows(intervals: AveragingIntervals, is_valid: BoolArray) -> tuple[IntArray, bool]:
    """Return each interval's window index (-1 if unused), and whether periods were split."""
    usable_indices = np.flatnonzero(is_valid.any(axis=1))
    labels = intervals.period_index[usable_indices]
    starts, stops = find_runs(labels)
    is_split_in_thirds = starts.size < _MIN_STEADY_PERIODS
    if is_split_in_thirds:
        lengths = stops - starts
        index_in_period = np.arange(usable_indices.size) - np.repeat(starts, lengths)
        third = 3 * index_in_period // np.repeat(lengths, lengths)
        labels = 3 * labels + third
    window_indices = np.full(len(is_valid), -1)
    window_indices[usable_indices] = np.unique(labels, return_inverse=True)[1]
    return window_indices, is_split_in_thirds


def _average_by_window(values: FloatArray, window_by_interval: IntArray) -> FloatArray:
    return compute_group_means(values, window_by_interval, window_by_interval.max() + 1)


def _compute_observations(
    intervals: AveragingIntervals, is_valid: BoolArray, window_by_interval: IntArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the window index, sensor index and mean pressure in Pa of each observation.

    A sensor counts in a window if it is valid for half of it, or if none is valid for longer.
    """
    readings = np.where(is_valid, intervals.measured, np.nan)
    means = np.column_stack(
        [_average_by_window(column, window_by_interval) for column in readings.T]
    )
    valid_fraction = np.column_stack(
        [_average_by_window(column, window_by_interval) for column in is_valid.astype(float).T]
    )
    window_index, sensor_index = np.nonzero(
        valid_fraction >= np.minimum(0.5, valid_fraction.max(axis=1, keepdims=True))
    )
    return window_index, sensor_index, means[window_index, sensor_index]


def _compute_shear_rate(flow: Numeric, bore: Numeric) -> Numeric:
    """Return 8v/D in 1/s for `flow` in m³/s and `bore` in m."""
    return compute_nominal_shear_rate(velocity=flow / compute_bore_area(bore), diameter=bore)


def _build_window_batch(
    path: InstrumentedPath, window_indices: IntArray, design: CaseDesign
) -> _WindowBatch:
    """Return the batch for `window_indices`, whose conditions are those of `design`.

    Regardless of the case, its pipeline is set up for a steady paste and the exact laminar
    solution.
    """
    pipeline = path.build_pipeline(design)
    elements = path.elements
    lengths = np.asarray(elements.length)
    diameters = np.broadcast_to(elements.diameter, lengths.shape)
    bores, bore_indices = np.unique(diameters, return_inverse=True)
    dominant_bore = bores[np.bincount(bore_indices.ravel(), lengths[0]).argmax()]
    return _WindowBatch(
        path,
        window_indices,
        pipeline._replace(methods=pipeline.methods._replace(linear=False), entry_state=0.0),
        solids=design.case.get(SOLIDS_KEY, np.nan),
        binder_ratio=design.case.get(_BINDER_RATIO_KEY, np.nan),
        shear_rate=_compute_shear_rate(design.duty.flow, dominant_bore),
        bores=bores,
    )


def _build_window_batches(
    paths: Sequence[InstrumentedPath],
    path_by_window: FloatArray,
    conditions: Mapping[str, FloatArray],
) -> list[_WindowBatch]:
    batches = []
    for path_index, path in enumerate(paths):
        for window_indices in path.split_into_blocks(np.flatnonzero(path_by_window == path_index)):
            design = path.build_design(
                {key: values[window_indices] for key, values in conditions.items()}
            )
            batches.append(_build_window_batch(path, window_indices, design))
    return batches


def _collect_window_values(
    batches: Sequence[_WindowBatch], window_count: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the solids content, binder ratio and shear rate of each window."""
    solids, binder_ratio, shear_rate = np.full((3, window_count), np.nan)
    for batch in batches:
        solids[batch.window_indices] = batch.solids
        binder_ratio[batch.window_indices] = batch.binder_ratio
        shear_rate[batch.window_indices] = batch.shear_rate
    return solids, binder_ratio, shear_rate


def _collect_tested_values(
    batches: Sequence[_WindowBatch], flows: FloatArray, solids: FloatArray, binder_ratio: FloatArray
) -> dict[str, FloatArray]:
    """Return the values whose ranges a saved fit records."""
    bores = np.concatenate([batch.bores for batch in batches])
    min_rate = _compute_shear_rate(flows.min(), bores.max())
    max_rate = _compute_shear_rate(flows.max(), bores.min())
    tested_values = {"shear_rate": np.array([min_rate, max_rate]), "diameter": bores}
    if np.isfinite(solids).all():
        tested_values["solids_content"] = solids
    if np.isfinite(binder_ratio).all():
        tested_values["binder_ratio"] = binder_ratio
    return tested_values


def _compute_growth_rate(values: Numeric) -> float:
    """Return the change in ln(parameter) per percentage point of solids; 0 unless all positive.

    `values` holds the parameter at a solids content, then at 0.5 points below and above it.
    """
    values = np.broadcast_to(values, 3)
    _, lower_value, upper_value = values
    return float(np.log(upper_value / lower_value)) if values.min() > 0 else 0.0


def _compute_case_fluid(
    path: InstrumentedPath, flow: float, solids: float
) -> tuple[Fluid, list[float]]:
    """Return the case's paste averaged along `path`, and its growth rates with solids content."""
    conditions = {FLOW_KEY: np.full(3, flow)}
    if np.isfinite(solids):
        conditions[SOLIDS_KEY] = solids + np.array([0, -0.005, 0.005])
    design = path.build_design(conditions)
    paste = design.slurry_properties.paste
    if isinstance(paste, TimeIndependent):
        fluid = Fluid(*paste)
    else:
        fluid = design.duty.shear.compute_mean_fluid(paste, design.transit_time.value)
    growth_rates = [
        _compute_growth_rate(fluid.yield_stress),
        _compute_growth_rate(fluid.consistency),
    ]
    return map_arrays(lambda values: values[0], fluid), growth_rates


def _report_assumptions(
    log_data: LogData, binder_ratio: FloatArray, *, is_split_in_thirds: bool
) -> Iterator[Message]:
    """Yield a warning for each simplification that the fit makes."""
    if is_split_in_thirds:
        yield (
            create_message(
                "thirds_held_out",
                "With fewer than three steady periods, thirds of each are held out, so the "
                "confidence intervals exclude variation between pours.",
            )
        )
    if log_data.case.is_time_dependent:
        yield create_message(
            "mean_rheology_fitted",
            "The case's rheology changes along the line. The fit is its mean over this line.",
        )
    if has_slip(log_data.case):
        yield create_message(
            "slip_fixed_in_fit",
            "The case's slurry.slip is fixed, and is not saved. Use this fit only with that layer.",
        )
    if any(log_data.case_growth_rates) and not log_data.has_logged_solids:
        yield create_message(
            "solids_not_logged", "The solids content is not logged, so it is taken as the case's."
        )
    if np.ptp(binder_ratio) > 1e-6:
        yield create_message(
            "binder_not_fitted",
            "The destinations differ in binder, and the fit does not model that.",
        )


def build_log_data(intervals: AveragingIntervals) -> LogData:
    """Return each sensor's mean pressure, and the conditions, in each window of a log.

    An interval is a few minutes of a steady period, and a path leads to one stope. With few steady
    periods, each is split into three windows; otherwise a window is an entire period.
    """
    warnings = list(intervals.diagnostics.warnings)
    is_valid = _find_valid_readings(intervals)
    if not is_valid.any():
        reason = "has no valid reading of full pipe in a steady period."
        raise InputError(" ".join([reason, *format_messages(warnings)]), code="no_steady_periods")
    window_by_interval, is_split_in_thirds = _assign_windows(intervals, is_valid)
    window_index, sensor_index, observed = _compute_observations(
        intervals, is_valid, window_by_interval
    )
    time = _average_by_window(intervals.time, window_by_interval)
    conditions = {
        key: _average_by_window(values, window_by_interval)
        for key, values in intervals.conditions.items()
    }
    path_by_window = _average_by_window(
        intervals.path_index.astype(float), window_by_interval
    )  # constant within a window
    batches = _build_window_batches(intervals.log.paths, path_by_window, conditions)
    solids, binder_ratio, shear_rate = _collect_window_values(batches, time.size)
    reference_solids = float(np.round(solids.mean(), 3))
    case_fluid, growth_rates = _compute_case_fluid(
        batches[0].path, conditions[FLOW_KEY].mean(), reference_solids
    )
    log_data = LogData(
        intervals=intervals,
        steady_period_count=np.unique(intervals.period_index[window_by_interval >= 0]).size,
        time=time,
        conditions=conditions | {SOLIDS_KEY: solids},
        shear_rate=shear_rate,
        batches=batches,
        window_index=window_index,
        sensor_index=sensor_index,
        observed=observed,
        reference_solids=reference_solids,
        case_fluid=case_fluid,
        case_growth_rates=growth_rates,
        tested_values=_collect_tested_values(batches, conditions[FLOW_KEY], solids, binder_ratio),
        warnings=warnings,
    )
    return log_data._replace(
        warnings=[
            *warnings,
            *_report_assumptions(log_data, binder_ratio, is_split_in_thirds=is_split_in_thirds),
        ]
    )
