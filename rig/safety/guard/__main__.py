"""The guard's process. Its input brings the plan and the run's pulses; its output takes the answers.

Given the name of a stop sequence that is owed, it keeps trying that instead.
"""

import contextlib
import json
import os
import signal
import sys

from rig.record.signals import StopSignal


def main() -> None:
    # A service manager sends SIGTERM to what is left of a crashed service: that is when the guard is needed.
    for name in (*StopSignal.__members__, "SIGTSTP"):
        if number := getattr(signal, name, None):
            signal.signal(number, signal.SIG_IGN)
    pulses = open(os.dup(0), "rb")  # noqa: SIM115
    answers = open(os.dup(1), "wb", buffering=0)  # noqa: SIM115
    terminal = os.dup(2)
    # A driver that prints must not fail on a pipe or a terminal that has gone.
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nothing, stream)
    try:
        about = json.loads(pulses.readline())
        sys.path += [place for place in about["path"] if place not in sys.path]
        from rig.safety.guard.watch import Guard

        guard = Guard(about["pid"], about["run"], about["zone"], pulses.readline())
    except Exception as error:
        with contextlib.suppress(OSError):
            answers.write(" ".join((str(error) or repr(error)).split()).encode("utf-8", "replace"))
        os._exit(1)
    try:
        guard.stand_by(pulses, answers, terminal)
    finally:
        os._exit(0)  # no thread, such as one on a stalled disk, may keep it alive


def retry(name: str) -> None:
    # It may go on for days, so it lets a shutdown end it. The boot command then starts another.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    from rig.safety.guard.retry import keep_trying

    keep_trying(name)


if __name__ == "__main__":
    if sys.argv[1:]:
        retry(sys.argv[1])
    else:
        main()
