"""Hidden sheets, rows and columns are skipped in every workbook format."""

import io
import zipfile

import odfdo
import openpyxl
import pytest
import xlwt
from pytest import approx

from pastecalc.readers.tables.grid import read_grid
from pastecalc.readers.tables.survey import read_survey
from pastecalc.results.messages import format_messages
from tests.messages import has_message
from tests.support import run_cli_csv


def create_xlsx(sheets, hidden_sheet, hidden_row, hidden_column):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.sheet_state = "hidden" if name == hidden_sheet else "visible"
        for row in rows:
            sheet.append(row)
        sheet.row_dimensions[hidden_row + 1].hidden = True
        sheet.column_dimensions["ABCDEFGHIJ"[hidden_column]].hidden = True
    workbook.active = len(sheets) - 1
    return workbook


def create_xls(sheets, hidden_sheet, hidden_row, hidden_column):
    workbook = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = workbook.add_sheet(name)
        sheet.visibility = int(name == hidden_sheet)
        for row, values in enumerate(rows):
            for column, value in enumerate(values):
                sheet.write(row, column, value)
        sheet.row(hidden_row).hidden = sheet.col(hidden_column).hidden = True
    return workbook


def create_ods(sheets, hidden_sheet, hidden_row, hidden_column):
    workbook = odfdo.Document("spreadsheet")
    workbook.body.clear()
    for name, rows in sheets.items():
        sheet = odfdo.Table(name)
        sheet.set_values(rows)
        row, column = sheet.get_row(hidden_row), sheet.get_column(hidden_column)
        row.repeated = column.repeated = None
        row.set_attribute("table:visibility", "filter")
        column.set_attribute("table:visibility", "collapse")
        sheet.set_row(hidden_row, row)
        sheet.set_column(hidden_column, column)
        workbook.body.append(sheet)
        workbook.set_table_displayed(name, name != hidden_sheet)
    return workbook


@pytest.fixture(params=[create_xlsx, create_xls, create_ods])
def write_workbook(request, write_file):
    def write_workbook(sheets, hidden_sheet="", hidden_row=9, hidden_column=9):
        request.param(sheets, hidden_sheet, hidden_row, hidden_column).save(buffer := io.BytesIO())
        return str(write_file(buffer.getvalue(), "book"))

    return write_workbook


def create_survey(drop):
    return [["Chainage (m)", "Elevation (m)"], [0, 500], [400, 500 - drop]]


def test_hidden_sheet_is_read_only_if_specified(write_workbook):
    path = write_workbook({"Old": create_survey(100), "New": create_survey(300)}, "Old")
    assert read_survey(path).value.columns["drop"] == approx([300])
    assert read_survey(path, sheet="Old").value.columns["drop"] == approx([100])


def test_hidden_survey_row_is_reported(write_workbook):
    path = write_workbook({"Line": [*create_survey(100), [450, 0], [900, 400]]}, hidden_row=3)
    route, _, diagnostics = read_survey(path)
    warnings = format_messages(diagnostics.warnings)
    assert route.columns["length"] == approx([400, 500]) and has_message(
        warnings[0], "hidden_cells", omission="not read: row 4"
    )


def test_fit_skips_and_reports_hidden_cells(write_workbook):
    rows = [[rate, 77, 200 + rate / 2] for rate in (10, 20, 30, 40, 50, 60)]
    rows[2][2] = 20
    headings = ["Shear rate (1/s)", "Shear stress (Pa)", "Shear stress (Pa)"]
    sheets = {"Old": [headings, *rows], "Run": [headings, *rows]}
    result = run_cli_csv(
        "fit", "flowcurve", write_workbook(sheets, "Old", 3, 1), "--model", "bingham"
    )
    assert result.parse_column("yield_stress_pa") == approx([200])
    assert has_message(result.err, "hidden_cells", omission="not read: row 4 and column 2")


def test_distant_cell_adds_one_row(tmp_path):
    workbook = create_xlsx({"Line": create_survey(100)}, "", 9, 9)
    workbook.active["XFD1048576"] = "x"
    workbook.save(tmp_path / "book.xlsx")
    rows = [row for sheet in read_grid(str(tmp_path / "book.xlsx")).sheets for row in sheet.rows]
    assert [(line, len(cells)) for line, cells in rows] == [(1, 2), (2, 2), (3, 2), (2**20, 2**14)]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"<fill><patternFill /></fill>", b"<fill />"),  # as WPS Office writes it
        (b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"),
    ],
)
def test_xlsx_dialects_are_read(write_file, old, new):
    create_xlsx({"Line": create_survey(100)}, "", 9, 9).save(source := io.BytesIO())
    with (
        zipfile.ZipFile(source) as original,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as edited,
    ):
        parts = {name: original.read(name).replace(b'"/>', b'" />') for name in original.namelist()}
        parts = {name: part.replace(b"Fill/>", b"Fill />") for name, part in parts.items()}
        assert any(old in part for part in parts.values())
        for name, part in parts.items():
            edited.writestr(name, part.replace(old, new))
    assert read_survey(str(write_file(buffer.getvalue(), "a.xlsx"))).value.columns[
        "drop"
    ] == approx([100])
