"""Reader for a route survey: points along the pipe, or a borehole's depths and angles."""

import numpy as np

from pastecalc.readers.quantities import Bounds
from pastecalc.readers.segment_table import SegmentTable
from pastecalc.readers.tables.headings import FieldSpec
from pastecalc.readers.tables.pipework.fields import (
    PIPE_FIELD_SPECS,
    build_matcher,
    build_numeric_field,
    build_text_field,
)
from pastecalc.readers.tables.pipework.heading_joining import define_table_schema
from pastecalc.readers.tables.pipework.loading import open_table
from pastecalc.readers.tables.pipework.table import PipeworkOptions, Table
from pastecalc.readers.tables.surveys import angles, holes
from pastecalc.readers.tables.surveys.geometry import (
    add_heights,
    compute_geometry,
    report_start_below_collar,
)
from pastecalc.readers.tables.surveys.line_selection import report_multiple_lines, select_hole
from pastecalc.readers.tables.surveys.points import (
    ANGLE_FIELDS,
    SurveyPoints,
    is_angle_survey,
    read_points,
)
from pastecalc.readers.tables.surveys.segments import build_survey_route
from pastecalc.readers.tables.surveys.validity import find_invalid_coordinates
from pastecalc.readers.text import FileContents
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics
from pastecalc.results.errors import InputError
from pastecalc.units import table as u


def _build_distance_field(max_value: float, aliases: str) -> FieldSpec:
    return build_numeric_field(aliases, Bounds(u.LENGTH, -max_value, max_value, "a survey"))


def _build_angle_field(max_value: float, aliases: str) -> FieldSpec:
    max_value += angles.ANGLE_TOLERANCE
    return build_numeric_field(aliases, Bounds(u.ANGLE, -max_value, max_value, "an angle"))


_FIELD_SPECS = {
    "chainage": _build_distance_field(
        1e7,
        "chainage, station, distance, distance along, cumulative length, cumulative distance, "
        "measured depth, md, length, ch, 里程, 桩号, 距离, stationierung, strecke, chaînage, "
        "abscisse, pk, progresiva, cadenamiento, distancia, estaca, progressiva, 追加距離, 距離",
    ),
    "plan": _build_distance_field(
        1e7,
        "horizontal distance, plan distance, horizontal chainage, plan chainage, plan length, "
        "horizontal length, horiz distance, distance horizontal, chainage horizontal, "
        "chainage plan, distance plan, 2d chainage, chainage 2d, 2d distance, distance 2d, "
        "水平距离, 平距, horizontaldistanz, distance horizontale, "
        "distancia horizontal, 水平距離",
    ),
    "elevation": _build_distance_field(
        1e5,
        "elevation, z, rl, mrl, level, reduced level, elev, height, altitude, 标高, 高程, "
        "海拔, höhe, cote, élévation, cota, elevación, elevação, 標高",
    ),
    "depth": _build_distance_field(
        1e7,  # large enough for placeholders, which are detected later
        "depth, hole depth, downhole depth, depth below surface, depth below collar, survey depth, "
        "at, 深度, 孔深, tiefe, teufe, profondeur, profundidad, profundidade, 深さ",
    ),
    "tvd": _build_distance_field(1e5, "tvd, vertical depth, true vertical depth"),
    "x": _build_distance_field(1e9, "x, easting, east, e, me, x坐标, rechtswert, este, leste"),
    "y": _build_distance_field(1e9, "y, northing, north, n, mn, y坐标, hochwert, norte"),
    "dip": _build_angle_field(
        np.pi, "dip, dip angle, 倾角, einfallen, pendage, buzamiento, mergulho"
    ),
    "inclination": _build_angle_field(
        np.pi,
        "inclination, inc, incl, 顶角, 井斜角, neigung, inclinaison, inclinación, inclinação",
    ),
    "azimuth": _build_angle_field(
        2 * np.pi,
        "azimuth, azi, az, azm, azim, bearing, brg, dip direction, 方位角, azimut, azimute",
    ),
    "string": build_text_field(
        "string, string no, string number, string id, str, polyline, line id"
    ),
    "hole": build_text_field(
        "hole, hole id, hole name, hole no, hole number, bhid, dhid, borehole, borehole id, "
        "borehole name, drillhole, drillhole id, well, well id, well name, 孔号, 钻孔编号, "
        "bohrung, sondage, sondaje, furo"
    ),
}
_LAYOUT = define_table_schema(
    "survey",
    build_matcher(_FIELD_SPECS | PIPE_FIELD_SPECS),
    [
        ("chainage", "elevation"),
        ("x", "y", "elevation"),
        *(("chainage", depth_field) for depth_field in ("tvd", "depth")),
        *(("depth", angle) for angle in ANGLE_FIELDS),
        *(("x", "y", depth_field) for depth_field in ("tvd", "depth")),
        *(("plan", height_field) for height_field in ("elevation", "tvd", "depth")),
        *(("chainage", angle) for angle in ANGLE_FIELDS),
        ("depth", "tvd"),
    ],
    'Name them under route, as in "columns: chainage=2 elevation=3".',
)


def read_survey(
    path: str,
    sheet: str | None = None,
    block: int | None = None,
    columns: str = "",
    units: str = "",
    decimal: str = "",
    pipes: bool = True,
    rows: str = "",
    hole: str = "",
    start_depth: float | None = None,
    end_depth: float | None = None,
    encoding: str = "",
) -> FileContents[SegmentTable]:
    """Read the route in the survey at `path`. The options are the case keys beside `file`.

    If `pipes` is False (the case defines no named pipes), a Pipe column is only a label.
    """
    try:
        options = PipeworkOptions(sheet, block, columns, units, decimal, rows, encoding)
        full_table, open_diagnostics = open_table(path, _LAYOUT, options)
        table, hole_diagnostics = (
            select_hole(full_table, hole) if hole else (full_table, NO_DIAGNOSTICS)
        )
        points, point_diagnostics = read_points(table, pipes)
        (open_diagnostics + hole_diagnostics + point_diagnostics).raise_errors()
        route, route_diagnostics = _convert_points_to_route(
            points, holes.DepthRange(start_depth, end_depth), full_table
        )
        return table.build_result(
            route, open_diagnostics + hole_diagnostics + point_diagnostics + route_diagnostics
        )
    except InputError as error:
        raise error.with_file(path) from None


def _clean_stations(
    points: SurveyPoints, depth_range: holes.DepthRange
) -> tuple[SurveyPoints, Diagnostics]:
    """Return a borehole's stations sorted by depth, without placeholders."""
    continuity_diagnostics = report_multiple_lines(
        points.table, np.diff(points.distance), is_hole=True
    )
    continuity_diagnostics.raise_errors()
    points, sign_diagnostics = holes.normalise_depth_sign(points)
    points, placeholder_diagnostics = holes.remove_placeholders(points, depth_range)
    points, order_diagnostics = holes.sort_stations(points)
    return (
        points,
        continuity_diagnostics + sign_diagnostics + placeholder_diagnostics + order_diagnostics,
    )


def _convert_points_to_route(
    points: SurveyPoints, depth_range: holes.DepthRange, full_table: Table
) -> tuple[SegmentTable, Diagnostics]:
    table = points.table
    diagnostics = NO_DIAGNOSTICS
    if is_hole := holes.is_borehole(table, depth_range):
        points, diagnostics = _clean_stations(points, depth_range)
    elif is_angle_survey(table):
        points, diagnostics = holes.normalise_depth_sign(points)
    if is_angle_survey(table):
        points, sign_diagnostics = angles.add_directions(
            points, angles.find_angle_signs(full_table)
        )
    else:
        points, sign_diagnostics = add_heights(points)
    sign_diagnostics.raise_errors()
    rows_end_pipes = points.rows_end_pipes  # from the hole before trimming
    if is_hole:
        points, range_diagnostics = holes.trim_to_depth_range(
            points, depth_range, rows_end_pipes=rows_end_pipes
        )
    else:
        range_diagnostics = report_start_below_collar(points)
    geometry, geometry_diagnostics = compute_geometry(points)
    if not is_hole:
        continuity_diagnostics = report_multiple_lines(
            table, geometry.length, is_hole=is_angle_survey(table)
        )
        continuity_diagnostics.raise_errors()
        diagnostics += continuity_diagnostics
    (geometry_diagnostics + find_invalid_coordinates(points)).raise_errors()
    route, segment_diagnostics = build_survey_route(points, geometry, rows_end_pipes=rows_end_pipes)
    return (
        route,
        diagnostics
        + sign_diagnostics
        + range_diagnostics
        + geometry_diagnostics
        + segment_diagnostics,
    )
