"""The pipe schedule: the worst of each load on each length of pipe, over every pour."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.network import Network
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.core.numerics import FloatArray, IntArray, TextArray
from pastecalc.core.plant_loads import compute_plug_thrust
from pastecalc.methods.pipes import THRUST
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.checks.diagnostics import join_names
from pastecalc.model.checks.registry import list_checks_in_scope
from pastecalc.model.loads import LOADS
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.results.messages import Message, MessageCategory, create_message
from pastecalc.results.result import Column, Result, build_categorical_values, build_text_values
from pastecalc.results.verdict import STATUS_LABELS, Coverage, Status, merge_coverages
from pastecalc.studies.blocks import map_blocks, split_for_assessment, yield_unsplit
from pastecalc.studies.common.columns import append_coverage
from pastecalc.studies.common.pipe_identity import Product
from pastecalc.studies.common.pipes import PIPE_FIELDS, build_pipe_column
from pastecalc.studies.schedule.messages import BlockMessages, MessageCollector, collect_messages
from pastecalc.studies.schedule.pump_duty import PumpDuty, compute_pump_duty, find_governing_duty
from pastecalc.studies.schedule.sections import (
    COUNT_PREFIX,
    STATUS_PREFIX,
    UNRATED,
    SectionTable,
    get_scenario_design,
    tabulate_devices,
    tabulate_loads,
)
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

LOAD_ORDER = tuple(dict.fromkeys(["running", "restart", *LOADS]))  # order of the load columns


class Schedule(Result):
    """The schedule's table, with what a bill of materials needs. Arrays have a value per row."""

    source_case: Case
    products: list[Product]
    masses_per_metre: FloatArray  # kg/m; NaN if unknown
    maxima: SectionTable  # each disc setting and count of devices, over all pours
    pump_duty: PumpDuty | None


def _concatenate_tables(tables: list[SectionTable]) -> SectionTable:
    """Concatenate `tables` by row. A load that a table lacks is NaN in its rows."""
    stacked = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        arrays = [
            source[name] if name in source else np.full(len(source["use"]), np.nan)
            for source in tables
        ]
        stacked[name] = np.concatenate(arrays)
    return stacked


def _find_group_maxima(group_index: IntArray, values: FloatArray) -> IntArray:
    """Return the index of the first row with the highest of `values` in each group."""
    order = np.lexsort((-np.nan_to_num(values, nan=-np.inf).round(9), group_index))
    return order[np.flatnonzero(np.diff(group_index[order], prepend=-1))]


def _find_governing_loads(
    table: SectionTable, worst_rows: IntArray, peak_rows: dict[str, IntArray]
) -> tuple[TextArray, IntArray]:
    """Return each pipe section's governing load name, and the row of `table` where it occurs.

    Unrated pipe is governed by its highest load.
    """
    peaks = [table[name][rows] for name, rows in peak_rows.items()]
    highest_load = np.fmax(peaks, -1).argmax(axis=0)
    row_of_highest = np.array(list(peak_rows.values()))[highest_load, np.arange(len(worst_rows))]
    is_rated = table["use"][worst_rows] >= 0
    load = np.where(is_rated, table["load"][worst_rows], build_text_values(peak_rows)[highest_load])
    return load, np.where(is_rated, worst_rows, row_of_highest)


def _build_link_columns(network: Network, link_indices: IntArray) -> Iterator[Column]:
    links = [network.links[index] for index in link_indices]
    yield Column("link", "Link", build_text_values(link.name for link in links), m.TEXT, "file")
    yield Column("from", "From", build_text_values(link.start for link in links), m.TEXT, "file")
    yield Column("to", "To", build_text_values(link.end for link in links), m.TEXT, "file")


def _compute_statuses(table: SectionTable, group_index: IntArray) -> dict[str, IntArray]:
    """Return, by check name, the worst status of each pipe section."""
    return {
        name.removeprefix(STATUS_PREFIX): np.nan_to_num(
            values[_find_group_maxima(group_index, values)]
        ).astype(int)
        for name, values in table.items()
        if name.startswith(STATUS_PREFIX)
    }


def _group_sections(case: Case, table: SectionTable) -> IntArray:
    """Return the index of the pipe section of each row of `table`, in the order of the links."""
    link_keys = case.network.compute_link_sort_keys()[table["link"]] if case.network else 0
    section_id = link_keys * (table["offset"].max() + 1) + table["offset"]
    return np.unique(section_id, return_inverse=True)[1]


def _build_columns(case: Case, table: SectionTable, group_index: IntArray) -> Iterator[Column]:
    """Yield columns with one row per pipe section, over all pours that pass through it."""
    worst_rows = _find_group_maxima(group_index, table["use"])
    peak_rows = {
        name: _find_group_maxima(group_index, table[name]) for name in LOAD_ORDER if name in table
    }
    load, governing_rows = _find_governing_loads(table, worst_rows, peak_rows)
    peak = np.array(
        [table[name][row_index] for name, row_index in zip(load, governing_rows, strict=True)]
    )
    worst_values = {name: values[worst_rows] for name, values in table.items()}
    is_rated = worst_values["use"] >= 0
    utilisation = np.where(is_rated, worst_values["use"], np.nan)
    by_check = _compute_statuses(table, group_index)
    status = np.max([np.zeros(len(utilisation), dtype=int), *by_check.values()], axis=0)
    status = np.where(is_rated | (status > Status.PASS), status, Status.NOT_CHECKED.value)
    passes = np.where(status == Status.NOT_CHECKED, np.nan, status < Status.INCOMPLETE)

    yield Column("segment", "Segment", worst_values["segment"], m.TEXT, "key")
    yield Column("pipe", "Pipe", worst_values["pipe"], m.TEXT)
    yield Column("length", "Length", worst_values["length"], m.LENGTH, "detail")
    for name in ("diameter", "wall_thickness", "rating"):
        yield build_pipe_column(name, worst_values[name], "detail")
    for name, row_index in peak_rows.items():
        yield Column(
            f"{name}_pressure", LOADS[name].label, table[name][row_index], m.PRESSURE, "detail"
        )
    yield Column("governing_pressure", "Peak", peak, m.PRESSURE)
    yield Column("utilisation", "Utilisation", utilisation, m.FRACTION)
    yield Column("governing_load", "Load", load, m.TEXT)
    yield Column(
        "governing_destination",
        "Pouring to",
        table["destination"][governing_rows],
        m.TEXT,
    )
    if case.pours:
        yield Column("pour", "Pour", table["pour"][governing_rows], m.TEXT)
    yield Column("passes", "Passes", passes, m.FLAG, "file")
    yield Column("governing_via", "Via", table["via"][governing_rows], m.TEXT, "file")
    for name in ("size", "material", "governs"):
        yield build_pipe_column(name, worst_values[name], "file")
    yield Column("sacrificial", "Sacrificial", worst_values["sacrificial"], m.FLAG, "file")
    yield Column("burst_disc", "Burst disc", worst_values["setting"], m.PRESSURE, "file")
    if case.network:
        yield from _build_link_columns(case.network, worst_values["link"])
        for name, row_index in peak_rows.items():
            destinations = np.where(
                np.isnan(table[name][row_index]), "", table["destination"][row_index]
            )
            yield Column(f"{name}_destination", LOADS[name].label, destinations, m.TEXT, "file")
    min_wall = table["minimum_wall"][_find_group_maxima(group_index, table["minimum_wall"])]
    yield Column("minimum_wall", "Minimum required wall", min_wall, m.BORE.as_bounds()[0], "detail")
    yield Column("status", "Result", build_categorical_values(STATUS_LABELS, status), m.TEXT)
    failed_checks = join_names(
        {name: check_status >= Status.INCOMPLETE for name, check_status in by_check.items()},
        len(utilisation),
    )
    yield Column("failed_checks", "Does not pass", failed_checks, m.TEXT)
    thrust = compute_plug_thrust(
        pressure=np.fmax.reduce([table[name][rows] for name, rows in peak_rows.items()]),
        diameter=worst_values["diameter"],
    )
    yield Column("thrust", "Thrust", thrust, m.FORCE, "detail")


def _get_pipe_columns(schedule: Result) -> list[Column]:
    return [schedule.get_column(stem + measure.suffix) for stem, _, measure in PIPE_FIELDS.values()]


def group_specifications(schedule: Result, *other_fields: Sequence[object]) -> IntArray:
    """Return the index of each row's pipe specification, which includes any `other_fields`."""
    fields = (np.asarray(field.values).tolist() for field in _get_pipe_columns(schedule))
    rows = zip(*fields, *other_fields, strict=True)
    indices: dict[str, int] = {}  # keyed by text, so that NaN equals NaN
    return np.array([indices.setdefault(str(row), len(indices)) for row in rows])


def build_specification_totals(schedule: Result, group_index: IntArray | None = None) -> Result:
    """Return one row per pipe specification, with its total length and maximum utilisation."""
    fields = _get_pipe_columns(schedule)
    if group_index is None:
        group_index = group_specifications(schedule)
    worst_rows = _find_group_maxima(group_index, schedule.get_si_values("utilisation"))
    columns = [
        *(
            field.select_rows(worst_rows)._replace(role="key" if field.stem == "pipe" else "main")
            for field in fields
        ),
        Column(
            "length",
            "Total length",
            np.bincount(group_index, schedule.get_si_values("length_m")),
            m.LENGTH,
        ),
        Column(
            "utilisation",
            "Maximum utilisation",
            schedule.get_si_values("utilisation")[worst_rows],
            m.FRACTION,
            "detail",
        ),
    ]
    return Result(
        "Pipe by specification",
        schedule.case,
        len(worst_rows),
        columns,
        status=schedule.status,
        coverage=schedule.coverage,
        is_listing=True,
    )


def _describe_status(schedule: Result) -> Message:
    """Return the `check` verdict, with the number of pipe sections that do not pass."""
    status = schedule.status
    if status == Status.PASS:
        return create_message("schedule_passes", "PASS: every check in scope passes.")
    outcome = "fail" if status == Status.FAIL else "depend on a missing input"
    if count := np.count_nonzero(schedule["status"] == STATUS_LABELS[status]):
        text = f"{count:,} of {schedule.rows:,} lengths of pipe {outcome}"
    else:
        text = f"checks other than the pipe's ratings {outcome}"
    return create_message(
        "schedule_verdict",
        "{verdict}: {reason}.",
        verdict=status.name,
        reason=text,
        category=MessageCategory.FAILURE,
    )


def _describe_utilisation(schedule: Result) -> Iterator[Message]:
    utilisation = schedule["utilisation"]
    worst_row = np.fmax(utilisation, UNRATED).argmax()
    if np.isfinite(utilisation[worst_row]):
        segment, load = schedule["segment"][worst_row], schedule["governing_load"][worst_row]
        yield create_message(
            "max_utilisation",
            'The maximum utilisation is {utilisation}, in "{segment}" ({load}).',
            utilisation=(utilisation[worst_row], m.FRACTION),
            segment=segment,
            load=load,
        )
    elif np.isnan(utilisation[worst_row]):
        yield create_message("no_rated_pipe", "No pipe has a rating, so no load is checked.")


class BlockLoads(NamedTuple):
    """What the schedule needs from one block of design points."""

    table: SectionTable
    pump_duty: PumpDuty
    verdict: tuple[Status, Coverage] | None  # None if there is nothing to check


def collect_loads(source: Assessment[CaseDesign] | CaseDesign) -> BlockLoads:
    block, design = get_scenario_design(source)
    return BlockLoads(
        tabulate_loads(source, design) | tabulate_devices(design),
        compute_pump_duty(design, block.path_label),
        (source.status, source.coverage) if isinstance(source, Assessment) else None,
    )


def build_schedule(case: Case, blocks: Sequence[BlockLoads]) -> Schedule:
    """Return the schedule of the `blocks` of `case`, without their warnings and notes."""
    table = _concatenate_tables([block.table for block in blocks])
    group_index = _group_sections(case, table)
    worst_rows = _find_group_maxima(group_index, table["use"])
    columns = _build_columns(case, table, group_index)
    result = Schedule(
        "Pipe schedule", case.name, len(worst_rows), columns, methods=[THRUST], is_listing=True
    )
    result.source_case, result.pump_duty = (
        case,
        find_governing_duty([block.pump_duty for block in blocks]),
    )
    result.products = table["product"][worst_rows].tolist()
    result.masses_per_metre = table["mass_per_metre"][worst_rows]
    result.maxima = {
        name: values[_find_group_maxima(group_index, values)]
        for name, values in table.items()
        if name == "setting" or name.startswith(COUNT_PREFIX)
    }
    if verdicts := [block.verdict for block in blocks if block.verdict]:
        statuses, coverages = zip(*verdicts, strict=True)
        result.status, result.coverage = max(statuses), merge_coverages(coverages)
        result.verdicts = append_coverage([_describe_status(result)], result.coverage)
    result.verdicts += _describe_utilisation(result)
    result.build_details = lambda: [build_specification_totals(result)]
    return result


def _assess_block(block: Case) -> tuple[BlockLoads, BlockMessages]:
    design = build_design(block)
    source = assess(design) if list_checks_in_scope(design) else design
    return collect_loads(source), collect_messages(block, source)


def run_study(case: Case) -> Schedule:
    collector, blocks = MessageCollector(), []
    for loads, messages in map_blocks(_assess_block, case, split_for_assessment):
        blocks.append(loads)
        collector.add_block(messages)
    result = build_schedule(case, blocks)
    collector.add_to_result(result)
    return result


STUDY = Study((*PRESSURE_REQUIREMENTS, *CHECK_REQUIREMENTS), run_study, yield_unsplit)
