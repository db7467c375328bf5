"""A run takes an edited rig file, and every number before and after stays right."""

import contextlib
import csv
import json
import random
import shutil
import sqlite3
import time
from types import SimpleNamespace

import numpy as np
import pytest

from rig.config.rig_file import load_rig
from rig.engine.snapshot import snapshot
from rig.messages.mqtt import publisher
from rig.messages.notices import delivery
from rig.reports.morning import morning_summary
from rig.runs import launch
from rig.storage.reader import RunFile
from rig.viewer.marks import marks
from tests.rig.rigs import HEATER, LOOP, WATCHDOG, Changes
from tests.support import ROOT, cli, companions, edited, events_of, quick_f109, results_of_run, simulate

POWERS = {"a": 100.0, "b": 200.0, "c": 300.0, "d": 400.0, "e": 500.0}
HOMES = {"a": "one", "b": "one", "c": "one", "d": "two", "e": "two"}
DERIVED = {"twice": ("2 * a", "W", "a"), "energy": ("integral(b)", "Wh", "b"), "both": ("d + a", "W", "d")}
EXPECTED = POWERS | {"twice": 200.0, "both": 500.0}
HOT = '[alarms.hot]\nchannel = "a"\nabove = "50 W"\n'


def meters(names, more=""):
    """Returns a rig file with these of the channels above, in this order."""
    text = 'name = "Meters"\n' + more
    for home in dict.fromkeys(HOMES[name] for name in names if name in HOMES):
        text += f'[instruments.{home}]\ndriver = "modbus"\naddress = "tcp://{home}.invalid"\ninterval = "2 s"\n'
    for name in names:
        if name in DERIVED:
            text += '[derived.{}]\nexpression = "{}"\nunit = "{}"\n'.format(name, *DERIVED[name][:2])
        else:
            text += f'[channels.{name}]\ninstrument = "{HOMES[name]}"\ninput = "holding:{2 * ord(name)}:float32"\n'
            text += f'unit = "W"\n[simulation.channels.{name}]\nvalue = "{POWERS[name]} W"\nnoise = "0 W"\n'
    return text


class Edits:
    """A hook for `simulate`. At each time it saves a rig file and reloads it, or gives another order."""

    def __init__(self, file, steps):
        self._file = file
        self._steps = sorted(steps.items())
        self._answers = []

    def __call__(self, run):
        def tick(now):
            if self._steps and now >= self._steps[0][0]:
                step = self._steps.pop(0)[1]
                if isinstance(step, str):
                    self._file.write_text(step)
                    step = {"do": "reload", "by": "Ada"}
                self._answers.append(step(run) if callable(step) else run.obey(step))

        run.rig.on_tick.append(tick)

    @property
    def refusals(self):
        return [each.result(0) if hasattr(each, "result") else each for each in self._answers]


@pytest.fixture
def record(tmp_path):
    def run(text, steps, *hooks, seconds=60):
        file = tmp_path / "rig.toml"
        file.write_text(text)
        edits = Edits(file, steps)
        return simulate(file, edits, *hooks, seconds=seconds), edits.refusals

    return run


def resume(folder, *hooks):
    return launch.resume(folder, launch.Launch(yes=True, companions=companions(*hooks)))


def troubles(folder):
    with RunFile(folder) as stored:
        return [event.text for event in stored.events() if event.level != "info"]


def some_channels(chance):
    measured = ["a", *(name for name in "bcde" if chance.random() < 0.6)]
    chance.shuffle(measured)
    derived = [name for name, (_, _, needs) in DERIVED.items() if needs in measured and chance.random() < 0.6]
    chance.shuffle(derived)
    return measured + derived


@pytest.mark.parametrize("phase", range(4))
def test_a_derived_channel_gets_no_mean_from_before_it_was_added(record, monkeypatch, phase):
    monkeypatch.setattr("rig.ground.clock.time", SimpleNamespace(**vars(time) | {"time": lambda: 1.8e9 + phase}))
    mean = '[recording]\nmean = "4 s"\n'
    run, _ = record(meters("a", mean), {21: meters(["a", "twice"], mean)}, seconds=31)
    with RunFile(run.folder) as stored:
        pieces = stored.pieces(stored.stream_of("twice"), only=["twice"])
        assert sum(piece.count.sum() for piece in pieces) == 5  # the scans at 22, 24, 26, 28 and 30 s


@pytest.mark.parametrize("seed", range(8))
def test_channels_come_and_go_and_every_reading_keeps_its_name(record, tmp_path, seed):
    chance = random.Random(seed)
    mean = '[recording]\nmean = "30 s"\n' if seed % 2 else ""
    times = [0, 21, 43, 52, 95, 230, 251]
    ends = [*times[1:], 300]
    stages = [some_channels(chance) for _ in times]
    steps = {t: meters(names, mean) for t, names in zip(times[1:], stages[1:], strict=True)}
    first = {t: text for t, text in steps.items() if t < 120}
    run, refusals = record(meters(stages[0], mean), first | {120: {"do": "stop"}}, seconds=300)
    later = Edits(tmp_path / "rig.toml", {t: text for t, text in steps.items() if t > 120})
    resume(run.folder, later)
    assert not any(refusals + later.refusals)
    assert [text for text in troubles(run.folder) if "was down" not in text] == []

    with RunFile(run.folder) as stored:
        summary = morning_summary(stored).results.summary
        assert set(stored.channels) == {name for names in stages for name in names}
        assert not stored.derived_from_means()
        for name in stored.channels:
            periods = [(t, end) for t, end, names in zip(times, ends, stages, strict=True) if name in names]
            due = sum(end - t for t, end in periods)
            running = due - 60 * (name in stages[4])  # a simulated run is down for a minute
            slack = 2.5 * len(periods) + 3
            t, values = stored.series(name)
            for at in t[~np.isnan(values)]:
                assert any(start - (30 if mean else 0) <= at <= end + 1.1 for start, end in periods), (name, at)
            pieces = stored.pieces(stored.stream_of(name), only=[name])
            assert 2 * sum(piece.count.sum() for piece in pieces) == pytest.approx(running, abs=slack), name
            assert summary[f"{name}.coverage"].value * due == pytest.approx(running, abs=slack), name
            if name == "energy":
                assert summary["energy.used"].value * 3600 / 200 == pytest.approx(running, abs=2 * slack)
            else:
                assert set(values[~np.isnan(values)].tolist()) == {EXPECTED[name]}, name
        assert all(gap.end for gap in stored.gaps_so_far())


def test_no_scan_is_lost_and_an_export_has_each_channel_for_its_own_time(record, tmp_path):
    run, _ = record(meters("ab"), {21: meters("cad")})
    assert cli("export", run.folder, "--out", tmp_path / "all.csv").returncode == 0
    with (tmp_path / "all.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    columns = {key[0]: [row[key] for row in rows if row[key]] for key in rows[0] if not key.startswith("time")}
    assert {name: set(map(float, cells)) for name, cells in columns.items()} == {
        name: {POWERS[name]} for name in "abcd"
    }
    assert len(columns["b"]) == 11 and len(columns["a"]) == 11 + len(columns["c"]) >= 30
    with RunFile(run.folder) as stored:
        assert np.diff(stored.series("a").t).max() < 2.1 and not stored.gaps()
        changes = {event.text for event in stored.events() if event.kind == "reload" and 21 <= event.t < 23}
    assert changes > {"channels.b is removed", "channels.c is added", "the rig file was reloaded by Ada"}


def test_a_reader_that_was_open_before_a_reload_reads_on(record):
    readers = []

    def open_one(run):
        run.log.writer.flush()
        readers.append(RunFile(run.folder))

    mean = '[recording]\nmean = "10 s"\n'
    record(meters(["b", "energy"], mean), {10: open_one, 21: meters(["a", "b", "twice", "energy"], mean)})
    with readers[0] as early:
        assert set(early.series("b").values) == {200.0}
        assert early.series("energy").values[-1] == pytest.approx(200 * 55 / 3600, rel=0.2)


def test_a_raised_limit_holds_also_after_a_resume_and_an_edit_is_never_ignored_in_silence(record, tmp_path):
    raised = meters("a", edited(HOT, {"50 W": "150 W"}))
    run, _ = record(meters("a", HOT), {10: raised, 20: {"do": "stop"}}, seconds=200)
    assert "DIFFERS" not in cli("status", run.folder).stdout
    (tmp_path / "rig.toml").write_text(edited(raised, {"150 W": "70 W"}))
    assert "has changed since it was reloaded (alarms.hot.above)" in cli("status", run.folder).stdout
    resume(run.folder)
    events = events_of(run.folder)
    assert [text for text in events if text.startswith("hot")] == ["hot: a is 100 W, above 50 W", "hot has cleared"]
    assert 'alarms.hot.above changes from "50 W" to "150 W"' in events
    assert any("(alarms.hot.above)" in text and "`rig reload`" in text for text in troubles(run.folder))
    with RunFile(run.folder) as stored:
        limits = [(each["value"], each["end"] and round(each["end"])) for each in marks(stored)["limits"]]
        assert b"50 W" in stored.files()["before-reload-1/rig.toml"]
    assert limits == [(50, 10), (150, None)]


def test_an_acknowledged_alarm_stays_so_until_it_has_cleared(record):
    def shown(run):
        return snapshot(run).alarm_text("hot")

    seen = {"do": "acknowledge", "alarms": ["hot"], "by": "Ada"}
    limits = {t: meters("a", edited(HOT, {"50": limit})) for t, limit in ((10, "60"), (20, "150"), (30, "50"))}
    run, answers = record(meters("a", HOT), {5: seen, 15: shown, 25: seen, 35: shown} | limits)
    assert answers[2] == "hot (acknowledged by Ada): a is 100 W, above 60 W"
    assert "is not active" in answers[4]
    assert answers[6] == "hot: a is 100 W, above 50 W"
    assert events_of(run.folder).count("hot is acknowledged by Ada") == 1
    assert len(troubles(run.folder)) == 2


def test_notices_go_to_the_addresses_of_the_reloaded_file(tmp_path, monkeypatch):
    sent = []
    monkeypatch.setattr(delivery, "Recipient", lambda number, address: address)

    def queue(address, report):
        thread = SimpleNamespace(is_alive=lambda: True)
        return SimpleNamespace(put=lambda notice: sent.append((address, notice.what)), thread=thread, abandon=list)

    monkeypatch.setattr(delivery, "_Queue", queue)
    for name in ("day", "night"):
        (tmp_path / name).write_text(f"json://127.0.0.1/{name}")
    file = tmp_path / "rig.toml"
    file.write_text(meters("a"))
    steps = {t: meters("a", f'{HOT}[notices]\nfile = "{name}"\n') for t, name in ((5, "day"), (15, "night"))}
    edits = Edits(file, steps | {20: {"do": "acknowledge", "alarms": ["hot"], "by": "Ada"}})
    how = launch.Launch(tmp_path / "run", simulate=True, notify=True, companions=companions(edits))
    launch.record(load_rig(file), how, lambda utc: 30)
    assert sent == [
        ("json://127.0.0.1/day", "ALARM hot: a is 100 W, above 50 W"),
        ("json://127.0.0.1/night", "alarm hot is acknowledged by Ada"),
    ]


def test_mqtt_gives_each_value_under_its_own_name(record, monkeypatch):
    published = []

    class Sender:
        trouble = ""

        def __init__(self, broker, outbox):
            self.start = list
            self.close = dict
            sent = {}
            published.append(lambda now: published.extend(json.loads(each.payload) for each in outbox.due(sent)))

    monkeypatch.setattr(publisher, "Sender", Sender)
    mqtt = '[mqtt]\nhost = "127.0.0.1"\n'
    record(meters("ab", mqtt), {21: meters("cad", mqtt)}, lambda run: run.rig.on_tick.append(lambda t: published[0](t)))
    assert {pair for each in published[1:] for pair in each.get("values", {}).items()} == {
        (name, POWERS[name]) for name in "abcd"
    }
    assert [set(each["channels"]) for each in published[1:] if "channels" in each] == [set("ab"), set("cad")]


def test_a_poller_that_is_woken_early_loses_no_scan(record):
    run, _ = record(edited(meters("a"), {"2 s": "20 s"}), {1: lambda run: run.rig.pollers["one"].set_interval(20.0)})
    with RunFile(run.folder) as stored:
        assert np.diff(stored.series("a").t).max() < 20.1


GUARDED = (
    HEATER
    + LOOP
    + '[derived.rise]\nexpression = "t + 1"\nunit = "degC"\n[interlocks.hot]\nchannel = "rise"\nabove = "90 degC"\n'
    + '[channels.spare]\ninstrument = "plc"\ninput = "holding:40:float32"\nunit = "W"\n'
    + '[simulation.channels]\nt = { value = "57 degC", swing = "2 K", period = "40 s" }\n'
    + WATCHDOG
)
EXTRA = '[channels.extra]\ninstrument = "plc"\ninput = "holding:12:float32"\nunit = "W"\n'
SENSOR = '[channels.room]\ninstrument = "daq"\ninput = 1002\nsensor = "pt100"\nunit = "degC"\n'


def test_channels_are_added_while_the_rig_heats_and_the_interlock_still_trips(record):
    def overheat(run):
        run.site.bench.sensors["t"].read = lambda t, signals: 136.61  # ohm, at 95 °C
        return run.site.bench.devices["plc"].simulator.trips

    new = edited(GUARDED, {"[channels.t]": EXTRA + SENSOR + "[channels.t]"})
    run, refusals = record(GUARDED, {20: new, 50: overheat}, changes := Changes())
    assert refusals == ["", 0] and "rise is 96" in run.rig.tripped
    heater = [(t, value) for t, name, value in changes.rounded() if name == "heater"]
    assert [value for _, value in heater] == [1, 0] and 50 <= heater[1][0] < 57
    with RunFile(run.folder) as stored:
        assert not stored.gaps() and not np.isnan(stored.series("extra", 23).values).any()


def test_a_register_that_would_spoil_its_neighbour_is_refused_and_nothing_is_interrupted(record):
    def unwired(run):
        run.site.bench.extend = lambda rig: None

    run, refusals = record(GUARDED, {20: GUARDED + EXTRA}, unwired)
    assert "p can no longer be read" in refusals[0]
    assert troubles(run.folder) == []
    with RunFile(run.folder) as stored:
        assert not (stored.gaps() or stored.state.reloads or "extra" in stored.channels)
        assert not np.isnan(stored.series("p").values).any()


def test_what_drives_or_guards_the_rig_and_what_readings_rest_on_cannot_change(record):
    edits = {
        "interlocks.hot.above": {"90 degC": "95 degC"},
        "derived.rise.expression": {"t + 1": "t - 20"},
        "channels.t.offset": {"[channels.t]": "[channels.t]\noffset = -20"},
        "channels.spare.input": {"holding:40": "holding:42"},
        "instruments.plc.timeout": {"[instruments.plc]": '[instruments.plc]\ntimeout = "2 s"'},
        "outputs.valve.limits": {"[0, 80]": "[0, 90]"},
        "safety.automatic_restart": {"[derived.rise]": "[safety]\nautomatic_restart = true\n[derived.rise]"},
        "line": {"[derived.rise]": "[derived.rise"},
    }
    steps = {5 + 3 * n: edited(GUARDED, each) for n, each in enumerate(edits.values())}
    run, refusals = record(GUARDED, steps)
    assert [place for place, refusal in zip(edits, refusals, strict=True) if place not in refusal] == []
    assert not run.log.state.reloads and troubles(run.folder) == []


@pytest.mark.parametrize("stored_as", ["format-1", "format-2"])
def test_an_old_run_takes_a_reload_after_a_resume_and_keeps_what_it_had(tmp_path, stored_as):
    """Its scanner keeps its own time."""
    folder = shutil.copytree(ROOT / "tests/fixtures" / stored_as / "recording", tmp_path / "run")
    with RunFile(folder) as stored:
        text = stored.files()["rig.toml"].decode()
        identity = stored.state.measurement
        before = {name: stored.series(name).values[:-1] for name in stored.channels}
        end = stored.state.until
    unfinished = {"outcome": None, "until": end + 280, "rig_path": str(tmp_path / "rig.toml")}
    with contextlib.closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        database.executemany("REPLACE INTO state VALUES (?, ?)", [(k, json.dumps(v)) for k, v in unfinished.items()])
    (tmp_path / "rig.toml").write_text(text)
    more = SENSOR.replace("1002", "1003") + '[derived.step]\nexpression = "t_top - t_return"\nunit = "K"\n'
    resume(folder, edits := Edits(tmp_path / "rig.toml", {end + 135: text + more}))
    assert edits.refusals == [""]
    with RunFile(folder) as stored:
        assert [event.text for event in stored.events() if event.t > end + 130 and event.level != "info"] == []
        assert (stored.state.measurement, stored.state.old_defaults) == (identity, True)
        for name, values in before.items():
            np.testing.assert_array_equal(stored.series(name).values[: len(values)], values)
        for name in ("room", "step"):
            assert np.isnan(stored.series(name, end=end + 60).values).all()
            assert not np.isnan(stored.series(name, end + 135).values).any()
        counts = np.concatenate([each.count[:, 0] for each in stored.pieces(stored.streams[0], end + 60)])
        assert counts[:3].min() >= 6
    assert cli("report", folder).returncode == 0


def test_an_old_run_without_outputs_is_not_said_to_have_left_them_on(record):
    run, _ = record(meters("a"), {}, seconds=4)
    with contextlib.closing(sqlite3.connect(run.folder / "run.sqlite")) as database, database:
        database.execute("DELETE FROM state WHERE key IN ('has_outputs', 'outcome')")
    assert "may not be safe" not in cli("status", run.folder).stdout
    with RunFile(run.folder) as stored:
        assert stored.state.was_left_safe


def test_the_name_of_a_removed_channel_cannot_go_to_another_sensor(record):
    other = edited(meters("ab"), {"holding:196": "holding:300"})
    _, refusals = record(meters("ab"), {10: meters("a"), 20: other})
    assert refusals[0] == "" and "has had another 'b'" in refusals[1]


def test_a_test_gives_the_same_verdict_with_a_reload_in_each_point(tmp_path):
    job = quick_f109(tmp_path)
    text = (tmp_path / "rig.toml").read_text("utf-8")
    extra = '\n[derived.spare{}]\nexpression = "t11 + 1"\nunit = "degC"\n'
    steps = {300 * n: text + extra.format(n) for n in range(1, 6)}
    steps[1700] = edited(text, {"[channels.t12]": "[channels.t12]\noffset = 0.5"})
    edits = Edits(tmp_path / "rig.toml", steps)
    run = simulate(job, edits)
    assert edits.refusals[:5] == [""] * 5 and "channels.t12.offset" in edits.refusals[5]
    assert results_of_run(run).verdict == "pass"
