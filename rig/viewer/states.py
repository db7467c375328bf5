"""Describes a run's state for the viewer's pages."""

import math
from typing import Any, Literal

from rig.ground.units import duration_text
from rig.record.snapshot import Snapshot
from rig.record.wording.outputs import ALARM, TRIPPED
from rig.reports.export.contents import stored_results
from rig.storage import presence
from rig.storage.reader import RunFile
from rig.viewer.catalogue import documents
from rig.viewer.marks import alarm_channels
from rig.viewer.traces import Plottable, plottables

State = Literal["live", "silent", "cut off", "finished", "stopped", "aborted", "imported"]
_AT_FIRST = 8  # channels that are plotted before any are chosen


def summary(run: RunFile) -> dict[str, Any]:
    """Returns what the list of runs shows of a run."""
    return _summary(run, *_state(run))


def details(run: RunFile) -> dict[str, Any]:
    """Returns what a run's own page shows."""
    state, snapshot = _state(run)
    known = list(plottables(run).values())
    return {
        **_summary(run, state, snapshot),
        "identity": run.state.measurement,
        "parts": [part.run.folder.name for part in run.parts],
        "stored": [run.last_scan(stream) for stream in run.streams if stream.channels],
        "clock": run.clock_rows(),
        "last_event": [(event.t, event.text) for event in run.events(last=1)],
        "channels": [_channel(each) | _reading(run, each, snapshot) for each in known],
        "cautions": [str(text) for text in run.cautions()],
        "at_first": at_first(run),
        "bands": _present_bands(run, snapshot),
    }


def _state(run: RunFile) -> tuple[State, Snapshot | None]:
    """Returns the run's state, with its snapshot if it is live."""
    if not run.state.was_recorded:
        return "imported", None
    status = run.status()
    if status.standing == "ended":
        return run.state.outcome or "finished", None
    if status.standing == "live":
        return "live", status.snapshot
    return status.standing, None


def _summary(run: RunFile, state: State, snapshot: Snapshot | None) -> dict[str, Any]:
    first, last = run.span()
    if snapshot:
        last = max(last, snapshot.t)
        explanation = snapshot.activity
    else:
        explanation = _explanation(run, state)
    reports = []
    if state not in ("live", "silent", "cut off") and len(run.parts) == 1:
        reports = documents(run.folder)
    results = stored_results(run)
    return {
        "name": run.state.name,
        "kind": run.state.kind,
        "rig": run.state.rig,
        "simulated": run.state.simulated,
        "zone": run.zone,
        "state": state,
        "explanation": explanation,
        "span": [first, last],
        "began": float(run.utc(max(first, 0.0))),
        "last": float(run.utc(last)),
        "length": duration_text(last - max(first, 0.0)),
        "troubles": _troubles(run, snapshot),
        "verdict": results.get("verdict"),
        "statement": results.get("statement"),
        "documents": reports,
    }


def _explanation(run: RunFile, state: State) -> str:
    if state == "silent":
        return "Its process exists, but has stopped reporting. It may be frozen, or its disk may be full."
    if state == "cut off":
        return f"It was cut off {run.state.how_cut_off()}. `rig resume` continues it."
    if state == "imported" and not run.state.outcome:
        return "Its download is not finished."
    return run.state.reason


def _troubles(run: RunFile, snapshot: Snapshot | None) -> list[dict[str, Any]]:
    """Returns what is wrong, each with the time of the reading that its cause names.

    An alarm also has the current reading.
    """
    source = snapshot or run.state
    found = [_trouble(run, f"OUTPUT NOT SAFE: {name}", why) for name, why in source.unsafe.items()]
    if source.tripped:
        found.append(_trouble(run, "TRIPPED", source.tripped, run.last_event(TRIPPED)))
    if not snapshot:
        return found
    if snapshot.alarms:
        watched = alarm_channels(run)
    else:
        watched = {}
    for name, cause in snapshot.alarms.items():
        if name in snapshot.acknowledged:
            seen = f" (acknowledged by {snapshot.acknowledged[name]})"
        else:
            seen = ""
        found.append(_trouble(run, f"Alarm {name}{seen}", cause, run.last_event(ALARM, name)))
        if channel := run.channels.get(watched.get(name, "")):
            found[-1]["now"] = f"Now {channel.name} is {channel.unit.show(_value(snapshot, channel.name))}."
    away = {name: each.error for name, each in snapshot.instruments.items() if each.error}
    return found + [_trouble(run, f"{name} is away", error) for name, error in away.items()]


def _value(snapshot: Snapshot, name: str) -> float:
    value = snapshot.values.get(name)
    if value is None:
        return math.nan
    return value


def _trouble(run: RunFile, title: str, cause: str, since: float | None = None) -> dict[str, Any]:
    return {"title": title, "cause": cause, "since": None if since is None else float(run.utc(since))}


def _channel(each: Plottable) -> dict[str, Any]:
    return {
        "key": each.key,
        "name": each.name,
        "unit": each.unit.symbol,
        "step_unit": each.unit.difference.symbol if each.unit.gain == 1 else each.unit.symbol,
        "description": each.description,
        "output": each.stream is None,
        "means": bool(each.stream and each.stream.mean),
    }


def _reading(run: RunFile, each: Plottable, snapshot: Snapshot | None) -> dict[str, Any]:
    """Returns the current reading of a live run, or else the last one stored, with its time."""
    if snapshot and each.stream is None:
        return {"reading": snapshot.outputs.get(each.name, "not known")}
    if each.stream and presence.removed_at(run.state, each.name) is not None:
        return {"reading": each.unit.show(math.nan), "why": "removed from the rig file"}
    if snapshot:
        return {"reading": each.unit.show(_value(snapshot, each.name)), "why": snapshot.missing.get(each.name)}
    if each.stream:
        t = run.last_scan(each.stream)
    else:
        t = run.span()[1]
    if t is None:
        return {"reading": "none"}
    if each.stream:
        values = run.series(each.name, t, t).values
    else:
        values = run.output_series(each.name, t, t).values
    return {"reading": each.unit.show(values[-1] if len(values) else math.nan), "read_at": t}


def at_first(run: RunFile) -> list[str]:
    """Returns the keys to plot before any are chosen."""
    return list(plottables(run))[:_AT_FIRST]


def _present_bands(run: RunFile, snapshot: Snapshot | None) -> list[dict[str, Any]]:
    """Returns the bands around the set values of the current point."""
    if snapshot is None or snapshot.steady is None:
        return []
    began = snapshot.steady.began + run.parts[-1].offset
    found = []
    for each in snapshot.steady.criteria:
        if each.target is not None and each.limit is not None:
            unit = run.channels[each.channel].unit
            low = unit.from_base(each.target - each.limit)
            high = unit.from_base(each.target + each.limit)
            found.append({"start": began, "end": None, "low": low, "high": high, "channels": [each.channel]})
    return found
