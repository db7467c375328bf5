"""Shows the steps of `rig.ground.progress` on one line of a terminal, which is erased afterwards."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

from rig.console.terminal import can_draw, in_background, is_terminal
from rig.ground import progress
from rig.ground.text import printable

_DELAY = 0.7  # The line appears after this many seconds without any output.
_FRAME = 0.1  # s
_ERASE_TIMEOUT = 0.5  # The seconds to wait for the line to be erased. A frozen terminal must not delay a run.


class _Line:
    """The progress line. A thread of its own does all the drawing."""

    def __init__(self, steps: list[progress.Step]) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn

        self._steps = steps
        self._began = time.monotonic()
        self._bar = Progress(
            SpinnerColumn("line"),
            TextColumn("{task.description}", markup=False),
            BarColumn(20),
            TaskProgressColumn(),
            TextColumn("{task.fields[seconds]:.0f} s"),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.lock = threading.RLock()
        self.is_closed = False
        self.start()

    def start(self) -> None:
        self._hidden = threading.Event()
        self._thread = threading.Thread(target=self._draw, args=(self._hidden,), name="progress", daemon=True)
        self._thread.start()

    def hide(self) -> None:
        self._hidden.set()
        self._thread.join(_ERASE_TIMEOUT)

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self.hide()

    def _draw(self, hidden: threading.Event) -> None:
        if hidden.wait(_DELAY) or self.is_closed:
            return
        with contextlib.suppress(OSError, ValueError), self._bar:  # the terminal may be gone
            while not (hidden.is_set() or self.is_closed or in_background()):
                self._show_present_step()
                hidden.wait(_FRAME)

    def _show_present_step(self) -> None:
        """Shows the outermost step that knows its fraction, or else the innermost step."""
        steps = list(self._steps)
        measured = [step for step in steps if step.fraction is not None]
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        for step in measured[:1] or steps[-1:]:
            if step.fraction is None:
                total = None
            else:
                total = 100
            percent = min(int(100 * (step.fraction or 0)), 99)
            seconds = time.monotonic() - self._began
            self._bar.add_task(printable(step.title), total=total, completed=percent, seconds=seconds)


_lines: list[_Line] = []  # only the last one can still be open


@contextlib.contextmanager
def showing(title: str) -> Iterator[Callable[[], None]]:
    """Shows the progress of the block, unless the output is redirected. Yields a function that ends the display early.

    Inside the block, print with `say`, or else under `paused`.
    """
    if not (is_terminal(sys.stdout) and can_draw()) or in_background():
        yield lambda: None
        return
    with progress.followed() as steps, progress.step(title):
        line = _Line(steps)
        _lines.append(line)
        try:
            yield line.close
        finally:
            _lines.remove(line)
            line.close()


@contextlib.contextmanager
def paused() -> Iterator[None]:
    """Keeps the line off the terminal inside the block, so that something can be printed or asked."""
    line = next(reversed(_lines), None)
    if line is None or line.is_closed:
        yield
        return
    with line.lock:
        line.hide()
        try:
            yield
        finally:
            if not line.is_closed:
                line.start()
