"""Spacing and number of helical energy dissipation devices.

Example:
  pastecalc hedd cases/jiang2020 -o spacing.csv
"""

from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.required_keys import HEDD_REQUIREMENTS
from pastecalc.case.slip import disable_slip
from pastecalc.case.sweeps import build_block
from pastecalc.core import helix, transition
from pastecalc.core.gravity import solve_equilibrium_velocity
from pastecalc.core.numerics import FloatArray, IntLike, Mask, Numeric, as_column, divide
from pastecalc.core.pipe import Fluid, PipeFlow
from pastecalc.core.slip import Slip, compute_slip_fraction
from pastecalc.methods import line as methods
from pastecalc.model.duty import Duty, report_friction_methods
from pastecalc.model.duty import build_duty as build_duty
from pastecalc.model.gravity import GravityFeed, solve_gravity_velocity
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.slip import MIN_CONCRETE_DENSITY
from pastecalc.readers.segment_table import SegmentTable
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_note,
    report_warning,
    report_warnings,
)
from pastecalc.results.messages import Message, MessageCategory, create_message, create_messages
from pastecalc.results.result import Column, ColumnRole, Result, build_categorical_values
from pastecalc.studies.common.columns import (
    build_operating_columns,
    build_paste_state_columns,
    build_result,
)
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

_STATUS_REASONS = (
    "Friction balances gravity at this spacing.",
    "Straight-pipe friction already exceeds the gravity head, so this velocity cannot be reached "
    "by gravity.",
    "Even with a continuous helix, friction is less than the gravity head, so the shaft would run "
    "part full.",
)
_BALANCED, _NOT_NEEDED, _INSUFFICIENT = range(
    len(helix.STATUS_NAMES)
)  # also indices into `_STATUS_REASONS`
_MAX_TRACKED_DEVICES = 500
_MIN_SHAFT_SLOPE = 0.99  # drop over length, for a segment to count as vertical
_MAX_SPACING_RATIO = 1.5  # a larger ratio between the two methods' spacings is reported


def _compute_dean_number(
    fluid: Fluid, flow: PipeFlow, velocity: Numeric, bore: Numeric, helix_diameter: Numeric
) -> Numeric:
    wall_stress = flow.laminar_gradient * bore / 4
    reynolds = transition.compute_effective_reynolds(
        density=fluid.density, wall_stress=wall_stress, velocity=velocity
    )
    return helix.compute_dean_number(
        reynolds=reynolds, diameter=bore, helix_diameter=helix_diameter
    )


class _ShaftDesign(NamedTuple):
    """Device spacing and count in a shaft, for the governing paste state."""

    depth: Numeric  # NaN if the case defines none
    fluid: Fluid
    flow: PipeFlow  # in straight pipe
    dean_number: Numeric
    coil_length_ratio: Numeric  # pipe length per metre of coil height
    classical_factor: Numeric
    coil_factor: Numeric  # by the selected method
    spacing_jiang: Numeric
    spacing_classical: Numeric
    spacing: Numeric  # by the selected method
    status: IntLike
    device_count: Numeric
    is_feasible: Mask  # devices are needed, are sufficient, and fit in the shaft
    coiled_fraction: Numeric  # of `depth`

    def compute_friction_ratio(self, coil_factor: Numeric) -> Numeric:
        """Return the ratio of the shaft's friction to that of straight pipe."""
        return 1 + (coil_factor * self.coil_length_ratio - 1) * self.coiled_fraction


def compute_shaft_depth(design: CaseDesign) -> Numeric:
    """Return the depth in m over which devices are counted; NaN if the case defines none.

    It is `hedd.shaft_depth`, else `pipe.drop`, else the drop of a route with a single shaft.
    """
    case = design.case
    if "hedd.shaft_depth" in case:
        depth: Numeric = case["hedd.shaft_depth"]
        return depth
    drop = case.get("pipe.drop", np.nan)
    if "route" in case and _has_single_shaft(case["route"]):
        drop = design.layout.drop
    return np.where(drop > 0, drop, np.nan)[()]


def _has_single_shaft(route: SegmentTable) -> bool:
    """Return whether `route` is level except for one run of consecutive vertical segments."""
    is_pipe = route.columns["length"] > FITTING_LENGTH
    length, drop = route.columns["length"][is_pipe], route.columns["drop"][is_pipe]
    indices = np.flatnonzero(drop)
    is_vertical = drop[indices] >= _MIN_SHAFT_SLOPE * length[indices]
    return bool(indices.size and is_vertical.all() and np.all(np.diff(indices) == 1))


def _find_governing_paste(design: CaseDesign) -> tuple[Fluid, list[Column]]:
    """Return the paste state with the lowest friction, and its columns if time-dependent.

    That state is the first to run slack.
    """
    slurry, duty = design.slurry_properties, design.duty
    if not design.case.is_time_dependent:
        return slurry.fresh_fluid, []
    is_turbulent = np.any(
        duty.compute_pipe_flow(slurry.paste.build_lower_bound_fluid(), duty.velocity).regime
    )
    fluid = duty.find_worst_fluid(
        slurry.paste,
        lambda fluid: duty.compute_pipe_flow(fluid, duty.velocity).gradient,
        np.inf,
        search=bool(is_turbulent),
    )
    sheared = duty.compute_sheared_fluid(slurry.paste, np.inf)
    return fluid, build_paste_state_columns(fluid, slurry.fresh_fluid, sheared, "fully sheared")


def _design_shaft(design: CaseDesign, fluid: Fluid) -> _ShaftDesign:
    """Return the device spacing and count that balance gravity for `fluid`."""
    duty, specific_weight, depth = (
        design.duty,
        design.slurry_properties.specific_weight,
        compute_shaft_depth(design),
    )
    helix_diameter, pitch, height = (design.case[key] for key in HEDD_REQUIREMENTS)
    flow = duty.compute_pipe_flow(fluid, duty.velocity)
    dean_number = _compute_dean_number(fluid, flow, duty.velocity, duty.diameter, helix_diameter)
    coil_length_ratio = helix.compute_coil_length_ratio(helix_diameter=helix_diameter, pitch=pitch)
    jiang_factor = helix.compute_jiang_factor(diameter=duty.diameter, helix_diameter=helix_diameter)
    classical_factor = helix.compute_classical_factor(dean_number)

    def compute_spacing(factor: Numeric) -> Numeric:
        return helix.compute_spacing(
            gradient=flow.gradient,
            weight=specific_weight,
            resistance=factor * coil_length_ratio,
            height=height,
        )

    spacing_jiang, spacing_classical = (
        compute_spacing(jiang_factor),
        compute_spacing(classical_factor),
    )
    factor = classical_factor if duty.method_options.classical else jiang_factor
    spacing = spacing_classical if duty.method_options.classical else spacing_jiang
    status = helix.classify_device_status(
        gradient=flow.gradient, weight=specific_weight, resistance=factor * coil_length_ratio
    )
    device_count = helix.count_devices(depth=depth, spacing=spacing, height=height)
    device_count = np.where(status == _NOT_NEEDED, 0, device_count)
    is_feasible = (status == _BALANCED) & (device_count * height <= depth)
    return _ShaftDesign(
        depth,
        fluid,
        flow,
        dean_number,
        coil_length_ratio,
        classical_factor=classical_factor,
        coil_factor=factor,
        spacing_jiang=spacing_jiang,
        spacing_classical=spacing_classical,
        spacing=spacing,
        status=status,
        device_count=device_count,
        is_feasible=is_feasible,
        coiled_fraction=np.where(is_feasible, device_count * height / depth, 0.0),
    )


def _solve_balanced_velocity(
    design: CaseDesign, shaft: _ShaftDesign
) -> tuple[Numeric, Diagnostics]:
    """Return the gravity velocity in m/s with a whole number of devices; NaN if infeasible."""
    case, duty = design.case, design.duty
    is_feasible = shaft.is_feasible | (shaft.status == _NOT_NEEDED)
    if case.is_time_dependent:
        device_count = np.where(is_feasible, shaft.device_count, np.nan)
        return _solve_time_dependent_velocity(case, shaft.depth, duty.velocity, device_count)

    def compute_residual(velocity: Numeric) -> Numeric:
        flow = duty.compute_pipe_flow(shaft.fluid, velocity)
        factor = shaft.coil_factor
        if duty.method_options.classical:  # unlike Jiang's, this factor depends on velocity
            dean_number = _compute_dean_number(
                shaft.fluid, flow, velocity, duty.diameter, case["hedd.helix_diameter"]
            )
            factor = helix.compute_classical_factor(dean_number)
        return (
            flow.gradient * shaft.compute_friction_ratio(factor)
            - design.slurry_properties.specific_weight
        )

    return np.where(
        is_feasible, solve_equilibrium_velocity(compute_residual), np.nan
    ), NO_DIAGNOSTICS


def _report_restart_failure(
    design: CaseDesign, shaft: _ShaftDesign, balanced_velocity: Numeric
) -> Diagnostics:
    """Warn if the shaft flows by gravity but would not restart after a stop."""
    static_yield_stress, duty = design.slurry_properties.static_yield_stress, design.duty
    factor_at_rest = 1.0 if duty.method_options.classical else shaft.coil_factor
    stress = static_yield_stress.value
    if setting := design.slurry_properties.setting:  # the oldest, stiffest paste is at the bottom
        age = setting.shutdown_time + divide(shaft.depth, duty.velocity, 0.0)
        stress = np.ravel(
            setting.growth.compute_stress(as_column(setting.initial_stress), as_column(age))
        )
    gradient = 4 * stress / duty.diameter * shaft.compute_friction_ratio(factor_at_rest)
    return static_yield_stress.diagnostics + report_warning(
        "hedds_prevent_restart",
        "With {count} devices the shaft would not restart by gravity after a shutdown.",
        count=(shaft.device_count, m.COUNT),
        where=shaft.is_feasible
        & (balanced_velocity != 0)
        & (gradient >= design.slurry_properties.specific_weight),
    )


def _report_device_count_issues(
    case: Case, shaft: _ShaftDesign, balanced_velocity: Numeric
) -> Diagnostics:
    """Report devices that do not fit or that stop the flow, and a missing shaft depth."""
    count_amount = (shaft.device_count, m.COUNT)
    diagnostics = report_warning(
        "hedds_exceed_shaft",
        "{count} devices exceed the depth of the shaft, {depth}.",
        count=count_amount,
        depth=(shaft.depth, m.LENGTH),
        where=shaft.device_count * case["hedd.height"] > shaft.depth,
    )
    diagnostics += report_warning(
        "hedds_prevent_start",
        "With {count} devices gravity cannot start the flow. Use shorter devices, or fewer.",
        count=count_amount,
        where=shaft.is_feasible & (balanced_velocity == 0),
    )
    return diagnostics + report_note(
        "shaft_depth_missing",
        "Specify hedd.shaft_depth for the number of devices.",
        where=np.isnan(shaft.depth),
        category=MessageCategory.RESULT,
    )


def _build_columns(
    design: CaseDesign, shaft: _ShaftDesign, balanced_velocity: Numeric
) -> list[Column]:
    case, gradient = design.case, shaft.flow.gradient
    # "Spacing" is by the selected method, so the terminal shows only the other method next to it.
    jiang_role: ColumnRole = "main" if design.duty.method_options.classical else "file"
    classical_role: ColumnRole = "file" if design.duty.method_options.classical else "main"
    spacing_classical, classical_factor = shaft.spacing_classical, shaft.classical_factor
    peak_pressure = helix.compute_peak_pressure(
        gradient=gradient, weight=design.slurry_properties.specific_weight, spacing=shaft.spacing
    )
    depth_per_device = shaft.depth / np.maximum(shaft.device_count, 1)
    built_spacing = np.where(shaft.is_feasible, depth_per_device - case["hedd.height"], np.nan)
    return [
        Column("gradient", "Straight-pipe gradient", gradient, m.GRADIENT, "detail"),
        Column("correction_factor", "Correction factor", shaft.coil_factor, m.NUMBER, "detail"),
        Column("spacing", "Spacing", shaft.spacing, m.LENGTH),
        Column("spacing_jiang", "Spacing, Jiang", shaft.spacing_jiang, m.LENGTH, jiang_role),
        Column(
            "spacing_classical", "Spacing, classical", spacing_classical, m.LENGTH, classical_role
        ),
        Column("dean_number", "Dean number", shaft.dean_number, m.NUMBER, "detail"),
        Column(
            "correction_factor_classical", "Classical factor", classical_factor, m.NUMBER, "detail"
        ),
        Column("peak_pressure", "Peak pressure", peak_pressure, m.PRESSURE),
        Column("device_count", "Devices", shaft.device_count, m.COUNT),
        Column("built_spacing", "Spacing with whole devices", built_spacing, m.LENGTH, "detail"),
        Column("balanced_velocity", "Balanced velocity", balanced_velocity, m.VELOCITY),
        Column(
            "status", "Status", build_categorical_values(helix.STATUS_NAMES, shaft.status), m.TEXT
        ),
        Column(
            "reason",
            "Reason",
            build_categorical_values(_STATUS_REASONS, shaft.status),
            m.TEXT,
            "file",
        ),
    ]


def _build_slip_columns(design: CaseDesign, slip: Slip, shaft: _ShaftDesign) -> list[Column]:
    """Return columns for a design without slip, and for `shaft` if no slip layer forms."""
    no_slip_design, duty = build_design(disable_slip(design.case)), design.duty
    no_slip_shaft = _design_shaft(no_slip_design, _find_governing_paste(no_slip_design)[0])
    velocity, _ = _solve_balanced_velocity(no_slip_design, shaft)
    slip_fraction = compute_slip_fraction(shaft.flow, slip, duty.diameter, duty.velocity)
    return [
        Column("slip_share", "Slip fraction of flow", slip_fraction, m.FRACTION, "detail"),
        Column(
            "gradient_no_slip",
            "Gradient, no slip",
            no_slip_shaft.flow.gradient,
            m.GRADIENT,
            "detail",
        ),
        Column("spacing_no_slip", "Spacing, no slip", no_slip_shaft.spacing, m.LENGTH),
        Column("device_count_no_slip", "Devices, no slip", no_slip_shaft.device_count, m.COUNT),
        Column("balanced_velocity_no_slip", "Velocity if the layer fails", velocity, m.VELOCITY),
    ]


def _create_verdicts(design: CaseDesign, shaft: _ShaftDesign) -> list[Message]:
    """Return verdicts for the theory that `methods.helix` specifies, or else for both theories."""
    spacings = {
        "Jiang's factor": shaft.spacing_jiang,
        "classical coil theory": shaft.spacing_classical,
    }
    if "methods.helix" in design.case:
        selected = (
            "classical coil theory" if design.duty.method_options.classical else "Jiang's factor"
        )
        spacings = {selected: shaft.spacing}
    height, is_needed = design.case["hedd.height"], shaft.status != _NOT_NEEDED
    verdicts = create_messages(
        "no_hedd_needed",
        "No device is needed. {reason}",
        reason=_STATUS_REASONS[_NOT_NEEDED],
        where=np.logical_not(is_needed),
    )
    for theory, spacing in spacings.items():
        verdicts += _describe_spacing(theory, spacing, shaft.depth, height)
        verdicts += create_messages(
            "helix_insufficient",
            "By {theory}, the helix is insufficient. {reason}",
            theory=theory,
            reason=_STATUS_REASONS[_INSUFFICIENT],
            where=is_needed & np.isnan(spacing),
        )
    return verdicts


def _describe_spacing(
    theory: str, spacing: Numeric, depth: Numeric, height: Numeric
) -> list[Message]:
    """Describe one theory's `spacing` and its count of devices of `height` over `depth`, in m."""
    device_count = helix.count_devices(depth=depth, spacing=spacing, height=height)
    instruction = create_message(
        "hedd_spacing",
        "By {theory}, leave at most {spacing} of straight pipe above each device",
        theory=theory,
        spacing=(spacing, m.LENGTH),
    )
    spacing_amount, depth_amount = (spacing, m.LENGTH), (depth, m.LENGTH)
    return [
        *create_messages(
            "hedd_spacing",
            "{instruction}.",
            instruction=instruction,
            where=np.isfinite(spacing) & np.isnan(depth),
        ),
        *create_messages(
            "hedd_count",
            "{instruction}: {count} devices in the drop of {depth}.",
            instruction=instruction,
            count=(device_count, m.COUNT),
            depth=depth_amount,
            where=device_count > 1,
        ),
        *create_messages(
            "single_hedd",
            "By {theory}, 1 device at the bottom is enough for the drop of {depth}: the "
            "spacing, {spacing}, exceeds the straight pipe above it.",
            theory=theory,
            depth=depth_amount,
            spacing=spacing_amount,
            where=device_count == 1,
        ),
    ]


def run_study(case: Case) -> Result:
    design = build_design(case)
    slurry, duty = design.slurry_properties, design.duty
    fluid, paste_columns = _find_governing_paste(design)
    shaft = _design_shaft(design, fluid)
    balanced_velocity, balance_diagnostics = _solve_balanced_velocity(design, shaft)
    diagnostics = duty.diagnostics + slurry.diagnostics + balance_diagnostics
    diagnostics += _report_restart_failure(design, shaft, balanced_velocity)
    diagnostics += report_friction_methods(
        slurry, duty, duty.diameter, duty.roughness, shaft.flow.regime
    )
    diagnostics += _report_method_validity(
        duty, shaft, case["hedd.helix_diameter"], "methods.helix" in case
    )
    diagnostics += _report_device_count_issues(case, shaft, balanced_velocity)
    columns = [
        *build_operating_columns(slurry, duty),
        *paste_columns,
        *_build_columns(design, shaft, balanced_velocity),
    ]
    if duty.method_options.slip:
        columns += _build_slip_columns(design, duty.method_options.slip, shaft)
    else:
        diagnostics += report_note(
            "concrete_without_slip",
            "This slurry is as dense as concrete, which slides on a layer at the wall. That lowers "
            "friction, so the devices may need to be much closer. Specify slurry.slip.",
            where=slurry.density >= MIN_CONCRETE_DENSITY,
            category=MessageCategory.RESULT,
        )
    verdicts = _create_verdicts(design, shaft)
    return build_result("HEDD spacing", case, columns, diagnostics, verdicts=verdicts)


def _build_shaft_case(block: Case, depth: FloatArray, device_count: float) -> Case:
    """Return `block` with only the shaft as its route: vertical, open-ended, of the design bore."""
    duty = build_design(block).duty
    overrides = {
        "pipe.length": depth,
        "pipe.drop": depth,
        "pipe.diameter": duty.diameter,
        "pipe.roughness": duty.roughness,
        "pipe.lining": None,
        "pipe.size": None,
        "outlet.pressure": None,
        "route": SegmentTable(["shaft"], {"hedds": np.array([device_count])}),
    }
    return block.with_values(overrides, block.rows)


def _solve_time_dependent_velocity(
    case: Case, depth: Numeric, design_velocity: Numeric, device_counts: Numeric
) -> tuple[FloatArray, Diagnostics]:
    """Return the gravity velocity in m/s of paste that enters fresh, as `profile` computes it."""
    device_counts, depth = (
        np.broadcast_to(device_counts, case.rows),
        np.broadcast_to(depth, case.rows),
    )
    velocity = np.full(case.rows, np.nan)
    for device_count in np.unique(
        device_counts[(device_counts <= _MAX_TRACKED_DEVICES) & np.isfinite(depth)]
    ):
        rows = np.flatnonzero((device_counts == device_count) & np.isfinite(depth))
        for chunk in np.array_split(rows, 1 + len(rows) * device_count // 50_000):
            flow_state = build_design(
                _build_shaft_case(build_block(case, chunk), depth[chunk], device_count)
            ).flow_state
            velocity[chunk] = solve_gravity_velocity(
                GravityFeed(flow_state, hopper_head=0.0, loss_factor=1.0)
            ).value
    diagnostics = report_warning(
        "spacing_for_thinnest_paste",
        "The spacing is for the lowest-friction paste state. Friction is higher elsewhere in the "
        "shaft, so the gravity velocity is only {velocity}.",
        velocity=(velocity, m.VELOCITY),
        where=(device_counts > 0) & (velocity > 0) & (velocity < 0.8 * design_velocity),
    )
    diagnostics += report_note(
        "too_many_hedds_to_balance",
        "The balanced velocity is not calculated for over {max_count} devices.",
        max_count=_MAX_TRACKED_DEVICES,
        where=device_counts > _MAX_TRACKED_DEVICES,
        category=MessageCategory.RESULT,
    )
    return velocity, diagnostics


def _report_method_validity(
    duty: Duty, shaft: _ShaftDesign, helix_diameter: Numeric, is_method_specified: bool
) -> Diagnostics:
    """Report disagreement between the two coil methods, and use outside their valid range."""
    spacing_jiang, spacing_classical = shaft.spacing_jiang, shaft.spacing_classical
    diagnostics = report_methods(methods.SPACING, methods.JIANG_HELIX, methods.CLASSICAL_HELIX)
    diagnostics += report_warnings(
        methods.JIANG_HELIX.report_outside(duty.diameter / helix_diameter)
    )
    report_disagreement = report_note if is_method_specified else report_warning
    diagnostics += report_disagreement(
        "spacings_disagree",
        "The spacings differ widely: {jiang_spacing} by Jiang's factor, {classical_spacing} by "
        "classical coil theory. Neither is tested on paste.",
        jiang_spacing=(spacing_jiang, m.LENGTH),
        classical_spacing=(spacing_classical, m.LENGTH),
        where=np.maximum(spacing_jiang, spacing_classical)
        > _MAX_SPACING_RATIO * np.minimum(spacing_jiang, spacing_classical),
        category=MessageCategory.RESULT,
    )
    diagnostics += report_disagreement(
        "classical_helix_insufficient",
        "Classical coil theory finds this helix insufficient, though Jiang's factor gives "
        "{jiang_spacing}. Neither is tested on paste.",
        jiang_spacing=(spacing_jiang, m.LENGTH),
        where=np.isnan(spacing_classical) & np.isfinite(spacing_jiang),
        category=MessageCategory.RESULT,
    )
    diagnostics += report_warning(
        "coil_flow_not_laminar",
        "The flow is not laminar, and both coil factors are for laminar flow.",
        where=shaft.flow.regime > 0,
    )
    return diagnostics + report_warning(
        "linear_form_overstates_spacing",
        "The linear form overestimates friction, and therefore the maximum spacing.",
        where=duty.method_options.linear,
    )


STUDY = Study(
    ("density", "rheology", "bores", "flow", *HEDD_REQUIREMENTS), run_study, subject_section="hedd"
)
