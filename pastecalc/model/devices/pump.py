"""The pump at the inlet."""

from dataclasses import dataclass

from pastecalc.core.numerics import Numeric
from pastecalc.model.inputs import Inputs
from pastecalc.results.diagnostics import Diagnostics, report_warning

PUMP_PRESSURE_KEY = "plant.pump.max_pressure"
MAX_CREDIBLE_PRESSURE = 1e9  # Pa: stands in for the pressure of a pump that has no specified one


@dataclass(frozen=True, eq=False, kw_only=True)
class Pump(Inputs):
    """A positive displacement pump, which holds its flow up to `max_pressure`."""

    max_pressure: Numeric | None = None
    max_flow: Numeric | None = None
    efficiency: Numeric | None = None


def report_unknown_pump_pressure(pump: Pump | None) -> Diagnostics:
    """Warn that the surge load leaves out a `pump` with no `max_pressure`."""
    return report_warning(
        "pump_without_max_pressure",
        "plant.pump has no max_pressure, so in a surge the inlet stays at its running pressure.",
        where=pump is not None and pump.max_pressure is None,
    )
