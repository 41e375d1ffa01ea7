"""Empirical laws that give a rheological parameter from the mix.

As in the papers, c is the solids content in per cent; r is the binder ratio (1:8 is 0.125).
Each law is linear in its coefficients, either directly or after taking logarithms.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric


class MixLaw(NamedTuple):
    """The form of a mix law. `build_terms(c, r)` gives the term of each coefficient."""

    formula: str
    build_terms: Callable[[Numeric, Numeric], tuple[Numeric, ...]]
    coefficient_counts: tuple[int, ...]  # the allowed counts; the binder coefficient is last
    is_logarithmic: (
        bool  # if so, the first coefficient multiplies the exponential of the other terms
    )

    def has_binder_term(self, coefficient_count: int) -> bool:
        return coefficient_count == len(self.build_terms(1.0, 1.0))


LAWS = {
    "power": MixLaw("a c^b [exp(d r)]", lambda c, r: (c**0, np.log(c), r), (2, 3), True),
    "exponential": MixLaw("a exp(b c [+ d r])", lambda c, r: (c**0, c, r), (2, 3), True),
    "quadratic": MixLaw("a + b c + d c^2", lambda c, r: (c**0, c, c**2, r), (3,), False),
    "surface": MixLaw("a + b c + d c^2 + e r", lambda c, r: (c**0, c, c**2, r), (4,), False),
}


def evaluate_mix_law(
    law: str,
    coefficients: Sequence[float] | FloatArray,
    *,
    solids_content: Numeric,
    binder_ratio: Numeric = 0.0,
) -> Numeric:
    """Return the value of `LAWS[law]` at `solids_content` (mass fraction) and `binder_ratio`.

    `power` is Chang et al. (2022), Eq. 3, `quadratic` their Eqs. 7–10, and `surface` is
    Zhang et al., Eq. 16.

    >>> round(evaluate_mix_law("surface", [10.5047, -0.3254, 0.002499, 0.39],
    ...                 solids_content=0.70, binder_ratio=0.25), 3)
    0.069
    """
    terms = LAWS[law].build_terms(100 * solids_content, binder_ratio)
    term_sum = sum(k * term for k, term in zip(coefficients[1:], terms[1:], strict=False))
    if not LAWS[law].is_logarithmic:
        return coefficients[0] + term_sum
    with np.errstate(over="ignore", invalid="ignore"):  # callers reject non-finite results
        return coefficients[0] * np.exp(term_sum)
