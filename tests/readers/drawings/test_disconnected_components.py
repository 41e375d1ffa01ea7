"""Drawing components that are not connected to the pipe network."""

import numpy as np
import pytest

from tests.messages import has_message, raises_error
from tests.readers.drawings.support import GRID_ORIGIN, HOLE, LEVEL, create_drawing
from tests.support import REFERENCE_CASE, run_cli

DISTANT_LINE = [(800, 400, -400), (800, 470, -400)]  # 500 m from the end of `LEVEL`


def test_disconnected_component_error_has_location_and_hint(load_drawing):
    with raises_error("loose_line", "70.0 m", "(800.00, 400.00, -400.00)", "500.000 m") as error:
        load_drawing(create_drawing(HOLE, LEVEL, DISTANT_LINE))
    assert has_message(str(error.value), "loose_line", "skip_loose") and "layers:" not in str(
        error.value
    )
    with raises_error("loose_line"):
        load_drawing(create_drawing(level=[HOLE, LEVEL], tail=[DISTANT_LINE]))


def test_skip_loose_reports_skipped_length(load_drawing):
    ring = [(0, 900, -9), (30, 900, -9), (30, 940, -9), (0, 900, -9)]
    result = load_drawing(create_drawing(HOLE, LEVEL, DISTANT_LINE, ring), skip_loose=True)
    assert result.sizes == {"inlet to end 1": (900, 400)}
    assert has_message(result.warnings, "loose_lines_skipped", length="190.0")
    assert has_message(
        result.warnings,
        "loose_lines_skipped",
        components='70.0 m on layer "0" at (800.00, 400.00, -400.00), 500.00 m from',
    )
    assert not has_message(result.warnings, "loose_line_near_pipe")
    assert not load_drawing(create_drawing(HOLE, LEVEL), skip_loose=True).warnings


@pytest.mark.parametrize(
    "piece", [[(200, 0.4, -400), (200, 9, -400)], [(500.4, -4, -400), (500.4, 4.6, -400)]]
)
def test_nearly_connected_component_is_highlighted(load_drawing, piece):
    distant_lines = [np.add(DISTANT_LINE, (50 * n, 0, 0)) for n in range(10)]
    source = create_drawing(HOLE, LEVEL, piece, *distant_lines)
    assert has_message(
        load_drawing(source, skip_loose=True).warnings, "loose_line_near_pipe", components="8.6 m"
    )
    with raises_error("loose_line", "8.6 m", "0.400 m"):
        load_drawing(source)


def test_skip_loose_never_drops_feeding_borehole(load_drawing):
    source = create_drawing(HOLE, [(6, 0, -400), (900, 0, -420)])
    with raises_error("loose_line_above_inlet"):
        load_drawing(source, skip_loose=True)


@pytest.mark.parametrize("inlet", ["plant", "0, 0, 0"])
def test_specified_inlet_selects_main_component(load_drawing, inlet):
    road = [(0, 200, 50), (3000, 200, 90)]
    source = create_drawing(HOLE, LEVEL, road, texts={"plant": (2, 0, 0)})
    result = load_drawing(source, skip_loose=True, inlet=inlet)
    assert result.sizes == {"plant to end 1": (900, 400)} and "3,000.3 m" in result.warnings


def test_label_of_skipped_component_is_ignored(load_drawing):
    nearby_line = [(500, 20, -400), (400, 20, -400)]
    result = load_drawing(
        create_drawing(HOLE, LEVEL, nearby_line, texts={"sump": (501, 21, -400)}), skip_loose=True
    )
    assert list(result.sizes) == ["inlet to end 1"]


def test_distant_line_does_not_mask_wrong_unit(load_drawing):
    source = create_drawing(
        GRID_ORIGIN + HOLE, GRID_ORIGIN + LEVEL, [(0, 0, 0), (200, 0, 0)], units=4
    )
    with raises_error("drawing_too_small"):
        load_drawing(source, skip_loose=True)


def test_skip_loose_is_available_in_case_file(tmp_path):
    create_drawing(HOLE, LEVEL, DISTANT_LINE).saveas(tmp_path / "mine.dxf")
    case = tmp_path / "case.yaml"
    case.write_text(REFERENCE_CASE + "network: {file: mine.dxf, skip_loose: true}\n")
    run = run_cli("profile", case)
    assert run.code == 0 and has_message(
        " ".join((run.out + run.err).split()), "loose_lines_skipped", length="70.0"
    )
    assert run_cli("profile", case, "--set", "network.skip_loose=false").code == 2
