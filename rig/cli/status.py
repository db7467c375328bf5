"""Prints the state of a run, live or not. It reads only the ends of the run file, so it is quick on any."""

import math

from rig.console.printing import event_line, say
from rig.evaluation.report.figures import local
from rig.ground.shell import quoted
from rig.ground.units import duration_text
from rig.runs.rig_file_change import rig_file_change
from rig.storage import presence
from rig.storage.reader import RunFile
from rig.storage.status import Status

_MOST_CHANNELS = 40
_EVENTS = 8


def show(run: RunFile) -> None:
    state = run.state
    status = run.status()
    live = status.snapshot

    def when(t: float) -> str:
        return local(run.utc(t), run.zone)

    if status.has_process:
        first, last = run.reach()
    else:
        first, last = run.span()
    kind = f"{state.kind} (SIMULATED)" if state.simulated else state.kind
    say(f"{state.name}: {kind}")
    say(f"State: {_standing(run, status)}")
    if state.until and not state.outcome:
        end = f"; to end at {when(state.until)}"
    else:
        end = ""
    say(f"From {when(max(first, 0.0))} to {when(last)} ({run.zone}), {duration_text(last - max(first, 0.0))}{end}")
    for name, problem in ((live and live.unsafe) or state.unsafe).items():
        say(f"OUTPUT NOT SAFE: {name} ({problem})")
    if state.tripped:
        say(f"TRIPPED: {state.tripped}")
    if live:
        for name in live.alarms:
            say(f"ALARM {live.alarm_text(name)}")
        for instruction in live.instructions:
            say(f"By hand: {instruction}")
    if state.was_recorded and state.outcome != "finished" and (change := rig_file_change(run)):
        if status.has_process:
            remedy = "`rig reload` checks the changes and takes them"
        else:
            remedy = "a resume goes by the old one"
        say(f"RIG FILE DIFFERS: {change}; {remedy}")
    if points := (live and live.points) or run.checkpoints():
        say("Points: " + ", ".join(f"{point.name} {point.state}" for point in points))
    gaps = run.gaps_so_far()
    now = run.reach()[1]
    for stream in run.streams:
        own = [gap for gap in gaps if gap.instrument == stream.name]
        scan = run.last_scan(stream)
        lost = sum((now if gap.end is None else gap.end) - gap.start for gap in own)
        if scan is None:
            parts = ["no scan"]
        else:
            parts = [f"last stored at {when(scan)}"]
        if own:
            if len(own) == 1:
                count = "1 gap"
            else:
                count = f"{len(own)} gaps"
            parts.append(f"{count}, {duration_text(lost)} in all")
            if own[-1].end is None:
                parts.append(f"AWAY: {own[-1].reason}")
        else:
            parts.append("no gaps")
        if stream.channels and presence.due_since(state, [channel.name for channel in stream.channels]) is None:
            parts.append("no longer recorded")
        say(f"{stream.name}: {'; '.join(parts)}")
    _show_readings(run, status)
    for caution in run.cautions():
        say(f"Warning: {caution}")
    for event in run.events(last=_EVENTS):
        say(event_line(when(event.t), event))


def _standing(run: RunFile, status: Status) -> str:
    state = run.state
    if status.standing == "live":
        activity = status.snapshot.activity if status.snapshot else "starting"
        return f"running; {activity}"
    if status.standing == "silent":
        return f"SILENT for {duration_text(status.silent_for)}: its process exists, but is frozen or cannot write"
    if state.outcome:
        if state.outcome == "aborted":
            separator = ": "
        else:
            separator = " "
        return separator.join(filter(None, [state.outcome, state.reason]))
    if not state.was_recorded:
        return "an UNFINISHED download; give the same `rig logger download` again"
    return f"CUT OFF {state.how_cut_off()}; run `rig resume {quoted(run.folder)}`"


def _show_readings(run: RunFile, status: Status) -> None:
    names = list(run.channels)
    width = max([12, *map(len, names[:_MOST_CHANNELS])])
    for name in names[:_MOST_CHANNELS]:
        value = None
        why = ""
        if presence.removed_at(run.state, name) is not None:
            why = "removed from the rig file"
        elif status.standing == "silent":
            why = "the run is silent"
        elif status.snapshot:
            value = status.snapshot.values.get(name)
            why = status.snapshot.missing.get(name, "")
        elif (scan := run.last_scan(run.stream_of(name))) is not None:
            value = next(iter(run.series(name, scan, scan).values), None)
        if value is None:
            value = math.nan
        shown = run.channels[name].unit.show(value)
        say(f"  {name:{width}} {shown}  {why}".rstrip())
    if len(names) > _MOST_CHANNELS:
        say(f"  … and {len(names) - _MOST_CHANNELS} more channels")
