import asyncio
import math
import os
import sys
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.serial_text.patterns import LineSplitter, Pattern, Reply, fill, number
from rig.driver.link import BadReply, NoReply
from rig.ground.clock import Clock
from rig.ground.errors import BadInput
from tests.drivers.scripted import Script, scripted
from tests.support import on_bench, rig_from

POLLED = '[readings]\nsend = "R"\nreply = "A={a} B={b}"\n'
PRINTING = '[readings]\nreply = "{a} {b}"\n'


def rig(folder, profile, inputs=("a", "b"), unit="degC", more="", address="COM4", encoding="utf-8"):
    (folder / "p.toml").write_text(profile, encoding)
    text = f'[instruments.x]\ndriver = "serial-text"\naddress = "{address}"\nprofile = "p.toml"\ninterval = "10 s"\n'
    return text + "".join(
        f'[channels.c{n}]\ninstrument = "x"\ninput = "{n}"\nunit = "{unit}"\n{more}\n' for n in inputs
    )


async def one_scan(driver):
    await driver.configure()
    return await driver.scan()


@pytest.mark.parametrize(
    ("template", "line", "fields"),
    [
        ("T= {t} C", "T=-100.5 C", {"t": "-100.5"}),
        ("T={t} {u}", "T=   1.5    2.5 ", {"t": "1.5", "u": "2.5"}),
        ("{},{t},{}", "12:00,,a,b", {"t": ""}),
        ("{a:4}{b:4}", "1234-5.6", {"a": "1234", "b": "-5.6"}),
        ("{{{t}}}", "{7}", {"t": "7"}),
        ("({t}*", "(7*", {"t": "7"}),
        ("{at:%d/%m/%Y %H:%M} {t}", "05/01/2026 10:00 7", {"at": "05/01/2026 10:00", "t": "7"}),
        ("{a} {b}", "12", None),
        ("T={t} C", "T=21.", None),
        ("T={t} C", "T=21.5 F", None),
    ],
)
def test_patterns(template, line, fields):
    assert Pattern(template).match(line) == fields


@pytest.mark.parametrize("text", ["", "1,5", "1_000", "nan", "inf", "0x10", "1.2.3", "١٢", "1 2", "--"])
def test_what_is_not_a_number(text):
    assert number(text) is None


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=2), st.integers(0, 30))
def test_padded_numbers_come_through(values, width):
    found = Pattern("{a} {b}").match(" ".join(repr(value).rjust(width) for value in values))
    assert [number(found["a"]), number(found["b"].replace(".", ","), ",")] == values


@given(st.lists(st.sampled_from([b"\r", b"\n", b"1", b" ", b"\xb0", b"\0", b"x"])), st.integers(1, 5))
def test_lines_do_not_depend_on_how_the_bytes_arrive(pieces, size):
    data = b"".join(pieces)
    splitter = LineSplitter()
    lines = [line for at in range(0, len(data), size) for line in splitter.feed(data[at : at + size])]
    assert lines == LineSplitter().feed(data)


def test_the_tail_of_an_endless_line_is_no_line():
    splitter = LineSplitter()
    assert splitter.feed(b"1" * 10_000) + splitter.feed(b"23\n45\n") == ["45"]


def test_a_printout_is_never_pieced_together_from_two():
    reply = Reply(["U {u}", "I {i}", "P {p}"])
    found = [reply.feed(line) for line in ["P 0", "U 1", "I 1", "U 2", "noise", "I 2", "P 2"]]
    assert found == [None] * 6 + [{"u": "2", "i": "2", "p": "2"}]


def test_a_time_that_does_not_fit_its_field_is_not_rounded():
    assert fill("{interval:%H%M%S}", {"interval": 3725.0}) == "010205"
    for template, value in (("{interval:%M%S}", 3725.0), ("{interval:04d}", 2.5), ("{interval:.0f}", 2.5)):
        with pytest.raises(ValueError, match="cannot hold"):
            fill(template, {"interval": value})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_dialogue_byte_for_byte(tmp_path, encoding):
    profile = """
        serial = { baud = 1200, data_bits = 7, parity = "even", flow_control = "rts-cts" }
        text = { command_end = "\\r", decimal = ",", prompt = ">", missing = [-999] }
        identify = { send = "I", reply = "{model}/{serial}" }
        setup = { send = "C{input:02d} {setting}", reply = "ok" }
        readings = { send = "M{input}", reply = "{input}: {value} °F" }
        finish = { send = "LOCAL" }
        units = { 1 = "degF" }
    """
    replies = {b"I\r": b"I\r\nTH2/77\r\n>", b"C01 K\r": b"ok\r>", b"C02 K\r": b">ok\r"}
    script = Script(replies | {b"M1\r": b"02: 1,0 \xb0F\r01: 212,0 \xb0F\r", b"M2\r": b"02: -999,0 \xc2\xb0F\r"})

    async def scenario(driver):
        scan = await one_scan(driver)
        await driver.finish()
        return scan

    scan = scripted(rig(tmp_path, profile, (2, 1), more='setting = "K"', encoding=encoding), tmp_path, script, scenario)
    assert script.sent == [b"I\r", b"C01 K\r", b"C02 K\r", b"M1\r", b"M2\r", b"LOCAL\r"]
    assert script.settings.items() >= {"baudrate": 1200, "bytesize": 7, "parity": "E", "rtscts": True}.items()
    assert math.isnan(scan.values[0]) and "-999,0" in scan.missing[0]
    assert scan.values[1] == pytest.approx(100.0)


@pytest.mark.parametrize("marker", ["OVER", "9.9E37", "-9.90E+37", "1e999", ""])
def test_a_marker_is_missing(tmp_path, marker):
    scan = scripted(rig(tmp_path, POLLED), tmp_path, Script({b"R\r\n": f"A={marker} B=2\n".encode()}), one_scan)
    assert list(scan.missing) == [0] and math.isnan(scan.values[0]) and scan.values[1] == 2


@pytest.mark.parametrize(
    ("reply", "error", "words"),
    [
        (b"", NoReply, "no reply to 'R'"),
        (b"A=1 B=2", NoReply, "line ends"),
        (b"what\n", BadReply, "'what' does not fit"),
    ],
)
def test_a_failure_names_its_cause(tmp_path, reply, error, words):
    with pytest.raises(error, match=words):
        scripted(rig(tmp_path, POLLED), tmp_path, Script({b"R\r\n": reply}), one_scan)


def test_a_late_reply_on_a_real_line_is_not_taken_for_the_next(tmp_path):
    script = Script(printed=[(7.0, b"A=1 B=1\n")])

    async def scenario(driver):
        with pytest.raises(NoReply):
            await driver.scan()
        with pytest.raises(NoReply):
            await driver.scan()

    scripted(rig(tmp_path, POLLED), tmp_path, script, scenario)


def test_each_printed_line_is_given_once_with_the_time_it_came(tmp_path):
    printed = [(0.1, b"9 9\n1"), (2, b"23.4 5\n"), (3, b"TEMP TEMP\n"), (10, b"1 2\n"), (20, b"3 "), (21, b"4\n")]

    async def scenario(driver):
        await driver.configure()
        await asyncio.sleep(25)
        scans = await driver.drain()
        assert await driver.drain() == []
        with pytest.raises(NoReply, match="nothing was printed"):
            await driver.scan()
        return [(scan.time, scan.values) for scan in scans]

    script = Script(printed=printed)
    assert scripted(rig(tmp_path, PRINTING), tmp_path, script, scenario) == [(10, [1, 2]), (21, [3, 4])]
    assert script.sent == []


def test_values_are_matched_in_rising_order_from_an_echoing_sleeper(tmp_path):
    text = rig(tmp_path, '[wake]\n[readings]\nsend = "R {inputs}"\nreply = "{values}"', (10, 2))
    text += '[simulation]\ninstruments.x.echo = true\nchannels = { c10.value = "10 degC", c2.value = "2 degC" }'

    async def scenario(drivers, bench):
        await drivers["x"].connect()
        return await one_scan(drivers["x"]), bench.devices["x"].simulator.heard

    scan, heard = on_bench(text, scenario, tmp_path)
    assert (scan.values, heard) == ([10, 2], ["R 2,10"])


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ("format = 2", "p.toml: format"),
        ("", "p.toml: readings: is missing"),
        (POLLED + "[serial]\nbaudrate = 1", "did you mean 'baud'"),
        (POLLED.replace("{b}", "{c}"), "reads no {b}"),
        (POLLED.replace("{b}", "{b"), "brace is not paired"),
        (POLLED.replace(" B=", ""), "two fields touch"),
        (POLLED.replace('"R"', '"R{input.__class__}"'), "is not a field"),
        (POLLED.replace('"R"', '"R{inpt}"'), "did you mean 'input'"),
        (POLLED.replace('"R"', '"R€"'), "not one byte"),
        (POLLED + '[units]\na = "kW"', "gives kW here, not degC"),
        (POLLED + '[units]\naa = "degF"', "no reply has this field"),
        (POLLED + '[setup]\nsend = "{input} {setting}"', "needs a `setting`"),
    ],
)
def test_a_faulty_profile_is_explained(tmp_path, profile, words):
    with pytest.raises(BadInput) as error:
        rig_from(rig(tmp_path, profile), tmp_path)
    assert words in str(error.value)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_over_a_pty(tmp_path):
    far, near = os.openpty()

    def answer():
        if os.read(far, 100) == b"R\r\n":
            os.write(far, b"A=21.5 B=-3\r\n")

    text = rig(tmp_path, POLLED, address=os.ttyname(near)).replace("interval", 'timeout = "1 s"\ninterval')
    clock = Clock()
    thread = threading.Thread(target=answer, daemon=True)
    driver = rig_from(text, tmp_path).instruments["x"].build(clock=clock)

    async def main():
        await driver.connect()
        thread.start()
        try:
            return await one_scan(driver)
        finally:
            await driver.close()

    try:
        assert clock.run(main()).values == [21.5, -3]
    finally:
        os.close(near)
        os.close(far)
