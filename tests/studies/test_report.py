"""The HTML design report."""

import base64
import hashlib
import re
import xml.etree.ElementTree as ET
from html.parser import HTMLParser
from itertools import takewhile

import pytest
from pytest import approx

import pastecalc
from pastecalc.studies.report import build_report
from pastecalc.studies.report.context import ReportOptions
from tests.messages import has_message
from tests.support import (
    BOREHOLE_AND_LEVEL,
    CASES_DIRECTORY,
    REFERENCE_CASE,
    REFERENCE_UNIT_WEIGHT,
    run_cli,
)

MINE = (
    REFERENCE_CASE
    + """\
project: {title: East zone, number: P-7, revision: C, checked_by: XY}
pipe.rating: 12 MPa
plant.pump: {max_pressure: 3 MPa}
limits: {max_slack_length: 10 m}
sensors:
  - {tag: PT-1, at: 100 m}
  - {tag: PT-2, at: upper}
  - {tag: PT-3, at: lower}
network:
  - {from: plant, to: upper, length: 200, drop: 200}
  - {from: upper, to: A, length: 400, drop: 0}
  - {from: upper, to: B, length: 500, drop: 0}
  - {from: upper, to: lower, length: 100, drop: 100}
  - {from: lower, to: C, length: 600, drop: 0}
"""
)


class ParsedPage(HTMLParser):
    """The tags, links, text, table rows and h2 headings of an HTML page."""

    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.text, self.rows, self.headings = set(), [], "", [], []
        self._target_list = None
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.rows += [[]] * (tag == "tr")
        if tag in ("td", "th", "h2"):
            self._target_list = self.headings if tag == "h2" else self.rows[-1]
            self._target_list.append("")
        if tag == "br":
            self.handle_data("\n")

    def handle_endtag(self, tag):
        if tag in ("td", "th", "h2"):
            self._target_list = None

    def handle_data(self, data):
        self.text += data
        if self._target_list:
            self._target_list[-1] += data

    @property
    def svg_texts(self):
        """Return the text content of each embedded SVG image."""
        images = (link.partition(",")[2] for link in self.links if link.startswith("data:"))
        return ["".join(ET.fromstring(base64.b64decode(encoded)).itertext()) for encoded in images]


@pytest.fixture
def run_report(write_file, monkeypatch):
    """Return a function that runs `report` and parses it. Plots are disabled for speed."""

    def raise_missing_matplotlib():
        raise pastecalc.InputError("No plots.")

    monkeypatch.setattr("pastecalc.outputs.plot.require_matplotlib", raise_missing_matplotlib)
    return lambda text, *options: ParsedPage(run_cli("report", write_file(text), *options).out)


def test_network_report_is_self_contained_and_reproducible(write_file, tmp_path):
    text = MINE + "flush: {rate: 60 m3/h}\n"
    first, second = (
        run_cli("report", write_file(text, f"{directory}/mine.yaml")).out for directory in "ab"
    )
    assert first == second and str(tmp_path) not in first
    page = ParsedPage(first)
    assert [heading.partition(" ")[2] for heading in page.headings] == [
        "Governing checks",
        "Warnings, unchecked items and assumptions",
        "Design basis",
        "Scenarios and waivers",
        "Network",
        "Pipe schedule",
        "Pump duty",
        "Bill of materials and cost",
        "Operating windows",
        "Long sections",
        "Transients",
        "Calculation steps",
        "Methods and sources",
        "Files",
    ]
    front_matter = page.text[: page.text.index("Governing checks")]
    assert all(
        word in front_matter for word in ("East zone", "P-7", "XY", "Signature", "PASS: all 3")
    )
    assert all(link.startswith(("data:image/svg+xml;base64,", "#")) for link in page.links)
    upper, lower = (svg_text for svg_text in page.svg_texts if "Grade line" in svg_text)
    assert {"plant", "upper", "A", "B", "Blocked", "Rating"} <= set(upper.split())
    assert "C" not in upper.split() and {"lower", "C"} <= set(lower.split())
    assert page.text.count("Restart pressure excludes cement setting") == 1
    assert page.text.index("misprint") > page.text.rindex("Methods and sources")


@pytest.mark.parametrize(
    "setting",
    [
        "pipe.rating=12 MPa",
        "pipe.rating=8 MPa",  # only the lower level's blocked load exceeds it
        "pipe.rating=[12 MPa, 8 MPa]",
        "limits.max_velocity=0.9",
        "destinations={B: {limits.max_transit_time: 1 min}}",
    ],
)
@pytest.mark.parametrize("to", [(), ("--to", "A")])
def test_report_verdict_matches_check(write_file, run_report, setting, to):
    check_result = run_cli("check", write_file(MINE), "--set", setting, *to)
    page = run_report(MINE, "--set", setting, *to)
    verdict = re.search(r"(PASS|FAIL|INCOMPLETE): .*?\.", page.text)
    # At A, 8 MPa is above the blocked load but below the surge with worst credible inputs.
    non_passing = "INCOMPLETE" if to and "8 MPa" in setting else "FAIL"
    assert verdict[1] == ("PASS", non_passing)[check_result.code] and verdict[0] in check_result.out
    assert ("This covers only 1 of the network's 3 ends." in page.text) == bool(to)


def test_destination_only_limits_are_checked(run_report):
    limits = ", ".join(f"{destination}: {{limits.max_velocity: 0.9}}" for destination in "ABC")
    text = REFERENCE_CASE + MINE[MINE.index("network:") :] + f"destinations: {{{limits}}}"
    assert "FAIL: 3 of 3 destinations fail." in run_report(text).text


def test_calculation_steps_use_governing_pour_and_point(run_report):
    page = run_report(MINE, "--set", "pipe.rating=[12 MPa, 8 MPa, 10 MPa]")
    blocked_pressure = 3e6 + 300 * REFERENCE_UNIT_WEIGHT
    assert (
        f"(C, rating 8 MPa), with a margin of {100 * (1 - blocked_pressure / 8e6):.3g} %"
        in page.text
    )
    assert ["rating_blocked\nblocked pressure", f"{blocked_pressure / 1e6:.4g} MPa", "8 MPa"] in [
        r[:3] for r in page.rows
    ]
    assert re.findall(r"Governing check: .* \((.*)\)", page.text) == ["C, rating 8 MPa"]
    assert re.findall(r"Design mix: (.)", run_report(MINE, "--full").text) == ["A", "B", "C"]


def test_unrated_links_are_listed_once_before_results(write_file, run_report):
    text = MINE.replace("pipe.rating: 12 MPa\n", "").replace("200}", "200, rating: 12 MPa}")
    page_text = run_report(text).text
    front_matter = page_text[: page_text.index("3 Design basis\n")]
    assert "INCOMPLETE: 3 of 3" in front_matter
    assert "Missing inputs: size and material, or rating." in front_matter
    assert page_text.count("no rating") == front_matter.count("no rating") == 1
    assert (
        has_message(front_matter, "bulk_modulus_from_density", "slurry.bulk_modulus")
        and "min_velocity" in front_matter
    )
    unrated_links = ["upper to A", "upper to B", "upper to lower", "lower to C"]
    assert [link for link in unrated_links if link in front_matter] == unrated_links
    assert 'shown to pass in "plant to upper"' not in front_matter  # the only link with a rating
    assert run_cli("report", write_file(text), "--strict").code == 1


def test_report_lists_hash_of_every_input_file(run_report):
    page = run_report(
        f"extends: {CASES_DIRECTORY / 'mine/mine.yaml'}\n", "--to", "stope 2", "--set", "surge="
    )
    for name in ("mine.yaml", "site.yaml", "paste.yaml", "mine.dxf"):
        assert [
            name,
            hashlib.sha256((CASES_DIRECTORY / "mine" / name).read_bytes()).hexdigest(),
        ] in page.rows


def test_charts_reuse_study_results(write_file, monkeypatch):
    from pastecalc.studies import schedule, window
    from pastecalc.studies.risk import samples

    calls = []
    for module, name in (
        (samples, "generate_sobol_points"),
        (schedule, "_concatenate_tables"),
        (window, "intersect_ranges"),
    ):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, f=original, n=name: calls.append(n) or f(*a))
    case = pastecalc.load_case(write_file(MINE), {"slurry.density": "{mean: 1900, sd: 20}"})
    assert has_message(" ".join(build_report(case, ReportOptions()).verdict), "failure_probability")
    assert sorted(calls) == [
        "_concatenate_tables",
        *["generate_sobol_points"] * 3,
        "intersect_ranges",
    ]  # once for each stope


@pytest.mark.slow
def test_surge_is_simulated_once_for_table_and_chart(tmp_path, monkeypatch):
    from pastecalc.studies.surge import stations

    calls = []
    original = stations.simulate_event
    monkeypatch.setattr(
        stations, "simulate_event", lambda *a, **k: calls.append(a) or original(*a, **k)
    )
    arguments = (CASES_DIRECTORY / "mine" / "mine.yaml", "--to", "stope 1")
    assert run_cli("surge", *arguments, "--plot", tmp_path / "surge.svg").code == 0
    assert len(calls) == 1
    assert "Simulated surge" in run_cli("report", *arguments).out
    assert len(calls) == 2


def test_network_report_skips_gravity_flow_search(write_file, monkeypatch):
    from pastecalc.studies.profile import summary

    monkeypatch.setattr(
        summary, "solve_gravity_velocity", lambda feed: pytest.fail("it was searched")
    )
    assert build_report(
        pastecalc.load_case(write_file(MINE)), ReportOptions(include_plots=False)
    ).sections


def test_report_notes_absent_checks_or_window(run_report):
    assert "NOT CHECKED" in run_report(REFERENCE_CASE).text
    rheology_override = "slurry.rheology={model: power_law, consistency: 30, flow_index: 0.4}"
    assert "No operating window is calculated" in run_report(MINE, "--set", rheology_override).text


def test_directory_report_does_not_pass_unchecked_cases(write_file, tmp_path, run_report):
    write_file(REFERENCE_CASE + "limits: {max_velocity: 2}\n", "mine/good.yaml")
    write_file(REFERENCE_CASE, "mine/unchecked.yaml")
    assert "NOT CHECKED: 1 of 2" in run_cli("report", tmp_path / "mine").out
    write_file("pipe: [", "mine/broken.yaml")
    result = run_cli("report", tmp_path / "mine")
    assert result.code == 2
    assert "INCOMPLETE: 1 of 2" in result.out and "broken.yaml" in result.out


def test_user_text_is_escaped(write_file):
    name = '</style><script>"x"</script> {0} $a_$ 北'
    quoted = f"'{name}'"
    text = MINE.replace("East zone", quoted).replace("to: A", f"to: {quoted}")
    text = text.replace("P-7", quoted).replace("PT-1", quoted).replace("XY", quoted)
    page = ParsedPage(run_cli("report", write_file(text), "--full").out)
    assert "script" not in page.tags and page.text.count(name) >= 4


def test_sweep_report_includes_common_values(tmp_path):
    case, report_path = (
        CASES_DIRECTORY / "review/stopes/stope-14-east.yaml",
        tmp_path / "report.html",
    )
    assert (
        run_cli("report", case, "--set", "pipe.diameter=[150 mm, 200 mm]", "-o", report_path).code
        == 0
    )
    assert has_message(
        report_path.read_text(encoding="utf-8"), "design_point", label="bore", value="200 mm"
    )


def find_table_rows(page, heading):
    """Return the rows, as {heading: cell}, of the last table that has the column `heading`."""
    rows = [[cell.partition("\n")[0] for cell in row] for row in page.rows]
    header_index = max(index for index, row in enumerate(rows) if heading in row)
    body_rows = takewhile(
        lambda row: row[0] not in ("Destination", "Step"), rows[header_index + 1 :]
    )
    return [dict(zip(rows[header_index], row, strict=False)) for row in body_rows]


POURS_CASE = f"extends: {CASES_DIRECTORY / 'mine/pours.yaml'}\nsurge: null\n"


def test_design_basis_formats_laws_and_records(run_report):
    page = run_report(POURS_CASE, "--to", "stope 1")
    basis = page.text[page.text.index("Paste\n") : page.text.rindex("Scenarios and waivers")]
    assert not re.search(r"[\[{]|[1-9]\d{7}", basis)
    for expected_text in (  # from paste.yaml, strength.yaml and mine.yaml, rounded by hand
        "5.68425e-07 exp(0.256218 c) Pa, with c the solids content in %",
        "-5.6044 + 0.168437 c − 0.00120671 c² m",
        "1639710 (water/binder)^-1.32511 t^0.419882 Pa",
        "Maximum age: 28 d",
        "PT-101 at plant; PT-102 at L350",
    ):
        assert expected_text in basis


def test_full_design_basis_lists_link_nodes(run_report):
    assert ["network.upper to A.to", "A", "case.yaml"] in run_report(MINE, "--full").rows


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("[1800, 1850, 1900]", "1800, 1850 and 1900"),
        ("{from: 1800, to: 1900, steps: 3}", "3 values from 1800 to 1900"),
        ("{min: 1800, max: 1900}", "anywhere from 1800 to 1900"),
        ("{mean: 1900, sd: 20}", "a mean of 1900, with a standard deviation of 20"),
        ("1900.123456789 kg/m3", "1900.12 kg/m3"),
    ],
)
def test_design_basis_formats_sweeps_and_distributions(run_report, typed, words):
    page = run_report(REFERENCE_CASE.replace("1900 kg/m3", typed))
    assert ["Density", words, "case.yaml"] in page.rows


def test_report_distinguishes_design_mix_from_optimal_recipe(run_report):
    law = "{law: water_binder, coefficients: [2e6, 1, 0.5], scatter: 0}"
    page = run_report(POURS_CASE, "--to", "stope 3", "--set", f"slurry.strength={law}")
    plug = find_table_rows(page, "Predicted UCS")[0]
    min_solids = 0.765 - 0.003  # the weakest scenario of plant.solids_tolerance
    water_to_binder = (1 - min_solids) / (min_solids * 0.045)
    density = 1 / (0.765 * (0.955 / 2800 + 0.045 / 3100) + 0.235 / 1000)
    assert float(plug["Predicted UCS"]) == approx(2000 / water_to_binder * 3**0.5, abs=0.6)
    assert float(plug["Required UCS"]) == 150 and plug["Strength"] == "pass"
    assert float(plug["Binder for the pour"]) == approx(0.8 * density * 0.765 * 0.045, abs=0.06)
    assert "The verdict of this report is for the design mixes." in page.text
    assert "are omitted: slurry.strength needs the range of mixes" in page.text


def test_report_recipes_match_recipe_study(run_report):
    page = run_report(POURS_CASE, "--to", "stope 3", "--set", "slurry.binder_content=3 %")
    assert [row["Strength"] for row in find_table_rows(page, "Predicted UCS")] == ["FAIL", "pass"]
    assert "FAIL: 1 of 2 pours fail." in page.text
    result = pastecalc.run(
        "recipe", pastecalc.load_case(CASES_DIRECTORY / "mine/pours.yaml"), "stope 3"
    )
    rows = find_table_rows(page, "Binder in the paste")[:2]
    assert [float(row["Binder"]) for row in rows] == approx(100 * result["binder_content"])


SETTING_CASE = REFERENCE_CASE + f"route: {BOREHOLE_AND_LEVEL}\nlimits: {{max_velocity: 3}}\n"


def test_each_flow_rate_has_shutdown_time_and_window(run_report):
    page = run_report(
        SETTING_CASE, "--set", "slurry.setting.rate=3 Pa/min", "--set", "flow.velocity=[1, 2]"
    )
    # Gravity restarts up to 310.5 Pa, reached at 2211 s; subtract the mean age, 450 s or 225 s.
    shutdown_rows = find_table_rows(page, "Maximum shutdown time")
    assert [(row["Maximum shutdown time"], row["Limited by"]) for row in shutdown_rows[:2]] == [
        ("29", "gravity"),
        ("33", "gravity"),
    ]
    assert [row["Velocity"] for row in find_table_rows(page, "Minimum limited by")[:2]] == [
        "1",
        "2",
    ]


def test_shutdown_time_is_lower_bound_at_end_of_vane_tests(run_report, write_file):
    write_file("Age (min),Static yield stress (Pa)\n0,200\n40,210\n", "vane.csv")
    page = run_report(SETTING_CASE + "slurry.setting: {file: vane.csv}\n")
    assert has_message(page.text, "min_shutdown_time", time="25")  # 40 min minus 15 min in transit
    assert "uneven wear, and setting in moving paste" in page.text
    assert "wider bore of worn pipe" not in page.text  # a scenario covers it


def test_model_limitations_depend_on_case(run_report):
    text = run_report(SETTING_CASE, "--set", "pipe.worn=50 %").text
    assert "uneven wear, and cement setting." in text and "Maximum shutdown times" not in text


@pytest.mark.parametrize(("units", "wall"), [("si", "3.7"), ("us", "0.143")])
def test_minimum_wall_is_rounded_up(run_report, units, wall):
    pipe = "pipe={size: NPS 6 sch 80, material: grade B}"
    route = "route=[{name: hole, length: 400, drop: 400}]"
    page = run_report(REFERENCE_CASE, "--set", pipe, "--set", route, "--units", units)
    # 7.453 MPa × 168.3 mm / (2 × 0.72 × 241 MPa) = 3.614 mm = 0.1423 in
    assert find_table_rows(page, "Minimum required wall")[0]["Minimum required wall"] == wall
