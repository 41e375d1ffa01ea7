"""Clean and noisy drawings, compared with the networks that they were generated from."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
import yaml

from tests.messages import has_message, raises_error
from tests.readers.drawings.support import GRID_ORIGIN, HOLE, LEVEL, PIPE_NAMES, create_drawing
from tests.support import CASES_DIRECTORY


def test_example_drawing_matches_yaml_network(load_drawing):
    expected_links = yaml.safe_load((CASES_DIRECTORY / "mine/network.yaml").read_text())["network"]
    result = load_drawing((CASES_DIRECTORY / "mine/mine.dxf").read_bytes())
    assert result.sizes == {
        link["name"]: (float(link["length"][:-2]), float(link["drop"][:-2]))
        for link in expected_links
    }
    assert {(k.name, k.start, k.end, *result.pipes[k.name]) for k in result.links} == {
        (link["name"], link["from"], link["to"], link["pipe"]) for link in expected_links
    }
    assert not result.warnings


def generate_network(rng):
    """Return ({link name: (pipe, points)}, {node name: point}) for a random network.

    Levels rise and fall, and one borehole is twinned.
    """
    links, node_points = {}, {"plant": GRID_ORIGIN}

    def add_link(start, end, pipe, *steps, suffix=""):
        points = node_points[start] + np.cumsum([(0, 0, 0), *steps], axis=0)
        links[f"{start} to {end}{suffix}"], node_points[end] = (pipe, points), points[-1]

    add_link("plant", "L0", "level", (0, -45, -2))
    for level in (1, 2, 3):
        upper_node, node = f"L{level - 1}", f"L{level}"
        add_link(upper_node, node, "borehole", (0, -40, -150))
        if level == 2:
            add_link(
                upper_node,
                node,
                "borehole",
                (-30, 0, -5),
                (0, -40, -140),
                (30, 0, -5),
                suffix=" (2)",
            )
        for branch in range(rng.randint(2, 4)):
            tee = f"T{level}{branch}"
            steps = [(rng.uniform(40, 90), rng.uniform(-9, 9), rng.uniform(-4, 4))] * 2
            add_link(node, tee, "level", *steps, (50, 0, rng.uniform(-4, 4)))
            add_link(tee, f"stope {level}{branch}", "tail", (0, 60, rng.uniform(-20, 20)))
            node = tee
    return links, node_points


@pytest.mark.parametrize("seed", range(5))
def test_noisy_drawing_matches_source_network(load_drawing, seed):
    rng = random.Random(seed)
    links, node_points = generate_network(rng)
    lines = []
    for pipe, points in links.values():
        for line in [points] if rng.random() < 0.5 else map(np.array, pairwise(points)):
            a, b = line[:2]
            if rng.random() < 0.3:
                lines.append((pipe, [a + 0.2 * (b - a), a + 0.7 * (b - a)]))  # partial duplicate
            if rng.random() < 0.2:
                lines += [(pipe, line + rng.choice([0, 0.01])), (pipe, [b, b])]
            if rng.random() < 0.2:  # vertex spacing below the tolerance
                step = (b - a) / np.linalg.norm(b - a) * 0.03
                line = np.vstack([a + np.arange(40)[:, None] * step, line[1:]])
            jitter = [[rng.uniform(-0.02, 0.02) for _ in "xyz"] for _ in range(2)]
            line = np.vstack([line[0] + jitter[0], line[1:-1], line[-1] + jitter[1]])
            lines.append((pipe, line[:: rng.choice([1, -1])]))
    results = []
    for _ in range(2):
        rng.shuffle(lines)
        lines = [(pipe, line[::-1]) for pipe, line in lines]
        layers = {p.upper(): [line for pipe, line in lines if pipe == p] for p in PIPE_NAMES}
        texts = {name: np.add(point, (1, 2, 0)) for name, point in node_points.items()}
        results.append(load_drawing(create_drawing(texts=texts, **layers)))
    result = results[0]
    assert (result.sizes, result.warnings) == (results[1].sizes, "")
    assert result.pipes == {name: {pipe} for name, (pipe, _) in links.items()}
    for name, (_, points) in links.items():
        length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
        assert result.sizes[name] == pytest.approx((length, points[0, 2] - points[-1, 2]), abs=0.25)
    assert result.sizes["L1 to L2"][1] == result.sizes["L1 to L2 (2)"][1]


def test_tee_snaps_to_line_and_crossing_does_not(load_drawing):
    branch = [(200, 0.06, -399.95), (200, 50, -400), (300, 50, -400), (300, -50, -400)]
    result = load_drawing(create_drawing(HOLE, LEVEL, branch))
    assert result.sizes == {
        "inlet to J1": (600, 400),
        "J1 to end 1": (250, 0),
        "J1 to end 2": (300, 0),
    }
    assert has_message(result.notes, "gaps_closed", max_shift="0.078")


@pytest.mark.parametrize(("hole", "level"), [(0.09, 0.09), (0.09, 0), (0, -0.09), (-0.1, 0)])
def test_overshoot_and_undershoot_snap_to_corner(load_drawing, hole, level):
    result = load_drawing(
        create_drawing([HOLE[0], (0, 0, -400 - hole)], [(-level, 0, -400), LEVEL[1]])
    )
    assert result.links[0].points.round(6).tolist() == [[0, 0, 0], [0, 0, -400], [500, 0, -400]]


def test_overlapping_routes_are_merged(load_drawing):
    lines = [[*HOLE, (x, 0, -400), (x, 50, -400)] for x in (100, 250, 300)]
    result = load_drawing(create_drawing(*lines))
    assert (result.length, len(result.links), result.warnings) == (850, 5, "")


def test_twin_boreholes_rejoin_via_uphill_link(load_drawing):
    twin = [(0, 0, -10), (-30, 0, -10), (-30, 0, -440), (0, 0, -400)]
    result = load_drawing(create_drawing(HOLE, twin, [(0, 0, -400), (400, 0, -100)]))
    assert result.sizes == {
        "inlet to J1": (10, 10),
        "J1 to J2": (390, 390),
        "J1 to J2 (2)": (510, 390),
        "J2 to end 1": (500, -300),
    }
    assert not result.warnings


def test_ambiguous_flow_direction_warns(load_drawing):
    twin = [(0, 0, -10), (-30, 0, -10), (-30, 0, -400)]
    texts = {"A": (-30, 0, -400), "B": (0, 0, -400)}
    result = load_drawing(create_drawing(HOLE, twin, [(-99, 0, -400), (500, 0, -400)], texts=texts))
    assert (result.sizes["J1 to A"], result.sizes["J1 to B"]) == ((420, 390), (390, 390))
    assert has_message(
        result.warnings,
        "ambiguous_loop_direction",
        directions='from "A" (-30.00, 0.00, -400.00) to "B"',
    )


@pytest.mark.parametrize("inlet", ["Pump", "500, 0, -400", "(500 0)"])
def test_specified_inlet_reverses_flow(load_drawing, inlet):
    source = create_drawing(HOLE, LEVEL, texts={"pump": (503, 0, -400)})
    assert load_drawing(source, inlet=inlet).sizes == {"pump to end 1": (900, -400)}
    assert has_message(load_drawing(source).warnings, "inlet_not_at_plant", plant='"pump"')


def test_text_labels_nearest_node_and_titles_are_ignored(load_drawing):
    texts = {
        "North mine": (0, 200, 0),
        "L400": (1, 1, -400),
        "PT-1": (100, 0, -400),
        "stope 1": (505, 0, -400),
        "fill first": (520, 0, -400),
        "stope 2": (200, 62, 0),  # plan view: no elevation
    }
    level = [(0, 0, -400), (100, 0, -400), (500, 0, -400)]
    result = load_drawing(
        create_drawing(
            borehole=[HOLE], level=[level, [(200, 0, -400), (200, 60, -400)]], texts=texts
        )
    )
    assert set(result.sizes) == {
        *("inlet to L400", "L400 to PT-1", "PT-1 to J1", "J1 to stope 1", "J1 to stope 2")
    }
    assert has_message(result.notes, "unused_labels", labels='"North mine", "fill first"')


def test_duplicate_labels_do_not_merge_nodes(load_drawing):
    texts = {"stope 1": (500, 0, -400), "Stope1": (200, 60, -400)}
    result = load_drawing(
        create_drawing(HOLE, LEVEL, [(200, 0, -400), (200, 60, -400)], texts=texts)
    )
    assert {link.end for link in result.links} == {"J1", "Stope1", "stope 1 (2)"}
    assert has_message(result.warnings, "repeated_label")


TWIN = [(0, 0, -10), (30, 0, -10), (30, 0, -400)]
RING = [(200, 0, -400), (200, 50, -400), (250, 50, -400), (200, 0, -400)]


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        (
            [HOLE, LEVEL, [(200, 0.3, -400), (200, 60, -400)]],
            {},
            ["loose_line", "59.7 m", "0.300 m"],
        ),
        ([HOLE, LEVEL, [(99, -9, -390), (99, 9, -390)]], {}, ["loose_line", '"0"', "(99.00"]),
        ([HOLE, LEVEL, RING], {}, ["dead_loop"]),
        ([HOLE, LEVEL, RING, RING[::2]], {}, ["dead_loop", "50.00, -400.00)"]),
        ([HOLE, LEVEL, [(30, 0, 0), (30, 0, -400)]], {}, ["ambiguous_inlet"]),
        ([HOLE, LEVEL, [(0, 0, 0), (30, 0, -400)]], {}, ["ambiguous_inlet", "400 m"]),
        ([[(0, 0, 0), (0, -400, 0), (500, -400, 0)]], {}, ["flat_drawing"]),
        ([HOLE], {"inlet": "mill"}, ["unknown_inlet", '"mill"']),
        ([HOLE], {"inlet": "0, 0"}, ["ambiguous_inlet"]),
        ([HOLE], {"inlet": "0, 30, 0"}, ["inlet_off_pipe", "30.0 m"]),
        ([HOLE], {"layers": ["pipe"]}, ["unknown_layer", '"pipe"']),
        ([HOLE], {"units": "kg"}, ["wrong_unit"]),
        ([HOLE], {"tolerance": 500}, ["no_lines"]),
        ([[(0, 0, 0), (0, math.inf, 0)]], {}, ["invalid_coordinates"]),
        ([], {}, ["no_lines"]),
    ],
)
def test_invalid_network_errors_give_location(load_drawing, lines, options, words):
    with raises_error(*words):
        load_drawing(create_drawing(*lines), **options)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ([*TWIN[:2], (30, 0, -399.7)], ["end_near_pipe", '"end 1" (30.00, 0.00, -399.70)']),
        ([(500, -0.4, -400), (500, 60, -400)], ["end_near_pipe", "1 m"]),
        ([(30, 0, -2), (30, 0, -400)], ["end_at_inlet_level"]),
        (
            [(30, -50, -400), (30, 0, -400), (30, 50, -400)],
            ["crossing_lines_joined", "(30.00, 0.00, -400.00)"],
        ),
    ],
)
def test_suspect_geometry_warns(load_drawing, line, words):
    assert has_message(load_drawing(create_drawing(HOLE, LEVEL, line)).warnings, *words)


def test_overlapping_pipe_layers_are_rejected(load_drawing):
    with raises_error("overlapping_pipes", "(90.00, 0.00, -400.00)", '"choke"'):
        load_drawing(
            create_drawing(borehole=[HOLE], level=[LEVEL], choke=[[HOLE[1], (90, 0, -400)]])
        )


@pytest.mark.parametrize("others", [[], [[(0, 0, -5), (-300, 0, -5)]]])
def test_twin_boreholes_can_rejoin_at_stope(load_drawing, others):
    lines = [HOLE, [*TWIN, HOLE[1]], *others]
    result = load_drawing(create_drawing(*lines, texts={"stope 4": HOLE[1]}))
    twins = [link.route.columns for link in result.links if link.end == "stope 4"]
    assert [(columns["length"].sum(), columns["drop"].sum()) for columns in twins] == [
        (390, 390),
        (450, 390),
    ]
    assert has_message(result.warnings, "junction_read_as_destination")
    with raises_error("dead_loop"):
        load_drawing(create_drawing(*lines))
