"""What the results say of the evidence: what is lacking, and what deviates from the standard."""

from rig.method import Wording

NO_STATE = Wording("bn85.no-state", "No state was measured.")
NO_STEADY_HOUR = Wording("bn85.no-steady-hour", "The data holds no usable hour that is steady by BN-85 §2.5.")
STATE_MISSING = Wording("bn85.state-missing", "The planned state {subject} is missing.")
OFF_CONDITIONS = Wording(
    "bn85.off-conditions", "State {subject} is not at the agreed conditions (BN-85 §4): {departures}."
)
NO_CONDITIONS = Wording(
    "bn85.no-conditions",
    "The guarantee cannot be judged, since its conditions are not stated (BN-85 §4).",
    "Give dt_max and liquid_inlet in the job, and each other condition of the guarantee.",
)
NO_REGRESSION = Wording(
    "bn85.no-regression",
    "A laboratory test needs a regression (BN-85 §6.1), and so valid states at three temperature differences.",
)
NOT_STEADY = Wording(
    "bn85.not-steady", "The run did not wait for {roles} to be steady (BN-85 §2.5), and at state {subject} it was not."
)
TOO_FEW_READINGS = Wording(
    "bn85.too-few-readings",
    "The run took fewer than the {count} readings of state {subject} that this test needs (BN-85 §4).",
)
DENIED = Wording(
    "bn85.denied",
    "The operator answered no to a precondition: {text} (§{clause}).",
    "Put that right and test again. If the answer was a mistake, add '{subject}' to the job's `confirmed`.",
)
NOT_CONFIRMED = Wording(
    "bn85.not-confirmed",
    "Not confirmed by the operator: {preconditions}.",
    "Once it is so, add {keys} to the job's `confirmed` and run `rig evaluate`.",
)
LACKS_READINGS = Wording("bn85.lacks-readings", "State {subject} lacks readings of {roles}.")
NOT_MEASURED = Wording("bn85.not-measured", "Not measured: {quantities}.")
NO_ACCURACY = Wording(
    "bn85.no-accuracy",
    "No accuracy is stated for {roles}, so the errors that depend on it are unknown.",
    "Give it in the rig file, or under [accuracy] in the job.",
)
ERRORS_UNKNOWN = Wording(
    "bn85.errors-unknown", "The maximum errors of BN-85 §6.3 cannot be checked without every instrument's accuracy."
)
LEFT_OUT = Wording(
    "bn85.left-out",
    "The steady period from {times} is left out: {reason}.",
    plural="The steady periods from {times} are left out: {reason}.",
)
MEAN_OF_ROWS = Wording(
    "bn85.mean-of-rows", "State {subject} is the mean of rows {rows}, which are steady together (BN-85 §4)."
)
UNREPORTED = Wording("bn85.unreported", "", "BN-85 §7 wants in the report, and the job does not give: {items}.")

DT_MAX_UNSURE = Wording(
    "bn85.dt-max-unsure",
    "The temperature difference is less certain than BN-85 §3 asks, and the guarantee is not met if that error counts "
    "against it.",
)
TOO_UNSURE = Wording(
    "bn85.too-unsure",
    "With the error of the temperature difference too, the true capacity could be short by more than the {share:g} % "
    "of BN-85 §6.3.",
)
METHOD_SHORT = Wording(
    "bn85.method-short",
    "Method {subject} gives {capacity}, which is short of the guarantee by more than its own maximum error.",
)
METHOD_REACHES = Wording(
    "bn85.method-reaches",
    "Method {subject} gives {capacity}, which meets the guarantee. The two methods differ by more than their errors "
    "explain, so one of them is wrong.",
    "Check the instruments of both, and that the liquid is the one that the job names.",
)
AT_LEAST = Wording("bn85.at-least", "With every error against it, the true capacity is at least {capacity}.")
OPEN_CONDITIONS = Wording(
    "bn85.open-conditions",
    "The guarantee cannot be judged, since some of its conditions are not stated. They were measured as: {conditions}.",
    "Give {keys} in the job. For a condition that the guarantee does not name, give the measured value.",
)

MIXED_CONDITIONS = Wording(
    "bn85.mixed-conditions",
    "The states differ in the liquid's flow or inlet temperature, or in superheat or recirculation, so the regression "
    "mixes conditions and there is no optimal range (BN-85 §1.4.12).",
)
NOT_FITTED = Wording("bn85.not-fitted", "There is no regression (BN-85 §6.1).")
IN_NO_REGRESSION = Wording(
    "bn85.in-no-regression",
    "State {names} is at other conditions, and is in no regression.",
    plural="States {names} are at other conditions, and are in no regression.",
)
MAXIMUM_OUTSIDE = Wording(
    "bn85.maximum-outside",
    "The maximum of the reduced heat flux lies outside the measured range of temperature differences, {first:.1f} to "
    "{last:.1f} K, so there is no optimal range (BN-85 §2.1).",
    "To find one, measure states {side} it.",
)
NO_MAXIMUM = Wording(
    "bn85.no-maximum",
    "Within their scatter and errors, the states do not show a maximum of the reduced heat flux, so there is no "
    "optimal range (BN-85 §2.1).",
    "To find one, measure more states, over a wider range of Δtmax.",
)
OPTIMUM = Wording(
    "bn85.optimum",
    "The evaporator should be used with a largest temperature difference from {low} to {high}. Its capacity for each "
    "square metre and kelvin is greatest at {at}, where it is {height}.",
)

INVALID = Wording("bn85.invalid", "The measurement is invalid.")
BEYOND_LIMIT = Wording(
    "bn85.beyond-limit", "{check} at state {subject}: {value}, where {limit} is required ({origin})."
)
MORE_FAULTS = Wording("bn85.more-faults", "Further faults: {count}.")
AGREE = Wording(
    "bn85.agree",
    "The capacity was measured in two independent ways, which agree and are as accurate as the standard requires.",
)
CAPACITY = Wording(
    "bn85.capacity",
    "The cooling capacity is {capacity} when the liquid enters {dt_max} warmer than the boiling refrigerant.",
)
AT_STATE = Wording("bn85.at-state", "State {subject}: {fact}", "{advice}")
IMPOSSIBLE = Wording("bn85.impossible", "Invalid: {fact}.", "{advice}")
GLIDE = Wording(
    "bn85.glide",
    "{subject} has a glide of {glide:.1f} K, so its composition shifts in this kind of evaporator. The figures are "
    "for the nominal blend, and their errors leave the shift out.",
)
NOT_SATURATED = Wording(
    "bn85.not-saturated", "The outlet should be saturated, but {state}.", "Check the level, and the key `gauge`."
)
MAYBE_GAUGE = Wording(
    "bn85.maybe-gauge",
    "The superheat of {superheat:.1f} K is unusually large. The outlet's pressure is taken as absolute.",
    "If pcw is a gauge pressure, the superheat is {if_gauge:.1f} K. Name each such pressure under `gauge` in the job.",
)
UNLIKE_METHODS = Wording(
    "bn85.unlike-methods", "The two methods are not about equally accurate, so the result is the main one's."
)
RECIRCULATION_BY_A = Wording(
    "bn85.recirculation-by-a", "No method B measures the vapour flow, so the recirculation is estimated from method A."
)
FORMULA_OVERSTATES = Wording(
    "bn85.formula-overstates",
    "With this pressure drop, the standard's formula overstates the capacity by {percent:.1f} % (method {methods}), "
    "which the maximum error does not include.",
)
CALCULATED_BLEND = Wording(
    "bn85.calculated-blend",
    "{subject} is calculated from its components, so the maximum errors include {error:g} K for its boiling "
    "temperature.",
    "At 101.325 kPa the model boils from {bubble:.1f} to {dew:.1f} °C. Do not check the refrigerant's purity against "
    "that (BN-85 §2.4 allows 0.3 K). If your tables show that the model is closer, give `boiling_point_error` in the "
    "job.",
)

NO_ESTIMATE = Wording(
    "bn85.no-estimate",
    "",
    "State {subject} has no error estimate, as it seems impossible: {fault}. Check its conditions and "
    "expected_capacity.",
)
EXPECTED_INVALID = Wording(
    "bn85.expected-invalid",
    "",
    "With these instruments, state {names} is expected to exceed the maximum errors of BN-85 §6.3, and so to be "
    "invalid.",
)
TOO_FEW_STATES = Wording(
    "bn85.too-few-states",
    "",
    "A laboratory test needs a regression (BN-85 §6.1), so this one will end incomplete. Give at least {count} values "
    "of dt_max.",
)
