"""This module finds out which channels of a multiplexer have a sensor. It only measures."""

import math
from collections.abc import Awaitable, Callable, Iterable, Sequence

from drivers.agilent.inputs import InputOptions
from drivers.agilent.modules import Module
from rig.driver import Scan, Sighting, Wire, units

Sweep = Callable[[Sequence[Wire]], Awaitable[Scan]]
_LIVE = 0.3  # V; an open channel floats below this
_LOOP = 3.6  # mA; a live 4-20 mA loop never carries less
_WIRE = 50.0  # ohm; less is a thermocouple, or a short
_PLATINUM = {"pt100": (80, 200), "pt500": (400, 850), "pt1000": (850, 2000)}  # ohm, from -50 °C to 180 °C at least


def _platinum(ohms: float) -> str | None:
    return next((name for name, (low, high) in _PLATINUM.items() if low <= ohms < high), None)


async def sensors_on(module: Module, first: int, sweep: Sweep) -> list[Sighting]:
    """Returns the sensors that are found on a module. `first` is what its slot adds to a channel's number."""

    async def measure(numbers: Iterable[int], signal: str, unit: str, **options: object) -> dict[int, float]:
        numbers = list(numbers)
        chosen = InputOptions.model_validate(options)
        wires = [Wire("", str(first + n), signal, units.unit(unit), chosen, signal) for n in numbers]  # type: ignore[arg-type]
        if not wires:
            return {}
        values = (await sweep(wires)).values
        return {n: value for n, value in zip(numbers, values, strict=True) if not math.isnan(value)}

    found: dict[int, Sighting] = {}

    def note(number: int, sensor: str, reading: str, **keys: object) -> None:
        found.setdefault(number, Sighting(str(first + number), reading, {"sensor": sensor, **keys}))

    volts = await measure(module.channels, "voltage", "V")
    for number, hertz in (await measure(module.channels, "frequency", "Hz", lowest_frequency="20 Hz")).items():
        if hertz:
            note(number, "pulse-frequency", f"{hertz:.4g} Hz")
    for number, value in volts.items():
        if abs(value) >= _LIVE:
            note(number, "voltage", f"{value:.3f} V")
    # No test current is driven into a channel that has a voltage of its own.
    two_wire = await measure((n for n in volts if n not in found), "resistance", "ohm", wires=2)
    paired = [n for n in range(1, module.pair + 1) if n in two_wire and n + module.pair in two_wire]
    for number, ohms in (await measure(paired, "resistance", "ohm", ohm_range="10 kohm")).items():
        if sensor := _platinum(ohms):
            note(number, sensor, f"{ohms:.2f} Ω, four wires")
            del two_wire[number], two_wire[number + module.pair]
    for number, ohms in two_wire.items():
        if ohms < 1e6 and module.series:
            found[number] = Sighting(str(first + number), f"something on two wires, {ohms:.0f} Ω with the module's own")
        elif ohms < _WIRE:
            note(number, "thermocouple", f"{ohms:.1f} Ω")
        elif ohms < 1e6:
            note(number, _platinum(ohms) or "resistance", f"{ohms:.2f} Ω, two wires", wires=2)
    for number, current in (await measure(module.current, "current", "mA")).items():
        if current >= _LOOP:
            note(number, "4-20mA", f"{current:.2f} mA")
    for number, count in (await measure(module.totalizers, "count", "1")).items():
        if count:
            note(number, "pulse-count", f"{count:.0f} pulses")
    return [found[number] for number in sorted(found)]
