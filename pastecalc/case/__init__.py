"""The validated `Case`. `paths` and `sweeps` expand it, and `design` builds its model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case.mix import ALTERNATIVE_KEYS
from pastecalc.case.network import Network
from pastecalc.case.network import NetworkPath as NetworkPath
from pastecalc.case.network import describe_unknown_pour as describe_unknown_pour
from pastecalc.case.overrides import Origin, Override
from pastecalc.case.schema import KEYS, MODELS, RHEOLOGY_PREFIX, SECTIONS, get_key_schema
from pastecalc.case.schema import MAX_ROWS as MAX_ROWS
from pastecalc.case.segment_selectors import SegmentVariable
from pastecalc.case.values import Distribution, Sweep
from pastecalc.case.yaml_tree import Node
from pastecalc.case.yaml_tree import normalise_name as normalise_name
from pastecalc.core.mix_laws import evaluate_mix_law
from pastecalc.core.numerics import IntArray as IntArray
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.readers.segment_table import Link
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics
from pastecalc.results.errors import InputError as InputError
from pastecalc.results.errors import ValidationIssue
from pastecalc.results.errors import quote_text as quote_text


class Scope(NamedTuple):
    """The destination and pour to which overrides apply.

    An empty `destination` stands for every discharge point with no overrides of its own.
    """

    destination: str = ""
    pour: str = ""

    def __str__(self) -> str:
        """Return the display name, such as "stope 12 (plug)"."""
        if self.destination and self.pour:
            return f"{self.destination} ({self.pour})"
        return self.destination or self.pour


class ScopeOverrides(NamedTuple):
    """The effective and superseded overrides for the whole case or for one `Scope`."""

    scope: Scope
    keys: Mapping[str, Override]  # effective overrides, by canonical key path
    links: Mapping[int, Link]  # by link index; for a pour, only the links that it modifies
    superseded_by: Mapping[Override, Override]  # maps each superseded override to its replacement


@dataclass(frozen=True, eq=False)
class Provenance:
    """The files, overrides and diagnostics from which a case was loaded."""

    file: str = ""
    sources: Mapping[str, bytes] = field(
        default_factory=dict
    )  # the bytes of each file, by its path
    settings: Mapping[str, str] = field(default_factory=dict)  # each --set, as it was typed
    scopes: tuple[ScopeOverrides, ...] = ()  # the whole case, then each scope that differs
    diagnostics: Diagnostics = NO_DIAGNOSTICS  # what the readers inferred, assumed or ignored
    layers: tuple[Node, ...] = ()  # the root mapping of each file, base file first
    segment_overrides: tuple[Override, ...] = ()  # of the whole case, in order, as they were typed


class ResolvedValues(NamedTuple):
    """The effective values for one scope, by key. Treated as immutable."""

    fixed: Mapping[str, Any]  # includes the central value of each distribution
    sweeps: Mapping[str, Sweep] = {}
    distributions: Mapping[str, Distribution] = {}
    origins: Mapping[str, Origin] = {}  # of every specified key and section
    variables: Mapping[str, SegmentVariable] = {}  # the keys above that refer to segments
    links: Mapping[int, Link] = {}  # network links that differ in this scope

    def restrict_to_links(self, link_indices: Iterable[int]) -> "ResolvedValues":
        """Return these values without the variables of links not in `link_indices`."""
        included_links = set(link_indices)
        excluded_keys = {
            key
            for key, item in self.variables.items()
            if item.selection.link_index not in included_links
        }
        if not excluded_keys:
            return self
        mappings = self.fixed, self.sweeps, self.distributions, self.origins, self.variables
        filtered: list[Any] = [
            {k: v for k, v in item.items() if k not in excluded_keys} for item in mappings
        ]
        return ResolvedValues._make([*filtered, self.links])


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Values in SI by key, such as `case["pipe.diameter"]`, with defaults filled in.

    A key that is not in the schema raises KeyError, even for `in`. As loaded, a swept key has no
    single value. In a block from `iter_blocks` or `build_block`, it is an array of length `rows`.
    """

    name: str
    values: ResolvedValues
    rows: int = 1
    provenance: Provenance = field(default_factory=Provenance)
    destination: str = ""  # of one path through a network
    via: str = ""
    pour: str = ""  # of one path, if the case names its pours
    pours: tuple[str, ...] = ()  # pours that `iter_routes` expands; empty for a single path
    values_by_scope: Mapping[Scope, ResolvedValues] = field(
        default_factory=dict
    )  # scopes that differ
    is_block: bool = False

    @staticmethod
    def from_values(name: str, values: Mapping[str, Any]) -> "Case":
        """Create a case from already validated SI `values`, with no source file."""
        return Case(name, ResolvedValues(dict(values)))

    def __repr__(self) -> str:
        return f"<Case {self.name!r}, {self.rows} design points>"

    # Values

    def __contains__(self, key: str) -> bool:
        """Return whether `key` is specified, or is a section that is present, even if empty."""
        values = self.values
        if key in values.fixed or key in values.origins or key in values.sweeps:
            return True
        if key in SECTIONS:
            return any(
                specified_key.startswith(f"{key}.")
                for specified_key in chain(values.origins, values.fixed)
            )
        get_key_schema(key)
        return key in ALTERNATIVE_KEYS and ALTERNATIVE_KEYS[key].key in self

    def __getitem__(self, key: str) -> Any:
        value = self.get(key)
        if value is None:
            raise KeyError(key)
        return value

    def get(self, key: str, fallback: Any = None) -> Any:
        """Return the SI value of `key`, else its schema default, else `fallback`.

        A key specified in an alternative form is converted, and a mix law is evaluated.
        """
        fixed = self.values.fixed
        value = fixed.get(key)
        if value is None:
            if key in ALTERNATIVE_KEYS and fixed.get(ALTERNATIVE_KEYS[key].key) is not None:
                return ALTERNATIVE_KEYS[key].convert(self)
            default = get_key_schema(key).default
            has_default = default is not None and key in KEYS and key not in self.values.origins
            value = default if has_default else fallback
        if type(value) is float:
            return np.float64(
                value
            )  # so that one design point follows the same NumPy rules as an array
        if isinstance(value, MixLawSpec):
            with np.errstate(all="ignore"):  # the model's validation rejects out-of-range values
                return evaluate_mix_law(
                    *value,
                    solids_content=self["slurry.solids_content"],
                    binder_ratio=self.get("slurry.binder_ratio", 0.0),
                )
        return value

    def get_specified_values(self, prefix: str = "") -> dict[str, Any]:
        """Return the values under `prefix`, such as "pipe.", with the prefix removed.

        Defaults are omitted, and mix laws are not evaluated.
        """
        fixed = self.values.fixed.items()
        return {k[len(prefix) :]: v for k, v in fixed if k.startswith(prefix) and v is not None}

    def list_invalid_numbers(self) -> list[str]:
        """Return the numeric keys that are specified, but whose values could not be read."""
        keys = self.values.origins.keys() & KEYS.keys() - self.values.fixed.keys()
        return [key for key in keys if KEYS[key].kind == "quantity"]

    @property
    def sweeps(self) -> Mapping[str, Sweep]:
        return MappingProxyType(self.values.sweeps)

    @property
    def distributions(self) -> Mapping[str, Distribution]:
        return MappingProxyType(self.values.distributions)

    @property
    def variables(self) -> Mapping[str, SegmentVariable]:
        """Return the segment quantities whose values are stored apart from the route, by key."""
        return MappingProxyType(self.values.variables)

    @property
    def model(self) -> str:
        return str(self.get(RHEOLOGY_PREFIX + "model", ""))

    @property
    def is_time_dependent(self) -> bool:
        return self.model in MODELS and MODELS[self.model].time_dependence is not None

    def get_origin(self, key: str) -> Origin | None:
        """Return where `key` was specified, or None if it was not."""
        return self.values.origins.get(key)

    def create_issue(self, key: str, message: str, code: str) -> ValidationIssue:
        """Create an issue at the line of `key`, or of its nearest section if `key` is absent."""
        path = key
        while path and path not in self.values.origins:
            path = path.rpartition(".")[0]
        if origin := self.get_origin(path):
            return ValidationIssue(message, origin.file, origin.line, key, code=code)
        return ValidationIssue(message, self.provenance.file, None, key, code=code)

    @property
    def network(self) -> Network | None:
        return self.values.fixed.get("network")

    @property
    def path_label(self) -> str:
        """Return the display name of this network path and pour; empty for any other case."""
        path_name = f"{self.destination} via {self.via}" if self.via else self.destination
        return str(Scope(path_name, self.pour))

    # Changes

    def with_values(
        self, values: Mapping[str, Any], rows: int, *variables: SegmentVariable
    ) -> "Case":
        """Return a block of `rows` design points with `values` replaced.

        `variables` declares any keys of `values` that refer to segments.
        """
        updated = self.values._replace(fixed={**self.values.fixed, **values})
        if variables:
            updated = updated._replace(
                variables={**updated.variables, **{v.key: v for v in variables}}
            )
        return replace(self, values=updated, rows=rows)

    def with_sweeps(self, sweeps: Mapping[str, Sweep], fixed: Mapping[str, Any]) -> "Case":
        """Return this case with its sweeps replaced by `sweeps`, and the `fixed` values set."""
        updated = self.values._replace(fixed={**self.values.fixed, **fixed}, sweeps=dict(sweeps))
        return replace(self, values=updated, rows=count_points(sweeps), is_block=False)

    def remove_distributions(self, keys: Iterable[str]) -> "Case":
        """Return this case without the distributions of `keys`, keeping their current values."""
        removed = set(keys)
        distributions = {
            key: distribution
            for key, distribution in self.values.distributions.items()
            if key not in removed
        }
        return replace(self, values=self.values._replace(distributions=distributions))


def count_points(sweeps: Mapping[str, Sweep]) -> int:
    return math.prod(sweep.size for sweep in sweeps.values())


def build_case(
    name: str,
    values: ResolvedValues,
    provenance: Provenance,
    values_by_scope: Mapping[Scope, ResolvedValues],
) -> Case:
    """Return a newly loaded case; `values_by_scope` holds each scope that has its own values."""
    pours = tuple(dict.fromkeys(scope.pour for scope in values_by_scope if scope.pour))
    return Case(
        name,
        values,
        count_points(values.sweeps),
        provenance,
        pours=pours,
        values_by_scope=values_by_scope,
    )
