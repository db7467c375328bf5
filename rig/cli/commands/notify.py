"""Tries the addresses for notices."""

from pathlib import Path
from typing import Annotated

import typer

from rig.console import progress
from rig.console.printing import say
from rig.ground.errors import BadInput

commands = typer.Typer()


@commands.command()
@progress.showing("Sending")
def notify(
    rig: Annotated[Path | None, typer.Argument(metavar="[RIG]", help="A rig file, for its name and addresses.")] = None,
) -> None:
    """Send a test notice. It goes to every address, and the ping is sent too."""
    from datetime import datetime

    from rig.config.notices import NOTIFY, NoticesTable, read_addresses
    from rig.config.rig_file import load_rig
    from rig.messages.notices.delivery import Recipient
    from rig.messages.notices.notice import Notice
    from rig.messages.notices.ping import ping

    if rig and ":/" in rig.as_posix().removeprefix(rig.drive):
        raise BadInput(f"give a rig file, not an address; addresses go in {NOTIFY}")
    if rig:
        loaded = load_rig(rig, calibrated=False)
        name = loaded.name
        addresses = read_addresses(loaded.notices, loaded.folder)
    else:
        name = "heatrig"
        addresses = read_addresses(NoticesTable(), Path())
    if addresses.problems:
        raise BadInput(*(f"{rig}: {problem}" for problem in addresses.problems))
    if not (addresses.notify or addresses.ping):
        raise BadInput(f"there is no address; set {NOTIFY}, or give a rig file that names a file under [notices]")
    details = "Notices will reach you here. The rig was not touched."
    notice = Notice(name, False, "test message", datetime.now().astimezone(), "info", details)
    worked = []
    for number, address in enumerate(addresses.notify, 1):
        recipient = Recipient(number, address)
        worked.append(_show_outcome(recipient.label, recipient.deliver([notice]).problem))
    for number, address in enumerate(addresses.ping, 1):
        worked.append(_show_outcome(f"ping address {number}", ping(address)))
    if not all(worked):
        raise typer.Exit(3)


def _show_outcome(label: str, problem: str) -> bool:
    if problem:
        say(f"{label}: FAILED: {problem}")
    else:
        say(f"{label}: sent")
    return not problem
