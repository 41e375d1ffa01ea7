"""Named pours, the strength check and the minimum-binder recipe."""

import math
import random

import numpy as np
import pytest
from pytest import approx

from pastecalc import load_case, run
from pastecalc.case.paths import iter_routes, select_pours
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.sweeps import iter_blocks
from pastecalc.studies.recipe.selection import Recipe, _confirm_recipe
from tests.messages import has_message, raises_error
from tests.random_mines import build_random_mine, write_mine
from tests.support import G, format_verdicts_and_notes, get_check_row, run_cli, run_cli_csv

SOLIDS_KEY, BINDER_KEY = "slurry.solids_content", "slurry.binder_content"
STRENGTH_LAW = {
    "law": "power",
    "coefficients": [9000, 1.2, 0.08, 0.4],
    "scatter": 0.1,
    "fit": {
        "min_solids_content": "70 %",
        "max_solids_content": "78 %",
        "min_binder_content": "2 %",
        "max_binder_content": "10 %",
        "min_age": "3 d",
        "max_age": "56 d",
    },
}
MINE = f"""\
slurry:
  solids_content: 73 %
  solids_density: 2900 kg/m3
  binder_content: 6 %
  binder_density: 2900 kg/m3
  rheology:
    model: bingham
    yield_stress: {{law: exponential, coefficients: [2.0e-6, 0.25]}}
    plastic_viscosity: 0.4 Pa.s
  strength: {STRENGTH_LAW}
flow: {{rate: 80 m3/h}}
plant: {{solids_tolerance: 0.5 %}}
pipe: {{diameter: 180 mm}}
limits: {{max_pump_pressure: 2 MPa}}
fill: {{strength: 300 kPa, age: 28 d, volume: 9000 m3}}
network:
  - {{name: hole, from: plant, to: L400, length: 400 m, drop: 400 m}}
  - {{from: L400, to: near, length: 500 m, drop: 0 m}}
  - {{from: L400, to: far, length: 1300 m, drop: 0 m}}
"""
POURS = """\
pours:
  plug: {fill.strength: 200 kPa, fill.age: 3 d, fill.volume: 800 m3}
  main: {}
"""


def predict_ucs(solids, binder, days):
    """Return the UCS in Pa from `STRENGTH_LAW`, 1.645 standard deviations below the median."""
    return 9000 * binder**1.2 * np.exp(8 * solids) * days**0.4 * math.exp(-0.16448536)


def compute_binder_dosage(solids, binder):
    """Return the binder dosage in kg/m3; `solids` and `binder` are mass fractions."""
    return solids * binder / (solids / 2900 + (1 - solids) / 1000)


@pytest.fixture
def load_mine(write_file):
    return lambda text="", base=MINE, **overrides: load_case(write_file(base + text), overrides)


def test_override_order_is_destination_pour_then_destination_pour(load_mine):
    text = """\
pours:
  plug: {flow.rate: 0.02, pipe.roughness: 0.002}
  main:
destinations:
  far: {flow.rate: 0.01, outlet.pressure: 5000, pours: {Plug: {pipe.roughness: 0.003}}}
"""
    keys = ("flow.rate", "pipe.roughness", "outlet.pressure")
    values_by_path = {
        path.path_label: [path.get(key) for key in keys] for path in iter_routes(load_mine(text))
    }
    assert values_by_path == {
        "near (plug)": [0.02, 0.002, None],
        "near (main)": [approx(80 / 3600), 0, None],
        "far (plug)": [0.02, 0.003, 5000],
        "far (main)": [0.01, 0, 5000],
    }
    overrides = {"flow.rate": "0.03", "destinations.near.pours.main.pipe.roughness": "0.004"}
    paths = list(iter_routes(select_pours(load_mine(text, **overrides), ["MAIN"])))
    assert [(p["flow.rate"], p["pipe.roughness"]) for p in paths] == [(0.03, 0.004), (0.03, 0)]


def test_route_case_supports_pours(load_mine):
    base = MINE.partition("network:")[0] + "route: [{name: drift, length: 90, drop: 0}]\n"
    case = load_mine("pours: {plug: {route.drift.length: [50, 60]}, main: {}}", base)
    plug, main = iter_routes(case)
    assert build_case_segments(next(iter_blocks(plug, 9))).length.tolist() == [[50], [60]]
    assert (main.path_label, main.rows, main["route"].columns["length"][0]) == ("main", 1, 90)
    assert has_message("".join(run("check", case).warnings), "hardware_differs", links="the route")


def test_pour_keeps_distribution_and_reports_shadowed_value(load_mine, write_file):
    text = f"pours: {{plug: {{{SOLIDS_KEY}: 75 %}}, main: {{}}}}"
    base = MINE.replace("73 %", "{mean: 73 %, sd: 1 %}")
    plug = next(iter_routes(load_mine(text, base)))
    assert (
        plug.distributions[SOLIDS_KEY].central_value,
        plug.distributions[SOLIDS_KEY].sd,
    ) == approx((0.75, 0.01))
    write_file(MINE + text, "base.yaml")
    warnings = "".join(
        run("check", load_mine(f"extends: base.yaml\n{SOLIDS_KEY}: 74 %", "")).warnings
    )
    assert '"near (plug)", "far (plug)"' in warnings and f"pours.plug.{SOLIDS_KEY}" in warnings
    assert load_mine("extends: base.yaml\npours: {plug: null}", "").pours == ("main",)
    assert load_mine("extends: base.yaml", "", pours="").pours == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            POURS + "destinations: {far: {pours: {plugg: {flow.rate: 0.01}}}}",
            ["unknown_pour", ":23", '"plugg"'],
        ),
        ("pours.plug.flow.rate: 0.01", ["unknown_pour", ':20: pours.plug: "plug"']),
        ("pours: {plug: {destinations: {far: {}}}}", ["invalid_statement"]),
        ("pours: {plug: {fill.age: 1 d}}", ["age_outside_tests", ":20: fill.age: 1", "3", "56"]),
        ("pours: [plug]", ["invalid_statement"]),
    ],
)
def test_invalid_pours_are_rejected(load_mine, text, message):
    with raises_error(*message):
        load_mine(text)


def test_strength_and_exposed_face_require_their_keys(load_mine):
    with raises_error("missing_key", "slurry.strength.file"):
        run("check", load_mine(**{"slurry.strength": ""}))
    with raises_error("missing_key", "safety_factor"):
        run("check", load_mine("fill.height: 30 m"))
    with raises_error("wrong_coefficient_count", "4"):
        load_mine(**{"slurry.strength.coefficients": "[9000, 1.2]"})
    row = get_check_row(run("check", load_mine(fill="")), "strength")
    assert row["status"] == "INCOMPLETE" and "fill.strength" in row["missing_input"]


def test_strength_check_compares_lower_bound_with_larger_requirement(load_mine):
    face = "destinations: {far: {fill: {height: 40 m, exposed_length: 20 m, safety_factor: 2}}}"
    checks = run("check", load_mine(face))
    is_strength = checks["check"] == "strength"
    min_solids = 0.73 - 0.005
    assert checks["scenario"][is_strength].tolist() == ["minimum solids"] * 2
    assert checks["value"][is_strength] == approx([predict_ucs(min_solids, 0.06, 28)] * 2)
    weight = compute_binder_dosage(min_solids, 1) / min_solids * G
    assert checks["limit"][is_strength] == approx([3e5, 2 * weight * 40 / 3])
    assert checks["status"][is_strength].tolist() == ["pass", "FAIL"]
    assert has_message(
        "".join(run("check", load_mine(**{BINDER_KEY: "12 %"})).warnings),
        "outside_tested_range",
        side="above",
        source="the strength law",
    )
    assert get_check_row(run("check", load_mine(**{BINDER_KEY: "0 %"})), "strength")["value"] == 0


def test_strength_applies_to_window_size_and_risk(load_mine):
    min_solids = math.log(3e5 / predict_ucs(0, 0.06, 28)) / 8
    window = run("window", load_mine())
    assert window["solids_content_min"] == approx([min_solids] * 2) and set(
        window["thin_limit"]
    ) == {"strength"}
    assert run("size", load_mine(**{BINDER_KEY: "[3 %, 7 %]"}), to=["near"])["passes"].tolist() == [
        1,
        0,
    ]
    mean_solids = min_solids + 0.005  # each sample must pass at its solids minus the tolerance
    risk = run("risk", load_mine(**{SOLIDS_KEY: f"{{mean: {mean_solids}, sd: 0.01}}"}), to=["near"])
    assert risk["failure_probability"][-1] == approx(0.5, abs=1e-3)


def find_min_binder_on_grid(build_case, destination, tolerance):
    """Return the minimum binder dosage in kg/m3, by running `size` on a grid of mixes.

    A mix qualifies only if it passes at every solids content within `tolerance` of its own.
    """
    solids, binder = np.linspace(0.695, 0.785, 181), np.linspace(0.02, 0.10, 161)
    grid = {
        SOLIDS_KEY: "{from: 69.5 %, to: 78.5 %, steps: 181}",
        BINDER_KEY: "{from: 2 %, to: 10 %, steps: 161}",
        "plant.solids_tolerance": "0",  # applied below, independently of the scenarios
    }
    result = run("size", build_case(grid), to=[destination])
    passes = np.zeros((181, 161), dtype=bool)
    indices = [
        np.rint((result[name] - grid_start) / 0.0005).astype(int)
        for name, grid_start in (("solids_content", 0.695), ("binder_content", 0.02))
    ]
    passes[tuple(indices)] = result["passes"] == 1
    tolerance_steps = round(tolerance / 0.0005)
    is_feasible = np.all(
        [np.roll(passes, n, axis=0) for n in range(-tolerance_steps, tolerance_steps + 1)], axis=0
    )[10:-10]
    return np.where(is_feasible, compute_binder_dosage(solids[10:-10, None], binder), np.inf).min()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_recipe_binder_is_no_higher_than_grid_minimum(seed, tmp_path):
    mine, rng = build_random_mine(seed), random.Random(seed)
    tolerance, binder_exponent = rng.choice([0, 0.002, 0.005]), rng.choice([0, 4, 8, -3])
    del mine.keys["slurry.density"]
    mine.keys.update(
        {
            SOLIDS_KEY: "73 %",
            BINDER_KEY: "6 %",
            "slurry.solids_density": 2900,
            "slurry.binder_density": 2900,
            "slurry.rheology.yield_stress": {
                "law": "exponential",
                "coefficients": [2e-6, 0.25, binder_exponent],
            },
            "slurry.strength": STRENGTH_LAW,
            "plant.solids_tolerance": tolerance,
            "fill": {"strength": f"{rng.randrange(120, 500)} kPa", "age": "28 d"},
            "limits.max_slack_length": f"{rng.choice([20, 100, 500])} m",
        }
    )
    mine.remove_link_ratings()
    path, destination = write_mine(mine, "typed", tmp_path), rng.choice(mine.discharge_points)
    recipe = run("recipe", load_case(path), to=[destination])
    grid_minimum = find_min_binder_on_grid(
        lambda overrides: load_case(path, overrides), destination, tolerance
    )
    if not recipe.passed:
        assert grid_minimum == np.inf and " and " in recipe["governed_by"][0]
        return
    solids, binder = recipe["solids_content"][0], recipe["binder_content"][0]
    assert recipe["binder_kg_per_m3"][0] == approx(compute_binder_dosage(solids, binder))
    assert 0.97 * grid_minimum <= recipe["binder_kg_per_m3"][0] <= grid_minimum * (1 + 1e-9)
    solids_range = f"{{from: {solids - tolerance}, to: {solids + tolerance}, steps: 11}}"
    sweep = {SOLIDS_KEY: solids_range, BINDER_KEY: str(binder), "plant.solids_tolerance": "0"}
    assert run("check", load_case(path, sweep), to=[destination]).passed
    assert run(
        "check",
        load_case(path, {SOLIDS_KEY: str(solids), BINDER_KEY: str(binder)}),
        to=[destination],
    ).passed


def test_recipe_reports_governing_check_and_binder_saving(load_mine):
    result = run("recipe", load_mine(POURS))
    solids, binder = result["solids_content"], result["binder_content"]
    days = np.array([3, 28, 3, 28])
    assert result["strength_pa"] == approx(predict_ucs(solids - 0.005, binder, days))
    assert np.all(predict_ucs(solids - 0.005, binder - 1e-4, days) < result["required_strength_pa"])
    assert result["binder_mass_kg"] == approx(
        compute_binder_dosage(solids, binder) * [800, 9000, 800, 9000]
    )
    assert set(result["governed_by"]) == {"max_pump_pressure"} and solids[0] > solids[2]
    design_mix_tonnes, single_recipe_tonnes = (
        compute_binder_dosage(0.73, 0.06) * 19.6,
        compute_binder_dosage(solids[2], binder[2]) * 19.6,
    )
    assert f"The design mix uses {design_mix_tonnes:.4g} t" in format_verdicts_and_notes(
        result
    ).replace(",", "")
    assert f"binder uses {single_recipe_tonnes:.4g} t" in format_verdicts_and_notes(result).replace(
        ",", ""
    )


def test_recipe_at_tested_range_limit_suggests_next_test(load_mine):
    max_solids_result = run(
        "recipe", load_mine(**{"limits.max_pump_pressure": "40 MPa"}), to=["near"]
    )
    min_binder_result = run("recipe", load_mine(**{"fill.strength": "50 kPa"}), to=["near"])
    assert (min_binder_result["binder_content"][0], min_binder_result["governed_by"][0]) == (
        approx(0.02),
        "least binder tested",
    )
    assert has_message(
        format_verdicts_and_notes(min_binder_result), "recipe_at_tested_limit", binder="1.5 %"
    )
    # The recipe's maximum solids, 0.5 % above its own, must be within the tested 78 %.
    assert (max_solids_result["solids_content"][0], max_solids_result["governed_by"][0]) == (
        approx(0.78 - 0.005, abs=4e-4),
        "most solids tested",
    )
    assert has_message(
        format_verdicts_and_notes(max_solids_result), "recipe_at_tested_limit", solids="79 %"
    )


def test_infeasible_recipe_reports_conflicting_checks(load_mine):
    result = run("recipe", load_mine(**{"fill.strength": "800 kPa"}))
    assert not result.passed and np.isnan(result["binder_content"][0])
    assert set(result["governed_by"][0].split(" and ")) == {"strength", "max_pump_pressure"}


def test_twin_paths_use_one_recipe(load_mine):
    twin = (
        "  - {name: narrow, from: plant, to: L400, length: 400 m, drop: 400 m, diameter: 125 mm}\n"
    )
    combined_result, narrow_result = (
        run("recipe", load_mine(twin), to=[name]) for name in ("far", "far via narrow")
    )
    assert (
        len(combined_result) == 1
        and combined_result["solids_content"] == narrow_result["solids_content"]
    )
    assert (
        combined_result["solids_content"] < run("recipe", load_mine(), to=["far"])["solids_content"]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slurry.rheology.yield_stress": "200 Pa"}, ["no_mix_law"]),
        ({"slurry.density": "1900"}, ["fixed_density"]),
        ({"flow.rate": "[0.01, 0.02]"}, ["sweep_not_allowed"]),
        ({"slurry.strength.fit": ""}, ["missing_tested_range"]),
    ],
)
def test_recipe_rejects_unsupported_cases(load_mine, settings, message):
    with raises_error(*message):
        run("recipe", load_mine(**settings))


@pytest.mark.parametrize("line", ["network", "route"])
@pytest.mark.parametrize("pours", [POURS, ""])
def test_saved_case_keeps_overrides_and_passes_check(write_file, tmp_path, line, pours):
    base = MINE.replace("73 %", "{mean: 73 %, sd: 0.2 %}")
    if line == "route":
        base = base.partition("network:")[0] + "route: [{length: 200, drop: 0}]\n"
    case, saved_path = write_file(base + pours, "mine/case.yaml"), tmp_path / "recipes.yaml"
    result = run_cli_csv(
        "recipe", case, "--save", saved_path, "--set", "limits.max_pump_pressure=1.8 MPa"
    )
    checks = run_cli_csv("check", saved_path)
    assert (result.code, checks.code) == (0, 0) and not has_message(
        checks.err, "advice_fails_other_check"
    )
    assert "is not used" not in checks.err and 1.8e6 in checks.parse_column("limit")
    binder_contents = [path[BINDER_KEY] for path in iter_routes(load_case(saved_path))]
    assert binder_contents == approx(result.parse_column("binder_content"))
    assert run_cli("recipe", case, "--save", saved_path).code == 0
    assert has_message(run_cli("recipe", saved_path, "--save", case).err, "protected_file")


def test_save_requires_recipe_for_every_pour(write_file, tmp_path):
    saved_path = tmp_path / "recipes.yaml"
    result = run_cli(
        "recipe", write_file(MINE), "--save", saved_path, "--set", "fill.strength=800 kPa"
    )
    assert result.code == 1 and not saved_path.exists() and "is not written" in result.err


def test_strength_is_checked_at_minimum_solids(load_mine):
    min_solids = math.log(3e5 / predict_ucs(0, 0.06, 28)) / 8
    for offset, status in ((0.004, "FAIL"), (0.006, "pass")):
        result = run("check", load_mine(**{SOLIDS_KEY: str(min_solids + offset)}), to=["near"])
        row = get_check_row(result, "strength")
        assert (row["status"], row["scenario"]) == (status, "minimum solids")
        assert row["value"] == approx(3e5 * math.exp(8 * (offset - 0.005)))
        assert result.passed == (status == "pass")


@pytest.mark.parametrize("line", ["network", "route"])
@pytest.mark.slow
def test_every_command_has_rows_per_pour(write_file, tmp_path, line):
    base = MINE.replace("73 %", "{mean: 73 %, sd: 0.2 %}")
    base = base.replace("180 mm}", "180 mm, rating: 20 MPa, wall_thickness: 9 mm, material: X52}")
    if line == "route":
        base = base.partition("network:")[0] + "route: [{length: 200, drop: 0}]\n"
    case = write_file(base + POURS.replace("fill.age: 3 d", "flow.rate: 95 m3/h"))
    for command in (
        "gradient",
        "critical",
        "selfflow",
        "rheology",
        "profile",
        "check",
        "window",
        "size",
        "flush",
    ):
        assert {row["pour"] for row in run_cli_csv(command, case).rows} == {"plug", "main"}, command
        assert run_cli(command, case).code in (0, 1)
    assert {
        row["pour"] for row in run_cli_csv("risk", case, "--samples", 64, "--pour", "Main").rows
    } == {"main"}
    assert run_cli_csv("schedule", case).rows[0]["pour"] == "plug"
    assert has_message(run_cli("check", case, "--pour", "plugg").err, "unknown_pour", '"plugg"')
    for command, name in (("report", "report.html"), ("window", "card.html")):
        assert run_cli(command, case, "--pour", "plug", "-o", tmp_path / name).code == 0
        assert "leaves out these pours: main" in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("scope", ["destinations.far", "pours.main", "destinations.far.pours.main"])
def test_scoped_section_merges_with_case_values(load_mine, scope):
    case = load_mine(POURS, **{f"{scope}.limits": "{max_velocity: 5 m/s}"})
    checks = run("check", case, to=["far"], pours=["main"])["check"]
    assert {"max_pump_pressure", "max_velocity"} <= set(checks)


def test_strength_is_zero_below_only_tested_binder_content(load_mine):
    overrides = {f"slurry.strength.fit.{bound}_binder_content": "6 %" for bound in ("min", "max")}
    overrides |= {"slurry.strength.coefficients": "[300, 0, 0.08, 0.4]"}

    def check_strength(binder):
        result = run("check", load_mine(**overrides, **{BINDER_KEY: binder}), to=["near"])
        return result["value"][result["check"] == "strength"][0], result.passed

    assert check_strength("6 %") == (approx(predict_ucs(0.73 - 0.005, 1.0, 28) / 30), True)
    assert check_strength("3 %") == (0, False)


def test_override_shadowed_by_pour_warns(load_mine):
    checks = run("check", load_mine(POURS, **{"destinations.far.fill.strength": "900 kPa"}))
    assert has_message("".join(checks.warnings), "overridden_by_inherited", '"far (plug)"')


def test_unattainable_strength_reports_only_tested_range(load_mine):
    result = run("recipe", load_mine(**{"fill.strength": "5 MPa"}))
    assert set(result["governed_by"]) == {"strength and the range tested"}


def test_failed_confirmation_is_not_reported_as_conflict(write_file):
    far = list(iter_routes(load_case(write_file(MINE))))[-1]
    failing_recipe = Recipe(
        True, solids=0.78, binder=0.1, binder_dosage=150, governed_by="strength"
    )
    confirmation = _confirm_recipe([far], failing_recipe)
    assert not confirmation.passes
    assert "fails max_pump_pressure in the full check" in confirmation.failure_reason


@pytest.mark.parametrize("lost", ["law", "coefficients", "scatter"])
@pytest.mark.parametrize("command", ["check", "recipe", "window"])
def test_incomplete_saved_law_is_rejected(write_file, command, lost):
    write_file(str({key: value for key, value in STRENGTH_LAW.items() if key != lost}), "law.yaml")
    result = run_cli(command, write_file(MINE.replace(str(STRENGTH_LAW), "{file: law.yaml}")))
    assert result.code == 2
    assert f"slurry.strength.{lost}: is missing" in result.err
