"""Random mines that can be written in any of the network input formats."""

import math
import random
from typing import NamedTuple

import yaml

NETWORK_FORMATS = ("typed", "surveyed", "table", "drawing")
PIPES = {
    "hole": {"size": "NPS 6 sch 80", "material": "X52"},
    "level": {"size": "NPS 6 sch 40", "material": "grade B", "flange_class": "900"},
    "coupled": {"size": "NPS 5 sch 80", "material": "grade B", "rating": "9 MPa"},
}
# Sample values of the keys that a link, a named pipe or `pipe` may specify.
PIPE_KEY_VALUES = {
    "rating": ["5 MPa", "8 MPa", "19 MPa"],
    "coupling_rating": ["4 MPa", "7 MPa"],
    "size": ["NPS 4 sch 80", "NPS 8 sch 40"],
    "material": ["X42", "X65"],
    "flange_class": ["300", "600"],
    "diameter": ["110 mm", "135 mm"],
    "wall_thickness": ["6 mm", "9 mm"],
    "wear_allowance": ["1 mm", "2.5 mm"],
    "mill_tolerance": ["8 %", "12.5 %"],
    "design_factor": ["0.4", "0.6"],
    "lining": ["2 mm", "5 mm"],
    "elastic_modulus": ["150 GPa", "190 GPa"],
}
LINK_KEY_VALUES = PIPE_KEY_VALUES | {"pipe": list(PIPES), "burst_disc": ["6 MPa", "11 MPa"]}


class Link(NamedTuple):
    start: str
    end: str
    keys: dict  # excluding length and drop


class Mine(NamedTuple):
    points: dict  # each node's easting, northing and elevation
    links: list
    keys: dict  # case keys

    @property
    def discharge_points(self):
        starts = {link.start for link in self.links}
        return [link.end for link in self.links if link.end not in starts]

    def compute_length_and_drop(self, link):
        start, end = self.points[link.start], self.points[link.end]
        return math.dist(start, end), start[2] - end[2]

    def remove_link_ratings(self):
        for link in self.links:
            link.keys.pop("coupling_rating", None)
            link.keys.pop("rating", None)

    def find_discharge_points(self, node):
        """Return the discharge points downstream of `node`, or `[node]` if it is one."""
        children = [link.end for link in self.links if link.start == node]
        return [end for child in children for end in self.find_discharge_points(child)] or [node]


def build_random_mine(seed):
    rng = random.Random(seed)
    depth = rng.randrange(150, 450, 10)
    points = {"plant": (0, 0, 1000), "foot": (0, 0, 1000 - depth)}
    links = [Link("plant", "foot", {"pipe": "hole"})]
    for stope_number, (east, north) in enumerate([(1, 0), (-1, 0), (0, 1)][: rng.randint(2, 3)], 1):
        distance, drop = rng.randrange(200, 700, 10), rng.randrange(0, 20)
        points[f"stope {stope_number}.1"] = (east * distance, north * distance, 1000 - depth - drop)
        links.append(Link("foot", f"stope {stope_number}.1", {"pipe": rng.choice(list(PIPES))}))
    for link in links:
        link.keys.update(sample_key_values(rng, PIPE_KEY_VALUES, 2))
    keys = {
        "slurry.density": "1900 kg/m3",
        "slurry.bulk_modulus": "2 GPa",
        "slurry.rheology.model": "bingham",
        "slurry.rheology.yield_stress": f"{rng.randrange(120, 260)} Pa",
        "slurry.rheology.plastic_viscosity": "0.4 Pa.s",
        "flow.rate": f"{rng.randrange(40, 90)} m3/h",
        "plant.pump.max_pressure": "5 MPa",
        "pipes": PIPES,
    }
    keys |= {
        f"pipe.{key}": value for key, value in sample_key_values(rng, PIPE_KEY_VALUES, 2).items()
    }
    return Mine(points, links, keys)


def sample_key_values(rng, choices, max_count):
    """Return up to `max_count` random keys of `choices`, each with one of its values."""
    keys = rng.sample(sorted(choices), rng.randint(0, max_count))
    return {key: rng.choice(choices[key]) for key in keys}


def write_yaml(path, keys):
    path.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
    return path


def write_mine(mine, network_format, directory):
    """Write `mine` in `network_format` and return the case path; links are named by end node."""
    directory.mkdir(exist_ok=True)
    build_network = {
        "typed": _build_inline_network,
        "surveyed": _write_surveyed_network,
        "table": _write_table_network,
        "drawing": _write_drawing_network,
    }[network_format]
    return write_yaml(
        directory / "base.yaml", mine.keys | {"network": build_network(mine, directory)}
    )


def _build_inline_network(mine, _):
    return [
        {"from": link.start, "to": link.end, **link.keys}
        | dict(zip(("length", "drop"), mine.compute_length_and_drop(link), strict=True))
        for link in mine.links
    ]


def _write_surveyed_network(mine, directory):
    links = []
    for index, link in enumerate(mine.links):
        length, drop = mine.compute_length_and_drop(link)
        survey = f"Chainage (m),Elevation (m)\n0,0\n{length!r},{-drop}\n"
        (directory / f"{index}.csv").write_text(survey, encoding="utf-8")
        links.append(
            {"from": link.start, "to": link.end, "route": {"file": f"{index}.csv"}, **link.keys}
        )
    return links


def _write_table_network(mine, directory):
    keys = sorted({key for link in mine.links for key in link.keys})
    rows = [["From", "To", "Length (m)", "Drop (m)", *(key.replace("_", " ") for key in keys)]]
    rows += (
        [
            link.start,
            link.end,
            *map(repr, mine.compute_length_and_drop(link)),
            *(link.keys.get(column_key, "") for column_key in keys),
        ]
        for link in mine.links
    )
    (directory / "links.csv").write_text("\n".join(map(",".join, rows)), encoding="utf-8")
    return {"file": "links.csv"}


def _write_drawing_network(mine, directory):
    import ezdxf

    drawing = ezdxf.new(units=6)
    model_space = drawing.modelspace()
    for link in mine.links:
        endpoints = mine.points[link.start], mine.points[link.end]
        model_space.add_line(*endpoints, dxfattribs={"layer": link.keys["pipe"]})
    for name, point in mine.points.items():
        model_space.add_text(name, dxfattribs={"insert": point})
    drawing.saveas(directory / "mine.dxf")
    return {"file": "mine.dxf", "links": {link.end: dict(link.keys) for link in mine.links}}
