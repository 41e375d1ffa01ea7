from pytest import approx

from pastecalc.core import helix
from tests.support import run_cli, run_cli_csv


def test_published_values_match_or_have_reason():
    result = run_cli_csv("reproduce")
    assert result.code == 0
    assert sum(bool(row["computed"]) for row in result.rows) >= 100
    assert len({row["paper"] for row in result.rows}) == 5
    assert all(bool(row["reason"]) == (row["status"] != "matches") for row in result.rows)


def test_known_discrepancies_have_expected_values():
    computed = {
        row["item"]: float(row["computed"] or "nan") for row in run_cli_csv("reproduce").rows
    }

    def find_computed_values(substring):
        return [value for item, value in computed.items() if substring in item]

    assert find_computed_values("static head") == approx([268.569])
    assert find_computed_values("row 1: critical velocity (m/s) by Eq. 22") == approx(
        [8.25], abs=0.005
    )
    assert find_computed_values("gravity velocity") == approx([1.0, 1.6, 2.5], abs=0.06)
    assert find_computed_values("as the spacings imply") == approx([0.876])
    assert find_computed_values("growth (%)") == approx([28, 136, 33], abs=0.5)


def test_reproduce_fails_when_equation_changes(monkeypatch):
    monkeypatch.setattr(
        helix,
        "compute_jiang_factor",
        lambda *, diameter, helix_diameter: 4.82 * (diameter / helix_diameter) ** 0.2,
    )
    result = run_cli("reproduce", "--paper", "jiang")
    assert result.code == 1
    assert result.out.index("Summary") < result.out.index("UNEXPECTED")
