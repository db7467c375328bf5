"""A counterflow exchanger at one point, and how far its figures hold near a pinch and in warmer or colder water."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rig.method import Circuit, Uncertain, bounded, exchanger, nominal, propagate, spread, water

TEMPERATURES = "t11", "t12", "t21", "t22"
# A bound on how UA follows the water's mean temperature: that of a turbulent film at 20 °C. No correction is made.
PER_KELVIN = 0.013
_NEAR_PINCH = 5.0  # maximum errors; over a smaller difference, the logarithm is too curved for slopes


@dataclass(frozen=True)
class Operation:
    """An exchanger at one point. The rates are heat capacity rates, in W/K."""

    t11: Uncertain
    t12: Uncertain
    t21: Uncertain
    t22: Uncertain
    rate1: Uncertain
    metered_rate2: Uncertain | None

    @classmethod
    def of(cls, readings: Mapping[str, Uncertain], circuits: Sequence[Circuit]) -> "Operation":
        t11, t12, t21, t22 = (readings.get(role, math.nan) for role in TEMPERATURES)
        if "q2" in readings:
            second = _rate(circuits[1], readings)
        else:
            second = None
        return cls(t11, t12, t21, t22, _rate(circuits[0], readings), second)

    @property
    def cooling(self) -> Uncertain:
        return self.t11 - self.t12

    @property
    def rate2(self) -> Uncertain:
        if self.metered_rate2 is not None:
            return self.metered_rate2
        return _over(self.rate1 * self.cooling, self.t22 - self.t21)

    @property
    def power(self) -> Uncertain:
        primary = self.rate1 * self.cooling
        if self.metered_rate2 is None:
            return primary
        return (primary + self.metered_rate2 * (self.t22 - self.t21)) / 2

    @cached_property
    def _ends(self) -> list[tuple[float, float]]:
        """The difference between the two sides at each end, with its maximum error."""
        return [(nominal(end), spread(end, "maximum")) for end in (self.t11 - self.t22, self.t12 - self.t21)]

    @cached_property
    def lmtd(self) -> Uncertain:
        """The LMTD. Near a pinch, its error is raised to what the sensors' worst errors would do to UA."""
        mean = propagate(exchanger.lmtd, self.t11, self.t12, self.t21, self.t22)
        if not self.is_nearly_pinched:
            return mean
        least = exchanger.log_mean(*(size - error for size, error in self._ends))
        worst = nominal(mean) * (nominal(mean) / least - 1)
        return mean + bounded(0.0, math.sqrt(max(worst**2 - spread(mean, "rss") ** 2, 0.0)), "pinch")

    @property
    def ua(self) -> Uncertain:
        if self.sound:
            return self.power / self.lmtd
        return math.nan

    @property
    def temperature_efficiency(self) -> Uncertain:
        return _over(self.cooling, self.t11 - self.t21)

    @property
    def pinched(self) -> bool:
        """Says whether the two sides are closer at one end than the sensors can tell. UA may then have any size."""
        working = all(nominal(each) > 0 for each in (self.cooling, self.t22 - self.t21, self.rate1, self.rate2))
        possible = all(size >= -error for size, error in self._ends)
        return working and possible and any(size <= error for size, error in self._ends)

    @property
    def is_nearly_pinched(self) -> bool:
        resolved = all(size > error for size, error in self._ends)
        return resolved and any(size < _NEAR_PINCH * error for size, error in self._ends)

    @property
    def sound(self) -> bool:
        """Says whether the readings can be those of a working counterflow exchanger."""
        differences = self.cooling, self.t22 - self.t21, self.t11 - self.t22, self.t12 - self.t21
        return all(nominal(each) > 0 for each in (*differences, self.rate1, self.rate2))

    def efficiency_with(self, ua: float) -> float:
        """Returns the temperature efficiency that this UA gives at the same flows."""
        rates = nominal(self.rate1), nominal(self.rate2)
        return nominal(counterflow(ua, *rates)[1]) * min(rates) / rates[0]

    def growth_at(self, t11: float, t21: float) -> float:
        """Returns the furthest that UA may move at these inlet temperatures, as a factor."""
        measured = [nominal(t) for t in (self.t11, self.t12, self.t21, self.t22)]
        place = (sum(measured) / 4 - measured[2]) / (measured[0] - measured[2])
        return math.exp(PER_KELVIN * (t21 + place * (t11 - t21) - sum(measured) / 4))

    def return_at(self, t11: float, t21: float) -> Uncertain:
        """Returns t12 at other inlets, with the same temperature efficiency. That UA is another there is an error."""
        if not (self.sound or self.pinched):
            return math.nan
        # The least UA that the readings allow is known at a pinch too.
        ua = nominal(self.power) / exchanger.log_mean(*(size + error for size, error in self._ends))
        moved = self.efficiency_with(ua * self.growth_at(t11, t21)) - self.efficiency_with(ua)
        return t11 - (self.temperature_efficiency + bounded(0.0, abs(moved), "water temperature")) * (t11 - t21)


def counterflow(ua: Uncertain, rate1: Uncertain, rate2: Uncertain) -> tuple[Uncertain, Uncertain]:
    """Returns NTU and effectiveness."""
    least, most = sorted((rate1, rate2), key=nominal)
    ntu = ua / least
    return ntu, propagate(exchanger.effectiveness, ntu, least / most)


def _over(top: Uncertain, bottom: Uncertain) -> Uncertain:
    if nominal(bottom):
        return top / bottom
    return math.nan


def _rate(circuit: Circuit, readings: Mapping[str, Uncertain]) -> Uncertain:
    _, inlet, outlet = (readings.get(role, math.nan) for role in circuit.roles)
    if abs(nominal(inlet - outlet)) < 0.01:
        return circuit.mass_flow(readings) * water.specific_heat(nominal(inlet), circuit.pressure)
    rate = circuit.power(readings) / (inlet - outlet)
    if circuit.side == 1:
        return rate
    return -rate
