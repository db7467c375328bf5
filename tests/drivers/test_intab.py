"""The field workflow, in two wordings that have nothing in common."""

import asyncio
import math
import os
import re
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from drivers.intab.driver import TEMPLATE
from rig.commission.download import Download, DownloadRequest
from rig.driver.field_logger import arm_logger
from rig.driver.link import BadReply, InstrumentError, Refused
from rig.ground.clock import Clock
from rig.ground.errors import Aborted, BadInput
from rig.simulation.bench import Bench
from rig.simulation.contract import check_driver
from rig.simulation.line import Connection
from rig.storage.reader import RunFile
from tests.drivers.scripted import Script, scripted
from tests.support import cli, on_bench, rig_from

TERSE = Path(__file__).parent / "data" / "terse-logger.toml"
FILLED_IN = re.sub(r"to_fill_in = \[.*?\]", "", TEMPLATE.read_text(), flags=re.S).replace("SIM-", "")
RIG = """
[instruments.logger]
driver = "intab"
address = "COM4"
interval = "10 s"
profile = "p.toml"

[channels.p]
instrument = "logger"
input = 11
input_range = "20mA"
sensor = "4-20mA"
range = ["0 kPa", "160 kPa"]
unit = "kPa"

[channels.t]
instrument = "logger"
input = 2
input_range = "type-T"
sensor = "thermocouple"
unit = "degC"

[derived.twice]
expression = "2 * p"
unit = "kPa"

[simulation]
channels.p = { value = "50 kPa" }
channels.t = { value = "20 degC", drift_per_hour = "36 K" }
"""
HOLDING = RIG + 'instruments.logger.recorded = "20 min"\n'


@pytest.fixture(params=[TEMPLATE, TERSE], ids=["template", "terse"])
def folder(request, tmp_path):
    (tmp_path / "p.toml").write_bytes(request.param.read_bytes())
    return tmp_path


@pytest.fixture
def template(tmp_path):
    (tmp_path / "p.toml").write_bytes(TEMPLATE.read_bytes())
    return tmp_path


def with_logger(folder, scenario, text=RIG):
    async def connected(drivers, bench):
        await asyncio.sleep(1)
        driver = drivers["logger"]
        device = bench.devices["logger"]
        identity = await driver.connect()

        async def download(progress=lambda doing, done, total: None, out="run", **request):
            transfer = Download(rig_from(text, folder), driver, identity, progress, lambda warning: None)
            await transfer.run(DownloadRequest(folder / out, **request))

        return await scenario(driver, device, download)

    return on_bench(text, connected, folder)


async def record_for(driver, device, seconds, average=1):
    started, _ = await arm_logger(driver, 10.0, average, erase=False)
    if not started:
        device.simulator.press_start()
    await asyncio.sleep(seconds)


def assert_true_to_the_ramp(folder, zero, at_least, lag=0.0):
    """The temperature rises 0.01 K a second, so a record at the wrong time has the wrong value."""
    with RunFile(folder / "run") as run:
        t, values = run.series("t")
        assert run.state.outcome == "finished" and len(t) >= at_least
        assert np.diff(t) == pytest.approx(10.0)
        assert values[1:] == pytest.approx(20 + 0.01 * (run.utc(t[1:]) - zero - lag), abs=0.015)
        assert run.series("twice").values == pytest.approx(100e3)
        assert run.files()["rig/p.toml"] == (folder / "p.toml").read_bytes()


def test_the_contract_holds_in_either_wording(folder):
    (folder / "rig.toml").write_text(RIG)
    check_driver(folder / "rig.toml")


def test_arm_sleep_and_download(folder):
    async def scenario(driver, device, download):
        await record_for(driver, device, 1205, average=5)
        await download()
        assert device.simulator.recording and len(device.simulator.records) >= 120
        return driver.setup.clock.epoch

    # The mean of five samples, 2 s apart, belongs 4 s before the last of them.
    assert_true_to_the_ramp(folder, with_logger(folder, scenario), 120, lag=4.0)


@pytest.mark.parametrize("fault", ["drop", "garbage", "late", "hang", "restart"])
def test_a_transfer_mends_itself(folder, fault):
    async def scenario(driver, device, download):
        await record_for(driver, device, 1205)
        await download(lambda doing, done, total: device.struck or not done or device.inject(fault, 4.0))
        assert device.struck
        return driver.setup.clock.epoch

    assert_true_to_the_ramp(folder, with_logger(folder, scenario), 120)


def test_a_broken_transfer_is_continued_and_erases_nothing(folder):
    async def scenario(driver, device, download):
        await record_for(driver, device, 1205)
        with pytest.raises(InstrumentError):
            await download(lambda doing, done, total: done >= 32 and device.inject("outage", 100), erase=True)
        assert len(device.simulator.records) >= 120
        with RunFile(folder / "run") as run:
            kept = len(run.series("t").t)
            assert run.state.outcome is None and 32 <= kept < 120
        await asyncio.sleep(100)
        await driver.connect()
        steps = []
        await download(lambda doing, done, total: steps.append(done), erase=True)
        assert steps[0] == kept - 1 and device.simulator.records == []
        return driver.setup.clock.epoch

    assert_true_to_the_ramp(folder, with_logger(folder, scenario), 120)


def test_another_recording_is_never_joined_to_a_broken_one(template):
    async def scenario(driver, device, download):
        with pytest.raises(InstrumentError):
            await download(lambda doing, done, total: done and device.inject("outage", 100))
        await asyncio.sleep(100)
        await driver.connect()
        device.simulator.records[49][0] += 1
        with pytest.raises(BadInput, match="another recording"):
            await download()
        await arm_logger(driver, 10.0, 1, erase=True)
        await asyncio.sleep(1000)
        with pytest.raises(BadInput, match="another recording"):
            await download()

    with_logger(template, scenario, HOLDING)


def test_nothing_is_erased_if_two_readings_differ(template):
    async def scenario(driver, device, download):
        def spoil(doing, done, total):
            device.simulator.records[70][0] += doing == "Comparing"

        with pytest.raises(Aborted, match="nothing was erased"):
            await download(spoil, erase=True)
        assert len(device.simulator.records) == 120

    with_logger(template, scenario, HOLDING)


def test_a_stored_recording_is_safe_from_arming_and_from_on_line_use(template):
    async def scenario(driver, device, download):
        with pytest.raises(BadInput, match="holds 120 records"):
            await arm_logger(driver, 10.0, 1, erase=False)
        await driver.configure()
        assert (await driver.scan()).values[0] == pytest.approx(9.0)
        assert not any(re.match("SIM-(USE|RANGE|STOP|ERASE)", command) for command in device.simulator.heard)

    with_logger(template, scenario, HOLDING)


def test_an_interval_that_the_logger_cannot_take_erases_nothing(tmp_path):
    (tmp_path / "p.toml").write_bytes(TERSE.read_bytes())

    async def scenario(driver, device, download):
        with pytest.raises(BadInput, match=r"cannot hold 0\.5"):
            await arm_logger(driver, 0.5, 1, erase=True)
        assert device.simulator.recording and len(device.simulator.records) >= 120

    with_logger(tmp_path, scenario, HOLDING)


def test_a_recording_is_not_read_by_another_set_up(template):
    async def scenario(driver, device, download):
        await driver.perform(driver.profile.stop)
        await driver.conversation.ask(driver.profile.channels[1], {"input": 2, "range": "K"})
        with pytest.raises(BadInput, match="channel 2 has the range type-K, not type-T"):
            await download()
        with pytest.raises(Refused, match="download it"):
            await driver.configure()

    with_logger(template, scenario, HOLDING)


def test_the_terse_wording_byte_for_byte(tmp_path):
    (tmp_path / "p.toml").write_bytes(TERSE.read_bytes())
    timing = b"\x02t050126110001000130003\x03"  # 11:00:01 in Stockholm, after waking
    replies = dict.fromkeys([b"\x02c027\x03", b"\x02c114\x03", timing], b"!\x04>")
    replies[b"\x02s\x03"] = b"*/2\x0401.07.25 12.00.00 000130\x04>"
    replies[b"\x02d\x03"] = b"#0 212,0 12000\x04#1 -5368,0 32767\x04>"

    async def scenario(driver):
        assert await driver.arm(90.0, 3) is False
        return await driver.status(), [scan async for block in driver.records(0, 2) for scan in block]

    text = RIG.replace('"p.toml"', '"p.toml"\ntimezone = "Europe/Stockholm"')
    now = datetime(2026, 1, 5, 10, 0, 0, 400_000, tzinfo=UTC).timestamp()
    status, (first, second) = scripted(text, tmp_path, Script(replies), scenario, now)
    assert (status.start, status.interval) == (datetime(2025, 7, 1, 10, tzinfo=UTC).timestamp(), 90)
    assert first.values == pytest.approx([12.0, 100.0])
    assert all(map(math.isnan, second.values)) and "ground reference" in second.missing[1]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("RECORD 1: 1,2\nRECORD 3: 1,2\n", "record 3 came in place of 2"),
        ("RECORD 1: 1,2\nRECORD 2: 1\n", "one value for each"),
        ("RECORD 1: 1,2\nRECORD 2: 1,2~5\n", "has '2~5'"),
    ],
)
def test_a_damaged_block_gives_no_record(tmp_path, lines, words):
    (tmp_path / "p.toml").write_text(FILLED_IN)
    script = Script({b"WAKE\r": b"AWAKE\n", b"WHO\r": b"IS a,b,c\n", b"READ 1 2\r": lines.encode()})
    with pytest.raises(BadReply, match=words):
        scripted(RIG, tmp_path, script, lambda driver: anext(driver.records(0, 2)))


@pytest.mark.parametrize(
    ("profile", "ending"),
    [
        (TEMPLATE.read_text(), "serial, text, wake, identify, ranges, channels, ask_range, readings, timing"),
        (FILLED_IN.replace('"ERASE"', '"SIM-ERASE"'), ": erase$"),
    ],
)
def test_the_template_sends_nothing_to_a_real_port(tmp_path, profile, ending):
    (tmp_path / "p.toml").write_text(profile)
    script = Script()
    with pytest.raises(Refused, match=f"Command Manual for INTAB PC-loggers.*{ending}"):
        scripted(RIG, tmp_path, script, None)
    assert script.sent == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_filled_in_profile_over_a_pty(tmp_path):
    (tmp_path / "p.toml").write_text(FILLED_IN.replace('wait = "1 s"', 'wait = "0.5 s"'))
    far, near = os.openpty()
    rig = rig_from(HOLDING.replace("COM4", os.ttyname(near)), tmp_path)
    clock = Clock()
    bench = Bench(rig, clock)
    driver = rig.instruments["logger"].build(clock=clock)

    async def main():
        async with bench.running():
            connection = Connection(bench.lines[os.ttyname(near)], lambda data: os.write(far, data), lambda: None)
            asyncio.get_running_loop().add_reader(far, lambda: connection.feed(os.read(far, 999)))
            try:
                return await driver.connect(), await anext(driver.records(0, 1))
            finally:
                await driver.close()

    try:
        identity, (record,) = clock.run(main())
    finally:
        os.close(near)
        os.close(far)
    assert identity.serial == "0001" and record.values == pytest.approx([9.0, 20.0], abs=0.1)


def test_the_commands(template):
    file = template / "rig.toml"
    out = template / "run"
    file.write_text(HOLDING.replace('"20 min"', '"20 min"\ninstruments.logger.clock_error = "1 h"'))
    status = cli("logger", "status", file, "--simulate").stdout
    assert "120 of 56000" in status and "1 h ahead" in status
    assert cli("logger", "arm", file, "--simulate").returncode == 2
    armed = cli("logger", "arm", file, "--simulate", "--erase", "--every", "1min", "--average", "6").stdout
    assert "every 60 s, each the mean of 6 samples" in armed and "as this PC's" in armed
    done = cli("logger", "download", file, "--simulate", "--out", out, "--start", "2026-01-05T10:00Z")
    assert done.returncode == 0 and "120 records are in" in done.stdout and "1 h ahead" in done.stdout
    assert cli("export", out, "--out", template / "run.csv").returncode == 0
    first = (template / "run.csv").read_text("utf-8-sig").splitlines()[1]
    assert datetime.fromisoformat(first.split(",")[0]) == datetime(2026, 1, 5, 10, 0, 10, tzinfo=UTC)
    assert "never overwritten" in cli("logger", "download", file, "--simulate", "--out", out).stderr


def test_a_broken_download_says_how_to_go_on(template):
    file = template / "rig.toml"
    fault = 'faults = [{ instrument = "logger", kind = "outage", at = "2 s", duration = "1 h" }]'
    file.write_text(HOLDING.replace("20 min", "1 d") + fault)
    broken = cli("logger", "download", file, "--simulate", "--out", template / "run")
    assert broken.returncode == 3 and f"repeat the command with --out {template / 'run'}" in broken.stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('profile = "p.toml"', "", "template.toml, name the copy as `profile`"),
        ('"type-T"', '"typeT"', "did you mean 'type-T'"),
        ('"type-T"', '"10V"', "gives V here, not degC"),
        ("input = 2", "input = '011'", "already used"),
        ('"p.toml"', '"p.toml"\ntimezone = "Mars"', "not a time zone"),
    ],
)
def test_bad_input(template, old, new, words):
    (template / "rig.toml").write_text(RIG.replace(old, new).replace("COM4", (template / "no-port").as_posix()))
    result = cli("logger", "status", template / "rig.toml")
    assert result.returncode == 2 and words in result.stderr
