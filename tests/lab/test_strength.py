"""`fit strength`: regression, cross-validation, table layouts and the saved law."""

from itertools import product

import numpy as np
import pytest
import yaml
from pytest import approx
from scipy import stats

import pastecalc
from pastecalc.case.model_inputs import build_slurry
from pastecalc.model.strength import build_strength_law
from tests.messages import has_message
from tests.support import CASES_DIRECTORY, run_cli, run_cli_csv

MINE_DIRECTORY = CASES_DIRECTORY / "mine"
LONG_HEADINGS = "Solids content (%),Binder content (%),Age (d),UCS (kPa)"
MIX_HEADINGS = "Solids content (%),Binder content (%)"
SECONDS_PER_DAY = 86400


def generate_cylinder_grid(
    solids=(72, 75, 78), binder=(3, 5, 8), ages=(7, 28), scatter=0.06, p=1.2
):
    """Return a row of (solids %, binder %, age in days, UCS in kPa) for each combination."""
    return simulate_ucs_tests(list(product(solids, binder, ages)), scatter, p)


def simulate_ucs_tests(specimens, scatter=0.06, p=1.2):
    """Return `specimens`, rows of (solids %, binder %, days), with a noisy UCS in kPa appended."""
    c, b, t = np.array(specimens, float).T
    noise = np.random.default_rng(1).normal(0, scatter, len(c))
    ucs = 200 * (b / 5) ** p * np.exp(0.09 * (c - 75) + noise) * t**0.4
    return np.column_stack([c, b, t, ucs.round(1)])


ROWS = generate_cylinder_grid()
WIDE_ROWS = [
    (*early[:2], early[3], late[3]) for early, late in zip(ROWS[::2], ROWS[1::2], strict=True)
]


def format_csv(heading, rows):
    def format_cell(value):
        return value if isinstance(value, str) else f"{value:.12g}"

    return "\n".join([heading, *(",".join(map(format_cell, row)) for row in rows)]) + "\n"


@pytest.fixture
def fit_strength(write_file):
    def fit_strength(heading, rows, *options):
        return run_cli_csv(
            "fit", "strength", write_file(format_csv(heading, rows), "ucs.csv"), *options
        )

    return fit_strength


@pytest.fixture
def save_strength_law(fit_strength, tmp_path):
    def save_strength_law(rows, *options):
        run = fit_strength(LONG_HEADINGS, rows, "--save", tmp_path / "law.yaml", *options)
        assert run.code == 0, run.err
        return yaml.safe_load((tmp_path / "law.yaml").read_text("utf-8"))

    return save_strength_law


def build_design_matrix(law, rows):
    c, b, t, _ = rows.T
    water_binder_ratio = (100 - c) / (c * b / 100)
    mix_terms = {
        "power": [np.log(b / 100), c],
        "water_binder": [-np.log(water_binder_ratio)],
        "abrams": [-water_binder_ratio],
    }
    return np.column_stack([np.ones(len(c)), *mix_terms[law], np.log(t)])


def compute_reference_fit(law, rows, query_rows):
    """Return the coefficients of ln UCS, and median and lower-bound UCS in Pa at `query_rows`."""
    x, query_matrix = build_design_matrix(law, rows), build_design_matrix(law, query_rows)
    log_strength = np.log(1000 * rows[:, 3])
    coefficients = np.linalg.lstsq(x, log_strength, rcond=None)[0]
    masks = [(rows[:, :2] == mix).all(axis=1) for mix in np.unique(rows[:, :2], axis=0)]
    mean_squares = []
    for mask in masks:
        refitted = np.linalg.lstsq(x[~mask], log_strength[~mask], rcond=None)[0]
        mean_squares.append(np.mean((x[mask] @ refitted - log_strength[mask]) ** 2))
    weights = query_matrix @ np.linalg.inv(x.T @ x) @ x.T  # weight of each cylinder per prediction
    leverage = sum(mask.sum() * np.sum(weights[:, mask] ** 2, axis=1) for mask in masks)
    student_t = stats.t.ppf(0.95, len(masks) - (len(coefficients) - 1))  # age varies within mixes
    margin = student_t * np.sqrt(np.mean(mean_squares) * (1 + leverage))
    return (
        coefficients,
        np.exp(query_matrix @ coefficients),
        np.exp(query_matrix @ coefficients - margin),
    )


def compute_held_out_predictions(law, rows):
    """Return each row's median and lower-bound UCS in Pa, from a fit without its mix."""
    median, bound = np.empty((2, len(rows)))
    for mix in np.unique(rows[:, :2], axis=0):
        is_test_row = (rows[:, :2] == mix).all(axis=1)
        _, median[is_test_row], bound[is_test_row] = compute_reference_fit(
            law, rows[~is_test_row], rows[is_test_row]
        )
    return median, bound


def test_laws_match_least_squares_and_rank_by_cross_validation(fit_strength):
    run = fit_strength(LONG_HEADINGS, ROWS)
    assert (run.code, run.parse_column("rank")) == (0, [1, 2, 3]) and "warning" not in run.err
    errors = run.parse_column("prediction_error_median")
    assert errors == sorted(errors)
    for row in run.rows:
        coefficients, *_ = compute_reference_fit(row["model"], ROWS, ROWS)
        median, bound = compute_held_out_predictions(row["model"], ROWS)
        measured = 1000 * ROWS[:, 3]
        assert float(row["coefficient_a"]) == approx(np.exp(coefficients[0]))
        assert float(row["coefficient_m"]) == approx(coefficients[-1])
        assert float(row["prediction_error_median"]) == approx(
            np.median(abs(median / measured - 1))
        )
        assert float(row["bound_held"]) == approx(np.mean(measured >= bound))


def test_points_are_cross_validated_predictions(fit_strength):
    run = fit_strength(LONG_HEADINGS, ROWS, "--model", "abrams", "--points")
    median, bound = compute_held_out_predictions("abrams", ROWS)
    assert run.parse_column("predicted_pa") == approx(median)
    assert run.parse_column("lower_bound_pa") == approx(bound)


@pytest.mark.parametrize("law", ["power", "water_binder", "abrams"])
def test_saved_law_gives_prediction_bound(save_strength_law, reference_path, tmp_path, law):
    rows = np.vstack([ROWS, ROWS[:3] * [1, 1, 1, 1.04]])  # unequal cylinder counts
    saved_law = save_strength_law(rows, "--model", law)
    assert saved_law["fit"]["min_binder_content"] == approx(0.03)
    assert saved_law["fit"]["max_age"] == f"{28.0 * SECONDS_PER_DAY} s"
    case = pastecalc.load_case(reference_path, {"slurry.strength.file": str(tmp_path / "law.yaml")})
    bound = build_strength_law(build_slurry(case).strength).predict_lower_bound(
        solids_content=0.77, binder_content=0.04, age=14 * SECONDS_PER_DAY
    )
    assert bound == approx(compute_reference_fit(law, rows, np.array([[77, 4, 14, 0]]))[2][0])


@pytest.mark.parametrize(
    ("law", "mixes"),
    [
        ("abrams", [(72, 3), (75, 5), (78, 6)]),
        ("power", [(72, 3), (72, 8), (78, 3), (78, 8)]),
    ],
)
def test_saved_law_with_one_degree_of_freedom_loads(
    save_strength_law, reference_path, tmp_path, law, mixes
):
    save_strength_law(
        simulate_ucs_tests([(*mix, age) for mix in mixes for age in (7, 28)]), "--model", law
    )
    case = pastecalc.load_case(reference_path, {"slurry.strength.file": str(tmp_path / "law.yaml")})
    assert case["slurry.strength.fit.student_t"] == approx(6.314, abs=5e-4)  # printed t table


def test_replicates_add_no_degree_of_freedom(fit_strength):
    run = fit_strength(
        LONG_HEADINGS, simulate_ucs_tests([(75, 3, 28), (75, 5, 7), (75, 8, 28)] * 3)
    )
    assert run.code == 2 and has_message(run.err, "too_few_mixes")


def test_example_law_matches_refit(tmp_path):
    path = tmp_path / "law.yaml"
    run_cli(
        "fit",
        "strength",
        MINE_DIRECTORY / "cylinders.csv",
        "--save",
        path,
        "--plot",
        tmp_path / "fit.svg",
    )
    refitted, committed = (
        yaml.safe_load(p.read_text("utf-8")) for p in (path, MINE_DIRECTORY / "strength.yaml")
    )
    assert refitted["coefficients"] == approx(committed["coefficients"])
    assert refitted["scatter"] == approx(committed["scatter"])
    assert refitted["fit"]["student_t"] == approx(committed["fit"]["student_t"])
    assert refitted["fit"]["leverage"] == approx(committed["fit"]["leverage"])
    assert "28 d, 73 % solids" in (tmp_path / "fit.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("one", "name", "at", "degrees_of_freedom"),
    [
        ({"ages": [28]}, "age", 3, 9 - 3),
        ({"solids": [75]}, "solids_content", 2, 3 - 2),
        ({"binder": [5]}, "binder_content", 1, 3 - 2),
    ],
)
def test_constant_term_has_zero_coefficient(save_strength_law, one, name, at, degrees_of_freedom):
    rows = generate_cylinder_grid(**one)
    saved_law = save_strength_law(rows, "--model", "power")
    x = np.delete(build_design_matrix("power", rows), at, axis=1)
    coefficients = np.insert(np.linalg.lstsq(x, np.log(1000 * rows[:, 3]), rcond=None)[0], at, 0)
    assert saved_law["coefficients"] == approx([np.exp(coefficients[0]), *coefficients[1:]])
    assert saved_law["fit"]["student_t"] == approx(stats.t.ppf(0.95, degrees_of_freedom))
    assert saved_law["fit"][f"min_{name}"] == saved_law["fit"][f"max_{name}"]
    assert f"one {name.replace('_', ' ')}" in saved_law["fit"]["caution"]


def test_collinear_terms_are_rejected(fit_strength):
    run = fit_strength(
        LONG_HEADINGS,
        simulate_ucs_tests([(70 + b, b, t) for b in (3, 4, 5, 6, 7, 8) for t in (7, 28)]),
    )
    assert "power" not in [row["model"] for row in run.rows]
    assert has_message(run.err, "model_not_fitted", model="power") and has_message(
        run.err, "correlated_mix_variables"
    )
    run = fit_strength(
        LONG_HEADINGS, simulate_ucs_tests([(75, b, 4 * b) for b in (3, 4, 5, 6, 7, 8)])
    )
    assert run.code == 2 and has_message(run.err, "collinear_variables")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (generate_cylinder_grid(scatter=0.7), ["poor_strength_prediction"]),
        (generate_cylinder_grid(p=-0.5), ["strength_decreases"]),
        (generate_cylinder_grid(solids=(72, 76), binder=(3, 6)), ["few_mixes", "4"]),
        (np.vstack([ROWS, [75, 5, 28, 7600]]), ["outlier", "20"]),
    ],
)
def test_saved_law_includes_warnings(save_strength_law, rows, words):
    assert has_message(save_strength_law(rows)["fit"]["caution"], *words)


def assert_fit_matches_rows(run, rows=ROWS):
    """Assert that the power law in `run` equals the reference fit of `rows`."""
    assert run.code == 0, run.err
    row = next(row for row in run.rows if row["model"] == "power")
    assert int(row["points"]) == len(rows)
    coefficients, *_ = compute_reference_fit("power", rows, rows)
    assert [float(row[f"coefficient_{x}"]) for x in "apqm"] == approx(
        [np.exp(coefficients[0]), *coefficients[1:]]
    )


@pytest.mark.parametrize(
    "form",
    [
        "{} d UCS (kPa)",
        "UCS {} days (kPa)",
        "UCS{} (kPa)",
        "{}-day strength [kPa]",
        "ucs_{}d_kpa",
        "UCS (kPa) at {} days",
        "UCS ({} d) (kPa)",
        "UCS day {} (kPa)",
        "UCS @ {}d (kN/m2)",
        "Peak UCS {} d (kPa)",
        "Mean {} d UCS (kPa)",
        "{}d抗压强度/kPa",
        "{}天单轴抗压强度（kPa）",
        "Druckfestigkeit nach {} Tagen (kPa)",
        "Résistance à la compression à {} jours (kPa)",
        "Rc {} j (kPa)",
        "Resistencia a los {} días (kPa)",
        "Resistência à compressão aos {} dias (kPa)",
        "材齢{}日 一軸圧縮強さ (kPa)",
    ],
)
def test_age_is_parsed_from_column_heading(fit_strength, form):
    assert_fit_matches_rows(
        fit_strength(f"{MIX_HEADINGS},{form.format(7)},{form.format(28)}", WIDE_ROWS)
    )


@pytest.mark.parametrize(
    "heading",
    [
        f"{MIX_HEADINGS},UCS (kPa),\n,,7 d,28 d",
        f"{MIX_HEADINGS},UCS (kPa),\n,,7,28",
        f",,UCS (kPa),\n{MIX_HEADINGS},7 days,28 days",
        "Solids content,Binder content,UCS 7 d,UCS 28 d\n%,%,kPa,kPa",
        f"{MIX_HEADINGS},UCS 1 week (kPa),UCS 4 weeks (kPa)",
    ],
)
def test_age_is_parsed_from_multirow_or_week_headings(fit_strength, heading):
    assert_fit_matches_rows(fit_strength(heading, WIDE_ROWS))


@pytest.mark.parametrize(
    "age", ["Curing time (days)", "Days", "Time (d)", "龄期/d", "Edad (días)", "Alter (Tage)"]
)
def test_age_column_aliases_are_recognised(fit_strength, age):
    assert_fit_matches_rows(fit_strength(f"{MIX_HEADINGS},{age},UCS (kPa)", ROWS))


def test_binder_ratio_is_read_and_water_ratio_is_ignored(fit_strength):
    rows = [(c, f"1:{(100 - b) / b:.12g}", t, s / 1000) for c, b, t, s in ROWS]
    assert_fit_matches_rows(
        fit_strength("Solids (%),Cement/tailings ratio,Age (d),UCS (MPa)", rows)
    )
    assert_fit_matches_rows(
        fit_strength(f"{LONG_HEADINGS},Water/cement ratio", [(*row, 1.5) for row in ROWS])
    )


def test_replicates_count_once_each(fit_strength):
    expected_rows = np.vstack([ROWS, ROWS * [1, 1, 1, 1.1]])
    rows = [(*row, 1.1 * row[3], 1.05 * row[3], 3) for row in ROWS]
    heading = f"{MIX_HEADINGS},Age (d),UCS 1 (kPa),UCS 2 (kPa),Mean UCS (kPa),UCS SD (kPa)"
    assert_fit_matches_rows(fit_strength(heading, rows), expected_rows)
    rows = [(c, b, early, 1.1 * early, late, 1.1 * late) for c, b, early, late in WIDE_ROWS]
    heading = f"{MIX_HEADINGS},UCS7 #1 (kPa),UCS7 #2 (kPa),28 d UCS (kPa),28 d UCS (kPa)"
    assert_fit_matches_rows(fit_strength(heading, rows), expected_rows)
    merged_rows = [line for row in ROWS for line in (row, ("", "", "", 1.1 * row[3]))]
    assert_fit_matches_rows(fit_strength(LONG_HEADINGS, merged_rows), expected_rows)


@pytest.mark.parametrize(("cell", "warns"), [("", 0), ("n/a", 0), ("broke", 1), ("0", 1)])
def test_unmeasured_cylinder_is_excluded(fit_strength, cell, warns):
    rows = [(*WIDE_ROWS[0][:2], cell, WIDE_ROWS[0][3]), *WIDE_ROWS[1:]]
    run = fit_strength(f"{MIX_HEADINGS},7 d UCS (kPa),28 d UCS (kPa)", rows)
    assert_fit_matches_rows(run, ROWS[1:])
    assert run.err.count("warning") == warns


def test_combined_table_supports_mix_and_strength_fits(write_file):
    rheology = [(c, b, 2 * c - 50 + b) for c, b, *_ in WIDE_ROWS]
    rows = [(*mix, *row[2:]) for mix, row in zip(rheology, WIDE_ROWS, strict=True)]
    path = write_file(
        format_csv(f"{MIX_HEADINGS},Yield stress (Pa),7 d UCS (kPa),28 d UCS (kPa)", rows),
        "both.csv",
    )
    rheology_path = write_file(
        format_csv(f"{MIX_HEADINGS},Yield stress (Pa)", rheology), "alone.csv"
    )
    assert_fit_matches_rows(run_cli_csv("fit", "strength", path))
    assert run_cli_csv("fit", "mix", path).parse_column("rmse") == run_cli_csv(
        "fit", "mix", rheology_path
    ).parse_column("rmse")
    assert has_message(
        " ".join(run_cli("fit", "mix", path).out.split()),
        "column_for_other_command",
        column="pastecalc fit strength",
    )


@pytest.mark.parametrize("name", ["UCS (kPa)", "28 d UCS (kPa)", "Strength (MPa)", "UCS28 (kPa)"])
def test_fit_mix_does_not_read_strength_as_stress(write_file, name):
    run = run_cli(
        "fit",
        "mix",
        write_file(format_csv(f"{MIX_HEADINGS},{name}", [row[:3] for row in WIDE_ROWS]), "ucs.csv"),
    )
    assert run.code == 2 and has_message(run.err, "no_usable_table")


def test_yield_strength_is_read_as_yield_stress(write_file):
    path = write_file(
        format_csv(f"{MIX_HEADINGS},Yield strength (Pa)", [row[:3] for row in WIDE_ROWS]),
        "mixes.csv",
    )
    assert run_cli_csv("fit", "mix", path).rows[0]["parameter"] == "yield_stress"


def create_two_material_rows(first, second):
    """Return `ROWS` for each material name; the second material is twice as strong."""
    return [(first, *row) for row in ROWS] + [(second, *row) for row in ROWS * [1, 1, 1, 2]]


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("Tailings", "AB"),
        ("Tailings", "12"),
        ("Binder", ("OPC", "slag")),
        ("Cement type", ("GU", "HS")),
        ("Curing temperature (°C)", ("20", "35")),
    ],
)
def test_each_material_is_separate_data_set(fit_strength, tmp_path, heading, names):
    rows = create_two_material_rows(*names)
    first, second = fit_strength(
        f"{heading},{LONG_HEADINGS}", rows, "--model", "power"
    ).parse_column("coefficient_a")
    assert second == approx(2 * first)
    assert_fit_matches_rows(fit_strength(f"{heading},{LONG_HEADINGS}", rows, "--series", names[0]))
    assert has_message(
        fit_strength(f"{heading},{LONG_HEADINGS}", rows, "--save", tmp_path / "law.yaml").err,
        "save_needs_one_dataset",
    )


@pytest.mark.parametrize(
    ("heading", "warns"),
    [
        (f",,GU,HS\n{MIX_HEADINGS},28 d UCS (kPa),28 d UCS (kPa)", True),
        (f",,Tailings A,Tailings B\n{MIX_HEADINGS},28 d UCS (kPa),28 d UCS (kPa)", True),
        (f"{MIX_HEADINGS},28 d UCS OPC (kPa),28 d UCS slag (kPa)", True),
        (f"{MIX_HEADINGS},28 d UCS (kPa),\n,,Cylinder 1,Cylinder 2", False),
        (f"{MIX_HEADINGS},28 d UCS A (kPa),28 d UCS B (kPa)", False),
    ],
)
def test_pooling_adjacent_materials_warns(fit_strength, heading, warns):
    run = fit_strength(heading, WIDE_ROWS)
    assert run.code == 0 and (has_message(run.err, "replicates_pooled")) == warns


def test_pooling_named_samples_warns(fit_strength):
    rows = create_two_material_rows("north", "south")
    assert "--column tailings=1" in fit_strength(f"Sample,{LONG_HEADINGS}", rows).err
    assert len(fit_strength(f"Sample,{LONG_HEADINGS}", rows, "--column", "tailings=1").rows) == 6


@pytest.mark.parametrize(
    ("heading", "rows", "words"),
    [
        (LONG_HEADINGS, generate_cylinder_grid(solids=[75], binder=(3, 5)), ["too_few_mixes"]),
        (LONG_HEADINGS, ROWS * [1, 0, 1, 1], ["no_binder"]),
        (f"{MIX_HEADINGS},UCS7,UCS28", WIDE_ROWS, ["no_usable_table", "--unit strength=kPa"]),
        (f"{MIX_HEADINGS},UCS 1 (kPa),UCS 2 (kPa)", WIDE_ROWS, ["no_usable_table"]),
        (f"{MIX_HEADINGS},Age (d),Modulus (MPa)", ROWS, ["no_usable_table"]),
        (f"{MIX_HEADINGS},Age (d),Tensile strength (kPa)", ROWS, ["no_usable_table"]),
        (f"{MIX_HEADINGS},Age (d),UCS (kN)", ROWS, ["no_usable_table"]),
        (f"{MIX_HEADINGS},Age (months),UCS (kPa)", ROWS, ["no_usable_table"]),
        (f"{MIX_HEADINGS},UCS 3 months (kPa),UCS 6 months (kPa)", WIDE_ROWS, ["no_usable_table"]),
        (f"{LONG_HEADINGS},{LONG_HEADINGS}", np.hstack([ROWS, ROWS[::-1]]), ["no_usable_table"]),
        ("Solids content (%),Age (d),UCS (kPa)", ROWS[:, [0, 2, 3]], ["no_usable_table"]),
    ],
)
def test_unusable_table_is_rejected(fit_strength, heading, rows, words):
    run = fit_strength(heading, rows)
    assert run.code == 2 and "ucs.csv" in run.err and has_message(run.err, *words)
