"""Reading process historian exports."""

import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pastecalc.readers.tables.logs import LogReadOptions, Tag, read_log
from pastecalc.results.errors import InputError
from pastecalc.units import table as units
from tests.messages import has_message, raises_error

TAGS = [Tag("PT-101", units.PRESSURE, "kPa"), Tag("FT-001", units.FLOW, "m3/h")]
UNITLESS_TAGS = [tag._replace(unit="") for tag in TAGS]
START_TIME = datetime(2026, 3, 14, 13, 5, 0, tzinfo=UTC)
START_TIMESTAMP = START_TIME.timestamp()


@pytest.fixture
def load_log(write_file):
    def load_log(text, tags=TAGS, **options):
        return read_log(str(write_file(text, "log.csv")), tags, LogReadOptions(**options))

    return load_log


def format_rows(template, count=3):
    """Return `count` rows from `template`: 3500.5, 3501.5, ... kPa, at 10 s intervals."""
    times = (START_TIME + timedelta(seconds=10 * n) for n in range(count))
    return "".join(
        template.format(t=t, s=t.timestamp(), d=t.timestamp() / 86400 + 25569, p=3500.5 + n) + "\n"
        for n, t in enumerate(times)
    )


def assert_log_complete(log):
    """Assert that `log` holds the three readings from `format_rows`, with none excluded."""
    pressure, flow = log.tags["PT-101"], log.tags["FT-001"]
    assert pressure.time - START_TIMESTAMP == pytest.approx([0, 10, 20], abs=1e-3)
    assert pressure.value == pytest.approx([3500.5e3, 3501.5e3, 3502.5e3])
    assert flow.value * 3600 == pytest.approx([64.25] * 3)
    assert not pressure.excluded_counts


@pytest.mark.parametrize(
    "stamp",
    [
        "{t:%Y-%m-%d %H:%M:%S}",
        "{t:%Y-%m-%dT%H:%M:%S}.0000000Z",
        "{t:%Y-%m-%d %H:%M:%S} +02:00",
        "{t:%Y/%m/%d %H:%M:%S} AEST",
        "{t:%d/%m/%Y %H:%M:%S}",
        "3/{t:%d/%y} 1:{t:%M:%S} PM",
        "{t:%d.%m.%y %H:%M:%S},000",
        "{t:%d-%b-%y %H:%M:%S}",
        "{t:%A, %B %d, %Y %I:%M:%S %p}",
        "{t:%d} Mär {t:%Y %H:%M:%S}",
        "{t:%Y}年3月{t:%d}日 {t:%H:%M:%S}",
        "{t:%d/%b/%Y:%H:%M:%S} GMT+0",
        "Sa, {t:%d}. März {t:%Y %H.%M.%S}",
        "{t:%Y}年3月{t:%d}日 下午1:{t:%M:%S}",
        "{t:%Y%m%d%H%M%S}",
        "{t:%Y%m%d_%H%M%S}",
        "{s:.0f}",
        "{s:.0f}000",
        "{d:.8f}",
    ],
)
def test_timestamp_formats_are_parsed(load_log, stamp):
    assert_log_complete(load_log("Time;PT-101;FT-001\n" + format_rows(stamp + ";{p};64.25")))


ISO_FORMAT = "{t:%Y-%m-%d %H:%M:%S}"
LAYOUTS_WITH_UNITS = {
    "units in headings": ("Time,PT-101 (kPa),FT-001 [m³/h]", ISO_FORMAT + ",{p},64.25"),
    "a row of units": ("Time,PT-101,FT-001\n,kPa,m3/h", ISO_FORMAT + ",{p},64.25"),
    "units in cells": ("Time,PT-101,FT-001", ISO_FORMAT + ",{p} kPa,64.25 m3/h"),
    "long, with units": (
        "Tag,Time,Value,Units",
        f"PT-101,{ISO_FORMAT},{{p}},kPa(g)\nFT-001,{ISO_FORMAT},64.25,m3/h",
    ),
}
LAYOUTS_WITHOUT_UNITS = {
    "a title": (
        "Trend of PT-101\nFrom,2026-03-14 00:00\n\n,PT-101,FT-001",
        ISO_FORMAT + ",{p},64.25",
    ),
    "providers": ("t_stamp,[plant]UG/PT_101,[plant]UG/FT_001", ISO_FORMAT + ",{p},64.25"),
    "set points": ("Time,FT-001.SP,FT-001.PV,PT-1010,PT-101.PV", ISO_FORMAT + ",60,64.25,7,{p}"),
    "date and time": ("Date\tTime\tPT-101\tFT-001", "{t:%d/%m/%Y}\t{t:%H:%M:%S}\t{p}\t64.25"),
    "local and UTC": ("Local,UTC,PT-101,FT-001", ISO_FORMAT + ",{t:%Y-%m-%d 03:%M:%S},{p},64.25"),
    "a time for each": (
        "FT-001 Time;FT-001 ValueY;PT-101 Time;PT-101 ValueY",
        "{t:%Y-%m-%d 03:%M:%S};64.25;" + ISO_FORMAT + ";{p}",
    ),
    "tags over pairs": (
        "PT-101,,FT-001,\nTime,Value,Time,Value",
        f"{ISO_FORMAT},{{p}},{ISO_FORMAT},64.25",
    ),
    "long": (
        "ValueID;Timestamp;RealValue;Quality;Flags",
        f"PT-101;{ISO_FORMAT};{{p}};192;0\nFT-001;{ISO_FORMAT};64.25;128;0\nTT-9;{ISO_FORMAT};1;0;0",
    ),
    "long, by validity": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
        f'"PT-101";"{ISO_FORMAT}";{{p}};1;4\n"$RT_OFF$";"{ISO_FORMAT}";0;2;4\n"FT-001";"{ISO_FORMAT}";64.25;1;4',
    ),
    "long, with no headings": ("", f"PT-101,{ISO_FORMAT},{{p}}\nFT-001,{ISO_FORMAT},64.25"),
}


@pytest.mark.parametrize("name", LAYOUTS_WITH_UNITS | LAYOUTS_WITHOUT_UNITS)
def test_layouts_are_detected(load_log, name):
    heading, template = (LAYOUTS_WITH_UNITS | LAYOUTS_WITHOUT_UNITS)[name]
    assert_log_complete(
        load_log(
            f"{heading}\n{format_rows(template)}",
            UNITLESS_TAGS if name in LAYOUTS_WITH_UNITS else TAGS,
        )
    )


def test_reversed_utf16_log_with_decimal_commas_is_read(load_log):
    lines = (
        format_rows(ISO_FORMAT + ";{p};64.25")
        .replace(".", ",")
        .replace("3501", "3.501")
        .splitlines()
    )
    assert_log_complete(
        load_log("\r\n".join(["Zeit;PT-101;FT-001", *lines[::-1]]).encode("utf-16"))
    )


def test_workbook_with_sheet_per_tag_is_read(tmp_path):
    from openpyxl import Workbook

    workbook = Workbook()
    for tag, values in ("PT-101", [3500.5, 3501.5, 3502.5]), ("FT-001", [64.25] * 3):
        sheet = workbook.create_sheet(tag)
        sheet.append(["Time", tag])
        for n, value in enumerate(values):
            sheet.append([START_TIME.replace(tzinfo=None) + timedelta(seconds=10 * n), value])
    workbook.save(tmp_path / "log.xlsx")
    assert_log_complete(read_log(str(tmp_path / "log.xlsx"), TAGS, LogReadOptions()))


def test_numeric_tag_names_are_matched(load_log):
    tags = [Tag("101", units.PRESSURE, "bar"), Tag("7", units.FLOW, "L/s")]
    log = load_log("Time,7,101\n" + format_rows(ISO_FORMAT + ",18,35"), tags)
    assert (log.tags["101"].value[0], log.tags["7"].value[0]) == pytest.approx((35e5, 0.018))


def test_excluded_readings_are_counted_by_reason(load_log):
    cells = ["1;192", "Bad Input;192", "I/O Timeout;192", "0;0", "0;24", "null;0", "2;216", "0;0"]
    lines = [f"PT-101;2026-03-14 06:0{n};{cell}" for n, cell in enumerate(cells)]
    log = load_log("\n".join(["Tag;Time;Value;Quality", *lines, "PT-101;soon;3;192", lines[0]]))
    pressure = log.tags["PT-101"]
    assert pressure.value[np.isfinite(pressure.value)].tolist() == [1000, 2000]
    assert pressure.total_count == 10
    assert pressure.excluded_counts == {
        '"Bad Input" in place of a reading': 1,
        '"I/O Timeout" in place of a reading': 1,
        '"null" in place of a reading': 1,
        'of quality "0"': 2,
        'of quality "24"': 1,
        "with no readable time": 1,
        "repeated": 1,
    }
    assert "FT-001" in log.missing_tags


def test_invalid_cell_does_not_invalidate_column(load_log):
    cells = ["7", "(2.5)", "3.5-", "5%", "8"]
    text = "Time;PT-101\n" + "".join(f"2026-03-14 06:0{n};{c}\n" for n, c in enumerate(cells))
    np.testing.assert_equal(load_log(text).tags["PT-101"].value, [7000, -2500, -3500, np.nan, 8000])


def format_log_with_timestamps(*timestamps):
    return "Time,PT-101\n" + "".join(f"{timestamp},5\n" for timestamp in timestamps)


@pytest.mark.parametrize(
    ("stamps", "choices", "first"),
    [
        (["03/04/2026 08:00", "13/04/2026 08:00"], {}, (4, 3)),
        (["03/04/2026 08:00", "03/14/2026 08:00"], {}, (3, 4)),
        (["03/04/2026 23:59", "04/04/2026 00:00"], {}, (4, 3)),
        (["03/04/2026 23:59", "03/05/2026 00:00"], {}, (3, 4)),
        (["26-03-04 23:59", "26-03-05 00:00"], {}, (3, 4)),
        (["03.04.2026 08:00", "03.04.2026 08:01"], {}, (4, 3)),
        (["03/04/2026 08:00", "03/04/2026 08:01"], {"dates": "month-first"}, (3, 4)),
    ],
)
def test_date_order_is_inferred_or_specified(load_log, stamps, choices, first):
    time = load_log(format_log_with_timestamps(*stamps), **choices).tags["PT-101"].time[0]
    assert datetime.fromtimestamp(time, UTC).timetuple()[:3] == (2026, *first)


def format_log_for_hours(*clock_hours):
    """Return a log with a reading every 10 minutes in each of `clock_hours`."""
    times = (f"{hour:02}:{minute:02}" for hour in clock_hours for minute in range(0, 60, 10))
    return "Time,PT-101\n" + "".join(f"2026-10-25 {t},{n}\n" for n, t in enumerate(times))


def test_repeated_hour_is_excluded_without_utc_offset(load_log):
    pressure = load_log(format_log_for_hours(1, 2, 2, 3)).tags["PT-101"]
    assert pressure.excluded_counts == {"in a repeated hour": 12}
    assert np.isfinite(pressure.value).sum() == 12
    log_with_offsets = load_log(
        format_log_with_timestamps("2026-10-25T02:50+02:00", "2026-10-25T02:00+01:00")
    )
    assert (np.diff(log_with_offsets.tags["PT-101"].time), log_with_offsets.utc_offset) == (
        600,
        7200,
    )


def test_truncated_seconds_are_reconstructed(load_log):
    pressure = load_log("Time,PT-101\n" + format_rows("{t:%d/%m/%Y %H:%M},{p}", 12)).tags["PT-101"]
    assert (pressure.time - START_TIMESTAMP).tolist() == list(range(0, 120, 10))


def test_start_and_end_filter_readings(load_log):
    pressure = load_log(
        format_log_for_hours(1, 2, 3), start="2026-10-25 02:00", end="25/10/2026 02:20"
    ).tags["PT-101"]
    assert (pressure.value.tolist(), pressure.total_count) == ([6000, 7000, 8000], 3)
    assert load_log(format_log_for_hours(1, 23), end="2026-10-25").tags["PT-101"].total_count == 12


def test_labels_inferred_units_and_absolute_pressure_are_read(load_log):
    tags = [Tag("To", None), Tag("DT", units.DENSITY), Tag("Cw", units.FRACTION), UNITLESS_TAGS[0]]
    series_by_tag = load_log(
        "Time,To,DT,Cw,PT-101 (bara)\n" + format_rows(ISO_FORMAT + ",stope 12,1.9,74,3"), tags
    ).tags
    assert series_by_tag["To"].labels[int(series_by_tag["To"].value[0])] == "stope 12"
    assert (series_by_tag["DT"].value[0], series_by_tag["Cw"].value[0]) == pytest.approx(
        (1900, 0.74)
    )
    assert (series_by_tag["PT-101"].value[0], series_by_tag["PT-101"].is_absolute) == (3e5, True)


@pytest.mark.parametrize(
    ("text", "tags", "choices", "message"),
    [
        (
            format_log_with_timestamps("03/04/2026 08:00", "03/04/2026 08:01"),
            TAGS,
            {},
            ["ambiguous_date_order", "--dates"],
        ),
        (
            format_log_with_timestamps("13/04/2026 08:00", "04/14/2026 08:01"),
            TAGS,
            {},
            ["mixed_date_order"],
        ),
        (format_log_for_hours(1), UNITLESS_TAGS, {}, ["missing_unit", "PT-101"]),
        (
            format_log_for_hours(1).replace("101", "101 (bar)"),
            TAGS,
            {},
            ["conflicting_units", "kPa"],
        ),
        (
            format_log_for_hours(1).replace("101", "101 (mA)"),
            UNITLESS_TAGS,
            {},
            ["ambiguous_unit", '"mA"'],
        ),
        (
            format_log_for_hours(1).replace("101", "102"),
            TAGS,
            {},
            ["no_sensor_tags", '"Time", "PT-102"'],
        ),
        (
            format_log_for_hours(1),
            TAGS,
            {"start": "2027-01-01"},
            ["no_readings_in_period", "2026-10-25T01:00:00"],
        ),
        (format_log_for_hours(1), TAGS, {"start": "noon"}, ["invalid_date", '--from: "noon"']),
        (
            "Time,A/PT-101,B/PT-101\n" + format_rows(ISO_FORMAT + ",1,2"),
            TAGS,
            {},
            ["ambiguous_tag"],
        ),
        (
            "Time\tPT-101\n" + format_rows(ISO_FORMAT + "\t3,500"),
            TAGS,
            {},
            ["ambiguous_decimal_mark", "--decimal"],
        ),
        ("Flow,PT-101\n1,2\n3,4\n", TAGS, {}, ["no_time_column"]),
    ],
)
def test_ambiguous_or_invalid_log_is_rejected(load_log, text, tags, choices, message):
    with pytest.raises(InputError, match=r"log\.csv: ") as error:
        load_log(text, tags, **choices)
    assert has_message(str(error.value), *message)


@pytest.mark.parametrize(
    ("zone", "hours_ahead"), [("+02:00", 2), ("-05:00", -5), ("-0330", -3.5), (" +09:30", 9.5)]
)
def test_utc_offset_is_local_time_minus_utc(load_log, zone, hours_ahead):
    """The first timestamp is in UTC; the second is one minute later, in local time."""
    local_time = START_TIME.replace(tzinfo=None) + timedelta(hours=hours_ahead, minutes=1)
    log = load_log(
        format_log_with_timestamps("2026-03-14T13:05:00Z", f"{local_time:%Y-%m-%dT%H:%M:%S}{zone}")
    )
    assert (log.tags["PT-101"].time - START_TIMESTAMP).tolist() == [0, 60]
    assert load_log(
        format_log_with_timestamps(f"2026-03-14T13:05{zone}", f"2026-03-14T13:06{zone}")
    ).utc_offset == (3600 * hours_ahead)


def format_log_with_quality(*quality_codes, heading="Quality"):
    """Return a log whose nth reading is n kPa, with the nth of `quality_codes`."""
    lines = (
        f"PT-101;2026-03-14 06:{n:02};{n};{quality_code}\n"
        for n, quality_code in enumerate(quality_codes)
    )
    return f"Tag;Time;Value;{heading}\n" + "".join(lines)


def get_valid_readings(log):
    """Return the finite readings of PT-101 in kPa."""
    values = log.tags["PT-101"].value
    return (values[np.isfinite(values)] / 1000).round().tolist()


@pytest.mark.parametrize(
    ("marks", "good", "warned"),
    [
        ([0, 0, 0, 24, 64, 127, 128, 191, 192, 216, 219, 220], [6, 7, 8, 9, 10], False),
        (["0x00", "0x00", "0xC0", "0x000000C0", "192.0"], [2, 3, 4], False),
        (["0x80000000", "0x80000000", "0x40000000", "0x00000000", "0x00A90000"], [3, 4], False),
        ([2147483648, 2147483648, -2144075776, 1073741824, 0], [4], False),
        ([133, 0, 1, 1, 1, 16], [0, 1], False),
        (["Bad", "Bad", "Uncertain", "Good", "Good_LocalOverride", "Stale"], [3, 4], False),
        ([24, 24, 24, 64], [], False),
        ([0, 0, 0], [0, 1, 2], True),
        ([1, 1, 0], [0, 1], True),
        ([24, 24, 0], [2], True),
    ],
)
def test_quality_follows_standard_or_warns_of_guess(load_log, marks, good, warned):
    log = load_log(format_log_with_quality(*marks))
    assert (get_valid_readings(log), bool(log.diagnostics.warnings)) == (good, warned)


def test_validity_of_one_is_always_good(load_log):
    log = load_log(format_log_with_quality(0, 0, 2, 1, heading="Validity"))
    assert (get_valid_readings(log), log.diagnostics.warnings) == ([3], ())


def test_quality_standard_is_inferred_from_other_tags(load_log):
    assert (
        get_valid_readings(
            load_log(format_log_with_quality(0, 0) + "TT-9;2026-03-14 06:00;21;192\n")
        )
        == []
    )


def test_good_quality_can_be_set_per_log_or_tag(load_log):
    text = format_log_with_quality(1, 1, 1, 0, "0x03", "GOOD")
    log = load_log(text, good_quality="0, 3")
    assert (get_valid_readings(log), log.diagnostics.warnings) == ([3, 4], ())
    tags = [TAGS[0]._replace(good_quality="good")]
    assert get_valid_readings(load_log(text, tags, good_quality="0")) == [5]


LATER_TIME_FORMAT = "{t:%Y-%m-%d} 21:{t:%M:%S}"


@pytest.mark.parametrize(
    ("headings", "form", "choices", "said"),
    [
        ("Time,ID,Uploaded", f"{ISO_FORMAT},7,{LATER_TIME_FORMAT}", {}, "notes"),
        ("Insert time,Sample time", f"{LATER_TIME_FORMAT},{ISO_FORMAT}", {}, "notes"),
        ("Office,ID,Plant", f"{LATER_TIME_FORMAT},7,{ISO_FORMAT}", {}, "warnings"),
        ("Plant,ID,Office", f"{ISO_FORMAT},7,{LATER_TIME_FORMAT}", {"time": "1"}, ""),
        ("Time,Local time", f"{LATER_TIME_FORMAT},{ISO_FORMAT}", {"time": "Local time"}, ""),
    ],
)
def test_selected_time_column_is_reported(load_log, headings, form, choices, said):
    log = load_log(f"{headings},PT-101,FT-001\n" + format_rows(form + ",{p},64.25"), **choices)
    assert_log_complete(log)
    for kind in ("notes", "warnings"):
        texts = " ".join(message.format() for message in getattr(log.diagnostics, kind))
        assert (has_message(texts, "time_column_selected", column="column")) == (kind == said)


def test_ambiguous_comma_after_many_integers_is_rejected(load_log):
    text = "Time;PT-101\n" + format_rows(ISO_FORMAT + ";950", 8192) + "2026-03-16 00:00:00;1,250\n"
    with raises_error("ambiguous_decimal_mark"):
        load_log(text)


def test_oversized_log_is_rejected_before_reading(tmp_path):
    with open(tmp_path / "log.csv", "wb") as stream:
        stream.truncate(500 * 2**20 + 1)
    tracemalloc.start()
    try:
        with raises_error("file_too_large", "500 MB"):
            read_log(str(tmp_path / "log.csv"), TAGS, LogReadOptions())
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
