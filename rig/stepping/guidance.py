"""Turns the set values of a rig with hand valves into instructions, which clear by themselves."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rig.acquisition.live import Live
from rig.ground.units import Bound, figure
from rig.record.message import Quantity
from rig.record.snapshot import Band
from rig.record.wording import points as words
from rig.storage.log import Log

_REMIND_AFTER = 120.0  # s between the simulated operator's looks at the screen


@dataclass
class _HandTarget:
    value: float
    tolerance: Bound
    met: bool = False
    reminded: float = -math.inf


class Guidance:
    def __init__(self, live: Live, log: Log, follow: Callable[[str, float, float], None] | None) -> None:
        """`follow` is the simulated operator. It gets the channel, the set value and the reading."""
        self._live = live
        self._log = log
        self._follow = follow
        self._targets: dict[str, _HandTarget] = {}
        # For each channel: its valve's name, and whether opening the valve raises the reading.
        self._valves: dict[str, tuple[str, bool]] = {}

    def name_valves(self, channels: Mapping[str, Mapping[str, Any]]) -> None:
        """Takes the names of the valves from the rig file's tables of channels."""
        for name, table in channels.items():
            if table.get("valve"):
                self._valves[name] = str(table["valve"]), table.get("opening", "raises") == "raises"

    def wish(self, channel: str, value: float, tolerance: Bound | None, *, quietly: bool = False) -> None:
        unit = self._live.channels[channel].unit
        self._targets[channel] = _HandTarget(value, tolerance or self._usual_tolerance(channel, value))
        if not quietly:
            wanted = Quantity(value, unit.text)
            message = words.BY_HAND(channel, value=wanted)
            if channel in self._valves:
                message = words.BY_HAND_WITH(channel, value=wanted, valve=self._valves[channel][0])
            self._log.event("instruction", message)
        self.tick(self._log.clock.now())

    def _usual_tolerance(self, name: str, value: float) -> Bound:
        channel = self._live.channels[name]
        reading = self._live.value(name)
        if channel.unit.difference.base == "K":
            return Bound(0.5)
        if value:
            return Bound(relative=0.02)
        # No reading comes within 2 % of zero, so the tolerance for a shut valve depends on how far open it was.
        before = self._targets.get(name)
        if before and not before.value:
            return before.tolerance
        sizes = [0.0]
        if channel.accuracy:
            sizes.append(channel.accuracy.at(0.0))
        if before:
            sizes.append(0.02 * abs(before.value))
        if not math.isnan(reading):
            sizes.append(0.02 * abs(reading))
        return Bound(max(sizes))

    def narrow(self, channel: str, tolerance: Bound) -> None:
        if channel in self._targets:
            self._targets[channel].tolerance = tolerance

    def clear(self) -> None:
        """Logs what must be shut down by hand at the end of the run, and forgets the set values."""
        if self._targets:
            self._log.event("instruction", words.SHUT_DOWN(channels=list(self._targets)))
        self._targets.clear()

    def tick(self, now: float) -> None:
        for channel, wish in self._targets.items():
            reading = self._live.value(channel)
            # It clears well inside the tolerance, and only comes back near the edge, so that it does not flicker.
            share = 0.9 if wish.met else 0.6
            wish.met = abs(reading - wish.value) <= wish.tolerance.at(wish.value) * share
            first = wish.reminded == -math.inf
            if self._follow and (first or (not wish.met and now - wish.reminded >= _REMIND_AFTER)):
                wish.reminded = now
                self._follow(channel, wish.value, reading)

    def instructions(self) -> list[str]:
        texts = []
        for channel, wish in self._targets.items():
            unit = self._live.channels[channel].unit
            reading = self._live.value(channel)
            if math.isnan(reading):
                texts.append(f"{channel} has no reading, and is to be {unit.show(wish.value)}")
            elif not wish.met:
                texts.append(self._instruction(channel, reading, wish.value))
        return texts

    def _instruction(self, channel: str, reading: float, value: float) -> str:
        unit = self._live.channels[channel].unit
        too_low = reading < value
        present = f"{channel} is {unit.show(reading)}"
        wanted = figure(unit.from_base(value))
        if channel not in self._valves:
            if too_low:
                return f"{present}, raise to {wanted}"
            return f"{present}, lower to {wanted}"
        valve, opening_raises = self._valves[channel]
        if too_low == opening_raises:
            return f"open {valve}: {present}, wanted {wanted}"
        return f"close {valve}: {present}, wanted {wanted}"

    def bands(self) -> dict[str, Band]:
        return {name: Band(w.value, w.tolerance.at(w.value)) for name, w in self._targets.items()}
