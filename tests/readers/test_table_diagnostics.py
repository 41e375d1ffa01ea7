"""Every row and column is used or reported as excluded. The curve is stress = 30 + 0.5 rate."""

import pytest
from pytest import approx

from tests.messages import has_message
from tests.support import run_cli, run_cli_csv

RATES = (8, 16, 32, 64, 128)


def format_rows(template, yield_stress=30, rates=RATES):
    """Return a row per shear rate from `template`: number n, rate r, stress s, viscosity v."""
    points = ((n, r, yield_stress + r / 2) for n, r in enumerate(rates, 1))
    return "".join(template.format(n=n, r=r, s=s, v=s / r) + "\n" for n, r, s in points)


@pytest.fixture
def fit_flow_curve(write_file):
    return lambda text, *options: run_cli_csv(
        "fit", "flowcurve", write_file(text, "data.csv"), "--model", "bingham", *options
    )


def get_approx_yield_stresses(result):
    """Assert that the fit succeeded, and return its yield stresses in Pa wrapped in `approx`."""
    assert result.code == 0, result.err
    return approx(result.parse_column("yield_stress_pa"))


@pytest.mark.parametrize(
    "heading", ["Shear stress (Skt)", "τ in Skt", "Stress (rpm)", "Stress (x100 Pa)"]
)
def test_column_with_invalid_unit_has_no_fallback(fit_flow_curve, heading):
    text = f"Viscosity (Pa.s),{heading},Rate (1/s)\n" + format_rows("{n},{s},{r}")
    result = fit_flow_curve(text)
    assert (result.code, has_message(result.err, "no_usable_table")) == (2, True)
    assert get_approx_yield_stresses(fit_flow_curve(text, "--unit", "stress=Pa")) == [30]


def test_table_skipped_for_invalid_unit_warns(fit_flow_curve):
    valid_table = "Rate (1/s),Stress (Pa)\n" + format_rows("{r},{s}")
    assert has_message(
        fit_flow_curve(valid_table + valid_table.replace("(Pa)", "(Skt)")).err,
        "table_skipped",
        table="rows 8-12 has stress in",
    )


@pytest.mark.parametrize(
    ("heading", "warned"),
    [
        ("Kuorma (Pa)", True),
        ("Kuorma (Skt)", True),
        ("Solids content (furlongs)", True),
        ("Binder content (vol%)", True),
        ("Torque (%)", False),
        ("T (°C)", False),
        ("Speed (rpm)", False),
        ("Normal stress (Pa)", False),
    ],
)
def test_unused_column_is_listed_and_warns_if_relevant(fit_flow_curve, heading, warned):
    result = fit_flow_curve(f"Rate (1/s),Viscosity (Pa.s),{heading}\n" + format_rows("{r},{v},{n}"))
    assert get_approx_yield_stresses(result) == [30]
    assert result.rows[0]["columns_unused"] == f'column 3 "{heading}"'
    assert ("Column 3" in result.err) == warned


def test_numbered_titles_are_data_set_names(fit_flow_curve):
    text = "1,Thin,1\n" + format_rows("{r},{s}") + "\n2,Thick,1\n" + format_rows("{r},{s}", 70)
    result = fit_flow_curve(text, "--column", "rate=1", "--column", "stress=2")
    assert get_approx_yield_stresses(result) == [30, 70]
    assert [row["data_set"] for row in result.rows] == ["block 1, Thin", "block 2, Thick"]
    assert has_message(result.err, "heading_or_position", "2")


def test_numeric_heading_matches_and_column_reuse_is_rejected(fit_flow_curve):
    text = "Rate (1/s),1,2\n" + format_rows("{r},{n},{s}")
    result = fit_flow_curve(text, "--column", "stress=2")
    assert get_approx_yield_stresses(result) == [30]
    assert has_message(result.err, "heading_or_position", column_number="3", basis="heading")
    assert has_message(
        fit_flow_curve(text, "--column", "rate=A", "--column", "stress=A").err, "duplicate_column"
    )


@pytest.mark.parametrize("name", ["Low shear rate run", "Viscosity", "2041", "x" * 70, ""])
@pytest.mark.parametrize("line", ["Test:,{}\n\n", "Test: {}\n"])
def test_each_block_has_separate_name(fit_flow_curve, line, name):
    body = "Rate (1/s),Stress (Pa)\n" + format_rows("{r},{s}")
    result = fit_flow_curve(line.format("First") + body + line.format(name) + body)
    assert [row["data_set"] for row in result.rows] == [
        "block 1, First",
        f"block 2, {name}".strip(", "),
    ]


@pytest.mark.parametrize("modulus", ["G' in Pa", "G″ (Pa)", "Storage modulus (Pa)"])
def test_oscillation_segment_is_excluded_and_reported(fit_flow_curve, modulus):
    oscillation_rows = format_rows("1|{n};90{n};{n};0.0{n}") + "1|6;---;6;0.06\n"
    result = fit_flow_curve(
        f"Segment no;{modulus};τ in Pa;ɣ̇ in 1/s\n"
        + oscillation_rows
        + format_rows("2|{n};;{s};{r}")
    )
    assert get_approx_yield_stresses(result) == [30]
    assert has_message(result.err, "dataset_not_fitted", reason="segment 1")
    assert has_message(result.err, "rows_dropped", rows="rows 2-6: an oscillation test")


def test_rows_with_frequency_are_excluded_as_oscillation(fit_flow_curve):
    text = (
        "Rate (1/s),Stress (Pa),Frequency (Hz)\n"
        + format_rows("0.0{n},{n},{n}")
        + format_rows("{r},{s},")
    )
    assert get_approx_yield_stresses(fit_flow_curve(text)) == [30]


def test_numeric_name_is_not_row_of_previous_block(fit_flow_curve):
    body = "Rate (1/s),Stress (Pa)\n" + format_rows("{r},{s}")
    result = fit_flow_curve(f"Sample,101\n{body}Sample,102\n{body}")
    data_sets = [(row["data_set"], row["rows_dropped"]) for row in result.rows]
    assert data_sets == [("block 1, 101", ""), ("block 2, 102", "")]


def test_dropped_rows_are_attributed_to_sample(fit_flow_curve):
    interleaved_rows = format_rows("A,{r},{s}\nB,{r},{s}") + "A,200,n/a\nC,1,\nC,2,\n"
    result = fit_flow_curve("Sample,Rate (1/s),Stress (Pa)\n" + interleaved_rows)
    assert [row["rows_dropped"][:6] for row in result.rows] == ["row 12", ""]
    assert has_message(result.err, "dataset_not_fitted", reason="C:")
    assert has_message(result.err, "rows_dropped", rows="rows 13-14")


TIMED_HEADER = "Time (s),Rate (1/s),Stress (Pa)\n"


@pytest.mark.parametrize(
    "rates",
    [
        [20, 45] + [60] * 12,
        [15, 35, 47, 53, 56] + [60] * 9,
        [20, 45] + [60] * 9 + [40, 20, 5],
        [25, 50, 60, 60, 60, 60],
    ],
)
def test_constant_rate_with_ramps_is_rejected_as_flow_curve(fit_flow_curve, rates):
    result = fit_flow_curve(TIMED_HEADER + format_rows("{n},{r},{s}", rates=rates))
    assert (result.code, has_message(result.err, "constant_shear_rate")) == (2, True)


def test_decay_fit_excludes_ramp_up(write_file):
    decay_rows = "".join(f"{t},60,{50 + 40 * 2 ** (-t / 5)}\n" for t in range(3, 30))
    path = write_file(TIMED_HEADER + "1,20,30\n2,45,60\n" + decay_rows, "data.csv")
    result = run_cli_csv("fit", "thixotropy", path, "--model", "time_decay")
    assert result.parse_column("time_constant_s") == approx([5 / 0.693147], rel=1e-4)
    assert has_message(result.err, "rows_dropped", rows="rows 2-3")


RAMP_IN_HOLD = (
    TIMED_HEADER
    + format_rows("{n},{r},{s}", 99, [64] * 6)
    + format_rows("1{n},{r},{s}", rates=[64, 48, 32, 16, 8])
    + format_rows("2{n},{r},{s}", 11, [64] * 6)
)


@pytest.mark.parametrize(
    "options", [["8-12"], ["8, 10-12"], ["8-9", "--rows", "11-12"], ["8-12", "--strict"]]
)
def test_rows_option_selects_ramp_between_holds(fit_flow_curve, options):
    assert get_approx_yield_stresses(fit_flow_curve(RAMP_IN_HOLD, "--rows", *options)) == [30]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("12-8", ["invalid_row_range"]),
        ("x", ["invalid_row_range", '"x"']),
        ("8-12,40", ["empty_row_range", "2-18"]),
    ],
)
def test_invalid_row_range_is_rejected(fit_flow_curve, given, message):
    result = fit_flow_curve(RAMP_IN_HOLD, "--rows", given)
    assert (result.code, has_message(result.err, *message)) == (2, True)


def test_rows_option_excludes_other_sets_and_keeps_name(fit_flow_curve):
    text = (
        "Sample,Rate (1/s),Stress (Pa)\n"
        + format_rows("A,{r},{s}")
        + "B,1,5\n"
        + format_rows(",{r},{s}", 70)
    )
    result = fit_flow_curve(text, "--rows", "8-12")
    assert (
        get_approx_yield_stresses(result),
        result.rows[0]["data_set"],
        result.rows[0]["warnings"],
    ) == ([70], "B", "")


@pytest.mark.parametrize("gap", [",", ",,"])
def test_columns_with_different_times_are_not_paired(fit_flow_curve, gap):
    header = f"Time (s),Stress (Pa){gap}Time (s),Rate (1/s)\n"
    assert has_message(
        fit_flow_curve(header + format_rows("{n},{s}" + gap + "{n}0,{r}")).err, "no_usable_table"
    )
    assert get_approx_yield_stresses(
        fit_flow_curve(header + format_rows("{n},{s}" + gap + "{n},{r}"))
    ) == [30]
    assert (fit_flow_curve(header + format_rows("{n},{s}" + gap + "1{n},{r}")).code == 0) == (
        gap == ","
    )


@pytest.mark.parametrize("title", ["# Run 4 at 70 % solids", "Run,4,70"])
def test_header_without_data_is_rejected(write_file, title):
    result = run_cli(
        "fit", "loop", write_file(f"{title}\nBore (mm),v (m/s),i (Pa/m)\n", "data.csv")
    )
    assert (result.code, has_message(result.err, "no_table")) == (2, True)


@pytest.mark.parametrize("unit", ["wall, kPa", "in kPa", "kN/m2"])
def test_bracketed_unit_is_parsed_completely(fit_flow_curve, unit):
    assert get_approx_yield_stresses(
        fit_flow_curve(f'Rate (1/s),"Stress ({unit})"\n' + format_rows("{r},{s}"))
    ) == [30_000]
