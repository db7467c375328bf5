"""A change to what was issued is found."""

import re
import shutil
import sqlite3

import pytest

from rig.results.fingerprint import fingerprints
from tests.rig.reports.warmth import LAB, evaluated, issued, pages_of, text_of
from tests.support import ROOT, cli

TAMPERING = {
    "one reading": "UPDATE scans SET raw = zeroblob(length(raw)) WHERE t = (SELECT max(t) FROM scans)",
    "a scan's time": "UPDATE scans SET t = t + 0.001 WHERE t = (SELECT max(t) FROM scans)",
    "a scan removed": "DELETE FROM scans WHERE t = (SELECT min(t) FROM scans)",
    "a point's stretch": "UPDATE points SET start = start + 5 WHERE name = 'a'",
    "the date": "UPDATE clock SET utc = utc + 86400",
    "the simulated mark": "UPDATE state SET value = 'false' WHERE key = 'simulated'",
    "a channel": "UPDATE streams SET definition = replace(definition, '0.1', '0.2')",
    "the job": "UPDATE files SET content = CAST(content || ' ' AS BLOB) WHERE name = 'job.toml'",
    "an event's text": "UPDATE events SET text = 'nothing' WHERE rowid = 1",
    "the last event removed": "DELETE FROM events WHERE rowid = (SELECT max(rowid) FROM events)",
    "a gap added": "INSERT INTO gaps (instrument, start, end, reason) VALUES ('plc', 1, 2, 'away')",
}


def printed_fingerprint(pdf):
    return re.search(r"Data fingerprint ((?:\w{4}-){7}\w{4})", pages_of(pdf)[0])[1]


@pytest.fixture(scope="module")
def final(simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("final")
    (folder / "lab.toml").write_text(LAB, "utf-8")
    run = shutil.copytree(simulated, folder / "run")
    return run, printed_fingerprint(*issued(run))


@pytest.fixture
def copy(final, tmp_path):
    return shutil.copytree(final[0], tmp_path / "moved")


def test_an_untouched_run_matches_wherever_it_lies(copy, final):
    for against in ([], [final[1]], [final[1].upper().replace("-", " ")], copy.glob("issued/*.pdf")):
        done = cli("verify", copy, *against)
        assert (done.returncode, "the data match" in done.stdout) == (0, True)
    assert cli("verify", copy, "0" * 32).returncode == 3
    assert cli("verify", copy, final[1][:9]).returncode == 2


@pytest.mark.parametrize("change", TAMPERING)
def test_a_change_to_the_run_is_found(copy, final, change):
    database = sqlite3.connect(copy / "run.sqlite")
    with database:
        assert database.execute(TAMPERING[change]).rowcount
    database.close()
    for against in ([], [final[1]]):
        done = cli("verify", copy, *against)
        assert (done.returncode, "NOT those" in done.stdout) == (3, True)


def test_a_later_note_or_report_is_no_change(copy):
    assert cli("note", copy, "The item was sent back").returncode == 0
    cli("report", copy)
    done = cli("verify", copy)
    assert (done.returncode, "since: 1" in done.stdout) == (0, True)


def test_an_altered_or_lost_pdf_is_found(copy, tmp_path):
    (pdf,) = copy.glob("issued/*.pdf")
    (tmp_path / "theirs.pdf").write_bytes(pdf.read_bytes() + b"\n")
    assert cli("verify", copy, tmp_path / "theirs.pdf").returncode == 3
    pdf.chmod(0o600)
    pdf.unlink()
    done = cli("verify", copy)
    assert (done.returncode, "MISSING" in done.stdout) == (3, True)


def test_a_replaced_report_is_said_to_be_so(tmp_path):
    folder = evaluated(tmp_path)
    (first,) = issued(folder)
    issued(folder, "--revise", "why")
    done = cli("verify", folder, first)
    assert (done.returncode, "REPLACED by TR-001 revision 2" in done.stdout) == (3, True)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("points.csv", "51", "50"),
        ("out/evaluation.json", "PX-1042", "PX-1043"),
        ("out/evaluation.json", '"decimal": null', '"decimal": "comma"'),
    ],
)
def test_a_change_to_what_was_evaluated_is_found(tmp_path, file, old, new):
    folder = evaluated(tmp_path)
    printed = fingerprints(folder)[-1]
    assert cli("verify", folder, printed).returncode == 0
    (tmp_path / file).write_text((tmp_path / file).read_text("utf-8").replace(old, new), "utf-8")
    assert cli("verify", folder, printed).returncode == 3


def test_the_fingerprint_of_a_stored_run_is_the_same_in_every_version(tmp_path):
    """Reports that have been issued carry it."""
    shutil.copy(ROOT / "tests/fixtures/format-1/test/run.sqlite", tmp_path)
    assert fingerprints(tmp_path)[-1] == "ce63-0c5d-34d2-969f-b8d9-5596-d921-24b0"


def test_a_run_of_format_1_is_issued_unchanged_and_matches_after_a_note(tmp_path):
    stored = ROOT / "tests/fixtures/format-1/test/run.sqlite"
    (run := tmp_path / "run").mkdir()
    shutil.copy(stored, run)
    (tmp_path / "lab.toml").write_text(LAB, "utf-8")
    (tmp_path / "details.toml").write_text('[customer]\nname = "Kunden"')
    (pdf,) = issued(run, "--details", "details.toml", "--accept-missing")
    pages = pages_of(pdf)
    assert all(text in pages[0] for text in ("INCOMPLETE", "Kunden", "The test was stopped", "SIMULATED"))
    assert "Point 1: the steady window" in text_of(next(tmp_path.rglob("issued/technical-records/*.pdf")))
    assert (run / "run.sqlite").read_bytes() == stored.read_bytes()
    cli("note", run, "Looked at again")
    assert cli("verify", run, printed_fingerprint(pdf)).returncode == 0


def test_the_fingerprint_of_a_replaced_report_names_its_revision(copy, final):
    (copy.parent / "lab.toml").write_text(LAB, "utf-8")
    assert cli("redo", copy, "a", "--reason", "air", "--yes").returncode == 0
    issued(copy, "--revise", "Point a was measured again")
    done = cli("verify", copy, final[1])
    assert done.returncode == 3
    assert "REPLACED by SIM-TR-001 revision 2" in done.stdout and "--revise" not in done.stdout
