"""A healthy rig runs on a slow, rounding or busy PLC, and heat never stays on without evidence."""

import asyncio
import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.control.heat import heat_of
from rig.control.tracking import Track
from rig.ground.clock import _JumpingLoop
from rig.storage.reader import RunFile
from tests.rig.rigs import HEATER, LOOP, VALVE, WATCHDOG, Changes, at, fault, switched
from tests.support import cli, edited, events_of, rig_from, simulate

OVERHEAT = '[interlocks.hot]\nchannel = "t"\nabove = "90 degC"\n'
PLC = "[simulation.instruments.plc]\n"
WARM = '[simulation.channels]\nt = { value = "57 degC", swing = "2 K", period = "40 s" }\n'


@pytest.fixture
def record(tmp_path):
    def run(text, *hooks, seconds=60):
        (tmp_path / "rig.toml").write_text(text)
        return simulate(tmp_path / "rig.toml", changes := Changes(), *hooks, seconds=seconds), changes

    return run


def complaints(run):
    with RunFile(run.folder) as stored:
        return [event.text for event in stored.events() if event.level != "info" and event.kind != "instrument"]


def stored_values(run, name):
    with RunFile(run.folder) as stored:
        return list(stored.output_series(name)[1])


def sensor(name, raw, start, end=None):
    """A hook for `simulate`: the channel's instrument gives this raw number for a time."""

    def hook(run):
        source = run.site.bench.sensors[name]
        read = source.read
        source.read = lambda t, signals: raw if start <= t < (end or 1e9) else read(t, signals)

    return hook


@pytest.mark.parametrize(
    "habits",
    [
        'delay = "10 ms"',
        'delay = "5 s"',
        'delay = "1 s"\nresets_heartbeat = true\nwatchdog_timeout = "3 s"',
        'watchdog_timeout = "10 s"\n' + fault("plc", "busy", 0.5, 4) + fault("plc", "busy", 30, 4),
        'watchdog_timeout = "10 s"\n' + fault("plc", "busy", 59.9, 5),
    ],
    ids=["quick", "slow", "resets the heartbeat", "busy", "busy at the stop"],
)
def test_a_healthy_rig_runs_without_a_complaint(record, habits):
    run, changes = record(HEATER + LOOP + OVERHEAT + WARM + WATCHDOG + habits)
    switching = [(name, value) for _, name, value in changes.rounded()]
    assert switching == [("pump", 1), ("heater", 1), ("heater", 0), ("pump", 0)]
    assert (complaints(run), len(changes.rounded("valve")) > 10) == ([], True)
    assert changes.rounded()[3][0] - changes.rounded()[2][0] >= 60


@pytest.mark.parametrize("drive", ["start = 7.5", "start = 7.4", ""], ids=["at the limit", "below it", "a loop"])
def test_a_whole_number_register_is_kept_within_its_limit_and_stored_as_sent(record, drive):
    valve = edited(VALVE if drive else LOOP, {'"%"': f'"kW"\n{drive}', "[0, 80]": "[0, 7.5]"})
    run, changes = record(HEATER + valve + PLC + "steps = 0\n", seconds=20)
    assert max(value for _, _, value in changes.rounded("valve")) == 7000
    assert stored_values(run, "valve") == [0, 7000, 0]
    assert ("valve is set to 7 kW" in events_of(run.folder)) is bool(drive)


@pytest.mark.parametrize(("key", "trips"), [("", True), ('resolution = "10 %"', False)])
def test_coarse_steps_need_the_outputs_resolution_and_the_trip_says_so(record, key, trips):
    run, _ = record(HEATER + VALVE + f"start = 33\n{key}\n{PLC}steps = 8\n", seconds=20)
    assert ("holds 30 %, not 33 %; if" in (run.rig.tripped or ""), 0.3 in stored_values(run, "valve")) == (trips, True)


@pytest.mark.parametrize(("key", "trips"), [("", True), ('delay = "12 s"', False)])
def test_a_very_slow_plc_needs_the_outputs_delay_and_the_trip_says_so(record, key, trips):
    run, _ = record(HEATER.replace("safe = 0", f"safe = 0\n{key}") + PLC + 'delay = "12 s"\n')
    assert ("give the output a `delay`" in (run.rig.tripped or "")) is trips


@pytest.mark.parametrize("stuck", ['heater = "0 s"', 'valve = "20 s"'])
def test_a_write_that_never_takes_effect_trips(record, stuck):
    run, _ = record(HEATER + LOOP + WARM + PLC + f"stuck = {{ {stuck} }}\n")
    with RunFile(run.folder) as stored:
        [trip] = [event for event in stored.events() if event.kind == "interlock"]
    assert f"{stuck.split()[0]} cannot be set" in trip.text and trip.t < (20 if "heater" in stuck else 32)


@pytest.mark.parametrize(("held", "is_safe"), [(20.5, True), (22, False)])
def test_rig_check_allows_for_the_steps_in_a_safe_value(tmp_path, held, is_safe):
    valve = edited(VALVE, {"safe = 0": "safe = 20.2", "uint16": "float32"})
    (tmp_path / "rig.toml").write_text(f"{HEATER}{valve}{PLC}power_on = {{ valve = {held} }}\n")
    assert ("valve is not in its safe state" not in cli("check", tmp_path / "rig.toml", "--simulate").stdout) is is_safe


@pytest.mark.parametrize(
    ("start", "stop", "heat"),
    [
        ("pump. boiler", "boiler. valve pump", "boiler"),
        ("pump. boiler", "valve. boiler. pump", "valve boiler"),
        ("pump. boiler. valve", "valve. boiler. pump", "valve boiler"),
        ("pump.", "valve. boiler pump", "valve boiler"),
        ("valve pump. boiler", "boiler. pump. valve", "boiler"),
        ("valve pump boiler", "boiler. pump. valve", "boiler"),
        ("", "boiler valve. pump.", "boiler valve"),
    ],
)
def test_the_heat_is_found_from_the_sequences(start, stop, heat):
    """A full stop marks a step that waits."""
    text = HEATER.partition("[outputs.")[0]
    for number, (name, unit) in enumerate({"boiler": "kW", "valve": "%", "pump": "%"}.items()):
        text += f'[outputs.{name}]\ninstrument = "plc"\noutput = "holding:{number}:uint16"\nunit = "{unit}"\nsafe = 0\n'
    for table, steps, value in (("start", start, "value = 1\n"), ("stop", stop, "")):
        for step in steps.split():
            text += f'[[{table}]]\noutput = "{step.strip(".")}"\n{value}wait = "{5 * step.count(".")} s"\n'
    assert heat_of(rig_from(text)) == heat.split()


def watched(readings, written, keys='unit = "%"\nlimits = [0, 80]\nsafe = 0'):
    """A mark for each second: S is safe, M has moved, O is overdue. `written` has the writes by the second."""
    text = f'{HEATER}[outputs.x]\ninstrument = "plc"\noutput = "holding:0:float32"\n{keys}'
    output = rig_from(text).outputs["x"]
    track = Track(output, output.raw(output.safe), exact=False)
    marks = ""
    for t, reading in enumerate(readings):
        if t in written:
            track.note_sending(written[t])
            track.note_acknowledged(t)
        marks += "M" if track.see(reading, t) else "O" if track.is_overdue(t) else "S" if track.is_safe else "."
    return marks


@pytest.mark.parametrize(
    ("readings", "written", "marks"),
    [
        ([0, 0, 0, 50, 50, 0], {1: 50, 2: 0}, "S....S"),
        ([0] * 10, {1: 50, 2: 0}, "S.......SS"),
        ([0] * 10, {1: 50}, "S.......OO"),
        ([0, 50.2, 50, *[50] * 7, 50.5], {1: 50.2}, "S.........M"),
        ([0, 50, 0], {1: 50}, "S.M"),
        ([0, 0, 70], {1: 50}, "S.M"),
        ([0, 0.5], {}, "SM"),
        ([0, *[0.5] * 9], {1: 0.5, 2: 0}, "S........O"),
    ],
    ids=["on and off", "neither shows", "never taken", "one step", "falls", "rises", "nearly off", "stays nearly off"],
)
def test_what_a_reading_says_of_the_writes_before_it(readings, written, marks):
    assert watched(readings, written) == marks


@given(
    st.lists(st.floats(-1.5, 1.5), min_size=30, max_size=30), st.integers(0, 6), st.sampled_from([round, math.floor])
)
def test_a_plc_that_only_lags_and_rounds_is_never_at_fault(moves, delay, rounding):
    values = list(itertools.accumulate(moves, initial=50))
    readings = [0] * (delay + 1) + [rounding(2 * value) / 2 for value in values + values[-1:] * 10]
    assert set(watched(readings, dict(enumerate(values, 1)))) == {"S", "."}


def test_a_command_word_has_no_tolerance():
    assert watched([1150, *[1151] * 9], {1: 1151, 2: 1150}, "safe = 1150") == "S........O"


LOOP_SENSOR = {
    'input = "holding:10:float32"\nunit = "bar"': 'input = "holding:10:float32"\nsensor = "4-20mA"\nunit = "degC"\n'
    'range = ["0 degC", "150 degC"]'
}
GUARDED = edited(HEATER, LOOP_SENSOR) + '[interlocks.hot]\nchannel = "p"\nabove = "110 degC"\n'
GUARDED += '[simulation.channels]\np = { value = "60 degC" }\n'


@pytest.mark.parametrize("interval", [1, 5])
@pytest.mark.parametrize("raw", [22, 0, 9.9e37, float("nan")])
def test_heat_is_held_off_while_an_interlocks_sensor_is_broken(record, raw, interval):
    run, changes = record(GUARDED.replace('"1 s"', f'"{interval} s"'), sensor("p", raw, 20.5, 40), seconds=55)
    off, on = changes.rounded()[2:4]
    assert (off[1:], on[1:], off[0] <= 30, 40 < on[0] < 50) == (("heater", 0), ("heater", 1), True, True)
    assert (run.rig.tripped, run.rig.alarms) == (None, {})
    assert any(text.startswith("no evidence: the interlock on p cannot see") for text in complaints(run))


@pytest.mark.parametrize(("broken_until", "seconds", "starts"), [(None, 3, False), (None, 30, False), (15, 30, True)])
def test_a_recording_that_cannot_start_for_a_broken_sensor_raises_an_alarm(record, broken_until, seconds, starts):
    run, changes = record(GUARDED, sensor("p", 22, 0, broken_until), seconds=seconds)
    assert any(text.startswith("outputs: not started, since there is no reading of p") for text in complaints(run))
    assert bool(changes.rounded("heater")) is starts
    assert ("outputs" in run.rig.alarms) is not starts  # this alarm makes the exit status 3


def test_one_failed_scan_of_a_slow_instrument_does_not_cost_the_heat(record):
    _, changes = record(HEATER.replace('"2 s"', '"10 s"') + OVERHEAT + fault("daq", "outage", 29.9, 0.5))
    assert changes.rounded("heater") == [(10, "heater", 1), (60, "heater", 0)]


DRIVE = edited(HEATER, {'[outputs.pump]\ninstrument = "plc"': '[outputs.pump]\ninstrument = "drive"'})
DRIVE += '[instruments.drive]\ndriver = "modbus"\naddress = "tcp://127.0.0.1:5021"\ninterval = "10 s"\n'


@pytest.mark.parametrize("keys", ["", 'timeout = "30 s"\n'])
@pytest.mark.parametrize(("kind", "comes_back"), [("restart", False), ("outage", True), ("hang", True)])
def test_heat_is_held_off_while_the_pumps_drive_is_away(record, kind, comes_back, keys):
    run, changes = record(DRIVE + keys + fault("drive", kind, 20, 20), seconds=70)
    heat = changes.rounded("heater")
    assert (heat[1][0] <= 30, heat[1][2], len(heat)) == (True, 0, 4 if comes_back else 2)
    assert bool(run.rig.tripped) is not comes_back


def test_a_pump_is_not_stopped_for_a_heater_that_cannot_be_reached(record):
    no_waits = edited(DRIVE, {'wait = "60 s"': ""}) + '[interlocks.burst]\nchannel = "p"\nabove = "900 bar"\n'
    _, changes = record(no_waits + fault("plc", "outage", 20, 20))
    assert not [change for change in changes.rounded("pump") if 0 < change[0] < 40]


def test_heat_comes_back_only_after_the_start_sequences_wait_if_the_flow_has_gone(record):
    dry = '[interlocks.dry]\nchannel = "t"\nbelow = "10 degC"\ndelay = "9 s"\n'
    run, changes = record(HEATER + dry + fault("daq", "outage", 20, 10), sensor("t", 100, 25))
    assert (len(changes.rounded("heater")), run.rig.tripped[:13]) == (2, "interlock dry")


def follows(channel, output, raw_when_off):
    """A hook for `simulate`: once the output has been on, the channel drops whenever it is off."""

    def hook(run):
        bench = run.site.bench
        read = bench.sensors[channel].read
        bench.sensors[channel].read = lambda t, signals: (
            read(t, signals) if bench.outputs.get(output) or (t < 15 and output == "heater") else raw_when_off
        )

    return hook


FLOW = '[simulation.channels]\np = { value = "2 bar" }\nt = { value = "60 degC" }\n'
DRY = '[interlocks.dry]\nchannel = "p"\nbelow = "1 bar"\ndelay = "2 s"\n'


@pytest.mark.parametrize("limit", ['falls_by = "5 K"\nwithin = "10 s"', 'below = "-5 degC"', 'below = "10 degC"'])
def test_cooling_in_the_run_on_trips_nothing(record, limit):
    text = HEATER + f'[interlocks.cold]\nchannel = "t"\n{limit}\n' + FLOW
    run, changes = record(text, sensor("t", 90, 62))
    assert (run.rig.tripped, changes.rounded()[-1]) == (None, (120, "pump", 0))


def test_the_flow_that_the_stop_sequence_ends_trips_nothing(record):
    last = 'wait = "20 s"\n[[stop]]\noutput = "valve"\n' + VALVE + "start = 40\n"
    run, _ = record(HEATER + last + DRY + FLOW + PLC + 'delay = "3 s"\n', follows("p", "pump", 0))
    assert complaints(run) == []


def test_a_flow_that_fails_in_the_run_on_still_stops_the_pump(record):
    run, changes = record(HEATER + DRY + FLOW, follows("p", "pump", 0), sensor("p", 0, 70))
    assert (run.rig.tripped[:13], changes.rounded()[-1]) == ("interlock dry", (72, "pump", 0))


def sleeps(seconds, when):
    def sleep(run):
        run.log.clock.elapsed += seconds

    return at(when, sleep)


def test_after_a_sleep_no_sensor_is_blamed(record):
    run, changes = record(HEATER + OVERHEAT, sleeps(600, 20.3), seconds=650)
    assert (run.rig.tripped, changes.rounded()[-2]) == (None, (650, "heater", 0))


def test_after_a_sleep_nothing_is_switched_on_before_the_interlocks_have_been_read(record):
    run, changes = record(HEATER + OVERHEAT, sleeps(600, 9.5), sensor("t", 140, 100), seconds=650)
    assert (changes.rounded("heater"), run.rig.tripped[:13]) == ([], "interlock hot")


def test_after_a_sleep_a_pump_that_has_fallen_gets_no_heat(record):
    run, changes = record(HEATER, switched("plc", 0, False, 9.4), sleeps(600, 9.5), seconds=650)
    assert (changes.rounded("heater"), "pump is not as it was left" in run.rig.tripped) == ([], True)


@pytest.mark.parametrize("interval", [0.02, 0.05, 0.1])
def test_a_timer_that_fires_early_does_not_scan_a_slot_twice(record, monkeypatch, interval):
    """On Windows the event loop's clock has steps of 15.6 ms, and it fires every timer that is due within one."""

    def coarse(run):
        loop = asyncio.get_running_loop()
        loop._clock_resolution = 0.0156
        for wake in range(round(200 * interval / 0.023)):  # as replies and other threads wake it
            loop.call_later(0.023 * wake, lambda: None)
        monkeypatch.setattr(_JumpingLoop, "time", lambda loop: run.log.clock.elapsed // 0.0156 * 0.0156)

    text = HEATER[: HEATER.index("[instruments.daq]")].replace('"1 s"', f'"{interval} s"')
    text += '[channels.p]\ninstrument = "plc"\ninput = "holding:10:float32"\nunit = "bar"\n'
    run, _ = record(text, coarse, seconds=200 * interval)
    assert run.rig.pollers["plc"].scans == pytest.approx(200, abs=1)
    assert not [text for text in events_of(run.folder) if "longer" in text]
