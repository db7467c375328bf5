"""The frames here are made up for the tests, by the coding rules of M-Bus."""

import asyncio
import math
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.m_bus import frames, names, telegram
from drivers.m_bus.driver import MBusSettings
from rig.driver.link import BadReply, InstrumentError, NoReply, Refused
from rig.driver.transports.serial_port import SerialPort
from rig.ground.errors import BadInput
from tests.drivers.transcript import connect_and_scan, replay, rig_text
from tests.support import ROOT, cli, on_bench, rig_from

RESET = "10 40 01 41 16"
FIRST = "10 7B 01 7C 16"
SECOND = "10 5B 01 5C 16"
HEADER = "72 17 58 85 06 2D 2C 08 04 01 00 00 00"


def frame(records, header=HEADER, address=1):
    content = bytes([8, address]) + bytes.fromhex(f"{header} {records}")
    return bytes([0x68, len(content), len(content), 0x68, *content, sum(content) % 256, 0x16]).hex(" ")


def meter(*channels, settings="primary_address = 1", more=""):
    return rig_text("m-bus", "socket://127.0.0.1:4005", *channels, settings=settings, more=more)


def read(records, *channels, header=HEADER):
    return replay(meter(*channels), [(RESET, "E5"), (FIRST, frame(records, header))], connect_and_scan)


@pytest.mark.parametrize(
    ("records", "terminal", "unit", "value"),
    [
        ("04 06 39 30 00 00", "energy", "MWh", 12.345),
        ("0C 0E 00 36 00 00", "energy", "kWh", 1000),  # 3600 MJ
        ("01 FB 09 24", "energy", "MWh", 10),  # 36 GJ
        ("01 FB 0D 0A", "energy", "kWh", 11.63),  # 10 Mcal
        ("01 FB 31 24", "power", "MW", 10),  # 36 GJ/h
        ("01 86 74 64", "energy", "kWh", 1),  # an extension divides by 100
        ("01 83 7D 02", "energy", "kWh", 2),
        ("01 86 3C 07 01 86 3B 09 01 86 FF 02 05", "energy", "kWh", 9),
        ("01 86 3C 07 01 86 3B 09", "cooling_energy", "kWh", 7),
        ("01 06 09 01 86 FF 72 05", "energy vife 7f72", "kWh", 5),  # the maker's 72 is no scale
        ("05 3E 00 00 C0 3F", "flow", "l/h", 1500),
        ("01 44 0A", "flow", "l/h", 600),  # 10 l/min
        ("02 3B FF FF", "flow", "l/h", -1),
        ("0B 62 25 00 F0", "dt", "K", -2.5),
        ("02 FB 5B D4 00", "t1", "degC", 100),  # 212 °F
        ("01 5B 7F", "t1", "degC", 127),
        ("01 FB 63 09", "dt", "K", 5),
        ("2F 2F 01 7B 01 01 7C 02 41 42 01 0D 78 02 31 32 00 13 01 5F 28 0F 01 5F 63", "t2", "degC", 40),
        ("01 5F 28 04 13 01", "t2", "degC", 40),  # the next record is cut off
        ("01 06 01 41 06 02 81 01 06 03", "Energy, storage 2", "kWh", 3),
        ("01 2E 01 11 2E 02 91 10 2E 03", "power tariff 1 maximum", "kW", 3),
        ("81 40 16 01 81 80 40 16 02", "volume subunit 2", "m3", 2),
        ("01 3E 01 01 3E 02", "flow #2", "m3/h", 2),
        ("01 FD 17 80", "info", "1", 128),
        ("01 FD 0E 15", "vif_fd0e", "1", 21),
    ],
)
def test_a_record_gives_its_value(records, terminal, unit, value):
    assert read(records, (terminal, unit)).values == pytest.approx([value])


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ("41 3B 01 11 3B 02 21 3B 03 81 10 3B 04 81 40 3B 05 81 01 3B 06", "no record 'flow'"),
        ("01 BE 50 01 01 BB 6F 02 01 BB 3C 03 01 BB FF 01 04", "no record 'flow'"),
        ("3A 3B 99 99", "during an error"),
        ("01 BB 18 05", "faulty"),
        ("0A 3B 1E 00", "no reading"),
        ("0A 3B FF FF", "no reading"),
        ("02 3B 00 80", "no reading"),
        ("02 3B FF 7F", "no reading"),
        ("04 3B FF FF FF 7F", "no reading"),
        ("07 3B FF FF FF FF FF FF FF FF", "no reading"),
        ("05 3B 00 00 C0 7F", "no reading"),
        ("01 3B 01 01 3B 02", '"flow #1"'),
        ("04 3B 01 02", "only a part"),
        ("0D 13 C2 00 00 00 00 01 3B 05", "only a part"),
    ],
)
def test_nothing_else_passes_for_the_present_value(records, words):
    scan = read(records, ("flow", "l/h"))
    assert math.isnan(scan.values[0]) and words in scan.missing[0]


def test_the_fixed_structure_and_the_other_byte_order():
    channels = ("energy", "kWh"), ("volume", "l")
    assert read("06 69 34 12 00 00 78 56 00 00", *channels, header="73 01 00 00 00 01 00").values == [12340, 5678]
    assert read("06 69 34 12 00 00 78 56 00 00", *channels, header="73 01 00 00 00 01 40").missing.keys() == {0, 1}
    assert read("02 06 01 00 0A 13 12 34", *channels, header="76" + HEADER[2:]).values == [256, 1234]


@pytest.mark.parametrize("piece", [1, 1000])
def test_echoes_a_sleeper_and_a_damaged_second_telegram(piece):
    second = frame("01 5B 46")
    exchanges = [
        (RESET, RESET),
        (RESET, f"{RESET} {frame('01 3E E5')} E5"),  # an old reply comes before the acknowledgement
        (FIRST, f"{FIRST} 00 {frame('01 3E 02 1F')}"),
        (SECOND, second.replace("46", "47")),
        (SECOND, second),
    ]
    assert replay(meter(("flow", "m3/h"), ("t1", "degC")), exchanges, connect_and_scan, piece).values == [2, 70]


def test_a_meter_is_selected_by_its_secondary_address():
    select = "68 0B 0B 68 73 FD 52 17 58 85 06 2D 2C 08 04 21 16"
    text = meter(("t1", "degC"), settings='secondary_address = "068558172D2C0804"')
    another = frame("01 5B 01", HEADER.replace("17", "18"))
    exchanges = [(select, f"{select} E5"), ("10 7B FD 78 16", f"{another} {frame('01 5B 46', address=9)}")]
    assert replay(text, exchanges, connect_and_scan).values == [70]


def test_a_meter_that_always_promises_more_is_read_once_round():
    exchanges = [(RESET, "E5"), (FIRST, frame("01 5B 46 1F")), (SECOND, frame("01 5B 47 1F"))]
    assert replay(meter(("t1", "degC")), exchanges, connect_and_scan).values == [70]


@pytest.mark.parametrize(
    ("replies", "error", "words"),
    [
        ([""] * 3, NoReply, "no reply from primary address 1"),
        ([frame("01 5B 46", address=7)] * 3, BadReply, "primary_address = 7"),
        (["68 03 03 68 08 01 70 00 16"] * 3, BadReply, "damaged"),
        ([frame("", "70 09")], Refused, "read too often"),
        ([frame("01 5B 46", HEADER[:-5] + "10 05")], Refused, "encrypted"),
    ],
)
def test_a_failure_names_its_cause(replies, error, words):
    async def scenario(driver):
        with pytest.raises(error, match=words):
            await driver.connect()

    replay(meter(("t1", "degC")), [(RESET, "E5"), *((FIRST, reply) for reply in replies)], scenario)


@given(st.binary(max_size=60))
def test_any_records_decode_and_each_name_reads_back(data):
    (found,) = frames.from_meters(bytes.fromhex(frame(data.hex())))
    for record in telegram.decode(found.body).records:
        assert names.parse(str(record.name)) == record.name
        assert math.isfinite(record.value) != bool(record.fault)


@given(st.sampled_from([0x70, 0x72, 0x73, 0x76, 0x77, 0x78]), st.binary(max_size=20))
def test_any_body_gives_a_telegram_or_a_reason(kind, data):
    try:
        assert len(telegram.decode(bytes([kind]) + data).number) == 8
    except InstrumentError as error:
        assert str(error)


def test_meters_take_turns_and_a_silent_one_stops_no_other():
    async def scenario(drivers, bench):
        both = await asyncio.gather(*map(connect_and_scan, drivers.values()))
        bench.devices["heating"].inject("hang", 60)
        return both, await asyncio.gather(*(each.scan() for each in drivers.values()), return_exceptions=True)

    (heating, hot_water), (failure, again) = on_bench((ROOT / "config/m-bus/rig.toml").read_text("utf-8"), scenario)
    assert heating.values == pytest.approx([850, 28.4, 70.4, 41.2], rel=0.01)
    assert hot_water.values == again.values == [12406, 96]
    assert isinstance(failure, NoReply)


def test_by_default_a_meter_is_read_once_an_hour():
    async def scenario(drivers, bench):
        await connect_and_scan(drivers["dev"])
        return drivers["dev"].setup.interval, bench.devices["dev"].simulator.readouts

    assert on_bench(meter(("t1", "degC")), scenario) == (3600, 1)


def test_check_lists_what_a_meter_offers_and_its_status(tmp_path):
    (tmp_path / "rig.toml").write_text(meter(more="[simulation.instruments.dev]\nstatus = 4"))
    said = " ".join(cli("check", tmp_path / "rig.toml", "--simulate").stdout.split())
    assert "energy storage 1 33361 kWh" in said and "t1 70.2 °C" in said and "low power" in said


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (meter(("flwo", "l/h")), "did you mean 'flow'"),
        (meter(("flow max", "l/h")), "'max' is not understood"),
        (meter(("flow", "kW")), "cannot be in 'kW'"),
        (meter(settings="primary_address = 253"), "from 0 to 250"),
        (meter(settings='primary_address = 1\nsecondary_address = "12345678"'), "not both"),
        (meter(settings='secondary_address = "KAM"'), "eight-digit number"),
        (meter() + meter().replace("dev", "two"), "its own primary_address"),
        (meter() + meter(settings="").replace("dev", "two"), "its own primary_address"),
    ],
)
def test_a_faulty_rig_file_is_explained(text, words):
    with pytest.raises(BadInput, match=words):
        rig_from(text)


def test_the_library_leaves_logging_alone():
    code = "import logging, drivers.m_bus.library; assert not logging.root.handlers and logging.root.level == 30"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_virtual_serial_port_opens_again_with_the_parity_of_m_bus():
    far, near = os.openpty()
    port = SerialPort(os.ttyname(near), **MBusSettings().for_port())
    try:
        for _ in range(2):
            port.open(1)
            port.write(b"\x10")
            assert os.read(far, 10) == b"\x10"
            port.close()
    finally:
        os.close(far)
        os.close(near)
