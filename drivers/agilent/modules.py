"""This module describes the mainframes, their plug-in modules, and what each channel can do."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Module:
    channels: Collection[int] = ()  # of a multiplexer
    pair: int = 0  # 4-wire: channel n is sensed on n + pair
    current: Collection[int] = ()
    reference: bool = False  # has a thermocouple reference of its own
    series: Literal["", "resistors", "FET"] = ""  # what adds ohms to a 2-wire measurement
    totalizers: Collection[int] = ()
    relays: Collection[int] = ()
    power_relays: Collection[int] = ()  # a jumper decides what these do when the mains fail
    dacs: Collection[int] = ()
    volts: float = 0.0  # a DAC gives from -volts to +volts
    isolated: bool = False  # its DACs also give current, and each has an output switch


@dataclass(frozen=True)
class Mainframe:
    model: str
    slots: int
    per_slot: int  # channel = slot · per_slot + number
    modules: Mapping[str, Module]
    wrap: int  # of a totalizer
    slot_name: int = 1  # what a slot's number is multiplied by in SYST:CTYP?
    locks: bool = True

    def channel(self, text: str) -> int:
        if not (text.isascii() and text.isdecimal() and 1 <= int(text) // self.per_slot <= self.slots):
            remedy = f"write the slot (1 to {self.slots}) and then the channel, like {self.per_slot + 1}"
            raise ValueError(f"'{text}' is not a channel of a {self.model}; {remedy}")
        if int(text) % self.per_slot == 0:
            raise ValueError(f"there is no channel {text}; the first of its slot is {int(text) + 1}")
        return int(text)


def _up_to(last: int) -> range:
    return range(1, last + 1)


_LARGE = {
    "34921A": Module(_up_to(40), 20, current=range(41, 45), reference=True),
    "34922A": Module(_up_to(70), 35),
    "34923A": Module(_up_to(40), 20, series="resistors"),
    "34923A-1W": Module(_up_to(80), series="resistors"),
    "34924A": Module(_up_to(70), 35, series="resistors"),
    "34925A": Module(_up_to(40), 20, series="FET"),
    "34925A-1W": Module(_up_to(80), series="FET"),
    "34937A": Module(relays=_up_to(32), power_relays=range(29, 33)),
    "34938A": Module(relays=_up_to(20), power_relays=_up_to(20)),
    "34950A": Module(totalizers=(301, 302)),
    "34951A": Module(dacs=_up_to(4), volts=16, isolated=True),
    "34952A": Module(totalizers=(5,), dacs=(6, 7), volts=12),
}
_SMALL = {
    "34901A": Module(_up_to(20), 10, current=(21, 22), reference=True),
    "34902A": Module(_up_to(16), 8, reference=True),
    "34903A": Module(relays=_up_to(20)),
    "34907A": Module(totalizers=(3,), dacs=(4, 5), volts=12),
    "34908A": Module(_up_to(40), reference=True),
}
_DAQM = {name.replace("349", "DAQM9"): module for name, module in _SMALL.items()}

M34980A = Mainframe("34980A", 8, 1000, _LARGE, 2**32)
M34970A = Mainframe("34970A", 3, 100, _SMALL, 2**26, slot_name=100, locks=False)
M34972A = Mainframe("34972A", 3, 100, _SMALL, 2**26, slot_name=100)
DAQ970A = Mainframe("DAQ970A", 3, 100, _DAQM, 2**26, slot_name=100)


@dataclass(frozen=True)
class Place:
    """A place is a channel together with the module that is in its slot."""

    channel: int
    number: int  # within the module
    model: str
    module: Module

    @classmethod
    def find(cls, frame: Mainframe, channel: int, fitted: Mapping[int, str]) -> "Place":
        slot, number = divmod(channel, frame.per_slot)
        if (model := fitted[slot]) == "0":
            raise ValueError(f"slot {slot} is empty; fit a module, or use a channel of another slot")
        if model not in frame.modules:
            raise ValueError(f"slot {slot} holds a {model}, which is not supported; use {', '.join(frame.modules)}")
        return cls(channel, number, model, frame.modules[model])

    @property
    def source(self) -> int | None:
        """Returns the channel whose sense wires would be on this one, if there is such a channel."""
        if self.module.pair < self.number <= 2 * self.module.pair:
            return self.channel - self.module.pair
        return None

    def require(self, numbers: Collection[int], use: str) -> None:
        if self.number not in numbers:
            first = self.channel - self.number
            if numbers:
                remedy = f"use {first + min(numbers)} to {first + max(numbers)}"
            else:
                remedy = "use another module"
            raise ValueError(f"channel {self.channel} of a {self.model} cannot be used for {use}; {remedy}")
