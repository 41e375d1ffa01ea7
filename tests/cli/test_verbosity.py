"""Terminal output shows results and actionable messages; --full, CSV and JSON show the detail."""

import pytest

from pastecalc.cli.app import COMMANDS, FIT_COMMANDS
from tests.messages import has_message
from tests.support import CASES_DIRECTORY, REFERENCE_CASE, run_cli, run_cli_csv

MINE, MIXES = CASES_DIRECTORY / "mine/mine.yaml", CASES_DIRECTORY / "mine/mix-tests.csv"
SHEAR_THINNING_CSV = "rate (1/s),stress (Pa)\n" + "".join(
    f"{r},{10 * r**0.2:.4f}\n" for r in (1, 3, 10, 30, 100, 300)
)


def count_output_lines(result):
    return len((result.out + result.err).splitlines())


def test_check_output_is_brief_and_lists_omissions():
    brief, full = run_cli("check", MINE), run_cli("check", MINE, "--to", "stope 1", "--full")
    assert count_output_lines(brief) <= 30
    assert has_message(brief.out, "restart_without_setting")
    assert brief.out.count("--full") == 1
    for detail in ("layers read", "Methods:", "Advice:"):
        assert detail in full.out
        assert detail not in brief.out
    assert has_message(run_cli_csv("check", MINE, "--to", "stope 1").err, "layers_read")


def test_fit_table_shows_only_selected_laws():
    brief = run_cli("fit", "mix", MIXES)
    assert count_output_lines(brief) <= 50
    assert "power" not in brief.out
    assert "yield_stress: power" in run_cli("fit", "mix", MIXES, "--full").out
    assert len(run_cli_csv("fit", "mix", MIXES).rows) == 4 * 3


@pytest.mark.parametrize(
    ("options", "is_told"),
    [
        ([], False),
        (["--full"], True),
        (["--strict"], True),
        (["--format", "csv"], True),
        (["--model", "bingham", "--model", "power_law"], True),
    ],
)
def test_unselected_model_warning_is_hidden_by_default(write_file, options, is_told):
    result = run_cli("fit", "flowcurve", write_file(SHEAR_THINNING_CSV, "curve.csv"), *options)
    assert (has_message(result.err, "poor_fit")) is is_told
    assert result.code == ("--strict" in options)


def test_batch_merges_warnings_into_range(write_file, tmp_path):
    """The standard atmosphere has 61.64 kPa at 4000 m, and 70.11 kPa at 3000 m."""
    for altitude in (3000, 3300, 3600, 4000):
        extra_yaml = f"site.altitude: {altitude} m\npipe.length: 9\npipe.drop: 0\n"
        write_file(REFERENCE_CASE + extra_yaml, f"{altitude}.yaml")
    (warning,) = run_cli("profile", tmp_path, "--summary").err.splitlines()
    assert "and 3 more" in warning
    assert has_message(warning, "high_altitude_site", air_pressure="61.64 to 70.11 kPa")
    assert len(run_cli("profile", tmp_path, "--summary", "--full").err.splitlines()) == 4


def test_risk_deduplicates_warning_across_stopes():
    distribution = "slurry.solids_content={mean: 76.5 %, sd: 1 %}"
    stope_arguments = [
        argument for number in (16, 17, 20) for argument in ("--to", f"stope {number}")
    ]
    result = run_cli("risk", MINE, "--set", distribution, "--samples", "512", *stope_arguments)
    assert result.err.count("would open a burst disc") == 1


@pytest.mark.parametrize(("group", "names"), [((), (*COMMANDS, "fit")), (("fit",), FIT_COMMANDS)])
def test_help_lists_untruncated_summaries(group, names):
    help_text = run_cli(*group, "--help").out
    for name in names:
        summary = run_cli(*group, name, "--help").out.split("\n\n")[1]
        assert " ".join([name, *summary.split()]) in " ".join(help_text.split())
    assert ("Commands:" in help_text) == bool(group)


def test_unfitted_column_is_reported(write_file):
    rows = ["72,50,0.2,80", "74,82,0.27,", "76,136,0.36,", "78,224,0.49,"]
    header = "Solids (%),Yield stress (Pa),Plastic viscosity (Pa.s),Static yield stress (Pa)"
    result = run_cli("fit", "mix", write_file("\n".join([header, *rows]), "mixes.csv"))
    assert has_message(result.err, "parameter_not_fitted", parameter="static yield stress")


def test_unfitted_model_is_reported_only_with_full(write_file):
    two_rates = write_file(
        "rate (1/s),stress (Pa)\n10,105\n10,106\n100,150\n100,151\n", "curve.csv"
    )
    assert "is not fitted" not in run_cli("fit", "flowcurve", two_rates).err
    assert has_message(
        run_cli("fit", "flowcurve", two_rates, "--full").err,
        "model_not_fitted",
        model="herschel_bulkley",
    )


@pytest.mark.parametrize(("ramp", "is_told"), [("up", True), ("down", False)])
def test_dropped_row_warns_only_for_selected_ramp(write_file, ramp, is_told):
    rows = "".join(f"{rate},{100 + rate / 2}\n" for rate in (0, 10, 30, 60, 100, 60, 30, 10))
    data_path = write_file("rate (1/s),stress (Pa)\n" + rows, "loop.csv")
    result = run_cli_csv("fit", "flowcurve", data_path, "--ramp", ramp, "--model", "bingham")
    assert (has_message(result.err, "rows_dropped", rows="row 2")) is is_told
    assert "row 2" in result.rows[0]["rows_dropped"]


def test_ambiguous_cement_column_suggests_headings(write_file):
    rows = "".join(
        f"{solids},{cement},{solids + cement}\n" for solids in (72, 74, 76) for cement in (3, 7)
    )
    result = run_cli(
        "fit", "mix", write_file("Solids (%),Cement (%),Yield stress (Pa)\n" + rows, "m.csv")
    )
    assert has_message(
        result.err,
        "unused_mix_column",
        remedy="label it Binder content (of all dry solids) or Binder ratio",
    )


def test_solve_preserves_link_name_spelling():
    result = run_cli(
        "size", MINE, "--solve", "network.350 E1 to 350 choke.diameter", "--to", "stope 1"
    )
    assert "network.350 E1 to 350 choke.diameter" in result.out
