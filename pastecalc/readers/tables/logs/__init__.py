"""A plant historian's export, wide or long, as each requested tag's readings in SI.

`layout` and `time_columns` find the columns by `column_aliases`, and `scan` reads the file in one
pass. `timestamps`, `date_order`, `tag_units` and `quality` then interpret its cells, and `ordering`
sorts them.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.tables.grid import ProgressCallback, is_legacy_encoding
from pastecalc.readers.tables.logs.column_aliases import find_tag_name
from pastecalc.readers.tables.logs.date_order import (
    infer_date_order,
    parse_time_option,
    resolve_dates,
)
from pastecalc.readers.tables.logs.ordering import sort_readings
from pastecalc.readers.tables.logs.quality import infer_good_marks, match_specified_marks
from pastecalc.readers.tables.logs.scan import LogScan, Tag, TagCells, scan_log
from pastecalc.readers.tables.logs.tag_units import ConvertedReadings, convert_readings_to_si
from pastecalc.readers.tables.logs.timestamps import Timestamps, format_timestamps
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.errors import InputError, quote_text, suggest_choice
from pastecalc.results.messages import MessageCategory

__all__ = ["OF_QUALITY", "Log", "LogReadOptions", "Tag", "TagReadings", "read_log"]

OF_QUALITY = "of quality"  # prefix of the reason for excluding readings by quality


class LogReadOptions(NamedTuple):
    """User options for reading a log."""

    start: str = ""
    end: str = ""
    dates: str = ""  # one of ORDERS
    decimal: str = ""  # "." or ","; empty to detect it
    good_quality: str = ""  # comma-separated marks, for tags that specify none
    time: str = ""  # the column, by heading, number or letter
    encoding: str = ""


class TagReadings(NamedTuple):
    """The time series of one tag."""

    time: FloatArray  # s since 1970 on the log's clock, ascending
    value: FloatArray  # SI; NaN where excluded. For a text tag, an index into `labels`
    excluded_counts: Mapping[str, int]  # number of excluded readings, by reason
    total_count: int  # including the excluded readings
    labels: Sequence[str] = ()
    is_absolute: bool = False  # an absolute rather than a gauge pressure
    unit: str = ""  # the unit in which the log's numbers were read


class Log(NamedTuple):
    """The readings of the requested tags in a log."""

    tags: Mapping[str, TagReadings]  # the requested tags that are in the log
    missing_tags: Mapping[str, str]  # the other requested tags, each with a hint
    diagnostics: Diagnostics
    utc_offset: float  # of the log's clock, in s ahead of UTC; NaN if not specified


class _TimeWindow(NamedTuple):
    """The requested time range, and the settings for interpreting timestamps."""

    date_order: str  # order of day and month, if it is needed
    utc_offset: float
    start: float
    end: float

    def convert_timestamps(self, timestamps: Timestamps) -> FloatArray:
        """Return `timestamps` in s since 1970 on the log's clock."""
        seconds: FloatArray = resolve_dates(timestamps, self.date_order) + np.nan_to_num(
            self.utc_offset - timestamps.utc_offsets
        )
        return seconds


def read_log(
    path: str,
    tags: Sequence[Tag],
    options: LogReadOptions,
    progress: ProgressCallback | None = None,
) -> Log:
    """Read the time series of `tags` from the log at `path`."""
    try:
        scan = scan_log(path, tags, options.decimal, options.time, progress, options.encoding)
        return _build_log(scan, tags, options)
    except InputError as error:
        raise error.with_file(path) from None


def _build_log(scan: LogScan, tags: Sequence[Tag], options: LogReadOptions) -> Log:
    names = {tag: name for tag in tags if (name := find_tag_name(tag.name, scan.cells))}
    available_text = f"It has {', '.join(map(quote_text, scan.names[:12]))}."
    missing_tags = {
        requested_tag.name: suggest_choice(requested_tag.name, scan.names, available_text)
        for requested_tag in tags
        if requested_tag not in names
    }
    if not names:
        raise InputError(
            f"has none of the sensors' tags, such as {tags[0].name}. {missing_tags[tags[0].name]}",
            code="no_sensor_tags",
        )
    cells_by_tag = {tag: _concatenate_chunks(scan.cells[name]) for tag, name in names.items()}
    time_window = _build_time_window([cells.timestamps for cells in cells_by_tag.values()], options)
    good_marks_by_tag, quality_diagnostics = _find_good_marks_by_tag(
        scan, cells_by_tag, options.good_quality
    )
    date_clause = f", with {time_window.date_order} dates" if time_window.date_order else ""
    category = (
        MessageCategory.RESULT
        if is_legacy_encoding(scan.file_format)
        else MessageCategory.CALCULATION
    )
    diagnostics = (
        report_note(
            "file_format",
            "Read as {file_format}.",
            file_format=scan.file_format + date_clause,
            category=category,
        )
        + scan.diagnostics
        + quality_diagnostics
    )

    readings_by_tag = {}
    for tag, cells in cells_by_tag.items():
        converted = convert_readings_to_si(tag, cells, scan.words)
        readings = _build_tag_readings(
            cells, converted, time_window, scan.words, good_marks_by_tag[tag]
        )
        readings_by_tag[tag.name] = (
            readings if tag.dimension else readings._replace(labels=scan.words)
        )
        if names[tag].removeprefix(tag.name).strip(" ()[]") not in ("", converted.unit):
            diagnostics += report_note(
                "tag_source",
                "{tag} is read from {source}.",
                tag=tag.name,
                source=quote_text(names[tag]),
            )
    if not any(readings.time.size for readings in readings_by_tag.values()):
        raise _create_no_readings_error(list(cells_by_tag.values()), time_window)
    return Log(readings_by_tag, missing_tags, diagnostics, time_window.utc_offset)


def _concatenate_chunks(chunks: list[TagCells]) -> TagCells:
    """Return one tag's `chunks` concatenated, without empty cells.

    `chunks` is also replaced in place by the concatenated arrays.
    """
    timestamps, *other_arrays = zip(*chunks, strict=True)
    timestamp_arrays = map(np.concatenate, zip(*timestamps, strict=True))
    cells = TagCells(Timestamps(*timestamp_arrays), *map(np.concatenate, other_arrays))
    chunks[:] = [cells]  # release the chunks, so that a long log is not in memory twice
    is_filled = np.isfinite(cells.value) | (cells.word_index > 0)
    if is_filled.all():
        return cells
    return TagCells(
        cells.timestamps.select(is_filled),
        cells.value[is_filled],
        cells.word_index[is_filled],
        cells.quality[is_filled],
    )


def _select_date_boundaries(timestamps_by_tag: Sequence[Timestamps]) -> Timestamps:
    """Return each tag's first and last timestamps and those on either side of a date change."""
    parts = []
    for timestamps in timestamps_by_tag:
        timestamps = timestamps.select(timestamps.date_codes != 0)
        is_date_change = np.diff(timestamps.date_codes, prepend=0, append=0) != 0
        parts.append(timestamps.select(is_date_change[1:] | is_date_change[:-1]))
    return Timestamps(*map(np.concatenate, zip(*parts, strict=True)))


def _build_time_window(
    timestamps_by_tag: Sequence[Timestamps], options: LogReadOptions
) -> _TimeWindow:
    order = options.dates or infer_date_order(_select_date_boundaries(timestamps_by_tag))
    offsets_by_tag = (
        timestamps.utc_offsets[np.isfinite(timestamps.utc_offsets)]
        for timestamps in timestamps_by_tag
    )
    utc_offset = next((float(offsets[0]) for offsets in offsets_by_tag if offsets.size), np.nan)
    start = (
        parse_time_option(options.start, "--from", order, utc_offset) if options.start else -np.inf
    )
    end = (
        parse_time_option(options.end, "--until", order, utc_offset, end=True)
        if options.end
        else np.inf
    )
    return _TimeWindow(order, utc_offset, start, end)


def _find_good_marks_by_tag(
    scan: LogScan, cells_by_tag: Mapping[Tag, TagCells], default_marks: str
) -> tuple[dict[Tag, set[str]], Diagnostics]:
    """Return each tag's good marks: its own setting, else `default_marks`, else inferred ones."""
    good_marks_by_tag = {}
    diagnostics = NO_DIAGNOSTICS
    counts = Counter[str]()
    for tag, cells in cells_by_tag.items():
        tag_counts = {
            scan.words[word_index]: int(count)
            for word_index, count in enumerate(np.bincount(cells.quality))
        }
        specified_marks = tag.good_quality or default_marks
        if not specified_marks:
            counts += Counter(tag_counts)
            continue
        good_marks_by_tag[tag] = match_specified_marks(tag_counts, specified_marks)
        diagnostics += report_note(
            "unused_good_quality",
            "{tag} has no quality codes, so the specified good quality is not used.",
            tag=tag.name,
            where=not cells.quality.any(),
        )
    if not any(counts):
        return {tag: {""} for tag in cells_by_tag} | good_marks_by_tag, diagnostics
    # The marks of unrequested tags help to identify the standard.
    has_validity_column = "validity" in scan.quality_marks.values()
    inferred_marks, quality_diagnostics = infer_good_marks(
        dict.fromkeys(scan.quality_marks, 0) | counts, has_validity_column=has_validity_column
    )
    return dict.fromkeys(
        cells_by_tag, inferred_marks
    ) | good_marks_by_tag, diagnostics + quality_diagnostics


def _build_tag_readings(
    cells: TagCells,
    converted: ConvertedReadings,
    time_window: _TimeWindow,
    words: Sequence[str],
    accepted_marks: set[str],
) -> TagReadings:
    time = time_window.convert_timestamps(cells.timestamps)
    value = converted.value
    is_in_window = ~((time < time_window.start) | (time > time_window.end))
    is_kept = is_in_window & np.isfinite(time)
    is_good = np.array([word in accepted_marks for word in words])[cells.quality]
    excluded_counts = Counter[str]()
    for mask, codes, reason in (
        (np.isnan(value), cells.word_index, "{} in place of a reading"),
        (np.isfinite(value) & ~is_good, cells.quality, OF_QUALITY + " {}"),
    ):
        for code, count in Counter(codes[mask & is_kept].tolist()).items():
            excluded_counts[reason.format(quote_text(words[code]))] += count
    excluded_counts["with no readable time"] = int(np.isnan(time).sum())
    time, value, duplicate_counts = sort_readings(
        time[is_kept], np.where(is_good, value, np.nan)[is_kept]
    )
    total_count = int(is_in_window.sum())
    return TagReadings(
        time,
        value,
        excluded_counts + duplicate_counts,
        total_count,
        (),
        converted.is_absolute,
        converted.unit,
    )


def _create_no_readings_error(
    tag_cells: Sequence[TagCells], time_window: _TimeWindow
) -> InputError:
    all_times = np.concatenate(
        [time_window.convert_timestamps(cells.timestamps) for cells in tag_cells]
    )
    if not all_times.size:
        return InputError("has no readings: the sensors' columns are empty.", code="no_readings")
    if np.isnan(all_times).all():
        return InputError(
            f"has no readings with {time_window.date_order or 'readable'} dates.",
            code="unreadable_dates",
        )
    range_texts = format_timestamps(
        np.array([np.nanmin(all_times), np.nanmax(all_times)]), time_window.utc_offset
    )
    return InputError(
        f"has no readings between --from and --until: it runs from {' to '.join(range_texts)}.",
        code="no_readings_in_period",
    )
