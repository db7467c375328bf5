"""Steps through the points, and stores a checkpoint for each. It pauses, repeats or skips when the operator says so."""

import asyncio
import getpass
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from rig.ground.units import duration_text
from rig.record.message import Message
from rig.record.points import Checkpoint, Finding, Hold, PointState, Timeout
from rig.record.wording import points as words
from rig.stepping.held_time import HeldTime
from rig.stepping.steadying import NotSteady, Steadying
from rig.storage.log import Log

Body = Callable[[], Awaitable[object]]
_HARMLESS_HOLD = 0.005  # the share of a point's time for which its heat may be held off
_MOST_SPOILED = 3  # attempts at one point that holds may spoil, before it is given up
_LOOK_EVERY = 0.5  # s


@dataclass
class Attempt:
    """The point under way."""

    name: str
    began: float
    window: tuple[float, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    hold: Hold | None = None
    broken_off: bool = False


@dataclass(frozen=True)
class Redo:
    """An order to measure some points of a stored test again."""

    replaced: Sequence[str]
    left_out: Sequence[str]  # the points that are not to be measured this time, done or not
    by: str
    reason: str


def operator_name() -> str:
    try:
        return f"login {getpass.getuser()}"
    except (OSError, KeyError, ImportError):  # an account without a name
        return "an unnamed login"


class Progress:
    """The state of a test's points. Each order is written to the run file at once, so a resumed run knows of it."""

    def __init__(self, log: Log, planned: Sequence[str], stored: Sequence[Checkpoint], held: HeldTime) -> None:
        self._log = log
        self._held = held
        self._spoiled: Counter[str] = Counter()
        # A resumed run tries a point that timed out again.
        self.done = {point.name: point for point in stored if point.state != "timed out"}
        self.names = list(dict.fromkeys([*planned, *self.done]))
        # This has the finding of each point that was judged as it ended, also before a resume.
        self.findings: dict[str, Finding] = {
            name: finding for name, finding in log.state.findings.items() if name in self.done
        }
        self.review: Callable[[Checkpoint], Awaitable[None]] | None = None
        self.current: Attempt | None = None
        self.steadying: Steadying | None = None
        # A text for the operator, and the run time at which the activity should end.
        self.doing: tuple[str, float | None] = "", None
        self.paused = False
        self._go = asyncio.Event()
        self._task: asyncio.Future[object] | None = None
        self._repeatable: dict[str, Body] = {}
        self._to_repeat: list[str] = []
        self._not_measured_today: list[str] = []

    async def point(self, name: str, body: Body, repeatable: bool) -> Checkpoint:
        if self.current:
            raise RuntimeError(f"point '{name}' was begun inside point '{self.current.name}'")
        if name not in self.names:
            self.names.append(name)
        if repeatable:
            self._repeatable[name] = body
        if self._is_left_out(name):
            self._not_measured_today.append(name)
        else:
            await self._complete(name, body)
        while self._to_repeat:
            await self._complete(self._to_repeat[0], self._repeatable[self._to_repeat[0]])
        return self.done.get(name) or Checkpoint(name, None, None, "skipped")

    async def _complete(self, name: str, body: Body) -> None:
        while name not in self.done:
            while self._spoiled[name] and self._held.is_held():  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_EVERY)
            try:
                point = await self._attempt(await self._next_attempt(name), body)
            finally:
                self.current = None
            if point:
                self._store(point)
                await self._log.flush()
                if self.review:
                    await self.review(point)
        if name in self._to_repeat:
            self._to_repeat.remove(name)

    async def _next_attempt(self, name: str) -> Attempt:
        self.current = Attempt(name, self._log.clock.now())
        while self.paused:
            self._go.clear()
            with self._log.clock.waiting_for_person():
                await self._go.wait()
            self.current = Attempt(name, self._log.clock.now())
        return self.current

    async def _attempt(self, attempt: Attempt, body: Body) -> Checkpoint | None:
        """Runs the point once. Returns None if the operator interrupted it, or if it must be measured again."""
        log = self._log
        name = attempt.name
        log.event("point", words.BEGINS(name))
        self._task = asyncio.ensure_future(body())
        try:
            await self._task
        except NotSteady as late:
            return self._time_out(attempt, Timeout(late.channel, str(late)))
        except asyncio.CancelledError:
            if not attempt.broken_off or (task := asyncio.current_task()) is None or task.cancelling():
                raise
        finally:
            self._task = None
        if attempt.broken_off:  # even if the point ended in the same moment, or ignored its cancellation
            return None
        if self._is_spoiled(attempt):
            self._spoiled[name] += 1
            if self._spoiled[name] >= _MOST_SPOILED:
                return self._time_out(attempt, Timeout("", f"the heat was held off in {self._spoiled[name]} attempts"))
            log.event("point", words.LOST_ITS_HEAT(name), "warning")
            return None
        log.event("point", words.DONE(name))
        start, end = attempt.window or (None, None)
        return Checkpoint(name, start, end, "measured", attempt.details, attempt.hold)

    def _time_out(self, attempt: Attempt, timeout: Timeout) -> Checkpoint:
        self._log.event("point", words.TIMED_OUT(attempt.name, reason=timeout.reason), "warning")
        return Checkpoint(attempt.name, None, None, "timed out", attempt.details, attempt.hold, timeout)

    def _is_spoiled(self, attempt: Attempt) -> bool:
        """Says whether the heat was held off for so long that the means may show it.

        A point that has not been found steady relies on its waits, so a hold before its measurement counts too.
        """
        if attempt.window is None:
            return False
        periods = [attempt.window]
        if attempt.hold is None:
            periods.append((attempt.began, attempt.window[1]))
        return any(self._held.between(start, end) > _HARMLESS_HOLD * (end - start) for start, end in periods)

    def _store(self, point: Checkpoint) -> None:
        self.done[point.name] = point
        if self._log.writer:
            self._log.writer.checkpoint(point)

    def note_finding(self, name: str, finding: Finding) -> None:
        self.findings[name] = finding
        self._log.remember(replace(self._log.state, findings=dict(self.findings)))

    def withdraw(self, name: str, by: str, reason: str) -> None:
        """Withdraws a point's measurement. It stays in the run, but no longer counts, even if the next one fails."""
        self.done.pop(name, None)
        if self.findings.pop(name, None):
            self._log.remember(replace(self._log.state, findings=dict(self.findings)))
        if self._log.writer:
            self._log.writer.withdraw(name, self._log.clock.now(), by, reason)
        if name in (left_out := self._log.state.left_out or ()):
            self.leave_out([each for each in left_out if each != name])
        self._log.event("operator", words.WITHDRAWN(name, by=by, reason=reason), "warning")

    def take_up(self, redo: Redo) -> None:
        self.leave_out(redo.left_out)
        for name in redo.replaced:
            self.withdraw(name, redo.by, redo.reason)

    def leave_out(self, names: Sequence[str]) -> None:
        self._log.remember(replace(self._log.state, left_out=list(names)))

    def _is_left_out(self, name: str) -> bool:
        return name not in self.done and name in (self._log.state.left_out or ())

    def finish(self) -> list[str]:
        """Ends the sequence. Returns the points that are still to be measured, which a resume will then measure."""
        unmeasured = [
            name for name in dict.fromkeys([*self._not_measured_today, *self._to_repeat]) if name not in self.done
        ]
        self.leave_out([])
        self._log.remember(replace(self._log.state, unmeasured=unmeasured))
        return unmeasured

    def _break_off(self, point: str | None, what: Callable[[str], Message]) -> str:
        """Cancels the point under way. Like each order below, it returns why that cannot be done, or an empty text."""
        attempt = self.current
        if attempt is None or attempt.broken_off or point not in (None, attempt.name):
            return "that point is not under way"
        if self.paused or self._task is None:
            return "the sequence is paused; continue it first"
        attempt.broken_off = True
        self._log.event("operator", what(attempt.name), "warning")
        self._task.cancel()
        return ""

    def pause(self, point: str | None = None) -> str:
        if self.steadying:
            since = self.steadying.measuring_since
        else:
            since = None
        what: Callable[[str], Message] = words.PAUSED
        if since is not None:
            what = partial(words.PAUSED_MEASURING, lost=round(self._log.clock.now() - since))
        if refusal := self._break_off(point, what):
            return refusal
        assert self.current
        self.paused = True
        self._log.remember(replace(self._log.state, paused=self.current.name))
        return ""

    def carry_on(self) -> str:
        if not self.paused:
            return "the sequence is not paused"
        self.paused = False
        self._log.remember(replace(self._log.state, paused=None))
        self._log.event("operator", words.CONTINUES())
        self._go.set()
        return ""

    def skip(self, point: str | None = None) -> str:
        if refusal := self._break_off(point, words.SKIPPED):
            return refusal
        assert self.current
        self._store(Checkpoint(self.current.name, None, None, "skipped"))
        return ""

    def repeat(self, point: str | None, by: str, reason: str) -> str:
        if point is None or point not in self.done:
            return self._break_off(point, words.STARTS_AGAIN)
        if point not in self._repeatable:
            return f"point {point} cannot be repeated out of turn"
        self.withdraw(point, by, reason)
        if point not in self._to_repeat:
            self._to_repeat.append(point)
        return ""

    def accept(self, point: str | None = None) -> str:
        if self.steadying is None or self.current is None or point not in (None, self.current.name):
            return "that point is not waiting to become steady"
        return self.steadying.accept()

    def state(self, name: str) -> PointState:
        if self.current and self.current.name == name:
            if self.paused:
                return "paused"
            return "running"
        if self._is_left_out(name):
            return "left out"
        if name not in self.done:
            return "waiting"
        if self.done[name].accepted:
            return "accepted"
        return self.done[name].state

    def activity(self) -> str:
        if self.paused:
            return "paused"
        if self.steadying:
            return self.steadying.activity()
        text, until = self.doing
        if until:
            return f"{text}, {duration_text(max(0, round(until - self._log.clock.now())))} left"
        return text
