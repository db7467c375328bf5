"""Error propagation, on `uncertainties` numbers whose spread is a bound: any error within it is equally likely."""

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
    """An independent input. A bound of NaN is an unknown accuracy, and leaves every result's uncertainty unknown."""
    if bound == 0:
        return value
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return uncertainties.ufloat(value, bound, name)


def nominal(number: Uncertain) -> float:
    return float(uncertainties.nominal_value(number))


def propagate(function: Callable[..., float], *inputs: Uncertain) -> Uncertain:
    """`function` of plain floats, applied to uncertain ones by its slopes."""
    centre = [nominal(each) for each in inputs]
    result: Uncertain = function(*centre)
    if math.isnan(result):
        return result
    for index, each in enumerate(inputs):
        if isinstance(each, uncertainties.UFloat):
            # Small against the error, so that it stays on this side of a boiling point; large against rounding.
            step = (each.std_dev if each.std_dev > 0 else abs(centre[index]) * 1e-3 or 1e-3) * 1e-3
            up, down = (function(*centre[:index], centre[index] + d, *centre[index + 1 :]) for d in (step, -step))
            slopes = ((up - down) / (2 * step), (up - nominal(result)) / step, (nominal(result) - down) / step)
            result = result + next((s for s in slopes if not math.isnan(s)), math.nan) * (each - centre[index])
    return result


def _parts(number: Uncertain) -> list[tuple[str, float]]:
    if not isinstance(number, uncertainties.UFloat):
        return []
    return [(str(v.tag), abs(slope) * v.std_dev) for v, slope in number.derivatives.items() if slope]


def spread(number: Uncertain, kind: UncertaintyKind) -> float:
    """NaN if an input's accuracy is unknown. `k2` takes each bound as rectangular, by the GUM."""
    parts = [part for _, part in _parts(number)]
    return math.fsum(parts) if kind == "maximum" else math.hypot(*parts) * (2 / math.sqrt(3) if kind == "k2" else 1)


def shares(number: Uncertain, kind: UncertaintyKind) -> dict[str, float]:
    """Each input's fraction of a linear sum, or of the variance; the largest first."""
    weights: dict[str, float] = {}
    for name, part in _parts(number):
        weights[name] = weights.get(name, 0.0) + (part if kind == "maximum" else part**2)
    total = sum(weights.values())
    return {name: w / total for name, w in sorted(weights.items(), key=lambda item: -item[1])} if total > 0 else {}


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
    """Errors that several channels have in common, such as that of the reference they were calibrated against."""

    def __init__(self) -> None:
        self._sources: dict[Hashable, Uncertain] = {}

    def error(self, source: str, bound: float) -> Uncertain:
        if source not in self._sources:
            self._sources[source] = bounded(0.0, 1.0, source)
        return bound * self._sources[source]

    def reading(
        self, channel: Channel, value: float, name: str, day: date | None, others: Sequence[float] = ()
    ) -> Uncertain:
        """A reading with all its errors on this day. Its own is independent of every other reading's."""
        errors = errors_of(channel, value, day)
        own = bounded(value, math.hypot(errors.own, *others), name)
        return own + sum(self.error(*each) for each in errors.sources().items())
