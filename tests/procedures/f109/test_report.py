"""The customer's document, for each verdict."""

import html
import io
import math
import re

import pytest
from PIL import Image
from pypdf import PdfReader

from benchmarks import known_exchangers as known
from benchmarks.tables_of_points import results_of, write_points
from rig.config.details import Details
from rig.config.lab import Lab, LabTables
from rig.reports.customer import customer_page
from rig.reports.languages import language_for
from rig.reports.pdf import pdf_of
from rig.reports.requirements import requirements
from rig.results import evaluate
from tests.languages import assert_translated
from tests.support import cli

RIG = known.Instruments()
RADIATOR = known.radiator()


def rows_of(design=RADIATOR, short=0.0, drops=1.0, read=RIG.read):
    return known.readings(design, read, short, drops)


def swedish_report(folder, design, rows, more=""):
    """Returns the text of the report. The maker's figures are a table."""
    program = [known.true_point(design, *point, 0.0, 1.0) for point in design.points]
    (folder / "rating.csv").write_text(known.rating_table(program, 2))
    job = known.job_text(design, RIG, "rating.csv").replace("[accuracy]", f"{more}\n[accuracy]")
    (folder / "job.toml").write_text(job, "utf-8")
    points = write_points(folder / "points.csv", known.UNITS, rows)
    cli("evaluate", folder / "job.toml", points, "--out", folder / "out", "--language", "sv")
    assert_translated(folder / "out", allowed=["points.csv"])
    page = (folder / "out/report.html").read_text("utf-8")
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]*>", " ", page)).split())


def test_a_pass_names_the_alternative_and_the_labs_own_assessment(tmp_path):
    more = 'rating_alternative = 2\n[assessments]\n"EN 1148" = "Uppfylls enligt vår granskning."'
    text = swedish_report(tmp_path, RADIATOR, rows_of(), more)
    assert "Den testade värmeväxlaren uppfyller de villkor som F:109 har angivit." in text  # §6
    assert "Alternativ 2: tillverkaren" in text
    assert "q1, q2: primärflöde och sekundärflöde" in text
    assert "EN 1148 (F:109 §2 och §4). Uppfylls enligt vår granskning." in text


def test_a_failure_shows_its_worst_figure(tmp_path):
    design = known.hot_water()
    text = swedish_report(tmp_path, design, rows_of(design, short=0.2, drops=1.2))
    assert "Den testade värmeväxlaren uppfyller inte de villkor som F:109 har angivit." in text
    assert re.search(r"Effekten är minst 97 %[^.]*\. (79|80),\d ± \d,\d % i den sämsta", text)
    assert re.search(r"Sekundärt tryckfall är högst 105 %[^.]*\. 120,\d ± 1,4 %", text)


def test_an_invalid_test_says_nothing_of_the_exchanger(tmp_path):
    rows = rows_of(read=lambda true: RIG.read(true | {"q1": true["q1"] * 1.08, "dp1": -true["dp1"]}))
    text = swedish_report(tmp_path, RADIATOR, rows[:5])
    assert "Detta prov visar inte om värmeväxlaren uppfyller" in text
    assert "Den testade värmeväxlaren" not in text


def test_no_requirement_is_called_met_while_one_of_its_points_is_missing(tmp_path):
    results = results_of(known.write_job(tmp_path, RADIATOR, RIG), known.UNITS, rows_of()[:4])
    is_open = [any(c.passed is None and not c.excuse for c in each.checks) for each in results.requirements]
    assert is_open == [True, True, True, False]  # the return is limited at points 1 to 3 only


@pytest.mark.parametrize(("role", "factor"), [("q1", 1.08), ("q1", 0.9), ("t11", 1.02)])
def test_no_requirement_is_met_or_missed_in_an_invalid_test(tmp_path, role, factor):
    rows = rows_of(drops=1.2)
    rows[4][role] *= factor
    results = results_of(known.write_job(tmp_path, RADIATOR, RIG), known.UNITS, rows)
    assert results.verdict == "invalid"
    table = requirements(results, Details({"assessments": {}})).blocks[0]
    assert [row[-1].text for row in table.rows[:4]] == ["not decided"] * 4


def test_the_expanded_uncertainties_follow_the_gum(tmp_path):
    """At point 4 each bound is rectangular, and P′ is the mean of two independent powers."""
    rows = rows_of()
    values = results_of(known.write_job(tmp_path, RADIATOR, RIG), known.UNITS, rows).points[3].values
    t11, t12, t21, t22 = (rows[3][role] for role in known.TEMPERATURES)
    of_power = math.hypot(0.015, 0.015, *[0.1 / (t11 - t12), 0.1 / (t22 - t21)] * 2) / 2 * 2 / math.sqrt(3)
    assert values["power"].expanded == pytest.approx(of_power * 400e3, rel=0.01)
    warm, cold = t11 - t22, t12 - t21
    lmtd = (warm - cold) / math.log(warm / cold)
    slopes = [(1 - lmtd / end) / math.log(warm / cold) for end in (warm, cold)]
    of_lmtd = 0.1 * math.hypot(*slopes * 2) * 2 / math.sqrt(3)
    assert values["lmtd"].expanded == pytest.approx(of_lmtd, rel=0.01)
    assert values["power_rated"].expanded == pytest.approx(400e3 * of_lmtd / lmtd, rel=0.01)


def test_a_failure_in_german_with_photos_has_at_most_six_pages_and_none_is_nearly_empty(tmp_path):
    Image.new("RGB", (40, 30)).save(tmp_path / "photo.png")
    more = "[attachments]\n" + "".join(f'"Bild {number}" = "photo.png"\n' for number in range(4))
    swedish_report(tmp_path, RADIATOR, rows_of(short=0.2, drops=1.2), more)
    with evaluate.reopened(tmp_path / "out") as inputs:
        report = evaluate.report_of(inputs, evaluate.results_of(inputs.procedure, inputs.data), Lab(LabTables()))
        pdf = pdf_of(customer_page(report, language_for("de", type(inputs.procedure), report.lab)))
    pages = [page.extract_text() for page in PdfReader(io.BytesIO(pdf)).pages]
    assert "NICHT BESTANDEN" in pages[0] and "Bild 3" in "".join(pages)
    assert len(pages) <= 6
    assert min(map(len, pages)) > 400
