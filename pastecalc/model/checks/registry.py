"""Declarations of all checks: the scope, inputs and comparison function of each."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from pastecalc.core.numerics import Numeric
from pastecalc.model.axes import LocatedValue
from pastecalc.model.checks import hydraulics, ratings
from pastecalc.model.checks.comparison import (
    PRESSURE_SCALE,
    Comparison,
    MissingInputs,
    compare_to_maximum,
    compare_to_minimum,
)
from pastecalc.model.checks.extrapolation import (
    find_rheology_gaps,
    find_static_yield_gaps,
    find_strength_gaps,
    find_vane_test_gaps,
)
from pastecalc.model.checks.settling import can_settle, compare_settling
from pastecalc.model.design import Design
from pastecalc.model.devices.pump import PUMP_PRESSURE_KEY, Pump
from pastecalc.model.inputs import require
from pastecalc.model.required_inputs import (
    BORE_REQUIREMENTS,
    FRICTION_REQUIREMENTS,
    PRESSURE_REQUIREMENTS,
    ROUTE_REQUIREMENTS,
)
from pastecalc.model.strength import compute_required_strength, predict_strength
from pastecalc.units import measures as m

RATINGS, FLUSH, STRENGTH, SETTING, SETTLING = GROUPS = (
    "pipe ratings",
    "flush",
    "strength",
    "setting",
    "settling",
)
SURGE_CHECK, SHUTDOWN_CHECK = "rating_surge", "min_safe_stop_time"
_RUNNING_GAP_FINDERS = (find_rheology_gaps,)
_RESTART_GAP_FINDERS = (find_rheology_gaps, find_static_yield_gaps, find_vane_test_gaps)
Predicate = Callable[[Design], bool]


def _return_false(design: Design) -> bool:
    return False


class Check(NamedTuple):
    """A check is in scope if the design requests it or implies it.

    A requested check that lacks one of its `inputs` is an input error, and an implied one is
    INCOMPLETE.
    """

    name: str
    measure: m.Measure
    compare: Callable[[Design], Comparison | Iterator[Comparison]]
    inputs: tuple[str, ...] = PRESSURE_REQUIREMENTS  # names of `INPUT_GROUPS`
    is_requested: Predicate = _return_false
    is_implied: Predicate = _return_false
    limit_key: str = ""  # empty if the limit is calculated
    gap_finders: tuple[Callable[[Design], MissingInputs], ...] = _RUNNING_GAP_FINDERS
    group: str = ""  # one of `GROUPS`, or empty for an ungrouped limit
    load: str = ""  # for a rating, one of LOADS


def _declare_limit(
    name: str, measure: m.Measure, compare: Callable[[Design], Comparison | Iterator[Comparison]]
) -> Check:
    """Declare the check that the field `name` of `Limits` requests."""

    def is_requested(design: Design) -> bool:
        limit = getattr(design.limits, name)
        return limit is not None and limit is not False

    return Check(name, measure, compare, is_requested=is_requested, limit_key=f"limits.{name}")


def _declare_maximum(
    name: str,
    get_value: Callable[[Design], LocatedValue],
    measure: m.Measure = m.PRESSURE,
    get_zero_scale: Callable[[Design], Numeric] = lambda design: PRESSURE_SCALE,
) -> Check:
    """Declare a check of `get_value(design)` against the upper limit `name` of `Limits`."""

    def compare(design: Design) -> Comparison:
        limit = getattr(design.limits, name)
        return compare_to_maximum(get_value(design), limit, get_zero_scale(design))

    return _declare_limit(name, measure, compare)


def _declare_pump_pressure(name: str, get_value: Callable[[Design], LocatedValue]) -> Check:
    """Declare a check of `get_value(design)` against the pump's maximum pressure."""
    return Check(
        name,
        m.PRESSURE,
        lambda design: compare_to_maximum(
            get_value(design), require(design.plant.max_pump_pressure), PRESSURE_SCALE
        ),
        is_requested=lambda design: design.plant.max_pump_pressure is not None,
        limit_key=PUMP_PRESSURE_KEY,
    )


def _declare_rating(
    load: str, compare: Callable[[Design], Iterator[Comparison]] | None = None
) -> Check:
    return Check(
        f"rating_{load}",
        m.PRESSURE,
        compare or partial(ratings.compare_rating, name=load),
        is_requested=lambda design: design.pipework.has_ratings,
        is_implied=lambda design: design.pipework.has_rating_inputs,
        group=RATINGS,
        load=load,
    )


def _get_inlet_pressure(design: Design) -> LocatedValue:
    return design.steady_state.pressure.get_inlet_pressure()


def _get_restart_pressure(design: Design) -> LocatedValue:
    return design.restart_load.get_inlet_pressure()


def _compare_min_velocity(design: Design) -> Comparison:
    located_value = design.layout.locate_min(design.velocity)
    return compare_to_minimum(located_value, require(design.limits.min_velocity))


def _compare_laminar(design: Design) -> Comparison:
    return compare_to_maximum(design.flow_state.find_max_critical_ratio(), 1.0)


def _compare_strength(design: Design) -> Comparison:
    predicted = predict_strength(design.slurry, design.fill)
    required = compute_required_strength(design.slurry, design.fill, design.site)
    located_value = predicted._replace(diagnostics=predicted.diagnostics + required.diagnostics)
    return compare_to_minimum(located_value, required.value)


def _is_fed_by_hopper(design: Design) -> bool:
    """Return whether a hopper is the only feed that is specified."""
    has_hopper = design.plant.hopper_head is not None and design.limits.gravity_flow is None
    return has_hopper and design.pipework.route.is_complete and not design.has_pump_supply


def _needs_default_restart(design: Design) -> bool:
    """Return whether restart is in scope, and no other check covers it."""
    limits = design.limits
    others = design.plant.max_pump_pressure, limits.max_restart_pressure, limits.min_safe_stop_time
    if any(limit is not None for limit in others):
        return False
    has_supply = limits.max_pump_pressure is not None or bool(limits.gravity_flow)
    return has_supply or design.slurry.has_setting


def _has_strength_inputs(design: Design) -> bool:
    has_law = design.slurry.strength is not None and design.slurry.strength.law is not None
    return has_law or design.fill.age is not None or design.fill.safety_factor is not None


CHECKS = (
    _declare_maximum(
        "max_pressure", lambda design: design.steady_state.pressure.find_max_pressure()
    ),
    _declare_maximum("max_pump_pressure", _get_inlet_pressure),
    _declare_maximum("max_restart_pressure", _get_restart_pressure)._replace(
        gap_finders=_RESTART_GAP_FINDERS
    ),
    _declare_maximum(
        "max_flush_pressure", lambda design: design.flush_load.get_inlet_pressure()
    )._replace(group=FLUSH),
    _declare_limit("min_velocity", m.VELOCITY, _compare_min_velocity)._replace(
        inputs=BORE_REQUIREMENTS, gap_finders=()
    ),
    _declare_limit("max_velocity", m.VELOCITY, hydraulics.compare_max_velocity)._replace(
        inputs=BORE_REQUIREMENTS, gap_finders=()
    ),
    _declare_maximum(
        "max_slack_length",
        lambda design: design.min_friction_state.slack_length,
        m.LENGTH,
        get_zero_scale=lambda design: design.layout.length,
    ),
    _declare_maximum("max_transit_time", lambda design: design.transit_time, m.DURATION)._replace(
        inputs=ROUTE_REQUIREMENTS, gap_finders=()
    ),
    _declare_limit(SHUTDOWN_CHECK, m.DURATION, hydraulics.compare_shutdown_time)._replace(
        inputs=(*PRESSURE_REQUIREMENTS, "shutdown"),
        is_implied=lambda design: design.slurry.has_setting,
        gap_finders=(find_rheology_gaps, find_static_yield_gaps),
        group=SETTING,
    ),
    _declare_limit("laminar", m.NUMBER, _compare_laminar)._replace(inputs=FRICTION_REQUIREMENTS),
    _declare_limit("gravity_flow", m.GRADIENT, hydraulics.compare_gravity_flow)._replace(
        is_implied=_is_fed_by_hopper
    ),
    _declare_pump_pressure("pump_pressure", _get_inlet_pressure),
    _declare_pump_pressure("pump_restart", _get_restart_pressure)._replace(
        gap_finders=_RESTART_GAP_FINDERS
    ),
    Check(
        "pump_flow",
        m.FLOW,
        hydraulics.compare_pump_flow,
        BORE_REQUIREMENTS,
        is_requested=lambda design: (design.plant.pump or Pump()).max_flow is not None,
        limit_key="plant.pump.max_flow",
        gap_finders=(),
    ),
    Check(
        "restart",
        m.PRESSURE,
        hydraulics.compare_restart,
        is_implied=_needs_default_restart,
        gap_finders=_RESTART_GAP_FINDERS,
    ),
    Check(
        "flush_supply",
        m.PRESSURE,
        hydraulics.compare_flush_supply,
        is_implied=lambda design: design.flush is not None,
        group=FLUSH,
    ),
    Check(
        "flush_restart",
        m.PRESSURE,
        hydraulics.compare_flush_restart,
        is_implied=lambda design: design.limits.min_safe_stop_time is not None and design.has_flush,
        gap_finders=_RESTART_GAP_FINDERS,
        group=FLUSH,
    ),
    Check(
        "strength",
        m.STRENGTH,
        _compare_strength,
        inputs=("strength",),
        is_requested=lambda design: design.fill.has_requirement,
        is_implied=_has_strength_inputs,
        gap_finders=(find_strength_gaps,),
        group=STRENGTH,
    ),
    Check(
        "settling",
        m.VELOCITY,
        compare_settling,
        FRICTION_REQUIREMENTS,
        is_implied=can_settle,
        group=SETTLING,
    ),
    _declare_rating("running"),
    _declare_rating("blocked", ratings.compare_blocked),
    _declare_rating("restart")._replace(gap_finders=_RESTART_GAP_FINDERS),
    _declare_rating("surge", ratings.compare_surge),
    _declare_rating("flush")._replace(
        is_requested=_return_false,
        is_implied=lambda design: design.pipework.has_rating_inputs and design.has_flush,
    ),
    Check(
        "burst_disc",
        m.PRESSURE,
        ratings.compare_burst_discs,
        is_requested=lambda design: design.pipework.has_burst_discs,
        gap_finders=_RESTART_GAP_FINDERS,
    ),
)


def list_checks_in_scope(design: Design) -> list[Check]:
    return [check for check in CHECKS if check.is_requested(design) or check.is_implied(design)]


def list_check_requirements(design: Design) -> Iterable[str]:
    """Return the inputs of the checks that `design` requests."""
    requested = (check for check in CHECKS if check.is_requested(design))
    return dict.fromkeys(requirement for check in requested for requirement in check.inputs)
