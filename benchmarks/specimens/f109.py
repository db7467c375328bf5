"""Exchangers of known size, on the rig of F:109's example: 0.1 K and 1.5 %.

An exchanger is sound if it has 97 % of its rated kA (§4). It is marginal down to the shortfall that this rig could let
through, which is 10 % for the radiator programme and 12 % for hot water. Below that it is bad.
"""

from collections.abc import Callable
from dataclasses import replace

from benchmarks import known_exchangers as known
from benchmarks.known_exchangers import Design
from rig.method import Specimen
from rig.method.contract.specimen import Truth
from simulators.plants import water

_RIG = known.Instruments(0.1, 0.015)


def exchanger(
    name: str, truth: Truth, design: Design, short: float = 0.0, drops: float = 1.0, *, rounded: bool = False
) -> Specimen:
    """`short` is the share of kA that is lacking. With `rounded`, the maker's figures are a table, to 0.1 K."""
    job = known.job_text(design, _RIG, "rating.csv" if rounded else "")

    def steered(true: Callable[[str, float], float]) -> Specimen:
        rows = {}
        rated = []
        for number, (t11, t21, t22, m2) in enumerate(design.points, 1):
            flow = true("q2", m2 / water.density(t21)) * water.density(t21)
            held = true("t11", t11), true("t21", t21), true("t22", t22)
            rows[str(number)] = known.true_point(design, *held, flow, short, drops)
            rated.append(known.true_point(design, t11, t21, t22, m2, 0.0, 1.0))
        points = {number: {role: row[role] for role in known.UNITS} for number, row in rows.items()}
        figures = {"1/power_primary": rows["1"]["power"], "4/power_secondary": rows["4"]["power"]}
        figures["1/lmtd"] = rows["1"]["lmtd"]
        files = {"rating.csv": known.rating_table(rated, 1).encode()} if rounded else {}
        return Specimen(name, truth, job, points, hold=2100.0, figures=figures, files=files)

    exact = steered(lambda channel, reading: reading)
    weaker = replace(exact, job=job.replace('q1_at = "outlet"\n', ""), steered=None)
    return replace(exact, steered=steered, weaker=[weaker])


def specimens() -> list[Specimen]:
    radiator = known.radiator()
    return [
        exchanger("radiator, as rated", "sound", radiator),
        exchanger("hot water, as rated", "sound", known.hot_water()),
        exchanger("radiator, as rated in a table rounded to 0.1 K", "sound", radiator, rounded=True),
        exchanger("radiator, kA 2.5 % short", "sound", radiator, 0.025),
        exchanger("radiator, kA 5 % short", "marginal", radiator, 0.05),
        exchanger("radiator, kA 11 % short", "bad", radiator, 0.11),
        exchanger("hot water, kA 13 % short", "bad", known.hot_water(), 0.13),
        exchanger("radiator, drops 14 % too high", "bad", radiator, drops=1.14),
    ]
