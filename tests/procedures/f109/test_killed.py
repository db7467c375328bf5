"""A real process that is killed again and again, on the simulated clock."""

import contextlib
import json
import random
import subprocess
import sys
import time

from rig.ground.errors import BadInput
from rig.storage.reader import RunFile
from tests.support import quick_f109, results_of_run, simulate

RIG = [sys.executable, "-m", "rig"]


def may_differ_by(value):
    """Two sound runs settle at slightly different operating points, since the method allows 0.5 K and 1 % of flow.

    That moves the flows and powers, and the pressure drops twice as much. Anything else must agree to its uncertainty.
    """
    if value.unit == "degC":
        return 0.5
    share = {"m3/s": 0.03, "kg/s": 0.03, "W": 0.03, "Pa": 0.06}.get(value.unit, 0.0)
    return max(share * abs(value.value), value.uncertainty)


def test_f109_killed_at_20_random_moments_gets_the_results_of_an_undisturbed_run(tmp_path):
    safety = '[safety]\nautomatic_restart = true\nread_back_every = "60 s"\n\n'
    job = quick_f109(tmp_path, {"[heartbeat] ": safety + "[heartbeat] "})
    undisturbed = results_of_run(simulate(job, out=tmp_path / "undisturbed"))
    run = tmp_path / "run"
    chance = random.Random(20)

    def reached():
        with contextlib.suppress(BadInput), RunFile(run) as stored:
            return stored.span()[1], len(stored.checkpoints())
        return 0.0, 0

    command = ["run", job, "--simulate", "--out", run]
    for kill in range(20):
        # Spread over the test: once so many points are done, and a random stretch of rig time later.
        since = reached()[0] + 60
        points = kill * 6 // 21
        stretch = chance.uniform(0, 300)
        with subprocess.Popen([*RIG, *command, "--yes", "--speed", "2000"], stdout=subprocess.DEVNULL) as process:
            try:
                while (now := reached())[1] < points or now[0] < since + stretch:
                    since = max(since, now[0]) if now[1] < points else since
                    assert process.poll() is None
                    time.sleep(0.04)
            finally:
                process.kill()
        command = ["resume", run]
    assert subprocess.run([*RIG, *command, "--yes"], stdout=subprocess.DEVNULL).returncode == 0
    results = json.loads((run / "results.json").read_text())
    assert results["verdict"] == undisturbed.verdict == "pass"
    assert [{name: check["passed"] for name, check in point["checks"].items()} for point in results["points"]] == [
        {name: check.passed for name, check in point.checks.items()} for point in undisturbed.points
    ]
    figures = [
        (abs(found["values"][name]["value"] - value.value) / may_differ_by(value), point.name, name)
        for point, found in zip(undisturbed.points, results["points"], strict=True)
        for name, value in point.values.items()
        if value.uncertainty
    ]
    assert len(figures) > 10 * len(undisturbed.points)
    assert [figure for figure in figures if not figure[0] <= 1] == []
    with RunFile(run) as stored:
        resumes = [event.t for event in stored.events() if "cut off by a crash" in event.text]
        assert len(resumes) == 20
        for point in stored.checkpoints():  # each has a whole steady window of its own
            assert not [t for t in resumes if point.start - 180 < t < point.end]
