"""The typer application and its list of commands."""

from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pastecalc import __version__
from pastecalc.cli.command_registration import add_command
from pastecalc.studies.registry import COMMAND_STUDIES

# Commands with their own options, mapped to the module that defines a function of that name. Every
# other study gets a default command.
_MODULE_BY_COMMAND = {
    "rheology": "design",
    "profile": "design",
    "surge": "transients",
    "flush": "transients",
    "schedule": "review",
    "risk": "review",
    "window": "report",
    "report": "report",
    "size": "size",
    "recipe": "recipe",
    "optimize": "optimize",
    "diff": "diff",
    "gradation": "tables",
    "factors": "tables",
    "reproduce": "reference",
    "init": "reference",
    "schema": "reference",
    "explain": "reference",
    "compare": "logs",
}
COMMANDS = list(dict.fromkeys([*COMMAND_STUDIES, *_MODULE_BY_COMMAND]))
_COMMANDS_BY_CATEGORY = {
    "Single pipe": ("gradient", "critical", "selfflow", "hedd", "rheology"),
    "Laboratory data": ("fit", "gradation", "factors"),
    "Routes and networks": ("show", "profile", "surge", "flush", "schedule"),
    "Design review": ("check", "size", "optimize", "risk", "recipe", "diff", "report"),
    "Plant operation": ("window", "compare"),
    "Reference": ("init", "schema", "explain", "reproduce"),
}
FIT_COMMANDS = (
    "flowcurve",
    "thixotropy",
    "loop",
    "incline",
    "mix",
    "strength",
    "altitude",
    "slump",
    "log",
)


def _print_version(is_requested: bool) -> None:
    if is_requested:
        typer.echo(f"pastecalc {__version__}")
        raise typer.Exit


def _handle_root_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design the pipelines that carry cemented paste and concrete down a mine.

    Exit codes: 0 done; 1 the design fails (or any warning, under --strict); 2 bad input.

    \b
    Example:
      pastecalc init > stope.yaml
      pastecalc gradient stope.yaml
    """


def _handle_fit_group() -> None:
    """Rheology and strength from laboratory files and plant logs.

    \b
    Example:
      pastecalc fit flowcurve export.xlsx --save paste.yaml
    """


class _CategorisedGroup(TyperGroup):
    """A command group whose help lists commands by category, with untruncated summaries."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        category_by_command = {
            name: category for category, names in _COMMANDS_BY_CATEGORY.items() for name in names
        }
        rows_by_category: dict[str, list[tuple[str, str]]] = {}
        for name in [
            *category_by_command,
            *(name for name in self.commands if name not in category_by_command),
        ]:
            if command := self.commands.get(name):
                summary = " ".join((command.help or "").split("\n\n")[0].split())
                rows_by_category.setdefault(category_by_command.get(name, "Commands"), []).append(
                    (name.ljust(10), summary)
                )
        for category, rows in rows_by_category.items():
            with formatter.section(category):
                formatter.write_dl(rows)


def _create_group(*, add_completion: bool) -> typer.Typer:
    return typer.Typer(
        cls=_CategorisedGroup,
        add_completion=add_completion,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def _import_command(module_name: str, name: str) -> Callable[..., int]:
    """Return the function `name` from the module `module_name` of `pastecalc.cli`."""
    function: Callable[..., int] = getattr(import_module(f"pastecalc.cli.{module_name}"), name)
    return function


def _load_command(name: str) -> Callable[..., int]:
    """Return the function of the command `name`, or the default command for that study."""
    if name in _MODULE_BY_COMMAND:
        return _import_command(_MODULE_BY_COMMAND[name], name)
    from pastecalc.cli.design import build_default_command

    return build_default_command(name)


def _build_fit_group() -> typer.Typer:
    group = _create_group(add_completion=False)
    group.callback()(_handle_fit_group)
    for name in FIT_COMMANDS:
        add_command(group, _import_command("logs" if name == "log" else "fit", name))
    return group


def build_app(command_name: str = "") -> typer.Typer:
    """Return the typer application; if `command_name` is known, load only that command."""
    app = _create_group(add_completion=command_name not in COMMANDS)
    app.callback()(_handle_root_options)
    if command_name in COMMANDS:
        add_command(app, _load_command(command_name))
        return app
    if command_name != "fit":
        for name in COMMANDS:
            add_command(app, _load_command(name))
    app.add_typer(_build_fit_group(), name="fit")
    return app
