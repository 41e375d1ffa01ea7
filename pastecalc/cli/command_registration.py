"""Command registration: expansion of shared option groups, and mapping of errors to exit codes."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import typer

from pastecalc.cli.exit_codes import EXIT_BAD_INPUT, EXIT_INTERRUPTED
from pastecalc.cli.options import JobOptions
from pastecalc.cli.streams import handle_output_error, print_message
from pastecalc.results.errors import InputError
from pastecalc.results.tasks import allow_jobs, count_cores


def _is_option_group(annotation: Any) -> bool:
    """Return whether `annotation` is a NamedTuple class."""
    return isinstance(annotation, type) and hasattr(annotation, "_fields")


def _build_group_parameters(group: Any) -> list[inspect.Parameter]:
    """Return the fields of the NamedTuple `group` as keyword-only parameters for typer."""
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=group._field_defaults.get(name, inspect.Parameter.empty),
            annotation=group.__annotations__[name],
        )
        for name in group._fields
    ]


def add_command(app: typer.Typer, function: Callable[..., int]) -> None:
    """Register `function`, which returns an exit code, as a command of the same name.

    A parameter annotated with a NamedTuple is expanded to one option per field, so that commands
    can share groups of options.
    """
    declared_parameters = inspect.signature(function).parameters.values()
    groups = {
        parameter.name: parameter.annotation
        for parameter in declared_parameters
        if _is_option_group(parameter.annotation)
    }
    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in declared_parameters
        if parameter.name not in groups
    ]
    for group in groups.values():
        parameters += _build_group_parameters(group)
    if any(parameter.name == "settings" for parameter in parameters):  # it takes a case
        parameters += _build_group_parameters(JobOptions)

    def invoke_command(jobs: int | None = None, **arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(*(arguments.pop(field) for field in group._fields))
        with allow_jobs(jobs or count_cores()):
            raise typer.Exit(_run_with_error_handling(function, arguments))

    invoke_command.__dict__["__signature__"] = inspect.Signature(parameters)
    invoke_command.__annotations__ = {
        parameter.name: parameter.annotation for parameter in parameters
    }
    app.command(function.__name__, help=inspect.getdoc(function))(invoke_command)


def _run_with_error_handling(function: Callable[..., int], arguments: dict[str, Any]) -> int:
    """Call `function` and return its exit code; print expected errors without a traceback."""
    try:
        exit_code = function(**arguments)
        sys.stdout.flush()
    except InputError as error:
        for issue in error.problems:
            print_message(str(issue))
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        print_message("Interrupted.")
        return EXIT_INTERRUPTED
    except MemoryError:
        print_message("There is not enough memory for this input.")
        return EXIT_BAD_INPUT
    except OSError as error:
        return handle_output_error(error)
    return exit_code
