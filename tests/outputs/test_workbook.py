"""Workbook output, read back with python-calamine and openpyxl, neither of which wrote it."""

import errno
import json
import re
import shlex
import sys
import tempfile
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
import typer
from pytest import approx
from python_calamine import CalamineWorkbook

from pastecalc.cli import batch
from pastecalc.cli.app import build_app
from pastecalc.outputs import workbook
from pastecalc.results.errors import InputError
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.units import measures
from tests.messages import has_message
from tests.support import (
    CASES_DIRECTORY,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    ROOT,
    run_cli,
    run_cli_csv,
    run_subprocess,
)

pytestmark = pytest.mark.filterwarnings("ignore:The default load_merged_cells")

EXTRA_COMMAND_LINES = [
    "check cases/mine/mine.yaml --units us",
    "gradient cases/review/options.yaml",
    "gradient cases/stiff-paste.yaml cases/stiff-paste.yaml cases/fu2021",
    "fit loop cases/lab/loop --points",
    "compare cases/mine/mine.yaml cases/mine/synthetic-log.csv --summary",
]
# Other commands run the first example of their --help.
COMMAND_LINE_BY_NAME = {"factors": "factors cases/lab/mix/li2025-table4.csv --target 3"}
USER_TEXTS = [
    *("=SUM(A1)", "{=A1}", "+5", "-5", "@A1", "007", "1E3", "true", "2025-03-01", "#N/A"),
    *("https://example.com/a", "'quoted", 'a, "b"', "a\nb", " padded ", "采场 1"),
    *("<r>&</r>", "_x0041_"),
]


def list_table_commands(group=None, prefix=""):
    """Return the name of each command that has --format."""
    names = []
    for name, command in (group or typer.main.get_command(build_app())).commands.items():
        if hasattr(command, "commands"):
            names += list_table_commands(command, f"{name} ")
        elif any(parameter.name == "format" for parameter in command.params):
            names.append(prefix + name)
    return names


def find_help_example(name):
    """Return the first example of the command `name`, without the options that write files."""
    line = re.search(rf"(?m)^ +pastecalc ({name}\b.*)", run_cli(*name.split(), "--help").out)[1]
    return re.sub(r" (-o|--plot|--save) \S+", "", line)


def read_sheets(path):
    book = CalamineWorkbook.from_path(str(path))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def read_messages(path, kind):
    return "\n".join(row[2] for row in read_sheets(path)["Messages"] if row[1] == kind)


def convert_json_value(name, value):
    """Return the value that calamine reads for the JSON `value` of the column `name`."""
    if isinstance(value, list):
        return " | ".join(value)
    if name == "time" and isinstance(value, str):
        timestamp = datetime.fromisoformat(value).replace(tzinfo=None)
        return timestamp.date() if timestamp.time() == datetime.min.time() else timestamp
    return "" if value is None else float(value) if type(value) is int else value


@pytest.fixture
def output_path(tmp_path):
    return tmp_path / "results.xlsx"


@pytest.fixture
def write_column(output_path):
    """Return a function that writes a result of one column, and returns its openpyxl cells."""

    def write_values(values, measure, name="value"):
        column = Column(name, name, values, measure)
        result = Result("title", "case", len(values), [column])
        workbook.write_workbook(
            str(output_path), ["case", column.name, "warnings"], [result], lambda _: []
        )
        return openpyxl.load_workbook(output_path)["Results"]["B"][1:]

    return write_values


@pytest.mark.parametrize("command", [*list_table_commands(), *EXTRA_COMMAND_LINES])
@pytest.mark.slow
def test_workbook_matches_csv_and_json(command, output_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    if command not in EXTRA_COMMAND_LINES:
        command = COMMAND_LINE_BY_NAME.get(command) or find_help_example(command)
    arguments = shlex.split(command)
    expected = run_cli(*arguments, "--format", "json")  # has CSV's rows and columns, with types
    assert expected.code in (0, 1), expected.err
    assert run_cli(*arguments, "-o", output_path) == (expected.code, "", expected.err)
    records = json.loads(expected.out)
    header, *rows = read_sheets(output_path)["Results"]
    assert header == list(records[0])
    assert [list(map(repr, row)) for row in rows] == [
        [repr(convert_json_value(*item)) for item in record.items()] for record in records
    ]


def test_upper_case_extension_and_layout(reference_path, tmp_path):
    path = tmp_path / "RESULTS.XLSX"
    assert run_cli("gradient", reference_path, "-o", path).code == 0
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Results", "Messages"]
    header, row = book["Results"].rows
    assert [cell.value for cell in header] == list(run_cli_csv("gradient", reference_path).rows[0])
    gradient = row[[cell.value for cell in header].index("gradient_pa_per_m")]
    assert gradient.value == approx(REFERENCE_GRADIENT)
    assert book["Results"].column_dimensions["B"].width > len(header[1].value)
    for sheet in book:
        assert sheet.freeze_panes == "A2" and all(cell.font.bold for cell in sheet[1])
    assert not read_messages(path, "status")


def test_user_text_stays_text(write_column, output_path):
    cells = write_column(build_text_values(USER_TEXTS), measures.TEXT)
    assert {(cell.data_type, cell.hyperlink, cell.quotePrefix) for cell in cells} == {
        ("s", None, False)
    }
    assert [row[1] for row in read_sheets(output_path)["Results"][1:]] == USER_TEXTS


def test_control_characters_are_escaped_and_long_text_is_marked(write_column):
    cells = write_column(build_text_values(["a\x00\x1b\udc80", "x" * 40_000]), measures.TEXT)
    assert cells[0].value == r"a\x00\x1b\udc80"
    assert len(cells[1].value) == 32_767 and "…" in cells[1].value


def test_formula_names_stay_text_on_both_sheets(reference_path, output_path):
    overrides = ["name==1+1", "route=[{name: '=SUM(A1)', length: 400, drop: 100}]"]
    run_cli("profile", reference_path, *(f"--set={text}" for text in overrides), "-o", output_path)
    sheets = read_sheets(output_path)
    assert {"=1+1", "=SUM(A1)"} <= set(sheets["Results"][-1])
    assert sheets["Messages"][1][0] == "=1+1"


def test_numbers_have_formats_and_non_finite_values_are_empty(write_column):
    values = np.array([7053.79, -0.15, 1.5, 0, 400, 6.25e-6, 1e300, np.nan, np.inf, -np.inf])
    cells = write_column(values, measures.NUMBER)
    assert [cell.value for cell in cells] == [*values[:7], None, None, None]
    assert [cell.number_format for cell in cells[:7]] == [
        *("#,##0", "0.0000", "0.000", "#,##0", "#,##0", "0.000E+00", "0.000E+00")
    ]


def test_timestamps_keep_clock_time_and_show_offset(write_column):
    texts = ["2025-03-01T06:30:00-03:30", "2025-03-01T06:30:00.250"]
    with_offset, fractional = write_column(build_text_values(texts), measures.TEXT, "time")
    assert with_offset.value == datetime(2025, 3, 1, 6, 30)
    assert "-0330" in with_offset.number_format
    assert fractional.value == datetime(2025, 3, 1, 6, 30, 0, 250_000)


def test_messages_record_failures_first_and_invalid_files(write_file, output_path):
    invalid_path = write_file("pipe: {diameter: 150}", "invalid.yaml")
    result = run_cli("check", CASES_DIRECTORY / "review/stopes", invalid_path, "-o", output_path)
    assert result.code == 2
    rows = [row for row in read_sheets(output_path)["Messages"][1:] if row[1] != "error"]
    assert rows[0] == ["Stope 21 south", "status", "FAIL"]
    assert has_message(rows[1][2], "check_fails")
    assert has_message(read_messages(output_path, "verdict"), "check_passes")
    assert "invalid.yaml" in read_messages(output_path, "error")
    assert openpyxl.load_workbook(output_path)["Messages"].sheet_properties.tabColor


def test_messages_have_the_warnings_and_notes_of_standard_error(output_path):
    case_path = CASES_DIRECTORY / "jiang2020/shaft.yaml"
    result = run_cli("hedd", case_path, "-o", output_path)
    for kind in ("warning", "note"):
        expected = re.findall(rf"(?m)^{kind}: {re.escape(str(case_path))}: (.*)", result.err)
        assert expected and read_messages(output_path, kind).splitlines() == expected


@pytest.mark.parametrize(("row_count", "expected_counts"), [(4, [4]), (8, [4, 4]), (9, [4, 4, 1])])
def test_rows_continue_on_further_sheets(
    row_count, expected_counts, reference_path, output_path, monkeypatch
):
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 4)
    sweep = f"flow.rate={{from: 41 m3/h, to: {40 + row_count} m3/h, steps: {row_count}}}"
    for _ in range(2):  # the second run replaces the first run's workbook
        result = run_cli("gradient", reference_path, "--set", sweep, "-o", output_path)
        assert result.code == 0
    sheets = read_sheets(output_path)
    assert list(sheets)[1] == "Messages"
    tables = [rows for name, rows in sheets.items() if name.startswith("Results")]
    assert [len(rows) - 1 for rows in tables] == expected_counts
    assert all(rows[0] == tables[0][0] for rows in tables)
    assert [row[1] for rows in tables for row in rows[1:]] == list(range(41, 41 + row_count))
    for text in (result.err, str(sheets)):
        assert has_message(text, "results_continue") == (row_count > 4)


def assert_output_is_rejected(path, *arguments):
    original_content = path.read_bytes()
    result = run_cli(*arguments, "-o", path)
    assert result.code == 2 and has_message(result.err, "invalid_output_path")
    assert path.read_bytes() == original_content


def test_input_workbooks_are_not_replaced(write_file, output_path):
    assert run_cli("gradient", CASES_DIRECTORY / "review/options.yaml", "-o", output_path).code == 0
    assert run_cli("factors", output_path).code == 0
    assert_output_is_rejected(output_path, "factors", output_path)
    valid_path = write_file(REFERENCE_CASE)
    naming_path = write_file(REFERENCE_CASE + "pipes: {file: results.xlsx}", "prices.yaml")
    assert_output_is_rejected(output_path, "gradient", valid_path, naming_path)


@pytest.mark.parametrize("options", [[], ["--format", "csv"]])
def test_other_workbooks_are_not_replaced(options, reference_path, output_path):
    openpyxl.Workbook().save(output_path)
    assert_output_is_rejected(output_path, "gradient", reference_path, *options)
    output_path.write_bytes(b"\xd0\xcf\x11\xe0")  # the signature of an encrypted workbook
    assert_output_is_rejected(output_path, "gradient", reference_path, *options)


@pytest.mark.parametrize(
    "edit",
    [
        lambda book: book.create_sheet("Costs"),
        lambda book: setattr(book.properties, "lastModifiedBy", "An engineer"),
    ],
)
def test_edited_results_are_not_replaced(edit, reference_path, output_path):
    run_cli("gradient", reference_path, "-o", output_path)
    book = openpyxl.load_workbook(output_path)
    edit(book)
    book.save(output_path)
    assert_output_is_rejected(output_path, "gradient", reference_path)


@pytest.mark.parametrize(
    ("owner", "attribute", "error", "expected_code"),
    [
        (zipfile.ZipFile, "write", OSError(errno.ENOSPC, "No space left on device"), 2),
        (workbook, "select_parser", InputError("invalid block", code="invalid_option"), 2),
        (workbook, "select_parser", KeyboardInterrupt(), 130),
    ],
)
def test_failed_write_leaves_the_old_file_and_no_temporary_files(
    owner, attribute, error, expected_code, reference_path, output_path, tmp_path, monkeypatch
):
    def raise_error(*arguments):
        raise error

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    run_cli("gradient", reference_path, "-o", output_path)
    original_content = output_path.read_bytes()
    monkeypatch.setattr(owner, attribute, raise_error)
    assert run_cli("critical", reference_path, "-o", output_path).code == expected_code
    assert output_path.read_bytes() == original_content
    assert set(tmp_path.iterdir()) == {reference_path, output_path}


def test_missing_extra_is_reported_before_loading(reference_path, output_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    monkeypatch.setattr(batch, "load_files", lambda *_: pytest.fail("the case was loaded"))
    result = run_cli("gradient", reference_path, "-o", output_path)
    assert result.code == 2 and has_message(result.err, "missing_extra", "excel")


def test_workbook_needs_a_file(reference_path):
    result = run_cli("gradient", reference_path, "--format", "xlsx")
    assert (result.code, result.out) == (2, "") and has_message(result.err, "missing_option")


def test_csv_skips_workbook_imports(reference_path):
    import_log = run_subprocess(
        "gradient", reference_path, "--format", "csv", env={"PYTHONPROFILEIMPORTTIME": "1"}
    ).err
    assert "outputs.records" in import_log
    assert not re.search(r"xlsxwriter|outputs\.workbook", import_log)
