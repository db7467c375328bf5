"""A lab's own files, with its own names and no [simulation] tables, simulate as they stand."""

import re

import pytest

from rig.ground.clock import Clock
from rig.method.job_file import load_job
from rig.simulation.bench import Bench
from tests.support import cli, copy_example, results_of_run, simulate

pytestmark = pytest.mark.usefixtures("few_read_backs")

NAMES = {"t11": "TT1", "t12": "TT2", "t21": "t22", "t22": "t21", "q1": "FT1", "q2": "FT2"}
OUTPUTS = {"valve1": "V1", "valve2": "V2", "pump": "P1", "heater": "burner", "t11_set": "boiler", "t21_set": "cooler"}
PRESSURE = """
[channels.system]
instrument = "daq"
input = 1043
sensor = "4-20 mA"
range = "0-10 bar"
unit = "bar"
[interlocks.burst]
channel = "system"
above = "4 bar"
"""


def labs_own(name, folder, more=""):
    short = {'steady_for = "10 min"': 'steady_for = "3 min"', 'measure_for = "20 min"': 'measure_for = "2 min"'}
    job = copy_example(
        name, folder, {'"5 s"': '"10 s"'}, short | {'rig = "rig.toml"': 'rig = "rig.toml"\npoints = [1]'}
    )
    text = (folder / "rig.toml").read_text().partition("[simulation]")[0]
    renamed = re.sub(r'kind = "\w+"|\w+', lambda word: (NAMES | OUTPUTS).get(word[0], word[0]), text)
    (folder / "rig.toml").write_text(renamed + more)
    job.write_text(job.read_text() + "[channels]\n" + "".join(f'{role} = "{own}"\n' for role, own in NAMES.items()))
    return job


@pytest.mark.parametrize(("name", "more"), [("f109-manual", ""), ("f109", PRESSURE)], ids=["by hand", "with loops"])
def test_the_first_point_is_reached_on_the_procedures_plant(tmp_path, name, more):
    (point,) = results_of_run(simulate(labs_own(name, tmp_path, more))).points
    assert [point.values[role].value for role in ("t11", "t21", "t22")] == pytest.approx([100, 50, 70], abs=0.5)
    assert point.values["power"].value == pytest.approx(400e3, rel=0.04)


def test_check_finds_out_that_there_is_no_plant_to_set_by_hand(tmp_path, monkeypatch):
    monkeypatch.setattr("procedures.f109.F109.usual_plant", lambda procedure: None)
    done = cli("check", labs_own("f109-manual", tmp_path), "--simulate")
    assert (done.returncode, "simulation.plant: the job sets FT2, TT1" in done.stderr) == (2, True)


def without_its_plant(name, folder):
    job = copy_example(name, folder)
    (folder / "rig.toml").write_text((folder / "rig.toml").read_text("utf-8").partition("[simulation]")[0], "utf-8")
    return job


@pytest.mark.parametrize("name", ["pt100-pairs-manual", "sequence"])
def test_other_procedures_bring_a_plant_too(tmp_path, name):
    results = results_of_run(simulate(without_its_plant(name, tmp_path)))
    assert results.verdict in ("pass", "fail") and results.points


@pytest.mark.parametrize("name", ["tapping", "din4708", "bn85", "pt100-pairs", "substation-parallel", "cross-check"])
def test_the_usual_plant_has_a_signal_for_every_role(tmp_path, name):
    job = load_job(without_its_plant(name, tmp_path)).job
    bench = Bench(job.rig, Clock())
    measured = [channel.name for channel in job.channels.values() if channel.kind != "derived"]
    assert [name for name in measured if bench.sensors[name].signal not in bench.plant().signals] == []


@pytest.mark.parametrize(("sets", "status"), [('sets = "TT1"', 0), ("", 2)], ids=["by an output", "by hand"])
def test_check_tells_that_a_sequence_has_no_plant(tmp_path, sets, status):
    job = without_its_plant("sequence", tmp_path)
    for file in (job, tmp_path / "rig.toml"):
        file.write_text(file.read_text("utf-8").replace('sets = "t11"', sets).replace("t11", "TT1"), "utf-8")
    done = cli("check", job, "--simulate")
    assert done.returncode == status and re.search("no simulated plant", done.stdout + done.stderr)
