"""The stop sequence outside any run: for `rig safe`, for the guard, and for a run that cannot be resumed."""

import asyncio
import contextlib
from dataclasses import replace

from rig.acquisition.station import Station
from rig.config.rig import Rig
from rig.control.outputs import Outputs
from rig.driver.link import Lines
from rig.ground import windows
from rig.ground.errors import BadInput
from rig.storage.log import Log

_UNREADABLE = "its entry in the rig file, or its instrument's, is faulty"


class Securing:
    """A stop sequence that runs by itself, with no run around it.

    It scans nothing, since that could erase an instrument's memory. So an `until` step takes its whole timeout.
    If the rig file has faults, it still stops every output whose own entries are sound.
    """

    def __init__(self, rig: Rig, log: Log, lines: Lines) -> None:
        self._stations = {}
        for name, instrument in rig.instruments.items():
            with contextlib.suppress(ValueError, BadInput):
                if instrument.outputs:
                    self._stations[name] = Station(instrument, log, lines, rig.folder)
        wired = {wire.name for name in self._stations for wire in rig.instruments[name].outputs}
        sound = replace(
            rig,
            outputs={name: output for name, output in rig.outputs.items() if name in wired},
            stop=[step for step in rig.stop if step.output in wired],
            heartbeat=rig.heartbeat if rig.heartbeat and rig.heartbeat.output in wired else None,
        )
        self.outputs = Outputs(sound, self._stations, log, None)
        self.outputs.unsafe |= {name: _UNREADABLE for name in rig.document.data.get("outputs", ()) if name not in wired}

    def obey(self, by: str, now: bool) -> None:
        if now:
            self.outputs.hurry.set()

    async def carry_out(self) -> dict[str, str]:
        """Returns the outputs that are not safe, and why."""
        self.outputs.make_safe()
        duties = [asyncio.create_task(duty) for duty in (*self.outputs.duties(), self._interrupt_hung_drivers())]
        with windows.delaying_shutdown():
            await self.outputs.finish()
        for duty in duties:
            duty.cancel()
        await asyncio.wait(duties)
        await asyncio.gather(*(station.close() for station in self._stations.values()))
        return self.outputs.unsafe

    async def _interrupt_hung_drivers(self) -> None:
        while True:
            await asyncio.sleep(1.0)
            for station in self._stations.values():
                station.interrupt_if_hung()
