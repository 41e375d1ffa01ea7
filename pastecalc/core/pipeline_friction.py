"""Paste state and friction in each element of a pipeline.

Arrays broadcast to shape (point_count, element_count). An element is a length of constant bore
and slope: a segment, or a straight run or coil of a segment with HEDDs. A `distance` is in m of
chainage from the start of each element.
"""

from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pastecalc.core import helix
from pastecalc.core.fittings import compute_reducer_loss
from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    IntArray,
    Numeric,
    broadcast_if_needed,
    divide,
    integrate,
)
from pastecalc.core.numerics import map_arrays as map_arrays
from pastecalc.core.pipe import (
    TRANSITIONS,
    TURBULENT_LAWS,
    Fluid,
    PipeFlow,
    compute_bore_area,
    critical_velocity,
    is_certainly_laminar,
    pipe_flow,
)
from pastecalc.core.rheology import Paste, Structural, TimeDecay, TimeIndependent
from pastecalc.core.shear_history import PipeShear
from pastecalc.core.slip import Slip, apply_slip
from pastecalc.core.transition import compute_effective_reynolds

T = TypeVar("T")
_MIN_SHAPE_ARRAY = np.empty((1, 1))


class Reducers(NamedTuple):
    """The change of bore in each element. Diameters are in m and the included angle in radians."""

    upstream_diameter: Numeric
    downstream_diameter: Numeric
    angle: Numeric
    count_per_metre: Numeric  # of chainage; 0 in an element with no reducer


class MethodOptions(NamedTuple):
    """The selected equation wherever there are alternatives."""

    linear: bool = False  # the linear approximation of laminar Bingham flow
    classical: bool = False  # classical coil theory instead of Jiang's factor
    turbulent: str = TURBULENT_LAWS[0]
    transition: str = TRANSITIONS[0]
    slip: Slip | None = None  # wall slip law, if any; never combined with `linear`

    def compute_flow(
        self, fluid: Fluid, diameter: Numeric, velocity: Numeric, roughness: Numeric
    ) -> PipeFlow:
        """Return the straight-pipe gradient and regime by these methods, including any slip."""
        flow = pipe_flow(
            fluid,
            diameter,
            velocity,
            roughness=roughness,
            linear=self.linear,
            law=self.turbulent,
            criterion=self.transition,
        )
        if self.slip is None:
            return flow
        return apply_slip(flow, fluid, self.slip, diameter, velocity)

    def build_shear(self, diameter: Numeric, velocity: Numeric) -> PipeShear:
        return PipeShear(diameter, velocity, self.slip, self.transition)

    def disable_slip(self) -> "MethodOptions":
        """Return these options with no wall slip."""
        return self if self.slip is None else self._replace(slip=None)

    def compute_critical_velocity(self, fluid: Fluid, diameter: Numeric) -> Numeric:
        """Return the velocity in m/s at which laminar flow ends, by the selected criterion."""
        return critical_velocity(fluid, diameter, self.transition)


class Elements(NamedTuple):
    """The geometry and fittings of each element of a pipeline."""

    length: Numeric  # m of chainage, excluding a coil's extra length
    slope: Numeric  # drop per metre of chainage
    diameter: Numeric
    roughness: Numeric = 0.0
    length_ratio: Numeric = 1.0  # metres of pipe per metre of chainage
    helix_diameter: Numeric | None = None  # NaN in straight pipe; None if there is no coil at all
    fitting_length: Numeric = 0.0  # fittings' equivalent metres of pipe, per metre of chainage
    fitting_k: Numeric = 0.0  # fittings' velocity heads, per metre of chainage
    reducers: Reducers | None = None

    @property
    def volume(self) -> FloatArray:
        """Return the volume of each element in m³."""
        return np.asarray(compute_bore_area(self.diameter) * self.length * self.length_ratio)


def index_record(record: T, shape: tuple[int, ...], index: Any) -> T:
    """Return `record` with each of its arrays broadcast to `shape` and indexed by `index`."""
    return map_arrays(lambda array: broadcast_if_needed(array, shape)[index], record)


def select_elements(record: T, indices: IntArray | BoolArray | list[int]) -> T:
    """Return `record` with only the columns `indices` of each array that varies by element."""
    return map_arrays(lambda array: array[:, indices] if array.shape[1] > 1 else array, record)


class Pipeline(NamedTuple):
    """A paste flowing through a sequence of elements, at one or more design points."""

    paste: Paste
    elements: Elements
    flow: Numeric  # m³/s
    gravity: Numeric
    loss_factor: Numeric = 1.0
    methods: MethodOptions = MethodOptions()
    entry_state: Numeric = 0.0  # paste state at the start of each element; see `apply_flow`
    outlet_pressure: Numeric = 0.0  # gauge
    history_flow: Numeric | None = None  # m³/s that produced the paste's state, if not `flow`

    @property
    def shape(self) -> tuple[int, ...]:
        """Return (point_count, element_count), the shape to which all arrays broadcast."""
        arrays = (*self.paste, *self.elements[:-1], *(self.elements.reducers or ()), *self[2:])
        arrays += self.methods.slip or ()
        return np.broadcast(
            _MIN_SHAPE_ARRAY, *(a for a in arrays if isinstance(a, np.ndarray))
        ).shape

    @property
    def is_time_independent(self) -> bool:
        """Return whether the paste's rheology is independent of its shear history."""
        return isinstance(self.paste, TimeIndependent)

    @property
    def unit_weight(self) -> Numeric:
        """Return ρg in Pa/m."""
        return self.paste.density * self.gravity

    @property
    def velocity(self) -> Numeric:
        return self.flow / compute_bore_area(self.elements.diameter)

    @property
    def shear(self) -> PipeShear:
        """Return the shear that determines the paste state in each element."""
        flow = self.flow if self.history_flow is None else self.history_flow
        return self.methods.build_shear(
            self.elements.diameter, flow / compute_bore_area(self.elements.diameter)
        )

    def apply_flow(self, flow: Numeric) -> "Pipeline":
        """Return this pipeline at `flow` in m³/s, with the paste state propagated along it."""
        pipeline = self._replace(flow=flow, entry_state=self.paste.initial_state, history_flow=None)
        if pipeline.is_time_independent:
            return pipeline
        transit_times = np.broadcast_to(
            pipeline.compute_transit_time(pipeline.elements.length), pipeline.shape
        )
        if pipeline.methods.slip:
            return pipeline._replace(entry_state=pipeline._integrate_entry_states(transit_times))
        if isinstance(pipeline.paste, TimeDecay):
            return pipeline._replace(entry_state=np.cumsum(transit_times, axis=1) - transit_times)
        # Each element maps λ to factor × λ + offset, so one pass composes the maps.
        assert isinstance(pipeline.paste, Structural)
        shear_rate = pipeline.shear.nominal_rate
        offset = np.asarray(pipeline.paste.advance_state(0.0, shear_rate, transit_times))
        factor: FloatArray = pipeline.paste.advance_state(1.0, shear_rate, transit_times) - offset
        entry_state = np.empty(transit_times.shape)
        entry_state[:, :1] = pipeline.paste.initial_state
        for index in range(transit_times.shape[1] - 1):
            entry_state[:, index + 1] = factor[:, index] * entry_state[:, index] + offset[:, index]
        return pipeline._replace(entry_state=entry_state)

    def _integrate_entry_states(self, transit_times: FloatArray) -> FloatArray:
        """Return `entry_state` with slip. Consecutive elements of one bore share a trajectory."""
        shear = self.shear
        diameters = np.broadcast_to(shear.diameter, transit_times.shape)[:, :-1]
        start_indices = np.flatnonzero(np.diff(diameters, axis=1, prepend=0.0).any(axis=0))
        entry_state = np.empty(transit_times.shape)
        entry_state[:, :1] = self.paste.initial_state
        for start, stop in pairwise([*start_indices, diameters.shape[1]]):
            entry_state[:, start + 1 : stop + 1] = select_elements(shear, [start]).advance_state(
                self.paste, entry_state[:, [start]], transit_times[:, start:stop].cumsum(axis=1)
            )
        return entry_state

    def apply_restart_conditions(self, yield_stress: Numeric) -> "Pipeline":
        """Return this pipeline at incipient restart: zero flow, no slip, gradient 4 τy / D."""
        paste = TimeIndependent(self.paste.density, yield_stress, 1.0)
        methods = self.methods._replace(linear=False, slip=None)
        return self._replace(paste=paste, flow=0.0, methods=methods, entry_state=0.0)

    def compute_transit_time(self, distance: Numeric) -> Numeric:
        """Return the time in s to travel `distance` into each element.

        At rest it is 0, so stationary paste keeps its initial state.
        """
        return distance * divide(self.elements.length_ratio, self.velocity, 0.0)

    def compute_state(self, distance: Numeric) -> Numeric:
        """Return the paste state at `distance` into each element."""
        if self.is_time_independent:
            return self.entry_state
        shear = self.shear
        return shear.advance_state(
            self.paste, self.entry_state, self._compute_shear_time(shear, distance)
        )

    def _compute_shear_time(self, shear: PipeShear, distance: Numeric) -> Numeric:
        """Return the transit time in s to `distance` at the velocity of `shear`."""
        return distance * divide(self.elements.length_ratio, shear.velocity, 0.0)

    def compute_fluid(self, distance: Numeric) -> Fluid:
        """Return the paste's rheology at `distance` into each element."""
        return self.paste.build_fluid(self.compute_state(distance))

    def compute_straight_flow(self, distance: Numeric) -> PipeFlow:
        """Return the straight-pipe flow at `distance`, with no coils, fittings or loss factor."""
        return self.methods.compute_flow(
            self.compute_fluid(distance),
            self.elements.diameter,
            self.velocity,
            self.elements.roughness,
        )

    def find_critical_fluid(self, diameter: Numeric) -> Fluid:
        """Return the fluid in each element with the lowest critical velocity in `diameter`."""
        if self.is_time_independent:
            return self.compute_fluid(0.0)
        shear = self.shear
        return shear.find_worst_fluid(
            self.paste,
            self.entry_state,
            self._compute_shear_time(shear, self.elements.length),
            lambda fluid: self.methods.compute_critical_velocity(fluid, diameter),
        )

    def compute_critical_velocity_ratio(self) -> FloatArray:
        """Return the maximum ratio of velocity to critical velocity in each element."""
        diameter = self.elements.diameter
        min_critical_velocity = self.methods.compute_critical_velocity(
            self.find_critical_fluid(diameter), diameter
        )
        return np.fmax(self.velocity / np.maximum(min_critical_velocity, 1e-100), 0.0)

    def has_non_laminar_flow(self) -> bool:
        """Return whether any element exceeds its critical velocity at any design point."""
        is_laminar = is_certainly_laminar(
            self.paste.build_lower_bound_fluid(), self.velocity, self.methods.transition
        )
        return not is_laminar and bool(np.count_nonzero(self.compute_critical_velocity_ratio() > 1))

    def classify_regime(self) -> IntArray:
        """Return the highest regime in each element, as an index into `REGIMES`."""
        diameter = self.elements.diameter
        fluid = self.find_critical_fluid(diameter)
        flow = self.methods.compute_flow(fluid, diameter, self.velocity, self.elements.roughness)
        return np.asarray(flow.regime)

    def compute_coil_factor(self, flow: PipeFlow) -> Numeric:
        """Return the ratio of each element's gradient to that of straight pipe."""
        diameter, helix_diameter = self.elements.diameter, self.elements.helix_diameter
        if helix_diameter is None:
            return 1.0
        if self.methods.classical:
            reynolds = compute_effective_reynolds(
                density=self.paste.density,
                wall_stress=flow.laminar_gradient * diameter / 4,
                velocity=self.velocity,
            )
            dean = helix.compute_dean_number(
                reynolds=reynolds, diameter=diameter, helix_diameter=helix_diameter
            )
            factor = helix.compute_classical_factor(dean)
        else:
            factor = helix.compute_jiang_factor(diameter=diameter, helix_diameter=helix_diameter)
        return np.where(np.isnan(helix_diameter), 1.0, factor)

    def compute_gradient(self, distance: Numeric) -> Numeric:
        """Return friction in Pa per metre of chainage at `distance` into each element.

        It includes coils, fittings, reducers and the loss factor.
        """
        return self._compute_fluid_gradient(self.compute_fluid(distance))

    def _compute_fluid_gradient(self, fluid: Fluid) -> Numeric:
        elements = self.elements
        flow = self.methods.compute_flow(
            fluid, elements.diameter, self.velocity, elements.roughness
        )
        friction = flow.gradient * (
            self.compute_coil_factor(flow) * elements.length_ratio + elements.fitting_length
        )
        if np.count_nonzero(elements.fitting_k):
            friction = friction + elements.fitting_k * self.paste.density * self.velocity**2 / 2
        if elements.reducers:
            friction = friction + self._compute_reducer_gradient(elements.reducers, fluid)
        return self.loss_factor * friction

    def _compute_reducer_gradient(self, reducers: Reducers, fluid: Fluid) -> Numeric:
        """Return reducer losses in Pa/m, with no slip: a change of bore always shears the plug."""
        diameter = reducers.upstream_diameter
        velocity = self.flow / compute_bore_area(diameter)
        flow = self.methods.disable_slip().compute_flow(
            fluid, diameter, velocity, self.elements.roughness
        )
        return reducers.count_per_metre * compute_reducer_loss(
            ratio=diameter / reducers.downstream_diameter,
            angle=reducers.angle,
            dynamic_pressure=fluid.density * velocity**2 / 2,
            laminar_stress=flow.laminar_gradient * diameter / 4,
            wall_stress=flow.gradient * diameter / 4,
        )

    def integrate_friction(self, start: Numeric, stop: Numeric) -> FloatArray:
        """Return the friction loss in Pa between distances `start` and `stop` into each element."""
        if isinstance(self.paste, TimeIndependent):
            return np.asarray(self.compute_gradient(0.0) * (stop - start))
        shape = np.broadcast_shapes(self.shape, np.shape(start), np.shape(stop))
        # Uniform arrays become scalars.
        flattened = map_arrays(
            lambda array: (
                array.flat[0] if array.size == 1 else broadcast_if_needed(array, shape).ravel()
            ),
            self,
        )

        if self.methods.slip:  # one trajectory serves every evaluation of the integrand
            duration = self._compute_shear_time(self.shear, np.maximum(start, stop))
            trajectory, indices = self.shear.solve_history(self.paste, self.entry_state, duration)
            indices = broadcast_if_needed(indices, shape).ravel()

        def compute_integrand(distance: FloatArray, selected: IntArray | slice) -> Numeric:
            pipeline = map_arrays(lambda array: array[selected], flattened)
            if not pipeline.methods.slip:
                return pipeline.compute_gradient(distance)
            time = pipeline._compute_shear_time(pipeline.shear, distance)
            state = trajectory.compute_state(time, indices[selected])
            return pipeline._compute_fluid_gradient(pipeline.paste.build_fluid(state))

        limits = (broadcast_if_needed(limit, shape).ravel() for limit in (start, stop))
        return integrate(compute_integrand, *limits).reshape(shape)
