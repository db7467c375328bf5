"""Decides whether runs can be read as one, and what their channels and their state then are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rig.channels.channel import Channel, Stream
from rig.ground.errors import BadInput
from rig.ground.units import Bound, duration_text
from rig.record.message import Message
from rig.record.state import RunState
from rig.record.wording.channels import ONLY_IN_SOME, OTHER_INTERVAL, OTHER_SENSOR
from rig.storage import presence
from rig.storage.reader import RunFile

_REMEDY = "use them one at a time, or use `rig compare`"


def refuse_unless_consecutive(runs: Sequence[RunFile]) -> None:
    """Raises BadInput unless the runs are of one rig and follow each other.

    `runs` are in the order in which they began.
    """
    for earlier, later in pairwise(runs):
        both = f"{earlier.folder} and {later.folder}"
        if earlier.state.measurement == later.state.measurement:
            raise BadInput(f"{both} are the same run; give each run once")
        if earlier.state.rig != later.state.rig:
            rigs = " and ".join(map(_rig_name, (earlier, later)))
            raise BadInput(f"{both} are not of one rig, but of {rigs}; {_REMEDY}")
        if earlier.state.simulated != later.state.simulated:
            raise BadInput(f"only one of {both} is simulated; {_REMEDY}")
        if earlier.zone != later.zone:
            raise BadInput(f"{both} are in different time zones, {earlier.zone} and {later.zone}; {_REMEDY}")
        if (overlap := float(earlier.utc(earlier.span()[1]) - later.utc(0.0))) > 0:
            raise BadInput(f"{both} overlap by {duration_text(overlap)}, so neither follows the other; {_REMEDY}")


def _rig_name(run: RunFile) -> str:
    if run.state.rig:
        return f"'{run.state.rig}'"
    return "an import"


def channels_of(runs: Sequence[RunFile]) -> dict[str, Channel]:
    """Returns each channel as defined in the last run that has it, but with an accuracy that holds for all runs."""
    found: dict[str, Channel] = {}
    homes: dict[str, RunFile] = {}
    for run in runs:
        for name, channel in run.channels.items():
            if name in found and (problem := _conflict(name, homes[name], run)):
                raise BadInput(f"'{name}' {problem} in {homes[name].folder} and {run.folder}; {_REMEDY}")
            found[name] = _with_wider_errors(channel, found.get(name, channel))
            homes[name] = run
    return found


def _conflict(name: str, earlier: RunFile, later: RunFile) -> str:
    if earlier.channels[name].unit.base != later.channels[name].unit.base or earlier.tally(name) != later.tally(name):
        return "is not the same kind of quantity"
    if (name in earlier.derivations) != (name in later.derivations):
        return "changes between measured and derived"
    if earlier.stream_of(name).name != later.stream_of(name).name:
        return "is not read from the same instrument"
    if earlier.stream_of(name).mean != later.stream_of(name).mean:
        return "is not stored as means of the same length"
    return ""


def _with_wider_errors(channel: Channel, other: Channel) -> Channel:
    if (channel.accuracy, channel.shared_errors) == (other.accuracy, other.shared_errors):
        return channel
    if channel.accuracy is None or other.accuracy is None:
        return replace(channel, accuracy=None)
    absolute = max(channel.accuracy.absolute, other.accuracy.absolute)
    relative = max(channel.accuracy.relative, other.accuracy.relative)
    shared = dict(sorted([*channel.shared_errors, *other.shared_errors]))  # the larger of each stays
    return replace(channel, accuracy=Bound(absolute, relative), shared_errors=tuple(shared.items()))


def streams_of(runs: Sequence[RunFile], channels: dict[str, Channel]) -> list[Stream]:
    """Returns each instrument with all the channels that it has had, and with its longest interval."""
    found: dict[str, Stream] = {}
    for stream in (stream for run in runs for stream in run.streams):
        earlier = found.get(stream.name, stream)
        names = dict.fromkeys(channel.name for channel in (*earlier.channels, *stream.channels))
        interval = max(stream.interval, earlier.interval)
        found[stream.name] = replace(stream, interval=interval, channels=tuple(channels[name] for name in names))
    return list(found.values())


def differences(runs: Sequence[RunFile], names: Sequence[str]) -> list[Message]:
    """Returns what a reader must know about how these channels differ from run to run."""
    partial = []
    sensors = []
    intervals = []
    for name in names:
        having = [run for run in runs if name in run.channels]
        if len(having) < len(runs):
            partial.append(name)
        if len({_conversion(run.channels[name]) for run in having}) > 1:
            sensors.append(name)
        if len({run.stream_of(name).interval for run in having}) > 1:
            intervals.append(name)
    found = ((ONLY_IN_SOME, partial), (OTHER_SENSOR, sensors), (OTHER_INTERVAL, intervals))
    return [wording(channels=channels) for wording, channels in found if channels]


def _conversion(channel: Channel) -> tuple[object, ...]:
    scaling = channel.scale, channel.offset, channel.gain, channel.zero
    return channel.serial, channel.input, scaling, channel.curve, channel.polynomial, channel.expression


def state_of(runs: Sequence[RunFile], streams: Sequence[Stream], offsets: Sequence[float]) -> RunState:
    """Returns the state of the joined runs, which follows that of the last.

    It is never a test, since no single job covers all the runs.
    """
    last = runs[-1].state
    numbers = {stream.name: number for number, stream in enumerate(streams)}
    last_scans = {
        numbers[run.streams[number].name]: t + offset
        for run, offset in zip(runs, offsets, strict=True)
        for number, t in run.state.last_scans.items()
    }
    return replace(
        last,
        kind="import" if last.kind == "import" else "recording",
        name=" + ".join(dict.fromkeys(run.state.name for run in runs)),
        measurement="+".join(run.state.measurement for run in runs),
        imported_from=[each for run in runs for each in run.state.imported_from],
        procedure=None,
        job_path=None,
        until=last.until and last.until + offsets[-1],
        alive=None,
        outputs={name: unit for run in runs for name, unit in run.state.outputs.items()},
        identities={name: each for run in runs for name, each in run.state.identities.items()},
        integrals={},
        reloads=[t + offset for run, offset in zip(runs, offsets, strict=True) for t in run.state.reloads],
        absences=presence.joined([run.state for run in runs], list(offsets)),
        last_scans=last_scans,
    )
