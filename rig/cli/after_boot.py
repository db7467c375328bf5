"""`rig resume` on a folder of runs, which may belong to several rigs."""

import signal
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig.cli import detach
from rig.console.printing import say
from rig.console.terminal import at_terminal
from rig.ground.processes import PYTHON, exit_status
from rig.ground.shell import quoted
from rig.runs import left_on
from rig.runs.boot import BootPlan


def carry_out(plan: BootPlan, *, yes: bool, detached: bool) -> int:
    """Handles all rigs at the same time, so that none waits for another's run-on. Returns the exit status."""
    for folder, damage in plan.damaged.items():
        say(f"Error: {folder} cannot be resumed: {damage}", error=True)
    if at_terminal() and not yes:  # a terminal can attend to one run only
        to_choose = plan.resume
        to_resume = []
        to_secure = [*plan.secure, *plan.left_to_resumes]
    else:
        to_choose = []
        to_resume = plan.resume
        to_secure = plan.secure
    with ThreadPoolExecutor(len(to_secure) + len(to_resume) + 1) as threads:
        safe = threads.map(lambda owed: left_on.secure(owed, say), to_secure)
        if detached:
            statuses = list(threads.map(_resume_detached, to_resume))
        else:
            statuses = _resume_each(to_resume)
    if to_choose:
        say("Go on with each run by its own folder:")
        for run in to_choose:
            say(f"  rig resume {quoted(run)}")
    if plan.damaged or to_choose or not all(safe):
        return 3
    return max(statuses, default=0)


def _resume_detached(folder: Path) -> int:
    return detach.start(["resume", "--yes", "--", str(folder)], attended=False)


def _resume_each(folders: Sequence[Path]) -> list[int]:
    if not folders:
        return []
    command = [*PYTHON, "rig", "resume", "--yes", "--plain", "--"]
    children = [subprocess.Popen([*command, folder], stdin=subprocess.DEVNULL) for folder in folders]

    def pass_on(number: int, frame: object) -> None:
        for child in children:
            child.send_signal(number)

    handlers = {signal.SIGTERM: pass_on, signal.SIGINT: lambda number, frame: None}  # Ctrl-C reaches them directly
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        handlers[signal.SIGHUP] = pass_on
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        return [exit_status(child.wait()) for child in children]
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
