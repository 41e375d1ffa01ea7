"""Deduplicated warnings, unchecked items and assumptions from every study in a report."""

from collections.abc import Iterable, Iterator

from pastecalc.case.required_keys import has_rating_inputs
from pastecalc.case.segments import has_route
from pastecalc.case.slip import has_slip
from pastecalc.model.checks.registry import CHECKS, Check
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.errors import capitalise_first
from pastecalc.results.messages import Message, MessageCategory
from pastecalc.results.result import Result
from pastecalc.results.sheet import BulletList
from pastecalc.studies.report.context import ReportContext

_NOT_MODELLED = (
    "Not modelled: {slip}, the friction of a settled bed, wear beyond any allowance, supports, "
    "thrust, couplings with no specified rating, uneven wear, and {setting}. Route, device, {stops}"
    "transient and thixotropy results have not been compared with a measured pipeline, and "
    "this report is not a check against a design code."
)


MessagesByKey = dict[tuple[str, ...], Message]


def collect_warnings(results: Iterable[Result]) -> MessagesByKey:
    return _deduplicate_messages(
        result.aggregate_messages(result.warning_messages) for result in results
    )


def collect_notes(results: Iterable[Result]) -> MessagesByKey:
    return _deduplicate_messages(result.aggregate_messages(result.notes) for result in results)


def _is_unchecked_list(key: tuple[str, ...], category: MessageCategory) -> bool:
    """Return whether a message's only parameter is a list of unchecked items."""
    template, *parameters = key
    return MessageCategory.UNCHECKED in category and template.count("{}") == len(parameters) == 1


def _deduplicate_messages(aggregators: Iterable[MessageAggregator]) -> MessagesByKey:
    """Return each message once, merging lists of unchecked items that share a template."""
    messages: MessagesByKey = {}
    names_by_template: dict[str, dict[str, None]] = {}
    for aggregator in aggregators:
        for key, message in aggregator.index_by_key().items():
            if not _is_unchecked_list(key, message.category):
                messages.setdefault(key, message)
                continue
            template, names_text = key
            names = names_by_template.setdefault(template, {})
            names |= dict.fromkeys(names_text.split(", "))
            joined = ", ".join(sorted(names, key=lambda name: name == "..."))  # sorts "..." last
            messages[(template,)] = message._replace(values=dict.fromkeys(message.values, joined))
    return messages


def add_separate_messages(
    report: ReportContext, result: Result, warnings_title: str, notes_title: str
) -> None:
    """Add the new messages of `result` to `report` as separate lists with the given titles.

    Use it for results that describe mixes other than the design mix. Their methods are recorded
    too.
    """
    existing_messages = collect_warnings(report.results) | collect_notes(report.results)
    for title, messages in (
        (warnings_title, collect_warnings([result])),
        (notes_title, collect_notes([result])),
    ):
        new_lines = [
            message.format(report.unit_system)
            for key, message in messages.items()
            if key not in existing_messages
        ]
        report.separate_messages.append(BulletList(title, new_lines))
    report.record_result(Result("", "", 0, [], methods=result.methods))


def _format_limit_keys(checks: Iterable[Check]) -> str:
    """Return the unique limit keys of `checks`, comma-separated, without "limits."."""
    return ", ".join(dict.fromkeys(check.limit_key.removeprefix("limits.") for check in checks))


def _iter_unchecked_items(report: ReportContext) -> Iterator[str]:
    case = report.case
    if not has_rating_inputs(case):
        yield "No pipe has a rating, so its strength is not checked."
    path_counts = {
        candidate: sum(map(candidate.is_requested, report.path_designs))
        for candidate in CHECKS
        if candidate.limit_key
    }
    if keys := _format_limit_keys(check for check, count in path_counts.items() if not count):
        yield f"Limits that are not specified: {keys}."
    if keys := _format_limit_keys(
        candidate for candidate, count in path_counts.items() if 0 < count < len(report.paths)
    ):
        yield f"Limits that are specified for only some destinations: {keys}."
    if has_route(case) and not any(design.has_flush for design in report.path_designs):
        yield "No flush is specified, so its pressure is not checked."
    yield from report.omissions


def _describe_by_key_presence(
    report: ReportContext, key: str, if_present: str, if_absent: str
) -> str:
    """Return `if_present` if all paths specify `key`, else `if_absent`, qualified if some do."""
    has_key = [key in path for path in report.paths]
    if all(has_key):
        return if_present
    return f"{if_absent} where {key} is not specified" if any(has_key) else if_absent


def _describe_unmodelled_slip(report: ReportContext) -> str:
    path_has_slip = [has_slip(path) for path in report.paths]
    if not any(path_has_slip):
        return "wall slip"
    description = "wall slip on restart, in reducers or past the critical velocity"
    if not all(path_has_slip):
        description += ", any slip in a pour that specifies none"
    return f"{description}, any change in the layer at the wall"


def _describe_unmodelled_effects(report: ReportContext) -> str:
    has_setting = any("slurry.setting" in path for path in report.paths)
    return _NOT_MODELLED.format(
        slip=_describe_unmodelled_slip(report),
        setting=_describe_by_key_presence(
            report, "slurry.setting", "setting in moving paste", "cement setting"
        ),
        stops="shutdown, " if has_setting else "",
    )


def _iter_note_lines(
    report: ReportContext, warnings: MessagesByKey
) -> Iterator[tuple[MessageCategory, str]]:
    """Yield (category, text) for each note that is not also a warning.

    A note that does not come from the first study is prefixed with its study's title.
    """
    first_study = report.results[0].title
    study_by_key: dict[tuple[str, ...], str] = {}
    for result in report.results:
        for note in result.notes:
            study_by_key.setdefault(note.key, result.title)
    for key, note in collect_notes(report.results).items():
        if key in warnings:
            continue
        line = note.format(report.unit_system)
        study = study_by_key.get(key, first_study)
        yield note.category, line if study == first_study else f"{study}: {line}"


def build_message_lists(report: ReportContext) -> tuple[BulletList, BulletList, list[BulletList]]:
    """Return the report's warnings, its unchecked items, and its remaining message lists."""
    warnings = collect_warnings(report.results)
    unchecked, advice, notes = [], [], []
    for category, line in _iter_note_lines(report, warnings):
        if MessageCategory.UNCHECKED in category:
            unchecked.append(line)
        elif MessageCategory.ADVICE in category:
            line = line.removeprefix("Advice: ")  # repeated by the heading
            advice.append(capitalise_first(line))
        else:
            notes.append(line)
    warning_lines = dict.fromkeys(
        warning.format(report.unit_system) for warning in warnings.values()
    )
    return (
        BulletList("Warnings", list(warning_lines)),
        BulletList(
            "Not checked",
            [*unchecked, *_iter_unchecked_items(report), _describe_unmodelled_effects(report)],
        ),
        [
            BulletList("Assumptions and notes", notes),
            *report.separate_messages,
            BulletList("Published guidance, which does not affect the verdict", advice),
        ],
    )


def describe_warning_count(warnings: list[str], report: ReportContext) -> str:
    """Return the line below the verdict that gives the warning count and their section."""
    section = (
        "Section 1" if report.check_result is None else "Section 2"
    )  # follows "Governing checks"
    warning_count = len(warnings)
    if not warning_count:
        return f"There are no warnings. {section} lists what is not checked."
    count_phrase = (
        "1 WARNING qualifies" if warning_count == 1 else f"{warning_count:,} WARNINGS qualify"
    )
    return f"{count_phrase} this verdict. {section} lists the warnings, and what is not checked."
