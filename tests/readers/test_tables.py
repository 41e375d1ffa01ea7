"""Imitations of real instrument exports, all with the curve stress = 50 + 2 rate."""

import io
import math
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt
from pytest import approx

from tests.messages import has_message
from tests.support import run_cli_csv

RATES = [0.5, 2.5, 12.5, 40.25, 80, 160.5]


def format_rows(template, scale=1, decimal_mark=".", rates=RATES):
    """Return a row per shear rate from `template`: number n, rate r, stress s, viscosity v."""
    lines = (
        template.format(n=n, r=r, s=(50 + 2 * r) * scale, v=(50 + 2 * r) / r)
        for n, r in enumerate(rates, 1)
    )
    return "".join(line.replace(".", decimal_mark) + "\n" for line in lines)


def fit_flow_curve(path, *options):
    return run_cli_csv("fit", "flowcurve", path, "--model", "bingham", *options)


def assert_expected_fit(result, set_count=1):
    assert result.code == 0, result.err
    assert result.parse_column("yield_stress_pa") == approx([50] * set_count, rel=1e-6)
    assert result.parse_column("plastic_viscosity_pa_s") == approx([2] * set_count, rel=1e-6)


BASIC_TABLE = "Shear rate (1/s),Shear stress (Pa)\n" + format_rows("{r},{s}")
COMPASS_HEADER = (
    "Project:\tPaste\t\t\n\t\t\t\nTest:\tMix 7\t\t\nInterval and data points:\t1\t6\t\n"
    "Interval data:\tPoint No.\t{}\t{}\n\t\t\t\n\t\t[1/s]\t[Pa]\n"
)
LAYOUTS = {
    "plain": (BASIC_TABLE, "utf-8-sig"),
    "bare columns": (format_rows("{r}\t{s}"), "ascii"),
    "spaces": ("# rate stress\n" + format_rows("  {r}   {s}"), "ascii"),
    "spaces and two-word names": (
        "Shear rate [1/s] Shear stress [Pa]\n" + format_rows("{r} {s}", decimal_mark=","),
        "ascii",
    ),
    "column names": ("stress_kpa,shear_rate_per_s\n" + format_rows("{s},{r}", 1e-3), "ascii"),
    "quoted decimal commas": (
        '"rate","stress"\n' + format_rows('"{r}"|"{s}"', decimal_mark=",").replace("|", ","),
        "ascii",
    ),
    "heading on two lines": (
        '"Shear rate\n(1/s)","Shear stress\n(Pa)"\n' + format_rows("{r},{s}"),
        "ascii",
    ),
    "units on their own row": (
        "Rate;Stress\n1/s;kPa\n" + format_rows("{r};{s}", 1e-3, ","),
        "ascii",
    ),
    "units in the cells": ("Rate,Stress\n" + format_rows("{r} 1/s,{s} kPa", 1e-3), "ascii"),
    "blank rows and a footer": (
        BASIC_TABLE.replace("\n12.5", "\n\n,\n12.5") + "\nOperator: night shift\n",
        "ascii",
    ),
    "a row of means": (
        "No,Rate (1/s),Stress (Pa)\n" + format_rows("{n},{r},{s}") + "Mean,20,999\n",
        "ascii",
    ),
    "viscosity only": ("Shear rate (1/s),Viscosity (Pa.s)\n" + format_rows("{r},{v}"), "ascii"),
    "read across": ("Rate (1/s),10,20,40\nStress (Pa),70,90,130\n", "ascii"),
    "unknown names with units": ("Nopeus (1/s),Jännitys (Pa)\n" + format_rows("{r},{s}"), "cp1252"),
    "chinese": (
        "膏体流变试验 2024年3月\n序号,剪切速率/s-1,剪切应力（Pa）\n" + format_rows("{n},{r},{s}"),
        "gb18030",
    ),
    "spanish": (
        "Velocidad de corte (1/s);Esfuerzo cortante (Pa)\n"
        + format_rows("{r};{s}", decimal_mark=","),
        "cp1252",
    ),
    "portuguese": (
        "Tensão de cisalhamento (Pa);Taxa de cisalhamento (1/s)\n"
        + format_rows("{s};{r}", decimal_mark=","),
        "cp1252",
    ),
    "japanese": ("せん断速度 [1/s],せん断応力 [Pa]\n" + format_rows("{r},{s}"), "cp932"),
    "compass french": (
        COMPASS_HEADER.format("Taux de cisaillement", "Contrainte de cisaillement")
        + format_rows("\t{n}\t{r}\t{s}", decimal_mark=","),
        "utf-16",
    ),
    "compass german": (
        COMPASS_HEADER.format("Scherrate", "Schubspannung")
        + format_rows("\t{n}\t{r}\t{s}", decimal_mark=","),
        "utf-16",
    ),
    "trios": (
        "Filename\tpaste\nGap\t1000.0\tµm\nInertia\t18.2\t0.3\nStress constant\t7073.5 Pa/N.m\n\n"
        "[step]\nAmplitude sweep - 1\nStorage modulus\tOscillation stress\tOscillation strain "
        "rate\nPa\tPa\t1/s\n900\t1.1\t0.1\n800\t2.2\t0.2\n700\t4.4\t0.4\n\n[step]\nFlow sweep - "
        "2\nStress\tShear rate\tViscosity\tStep time\tNormal stress\nPa\t1/s\tPa.s\tmin\tPa\n"
        "3.1\t0.00000\t9e9\t0.1\t5.0\n" + format_rows("{s}\t{r}\t{v}\t{n}\t5.5"),
        "cp1252",
    ),
    "rheowin": (
        "Job: ramp\n\t t in s\tτ in Pa\tɣ̇ in 1/s\tT in °C\n"
        + format_rows("1|{n}\t{n}\t{s}\t{r}\t20.0", decimal_mark=","),
        "utf-8",
    ),
    "kinexus": (
        "Action Name;Complex shear stress(Pa);Shear rate(s-¹);Shear stress(Pa)\n"
        "Oscillation;4,1E+000;;\nOscillation;8,1E+000;;\n"
        + format_rows("Viscometry;7.0E+000;{r:.6E};{s:.6E}", decimal_mark=","),
        "utf-8",
    ),
    "brookfield": (
        "Viscosity,Speed,Torque,Shear Stress,Shear Rate\n(cP),(RPM),(%),(dyne/cm²),(1/s)\n"
        + format_rows("{v},{n},45.5,{s},{r}", 10),
        "cp1252",
    ),
    "scatter in the cells": ("Rate (1/s),Stress (Pa)\n" + format_rows("{r},{s} ± 1.5"), "utf-8"),
    "names as R writes them": ("Rate..1.s.,Stress..kPa.\n" + format_rows("{r},{s}", 1e-3), "ascii"),
    "aligned, with a unit missing": (
        "No   Shear rate   Shear stress\n        [1/s]        [kPa]\n"
        + format_rows("{n}  {r}  {s}", 1e-3),
        "ascii",
    ),
    "mean and deviation under one heading": (
        "Rate (1/s),Stress (Pa),\n,Mean,SD\n" + format_rows("{r},{s},{n}"),
        "ascii",
    ),
    "summaries in an indented table": (
        ",No,Rate (1/s),Stress (Pa)\n"
        + format_rows(",{n},{r},{s}")
        + ",Average,9,900\n,Line fit,2,50\n",
        "ascii",
    ),
    "a step for each rate": (
        "Step,Rate (1/s),Stress (Pa)\n" + format_rows("{n},{r},{s}\n{n},{r},{s}"),
        "ascii",
    ),
    "wall values": (
        "P (bar),τw (Pa),γ̇aw (1/s),γ̇w (1/s)\n" + format_rows("{n},{s},{v},{r}"),
        "utf-8",
    ),
    "thousands": (
        "Rate (1/s)\tStress (Pa)\n10\t70.0\n100\t250.0\n1,000\t2,050.0\n2,000\t4,050.0\n",
        "ascii",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_detected(write_file, layout):
    text, encoding = LAYOUTS[layout]
    assert_expected_fit(
        fit_flow_curve(write_file(text.replace("\n", "\r\n").encode(encoding), "data.txt"))
    )


MULTI_SET_LAYOUTS = {
    "blocks": (COMPASS_HEADER.format("Shear Rate", "Shear Stress") + format_rows("\t{n}\t{r}\t{s}"))
    * 2,
    "blocks with no gap": BASIC_TABLE * 2,
    "side by side": (
        "A,,B,\nRate (1/s),Stress (Pa),Rate (1/s),Stress (kPa)\n10,70,5,0.06\n20,90,30,0.11\n"
        "40,130,50,0.15\n"
    ),
    "name column": "Sample,Rate (1/s),Stress (Pa)\n"
    + format_rows("A,{r},{s}")
    + format_rows("B,{r},{s}"),
    "stacked runs": BASIC_TABLE + format_rows("{r},{s}"),
    "segments": ";GP in 1/s;Tau in Pa\n"
    + format_rows("1|{n};{r};{s}")
    + format_rows("2|{n};{r};{s}", rates=[9, 3, 7, 5]),
    "merged heading": "Rate (1/s),Stress (Pa),\n,C,D\n" + format_rows("{r},{s},{s:.4f}"),
    "merged over numbers": "Rate (1/s),Stress (kPa),\n,1,2\n"
    + format_rows("{r},{s},{s:.8f}", 1e-3),
    "merged in the row above": ",Stress (kPa),\nRate (1/s),Old,New\n"
    + format_rows("{r},{s},{s:.8f}", 1e-3),
    "numbered symbols": "γ (1/s),τ1 (Pa),τ2 (Pa)\n" + format_rows("{r},{s},{s:.4f}"),
    "ramps in brackets": "Rate,Stress (up),Stress (down)\n" + format_rows("{r},{s},{s:.4f}"),
    "samples as headings": "Rate (1/s),Mix A (Pa),Mix B (Pa)\n" + format_rows("{r},{s},{s:.4f}"),
    "up and down": BASIC_TABLE + format_rows("{r},{s}", rates=RATES[::-1]),
}


@pytest.mark.parametrize("layout", MULTI_SET_LAYOUTS)
def test_multiple_sets_are_fitted_but_not_saved(write_file, tmp_path, layout):
    path = write_file(MULTI_SET_LAYOUTS[layout], "data.csv")
    assert_expected_fit(fit_flow_curve(path), set_count=2)
    save_result = fit_flow_curve(path, "--save", tmp_path / "paste.yaml")
    assert (save_result.code, (tmp_path / "paste.yaml").exists()) == (2, False)
    assert has_message(save_result.err, "save_needs_one_dataset", "2")


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("blocks", ["--block", "2"]),
        ("name column", ["--series", "b"]),
        ("up and down", ["--ramp", "down"]),
        ("blocks", ["--pool"]),
        ("stacked runs", ["--series", "run 2"]),
        ("stacked runs", ["--pool"]),
    ],
)
def test_options_select_one_data_set(write_file, layout, options):
    assert_expected_fit(fit_flow_curve(write_file(MULTI_SET_LAYOUTS[layout], "data.csv"), *options))


def test_options_select_columns_and_units(write_file):
    path = write_file("Alpha,Beta,Delta\n" + format_rows("{n},{s},{r}", 1e-3), "data.csv")
    assert '"Alpha", "Beta", "Delta"' in fit_flow_curve(path).err
    assert_expected_fit(
        fit_flow_curve(
            path, "--column", "rate=C", "--column", "stress=beta", "--unit", "stress=kPa"
        )
    )


def test_dropped_rows_are_reported_with_reason(write_file):
    text = (
        "Rate (1/s),Stress (Pa),Status\n"
        + format_rows("{r},{s},Dy_auto")
        + "200,999,M+\n210,---,Dy_auto\n220,-4,Dy_auto\n23O,510,Dy_auto\n"
    )
    result = fit_flow_curve(write_file(text, "data.csv"))
    assert_expected_fit(result)
    for expected_text in (
        'row 8: flagged "M+"',
        "row 9: no number",
        "row 10: the stress is not above zero",
        "row 11: no number",
    ):
        assert expected_text in result.rows[0]["rows_dropped"]
        assert expected_text in result.err


def test_assumptions_are_reported(write_file):
    stderr = fit_flow_curve(write_file(LAYOUTS["bare columns"][0], "data.txt")).err
    assert has_message(stderr, "columns_by_position", fields="rate, then stress")
    assert has_message(stderr, "units_assumed")


def test_step_is_selected_by_caption(write_file):
    text = (
        f"[step]\nPeak hold - 1\n{BASIC_TABLE.replace('55.0', '99')}\n[step]\nFlow sweep - "
        f"2\n{BASIC_TABLE}"
    )
    assert_expected_fit(fit_flow_curve(write_file(text, "data.csv"), "--series", "flow sweep"))


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        ("Rate,Shear rate,Stress\n" + format_rows("{n},{r},{s}"), ["ambiguous_column", '1 "Rate"']),
        (
            BASIC_TABLE.replace("55.0", "55.0,,Rate,Stress"),
            ["adjacent_table", "3"],
        ),
    ],
)
def test_ignored_data_is_reported(write_file, text, caution):
    result = fit_flow_curve(write_file(text, "data.csv"))
    assert_expected_fit(result)
    assert has_message(result.err, *caution)


def format_decay_rows(template, start_seconds=0):
    """Return rows from `template` for a stress that decays with a time constant of 60 s."""
    times = (
        (t, datetime(2024, 5, 3) + timedelta(seconds=start_seconds + t)) for t in range(0, 300, 20)
    )
    return "".join(
        template.format(t=t, at=timestamp, s=100 + 80 * math.exp(-t / 60)) + "\n"
        for t, timestamp in times
    )


@pytest.mark.parametrize(
    "text",
    [
        "Time,Stress\n(hh:mm:ss),(Pa)\n" + format_decay_rows("{at:%H:%M:%S},{s}"),
        "Time (mm:ss),Stress (Pa)\n" + format_decay_rows("{at:%M:%S},{s}"),
        "Timestamp,Stress (Pa)\n" + format_decay_rows("{at},{s}", start_seconds=86300),
        "Time,Stress (Pa)\n" + format_decay_rows("{at:%H:%M:%S},{s}", start_seconds=86300),
        "T,t,tau\n" + format_decay_rows("20.{t:03}1,{t},{s}"),
        "20 1/s,,40 1/s,\nTime,Stress,Time,Stress\n" + format_decay_rows("{t},{s},{t},{s}"),
    ],
)
def test_time_formats_are_parsed(write_file, text):
    result = run_cli_csv("fit", "thixotropy", write_file(text, "data.csv"), "--model", "time_decay")
    assert result.parse_column("time_constant_s") == approx([60], rel=1e-4), result.err


def format_loop_rows(template):
    """Return loop test rows from `template` for a paste of 100 Pa and 0.5 Pa.s.

    Velocity and gradient are `v` and `i` in a 100 mm bore, and `w` and `j` in 200 mm.
    """
    lines = []
    for n, wall_stress in enumerate((120, 140, 160, 180), 1):
        v = (
            0.1
            / 8
            * wall_stress
            / 0.5
            * (1 - 4 / 3 * 100 / wall_stress + (100 / wall_stress) ** 4 / 3)
        )
        lines.append(
            template.format(n=n, v=v, w=2 * v, i=0.04 * wall_stress, j=0.02 * wall_stress) + "\n"
        )
    return "".join(lines)


LOOP_HEADINGS = "v (m/s),i (kPa/m)"
LOOP_LAYOUTS = {
    "row numbers and outer size": (
        f"ID,OD (mm),Bore (mm),{LOOP_HEADINGS}\n" + format_loop_rows("{n},114,100,{v},{i}"),
        1,
    ),
    "a bore each": (
        f"D (mm),{LOOP_HEADINGS},D (mm),{LOOP_HEADINGS}\n"
        + format_loop_rows("100,{v},{i},200,{w},{j}"),
        2,
    ),
    "stated above": (
        "Bore (mm),100\nLength: 1 m\n\nv (m/s),dP (kPa)\n" + format_loop_rows("{v},{i}"),
        1,
    ),
    "stated over each": (
        f"D = 100 mm,,D = 200 mm\n{LOOP_HEADINGS},{LOOP_HEADINGS}\n"
        + format_loop_rows("{v},{i},{w},{j}"),
        2,
    ),
    "stated again": (
        f"D = 100 mm\n{LOOP_HEADINGS}\n{format_loop_rows('{v},{i}')}D = 200 "
        f"mm\n{format_loop_rows('{w},{j}')}",
        1,
    ),
    "gauges under one heading": (
        "D (mm),L (m),v (m/s),Pressure (kPa),\n,,,P1,P2\n" + format_loop_rows("100,1,{v},{i},0"),
        1,
    ),
}


@pytest.mark.parametrize("layout", LOOP_LAYOUTS)
def test_loop_layouts_are_detected(write_file, layout):
    text, set_count = LOOP_LAYOUTS[layout]
    result = run_cli_csv("fit", "loop", write_file(text, "data.csv"), "--model", "bingham")
    assert result.parse_column("yield_stress_pa") == approx([100] * set_count, rel=1e-5), result.err


def test_mix_sheet_with_merged_cells_and_ratios_as_times_is_read(write_file):
    lines = [["Volume concentration (%)", "Cw (%)", "Binder ratio", "Yield stress (Pa)"]]
    for solids in (70, 72, 74):
        lines += [[45, solids, time(1, 4), 3 * solids], [45, None, time(1, 8), 2 * solids]]
    row = run_cli_csv(
        "fit", "mix", write_file(create_workbook(("Mixes", lines)), "data.xlsx")
    ).rows[0]
    assert row["points"] == "6"
    assert "solids content from column 2" in row["columns_used"]
    assert "binder ratio from column 3" in row["columns_used"]


def create_workbook(*sheets):
    """Return XLSX bytes from (name, rows) pairs."""
    document, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, lines in sheets:
        sheet = document.create_sheet(name)
        for line in lines:
            sheet.append(line)
    document.save(buffer)
    return buffer.getvalue()


WORKBOOK_ROWS = [
    ["Paste 7"],
    [],
    [None, "Shear rate", "Stress"],
    [None, "1/s", "Pa"],
    *([None, r, 50 + 2 * r] for r in (1.234, 2.468, 40.125)),
]


def test_xlsx_and_xls_are_read(write_file):
    path = write_file(
        create_workbook(
            ("Notes", [["nothing"]]), ("Run 1", WORKBOOK_ROWS), ("Run 2", WORKBOOK_ROWS)
        ),
        "data.xlsx",
    )
    assert_expected_fit(fit_flow_curve(path), set_count=2)
    assert fit_flow_curve(path, "--sheet", "run 2").rows[0]["rows_used"] == "5-7"
    assert has_message(fit_flow_curve(path, "--sheet", "Run 3").err, "unknown_sheet")
    document, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = document.add_sheet("Flow sweep")
    for row, line in enumerate(WORKBOOK_ROWS):
        for column, value in enumerate(line):
            sheet.write(row, column, value)
    document.save(buffer)
    assert_expected_fit(fit_flow_curve(write_file(buffer.getvalue(), "data.xls")))
    assert_expected_fit(fit_flow_curve(write_file(BASIC_TABLE, "really-text.xls")))


def create_highly_compressed_workbook():
    """Return a small archive that unpacks to 501 MB."""
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(501):
            member.write(bytes(2**20))
    return buffer.getvalue()


def create_oversized_workbook():
    document, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in range(1, 1300):
        document.active[f"XFD{row}"] = 1
    document.save(buffer)
    return buffer.getvalue()


INVALID_FILES = {
    "too few points": lambda: "rate,stress\n1,5\n2,7\n",
    "at one shear rate": lambda: "rate,stress\n" + format_rows("50,{s}"),
    "has no stress column": lambda: "Shear rate,Colour\n1,5\n2,7\n3,9\n",
    "is not a valid unit": lambda: BASIC_TABLE.replace("(Pa)", "(furlongs)"),
    'stress in "Skt"': lambda: "Shear rate,Shear stress\n1/s,Skt\n" + format_rows("{r},{s}"),
    "has no shear rate column": lambda: "Speed (1/min),Stress (Pa)\n" + format_rows("{r},{s}"),
    "held at one shear rate": lambda: (
        "Time (s),Rate (1/s),Stress (Pa)\n0.01,5,90\n0.02,60,120\n"
        + "".join(f"{t},{100 + t % 2},80\n" for t in range(1, 12))
    ),
    "could have a decimal comma": lambda: "rate\tstress\n10\t950\n20\t1,050\n30\t1,150\n",
    "more cells than headings": lambda: "rate,stress\n1,5,52,5\n2,5,55,5\n3,5,57,5\n",
    "never closed": lambda: 'rate,stress\n"1,5\n' + format_rows("{r},{s}") * 9,
    "as a workbook: BadZipFile": lambda: create_workbook(("a", WORKBOOK_ROWS))[:-200],
    "unpacks to more than 500 MB": create_highly_compressed_workbook,
    "20 million cells": create_oversized_workbook,
    "binary file": lambda: bytes(range(256)) * 4,
    "5 million lines": lambda: BASIC_TABLE + "\n" * 5_000_001,
    "is empty": lambda: "",
    "has no table": lambda: "Dear colleague,\nthe results follow.\n",
}


@pytest.mark.parametrize("message", INVALID_FILES)
def test_invalid_file_error_gives_cause(write_file, message):
    result = fit_flow_curve(write_file(INVALID_FILES[message](), "data.csv"))
    assert (result.code, result.out) == (2, "")
    assert message in result.err
    assert "data.csv" in result.err


def test_file_over_100_mb_is_rejected(tmp_path):
    with open(tmp_path / "big.csv", "wb") as stream:
        stream.truncate(101 * 2**20)
    assert has_message(fit_flow_curve(tmp_path / "big.csv").err, "file_too_large", "100 MB")


def test_long_table_keeps_every_row(write_file):
    result = fit_flow_curve(
        write_file(
            "Rate (1/s),Stress (Pa)\n" + format_rows("{r},{s}", rates=range(1, 80_001)), "log.csv"
        )
    )
    assert_expected_fit(result)
    assert result.rows[0]["rows_used"] == "2-80001"
