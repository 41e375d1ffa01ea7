"""Operating cards as one self-contained and reproducible HTML file."""

import os
from collections.abc import Sequence

from pastecalc.outputs.html import format_reference, list_file_hashes, render_template
from pastecalc.results.card import Card
from pastecalc.results.errors import ValidationIssue


def render_cards(cards: Sequence[Card], problems: Sequence[ValidationIssue]) -> str:
    """Return `cards` as HTML, each from a new page, after the names of any rejected files."""
    is_single = len(cards) == 1
    return render_template(
        "cards.html",
        title=format_reference(cards[0].name, cards[0].project) if is_single else "Operating cards",
        cards=cards,
        rejected_files=list(dict.fromkeys(os.path.basename(issue.file) for issue in problems)),
        format_reference=format_reference,
        list_file_hashes=list_file_hashes,
    )
