import pytest

from pastecalc.units import measures as m
from tests.support import run_cli


def test_kpa_and_bar_systems_change_only_line_pressures():
    measures = (m.PRESSURE, m.STRESS, m.AIR_PRESSURE, m.MODULUS, m.GRADIENT, m.BORE)
    assert [measure.get_display_unit("bar") for measure in measures] == [
        "bar",
        "Pa",
        "kPa",
        "GPa",
        "kPa/m",
        "mm",
    ]
    assert m.PRESSURE.format_quantity(2.5e6, "kPa") == "2500 kPa"


@pytest.mark.parametrize(("system", "rating"), [("BAR", "25 bar"), ("kPa", "2500 kPa")])
def test_tables_and_messages_use_unit_system(reference_path, system, rating):
    pipe_arguments = [
        "--set",
        "pipe.length=900",
        "--set",
        "pipe.drop=0",
        "--set",
        "pipe.rating=2.5MPa",
    ]
    result = run_cli("check", reference_path, *pipe_arguments, "--units", system)
    assert result.code == 1
    assert rating in result.out
    assert "MPa" not in result.out + result.err
