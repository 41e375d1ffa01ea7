"""Irregular laboratory tables: two time columns, missing values and numeric sample names."""

import math

import pytest
from pytest import approx

from tests.messages import has_message
from tests.support import run_cli_csv

STEPS = [("Pre-shear", 60, stress) for stress in (260, 240, 228, 221)] + [
    ("Ramp", rate, 80 + 0.7 * rate) for rate in (120, 90, 60, 30, 15, 5)
]
HEADINGS = {
    "name": "Step name",
    "total": "Time (total) (s)",
    "own": "Time (step) (s)",
    "heat": "Temperature (°C)",
    "rate": "Shear rate (1/s)",
    "stress": "Shear stress (Pa)",
}


@pytest.mark.parametrize(
    "order",
    [
        "name total own rate stress",
        "name total heat own rate stress",
        "total name own rate stress",
        "name rate total own stress",
        "total own rate stress name",
    ],
)
def test_steps_are_separated_in_any_column_order(write_file, order):
    rows = [HEADINGS]
    for n, (name, rate, stress) in enumerate(STEPS):
        time_cells = {"total": round(500 + 0.3 * n), "own": round(0.3 * (n if n < 4 else n - 4), 1)}
        rows.append({"name": name, "heat": 21.5, "rate": rate, "stress": stress} | time_cells)
    text = "".join(",".join(str(row[key]) for key in order.split()) + "\n" for row in rows)
    result = run_cli_csv("fit", "flowcurve", write_file(text, "steps.csv"), "--model", "bingham")
    assert result.parse_column("yield_stress_pa") == approx([80])
    assert result.parse_column("plastic_viscosity_pa_s") == approx([0.7])


def test_decay_uses_higher_resolution_time_column(write_file):
    times = [0.4 * n for n in range(20)]
    rows = "".join(f"{900 + t:.0f},{t:.1f},{100 + 80 * math.exp(-t / 2)}\n" for t in times)
    path = write_file("Time (total) (s),Time (step) (s),Stress (Pa)\n" + rows, "decay.csv")
    result = run_cli_csv("fit", "thixotropy", path, "--model", "time_decay")
    assert result.parse_column("time_constant_s") == approx([2], rel=1e-4)


def format_mix_table(heading, compute_cell, missing_marker):
    """Return six mixes whose yield stress doubles per 2 % of solids; the last two lack a value."""
    cells = [compute_cell(n) for n in range(4)] + [missing_marker, missing_marker]
    rows = (f"{70 + n},{50 * 2 ** (n / 2)},{cell}\n" for n, cell in enumerate(cells))
    return f"Solids (%),Yield stress (Pa),{heading}\n" + "".join(rows)


@pytest.mark.parametrize("mark", ["", "n/a", "N.A.", "-", "n.d.", "not measured", "#N/A", "stiff"])
@pytest.mark.parametrize(
    ("heading", "usual"),
    [("Slump (mm)", lambda n: 260 - 9 * n), ("Density (kg/m3)", lambda n: 1800 + 20 * n)],
)
def test_missing_value_marker_affects_only_its_cell(write_file, heading, usual, mark):
    result = run_cli_csv(
        "fit",
        "mix",
        write_file(format_mix_table(heading, usual, mark), "a.csv"),
        "--model=exponential",
    )
    row = result.rows[0]
    assert (row["points"], row["rows_dropped"]) == ("6", "")
    assert float(row["coefficient_b"]) == approx(math.log(2) / 2)
    assert (has_message(result.err, "cell_read_as_empty")) == (
        mark == "stiff" and "Slump" in heading
    )


def test_slump_without_density_gives_no_yield_stress(write_file):
    rows = "70,260,1800\n71,250,1820\n72,238,n/a\n73,225,1860\n74,210,1880\n"
    path = write_file("Solids (%),Cone slump (mm),Density (kg/m3)\n" + rows, "a.csv")
    result = run_cli_csv("fit", "mix", path, "--model=exponential")
    assert [row["points"] for row in result.rows] == ["4", "5"]
    assert has_message(result.err, "rows_dropped", "4")


def test_numeric_sample_name_is_accepted(write_file):
    text = "Record,Operator,Sample Name,5,10,30,100,300,900\n"
    text += "1,Day crew,Fine,0,20,30,30,15,5\n2,Day crew,207,0,10,25,35,20,10\n"
    result = run_cli_csv("gradation", write_file(text, "sizes.csv"))
    assert [row["data_set"] for row in result.rows] == ["Fine", "207"]


@pytest.mark.parametrize("slip", ["RAMP", "Ramp.", "Ｒａｍｐ"])
def test_mistyped_name_does_not_create_data_set(write_file, slip):
    rows = "".join(f"{name},{rate},{stress}\n" for name, rate, stress in STEPS)
    text = "Step,Rate (1/s),Stress (Pa)\n" + rows.replace("Ramp,90", f"{slip},90")
    result = run_cli_csv("fit", "flowcurve", write_file(text, "steps.csv"), "--model", "bingham")
    assert [(row["data_set"], row["points"]) for row in result.rows] == [("Ramp", "6")]


def test_row_with_label_in_first_column_is_excluded(write_file):
    text = "Time (s),Rate (1/s),Stress (Pa)\n1,10,87\nn/a,20,94\n3,40,108\nPeak,30,400\n5,60,122\n"
    result = run_cli_csv("fit", "flowcurve", write_file(text, "curve.csv"), "--model", "bingham")
    assert (result.rows[0]["points"], result.parse_column("yield_stress_pa")) == ("4", approx([80]))
