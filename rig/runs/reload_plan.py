"""Decides whether a run can take its rig file as that now stands, and what then changes. It changes nothing itself."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rig.channels.channel import Channel, Stream
from rig.channels.formula import formulas
from rig.config import stored_files
from rig.config.rig import Rig
from rig.config.rig_file import load_rig, read_rig
from rig.ground.errors import BadInput
from rig.record.message import Message
from rig.record.wording import reloading as words
from rig.runs.rig_file_change import Difference, differences
from rig.storage.layout import Layout
from rig.storage.reader import RunFile

_CONTROL = ("outputs", "loops", "start", "stop", "interlocks", "heartbeat", "safety")
_CONNECTION_KEYS = ("address", "timeout")  # these keys of an instrument do not alter what its readings mean
_NEW_RUN = "put it back, or begin a new run"


@dataclass(frozen=True)
class ReloadPlan:
    rig: Rig
    changes: list[Message]
    before: Layout  # of the run file
    present: Layout  # what is scanned from now on
    restarted: set[str]  # the instruments that are reached in another way


def present_layout(rig: Rig, stored: Layout, mean: float | None, of_job: Sequence[Channel]) -> Layout:
    """Returns what a rig scans. Each instrument that the run has had keeps its interval and its means."""
    known = {stream.name: stream for stream in stored.streams}
    streams = []
    for stream in rig.streams(mean):
        earlier = known.get(stream.name, stream)
        streams.append(replace(stream, interval=earlier.interval, mean=earlier.mean))
    return Layout(streams, [*rig.derived, *of_job])


def layout_of(run: RunFile) -> Layout:
    return Layout(run.streams, [each.channel for each in run.derivations.values()])


def plan_reload(run: RunFile) -> ReloadPlan:
    """Returns the changes. Raises BadInput with the file's faults, or else with all that the run cannot take."""
    rig = load_rig(Path(run.state.rig_path or ""))
    old = stored_files.unpack(run, "rig")
    found = differences(old, rig.document)
    before = layout_of(run)
    of_job = [channel for channel in before.derived if channel.aliases]
    present = present_layout(rig, before, None if run.state.kind == "test" else rig.mean, of_job)
    of_test, refusals = _test_channels(run, rig)
    needed = _needed(rig, of_test)
    refusals += [f"{each.place}: {why}" for each in found if (why := _refusal(each, run, rig, needed))]
    refusals += _refused_names(rig, before, present, found)
    outputs = list(old.data.get("outputs", ()))
    if outputs != list(rig.outputs) and set(outputs) == set(rig.outputs):
        refusals.append(f"outputs: their order is that in which they are made safe, and cannot change; {_NEW_RUN}")
    for name, content in old.files.contents.items():
        if rig.document.files.contents.get(name, content) != content:
            refusals.append(f"{name} has changed, and the stored readings rest on it; {_NEW_RUN}")
    if refusals:
        raise BadInput(*(f"{rig.file}: {each}" for each in refusals))

    # A channel keeps the calibration that it began with.
    for name in rig.channels.keys() & run.channels.keys():
        rig.channels[name] = replace(run.channels[name], description=rig.channels[name].description)
    present = present_layout(rig, before, None if run.state.kind == "test" else rig.mean, of_job)
    of_instruments = [each.keys for each in found if each.keys[0] == "instruments" and len(each.keys) > 2]
    restarted = {keys[1] for keys in of_instruments if keys[2] != "description"}
    return ReloadPlan(rig, [_describe(each) for each in found], before, present, restarted)


def _describe(change: Difference) -> Message:
    old = json.dumps(change.old, default=str, ensure_ascii=False)
    new = json.dumps(change.new, default=str, ensure_ascii=False)
    if change.old is None:
        if isinstance(change.new, dict):
            return words.ADDED(change.place)
        return words.SET(change.place, new=new)
    if change.new is None:
        if isinstance(change.old, dict):
            return words.REMOVED(change.place)
        return words.UNSET(change.place, old=old)
    return words.CHANGED(change.place, old=old, new=new)


def _test_channels(run: RunFile, rig: Rig) -> tuple[list[str], list[str]]:
    """Returns the channels of the run's test, and how the new rig would change them.

    Even a new channel can: if it has the name of a role, the evaluation would take it.
    """
    if run.state.kind != "test":
        return [], []
    old, _ = _roles(run, read_rig(stored_files.unpack(run, "rig"), calibrated=False))
    new, faults = _roles(run, rig)
    moved = [role for role in {**old, **new} if old.get(role) != new.get(role)]
    refusals = [
        f"{old.get(role) or new[role]}: this would change the test's channel for '{role}'; {_NEW_RUN}" for role in moved
    ]
    return list(old.values()), refusals or [f"the test's job would no longer fit: {fault}" for fault in faults]


def _roles(run: RunFile, rig: Rig) -> tuple[dict[str, str], list[str]]:
    from rig.method.job_file import fit_to_rig, read_job

    procedure = read_job(stored_files.unpack(run, "job"))
    fit_to_rig(procedure, rig)
    job = procedure.job
    return {role: channel.name for role, channel in job.channels.items()}, list(job.document.faults)


def _needed(rig: Rig, of_test: Sequence[str]) -> set[tuple[str, str]]:
    """Returns the table and the name of all that the outputs, loops, sequences, interlocks and the test rest on."""
    names = [*of_test, *(limit.channel for limit in rig.interlocks), *(loop.input for loop in rig.loops)]
    names += [step.until.channel for step in (*rig.start, *rig.stop) if step.until]
    names += [output.sets for output in rig.outputs.values() if output.sets]
    derived = formulas(rig.channels.values())
    found = {("instruments", output.instrument) for output in rig.outputs.values()}
    while names:
        name = names.pop()
        if name in derived:
            found.add(("derived", name))
            names += derived[name].inputs
        elif name in rig.channels:
            found |= {("channels", name), ("instruments", rig.channels[name].instrument)}
    return found


def _refusal(change: Difference, run: RunFile, rig: Rig, needed: set[tuple[str, str]]) -> str:
    keys = change.keys
    table = keys[0]
    if table in ("alarms", "notices", "format") or keys[2:] == ("description",):
        return ""
    if table == "simulation":
        if run.state.simulated and not _follows_the_wiring(change, rig):
            return f"a simulation cannot change while it runs; {_NEW_RUN}"
        return ""
    if table in _CONTROL:
        return f"what drives and guards the rig cannot change during a run; {_NEW_RUN}"
    if table not in ("channels", "derived", "instruments"):
        return f"this cannot change during a run; {_NEW_RUN}"
    if len(keys) == 2:
        return ""
    if keys[:2] in needed:
        return f"an output, a loop, a sequence, an interlock or the test rests on {keys[1]}; {_NEW_RUN}"
    if table == "instruments" and keys[2] not in ("interval", "driver"):
        stream = next(each for each in run.streams if each.name == keys[1])
        if keys[2] in _CONNECTION_KEYS or run.last_scan(stream) is None:
            return ""
    remedy = "or give it a new name, so that the old name keeps them"
    return f"the stored readings of {keys[1]} rest on this; put it back, {remedy}"


def _follows_the_wiring(change: Difference, rig: Rig) -> bool:
    """Says whether a change under [simulation] only comes or goes with a channel or an instrument."""
    if change.keys[1] == "faults" and isinstance(change.old, list):
        return (change.new or []) == [fault for fault in change.old if fault.get("instrument") in rig.instruments]
    return change.keys[1] in ("channels", "instruments") and None in (change.old, change.new) and len(change.keys) < 4


def _refused_names(rig: Rig, before: Layout, present: Layout, found: Sequence[Difference]) -> Iterator[str]:
    """Yields a refusal for each new entry that takes the name of a different, removed one. Readings would be mixed."""
    stored = before.channels
    streams = {stream.name: stream for stream in before.streams}
    for change in found:
        if len(change.keys) != 2 or change.old is not None:
            continue
        table, name = change.keys
        is_other = False
        if table == "instruments" and name in streams:
            new = rig.instruments[name].table
            is_other = (new.driver, new.interval) != (streams[name].driver, streams[name].interval)
        elif table in ("channels", "derived") and name in stored:
            is_other = _meaning(rig.channels[name]) != _meaning(stored[name])
        if is_other:
            yield f"{change.place}: this run has had another '{name}'; give the new one a name of its own"
    yield from _refused_counters(present.streams, stored)


def _refused_counters(streams: Sequence[Stream], stored: Mapping[str, Channel]) -> Iterator[str]:
    for stream in streams:
        for channel in stream.channels:
            if stream.mean and channel.kind == "count" and channel.name not in stored:
                problem = f"{stream.name} is stored as means, and a count of pulses has no mean"
                yield f"channels.{channel.name}: {problem}; remove it, or begin a new run"


def _meaning(channel: Channel) -> str:
    return json.dumps(replace(channel, description="").to_json())
