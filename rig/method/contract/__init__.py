"""Checks a procedure's contract on specimens of known truth. It needs no test framework."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from rig.ground.errors import BadInput
from rig.method.contract.properties import Examination
from rig.method.contract.specimen import Specimen
from rig.method.contract.trial import Trial

__all__ = ["Specimen", "check_procedure", "verdicts_against_truth"]

_MOST_FAULTS = 6  # of each property


def check_procedure(
    specimens: Iterable[Specimen],
    *,
    seed: int = 0,
    draws: int = 6,
    slower: Sequence[int] = (3, 10),
    noise: float = 0.2,
    lag: float = 2.0,
    wider: Sequence[float] = (3.0,),
) -> None:
    """Tries the procedure that the specimens' jobs name. An AssertionError names each property that it breaks.

    Each specimen is read by `draws` rigs, and by half as many whose accuracies are `wider` times the job's. Its log is
    thinned to one row in `slower`, gets `noise` as a share of each accuracy, and gets a `lag` of so many seconds in its
    temperatures. The run is that log, stored as a finished test, so `Procedure.run` is not called.
    """
    specimens = list(specimens)
    if not specimens:
        raise ValueError("check_procedure needs at least one specimen")
    examination = Examination(np.random.default_rng(seed), draws, slower, noise, lag, wider)
    for specimen in specimens:
        examination.examine(specimen)
    examination.conclude()
    lines = [
        f"\n  - {title}: {fault}"
        for title, faults in examination.faults.items()
        for fault in list(dict.fromkeys(faults))[:_MOST_FAULTS]
    ]
    if lines:
        raise AssertionError(f"the procedure breaks its contract:{''.join(lines)}")


def verdicts_against_truth(
    specimens: Iterable[Specimen], *, draws: int = 100, seed: int = 0, wider: float = 1.0
) -> dict[str, Counter[str]]:
    """Returns, by the specimens' names, how often each verdict is given. Readings may also be "refused"."""
    chance = np.random.default_rng(seed)
    counts: dict[str, Counter[str]] = {}
    for specimen in specimens:
        verdicts = counts.setdefault(specimen.name, Counter())
        for _ in range(draws):
            trial = Trial.drawn(specimen, chance, wider)
            try:
                verdicts[trial.results(trial.cheapest).verdict] += 1
            except BadInput:
                verdicts["refused"] += 1
    return counts
