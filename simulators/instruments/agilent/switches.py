"""This module simulates the relays and DACs."""

from functools import partial

from rig.simulator import Wiring
from simulators.instruments.agilent.cards import Slots, output_channel
from simulators.instruments.scpi import Arguments, Handler, ScpiError, boolean, exactly, numeric


class Switches:
    def __init__(self, wiring: Wiring, slots: Slots) -> None:
        self._slots = slots
        self._jumper: str = wiring.options.jumper
        self._wired = {output_channel(output.wire.terminal): output for output in wiring.outputs}
        self.closed: set[int] = set()
        self.enabled: set[int] = set()
        self.levels: dict[int, tuple[str, float]] = {}  # what each DAC gives, and how much in V or A

    def commands(self) -> dict[str, Handler]:
        return {
            "ROUTe:CLOSe": partial(self._switch, True),
            "ROUTe:OPEN": partial(self._switch, False),
            "ROUTe:OPEN:ALL": self._open_all,
            "SYSTem:CPON": self._reset_card,
            "ROUTe:CLOSe?": partial(self._position, True),
            "ROUTe:OPEN?": partial(self._position, False),
            "SOURce:VOLTage[:LEVel]": partial(self._set, "voltage out"),
            "SOURce:CURRent[:LEVel]": partial(self._set, "current out"),
            "SOURce:VOLTage[:LEVel]?": partial(self._level, "voltage out"),
            "SOURce:CURRent[:LEVel]?": partial(self._level, "current out"),
            "OUTPut[:STATe]": self._enable,
            "OUTPut[:STATe]?": lambda a: ",".join(str(int(c in self.enabled)) for c in self._listed(a, "current out")),
            "SYSTem:MODule:PFAil:JUMPer:AMP5?": self._read_jumper,
        }

    def reset(self) -> None:
        self.closed.clear()
        self.enabled.clear()
        self.levels.clear()
        self._pass_on([channel for _, channel in self._wired])

    def _listed(self, arguments: Arguments, use: str, count: int = 1) -> list[int]:
        return self._slots.channels(exactly(arguments, count)[-1], use)

    def _switch(self, close: bool, arguments: Arguments) -> None:
        channels = self._listed(arguments, "relay")
        if close:
            self.closed = self.closed.union(channels)
        else:
            self.closed = self.closed.difference(channels)
        self._pass_on(channels)

    def _open_all(self, arguments: Arguments) -> None:
        if arguments and arguments[0] != "ALL":
            slot = numeric(arguments[0], 1, 8)
        else:
            slot = None
        opened = [channel for channel in self.closed if slot in (None, channel // self._slots.per_slot)]
        self.closed.difference_update(opened)
        self._pass_on(opened)

    def _reset_card(self, arguments: Arguments) -> None:
        given = exactly(arguments, 1)[0]
        per_slot = self._slots.per_slot
        if given == "ALL":
            slot = None
        else:
            slot = self._slots.slot_named(given)
        channels = [each for each in {*self.closed, *self.enabled, *self.levels} if slot in (None, each // per_slot)]
        self.closed.difference_update(channels)
        self.enabled.difference_update(channels)
        self.levels = {channel: level for channel, level in self.levels.items() if channel not in channels}
        self._pass_on(channels)

    def _position(self, closed: bool, arguments: Arguments) -> str:
        return ",".join(str(int((channel in self.closed) == closed)) for channel in self._listed(arguments, "relay"))

    def _set(self, use: str, arguments: Arguments) -> None:
        channels = self._listed(arguments, use, 2)
        for channel in channels:
            isolated = self._slots.has(channel, "current out")
            if use == "current out":
                span = 0.02
            elif isolated:
                span = 16
            else:
                span = 12
            if isolated:
                step = span / 32000
            else:
                step = 1e-3
            self.levels[channel] = use, round(round(numeric(arguments[0], -span, span) / step) * step, 12)
        self._pass_on(channels)

    def _level(self, use: str, arguments: Arguments) -> str:
        levels = [self.levels.get(channel, (use, 0.0)) for channel in self._listed(arguments, use)]
        return ",".join(f"{level if kind == use else 0.0:+.8E}" for kind, level in levels)

    def _enable(self, arguments: Arguments) -> None:
        channels = self._listed(arguments, "current out", 2)
        if boolean(arguments[0]):
            self.enabled = self.enabled.union(channels)
        else:
            self.enabled = self.enabled.difference(channels)
        self._pass_on(channels)

    def _read_jumper(self, arguments: Arguments) -> str:
        if "5 A" not in self._slots.card(int(numeric(exactly(arguments, 1)[0], 1, 8)) * self._slots.per_slot):
            raise ScpiError(-221)
        return self._jumper[:4].upper()

    def _pass_on(self, channels: list[int]) -> None:
        for (use, channel), output in self._wired.items():
            if channel not in channels:
                continue
            output.write(self._raw_value(use, channel))

    def _raw_value(self, use: str, channel: int) -> float:
        """Returns what an output gives: 0 or 1 for a relay, and V or mA for a DAC."""
        if use == "relay":
            return float(channel in self.closed)
        kind, level = self.levels.get(channel, (use, 0.0))
        is_on = channel in self.enabled or not self._slots.has(channel, "current out")
        if kind != use or not is_on:
            return 0.0
        if use == "current out":
            return level * 1000
        return level
