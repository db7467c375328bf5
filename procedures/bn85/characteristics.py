"""The charts and statistics that §7 adds to a laboratory report."""

import math

import numpy as np

from procedures.bn85.regression import CONFIDENCE
from procedures.bn85.series import StateSeries
from procedures.bn85.standard import OPTIMAL_SHARE
from rig.method import Block, Chart, Line, Numeric, Paragraph, Section, Span, Table, figures, phrase, units

# key: name, symbol, unit, and that unit in the base unit
_CURVES = {
    "capacity": (phrase("Cooling capacity"), "Φ", "kW", 1e3),
    "reduced_flux": (phrase("Reduced heat flux"), "φ", "W/(m²·K)", 1.0),
}
_TERMS = ("a0", "a1·x", "a2·x²", "a3·x³", "a4·x⁴")
_LEVEL = round(CONFIDENCE * 100)


def sections(found: list[StateSeries]) -> list[Section]:
    legend = phrase(
        "The bars show the expanded uncertainty. The band is the regression's {level} % confidence interval.",
        level=_LEVEL,
    )
    made = []
    for series in found:
        title = phrase("Characteristics")
        if len(found) > 1:
            title = phrase("Characteristics of states {states}", states=series.names)
        charts = [_chart(series, key) for key in series.fits]
        made.append(Section(title, [Paragraph(legend), *charts, _statistics(series)]))
    return made


def _chart(series: StateSeries, key: str) -> Block:
    name, symbol, unit, size = _CURVES[key]
    fit = series.fits[key]
    spans = []
    x = np.linspace(fit.x.min(), fit.x.max(), 80)
    y = fit.curve(x) / size
    band = fit.band(x) / size
    errors = [(point.values[key].expanded or 0.0) / size for point in series.points]
    lines = [
        Line(phrase("measured"), fit.x, fit.y / size, "points", errors, colour=0),
        Line(phrase("regression"), x, y, envelope=(y - band, y + band), colour=1),
    ]
    if best := series.optimum:
        low = best.low.value
        if math.isnan(low):
            low = x[0]
        high = best.high.value
        if math.isnan(high):
            high = x[-1]
        spans.append(Span(low, high, phrase("optimal"), "good"))
        if key == "reduced_flux":
            lines.append(
                Line(phrase("90 % of peak"), x[[0, -1]], [OPTIMAL_SHARE * best.height.value] * 2, "limit", colour=2)
            )
    return Chart(
        phrase(
            "{quantity} against the largest temperature difference, states {states}", quantity=name, states=series.names
        ),
        "Δtmax [K]",
        f"{symbol} [{unit}]",
        lines,
        spans,
    )


def _two_digits(size: float) -> str:
    return figures.two_digits(size, units.unit("1"))


def _statistics(series: StateSeries) -> Block:
    columns = []
    for key, fit in series.fits.items():
        _, symbol, unit, size = _CURVES[key]
        terms = zip(fit.coefficients / size, fit.intervals / size, strict=True)
        numbers = [f"{coefficient:.6g} ({_two_digits(interval)})" for coefficient, interval in terms]
        numbers += [
            _two_digits(fit.deviation / size),
            f"{fit.correlation:.5f}",
            _two_digits(fit.band(fit.x).max() / size),
        ]
        columns.append([f"{symbol} [{unit}]", " + ".join(_TERMS[: fit.degree + 1]), *map(Numeric, numbers)])
    labels = [
        "",
        phrase("Form, with x = Δtmax in K"),
        *(
            phrase("a{power} (half its {level} % confidence interval)", power=power, level=_LEVEL)
            for power in range(fit.degree + 1)
        ),
        phrase("Standard deviation"),
        phrase("Correlation coefficient"),
        phrase("Half the curve's {level} % confidence interval, at most", level=_LEVEL),
    ]
    headings, *rows = zip(labels, *columns, strict=True)
    title = phrase(
        "Regression by least squares, from {low:.1f} to {high:.1f} K", low=float(fit.x.min()), high=float(fit.x.max())
    )
    return Table(headings, rows, title)
