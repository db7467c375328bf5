"""Sends the guard's notices: when it takes over from a dead run, and while it keeps trying."""

import threading
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from rig.config.notices import read_addresses
from rig.config.rig import Rig
from rig.ground.shell import quoted
from rig.messages.notices.delivery import Dispatcher
from rig.messages.notices.notice import Notice, Tone

PATIENCE = 60.0
FIRST_WORD_AFTER = 5.0  # a stop sequence that ends sooner needs one message, not two
_TRYING = "The guard keeps trying."


def _not_safe(unsafe: Mapping[str, str]) -> str:
    problems = "; ".join(f"{name} ({why})" for name, why in unsafe.items())
    return f"Now: these could not be made safe: {problems}. Make the rig safe BY HAND."


class TakeoverNotice:
    """The notice that the guard has taken over.

    Creating it neither blocks nor touches the disk, because the outputs come first.
    """

    def __init__(self, rig: Rig, folder: Path | None, cause: str) -> None:
        self._rig = rig
        self.folder = folder
        self._cause = cause
        self._when = datetime.now().astimezone()
        self._troubles: list[str] = []
        self._trying_on = False
        self._dispatcher: Dispatcher | None = None
        self._early_notice = threading.Timer(FIRST_WORD_AFTER, self._send, [None])
        self._early_notice.daemon = True
        self._early_notice.start()

    def finish(self, unsafe: Mapping[str, str], *, trying_on: bool = False) -> list[str]:
        """Sends how the stop sequence ended, and waits for the sending. It returns the failures, for the run's log."""
        self._early_notice.cancel()
        self._early_notice.join()
        self._trying_on = trying_on
        self._send(unsafe)
        if self._dispatcher:
            self._dispatcher.close(PATIENCE)
        return self._troubles

    def _send(self, unsafe: Mapping[str, str] | None) -> None:
        """Sends one notice. `unsafe` is None while the stop sequence is under way."""
        rig = self._rig
        if "guard" in rig.notices.leave_out and not unsafe:
            return
        if self._dispatcher is None:
            addresses = read_addresses(rig.notices, rig.folder)
            self._troubles += addresses.problems
            self._dispatcher = Dispatcher(addresses.notify, lambda text, trouble: self._troubles.append(text))
        what = f"THE GUARD TOOK OVER: {self._cause}"
        if unsafe is None:
            doing = "Now: the stop sequence is under way. Another message will say how it ended."
        elif unsafe:
            what = f"OUTPUT NOT SAFE: {', '.join(unsafe)}. {what}"
            doing = _not_safe(unsafe)
            if self._trying_on:
                doing += f" {_TRYING}"
        else:
            doing = "Now: every output is safe."
        doing += " Nothing is being recorded."
        if self.folder:
            doing += f"\nTo go on: rig resume {quoted(self.folder)}"
        self._dispatcher.send(Notice(rig.name, False, what, self._when, "failure", doing=doing))


class RetryNotice:
    """Reports on the guard's further attempts. No setting leaves these notices out."""

    def __init__(self, rig: Rig, run: str) -> None:
        self._name = rig.name
        if run:
            self._details = f"Run: {run}"
        else:
            self._details = ""
        self._dispatcher = Dispatcher(read_addresses(rig.notices, rig.folder).notify, lambda text, trouble: None)

    def still_unsafe(self, unsafe: Mapping[str, str]) -> None:
        self._send(f"OUTPUT NOT SAFE: {', '.join(unsafe)}. {_TRYING}", "failure", _not_safe(unsafe))

    def safe_now(self) -> None:
        self._send("every output is safe now", "success", "Now: the stop sequence is over, and has been read back.")

    def close(self) -> None:
        self._dispatcher.close(PATIENCE)

    def _send(self, what: str, tone: Tone, doing: str) -> None:
        self._dispatcher.send(Notice(self._name, False, what, datetime.now().astimezone(), tone, self._details, doing))
