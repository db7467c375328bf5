"""F:109 tables of points, computed from an exchanger and a rig whose every error is known.

The physics is the simulated plant's water and a counterflow formula of its own: nothing is shared with the evaluation.
"""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from simulators.plants import water

TEMPERATURES = ("t11", "t12", "t21", "t22")
FLOWS = ("q1", "q2")
UNITS = {**dict.fromkeys(TEMPERATURES, "degC"), **dict.fromkeys(FLOWS, "m3/s"), "dp1": "Pa", "dp2": "Pa"}
Row = dict[str, float]
Misreading = Callable[[Row], Row]  # from the true values, with the mass flows as m1 and m2, to what is read


@dataclass(frozen=True)
class Design:
    """The maker's figures, and the programme's t11, t21, t22 and secondary mass flow at each point."""

    size: str  # as the job gives it
    ka: float
    m1: float
    m2: float
    points: tuple[tuple[float, float, float, float], ...]
    dp1: float = 6e3
    dp2: float = 22e3


_RADIATOR = (100, 50, 70, 1), (65, 40, 50, 1), (65, 30, 35, 1), (100, 30, 70, 0.5), (65, 30, 50, 0.5), (65, 25, 35, 0.5)


def radiator(ka: float = 38e3) -> Design:
    points = tuple((t11, t21, t22, share * 4.7824) for t11, t21, t22, share in _RADIATOR)
    return Design('programme = "radiator"\nnominal_power = "400 kW"', ka, 2.0, 4.8, points)


def hot_water(ka: float = 30e3) -> Design:
    points = tuple((t11, 10, 55, share * 1.0999) for t11 in (65, 85) for share in (1, 0.5, 0.25))
    return Design('programme = "hot-water"\nflats = 100', ka, 1.15, 1.1, points)


@dataclass(frozen=True)
class Instruments:
    """Stated accuracies, and each instrument's own error as a share of that."""

    kelvin: float = 0.1
    flow: float = 0.015
    shares: Mapping[str, float] = field(default_factory=dict)

    def drawn(self, chance: random.Random, *, extreme: bool = False) -> "Instruments":
        shares = {role: chance.choice((-1, 1)) if extreme else chance.uniform(-1, 1) for role in UNITS}
        return Instruments(self.kelvin, self.flow, shares)

    def read(self, true: Row) -> Row:
        share = dict.fromkeys(UNITS, 0.0) | dict(self.shares)
        row = {role: true[role] + share[role] * self.kelvin for role in TEMPERATURES}
        row |= {role: true[role] / (1 - share[role] * self.flow) for role in FLOWS}
        return row | {role: true[role] / (1 - share[role] * 0.01) for role in ("dp1", "dp2")}


def true_point(design: Design, t11: float, t21: float, t22: float, m2: float, short: float, drops: float) -> Row:
    """With the primary flow that gives t22. `short` is the share of kA that is lacking, and `drops` a factor."""
    power = m2 * water.mean_specific_heat(t21, t22) * (t22 - t21)
    low = t21
    high = t11
    for _ in range(45):
        t12 = (low + high) / 2
        m1 = power / water.mean_specific_heat(t12, t11) / (t11 - t12)
        ka = (1 - short) * design.ka * (design.m1**-0.7 + design.m2**-0.7) / (m1**-0.7 + m2**-0.7)
        warm = t11 - t22
        cold = t12 - t21
        mean = warm if math.isclose(warm, cold) else (warm - cold) / math.log(warm / cold)
        low, high = (t12, high) if ka * mean < power else (low, t12)
    return {
        **{"t11": t11, "t12": t12, "t21": t21, "t22": t22, "m1": m1, "m2": m2, "power": power, "lmtd": mean},
        **{"q1": m1 / water.density(t12), "q2": m2 / water.density(t21)},
        **{"dp1": drops * design.dp1 * (m1 / design.m1) ** 1.8, "dp2": drops * design.dp2 * (m2 / design.m2) ** 1.8},
    }


def readings(
    design: Design, read: Misreading, short: float = 0.0, drops: float = 1.0, *, steer: bool = True
) -> list[Row]:
    """With `steer`, the rig brings its readings to the set values, as its loops do, and not the true values."""
    rows = []
    for t11, t21, t22, m2 in design.points:
        wanted = {"t11": t11, "t21": t21, "t22": t22}
        aim = dict(wanted)
        flow = m2
        for _ in range(3 if steer else 1):
            row = read(true_point(design, aim["t11"], aim["t21"], aim["t22"], flow, short, drops))
            aim = {role: aim[role] + wanted[role] - row[role] for role in wanted}
            flow *= m2 / (row["q2"] * water.density(t21))
        rows.append({role: row[role] for role in UNITS})
    return rows


def rating_table(rows: Sequence[Row], places: int) -> str:
    """Returns the maker's table of these points, with so many decimals in its temperatures."""
    lines = ["point,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [kg/s],q2 [kg/s],dp1 [Pa],dp2 [Pa],power [W]"]
    for number, row in enumerate(rows, 1):
        temperatures = [f"{row[key]:.{places}f}" for key in TEMPERATURES]
        others = [f"{row[key]:.5f}" for key in ("m1", "m2", "dp1", "dp2", "power")]
        lines.append(",".join([str(number), *temperatures, *others]))
    return "\n".join(lines)


def write_job(folder: Path, design: Design, rig: Instruments, rating: str = "") -> Path:
    (folder / "job.toml").write_text(job_text(design, rig, rating), "utf-8")
    return folder / "job.toml"


def job_text(design: Design, rig: Instruments, rating: str = "") -> str:
    """With the design as the maker's model, unless a rating's file is named."""
    model = (
        f'model = {{ ka = "{design.ka} W/K", q1 = "{design.m1} kg/s", q2 = "{design.m2} kg/s", '
        f'dp1 = "{design.dp1} Pa", dp2 = "{design.dp2} Pa", ka_exponent = 0.7, dp_exponent = 1.8 }}'
    )
    lines = ['procedure = "f109"', "[parameters]", design.size, 'q1_at = "outlet"', 'q2_at = "inlet"']
    lines += [f'rating = "{rating}"' if rating else model, "[accuracy]"]
    lines += [f'{role} = "{rig.kelvin:.6f} K"' for role in TEMPERATURES]
    lines += [f'{role} = "{rig.flow * 100:.6f} %"' for role in FLOWS] + ['dp1 = "1 %"', 'dp2 = "1 %"']
    return "\n".join(lines) + "\n"


def _exchanged(first: str, second: str) -> Misreading:
    return lambda true: true | {first: true[second], second: true[first]}


def _badly_seated(role: str) -> Misreading:
    """It reads 2 % of the way to a room at 20 °C."""
    return lambda true: true | {role: true[role] - 0.02 * (true[role] - 20)}


# Each is what the blunder makes of the true values, and whether the loops could still reach their set values.
BLUNDERS: dict[str, tuple[Misreading, bool]] = {
    "t11 and t12 swapped": (_exchanged("t11", "t12"), False),
    "t21 and t22 swapped": (_exchanged("t21", "t22"), False),
    "t12 and t21 swapped": (_exchanged("t12", "t21"), False),
    "dp1 and dp2 swapped": (_exchanged("dp1", "dp2"), True),
    "t12 badly seated": (_badly_seated("t12"), True),
    "t22 badly seated": (_badly_seated("t22"), True),
    "q1 in m³/h, read as l/s": (lambda true: true | {"q1": true["q1"] * 3.6}, True),
    "dp1 in bar, read as kPa": (lambda true: true | {"dp1": true["dp1"] / 100}, True),
    "q1 and q2 in each other's circuit": (_exchanged("q1", "q2"), False),
    "q1 in the supply pipe, not the return": (
        lambda true: true | {"q1": true["m1"] / water.density(true["t11"])},
        True,
    ),
}
