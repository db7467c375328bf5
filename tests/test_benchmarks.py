"""The wide benchmark must keep up with the product."""

import inspect

import typer

import rig
from benchmarks.wide import SCENES
from rig.api.reading import StoredRun
from rig.cli import build

WORK = [case.work for scene in SCENES for case in scene.cases]
# It only declares a key of a lab's own settings.
NO_WORK = {"in_unit"}


def commands_of(group, prefix):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands_of(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}"


def test_every_command_is_timed():
    commands = list(commands_of(typer.main.get_command(build()), "rig"))
    assert {"rig evaluate", "rig logger arm"} < set(commands)
    missing = [each for each in commands if not any(f"{work} ".startswith(f"{each} ") for work in WORK)]
    assert missing == [], "give each a Case in benchmarks/wide"


def test_every_call_of_the_api_is_timed():
    calls = {name for name in rig.__all__ if inspect.isfunction(getattr(rig, name))}
    calls |= {name for name, _ in inspect.getmembers(StoredRun, inspect.isfunction) if not name.startswith("_")}
    assert {"run_job", "columns"} < calls
    missing = [name for name in calls - NO_WORK if not any(f".{name}(" in work for work in WORK)]
    assert missing == [], "give each a Case in benchmarks/wide"
