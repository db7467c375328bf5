"""The wording of messages about a test's points, its prompts and the operator's orders."""

from rig.record.message import Wording

BEGINS = Wording("point.begins", "point {subject} begins")
DONE = Wording("point.done", "point {subject} is done")
TIMED_OUT = Wording("point.timed-out", "point {subject} timed out: {reason}")
LOST_ITS_HEAT = Wording("point.lost-its-heat", "point {subject} starts again, since its heat was held off")
LEFT_FOR_LATER = Wording("point.left-for-later", "Points that are left for another day: {points}")
POINT = Wording("steady.point", "point {subject}")
THE_RIG = Wording("steady.rig", "the rig")
IS_STEADY = Wording("steady.reached", "{what} is steady")
ACCEPTED = Wording("steady.accepted", "{what} was accepted though not steady ({why})")
MEASURING = Wording("steady.measuring", "{start}; measuring for {length:duration}")
MEASURING_UNTIL_PRECISE = Wording(
    "steady.until-precise", "{start}; measuring until its means are precise, for at most {length:duration} more"
)
BROKE = Wording("steady.broke", "{what} did not stay steady, and will be measured again: {why}")
NO_ACCURACY = Wording("steady.no-accuracy", "no accuracy is stated for {roles}, so measuring takes its full time")
SET_VALUES = Wording("point.set-values", "set {values}")
BY_HAND = Wording("instruction.bring", "By hand: bring {subject} to {value}")
BY_HAND_WITH = Wording("instruction.bring-with", "By hand: bring {subject} to {value}, with {valve}")
SHUT_DOWN = Wording("instruction.shut-down", "By hand: shut down what was set by hand ({channels})")
WITHDRAWN = Wording("operator.withdrawn", "point {subject} is to be measured again ({by}): {reason}")
PAUSED = Wording("operator.paused", "point {subject} is paused, and the set values stay")
PAUSED_MEASURING = Wording(
    "operator.paused-measuring",
    "point {subject} is paused, and the set values stay; {lost:duration} of measuring is lost",
)
CONTINUES = Wording("operator.continues", "the sequence continues")
SKIPPED = Wording("operator.skipped", "point {subject} is skipped")
STARTS_AGAIN = Wording("operator.starts-again", "point {subject} starts again")
ASKED = Wording("prompt.asked", "{question} [{choices}]")
ASKED_FOR_TEXT = Wording("prompt.asked-for-text", "{question} [type an answer]")
DEFAULT_TAKEN = Wording("prompt.default", "{question} Nobody was asked, so the answer is: {answer}")
ANSWERED = Wording("prompt.answered", "answered: {answer}")
UNANSWERED = Wording("prompt.unanswered", "nobody answered within {patience:duration}, so the job's setting holds")
NOT_JUDGED_YET = Wording("result.not-yet", "point {subject} cannot be judged yet ({error})")
MET = Wording("result.met", "point {subject} meets its limits")
NOT_MET = Wording("result.not-met", "point {subject} does NOT MEET its limits")
INVALID = Wording("result.invalid", "point {subject} is INVALID")
UNRESOLVED = Wording("result.unresolved", "point {subject} is unresolved")
MEASURED = Wording("result.measured", "point {subject} is measured")
RESULT = Wording("result.figures", "{finding}: {account}")
RESULT_WITH_CAUSE = Wording("result.cause", "{result}. {cause}")
REPEATED_ONCE = Wording("result.repeated-once", "point {subject} has been repeated once already, so the test goes on")
