"""Design calculations for the pipelines that carry cemented paste and concrete down a mine.

    import pastecalc
    case = pastecalc.load_case("stope.yaml")
    pastecalc.run("gradient", case)["gradient_pa_per_m"]

The names in `__all__` are the public interface. They load on first use, to keep commands quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pastecalc.case import Case
    from pastecalc.case.loading import load_case
    from pastecalc.core.laminar import bingham_gradient, herschel_bulkley_gradient, linear_gradient
    from pastecalc.core.pipe import Fluid, critical_velocity, pipe_flow
    from pastecalc.results.errors import InputError
    from pastecalc.results.result import Result
    from pastecalc.studies.diff import diff_cases
    from pastecalc.studies.registry import run

__version__ = "0.4.0"
__all__ = [
    "Case",
    "Fluid",
    "InputError",
    "Result",
    "bingham_gradient",
    "critical_velocity",
    "diff_cases",
    "herschel_bulkley_gradient",
    "linear_gradient",
    "load_case",
    "pipe_flow",
    "run",
]
_HOMES = (
    "results.errors",
    "core.laminar",
    "core.pipe",
    "results.result",
    "case.loading",
    "studies.registry",
    "studies.diff",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"pastecalc.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'pastecalc' has no attribute {name!r}")
