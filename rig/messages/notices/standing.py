"""Describes the state of a live run to someone who is not there."""

import asyncio
from datetime import datetime, time, timedelta

from rig.engine.run import Run
from rig.engine.snapshot import activity, shown_outputs
from rig.evaluation.report.usage import percent
from rig.ground.text import listed
from rig.ground.units import duration_text
from rig.messages.notices.daily import day_lines
from rig.storage import presence
from rig.storage.totals import Bookmark


def standing(run: Run, news: str) -> str:
    """Returns the lines about the rig's state. `news` is the notice's own text, which is not repeated."""
    rig = run.rig
    away = [name for name, poller in rig.pollers.items() if poller.error]
    lines = [f"Now: {activity(run)}. {_outputs(run)}".rstrip()]
    if rig.tripped and rig.tripped not in news:
        lines.append(f"Tripped: {rig.tripped}")
    if away and len(away) == len(rig.pollers):
        lines.append("EVERY instrument is away, so nothing is being recorded.")
    else:
        lines.append(listed("Away", away))
    lines += [listed("Alarms", list(rig.alarms)), f"Run: {run.folder.absolute()}"]
    return "\n".join(filter(None, lines))


def _outputs(run: Run) -> str:
    outputs = run.rig.outputs
    if not run.rig.config.outputs:
        return ""
    if outputs.unsafe:
        return f"NOT SAFE: {', '.join(outputs.unsafe)}. Make the rig safe BY HAND."
    if outputs.driving:
        values = [f"{name} {value}" for name, value in shown_outputs(run).items()]
        if values:
            return f"The outputs are driven ({', '.join(values)})."
        return "The outputs are driven."
    if outputs.at_rest and outputs.unknown:
        return f"The outputs were made safe, but these cannot be read now: {', '.join(outputs.unknown)}."
    if outputs.at_rest:
        return "The outputs are safe."
    if outputs.stopping:
        return "The outputs are being made safe."
    return "The outputs have not been set yet."


class DailySummary:
    """Counts what happens between one summary and the next."""

    def __init__(self, run: Run, at: time) -> None:
        self._run = run
        self._bookmarks: dict[str, Bookmark] = {}
        self.at = at
        self._reading: asyncio.Task[str] | None = None
        self._begin()

    def _begin(self) -> None:
        log = self._run.log
        self.alarms = 0
        self._since = log.clock.now()
        self._scans = {name: poller.scans for name, poller in self._run.rig.pollers.items()}
        now = log.when()
        due = datetime.combine(now.date(), self.at, now.tzinfo)
        if due.timestamp() <= now.timestamp():
            due += timedelta(days=1)
        self._due = due.timestamp()

    def take(self) -> str:
        """Returns the summary once it is due and has been read, and otherwise "". It never waits."""
        if self._reading and self._reading.done():
            summary = self._reading.result()
            self._reading = None
            return summary
        if not self._reading and self._run.log.clock.utc() >= self._due:
            self._reading = asyncio.create_task(self._with_days(self._counts(), self._since))
            self._begin()
        return ""

    def _counts(self) -> list[str]:
        length = self._run.log.clock.now() - self._since
        lines = [f"Alarms raised in the last {duration_text(length)}: {self.alarms}"]
        for name, poller in self._run.rig.pollers.items():
            since = presence.due_since(self._run.log.state, [channel.name for channel in poller.stream.channels])
            due = min(length, self._run.log.clock.now() - (since or 0.0))
            share = min(1.0, (poller.scans - self._scans.get(name, 0)) / max(1.0, due // poller.stream.interval))
            lines.append(f"{name}: {percent(share)} of the scans due")
        return lines

    async def _with_days(self, lines: list[str], since: float) -> str:
        log = self._run.log
        live = self._run.rig.live
        now = log.clock.now()
        readings = {name: channel.unit.show(live.value(name)) for name, channel in live.channels.items()}
        try:
            await log.flush()
            days = await log.clock.blocking(lambda: day_lines(log, since, now, readings, self._bookmarks))
        except Exception as error:  # no error in a summary may end the run
            days = [f"The days' figures cannot be read: {error}"]
        return "\n".join([*lines, *days])
