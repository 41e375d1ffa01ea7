"""The simulated surge load includes margins for the uncertainty of a single run."""

import numpy as np
import pytest
from pytest import approx

from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.transient.initial_conditions import ClosureEvent
from pastecalc.core.transient.load import PEAK_ROW, LoadCause, SurgeProblem, compute_surge_load
from pastecalc.core.transient.simulation import simulate_event, simulate_worst_blockage
from tests.core.pipelines import G, build_system, compute_bound


def build_point(transient_system):
    steady_solution, bound = (
        solve_pressure_profile(transient_system.pipeline),
        compute_bound(transient_system, include_filled=True),
    )
    waves = np.broadcast_arrays(bound.first_wave, bound.second_wave, bound.filled_pressure)
    return SurgeProblem(
        transient_system,
        steady_solution.intervals.cumulative_length[0],
        *(wave[:, 0] for wave in waves),
    )


@pytest.mark.slow
def test_unconverged_run_adds_convergence_margin():
    transient_system = build_system(
        [(60, 60), (200, 0)], TimeIndependent(1500.0, 3.0, 0.01), 2.0, valve_loss=0.6e6
    )
    result = simulate_worst_blockage(transient_system, ClosureEvent())
    assert result.relative_change > 0.01
    load = compute_surge_load(build_point(transient_system), [0.0])
    assert load.pressure[PEAK_ROW].max() >= 0.9999 * result.max_pressure.max() * (
        1 + result.relative_change
    )


def test_converged_paste_run_adds_no_margin():
    transient_system = build_system([(900, 0)])
    load = compute_surge_load(build_point(transient_system), [0.0])
    assert load.pressure[PEAK_ROW].max() == approx(
        simulate_worst_blockage(transient_system, ClosureEvent()).max_pressure.max()
    )


@pytest.mark.slow
def test_load_covers_filling_borehole():
    """Once the borehole is full, the yield stress supports part of the column's weight."""
    load = compute_surge_load(
        build_point(build_system([(900, 900), (700, 0)], velocity=1.2)), [0.0], duration=200
    )
    assert load.reference_run.is_still_rising and load.is_governed_by(LoadCause.STILL_RISING)
    assert load.pressure[PEAK_ROW].max() == approx(900 * (1900 * G - 4 * 200 / 0.15))


def test_choke_loss_is_not_counted_twice_between_plugs():
    """Upstream of the choke, the peak is that of a blockage at the outlet."""
    transient_system = build_system(
        [(200, 0)], TimeIndependent(1500.0, 0.0, 0.003), 1.0, 1000, valve_loss=5e6
    )
    expected = simulate_event(
        transient_system, ClosureEvent(duration=1.0), step=0.002
    ).max_pressure.max()
    result = simulate_worst_blockage(transient_system, ClosureEvent(duration=1.0), step=0.002)
    assert result.max_pressure.max() == approx(expected, rel=0.01)
