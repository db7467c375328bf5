"""Keeps a second program off a rig, and lets it ask the first to let go.

Each address has two locks. A command holds one. Its guard holds the other, so that nobody gets the rig between the
command's death and the end of the guard's stop sequence. A note beside each lock says who has it.
"""

import asyncio
import contextlib
import os
import threading
import time
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from rig.ground import file_lock
from rig.ground.errors import BadInput
from rig.ground.file_lock import FileLock
from rig.ground.shell import quoted
from rig.safety import shared_folder
from rig.safety.addresses import Addresses
from rig.storage.mailbox import ask_loop

GUARD = "guard"  # the purpose of a guard's process
RETRY = "retry"  # that of a guard which keeps trying, and lets go of the rig between its attempts
Stop = Callable[[str, bool], object]  # gets who asks, and whether the waits are to be skipped
TAKEN_AWAY = "another heatrig, which took the rig while its lock was deleted"
_POLL_EVERY = 0.2  # s
_IDLE_POLL_EVERY = 1.0  # s, while no request is expected
_WAS_HELD = ".past"  # an empty file, left by a holder that has let go


@dataclass(frozen=True)
class Holder:
    """The process that has a lock, as the note beside the lock describes it."""

    lock: Path
    purpose: str = ""
    pid: int = 0  # 0 if there is no note
    since: float = 0.0
    run: Path | None = None
    rig_file: str = ""  # the real path of the file that it began with, if that has outputs
    only_reads: bool = False  # it is a run with no output at this address, and the address is on a network

    @classmethod
    def of(cls, lock: Path) -> "Holder":
        try:
            note = shared_folder.read(_notes_beside(lock)[0])
            return cls(
                lock,
                str(note["purpose"]),
                int(note["pid"]),
                float(note["since"]),
                Path(note["run"]) if note["run"] else None,
                str(note["rig"]),
                bool(note["only_reads"]),
            )
        except (OSError, ValueError, LookupError, TypeError):
            return cls(lock)

    def __str__(self) -> str:
        if not self.pid:
            return "another heatrig"
        name = "the guard" if self.is_guard else f"`rig {self.purpose}`"
        if self.run:
            return f"{name} (process {self.pid}, run {self.run})"
        return f"{name} (process {self.pid})"

    @property
    def is_guard(self) -> bool:
        return self.purpose in (GUARD, RETRY)

    @property
    def identity(self) -> str:
        return f"{self.pid}-{self.since:.6f}"

    def request(self, *, now: bool) -> Path:
        """Returns the file that asks the holder to stop. The holder answers by removing it."""
        return self.lock.with_name(f"{self.identity}.{'now' if now else 'stop'}")


class RigInUse(BadInput):
    def __init__(self, where: str, holder: Holder) -> None:
        if holder.is_guard:
            remedy = "it is making the rig safe after a crash: wait, or skip the run-on with `rig safe --now`"
        elif holder.run:
            remedy = f"end it with `rig stop {quoted(holder.run)}`"
        else:
            remedy = "wait for it to end"
        super().__init__(f"{where} is in use by {holder}; {remedy}")
        self.holder = holder


class Hold:
    """A hold is the set of locks that this process has. They are released at the end of its `with` block."""

    def __init__(self, purpose: str) -> None:
        self._holder = Holder(shared_folder.path() / "any", purpose, os.getpid(), time.time())
        self.identity = self._holder.identity
        self.on_look: Callable[[bool], None] = lambda was_emptied: None  # called from the watching thread
        self._run: Path | None = None
        self._rig_file = ""
        self._only_read: Collection[str] = ()
        self._locks: list[FileLock] = []
        self._was_taken_away = False
        self._changing = threading.Lock()
        self._released = threading.Event()
        self._watcher: threading.Thread | None = None
        self._obey: Callable[[str, bool], object] | None = None

    def __enter__(self) -> "Hold":
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        with self._changing:
            for lock in reversed(self._locks):
                self._release(lock)
            self._locks.clear()

    def take(self, addresses: Addresses, patience: float = 0.05, *, as_guard: bool = False) -> None:
        """Locks the addresses, or raises RigInUse. With `as_guard`, it takes the guard's locks."""
        shared_folder.make()
        for key, where in sorted(addresses.items()):
            lock = FileLock(_lock_file(key, guard=as_guard))
            if not lock.take(patience):
                raise RigInUse(where, Holder.of(lock.file))
            with self._changing:
                if self._released.is_set():  # Another thread has ended the hold meanwhile.
                    lock.release()
                    return
                self._locks.append(lock)
                for stale in (*_notes_beside(lock.file), lock.file.with_suffix(_WAS_HELD)):
                    with contextlib.suppress(OSError):
                        shared_folder.remove(stale, sync=False)
                self._write_note(lock)

    @property
    def keys(self) -> set[str]:
        return {_key_of(lock.file) for lock in self._locks}

    def keep_only(self, keys: Collection[str], only_read: Collection[str]) -> None:
        """Releases all other addresses. `only_read` has those at which others may write meanwhile."""
        self._only_read = only_read
        with self._changing:
            for lock in list(self._locks):
                if _key_of(lock.file) not in keys:
                    self._locks.remove(lock)
                    self._release(lock)
                elif self._is_intact(lock):
                    self._write_note(lock)

    def _release(self, lock: FileLock) -> None:
        with contextlib.suppress(OSError):
            self._note(lock).unlink()
            lock.file.with_suffix(_WAS_HELD).touch()
        lock.release()

    def name(self, run: Path | None, rig_file: Path | None, only_read: Collection[str] = ()) -> None:
        """Notes the run, the rig file, and the addresses at which others may write meanwhile."""
        self._run = run and run.resolve()
        self._rig_file = os.path.realpath(rig_file) if rig_file else ""
        self._only_read = only_read
        with self._changing:
            for lock in self._locks:
                if self._is_intact(lock):
                    self._write_note(lock)

    def _note(self, lock: FileLock) -> Path:
        """Returns this holder's own note. It may not be allowed to overwrite that of another account."""
        return lock.file.with_name(f"{lock.file.stem}+{self.identity}.json")

    def _write_note(self, lock: FileLock) -> bool:
        note = {
            "purpose": self._holder.purpose,
            "pid": self._holder.pid,
            "since": self._holder.since,
            "run": self._run and str(self._run),
            "rig": self._rig_file,
            "only_reads": _key_of(lock.file) in self._only_read,
        }
        try:
            shared_folder.write(self._note(lock), note, sync=False)
        except OSError:
            return False
        return True

    def _is_intact(self, lock: FileLock) -> bool:
        return lock.is_in_place() and self._note(lock).exists()

    def restore(self) -> bool:
        """Puts back the locks that have been deleted. Returns False if another heatrig has had the rig meanwhile."""
        was_emptied = False
        with self._changing, contextlib.suppress(OSError):
            for lock in self._locks:
                if not self._is_intact(lock) and self._take_again(lock):
                    was_emptied = True
        if not (self._released.is_set() or self._was_taken_away):
            self.on_look(was_emptied)
        return not self._was_taken_away

    def _take_again(self, lock: FileLock) -> bool:
        if not lock.is_in_place():
            shared_folder.make()
            is_ours = lock.take(0.1)
            was_used = not is_ours or lock.file.with_suffix(_WAS_HELD).exists()
            was_used = was_used or Holder.of(lock.file).pid not in (0, self._holder.pid)
            if was_used and self._rig_file and _key_of(lock.file) not in self._only_read:
                self._was_taken_away = True
            if not is_ours:
                return False
            for stale in _notes_beside(lock.file):
                shared_folder.remove(stale, sync=False)
        return self._write_note(lock)

    def watch(self) -> None:
        """Starts a thread that puts deleted locks back."""
        if self._watcher is None:
            self._watcher = threading.Thread(target=self._watch, name="locks", daemon=True)
            self._watcher.start()

    @contextlib.contextmanager
    def obeying(self, stop: Stop) -> Iterator[None]:
        """Calls `stop` on the running loop for each request inside the block. A frozen loop gives no answer."""
        loop = asyncio.get_running_loop()

        def obey(by: str, now: bool) -> bool:
            stop(by, now)
            return True

        self._obey = lambda by, now: ask_loop(loop, lambda: obey(by, now))
        self.watch()
        try:
            yield
        finally:
            self._obey = lambda by, now: True  # the outputs have been seen to, and the run file is being closed

    def _watch(self) -> None:
        requests = {now: self._holder.request(now=now) for now in (True, False)}
        while not self._released.wait(_POLL_EVERY if self._obey else _IDLE_POLL_EVERY):
            if self._obey:
                for now, request in requests.items():
                    if request.exists() and self._obey(_requester(request), now):
                        with contextlib.suppress(OSError):
                            request.unlink()
            if not self.restore() and self._obey:
                self._obey(TAKEN_AWAY, False)


def _requester(request: Path) -> str:
    """Returns who has asked. A request that is empty, as on a full disk, counts all the same."""
    try:
        return str(shared_folder.read(request)["by"])
    except (OSError, ValueError, LookupError):
        return "another heatrig"


def _lock_file(key: str, *, guard: bool) -> Path:
    return shared_folder.path() / f"{key}{'.guard' if guard else ''}.lock"


def _notes_beside(lock: Path) -> list[Path]:
    return shared_folder.files(f"{lock.stem}+*.json")


def _key_of(lock: Path) -> str:
    return lock.name.partition(".")[0]


def holders_of(addresses: Addresses, *, guard: bool = False) -> Iterator[Holder]:
    """Yields the commands that have these addresses. With `guard`, it yields the guards instead."""
    for key in addresses:
        if file_lock.is_taken(file := _lock_file(key, guard=guard)):
            yield Holder.of(file)


def holder_of(addresses: Addresses, *, guard: bool = False) -> Holder | None:
    return next(holders_of(addresses, guard=guard), None)


def taken_with(rig_file: Path) -> Addresses:
    """Returns the addresses that a command or a guard took with this rig file, whatever the file says by now."""
    real = os.path.realpath(rig_file)
    holders = map(Holder.of, shared_folder.files("*.lock"))
    return {_key_of(each.lock): str(rig_file) for each in holders if each.rig_file == real and not each.only_reads}


@contextlib.contextmanager
def holding_rig(addresses: Addresses, purpose: str) -> Iterator[Hold]:
    with Hold(purpose) as hold:
        take_more(hold, addresses)
        yield hold


def take_more(hold: Hold, addresses: Addresses) -> None:
    """Adds these addresses to the hold. Raises RigInUse if a command or a guard has one of them."""
    hold.take(addresses)
    for key, where in addresses.items():
        if guard := holder_of({key: where}, guard=True):
            raise RigInUse(where, guard)


@contextlib.contextmanager
def holding_outputs(addresses: Addresses, purpose: str) -> Iterator[Hold]:
    """Takes the locks for a stop sequence, which can run beside a run that only reads at an address."""
    with Hold(purpose) as hold:
        for key, where in sorted(addresses.items()):
            try:
                hold.take({key: where})
            except RigInUse as busy:
                if not busy.holder.only_reads:
                    raise
        hold.take(addresses, as_guard=True)
        yield hold
