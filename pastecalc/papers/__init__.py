"""Comparison of the five papers' published values with those that the design functions compute."""

import numpy as np

from pastecalc.papers import chang, fu, jiang, li, zhang
from pastecalc.papers.comparison import Agreement, PaperComparison
from pastecalc.results.errors import InputError, quote_text, suggest_choice
from pastecalc.results.messages import create_message, create_messages
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.results.verdict import Status
from pastecalc.units import measures as m

PAPERS = {
    "li": ("Li 2025", li.generate_comparisons),
    "jiang": ("Jiang 2020", jiang.generate_comparisons),
    "chang": ("Chang 2022", chang.generate_comparisons),
    "fu": ("Fu 2021", fu.generate_comparisons),
    "zhang": ("Zhang", zhang.generate_comparisons),
}
_STATUS_LABELS = {
    Agreement.MATCHES: "matches",
    Agreement.DIFFERS: "differs",
    Agreement.NOT_REPRODUCIBLE: "no input",
}


def _build_summary_table(papers: dict[str, list[PaperComparison]]) -> Result:
    """Return the number of each paper's values that match, differ or can't be reproduced."""
    columns = [Column("paper", "Paper", build_text_values(papers), m.TEXT, "key")]
    for status in Agreement:
        counts = np.array(
            [_count_with_status(comparisons, status) for comparisons in papers.values()]
        )
        label = status.replace("_", " ").capitalize()
        columns.append(Column(status.value, label, counts, m.COUNT))
    return Result("Summary", "", len(papers), columns, is_listing=True)


def _count_with_status(comparisons: list[PaperComparison], status: Agreement) -> int:
    return len([comparison for comparison in comparisons if comparison.status is status])


def _format_status(comparison: PaperComparison, reasons: list[str]) -> str:
    """Return the status of `comparison`, with the number of the note that gives its reason."""
    text = (
        _STATUS_LABELS[comparison.status]
        if comparison.status is comparison.expected_status
        else "UNEXPECTED"
    )
    if comparison.reason:
        text += f" [{reasons.index(comparison.reason) + 1}]"
    return text


def _build_paper_table(paper: str, comparisons: list[PaperComparison]) -> Result:
    """Return the terminal table for `paper`. Each reason appears once, as a numbered note."""
    reasons = list(
        dict.fromkeys(comparison.reason for comparison in comparisons if comparison.reason)
    )
    computed = build_text_values(
        m.NUMBER.format_number(comparison.computed_value, figures=6) for comparison in comparisons
    )
    statuses = build_text_values(_format_status(comparison, reasons) for comparison in comparisons)
    columns = [
        Column(
            "item",
            "Item",
            build_text_values(comparison.item for comparison in comparisons),
            m.TEXT,
            "key",
        ),
        Column(
            "published",
            "Published",
            build_text_values(comparison.printed for comparison in comparisons),
            m.TEXT,
        ),
        Column("computed", "Computed", computed, m.TEXT),
        Column("status", "Status", statuses, m.TEXT),
    ]
    notes = [
        create_message(
            "paper_discrepancy", "[{number}] {reason}", number=str(number), reason=reason
        )
        for number, reason in enumerate(reasons, 1)
    ]
    return Result(paper, "", len(comparisons), columns, notes=notes, is_listing=True)


def _compute_comparisons(paper: str | None) -> dict[str, list[PaperComparison]]:
    """Return the comparisons of `paper`, or of all if None, by name. A trailing year is ignored."""
    if paper is None:
        return {name: list(generate()) for name, generate in PAPERS.values()}
    author = paper.lower().rstrip("0123456789 ")
    if author not in PAPERS:
        raise InputError(
            f"--paper: {quote_text(paper)} is not known. {suggest_choice(author, PAPERS)}",
            code="unknown_choice",
        )
    name, generate = PAPERS[author]
    return {name: list(generate())}


def _build_file_columns(
    papers: dict[str, list[PaperComparison]], rows: list[PaperComparison]
) -> list[Column]:
    """Return the columns for CSV and JSON output."""
    names = [name for name, comparisons in papers.items() for _ in comparisons]
    tolerances = [
        np.nan if comparison.computed is None else comparison.tolerance for comparison in rows
    ]
    columns = [
        Column("paper", "Paper", build_text_values(names), m.TEXT),
        Column("item", "Item", build_text_values(comparison.item for comparison in rows), m.TEXT),
        Column(
            "published", "Published", np.array([float(comparison.printed) for comparison in rows])
        ),
        Column(
            "computed", "Computed", np.array([comparison.computed_value for comparison in rows])
        ),
        Column("tolerance", "Tolerance", np.array(tolerances)),
        Column(
            "status",
            "Status",
            build_text_values(comparison.status.value for comparison in rows),
            m.TEXT,
        ),
        Column(
            "expected",
            "Expected",
            build_text_values(comparison.expected_status.value for comparison in rows),
            m.TEXT,
        ),
        Column(
            "reason", "Reason", build_text_values(comparison.reason for comparison in rows), m.TEXT
        ),
    ]
    return [column._replace(role="file") for column in columns]


def compare_with_papers(paper: str | None = None) -> Result:
    """Return one row per published value. The result passes if each has its expected status."""
    papers = _compute_comparisons(paper)
    rows = [comparison for comparisons in papers.values() for comparison in comparisons]
    items = build_text_values(comparison.item for comparison in rows)
    is_unexpected = np.array(
        [comparison.status is not comparison.expected_status for comparison in rows]
    )
    if is_unexpected.any():
        verdict = f"{is_unexpected.sum()} of {len(rows)} figures are NOT as expected."
    else:
        verdict = f"All {len(rows)} figures are as expected."
    return Result(
        "Published and computed values",
        "",
        len(rows),
        _build_file_columns(papers, rows),
        warning_messages=create_messages(
            "unexpected_figures",
            "Not as expected: {items}",
            items=(items, m.TEXT),
            where=is_unexpected,
        ),
        verdicts=create_messages("papers_verdict", "{text}", text=verdict),
        notes=create_messages(
            "figure_tolerance",
            "A figure matches within a unit of its last printed digit, or 0.1 % if that is more.",
        ),
        build_details=lambda: [
            _build_summary_table(papers),
            *(_build_paper_table(name, comparisons) for name, comparisons in papers.items()),
        ],
        status=Status.FAIL if is_unexpected.any() else Status.PASS,
        is_listing=True,
    )
