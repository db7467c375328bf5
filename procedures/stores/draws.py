"""Defines a tapping programme as data. Times are in seconds, energies in Wh, and flows in m³/s."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from rig.method import water

Ending = Literal["delivered", "time limit", "no useful water"]
_LEAST_RISE = 15.0  # K; for a draw that takes any water as useful


@dataclass(frozen=True)
class Draw:
    """One draw, which has a `flow` or a `power`. Without an `energy`, it runs until its `limit`."""

    name: str
    start: float
    energy: float | None
    useful_temperature: float
    flow: float | None = None
    power: float | None = None
    useful_flow: float | None = None
    peak_temperature: float | None = None
    limit: float | None = None
    until_cold: bool = False  # it ends when the water stops being useful
    # If set, it begins this long after the draw before it has ended, whatever its `start`. At 0 the valve stays open.
    pause: float | None = None

    def coolest(self, cold: float) -> float:
        return max(self.useful_temperature, self.peak_temperature or 0.0, cold + _LEAST_RISE)

    def duration(self, cold: float, hot: float | None = None) -> float:
        """Returns how long the draw takes with water at `hot`, or else with the coolest that meets its conditions."""
        if self.energy is None:
            return self.limit or 0.0
        hot = hot or self.coolest(cold)
        return self.energy * 3600 / (self.power or water.power(self.flow or 0.0, hot, cold, cold))

    def longest(self, cold: float) -> float:
        return self.limit or 2 * self.duration(cold) + 60.0


def openings(draws: Sequence[Draw]) -> list[list[Draw]]:
    """Returns the draws, grouped by the times that the valve is opened."""
    groups: list[list[Draw]] = []
    for draw in draws:
        if groups and draw.pause == 0:
            groups[-1].append(draw)
        else:
            groups.append([draw])
    return groups


@dataclass(frozen=True)
class Drawn:
    """Records when a draw took place, in run time.

    The valve was told to shut at `closed`, and the flow ended at `stopped`.
    """

    draw: Draw
    opened: float
    closed: float
    stopped: float
    ending: Ending


@dataclass
class Cycle:
    """One pass through a programme. It is stored with the point, so it holds the draws as they were asked for."""

    start: float
    end: float
    draws: list[Drawn] = field(default_factory=list)
    planned: int = 0  # how many draws the programme has
    closed_cycle: bool = False  # it ran to its set length, or until the store had recovered
    strays: int = 0  # draws that a log shows meanwhile, and the programme does not have
    unreplaced: float = 0.0  # Wh that a log shows drawn earlier and not put back, if they could change the result
    is_emptied: bool = False  # those draws left the store far from charged, as its sensors show
    clocks_agree: bool = True  # False if two loggers took the readings, and nothing shows that their clocks agree
    # How a run of our own prepared the store: its `steady_for`, `steady_within` and `rest`. An older run lacks them.
    preparation: dict[str, float] = field(default_factory=dict)

    def due(self, draw: Draw, before: Drawn | None) -> float:
        """Returns the run time at which a draw is to begin."""
        if draw.pause is None or before is None:
            return self.start + draw.start
        return before.closed + draw.pause

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        draws = [Drawn(**{**each, "draw": Draw(**each["draw"])}) for each in stored["draws"]]
        return cls(**{**stored, "draws": draws})
