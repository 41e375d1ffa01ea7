"""Pipe loop and inclined pipe tests: friction gradient and velocity from the raw readings."""

import numpy as np

from pastecalc.core import calibration
from pastecalc.core.atmosphere import STANDARD_GRAVITY
from pastecalc.core.pipe import compute_bore_area
from pastecalc.lab.fits.fitted_model import STEADY_MODELS, Analysis, get_required_values
from pastecalc.lab.fits.loop_slope import (
    PRESSURE_DROP_SOURCE,
    SLOPE_FIELDS,
    apply_gravity_correction,
)
from pastecalc.lab.fits.pipe_flow import fit_friction
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.lab.fits.slip import SLIP_MODELS
from pastecalc.methods.lab import INCLINE, LOOP
from pastecalc.readers.tables.column_aliases import MIX_FIELDS
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.qualifiers import FROM_VERTICAL
from pastecalc.readers.tables.request import TableRequest


def _derive_velocity(dataset: Dataset) -> Dataset:
    """Return `dataset` with a velocity: measured, from the flow, or from a timed mass."""
    area = compute_bore_area(get_required_values(dataset, "diameter"))
    if "velocity" in dataset.values:
        return dataset
    if "flow" in dataset.values:
        return dataset.with_field("velocity", dataset.values["flow"] / area, "the flow")
    dataset = dataset.drop_rows(~(dataset.values["time"] > 1e-9), "the time is not above zero")
    flow = dataset.values["mass"] / (
        get_required_values(dataset, "density") * dataset.values["time"]
    )
    velocity = flow / compute_bore_area(dataset.values["diameter"])
    return dataset.with_field("velocity", velocity, "the mass and time")


def _derive_gradient(dataset: Dataset) -> Dataset:
    """Return `dataset` with a gradient: measured, or from the pressures at the taps."""
    values = dataset.values
    if "gradient" in values:
        return dataset
    if "pressure_drop" in values:
        pressure_drop = values["pressure_drop"]
    else:
        pressure_drop = values["pressure_in"] - values["pressure_out"]
    return dataset.with_field(
        "gradient", pressure_drop / get_required_values(dataset, "length"), PRESSURE_DROP_SOURCE
    )


def _fit_loop_friction(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    """Derive velocity and gradient, correct for gravity, and return the friction fits."""
    dataset = _derive_gradient(_derive_velocity(dataset))
    return fit_friction(
        apply_gravity_correction(dataset, settings), settings, min_degrees_of_freedom=1
    )


def _analyse_incline(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    """Fit the friction from the energy balance, and also from the form that Zhang et al. print."""
    dataset = _derive_velocity(dataset)
    rig_arguments = {
        field: get_required_values(dataset, field)
        for field in ("angle", "velocity", "length", "density")
    }
    if FROM_VERTICAL.search(dataset.sources["angle"]):
        rig_arguments["angle"] = np.pi / 2 - rig_arguments["angle"]
    hopper_head = settings.option_values.get("hopper_head", 0.0)
    entry_loss = settings.option_values.get("entry_loss", 0.0)
    balance_gradient = calibration.compute_incline_gradient(
        **rig_arguments,
        gravity=STANDARD_GRAVITY,
        hopper_head=hopper_head,
        velocity_heads=1 + entry_loss,
    )
    printed_gradient = calibration.compute_incline_gradient(
        **rig_arguments, gravity=STANDARD_GRAVITY, hopper_head=0.0, velocity_heads=0.5
    )
    source = f"the balance, with hopper head {hopper_head:g} m and entry loss {entry_loss:g}"
    dataset = dataset.with_field("gradient", balance_gradient, source)
    dataset = dataset._replace(values={**dataset.values, "printed": np.asarray(printed_gradient)})
    return fit_friction(dataset, settings, min_degrees_of_freedom=0)


# Each tuple is one set of fields from which the quantity can be derived.
_VELOCITY_FIELD_SETS = [("velocity",), ("flow",)]
_GRADIENT_FIELD_SETS = [("gradient",), ("pressure_drop",), ("pressure_in", "pressure_out")]
_RIG_FIELDS = ("diameter", "length", "density")
LOOP_TEST = LabTest(
    "loop",
    "Pipe loop fit",
    TableRequest(
        "loop test",
        required_field_sets=[
            velocity_fields + gradient_fields
            for gradient_fields in _GRADIENT_FIELD_SETS
            for velocity_fields in _VELOCITY_FIELD_SETS
        ],
        optional_fields=(*_RIG_FIELDS, *SLOPE_FIELDS),
        group_fields=MIX_FIELDS,
    ),
    (*STEADY_MODELS, "linear", *SLIP_MODELS),
    _fit_loop_friction,
    (LOOP,),
    default_model_count=len(STEADY_MODELS) + 1,
)
INCLINE_TEST = LabTest(
    "incline",
    "Inclined pipe fit",
    TableRequest(
        "inclined-pipe test",
        required_field_sets=[
            ("angle", *velocity_fields)
            for velocity_fields in (*_VELOCITY_FIELD_SETS, ("time", "mass"))
        ],
        optional_fields=_RIG_FIELDS,
        group_fields=MIX_FIELDS,
    ),
    (*STEADY_MODELS, "linear", "printed"),
    _analyse_incline,
    (INCLINE,),
    default_model_count=1,
)
