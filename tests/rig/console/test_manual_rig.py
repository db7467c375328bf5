"""A whole F:109 test on hand valves, and what the console would have shown along the way."""

import contextlib
import json
import re
from dataclasses import asdict, replace

import numpy as np
import pytest

from rig.console import table
from rig.console.view import View
from rig.engine.snapshot import snapshot
from rig.method.job_file import load_job
from rig.record.snapshot import CurrentPoint, PointProgress
from rig.results import sources
from rig.results.evaluate import results_of
from rig.runs import launch
from rig.storage import mailbox
from rig.storage.reader import RunFile
from tests.rig.console.rigs import events, manual_job

pytestmark = pytest.mark.usefixtures("few_read_backs")


@pytest.fixture(scope="module")
def test(tmp_path_factory):
    """The run, its results, and a view every minute."""
    job = manual_job(tmp_path_factory.mktemp("manual"), measure_for="2 min")
    views = []
    rig = job.with_name("rig.toml")
    rig.write_text(rig.read_text("utf-8").replace('"10 s"', '"20 s"').replace('"5 s"', '"10 s"'), "utf-8")

    def looking(run):
        def look(now):
            if round(now) % 60 == 0:
                (run.folder.parent / "live.json").write_text(json.dumps(asdict(snapshot(run)), allow_nan=False))
                views.append(View(mailbox.read_snapshot(run.folder.parent)))

        run.rig.on_tick.append(look)
        return contextlib.nullcontext()

    how = launch.Launch(job.parent / "run", simulate=True, yes=True, companions=[looking])
    run = launch.run_test(load_job(job), how)
    with RunFile(run.folder) as stored:
        return run, results_of(run.procedure, sources.of_run(run.procedure, stored, "run")), views


def test_it_passes_with_no_outputs(test):
    run, results, _ = test
    assert not run.rig.config.outputs
    assert (results.verdict, len(results.points), results.deviations) == ("pass", 6, [])
    assert "By hand: shut down what was set by hand (q2, t11, t21, t22)" in events(run.folder)


def test_each_instruction_points_the_right_way_and_clears_by_itself(test):
    ways = set()
    for view in test[2]:
        for instruction in view.state.instructions:
            reading, way, target = re.fullmatch(r"\w+ is (\S+) \S+, (raise|lower) to (\S+)", instruction).groups()
            assert (float(reading) < float(target)) == (way == "raise")
            ways.add(way)
    assert ways == {"raise", "lower"}
    assert {view.point for view in test[2] if view.measuring and not view.state.instructions} == set("123456")


def test_one_criterion_is_marked_as_holding_the_point_up(test):
    waiting = [view for view in test[2] if view.criteria and not view.measuring]
    assert len(waiting) > 60
    for view in waiting:
        rows = table.rows(view)
        worst = max(row.used or 0 for row in rows)
        if "making sure" in view.activity().plain:  # every criterion holds, but one only just
            assert worst <= 1 and not any(row.holds_up for row in rows)
            continue
        (marked,) = [row for row in rows if row.holds_up]
        assert marked.channel in view.activity().plain and "/6)" not in view.activity().plain
        if marked.used is None:  # no reading is worse than any reading
            assert f"{marked.channel} has no readings" in view.activity().plain
        else:
            assert worst <= 1 or marked.used == worst


def test_the_time_left_takes_the_points_to_come_at_the_pace_of_those_done(test):
    run, _, views = test
    with RunFile(run.folder) as stored:
        ends = [event.t for event in stored.events() if re.fullmatch(r"point \d is done", event.text)]
    lengths = sorted(np.diff([0, *ends[:3]]))
    view = [view for view in views if view.point == "4"][-1]
    assert lengths[0] > 1.5 * (600 + 120)  # so the plan alone would be far out
    assert view.state.left.seconds == pytest.approx(ends[3] - view.state.t + 2 * lengths[1], abs=1)
    assert views[0].time_left().startswith("at least ") and view.time_left().startswith("about ")


def test_the_power_and_the_balance_are_live(test):
    def shown(view):
        return [
            float(each) for each in re.fullmatch(r"p1 (\S+) kW  p2 (\S+) kW  balance (\S+) %", view.power()).groups()
        ]

    view = next(view for view in test[2] if view.measuring)
    assert shown(view)[:2] == pytest.approx((400, 400), rel=0.03)
    assert abs(shown(view)[2]) < 3  # the job's limit
    values = {**view.state.values, "p1": 410e3, "p2": -0.0, "balance": 0.0253}
    assert View(replace(view.state, values=values)).power() == "p1 410 kW  p2 0 kW  balance +2.5 %"


def test_a_long_sequence_keeps_the_present_point_in_view(test):
    states = ["measured"] * 70 + ["running"] + ["waiting"] * 29
    points = [PointProgress(f"P{number}", state) for number, state in enumerate(states)]
    view = View(replace(test[2][0].state, points=points, point=CurrentPoint("P70", 0.0)))
    line = view.sequence(80).plain
    before, after = map(int, re.findall(r"(\d+) more", line))
    assert len(line) <= 80 and "P69 done │ P70 now │ P71" in line
    assert before + len(re.findall(r"P\d+", line)) + after == 100


def test_alarms_come_worst_first_and_control_characters_are_shown(test):
    trouble = {"alarms": {"hot": "\x1b[2J[b]"}, "tripped": "no flow", "unsafe": {"heater": "no reply"}}
    lines = [line.plain for line in View(replace(test[2][0].state, **trouble)).troubles()]
    assert lines == ["OUTPUT NOT SAFE: heater (no reply)", "TRIPPED: no flow", r"ALARM hot: \x1b[2J[b]"]
