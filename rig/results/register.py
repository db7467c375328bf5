"""Stores the issued reports. Each is a PDF with a record beside it, and neither is ever overwritten."""

import contextlib
import hashlib
import json
import stat
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rig.ground.accounts import make_like_parent
from rig.ground.errors import BadInput
from rig.ground.file_lock import FileLock
from rig.ground.saving import save
from rig.ground.text import slug

if TYPE_CHECKING:
    from rig.config.lab import Lab

FOLDER = "issued"  # in a run's folder
RECORDS = "technical-records"  # in that folder, and in the register
FORMAT = 3
_WITHDRAWAL_FORMAT = 1
_SIMULATED = "SIM-"  # a series of its own, so that practice leaves no gaps in the real one


@dataclass(frozen=True)
class Number:
    text: str
    series: str
    count: int


@dataclass(frozen=True)
class TestIdentity:
    """Identifies a test, whichever folder its results are in."""

    __test__ = False  # not one of pytest's

    measurements: list[str]  # the identities of its data
    procedure: str
    span: list[float] | None  # when its first point began and its last ended, in UTC; None for a table
    channels: list[str]  # for a certificate, those of its item
    specimen: str
    log_began: float | None = None  # UTC; None unless the readings are from another logger's file


@dataclass(frozen=True)
class Withdrawal:
    number: str
    revision: int
    date: str
    authorised_by: str
    reason: str


@dataclass(frozen=True)
class Issue:
    number: Number
    revision: int  # the first issue is 1
    item: str  # a certificate's name; empty for the report of a whole test
    date: str
    tested_by: str
    authorised_by: str
    fingerprint: str
    verdict: str
    stated: dict[str, str]  # what it said, in brief: a revision is compared with this
    changes: list[str]
    pdf_sha256: str = ""
    # A record of format 1 lacks these.
    test: TestIdentity | None = None
    folder: str = ""  # where it was issued from
    register: str = ""
    sensors: list[str] | None = None  # the serial numbers of those that were used
    # A record of format 1 or 2 lacks these.
    language: str = ""
    record_sha256: str = ""  # of the technical record

    @property
    def name(self) -> str:
        return name_of(self.number.text, self.revision)

    @property
    def name_with_verdict(self) -> str:
        if self.verdict == "none":
            return f"{self.name} (no verdict)"
        return f"{self.name} ({self.verdict.upper()})"

    @property
    def stem(self) -> str:
        stem = slug(self.number.text)
        if self.revision != 1:
            stem += f"-r{self.revision}"
        if self.item:
            stem += f"_{slug(self.item)}"
        return stem

    def is_this(self, pdf: bytes) -> bool:
        return hashlib.sha256(pdf).hexdigest() == self.pdf_sha256

    def is_its_record(self, pdf: bytes) -> bool:
        return hashlib.sha256(pdf).hexdigest() == self.record_sha256

    def record_in(self, folder: Path) -> Path:
        """Returns where its technical record is kept. A report from an earlier heatrig has none."""
        return folder / RECORDS / f"{self.stem}-technical-record.pdf"


def name_of(number: str, revision: int) -> str:
    if revision == 1:
        return number
    return f"{number} revision {revision}"


def issues_in(folder: Path, *, revisions_only: bool = False) -> list[Issue]:
    """Returns the issues in a folder, by number and revision. With `revisions_only`, first issues may be left out."""
    found = []
    pattern = "*-r[0-9]*.json" if revisions_only else "*.json"
    for path in folder.glob(pattern):
        with _reading(path, FORMAT) as stored:
            test = stored.get("test") and TestIdentity(**stored["test"])
            found.append(Issue(**{**stored, "number": Number(**stored["number"]), "test": test}))
    return sorted(found, key=lambda each: (each.number.series, each.number.count, each.revision))


def withdrawals_in(folder: Path) -> list[Withdrawal]:
    found = []
    for path in folder.glob("*.withdrawn"):
        with _reading(path, _WITHDRAWAL_FORMAT) as stored:
            found.append(Withdrawal(**stored))
    return found


@contextlib.contextmanager
def _reading(path: Path, newest: int) -> Iterator[dict[str, Any]]:
    try:
        stored = json.loads(path.read_bytes())
        if (version := stored.pop("format")) not in range(1, newest + 1):
            raise BadInput(f"{path} has format {version}, and this heatrig reads up to {newest}; upgrade heatrig")
        yield stored
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        remedy = "restore it from its copy (the run and the register each have one), or move it out"
        raise BadInput(f"{path} is not a readable record of an issue ({error}); {remedy}") from None


@contextlib.contextmanager
def holding(lab: "Lab") -> Iterator[list[Issue]]:
    """Locks the register, and yields all that the laboratory has issued. Nobody else can take a number meanwhile."""
    lock = FileLock(lab.register / "register.lock")
    try:
        make_like_parent(lab.register)
        if not lock.take(patience=120):
            raise BadInput(f"another `rig issue` is holding {lab.register}; try again when it has ended")
    except OSError as error:
        raise BadInput(f"{lab.register} cannot be used ({error.strerror}); check `register` in {lab.file}") from None
    try:
        _finish_keeping(lab.register)
        yield issues_in(lab.register)
    finally:
        lock.release()


def next_number(lab: "Lab", taken: Sequence[Issue], year: int, simulated: bool) -> Number:
    if simulated:
        prefix = _SIMULATED
    else:
        prefix = ""
    series = prefix + lab.series(year)
    counts = [each.number.count for each in taken if each.number.series == series]
    if simulated or _has_earlier_years(lab, taken, year):
        first = 1
    else:
        first = lab.tables.first_number
    count = max([first, *(each + 1 for each in counts)])
    # Another pattern may have given the same text, and a PDF may have lost its record.
    texts = {slug(each.number.text).casefold() for each in taken}
    files = [path.stem.casefold() for path in lab.register.glob("*.pdf")]
    while True:
        text = prefix + lab.number(year, count)
        stem = slug(text).casefold()
        if stem not in texts and not any(name == stem or name.startswith(f"{stem}_") for name in files):
            return Number(text, series, count)
        count += 1


def _has_earlier_years(lab: "Lab", taken: Sequence[Issue], year: int) -> bool:
    """Returns whether an earlier year has reports. `first_number` applies only to the first year."""
    earlier = {lab.series(each) for each in range(year - 50, year)} - {lab.series(year)}
    return any(each.number.series in earlier for each in taken)


def keep(issue: Issue, pdf: bytes, folder: Path, technical_record: bytes = b"") -> Path:
    """Stores an issue in a folder, and returns its PDF.

    A PDF counts as issued only when its record exists, so it has a temporary name until then.
    """
    file = folder / f"{issue.stem}.pdf"
    record = file.with_suffix(".json")
    for path in (file, record):
        if path.exists():
            raise BadInput(f"{path} already exists, and is never overwritten; if it was not issued, move it elsewhere")
    if issue.record_sha256:
        _write(issue.record_in(folder), technical_record)
    _write(file.with_name(f".{issue.stem}.waiting"), pdf)
    _write(record, json.dumps({"format": FORMAT, **asdict(issue)}, indent=1).encode())
    _finish_keeping(folder)
    _protect(issue.record_in(folder))
    return file


def keep_withdrawal(withdrawal: Withdrawal, issue: Issue, folder: Path) -> None:
    file = folder / f"{issue.stem}.withdrawn"
    _write(file, json.dumps({"format": _WITHDRAWAL_FORMAT, **asdict(withdrawal)}, indent=1).encode())
    _protect(file)


def _finish_keeping(folder: Path) -> None:
    """Renames each waiting PDF whose record has been written. One without a record was never issued."""
    for waiting in folder.glob(".*.waiting"):
        stem = waiting.name.removeprefix(".").removesuffix(".waiting")
        record = folder / f"{stem}.json"
        try:
            if record.exists():
                _protect(waiting.rename(folder / f"{stem}.pdf"))
                _protect(record)
            else:
                waiting.unlink()
        except OSError as error:
            raise _unwritable(waiting, error) from None


def restore(issue: Issue, register: Path, folder: Path) -> Path:
    """Copies a report from the register to its run's folder, after an interrupted issue."""
    _finish_keeping(folder)
    if (folder / f"{issue.stem}.json").exists():
        return folder / f"{issue.stem}.pdf"
    try:
        if issue.record_sha256:
            record = issue.record_in(register).read_bytes()
        else:
            record = b""
        return keep(issue, (register / f"{issue.stem}.pdf").read_bytes(), folder, record)
    except OSError as error:
        raise BadInput(f"{error.filename} cannot be read ({error.strerror}); restore it from a backup") from None


def _write(path: Path, content: bytes) -> None:
    try:
        make_like_parent(path.parent)
        save(path, content)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> BadInput:
    return BadInput(f"{path} cannot be written ({error.strerror}); fix that, and give the same command again")


def _protect(path: Path) -> None:
    with contextlib.suppress(OSError):  # some network shares have no such flag
        path.chmod(stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH)
