"""Builds the simulated counterpart of a rig file: plant, sensors and instruments."""

import asyncio
import contextlib
import math
import random
import tempfile
from collections.abc import AsyncIterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from rig.channels.channel import Channel
from rig.config import rig as config
from rig.config.control import lookup
from rig.driver.interface import Wire
from rig.driver.link import Lines, Trace
from rig.ground import plugins
from rig.ground.clock import Clock
from rig.ground.errors import Aborted, BadInput, suggest
from rig.simulation import fitting
from rig.simulation.line import PROTOCOL_FAULTS, Connection, Device, SimulatedLine
from rig.simulation.lockstep import LockstepLines
from rig.simulation.models import Faults, Input, Output, Plant, Wiring
from rig.simulation.sensors import Sensor


class Bench:
    """A simulated rig. It raises BadInput if the [simulation] tables are faulty. Nothing moves outside `running`."""

    def __init__(self, rig: config.Rig, clock: Clock) -> None:
        self._rig = rig
        self._clock = clock
        self._time = 0.0
        self._began: float | None = None
        self._folder = Path(tempfile.gettempdir()) / f"heatrig-{random.SystemRandom().getrandbits(64):x}"
        self._plant = self._build_plant()
        self.sensors: dict[str, Sensor] = {}
        self.outputs: dict[str, float] = {}  # The value that each output last passed on, in base units.
        self.devices: dict[str, Device] = {}
        self.files: dict[str, Path] = {}
        self._wired: dict[str, Channel] = {}  # Each channel, as it was when its sensor was built.
        self._counters: list[Sensor] = []
        self._check_names()
        self._build_sensors()
        if self._plant:
            self._moves = fitting.moving(rig, self._plant)
        else:
            self._moves = {}
        is_valid = not rig.document.faults
        by_address: dict[str, list[Device]] = {}
        for instrument in rig.instruments.values():
            with rig.document.at(f"simulation.instruments.{instrument.name}"):
                if device := self._build_device(instrument, is_valid):
                    self.devices[instrument.name] = device
                    by_address.setdefault(instrument.table.address, []).append(device)
        rig.document.refuse_if_faulty()
        self.lines = {address: SimulatedLine(devices) for address, devices in by_address.items()}

    def extend(self, rig: config.Rig) -> None:
        """Wires up the channels and instruments that a reloaded rig file adds. What it removes stays wired."""
        self._rig = rig
        self._check_names()
        self._build_sensors()
        rig.document.refuse_if_faulty()
        for instrument in rig.instruments.values():
            with rig.document.at(f"simulation.instruments.{instrument.name}"):
                self._extend_device(instrument)
        rig.document.refuse_if_faulty()

    def _extend_device(self, instrument: config.Instrument) -> None:
        old = self.devices.get(instrument.name)
        wiring = old and old.simulator.wiring
        if old and wiring and (wiring.address, wiring.settings) == (instrument.table.address, instrument.settings):
            wired = [each.wire for each in wiring.inputs]
            new = [
                Input(wire, partial(self._read, wire, wiring.faults)) for wire in instrument.inputs if wire not in wired
            ]
            if all(old.simulator.connect_input(each) for each in new):
                old.simulator.wiring = replace(wiring, inputs=[*wiring.inputs, *new])
                return
            if instrument.outputs:
                raise BadInput(f"the simulated {instrument.name} has outputs, and cannot take a channel while it runs")
            taken = {wire.terminal for wire in instrument.inputs}
            instrument = replace(
                instrument, inputs=[*instrument.inputs, *(w for w in wired if w.terminal not in taken)]
            )
        if device := self._build_device(instrument, is_valid=True):
            self._install(device, old)

    def _install(self, device: Device, old: Device | None) -> None:
        wiring = device.simulator.wiring
        line = self.lines.setdefault(wiring.address, SimulatedLine([]))
        if old:
            old.line.devices.remove(old)
        line.add(device)
        self.devices[wiring.name] = device
        for connection in list(line.connections):
            connection.take_in(device)
        line.watch(asyncio.create_task(device.simulator.run()))

    def plant(self) -> Plant | None:
        """Returns the plant, after advancing it to the present."""
        plant = self._plant
        now = self._elapsed()
        if plant or self._counters:
            if plant:
                step = plant.step
            else:
                step = 0.25
            while self._time + step <= now + 1e-6:
                self._time += step
                if plant:
                    plant.advance()
                for counter in self._counters:
                    counter.count(self._time, plant.signals if plant else {}, step)
        return plant

    def _signals(self) -> dict[str, float]:
        if plant := self.plant():
            return plant.signals
        return {}

    def truth(self, channel: str) -> float:
        signals = self._signals()
        return self.sensors[channel].true_value(self._elapsed(), signals)

    def follow(self, channel: str, value: float, reading: float) -> None:
        """Lets the simulated operator follow an instruction. Like a real one, they go by the reading on the screen."""
        plant = self.plant()
        signal = channel
        if sensor := self.sensors.get(channel):
            signal = sensor.signal
            bias = reading - self.truth(channel)
            # A large difference is a reading that lags behind a moving plant, not the sensor's error.
            if abs(bias) <= 0.1 * abs(value):
                value -= bias
        try:
            if plant is None:
                raise ValueError(f"there is no simulated plant on which to set {channel}; add [simulation.plant]")
            plant.by_hand(signal, value)
        except ValueError as error:
            raise Aborted(str(error)) from None

    def warm(self, channel: str) -> None:
        """Simulates someone who holds a sensor in their hand for a while."""
        self.sensors[channel].held_since = self._elapsed()

    def attend(self, action: str) -> None:
        if plant := self.plant():
            plant.attend(action)

    def lockstep(self, trace: Trace | None = None) -> Lines:
        """Returns the links for drivers that run on a simulated clock."""
        return LockstepLines(self.lines, self.files, trace)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()
        self._began = loop.time()
        self._folder.mkdir()
        timers = []
        for fault in self._rig.simulation.faults:
            inject = partial(self.devices[fault.instrument].inject, fault.kind, fault.duration)
            if fault.at:
                timers.append(loop.call_later(fault.at, inject))
            else:
                inject()  # This happens before any driver can connect.
        for device in self.devices.values():
            device.line.watch(asyncio.create_task(device.simulator.run()))
        try:
            yield
        finally:
            self.plant()
            self._began = None
            for timer in timers:
                timer.cancel()
            for line in self.lines.values():
                for connection in list(line.connections):
                    connection.close()
                for task in (tasks := list(line.tasks)):
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)
            for file in self.files.values():
                file.unlink(missing_ok=True)
            self._folder.rmdir()
        for line in self.lines.values():
            if line.failure:
                raise line.failure

    async def listen(self, address: str, port: int = 0) -> asyncio.Server:
        """Serves the instruments at a rig file's `address` to any client, on a loopback port, in real time."""
        line = self.lines[address]

        async def client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if line.reachable:
                connection = Connection(line, writer.write, writer.close, writer.get_extra_info("sockname")[1])
                with contextlib.suppress(OSError, asyncio.CancelledError):
                    while data := await reader.read(65536):
                        connection.feed(data)
                    await asyncio.sleep(0.05)  # lets the instrument act on what it was last sent
                connection.close()
            writer.close()

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            line.watch(asyncio.create_task(client(reader, writer)))

        return await asyncio.start_server(accept, "127.0.0.1", port)

    def _elapsed(self) -> float:
        if self._began is None:
            return self._time
        return asyncio.get_running_loop().time() - self._began

    def _chance(self, name: str) -> random.Random:
        return random.Random(f"{self._rig.simulation.seed}:{name}")

    def _build_plant(self) -> Plant | None:
        rig = self._rig
        document = self._rig.document
        if rig.simulation.plant is None:
            table = rig.job_roles.usual_plant()
        else:
            table = rig.simulation.plant
        if table is None and (by_hand := fitting.set_by_hand(rig)):
            problem = f"the job sets {', '.join(by_hand)} by hand, and its procedure brings no simulated plant"
            document.fault("simulation.plant", f'{problem}; add this table, with a line like model = "exchanger"')
        if table is not None:
            with document.at("simulation.plant.model"):
                model: type[Plant] = plugins.find("plant", str(table.get("model", "")))
                given = {key: value for key, value in table.items() if key != "model"}
                if settings := document.validate(model.Settings, given, "simulation.plant"):
                    return model(settings, self._chance("plant"))
        return None

    def _check_names(self) -> None:
        rig = self._rig
        table = self._rig.simulation
        for name in table.channels:
            lookup(rig, "channels", name, f"simulation.channels.{name}")
        for name in (*table.instruments, *(fault.instrument for fault in table.faults)):
            lookup(rig, "instruments", name, "simulation")
        for name, control in table.outputs.items():
            lookup(rig, "outputs", name, f"simulation.outputs.{name}")
            if self._plant and control not in self._plant.controls:
                remedy = suggest(control, self._plant.controls)
                rig.document.fault(f"simulation.outputs.{name}", f"the plant has no control '{control}'; {remedy}")

    def _has_sensor(self, channel: Channel) -> bool:
        return self._wired.get(channel.name) == replace(channel, description="", calibration=None)

    def _build_sensors(self) -> None:
        table = self._rig.simulation
        for name, channel in self._rig.channels.items():
            if channel.kind != "derived" and not self._has_sensor(channel):
                with self._rig.document.at(f"simulation.channels.{name}"):
                    own = fitting.sensing(self._rig, self._plant, channel)
                    sensor = self.sensors[name] = Sensor(channel, own, table.seed, table.sensor_errors)
                    if self._plant and own.value is None and sensor.signal not in self._plant.signals:
                        remedy = f"give it a fixed `value`, or a `signal`: {suggest(name, self._plant.signals)}"
                        raise ValueError(f"the simulated plant has no signal '{sensor.signal}'; {remedy}")
                    if channel.kind == "count":
                        self._counters.append(sensor)
                    self._wired[name] = replace(channel, description="", calibration=None)

    def _build_device(self, instrument: config.Instrument, is_valid: bool) -> Device | None:
        rig = self._rig
        name = instrument.name
        table = instrument.table
        model = plugins.find("simulator", table.driver)
        given = rig.simulation.instruments.get(name, {})
        options = rig.document.validate(model.Settings, given, f"simulation.instruments.{name}")
        if options is None or not is_valid:
            return None
        for fault in rig.simulation.faults:
            if fault.instrument == name and fault.kind in {*PROTOCOL_FAULTS} - {*model.protocol_faults}:
                raise ValueError(f"this simulator cannot show the fault '{fault.kind}'; choose another kind")
        faults = Faults()
        inputs = [Input(wire, partial(self._read, wire, faults)) for wire in instrument.inputs]
        wired = [rig.outputs[wire.name] for wire in instrument.outputs]
        outputs = [self._build_output(output) for output in wired]
        file = self.files.setdefault(table.address, self._folder / f"{len(self.files)}.csv")
        common = name, table.address, table.interval, instrument.settings, options, inputs, outputs
        wiring = Wiring(*common, self._clock, self._chance(name), self.plant, file, faults)
        return Device(model(wiring), self._chance(f"{name} faults"))

    def _build_output(self, output: config.Output) -> Output:
        limits = output.limits and (output.raw(output.limits[0]), output.raw(output.limits[1]))
        heartbeat = self._rig.heartbeat
        if heartbeat and heartbeat.output == output.name:
            beats_every = heartbeat.interval
        else:
            beats_every = None
        return Output(output.wire, partial(self._write, output), output.raw(output.safe), limits, beats_every)

    def _read(self, wire: Wire, faults: Faults) -> float:
        if faults.has("zero") and (wire.signal == "count" or self._rig.channels[wire.name].is_counter):
            return 0.0
        # An open input for volts, milliamperes or hertz reads about 0, so the instrument does not mark it as missing.
        if wire.signal in ("value", "resistance", "thermocouple") and faults.has("no-reading"):
            return math.nan
        signals = self._signals()
        return self.sensors[wire.name].read(self._elapsed(), signals)

    def _write(self, output: config.Output, raw: float) -> None:
        value = self.outputs[output.name] = output.unit.to_base(raw * output.scale + output.offset)
        if self.plant() and output.name in self._moves:
            self._moves[output.name](value)
