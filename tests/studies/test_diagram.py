"""Layout and markers of the network diagram."""

import re
from itertools import pairwise

import numpy as np
import pytest

import pastecalc
from pastecalc.case.paths import select_destinations
from pastecalc.outputs.plot import render_chart
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.studies.common.diagram import build_diagram
from pastecalc.studies.schedule.chart import build_overview_chart
from pastecalc.units import measures
from tests.support import REFERENCE_CASE

TWIN_BOREHOLE_CASE = (
    REFERENCE_CASE
    + """\
network:
  - {name: old hole, from: plant, to: upper, length: 200, drop: 200}
  - {name: new hole, from: plant, to: upper, length: 210, drop: 200}
  - {name: short way, from: upper, to: lower, length: 100, drop: 100}
  - {from: upper, to: collar, length: 50, drop: 0}
  - {from: collar, to: lower, length: 100, drop: 100}
  - {from: lower, to: A, length: 400, drop: 0, burst_disc: 9 MPa}
  - {from: lower, to: B, length: 900, drop: 0}
"""
)


def build_series_by_style(case):
    """Return the overview chart's series keyed by style, and the chart."""
    chart = build_overview_chart(case)
    return {series.style: series for series in chart.panels[0].series}, chart


def test_rejoining_paths_meet_at_one_node(write_file):
    network = pastecalc.load_case(write_file(TWIN_BOREHOLE_CASE)).network
    diagram = build_diagram(network)
    x, y = ({name: point[axis] for name, point in diagram.nodes.items()} for axis in (0, 1))
    assert y["plant"] > y["upper"] == y["collar"] > max(y["lower"], y["A"], y["B"])
    assert y["A"] != y["B"] and x["plant"] == x["upper"] < x["collar"] == x["lower"] < x["A"]
    assert [elevation for _, elevation in diagram.level_ticks] == [0, -200, -300]
    for path in network.paths:
        for upstream_link, downstream_link in pairwise(path.link_indices):
            assert tuple(diagram.polylines[upstream_link][-1]) == tuple(
                diagram.polylines[downstream_link][0]
            )
    old_hole, new_hole = (diagram.polylines[index][1:3, 0] for index in (0, 1))
    assert old_hole[0] == old_hole[1] != new_hole[0] == new_hole[1]  # vertical, and apart


def test_levels_follow_elevation_in_any_link_order(write_file):
    links = """\
network:
  - {from: plant, to: upper, length: 200, drop: 200}
  - {from: upper, to: lower, length: 300, drop: 300}
  - {from: lower, to: deep, length: 90, drop: 1}
  - {from: upper, to: middle, length: 900, drop: 100}
  - {from: upper, to: high, length: 90, drop: 1}
"""
    nodes = build_diagram(pastecalc.load_case(write_file(REFERENCE_CASE + links)).network).nodes
    assert nodes["plant"][1] > nodes["high"][1] > nodes["middle"][1] > nodes["deep"][1]


def test_single_selected_path_has_one_row_per_level(write_file):
    case = pastecalc.load_case(write_file(TWIN_BOREHOLE_CASE))
    path = case.network.paths[0]
    diagram = build_diagram(
        select_destinations(case, f"{path.discharge_point} via {path.via}").network
    )
    assert len({y for _, y in diagram.nodes.values()}) == 3


def test_disc_and_sensor_markers_are_positioned(write_file):
    sensors = """\
sensors:
  - {tag: "$PT_1$ <b>", at: upper}
  - {tag: PT-2, at: 1000 m}  # only the line to B is so long
  - {tag: PT-3, at: 100 m}  # in either hole
  - {tag: FT-1, measures: flow}
"""
    case = pastecalc.load_case(write_file(TWIN_BOREHOLE_CASE + sensors))
    series_by_style, chart = build_series_by_style(case)
    discs, gauges = series_by_style["discs"], series_by_style["sensors"]
    nodes = build_diagram(case.network).nodes
    assert list(discs.y) == [nodes["A"][1]] and nodes["lower"][0] < discs.x[0] < nodes["A"][0] - 0.5
    assert list(gauges.texts) == ["$PT_1$ <b>", "PT-2"]
    assert (gauges.x[0], gauges.y[0]) == nodes["upper"] and gauges.y[1] == nodes["B"][1]
    assert nodes["B"][0] - 0.5 < gauges.x[1] < nodes["B"][0]
    pytest.importorskip("matplotlib")
    svg = render_chart(chart, "svg").decode()
    assert all(word in svg for word in ("Burst disc", "Pressure sensor", "$PT_1$ &lt;b&gt;"))


def test_legend_omits_absent_devices(write_file):
    case = pastecalc.load_case(write_file(TWIN_BOREHOLE_CASE + "sensors: [{tag: PT-1, at: A}]"))
    series_by_style, _ = build_series_by_style(select_destinations(case, "B"))
    assert not {"discs", "sensors"} & series_by_style.keys()


def test_close_labels_are_separated_and_keep_order():
    pytest.importorskip("matplotlib")
    names = ["low", "top", "just above", "a little higher"]
    series = Series("", np.ones(4), np.array([1, 100, 1.1, 1.2]), "ends", texts=names)
    axis = Axis("", measures.LENGTH)
    svg = render_chart(Chart("", [Panel(axis, axis, [series])]), "svg").decode()
    y_by_name = {name: float(re.search(rf' y="([\d.]+)"[^>]*>{name}<', svg)[1]) for name in names}
    label_positions = [y_by_name[name] for name in ("top", "a little higher", "just above", "low")]
    assert min(np.diff(label_positions)) > 6  # the font size is 6.5 points
