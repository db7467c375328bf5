"""Defines what a procedure can do with the rig. Names are roles, and every value is in its base unit."""

import asyncio
import contextlib
import math
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from rig.acquisition.live import Watcher
from rig.channels.channel import stale_after
from rig.config.job import Job
from rig.control.live_rig import LiveRig
from rig.evaluation.data import Data
from rig.ground.errors import Aborted
from rig.ground.units import Bound
from rig.record.criteria import Steadiness
from rig.record.events import Level
from rig.record.message import Text, as_message
from rig.record.points import Checkpoint, Hold
from rig.record.wording import points as words
from rig.stepping.guidance import Guidance
from rig.stepping.progress import Attempt, Body, Progress
from rig.stepping.prompts import Prompts
from rig.stepping.setting import SafeSetting
from rig.stepping.steadying import Steadying

T = TypeVar("T")
PATIENCE = 4 * 3600.0  # A point has this many seconds to become steady, unless the procedure says otherwise.


class Test:
    __test__ = False  # This tells pytest that the class is not a test.

    def __init__(
        self,
        job: Job,
        rig: LiveRig,
        progress: Progress,
        prompts: Prompts,
        guidance: Guidance,
        attend: Callable[[str], None] | None,
    ) -> None:
        self._job = job
        self._rig = rig
        self._setting = SafeSetting(rig, job.name_for)
        self._log = rig.log
        self._progress = progress
        self._prompts = prompts
        self._guidance = guidance
        self._attend = attend

    def now(self) -> float:
        """Returns the run time, in seconds."""
        return self._log.clock.now()

    def log(self, text: Text, level: Level = "info") -> None:
        self._log.event("procedure", as_message(text), level)

    def value(self, role: str) -> float:
        """Returns the present reading, or NaN if it is missing."""
        return self._rig.live.value(self._job.name_for(role))

    async def point(self, name: str, body: Body, *, repeatable: bool = False) -> Checkpoint:
        """Runs `body()` as one point, unless a resumed run has done it already. Points do not nest.

        If the operator pauses, repeats or skips the point, `body` is cancelled: close a valve in `finally`.
        `repeatable` says that it can be run again after later points.
        """
        return await self._progress.point(name, body, repeatable)

    async def steady_point(
        self, name: str, targets: Mapping[str, float], rule: Steadiness, duration: float, timeout: float = PATIENCE
    ) -> Checkpoint:
        """Runs the usual point: it sets the targets, waits until the rig is steady, and measures."""

        async def body() -> None:
            await self.set(targets)
            await self.measure_when_steady(rule, duration, timeout)

        return await self.point(name, body, repeatable=True)

    async def set(
        self, targets: Mapping[str, float], tolerances: Mapping[str, Bound] | None = None, *, quietly: bool = False
    ) -> None:
        """Sets each target through an output, a control loop, or an instruction to the operator. It does not wait."""
        rig = self._rig
        shown = []
        for role in self._setting.prepare(targets):
            value = targets[role]
            name = self._job.name_for(role)
            if controller := rig.controllers.get(name):
                if not math.isfinite(value):
                    raise Aborted(f"{name} cannot be set: the procedure gave {value}")
                await rig.outputs.until_released(controller.loop.output)  # A ramp must not run away in a hold.
                controller.set_value = value
                shown.append(f"{name} {rig.live.channels[name].unit.show(value)}")
            elif output := rig.config.outputs.get(name) or rig.config.output_for(name):
                for each in rig.controllers.values():
                    if each.loop.output == output.name:
                        each.set_value = None  # The loop is off until it is given a set value again.
                await rig.outputs.drive(output.name, value)
                shown.append(f"{name} {output.unit.show(value)}")
            elif name in rig.live.channels:
                self._guidance.wish(name, value, (tolerances or {}).get(role), quietly=quietly)
            else:
                raise Aborted(f"the rig has no output or channel '{name}' to set")
        if shown and not quietly:
            self._log.event("set", words.SET_VALUES(values=shown))

    def is_automatic(self, role: str) -> bool:
        """Says whether an output or a loop sets this role."""
        name = self._job.name_for(role)
        rig = self._rig.config
        return bool(name in rig.outputs or rig.output_for(name) or rig.loop_for(name))

    async def wait_until_steady(self, rule: Steadiness, timeout: float = PATIENCE) -> None:
        """Waits until the criteria hold. Raises NotSteady if the time runs out."""
        await self._steady(rule, 0.0, timeout)

    async def measure_when_steady(self, rule: Steadiness, duration: float, timeout: float = PATIENCE) -> None:
        """Measures the point once it is steady. If the criteria break during the measurement, it is measured again."""
        self.measured(*await self._steady(rule, duration, timeout))

    async def _steady(self, rule: Steadiness, duration: float, timeout: float) -> tuple[float, float]:
        names = {role: self._job.name_for(role) for role in rule.roles}
        attempt = self._progress.current
        for criterion in rule.criteria:
            if criterion.target is not None:
                self._guidance.narrow(names[criterion.role], criterion.limit)
        steadying = self._progress.steadying = Steadying(
            rule, names, duration, self._rig.live, self._log, self._job.channels
        )
        label = words.THE_RIG()
        accepted_before = ""
        if attempt:
            label = words.POINT(attempt.name)
            if attempt.hold:  # A point may wait more than once.
                accepted_before = attempt.hold.accepted
            attempt.hold = Hold(rule, accepted=accepted_before)
        try:
            window = await steadying.measure(timeout, label)
        finally:
            self._progress.steadying = None
        if attempt:
            used = [each.used for each in steadying.judge.standings()]
            attempt.hold = Hold(rule, window, used, steadying.accepted or accepted_before)
        return window

    async def measure(self, duration: float) -> None:
        """Measures the point from now, steady or not."""
        start = self.now()
        await self.wait(duration, "measuring")
        self.measured(start, self.now())

    def _attempt(self) -> Attempt:
        if self._progress.current is None:
            raise RuntimeError("this can only be done inside `test.point`")
        return self._progress.current

    def measured(self, start: float, end: float) -> None:
        """Marks the stretch of run time that is this point's measurement."""
        self._attempt().window = start, end

    def detail(self, key: str, value: Any) -> None:
        """Stores a JSON value with this point's checkpoint."""
        self._attempt().details[key] = value

    def expect(self, names: Sequence[str]) -> None:
        """Says which points are still to come, where that differs from the plan."""
        progress = self._progress
        begun = [name for name in progress.names if progress.state(name) != "waiting"]
        progress.names = list(dict.fromkeys([*begun, *names]))

    @contextlib.contextmanager
    def doing(self, text: str, until: float | None = None) -> Iterator[None]:
        """Tells the operator what is going on, and the run time at which it should end."""
        before = self._progress.doing
        self._progress.doing = (text, until)
        try:
            yield
        finally:
            self._progress.doing = before

    async def wait(self, seconds: float, text: str = "waiting") -> None:
        with self.doing(text, self.now() + seconds):
            await asyncio.sleep(seconds)

    async def ask(
        self, text: str, choices: Sequence[str] = ("done",), default: str | None = None, action: str = ""
    ) -> str:
        """Asks the operator. With no choices, the answer is free text. `--yes` takes the default, if there is one.

        `action` names something done by hand, which the simulated plant then undergoes. On a real rig `--yes` cannot
        do it, so such a question is always asked.
        """
        if action and self._attend:
            default = next(iter(choices), "done")
        elif action:
            default = None
        answer = await self._prompts.ask(text, choices, default)
        if action and self._attend:
            self._attend(action)
        return answer

    @property
    def answered_by_person(self) -> bool:
        """False if `--yes` gave the last answer. A report must then not quote it as a person's."""
        return self._prompts.answered_by_person

    @contextlib.contextmanager
    def watching(self, role: str, watcher: Watcher) -> Iterator[None]:
        """Calls `watcher(t, value)` with each reading, NaN if it is missing. A silent instrument gives no call."""
        stop = self._rig.live.watch(self._job.name_for(role), watcher)
        try:
            yield
        finally:
            stop()

    async def next_reading(self, role: str) -> tuple[float, float]:
        """Returns the run time and value of the next reading. The value is NaN if it is missing, or does not come."""
        reading: asyncio.Future[tuple[float, float]] = asyncio.get_running_loop().create_future()

        def keep_first(t: float, _: float) -> None:
            if not reading.done():
                reading.set_result((t, self.value(role)))

        timeout = stale_after(self.interval(role))
        with self.watching(role, keep_first):
            await asyncio.wait([reading], timeout=timeout)
        if reading.done():
            return reading.result()
        return (self.now(), float("nan"))

    def interval(self, role: str) -> float:
        """Returns the present time between readings."""
        live = self._rig.live
        return max(self._rig.pollers[source.instrument].interval for source in live.sources(self._job.name_for(role)))

    @contextlib.contextmanager
    def scanning(self, interval: float, roles: Sequence[str]) -> Iterator[None]:
        """Scans the instruments behind these roles at least this often, during the block."""
        names = {source.instrument for role in roles for source in self._rig.live.sources(self._job.name_for(role))}
        before = {self._rig.pollers[name]: self._rig.pollers[name].interval for name in sorted(names)}
        for poller, usual in before.items():
            poller.set_interval(min(interval, usual))
        try:
            yield
        finally:
            for poller, usual in before.items():
                poller.set_interval(usual)

    @contextlib.asynccontextmanager
    async def stored(self) -> AsyncIterator[Data]:
        """Yields what has been stored so far, for a decision that must agree with the evaluation. It has no
        `points`.
        """
        await self._log.flush()
        with self._open_stored() as data:
            yield data

    async def from_stored(self, work: Callable[[Data], T]) -> T:
        """Returns `work(data)` for the data of `stored`. It runs on a thread, so it may read days of scans."""

        def read() -> T:
            with self._open_stored() as data:
                return work(data)

        await self._log.flush()
        return await self._log.clock.blocking(read)

    @contextlib.contextmanager
    def _open_stored(self) -> Iterator[Data]:
        with self._log.open_stored() as run:
            data = Data(self._job, run)
            data.checkpoints = run.checkpoints()
            yield data
