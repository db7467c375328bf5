"""Which notices a run makes, and when. They are caught before the sending, which test_sending.py covers."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.engine.snapshot import snapshot
from rig.messages.notices import notifier
from rig.messages.notices.flapping import FlapFilter
from rig.messages.notices.notice import Notice, bundle
from rig.runs import launch
from rig.verdict.results import Results
from tests.rig.rigs import HEATER, at, fault
from tests.support import companions, edited, events_of, rig_from

START = "\n[simulation]\nstart = 2026-01-05T06:50:00Z\n"
WAVE = '\n[simulation.channels]\np = { value = "3 bar", swing = "1 bar", period = "%s" }\n'


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Gives the notices of a simulated recording, each with the run time at which it was sent."""
    monkeypatch.setenv("HEATRIG_NOTIFY", "json://127.0.0.1")
    monkeypatch.setattr("rig.runs.begin.local_zone", lambda: "UTC")

    def run(more="", *hooks, seconds=300, notify=True, results=None):
        sent = []
        runs = []

        def send(notice):
            sent.append(SimpleNamespace(t=runs[0].log.clock.now(), what=notice.what, body=notice.body(), whole=notice))

        monkeypatch.setattr(notifier, "Dispatcher", lambda *_: SimpleNamespace(send=send, close=lambda patience: None))
        how = launch.Launch(tmp_path / "run", True, notify=notify, companions=companions(runs.append, *hooks))
        rig = rig_from(edited(HEATER, {'"1 s"': '"10 s"', '"2 s"': '"10 s"'}) + more + START, tmp_path)
        for conclude in launch.record(rig, how, lambda utc: seconds).on_concluded:
            conclude(results)
        return sent

    return run


def test_a_simulated_run_sends_nothing_unasked(record):
    assert record("", at(20, lambda run: run.rig.set_alarm("hot", "too hot")), notify=False, seconds=30) == []


def test_a_quiet_night_sends_only_its_end(record):
    [end] = record(results=Results(statement="5 min recorded, with 100.0 % of the readings due"))
    assert (
        end.whole.title()
        == "[SIMULATED] Heater: the recording is finished: 5 min recorded, with 100.0 % of the readings due"
    )
    assert (end.whole.tone, "The outputs are safe." in end.body) == ("success", True)


def test_a_trip_is_told_during_the_run_on_with_rig_cause_time_and_state(record):
    trip, end = record('[interlocks.high]\nrun_on = true\nchannel = "p"\nabove = "3.9 bar"' + WAVE % "400 s")
    assert trip.what.startswith("TRIPPED: interlock high: p is 3.9")
    assert trip.body.startswith("[SIMULATED] Heater, 2026-01-05 06:51:2")
    assert (trip.t < 90, "The outputs are being made safe." in trip.body) == (True, True), trip.body
    assert (end.whole.tone, "Tripped: interlock high" in end.body) == ("failure", True)
    assert end.what == "TRIPPED; the recording is finished"


def test_an_output_that_cannot_be_made_safe_is_told(record):
    sent = record(fault("plc", "outage", 50, 10_000), seconds=60)
    assert any(each.what.startswith("OUTPUT NOT SAFE: heater") for each in sent)
    assert (sent[-1].whole.tone, "BY HAND" in sent[-1].body) == ("failure", True)
    assert "OUTPUT NOT SAFE" in sent[-1].whole.title()


def test_an_alarm_and_disk_trouble_are_told_with_their_clearing(record):
    disk = at(250, lambda run: run.disk_trouble("disk full")), at(250.01, lambda run: run.disk_trouble(None))
    sent = record('[alarms.high]\nchannel = "p"\nabove = "3.9 bar"' + WAVE % "400 s", *disk)
    words = ["ALARM high", "alarm high has cleared", "DISK TROUBLE", "the disk trouble has cleared"]
    assert [each.what.partition(":")[0] for each in sent[:-1]] == words
    assert "The outputs are driven" in sent[0].body


def test_an_instrument_is_missed_after_minutes_and_not_for_a_hiccup(record):
    away, back, _ = record(fault("daq", "outage", 30, 60) + fault("daq", "outage", 150, 240), seconds=450)
    assert (away.what.startswith("daq is away"), back.what) == (True, "daq is back")
    assert 330 <= away.t < 350 < 390 <= back.t


def test_a_question_is_told_once_and_only_if_it_waits(record):
    def ask(text, patience):
        async def asking(run):
            await asyncio.wait(
                [question := asyncio.create_task(run.prompts.ask(text, ("yes",), None, paced=False))], timeout=patience
            )
            question.cancel()

        return lambda run: tasks.append(asyncio.create_task(asking(run)))

    tasks = []
    asked = at(20, ask("Quick?", 30)), at(60, ask("Is the valve open?", 200))
    question, _ = record('[notices]\nquestion_waiting = "1 min"', *asked)
    assert ("Is the valve open?" in question.what, 120 <= question.t < 135) == (True, True)


def test_a_flapping_alarm_gives_a_digest(record, tmp_path):
    sent = record('[alarms.high]\nchannel = "p"\nabove = "3.5 bar"' + WAVE % "40 s", seconds=4000)
    raised = sum(text.startswith("high: ") for text in events_of(tmp_path / "run"))
    counts = [int(each.whole.details.split(": ")[1].split(".")[0]) for each in sent if each.what.startswith("digest")]
    assert (raised >= 100, len(sent) <= 7, 2 + sum(counts)) == (True, True, raised)


def test_topics_can_be_left_out_and_a_summary_asked_for(record):
    table = '[notices]\nleave_out = ["alarm", "end"]\nsummary_at = "07:00"' + WAVE % "400 s"
    [summary] = record(table, at(20, lambda run: run.rig.set_alarm("hot", "too hot")), seconds=700)
    assert summary.whole.when.strftime("%H:%M") == "07:00"
    assert all(words in summary.body for words in ("in the last 10 min: 1", "plc: 100.0 %", "p: 3")), summary.body


def test_an_unreadable_address_file_is_logged_and_the_run_goes_on(record, tmp_path):
    assert len(record('[notices]\nfile = "gone.txt"', seconds=20)) == 1
    assert any("cannot read" in text and "gone.txt" in text for text in events_of(tmp_path / "run"))


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=30))
def test_the_last_word_on_an_alarm_is_always_its_present_state(pauses):
    flaps = FlapFilter(900)
    t = 0
    active = False
    believed = False
    for pause in [*pauses, 4 * 900 + 100]:
        active = not active
        if flaps.change(t, active):
            believed = active
        for now in range(t, t + pause, 50):
            if digest := flaps.digest(now):
                believed = digest.active
        t += pause
    assert believed == active


def test_a_backlog_goes_as_one_message_that_leaves_out_no_failure():
    when = datetime(2026, 1, 5, tzinfo=UTC)
    notices = [Notice("Rig", False, "TRIPPED", when, "failure")]
    notices += [Notice("Rig", False, f"ALARM {n}", when, "warning") for n in range(100)]
    one = bundle(notices)
    assert (one.title(), one.tone) == ("Rig: 101 notices, among them: TRIPPED", "failure")
    assert ("ALARM 99" in one.body(), "70 earlier ones" in one.body()) == (True, True)


def test_outputs_that_cannot_be_read_are_not_called_safe_or_shown_with_their_old_values(record):
    shown = []
    look = [at(t, lambda run: shown.append(snapshot(run).outputs["pump"])) for t in (140, 300)]
    trip = at(20, lambda run: run.rig.trip("too hot"))
    tripped, away, *_ = record(fault("plc", "outage", 150, 200), trip, *look, seconds=400)
    assert (tripped.body.count("too hot"), "Tripped: too hot" in away.body) == (1, True)
    assert ("are safe" in away.body, "cannot be read now: heater, pump" in away.body) == (False, True)
    assert shown == ["0", "not known"]


def test_an_output_that_is_not_as_it_was_left_is_told_as_a_trip(record):
    trip, *_ = record(fault("plc", "restart", 50, 5), seconds=100)
    assert (trip.what.startswith("TRIPPED"), "not as it was left" in trip.what, trip.t < 75) == (True, True, True)
