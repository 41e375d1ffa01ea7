"""Schema of the fill strength keys: the law, its fit metadata and a stope's requirements."""

from pastecalc.core.strength import LAWS, NORMAL_95
from pastecalc.readers.keys import AGE, SOLIDS, UCS, Key, define_choice, define_key, define_quantity
from pastecalc.units import measures as m

STRENGTH_PREFIX = "slurry.strength."
STRENGTH_FIT_PREFIX = STRENGTH_PREFIX + "fit."
REQUIRED_LAW_KEYS = [STRENGTH_PREFIX + name for name in ("law", "coefficients", "scatter")]
BINDER_CONTENT = define_quantity(m.MASS_FRACTION, 0, 2 / 3, "a binder content")
_STOPE_DIMENSION = define_quantity(m.LENGTH, 0.1, 1000, "a stope", "m", "ft")

# The quantities whose tested range a saved law records.
STRENGTH_TESTED_QUANTITIES = {
    "solids_content": SOLIDS,
    "binder_content": BINDER_CONTENT,
    "age": AGE,
}
_LAW_FIELDS = {
    "file": Key("A law saved by `fit strength --save`", "text", example="strength.yaml"),
    "law": define_choice("Model of UCS against mix and age", *LAWS),
    "coefficients": Key(
        "Coefficients of the law, with A in Pa", "numbers", example="[9000, 1.2, 0.08, 0.5]"
    ),
    "scatter": define_key(
        define_quantity(m.NUMBER, 0, 3, "a scatter"),
        "0.15",
        "RMS error of ln UCS on held-out mixes",
    ),
}
_FIT_FIELDS = {
    "source": Key("The data file", "text"),
    "rows": Key("The block and rows used", "text"),
    "quality": Key("Prediction error on held-out mixes", "text"),
    "caution": Key("Warnings from the fit, repeated in design results", "text"),
    "student_t": define_key(
        define_quantity(m.NUMBER, 1.6, 7, "a value of t"), "", "One-sided, at 95 %", NORMAL_95
    ),
    "leverage": Key(
        "Covariance of the coefficients over the scatter squared, row by row", "numbers"
    ),
} | {
    f"{end}_{name}": define_key(kind, "", f"{word} {name.replace('_', ' ')} tested")
    for name, kind in STRENGTH_TESTED_QUANTITIES.items()
    for end, word in (("min", "Lowest"), ("max", "Highest"))
}
LAW_KEYS = {STRENGTH_PREFIX + name: key for name, key in _LAW_FIELDS.items()} | {
    STRENGTH_FIT_PREFIX + name: key for name, key in _FIT_FIELDS.items()
}
FILL_KEYS = {
    "fill.strength": define_key(UCS, "300 kPa", "Required UCS", column="fill_strength"),
    "fill.age": define_key(AGE, "28 d", "Age at which the UCS is required", column="fill_age"),
    "fill.volume": define_key(
        define_quantity(m.VOLUME, 1e-3, 1e8, "a pour", "m3"),
        "9000 m3",
        "Volume of the pour, for the binder tonnage",
        column="fill_volume",
    ),
    "fill.height": define_key(
        _STOPE_DIMENSION, "30 m", "Height of the exposed face", column="fill_height"
    ),
    "fill.exposed_length": define_key(
        _STOPE_DIMENSION, "15 m", "Length of the exposed face, from wall to wall"
    ),
    "fill.safety_factor": define_key(
        define_quantity(m.NUMBER, 1, 10, "a factor of safety"),
        "1.5",
        "Applies to the exposed face, or else to fill.strength",
    ),
}
