"""Paste under a triangular ramp of shear rate: the thixotropic loop test.

`time` and `rise_time` are in s, and the `peak` shear rate is in 1/s.
"""

import numpy as np

from pastecalc.core.numerics import Numeric, divide
from pastecalc.core.rheology import Paste, Structural


def compute_ramp_shear_rate(time: Numeric, *, peak: Numeric, rise_time: Numeric) -> Numeric:
    """Return the shear rate in 1/s at `time`: 0 to `peak` over `rise_time`, then back to 0.

    Fu et al. (2021), Eq. 10.
    """
    from_peak: Numeric = np.abs(time / rise_time - 1)
    return peak * (1 - from_peak)


def compute_printed_ramp_state(
    paste: Paste, time: Numeric, *, peak: Numeric, rise_time: Numeric
) -> Numeric:
    """Return the state at `time` by Fu's Eq. 11, as if the current shear rate had been constant."""
    return paste.advance_state(
        paste.initial_state, compute_ramp_shear_rate(time, peak=peak, rise_time=rise_time), time
    )


def compute_ramp_state(
    paste: Paste, time: Numeric, *, peak: Numeric, rise_time: Numeric
) -> Numeric:
    """Return the state at `time`; for the structural model, the exact integral of Fu's Eq. 1."""
    if not isinstance(paste, Structural):
        return paste.advance_state(paste.initial_state, peak, time)
    from scipy.special import dawsn, erfcx

    slope = paste.breakdown_coefficient * peak / rise_time
    root = np.sqrt(slope / 2)

    def integrate_branch(start: Numeric, rate: Numeric, duration: Numeric, sign: int) -> Numeric:
        # dλ/dt = a − k(t) λ, with k linear in time; the rebuilt part is a Gaussian integral.
        end_rate = rate + sign * slope * duration
        decay = np.exp(-(rate + end_rate) / 2 * duration)
        special_function = dawsn if sign > 0 else lambda z: np.sqrt(np.pi) / 2 * erfcx(z)
        end_values = [special_function(divide(k, 2 * root, 0.0)) for k in (end_rate, rate)]
        rebuilt = paste.build_rate * divide(end_values[0] - decay * end_values[1], root, 0.0)
        return start * decay + np.where(root > 0, rebuilt, 1 - decay)

    state_after_rise = integrate_branch(
        paste.initial_state, paste.build_rate, np.minimum(time, rise_time), +1
    )
    return integrate_branch(
        state_after_rise, paste.build_rate + slope * rise_time, np.maximum(time - rise_time, 0), -1
    )
