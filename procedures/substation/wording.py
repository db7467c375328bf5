"""What a substation's results say, besides the figures."""

from rig.method import Wording

CANNOT_BE_MET = Wording(
    "substation.cannot-be-met",
    "Point {subject} cannot be met at any flow, and is left out: by the model it needs a supply above {supply:.1f} °C.",
)
NOT_COMPARABLE = Wording("substation.not-comparable", "The heat balance is not known to close.")
NO_ACCURACY = Wording(
    "substation.no-accuracy",
    "Some instruments have no stated accuracy, so the uncertainty is not known.",
    "Give each channel its accuracy.",
)
NO_READING = Wording("substation.no-reading", "There is no reading of {roles}.")
NO_LOAD = Wording("substation.no-load", "There is no load, so the model has no return temperature.")
COOLED = Wording("substation.cooled", "A secondary circuit is cooled, not heated, as if its two sensors were swapped.")
LOADS_TOO_HIGH = Wording(
    "substation.loads-too-high", "By the model, these loads cannot be met at this supply temperature."
)
OTHER_SWEEP = Wording(
    "substation.other-sweep",
    "",
    "If other points were meant, list them in the job: supplies, radiator_loads and hot_water_loads.",
)
METER_IN_SUPPLY = Wording(
    "substation.meter-in-supply",
    "q1 is taken to be measured in the supply, because only then does the heat balance close.",
    "If it sits in the return, it reads too high.",
)
COULD_PASS = Wording(
    "substation.could-pass",
    "Even in the worst case, with the largest errors of all instruments added up, the true deviation is at most "
    "{distance:.2f} K.",
)
TOO_COARSE = Wording(
    "substation.too-coarse",
    "With its uncertainty, the deviation from the model may be over {most:g} times the tolerance.",
    "Use instruments whose uncertainty in it is at most half the tolerance.",
)
