"""The operating card."""

import html
import math
import re

import pytest
from pytest import approx

import pastecalc
from pastecalc.case.paths import select_destinations
from pastecalc.model.checks.registry import CHECKS
from pastecalc.results.tasks import allow_jobs
from pastecalc.studies.card import build_card
from pastecalc.studies.card.prohibitions import SUBJECTS_BY_CHECK
from tests.messages import has_message
from tests.support import (
    CASES_DIRECTORY,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    run_cli,
)

AREA = math.pi * 0.15**2 / 4
PLANT = REFERENCE_CASE + "pipe.rating: 12 MPa\nplant.pump: {max_pressure: 3 MPa}\n"
MINE = (
    PLANT
    + """\
project: {title: East zone, number: P-7, checked_by: XY}
limits: {max_slack_length: 10 m}
sensors: [{tag: PT-1, at: 100 m}, {tag: PT-2, at: upper}, {tag: PT-3, at: lower}]
network:
  - {from: plant, to: upper, length: 200, drop: 200}
  - {from: upper, to: A, length: 400, drop: 0}
  - {from: upper, to: lower, length: 100, drop: 100}
  - {from: lower, to: C, length: 600, drop: 0}
"""
)
TWIN_BOREHOLES = (
    PLANT
    + """\
limits: {max_slack_length: 10 m}
sensors: [{tag: PT-1, at: plant}]
network:
  - {name: BH1, from: plant, to: level, length: 200, drop: 200}
  - {name: BH2, from: plant, to: level, length: LENGTH, drop: 200}
  - {from: level, to: A, length: 400, drop: 0}
"""
)
DISC_ROUTE = """\
slurry.bulk_modulus: 1 GPa
pipe.rating: 25 MPa
plant.pump: {max_pressure: 5 MPa}
sensors: [{tag: PT-1, at: 0 m}, {tag: PT-2, at: 600 m}]
route:
  - {name: borehole, length: 600 m, drop: 600 m}
  - {name: drift, length: 900 m, drop: 0 m, burst_disc: DISC_SETTING}
"""


def parse_range(text):
    return [float(number) for number in text.split()[0].split("–")]


@pytest.fixture
def build_blocks(write_file):
    """Return a function that builds the card of a case's text, as {stope: block}."""

    def build(text, unit_system="si"):
        card = build_card(pastecalc.load_case(write_file(text)), unit_system)
        return {block.stope: block for block in card.blocks}

    return build


@pytest.fixture
def run_card(write_file, tmp_path):
    """Return a function that writes a card, and returns the command's result and its text."""

    def run(text, *options):
        path = tmp_path / "card.html"
        result = run_cli("window", write_file(text), "-o", path, *options)
        body = path.read_text(encoding="utf-8").partition("<body>")[2]
        return result, html.unescape(re.sub("<[^>]*>", "", body))

    return run


def test_pressures_and_flush_match_hand_calculation(build_blocks):
    blocks = build_blocks(MINE + "flush: {rate: 60 m3/h}\n", "kpa")
    expected = {
        "A": (500 * REFERENCE_GRADIENT - 100 * REFERENCE_UNIT_WEIGHT, 400 * REFERENCE_GRADIENT),
        "C": (
            800 * REFERENCE_GRADIENT - 200 * REFERENCE_UNIT_WEIGHT,
            700 * REFERENCE_GRADIENT - 100 * REFERENCE_UNIT_WEIGHT,
            600 * REFERENCE_GRADIENT,
        ),
    }
    for stope, pressures in expected.items():
        (row,) = blocks[stope].limits[0].rows
        assert f"({3600 * AREA:.1f} m3/h)" in row.rate
        for reading, pressure in zip(row.readings.values(), pressures, strict=True):
            low, high = parse_range(reading.operating_range)
            assert float(reading.normal) == approx(pressure / 1e3, abs=0.5)
            assert low < pressure / 1e3 < high
    (flush,) = blocks["C"].limits[0].flushes
    volume = math.ceil(900 * AREA)
    assert (flush.rate, flush.volume, flush.duration) == (
        "60 m3/h",
        f"{volume} m3",
        f"{volume} min",
    )


@pytest.mark.parametrize("stope", ["stope 1", "stope 20"])
def test_range_is_widest_that_passes_at_every_rate(stope):
    mine = CASES_DIRECTORY / "mine/control-room.yaml"
    (block,) = build_card(select_destinations(pastecalc.load_case(mine), stope), "si").blocks
    (limits,) = block.limits
    low, high = parse_range(limits.permitted_range)
    for solids in (low - 0.1, low, high, high + 0.1):
        case = pastecalc.load_case(mine, {"slurry.solids_content": f"{solids} %"})
        assert pastecalc.run("check", case, stope).passed == (solids in (low, high))
    windows = pastecalc.run("window", pastecalc.load_case(mine), stope)
    min_slump, max_slump = parse_range(limits.slump_range)
    assert 0 <= min_slump - 1e3 * windows["slump_min_m"].max() < 1
    assert 0 <= 1e3 * windows["slump_max_m"].min() - max_slump < 1


def test_twin_boreholes_share_a_block_with_worst_values(build_blocks, write_file):
    text = TWIN_BOREHOLES.replace("LENGTH", "300") + "flush: {rate: 60 m3/h}\n"
    text += "slurry.setting: {rate: 3 Pa/min}\nlimits.min_safe_stop_time: 20 min\n"
    (limits,) = build_blocks(text)["A"].limits
    assert [row.path for row in limits.rows] == ["via BH1", "via BH2"]
    for row, length in zip(limits.rows, (600, 700), strict=True):
        expected = length * REFERENCE_GRADIENT - 200 * REFERENCE_UNIT_WEIGHT
        assert float(row.readings["PT-1"].normal) == approx(expected / 1e6, abs=0.005)
    assert [flush.volume for flush in limits.flushes] == [f"{math.ceil(700 * AREA)} m3"]
    assert limits.max_shutdown_time == limits.flush_deadline == "20 min"
    for stress in parse_range(limits.permitted_range):
        case = pastecalc.load_case(write_file(text), {"slurry.rheology.yield_stress": stress})
        assert pastecalc.run("check", case).passed


def test_paths_with_no_common_range_have_one_each(build_blocks):
    block = build_blocks(TWIN_BOREHOLES.replace("LENGTH", "900"))["A"]
    short_path, long_path = (parse_range(limits.permitted_range) for limits in block.limits)
    assert long_path[1] < short_path[0] and not block.prohibitions
    assert [limits.condition for limits in block.limits] == ["via BH1", "via BH2"]


def test_only_failing_path_is_prohibited(run_card):
    result, text = run_card(TWIN_BOREHOLES.replace("LENGTH", "200, rating: 2 MPa"))
    assert result.code == 1 and "DO NOT POUR via BH2" in text
    assert text.count("via BH1") == text.count("via BH2") == 1


def test_flush_that_follows_pour_rate_is_listed_by_rate(build_blocks):
    text = MINE.replace("velocity: 1 m/s", "velocity: [0.8 m/s, 1 m/s]") + "flush:\n"
    flushes = build_blocks(text)["A"].limits[0].flushes
    assert [flush.condition for flush in flushes] == ["at 0.8 m/s", "at 1 m/s"]
    assert [flush.duration for flush in flushes] == ["13 min", "10 min"]  # 600 m at each velocity


def test_prohibition_is_plain_and_check_name_goes_to_stderr(run_card):
    # With this bulk modulus the surge is 1.4 MPa, so the blocked load alone excludes a stope.
    result, text = run_card(MINE, "--set=pipe.rating=8 MPa", "--set=slurry.bulk_modulus=1 GPa")
    assert result.code == 1 and 'DO NOT POUR: "C"' in result.err and "rating_blocked" in result.err
    assert re.search(r"\nC\nDO NOT POUR .*pipe pressure in a blockage", text)
    assert text.count("Permitted range") == 1 and not re.search("[a-z][_.](?!yaml)[a-z]", text)


def test_incomplete_design_is_prohibited(run_card):
    result, text = run_card(MINE + "slurry.setting: {rate: 1 Pa/min}\n")
    assert result.code == 1 and text.count("DO NOT POUR The design is INCOMPLETE") == 2


def test_every_check_has_a_plain_subject():
    assert {check.name for check in CHECKS} <= SUBJECTS_BY_CHECK.keys()


@pytest.mark.parametrize("disc_setting", [10e6, 12e6])
def test_trip_in_operating_range_is_replaced_by_disc(build_blocks, run_card, disc_setting):
    text = REFERENCE_CASE + DISC_ROUTE.replace("DISC_SETTING", str(disc_setting))
    (block,) = build_blocks(text).values()
    inlet, at_disc = block.limits[0].rows[0].readings.values()
    # The inlet pressure that opens the disc under a static column: -1.18 MPa or 0.82 MPa.
    inlet_trip = disc_setting - 600 * REFERENCE_UNIT_WEIGHT
    assert inlet_trip < 1e6 * parse_range(inlet.operating_range)[1] and not inlet.trip
    # The gauge at the disc reads the disc's own pressure, so it keeps its trip.
    assert at_disc.normal == f"{900 * REFERENCE_GRADIENT / 1e6:.2f}"
    assert at_disc.trip == f"{disc_setting / 1e6:.2f}"
    result, card_text = run_card(text)
    assert result.code == 0 and "protected by the burst disc in drift" in card_text


def test_design_mix_outside_range_has_no_normal_reading(build_blocks, run_card):
    text = MINE.replace("yield_stress: 200", "yield_stress: 100")
    assert not build_blocks(text)["A"].limits[0].rows[0].readings["PT-2"].normal
    assert "DO NOT POUR at 100 Pa yield stress" in run_card(text)[1]


def test_ambiguous_sensor_is_omitted_with_warning(run_card):
    result, text = run_card(MINE.replace("at: 100 m", "at: 300 m"), "--strict")
    assert result.code == 1 and '"PT-1"' in result.err
    assert "no reading or trip for PT-1" in text and text.count("PT-1") == 1


def test_rating_sweep_is_rejected(write_file, tmp_path):
    result = run_cli(
        "window", write_file(MINE), "--set", "pipe.rating=[9e6, 12e6]", "-o", tmp_path / "card.html"
    )
    assert result.code == 2 and has_message(result.err, "sweep_not_allowed", "pipe.rating")
    assert not (tmp_path / "card.html").exists()


def test_user_text_is_escaped(run_card):
    name = '</style><script>"x"</script> {0} $a_$ 北'
    text = MINE.replace("to: A", f"to: '{name}'")
    for original in ("East zone", "P-7", "PT-1", "XY"):
        text = text.replace(original, f"'{name}'")
    assert run_card(text)[1].count(name) == 6  # the tag is in both blocks


def test_process_pool_gives_same_card(write_file, monkeypatch):
    case = pastecalc.load_case(write_file(MINE + "flush:\n"))
    expected = build_card(case, "si")
    monkeypatch.setattr("pastecalc.results.tasks._estimate_task_seconds", lambda end_times: 1.0)
    with allow_jobs(2):
        assert build_card(case, "si") == expected
