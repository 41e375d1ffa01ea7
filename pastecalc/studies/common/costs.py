"""The costs of a case's pipes and devices."""

import math
from collections.abc import Iterable

import numpy as np

from pastecalc.case import Case
from pastecalc.case.optimize_options import PumpOption, Section
from pastecalc.case.optimize_reading import has_prices
from pastecalc.case.pipework import build_named_pipe
from pastecalc.case.sweeps import select_point
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray
from pastecalc.model.pipes import build_pipe
from pastecalc.model.pipework import Pipework, Route
from pastecalc.model.segments import build_segments
from pastecalc.studies.common.cost_totals import get_money_measure
from pastecalc.studies.common.hardware import HardwareTable, PipeRun
from pastecalc.studies.common.pipe_identity import Product, is_close, list_products


def get_segment_indices(case: Case, section: Section) -> IntArray:
    """Return the indices of the segments of `section` in `get_all_segments(case)`."""
    link_index, indices, _ = section.selection
    return indices + (case.network.link_offsets[link_index] if case.network else 0)


class PriceList:
    """The prices that a case specifies. NaN means that a price is unknown."""

    def __init__(self, case: Case) -> None:
        self.case = select_point(case) if case.sweeps else case
        self.measure = get_money_measure(case)
        self.disc_price = float(self.case.get("optimize.burst_discs.price", math.nan))
        self.hedd_price = float(self.case.get("optimize.hedds.price", math.nan))
        self._prices_by_product: dict[Product, float] = {}
        self._products_by_name: dict[str, Product] = {}

    def get_listed_price(self, pipe_name: str) -> float:
        """Return the price of one metre of the named pipe."""
        if not pipe_name:
            return math.nan
        return float(self.case.get(f"pipes.{normalise_name(pipe_name)}.price", math.nan))

    def find_pipe_price(self, product: Product) -> float:
        """Return the price of one metre; NaN if a link changes its named pipe to another one."""
        if product not in self._prices_by_product:
            price = self.get_listed_price(product.name)
            is_known = not math.isnan(price) and self._is_as_listed(product)
            self._prices_by_product[product] = price if is_known else math.nan
        return self._prices_by_product[product]

    def compute_pipe_price(self, runs: Iterable[PipeRun]) -> float:
        """Return the price of `runs`; NaN if one is unknown."""
        return sum((self.find_pipe_price(product) * length for product, length in runs), 0.0)

    def build_product(self, pipe_name: str) -> Product:
        """Return the named pipe, as `pipes` specifies it."""
        if pipe_name not in self._products_by_name:
            pipework = Pipework(
                route=Route(names=[pipe_name], length=np.ones(1), drop=np.zeros(1)),
                pipes=[build_named_pipe(self.case, pipe_name)],
                pipe_index=np.zeros(1, int),
            )
            products = list_products(build_segments(pipework, None), 0, np.zeros(1, int))
            self._products_by_name[pipe_name] = products[0]
        return self._products_by_name[pipe_name]

    def _is_as_listed(self, product: Product) -> bool:
        """Return whether `product` is its named pipe, apart from any specified rating."""
        identity, listed = product.identity, self.build_product(product.name).identity
        return identity.matches(
            listed._replace(rating=identity.rating, coupling_rating=identity.coupling_rating)
        )

    def find_pump_price(self, max_pressure: float, max_flow: float) -> float:
        """Return the lowest price in `optimize.pumps` for `max_pressure` in Pa.

        An entry whose flow is below `max_flow` in m³/s is another pump. `max_flow` may be NaN.
        """
        pumps = (PumpOption(**record) for record in self.case.get("optimize.pumps", ()))
        prices = [
            pump.price
            for pump in pumps
            if pump.price is not None
            and is_close(pump.max_pressure, max_pressure)
            and not (
                pump.max_flow and pump.max_flow < max_flow and not is_close(pump.max_flow, max_flow)
            )
        ]
        return min(prices, default=math.nan)


class CostTable(PriceList):
    """The costs that `optimize` minimises: prices or, with no prices, the pipes' mass."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self.hardware = HardwareTable(self.case)
        self.table, self.segments = self.hardware.table, self.hardware.segments
        self.is_priced = has_prices(case)  # if not, a cost is a mass in kg
        masses = self.segments.map_pipes(lambda pipe: pipe.mass_per_metre)[0]
        self._masses_by_product = dict(zip(self.hardware.products, masses.tolist(), strict=True))

    def compute_unit_cost(self, pipe_name: str) -> float:
        """Return the cost of one metre of the named pipe; NaN if it has no price."""
        if self.is_priced:
            return self.get_listed_price(pipe_name)
        pipe = build_pipe(build_named_pipe(self.case, pipe_name), None)
        return float(np.ravel(pipe.mass_per_metre)[0])

    def compute_pipe_cost(self, runs: Iterable[PipeRun]) -> float:
        """Return the cost of `runs` of the case's present pipes; NaN if one is unknown."""
        if self.is_priced:
            return self.compute_pipe_price(runs)
        return sum((self._masses_by_product[product] * length for product, length in runs), 0.0)
