"""Seeded small mines for `optimize`, and an exhaustive search that shares no code with it."""

import random
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

import pastecalc
from tests.studies.test_recipe import STRENGTH_LAW, compute_binder_dosage, predict_ucs

PIPES = {
    "4-80": {"size": "NPS 4 sch 80", "material": "grade B", "price": 70},
    "5-40": {"size": "NPS 5 sch 40", "material": "grade B", "price": 74},
    "5-120": {"size": "NPS 5 sch 120", "material": "X52", "price": 141},
    "6-40": {"size": "NPS 6 sch 40", "material": "grade B", "price": 97},
    "6-80": {"size": "NPS 6 sch 80", "material": "X52", "price": 163},
    "8-80": {"size": "NPS 8 sch 80", "material": "grade B", "price": 211},
}
THIXOTROPIC_MODELS = (
    {
        "model": "time_decay",
        "yield_stress_initial": 260,
        "yield_stress_final": 150,
        "viscosity_initial": 0.7,
        "viscosity_final": 0.4,
        "time_constant": 250,
    },
    {
        "model": "structural",
        "yield_stress_built": 280,
        "yield_stress_broken": 110,
        "viscosity_built": 0.8,
        "viscosity_broken": 0.3,
        "initial_structure": 0.9,
        "build_rate": 0.002,
        "breakdown_coefficient": 0.00005,
    },
)
DISC_PRICE, HEDD_PRICE, CHOKE_PIPE, MAX_CHOKE_LENGTH, MAX_HEDDS = 2500, 1500, "4-80", 48, 3

BINDER_PRICE, SOLIDS_TOLERANCE = 165, 0.003


class SmallMine(NamedTuple):
    """A case's keys without its network, and each link's options as (cost, keys) pairs."""

    keys: dict
    links: dict
    paths: list
    options: dict
    optimize: dict
    fills: dict | None = None  # the keys of each stope

    def build_keys(self):
        network = [{"name": name, **link} for name, link in self.links.items()]
        keys = self.keys | ({"destinations": self.fills} if self.fills else {})
        return keys | {"network": network, "optimize": self.optimize}

    def load_case(self):
        return pastecalc.load_case(self.build_keys())


def build_small_mine(seed, features):
    """Return a borehole to two stopes, with the `features` that are named."""
    rng = random.Random(f"{seed} {features}")
    depth = rng.randrange(250, 520, 10)
    links = {"BH1": {"from": "plant", "to": "foot", "length": depth, "drop": depth}}
    if "twins" in features:
        links["BH2"] = links["BH1"] | {"length": depth + 60}
    boreholes = list(links)
    lengths = [
        round(depth * rng.uniform(*bounds)) for bounds in ((0.6, 0.9), (0.3, 0.8), (0.8, 1.8))
    ]
    links["level"] = {"from": "foot", "to": "tee", "length": lengths[0], "drop": 0}
    links["near"] = {"from": "tee", "to": "stope 1", "length": lengths[1], "drop": 5}
    links["far"] = {"from": "tee", "to": "stope 2", "length": lengths[2], "drop": -10}
    paths = [(hole, "level", end) for hole in boreholes for end in ("near", "far")]

    rheology = {
        "model": "bingham",
        "yield_stress": rng.randrange(150, 260),
        "plastic_viscosity": 0.5,
    }
    wear = {"wear_allowance": rng.choice(["0 mm", "1.5 mm"])}
    keys = {
        "slurry": {
            "density": 1900,
            "bulk_modulus": "2 GPa",
            "rheology": rng.choice(THIXOTROPIC_MODELS) if "thixotropy" in features else rheology,
        },
        "flow": {"rate": f"{rng.randrange(45, 70)} m3/h"},
        "pipes": {name: pipe | wear for name, pipe in PIPES.items()},
        "limits": {"max_velocity": 2.8, "max_slack_length": rng.choice([0, 30, 150])},
    }
    candidates = {name: rng.sample(sorted(PIPES), 3) for name in links}
    optimize = {
        "pipes": [{"links": name, "candidates": names} for name, names in candidates.items()]
    }
    options = {
        name: [[(PIPES[pipe]["price"] * links[name]["length"], {"pipe": pipe}) for pipe in names]]
        for name, names in candidates.items()
    }
    if "pumps" in features:
        optimize["pumps"] = [
            {"max_pressure": 3e6, "price": 9000},
            {"max_pressure": 7e6, "price": 21000},
        ]
    else:
        keys["plant"] = {"pump": {"max_pressure": rng.choice([5e6, 8e6])}}
    if "discs" in features:
        settings = [rng.randrange(7, 10) * 1e6, rng.randrange(10, 14) * 1e6]
        optimize["burst_discs"] = {
            "links": ["level", "far"],
            "settings": settings,
            "price": DISC_PRICE,
        }
        for name in ("level", "far"):
            options[name].append([(0, {}), *((DISC_PRICE, {"burst_disc": s}) for s in settings)])
    if "chokes" in features:
        optimize["chokes"] = {
            "links": "near",
            "candidates": CHOKE_PIPE,
            "max_length": MAX_CHOKE_LENGTH,
        }
        chokes = range(0, MAX_CHOKE_LENGTH + 1, 6)
        options["near"].append(
            [(PIPES[CHOKE_PIPE]["price"] * n, {"choke_length": n}) for n in chokes]
        )
    if "hedds" in features:
        keys["hedd"] = {"helix_diameter": 1, "pitch": 2, "height": 10}
        keys["methods"] = {"helix": "jiang"}
        optimize["hedds"] = {"links": "BH1", "price": HEDD_PRICE, "max_count": MAX_HEDDS}
        options["BH1"].append([(HEDD_PRICE * n, {"hedds": n}) for n in range(MAX_HEDDS + 1)])
    if "types" in features:
        optimize["max_pipe_types"] = 2
    combined = {
        name: [
            (sum(cost for cost, _ in parts), {k: v for _, part in parts for k, v in part.items()})
            for parts in product(*choices)
        ]
        for name, choices in options.items()
    }
    return SmallMine(keys, links, paths, combined, optimize)


def _build_route(mine, path, choices):
    route = []
    for name, choice in zip(path, choices, strict=True):
        keys = dict(mine.options[name][choice][1])
        if length := keys.pop("choke_length", 0):
            route.append({"length": length, "drop": 0, "pipe": CHOKE_PIPE})
        route.append({key: mine.links[name][key] for key in ("length", "drop")} | keys)
    return route


def _list_supplies(mine):
    """Return the price and the keys of each supply."""
    if not (pumps := mine.optimize.get("pumps")):
        return [(0, {})]
    return [
        (0, {"limits": mine.keys["limits"] | {"gravity_flow": True}}),
        *(
            (
                pump["price"],
                {
                    "plant": mine.keys.get("plant", {})
                    | {"pump": {"max_pressure": pump["max_pressure"]}}
                },
            )
            for pump in pumps
        ),
    ]


def _list_designs(mine):
    """Return the cost, supply index and choice of every design, cheapest first."""
    designs = []
    for indices in product(*(range(len(options)) for options in mine.options.values())):
        choice = dict(zip(mine.options, indices, strict=True))
        chosen = [mine.options[name][index] for name, index in choice.items()]
        types = {keys["pipe"] for _, keys in chosen} | {
            CHOKE_PIPE for _, keys in chosen if keys.get("choke_length")
        }
        if len(types) <= mine.optimize.get("max_pipe_types", len(PIPES)):
            cost = sum(cost for cost, _ in chosen)
            supplies = enumerate(_list_supplies(mine))
            designs += [(cost + price, index, choice) for index, (price, _) in supplies]
    return sorted(designs, key=lambda design: design[0])


def _build_path_keys(mine, supply_index, path, choices):
    supply_keys = _list_supplies(mine)[supply_index][1]
    return mine.keys | supply_keys | {"route": _build_route(mine, path, choices)}


def search_exhaustively(mine):
    """Return the least cost of any design whose every path passes `check`; None if none does."""

    @cache
    def passes(*path_choice):
        return pastecalc.run(
            "check", pastecalc.load_case(_build_path_keys(mine, *path_choice))
        ).passed

    for cost, supply_index, choice in _list_designs(mine):
        if all(
            passes(supply_index, path, tuple(choice[name] for name in path)) for path in mine.paths
        ):
            return cost
    return None


def add_mixes(mine, seed, max_count=None):
    """Return `mine` with a paste that follows its mix, and a strength and volume for each stope."""
    rng = random.Random(f"{seed} mixes")
    yield_law = {"law": "exponential", "coefficients": [rng.uniform(1.2e-6, 2.2e-6), 0.25]}
    slurry = {
        "solids_content": rng.choice([0.71, 0.74, 0.77]),
        "solids_density": 2900,
        "binder_content": rng.choice([0.03, 0.08]),
        "binder_density": 2900,
        "bulk_modulus": "2 GPa",
        "rheology": {"model": "bingham", "yield_stress": yield_law, "plastic_viscosity": 0.5},
        "strength": STRENGTH_LAW,
    }
    fills = {
        stope: {
            "fill.strength": rng.randrange(200, 420) * 1e3,
            "fill.age": "28 d",
            "fill.volume": rng.randrange(2, 16) * 1000,
        }
        for stope in ("stope 1", "stope 2")
    }
    plant = mine.keys.get("plant", {}) | {"solids_tolerance": SOLIDS_TOLERANCE}
    mixes = {"binder_price": BINDER_PRICE, "solids_step": "1 %"}
    mixes |= {"max_count": max_count} if max_count else {}
    return mine._replace(
        keys=mine.keys | {"slurry": slurry, "plant": plant},
        optimize=mine.optimize | {"mixes": mixes},
        fills=fills,
    )


def search_mixes_exhaustively(mine):
    """Return the least cost of pipework and binder for a mine from `add_mixes`, or None.

    Strength is calculated by hand, and flow by `check`. The binder has the density of the tailings,
    so its content does not affect the flow.
    """
    solids, binder = np.arange(71, 78) / 100, np.arange(200, 1001) / 1e4
    ucs = predict_ucs(solids[:, None] - SOLIDS_TOLERANCE, binder, 28)
    dosages = compute_binder_dosage(solids[:, None], binder)
    costs = {  # by stope, solids and binder
        stope: np.where(ucs >= fill["fill.strength"], dosages, np.inf)
        * (fill["fill.volume"] * BINDER_PRICE / 1000)
        for stope, fill in mine.fills.items()
    }
    slurry = {key: value for key, value in mine.keys["slurry"].items() if key != "strength"}

    @cache
    def find_flowable(*path_choice):
        keys = _build_path_keys(mine, *path_choice)
        keys["slurry"] = slurry | {"solids_content": solids.tolist()}
        rows = pastecalc.run("check", pastecalc.load_case(keys))
        return np.array([rows["passes"][rows["solids_content"] == s].all() for s in solids])

    best_cost, min_binder_cost = np.inf, sum(cost.min() for cost in costs.values())
    for cost, supply_index, choice in _list_designs(mine):
        if cost + min_binder_cost >= best_cost:
            break
        allowed = dict(costs)
        for path in mine.paths:
            flows = find_flowable(supply_index, path, tuple(choice[name] for name in path))
            stope = mine.links[path[-1]]["to"]
            allowed[stope] = np.where(flows[:, None], allowed[stope], np.inf)
        if mine.optimize["mixes"].get("max_count") == 1:
            binder_cost = sum(allowed.values()).min()
        else:
            binder_cost = sum(item.min() for item in allowed.values())
        best_cost = min(best_cost, cost + binder_cost)
    return best_cost if best_cost < np.inf else None


def install_design(mine, seed):
    """Return the keys of a random earlier design without "far", and `mine` with that free."""
    rng = random.Random(f"{seed} existing")
    installed = {name: rng.choice(mine.options[name])[1] for name in mine.links if name != "far"}
    network = [
        {"name": name, **mine.links[name]}
        | {key: value for key, value in keys.items() if key != "choke_length"}
        for name, keys in installed.items()
    ]

    def discount(name, cost, keys):
        old = installed.get(name, {})
        if keys["pipe"] == old.get("pipe"):
            cost -= PIPES[keys["pipe"]]["price"] * mine.links[name]["length"]
        if "burst_disc" in keys and keys["burst_disc"] == old.get("burst_disc"):
            cost -= DISC_PRICE
        return cost - HEDD_PRICE * min(keys.get("hedds", 0), old.get("hedds", 0))

    options = {
        name: [(discount(name, cost, keys), keys) for cost, keys in choices]
        for name, choices in mine.options.items()
    }
    return mine.keys | {"network": network}, mine._replace(options=options)
