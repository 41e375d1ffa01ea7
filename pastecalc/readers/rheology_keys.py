"""The keys of the rheology models' parameters."""

from pastecalc.readers.keys import (
    TIME,
    VISCOSITY,
    YIELD_STRESS,
    define_choice,
    define_key,
    define_quantity,
)
from pastecalc.units import measures as m

RHEOLOGY_PARAMETERS = {
    "yield_stress": define_key(YIELD_STRESS, "200 Pa", "Dynamic yield stress"),
    "plastic_viscosity": define_key(VISCOSITY, "0.5 Pa.s", "Plastic viscosity"),
    "viscosity": define_key(VISCOSITY, "1 mPa.s", "Viscosity of a Newtonian fluid"),
    "consistency": define_key(
        define_quantity(m.CONSISTENCY, 1e-9, 1e5, "a consistency"), "5 Pa.s^n", "Consistency K"
    ),
    "flow_index": define_key(
        define_quantity(m.NUMBER, 0.05, 3, "a flow index"), "0.6", "Flow index n"
    ),
    "yield_stress_initial": define_key(YIELD_STRESS, "130 Pa", "Yield stress of fresh paste"),
    "yield_stress_final": define_key(YIELD_STRESS, "90 Pa", "Yield stress after long shearing"),
    "viscosity_initial": define_key(VISCOSITY, "1.3 Pa.s", "Plastic viscosity of fresh paste"),
    "viscosity_final": define_key(VISCOSITY, "0.55 Pa.s", "Plastic viscosity after long shearing"),
    "time_constant": define_key(TIME, "100 s", "Time for the excess to fall to 1/e"),
    "viscosity_time_constant": define_key(TIME, "100 s", "The same for viscosity, if it differs"),
    "coefficients": define_choice(
        "Chang's tables, or their rounded quadratics", "table", "printed", default="table"
    ),
    "yield_stress_built": define_key(YIELD_STRESS, "150 Pa", "Yield stress at structure 1"),
    "yield_stress_broken": define_key(YIELD_STRESS, "40 Pa", "Yield stress at structure 0"),
    "viscosity_built": define_key(VISCOSITY, "2.8 Pa.s", "Plastic viscosity at structure 1"),
    "viscosity_broken": define_key(VISCOSITY, "1.3 Pa.s", "Plastic viscosity at structure 0"),
    "initial_structure": define_key(
        define_quantity(m.FRACTION._replace(metric_unit="", us_unit=""), 0, 1, "a structure"),
        "0.8",
        "Structure at the inlet",
    ),
    "build_rate": define_key(
        define_quantity(m.RATE, 1e-15, 1e3, "a build rate", allows_zero=True), "8e-6 1/s", "Fu's a"
    ),
    "breakdown_coefficient": define_key(
        define_quantity(m.NUMBER, 1e-15, 1e3, "a breakdown coefficient", allows_zero=True),
        "6e-4",
        "Fu's b, per unit of strain",
    ),
}
