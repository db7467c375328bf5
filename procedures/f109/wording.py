"""The sentences of an F:109 test."""

from rig.method import Wording, phrase

QUANTITIES = {
    "t11": phrase("Primary inlet temperature"),
    "t12": phrase("Primary return temperature"),
    "t21": phrase("Secondary inlet temperature"),
    "t22": phrase("Secondary outlet temperature"),
    "q1": phrase("Primary flow"),
    "q2": phrase("Secondary flow"),
    "dp1": phrase("Primary pressure drop"),
    "dp2": phrase("Secondary pressure drop"),
}
OWN_RULE = phrase("heatrig's rule")  # the origin of a limit on which the standard is silent
PHYSICS = phrase("physics")

# The job
FLATS_INTERPOLATED = Wording(
    "f109.flats-interpolated",
    "Annex 1 of F:109 has no row for {flats} flats, so the flow is interpolated between the nearest rows.",
)
ROW_CONTRADICTS = Wording(
    "f109.row-contradicts", "A row of the maker's figures contradicts itself, and is not used.", "{fault}."
)
NO_ACCURACY = Wording(
    "f109.no-accuracy",
    "No accuracy is stated for {roles}, as F:109 §4 requires, so the test cannot pass.",
    "Give it in the rig file, or under [accuracy] in the job.",
)
NO_VERSION = Wording(
    "f109.no-version",
    "The sizing program's version and date are not stated (F:109 §2).",
    "Give them as `sizing_program` in the job.",
)
NO_ALTERNATIVE = Wording(
    "f109.no-alternative",
    "",
    "The report cannot say which alternative of F:109 §5.3 was used. In the job, set rating_alternative = 1 if you ran "
    "the maker's program, or 2 if the maker did after the test.",
)

# The plan
WIDE_BALANCE = Wording(
    "f109.wide-balance",
    "",
    "At point {subject} the heat balance is uncertain by ± {uncertainty:.1f} %, more than its limit of {limit:g} %. "
    "A balance of up to {allowed:.1f} % is therefore accepted there. "
    "Calibrated pairs or a cross-check reduce the uncertainty.",
)
TOO_WIDE_BALANCE = Wording(
    "f109.too-wide-balance",
    "",
    "At point {subject} the heat balance is uncertain by ± {uncertainty:.1f} %, more than its limit of {limit:g} %. "
    "A balance of at most {allowed:.1f} % is accepted there, so a sound test may end invalid. "
    "Calibrated pairs or a cross-check reduce the uncertainty.",
)
NO_RATING = Wording(
    "f109.no-rating", "", "The job has no `rating` or `model`: the run will end incomplete, with a sheet for the maker."
)
RETURN_TOO_WARM = Wording(
    "f109.return-too-warm",
    "",
    "By the maker's own figures, the return is too warm for F:109 §2 at point {points}. "
    "Check their units, and the size that the job gives.",
)
RIG_TOO_COARSE = Wording(
    "f109.rig-too-coarse",
    "",
    "With these accuracies, even an exchanger that meets its rating is likely to end incomplete. "
    "Calibrate or cross-check the instruments first, or use better ones.",
)

# A point
NOT_IN_PROGRAMME = Wording("f109.not-in-programme", "This is not one of the six points of F:109.")
PINCHED = Wording(
    "f109.pinched",
    "The two return temperatures are too close for the sensors to measure their difference, so the rated power cannot "
    "be calculated.",
)
NEARLY_PINCHED = Wording(
    "f109.nearly-pinched",
    "The two return temperatures are so close that the rated power may be far lower than its uncertainty suggests.",
)
RATING_PINCHED = Wording(
    "f109.rating-pinched",
    "The maker's two return temperatures are so close that their rounding hides the rated power.",
)
RATING_ROUNDED = Wording(
    "f109.rating-rounded",
    "Whether the power is met depends on how the maker's temperatures were rounded.",
    "Ask the maker for more decimals.",
)
RIG_LESS_ACCURATE = Wording(
    "f109.rig-less-accurate",
    "The power could not be checked, because the instruments are less accurate than those of the standard's example "
    "(0.1 K and 1.5 %).",
)
ACCURACY_UNKNOWN = Wording(
    "f109.accuracy-unknown", "The power could not be checked, because the accuracy of an instrument is not stated."
)
DEPENDS_ON_CORRECTION = Wording(
    "f109.depends-on-correction",
    "Whether the power is met depends on how the maker's figures are corrected to the measured flows.",
)
MET_BY_UNCERTAINTY = Wording(
    "f109.met-by-uncertainty", "The power is met only with the standard's margins for measurement error."
)
RATING_ELSEWHERE = Wording(
    "f109.rating-elsewhere",
    "The maker's figures are for other flows or temperatures than were measured, and are not used.",
)
RATING_CORRECTED = Wording(
    "f109.rating-corrected",
    "The maker's figures are for slightly different flows, and are corrected to the measured ones.",
    "They differ by up to {percent:.1f} %.",
)
LOST_READINGS = Wording(
    "f109.lost-readings",
    "The pressure gauge gave no value in {percent} % of its readings, and those may have been the highest.",
    "If {subject} overloads, damp it or use a gauge with a wider range.",
)
PINCH_EXCUSE = Wording(
    "f109.pinch-excuse",
    "The two return temperatures are too close there to calculate the rated power. This is usual for a good exchanger "
    "at low load. The other points confirm the power, and one of them is at full load.",
)
RATING_CAN_FOLLOW = Wording("f109.rating-can-follow", "The maker's figures can follow after the test.")
TOO_LITTLE_PROVEN = Wording(
    "f109.too-little-proven",
    "At full load, the readings prove only {share:.0f} % of the maker's heat transfer, and a pass needs {least:.0f} %.",
    "If the exchanger is sound, calibrate or cross-check the instruments, or use better ones.",
)
WIDE_BALANCE_GETS_NO_CREDIT = Wording(
    "f109.wide-balance-gets-no-credit",
    "The power is met only with the standard's margins, and the powers measured on the two sides agree too poorly to "
    "allow that.",
    "Cross-check the instruments, and measure again.",
)

# The statement
MEETS = Wording("f109.meets", "The exchanger meets the performance conditions of F:109.")
DOES_NOT_MEET = Wording("f109.does-not-meet", "The exchanger does not meet the performance conditions of F:109.")
UNSOUND = Wording("f109.unsound", "The measurement is not sound, so the exchanger is not judged.", "{cause}")
INCOMPLETE = Wording("f109.incomplete", "The test is not complete, so the exchanger is not judged.")
NOT_MET = Wording("f109.not-met", "Not met at point {points}: {check}.", plural="Not met at points {points}: {check}.")
POWER_TOO_LOW = Wording(
    "f109.power-too-low", "The power is too low at point {points}.", plural="The power is too low at points {points}."
)
PRIMARY_DROP_TOO_HIGH = Wording(
    "f109.primary-drop-too-high",
    "The primary pressure drop is too high at point {points}.",
    plural="The primary pressure drop is too high at points {points}.",
)
SECONDARY_DROP_TOO_HIGH = Wording(
    "f109.secondary-drop-too-high",
    "The secondary pressure drop is too high at point {points}.",
    plural="The secondary pressure drop is too high at points {points}.",
)
RETURN_TOO_HIGH = Wording(
    "f109.return-too-high",
    "The primary return is too warm at point {points}.",
    plural="The primary return is too warm at points {points}.",
)
SIDES_DISAGREE = Wording(
    "f109.sides-disagree",
    "The powers measured on the two sides disagree at point {points}.",
    plural="The powers measured on the two sides disagree at points {points}.",
)
NOT_MEASURED = Wording("f109.not-measured", "Not measured: point {points}.", plural="Not measured: points {points}.")
RATING_WANTED = Wording(
    "f109.rating-wanted",
    "The maker's figures are wanted for point {points}, at the measured flows and with two decimals.",
    "Send {sheet} to the maker. Enter the answer in {blank}, name that as `rating` in the job with "
    "rating_alternative = 2, and run `rig evaluate`.",
    plural="The maker's figures are wanted for points {points}, at the measured flows and with two decimals.",
)
UNDECIDED = Wording(
    "f109.undecided",
    "The instruments are not accurate enough to decide whether it meets the conditions.",
    "Calibrate or cross-check the instruments, or use better ones.",
)
UNRESOLVED_AT_PINCH = Wording(
    "f109.unresolved-at-pinch",
    "The power could not be checked at point {points}, but the other points confirm it.",
    plural="The power could not be checked at points {points}, but the other points confirm it.",
)
NARROWLY_MET = Wording(
    "f109.narrowly-met",
    "At point {points} the power is met only with the standard's margins for measurement error.",
    plural="At points {points} the power is met only with the standard's margins for measurement error.",
)
ACCEPTED = Wording(
    "f109.accepted",
    "In deviation from the standard, point {points} was accepted though not steady.",
    plural="In deviation from the standard, points {points} were accepted though not steady.",
)
