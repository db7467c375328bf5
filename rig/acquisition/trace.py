"""Writes and reads a trace: every byte to and from the instruments, as text that `rig replay` can play back."""

import contextlib
import json
import math
import re
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from rig.documents.document import decode
from rig.ground.clock import Clock
from rig.ground.errors import BadInput
from rig.ground.text import printable

FORMAT = 1
_TITLE = "heatrig trace"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_ENTRY = re.compile(rf"(-?\d+(?:\.\d+)?)\s+({_QUOTED})\s+(open|close|send|receive)\s*(.*)")


@dataclass(frozen=True)
class Entry:
    line: int
    t: float
    address: str
    what: str
    data: bytes


@dataclass(frozen=True)
class SavedTrace:
    start: float  # UTC at run time zero
    entries: list[Entry]


def show(data: bytes) -> str:
    """Returns text in quotes, with escapes such as \\r and \\n; anything else in hexadecimal."""
    if re.fullmatch(rb"[\t\n\r -~]+", data):
        return json.dumps(data.decode())
    return data.hex(" ").upper()


class TraceFile:
    """Writes a trace. Call it as the `Trace` of a link. An earlier trace is replaced, and any other file is refused.

    A disk that fails later ends the trace and is reported on exit: it must not stop a safe value from being sent.
    """

    def __init__(self, path: Path, clock: Clock) -> None:
        self._path = path
        self._clock = clock
        self._failure: str | None = None
        self._begun = False

    def __enter__(self) -> Self:
        path = self._path
        try:
            if path.is_file():
                with path.open("rb") as earlier:
                    if (begins := earlier.read(64)) and not decode(begins).startswith(_TITLE):
                        raise BadInput(f"{path} exists and is not a trace; choose another name for the trace")
            self._file = path.open("w", encoding="ascii", newline="\n", buffering=1)
        except OSError as error:
            raise self._unwritable(error.strerror) from None
        self._write(f"{_TITLE} {FORMAT}")
        self._write("# seconds, address, what happened, and the bytes: text in quotes, or else hexadecimal")
        if self._failure:
            self._close()
            raise self._unwritable(self._failure)
        return self

    def __exit__(self, *_: object) -> None:
        self._close()
        if self._failure:
            print(printable(f"Warning: the trace {self._path} is incomplete ({self._failure})"), file=sys.stderr)

    def __call__(self, address: str, what: str, data: bytes) -> None:
        if not self._begun:  # only now, because a run sets its clock after it has opened the trace
            self._begun = True
            zero = datetime.fromtimestamp(self._clock.utc() - self._clock.now(), UTC)
            self._write(f"zero at {zero.isoformat(timespec='milliseconds')}")
        self._write(f"{self._clock.now():10.3f} {json.dumps(address)} {what:7} {show(data)}".rstrip())

    def _write(self, line: str) -> None:
        if self._failure is None and not self._file.closed:
            try:
                self._file.write(line + "\n")
            except OSError as error:
                self._failure = error.strerror or str(error)

    def _close(self) -> None:
        with contextlib.suppress(OSError):  # only after a failed write, which is already noted
            self._file.close()

    def _unwritable(self, cause: str | None) -> BadInput:
        return BadInput(f"{self._path}: the trace cannot be written ({cause}); choose another place for it")


def read_trace(path: Path) -> SavedTrace:
    try:
        text = decode(path.read_bytes()).rstrip("\x1a")
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}); give a file saved by --trace") from None
    numbered = enumerate(map(str.strip, re.split(r"\r*\n|\r", text)), 1)
    lines = [(number, line) for number, line in numbered if line and not line.startswith("#")]
    if lines:
        title = re.fullmatch(rf"{_TITLE} (\d+)", lines[0][1])
    else:
        title = None
    if not title:
        raise BadInput(f"{path} is not a trace; give a file saved by --trace")
    if int(title[1]) != FORMAT:
        raise BadInput(f"{path} has format {title[1]}, and this heatrig reads {FORMAT}; upgrade heatrig")
    start = 0.0
    entries = []
    for number, line in lines[1:]:
        try:
            if line.startswith("zero at "):
                start = datetime.fromisoformat(line.removeprefix("zero at ")).timestamp()
            else:
                entries.append(_entry(number, line))
        except ValueError:
            raise BadInput(f"{path}: line {number} is damaged; restore it, or cut the trace off before it") from None
    return SavedTrace(start, entries)


def _entry(number: int, line: str) -> Entry:
    if not (found := _ENTRY.fullmatch(line)) or not math.isfinite(float(found[1])):
        raise ValueError(line)
    if found[4].startswith('"'):
        data = json.loads(found[4]).encode("latin-1")
    else:
        data = bytes.fromhex(found[4])
    return Entry(number, float(found[1]), json.loads(found[2]), found[3], data)
