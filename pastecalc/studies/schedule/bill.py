"""The bill of materials: a row for each pipe, fitting and device to buy, and for the pump."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.core.numerics import AnyArray
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.studies.blocks import yield_unsplit
from pastecalc.studies.common.cost_totals import compute_total
from pastecalc.studies.common.costs import PriceList
from pastecalc.studies.common.hardware import FITTING_NAMES
from pastecalc.studies.common.pipe_identity import Product
from pastecalc.studies.schedule import (
    STUDY,
    Schedule,
    build_specification_totals,
    group_specifications,
    run_study,
)
from pastecalc.studies.schedule.pump_duty import PumpDuty
from pastecalc.studies.schedule.sections import COUNT_PREFIX
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

_TITLE = "Bill of materials"
_PUMP_STEMS = ("max_pressure", "max_flow", "pump_pressure", "pump_flow", "shaft_power")
# The stems of the columns of each table for display, by its title.
_STEMS_BY_TITLE = {
    "Pipe": (
        *("pipe", "size", "material", "diameter", "wall_thickness", "flange_class", "rating"),
        *("length", "utilisation", "mass", "cost"),
    ),
    "Fittings and devices": ("item", "pipe", "size", "burst_disc", "quantity", "cost"),
    "Pump": (*_PUMP_STEMS, "pump_governed_by", "cost"),
}


class _Device(NamedTuple):
    """A kind of fitting or device, in one kind of pipe."""

    item: str
    product: Product
    setting: float = 0.0  # Pa, of a burst disc


def _build_item_columns(
    items: AnyArray | str, quantities: AnyArray, unit: str, prices: AnyArray, measure: m.Measure
) -> list[Column]:
    return [
        Column("item", "Item", items, m.TEXT),
        Column("quantity", "Quantity", quantities),
        Column("unit", "Unit", unit, m.TEXT),
        Column("price", "Price", prices, measure),
        Column("cost", "Cost", prices * quantities, measure),
    ]


def _build_flange_column(products: list[Product]) -> Column:
    classes = np.array([product.identity.flange_class or math.nan for product in products])
    return Column("flange_class", "Flange class", classes, m.COUNT)


def _build_pipe_rows(schedule: Schedule, prices: PriceList) -> Result:
    """Return the released totals, divided further where joints, linings or prices differ."""
    products = schedule.products
    group_index = group_specifications(schedule, [product.identity for product in products])
    rows = build_specification_totals(schedule, group_index)
    _, first_rows = np.unique(group_index, return_index=True)
    row_products = [products[row] for row in first_rows]
    lengths = rows.get_si_values("length_m")
    unit_prices = np.array([prices.find_pipe_price(product) for product in row_products])
    masses = schedule.masses_per_metre[first_rows] * lengths
    linings = np.array([product.identity.lining or math.nan for product in row_products])
    couplings = np.array([product.identity.coupling_rating or math.nan for product in row_products])
    rows.columns += [
        *_build_item_columns("pipe", lengths, "m", unit_prices, prices.measure),
        Column("mass", "Mass", masses, m.MASS),
        _build_flange_column(row_products),
        Column("lining", "Lining", linings, m.BORE),
        Column("coupling_rating", "Couplings", couplings, m.PRESSURE),
    ]
    return rows


def _count_devices(schedule: Schedule) -> Counter[_Device]:
    counts = Counter[_Device]()
    for item in (*FITTING_NAMES, "burst_disc", "hedds"):
        by_section = schedule.maxima.get(COUNT_PREFIX + item, np.zeros(0))
        for row in np.flatnonzero(by_section > 0):
            setting = float(schedule.maxima["setting"][row]) if item == "burst_disc" else 0.0
            name = "hedd" if item == "hedds" else item
            counts[_Device(name, schedule.products[row], setting)] += by_section[row]
    return counts


def _build_device_rows(schedule: Schedule, prices: PriceList) -> Result:
    counts = _count_devices(schedule)
    price_by_item = {"burst_disc": prices.disc_price, "hedd": prices.hedd_price}
    products = [device.product for device in counts]
    settings = np.array([device.setting or math.nan for device in counts])
    columns = [
        Column("pipe", "Pipe", np.array([p.name for p in products], object), m.TEXT, "key"),
        Column("size", "Size", np.array([p.size for p in products], object), m.TEXT),
        *_build_item_columns(
            np.array([device.item for device in counts], object),
            np.array(list(counts.values()), float).round(6),
            "each",
            np.array([price_by_item.get(device.item, math.nan) for device in counts]),
            prices.measure,
        ),
        _build_flange_column(products),
        Column("burst_disc", "Setting", settings, m.PRESSURE),
    ]
    return Result(_TITLE, "", len(counts), columns)


def _build_pump_rows(duty: PumpDuty | None, prices: PriceList) -> Result:
    """Return a row for the pump, or the same columns with no row."""
    row_count, duty = (1, duty) if duty else (0, PumpDuty(0, 0, 0, 0, 0, "", is_required=False))
    price = prices.find_pump_price(duty.max_pressure, duty.max_flow)
    columns = [
        *_build_item_columns("pump", np.ones(()), "each", np.array(price), prices.measure),
        *duty.build_columns(),
    ]
    return Result(_TITLE, "", row_count, columns)


def _iter_display_tables(bill: Result) -> Iterator[Result]:
    """Yield the rows of `bill` as a table of pipe, one of devices and one of the pump."""
    items = bill["item"]
    masks = items == "pipe", (items != "pipe") & (items != "pump"), items == "pump"
    for (title, stems), mask in zip(_STEMS_BY_TITLE.items(), masks, strict=True):
        if not mask.any():
            continue
        rows = bill.select_rows(np.flatnonzero(mask))
        detail_stems = {"utilisation", "size"} if rows["pipe"].all() else {"utilisation"}
        if rows["size"].all():
            detail_stems = {"utilisation", "diameter", "wall_thickness"}
        by_stem = {column.stem: column for column in rows.columns}
        columns = [
            by_stem[stem]._replace(role="detail" if stem in detail_stems else "beside")
            for stem in stems
        ]
        if title != "Pump":
            columns[0] = columns[0]._replace(role="key")
        yield Result(title, "", rows.rows, columns, is_listing=title != "Pump")


def _label_items(bill: Result) -> list[str]:
    """Return each row's name for a message: its item, with the name or size of a pipe."""
    return [
        f"pipe {name or size}".strip() if item == "pipe" else item
        for item, name, size in zip(bill["item"], bill["pipe"], bill["size"], strict=True)
    ]


def _report_missing_efficiency(duty: PumpDuty | None) -> list[Message]:
    return create_messages(
        "no_pump_efficiency",
        "For the pump's shaft power, specify plant.pump.efficiency.",
        where=duty is not None and math.isnan(duty.shaft_power),
        category=MessageCategory.RESULT,
    )


def build_bill(schedule: Schedule) -> Result:
    """Return the bill of `schedule`, with its totals as notes.

    Every column is for files. `build_details` gives the same rows as tables for display.
    """
    prices = PriceList(schedule.source_case)
    bill = concatenate_results(
        [
            _build_pipe_rows(schedule, prices),
            _build_device_rows(schedule, prices),
            _build_pump_rows(schedule.pump_duty, prices),
        ]
    )
    labels, is_pipe = _label_items(bill), bill["item"] == "pipe"
    cost = compute_total(labels, bill["cost"].tolist())
    mass = compute_total(np.array(labels)[is_pipe].tolist(), bill["mass_kg"][is_pipe].tolist())
    columns = [
        *bill.columns,
        *cost.build_columns("cost", prices.measure),
        *mass.build_columns("mass", m.MASS),
    ]
    return Result(
        _TITLE,
        schedule.case,
        bill.rows,
        (column._replace(role="file") for column in columns),
        notes=[
            cost.describe("cost", prices.measure),
            mass.describe("mass", m.MASS),
            *_report_missing_efficiency(schedule.pump_duty),
        ],
        build_details=lambda: list(_iter_display_tables(bill)),
        status=schedule.status,
        coverage=schedule.coverage,
        is_listing=True,
    )


def _run_bill_study(case: Case) -> Result:
    schedule = run_study(case)
    bill = build_bill(schedule)
    bill.warning_messages, bill.verdicts = schedule.warning_messages, schedule.verdicts
    bill.notes += schedule.notes
    return bill


BILL_STUDY = Study(STUDY.required_inputs, _run_bill_study, yield_unsplit)
