"""The rows of `optimize`: each section, choke and pump of the chosen design."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import TextArray
from pastecalc.model.inputs import require
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.studies.common.costs import PriceList, get_segment_indices
from pastecalc.studies.common.hardware import find_pump_size
from pastecalc.studies.diff.hardware_changes import compare_hardware, compare_pumps
from pastecalc.studies.optimize.installation import Installation, map_hardware
from pastecalc.studies.optimize.search import Candidate, Search
from pastecalc.studies.optimize.space import (
    DecisionKind,
    SearchSpace,
)
from pastecalc.studies.optimize.trials import PASSES
from pastecalc.studies.recipe.planning import MixPlan
from pastecalc.units import measures as m

TITLE = "Optimised pipework"
_MIX_STEMS = ("segment", "solids_content", "binder_content", "binder_mass", "cost", "governed_by")


class Row(NamedTuple):
    item: str  # "link", "choke", "pump" or "mix"
    segment: str
    pipe: str = ""
    length: float = math.nan
    burst_disc: float = math.nan
    hedds: float = math.nan
    max_pressure: float = math.nan
    cost: float = math.nan
    utilisation: float = math.nan
    governed_by: str = ""
    action: str = ""  # as in `diff`, if anything is installed
    solids: float = math.nan
    binder: float = math.nan
    binder_mass: float = math.nan


def get_cost_measure(space: SearchSpace) -> m.Measure:
    """Return the measure of a cost: money, or with no prices a mass."""
    return space.costs.measure if space.costs.is_priced else m.MASS._replace(file_unit="")


class RowBuilder:
    """Builds the rows of `design`. `schedule` is that of the case with the design."""

    def __init__(self, case: Case, search: Search, design: Candidate, schedule: Result) -> None:
        self.case, self.search, self.design, self.space = case, search, design, search.space
        self.costs = self.space.costs
        self.present_names = self.costs.segments.pipe_names[0]
        self.failed_checks: list[TextArray] = search.local_searches[
            design.problem
        ].check_cheaper_options(design.selection)
        self.utilisations: dict[str, float] = {}
        names = schedule["link" if case.network else "segment"].tolist()
        for name, value in zip(names, schedule["utilisation"].tolist(), strict=True):
            self.utilisations[name] = float(np.fmax(value, self.utilisations.get(name, math.nan)))

    def _find_governing_check(self, decision_index: int) -> str:
        """Return the check that a decision's next cheaper option fails; empty if it has none."""
        costs = self.space.decisions[decision_index].costs
        cheaper = np.flatnonzero(costs < costs[self.design.selection[decision_index]])
        return str(self.failed_checks[decision_index][cheaper[-1]]) if cheaper.size else PASSES

    def _get_choice(
        self, kind: DecisionKind, section_index: int
    ) -> tuple[int, str, float, float] | None:
        """Return the index of a section's decision, and the chosen pipe, amount and cost."""
        if (index := self.space.decision_index.get((kind, section_index))) is None:
            return None
        decision, option = self.space.decisions[index], self.design.selection[index]
        pipe = self.space.list_pipe_names(decision)[option]
        cost = float(decision.costs[option])
        if kind == "pipe":
            cost = self.space.section_costs[section_index][int(decision.pipes[option])]
        return index, pipe, float(decision.amounts[option]), cost

    def _build_section_row(self, section_index: int) -> Row:
        section, segments = self.space.options.sections[section_index], self.costs.segments
        indices = get_segment_indices(self.case, section)
        row = Row(
            "link",
            section.name,
            ", ".join(filter(None, dict.fromkeys(self.present_names[indices]))),
            round(float(segments.length[0, indices].sum()), 9),
            float(np.fmin.reduce(segments.burst_disc[0, indices])),
            float(self.costs.table.get_counts("hedds")[indices].sum()),
            cost=float(self.space.kept_costs[section_index]),
            utilisation=self.utilisations.get(section.name, math.nan),
        )
        if choice := self._get_choice("disc", section_index):
            row = row._replace(burst_disc=choice[2], cost=row.cost + choice[3])
        if choice := self._get_choice("hedds", section_index):
            row = row._replace(
                hedds=choice[2],
                cost=row.cost + choice[3],
                governed_by=self._find_governing_check(choice[0]),
            )
        if choice := self._get_choice("pipe", section_index):
            row = row._replace(
                pipe=choice[1] or row.pipe,
                cost=row.cost + choice[3],
                governed_by=self._find_governing_check(choice[0]) or row.governed_by,
            )
        is_unknown = self.space.is_unpriced[section_index] and not row.cost
        return row._replace(cost=math.nan) if is_unknown else row

    def _build_pump_row(self) -> Row | None:
        supply = self.design.problem.supply
        if supply.pump is None:
            return None
        problems = [branch.problem for branch in self.search.branches]
        weaker = problems[: problems.index(self.design.problem)][-1:]
        cheaper = sorted(
            (p for p in problems if p.supply.cost < supply.cost), key=lambda p: p.supply.cost
        )
        violations = (
            found
            for problem in cheaper[-1:] or weaker
            for found in problem.find_violations(self.design.selection).values()
        )
        check = next((found[0].check for found in violations), PASSES)
        return Row(
            "pump",
            "pump",
            max_pressure=float(require(supply.pump.max_pressure)),
            cost=supply.cost,
            governed_by=check,
        )

    def iter_rows(self) -> Iterator[Row]:
        for index, section in enumerate(self.space.options.sections):
            if (choice := self._get_choice("choke", index)) and choice[1]:
                decision_index, pipe, length, cost = choice
                name = f"{section.name} choke"
                yield Row(
                    "choke",
                    name,
                    pipe,
                    length,
                    hedds=0,
                    cost=cost,
                    utilisation=self.utilisations.get(name, math.nan),
                    governed_by=self._find_governing_check(decision_index),
                )
            yield self._build_section_row(index)
        if pump_row := self._build_pump_row():
            yield pump_row


def add_actions(rows: list[Row], installation: Installation, designed_case: Case) -> list[Row]:
    """Return `rows`, each with the first action that `diff` gives for its link, or "keep"."""
    links, prices = map_hardware(designed_case), PriceList(designed_case)

    def find_action(row: Row) -> str:
        if row.item == "pump":
            changes = compare_pumps(installation.pump, find_pump_size(designed_case), prices)
        else:
            _, link = links[normalise_name(row.segment)]
            changes = compare_hardware(installation.get_link(row.segment), link, prices)
        return next((change.action for change in changes), "replace" if row.cost > 0 else "keep")

    return [row._replace(action=find_action(row)) for row in rows]


def list_mix_rows(plan: MixPlan) -> list[Row]:
    return [
        Row(
            "mix",
            str(fill.scope) or "mix",
            cost=fill.binder_mass * plan.options.binder_price,
            governed_by=fill.recipe.governed_by,
            solids=fill.recipe.solids,
            binder=fill.recipe.binder,
            binder_mass=fill.binder_mass,
        )
        for fill in plan.fills
    ]


def build_columns(
    rows: list[Row],
    cost_measure: m.Measure,
    total_cost: float,
    lower_bound: float,
    *,
    is_optimal: bool,
) -> list[Column]:
    """Return the columns of `rows`. `total_cost` is NaN if no design passes."""
    (
        item,
        segment,
        pipe,
        length,
        disc,
        hedds,
        max_pressure,
        cost,
        utilisation,
        governed_by,
        *rest,
    ) = zip(*rows, strict=True)
    action, solids, binder, binder_mass = rest
    hedd_counts = np.array(hedds)
    return [
        Column(
            "segment",
            "Destination" if "conflict" in item else "Segment",
            build_text_values(segment),
            m.TEXT,
            "key",
        ),
        Column("pipe", "Pipe", build_text_values(pipe), m.TEXT, "beside"),
        Column("length", "Length", np.array(length), m.LENGTH, "beside"),
        Column("burst_disc", "Burst disc", np.array(disc), m.PRESSURE, "beside"),
        Column(
            "hedds", "HEDDs", hedd_counts, m.COUNT, "always" if (hedd_counts > 0).any() else "file"
        ),
        Column(
            "cost",
            "Mass" if cost_measure.form != "money" else "Cost",
            np.array(cost),
            cost_measure,
            "beside",
        ),
        Column("utilisation", "Utilisation", np.array(utilisation), m.FRACTION, "beside"),
        Column("governed_by", "Governed by", build_text_values(governed_by), m.TEXT, "beside"),
        Column("total_cost", "Total", total_cost, cost_measure, "file"),
        Column("lower_bound", "Lower bound", lower_bound, cost_measure, "file"),
        Column("optimal", "Optimal", is_optimal, m.FLAG, "file"),
        Column("passes", "Passes", not math.isnan(total_cost), m.FLAG, "file"),
        Column("item", "Item", build_text_values(item), m.TEXT, "file"),
        Column("max_pressure", "Pump", np.array(max_pressure), m.PRESSURE, "file"),
        Column("action", "Action", build_text_values(action), m.TEXT, "beside"),
        Column("solids_content", "Solids", np.array(solids), m.FRACTION, "beside"),
        Column("binder_content", "Binder", np.array(binder), m.FRACTION, "beside"),
        Column("binder_mass", "Binder", np.array(binder_mass), m.TONNAGE, "beside"),
    ]


def split_for_display(result: Result) -> None:
    """Make a terminal show the rows of `result` as one table of pipework and one of mixes."""
    is_mix, tables = result["item"] == "mix", []
    for title, mask in (("Pipework", ~is_mix), ("Mixes", is_mix)):
        rows = result.select_rows(np.flatnonzero(mask))
        columns = [
            column for column in rows.columns if column.stem in _MIX_STEMS or title != "Mixes"
        ]
        if title == "Mixes":
            columns.sort(key=lambda column: _MIX_STEMS.index(column.stem))
            columns[0] = columns[0]._replace(label="Pour")
        tables.append(Result(title, "", rows.rows, columns, is_listing=True))
    result.columns = [column._replace(role="file") for column in result.columns]
    result.build_details = lambda: tables
