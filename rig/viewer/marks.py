"""Finds the marks that are drawn over the plots.

Each mark names its channels, and one that names none belongs to all.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rig.config import stored_files
from rig.config.job import find_name
from rig.ground import units
from rig.record.criteria import Criterion
from rig.record.events import Event
from rig.record.points import Checkpoint
from rig.record.wording.outputs import ALARM, ALARM_CLEARED
from rig.reports.steady_windows import judged_from, steady_stretch
from rig.storage.reader import RunFile
from rig.storage.thinning import in_periods
from rig.viewer.traces import plottables

Mark = dict[str, Any]


def marks(run: RunFile) -> dict[str, list[Mark]]:
    """Returns a run's marks, with run times and values in each channel's own unit.

    An `end` of None has not come yet.
    """
    known = plottables(run).values()
    gaps = [
        {
            "instrument": gap.instrument,
            "start": gap.start,
            "end": gap.end,
            "reason": gap.reason,
            "channels": [each.key for each in known if gap.instrument in each.instruments],
        }
        for gap in run.gaps()
    ]
    events = [{"t": each.t, "level": each.level, "kind": each.kind, "text": each.text} for each in run.events()]
    found: dict[str, list[Mark]] = {"points": [], "bands": [], "limits": [], "alarms": []}
    for part, offset in run.parts:
        if part is run.parts[-1].run:
            over = None
        else:
            over = part.span()[1] + offset
        for kind, own in _of_one_run(part).items():
            found[kind] += [_moved(mark, offset, over) for mark in own]
    return found | {"gaps": [gap for gap in gaps if gap["channels"]], "events": events}


def _of_one_run(run: RunFile) -> dict[str, list[Mark]]:
    """Returns the marks that rest on a run's own rig file and job."""
    rigs = [*(each.data for each in stored_files.earlier_rigs(run)), _stored_tables(run, "rig")]
    roles = _stored_tables(run, "job").get("channels", {})
    points = [(point, point.name) for point in run.checkpoints()]
    points += [(each.checkpoint, f"{each.checkpoint.name} (replaced)") for each in run.replaced()]
    measured = [(point, name) for point, name in points if point.start is not None and point.end is not None]
    return {
        "points": [{"name": name, "start": point.start, "end": point.end} for point, name in measured],
        "bands": [band for point, _ in measured for band in _bands(run, point, roles)],
        "limits": _limits_in_force(run, rigs),
        "alarms": _alarms(run.events(), list(map(_alarm_channels, rigs)), run.state.reloads),
    }


def _moved(mark: Mark, offset: float, over: float | None) -> Mark:
    end = over
    if mark["end"] is not None:
        end = mark["end"] + offset
    return mark | {"start": mark["start"] + offset, "end": end}


def alarm_channels(run: RunFile) -> dict[str, str]:
    """Returns the channel that each alarm of the rig file watches."""
    return _alarm_channels(_stored_tables(run, "rig"))


def _alarm_channels(rig: dict[str, Any]) -> dict[str, str]:
    tables = {f"interlock {name}": table for name, table in rig.get("interlocks", {}).items()} | rig.get("alarms", {})
    return {name: table["channel"] for name, table in tables.items() if "channel" in table}


def _stored_tables(run: RunFile, kind: str) -> dict[str, Any]:
    """Returns the stored rig or job file as written, so that a run opens without its drivers and procedure.

    An imported run has neither file.
    """
    if f"{kind}.toml" in run.files():
        return stored_files.unpack(run, kind).data
    return {}


def _limits_in_force(run: RunFile, rigs: Sequence[dict[str, Any]]) -> list[Mark]:
    """Returns each limit with the time in which it applied.

    `rigs` are the rig files that the run has used, oldest first.
    """
    found: list[Mark] = []
    lasting: dict[str, Mark] = {}
    for rig, since in zip(rigs, [run.span()[0], *run.state.reloads], strict=True):
        limits = {repr(limit): limit for limit in _limits(run, rig)}
        for key in lasting.keys() - limits.keys():
            lasting.pop(key).update(end=since, replaced=True)
        for key, limit in limits.items():
            if key not in lasting:
                lasting[key] = limit | {"start": since, "end": None}
                found.append(lasting[key])
    return found


def _limits(run: RunFile, rig: dict[str, Any]) -> Iterator[Mark]:
    for kind in ("alarm", "interlock"):
        for name, table in rig.get(f"{kind}s", {}).items():
            channel = run.channels.get(table.get("channel"))
            for side in ("above", "below"):
                if channel and side in table:
                    value = channel.unit.from_base(units.quantity(table[side], channel.unit.base))
                    yield {"kind": kind, "name": name, "side": side, "value": value, "channels": [channel.name]}


def _alarms(events: Sequence[Event], channels: Sequence[dict[str, str]], reloads: Sequence[float]) -> list[Mark]:
    """Returns the times in which alarms were active.

    `channels` has the alarms' channels before the first reload, and after each.
    """
    found: list[Mark] = []
    active: dict[str, Mark] = {}
    for event in events:
        name = event.message.subject
        if ALARM.made(event.message):
            if name not in active:
                channel = channels[bisect.bisect_right(reloads, event.t)].get(name)
                active[name] = {"name": name, "start": event.t, "end": None, "channels": [channel] if channel else []}
                found.append(active[name])
        elif ALARM_CLEARED.made(event.message) and (alarm := active.pop(name, None)):
            alarm["end"] = event.t
        elif event.kind == "run" and event.level != "alarm":  # it ends or resumes, and its alarms are forgotten
            while active:
                active.popitem()[1]["end"] = event.t
    return found


def _bands(run: RunFile, point: Checkpoint, roles: dict[str, str]) -> Iterator[Mark]:
    """Yields the bands over the time in which a point was held steady.

    What it measures after that, such as a draw, has none.
    """
    if not point.hold:
        return
    start = judged_from(point)
    end = steady_stretch(point)[1]
    for criterion in point.hold.rule.criteria:
        own = f"{run.state.procedure}.{criterion.role}"
        name: str | None = own
        if own not in run.channels:
            name = find_name(roles.get(criterion.role, criterion.role), run.channels)
        if name and (band := _band(run, name, criterion, start, end)):
            if not point.hold.window and not _fits(run, name, band, start, end, point.hold.rule.block):
                continue
            low, high = map(run.channels[name].unit.from_base, band)
            yield {"start": start, "end": end, "low": low, "high": high, "channels": [name]}


def _fits(run: RunFile, name: str, band: tuple[float, float], start: float, end: float, block: float | None) -> bool:
    """Returns True if the readings fit the band.

    A run of format 1 does not say when it was steady, so its band is drawn only then.
    """
    if block and end > start:
        edges = np.append(np.arange(start, end, block), end)
    else:
        edges = np.array([start, end])
    rows = in_periods(run, [name], edges)[name]
    if block:
        judged = rows.mean
    else:
        judged = np.append(rows.low, rows.high)
    slack = band[1] - band[0]  # the window slides, so a long measurement may wander further than one band
    return not ((judged < band[0] - slack) | (judged > band[1] + slack)).any()


def _band(run: RunFile, name: str, criterion: Criterion, start: float, end: float) -> tuple[float, float] | None:
    """Returns a criterion's band.

    A limit on the span has no target, so its band is centred on the readings. A drift or a deviation has no band.
    """
    if criterion.target is not None:
        middle = criterion.target
        half = criterion.limit.at(criterion.target)
    elif criterion.kind == "span":
        middle = sum(run.extremes([name], start, end)[name]) / 2
        half = criterion.limit.at(middle) / 2
    else:
        return None
    if math.isnan(middle):
        return None
    return middle - half, middle + half
