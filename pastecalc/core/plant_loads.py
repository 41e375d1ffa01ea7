"""The loads that a line pressure puts on a plug's anchor and on the pump's drive."""

from pastecalc.core.numerics import Numeric
from pastecalc.core.pipe import compute_bore_area


def compute_plug_thrust(*, pressure: Numeric, diameter: Numeric) -> Numeric:
    """Return the thrust P A in N on a plug, for gauge `pressure` in Pa and a bore `diameter` in m.

    >>> round(compute_plug_thrust(pressure=10e6, diameter=0.14636) / 1e3)  # NPS 6 sch 80
    168
    """
    return pressure * compute_bore_area(diameter)


def compute_shaft_power(*, pressure: Numeric, flow: Numeric, efficiency: Numeric) -> Numeric:
    """Return a pump's shaft power P Q/η in W, for gauge `pressure` in Pa and `flow` in m³/s.

    >>> round(compute_shaft_power(pressure=6e6, flow=90 / 3600, efficiency=0.75))
    200000
    """
    return pressure * flow / efficiency
