"""The contents of an operating card, as text in display units. `outputs.card_html` renders it."""

from typing import NamedTuple


class GaugeReading(NamedTuple):
    """The pressures of one gauge at one rate on one path."""

    normal: str  # for the design mix; empty if that mix is not permitted
    operating_range: str  # over the permitted range of the mix
    trip: str  # empty if no limit sets a trip, or if the trip is within the operating range


class GaugeRow(NamedTuple):
    """One permitted rate on one path."""

    path: str  # such as "via BH2"; empty if the stope has one path
    rate: str
    readings: dict[str, GaugeReading]  # by tag, in flow order


class FlushInstruction(NamedTuple):
    """A flush at one rate, with the maximum of each value over the rows that it applies to."""

    condition: str  # those rows; empty if it applies to all
    rate: str
    pressure: str  # at the inlet; empty if gravity sustains the rate
    volume: str
    duration: str


class Protection(NamedTuple):
    """What protects a line on which a gauge's trip is within its operating range."""

    condition: str  # the paths that it applies to; empty if it applies to all
    burst_disc: str  # the name of its link; empty if only the pipe's rating protects the line


class MixLimits(NamedTuple):
    """One permitted range of the mix, and the limits that hold over it for each of `rows`."""

    quantity: str  # what the range is of, such as "solids"
    design_value: str
    permits_design_mix: bool
    binder: str
    permitted_range: str
    slump_range: str  # empty if unknown
    max_shutdown_time: str  # empty if unknown
    flush_deadline: str  # empty if there is none, or it is unknown
    flushes: list[FlushInstruction]
    rows: list[GaugeRow]
    protections: list[Protection]
    condition: str = ""  # the paths and rates of `rows`; empty if the block has only this range

    @property
    def has_gauges(self) -> bool:
        return any(row.readings for row in self.rows)

    @property
    def rows_by_path(self) -> dict[str, list[GaugeRow]]:
        return {
            row.path: [other for other in self.rows if other.path == row.path] for row in self.rows
        }


class Prohibition(NamedTuple):
    condition: str  # the paths and rates that it applies to; empty if it applies to all
    reason: str


class CardBlock(NamedTuple):
    """The instructions for one pour in one stope."""

    stope: str
    pour: str  # empty unless the case names its pours
    prohibitions: list[Prohibition]
    limits: list[MixLimits]  # several if no range is common to all rows; none if prohibited

    @property
    def name(self) -> str:
        return f"{self.stope} ({self.pour})" if self.pour else self.stope


class Card(NamedTuple):
    """The operating card of one case."""

    name: str
    project: dict[str, str]
    blocks: list[CardBlock]
    pressure_unit: str
    cautions: list[str]  # for the operator
    scope_lines: list[str]  # what the card covers, for the person who signs it
    alerts: list[str]  # alerts, notes and warnings are for the designer, and are not on the card
    notes: list[str]
    warnings: list[str]
    hashes: dict[str, str]

    @property
    def has_prohibition(self) -> bool:
        return any(block.prohibitions for block in self.blocks)
