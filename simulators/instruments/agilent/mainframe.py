"""This module joins the plug-in modules, the meter, the scanner and the switches under one command set."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from rig.simulator import Input, Options, Peer, Wiring, default, fields, in_unit
from simulators.instruments.agilent import cards
from simulators.instruments.agilent.meter import FUNCTIONS, Meter
from simulators.instruments.agilent.scanner import Scanner
from simulators.instruments.agilent.switches import Switches
from simulators.instruments.scpi import Arguments, Handler, ScpiError, ScpiInstrument, exactly, pattern

_CONTROL_PORT = pattern("SYSTem:COMMunicate:LAN:CONTrol?")


class MainframeSettings(Options):
    modules: dict[int, str] = Field(default_factory=dict)
    """By default it has what the rig file needs. `"empty"` removes one."""
    memory: Annotated[int, Field(gt=0)] | None = None
    """The readings that it holds."""
    clock_error: Annotated[fields.Ratio, Field(gt=-0.1, lt=0.1)] = 0.0
    """How fast its clock runs, like `"0.01 %"`."""
    first_count: Annotated[int, Field(ge=0)] = 0
    """Where the totalizers start."""
    jumper: Literal["maintain", "open"] = "maintain"
    """`"maintain"` or `"open"`."""
    hum: Annotated[float, in_unit("V"), Field(ge=0)] = default("30 mV")
    """The 50 Hz on a silent frequency input."""
    locked: bool = False
    """Another computer holds the lock."""


class _InputBuffer:
    def __init__(self, peer: Peer) -> None:
        self.waiting: asyncio.Queue[bytes] = asyncio.Queue()
        self.port = peer.port
        self._peer = peer

    async def receive(self) -> bytes:
        return await self.waiting.get()

    def send(self, data: bytes) -> None:
        self._peer.send(data)

    def close(self) -> None:
        self._peer.close()


class Agilent34980A(ScpiInstrument):
    Settings = MainframeSettings
    identity: ClassVar[str] = "Agilent Technologies,34980A,MY00000000,2.51-2.43-2.07-1.05"
    known_cards: ClassVar[Mapping[str, cards.Card]] = cards.LARGE
    small: ClassVar[bool] = False  # it has three slots, and behaves like a 34970A
    capacity: ClassVar[int] = 500_000
    resumes: ClassVar[bool] = False  # keeps its set-up, readings and scan through a power cut

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        if self.small:
            self.slots = cards.Slots(wiring, self.known_cards, per_slot=100)
            self.meter = Meter(wiring, self.slots, wrap=2**26)
        else:
            self.slots = cards.Slots(wiring, self.known_cards, per_slot=1000)
            self.meter = Meter(wiring, self.slots, wrap=2**32)
        self.scanner = Scanner(wiring, self.slots, self.meter, wiring.options.memory or self.capacity)
        self.switches = Switches(wiring, self.slots)
        self.locks = 0
        self._serial = wiring.address.upper().startswith("ASRL")
        self.text = '""'  # on the display
        if self.small:
            self.meter.unlisted = lambda: self.scanner.channels
        settings = self.meter.sense_commands() | self.scanner.settings()
        for function, (name, *_) in FUNCTIONS.items():
            settings[f"CONFigure:{name}"] = partial(self._configure, function)
            self.commands[f"MEASure:{name}?"] = partial(self._measure, function)
        self.commands |= {name: partial(self._change, handler) for name, handler in settings.items()}
        self.commands |= self.scanner.commands() | self.switches.commands() | self.meter.queries()
        self.commands |= {
            "*IDN?": lambda a: self.identity,
            "*RST": lambda a: self._reset(),
            "*OPC?": self._complete,
            "*WAI": lambda a: self.scanner.finished(),
            "INSTrument:DMM[:STATe]?": lambda a: "1",
            "INSTrument:DMM:INSTalled?": lambda a: "1",
            "DISPlay:TEXT": lambda a: setattr(self, "text", f'"{exactly(a, 1)[0][1:-1]}"'),
            "DISPlay:TEXT?": lambda a: self.text,
            "DISPlay:TEXT:CLEar": lambda a: setattr(self, "text", '""'),
            "READ?": lambda a: self.scanner.read(self.scanner.channels, stored=not self.small),
            "SYSTem:ERRor?": self._next_error,
            "SYSTem:CTYPe?": self._card_type,
            "SYSTem:LOCK:REQuest?": self._lock,
            "SYSTem:LOCK:RELease": lambda a: setattr(self, "locks", max(0, self.locks - 1)),
        }

    async def serve(self, peer: Peer) -> None:
        try:
            if self._serial:
                await self._serve_serial(peer)
            else:
                await super().serve(peer)
        finally:
            self.locks = 0

    async def _serve_serial(self, peer: Peer) -> None:
        """Serves a serial port, which acts on Ctrl-C by itself, even while the parser is waiting."""
        while True:
            async with asyncio.TaskGroup() as tasks:
                parser = tasks.create_task(super().serve(buffer := _InputBuffer(peer)))
                while b"\x03" not in (data := await peer.receive()):
                    buffer.waiting.put_nowait(data)
                parser.cancel()
            self.clear()

    async def hear(self, message: str, peer: Peer) -> str | None:
        """Handles a line. Here the control socket shares the data socket's port, so that a rig has one address."""
        if self._serial:
            if len(message) >= 128 and self.wiring.settings.flow_control == "none":
                self.report(ScpiError(521, "Input buffer overflow"))
                return None
        elif message.strip() == "DCL":
            self.clear()
            return "DCL"
        await self.scanner.takes_commands.wait()
        socket = re.search(r"::(\d+)::SOCKET", self.wiring.address.upper())
        if socket and _CONTROL_PORT.fullmatch(message.strip(": \r").upper()):
            return str(peer.port or socket[1])
        return await self.execute(message)

    def clear(self) -> None:
        self.scanner.abort()

    async def _complete(self, arguments: Arguments) -> str:
        await self.scanner.finished()
        return "1"

    async def run(self) -> None:
        await self.scanner.run()

    def connect_input(self, sensed: Input) -> bool:
        """Adds an input. An empty slot gets the module that the input needs."""
        needed = cards.Slots(replace(self.wiring, inputs=[sensed]), self.known_cards, self.slots.per_slot)
        self.slots.models = needed.models | self.slots.models
        self.meter.connect(sensed)
        return True

    def restart(self) -> None:
        self.errors.clear()
        if self.resumes:
            self.scanner.interrupt()
            self.meter.clear_counts()
        else:
            self._reset()

    def _reset(self) -> None:
        self.scanner.reset()
        self.meter.settings.clear()
        self.meter.clear_counts()
        self.switches.reset()

    def _change(self, handler: Handler, arguments: Arguments) -> None:
        if self.wiring.options.locked:
            raise ScpiError(-203, "Command protected")
        if self.scanner.running:
            raise ScpiError(261, "Not able to execute while scan initiated")
        handler(arguments)
        self.scanner.erase()

    def _configure(self, function: str, arguments: Arguments) -> None:
        channels = self.meter.configure(function, arguments)
        scanner = self.scanner
        scanner.fields = set()
        scanner.period = 1.0
        scanner.count = 1
        if self.small:
            scanner.channels = sorted(set(channels))

    async def _measure(self, function: str, arguments: Arguments) -> str:
        self._change(partial(self._configure, function), arguments)
        channels = sorted(set(self.meter.split(arguments, FUNCTIONS[function][1])[1]))
        return await self.scanner.read(channels, stored=not self.small)

    def _next_error(self, arguments: Arguments) -> str:
        if self.errors:
            error = self.errors.pop(0)
        else:
            error = ScpiError(0, "No error")
        return f'{error.code:+d},"{error.text}"'

    def _card_type(self, arguments: Arguments) -> str:
        given = exactly(arguments, 1)[0]
        slot = int(self.slots.slot_named(given))
        maker = self.identity.partition(",")[0]
        model = self.slots.models.get(slot)
        if model:
            return f'"{maker},{model},MY0000000{slot},2.17"'
        return f"{maker},0,0,0"

    def _lock(self, arguments: Arguments) -> str:
        if self.wiring.options.locked:
            return "+0"
        self.locks += 1
        return "+1"


class Agilent34970A(Agilent34980A):
    identity = "HEWLETT-PACKARD,34970A,0,13-2-2"
    known_cards = cards.SMALL
    small = True
    capacity = 50_000
    resumes = True


class Agilent34972A(Agilent34970A):
    identity = "Agilent Technologies,34972A,MY00000002,1.16-1.12-02-02"


class KeysightDaq970A(Agilent34980A):
    identity = "Keysight Technologies,DAQ970A,MY00000003,1.00"
    known_cards = cards.DAQM
    small = True
    capacity = 100_000
