"""Two paths to one node must agree on its elevation within 0.5 m."""

import pytest

from pastecalc.case.paths import iter_routes
from tests.messages import raises_error

TWIN_BOREHOLES = (
    "[{{name: east, from: plant, to: L400, length: 420 m, drop: 400 m}}, "
    "{{name: west, from: plant, to: L400, length: 430 m, drop: {} m}}, "
    "{{from: L400, to: stope, length: 500 m, drop: 0 m}}]"
)


@pytest.mark.parametrize("drop", [399.55, 400.45])
def test_misclosure_within_tolerance_is_accepted(build_case, drop):
    assert len(list(iter_routes(build_case(network=TWIN_BOREHOLES.format(drop))))) == 2


@pytest.mark.parametrize("drop", [399.45, 400.55])
def test_misclosure_above_tolerance_is_rejected(build_case, drop):
    with raises_error("inconsistent_drops", '"L400"', "0.55 m"):
        build_case(network=TWIN_BOREHOLES.format(drop))
