"""A run that one account has started is stopped, made safe and reset by another."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from rig.safety import rig_record, shared_folder
from tests.rig.guard.lab import Lab, stored, until
from tests.rig.reports.warmth import LAB, PEOPLE
from tests.support import ROOT, cli

NOBODY = 65534
WITHDRAWAL = "--reason", "a test", "--authorised-by", "Bo"
# The program is loaded first, since the other account may not be allowed to read this installation.
AS_NOBODY = """
import os, rig.cli, rig.cli.attending, rig.commission.making_safe, rig.config.rig_file, rig.console.ending
import pathlib, rig.runs.amend, rig.runs.stopping, zoneinfo
rig.config.rig_file.load_rig(pathlib.Path("rig.toml"))
zoneinfo.ZoneInfo(rig.storage.folder.local_zone())
os.setgroups([])
os.setgid(65534)
os.setuid(65534)
rig.cli.main()
"""


@pytest.fixture
def two_accounts(monkeypatch):
    """A lab in a folder that others may only read."""
    if not hasattr(os, "getuid") or os.getuid():
        pytest.skip("only root can become another account")
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    monkeypatch.setenv("HEATRIG_LOCKS", str(folder / "records"))
    lab = Lab(folder)
    yield lab
    lab.cut_power()
    shutil.rmtree(folder)


def other(lab, *arguments):
    status = lab.start(*arguments, program=("-c", AS_NOBODY)).wait(90)
    assert "Traceback" not in (said := (lab.folder / "said.txt").read_text()), said
    return status


def test_another_account_stops_a_run(two_accounts, plc):
    lab = two_accounts
    lab.write(plc, run_on=0)
    lab.heating(plc)
    assert (other(lab, "stop", "run"), plc.outputs) == (0, (0, 0)), (lab.folder / "said.txt").read_text()
    assert stored(lab.folder / "run")[0].reason == "by rig stop"


def test_another_account_stops_a_run_that_was_cut_off(two_accounts, plc):
    lab = two_accounts
    lab.write(plc, run_on=0)
    lab.heating(plc)
    lab.cut_power()
    assert (other(lab, "stop", "run"), plc.outputs) == (0, (0, 0)), (lab.folder / "said.txt").read_text()


def test_another_account_ends_a_crash_and_resets_a_trip(two_accounts, plc):
    lab = two_accounts
    lab.write(plc, "[safety]\nautomatic_restart = true\n", run_on=0)
    lab.heating(plc)
    plc.temperature = 95.0
    until((lab.folder / "rig.toml.tripped").exists)
    until(lambda: stored(lab.folder / "run")[0].tripped)
    assert other(lab, "reset", "rig.toml") == 2
    assert "end it with `rig stop " in (lab.folder / "said.txt").read_text()
    lab.cut_power()
    plc.temperature = 50.0
    plc.coils |= {"pump": 1, "heater": 1}
    assert (other(lab, "safe", "rig.toml"), plc.outputs, rig_record.all_permits()) == (0, (0, 0), [])
    assert other(lab, "reset", "rig.toml") == 0, (lab.folder / "said.txt").read_text()
    assert cli("set", lab.folder / "rig.toml", "pump", "on", "--for", "0.1s").returncode == 0


def test_the_owner_reaches_a_run_that_a_boot_task_has_resumed(two_accounts, plc):
    lab = two_accounts
    lab.write(plc, run_on=0)
    lab.heating(plc)
    lab.cut_power()
    os.chown(lab.folder / "run", NOBODY, NOBODY)
    lab.start("resume", "run", "--yes")
    until(lambda: "resumes" in stored(lab.folder / "run")[1])
    assert other(lab, "note", "run", "good morning") == 0, (lab.folder / "said.txt").read_text()
    assert "good morning" in stored(lab.folder / "run")[1]


@contextlib.contextmanager
def as_another_account():
    """Only root can do this. For anybody else, a file that is read-only stands in for another account's."""
    if not hasattr(os, "getuid") or os.getuid():
        yield
        return
    os.seteuid(NOBODY)
    try:
        yield
    finally:
        os.seteuid(0)


def test_two_accounts_use_one_register(monkeypatch):
    with tempfile.TemporaryDirectory() as name:
        share = Path(name)
        share.chmod(0o777)
        unissued = shutil.ignore_patterns("issued")
        run = shutil.copytree(ROOT / "tests/fixtures/format-2/test", share / "run", ignore=unissued)
        (share / "lab.toml").write_text(LAB, "utf-8")
        monkeypatch.setenv("HEATRIG_LAB", str(share / "lab.toml"))
        assert cli("issue", run, *PEOPLE, "--accept-missing").returncode == 0
        (share / "register/register.lock").chmod(0o444)  # an earlier release let only its owner write to it
        assert cli("withdraw", "TR-999", *WITHDRAWAL).returncode == 2  # this loads the code
        with as_another_account():
            done = cli("withdraw", run, *WITHDRAWAL)
            for folder in share.glob("register/**/"):  # the next issue writes into each of them
                (folder / "next").touch()
        assert done.returncode == 0, done.stderr
        assert len(list(share.glob("register/*.withdrawn"))) == 1


def test_files_that_may_only_be_read_stand_in_no_ones_way(lab, plc, monkeypatch):
    """As on Windows, if the folder's access list could not be set: new files can be made, but none changed."""
    lab.write(plc, "[safety]\nautomatic_restart = true\n", run_on=0)
    lab.heating(plc)
    lab.cut_power()
    (lab.folder / "rig.toml.tripped").write_text("")
    theirs = {*shared_folder.path().iterdir(), lab.folder / "rig.toml.tripped"}

    def refusing(call, changes):
        def checked(*arguments, **named):
            if changes(*arguments) & theirs:
                raise PermissionError(13, "Access is denied")
            return call(*arguments, **named)

        return checked

    monkeypatch.setattr(os, "unlink", refusing(os.unlink, lambda file: {Path(file)}))
    monkeypatch.setattr(os, "replace", refusing(os.replace, lambda *files: set(map(Path, files))))
    writing = os.O_WRONLY | os.O_RDWR
    monkeypatch.setattr(os, "open", refusing(os.open, lambda file, how, *_: {Path(file)} if how & writing else set()))
    assert (cli("safe", lab.folder / "rig.toml").returncode, plc.outputs) == (0, (0, 0))
    assert (rig_record.all_owed(), rig_record.all_permits()) == ([], [])
    assert cli("reset", lab.folder / "rig.toml").returncode == 0
    assert cli("set", lab.folder / "rig.toml", "pump", "on", "--for", "0.1s").returncode == 0
    theirs.clear()  # so that the test's own files can be tidied up
