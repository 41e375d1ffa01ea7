"""Conflicts between a destination's requirement and a named pour's: the stricter value governs."""

import operator
from collections.abc import Iterator, Sequence, Set

from pastecalc.case.overrides import Override

# Whether the first value is stricter than the second, by key. The limits on a supply's pressure
# are absent: a higher one is a higher blocked load, so neither value is the safer.
_IS_STRICTER = dict.fromkeys(
    (
        "fill.age",
        "limits.max_pressure",
        "limits.max_velocity",
        "limits.max_slack_length",
        "limits.max_transit_time",
        "limits.occasional_factor",
    ),
    operator.lt,
) | dict.fromkeys(
    (
        "fill.strength",
        "fill.height",
        "fill.exposed_length",
        "fill.safety_factor",
        "limits.min_velocity",
        "limits.min_safe_stop_time",
        "limits.laminar",
        "limits.gravity_flow",
        "limits.burst_disc_margin",
        "limits.burst_disc_tolerance",
    ),
    operator.gt,
)


def _index_by_key(overrides: Sequence[Override]) -> dict[str, Override]:
    return {override.key_path.canonical: override for override in overrides}


def find_stricter_requirements(
    destination_overrides: Sequence[Override],
    pour_overrides: Sequence[Override],
    keys_in_every_pour: Set[str],
) -> Iterator[Override]:
    """Yield each of `destination_overrides` that `pour_overrides` must not relax.

    A limit holds for every pour. A `fill` key is a default for the pours that do not specify it,
    so it governs only if it is among `keys_in_every_pour`.
    """
    pour_overrides_by_key = _index_by_key(pour_overrides)
    for key, override in _index_by_key(destination_overrides).items():
        if key not in _IS_STRICTER or key not in pour_overrides_by_key:
            continue
        values = override.representative_value, pour_overrides_by_key[key].representative_value
        if None in values or not _IS_STRICTER[key](*values):
            continue
        if key.startswith("limits.") or key in keys_in_every_pour:
            yield override
