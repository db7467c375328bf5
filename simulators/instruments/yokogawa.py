"""This module simulates a Yokogawa WT310 or WT333.

It gives values for the inputs that the rig file wires, and `NAN` for others. It stores an integration timer, but does
not run it.
"""

import asyncio
import math
import re
from functools import partial
from typing import Literal

from rig.simulator import Input, Options, Wiring, default, fields
from simulators.instruments.scpi import Arguments, ScpiError, ScpiInstrument, boolean, exactly, keyword, numeric

_FUNCTIONS = {
    "U": "voltage", "I": "current", "P": "power", "S": "apparent_power", "Q": "reactive_power",
    "LAMB": "power_factor", "PHI": "phase_angle", "FU": "frequency", "WHP": "energy", "WHM": "exported_energy",
}  # fmt: skip
_KEYWORDS = ("U", "I", "P", "S", "Q", "LAMBda", "PHI", "FU", "FI", "WH", "WHP", "WHM", "TIME", "NONE")
_FIRST_SLOTS = ("U", "I", "P", "S", "Q", "LAMB", "PHI", "FU", "FI")
_RATES = {"100MS": 0.1, "250MS": 0.25, "500MS": 0.5, "1": 1.0, "2": 2.0, "5": 5.0}
# These settings are kept and read back, but change no reading.
_KEPT = {
    "COMMunicate:REMote": "0", "COMMunicate:LOCKout": "0", "SYSTem:KLOCk": "0", "STATus:QMESsage": "1",
    "SYSTem:COMMunicate:COMMand": "WT300", "INPut:MODE": "RMS", "INPut:CFACtor": "3", "INPut:WIRing": "P1W2",
    "INPut:VOLTage:RANGe": "600.0E+00", "INPut:CURRent:RANGe": "20.0E+00", "INPut:VOLTage:AUTO": "0",
    "INPut:CURRent:AUTO": "0",
}  # fmt: skip
_CURRENT_PEAK = 8  # of element 1, in the extended event register


class SimulatedWtSettings(Options):
    model: Literal["WT310", "WT333"] | None = None
    """`"WT310"`, or `"WT333"` if the inputs need it."""
    update: fields.Duration = default("250 ms")
    """The time between updates."""
    power_range: fields.Power | None = None
    """A higher power reads `INF`."""
    peaks_from: fields.Delay | None = None
    """From this time, the current's peaks are clipped."""


def _engineering(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    shift = int(exponent) % 3
    return f"{float(mantissa) * 10**shift:.{digits - 1 - shift}f}E{int(exponent) - shift:+03d}"


class YokogawaWt300(ScpiInstrument):
    Settings = SimulatedWtSettings
    terminator = b"\r\n"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring)
        self._inputs = {each.wire.terminal.strip().lower(): each for each in wiring.inputs}
        has_three_phases = any(name.endswith(("_l2", "_l3")) for name in self._inputs)
        smallest = "WT333" if has_three_phases else "WT310"
        self.model = wiring.options.model or smallest
        self.state = "RESet"
        self._mode = "NORMal"
        self._timer = (0, 0, 0)
        self._zero: dict[str, float] = {}  # each energy when the integration was last reset
        self._held: dict[str, float] = {}  # and when it stopped
        self._since = 0.0
        self._counted = 0.0
        self._cleared = 0.0
        self._power_on()
        numbers = "NUMeric[:NORMal]"
        self.commands |= {
            "*IDN?": lambda a: f"YOKOGAWA,{self.model},C0000000V,F1.03",
            "*OPT?": lambda a: "C7",
            "*CAL?": lambda a: "0",
            "*RST": lambda a: self._power_on(),
            "RATE": lambda a: setattr(self, "_update", _RATES[keyword(exactly(a, 1)[0], *_RATES)]),
            "RATE?": lambda a: self._setting("RATE", _engineering(self._update, 4)),
            "COMMunicate:WAIT": self._wait,
            "COMMunicate:HEADer": lambda a: setattr(self, "_header", boolean(exactly(a, 1)[0])),
            "COMMunicate:VERBose": lambda a: setattr(self, "verbose", boolean(exactly(a, 1)[0])),
            "STATus:ERRor?": self._next_error,
            "STATus:FILTer#": self._set_filter,
            "STATus:EESR?": self._read_update,
            "STATus:CONDition?": lambda a: str(1 << _CURRENT_PEAK if self._clipping() else 0),
            "NUMeric:FORMat": self._set_format,
            f"{numbers}:NUMber": lambda a: setattr(self, "_count", int(numeric(exactly(a, 1)[0], 1, 255))),
            f"{numbers}:ITEM#": self._set_item,
            f"{numbers}:ITEM#?": lambda a: self._setting(f"NUM:ITEM{a[0]}", ",".join(self._slot(int(a[0] or 1)))),
            f"{numbers}:VALue?": self._values,
            "INTEGrate:MODE": partial(self._set_integration, "_mode"),
            "INTEGrate:TIMer": partial(self._set_integration, "_timer"),
            "INTEGrate:MODE?": lambda a: self._setting("INTEG:MODE", self._spelt(self._mode)),
            "INTEGrate:TIMer?": lambda a: self._setting("INTEG:TIM", ",".join(map(str, self._timer))),
            "INTEGrate:STATe?": lambda a: self._spelt(self.state),
            "INTEGrate:STARt": self._start,
            "INTEGrate:STOP": self._stop,
            "INTEGrate:RESet": self._reset,
        }
        for name in _KEPT:
            self.commands[name] = partial(self._keep, name)
            self.commands[f"{name}?"] = partial(
                lambda name, a: self._setting(re.sub("[a-z]", "", name), self._kept[name]), name
            )

    def restart(self) -> None:
        self._power_on()
        if self.state == "STARt":
            self._stop(())
            self.state = "ERRor"

    def _power_on(self) -> None:
        self.errors.clear()
        self._header = True
        self.verbose = False
        self._count = 10
        self._filtered: set[int] = set()
        self._clipped = False
        self._kept = dict(_KEPT)
        self._update = float(self.wiring.options.update)
        self._slots: dict[int, tuple[str, ...]] = {n: (name, "1") for n, name in enumerate(_FIRST_SLOTS, 1)}

    def _now(self) -> float:
        return asyncio.get_running_loop().time()

    def _spelt(self, word: str) -> str:
        if self.verbose:
            return word.upper()
        return re.sub("[a-z]", "", word)

    def _setting(self, header: str, value: str) -> str:
        if self._header:
            return f":{header} {value}"
        return value

    def _next_error(self, arguments: Arguments) -> str:
        if self.errors:
            error = self.errors.pop(0)
        else:
            error = ScpiError(0, "No error")
        return f'{abs(error.code)},"{error.text}"'

    def _set_format(self, arguments: Arguments) -> None:
        keyword(exactly(arguments, 1)[0], "ASCii")

    def _set_filter(self, arguments: Arguments) -> None:
        bit, edge = exactly(arguments, 2)
        chosen = {int(numeric(bit or "1", 1, 16)) - 1}
        never = keyword(edge, "RISE", "FALL", "BOTH", "NEVer") == "NEV"
        if never:
            self._filtered = self._filtered - chosen
        else:
            self._filtered = self._filtered | chosen

    def _keep(self, name: str, arguments: Arguments) -> None:
        given = exactly(arguments, 1)[0]
        if name.endswith("RANGe"):
            scale = 1e-3 if given.endswith(("MV", "MA")) else 1.0
            given = _engineering(numeric(given.rstrip("MVA"), 0) * scale, 4)
        if _KEPT[name] in "01":
            self._kept[name] = str(int(boolean(given)))
        else:
            self._kept[name] = given

    async def _wait(self, arguments: Arguments) -> None:
        exactly(arguments, 1)
        await asyncio.sleep(max(0.0, (self._cleared // self._update + 1) * self._update - self._now()))

    def _values(self, arguments: Arguments) -> str:
        if exactly(arguments, 0, 1):
            return self._value(*self._slot(int(numeric(arguments[0], 1, 255))))
        return ",".join(self._value(*self._slot(slot)) for slot in range(1, self._count + 1))

    def _clipping(self) -> bool:
        start = self.wiring.options.peaks_from
        return start is not None and self.wiring.clock.now() >= start

    def _read_update(self, arguments: Arguments) -> str:
        before = self._cleared
        self._cleared = self._now()
        happened = set()
        if self._cleared // self._update > before // self._update:
            happened.add(0)
        if self._clipping() and not self._clipped:  # an event is an edge
            happened.add(_CURRENT_PEAK)
        self._clipped = self._clipping()
        return str(sum(1 << bit for bit in happened & self._filtered))

    def _slot(self, number: int) -> tuple[str, ...]:
        return self._slots.get(number, ("NONE",))

    def _set_item(self, arguments: Arguments) -> None:
        slot, function, element = [*exactly(arguments, 2, 3), "1"][:3]
        function = keyword(function, *_KEYWORDS)
        element = keyword(element, "1", "2", "3", "SIGMa")
        if element != "1" and self.model == "WT310":
            raise ScpiError(241, "Hardware missing")
        number = int(numeric(slot or "1", 1, 255))
        if function in ("TIME", "NONE"):
            self._slots[number] = (function,)
        else:
            self._slots[number] = (function, element)

    def _wired(self, function: str, element: str) -> Input | None:
        name = _FUNCTIONS.get(function, "")
        if element == "SIGM":
            return self._inputs.get(name)
        is_total = element == "1" and (self.model == "WT310" or function == "FU")
        wired = self._inputs.get(f"{name}_l{element}")
        if wired is None and is_total:
            return self._inputs.get(name)
        return wired

    def _value(self, function: str, element: str = "") -> str:
        if function == "TIME":
            if self.state == "STARt":
                running_for = self._now() - self._since
            else:
                running_for = 0.0
            return str(int(self._counted + running_for))
        if (wired := self._wired(function, element)) is None:
            return "NAN"
        integrated = function.startswith("WH")
        name = wired.wire.name
        if integrated and self.state != "STARt":
            value = self._held.get(name, 0.0)
        else:
            value = wired.wire.unit.to_base(wired.read()) - self._zero.get(name, 0.0)
        if math.isnan(value):
            return "NAN"
        if function in ("P", "I", "S") and element in ("1", "SIGM") and self._clipping():
            value *= 0.9
        if function == "P" and abs(value) > (self.wiring.options.power_range or math.inf):
            return "INF"
        if function == "WHM":
            value = -value
        return _engineering(value, 6 if integrated else 5)

    def _energies(self) -> dict[str, float]:
        meters = [each for name, each in self._inputs.items() if "energy" in name]
        return {each.wire.name: each.wire.unit.to_base(each.read()) for each in meters}

    def _set_integration(self, name: str, arguments: Arguments) -> None:
        if self.state != "RESet":
            raise ScpiError(813, "Invalid operation")
        if name == "_mode":
            if keyword(exactly(arguments, 1)[0], "NORMal", "CONTinuous") == "NORM":
                self._mode = "NORMal"
            else:
                self._mode = "CONTinuous"
        else:
            hours, minutes, seconds = (int(numeric(part, 0, 10_000)) for part in exactly(arguments, 3))
            self._timer = hours, minutes, seconds

    def _start(self, arguments: Arguments) -> None:
        if self.state not in ("RESet", "STOP"):
            code = 842 if self.state == "STARt" else 813
            raise ScpiError(code, "Integration cannot be started")
        if self._held:  # the first integration counts from the start of the simulation, as the plant does
            self._zero = {name: now - self._held[name] for name, now in self._energies().items()}
        self.state = "STARt"
        self._since = self._now()

    def _stop(self, arguments: Arguments) -> None:
        if self.state != "STARt":
            raise ScpiError(844, "Integration is not running")
        self._held = {name: now - self._zero.get(name, 0.0) for name, now in self._energies().items()}
        self.state = "STOP"
        self._counted = self._counted + self._now() - self._since

    def _reset(self, arguments: Arguments) -> None:
        if self.state == "STARt":
            raise ScpiError(845, "Integration is running")
        self.state = "RESet"
        self._counted = 0.0
        self._held = dict.fromkeys(self._held, 0.0)
