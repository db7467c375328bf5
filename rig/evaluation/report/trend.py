"""Sums a whole run up in one pass and bounded memory: each channel's statistics, and its trend chart."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rig.channels.channel import Channel, stale_after
from rig.ground.phrases import phrase
from rig.ground.units import Array, Unit
from rig.record.events import Gap
from rig.storage.reader import RunFile
from rig.storage.thinning import Thinned, in_periods, whole
from rig.verdict.blocks import Chart, Line, Span

MOST_CHARTS = 20
_BINS = 500
_LINES_A_CHART = 8
_MOST_GAPS = 200


@dataclass
class Trend:
    """Holds one channel's statistics in equal periods of run time. A period without a reading is NaN."""

    channel: Channel
    t: Array
    rows: Thinned

    @property
    def readings(self) -> float:
        return float(self.rows.readings.sum())

    @property
    def mean(self) -> float:
        return whole(self.rows)[0]

    @property
    def extremes(self) -> tuple[float, float]:
        return whole(self.rows)[1:3]

    def line(self, label: str, x: Array, unit: Unit) -> Line:
        envelope = unit.from_base(self.rows.low), unit.from_base(self.rows.high)
        return Line(label, x, unit.from_base(self.rows.mean), envelope=envelope)


def trends(run: RunFile, names: Collection[str]) -> dict[str, Trend]:
    first, last = run.reach()
    found: dict[str, Trend] = {}
    for stream, ours in run.by_stream(names):
        bins = int(max(1, min(_BINS, (last - first) / min(stale_after(stream.spacing), 1.5 * stream.spacing))))
        edges = np.linspace(first, last, bins + 1)
        middles = (edges[:-1] + edges[1:]) / 2
        found |= {name: Trend(run.channels[name], middles, rows) for name, rows in in_periods(run, ours, edges).items()}
    return {name: found[name] for name in names}


def charts(
    run: RunFile, found: Collection[Trend], spans: Sequence[Span], zone: str, gaps: Sequence[Gap] = ()
) -> list[Chart]:
    """Returns a chart for each unit. `spans` are in run time.

    A gap is shaded only behind the channels that it interrupts, so those get charts of their own.
    """
    interrupted = {gap.instrument for gap in gaps}
    last = run.reach()[1]
    groups: dict[tuple[str, frozenset[str]], list[Trend]] = {}
    for trend in found:
        if trend.readings:
            away = frozenset(_instruments_behind(run, trend.channel.name) & interrupted)
            groups.setdefault((trend.channel.unit.symbol, away), []).append(trend)
    result = []
    for (_, away), group in groups.items():
        own = [Span(g.start, last if g.end is None else g.end, tone="bad") for g in gaps if g.instrument in away]
        longest = sorted(own, key=lambda span: span.start - span.end)[:_MOST_GAPS]
        shaded = [replace(s, start=float(run.utc(s.start)), end=float(run.utc(s.end))) for s in (*spans, *longest)]
        unit = group[0].channel.unit
        for start in range(0, len(group), _LINES_A_CHART):
            some = group[start : start + _LINES_A_CHART]
            lines = [trend.line(trend.channel.name, run.utc(trend.t), unit) for trend in some]
            result.append(Chart("", phrase("Time ({zone})", zone=zone), unit.symbol, lines, shaded, zone=zone))
    return result


def _instruments_behind(run: RunFile, name: str) -> set[str]:
    if name not in run.derivations:
        return {run.stream_of(name).name}
    return {each for source in run.derivations[name].inputs for each in _instruments_behind(run, source)}
