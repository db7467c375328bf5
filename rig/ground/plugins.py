"""Finds drivers, procedures, simulators and plants by name, both heatrig's own and a lab's."""

import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal, get_args

from rig.ground.errors import BadInput, suggest

Kind = Literal["driver", "procedure", "simulator", "plant"]
# This variable lists a lab's Python files. Every process that heatrig starts inherits it.
RUN_CODE = "HEATRIG_RUN_CODE"
_SHIPPED = ("rig", "drivers", "procedures", "simulators")

_registered: dict[tuple[Kind, str], Any] = {}
_files_run: set[Path] = set()
_lab_packages: set[str] = set()


@cache
def _entry_points() -> Any:
    """Reads the entry points only once, since that opens files of every installed package."""
    return entry_points()


@cache
def _installed(kind: Kind) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in _entry_points().select(group=f"heatrig.{kind}s")}


def register(kind: Kind, name: str, plugin: Any) -> None:
    """Makes a class known in this process, without an entry point."""
    _registered[kind, name] = plugin


def is_registered(kind: Kind, name: str) -> bool:
    return (kind, name) in _registered


def names(kind: Kind) -> list[str]:
    run_named_files()
    return sorted({*_installed(kind), *(name for of, name in _registered if of == kind)})


def find(kind: Kind, name: str) -> Any:
    if name not in names(kind):
        own = f"for a {kind} in a file of your own, add --run-code FILE"
        raise ValueError(f"there is no {kind} '{name}'; {suggest(name, names(kind))} ({own})")
    try:
        plugin = _registered.get((kind, name)) or _installed(kind)[name].load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f"the {kind} '{name}' does not load ({error}); install its package again") from error
    if (package := plugin.__module__.partition(".")[0]) not in _SHIPPED:
        _lab_packages.add(package)
    return plugin


def name_files(files: Iterable[Path]) -> None:
    """Runs these files here, and in each process that this one starts."""
    named = [os.environ.get(RUN_CODE, ""), *(str(file.resolve()) for file in files)]
    os.environ[RUN_CODE] = os.pathsep.join(filter(None, named))
    run_named_files()


def run_named_files() -> None:
    """Runs each file that the user named, once. No rig file, job file or stored run can name one."""
    for text in filter(None, os.environ.get(RUN_CODE, "").split(os.pathsep)):
        if (file := Path(text).resolve()) not in _files_run:
            _files_run.add(file)
            try:
                _run_file(file)
            except BaseException:
                _files_run.discard(file)
                raise


def _run_file(file: Path) -> None:
    name = f"heatrig_lab_{len(_files_run)}_{file.stem}".replace(".", "_")
    spec = importlib.util.spec_from_file_location(name, file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise BadInput(f"{file} is not a Python file; check --run-code, and the variable {RUN_CODE}")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    _lab_packages.add(name)
    sys.path.append(str(file.parent))  # last, so that its neighbours can be imported but replace nothing
    before = dict(_registered)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise BadInput(f"{blame(error)}; fix the file") from error
    for kind in get_args(Kind):
        table = getattr(module, f"{kind.upper()}S", {})
        if not isinstance(table, dict) or not all(isinstance(each, type) for each in table.values()):
            raise BadInput(f'{file}: {kind.upper()}S should give classes by name, like {{"my-name": MyClass}}')
        for key, plugin in table.items():
            register(kind, key, plugin)
    if _registered == before:
        remedy = 'end it with a line like PROCEDURES = {"my-name": MyClass}, or DRIVERS = {…}'
        raise BadInput(f"{file} names no procedure or driver; {remedy}")


def _lab_places(error: BaseException) -> list[tuple[str, int]]:
    return [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] in _lab_packages
    ]


def is_labs_own(error: BaseException) -> bool:
    """Returns whether the error was raised in a lab's own driver or procedure, or in something that this called."""
    return bool(_lab_places(error))


def blame(error: BaseException) -> str:
    """Describes an exception with a file and a line: the last in a lab's own code, or else where it was raised."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: SyntaxError: {error.msg}"
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    everywhere = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    if not everywhere:
        return what
    file, line = (_lab_places(error) or everywhere)[-1]
    return f"{file}, line {line}: {what}"
