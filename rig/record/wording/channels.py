"""The wording of messages about derived channels and their limits."""

from rig.record.message import Wording

WITHHELD = Wording(
    "channel.withheld",
    "{subject} is withheld, because its expression is wrong: {fault}.",
    "The measured channels are not affected.",
    customer="{subject} is withheld, because its formula is wrong.",
)
WITHHELD_INPUT = Wording("channel.withheld-input", "{subject} is withheld, because it is calculated from one that is.")
NOT_COVERED = Wording(
    "channel.not-covered", "{subject} leaves out {length:duration} for which there were no readings to add up."
)
DOUBTFUL_LIMIT = Wording("channel.doubtful-limit", "{subject}: {fault}", customer="")

# Where several runs are read as one.
IN_RUN = Wording("joined.in-run", "In {subject}: {message}", customer="{message}")
GAP_BETWEEN_RUNS = Wording("gap.between-runs", "between the runs {earlier} and {later}")
ONLY_IN_SOME = Wording("joined.only-in-some", "{channels}: not in every one of the runs.")
OTHER_SENSOR = Wording(
    "joined.other-sensor",
    "{channels}: the sensor, calibration or expression is not the same in all the runs. Each run is read with its own.",
)
OTHER_INTERVAL = Wording(
    "joined.other-interval",
    "{channels}: not scanned equally often in all the runs. In a mean across them, each reading weighs the same.",
)
