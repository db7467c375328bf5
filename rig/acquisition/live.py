"""Holds the present value of every channel, and passes each new scan on to its listeners."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from rig.acquisition.deriving import LiveDerivation
from rig.channels.channel import Channel, Stream, stale_after
from rig.channels.conversion import Converter
from rig.channels.dropouts import Dropouts
from rig.channels.formula import derivations, must_be_stored
from rig.ground.units import Array
from rig.record.wording import instruments as words
from rig.storage.log import Log

Watcher = Callable[[float, float], None]  # run time, and the value or NaN
Picker = Callable[[list[float]], Sequence[float]]
ERRATIC = "keeps dropping out: check the sensor and its wiring"
NOT_READ_YET = "not read yet"


@dataclass(eq=False)
class _Watch:
    index: int
    watcher: Watcher


class _Latest:
    """The last scan of one stream. The derived channels that it paces follow its own."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.converter = Converter(stream.channels, stream.interval)
        self.derivations: list[LiveDerivation] = []
        self.t = -math.inf
        self.values = [math.nan] * len(stream.channels)
        self.lost = NOT_READ_YET
        self.missing: Mapping[int, str] = {}
        self.logged: set[int] = set()  # The missing values that have been logged.
        self.dropouts: dict[int, Dropouts] = {}
        self.watchers: list[_Watch] = []

    @property
    def names(self) -> list[str]:
        derived = [each.derivation.channel for each in self.derivations]
        return [channel.name for channel in (*self.stream.channels, *derived)]

    def rearrange(self, stream: Stream, derivations: list[LiveDerivation]) -> None:
        """Changes the channels. One that stays keeps its value, its watchers and all that is known of it."""
        earlier = self.names
        values = dict(zip(earlier, self.values, strict=True))
        self.stream = stream
        self.derivations = derivations
        places = {name: place for place, name in enumerate(self.names)}
        moved = {index: places[name] for index, name in enumerate(earlier) if name in places}
        converter = Converter(stream.channels, stream.interval)
        converter.carry_on(self.converter, moved)
        self.converter = converter
        self.values = [values.get(name, math.nan) for name in places]
        self.missing = {moved[index]: reason for index, reason in self.missing.items() if index in moved}
        self.logged = {moved[index] for index in self.logged if index in moved}
        self.dropouts = {moved[index]: each for index, each in self.dropouts.items() if index in moved}
        self.watchers = [watch for watch in self.watchers if watch.index in moved]
        for watch in self.watchers:
            watch.index = moved[watch.index]


class Live:
    def __init__(self, streams: Sequence[Stream], derived: Sequence[Channel], log: Log) -> None:
        self._log = log
        self._latest: dict[str, _Latest] = {}
        # Called with the instrument, the run time, and the values of `names(instrument)`.
        self.on_scan: list[Callable[[str, float, list[float]], None]] = []
        self.arrange(streams, derived)

    def arrange(self, streams: Sequence[Stream], derived: Sequence[Channel]) -> None:
        """Uses these channels from now on. A channel that stays keeps its state, but its place may change."""
        self.streams = streams
        self.derived = derived
        self._formulas = {each.channel.name: each for each in derivations(streams, derived)}
        self._stores_derived = must_be_stored(streams, self._formulas.values())
        running = {each.derivation.channel.name: each for last in self._latest.values() for each in last.derivations}
        paced: dict[str, list[LiveDerivation]] = {stream.name: [] for stream in streams}
        for name, derivation in self._formulas.items():
            paced[derivation.stream.name].append(running.get(name) or LiveDerivation(derivation, self._log))
        self._latest = {stream.name: self._latest.get(stream.name) or _Latest(stream) for stream in streams}
        for stream in streams:
            self._latest[stream.name].rearrange(stream, paced[stream.name])
        self.channels = {channel.name: channel for stream in streams for channel in stream.channels}
        self.channels |= {channel.name: channel for channel in derived}
        self._places = {name: (last, i) for last in self._latest.values() for i, name in enumerate(last.names)}
        self._pickers: dict[tuple[str, ...], Picker] = {}
        self._inputs = {name: derivation.inputs for name, derivation in self._formulas.items()}

    def names(self, instrument: str) -> list[str]:
        return self._latest[instrument].names

    def instrument_of(self, name: str) -> str:
        """Returns the instrument whose scans give this channel."""
        return self._places[name][0].stream.name

    def picker(self, names: tuple[str, ...]) -> Picker:
        """Returns a function that picks these channels from their instrument's values, until the next `arrange`."""
        if picker := self._pickers.get(names):
            return picker
        places = [self._places[name][1] for name in names]
        if len(places) == 1:  # itemgetter would give a lone value, and no sequence
            self._pickers[names] = itemgetter(slice(places[0], places[0] + 1))
        else:
            self._pickers[names] = itemgetter(*places)
        return self._pickers[names]

    def missing(self, instrument: str) -> Mapping[int, str]:
        """Returns the reason for each unusable value of the last scan, by its place in `names(instrument)`."""
        return self._latest[instrument].missing

    def derived_values(self, instrument: str) -> Array | None:
        """Returns the derived values of the instrument's last scan, or None if they need not be stored."""
        latest = self._latest[instrument]
        if self._stores_derived and latest.derivations:
            return np.array(latest.values[len(latest.stream.channels) :], dtype="<f8")
        return None

    def sources(self, name: str) -> list[Channel]:
        """Returns the measured channels behind this one."""
        if name not in self._inputs:
            return [self.channels[name]]
        return [source for each in self._inputs[name] for source in self.sources(each)]

    def interval(self, name: str) -> float:
        return self._places[name][0].stream.interval

    def read_at(self, name: str) -> float:
        """Returns the time of the last scan that paces this channel."""
        return self._places[name][0].t

    def value(self, name: str) -> float:
        """Returns the present value, or NaN if there is no fresh reading that can be trusted."""
        return self._value(name, self._log.clock.now())

    def _value(self, name: str, t: float) -> float:
        latest, index = self._places[name]
        if t - latest.t > stale_after(latest.stream.interval) or index in latest.missing:
            return math.nan
        return latest.values[index]

    def reason(self, name: str) -> str:
        """Says why the value is missing. The text is empty if it is not."""
        if not math.isnan(self.value(name)):
            return ""
        if name in self._formulas and (fault := self._formulas[name].fault):
            return f"withheld, because its expression is wrong: {fault}"
        latest, index = self._places[name]
        behind = (f"{each}: {why}" for each in self._inputs.get(name, ()) if (why := self.reason(each)))
        if name in self._inputs:
            vague = "the arithmetic has no answer"
        else:
            vague = "no fresh reading"
        return latest.lost or latest.missing.get(index) or next(behind, vague)

    def watch(self, name: str, watcher: Watcher) -> Callable[[], None]:
        """Calls `watcher` at each scan of this channel. Returns a function that stops that."""
        latest, index = self._places[name]
        entry = _Watch(index, watcher)
        latest.watchers = [*latest.watchers, entry]  # a new list, as a watcher may do this during a scan

        def stop() -> None:
            latest.watchers = [each for each in latest.watchers if each is not entry]

        return stop

    def publish(self, instrument: str, t: float, raw: Array, reasons: Mapping[int, str] | None) -> Mapping[int, str]:
        """Takes in a scan, and returns the reason for each value that must not be used."""
        latest = self._latest[instrument]
        values = latest.converter.convert_scan(t, raw)
        if latest.missing or latest.dropouts or math.isnan(sum(values)):
            self._find_missing(latest, t, raw, values, reasons or {})
        latest.t = t
        latest.values = values
        latest.lost = ""
        for derivation in latest.derivations:
            values.append(derivation.value(t, {name: self._value(name, t) for name in derivation.inputs}))
        for watch in latest.watchers:
            watch.watcher(t, values[watch.index])
        for listener in self.on_scan:
            listener(instrument, t, values)
        return latest.missing

    def lose(self, instrument: str, reason: str) -> None:
        latest = self._latest[instrument]
        latest.values = [math.nan] * len(latest.values)
        latest.lost = reason
        self._log.still_running()

    def _find_missing(
        self, latest: _Latest, t: float, raw: Array, values: list[float], reasons: Mapping[int, str]
    ) -> None:
        missing = {}
        for index in np.flatnonzero(np.isnan(values)).tolist():
            if reasons.get(index) == NOT_READ_YET:  # a reload is under way, and the sensor is not to blame
                continue
            if math.isnan(raw[index]):
                missing[index] = reasons.get(index, "no value")
            else:
                missing[index] = latest.converter.reason(index)
            latest.dropouts.setdefault(index, Dropouts(latest.stream.interval)).missing(t)
        missing.update({index: ERRATIC for index, dropouts in latest.dropouts.items() if dropouts.erratic(t)})
        for index in sorted({*missing, *latest.missing}):
            channel = latest.stream.channels[index]
            before = latest.missing.get(index)
            now = missing.get(index)
            if not now:
                if index in latest.logged:
                    latest.logged.remove(index)
                    self._log.event("channel", words.READS_AGAIN(channel.name))
            elif now == ERRATIC != before or not (
                index in latest.logged or latest.converter.awaits_second_count(index)
            ):
                latest.logged.add(index)
                self._log.event("channel", words.MISSING(channel.name, reason=now), "warning")
        latest.missing = missing
