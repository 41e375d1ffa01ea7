"""Commands must not overwrite unrelated files, or exit 0 after a partial write."""

import os
import shlex
import subprocess

import pytest

from tests.support import CASES_DIRECTORY, REFERENCE_CASE, build_argv, run_cli

SURVEY = "Chainage (m),Elevation (m)\n0,100\n200,0\n"
LEVEL_CASE = REFERENCE_CASE + "route: [{length: 100 m, drop: 0 m}]\n"


@pytest.mark.parametrize("name", ["survey.csv", "line 2, east.csv"])
@pytest.mark.parametrize(
    "invalid_case",
    [
        'route: {file: "NAME"}\nflow: {velocity: fast}\n',
        "route:\n  fiel: NAME  # misspelt\n",
        "pipe: {diameter: [\nroute:\n  file: ./NAME\n",
        "slurry: {setting: {file: 'NAME'}}\n",
    ],
)
@pytest.mark.parametrize("is_extended", [False, True])
def test_file_referenced_by_invalid_case_is_preserved(write_file, name, invalid_case, is_extended):
    survey, case = (
        write_file(SURVEY, name),
        write_file(invalid_case.replace("NAME", name), "invalid.yaml"),
    )
    if is_extended:
        case = write_file("extends: ../invalid.yaml\n", "options/a.yaml")
    result = run_cli("profile", write_file(LEVEL_CASE), case, "-o", survey)
    assert (result.code, survey.read_text()) == (2, SURVEY)


def test_file_referenced_by_overridden_key_is_preserved(write_file):
    survey = write_file(SURVEY, "survey.csv")
    write_file(REFERENCE_CASE + "route: {file: survey.csv}\n", "base.yaml")
    case = write_file("extends: base.yaml\nroute: [{length: 100 m, drop: 0 m}]\n")
    assert (run_cli("profile", case, "-o", survey).code, survey.read_text()) == (2, SURVEY)


def test_file_named_only_in_comment_is_overwritten(write_file):
    output = write_file("old", "out.csv")
    case = write_file("# results: out.csv\n" + LEVEL_CASE + "name: a  # see: out.csv\n")
    assert run_cli("profile", case, "-o", output).code == 0 and output.read_text() != "old"


def test_save_overwrites_only_fit_of_same_kind(write_file, tmp_path):
    flow_curve = write_file(
        "Shear rate (1/s),Shear stress (Pa)\n1,201\n10,210\n20,220\n40,240\n", "a.csv"
    )
    fits = {
        tmp_path / "paste.yaml": ("fit", "flowcurve", flow_curve),
        tmp_path / "law.yaml": ("fit", "strength", CASES_DIRECTORY / "mine" / "cylinders.csv"),
    }
    for path, arguments in [*fits.items(), *fits.items()]:
        assert run_cli(*arguments, "--save", path).code == 0
    unrelated_paths = [
        write_file("flow: {rate: 50 m3/h}\n", "option.yaml"),
        write_file("notes: [", "notes.yaml"),
    ]
    for fit_path, arguments in fits.items():
        for path in {*fits, *unrelated_paths} - {fit_path}:
            content = path.read_bytes()
            assert (run_cli(*arguments, "--save", path).code, path.read_bytes()) == (2, content)


@pytest.mark.parametrize("options", [(), ("--markdown",)])
def test_schema_does_not_overwrite_csv(write_file, options):
    survey = write_file(SURVEY, "survey.csv")
    assert (run_cli("schema", *options, "-o", survey).code, survey.read_text()) == (2, SURVEY)


@pytest.mark.skipif(os.name != "posix", reason="needs ulimit")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_short_write_exits_2(reference_path, tmp_path, unbuffered):
    sweep = "flow.velocity={from: 0.5, to: 2, steps: 20}"
    arguments = shlex.join(
        build_argv("gradient", reference_path, "--set", sweep, "--format", "csv")
    )
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    script = f"ulimit -f 1; {arguments} > {shlex.quote(str(tmp_path / 'out.csv'))}"
    result = subprocess.run(["sh", "-c", script], env=environment, capture_output=True, text=True)
    assert result.returncode == 2 and "cannot be written" in result.stderr
