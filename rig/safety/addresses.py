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

Addresses = dict[str, str]  # maps a key, which is fit for a file name, to a description of the address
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
    """Returns the addresses as they are written, so that a fault elsewhere in the file hides none."""
    return _addresses(document, set(_entries(document, "instruments")))


def of_outputs(document: Document) -> Addresses:
    """Returns the addresses of the instruments that have outputs, as they are written."""
    return _addresses(document, {str(each.get("instrument")) for each in _entries(document, "outputs").values()})


def only_read(rig: Rig) -> set[str]:
    """Returns the keys of the addresses on a network at which the rig has no output."""
    networked = [each.table.address for each in rig.instruments.values() if _ON_A_NETWORK.search(each.table.address)]
    return {key for address in networked for key in keys_of(address, rig.folder)} - of_outputs(rig.document).keys()


def keys_of(address: str, folder: Path) -> list[str]:
    return [hashlib.sha256(os.fsencode(form)).hexdigest()[:24] for form in _canonical_forms(address, folder)]


def _entries(document: Document, kind: str) -> dict[str, dict[str, object]]:
    table = document.data.get(kind)
    if not isinstance(table, dict):
        return {}
    return {name: each for name, each in table.items() if isinstance(each, dict)}


def _addresses(document: Document, names: set[str]) -> Addresses:
    return {
        key: f"{document.name}: {name} at {address}"
        for name, instrument in _entries(document, "instruments").items()
        if name in names and isinstance(address := instrument.get("address"), str)
        for key in keys_of(address, document.files.folder or Path())
    }


def _canonical_forms(address: str, folder: Path) -> list[str]:
    """Returns a form that is the same for every way to write the address.

    A host's name gives two forms: one with the name, and one with the IP number if that can be looked up.
    """
    if found := _ON_A_NETWORK.search(address):
        host = found[1].lower().replace("localhost", "127.0.0.1")
        port = None
        if found[2]:
            port = int(found[2])
        elif address.lower().startswith("tcp://"):
            port = _MODBUS_PORT
        return [f"{each}:{port}" for each in (host, *_look_up(host))]
    name = re.sub(r"^ASRL(?=\d)", "COM", address.removesuffix("::INSTR")).removeprefix("ASRL").removeprefix("\\\\.\\")
    with contextlib.suppress(ValueError):  # no file can have this name
        if "." in name or "/" in name:
            return [os.path.realpath(folder / name)]
    return [name.lower()]


@functools.cache
def _look_up(host: str) -> tuple[str, ...]:
    """Returns the IP number of a host that is given by its name, or nothing."""
    numbers: list[str] = []

    def ask() -> None:
        with contextlib.suppress(OSError, ValueError, TypeError):  # unknown, or no possible name
            numbers.append(socket.gethostbyname(host))

    if not re.fullmatch(r"[\d.]+|\[.*", host):
        asking = threading.Thread(target=ask, name="name server", daemon=True)
        asking.start()
        asking.join(_LOOK_UP_WITHIN)
    return tuple(numbers)
