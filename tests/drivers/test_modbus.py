import asyncio
import math

import numpy as np
import pytest

from rig.channels.conversion import Converter
from rig.driver.link import Refused
from rig.ground.errors import BadInput
from tests.drivers.transcript import connect_and_scan, replay, rig_text, scan_on_bench, sent_by
from tests.support import on_bench, rig_from

TCP = "tcp://127.0.0.1:5020"
RTU = "socket://127.0.0.1:4002"
both = pytest.mark.parametrize("address", [TCP, RTU])


def output(terminal, more="safe = 0"):
    return f'[outputs.out]\ninstrument = "dev"\noutput = "{terminal}"\n{more}\n'


@both
@pytest.mark.parametrize("settings", ["", 'word_order = "low-first"', "swap_bytes = true"])
def test_every_table_and_type_is_read_and_neighbours_together(address, settings):
    wanted = {
        "holding:12:int16": -123, "holding:10:float32": 1.5, "holding:13:uint32": 3e9, "holding:20:float64": 0.1,
        "input:10:int64": -5e12, "coil:9": 1, "coil:8": 0, "discrete:0x10": 1,
    }  # fmt: skip

    async def scenario(drivers, bench):
        await drivers["dev"].connect()
        sent = sent_by(drivers["dev"], bench)
        assert (await drivers["dev"].scan()).values == list(wanted.values())
        return sorted(sent)

    text = rig_text("modbus", address, *((at, "1", value) for at, value in wanted.items()), settings=settings)
    assert on_bench(text, scenario) == [
        (1, "00 08 00 02"), (2, "00 10 00 01"), (3, "00 0a 00 05"), (3, "00 14 00 04"), (4, "00 0a 00 04"),
    ]  # fmt: skip


def test_a_channel_can_have_its_own_word_order():
    text = rig_text("modbus", TCP, ("holding:0:uint32", "1"), more='word_order = "low-first"')
    exchanges = [(f"00 0{n} 00 00 00 06 01 03 00 00 00 02", f"00 0{n} 00 00 00 07 01 03 04 00 02 00 01") for n in "12"]
    assert replay(text, exchanges, connect_and_scan, piece=1).values == [65538]


@pytest.mark.parametrize("data", ["7F C0 00 00", "7F 80 00 00", "FF 80 00 00", "7E 94 F5 6A", "C4 79 F9 9A"])
def test_markers_are_missing(data):
    text = rig_text("modbus", TCP, ("input:0:float32", "1"), more="missing_value = -999.9")
    scan = replay(text, [(None, f"00 0{n} 00 00 00 07 01 04 04 {data}") for n in "12"], connect_and_scan)
    assert math.isnan(scan.values[0]) and "missing or overloaded" in scan.missing[0]


@pytest.mark.parametrize(
    ("kind", "marker", "data", "is_missing"),
    [
        ("uint64", "", "FF" * 8, True),
        ("uint64", 18446744073709551615, "FF" * 8, True),
        ("uint64", 18446744073709551615, "FF" * 7 + "FE", False),
        ("int64", 9223372036854775807, "7F" + "FF" * 7, True),
        ("int64", 9223372036854775807, "7F" + "FF" * 6 + "FE", False),
        ("int64", -1, "FF" * 8, True),
        ("int64", "", "FF" * 8, False),
    ],
)
def test_a_marker_in_64_bits_is_matched_exactly(kind, marker, data, is_missing):
    text = rig_text("modbus", TCP, (f"input:0:{kind}", "1"), more=marker and f"missing_value = {marker}")
    scan = replay(text, [(None, f"00 0{n} 00 00 00 0B 01 04 08 {data}") for n in "12"], connect_and_scan)
    assert (math.isnan(scan.values[0]), bool(scan.missing)) == (is_missing, is_missing)


@pytest.mark.parametrize(
    ("settings", "values"), [("", [0, 1, 0, 1, 0x8002]), ("swap_bytes = true", [0, 0, 1, 0, 0x280])]
)
def test_the_bits_of_a_status_register_are_channels_from_one_request(settings, values):
    kinds = "bit0", "bit1", "bit9", "bit15", "uint16"
    text = rig_text("modbus", TCP, *((f"holding:4:{kind}", "1") for kind in kinds), settings=settings)
    exchanges = [(f"00 0{n} 00 00 00 06 01 03 00 04 00 01", f"00 0{n} 00 00 00 05 01 03 02 80 02") for n in "12"]
    assert replay(text, exchanges, connect_and_scan).values == values


def test_the_simulator_puts_status_bits_into_one_register():
    text = rig_text("modbus", TCP, ("input:4:bit0", "1", 1), ("input:4:bit3", "1", 0), ("input:4:bit12", "1", 1))
    assert on_bench(text, scan_on_bench).values == [1, 0, 1]


def test_an_open_sensor_on_an_integer_register_is_missing():
    text = rig_text("modbus", TCP, ("input:0:int16", "degC"), more="missing_value = 32767\n")
    scan = on_bench(text + '[simulation.channels.c0]\nopen_from = "0 s"', scan_on_bench)
    assert math.isnan(scan.values[0]) and "32767" in scan.missing[0]


def test_a_refused_address_costs_only_its_own_channels():
    text = rig_text("modbus", TCP, ("holding:0:uint16", "1"), ("holding:5:uint16", "1"))
    replies = ["00 01 00 00 00 03 01 83 02", "00 02 00 00 00 03 01 83 02", "00 03 00 00 00 05 01 03 02 00 2A"]
    scan = replay(text, [(None, reply) for reply in replies], connect_and_scan)
    assert math.isnan(scan.values[0]) and scan.values[1] == 42
    assert scan.missing == {0: "holding:0: the device has no such address; addresses count from 0 (Modbus exception 2)"}


@both
@pytest.mark.parametrize(
    ("terminal", "multiple", "value", "held", "request_sent"),
    [
        ("coil:3", "false", 1, 1, (5, "00 03 ff 00")),
        ("coil:3", "true", 1, 1, (15, "00 03 00 01 01 01")),
        ("holding:3:int16", "false", -1.6, -2, (6, "00 03 ff fe")),
        ("holding:3:uint16", "true", 7, 7, (16, "00 03 00 01 02 00 07")),
        ("holding:3:float32", "false", 0.1, 0.1, (16, "00 03 00 02 04 3d cc cc cd")),
    ],
)
def test_an_output_is_written_and_read_back(address, terminal, multiple, value, held, request_sent):
    async def scenario(drivers, bench):
        plc = drivers["dev"]
        [wire] = plc.setup.outputs
        assert (await connect_and_scan(plc)).values == [] and bench.outputs == {}
        assert not await plc.confirm(wire, value)
        sent = sent_by(plc, bench)
        await plc.write(wire, value)
        assert sent == [request_sent] and not await plc.confirm(wire, value)
        await asyncio.sleep(0.05)  # the PLC's next cycle
        assert bench.outputs["out"] == pytest.approx(held)
        assert await plc.confirm(wire, value) and not await plc.confirm(wire, 0)
        with pytest.raises(Refused, match="cannot write"):
            await plc.write(wire, math.nan)

    on_bench(rig_text("modbus", address, settings=f"write_multiple = {multiple}", more=output(terminal)), scenario)


def test_a_write_that_the_device_refuses_is_an_error():
    async def scenario(plc):
        await plc.connect()
        with pytest.raises(Refused, match=r"cannot write holding:2:float32.*exception 1"):
            await plc.write(plc.setup.outputs[0], 60)

    exchanges = [(None, "01 03 04 3F 80 00 00 F7 CF"), ("01 10 00 02 00 02 04 42 70 00 00 67 D5", "01 90 01 8D C0")]
    replay(rig_text("modbus", RTU, more=output("holding:2:float32")), exchanges, scenario)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rig_text("modbus", "127.0.0.1:502"), "tcp://HOST:PORT"),
        (rig_text("modbus", "tcp://127.0.0.1:99999"), "not a network address"),
        (rig_text("modbus", RTU, settings="device_id = 0"), "from 1 to 247"),
        (rig_text("modbus", RTU, settings="data_bits = 7"), "RTU, not ASCII"),
        (rig_text("modbus", TCP, ("40001", "1")), "table, address and type"),
        (rig_text("modbus", TCP, ("holdng:1:int16", "1")), "did you mean 'holding'"),
        (rig_text("modbus", TCP, ("holding:1", "1")), "has no type"),
        (rig_text("modbus", TCP, ("holding:1:real", "1")), "choose from: int16"),
        (rig_text("modbus", TCP, ("holding:-1:int16", "1")), "not an address"),
        (rig_text("modbus", TCP, ("holding:65535:int32", "1")), "beyond address 65535"),
        (rig_text("modbus", TCP, ("coil:1:int16", "1")), "single bits"),
        (rig_text("modbus", TCP, ("holding:1:bit16", "1")), "bit0 to bit15"),
        (rig_text("modbus", TCP, ("holding:1:bit2", "1"), ("holding:1:bit2", "1")), "already used by 'c0'"),
        (rig_text("modbus", TCP, more=output("holding:1:bit2")), "can only be read"),
        (rig_text("modbus", TCP, ("holding:1:int32", "1"), ("holding:2:int16", "1")), "already used by 'c0'"),
        (rig_text("modbus", TCP, ("holding:1:int16", "1"), more="missing_value = 65535"), "can never appear"),
        (rig_text("modbus", TCP, more=output("input:1:int16")), "can only be read"),
        (rig_text("modbus", TCP, more=output("coil:1", "safe = 2")), "0 or 1"),
        (rig_text("modbus", TCP, more=output("holding:1:uint16", "safe = -1")), "holds 0 to 65535"),
        (rig_text("modbus", TCP, more=output("holding:1:int16", "safe = 0\nlimits = [0, 4e4]")), "-32768 to 32767"),
    ],
    ids=lambda given: "" if "\n" in given else given,
)
def test_a_faulty_rig_file_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        rig_from(text)


def pulse_sensor(kind, flow):
    keys = 'sensor = "pulse-count"\npulses_per_litre = 100\nsaturation = "125 Hz"\n'
    more = f'{keys}[simulation.channels.c0]\nvalue = "{flow} l/h"'
    return rig_text("modbus", TCP, (f"input:0:{kind}", "l/h"), more=more)


def pulse_flows(text, scans):
    converter = Converter([rig_from(text).channels["c0"]])

    async def scenario(drivers, bench):
        meter = drivers["dev"]
        times = []
        counts = []
        await meter.connect()
        for _ in range(scans):
            await asyncio.sleep(60)
            times.append(meter.setup.clock.now())
            counts.append((await meter.scan()).values)
        return times, np.array(counts)

    times, counts = on_bench(text, scenario)
    return counts[:, 0], converter.convert(times, counts)[1:, 0] * 3.6e6, converter


@pytest.mark.parametrize("kind", ["uint16", "int16"])
def test_a_pulse_counter_gives_the_flow_across_its_wrap(kind):
    counts, flows, _ = pulse_flows(pulse_sensor(kind, 3600), 13)  # 100 Hz
    assert (np.diff(counts) < 0).any()
    assert flows == pytest.approx(3600, rel=0.005)  # the simulated counter moves in steps of 0.25 s


def test_no_pulses_are_zero_flow_and_saturation_is_missing():
    assert pulse_flows(pulse_sensor("uint32", 0), 3)[1].tolist() == [0, 0]
    _, flows, converter = pulse_flows(pulse_sensor("uint32", 6000), 3)
    assert np.isnan(flows).all() and "saturated" in converter.reason(0)


def test_a_counter_that_is_reset_gives_one_missing_value():
    async def scenario(meter):
        await meter.connect()
        return np.array([(await meter.scan()).values for _ in range(4)])

    text = pulse_sensor("uint16", 0)
    counts = [0, 20000, 20500, 100, 600]
    exchanges = [(None, f"{n:04x} 00 00 00 05 01 04 02 {count:04x}") for n, count in enumerate(counts, 1)]
    flows = Converter([rig_from(text).channels["c0"]]).convert([0, 10, 20, 30], replay(text, exchanges, scenario))
    assert flows[:, 0] * 3.6e6 == pytest.approx([math.nan, 1800, math.nan, 1800], nan_ok=True)
