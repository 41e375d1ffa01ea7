"""A case saved by `recipe --save` is the design that was assessed."""

import math

import pytest
from pytest import approx

from pastecalc import load_case, run
from pastecalc.case.paths import iter_routes
from tests.studies.test_recipe import BINDER_KEY, MINE, POURS, SOLIDS_KEY
from tests.support import get_check_row, run_cli_csv

ROUTE = MINE[: MINE.index("network:")] + "route: [{name: hole, length: 400 m, drop: 400 m}]\n"
LAYOUTS = {
    "route": ROUTE,
    "route with pours": ROUTE + POURS,
    "network": MINE,
    "network with pours": MINE + POURS,
}
STATIC_YIELD_KEY = "slurry.rheology.static_yield_stress"


@pytest.fixture
def save_recipes(write_file, tmp_path):
    """Return a function that runs `recipe --save` into a directory other than the case's."""

    def save_recipes(text, *overrides):
        options = [part for override in overrides for part in ("--set", override)]
        saved_path = tmp_path / "recipes.yaml"
        result = run_cli_csv(
            "recipe", write_file(text, "mine/case.yaml"), "--save", saved_path, *options
        )
        assert result.code == 0, result.err
        return list(iter_routes(load_case(saved_path))), result

    return save_recipes


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("solids", [None, 0.71])
def test_static_yield_stress_keeps_reference_solids_content(save_recipes, layout, solids):
    overrides = [f"{STATIC_YIELD_KEY}=190 Pa", *([f"{SOLIDS_KEY}={solids}"] if solids else [])]
    paths, result = save_recipes(LAYOUTS[layout], *overrides)
    assert [path[SOLIDS_KEY] for path in paths] == approx(result.parse_column("solids_content"))
    for path in paths:
        assert path["slurry.rheology.static_solids_content"] == approx(solids or 0.73)


def test_saved_restart_pressure_scales_from_design_mix(save_recipes):
    level_case = ROUTE.replace("length: 400 m, drop: 400 m", "length: 150 m, drop: 0 m")
    level_case = level_case.replace("plant: {solids_tolerance: 0.5 %}\n", "")
    (path,), _ = save_recipes(
        level_case, f"{STATIC_YIELD_KEY}=190 Pa", "limits.max_restart_pressure=5 MPa"
    )
    static_yield_stress = 190 * math.exp(25 * (path[SOLIDS_KEY] - 0.73))
    assert path[SOLIDS_KEY] > 0.74
    restart = get_check_row(run("check", path), "max_restart_pressure")
    assert restart["value"] == approx(4 * static_yield_stress / 0.18 * 150)


@pytest.mark.parametrize("layout", ["route", "network with pours"])
@pytest.mark.parametrize(
    ("key", "distribution", "sd", "width"),
    [
        (SOLIDS_KEY, "{mean: 73 %, sd: 0.1 %}", 0.001, None),
        (SOLIDS_KEY, "{min: 72.9 %, max: 73.1 %}", None, 0.002),
        ("slurry.solids_volume_fraction", "{mean: 48 %, sd: 0.1 %}", 0.001, None),
        ("slurry.binder_ratio", "{mean: 0.06, sd: 0.001}", 0.001, None),
    ],
)
def test_uncertain_content_is_centred_on_recipe(save_recipes, layout, key, distribution, sd, width):
    paths, result = save_recipes(LAYOUTS[layout], f"{key}={distribution}")
    assert [path[SOLIDS_KEY] for path in paths] == approx(result.parse_column("solids_content"))
    assert [path[BINDER_KEY] for path in paths if BINDER_KEY in path] == approx(
        result.parse_column("binder_content") if key != "slurry.binder_ratio" else []
    )
    for saved_distribution in (path.distributions[key] for path in paths):
        assert (
            saved_distribution.sd == approx(sd)
            if sd
            else saved_distribution.high - saved_distribution.low == approx(width)
        )


@pytest.mark.parametrize(
    ("far", "setting", "key", "expected"),
    [
        ("flow.rate: 0.03", "flow.rate=0.02", "flow.rate", 0.02),
        ("flow.velocity: 1.2", "flow.rate=0.02", "flow.rate", 0.02),
        ("flow.rate: {mean: 0.03, sd: 0.001}", "flow.rate=0.02", "flow.rate", 0.02),
        ("limits.max_velocity: 0.1", "limits.max_velocity=", "limits.max_velocity", None),
        ("limits.max_velocity: 0.1", "limits={laminar: true}", "limits.max_pump_pressure", None),
        (
            "limits.max_pump_pressure: null",
            "limits.max_pump_pressure=3e6",
            "limits.max_pump_pressure",
            3e6,
        ),
        ("", "outlet.pressure=", "outlet.pressure", None),
        ("", "flush=", "flush.rate", None),
        ("", f"pours.plug.{SOLIDS_KEY}=72 %", "fill.volume", 800),
    ],
)
def test_set_overrides_destinations_in_saved_case(save_recipes, far, setting, key, expected):
    paths, _ = save_recipes(f"{MINE}{POURS}destinations: {{far: {{{far}}}}}\n", setting)
    (plug,) = (path for path in paths if path.path_label == "far (plug)")
    assert (plug.get(key), dict(plug.distributions)) == (expected, {})


def test_link_set_option_overrides_destination(save_recipes):
    text = f"{MINE}destinations: {{far: {{network.hole.diameter: 120 mm}}}}\n"
    paths, _ = save_recipes(text, "network.hole.diameter=200 mm")
    assert [path["route"].columns["diameter"][0] for path in paths] == [0.2, 0.2]


def test_rheology_file_override_keeps_path_and_static_yield_stress(save_recipes, write_file):
    write_file(
        "model: bingham\nplastic_viscosity: 0.3 Pa.s\n"
        "yield_stress: {law: exponential, coefficients: [1.5e-6, 0.25]}\n",
        "mine/paste.yaml",
    )
    text = MINE.replace("model: bingham", "model: bingham\n    static_yield_stress: 210 Pa")
    paths, _ = save_recipes(text, "slurry.rheology.file=paste.yaml")
    for path in paths:
        assert (path[STATIC_YIELD_KEY], path["slurry.rheology.plastic_viscosity"]) == (210, 0.3)


def test_case_that_would_load_differently_is_not_saved(write_file, tmp_path):
    saved_path = tmp_path / "recipes.yaml"
    options = "--set", "limits={max_pressure: 30 MPa}", "--set", "limits.max_pressure=20 MPa"
    result = run_cli_csv("recipe", write_file(ROUTE), "--save", saved_path, *options)
    assert (result.code, saved_path.exists()) == (2, False)
    assert "limits.max_pressure" in result.err
