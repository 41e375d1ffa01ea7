"""Validation of values that are individually valid but conflict with each other."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case, schema
from pastecalc.case.model_inputs import build_slurry, read_tested_ranges
from pastecalc.case.pipework import (
    build_case_segments,
    build_reference_pipe,
    find_pipe_issues,
)
from pastecalc.case.schema import KEYS, MODELS, RHEOLOGY_PREFIX
from pastecalc.case.segments import SINGLE_PIPE_ROUTE, get_route
from pastecalc.case.slip import find_slip_issues
from pastecalc.case.strength_keys import (
    STRENGTH_FIT_PREFIX,
    STRENGTH_PREFIX,
    STRENGTH_TESTED_QUANTITIES,
)
from pastecalc.core import chang
from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    Mask,
    Numeric,
    select_evenly_spaced_indices,
)
from pastecalc.core.pipe import compute_bore_area
from pastecalc.core.strength import LAWS as STRENGTH_LAWS
from pastecalc.model.pipes import NO_BORE_MESSAGE
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.model.segments import Segments, compute_bore
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS
from pastecalc.readers.segment_table import SegmentTable
from pastecalc.results.errors import ValidationIssue
from pastecalc.results.messages import Quantity, create_message, create_messages
from pastecalc.units import measures as m

_WALL_KEYS = (
    "pipe.size",
    "pipe.material",
    "pipe.lining",
    "pipe.wear_allowance",
)  # a plain pipe with none of these keys is always valid
_MAX_DEVICE_COUNT = 100_000
_DENSITY_TOLERANCE = 0.02  # between a specified density and that of the mix
_ROUNDING_FACTOR = 1 + 1e-9  # so that 1000 ft of drop fits in 304.8 m of length


class _Rule(NamedTuple):
    """A constraint between the values of two case keys."""

    key: str
    other_key: str
    is_violated: Callable[[Numeric, Numeric], Mask]
    message: str


def _build_maximum_rule(key: str, other_key: str, message: str) -> _Rule:
    """Return a rule that the magnitude of `key` must not exceed `other_key`."""
    return _Rule(
        key, other_key, lambda value, maximum: np.abs(value) > maximum * _ROUNDING_FACTOR, message
    )


def _build_minimum_rule(key: str, other_key: str, message: str) -> _Rule:
    """Return a rule that `key` must not be less than `other_key`."""
    return _Rule(key, other_key, lambda value, minimum: value * _ROUNDING_FACTOR < minimum, message)


_HELIX_TOO_TIGHT_MESSAGE = "{value} is less than the bore, {limit}, so the helix cannot be built."
_TOO_STEEP_MESSAGE = "a drop of {value} is more than the length, {limit}."
_TOO_FAST_MESSAGE = "{value} would be over 100 m/s in a bore of {limit}. A bare number is in m3/s."
_TOO_ROUGH_MESSAGE = "{value} is too rough for a bore of {limit}."
_EXCEEDS_BUILT_MESSAGE = (
    "{value} exceeds the fully built value, {limit}. Structural breakdown can only reduce it."
)
_MAX_VELOCITY = schema.VELOCITY.bounds.high
_RULES = (
    _build_maximum_rule("pipe.drop", "pipe.length", _TOO_STEEP_MESSAGE),
    _build_minimum_rule("hedd.pitch", "pipe.diameter", _HELIX_TOO_TIGHT_MESSAGE),
    _build_minimum_rule("hedd.helix_diameter", "pipe.diameter", _HELIX_TOO_TIGHT_MESSAGE),
    _build_maximum_rule(
        "hedd.height", "hedd.shaft_depth", "a device of {value} is taller than the shaft, {limit}."
    ),
    _build_maximum_rule(
        "limits.min_velocity", "limits.max_velocity", "{value} is above max_velocity, {limit}."
    ),
    _build_maximum_rule(
        RHEOLOGY_PREFIX + "yield_stress_broken",
        RHEOLOGY_PREFIX + "yield_stress_built",
        _EXCEEDS_BUILT_MESSAGE,
    ),
    _build_maximum_rule(
        RHEOLOGY_PREFIX + "viscosity_broken",
        RHEOLOGY_PREFIX + "viscosity_built",
        _EXCEEDS_BUILT_MESSAGE,
    ),
    _Rule(
        "flow.rate",
        "pipe.diameter",
        lambda q, d: q > _MAX_VELOCITY * compute_bore_area(d),
        _TOO_FAST_MESSAGE,
    ),
    _Rule(
        "pipe.roughness",
        "pipe.diameter",
        lambda e, d: e > d / 4,
        _TOO_ROUGH_MESSAGE,
    ),
)


def _find_rheology_model_issues(case: Case) -> Iterator[ValidationIssue]:
    """Yield an issue for each key or method that the rheology model does not support."""
    if not (model := MODELS.get(case.model)):
        return
    model_parameters = model.required + model.optional
    for name in RHEOLOGY_PARAMETERS:
        if name not in model_parameters and case.get_origin(RHEOLOGY_PREFIX + name):
            message = f"is not a key of {case.model}, which has {', '.join(model_parameters)}."
            yield case.create_issue(RHEOLOGY_PREFIX + name, message, code="key_not_in_model")
    for key, method in (("methods.laminar", "linear"), ("methods.turbulent", "darby")):
        if "flow_index" in model_parameters and case.get(key) == method:
            yield case.create_issue(
                key, f"the {method} form exists for Bingham paste only.", code="bingham_only"
            )


def _find_strength_law_issues(case: Case) -> Iterator[ValidationIssue]:
    name, coefficients = (
        case.get(STRENGTH_PREFIX + "law"),
        case.get(STRENGTH_PREFIX + "coefficients"),
    )
    if name is None or coefficients is None:
        return
    law = STRENGTH_LAWS[name]
    coefficient_count = len(law.coefficients)
    if len(coefficients) != coefficient_count or coefficients[0] <= 0:
        message = (
            f"{law.formula} takes {coefficient_count} coefficients, of which the first is above "
            "zero."
        )
        yield case.create_issue(
            STRENGTH_PREFIX + "coefficients", message, code="wrong_coefficient_count"
        )
    if len(case.get(STRENGTH_FIT_PREFIX + "leverage", ())) not in (0, coefficient_count**2):
        yield case.create_issue(
            STRENGTH_FIT_PREFIX + "leverage",
            f"should be {coefficient_count**2} numbers for this law.",
            code="wrong_coefficient_count",
        )


def _find_fill_age_issues(case: Case) -> Iterator[ValidationIssue]:
    """Yield an issue if `fill.age` is outside the tested ages.

    Strength gain is too irregular for a law to be extrapolated in age.
    """
    age, age_range = (
        case.get("fill.age"),
        read_tested_ranges(case, STRENGTH_FIT_PREFIX, STRENGTH_TESTED_QUANTITIES).get("age"),
    )
    if age is not None and age_range:
        is_outside = age_range.is_below(age) | age_range.is_above(age)
        template = "{age} is outside the ages that were tested, {tested_range}."
        for message in create_messages(
            "age_outside_tests",
            template,
            age=(age, m.AGE),
            tested_range=str(age_range),
            where=is_outside,
        ):
            yield case.create_issue("fill.age", message.format(), code=message.code)


def find_structural_issues(case: Case) -> Iterator[ValidationIssue]:
    """Yield issues that depend on which keys are specified, and on the size of the case."""
    for key, exclusive_key in schema.MUTUALLY_EXCLUSIVE_KEYS:
        if case.get_origin(key) and case.get_origin(exclusive_key):
            yield case.create_issue(
                exclusive_key,
                f"specify {key} or {exclusive_key}, not both.",
                code="conflicting_keys",
            )
    yield from _find_rheology_model_issues(case)
    yield from find_slip_issues(case)
    yield from _find_strength_law_issues(case)
    has_site_pressure = "site.altitude" in case or "site.atmospheric_pressure" in case
    if RHEOLOGY_PREFIX + "measured_altitude" in case and not has_site_pressure:
        message = "needs site.altitude or site.atmospheric_pressure to be specified too."
        yield case.create_issue(RHEOLOGY_PREFIX + "measured_altitude", message, code="missing_key")
    if get_route(case).get_counts("hedds").sum() > _MAX_DEVICE_COUNT:
        yield case.create_issue(
            "route", f"has more than {_MAX_DEVICE_COUNT:,} HEDDs, the limit.", code="too_many_hedds"
        )
    if case.rows > schema.MAX_ROWS:
        sizes = " x ".join(f"{key} ({sweep.size:,})" for key, sweep in case.sweeps.items())
        message = f"the sweep over {sizes} has {case.rows:,} rows; the limit is 10 million."
        yield case.create_issue(next(iter(case.sweeps)), message, code="too_many_rows")


def select_sweep_corners(case: Case) -> Case:
    """Return `case` at the corners of its sweep, which suffice to find every conflict.

    Mix laws are nonlinear, so the solids content is also sampled across its range.
    """
    corners = {}
    for axis, (key, sweep) in enumerate(
        (sweep_key, key_sweep) for sweep_key, key_sweep in case.sweeps.items() if key_sweep.size > 1
    ):
        values = np.array(sweep.value_range)
        if key in ("slurry.solids_content", "slurry.solids_volume_fraction"):
            sample_indices = select_evenly_spaced_indices(sweep.size, 1000)
            values = np.concatenate([values, sweep.get_values(sample_indices)])
        corners[key] = values.reshape(-1, *[1] * axis)
    first_values = {key: sweep.value_range[0] for key, sweep in case.sweeps.items()}
    return case.with_values(first_values | corners, 1) if first_values else case


def find_numeric_issues(case: Case) -> Iterator[ValidationIssue]:
    """Yield an issue for each invalid combination of values, which may be arrays."""
    bore = compute_bore(build_reference_pipe(case)).value
    bore, specified = np.where(bore > 0, bore, np.nan), case.get_specified_values()
    for key, other_key, is_violated, template in _RULES:
        uses_bore = other_key == "pipe.diameter" and not np.isnan(bore).all()
        if key in specified and (uses_bore or other_key in specified):
            try:
                pair = case[key], bore if uses_bore else case[other_key]
            except KeyError:  # a mix law with no mix keys, which the required-key check reports
                continue
            for message in create_messages(
                "incompatible_values",
                template,
                value=(pair[0], KEYS[key].measure),
                limit=(pair[1], KEYS[other_key].measure),
                where=is_violated(*pair),
            ):
                yield case.create_issue(key, message.format(), code=message.code)
    if "slurry.solids_content" in case:
        with suppress(KeyError):  # an incomplete mix, which the required-key check reports
            yield from _find_mix_issues(case)
    if "fill.age" in specified:
        yield from _find_fill_age_issues(case)
    route = get_route(case)
    if route is SINGLE_PIPE_ROUTE and specified.keys().isdisjoint(_WALL_KEYS):
        return
    route_segments = build_case_segments(case)
    yield from find_pipe_issues(case, route, route_segments.pipes)
    if route is SINGLE_PIPE_ROUTE:
        return
    if (
        "flow.velocity" in case
    ):  # this refers to the bore of `pipe`, even if no segment has that bore
        plain_pipe_issues = find_pipe_issues(
            case,
            SINGLE_PIPE_ROUTE,
            build_case_segments(case, SINGLE_PIPE_ROUTE).pipes,
        )
        yield from (problem for problem in plain_pipe_issues if problem.message == NO_BORE_MESSAGE)
    yield from _find_route_issues(case, route, route_segments, bore)


def find_density_conflicts(case: Case) -> Iterator[ValidationIssue]:
    """Yield an issue if `slurry.density` is specified and the mix gives another density."""
    if "slurry.density" not in case or (mix_density := build_slurry(case).mix_density) is None:
        return
    density = case["slurry.density"]
    for message in create_messages(
        "density_conflict",
        "is {density}, but solids_content and solids_density give {mix_density}. Remove one of "
        "the three.",
        density=(density, m.DENSITY),
        mix_density=(mix_density, m.DENSITY),
        where=abs(mix_density / density - 1) > _DENSITY_TOLERANCE,
    ):
        yield case.create_issue("slurry.density", message.format(), code=message.code)


def _find_mix_issues(case: Case) -> Iterator[ValidationIssue]:
    solids = (case["slurry.solids_content"], m.FRACTION)
    if np.any(solids[0] < 0):
        yield case.create_issue(
            "slurry.solids_volume_fraction",
            "is too low for a slurry of this density.",
            code="value_out_of_range",
        )
    for key in (
        key for key, value in case.get_specified_values().items() if isinstance(value, MixLawSpec)
    ):
        value, bounds = case[key], KEYS[key].bounds
        is_out_of_bounds = ~np.logical_and(value >= bounds.low, value <= bounds.high)
        template = "at {solids} solids its law gives {value}. It must be {bounds}."
        for message in create_messages(
            "mix_law_out_of_range",
            template,
            solids=solids,
            value=(value, KEYS[key].measure),
            bounds=str(bounds),
            where=is_out_of_bounds,
        ):
            yield case.create_issue(key, message.format(), code=message.code)
    if case.model == "chang2022" and case.get(RHEOLOGY_PREFIX + "coefficients") == "printed":
        for name, value in chang.compute_printed_coefficients(solids[0]).items():
            template = (
                "Chang's printed {coefficient} is negative at {solids} solids. Use "
                "coefficients: table."
            )
            for message in create_messages(
                "negative_chang_coefficient",
                template,
                coefficient=name,
                solids=solids,
                where=value <= 0,
            ):
                yield case.create_issue(
                    RHEOLOGY_PREFIX + "coefficients", message.format(), code=message.code
                )


class _SegmentViolation(NamedTuple):
    """A constraint's violation mask by segment, its message, and the two compared amounts."""

    where: BoolArray
    template: str
    first: Quantity
    second: Quantity


def _find_route_issues(
    case: Case, route: SegmentTable, route_segments: Segments, bore: FloatArray
) -> Iterator[ValidationIssue]:
    for where, template, *amounts in _list_segment_violations(case, route, route_segments, bore):
        if not np.count_nonzero(where):
            continue
        is_invalid = where.reshape(-1, len(route.names)).any(axis=0)
        for segment_index in np.flatnonzero(is_invalid)[:100]:
            value, limit = (
                (np.broadcast_to(values, where.shape)[..., segment_index], measure)
                for values, measure in amounts
            )
            yield route.create_issue(
                segment_index,
                create_message(
                    "impossible_segment",
                    template,
                    value=value,
                    limit=limit,
                    where=where[..., segment_index],
                ).format(),
                code="impossible_segment",
            )


def _list_segment_violations(
    case: Case, route: SegmentTable, route_segments: Segments, default_bore: FloatArray
) -> Iterator[_SegmentViolation]:
    length, drop = route_segments.length, route_segments.drop
    yield _SegmentViolation(
        abs(drop) > length * _ROUNDING_FACTOR,
        _TOO_STEEP_MESSAGE,
        (drop, m.LENGTH),
        (length, m.LENGTH),
    )

    has_different_bore = (route_segments.diameter > 0) & (
        route_segments.diameter != default_bore[..., None]
    )
    bore = np.where(
        has_different_bore, route_segments.diameter, np.nan
    )  # `_RULES` covers the bore of `pipe`
    device_counts = route.get_counts("hedds")
    if device_counts.any():
        total_height = device_counts * np.max(case.get("hedd.height", np.nan))
        template = "its devices are {value} tall in total, more than its drop of {limit}."
        is_too_tall = (device_counts > 0) & (total_height > drop * _ROUNDING_FACTOR)
        yield _SegmentViolation(is_too_tall, template, (total_height, m.LENGTH), (drop, m.LENGTH))
        for key in ("hedd.pitch", "hedd.helix_diameter"):
            min_dimension = np.min(case.get(key, np.nan))
            is_too_tight = (device_counts > 0) & (min_dimension < bore)
            yield _SegmentViolation(
                is_too_tight,
                f"{key} {_HELIX_TOO_TIGHT_MESSAGE}",
                (min_dimension, m.BORE),
                (bore, m.BORE),
            )

    flow, roughness = np.max(case.get("flow.rate", np.nan)), route_segments.roughness
    yield _SegmentViolation(
        flow > _MAX_VELOCITY * compute_bore_area(bore),
        _TOO_FAST_MESSAGE,
        (flow, m.FLOW),
        (bore, m.BORE),
    )
    yield _SegmentViolation(
        roughness > bore / 4, _TOO_ROUGH_MESSAGE, (roughness, m.BORE), (bore, m.BORE)
    )
