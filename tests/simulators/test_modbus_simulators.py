import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.ground.errors import BadInput
from rig.simulation.line import Connection
from simulators.instruments.modbus.framing import RtuFraming, TcpFraming
from tests.drivers.transcript import rig_text
from tests.support import on_bench

h = bytes.fromhex
RTU = "socket://127.0.0.1:4002"


def replies(text, *requests):
    async def scenario(drivers, bench):
        heard = []
        connection = Connection(bench.lines[RTU], heard.append, lambda: None)
        for request in requests:
            connection.feed(request)
            await asyncio.sleep(1)
        return heard

    return on_bench(text, scenario)


def test_the_frames_of_the_sdm630_manual():
    text = rig_text("eastron-sdm630", RTU, ("voltage_l1", "V", "230.20001 V"))
    requests = h("01 04 00 00 00 02 71 CB"), h("01 04 00 00 00 02 71 CC"), h("01 10 00 02 00 02 04 42 70 00 00 67 D5")
    assert replies(text, *requests) == [h("01 04 04 43 66 33 34 1B 38"), h("01 10 00 02 00 02 E0 08")]


@pytest.mark.parametrize(
    ("driver", "pdu", "start"),
    [
        ("eastron-sdm630", "04 0000 002C", "04 58"),
        ("eastron-sdm630", "04 0000 0052", "84 03"),
        ("eastron-sdm630", "04 0001 0002", "84 02"),
        ("eastron-sdm630", "04 0000 0003", "84 02"),
        ("eastron-sdm630", "04 0034 0004", "84 02"),
        ("eastron-sdm630", "03 0034 0002", "83 02"),
        ("janitza-umg", "03 4A38 007A", "03 F4"),
        ("janitza-umg", "03 4A38 007E", "83 03"),
        ("janitza-umg", "03 4A36 0004", "83 02"),
        ("kamstrup-modbus", "04 000A 0002", "04 04 4F 80 00 00"),
        ("modbus", "06 0000 0001", "86 02"),
        ("modbus", "05 0000 0001", "85 03"),
        ("modbus", "2B 0E 01 00", "AB 01"),
    ],
)
def test_limits_of_a_request(driver, pdu, start):
    [reply] = replies(rig_text(driver, RTU), *(RtuFraming().wrap(device, h(pdu)) for device in (b"\2", b"\1")))
    assert reply.startswith(h("01" + start))


@given(st.sampled_from([RtuFraming, TcpFraming]), st.binary(min_size=4, max_size=4), st.binary(max_size=3))
def test_a_request_is_found_whole_byte_by_byte_and_before_junk(kind, data, junk):
    request = kind().wrap(b"\1" if kind is RtuFraming else h("00 09 00 00 00 00 01"), b"\3" + data)
    framing = kind()
    assert [pdu for byte in request for _, pdu in framing.feed(bytes([byte]))] == [b"\3" + data]
    assert [pdu for _, pdu in kind().feed(request + request + junk)] == [b"\3" + data] * 2


def plc(settings):
    outputs = {"heater": ("holding:0:uint16", 0), "valve": ("holding:1:float32", 100), "beat": ("coil:0", 0)}
    more = "".join(
        f'[outputs.{n}]\ninstrument = "dev"\noutput = "{at}"\nsafe = {v}\n' for n, (at, v) in outputs.items()
    )
    more += f"[simulation.instruments.dev]\n{settings}"
    return rig_text("modbus", "tcp://127.0.0.1:5020", ("holding:0:uint16", "1"), more=more)


@pytest.mark.parametrize(("resets", "beats"), [("false", (1, 0, 1, 0, 1)), ("true", (1, 1, 1, 1, 1))])
def test_the_watchdog_holds_the_outputs_safe_unless_the_heartbeat_keeps_changing(resets, beats):
    async def scenario(drivers, bench):
        driver = drivers["dev"]
        simulator = bench.devices["dev"].simulator
        heater, valve, beat = driver.setup.outputs
        await driver.connect()
        await driver.write(beat, 0), await driver.write(heater, 1)
        await asyncio.sleep(60)
        assert (await driver.scan()).values == [0]
        for value in beats:
            await driver.write(beat, value), await driver.write(heater, 1), await driver.write(valve, 20)
            await asyncio.sleep(2.9)
        assert simulator.trips == 0 and (await driver.scan()).values == [1]
        await driver.write(beat, 0 if resets == "true" else 1)  # no change
        await asyncio.sleep(0.2)
        assert bench.outputs == {"heater": 0, "valve": 100, "beat": 0} and await driver.confirm(valve, 100)
        await asyncio.sleep(60)
        assert simulator.trips == 1

    on_bench(plc(f'watchdog = "beat"\nwatchdog_timeout = "3 s"\nresets_heartbeat = {resets}'), scenario)


def test_a_stuck_output_acknowledges_a_write_and_ignores_it():
    async def scenario(drivers, bench):
        driver = drivers["dev"]
        heater = drivers["dev"].setup.outputs[0]
        await driver.connect()
        await driver.write(heater, 1)
        await asyncio.sleep(60)
        await driver.write(heater, 0)
        await asyncio.sleep(1)
        assert not await driver.confirm(heater, 0) and bench.outputs["heater"] == 1

    on_bench(plc('stuck = { heater = "1 min" }'), scenario)


def test_a_restart_brings_back_the_power_on_values():
    async def scenario(drivers, bench):
        await drivers["dev"].connect()
        for wire in drivers["dev"].setup.outputs:
            await drivers["dev"].write(wire, 1)
        bench.devices["dev"].inject("restart", 1)
        assert bench.outputs == {"heater": 0, "valve": 50, "beat": 0}

    on_bench(plc("power_on = { valve = 50 }"), scenario)


def test_a_setting_that_names_no_output_is_refused():
    with pytest.raises(BadInput, match="did you mean 'beat'"):
        on_bench(plc('watchdog = "beet"'), None)
