"""The points and limits of F:109."""

from dataclasses import dataclass

import numpy as np

from procedures.f109 import wording as words
from procedures.f109.parameters import Parameters
from rig.method import Bound, Circuit, Criterion, Steadiness, Text, water

SET_VALUES = "F:109 §3"
TEMPERATURE_TOLERANCE = 0.5  # K on t11, t21 and t22
_FLOW_SCATTER = 3.0  # The flow tolerance is for the mean. A sound meter's single readings scatter more widely.
CONDITIONS = "F:109 §2"
RETURN_DIFFERENCE = 3.0  # K of t12 − t21, in radiator points 1 to 3
RETURN_TEMPERATURE = 22.0  # °C of t12, in every hot-water point
DEVIATIONS = "F:109 §5.4"
POWER_FACTOR = 0.97
DROP_FACTOR = 1.05
FULL_LOAD = ("1", "4")  # in both programmes

# t11, t12 (a guide), t21, t22, and the share of the nominal secondary mass flow
_POINTS = {
    "radiator": (  # §3.1.1
        (100, 53, 50, 70, 1.0),
        (65, 42, 40, 50, 1.0),
        (65, 31, 30, 35, 1.0),
        (100, 38, 30, 70, 0.5),
        (65, 34, 30, 50, 0.5),
        (65, 27, 25, 35, 0.5),
    ),
    "hot-water": tuple((t11, 22, 10, 55, share) for t11 in (65, 85) for share in (1.0, 0.5, 0.25)),  # §3.2.1
}
# fmt: off
_ANNEX_1 = {  # flats: l/s
    1: 0.20, 5: 0.30, 10: 0.38, 20: 0.50, 30: 0.59, 40: 0.68, 50: 0.76, 60: 0.83, 70: 0.90, 80: 0.97, 90: 1.04,
    100: 1.10, 110: 1.17, 120: 1.23, 130: 1.29, 140: 1.34, 150: 1.40, 160: 1.46, 170: 1.51, 180: 1.57, 190: 1.62,
    200: 1.68, 210: 1.73, 220: 1.78, 230: 1.83, 240: 1.88, 250: 1.94,
}
# fmt: on


@dataclass(frozen=True)
class SetPoint:
    name: str
    t11: float
    t12: float
    t21: float
    t22: float
    mass_flow: float  # secondary

    def targets(self, secondary: Circuit) -> dict[str, float]:
        """Returns the set values, with the flow first because it has priority. t22 is reached by adjusting q1."""
        flow = self.mass_flow / secondary.density(self.t21, self.t22)
        return {"q2": flow, "t11": self.t11, "t21": self.t21, "t22": self.t22}


def nominal_mass_flow(job: Parameters) -> float:
    if job.nominal_power:
        return job.nominal_power / (water.enthalpy(70, job.pressure) - water.enthalpy(50, job.pressure))
    flow = job.nominal_flow or float(np.interp(job.flats or 0, list(_ANNEX_1), list(_ANNEX_1.values()))) / 1e3
    return flow * water.density(10, job.pressure)


def set_points(job: Parameters) -> list[SetPoint]:
    flow = nominal_mass_flow(job)
    return [
        SetPoint(str(number), float(t11), float(t12), float(t21), float(t22), share * flow)
        for number, (t11, t12, t21, t22, share) in enumerate(_POINTS[job.programme], 1)
    ]


def steadiness(point: SetPoint, secondary: Circuit, job: Parameters) -> Steadiness:
    targets = point.targets(secondary)
    flow = Bound(relative=job.flow_tolerance)
    held = Bound(TEMPERATURE_TOLERANCE)
    criteria = (
        *(Criterion(role, "target", held, targets[role], SET_VALUES) for role in ("t11", "t21", "t22")),
        *(Criterion(role, "drift", Bound(job.temperature_drift)) for role in ("t11", "t12", "t21", "t22")),
        Criterion("q2", "target", flow, targets["q2"], scatter=_FLOW_SCATTER),
        Criterion("q1", "drift", flow),
    )
    return Steadiness(criteria, job.steady_for, job.block, job.measure_until_precise)


def notices(job: Parameters) -> list[Text]:
    if job.flats and job.flats not in _ANNEX_1:
        return [words.FLATS_INTERPOLATED(flats=job.flats)]
    return []
