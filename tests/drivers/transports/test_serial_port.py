import asyncio
import os
import socket
import sys
import time
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from rig.driver.link import LinkLost
from rig.driver.transports.serial_port import SerialPort, SerialSettings
from rig.driver.transports.tcp import TcpPort, host_and_port
from rig.ground.clock import Clock
from rig.simulation.bench import Bench
from rig.simulation.line import Connection
from tests.drivers.transcript import connect_and_scan, rig_text
from tests.support import rig_from

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")


@pytest.mark.parametrize("kind", [SerialPort, TcpPort])
def test_a_port_on_a_socket(kind, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("closing must not sleep"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = kind(kind.loopback(server.getsockname()[1]))
        port.open(5)
        with server.accept()[0] as far:
            assert port.read(10, 0) == port.read(10, 0.01) == b""
            port.write(b"ask")
            assert far.recv(10) == b"ask"
            far.sendall(b"reply")
            assert (port.read(2, 60), port.read(100, 60)) == (b"re", b"ply")
        with pytest.raises(OSError):
            port.read(10, 60)
        port.close(), port.close()
        with pytest.raises(OSError, match="not open"):
            port.write(b"ask")


def test_addresses():
    for address in ("COM4", "com12", r"\\.\COM12", "/dev/ttyUSB0", "usb:A50285BI", "socket://127.0.0.1:4001"):
        SerialPort.check_address(address)
    for address in ("", "4", "ttyUSB0", "usb:", "socket://127.0.0.1", "socket://:1", "spy://COM4", "127.0.0.1:4001"):
        with pytest.raises(ValueError, match="write it like"):
            SerialPort.check_address(address)
    assert host_and_port("tcp://localhost", 502) == ("localhost", 502)
    assert host_and_port("tcp://[::1]:5020", 502) == ("::1", 5020)


def test_settings():
    settings = SerialSettings(baud=1200, data_bits=7, parity="even", stop_bits=2)
    assert settings.for_port() == {"baudrate": 1200, "bytesize": 7, "parity": "E", "stopbits": 2}
    assert settings.byte_time == pytest.approx(0.00917, abs=1e-5)


def test_a_port_that_is_not_there(tmp_path, monkeypatch):
    with pytest.raises(OSError, match="no such port"):
        SerialPort(str(tmp_path / "ttyUSB9")).open(1)
    twins = [SimpleNamespace(device=str(tmp_path / name), serial_number="A1") for name in "ab"]
    monkeypatch.setattr(list_ports, "comports", lambda: twins)
    with pytest.raises(OSError, match="same serial number"):
        SerialPort("usb:A1").open(1)


class Adapter:
    """A USB adapter, made of a pty, with a simulated line behind it."""

    def __init__(self, line, plugged_in):
        self.master, self.slave = os.openpty()
        self.device = os.ttyname(self.slave)
        self.serial_number = "FT123"
        self._plugged_in = plugged_in
        self._connection = Connection(line, lambda data: os.write(self.master, data), lambda: None)
        asyncio.get_running_loop().add_reader(self.master, lambda: self._connection.feed(os.read(self.master, 999)))
        plugged_in.append(self)

    def unplug(self):
        self._plugged_in.remove(self)
        asyncio.get_running_loop().remove_reader(self.master)
        self._connection.close()
        os.close(self.master), os.close(self.slave)


@pytest.fixture
def over_pty(monkeypatch):
    plugged_in = []
    monkeypatch.setattr(list_ports, "comports", lambda: plugged_in)

    def run(driver, channel, scenario, settings=""):
        rig = rig_from(rig_text(driver, "usb:FT123", channel, settings=f'timeout = "20 s"\n{settings}'))
        clock = Clock()
        bench = Bench(rig, clock)
        instrument = rig.instruments["dev"].build(clock=clock)

        async def main():
            async with bench.running():
                try:
                    return await scenario(instrument, lambda: Adapter(bench.lines["usb:FT123"], plugged_in))
                finally:
                    await instrument.close()
                    for adapter in list(plugged_in):
                        adapter.unplug()

        return clock.run(main())

    return run


@needs_pty
@pytest.mark.parametrize(
    ("driver", "terminal", "baud", "two_stop_bits"),
    [
        ("kamstrup-kmp", "power", 1200, True),
        ("modbus", "holding:0:float32", 9600, False),
        ("kamstrup-modbus", "power", 19200, False),
        ("eastron-sdm630", "power", 9600, False),
        ("janitza-umg", "power", 115200, True),
    ],
)
def test_a_driver_over_a_pty(over_pty, driver, terminal, baud, two_stop_bits):
    import termios

    async def scenario(instrument, plug_in):
        adapter = plug_in()
        assert (await connect_and_scan(instrument)).values == [pytest.approx(12.5)]
        _, _, flags, _, _, speed, _ = termios.tcgetattr(adapter.slave)
        assert (speed, bool(flags & termios.CSTOPB)) == (getattr(termios, f"B{baud}"), two_stop_bits)
        with pytest.raises(OSError, match="another program"):
            SerialPort(adapter.device).open(1)

    over_pty(driver, (terminal, "kW", "12.5 kW"), scenario, 'parity = "none"')  # a pty has no parity


@needs_pty
def test_a_replugged_adapter_is_found_under_its_new_name(over_pty, monkeypatch):
    handles = []
    open_port = SerialPort.open
    monkeypatch.setattr(SerialPort, "open", lambda port, t: (open_port(port, t), handles.append(port._serial)))

    async def scenario(instrument, plug_in):
        old = plug_in()
        await connect_and_scan(instrument)
        new = plug_in()
        new.serial_number = None
        old.unplug()
        with pytest.raises(LinkLost):
            await instrument.scan()
        await instrument.close()
        assert not handles[0].is_open
        with pytest.raises(LinkLost, match="no USB adapter with this serial number"):
            await instrument.connect()
        new.serial_number = "ft123"
        assert (await connect_and_scan(instrument)).values == [7]
        assert [handle.port for handle in handles] == [old.device, new.device] and old.device != new.device

    over_pty("modbus", ("holding:0:uint16", "1", "7"), scenario)
