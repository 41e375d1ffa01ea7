"""Generated mines with twin boreholes, each with one feature that adds work to every command."""

import random
import shutil
from pathlib import Path

import yaml

from tests.support import CASES_DIRECTORY, TIME_DECAY

STOPES_PER_DRIFT, LEVEL_COUNT = 4, 4
SOLIDS_DISTRIBUTION = "slurry.solids_content={mean: 76 %, sd: 0.4 %}"
_SITE = {
    "slurry": {
        "solids_content": "76 %",
        "solids_density": 2850,
        "binder_content": "5 %",
        "binder_density": 3100,
        "bulk_modulus": "2.2 GPa",
        "rheology": {"file": "paste.yaml"},
    },
    "flow": {"dry_solids": "100 t/h"},
    "plant": {"pump": {"max_pressure": "7 MPa"}, "solids_tolerance": "0.3 %"},
    "pipes": {
        "hole": {"size": "NPS 6 sch 120", "material": "X52", "wear_allowance": "3 mm"},
        "steel": {"size": "NPS 6 sch 80", "material": "X52", "wear_allowance": "2 mm"},
        "tail": {"size": "180 mm SDR 11", "material": "PE100", "sacrificial": True},
    },
    "limits": {"max_slack_length": "150 m", "max_velocity": "2.5 m/s", "laminar": True},
}
_FLUSH = {"flush.rate": "85 m3/h"}
FEATURES = {
    "plain": {},
    "flush": _FLUSH,
    "setting": _FLUSH | {"slurry.setting.file": "vane.csv", "limits.min_safe_stop_time": "25 min"},
    "slip": _FLUSH | {"slurry.slip": {"stress": "120 Pa", "resistance": "900 Pa.s/m"}},
    "thixotropy": _FLUSH | {"slurry.rheology": yaml.safe_load(TIME_DECAY.replace("120", "190"))},
    "pours": _FLUSH
    | {
        "slurry.strength": {"file": "strength.yaml"},
        "fill": {"strength": "220 kPa", "age": "28 d", "volume": "7000 m3"},
        "pours": {"plug": {"fill.strength": "140 kPa", "fill.age": "3 d"}, "main": {}},
    },
    "simulated surge": _FLUSH | {"methods.surge": "simulated"},
}


def _generate_links(stope_count):
    """Yield links: two boreholes meet on the first level, so each stope has two paths."""
    rng = random.Random(1)

    def build_link(start, end, length, drop, pipe, **keys):
        return {"from": start, "to": end, "length": length, "drop": drop, "pipe": pipe, **keys}

    yield build_link("plant", "L0", 310, 300, "hole", name="east hole")
    yield build_link("plant", "L0", 345, 300, "hole", name="west hole")
    for level in range(1, min(LEVEL_COUNT, -(-stope_count // STOPES_PER_DRIFT))):
        yield build_link(f"L{level - 1}", f"L{level}", 48, 45, "hole")
    for number in range(stope_count):
        drift, position = divmod(number, STOPES_PER_DRIFT)
        level, tee = drift % LEVEL_COUNT, f"tee {number + 1}"
        if position:
            yield build_link(f"tee {number}", tee, rng.randrange(35, 80), -1, "steel")
        else:
            length, keys = 620 + 110 * level + rng.randrange(60), {"fittings": {"bend_90": 3}}
            yield build_link(f"L{level}", tee, length, 4, "steel", burst_disc="13 MPa", **keys)
        yield build_link(tee, f"stope {number + 1}", rng.randrange(25, 70), 0, "tail")


def write_feature_mine(directory, feature, stope_count):
    """Write the mine with one of `FEATURES`, and return its path."""
    directory = Path(directory)
    for name in ("paste.yaml", "strength.yaml", "vane.csv"):
        shutil.copy(CASES_DIRECTORY / "mine" / name, directory)
    keys = _SITE | FEATURES[feature] | {"network": list(_generate_links(stope_count))}
    if rheology := keys.pop("slurry.rheology", None):
        keys["slurry"] = keys["slurry"] | {"rheology": rheology}
    path = directory / f"{feature.replace(' ', '-')}-{stope_count}.yaml"
    path.write_text(yaml.safe_dump(keys, sort_keys=False, default_flow_style=None))
    return path
