"""How `din4708` and `tapping` grow with the length of a log, from the start of `rig evaluate` to its end."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.known_stores import ACCURACY, Opening, din_openings, log_of, steady
from benchmarks.markdown import Target, targets, whole
from benchmarks.processes import RIG, Cost, cost, scratch
from benchmarks.specimens.tapping import baths
from procedures.stores.din4708 import demand

_ROWS = 550_000
_CURVE = din_openings(demand.curve(4.0, 17425.0, 60.0), 1800.0, chained=True)
_FIVE = din_openings(demand.stand_in(4.0), 1800.0, chained=False)
# What is drawn, the job's keys, the seconds from one pass to the next, and those between rows.
_CASES: dict[str, tuple[Sequence[Opening], str, float, float]] = {
    "`din4708`, the curve at 1 s": (_CURVE, 'procedure = "din4708"\n[parameters]\nn = 4', 21600.0, 1.0),
    "`din4708`, five draws at 5 s": (_FIVE, 'procedure = "din4708"\n[parameters]\nn = 4', 21600.0, 5.0),
    "`din4708`, a search at 1 s": (_CURVE, 'procedure = "din4708"\n[parameters]\ntest = "search"', 21600.0, 1.0),
    "`tapping`, two baths at 5 s": (
        [replace(each, start=each.start + 1800.0) for each in baths(steady(60.0))],
        'procedure = "tapping"\n[parameters]\nprogramme = "two-baths"',
        7200.0,
        5.0,
    ),
}


def write_log(file: Path, openings: Sequence[Opening], period: float, interval: float, rows: int) -> None:
    """Writes pass after pass, with noise, and with a sensor in the store."""
    drawn = log_of(openings, interval)
    t = np.arange(rows) * interval
    at = np.minimum(np.searchsorted(drawn["time"], t % period), drawn["time"].size - 1)
    noise = np.random.default_rng(1).normal(0.0, 0.02, (4, rows))
    flow = drawn["q_tap"][at] * 60e3 * (1 + noise[3] / 10)
    columns = [10 + noise[0], drawn["t_hot"][at] + noise[1], flow, 60 + noise[2]]
    timestamps = np.datetime_as_string(np.datetime64("2026-01-05T00:00:00") + t.astype("timedelta64[s]"))
    with file.open("w") as log:
        log.write("time,t_cold [degC],t_hot [degC],q_tap [l/min],t_store [degC]\n")
        log.writelines(
            "{}Z,{:.3f},{:.3f},{:.3f},{:.3f}\n".format(*row) for row in zip(timestamps, *columns, strict=True)
        )


def _cost(folder: Path, *arguments: str) -> Cost:
    return cost(folder, RIG, *arguments, statuses=(0, 3))  # a search that nothing fails is incomplete


def measure(quick: bool) -> str:
    most = _ROWS // 10 if quick else _ROWS
    found = []
    for name, (openings, job, period, interval) in _CASES.items():
        with scratch() as folder:
            (folder / "job.toml").write_text(f"{job}\n{ACCURACY}")
            costs = []
            for rows in (most // 10, most):
                write_log(folder / "log.csv", openings, period, interval, rows)
                costs.append(_cost(folder, "evaluate", "job.toml", "log.csv", "--out", str(rows)))
            importing, _ = _cost(folder, "import", "log.csv", "--out", "imported")
        (short, _), (seconds, peak) = costs
        measured = (
            f"{seconds:.1f} s and {peak:.0f} MiB; {seconds / short:.1f} × a tenth of the rows, "
            f"{seconds / importing:.1f} × their import"
        )
        found.append(
            Target(f"{name}, {whole(most)} rows", measured, "under 10 s and 300 MiB", seconds < 10 and peak < 300)
        )
    return targets(*found)
