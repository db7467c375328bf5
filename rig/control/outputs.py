"""`Outputs` is the one owner of the outputs. It drives them while that is allowed, and makes them safe."""

import asyncio
import contextlib
import math
from collections.abc import Callable, Coroutine, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from rig.acquisition.live import Live
from rig.acquisition.station import Station
from rig.config.rig import Loop, Output, Rig, Step
from rig.control.bank import Bank
from rig.control.heartbeat import Heartbeat
from rig.control.heat import heat_of, possible_heat_of
from rig.control.limits import ConditionWatch
from rig.control.stopping import StopSequence
from rig.control.writing import LONGEST_PAUSE, SLACK, Writing
from rig.ground.errors import Aborted
from rig.ground.units import duration_text
from rig.record.message import Quantity
from rig.record.wording import outputs as words
from rig.storage.log import Log

T = TypeVar("T")
_START_SLACK = 4.0  # s that the start steps before the first wait may take, after the first of them has shown


class Outputs:
    def __init__(self, rig: Rig, stations: Mapping[str, Station], log: Log, live: Live | None) -> None:
        """Without `live`, a step that waits for a condition takes its whole time limit."""
        self._rig = rig
        self._log = log
        self._live = live
        self.driving = False
        self.beating = False  # the PLC's watchdog has been given a heartbeat, and expects more
        self.values: dict[str, float] = {}  # as last known
        self.stopping: asyncio.Task[None] | None = None
        self.on_fault: Callable[[str], None] = lambda reason: None  # control has been lost, and driving has ended
        self._fault = ""
        self._is_trying_watchdog = False
        self._tasks: set[asyncio.Task[Any]] = set()
        self.starting_until = -math.inf  # until then, the start sequence has yet to switch on what brings the flow
        self.held: set[str] = set()  # kept at their safe values for lack of evidence, while the rig is driven
        self.holds = 0  # how many times that has begun
        self._wanted: dict[str, float] = {}
        beat = rig.outputs[rig.heartbeat.output] if rig.heartbeat else None
        watched = [output for output in rig.outputs.values() if output is not beat]
        self.banks = {
            name: Bank(station, [output for output in watched if output.instrument == name], log, self.values)
            for name, station in stations.items()
            if rig.instruments[name].outputs
        }
        self._writing = Writing(self, rig, self.banks, log, self._spawn)
        self._sequence = StopSequence(rig, self.banks, live, log, self._spawn)
        self.heat = heat_of(rig) if live else []  # without readings, nothing is driven
        self.possible_heat = possible_heat_of(rig) if live else []
        self.unsafe = self._sequence.unsafe  # outputs that could not be made safe, and why
        self.hurry = self._sequence.hurry  # once set, the stop sequence has no waits
        self._heartbeat: Heartbeat | None = None
        if beat and rig.heartbeat:
            bank = self.banks[beat.instrument]
            self._heartbeat = Heartbeat(beat, rig.heartbeat.interval, bank, log.clock, self._is_in_control)
            self._heartbeat.on_refused = self.lose_control
            if live and beat.read_back:
                bank.unread_beat = beat
        for bank in self.banks.values():
            bank.on_changed = self._found_changed
            bank.on_compared = partial(self._after_comparing, bank)
        if watched:
            log.remember(replace(log.state, outputs={output.name: output.unit.text for output in watched}))

    @property
    def switched_on(self) -> set[str]:
        """The outputs that are not known to be safe."""
        return {output.name for bank in self.banks.values() for output in bank.outputs if not bank.is_safe(output)}

    @property
    def is_seen_on(self) -> bool:
        """Some output was last read at another value than its safe one, whoever set it."""
        return any(bank.is_seen_on for bank in self.banks.values())

    @property
    def switched_off(self) -> set[str]:
        """The outputs that heatrig has itself taken to their safe values, in a hold or in the stop sequence."""
        if self.driving:
            return self.held
        return self._sequence.reached

    @property
    def is_running_on(self) -> bool:
        return self.is_stopping and self._sequence.is_running_on

    @property
    def is_stopping(self) -> bool:
        return self.stopping is not None and not self.stopping.done()

    @property
    def at_rest(self) -> bool:
        """Every output has been made safe, and none is being driven."""
        return self.stopping is not None and not (self.driving or self.is_stopping or self.unsafe)

    @property
    def unknown(self) -> list[str]:
        """The outputs whose entries in `values` may be out of date."""
        return [name for bank in self.banks.values() for name in bank.unknown]

    def duties(self) -> list[Coroutine[Any, Any, None]]:
        """Return the tasks that must run for as long as heatrig has the rig."""
        comparing = [self._writing.keep_comparing(bank) for bank in self.banks.values() if bank.can_compare]
        if self._heartbeat:
            comparing.append(self._heartbeat.run(self._rig.safety.read_back_every + SLACK))
        return comparing

    def _spawn(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def make_safe(self) -> "asyncio.Future[None]":
        """Forbids driving at once, and starts the stop sequence unless it is under way. It cannot be cancelled."""
        self.driving = False
        if self.stopping is None or self.stopping.done():
            self.stopping = self._sequence.begin()
        return asyncio.shield(self.stopping)

    @contextlib.contextmanager
    def trying_the_watchdog(self) -> Iterator[None]:
        """Stop the heartbeat for this block, and let outputs fall to their safe values. The stop sequence follows."""
        self._is_trying_watchdog = True
        try:
            yield
        finally:
            self.make_safe()
            self._is_trying_watchdog = False

    async def finish(self) -> None:
        """Makes the outputs safe for the last time, and waits for every write."""
        self.make_safe()
        while self._tasks:
            await asyncio.wait(self._tasks)
            if self.stopping and self.stopping.cancelled():  # by code that cancels every task
                self.make_safe()
        if self.stopping:
            self.stopping.result()

    async def begin(self, *, sequence: bool) -> None:
        """Allows driving, lets the PLC's watchdog see the heartbeat, and runs the start sequence if it is asked for."""
        clock = self._log.clock
        self.driving = True
        self.starting_until = math.inf
        self._wanted.clear()
        try:
            if self._heartbeat:
                self.beating = True
                await self._heartbeat.until_seen(self._rig.safety.instrument_wait)
            if not sequence:
                return
            for step in self._rig.start:
                await self.drive(step.output, step.value)
                self.starting_until = min(self.starting_until, clock.now() + _START_SLACK)
                value = Quantity(self._wanted[step.output], self._rig.outputs[step.output].unit.text)
                self._log.event("output", words.SET(step.output, value=value))
                if step.wait or step.until:
                    self.starting_until = -math.inf
                await self.wait_after(step)
        finally:
            self.starting_until = -math.inf

    async def wait_after(self, step: Step) -> None:
        if not (step.until and self._live):
            await asyncio.sleep(step.wait)
            return
        reading = asyncio.Event()
        with ConditionWatch(step.until, self._live, reading.set) as watch:
            self._log.event("output", words.WAITING(condition=watch.wanted, longest=step.timeout))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(step.timeout):
                    await asyncio.sleep(step.wait)
                    while not watch.is_met:
                        reading.clear()
                        await reading.wait()
            if not watch.is_met:
                after = f"{duration_text(step.timeout)} after {step.output} was set"
                raise Aborted(f"the start sequence waited until {watch.wanted}, but {after}, {watch.found}")

    async def drive(self, name: str, value: float) -> None:
        """Write the value and wait until it shows, also for an instrument that is away. It may raise Aborted."""
        output = self._rig.outputs[name]
        value = self._checked(output, value)
        if value != output.safe:
            await self.until_released(name)
        self._wanted[name] = value
        await self._bring_about(output, value, lambda: name not in self.held or value == output.safe)

    def _checked(self, output: Output, value: float) -> float:
        """Return the nearest value that the output can hold, or raise Aborted if it must not be written."""
        bank = self.banks[output.instrument]
        try:
            output.check(value)
            bank.station.driver.check_value(output.wire, output.raw(value))
            return bank.nearest(output, value, output.limits)
        except ValueError as error:
            raise Aborted(f"{output.name} cannot be set: {error}") from None

    def expect(self, name: str, value: float) -> None:
        """Take note of a value that is about to be driven, so that a hold does not first bring back a higher one."""
        output = self._rig.outputs[name]
        if name in self.held and abs(value - output.safe) < abs(self._wanted.get(name, output.safe) - output.safe):
            self._wanted[name] = self._checked(output, value)

    async def until_released(self, name: str) -> None:
        """Wait while a hold keeps the output at its safe value."""
        while self.driving and name in self.held:  # noqa: ASYNC110
            await asyncio.sleep(LONGEST_PAUSE)

    def is_wanted_on(self, name: str) -> bool:
        """Say whether the output would be away from its safe value if nothing held it off."""
        safe = self._rig.outputs[name].safe
        return self._wanted.get(name, safe) != safe

    async def restore(self, name: str) -> bool:
        """Gives an output that was held off its value again, and lets go of it. Returns whether it had to move."""
        output = self._rig.outputs[name]
        value = self._wanted.get(name, output.safe)
        has_moved = not self.banks[output.instrument].was_given(output, value)
        if has_moved:
            turn = self.holds
            await self._bring_about(output, value, lambda: self.holds == turn and self._wanted[name] == value)
            if self.holds == turn and self._wanted[name] != value:
                await self.restore(name)
        self.held.discard(name)
        return has_moved

    async def hold_off(self, name: str, allowed: Callable[[], bool]) -> None:
        """Makes one attempt to write the safe value while the rig is driven. A scan that is in the way is given up."""
        output = self._rig.outputs[name]

        def clear_the_way() -> None:
            if allowed():
                self.banks[output.instrument].station.give_up_reading()

        timer = asyncio.get_running_loop().call_later(SLACK, clear_the_way)
        try:
            await self._writing.attempt(output, output.safe, allowed, SLACK)
        finally:
            timer.cancel()

    async def _bring_about(self, output: Output, value: float, allowed: Callable[[], bool]) -> None:
        clock = self._log.clock
        bank = self.banks[output.instrument]
        deadline = clock.now() + self._rig.safety.instrument_wait
        problem = await self._writing.attempt(output, value, lambda: self.driving and allowed(), SLACK)
        while self.driving and self._wanted[output.name] == value:
            is_given = bank.was_given(output, value)
            if is_given and bank.is_shown(output):
                return
            if clock.now() >= deadline:
                problem = problem or f"{output.instrument} does not answer"
                raise Aborted(f"{output.name} cannot be set to {output.unit.show(value)}: {problem}")
            if is_given:
                await self._writing.until_compared()
            else:
                await asyncio.sleep(self._writing.pause(output))
            if not bank.was_given(output, value):
                problem = await self._writing.attempt(output, value, lambda: self.driving and allowed(), SLACK)
        if value != output.safe and not self.driving:
            raise Aborted(f"{output.name} was not set: {self._fault or 'the outputs are being kept safe'}")

    async def adjust(self, loop: Loop, value: float, allowed: Callable[[], bool]) -> None:
        """Write a loop's value. A new one follows soon, so it waits neither for it to show nor for the instrument."""
        output = self._rig.outputs[loop.output]
        bank = self.banks[output.instrument]
        oldest = self._rig.safety.read_back_every + SLACK
        value = bank.nearest(output, value, loop.limits)

        def is_allowed() -> bool:
            return allowed() and output.name not in self.held

        while is_allowed():
            self._wanted[output.name] = value
            if bank.was_given(output, value) or not await self._writing.attempt(output, value, is_allowed, oldest):
                return
            if not self._writing.is_troubled(output):
                return
            await asyncio.sleep(self._writing.pause(output))

    def has_evidence_for(self, output: Output) -> bool:
        """Say whether the output may be turned up: the watchdog would let it, and every interlock can see."""
        if (heartbeat := self._heartbeat_on(output)) and not heartbeat.is_seen:
            return False
        if self._live is None or output.name not in (*self.heat, *self.possible_heat):
            return True
        return not any(self._live.reason(limit.channel) for limit in self._rig.interlocks)

    def may_be_held_off(self, output: Output) -> bool:
        """Say whether the watchdog of a slow PLC may have undone a write, because it had yet to see the heartbeat."""
        heartbeat = self._heartbeat_on(output)
        return heartbeat is not None and heartbeat.is_waking and self.values.get(output.name) == output.safe

    def _heartbeat_on(self, output: Output) -> Heartbeat | None:
        """Return the heartbeat if it goes to this output's instrument."""
        if self._heartbeat and self._heartbeat.output.instrument == output.instrument:
            return self._heartbeat
        return None

    def lose_control(self, reason: str) -> None:
        if self.driving:
            self._fault = reason
            self.make_safe()
            self.on_fault(reason)

    def _found_changed(self, output: Output) -> None:
        if self._is_trying_watchdog and self.driving and self.banks[output.instrument].is_safe(output):
            return
        causes = self._likely_causes(output)
        if self.driving:
            self.lose_control(f"{output.name} is not as it was left: {causes}{self._writing.how_it_differs(output)}")
            return
        if self.is_stopping:
            self._sequence.found_changed(output)
        else:
            self.make_safe()
        self._log.event("output", words.CHANGED(output.name, causes=causes), "warning")

    def _likely_causes(self, output: Output) -> str:
        causes = "its instrument has restarted, its watchdog has acted, or something else has set it"
        heartbeat = self._heartbeat_on(output)
        if not (heartbeat and self.beating and self.banks[output.instrument].is_safe(output)):
            return causes
        if seconds := heartbeat.recent_break():
            causes += f". {output.instrument} took no heartbeat for {duration_text(seconds)}"
            causes += "; if that is normal for it, make its watchdog wait longer"
        return causes

    def _after_comparing(self, bank: Bank) -> None:
        self._sequence.wake()
        self._writing.after_comparing(bank)

    def _is_in_control(self) -> bool:
        """Say whether the heartbeat goes on. It stops when a safe write fails, so that the PLC acts."""
        self.beating = self.driving or (self.beating and self.is_stopping)
        if self.driving:
            return not (self.unsafe or self._is_trying_watchdog)
        return self.beating and self._sequence.needs_heartbeat and not self.unsafe
