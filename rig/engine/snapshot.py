"""Makes the snapshot of a live run."""

import functools
import math
import os
import statistics
from typing import TYPE_CHECKING

from rig.ground.units import duration_text
from rig.record.snapshot import (
    CriterionStanding,
    CurrentPoint,
    InstrumentHealth,
    PointProgress,
    Settling,
    Snapshot,
    TimeLeft,
)
from rig.steady.outlook import NEVER, Outlook, longest
from rig.stepping.steadying import Steadying

if TYPE_CHECKING:
    from rig.engine.run import Run

_outlook_of = functools.lru_cache(maxsize=1)(Outlook)  # one judge is at work at a time


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None


def activity(run: "Run") -> str:
    """Says in one line what the run is doing."""
    if run.prompts.open:
        return f"waiting for an answer: {run.prompts.open.text}"
    current = run.progress.current
    if current is None or run.ending:
        return (run.phase == "testing" and run.progress.activity()) or run.phase
    place = f"{run.progress.names.index(current.name) + 1}/{len(run.progress.names)}"
    doing = "; ".join(filter(None, [_doing(run), _forecast(run)]))
    return f"point {current.name} ({place}): {doing}"


def _doing(run: "Run") -> str:
    return run.progress.activity() or "under way"


def _waits(run: "Run") -> dict[str, float | None]:
    """Returns the seconds until each role is steady. It is empty unless the run waits for that."""
    steadying = run.progress.steadying
    if steadying is None or steadying.measuring_since is not None:
        return {}
    return _outlook_of(steadying.judge).waits(run.log.clock.now())


def _forecast(run: "Run") -> str:
    waits = _waits(run)
    steadying = run.progress.steadying
    wait = longest(list(waits.values()))
    if wait == 0 or steadying is None:
        return ""
    if wait is None:
        return "no estimate yet"
    if wait == NEVER:
        names = [steadying.judge.trackers[role].source.name for role, each in waits.items() if each == NEVER]
        return f"not converging: {', '.join(names)}"
    return f"steady in about {duration_text(math.ceil(wait / 10) * 10)}"


def _time_left(run: "Run", planned: dict[str, float]) -> TimeLeft | None:
    """Estimates the point under way from its trend, and later points from the plan.

    `at_least` is set if some part has no estimate.
    """
    progress = run.progress
    now = run.log.clock.now()
    if not run.procedure:
        if until := run.log.state.until:
            return TimeLeft(max(0.0, until - now))
        return None
    # A plan cannot know how long this rig takes to settle, but the points that are done show it.
    ends = sorted((point.end, name) for name, point in progress.done.items() if point.end is not None)
    steps = zip([0.0, *(end for end, _ in ends)], ends, strict=False)
    overruns = [end - before - planned[name] for before, (end, name) in steps if name in planned]
    settling = max(0.0, statistics.median_low(overruns or [0.0]))
    to_come = [name for name in progress.names if progress.state(name) in ("waiting", "paused")]
    parts = [planned[name] + settling if name in planned else None for name in to_come]
    if (current := progress.current) and not progress.paused:
        parts += _rest_of_the_point(run, now, planned.get(current.name, 0.0) - (now - current.began))
    seconds = sum(max(0.0, part) for part in parts if part)
    if not seconds:
        return None
    return TimeLeft(seconds, at_least=None in parts)


def _rest_of_the_point(run: "Run", now: float, left_by_plan: float) -> list[float | None]:
    """Returns the seconds of each part that is left of the point under way, with None for one that is unknown."""
    progress = run.progress
    rest: list[float | None] = [(progress.doing[1] or now) - now]
    if steadying := progress.steadying:
        wait = longest(list(_waits(run).values()))
        if wait == NEVER:
            wait = None
        measuring = steadying.duration
        if steadying.measuring_since is not None:
            measuring -= now - steadying.measuring_since
        rest = [wait, measuring]
    if steadying and steadying.duration:  # The measurement ends the point.
        return rest
    beyond = left_by_plan - sum(filter(None, rest))
    if beyond > 0 or any(rest):
        return [*rest, beyond]
    return [*rest, None]


def shown_outputs(run: "Run") -> dict[str, str]:
    outputs = run.rig.outputs
    defined = run.rig.config.outputs
    shown = {name: defined[name].unit.show(value) for name, value in outputs.values.items()}
    return shown | dict.fromkeys(outputs.unknown, "not known")


def snapshot(run: "Run") -> Snapshot:
    rig = run.rig
    live = rig.live
    progress = run.progress
    state = run.log.state
    now = run.log.clock.now()
    points = run.plan.points if run.plan else []
    planned = {point.name: point.values["duration"].value for point in points if "duration" in point.values}
    values = {name: live.value(name) for name in live.channels}
    roles = run.procedure.job.channels if run.procedure else {}
    current = progress.current
    return Snapshot(
        pid=os.getpid(),
        t=now,
        utc=run.log.clock.utc(),
        name=state.name,
        kind=state.kind,
        simulated=state.simulated,
        timezone=state.timezone,
        activity=activity(run),
        doing=_doing(run),
        forecast=_forecast(run),
        points=[PointProgress(name, progress.state(name), progress.findings.get(name)) for name in progress.names],
        point=CurrentPoint(current.name, current.began) if current else None,
        left=_time_left(run, planned),
        steady=_settling(progress.steadying, now, _waits(run)) if progress.steadying else None,
        by_hand=run.guidance.bands(),
        instructions=run.guidance.instructions(),
        prompt=run.prompts.open,
        values={name: _number(value) for name, value in values.items()},
        units={name: channel.unit_text for name, channel in live.channels.items()},
        missing={name: live.reason(name) for name, value in values.items() if math.isnan(value)},
        roles={role: channel.name for role, channel in roles.items()},
        instruments={
            name: InstrumentHealth(poller.scans, poller.last, str(poller.error) if poller.error else None)
            for name, poller in rig.pollers.items()
        },
        outputs=shown_outputs(run),
        manual=not rig.config.outputs,
        driving=rig.outputs.driving,
        unsafe=dict(rig.outputs.unsafe),
        tripped=rig.tripped,
        alarms=dict(rig.alarms),
        acknowledged=dict(run.acknowledgements.by),
        events=list(run.recent),
    )


def _settling(steadying: Steadying, now: float, waits: dict[str, float | None]) -> Settling:
    criteria = [
        CriterionStanding(
            role=each.criterion.role,
            channel=each.source.name,
            kind=each.criterion.kind,
            target=each.criterion.target,
            value=_number(each.value),
            size=_number(each.size),
            limit=_number(each.limit),
            used=_number(each.used),
        )
        for each in steadying.judge.standings()
    ]
    holdup = steadying.judge.holdup(now)[0] or None
    converging = longest(list(waits.values())) != NEVER
    return Settling(steadying.began, steadying.measuring_since, holdup, converging, criteria)
