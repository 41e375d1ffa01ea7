"""Schema of the keys for the paste's setting (stiffening with age)."""

from pastecalc.readers.keys import Key, define_key, define_quantity
from pastecalc.readers.table_keys import TABLE_KEYS
from pastecalc.units import measures as m

SETTING_PREFIX = "slurry.setting."
VANE_OPTIONS = {name: key for name, key in TABLE_KEYS.items() if name != "units"} | {
    "columns": TABLE_KEYS["columns"]._replace(example="age=1 stress=2")
}
SETTING_KEYS = {
    SETTING_PREFIX + "rate": define_key(
        define_quantity(m.STIFFENING, 0, 1000, "a rate of setting", "Pa/min", "Pa/h"),
        "3 Pa/min",
        "How fast the static yield stress grows with age",
        column="setting_rate",
    ),
    SETTING_PREFIX + "file": Key(
        "Vane tests against age, in place of rate", "text", example="vane.csv"
    ),
    **{SETTING_PREFIX + name: key for name, key in VANE_OPTIONS.items()},
}
