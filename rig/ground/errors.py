"""Defines the errors whose messages are meant for the user."""

from collections.abc import Iterable

from rig.ground.spelling import nearest


class BadInput(Exception):
    """Something that the user gave cannot be used. Each fault names its place and its remedy. The exit status is 2."""

    def __init__(self, *faults: str) -> None:
        self.faults = faults
        if len(faults) == 1:
            super().__init__(faults[0])
        else:
            super().__init__(f"{len(faults)} faults:" + "".join(f"\n  - {fault}" for fault in faults))


class Aborted(Exception):
    """The run cannot go on, for the reason given. The exit status is 3."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Returns the remedy for an unknown name. It suggests the nearest name, or else lists the choices."""
    names = {name.lower(): name for name in sorted(known)}
    if near := nearest(word, names.values()):
        return f"did you mean '{near}'?"
    if not names:
        return "there is none to choose from"
    return "choose from: " + ", ".join(list(names.values())[:40])
