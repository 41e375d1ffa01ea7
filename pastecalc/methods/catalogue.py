"""The catalogue of all methods, for `pastecalc explain`."""

from importlib import import_module
from pkgutil import iter_modules

from pastecalc import methods
from pastecalc.methods import Method


def collect_methods() -> dict[str, Method]:
    """Return every `Method` declared in this package, by name."""
    modules = (
        import_module(f"{methods.__name__}.{module_info.name}")
        for module_info in iter_modules(methods.__path__)
    )
    values = (value for module in modules for value in vars(module).values())
    return {method.name: method for method in values if isinstance(method, Method)}
