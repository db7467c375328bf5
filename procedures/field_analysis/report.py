"""Makes the tables and charts of a field analysis."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from procedures.field_analysis import lags
from procedures.field_analysis.lags import LineFit, Relation
from procedures.field_analysis.tally import Tally
from rig.method import (
    Array,
    Block,
    Cell,
    Chart,
    Heatmap,
    History,
    Line,
    Numeric,
    Paragraph,
    Section,
    Table,
    Value,
    Wording,
    duration_text,
    figures,
    phrase,
    units,
)

_LINES_A_CHART = 8
_MOST_CHARTS = 6
_MOST_SCATTERS = 3
_DAYS = [phrase("Mon"), phrase("Tue"), phrase("Wed"), phrase("Thu"), phrase("Fri"), phrase("Sat"), phrase("Sun")]
_NO_LAG = Wording("field.no-lag", "No lag is stated for {first} and {second}: {reason}.")


def covered(share: float) -> str:
    """Returns a share as text. It is rounded down, so that a recording with a gap never shows 100 %."""
    return Numeric(f"{min(1000, math.floor(share * 1000 + 1e-6)) / 10:g} %")


def lag_text(seconds: float) -> str:
    if abs(seconds) < 120:
        return units.unit("s").show(seconds)
    return units.unit("min").show(seconds)


def _coverage_cell(share: float) -> Cell:
    if share >= 0.99:
        return Cell(covered(share))
    if share:
        return Cell(covered(share), "doubt")
    return Cell(covered(share), "bad")


@dataclass(frozen=True)
class FieldReport:
    recording: History
    tallies: Mapping[str, Tally]
    zone: str

    @property
    def _length(self) -> float:
        return self.recording.end - self.recording.start

    def _unit(self, name: str) -> units.Unit:
        return self.recording.channels[name].unit

    def _groups(self) -> Iterator[tuple[units.Unit, list[str]]]:
        """Yields each group of channels that can share a chart, with their unit."""
        kinds: dict[str, list[str]] = {}
        for name in (name for name, tally in self.tallies.items() if tally.time):
            kinds.setdefault(self._unit(name).base, []).append(name)
        for names in kinds.values():
            for first in range(0, len(names), _LINES_A_CHART):
                yield self._unit(names[0]), names[first : first + _LINES_A_CHART]

    def _charts(self, draw: Callable[[units.Unit, list[str]], Chart]) -> list[Block]:
        groups = list(self._groups())
        blocks: list[Block] = [draw(*group) for group in groups[:_MOST_CHARTS]]
        if len(groups) > _MOST_CHARTS:
            note = phrase("The remaining channels are not drawn; the CSV files beside this report have them all.")
            blocks.append(Paragraph(note))
        return blocks

    def statistics(self, found: Mapping[str, Value]) -> Section:
        rows: list[list[str | Cell]] = []
        for name, tally in self.tallies.items():
            unit = self._unit(name)
            share = tally.time / self._length
            if tally.longest_gap > 1e-3:
                gap = duration_text(tally.longest_gap)
            else:
                gap = phrase("none")
            read = _coverage_cell(share)
            spread = unit.difference.show(found[f"{name}.standard_deviation"].value, 3)
            mean = figures.stated(found[f"{name}.mean"], unit)
            rows.append([name, read, gap, mean, spread, unit.show(tally.low), unit.show(tally.high)])
        note = phrase(
            "From {start} to {end} ({zone}). Each reading counts for the time it stands for. No gap is filled in.",
            start=figures.local(self.recording.utc(self.recording.start), self.zone),
            end=figures.local(self.recording.utc(self.recording.end), self.zone),
            zone=self.zone,
        )
        headings = (
            phrase("Channel"),
            phrase("Time read"),
            phrase("Longest gap"),
            phrase("Mean"),
            phrase("Standard deviation"),
            phrase("Lowest"),
            phrase("Highest"),
        )
        return Section(phrase("Statistics"), [Table(headings, rows), Paragraph(note)])

    def legionella(self, names: Sequence[str], band: tuple[float, float], found: Mapping[str, Value]) -> Section:
        rows = []
        for name in names:
            tally = self.tallies[name]
            unread = duration_text(max(0, round(self._length - tally.time)))
            if not tally.time:
                rows.append([name, "–", "–", "–", "–", unread])
                continue
            share, least, most = (found[f"{name}.legionella_share{key}"].value * 100 for key in ("", "_least", "_most"))
            of_time_read = "–"
            if not math.isnan(share):
                of_time_read = Numeric(f"{share:.3g} %")
            of_whole_time = phrase("{least:.3g} to {most:.3g} %", least=least, most=most)
            longest_stay = duration_text(tally.stay.length)
            rows.append([name, duration_text(tally.in_band), of_time_read, of_whole_time, longest_stay, unread])
        note = phrase(
            "The time not read may have been spent in the band too, and a gap ends a stay. This is the temperature at "
            "each sensor, not a test for Legionella; it means nothing for a sensor that is not in tap water."
        )
        table = Table(
            [
                phrase("Channel"),
                phrase("In the band"),
                phrase("Of the time read"),
                phrase("Of the whole time"),
                phrase("Longest stay"),
                phrase("Not read"),
            ],
            rows,
        )
        title = phrase("Legionella band, {low:g} to {high:g} °C", low=band[0], high=band[1])
        if not rows:
            return Section(title)
        return Section(title, [table, Paragraph(note)])

    def _line(self, pair: tuple[str, str], fit: LineFit) -> list[str]:
        if math.isnan(fit.slope):
            return ["–"] * 3
        x, y = map(self._unit, pair)
        slope = fit.slope * x.gain / y.gain
        intercept = y.from_base(fit.intercept + fit.slope * x.offset)
        formula = f"y = {units.figure(intercept)} {'−' if slope < 0 else '+'} {units.figure(abs(slope))} x"
        return [figures.number(fit.correlation, 3), Numeric(formula), y.difference.show(fit.residual, 3)]

    def relations(self, relations: Mapping[tuple[str, str], Relation]) -> Section:
        rows = []
        doubts = list[Block]()
        curves = []
        for pair, found in relations.items():
            names = [f"{name}, {self._unit(name).symbol}".rstrip(", ") for name in pair]
            rows.append([*names, phrase("none"), *self._line(pair, found.at_once)])
            if abs(found.lag) > 0:
                rows.append(["", "", lag_text(found.lag), *self._line(pair, found.lagged)])
            elif found.doubt:
                doubts.append(Paragraph(_NO_LAG(first=pair[0], second=pair[1], reason=found.doubt), "doubt"))
            if not np.isnan(found.correlations).all():
                curves.append(Line(" → ".join(pair), found.lags / 60, found.correlations))
        note = phrase(
            "At a positive lag, y comes after x. The lag is where the correlation is strongest, so it takes in thermal "
            "inertia as well as transport. A correlation shows no cause: both channels may follow the time of day."
        )
        blocks = [
            Table(["x", "y", phrase("Lag"), phrase("Correlation"), phrase("Regression"), phrase("Residual")], rows),
            Paragraph(note),
            *doubts,
        ]
        for first in range(0, min(len(curves), _LINES_A_CHART * _MOST_CHARTS), _LINES_A_CHART):
            blocks.append(
                Chart(phrase("Correlation against lag"), phrase("Lag, min"), "", curves[first : first + _LINES_A_CHART])
            )
        fits = {pair: found.best_fit for pair, found in relations.items()}
        strongest = sorted((p for p in fits if not math.isnan(fits[p].slope)), key=lambda p: -abs(fits[p].correlation))
        blocks += [self._scatter(pair, relations[pair], fits[pair]) for pair in strongest[:_MOST_SCATTERS]]
        if not rows:
            blocks = []
        return Section(phrase("Correlation and regression"), blocks)

    def _scatter(self, pair: tuple[str, str], relation: Relation, fit: LineFit) -> Chart:
        x, y = lags.sample(self.recording, pair, relation)
        across, up = map(self._unit, pair)
        if len(x):
            ends = np.array([x.min(), x.max()])
        else:
            ends = x
        line = Line(phrase("regression"), across.from_base(ends), up.from_base(fit.intercept + fit.slope * ends))
        title = phrase("{y} against {x}", y=pair[1], x=pair[0])
        if abs(relation.lag) > 0:
            title = phrase("{y} against {x}, at a lag of {lag}", y=pair[1], x=pair[0], lag=lag_text(relation.lag))
        dots = Line(phrase("sample of the readings"), across.from_base(x), up.from_base(y), "points")
        return Chart(title, across.symbol, up.symbol, [dots, line])

    def trends(self) -> Section:
        return Section(phrase("Trends"), [*self.recording.charts(self.zone)[:_MOST_CHARTS]])

    def distributions(self, depths: Mapping[str, float]) -> Section:
        def draw(unit: units.Unit, names: list[str]) -> Chart:
            lines = []
            for name in names:
                edges, shares = self.tallies[name].distribution()
                width = self.tallies[name].width
                x = np.column_stack([edges, edges + width]).ravel()
                y = np.column_stack([100 * shares, np.zeros(len(edges))]).ravel()
                drawn = np.append(np.diff(x) > width / 2, True)  # a class falls to zero only before an empty one
                lines.append(Line(name, unit.from_base(np.append(x[0], x[drawn])), np.append(0.0, y[drawn]), "steps"))
            widths = dict.fromkeys(unit.difference.show(self.tallies[name].width) for name in names)
            return Chart(
                phrase("Share of the time in each class of {widths}", widths=list(widths)),
                unit.symbol,
                phrase("% of the time read"),
                lines,
            )

        return Section(phrase("Distributions"), [*self._charts(draw), *self._against_depth(depths)])

    def _against_depth(self, depths: Mapping[str, float]) -> list[Block]:
        names = sorted((name for name in depths if self.tallies[name].time), key=depths.__getitem__)
        if len(names) < 2:
            return []
        found = [self.tallies[name].distribution() for name in names]
        width = max(self.tallies[n].width for n in names)
        low = min(edges[0] for edges, _ in found)
        high = max(edges[-1] for edges, _ in found)
        width *= math.ceil((high - low + width) / width / 400)
        bins = width * np.arange(math.floor(low / width + 1e-6), math.floor(high / width + 1e-6) + 2)
        z = np.array([np.histogram(edges + 1e-6 * width, bins, weights=100 * shares)[0] for edges, shares in found])
        labels = (
            phrase("Share of the time at each temperature and depth: {names}", names=names),
            "°C",
            phrase("Depth, m"),
            phrase("% of the time read"),
        )
        return [Heatmap(*labels, bins[:-1] + width / 2, [depths[name] for name in names], z, y_down=True)]

    def patterns(self) -> Section:
        def drawer(title: str, label: str, x: Array, means: Callable[[Tally], Array]) -> Callable[..., Chart]:
            def draw(unit: units.Unit, names: list[str]) -> Chart:
                values = {name: unit.from_base(means(self.tallies[name])) for name in names}
                if len(x) <= 24:
                    return Chart(title, label, unit.symbol, [Line(n, x, y, "line+points") for n, y in values.items()])
                return Chart(title, label, unit.symbol, [Line(n, x, y) for n, y in values.items()], categories=_DAYS)

            return draw

        blocks: list[Block] = [
            Paragraph(phrase("Means for each hour, in {zone}. An hour that was never read is blank.", zone=self.zone))
        ]
        blocks += self._charts(
            drawer(
                phrase("Mean for each hour of the day"),
                phrase("Time of day, h"),
                np.linspace(0.5, 23.5, 24),
                Tally.by_hour_of_day,
            )
        )
        if self._length > 2 * 86400:
            days = np.linspace(0.5 / 24, 167.5 / 24, 168)
            blocks += self._charts(
                drawer(
                    phrase("Mean for each hour of the week"),
                    phrase("Day of the week, from midnight"),
                    days,
                    Tally.by_hour_of_week,
                )
            )
            rows = [
                [name, *("–" if math.isnan(x) else self._unit(name).show(x, 3) for x in tally.by_weekday())]
                for name, tally in self.tallies.items()
            ]
            title = phrase("Mean of each weekday that has been read at every hour")
            blocks.append(Table([phrase("Channel"), *_DAYS], rows, title))
        if self._length <= 2 * 3600:
            blocks = []
        return Section(phrase("Daily and weekly patterns"), blocks)
