"""Contacts every instrument of a rig once, and changes no output."""

import asyncio
import math
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path

import numpy as np

from rig.acquisition.live import Live
from rig.acquisition.station import Station
from rig.calibration import cautions
from rig.config.control import unprotected
from rig.config.rig import Instrument, Rig
from rig.config.rig_file import load_rig
from rig.control.bank import holds_safe_value
from rig.control.heat import doubts, heat_of, left_on_in_a_hold
from rig.control.limits import beyond
from rig.documents.document import Document
from rig.driver.link import DriverBug, InstrumentError, Refused
from rig.ground.clock import Clock
from rig.ground.shell import quoted
from rig.method.job_file import load_job
from rig.method.procedure import Procedure
from rig.record.events import Event
from rig.record.message import Text
from rig.runs.site import Launch, Site, site
from rig.safety.latch import Latch
from rig.storage.log import Log


@dataclass
class Findings:
    instruments: dict[str, str] = field(default_factory=dict)
    readings: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    in_a_hold: dict[str, str] = field(default_factory=dict)  # what is done to which outputs when evidence is lost
    warnings: list[Text] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    offers: dict[str, dict[str, str]] = field(default_factory=dict)  # each instrument's inputs, with their readings


def load_either(file: Path, *, simulate: bool = False) -> tuple[Rig | None, Procedure | None]:
    """Loads a rig file, or a job file with its rig. With `simulate`, the error also names the simulation's faults."""

    def on_the_bench(rig: Rig) -> None:
        if simulate:
            from rig.simulation.bench import Bench

            Bench(rig, Clock())

    data = Document.read(file).data
    if data.keys() & {"procedure", "parameters", "rig"}:
        procedure = load_job(file, needs_rig="rig" in data, also=on_the_bench)
        return procedure.job.rig, procedure
    return load_rig(file, also=on_the_bench), None


def check(rig: Rig, launch: Launch) -> Findings:
    with site(rig, launch, "check") as place:
        return place.clock.run(_Check(rig, place).carry_out())


class _Check:
    def __init__(self, rig: Rig, place: Site) -> None:
        self._rig = rig
        self._place = place
        self._log = Log(place.clock)
        self._live = Live(rig.streams(), rig.derived, self._log)
        self._found = Findings(dict.fromkeys(rig.instruments, ""), {}, dict.fromkeys(rig.outputs, "not read"))
        self._found.warnings += [*rig.warnings, *unprotected(rig), *doubts(rig)]
        self._log.listeners.append(self._keep_warning)

    def _keep_warning(self, event: Event) -> None:
        if event.kind == "instrument":
            self._found.warnings.append(event.text)

    async def carry_out(self) -> Findings:
        rig = self._rig
        found = self._found
        live = self._live
        bench = self._place.bench
        async with self._place.running():
            await asyncio.gather(*map(self._contact, rig.instruments))
        found.readings = {n: found.readings.get(n) or c.unit.show(live.value(n)) for n, c in rig.channels.items()}
        found.faults.sort()
        if rig.interlocks:
            groups = {"switched off as heat": heat_of(rig), "left on": left_on_in_a_hold(rig)}
            found.in_a_hold = {action: ", ".join(names) for action, names in groups.items() if names}
        if bench:
            from rig.simulation.fitting import without_a_plant

            found.warnings += without_a_plant(rig)
        for kind, limits in (("interlock", rig.interlocks), ("alarm", rig.alarms)):
            for limit in limits:
                if cause := beyond(limit, live):
                    found.warnings.append(f"{kind} {limit.name} is beyond its limit at present: {cause}")
        if not bench and (trip := Latch.of(rig).read()):
            remedy = f"find the cause, then run `rig reset {quoted(rig.document.name)}`"
            self._fault("interlocks", f"tripped since {trip.when} ({trip.reason}); {remedy}")
        return found

    def _fault(self, place: str, problem: str) -> None:
        self._found.faults.append(f"{self._rig.document.name}: {place}: {problem}")

    async def _contact(self, name: str) -> None:
        """Contacts one instrument. Channels that it refuses are left out, so that the others are still tried."""
        instrument = self._rig.instruments[name]
        while True:
            try:
                await self._try(instrument)
                return
            except InstrumentError as error:
                if isinstance(error, Refused):
                    refused = error.wires
                else:
                    refused = {}
                inputs = [wire for wire in instrument.inputs if wire.name not in refused]
                outputs = [wire for wire in instrument.outputs if wire.name not in refused]
                if (inputs, outputs) == (instrument.inputs, instrument.outputs):
                    self._found.instruments[name] = "FAILED"
                    self._fault(f"instruments.{name}", error.explained())
                    return
                for wire, problem in refused.items():
                    if wire in self._rig.outputs:
                        self._fault(f"outputs.{wire}.output", problem)
                    else:
                        self._fault(f"channels.{wire}.input", problem)
                instrument = replace(instrument, inputs=inputs, outputs=outputs)

    async def _try(self, instrument: Instrument) -> None:
        rig = self._rig
        found = self._found
        name = instrument.name
        station = Station(instrument, self._log, self._place.lines, rig.folder)
        try:
            await self._read(instrument, station)
            found.offers[name] = {each.terminal: each.reading for each in station.driver.offered()}
            for output in (rig.outputs[wire.name] for wire in instrument.outputs):
                if await holds_safe_value(station, output):
                    found.outputs[output.name] = "safe"
                else:
                    found.outputs[output.name] = "NOT in its safe state"
                    found.warnings.append(f"{output.name} is not in its safe state; `rig safe` puts it there")
            await station.call(station.driver.finish)
            identity = self._log.state.identities[name]
            found.instruments[name] = " ".join(text for text in astuple(identity) if text)
            found.warnings += [f"{name}: unconfirmed: {text}" for text in station.driver.unconfirmed()]
        finally:
            await station.close()

    async def _read(self, instrument: Instrument, station: Station) -> None:
        rig = self._rig
        live = self._live
        clock = self._log.clock
        channels = [rig.channels[wire.name] for wire in instrument.inputs]
        wired = [wire.name for wire in rig.instruments[station.name].inputs]
        places = [wired.index(channel.name) for channel in channels]
        for again in range(1 + any(channel.kind == "count" for channel in channels)):  # a rate needs two counts
            await asyncio.sleep(2.0 * again)
            scan = await station.call(station.driver.scan, scanning=True)
            if len(scan.values) != len(channels):
                raise DriverBug(f"the driver gave {len(scan.values)} values for {len(channels)} channels")
            raw = np.full(len(wired), np.nan)
            missing = {places[index]: reason for index, reason in (scan.missing or {}).items()}
            raw[places] = scan.values
            raw[np.isinf(raw)] = raw[list(missing)] = np.nan
            live.publish(station.name, clock.now(), raw, missing)
        for channel in channels:
            value = live.value(channel.name)
            self._found.readings[channel.name] = channel.unit.show(value)
            self._found.warnings += cautions.outside_range(channel, value)
            if math.isnan(value):
                self._fault(f"channels.{channel.name}", f"no reading: {live.reason(channel.name)}")
