"""Tests with many points: one that is run, and one that comes as a table."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.wide.scene import Case, Scene

_RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "10 s"
[channels]
warm = { instrument = "plc", input = "holding:0:float32", unit = "degC", accuracy = "0.1 K", serial = "S0" }
cold = { instrument = "plc", input = "holding:2:float32", unit = "degC", accuracy = "0.1 K", serial = "S1" }
flow = { instrument = "plc", input = "holding:4:float32", unit = "m3/h", accuracy = "1 %" }
[simulation]
start = 2026-01-05T08:00:00Z
[simulation.channels]
warm = { value = "70 degC", noise = "0.02 K" }
cold = { value = "40 degC", noise = "0.02 K" }
flow = { value = "3 m3/h", noise = "0.1 %" }
"""
_DETAILS = '[customer]\nname = "Värmeverket AB"\n[specimen]\nname = "Exchanger 7"\n'
_SEQUENCE = """
[parameters]
steps = [{{ repeat = [{rows}], steps = [
  {{ steady = {{ window = "1 min", span = {{ warm = "0.5 K", flow = "2 %" }} }} }},
  {{ measure = "1 min", name = "{{number}}" }},
  {{ check = "power", at_least = "90 kW" }},
] }}]
[parameters.derived]
power = {{ expression = "water_power(flow, warm, cold)", unit = "kW" }}
"""
_PERFORMANCE = """
[parameters]
q1_at = "outlet"
q2_at = "inlet"
[accuracy]
q1 = "1 %"
q2 = "1 %"
""" + "".join(f't{n} = "0.1 K"\n' for n in (11, 12, 21, 22))
_SIGNED = "--tested-by A --authorised-by B --accept-missing"


def write_lab(folder: Path) -> None:
    (folder / "lab.toml").write_text('name = "Laboratory"\naddress = "Street 1"\n', "utf-8")


def write_job(folder: Path, points: int) -> Path:
    rows = ", ".join(f'{{ number = "P{number}" }}' for number in range(points))
    (folder / "rig.toml").write_text(_RIG, "utf-8")
    job = f'procedure = "sequence"\nrig = "rig.toml"\n{_DETAILS}{_SEQUENCE.format(rows=rows)}'
    (folder / "job.toml").write_text(job, "utf-8")
    return folder / "job.toml"


@contextlib.contextmanager
def _job(folder: Path, points: int) -> Iterator[None]:
    write_lab(folder)
    write_job(folder, points)
    yield


@contextlib.contextmanager
def table_of_points(folder: Path, points: int) -> Iterator[None]:
    """An exchanger with equal flows on both sides, whose effectiveness falls as they rise."""
    write_lab(folder)
    (folder / "job.toml").write_text(f'procedure = "exchanger-performance"\n{_DETAILS}{_PERFORMANCE}', "utf-8")
    chance = np.random.default_rng(35)
    lines = ["point,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [m3/h],q2 [m3/h]"]
    for number, flow in enumerate(np.linspace(0.4, 2.0, points), 1):
        change = 45 / (1 + 0.3 * flow**0.3)
        temperatures = chance.normal([53, 53 - change, 8, 8 + change], 0.02)
        lines.append(",".join([str(number), *(f"{value:.3f}" for value in (*temperatures, flow, flow))]))
    (folder / "points.csv").write_text("\n".join(lines), "utf-8")
    yield


SCENES = [
    Scene(
        "A test of {} points",
        5,
        _job,
        [
            Case("rig plan job.toml"),
            Case("rig run job.toml --simulate --yes --out run"),
            Case("rig.run_job('job.toml', 'again', simulate=True, yes=True)"),
            Case("rig redo run P1 --reason Air --yes"),
            Case("rig report run"),
            Case("rig compare run again"),
            Case("rig export run --out run.xlsx"),
            Case(f"rig issue run {_SIGNED}"),
            Case("rig verify run"),
            Case("rig withdraw run --reason Wrong --authorised-by B"),
        ],
    ),
    Scene(
        "A table of {} points",
        30,
        table_of_points,
        [
            Case("rig evaluate job.toml points.csv --out results"),
            Case(f"rig issue results {_SIGNED}"),
        ],
    ),
]
