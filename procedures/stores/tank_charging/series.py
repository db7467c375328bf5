"""Finds the mixing correlation and the best charging flow from charges at several flows (R51 §7.1.2, §7.1.3)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from procedures.stores.reservations import unsound
from procedures.stores.tank_charging import evaluation, model, report
from procedures.stores.tank_charging.analysis import Analysis, efficiency, scattered
from procedures.stores.tank_charging.evaluation import ratio
from procedures.stores.tank_charging.parameters import FEWEST_FLOWS, Parameters
from rig.method import (
    Array,
    Data,
    Numeric,
    Results,
    Uncertain,
    Value,
    Wording,
    figures,
    join,
    joined,
    listed,
    nominal,
    phrase,
    propagate,
    spread,
)

_VOLUMES = np.linspace(0.0, 1.0, 101)
_POOR_CORRELATION = 1.5
_NO_CORRELATION = Wording(
    "tank.no-correlation", "", "Fewer than {fewest} charges determine c, so there is no correlation."
)
_NO_DIAMETER = Wording(
    "tank.no-diameter",
    "",
    "The inlet's diameter is not given, so the correlation's B is not stated. Add inlet_diameter to the job.",
)
_POOR_FIT = Wording(
    "tank.poor-correlation",
    "The model describes this tank poorly: one charge's inlet mixing is off by a factor of {factor:.1f}. "
    "Go by the measured efficiencies, not by the model's.",
)


def _standard_errors(columns: Array, residuals: Array) -> Array:
    """Returns the standard errors of a fit's coefficients.

    They are widened by Student's t, so that twice each error covers 95 % even with only a few charges.
    """
    from scipy.special import stdtrit

    free = len(residuals) - columns.shape[1]
    variances = np.diag(np.linalg.pinv(columns.T @ columns)) * (residuals @ residuals) / free
    return np.asarray(np.sqrt(variances) * stdtrit(free, 0.975) / 2)


def mean_of(numbers: Sequence[Uncertain]) -> Uncertain:
    """Returns the mean. The charges share their instruments and their model, so their errors do not average out."""
    if not (numbers := [each for each in numbers if not math.isnan(nominal(each))]):
        return math.nan
    values = np.array([nominal(each) for each in numbers])
    own = float(np.mean([spread(each, "k2") for each in numbers])) / 2
    if len(values) > 1:
        between = _standard_errors(np.ones((len(values), 1)), values - values.mean())[0]
    else:
        between = 0.0
    return scattered(float(values.mean()), math.hypot(own, between), "charges")


def correlation(fourier: Array, richardson: Array, c: Array) -> tuple[Uncertain, Uncertain]:
    """Returns A and B of c = A · Fo^−1.5 · exp(−B · Ri), fitted to the logarithm. They are NaN with too few charges."""
    if (known := c > 0).sum() < FEWEST_FLOWS:
        return math.nan, math.nan
    scale = richardson[known].max()
    columns = np.column_stack([np.ones(known.sum()), -richardson[known] / scale])
    wanted = np.log(c[known] * fourier[known] ** model.FOURIER_POWER)
    found = np.linalg.lstsq(columns, wanted)[0]
    errors = _standard_errors(columns, wanted - columns @ found)
    logarithm, decay = (scattered(float(x), float(e), "charges") for x, e in zip(found, errors, strict=True))
    return propagate(math.exp, logarithm), decay / float(scale)


class ChargeSeries:
    """Compares sound charges. One meter measured them all, so one flow factor holds for all."""

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self.analyses = analyses = sorted(analyses, key=lambda each: each.charge.mean_flow)
        settings = analyses[0].charge.settings
        self.factor = mean_of([each.factor for each in analyses])
        self.h = mean_of([each.h for each in analyses])
        self.flows = np.array([each.charge.mean_flow for each in analyses])
        self.efficiencies = [each.metered_efficiency() for each in analyses]
        # Another cross-section only scales B, so the curve needs no inlet diameter.
        if settings.inlet_diameter:
            area = settings.inlet_area
        else:
            area = settings.volume / settings.height
        self._fourier = np.array([each.fit.fourier for each in analyses])
        self._richardson = np.array([each.richardson(area) for each in analyses])
        self.a, self.b = correlation(self._fourier, self._richardson, np.array([nominal(each.c) for each in analyses]))
        self.best = int(np.argmax([nominal(each) for each in self.efficiencies]))

    def numbers_at(self, flow: float) -> tuple[float, float]:
        """Returns Fo and Ri at this flow. They are interpolated as powers of the flow."""
        logs = np.log([self._fourier, self._richardson])
        fourier, richardson = (math.exp(np.interp(math.log(flow), np.log(self.flows), row)) for row in logs)
        return fourier, richardson

    def mixing(self, flow: float) -> float:
        return model.mixing((nominal(self.a), nominal(self.b)), *self.numbers_at(flow))

    def misfit(self) -> float:
        """Returns the largest factor between a charge's c and the correlation's, or 1 without a correlation."""
        pairs = [(nominal(each.c), self.mixing(flow)) for each, flow in zip(self.analyses, self.flows, strict=True)]
        return max((max(pair) / min(pair) for pair in pairs if pair[0] > 0 and pair[1] > 0), default=1.0)

    def modelled(self, flow: float) -> float:
        """Returns the efficiency with the correlation's c and the mean H, as in R51's figure 19."""
        a = self.analyses[0].capacity_ratio
        h = nominal(self.h)
        if math.isnan(c := self.mixing(flow)) or (math.isnan(h) and a != 1):
            return math.nan
        swept = _VOLUMES * nominal(self.factor)  # while one tank volume is metered
        if a == 1:  # the wall holds no heat, so any H gives the same result
            h = 1.0
        outlet = model.temperatures(np.ones(1), swept, self.numbers_at(flow)[0], a, c, h)
        return efficiency(_VOLUMES, outlet[0])

    def as_good(self) -> list[int]:
        """Returns the places of the charges whose efficiency equals the best one within the uncertainty.

        The meter's error counts, because it is not the same at every flow.
        """
        own = [each.metered_efficiency(sensors=False) for each in self.analyses]
        gaps = [own[self.best] - each for each in own]
        return [i for i, gap in enumerate(gaps) if not nominal(gap) > spread(gap, "k2")]


def evaluate(data: Data) -> Results:
    settings: Parameters = data.job.parameters
    judged = [evaluation.judge(data, each) for each in data.points]
    results = Results(points=[each.whole_point for each in judged], list_points=False)
    results.headline = ["efficiency", "c", "h", "flow_factor", "residual", "best_flow", "mixing_factor", "mixing_decay"]
    results.warnings = [warning for each in judged for warning in each.warnings]
    absent = [Numeric(name) for name in settings.charges if name not in {each.charge.name for each in judged}]
    results.judge(complete=not absent, unjudged=True)
    sound = [each.analysis for each in judged if each.analysis and all(c.passed for c in each.checks.values())]
    if results.verdict == "invalid":
        results.statement = unsound(results)
    elif len(sound) < FEWEST_FLOWS:
        results.verdict = "incomplete"
        results.statement = phrase("A series needs {fewest} sound charges or more.", fewest=FEWEST_FLOWS)
    else:
        _conclude(results, ChargeSeries(sound), settings)
    if absent:
        results.statement = joined([results.statement, join("", [listed(phrase("Not measured"), absent), "."])])
    results.lead = [report.charges(results.points)]
    results.sections.append(report.model_of_charges(results.points))
    for each, point in zip(judged, results.points, strict=True):
        results.record.append(report.in_full(each.charge, each.analysis, point))
    return results


def _conclude(results: Results, series: ChargeSeries, settings: Parameters) -> None:
    points = {point.name: point for point in results.points}
    shown_in = series.analyses[0].charge.flow_unit.text
    for analysis, flow in zip(series.analyses, series.flows, strict=True):
        values = points[analysis.charge.name].values
        values["true_flow"] = Value(flow * nominal(series.factor), "m3/s", label="Flow, as fitted", shown_in=shown_in)
        values["c_correlation"] = Value(series.mixing(flow), "1", label="c by this series' correlation")
    flows = np.geomspace(series.flows[0], series.flows[-1], 60)
    curve = np.array([series.modelled(flow) for flow in flows])
    good = series.flows[series.as_good()]
    best_by_model = math.nan
    if not np.isnan(curve).any():
        best_by_model = flows[curve.argmax()]
    decay: Uncertain = math.nan
    if settings.inlet_diameter:
        decay = series.b

    def flow_value(flow: float, label: str) -> Value:
        return Value(float(flow), "m3/s", label=label, shown_in=shown_in)

    summary = results.summary = {
        "best_flow": flow_value(series.flows[series.best], "Best of the flows measured"),
        "best_efficiency": ratio(series.efficiencies[series.best], "Efficiency at that flow", "%"),
        "best_flow_from": flow_value(good[0], "As good within the uncertainty, from"),
        "best_flow_to": flow_value(good[-1], "As good within the uncertainty, to"),
        "best_flow_model": flow_value(best_by_model, "Best by the model"),
        "mixing_factor": ratio(series.a, "A, in c = A · Fo^−1.5 · exp(−B · Ri)"),
        "mixing_decay": ratio(decay, "B"),
        "h": ratio(series.h, "Wall transfer H, mean"),
        "flow_factor": ratio(series.factor, "Flow factor (true over metered), mean"),
    }
    results.statement = _statement(summary, series)
    if math.isnan(nominal(series.a)):
        results.warnings.append(_NO_CORRELATION(fewest=FEWEST_FLOWS))
    elif not settings.inlet_diameter:
        results.warnings.append(_NO_DIAMETER())
    if (misfit := series.misfit()) > _POOR_CORRELATION:
        results.warnings.append(_POOR_FIT(factor=misfit))
    mixing = np.array([series.mixing(flow) for flow in flows])
    best_flow, correlated = report.series(summary, results.points, flows, curve, mixing)
    results.sections += [best_flow, *report.course(series.analyses[series.best].charge)]
    results.record.append(correlated)


def _statement(summary: Mapping[str, Value], series: ChargeSeries) -> str:
    best, lowest, highest = (figures.stated(summary[f"best_flow{key}"]) for key in ("", "_from", "_to"))
    highest_efficiency = phrase(
        "The tank keeps hot and cold water apart best at {flow}, where its stratification efficiency is {efficiency}.",
        flow=best,
        efficiency=figures.stated(summary["best_efficiency"]),
    )
    sentences: list[str] = [highest_efficiency]
    if summary["best_efficiency"].uncertainty is None:
        sentences.append(phrase("Without the instruments' accuracies, it cannot be told from the others."))
    elif lowest != highest:
        sentences.append(
            phrase("From {low} to {high} it is the same within the uncertainty.", low=lowest, high=highest)
        )
    if series.best in (0, len(series.flows) - 1):
        sentences.append(phrase("That is at the end of the series, so a better flow may lie beyond it."))
    return join(" ", [*sentences, evaluation.meter(series.factor, series.analyses[0].meter)])
