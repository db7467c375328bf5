"""A laboratory test's characteristics: Φ and φ against Δtmax, for each series of states at fixed conditions."""

import math
from dataclasses import dataclass, field

import numpy as np

from procedures.bn85 import wording as words
from procedures.bn85.optimum import Optimum, optimum
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.regression import Regression
from procedures.bn85.standard import FIXED_CONDITIONS
from procedures.bn85.states import tolerances
from rig.method import Array, Point, Results, Text, Value, figures, phrase

FEWEST_STATES = 3  # a straight line, with one state to spare for its scatter
_APART = 0.25  # K; states closer in Δtmax than this are repeats of one


@dataclass
class StateSeries:
    points: list[Point]
    fits: dict[str, Regression] = field(default_factory=dict)
    optimum: Optimum | None = None
    opinion: Text = ""  # on the range in which the evaporator should be used (§7)

    def column(self, key: str) -> list[float]:
        return [point.values[key].value for point in self.points]

    def errors(self, key: str) -> Array:
        """Returns a row for each instrument, with the error that it gives each state."""
        values = [point.values[key] for point in self.points]
        sources = dict.fromkeys(source for value in values for source in value.shares or ())
        rows = [[(each.uncertainty or 0.0) * (each.shares or {}).get(name, 0.0) for each in values] for name in sources]
        return np.reshape(rows, (len(sources), len(values)))

    @property
    def names(self) -> str:
        return ", ".join(point.name for point in self.points)

    @property
    def distinct(self) -> int:
        count = 0
        last = -math.inf
        for x in sorted(self.column("dt_max")):
            if x - last > _APART:
                count = count + 1
                last = x
        return count


def _grouped(programme: EvaporatorProgramme, points: list[Point]) -> list[StateSeries]:
    """Group the points by their fixed conditions, with the largest group first."""
    allowed = tolerances(programme)
    groups = list[StateSeries]()

    def together(series: StateSeries) -> bool:
        keys = [key for key in FIXED_CONDITIONS if all(key in point.values for point in series.points)]
        return all(np.ptp(series.column(key)) <= 2 * allowed[key].at(max(series.column(key))) for key in keys)

    for point in points:
        if home := next((each for each in groups if together(StateSeries([*each.points, point]))), None):
            home.points.append(point)
        else:
            groups.append(StateSeries([point]))
    return sorted(groups, key=lambda each: -each.distinct)


def characterise(programme: EvaporatorProgramme, valid: list[Point], results: Results) -> list[StateSeries]:
    """Adds the figures to the summary, and what falls short to the deviations."""
    groups = _grouped(programme, valid)
    found = [each for each in groups if each.distinct >= FEWEST_STATES]
    mixed = not found and StateSeries(valid).distinct >= FEWEST_STATES
    if mixed:
        found = [StateSeries(valid)]
        results.deviations.append(words.MIXED_CONDITIONS())
    elif not found:
        results.deviations.append(words.NOT_FITTED())
    elif alone := [point.name for each in groups if each.distinct < FEWEST_STATES for point in each.points]:
        results.warnings.append(words.IN_NO_REGRESSION(names=alone, count=len(alone)))
    for number, series in enumerate(found, 1):
        if number > 1:
            prefix = f"series{number}."
        else:
            prefix = ""
        # A cubic follows a lopsided peak. It is used if that leaves two points to spare.
        usual_degree = 3 if series.distinct >= 6 else 2
        degree = min(programme.given.degree or usual_degree, series.distinct - 2)
        for key in ("capacity", "reduced_flux"):
            if key in series.points[0].values:
                fit = series.fits[key] = Regression(
                    np.array(series.column("dt_max")), np.array(series.column(key)), degree
                )
                results.summary |= _statistics(f"{prefix}{key}.", fit, series.points[0].values[key].unit)
        if "reduced_flux" in series.fits and not mixed:
            _find_optimum(series, prefix, results)
    return found


def _statistics(prefix: str, fit: Regression, unit: str) -> dict[str, Value]:
    """The coefficients are for Δtmax in K, and so have the unit of what they predict."""
    values = {}
    for power, (coefficient, interval) in enumerate(zip(fit.coefficients, fit.intervals, strict=True)):
        values[f"{prefix}a{power}"] = Value(float(coefficient), unit)
        values[f"{prefix}a{power}_confidence"] = Value(float(interval), unit)
    return values | {
        f"{prefix}deviation": Value(fit.deviation, unit),
        f"{prefix}correlation": Value(fit.correlation, "1"),
    }


def _find_optimum(series: StateSeries, prefix: str, results: Results) -> None:
    fit = series.fits["reduced_flux"]
    best = optimum(fit, series.errors("reduced_flux"), series.errors("dt_max"), _APART)
    if not isinstance(best, Optimum):
        series.opinion = words.NO_MAXIMUM()
        if best:
            series.opinion = words.MAXIMUM_OUTSIDE(first=float(fit.x.min()), last=float(fit.x.max()), side=best)
        results.deviations.append(series.opinion)
        return
    series.optimum = best
    for key, value in (("reduced_flux", best.height), ("dt_max", best.at), ("low", best.low), ("high", best.high)):
        results.summary[f"{prefix}optimum.{key}"] = value
    series.opinion = words.OPTIMUM(
        height=figures.stated(best.height),
        at=figures.stated(best.at),
        low=_end(best.low, phrase("below {t:.1f} K (the lowest measured)", t=float(fit.x.min()))),
        high=_end(best.high, phrase("beyond {t:.1f} K (the highest measured)", t=float(fit.x.max()))),
    )


def _end(end: Value, unmeasured: str) -> str:
    if math.isnan(end.value):
        return unmeasured
    return figures.stated(end)
