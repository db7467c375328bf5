"""This module has the driver. It never sends *RST, which would open the relays and zero the DACs."""

import asyncio
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, partial
from typing import Annotated, ClassVar

from pydantic import Field

from drivers.agilent import modules
from drivers.agilent.clearing import DeviceClear
from drivers.agilent.inputs import LONGEST_COMMAND, InputOptions, in_pieces, ohm_range, read_input, set_up_commands
from drivers.agilent.modules import Mainframe, Module, Place
from drivers.agilent.outputs import ModuleOutput
from drivers.agilent.readings import ScanList, parse_readings
from drivers.agilent.survey import sensors_on
from drivers.agilent.timer import TimedScan
from drivers.scpi import FlowControl, Scpi, number, unexpected
from rig.driver import BadReply, Driver, Identity, NoReply, Refused, Scan, SerialSettings, Setup, Survey, Wire, suggest

_READING_BYTES = 26  # with its unit and channel


class AgilentSettings(SerialSettings):
    modules: dict[int, str] = Field(default_factory=dict)
    """With `{ 1 = "34921A" }`, wiring is checked before connecting, and other modules are refused."""
    self_timed: bool = False
    """The instrument scans on its own timer."""
    lock: bool = False
    """It locks out other computers and the whole front panel, but not this PC's programs. Not on a 34970A."""
    bypassed: tuple[int, ...] = ()
    """The slots of each 34923A or 34924A whose 100 Ω resistors are jumpered out."""
    flow_control: FlowControl = "xon-xoff"
    """It must match the instrument. With none, stay below 9600 baud and 128 characters a command."""
    control_port: Annotated[int, Field(ge=0, lt=65536)] | None = None
    """A socket's port for a device clear, or 0 for none. By default the instrument is asked."""


class Agilent34980A(Driver):
    Settings = AgilentSettings
    InputOptions = InputOptions
    addresses: ClassVar[Sequence[str]] = "TCPIP::HOST::5025::SOCKET", "TCPIP::HOST::INSTR", "GPIB0::9::INSTR"
    frame: ClassVar[Mainframe] = modules.M34980A

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        frame = self.frame
        settings = setup.settings
        self._scpi = Scpi(setup, "SYST:ERR?", settings.flow_control)
        self._clear = DeviceClear(setup, self._scpi)
        self._lacks_flow_control = self._scpi.serial and settings.flow_control == "none"
        self._declared: dict[int, str] = {slot: model.upper() for slot, model in settings.modules.items()}
        self._fitted: dict[int, str] = {}
        self._warned = False
        self.self_timed = settings.self_timed and bool(setup.inputs)
        for slot, model in self._declared.items():
            if not 1 <= slot <= frame.slots:
                raise ValueError(f"modules: a {frame.model} has no slot {slot}; use 1 to {frame.slots}")
            if model not in frame.modules:
                raise ValueError(
                    f"modules: '{model}' is not known for a {frame.model}; {suggest(model, frame.modules)}"
                )
        if self._lacks_flow_control and settings.baud >= 9600:
            raise ValueError("without flow control the instrument needs a baud rate below 9600; use flow control")
        if settings.lock and not frame.locks:
            raise ValueError(f"a {frame.model} cannot be locked; remove `lock`")
        if settings.self_timed and not 0.001 <= setup.interval <= 359_999:
            raise ValueError("the instrument's timer runs from 1 ms to 359999 s; change the interval")

    def input_claims(self, wire: Wire) -> Iterable[Hashable]:
        wanted = read_input(self.frame, wire)
        place = self._declared_place(wanted.channel)
        if place is None:
            return [wanted.channel]
        return wanted.occupies(place, self._bypassed(place))

    def output_claims(self, wire: Wire) -> Iterable[Hashable]:
        output = ModuleOutput.read(self.frame, wire)
        if place := self._declared_place(output.channel):
            output.check_place(place)
        return [output.channel]

    def check_value(self, wire: Wire, value: float) -> None:
        output = ModuleOutput.read(self.frame, wire)
        place = self._declared_place(output.channel)
        if place:
            output.check_value(value, place.module.volts)
        else:
            output.check_value(value, max(module.volts for module in self.frame.modules.values()))

    def counter_wrap(self, wire: Wire) -> int | None:
        return self.frame.wrap

    def scan_time(self) -> float:
        return self._scan_list.seconds + len(self.setup.inputs) * _READING_BYTES * self._scpi.byte_time

    def unconfirmed(self) -> list[str]:
        inputs = self.setup.inputs
        kinds = {ModuleOutput.read(self.frame, wire).kind for wire in self.setup.outputs}
        thermocouples = [wire for wire in inputs if wire.signal == "thermocouple"]
        checks_for_open = any(wire.options.open_check for wire in thermocouples)
        sets_nplc = any(wire.options.nplc and wire not in thermocouples for wire in inputs)
        in_use = {
            "the command that detects an open thermocouple (open_check)": checks_for_open,
            "the command that sets up a current channel": any(wire.signal == "current" for wire in inputs),
            "that a frequency channel with no signal reads 0 Hz": any(wire.signal == "frequency" for wire in inputs),
            "nplc on other than thermocouples": sets_nplc,
            "that it keeps scanning without a connection, and its time format (self_timed)": self.self_timed,
            "the spans and channel numbers of the DACs": bool(kinds - {"relay"}),
            f"that a {self.frame.model} takes the commands of a 34980A": self.frame is not modules.M34980A,
        }
        return [text for text, used in in_use.items() if used]

    async def connect(self) -> Identity:
        try:
            identity = await self._scpi.connect()
        except NoReply as silence:
            identity = await self._connect_after_clear(silence)
        if identity.model != self.frame.model:
            raise Refused(f"this is a {identity.model}, not a {self.frame.model}; check the address and the driver")
        self._fitted.clear()
        return identity

    async def configure(self) -> None:
        await self._check_wiring()
        if self.setup.outputs or self.self_timed or self.setup.settings.lock:
            await self._clear.prepare()
        await self._warn_of_held_relays()
        if self.setup.settings.lock:
            await self._unlock()  # locks nest, and on GPIB or USB one outlives its connection
            if number(await self._scpi.ask("SYST:LOCK:REQ?")) != 1:
                raise Refused("another computer has locked the instrument; stop its program")
        if self.self_timed:
            await self._timer.configure()
        elif self.setup.inputs:
            await self._set_up_single_sweep(self._scan_list)

    async def scan(self) -> Scan:
        if not self.setup.inputs:
            await self._scpi.ping()  # A lost instrument must be noticed.
            return Scan([])
        if self.self_timed:
            return await self._timer.newest()
        return await self._sweep(self._scan_list)

    async def drain(self) -> list[Scan]:
        if self.self_timed:
            return await self._timer.drain()
        return await super().drain()

    async def write(self, wire: Wire, value: float) -> None:
        output, module = await self._output(wire, value)
        try:
            await output.write(self._scpi, module, value)
        except Refused:  # The cause may be a scan, which matters less than an output.
            await self._scpi.command("ABOR")
            await output.write(self._scpi, module, value)

    async def confirm(self, wire: Wire, value: float) -> bool:
        output, module = await self._output(wire, value)
        return await output.holds(self._scpi, module, value)

    async def survey(self) -> Survey:
        async def sweep(wires: Sequence[Wire]) -> Scan:
            scan_list = ScanList([read_input(self.frame, wire) for wire in wires])
            await self._set_up_single_sweep(scan_list)
            return await self._sweep(scan_list)

        fitted = {slot: await self._model_in(slot) for slot in range(1, self.frame.slots + 1)}
        known = {slot: model for slot, model in fitted.items() if model in self.frame.modules}
        sightings = []
        for slot, model in known.items():
            sightings += await sensors_on(self.frame.modules[model], slot * self.frame.per_slot, sweep)
        parts = [_slot_text(slot, model, slot in known) for slot, model in fitted.items() if model != "0"]
        return Survey(sightings, parts, {"modules": {str(slot): model for slot, model in known.items()}})

    async def finish(self) -> None:
        if self.self_timed:
            await self._timer.stop()
        if self.setup.settings.lock:
            await self._unlock()

    async def close(self) -> None:
        await self._scpi.close()

    @cached_property
    def _scan_list(self) -> ScanList:
        return ScanList([read_input(self.frame, wire) for wire in self.setup.inputs])

    @cached_property
    def _timer(self) -> TimedScan:
        return TimedScan(self.setup, self._scpi, self._scan_list, partial(self._set_up, self._scan_list))

    async def _connect_after_clear(self, silence: NoReply) -> Identity:
        if not await self._clear.send():
            if not self._clear.uses_port:
                raise silence
            remedy = "switch it off and on, or give its address as TCPIP::HOST::INSTR, over which it can be cleared"
            raise NoReply(f"{silence}, though it takes the connection. If it is waiting for a scan to end, {remedy}")
        identity = await self._scpi.connect()
        self.setup.log("it did not answer until it was sent a device clear, which stops any scan")
        if self.self_timed:
            self._timer.replace_because = "the scan was stopped by a device clear"
        return identity

    async def _set_up_single_sweep(self, scan_list: ScanList) -> None:
        await self._set_up(scan_list, [*set_up_commands(scan_list.inputs), "TRIG:SOUR IMM", "TRIG:COUN 1"])

    async def _set_up(self, scan_list: ScanList, commands: Sequence[str]) -> None:
        if self._lacks_flow_control and any(len(command) > LONGEST_COMMAND for command in commands):
            problem = "the scan list is longer than the 128 characters that the port takes without flow control"
            raise Refused(f"{problem}; use flow control, or neighbouring channels")
        await self._scpi.command("ABOR")
        try:
            await self._send(commands)
        except Refused:
            # A channel that an earlier set-up left as the sense half of a 4-wire pair is freed through its source.
            sources = [source for channel in scan_list.channels if (source := (await self._place(channel)).source)]
            if not sources:
                raise
            await self._send(["ROUT:SCAN (@)", *in_pieces("CONF:VOLT:DC AUTO,", sources), *commands])

    async def _send(self, commands: Sequence[str]) -> None:
        for command in commands:
            await self._scpi.command(command)

    async def _sweep(self, scan_list: ScanList) -> Scan:
        count = len(scan_list.inputs)
        transfer = count * _READING_BYTES * self._scpi.byte_time
        longest_read = 2 if self.setup.outputs else 5  # s
        if scan_list.seconds <= longest_read:
            reply = await self._scpi.ask("READ?", 2 * scan_list.seconds + transfer)
        else:  # during READ? the instrument takes no command, not even one to switch a heater off
            await self._scpi.command("INIT")
            deadline = self.setup.clock.now() + 2 * scan_list.seconds + self._scpi.timeout
            while number(await self._scpi.ask("DATA:POIN?")) < count:
                if self.setup.clock.now() > deadline:
                    raise NoReply("the sweep does not end; was it stopped at the front panel?")
                await asyncio.sleep(max(0.1, scan_list.seconds / 100))
            reply = await self._scpi.ask("FETC?", transfer)
        if len(readings := parse_readings(reply)) != count:
            raise BadReply(f"{len(readings)} readings came for {count} channels")
        return scan_list.scan(readings)

    def _bypassed(self, place: Place) -> bool:
        return place.channel // self.frame.per_slot in self.setup.settings.bypassed

    def _declared_place(self, channel: int) -> Place | None:
        if channel // self.frame.per_slot not in self._declared:
            return None
        return Place.find(self.frame, channel, self._declared)

    async def _model_in(self, slot: int) -> str:
        if slot not in self._fitted:
            reply = await self._scpi.ask(f"SYST:CTYP? {slot * self.frame.slot_name}")
            if len(fields := reply.strip('"').split(",")) != 4:
                raise unexpected(reply, "the identity of a module")
            self._fitted[slot] = fields[1].strip().upper()
        return self._fitted[slot]

    async def _place(self, channel: int) -> Place:
        slot = channel // self.frame.per_slot
        await self._model_in(slot)
        place = Place.find(self.frame, channel, self._fitted)
        if self._declared.get(slot, place.model) != place.model:
            raise ValueError(f"slot {slot} holds a {place.model}, not a {self._declared[slot]}; correct `modules`")
        return place

    async def _output(self, wire: Wire, value: float) -> tuple[ModuleOutput, Module]:
        output = ModuleOutput.read(self.frame, wire)
        try:
            place = await self._place(output.channel)
            output.check_place(place)
            output.check_value(value, place.module.volts)
        except ValueError as error:
            raise Refused(f"{wire.name}: {error}", wires={wire.name: str(error)}) from None
        return output, place.module

    async def _check_wiring(self) -> None:
        faults = dict[str, str]()
        owners = {each.channel: each.wire.name for each in self._scan_list.inputs}
        for each in self._scan_list.inputs:
            try:
                place = await self._place(each.channel)
                if place.module.series == "FET" and ohm_range(each.wire) == 1000:
                    self._scan_list.on_fets.add(each.channel)
                for sense in each.occupies(place, self._bypassed(place))[1:]:
                    if sense in owners:
                        raise ValueError(f"its sense wires are on {sense}, which '{owners[sense]}' uses; move one")
            except ValueError as error:
                faults[each.wire.name] = str(error)
        for wire in self.setup.outputs:
            try:
                await self._output(wire, 0.0)
            except Refused as error:
                faults |= error.wires or {wire.name: str(error)}
        if faults:
            raise Refused(". ".join(f"{name}: {fault}" for name, fault in faults.items()), wires=faults)

    async def _warn_of_held_relays(self) -> None:
        if self._warned:
            return
        for wire in self.setup.outputs:
            place = await self._place(ModuleOutput.read(self.frame, wire).channel)
            if place.number in place.module.power_relays:
                jumper = await self._scpi.ask(f"SYST:MOD:PFA:JUMP:AMP5? {place.channel // self.frame.per_slot}")
                if "OPEN" not in jumper.upper():
                    remedy = f"set the jumper of the {place.model} to OPEN"
                    self.setup.log(f"the relay of {wire.name} stays closed if the instrument loses power; {remedy}")
        self._warned = True

    async def _unlock(self) -> None:
        await self._scpi.send("SYST:LOCK:REL")
        await self._scpi.ping()  # This clears the error if there was no lock to release.


def _slot_text(slot: int, model: str, is_supported: bool) -> str:
    if is_supported:
        return f"slot {slot}: {model}"
    return f"slot {slot}: {model}, which is not supported"


class Agilent34970A(Agilent34980A):
    addresses = "ASRL3::INSTR", "GPIB0::9::INSTR"
    frame = modules.M34970A


class Agilent34972A(Agilent34980A):
    frame = modules.M34972A


class KeysightDaq970A(Agilent34980A):
    frame = modules.DAQ970A
