"""Every key of a case file, declared once.

Parsing, error messages, `pastecalc init`, `pastecalc schema` and the reference page all read this.
"""

from functools import lru_cache

from pastecalc.case.limit_keys import LIMIT_KEYS, WAIVER_KEYS
from pastecalc.case.optimize_keys import OPTIMIZE_KEYS, PIPE_CHOICE_KEYS, PUMP_CHOICE_KEYS
from pastecalc.case.setting_keys import SETTING_KEYS, SETTING_PREFIX
from pastecalc.case.slip_keys import SLIP_EXCLUSIVE_KEYS, SLIP_KEYS
from pastecalc.case.strength_keys import (
    BINDER_CONTENT,
    FILL_KEYS,
    LAW_KEYS,
    STRENGTH_FIT_PREFIX,
    STRENGTH_PREFIX,
)
from pastecalc.core import atmosphere
from pastecalc.core.pipe import TRANSITIONS, TURBULENT_LAWS
from pastecalc.model.rheology_models import MODELS
from pastecalc.readers.keys import (
    AIR,
    ALTITUDE,
    BINDER,
    BORE,
    DENSITY,
    FLOW,
    LENGTH,
    PRESSURE,
    PRESSURE_OR_ZERO,
    SHEAR_RATE,
    SOLIDS,
    TIME,
    VELOCITY,
    VISCOSITY,
    YIELD_STRESS,
    Key,
    define_choice,
    define_count,
    define_key,
    define_quantity,
)
from pastecalc.readers.pipeline_keys import (
    CHAINAGE,
    CHOKE_KEYS,
    FITTING_KEYS,
    LINK_KEYS,
    NAMED_PIPE_KEYS,
    NETWORK_KEYS,
    PIPE_KEYS,
    PRICE_LIST_KEYS,
    SEGMENT_KEYS,
    SINGLE_PIPE_KEYS,
    SURVEY_KEYS,
)
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS
from pastecalc.readers.table_keys import SENSOR_KEYS
from pastecalc.units import measures as m

__all__ = [
    "AIR",
    "ALTITUDE",
    "BINDER",
    "BORE",
    "CHAINAGE",
    "CHOKE_KEYS",
    "DENSITY",
    "FITTING_KEYS",
    "LENGTH",
    "LINK_KEYS",
    "MODELS",
    "NAMED_PIPE_KEYS",
    "NETWORK_KEYS",
    "PIPE_KEYS",
    "PRICE_LIST_KEYS",
    "SEGMENT_KEYS",
    "SENSOR_KEYS",
    "SHEAR_RATE",
    "SOLIDS",
    "SURVEY_KEYS",
    "VELOCITY",
    "Key",
]

FORMAT_VERSION = 1
MAX_ROWS = 10_000_000
RHEOLOGY_PREFIX = "slurry.rheology."
FIT_PREFIX = RHEOLOGY_PREFIX + "fit."
SAVED_BLOCK_PREFIXES = (RHEOLOGY_PREFIX, STRENGTH_PREFIX)  # each may name a `file` that a fit saved
FIT_METADATA_PREFIXES = (FIT_PREFIX, STRENGTH_FIT_PREFIX)


_PARTICLE_DENSITY = define_quantity(m.DENSITY, 1000, 10000, "solids")
_HEDD_DIMENSION = define_quantity(m.LENGTH, 0.01, 50, "a helix", "m", "mm", "in")

_RHEOLOGY_FIELDS = {
    "model": define_choice("How the paste flows", *MODELS),
    "file": Key(
        "A block saved by `fit --save`; keys beside it override it", "text", example="paste.yaml"
    ),
    **RHEOLOGY_PARAMETERS,
    "static_yield_stress": define_key(
        YIELD_STRESS, "350 Pa", "Yield stress after a shutdown, for restart"
    ),
    "static_solids_content": define_key(
        SOLIDS,
        "74 %",
        "Solids content at which that was measured; by default, the one specified with it",
    ),
    "slump": define_key(
        define_quantity(m.BORE, -1e3, 1e3, "a slump", "mm", "in"),
        "200 mm",
        "Site correlation of slump with the mix; for `window`",
    ),
    "measured_altitude": define_key(
        ALTITUDE, "50 m", "Altitude of the tests; corrects viscosity to the site"
    ),
    "altitude_coefficient": define_key(
        define_quantity(m.PER_PRESSURE, -1e-4, 1e-4, "an altitude coefficient"),
        "-6.25e-6 1/Pa",
        "Beta of the altitude correction",
        atmosphere.ALTITUDE_COEFFICIENT,
    ),
}

# The quantities whose tested range a saved fit may record.
TESTED_QUANTITIES = {
    "shear_rate": SHEAR_RATE,
    "diameter": BORE,
    "time": define_quantity(m.TIME, 0, 1e9, "a time"),
    "solids_content": SOLIDS,
    "binder_ratio": BINDER,
}
_FIT_FIELDS = {
    "test": define_choice(
        "The kind of test",
        "flowcurve",
        "thixotropy",
        "loop",
        "incline",
        "mix",
        "altitude",
        "slump",
        "log",
    ),
    "source": Key("The data file", "text"),
    "rows": Key("The block and rows used", "text"),
    "quality": Key("Points, residual error and R²", "text"),
    "caution": Key("Warnings from the fit, repeated in design results", "text"),
    "with_slip": Key("True if a fit to pipe flow included a slip layer", "flag", m.FLAG),
    "yield_stress_known": Key("False if the data could not determine it", "flag", m.FLAG),
    "yield_stress_at_most": define_key(
        YIELD_STRESS, "", "Upper confidence limit from the data; used for restart"
    ),
} | {
    f"{end}_{name}": define_key(kind, "", f"{word} {name.replace('_', ' ')} tested")
    for name, kind in TESTED_QUANTITIES.items()
    for end, word in (("min", "Lowest"), ("max", "Highest"))
}

_PROJECT_EXAMPLES = {
    "title": "North zone",
    "number": "P-114",
    "client": "The mine",
    "revision": "B",
    "prepared_by": "initials",
    "checked_by": "initials",
    "date": "2025-03-01",
}

KEYS: dict[str, Key] = {
    "name": Key(
        "Shown in every output; by default the file's name", "text", example="Stope 12 north"
    ),
    "format": define_key(
        define_count(1, FORMAT_VERSION, "this version of pastecalc, which needs upgrading"),
        "1",
        "The version of this file format",
    ),
    "extends": Key("A base case, whose keys this file overrides", "text", example="site.yaml"),
    **{
        f"project.{name}": Key("For the report's title block", "text", example=example)
        for name, example in _PROJECT_EXAMPLES.items()
    },
    "project.currency": Key("The currency of all prices; only a label", "text", example="USD"),
    "slurry.density": define_key(
        DENSITY, "1900 kg/m3", "Or specify solids_content and solids_density"
    ),
    "slurry.solids_content": define_key(SOLIDS, "74 %", "Mass fraction of solids, binder included"),
    "slurry.solids_volume_fraction": define_key(
        define_quantity(m.VOLUME_FRACTION, 0.005, 0.9, "a volume fraction", allows_zero=True),
        "50 %",
        "Volume fraction of solids, in place of solids_content",
    ),
    "slurry.solids_density": define_key(
        _PARTICLE_DENSITY, "2800 kg/m3", "Particle density of the tailings"
    ),
    "slurry.binder_ratio": define_key(BINDER, "1:8", "Binder to tailings, by mass"),
    "slurry.binder_content": define_key(
        BINDER_CONTENT,
        "4.5 %",
        "Binder as a fraction of all dry solids, in place of binder_ratio",
    ),
    "slurry.binder_density": define_key(
        _PARTICLE_DENSITY, "3100 kg/m3", "Particle density of the binder"
    ),
    "slurry.water_density": define_key(
        define_quantity(m.DENSITY, 900, 1500, "water"),
        "1000 kg/m3",
        "Density of the mixing water",
        1000.0,
    ),
    "slurry.bulk_modulus": define_key(
        define_quantity(m.MODULUS, 1e6, 1e11, "a bulk modulus", "GPa", "MPa"),
        "3.5 GPa",
        "Bulk modulus, for surge",
    ),
    "slurry.temperature": define_key(
        define_quantity(m.TEMPERATURE, 263.15, 373.15, "a slurry"),
        "20 degC",
        "Sets the vapour pressure, and derates polyethylene and flanges",
        293.15,
    ),
    "slurry.max_particle_size": define_key(
        define_quantity(m.BORE, 1e-6, 0.2, "a particle", "mm", "um"),
        "2 mm",
        "Enables the settling check",
    ),
    **{RHEOLOGY_PREFIX + name: key for name, key in _RHEOLOGY_FIELDS.items()},
    **{FIT_PREFIX + name: key for name, key in _FIT_FIELDS.items()},
    **SLIP_KEYS,
    **SETTING_KEYS,
    **LAW_KEYS,
    **{f"pipe.{name}": key for name, key in SINGLE_PIPE_KEYS.items()},
    "pipe.loss_factor": define_key(
        define_quantity(m.NUMBER, 0.5, 10, "an allowance on friction"),
        "1.1",
        "Allowance on friction; if unspecified, 1.1 for self-flow, else 1",
    ),
    "pipe.worn": define_key(
        define_quantity(m.FRACTION, 0, 1, "a fraction of the wear allowance"),
        "100 %",
        "Fraction of each wear allowance consumed; if unspecified, checks use 0 and 100 %",
    ),
    "flow.rate": define_key(FLOW, "64 m3/h", "Or specify velocity or dry_solids", column="flow"),
    "flow.velocity": define_key(VELOCITY, "1 m/s", "Mean velocity in pipe.diameter"),
    "flow.dry_solids": define_key(
        define_quantity(m.THROUGHPUT, 1e-12, 3000, "a solids rate", "t/h", allows_zero=True),
        "90 t/h",
        "Dry solids, binder included",
    ),
    "plant.hopper_head": define_key(
        define_quantity(m.LENGTH, 0, 100, "a hopper", "m", "ft"),
        "2 m",
        "Depth of paste above the inlet",
    ),
    "plant.solids_tolerance": define_key(
        define_quantity(m.MASS_FRACTION, 0, 0.1, "a tolerance"),
        "0.5 %",
        "Control tolerance (±) on solids content; checks use both limits",
    ),
    "plant.pump.max_pressure": define_key(
        PRESSURE,
        "12 MPa",
        "Maximum discharge pressure of a displacement pump",
        column="pump_max_pressure",
    ),
    "plant.pump.max_flow": define_key(FLOW, "90 m3/h", "Maximum flow rate", column="pump_max_flow"),
    "plant.pump.efficiency": define_key(
        define_quantity(m.FRACTION, 0.05, 1, "an efficiency"), "85 %", "Gives the shaft power"
    ),
    "outlet.pressure": define_key(
        PRESSURE_OR_ZERO,
        "50 kPa",
        "Gauge pressure against which the line discharges",
        column="outlet_pressure",
    ),
    "pipes": Key(
        "Named specifications, for a segment's `pipe`; or a price list",
        "records",
        example="{level: {size: NPS 6 sch 80, material: grade B}}",
    ),
    "route": Key(
        "Segments or a survey file, in place of pipe.length and pipe.drop",
        "records",
        example="[{name: borehole, length: 400 m, drop: 400 m}, {length: 500 m, drop: 0 m}]",
    ),
    "network": Key(
        "Links, a table of links or a drawing, in place of route",
        "records",
        example="[{from: plant, to: L400, length: 400 m, drop: 400 m}, "
        "{from: L400, to: stope 12, length: 500 m, drop: 0 m}]",
    ),
    "destinations": Key(
        "Keys that differ for a discharge point of the network",
        "records",
        example="{stope 12: {flow.rate: 70 m3/h}}",
    ),
    "pours": Key(
        "The keys that differ for each named pour; each applies to every discharge point",
        "records",
        example="{plug: {fill.strength: 500 kPa}, main: {}}",
    ),
    **FILL_KEYS,
    "surge.event": define_choice(
        "What stops the flow", "blockage", "pump_stop", default="blockage"
    ),
    "surge.at": define_key(
        CHAINAGE, "800 m", "Chainage of the blockage; if unspecified, the outlet", column="surge_at"
    ),
    "surge.closing_time": define_key(
        define_quantity(m.TIME, 0, 1e5, "a closing time"),
        "0 s",
        "Time over which the flow stops",
        0.0,
    ),
    "surge.duration": define_key(TIME, "20 s", "Time to simulate", column="surge_duration"),
    "surge.time_step": define_key(
        define_quantity(m.TIME, 1e-7, 100, "a time step"),
        "0.002 s",
        "If unspecified, it is chosen automatically",
    ),
    "surge.history": define_key(
        CHAINAGE, "700 m", "Chainage at which to report the time history", column="history_at"
    ),
    "flush.rate": define_key(
        FLOW._replace(bounds=FLOW.bounds._replace(allows_zero=False, low=1e-9)),
        "100 m3/h",
        "Flow of the flush; if unspecified, the design flow",
        column="flush_flow",
    ),
    "flush.density": define_key(
        DENSITY, "1000 kg/m3", "If unspecified, that of water", column="flush_density"
    ),
    "flush.viscosity": define_key(
        VISCOSITY, "1 mPa.s", "If unspecified, that of water", column="flush_viscosity"
    ),
    "sensors": Key(
        "The instruments in a plant log",
        "records",
        example="[{tag: PT-101, at: 400 m}, {tag: FT-001, measures: flow}]",
    ),
    "correlations": Key(
        "Correlations between uncertain inputs",
        "records",
        example="[{between: [slurry.density, slurry.rheology.yield_stress], coefficient: 0.8}]",
    ),
    "hedd.helix_diameter": define_key(_HEDD_DIMENSION, "1 m", "Diameter of the coil's centre line"),
    "hedd.pitch": define_key(_HEDD_DIMENSION, "2 m", "Fall in one turn"),
    "hedd.height": define_key(
        define_quantity(m.LENGTH, 0.01, 500, "a device", "m", "mm", "ft"),
        "10 m",
        "Height of one device",
    ),
    "hedd.shaft_depth": define_key(
        define_quantity(m.LENGTH, 0.1, 2e4, "a shaft", "m", "ft"),
        "400 m",
        "Depth over which to count devices; by default pipe.drop",
    ),
    "site.altitude": define_key(
        ALTITUDE, "0 m", "Above sea level; or specify atmospheric_pressure", 0.0
    ),
    "site.atmospheric_pressure": define_key(AIR, "101.325 kPa", "Absolute"),
    "site.gravity": define_key(
        define_quantity(m.ACCELERATION, 1, 30, "gravity"),
        "9.80665 m/s2",
        "Acceleration of gravity",
        atmosphere.STANDARD_GRAVITY,
    ),
    "methods.laminar": define_choice(
        "Exact, or the papers' linear form", "exact", "linear", default="exact"
    ),
    "methods.turbulent": define_choice(
        "The law of turbulent friction", *TURBULENT_LAWS, default=TURBULENT_LAWS[0]
    ),
    "methods.transition": define_choice(
        "Where laminar flow ends", *TRANSITIONS, default=TRANSITIONS[0]
    ),
    "methods.helix": define_choice(
        "Jiang's factor, or classical coil theory", "jiang", "classical", default="jiang"
    ),
    "methods.ramp": define_choice(
        "Integrate Fu's Eq. 1, or use their Eq. 11", "integrated", "printed", default="integrated"
    ),
    "methods.surge": define_choice(
        "The surge that `check` uses", "bound", "simulated", default="bound"
    ),
    "shear.history": define_choice(
        "For `rheology`; if unspecified, it follows the model",
        "constant",
        "rest",
        "steps",
        "ramp",
        "flow_curve",
    ),
    "shear.rate": define_key(
        SHEAR_RATE,
        "60 1/s",
        "Constant or peak rate; if unspecified, the pipe's 8v/D",
        column="test_shear_rate",
    ),
    "shear.duration": define_key(TIME, "600 s", "Length of the test; for a ramp, each way"),
    "shear.steps": Key(
        "A sequence of constant shear rates",
        "records",
        example="[{rate: 100 1/s, duration: 60 s}, {rate: 0 1/s, duration: 10 min}]",
    ),
    "shear.points": define_key(
        define_count(2, 100_000, "a number of points"), "21", "Rows for each leg of the test", 21
    ),
    **LIMIT_KEYS,
    **WAIVER_KEYS,
    **OPTIMIZE_KEYS,
}
SECTIONS = {path[:at] for path in KEYS for at, mark in enumerate(path) if mark == "."}
# A case specifies at most one key of each pair; --set on either removes the other.
MUTUALLY_EXCLUSIVE_KEYS = (
    *SLIP_EXCLUSIVE_KEYS,
    ("flow.rate", "flow.velocity"),
    ("flow.rate", "flow.dry_solids"),
    ("flow.velocity", "flow.dry_solids"),
    ("slurry.solids_content", "slurry.solids_volume_fraction"),
    ("slurry.binder_ratio", "slurry.binder_content"),
    (SETTING_PREFIX + "rate", SETTING_PREFIX + "file"),
    ("site.altitude", "site.atmospheric_pressure"),
    ("pipe.length", "route"),
    ("pipe.drop", "route"),
    ("pipe.length", "network"),
    ("pipe.drop", "network"),
    ("route", "network"),
)

CORRELATION_KEYS = {
    "between": Key("Two uncertain keys", "records", example="[slurry.density, flow.rate]"),
    "coefficient": define_key(
        define_quantity(m.NUMBER, -1, 1, "a correlation"), "0.8", "Their correlation"
    ),
}
STEP_KEYS = {
    "rate": define_key(SHEAR_RATE, "100 1/s", "Shear rate; 0 is rest"),
    "duration": define_key(TIME, "60 s", "Duration of the step"),
}
# Keys that hold a list of records: a record's keys, and those that are required.
RECORD_LISTS = {
    "shear.steps": (STEP_KEYS, ("rate", "duration")),
    "sensors": (SENSOR_KEYS, ("tag",)),
    "correlations": (CORRELATION_KEYS, ("between", "coefficient")),
    "optimize.pipes": (PIPE_CHOICE_KEYS, ("candidates",)),
    "optimize.pumps": (PUMP_CHOICE_KEYS, ("max_pressure",)),
}


@lru_cache(maxsize=1024)
def get_exclusive_keys(key: str) -> tuple[str, ...]:
    """Return the keys that are mutually exclusive with `key`."""
    return tuple(b if a == key else a for a, b in MUTUALLY_EXCLUSIVE_KEYS if key in (a, b))


def get_key_schema(path: str) -> Key:
    """Return the schema of a key such as `flow.rate` or `route.choke.length`; else KeyError."""
    if path in KEYS:
        return KEYS[path]
    name = path.rpartition(".")[2]
    if path.startswith("pipes.") and path.count(".") > 1 and name in NAMED_PIPE_KEYS:
        return NAMED_PIPE_KEYS[name]
    if path.startswith(("route.", "network.", "pipes.")) and path.count(".") > 1:
        return SEGMENT_KEYS.get(name) or FITTING_KEYS[name]
    raise KeyError(f"{path} is not a key of a case")


def get_column_name(path: str) -> str:
    """Return the name of a key's result column, with its unit suffix."""
    return get_column_stem(path) + KEYS[path].measure.suffix


def get_column_stem(path: str) -> str:
    """Return the name of a key's result column, without its unit suffix."""
    section, _, name = path.rpartition(".")
    return KEYS[path].column or (f"{name}_limit" if section == "limits" else name)
