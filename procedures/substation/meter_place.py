"""Finds from the heat balances in which pipe the primary flow meter sits, if the job does not say."""

from collections.abc import Sequence
from dataclasses import replace

from rig.method import Circuit, Data, HeatBalance, nominal


def with_likely_place(data: Data, circuits: Sequence[Circuit], losses: float) -> list[Circuit]:
    """Returns the circuits, with an unplaced q1 in the supply if only that closes the balances.

    The supply must close them all without any losses, so that it cannot hide a faulty meter behind those. The place is
    still a guess, and its doubt stays in the flow's uncertainty. The other meters' pipes differ too little to tell.
    """
    primary, *others = circuits
    if not primary.is_guessed:
        return list(circuits)
    in_supply = replace(primary, place="inlet")
    readings = [data.readings(point) for point in data.points]
    for circuit in others:
        readings = [circuit.with_doubt_of_place(each, "rss") for each in readings]

    def is_open(supplying: Circuit, allowed: float) -> bool:
        balances = [HeatBalance.of(supplying, others, each) for each in readings]
        return any(abs(nominal(each.imbalance)) > allowed + each.credit for each in balances)

    if is_open(primary, losses) and not is_open(in_supply, 0.0):
        return [in_supply, *others]
    return list(circuits)
