"""Monte Carlo sampling of one design point's uncertain inputs through every check."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.validation import find_numeric_issues
from pastecalc.case.variation import select_surge_bound_method
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.core.sampling import (
    apply_gaussian_copula,
    build_correlation_matrix,
    compute_rank_correlations,
    generate_sobol_points,
)
from pastecalc.methods.line import SAMPLING
from pastecalc.model.checks.assessment import assess
from pastecalc.model.checks.diagnostics import collect_diagnostics, report_required_inputs
from pastecalc.model.checks.registry import SHUTDOWN_CHECK
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note, report_warnings
from pastecalc.results.errors import InputError
from pastecalc.results.messages import merge_messages
from pastecalc.results.method import Method
from pastecalc.results.progress import report_progress, track_progress
from pastecalc.results.verdict import Coverage, Status
from pastecalc.studies.risk.route_simplification import (
    InputSamples,
    find_fixed_vertices,
    iter_sample_blocks,
    iter_simplified_blocks,
)
from pastecalc.units import measures as m

# Gives a standard error below 0.0014 even with pseudo-random sampling; Sobol' sampling is better.
ACCURATE_SAMPLE_COUNT = 2**17
_FIRST_SAMPLE_COUNT = 2**12
_PROBABILITY_ACCURACY = 0.001  # sampling stops once three standard errors are within it
_REPLICATE_COUNT = 8
DEFAULT_SEED = 1
QUANTILE_LEVELS = np.linspace(0.001, 0.999, 400)
_PERCENTILES = (0.05, 0.5, 0.95)
_PILOT_SAMPLE_COUNT = 256
_THREAD_COUNT = 3
_INFLUENCE_SAMPLE_COUNT = 2**15  # samples used for the rank correlations


class RiskOutcome(NamedTuple):
    """Statistics of the samples. Each array has one row per check."""

    diagnostics: Diagnostics
    input_keys: list[str]
    check_names: list[str]
    measures: list[m.Measure]
    percentiles: FloatArray  # 5th, 50th and 95th of the check's value
    margin_quantiles: dict[str, FloatArray]  # at `QUANTILE_LEVELS`, for the four smallest margins
    failure_probabilities: FloatArray  # NaN if not checked; an extra last row is for any check
    influence: FloatArray  # Spearman's correlation of each input with the negated margin
    governing_index: int  # the check that fails most often or, if none fails, has the least margin
    coverage: Coverage
    sample_count: int


class _SampleTable(NamedTuple):
    """Preallocated check results, shape (check_count, sample_count)."""

    values: FloatArray
    margin_fractions: FloatArray
    is_failure: FloatArray


def get_correlations(point: Case) -> dict[tuple[str, str], float]:
    """Return the correlation coefficient of each pair of keys that are uncertain at `point`."""
    pairs = point.get("correlations", {}).items()
    return {pair: value for pair, value in pairs if point.distributions.keys() >= set(pair)}


def draw_samples(point: Case, count: int, seed: int) -> InputSamples:
    """Return `count` samples of each uncertain input; raise `InputError` if any is invalid."""
    keys = list(point.distributions)
    matrix = build_correlation_matrix(keys, get_correlations(point))
    uniform = apply_gaussian_copula(generate_sobol_points(len(keys), count, seed), matrix)
    inputs = {
        key: point.distributions[key].compute_quantiles(uniform[:, index])
        for index, key in enumerate(keys)
    }
    if problems := list(find_numeric_issues(point.with_values(inputs, count))):
        advice = "in some samples, {} Narrow the distribution, or use {{min:, max:}}."
        raise InputError(
            *(issue._replace(message=advice.format(issue.message)) for issue in problems)
        )
    return inputs


def _compute_quantiles(by_check: FloatArray, levels: Sequence[float] | FloatArray) -> FloatArray:
    """Return each row's nearest-rank quantiles at `levels`; NaN for a row that contains NaN."""
    ranks = np.maximum(np.rint(np.multiply(levels, by_check.shape[1])).astype(int) - 1, 0)
    ordered = np.sort(by_check) if len(ranks) > 1 else np.partition(by_check, ranks)
    return np.where(np.isnan(by_check).any(axis=1, keepdims=True), np.nan, ordered[:, ranks])


def _find_governing_check(margin_fractions: FloatArray, is_failure: FloatArray) -> int:
    """Return the index of the check that fails most often.

    If none fails, return that of the check with the smallest margin among those whose margin
    varies.
    """
    if is_failure.any():
        return int(is_failure.sum(axis=1).argmax())
    varies = np.ptp(margin_fractions, axis=1) > 1e-12
    return int(np.where(varies, margin_fractions.min(axis=1), np.inf).argmin())


def _report_correlations(point: Case) -> Diagnostics:
    descriptions = (
        f"{first_key} with {second_key}, {value:g}"
        for (first_key, second_key), value in get_correlations(point).items()
    )
    return report_note(
        "correlated_inputs",
        "Correlated: {pairs}. An input's influence includes that of those correlated with it.",
        pairs="; ".join(descriptions),
        where=bool(get_correlations(point)),
    )


class _SampleAssessor:
    """Assesses samples into `table`, and collects the warnings and methods of all of them."""

    def __init__(self, table: _SampleTable) -> None:
        self.table = table
        self._warnings = MessageAggregator()
        self._methods: dict[Method, None] = {}

    def _assess_block(self, job: tuple[IntArray, Case], is_trial: bool) -> tuple[Diagnostics, int]:
        (sample_indices, block), table = job, self.table
        assessment = assess(replace(build_design(block), is_trial=is_trial))
        table.values[:, sample_indices] = assessment.values.T
        table.margin_fractions[:, sample_indices] = assessment.worst_outcomes.margin_fractions.T
        table.is_failure[:, sample_indices] = (
            assessment.worst_outcomes.statuses.T >= Status.INCOMPLETE
        )
        missing_inputs = report_warnings(report_required_inputs(assessment).notes)
        return collect_diagnostics(assessment) + missing_inputs, block.rows

    def assess(self, jobs: Iterable[tuple[IntArray, Case]], *, is_trial: bool = False) -> None:
        """Assess each (sample indices, case) of `jobs`; for `is_trial`, see `Design`."""
        pool, all_jobs = ThreadPoolExecutor(_THREAD_COUNT), list(jobs)  # numpy releases the GIL
        try:
            outcomes = pool.map(self._assess_block, all_jobs, repeat(is_trial))
            for number, (diagnostics, sample_count) in enumerate(outcomes, 1):
                self._warnings.add(merge_messages(diagnostics.warnings), sample_count)
                self._methods |= dict.fromkeys(diagnostics.methods)
                report_progress(number / len(all_jobs))
        finally:
            pool.shutdown(cancel_futures=True)

    @property
    def diagnostics(self) -> Diagnostics:
        warnings = self._warnings.list_with_fractions("the samples")
        return report_methods(*self._methods) + report_warnings(
            message.summarise_rows() for message in warnings
        )


def _has_converged(is_failure: FloatArray) -> bool:
    """Return whether every probability of failure is accurate enough, from its samples' replicates.

    Each consecutive eighth of a Sobol' sequence is as even as a shorter one. Together they are more
    even than independent ones, so their standard error is an overestimate.
    """
    by_sample = np.vstack([is_failure, is_failure.any(axis=0)])
    replicates = by_sample.reshape(len(by_sample), _REPLICATE_COUNT, -1).mean(axis=2)
    standard_error = replicates.std(axis=1, ddof=1).max() / np.sqrt(_REPLICATE_COUNT)
    return bool(3 * standard_error <= _PROBABILITY_ACCURACY)


def _reassess_borderline_samples(point: Case, inputs: InputSamples, table: _SampleTable) -> None:
    """Reassess on the full route the samples where simplification could affect a statistic.

    Most values are the same on both routes. A pilot set of samples bounds the error in the others,
    such as cavity collapse pressure. `table` is updated in place.
    """
    values, fractions = table.values, table.margin_fractions
    sample_count = values.shape[1]
    pilot_indices = np.arange(min(_PILOT_SAMPLE_COUNT, sample_count))
    simplified_values, simplified_fractions = values[:, pilot_indices], fractions[:, pilot_indices]
    _SampleAssessor(table).assess(iter_sample_blocks(point, inputs, pilot_indices))
    value_errors = np.nan_to_num(abs(simplified_values - values[:, pilot_indices])).max(axis=1)
    fraction_errors = np.nan_to_num(abs(simplified_fractions - fractions[:, pilot_indices])).max(
        axis=1
    )
    is_borderline = np.zeros(sample_count, dtype=bool)
    for check_index in np.flatnonzero(fraction_errors > 1e-9):
        value_tolerance, fraction_tolerance = (
            1.5 * value_errors[check_index],
            1.5 * fraction_errors[check_index],
        )
        percentiles = _compute_quantiles(values[[check_index]], _PERCENTILES).T
        is_borderline |= (abs(values[check_index] - percentiles) <= value_tolerance).any(axis=0)
        is_borderline |= abs(fractions[check_index]) <= fraction_tolerance
    _SampleAssessor(table).assess(iter_sample_blocks(point, inputs, np.flatnonzero(is_borderline)))


def _sample_checks(
    point: Case, check_count: int, count: int | None, seed: int
) -> tuple[InputSamples, _SampleTable, Diagnostics]:
    """Return the inputs and outcomes of `count` samples, or with None of enough to converge.

    After the first `_FIRST_SAMPLE_COUNT`, the shutdown time is only estimated.
    """
    max_count = count or ACCURATE_SAMPLE_COUNT
    assessor = _SampleAssessor(_SampleTable(*np.empty((3, check_count, max_count))))
    is_fixed, start = find_fixed_vertices(point), 0
    while start < max_count:
        stop = min((count or 2 * start) if start else _FIRST_SAMPLE_COUNT, max_count)
        inputs, indices = draw_samples(point, stop, seed), np.arange(start, stop)
        with track_progress(start / max_count, stop / max_count):
            assessor.assess(
                iter_sample_blocks(point, inputs, indices)
                if is_fixed is None
                else iter_simplified_blocks(point, inputs, indices, is_fixed),
                is_trial=start > 0,
            )
        table, start = _SampleTable(*(values[:, :stop] for values in assessor.table)), stop
        if count is None and _has_converged(table.is_failure):
            break
    if is_fixed is not None:
        _reassess_borderline_samples(point, inputs, table)
    return inputs, table, assessor.diagnostics


def run_monte_carlo(point: Case, count: int | None = None, seed: int = DEFAULT_SEED) -> RiskOutcome:
    """Return the statistics of `count` samples of the uncertain inputs of `point`.

    By default, sampling stops once the probabilities have converged.
    """
    point, surge_bound_diagnostics = select_surge_bound_method(point)
    nominal = assess(build_design(point.remove_distributions(point.distributions)))
    nominal_diagnostics = collect_diagnostics(nominal)
    inputs, table, sample_diagnostics = _sample_checks(point, len(nominal.checks), count, seed)
    diagnostics = Diagnostics(notes=nominal_diagnostics.notes, methods=nominal_diagnostics.methods)
    diagnostics += sample_diagnostics
    values, fractions, is_failure = table
    count, percentiles = values.shape[1], _compute_quantiles(values, _PERCENTILES)
    is_estimated = np.array([name == SHUTDOWN_CHECK for name in nominal.check_names])
    percentiles[is_estimated] = _compute_quantiles(
        values[is_estimated, :_FIRST_SAMPLE_COUNT], _PERCENTILES
    )
    closest_checks = np.argsort(_compute_quantiles(fractions, QUANTILE_LEVELS[:1])[:, 0])[:4]
    failure_probabilities = np.where(
        nominal.worst_outcomes.statuses[0] == Status.NOT_CHECKED, np.nan, is_failure.mean(axis=1)
    )
    influence_samples = np.reshape(list(inputs.values()), (len(inputs), count))[
        :, :_INFLUENCE_SAMPLE_COUNT
    ]
    return RiskOutcome(
        diagnostics
        + surge_bound_diagnostics
        + report_methods(SAMPLING)
        + _report_correlations(point),
        list(inputs),
        nominal.check_names,
        [check.measure for check in nominal.checks],
        percentiles,
        {
            nominal.check_names[index]: _compute_quantiles(fractions[[index]], QUANTILE_LEVELS)[0]
            for index in closest_checks
        },
        np.append(failure_probabilities, is_failure.any(axis=0).mean()),
        compute_rank_correlations(
            -fractions[:, :_INFLUENCE_SAMPLE_COUNT].round(12), influence_samples
        ),
        _find_governing_check(fractions, is_failure),
        nominal.coverage,
        count,
    )
