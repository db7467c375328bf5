"""What an exchanger's results say, besides the figures."""

from rig.method import Wording

NO_BALANCE = Wording(
    "performance.no-balance", "Without the secondary flow there is no heat balance, and the power is the primary's."
)
NO_ACCURACY = Wording(
    "performance.no-accuracy",
    "No accuracy is stated for {roles}, so what depends on it has no uncertainty and cannot be judged.",
    "Give it under [accuracy] in the job.",
)
WIDE_BALANCE = Wording(
    "performance.wide-balance",
    "The powers of the two sides differ by more than instruments of 0.1 K and 1.5 % would explain, at: {points}.",
)
PINCHED_AT = Wording(
    "performance.pinched-at", "The two sides' temperatures are too close to calculate UA, at: {points}."
)
PINCHED = Wording(
    "performance.pinched",
    "At one end the two sides' temperatures differ by less than the sensors' errors, so UA cannot be calculated.",
    "Measure at larger or more equal flows, or calibrate the sensors.",
)
NEAR_PINCH = Wording(
    "performance.near-pinch",
    "At one end the two sides' temperatures are close, so the uncertainty of UA allows for the sensors' worst errors.",
    "Larger or more equal flows give smaller ones.",
)
NOT_COUNTERFLOW = Wording(
    "performance.not-counterflow",
    "These readings cannot come from a working counterflow exchanger: both outlet temperatures must lie between the "
    "inlet temperatures, and each flow must be above zero.",
    "Are two sensors swapped?",
)
SEEMS_SWAPPED = Wording(
    "performance.seems-swapped",
    "The exchanger seems to cool better at larger flows, as it does if the two outlet sensors are swapped. "
    "UA is then wrong.",
    "Check the two sensors, or measure a point at unequal flows, where the heat balance shows a swap.",
)
MAY_BE_SWAPPED = Wording(
    "performance.may-be-swapped",
    "These readings would look the same if the two outlet sensors were swapped, and UA would then be larger, "
    "at: {points}.",
    "A point at unequal flows, or at much larger ones, would show that.",
)
COPIED = Wording(
    "performance.copied",
    "{first} and {second} have exactly the same readings, so they come from one sensor, and are not used.",
    "Check the logger's channels.",
)
EQUAL_RATES = Wording("performance.equal-rates", "The effectiveness takes the two flows as equal in heat capacity.")
RATES_FROM_TEMPERATURES = Wording(
    "performance.rates-from-temperatures",
    "The effectiveness takes the ratio of the two flows from the temperatures.",
)
NO_READING = Wording("performance.no-reading", "There is no reading of {roles}.")
NO_RESULT = Wording("performance.no-result", "{subject}: point {point} has no result.")
NO_PARTNER = Wording("performance.no-partner", "{subject}: point {point} has no partner at the same flows in {other}.")
OTHER_AREAS = Wording(
    "performance.other-areas", "The runs state different areas, so no fouling resistance is given for each m²."
)
COMPARED_WITHOUT_ACCURACY = Wording(
    "performance.compared-without-accuracy",
    "A sensor has no stated accuracy.",
    "Give it under [accuracy], and evaluate the run again.",
)
NOT_JUDGED = Wording("performance.not-judged", "A heat balance does not close, so this change is not judged.")
NO_ERROR_CANCELS = Wording(
    "performance.no-error-cancels",
    "No sensor error is taken to cancel between the runs. If they used the same sensors, the uncertainty is probably "
    "smaller than stated.",
    "The option --sensor-drift allows for that.",
)
SAME_SENSORS = Wording(
    "performance.same-sensors",
    "It was stated, and cannot be checked here, that the runs used the same sensors in the same places, and that no "
    "sensor's error moved by more than {percent:g} % of its accuracy. The rest of each error cancels, as far as the "
    "two points are alike.",
)
