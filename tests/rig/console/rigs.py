"""Small rigs for the console's tests, and a way to keep one running beside a test."""

import asyncio
import contextlib
import threading
import time

from rig.method.job_file import load_job
from rig.runs import launch
from rig.storage import mailbox
from rig.storage.reader import RunFile
from tests.support import ROOT

HEATER = """
name = "Heater"
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "1 s"
[channels.t]
instrument = "plc"
input = "holding:10:float32"
unit = "degC"
[outputs.heater]
instrument = "plc"
output = "coil:0"
start = 1
safe = 0
[safety]
retry_for = "2 s"
[simulation.channels]
t = { value = "55 degC", swing = "2 K", period = "10 min" }
"""


def manual_job(folder, **changes):
    """The example, with `key="value"` in place of those lines of its job file."""
    example = ROOT / "config/f109-manual"
    lines = []
    for line in (example / "job.toml").read_text("utf-8").splitlines():
        key = line.split(" = ")[0]
        lines.append(f'{key} = "{changes[key]}"' if key in changes else line)
    (folder / "job.toml").write_text("\n".join(lines), "utf-8")
    (folder / "rig.toml").write_bytes((example / "rig.toml").read_bytes())
    return folder / "job.toml"


def eventually(condition):
    deadline = time.monotonic() + 90  # only reached by a test that fails
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


def events(folder):
    with RunFile(folder) as run:
        return [event.text for event in run.events()]


def state(folder):
    with RunFile(folder) as run:
        return run.state


class Running:
    """A paced simulation of a job, on a thread."""

    def __init__(self, job, speed):
        self.folder = job.parent / "run"
        how = launch.Launch(self.folder, simulate=True, speed=speed, companions=[self._note])
        self._thread = threading.Thread(target=launch.run_test, args=(load_job(job), how))

    def _note(self, run):
        self.run = run
        self._loop = asyncio.get_running_loop()
        return contextlib.nullcontext()

    def __enter__(self):
        self._thread.start()
        eventually(lambda: getattr(mailbox.read_snapshot(self.folder), "steady", None))
        return self

    def __exit__(self, *_):
        mailbox.send(self.folder, {"do": "stop"})
        self._thread.join()

    def ask(self, text, choices):
        """A question as from the procedure. Gives a future of the answer."""
        return asyncio.run_coroutine_threadsafe(self.run.prompts.ask(text, choices, None), self._loop)

    def logged(self, text):
        return any(text in event.text for event in list(self.run.recent))
