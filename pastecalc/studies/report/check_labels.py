"""The plain name of the value that each check compares, and of its limit."""

from typing import NamedTuple


class CheckLabel(NamedTuple):
    value: str
    limit: str


_ALLOWABLE = "allowable pressure"
CHECK_LABELS = {
    "max_pressure": CheckLabel("peak running pressure", "maximum pressure"),
    "max_pump_pressure": CheckLabel("running inlet pressure", "available pressure"),
    "max_restart_pressure": CheckLabel("restart inlet pressure", "available pressure"),
    "max_flush_pressure": CheckLabel("flush inlet pressure", "available pressure"),
    "min_velocity": CheckLabel("lowest velocity", "minimum velocity"),
    "max_velocity": CheckLabel("highest velocity", "maximum velocity"),
    "max_slack_length": CheckLabel("slack flow length", "maximum length"),
    "max_transit_time": CheckLabel("transit time", "maximum time"),
    "min_safe_stop_time": CheckLabel("maximum shutdown time", "required time"),
    "laminar": CheckLabel("ratio of velocity to critical velocity", "laminar limit"),
    "gravity_flow": CheckLabel("excess of friction over gravity", "self-flow limit"),
    "pump_pressure": CheckLabel("running inlet pressure", "pump rating"),
    "pump_restart": CheckLabel("restart inlet pressure", "pump rating"),
    "pump_flow": CheckLabel("pump flow", "rated flow"),
    "restart": CheckLabel("restart inlet pressure", "available pressure"),
    "flush_supply": CheckLabel("required flush pressure", "available pressure"),
    "flush_restart": CheckLabel("restart inlet pressure", "flush supply pressure"),
    "strength": CheckLabel("predicted UCS", "required UCS"),
    "settling": CheckLabel("velocity", "settling limit"),
    "rating_running": CheckLabel("running pressure", _ALLOWABLE),
    "rating_blocked": CheckLabel("blocked pressure", _ALLOWABLE),
    "rating_restart": CheckLabel("restart pressure", _ALLOWABLE),
    "rating_surge": CheckLabel("surge pressure", _ALLOWABLE),
    "rating_flush": CheckLabel("flush pressure", _ALLOWABLE),
    "burst_disc": CheckLabel("pressure at the burst disc", "disc's operating limit"),
}
