"""Serialisation of recipes as a case file that extends the original case."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.model_inputs import build_slurry
from pastecalc.case.paths import iter_routes
from pastecalc.case.saving import find_differing_keys, is_equal_input, serialize_extension
from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX
from pastecalc.case.values import Distribution, format_scalar
from pastecalc.core import mixture
from pastecalc.model.slurry_properties import resolve_density
from pastecalc.studies.recipe.fills import Fill
from pastecalc.studies.recipe.search import build_mix_case

_SOLIDS_KEY, _VOLUME_FRACTION_KEY = "slurry.solids_content", "slurry.solids_volume_fraction"
_BINDER_KEY, _BINDER_RATIO_KEY = "slurry.binder_content", "slurry.binder_ratio"
_MIX_KEYS = (_SOLIDS_KEY, _VOLUME_FRACTION_KEY, _BINDER_KEY, _BINDER_RATIO_KEY)
_STATIC_SOLIDS_KEY = RHEOLOGY_PREFIX + "static_solids_content"
FILE_HEADER = (
    "# Saved by pastecalc recipe. Each mix passes every check over the plant's tolerance.\n"
)


def serialize_case(case: Case, fills: Sequence[Fill], path: str) -> str:
    """Return the YAML to write to `path`: `case` with each --set, and the recipes of `fills`.

    Raises InputError if that file would not load as the design that was assessed.
    """
    return serialize_extension(
        case,
        {"name": f"{case.name}, with recipes"} | build_recipe_keys(fills),
        path,
        FILE_HEADER,
        find_differences=lambda saved: _find_differences(saved, fills),
    )


def build_recipe_keys(fills: Sequence[Fill]) -> dict[str, Any]:
    """Return the keys that give each of `fills` its recipe, in a file that extends their case."""
    keys: dict[str, Any] = {}
    for fill in fills:
        _get_scope_mapping(keys, fill.paths[0]).update(_format_recipe(fill))
    return keys


def _get_scope_mapping(root: dict[str, Any], path: Case) -> dict[str, Any]:
    """Return the mapping in `root` whose keys have the highest precedence for `path`."""
    mapping = root
    if path.destination:
        mapping = mapping.setdefault("destinations", {}).setdefault(path.destination, {})
    if path.pour:
        mapping = mapping.setdefault("pours", {}).setdefault(path.pour, {})
    return mapping


def _format_recipe(fill: Fill) -> dict[str, Any]:
    """Return the keys of one recipe. An uncertain content keeps its key and its distribution."""
    path, solids, binder = fill.paths[0], fill.recipe.solids, fill.recipe.binder
    mix = build_mix_case(path, np.array([solids]), np.array([binder]))
    volume_fraction = mixture.compute_solids_volume_fraction(
        by_mass=solids,
        density=resolve_density(build_slurry(mix)).value,
        water_density=path["slurry.water_density"],
    )
    contents = {
        _SOLIDS_KEY: solids,
        _VOLUME_FRACTION_KEY: np.ravel(volume_fraction)[0],
        _BINDER_KEY: binder,
        _BINDER_RATIO_KEY: mixture.compute_binder_ratio(binder),
    }
    keys: dict[str, Any] = {}
    for default_key, alternative_key in (
        (_SOLIDS_KEY, _VOLUME_FRACTION_KEY),
        (_BINDER_KEY, _BINDER_RATIO_KEY),
    ):
        key = alternative_key if alternative_key in path.distributions else default_key
        if key in path.distributions:
            keys[key] = _format_distribution(
                key, path.distributions[key].with_central_value(contents[key])
            )
        else:
            keys[key] = f"{100 * contents[key]:.2f} %"
    # This defaults to the solids content in effect where the static yield stress is specified,
    # which the recipe replaces.
    if _STATIC_SOLIDS_KEY in path and _STATIC_SOLIDS_KEY not in path.distributions:
        keys[_STATIC_SOLIDS_KEY] = format_scalar(path[_STATIC_SOLIDS_KEY], KEYS[_STATIC_SOLIDS_KEY])
    return keys


def _format_distribution(key: str, distribution: Distribution) -> dict[str, str]:
    parameters = {"min": distribution.low, "max": distribution.high}
    if distribution.sd is not None:
        parameters = {"mean": distribution.central_value, "sd": distribution.sd}
    return {name: format_scalar(value, KEYS[key]) for name, value in parameters.items()}


def _find_differences(saved: Case, fills: Sequence[Fill]) -> Iterator[str]:
    """Yield each key whose value in `saved` differs from the one that `fills` were assessed on."""
    saved_paths = {
        (Scope(path.destination, path.pour), path.via): path for path in iter_routes(saved)
    }
    for fill in fills:
        mix = {
            _SOLIDS_KEY: fill.recipe.solids,
            _BINDER_RATIO_KEY: mixture.compute_binder_ratio(fill.recipe.binder),
        }
        for path in fill.paths:
            saved_path = saved_paths.get((Scope(path.destination, path.pour), path.via))
            if saved_path is None:
                yield path.path_label
                continue
            yield from find_differing_keys(path, saved_path, _MIX_KEYS)
            yield from (key for key in mix if not is_equal_input(mix[key], saved_path[key]))
