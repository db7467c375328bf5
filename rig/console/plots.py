"""Draws a channel's trend with its tolerance band."""

from rich.text import Text
from textual_plotext import Plot

from rig.console.traces import Line
from rig.console.view import View, text
from rig.ground.units import duration_text, figure

LEAST_HEIGHT = 4
_BAND = "┄"


def plot(view: View, channel: str, lines: list[Line] | None, span: float, size: tuple[int, int], *, kept: bool) -> Text:
    width, height = size
    unit = view.unit(channel)
    band = view.band(channel)
    now = view.state.t
    name = f"*{channel}" if kept else channel
    title = text(name, "bold") + text(f" {unit.symbol}, last {duration_text(span)}")
    title.truncate(width, overflow="ellipsis")
    values = [unit.from_base(value) for line in lines or () for _, value in line]
    if lines == []:
        return title + text("\nno readings", "dim")
    if lines is None or height < 3 or width < 16:
        return title + text("\n", "dim")
    edges = [unit.from_base(edge) for edge in band or ()]
    low = min(values + edges)
    high = max(values + edges)
    # Without a margin, the last digit of a constant reading would fill the plot.
    margin = max(0.0, (1e-4 * max(abs(low), abs(high)) or 1e-9) - (high - low)) / 2
    low = low - margin
    high = high + margin
    if height >= 8:
        ticks = [low, (low + high) / 2, high]
    else:
        ticks = [low, high]
    digits = next((n for n in range(3, 7) if len({figure(t, n) for t in (low, (low + high) / 2, high)}) == 3), 7)
    chart = Plot()
    chart.theme("clear")
    chart.plotsize(width, height - 1)
    chart.frame(False)
    chart.yaxes(True, False)
    chart.xticks([])
    chart.xlim(-span, 0)
    chart.ylim(low, high)
    chart.yticks(ticks, [figure(tick, max(digits, 4)) for tick in ticks])
    for edge in edges:
        chart.plot([-span, 0], [edge, edge], marker=_BAND)
    for line in lines:
        chart.plot([t - now for t, _ in line], [unit.from_base(value) for _, value in line], marker="braille")
    drawn = Text(Text.from_ansi(chart.build()).plain.rstrip("\n"))
    drawn.highlight_regex(f"{_BAND}+", "green")
    drawn.highlight_regex("[\u2801-\u28ff]+", "cyan")
    return Text("\n").join([title, drawn])
