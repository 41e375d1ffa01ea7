"""Case files: encodings, syntax, validation, size limits, sweeps and the JSON schema."""

import json
import re

import jsonschema
import pytest
import yaml
from pytest import approx

from pastecalc import InputError, load_case, run
from pastecalc.case.schema import MODELS
from tests.messages import has_message
from tests.support import (
    CASES_DIRECTORY,
    HELIX,
    HERSCHEL_BULKLEY,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    run_cli,
    run_cli_csv,
)

CHINESE_CASE = "name: 采场：北一\n# 膏体充填\n" + REFERENCE_CASE.replace("kg/m3", "kg/m³")
GERMAN_CASE = "name: Förderstraße Süd\n" + REFERENCE_CASE.replace("kg/m3", "kg/m³").replace(
    "Pa.s", "Pa·s"
)


def compute_gradient(path):
    return run("gradient", load_case(path))["gradient_pa_per_m"][0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (CHINESE_CASE, name)
            for name in (
                "utf-8",
                "utf-8-sig",
                "utf-16",
                "utf-16-le",
                "utf-16-be",
                "utf-32",
                "gb18030",
            )
        ),
        (GERMAN_CASE, "cp1252"),
        (GERMAN_CASE, "gb18030"),
        ("name: a\n" + REFERENCE_CASE.replace("Pa.s", "Pa·s"), "cp1252"),
        ("name: a\n" + REFERENCE_CASE.replace("Pa.s", "Pa·s"), "gb18030"),
        ("name: Extração\n" + REFERENCE_CASE.replace(" ", "\xa0"), "cp1252"),
    ],
)
def test_encodings_are_detected(write_file, text, encoding):
    path = write_file(text.replace("\n", "\r\n").encode(encoding))
    assert compute_gradient(path) == approx(REFERENCE_GRADIENT)
    assert load_case(path).name == text.split("\n")[0].removeprefix("name: ")


@pytest.mark.parametrize(
    "text",
    [
        REFERENCE_CASE.replace(": ", "：")
        .replace(":\n", "：\n")
        .replace("150", "１５０")
        .replace("  ", "\u3000"),
        REFERENCE_CASE.replace(" ", "\xa0"),
        REFERENCE_CASE.replace("0.5", "0,5"),
        REFERENCE_CASE.upper(),
        REFERENCE_CASE.replace("yield_stress", "Yield Stress").replace(
            "plastic_viscosity", "plastic-viscosity"
        ),
        REFERENCE_CASE.replace(": ", ":\t"),
        REFERENCE_CASE.replace(": ", ":"),
        "---\n" + REFERENCE_CASE + "hedd:\n...\n",
        REFERENCE_CASE.replace(
            "pipe:\n  diameter: 150 mm", "pipe：｛diameter：150 mm，length：90 m｝"
        ),
        REFERENCE_CASE.replace("pipe:\n  diameter", "pipe.diameter"),
        REFERENCE_CASE + "route:\n  - &a {length: 5 m, drop: 1 m}\n  - {<<: *a, drop: 2 m}\n",
    ],
)
def test_syntax_variants_are_accepted(write_file, text):
    assert compute_gradient(write_file(text)) == approx(REFERENCE_GRADIENT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            REFERENCE_CASE.replace("150 mm", "150"),
            ["value_out_of_range", "case.yaml:8: pipe.diameter: 150 m", '"150 mm"?'],
        ),
        (REFERENCE_CASE.replace("  diameter", "\tdiameter"), ["yaml_tab", ":8"]),
        (
            REFERENCE_CASE.replace("diameter", "diamter"),
            ["invalid_statement", ":8: pipe.diamter", '"diameter"?'],
        ),
        (
            REFERENCE_CASE.replace("  diameter", "diameter"),
            ["invalid_statement", '"pipe.diameter"?'],
        ),
        (
            REFERENCE_CASE + "  Velocity: 2 m/s\n",
            ["duplicate_key", ":11: flow.velocity", "10"],
        ),
        (REFERENCE_CASE + "  rate: 60 m3/h\n", ["conflicting_keys"]),
        (REFERENCE_CASE.replace("1 m/s", ""), ["empty_value", ":10: flow.velocity"]),
        (
            REFERENCE_CASE.replace("200 Pa", "[120,5 Pa, 150,5 Pa]"),
            ["yaml_limit", ":5: slurry.rheology.yield_stress", '"120,5 Pa"'],
        ),
        (REFERENCE_CASE.replace("0.5 Pa.s", "[1, 500 cP]"), ["missing_unit", "cP"]),
        (
            REFERENCE_CASE.replace("1 m/s", "{from: 1, to: 2}"),
            ["missing_key", "flow.velocity.steps"],
        ),
        (REFERENCE_CASE.replace("1 m/s", "{from: 1, to: 2, steps: 2.5}"), ["not_an_integer"]),
        (REFERENCE_CASE.replace("1 m/s", "[]"), ["empty_value"]),
        (REFERENCE_CASE.replace("1 m/s", "{min: 2, max: 1}"), ["min_above_max"]),
        (REFERENCE_CASE.replace("1 m/s", "[1, 2"), ["yaml_syntax", "YAML"]),
        (REFERENCE_CASE.replace("bingham", "bingam"), ["unknown_choice", '"bingham"?']),
        (
            REFERENCE_CASE.replace("bingham", "herschel_bulkley"),
            ["key_not_in_model", "plastic_viscosity", "herschel_bulkley"],
        ),
        (REFERENCE_CASE.replace("200 Pa", "!!python/name:os.getcwd ''"), ["yaml_limit"]),
        (REFERENCE_CASE + "format: 2\n", ["value_out_of_range"]),
        ("", ["not_a_case", "is empty"]),
        ("just words", ["not_a_case"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", ["binary_file"]),
        ("a: &a [*a]", ["yaml_limit"]),
    ],
)
def test_invalid_file_error_gives_location(write_file, text, message):
    result = run_cli("gradient", write_file(text))
    assert (result.code, result.out) == (2, "")
    assert has_message(result.err, *message)


def test_all_validation_errors_are_reported_together(write_file):
    text = REFERENCE_CASE.replace("1900 kg/m3", "1.9").replace(
        "  diameter: 150 mm", "  length: 5 m\n  drop: 9 m\n  colour: red"
    )
    lines = run_cli("gradient", write_file(text)).err.splitlines()
    assert [line.split(": ")[1] for line in lines] == [
        "slurry.density",
        "pipe.diameter",
        "pipe.drop",
        "pipe.colour",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"hedd": HELIX, "hedd__pitch": "[2 m, 0.1 m]"},
            ["incompatible_values", "hedd.pitch: 0.1 m"],
        ),
        ({"hedd": HELIX, "hedd__helix_diameter": "0.1 m"}, ["incompatible_values"]),
        (
            {"route": "[{length: 5, drop: 0}, {name: x, length: 5, drop: -6}]"},
            ["invalid_segment", 'route.2 ("x")', "-6 m"],
        ),
        (
            {"hedd": HELIX, "route": "[{length: 50, drop: 25, hedds: 3}]"},
            ["impossible_segment", "30 m"],
        ),
        ({"route": "[{length: 5}]"}, ["empty_value", "route.1.drop"]),
        (
            {"route": "[{length: 5, drop: 0, fittings: {elbow90: 1}}]"},
            ["invalid_statement", '"elbow_90"'],
        ),
        ({"route": "[{length: 5, drop: 0}]", "pipe__length": 5}, ["conflicting_keys"]),
        ({"rheology": HERSCHEL_BULKLEY, "methods__laminar": "linear"}, ["bingham_only"]),
        ({"rheology__measured_altitude": 0}, ["missing_key", "site.altitude"]),
        (
            {
                "rheology": "{model: chang2022, coefficients: printed}",
                "slurry__solids_content": "[56 %, 58 %, 64 %]",
            },
            ["negative_chang_coefficient", "k1"],
        ),
        ({"flow__rate": 5}, ["incompatible_values", "100"]),
        ({"rheology": "{file: nowhere.yaml}"}, ["file_not_found"]),
    ],
)
def test_invalid_combinations_are_rejected(build_case, changes, message):
    with pytest.raises(InputError) as error:
        build_case(**changes)
    assert has_message(str(error.value), *message)


EXPONENTIAL_ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)
DEEP_ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 40))
SIZE_LIMIT_CASES = {
    "bytes": (REFERENCE_CASE + "#" * 2**20, "larger than 1 MB"),
    "aliases": (EXPONENTIAL_ALIASES, "1 MB with its aliases expanded"),
    "depth": ("a: " + "[" * 500_000, "32 levels"),
    "depth by aliases": (DEEP_ALIASES, "32 levels"),
    "sweep": (
        REFERENCE_CASE.replace("1 m/s", "{from: 1, to: 2, steps: 1e15}").replace(
            "200 Pa", "[1, 2]"
        ),
        "slurry.rheology.yield_stress (2) x flow.velocity",
    ),
}


@pytest.mark.parametrize("limit", SIZE_LIMIT_CASES)
def test_size_limits_are_enforced(write_file, limit):
    text, message = SIZE_LIMIT_CASES[limit]
    result = run_cli("gradient", write_file(text))
    assert result.code == 2
    assert message in result.err


def test_sweep_has_row_per_combination(run_study):
    result = run_study(
        "gradient",
        pipe__diameter="[100 mm, 150 mm]",
        flow__velocity="{from: 0.5, to: 1.5, steps: 3}",
    )
    assert result["diameter_m"].tolist() == [0.1] * 3 + [0.15] * 3
    assert result["velocity_m_per_s"].tolist() == [0.5, 1, 1.5] * 2
    assert result["gradient_pa_per_m"][4] == approx(REFERENCE_GRADIENT)


def test_deterministic_study_uses_distribution_centre(run_study):
    result = run_study(
        "gradient",
        rheology__yield_stress="{mean: 200, sd: 30}",
        flow__velocity="{min: 0.5, max: 1.5}",
    )
    assert result["gradient_pa_per_m"] == approx([REFERENCE_GRADIENT])


def test_override_replaces_removes_and_targets_keys(build_case):
    assert "flow.velocity" not in build_case(flow__rate="50 m3/h")
    assert "pipe.diameter" not in build_case(pipe__diameter="")
    route = build_case(
        route="[{length: 9, drop: 1}, {length: 5, drop: 0}]", route__2__length="7 m"
    )["route"]
    assert route.columns["length"].tolist() == [9, 7]


def test_rheology_file_is_relative_and_overridden_by_case(write_file):
    write_file("model: bingham\nyield_stress: 50 Pa\nplastic_viscosity: 0.5\n", "lab/paste.yaml")
    text = REFERENCE_CASE.replace("model: bingham", "file: ../lab/paste.yaml").replace(
        "    plastic_viscosity: 0.5 Pa.s\n", ""
    )
    assert compute_gradient(write_file(text, "cases/a.yaml")) == approx(REFERENCE_GRADIENT)


@pytest.mark.parametrize("model", MODELS)
def test_starter_case_runs_and_matches_schema(write_file, model):
    text = run_cli("init", "--model", model).out
    jsonschema.validate(yaml.safe_load(text), json.loads(run_cli("schema").out))
    assert run_cli_csv("profile", write_file(text)).code == 0


def test_uncommented_starter_case_is_valid_yaml():
    text = re.sub(r"(?m)^( *)# (?=[a-z_]+:|  )", r"\1", run_cli("init").out)
    document = yaml.load(text, yaml.BaseLoader)
    assert document["pours"] == {"plug": {"fill.strength": "500 kPa"}, "main": {}}
    assert len(document["network"]) == 2


def test_schema_accepts_examples_and_rejects_typo():
    validator = jsonschema.Draft202012Validator(json.loads(run_cli("schema").out))
    saved_fits = {CASES_DIRECTORY / "mine/paste.yaml", CASES_DIRECTORY / "mine/strength.yaml"}
    for path in set(CASES_DIRECTORY.rglob("*.yaml")) - saved_fits:
        validator.validate(yaml.safe_load(path.read_text()))
    assert not validator.is_valid({"pipe": {"diamter": "150 mm"}})


def test_hash_number_in_name_is_not_comment(write_file):
    assert (
        load_case(write_file(REFERENCE_CASE + "name: Stope #12 north  # by the shaft\n")).name
        == "Stope #12 north"
    )


def test_error_gives_location_once(write_file):
    path = write_file(REFERENCE_CASE + "---\n" + REFERENCE_CASE)
    message = f"{path}:12: a second case starts here. Use one file per case.\n"
    assert run_cli("gradient", path) == (2, "", message)


def test_saved_fit_is_rejected_as_case_and_skipped_in_directory(write_file):
    fit_path = write_file("model: bingham\nyield_stress: 50 Pa\n", "mine/paste.yaml")
    write_file(REFERENCE_CASE, "mine/stope.yaml")
    assert has_message(run_cli("gradient", fit_path).err, "rheology_block_as_case")
    assert [run_cli("gradient", path).code for path in (fit_path, fit_path.parent)] == [2, 0]


def test_unitless_viscosity_in_centipoise_range_warns(run_study):
    assert has_message(
        run_study("gradient", rheology__plastic_viscosity=500).warnings[0],
        "unitless_viscosity",
        "mPa.s?",
    )
