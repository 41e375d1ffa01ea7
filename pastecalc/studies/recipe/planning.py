"""The recipes of a whole case, within the plant's step in solids and number of mixes."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from pastecalc.case import Case
from pastecalc.results.tasks import map_tasks
from pastecalc.studies.recipe.candidates import Mixes
from pastecalc.studies.recipe.fills import Fill, collect_mixes, count_mixes, group_paths_by_fill
from pastecalc.studies.recipe.options import MixOptions, read_mix_options
from pastecalc.studies.recipe.selection import select_recipe


class MixPlan(NamedTuple):
    """A recipe for each pour into each stope."""

    fills: list[Fill]
    separate_fills: list[Fill]  # the same with no limit on the number of mixes
    options: MixOptions

    @property
    def mixes(self) -> Mixes:
        return collect_mixes(self.fills)

    @property
    def passes(self) -> bool:
        has_allowed_count = count_mixes(self.fills) <= (self.options.max_count or math.inf)
        return has_allowed_count and all(fill.recipe.passes for fill in self.fills)


def select_recipes(path_groups: Sequence[list[Case]], solids_step: float) -> list[Fill]:
    """Return each group of paths with its own recipe."""
    recipes = map_tasks(partial(select_recipe, solids_step=solids_step), path_groups)
    return list(map(Fill, path_groups, recipes))


def plan_mixes(case: Case) -> MixPlan:
    """Return the recipes with the least binder that `optimize.mixes` allows."""
    options = read_mix_options(case)
    fills = select_recipes(group_paths_by_fill(case), options.solids_step)
    plan = MixPlan(fills, fills, options)
    if options.max_count and not plan.passes and all(fill.recipe.passes for fill in fills):
        from pastecalc.studies.recipe.sharing import share_mixes  # scipy is slow to import

        return plan._replace(fills=share_mixes(fills, options.solids_step, options.max_count))
    return plan
