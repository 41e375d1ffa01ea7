"""One step of a calculation, as `--steps` and the report print it."""

import re
from typing import NamedTuple

from pastecalc.units.measures import Measure


class Step(NamedTuple):
    """One line of working for one design point: `symbol = formula`, in plain SI.

    `{name}` in the formula stands for an entry of `values`. An `implicit` step's formula is an
    equation, `left = right`, that the result satisfies.
    """

    label: str
    symbol: str
    formula: str
    values: dict[str, float]
    result: float
    measure: Measure
    implicit: bool = False

    @property
    def equation(self) -> str:
        symbols = re.sub(r"[{}]", "", self.formula)
        return symbols if self.implicit else f"{self.symbol} = {symbols}"

    @property
    def substituted(self) -> str:
        def number(match: re.Match[str]) -> str:
            value = self.values[match[1]]
            return f"({value:.7g})" if value < 0 else f"{value:.7g}"

        return re.sub(r"\{([^{}]+)\}", number, self.formula)

    def answer(self, system: str) -> str:
        """The result in plain SI, and then in the unit that tables use, if that is another."""
        answer = f"{self.symbol} = {self.measure.format_quantity(self.result, 'base', 7)}"
        if self.measure.get_display_unit(system) == self.measure.get_display_unit("base"):
            return answer
        return f"{answer} = {self.measure.format_quantity(self.result, system)}"
