"""Draws a StripChart. It does without matplotlib's axes, of which the sixty in a report would take seconds."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from rig.ground.text import printable
from rig.ground.units import Array
from rig.verdict.blocks import Strip, StripChart

# In inches.
_WIDTH = 7.2
_SCALE = 0.6
_PLOT = 2.9
_LABEL = 0.17
_HEIGHT = 0.33
_FOOT = 0.32
_READINGS = "#0072b2"
_LIMITS = "#d55e00"
_SHADE = "#009e7326"
_FRAME = "#bbbbbb"


def figure_of(chart: StripChart) -> Figure:
    """Draws the strips in two columns, which are filled one after the other."""
    rows = math.ceil(len(chart.strips) / 2)
    height = rows * (_LABEL + _HEIGHT) + _FOOT
    figure = Figure(figsize=(_WIDTH, height))
    ends = np.concatenate([[chart.span.start, chart.span.end], *(strip.x for strip in chart.strips)])
    limits = float(ends.min()), float(max(ends.max(), ends.min() + 1e-9))
    for number, strip in enumerate(chart.strips):
        column, row = divmod(number, rows)
        panel = _Panel(figure, column * _WIDTH / 2 + _SCALE, height - (row + 1) * (_LABEL + _HEIGHT), limits)
        panel.draw(strip, chart.span.start, chart.span.end)
        if row == rows - 1 or number == len(chart.strips) - 1:
            panel.draw_x_axis(chart.x_label)
    return figure


class _Panel:
    def __init__(self, figure: Figure, left: float, bottom: float, x_limits: tuple[float, float]) -> None:
        self._figure = figure
        self._left = left
        self._bottom = bottom
        self._x_limits = x_limits
        self._inches = figure.dpi_scale_trans

    def _across(self, x: Any) -> Any:
        first, last = self._x_limits
        return self._left + (x - first) / (last - first) * _PLOT

    def _text(self, x: float, y: float, text: str, **how: Any) -> None:
        self._figure.text(x, y, printable(text), transform=self._inches, size=7, **how)

    def _box(self, left: float, right: float, **how: Any) -> None:
        self._figure.add_artist(Rectangle((left, self._bottom), right - left, _HEIGHT, transform=self._inches, **how))

    def draw(self, strip: Strip, shade_from: float, shade_to: float) -> None:
        self._box(self._across(shade_from), self._across(shade_to), facecolor=_SHADE, linewidth=0)
        self._box(self._left, self._left + _PLOT, fill=False, edgecolor=_FRAME, linewidth=0.5)
        self._text(self._left - _SCALE + 0.05, self._bottom + _HEIGHT + 0.04, textwrap.shorten(strip.label, 68))
        every = np.concatenate([strip.y, strip.low, strip.high])
        if not (every := every[np.isfinite(every)]).size:
            self._text(self._left + 0.1, self._bottom + _HEIGHT / 2, "no readings", va="center")
            return
        low = float(every.min())
        high = float(every.max())
        reach = high - low or abs(high) * 1e-3 or 1.0

        def up(y: Any) -> Any:
            return self._bottom + _HEIGHT * (0.5 + 0.76 * (y - (low + high) / 2) / reach)

        places = min(6, max(0, 1 - math.floor(math.log10(reach) + 1e-6)))
        for end in {low, high}:
            self._text(self._left - 0.04, up(end), f"{end:z.{places}f}", ha="right", va="center")
        self._line(strip.x, up(strip.y), _READINGS, "-")
        self._line(strip.x, up(strip.low), _LIMITS, "--")
        self._line(strip.x, up(strip.high), _LIMITS, "--")

    def _line(self, x: Array, y: Array, colour: str, style: Any) -> None:
        if np.isfinite(y).sum() == 1:
            marker = "."
        else:
            marker = ""
        how: Any = {"linewidth": 0.8, "linestyle": style, "color": colour, "marker": marker, "transform": self._inches}
        self._figure.add_artist(Line2D(self._across(x), y, **how))

    def draw_x_axis(self, label: str) -> None:
        first, last = self._x_limits
        for tick in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(first, last):
            if first - 0.01 * (last - first) <= tick <= last + 0.01 * (last - first):
                self._text(self._across(tick), self._bottom - 0.12, f"{tick:zg}", ha="center")
        self._text(self._left + _PLOT / 2, self._bottom - 0.26, label, ha="center")
