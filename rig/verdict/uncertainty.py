"""Propagates errors with the `uncertainties` package.

The spread of each number is a bound, and any error within it is equally likely.
"""

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from datetime import date
from typing import Any

import uncertainties

from rig.calibration.errors import errors_of
from rig.channels.channel import Channel
from rig.verdict.results import UncertaintyKind, Value

Uncertain = Any  # a float, or a number from `uncertainties`


def bounded(value: float, bound: float, name: str) -> Uncertain:
    """Returns an independent input with an error of up to `bound`.

    A bound of NaN means that the accuracy is unknown. The uncertainty of every result is then unknown too.
    """
    if bound == 0:
        return value
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return uncertainties.ufloat(value, bound, name)


def nominal(number: Uncertain) -> float:
    return float(uncertainties.nominal_value(number))


def propagate(function: Callable[..., float], *inputs: Uncertain) -> Uncertain:
    """Applies a function of plain floats to uncertain numbers, using its slope for each input."""
    centre = [nominal(each) for each in inputs]
    result: Uncertain = function(*centre)
    if math.isnan(result):
        return result
    for index, each in enumerate(inputs):
        if isinstance(each, uncertainties.UFloat):
            step = _step(each.std_dev, centre[index])
            up, down = (function(*centre[:index], centre[index] + d, *centre[index + 1 :]) for d in (step, -step))
            slopes = ((up - down) / (2 * step), (up - nominal(result)) / step, (nominal(result) - down) / step)
            result = result + next((s for s in slopes if not math.isnan(s)), math.nan) * (each - centre[index])
    return result


def _step(bound: float, value: float) -> float:
    """Returns the step over which a slope is taken.

    It is small against the error, so that it does not cross a boiling point, and large against rounding errors.
    """
    if bound > 0:
        return bound * 1e-3
    return (abs(value) * 1e-3 or 1e-3) * 1e-3


def _parts(number: Uncertain) -> list[tuple[str, float]]:
    if not isinstance(number, uncertainties.UFloat):
        return []
    return [(str(v.tag), abs(slope) * v.std_dev) for v, slope in number.derivatives.items() if slope]


def spread(number: Uncertain, kind: UncertaintyKind) -> float:
    """Returns the uncertainty, or NaN if an input's accuracy is unknown. `k2` takes each bound as rectangular."""
    parts = [part for _, part in _parts(number)]
    if kind == "maximum":
        return math.fsum(parts)
    if kind == "k2":
        return math.hypot(*parts) * (2 / math.sqrt(3))
    return math.hypot(*parts)


def shares(number: Uncertain, kind: UncertaintyKind) -> dict[str, float]:
    """Returns each input's share of the maximum error or of the variance, the largest first."""
    weights: dict[str, float] = {}
    for name, part in _parts(number):
        weight = part if kind == "maximum" else part**2
        weights[name] = weights.get(name, 0.0) + weight
    total = sum(weights.values())
    if total > 0:
        return {name: w / total for name, w in sorted(weights.items(), key=lambda item: -item[1])}
    return {}


def stated(number: Uncertain, unit: str, kind: UncertaintyKind, label: str = "") -> Value:
    size = spread(number, kind)
    if math.isnan(size) or math.isnan(nominal(number)):
        return Value(nominal(number), unit, label=label)
    return Value(nominal(number), unit, size, kind, shares(number, kind), label, budget=_budget(number))


def _budget(number: Uncertain) -> dict[str, float]:
    """Returns the standard uncertainty that each input contributes, the largest first."""
    whole = spread(number, "k2") / 2
    return {name: whole * math.sqrt(share) for name, share in shares(number, "k2").items()}


class SharedErrors:
    """Keeps the errors that several channels share, such as that of their calibration's reference."""

    def __init__(self) -> None:
        self._sources: dict[Hashable, Uncertain] = {}

    def error(self, source: str, bound: float) -> Uncertain:
        if source not in self._sources:
            self._sources[source] = bounded(0.0, 1.0, source)
        return bound * self._sources[source]

    def reading(
        self, channel: Channel, value: float, name: str, day: date | None, others: Sequence[float] = ()
    ) -> Uncertain:
        """Returns a reading with all its errors on this day. Its own error is independent of every other reading's."""
        errors = errors_of(channel, value, day)
        own = bounded(value, math.hypot(errors.own, *others), name)
        return own + sum(self.error(*each) for each in errors.sources().items())
