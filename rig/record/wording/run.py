"""The wording of messages about the beginning and the end of a run, and the PC under it."""

from rig.record.message import Wording

TEST = Wording("run.test", "test '{subject}'")
RECORDING = Wording("run.recording", "recording of '{subject}'")
SIMULATED = Wording("run.simulated", "SIMULATED {run}")
BEGINS = Wording("run.begins", "{run} begins")
BEGINS_FOR = Wording("run.begins-for", "{run} begins, for {length:duration}")
RESUMES = Wording("run.resumes", "{run} resumes")
RESUMES_FOR = Wording("run.resumes-for", "{run} resumes, for {length:duration}")
TAKEN_UP = Wording("run.taken-up", "the run is taken up again after {pause:duration}")
WAS_ENDED = Wording("run.was-ended", "the run was {outcome}, and was down for {pause:duration}")
WAS_CUT_OFF = Wording(
    "run.was-cut-off", "the run was cut off by a crash or a power failure, and was down for {pause:duration}"
)
WAS_TAKEN_OVER = Wording(
    "run.was-taken-over", "the run was cut off by a crash or a freeze at {when}, and was down for {pause:duration}"
)
RIG_FILE_CHANGED = Wording(
    "run.rig-file-changed",
    "{change}; the run keeps its old settings and limits, and drives nothing unless a person allows it",
    "`rig reload` takes changes to alarms, notices and channels.",
)
PLAN_WARNING = Wording("run.plan-warning", "{warning}")
FINISHED = Wording("run.finished", "the run is finished")
STOPPED = Wording("run.stopped", "the run is stopped: {reason}")
ABORTED = Wording("run.aborted", "the run is aborted: {reason}")
STOPPING = Wording("run.stopping", "{cause}: making the rig safe; another Ctrl-C skips the run-on")
HURRYING = Wording("run.hurrying", "{cause}: the stop sequence skips its waits")
ERROR = Wording("run.error", "{traceback}")
NOTE = Wording("run.note", "{text}")
ADDED_LATER = Wording("run.added-later", "{message} (added {when})")
CLOCK_FORWARD = Wording(
    "host.clock-forward", "the PC's clock stepped forward by {step:duration}; intervals are not affected"
)
CLOCK_BACK = Wording("host.clock-back", "the PC's clock stepped back by {step:duration}; intervals are not affected")
MAY_SLEEP = Wording("host.may-sleep", "this PC cannot be kept from sleeping; see that its power settings do not let it")
MODERN_STANDBY = Wording(
    "host.modern-standby",
    "this PC has Modern Standby, and may sleep although heatrig asks it not to",
    "set both its screen and its sleep to Never, and keep it on mains power",
)
NO_SHUTDOWN_WARNING = Wording(
    "host.no-shutdown-warning", "Windows cannot be asked to wait for the stop sequence when it shuts down ({error})"
)
REDO_DROPPED = Wording("run.redo-dropped", "the redo did not go ahead ({reason}), so the run stands as it was")
LEFT_UNSAFE = Wording("trouble.unsafe", "OUTPUT NOT SAFE when the run ended: {outputs}.", "Make the rig safe by hand.")
WAS_TRIPPED = Wording(
    "trouble.tripped", "The rig was tripped: {cause}.", customer="The rig's safety system stopped the test."
)
NOT_ENDED = Wording(
    "trouble.not-ended",
    "The run has not ended: it is still going, or it was cut off and can be resumed.",
    customer="The test has not ended.",
)
CUT_SHORT = Wording(
    "trouble.cut-short", "The run was {outcome}: {reason}.", customer="The test was stopped before its planned end."
)
FROM_MEANS = Wording(
    "channel.from-means",
    "{channels}: computed from the stored means of other channels, not from each scan. A product or a ratio can "
    "be far out where its inputs vary together within one mean.",
    "A new recording stores the true means.",
)
