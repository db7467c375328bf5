"""Gives the draws for each N.

They come from the lab's copy of the table in DIN 4708-3, from the curve of part 1, or from five draws that stand in for
that table.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from procedures.stores.din4708 import demand
from procedures.stores.din4708.demand import HIGHEST_N, LOWEST_N, DemandStep
from procedures.stores.din4708.parameters import Parameters
from procedures.stores.draws import Draw
from procedures.stores.programme import refuse_unknown_columns
from rig.method import BadInput, InputTable, figures, phrase, water

Pattern = Literal["table", "curve", "five"]
ORIGINS: dict[Pattern, str] = {
    "table": phrase("laboratory's table"),
    "curve": phrase("demand curve"),
    "five": phrase("stand-in programme"),
}
_RESOLUTION = 0.5
_SHORTEST_PULSE = 60.0  # s
_FEWEST_SCANS = 25  # in a pulse, so that one scan's heat is a small part of it


class Schedule:
    """Gives the draws for each N. With a table, only the table's own values of N can be run."""

    def __init__(self, settings: Parameters, pattern: Pattern, rows: Mapping[float, Sequence[DemandStep]]) -> None:
        self.pattern = pattern
        self.rows = rows
        self._useful = settings.lowest_temperature
        cold = settings.cold_water
        self._least_power = water.power(settings.least_flow, settings.store_temperature, cold, cold)
        self._shortest = max(_SHORTEST_PULSE, 3 * settings.lead_in, _FEWEST_SCANS * settings.scan)

    def steps(self, n: float) -> Sequence[DemandStep]:
        if self.pattern == "curve":
            return demand.curve(n, self._least_power, self._shortest)
        if self.pattern == "table":
            return self.rows[n]
        return demand.stand_in(n)

    def draws(self, n: float) -> list[Draw]:
        """Returns the draws for this N.

        Each step of the curve is timed from the end of the step before it, so that a step that runs late is not cut
        short.
        """
        draws = []
        start = 0.0
        pause = None
        for number, (energy, duration, wait) in enumerate(self.steps(n), 1):
            draws.append(Draw(str(number), start, energy, self._useful, power=energy * 3600 / duration, pause=pause))
            start += duration + wait
            if self.pattern == "curve":
                pause = wait
            else:
                pause = None
        return draws

    def grid(self, resolution: float | None) -> list[float]:
        """Returns the values of N that a search may try."""
        if not self.rows:
            step = resolution or _RESOLUTION
            multiples = (round(k * step, 6) for k in range(1, math.floor(HIGHEST_N / step + 1e-9) + 1))
            return [LOWEST_N, *(n for n in multiples if n > LOWEST_N)]
        grid: list[float] = []
        for n in self.rows:
            if not grid or n - grid[-1] >= (resolution or 0.0) - 1e-9:
                grid.append(n)
        return grid

    def nearest(self, n: float) -> float:
        if self.rows:
            return min(self.rows, key=lambda row: abs(row - n))
        return max(LOWEST_N, round(n, 1))

    def at_least(self, n: float) -> float:
        """Returns the smallest N that can be run and covers this one."""
        if self.rows:
            found = next((row for row in self.rows if row >= n - 1e-9), math.inf)
        else:
            found = max(LOWEST_N, n)
        if found > HIGHEST_N:
            raise ValueError(
                f"there is no programme for N = {n:.4g}: they end at {max(self.rows, default=HIGHEST_N):g}"
            )
        return found


def read_rows(table: InputTable, tolerance: float) -> dict[float, list[DemandStep]]:
    units = {"n": "1", "draw": "1", "energy": "Wh", "duration": "s", "wait": "s"}
    refuse_unknown_columns(table, list(units))
    columns = [table.numbers(key, unit).tolist() for key, unit in units.items()]
    found: dict[float, dict[float, DemandStep]] = {}
    places: dict[float, str] = {}
    faults = []
    for row, (n, draw, energy, duration, wait) in enumerate(zip(*columns, strict=True)):
        if not LOWEST_N <= n <= HIGHEST_N:
            faults.append(f"{table.place(row)}: give n, from {LOWEST_N:g} to {HIGHEST_N:g}, on every line")
        elif draw not in range(1, 6) or draw in found.get(n, ()):
            faults.append(f"{table.place(row)}: number the draws of each N from 1 to 5, once each")
        elif not (energy > 0 and duration > 0 and (wait > 0 or draw == 5)):
            faults.append(f"{table.place(row)}: give the draw's energy, its duration and the wait after it")
        else:
            places.setdefault(n, table.place(row))
            if draw == 5:
                wait = 0.0
            found.setdefault(n, {})[draw] = DemandStep(energy, duration, wait)
    rows = {n: [step for _, step in sorted(found[n].items())] for n in sorted(found)}
    faults = faults or [f"{places[n]}: N = {n:g}: {text}" for n in rows for text in _departures(n, rows[n], tolerance)]
    if faults:
        raise BadInput(*faults)
    return rows


def _departures(n: float, steps: Sequence[DemandStep], tolerance: float) -> list[str]:
    if len(steps) != 5:
        return [f"there are {len(steps)} draws; give all five"]
    comparisons = (
        ("the third draw lasts", steps[2].duration, demand.PEAK, "s"),
        ("the third draw takes", steps[2].energy, demand.demand(n, demand.PEAK), "Wh"),
        ("the draws add up to", sum(step.energy for step in steps), demand.total(n), "Wh"),
        ("draws and waits span", sum(step.duration + step.wait for step in steps), demand.period(n), "s"),
    )
    return [
        f"{what} {figures.amount(given, unit)}, and the curve of part 1 gives {figures.amount(wanted, unit)}; "
        "check the figures and their units, or widen table_tolerance"
        for what, given, wanted, unit in comparisons
        if abs(given / wanted - 1) > tolerance
    ]
