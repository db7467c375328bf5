"""Platinum sensors of known truth, in a dry-block whose two wells differ by 0.12 K."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from rig.method import Specimen, verdicts_against_truth
from rig.method.contract.specimen import Truth

Error = Callable[[float], float]  # a sensor's true error in K, at a temperature

_LEVELS = (5.0, 30.0, 60.0)
_WELLS = 0.12  # K
_KEYS = 'procedure = "pt100-pairs"\n[parameters]\nsteady_for = "2 min"\nmeasure_for = "3 min"\n'
_METER = 'a = "0.002 ohm"\nb = "0.002 ohm"\n'
_BESIDE = '[parameters.blocks.block]\nreference_beside = "a"\n[accuracy]\nreference = "0.02 K"\n'
_PAIR = 'pairs = [["a", "b"]]\nsensor_limit = "0.5 K"\n'
_JOBS = {
    "pair": _KEYS + _PAIR + _BESIDE + _METER,
    "single": _KEYS + 'sensors = ["a", "b"]\n' + _BESIDE + _METER,
    "matching": _KEYS + 'pairs = [["a", "b"]]\n[accuracy]\nblock = "0.25 K"\n' + _METER,
}


def _ohms(t: float) -> float:
    return 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2)


def _specimen(name: str, truth: Truth, job: str, a: Error, b: Error, *, moved: bool = True) -> Specimen:
    """The reference stands in the warmer well, and so does sensor a at first."""
    points = {}
    for ending in ("", " swapped"):
        for t in _LEVELS:
            at_a, at_b = (t - _WELLS, t) if ending and moved else (t, t - _WELLS)
            reference = {"block": t - _WELLS / 2} if job == "matching" else {"reference": t}
            points[f"{t:g}{ending}"] = reference | {"a": _ohms(at_a + a(at_a)), "b": _ohms(at_b + b(at_b))}
    figures = {"30/a.deviation": a(30), "60/b.deviation": b(60)}
    units = {"a": "ohm", "b": "ohm"}
    whole = Specimen(f"{job}: {name}", truth, _JOBS[job], points, hold=600, units=units, figures=figures)
    unswapped = {point: row for point, row in points.items() if "swapped" not in point}
    return replace(whole, weaker=[replace(whole, points=unswapped)])


def _constant(error: float) -> Error:
    return lambda t: error


def _steep(t: float) -> float:
    """Over 55 K the limit is 0.365 K, and this gives 120 % of it."""
    return 1.2 * 0.365 / 55 * (t - 32.5)


def _bowed(t: float) -> float:
    return 0.15 * (t - 5) * (60 - t) / 27.5**2


def _badly_seated(specimen: Specimen) -> Specimen:
    """Before the swap, sensor a reads 0.3 K too little, which hides its error."""
    points = {
        name: row if "swapped" in name else {**row, "a": row["a"] - 0.3 * 0.39} for name, row in specimen.points.items()
    }
    return replace(specimen, points=points, figures={}, weaker=())


def specimens() -> list[Specimen]:
    """At a difference of 3 K, the limit is 0.105 K."""
    exact = _constant(0.0)
    found = []
    for job in ("pair", "matching"):
        found += [
            _specimen("differs by 70 % of the limit", "sound", job, _constant(0.0735), exact),
            _specimen("differs by 85 %", "sound", job, _constant(0.08925), exact),
            _specimen("differs by 95 %", "sound", job, _constant(0.09975), exact),
            _specimen("differs by 105 %", "bad", job, _constant(0.11025), exact),
            _specimen("differs by 140 %, in the middle only", "bad", job, _bowed, exact),
            _specimen("differs by 140 %, and was never moved", "bad", job, exact, _constant(0.147), moved=False),
            _badly_seated(_specimen("differs by 140 %, and sat badly", "bad", job, _constant(0.147), exact)),
        ]
    return [
        *found,
        _specimen("both too steep, 120 %", "bad", "pair", _steep, _steep),
        _specimen("0.05 K off, of 0.1 K", "sound", "single", _constant(0.05), exact),
        _specimen("0.11 K off", "bad", "single", _constant(0.11), exact),
    ]


def population(count: int = 500) -> Counter[str]:
    """Returns the verdicts on sound pairs that are spread evenly from 0 to 100 % of the limit, each on its own rig."""
    errors = [0.105 * (number + 0.5) / count for number in range(count)]
    pairs = [_specimen(f"differs by {error} K", "sound", "pair", _constant(error), _constant(0.0)) for error in errors]
    return sum(verdicts_against_truth(pairs, draws=1).values(), Counter[str]())


if __name__ == "__main__":
    print(dict(population()))
