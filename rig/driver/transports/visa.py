"""This module reaches LAN, USB, GPIB and serial instruments through pyvisa, with a vendor's VISA or pyvisa-py."""

import contextlib
import os
import select
import socket
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

from rig.driver.link import Port

_FORMS = '"TCPIP::192.168.0.10::5025::SOCKET", "TCPIP::192.168.0.10::INSTR", "GPIB0::9::INSTR" or "ASRL3::INSTR"'
_CHUNK = 4096  # pyvisa-py hides whatever it receives beyond the count asked for, and receives this much at a time
# pyvisa-py gives only the number of a VXI-11 error. It also gives 3 when the connection breaks.
_LINK_ERRORS = {
    "1": "the instrument does not understand the device name; end the address in ::INSTR or ::inst0::INSTR",
    "3": "no VXI-11 device answers there: check the host, that VXI-11 is switched on in the instrument's LAN settings, "
    "and any device name in the address, such as inst0",
    "9": "the instrument has no connection to spare; close other programs that use it, or switch it off and on",
    "11": "another program has locked the instrument; close that first",
    "21": "the instrument has no device of this name; check the part of the address before ::INSTR",
}
_loading = threading.Lock()


@cache
def load_library() -> Any:
    import pyvisa

    return pyvisa.ResourceManager()


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # the back ends raise anything, down to a bare Exception
        text = " ".join(str(error).split())
        raise OSError(_LINK_ERRORS.get(text.removeprefix("error creating link: "), text)) from error


class VisaPort(Port):
    """A VISA session. Opening it sends no device clear, which would stop a running scan."""

    read_slice: float | None = None  # VISA throws away a half-read reply on a timeout
    closes_during_read = True  # VISA then ends the read

    def __init__(self, address: str, **settings: Any) -> None:
        super().__init__(address, **settings)
        self._resource: Any = None
        self._socket: socket.socket | None = None  # only under pyvisa-py

    @staticmethod
    def check_address(address: str) -> None:
        """Raises ValueError unless the address is the VISA name of one instrument."""
        from pyvisa import rname

        try:
            name = rname.parse_resource_name(address)
        except (ValueError, IndexError):
            raise ValueError(f"'{address}' is not a VISA address; write it like {_FORMS}") from None
        if isinstance(name, rname.TCPIPSocket) and not (name.port.isdecimal() and 0 < int(name.port) < 65536):
            raise ValueError(f"'{name.port}' is not a TCP port; write the address like {_FORMS}")

    @staticmethod
    def loopback(port: int) -> str:
        return f"TCPIP::127.0.0.1::{port}::SOCKET"

    def open(self, timeout: float) -> None:
        with _as_os_error():
            with _loading:
                library = load_library()
            resource = library.open_resource(self.address, open_timeout=round(timeout * 1000))
            self._resource = resource
            session = getattr(resource.visalib, "sessions", {}).get(resource.session)
            if isinstance(raw := getattr(session, "interface", None), socket.socket):
                if code := raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):  # pyvisa-py takes a refusal for success
                    raise OSError(code, os.strerror(code))
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._socket = raw
                self.read_slice = 0.1
                return
            resource.read_termination = "\n"
            self.read_slice = self._slice_for_first_byte()
            if hasattr(resource, "baud_rate") and self.settings:
                self._set_up_serial(resource)

    def _slice_for_first_byte(self) -> float | None:
        """Return the longest wait for a reply's first byte, or None where a read must not time out early.

        A read that blocks holds a GPIB bus or a serial port against every other session, so there it is kept short.
        USB and VXI-11 tell the instrument of each timeout, and it may then drop its reply.
        """
        address = self.address.upper()
        if address.startswith(("GPIB", "ASRL")) or address.endswith("SOCKET"):
            return 0.1
        return None

    def _set_up_serial(self, resource: Any) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        settings = self.settings  # as SerialSettings.for_port gives them
        resource.baud_rate = settings["baudrate"]
        resource.data_bits = settings["bytesize"]
        resource.parity = {"N": Parity.none, "E": Parity.even, "O": Parity.odd}[settings["parity"]]
        if settings["stopbits"] == 2:
            resource.stop_bits = StopBits.two
        else:
            resource.stop_bits = StopBits.one
        resource.flow_control = ControlFlow[settings.get("flow_control", "none").replace("-", "_")]

    def clear(self) -> None:
        if self._socket:  # pyvisa-py's clear sends nothing, and never returns once the peer has closed.
            super().clear()
        with _as_os_error():
            self._resource.timeout = 5000
            self._resource.clear()

    def close(self) -> None:
        resource = self._resource
        self._resource = None
        self._socket = None
        if resource is not None:
            with _as_os_error():
                resource.close()

    def write(self, data: bytes) -> None:
        with _as_os_error():
            if self._socket is None:
                self._resource.timeout = 5000
            if self._resource.write_raw(data) < len(data):
                raise OSError("the instrument did not take the whole command")

    def read(self, limit: int, timeout: float) -> bytes:
        with _as_os_error():
            if self._socket:
                return self._read_socket(self._socket, limit, timeout)
            return self._read_line(limit, timeout)

    def _read_socket(self, raw: socket.socket, limit: int, timeout: float) -> bytes:
        """Reads only the bytes that have come, because pyvisa-py spins until its timeout once the peer has closed."""
        if not select.select([raw], [], [], timeout)[0]:
            return b""
        if not (waiting := len(raw.recv(min(limit, _CHUNK), socket.MSG_PEEK))):
            raise ConnectionResetError("the connection was closed by the instrument")
        return bytes(self._resource.read_bytes(waiting))

    def _read_line(self, limit: int, timeout: float) -> bytes:
        from pyvisa import VisaIOError, constants

        resource = self._resource
        resource.timeout = max(1, round(timeout * 1000))
        count = 1 if self.read_slice else limit  # a timeout cannot lose half of one byte
        try:
            data = bytes(resource.read_bytes(count, break_on_termchar=True))
        except VisaIOError as error:
            if error.error_code == constants.StatusCode.error_timeout:
                return b""
            raise
        # The rest of a line is read in one call, with all the time that is left.
        if data.endswith(b"\n"):
            self.read_slice = self._slice_for_first_byte()
        else:
            self.read_slice = None
        return data
