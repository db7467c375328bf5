"""The maker's figures for a measured point (§5.3), and the sheet that asks for them."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from procedures.f109.parameters import MakerModel, Parameters
from rig.method import (
    Array,
    BadInput,
    JobTable,
    MappedTable,
    Point,
    Text,
    exchanger,
    point_key,
    units,
    water,
    write_table,
)

SHEET = "maker-sheet.csv"
BLANK = "rating-blank.csv"
_COLUMNS = {"t11": "degC", "t12": "degC", "t21": "degC", "t22": "degC", "dp1": "Pa", "dp2": "Pa", "power": "W"}
_NAMES = ("specimen", "point", *_COLUMNS, "q1", "q2")
# For moving a row to the measured flows: the usual exponent, and the range that exchangers keep within. They are
# this project's assumptions, since the standard wants the program run for the measured flows themselves.
DROP_EXPONENT = 1.8
_DROP_EXPONENTS = (1.6, 2.0)
_KA_EXPONENT = 0.7
_KA_EXPONENTS = (0.4, 0.8)
NEAR_PINCH = 3  # times the uncertainty of t12 − t21
_SAME_FLOW = 0.005  # nearer than this, no exponent makes a difference
# a row's power with its own flows; and K by which its Δt may be rounded
_POWER_AGREES = 0.03
_ROUNDED = 0.1


@dataclass(frozen=True)
class ProgramRow:
    """What the sizing program gave for one point, with its flows by mass."""

    t11: float
    t12: float
    t21: float
    t22: float
    flows: tuple[float, float]
    drops: tuple[float, float]
    power: float
    # How far the true figure may be from the printed one:
    rounding: Mapping[str, float] = field(default_factory=dict)

    @property
    def means(self) -> tuple[float, float]:
        return (self.t11 + self.t12) / 2, (self.t21 + self.t22) / 2

    @property
    def lmtd(self) -> float:
        return exchanger.lmtd(self.t11, self.t12, self.t21, self.t22)

    @property
    def cold_end_rounding(self) -> float:
        return self.rounding["t12"] + self.rounding["t21"]

    def lmtd_range(self) -> tuple[float, float]:
        """Returns the lowest and the highest LMTD that would be printed so. The lowest may be zero."""
        warm = self.t11 - self.t22
        cold = self.t12 - self.t21
        at_warm = self.rounding["t11"] + self.rounding["t22"]
        at_cold = self.cold_end_rounding
        lowest = exchanger.log_mean(warm - at_warm, cold - at_cold)
        if math.isnan(lowest):
            lowest = 0.0
        return lowest, exchanger.log_mean(warm + at_warm, cold + at_cold)

    @property
    def is_pinched(self) -> bool:
        """Says whether rounding hides its kA. Coarser rounding than 0.1 K does not widen this."""
        return self.t12 - self.t21 <= NEAR_PINCH * min(self.cold_end_rounding, _ROUNDED) * (1 + 1e-6)


@dataclass(frozen=True)
class Rated:
    """The maker's figures at the measured flows. A doubt is the share by which their correction may be wrong."""

    ka: float  # NaN where the program's own point is pinched
    drops: tuple[float, float]
    row: ProgramRow | None = None  # a model has none
    ka_doubt: float = 0.0
    drop_doubts: tuple[float, float] = (0.0, 0.0)
    unrounded_ka: tuple[float, float] | None = None  # the least and the most that it may have been before rounding
    drop_rounding: tuple[float, float] = (0.0, 0.0)

    @property
    def ka_range(self) -> tuple[float, float]:
        return self.unrounded_ka or (self.ka, self.ka)


class Maker:
    """The maker's figures for one specimen. `specimen` is its name in the job, and may be empty."""

    def __init__(self, job: Parameters, specimen: str) -> None:
        self._model = job.model
        self._table: dict[str, ProgramRow] = {}
        self.warnings: list[Text] = []
        self.contradictions: list[str] = []  # rows whose power is not that of their own flows; they are not used
        if job.rating:
            self._read(job.rating, specimen, job.pressure)

    def rate(self, name: str, m1: float, m2: float) -> Rated | None:
        if not (m1 > 0 and m2 > 0):
            return None
        if self._model:
            return _from_model(self._model, m1, m2)
        row = self._table.get(point_key(name))
        if row:
            return _corrected(row, m1, m2)
        return None

    def _read(self, rating: JobTable, specimen: str, pressure: float) -> None:
        table = rating.read("parameters.rating", _NAMES)
        names = table.texts("point")
        rows = _rows_of(table, specimen, rating)
        faults = []
        seen = set()
        columns = {name: table.numbers(name, base) for name, base in _COLUMNS.items()}
        by_mass = {name: bool((unit := table.unit(name)) and unit.base == "kg/s") for name in ("q1", "q2")}
        columns |= {name: table.numbers(name, "kg/s" if mass else "m3/s") for name, mass in by_mass.items()}
        rounding = _rounding(table, {name: column[rows] for name, column in columns.items()})
        for index in rows:
            name = names[index]
            row = {key: float(column[index]) for key, column in columns.items()}
            empty = [key for key, value in row.items() if math.isnan(value)]
            if point_key(name) in seen:
                faults.append(f"{table.place(index)}: point {name} is there twice; remove one")
            elif empty and len(empty) < len(row):
                faults.append(f"{table.place(index)}: {', '.join(empty)} is empty; fill it in, or remove the row")
            elif not empty and (problem := _impossible(row)):
                faults.append(f"{table.place(index)}: {problem}; check the row against the program's output")
            elif not empty:
                program = replace(_program_row(row, by_mass, pressure), rounding=rounding)
                if problem := _contradiction(program, pressure):
                    self.contradictions.append(f"{table.place(index)}: {problem}")
                else:
                    self._table[point_key(name)] = program
            seen.add(point_key(name))
        if faults:
            raise BadInput(*faults, *self.contradictions)
        self.warnings = table.warnings


def _rows_of(table: MappedTable, specimen: str, rating: JobTable) -> list[int]:
    """Returns the rows that are for this specimen. A row that names none is for the same one as the row above it."""
    names = [""] * len(table.texts("point"))
    if specimen and table.has("specimen"):
        for index, name in enumerate(table.texts("specimen")):
            names[index] = name or names[index - 1]
    named = list(dict.fromkeys(filter(None, names)))
    if not named:
        return list(range(len(names)))
    if rows := [index for index, name in enumerate(names) if _spelling(name) == _spelling(specimen)]:
        return rows
    if rating.file.stored and len(named) == 1:  # An earlier release did not read this column.
        return list(range(len(names)))
    raise BadInput(
        f"{rating.file.name}: these figures are for {', '.join(map(repr, named[:10]))}, but the job's specimen is "
        f"'{specimen}'; name the right file or sheet, or correct the name. If its letters are garbled, set "
        "parameters.rating.encoding"
    )


def _spelling(name: str) -> str:
    """Returns a name in a form that ignores spaces, letter case and how its accents are encoded."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _rounding(table: MappedTable, columns: Mapping[str, Array]) -> dict[str, float]:
    """Returns half the last digit of each column, in its base unit.

    Set values such as 100 °C are round by themselves, so no temperature is taken to be coarser than t12.
    """
    found = {}
    for name in ("t12", "t11", "t21", "t22", "dp1", "dp2"):
        unit = table.unit(name) or units.unit(_COLUMNS[name])
        if unit.base != _COLUMNS[name]:
            unit = unit.into(_COLUMNS[name])
        printed = unit.from_base(columns[name][~np.isnan(columns[name])])
        fewest_places = -3 if unit.text == "Pa" else 0
        steps = (10.0**-places for places in range(fewest_places, 6))
        step = next((each for each in steps if np.allclose(printed / each, np.round(printed / each), 0, 1e-3)), 0.0)
        found[name] = step * abs(unit.gain) / 2
    return found | {name: min(found[name], found["t12"]) for name in ("t11", "t21", "t22")}


def _impossible(row: Mapping[str, float]) -> str:
    if not (row["t11"] > row["t12"] >= row["t21"] and row["t11"] > row["t22"] > row["t21"]):
        return "these temperatures are impossible in counterflow"
    if not 0 < row["t21"] < row["t11"] < 300:
        return "these are not the temperatures of liquid water"
    if min(row[key] for key in ("power", "dp1", "dp2", "q1", "q2")) > 0:
        return ""
    return "a figure is not above zero"


def _program_row(row: Mapping[str, float], by_mass: Mapping[str, bool], pressure: float) -> ProgramRow:
    means = (row["t11"] + row["t12"]) / 2, (row["t21"] + row["t22"]) / 2
    m1, m2 = (row[q] * (1 if by_mass[q] else water.density(t, pressure)) for q, t in zip(by_mass, means, strict=True))
    return ProgramRow(row["t11"], row["t12"], row["t21"], row["t22"], (m1, m2), (row["dp1"], row["dp2"]), row["power"])


def _contradiction(row: ProgramRow, pressure: float) -> str:
    """Returns how the row's power contradicts its flows, if it does. A wrong unit would lower the rated kA."""
    sides = ("primary", row.flows[0], row.t11, row.t12), ("secondary", row.flows[1], row.t22, row.t21)
    for side, flow, warm, cold in sides:
        carried = flow * (water.enthalpy(warm, pressure) - water.enthalpy(cold, pressure))
        if abs(row.power / carried - 1) > _POWER_AGREES + _ROUNDED / (warm - cold):
            return (
                f"the power is {row.power / 1e3:.4g} kW, but the row's own {side} flow and temperatures carry "
                f"{carried / 1e3:.4g} kW; check the units of the power and the flows, or ask for more decimals"
            )
    return ""


def _films(m1: float, m2: float, exponent: float) -> float:
    """Returns a number that is proportional to the two films' resistance."""
    return math.pow(m1, -exponent) + math.pow(m2, -exponent)


def _corrected(row: ProgramRow, m1: float, m2: float) -> Rated:
    first, second = ratios = m1 / row.flows[0], m2 / row.flows[1]
    gain = _films(*row.flows, _KA_EXPONENT) / _films(m1, m2, _KA_EXPONENT)
    drops = row.drops[0] * math.pow(first, DROP_EXPONENT), row.drops[1] * math.pow(second, DROP_EXPONENT)
    lowest, highest = row.lmtd_range()
    power = gain * row.power
    highest_ka = power / lowest if lowest else math.inf
    ka_range = power / highest, highest_ka
    rounding = row.rounding["dp1"], row.rounding["dp2"]
    rated = Rated(power / row.lmtd, drops, row, unrounded_ka=ka_range, drop_rounding=rounding)
    if all(abs(ratio - 1) <= _SAME_FLOW for ratio in ratios):
        return rated
    # Either film may be the one that matters.
    ka_doubt = max(abs(math.pow(ratio, n) / gain - 1) for ratio in ratios for n in _KA_EXPONENTS)
    one, other = (max(abs(math.pow(ratio, n - DROP_EXPONENT) - 1) for n in _DROP_EXPONENTS) for ratio in ratios)
    return replace(rated, ka_doubt=ka_doubt, drop_doubts=(one, other))


def _from_model(model: MakerModel, m1: float, m2: float) -> Rated:
    films = _films(m1, m2, model.ka_exponent) / _films(model.q1, model.q2, model.ka_exponent)
    dp1, dp2 = (
        dp * math.pow(ratio, model.dp_exponent)
        for dp, ratio in ((model.dp1, m1 / model.q1), (model.dp2, m2 / model.q2))
    )
    return Rated(model.ka / (model.wall_share + (1 - model.wall_share) * films), (dp1, dp2))


def maker_files(points: Sequence[Point], specimen: str) -> dict[str, bytes]:
    """Returns the sheet for the maker, and the blank for the answer.

    The supply temperatures are rounded, because exact ones and the means would give the outlets away.
    """
    digits = {"mass_flow_primary": 4, "mass_flow_secondary": 4, "t1_mean": 2, "t2_mean": 2, "t11": 0, "t21": 0}
    asked = ["m1 [kg/s]", "m2 [kg/s]", "t1_mean [degC]", "t2_mean [degC]", "t11_about [degC]", "t21_about [degC]"]
    temperatures = [f"t{n} [degC]" for n in (11, 12, 21, 22)]
    wanted = [*temperatures, "q1 [kg/s]", "q2 [kg/s]", "dp1 [kPa]", "dp2 [kPa]", "power [kW]"]
    if specimen:
        last_heading = ["specimen"]
        last_cell = [specimen]
    else:
        last_heading = []
        last_cell = []
    rows = [[p.name, *(f"{p.values[key].value:.{n}f}" for key, n in digits.items()), *last_cell] for p in points]
    empty = [[point.name, *[""] * len(wanted), *last_cell] for point in points]
    return {
        SHEET: write_table(["point", *asked, *last_heading], rows),
        BLANK: write_table(["point", *wanted, *last_heading], empty),
    }
