"""Draws a chart of values over time in plain characters."""

from datetime import UTC, datetime

from rich.text import Text
from textual_plotext import Plot

from rig.ground.units import figure
from rig.verdict.blocks import Chart

_MARKERS = "ox+*#@"


def drawn(chart: Chart, width: int, height: int = 14) -> str:
    """Returns the chart as text, with another marker for each line. The chart's x is seconds since 1970."""
    plot = Plot()
    plot.theme("clear")
    plot.plotsize(width, height)
    legend = []
    for line, marker in zip(chart.lines, _MARKERS, strict=False):
        plot.plot(list(line.x), list(line.y), marker="·")
        legend.append(f"{marker} {line.label}")
    for line, marker in zip(chart.lines, _MARKERS, strict=False):
        plot.scatter(list(line.x), list(line.y), marker=marker)
    times = sorted({x for line in chart.lines for x in line.x})
    plot.xticks(times, [f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d}" for t in times])
    values = [y for line in chart.lines for y in line.y]
    ticks = sorted({min(values), 0.0, max(values)})
    plot.yticks(ticks, [f"{figure(tick, 2)} {chart.y_label}" for tick in ticks])
    return "\n".join([chart.title, Text.from_ansi(plot.build()).plain.rstrip(), "   ".join(legend)])
