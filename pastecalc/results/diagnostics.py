"""The one container for warnings, notes, input errors and the methods that were used."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.method import Method


@dataclass(eq=False)
class Diagnostics:
    """What there is to report about a value.

    Each value of the model carries its own, and `+` combines them without changing either. A
    reader collects into a new one with the `add` methods.
    """

    warnings: tuple[Message, ...] = ()
    notes: tuple[Message, ...] = ()
    methods: tuple[Method, ...] = ()
    errors: list[ValidationIssue] = field(default_factory=list)  # all are reported together

    def __add__(self, other: "Diagnostics") -> "Diagnostics":
        if self is NO_DIAGNOSTICS:
            return other
        if other is NO_DIAGNOSTICS:
            return self
        return Diagnostics(
            self.warnings + other.warnings,
            self.notes + other.notes,
            self.methods + other.methods,
            self.errors + other.errors,
        )

    def add(self, other: "Diagnostics") -> None:
        assert self is not NO_DIAGNOSTICS
        self.warnings += other.warnings
        self.notes += other.notes
        self.methods += other.methods
        self.errors += other.errors

    def add_warning(self, code: str, template: str, /, **values: Any) -> None:
        self.add(report_warning(code, template, **values))

    def add_note(self, code: str, template: str, /, **values: Any) -> None:
        self.add(report_note(code, template, **values))

    def raise_errors(self) -> None:
        """Raise an `InputError` with all `errors` in line order, if there are any."""
        if self.errors:
            raise InputError(*sorted(self.errors, key=lambda error: error.line or 0))

    def as_reading(self) -> "Diagnostics":
        """Return each message once, with those of the default category as `READING`."""

        def convert(messages: tuple[Message, ...]) -> tuple[Message, ...]:
            return tuple(
                message._replace(category=MessageCategory.READING)
                if message.category is MessageCategory.CALCULATION
                else message
                for message in {message.key: message for message in messages}.values()
            )

        return replace(self, warnings=convert(self.warnings), notes=convert(self.notes))


NO_DIAGNOSTICS = Diagnostics()  # shared, so never added to in place


def report_warnings(messages: Iterable[Message]) -> Diagnostics:
    warnings = tuple(message.as_warning() for message in messages)
    return Diagnostics(warnings) if warnings else NO_DIAGNOSTICS


def report_warning(code: str, template: str, /, **values: Any) -> Diagnostics:
    """Return one warning, with the arguments of `create_messages`."""
    return report_warnings(create_messages(code, template, **values))


def report_note(code: str, template: str, /, **values: Any) -> Diagnostics:
    """Return one note, with the arguments of `create_messages`."""
    notes = tuple(create_messages(code, template, **values))
    return Diagnostics(notes=notes) if notes else NO_DIAGNOSTICS


def report_methods(*methods: Method) -> Diagnostics:
    return Diagnostics(methods=methods) if methods else NO_DIAGNOSTICS
