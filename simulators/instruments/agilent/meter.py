"""This module simulates the internal multimeter: how each channel is set up, and what it then reads."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from rig.simulator import Input, Wiring
from simulators.instruments.agilent.cards import MEASURED, SERIES, Slots
from simulators.instruments.scpi import Arguments, Handler, ScpiError, boolean, exactly, keyword, numeric

OVERLOAD = 9.9e37
BLOCK = 23.0  # °C at the terminal block
LEADS = 0.4  # ohm, added by a 2-wire measurement of a sensor that has four
COUPLE = 8.0  # ohm, of a thermocouple's wires
BARE = 0  # stands for the meter alone, with no channel connected
_SENSITIVITY = 0.1  # of its voltage range: the least signal that the frequency counter follows
_SEEBECK = {"B": 0.3, "E": 61, "J": 52, "K": 41, "N": 27, "R": 6, "S": 6, "T": 41}  # µV/K near room temperature
# Each function has its keyword, the channels that it needs, the signal that it measures, and its unit.
FUNCTIONS = {
    "VOLT": ("VOLTage[:DC]", "2-wire", "voltage", " VDC"),
    "CURR": ("CURRent[:DC]", "current", "current", " ADC"),
    "RES": ("RESistance", "2-wire", "resistance", " OHM"),
    "FRES": ("FRESistance", "4-wire", "resistance", " OHM"),
    "TEMP": ("TEMPerature", "2-wire", "thermocouple", " C"),
    "FREQ": ("FREQuency", "2-wire", "frequency", " HZ"),
    "TOT": ("TOTalize", "count", "count", ""),
}
_FREQUENCY_WAIT = {3.0: 1.0, 20.0: 0.1, 200.0: 0.01}  # s that a frequency channel waits for a signal, by its filter
_RANGES: dict[str, tuple[float, ...]] = {
    "VOLT": (0.1, 1, 10, 100, 300),
    "CURR": (0.01, 0.1, 1),
    "RES": tuple(10**n for n in range(2, 9)),
}
_RANGES["FRES"] = _RANGES["RES"]


def _range(function: str, argument: str) -> float:
    ranges = _RANGES[function]
    wanted = {"MIN": 0, "MAX": ranges[-1], "DEF": ranges[-1]}.get(argument)
    if wanted is None:
        wanted = numeric(argument, 0, ranges[-1])
    return next(each for each in ranges if each >= wanted)


@dataclass
class MeterSetting:
    function: str
    limit: float = math.inf
    couple: str = "J"
    unit: str = "C"
    junction: str = "FIX"
    fixed: float = 0.0
    check: bool = False
    compensated: bool = False
    nplc: float = 1.0
    lowest: float = 20.0
    clears: bool = False
    volts: float = 0.1  # the range for a frequency, on which autorange settles for a small signal
    delay: float = 0.0


class Meter:
    def __init__(self, wiring: Wiring, slots: Slots, wrap: int) -> None:
        self._slots = slots
        self._wrap = wrap
        self._chance = wiring.chance
        self._inputs = {int(each.wire.terminal): each for each in wiring.inputs}
        self._count_from = dict.fromkeys(self._inputs, float(wiring.options.first_count))
        self._hum: float = wiring.options.hum
        self._bypassed: tuple[int, ...] = wiring.settings.bypassed
        self._pulses: dict[int, float] = {}
        self.settings: dict[int, MeterSetting] = {}
        self.unlisted: Callable[[], list[int]] = lambda: [BARE]  # what a command with no channel list acts on

    def connect(self, sensed: Input) -> None:
        channel = int(sensed.wire.terminal)
        self._inputs[channel] = sensed
        self._count_from.setdefault(channel, 0.0)

    def setting(self, channel: int) -> MeterSetting:
        if channel not in self.settings:
            has = partial(self._slots.has, channel)
            if has("count"):
                self.settings[channel] = MeterSetting("TOT")
            elif has("current"):
                self.settings[channel] = MeterSetting("CURR")
            else:
                self.settings[channel] = MeterSetting("VOLT")
        return self.settings[channel]

    def split(self, arguments: Arguments, *uses: str) -> tuple[Arguments, list[int]]:
        """Returns the parameters, and the channels of the list that may follow them."""
        if arguments and arguments[-1].startswith("("):
            return arguments[:-1], self._slots.channels(arguments[-1], *uses)
        return arguments, self.unlisted()

    def configure(self, function: str, arguments: Arguments) -> list[int]:
        most_arguments = 5 if function == "TEMP" else 3
        given, channels = self.split(exactly(arguments, 0, most_arguments), FUNCTIONS[function][1])
        for source in filter(None, map(self._slots.source_of, channels)):
            if source not in channels and self.setting(source).function == "FRES":
                raise ScpiError(306, "Part of a 4-wire pair")
        setting = MeterSetting(function)
        if function == "TEMP":
            probe, couple, scale = [*given, *["DEF"] * 3][:3]
            keyword(probe, "TCouple", "DEFault")
            keyword(scale, "1", "DEFault")
            setting.couple = keyword(couple, *_SEEBECK, "DEFault").replace("DEF", "J")
        elif function == "TOT":
            setting.clears = bool(given) and keyword(given[0], "READ", "RRESet") == "RRES"
        elif ranges := _RANGES.get(function):
            full_scale = ranges[-1]
            if given and given[0] != "AUTO":
                full_scale = _range(function, given[0])
            setting.limit = 1.2 * full_scale
        for channel in channels:
            self.settings[channel] = MeterSetting(**vars(setting))
        return channels

    def sense_commands(self) -> dict[str, Handler]:
        couple = "[SENSe:]TEMPerature:TRANsducer:TCouple"
        setter = self._setter
        commands = {
            f"{couple}:RJUNction:TYPE": setter("TEMP", "junction", lambda a: keyword(a, "INTernal", "FIXed")),
            f"{couple}:RJUNction": setter("TEMP", "fixed", lambda a: numeric(a, -20, 80)),
            f"{couple}:CHECk": setter("TEMP", "check", boolean),
            "UNIT:TEMPerature": setter("TEMP", "unit", lambda a: keyword(a, "C")),
            "[SENSe:]FREQuency:RANGe:LOWer": setter("FREQ", "lowest", lambda a: float(keyword(a, "3", "20", "200"))),
            "[SENSe:]FREQuency:VOLTage:RANGe": setter("FREQ", "volts", lambda a: _range("VOLT", a)),
            "ROUTe:CHANnel:DELay": setter(None, "delay", lambda a: numeric(a, 0, 60)),
        }
        for function in ("VOLT", "CURR", "RES", "FRES", "TEMP"):
            name = f"[SENSe:]{FUNCTIONS[function][0]}"
            commands[f"{name}:NPLCycles"] = setter(function, "nplc", lambda a: numeric(a, 0.02, 200))
            if function.endswith("RES"):
                commands[f"{name}:OCOMpensated"] = setter(function, "compensated", boolean)
        return commands

    def queries(self) -> dict[str, Handler]:
        def ask(show: Callable[[MeterSetting], str]) -> Handler:
            return lambda a: ",".join(show(self.setting(channel)) for channel in self.split(a, *MEASURED)[1])

        queries = {
            "[SENSe:]FUNCtion?": ask(lambda setting: f'"{setting.function}"'),
            "ROUTe:CHANnel:DELay?": ask(lambda setting: f"{setting.delay:+.8E}"),
            "[SENSe:]FREQuency:RANGe:LOWer?": ask(lambda setting: f"{setting.lowest:+.8E}"),
            "[SENSe:]FREQuency:VOLTage:RANGe?": ask(lambda setting: f"{setting.volts:+.8E}"),
        }
        for function in ("VOLT", "CURR", "RES", "FRES", "TEMP"):
            name = f"[SENSe:]{FUNCTIONS[function][0]}"
            queries[f"{name}:NPLCycles?"] = ask(lambda setting: f"{setting.nplc:+.8E}")
            if function.endswith("RES"):
                queries[f"{name}:OCOMpensated?"] = ask(lambda setting: str(int(setting.compensated)))
        return queries

    def measure(self, channel: int) -> tuple[float, str, float]:
        """Returns the value, its unit, and the seconds that the measurement takes."""
        setting = self.setting(channel)
        wired = self._inputs.get(channel)
        function = setting.function
        _, _, signal, unit = FUNCTIONS[function]
        if wired and wired.wire.signal != signal:
            wired = None
        if function == "TOT":
            count = self.count(channel)
            if setting.clears:
                self.clear_counts([channel])
            return count, unit, 0.002
        if wired:
            value = wired.read()
        else:
            value = math.nan
        if function == "FREQ":
            if not value >= setting.lowest and self._hum >= _SENSITIVITY * setting.volts:
                value = 50.0
            if value >= setting.lowest:
                return value, unit, setting.delay + 0.11
            return 0.0, unit, setting.delay + 0.01 + _FREQUENCY_WAIT[setting.lowest]
        if function == "TEMP":
            value = self._couple(setting, wired, value)
        elif signal == "resistance":
            value = self._ohms(channel, setting, value)
        elif math.isnan(value):
            value = self._chance.gauss(0, 1e-6)
        elif function == "CURR":
            value /= 1000
        if abs(value) > setting.limit:
            value = math.copysign(OVERLOAD, value)
        cycles = setting.nplc
        if setting.compensated:
            cycles *= 2
        return value, unit, setting.delay + 0.01 + 0.04 * cycles

    def count(self, channel: int) -> float:
        wired = self._inputs.get(channel)
        if wired is None or wired.wire.signal != "count":
            return 0.0
        if not math.isnan(pulses := wired.read()):  # a cut wire brings no more pulses
            self._pulses[channel] = pulses
        return (self._pulses.get(channel, 0.0) + self._count_from[channel]) % self._wrap

    def clear_counts(self, channels: Iterable[int] | None = None) -> None:
        if channels is None:
            channels = self._inputs
        for channel in self._inputs.keys() & channels:
            self._count_from[channel] -= self.count(channel)

    def _ohms(self, channel: int, setting: MeterSetting, value: float) -> float:
        """Returns the ohms that the meter reads. `value` is the resistance that is wired to this channel, or NaN."""
        wired = self._inputs.get(channel)
        model = self._slots.model(channel)
        four_wires = bool(wired and wired.wire.signal == "resistance" and wired.wire.options.wires == 4)
        if setting.function == "FRES":
            beyond_the_fet = model.startswith("34925A") and setting.limit <= 1200 and value > 300
            if four_wires and not (math.isnan(value) or beyond_the_fet):
                return value
            return OVERLOAD
        sensed = self._inputs.get(self._slots.source_of(channel) or -1)
        if not wired and sensed and sensed.wire.signal == "resistance" and sensed.wire.options.wires == 4:
            value = sensed.read()
            four_wires = True
        elif wired and wired.wire.signal == "thermocouple" and not math.isnan(wired.read()):
            value = COUPLE
        if four_wires:
            value += LEADS
        if channel // self._slots.per_slot not in self._bypassed:
            value += SERIES.get(model, 0.0)
        if math.isnan(value):
            return OVERLOAD
        return value

    def _couple(self, setting: MeterSetting, wired: Input | None, hot: float) -> float:
        """Returns a thermocouple's reading. A linear voltage is enough to show a wrong type or reference."""
        if wired is None or math.isnan(hot):
            if setting.check or self._chance.random() < 0.5:
                return OVERLOAD
            return self._chance.uniform(-50, 400)
        options = wired.wire.options
        if options.reference is None:
            cold = BLOCK
        else:
            cold = float(options.reference)
        if setting.junction == "INT":
            assumed = BLOCK
        else:
            assumed = setting.fixed
        return assumed + (hot - cold) * _SEEBECK[options.type] / _SEEBECK[setting.couple]

    def _setter(self, function: str | None, name: str, parse: Callable[[str], object]) -> Handler:
        def handle(arguments: Arguments) -> None:
            uses: Iterable[str] = MEASURED
            if function:
                uses = [FUNCTIONS[function][1]]
            given, channels = self.split(arguments, *uses)
            value = parse(exactly(given, 1)[0])
            if function and any(self.setting(channel).function != function for channel in channels):
                raise ScpiError(-221)
            if value == "INT" and not all(self._slots.has(channel, "junction") for channel in channels):
                raise ScpiError(-221)
            for channel in channels:
                setattr(self.setting(channel), name, value)

        return handle
