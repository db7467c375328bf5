"""Computes the fingerprint of a test's data. Any change to the data changes it."""

import hashlib
import json
import re
import struct
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from rig.ground.errors import BadInput
from rig.results.evaluation_inputs import Recipe, is_evaluation
from rig.storage.identity import digest_of, is_run_path
from rig.storage.reader import RunFile
from rig.tables.options import DEFAULTS

_DIGITS = 32
_NOT_DATA = {"tripped"}  # `rig reset` clears it


def fingerprints(folder: Path) -> list[str]:
    """Returns every fingerprint that the data have had as the event log grew. The last is today's.

    A note that is added after an issue changes nothing that was issued, so the earlier fingerprint stays valid.
    """
    digest = hashlib.sha256()
    found = []
    for table, row in _rows(folder):
        if table == "events":
            found.append(digest.hexdigest())
        digest.update(_encoded(len(row)) + _encoded(table) + b"".join(map(_encoded, row)))
    return [_grouped(each) for each in (*found, digest.hexdigest())]


def as_printed(typed: str) -> str:
    digits = re.sub(r"[\s-]", "", typed).lower()
    if not re.fullmatch(f"[0-9a-f]{{{_DIGITS}}}", digits):
        raise BadInput(
            f"'{typed}' is not a file or a fingerprint; give all {_DIGITS} characters from the report's first page"
        )
    return _grouped(digits)


def _grouped(digits: str) -> str:
    return "-".join(digits[at : at + 4] for at in range(0, _DIGITS, 4))


def _rows(folder: Path) -> Iterator[tuple[str, tuple[Any, ...]]]:
    paths = [folder]
    if is_evaluation(folder):
        recipe = Recipe.read(folder)
        paths = recipe.data_today(folder)
        yield "job", (recipe.job,)
        # Only the options that were given count, so that a new option in a later heatrig changes no fingerprint.
        usual = asdict(DEFAULTS)
        given = {key: value for key, value in asdict(recipe.options).items() if value != usual[key]}
        yield "options", (json.dumps(given, sort_keys=True),)
        yield from (("job file", each) for each in sorted(recipe.files.items()))
    for path in paths:
        if path == folder or is_run_path(path):
            with RunFile(path) as run:
                yield from (each for each in run.stored_rows() if each[0] != "state" or each[1][0] not in _NOT_DATA)
        else:
            yield "data file", (digest_of(path),)


def _encoded(value: bytes | str | float | None) -> bytes:
    """Returns a value as bytes, with its type and its length, so that no two rows give the same bytes."""
    if value is None:
        return b"n"
    if isinstance(value, int | float):
        return b"f" + struct.pack("<d", value)
    if isinstance(value, bytes):
        return b"b" + struct.pack("<Q", len(value)) + value
    content = value.encode("utf-8", "surrogatepass")
    return b"t" + struct.pack("<Q", len(content)) + content
