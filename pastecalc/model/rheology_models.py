"""Registry of rheology models: each one's parameters, constructor and warnings."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pastecalc.core import chang
from pastecalc.core.numerics import AnyArray, Numeric
from pastecalc.core.rheology import Paste, Structural, TimeDecay, TimeIndependent
from pastecalc.methods import Method
from pastecalc.methods.flow import HERSCHEL_BULKLEY
from pastecalc.methods.paste import CHANG2022, STRUCTURAL, TIME_DECAY
from pastecalc.results.messages import Message, create_messages


class MixLawSpec(NamedTuple):
    """A parameter specified as a function of the mix; see `core.mix_laws`."""

    name: str
    coefficients: tuple[float, ...]


class RheologyModelSpec(NamedTuple):
    """The declaration of one rheology model."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    build_paste: Callable[
        ..., Paste
    ]  # takes the density, those parameters in order, then any solids content
    report_warnings: Callable[..., list[Message]] = lambda **_: []  # takes the same values, by name
    time_dependence: Method | None = None  # how the paste changes in transit, if it does
    uses_solids_content: bool = False


def _report_flow_index_warnings(flow_index: Numeric, **_: Any) -> list[Message]:
    return HERSCHEL_BULKLEY.report_outside(flow_index) + create_messages(
        "high_flow_index",
        "Above a flow index of 2, flow is taken as laminar.",
        where=flow_index > 2,
    )


def _build_time_decay(*values: AnyArray) -> Paste:
    """Return a time-decay paste; the viscosity's time constant defaults to the yield stress's."""
    *parameters, time_constant, viscosity_time_constant = values
    return TimeDecay._make(
        (
            *parameters,
            time_constant,
            time_constant if viscosity_time_constant is None else viscosity_time_constant,
        )
    )


def _build_chang_paste(
    density: Numeric, coefficients: str | None, solids_content: Numeric
) -> Paste:
    k1, k2, s1, s2 = chang.COEFFICIENT_FUNCTIONS[coefficients or "table"](solids_content).values()
    return TimeDecay(density, k1 + k2, k1, s1 + s2, s1, chang.TIME_CONSTANT, chang.TIME_CONSTANT)


def _report_chang_warnings(coefficients: str | None, solids_content: Numeric) -> list[Message]:
    return [
        *create_messages(
            "chang_site_specific", "chang2022 describes one iron mine's paste; test your own."
        ),
        *CHANG2022.report_outside(solids_content),
        *create_messages(
            "chang_printed_coefficients",
            "Chang's printed coefficients are rounded too coarsely for design.",
            where=coefficients == "printed",
        ),
    ]


MODELS = {
    "bingham": RheologyModelSpec(("yield_stress", "plastic_viscosity"), (), TimeIndependent),
    "herschel_bulkley": RheologyModelSpec(
        ("yield_stress", "consistency", "flow_index"),
        (),
        TimeIndependent,
        _report_flow_index_warnings,
    ),
    "power_law": RheologyModelSpec(
        ("consistency", "flow_index"),
        (),
        lambda density, k, n: TimeIndependent(density, 0 * k, k, n),
        _report_flow_index_warnings,
    ),
    "newtonian": RheologyModelSpec(
        ("viscosity",), (), lambda density, mu: TimeIndependent(density, 0 * mu, mu)
    ),
    "time_decay": RheologyModelSpec(
        (
            "yield_stress_initial",
            "yield_stress_final",
            "viscosity_initial",
            "viscosity_final",
            "time_constant",
        ),
        ("viscosity_time_constant",),
        _build_time_decay,
        time_dependence=TIME_DECAY,
    ),
    "chang2022": RheologyModelSpec(
        (),
        ("coefficients",),
        _build_chang_paste,
        _report_chang_warnings,
        CHANG2022,
        uses_solids_content=True,
    ),
    "structural": RheologyModelSpec(
        Structural._fields[1:], (), Structural, time_dependence=STRUCTURAL
    ),
}
