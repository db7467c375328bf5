"""Finds the identity of a measurement. It stays the same when the data are moved, copied or evaluated again."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from rig.ground.errors import BadInput
from rig.storage import schema
from rig.storage.reader import RunFile

_DIGITS = 32


def is_run_path(path: Path) -> bool:
    """Says whether data at this path are to be opened as a run, and not as a table."""
    return path.is_dir() or path.suffix == Path(schema.FILE).suffix


def digest_of(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").digest()
    except OSError as error:
        raise BadInput(f"{file}, which was evaluated, cannot be read ({error.strerror}); put it back") from None


def measurement_of(path: Path) -> str:
    """Returns the identity of these data.

    A run stores its own, and that of a log or a table of points is a digest of its content.
    """
    if is_run_path(path):
        with RunFile(path, read_only=True) as run:
            return run.state.measurement
    return digest_of(path).hex()[:_DIGITS]


def measurements_of(paths: Sequence[Path]) -> list[str]:
    """Returns the identities of these data, and those of the files that were imported into any of them."""
    found = []
    for path in paths:
        found.append(measurement_of(path))
        if is_run_path(path):
            with RunFile(path, read_only=True) as run:
                found += run.state.imported_from
    return list(dict.fromkeys(found))
