"""Sends the writes of a rig that is being driven, keeps comparing its outputs, and notices when control is lost."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Coroutine, Mapping
from typing import Any, Protocol

from rig.config.rig import Output, Rig
from rig.control.bank import FIRST_LOOK, REPEAT_AFTER, Bank, Deferred, NotTaken, Withheld
from rig.control.heartbeat import wait_for_event
from rig.driver.link import InstrumentError, Refused
from rig.ground.units import duration_text
from rig.record.wording import outputs as words
from rig.storage.log import Log

Spawn = Callable[[Coroutine[Any, Any, str]], "asyncio.Task[str]"]
SLACK = 1.0  # s by which a comparison may be late
LONGEST_PAUSE = 0.5  # s between looks at a write that has yet to show, and between tries on a busy instrument
_MOST_FAILURES = 3  # in a row
_RETRY_EVERY = 1.0  # s
_AFTER_THE_TEST = 15.0  # s by which the trip for a silent instrument follows the end of a test
_LONGEST_BUSY = 30.0  # s for which an instrument may put off a write


class Owner(Protocol):
    """The owner decides whether the outputs may be driven."""

    driving: bool
    values: dict[str, float]

    def has_evidence_for(self, output: Output) -> bool: ...

    def may_be_held_off(self, output: Output) -> bool: ...

    def lose_control(self, reason: str) -> None: ...


class Writing:
    def __init__(self, owner: Owner, rig: Rig, banks: Mapping[str, Bank], log: Log, spawn: Spawn) -> None:
        self._owner = owner
        self._rig = rig
        self._banks = banks
        self._log = log
        self._spawn = spawn
        self._failures: Counter[str] = Counter()
        self._sent: dict[str, tuple[float, float]] = {}  # the last value that was acknowledged, and when
        self._busy_since: dict[str, float] = {}
        self._compared = asyncio.Event()
        self._written = {name: asyncio.Event() for name in banks}

    async def attempt(self, output: Output, value: float, allowed: Callable[[], bool], oldest: float) -> str:
        """Try one write, and return what went wrong, or an empty text.

        It cannot be cancelled, since a write that is cut off half-way could arrive after the safe value.
        """
        return await asyncio.shield(self._spawn(self._write(output, value, allowed, oldest)))

    async def _write(self, output: Output, value: float, allowed: Callable[[], bool], oldest: float) -> str:
        clock = self._log.clock
        own = self._banks[output.instrument]
        turns_up = own.turns_up(output, value)
        # A pump on another instrument must be known to run before a heater is turned up, but not down.
        others = [bank for bank in self._banks.values() if turns_up and bank is not own and bank.is_driven]
        fresh_until = clock.now() + self._rig.safety.read_back_every + SLACK

        def is_sound() -> bool:
            if turns_up and not self._owner.has_evidence_for(output):
                return False
            return clock.now() <= fresh_until or all(bank.age <= oldest for bank in others)

        if not allowed() or not is_sound():
            return "the readings that it depends on are not fresh"
        try:
            for bank in others:
                if bank.age > oldest or bank.is_worth_refreshing:
                    await bank.compare()
                    fresh_until = clock.now() + self._rig.safety.read_back_every + SLACK
            await own.drive(output, value, lambda: allowed() and is_sound())
        except InstrumentError as error:
            return f"the outputs of {bank.station.name} cannot be read back: {error}"
        except Withheld as problem:
            return str(problem)
        except Deferred as problem:
            self._count_busy(output.name, f"{output.name} cannot be set to {output.unit.show(value)}: {problem}")
            self._written[output.instrument].set()
            return str(problem)
        except NotTaken as problem:
            self._count_failure(output.name, f"{output.name} cannot be set to {output.unit.show(value)}: {problem}")
            return str(problem)
        self._failures[output.name] = 0
        self._busy_since.pop(output.name, None)
        self._sent[output.name] = value, clock.now()
        self._written[output.instrument].set()
        return ""

    def pause(self, output: Output) -> float:
        """Return the seconds until a write is tried again."""
        return _RETRY_EVERY if self._failures[output.name] else LONGEST_PAUSE

    def is_troubled(self, output: Output) -> bool:
        """Say whether its last write failed or was put off."""
        return bool(self._failures[output.name]) or output.name in self._busy_since

    async def until_compared(self) -> None:
        """Waits for the next comparison, but only briefly."""
        self._compared.clear()
        await wait_for_event(self._compared, _RETRY_EVERY)

    def _count_failure(self, name: str, problem: str) -> None:
        self._failures[name] += 1
        if self._failures[name] >= _MOST_FAILURES:
            self._owner.lose_control(problem)
        elif self._failures[name] == 1 and self._owner.driving:
            self._log.event("output", words.TRYING_AGAIN(problem=problem), "warning")

    def _count_busy(self, name: str, problem: str) -> None:
        now = self._log.clock.now()
        if now - self._busy_since.setdefault(name, now) > _LONGEST_BUSY:
            self._owner.lose_control(problem)

    def how_it_differs(self, output: Output) -> str:
        held = self._owner.values.get(output.name, output.safe)
        if held == output.safe or output.name not in self._sent:
            return ""
        figures = f"It holds {output.unit.show(held)}, not {output.unit.show(self._sent[output.name][0])}"
        return f". {figures}; if its instrument keeps it in such coarse steps, give the output a `resolution`"

    def after_comparing(self, bank: Bank) -> None:
        self._compared.set()
        if not self._owner.driving:
            return
        for output in bank.outputs:
            if bank.is_overdue(output) and not self._owner.may_be_held_off(output):
                value = output.unit.show(self._sent[output.name][0])
                late = f"it reads back another value after {duration_text(output.shows_within)}"
                remedy = "If its instrument is that slow, give the output a `delay`"
                self._owner.lose_control(f"{output.name} cannot be set to {value}: {late}. {remedy}")
            elif bank.is_shown(output):
                self._busy_since.pop(output.name, None)

    async def _repeat_writes(self, bank: Bank) -> None:
        """Sends again what an instrument may have dropped.

        It waits until the first write must have shown. A needless repeat could switch on a pump that has just fallen.
        """
        for output in bank.outputs:
            value, sent_at = self._sent.get(output.name, (output.safe, math.inf))

            def is_due(output: Output = output, value: float = value) -> bool:
                return self._owner.driving and bank.was_given(output, value) and not bank.is_shown(output)

            if self._log.clock.now() - sent_at >= output.delay + REPEAT_AFTER and is_due():
                await self.attempt(output, value, is_due, SLACK)

    async def keep_comparing(self, bank: Bank) -> None:
        """Compares at the rig file's pace, and sooner while a write has yet to show."""
        safety = self._rig.safety
        name = bank.station.name
        written = self._written[name]
        refusals = 0
        failing_since = math.inf
        pause = safety.read_back_every
        while True:
            if written.is_set() and bank.lags:
                pause = FIRST_LOOK
                await asyncio.sleep(pause)
            elif (early := min(pause, safety.read_back_every) - bank.age) > 1e-3:
                written.clear()
                await wait_for_event(written, early)
                continue
            written.clear()
            try:
                await bank.compare()
            except InstrumentError as error:
                refusals += isinstance(error, Refused)
                now = self._log.clock.now()
                failing_since = min(failing_since, now)
                # A test that loses an instrument ends first, and can be resumed without a reset.
                too_long = now - failing_since > safety.instrument_wait + _AFTER_THE_TEST and bank.is_driven
                if refusals >= _MOST_FAILURES or too_long:
                    self._owner.lose_control(f"the outputs of {name} cannot be read back: {error}")
                await asyncio.sleep(safety.read_back_every)
                continue
            refusals = 0
            failing_since = math.inf
            await self._repeat_writes(bank)
            is_settling = self._owner.driving and not all(map(bank.is_shown, bank.outputs))
            pause = min(2 * pause, LONGEST_PAUSE) if is_settling else math.inf
            if bank.quickest > min(pause, safety.read_back_every) / 2:  # a slow instrument needs time for its scans
                await asyncio.sleep(bank.quickest)
