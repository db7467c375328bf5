"""Textual's pilot presses each key, at 80×24, against a live simulated run."""

import asyncio
import contextlib
import json

import pytest

from rig.console import app
from rig.console.app import Console
from rig.results.evaluate import report
from rig.storage import mailbox, status
from rig.storage.run_lock import is_running
from tests.rig.console.rigs import Running, manual_job, state


class Operator:
    def __init__(self, pilot):
        self.console = pilot.app
        self.press = pilot.press

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.console.screen._compositor.render_strips())

    async def until(self, condition):
        try:
            async with asyncio.timeout(60):  # only reached by a test that fails
                while not condition():  # noqa: ASYNC110
                    await asyncio.sleep(0.1)
        except TimeoutError:
            pytest.fail(self.screen)

    async def sees(self, text):
        await self.until(lambda: text in " ".join(self.screen.split()))


@contextlib.asynccontextmanager
async def at_console(folder, own=False, size=(80, 24)):
    async with Console(folder, own=own).run_test(size=size) as pilot:
        operator = Operator(pilot)
        await operator.sees("Points")
        yield operator


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(app, "_LOOK_EVERY", 0.2)


@pytest.fixture
def running(tmp_path):
    with Running(manual_job(tmp_path, measure_for="1 s", name="[bold]Plate[/] [/x]"), speed=2) as running:
        yield running


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """For the keys that leave the sequence as it is. In real time, its first point is half an hour from steady."""
    with Running(manual_job(tmp_path_factory.mktemp("shared")), speed=1) as running:
        yield running


async def test_pause_repeat_skip_accept_and_stop(running):
    progress = running.run.progress
    async with at_console(running.folder) as operator:
        await operator.sees("SIMULATED [bold]Plate[/] [/x]")
        await operator.press("p")
        await operator.sees("Pause point 1? This discards the")
        await operator.press(*"pause", "enter")
        await operator.sees("1 PAUSED")
        await operator.press("s", *"skip", "enter")
        await operator.sees("Not done: the sequence is paused")
        await operator.press("p")
        await operator.sees("1 now")
        assert not progress.paused

        await operator.press("r", "1", "enter", *"repeat", "enter")
        await operator.until(lambda: running.logged("point 1 starts again"))
        await operator.press("s", *"skip", "enter")
        await operator.sees("1 skipped │ 2 now")

        await operator.sees("65 ±0.5")  # its criteria
        await operator.press("a")
        await operator.sees("Accept point 2 though it is not steady?")
        await operator.press(*"accept", "enter")
        await operator.sees("│ 3 now")

        await operator.press("r", "1", "enter", *"air", "enter")
        await operator.sees("Points 1 │ 2 ")
        assert running.logged("point 1 is to be measured again") and running.logged("): air")

        await operator.press("x")
        await operator.sees("Stop the test for now? This rig has no outputs")
        await operator.sees("`rig resume` goes on from here")
        await operator.press(*"stop", "enter")
        await operator.until(lambda: operator.console.return_code == 0)
    assert (state(running.folder).outcome, state(running.folder).reason) == ("stopped", "by the operator")
    report(running.folder)
    deviation = "Point 2 was accepted by the operator though it was not steady"
    assert deviation in str(json.loads((running.folder / "results.json").read_bytes())["deviations"])
    assert deviation in (running.folder / "report.html").read_text("utf-8")


async def test_a_confirmation_cannot_strike_the_next_point_and_ctrl_c_stops_the_consoles_own_run(running):
    async with at_console(running.folder, own=True) as operator:
        await operator.press("s")
        assert mailbox.send(running.folder, {"do": "skip"}) == ""
        await operator.sees("1 skipped │ 2 now")
        await operator.press(*"skip", "enter")
        await operator.sees("Not done: that point is not under way")
        await operator.press("n", "ctrl+c")  # even in the middle of a note
        await operator.until(lambda: operator.console.return_code == 0)
    assert state(running.folder).reason == "by Ctrl-C"
    assert list(running.run.progress.done) == ["1"]


async def test_stray_typing_orders_nothing_and_a_note_can_be_edited(shared):
    async with at_console(shared.folder) as operator:
        for stray in ("system ok", "sy", "ay", "xy", "copy", "yes skip", "lower", "for 1"):
            await operator.press(*stray, "enter")
            await operator.sees("Nothing was done. To write a note, press n first.")
        await operator.press("s", *"skip", "escape", "n", *"[/b]sy", "left", "x", "right", "z", "home", "a", "enter")
        await operator.sees("note: a[/b]sxyz")
    assert [event.text for event in shared.run.recent if event.kind in ("operator", "note")] == ["a[/b]sxyz"]
    assert shared.run.ending is None


async def test_it_answers_a_prompt(shared):
    async with at_console(shared.folder) as operator:
        await operator.press("enter")
        await operator.sees("No question is open.")
        await operator.press("d")  # a question does not hide behind a page
        answer = shared.ask("Is the [red]bypass shut?", ("yes", "no"))
        await operator.until(
            lambda: "[red]bypass shut? [yes/no]" in operator.screen and "Sequence" not in operator.screen
        )
        await operator.press("escape")
        await operator.sees("? Enter to answer: Is the")
        await operator.press("enter", "q", "enter")
        await operator.sees("Not done: answer with yes or no")
        await operator.until(lambda: operator.console.focused)
        await operator.press("n", "enter")
        await operator.until(answer.done)
        assert answer.result() == "no"

        shared.ask("Swap the sensors.", ("done",))
        await operator.sees("Esc later")
        assert mailbox.send(shared.folder, {"do": "answer", "text": "OK"}) == ""  # from another terminal
        await operator.sees("p pause r repeat")


async def test_plots_pages_and_leaving(shared, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with at_console(shared.folder) as operator:
        await operator.sees("raise to 100")
        await operator.press("pageup", "pageup")
        await operator.sees("t11 °C, last 10 min")
        await operator.sees("100.5┤┄┄┄")
        await operator.press("space", "down", "down", "down", "up", "t")
        await operator.sees("t21 °C, last 1 h")
        await operator.sees("*t11 °C, last 1 h")
        await operator.press("pagedown", "pagedown")
        await operator.sees("> balance")
        await operator.press("f")
        await operator.until(lambda: any(line.startswith(">") and "◀" in line for line in operator.screen.split("\n")))
        await operator.press("d")
        await operator.sees("Instruments daq:")
        await operator.press("escape", "question_mark", "s")
        await operator.sees("Accept a point that is not steady")
        await operator.press("q")
        await operator.sees("p pause r repeat")
        await operator.press("q")
        assert operator.console.return_code == 0
    assert is_running(shared.folder)


async def test_a_small_watcher_says_when_it_is_out_of_date_and_its_ctrl_c_leaves_the_run_alone(shared, monkeypatch):
    async with at_console(shared.folder, size=(50, 14)) as operator:
        monkeypatch.setattr(status, "SILENT_AFTER", 0.0)
        await operator.sees("NO NEWS from the run")
        await operator.press("ctrl+c")
        assert operator.console.return_code == 0
    assert mailbox.send(shared.folder, {"do": "continue"}) == "the sequence is not paused"
    assert shared.run.ending is None


async def test_a_sentence_about_a_flow_does_not_close_the_runs_own_console(shared):
    async with at_console(shared.folder, own=True) as operator:
        await operator.press(*"q2 low", "enter")
        await operator.sees("Nothing was done")
        await operator.press("q")
        await operator.sees("Close the console?")
        await operator.press("enter")
        assert operator.console.return_code == 0
    assert is_running(shared.folder)


async def test_an_alarm_that_a_reload_has_added_is_acknowledged(running):
    file = running.folder.parent / "rig.toml"
    file.write_text(file.read_text("utf-8") + '\n[alarms.cold]\nchannel = "t11"\nbelow = "500 degC"\n', "utf-8")
    async with at_console(running.folder) as operator:
        assert await asyncio.to_thread(mailbox.send, running.folder, {"do": "reload", "by": "Ada"}, 60) == ""
        await operator.sees("ALARM cold: t11")
        await operator.press("k", *"seen", "enter")
        await operator.sees("Alarm cold (acknowledged by ")
    assert running.logged("cold is acknowledged by ")
