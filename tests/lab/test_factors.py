"""Grey relational analysis by the `factors` command."""

from pytest import approx

from tests.messages import has_message
from tests.support import run_cli, run_cli_csv

RUNS_CSV = "No,Loss,Speed,Ratio,Bore,Mix\n1,2,5,1:8,3,a\n2,4,10,1:8,3,b\n3,6,20,1:4,3,c\n"


def test_grades_match_hand_calculation(write_file):
    # Normalised by the first row, the deviations are 0, 0, 1 for speed and 0, 1, 1 for ratio.
    result = run_cli_csv("factors", write_file(RUNS_CSV, "runs.csv"), "--target", "loss")
    assert [(row["factor"], row["rank"]) for row in result.rows] == [("Speed", "1"), ("Ratio", "2")]
    assert result.parse_column("relational_grade") == approx([(2 + 1 / 3) / 3, (1 + 2 / 3) / 3])


def test_mean_normalisation_is_independent_of_row_order(write_file):
    header, *rows = RUNS_CSV.splitlines()
    options = ["--target", "loss", "--normalise", "mean", "--factor", "speed", "--factor", "ratio"]
    forward, backward = (
        run_cli_csv("factors", write_file("\n".join([header, *ordered_rows]), "runs.csv"), *options)
        for ordered_rows in (rows, rows[::-1])
    )
    assert forward.parse_column("relational_grade") == approx(
        backward.parse_column("relational_grade")
    )


def test_factors_read_sweep_output(reference_path, tmp_path):
    sweep = [
        "--set",
        "pipe.diameter=[0.1, 0.15]",
        "--set",
        "slurry.rheology.yield_stress=[100, 200, 300]",
    ]
    run_cli("gradient", reference_path, *sweep, "-o", tmp_path / "sweep.csv")
    factors = [row["factor"] for row in run_cli_csv("factors", tmp_path / "sweep.csv").rows]
    assert set(factors) == {"yield_stress_pa", "diameter_m", "flow_m3_per_h"}


def test_zero_in_first_row_and_unknown_target_are_reported(write_file):
    path = write_file(RUNS_CSV.replace("1,2,5", "1,2,0"), "runs.csv")
    assert has_message(
        run_cli_csv("factors", path, "--target", "loss").err, "unscalable_column", "--normalise"
    )
    assert '"Loss"' in run_cli_csv("factors", path, "--target", "cost").err


def test_run_number_column_is_not_factor(write_file):
    result = run_cli_csv("factors", write_file(f"Test {RUNS_CSV}", "runs.csv"), "--target", "loss")
    assert [row["factor"] for row in result.rows] == ["Speed", "Ratio"]


def test_row_selection_precedes_constant_factor_detection(write_file):
    path = write_file(RUNS_CSV + "4,1,1,1:2,9,d\n", "runs.csv")
    result = run_cli_csv("factors", path, "--target", "loss", "--rows", "2-4")
    assert result.parse_column("relational_grade") == approx([(2 + 1 / 3) / 3, (1 + 2 / 3) / 3])


def test_factors_names_a_legacy_encoding(write_file):
    rows = "Temperature (°C),Size (µm),Loss\n10,20,3\n20,25,5\n30,45,6\n40,50,9\n"
    result = run_cli("factors", write_file(rows.encode("cp1252"), "data.csv"), "--target", "Loss")
    assert result.code == 0 and has_message(result.out, "legacy_encoding", encoding="1252")
