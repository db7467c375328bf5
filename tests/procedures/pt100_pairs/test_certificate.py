"""The certificate, as a customer gets it."""

import re

import pytest
from pypdf import PdfReader

from rig.results import evaluate
from tests.languages import assert_translated
from tests.procedures.pt100_pairs.sensors import judged
from tests.procedures.pt100_pairs.test_trust import BOTH, DISPLAY, in_wells
from tests.support import cli

JOB = """pairs = [["wire1", "wire2"]]
serials = { wire1 = "SN-1", wire2 = "SN-2" }
date = 2026-01-05
"""


def badly_seated(sensor, t, swapped):
    return 0.5 * (sensor == "wire1" and swapped)


def without_a_reading(t, name):
    return float("nan") if name == "30" else 0


@pytest.mark.parametrize(
    ("verdict", "sensors", "points", "against"),
    [
        ("pass", in_wells({"wire1": 0.02, "wire2": 0}), BOTH, DISPLAY),
        ("fail", in_wells({"wire1": lambda t: 0.003 * t, "wire2": 0}, 0.04), BOTH, {}),
        ("invalid", in_wells({"wire1": 0, "wire2": 0}, more=badly_seated), BOTH, {}),
        ("incomplete", {"wire1": without_a_reading, "wire2": 0}, (5, 20, 30, 60), {}),
    ],
)
def test_it_is_all_translated_and_names_no_wiring(tmp_path, verdict, sensors, points, against):
    judged(tmp_path, sensors, points, JOB, **against)
    out = tmp_path / "out"
    assert evaluate.evaluate(tmp_path / "job.toml", tmp_path / "points.csv", out).results.verdict == verdict
    assert_translated(out)
    page = (out / "certificate-SN-1-SN-2.html").read_text("utf-8")
    assert "Pt100, serial SN-1" in page
    assert re.findall(r".{0,40}wire[12].{0,40}", page) == []


def test_a_long_one_in_german_has_two_pages(tmp_path):
    sensors = {"wire1": lambda t, _: 0.003 * t, "wire2": 0}
    judged(tmp_path, sensors, range(5, 61, 5), f'{JOB}sensor_class = "AA"')
    out = tmp_path / "out"
    evaluate.evaluate(tmp_path / "job.toml", tmp_path / "points.csv", out)
    cli("report", out, "--pdf", "--language", "de")
    first, second = (page.extract_text() for page in PdfReader(out / "certificate-SN-1-SN-2.pdf").pages)
    assert all(text in " ".join(first.split()) for text in ("Kalibrierschein", "NICHT BESTANDEN", "0,180 ± 0,016 K"))
    assert len(second) > 500


def test_the_bath_and_a_reference_without_traceability_are_named_in_the_customers_language(tmp_path):
    judged(tmp_path, {"wire1": 0.02, "wire2": 0}, (5, 30, 60), f"{JOB}swap = false")
    job = tmp_path / "job.toml"
    job.write_text(f'{job.read_text("utf-8")}\n[conditions]\nbath = "Julabo"\n', "utf-8")
    cli("evaluate", job, tmp_path / "points.csv", "--out", tmp_path / "polish", "--language", "pl")
    page = (tmp_path / "polish/certificate-SN-1-SN-2.html").read_text("utf-8")
    assert ("Julabo" in page, "spójność pomiarowa wzorca odniesienia" in page) == (True, True)
    assert re.findall(r".{0,20}(?:Bath|reference).{0,20}", page) == []
