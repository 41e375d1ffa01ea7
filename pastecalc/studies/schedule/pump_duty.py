"""The pump's governing duty: the worst over paths, pours, design points and scenarios."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.plant_loads import compute_shaft_power
from pastecalc.model.design import Design
from pastecalc.model.devices.pump import Pump
from pastecalc.model.inputs import get_or
from pastecalc.results.result import Column
from pastecalc.units import measures as m


class PumpDuty(NamedTuple):
    """The pump as specified, and the most that is required of it. SI; NaN means unknown."""

    max_pressure: float
    max_flow: float
    pressure: float
    flow: float
    shaft_power: float
    governed_by: str  # the load and the pour that give `pressure`
    is_required: bool  # whether a pump is specified, or the line does not run without one

    def build_columns(self) -> list[Column]:
        return [
            Column("max_pressure", "Rated pressure", self.max_pressure, m.PRESSURE),
            Column("max_flow", "Rated flow", self.max_flow, m.FLOW),
            Column("pump_pressure", "Duty pressure", self.pressure, m.PRESSURE),
            Column("pump_flow", "Duty flow", self.flow, m.FLOW),
            Column("shaft_power", "Shaft power", self.shaft_power, m.POWER),
            Column("pump_governed_by", "Pressure set by", self.governed_by, m.TEXT),
        ]


def compute_pump_duty(design: Design, path_label: str) -> PumpDuty:
    """Return the duty of one path, over the rows of `design`. A restart draws no steady power."""
    pump = design.plant.pump or Pump()
    running_pressure = design.steady_state.pressure.get_inlet_pressure().value
    operating_points = {"running": (running_pressure, design.duty.flow)}
    if design.flush and design.limits.max_flush_pressure is None and pump.max_pressure is not None:
        flush_pressure = design.flush_load.get_inlet_pressure().value
        operating_points["flush"] = flush_pressure, design.flush_solution.flow
    pressures = {load: np.max(pressure) for load, (pressure, _) in operating_points.items()}
    pressures["restart"] = np.max(design.restart_load.get_inlet_pressure().value)
    load = max(pressures, key=pressures.__getitem__)
    efficiency = get_or(pump.efficiency, np.nan)
    powers = [
        np.max(compute_shaft_power(pressure=pressure, flow=flow, efficiency=efficiency))
        for pressure, flow in operating_points.values()
    ]
    return PumpDuty(
        float(np.max(get_or(pump.max_pressure, np.nan))),
        float(np.max(get_or(pump.max_flow, np.nan))),
        max(float(pressures[load]), 0.0),
        max(float(np.max(flow)) for _, flow in operating_points.values()),
        float(np.max([*powers, 0.0])),
        ", ".join(filter(None, (load, path_label))),
        is_required=bool(design.plant.pump or design.has_pump_supply or np.any(design.needs_pump)),
    )


def find_governing_duty(duties: Sequence[PumpDuty]) -> PumpDuty | None:
    """Return the highest of each value over the paths that use the pump; None if none does."""
    if not (required := [duty for duty in duties if duty.is_required]):
        return None
    return max(required, key=lambda duty: duty.pressure)._replace(
        max_pressure=float(np.fmax.reduce([duty.max_pressure for duty in required])),
        max_flow=float(np.fmax.reduce([duty.max_flow for duty in required])),
        flow=max(duty.flow for duty in required),
        shaft_power=float(np.max([duty.shaft_power for duty in required])),
    )
