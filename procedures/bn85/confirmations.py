"""Who vouches for the preconditions of §2.4 and §3.1. Nobody is quoted who did not speak."""

from collections.abc import Mapping
from typing import Literal

from procedures.bn85 import wording as words
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.standard import CONFIRMATIONS, Confirmation
from rig.method import Data, Lack, Text, join, phrase

# Confirmed at the prompt, or in the job; taken by `--yes`; answered by we cannot tell whom; denied; or not confirmed.
Vouching = Literal["operator", "job", "assumed", "unrecorded", "denied", "no"]


def standings(programme: EvaporatorProgramme, data: Data) -> dict[Confirmation, Vouching]:
    found: dict[Confirmation, Vouching] = dict.fromkeys(programme.confirmations(), "no")
    for details in (each.details for each in data.checkpoints):
        # Runs of the first release do not say who answered. `--yes` could, but only on a simulated rig.
        who: Vouching = "operator"
        if "assumed" not in details and data.simulated:
            who = "unrecorded"
        found |= {key: who for key in details.get("confirmed", ()) if key in found}
        found |= {key: "assumed" for key in details.get("assumed", ()) if key in found}
        found |= {key: "denied" for key in details.get("denied", ()) if key in found}
    return found | {key: "job" for key in programme.given.confirmed if key in found}


def deviations(found: Mapping[Confirmation, Vouching]) -> list[Text]:
    """A sentence on what nobody has confirmed; none if all is."""
    keys = [key for key, standing in found.items() if standing not in ("operator", "job")]
    if not keys:
        return []
    each = (phrase("{text} (§{clause})", text=CONFIRMATIONS[key][0], clause=CONFIRMATIONS[key][1]) for key in keys)
    listed = join("; ", each)
    return [words.NOT_CONFIRMED(preconditions=listed, keys=list(map(repr, keys)))]


def lacking(found: Mapping[Confirmation, Vouching]) -> list[Lack]:
    """Returns a lack for each precondition of which the operator said that it does not hold."""
    return [
        Lack("reading", words.DENIED(key, text=CONFIRMATIONS[key][0], clause=CONFIRMATIONS[key][1]))
        for key, standing in found.items()
        if standing == "denied"
    ]
