"""Schema of the wall slip keys."""

from pastecalc.readers.keys import VISCOSITY, YIELD_STRESS, define_key, define_quantity
from pastecalc.units import measures as m

SLIP_PREFIX = "slurry.slip."
SLIP_KEYS = {
    SLIP_PREFIX + "stress": define_key(
        YIELD_STRESS,
        "50 Pa",
        "Wall stress at which slip starts; if unspecified, 0",
        column="slip_stress",
    ),
    SLIP_PREFIX + "resistance": define_key(
        define_quantity(m.SLIP_RESISTANCE, 0.1, 1e12, "a resistance to slip"),
        "1000 Pa.s/m",
        "Additional wall stress for each m/s of slip velocity; or specify thickness and viscosity",
        column="slip_resistance",
    ),
    SLIP_PREFIX + "thickness": define_key(
        define_quantity(m.BORE, 1e-7, 0.02, "a layer at the wall", "mm", "um"),
        "2 mm",
        "Thickness of the wall layer",
        column="slip_thickness",
    ),
    SLIP_PREFIX + "viscosity": define_key(
        VISCOSITY, "2 Pa.s", "Viscosity of the wall layer", column="slip_viscosity"
    ),
}
SLIP_EXCLUSIVE_KEYS = (
    (SLIP_PREFIX + "resistance", SLIP_PREFIX + "thickness"),
    (SLIP_PREFIX + "resistance", SLIP_PREFIX + "viscosity"),
)
