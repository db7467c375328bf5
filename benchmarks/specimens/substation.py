"""Substations of known size, on the example's rig: 0.1 K and 0.5 %. The tolerance is 0.5 K.

A substation is sound if its true return is within the tolerance, whatever the job leaves out. All others are bad.
"""

from dataclasses import replace

from benchmarks.known_substations import Substation, by_volume
from rig.method import Specimen
from rig.method.contract.specimen import Truth

_ACCURACY = "[accuracy]\n" + "".join(f't{n}1 = "0.1 K"\nt{n}2 = "0.1 K"\nq{n} = "0.5 %"\n' for n in "123")
_TAP_LOADS = {"parallel": (0, 0.5, 1), "two-stage": (0, 0.75, 1)}


def swept(name: str, truth: Truth, station: Substation, cold: float = 5.0, hot: float = 50.0) -> Specimen:
    """`cold` and `hot` are the tap water's true temperatures. The job has 5 and 50 °C."""
    taps = _TAP_LOADS[station.layout]
    job = (
        f'procedure = "substation"\n[parameters]\nlayout = "{station.layout}"\ntolerance = "0.5 K"\n'
        f"hot_water_loads = {list(taps)}\n{_ACCURACY}"
    )
    points = {f"120/{load:g}/{tap:g}": station.at(load, tap, cold, hot) for load in (0.5, 1) for tap in taps}
    figures = {"120/1/1/primary_flow": points["120/1/1"]["q1"]}
    units = dict.fromkeys(("q1", "q2", "q3"), "kg/s")
    return Specimen(name, truth, job, points, hold=900.0, units=units, figures=figures)


def with_unplaced_meters(specimen: Specimen, name: str) -> Specimen:
    """The meters are volume meters, the job does not place them, and q1 sits in the supply."""
    points = {point: by_volume(row, q1_at="t11") for point, row in specimen.points.items()}
    return replace(specimen, name=name, points=points, units={})


def specimens() -> list[Specimen]:
    sound = swept("parallel", "sound", Substation())
    scaled = Substation(heater_size=0.29)
    bad = swept("water heater's kA 71 % short", "bad", scaled)
    return [
        sound,
        swept("two-stage", "sound", Substation("two-stage")),
        with_unplaced_meters(sound, "parallel, q1 not placed and in the other pipe"),
        swept("radiators' kA 3 % short: 0.47 K off", "sound", Substation(radiator_size=0.97)),
        swept("radiators' kA 5 % short: 0.8 K off", "bad", Substation(radiator_size=0.95)),
        swept("two-stage, water heaters' kA 10 % short: 1.3 K off", "bad", Substation("two-stage", heater_size=0.9)),
        bad,
        replace(bad, name="the same, with one row of six", points={"120/0.5/0": bad.points["120/0.5/0"]}, figures={}),
        swept("it heats the tap water only to 30 °C", "bad", Substation(), hot=30.0),
        swept("water heater's kA 30 % short, cold water at 30 °C", "bad", Substation(heater_size=0.7), cold=30.0),
    ]
