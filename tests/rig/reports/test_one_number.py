"""One measurement has one valid report, whichever folder it is issued from."""

import itertools
import json
import shutil
from pathlib import Path

import pytest

from rig.results import register
from rig.results.register import TestIdentity as Identity
from rig.results.same_test import is_for
from tests.rig.reports.warmth import PEOPLE, evaluated, issued, text_of, write_files
from tests.support import ROOT, cli


def judged_again(run, parameters='most = "40 degC"', out="again"):
    job = write_files(run.parent / "second", parameters=parameters, lab=None)
    assert cli("evaluate", job, run, "--out", run.parent / out).returncode != 2
    return run.parent / out


def numbers(folder):
    return sorted(file.stem for file in folder.glob("*.pdf"))


def test_a_second_number_is_refused_and_a_revision_replaces_the_first_in_every_folder(run):
    (first,) = issued(run)
    again = judged_again(run)
    refused = cli("issue", again, *PEOPLE)
    assert (refused.returncode, "SIM-TR-001 (PASS)" in refused.stderr) == (2, True)
    (second,) = issued(again, "--revise", "The maker's limit was corrected")
    assert ("SIM-TR-001 of" in text_of(second), "“FAIL”; it was “PASS”" in text_of(second)) == (True, True)
    assert numbers(run.parent / "register") == ["SIM-TR-001", "SIM-TR-001-r2"]
    for done in (cli("verify", run), cli("verify", run, first)):
        assert (done.returncode, "REPLACED by SIM-TR-001 revision 2" in done.stdout) == (3, True)
    assert cli("verify", again).returncode == 0
    assert "SIM-TR-001 (replaced by SIM-TR-001 revision 2)" in cli("find").stdout


def test_a_copy_a_moved_run_and_a_renamed_table_are_the_same_measurement(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy")
    again = judged_again(run)
    issued(run)
    (tmp_path / "archive").mkdir()
    run.rename(tmp_path / "archive/2026")
    issued(evaluated(tmp_path))
    shutil.copy(tmp_path / "points.csv", tmp_path / "renamed.csv")
    cli("evaluate", tmp_path / "job.toml", tmp_path / "renamed.csv", "--out", tmp_path / "table")
    for folder, first in ((copy, "SIM-TR-001"), (again, "SIM-TR-001"), (tmp_path / "table", "TR-001")):
        refused = cli("issue", folder, *PEOPLE)
        assert (refused.returncode, f"issued already, as {first}" in refused.stderr) == (2, True), refused.stderr


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ({}, True),
        ({"span": [150, 900], "specimen": "b"}, True),
        ({"channels": ["t1"]}, True),
        ({"channels": ["t1", "spare"]}, True),
        ({"span": [200, 300]}, False),
        ({"procedure": "substation"}, False),
        ({"channels": ["t1", "t3"], "specimen": "b"}, False),
        ({"channels": ["t3", "t4"]}, False),
        ({"measurements": ["n"]}, False),
    ],
)
def test_one_recording_may_hold_several_tests(other, same):
    first = {"measurements": ["m"], "procedure": "f109", "span": [100, 200], "channels": ["t1", "t2"], "specimen": "a"}
    issue = register.Issue(register.Number("1", "", 1), 1, "", "", "", "", "", "pass", {}, [], test=Identity(**first))
    assert is_for(issue, Identity(**first | other), "") is same


@pytest.mark.parametrize("by_number", [False, True])
def test_a_withdrawn_report_does_not_verify_and_its_test_can_be_issued_anew(run, by_number):
    (first,) = issued(run)
    copy = shutil.copytree(run, run.with_name("copy"))
    withdrawal = "withdraw", "sim-tr-001" if by_number else run, "--authorised-by", "Łukasz Żak"
    assert cli(*withdrawal).returncode == 2
    assert cli(*withdrawal, "--reason", "The wrong specimen").returncode == 0
    assert cli(*withdrawal, "--reason", "Again").returncode == 2
    for done in (cli("verify", run), cli("verify", copy, first)):
        assert (done.returncode, "WITHDRAWN" in done.stdout, "The wrong specimen" in done.stdout) == (3, True, True)
    (new,) = issued(run)
    assert (new.stem, "SIM-TR-001 was withdrawn" in text_of(new)) == ("SIM-TR-002", True)
    assert (cli("verify", run).returncode, cli("verify", run, first).returncode) == (0, 3)


class Killed(BaseException):
    pass


@pytest.mark.parametrize(("parameters", "flags"), [("certificates = true", ()), ("", ("--revise", "A slip"))])
def test_an_issue_that_is_killed_at_any_step_and_repeated_takes_no_second_number(
    tmp_path, monkeypatch, parameters, flags
):
    monkeypatch.setattr("rig.results.issue.pdf_of", lambda page, attachments: page.imprint.number.encode())
    start = evaluated(tmp_path / "start", parameters=parameters)
    if flags:
        issued(start)
    expected = ["TR-001", "TR-001-r2"] if flags else ["TR-001_a", "TR-002_b"]
    for step in itertools.count():
        lab = shutil.copytree(start.parent, tmp_path / str(step))
        left = iter(range(step))

        def dying(act, left=left):
            def or_killed(path, *more):
                if Path(path).parent.name in ("register", "issued") and next(left, None) is None:
                    raise Killed
                return act(path, *more)

            return or_killed

        with monkeypatch.context() as patch:
            patch.setattr(register, "save", dying(register.save))
            patch.setattr(Path, "rename", dying(Path.rename))
            try:
                cli("issue", lab / "out", *PEOPLE, *flags)
                break
            except Killed:
                pass
        done = cli("issue", lab / "out", *PEOPLE, *flags)
        assert done.returncode == 0, (step, done.stderr)
        assert numbers(lab / "register") == numbers(lab / "out/issued") == expected, step
        assert cli("verify", lab / "out").returncode == 0
    assert step >= 6


def test_a_report_that_was_issued_in_format_1_is_found_and_revised_from_an_evaluation(tmp_path):
    lab = shutil.copytree(ROOT / "tests/fixtures/format-2", tmp_path / "lab")
    cli("evaluate", lab / "setup/f109/job.toml", lab / "test", "--out", lab / "again")
    refused = cli("issue", lab / "again", *PEOPLE, "--accept-missing")
    assert (refused.returncode, "issued already, as SIM-2027-0001" in refused.stderr) == (2, True)
    (found,) = json.loads(cli("find", lab, "--customer", "MÜLLER", "--json").stdout)["found"][:1]
    assert found["specimen"].endswith("PX-1042")


def test_a_table_that_was_saved_again_is_the_same_test_and_a_corrected_one_can_revise_it(tmp_path):
    (first,) = issued(evaluated(tmp_path))
    refused = cli("issue", evaluated(tmp_path, points="b,51.0\r\na,50.00\r\n", out="saved"), *PEOPLE)
    assert (refused.returncode, "issued already, as TR-001" in refused.stderr) == (2, True)
    other = evaluated(tmp_path, {"PX-1042": "PX-7"}, points="a,50\nb,53\n", out="other")
    assert cli("issue", other, *PEOPLE, "--revise", "A slip").returncode == 2
    (second,) = issued(evaluated(tmp_path, points="a,50\nb,61\n", out="corrected"), "--revise", "A slip")
    assert (second.stem, cli("verify", tmp_path / "out", first).returncode) == ("TR-001-r2", 3)
    retest = evaluated(tmp_path, points="a,49\nb,48\n", out="retest")
    refused = cli("issue", retest, *PEOPLE)
    assert refused.returncode == 2
    assert all(text in refused.stderr for text in ("TR-001 revision 2", "--revise", "--new-test"))
    assert [pdf.stem for pdf in issued(retest, "--new-test")] == ["TR-002"]


@pytest.mark.parametrize(
    ("rows", "hour", "serial", "flags", "same"),
    [
        (40, 10, "A", [], True),
        (30, 10, "A", ["--timezone", "Asia/Tokyo"], True),
        (40, 10, "B", [], False),
        (30, 12, "A", [], False),
    ],
)
def test_a_log_that_has_grown_or_is_read_in_another_zone_is_the_same_test(tmp_path, rows, hour, serial, flags, same):
    write_files(tmp_path)

    def issue(out, rows, hour, serial, flags):
        details = f'[customer]\nname = "C"\n[specimen]\nname = "Tank"\nserial = "{serial}"\n'
        job = tmp_path / "steady.toml"
        job.write_text(f'procedure = "steady-state"\n{details}[parameters]\nwindow = "10 min"\nspan.t = "1 K"\n')
        log = tmp_path / "log.csv"
        log.write_text("time,t [degC]\n" + "".join(f"2026-01-05 {hour}:{n:02}:00,50\n" for n in range(rows)))
        assert cli("evaluate", job, log, "--out", tmp_path / out, *flags).returncode == 0
        return cli("issue", tmp_path / out, *PEOPLE, "--accept-missing")

    assert issue("first", 30, 10, "A", []).returncode == 0
    assert ("issued already, as TR-001" in issue("second", rows, hour, serial, flags).stderr) is same


def test_two_numbers_from_an_earlier_release_are_pointed_out_and_one_revision_replaces_both(run):
    again = judged_again(run)
    for folder in (run, again):
        issued(folder)
        for file in run.parent.glob("**/SIM-*.json"):
            stored = json.loads(file.read_bytes())
            old = {key: stored[key] for key in stored.keys() - {"test", "folder", "register"}} | {"format": 1}
            file.unlink()
            file.write_text(json.dumps(old))
        if folder == run:  # so that its test is not known when the second is issued
            (run / "issued").rename(run / "hidden")
    (run / "hidden").rename(run / "issued")
    assert "SIM-TR-002 (FAIL) was issued for the same test" in cli("verify", run).stdout
    (revision,) = issued(again, "--revise", "The limit was corrected")
    assert "SIM-TR-001" in text_of(revision)
    assert (cli("verify", run).returncode, cli("verify", again).returncode) == (3, 0)
