"""Comparison of a published value with the computed one."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.schema import RHEOLOGY_PREFIX
from pastecalc.core.numerics import Numeric
from pastecalc.results.result import Result
from pastecalc.studies.registry import run


class Agreement(StrEnum):
    """Whether a computed value agrees with the published one."""

    MATCHES = "matches"
    DIFFERS = "differs"
    NOT_REPRODUCIBLE = "not_reproducible"


class PaperComparison(NamedTuple):
    """A value as printed in a paper, and the computed value."""

    item: str
    printed: str  # exactly as printed, since its last digit sets the tolerance
    computed: Numeric | None = None  # None if an input is missing
    reason: str = ""  # why it is expected to differ, or which input is missing
    half_range: float = 0.0  # of a range that the paper gives; overrides the tolerance

    @property
    def computed_value(self) -> float:
        return np.nan if self.computed is None else float(np.ravel(self.computed)[0])

    @property
    def tolerance(self) -> float:
        """Return `half_range` if set, else the larger of 0.1 % and a unit in the last digit."""
        last_digit = 10.0 ** -len(self.printed.partition(".")[2])
        return self.half_range or max(last_digit, 1e-3 * abs(float(self.printed)))

    @property
    def status(self) -> Agreement:
        if self.computed is None:
            return Agreement.NOT_REPRODUCIBLE
        is_close = abs(self.computed_value - float(self.printed)) <= self.tolerance * (1 + 1e-9)
        return Agreement.MATCHES if is_close else Agreement.DIFFERS

    @property
    def expected_status(self) -> Agreement:
        """Return the expected status: a match, unless there is a `reason` or a missing input."""
        if self.computed is None:
            return Agreement.NOT_REPRODUCIBLE
        return Agreement.DIFFERS if self.reason else Agreement.MATCHES


def compare_series(
    item_template: str,
    labels: Sequence[object],
    printed: str,
    computed: Numeric | Sequence[Numeric] | None,
    reason: str = "",
    reason_labels: Collection[object] | None = None,
) -> Iterator[PaperComparison]:
    """Yield a comparison for each of `labels`, which fills the `{}` in `item_template`.

    `printed` holds the paper's numbers, separated by spaces. `reason` applies to the
    `reason_labels`, or to all labels if that is None.
    """
    assert not isinstance(computed, float | int), "computed needs a value for each label"
    values: Iterable[Numeric | None] = [None] * len(labels) if computed is None else computed
    for label, printed_value, value in zip(labels, printed.split(), values, strict=True):
        has_reason = reason_labels is None or label in reason_labels
        yield PaperComparison(
            item_template.format(label), printed_value, value, reason if has_reason else ""
        )


def run_bingham_study(
    study: str, density: float, yield_stress: float, viscosity: float, **overrides: object
) -> Result:
    """Run `study` for a Bingham paste, using the papers' linear form. Arguments are in SI units.

    In `overrides`, `pipe__drop` stands for the key `pipe.drop`.
    """
    values = {
        "slurry.density": density,
        RHEOLOGY_PREFIX + "model": "bingham",
        RHEOLOGY_PREFIX + "yield_stress": yield_stress,
        RHEOLOGY_PREFIX + "plastic_viscosity": viscosity,
        "methods.laminar": "linear",
    }
    dotted_overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return run(study, Case.from_values("", values | dotted_overrides))
