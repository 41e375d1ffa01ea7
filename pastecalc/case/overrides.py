"""`Override`, the record of one specified value: its key path, value and origin."""

import os
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pastecalc.case.key_paths import KeyPath
from pastecalc.case.precedence import Priority
from pastecalc.case.schema import get_key_schema
from pastecalc.case.segment_selectors import SegmentSelection
from pastecalc.case.values import Distribution, Sweep
from pastecalc.case.yaml_tree import Node, restore_text
from pastecalc.results.errors import ValidationIssue

COMMAND_LINE_SUFFIX = " (command line)"  # appended to the case's file name for a --set


class Origin(NamedTuple):
    """The file, line and priority at which a value was specified."""

    file: str
    line: int | None
    priority: Priority

    @property
    def is_command_line(self) -> bool:
        """Return whether the value came from --set."""
        return self.file.endswith(COMMAND_LINE_SUFFIX)

    def __str__(self) -> str:
        if self.is_command_line:
            return "--set"
        return f"{self.file}:{self.line}" if self.line else self.file

    @property
    def short_text(self) -> str:
        """Return the location without the file's directory, for a message or a document."""
        return str(self._replace(file=os.path.basename(self.file)))


@dataclass(eq=False, frozen=True, slots=True)
class Override:
    """One value or removal in a case file or a --set. Compared by identity."""

    key_path: KeyPath
    node: Node  # the value as it was typed
    origin: Origin
    value: Any = None  # in SI; None for a heading, a list of records or an invalid value
    is_removal: bool = False
    issues: tuple[ValidationIssue, ...] = ()  # reported only if it is effective
    selection: SegmentSelection | None = None  # for an override of segments, once they are read
    # sources of its mean and its distribution, if separate
    merged_from: "tuple[Override, ...]" = ()

    @property
    def priority(self) -> Priority:
        return self.origin.priority

    @property
    def is_variable(self) -> bool:
        """Return whether the value is a sweep or a distribution."""
        return isinstance(self.value, Sweep | Distribution)

    @property
    def representative_value(self) -> Any:
        """Return the value, or a sweep's first value, or a distribution's central value."""
        if isinstance(self.value, Sweep):
            return float(self.value.values[0])
        return self.value.central_value if isinstance(self.value, Distribution) else self.value

    @property
    def text(self) -> str:
        return restore_text(str(self.node))

    def __str__(self) -> str:
        return f"{self.key_path} ({self.origin.short_text})"

    def create_issue(self, message: str, code: str) -> ValidationIssue:
        return ValidationIssue(
            message, self.origin.file, self.origin.line, str(self.key_path), code=code
        )

    def merge_with(self, previous: "Override | None") -> "Override":
        """Return this override as it takes effect over `previous`.

        A scoped scalar recentres an inherited distribution instead of replacing it.
        """
        if previous is None or not isinstance(previous.value, Distribution):
            return self
        if not self.priority.stage.is_scoped or not isinstance(self.value, float):
            return self
        distribution, bounds = (
            previous.value.with_central_value(self.value),
            get_key_schema(self.key_path.canonical).bounds,
        )
        merged_from = (self, previous.merged_from[-1] if previous.merged_from else previous)
        if distribution.sd is None and (
            distribution.low < min(bounds.low, 0) or distribution.high > bounds.high
        ):
            message = f"combined with the range of {merged_from[1]}, would not be {bounds}."
            return replace(
                self,
                value=None,
                issues=(self.create_issue(message, code="distribution_out_of_range"),),
            )
        return replace(self, value=distribution, merged_from=merged_from)


SupersededMap = dict[Override, Override]  # maps each superseded override to its replacement
