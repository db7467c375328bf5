"""Follows a run on its event loop, and decides what is worth a notice. Nothing here waits for a server."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rig.config.notices import Addresses, Topic
from rig.engine.run import Run
from rig.ground.shell import quoted
from rig.ground.units import duration_text
from rig.messages.notices.delivery import Dispatcher
from rig.messages.notices.flapping import FlapFilter
from rig.messages.notices.notice import Notice, Tone
from rig.messages.notices.ping import Pinger
from rig.messages.notices.standing import DailySummary, standing
from rig.record.events import Event
from rig.record.wording.reloading import ACKNOWLEDGED
from rig.record.wording.sending import DELIVERY

if TYPE_CHECKING:
    from rig.verdict.results import Results

PATIENCE = 30.0  # for the last notices, once the run is over


@dataclass(frozen=True)
class _Wording:
    """The texts for a condition that begins and ends. `{}` stands for the condition's name."""

    subject: str
    begun: str
    ended: str
    tone: Tone


_WORDINGS: dict[Topic, _Wording] = {
    "trip": _Wording("the trip", "TRIPPED", "the trip has been reset", "failure"),
    "unsafe": _Wording("unsafe output {}", "OUTPUT NOT SAFE: {}", "{} is safe now", "failure"),
    "alarm": _Wording("alarm {}", "ALARM {}", "alarm {} has cleared", "warning"),
    "disk": _Wording("disk trouble", "DISK TROUBLE", "the disk trouble has cleared", "failure"),
    "instrument": _Wording("the loss of {}", "{} is away", "{} is back", "warning"),
}
_Condition = tuple[Topic, str]


class Notifier:
    def __init__(self, run: Run, addresses: Addresses) -> None:
        self._run = run
        self.reports: deque[tuple[str, bool]] = deque()  # from the sending threads, for the log
        self._dispatcher = Dispatcher(addresses.notify, self._report)
        self._summary: DailySummary | None = None
        self._active: dict[_Condition, str] = {}
        self._last_cause: dict[_Condition, str] = {}
        self._filters: dict[_Condition, FlapFilter] = {}
        self._news: list[tuple[float, str, Tone, str]] = []
        self._question: int | None = None
        self._question_due = math.inf
        self._take_settings(addresses)
        start = run.start
        if (
            start.before
            and start.before.was_interrupted
            and not run.rig.is_scanning
            and "guard" not in self._settings.leave_out
        ):
            self._news.append((run.log.clock.now(), f"RESUMED: {start.interruption}", "warning", ""))
        # An alarm can come and go between two ticks, but never without an event.
        run.log.listeners.append(lambda event: self._compare(event.t))
        run.log.listeners.append(self._pass_on_acknowledgement)
        run.rig.on_tick.append(self._tick)

    def configure(self, addresses: Addresses) -> None:
        """Applies these addresses, and the rig's current [notices] table."""
        self._dispatcher.send_to(addresses.notify)
        self._take_settings(addresses)

    def _take_settings(self, addresses: Addresses) -> None:
        run = self._run
        self._settings = run.rig.config.notices
        self._pingers = [
            Pinger(number, address, self._settings.ping_every, run.log.state.simulated, self._report)
            for number, address in enumerate(addresses.ping, 1)
        ]
        at = self._settings.summary_at
        if at is None:
            self._summary = None
        elif self._summary is None or self._summary.at != at:
            self._summary = DailySummary(run, at)
        for flaps in self._filters.values():
            flaps.first_wait = self._settings.digest_after

    def _report(self, text: str, trouble: bool) -> None:
        self.reports.append((text, trouble))

    def _pass_on_acknowledgement(self, event: Event) -> None:
        """Notifies those who were sent an alarm that somebody has acknowledged it."""
        if ACKNOWLEDGED.made(event.message) and "alarm" not in self._settings.leave_out:
            self._news.append((event.t, f"alarm {event.text}", "info", ""))

    def _tick(self, now: float) -> None:
        self._compare(now)
        self._digest(now)
        self._check_question(now)
        if self._summary and (summary := self._summary.take()):
            self._news.append((now, "daily summary", "info", summary))
        self._send_news()
        for pinger in self._pingers:
            pinger.tick()
        while self.reports:
            text, trouble = self.reports.popleft()
            self._run.log.event("notice", DELIVERY(text=text), "warning" if trouble else "info")

    def _conditions(self, now: float) -> Iterator[tuple[_Condition, str]]:
        """Yields everything that is wrong now, with its cause."""
        rig = self._run.rig
        if rig.tripped:
            yield ("trip", ""), rig.tripped
        for name, problem in rig.outputs.unsafe.items():
            yield ("unsafe", name), problem
        for name, cause in rig.alarms.items():
            if name == "disk":
                yield ("disk", name), cause
            else:
                yield ("alarm", name), cause
        for name, poller in rig.pollers.items():
            since = poller.failing_since
            if poller.error and since is not None and now - since >= self._settings.instrument_away:
                yield ("instrument", name), f"no readings for {duration_text(now - since)} ({poller.error})"

    def _compare(self, now: float) -> None:
        before = self._active
        self._active = dict(self._conditions(now))
        for condition in before:
            if condition not in self._active:
                self._changed(condition, now)
        for condition, cause in self._active.items():
            if condition not in before:
                self._last_cause[condition] = cause
                self._changed(condition, now)

    def _changed(self, condition: _Condition, now: float) -> None:
        topic, name = condition
        active = condition in self._active
        if self._summary and active and topic == "alarm":
            self._summary.alarms += 1
        if topic == "instrument" and name not in self._run.rig.pollers:  # it is not back, but removed by a reload
            self._filters.pop(condition, None)
            return
        if topic in self._settings.leave_out:
            return
        flaps = self._filters.setdefault(condition, FlapFilter(self._settings.digest_after))
        wording = _WORDINGS[topic]
        if not flaps.change(now, active):
            return
        if flaps.holding_back:
            details = "It keeps coming and going, so further changes come as a digest."
        else:
            details = ""
        if active:
            self._news.append((now, f"{wording.begun.format(name)}: {self._active[condition]}", wording.tone, details))
        else:
            self._news.append((now, wording.ended.format(name), "success", details))

    def _digest(self, now: float, *, ending: bool = False) -> None:
        for (topic, name), flaps in self._filters.items():
            if digest := flaps.digest(now, ending=ending):
                wording = _WORDINGS[topic]
                subject = wording.subject.format(name)
                details = (
                    f"Times raised since {self._run.log.when(digest.since):%H:%M}: {digest.raised}. "
                    f"The last cause: {self._last_cause[topic, name]}"
                )
                if digest.active:
                    self._news.append((now, f"digest: {subject} is ACTIVE now", wording.tone, details))
                else:
                    self._news.append((now, f"digest: {subject} is clear now", "info", details))

    def _check_question(self, now: float) -> None:
        prompt = self._run.prompts.open
        if prompt is None or "question" in self._settings.leave_out:
            return
        wait = self._settings.question_waiting
        if prompt.number != self._question:
            self._question = prompt.number
            self._question_due = now + wait
        if now >= self._question_due:
            self._question_due = math.inf
            remedy = f"To answer: rig watch {quoted(self._run.folder.absolute())}"
            self._news.append(
                (now, f"a question has waited for {duration_text(wait)}: {prompt.text}", "warning", remedy)
            )

    def _send_news(self) -> None:
        """Sends the waiting notices.

        This is done a moment after the event, so that a notice can say what the rig did about it.
        """
        run = self._run
        news = self._news
        self._news = []
        for t, what, tone, details in news:
            when = run.log.when(t)
            doing = standing(run, what)
            self._dispatcher.send(
                Notice(run.rig.config.name, run.log.state.simulated, what, when, tone, details, doing)
            )

    def flush(self) -> None:
        """Sends everything that is held back, since no tick will follow."""
        now = self._run.log.clock.now()
        self._compare(now)
        self._digest(now, ending=True)
        self._send_news()

    def end(self, results: "Results | None") -> None:
        """Sends the notice of the run's end, and waits for the sending. `results` is None if there is no evaluation."""
        run = self._run
        if "end" not in self._settings.leave_out:
            self._news.append((run.log.clock.now(), *_ending(run, results)))
        self._send_news()
        self._dispatcher.close(PATIENCE)


def _ending(run: Run, results: "Results | None") -> tuple[str, Tone, str]:
    if run.ending:
        outcome = run.ending.outcome
        reason = run.ending.reason
    else:
        outcome = "aborted"
        reason = "an error in heatrig"
    if run.procedure:
        subject = f"test '{run.log.state.name}'"
    else:
        subject = "the recording"
    what = f"{subject} is {outcome}"
    details = []
    if reason:
        details.append(f"Reason: {reason}")
    if results is None:
        details.append(f"There is no evaluation. To make one: rig report {quoted(run.folder.absolute())}")
    elif run.procedure:
        what += f"; verdict: {results.verdict}"
        details.append(str(results.statement))
    else:
        what += f": {results.statement}"
    # A phone may show only the start of the last title.
    if run.rig.outputs.unsafe:
        what = f"OUTPUT NOT SAFE: {', '.join(run.rig.outputs.unsafe)}; {what}"
    elif run.rig.tripped:
        what = f"TRIPPED; {what}"
    if run.log.writer and run.log.writer.dropped:
        details.append(f"{run.log.writer.dropped} scans could not be stored.")
    tone: Tone = "warning"
    if outcome == "aborted" or run.rig.tripped or run.rig.outputs.unsafe:
        tone = "failure"
    elif results and results.verdict in ("pass", "none"):
        tone = "success"
    return what, tone, "\n".join(details)
