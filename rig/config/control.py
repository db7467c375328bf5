"""Reads the tables of a rig file that move outputs: loops, sequences, interlocks, alarms and the heartbeat."""

from dataclasses import replace
from typing import Any, Literal

from rig.config import control_tables as tables
from rig.config.rig import USUAL_DELAY, Condition, Limit, Loop, Output, Rig, Step, output_value
from rig.config.rig_tables import RigTables
from rig.documents.document import Document
from rig.driver.interface import Wire
from rig.ground import units
from rig.ground.errors import suggest

_LEAST_SILENCE = 1.0  # s


def lookup(rig: Rig, kind: Literal["instruments", "channels", "outputs"], name: object, place: str) -> Any:
    """Returns the entry that `name` refers to, or None.

    An unknown name is reported as a fault. An entry that exists but is faulty has been reported already.
    """
    data = rig.document.data
    written = list(data.get(kind, ()))
    if kind == "channels":
        written += data.get("derived", ())
    if not isinstance(name, str):
        return None
    if name not in written:
        rig.document.fault(place, f"there is no {kind[:-1]} '{name}'; {suggest(name, written)}")
    return getattr(rig, kind).get(name)


def read_control(rig: Rig, top: RigTables) -> None:
    document = rig.document
    for name, table in top.loops.items():
        if loop := document.validate(tables.LoopTable, table, f"loops.{name}"):
            _read_loop(rig, name, loop)
    _read_start(rig, top)
    _read_stop(rig, top)
    rig.outputs = {name: replace(output, span=_span(rig, output)) for name, output in rig.outputs.items()}
    for name, table in top.interlocks.items():
        if interlock := document.validate(tables.InterlockTable, table, f"interlocks.{name}"):
            rig.interlocks += _read_limit(rig, name, interlock, f"interlocks.{name}")
    for name, table in top.alarms.items():
        if alarm := document.validate(tables.AlarmTable, table, f"alarms.{name}"):
            rig.alarms += _read_limit(rig, name, alarm, f"alarms.{name}")
    if top.heartbeat is not None and (beat := document.validate(tables.HeartbeatTable, top.heartbeat, "heartbeat")):
        _read_heartbeat(rig, beat)
    rig.safety = document.validate(tables.SafetyTable, top.safety, "safety") or rig.safety
    if rig.safety.guard_after < _LEAST_SILENCE:
        document.fault(
            "safety.guard_after", f"a healthy run can be silent that long; give {_LEAST_SILENCE:g} s or more"
        )


def _span(rig: Rig, output: Output) -> tuple[float, ...]:
    """Returns the values that the output's range must include.

    A number without a unit may be a code, so its range need not include zero.
    """
    values = [*(output.limits or ())]
    values += [limit for loop in rig.loops if loop.output == output.name for limit in loop.limits]
    if output.unit.text != "1":
        values.append(output.unit.to_base(0.0))
    if output.unit.text == "%":
        values.append(1.0)
    return tuple(values)


def _read_heartbeat(rig: Rig, table: tables.HeartbeatTable) -> None:
    name = table.output
    if not (output := lookup(rig, "outputs", name, "heartbeat.output")):
        return
    jobs = {
        f"it sets {output.sets}": output.sets,
        "a loop moves it": any(loop.output == name for loop in rig.loops),
    }
    if not rig.document.stored:  # a run that began with such a file can still be resumed
        stops = [step for step in rig.stop if step.output == name]
        jobs["the start sequence sets it"] = any(step.output == name for step in rig.start)
        jobs["the stop sequence waits after it"] = any(step.wait or step.until for step in stops)
    if job := next((job for job, has in jobs.items() if has), None):
        rig.document.fault("heartbeat.output", f"{name} has another job ({job}); give the heartbeat its own output")
    else:
        rig.heartbeat = table


def unprotected(rig: Rig) -> list[str]:
    """Returns the warnings of `rig check` about outputs that lack protection."""
    outputs = [output for output in rig.outputs.values() if not (rig.heartbeat and rig.heartbeat.output == output.name)]
    warnings = []
    if outputs and not rig.interlocks:
        names = ", ".join(output.name for output in outputs)
        warnings.append(f"no interlock guards {names}: no reading can switch them off; add [interlocks.NAME]")
    if rig.heartbeat:
        watched = rig.outputs[rig.heartbeat.output].instrument
    else:
        watched = None
    if names := ", ".join(output.name for output in outputs if output.instrument != watched):
        if watched:
            remedy = f"The heartbeat goes only to {watched}."
        else:
            remedy = "If a PLC drives it, add [heartbeat], and a watchdog in the PLC."
        warnings.append(f"no heartbeat guards {names}: if this PC fails, an output that is on stays on. {remedy}")
    if names := ", ".join(output.name for output in outputs if not output.read_back):
        warnings.append(f"read_back is off for {names}: a change or an ignored write goes unnoticed")
    return warnings


def _read_loop(rig: Rig, name: str, table: tables.LoopTable) -> None:
    place = f"loops.{name}"
    channel = lookup(rig, "channels", table.input, f"{place}.input")
    output = lookup(rig, "outputs", table.output, f"{place}.output")
    if not (channel and output):
        return
    with rig.document.at(place):
        if rig.loop_for(channel.name) or rig.output_for(channel.name):
            raise ValueError(f"{channel.name} is already set by another loop or output; remove one")
        if output.sets or any(loop.output == output.name for loop in rig.loops):
            raise ValueError(f"{output.name} already serves another set value; give the loop its own output")
        limits = table.limits and tuple(output_value(limit, output.unit) for limit in table.limits)
        if not (limits := limits or output.limits):
            raise ValueError(f"give the loop or {output.name} its limits, like limits = [0, 100]")
        low, high = limits
        output.check(low)
        output.check(high)
        band = units.quantity(table.band, channel.unit.difference.base)
        if band <= 0 or low >= high:
            raise ValueError("the band must be above zero, and the lower limit must come first")
        gain = (high - low) / band
        if table.action != "raise":
            gain = -gain
        target = _amount(table.set_value, channel.unit.base)
        tuning = gain, table.integral_time, (low, high)
        rig.loops.append(Loop(name, channel.name, output.name, *tuning, target, table.at_limit_for))


def _read_start(rig: Rig, top: RigTables) -> None:
    for number, given in enumerate(top.start, 1):
        place = f"start[{number}]"
        step = rig.document.validate(tables.StartStep, given, place)
        if step and (output := lookup(rig, "outputs", step.output, f"{place}.output")):
            with rig.document.at(place):
                if step.value is None:
                    value = output.start
                else:
                    value = output_value(step.value, output.unit)
                if value is None:
                    raise ValueError(f"give this step a value, or {output.name} a start")
                rig.start.append(_read_step(rig, step, value, place))
    # An output that the sequence does not name starts after it and stops before it, so a heater never runs dry.
    named = {step.output for step in rig.start}
    rig.start += [Step(o.name, o.start) for o in rig.outputs.values() if o.start is not None and o.name not in named]


def _read_stop(rig: Rig, top: RigTables) -> None:
    for number, given in enumerate(top.stop, 1):
        place = f"stop[{number}]"
        step = rig.document.validate(tables.StopStep, given, place)
        if step and (output := lookup(rig, "outputs", step.output, f"{place}.output")):
            rig.stop.append(_read_step(rig, step, output.safe, place))
    _add_unnamed_stops(rig, [str(step.get("output")) for step in top.start if isinstance(step, dict)])


def _add_unnamed_stops(rig: Rig, sequenced: list[str]) -> None:
    """Adds a stop step for each output that has none.

    Such an output stops first, unless it may be a pump: [[start]] starts it before one that has a stop step.
    """
    named = [step.output for step in rig.stop]
    started = list(dict.fromkeys(step.output for step in rig.start))
    first = []
    last = []
    ends_waiting = any(step.wait or step.until for step in rig.stop[-1:])
    for name in (*(name for name in rig.outputs if name not in started), *reversed(started)):
        if name in named:
            continue
        step = Step(name, rig.outputs[name].safe)
        if name in sequenced:
            after_it = started[started.index(name) + 1 :]
        else:
            after_it = []
        if sequenced[:1] == [name] and ends_waiting and named[-1] not in started:
            after_it.append(named[-1])  # a loop or a procedure starts that output; its wait is a run-on
        follows = next((each for each in reversed(named) if each in after_it), None)
        if follows is None or rig.outputs[name].kind == "heater":
            first.append(step)
        elif follows == named[-1]:
            last.append(step)
            rig.warnings.append(f"{name} has no [[stop]] step, so it stops last, after {follows}; add one to be sure")
        else:  # It may be a second heater or a pump, so it stops directly after the heater, without the wait.
            index = max(index for index, each in enumerate(rig.stop) if each.output == follows)
            before = rig.stop[index]
            rig.stop[index : index + 1] = Step(follows, before.value), replace(before, output=name, value=step.value)
            named.insert(named.index(follows) + 1, name)
            rig.warnings.append(f"{name} has no [[stop]] step, so it stops with {follows} and does not run on; add one")
    rig.stop = [*first, *rig.stop, *last]


def _read_step(rig: Rig, table: tables.StopStep, value: float, place: str) -> Step:
    with rig.document.at(place):
        if (table.until is None) != (table.timeout is None):
            raise ValueError('`until` and `timeout` go together, like timeout = "2 min"; for a fixed time use `wait`')
        if table.until and table.timeout:
            if table.timeout < table.wait:
                raise ValueError("the timeout includes the wait, so it cannot be shorter")
            if channel := lookup(rig, "channels", table.until.channel, f"{place}.until.channel"):
                above, below = (_amount(text, channel.unit.base) for text in (table.until.above, table.until.below))
                if above is None and below is None:
                    raise ValueError("say what it waits for: give `until` above or below")
                if above is not None and below is not None and above >= below:
                    raise ValueError("it can never be met; `until` waits for a value above `above` and below `below`")
                return Step(table.output, value, table.wait, Condition(channel.name, above, below), table.timeout)
    return Step(
        table.output, value, max(table.wait, table.timeout or 0.0)
    )  # `rig safe` waits even if the file is faulty


def _amount(text: str | None, base: str) -> float | None:
    if text is None:
        return None
    return units.quantity(text, base)


def _read_limit(rig: Rig, name: str, table: tables.InterlockTable | tables.AlarmTable, place: str) -> list[Limit]:
    if channel := lookup(rig, "channels", table.channel, f"{place}.channel"):
        with rig.document.at(place):
            step = channel.unit.difference.base
            above, below = (_amount(text, channel.unit.base) for text in (table.above, table.below))
            rise, fall, band = (_amount(text, step) for text in (table.rises_by, table.falls_by, table.stuck_band))
            if all(each is None for each in (above, below, rise, fall, table.stuck_for, table.missing_for)):
                raise ValueError("it can never act; give it above, below, rises_by, falls_by, stuck_for or missing_for")
            if above is not None and below is not None and below >= above:
                raise ValueError("it would always act; `below` is the low limit and `above` the high one")
            if (rise is None and fall is None) != (table.within is None):
                raise ValueError('`rises_by` or `falls_by` goes with `within`: rises_by = "10 K", within = "1 min"')
            if any(each is not None and each <= 0 for each in (rise, fall, band)):
                raise ValueError("rises_by, falls_by and stuck_band must be above zero")
            if band and not table.stuck_for:
                raise ValueError('`stuck_band` goes with `stuck_for`, like stuck_for = "5 min"')
            limit = Limit(name, table.channel, above, below, table.missing_for, table.delay)
            limit = replace(limit, rises_by=rise, falls_by=fall, within=table.within or 0.0)
            limit = replace(limit, stuck_for=table.stuck_for, stuck_band=band or 0.0)
            if isinstance(table, tables.InterlockTable):
                # A limit on a dead sensor protects nothing, so an interlock also acts on missing readings.
                blind = table.missing_for or _blind_time(rig, table.channel)
                return [replace(limit, missing_for=blind, run_on=table.run_on)]
            return [replace(limit, hysteresis=abs(_amount(table.hysteresis or None, step) or 0.0))]
    return []


def _blind_time(rig: Rig, channel: str) -> float:
    if own := rig.instruments.get(rig.channels[channel].instrument):
        intervals = [own.table.interval]
    else:
        intervals = [instrument.table.interval for instrument in rig.instruments.values()]
    return max(60.0, 5 * max(intervals, default=0.0))


def read_output(rig: Rig, name: str, given: dict[str, Any]) -> None:
    document = rig.document
    place = f"outputs.{name}"
    instrument = lookup(rig, "instruments", given.get("instrument"), f"{place}.instrument")
    theirs = instrument and instrument.driver.OutputOptions
    table, options = document.validate_both(tables.OutputTable, theirs, given, place)
    if table is None or not known_unit(document, table.unit, place):
        return
    unit = units.unit(table.unit)
    channel = lookup(rig, "channels", table.sets, f"{place}.sets")
    with document.at(place):
        if channel and channel.unit.base != unit.base:
            raise ValueError(f"it sets {channel.name}, so it needs a unit of that kind, such as {channel.unit_text}")
        if channel and (other := rig.output_for(channel.name)):
            raise ValueError(f"{channel.name} is already set by {other.name}; remove one `sets`")
        if table.scale == 0:
            raise ValueError("the scale cannot be 0")
        limits = table.limits and (output_value(table.limits[0], unit), output_value(table.limits[1], unit))
        if limits and limits[0] >= limits[1]:
            raise ValueError("give the lower limit first")
        if table.start is None:
            start = None
        else:
            start = output_value(table.start, unit)
        safe = output_value(table.safe, unit)
        wire = Wire(name, table.output, "value", unit, options)
        rest = table.scale, table.offset, table.sets, table.read_back
        if table.delay is None:
            delay = USUAL_DELAY
        else:
            delay = table.delay
        if table.resolution is None:
            resolution = None
        else:
            resolution = output_value(table.resolution, unit.difference)
        if resolution is not None and resolution < 0:
            raise ValueError("the resolution cannot be below zero")
        output = Output(name, table.instrument, wire, unit, safe, start, limits, *rest, delay, resolution)
        wire = replace(wire, safe=output.raw(safe))
        rig.outputs[name] = replace(output, wire=wire, kind=table.kind)
        if instrument and options:
            instrument.outputs.append(wire)


def known_unit(document: Document, text: str, place: str) -> bool:
    with document.at(f"{place}.unit"):
        return bool(units.unit(text))
    return False
