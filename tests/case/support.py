"""A small mine, as Python values, and helpers that compare loaded cases."""

import csv

from pastecalc.case.paths import iter_routes
from pastecalc.readers.segment_table import is_specified

SITE = {
    "slurry": {
        "density": "1900 kg/m3",
        "rheology": {"model": "bingham", "yield_stress": "200 Pa", "plastic_viscosity": "0.5 Pa.s"},
    },
    "flow": {"rate": "64 m3/h"},
    "pipes": {
        "steel": {"size": "NPS 6 sch 80", "material": "grade B"},
        "heavy": {"size": "NPS 6 sch 120", "material": "grade B"},
        "narrow": {"size": "NPS 4 sch 80", "material": "grade B"},
    },
}
LINKS = [
    {"name": name, "from": start, "to": end, "length": length, "drop": drop, "pipe": "steel"} | keys
    for name, start, end, length, drop, keys in (
        ("BH1", "plant", "L400", "400 m", "400 m", {}),
        ("east", "L400", "stope 1", "500 m", "0 m", {"burst_disc": "6 MPa"}),
        ("west", "L400", "stope 2", "300 m", "2 m", {}),
    )
]
CHOKE = {"pipe": "narrow", "length": "120 m"}
SURVEY = (
    "Chainage (m),Elevation (m),Name\n0,850,drift\n100,850,\n300,830,decline\n400,800,\n500,790,\n"
)


def write_table(directory, links):
    """Write `links` as a table of links, and return its path."""
    path = directory / "links.csv"
    with open(path, "w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list({key: None for link in links for key in link}))
        writer.writeheader()
        writer.writerows(links)
    return str(path)


def describe_pipework(case):
    """Return the name and the specified values of each segment, by path."""
    return {
        path.path_label: [
            {
                key: column[index]
                for key, column in path["route"].columns.items()
                if is_specified(column)[index]
            }
            | {"name": name}
            for index, name in enumerate(path["route"].names)
        ]
        for path in iter_routes(case)
    }


def list_warning_codes(case):
    return [warning.code for warning in case.provenance.diagnostics.warnings]


def edit_links(entries):
    return {"network": {"links": entries}}
