"""Makes the rows of a workbook's sheets for results, days, events and channels."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Any

from rig.channels.channel import Channel
from rig.evaluation.report.figures import offset_if_repeated
from rig.ground import units
from rig.ground.units import duration_text
from rig.storage.days import days_of
from rig.storage.reader import RunFile
from rig.storage.totals import used_in_all

Row = Sequence[object]
_MET = {True: "met", False: "NOT MET", None: "unresolved"}
_LEVELS = ("minimum", "mean", "maximum")


class Headings(tuple[str, ...]):
    """A row that is set in bold."""


def stored_results(run: RunFile) -> dict[str, Any]:
    """Returns the run's results.json, or an empty dict.

    Joined runs have no results. Nor has a run that has not ended: any results in its folder are from an earlier part.
    """
    if run.state.outcome and len(run.parts) == 1:
        with suppress(OSError, ValueError):
            if isinstance(found := json.loads((run.folder / "results.json").read_bytes()), dict):
                return found
    return {}


def _local_time(moment: datetime, zone: tzinfo) -> datetime:
    return moment.astimezone(zone).replace(tzinfo=None)


def results(run: RunFile, zone: tzinfo) -> Iterator[Row]:
    """Yields the results of the whole run, whichever stretch is exported.

    Joined runs give their totals, and then each run's results.
    """
    if len(run.parts) > 1:
        yield from _of_several(run, zone)
        return
    first, last = run.span()
    yield "run", run.state.name
    if run.state.simulated:
        yield Headings(["SIMULATED", "No real rig was measured."])
    yield "time zone", str(zone)
    yield "from", _local_time(run.when(first), zone)
    yield "to", _local_time(run.when(last), zone)
    stored = stored_results(run)
    if not stored:
        yield "results", "There are none: the run has not ended, or `rig report` has not evaluated it."
        yield from (("warning", str(text)) for text in run.cautions())
        return
    if stored.get("verdict") != "none":
        yield "verdict", stored.get("verdict")
    yield "statement", stored.get("statement")
    yield from (("deviation", text) for text in stored.get("deviations", ()))
    yield from (("warning", text) for text in dict.fromkeys([*stored.get("warnings", ()), *map(str, run.cautions())]))
    parts = list(_parts(stored, zone))
    yield from ((place[0], text) for place, part in parts for text in part.get("notes", ()))
    yield ()
    yield Headings(["point", "start", "end", "quantity", "value", "unit", "uncertainty", "its kind"])
    for place, part in parts:
        for name, each in part.get("values", {}).items():
            channel, _, figure = name.rpartition(".")
            if figure in _LEVELS and channel in run.channels and run.tally(channel):
                continue  # of a counter, only what was used has a meaning
            value, unit, uncertainty = _in_own_unit(run, name, each)
            yield *place, name, value, unit, uncertainty, each.get("uncertainty_kind")
    checks = [(place, name, each) for place, part in parts for name, each in part.get("checks", {}).items()]
    if checks:
        yield ()
        yield Headings(["point", "start", "end", "check", "value", "unit", "limit", "outcome", "of", "rule", "origin"])
    for place, name, each in checks:
        figures = map(each.get, ("value", "unit", "limit"))
        yield *place, name, *figures, _MET[each.get("passed")], *map(each.get, ("of", "rule", "origin", "excuse"))


def _of_several(run: RunFile, zone: tzinfo) -> Iterator[Row]:
    yield Headings(["all runs", "used", "unit", "not covered [h]", "resets"])
    for name, used in used_in_all(run).items():
        unit = run.channels[name].unit.difference
        yield name, unit.from_base(used.amount), unit.text, used.uncovered / 3600, used.resets
    yield from (("warning", str(text)) for text in run.cautions())
    for part in run.parts:
        yield ()
        yield "folder", part.run.folder.resolve().name
        yield from results(part.run, zone)


def _in_own_unit(run: RunFile, name: str, stored: dict[str, Any]) -> tuple[float | None, str, float | None]:
    """Returns a value, its unit and its uncertainty: as the report shows them, or else in the channel's unit."""
    channel = run.channels.get(name) or run.channels.get(name.rpartition(".")[0])
    base = stored.get("unit", "")
    usual = base
    if channel:
        usual = channel.unit_text
    unit = units.unit(stored.get("shown_in") or usual, strict=False)
    value = stored.get("value")
    uncertainty = stored.get("uncertainty")
    if unit.base != base or base == "1":
        return value, base, uncertainty
    if value is not None:
        value = unit.from_base(value)
    return value, unit.text, uncertainty and uncertainty / unit.gain


def days(run: RunFile, chosen: Sequence[Channel]) -> Iterator[Row]:
    """Yields a row for each day of the whole run.

    A total or a counter has what was used, and the time that it leaves out.
    """
    headings = ["day", "length [h]"]
    for channel in chosen:
        if run.tally(channel.name):
            parts = [f"used [{channel.unit.difference.text}]", "not covered [h]", "resets"]
        else:
            parts = [*(f"{word} [{channel.unit_text}]" for word in ("min", "mean", "max")), "coverage [%]"]
        headings += [f"{channel.name} {part}" for part in parts]
    yield Headings(headings)
    for day in days_of(run, [channel.name for channel in chosen]):
        row: list[object] = [day.date, day.length / 3600]
        for channel in chosen:
            if used := day.used.get(channel.name):
                row += [channel.unit.difference.from_base(used.amount), used.uncovered / 3600, used.resets]
            else:
                level = day.levels[channel.name]
                row += [*map(channel.unit.from_base, (level.low, level.mean, level.high)), 100 * level.coverage]
        yield row


def _parts(stored: dict[str, Any], zone: tzinfo, item: str = "") -> Iterator[tuple[Row, dict[str, Any]]]:
    """Yields the run as a whole and each point, with its name, start and end.

    Each certificate's parts follow in the same way.
    """
    yield (item or "all", None, None), {"values": stored.get("summary", {}), "checks": stored.get("checks", {})}
    for point in stored.get("points", ()):
        start, end = (
            point.get(key) and _local_time(datetime.fromisoformat(point[key]), zone) for key in ("start", "end")
        )
        yield (f"{item} {point['name']}".strip(), start, end), point
    for certificate in stored.get("certificates", ()):
        yield from _parts(certificate, zone, certificate["name"])


def events(run: RunFile, zone: tzinfo) -> Iterator[Row]:
    """Yields the rows of the log and the gaps, in time order."""
    found: list[tuple[float, str, str, str]] = [(each.t, each.level, each.kind, each.text) for each in run.events()]
    for gap in run.gaps_so_far():
        if gap.end is None:
            length = "to the end"
        else:
            length = f"for {duration_text(gap.end - gap.start)}"
        found.append((gap.start, "warning", "gap", f"no readings from {gap.instrument} {length}: {gap.reason}"))
    yield Headings(["time", "level", "kind", "text"])
    for t, *rest in sorted(found, key=lambda row: row[0]):
        offset = offset_if_repeated(run.when(t).astimezone(zone))
        yield _local_time(run.when(t), zone), *rest, offset and f"UTC{offset}"


def channels(run: RunFile, chosen: Sequence[Channel]) -> Iterator[Row]:
    columns = [(channel, _description(run, channel)) for channel in chosen]
    yield Headings(["channel", *columns[0][1]])
    yield from ((channel.name, *cells.values()) for channel, cells in columns)


def _description(run: RunFile, channel: Channel) -> dict[str, object]:
    stream = run.stream_of(channel.name)
    return {
        "unit": channel.unit_text,
        "instrument": channel.instrument,
        "input": channel.input,
        "sensor": channel.sensor,
        "serial": channel.serial,
        "scanned every [s]": stream.interval,
        "means of [s]": stream.mean,
        "accuracy": channel.accuracy and channel.accuracy.show(channel.unit),
        "calibration": (channel.calibration or {}).get("summary"),
        "expression": channel.expression,
        "description": channel.description,
    }
