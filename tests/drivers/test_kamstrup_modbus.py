import math

import pytest

from drivers.kamstrup_modbus import DEFAULT, LEGACY
from rig.ground.errors import BadInput
from tests.drivers.transcript import connect_and_scan, replay, rig_text, scan_on_bench, sent_by
from tests.support import on_bench, rig_from

TCP = "tcp://127.0.0.1:5021"
CODES = 'unit_codes = { 901 = "kW", 902 = "MWh", 903 = "m3", 904 = "l/h" }'


def flow_from(value, code, more=""):
    value = f"00 00 00 07 01 03 04 {value}"
    code = f"00 00 00 05 01 03 02 {code:04x}"
    exchanges = [(None, "00 01" + value), ("00 02 00 00 00 06 01 03 00 00 00 02", "00 02" + value)]
    exchanges.append((f"00 03 00 00 00 06 01 03 00 {'53' if more else '52'} 00 01", "00 03" + code))
    return replay(rig_text("kamstrup-modbus", TCP, ("flow", "l/h"), more=more), exchanges, connect_and_scan)


def test_the_unit_register_decides():
    assert flow_from("42 70 00 00", 41).values == [60]
    assert flow_from("42 70 00 00", 42).values == [pytest.approx(60000)]
    assert flow_from("42 70 00 00", 42, "unit_register = 83").values == [pytest.approx(60000)]


@pytest.mark.parametrize(
    ("value", "code", "reason"),
    [("4F 80 00 00", 41, "invalid"), ("42 70 00 00", 22, "in kW, not l/h"), ("42 70 00 00", 99, "unit code 99")],
)
def test_the_invalid_marker_and_a_strange_unit_are_missing(value, code, reason):
    scan = flow_from(value, code)
    assert math.isnan(scan.values[0]) and reason in scan.missing[0]


@pytest.mark.parametrize(
    ("settings", "names", "shown"),
    [
        ("", DEFAULT, 'flow_unit = "m3/h"\npower_unit = "MW"\nenergy_unit = "GJ"'),
        ('table = "input"\nword_order = "low-first"', DEFAULT, ""),
        (f'map = "legacy"\n{CODES}', LEGACY, ""),
        (f'map = "legacy-words"\n{CODES}', LEGACY, ""),
    ],
)
def test_every_name_of_every_map(settings, names, shown):
    channels = [(name, entry.unit, f"{n} {entry.unit}") for n, (name, entry) in enumerate(names.items(), 10)]
    channels = [(name, unit, value.removesuffix(" 1")) for name, unit, value in channels]
    more = f"[simulation.instruments.dev]\n{shown}"
    scan = on_bench(rig_text("kamstrup-modbus", TCP, *channels, settings=settings, more=more), scan_on_bench)
    assert scan.values == pytest.approx(list(range(10, 10 + len(names)))) and not scan.missing


@pytest.mark.parametrize(
    ("settings", "serial", "requests"),
    [
        ("", "", ["00 00 00 08", "00 52 00 04"]),
        ('map = "legacy"', "71234568", ["00 04 00 02", "00 10 00 02", "00 22 00 01"]),
        ('map = "legacy-words"', "71234568", ["01 02 00 02", "01 08 00 02", "01 11 00 01"]),
    ],
)
def test_addresses(settings, serial, requests):
    async def scenario(drivers, bench):
        assert (await drivers["dev"].connect()).serial == serial
        sent = sent_by(drivers["dev"], bench)
        await drivers["dev"].scan()
        assert sent == [(3, request) for request in requests]
        assert any("legacy" in note for note in drivers["dev"].unconfirmed()) == bool(settings)

    on_bench(rig_text("kamstrup-modbus", TCP, ("flow", "l/h"), ("t1", "degC"), settings=settings), scenario)


def test_a_legacy_unit_code_is_never_guessed():
    channels = ("flow", "l/h"), ("t1", "degF", "100 degC")
    scan = on_bench(rig_text("kamstrup-modbus", TCP, *channels, settings='map = "legacy"'), scan_on_bench)
    assert scan.values == pytest.approx([math.nan, 212], nan_ok=True) and "add it to unit_codes" in scan.missing[0]


@pytest.mark.parametrize("more", ["", "unit_register = 90"])
def test_a_register_without_a_name(more):
    text = rig_text("kamstrup-modbus", TCP, ("holding:16:float32", "kPa"), more=more)
    assert on_bench(text + '\n[simulation.channels.c0]\nvalue = "2 bar"', scan_on_bench).values == [pytest.approx(200)]


@pytest.mark.parametrize(
    ("channel", "settings", "message"),
    [
        (("dt", "K"), 'map = "legacy"', "the legacy map has no input 'dt'"),
        (("power", "kWh"), "", "power cannot be in 'kWh'"),
        (("flow", "l/h"), 'unit_codes = { 1 = "kw" }', "did you mean 'kW'"),
    ],
)
def test_a_faulty_rig_file_is_refused(channel, settings, message):
    with pytest.raises(BadInput, match=message):
        rig_from(rig_text("kamstrup-modbus", TCP, channel, settings=settings))
