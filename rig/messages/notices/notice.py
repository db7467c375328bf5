"""Defines a notice. It says which rig it is from, what happened and when, and what the rig is doing."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from rig.ground.text import printable
from rig.ground.units import duration_text

Tone = Literal["info", "success", "warning", "failure"]  # apprise's names
_LONGEST_TITLE = 150
_MOST_LINES = 30  # of a bundle, besides the failures
_HELD_UP = 60.0  # s


@dataclass(frozen=True)
class Notice:
    rig: str
    simulated: bool
    what: str  # one line
    when: datetime
    tone: Tone
    details: str = ""
    doing: str = ""  # the state of the rig, in whole lines
    made: float = field(default_factory=time.monotonic)

    def title(self) -> str:
        line = " ".join(printable(f"{self._name()}: {self.what}").split())
        if len(line) <= _LONGEST_TITLE:
            return line
        return f"{line[: _LONGEST_TITLE - 1]}…"

    def body(self) -> str:
        """Returns the text, which is complete without the title, since an SMS has none."""
        lines = [f"{self._name()}, {self.when:%Y-%m-%d %H:%M:%S %Z}", self.what, self.details, self.doing]
        if (age := time.monotonic() - self.made) > _HELD_UP:
            lines.append(f"This message was delayed by {duration_text(age)}; the rig may be in another state by now.")
        return printable("\n".join(filter(None, lines)))

    def _name(self) -> str:
        if self.simulated:
            return f"[SIMULATED] {self.rig}"
        return self.rig


def bundle(notices: Sequence[Notice]) -> Notice:
    """Combines several notices into one. The first failure is its heading, and no failure is left out."""
    newest = notices[-1]
    failures = [each for each in notices if each.tone == "failure"]
    first_listed = len(notices) - _MOST_LINES
    listed = [each for n, each in enumerate(notices) if n >= first_listed or each.tone == "failure"]
    lines = [f"{each.when:%Y-%m-%d %H:%M:%S}  {each.what} {each.details}".rstrip() for each in listed]
    if len(listed) < len(notices):
        lines.append(f"{len(notices) - len(listed)} earlier ones are only in the run's log.")
    if failures:
        head = failures[0]
    else:
        head = newest
    what = f"{len(notices)} notices, among them: {head.what}"
    return Notice(
        newest.rig, newest.simulated, what, newest.when, head.tone, "\n".join(lines), newest.doing, newest.made
    )
