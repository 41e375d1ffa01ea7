"""Each pour into each stope, with its recipe."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.paths import iter_routes
from pastecalc.studies.recipe.candidates import Mixes
from pastecalc.studies.recipe.search import CONTENT_STEP, build_mix_case, compute_binder_dosage
from pastecalc.studies.recipe.selection import Recipe, validate_mix_dependence


class Fill(NamedTuple):
    """One pour into one stope. Its recipe must pass on every path to that stope."""

    paths: list[Case]
    recipe: Recipe

    @property
    def scope(self) -> Scope:
        return Scope(self.paths[0].destination, self.paths[0].pour)

    @property
    def binder_mass(self) -> float:
        """Return the recipe's binder in kg; NaN with no `fill.volume`."""
        return self.recipe.binder_dosage * self.volume

    @property
    def volume(self) -> float:
        return float(self.paths[0].get("fill.volume", np.nan))

    @property
    def specified_binder_dosage(self) -> float:
        """Return the binder dosage in kg/m³ of the mix that the case specifies."""
        return float(compute_binder_dosage(self.paths[0]))


def group_paths_by_fill(case: Case) -> list[list[Case]]:
    """Return the paths of `case`, grouped by destination and pour."""
    paths_by_scope: dict[Scope, list[Case]] = {}
    for path in iter_routes(case):
        validate_mix_dependence(path)
        paths_by_scope.setdefault(Scope(path.destination, path.pour), []).append(path)
    return list(paths_by_scope.values())


def build_fill(paths: list[Case], solids: float, binder: float, governed_by: str) -> Fill:
    """Return the fill of `paths` with a mix that is known to pass on them."""
    mix = build_mix_case(paths[0], np.array([solids]), np.array([binder]))
    dosage = float(np.ravel(compute_binder_dosage(mix))[0])
    return Fill(paths, Recipe(True, float(solids), float(binder), dosage, governed_by))


def compute_binder_mass(fills: Sequence[Fill]) -> float:
    """Return the binder in kg of all `fills`; NaN if one has no volume or no recipe."""
    return sum(fill.binder_mass if fill.recipe.passes else np.nan for fill in fills)


def count_mixes(fills: Sequence[Fill]) -> int:
    return len({fill.recipe.mix for fill in fills})


def collect_mixes(fills: Sequence[Fill]) -> Mixes:
    return Mixes(*np.array([fill.recipe.mix for fill in fills]).T * CONTENT_STEP)
