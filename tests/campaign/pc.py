"""The PC under the campaign. heatrig runs unsimulated, and only its clock, its sockets and its fate are replaced."""

import contextlib
import os
import pickle
import time
import traceback
from unittest import mock

from rig.driver.link import Lines
from rig.engine import host
from rig.ground.clock import Clock, SimulatedClock
from rig.storage.log import Log
from tests.campaign.plant import Plant
from tests.campaign.server import Connection


class Pc:
    def __init__(self, case, folder):
        self.case = case
        self.folder = folder
        self.clock = SimulatedClock()
        self.began = 0.0  # of the present act, on the clock
        self.notes = {}  # what outlasts a process
        self._plant = Plant(case)
        self._pipe = None

    def plant(self):
        self._plant.advance_to(self.now())
        return self._plant

    def now(self):
        return self.clock.elapsed - self.began

    def begin(self, act):
        self.began = self.clock.elapsed
        self._plant.begin(act)
        return self._plant.diary

    def wait(self, seconds):
        self.clock.elapsed += max(seconds, 0.0)
        self.plant()

    def sleep(self, seconds, state="asleep"):
        awake = self.plant().pc
        self.plant().pc = state
        self.wait(seconds)
        self.plant().pc = awake

    @contextlib.contextmanager
    def switched_on(self):
        clock = self.clock
        new_log = Log.__init__

        def heard(log, *arguments, **keys):
            new_log(log, *arguments, **keys)
            log.listeners.append(self._hear)

        borrowed = [name for name in ("_monotonic", "utc", "blocking", "start", "_new_loop") if hasattr(Clock, name)]
        with (
            mock.patch.multiple(Clock, **{name: getattr(clock, name) for name in borrowed}),
            mock.patch.object(time, "time", clock.utc),
            mock.patch.object(Lines, "carrier", lambda *_: Connection(self.plant, self.case)),
            mock.patch.object(Log, "__init__", heard),
            mock.patch.object(host, "keeping_awake", lambda *_: contextlib.nullcontext()),
            mock.patch.dict(os.environ, HEATRIG_LOCKS=str(self.folder / "locks")),
        ):
            yield

    def _hear(self, event):
        diary = self.plant().diary
        diary.log.append((self.now(), event.text))
        if event.kind in ("interlock", "unsafe"):
            diary.alarms.append((self.now(), event.kind))

    def in_own_process(self, work):
        """Does the work in a process that can really die, and returns its id. The files stay as it left them."""
        reading, self._pipe = os.pipe()
        if not (pid := os.fork()):
            try:
                work()
            except BaseException:
                self._plant.diary.failure = traceback.format_exc()
            self.die()
        os.close(self._pipe)
        with open(reading, "rb") as pipe:
            self._plant, self.clock.elapsed, self.notes = pickle.load(pipe)
        os.waitpid(pid, 0)
        return pid

    def die(self):
        try:
            with open(self._pipe, "wb") as pipe:
                pickle.dump((self.plant(), self.clock.elapsed, self.notes), pipe)
        finally:
            os._exit(0)

    def fill_disk(self):
        """From now on, no file that this process writes to can grow. Files can still be made and removed."""
        import resource

        self.notes["disk is full"] = True
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
