"""What the maker's manuals say of a busy instrument, its modules and its serial port."""

import asyncio
import math

import pytest

from rig.driver.link import InstrumentError, NoReply, Refused
from rig.ground.errors import BadInput
from rig.storage.reader import RunFile
from tests.drivers.scpi_rigs import ADDRESS, channel, instrument, output, ready, simulator
from tests.support import events_of, on_bench, rig_from, simulate

HEATER = output("heater", "relay:2001")
HOT = 'value = "600 degC"'
ENDLESS = "CONF:VOLT (@1005);:ROUT:SCAN (@1005);:TRIG:SOUR TIM;COUN INF;:INIT"
STOPPED_METER = channel("q", 1002, "pulse-frequency", "l/h", "pulses_per_litre = 25", 'value = "0 l/h"')


def first_scan(text):
    async def scenario(drivers, bench):
        return await (await ready(drivers["daq"])).scan()

    return on_bench(text, scenario)


def recorded(folder, text, seconds):
    (folder / "rig.toml").write_text(text, "utf-8")
    run = simulate(folder / "rig.toml", seconds=seconds)
    with RunFile(run.folder) as stored:
        return stored.series("t")[1], stored.gaps(), " ".join(events_of(run.folder))


def fault(kind, at):
    return f'[[simulation.faults]]\ninstrument = "daq"\nkind = "{kind}"\nat = "{at} s"\nduration = "5 s"\n'


async def deafen(bench):
    """Another program starts an endless scan, waits for its end, and goes away."""
    waiting = asyncio.create_task(bench.devices["daq"].simulator.execute(f"ABOR;:{ENDLESS};*OPC?"))
    await asyncio.sleep(1)
    assert not waiting.done()
    waiting.cancel()


def test_a_locked_self_timed_scan_outlasts_a_dropped_connection(tmp_path):
    text = instrument("lock = true\nself_timed = true") + channel("t", 1001) + fault("drop", 21)
    values, gaps, _ = recorded(tmp_path, text, 100)
    assert len(values) >= 49 and not gaps


@pytest.mark.parametrize("keys", ["", "lock = true"])
def test_relays_alone_can_be_driven_on_an_instrument_that_is_found_scanning(keys):
    async def scenario(drivers, bench):
        await bench.devices["daq"].simulator.execute(f"ROUT:CLOS (@2001);:{ENDLESS}")
        await (driver := await ready(drivers["daq"])).scan()
        await driver.write(driver.setup.outputs[0], 0)
        return bench.outputs

    assert on_bench(instrument(keys) + HEATER + simulator('modules = {1 = "34921A"}'), scenario) == {"heater": 0}


@pytest.mark.parametrize(
    ("address", "keys", "met_before"),
    [
        (ADDRESS, "", True),
        (ADDRESS, "control_port = 5025", False),
        ("GPIB0::9::INSTR", "", False),
        ("TCPIP::127.0.0.1::INSTR", "", False),
        ("ASRL3::INSTR", "", False),
    ],
)
def test_a_deaf_instrument_is_cleared_and_its_heater_switched_off(address, keys, met_before):
    async def scenario(drivers, bench):
        driver = drivers["daq"]
        if met_before:
            await (await ready(driver)).close()
        await bench.devices["daq"].simulator.execute("ROUT:CLOS (@2001)")
        await deafen(bench)
        await driver.connect()
        await driver.write(driver.setup.outputs[0], 0)
        assert bench.outputs == {"heater": 0}
        await driver.configure()
        return (await driver.scan()).values

    text = instrument(keys).replace(ADDRESS, address) + channel("t", 1001) + HEATER
    assert on_bench(text, scenario) == pytest.approx([107.7935])


def test_a_deaf_instrument_that_cannot_be_cleared_is_named_with_the_remedy():
    async def scenario(drivers, bench):
        await deafen(bench)
        with pytest.raises(NoReply, match=r"waiting for a scan.*::INSTR"):
            await drivers["daq"].connect()

    on_bench(instrument() + channel("t", 1001), scenario)


@pytest.mark.parametrize("faults", ["", fault("outage", 10)])
def test_a_channel_slower_than_the_interval_does_not_split_the_sweep(tmp_path, faults):
    text = instrument("self_timed = true", interval="0.5 s") + channel("u", 1001) + STOPPED_METER + channel("t", 1003)
    values, gaps, events = recorded(tmp_path, text + simulator('hum = "0 V"') + faults, 30)
    assert len(values) > 20 and not any(map(math.isnan, values))
    assert not gaps and "recovered" not in events and "lost from" not in events


@pytest.mark.parametrize("more", ["", HEATER])
def test_a_sweep_of_minutes_is_not_taken_for_a_hang(tmp_path, more):
    slow = "nplc = 200\noffset_compensation = true"  # 16 s a channel
    text = instrument(interval="5 min") + channel("t", 1001, keys=slow)
    text += "".join(channel(f"t{n}", 1002 + n, keys=slow) for n in range(9))
    values, gaps, _ = recorded(tmp_path, text + more, 800)
    assert list(values) == pytest.approx([20] * 3) and not gaps


def test_a_long_sweep_that_is_given_up_does_not_hold_up_switching_off():
    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(driver.scan(), 1)
        await driver.close()
        began = driver.setup.clock.now()
        await driver.connect()
        await driver.write(driver.setup.outputs[0], 0)
        return driver.setup.clock.now() - began

    assert on_bench(instrument() + channel("t", 1001, keys="nplc = 200") + HEATER, scenario) < 0.1


@pytest.mark.parametrize("module", ["34923A", "34923A-1W", "34924A", "34925A", "34925A-1W"])
@pytest.mark.parametrize("sensor", [("pt1000", "degC"), ("resistance", "ohm")])
def test_two_wires_are_refused_on_a_module_that_adds_its_own_ohms(module, sensor):
    wired = channel("t", 1001, *sensor, "wires = 2")
    fitted = f'modules = {{1 = "{module}"}}'
    with pytest.raises(Refused, match=f"t: a {module} adds"):
        first_scan(instrument() + wired + simulator(fitted))
    with pytest.raises(BadInput, match=f"channels.t.input: a {module} adds"):
        rig_from(instrument(fitted) + wired)


def test_two_wires_are_read_where_the_resistors_are_bypassed_which_a_fet_cannot_be():
    text = instrument('bypassed = [1]\nmodules = {1 = "34923A"}') + channel("t", 1001, "pt1000", keys="wires = 2")
    assert first_scan(text).values == pytest.approx([1077.935])
    with pytest.raises(BadInput, match="34925A adds"):
        rig_from(text.replace("34923A", "34925A"))


def test_a_hot_pt100_on_a_fet_module_needs_the_higher_range():
    def hot(keys):
        return first_scan(instrument('modules = {1 = "34925A"}') + channel("t", 1001, "pt100", "degC", keys, HOT))

    assert "ohm_range" in hot("").missing[0]
    assert hot('ohm_range = "10 kohm"').values == pytest.approx([313.708])  # IEC 60751 at 600 °C


def test_hum_on_a_stopped_meter_is_no_flow():
    assert first_scan(instrument() + STOPPED_METER).values == [0]
    sensitive = STOPPED_METER.replace("pulses_per", 'voltage_range = "100 mV"\npulses_per')
    assert first_scan(instrument() + sensitive).values == [50]


def test_a_channel_left_as_a_sense_partner_gets_its_new_function():
    async def scenario(drivers, bench):
        await bench.devices["daq"].simulator.execute("CONF:FRES (@1001);:ROUT:SCAN (@1001)")
        return (await (await ready(drivers["daq"])).scan()).values

    assert on_bench(instrument() + channel("u", 1021, "voltage", "V", "", 'value = "2 V"'), scenario) == [2]


def on_rs232(keys, channels):
    text = instrument(f'{keys}\nmodules = {{1 = "34908A", 2 = "34908A"}}', "agilent-34970a").replace(ADDRESS, "ASRL3")
    return text + "".join(channel(f"t{n}", n, "thermocouple", keys='type = "K"') for n in channels)


def test_no_command_overflows_a_serial_port_without_flow_control():
    channels = [*range(101, 141), *range(201, 241, 2)]
    scan = first_scan(on_rs232('flow_control = "none"\nbaud = 4800', channels))
    assert scan.values == pytest.approx([20] * 60)


@pytest.mark.parametrize(
    ("baud", "channels", "message"),
    [(9600, [101], "below 9600"), (4800, [*range(101, 141, 2), *range(201, 241, 2)], "128 characters")],
)
def test_what_needs_flow_control_is_refused_without_it(baud, channels, message):
    with pytest.raises((BadInput, InstrumentError), match=message):
        first_scan(on_rs232(f'flow_control = "none"\nbaud = {baud}', channels))
    assert not first_scan(on_rs232(f"baud = {baud}", channels)).missing
