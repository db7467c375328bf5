"""This module reads Yokogawa WT300 and WT300E power analysers, with one or three phases.

The identity of a WT310 comes from the log of a real unit. The commands and function names come from manual pages and
Intel's yoko-tool. The form of numbers, `NAN` and `INF` comes from the manuals of other WT models.
"""

import asyncio
import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import ClassVar, NamedTuple

from drivers.scpi import Scpi, number, unexpected
from rig.driver import BadReply, Driver, Identity, NoReply, Refused, Scan, SerialSettings, Setup, Wire, suggest, units

_FUNCTIONS = {
    "power": ("P", "W"),
    "energy": ("WHP", "Wh"),
    "exported_energy": ("WHM", "Wh"),
    "voltage": ("U", "V"),
    "current": ("I", "A"),
    "apparent_power": ("S", "VA"),
    "reactive_power": ("Q", "var"),
    "power_factor": ("LAMBDA", "1"),
    "phase_angle": ("PHI", "deg"),
    "frequency": ("FU", "Hz"),
}
_ELEMENTS = {"": None, "_l1": 1, "_l2": 2, "_l3": 3}
_INPUTS = {name + end: (*known, element) for name, known in _FUNCTIONS.items() for end, element in _ELEMENTS.items()}
_SLOWEST_UPDATE = 5.0  # s
_CLIPPED = "peaks of the voltage or the current are beyond the range, so it reads wrongly; raise the range"
_BROKEN = "the integration was interrupted, so the energy since is not known"


class Item(NamedTuple):
    function: str
    element: int | None  # None for the total
    factor: float  # converts a value to the channel's unit

    @property
    def integrated(self) -> bool:
        return self.function.startswith("WH")


def _item(wire: Wire) -> Item:
    name = wire.terminal.strip().lower()
    if name not in _INPUTS:
        raise ValueError(f"a WT300 has no input '{wire.terminal}'; {suggest(name, _INPUTS)}")
    function, given, element = _INPUTS[name]
    if wire.sensor:
        raise ValueError("the analyser gives finished values; remove `sensor`")
    if units.unit(given).base != wire.unit.base:
        raise ValueError(f"{name} cannot be in '{wire.unit.text}'; use a unit such as \"{given}\"")
    if function == "FU" and element is None:  # A frequency has no total.
        element = 1
    return Item(function, element, 1 / wire.unit.gain)


def _peak_bits(element: int) -> tuple[int, int]:
    """Returns the bits of the extended event register that show a voltage peak and a current peak over the range."""
    return 4 + 3 * element, 5 + 3 * element


def parse_value(text: str) -> tuple[float, str | None]:
    """Returns the number, or NaN and the reason."""
    marker = text.strip().upper().lstrip("+-")
    value = {"NAN": 9.91e37, "INF": 9.9e37}.get(marker) or number(text)
    if abs(value) < 9e37:
        return value, None
    if value == 9.91e37:
        return math.nan, "the analyser has no data for this input"
    return math.nan, "over range; raise the range"


class YokogawaWt300(Driver):
    """The driver changes only the output items, the reply format, the status filters and the integration.

    The ranges, wiring system, measurement mode and update rate stay as they are set on the analyser.
    """

    Settings = SerialSettings
    addresses = "TCPIP::HOST::INSTR", "GPIB0::1::INSTR", "ASRL3::INSTR"
    usual_inputs: ClassVar = {"power": "kW", "voltage": "V", "current": "A"}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._scpi = Scpi(setup, "STAT:ERR?")
        self._one_element = True
        self._last_item = ""
        self._warned_of_clipping = False
        self._answers_condition = True
        self._integrated_for = 0.0

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        return [_item(wire)[:2]]

    def unconfirmed(self) -> list[str]:
        return ["the way an element, or the total, is named in :NUM:NORM:ITEM"]

    async def connect(self) -> Identity:
        identity = await self._scpi.connect()
        if not identity.model.startswith("WT3") or identity.model.startswith("WT3000"):
            remedy = "check the address, and that the analyser's command mode is WT300"
            raise Refused(f"this is a {identity.model}, not of the WT300 series; {remedy}")
        self._one_element = identity.model.startswith("WT31")
        return identity

    async def configure(self) -> None:
        total = 1 if self._one_element else "SIGMA"
        slots = []
        for wire, item in zip(self.setup.inputs, self._items, strict=True):
            if self._one_element and item.element not in (None, 1):
                raise Refused(f"{wire.name}: this analyser has one phase only; remove the channel")
            slots.append(f"{item.function},{item.element or total}")
        slots.append("TIME")  # of the integration
        await self._try_condition()
        for command in ("COMM:HEAD OFF", "NUM:FORM ASCII", "STAT:FILT1 FALL", f"NUM:NORM:NUM {len(slots)}"):
            await self._scpi.command(command)
        elements = [1] if self._one_element else [1, 2, 3]
        for element in elements:
            for bit in _peak_bits(element):
                await self._scpi.command(f"STAT:FILT{bit + 1} RISE")
        for slot, content in enumerate(slots, 1):
            await self._scpi.command(f"NUM:NORM:ITEM{slot} {content}")
        self._last_item = await self._scpi.ask(f"NUM:NORM:ITEM{len(slots)}?")
        if self._integrates and not self.setup.memory.get("integration"):
            await self._integrate()

    async def scan(self) -> Scan:
        reply, state, events = await self._next_update()
        clipped = {element for element in (1, 2, 3) if any(events >> bit & 1 for bit in _peak_bits(element))}
        if clipped and not self._warned_of_clipping:
            self._warned_of_clipping = True
            self.setup.log(_CLIPPED)
        count = len(self._items) + 1
        if len(parsed := [parse_value(text) for text in reply.split(",")]) != count:
            raise unexpected(reply, f"{count} values")
        counting = self._integrates and self._still_counting(state, parsed.pop()[0])
        values = []
        missing = {}
        for index, (item, (value, reason)) in enumerate(zip(self._items, parsed, strict=False)):
            if item.integrated and counting:
                value = abs(value)
            elif item.integrated:
                value = math.nan
                reason = _BROKEN
            elif clipped and item.element in (None, *clipped):
                value = math.nan
                reason = _CLIPPED
            values.append(value * item.factor)
            if reason:
                missing[index] = reason
        return Scan(values, missing or None)

    async def finish(self) -> None:
        if self.setup.memory.get("integration") == "started" and await self._state() == "STAR":
            await self._scpi.command("INTEG:STOP")

    async def close(self) -> None:
        await self._scpi.close()

    @cached_property
    def _items(self) -> list[Item]:
        return [_item(wire) for wire in self.setup.inputs]

    @cached_property
    def _integrates(self) -> bool:
        return any(item.integrated for item in self._items)

    async def _try_condition(self) -> None:
        """Finds out whether the analyser answers STAT:COND?, which is known only from other WT models.

        That query shows whether clipping lasts. An event shows only that it has begun.
        """
        try:
            await self._scpi.ask("STAT:COND?")
            self._answers_condition = True
        except NoReply:
            await self._scpi.connect()
            self._answers_condition = False

    async def _next_update(self) -> tuple[str, str, int]:
        """Returns new values, the state of the integration, and the status bits since the last scan.

        It polls, because after :COMM:WAIT an analyser that is restarted or put on hold would take no more commands.
        """
        queries = ["STAT:EESR?", "NUM:NORM:VAL?", f"NUM:NORM:ITEM{len(self._items) + 1}?", "INTEG:STAT?"]
        if self._answers_condition:
            queries.append("STAT:COND?")
        deadline = self.setup.clock.now() + _SLOWEST_UPDATE + self._scpi.timeout
        events = 0
        transfer = 14 * len(self._items) * self._scpi.byte_time
        while self.setup.clock.now() < deadline:
            latest, values, last_item, state, *condition = await self._scpi.ask_all(*queries, busy_for=transfer)
            events |= int(number(latest))
            if last_item != self._last_item:
                raise BadReply("the analyser has lost its set-up; was it restarted?")
            if events & 1:  # An update sets this bit, and reading clears it.
                if condition:
                    events |= int(number(condition[0]))
                return values, state, events
            await asyncio.sleep(0.05)
        raise NoReply("the analyser does not update its values; is HOLD on?")

    async def _state(self) -> str:
        return _short_state(await self._scpi.ask("INTEG:STAT?"))

    async def _integrate(self) -> None:
        """Starts the integration. One that runs without a timer is kept, since it may be an interrupted run's."""
        if (state := await self._state()) == "STAR":
            mode, timer = await self._scpi.ask_all("INTEG:MODE?", "INTEG:TIM?")
            if mode.upper().startswith("NORM") and not any(map(number, timer.split(","))):
                self.setup.memory["integration"] = "found"
                return
            await self._scpi.command("INTEG:STOP")
        if state != "RES":
            await self._scpi.command("INTEG:RES")
        for command in ("INTEG:MODE NORMAL", "INTEG:TIM 0,0,0"):
            await self._scpi.command(command)
        await self._scpi.send("INTEG:STAR")
        await asyncio.sleep(0.2)  # a command sent sooner can fail
        if await self._state() != "STAR":
            raise Refused(f"the integration does not start: {await self._scpi.ask('STAT:ERR?')}")
        self.setup.memory["integration"] = "started"

    def _still_counting(self, state: str, seconds: float) -> bool:
        """Returns whether the integration has run without a break.

        A new count would look like a smaller energy, so after a break the energy is missing until the run ends.
        """
        if self.setup.memory.get("integration") == "broken":
            return False
        if _short_state(state) != "STAR" or seconds < self._integrated_for:
            self.setup.memory["integration"] = "broken"
            self.setup.log(f"{_BROKEN}; the other inputs go on")
            return False
        self._integrated_for = seconds
        return True


def _short_state(reply: str) -> str:
    """Returns the short keyword of a state. The analyser answers with long or short ones, as it is set."""
    for state in ("RES", "STAR", "STOP", "TIM", "ERR"):
        if reply.upper().startswith(state):
            return state
    raise unexpected(reply, "the state of the integration")
