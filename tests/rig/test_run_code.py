"""A lab's procedure or driver as a file beside its rig."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import ROOT

PROCEDURE = """import rig


class Warm(rig.Procedure):
    title = "Warm enough"
    fixed_roles = {"t": rig.Role("the temperature", "degC")}

    def plan(self):
        return rig.Results(points=[rig.Point("1")])

    async def run(self, test):
        await test.point("1", lambda: test.measure(30))

    def evaluate(self, data):
        results = rig.Results(checks={"t": rig.Check.at_least(data.points[0].means["t"], 40, "degC", "ours")})
        results.judge(complete=True)
        return results


PROCEDURES = {"warm": Warm}
"""
RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
[channels.t]
instrument = "plc"
input = "holding:10:float32"
unit = "degC"
[simulation.channels]
t = { value = "55 degC" }
"""


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    (tmp_path / "job.toml").write_text('procedure = "warm"\nrig = "rig.toml"')

    def call(*arguments, code=PROCEDURE, **variables):
        (tmp_path / "warm.py").write_text(code)
        command = [sys.executable, "-m", "rig", *arguments]
        environment = os.environ | variables
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return call


def test_no_file_is_run_unless_the_user_names_it(rig, tmp_path):
    done = rig("plan", "job.toml", code=PROCEDURE + 'open("ran", "w").close()')
    assert done.returncode == 2 and "--run-code FILE" in done.stderr
    assert not (tmp_path / "ran").exists()


def test_a_procedure_runs_by_the_flag_and_is_evaluated_again_by_the_variable(rig):
    assert rig("run", "job.toml", "--simulate", "--run-code", "warm.py", "--out", "run").returncode == 0
    assert rig("report", "run", code=PROCEDURE.replace("40", "60"), HEATRIG_RUN_CODE="warm.py").returncode == 1


def test_a_run_that_is_aborted_before_any_point_does_not_pass_whatever_its_procedure_says(rig, tmp_path):
    code = PROCEDURE.replace('await test.point("1", lambda: test.measure(30))', 'raise rig.Aborted("no water")')
    code = code.replace('data.points[0].means["t"]', "55")
    assert rig("run", "job.toml", "--simulate", "--run-code", "warm.py", "--out", "run", code=code).returncode == 3
    assert json.loads((tmp_path / "run/results.json").read_text())["verdict"] == "incomplete"


def test_a_driver_and_its_simulator_can_be_files(rig, tmp_path):
    example = ROOT / "docs/examples/own-driver"
    for name in ("acme_driver.py", "acme_simulator.py", "rig.toml"):
        (tmp_path / name).write_bytes((example / name).read_bytes())
    entries = [line.split(" = ") for line in (example / "pyproject.toml").read_text().splitlines() if '"acme_' in line]
    (name, driver), (_, simulator) = [
        (key, value.strip('"').replace(":", ".")) for key, value in entries if ":" in value
    ]
    code = (
        f"import acme_driver, acme_simulator\nDRIVERS = {{'{name}': {driver}}}\nSIMULATORS = {{'{name}': {simulator}}}"
    )
    done = rig("--run-code=warm.py", "check", "rig.toml", "--simulate", code=code)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("title =", "title ", 2, "warm.py, line 5: SyntaxError"),
        ("import rig\n", "import rig; 1 / 0\n", 2, "warm.py, line 1: ZeroDivisionError"),
        ("PROCEDURES", "PROCEDURE", 2, "names no procedure or driver"),
        ("test.measure(30)", "test.measur(30)", 3, "warm.py, line 12: AttributeError"),
        ('means["t"]', 'means["T"]', 3, "warm.py, line 15: KeyError: 'T'"),
    ],
)
def test_a_fault_in_the_file_is_shown_with_its_line(rig, old, new, status, message):
    done = rig("--run-code", "warm.py", "run", "job.toml", "--simulate", code=PROCEDURE.replace(old, new))
    assert done.returncode == status and message in done.stdout + done.stderr
