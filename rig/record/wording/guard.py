"""The wording of messages about the guard, and the trips that outlast a run."""

from rig.record.message import Wording

TOOK_OVER = Wording("guard.took-over", "THE GUARD TOOK OVER: {cause}")
LOST = Wording("guard.lost", "the guard is lost ({failure}); starting another")
CUT_OFF_UNGUARDED = Wording("cut-off.unguarded", "by a crash or a power failure, so its outputs may not be safe")
CUT_OFF_ONLY_READING = Wording("cut-off.only-reading", "by a crash or a power failure")
CUT_OFF_SAFE_SINCE = Wording(
    "cut-off.safe-since", "by a crash or a power failure. Its outputs were made safe at {when}"
)
MADE_SAFE_LATER = Wording("guard.made-safe-later", "every output has been made safe since, and has been read back")
KEEPS_TRYING = Wording("guard.keeps-trying", "the guard keeps trying to make the outputs safe")
LEFT_BY_ANOTHER = Wording(
    "guard.left-by-another", "{other} has left outputs that may be on; a guard is switching them off"
)
SAFE_BY_HAND = Wording("guard.safe-by-hand", "a person has said that the outputs are safe, with `rig reset`")
NOT_RESUMABLE = Wording(
    "guard.not-resumable",
    "the rig record cannot be written in {folder} ({error}), so the boot command will not resume this run",
)
CUT_OFF_STOPPING = Wording(
    "cut-off.stopping", "at {when}: {cause}. The guard has begun the stop sequence, and not yet ended it"
)
CUT_OFF_SAFE = Wording("cut-off.safe", "at {when}: {cause}. The guard has made every output safe")
CUT_OFF_UNSAFE = Wording("cut-off.unsafe", "at {when}: {cause}. The guard could NOT make every output safe")
TRIP_NOT_STORED = Wording("interlock.not-stored", "the trip cannot be stored in {file} ({error})")
TRIP_RESET = Wording("interlock.reset", "the trip was reset with `rig reset`")
