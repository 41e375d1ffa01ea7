"""The contents of one case's report. `outputs.html` renders it."""

from typing import NamedTuple

from pastecalc.results.chart import Chart
from pastecalc.results.method import Method
from pastecalc.results.result import Result
from pastecalc.results.steps import Step
from pastecalc.results.verdict import Status

# The stem of a text column whose cells have two lines: a name, and a caption in small print.
CAPTIONED_STEM = "captioned"


class Calculation(NamedTuple):
    title: str
    steps: list[Step]


class BulletList(NamedTuple):
    title: str
    lines: list[str]


class InputTable(NamedTuple):
    title: str
    rows: list[tuple[str, str, str]]  # each input's name, its value and its source


# A string is a paragraph.
SectionContent = str | BulletList | InputTable | Result | Chart | Calculation


class Section(NamedTuple):
    title: str
    blocks: list[SectionContent]


class Sheet(NamedTuple):
    """The contents of the design report for one case."""

    name: str
    project: dict[str, str]  # the specified keys of `project`
    status: Status  # NOT_CHECKED if there is nothing to check
    verdict: list[str]  # the verdict, then its qualifications
    warnings: list[str]
    sections: list[Section]  # the first is shown under the verdict
    methods: list[Method]
    hashes: dict[str, str]  # SHA-256 of each file read, by path; the case's own is first
