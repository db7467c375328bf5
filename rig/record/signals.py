"""Lists the signals that stop a run. A run stores the member's name, and shows its value."""

from collections.abc import Collection
from enum import Enum, StrEnum, auto


class StopSignal(StrEnum):
    SIGINT = "Ctrl-C"
    SIGBREAK = "Ctrl-Break"
    SIGTERM = "SIGTERM"
    SIGHUP = "SIGHUP"
    SIGQUIT = "SIGQUIT"
    SHUTDOWN = "a shutdown or a sign-out of Windows"
    CLOSED = "the closing of its window"


KEYS = (StopSignal.SIGINT, StopSignal.SIGBREAK)  # a second one skips the waits of the stop sequence
SHUTDOWNS = (StopSignal.SIGTERM, StopSignal.SHUTDOWN)


def is_shutdown(causes: Collection[StopSignal | str]) -> bool:
    """Returns True if only the PC has asked for the stop. systemd sends SIGHUP too, and either may come first."""
    others = set(causes) - {StopSignal.SIGHUP}
    return bool(others) and others <= set(SHUTDOWNS)


class Restart(Enum):
    """Says how the boot command may resume a run."""

    NOT_AT_ALL = auto()
    RECORDING = auto()
    DRIVING = auto()
