"""The replies in the scripts are the examples in the manuals of the 9103 and the 9141."""

import asyncio
import contextlib
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.driver.link import BadReply, NoReply, Refused
from rig.ground.errors import BadInput
from simulators.plants.dry_block import DryBlocks, DryBlockSettings
from tests.drivers.scripted import Script, scripted
from tests.support import on_bench, rig_from

RIG = """
[instruments.fluke]
driver = "fluke-9102s"
address = "COM4"
[channels.block]
instrument = "fluke"
input = "temperature"
unit = "degC"
[outputs.block_set]
instrument = "fluke"
output = "set_point"
unit = "degC"
safe = 25
"""
SIMULATED = RIG + '[simulation.channels.block]\nvalue = "55.6 degC"\n[simulation.instruments.fluke]\n'


def script(**replies):
    replies = {"*ver": b"ver.9102,1.10\r\n", "u": b"u: C\r\n"} | replies
    return Script({f"{command}\r".encode(): reply for command, reply in replies.items()})


async def read(driver):
    return (await driver.scan()).values[0]


async def set_to(driver, value):
    await driver.write(driver.setup.outputs[0], value)
    return await driver.confirm(driver.setup.outputs[0], value)


def test_what_goes_on_the_wire(tmp_path):
    port = script(s=b"set: 100.00 C\r\n")
    assert scripted(RIG, tmp_path, port, lambda driver: set_to(driver, 100.0))
    assert b"".join(port.sent) == b"sa=0\rdu=h\rlf=on\r*ver\ru\rs=100.0\rs\r"
    assert 2400 in dict(port.settings).values()


@pytest.mark.parametrize(
    ("reply", "celsius"),
    [
        (b"t: 55.6 C\r\n", 55.6),
        (b"t\r\nt: 55.6 C\r\n", 55.6),
        (b"t\rt:55.6C\r", 55.6),
        (b".1 C\r\nt: -9.5 C\r\n", -9.5),
        (b"t: 212.0 F\r\n", 100.0),
    ],
)
def test_readings(tmp_path, reply, celsius):
    assert scripted(RIG, tmp_path, script(t=reply), read) == pytest.approx(celsius)


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (b"", NoReply),
        (b"t\r\n", NoReply),
        (b"t: 55", BadReply),
        (b"t: 55.6\r\n", BadReply),
        (b"set: 55.60 C\r\n", BadReply),
        (b"t: 5\xf8.6 C\r\n", BadReply),
    ],
)
def test_what_is_no_reading(tmp_path, reply, error):
    with pytest.raises(error, match="baud"):
        scripted(RIG, tmp_path, script(t=reply), read)


def test_an_unasked_temperature_does_not_confirm_a_set_point(tmp_path):
    port = script(s=b"s\r\nt: 50.0 C\r\nset: 23.00 C\r\n", hl=b"hl:126\r\n")
    assert scripted(RIG, tmp_path, port, lambda driver: set_to(driver, 50.0)) is False


def test_another_model_is_refused(tmp_path):
    with pytest.raises(Refused, match="this is a 9141"):
        scripted(RIG, tmp_path, script(**{"*ver": b"ver.9141,1.21\r\n"}), read)


@given(st.floats() | st.floats(-11, 123))
def test_a_set_point_is_in_range_or_is_not_sent(tmp_path, value):
    async def scenario(driver):
        with contextlib.suppress(Refused):
            await driver.write(driver.setup.outputs[0], value)

    scripted(RIG, tmp_path, port := script(), scenario)
    sent = [float(line[2:]) for line in port.sent if line.startswith(b"s=")]
    assert sent == ([pytest.approx(value, abs=0.0501)] if -10 <= round(value, 6) <= 122 else [])


@pytest.mark.parametrize("command", ["r=100.1", "al=0.00385", "de=1.5", "R0=100", "s=25.0\rr=1", "t\n", "sr=1.0"])
def test_the_blocks_own_calibration_cannot_be_sent(tmp_path, command):
    port = script()
    with pytest.raises(Refused, match="never sent"):
        scripted(RIG, tmp_path, port, lambda driver: driver._send(command))
    assert port.sent[-1] == b"*ver\r"


@pytest.mark.parametrize("unit", ["C", "F"])
@pytest.mark.parametrize("found", ["", "echo = false\nsample_period = 0", "linefeed = false\nscan = true"])
def test_however_the_block_is_found(found, unit):
    async def scenario(drivers, bench):
        driver = drivers["fluke"]
        block = bench.devices["fluke"].simulator
        constants = dict(block.constants)
        await driver.connect()
        await driver.configure()
        # as after a power cut
        block.sample_period = 1
        block.echo = True
        assert await set_to(driver, 60.3)
        await asyncio.sleep(5)
        assert await read(driver) == pytest.approx(55.6, abs=0.03)
        assert (block.set_point, block.unit, block.constants) == (pytest.approx(60.3, abs=0.03), unit, constants)

    on_bench(f'{SIMULATED}unit = "{unit}"\n{found}', scenario)


def test_a_set_point_above_the_blocks_high_limit():
    async def scenario(drivers, bench):
        await drivers["fluke"].connect()
        with pytest.raises(Refused, match="high limit is 90 °C"):
            await set_to(drivers["fluke"], 100.0)

    on_bench(SIMULATED + 'high_limit = "90 degC"', scenario)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"set_point"', '"r0"', 'write output = "set_point"'),
        ('"temperature"', '"al"', 'write input = "temperature"'),
        ("safe = 25", "safe = 130", "outside the 9102S's range"),
        ('"temperature"', '"temperature"\nsensor = "pt100"', "remove `sensor`"),
    ],
)
def test_faulty_rig_files(old, new, message):
    with pytest.raises(BadInput, match=message):
        rig_from(RIG.replace(old, new))


@pytest.mark.parametrize("target", [100.0, 0.0])
def test_the_simulated_block_gets_there_in_ten_minutes_and_settles_in_seven(target):
    settings = DryBlockSettings.model_validate({"blocks": {"block": {"wells": [["a"], ["b"]], "swing": "0 K"}}})
    plant = DryBlocks(settings, random.Random(1))
    errors = {}
    plant.controls["block_set"] = target
    for step in range(1, round(30 * 60 / plant.step)):
        plant.advance()
        errors[step * plant.step / 60] = abs(plant.signals["block"] - target)
    assert errors[8] > 4 > errors[10]
    assert errors[17] < 0.05
    assert [plant.signals[name] - target for name in "ab"] == pytest.approx([-0.15 + 0.06, -0.15 - 0.06], abs=1e-3)
