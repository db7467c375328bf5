"""Measuring a point again: afterwards, on another day, at the operator's word, or because it was invalid."""

import asyncio
import json
import shutil
import subprocess
import sys

import pytest

from rig.engine import review
from rig.method.job_file import load_job
from rig.runs import launch
from rig.runs.redo import order_redo
from rig.storage import mailbox
from rig.storage.reader import RunFile
from tests.rig.console.rigs import eventually
from tests.support import ROOT, cli, companions, events_of, quick_f109, simulate

pytestmark = pytest.mark.usefixtures("few_read_backs")

# t rises by 1 K a minute, so its mean tells when a point was measured.
RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "5 s"
[channels.t]
instrument = "plc"
input = "holding:10:float32"
unit = "degC"
[outputs.valve]
instrument = "plc"
output = "holding:0:uint16"
safe = 0
[safety]
automatic_restart = true
[simulation.channels]
t = { value = "20 degC", drift_per_hour = "60 K" }
"""


def job(folder, top="", check='at_least = "0 degC"'):
    (folder / "rig.toml").write_text(RIG)
    steps = [
        f'{{set = {{valve = {n}}}}}, {{measure = "1 min", name = "{name}"}}, {{check = "t", {check}}}'
        for n, name in enumerate("abc", 1)
    ]
    text = f'procedure = "sequence"\nrig = "rig.toml"\n{top}\n[parameters]\nsteps = [{", ".join(steps)}]'
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def run(file):
    return cli("run", file, "--simulate", "--yes", "--out", file.parent / "run")


def results(folder):
    return json.loads((folder / "results.json").read_bytes())


def means(folder):
    return {point["name"]: point["values"]["t"]["value"] for point in results(folder)["points"]}


def replaced(folder):
    with RunFile(folder) as stored:
        return [(each.checkpoint.name, each.by, each.reason) for each in stored.replaced()]


def when_at(point, *orders):
    """A hook that gives these orders ten seconds into a point."""

    def hook(run):
        waiting = list(orders)

        def tick(now):
            while waiting and (current := run.progress.current) and current.name == point and now > current.began + 10:
                assert run.obey(waiting.pop(0)) == ""

        run.rig.on_tick.append(tick)

    return hook


def test_redo_measures_only_that_point_and_keeps_the_earlier_measurement(tmp_path):
    folder = tmp_path / "run"
    # Only c is too warm. The simulated rig is cold again when it is redone.
    assert run(job(tmp_path, check='at_most = "22 degC"')).returncode == 1
    before = means(folder)
    done = cli("redo", folder, "c", "--reason", "<b>air</b> in the pipe", "--by", "Åsa", "--yes")
    assert (done.returncode, results(folder)["verdict"]) == (0, "pass"), done.stderr
    after = means(folder)
    assert (after["a"], after["b"]) == (before["a"], before["b"]) and after["c"] < 22 < before["c"]
    assert replaced(folder) == [("c", "Åsa", "<b>air</b> in the pipe")]
    assert "&lt;b&gt;air&lt;/b&gt; in the pipe" in (folder / "report.html").read_text("utf-8")
    assert "nothing to resume" in cli("resume", folder).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["d", "--reason", "x"], "'d' is not one of its points; choose from: a, b, c"), (["a,b"], "with --reason TEXT")],
)
def test_a_faulty_redo_changes_nothing(tmp_path, arguments, message):
    run(job(tmp_path))
    before = events_of(tmp_path / "run")
    done = cli("redo", tmp_path / "run", *arguments)
    assert done.returncode == 2 and message in done.stderr
    assert events_of(tmp_path / "run") == before


def test_a_released_run_can_have_a_point_redone(tmp_path):
    folders = [each.parent for each in (ROOT / "tests/fixtures/format-1").rglob("run.sqlite")]
    for source in folders:
        folder = shutil.copytree(source, tmp_path / source.name)
        with RunFile(folder) as stored:
            if stored.state.procedure == "f109":
                names = [point.name for point in stored.checkpoints()]
                break
    done = cli("redo", folder, names[0], "--reason", "air", "--yes")
    assert [name for name, _, _ in replaced(folder)] == names[:1], done.stderr
    assert [point["name"] for point in results(folder)["points"]] == names


@pytest.mark.parametrize("completing", [["resume"], ["redo", "a", "c"]])
def test_a_job_can_name_some_points_and_be_completed_later(tmp_path, completing):
    folder = tmp_path / "run"
    first = run(job(tmp_path, 'points = ["b"]'))
    assert (first.returncode, results(folder)["verdict"], list(means(folder))) == (3, "incomplete", ["b"])
    assert f"rig resume {folder}" in first.stderr
    before = means(folder)
    second = cli(completing[0], folder, *completing[1:], "--yes")
    assert (second.returncode, list(means(folder))) == (0, ["a", "b", "c"]), second.stderr
    assert means(folder)["b"] == before["b"] and replaced(folder) == []


def test_a_job_that_names_an_unknown_point_is_refused(tmp_path):
    done = run(job(tmp_path, "points = [7]"))
    assert done.returncode == 2 and "points" in done.stderr and "choose from: a, b, c" in done.stderr


def test_a_rejected_point_never_passes_whatever_comes_of_its_repeat(tmp_path):
    folder = tmp_path / "run"
    order = {"do": "repeat", "point": "a", "reason": "air"}
    simulate(job(tmp_path), when_at("b", order, {"do": "stop"}))
    cli("report", folder)
    assert (results(folder)["verdict"], means(folder)) == ("incomplete", {})

    simulate(job(tmp_path), when_at("b", order), skip_second_attempt_at_a, out=tmp_path / "skipped")
    cli("report", tmp_path / "skipped")
    assert (results(tmp_path / "skipped")["verdict"], list(means(tmp_path / "skipped"))) == ("incomplete", ["b", "c"])


def skip_second_attempt_at_a(run):
    def tick(now):
        if "b" in run.progress.done and run.progress.current and run.progress.current.name == "a":
            run.obey({"do": "skip"})

    run.rig.on_tick.append(tick)


def test_orders_survive_a_kill_the_moment_that_they_are_confirmed(tmp_path):
    folder = tmp_path / "run"
    file = job(tmp_path)
    command = [sys.executable, "-m", "rig", "run", file, "--simulate", "--speed", "30", "--out", folder]

    def at(name):
        snapshot = mailbox.read_snapshot(folder)
        return snapshot and snapshot.point and snapshot.point.name == name

    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: at("b"))
            assert mailbox.send(folder, {"do": "skip", "point": "b"}) == ""
            eventually(lambda: at("c"))
            assert mailbox.send(folder, {"do": "pause", "point": "c"}) == ""
            assert mailbox.send(folder, {"do": "repeat", "point": "a", "reason": "air"}) == ""
        finally:
            process.kill()
    asked = []
    launch.resume(folder, launch.Launch(attended=True, companions=companions(answering(asked, "ok"))))
    assert any("was paused at point c" in text for text in asked)
    with RunFile(folder) as stored:
        assert {each.name: each.state for each in stored.checkpoints()} == {
            "a": "measured",
            "b": "skipped",
            "c": "measured",
        }
    assert [(name, reason) for name, _, reason in replaced(folder)] == [("a", "air")]


def answering(asked, *answers):
    """A hook that notes each question, and gives these answers in turn; the last again and again."""

    def hook(run):
        def reply():
            asked.append(run.prompts.open.text)
            assert run.obey({"do": "answer", "text": answers[min(len(asked), len(answers)) - 1]}) == ""

        def listen(event):
            if event.kind == "prompt" and event.text.endswith("]"):
                asyncio.get_running_loop().call_soon(reply)

        run.log.listeners.append(listen)

    return hook


SOUND_FROM_21 = 'at_least = "21 degC", of = "measurement"'  # invalid in the first minute only
NEVER_SOUND = 'at_least = "90 degC", of = "measurement"'


@pytest.mark.parametrize(
    ("setting", "check", "status", "measured", "repeated"),
    [
        ("", SOUND_FROM_21, 3, "abc", ""),
        ('if_invalid = "repeat"', SOUND_FROM_21, 0, "abc", "a"),
        ('if_invalid = "repeat"', NEVER_SOUND, 3, "abc", "abc"),
        ('if_invalid = "stop"', SOUND_FROM_21, 3, "a", ""),
    ],
)
def test_unattended_an_invalid_point_follows_the_jobs_setting(tmp_path, setting, check, status, measured, repeated):
    done = run(job(tmp_path, setting, check))
    assert (done.returncode, "".join(means(tmp_path / "run"))) == (status, measured)
    assert "".join(name for name, _, _ in replaced(tmp_path / "run")) == repeated
    assert "point a is INVALID: t 20." in done.stdout
    assert ("rig redo" in done.stderr) == (setting == 'if_invalid = "stop"')


@pytest.mark.parametrize(
    ("answer", "outcome", "repeats"), [("r", "finished", 1), ("go on", "finished", 0), ("stop", "aborted", 0)]
)
def test_an_operator_is_asked_about_an_invalid_point(tmp_path, answer, outcome, repeats):
    asked = []
    how = launch.Launch(tmp_path / "run", True, attended=True, companions=companions(answering(asked, answer)))
    ended = launch.run_test(load_job(job(tmp_path, check=SOUND_FROM_21)), how)
    assert (ended.ending.outcome, len(asked), len(replaced(ended.folder))) == (outcome, 1, repeats)


def test_a_question_that_nobody_answers_does_not_keep_the_rig_running(tmp_path, monkeypatch):
    monkeypatch.setattr(review, "PATIENCE", 0.1)
    procedure = load_job(job(tmp_path, 'if_invalid = "stop"', SOUND_FROM_21))
    ended = launch.run_test(procedure, launch.Launch(tmp_path / "run", True, attended=True))
    assert ended.ending.outcome == "aborted" and "point a is invalid" in ended.ending.reason


def test_each_result_is_logged_before_the_next_point_begins(tmp_path):
    run(job(tmp_path, check='at_most = "21 degC"'))
    texts = [
        text.split(":")[0] for text in events_of(tmp_path / "run") if text.startswith("point") and "done" not in text
    ]
    assert texts[:4] == [
        "point a begins",
        "point a meets its limits",
        "point b begins",
        "point b does NOT MEET its limits",
    ]


def test_a_flow_meter_that_reads_low_stops_f109_at_its_first_point(tmp_path):
    low = {"q1 = { noise": 'q1 = { gain = "-8 %", noise'}
    done = run(quick_f109(tmp_path, low, {'procedure = "f109"': 'procedure = "f109"\nif_invalid = "stop"'}))
    assert done.returncode == 3 and [point["name"] for point in results(tmp_path / "run")["points"]] == ["1"]
    assert "point 1 is INVALID" in done.stdout and "flow meter" in done.stdout


def test_an_unattended_redo_is_refused_once_the_rig_file_has_changed(tmp_path):
    simulate(job(tmp_path))
    (tmp_path / "rig.toml").write_text(RIG.replace("safe = 0", "safe = 0\nlimits = [0, 1]"))
    said = cli("redo", tmp_path / "run", "b", "--reason", "air", "--yes")
    assert (said.returncode, "(outputs.valve.limits)" in said.stderr, replaced(tmp_path / "run")) == (3, True, [])


@pytest.mark.parametrize(("answer", "withdrawn"), [("no", 0), ("yes", 1)])
def test_a_redo_withdraws_nothing_unless_it_goes_ahead(tmp_path, answer, withdrawn):
    folder = simulate(job(tmp_path)).folder
    (tmp_path / "rig.toml").write_text(RIG.replace("safe = 0", "safe = 0\nlimits = [0, 9]"))
    order = order_redo(folder, ["b"], "air", "")
    launch.resume(folder, launch.Launch(attended=True, redo=order, companions=companions(answering([], answer))))
    assert cli("report", folder).returncode == 0
    assert (results(folder)["verdict"], len(means(folder)), len(replaced(folder))) == ("pass", 3, withdrawn)


def test_a_points_result_is_still_shown_on_another_day(tmp_path):
    run(job(tmp_path, 'points = ["a", "b"]', check='at_least = "21 degC"'))
    shown = {}

    def look_during_c(resumed):
        def tick(now):
            if resumed.progress.current and not shown:
                shown.update(resumed.progress.findings)

        resumed.rig.on_tick.append(tick)

    launch.resume(tmp_path / "run", launch.Launch(yes=True, companions=companions(look_during_c)))
    assert shown == {"a": "not met", "b": "met"}
