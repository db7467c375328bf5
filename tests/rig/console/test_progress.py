"""Long commands show progress at a terminal only, and Ctrl-C leaves their files all old or all new."""

import itertools
import os
import signal
import sys

import pytest

from rig.reports.page import Page
from tests.rig.console.rigs import eventually
from tests.rig.console.test_terminal import RIG, Terminal
from tests.support import cli

CODE = """
import pathlib, time, rig
from rig.console.printing import say

class Slow(rig.Procedure):
    title = "Slow"
    def roles(self): return {"t": rig.Role("t", "degC")}
    def plan(self): return rig.Results()
    async def run(self, test): pass
    def evaluate(self, data):
        pathlib.Path("began").touch()
        while not pathlib.Path("speak").exists():
            time.sleep(0.02)
        say("a line of its own")
        time.sleep(60)

rig.register_procedure("slow", Slow)
"""
ERASE = "\x1b[2K"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")


@on_linux
def test_progress_is_shown_at_a_terminal_only_and_makes_room_for_what_is_printed(tmp_path):
    screens = {}
    for name, redirection in (("shown", ""), ("redirected", "> printed.txt")):
        folder = tmp_path / name
        folder.mkdir()
        (folder / "slow.py").write_text(CODE, "utf-8")
        (folder / "job.toml").write_text('procedure = "slow"', "utf-8")
        (folder / "points.csv").write_text("point,t [degC]\n1,50\n", "utf-8")
        command = f"exec {RIG} evaluate job.toml points.csv --run-code slow.py --out out {redirection}"
        screens[folder] = Terminal(command, folder)
    shown, redirected = screens.values()
    try:
        eventually(lambda: all((folder / "began").exists() for folder in screens))
        eventually(lambda: "Evaluating" in shown.shown and " 2 s" in shown.shown)
        (tmp_path / "shown/speak").touch()
        eventually(lambda: "Evaluating" in shown.shown.partition("a line of its own")[2])
        assert shown.shown.partition("a line of its own")[0].endswith(ERASE)
        assert redirected.shown == ""
        for screen in screens.values():
            screen.type("\x03")
            assert screen.process.wait(30) == 3
            eventually(lambda screen=screen: "Aborted: stopped by Ctrl-C" in screen.shown)
        assert shown.shown.rpartition(ERASE)[2].strip() == "Aborted: stopped by Ctrl-C"
        assert not any((folder / "out").exists() for folder in screens)
    finally:
        for screen in screens.values():
            screen.process.kill()
            screen.process.wait()
            screen.hang_up()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()} if folder.exists() else None


@pytest.mark.parametrize("is_first", [True, False])
def test_ctrl_c_at_any_step_of_an_evaluation_leaves_its_files_all_old_or_all_new(tmp_path, monkeypatch, is_first):
    monkeypatch.chdir(tmp_path)
    job = 'procedure = "steady-state"\n[parameters]\nwindow = "10 min"\nspan = { t = "0.3 K" }\n'
    (tmp_path / "job.toml").write_text(job, "utf-8")
    steps = itertools.count()
    pressed_at = None

    def interruptible(work):
        def step(*arguments):
            if next(steps) == pressed_at:
                signal.raise_signal(signal.SIGINT)
            return work(*arguments)

        return step

    def evaluate(level, out):
        rows = "".join(f"2024-03-14 10:{minute:02},{level}\n" for minute in range(30))
        (tmp_path / "log.csv").write_text(f"time,t [degC]\n{rows}", "utf-8")
        return cli("evaluate", "job.toml", "log.csv", "--timezone", "UTC", "--out", out)

    monkeypatch.setattr(os, "fsync", interruptible(lambda handle: None))
    monkeypatch.setattr(Page, "html", interruptible(lambda page: repr(page.results.points)))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcomes = set()
    try:
        for moment in itertools.count():
            out = tmp_path / f"out{moment}"
            pressed_at = None
            if not is_first:
                evaluate(40, out)
            old = contents(out)
            steps = itertools.count()
            pressed_at = moment
            ended = evaluate(60, out)
            if ended.returncode == 0:
                break
            assert (ended.returncode, ended.stderr) == (3, "Aborted: stopped by Ctrl-C\n")
            new = contents(out)
            outcomes.add("old" if new == old else "new")
            if new != old:
                assert {"results.json", "report.html", "evaluation.json"} <= new.keys()
                assert not new.items() & (old or {}).items()
                assert not [name for name in new if name.startswith(".")]
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert outcomes == {"old", "new"}
