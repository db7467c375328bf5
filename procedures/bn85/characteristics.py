"""The charts and statistics that §7 adds to a laboratory report."""

import math

import numpy as np

from procedures.bn85.regression import CONFIDENCE
from procedures.bn85.series import StateSeries
from procedures.bn85.standard import OPTIMAL_SHARE
from rig.method import Block, Chart, Line, Paragraph, Section, Span, Table

# key: name, symbol, unit, and that unit in the base unit
_CURVES = {"capacity": ("Capacity", "Φ", "kW", 1e3), "reduced_flux": ("Reduced heat flux", "φ", "W/(m²·K)", 1.0)}
_TERMS = ("a0", "a1·x", "a2·x²", "a3·x³", "a4·x⁴")
_LEVEL = f"{CONFIDENCE * 100:.0f} %"


def sections(found: list[StateSeries]) -> list[Section]:
    legend = Paragraph(f"Bars are maximum errors. The band is the regression's {_LEVEL} confidence interval.")
    return [
        Section(
            f"Characteristics of states {series.names}" if len(found) > 1 else "Characteristics",
            [legend, *(_chart(series, key) for key in series.fits), _statistics(series)],
        )
        for series in found
    ]


def _chart(series: StateSeries, key: str) -> Block:
    (name, symbol, unit, size) = _CURVES[key]
    fit = series.fits[key]
    spans = []
    x = np.linspace(fit.x.min(), fit.x.max(), 80)
    y = fit.curve(x) / size
    band = fit.band(x) / size
    errors = [(point.values[key].uncertainty or 0.0) / size for point in series.points]
    lines = [
        Line("measured", fit.x, fit.y / size, "points", errors, colour=0),
        Line("regression", x, y, envelope=(y - band, y + band), colour=1),
    ]
    if best := series.optimum:
        low, high = (
            edge if math.isnan(end) else end for end, edge in ((best.low.value, x[0]), (best.high.value, x[-1]))
        )
        spans.append(Span(low, high, "optimal", "good"))
        if key == "reduced_flux":
            lines.append(Line("90 % of peak", x[[0, -1]], [OPTIMAL_SHARE * best.height.value] * 2, "limit", colour=2))
    return Chart(
        f"{name} against the largest temperature difference, states {series.names}",
        "Δtmax [K]",
        f"{symbol} [{unit}]",
        lines,
        spans,
    )


def _statistics(series: StateSeries) -> Block:
    columns = []
    for key, fit in series.fits.items():
        _, symbol, unit, size = _CURVES[key]
        terms = zip(fit.coefficients / size, fit.intervals / size, strict=True)
        columns.append(
            [
                f"{symbol} [{unit}]",
                " + ".join(_TERMS[: fit.degree + 1]),
                *(f"{coefficient:.6g} ± {interval:.3g}" for coefficient, interval in terms),
                f"{fit.deviation / size:.3g}",
                f"{fit.correlation:.5f}",
                f"{fit.band(fit.x).max() / size:.3g}",
            ]
        )
    labels = [
        "",
        "Form, with x = Δtmax in K",
        *(f"a{power}, with its {_LEVEL} confidence interval" for power in range(fit.degree + 1)),
        "Standard deviation",
        "Correlation coefficient",
        f"{_LEVEL} confidence interval of the curve, at most ±",
    ]
    headings, *rows = zip(labels, *columns, strict=True)
    valid = f"{len(fit.x)} states, from {fit.x.min():.1f} to {fit.x.max():.1f} K"
    return Table(headings, rows, f"Regression by least squares, on {valid}")
