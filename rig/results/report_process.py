"""Makes a run's report in a separate process, so that a recorder never loads the drawing libraries."""

import contextlib
import pickle
import subprocess
import sys
from pathlib import Path

from rig.results.evaluation import Evaluation


def report_in_own_process(folder: Path) -> Evaluation:
    """Returns and raises what `report` does."""
    if "matplotlib" not in sys.modules:  # once it is loaded, another process saves no memory
        command = [sys.executable, "-P", "-m", __name__, str(folder)]
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            answer = subprocess.check_output(
                command,
                stdin=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            evaluation: Evaluation = pickle.loads(answer)
            return evaluation
    return _report(folder)  # if the other process failed, this raises the real error


def _report(folder: Path) -> Evaluation:
    from rig.results.evaluate import report

    return report(folder)


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):  # a stray print would spoil the answer
        made = _report(Path(sys.argv[1]))
    sys.stdout.buffer.write(pickle.dumps(made))
