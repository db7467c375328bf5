"""Lets other terminals reach a run through files in its folder, so there is no port to protect.

The run writes `live.json`, and takes orders from `inbox/`. A thread does the disk work, so that no reader, and no slow
disk, can delay a scan.
"""

import asyncio
import contextlib
import functools
import json
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from rig.ground.accounts import make_like_parent
from rig.ground.errors import BadInput
from rig.ground.saving import save
from rig.record.snapshot import Snapshot
from rig.storage.run_lock import is_running
from rig.storage.whereabouts import Whereabouts

T = TypeVar("T")
Order = dict[str, Any]
SNAPSHOT = "live.json"
_PAUSE = 0.1
_SNAPSHOT_EVERY = 5  # pauses


def _put(path: Path, content: dict[str, Any]) -> None:
    save(path, json.dumps(content).encode(), sync=False)


def ask_loop(loop: asyncio.AbstractEventLoop, work: Callable[[], T]) -> T | None:
    """Does the work on the event loop, from another thread. It returns None if the loop does not do it within 2 s."""
    future: Future[T] = Future()
    try:
        loop.call_soon_threadsafe(lambda: future.set_result(work()))
        return future.result(2)
    except (RuntimeError, TimeoutError):
        return None


@contextlib.contextmanager
def serving(
    folder: Path,
    snapshot: Callable[[], Snapshot],
    obey: Callable[[Order], str | Future[str]],
    flush: Callable[[], object] = lambda: None,
) -> Iterator[None]:
    """Takes orders and writes snapshots while the block lasts.

    `obey` returns why an order was refused, or "". It and `snapshot` are called on the running event loop. `flush`
    blocks until the run file is on disk, so that an order is only confirmed once a crash cannot undo it.
    """
    loop = asyncio.get_running_loop()
    done = threading.Event()
    tidy(folder)  # orders and snapshots from before a crash no longer apply

    def serve_wherever_it_is(whereabouts: Whereabouts) -> None:
        with whereabouts:
            serve(whereabouts)

    def serve(whereabouts: Whereabouts) -> None:
        count = 0
        under_way: dict[str, Future[str]] = {}  # other orders must not wait for these
        while not done.wait(_PAUSE):
            inbox = whereabouts.folder() / "inbox"
            with contextlib.suppress(OSError, ValueError):  # the disk is full, or a reader blocks the file on Windows
                make_like_parent(inbox)  # a boot task may have resumed another account's run
                for name in sorted(name for name in os.listdir(inbox) if name.endswith(".order")):
                    text = (inbox / name).read_text("utf-8")
                    count = 0
                    (inbox / name).unlink()
                    order = json.loads(text or '{"do": "stop"}')
                    refusal = ask_loop(loop, lambda order=order: obey(order))  # type: ignore[misc]
                    if isinstance(refusal, Future):
                        under_way[name] = refusal
                        continue
                    if order["do"] == "stop":
                        refusal = refusal or ""
                    elif refusal is None:
                        refusal = "the run is too busy to answer; check in `rig status` whether it was done"
                    else:
                        flush()
                    _put((inbox / name).with_suffix(".reply"), {"refusal": refusal})
                for name in [name for name, answer in under_way.items() if answer.done()]:
                    flush()
                    count = 0
                    _put((inbox / name).with_suffix(".reply"), {"refusal": under_way.pop(name).result()})
                if count % _SNAPSHOT_EVERY == 0 and (state := ask_loop(loop, snapshot)) and not done.is_set():
                    _put(inbox.with_name(SNAPSHOT), asdict(state))
            count += 1

    threading.Thread(target=serve_wherever_it_is, args=(Whereabouts(folder),), name="mailbox", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def tidy(folder: Path) -> None:
    shutil.rmtree(folder / "inbox", ignore_errors=True)
    for file in (folder / SNAPSHOT, *folder.glob(f".{SNAPSHOT}.*")):
        with contextlib.suppress(OSError):
            file.unlink()


def read_snapshot(folder: Path) -> Snapshot | None:
    """Returns the last snapshot that the run wrote.

    It remains after a crash, so ask `status_of` whether it is current.
    """
    try:
        return _snapshot_reader()((folder / SNAPSHOT).read_bytes())
    except (OSError, ValueError):
        return None


@functools.cache
def _snapshot_reader() -> Callable[[bytes], Snapshot]:
    from pydantic import TypeAdapter

    adapter = TypeAdapter(Snapshot)
    return lambda content: adapter.validate_python(json.loads(content))  # pydantic's parser refuses lone surrogates


def send(folder: Path, order: Order, patience: float = 10.0) -> str:
    """Sends an order, and blocks until the run has taken it. It returns why the run refused, or ""."""
    path = folder / "inbox" / f"{time.time_ns()}-{os.getpid()}.order"
    reply = path.with_suffix(".reply")
    deadline = time.monotonic() + patience
    sent = False
    while (running := is_running(folder)) or sent:
        if not sent and path.parent.is_dir():
            try:
                _put(path, order)
            except OSError as error:
                if order["do"] != "stop":
                    raise BadInput(f"cannot write to {path.parent} ({error.strerror})") from None
                path.touch()  # an empty file fits on a full disk, and means stop
            sent = True
        with contextlib.suppress(OSError, ValueError):
            refusal = str(json.loads(reply.read_bytes())["refusal"])
            reply.unlink()
            return refusal
        if not running or time.monotonic() > deadline:
            if sent and order["do"] == "stop" and not path.exists():
                return ""
            path.unlink(missing_ok=True)
            return "the run does not answer"
        time.sleep(0.02)
    return "the run is not running"
