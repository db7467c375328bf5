"""Asks the instruments of a draft what they are and what they read. It never drives an output."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from rig.acquisition.station import Station
from rig.channels.conversion import Converter
from rig.commission.new_rig.draft import Draft
from rig.commission.new_rig.entries import Table
from rig.config.rig import Rig
from rig.config.rig_tables import Sensor, two_ends
from rig.config.sensors import usual_unit
from rig.documents.fields import literals
from rig.driver.interface import Sighting, Survey
from rig.driver.link import InstrumentError
from rig.ground import units
from rig.ground.errors import BadInput
from rig.ground.spelling import respelt
from rig.runs.launch import Launch, Site, site
from rig.storage.log import Log

T = TypeVar("T")
Seen = dict[str, Sighting]  # by place, such as daq:1001
RISE = 1.0  # K
PATIENCE = 60.0  # s


@dataclass(frozen=True)
class Found:
    identity: str
    parts: list[str]
    seen: Seen


def look(draft: Draft, name: str) -> Found:
    """Surveys an instrument, and adds its settings to the draft. Raises BadInput if it does not answer."""
    alone = Draft(draft.folder, instruments={name: draft.instruments[name]})
    rig = _valid_rig(alone)

    async def survey(stations: Mapping[str, Station], log: Log) -> tuple[str, Survey]:
        station = stations[name]
        found = await station.call(station.driver.survey)
        identity = log.state.identities[name]
        return f"{identity.model} {identity.serial}".strip(), found

    identity, found = _with_stations(rig, survey)
    draft.instruments[name] = {**draft.instruments[name], **{k: v for k, v in found.settings.items() if v}}
    draft.identities[name] = identity
    usual = rig.instruments[name].driver.usual_inputs
    sightings = found.sightings
    if usual and not sightings:
        sightings = _read_usual(alone, name, usual)
    return Found(identity, list(found.parts), {f"{name}:{each.terminal}": each for each in sightings})


def _read_usual(alone: Draft, name: str, usual: Mapping[str, str]) -> list[Sighting]:
    channels = {terminal: {"instrument": name, "input": terminal, "unit": unit} for terminal, unit in usual.items()}
    rig = _valid_rig(replace(alone, channels=channels))
    values = _with_stations(rig, lambda stations, log: _scan(rig, stations))
    return [
        Sighting(terminal, rig.channels[terminal].unit.show(values[terminal]), {"unit": unit})
        for terminal, unit in usual.items()
        if not math.isnan(values[terminal])
    ]


def reading(draft: Draft, name: str) -> str:
    """Returns what one channel reads now, as text. Raises BadInput if its instrument does not answer."""
    keys = draft.channels[name]
    instruments = {keys["instrument"]: draft.instruments[keys["instrument"]]}
    rig = _valid_rig(Draft(draft.folder, instruments=instruments, channels={name: keys}))
    return rig.channels[name].unit.show(_with_stations(rig, lambda stations, log: _scan(rig, stations))[name])


def with_what_is_seen(keys: Table, seen: Seen) -> Table:
    """Returns a channel's keys, with the sensor and the unit added where they are known."""
    keys = dict(keys)
    sighting = seen.get(f"{keys['instrument']}:{keys['input']}".strip())
    if "sensor" in keys:
        keys["sensor"] = respelt(str(keys["sensor"]), literals(Sensor))
    if sighting and keys.get("sensor") in (None, sighting.keys.get("sensor")):
        keys |= {key: value for key, value in sighting.keys.items() if key not in keys}
    if "unit" not in keys and (unit := usual_unit(keys.get("sensor")) or _unit_of(keys.get("range"))):
        keys["unit"] = unit
    first = [key for key in ("instrument", "input", "sensor", "unit") if key in keys]
    return {key: keys[key] for key in (*first, *keys)}


def _unit_of(span: object) -> str | None:
    with contextlib.suppress(ValueError):
        return units.respelt(units.split(str(two_ends(span)[1]))[1])
    return None


def is_thermometer(sighting: Sighting) -> bool:
    unit = sighting.keys.get("unit") or usual_unit(sighting.keys.get("sensor")) or "1"
    return units.unit(str(unit), strict=False).base == "degC"


def warmed(draft: Draft, thermometers: Seen, ready: Callable[[], None]) -> tuple[str, float]:
    """Returns the place of the one sensor that gets warmer, and its rise. `ready` is called after the first scan."""
    channels = {}
    for place, sighting in thermometers.items():
        keys = with_what_is_seen({"instrument": place.partition(":")[0], "input": sighting.terminal}, thermometers)
        # Whatever its type and its cold junction, a thermocouple that is warmed reads higher.
        if keys.get("sensor") == "thermocouple":
            keys |= {"type": "K", "reference": "20 degC"}
        channels[place] = keys
    used = {
        keys["instrument"]: draft.instruments[keys["instrument"]] | {"interval": "5 s"} for keys in channels.values()
    }
    rig = _valid_rig(Draft(draft.folder, instruments=used, channels=channels))

    async def watch(stations: Mapping[str, Station], log: Log) -> tuple[str, float]:
        before = await _scan(rig, stations)
        loop = asyncio.get_running_loop()
        last = None
        ready()
        end = loop.time() + PATIENCE
        risen = set[str]()
        while loop.time() < end:
            await asyncio.sleep(0.5)
            now = await _scan(rig, stations)
            rises = {place: rise for place in now if not math.isnan(rise := now[place] - before[place])}
            # It must stand out twice, so that a spike is not taken for a hand.
            if (clear := standing_out(rises)) and clear == last:
                return clear, rises[clear]
            last = clear
            risen |= {place for place, rise in rises.items() if rise >= RISE}
        if len(risen) > 1:
            raise BadInput(f"several sensors got warmer ({', '.join(sorted(risen))}); let the rig settle, and warm one")
        raise BadInput(f"no free sensor rose by {RISE:g} K within {PATIENCE:g} s; hold it longer, or type its place")

    return _with_stations(rig, watch)


def standing_out(rises: Mapping[str, float]) -> str | None:
    ranked = sorted(rises, key=rises.__getitem__, reverse=True)
    others = max([0.0, *(rises[place] for place in ranked[1:])])
    if ranked and rises[ranked[0]] >= max(RISE, 3 * others):
        return ranked[0]
    return None


def _valid_rig(draft: Draft) -> Rig:
    # The instrument's own timer is not used here, because the instrument would be left scanning.
    instruments = {
        name: {k: v for k, v in keys.items() if k != "self_timed"} for name, keys in draft.instruments.items()
    }
    rig = replace(draft, instruments=instruments).rig()
    rig.document.refuse_if_faulty()
    return rig


async def _scan(rig: Rig, stations: Mapping[str, Station]) -> dict[str, float]:
    values: dict[str, float] = {}
    for stream in rig.streams():
        station = stations[stream.name]
        scan = await station.call(station.driver.scan, scanning=True)
        raw = np.array(scan.values, dtype=float)
        raw[np.isinf(raw)] = raw[list(scan.missing or ())] = np.nan
        converted = Converter(stream.channels).convert_scan(0.0, raw)
        values |= {channel.name: value for channel, value in zip(stream.channels, converted, strict=True)}
    return values


def _with_stations(rig: Rig, work: Callable[[Mapping[str, Station], Log], Awaitable[T]]) -> T:
    async def main(place: Site) -> T:
        log = Log(place.clock)
        stations = {name: Station(each, log, place.lines, rig.folder) for name, each in rig.instruments.items()}
        async with place.running():
            try:
                return await work(stations, log)
            finally:
                for station in stations.values():
                    with contextlib.suppress(InstrumentError):
                        if station.connected and rig.instruments[station.name].inputs:
                            await station.call(station.driver.finish)
                    await station.close()

    try:
        with site(rig, Launch(), "new") as place:
            return place.clock.run(main(place))
    except InstrumentError as error:
        raise BadInput(f"{', '.join(rig.instruments)}: {error.explained()}") from None
