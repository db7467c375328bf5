"""Finding a test, and tracing a sensor, across a laboratory's folders."""

import csv
import json
import os
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from rig.results import describing
from tests.rig.reports.warmth import LAB, PEOPLE, RIG, contents_of, evaluated, issued, results_of, text_of, write_files
from tests.support import ROOT, cli, edited, simulate


@pytest.fixture
def lab(tmp_path):
    """All that both releases stored, and a table that was evaluated today."""
    shutil.copytree(ROOT / "tests/fixtures/format-2", tmp_path / "2027", ignore=shutil.ignore_patterns("din*"))
    shutil.copytree(ROOT / "tests/fixtures/format-1", tmp_path / "2026")
    evaluated(tmp_path / "today", {"Müller Wärmetechnik": "=Żak & Syn"}, 'most = "40 degC"')
    return tmp_path


def found(*flags):
    done = cli("find", *flags, "--json")
    assert done.returncode == 0, done.stderr
    return {each["folder"]: each for each in json.loads(done.stdout)["found"]}


@pytest.mark.parametrize(
    ("flags", "folders"),
    [
        (["--customer", "MÜLLER wärme"], {"2027/test"}),
        (["--customer", "żak"], {"today/out"}),
        (["--specimen", "px-1042"], {"2027/test", "today/out"}),
        (["--sensor", "pt-104", "--procedure", "PT100-pairs"], {"2027/calibration"}),
        (["--procedure", "F:109"], {"2026/test", "2027/test"}),
        (["--procedure", "steady-state"], {"2027/evaluation"}),
        (["--verdict", "FAIL"], {"today/out"}),
        (["--specimen", "växlare", "--since", "2026-01-05", "--until", "2026-01-05"], {"today/out"}),
        (["--specimen", "växlare", "--since", "2026-01-06"], set()),
    ],
)
def test_each_filter_finds_what_it_should_in_any_letter_case(lab, flags, folders):
    assert set(found(*flags)) == folders


def test_the_list_has_report_numbers_marks_simulations_and_keeps_text_as_text(lab):
    (line,) = [line for line in cli("find").stdout.splitlines() if line.startswith("2027/test")]
    assert ("PASS (simulated)" in line, line.endswith("SIM-2027-0001")) == (True, True)
    (row,) = csv.DictReader(cli("find", "today", "--csv").stdout.splitlines())
    assert (row["folder"], row["customer"], row["simulated"]) == ("today/out", "'=Żak & Syn", "no")
    assert [cli("find", *flags).returncode for flags in (["--verdict", "ok"], ["--since", "5/1"], ["none"])] == [2] * 3


def test_a_second_search_reads_only_what_has_changed_and_the_folders_stay_the_truth(lab, monkeypatch):
    before = contents_of(lab)
    first = found()
    assert contents_of(lab) == before
    read = []
    describe = describing.describe
    monkeypatch.setattr(describing, "describe", lambda folder: read.append(folder.name) or describe(folder))
    assert (found(), read) == (first, [])
    (lab / "2027/test/details.toml").write_text('[customer]\nname = "Nowak"\n')
    (lab / "2026/test").rename(lab / "moved")
    (lab / "2026/recording/run.sqlite").write_bytes(b"no database")
    now = found()
    assert (now["2027/test"]["customer"], "moved" in now, "2026/test" in now) == ("Nowak", True, False)
    assert sorted(read) == ["2026/recording", "2027/test", "moved"]
    assert os.path.join("2026", "recording") in cli("find").stderr


def record(folder, date, error, verdict):
    """The sensor reads `error` too low."""
    folder.mkdir(exist_ok=True)
    keys = f'serial = "T-7"\ndate = {date}\npolynomial = [{error}, 1]\nuncertainty = "0.02 K"\nverdict = "{verdict}"\n'
    (folder / f"{date}.toml").write_text(f'format = 2\nunit = "degC"\nrange = ["0 degC", "100 degC"]\n{keys}')


def real_run(folder, name, day):
    """A test of a 50 °C outlet against 50.3 °C, stored as a real rig would store it."""
    job = write_files(folder, parameters='most = "50.3 degC"', lab=LAB)
    simulation = f"[simulation]\nsensor_errors = false\nstart = {day}T08:00:00Z\n[simulation.channels]"
    changes = {'accuracy = "0.1 K"': 'accuracy = "0.1 K"\nserial = "T-7"', "[simulation.channels]": simulation}
    (folder / "rig.toml").write_text(edited(RIG, changes))
    run = simulate(job, out=folder / name).folder
    with closing(sqlite3.connect(run / "run.sqlite")) as database, database:
        database.execute("UPDATE state SET value = 'false' WHERE key = 'simulated'")
    assert cli("report", run).returncode == 0
    return run


def test_a_sensor_that_fails_is_traced_to_its_reports_and_issuing_needs_a_decision(tmp_path):
    records = tmp_path / "calibrations"
    record(records, "2025-01-10", 0, "pass")
    real_run(tmp_path, "before", "2025-06-01")
    record(records, "2026-01-10", 0, "pass")
    issued(real_run(tmp_path, "certified", "2026-03-01"), "--accept-missing")
    waiting = real_run(tmp_path, "waiting", "2026-05-01")
    record(records, "2026-05-02", 0.5, "fail")

    untouched = contents_of(tmp_path)
    said = cli("recall", "t-7").stdout
    assert contents_of(tmp_path) == untouched
    assert ("\nbefore:" in said, "\ncertified:" in said, "Issued as TR-001" in said) == (False, True, True)
    assert (said.count("CHANGES from PASS to FAIL"), said.count("+0.5 K")) == (2, 2), said

    assert "T-7): the sensor FAILED" in cli("plan", tmp_path / "job.toml").stdout
    for name, warned in (("before", False), ("waiting", True)):
        cli("report", tmp_path / name)
        assert any("FAILED" in text for text in results_of(tmp_path / name)["warnings"]) is warned
    refused = cli("issue", waiting, *PEOPLE, "--accept-missing")
    assert (refused.returncode, "--decision" in refused.stderr) == (2, True)
    (pdf,) = issued(waiting, "--accept-missing", "--decision", "It was dropped after the test")
    assert ("It was dropped after the test" in text_of(pdf), "FAILED its first calibration" in text_of(pdf)) == (
        True,
        True,
    )
    assert "the calibration status of plc" in cli("issue", tmp_path / "before", *PEOPLE).stderr
    assert cli("export", waiting, "--out", "new.csv", "--calibrations", records).returncode == 0
    assert float((tmp_path / "new.csv").read_text("utf-8").split(",")[-1]) == pytest.approx(50.5, abs=0.05)
    assert "superseded by that of 2026-05-02, which FAILED" in cli("calibrations", waiting).stdout
    assert cli("calibrations", tmp_path / "calibrations").stdout.count("T-7") == 3
    history = cli("calibrations", "--serial", "t-7", "--out", "history").stdout
    assert re.search(r"2026-05-02 +2026-01-10 +100 °C +-0.500 ± 0.028 K", history), history
    assert "drift since its first calibration" in (tmp_path / "history/history-T-7.html").read_text("utf-8")
    assert "did you mean 'T-7'" in cli("recall", "T-8").stderr


def test_a_folder_of_runs_lists_the_records_that_they_made_and_used(lab):
    assert cli("calibrations", "2027").stdout.count("\n  PT-10") == 4


def test_calibrations_are_compared_by_serial_number(tmp_path):
    """PT-101 has gained 0.109 ohm, which is 0.28 K at 0 °C."""
    first = shutil.copytree(ROOT / "tests/fixtures/format-2/calibration", tmp_path / "first")
    second = shutil.copytree(first, tmp_path / "second")
    (file,) = second.glob("calibrations/PT-101*")
    file.write_text(
        re.sub(r"(?m)^r0 = \D*([\d.]+).*", lambda r0: f"r0 = {float(r0[1]) + 0.109}", file.read_text("utf-8")), "utf-8"
    )
    done = cli("compare", first, second, "--out", "both", "--pdf")
    assert "1 of 4 sensors have changed by more than the expanded uncertainty: PT-101." in done.stdout
    changes = [each["value"] for each in results_of(tmp_path / "both")["points"][0]["values"].values()]
    assert changes[0] == pytest.approx(0.28, abs=0.01)
    assert "CHANGED" in text_of(tmp_path / "both/report.pdf")


def test_specimens_are_set_side_by_side(tmp_path):
    folders = [
        evaluated(tmp_path / name, {"PX-1042": name}, points=f"a,{t}\nb,51\n") for name, t in (("X1", 50), ("X2", 55))
    ]
    assert cli("compare", *folders, "--out", "both", "--pdf").returncode == 0
    assert re.search(r"Side by side.*X1.*X2.*t 50.00 ± 0.12 °C 55.00 ± 0.12 °C", text_of(tmp_path / "both/report.pdf"))


def test_a_recall_reaches_a_moved_laboratory_an_archived_report_and_an_earlier_failure(tmp_path):
    records = tmp_path / "lab/calibrations"
    records.parent.mkdir()
    record(records, "2026-01-10", 0, "pass")
    issued(real_run(records.parent, "archived", "2026-03-01"), "--accept-missing")
    real_run(records.parent, "waiting", "2026-04-01")
    record(records, "2026-05-02", 0.5, "fail")
    (tmp_path / "lab/archived").rename(tmp_path / "archived")
    lab = records.parent.rename(tmp_path / "moved")
    assert "--decision" in cli("issue", lab / "waiting", *PEOPLE, "--accept-missing").stderr
    for _ in range(2):
        said = cli("recall", "T-7", lab).stdout
        assert ("CHANGES from PASS to FAIL" in said, "TR-001" in said, "FAILED" in said) == (True, True, True), said
        record(lab / "calibrations", "2026-05-10", 0, "pass")
        record(lab / "calibrations", "2026-11-10", 0, "pass")
    shutil.rmtree(lab / "calibrations")
    said = cli("recall", "T-7", lab).stdout
    assert ("stays PASS" in said, "Verdicts that change" in said, "NOT known whether" in said) == (False, False, True)


def test_a_reference_that_fails_is_traced_to_what_was_calibrated_from_a_table(tmp_path):
    """The reference has come to read 0.2 ohm, or 0.5 K, too high."""
    (tmp_path / "calibrations").mkdir()
    keys = 'serial = "REF"\nuncertainty = "0.01 K"\n'
    (tmp_path / "calibrations/a.toml").write_text(f"{keys}date = 2025-01-05\nr0 = 100.0\n")
    (tmp_path / "points.csv").write_text("point,reference [ohm],x [ohm]\n1,100,100\n2,138.5055,138.5055\n")
    given = 'sensors = ["x"]\npoints = ["0 degC", "100 degC"]\nserials = { x = "PT-1", reference = "REF" }\n'
    (tmp_path / "job.toml").write_text(f'procedure = "pt100-pairs"\n[parameters]\n{given}date = 2026-01-05\n')
    assert cli("evaluate", "job.toml", "points.csv", "--out", "made").returncode == 0
    assert found("--sensor", "pt-1")["made"]["date"] == "2026-01-05"
    (tmp_path / "calibrations/b.toml").write_text(f'{keys}date = 2026-03-05\nr0 = 100.2\nverdict = "fail"\n')
    said = cli("recall", "ref").stdout
    assert ("CHANGES from PASS to FAIL" in said, "It calibrated PT-1" in said) == (True, True), said
    assert "FAILED the first one after" in cli("report", "made").stdout
