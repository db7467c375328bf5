"""What the pattern of invalid points suggests to the operator."""

from collections.abc import Sequence

from rig.method import Point, diagnose_balance

_IMPOSSIBLE = {
    "readings": "A channel gave no reading: check its sensor and its instrument.",
    "warm_end": "t22 cannot be as warm as t11: two sensors may be swapped, or in the wrong pipes.",
    "pinch": "t12 cannot be colder than t21: one of the two reads wrong or sits badly, or they are swapped.",
}
# A faulty flow meter or thermometer trips these too, so they are only mentioned when nothing else is wrong.
_OTHERWISE = {
    "ka_plausible": "The exchanger is over twice its rated size: check the unit of the maker's kA, and the specimen.",
    **{f"{role}_sign": f"{role} is negative: its two taps may be swapped." for role in ("dp1", "dp2")},
    **{f"{role}_falls": f"{role} did not fall with its flow: its gauge may be stuck." for role in ("dp1", "dp2")},
    **{f"{role}_drift": f"{role} was not steady: check its taps for air and leaks." for role in ("dp1", "dp2")},
    **{
        f"{role}_follows_flow": f"{role} has fallen far more than its flow: check that its taps are still open."
        for role in ("dp1", "dp2")
    },
    **{
        f"{role}_plausible": f"{role} is far below the rated: check its unit, that its taps are open, and its circuit."
        for role in ("dp1", "dp2")
    },
    **{
        f"{role}_set": f"{role} was not at its set value: check that the rig can reach and hold it."
        for role in ("q2", "t11", "t21", "t22")
    },
}


def diagnose(points: Sequence[Point]) -> str:
    failed = {key for point in points for key, check in point.checks.items() if check.passed is False}
    hints = [hint for key, hint in _IMPOSSIBLE.items() if key in failed][:1]
    if balance := diagnose_balance(points):
        hints.append(balance)
    return " ".join(hints or [hint for key, hint in _OTHERWISE.items() if key in failed][:2])
