"""The wording of messages about a rig file that changes during a run, and about acknowledged alarms."""

from rig.record.message import Wording

RELOADED = Wording("reload.taken", "the rig file was reloaded by {by}")
ADDED = Wording("reload.added", "{subject} is added")
REMOVED = Wording("reload.removed", "{subject} is removed")
SET = Wording("reload.set", "{subject} is set to {new}")
UNSET = Wording("reload.unset", "{subject} is no longer set; it was {old}")
CHANGED = Wording("reload.changed", "{subject} changes from {old} to {new}")
NOT_TAKEN = Wording(
    "reload.not-taken", "{change}; the run keeps its old settings and limits", "`rig reload` takes the changes."
)
GAP_REMOVED = Wording("gap.removed", "it was not in the rig file")
PART_OF_THE_RUN = Wording(
    "channel.part-of-the-run",
    "{channels}: added to the rig file or removed from it during the run, and missing for the rest of the time.",
    customer="{channels}: measured during only a part of the test.",
)
ACKNOWLEDGED = Wording("alarm.acknowledged", "{subject} is acknowledged by {by}")
