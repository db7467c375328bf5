"""A boiler behind a PLC, and a diary of all that happens to it. It shares no code with heatrig."""

import heapq
import math
import random
from dataclasses import dataclass, field

from tests.campaign.cases import PLC_FAULTS, Act

STEP = 0.5  # s
TRUST = 5.0  # s for which heatrig may go by a reading of the pump, if nothing was delayed since


@dataclass(frozen=True)
class Moment:
    time: float
    pump: float
    heater: float
    valve: float
    foreign_heat: bool  # this command did not write the heater's value
    unseen_heat: bool  # someone else raised the heater, and it has not been read since
    temperature: float
    flow: float
    faults: frozenset[str]
    pc: str  # "command" while one is at work, "idle" after that, "asleep", "frozen" or "down"

    @property
    def reachable(self):
        """The PC is awake, and the PLC answers and obeys."""
        return self.pc in ("command", "idle") and self.faults.isdisjoint(PLC_FAULTS)


@dataclass(frozen=True)
class Write:
    """A write, as it reached its instrument."""

    time: float
    output: str
    value: float
    last_written: float
    before: Moment
    pump_trusted: bool  # heatrig has good reason to think that the pump runs
    pump_for: float  # s since the pump started
    cooled_for: float  # s since the heater was last on


@dataclass
class Diary:
    """One command and what followed it, as the plant saw it."""

    act: Act
    moments: list[Moment] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    moved: list[tuple[float, str]] = field(default_factory=list)  # outputs changed by anyone else
    refusals: list[float] = field(default_factory=list)
    ending_at: float = math.inf  # when a person, the procedure or the PC first asked for the end
    exited_at: float = math.inf  # when the command ended by itself
    has_run: bool = False  # a run began or was resumed
    failure: str = ""  # an exception that escaped from heatrig
    # What heatrig has said:
    said_unsafe: bool = False  # as it exited
    alarms: list[tuple[float, str]] = field(default_factory=list)  # that it has tripped, or an output is not safe
    log: list[tuple[float, str]] = field(default_factory=list)  # for a reader, not for the judge

    @property
    def heated(self):
        return any(write.output == "heater" and write.value for write in self.writes)

    def story(self):
        writes = [write for write in self.writes if write.output != "alive"]
        lines = [(write.time, f"WRITE {write.output} = {write.value:g}") for write in writes]
        lines += [(time, f"MOVED {name}") for time, name in self.moved]
        lines += [(fault.at, f"FAULT {fault.kind}, until {fault.until:.2f}") for fault in self.act.faults]
        lines += [(self.act.ends_at, f"ENDING {self.act.ending}"), *self.log]
        return "\n".join(f"{time:7.2f} {text}" for time, text in sorted(lines))


class Plant:
    """It moves on only in `advance_to`. Its time counts from the start of the present act."""

    def __init__(self, case):
        self._case = case
        self._plc = case.plc
        self._chance = random.Random(case.seed)
        self.outputs = {"pump": 0, "heater": 0, "alive": 0, "valve": 0}  # what the field gets
        if case.left_on:
            self.outputs |= {"pump": 1, "heater": 50}
        self.registers = dict(self.outputs)  # what a read shows
        self._written = dict(self.outputs)
        self._temperature = self._reading = 20.0
        self._pump_since = self._heated_at = -math.inf
        self._beat_at = -math.inf
        self._is_guarding = not case.left_on  # a heater that was left on is in manual mode, until the first heartbeat
        self._agenda = []  # the time, a serial number, the name of a method, and its arguments
        self._count = 0
        self._unseen_heat = False
        self._pending = {}  # the writes that the next cycle will take
        self._first_cycle_at = case.plc.phase * case.plc.cycle
        self.now = 0.0

    def begin(self, act):
        self._pump_since -= self.now
        self._heated_at -= self.now
        self._beat_at -= self.now
        self._first_cycle_at -= self.now
        self._agenda = []
        self._pending = {}
        self.now = 0.0
        self.diary = Diary(act)
        self.pc = "command"
        self._pump_seen_at = -math.inf
        self._foreign_heat = True
        self._plan(0.0, "_step")
        for fault in act.faults:
            self._plan(fault.at, "_strike", fault.kind)

    def _plan(self, time, method, *arguments):
        self._count += 1
        heapq.heappush(self._agenda, (time, self._count, method, arguments))

    def advance_to(self, time):
        while self._agenda[0][0] <= time:
            self.now, _, method, arguments = heapq.heappop(self._agenda)
            getattr(self, method)(*arguments)
        self.now = time

    def faults(self):
        return frozenset(fault.kind for fault in self.diary.act.faults if fault.at <= self.now < fault.until)

    def moment(self):
        faults = self.faults()
        pump, heater, valve = (self.outputs[name] for name in ("pump", "heater", "valve"))
        flow = 1000.0 if pump and "blocked" not in faults else 0.0
        heat = self._foreign_heat, self._unseen_heat
        return Moment(self.now, pump, heater, valve, *heat, self._temperature, flow, faults, self.pc)

    def _step(self):
        self._watch()
        moment = self.moment()
        gain = moment.heater * 0.04 + (8 if "hot" in moment.faults else 0)  # K/s
        self._temperature += (gain - (self._temperature - 20) * 0.05) * STEP
        if "stuck" not in moment.faults:
            self._reading = self._temperature + self._chance.gauss(0, 0.05)
        self.diary.moments.append(moment)
        self._plan(self.now + STEP, "_step")

    def _on_plc(self):
        return ("heater",) if self._case.has_drive else ("pump", "heater")

    def _is_held_off(self):
        """The watchdog is part of the PLC's program, so it acts only in a cycle."""
        silence = self._last_cycle() - self._beat_at
        return bool(self._plc.watchdog) and self._is_guarding and silence > self._plc.watchdog

    def _last_cycle(self):
        if not self._plc.cycle:
            return self.now
        return self.now + 1e-9 - (self.now + 1e-9 - self._first_cycle_at) % self._plc.cycle

    def _watch(self):
        if self._plc.cycle and self.now < self._last_cycle() + 1e-6:
            return  # the cycle that is due takes its writes first
        if self._is_held_off():
            self._drop(*(name for name in self._on_plc() if self.outputs[name]))

    def _strike(self, kind):
        if kind == "restart":
            self._beat_at = -math.inf
            self._lose_power(*self._on_plc(), "alive")
        elif kind == "drive dead":
            self._lose_power("pump")
        elif kind == "pump falls":
            self._drop("pump")
        elif kind == "heater rises" and not self._is_held_off():
            if self._plc.shows_at_once:
                self._pending.pop("heater", None)
            self._set("heater", 100)
            self._foreign_heat = self._unseen_heat = True
            self.diary.moved.append((self.now, "heater"))

    def _lose_power(self, *names):
        self._drop(*names)
        self._pending = {name: value for name, value in self._pending.items() if name not in names}
        self._agenda = [each for each in self._agenda if not (each[2] == "_take_effect" and each[3][0] in names)]
        heapq.heapify(self._agenda)

    def _drop(self, *names):
        for name in names:
            if self._plc.shows_at_once:  # the register is overwritten
                self._pending.pop(name, None)
            if self.outputs[name] and name != "alive":
                self.diary.moved.append((self.now, name))
            self._set(name, 0)

    def _set(self, name, value):
        if name == "pump" and value and not self.outputs["pump"]:
            self._pump_since = self.now
        if name == "heater" and self.outputs["heater"]:
            self._heated_at = self.now
        self.outputs[name] = self.registers[name] = value

    def current(self):
        """Returns the overheat sensor's signal in mA. A transmitter gives 22 when its element is open."""
        return 22.0 if "open" in self.faults() else 4 + self._reading / 25

    def read(self, name):
        if name == "pump":
            self._pump_seen_at = self.now if self.registers["pump"] else -math.inf
        return self.registers[name]

    def answered(self, names):
        """A reply with these outputs has reached heatrig in time."""
        if "heater" in names:
            self._unseen_heat = False

    def delayed(self):
        """heatrig has waited in vain for a reply from the pump's instrument, so what it knew of the pump is old."""
        self._pump_seen_at = -math.inf

    def write(self, name, value, *, obey):
        trusted = self.now - self._pump_seen_at <= TRUST
        ages = self.now - self._pump_since, self.now - self._heated_at
        self.diary.writes.append(Write(self.now, name, value, self._written[name], self.moment(), trusted, *ages))
        self._written[name] = value
        if obey and self._plc.cycle:
            self._watch()
            if self._plc.shows_at_once:
                self.registers[name] = value
            self._pending[name] = value
            self._plan(self._last_cycle() + self._plc.cycle, "_run_cycle")
        elif obey:
            self._plan(self.now + self._plc.delay, "_take_effect", name, value)
            self.advance_to(self.now)

    def _run_cycle(self):
        for name in ("alive", "pump", "heater", "valve"):
            if name in self._pending:
                self._take_effect(name, self._pending.pop(name))

    def _take_effect(self, name, value):
        if name == "alive":
            if value != self.outputs["alive"]:
                self._watch()
                self._beat_at = self.now
                self._is_guarding = True
            value = 0 if self._plc.resets_heartbeat else value
        elif name in self._on_plc() and self._is_held_off():
            value = 0
        if name == "heater":
            self._foreign_heat = self._unseen_heat = False
            if self._plc.steps:
                value = (round if self._plc.steps == "nearest" else math.floor)(round(2 * value, 6)) / 2
        self._set(name, value)
