"""Construction of a study's `Result`, and the columns that several studies share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pastecalc.case import Case, schema
from pastecalc.case.model_inputs import build_site, build_slurry
from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX, get_key_schema
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import Mask, TextLike
from pastecalc.core.pipe import Fluid
from pastecalc.model.duty import Duty
from pastecalc.model.inputs import require
from pastecalc.model.slurry_properties import SlurryProperties, compute_altitude_correction
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.messages import (
    Message,
    create_message,
    join_messages,
    merge_messages,
)
from pastecalc.results.result import Column, Result, build_categorical_values
from pastecalc.results.verdict import Coverage
from pastecalc.units import measures as m


def get_column_stem(case: Case, key: str) -> str:
    """Return the column name for case key `key`, without the unit suffix."""
    if key in KEYS:
        return schema.get_column_stem(key)
    stems = {
        other_key: _get_short_stem(case, other_key)
        for other_key in (key, *case.sweeps, *case.distributions)
    }
    is_ambiguous = (
        list(stems.values()).count(stems[key]) > 1
    )  # for example, a link and a pipe with the same name
    return _to_identifier(key) if is_ambiguous else stems[key]


def _get_short_stem(case: Case, key: str) -> str:
    """Return the short column stem for a key of a segment or named pipe; "" for any other key."""
    if variable := case.variables.get(key):
        return _to_identifier(f"{variable.label.name}_{variable.quantity}")
    return "" if key in KEYS else _to_identifier(key.removeprefix("pipes."))


def _to_identifier(name: str) -> str:
    """Return `name` in snake case. A leading "-" becomes "minus_", so -400 differs from 400."""
    signed = re.sub(r"^-", "minus_", normalise_name(name))
    return re.sub(r"[\W_]+", "_", signed).strip("_")


def get_key_label(case: Case, key: str) -> str:
    """Return the display label for case key `key`."""
    if key == "pipe.diameter":
        return "Bore"
    return get_column_stem(case, key).replace("_", " ").capitalize()


def get_key_column_name(case: Case, key: str) -> str:
    """Return the column name for swept key `key`, with the unit suffix."""
    return get_column_stem(case, key) + get_key_schema(key).measure.suffix


def describe_point(point: Case, keys: list[str]) -> Message:
    """Return a message template and its arguments that give the values of `keys` at `point`."""
    return join_messages(
        "design_point",
        ", ",
        (
            create_message(
                "swept_value",
                "{label} {value}",
                label=get_key_label(point, key).lower(),
                value=(point[key], get_key_schema(key).measure),
            )
            for key in keys
        ),
    )


def build_key_columns(case: Case) -> Iterator[Column]:
    """Yield the columns that identify a row: network path, pour and swept values."""
    if case.destination:
        yield Column("destination", "Destination", case.destination, m.TEXT, "key")
        yield Column("via", "Via", case.via, m.TEXT, "key")
    if case.pour:
        yield Column("pour", "Pour", case.pour, m.TEXT, "key")
    for key in case.sweeps:
        measure = get_key_schema(key).measure
        yield Column(
            get_column_stem(case, key), get_key_label(case, key), case[key], measure, "key"
        )


def build_result(
    title: str,
    case: Case,
    columns: Iterable[Column],
    diagnostics: Diagnostics,
    **result_options: Any,
) -> Result:
    """Return a result with one row per design point: the key columns, then `columns`."""
    columns = [*build_key_columns(case), *columns]
    if RHEOLOGY_PREFIX + "measured_altitude" in case:
        air_pressure, altitude_factor, _ = compute_altitude_correction(
            build_slurry(case).rheology, build_site(case)
        )
        columns += (
            Column("air_pressure", "Air pressure", air_pressure, m.AIR_PRESSURE, "detail"),
            Column("altitude_factor", "Altitude factor on viscosity", require(altitude_factor)),
        )
    diagnostics = case.provenance.diagnostics + diagnostics
    return Result(
        title,
        case.name,
        case.rows,
        columns,
        warning_messages=merge_messages(diagnostics.warnings),
        notes=merge_messages(diagnostics.notes),
        methods=diagnostics.methods,
        paths=case.path_label,
        **result_options,
    )


def collapse_diagnostics(diagnostics: Diagnostics) -> Diagnostics:
    """Return the `diagnostics` of several design points as those of one representative point."""
    warning_messages = (
        message.select_first_row() for message in merge_messages(diagnostics.warnings)
    )
    notes = (message.select_first_row() for message in merge_messages(diagnostics.notes))
    return Diagnostics(tuple(warning_messages), tuple(notes), diagnostics.methods)


def select_label(conditions: Mapping[str, Mask], *, default: str) -> TextLike:
    """Return, for each row, the first key of `conditions` whose mask is true, else `default`."""
    labels = [*conditions, default]
    indices = list(range(len(conditions)))
    return build_categorical_values(
        labels, np.select(list(conditions.values()), indices, len(conditions))
    )


def build_operating_columns(slurry: SlurryProperties, duty: Duty) -> list[Column]:
    """Return the velocity, flow, bore and density columns."""
    return [
        Column("velocity", "Velocity", duty.velocity, m.VELOCITY),
        Column("flow", "Flow", duty.flow, m.FLOW),
        Column("diameter", "Bore", duty.diameter, m.BORE),
        Column("density", "Density", slurry.density, m.DENSITY, "detail"),
    ]


def build_paste_state_columns(
    fluid: Fluid, fresh: Fluid, final: Fluid, final_label: str
) -> list[Column]:
    """Return columns that label `fluid` as fresh, `final_label` (if `final`) or part sheared."""

    def matches_fluid(other: Fluid) -> Mask:
        return np.isclose(fluid.yield_stress, other.yield_stress, 1e-9, 0) & np.isclose(
            fluid.consistency, other.consistency, 1e-9, 0
        )

    state = select_label(
        {"fresh": matches_fluid(fresh), final_label: matches_fluid(final)}, default="part sheared"
    )
    return [
        Column("paste_state", "Governing paste state", state, m.TEXT),
        Column(
            "state_yield_stress",
            "Yield stress in that state",
            fluid.yield_stress,
            m.STRESS,
            "detail",
        ),
        Column(
            "state_viscosity",
            "Plastic viscosity in that state",
            fluid.consistency,
            m.VISCOSITY,
            "detail",
        ),
    ]


def append_coverage(verdicts: list[Message], coverage: Coverage) -> list[Message]:
    """Return `verdicts` with the waivers and out-of-scope groups appended to the first message."""
    first, *others = verdicts
    return [first.wrap("{message}{coverage}", coverage=coverage.describe()), *others]
