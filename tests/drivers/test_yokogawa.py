import asyncio
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.yokogawa import parse_value
from rig.driver.link import BadReply, NoReply, Refused
from rig.ground.errors import BadInput
from tests.drivers.scpi_rigs import channel, instrument, play, ready, simulator
from tests.support import on_bench, rig_from

WT = instrument(driver="yokogawa-wt300")
POWER = channel("p", "power", None, "kW", simulated='value = "9 kW"')
ENERGY = channel("e", "energy", None, "Wh", simulated='value = "0 Wh"\ndrift_per_hour = "9 kWh"')


def accepted(*commands):
    return [pair for command in commands for pair in [(command, None), ("STAT:ERR?", '0,"No error"\r')]]


@pytest.mark.parametrize(("model", "total"), [("WT310", "1"), ("WT333E", "SIGMA")])
def test_transcript(model, total):
    transcript = [
        ("*CLS;*IDN?", f"YOKOGAWA,{model},C0000000V,F1.03\r"),
        ("STAT:COND?", "0"),
        *accepted("COMM:HEAD OFF", "NUM:FORM ASCII", "STAT:FILT1 FALL", "NUM:NORM:NUM 4"),
        *accepted(*(f"STAT:FILT{n} RISE" for n in ((8, 9) if total == "1" else (8, 9, 11, 12, 14, 15)))),
        *accepted(
            f"NUM:NORM:ITEM1 P,{total}", "NUM:NORM:ITEM2 U,1", f"NUM:NORM:ITEM3 WHP,{total}", "NUM:NORM:ITEM4 TIME"
        ),
        ("NUM:NORM:ITEM4?", "TIME"),
        ("INTEG:STAT?", "TIMEUP"),
        *accepted("INTEG:RES", "INTEG:MODE NORMAL", "INTEG:TIM 0,0,0"),
        ("INTEG:STAR", None),
        ("INTEG:STAT?", "START"),
        (
            "STAT:EESR?;:NUM:NORM:VAL?;:NUM:NORM:ITEM4?;:INTEG:STAT?;:STAT:COND?",
            "1;-0.38E+00,104.75E+00,1.5E+03,3600;TIME;STAR;2",
        ),
        ("INTEG:STAT?", "STAR"),
        *accepted("INTEG:STOP"),
    ]

    async def scenario(driver):
        scan = await (await ready(driver)).scan()
        await driver.finish()
        return scan.values

    text = WT + POWER + channel("u", "voltage_l1", None, "V") + ENERGY
    assert play(text, transcript, scenario) == pytest.approx([-0.38e-3, 104.75, 1500])


@pytest.mark.parametrize(
    ("text", "reason"), [("NAN", "no data"), ("INF", "over"), ("-INF", "over"), ("9.9E+37", "over")]
)
def test_a_marker_is_missing_with_its_reason(text, reason):
    value, why = parse_value(text)
    assert math.isnan(value) and reason in why


@given(st.text("0123456789.+-EINFA_", max_size=8))
def test_a_value_is_finite_or_explained_or_refused(text):
    try:
        value, reason = parse_value(text)
    except BadReply:
        return
    assert math.isnan(value) if reason else math.isfinite(value) and value == float(text)


def test_over_range_and_no_data_leave_the_other_inputs_alone():
    text = WT + POWER + channel("u", "voltage_l2", None, "V", simulated='open_from = "0 s"')
    text += channel("i", "current_l3", None, "mA", simulated='value = "13.04 A"') + simulator('power_range = "6 kW"')

    async def scenario(drivers, bench):
        return await (await ready(drivers["daq"])).scan()

    scan = on_bench(text, scenario)
    assert "over range" in scan.missing[0] and "no data" in scan.missing[1] and scan.values[2] == pytest.approx(13040)


def test_each_scan_waits_for_a_new_update():
    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        times = []
        for _ in range(3):
            await driver.scan()
            times.append(driver.setup.clock.now())
        return times

    assert on_bench(WT + POWER + simulator('update = "5 s"'), scenario) == pytest.approx([5, 10, 15], abs=0.06)


def test_an_analyser_on_hold_gives_no_old_values():
    async def scenario(drivers, bench):
        with pytest.raises(NoReply, match="HOLD"):
            await (await ready(drivers["daq"])).scan()

    on_bench(WT + POWER + simulator('update = "1 h"'), scenario)


def test_the_integration_runs_on_through_an_outage_and_a_check_by_another_program():
    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        await asyncio.sleep(1800)
        other = type(driver)(type(driver.setup)(**{**vars(driver.setup), "memory": {}}))
        await (await ready(other)).finish()
        await asyncio.sleep(1800)
        return await (await ready(driver)).scan()

    assert on_bench(WT + ENERGY, scenario).values == pytest.approx([9000], abs=2)


@pytest.mark.parametrize("event", ["restart", "INTEG:STOP", "INTEG:STOP;RES;STAR"])
def test_an_interrupted_integration_is_missing_and_not_a_smaller_energy(event):
    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        analyser = bench.devices["daq"].simulator
        driver.setup.log = (log := []).append
        await asyncio.sleep(100)
        await driver.scan()
        if event == "restart":  # with no link to drop, as on a serial port
            analyser.restart()
            with pytest.raises(BadReply):
                await driver.scan()
        else:
            await analyser.execute(event)
        for _ in range(2):
            scan = await (await ready(driver)).scan()
            assert scan.values[0] == 9 and math.isnan(scan.values[1]) and "interrupted" in scan.missing[1]
            await asyncio.sleep(200)
        assert len(log) == 1

    on_bench(WT + POWER + ENERGY + simulator('update = "100 ms"'), scenario)


def test_a_second_phase_on_a_one_phase_analyser_is_refused():
    with pytest.raises(Refused, match="one phase only"):
        on_bench(
            WT + channel("u", "voltage_l2", None, "V") + simulator('model = "WT310"'), lambda d, _: ready(d["daq"])
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (channel("p", "powr", None, "W"), "did you mean 'power'"),
        (channel("p", "power", None, "kWh"), "cannot be in 'kWh'"),
        (channel("p", "voltage", "voltage", "V"), "remove `sensor`"),
        (POWER + channel("q", "Power", None, "W"), "already used"),
    ],
)
def test_a_faulty_rig_file_is_refused(text, message):
    with pytest.raises(BadInput, match=message):
        rig_from(WT + text)


def test_peaks_beyond_the_range_are_warned_of_and_that_reading_is_missing():
    async def scenario(drivers, bench):
        drivers["daq"].setup.log = (log := []).append
        before = await (await ready(drivers["daq"])).scan()
        await asyncio.sleep(10)
        return before, await drivers["daq"].scan(), log

    before, after, log = on_bench(WT + POWER + simulator('peaks_from = "5 s"'), scenario)
    assert before.values == [9] and math.isnan(after.values[0]) and "peaks" in after.missing[0]
    assert len(log) == 1 and "raise the range" in log[0]


@pytest.mark.parametrize("since", ["0 s", "5 s"])
def test_readings_stay_missing_for_as_long_as_the_peaks_are_clipped(since):
    async def scenario(drivers, bench):
        driver = await ready(drivers["daq"])
        await asyncio.sleep(10)
        return [(await driver.scan()).values[0] for _ in range(3)]

    assert all(map(math.isnan, on_bench(WT + POWER + simulator(f'peaks_from = "{since}"'), scenario)))


def test_an_analyser_without_the_condition_query_is_still_read():
    async def scenario(drivers, bench):
        del bench.devices["daq"].simulator.commands["STATus:CONDition?"]
        return (await (await ready(drivers["daq"])).scan()).values

    assert on_bench(WT + POWER, scenario) == [9]


def test_the_simulator_answers_what_other_programs_send():
    async def scenario(drivers, bench):
        messages = "*RST;*CAL?", ":COMM:HEAD OFF;REM ON;REM?", ":RATE 500MS;RATE?", ":INP:VOLT:RANG 150V;RANG?"
        messages += ":STAT:FILT1 FALL;EESR?;:COMM:WAIT 1;:NUM:NORM:VAL? 3", ":STAT:ERR?"
        return [await bench.devices["daq"].simulator.execute(message) for message in messages]

    answers = on_bench(WT + POWER, scenario)
    assert answers == ["0", "1", "500.0E-03", "150.0E+00", "0;9.0000E+03", '0,"No error"']
