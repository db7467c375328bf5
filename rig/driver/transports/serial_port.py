"""This module opens serial ports through pyserial: COM4, /dev/ttyUSB0, usb:SERIAL, or socket://HOST:PORT."""

import errno
import os
import re
import select
import socket
import time
from typing import Annotated, Any, Literal, NamedTuple

import serial
from pydantic import Field

from rig.documents.fields import Options
from rig.driver.link import Port
from rig.driver.transports.tcp import host_and_port

Baud = Annotated[int, Field(ge=50, le=4_000_000)]
_POLL = 0.02  # s; the port's own timeout is fixed, because changing it sets the whole port up again


class SerialSettings(Options):
    """A driver's Settings inherit these keys, and give them the instrument's own defaults."""

    baud: Baud = 9600
    """The speed of a serial line."""
    data_bits: Literal[7, 8] = 8
    """7 or 8."""
    parity: Literal["none", "even", "odd"] = "none"
    """`"none"`, `"even"` or `"odd"`."""
    stop_bits: Literal[1, 2] = 1
    """1 or 2."""

    def for_port(self) -> dict[str, Any]:
        """Returns the arguments for `lines.link(SerialPort, address, ...)`. Other pyserial arguments may be added."""
        parity = self.parity[0].upper()
        return {"baudrate": self.baud, "bytesize": self.data_bits, "parity": parity, "stopbits": self.stop_bits}

    @property
    def byte_time(self) -> float:
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


class Plugged(NamedTuple):
    port: str
    usb_id: str
    address: str  # for a rig file
    description: str


def plugged_in() -> list[Plugged]:
    """Returns this PC's serial ports, from the system's list. It opens none of them."""
    from serial.tools import list_ports

    ports = sorted(list_ports.comports())
    found = []
    serials = [port.serial_number for port in ports]
    for port in ports:
        usb = ""
        if port.vid is not None and port.pid is not None:
            usb = f"{port.vid:04X}:{port.pid:04X}"
        address = port.device
        if port.serial_number and serials.count(port.serial_number) == 1:
            address = f"usb:{port.serial_number}"
        about = " ".join(text for text in (port.manufacturer, port.description) if text and text != "n/a")
        found.append(Plugged(port.device, usb, address, about))
    return found


def find_usb(serial_number: str) -> str:
    """Returns the port of the adapter with this serial number. Its name may change each time it is plugged in."""
    from serial.tools import list_ports

    ports = list_ports.comports()
    found = sorted(port.device for port in ports if (port.serial_number or "").lower() == serial_number.lower())
    if not found:
        raise OSError("no USB adapter with this serial number is plugged in; `rig ports` lists those that are")
    if len(found) > 1:
        raise OSError(f"{' and '.join(found)} have the same serial number; give the name of the port instead")
    return found[0]


class SerialPort(Port):
    """A serial port, whose settings are pyserial's keyword arguments."""

    _serial: serial.Serial | None = None
    _socket: socket.socket | None = None  # behind a socket:// port

    @staticmethod
    def check_address(address: str) -> None:
        """Raises ValueError unless the address can name a serial port."""
        if address.lower().startswith("socket://"):
            host_and_port(address)
        elif address.lower().startswith("rfc2217://"):
            host_and_port(address.partition("?")[0])
        elif not re.fullmatch(r"(?i)(\\\\\.\\)?COM\d+|usb:\S.*|\.{0,2}/.+", address):
            forms = '"COM4", "/dev/ttyUSB0", "usb:SERIAL" (see `rig ports`) or "socket://HOST:PORT"'
            raise ValueError(f"the address '{address}' is not a serial port; write it like {forms}")

    @staticmethod
    def loopback(port: int) -> str:
        return f"socket://127.0.0.1:{port}"

    def open(self, timeout: float) -> None:
        name = self.address
        if name.lower().startswith("usb:"):
            name = find_usb(name[4:])
        scheme = name.lower().partition("://")[0]
        limits: dict[str, Any] = {"timeout": 0 if scheme == "socket" else _POLL}
        if scheme != "rfc2217":  # pyserial's RFC 2217 client refuses a write timeout.
            limits["write_timeout"] = 5
        settings = self.settings
        if os.path.realpath(name).startswith("/dev/pts/"):  # a virtual port has no parity, and may refuse it
            settings = settings | {"parity": "N", "bytesize": 8}
        try:
            self._serial = serial.serial_for_url(name, exclusive=True, **limits, **settings)
        except OSError as error:
            raise OSError(_why_not_open(error)) from error
        except Exception as error:  # ValueError, or termios.error, which only POSIX has
            raise OSError(f"the port does not accept these serial settings ({error})") from error
        if scheme == "socket":
            self._socket = vars(self._serial)["_socket"]
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        port = self._serial
        connection = self._socket
        self._serial = None
        self._socket = None
        if port and connection:
            port.is_open = False  # Otherwise pyserial's own close would sleep for 0.3 s
            connection.close()
        elif port:
            port.close()

    def write(self, data: bytes) -> None:
        self._opened().write(data)

    def read(self, limit: int, timeout: float) -> bytes:
        port = self._opened()
        if self._socket:
            if select.select([self._socket], [], [], timeout)[0]:
                return port.read(limit)
            return b""
        deadline = time.perf_counter() + timeout
        while not (waiting := port.in_waiting):
            if time.perf_counter() >= deadline:
                return b""
            if first := port.read(1):
                return first + port.read(min(limit - 1, port.in_waiting))
        return port.read(min(limit, waiting))

    def _opened(self) -> serial.Serial:
        if self._serial is None:
            raise OSError("the port is not open")
        return self._serial


def _why_not_open(error: OSError) -> str:
    text = str(error)  # on Windows pyserial keeps only the text of the cause
    if error.errno in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
        return "another program is using the port; close that first"
    if error.errno == errno.ENOENT or "FileNotFoundError" in text:
        return "there is no such port; is the adapter plugged in? `rig ports` lists the ports"
    if error.errno == errno.EACCES:
        return "permission denied; add this user to the group that owns the port, usually dialout"
    return str(error.__context__ or error)
