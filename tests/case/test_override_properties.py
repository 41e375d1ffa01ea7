"""Seeded property tests of layered cases.

Every override syntax gives the same design, and no value is silently ignored.
"""

import random

import numpy as np
import pytest
import yaml

from pastecalc import InputError, load_case, run
from pastecalc.case.paths import iter_routes
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.schema import SEGMENT_KEYS
from pastecalc.case.sweeps import select_point
from tests.random_mines import (
    LINK_KEY_VALUES,
    NETWORK_FORMATS,
    PIPE_KEY_VALUES,
    PIPES,
    build_random_mine,
    sample_key_values,
    write_mine,
    write_yaml,
)

FIELDS = ("length", "drop", "diameter", "wall_thickness", "elastic_modulus", "rating", "burst_disc")


def load_segment_matrix(path, overrides=None):
    """Return the model's segment inputs: a row per item of `FIELDS`, a column per path segment."""
    path_segments = [
        build_case_segments(select_point(item)) for item in iter_routes(load_case(path, overrides))
    ]
    return np.hstack(
        [np.vstack([getattr(item, field) for field in FIELDS]) for item in path_segments]
    )


def expand_dotted_key(dotted_key, value):
    section, subkey = dotted_key.split(".", 1)
    name, _, key = subkey.rpartition(".")
    keys = {name: {key: value}} if name else {key: value}
    return {section: {"links": keys} if section == "network" else keys}


def iter_override_variants(base_path, discharge_points, key, value):
    """Yield (syntax name, segment matrix) for each syntax that sets `key` to `value`."""

    def write_derived_case(name, keys):
        return write_yaml(base_path.with_name(f"{name}.yaml"), {"extends": base_path.name, **keys})

    yield "set", load_segment_matrix(base_path, {key: value})
    yield "dotted", load_segment_matrix(write_derived_case("dotted", {key: value}))
    yield "nested", load_segment_matrix(write_derived_case("nested", expand_dotted_key(key, value)))
    yield (
        "destinations",
        load_segment_matrix(
            write_derived_case(
                "ends", {"destinations": {e: {key: value} for e in discharge_points}}
            )
        ),
    )
    yield (
        "set for each end",
        load_segment_matrix(
            base_path, {f"destinations.{e}.{key}": value for e in discharge_points}
        ),
    )
    if SEGMENT_KEYS[key.rpartition(".")[2]].kind == "quantity":
        yield "swept", load_segment_matrix(base_path, {key: f"[{value}]"})
        yield "uncertain", load_segment_matrix(base_path, {key: f"{{min: {value}, max: {value}}}"})


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.slow
def test_all_override_syntaxes_give_same_design(seed, tmp_path):
    mine, rng = build_random_mine(seed), random.Random(seed)
    link = rng.choice(mine.links)
    prefix, discharge_points, candidates = (
        f"network.{link.end}",
        mine.find_discharge_points(link.end),
        LINK_KEY_VALUES,
    )
    if seed % 4 == 3:
        prefix, discharge_points, candidates = (
            rng.choice(["pipe", "pipes.hole"]),
            mine.discharge_points,
            PIPE_KEY_VALUES,
        )
    name = sorted(candidates)[seed % len(candidates)]
    key, value = f"{prefix}.{name}", rng.choice(candidates[name])
    designs = {
        (kind, syntax): matrix
        for kind in NETWORK_FORMATS
        for syntax, matrix in iter_override_variants(
            write_mine(mine, kind, tmp_path / kind), discharge_points, key, value
        )
    }
    for variant, matrix in designs.items():
        np.testing.assert_allclose(
            matrix, designs["typed", "set"], 1e-9, 1e-9, err_msg=str(variant)
        )


CASE_KEY_VALUES = {
    "flow.rate": ["30 m3/h", "75 m3/h"],
    "slurry.rheology.yield_stress": ["90 Pa", "300 Pa"],
    "plant.pump.max_pressure": ["3 MPa", "8 MPa"],
    "limits.max_velocity": ["2 m/s", "4 m/s"],
}
# Each value is so extreme that it changes a result whenever it is effective.
EXTREME_VALUES = {
    "rating": "0.11 MPa",
    "coupling_rating": "0.12 MPa",
    "size": "NPS 3 sch 160",
    "flange_class": "150",
    "diameter": "77 mm",
    "wall_thickness": "14 mm",
    "lining": "11 mm",
    "design_factor": "0.05",
    "elastic_modulus": "3 GPa",
    "burst_disc": "0.13 MPa",
    "rate": "11 m3/h",
    "yield_stress": "611 Pa",
    "max_pressure": "17 MPa",
    "max_velocity": "9 m/s",
}


def generate_layers(mine, rng):
    """Return overrides for two files, each with some destinations, and for the command line."""

    def sample_overrides(links):
        keys = sample_key_values(rng, CASE_KEY_VALUES, 2)
        for prefix, candidates in (
            ("pipe", PIPE_KEY_VALUES),
            (f"pipes.{rng.choice(list(PIPES))}", PIPE_KEY_VALUES),
            (f"network.{rng.choice(links)}", LINK_KEY_VALUES),
        ):
            keys |= {
                f"{prefix}.{key}": value
                for key, value in sample_key_values(rng, candidates, 1).items()
            }
        return keys

    layers = [sample_overrides([link.end for link in mine.links]) for _ in range(3)]
    for layer in layers[:2]:
        for end in rng.sample(mine.discharge_points, rng.randint(0, len(mine.discharge_points))):
            destination_keys = sample_overrides(["foot", end])
            layer |= {f"destinations.{end}.{key}": value for key, value in destination_keys.items()}
    return layers


def load_layers(base_path, layers):
    write_yaml(base_path.with_name("middle.yaml"), {"extends": base_path.name, **layers[0]})
    top_path = write_yaml(base_path.with_name("top.yaml"), {"extends": "middle.yaml", **layers[1]})
    return load_case(top_path, layers[2])


def run_checks(case):
    """Return the check, value and limit columns of the check study, and its warnings."""
    checks = run("check", case)
    return [checks[name].tolist() for name in ("check", "value", "limit")], checks.warnings


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_value_changes_result_or_is_reported_unused(seed, tmp_path):
    mine, rng = build_random_mine(seed), random.Random(seed)
    base_path, layers = (
        write_mine(mine, NETWORK_FORMATS[seed % 3], tmp_path),
        generate_layers(mine, rng),
    )
    before, _ = run_checks(load_layers(base_path, layers))
    layer_keys = [(n, key) for n, layer in enumerate(layers) for key in layer]
    for layer_index, key in layer_keys:
        if (extreme_value := EXTREME_VALUES.get(key.rpartition(".")[2])) is None:
            continue
        changed_layers = [
            layer | {key: extreme_value} if n == layer_index else layer
            for n, layer in enumerate(layers)
        ]
        try:
            case = load_layers(base_path, changed_layers)
        except InputError:
            continue  # rejected, so not silently ignored
        (after, warnings), listing = run_checks(case), run("show", case)
        is_unused = (listing["value"] == extreme_value) & (listing["used"] == 0)
        is_effective = ((listing["value"] == extreme_value) & (listing["used"] == 1)).any()
        assert is_unused.any() != is_effective, key
        is_reported = any(key in text or "flanges hold only" in text for text in warnings)
        assert str(after) != str(before) or is_reported or is_unused.any(), key
        if is_unused.any():
            assert str(after) == str(before), key
            assert is_reported or layer_index < 2, key  # an ineffective --set is always reported


@pytest.mark.parametrize("seed", range(6))
def test_show_output_round_trips_design(seed, tmp_path):
    """A case rebuilt from one destination's effective rows has that destination's segments."""
    mine, rng = build_random_mine(seed), random.Random(seed)
    case = load_layers(
        write_mine(mine, NETWORK_FORMATS[seed % 4], tmp_path), generate_layers(mine, rng)
    )
    path = next(iter_routes(case))
    listing = run("show", case, to=[path.destination])
    rows = zip(listing["key"], listing["value"], listing["used"], strict=True)
    links = {}
    for key, value in {key: value for key, value, used in rows if used}.items():
        if key.startswith("network.") and key.count(".") > 1 and value:
            name, _, link_key = key.removeprefix("network.").rpartition(".")
            links.setdefault(name, {})[link_key] = value
    rebuilt_path = tmp_path / "again.yaml"
    network = [{key: v for key, v in keys.items() if key != "pipe"} for keys in links.values()]
    rebuilt_path.write_text(yaml.safe_dump({"network": network}), encoding="utf-8")
    rebuilt, original = (
        build_case_segments(next(iter_routes(load_case(rebuilt_path)))),
        build_case_segments(path),
    )
    for field in ("length", "drop", "wall_thickness", "elastic_modulus", "burst_disc"):
        np.testing.assert_allclose(getattr(rebuilt, field), getattr(original, field), 1e-9, 1e-9)
