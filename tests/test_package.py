"""Tests of the import layers, the manual and the installed package."""

import ast
import graphlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from functools import cache
from pathlib import Path

import pytest

import pastecalc
from pastecalc.cli.app import COMMANDS, FIT_COMMANDS
from tests.support import CASES_DIRECTORY, ROOT, run_cli

DOCS = ROOT / "pastecalc" / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


LAYERS = [
    "core",
    "units",
    "results",
    "methods",
    "model",
    "readers",
    "case",
    "studies",
    "lab",
    "papers",
    "outputs",
    "cli",
]


@cache
def build_import_graph():
    """Return the package modules that each module imports, including imports inside functions."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for layer in LAYERS
        for path in (ROOT / "pastecalc" / layer).rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                assert not getattr(node, "level", 0), f"{module} has a relative import"
                parent = getattr(node, "module", alias.name)
                qualified_name = f"{parent}.{alias.name}"
                graph[module] |= {
                    qualified_name if qualified_name in paths else parent
                } & paths.keys()
    return graph


def test_layer_imports_only_earlier_layers():
    top_level_modules = {path.stem for path in (ROOT / "pastecalc").glob("*.py")}
    assert top_level_modules == {"__init__", "__main__"}
    for module, dependencies in build_import_graph().items():
        layer = module.split(".")[1]
        allowed = LAYERS[: LAYERS.index(layer) + 1]
        allowed = [*LAYERS[:4], layer] if layer == "outputs" else allowed
        assert not [
            dependency for dependency in dependencies if dependency.split(".")[1] not in allowed
        ], module


def test_import_graph_is_acyclic():
    graph = build_import_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_manual_covers_commands_keys_and_public_names():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert all(
        f"pastecalc {name}" in manual
        for name in [*COMMANDS, *(f"fit {kind}" for kind in FIT_COMMANDS)]
    )
    assert (DOCS / "keys.md").read_text(encoding="utf-8") == run_cli("schema", "--markdown").out
    assert all(
        f"`{name}" in (DOCS / "python.md").read_text(encoding="utf-8") and getattr(pastecalc, name)
        for name in pastecalc.__all__
    )


@pytest.fixture
def example_directory(tmp_path, monkeypatch):
    """Change to a temporary directory that contains a copy of the example cases."""
    shutil.copytree(CASES_DIRECTORY, tmp_path / "cases")
    monkeypatch.chdir(tmp_path)


def run_documented_command(line):
    """Run a documented command; assert exit code 0, or 1 if `line` contains `# exits 1`."""
    result = run_cli(*shlex.split(line, comments=True)[1:])
    assert result.code == ("# exits 1" in line), (line, result.err)
    return result


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_manual_links_and_examples_are_valid(page, example_directory):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists(), link
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "yaml" and (file_name_match := re.match(r"# (\S+\.yaml)\n", block)):
            Path(file_name_match[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(block, {})
        elif language == "console":
            line, _, expected_output = block.partition("\n")
            output = run_documented_command(line.removeprefix("$ ")).out
            # The length of a table's rule depends on the version of rich.
            assert re.sub("─+", "─", output) == re.sub("─+", "─", expected_output)
        elif language == "sh":
            for line in re.findall(r"(?m)^pastecalc .*", block):
                if "completion" not in line:
                    run_documented_command(line)


@pytest.mark.parametrize("name", [*COMMANDS, *(f"fit {kind}" for kind in FIT_COMMANDS)])
@pytest.mark.slow
def test_help_examples_run(name, example_directory):
    for line in re.findall(r"(?m)^ +(pastecalc .*)", run_cli(*name.split(), "--help").out):
        run_documented_command(line + " # exits 1" * (name == "check"))


@pytest.mark.skipif(os.name != "posix", reason="the review script is for sh")
@pytest.mark.slow
def test_review_script_runs_from_installed_wheel(tmp_path):
    def run_module(*arguments):
        subprocess.run(
            [sys.executable, "-m", *map(str, arguments)], check=True, capture_output=True
        )

    run_module("build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    venv_directory = tmp_path / "environment"
    venv.create(venv_directory)
    run_module(
        "pip",
        "--python",
        venv_directory / "bin/python",
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    # Dependencies come from the current environment, so that the test needs no network.
    site_packages = next(venv_directory.glob("lib/python*/site-packages"))
    (site_packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert (site_packages / "pastecalc/docs/cases.md").exists()

    shutil.copytree(CASES_DIRECTORY / "review", tmp_path / "review")
    path_variables = {"PATH": f"{venv_directory / 'bin'}{os.pathsep}{os.defpath}", "PYTHONPATH": ""}
    result = subprocess.run(
        ["sh", "review/review.sh"],
        cwd=tmp_path,
        env=os.environ | path_variables,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout.splitlines()[1:]) == (
        1,
        ["Stope 21 south,max_slack_length"],
    )
    assert "FAIL: 2 of 3 cases pass" in (tmp_path / "review-output/review.html").read_text(
        encoding="utf-8"
    )


def test_message_templates_have_a_value_for_each_field():
    creators = {"create_message", "create_messages", "report_warning", "report_note"}
    creators |= {"add_warning", "add_note"}
    call_count = 0
    for path in (ROOT / "pastecalc").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                not isinstance(call, ast.Call)
                or ast.unparse(call.func).split(".")[-1] not in creators
            ):
                continue
            keywords = {keyword.arg for keyword in call.keywords} - {"where", "category"}
            if isinstance(call.args[1], ast.Constant) and None not in keywords:
                call_count += 1
                fields = set(re.findall(r"\{(\w*)\}", call.args[1].value))
                assert fields <= keywords, f"{path}:{call.lineno}"
    assert call_count > 400
