"""The tables of a rig file that move outputs, as written. `control` checks them against each other."""

from typing import Literal

from rig.documents.fields import Amount, Delay, Duration, Options, default


class OutputTable(Options):
    instrument: str
    output: Amount
    """Where it is wired."""
    safe: bool | Amount
    """The value written on every way out."""
    kind: Literal["heater", "pump", "valve"] | None = None
    """`"heater"`, `"pump"` or `"valve"`. Whatever lets heat in is a heater. Without it, the sequences decide."""
    start: bool | Amount | None = None
    """The value written after the start sequence."""
    unit: str = "1"
    """The unit of a bare number."""
    limits: tuple[Amount, Amount] | None = None
    """`[low, high]`. Only the safe value may lie outside."""
    scale: float = 1.0
    offset: float = 0.0
    """value = raw × scale + offset"""
    sets: str | None = None
    """The channel whose set value this is, on a device with its own controller."""
    read_back: bool = True
    """With `false`, an accepted write counts as done, and no later change is noticed."""
    delay: Delay | None = None
    """The time until a write reads back; 2.5 s if not given. A write gets twice this, plus 2 s."""
    resolution: Amount | None = None
    """The instrument's step; 1 % of the range if not given. Zero as a safe value must read back exactly."""


class LoopTable(Options):
    input: str
    output: str
    """The channel to hold, and the output to move."""
    band: Amount
    """The error that moves the output from one limit to the other."""
    integral_time: Duration
    """`rig tune` proposes this and the band."""
    action: Literal["raise", "lower"] = "raise"
    """`"lower"` if more output lowers the input, and otherwise `"raise"`."""
    limits: tuple[Amount, Amount] | None = None
    """They replace the output's limits."""
    set_value: Amount | None = None
    """It holds until a procedure gives another."""
    at_limit_for: Duration = default("15 min")
    """It raises an alarm after so long at a limit."""


class ConditionTable(Options):
    channel: str
    """A measured or derived channel."""
    above: Amount | None = None
    below: Amount | None = None
    """Give one, or both for a range."""


class StopStep(Options):
    output: str
    """A stop step writes its safe value."""
    wait: Delay = default("0 s")
    """The wait after the step."""
    until: ConditionTable | None = None
    """A condition to wait for too: `channel`, with `above`, `below` or both. Only a new reading meets it."""
    timeout: Duration | None = None
    """The longest time for `wait` and `until` together. `until` requires it."""


class StartStep(StopStep):
    value: bool | Amount | None = None
    """Only in a start step. The default is the output's `start`."""


class LimitTable(Options):
    channel: str
    """A measured or derived channel."""
    above: Amount | None = None
    below: Amount | None = None
    """It acts beyond these."""
    rises_by: Amount | None = None
    falls_by: Amount | None = None
    within: Duration | None = None
    """It acts on such a change within this time."""
    stuck_for: Duration | None = None
    stuck_band: Amount | None = None
    """It acts when the reading has stayed within the band for so long. Try it as an alarm first."""
    missing_for: Duration | None = None
    """It acts when the channel has been missing so long. An interlock has 60 s or five scans by default."""
    delay: Delay = default("0 s")
    """How long the limit must be broken."""


class InterlockTable(LimitTable):
    run_on: bool = False
    """An interlock keeps the stop sequence's waits."""


class AlarmTable(LimitTable):
    hysteresis: Amount | None = None
    """An alarm clears this far inside `above` or `below`."""


class HeartbeatTable(Options):
    output: str
    """The output to toggle. It may have no other job, and no wait after it in the stop sequence."""
    interval: Duration = default("1 s")
    """The time between beats."""


class SafetyTable(Options):
    instrument_wait: Duration = default("5 min")
    """How long a test waits for an instrument, and a loop for its input."""
    retry_for: Duration = default("30 s")
    """How long a safe write is retried."""
    read_back_every: Duration = default("2 s")
    """How often the outputs are read back."""
    guard_after: Duration = default("10 s")
    """How long a run may be frozen before the guard ends it; at least 1 s."""
    automatic_restart: bool = False
    """An unattended resume may drive the outputs."""
