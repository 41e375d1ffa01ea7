"""Tables of a case's effective input values, with plain labels."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from pastecalc.case import Case
from pastecalc.case.key_paths import KeyPath, parse_key_path
from pastecalc.case.listing import ListingEntry
from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.case.strength_keys import STRENGTH_FIT_PREFIX, STRENGTH_PREFIX
from pastecalc.case.value_formatting import format_strength_formula
from pastecalc.results.result import Result
from pastecalc.results.sheet import InputTable, SectionContent
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.input_labels import TABLE_TITLES, format_input_label, get_table_title
from pastecalc.studies.report.tables import build_text_table

_SCHEDULE_KEYS = ("name", "from", "to", "length", "drop", "pipe")  # link keys shown in the schedule
_TITLE_BLOCK_KEYS = ("project", "name", "format")
_FIT_LABELS = {"slurry.rheology.fit": "Rheology tests", "slurry.strength.fit": "UCS tests"}
_FLAG_TEXTS = {"true": "yes", "false": "no"}
_MAX_VALUE_COLUMNS = 8


def _is_listed_input(entry: ListingEntry, case: Case) -> bool:
    """Return whether to list `entry`; False if the title block, a file or another row has it."""
    if (
        entry.key.partition(".")[0] in _TITLE_BLOCK_KEYS
        or entry.is_inherited
        or parse_key_path(entry.key).is_cost_input
    ):
        return False
    if not (entry.targets_segments and entry.origin) or entry.origin.priority.is_edit:
        return True
    file = entry.origin.file
    return file.lower().endswith(CASE_EXTENSIONS) or file == case.provenance.file


def _is_shown_elsewhere(entry: ListingEntry, case: Case) -> bool:
    """Return whether the pipe schedule or the table of waivers has the value of `entry`."""
    if entry.targets_segments:
        is_schedule_key = entry.key.rpartition(".")[2] in _SCHEDULE_KEYS
        return is_schedule_key and case.network is not None and not any(entry.scope)
    return entry.key.startswith("waivers.")


def _format_value(entry: ListingEntry, report: ReportContext) -> str:
    if not entry.value:
        return "removed"
    if entry.key == STRENGTH_FIT_PREFIX + "leverage":
        return "matrix in the file"
    if entry.key == STRENGTH_PREFIX + "coefficients":
        for path in report.paths:
            if path.get_origin(entry.key) == entry.origin and STRENGTH_PREFIX + "law" in path:
                formula = format_strength_formula(path[STRENGTH_PREFIX + "law"], path[entry.key])
                return f"median {formula}"
    if entry.value == "{}":
        return "with its defaults"
    if entry.value in _FLAG_TEXTS:
        return _FLAG_TEXTS[entry.value]
    return entry.document_text or entry.value


def _format_source(entry: ListingEntry) -> str:
    return entry.origin._replace(line=None).short_text if entry.origin else "default"


def _iter_case_tables(
    entries: Iterable[ListingEntry], report: ReportContext
) -> Iterator[InputTable]:
    """Yield a table for each subject, with a row per value. The details of a fit share a row."""
    tables: dict[str, dict[tuple[str, str], list[str]]] = {title: {} for title in TABLE_TITLES}
    for entry in entries:
        label, value = format_input_label(entry.key), _format_value(entry, report)
        if fit_label := _FIT_LABELS.get(entry.key.rpartition(".")[0]):
            label, value = fit_label, f"{label}: {value}"
        row = tables[get_table_title(entry.key)].setdefault((label, _format_source(entry)), [])
        row.append(value)
    for title, cells in tables.items():
        if rows := [(label, ". ".join(values), file) for (label, file), values in cells.items()]:
            yield InputTable(title, rows)


def _iter_item_tables(
    title: str, heading: str, items: Mapping[str, Mapping[str, ListingEntry]], report: ReportContext
) -> Iterator[Result]:
    """Yield tables with a row per item and a column per key. `items` has entries by key."""
    keys = list(dict.fromkeys(key for entries in items.values() for key in entries))
    for start in range(0, len(keys), _MAX_VALUE_COLUMNS):
        table_keys, rows = keys[start : start + _MAX_VALUE_COLUMNS], []
        for name, by_key in items.items():
            entries = [by_key.get(key) for key in table_keys]
            if sources := dict.fromkeys(_format_source(entry) for entry in entries if entry):
                cells = (_format_value(entry, report) if entry else "" for entry in entries)
                rows.append((name, *cells, ", ".join(sources)))
        headings = (heading, *map(format_input_label, table_keys), "Source")
        yield build_text_table(f"{title}, continued" if start else title, headings, rows)


def _name_scope(entry: ListingEntry) -> str:
    destination, pour = entry.scope
    return str(entry.scope) if destination else f"Every destination ({pour})"


def build_input_tables(
    entries: Sequence[ListingEntry], report: ReportContext
) -> list[SectionContent]:
    """Return the tables of `entries`: by subject, then by pipe, by segment and by pour."""
    case_entries = []
    pipes: dict[str, dict[str, ListingEntry]] = {}
    segments: dict[str, dict[str, ListingEntry]] = {}
    pours: dict[str, dict[str, ListingEntry]] = {}
    fills: dict[str, dict[str, ListingEntry]] = {}
    for entry in sorted(entries, key=lambda entry: bool(entry.scope.destination)):
        if not _is_listed_input(entry, report.case) or _is_shown_elsewhere(entry, report.case):
            continue
        key_path = parse_key_path(entry.key)
        if key_path.name:
            name = f"{key_path.name}, for {entry.scope}" if any(entry.scope) else key_path.name
            items = pipes if key_path.section == "pipes" else segments
            items.setdefault(name, {})[key_path.key or "pipe"] = entry
        elif any(entry.scope):
            items = fills if entry.key.startswith("fill.") else pours
            items.setdefault(_name_scope(entry), {})[entry.key] = entry
        else:
            case_entries.append(entry)
    positions = {name: index for index, name in enumerate(report.pour_names.values())}
    pours = dict(sorted(pours.items(), key=lambda item: positions.get(item[0], -1)))
    return [
        *_iter_case_tables(case_entries, report),
        *_iter_item_tables("Pipe specifications", "Pipe", pipes, report),
        *_iter_item_tables("Values by segment", "Segment", segments, report),
        *_iter_item_tables("Values by destination and pour", "Destination", pours, report),
        *_iter_item_tables("Fill requirements", "Destination", fills, report),
    ]


def build_key_table(entries: Sequence[ListingEntry], report: ReportContext) -> InputTable:
    """Return a row for each of `entries`, under its key in the case file."""
    rows = [
        (
            str(KeyPath(key=entry.key, destination=entry.scope.destination, pour=entry.scope.pour)),
            _format_value(entry, report),
            _format_source(entry),
        )
        for entry in entries
        if _is_listed_input(entry, report.case)
    ]
    return InputTable("Inputs by key", rows)
