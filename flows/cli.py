"""The `foresite` command. Each module of `flows.commands` is one of its commands."""

import importlib
import io
import pkgutil
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated

import typer

from flows import commands

FIRST_IN_HELP = ("demo", "init", "check", "run", "solve", "verify", "report")


def command_names() -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    return [name for name in FIRST_IN_HELP if name in names] + sorted(set(names) - set(FIRST_IN_HELP))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"foresite {metadata.version('foresite')}")
        raise typer.Exit


def _foresite(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Where and when to build a wireless network while future traffic is uncertain."""


def make_app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_foresite,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return app


def invoke(arguments: Sequence[object]) -> int:
    """Run a command line in this process, and return its exit status."""
    words = [str(argument) for argument in arguments]
    names = command_names()
    try:
        app = make_app(words[:1] if words and words[0] in names else names)
        typer.main.get_command(app).main(words, prog_name="foresite")
    except SystemExit as ending:
        if ending.code != 130:  # typer's status for Ctrl-C
            return int(ending.code or 0)
        return _fail(KeyboardInterrupt())
    except (Exception, KeyboardInterrupt) as error:
        return _fail(error)
    return 0


def _fail(error: BaseException) -> int:
    from flows.console import tell
    from flows.failures import explain_failure

    message, status = explain_failure(error)
    tell(message)
    return status


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a site's name may lie outside the terminal's encoding
    sys.exit(invoke(sys.argv[1:]))


if __name__ == "__main__":
    main()
