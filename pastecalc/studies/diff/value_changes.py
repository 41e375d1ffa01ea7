"""The values other than hardware that differ, each at the widest scope where it does."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case, ResolvedValues, Scope
from pastecalc.case.schema import KEYS, PIPE_KEYS, get_key_schema
from pastecalc.case.value_formatting import format_for_document
from pastecalc.case.values import Distribution, Sweep
from pastecalc.core.setting import TabulatedSetting
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.studies.common.pipe_identity import RELATIVE_TOLERANCE
from pastecalc.studies.diff.changes import Change, Description, Quantity, join_descriptions
from pastecalc.studies.diff.revision import normalise_scope
from pastecalc.units import measures as m

_EXACT_TOLERANCE = 1e-9  # for numbers that have no unit to convert
_MAX_LISTED_VALUES = 8
_VANE_TESTS_KEY = "slurry.setting.file"
# Keys that name a source whose contents are compared, or that are compared as hardware.
_IGNORED_KEYS = {
    *("name", "extends", "format", "pipes", "route", "network", "pipe.length", "pipe.drop"),
    *(f"pipe.{key}" for key in PIPE_KEYS),
    *(f"slurry.{block}.{key}" for block in ("rheology", "strength")
      for key in ("file", "fit.source", "fit.rows", "fit.quality")),
    *(f"slurry.setting.{key}"
      for key in ("sheet", "block", "columns", "decimal", "rows", "encoding")),
}  # fmt: skip
# Specifying one of these can change a verdict, even at its default.
_SIGNIFICANT_DEFAULTS = ("methods.", "slurry.temperature")


class _Setting(NamedTuple):
    """A key's value in one scope; None if it is unspecified."""

    value: Any = None
    text: str = ""  # for a value that is not a number, a sweep or a distribution


class _Difference(NamedTuple):
    before: Description
    after: Description


def _is_same(before: Any, after: Any, tolerance: float) -> bool:
    """Return whether two values of any type are equal, with a relative `tolerance` on numbers."""
    if before is after:
        return True
    if isinstance(before, Sweep) and isinstance(after, Sweep) and before.size == after.size:
        indices = np.arange(before.size if len(before.values) != len(after.values) else 0)
        if indices.size:
            before, after = before.get_values(indices), after.get_values(indices)
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        return before.keys() == after.keys() and all(
            _is_same(value, after[key], tolerance) for key, value in before.items()
        )
    if isinstance(before, tuple | list) and isinstance(after, tuple | list):
        return len(before) == len(after) and all(
            _is_same(*pair, tolerance) for pair in zip(before, after, strict=True)
        )
    if isinstance(before, float | np.ndarray) and isinstance(after, float | np.ndarray):
        return np.shape(before) == np.shape(after) and bool(
            np.isclose(before, after, rtol=tolerance, atol=0).all()
        )
    return type(before) is type(after) and bool(before == after)


def _get_tolerance(key: str, setting: _Setting) -> float:
    """Return the tolerance of rounded unit conversions, unless the value has no unit."""
    if isinstance(setting.value, bool | MixLawSpec):
        return _EXACT_TOLERANCE
    schema = get_key_schema(key)
    has_unit = schema.measure.dimension.si_unit or key in ("sensors", "shear.steps")
    return RELATIVE_TOLERANCE if has_unit or key == _VANE_TESTS_KEY else _EXACT_TOLERANCE


def _describe_values(values: list[Description]) -> Description:
    omitted_count = len(values) - _MAX_LISTED_VALUES
    remainder = (f"and {omitted_count:,} more",) if omitted_count > 0 else ()
    return join_descriptions([*values[:_MAX_LISTED_VALUES], remainder])


def _describe_setting(key: str, setting: _Setting) -> Description:
    value = setting.value
    if value is None:
        return ()
    if isinstance(value, bool):
        return ("true" if value else "false",)
    if isinstance(value, str):
        return (value,)
    if isinstance(value, TabulatedSetting):
        tests = zip(value[0].tolist(), value[1].tolist(), strict=True)
        return _describe_values(
            [(Quantity(s, m.STRESS), " at ", Quantity(age, m.DURATION)) for age, s in tests]
        )
    schema = get_key_schema(key)
    if schema.kind == "numbers":
        return _describe_values([(Quantity(item, m.NUMBER),) for item in value])
    measure = schema.measure
    if isinstance(value, float | int):
        return (Quantity(value, measure),)
    if isinstance(value, Sweep):
        values: list[Description] = [(Quantity(item, measure),) for item in value.values.tolist()]
        if len(values) == value.size:
            return _describe_values(values)
        return (f"{value.size:,} values from ", *join_descriptions(values, " to "))
    if isinstance(value, Distribution):
        central, low, high = (Quantity(item, measure) for item in value[:3])
        if value.sd is None:
            return ("anywhere from ", low, " to ", high)
        is_temperature = measure == m.TEMPERATURE  # a deviation has no offset
        deviation = Quantity(
            value.sd, m.build_unconverted_measure("K") if is_temperature else measure
        )
        return ("mean ", central, ", sd ", deviation)
    return (setting.text,)


class _ScopedSettings:
    """The compared values of one case, by normalised scope."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._scopes = {normalise_scope(scope): scope for scope in case.values_by_scope}
        self._overrides = {scoped.scope: scoped.keys for scoped in case.provenance.scopes}
        self._cache: dict[Scope, dict[str, _Setting]] = {}

    def get_settings(self, scope: Scope) -> dict[str, _Setting]:
        """Return the values of `scope`, or of the nearest wider scope that the case has."""
        destination, pour = normalise_scope(scope)
        candidates = [Scope(destination, pour), Scope("", pour), Scope(destination, "")]
        source = next((self._scopes[item] for item in candidates if item in self._scopes), Scope())
        if source not in self._cache:
            values = self._case.values_by_scope.get(source, self._case.values)
            self._cache[source] = dict(self._iter_settings(source, values))
        return self._cache[source]

    def _iter_settings(
        self, scope: Scope, values: ResolvedValues
    ) -> Iterator[tuple[str, _Setting]]:
        overrides = self._overrides.get(scope, {})
        if "flush" in values.origins or any(key.startswith("flush.") for key in values.fixed):
            yield "flush", _Setting(True)
        for key, value in values.fixed.items():
            is_compared = key in KEYS and key not in _IGNORED_KEYS and key in overrides
            if is_compared or (key.startswith("pipes.") and key.endswith(".price")):
                is_compound = isinstance(value, tuple | list | Mapping)
                yield (
                    key,
                    _Setting(value, format_for_document(overrides[key]) if is_compound else ""),
                )
        for key, value in {**values.sweeps, **values.distributions}.items():
            yield key, _Setting(value)


def _apply_default(key: str, setting: _Setting) -> _Setting:
    if setting.value is not None or key not in KEYS or key.startswith(_SIGNIFICANT_DEFAULTS):
        return setting
    return _Setting(KEYS[key].default)


def _find_differences(
    before: Mapping[str, _Setting], after: Mapping[str, _Setting]
) -> dict[str, _Difference]:
    differences = {}
    for key in {**before, **after}:
        old, new = before.get(key, _Setting()), after.get(key, _Setting())
        if key.startswith("pipes.") and key.endswith(".price") and None in (old.value, new.value):
            continue  # a pipe that is new to the list, or renamed
        old, new = _apply_default(key, old), _apply_default(key, new)
        if isinstance(old.value, float) and old.value == new.value:
            continue
        if not _is_same(
            old.value, new.value, _get_tolerance(key, old if new.value is None else new)
        ):
            differences[key] = _Difference(_describe_setting(key, old), _describe_setting(key, new))
    return differences


def _list_destinations(before: Case, after: Case) -> list[str]:
    """Return the selected destinations of `after` that have their own values in either case."""
    scoped = {
        normalise_scope(scope).destination
        for case in (before, after)
        for scope in case.values_by_scope
    }
    names = after.network.discharge_points if after.network else []
    return [name for name in names if normalise_scope(Scope(name)).destination in scoped]


def _spell_key(case: Case, key: str) -> str:
    """Return `key` with the name of a pipe as `case` spells it."""
    name, _, field = key.removeprefix("pipes.").rpartition(".")
    if not key.startswith("pipes."):
        return key
    return f"pipes.{case.get('pipes', {}).get(name, name)}.{field}"


def compare_values(before: Case, after: Case) -> Iterator[Change]:
    """Yield each difference of the whole case, then those of a pour or a destination alone."""
    settings = _ScopedSettings(before), _ScopedSettings(after)

    def find_differences(scope: Scope) -> dict[str, _Difference]:
        return _find_differences(*(side.get_settings(scope) for side in settings))

    def iter_changes(
        scope: Scope, differences: Mapping[str, _Difference], *wider: Mapping[str, _Difference]
    ) -> Iterator[Change]:
        for key, difference in differences.items():
            if all(listed.get(key) != difference for listed in wider):
                yield Change("value", _spell_key(after, key), *difference, scope=scope)

    common = find_differences(Scope())
    yield from iter_changes(Scope(), common)
    pours = after.pours or before.pours or ("",)
    by_pour = {pour: find_differences(Scope("", pour)) for pour in pours}
    for pour, differences in by_pour.items():
        yield from iter_changes(Scope("", pour), differences, common)
    for destination in _list_destinations(before, after):
        own = {pour: find_differences(Scope(destination, pour)) for pour in pours}
        shared = {
            key: difference
            for key, difference in own[pours[0]].items()
            if all(other.get(key) == difference for other in own.values())
            and any(wider.get(key) != difference for wider in by_pour.values())
        }
        yield from iter_changes(Scope(destination), shared)
        for pour, differences in own.items():
            yield from iter_changes(Scope(destination, pour), differences, shared, by_pour[pour])
