import math

import pytest

from drivers.power_meters import SDM630, UMG
from rig.driver.link import Refused
from rig.ground.errors import BadInput
from tests.drivers.transcript import connect_and_scan, replay, rig_text, scan_on_bench, sent_by
from tests.support import on_bench, rig_from

TCP = "tcp://127.0.0.1:5023"
RTU = "socket://127.0.0.1:4003"


def requests_and_values(driver, *channels):
    async def scenario(drivers, bench):
        await drivers["dev"].connect()
        sent = sent_by(drivers["dev"], bench)
        values = (await drivers["dev"].scan()).values
        return [(function, int(data[:5].replace(" ", ""), 16), int(data[-2:], 16)) for function, data in sent], values

    return on_bench(rig_text(driver, RTU, *channels), scenario)


def test_the_voltage_of_the_sdm630_manual():
    exchanges = [(None, "01 03 04 3F 80 00 00 F7 CF"), ("01 04 00 00 00 02 71 CB", "01 04 04 43 66 33 34 1B 38")]
    scan = replay(rig_text("eastron-sdm630", RTU, ("voltage_l1", "V")), exchanges, connect_and_scan)
    assert scan.values == [pytest.approx(230.2)]


@pytest.mark.parametrize(
    ("driver", "name", "unit", "request_sent", "value"),
    [
        ("eastron-sdm630", "power", "kW", "04 00 34 00 02", 0.06),
        ("eastron-sdm630", "energy", "Wh", "04 00 48 00 02", 60000),
        ("janitza-umg", "power", "W", "03 4A 52 00 02", 60),
        ("janitza-umg", "energy", "kWh", "03 4A 7C 00 02", 0.06),
    ],
)
def test_power_and_energy_have_the_makers_addresses_and_units(driver, name, unit, request_sent, value):
    exchanges = [(None, "00 01 00 00 00 03 01 83 02")]
    exchanges.append((f"00 02 00 00 00 06 01 {request_sent}", f"00 02 00 00 00 07 01 {request_sent[:2]} 04 42700000"))
    assert replay(rig_text(driver, TCP, (name, unit)), exchanges, connect_and_scan).values == [pytest.approx(value)]


@pytest.mark.parametrize(("driver", "names", "most"), [("eastron-sdm630", SDM630, 80), ("janitza-umg", UMG, 125)])
def test_every_name_within_the_meters_limits(driver, names, most):
    channels = [(name, unit, f"{n} {unit}".removesuffix(" 1")) for n, (name, (_, unit)) in enumerate(names.items(), 1)]
    requests, values = requests_and_values(driver, *channels)
    assert values == pytest.approx(list(range(1, len(names) + 1)))
    assert all(count <= most and address % 2 == count % 2 == 0 for _, address, count in requests)


def test_a_request_spans_only_registers_that_are_known_to_exist():
    channels = ("voltage_l1", "V"), ("current_l1", "A"), ("power", "W")
    assert requests_and_values("eastron-sdm630", *channels)[0] == [(4, 0, 8), (4, 0x34, 2)]
    assert requests_and_values("janitza-umg", *channels, ("current_thd_l3", "%"))[0] == [(3, 19000, 122)]


def test_a_register_without_a_name():
    assert requests_and_values("eastron-sdm630", ("input:0x156:float32", "kWh", "7 kWh")) == ([(4, 0x156, 2)], [7])


def test_nan_is_missing():
    text = rig_text("janitza-umg", TCP, ("power", "W"), more='[simulation.channels.c0]\nopen_from = "0 s"')
    scan = on_bench(text, scan_on_bench)
    assert math.isnan(scan.values[0]) and "nan" in scan.missing[0]


def test_a_meter_in_trouble_does_not_pass_for_one_without_a_serial_number():
    with pytest.raises(Refused, match="failure"):
        replay(rig_text("eastron-sdm630", TCP), [(None, "00 01 00 00 00 03 01 83 04")], connect_and_scan)


@pytest.mark.parametrize(
    ("channel", "settings", "message"),
    [
        (("powr", "W"), "", "did you mean 'power'"),
        (("energy", "kW"), "", "energy cannot be in 'kW'"),
        (("input:1:float32", "V"), "", "even address"),
        (("power", "W"), "max_registers = 100", "80"),
    ],
)
def test_a_faulty_rig_file_is_refused(channel, settings, message):
    with pytest.raises(BadInput, match=message):
        rig_from(rig_text("eastron-sdm630", RTU, channel, settings=settings))
