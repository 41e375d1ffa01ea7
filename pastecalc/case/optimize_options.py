"""The `optimize` section of a case, with its patterns resolved to links and pipes."""

from typing import NamedTuple

from pastecalc.case.segment_selectors import SegmentSelection

FILE_HEADER = "# Saved by pastecalc optimize. The design passed every check when it was saved."
CHOKE_PIECE_LENGTH = 6.0  # m: a choke is a whole number of these


def is_saved_design(content: bytes) -> bool:
    """Return whether `content` is that of a file that `optimize` wrote."""
    return content.startswith(FILE_HEADER.encode())


class Section(NamedTuple):
    """Pipework that takes one pipe: a network's link, or a route's segment or survey section."""

    name: str  # as shown in results
    key: str  # selects exactly these segments under `network.links` or `route.segments`
    selection: SegmentSelection


class PipeGroup(NamedTuple):
    """Sections that must have the same pipe, and the pipes that they may have."""

    section_indices: tuple[int, ...]
    candidates: tuple[str, ...]  # names of `pipes`, as spelt there


class DiscOptions(NamedTuple):
    section_indices: tuple[int, ...] = ()
    settings: tuple[float, ...] = ()  # Pa, ascending
    price: float | None = None


class ChokeOptions(NamedTuple):
    section_indices: tuple[int, ...] = ()
    candidates: tuple[str, ...] = ()
    max_length: float = 0.0  # m


class HeddOptions(NamedTuple):
    section_indices: tuple[int, ...] = ()
    price: float | None = None
    max_count: int | None = None  # in one section


class PumpOption(NamedTuple):
    max_pressure: float  # Pa
    max_flow: float | None = None  # m³/s
    price: float | None = None


class OptimizeOptions(NamedTuple):
    """What `optimize` may change. Every `section_indices` refers to `sections`."""

    sections: tuple[Section, ...]  # every segment of the case is in exactly one
    pipe_groups: tuple[PipeGroup, ...] = ()  # a section that is in none keeps its pipe
    max_pipe_types: int | None = None
    burst_discs: DiscOptions = DiscOptions()
    chokes: ChokeOptions = ChokeOptions()
    hedds: HeddOptions = HeddOptions()
    pumps: tuple[PumpOption, ...] = ()  # by ascending pressure
