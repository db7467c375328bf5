"""Exchangers of known UA, on the thesis's rig: 0.1 K and 1 %. Their films follow the flow and the water's viscosity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from scipy.optimize import brentq

from rig.method import Specimen
from rig.method.contract.specimen import Truth
from simulators.plants import water

Row = dict[str, float]
_ACCURACY = '[accuracy]\nq1 = "1 %"\nq2 = "1 %"\n' + "".join(f't{n} = "0.1 K"\n' for n in (11, 12, 21, 22))
_PLACES = 'q1_at = "outlet"\nq2_at = "inlet"\n'


def _viscosity(t: float) -> float:
    """Pa·s, by Vogel's equation."""
    return float(2.414e-5 * 10 ** (247.8 / (t + 133.15)))


def _conductivity(t: float) -> float:
    return 0.5606 + t * (2.02e-3 - t * 8.3e-6)


@dataclass(frozen=True)
class Exchanger:
    """`film` is each side's conductance at 0.3 kg/s and 30 °C, and `fouling` is in K/W."""

    film: float = 8400.0
    exponent: float = 0.7
    fouling: float = 0.0

    def _resistance(self, flow: float, t: float) -> float:
        """Nu goes with Re to the exponent, and with the cube root of Pr."""
        viscous = (_viscosity(t) / _viscosity(30.0)) ** (1 / 3 - self.exponent)
        conductive = (_conductivity(t) / _conductivity(30.0)) ** (2 / 3)
        return float(1 / (self.film * (flow / 0.3) ** self.exponent * viscous * conductive))

    def at(self, m1: float, m2: float, t11: float = 53.0, t21: float = 8.0) -> Row:
        """Returns the true temperatures, with `ua` and `power`."""

        def state(t12: float) -> Row:
            power = m1 * water.mean_specific_heat(t11, t12) * (t11 - t12)
            t22 = float(brentq(lambda t: m2 * water.mean_specific_heat(t21, t) * (t - t21) - power, t21, 200.0))
            films = self._resistance(m1, (t11 + t12) / 2) + self._resistance(m2, (t21 + t22) / 2)
            return {"t11": t11, "t12": t12, "t21": t21, "t22": t22, "power": power, "ua": 1 / (films + self.fouling)}

        def surplus(t12: float) -> float:
            row = state(t12)
            if row["t22"] >= t11:
                return -row["power"]
            warm_end = t11 - row["t22"]
            return row["ua"] * (warm_end - t12 + t21) / math.log(warm_end / (t12 - t21)) - row["power"]

        return state(float(brentq(surplus, t21 + 1e-9, t11 - 1e-3)))


def measured(name: str, truth: Truth, exchanger: Exchanger, flows: Sequence[tuple[float, float]]) -> Specimen:
    """`flows` are in kg/s. The meters are volume meters, in the primary outlet and the secondary inlet."""
    points = {}
    figures = {}
    settings: tuple[list[str], list[str]] = [], []
    for m1, m2 in flows:
        true = exchanger.at(m1, m2)
        row = {role: value for role, value in true.items() if role.startswith("t")}
        row |= {"q1": m1 / water.density(true["t12"]), "q2": m2 / water.density(true["t21"])}
        for side, role in zip(settings, ("q1", "q2"), strict=True):
            side.append(f"{row[role] * 3600:.2f} m3/h")
        point = f"{settings[0][-1]} / {settings[1][-1]}"
        points[point] = row
        figures |= {f"{point}/ua": true["ua"], f"{point}/power_primary": true["power"]}
        figures[f"{point}/return_temperature"] = exchanger.at(m1, m2, t11=90.0)["t12"]
    job = (
        f'procedure = "exchanger-performance"\n[parameters]\nflows = {settings[0]}\nsecondary_flows = {settings[1]}\n'
        f"{_PLACES}{_ACCURACY}"
    )
    return Specimen(name, truth, job, points, hold=1800.0, interval=60.0, figures=figures)


def misread(specimen: Specimen, name: str, truth: Truth, blunder: Callable[[Row], Row]) -> Specimen:
    points = {point: {**row} | blunder({**row}) for point, row in specimen.points.items()}
    return replace(specimen, name=name, truth=truth, points=points, figures={})


def unplaced(specimen: Specimen) -> Specimen:
    """The job does not place the meters, and q1 sits in the inlet."""

    def in_inlet(row: Row) -> Row:
        return {"q1": row["q1"] * water.density(row["t12"]) / water.density(row["t11"])}

    moved = misread(specimen, "q1 not placed, and in the other pipe", "sound", in_inlet)
    return replace(moved, job=specimen.job.replace(_PLACES, ""), figures=specimen.figures)


def nearly_pinched(secondary_flow: float) -> Specimen:
    exchanger = Exchanger(film=12000.0)
    gap = exchanger.at(0.1, secondary_flow)["t12"] - 8
    return measured(f"nearly pinched: t12 − t21 is {gap:.2f} K", "sound", exchanger, [(0.1, secondary_flow)])


def specimens() -> list[Specimen]:
    flows = [(0.105, 0.105), (0.2, 0.2), (0.295, 0.295)]
    clean = measured("clean, at three flows", "sound", Exchanger(), flows)
    return [
        clean,
        measured("fouled", "sound", Exchanger(fouling=7e-5), flows),
        measured("unequal flows", "sound", Exchanger(exponent=0.8), [(0.3, 0.15), (0.2, 0.3)]),
        unplaced(clean),
        *map(nearly_pinched, (0.17, 0.2, 0.24)),
        misread(clean, "q2 reads 5 % high", "bad", lambda row: {"q2": row["q2"] * 1.05}),
        misread(clean, "t12 and t22 swapped", "bad", lambda row: {"t12": row["t22"], "t22": row["t12"]}),
    ]
