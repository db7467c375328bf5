"""Writes what a trial has measured into the rig file, and leaves the rest of that file as it is."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from rig.commission.trial.guided import Measured
from rig.config.rig import Output, Rig
from rig.config.rig_file import read_rig
from rig.documents.document import Document
from rig.documents.encoding import encoding_of
from rig.documents.fields import Files
from rig.ground.errors import BadInput
from rig.ground.saving import save


def keys_for(output: Output, measured: Measured) -> dict[str, str]:
    keys = {}
    if measured.delay is not None:
        keys["delay"] = f"{measured.delay:g} s"
    if measured.resolution is not None:
        unit = output.unit.difference
        keys["resolution"] = f"{unit.from_base(measured.resolution):.3g} {unit.text}".removesuffix(" 1")
    return keys


def note_in_rig_file(rig: Rig, measured: Mapping[str, Measured]) -> None:
    """Writes the figures into the rig file. If that fails, it raises BadInput and leaves the file unchanged."""
    file = rig.file.resolve()
    try:
        content = file.read_bytes()
        encoding = encoding_of(content)
        text = content.decode(encoding)
        if Document(str(file), text, Files(None)).data != rig.document.data:
            raise ValueError("it has been changed since the trial began")
        document: Any = tomlkit.parse(text.replace("\r\n", "\n"))
        for name, figures in measured.items():
            _put(document["outputs"][name], keys_for(rig.outputs[name], figures))
        changed = tomlkit.dumps(document)
        read_rig(Document(str(file), changed, Files(rig.folder))).document.refuse_if_faulty()
        if "\r\n" in text:
            changed = changed.replace("\n", "\r\n")
        _replace(file, changed.encode(encoding))
    except (OSError, ValueError, TOMLKitError) as error:
        if isinstance(error, OSError):
            problem = error.strerror
        else:
            problem = str(error)
        raise BadInput(f"{rig.file} was not changed ({problem}); copy the figures above into it") from None


def _put(table: Any, keys: Mapping[str, str]) -> None:
    """Sets keys in a table. New keys go before the blank lines and comments at its end, which belong to the next."""
    ending: list[Any] = []
    if isinstance(table, Table):
        body = table.value.body
        while body and body[-1][0] is None:
            ending.insert(0, body.pop())
    for key, value in keys.items():
        table[key] = value
    if ending:
        table.value.body.extend(ending)


def _replace(file: Path, content: bytes) -> None:
    mode = file.stat().st_mode
    save(file, content)
    file.chmod(mode)
