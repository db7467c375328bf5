"""The command line. Commands import what they need when they run, so that `rig --help` stays quick."""

import functools
import gc
import importlib
import os
import pkgutil
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import commands
from rig.cli.groups import ByTask
from rig.console.terminal import use_utf8_when_redirected
from rig.ground.errors import Aborted, BadInput
from rig.ground.text import printable


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"heatrig {version('heatrig')}")
        raise typer.Exit


def _before_any_command(
    run_code: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Run this Python file, which holds a driver or procedure of your own."),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    if run_code:
        from rig.ground import plugins

        plugins.name_files(run_code)


def _run_code_first(arguments: list[str]) -> list[str]:
    """Moves `--run-code` to the front. It belongs to every command, so the user may type it anywhere."""
    first = []
    rest = []
    words = iter(arguments)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word == "--run-code":
            first.append(f"--run-code={next(words, '')}")
        elif word.startswith("--run-code="):
            first.append(word)
        else:
            rest.append(word)
    return first + rest


def build() -> typer.Typer:
    app = typer.Typer(
        help="heatrig: records, controls and evaluates thermal test rigs. Start with `rig demo`.",
        epilog="Exit status: 0 done or passed, 1 the specimen failed, 2 bad input, 3 aborted, invalid or incomplete.",
        no_args_is_help=True,
        cls=ByTask,
        callback=_before_any_command,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
        app.add_typer(importlib.import_module(module.name).commands)
    return app


@functools.cache
def _command() -> Callable[..., object]:
    return typer.main.get_command(build())


def main(arguments: list[str] | None = None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy's idle threads cost start-up time and memory
    gc.set_threshold(20_000)  # with the usual 700, garbage collection slows the imports down
    use_utf8_when_redirected()
    if arguments is None:
        arguments = sys.argv[1:]
    try:
        _command()(_run_code_first(arguments), prog_name="rig")
    except BadInput as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except Aborted as error:
        print(f"Aborted: {printable(str(error))}", file=sys.stderr)
        sys.exit(3)
    except Exception as error:
        from rig.ground import plugins

        if plugins.is_labs_own(error):
            print(f"Error in your own code: {printable(plugins.blame(error))}", file=sys.stderr)
        else:
            traceback.print_exc()
        sys.exit(3)  # Python's own 1 would say that the specimen failed
