"""The command that validates the installed software."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.options import Out
from rig.console.printing import say

if TYPE_CHECKING:
    from rig.validation.case import Outcome

commands = typer.Typer()


@commands.command()
def validate(
    out: Out = None,
    lab: Annotated[Path | None, typer.Option(metavar="FILE", help="The lab file, for the letterhead.")] = None,
) -> None:
    """Check this installation against published cases, and write a PDF to sign (ISO/IEC 17025, 7.11)."""
    from rig.validation import document, validate

    outcomes, record = validate.validate(out, lab, _show)
    say(document.statement(outcomes))
    say(f"Wrote {record}")
    if not all(each.agrees for each in outcomes):
        raise typer.Exit(3)


def _show(outcome: "Outcome") -> None:
    word = "agrees" if outcome.agrees else "MISSED"
    say(f"{word}  {outcome.case.title}")
    if outcome.error:
        say(f"        {outcome.error}")
    for each in outcome.comparisons:
        if not each.agrees:
            say(f"        {each.label}: {each.obtained:.9g} {each.unit}, and {each.expected:.9g} is expected")
