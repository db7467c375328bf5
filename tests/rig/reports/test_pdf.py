"""The printed report, read back by another library."""

import html
import io
import json
import re

import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

from rig import Results
from rig.ground.phrases import ENGLISH
from rig.method import Paragraph, Section
from rig.reports.page import Page
from rig.reports.pdf import pdf_of
from tests.rig.reports.warmth import LAB, Warmth, evaluated, issued, pages_of, text_of
from tests.support import cli

HOSTILE = [
    '#panic("x") #read("lab.toml")',
    "$x^2$ *b* _i_ `c` @ref <l> \\ // /* ]",
    '<script>alert(1)</script> &amp; "q"',
    "{{ 7 * 7 }} {% raw %} = - + ~ --",
]


def draft(folder):
    assert cli("report", folder, "--pdf").returncode != 2
    return folder / "report.pdf"


def record_beside(pdf):
    return pdf.with_name("technical-record.pdf")


def test_a_draft_is_a4_and_says_on_every_page_what_it_is(run):
    pdf = record_beside(draft(run))
    pages = pages_of(pdf)
    assert {tuple(round(side) for side in page.mediabox[2:]) for page in PdfReader(pdf).pages} == {(595, 842)}
    assert len(pages) > 1
    for number, page in enumerate(pages, 1):
        assert all(text in page for text in ("DRAFT", "SIMULATED", f"Page {number} of {len(pages)}"))


def test_the_first_page_gives_the_answer_in_swedish_polish_and_german_letters(tmp_path):
    (pdf,) = issued(evaluated(tmp_path))
    first, *others = pages_of(pdf)
    wanted = [
        "PASS", "Laboratorium Łódź", "Żółta 5", "Müller Wärmetechnik", "Große Straße 3, Köln", "Växlare på 40 kW",
        "PX-1042", "Warmth test", "2026-01-05", "21 °C", "Åsa Öberg", "Łukasz Żak", "Steadiness was not checked",
        "k = 2", "at least its uncertainty", "Outlet: at most 60 °C", "The results relate only to the item tested.",
    ]  # fmt: skip
    assert [text for text in wanted if text not in first] == []
    assert all("No. TR-001" in page for page in (first, *others))
    whole = " ".join([first, *others])
    assert "calibrated 2025-11-03" in whole and "t: the outlet temperature" in whole
    assert [text for text in ("DRAFT", "SIMULATED", "17025", "Not stated") if text in whole] == []


@pytest.mark.parametrize("text", HOSTILE)
def test_a_users_text_stays_text(tmp_path, text):
    quoted = json.dumps(text)
    job = {'"Müller Wärmetechnik"': quoted, '"Växlare på 40 kW"': quoted, "serial =": f"{quoted} = 1\nserial ="}
    lab = f"name = {quoted}\naddress = 'here'\n[wording]\nmore = [{quoted}]"
    point = text.replace('"', '""')
    folder = evaluated(tmp_path, job, lab=lab, points=f'"{point}",50\nb,51\n')
    (pdf,) = issued(folder, "--tested-by", text)
    first = pages_of(pdf)[0]
    key = " ".join(text.replace("_", " ").split()) + ": 1"
    # The laboratory twice, the subject, who tested, the customer, the item, the point and the wording.
    assert key in first and first.replace(key, "").count(text) == 8
    assert f"Point {text}" in text_of(next(folder.glob("issued/technical-records/*.pdf")))
    page = (folder / "report.html").read_text("utf-8")
    assert "<script" not in page and html.unescape(page).count(text) >= 7


def test_control_characters_and_signs_that_no_font_has_are_shown_as_codes(tmp_path):
    folder = evaluated(tmp_path, {"PX-1042": "PX\\u0000\\u001b\\u202e\\U000F1234\\uFFFF"})
    assert r"PX\x00\x1b\u202e[U+F1234][U+FFFF]" in text_of(draft(folder)).replace(" ", "")


def test_advice_to_the_operator_is_not_for_the_customer(tmp_path):
    folder = evaluated(tmp_path)
    printed = text_of(draft(folder))
    assert "The lid was open." in printed and "to the job" not in printed
    assert "to the job" not in (folder / "report.html").read_text("utf-8")
    assert "to the job" in (folder / "technical-record.html").read_text("utf-8")


def test_an_unresolved_check_is_printed_with_its_rule_and_its_excuse(tmp_path):
    folder = evaluated(tmp_path, parameters='excuse = "Point a covers it."', points="a,50\nb,59.99\n")
    (first,) = pages_of(draft(folder))
    assert "PASS" in first and "met where it could be checked" in first
    assert "Outlet, at point b. Point a covers it." in first and "In between, it is not decided." in first
    annexes = pages_of(folder / "technical-record.pdf")
    assert "our specification guard band, margin 0.1155 K unresolved" in " ".join(annexes)


def test_no_table_is_parted_from_its_heading(tmp_path):
    pages = pages_of(draft(evaluated(tmp_path, parameters="rows = 150")))
    assert "Outlet: at most 60 °C" in pages[0]
    for n in range(12):
        (page,) = [each for each in pages if f"cell {n} " in each]
        assert page.count(f"cell {n} ") == 9 and f"Part {n} cell" in page
    with_rows = [page for page in pages if re.search(r"row \d", page)]
    assert len(with_rows) > 1 and all("Long list" in page and "Row Text" in page for page in with_rows)
    assert re.findall(r"row (\d+)", " ".join(with_rows)) == [str(n) for n in range(150)]


def test_each_point_has_its_steady_window_between_its_limits_and_each_chart_names_its_run(run):
    page = text_of(record_beside(draft(run)))
    for name in "ab":
        chart = page.partition(f"Point {name}: the steady window against its limits · data: run")[2][:150]
        assert all(text in chart for text in ("within 0.25 K of 50 °C", "49.75", "50.25"))
    captions = re.findall("<figcaption>(.*?)<", (run / "technical-record.html").read_text("utf-8"))
    assert len(captions) == 3 and all(each.endswith("data: run") for each in captions)


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_the_logo_is_printed(tmp_path, kind):
    figure = Figure(figsize=(1, 1))
    figure.figimage([[0, 1], [1, 0]])
    figure.savefig(tmp_path / f"logo.{kind}")
    folder = evaluated(tmp_path, lab=f'{LAB}logo = "logo.{kind}"')
    assert len(PdfReader(draft(folder)).pages[0].images) == 1


def test_a_damaged_logo_is_named_and_takes_no_number(tmp_path):
    (tmp_path / "logo.png").write_bytes(b"\x89PNG and no more")
    folder = evaluated(tmp_path, lab=f'{LAB}logo = "logo.png"')
    done = cli("issue", folder, "--tested-by", "A", "--authorised-by", "B")
    assert (done.returncode, "check the logo" in done.stderr) == (2, True)
    (tmp_path / "lab.toml").write_text(LAB, "utf-8")
    assert [pdf.name for pdf in issued(folder)] == ["TR-001.pdf"]


def test_an_old_draft_does_not_outlive_the_results(tmp_path):
    pdf = draft(evaluated(tmp_path))
    evaluated(tmp_path, points="a,50\nb,70\n")
    assert "FAIL" in pages_of(pdf)[0]


def test_no_last_page_is_nearly_empty():
    counts = set()
    for lines in range(44, 70, 4):
        section = Section("Results", [Paragraph(f"line {n}") for n in range(lines)])
        page = Page("Title", "Subject", [], Results(), False, [], [section], language=ENGLISH)
        pages = pages_of(io.BytesIO(pdf_of(page)))
        assert pages[-1].count("line ") >= 10  # of about 55 on a full page
        counts.add(len(pages))
    assert counts == {1, 2}


def test_the_excuse_of_a_check_of_the_whole_test_is_printed_once(tmp_path, monkeypatch):
    evaluate = Warmth.evaluate

    def with_own_check(self, data):
        results = evaluate(self, data)
        results.checks["whole"] = results.points[1].checks.pop("t")
        return results

    monkeypatch.setattr(Warmth, "evaluate", with_own_check)
    folder = evaluated(tmp_path, parameters='excuse = "Point a covers it."', points="a,50\nb,59.99\n")
    assert text_of(draft(folder)).count("Point a covers it.") == 1
