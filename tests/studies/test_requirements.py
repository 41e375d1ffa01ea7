"""A named pour never relaxes a destination's requirement."""

import pytest

from pastecalc import InputError, load_case, run
from pastecalc.case.paths import iter_routes
from tests.support import REFERENCE_CASE, run_cli

NETWORK = """
network:
  - {from: plant, to: L4, length: 400 m, drop: 400 m}
  - {from: L4, to: east, length: 500 m, drop: 0 m}
  - {from: L4, to: west, length: 450 m, drop: 0 m}
"""


@pytest.fixture
def write_mine(write_file):
    return lambda pours, west: write_file(
        f"{REFERENCE_CASE}{NETWORK}pours: {pours}\ndestinations: {{west: {west}}}\n"
    )


@pytest.mark.parametrize(
    ("main", "west", "expected_plug", "expected_main"),
    [
        ("{fill.strength: 250 kPa}", "{fill.strength: 900 kPa}", 900e3, 900e3),
        ("{fill.strength: 250 kPa}", "{fill.strength: 150 kPa}", 150e3, 250e3),
        ("{}", "{fill.strength: 900 kPa}", 100e3, 900e3),
        (
            "{fill.strength: 250 kPa}",
            "{fill.strength: 900 kPa, pours: {plug: {fill.strength: 80 kPa}}}",
            80e3,
            900e3,
        ),
    ],
)
def test_destination_strength_applies_to_pour(write_mine, main, west, expected_plug, expected_main):
    path = write_mine(f"{{plug: {{fill.strength: 100 kPa}}, main: {main}}}", west)
    west_pours = [
        pour_case for pour_case in iter_routes(load_case(path)) if pour_case.destination == "west"
    ]
    assert [pour_case["fill.strength"] for pour_case in west_pours] == [
        expected_plug,
        expected_main,
    ]


@pytest.mark.parametrize(
    ("key", "strict", "relaxed", "expected"),
    [
        ("max_pressure", "1 MPa", "9 MPa", 1e6),
        ("min_velocity", "2 m/s", "0.5 m/s", 2.0),
        ("gravity_flow", "true", "false", True),
    ],
)
def test_stricter_limit_governs(write_mine, key, strict, relaxed, expected):
    for pour_limit, destination_limit in ((strict, relaxed), (relaxed, strict)):
        path = write_mine(
            f"{{plug: {{limits.{key}: {pour_limit}}}, main: {{}}}}",
            f"{{limits.{key}: {destination_limit}}}",
        )
        (plug,) = (
            pour_case
            for pour_case in iter_routes(load_case(path))
            if (pour_case.destination, pour_case.pour) == ("west", "plug")
        )
        assert plug[f"limits.{key}"] == expected


def test_pour_cannot_relax_destination_limit(write_mine):
    path = write_mine("{main: {limits.max_pressure: 9 MPa}}", "{limits.max_pressure: 1 MPa}")
    assert run("check", load_case(path), to=["east"]).passed
    assert not run("check", load_case(path), to=["west"]).passed


def test_destination_value_overridden_by_all_pours_warns(write_mine):
    path = write_mine("{main: {flow.rate: 70 m3/h}}", "{flow.rate: 50 m3/h}")
    assert "destinations.west.flow.rate" in run_cli("profile", path).err


@pytest.mark.parametrize(
    ("key", "customary", "unit", "si"),
    [("limits.min_safe_stop_time", "40", "min", "2400"), ("fill.strength", "1200", "kPa", "1.2e6")],
)
def test_unitless_requirement_is_rejected_unless_plausible_in_si(
    reference_path, key, customary, unit, si
):
    with pytest.raises(InputError, match=f'as in "{customary} {unit}"'):
        load_case(reference_path, {key: customary})
    assert load_case(reference_path, {key: si})[key] == float(si)
