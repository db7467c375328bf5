"""Numbers, revisions, certificates, and what must be known before a report is issued."""

import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
from pypdf import PdfReader

from rig.config.lab import read_lab
from rig.results import register
from rig.storage import run_lock
from tests.rig.reports.warmth import LAB, PEOPLE, contents_of, evaluated, issued, pages_of, results_of, text_of
from tests.support import cli


def refusal(*arguments):
    done = cli("issue", *arguments)
    assert done.returncode == 2
    return " ".join(done.stderr.split())


def test_an_issued_report_carries_its_results_and_is_never_overwritten(tmp_path):
    folder = evaluated(tmp_path)
    (pdf,) = issued(folder)
    (record,) = folder.glob("issued/technical-records/*.pdf")
    assert json.loads(PdfReader(record).attachments["results.json"][0]) == results_of(folder)
    attached = json.loads(PdfReader(pdf).attachments["results.json"][0])
    assert (attached["points"], attached["warnings"]) == (results_of(folder)["points"], ["The lid was open."])
    assert (tmp_path / "register/TR-001.pdf").read_bytes() == pdf.read_bytes()
    before = contents_of(folder / "issued") | contents_of(tmp_path / "register")
    assert "issued already, as TR-001" in refusal(folder, *PEOPLE)
    evaluated(tmp_path, points="a,70\nb,70\n")
    cli("report", folder, "--pdf")
    assert contents_of(folder / "issued") | contents_of(tmp_path / "register") == before


def test_a_revision_that_corrects_nothing_says_so(tmp_path):
    issued(folder := evaluated(tmp_path))
    done = cli("issue", folder, *PEOPLE, "--revise", "The serial number was mistyped")
    for text in (done.stdout, pages_of(folder / "issued/TR-001-r2.pdf")[0]):
        assert "No detail, data or result differs" in " ".join(text.split())


def test_a_revision_names_the_report_that_it_replaces_and_what_changed(tmp_path):
    folder = evaluated(tmp_path)
    assert "no issued report to revise" in refusal(folder, *PEOPLE, "--revise", "why")
    (first,) = issued(folder)
    before = first.read_bytes()
    assert "needs a reason" in refusal(folder, *PEOPLE, "--revise", " ")
    assert "who authorised" in refusal(folder, "--revise", "A typing error")
    (tmp_path / "fix.toml").write_text('[specimen]\nserial = "PX-1024"')
    flags = "--revise", "A typing error", "--details", tmp_path / "fix.toml", "--authorised-by", "Jörg"
    assert cli("issue", folder, *flags).returncode == 0
    pages = pages_of(folder / "issued/TR-001-r2.pdf")
    wanted = "replaces TR-001 of 20", "A typing error", "“PX-1024”; it was “PX-1042”", "Åsa Öberg", "Jörg"
    assert [text for text in wanted if text not in pages[0]] == []
    assert "The data: changed" not in pages[0]
    assert all("No. TR-001 revision 2" in page for page in pages) and first.read_bytes() == before
    evaluated(tmp_path, points="a,50\nb,70\n")
    (third,) = issued(folder, "--revise", "The wrong table")
    wanted = "replaces TR-001 revision 2", "The data: changed", "“FAIL”; it was “PASS”"
    assert [text for text in wanted if text not in pages_of(third)[0]] == []


def test_simulated_runs_stay_marked_and_take_no_real_number(run, tmp_path):
    (pdf,) = issued(run)
    assert pdf.name == "SIM-TR-001.pdf" and all("SIMULATED" in page for page in pages_of(pdf))
    assert json.loads(PdfReader(pdf).attachments["results.json"][0])["simulated"] is True
    assert [each.name for each in issued(evaluated(tmp_path))] == ["TR-001.pdf"]
    cli("evaluate", tmp_path / "job.toml", run, "--out", tmp_path / "again")
    (again,) = issued(tmp_path / "again", "--revise", "Evaluated again")
    assert again.name == "SIM-TR-001-r2.pdf" and all("SIMULATED" in page for page in pages_of(again))


def test_everything_that_is_missing_is_named_at_once(tmp_path):
    (tmp_path / "job.toml").write_text('procedure = "warmth"')
    (tmp_path / "points.csv").write_text("point,t [degC]\na,50\n")
    cli("evaluate", "job.toml", "points.csv", "--out", "out")
    essential = ["who tested", "who authorised", "the laboratory", "the customer's name", "what the item is"]
    others = ["address", "serial number", "date of the test", "ambient", "uncertainty", "status of t", "incomplete"]
    said = refusal("out")
    assert [text for text in (*essential, *others) if text not in said] == []
    said = refusal("out", "--accept-missing")
    assert [text for text in (*essential, *others) if text in said] == essential
    assert not (tmp_path / "out/issued").exists()


def test_a_report_that_is_issued_without_something_says_so(tmp_path):
    folder = evaluated(tmp_path, {'ambient_temperature = "21 °C"': ""})
    assert "the ambient conditions" in refusal(folder, *PEOPLE)
    assert "Not stated in this report: the ambient conditions." in pages_of(*issued(folder, "--accept-missing"))[0]


def test_a_run_that_has_not_ended_is_not_issued(run):
    with run_lock.holding_run(run):
        assert "still running" in refusal(run, *PEOPLE)
    database = sqlite3.connect(run / "run.sqlite")
    with database:
        database.execute("UPDATE state SET value = 'null' WHERE key = 'outcome'")
    database.close()
    assert "cut off" in refusal(run, *PEOPLE, "--accept-missing")


def test_a_redo_is_listed_with_its_reason_and_calls_for_a_revision(run):
    issued(run)
    assert cli("redo", run, "b", "--reason", "Luft i #röret", "--by", "Jörg", "--yes").returncode == 0
    assert cli("verify", run).returncode == 3
    (pdf,) = issued(run, "--revise", "Point b was measured again")
    assert "One measurement was replaced" in pages_of(pdf)[0] and "b met Luft i #röret" in text_of(pdf)
    assert "Jörg" not in text_of(pdf) + PdfReader(pdf).attachments["results.json"][0].decode("unicode_escape")
    assert "Jörg Luft i #röret" in text_of(pdf.parent / "technical-records/SIM-TR-001-r2-technical-record.pdf")
    assert cli("verify", run).returncode == 0


def test_each_certificate_has_its_own_number_and_verdict(tmp_path):
    folder = evaluated(tmp_path, parameters="certificates = true", points="S-1,50\nS-2,70\n")
    good, bad = issued(folder)
    assert (good.name, bad.name) == ("TR-001_S-1.pdf", "TR-002_S-2.pdf")
    assert [text for text in ("PASS", "FAIL", "Serial number: S-1", "S-2", "PX-1042") if text in text_of(good)] == [
        "PASS",
        "Serial number: S-1",
    ]
    assert "FAIL" in pages_of(bad)[0] and "S-1" not in text_of(bad)
    assert [each["name"] for each in json.loads(PdfReader(good).attachments["results.json"][0])["points"]] == ["S-1"]
    assert sorted(each.name for each in folder.glob("cert*")) == ["certificate-S-1.html", "certificate-S-2.html"]


def test_a_copy_of_a_run_does_not_take_a_revision_twice(tmp_path):
    folder = evaluated(tmp_path)
    issued(folder)
    copy = shutil.copytree(folder, tmp_path / "copy")
    issued(folder, "--revise", "one")
    assert [pdf.name for pdf in issued(copy, "--revise", "two")] == ["TR-001-r3.pdf"]


def take(lab, year=2026):
    with register.holding(lab) as taken:
        number = register.next_number(lab, taken, year, simulated=False)
        register.keep(register.Issue(number, 1, "", "", "", "", "", "pass", {}, []), b"", lab.register)
    return number.text


def lab_with(folder, text):
    (folder / "lab.toml").write_text(text, "utf-8")
    return read_lab(folder / "lab.toml")


def test_issues_at_the_same_moment_get_different_numbers(tmp_path):
    lab = lab_with(tmp_path, LAB)
    with ThreadPoolExecutor(6) as pool:
        assert sorted(pool.map(take, [lab] * 6)) == [f"TR-00{n}" for n in range(1, 7)]


def test_each_year_counts_from_one_and_only_the_first_from_first_number(tmp_path):
    lab = lab_with(tmp_path, 'numbering = "{year}/{number}"\nfirst_number = 41')
    assert [take(lab, year) for year in (2026, 2026, 2027)] == ["2026/41", "2026/42", "2027/1"]


def test_a_number_whose_record_is_lost_is_not_taken_again(tmp_path):
    lab = lab_with(tmp_path, LAB)
    take(lab)
    (record := lab.register / "TR-001.json").chmod(0o600)
    record.unlink()
    assert take(lab) == "TR-002"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('numbering = "TR-{year}"', "numbering: needs {number}"),
        ('numbering = "{number}{0.__class__}"', "numbering: needs {number}"),
        ('adress = "x"', "address"),
        ('logo = "absent.png"', "absent.png"),
        ('logo = "lab.toml"', "is not a PNG"),
        ('[wording]\nitem_only = ""', "wording.item_only"),
        ("format = 2", "upgrade heatrig"),
    ],
)
def test_a_faulty_lab_file_stops_an_issue_and_not_the_results(tmp_path, text, message):
    folder = evaluated(tmp_path, lab=text)
    assert results_of(folder)["verdict"] == "pass"
    said = refusal(folder, *PEOPLE)
    assert "lab.toml" in said and message in said


def test_the_lab_file_is_written_once_and_must_be_filled_in(tmp_path):
    assert [cli("lab").returncode, cli("lab").returncode] == [0, 2]
    assert "the laboratory's name" in refusal(evaluated(tmp_path, lab=None), *PEOPLE, "--accept-missing")
