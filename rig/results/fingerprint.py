"""A short name for a body of data, which any change to it changes."""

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
    """Those that the data have had as entries were added to the end of the event log. The last is today's.

    A note that is added after an issue changes nothing that was issued, and so the earlier fingerprint stays good.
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
            f"'{typed}' is no file, and no fingerprint; give all {_DIGITS} signs from the report's first page"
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
        # Only the options that were given, so that one which heatrig gains later alters no fingerprint.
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
    """With its kind and its length, so that no two rows give the same bytes."""
    if value is None:
        return b"n"
    if isinstance(value, int | float):
        return b"f" + struct.pack("<d", value)
    kind, content = (b"b", value) if isinstance(value, bytes) else (b"t", value.encode("utf-8", "surrogatepass"))
    return kind + struct.pack("<Q", len(content)) + content
