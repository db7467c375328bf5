"""Waits for a live rig to be steady, and measures while it stays so."""

import asyncio
import contextlib
import math
import struct
from array import array
from collections.abc import Iterator, Mapping
from functools import partial

from rig.acquisition.live import Live
from rig.channels.channel import Channel
from rig.ground.errors import Aborted
from rig.ground.units import duration_text
from rig.record.criteria import Steadiness
from rig.record.message import Message
from rig.record.wording import points as words
from rig.steady.judge import Judge, sources_of, too_sparse
from rig.steady.precision import Scatter
from rig.storage.log import Log

_CHECKS_PER_WINDOW = 20  # The scatter of the means is checked this many times in each window.


class NotSteady(Exception):
    """A point was not steady in time. If nobody catches this, the point ends as timed out, and the sequence goes on."""

    def __init__(self, channel: str, reason: str) -> None:
        super().__init__(reason)
        self.channel = channel


class _Unjudged:
    """The readings of one instrument that the judge has not yet seen."""

    def __init__(self, roles: list[str], channels: tuple[str, ...]) -> None:
        self.roles = roles
        self.channels = channels
        self.pack = struct.Struct(f"{1 + len(roles)}d").pack
        self.rows = bytearray()  # Each scan has its time, and then a reading for each role.


class Steadying:
    """One wait for a steady state, with the measurement that follows it.

    `names` has the channel for each of the rule's roles. `channels` has all that the point measures, by role.
    """

    def __init__(
        self,
        rule: Steadiness,
        names: Mapping[str, str],
        duration: float,
        live: Live,
        log: Log,
        channels: Mapping[str, Channel] | None = None,
    ) -> None:
        every = sources_of(live.streams, live.derived)
        self._sources = {role: every[names[role]] for role in rule.roles}
        if faults := too_sparse(rule, self._sources):
            raise Aborted("; ".join(faults))
        self._judge = Judge(rule, self._sources)
        self._unjudged: dict[str, _Unjudged] = {}  # by instrument
        instruments = {role: live.instrument_of(source.name) for role, source in self._sources.items()}
        for instrument in dict.fromkeys(instruments.values()):
            roles = [role for role in instruments if instruments[role] == instrument]
            self._unjudged[instrument] = _Unjudged(roles, tuple(self._sources[role].name for role in roles))
        self.duration = duration
        self._live = live
        self._log = log
        self.began = log.clock.now()
        self.measuring_since: float | None = None
        self.accepted = ""  # what was not steady when the operator accepted the point
        self.attempts = 1
        self._until_precise = rule.until_precise and duration > 0
        self._measured = {role: each for role, each in (channels or {}).items() if each.name in live.channels}
        if self._until_precise:
            self._scatter = self._new_scatter()
        else:
            self._scatter = None
        self._holding_since: float | None = None
        self._looked = -math.inf

    @property
    def judge(self) -> Judge:
        """The judge, with every reading so far. Readings wait until it is needed, because batches are
        quicker to judge.
        """
        for waiting in self._unjudged.values():
            if waiting.rows:
                numbers = array("d", waiting.rows)
                waiting.rows.clear()
                width = 1 + len(waiting.roles)
                times = numbers[::width]
                for place, role in enumerate(waiting.roles, 1):
                    self._judge.trackers[role].add_all(times, numbers[place::width])
        return self._judge

    def _new_scatter(self) -> Scatter | None:
        """Returns a new Scatter, or None if the accuracies that define "precise enough" are missing."""
        accuracies = {role: each.accuracy for role, each in self._measured.items() if each.accuracy}
        sensors = [role for role, each in self._measured.items() if not each.expression]
        unknown = [role for role in self.judge.rule.roles if role in sensors and role not in accuracies]
        if unknown or not accuracies:
            self._log.event("point", words.NO_ACCURACY(roles=unknown or ["any channel"]), "warning")
            return None
        return Scatter(accuracies)

    def accept(self) -> str:
        """Measures from now, whatever the criteria say. Returns why that cannot be done, or an empty text."""
        if self.measuring_since is not None:
            return "the point is being measured already"
        self.accepted = self.judge.holdup(self._log.clock.now())[1]
        if self.accepted:
            self._holding_since = None
        else:
            self._holding_since = -math.inf  # The criteria hold already, and need no more confirming.
        return ""

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        def keep(instrument: str, t: float, values: list[float]) -> None:
            if waiting := self._unjudged.get(instrument):
                pick = self._live.picker(waiting.channels)  # a reload may move them
                waiting.rows += waiting.pack(t, *pick(values))

        stops = []
        if scatter := self._scatter:
            stops = [self._live.watch(self._measured[r].name, partial(scatter.add, r)) for r in scatter.readings]
        self._live.on_scan.append(keep)
        try:
            yield
        finally:
            self._live.on_scan.remove(keep)
            for stop in stops:
                stop()

    async def measure(self, timeout: float, label: Message) -> tuple[float, float]:
        """Returns the run times between which the point was measured. The timeout never cuts a measurement short."""
        clock = self._log.clock
        log = self._log
        pause = max(0.1, min((source.interval for source in self._sources.values()), default=1.0))
        with self._watching():
            while True:
                judge = self.judge
                now = clock.now()
                broke = judge.take_break()
                steady = judge.steady(now)
                late = now >= self.began + timeout
                if broke or not steady:
                    self._holding_since = None
                    if self.measuring_since is not None and not self.accepted:
                        why = broke or judge.holdup(now)[1]
                        log.event("point", words.BROKE(what=label, why=why), "warning")
                        self.measuring_since = None
                        self.attempts += 1
                if self.measuring_since is None and (self.accepted or (steady and (late or self._confirmed(now)))):
                    self._begin(now, label)
                precise = self._precise(now)
                if self.measuring_since is not None:
                    if precise or now >= self.measuring_since + self.duration - 1e-6:
                        return self._start(now), now
                    await asyncio.sleep(min(pause, self.measuring_since + self.duration - now))
                elif late:
                    role, why = judge.holdup(now)
                    raise NotSteady(self._sources[role].name, f"not steady within {duration_text(timeout)}: {why}")
                else:
                    await asyncio.sleep(pause)

    def _confirmed(self, now: float) -> bool:
        """Says whether the criteria have held long enough.

        Noise can carry a plant that is still settling inside a limit, so one that is only just inside must stay there
        for a while.
        """
        if self._holding_since is None:
            self._holding_since = now
        return self.judge.has_room() or now - self._holding_since >= self.judge.confirmation - 1e-6

    def _begin(self, now: float, label: Message) -> None:
        self.measuring_since = now
        self._looked = -math.inf
        if self.accepted:
            message = words.ACCEPTED(what=label, why=self.accepted)
        else:
            message = words.IS_STEADY(what=label)
        if self._scatter and not self.accepted:
            message = words.MEASURING_UNTIL_PRECISE(start=message, length=self.duration)
        elif self.duration:
            message = words.MEASURING(start=message, length=self.duration)
        if self.accepted:
            self._log.event("point", message, "warning")
        else:
            self._log.event("point", message)

    def _start(self, now: float) -> float:
        """Returns when the measurement began, or when it would begin if the criteria held now."""
        if self.measuring_since is None:
            since = now
        else:
            since = self.measuring_since
        if self._until_precise and not self.accepted:
            return max(since - self.judge.rule.window, self.began)
        return since

    def _precise(self, now: float) -> bool:
        """Says whether more readings would gain nothing. A point that was accepted though not steady gets its full
        time.
        """
        if self._scatter is None or now - self._looked < self.judge.rule.window / _CHECKS_PER_WINDOW:
            return False
        self._looked = now
        self._scatter.forget_before(self._start(now))
        return self.measuring_since is not None and not self.accepted and not self._scatter.unsettled()

    def activity(self) -> str:
        now = self._log.clock.now()
        if self.measuring_since is None:
            if why := self.judge.holdup(now)[1]:
                return f"not steady: {why}"
            if self._holding_since is None:
                return "waiting for the next scan"
            return "only just steady; making sure"
        left = duration_text(max(0, round(self.measuring_since + self.duration - now)))
        if self._scatter and not self.accepted:
            return f"measuring, at most {left} left"
        return f"measuring, {left} left"
