import asyncio
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.agilent.readings import parse_readings
from drivers.scpi import block
from rig.channels.conversion import Converter
from rig.driver.link import BadReply, InstrumentError, NoReply, Refused
from rig.ground.errors import BadInput
from tests.drivers.scpi_rigs import channel, instrument, output, play, ready, simulator
from tests.support import on_bench, rig_from

HELLO = ("*CLS;*IDN?", "Agilent Technologies,34980A,MY00000000,2.51-2.43-2.07-1.05")
COUPLE = {"sensor": "thermocouple", "keys": 'type = "K"'}
ONE = instrument() + channel("t", 1001)


def accepted(*commands):
    return [pair for command in commands for pair in [(command, None), ("SYST:ERR?", '+0,"No error"')]]


def first_scan(text):
    async def scenario(drivers, bench):
        return await (await ready(drivers["daq"])).scan()

    return on_bench(text, scenario)


def answer_to_read(reply, text=ONE):
    async def scenario(driver):
        await driver.connect()
        return await driver.scan()

    return play(text, [HELLO, ("READ?", reply)], scenario)


def test_transcript_of_set_up_and_scan():
    text = instrument() + channel("room", 1003, **COUPLE) + channel("t", 1001, keys="offset_compensation = true")
    text += channel("dp", 1041, "4-20mA", "kPa", 'range = ["0 kPa", "1 kPa"]') + channel("f", 1005, "frequency", "Hz")
    transcript = [
        HELLO,
        ("SYST:CTYP? 1", '"Agilent Technologies,34921A,MY00000001,2.17"'),
        *accepted("ABOR", "CONF:TEMP TC,K,(@1003)", "CONF:FRES 1000,(@1001)", "CONF:CURR:DC 0.1,(@1041)"),
        *accepted("CONF:FREQ (@1005)", "UNIT:TEMP C,(@1003)", "TEMP:TRAN:TC:RJUN:TYPE INT,(@1003)"),
        *accepted("TEMP:TRAN:TC:CHEC ON,(@1003)", "FRES:OCOM ON,(@1001)", "FREQ:RANG:LOW 3,(@1005)"),
        *accepted("FREQ:VOLT:RANG 10,(@1005)"),
        *accepted("ROUT:SCAN (@1001,1003,1005,1041)", "FORM:READ:UNIT ON", "FORM:READ:CHAN ON"),
        *accepted("TRIG:SOUR IMM", "TRIG:COUN 1"),
        ("READ?", "+1.38505500E+02 OHM,1001,2.61950000E+01 C,1003,+5.0E+01 HZ,1005,+1.20000000E-02 ADC,1041"),
    ]

    async def scenario(driver):
        return await (await ready(driver)).scan()

    assert play(text, transcript, scenario).values == pytest.approx([26.195, 138.5055, 12.0, 50.0])


def test_the_manuals_stamped_reading():
    (reading,) = parse_readings("2.61950000E+01 C,2004,11,21,15,30,23.000,1003", timestamped=True)
    assert reading == (1003, 26.195, "C", 1101051023.0)
    assert block("#247+8.11900000E-03,+5.15280000E-03,+3.11220000E-03").count(",") == 2
    assert block("#10") == ""


@given(st.lists(st.tuples(st.floats(-1e30, 1e30), st.integers(101, 8999), st.sampled_from(["", " C", " OHM"]))))
def test_any_readings_are_parsed(readings):
    reply = ",".join(f"{value:+.8E}{unit},{number}" for value, number, unit in readings)
    parsed = parse_readings(reply)
    assert [each.channel for each in parsed] == [number for _, number, _ in readings]
    assert [each.value for each in parsed] == pytest.approx([value for value, _, _ in readings], rel=1e-8)


@given(
    st.lists(st.sampled_from(["1", "2004", "+1E3 C", "nan", "inf", "", "#13", "1e999", "9" * 30, "x"])), st.booleans()
)
def test_junk_is_a_bad_reply_or_a_number(fields, timestamped):
    for parse in (
        lambda text: parse_readings(text, timestamped),
        lambda text: parse_readings(block(text), timestamped),
    ):
        try:
            readings = parse(",".join(fields))
        except BadReply:
            continue
        assert not any(math.isnan(each.value) or math.isnan(each.timestamp) for each in readings)


@given(st.text("0123456789,+E", max_size=120), st.integers(1, 5))
def test_a_block_of_the_wrong_length_is_refused(payload, cut):
    whole = f"#{len(str(len(payload)))}{len(payload)}{payload}"
    assert block(whole) == payload
    for damaged in (whole[:-cut], whole + "0" * cut):
        with pytest.raises(BadReply):
            block(damaged)


@pytest.mark.parametrize(
    "reply", ["", "+1.0E+02", "+1.0E+02 OHM,1002", "+1.0E+02 OHM,1001,+1.0E+02 OHM,1001", "+1.2E-03 VDC,1001", "é,1001"]
)
def test_a_reply_that_is_not_our_sweep_gives_no_value(reply):
    with pytest.raises(BadReply):
        answer_to_read(reply)


def test_a_unit_spelt_otherwise_is_accepted():
    assert answer_to_read("+1.0E+02 Ohms,1001\r").values == [100.0]


def test_a_late_reply_is_never_the_next_answer():
    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        bench.sensors["t"].history = given_out = []
        bench.devices["daq"].inject("late", 5)
        with pytest.raises(NoReply):
            await driver.scan()
        await asyncio.sleep(5)
        with pytest.raises(InstrumentError):  # even if the caller forgets to reconnect
            await driver.scan()
        scan = await (await ready(driver)).scan()
        assert scan.values[0] == pytest.approx(given_out[1][1]) != given_out[0][1]

    on_bench(instrument() + channel("t", 1001, simulated='drift_per_hour = "600 K"'), scenario)


def test_a_late_reply_that_outlives_a_serial_port_is_skipped():
    transcript = [(HELLO[0], "+1.0E+02 OHM,1001\n" + HELLO[1]), ("READ?", "+1.1E+02 OHM,1001")]

    async def scenario(driver):
        assert (await driver.connect()).serial == "MY00000000"
        return await driver.scan()

    assert play(ONE, transcript, scenario).values == [110.0]


def test_a_long_sweep_does_not_time_out():
    text = instrument('timeout = "1 s"') + "".join(channel(f"t{n}", 1001 + n, keys="nplc = 200") for n in range(10))
    assert first_scan(text).values == pytest.approx([107.7935] * 10)  # IEC 60751 at 20 °C


@pytest.mark.parametrize(
    ("marker", "reason"), [("+9.90000000E+37", "overload"), ("-9.90000000E+37", "overload"), ("+9.91E+37", "no data")]
)
def test_a_marker_is_missing_with_its_reason(marker, reason):
    scan = answer_to_read(f"{marker} OHM,1001")
    assert math.isnan(scan.values[0]) and reason in scan.missing[0]


@pytest.mark.parametrize("check", [True, False])
def test_an_open_thermocouple_shows_junk_only_without_the_check(check):
    keys = f'type = "K"\nopen_check = {str(check).lower()}'

    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        return [(await driver.scan()).values[0] for _ in range(20)]

    values = on_bench(
        instrument() + channel("t", 1001, "thermocouple", keys=keys, simulated='open_from = "0 s"'), scenario
    )
    assert np.isnan(values).all() == check


def test_readings_are_matched_by_channel_and_the_reference_is_set():
    text = instrument() + channel("hot", 2001, simulated='value = "100 degC"')
    text += channel("room", 1005, **COUPLE, simulated='value = "21 degC"')
    text += channel(
        "bath", 1004, "thermocouple", keys='type = "T"\nreference = "40 degC"', simulated='value = "55 degC"'
    )
    text += channel("cold", 1001, "pt1000", simulated='value = "0 degC"')
    assert first_scan(text).values == pytest.approx([138.5055, 21, 55, 1000])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (instrument().replace("TCPIP::127.0.0.1::5025::SOCKET", "127.0.0.1"), "not a VISA address"),
        (instrument().replace("5025", "scpi"), "not a TCP port"),
        (instrument() + channel("t", 101), "like 1001"),
        (instrument() + channel("t", 1001, None), "say what is wired"),
        (instrument() + channel("t", 1001, "thermocouple"), "needs its type"),
        (instrument() + channel("t", 1001, keys='type = "K"'), "type does not apply"),
        (instrument() + channel("t", 1001, keys="nplc = 3"), "nplc must be"),
        (instrument() + channel("t", 1001, "thermocouple", keys='type = "K"\nreference = "90 degC"'), "-20 to 80"),
        (ONE + channel("u", "01001"), "already used by 't'"),
        (instrument('modules = {1 = "34921A"}') + channel("t", 1001) + channel("u", 1021, **COUPLE), "already used"),
        (instrument('modules = {1 = "34922A"}') + channel("t", 1036), "use 1001 to 1035"),
        (instrument('modules = {1 = "34922A"}') + channel("t", 1001, **COUPLE), "no internal thermocouple reference"),
        (instrument('modules = {1 = "34921"}'), "did you mean '34921A'"),
        (instrument("lock = true", "agilent-34970a"), "cannot be locked"),
        (instrument() + output("o", 2001), "relay:2001"),
        (instrument() + output("o", "relay:2001", "start = 0.5"), "a relay takes"),
        (instrument() + output("o", "voltage:2001", "limits = [0, 100]"), "beyond the DAC"),
        (instrument() + output("o", "current:2001", 'unit = "A"'), "is set in mA"),
    ],
)
def test_a_faulty_rig_file_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        rig_from(text)


def test_wiring_faults_are_listed_together_once_the_modules_are_known():
    text = ONE + channel("u", 1021, **COUPLE) + channel("v", 1025) + channel("w", 2001) + output("o", "relay:1030")
    with pytest.raises(Refused, match=r"t: its sense wires are on 1021.*v: .*4-wire.*w: slot 2 is empty.*o: .*relay"):
        first_scan(text + simulator('modules = {2 = "empty"}'))


def test_another_module_than_the_declared_one_is_refused():
    with pytest.raises(Refused, match="holds a 34922A, not a 34921A"):
        first_scan(instrument('modules = {1 = "34921A"}') + channel("t", 1001) + simulator('modules = {1 = "34922A"}'))


def test_another_model_is_refused():
    with pytest.raises(Refused, match="this is a 34970A"):
        play(ONE, [(HELLO[0], "HEWLETT-PACKARD,34970A,0,13-2-2")], lambda driver: driver.connect())


@pytest.mark.parametrize("driver", ["agilent-34970a", "agilent-34972a", "keysight-daq970a"])
def test_the_smaller_mainframes_scan_every_function_although_conf_replaces_their_list(driver):
    text = (
        instrument(driver=driver) + channel("u", 205, "voltage", "V", simulated='value = "2.5 V"') + channel("t", 101)
    )
    text += channel("i", 121, "4-20mA", "Pa", 'range = ["0 Pa", "8 Pa"]', 'value = "2 Pa"')
    assert first_scan(text).values == pytest.approx([2.5, 107.7935, 8])


OUTPUTS = output("pump", "relay:2001") + output("valve", "voltage:3001") + output("loop", "current:3002")
OUTPUTS += output("fan", "voltage:4006")


def test_outputs_are_written_without_set_up_and_outlast_a_reconnection():
    values = {"pump": 1, "valve": 7.1234, "loop": 12.3456, "fan": -3.21049}

    async def scenario(drivers, bench):
        driver = drivers["daq"]
        await driver.connect()
        for wire in driver.setup.outputs:
            assert not await driver.confirm(wire, values[wire.name])
            await driver.write(wire, values[wire.name])
        await (await ready(driver)).finish()
        assert bench.outputs == pytest.approx(values, abs=6e-4)
        assert all([await driver.confirm(wire, values[wire.name]) for wire in driver.setup.outputs])
        with pytest.raises(Refused, match="±12 V"):
            await driver.write(driver.setup.outputs[3], 13)
        bench.devices["daq"].inject("restart", 0)
        await ready(driver)
        assert not any([await driver.confirm(wire, values[wire.name]) for wire in driver.setup.outputs])

    on_bench(ONE + OUTPUTS, scenario)


def test_a_miswired_input_does_not_keep_an_output_from_being_made_safe():
    async def scenario(drivers, bench):
        with pytest.raises(Refused):
            await ready(driver := drivers["daq"])
        await driver.write(driver.setup.outputs[0], 0)
        return bench.outputs

    assert on_bench(instrument() + channel("t", 1025) + output("pump", "relay:2001"), scenario) == {"pump": 0}


def test_a_dac_is_not_switched_on_after_its_level_was_refused():
    transcript = [HELLO, ("SYST:CTYP? 3", "Agilent Technologies,34951A,MY00000001,2.17")]
    refusal = [("SOUR:VOLT 5,(@3001)", None), ("SYST:ERR?", '-221,"Settings conflict"'), ("SYST:ERR?", '+0,"No error"')]
    transcript += [*refusal, *accepted("ABOR"), *refusal]

    async def scenario(driver):
        await driver.connect()
        with pytest.raises(Refused, match=r"SOUR:VOLT.*Settings conflict"):
            await driver.write(driver.setup.outputs[0], 5)

    play(instrument() + output("valve", "voltage:3001"), transcript, scenario)


@pytest.mark.parametrize(("jumper", "warnings"), [("maintain", 1), ("open", 0)])
def test_a_relay_that_holds_through_a_power_cut_is_warned_of_once(jumper, warnings):
    async def scenario(drivers, bench):
        drivers["daq"].setup.log = (log := []).append
        await ready(await ready(drivers["daq"]))
        return log

    log = on_bench(instrument() + output("heater", "relay:2029") + simulator(f'jumper = "{jumper}"'), scenario)
    assert ["heater stays closed" in line for line in log] == [True] * warnings


def test_the_lock_does_not_nest_and_is_released():
    async def scenario(drivers, bench):
        await (driver := await ready(drivers["daq"])).configure()
        assert bench.devices["daq"].simulator.locks == 1
        await driver.finish()
        assert bench.devices["daq"].simulator.locks == 0

    text = instrument("lock = true") + channel("t", 1001)
    on_bench(text, scenario)
    with pytest.raises(Refused, match="another computer"):
        first_scan(text + simulator("locked = true"))


def flows(sensor, terminal, flow, more="", driver="agilent-34980a", restart_before=None):
    """Six scans, 10 s apart, of a sensor with 100 pulses a litre: raw numbers, l/h, and why the last gap is one."""
    keys = 'pulses_per_litre = 100\nsaturation = "128 Hz"'
    text = instrument(driver=driver) + channel("q", terminal, sensor, "l/h", keys, f'value = "{flow} l/h"') + more

    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        raw = []
        for n in range(6):
            await driver.setup.clock.sleep_until(10.1 + 10 * n)
            if n == restart_before:
                bench.devices["daq"].inject("restart", 0)
                await ready(driver)
            raw.append((await driver.scan()).values)
        return np.array(raw)

    raw = on_bench(text, scenario)
    converter = Converter([rig_from(text).channels["q"]])
    values = []
    reason = ""
    for n, row in enumerate(raw):
        values += converter.convert_scan(10.0 * n, row)
        reason = converter.reason(0) if math.isnan(values[-1]) else reason
    return raw[:, 0], np.array(values) * 3.6e6, reason


@pytest.mark.parametrize(
    ("sensor", "terminal"), [("pulse-frequency", 1001), ("pulse-count", 2005), ("pulse-count", 2301)]
)
def test_a_pulse_sensor_gives_flow_zero_or_saturation(sensor, terminal):
    assert flows(sensor, terminal, 720)[1][1:] == pytest.approx(720, abs=3.7)  # 20 Hz, to one pulse in 10 s
    assert flows(sensor, terminal, 0)[1][1:] == pytest.approx(0)
    _, values, reason = flows(sensor, terminal, 9000)
    assert np.isnan(values).all() and "saturated" in reason


@pytest.mark.parametrize(
    ("driver", "terminal", "top"), [("agilent-34980a", 2005, 2**32), ("agilent-34970a", 203, 2**26)]
)
def test_a_totalizer_wraps_without_a_gap(driver, terminal, top):
    raw, values, _ = flows("pulse-count", terminal, 720, simulator(f"first_count = {top - 500}"), driver)
    assert raw[1] > top - 500 > 500 > raw[2]
    assert values[1:] == pytest.approx(720, abs=3.7)


def test_a_totalizer_that_was_reset_costs_one_value():
    _, values, reason = flows("pulse-count", 2005, 720, restart_before=3)
    assert math.isnan(values[3]) and "reset" in reason
    assert values[[1, 2, 4, 5]] == pytest.approx(720, abs=3.7)
