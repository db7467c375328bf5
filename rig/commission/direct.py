"""Reaches one instrument of a rig file outside any run, for `rig probe` and `rig logger`."""

from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import TypeVar

from rig.config.rig import Instrument, Rig
from rig.driver.interface import Driver
from rig.driver.link import InstrumentError, Refused
from rig.ground.errors import Aborted, BadInput, suggest
from rig.runs.launch import Launch, Site, site

T = TypeVar("T")


def named(rig: Rig, name: str) -> Instrument:
    if name not in rig.instruments:
        raise BadInput(f"{rig.document.name} has no instrument '{name}'; {suggest(name, rig.instruments)}")
    return rig.instruments[name]


def with_driver(
    rig: Rig, instrument: Instrument, launch: Launch, purpose: str, work: Callable[[Driver], Awaitable[T]]
) -> T:
    """Runs `work` on a driver that is not yet connected. An instrument's failure becomes the user's error."""

    async def main(place: Site) -> T:
        async with place.running():
            driver = instrument.build(clock=place.clock, lines=place.lines, folder=rig.folder)
            try:
                return await work(driver)
            finally:
                await driver.close()

    if launch.simulate:
        used = rig
    else:
        used = replace(rig, instruments={instrument.name: instrument})  # A run may be using the others.
    try:
        with site(used, launch, purpose) as place:
            return place.clock.run(main(place))
    except Refused as error:
        raise BadInput(f"{instrument.name}: {error}") from None
    except InstrumentError as error:
        raise Aborted(f"{instrument.name}: {error}") from None
    except KeyboardInterrupt:
        raise Aborted("stopped by Ctrl-C") from None
