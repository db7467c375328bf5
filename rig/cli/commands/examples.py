"""Commands for the examples."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.options import Detach, Out, Plain, Speed
from rig.ground.shell import quoted

commands = typer.Typer()


@commands.command()
def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]")] = "f109",
    names: Annotated[bool, typer.Option("--list", help="Name the examples.")] = False,
    out: Out = None,
    speed: Speed = None,
    plain: Plain = False,
    detach: Detach = False,
) -> None:
    """Run an example on its simulated rig."""
    from rig.cli.commands import running
    from rig.config.examples import example, examples

    if names:
        for each, found in examples().items():
            print(f"{each:24}{found.about}")
        return
    chosen = example(name)
    if chosen.compare:
        _run_and_compare(name, out, speed, plain, detach)
    elif chosen.record_for:
        rig = chosen.folder / "rig.toml"
        running.record(
            rig, chosen.record_for, out=out, simulate=True, speed=speed, yes=True, plain=plain, detach=detach
        )
    else:
        running.run(chosen.folder / "job.toml", out, simulate=True, speed=speed, yes=True, plain=plain, detach=detach)


def _run_and_compare(name: str, out: Path | None, speed: float | None, plain: bool, detach: bool) -> None:
    """Each run gets a folder inside that of the comparison, with its own rig and job files."""
    from rig.cli.commands import compare, running
    from rig.config.examples import example
    from rig.ground.errors import BadInput
    from rig.storage.folder import new_folder

    chosen = example(name)
    if detach:
        raise BadInput(f"the example '{name}' is several runs, one after the other; leave out --detach")
    folder = new_folder(out, name)
    jobs = [chosen.variant(each, folder / each) for each in chosen.compare]
    for job in jobs:
        try:
            running.run(job, job.parent, simulate=True, speed=speed, yes=True, plain=plain or not speed)
        except typer.Exit as end:
            if end.exit_code:
                raise
    compare.compare([job.parent for job in jobs], folder)


@commands.command()
def init(
    name: Annotated[str, typer.Argument(metavar="NAME")], folder: Annotated[Path, typer.Argument(metavar="DIR")]
) -> None:
    """Copy an example's files, so that you can edit them."""
    from rig.config.examples import example
    from rig.ground.text import printable

    chosen = example(name)
    for file in chosen.copy_to(folder):
        print(printable(f"Wrote {file}"))
    if chosen.record_for:
        command = f"rig record {quoted(folder / 'rig.toml')} --for 10min"
    else:
        command = f"rig run {quoted(folder / 'job.toml')} --yes"
    print(printable(f"Try it as it is:    {command} --simulate"))
    print(printable(f"Enter your own addresses and channels, then:    rig check {quoted(folder / 'rig.toml')}"))
