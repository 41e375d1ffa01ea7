"""The plant that feeds the pipeline, and the operating conditions that it is designed for."""

from dataclasses import dataclass

from pastecalc.core.numerics import Numeric
from pastecalc.model.devices.pump import Pump
from pastecalc.model.inputs import Inputs

WATER_VISCOSITY = 1e-3  # Pa·s


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant(Inputs):
    hopper_head: Numeric | None = None  # m of paste
    pump: Pump | None = None
    solids_tolerance: Numeric | None = None  # each way, as a mass fraction

    @property
    def static_head(self) -> Numeric:
        """Return the head in m of paste over the inlet; 0 with no hopper."""
        return 0.0 if self.hopper_head is None else self.hopper_head

    @property
    def max_pump_pressure(self) -> Numeric | None:
        return self.pump.max_pressure if self.pump else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation(Inputs):
    """The design flow, as one of `velocity`, `flow_rate` and `dry_solids`, and its margins."""

    flow_rate: Numeric | None = None
    velocity: Numeric | None = None  # in the reference pipe
    dry_solids: Numeric | None = None  # kg/s
    outlet_pressure: Numeric = 0.0  # gauge
    loss_factor: Numeric | None = None  # multiplier on friction


@dataclass(frozen=True, eq=False, kw_only=True)
class Flush(Inputs):
    """The water that displaces the paste. The defaults are the design flow and the mix water."""

    flow_rate: Numeric | None = None
    density: Numeric | None = None
    viscosity: Numeric = WATER_VISCOSITY


@dataclass(frozen=True, eq=False, kw_only=True)
class SurgeEvent(Inputs):
    """The event that stops the flow, and the settings of its simulation."""

    is_pump_stop: bool = False  # otherwise it is a blockage
    blockage_chainage: Numeric | None = None
    history_chainage: Numeric | None = None
    closing_time: Numeric = 0.0
    duration: Numeric | None = None
    time_step: Numeric | None = None
