"""Calculates the return temperature that an instantaneous heater would give, as in Winberg's R51:1993 §5.2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from procedures.stores.draws import Draw
from rig.method import exchanger

_EXPONENT = 0.6  # of the flow, in each side's heat transfer


@dataclass(frozen=True)
class Heater:
    """A counterflow exchanger whose return temperature is `back` when it delivers `power`.

    At that power, its two sides have the same heat transfer coefficient.
    """

    power: float
    supply: float
    back: float
    cold: float
    hot: float

    def return_at(self, power: float) -> float:
        if not self.cold < self.back < self.supply > self.hot > self.cold:
            return math.nan
        load = power / self.power
        low = self.cold
        high = self.supply
        rated = exchanger.lmtd(self.supply, self.back, self.cold, self.hot)
        for _ in range(50):
            back = (low + high) / 2
            primary = load * (self.supply - self.back) / (self.supply - back)
            transfer = 2 / (primary**-_EXPONENT + load**-_EXPONENT)
            enough = transfer * exchanger.lmtd(self.supply, back, self.cold, self.hot) >= load * rated
            if enough:
                high = back
            else:
                low = back
        return high

    def mean_return(self, draws: Sequence[Draw]) -> float:
        """Returns the mean return temperature, weighted by the primary flow.

        That flow is proportional to a draw's heat, divided by the cooling of the primary water.
        """
        heats = [(draw.energy or 0.0, self.supply - self.return_at(draw.power or 0.0)) for draw in draws]
        return self.supply - sum(heat for heat, _ in heats) / sum(heat / cooling for heat, cooling in heats)
