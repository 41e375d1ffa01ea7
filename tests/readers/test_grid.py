"""Reading files as rows of text; workbook cells are read as displayed."""

import io
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlwt
from pytest import approx
from python_calamine import CalamineError, CalamineWorkbook

from pastecalc import InputError
from pastecalc.readers.tables.cells import UNCALCULATED_FORMULA
from pastecalc.readers.tables.grid import read_grid
from pastecalc.readers.tables.survey import read_survey
from pastecalc.readers.text import decode, find_files
from pastecalc.results.messages import format_messages
from tests.messages import raises_error


def read_rows(path):
    return [cells for sheet in read_grid(str(path))[2] for _, cells in sheet.rows]


def serialise_workbook(workbook):
    workbook.save(buffer := io.BytesIO())
    return buffer.getvalue()


def create_xlsx(rows, *merged_ranges):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell_range in merged_ranges:
        workbook.active.merge_cells(cell_range)
    return workbook


FORMATTED_CELLS = [
    (0.25, "0%", "25%"),
    (0.07, "0.00%", "7%"),
    (25, '0" %"', "25"),
    (0, "h:mm:ss", "00:00:00"),
    (1, "h:mm:ss", "24:00:00"),
    (1.25, "[h]:mm:ss", "30:00:00"),
    (datetime(2024, 5, 1, 23), "yyyy-mm-dd h:mm", "2024-05-01 23:00:00"),
    (datetime(2024, 5, 2), "yyyy-mm-dd h:mm", "2024-05-02 00:00:00"),
]


def test_xlsx_cells_are_read_as_displayed(write_file):
    workbook = create_xlsx([[value] for value, _, _ in FORMATTED_CELLS] + [["#DIV/0!"], ["=A1*2"]])
    for row, (_, number_format, _) in enumerate(FORMATTED_CELLS, 1):
        workbook.active.cell(row, 1).number_format = number_format
    expected = [text for _, _, text in FORMATTED_CELLS] + ["#DIV/0!", UNCALCULATED_FORMULA]
    assert read_rows(write_file(serialise_workbook(workbook), "a.xlsx")) == [
        [text] for text in expected
    ]


@pytest.mark.parametrize(
    ("attribute", "expected"), [(b"", "0"), (b'fullCalcOnLoad="1"', UNCALCULATED_FORMULA)]
)
def test_zero_formula_result_is_read_unless_stale(write_file, attribute, expected):
    source = io.BytesIO(serialise_workbook(create_xlsx([[5, "=A1-5"]])))
    with (
        zipfile.ZipFile(source) as original,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as edited,
    ):
        for name in original.namelist():
            part = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", original.read(name))
            edited.writestr(name, part.replace(b'fullCalcOnLoad="1"', attribute))
    assert read_rows(write_file(buffer.getvalue(), "a.xlsx")) == [["5", expected]]


def test_xls_cells_are_read_as_displayed(write_file):
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("a")
    for row, (value, number_format, _) in enumerate(FORMATTED_CELLS):
        sheet.write(row, 0, value, xlwt.easyxf(num_format_str=number_format))
    sheet.row(len(FORMATTED_CELLS)).set_cell_error(0, "#REF!")
    expected = [text for _, _, text in FORMATTED_CELLS] + ["#REF!"]
    assert read_rows(write_file(serialise_workbook(workbook), "a.xls")) == [
        [text] for text in expected
    ]


def test_ods_cells_are_read_as_displayed(write_file):
    def format_cell(value_type, value, attributes=""):
        return (
            f'<table:table-cell office:value-type="{value_type}" office:value="{value}" '
            f"{attributes}/>"
        )

    rows = [
        format_cell("percentage", 0.25) + format_cell("float", 5, 'table:number-rows-spanned="2"'),
        format_cell("float", 2) + "<table:covered-table-cell/>",
        '<table:table-cell table:formula="of:=A1"/>' + format_cell("float", 3),
    ]
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            "<office:document-content"
            ' xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"'
            ' xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><office:spreadsheet>'
            '<table:table table:name="a">'
            + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
            + "</table:table></office:spreadsheet></office:document-content>",
        )
    assert read_rows(write_file(buffer.getvalue(), "a.ods")) == [
        ["25%", "5"],
        ["2", "5"],
        [UNCALCULATED_FORMULA, "3"],
    ]


def test_workbook_error_reports_reader_exception(write_file):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("notes.txt", "A valid archive that contains no workbook.")
    with pytest.raises(CalamineError) as expected:
        CalamineWorkbook.from_filelike(io.BytesIO(buffer.getvalue()))
    with pytest.raises(InputError) as actual:
        read_rows(write_file(buffer.getvalue(), "a.xlsx"))
    assert str(actual.value).endswith(f"as a workbook: {expected.typename}: {expected.value}")


def test_merged_cell_repeats_values_but_not_counts(write_file):
    rows = [
        ["Chainage", "Elevation", "Name", "Rating", "hedds"],
        ["m", "m", None, "MPa"],
        [0, 90, "hole", 5, 2],
        [40, 50],
        [90, 0, "level", 8],
        [200, 0],
    ]
    workbook = create_xlsx(rows, "C1:C2", "C3:C4", "D3:D4", "E3:E4")
    route, _, diagnostics = read_survey(str(write_file(serialise_workbook(workbook), "a.xlsx")))
    warnings = format_messages(diagnostics.warnings)
    assert route.columns["rating"] == approx([5e6, 5e6, 8e6])
    assert route.get_counts("hedds").tolist() == [2, 0, 0]
    assert (route.section_names, warnings) == (["hole", "hole", "level"], [])


def test_survey_rejects_error_and_unevaluated_cells(write_file):
    rows = [["Chainage (m)", "RL (m)"], [0, 9], ["#REF!", "#REF!"], [9, 5], ["=A4+5", "=B4"]]
    with raises_error("invalid_cell", "A3", "#REF!", "B5"):
        read_survey(str(write_file(serialise_workbook(create_xlsx(rows)), "a.xlsx")))


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("Point,Rate,Stress\n1|1,10,54\n1|2,20,58\n", ["1|2", "20", "58"]),
        ("No,Rate,|τ|\n1|1,10.5,54.2\n1|2,20.5,58.2\n", ["1|2", "20.5", "58.2"]),
        ("Rate|Stress, Pa\n10,5|54,2\n20,5|58,2\n", ["20,5", "58,2"]),
        ("10,5|54,2\n20,5|58,2\n", ["20,5", "58,2"]),
    ],
)
def test_vertical_bar_is_detected_as_delimiter_or_content(write_file, text, last):
    assert read_rows(write_file(text, "a.csv"))[-1] == last


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        ("Глубина (м),Штрек", "cp1251"),
        ("里程,标高,钻孔", "gb18030"),
        ("せん断速度,応力", "cp932"),
        ("Höhe à 20 °C,Größe (µm)", "cp1252"),
    ],
)
def test_code_pages_are_detected(text, codec):
    assert decode(text.encode(codec))[0] == text


def test_symlinked_directories_are_searched_once(write_file, tmp_path):
    write_file("", "cases/a.yaml")
    write_file("", "elsewhere/b.yaml")
    write_file("", "outside.yaml")
    for name, target in {"more": "elsewhere", "self": "cases", "up": "."}.items():
        (tmp_path / "cases" / name).symlink_to(tmp_path / target)
    paths = list(find_files([str(tmp_path / "cases")], [".yaml"]))
    assert paths == [str(tmp_path / "cases" / name) for name in ("a.yaml", "more/b.yaml")]
