"""What formats 1 to 3 stored must open, whole, in every later version, with the results and exports of then."""

import contextlib
import csv
import json
import shutil
import sqlite3

import pytest

from rig.calibration.folder import read_records
from rig.config.rig_file import load_rig
from rig.record.points import Replaced
from rig.runs import launch
from rig.safety import rig_record
from rig.storage import schema
from rig.storage.reader import RunFile
from rig.storage.writer import Writer
from tests.support import ROOT, cli, events_of, results_of_run

STORED = ROOT / "tests/fixtures/format-1"
SECOND = ROOT / "tests/fixtures/format-2"
THIRD = ROOT / "tests/fixtures/format-3"


def copied(name, folder):
    shutil.copy(STORED / name / "run.sqlite", folder)
    return folder


def rows(file):
    heading, *body = csv.reader(file.read_text("utf-8-sig").splitlines())
    return [
        *heading,
        *(cell if column == 0 or not cell else float(cell) for row in body for column, cell in enumerate(row)),
    ]


def figures(file):
    results = json.loads(file.read_text())
    tables = {point["name"]: point["values"] for point in results["points"]} | {"": results["summary"]}
    found = {
        (name, key, part): each[part] for name, table in tables.items() for key, each in table.items() for part in each
    }
    return {key: value for key, value in found.items() if key[2] != "shares"} | {"verdict": results["verdict"]}


@pytest.mark.parametrize("name", ["test", "recording"])
def test_a_run_gives_the_readings_and_results_that_it_gave(tmp_path, name):
    run = copied(name, tmp_path)
    assert cli("export", run, "--out", run / "export.csv").returncode == 0
    assert rows(run / "export.csv") == pytest.approx(rows(STORED / name / "export.csv"))
    cli("report", run)
    then = figures(STORED / name / "results.json")
    now = figures(run / "results.json")
    assert len(then) > 10
    assert {key: now[key] for key in then} == pytest.approx(then)


def test_a_recording_keeps_its_note_and_its_gap(tmp_path):
    assert "Dörren öppen, 20 °C" in events_of(copied("recording", tmp_path))
    assert "1 gap, 4 min in all" in cli("status", tmp_path).stdout


def test_a_stopped_test_is_resumed_from_its_stored_rig_job_and_calibration(tmp_path):
    def allow(run):
        run.rig.config.safety = run.rig.config.safety.model_copy(update={"automatic_restart": True})
        return contextlib.nullcontext()

    run = launch.resume(copied("test", tmp_path), launch.Launch(yes=True, companions=[allow]))
    results = results_of_run(run)
    assert (results.verdict, len(results.points)) == ("pass", 6)
    assert run.rig.live.channels["t11"].curve[0] == 99.962269
    assert not [text for text in events_of(run.folder) if "is back" in text]  # no instrument was lost


def test_a_newer_format_is_refused(tmp_path):
    database = sqlite3.connect(copied("recording", tmp_path) / "run.sqlite")
    database.execute("PRAGMA user_version=999")
    database.close()
    done = cli("status", tmp_path)
    assert (done.returncode, "upgrade heatrig" in done.stderr) == (2, True)


def dump(run):
    with contextlib.closing(sqlite3.connect(run / "run.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0], set(database.iterdump())


def test_reading_an_earlier_format_leaves_its_file_as_it_is(tmp_path):
    with RunFile(copied("test", tmp_path)) as run:
        assert (run.replaced(), run.state.outputs, len(run.output_series("heater").t)) == ([], {}, 0)
    for command in (["status"], ["report"], ["export", "--out", tmp_path / "all.csv"]):
        cli(command[0], tmp_path, *command[1:])
    assert (tmp_path / "run.sqlite").read_bytes() == (STORED / "test/run.sqlite").read_bytes()


def test_a_note_brings_an_earlier_format_up_to_date_and_loses_nothing(tmp_path):
    with RunFile(copied("recording", tmp_path)) as run:
        before = run.format, list(run.stored_rows())
    assert cli("note", tmp_path, "later").returncode == 0
    with RunFile(tmp_path) as run:
        *rows, (table, note) = run.stored_rows()
        assert (before[0], run.format, table, note[3][:5]) == (1, 3, "events", "later")
    assert rows == before[1]
    assert len(rows) > 50


def test_an_upgrade_that_fails_half_way_changes_nothing(tmp_path):
    with contextlib.closing(sqlite3.connect(copied("test", tmp_path) / "run.sqlite")) as database:
        database.execute("CREATE TABLE replaced (obstacle)")
    before = dump(tmp_path)
    with pytest.raises(sqlite3.Error):
        schema.connect(tmp_path / "run.sqlite")
    assert dump(tmp_path) == before


def test_a_withdrawn_point_stays_in_the_run_with_who_and_why(tmp_path):
    with RunFile(copied("test", tmp_path)) as run:
        first, *others = run.checkpoints()
        with contextlib.closing(Writer(tmp_path)) as writer:
            writer.withdraw(first.name, 9.0, "Åsa", "air in the pipe")
        assert run.checkpoints() == others
        assert run.replaced() == [Replaced(first, 9.0, "Åsa", "air in the pipe")]


def test_an_outputs_series_begins_with_the_value_in_force(tmp_path):
    with contextlib.closing(Writer(copied("test", tmp_path))) as writer:
        for t, value in [(1.0, 0.0), (5.0, 0.6), (8.0, None), (20.0, 1.0)]:
            writer.output("heater", t, value)
    with RunFile(tmp_path) as run:
        t, values = run.output_series("heater", 6.0, 10.0)
    assert (list(t), list(values)) == ([6.0, 8.0], pytest.approx([0.6, float("nan")], nan_ok=True))


@pytest.fixture
def lab(tmp_path):
    """A copy of all that a lab stored with format 2."""
    return shutil.copytree(SECOND, tmp_path / "lab")


@pytest.mark.parametrize("name", ["test", "recording", "calibration", "evaluation", "trip/run"])
def test_format_2_gives_the_results_that_it_gave_and_is_left_as_it_is(lab, name):
    then = figures(SECOND / name / "results.json")
    (lab / name / "results.json").unlink()
    cli("report", lab / name)
    now = figures(lab / name / "results.json")
    if name == "calibration":
        # Its job states a limit that a display cannot resolve, and its pairs' errors held an unmeasured slope.
        assert (then.pop("verdict"), now["verdict"]) == ("pass", "invalid")
        then = {key: value for key, value in then.items() if not key[1].endswith(("worst_ratio", "worst_error"))}
    assert len(then) > 5
    assert {key: now[key] for key in then} == pytest.approx(then)
    for file in (SECOND / name).glob("*.sqlite"):
        assert (lab / name / file.name).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("name", ["test", "recording"])
def test_format_2_gives_the_readings_that_it_gave(lab, name):
    assert cli("export", lab / name, "--out", lab / "export.csv").returncode == 0
    assert rows(lab / "export.csv") == pytest.approx(rows(SECOND / name / "export.csv"))


def test_a_report_issued_from_format_2_verifies_also_once_a_note_has_upgraded_the_file(lab):
    assert cli("verify", lab / "test").returncode == 0
    assert cli("note", lab / "test", "the specimen went back").returncode == 0
    done = cli("verify", lab / "test")
    assert (dump(lab / "test")[0], done.returncode) == (schema.FORMAT, 0), done.stdout


def test_a_run_keeps_its_identity_when_it_is_copied_and_upgraded(lab):
    def identity(folder):
        with RunFile(folder, read_only=True) as run:
            return run.state.measurement

    cli("note", lab / "test", "later")
    assert identity(lab / "test") == identity(SECOND / "test") != identity(lab / "calibration")


def test_a_trip_stored_in_format_2_binds_until_it_is_reset(lab):
    assert "TRIPPED: interlock hot: t is 95 °C" in cli("status", lab / "trip/run").stdout
    refused = cli("record", lab / "trip/rig.toml", "--for", "1s", "--out", lab / "new")
    assert (refused.returncode, "t is 95 °C" in refused.stderr) == (3, True)
    assert cli("reset", lab / "trip/rig.toml").returncode == 0
    assert not (lab / "trip/rig.toml.tripped").exists()


@pytest.fixture
def third(tmp_path):
    """A copy of what a lab stored with format 3. The register's copies of the PDFs are left out."""
    return shutil.copytree(THIRD, tmp_path / "lab")


@pytest.mark.parametrize("name", ["test", "evaluation"])
def test_format_3_gives_the_results_that_it_gave(third, name):
    then = figures(THIRD / name / "results.json")
    (third / name / "results.json").unlink()
    cli("report", third / name)
    now = figures(third / name / "results.json")
    assert len(then) > 10
    assert {key: now[key] for key in then} == pytest.approx(then)


def test_format_3_keeps_its_readings_and_its_replaced_point(third):
    assert cli("export", third / "test", "--out", third / "export.csv").returncode == 0
    assert rows(third / "export.csv") == pytest.approx(rows(THIRD / "test/export.csv"))
    with RunFile(third / "test") as run:
        assert [(each.checkpoint.name, each.by, each.reason) for each in run.replaced()] == [
            ("first", "Åsa Öberg", "Luft i röret")
        ]


def test_an_issue_of_format_3_verifies_with_its_technical_record_unless_it_was_withdrawn(third):
    assert cli("verify", third / "test").returncode == 0
    withdrawn = cli("verify", third / "evaluation", third / "evaluation/issued/2027-0001.pdf")
    assert (withdrawn.returncode, "Fel provobjekt" in withdrawn.stdout) == (3, True)
    (record,) = third.glob("test/issued/technical-records/*.pdf")
    record.write_bytes(record.read_bytes() + b" ")
    assert cli("verify", third / "test").returncode == 3


def test_a_calibration_record_of_format_3_keeps_its_constants_and_its_kind():
    (record,) = read_records(THIRD / "calibrations")
    assert (record.format, record.table.matching, record.verdict) == (3, True, "pass")
    assert record.curve.resistance(0.0) == pytest.approx(100.0238)
    assert list(record.shared_slope.values()) == pytest.approx([0.00316])


def test_the_first_rig_record_still_gives_its_stop_sequence_and_its_permit(third, monkeypatch):
    monkeypatch.setenv("HEATRIG_LOCKS", str(third / "locks"))
    (owed,) = rig_record.all_owed()
    assert [step.output for step in owed.rig().stop] == ["pump"]
    assert owed.is_met_by(load_rig(third / "setup/rig.toml"))
    (permit,) = rig_record.all_permits()
    assert (permit.measurement, permit.allows_driving) == (owed.measurement, False)
