"""What a person or the system does to a process, done in the way of Linux or of Windows."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil

from tests import desktop

ON_WINDOWS = sys.platform == "win32"
# For Popen. The process gets a terminal of its own, so that its Ctrl-C does not reach the tests.
APART = {"creationflags": subprocess.CREATE_NO_WINDOW} if ON_WINDOWS else {"start_new_session": True}
KILLED = signal.SIGTERM if ON_WINDOWS else -signal.SIGKILL  # the exit status after psutil's `kill`

if ON_WINDOWS:
    desktop.wake()


def is_launcher(process):
    """In a virtual environment on Windows, python.exe only starts the real Python, and waits for it."""
    return ON_WINDOWS and sys.prefix != sys.base_prefix and process.cmdline()[:1] == [sys.executable]


def python_of(process):
    """Returns the process that does the work."""
    started = psutil.Process(process.pid)
    if not is_launcher(started):
        return started
    (python,) = [child for child in started.children() if child.cmdline()[0].endswith("python.exe")]
    return python


def press_ctrl_c(process):
    if ON_WINDOWS:
        desktop.at_console_of(process.pid, "ctrl-c")
    else:
        process.send_signal(signal.SIGINT)


def shut_down(process):
    """Tells it that the PC is shutting down."""
    if ON_WINDOWS:
        started = psutil.Process(process.pid)
        desktop.end_session({each.pid for each in (started, *started.children(recursive=True))})
    else:
        process.send_signal(signal.SIGTERM)


def close_terminal(process):
    if ON_WINDOWS:
        desktop.close_windows({python_of(process).pid})
    else:
        process.send_signal(signal.SIGHUP)


def kill(process):
    python_of(process).kill()


def kill_with_its_terminal(process):
    """On Windows the end of a launcher ends all that is in its job."""
    if ON_WINDOWS:
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGKILL)


def freeze(process):
    python = python_of(process)
    python.suspend()
    while not ON_WINDOWS and python.status() not in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE):
        time.sleep(0.002)  # on a busy machine the signal takes a while to act


def thaw(process):
    python_of(process).resume()


def working_in(folder):
    """Finds a test's processes by their folder, which is its own: a guard outlives its parent."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.pid != os.getpid() and process.cwd() == str(folder.resolve()):
                found.append(process)
    return found
