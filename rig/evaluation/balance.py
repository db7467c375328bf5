"""Computes and checks the heat balance of water circuits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from rig.evaluation.circuits import Circuit
from rig.ground.phrases import phrase
from rig.record.criteria import JOB
from rig.verdict.checks import Check
from rig.verdict.uncertainty import Uncertain, nominal, spread

_LABEL = phrase("Heat balance")
# Sound instruments exceed this limit at 1 point in 100. They exceed the root-sum-square of their bounds at 1 in 11.
_STANDARD_DEVIATIONS = 2.5


@dataclass(frozen=True)
class HeatBalance:
    """Holds the share of the heat that one circuit supplies and the others do not take."""

    imbalance: Uncertain
    uncertainty: float  # what the instruments explain at 99 % of sound points; NaN if an accuracy is unknown
    ceiling: float  # the uncertainty on a rig with 0.1 K sensors and 1.5 % meters
    usual: float  # the root-sum-square of the bounds, on the better of the two rigs; 0 if an accuracy is unknown

    @classmethod
    def of(
        cls,
        supplying: Circuit,
        taking: Sequence[Circuit],
        readings: Mapping[str, Uncertain],
        over: Literal["supplied", "mean"] = "supplied",
    ) -> "HeatBalance":
        """Returns the balance as a share of the supplied power, or of the mean of the two sides."""

        def imbalance(of: Mapping[str, Uncertain]) -> Uncertain:
            supplied = supplying.power(of)
            taken = sum(circuit.power(of) for circuit in taking)
            if over == "supplied":
                whole = supplied
            else:
                whole = (supplied + taken) / 2
            if nominal(whole):
                return (supplied - taken) / whole
            return math.nan

        standard: dict[str, Uncertain] = {}
        for circuit in (supplying, *taking):
            standard |= circuit.on_standard_rig(readings)
        own = imbalance(readings)
        on_standard_rig = imbalance(standard)
        usual = spread(own, "rss")
        if math.isnan(usual):
            usual = 0.0
        else:
            usual = min(usual, spread(on_standard_rig, "rss"))
        return cls(own, _explained(own), _explained(on_standard_rig), usual)

    @property
    def credit(self) -> float:
        """Returns the imbalance that the instruments may explain. It is 0 if an accuracy is unknown."""
        if math.isnan(self.uncertainty):
            return 0.0
        return min(self.uncertainty, self.ceiling)

    def check(self, losses: float = 0.0, origin: str = JOB, *, limit: float | None = None) -> Check:
        """Returns the check that the imbalance is within `losses`, with the benefit of the doubt up to the ceiling.

        Instruments of unknown accuracy earn no credit, and are taken to be no worse than the ceiling.
        A method that sets a `limit` leaves nothing unresolved: it uses that limit, or the credit if that is wider.
        """
        size = abs(nominal(self.imbalance))
        if limit is not None:
            if losses + self.credit > limit:
                limit = losses + self.credit
                origin = phrase("the instruments' accuracies, up to 0.1 K and 1.5 %")
            return Check.at_most(size, limit, "1", origin, of="measurement", label=_LABEL)
        check = Check.at_most(size, losses, "1", origin, of="measurement", label=_LABEL)
        if math.isnan(self.uncertainty):
            return check.with_benefit_of_doubt(self.ceiling, 0.0)
        return check.with_benefit_of_doubt(self.uncertainty, self.ceiling)


def _explained(imbalance: Uncertain) -> float:
    return min(_STANDARD_DEVIATIONS * spread(imbalance, "k2") / 2, spread(imbalance, "maximum"))
