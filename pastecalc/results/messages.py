"""Messages for users: warnings, notes and verdicts, each with a stable code and named values.

Quantities stay in SI until a message is formatted, so one message serves every unit system, each
row of a sweep, and the sweep as a whole.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from enum import Flag, auto
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    ArrayOrScalar,
    BoolArray,
    IntArray,
    Mask,
    TextArray,
)
from pastecalc.units.measures import Measure

Quantity = tuple[ArrayOrScalar, Measure]  # SI values, one per row or one for all rows
_MAX_LISTED_TEXTS = 3  # of the distinct texts that one value has in different rows
_RANGE_START = "_min"  # suffix of the value that `summarise_rows` adds for the start of a range


class MessageCategory(Flag):
    """The subject of a message. Outputs select messages by category, never by wording."""

    CALCULATION = auto()  # how the result was calculated
    READING = auto()  # how a file was read
    RESULT = auto()  # a part of the result that no column holds, or how to interpret it
    UNUSED = auto()  # a specified value that this study does not use
    SLUMP = auto()
    SACRIFICIAL = auto()
    SURGE = auto()
    UNCHECKED = auto()  # what a verdict does not cover
    ADVICE = auto()  # a published recommendation, which does not affect the verdict
    REMEDY = auto()  # the cause of a failure, or a change that would correct it
    FAILURE = auto()  # a verdict that a design fails


class Message(NamedTuple):
    """A `template` with a `{name}` field for each of `values`, which applies to the rows `where`.

    `code` identifies the message, whatever its wording. Users' text is always a value, never a
    part of the template.
    """

    code: str
    template: str
    values: Mapping[str, Quantity | str]
    where: Mask = True
    category: MessageCategory = MessageCategory.CALCULATION
    is_warning: bool = False
    shows_extent: bool = True  # whether a summary states how many rows it applies to

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def requires_action(self) -> bool:
        """Whether the user should act on it. Other messages only describe the calculation."""
        urgent = MessageCategory.REMEDY | MessageCategory.FAILURE
        return self.is_warning or bool(self.category & urgent)

    @property
    def is_essential(self) -> bool:
        """Whether the result could mislead without it. Other messages need --full."""
        essential = MessageCategory.RESULT | MessageCategory.UNUSED | MessageCategory.UNCHECKED
        return self.requires_action or bool(self.category & essential)

    @property
    def key(self) -> tuple[str, ...]:
        """An identifier that is equal for messages that differ only in their quantities."""
        return (self.template, *(text for text in self.values.values() if isinstance(text, str)))

    def as_warning(self) -> "Message":
        return self if self.is_warning else self._replace(is_warning=True)

    def wrap(self, template: str, /, **values: Any) -> "Message":
        """Return this message inside `template`, at `{message}`, with the same code and rows."""
        outer = create_message(self.code, template, message=self, **values)
        return self._replace(template=outer.template, values=outer.values)

    def map_quantities(
        self, function: Callable[[ArrayOrScalar, Measure], ArrayOrScalar]
    ) -> "Message":
        """Return this message with `function` applied to the values of each quantity."""
        values = {
            name: value if isinstance(value, str) else (function(*value), value[1])
            for name, value in self.values.items()
        }
        return self._replace(values=values)

    def select_applicable(self, values: ArrayOrScalar) -> AnyArray:
        """Return the `values` of the rows that this message applies to."""
        if not np.ndim(values):
            return np.array([values])
        row_values, where = np.broadcast_arrays(values, self.where)
        applicable: AnyArray = row_values[where]
        return applicable

    def select_rows(self, indices: IntArray | list[int]) -> "Message":
        """Return this message for the rows at `indices`."""

        def select(values: ArrayOrScalar) -> AnyArray:
            flattened = np.asarray(values).ravel()
            # A uniform value becomes a scalar, which broadcasts as a 0-d array does.
            return flattened[indices] if flattened.size > 1 else flattened[0]

        selected = self.map_quantities(lambda values, _: select(values))
        return selected._replace(where=select(self.where))

    def select_first_row(self) -> "Message":
        """Return this message with the values of the first row that it applies to."""
        first = self.map_quantities(lambda values, _: self.select_applicable(values)[0])
        return first._replace(where=True)

    def summarise_rows(self) -> "Message":
        """Return a message for all rows, in which each quantity is its range over these rows."""
        template = self.template
        summary: dict[str, Quantity | str] = {}
        for name, value in self.values.items():
            if isinstance(value, str):
                summary[name] = value
                continue
            values, measure = self.select_applicable(value[0]), value[1]
            if measure.form == "text":
                summary[name] = _format_names(values)
                continue
            minimum, maximum = find_extremes(values, measure)
            if measure.format_number(minimum) != measure.format_number(maximum):
                summary[name + _RANGE_START] = (minimum, measure._replace(form="bare"))
                template = template.replace(
                    f"{{{name}}}", f"{{{name}{_RANGE_START}}} to {{{name}}}"
                )
            summary[name] = (maximum, measure)
        return self._replace(template=template, values=summary, where=True)

    def format(self, system: str = "si") -> str:
        """Return the text, with the range of each quantity over the rows that it applies to."""
        return self.template.format_map(self.format_values(system))

    def format_values(self, system: str = "si") -> dict[str, str]:
        """Return each value as `format` prints it in the unit `system`."""
        return {name: self._format_value(name, system) for name in self.values}

    def _format_value(self, name: str, system: str) -> str:
        value = self.values[name]
        if isinstance(value, str):
            return value
        values, measure = self.select_applicable(value[0]), value[1]
        if measure.form == "text":
            return _format_names(values)
        minimum, maximum = find_extremes(values, measure)
        if measure.form == "bare":
            return measure.format_quantity(minimum, system)
        min_digits = measure.format_number(minimum, system)
        if name + _RANGE_START in self.values or min_digits == measure.format_number(
            maximum, system
        ):
            return measure.format_quantity(maximum, system)
        return f"{min_digits} to {measure.format_quantity(maximum, system)}"

    def format_rows(self, row_count: int) -> list[str]:
        """Return the text for each row; an empty string where the message does not apply."""
        where = np.broadcast_to(self.where, row_count)
        texts = np.full(row_count, "", dtype=object)
        if self.values:
            fields = {name: f"{{{index}}}" for index, name in enumerate(self.values)}
            columns = [_format_column(value, where) for value in self.values.values()]
            texts[where] = list(map(_replace_fields(self.template, fields).format, *columns))
        else:
            texts[where] = self.template.format()
        return list(texts)


def _replace_fields(template: str, replacements: dict[str, str]) -> str:
    """Return `template` with the named fields replaced, and its escaped braces still escaped."""
    return re.sub(r"{{|}}|{(\w+)}", lambda match: replacements.get(match[1], match[0]), template)


def create_message(
    code: str,
    template: str,
    /,
    *,
    where: Mask = True,
    category: MessageCategory = MessageCategory.CALCULATION,
    **values: object,
) -> Message:
    """Return a message. Each of `values` is a quantity, a message to embed, or else becomes text.

    >>> from pastecalc.units.measures import LENGTH
    >>> position = create_message("position", "at {chainage}", chainage=(120.0, LENGTH))
    >>> create_message("blockage", "{name} blocks {at}.", name="BH1", at=position).format()
    'BH1 blocks at 120 m.'
    """
    fields = {}
    flattened: dict[str, Quantity | str] = {}
    for name, value in values.items():
        if isinstance(value, Message):
            renamed = {
                inner: f"{name}_{inner}" if inner in values or inner in flattened else inner
                for inner in value.values
            }
            flattened |= {renamed[inner]: item for inner, item in value.values.items()}
            fields[name] = _replace_fields(
                value.template, {inner: f"{{{new_name}}}" for inner, new_name in renamed.items()}
            )
        else:
            is_quantity = type(value) is tuple and isinstance(value[-1], Measure)
            flattened[name] = value if is_quantity else str(value)  # type: ignore[assignment]
    if fields:
        template = _replace_fields(template, fields)
    return Message(code, template, flattened, where, category)


def create_messages(
    code: str,
    template: str,
    /,
    *,
    where: Mask = True,
    category: MessageCategory = MessageCategory.CALCULATION,
    **values: object,
) -> list[Message]:
    """Return a list of one message, or an empty list if `where` is false in every row."""
    if not np.count_nonzero(where):
        return []
    return [create_message(code, template, where=where, category=category, **values)]


def join_messages(code: str, separator: str, messages: Iterable[Message | str]) -> Message:
    """Return one message that lists `messages`, with `separator` between them."""
    items: dict[str, Any] = {f"item{index}": message for index, message in enumerate(messages)}
    return create_message(code, separator.join(f"{{{name}}}" for name in items), **items)


def merge_messages(messages: Iterable[Message]) -> list[Message]:
    """Return each message once, for the rows of all its copies. The first copy's values win."""
    merged: dict[tuple[str, ...], Message] = {}
    for message in messages:
        first = merged.setdefault(message.key, message)
        if first is not message:
            merged[message.key] = _merge_pair(first, message)
    return list(merged.values())


def _merge_pair(first: Message, second: Message) -> Message:
    values = dict(first.values)
    for name, value in first.values.items():
        if not isinstance(value, str):
            values[name] = (np.where(first.where, value[0], second.values[name][0]), value[1])
    return first._replace(values=values, where=first.where | second.where)


def find_extremes(values: AnyArray, measure: Measure) -> AnyArray:
    """Return the fewest of `values` that are formatted the same as all of them."""
    if measure.form == "text":
        return np.array(list(dict.fromkeys(values))[: _MAX_LISTED_TEXTS + 1], dtype=object)
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def append_warning_count(verdicts: list[str], warning_count: int) -> list[str]:
    """Return `verdicts` with `warning_count` stated on the first line.

    >>> append_warning_count(["PASS: all 3 cases pass."], 2)
    ['PASS: all 3 cases pass. Read the 2 warnings.']
    """
    if not verdicts or not warning_count:
        return verdicts
    count = "1 warning" if warning_count == 1 else f"{warning_count:,} warnings"
    return [f"{verdicts[0]} Read the {count}.", *verdicts[1:]]


def _format_names(values: TextArray) -> str:
    names = list(dict.fromkeys(values))
    # A value may itself be a list of names, which can overlap another.
    text = ", ".join(dict.fromkeys(", ".join(names[:_MAX_LISTED_TEXTS]).split(", ")))
    return f"{text}, ..." if len(names) > _MAX_LISTED_TEXTS else text


def _format_column(value: Quantity | str, where: BoolArray) -> list[str] | TextArray:
    """Return the text of `value` in each row of `where`, formatting equal roundings once."""
    if isinstance(value, str):
        return [value] * np.count_nonzero(where)
    values, measure = np.broadcast_to(value[0], len(where))[where], value[1]
    if measure.form != "real":
        return [measure.format_quantity(item) for item in values]
    displayed = np.nan_to_num(measure.to_display_unit(values, "si"))
    fourth_digit = 10 ** np.floor(np.log10(np.maximum(abs(displayed), 1e-300)) - 3)
    rounded = np.round(displayed / fourth_digit) * fourth_digit
    _, first_indices, inverse = np.unique(rounded, return_index=True, return_inverse=True)
    return np.array(
        [measure.format_quantity(item) for item in values[first_indices]], dtype=object
    )[inverse]


def format_messages(messages: Iterable[Message], system: str = "si") -> list[str]:
    return [message.format(system) for message in messages]
