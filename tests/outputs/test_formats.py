import html
import json
import re
import xml.etree.ElementTree as ET

import pytest
from pytest import approx

from pastecalc.outputs.files import open_atomic
from tests.messages import has_message
from tests.support import (
    BOREHOLE_AND_LEVEL,
    CASES_DIRECTORY,
    HELIX,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    TIME_DECAY,
    run_cli,
    run_cli_csv,
)


def test_csv_and_json_match_and_contain_no_nan(reference_path):
    arguments = ["hedd", reference_path, "--set", f"hedd={HELIX}", "--set", "flow.velocity=[1, 30]"]
    rows, records = (
        run_cli_csv(*arguments).rows,
        json.loads(run_cli(*arguments, "--format", "json").out, parse_constant=pytest.fail),
    )
    assert (
        float(rows[0]["gradient_pa_per_m"])
        == records[0]["gradient_pa_per_m"]
        == approx(REFERENCE_GRADIENT, rel=1e-10)
    )
    assert (rows[1]["spacing_m"], records[1]["spacing_m"]) == ("", None)
    assert list(rows[0]) == list(records[0])
    assert [row["warnings"] for row in rows] == [
        " | ".join(record["warnings"]) for record in records
    ]


def test_warnings_are_per_row(reference_path):
    result = run_cli_csv(
        "selfflow", reference_path, "--set", "slurry.rheology.yield_stress=[200, 1, 2]"
    )
    selfflow_lines = result.parse_column("selfflow_line")
    assert result.rows[0]["warnings"] == ""
    assert all(
        f"{selfflow_lines[row]:.4g} is above 10" in result.rows[row]["warnings"] for row in (1, 2)
    )
    assert has_message(result.err, "selfflow_line_untrusted", "(2", extent="2 of 3 design points")


def test_batch_has_union_of_case_columns(write_file, tmp_path):
    write_file(REFERENCE_CASE, "batch/a.yaml")
    write_file(
        REFERENCE_CASE.replace("200 Pa", "[100, 200]") + "name: 100%s\n", "batch/deeper/b.YML"
    )
    result = run_cli_csv("gradient", tmp_path / "batch")
    assert [row["case"] for row in result.rows] == ["a", "100%s", "100%s"]
    assert result.parse_column("yield_stress_pa") == [None, 100, 200]


def test_large_sweep_is_complete_in_csv_and_truncated_in_table(reference_path):
    arguments = [
        "gradient",
        reference_path,
        "--set",
        "flow.velocity={from: 0, to: 4, steps: 40001}",
    ]
    result, table_text = run_cli_csv(*arguments), run_cli(*arguments).out
    assert result.parse_column("velocity_m_per_s") == approx(
        [step / 10000 for step in range(40001)]
    )
    assert result.parse_column("gradient_pa_per_m")[10000] == approx(REFERENCE_GRADIENT)
    assert "40,001 rows" in table_text and "-o" in table_text and "3.999" in table_text
    assert len(table_text.splitlines()) < 50


def test_us_units_affect_table_but_not_csv(reference_path):
    table_text = run_cli("gradient", reference_path, "--units", "us").out
    assert re.search(r"Gradient +0\.3118 +psi/ft", table_text) and re.search(
        r"Bore +5\.906 +in", table_text
    )
    assert (
        run_cli_csv("gradient", reference_path, "--units", "us").out
        == run_cli_csv("gradient", reference_path).out
    )


@pytest.mark.parametrize(
    "name", ["gradient", "critical", "selfflow", "hedd", "rheology", "profile", "check", "size"]
)
def test_table_fits_80_columns_without_truncation(write_file, name):
    path = write_file(REFERENCE_CASE + f"name: {'Very long name of a stope ' * 5}\n")
    swept_overrides = [
        "pipe.diameter=[0.1, 0.15]",
        "flow.velocity=[1, 2]",
        "slurry.density=[1800, 1900]",
        "hedd.pitch=[1, 2]",
        "site.gravity=[9.7, 9.8]",
        "slurry.rheology.viscosity_initial=[1, 2]",
    ]
    fixed_overrides = [
        f"slurry.rheology={TIME_DECAY}",
        f"hedd={HELIX}",
        f"route={BOREHOLE_AND_LEVEL}",
        "pipe.rating=9MPa",
    ]
    table_text = run_cli(
        name,
        path,
        *(
            argument
            for override in fixed_overrides + swept_overrides
            for argument in ("--set", override)
        ),
    ).out
    assert table_text and max(map(len, table_text.splitlines())) <= 80
    assert "…" not in table_text


SPECIAL_CHARACTER_NAMES = [
    "=1+1",
    "<script>alert(1)</script>",
    "[bold red]x[/] [/]",
    "$\\frac{$ _a",
    "\x1b[2J\x07",
    "{0} %s {x}",
    '@SUM(A1), "b"',
]


@pytest.mark.parametrize("name", SPECIAL_CHARACTER_NAMES)
@pytest.mark.slow
def test_names_are_escaped_in_every_format(write_file, tmp_path, name):
    route = f"[{{name: {json.dumps(name)}, length: 400, drop: 400}}, {{length: 90, drop: 0}}]"
    path = write_file(
        REFERENCE_CASE + f"name: {json.dumps(name)}\nroute: {route}\npipe.rating: 1 MPa\n"
    )
    escaped_name = name.replace("\x1b", "\\x1b").replace("\x07", "\\x07")
    for command_name in ("profile", "check"):
        result = run_cli(command_name, path, "--plot", tmp_path / "plot.svg")
        assert escaped_name in result.out and "\x1b" not in result.out + result.err
        assert escaped_name in "".join(ET.parse(tmp_path / "plot.svg").getroot().itertext())
        row = run_cli_csv(command_name, path).rows[0]
        assert row["case"] == (f"'{escaped_name}" if name[0] in "=@" else escaped_name)
        assert json.loads(run_cli(command_name, path, "--format", "json").out)[0]["case"] == name
    report_html = run_cli("report", path).out
    assert escaped_name in html.unescape(report_html) and "<script" not in report_html


PLOTS = [
    ("gradient", "chang2022/pastes.yaml", "End of laminar flow"),
    ("critical", "li2025-phosphate.yaml", "By Hanks"),
    ("selfflow", "stiff-paste.yaml", "Design flow"),
    ("hedd", "jiang2020/study-pitch.yaml", "Pitch (m)"),
    ("rheology --history ramp", "fu2021/mix-240-72.yaml", "Falling"),
    ("profile", "deep-mine/with-hedds.yaml", "Slack (part full)"),
    ("check", "review/stopes/stope-12-north.yaml", "max_pressure"),
    ("size", "review/options.yaml", "Passing option"),
    ("size --solve pipe.diameter", "review/stopes/stope-12-north.yaml", "Bore (mm)"),
    ("risk --samples 256", "review/uncertain.yaml", "Yield stress"),
    ("fit flowcurve", "lab/flowcurve", "Residual (Pa)"),
    ("fit thixotropy", "lab/thixotropy", "Residual (Pa)"),
    ("fit loop", "lab/loop", "Residual (kPa/m)"),
    ("fit mix", "lab/mix/zhang-table4.csv", "Solids content (%)"),
    ("fit altitude", "lab/altitude", "Air pressure (kPa)"),
    ("gradation", "lab/gradation/li2025-stated.csv", "Passing (%)"),
    ("factors --target 3", "lab/mix/li2025-table4.csv", "Relational grade"),
]


@pytest.mark.parametrize(("command", "path", "label"), PLOTS)
@pytest.mark.slow
def test_plot_contains_expected_label(tmp_path, command, path, label):
    assert (
        run_cli(*command.split(), CASES_DIRECTORY / path, "--plot", tmp_path / "plot.svg").code == 0
    )
    assert label in "".join(ET.parse(tmp_path / "plot.svg").getroot().itertext())


def test_plot_supports_formats_and_batch_names(reference_path, tmp_path):
    for extension, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        run_cli("gradient", reference_path, "--plot", tmp_path / f"one.{extension}")
        assert (tmp_path / f"one.{extension}").read_bytes().startswith(magic)
    run_cli("gradient", CASES_DIRECTORY / "deep-mine", "--plot", tmp_path / "mine.svg")
    assert sorted(path.name for path in tmp_path.glob("mine*")) == [
        "mine-with-hedds.svg",
        "mine-without-hedds.svg",
    ]
    assert run_cli("gradient", reference_path, "--plot", tmp_path / "one.gif").code == 2


def test_file_replacement_is_atomic(write_file, tmp_path):
    path = write_file("old", "out/results.csv")
    with pytest.raises(KeyboardInterrupt), open_atomic(str(path)) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert ([entry.name for entry in path.parent.iterdir()], path.read_text()) == (
        ["results.csv"],
        "old",
    )


def test_table_keeps_single_constant_and_deduplicates_notes():
    assert "  Regime  laminar\n" in run_cli("gradient", CASES_DIRECTORY / "review/options.yaml").out
    assert (
        run_cli("profile", CASES_DIRECTORY / "deep-mine/with-hedds.yaml").out.count("Coil losses")
        == 1
    )


def test_numbered_plot_names_do_not_collide(write_file, tmp_path):
    cases = [write_file(REFERENCE_CASE, name) for name in ("x-3.yaml", "a/x.yaml", "b/x.yaml")]
    assert run_cli("gradient", *cases, "--plot", tmp_path / "plot.svg").code == 0
    assert len(list(tmp_path.glob("*.svg"))) == 3
