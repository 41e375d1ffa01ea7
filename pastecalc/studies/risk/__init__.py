"""How likely is the design to fail, given its uncertain inputs?"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pastecalc.case import Case
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.case.sweeps import select_point
from pastecalc.core.numerics import FloatArray, IntArray, TextArray
from pastecalc.results.diagnostics import report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.results.messages import MessageCategory, create_messages
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.studies.blocks import split_into_points
from pastecalc.studies.common.columns import build_result, get_column_stem
from pastecalc.studies.risk.chart import build_outcome_chart
from pastecalc.studies.risk.samples import (
    ACCURATE_SAMPLE_COUNT,
    DEFAULT_SEED,
    RiskOutcome,
    run_monte_carlo,
)
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

__all__ = ["DEFAULT_SEED", "MAX_SAMPLES", "STUDY", "create_study"]
MAX_SAMPLES = 2**22
_PERCENTILE_LABELS = {"p05": "5th percentile", "p50": "Median", "p95": "95th percentile"}


def _sort_by_influence(influence: FloatArray) -> IntArray:
    """Return the input indices in descending order of absolute `influence`."""
    return np.argsort(-np.nan_to_num(abs(influence)), kind="stable")


def _format_ranked_inputs(keys: TextArray, influence: FloatArray) -> str:
    return "; ".join(keys[_sort_by_influence(influence)]) if np.isfinite(influence).any() else ""


def _build_columns(block: Case, outcome: RiskOutcome) -> Iterator[Column]:
    """Yield columns with one row per check, and a final row for failure of any check."""
    keys = build_text_values(outcome.input_keys)
    measures = [*outcome.measures, m.NUMBER]
    influence = np.vstack([outcome.influence, outcome.influence[outcome.governing_index]])
    yield Column("check", "Check", build_text_values([*outcome.check_names, "any"]), m.TEXT, "key")
    for (stem, label), values in zip(
        _PERCENTILE_LABELS.items(), outcome.percentiles.T, strict=True
    ):
        yield Column(stem, label, np.append(values, np.nan), row_measures=measures)
    yield Column(
        "unit",
        "Unit",
        build_text_values(measure.dimension.si_unit for measure in measures),
        m.TEXT,
        "file",
    )
    yield Column(
        "failure_probability", "Probability of failure", outcome.failure_probabilities, m.FRACTION
    )
    ranked = build_text_values(_format_ranked_inputs(keys, row) for row in influence)
    yield Column("ranked_inputs", "Inputs", ranked, m.TEXT, "file")
    for key, values in zip(keys, influence.T, strict=True):
        yield Column(f"influence_of_{get_column_stem(block, key)}", key, values, m.NUMBER, "file")


def _build_influence_tables(block: Case, outcome: RiskOutcome) -> list[Result]:
    """Return a table of inputs by influence on the governing check; [] if there are no inputs."""
    influence = outcome.influence[outcome.governing_index]
    order = _sort_by_influence(influence)
    columns = [
        Column("input", "Input", build_text_values(outcome.input_keys)[order], m.TEXT, "key"),
        Column("influence", "Rank correlation with utilisation", influence[order].round(3)),
    ]
    title = f"Inputs by influence on {outcome.check_names[outcome.governing_index]}"
    return [Result(title, block.name, len(order), columns, is_listing=True)] if order.size else []


def _build_summary_row(result: Result, outcome: RiskOutcome) -> Result:
    """Return one row: the failure probability, governing check and most influential input."""
    influence = np.nan_to_num(abs(outcome.influence[outcome.governing_index]))
    dominant_input = outcome.input_keys[influence.argmax()] if influence.any() else ""
    governing_check = (
        outcome.check_names[outcome.governing_index]
        if dominant_input or outcome.failure_probabilities[-1]
        else ""
    )
    columns = [
        *(column for column in result.columns if column.role == "key"),
        Column(
            "failure_probability",
            "Probability of failure",
            outcome.failure_probabilities[-1],
            m.FRACTION,
            "always",
        ),
        Column("check", "Most likely failure", governing_check, m.TEXT),
        Column("input", "Driven by", dominant_input, m.TEXT),
    ]
    return Result(result.title, result.case, 1, columns, coverage=outcome.coverage, is_listing=True)


def _run_study(block: Case, count: int | None, seed: int) -> Result:
    outcome = run_monte_carlo(select_point(block), count, seed)
    diagnostics = (
        outcome.diagnostics
        + report_note(
            "sample_count",
            "{count} samples, seed {seed}.",
            count=f"{outcome.sample_count:,}",
            seed=seed,
        )
        + report_note(
            "no_uncertain_input",
            "No input on this path is uncertain.",
            where=not outcome.input_keys,
            category=MessageCategory.RESULT,
        )
        + report_warning(
            "few_samples",
            "With so few samples a probability may be off by {error}.",
            error=(outcome.sample_count**-0.5, m.NUMBER),
            where=count is not None and count < ACCURATE_SAMPLE_COUNT // 2,
        )
    )
    result = build_result(
        "Risk",
        block,
        [],
        diagnostics,
        verdicts=create_messages(
            "failure_probability",
            "The probability of failing any limit is {probability}.{coverage}",
            probability=(outcome.failure_probabilities[-1], m.FRACTION),
            coverage=outcome.coverage.describe(),
        ),
        is_listing=True,
        build_details=lambda: _build_influence_tables(block, outcome),
    )
    rows = result.expand_rows(
        np.zeros(len(outcome.failure_probabilities), dtype=int), _build_columns(block, outcome)
    )
    rows.build_summary = lambda: _build_summary_row(result, outcome)
    rows.build_chart = lambda: build_outcome_chart(block, outcome)
    return rows


def _split_case(case: Case) -> Iterator[Case]:
    """Return one block per design point; raise `InputError` if no input is uncertain."""
    if not any(path.distributions for path in iter_routes(case)):
        message = "no input is uncertain. Give some as {mean:, sd:} or {min:, max:}."
        raise InputError(case.create_issue("", message, code="no_uncertain_input"))
    return split_into_points(case)


def create_study(count: int | None = None, seed: int = DEFAULT_SEED) -> Study:
    """Return the risk study with `count` samples, by default enough, and random seed `seed`."""
    return Study(CHECK_REQUIREMENTS, partial(_run_study, count=count, seed=seed), _split_case)


STUDY = create_study()
