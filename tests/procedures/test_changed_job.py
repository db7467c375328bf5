"""A stored run is held to the steadiness and the measuring time of the job that evaluates it."""

import json

import pytest

from procedures.sequence.procedure import Sequence
from rig.method import Procedure
from rig.method.job_file import load_job
from rig.results import sources
from rig.storage.reader import RunFile
from tests.procedures.test_sequence import job_in
from tests.support import cli, edited

STEPS = """
{ set = { warm = "60 degC" } },
{ wait = "3 min" },
{ steady = { window = "1 min", within = { warm = "1 K" }, drift = { rising = "100 kPa" } } },
{ measure = "1 min" },
{ check = "cold", at_least = "30 degC" }
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("changed")
    assert cli("run", job_in(folder, STEPS), "--simulate", "--yes", "--out", folder / "run").returncode == 0
    return folder / "run"


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "pass"),
        ({'"100 kPa"': '"200 kPa"', 'measure = "1 min"': 'measure = "30 s"'}, "pass"),
        ({'"100 kPa"': '"70 kPa"'}, "pass"),  # the pressure rises by 60 kPa in a minute
        ({'window = "1 min"': 'window = "90 s"'}, "pass"),
        ({'"100 kPa"': '"50 kPa"'}, "incomplete"),
        ({'window = "1 min"': 'window = "2 min"'}, "incomplete"),
        ({"drift =": "span =", '"100 kPa"': '"10 kPa"'}, "incomplete"),
        ({'measure = "1 min"': 'measure = "2 min"'}, "incomplete"),
    ],
)
def test_the_readings_must_show_what_a_stricter_job_asks_for(run, tmp_path, changes, verdict):
    done = cli("evaluate", job_in(tmp_path, edited(STEPS, changes)), run, "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out/results.json").read_text())["verdict"] == verdict
    assert ("the job asks" in done.stdout) == (verdict == "incomplete")


@pytest.mark.parametrize(
    ("changes", "kinds"),
    [({}, []), ({'"100 kPa"': '"50 kPa"'}, ["holding"]), ({'"60 degC"': '"65 degC"'}, ["set value"])],
)
def test_a_procedure_that_declares_no_needs_is_held_to_its_rules(run, tmp_path, monkeypatch, changes, kinds):
    monkeypatch.setattr(Sequence, "needs", Procedure.needs)
    procedure = load_job(job_in(tmp_path, edited(STEPS, changes)))
    with RunFile(run) as stored:
        data = sources.of_run(procedure, stored, "run")
        lacking = procedure.needs().lacking(data)
    assert [each.kind for each in lacking] == kinds
