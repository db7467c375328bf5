"""The change between two measurements of an exchanger, once the second is brought to the conditions of the first."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from procedures.exchanger_performance.operation import PER_KELVIN, Operation, counterflow
from rig.method import Data, Point, Uncertain, Value, bounded, nominal

# How the resistance of the water films follows the conditions: a value and its bound.
FLOW_EXPONENT = 0.65, 0.15
PRIMARY_SHARE = 0.5, 0.25  # of the two films' resistance


def noise_source(role: str) -> str:
    """Returns the name that the noise of a role's mean has among the sources of error."""
    return f"noise of {role}"


class SensorErrors:
    """The errors behind one pair of points. `drift` is None unless both were measured with the same sensors."""

    def __init__(self, drift: float | None) -> None:
        self._drift = drift
        self._sources: dict[tuple[str, str], Uncertain] = {}

    def _source(self, name: str, run: str) -> Uncertain:
        if (name, run) not in self._sources:
            self._sources[name, run] = bounded(0.0, 1.0, name)
        return self._sources[name, run]

    def _error(self, name: str, later: bool) -> Uncertain:
        """Returns this input's error as a multiple of its error bound."""
        if not later:
            return self._source(name, "first")
        if self._drift is None:
            return self._source(name, "second")
        return self._source(name, "first") + self._drift * self._source(name, "second")

    def reading(self, role: str, value: Value, later: bool) -> Uncertain:
        if value.uncertainty is None:
            return bounded(value.value, math.nan, role)
        reading: Uncertain = value.value
        for name, share in (value.shares or {role: 1.0}).items():
            if name in (Data.rounding_source(role), noise_source(role)):  # These are new in each measurement.
                error = self._source(name, "second" if later else "first")
            else:
                error = self._error(name, later)
            reading = reading + value.uncertainty * math.sqrt(share) * error
        return reading

    def operation(self, point: Point, later: bool) -> Operation:
        def read(role: str) -> Uncertain:
            return self.reading(role, point.values[role], later)

        def rate(key: str, role: str) -> Uncertain:
            return point.values[key].value * read(role) / point.values[role].value

        if "capacity_rate_secondary" in point.values:
            second = rate("capacity_rate_secondary", "q2")
        else:
            second = None
        return Operation(
            read("t11"), read("t12"), read("t21"), read("t22"), rate("capacity_rate_primary", "q1"), second
        )


@dataclass(frozen=True)
class Change:
    """The later measurement's figures less the first one's."""

    ua: Uncertain
    effectiveness: Uncertain
    temperature_efficiency: Uncertain
    resistance: Uncertain  # K/W

    def of_return(self, first: Operation, t11: float, t21: float) -> Uncertain:
        """Returns the change of t12 at other inlets. That the films are other there is an error."""
        before = 1 / nominal(first.ua)
        after = before + nominal(self.resistance)
        shift = min(before, after) * (1 / first.growth_at(t11, t21) - 1)
        there = first.efficiency_with(1 / (after + shift)) - first.efficiency_with(1 / (before + shift))
        error = bounded(0.0, abs(there - nominal(self.temperature_efficiency)), "service temperature")
        return -(self.temperature_efficiency + error) * (t11 - t21)


def change(first: Operation, second: Operation) -> Change:
    exponent = bounded(*FLOW_EXPONENT, "flow exponent")
    share = bounded(*PRIMARY_SHARE, "film split")
    # The flows count as exact here. Their errors would cancel part of those in UA, but only if the exponent is right.
    ratio1 = nominal(second.rate1) / nominal(first.rate1)
    ratio2 = nominal(second.rate2) / nominal(first.rate2)
    growth = share * ratio1**exponent + (1 - share) * ratio2**exponent
    # Dirt resists alike at any flow. So only the cleaner one's resistance is taken for films, and is scaled.
    films = min(1 / nominal(second.ua), 1 / nominal(first.ua * growth))
    warmer = sum(nominal(getattr(second, t) - getattr(first, t)) for t in ("t11", "t12", "t21", "t22")) / 4
    unknown = bounded(0.0, PER_KELVIN * abs(warmer), "water temperature")
    resistance = 1 / second.ua + films * (growth - 1 + unknown)

    def difference(quantity: Callable[[Uncertain], Uncertain]) -> Uncertain:
        return quantity(1 / resistance) - quantity(first.ua)

    effectiveness = difference(lambda ua: counterflow(ua, first.rate1, first.rate2)[1])
    primary = min(first.rate1, first.rate2, key=nominal) / first.rate1
    return Change(difference(lambda ua: ua), effectiveness, effectiveness * primary, resistance - 1 / first.ua)
