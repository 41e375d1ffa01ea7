"""Parser of dotted key paths, such as `destinations.stope 4.2.network.choke.length`."""

from functools import lru_cache
from typing import NamedTuple

from pastecalc.case.schema import KEYS, LINK_KEYS, NETWORK_KEYS, SECTIONS, SURVEY_KEYS
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.readers.values import normalise_key

PIPELINE_SECTIONS = ("route", "network")
FILE_OPTIONS = {"route": SURVEY_KEYS, "network": NETWORK_KEYS}
ITEM_OVERRIDE_KEYS = {"route": "segments", "network": "links"}  # option holding overrides by name


class KeyPath(NamedTuple):
    """A parsed dotted key. An empty component matches everything below it."""

    section: str = ""  # "pipes", "route", "network", "destinations" or "pours"; else empty
    name: str = ""  # of a pipe, link or segment, as it was typed
    key: str = ""  # as in "flow.rate", "length", "fittings.k" or "route.file"
    destination: str = ""
    pour: str = ""

    @property
    def scope(self) -> "KeyPath":
        """Return a key path with only the destination and the pour."""
        return KeyPath(destination=self.destination, pour=self.pour)

    @property
    def is_scoped(self) -> bool:
        """Return whether this path is, or is under, `destinations` or `pours`."""
        return bool(self.destination or self.pour) or self.section in ("destinations", "pours")

    @property
    def canonical(self) -> str:
        """Return the normalised key under which a case stores the value, without the scope."""
        if not self.section:
            return self.key
        return ".".join(filter(None, (self.section, normalise_name(self.name), self.key)))

    @property
    def unscoped_text(self) -> str:
        """Return the key as written for --set, without its destination and pour."""
        return ".".join(filter(None, (self.section, self.name[:60], self.key[:100])))

    def __str__(self) -> str:
        destination = f"destinations.{self.destination[:60]}" if self.destination else ""
        pour = f"pours.{self.pour[:60]}" if self.pour else ""
        return ".".join(filter(None, (destination, pour, self.unscoped_text)))

    @property
    def targets_segments(self) -> bool:
        return self.section in PIPELINE_SECTIONS and bool(self.name)

    @property
    def is_cost_input(self) -> bool:
        """Return whether this is a pipe's price or under `optimize`, so that no check reads it."""
        if self.section:
            return self.section == "pipes" and self.key == "price"
        return self.key.partition(".")[0] == "optimize" or self.key == "project.currency"

    def contains(self, other: "KeyPath") -> bool:
        """Return whether `other` equals this path or is under it, ignoring their scopes."""
        if not self.section and not self.key:
            return True
        if self.section != other.section and not (self.targets_segments and other.targets_segments):
            return False
        if self.name and normalise_name(self.name) != normalise_name(other.name):
            return False
        return not self.key or f"{other.key}.".startswith(f"{self.key}.")


@lru_cache(maxsize=1024)
def parse_key_path(text: str) -> KeyPath:
    """Parse a dotted key. Names may contain dots, so keys are identified from the schema.

    >>> parse_key_path("Network.BH 1.2.fittings.k")
    KeyPath(section='network', name='BH 1.2', key='fittings.k', destination='', pour='')
    >>> parse_key_path("destinations.stope 4.2.flow.rate")
    KeyPath(section='', name='', key='flow.rate', destination='stope 4.2', pour='')
    """
    first, *remaining_parts = (part.strip() for part in text.split("."))
    section = normalise_key(first)
    if section == "destinations":
        name, inner = _split_scope_name(remaining_parts)
        return inner._replace(destination=name) if remaining_parts else KeyPath(section)
    if section == "pours":
        name, inner = _split_scope_name(remaining_parts)
        return inner._replace(pour=name) if remaining_parts else KeyPath(section)
    if section in PIPELINE_SECTIONS:
        return _parse_pipeline_path(section, remaining_parts)
    if section == "pipes":
        if len(remaining_parts) > 1 and normalise_key(remaining_parts[-1]) == "price":
            return KeyPath(section, ".".join(remaining_parts[:-1]), "price")
        return KeyPath(section, *_split_name_and_key(remaining_parts))
    return KeyPath(key=normalise_key(text))


def _split_scope_name(parts: list[str]) -> tuple[str, KeyPath]:
    """Split `parts` into the name of a destination or pour and the key path after it."""
    for index in range(1, min(len(parts), 20)):
        first = normalise_key(parts[index])
        if first != "destinations" and (first in SECTIONS or first in KEYS):
            inner = parse_key_path(".".join(parts[index:]))
            if inner.section or inner.pour or inner.key in KEYS or inner.key in SECTIONS:
                return ".".join(parts[:index]), inner
    return ".".join(parts), KeyPath()


def _parse_pipeline_path(section: str, parts: list[str]) -> KeyPath:
    """Parse the `parts` that follow `route` or `network` as a file option or a segment's key."""
    if len(parts) == 1 and normalise_key(parts[0]) in FILE_OPTIONS[section]:
        return KeyPath(section, key=normalise_key(parts[0]))
    if len(parts) > 1 and normalise_key(parts[0]) == ITEM_OVERRIDE_KEYS[section]:
        name, key = _split_name_and_key(parts[1:])
        if key or not _ends_with_key(parts):  # else it is a segment's name
            return KeyPath(section, name, key)
    return KeyPath(section, *_split_name_and_key(parts))


def _split_name_and_key(parts: list[str]) -> tuple[str, str]:
    """Split `parts` into the name of a pipe, link or segment and its key, which may be ""."""
    last = [normalise_key(part) for part in parts[1:][-2:]]
    if len(last) == 2 and (
        last[0] == "fittings" or (last[0] == "route" and last[1] in SURVEY_KEYS)
    ):
        return ".".join(parts[:-2]), ".".join(last)
    if last and _ends_with_key(parts):
        return ".".join(parts[:-1]), last[-1]
    return ".".join(parts), ""


def _ends_with_key(parts: list[str]) -> bool:
    """Return whether the last of two or more `parts` is a key. "choke" is also a common name."""
    parent, last = map(normalise_key, parts[-2:])
    return last in LINK_KEYS and (last != "choke" or parent not in ("route", "segments", "links"))


def split_unknown_key(key_path: KeyPath) -> KeyPath:
    """Return `key_path` with the end of its name reinterpreted as a key.

    Used when a path has a value but no known key, which implies a misspelt key.
    """
    if key_path.name:
        name, _, key = key_path.name.rpartition(".")
        return key_path._replace(name=name, key=normalise_key(key)) if name else key_path
    if key_path.pour:
        pour, _, key = key_path.pour.partition(".")
        return key_path._replace(pour=pour, key=normalise_key(key))
    destination, _, key = key_path.destination.partition(".")
    return key_path._replace(destination=destination, key=normalise_key(key))
