"""Wall slip: which calculations include it."""

from pastecalc.core.numerics import Mask
from pastecalc.core.pipeline_friction import MethodOptions
from pastecalc.methods.flow import WALL_SLIP
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_methods, report_note

MIN_CONCRETE_DENSITY = 2200.0  # kg/m³


def report_slip_usage(method_options: MethodOptions, is_turbulent: Mask) -> Diagnostics:
    """Return notes on which calculations include wall slip."""
    if method_options.slip is None:
        return NO_DIAGNOSTICS
    diagnostics = report_methods(WALL_SLIP) + report_note(
        "slip_scope",
        "The paste slides at the wall, in fittings and coils too. Reducers, restart, the critical "
        "velocity and Reynolds numbers are calculated with no slip.",
    )
    return diagnostics + report_note(
        "slip_unused_in_turbulence",
        "Above the critical velocity slurry.slip is not used, so the friction jumps there. If the "
        "layer persists, the friction is lower than this.",
        where=is_turbulent,
    )
