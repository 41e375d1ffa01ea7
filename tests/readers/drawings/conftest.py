"""Fixture that saves a drawing and reads it."""

import pytest

from pastecalc.readers.drawings import read_drawing
from pastecalc.results.messages import format_messages
from tests.readers.drawings.support import PIPE_NAMES, DrawingResult


@pytest.fixture
def load_drawing(tmp_path):
    """Return a function that saves a DXF document or bytes and reads it as a `DrawingResult`."""

    def load_drawing(source, suffix=".dxf", fmt="asc", **options):
        path = tmp_path / f"mine{suffix}"
        if isinstance(source, bytes):
            path.write_bytes(source)
        else:
            source.saveas(path, fmt=fmt)
        links, data, diagnostics = read_drawing(str(path), **{"pipes": PIPE_NAMES} | options)
        notes, warnings = format_messages(diagnostics.notes), format_messages(diagnostics.warnings)
        assert data == path.read_bytes()
        for link in links:
            assert (abs(link.route.columns["drop"]) <= link.route.columns["length"]).all()
            assert link.route.elevation == link.points[0, 2]
        return DrawingResult(links, " ".join(map(str, notes)), " ".join(warnings))

    return load_drawing
