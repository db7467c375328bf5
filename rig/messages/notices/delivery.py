"""Delivers notices. Each address has a thread, so a dead server delays neither the run nor the other addresses."""

import contextlib
import json
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rig.messages.notices import courier
from rig.messages.notices.notice import Notice, bundle

# real seconds between tries
FIRST_PAUSE = 2.0
LONGEST_PAUSE = 120.0
_LONGEST_TRY = 60.0
_MAX_SENT_SINGLY = 5  # if more notices are waiting, they are sent as one message

# A reporter takes a sentence for the log, and whether it describes a problem. It is called from other threads.
Reporter = Callable[[str, bool], None]


@dataclass(frozen=True)
class SendResult:
    sent: int  # how many of the notices, from the first on
    problem: str = ""
    hopeless: bool = False


class Recipient:
    def __init__(self, number: int, address: str) -> None:
        self._address = address
        self._process: subprocess.Popen[bytes] | None = None
        scheme = re.match(r"([a-z0-9]{2,20})://", address)
        if scheme:
            self.label = f"address {number} ({scheme[1]})"
        else:
            self.label = f"address {number}"

    def deliver(self, notices: Sequence[Notice]) -> SendResult:
        """Tries once to send the notices. With no notices, it only checks the form of the address."""
        order = {"address": self._address, "messages": [[each.title(), each.body(), each.tone] for each in notices]}
        try:
            status, output = self._call_courier(json.dumps(order).encode())
        except OSError as error:
            return SendResult(0, f"the sending process cannot be started ({error.strerror})")
        if status == courier.NOT_UNDERSTOOD:
            return SendResult(0, "apprise does not understand it; see docs/notices.md for the forms", hopeless=True)
        answers = [json.loads(line) for line in output.splitlines() if re.fullmatch(rb'"[ -~]*"', line)]
        sent = answers.count("")
        if sent == len(notices):
            return SendResult(sent)
        return SendResult(sent, next(filter(None, answers), "no answer"))

    def _call_courier(self, order: bytes) -> tuple[int, bytes]:
        """Runs the sending process, and returns its exit status and output.

        The address goes through a pipe, since anyone can read a command line.
        """
        with subprocess.Popen(
            [sys.executable, "-P", courier.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # a Ctrl-C that stops the run must not stop the notice about it
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process:
            self._process = process
            try:
                output, _ = process.communicate(order, _LONGEST_TRY)
            except subprocess.TimeoutExpired:
                process.kill()
                output, _ = process.communicate()
        return process.returncode, output

    def give_up(self) -> None:
        if self._process:
            with contextlib.suppress(OSError):
                self._process.kill()


class _Queue:
    """The notices that one recipient has yet to get."""

    def __init__(self, recipient: Recipient, report: Reporter) -> None:
        self._recipient = recipient
        self._report = report
        self._waiting: list[Notice] = []  # others append to it, and only the thread removes from it
        self._wake = threading.Event()
        self._closing = False
        self._abandoned = False
        self.thread = threading.Thread(target=self._work, name="notices", daemon=True)
        self.thread.start()

    def put(self, notice: Notice) -> None:
        if self.thread.is_alive():
            self._waiting.append(notice)
            self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()

    def abandon(self) -> None:
        self._abandoned = True
        self._wake.set()
        self._recipient.give_up()
        self.thread.join(2)
        if lost := "; ".join(each.what for each in self._waiting[-_MAX_SENT_SINGLY:]):
            self._report(f"{self._recipient.label} never got {len(self._waiting)} of its notices: {lost}", True)

    def _work(self) -> None:
        label = self._recipient.label
        pause = FIRST_PAUSE
        failing = False
        while not self._abandoned:
            delivery = self._try()
            if delivery.hopeless:
                self._report(f"{label} gets no notices: {delivery.problem}", True)
                return
            if delivery.problem:
                if not (failing or self._abandoned):
                    self._report(f"a notice to {label} failed: {delivery.problem}. Trying again.", True)
                failing = True
                if self._closing:
                    self._wake.wait(FIRST_PAUSE)
                else:
                    self._wake.wait(pause)
                self._wake.clear()
                pause = min(2 * pause, LONGEST_PAUSE)
                continue
            if failing:
                self._report(f"notices reach {label} again", False)
            pause = FIRST_PAUSE
            failing = False
            while not self._waiting:
                if self._closing and not self._waiting:  # the last one may have come just before the closing
                    return
                self._wake.wait()
                self._wake.clear()

    def _try(self) -> SendResult:
        notices = self._waiting[:]
        if len(notices) <= _MAX_SENT_SINGLY:
            delivery = self._recipient.deliver(notices)
            del self._waiting[: delivery.sent]
        else:
            delivery = self._recipient.deliver([bundle(notices)])
            if delivery.sent:
                del self._waiting[: len(notices)]
        return delivery


class Dispatcher:
    """Sends each notice to every address, in order, and tries again until it is closed."""

    def __init__(self, addresses: Sequence[str], report: Reporter) -> None:
        self._report = report
        self._queues: list[_Queue] = []
        self._present: dict[str, _Queue] = {}
        self.send_to(addresses)

    def send_to(self, addresses: Sequence[str]) -> None:
        """Sets the addresses.

        One that is no longer listed gets nothing more, and one that had failed for good is tried again.
        """
        earlier = self._present
        self._present = {}
        for number, address in enumerate(addresses, 1):
            queue = earlier.pop(address, None)
            if queue is None or not queue.thread.is_alive():
                queue = _Queue(Recipient(number, address), self._report)
                self._queues.append(queue)
            self._present[address] = queue
        for queue in earlier.values():
            self._queues.remove(queue)
            threading.Thread(target=queue.abandon, name="notices", daemon=True).start()

    def send(self, notice: Notice) -> None:
        """Queues the notice for every address, and returns at once."""
        for queue in self._present.values():
            queue.put(notice)

    def close(self, patience: float) -> None:
        """Waits up to `patience` seconds for unsent notices, or until Ctrl-C, and reports those that are lost."""
        deadline = time.monotonic() + patience
        for queue in self._queues:
            queue.close()
        with contextlib.suppress(KeyboardInterrupt):
            for queue in self._queues:
                while queue.thread.is_alive() and time.monotonic() < deadline:
                    time.sleep(0.05)  # Windows cannot interrupt a join
        for queue in self._queues:
            queue.abandon()
