"""The keys under `limits` and `waivers`. The checks that read them are in `model.checks`."""

from pastecalc.model.checks.registry import CHECKS
from pastecalc.model.devices.burst_disc import DEFAULT_MARGIN, DEFAULT_TOLERANCE
from pastecalc.model.limits import DEFAULT_OCCASIONAL_FACTOR
from pastecalc.readers.keys import (
    PRESSURE_OR_ZERO,
    TIME,
    VELOCITY,
    Key,
    define_key,
    define_quantity,
)
from pastecalc.units import measures as m

WAIVERS_PREFIX = "waivers."
_DURATION = TIME._replace(measure=m.DURATION)
_THRESHOLDS = {
    "max_pressure": define_key(
        PRESSURE_OR_ZERO, "8 MPa", "Maximum running pressure anywhere on the route"
    ),
    "max_pump_pressure": define_key(
        PRESSURE_OR_ZERO, "4 MPa", "Maximum running pressure at the inlet"
    ),
    "max_restart_pressure": define_key(
        PRESSURE_OR_ZERO, "4 MPa", "Maximum inlet pressure to restart"
    ),
    "max_flush_pressure": define_key(PRESSURE_OR_ZERO, "2 MPa", "Maximum inlet pressure to flush"),
    "min_velocity": define_key(VELOCITY, "0.7 m/s", "Minimum velocity, in the largest bore"),
    "max_velocity": define_key(
        VELOCITY, "2 m/s", "Maximum velocity, in the smallest bore and in free fall"
    ),
    "max_slack_length": define_key(
        define_quantity(m.LENGTH, 0, 1e6, "a length", "m", "ft"),
        "0 m",
        "Maximum total length of slack flow",
    ),
    "max_transit_time": define_key(
        _DURATION, "45 min", "Maximum transit time from inlet to outlet"
    ),
    "min_safe_stop_time": define_key(
        _DURATION, "20 min", "Shutdown time after which the line must restart"
    ),
    "laminar": Key("Flow must be laminar everywhere", "flag", m.FLAG, example="true"),
    "gravity_flow": Key("Gravity alone must carry the flow", "flag", m.FLAG, example="true"),
}
_ALLOWANCES = {
    "occasional_factor": define_key(
        define_quantity(
            m.FRACTION._replace(metric_unit="", us_unit=""), 1, 2.5, "a factor on the rating"
        ),
        "1.1",
        "Multiplies the rating for blocked and surge loads, up to steel's yield",
        DEFAULT_OCCASIONAL_FACTOR,
        "occasional_factor",
    ),
    "burst_disc_margin": define_key(
        define_quantity(m.FRACTION, 0, 0.9, "a margin"),
        "20 %",
        "Margin of running, restart and flush pressures below a disc's setting",
        DEFAULT_MARGIN,
        "burst_disc_margin",
    ),
    "burst_disc_tolerance": define_key(
        define_quantity(m.FRACTION, 0, 0.5, "a tolerance"),
        "5 %",
        "Tolerance above a disc's setting, for the blocked load",
        DEFAULT_TOLERANCE,
        "burst_disc_tolerance",
    ),
}
LIMIT_KEYS = {f"limits.{name}": key for name, key in (_THRESHOLDS | _ALLOWANCES).items()}

WAIVER_KEYS = {
    WAIVERS_PREFIX + name: Key(
        f"Why an INCOMPLETE {name} is accepted", "text", example="See study S-12"
    )
    for name in (check.name for check in CHECKS)
}
