"""A rig is its addresses, whatever its file is called. The locks and the rig record are filed under them."""

import contextlib
import functools
import hashlib
import os
import re
import socket
import threading
from pathlib import Path

from rig.config.rig import Rig
from rig.documents.document import Document

Addresses = dict[str, str]  # a key that can name a file, and the words for what is there
_MODBUS_PORT = 502
_LOOK_UP_WITHIN = 1.0  # s; a name server must not keep `rig safe` waiting
_ON_A_NETWORK = re.compile(r"(?:://|TCPIP\d*::)(\[[^\]]+\]|[^:/]+)(?::+(\d+))?", re.IGNORECASE)


def of_rig(rig: Rig) -> Addresses:
    return {
        key: f"{rig.document.name}: {name} at {each.table.address}"
        for name, each in rig.instruments.items()
        for key in keys_of(each.table.address, rig.folder)
    }


def as_written(document: Document) -> Addresses:
    """From the file as it is written, so that a fault elsewhere in it hides no address."""
    return _addresses(document, set(_entries(document, "instruments")))


def of_outputs(document: Document) -> Addresses:
    """Those of the instruments that have outputs, also as written."""
    return _addresses(document, {str(each.get("instrument")) for each in _entries(document, "outputs").values()})


def only_read(rig: Rig) -> set[str]:
    """Returns the keys of the addresses on a network at which the rig has no output."""
    networked = [each.table.address for each in rig.instruments.values() if _ON_A_NETWORK.search(each.table.address)]
    return {key for address in networked for key in keys_of(address, rig.folder)} - of_outputs(rig.document).keys()


def keys_of(address: str, folder: Path) -> list[str]:
    return [hashlib.sha256(os.fsencode(form)).hexdigest()[:24] for form in _plain_forms(address, folder)]


def _entries(document: Document, kind: str) -> dict[str, dict[str, object]]:
    table = document.data.get(kind)
    return {name: each for name, each in table.items() if isinstance(each, dict)} if isinstance(table, dict) else {}


def _addresses(document: Document, names: set[str]) -> Addresses:
    return {
        key: f"{document.name}: {name} at {address}"
        for name, instrument in _entries(document, "instruments").items()
        if name in names and isinstance(address := instrument.get("address"), str)
        for key in keys_of(address, document.files.folder or Path())
    }


def _plain_forms(address: str, folder: Path) -> list[str]:
    """The same for each way to write one address. A host's name gives two: itself, and its number if that is known."""
    if found := _ON_A_NETWORK.search(address):
        usual = _MODBUS_PORT if address.lower().startswith("tcp://") else None
        host = found[1].lower().replace("localhost", "127.0.0.1")
        port = int(found[2]) if found[2] else usual
        return [f"{each}:{port}" for each in (host, *_look_up(host))]
    name = re.sub(r"^ASRL(?=\d)", "COM", address.removesuffix("::INSTR")).removeprefix("ASRL").removeprefix("\\\\.\\")
    with contextlib.suppress(ValueError):  # no file can have this name
        if "." in name or "/" in name:
            return [os.path.realpath(folder / name)]
    return [name.lower()]


@functools.cache
def _look_up(host: str) -> tuple[str, ...]:
    """The number of a host that is given by its name, or nothing."""
    numbers: list[str] = []

    def ask() -> None:
        with contextlib.suppress(OSError, ValueError, TypeError):  # unknown, or no possible name
            numbers.append(socket.gethostbyname(host))

    if not re.fullmatch(r"[\d.]+|\[.*", host):
        (asking := threading.Thread(target=ask, name="name server", daemon=True)).start()
        asking.join(_LOOK_UP_WITHIN)
    return tuple(numbers)
