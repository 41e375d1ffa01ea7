"""The `Pipework` of a case: its route, and each segment's pipe by the rules of precedence."""

from collections.abc import Iterator, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case, Provenance
from pastecalc.case.precedence import InheritanceLevel, KeysByLevel, ResolvedPipe, resolve_pipe_keys
from pastecalc.case.segments import (
    SegmentType,
    get_pipe_values,
    get_route,
    iter_segment_types,
    resolve_route_columns,
)
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.fittings import FITTINGS
from pastecalc.core.numerics import AnyArray, Numeric, as_column
from pastecalc.model.devices.hedd import HeddGeometry
from pastecalc.model.pipe_spec import OverriddenRating, PipeSpec
from pastecalc.model.pipes import Pipe
from pastecalc.model.pipework import Pipework, Route
from pastecalc.model.segments import Segments, build_segments
from pastecalc.readers.pipe_designations import parse_flange_class, parse_material, parse_size
from pastecalc.readers.pipeline_keys import PIPE_KEYS
from pastecalc.readers.segment_table import (
    FORMER_RATING_COLUMN,
    FORMER_SOURCE_COLUMN,
    RATING_CAP_COLUMN,
    SegmentTable,
    is_specified,
)
from pastecalc.results.errors import ValidationIssue, quote_text

_COUNT_COLUMNS = (*FITTINGS, "k", "equivalent_length", "reducer", "reducer_angle", "hedds")
_RATING_INPUTS = ("rating", "size", "wall_thickness", "flange_class", "coupling_rating")
_STRENGTH_KEYS = (
    "size", "material", "flange_class", "wall_thickness", "wear_allowance", "mill_tolerance",
    "design_factor", "rating",
)  # fmt: skip
_NUMERIC_KEYS = (PIPE_KEYS.keys() & set(PipeSpec._fields)) - {"size", "material", "flange_class"}


class PipeSource(NamedTuple):
    """A `PipeSpec`, with the segments and the keys that it was made from."""

    segment_type: SegmentType
    effective_keys: ResolvedPipe
    spec: PipeSpec


class _OverriddenKey(NamedTuple):
    """A rating that is specified for a segment at some precedence level, but is overridden."""

    rating: Numeric
    level: InheritanceLevel
    key: str
    overriding_key: str


@lru_cache(maxsize=1)
def build_pipework(case: Case) -> Pipework:
    """Return the pipework of one path's block of design points."""
    return build_table_pipework(case, get_route(case))


def build_table_pipework(case: Case, table: SegmentTable) -> Pipework:
    """Return the pipework of any `table` of segments, with the pipes of `case`."""
    columns = resolve_route_columns(case, table)
    sources = list(iter_pipe_sources(case, table, columns))
    pipe_index = np.zeros(len(table.names), dtype=int)
    for index, source in enumerate(sources):
        pipe_index[source.segment_type.indices] = index
    pipes = [source.spec for source in sources]
    has_rating_input = any(pipe.has_rating_input for pipe in pipes)
    return Pipework(
        route=_build_route(case, table, columns),
        pipes=pipes,
        pipe_index=pipe_index,
        reference_pipe=build_reference_pipe(case),
        hedd=HeddGeometry(
            helix_diameter=case.get("hedd.helix_diameter"),
            pitch=case.get("hedd.pitch"),
            height=case.get("hedd.height"),
        ),
        worn=case.get("pipe.worn"),
        is_in_rated_network=not has_rating_input and _has_rated_link(case),
    )


def _build_route(case: Case, table: SegmentTable, columns: Mapping[str, AnyArray]) -> Route:
    length, drop = (
        columns[key] if key in columns else as_column(case.get(f"pipe.{key}", np.nan))
        for key in ("length", "drop")
    )
    link_indices = np.asarray(table.link_indices).tolist() if table.network else ()
    return Route(
        names=table.names,
        length=length,
        drop=drop,
        burst_disc=columns.get("burst_disc"),
        counts={name: table.columns[name] for name in _COUNT_COLUMNS if name in table.columns},
        is_listed="route" in case or "network" in case,
        chainage=table.chainage,
        section_names=table.section_names,
        link_names=[table.network[index].name for index in link_indices],
    )


def build_reference_pipe(case: Case) -> PipeSpec:
    """Return the pipe that `pipe` alone specifies."""
    return _resolve_spec(({}, {}, {}, get_pipe_values(case, "pipe")), "")[1]


def build_named_pipe(case: Case, name: str) -> PipeSpec:
    """Return the pipe of a segment that specifies only `pipe: name`; KeyError if it is unknown."""
    spelling = case.get("pipes", {})[normalise_name(name)]
    table = SegmentTable([spelling], {"pipe": np.array([spelling], dtype=object)})
    return next(iter_pipe_sources(case, table, table.columns)).spec


def iter_pipe_sources(
    case: Case, table: SegmentTable, columns: Mapping[str, AnyArray]
) -> Iterator[PipeSource]:
    """Yield the pipe of each type of segment in `table`, whose effective values are `columns`."""
    for segment_type in iter_segment_types(case, table, columns):
        keys, spec = _resolve_spec(segment_type.levels, segment_type.pipe_name)
        source = PipeSource(segment_type, keys, spec)
        if overridden_keys := _find_overridden_ratings(segment_type.levels, keys):
            rating = reduce(np.minimum, (entry.rating for entry in overridden_keys))
            lowest = min(overridden_keys, key=lambda entry: np.min(entry.rating))
            overridden = OverriddenRating(rating, _describe_override(case, table, source, lowest))
            source = source._replace(spec=spec._replace(overridden_rating=overridden))
        yield source


def _resolve_spec(levels: KeysByLevel, name: str) -> tuple[ResolvedPipe, PipeSpec]:
    try:  # a network has few pipes and many paths
        return _build_cached_spec(tuple(tuple(level.items()) for level in levels), name)
    except TypeError:  # an array is unhashable
        return _build_spec(levels, name)


@lru_cache(maxsize=256)
def _build_cached_spec(levels: tuple[Any, ...], name: str) -> tuple[ResolvedPipe, PipeSpec]:
    return _build_spec(tuple(dict(level) for level in levels), name)


def _build_spec(levels: KeysByLevel, name: str) -> tuple[ResolvedPipe, PipeSpec]:
    """Return the effective keys of a segment with `levels`, and the pipe that they specify."""
    keys = resolve_pipe_keys(levels)
    values, get_level = keys.values, keys.get_level
    segment, neighbour, named_pipe, default_pipe = levels
    numbers = {key: values[key] for key in values.keys() & _NUMERIC_KEYS}
    if "rating" in named_pipe and "rating" in values and RATING_CAP_COLUMN in values:
        numbers["rating"] = np.fmin(values["rating"], named_pipe["rating"])
    rating_level = get_level("rating")
    wall_level = min(map(get_level, ("size", "material", "wall_thickness")))
    is_lined_with_size = get_level("size") == get_level("diameter") == get_level("lining")
    inherits_strength = min(map(get_level, _STRENGTH_KEYS)) is InheritanceLevel.PIPE
    has_other_bore = "diameter" in named_pipe and bool(default_pipe.keys() & {"diameter", "size"})
    return keys, PipeSpec(
        name=name,
        size=parse_size(values["size"]) if "size" in values else None,
        material=parse_material(values["material"]) if "material" in values else None,
        flange_class=parse_flange_class(values["flange_class"])
        if "flange_class" in values
        else None,
        **numbers,
        designation=values.get("size", ""),
        is_diameter_lined=get_level("diameter") < get_level("lining") or is_lined_with_size,
        is_rating_of_wall=rating_level <= wall_level
        and get_level(RATING_CAP_COLUMN) != rating_level,
        is_rating_inherited=inherits_strength and has_other_bore,
        is_segment_specific=bool(segment or neighbour),
    )


def _find_overridden_ratings(levels: KeysByLevel, keys: ResolvedPipe) -> list[_OverriddenKey]:
    overridden = []
    if FORMER_RATING_COLUMN in keys.values:
        rating = keys.values[FORMER_RATING_COLUMN]
        overridden.append(
            _OverriddenKey(rating, InheritanceLevel.SEGMENT, FORMER_RATING_COLUMN, "pipe")
        )
    if "rating" in keys.overridden_by:
        rating = levels[InheritanceLevel.PIPE]["rating"]
        overridden.append(_OverriddenKey(rating, InheritanceLevel.PIPE, "rating", "size"))
    key = "coupling_rating"
    for level in (InheritanceLevel.NAMED_PIPE, InheritanceLevel.PIPE):
        if key in levels[level] and keys.get_level(key) < level:
            overridden.append(_OverriddenKey(levels[level][key], level, key, key))
    return overridden


def _describe_override(
    case: Case, table: SegmentTable, source: PipeSource, overridden: _OverriddenKey
) -> str:
    """Return where the `overridden` rating is specified, and what overrides it."""
    segment_type, keys, _ = source
    _, level, key, overriding_key = overridden
    if key == FORMER_RATING_COLUMN:
        return str(keys.values[FORMER_SOURCE_COLUMN])

    def describe_key(level: InheritanceLevel, key: str) -> str:
        if not (path := format_key_path(segment_type, level, key)):
            return f"the {key} of {quote_text(table.names[segment_type.first_index])}"
        origin = case.get_origin(path)
        return f"{path} ({origin.short_text})" if origin else path

    winner = describe_key(keys.get_level(overriding_key), overriding_key)
    return f"{describe_key(level, key)} is overridden by {winner}"


def format_key_path(segment_type: SegmentType, level: InheritanceLevel, key: str) -> str:
    """Return the case key path of `key` at `level`; empty for a segment's own value."""
    if level is InheritanceLevel.NAMED_PIPE:
        return f"pipes.{normalise_name(segment_type.pipe_name)}.{key}"
    return f"pipe.{key}" if level >= InheritanceLevel.PIPE else ""


def find_pipe_issues(
    case: Case, table: SegmentTable, pipes: list[Pipe]
) -> Iterator[ValidationIssue]:
    """Yield the errors of `pipes`, each at the key or the segment of `table` that causes it."""
    if not any(pipe.issues for pipe in pipes):
        return
    sources = iter_pipe_sources(case, table, resolve_route_columns(case, table))
    for (segment_type, keys, _), pipe in zip(sources, pipes, strict=True):
        for fields, message in pipe.issues:
            key = min(fields, key=keys.get_level)
            if key_path := format_key_path(segment_type, keys.get_level(key), key):
                yield case.create_issue(key_path, message.format(), code=message.code)
            else:
                yield table.create_issue(
                    segment_type.first_index, message.format(), code=message.code
                )


def _has_rated_link(case: Case) -> bool:
    """Return whether any link of the case's network has an input to a rating."""
    if not case.network:
        return False
    has_own_input, pipe_names = _summarise_links(case.provenance)
    keys = (
        f"pipes.{name}.{key}"
        for name in pipe_names & case.get("pipes", {}).keys()
        for key in _RATING_INPUTS
    )
    return has_own_input or any(key in case for key in keys)


@lru_cache(maxsize=1)
def _summarise_links(provenance: Provenance) -> tuple[bool, set[str]]:
    """Return whether any link has its own input to a rating, and the pipes that links name."""
    tables = [link.route.columns for link in provenance.scopes[0].links.values()]
    has_own_input = any(
        is_specified(columns[key]).any()
        for columns in tables
        for key in columns.keys() & _RATING_INPUTS
    )
    names = {name for columns in tables for name in columns.get("pipe", ())}
    return has_own_input, set(map(normalise_name, names))


def build_case_segments(case: Case, table: SegmentTable | None = None) -> Segments:
    """Return the segments of `table`, by default the case's route, with the pipes of `case`."""
    pipework = build_pipework(case) if table is None else build_table_pipework(case, table)
    temperature = case.get("slurry.temperature") if "slurry.temperature" in case else None
    return build_segments(pipework, temperature)
