"""The report, as one self-contained and reproducible HTML file."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pastecalc import __version__
from pastecalc.outputs.html_elements import (
    Cell,
    Element,
    Header,
    Table,
    build_elements,
    render_figure,
)
from pastecalc.outputs.text import escape_control_characters, truncate_middle
from pastecalc.results.chart import Chart
from pastecalc.results.errors import ValidationIssue, capitalise_first
from pastecalc.results.method import Method
from pastecalc.results.sheet import Sheet
from pastecalc.results.tasks import map_tasks
from pastecalc.results.verdict import Status

_CSS_CLASSES = {  # in order of severity
    Status.PASS: "pass",
    Status.NOT_CHECKED: "",
    Status.INCOMPLETE: "fail",
    Status.FAIL: "fail",
}
_MAX_FOOTER_LENGTH = 90


class _Overview(NamedTuple):
    status: Status
    verdict: str


def render_report(
    sheets: Sequence[Sheet], problems: Sequence[ValidationIssue], unit_system: str
) -> str:
    """Return the design report as HTML, with an overview unless it covers exactly one file."""
    is_single = len(sheets) == 1 and not problems
    return render_template(
        "report.html",
        problems=[str(issue._replace(file=os.path.basename(issue.file))) for issue in problems],
        title=format_reference(sheets[0].name, sheets[0].project) if is_single else "Design review",
        overview=None if is_single else _build_overview(sheets, problems),
        warned_count=sum(bool(sheet.warnings) for sheet in sheets),
        sheets=sheets,
        build_sections=lambda sheet: _build_sections(sheet, unit_system),
    )


def render_template(template: str, **context: Any) -> str:
    environment = Environment(
        loader=PackageLoader("pastecalc.outputs"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        finalize=_remove_control_characters,
    )
    environment.filters.update(
        css_class=_CSS_CLASSES.__getitem__, label=_get_label, footer_string=_escape_footer
    )
    return environment.get_template(template).render(version=__version__, **context)


def _remove_control_characters(value: Any) -> Any:
    return (
        escape_control_characters(value)
        if isinstance(value, str) and not isinstance(value, Markup)
        else value
    )


def _get_label(status: Status) -> str:
    return status.name.replace("_", " ")


def _escape_footer(title: str) -> str:
    """Return `title` as CSS escapes only, so that no title can end the string."""
    title = truncate_middle(title, _MAX_FOOTER_LENGTH)
    return "".join(f"\\{ord(character):06x}" for character in escape_control_characters(title))


def format_reference(name: str, project: Mapping[str, str]) -> str:
    """Return a document's name, with its number, revision and date if they are specified."""
    revision = f"revision {project['revision']}" if "revision" in project else ""
    return ", ".join(filter(None, (name, project.get("number"), revision, project.get("date"))))


def _build_overview(sheets: Sequence[Sheet], problems: Sequence[ValidationIssue]) -> _Overview:
    count_text = (
        f"{sum(sheet.status == Status.PASS for sheet in sheets)} of {len(sheets)} cases pass."
    )
    if problems:
        return _Overview(
            Status.INCOMPLETE, f"INCOMPLETE: {count_text} Other files could not be read."
        )
    status = max((sheet.status for sheet in sheets), key=list(_CSS_CLASSES).index)
    return _Overview(status, f"{_get_label(status)}: {count_text}")


def _build_sections(sheet: Sheet, unit_system: str) -> dict[str, list[Element]]:
    charts = [block for _, blocks in sheet.sections for block in blocks if isinstance(block, Chart)]
    figures = iter(map_tasks(partial(render_figure, unit_system=unit_system), charts))
    sections: dict[str, list[Element]] = {}
    for title, blocks in sheet.sections:
        sections[title] = []
        for block in blocks:
            content = next(figures) if isinstance(block, Chart) else block
            sections[title] += build_elements(content, title, unit_system)
    file_rows = [
        [Cell(name, "free"), Cell(file_hash, "hash")]
        for name, file_hash in list_file_hashes(sheet.hashes)
    ]
    sections["Methods and sources"] = [_build_methods_table(sheet.methods)]
    sections["Files"] = [Table([Header("File"), Header("SHA-256")], file_rows)]
    return sections


def _build_methods_table(methods: Iterable[Method]) -> Table:
    rows = [
        [
            Cell(capitalise_first(method.title)),
            Cell(method.equation, small=f"Source: {method.source}. {method.notes}"),
        ]
        for method in methods
    ]
    return Table([Header("Method"), Header("Equation")], rows, "sources")


def _get_relative_path(path: str, directory: str) -> str:
    try:
        return os.path.relpath(path, directory)
    except ValueError:  # on Windows, no relative path leads to another drive
        return path


def list_file_hashes(hashes: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield each file's name and hash. A name that is not unique is given with its directory."""
    paths = [os.path.abspath(path) for path in hashes]
    name_counts = Counter(map(os.path.basename, paths))
    for path, file_hash in zip(paths, hashes.values(), strict=True):
        name = os.path.basename(path)
        if name_counts[name] > 1:
            name = _get_relative_path(path, os.path.dirname(paths[0]))
        yield name, file_hash
