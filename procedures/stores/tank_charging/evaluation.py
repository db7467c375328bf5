"""One charge: was it sound, and what does it show?"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from procedures.stores.sections import unsound
from procedures.stores.tank_charging import model, report
from procedures.stores.tank_charging.analysis import Analysis, disagree
from procedures.stores.tank_charging.charge import Charge
from rig.method import (
    JOB,
    Check,
    Data,
    Measured,
    Point,
    Results,
    Text,
    Uncertain,
    Value,
    Wording,
    nominal,
    spread,
    stated,
)

_LEAST_RISE = 10.0  # K
_POOR = 0.1  # of the rise; a fit with larger residuals describes nothing
_MOST_KEPT = 1.12  # losses and the fit's bias explain this much; more shows a faulty outlet sensor
_MOST_INVERTED = 0.05  # tank volumes; more shows swapped sensors or wrong depths
_UNDETERMINED = Wording("tank.undetermined", "{subject} cannot be determined from the charge at {flow}.")
_NO_BALANCE = Wording(
    "tank.no-balance",
    "The tank did not get hot throughout in the charge at {flow}, so no heat balance bears out the flow factor.",
)
_FACTORS_DIFFER = Wording(
    "tank.factors-differ",
    "In the charge at {flow}, the fit and the heat balance differ on the flow factor, and the balance's is used. "
    "Strong mixing biases the fit, and heat losses the balance.",
    "If neither is likely, check depths, height and wall_capacity.",
)
_SENSOR_ABSENT = Wording(
    "tank.sensor-absent",
    "There is no reading of {sensors} at the start of the charge at {flow}, so the fit does without.",
)


@dataclass
class JudgedCharge:
    """`analysis` is None where the readings allow none."""

    charge: Charge
    point: Point
    checks: dict[str, Check]
    analysis: Analysis | None = None
    findings: dict[str, Value] = field(default_factory=dict)
    warnings: list[Text] = field(default_factory=list)

    @property
    def whole_point(self) -> Point:
        return replace(self.point, values=self.point.values | self.findings, checks=self.checks)


def ratio(number: Uncertain, label: str, shown_in: str = "") -> Value:
    return replace(stated(number, "1", "k2", label), shown_in=shown_in)


def _conditions(charge: Charge) -> dict[str, Check]:
    settings = charge.settings
    flow = charge.flow[charge.settled]
    limits = {
        "readings": (charge.missing, 0.0, "1", "share of the flow, inlet and outlet readings that is missing"),
        "uniform": (float(np.ptp(charge.before)), settings.uniform_within, "K", "spread in the tank at the start"),
        "inlet": (
            float(np.abs(charge.inlet[charge.settled] - charge.hot).max()),
            settings.inlet_within,
            "K",
            "inlet's largest departure from its mean",
        ),
        "flow": (float(flow.std() / flow.mean()), settings.flow_tolerance, "1", "standard deviation of the flow"),
    }
    checks = {key: Check.at_most(*row[:3], JOB, of="measurement", label=row[3]) for key, row in limits.items()}
    rise = charge.hot - charge.cold
    label = "inlet above the tank's starting temperature"
    from_rest = "the readings show the beginning of the charge, with no hot water let in just before"
    return checks | {
        "start": Check.holds(charge.is_from_rest, "heatrig", of="measurement", label=from_rest),
        "rise": Check.at_least(rise, _LEAST_RISE, "K", "heatrig", of="measurement", label=label),
        "volumes": Check.at_least(charge.volumes[-1], 1.15, "1", "heatrig", of="measurement", label="volume passed"),
    }


def judge(data: Data, measured: Measured) -> JudgedCharge:
    charge = Charge(data, measured)
    values = {
        "flow": Value(charge.mean_flow, "m3/s", label="Flow, as metered", shown_in=charge.flow_unit.text),
        "start_temperature": Value(charge.cold, "degC", label="Tank at the start"),
        "inlet_temperature": Value(charge.hot, "degC", label="Inlet"),
        "volumes": Value(float(charge.volumes[-1]), "1", label="Tank volumes passed, as metered"),
    }
    found = JudgedCharge(charge, Point(measured.name, values, {}, measured.start, measured.end), _conditions(charge))
    if charge.missing or not (found.checks["rise"].passed and found.checks["volumes"].passed):
        return found
    analysis = found.analysis = Analysis(data, charge)
    found.findings = _findings(analysis)
    found.warnings = _warnings(analysis)
    for name, own in zip(charge.sensors, analysis.residuals, strict=True):
        values[f"{name}.residual"] = Value(float(np.sqrt(np.nanmean(own**2))), "K", label=f"Residual of {name}")
    limit = 0.0 if "factor" in analysis.undetermined else _POOR * (charge.hot - charge.cold)
    rms = found.findings["residual"].value
    found.checks["fit"] = Check.at_most(rms, limit, "K", "heatrig", of="measurement", label="residual of the fit")
    label = "heat left in the tank by the inlet and outlet readings, as a share of what it can hold"
    found.checks["outlet"] = Check.at_most(
        analysis.heat_kept, _MOST_KEPT, "1", "heatrig", of="measurement", label=label
    )
    label = "tank volumes passed while a sensor read far warmer than one above it"
    inverted = charge.volumes_out_of_order()
    found.checks["order"] = Check.at_most(inverted, _MOST_INVERTED, "1", "heatrig", of="measurement", label=label)
    return found


def _findings(analysis: Analysis) -> dict[str, Value]:
    settings = analysis.charge.settings
    fourier = analysis.fit.fourier
    richardson = analysis.richardson(settings.inlet_area)
    metered = analysis.metered_efficiency()
    corrected = analysis.efficiency(analysis.factor)
    return {
        "efficiency": ratio(metered, "Stratification efficiency", "%"),
        "efficiency_metered": ratio(metered, "The same, by the meter as it reads", "%"),
        "efficiency_corrected": ratio(corrected, "The same, if the flow factor is the meter's error alone", "%"),
        "flow_factor": ratio(analysis.fitted, "Flow factor (true over metered), fitted"),
        "flow_factor_balance": ratio(analysis.balanced, "The same, by the heat balance"),
        "c": ratio(analysis.c, "Inlet mixing, c"),
        "c_winberg": Value(model.mixing(model.WINBERG, fourier, richardson), "1", label="c by Winberg's correlation"),
        "h": ratio(analysis.h, "Wall transfer, H"),
        "capacity_ratio": Value(analysis.capacity_ratio, "1", label="Capacity ratio, a"),
        "fourier": Value(fourier, "1", label="Fourier number, Fo"),
        "richardson_inlet": Value(richardson, "1", label="Richardson number in the inlet, Ri"),
        "richardson": Value(
            analysis.richardson(settings.volume / settings.height), "1", label="Ri by the speed in the tank"
        ),
        "residual": Value(float(np.sqrt(np.nanmean(analysis.residuals**2))), "K", label="Residual, RMS"),
    }


def _warnings(analysis: Analysis) -> list[Text]:
    charge = analysis.charge
    balanced = nominal(analysis.balanced)
    warnings: list[Text] = []
    flow = charge.flow_text
    if names := [name for key, name in (("c", "c"), ("h", "H")) if key in analysis.undetermined]:
        warnings.append(_UNDETERMINED(" and ".join(names), flow=flow))
    if math.isnan(balanced):
        warnings.append(_NO_BALANCE(flow=flow))
    elif disagree(analysis.fit.factor, balanced):
        warnings.append(_FACTORS_DIFFER(flow=flow))
    if absent := [name for name in charge.settings.depths if name not in charge.sensors]:
        warnings.append(_SENSOR_ABSENT(sensors=absent, flow=flow))
    return warnings


def evaluate(data: Data, measured: Measured) -> Results:
    found = judge(data, measured)
    results = Results(points=[found.point], summary=found.findings, checks=found.checks, warnings=found.warnings)
    results.list_points = False
    results.judge(complete=found.analysis is not None, unjudged=True)
    is_sound = results.verdict == "none"
    results.statement = _statement(results, found.analysis) if found.analysis and is_sound else unsound(results)
    results.headline = ["efficiency", "c", "h", "flow_factor", "flow_factor_balance", "residual"]
    results.lead = [report.overview(results.summary | found.point.values)]
    results.sections = report.sections(found.charge, found.analysis, f"Charge at {found.charge.flow_text}")
    return results


def meter(factor: Uncertain, reading: Uncertain) -> str:
    """Says what a flow factor shows. `reading` is 1, with the meter's own error.

    A dead volume, strong mixing and a wrong volume look just like a meter's error, so the meter is never blamed.
    """
    off = abs(nominal(factor) - 1)
    allowed = spread(factor, "k2") + spread(reading, "k2")
    if math.isnan(allowed):
        return f"Without the instruments' accuracies, the flow factor of {nominal(factor):.3f} is not judged."
    if off <= allowed:
        return f"The flow meter agrees with the tank's volume within {(off + spread(factor, 'k2')) * 100:.1f} %."
    percent = abs(1 / nominal(factor) - 1) * 100
    causes = f"{percent:.1f} % of the tank is never swept, or the meter reads that much low"
    if nominal(factor) < 1:
        causes = f"the tank holds {percent:.1f} % more than stated, or the meter reads that much high"
    return f"The flow factor of {nominal(factor):.3f} is beyond the meter's accuracy, and is unresolved: {causes}."


def _statement(results: Results, analysis: Analysis) -> str:
    found = {key: value.value for key, value in results.summary.items()}
    return (
        f"The stratification efficiency is {found['efficiency'] * 100:.1f} %, by the meter as it reads. The model fits "
        f"within {found['residual']:.2g} K RMS. {meter(analysis.factor, analysis.meter)}"
    )
