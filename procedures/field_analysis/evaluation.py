"""Computes the results of a field analysis. Memory does not grow with the length of the recording."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from zoneinfo import ZoneInfo

from procedures.field_analysis import lags, report, sheets
from procedures.field_analysis.lags import LineFit, Relation
from procedures.field_analysis.parameters import MOST_PAIRS, Parameters, Selection
from procedures.field_analysis.tally import Tally, gather
from rig.method import (
    BadInput,
    Bound,
    Channel,
    Data,
    History,
    Quantity,
    Results,
    Text,
    Value,
    Wording,
    figures,
    join,
    phrase,
    plural,
    stated,
)

_FULL_COVERAGE = 0.99  # a channel that was read for less of the time gets a warning
_DAY = 86400.0
_MIN_COVERAGE = 0.5  # with less, the time that was read says too little about the rest

_SILENT = Wording("field.silent", "There is no reading of {channels}.")
_PATCHY = Wording(
    "field.patchy",
    "Read for only part of the time: {channels}. Their figures say nothing about the rest of it.",
    "If the logger writes only changes, set `hold` to the longest time that a reading stands for.",
)
_ON_CHANGE = Wording(
    "field.on-change",
    "The logger appears to write only when a value changes: {channels}. Each reading counts until the next one, so "
    "an outage would not show.",
    "To count long pauses as gaps, set `hold`.",
)
_STUCK = Wording(
    "field.stuck",
    "{subject} usually moves, but repeats one value for {length:duration}. Its sensor may be stuck, and its figures "
    "count those readings.",
)
_MEANS = Wording(
    "field.means",
    "The recording holds means, which hide what happens within each. Only the lowest and highest values are those of "
    "single readings.",
)
_COUNTER = Wording(
    "field.counter",
    "{subject} is a counter, so it has no mean. It gained {amount} in the {length:duration} for which that is known.",
)
_SLOW = Wording("field.slow", "Read less often than once an hour, which blurs the day's pattern: {channels}.")
_WIDE = Wording("field.wide", "", "The classes of {channels} are wider than class_width, or there would be too many.")
_MANY_PAIRS = Wording(
    "field.many-pairs", "Only the first {count} pairs of channels are correlated", "choose yours with `pairs`."
)
_SHORT_LAGS = Wording("field.short-lags", "Lags are searched only up to {lag:duration}, a quarter of the recording.")
_UNDER_TWO_DAYS = Wording(
    "field.under-two-days", "The recording is shorter than two days, so it cannot show that the day's pattern repeats."
)
_UNDER_TWO_WEEKS = Wording(
    "field.under-two-weeks",
    "The recording is shorter than two weeks, so it cannot show that the week's pattern repeats.",
)


def _recording(data: Data, chosen: Selection, zone: ZoneInfo) -> History:
    job = data.job.parameters
    start, end = (moment and moment.replace(tzinfo=moment.tzinfo or zone) for moment in (job.start, job.end))
    # Time that the job asks for and the recording lacks counts as a gap.
    recording = data.history(chosen.channels, start, end, job.hold)
    first, last = recording.extent
    if (start or end) and max(recording.start, first) >= min(recording.end, last):
        there = " to ".join(figures.local(recording.utc(t), zone.key) for t in (first, last))
        raise BadInput(f"{data.job.document.name}: parameters: nothing lies between start and end; the data is {there}")
    return recording


def _error_of(channel: Channel, data: Data) -> Bound | None:
    """Returns the channel's accuracy, with any rounding of its readings that this does not include."""
    if channel.accuracy is None:
        return None
    roles = [role for role, each in data.job.channels.items() if each.name == channel.name]
    rounding = max(map(data.job.added_rounding, roles), default=0.0)
    return Bound(channel.accuracy.absolute + rounding, channel.accuracy.relative)


def _tally(recording: History, name: str, job: Parameters, accuracy: Bound | None) -> Tally:
    unit = recording.channels[name].unit
    low, high = recording.extremes(name)
    start = recording.start
    if unit.base == "degC":
        return Tally(job.legionella_band, job.class_width, 0.0, start, accuracy or Bound())
    # Other channels get about fifty classes, of a round width in the channel's own unit.
    rough = (high - low) / abs(unit.gain) / 50
    if not 1e-12 < rough < math.inf:
        rough = 1.0
    decade = 10.0 ** math.floor(math.log10(rough))
    width = next(n * decade for n in (1, 2, 5, 10) if n * decade >= rough)
    return Tally(job.legionella_band, width * abs(unit.gain), unit.offset, start)


def evaluate(data: Data, chosen: Selection) -> Results:
    job: Parameters = data.job.parameters
    zone = ZoneInfo(job.timezone or data.zone)
    recording = _recording(data, chosen, zone)
    length = recording.end - recording.start
    channels = data.job.available | {each.name: each for each in data.job.channels.values()}
    tallies = {name: _tally(recording, name, job, _error_of(channels[name], data)) for name in chosen.channels}
    gather(recording, tallies, zone)
    if not any(tally.time for tally in tallies.values()):
        return Results("incomplete", phrase("There is no reading to analyse."))
    relations = lags.relations(recording, chosen.pairs, tallies, job.max_lag)
    results = Results(summary={"duration": Value(length, "s")})
    every_channel = copy.copy(data)  # here each channel has a role, so that it gets an uncertainty
    every_channel.job = replace(data.job, channels=channels)
    first_day, last_day = (_day(recording, t, zone) for t in (recording.start, recording.end - 1))
    results.conditions["date_of_test"] = join(" – ", dict.fromkeys([first_day, last_day]))
    for name, tally in tallies.items():
        unit = recording.channels[name].unit
        values = {
            "coverage": Value(min(1.0, tally.time / length), "1"),
            "longest_gap": Value(tally.longest_gap, "s"),
            "mean": _mean(tally.mean, name, every_channel),
            "minimum": Value(tally.low, unit.base),
            "maximum": Value(tally.high, unit.base),
            "standard_deviation": Value(tally.deviation, unit.difference.base),
        }
        if data.is_counter(name):
            used = data.used(name, recording.start, recording.end)
            values["mean"] = Value(math.nan, unit.base)
            values["standard_deviation"] = Value(math.nan, unit.base)
            values["used"] = Value(used.amount, unit.base, shown_in=unit.text)
            results.warnings.append(_COUNTER(name, amount=Quantity(used.amount, unit.text), length=used.covered))
        if name in chosen.legionella:
            values |= _legionella(tally, recording)
        results.summary |= {f"{name}.{key}": value for key, value in values.items()}
    for (first, second), relation in relations.items():
        x, y = (recording.channels[name].unit for name in (first, second))
        if x.base == y.base:
            ratio = "1"
        else:
            ratio = f"({y.difference.base})/({x.difference.base})"
        values = {"lag": Value(relation.lag, "s"), "lag_step": Value(relation.step, "s")}
        for prefix, fit in (("", relation.at_once), ("lagged_", relation.lagged)):
            values |= {prefix + key: value for key, value in _fitted(fit, ratio, y.base, y.difference.base).items()}
        results.summary |= {f"{first}/{second}.{key}": value for key, value in values.items()}
    results.headline = [_main_key(name, results.summary) for name in list(tallies)[:20]]
    results.statement = _statement(results.summary, tallies, chosen, relations, job)
    results.warnings += _warnings(recording, tallies, chosen, job)
    results.symbols = {name: channels[name].description for name in tallies if channels[name].description}
    results.files = sheets.files(recording.channels, tallies, relations)
    account = report.FieldReport(recording, tallies, zone.key)
    results.lead = [
        account.statistics(results.summary),
        account.legionella(chosen.legionella, job.legionella_band, results.summary),
    ]
    results.sections = [account.relations(relations), account.trends()]
    results.sections += [account.distributions(chosen.depths), account.patterns()]
    results.method = phrase("Statistics, correlations and patterns of a recording, weighted by time")
    return results


def _main_key(name: str, summary: Mapping[str, Value]) -> str:
    if f"{name}.used" in summary:
        return f"{name}.used"
    return f"{name}.mean"


def _day(recording: History, t: float, zone: ZoneInfo) -> str:
    return figures.local(recording.utc(t), zone.key, "%Y-%m-%d")


def _mean(mean: float, name: str, data: Data) -> Value:
    """Returns the mean of the time that was read, with the uncertainty that its sensor gives it."""
    base = data.job.channels[name].unit.base
    if math.isnan(mean):
        return Value(mean, base)
    return replace(stated(data.uncertain(name, mean), base, "k2"), shares=None)


def _legionella(tally: Tally, recording: History) -> dict[str, Value]:
    """Returns the time in the band, with bounds on its share.

    During a gap or a long standstill, and around each crossing of the band's ends, the temperature may have been inside
    or outside.
    """
    if not tally.time:
        units = {"time": "s", "share": "1", "share_least": "1", "share_most": "1", "longest": "s"}
        return {f"legionella_{key}": Value(math.nan, unit) for key, unit in units.items()}
    length = recording.end - recording.start
    low, high = tally.band
    standstills = tally.standstills.found()
    stuck_in = sum(each.time for each in standstills if low <= each.value <= high)
    stuck_out = sum(each.time for each in standstills) - stuck_in
    least = max(tally.in_band - tally.at_crossings - tally.barely_in - stuck_in, 0.0) / length
    unread = max(length - tally.time, 0.0)
    most = min(1.0, (tally.in_band + tally.at_crossings + tally.barely_out + stuck_out + unread) / length)
    share = tally.in_band / tally.time
    first, last = recording.extent
    found = Value(share, "1", max(share - least, most - share), "maximum")
    if tally.time < _MIN_COVERAGE * (min(last, recording.end) - max(first, recording.start)):
        found = Value(math.nan, "1")
    return {
        "legionella_time": Value(tally.in_band, "s"),
        "legionella_share": found,
        "legionella_share_least": Value(least, "1"),
        "legionella_share_most": Value(most, "1"),
        "legionella_longest": Value(tally.stay.length, "s"),
    }


def _in_band(summary: Mapping[str, Value], tallies: Mapping[str, Tally], names: list[str], job: Parameters) -> str:
    worst = max(names, key=lambda name: tallies[name].in_band / tallies[name].time)
    band = dict(zip(("low", "high"), job.legionella_band, strict=True))
    share, least, most = (summary[f"{worst}.legionella_share{key}"].value * 100 for key in ("", "_least", "_most"))
    if not tallies[worst].in_band:
        return phrase("No reading of {names} is in the Legionella band of {low:g} to {high:g} °C.", names=names, **band)
    if math.isnan(share):
        return phrase(
            "Too little was read to give a share: {name} is in the Legionella band of {low:g} to {high:g} °C "
            "for {least:.3g} to {most:.3g} % of the time.",
            name=worst,
            least=least,
            most=most,
            **band,
        )
    sentence = phrase(
        "{name} spends the most time in the Legionella band of {low:g} to {high:g} °C: {share:.3g} % of the time read.",
        name=worst,
        share=share,
        **band,
    )
    if summary[f"{worst}.coverage"].value < _FULL_COVERAGE:
        whole = phrase("Its share of the whole time is between {least:.3g} and {most:.3g} %.", least=least, most=most)
        return join(" ", [sentence, whole])
    return sentence


def _fitted(fit: LineFit, ratio: str, unit: str, difference: str) -> dict[str, Value]:
    line = {"slope": Value(fit.slope, ratio), "intercept": Value(fit.intercept, unit)}
    return {"correlation": Value(fit.correlation, "1"), **line, "residual": Value(fit.residual, difference)}


def _statement(
    summary: Mapping[str, Value],
    tallies: Mapping[str, Tally],
    chosen: Selection,
    relations: Mapping[tuple[str, str], Relation],
    job: Parameters,
) -> str:
    length = summary["duration"].value
    read = sum(tally.time for tally in tallies.values()) / len(tallies) / length
    extent = plural(
        "{count} channel was recorded for {length:duration}, with readings for {share} of the time.",
        "{count} channels were recorded for {length:duration}, with readings for {share} of the time.",
        len(tallies),
        length=length,
        share=report.covered(read),
    )
    sentences: list[str] = [extent]
    in_water = [name for name in chosen.legionella if tallies[name].time]
    if in_water and job.legionella_channels:  # a channel that the job did not name may be a room's temperature
        sentences.append(_in_band(summary, tallies, in_water, job))
    delayed = [(pair, found) for pair, found in relations.items() if abs(found.lag) > 0]
    for (first, second), found in sorted(delayed, key=lambda each: -abs(each[1].lagged.correlation))[:3]:
        early = first
        late = second
        if found.lag < 0:
            early = second
            late = first
        lag = report.lag_text(abs(found.lag))
        sentences.append(
            phrase(
                "{late} follows {early} by {lag} (correlation {size:.2f}).",
                late=late,
                early=early,
                lag=lag,
                size=found.lagged.correlation,
            )
        )
    return join(" ", sentences)


def _with_share(name: str, share: float) -> str:
    return phrase("{name} ({share})", name=name, share=report.covered(share))


def _warnings(recording: History, tallies: Mapping[str, Tally], chosen: Selection, job: Parameters) -> list[Text]:
    length = recording.end - recording.start
    found: list[Text] = []
    if silent := [name for name, tally in tallies.items() if not tally.time]:
        found.append(_SILENT(channels=silent))
    covered = {name: tally.time / length for name, tally in tallies.items()}
    if patchy := [_with_share(name, share) for name, share in covered.items() if 0 < share < _FULL_COVERAGE]:
        found.append(_PATCHY(channels=patchy))
    if recording.on_change:
        found.append(_ON_CHANGE(channels=recording.on_change))
    if any(recording.spacing(name) > recording.interval(name) for name in tallies):
        found.append(_MEANS())
    if slow := [name for name in tallies if recording.spacing(name) > 3601]:
        found.append(_SLOW(channels=slow))
    channels = recording.channels
    for name, tally in tallies.items():
        if channels[name].unit.base == "degC" and (standstills := tally.standstills.found()):
            found.append(_STUCK(name, length=sum(each.time for each in standstills)))
    if wide := [n for n, t in tallies.items() if channels[n].unit.base == "degC" and t.width > job.class_width]:
        found.append(_WIDE(channels=wide))
    if chosen.pairs_left_out:
        found.append(_MANY_PAIRS(count=MOST_PAIRS))
    if chosen.pairs and length / 4 < job.max_lag:
        found.append(_SHORT_LAGS(lag=length / 4))
    if length < 1.99 * _DAY:
        found.append(_UNDER_TWO_DAYS())
    elif length < 13.9 * _DAY:
        found.append(_UNDER_TWO_WEEKS())
    return found
