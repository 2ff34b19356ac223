"""The command line: parse, call the library, show."""

import importlib
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from popgrowth.cli import commands
from popgrowth.cli.caller import CommandCaller
from popgrowth.cli.console import take_over_console
from popgrowth.cli.options import expand_groups
from popgrowth.common.callers import called_by
from popgrowth.common.version import __version__
from popgrowth.errors import PopGrowthError


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        take_over_console()
        arguments = sys.argv[1:]
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    # Importing only the command asked for keeps the start quick.
    for name in arguments[:1] if arguments[:1] and arguments[0] in names else names:
        app.command(name)(expand_groups(importlib.import_module(f"{commands.__name__}.{name}").command))
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        with called_by(CommandCaller(flags_of(app))):
            app(arguments, prog_name="popgrowth", obj=arguments)
    except PopGrowthError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: The computer ran out of memory. Close other programs, or ask for less work.", file=sys.stderr)
        sys.exit(2)


def flags_of(app: typer.Typer) -> set[str]:
    """The flags of all the commands that `app` has."""
    loaded = getattr(typer.main.get_command(app), "commands", {})
    return {flag for command in loaded.values() for parameter in command.params for flag in parameter.opts}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"popgrowth {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Population viability analysis. Start with: popgrowth report counts.xlsx --threshold 50"""
