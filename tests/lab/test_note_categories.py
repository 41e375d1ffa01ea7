"""Notes that only describe how a file was read have their own message category."""

from pastecalc.lab import factors, gradation
from pastecalc.lab.fits import flowcurve, results
from pastecalc.lab.fits.procedure import FitSettings, fit_file
from pastecalc.readers.tables.columns import TableOptions
from pastecalc.readers.tables.particle_sizes import REQUEST
from pastecalc.readers.tables.reader import read_datasets
from pastecalc.results.messages import MessageCategory
from tests.support import CASES_DIRECTORY


def get_note_categories(result):
    return [note.category for note in result.notes]


def test_fit_separates_input_notes_from_advice():
    path = str(CASES_DIRECTORY / "lab/flowcurve/up-and-down.csv")
    result = results.build_result(fit_file(flowcurve.TEST, path, TableOptions(), FitSettings()))
    assert get_note_categories(result) == [MessageCategory.READING, MessageCategory.RESULT]
    assert {
        category for table in result.build_details() for category in get_note_categories(table)
    } == {MessageCategory.READING}


def test_gradation_categorises_input_note():
    path = str(CASES_DIRECTORY / "lab/gradation/li2025-table1.csv")
    assert get_note_categories(
        gradation.run_study(path, read_datasets(path, REQUEST, TableOptions()))
    ) == [MessageCategory.READING]


def test_factors_separate_input_notes_from_scaling_note(write_file):
    path = str(write_file("loss,speed,bore\n2,3,5\n4,5,5\n7,6,5\n", "table.csv"))
    result = factors.run_study(path, TableOptions(), "loss", (), by_mean=False, resolution=0.5)
    assert get_note_categories(result) == [
        MessageCategory.READING,
        MessageCategory.READING,
        MessageCategory.RESULT,
    ]
