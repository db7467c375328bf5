"""Evaporators of known capacity against a guarantee of 100 kW, and laboratory series along a known curve.

No label is chosen by hand. An evaporator is sound if it has its guaranteed capacity. It is bad if it has less than the
least that a report on this rig says could pass, and marginal in between.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from benchmarks import known_evaporators as known
from benchmarks.known_evaporators import DRY, GOOD, GUARANTEE, PUMPED, SITE, Evaporator
from rig.method import Specimen
from rig.method.contract.specimen import Truth
from rig.method.contract.trial import Trial

_HOLD = 5400.0  # s
_INTERVAL = 180.0
_JUST_ENOUGH = 1.001


def guaranteed(
    name: str, evaporator: Evaporator, share: float, accuracies: Mapping[str, float], blunder: str = ""
) -> Specimen:
    """`share` is the true capacity over the guaranteed one."""
    specimen = replace(
        _unlabelled(name, evaporator, share, accuracies, blunder), truth=truth_of(evaporator, share, accuracies)
    )
    return replace(specimen, weaker=[without_conditions(specimen)])


def truth_of(evaporator: Evaporator, share: float, accuracies: Mapping[str, float]) -> Truth:
    if share >= 1:
        return "sound"
    return "marginal" if share >= least_that_could_pass(evaporator, accuracies) else "bad"


def least_that_could_pass(evaporator: Evaporator, accuracies: Mapping[str, float]) -> float:
    """Returns the share of the guarantee that the report vouches for, when the readings only just meet it."""
    trial = Trial.of(_unlabelled("", evaporator, _JUST_ENOUGH, accuracies), {})
    (point,) = trial.results(trial.cheapest).points
    return point.values["capacity_at_least"].value / GUARANTEE


def _unlabelled(
    name: str, evaporator: Evaporator, share: float, accuracies: Mapping[str, float], blunder: str = ""
) -> Specimen:
    true = known.BLUNDERS.get(blunder, dict)(evaporator.state(share * GUARANTEE))
    job = known.job_text(evaporator, accuracies, true)
    figures = {} if blunder else {"1/capacity_at_guarantee": share * GUARANTEE}
    units = {role: known.UNITS[role] for role in true}
    return Specimen(name, "marginal", job, {"1": true}, hold=_HOLD, interval=_INTERVAL, units=units, figures=figures)


def without_conditions(specimen: Specimen) -> Specimen:
    lines = [line for line in specimen.job.splitlines() if not line.startswith(("dt_max", "liquid_inlet"))]
    return replace(specimen, job="\n".join(lines), figures={}, weaker=())


def series(name: str, flux: Callable[[float], float], states: Sequence[float], figures: dict[str, float]) -> Specimen:
    """`flux` gives the true reduced heat flux at a Δtmax."""
    points = {str(number): known.laboratory_state(x, flux(x)) for number, x in enumerate(states, 1)}
    job = known.laboratory_job(states, GOOD, points["1"])
    units = {role: known.UNITS[role] for role in points["1"]}
    return Specimen(name, "sound", job, points, hold=_HOLD, interval=_INTERVAL, units=units, figures=figures)


def peaked() -> Specimen:
    figures = {"dt_max": 10.0, "reduced_flux": 1000.0, "low": 10 - 10**0.5, "high": 10 + 10**0.5}
    figures = {f"optimum.{key}": value for key, value in figures.items()}
    return series("laboratory, five states", lambda x: 1000 - 10 * (x - 10) ** 2, (6, 8, 10, 12, 14), figures)


def specimens() -> list[Specimen]:
    swapped = "pcd and pcw swapped"
    seated = "dtz badly seated, 0.3 K high"
    # It gives 110 % at the 10 K that are measured, and so 88 % at the guaranteed 8 K.
    unconditional = replace(without_conditions(guaranteed("", DRY, 1.1, GOOD)), truth=truth_of(DRY, 0.88, GOOD))
    return [
        *(guaranteed(f"dry, {percent} %", DRY, percent / 100, GOOD) for percent in (105, 100, 98, 95, 93)),
        *(guaranteed(f"dry, {percent} %, site instruments", DRY, percent / 100, SITE) for percent in (108, 95, 93, 89)),
        guaranteed("pumped, 106 %", PUMPED, 1.06, GOOD),
        guaranteed("pumped, 89 %; its formula reads 10 % high", PUMPED, 0.89, GOOD),
        peaked(),
        guaranteed(f"dry, 89 %, {swapped}", DRY, 0.89, GOOD, swapped),
        guaranteed(f"dry, 89 %, {seated}", DRY, 0.89, GOOD, seated),
        replace(unconditional, name="dry, 88 % at the guaranteed 8 K, which the job leaves out"),
    ]
