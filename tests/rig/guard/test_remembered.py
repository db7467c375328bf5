"""The rig record: a heater that may be on is never forgotten, and nothing starts again that a person has ended.

Real processes, judged from the PLC's side. A boot is `rig resume runs --yes`.
"""

import errno
import os
import shutil
import time

import pytest

from rig.runs.boot import plan_boot
from rig.safety import rig_record, shared_folder
from tests import processes
from tests.rig.guard.lab import boiler, stored, until
from tests.rig.notices.servers import web
from tests.support import ROOT, cli

RESTARTING = "[safety]\nautomatic_restart = true\n"
BRIEF = '[safety]\nretry_for = "0.2 s"\n'
OFF = [("heater", 0), ("pump", 0)]


def changes(plc, moment):
    return [change[1:] for change in plc.since(moment)]


def boot(lab):
    """Returns what it said, for a boot that resumes nothing."""
    assert plan_boot(lab.folder).resume == []
    return cli("resume", lab.folder, "--yes")


@pytest.mark.parametrize("end", [processes.press_ctrl_c, processes.kill])
def test_a_plc_that_is_away_during_the_stop_is_made_safe_when_it_returns(lab, plc, monkeypatch, end):
    lab.write(plc, BRIEF, run_on=0.2)
    with web() as server:
        monkeypatch.setenv("HEATRIG_NOTIFY", server.address)
        run = lab.heating(plc)
        plc.away = True
        end(run)
        until(lambda: any("keeps trying" in str(each) and "TOOK OVER" not in str(each) for each in server.messages))
        returned = time.monotonic()
        plc.away = False
        until(lambda: not lab.guards())
    assert changes(plc, returned) == OFF
    assert any("every output is safe now" in str(each) for each in server.messages)
    assert "NOT SAFE" not in cli("status", lab.folder / "run").stdout.partition("plc:")[0]
    assert rig_record.all_owed() == []


def test_a_failed_rig_safe_leaves_the_guard_trying_and_a_new_run_takes_over(lab, plc, monkeypatch):
    lab.write(plc, BRIEF, run_on=1)
    lab.heating(plc)
    lab.cut_power()
    monkeypatch.chdir(lab.folder)
    plc.away = True
    failed = cli("safe", "rig.toml")
    assert (failed.returncode, "keeps trying" in failed.stdout, len(lab.guards())) == (3, True, 1)
    until(lambda: shared_folder.files("*.retrying"))
    returned = time.monotonic()
    lab.start("record", "rig.toml", "--out", "second")
    until((lab.folder / "second" / "live.json").exists)
    plc.away = False
    until(lambda: len(changes(plc, returned)) == 4 and len(lab.guards()) == 1)
    assert changes(plc, returned) == [*OFF, ("pump", 1), ("heater", 1)]
    assert [owed.run for owed in rig_record.all_owed()] == [str(lab.folder / "second")]


@pytest.mark.parametrize("command", [["safe"], ["set", "pump", "on"]])
def test_a_heater_that_is_found_on_and_will_not_go_off_is_remembered(lab, plc, monkeypatch, command):
    lab.write(plc, BRIEF, run_on=0)
    plc.coils |= {"pump": 1, "heater": 1}
    plc.refusing.add("heater")
    monkeypatch.chdir(lab.folder)
    assert cli(command[0], "rig.toml", *command[1:]).returncode == 3
    plc.refusing.clear()
    until(lambda: plc.outputs == (0, 0))


def test_a_person_can_end_the_trying_for_a_rig_that_is_gone(lab, plc, monkeypatch):
    lab.write(plc, BRIEF + "automatic_restart = true\n", run_on=0)
    lab.heating(plc)
    monkeypatch.chdir(lab.folder)
    assert cli("reset", "rig.toml", "--forget-outputs").returncode == 2  # not under a live run
    lab.cut_power()
    assert "may be on" in cli("reset", "rig.toml").stdout
    plc.away = True
    assert (cli("stop", "run").returncode, len(lab.guards())) == (3, 1)
    assert "count as safe" in cli("reset", "rig.toml", "--forget-outputs").stdout
    until(lambda: not lab.guards())
    assert boot(lab).returncode == 0


def test_outputs_that_a_person_has_made_safe_are_not_started_at_the_next_boot(lab, plc):
    lab.write(plc, RESTARTING)
    lab.heating(plc)
    lab.cut_power()
    plc.coils |= {"pump": 0, "heater": 0}
    assert cli("reset", lab.folder / "rig.toml", "--forget-outputs").returncode == 0
    assert (boot(lab).returncode, plc.outputs) == (0, (0, 0))


@pytest.mark.parametrize("command", [["safe", "rig.toml"], ["resume", "no runs", "--yes"]], ids=["safe", "boot"])
def test_the_trying_goes_on_when_the_command_that_was_at_it_is_killed(lab, plc, command):
    lab.write(plc, run_on=0)
    plc.coils |= {"pump": 1, "heater": 1}
    rig_record.Owed.of(lab.rig(), lab.folder / "rig.toml", "1-1").store()
    plc.away = True
    trying = lab.start(*command)
    until(lab.guards)
    processes.kill(trying)
    plc.away = False
    until(lambda: plc.outputs == (0, 0) and not rig_record.all_owed())


@pytest.mark.parametrize("command", [["safe"], ["set", "pump", "on"]])
def test_a_pump_that_is_found_on_is_remembered_through_its_run_on(lab, plc, command):
    lab.write(plc, run_on=3600)
    plc.coils |= {"pump": 1, "heater": 1}
    lab.start(command[0], "rig.toml", *command[1:])
    until(lambda: plc.outputs == (1, 0) and rig_record.all_owed())
    lab.cut_power()
    assert len(plan_boot(lab.folder).secure) == 1


def test_a_recording_that_only_reads_does_not_pass_over_a_heater_at_its_address(lab, plc):
    lab.write(plc, run_on=0)
    plc.coils |= {"pump": 1, "heater": 1}
    rig_record.Owed.of(lab.rig(), lab.folder / "rig.toml", "1-1").store()
    (lab.folder / "reader.toml").write_text(boiler(plc.address).partition("[outputs.")[0])
    reader = lab.start("record", "reader.toml", "--out", "run")
    until(lambda: plc.outputs == (0, 0))
    assert (reader.poll(), "has left outputs that may be on" in stored(lab.folder / "run")[1]) == (None, True)


def test_a_boot_command_that_names_a_stopped_run_starts_nothing(lab, plc):
    lab.write(plc, RESTARTING, run_on=0)
    cli("record", lab.folder / "rig.toml", "--out", lab.folder / "earlier", "--for", "0.1s")
    lab.heating(plc)
    assert "`rig record` (process" in cli("stop", lab.folder / "earlier").stdout  # which is the wrong run
    assert cli("stop", lab.folder / "run").returncode == 0
    stopped = time.monotonic()
    just_booted = "import psutil, time, rig.cli; psutil.boot_time = time.time; rig.cli.main()"
    lab.start("resume", "run", "--yes", program=("-c", just_booted))
    until(lambda: "Start it and drive" in stored(lab.folder / "run")[1] or changes(plc, stopped))
    assert changes(plc, stopped) == []


def test_the_night_is_resumed_though_the_clock_was_ahead_in_an_earlier_run(lab, plc, monkeypatch):
    lab.write(plc, run_on=0)
    now = time.time
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now() + 86400)
        assert cli("record", lab.folder / "rig.toml", "--out", lab.folder / "earlier", "--for", "0.5s").returncode == 0
    lab.heating(plc)
    lab.cut_power()
    assert plan_boot(lab.folder).resume == [lab.folder / "run"]


@pytest.mark.parametrize("how", ["rig stop", "Ctrl-C"])
def test_a_power_cut_in_the_run_on_of_a_stop_starts_nothing(lab, plc, how):
    lab.write(plc, RESTARTING, run_on=10 if processes.ON_WINDOWS else 1.5)
    run = lab.heating(plc)
    if how == "rig stop":
        lab.start("stop", "run")
    else:
        processes.press_ctrl_c(run)
    until(lambda: plc.outputs == (1, 0) and not rig_record.all_permits())
    lab.cut_power()
    cut = time.monotonic()
    assert (boot(lab).returncode, changes(plc, cut)) == (0, [("pump", 0)])


def test_a_crash_that_a_person_has_ended_stays_ended_even_on_a_full_disk(lab, plc, monkeypatch):
    def full(*arguments, **named):
        raise OSError(errno.ENOSPC, "No space left on device")

    lab.write(plc, RESTARTING, run_on=0)
    lab.heating(plc)
    lab.cut_power()
    assert plan_boot(lab.folder).resume == [lab.folder / "run"]
    cut = time.monotonic()
    with monkeypatch.context() as patch:
        patch.setattr(shared_folder, "write", full)
        assert cli("safe", lab.folder / "rig.toml").returncode == 0
        refused = cli("set", lab.folder / "rig.toml", "pump", "on")
    assert (refused.returncode, "rig record cannot be written" in refused.stderr) == (3, True)
    assert "Its outputs were made safe" in cli("status", lab.folder / "run").stdout
    assert "has been ended since" in boot(lab).stdout
    lab.start("resume", "run", "--yes")
    until(lambda: "Start it and drive" in stored(lab.folder / "run")[1])
    assert changes(plc, cut) == OFF


def test_the_boot_command_switches_off_what_rig_set_had_on(lab, plc):
    lab.write(plc, run_on=0)
    lab.start("set", "rig.toml", "heater", "on", "--for", "1h")
    until(lambda: plc.outputs == (0, 1))
    lab.cut_power()
    (lab.folder / "rig.toml").unlink()
    assert (cli("resume", lab.folder / "no runs", "--yes").returncode, plc.outputs) == (0, (0, 0))


@pytest.mark.parametrize("command", [["safe"], ["set", "pump", "on", "--for", "0.1s"]])
def test_a_heater_is_not_forgotten_when_the_rig_file_no_longer_has_it(lab, plc, command):
    lab.write(plc, run_on=0.3)
    lab.heating(plc)
    lab.cut_power()
    (lab.folder / "rig.toml").write_text(boiler(plc.address).partition("[outputs.heater]")[0])
    cut = time.monotonic()
    assert cli(command[0], lab.folder / "rig.toml", *command[1:]).returncode == 0
    (heater_off, *heater), (pump_off, *pump) = plc.since(cut)[:2]
    assert (heater, pump, pump_off - heater_off >= 0.3) == (["heater", 0], ["pump", 0], True)


def test_an_orderly_reboot_does_not_end_an_open_ended_recording(lab, plc, monkeypatch):
    lab.write(plc, RESTARTING, run_on=0.2)
    run = lab.start("record", "rig.toml", "--out", "run")
    until(lambda: plc.outputs == (1, 1))
    processes.freeze(run)
    processes.shut_down(run)
    if not processes.ON_WINDOWS:
        processes.close_terminal(run)  # systemd sends both together
    processes.thaw(run)
    until(lambda: stored(lab.folder / "run")[0].outcome)
    lab.cut_power()
    assert plc.outputs == (0, 0)
    with web() as server:
        monkeypatch.setenv("HEATRIG_NOTIFY", server.address)
        lab.start("resume", ".", "--yes")
        until(lambda: plc.outputs == (1, 1))
        until(lambda: any("RESUMED: the run was stopped" in str(each) for each in server.messages))
        assert cli("stop", lab.folder / "run").returncode == 0
    assert (lab.folder / "run" / "report.html").is_file()
    assert (boot(lab).returncode, plc.outputs) == (0, (0, 0))


@pytest.mark.skipif(processes.ON_WINDOWS, reason="Windows lets nobody delete a lock that is held")
def test_a_run_writes_its_record_again_and_gives_way_if_another_had_the_rig_meanwhile(lab, plc):
    lab.write(plc, RESTARTING + 'guard_after = "1 h"\n', run_on=0)
    run = lab.heating(plc)
    shutil.rmtree(shared_folder.path(), ignore_errors=True)
    until(lambda: rig_record.all_owed() and rig_record.all_permits())
    assert f"process {processes.python_of(run).pid}" in cli("set", lab.folder / "rig.toml", "pump", "on").stderr
    for process in (run, *lab.guards()):
        processes.freeze(process)
    shutil.rmtree(shared_folder.path())
    assert cli("safe", lab.folder / "rig.toml").returncode == 0
    made_safe = time.monotonic()
    processes.thaw(run)
    until(lambda: stored(lab.folder / "run")[0].outcome == "stopped")
    assert (changes(plc, made_safe), rig_record.all_permits()) == ([], [])


def test_the_records_folder_does_not_depend_on_the_temporary_one(monkeypatch, tmp_path):
    monkeypatch.delenv("HEATRIG_LOCKS")
    usual = shared_folder.path()
    monkeypatch.setattr("tempfile.tempdir", None)
    for name in ("TMPDIR", "TEMP", "TMP"):
        monkeypatch.setenv(name, str(tmp_path))
    assert shared_folder.path() == usual


@pytest.mark.parametrize("folder", ["records", "temporary/heatrig-locks"])
def test_a_trip_that_the_last_release_stored_by_address_binds_a_copy_of_the_rig_file(tmp_path, monkeypatch, folder):
    old = ROOT / "tests/fixtures/format-2"
    shutil.copytree(old / "locks", tmp_path / folder)
    monkeypatch.delenv("HEATRIG_LOCKS")
    monkeypatch.setattr(shared_folder, "path", lambda: tmp_path / "records")
    monkeypatch.setattr("rig.safety.latch._EARLIER_ON_LINUX", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "temporary"))
    copy = shutil.copy(old / "trip/rig.toml", tmp_path / "copy.toml")
    refused = cli("record", copy, "--for", "1s", "--out", tmp_path / "run")
    assert (refused.returncode, "t is 95 °C" in refused.stderr) == (3, True)
    assert "t is 95 °C" in cli("reset", copy).stdout
    assert "is not tripped" in cli("reset", copy).stdout


def test_a_second_pc_leaves_a_synced_copy_of_a_live_run_alone(lab, plc, monkeypatch):
    lab.write(plc, RESTARTING)
    run = lab.heating(plc)
    heating = time.monotonic()
    processes.freeze(run)
    copy = shutil.copytree(
        lab.folder / "run", lab.folder / "synced" / "run", ignore=shutil.ignore_patterns(".*", "*.lock", "*-shm")
    )
    processes.thaw(run)
    assert cli("resume", copy.parent, "--yes").returncode in (0, 2)  # on the same PC
    with monkeypatch.context() as patch:
        patch.setenv("HEATRIG_LOCKS", str(lab.folder / "second pc"))
        booted = cli("resume", copy.parent, "--yes")
        named = cli("resume", copy, "--yes")
    assert (booted.returncode, "left alone" in booted.stdout) == (0, True)
    assert (named.returncode, "another PC" in named.stderr) == (3, True)
    assert (changes(plc, heating), run.poll()) == ([], None)


def test_a_lost_record_allows_no_restart_but_the_heater_goes_off(lab, plc):
    lab.write(plc, RESTARTING, run_on=0)
    lab.heating(plc)
    lab.cut_power()
    shutil.rmtree(shared_folder.path())
    assert (boot(lab).returncode, plc.outputs) == (0, (0, 0))
    assert plan_boot(lab.folder).secure == []


@pytest.mark.parametrize("content", ["", "[]", '{"format": 2}'])
def test_a_damaged_record_is_not_passed_over(lab, plc, content):
    lab.write(plc, run_on=0)
    owed = rig_record.Owed.of(lab.rig(), lab.folder / "rig.toml", "1-1")
    owed.store()
    owed.file.write_text(content)
    said = boot(lab)
    assert (said.returncode, "OUTPUTS MAY NOT BE SAFE" in said.stdout) == (3, True)
    assert (cli("safe", lab.folder / "rig.toml").returncode, os.path.exists(owed.file)) == (0, False)
