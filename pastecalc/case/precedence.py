"""Precedence rules for the values of a link. All are defined here; other modules apply them.

1. The segments are read: inline, or from a survey, a table of links or a drawing.
2. Overrides are applied in order of `Priority`: the base file, the extending file, the
   destination, the pour, the destination's own pour, then --set. An override replaces its own
   key, and any lower-priority keys that `INVALIDATED_KEYS` lists for it.
   A pour never relaxes a destination's requirement: see `requirements`.
   An override of a link skips segments that specify their own `SEGMENT_PRIORITY_KEYS`.
3. A segment then inherits each pipe key from the most specific `InheritanceLevel` that specifies
   it: see `resolve_pipe_keys`.

`pastecalc show` prints the outcome.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from pastecalc.readers.pipe_designations import parse_material, parse_size
from pastecalc.readers.pipeline_keys import PIPE_KEYS


class Stage(IntEnum):
    """The source of an override, in increasing order of precedence."""

    FILES = 1
    DESTINATION = 2
    POUR = 3
    DESTINATION_POUR = 4
    COMMAND_LINE = 5

    @property
    def is_scoped(self) -> bool:
        return Stage.FILES < self < Stage.COMMAND_LINE


class Priority(NamedTuple):
    """The sort key that orders overrides; a greater one is applied later."""

    stage: Stage
    layer: int  # 0 for the base file, 1 for the file that extends it; the command line is last
    is_edit: bool = (
        True  # false for source values and price lists, which precede a file's overrides
    )


SOURCE_PRIORITY = Priority(Stage.FILES, 0, is_edit=False)

# For a key of a segment, a named pipe or `pipe`: the sibling keys that setting it invalidates.
INVALIDATED_KEYS = {
    "pipe": tuple(key for key in PIPE_KEYS if key != "coupling_rating"),
    "size": ("diameter", "wall_thickness"),
    "material": ("elastic_modulus",),
    "angle": ("drop",),
    "drop": ("angle",),
}
# A `rating` of lower priority than one of these keys remains as an upper bound: the wall or the
# named pipe's own rating may lower it. The model uses the minimum.
WALL_DEFINING_KEYS = ("size", "material")
# A replaced pipe's value of one of these is kept as a former rating, until one of them is removed.
RATING_KEYS = ("flange_class", "rating")
# A named pipe loses a `price` of lower priority if one of these keys changes for the whole case.
PRICE_INVALIDATING_KEYS = ("size", "material")
# A segment that specifies one of these keys keeps it when its link is overridden. This applies only
# to part of a link: a key that all its segments specify belongs to the link.
SEGMENT_PRIORITY_KEYS = (
    "pipe",
    "size",
    "material",
    "diameter",
    "wall_thickness",
    "elastic_modulus",
    "rating",
    "sacrificial",
)


def get_shadowing_keys(key: str) -> tuple[str, ...]:
    """Return the keys that, if set on a segment, stop it from inheriting its link's `key`.

    >>> get_shadowing_keys("wall_thickness")
    ('wall_thickness', 'pipe', 'size')
    """
    others = [
        shadowing_key
        for shadowing_key, invalidated in INVALIDATED_KEYS.items()
        if key in invalidated
    ]
    return (key, *others, *WALL_DEFINING_KEYS) if key == "rating" else (key, *others)


class InheritanceLevel(IntEnum):
    """Where a pipe key is specified, from the most specific to the least."""

    SEGMENT = 0
    NEIGHBOUR = 1  # the segment whose pipe a bare fitting inherits
    NAMED_PIPE = 2
    PIPE = 3
    UNSPECIFIED = 4


KeysByLevel = tuple[Mapping[str, Any], ...]  # the keys that each level specifies


class ResolvedPipe(NamedTuple):
    """The effective keys of one pipe, and the level that each comes from."""

    values: dict[str, Any]
    levels: dict[str, InheritanceLevel]
    overridden_by: dict[str, str]  # maps a discarded key to the more specific key that overrides it

    def get_level(self, key: str) -> InheritanceLevel:
        return self.levels.get(key, InheritanceLevel.UNSPECIFIED)

    def find_overriding_key(self, key: str) -> str:
        """Return the effective key that directly or indirectly overrides `key`."""
        while key not in self.values:
            key = self.overridden_by[key]
        return key

    def is_more_specific(self, key: str, other_key: str) -> bool:
        """Return whether `other_key` is specified, and `key` is at a more specific level."""
        return other_key in self.levels and self.get_level(key) < self.levels[other_key]


def resolve_pipe_keys(levels: KeysByLevel) -> ResolvedPipe:
    """Return each key from the most specific level, except those describing another pipe."""
    pipe = ResolvedPipe({}, {}, {})
    for level, specified in zip(InheritanceLevel, levels, strict=False):
        for key, value in specified.items():
            if key not in pipe.values:
                pipe.values[key], pipe.levels[key] = value, level

    def discard_if_overridden(key: str, overriding_key: str) -> None:
        if pipe.is_more_specific(overriding_key, other_key=key):
            del pipe.values[key], pipe.levels[key]
            pipe.overridden_by[key] = overriding_key

    discard_if_overridden("diameter", overriding_key="size")
    discard_if_overridden("wall_thickness", overriding_key="size")
    discard_if_overridden("elastic_modulus", overriding_key="material")
    if _is_sdr(pipe) and not is_plastic(pipe):
        discard_if_overridden("material", overriding_key="size")
    if is_plastic(pipe):
        discard_if_overridden("design_factor", overriding_key="material")
    if "material" in pipe.values and pipe.get_level("rating") is InheritanceLevel.PIPE:
        discard_if_overridden(
            "rating", overriding_key="size"
        )  # a named pipe's rating remains, as a cap
    return pipe


def is_plastic(pipe: ResolvedPipe) -> bool:
    return "material" in pipe.values and parse_material(pipe.values["material"]).is_plastic


def _is_sdr(pipe: ResolvedPipe) -> bool:
    return "size" in pipe.values and parse_size(pipe.values["size"]).series == "SDR"
