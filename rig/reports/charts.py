"""Draws charts as SVG."""

import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import matplotlib
import matplotlib.dates
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from rig.ground.text import printable
from rig.reports import strips
from rig.verdict.blocks import Chart, Heatmap, Line, Picture, Span, StripChart

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = [
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
    "#8c6d31",
    "#777777",
    "#6a3d9a",
]
_SHADES = {"": "#0072b2", "good": "#009e73", "bad": "#d55e00", "doubt": "#e69f00"}
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"linestyle": "--"},
    "limit": {"linestyle": ":", "linewidth": 1.5},
    "steps": {"drawstyle": "steps-post"},
    "points": {"linestyle": "none", "marker": "o", "markersize": 4},
    "line+points": {"marker": "o", "markersize": 4},
}
_LABELS_WIDTH = 72  # characters; the labels of more shaded spans than fit in this would overlap
_SETTINGS: Any = {
    "font.size": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "heatrig",
    "text.parse_math": False,  # a $ in a name is a $
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "lines.linewidth": 1.1,
}


class Notation(NamedTuple):
    """Says how a language writes the numbers and dates on an axis."""

    decimal_sign: str
    date_form: str  # for strftime


_ENGLISH = Notation(".", "%Y-%m-%d")


class _Ticks(ScalarFormatter):
    def __init__(self, decimal_sign: str) -> None:
        super().__init__()
        self._decimal_sign = decimal_sign

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).replace(".", self._decimal_sign)


def _date_forms(whole: str) -> dict[str, list[str]]:
    """Returns the forms for ticks of years, months, days, hours and so on, from the form of a whole date."""
    day = whole.replace("%Y", "").strip("-./ ")
    month = whole.replace("%d", "").strip("-./ ")
    return {
        "formats": ["%Y", month, day, "%H:%M", "%H:%M", "%H:%M:%S"],
        "zero_formats": ["", month, day, day, "%H:%M", "%H:%M:%S"],
        "offset_formats": ["", "", "%Y", whole, whole, whole],
    }


def relabelled(chart: Picture, say: Callable[[str], str]) -> Picture:
    """Returns the chart with each of its texts in the reader's language."""
    if isinstance(chart, StripChart):
        return chart  # only the technical record has these
    chart = replace(chart, title=say(chart.title), x_label=say(chart.x_label), y_label=say(chart.y_label))
    if isinstance(chart, Heatmap):
        return replace(chart, z_label=say(chart.z_label))
    return replace(
        chart,
        lines=[replace(line, label=say(line.label)) for line in chart.lines],
        spans=[replace(span, label=say(span.label)) for span in chart.spans],
        categories=[say(name) for name in chart.categories],
    )


def labels_of(chart: Picture) -> list[str]:
    if isinstance(chart, StripChart):
        return [chart.x_label]
    if isinstance(chart, Heatmap):
        return [chart.x_label, chart.y_label, chart.z_label]
    labelled: list[Line | Span] = [*chart.lines, *chart.spans]
    return [chart.x_label, chart.y_label, *(each.label for each in labelled), *chart.categories]


def svg(chart: Picture, notation: Notation = _ENGLISH) -> bytes:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser or typst draws the text, with its own fonts
        if isinstance(chart, StripChart):
            figure = strips.figure_of(chart)
        else:
            figure = Figure(figsize=(7.2, 2.7))
            axes = figure.add_axes((0.1, 0.17, 0.68, 0.75))
            if isinstance(chart, Chart):
                _draw(axes, chart, notation.date_form)
            else:
                _draw_heatmap(axes, chart)
            axes.set(xlabel=printable(chart.x_label), ylabel=printable(chart.y_label))
            for axis in (axis for each in figure.axes for axis in (each.xaxis, each.yaxis)):
                if isinstance(axis.get_major_formatter(), ScalarFormatter):
                    axis.set_major_formatter(_Ticks(notation.decimal_sign))
        drawn = io.BytesIO()
        figure.savefig(drawn, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return drawn.getvalue()


def _draw(axes: Any, chart: Chart, date_form: str) -> None:
    scale = 86400 if chart.zone else 1  # matplotlib counts days
    bars = [line for line in chart.lines if line.style == "bars"]
    handles = [_line(axes, line, number, scale, bars) for number, line in enumerate(chart.lines)]
    labels_of_spans = [span.label for span in chart.spans if span.label]
    longest = max(12, _LABELS_WIDTH // (len(labels_of_spans) + 1))
    labelled = sum(len(label[:longest]) + 2 for label in labels_of_spans) <= _LABELS_WIDTH
    _shade(axes, chart.spans, scale)
    for span in chart.spans:
        if span.label and labelled:
            middle = (span.start + span.end) / 2 / scale
            where = axes.get_xaxis_transform()
            label = printable(span.label)[:longest]
            axes.text(middle, 1.01, label, transform=where, ha="center", va="bottom", size=7.5)
    if chart.categories:
        names = [printable(name)[:16] for name in chart.categories]
        axes.set_xticks(range(len(names)), names, rotation=30 if sum(map(len, names)) > 70 else 0)
    if chart.zone:
        zone = ZoneInfo(chart.zone)
        locator = matplotlib.dates.AutoDateLocator(tz=zone, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator, zone, **_date_forms(date_form)))  # type: ignore[no-untyped-call]
    axes.grid(color="#dddddd", linewidth=0.5)
    labels = (textwrap.fill(printable(line.label)[:60], 19) for line in chart.lines)
    named = [(handle, label) for handle, label in zip(handles, labels, strict=True) if label]
    if named:
        axes.legend(
            *zip(*named, strict=True),
            loc="upper left",
            bbox_to_anchor=(1.0, 1.03),
            frameon=False,
            fontsize=8,
            handlelength=1.5,
        )


def _shade(axes: Any, spans: Sequence[Span], scale: float) -> None:
    """Draws all the spans as one shape, since hundreds of separate ones take seconds."""
    if not spans:
        return
    ends = [(span.start / scale, span.end / scale) for span in spans]
    corners = [[(start, 0), (start, 1), (end, 1), (end, 0)] for start, end in ends]
    colours = [_SHADES[span.tone] for span in spans]
    shapes = PolyCollection(corners, facecolors=colours, alpha=0.15, linewidths=0, transform=axes.get_xaxis_transform())
    axes.add_collection(shapes, autolim=False)
    axes.update_datalim([(x, 0) for pair in ends for x in pair], updatey=False)
    axes.autoscale_view()


def _line(axes: Any, line: Line, number: int, scale: float, bars: list[Line]) -> Any:
    if line.colour is not None:
        number = line.colour
    colour = _COLOURS[number % len(_COLOURS)]
    x = np.asarray(line.x, dtype=float) / scale
    y = np.asarray(line.y, dtype=float)
    if line.errors is None:
        errors = None
    else:
        errors = np.nan_to_num(np.asarray(line.errors, dtype=float))
    if line.envelope:
        axes.fill_between(x, *line.envelope, color=colour, alpha=0.2, linewidth=0)
    if line.style == "bars":
        width = 0.8 * min(np.diff(np.sort(x)), default=1.0) / len(bars)
        place = next(index for index, each in enumerate(bars) if each is line) - (len(bars) - 1) / 2
        return axes.bar(x + place * width, y, width, yerr=errors, color=colour, capsize=2)
    if errors is not None and len(x):
        axes.errorbar(x, y, errors, linestyle="none", color=colour, capsize=2)
    style = _STYLES[line.style]
    if line.style == "line" and len(x) == 1:
        style = _STYLES["points"]
    return axes.plot(x, y, color=colour, **style)[0]


def _draw_heatmap(axes: Any, chart: Heatmap) -> None:
    mesh = axes.pcolormesh(chart.x, chart.y, chart.z, shading="nearest", cmap="coolwarm", rasterized=True)
    axes.figure.colorbar(mesh, cax=axes.figure.add_axes((0.8, 0.17, 0.02, 0.75)), label=printable(chart.z_label))
    if chart.y_down:
        axes.invert_yaxis()
