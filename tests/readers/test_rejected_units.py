"""A heading with a plausible but incompatible unit is rejected, with the cause."""

import pytest

from tests.support import run_cli, run_subprocess

MIX_HEADINGS = "Yield stress (Pa),Plastic viscosity (Pa.s)"
RIG_OPTIONS = ["--diameter", "100mm", "--length", "50m", "--density", "1900"]


@pytest.mark.parametrize(
    ("kind", "headings", "options", "cause"),
    [
        ("flowcurve", "Rate (r/min),Stress (Pa),No", [], "rotation"),
        ("flowcurve", "Speed (rpm),Stress (Pa),No", ["--column", "rate=1"], "rotation"),
        ("mix", f"Solids (vol%),{MIX_HEADINGS}", ["--column", "solids_content=1"], "by volume"),
        ("loop", "Flow (m3/h),P1 (psia),P2 (psig)", RIG_OPTIONS, "absolute"),
    ],
)
def test_incompatible_unit_error_gives_cause(write_file, kind, headings, options, cause):
    rows = "".join(f"{n},{3 * n},{n / 100}\n" for n in (60, 63, 66, 69, 72))
    result = run_cli("fit", kind, write_file(f"{headings}\n{rows}", "table.csv"), *options)
    assert result.code == 2
    assert cause in result.err


@pytest.mark.parametrize("seed", ["1", "2", "3", "4"])
@pytest.mark.slow
def test_unit_error_is_independent_of_hash_seed(write_file, seed):
    path = write_file("Shear rate (kg),Shear stress (m)\n1,2\n2,3\n3,5\n", "table.csv")
    result = run_subprocess("fit", "flowcurve", path, env={"PYTHONHASHSEED": seed})
    assert 'has rate in "kg"' in result.err
