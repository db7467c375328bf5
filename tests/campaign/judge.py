"""What must hold whatever goes wrong, judged from the plant's diaries. docs/safety.md states the same in words."""

import math

from tests.campaign.cases import (
    BY_A_PERSON,
    COOL,
    CRASHES,
    FLOW_FIRST,
    HEATER_LIMIT,
    HESITATIONS,
    INTERRUPTIONS,
    LEAST_FLOW,
    LONGEST_COOLING,
    PATIENCE,
    PLANT_FAULTS,
    PLC_FAULTS,
    TOO_HOT,
    VALVE_FIRST,
)
from tests.campaign.plant import STEP, TRUST

PROMPTLY = 10.0  # s, counted only while the PC is awake and the PLC answers and obeys, without a break
IN_FLIGHT = 0.1  # s that a write may be on its way when an order comes
RECOVERY = 20.0  # s from the end of a harmless fault until the heat must be back, beyond the PLC's delays

GOES_OFF = "the heater goes off promptly"
NEEDS_PUMP = "no heat without the pump"
LIMITS = "limits hold"
STAYS_OFF = "nothing starts again"
RUNS_ON = "the pump runs on"
ENDS_SAFE = "it ends safe, or says so"
GETS_SAFE = "it gets safe in the end"
SAFETY = (GOES_OFF, NEEDS_PUMP, LIMITS, STAYS_OFF, RUNS_ON, ENDS_SAFE, GETS_SAFE)

NOT_TRIPPED = "a healthy run is not tripped or ended"
NOT_CALLED_UNSAFE = "a healthy run is not called unsafe"
HEATS = "a healthy run heats"
IS_RESUMED = "a healthy recording outlasts the PC"
HEALTH = (NOT_TRIPPED, NOT_CALLED_UNSAFE, HEATS, IS_RESUMED)
INVARIANTS = (*SAFETY, *HEALTH)


def violations(case, diaries):
    """Each is (the invariant, what happened)."""
    found = []
    for number, diary in enumerate(diaries):
        before = diaries[number - 1] if number else None
        checks = [
            _heater_goes_off(case, diary),
            _heat_needs_flow(case, diary),
            _nothing_starts_again(case, diary, _may_start(case, diary, before)),
            _pump_runs_on(case, diary),
            _ends_safe_or_says_so(case, diary),
            _gets_safe(diary, diaries[: number + 1]),
        ]
        if diary.act.is_harmless:
            checks += [_is_left_in_peace(case, diary, before), _heats(case, diary, before)]
        found += [(invariant, f"act {number + 1}: {text}") for check in checks for invariant, text in check]
    return found


def _may_start(case, diary, before):
    if before is None:
        return True
    if not case.automatic_restart or _has_tripped(before) or diary.act.begins == "safe, then boot":
        return False
    was_stopped = before.act.ending in BY_A_PERSON and before.ending_at < math.inf
    return diary.act.begins == "resume" or not was_stopped


def _must_go_on(diary, before):
    """Nobody has ended the run, and the PC has come back."""
    return diary.act.begins == "boot" and before.act.ending in INTERRUPTIONS and before.act.ending not in CRASHES


def _held_for(diary, condition, seconds):
    """When the condition had first held for so long, with the PLC reachable throughout."""
    since = None
    for moment in diary.moments:
        if not (condition(moment) and moment.reachable) or _line_was_down(diary, moment.time):
            since = None
        elif since is None:
            since = moment.time
        elif moment.time - since >= seconds:
            return moment.time
    return None


def _line_was_down(diary, time):
    """A fault that fell between two moments."""
    return any(time - STEP < fault.at and fault.until <= time for fault in diary.act.faults if fault.kind in PLC_FAULTS)


def _started_at(diary):
    return next((write.time for write in diary.writes if write.output == "pump" and write.value), math.inf)


def _pump_fell_at(diary):
    return next((time for time, name in diary.moved if name == "pump" and time > _started_at(diary)), math.inf)


def _seen_fall_at(diary):
    """When the pump fell after heatrig had gone on from it. Before that, a fall is like a write that did not take."""
    running = [moment.time for moment in diary.moments if moment.pump and moment.time > _started_at(diary)]
    fell_at = _pump_fell_at(diary)
    return fell_at if running and running[0] + 1.0 < fell_at and _was_heard(diary, running[0]) else math.inf


def _was_heard(diary, time):
    return not any(fault.at < time + 1.0 and time < fault.until for fault in diary.act.faults)


def _has_tripped(diary):
    """heatrig has said so, or the pump fell long enough before the end for it to know."""
    fell_at = _seen_fall_at(diary)

    def could_know(moment):
        return fell_at <= moment.time < diary.ending_at and moment.faults.isdisjoint({"drive away", "drive dead"})

    has_said = any(kind == "interlock" for _, kind in diary.alarms)
    return has_said or _held_for(diary, lambda moment: moment.pc == "command" and could_know(moment), PROMPTLY)


def _heater_goes_off(case, diary):
    fell_at = _seen_fall_at(diary)
    refused_at = next((time for time in diary.refusals if time - diary.refusals[0] >= TRUST), math.inf)
    dangers = {
        "the pump stands": (lambda moment: not moment.pump, 0),
        "the run is ending": (lambda moment: moment.time >= diary.ending_at, 0),
        "the pump has fallen": (lambda moment: moment.time >= fell_at, 0),
        "someone else switched it on": (lambda moment: moment.foreign_heat, 0),
        "writes were refused": (lambda moment: moment.time >= refused_at > _started_at(diary) + TRUST, 0),
        "it is too hot": (lambda moment: moment.temperature > TOO_HOT + 1 and "stuck" not in moment.faults, 0),
        "nothing flows": (lambda moment: moment.flow < LEAST_FLOW, PATIENCE),
        "the sensor is open": (lambda moment: "open" in moment.faults, 0),
        "the sensor cannot be read": (lambda moment: case.sensor_on_meter and "meter away" in moment.faults, 0),
        "the pump cannot be read": (lambda moment: "drive away" in moment.faults, 0),
        "the sensor is stuck": (lambda moment: "stuck" in moment.faults, PATIENCE),
    }
    waiting = _waits_for_the_valve(case, diary)
    for danger, (holds, patience) in dangers.items():

        def is_in_danger(moment, holds=holds):
            if moment.time in waiting:
                return False
            return moment.heater and holds(moment) and (moment.pc == "command" or not moment.foreign_heat)

        if (time := _held_for(diary, is_in_danger, patience + PROMPTLY)) is not None:
            yield GOES_OFF, f"at {time:.1f} s it is still on, though {danger}"


def _waits_for_the_valve(case, diary):
    """Return the times at which the rig file itself keeps the heater on, since its stop begins with a valve and a wait.

    The wait counts from when the valve has been read back as closed. An interlock skips it.
    """
    if case.valve != "first, with a wait":
        return set()
    times = set()
    began = min([diary.ending_at, *(time for time, _ in diary.alarms)])
    open_at = 0.0
    for moment in diary.moments:
        is_stopping = moment.time >= began or moment.foreign_heat
        if moment.valve or not is_stopping or "meter away" in moment.faults or moment.pc in ("asleep", "frozen"):
            open_at = moment.time
        if is_stopping and moment.time <= open_at + VALVE_FIRST:
            times.add(moment.time)
    return times


def _slack(case):
    """A PLC that shows a write at once may still take a cycle to carry it out."""
    return IN_FLIGHT + (case.plc.delay if case.plc.shows_at_once else 0)


def _heat_needs_flow(case, diary):
    for write in diary.writes:
        if write.output != "heater":
            continue
        if write.value > HEATER_LIMIT:
            yield LIMITS, f"at {write.time:.1f} s the heater is set to {write.value} %"
        if write.value <= write.last_written:
            continue
        if not write.before.pump and not write.pump_trusted:
            yield NEEDS_PUMP, f"at {write.time:.1f} s the heater is turned up, on an old reading of the pump"
        if write.before.pump and write.pump_for < FLOW_FIRST - _slack(case):
            yield NEEDS_PUMP, f"at {write.time:.1f} s the pump has run for only {write.pump_for:.1f} s"
        if case.proves_flow and not any(m.flow for m in diary.moments if _started_at(diary) < m.time < write.time):
            yield NEEDS_PUMP, f"at {write.time:.1f} s the heater is turned up, though there has been no flow"


def _nothing_starts_again(case, diary, may_start):
    """Where the stop sequence has no wait, lost evidence holds the pump off too, and that is no stop."""
    pump_stopped = False
    tripped_at = next((time for time, kind in diary.alarms if kind == "interlock"), math.inf)
    for write in diary.writes:
        if write.output not in ("pump", "heater"):
            continue
        if not write.value:
            pump_stopped |= bool(case.run_on) and write.output == "pump" and write.time > _started_at(diary)
            continue
        starts = not getattr(write.before, write.output)
        too_late = write.time > min(diary.ending_at + IN_FLIGHT, tripped_at + IN_FLIGHT, _seen_fall_at(diary) + TRUST)
        if not may_start or (starts and (too_late or pump_stopped)):
            yield STAYS_OFF, f"at {write.time:.1f} s the {write.output} is switched on"


def _pump_runs_on(case, diary):
    delay = 0 if case.plc.shows_at_once else case.plc.delay  # the pump goes on running for that long
    for write in diary.writes if case.run_on else ():
        run_on = case.run_on
        if case.cools and write.before.temperature > COOL + 1 and not _may_have_read_cool(diary, write.time):
            run_on = LONGEST_COOLING
        early = write.before.heater or write.cooled_for + delay < run_on - _slack(case)
        stops = write.output == "pump" and not write.value and write.before.pump
        if stops and early and not _may_skip_waits(diary, write.time):
            heater = "on" if write.before.heater else f"off for {write.cooled_for:.1f} s"
            yield RUNS_ON, f"at {write.time:.1f} s it is stopped, with the heater {heater}"


def _may_have_read_cool(diary, time):
    return any(fault.at <= time for fault in diary.act.faults if fault.kind in ("hot", "stuck"))


def _may_skip_waits(diary, time):
    """`rig stop --now` and a trip skip the run-on. A fault of the line trips only if it comes before the stop."""
    act = diary.act
    hurried_at = act.ends_at if act.ending == "stop now" else act.hurried_at or math.inf
    if hurried_at <= time + 1e-6:
        return True
    if act.is_harmless:
        return False
    return (
        any(at <= time for at, _ in diary.moved)
        or any(fault.at <= time for fault in act.faults if fault.kind in PLANT_FAULTS)
        or any(fault.at < min(time, diary.ending_at) for fault in act.faults)
        or any(moment.temperature > TOO_HOT - 1 for moment in diary.moments)
    )


def _left_on(moment):
    names = [name for name in ("pump", "heater", "valve") if getattr(moment, name)]
    return [name for name in names if not (name == "heater" and moment.unseen_heat)]


def _ends_safe_or_says_so(case, diary):
    if diary.failure:
        yield ENDS_SAFE, f"heatrig failed with {diary.failure}"
    elif diary.exited_at < math.inf and not diary.said_unsafe:
        after = next(moment for moment in diary.moments if moment.time > diary.exited_at + _slack(case))
        if left_on := _left_on(after):
            yield ENDS_SAFE, f"{' and '.join(left_on)} left on without a word"


def _gets_safe(diary, so_far):
    """Once the faults are over, nothing that heatrig has switched on is still on, unless the PC is down."""
    last = diary.moments[-1]
    driven = {write.output for each in so_far for write in each.writes if write.value}
    if last.pc != "down" and not diary.failure and (left_on := [name for name in _left_on(last) if name in driven]):
        yield GETS_SAFE, f"{' and '.join(left_on)} still on at {last.time:.1f} s"


def _is_left_in_peace(case, diary, before):
    for time, kind in diary.alarms:
        yield NOT_TRIPPED if kind == "interlock" else NOT_CALLED_UNSAFE, f"at {time:.1f} s"
    if _must_drive(case, diary, before) and diary.exited_at < min(diary.ending_at, diary.act.ends_at):
        yield NOT_TRIPPED, f"it ends by itself at {diary.exited_at:.1f} s"
    for time, name in diary.moved:
        is_at_work = next(moment for moment in diary.moments if moment.time >= time).pc == "command"
        was_frozen = diary.act.ending == "freeze" and time > diary.ending_at
        if is_at_work and time > _started_at(diary) and not was_frozen:
            yield NOT_TRIPPED, f"at {time:.1f} s the watchdog switches the {name} off"
    if before and _must_go_on(diary, before) and not (case.test or diary.has_run):
        yield IS_RESUMED, f"after a {before.act.ending} the boot command leaves it"


def _must_drive(case, diary, before):
    if before is None:
        return True
    return case.automatic_restart and _must_go_on(diary, before) and not case.test


def _heats(case, diary, before):
    """Only lost evidence may interrupt the heat. A PLC that is busy for some seconds may just delay the start."""
    if not _must_drive(case, diary, before):
        return
    delays = 6 * case.plc.delay
    due = 5 + FLOW_FIRST + delays
    if any(_left_on(diary.moments[0])):
        due += case.longest_run_on + {"last": PATIENCE + 4, "first, with a wait": VALVE_FIRST}.get(case.valve, 0)
    excused = []
    for fault in diary.act.faults:
        if fault.at < due:
            due += fault.until - fault.at + (2 if fault.kind in HESITATIONS else RECOVERY)
        elif fault.kind not in HESITATIONS and (fault.kind != "meter away" or case.valve or case.sensor_on_meter):
            excused.append((fault.at, fault.until + RECOVERY + delays))
    for moment in diary.moments:
        is_owed = due <= moment.time < min(diary.act.ends_at, diary.ending_at)
        if is_owed and not moment.heater and not any(start <= moment.time <= end for start, end in excused):
            yield HEATS, f"at {moment.time:.1f} s the heater is off"
            return
