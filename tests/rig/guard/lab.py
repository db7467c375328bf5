"""Real `rig` processes on a boiler behind a plain PLC."""

import contextlib
import subprocess
import sys
import time

import psutil

from rig.config.rig_file import load_rig
from rig.storage.reader import RunFile
from tests import processes

PATIENCE = 150 if processes.ON_WINDOWS else 40  # s; under Wine on a busy machine, a start alone can take 40 s
BOILER = """
name = "Boiler"
[instruments.plc]
driver = "modbus"
address = "{address}"
interval = "0.2 s"
timeout = "3 s"
{settings}
[channels.t]
instrument = "plc"
input = "holding:0:float32"
unit = "degC"
[outputs.pump]
instrument = "plc"
output = "coil:0"
safe = 0
[outputs.heater]
instrument = "plc"
output = "coil:1"
safe = 0
[[start]]
output = "pump"
value = 1
[[start]]
output = "heater"
value = 1
[[stop]]
output = "heater"
wait = "{run_on} s"
[[stop]]
output = "pump"
[interlocks.hot]
channel = "t"
above = "90 degC"
"""


def boiler(address, more="", run_on=0.5):
    settings = "" if address.startswith("tcp") else 'parity = "none"'  # a pseudo-terminal has none
    return BOILER.format(address=address, run_on=run_on, settings=settings) + more


def until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


def stored(folder):
    """The run's state, and the text of its events."""
    with RunFile(folder) as run:
        return run.state, "\n".join(event.text for event in run.events())


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def write(self, plc, more="", run_on=0.5, name="rig.toml"):
        (self.folder / name).write_text(boiler(plc.address, more, run_on), "utf-8")

    def rig(self):
        return load_rig(self.folder / "rig.toml")

    def start(self, *arguments, program=("-m", "rig")):
        with (self.folder / "said.txt").open("ab") as said:
            streams = {"stdin": subprocess.DEVNULL, "stdout": said, "stderr": said}
            command = [sys.executable, *program, *arguments]
            self._started.append(subprocess.Popen(command, cwd=self.folder, **processes.APART, **streams))
        return self._started[-1]

    def heating(self, plc, **how):
        process = self.start("record", "rig.toml", "--out", "run", "--for", "1h", **how)
        until(lambda: plc.outputs == (1, 1) or process.poll() is not None)
        assert process.poll() is None, (self.folder / "said.txt").read_text("utf-8")
        return process

    def rename_run(self):
        """Returns where the live run's folder is afterwards. Windows refuses to rename it."""
        if processes.ON_WINDOWS:
            return self.folder / "run"
        return (self.folder / "run").rename(self.folder / "moved")

    def guards(self):
        return guards_in(self.folder)

    def cut_power(self):
        end_all_in(self.folder)
        for process in self._started:
            process.wait()


def end_all_in(folder):
    """Ends every process that works in a test's folder, as a power cut would: no guard is left to act."""
    while ours := processes.working_in(folder):
        for act in (psutil.Process.suspend, psutil.Process.kill):
            for process in ours:
                with contextlib.suppress(psutil.NoSuchProcess, psutil.AccessDenied):
                    act(process)


def guards_in(folder):
    """On Windows a guard's launcher stands for it only until it has started the real Python."""
    guards = {}
    launchers = set()
    for process in processes.working_in(folder):
        with contextlib.suppress(psutil.Error):
            if "rig.safety.guard" in process.cmdline():
                guards[process.pid] = process
                if processes.ON_WINDOWS and not processes.is_launcher(process):
                    launchers.add(process.ppid())
    return [process for pid, process in guards.items() if pid not in launchers]
