"""Plain labels for case keys, and the table of the design basis that lists each key."""

# By table title: the key prefixes that it lists. The last table takes every other key.
_PREFIXES_BY_TABLE = {
    "Paste": ("slurry.", "fill."),
    "Pipe": ("pipe.", "route", "network", "hedd."),
    "Plant": ("flow.", "plant.", "outlet.", "flush", "surge.", "sensors"),
    "Limits": ("limits.",),
    "Site and methods": ("",),
}
TABLE_TITLES = tuple(_PREFIXES_BY_TABLE)
# A key with no label of its own takes the words of the first prefix that matches, then its name.
_LABELS = {
    "extends": "Base case",
    "slurry.solids_content": "Solids by mass",
    "slurry.solids_volume_fraction": "Solids by volume",
    "slurry.rheology.model": "Rheology model",
    "slurry.rheology.file": "Rheology file",
    "slurry.rheology.static_solids_content": "Solids for static yield stress",
    "slurry.strength.coefficients": "UCS",
    "fill.strength": "Specified UCS",
    "fill.age": "Age at UCS",
    "fill.height": "Exposed height",
    "pipe.diameter": "Bore",
    "pipe.loss_factor": "Multiplier on friction",
    "pipe.worn": "Fraction of wear allowance used",
    "flow.rate": "Flow",
    "flow.dry_solids": "Dry solids rate",
    "outlet.pressure": "Discharge pressure",
    "plant.pump.max_pressure": "Pump rated pressure",
    "plant.pump.max_flow": "Pump rated flow",
    "flush.rate": "Flush flow",
    "surge.at": "Blockage location",
    "limits.min_safe_stop_time": "Required shutdown time",
    "limits.max_slack_length": "Maximum slack flow length",
    "limits.laminar": "Laminar flow required",
    "limits.gravity_flow": "Gravity flow required",
    "limits.occasional_factor": "Rating factor for blocked and surge loads",
    "methods.laminar": "Laminar friction method",
    "methods.turbulent": "Turbulent friction method",
    "methods.transition": "Transition criterion",
    "fittings.k": "Loss coefficient",
    "methods.surge": "Surge method",
}
_WORDS_BY_PREFIX = {
    **dict.fromkeys(("slurry.rheology.fit.", "slurry.strength.fit.", "slurry.rheology."), ""),
    "slurry.strength.": "UCS ",
    "methods.": "method for ",
    **dict.fromkeys(("slurry.", "pipe.", "flow.", "plant.", "limits.", "site.", "fittings."), ""),
}
_FULL_WORDS = {"min": "minimum", "max": "maximum", "hedd": "HEDD", "hedds": "HEDDs"}


def get_table_title(key: str) -> str:
    return next(title for title, prefixes in _PREFIXES_BY_TABLE.items() if key.startswith(prefixes))


def format_input_label(key: str) -> str:
    """Return the label of `key`, which may also be the key of a pipe or a link.

    >>> format_input_label("limits.max_velocity"), format_input_label("slurry.setting.rate")
    ('Maximum velocity', 'Setting rate')
    """
    if label := _LABELS.get(key) or _LABELS.get(f"pipe.{key}"):
        return label
    prefix = next((prefix for prefix in _WORDS_BY_PREFIX if key.startswith(prefix)), "")
    words = key.removeprefix(prefix).replace(".", " ").replace("_", " ").split()
    label = _WORDS_BY_PREFIX.get(prefix, "") + " ".join(_FULL_WORDS.get(w, w) for w in words)
    return label[:1].upper() + label[1:]
