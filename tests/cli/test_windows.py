"""Simulated Windows behaviour: paths, errors and the encoding of standard output."""

import codecs
import errno
import io
import ntpath
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from pastecalc.cli import streams, table_output
from pastecalc.cli.app import build_app
from pastecalc.outputs import host, html
from tests.messages import has_message
from tests.support import CASES_DIRECTORY, REFERENCE_CASE, run_cli, run_cli_csv

UNICODE_NAME = "采场 Süd"


@pytest.fixture
def windows_host(monkeypatch):
    monkeypatch.setattr(host, "WINDOWS", True)


@pytest.fixture
def linux_host(monkeypatch):
    monkeypatch.setattr(host, "WINDOWS", False)


@pytest.fixture
def unicode_case_path(write_file):
    return write_file(REFERENCE_CASE + f"name: {UNICODE_NAME}\n")


def run_with_stdout(stream, *arguments):
    """Run a command with `stream` as its standard output and return the exit code."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as system_exit:
        patch.setattr(sys, "stdout", stream)
        build_app(arguments[0])(list(map(str, arguments)))
    return system_exit.value.code


def capture_redirected_output(*arguments):
    """Return the bytes that `> file` receives from a stream opened as cp1252 with CR LF."""
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace", newline="\r\n")
    assert run_with_stdout(stream, *arguments) == 0
    return stream.detach().getvalue()


def test_same_file_name_on_two_drives_is_disambiguated(monkeypatch):
    monkeypatch.setattr(html, "os", SimpleNamespace(path=ntpath))
    paths = [r"C:\mine\site.yaml", r"C:\mine\old\site.yaml", r"S:\site.yaml", r"S:\route.csv"]
    names = [name for name, _ in html.list_file_hashes(dict.fromkeys(paths, "0"))]
    assert names == ["site.yaml", r"old\site.yaml", r"S:\site.yaml", "route.csv"]


class ClosedPipe(io.StringIO):
    def writelines(self, lines):
        raise OSError(errno.EINVAL, "Invalid argument")


@pytest.mark.parametrize(
    ("is_windows", "code", "message"),
    [(True, 141, ""), (False, 2, "The output cannot be written: Invalid argument.\n")],
)
def test_einval_is_closed_pipe_only_on_windows(
    reference_path, monkeypatch, capsys, is_windows, code, message
):
    monkeypatch.setattr(host, "WINDOWS", is_windows)
    monkeypatch.setattr(streams, "_redirect_to_devnull", lambda stream: None)
    assert run_with_stdout(ClosedPipe(), "gradient", reference_path) == code
    assert capsys.readouterr().err == message


def test_invalid_file_name_is_not_closed_pipe(windows_host, monkeypatch):
    monkeypatch.setattr(streams, "_redirect_to_devnull", lambda stream: None)
    assert streams.handle_output_error(OSError(errno.EINVAL, "Invalid argument", "a?.csv")) == 2


def test_bom_is_written_only_to_csv_files(windows_host, unicode_case_path, tmp_path):
    for name in ("a.csv", "a.json", "a.txt"):
        assert run_cli("gradient", unicode_case_path, "-o", tmp_path / name).code == 0
    piped = run_cli_csv("gradient", unicode_case_path).out
    assert piped.startswith("case,") and UNICODE_NAME in piped
    assert (tmp_path / "a.csv").read_bytes() == codecs.BOM_UTF8 + piped.encode()
    assert (tmp_path / "a.json").read_bytes().startswith(b"[")
    assert not (tmp_path / "a.txt").read_bytes().startswith(codecs.BOM_UTF8)


def test_csv_has_no_bom_on_linux(linux_host, unicode_case_path, tmp_path):
    run_cli("gradient", unicode_case_path, "-o", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"case,")


def test_csv_with_bom_is_readable(windows_host, tmp_path):
    run_cli("gradient", CASES_DIRECTORY / "review/options.yaml", "-o", tmp_path / "sweep.csv")
    assert run_cli("factors", tmp_path / "sweep.csv").code == 0


@pytest.mark.parametrize("form", ["csv", "json"])
def test_redirected_records_match_linux(windows_host, unicode_case_path, monkeypatch, form):
    arguments = ["gradient", unicode_case_path, "--format", form]
    expected = run_cli(*arguments).out.encode()
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    assert capture_redirected_output(*arguments) == expected
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert capture_redirected_output(*arguments) == expected


def test_redirected_schema_matches_linux(windows_host):
    expected = run_cli("schema", "--markdown").out
    assert not expected.isascii()
    assert capture_redirected_output("schema", "--markdown") == expected.encode()


def test_pythonioencoding_is_respected_on_linux(linux_host, unicode_case_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert b"S\xfcd" in capture_redirected_output("gradient", unicode_case_path, "--format", "csv")


def test_locked_output_file_is_preserved(windows_host, write_file, reference_path, monkeypatch):
    def raise_permission_error(source, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    existing_path = write_file("old", "out/results.csv")
    monkeypatch.setattr(os, "replace", raise_permission_error)
    result = run_cli("gradient", reference_path, "-o", existing_path)
    assert result.code == 2 and has_message(result.err, "write_failed")
    assert [path.read_text() for path in existing_path.parent.iterdir()] == ["old"]


def test_output_paths_are_case_insensitive(write_file, reference_path, tmp_path, monkeypatch):
    monkeypatch.setattr(os.path, "normcase", str.lower)
    cases = write_file(REFERENCE_CASE, "a/Stope.yaml"), write_file(REFERENCE_CASE, "b/stope.yaml")
    run_cli("gradient", *cases, "--plot", tmp_path / "p.svg")
    assert {path.name for path in tmp_path.glob("*.svg")} == {"p-Stope.svg", "p-stope-2.svg"}
    conflict_result = run_cli_csv(
        "gradient", reference_path, "-o", tmp_path / "X.svg", "--plot", tmp_path / "x.svg"
    )
    assert has_message(conflict_result.err, "output_collision")


def test_legacy_console_prints_same_table(monkeypatch):
    arguments = ["profile", CASES_DIRECTORY / "deep-mine/with-hedds.yaml"]
    expected = run_cli(*arguments).out
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: True)
    assert expected and run_cli(*arguments).out == expected


@pytest.mark.parametrize("is_older", [True, False])
def test_legacy_console_disables_ansi_styles(monkeypatch, is_older):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(isatty=lambda: True, encoding="utf-8"))
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: is_older)
    assert table_output.create_page("si").colour == (not is_older)


def test_wildcards_expand_only_for_nonexistent_inputs(windows_host, write_file, tmp_path):
    for name in ("stope[1]", "stope1", "stope2"):
        write_file(REFERENCE_CASE, f"{name}.yaml")
    literal = run_cli_csv("gradient", tmp_path / "stope[1].yaml")
    assert [row["case"] for row in literal.rows] == ["stope[1]"]
    expanded = run_cli_csv("gradient", tmp_path / "stope?.yaml")
    assert [row["case"] for row in expanded.rows] == ["stope1", "stope2"]


def test_entry_point_does_not_expand_output_path(write_file, tmp_path):
    existing = write_file("kept", "results1.csv")
    script = (
        "import os, typer.core, types; from pastecalc.cli import main;"
        "typer.core.os = types.SimpleNamespace(**{**vars(os), 'name': 'nt'}); main()"
    )
    arguments = ["gradient", write_file(REFERENCE_CASE), "-o", tmp_path / "results[1].csv"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)
    assert existing.read_text() == "kept" and (tmp_path / "results[1].csv").exists()
