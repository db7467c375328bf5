"""Carries out one run, from its first scan to its safe end: a recording, or a test with its procedure."""

import asyncio
import contextlib
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from rig.control.live_rig import LiveRig
from rig.engine import host
from rig.engine.acknowledging import Acknowledgements
from rig.engine.snapshot import snapshot
from rig.ground.errors import Aborted, BadInput
from rig.ground.plugins import blame
from rig.ground.shell import quoted
from rig.ground.units import duration_text
from rig.record.events import Event
from rig.record.message import Message, as_message
from rig.record.points import Checkpoint
from rig.record.signals import KEYS, Restart, StopSignal, is_shutdown
from rig.record.state import Outcome, RunState
from rig.record.wording import run as words
from rig.record.wording.outputs import STILL_TRIPPED
from rig.stepping import orders
from rig.stepping.guidance import Guidance
from rig.stepping.held_time import HeldTime
from rig.stepping.progress import Progress, Redo
from rig.stepping.prompts import Prompts
from rig.storage import mailbox
from rig.storage.log import Log

if TYPE_CHECKING:
    from rig.method.procedure import Procedure
    from rig.verdict.results import Results


_USUAL_WAIT = 10.0  # s that a recording may wait for its instruments without an alarm
_CLOCK_SLACK = 2.0  # s by which the wall clock may pass a recording's end before its run time does


class Surroundings(Protocol):
    """Gives a run what it needs besides its rig. A simulation differs from a real run only in this."""

    @property
    def patience(self) -> float:
        """The seconds for which a resumed test records while it waits for a person."""

    @property
    def follow(self) -> Callable[[str, float, float], None] | None:
        """Follows an instruction in the operator's place. It gets the channel, the set value and the reading."""

    @property
    def attend(self) -> Callable[[str], None] | None:
        """Does by hand what a prompt asks for, in the operator's place."""

    def running(self, log: Log) -> contextlib.AbstractAsyncContextManager[object]:
        """Keeps what the run needs going while it is entered."""


@dataclass(frozen=True)
class Ending:
    outcome: Outcome
    reason: str = ""
    bad_input: BadInput | None = None
    signal: StopSignal | None = None


@dataclass
class Start:
    """Says how this process came to the run."""

    yes: bool = False
    resumed: bool = False
    attended: bool = True
    checkpoints: Sequence[Checkpoint] = ()
    redo: Redo | None = None
    changed: str = ""  # how the rig file differs from the stored one, which a resume goes by
    may_restart: bool = True  # nobody has ended the run since it was interrupted, so `automatic_restart` holds
    before: RunState | None = None  # of a resumed run, as it was stored
    interruption: Message | None = None  # how a resumed run had ended


# Shows or passes on a run while it is entered. It must never block the event loop.
Companion = Callable[["Run"], contextlib.AbstractContextManager[object]]


class Run:
    def __init__(
        self,
        folder: Path,
        rig: LiveRig,
        start: Start,
        site: Surroundings,
        procedure: "Procedure | None" = None,
        plan: "Results | None" = None,
    ) -> None:
        self.folder = folder
        self.rig = rig
        self.log = rig.log
        self.start = start
        self.procedure = procedure
        self.plan = plan
        self.site = site
        self.prompts = Prompts(self.log, take_defaults=start.yes)
        held = HeldTime(rig)
        planned = [point.name for point in plan.points] if plan else []
        self.progress = Progress(self.log, planned, start.checkpoints, held)
        self.guidance = Guidance(rig.live, self.log, site.follow)
        self.acknowledgements = Acknowledgements(rig.alarms, self.log)
        self.reload: Callable[[str], str | Future[str]] = lambda by: "this run cannot be reloaded"
        self.phase = "starting"
        self.ending: Ending | None = None
        self.recent: deque[Event] = deque(maxlen=50)
        self.on_concluded: list[Callable[[Results | None], None]] = []  # after the report; these may block
        self.on_ending: list[Callable[[], None]] = []  # for each reason to end, not only the first
        self.waiting_redo = start.redo  # until it goes ahead, the run stands as it was
        self._stopped_by: list[StopSignal | str] = []
        self._may_restart = not start.resumed or (start.may_restart and not (start.attended or start.changed))
        self._ended = asyncio.Event()
        self._testing = False
        self._interrupts = 0
        self._needed = rig.instruments_for([c.name for c in procedure.job.channels.values()] if procedure else [])
        self.log.listeners.append(self.recent.append)
        rig.on_trip.append(self._tripped)
        rig.on_failure = self._failed
        rig.on_tick += [self._tick, held.tick, self.guidance.tick, host.ClockWatch(self.log).tick]

    @property
    def drives(self) -> bool:
        """Says whether the run sets any output, given the chance."""
        rig = self.rig.config
        if self.procedure:
            return bool(rig.outputs)
        return bool(rig.start) or any(loop.set_value is not None for loop in rig.loops)

    def restart(self) -> Restart:
        """Says how the boot command may take up this run, if the PC were to go down now."""
        if self.waiting_redo or (self.ending and (self.procedure or not self._is_shutting_down())):
            return Restart.NOT_AT_ALL
        if self._may_restart and self.rig.config.safety.automatic_restart and not self.rig.tripped:
            return Restart.DRIVING
        return Restart.RECORDING

    def _is_shutting_down(self) -> bool:
        return bool(self.ending and self.ending.signal) and is_shutdown(self._stopped_by)

    async def carry_out(self, companions: Sequence[Companion] = ()) -> Ending:
        async with contextlib.AsyncExitStack() as stack:
            stack.enter_context(host.catching_signals(self.stop, self.log))
            stack.enter_context(host.containing_exits())
            stack.enter_context(mailbox.serving(self.folder, lambda: snapshot(self), self.obey, self._flush))
            for companion in companions:
                stack.enter_context(companion(self))
            await stack.enter_async_context(self.site.running(self.log))
            self._announce()
            async with self.rig.running():
                work = asyncio.create_task(self._work())
                try:
                    await self._ended.wait()
                finally:
                    work.cancel()
                    await asyncio.wait([work], timeout=10)
            ending = self._conclude()
            await self.log.flush()  # at a shutdown, Windows ends the process as soon as this block is left
            return ending

    def _flush(self) -> None:
        if self.log.writer:
            self.log.writer.flush(5)

    def _announce(self) -> None:
        log = self.log
        title = log.state.title
        if until := log.state.until:
            wording = words.RESUMES_FOR if self.start.resumed else words.BEGINS_FOR
            log.event("run", wording(run=title, length=until - log.clock.now()))
        else:
            wording = words.RESUMES if self.start.resumed else words.BEGINS
            log.event("run", wording(run=title))
        if self.start.changed:
            log.event("setup", words.RIG_FILE_CHANGED(change=self.start.changed), "warning")
        for warning in self.rig.config.warnings:
            log.event("setup", as_message(warning), "warning")
        if self.plan:
            for warning in self.plan.warnings:
                log.event("setup", words.PLAN_WARNING(warning=as_message(warning).with_sentence()), "warning")

    def _conclude(self) -> Ending:
        assert self.ending
        log = self.log
        ending = self.ending
        for poller in self.rig.pollers.values():
            poller.end_gap()
        self.phase = "ended"
        if self.waiting_redo and (before := self.start.before):
            log.event("run", words.REDO_DROPPED(reason=ending.reason))
            log.remember(replace(log.state, outcome=before.outcome or "stopped", reason=before.reason))
            return ending
        if self._is_shutting_down() and ending.signal is StopSignal.SIGHUP:
            ending = self.ending = replace(ending, reason=f"by {StopSignal.SIGTERM}", signal=StopSignal.SIGTERM)
        if ending.outcome == "aborted":
            log.event("run", words.ABORTED(reason=ending.reason), "alarm")
        elif ending.outcome == "stopped":
            log.event("run", words.STOPPED(reason=ending.reason))
        else:
            log.event("run", words.FINISHED())
        signal = ending.signal.name if ending.signal else None
        log.remember(replace(log.state, outcome=ending.outcome, reason=ending.reason, signal=signal))
        return ending

    def end(self, ending: Ending) -> None:
        """Ends the run, and starts the stop sequence before anything else. Only the first reason is kept."""
        if self.ending is None:
            self.ending = ending
            self.phase = "making the rig safe"
            self.guidance.clear()
            self.rig.outputs.make_safe()
            self._ended.set()
        for listener in self.on_ending:
            listener()

    def stop(self, cause: StopSignal | str, *, now: bool = False) -> None:
        """Stops the run. `cause` is a signal, or else says who gave the order."""
        if cause in KEYS:
            self._interrupts += 1
        self._stopped_by.append(cause)
        self.end(Ending("stopped", f"by {cause}", signal=cause if isinstance(cause, StopSignal) else None))
        if now or (cause in KEYS and self._interrupts > 1):
            if not self.rig.outputs.hurry.is_set():
                self.rig.outputs.hurry.set()
                self.log.event("run", words.HURRYING(cause=str(cause)), "warning")
        elif cause in KEYS and any(step.wait or step.until for step in self.rig.config.stop):
            self.log.event("run", words.STOPPING(cause=str(cause)))

    def obey(self, order: dict[str, Any]) -> str | Future[str]:
        """Obeys an order from a terminal. Returns why it is refused, or an empty text; in a future if it is slow."""
        match order:
            case {"do": "stop"}:
                by = str(order.get("by", "rig stop"))
                self.stop(next((key for key in KEYS if key == by), by), now=bool(order.get("now")))
            case {"do": "note", "text": str(text)}:
                self.log.event("note", words.NOTE(text=text))
            case {"do": "reload", "by": str(by)}:
                return self.reload(by)
            case {"do": "acknowledge", "alarms": list(names), "by": str(by)}:
                return self.acknowledgements.take([str(name) for name in names], by)
            case _:
                return orders.obey(order, self.progress, self.prompts)
        return ""

    def disk_trouble(self, error: str | None) -> None:
        if not error:
            self.rig.set_alarm("disk", "")
            return
        problem = f"the run file cannot be written ({error})"
        self.rig.set_alarm("disk", f"{problem}; check the disk and its free space")
        if self.procedure:
            self.end(Ending("aborted", problem))

    def _tripped(self, reason: str) -> None:
        if self.procedure:
            self.end(Ending("aborted", reason))

    def _failed(self, error: BaseException) -> None:
        self.log.event("error", words.ERROR(traceback="".join(traceback.format_exception(error)).rstrip()), "alarm")
        self.end(Ending("aborted", blame(error)))

    def _tick(self, now: float) -> None:
        if (end := self.log.state.until_utc) and self.log.clock.utc() > end + _CLOCK_SLACK:
            self.end(Ending("finished"))
        if not self._testing:
            return
        limit = self.rig.config.safety.instrument_wait
        for name in self._needed:
            poller = self.rig.pollers[name]
            if poller.failing_since is not None and now - poller.failing_since > limit:
                self.end(Ending("aborted", f"{name} has been away for {duration_text(limit)}: {poller.error}"))

    async def _work(self) -> None:
        try:
            if self.procedure:
                await self._test(self.procedure)
            else:
                await self._record()
            self.end(Ending("finished"))
        except Aborted as error:
            self.end(Ending("aborted", str(error)))
        except BadInput as error:
            self.end(Ending("aborted", str(error), error))
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            if self.ending is None:
                self._failed(error)
        finally:
            self.end(Ending("aborted", "the procedure was cancelled"))

    async def _test(self, procedure: "Procedure") -> None:
        from rig.engine.conduct import conduct

        if self.start.resumed and (self.start.changed or not self.start.redo):
            patience = None if self.start.attended else self.site.patience
            try:
                async with asyncio.timeout(patience):
                    allowed = await self._may_drive_again()
            except TimeoutError:
                allowed = False
            if self.rig.tripped and not allowed:
                remedy = f"find the cause, then run `rig reset {quoted(self.folder)}`"
                raise Aborted(f"the rig is still tripped ({self.rig.tripped}); {remedy}")
            if not allowed:
                raise Aborted("nobody allowed the outputs to be driven again; resume it from a terminal")
        self.phase = "waiting for the instruments"
        await self.rig.wait_for(self._needed)
        self.phase = "start sequence"
        self._testing = True
        await self.rig.take_charge()
        if self.waiting_redo:
            self.progress.take_up(self.waiting_redo)
            self.waiting_redo = None
        self._may_restart = True
        self.phase = "testing"
        parts = self.rig, self.progress, self.prompts, self.guidance
        await conduct(procedure, *parts, self.folder, self.site.attend, attended=self.start.attended)

    async def _record(self) -> None:
        control = asyncio.create_task(self._control_while_recording())
        try:
            if until := self.log.state.until:
                await self.log.clock.sleep_until(until)
            else:
                await asyncio.Future()
        finally:
            control.cancel()
            await asyncio.wait([control])

    async def _control_while_recording(self) -> None:
        """Starts the outputs. Whatever goes wrong with them, the recording goes on."""
        rig = self.rig
        try:
            if not self.start.resumed or await self._may_drive_again():
                self._may_restart = True
                if rig.config.outputs:
                    self.phase = "waiting for the instruments"
                    await self._wait_to_drive()
                    self.phase = "start sequence"
                await rig.take_charge()
        except (Aborted, BadInput) as error:
            if rig.outputs.driving:  # the start sequence has failed, so only a person may try it again
                self._may_restart = False
            rig.outputs.make_safe()
            if not rig.tripped:
                rig.set_alarm("outputs", f"not started, so this only records: {error}")
        except Exception as error:
            self._failed(error)
        if self.ending is None:
            self.phase = "recording"

    async def _wait_to_drive(self) -> None:
        """Wait until a recording can start its outputs. A long wait, or one that the end cuts off, is an alarm."""
        timer = asyncio.get_running_loop().call_later(_USUAL_WAIT, self._report_waiting)
        try:
            await self.rig.wait_for(self._needed)
        except asyncio.CancelledError:
            self._report_waiting()
            raise
        finally:
            timer.cancel()
        self.rig.set_alarm("outputs", "")

    def _report_waiting(self) -> None:
        rig = self.rig
        absent = rig.absent(self._needed)
        if absent and self.drives and rig.has_tried(self._needed) and "outputs" not in rig.alarms:
            rig.set_alarm("outputs", f"not started, since there is no reading of {', '.join(absent)}")

    async def _may_drive_again(self) -> bool:
        """Makes the rig safe after a resume, and then finds out whether it may be driven again."""
        rig = self.rig
        if rig.config.outputs:
            self.phase = "making the rig safe"
            await rig.outputs.make_safe()
        if rig.tripped:
            self.log.event("interlock", STILL_TRIPPED(cause=rig.tripped, folder=quoted(self.folder)), "alarm")
            if self.procedure and self.start.attended:
                return False
            self.phase = "only recording"
            await asyncio.Future()
        if not self.drives or (rig.config.safety.automatic_restart and self._may_restart):
            return True
        self.phase = "only recording"
        question = "The rig is only being recorded. Start it and drive the outputs again?"
        if self.start.changed:
            question = f"{self.start.changed}, but the run keeps its old limits. {question}"
        return await self.prompts.ask(question, ("yes", "no"), None, paced=self.start.attended) == "yes"
