import asyncio
import math
from binascii import crc_hqx

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.kamstrup_kmp import frames
from rig.driver.link import BadReply, NoReply
from rig.ground.errors import BadInput
from tests.drivers.transcript import connect_and_scan, replay, rig_text, scan_on_bench
from tests.support import on_bench, rig_from

h = bytes.fromhex
SERIAL = ("80 3F 02 35 E9 0D", "40 3F 02 01 23 45 67 E9 56 0D")
T1 = "80 3F 10 01 00 56 7F B3 0D"
# Captured from real meters and posted by their owners: Sonoff-Tasmota issue 38, PyKMP, MeterLogger, a MULTICAL 21.
CAPTURED = [
    ("80 3F 10 01 00 3C B2 5F 0D", "40 3F 10 00 3C 03 04 43 00 00 D6 DE 03 22 0D", [(60, "kWh", 55006)]),
    ("80 3F 10 01 00 50 1F 75 0D", "40 3F 10 00 50 16 02 41 00 00 2F 5C 0D", [("power", "kW", 0)]),
    (T1, "40 3F 10 00 56 25 02 42 14 F5 69 DC 0D", [("t1", "degC", 53.65)]),
    (T1, "40 3F 10 00 56 25 02 42 14 F5 69 DC 0D", [("T1", "degF", 128.57)]),
    ("80 3F 10 01 00 59 8E 5C 0D", "40 3F 10 00 59 26 02 42 03 12 55 20 0D", [("dt", "K", 7.86)]),
    ("80 3F 10 01 00 4A AC 0E 0D", "40 3F 10 00 4A 29 02 00 00 00 F0 50 0D", [("flow", "l/h", 0)]),
    ("80 3F 10 01 00 8B 65 63 0D", "40 3F 10 00 8B 29 02 00 00 F5 B4 7A 0D", [(139, "m3/h", 0.245)]),
    (
        "80 3F 10 03 00 4A 00 44 00 7B D0 37 0D",
        "40 3F 10 00 4A 29 02 00 00 05 00 44 28 04 42 00 02 ED 1B F2 00 7B 30 04 00 00 03 5B D0 7A C4 0D",
        [(74, "l/h", 5), ("volume", "m3", 1917.57), (123, "1", 220112)],
    ),
    ("80 3F 10 01 03 EA 4C B7 0D", "40 3F 10 03 EA 2F 04 00 00 03 0E 33 B2 32 0D", [(1002, "1", 200243)]),
    ("80 3F 10 01 00 44 4D C0 0D", "40 3F 10 00 44 28 04 43 00 04 CB 13 29 23 0D", [("0x44", "l", 314131)]),
    (None, "40 3F 10 03 EC 2E 04 00 00 00 1B E4 D7 92 E4 0D", [("hours", "h", 7127)]),
]
WORKED = [
    ("80 3F 10 01 00 1B 7F D4 08 0D", "40 3F 10 00 1B 7F 16 04 11 01 2A F0 24 63 03 0D", [(128, "kW", 19591204e17)]),
    (None, "40 3F 10 00 59 26 02 C2 00 7B C6 A6 0D", [(89, "K", -1.23)]),
]


def meter(*channels, simulator=""):
    more = f"[simulation.instruments.dev]\n{simulator}"
    return rig_text("kamstrup-kmp", "socket://127.0.0.1:4001", *channels, more=more)


def reply_with(data):
    body = b"\x3f\x10" + data
    body += crc_hqx(body, 0).to_bytes(2)
    return b"\x40" + b"".join(bytes([0x1B, 255 - b] if b in b"\x80\x40\x0d\x06\x1b" else [b]) for b in body) + b"\x0d"


@pytest.mark.parametrize("piece", [1, 1000])
@pytest.mark.parametrize(("sent", "reply", "wanted"), CAPTURED + WORKED)
def test_published_frames(sent, reply, wanted, piece):
    async def scenario(driver):
        assert (await driver.connect()).serial == "19088743"
        return await driver.scan()

    scan = replay(meter(*(entry[:2] for entry in wanted)), [SERIAL, (sent, reply)], scenario, piece)
    assert scan.values == pytest.approx([entry[2] for entry in wanted], rel=1e-12) and not scan.missing


def test_the_number_formats_of_the_protocol_description():
    assert frames.records(h("00 01 33 04 C2 00 00 30 39  00 02 33 01 03 FF")) == {1: (-123.45, 51), 2: (255000, 51)}


@given(st.binary(max_size=40), st.binary(max_size=20), st.binary(max_size=20))
def test_a_reply_is_found_whole_byte_by_byte_and_among_junk(data, before, after):
    reply = reply_with(data)
    assert not any(frames.replies(reply[:n], 0x10) for n in range(len(reply)))
    assert frames.replies(reply, 0x10) == frames.replies(before + reply + after, 0x10) == [data]


@given(st.binary(max_size=40))
def test_any_data_give_finite_numbers_or_a_bad_reply(data):
    try:
        assert all(math.isfinite(value) for value, _ in frames.records(data).values())
    except BadReply as error:
        assert "middle of a register" in str(error)


@pytest.mark.parametrize("piece", [1, 1000])
@pytest.mark.parametrize("before", ["", "00", T1, f"00 {T1} 00"])
def test_echo_stray_zero_and_stuffing(before, piece):
    exchanges = [SERIAL, (T1, f"{before} 40 3F 10 00 56 25 02 42 1B E4 7F 49 20 0D 00")]
    assert replay(meter((86, "degC")), exchanges, connect_and_scan, piece).values == [70.39]


def test_on_the_simulated_meter():
    text = meter((86, "degC", "70.39 degC"), simulator="echo = true\nstray_bytes = true")
    assert on_bench(text, scan_on_bench).values == [70.39]


@pytest.mark.parametrize(("echo", "heard"), [("true", "only the optical head's echo"), ("false", "no reply")])
def test_a_sleeping_meter_is_named_and_gives_no_reading(echo, heard):
    async def scenario(drivers, bench):
        driver = drivers["dev"]
        await connect_and_scan(driver)
        await asyncio.sleep(240)
        with pytest.raises(NoReply, match=f"{heard}.*battery meter may be asleep"):
            await driver.scan()
        await driver.close()
        bench.devices["dev"].simulator.press_key()
        return await connect_and_scan(driver)

    text = meter(("flow", "l/h", "500 l/h"), simulator=f'awake_for = "4 min"\necho = {echo}')
    assert on_bench(text, scenario).values == [500]


def test_more_than_eight_registers_and_one_left_out():
    names = ["flow", "t1", "t2", "t3", "t4", "dt", "power", "energy", "volume", "p1"]
    units = ["l/h", "degC", "degC", "degC", "degC", "K", "W", "kWh", "l", "kPa"]
    values = [123450, 65.01, 30.02, 20, -5.5, -1.23, 400100, 25000, 1500, 350]
    channels = [(name, unit, f"{value} {unit}") for name, unit, value in zip(names, units, values, strict=True)]
    simulator = 'omit = [88]\nflow_unit = "m3/h"\nenergy_unit = "GJ"'
    scan = on_bench(meter(*channels, simulator=simulator), scan_on_bench)
    assert scan.values == pytest.approx([*values[:3], math.nan, *values[4:]], nan_ok=True)
    assert list(scan.missing) == [3] and "register 88" in scan.missing[3]


@pytest.mark.parametrize(
    ("record", "reason"),
    [("", "no number for register 139"), ("00 8B 26 01 00 05", "in K, not degC"), ("00 8B 63 01 00 05", "code 99")],
)
def test_a_value_that_cannot_be_converted_is_missing(record, reason):
    scan = replay(meter((139, "degC")), [SERIAL, (None, reply_with(h(record)).hex())], connect_and_scan)
    assert math.isnan(scan.values[0]) and reason in scan.missing[0]


@pytest.mark.parametrize(("code", "kwh"), [(1, 0.001), (8, 277.7778), (12, 1163), (57, 2777.778)])
def test_energy_units(code, kwh):
    reply = reply_with(bytes([0, 60, code, 1, 0, 1])).hex()
    assert replay(meter((60, "kWh")), [SERIAL, (None, reply)], connect_and_scan).values == [pytest.approx(kwh)]


@pytest.mark.parametrize("reply", ["40 3F 10 00 56 25 02 42 14 F6 69 DC 0D", CAPTURED[0][1]], ids=["crc", "register"])
def test_a_damaged_or_foreign_reply_gives_no_value(reply):
    with pytest.raises(BadReply):
        replay(meter((86, "degC")), [SERIAL, (T1, reply)], connect_and_scan)


def test_the_meter_gets_its_quiet_time_after_a_failure():
    async def scenario(drivers, bench):
        driver = drivers["dev"]
        await driver.connect()
        bench.lines[driver.setup.address].connections[0].feed(h("80 3F 10 FF FF 0D"))  # deafens the meter
        assert (await driver.scan()).values == [500]
        assert bench.devices["dev"].simulator.dropped == 1

    on_bench(meter((74, "l/h", "500 l/h")).replace("[channels", 'timeout = "0.5 s"\n[channels'), scenario)


def test_a_late_reply_is_not_taken_for_a_new_reading():
    async def scenario(driver):
        with pytest.raises(NoReply):
            await connect_and_scan(driver)
        return await driver.scan()

    old = CAPTURED[2][1]
    new = "40 3F 10 00 56 25 02 42 1B E4 7F 49 20 0D"
    exchanges = [SERIAL, (T1, ""), (T1, ""), (SERIAL[0], old + SERIAL[1]), (T1, new)]
    assert replay(meter((86, "degC")), exchanges, scenario, piece=1).values == [70.39]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (meter(("flw", "l/h")), "did you mean 'flow'"),
        (meter((70000, "l/h")), "up to 65535"),
        (meter((74, "kW")), r"register 74 \(flow\) cannot be in 'kW'"),
        (meter((89, "degC")), "cannot be in 'degC'"),
        (meter((74, "l/h"), ("flow", "m3/h")), "already used"),
        (rig_text("kamstrup-kmp", "COM4", (86, "degC"), more='sensor = "pt100"'), "remove `sensor`"),
        (rig_text("kamstrup-kmp", "tcp://127.0.0.1:1025"), "socket://HOST:PORT"),
    ],
    ids=lambda given: "" if "\n" in given else given,
)
def test_a_faulty_rig_file_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        rig_from(text)
