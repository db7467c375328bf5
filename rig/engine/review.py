"""Judges each point as it ends, so that a faulty measurement is known at once and not after the last point."""

import asyncio
from collections import Counter
from pathlib import Path

from rig.evaluation.data import Data, Measured
from rig.evaluation.report import figures
from rig.ground import plugins
from rig.ground.errors import Aborted
from rig.ground.shell import quoted
from rig.ground.text import listed
from rig.method.procedure import Procedure
from rig.record.message import Wording
from rig.record.points import FOUND_INVALID, Checkpoint, Finding
from rig.record.wording import points as words
from rig.stepping.progress import Progress, operator_name
from rig.stepping.prompts import Prompts
from rig.storage.log import Log
from rig.verdict.results import Point, Results

PATIENCE = 600.0  # s for an answer: the rig runs meanwhile, and the operator may have left
_SHOWN_VALUES = 4
_WORDINGS: dict[Finding, Wording] = {
    "met": words.MET,
    "not met": words.NOT_MET,
    "invalid": words.INVALID,
    "unresolved": words.UNRESOLVED,
    "measured": words.MEASURED,
}


def _in_words(point: Point, headline: list[str]) -> str:
    """Returns the checks that decide the finding, or else the main values and each check that is not met."""
    checks = [(check.label or key, check) for key, check in point.checks.items() if check.of != "remark"]
    deciding = "measurement" if point.finding == "invalid" else "specimen"
    parts = []
    for label, check in checks:
        if check.of == deciding and check.passed is not None and not check.passed:
            value, limit = figures.compared(check)
            parts.append(f"{label} {value}, limit {limit} ({str(figures.outcome(check).text).lower()})")
    if parts:
        return "; ".join(parts)
    keys = [key for key in headline if key in point.values] or list(point.values)[-_SHOWN_VALUES:]
    values = ", ".join(f"{key} {figures.stated(point.values[key])}" for key in keys)
    unjudged = listed("Not judged", [label for label, check in checks if check.passed is None])
    remarks = [check.label or key for key, check in point.checks.items() if check.passed is False]
    remarked = listed("Not met, but with no effect on the verdict", remarks)
    return ". ".join(filter(None, [values, unjudged, remarked]))


class Review:
    def __init__(
        self, procedure: Procedure, folder: Path, progress: Progress, prompts: Prompts, log: Log, *, attended: bool
    ) -> None:
        self._procedure = procedure
        self._folder = folder
        self._progress = progress
        self._prompts = prompts
        self._log = log
        self._can_ask = attended and not prompts.take_defaults
        self._headline = procedure.plan().headline
        self._measured: dict[tuple[str, float | None], Measured] = {}  # so that no point's readings are read twice
        self._repeats: Counter[str] = Counter()
        self._has_failed = False

    async def point(self, checkpoint: Checkpoint) -> None:
        """Logs the point's result. An invalid one may be withdrawn, to be measured again, or may stop the test."""
        name = checkpoint.name
        log = self._log
        done = list(self._progress.done.values())
        if checkpoint.start is None or checkpoint.end is None:
            return
        try:
            point, cause = await log.clock.blocking(lambda: self._evaluate(name, done))
        except Exception as error:  # an evaluation may need all its points, which is no reason to end the test
            if not self._has_failed:
                log.event("result", words.NOT_JUDGED_YET(name, error=plugins.blame(error)))
            self._has_failed = True
            return
        if point is None or self._progress.done.get(name) is not checkpoint:  # the operator may have been quicker
            return
        found = point.finding
        account = _in_words(point, self._headline)
        self._progress.note_finding(name, found)
        message = _WORDINGS[found](name)
        if account:
            message = words.RESULT(name, finding=message, account=account)
        if cause:
            message = words.RESULT_WITH_CAUSE(name, result=message, cause=cause)
        log.event("result", message, "info" if found in ("met", "measured") else "warning")
        if found == "invalid":
            await self._deal_with(checkpoint, account, cause)

    def _evaluate(self, name: str, done: list[Checkpoint]) -> tuple[Point | None, str]:
        """Returns the point's result and, if it is invalid, the cause that all points so far suggest."""
        procedure = self._procedure
        with self._log.open_stored() as run:
            data = Data(procedure.job, run)
            data.take([each for each in done if (each.name, each.start) not in self._measured])
            self._measured |= {(each.name, each.start): each for each in data.points}
            data.checkpoints = done
            data.points = [self._measured[key] for each in done if (key := (each.name, each.start)) in self._measured]
            point = procedure.review(data, next(each for each in data.points if each.name == name))
            if point is None or point.finding != "invalid":
                return point, ""
            earlier = [procedure.review(data, each) for each in data.points if each.name != name]
            return point, procedure.diagnose(Results(points=[*filter(None, earlier), point]))

    async def _deal_with(self, checkpoint: Checkpoint, fault: str, cause: str) -> None:
        name = checkpoint.name
        progress = self._progress
        answer = None
        if self._can_ask:
            answer = await self._ask(f"Point {name} is invalid: {fault}. {cause}".strip())
        if progress.done.get(name) is not checkpoint:
            return
        by = operator_name()
        if answer is None:
            answer = self._procedure.job.tables.if_invalid
            by = "the job's setting if_invalid"
            if answer == "repeat" and self._repeats[name]:
                answer = "go on"
                self._log.event("result", words.REPEATED_ONCE(name))
        if answer == "repeat":
            self._repeats[name] += 1
            progress.withdraw(name, by, FOUND_INVALID + fault)
            await self._log.flush()
        elif answer == "stop":
            command = f"rig redo {quoted(self._folder)} {quoted(name)} --reason TEXT"
            raise Aborted(f"point {name} is invalid; find the cause, then measure it again: {command}")

    async def _ask(self, text: str) -> str | None:
        try:
            async with asyncio.timeout(PATIENCE):
                return await self._prompts.ask(f"{text} What now?", ("repeat", "go on", "stop"), None)
        except TimeoutError:
            self._log.event("prompt", words.UNANSWERED(patience=PATIENCE))
            return None
