"""Cement setting: the growth of static yield stress in a stopped pipeline."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric, as_column, map_arrays
from pastecalc.core.pipeline_friction import Pipeline
from pastecalc.core.setting import LinearSetting, TabulatedSetting
from pastecalc.methods import line as methods
from pastecalc.model.inputs import require
from pastecalc.model.slurry import Slurry
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note
from pastecalc.results.messages import MessageCategory
from pastecalc.units import measures as m


class Setting(NamedTuple):
    """A setting model, and the shutdown time to apply it for."""

    growth: LinearSetting | TabulatedSetting  # its arrays broadcast along the route
    initial_stress: Numeric  # static yield stress in Pa at age 0
    shutdown_time: Numeric  # s, for which restart is calculated
    diagnostics: Diagnostics

    @property
    def max_tested_age(self) -> float:
        return float(self.growth.ages[-1]) if isinstance(self.growth, TabulatedSetting) else np.inf


def build_setting(
    slurry: Slurry, static_yield_stress: Numeric, shutdown_time: Numeric | None
) -> Setting | None:
    """Return the setting model for a shutdown of `shutdown_time` in s; None if there is none."""
    if not slurry.has_setting:
        return None
    vane_tests = slurry.vane_tests
    diagnostics = report_methods(methods.SETTING)
    if shutdown_time is None:
        shutdown_time = 0.0
        diagnostics += report_note(
            "restart_without_shutdown",
            "Restart includes ageing in transit only. Specify limits.min_safe_stop_time to "
            "calculate it after a shutdown.",
            category=MessageCategory.UNCHECKED,
        )
    else:
        diagnostics += report_note(
            "restart_shutdown_time",
            "Restart is calculated for a shutdown of {shutdown_time}.",
            shutdown_time=(shutdown_time, m.DURATION),
            category=MessageCategory.RESULT,
        )
    if vane_tests is None:
        return Setting(
            map_arrays(as_column, LinearSetting(require(slurry.setting_rate))),
            static_yield_stress,
            shutdown_time,
            diagnostics,
        )
    first_test_stress = vane_tests.stresses[0]
    uses_first_test = (static_yield_stress < first_test_stress) & (
        (vane_tests.ages[0] == 0) | (static_yield_stress == 0)
    )
    initial_stress = np.where(uses_first_test, first_test_stress, static_yield_stress)
    diagnostics += report_note(
        "vane_tests_above_static",
        "The vane tests start at {tested_stress}, above the case's static yield stress, "
        "{static_yield_stress}, so restart uses them as measured.",
        tested_stress=(first_test_stress, m.STRESS),
        static_yield_stress=(static_yield_stress, m.STRESS),
        where=uses_first_test,
        category=MessageCategory.RESULT,
    )
    return Setting(vane_tests, initial_stress, shutdown_time, diagnostics)


class Ageing(NamedTuple):
    """The static yield stress along a pipeline after a shutdown."""

    pipeline: Pipeline  # at its flow before the shutdown
    initial_stress: Numeric  # static yield stress in Pa at mixing
    growth: LinearSetting | TabulatedSetting
    shutdown_time: Numeric

    def compute_age(self, distance: Numeric) -> FloatArray:
        """Return the age in s at `distance` m into each element: transit plus shutdown time."""
        pipeline = self.pipeline
        element_transit_time = np.broadcast_to(
            pipeline.compute_transit_time(pipeline.elements.length), pipeline.shape
        )
        age: FloatArray = (
            self.shutdown_time
            + element_transit_time.cumsum(axis=1)
            - element_transit_time
            + pipeline.compute_transit_time(distance)
        )
        return age

    @property
    def mean_stress(self) -> FloatArray:
        """Return the mean static yield stress in Pa in each element."""
        ages = self.compute_age(0.0), self.compute_age(self.pipeline.elements.length)
        return np.asarray(self.growth.compute_mean_stress(self.initial_stress, *ages))
