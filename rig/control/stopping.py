"""Runs the stop sequence. Each instrument has a task of its own, so that a dead one holds up no other."""

import asyncio
import contextlib
import math
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from dataclasses import replace
from typing import Any

from rig.acquisition.live import Live
from rig.config.rig import Output, Rig, Step
from rig.control.bank import FIRST_LOOK, REPEAT_AFTER, Bank
from rig.control.heat import is_heartbeat, stop_stages
from rig.control.limits import ConditionWatch
from rig.driver.link import Busy, DriverBug, InstrumentError, Refused
from rig.record.message import Quantity
from rig.record.wording import outputs as words
from rig.storage.log import Log

Spawn = Callable[[Coroutine[Any, Any, None]], "asyncio.Task[None]"]
_IN_ORDER = 0.5  # s for which a step waits for an earlier one on another instrument
_FOR_A_SCAN = 1.0  # s for which a heater waits for a scan of its instrument
_OVERDUE = 10.0  # s after which an output whose instrument has not answered is called unsafe
_RETRY_EVERY = 0.5  # s
_LAST_CHANCE = 5.0  # s for which failed safe writes are tried again once the heartbeat has been stopped
_STILL_TRUE = 1.0  # s: after a longer sequence, what was confirmed early in it is read again
_MOST_RETURNS = 3  # of an output that something else keeps switching on


class StopSequence:
    """Makes the outputs safe, stage by stage. A stage ends with a wait, which is the run-on of the later outputs."""

    def __init__(self, rig: Rig, banks: Mapping[str, Bank], live: Live | None, log: Log, spawn: Spawn) -> None:
        self._rig = rig
        self._banks = banks
        self._live = live
        self._log = log
        self._spawn = spawn
        self.unsafe: dict[str, str] = {}
        self.hurry = asyncio.Event()
        self.needs_heartbeat = False  # the PLC's watchdog must not cut the run-on short
        self._news = asyncio.Event()
        self._reached: list[Output] = []
        self._owed: list[Output] = []  # reached, and not yet confirmed
        self._sent_at: dict[str, float] = {}  # when each was last written; -inf if that failed
        self._failing_since: dict[str, float] = {}
        self._left_on: set[str] = set()
        self._returns: Counter[str] = Counter()
        self._writers: dict[str, asyncio.Task[None]] = {}
        self._deadlines: dict[str, float] = {}
        self._last_off = -math.inf
        self._stages = stop_stages(rig)
        self._heartbeat = self._outputs([step for step in rig.stop if is_heartbeat(rig, step)])

    @property
    def reached(self) -> set[str]:
        """The outputs that the sequence has begun to make safe."""
        return {output.name for output in self._reached}

    @property
    def is_running_on(self) -> bool:
        """Some outputs have yet to be switched off."""
        return not self.reached.issuperset(step.output for stage in self._stages for step in stage)

    def begin(self) -> "asyncio.Task[None]":
        """Start the sequence. The first writes are queued before this returns, ahead of any scan."""
        self._reached = []
        self._owed = []
        self.needs_heartbeat = True
        self._sent_at.clear()
        self._failing_since.clear()
        self._returns.clear()
        before = dict(self.unsafe)
        self._reach(self._outputs(self._stages[0]))
        return self._spawn(self._carry_out(before))

    def wake(self) -> None:
        self._news.set()

    def found_changed(self, output: Output) -> None:
        """Note that an output has moved during the sequence. If it was safe already, it is switched off again."""
        if output in self._reached and output not in self._owed:
            self._returns[output.name] += 1
            self._owe(output)
        self.wake()

    def _outputs(self, steps: Sequence[Step]) -> list[Output]:
        return [self._rig.outputs[step.output] for step in steps]

    async def _carry_out(self, before: dict[str, str]) -> None:
        hurrying = asyncio.create_task(self._wake_when_hurried())
        began = self._log.clock.now()
        try:
            held_stage = await self._go_on_from(1)
            await self._until(self._all_written)
            self.needs_heartbeat = False
            self._reach(self._heartbeat)
            await self._until(self._all_written)
            if held_stage and not self._still_on():  # the instrument came back while its heartbeat was being stopped
                await self._go_on_from(held_stage)
                await self._until(self._all_written)
            if self._log.clock.now() - began > _STILL_TRUE:
                await self._compare_all(lambda: False)
                await self._until(self._all_written)
        finally:
            hurrying.cancel()
        for output in self._owed:
            if output.name not in self.unsafe:
                self._mark(output, "the write was broken off")
        if self._rig.stop and not self.unsafe:
            unread = [output.name for output in self._rig.outputs.values() if not output.read_back]
            self._log.event("safe", words.ALL_SAFE_UNREAD(unread=unread) if unread else words.ALL_SAFE())
        self._log.remember(replace(self._log.state, unsafe=dict(self.unsafe)))

    async def _go_on_from(self, first: int) -> int | None:
        """Run the stages from this one on. Return the number of the stage that had to be left on, if any."""
        for number, stage in enumerate(self._stages[first:], first):
            later = self._outputs([step for each in self._stages[number:] for step in each])
            if not await self._run_on(self._stages[number - 1][-1], later):
                self._leave_on(later)
                return number
            self._reach(self._outputs(stage))
        return None

    async def _wake_when_hurried(self) -> None:
        await self.hurry.wait()
        self.wake()
        await asyncio.sleep(_FOR_A_SCAN)
        for bank in self._banks.values():
            self._interrupt_scan(bank)

    async def _until(self, condition: Callable[[], object], deadline: float | None = None) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(None if deadline is None else deadline - self._log.clock.now()):
                while not condition():
                    self._news.clear()
                    await self._news.wait()

    def _all_written(self) -> bool:
        return all(writer.done() for writer in self._writers.values())

    def _is_safe(self, output: Output) -> bool:
        return self._banks[output.instrument].is_safe(output) and self._returns[output.name] < _MOST_RETURNS

    def _still_on(self) -> list[str]:
        """Return the outputs that the sequence has reached, but that are not safe yet."""
        return [output.name for output in self._reached if not self._is_safe(output)]

    async def _run_on(self, step: Step, later: Sequence[Output]) -> bool:
        """Wait until the earlier outputs are safe, and then for the run-on. Return False if they never get safe."""
        clock = self._log.clock

        def is_needless() -> bool:
            return self.hurry.is_set() or all(map(self._is_safe, later))

        while True:
            await self._until(lambda: is_needless() or not self._still_on() or self._all_written())
            if is_needless():
                return True
            if self._still_on():
                return False
            self._release(later)
            began = self._last_off = clock.now()

            def is_over(began: float = began) -> bool:
                return is_needless() or bool(self._still_on()) or self._last_off > began

            await self._until(is_over, began + min(step.wait, _IN_ORDER))  # the first comparison may find all safe
            if not is_over():
                await self._wait(step, began, is_over)
            if not is_over():  # on a fresh reading, if one can be had
                await self._compare_all(is_over)
            if not is_over():
                return True

    async def _compare_all(self, unless: Callable[[], bool]) -> None:
        """Read back the outputs that have been reached, except on an instrument that has just failed."""
        names = {output.instrument for output in self._reached} - {output.instrument for output in self._owed}
        comparing = [self._spawn(self._compare(self._banks[name])) for name in sorted(names)]
        for task in comparing:
            task.add_done_callback(lambda task: self.wake())
        await self._until(lambda: unless() or all(task.done() for task in comparing))

    async def _compare(self, bank: Bank) -> None:
        with contextlib.suppress(InstrumentError):
            if bank.can_compare:
                await bank.compare()

    async def _wait(self, step: Step, began: float, is_over: Callable[[], bool]) -> None:
        if not (step.until and self._live):
            length = step.timeout if step.until else step.wait
            self._log.event("output", words.RUNNING_ON(step.output, length=length))
            await self._until(is_over, began + length)
            return
        with ConditionWatch(step.until, self._live, self.wake) as watch:
            self._log.event("output", words.RUNNING_ON_UNTIL(step.output, condition=watch.wanted, longest=step.timeout))
            await self._until(is_over, began + step.wait)
            await self._until(lambda: is_over() or watch.is_met, began + step.timeout)
            if not (is_over() or watch.is_met):
                self._log.event("output", words.RUN_ON_ENDS(longest=step.timeout, found=watch.found), "warning")

    def _leave_on(self, later: Sequence[Output]) -> None:
        cause = f"{' and '.join(self._still_on())} could not be made safe first"
        for output in later:
            if not self._is_safe(output) and output.name not in self._left_on:
                self._left_on.add(output.name)
                self.unsafe[output.name] = f"left on, since {cause}"
                self._log.event("unsafe", words.LEFT_ON(output.name, cause=cause), "alarm")

    def _release(self, outputs: Sequence[Output]) -> None:
        for name in self._left_on & {output.name for output in outputs}:
            self._left_on.remove(name)
            del self.unsafe[name]

    def _reach(self, outputs: Sequence[Output]) -> None:
        self._release(outputs)
        self._reached += outputs
        for output in outputs:
            self._owe(output)

    def _owe(self, output: Output) -> None:
        name = output.instrument
        self._owed = sorted([*self._owed, output], key=self._reached.index)
        self._sent_at.pop(output.name, None)
        retry_for = self._rig.safety.retry_for
        if output in self._heartbeat and len(self._owed_on(self._banks[name])) > 1:
            retry_for = min(retry_for, _LAST_CHANCE)
        self._deadlines[name] = self._log.clock.now() + retry_for
        if name not in self._writers or self._writers[name].done():
            self._writers[name] = self._spawn(self._write_all(self._banks[name]))
            self._writers[name].add_done_callback(lambda task: self.wake())
        self.wake()

    def _owed_on(self, bank: Bank) -> list[Output]:
        return [output for output in self._owed if output.instrument == bank.station.name]

    async def _write_all(self, bank: Bank) -> None:
        """Writes and reads back until all is safe or the time is up. A new write never waits for an earlier to show."""
        clock = self._log.clock
        pause = FIRST_LOOK
        has_had_extra_try = False
        while True:
            round_began = clock.now()
            with bank.station.holding_scans():
                problems = await self._send_and_compare(bank)
            for output in self._owed_on(bank):
                self._judge(bank, output, problems.get(output.name))
            owed = self._owed_on(bank)
            is_settling = any(output.name not in problems and not bank.is_stuck(output) for output in owed)
            if not owed:
                return
            if clock.now() >= self._deadlines[bank.station.name] and not is_settling:
                if has_had_extra_try or bank.compared_at < round_began:
                    return
                has_had_extra_try = True  # the instrument has answered, and may have come back after the last write
            wait = pause if is_settling else _RETRY_EVERY
            await self._until(lambda: self._has_new(bank), clock.now() + wait)
            pause = min(2 * pause, _RETRY_EVERY)

    def _has_new(self, bank: Bank) -> bool:
        return any(output.name not in self._sent_at for output in self._owed_on(bank))

    def _needs_sending(self, bank: Bank, output: Output) -> bool:
        if output.name not in self._sent_at or not bank.was_given(output, output.safe):
            return True
        return self._log.clock.now() - self._sent_at[output.name] >= REPEAT_AFTER

    async def _send_and_compare(self, bank: Bank) -> dict[str, InstrumentError]:
        """Writes in order, and returns what has failed. One that is refused does not hold up the others."""
        clock = self._log.clock
        in_order_until = clock.now() + _IN_ORDER
        problems: dict[str, InstrumentError] = {}
        tried: list[Output] = []
        away: InstrumentError | None = None
        while output := next((o for o in self._owed_on(bank) if o not in tried and self._needs_sending(bank, o)), None):
            tried.append(output)
            await self._until(lambda output=output: self._is_next(output), in_order_until)  # type: ignore[misc]
            connected = asyncio.Event()
            problem = away or await self._attempt(bank, bank.secure(output, connected.set))
            self._sent_at[output.name] = clock.now()
            if problem:
                self._sent_at[output.name] = -math.inf
                problems[output.name] = problem
                if not connected.is_set():
                    away = problem
            self.wake()
        readable = [output for output in self._owed_on(bank) if output.read_back and output not in self._heartbeat]
        if readable and (problem := away or await self._attempt(bank, bank.compare(urgent=True))):
            return {output.name: problem for output in readable} | problems
        for output in readable:  # a write that is put off may still be carried out
            if isinstance(problems.get(output.name), Busy) and bank.is_safe(output):
                del problems[output.name]
        return problems

    def _is_next(self, output: Output) -> bool:
        earlier = self._reached[: self._reached.index(output)]
        return self.hurry.is_set() or all(each.name in self._sent_at for each in earlier)

    async def _attempt(self, bank: Bank, work: Awaitable[None]) -> InstrumentError | None:
        loop = asyncio.get_running_loop()
        # A write that is not pressing may have to wait for a whole scan.
        is_pressing = any(map(self._is_pressing, self._owed_on(bank)))
        overdue = _OVERDUE
        if not is_pressing:
            overdue += bank.station.driver.scan_time()
        timers = [
            loop.call_later(_FOR_A_SCAN, self._interrupt_scan, bank),
            loop.call_later(overdue, self._mark_silent, bank),
        ]
        try:
            await work
        except InstrumentError as error:
            return error
        finally:
            for timer in timers:
                timer.cancel()
        return None

    def _mark_silent(self, bank: Bank) -> None:
        for output in self._owed_on(bank):
            self._mark(output, f"{output.instrument} does not answer")

    def _judge(self, bank: Bank, output: Output, problem: InstrumentError | None) -> None:
        """Mark the output as safe or unsafe, unless its instrument is only slow, or busy or silent for a moment."""
        now = self._log.clock.now()
        if problem:
            since = self._failing_since.setdefault(output.name, now)
            is_lasting = now >= min(since + _OVERDUE, self._deadlines[output.instrument])
            if is_lasting or isinstance(problem, Refused | DriverBug) or output.name in self.unsafe:
                self._mark(output, f"{output.instrument}: {problem}")
        elif output.name in self._sent_at and bank.is_safe(output):
            self._mark(output, "")
        elif bank.is_stuck(output):
            self._mark(output, "it reads back another value")

    def _is_pressing(self, output: Output) -> bool:
        """Say whether a scan must give way to this output's safe write.

        That holds in the first stage, and in all stages when the waits are skipped, until the output is called unsafe.
        """
        first = self.hurry.is_set() or output in self._outputs(self._stages[0])
        return first and output.name not in self.unsafe and not self._is_safe(output)

    def _interrupt_scan(self, bank: Bank) -> None:
        """End the scan of this instrument if a pressing write waits for it, even far back in the queue."""
        if any(output.instrument == bank.station.name and self._is_pressing(output) for output in self._owed):
            bank.station.give_up_reading()

    def _mark(self, output: Output, problem: str) -> None:
        """Record why the output is not safe. An empty `problem` records that it is safe."""
        if not problem:
            self._owed.remove(output)
            self._failing_since.pop(output.name, None)
            if self._returns[output.name]:
                self._last_off = self._log.clock.now()
            if self._returns[output.name] >= _MOST_RETURNS:
                problem = "something else keeps switching it on"
        if problem:
            if output.name not in self.unsafe:
                safe = Quantity(output.safe, output.unit.text)
                self._log.event("unsafe", words.NOT_SAFE(output.name, value=safe, problem=problem), "alarm")
            self.unsafe[output.name] = problem
        elif self.unsafe.pop(output.name, None):
            self._log.event("safe", words.SAFE_NOW(output.name))
        self.wake()
