"""Puts heatrig through one case, and returns what the plant saw."""

import asyncio
import contextlib
import math
import sys
import traceback
from functools import partial

import rig
from rig.config.rig_file import load_rig
from rig.ground import plugins
from rig.runs import launch
from tests.campaign import commands
from tests.campaign.cases import BY_A_PERSON, BY_ITSELF, CRASHES, GUARD_AFTER, rig_file
from tests.campaign.pc import Pc

LONGEST_END = 250  # s from the order to stop until the process must be gone
AFTERMATH = 50  # s for which the plant is watched once the last fault is over
NO_END = 10_000  # s


class Waiting(rig.Procedure):
    title = "Waiting"
    pc = None

    def roles(self):
        return {"t": rig.Role("a temperature"), "room": rig.Role("another")}

    def plan(self):
        return rig.Results()

    async def run(self, test):
        await test.point("1", lambda: self._wait(test))

    async def _wait(self, test):
        act = self.pc.plant().diary.act
        await test.wait(max(act.ends_at - self.pc.now(), 0) if act.ending in BY_ITSELF else NO_END)
        _note_ending(self.pc)
        if act.ending == "exception":
            raise KeyError("a slip in the procedure")
        if act.ending == "exit":
            sys.exit(1)

    def evaluate(self, data):
        return rig.Results()


def _note_ending(pc):
    diary = pc.plant().diary
    diary.ending_at = min(diary.ending_at, pc.now())


def play(case, folder):
    """Returns a diary for each of the case's acts that could take place."""
    plugins.register("procedure", "campaign", Waiting)
    (folder / "rig.toml").write_text(rig_file(case))
    (folder / "job.toml").write_text('procedure = "campaign"\nrig = "rig.toml"\n')
    Waiting.pc = pc = Pc(case, folder)
    diaries = []
    with pc.switched_on(), commands.guards_on_call(pc):
        for act in case.acts:
            pc.begin(act)
            pc.notes.clear()
            try:
                _play_act(pc, act)
            except (Exception, SystemExit):
                pc.plant().diary.failure = traceback.format_exc()
            diaries.append(pc.plant().diary)
            if diaries[-1].failure:
                break
    return diaries


def _play_act(pc, act):
    until = max([act.ends_at, *(fault.until for fault in act.faults if fault.until < math.inf)]) + AFTERMATH
    if act.ending in CRASHES or act.cut_at or any(fault.kind == "disk full" for fault in act.faults):
        pid = pc.in_own_process(partial(_command, pc, act))
    else:
        pid = _command(pc, act)
    if act.cut_at:
        if not act.ending.startswith("reboot"):
            pc.plant().pc = "idle"
            pc.wait(act.cut_at - pc.now())
        pc.plant().pc = "down"
    elif pc.notes.get("disk is full"):
        pc.in_own_process(lambda: (pc.fill_disk(), _guards(pc, pid, until)))
    else:
        _guards(pc, pid, until)
    pc.wait(max(until - pc.now(), 20))


def _guards(pc, pid, until):
    if "guard" in pc.notes:
        if pc.plant().diary.act.ending == "freeze":  # the guard counts this time on the real clock, so it is played
            pc.sleep(GUARD_AFTER, "frozen")
        commands.guard_takes_over(pc, pid, pc.folder / "runs" / "run")
    commands.guard_keeps_trying(pc, until)
    pc.plant().pc = "idle"


def _command(pc, act):
    case = pc.case
    folder = pc.folder / "runs" / "run"
    how = launch.Launch(folder, yes=True, companions=[partial(_operating, pc, act)])
    if act.begins == "safe, then boot":
        commands.make_safe(load_rig(pc.folder / "rig.toml"), launch.Launch(), lambda when, event: None, now=False)
    if act.begins == "start" and case.test:
        run = launch.run_test(commands.load_job(pc.folder / "job.toml"), how)
    elif act.begins == "start":
        seconds = act.ends_at if act.ending == "finish" else None
        run = launch.record(load_rig(pc.folder / "rig.toml"), how, lambda utc: seconds)
    elif act.begins == "resume" or commands.boot_command(folder.parent):
        run = launch.resume(folder, how)
    else:
        return
    diary = pc.plant().diary
    diary.said_unsafe = bool(run.rig.outputs.unsafe)
    diary.exited_at = pc.now()


@contextlib.contextmanager
def _operating(pc, act, run):
    loop = asyncio.get_running_loop()
    pc.plant().diary.has_run = True
    timers = []

    def at(time, work, *arguments):
        timers.append(loop.call_later(max(time - pc.now(), 0), work, *arguments))

    def stop(now):
        _note_ending(pc)
        run.obey({"do": "stop", "now": now})

    def signal(name):
        _note_ending(pc)
        run.stop(commands.StopSignal[name])

    def die():
        _note_ending(pc)
        if not pc.notes.get("disk is full"):
            run.log.writer.flush(30)  # the writer's thread has had next to no real time
        if act.ending in CRASHES:
            commands.note_last_pulse(pc)
        pc.die()

    def fill_disk():
        run.log.writer.flush(30)
        pc.fill_disk()
        at(pc.now() + 1, run.log.writer.flush, 0.1)

    for fault in act.faults:
        if fault.kind == "sleep":
            at(fault.at, lambda fault=fault: pc.sleep(fault.until - pc.now()))
        elif fault.kind == "disk full":
            at(fault.at, fill_disk)
    if act.ending in BY_A_PERSON:
        at(act.ends_at, stop, act.ending == "stop now")
    elif act.ending.startswith("reboot"):
        at(act.ends_at, signal, "SIGTERM")
        if act.ending == "reboot with hang-up":
            at(act.ends_at + 0.01, signal, "SIGHUP")
    elif act.ending in CRASHES:
        at(act.ends_at, die)
    elif act.ending == "finish" and pc.case.test:
        at(act.ends_at + 60, stop, False)  # it may still be waiting for an instrument
    elif act.ending == "finish":
        pc.plant().diary.ending_at = act.ends_at
    elif act.ending in BY_ITSELF:
        at(act.ends_at + 60, stop, False)
    if act.cut_at:
        at(act.cut_at, die)
    if act.hurried_at:
        at(act.hurried_at, stop, True)
    at(act.ends_at + 60 + LONGEST_END, loop.stop)
    yield
    for timer in timers:
        timer.cancel()
