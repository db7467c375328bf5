import asyncio
import contextlib
import os
import socket
import threading

import pytest
from pyvisa import VisaIOError, constants

from rig.driver.link import Lines
from rig.driver.transports import visa
from rig.driver.transports.serial_port import SerialSettings
from rig.driver.transports.visa import VisaPort


@pytest.fixture
def pair():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = VisaPort(VisaPort.loopback(listener.getsockname()[1]))
        port.open(10)
        with listener.accept()[0] as far:
            yield port, far
        port.close()
        port.close()


def test_a_closed_socket_is_an_error_and_not_a_spin_until_the_timeout(pair):
    port, far = pair
    far.sendall(b"last")
    far.close()
    assert port.read(100, 10) == b"last"
    with pytest.raises(ConnectionResetError):
        port.read(100, 10)


def test_a_reply_longer_than_a_chunk_needs_no_terminator_and_loses_nothing(pair):
    port, far = pair
    assert port.read(100, 0.01) == b""
    far.sendall(sent := bytes(range(256)) * 40)
    received = b""
    while len(received) < len(sent):
        received += (piece := port.read(5000, 10))
        assert piece
    assert received == sent


def test_a_refused_connection_fails_on_opening():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        port = VisaPort(VisaPort.loopback(unheard.getsockname()[1]))
        with pytest.raises(OSError):
            port.open(1)
        port.close()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pty")
def test_a_serial_port_gets_its_settings_and_gives_lines():
    import termios

    far, near = os.openpty()
    port = VisaPort(f"ASRL{os.ttyname(near)}::INSTR", **SerialSettings(baud=19200, stop_bits=2).for_port())
    try:
        port.open(10)
        _, _, flags, _, speed, *_ = termios.tcgetattr(near)
        assert speed == termios.B19200 and flags & termios.CSTOPB
        port.write(b"*IDN?\n")
        assert os.read(far, 100) == b"*IDN?\n"
        assert port.read(100, 0.01) == b""
        os.write(far, b"one\r\ntwo\r\n")
        assert [port.read(100, 10) for _ in range(4)] == [b"o", b"ne\r\n", b"t", b"wo\r\n"]
    finally:
        port.close()
        os.close(far)
        os.close(near)


class BlockingVisa:
    """Stands in for a vendor's library: a read blocks for its whole timeout, and on GPIB it holds the bus."""

    def __init__(self, holds_bus):
        self.bus = threading.Lock() if holds_bus else contextlib.nullcontext()
        self.written = []
        self.coming = b""
        self.ended = threading.Event()

    def open_resource(self, address, open_timeout):
        return BlockingSession(self)


class BlockingSession:
    visalib = session = None

    def __init__(self, visa):
        self.visa = visa

    def write_raw(self, data):
        with self.visa.bus:
            self.visa.written.append(data)
        return len(data)

    def read_bytes(self, count, break_on_termchar):
        with self.visa.bus:
            if not self.visa.coming:
                self.visa.ended.wait(self.timeout / 1000)
                raise VisaIOError(constants.StatusCode.error_timeout)
            data = self.visa.coming[:count]
            self.visa.coming = self.visa.coming[count:]
            return data

    def close(self):
        pass


@pytest.mark.parametrize(
    ("address", "begun"),
    [("GPIB0::9::INSTR", b""), ("TCPIP::127.0.0.1::INSTR", b""), ("TCPIP::127.0.0.1::5025::SOCKET", b"+1.2")],
)
async def test_a_safe_write_does_not_wait_for_a_read_that_was_given_up(monkeypatch, address, begun):
    library = BlockingVisa(holds_bus=address.startswith("GPIB"))
    monkeypatch.setattr(visa, "load_library", lambda: library)
    link = Lines().link(VisaPort, address)
    try:
        await link.open(3)
        await link.write(b"READ?\n")
        library.coming = begun
        scan = asyncio.create_task(link.read_until(b"\n", 60))
        await asyncio.sleep(0.1)
        scan.cancel()
        async with asyncio.timeout(1.9):
            await link.close()
            await link.open(3)
            await link.write(b"ROUT:OPEN (@3001)\n")
        library.coming = b"0\n"
        assert await link.read_until(b"\n", 10) == b"0\n"
        assert library.written == [b"READ?\n", b"ROUT:OPEN (@3001)\n"]
    finally:
        library.ended.set()
        await link.close()
