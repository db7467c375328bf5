"""The run's side: starts the guard, sends it a pulse, replaces it if it dies, and dismisses it."""

import asyncio
import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rig.control.live_rig import LiveRig
from rig.ground import plugins
from rig.ground.errors import Aborted
from rig.ground.processes import start_detached
from rig.ground.threads import on_loop
from rig.record.state import RunState
from rig.record.wording.guard import LOST
from rig.safety.guard.plan import StopPlan
from rig.safety.guard.pulse import EVERY, Pulse, Silence
from rig.safety.keeper import Keeper
from rig.storage import rows

_READY_WITHIN = 60.0  # s; at boot everything is slow
_ANSWER_WITHIN = 10.0  # s
_RETRY_AFTER = 5.0  # s from a guard that could not start to the next


class _GuardProcess:
    """The guard as the run sees it. Each pipe has a thread, so that a frozen guard cannot block the run."""

    def __init__(self, opening: list[str], environment: dict[str, str]) -> None:
        terminal = None if os.isatty(2) else subprocess.DEVNULL  # a pipe would keep its reader waiting for the guard
        self.popen = start_detached(
            ["rig.safety.guard"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=terminal, env=environment
        )
        self.answered = 0  # the number of a pulse
        self.problem = ""
        self.silence = Silence()
        self.state: dict[str, Any] = {}  # as it has been sent
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        for line in opening:
            self._lines.put(line)
        self._writer = threading.Thread(target=self._write, name="to the guard", daemon=True)
        self._reader = threading.Thread(target=self._read, name="from the guard", daemon=True)
        self._writer.start()
        self._reader.start()

    def send(self, pulse: Pulse) -> None:
        changed = {key: value for key, value in pulse.state.items() if self.state.get(key) != value}
        self.state = pulse.state
        self._lines.put(json.dumps({**vars(pulse), "state": changed}))

    def _write(self) -> None:
        assert self.popen.stdin
        with contextlib.suppress(OSError), self.popen.stdin as pipe:
            while line := self._lines.get():
                pipe.write(f"{line}\n".encode())
                pipe.flush()

    def _read(self) -> None:
        assert self.popen.stdout
        with contextlib.suppress(OSError), self.popen.stdout as pipe:
            for line in pipe:
                if line.strip().isdigit():
                    self.answered = int(line)
                    self.silence.reset()
                else:
                    self.problem = line.decode("utf-8", "replace").strip()
        self.popen.wait()

    def failure(self) -> str:
        if not self._reader.is_alive():
            return self.problem or "its process has ended"
        patience = _ANSWER_WITHIN if self.answered else _READY_WITHIN
        return "it does not answer" if self.silence.seconds() > patience else ""

    def end(self) -> None:
        self.popen.kill()
        self._reader.join(2)
        self.leave()  # only now: to a guard that lives, the end of its input means that the run has died

    def leave(self) -> None:
        self._lines.put(None)
        self._writer.join(2)


class Standby:
    def __init__(self, rig: LiveRig, keeper: Keeper, rig_file: Path, run: Path | None, *, drives: bool) -> None:
        """`drives` is false for a run that watches its outputs, but sets none."""
        self._rig = rig
        self._log = rig.log
        self._keeper = keeper
        self._run = run and run.absolute()
        self._drives = drives
        self._plan = StopPlan.of(rig.config, rig_file)
        self._loop = asyncio.get_running_loop()
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._keep_guard_running, name="standby", daemon=True)
        self._guard: _GuardProcess | None = None
        self._problem = ""  # why the last guard never got ready
        self._pulses = 0

    @contextlib.contextmanager
    def standing_by(self) -> Iterator[None]:
        write_record = self._rig.before_driving

        async def before_driving() -> None:
            if write_record:
                await write_record()
            await self._wait_until_ready()

        self._rig.before_driving = before_driving
        self._rig.on_trip.append(lambda reason: self._send_pulse())
        self._watcher.start()
        try:
            yield
        finally:
            self._ended.set()
            self._watcher.join(10)
            self._dismiss()

    def _dismiss(self) -> None:
        outputs = self._rig.outputs
        guard = self._guard
        unfinished = outputs.driving or outputs.is_stopping or bool(outputs.stopping and outputs.stopping.cancelled())
        if guard and unfinished:
            guard.send(replace(self._pulse(), abandoned=True))
            guard.leave()
        elif guard:
            guard.end()

    async def _wait_until_ready(self) -> None:
        """Waits until the guard knows that silence counts. Raises Aborted if there can be no guard."""
        wanted = self._pulses + 1
        self._send_pulse()
        while not (self._guard and self._guard.answered >= wanted):
            if self._problem:
                raise Aborted(f"nothing is driven without the guard, which cannot start: {self._problem}")
            await asyncio.sleep(0.01)

    def _pulse(self) -> Pulse:
        self._pulses += 1
        outputs = self._rig.outputs
        clock = self._log.clock
        only_watching = not self._drives and (outputs.driving or self._keeper.about_to_drive)
        return Pulse(
            self._pulses,
            clock.now(),
            clock.utc(),
            resting=only_watching or not self._keeper.may_be_on,
            hurry=outputs.hurry.is_set(),
            beating=outputs.beating or outputs.driving or self._keeper.about_to_drive,
            tripped=self._rig.tripped,
            state=self._instruments_state(),
        )

    def _instruments_state(self) -> dict[str, Any]:
        state = self._log.state
        known = RunState(memories=state.memories, identities=state.identities)
        return dict(rows.of_state(known, RunState()))

    def _send_pulse(self) -> None:
        if self._guard and not self._ended.is_set():
            self._guard.send(self._pulse())

    def _keep_guard_running(self) -> None:
        while not self._ended.is_set():
            try:
                guard = self._guard = self._start()
            except OSError as error:
                failure = str(error)
                was_ready = False
            else:
                if not (failure := self._watch(guard)):
                    return
                self._guard = None
                was_ready = bool(guard.answered)
                guard.end()
            if was_ready:
                on_loop(self._loop, self._log.event, "guard", LOST(failure=failure), "warning")
                continue
            if not self._problem:
                cause = f"it cannot start ({failure}), so nothing would make the rig safe after a crash"
                on_loop(self._loop, self._rig.set_alarm, "guard", cause)
            self._problem = failure
            self._ended.wait(_RETRY_AFTER)

    def _start(self) -> _GuardProcess:
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONIOENCODING": "utf-8"}
        if not self._plan.own_drivers:
            environment.pop(plugins.RUN_CODE, None)
        about = {"pid": os.getpid(), "run": self._run and str(self._run), "zone": self._log.state.timezone}
        return _GuardProcess(
            [json.dumps({**about, "path": list(map(str, sys.path))}), self._plan.to_json()], environment
        )

    def _watch(self, guard: _GuardProcess) -> str:
        """Returns how the guard failed, or nothing once the run is over."""
        pulsed = threading.Event()
        pulsed.set()

        def send() -> None:
            self._send_pulse()
            pulsed.set()

        while not (failure := guard.failure()):
            if guard.answered and self._problem:
                self._problem = ""
                on_loop(self._loop, self._rig.set_alarm, "guard", "")
            if pulsed.is_set():
                pulsed.clear()
                on_loop(self._loop, send)
            elif guard.answered == self._pulses:  # it is our own loop that is stuck
                guard.silence.reset()
            if self._ended.wait(EVERY):
                return ""
        return failure
