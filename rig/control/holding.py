"""Holds the heat off while there is no fresh evidence that it is safe, and brings it back when there is."""

import asyncio
import math
from collections.abc import Callable, Mapping
from itertools import pairwise

from rig.acquisition.live import Live
from rig.acquisition.poller import Poller
from rig.config.rig import Rig
from rig.control.bank import Bank
from rig.control.heat import stop_stages
from rig.control.outputs import Outputs
from rig.control.writing import SLACK
from rig.ground.errors import Aborted

ALARM = "no evidence"
_BLIND_FOR = 5.0  # s from an interlock's last reading; with a slow PLC's delay, the heat is off within 10 s
_STILL_ASKING = 2.0  # s more for an instrument that has not failed, and may only be busy
_ANOTHER_TRY = 3.0  # s that an instrument with a long interval gets after a failed scan
_SILENT_FOR = 5.0  # s from the last answer of an instrument that has an output on
_STEADY_FOR = 3.0  # s for which the evidence must be back
_RETRY_EVERY = 0.5  # s


class Hold:
    """A hold keeps the outputs of `heat_of` at their safe values while the rest of the rig runs on.

    An output that may be either a pump or a heater follows when the stop sequence would switch it off.
    """

    def __init__(
        self,
        rig: Rig,
        live: Live,
        outputs: Outputs,
        pollers: Mapping[str, Poller],
        set_alarm: Callable[[str, str], None],
    ) -> None:
        self._rig = rig
        self._live = live
        self._outputs = outputs
        self._pollers = pollers
        self._set_alarm = set_alarm
        self._heat = [step.output for step in rig.stop if step.output in (*outputs.heat, *outputs.possible_heat)]
        self._stages = stop_stages(rig)
        self._safe_since: dict[int, float] = {}  # for each stage, since when it and all before it have been safe
        self._read_at = {limit.channel: -math.inf for limit in rig.interlocks}
        self._retried: dict[str, float | None] = {}
        self._lacking: set[str] = set()  # the outputs for which there is no evidence now
        self._lacked_at = -math.inf
        self._is_alarmed = False
        self._is_restoring = False
        self._begun = asyncio.Event()
        self._may_restore = asyncio.Event()

    def tick(self, now: float) -> None:
        outputs = self._outputs
        causes = []
        if outputs.driving and self._heat:
            causes = self._find_lacking(now)
            if outputs.possible_heat:
                self._lacking -= self._running_on(now)
        if causes and self._lacking:
            self._lacked_at = now
            self._may_restore.clear()
            if self._is_restoring or not self._lacking <= outputs.held:
                self._is_restoring = False
                outputs.held |= self._lacking
                outputs.holds += 1
                self._begun.set()
            if not self._is_alarmed:
                self._is_alarmed = True
                names = ", ".join(name for name in self._heat if name in outputs.held)
                self._set_alarm(ALARM, f"{causes[0]}. Kept at the safe value until it is back: {names}")
        elif outputs.held and not outputs.driving:
            self._lacking = set()
            outputs.held.clear()
        elif outputs.held and now - self._lacked_at >= _STEADY_FOR and not self._is_high():
            self._may_restore.set()
        if self._is_alarmed and not outputs.held:
            self._is_alarmed = False
            self._set_alarm(ALARM, "")

    def _find_lacking(self, now: float) -> list[str]:
        """Find the outputs that have no evidence now, and return the causes."""
        causes = [cause for channel in self._read_at if (cause := self._blindness(channel, now))]
        self._lacking = set(self._heat) if causes else set()
        for bank in self._outputs.banks.values():
            if self._is_silent(bank, now) and (depending := self._depending_on(bank)):
                self._lacking |= depending
                causes.append(f"{bank.station.name} does not answer, so it is not known whether its outputs are on")
        return causes

    def _running_on(self, now: float) -> set[str]:
        """Return the possible heat that the stop sequence would not have switched off yet."""
        outputs = self._outputs
        switched_on = outputs.switched_on
        running_on: set[str] = set()
        earlier: set[str] = set()
        for number, (stage, following) in enumerate(pairwise(self._stages)):
            earlier.update(step.output for step in stage)
            self._safe_since[number] = min(self._safe_since.get(number, now), now)
            if earlier & switched_on:
                self._safe_since[number] = math.inf
            wait = stage[-1].timeout if stage[-1].until else stage[-1].wait
            if now < self._safe_since[number] + wait:
                running_on.update(step.output for step in following)
        return running_on.intersection(outputs.possible_heat)

    def _blindness(self, channel: str, now: float) -> str:
        live = self._live
        reason = live.reason(channel)
        if not reason:
            self._read_at[channel] = live.read_at(channel)
            return ""
        pollers = [self._pollers[source.instrument] for source in live.sources(channel)]
        for poller in pollers:
            self._retry_once(poller)
        patience = max(_BLIND_FOR, live.interval(channel) + _ANOTHER_TRY)
        if live.read_at(channel) == self._read_at[channel] and not any(poller.error for poller in pollers):
            patience = max(patience, _BLIND_FOR + _STILL_ASKING)
        if now - self._read_at[channel] < patience:
            return ""
        return f"the interlock on {channel} cannot see ({reason})"

    def _retry_once(self, poller: Poller) -> None:
        """Repeat a failed scan at once if the next would come too late to prevent a hold."""
        name = poller.stream.name
        if poller.interval > _BLIND_FOR / 2 and self._retried.get(name) != poller.failing_since:
            self._retried[name] = poller.failing_since
            poller.scan_at_once()

    def _is_silent(self, bank: Bank, now: float) -> bool:
        station = bank.station
        if station.is_failing and now - station.answered_at >= _SILENT_FOR:
            return True
        usual = self._rig.safety.read_back_every + max(station.scan_took, station.driver.scan_time())
        return bank.age > usual + 2 * bank.quickest + _SILENT_FOR

    def _depending_on(self, bank: Bank) -> set[str]:
        """Return the heat on other instruments that starts after, or stops before, an output that is on here."""
        started = [step.output for step in self._rig.start]
        stopped = [step.output for step in self._rig.stop]
        depending: set[str] = set()
        for output in bank.outputs:
            if not bank.is_safe(output):
                depending.update(stopped[: stopped.index(output.name)])
                if output.name in started:
                    depending.update(started[started.index(output.name) :])
        return depending.intersection(self._heat) - {output.name for output in bank.outputs}

    def _is_high(self) -> bool:
        limits = self._rig.interlocks
        return any(limit.above is not None and self._live.value(limit.channel) > limit.above for limit in limits)

    def _is_low(self) -> bool:
        limits = self._rig.interlocks
        return any(limit.below is not None and self._live.value(limit.channel) < limit.below for limit in limits)

    async def run(self) -> None:
        """Carries out each hold. One that begins while another is being ended takes its place."""
        await self._begun.wait()
        while True:
            self._begun.clear()
            async with asyncio.TaskGroup() as tasks:
                work = tasks.create_task(self._hold_and_restore())
                await self._begun.wait()
                work.cancel()

    async def _hold_and_restore(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for name in self._heat:
                if name in self._outputs.held:
                    tasks.create_task(self._keep_off(name))
        self._is_restoring = True
        try:
            await self._restore()
        except Aborted as error:
            self._outputs.lose_control(str(error))
        self._is_restoring = False

    async def _keep_off(self, name: str) -> None:
        outputs = self._outputs
        output = self._rig.outputs[name]
        bank = outputs.banks[output.instrument]

        def is_needed() -> bool:
            if not (outputs.driving and name in self._lacking) or bank.was_given(output, output.safe):
                return False
            # Where the stop sequence has no wait, its last output may be the pump of a heater that is still on.
            is_last = name == self._heat[-1] and len(self._heat) == sum(len(b.outputs) for b in outputs.banks.values())
            if not is_last:
                return True
            # Its safe value would hide that it has fallen by itself, so it must have been read back lately.
            return outputs.switched_on <= {name} and bank.age <= self._rig.safety.read_back_every + SLACK

        while outputs.driving and not self._may_restore.is_set():
            if is_needed():
                await outputs.hold_off(name, is_needed)
            await asyncio.sleep(_RETRY_EVERY)

    async def _restore(self) -> None:
        """Goes through the start sequence again, with its waits wherever something has to come up first."""
        outputs = self._outputs
        for step in self._rig.start:
            has_moved = step.output in outputs.held and await outputs.restore(step.output)
            is_on = step.output in outputs.switched_on
            if outputs.driving and outputs.held and (has_moved or (is_on and self._is_low())):
                await outputs.wait_after(step)
        for name in reversed(self._heat):
            if name in outputs.held:
                await outputs.restore(name)
