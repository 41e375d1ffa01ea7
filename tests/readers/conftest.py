"""Fixture that writes a survey file and reads it."""

import pytest

from pastecalc.readers.tables.survey import read_survey
from pastecalc.results.messages import format_messages


@pytest.fixture
def load_survey(write_file):
    """Return a function that writes and reads a survey, giving (route, joined warnings)."""

    def load_survey(content, **options):
        route, _, diagnostics = read_survey(str(write_file(content, "survey.csv")), **options)
        warnings = format_messages(diagnostics.warnings)
        return route, " ".join(warnings)

    return load_survey
