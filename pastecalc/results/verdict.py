"""The status of a check or a design, and what a verdict covers."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple


class Status(IntEnum):
    """Ordered by severity. A design's verdict is PASS, INCOMPLETE or FAIL."""

    NOT_CHECKED = 0  # the load applies to no pipe
    PASS = 1
    WAIVED = 2
    INCOMPLETE = 3
    FAIL = 4


STATUS_LABELS = ("not checked", "pass", "waived", "INCOMPLETE", "FAIL")  # indexed by Status


class Coverage(NamedTuple):
    """The groups of checks that are out of scope, and the waivers that a verdict relies on."""

    out_of_scope: tuple[str, ...] = ()
    waivers: tuple[tuple[str, str], ...] = ()  # a check's name and the reason

    def describe(self) -> str:
        """Return the sentences that follow a verdict, each with a leading space.

        >>> Coverage(("flush",), (("rating_surge", "Study S-12"),)).describe()
        ' Waived: rating_surge (Study S-12). Out of scope: flush.'
        """
        waived = "; ".join(f"{name} ({reason})" for name, reason in self.waivers)
        lists = {"Waived": waived, "Out of scope": ", ".join(self.out_of_scope)}
        return "".join(f" {label}: {items}." for label, items in lists.items() if items)


def merge_coverages(coverages: Iterable[Coverage]) -> Coverage:
    """Return every group that is out of scope anywhere, and every waiver."""
    distinct = dict.fromkeys(coverages)
    return Coverage(
        tuple(dict.fromkeys(group for coverage in distinct for group in coverage.out_of_scope)),
        tuple(dict.fromkeys(waiver for coverage in distinct for waiver in coverage.waivers)),
    )


def format_overall_verdict(statuses: list[Status], noun: str, coverage: Coverage) -> str:
    """Return the verdict line for several cases, paths or pours, which `noun` names.

    >>> format_overall_verdict([Status.PASS, Status.INCOMPLETE, Status.FAIL], "pours", Coverage())
    'FAIL: 1 of 3 pours fail, and 1 incomplete.'
    """
    total = f"{len(statuses):,} {noun}"
    failed, incomplete = statuses.count(Status.FAIL), statuses.count(Status.INCOMPLETE)
    if failed:
        remainder = f", and {incomplete:,} incomplete" if incomplete else ""
        line = f"FAIL: {failed:,} of {total} fail{remainder}."
    elif incomplete:
        line = f"INCOMPLETE: {incomplete:,} of {total} depend on a missing input."
    else:
        line = f"PASS: all {total} pass."
    return line + coverage.describe()
