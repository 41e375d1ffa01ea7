import errno
import os
import re
import shlex
import signal
import subprocess
import sys
import time

import pytest
from pytest import approx

import pastecalc
from pastecalc.cli.app import COMMANDS, FIT_COMMANDS
from pastecalc.methods.catalogue import collect_methods
from pastecalc.outputs import files
from tests.messages import has_message
from tests.support import (
    CASES_DIRECTORY,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    build_argv,
    run_cli,
    run_cli_csv,
    run_subprocess,
)

requires_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
LARGE_SWEEP = ["--set", "flow.velocity={from: 0.1, to: 3, steps: 5000000}"]


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("gradient", "."),
        ("critical", "."),
        ("selfflow", "."),
        ("rheology", "."),
        ("hedd", "jiang2020"),
        ("profile", "deep-mine"),
        ("profile --summary", "fu2021"),
        ("fit mix", "lab/mix"),
        ("gradation", "lab/gradation"),
    ],
)
@pytest.mark.slow
def test_example_directories_run(name, folder):
    for output_format in ("table", "csv"):
        result = run_cli(*name.split(), CASES_DIRECTORY / folder, "--format", output_format)
        assert result.code == 0, result.err


def test_batch_continues_after_invalid_case(write_file, tmp_path):
    write_file("pipe: {diameter: 150}", "batch/a.yaml")
    write_file(REFERENCE_CASE, "batch/b.yaml")
    result = run_cli_csv("gradient", tmp_path / "batch", tmp_path / "missing.yaml")
    assert (result.code, result.parse_column("gradient_pa_per_m")) == (
        2,
        approx([REFERENCE_GRADIENT]),
    )
    assert "a.yaml:1" in result.err and has_message(result.err, "file_not_found", "missing.yaml")


def test_strict_exits_1_on_warning(reference_path):
    high_altitude_arguments = ["gradient", reference_path, "--set", "site.altitude=4000"]
    assert [
        run_cli(*arguments).code
        for arguments in (
            high_altitude_arguments,
            [*high_altitude_arguments, "--strict"],
            [*high_altitude_arguments[:2], "--strict"],
        )
    ] == [0, 1, 0]


def test_output_file_is_written_only_when_valid(write_file, reference_path, tmp_path):
    existing_path = write_file("old", "results.csv")
    assert (
        run_cli("gradient", reference_path, "--set", "pipe.diameter=150", "-o", existing_path).code
        == 2
    )
    assert existing_path.read_text() == "old"
    assert run_cli("gradient", reference_path, "-o", existing_path) == (0, "", "")
    assert existing_path.read_text() == run_cli_csv("gradient", reference_path).out
    for target, expected_message in (
        (tmp_path / "a.xls", ".csv, .xlsx, .json"),
        (tmp_path / "no/a.csv", "does not exist"),
    ):
        assert expected_message in run_cli("gradient", reference_path, "-o", target).err


def test_output_never_overwrites_input(write_file, reference_path):
    survey = write_file("chainage,elevation\n0,0\n50,-5\n", "survey.csv")
    for arguments in (
        ["gradient", reference_path, "--format", "csv", "-o", reference_path],
        ["profile", reference_path, "--set", "route={file: survey.csv}", "-o", survey],
    ):
        original_content = arguments[-1].read_bytes()
        assert has_message(run_cli(*arguments).err, "invalid_output_path")
        assert arguments[-1].read_bytes() == original_content


def test_read_only_directory_reports_error(reference_path, tmp_path, monkeypatch):
    def raise_permission_error(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(
        files, "open", raise_permission_error, raising=False
    )  # root ignores file permissions
    result = run_cli("gradient", reference_path, "-o", tmp_path / "a.csv")
    assert (result.code, result.err.split(": ", 1)[1]) == (
        2,
        "cannot be written: Permission denied.\n",
    )


@requires_posix
def test_full_disk_preserves_existing_file(write_file, reference_path):
    import resource

    existing_path = write_file("old", "out/results.csv")
    result = run_subprocess(
        "gradient",
        reference_path,
        *LARGE_SWEEP,
        "-o",
        existing_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2),
    )
    assert result.code == 2 and "cannot be written" in result.err
    assert [path.read_text() for path in existing_path.parent.iterdir()] == ["old"]


@requires_posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_during_write_preserves_existing_file(write_file, reference_path, number):
    existing_path = write_file("old", "out/results.csv")
    with subprocess.Popen(
        build_argv("gradient", reference_path, *LARGE_SWEEP, "-o", existing_path),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        while child.poll() is None and len(list(existing_path.parent.iterdir())) < 2:
            time.sleep(0.01)
        child.send_signal(number)
        assert b"Traceback" not in child.communicate()[1]
    assert child.returncode == 128 + number
    assert [path.read_text() for path in existing_path.parent.iterdir()] == ["old"]


@requires_posix
def test_closed_pipe_exits_141_silently(reference_path):
    with subprocess.Popen(
        build_argv("gradient", reference_path, *LARGE_SWEEP, "--format", "csv"),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as child:
        assert child.stdout.readline().startswith(b"case,")
        child.stdout.close()
        assert child.stderr.read() == b""
    assert child.returncode == 141


def test_help_to_closed_pipe_exits_141():
    read_descriptor, write_descriptor = os.pipe()
    os.close(read_descriptor)
    result = subprocess.run(build_argv("--help"), stdout=write_descriptor, stderr=subprocess.PIPE)
    os.close(write_descriptor)
    assert (result.returncode, result.stderr) == (141, b"")


def test_stdin_case_prints_on_ascii_console():
    text = REFERENCE_CASE.replace("1 m/s", "[1, 2]") + "name: 采场 Süd\n"
    result = run_subprocess(
        "gradient", "-", "--steps", input=text.encode("utf-16"), env={"PYTHONIOENCODING": "ascii"}
    )
    assert result.code == 0 and result.out.isascii()
    assert "7.054" in result.out and "tauw" in result.out


def test_single_case_skips_scipy_and_matplotlib_imports(reference_path):
    import_log = run_subprocess(
        "gradient", reference_path, env={"PYTHONPROFILEIMPORTTIME": "1"}
    ).err
    assert "numpy" in import_log
    assert not re.search(r"\b(scipy|matplotlib)\b", import_log)


def test_missing_extra_prints_install_hint(write_file, reference_path, tmp_path, monkeypatch):
    for package in ("matplotlib", "python_calamine"):
        monkeypatch.setitem(sys.modules, package, None)
    for result, extra in (
        (run_cli("gradient", reference_path, "--plot", tmp_path / "a.png"), "plot"),
        (run_cli("gradation", write_file(b"PK\x03\x04", "a.xlsx")), "excel"),
    ):
        assert (result.code, result.err.count("\n")) == (2, 1)
        assert f'pip install ".[{extra}]"' in result.err
    report = run_cli("report", reference_path)
    assert report.code == 0 and "no plots" in report.err


@pytest.mark.parametrize("name", [*COMMANDS, *(f"fit {kind}" for kind in FIT_COMMANDS)])
def test_help_includes_example(name):
    assert re.search(
        rf"Example:.*pastecalc {name}", run_cli(*name.split(), "--help").out, re.DOTALL
    )


def test_version_completion_explain_and_init_work(write_file):
    assert run_cli("--version").out == f"pastecalc {pastecalc.__version__}\n"
    completion_environment = {
        "_PASTECALC_COMPLETE": "complete_bash",
        "COMP_WORDS": "pastecalc gradi",
        "COMP_CWORD": "1",
    }
    assert run_subprocess(env=completion_environment).out.split() == ["gradient"]
    assert all("Source" in run_cli("explain", name).out for name in collect_methods())
    assert "60 to 66 %" in run_cli("explain", "Chang2022").out
    assert run_cli("explain", "nonsense").code == 2
    existing_path = write_file("mine")
    assert (run_cli("init", existing_path).code, existing_path.read_text()) == (2, "mine")


def test_output_never_overwrites_case_file(write_file, reference_path):
    other_case = write_file(REFERENCE_CASE, "other.yaml")
    assert [
        run_cli(*arguments, "-o", other_case).code
        for arguments in (["schema"], ["gradient", reference_path, "--format", "csv"])
    ] == [2, 2]
    assert other_case.read_text() == REFERENCE_CASE


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("--help >/dev/full", 2),
        ("gradient {} >/dev/full", 2),
        ("gradient {} >&-", 2),
        ("gradient {} --set site.altitude=4000 2>/dev/full", 0),
    ],
)
@pytest.mark.slow
def test_unwritable_stream_exits_without_traceback(reference_path, line, code):
    result = subprocess.run(
        f"{shlex.join(build_argv())} {line.format(shlex.quote(str(reference_path)))}",
        shell=True,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (code, False)


def test_hedd_skips_case_in_directory_without_hedd_block(write_file, tmp_path):
    write_file((CASES_DIRECTORY / "jiang2020/shaft.yaml").read_bytes(), "cases/shaft.yaml")
    plain_path = write_file(REFERENCE_CASE, "cases/plain.yaml")
    result = run_cli_csv("hedd", tmp_path / "cases")
    assert result.code == 0 and len({row["case"] for row in result.rows}) == 1
    assert has_message(result.err, "section_not_specified") and result.err.count("plain.yaml") == 1
    assert run_cli("hedd", plain_path).code == 2
    assert run_cli("hedd", CASES_DIRECTORY / "review/stopes").code == 0
    write_file(REFERENCE_CASE + "hedd: {pitch: 2 m}\n", "cases/plain.yaml")
    assert run_cli("hedd", tmp_path / "cases").code == 2
