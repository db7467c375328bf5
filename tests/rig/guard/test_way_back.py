"""`rig safe` always gets the rig, and a resume neither forgets a rig nor heats one that has changed."""

import contextlib
import shutil
import sqlite3
import time
from pathlib import Path

from rig.safety import shared_folder
from tests import processes
from tests.rig.guard.lab import stored, until
from tests.rig.guard.plc import on_tcp
from tests.support import cli

RESTARTING = "[safety]\nautomatic_restart = true\n"


def test_rig_safe_gets_the_rig_from_rig_set_even_if_the_rig_file_is_now_half_edited(lab, plc):
    lab.write(plc)
    trial = lab.start("set", "rig.toml", "heater", "on", "--for", "1h")
    until(lambda: plc.outputs == (0, 1))
    (lab.folder / "other.toml").write_text("[instruments")
    assert (cli("safe", lab.folder / "other.toml").returncode, plc.outputs) == (2, (0, 1))
    (lab.folder / "rig.toml").write_text("[instruments")
    assert (cli("safe", lab.folder / "rig.toml").returncode, plc.outputs, trial.wait(20)) == (2, (0, 0), 3)


def test_rig_safe_stops_a_run_in_a_renamed_folder_by_a_copy_of_its_rig_file(lab, plc):
    lab.write(plc)
    run = lab.heating(plc)
    moved = lab.rename_run()
    assert cli("note", moved, "renamed").returncode == 0
    asked = time.monotonic()
    assert cli("safe", shutil.copy(lab.folder / "rig.toml", lab.folder / "copy.toml")).returncode == 0
    (heater_off, *_), (pump_off, *_) = plc.since(asked)
    assert (plc.outputs, pump_off - heater_off >= 0.5) == ((0, 0), True)
    assert stored(moved)[0].reason == "by rig safe"
    assert (run.wait(60), (moved / "report.html").is_file()) == (0, True)


def test_rig_safe_now_ends_a_frozen_run_and_hurries_its_guard(lab, plc):
    lab.write(plc, '[safety]\nguard_after = "1 h"\n', run_on=3600)
    run = lab.heating(plc)
    processes.freeze(run)
    assert (cli("safe", lab.folder / "rig.toml", "--now").returncode, plc.outputs) == (0, (0, 0))
    assert run.wait(5) == processes.KILLED
    assert stored(lab.folder / "run")[0].takeover.safe


def test_rig_safe_does_without_the_locks_if_it_must(lab, plc, monkeypatch):
    lab.write(plc, run_on=0)
    plc.coils |= {"pump": 1, "heater": 1}
    monkeypatch.setenv("HEATRIG_LOCKS", str(lab.folder / "rig.toml" / "locks"))
    assert (cli("safe", lab.folder / "rig.toml").returncode, plc.outputs) == (0, (0, 0))


def test_the_resume_at_boot_sees_to_every_rig(lab, plc):
    with on_tcp() as edited, on_tcp() as damaged:
        plcs = {"plain": plc, "edited": edited, "damaged": damaged}
        for name, each in plcs.items():
            lab.write(each, RESTARTING, name=f"{name}.toml")
            lab.start("record", f"{name}.toml", "--out", f"runs/{name}", "--for", "1h")
        until(lambda: all(each.outputs == (1, 1) for each in plcs.values()))
        lab.cut_power()
        assert [each.outputs for each in plcs.values()] == [(1, 1)] * 3
        for file in (lab.folder / "runs" / "damaged").glob("run.sqlite*"):
            file.write_bytes(b"\0" * 4096)
        for name, old, new in (("edited", "90 degC", "70 degC"), ("plain", "[safety]", "# a remark\n[safety]")):
            file = lab.folder / f"{name}.toml"
            file.write_text(file.read_text().replace(old, new))

        booted = time.monotonic()
        resume = lab.start("resume", "runs", "--yes")
        until(lambda: len(plc.since(booted)) == 4 and edited.outputs == damaged.outputs == (0, 0))
        until(lambda: "Start it and drive" in stored(lab.folder / "runs" / "edited")[1])
        off = [("heater", 0), ("pump", 0)]
        on = [("pump", 1), ("heater", 1)]
        assert [[change[1:] for change in each.since(booted)] for each in plcs.values()] == [off + on, off, off]
        assert "has changed since the run began (interlocks.hot.above)" in stored(lab.folder / "runs" / "edited")[1]
        processes.shut_down(resume)
        assert (resume.wait(80), plc.outputs) == (3, (0, 0))
        assert f"{Path('runs/damaged')} cannot be resumed" in (lab.folder / "said.txt").read_text("utf-8")


def test_a_damaged_run_with_no_stop_plan_is_not_passed_over(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "run.sqlite").write_bytes(b"not a database" * 100)
    for given, status in ((tmp_path, 3), (tmp_path / "run", 2)):
        said = cli("resume", given, "--yes")
        assert (said.returncode, "OUTPUTS MAY NOT BE SAFE" in said.stdout) == (status, True)


def test_a_run_that_cannot_be_taken_up_still_has_its_rig_made_safe(lab, plc):
    lab.write(plc, run_on=0)
    lab.heating(plc)
    lab.cut_power()
    shutil.rmtree(shared_folder.path())  # so that only the run file knows the rig
    with contextlib.closing(sqlite3.connect(lab.folder / "run" / "run.sqlite")) as database, database:
        database.execute("""UPDATE state SET value = '"test"' WHERE key = 'kind'""")
        database.execute("""INSERT INTO files VALUES ('job.toml', CAST('procedure = "uninstalled"' AS BLOB))""")
    assert (cli("resume", lab.folder / "run", "--yes").returncode, plc.outputs) == (2, (0, 0))


def test_rig_stop_writes_the_safe_values_beside_a_frozen_run_that_it_may_not_end(lab, plc, monkeypatch):
    lab.write(plc, run_on=0)
    run = lab.heating(plc)
    for process in (*lab.guards(), run):
        processes.freeze(process)
    monkeypatch.setattr("rig.safety.eviction._kill", lambda holder: False)  # as for another account's process
    said = cli("stop", lab.folder / "run", "--now")
    assert (said.returncode, plc.outputs, "cannot be ended" in said.stderr) == (3, (0, 0), True)
