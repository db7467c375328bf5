"""Several devices on a line, and replies that come late or not at all."""

import asyncio
import contextlib
import random

import pytest

from rig.driver.link import BadReply, Busy, InstrumentError, NoReply, Refused
from rig.storage.reader import RunFile
from simulators.instruments.modbus.framing import RtuFraming
from tests.drivers.transcript import connect_and_scan, replay, rig_text
from tests.rig.rigs import fault
from tests.support import on_bench, simulate

TCP = "tcp://127.0.0.1:5020"
RTU = "socket://127.0.0.1:4002"
both = pytest.mark.parametrize("address", [TCP, RTU])
TWO_ALIKE = rig_text("modbus", RTU, ("holding:0:uint16", "1"), ("holding:9:uint16", "1"))


def rtu(*pdus):
    return b"".join(RtuFraming().wrap(b"\1", bytes.fromhex(pdu)) for pdu in pdus).hex()


def line(address, settings_of_b=""):
    """Devices a and b, each with two requests whose replies look alike. Every value rises by 1 a second."""
    text = ""
    for device, (name, settings) in enumerate([("a", ""), ("b", settings_of_b)], 1):
        text += f'[instruments.{name}]\ndriver = "modbus"\naddress = "{address}"\ndevice_id = {device}\n{settings}\n'
        for n in (0, 1):
            text += f'[channels.{name}{n}]\ninstrument = "{name}"\ninput = "holding:{10 * n}:float64"\nunit = "1"\n'
            text += f"[simulation.channels.{name}{n}]\nvalue = {(2 * device + n) * 10**6}\ndrift_per_hour = 3600\n"
    return text


async def poll(driver, bench, until):
    """Scans once a second and reconnects as the core does. Every value must have been measured during its scan."""
    clock = driver.setup.clock
    names = [wire.name for wire in driver.setup.inputs]
    good = 0
    connected = False
    while clock.now() < until:
        try:
            connected = connected or bool(await driver.connect())
            before = [bench.truth(name) for name in names]
            scan = await driver.scan()
            assert all(low <= v <= bench.truth(n) for low, v, n in zip(before, scan.values, names, strict=True))
            good += 1
        except InstrumentError:
            connected = False
            await driver.close()
        await asyncio.sleep(1)
    return good


@both
def test_a_silent_device_does_not_stop_the_other(address):
    async def scenario(drivers, bench):
        await drivers["b"].connect()
        bench.devices["a"].inject("hang", 1000)
        connection = bench.lines[address].connections[0]
        counts = await asyncio.gather(*(poll(driver, bench, 60) for driver in drivers.values()))
        assert not connection.closed
        return counts

    silent, sound = on_bench(line(address), scenario)
    assert silent == 0 and sound >= 12


@both
def test_no_value_is_wrong_or_old_under_any_fault(address):
    async def scenario(drivers, bench):
        chance = random.Random(4)
        loop = asyncio.get_running_loop()
        for n in range(60):
            kind = chance.choice(["late", "late", "late", "garbage", "drop", "hang", "outage", "restart"])
            device = bench.devices[chance.choice("ab")]
            loop.call_later(8 * n + chance.uniform(0, 8), device.inject, kind, chance.uniform(0.5, 7))
        counts = await asyncio.gather(*(poll(driver, bench, 510) for driver in drivers.values()))
        assert sum(device.struck for device in bench.devices.values()) == 60
        return counts

    assert min(on_bench(line(address), scenario)) > 150


async def scan_after_a_timeout(driver):
    with pytest.raises(NoReply):
        await connect_and_scan(driver)
    await driver.close()
    return await connect_and_scan(driver)


def test_a_reply_that_outlasts_the_quiet_time_is_not_taken_for_the_next():
    first = rtu("03 0000 0001")
    second = rtu("03 0009 0001")
    marker = rtu("03 0000 0002")
    one = rtu("03 02 0001")
    two = rtu("03 02 0002")
    exchanges = [(first, one), (first, one), (second, ""), (marker, two + rtu("83 02"))]
    exchanges += [(first, one), (first, one), (second, two)]
    assert replay(TWO_ALIKE, exchanges, scan_after_a_timeout, piece=7).values == [1, 2]


def test_a_device_that_answers_one_request_behind_gives_no_wrong_value():
    async def scenario(driver):
        with pytest.raises(NoReply):
            await driver.connect()
        with pytest.raises(BadReply):
            await driver.connect()
            await driver.scan()

    first = rtu("03 0000 0001")
    marker = rtu("03 0000 0002")
    refusal = rtu("83 02")
    exchanges = [(first, ""), (marker, ""), (marker, refusal), (first, refusal), (marker, rtu("03 02 0001"))]
    replay(TWO_ALIKE, exchanges, scenario)


@pytest.mark.parametrize("patience", [10, 0.3])
def test_the_line_is_left_quiet_after_a_timeout_or_cancellation(patience):
    async def scenario(drivers, bench):
        a, b = drivers.values()
        await a.connect(), await b.connect()
        bench.devices["a"].inject("hang", 100)
        began = a.setup.clock.now()
        with contextlib.suppress(NoReply, TimeoutError):
            await asyncio.wait_for(a.scan(), patience)
        assert not (await b.scan()).missing
        return a.setup.clock.now() - began

    assert 2 < on_bench(line(RTU), scenario) < 2.2


def test_a_line_on_which_all_are_silent_is_opened_anew():
    async def scenario(drivers, bench):
        for driver in drivers.values():
            await driver.connect()
        connection = bench.lines[TCP].connections[0]
        for name, driver in drivers.items():
            assert not connection.closed
            bench.devices[name].inject("hang", 100)
            with pytest.raises(NoReply):
                await driver.scan()
        assert connection.closed

    on_bench(line(TCP), scenario)


def test_a_scan_of_outputs_alone_notices_a_silent_device():
    async def scenario(drivers, bench):
        await connect_and_scan(drivers["dev"])
        bench.devices["dev"].inject("hang")
        with pytest.raises(NoReply, match="device_id"):
            await drivers["dev"].scan()

    on_bench(rig_text("modbus", TCP, more='[outputs.pump]\ninstrument = "dev"\noutput = "coil:0"\nsafe = 0'), scenario)


def test_a_gateway_that_gets_no_reply_is_no_reply():
    with pytest.raises(NoReply, match="gateway"):
        replay(rig_text("modbus", TCP), [(None, "00 01 00 00 00 03 01 83 0B")], connect_and_scan)


def test_devices_on_one_port_must_agree_on_its_settings():
    async def scenario(drivers, bench):
        with pytest.raises(Refused, match="shares COM4 with 'a'"):
            await drivers["b"].connect()

    on_bench(line("COM4", "baud = 19200"), scenario)


def test_the_pause_lies_between_requests():
    async def scenario(drivers, bench):
        await connect_and_scan(drivers["b"])
        return drivers["b"].setup.clock.now()

    assert on_bench(line(TCP, 'pause = "1 s"'), scenario) == pytest.approx(2, abs=0.05)


def recorded(folder, driver, address, inputs, habits, interval="10 s"):
    text = rig_text(driver, address, *inputs, settings=f'interval = "{interval}"')
    (folder / "rig.toml").write_text(f"{text}[simulation.instruments.dev]\n{habits}\n", "utf-8")
    run = simulate(folder / "rig.toml", seconds=95)
    with RunFile(run.folder) as stored:
        warnings = [event.text for event in stored.events() if event.kind in ("instrument", "channel")]
        return list(stored.series("c0")[1]), stored.gaps(), warnings


@both
@pytest.mark.parametrize("habit", ['idle_timeout = "3 s"', "closes_after_reply = true"])
def test_a_device_that_closes_its_connections_loses_no_scan(tmp_path, address, habit):
    inputs = ("holding:0:uint16", "1", 7), ("holding:9:uint16", "1", 8)
    assert recorded(tmp_path, "modbus", address, inputs, habit) == ([7] * 10, [], [])


def test_an_sdm630_gets_its_pause(tmp_path):
    inputs = ("power", "W", "500 W"), ("voltage_l1", "V", "230 V"), ("neutral_current", "A", "1 A")
    assert recorded(tmp_path, "eastron-sdm630", RTU, inputs, "") == ([500] * 10, [], [])


def test_an_sdm630_gets_its_pause_after_another_devices_reply():
    meter = f'[instruments.c]\ndriver = "eastron-sdm630"\naddress = "{RTU}"\ndevice_id = 3\n'

    async def scenario(drivers, bench):
        await connect_and_scan(drivers["a"])
        return await drivers["c"].connect()

    assert on_bench(line(RTU) + meter, scenario).serial == "21063001"


@pytest.mark.parametrize(("system", "absent"), [("3P4W", []), ("3P3W", [1, 2]), ("1P2W", [2, 3])])
def test_what_an_sdm630_cannot_measure_as_it_is_wired_is_missing_and_not_zero(system, absent):
    inputs = ("power", "W"), ("voltage_l1", "V"), ("power_l2", "W"), ("current_l3", "A")

    async def scenario(drivers, bench):
        await drivers["dev"].connect()
        await drivers["dev"].configure()
        return await drivers["dev"].scan()

    more = f'[simulation.instruments.dev]\nsystem = "{system}"'
    scan = on_bench(rig_text("eastron-sdm630", RTU, *inputs, more=more), scenario)
    assert sorted(scan.missing) == absent and 0 not in scan.values


HEATER = '[outputs.heater]\ninstrument = "dev"\noutput = "coil:0"\nsafe = 0\n'


def test_an_adapters_echo_does_not_pass_for_the_reply_to_a_write():
    read = rtu("01 0000 0001")
    off = rtu("05 0000 0000")

    async def scenario(driver):
        await driver.connect()
        await driver.write(driver.setup.outputs[0], 0)
        with pytest.raises(NoReply, match="only the adapter's echo"):
            await driver.write(driver.setup.outputs[0], 0)

    for piece in (1, 1000):
        exchanges = [(read, read + rtu("01 01 01")), (off, off + off), (off, off)]
        replay(rig_text("modbus", RTU, more=HEATER), exchanges, scenario, piece)


def test_an_echo_that_is_shaped_like_the_reply_to_a_read_gives_no_value():
    inputs = [(f"coil:{768 + n}", "1", 1) for n in range(24)]  # the request's third byte is the reply's length
    text = rig_text("modbus", RTU, *inputs, more="[simulation.instruments.dev]\necho = true")

    async def scenario(drivers, bench):
        await drivers["dev"].connect()
        await asyncio.sleep(1)
        return await drivers["dev"].scan()

    assert on_bench(text, scenario).values == [1] * 24


def tcp(number, pdu, unit=1):
    return f"{number:04x} 0000 {len(bytes.fromhex(pdu)) + 1:04x} {unit:02x} {pdu}"


ONE_INPUT = rig_text("modbus", TCP, ("holding:0:uint16", "1"))


@pytest.mark.parametrize("code", ["05", "06"])
def test_a_device_that_asks_for_time_is_asked_again_for_reads_and_writes(code):
    async def scenario(driver):
        scan = await connect_and_scan(driver)
        await driver.write(driver.setup.outputs[0], 1)
        with pytest.raises(Busy):
            await driver.write_once(driver.setup.outputs[0], 1)
        return scan

    pdus = [f"83 {code}", f"83 {code}", "03 02 0007", f"85 {code}", "05 0000 FF00", f"85 {code}"]
    scan = replay(ONE_INPUT + HEATER, [(None, tcp(n, pdu)) for n, pdu in enumerate(pdus, 1)], scenario)
    assert (scan.values, scan.missing) == ([7], {})


@both
@pytest.mark.parametrize(("seconds", "gaps"), [(4, 0), (20, 1)])
def test_a_busy_device_blames_no_sensor_and_stamps_no_reading_early(tmp_path, address, seconds, gaps):
    text = rig_text("modbus", address, ("holding:0:float32", "1", 0), settings='interval = "5 s"')
    text += "drift_per_hour = 3600\nnoise = 0\noffset = 0\n" + fault("dev", "busy", 9.9, seconds)
    (tmp_path / "rig.toml").write_text(text)
    with RunFile(simulate(tmp_path / "rig.toml", seconds=50).folder) as stored:
        times, values = stored.series("c0")
        assert list(values) == pytest.approx(list(times), abs=0.5)
        assert ["busy" in str(gap.cause) for gap in stored.gaps()] == [True] * gaps
        assert not [event for event in stored.events() if event.kind == "channel"]


def test_a_device_that_sleeps_through_a_request_is_asked_again_on_the_same_link():
    async def scenario(driver):
        await driver.connect()
        await asyncio.sleep(60)
        return await driver.scan()

    replies = ["", tcp(2, "03 02 0001"), "", tcp(4, "03 02 0002"), tcp(5, "03 02 0003")]
    scan = replay(ONE_INPUT, [(None, reply) for reply in replies], scenario)
    assert (scan.values, scan.time) == ([3], pytest.approx(62))


@pytest.mark.parametrize("pdu", ["03 02 0007", "83 02"])
def test_a_reply_under_another_unit_id_names_that_id(pdu):
    with pytest.raises(BadReply, match=r"unit 255, but device_id is 1; .*device_id = 255"):
        replay(ONE_INPUT, [(None, tcp(1, pdu, unit=255))], connect_and_scan, piece=1)
