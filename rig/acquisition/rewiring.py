"""Changes the channels that an instrument reads, between two of its scans. Writes to its outputs go on meanwhile."""

import contextlib
import math

from rig.acquisition.live import Live
from rig.acquisition.poller import Poller
from rig.config.rig import Instrument
from rig.driver.interface import Scan
from rig.driver.link import InstrumentError
from rig.ground.units import duration_text


class Rewiring:
    def __init__(self, poller: Poller, live: Live) -> None:
        self._poller = poller
        self._station = poller.station
        self._live = live
        self._earlier = poller.station.driver

    async def attempt(self, instrument: Instrument) -> str:
        """Tries the new channels. Returns why the instrument keeps its old ones, or an empty text."""
        station = self._station
        if station.driver.self_timed:
            try:
                await self._poller.read()
            except InstrumentError as error:
                return f"its memory must be read before its channels change: {error.explained()}"
        with station.holding_scans():
            try:
                problem = await self._change(instrument)
            except InstrumentError as error:
                problem = f"it cannot be read with its new channels: {error.explained()}"
            if problem:
                await self.undo()
        return problem

    async def undo(self) -> None:
        if self._station.driver is not self._earlier:
            with self._station.holding_scans():
                with contextlib.suppress(InstrumentError):
                    await self._stop_its_timer()
                await self._station.use(self._earlier)

    async def _stop_its_timer(self) -> None:
        station = self._station
        if station.driver.self_timed and station.connected:
            await station.call(station.driver.finish, dispensable=True)

    async def _change(self, instrument: Instrument) -> str:
        station = self._station
        poller = self._poller
        has_more = any(wire.name not in station.inputs for wire in instrument.inputs)
        was_in_time = station.scan_took <= poller.stream.interval
        driver = station.build(instrument)
        await self._stop_its_timer()
        await station.use(driver)
        if poller.error and not has_more:  # Removing a channel may cure the error.
            return ""
        readable = {channel.name for channel in poller.stream.channels if not self._live.reason(channel.name)}
        took, scans = await station.try_scan()
        if driver.self_timed:
            poller.take_timed(scans)
            return ""
        if was_in_time and took > poller.stream.interval:
            return f"with its new channels a scan takes {duration_text(took)}, which is more than its interval"
        return self._lost_channel(scans[0], readable)

    def _lost_channel(self, scan: Scan, readable: set[str]) -> str:
        """Returns a fault if a good channel has been lost. A device that refuses a register may refuse its
        neighbours.
        """
        missing = scan.missing or {}
        for place, (name, value) in enumerate(zip(self._station.inputs, scan.values, strict=True)):
            if name in readable and (place in missing or not math.isfinite(value)):
                reason = missing.get(place, "no value")
                return f"with the new channels, {name} can no longer be read ({reason}); check their inputs"
        return ""
