"""Checks that one charge was validly measured, and works out its figures."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from procedures.stores.reservations import unsound
from procedures.stores.tank_charging import model, report
from procedures.stores.tank_charging.analysis import Analysis, disagree
from procedures.stores.tank_charging.charge import Charge
from procedures.stores.tank_charging.parameters import SINGLE
from rig.method import (
    JOB,
    Check,
    Data,
    Measured,
    Numeric,
    Point,
    Results,
    Text,
    Uncertain,
    Value,
    Wording,
    figures,
    join,
    nominal,
    phrase,
    spread,
    stated,
)

_LEAST_RISE = 10.0  # K
_MOST_KEPT = 1.12  # losses and the fit's bias explain this much; more shows a faulty outlet sensor
_MOST_UNBALANCED = 0.12  # more shows a faulty sensor or a wrong volume
_MOST_BEFORE = 0.02  # tank volumes; so much is counted in the uncertainty instead
_MOST_INVERTED = 0.05  # tank volumes; more shows swapped sensors or wrong depths
_LOOSEST_AGREEMENT = 5.0  # %; a looser comparison says nothing in favour of the meter
_UNDETERMINED = Wording("tank.undetermined", "The charge at {flow} does not determine the model's {names}.")
_NO_BALANCE = Wording(
    "tank.no-balance",
    "The tank did not get hot throughout in the charge at {flow}, so no heat balance bears out the flow factor.",
)
_FACTORS_DIFFER = Wording(
    "tank.factors-differ",
    "",
    "In the charge at {flow}, the fit and the heat balance differ on the flow factor, and the balance's is used. "
    "Strong mixing biases the fit, and heat losses the balance. "
    "If neither is likely, check depths, height and wall_capacity.",
)
_SENSOR_ABSENT = Wording(
    "tank.sensor-absent",
    "There is no reading of {sensors} at the start of the charge at {flow}, so the fit does without.",
)


@dataclass
class JudgedCharge:
    """One charge with its checks and figures. `analysis` is None where the readings allow none."""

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
    flow = charge.running_means(charge.flow)
    limits = {
        "readings": (charge.missing, 0.0, "1", phrase("share of the flow, inlet and outlet readings that is missing")),
        "before": (
            charge.let_in_before,
            _MOST_BEFORE,
            "1",
            phrase("tank volumes of hot water let in before the charge"),
        ),
        "inlet": (
            float(np.abs(charge.running_means(charge.inlet) - charge.hot).max()),
            settings.inlet_within,
            "K",
            phrase("inlet's largest departure from its mean"),
        ),
        "flow": (
            float(flow.std() / flow.mean()),
            settings.flow_tolerance,
            "1",
            phrase("standard deviation of the flow"),
        ),
    }
    checks = {key: Check.at_most(*row[:3], JOB, of="measurement", label=row[3]) for key, row in limits.items()}
    rise = charge.hot - charge.cold
    label = phrase("inlet above the tank's starting temperature")
    from_rest = phrase("the readings show the beginning of the charge, with no hot water let in just before")
    spread_read = float(np.ptp(charge.before))
    uniform = Check.at_most(
        spread_read,
        settings.uniform_within,
        "K",
        JOB,
        of="measurement",
        label=phrase("spread in the tank at the start"),
    )
    return checks | {
        "uniform": uniform.with_benefit_of_doubt(spread_read - charge.least_spread),
        "start": Check.holds(charge.is_from_rest, "heatrig", of="measurement", label=from_rest),
        "rise": Check.at_least(rise, _LEAST_RISE, "K", "heatrig", of="measurement", label=label),
        "volumes": Check.at_least(
            charge.volumes[-1], 1.15, "1", "heatrig", of="measurement", label=phrase("volume passed")
        ),
    }


def judge(data: Data, measured: Measured) -> JudgedCharge:
    charge = Charge(data, measured)
    cold = sum(data.uncertain(role, charge.cold) for role in charge.sensors) / len(charge.sensors)
    cold += charge.shared_error(data)
    name: str = Numeric(measured.name)
    if measured.name == SINGLE:
        name = phrase("charge")
    values = {
        "flow": charge.stated_flow(data, phrase("Flow, as metered")),
        "start_temperature": stated(cold, "degC", "k2", phrase("Tank at the start")),
        "inlet_temperature": stated(data.uncertain("t_in", charge.hot), "degC", "k2", phrase("Hot water let in")),
        "volumes": Value(float(charge.volumes[-1]), "1", label="Tank volumes passed, as metered"),
    }
    found = JudgedCharge(charge, Point(name, values, {}, measured.start, measured.end), _conditions(charge))
    if charge.missing or not (found.checks["rise"].passed and found.checks["volumes"].passed):
        return found
    analysis = found.analysis = Analysis(data, charge)
    found.findings = _findings(analysis)
    found.warnings = _warnings(analysis)
    for name, own in zip(charge.sensors, analysis.residuals, strict=True):
        values[f"{name}.residual"] = Value(float(np.sqrt(np.nanmean(own**2))), "K", label=f"Residual of {name}")
    found.checks |= _agreement(analysis)
    label = phrase("tank volumes passed while a sensor read far warmer than one above it")
    inverted = charge.volumes_out_of_order()
    found.checks["order"] = Check.at_most(inverted, _MOST_INVERTED, "1", "heatrig", of="measurement", label=label)
    return found


def _agreement(analysis: Analysis) -> dict[str, Check]:
    """Returns the checks that the tank's sensors bear out the flow and the outlet."""
    if analysis.is_mixed:
        label = phrase("difference between the heat in the tank and the metered heat")
        limits = {"outlet": (analysis.unbalanced, _MOST_UNBALANCED, "1", label)}
    else:
        label = phrase("heat left in the tank, as a share of what it can hold")
        limits = {
            "fit": (analysis.rms, analysis.most_rms, "K", phrase("residual of the fit")),
            "outlet": (analysis.heat_kept, _MOST_KEPT, "1", label),
        }
    return {key: Check.at_most(*row[:3], "heatrig", of="measurement", label=row[3]) for key, row in limits.items()}


def _findings(analysis: Analysis) -> dict[str, Value]:
    settings = analysis.charge.settings
    fourier = analysis.fit.fourier
    richardson = analysis.richardson(settings.inlet_area)
    metered = analysis.metered_efficiency()
    corrected = analysis.efficiency(analysis.factor)
    return {
        "efficiency": ratio(metered, phrase("Stratification efficiency"), "%"),
        "efficiency_metered": ratio(metered, "The same, by the meter as it reads", "%"),
        "efficiency_corrected": ratio(corrected, "The same, if the flow factor is the meter's error alone", "%"),
        "flow_factor": ratio(analysis.fitted, phrase("Flow factor, fitted")),
        "flow_factor_balance": ratio(analysis.balanced, phrase("Flow factor, by the heat balance")),
        "c": ratio(analysis.c, phrase("Inlet mixing, c")),
        "c_winberg": Value(model.mixing(model.WINBERG, fourier, richardson), "1", label="c by Winberg's correlation"),
        "h": ratio(analysis.h, phrase("Wall transfer, H")),
        "capacity_ratio": Value(analysis.capacity_ratio, "1", label="Capacity ratio, a"),
        "fourier": Value(fourier, "1", label="Fourier number, Fo"),
        "richardson_inlet": Value(richardson, "1", label="Richardson number in the inlet, Ri"),
        "richardson": Value(
            analysis.richardson(settings.volume / settings.height), "1", label="Ri by the speed in the tank"
        ),
        "residual": Value(analysis.rms, "K", label="Residual, RMS"),
    }


def _warnings(analysis: Analysis) -> list[Text]:
    charge = analysis.charge
    balanced = nominal(analysis.balanced)
    warnings: list[Text] = []
    flow = charge.flow_text
    if names := [name for key, name in (("c", "c"), ("h", "H")) if key in analysis.undetermined]:
        warnings.append(_UNDETERMINED(names=names, flow=flow))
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
    results.judge(complete=found.analysis is not None, unjudged=True, lacking=found.charge.lacking())
    is_sound = results.verdict == "none"
    if found.analysis and is_sound:
        results.statement = _statement(results, found.analysis)
    else:
        results.statement = unsound(results)
    results.headline = ["efficiency", "c", "h", "flow_factor", "flow_factor_balance", "residual"]
    values = results.summary | found.point.values
    results.lead = [report.overview(values)]
    results.sections = report.course(found.charge)
    if found.analysis:
        results.sections.append(report.model_figures(values))
    results.record = [report.in_full(found.charge, found.analysis, replace(found.point, values=values), alone=True)]
    return results


def meter(factor: Uncertain, reading: Uncertain) -> str:
    """Returns a sentence on what the flow factor shows. `reading` is 1, with the meter's own uncertainty.

    A dead volume, strong mixing and a wrongly stated volume all look like an error of the meter. So the sentence never
    names the meter as the only cause.
    """
    off = abs(nominal(factor) - 1)
    allowed = spread(factor, "k2") + spread(reading, "k2")
    if math.isnan(allowed):
        return phrase("Without the instruments' accuracies, the flow meter cannot be compared with the tank's volume.")
    if off <= allowed:
        within = (off + spread(factor, "k2")) * 100
        if within > _LOOSEST_AGREEMENT:
            return phrase(
                "In this test, the flow meter cannot be compared with the tank's volume more closely than "
                "{percent:.0f} %.",
                percent=within,
            )
        return phrase("The flow meter agrees with the tank's volume within {percent:.1f} %.", percent=within)
    percent = abs(1 / nominal(factor) - 1) * 100
    if nominal(factor) < 1:
        return phrase(
            "The tank fills later than its volume implies: it holds {percent:.1f} % more than stated, or the meter "
            "reads that much high.",
            percent=percent,
        )
    return phrase(
        "The tank fills sooner than its volume implies: the hot water never reaches {percent:.1f} % of the tank, or "
        "the meter reads that much low.",
        percent=percent,
    )


def _statement(results: Results, analysis: Analysis) -> str:
    efficiency = phrase(
        "The stratification efficiency is {efficiency}. A tank that kept hot and cold water fully apart would have "
        "100 %.",
        efficiency=figures.stated(results.summary["efficiency"]),
    )
    return join(" ", [efficiency, meter(analysis.factor, analysis.meter)])
