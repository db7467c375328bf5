"""`rig validate` on a sound installation, and on one whose numbers are wrong."""

from pypdf import PdfReader

from rig.thermal import water
from rig.validation import procedures
from tests.support import cli


def text_of(folder):
    return " ".join(" ".join(page.extract_text().split()) for page in PdfReader(folder / "validation.pdf").pages)


def test_a_sound_installation_agrees_and_gets_a_record_to_sign(tmp_path):
    done = cli("validate", "--out", tmp_path)
    assert done.returncode == 0, done.stdout
    text = text_of(tmp_path)
    for expected in ("PASS", "Authorised by", "403.5", "42375", "46.11", "IAPWS-IF97", "138.51", "660.323", "seuif97"):
        assert expected in text
    assert (tmp_path / "cases/f109/evaluation/results.json").exists()
    again = cli("validate", "--out", tmp_path)
    assert (again.returncode, "never overwritten" in again.stderr) == (2, True)


def test_a_wrong_figure_and_a_case_that_cannot_run_are_misses(tmp_path, monkeypatch):
    density = water.density
    monkeypatch.setattr(water, "density", lambda *state: 1.005 * density(*state))
    monkeypatch.setattr(procedures, "load_job", None)
    done = cli("validate", "--out", tmp_path)
    assert done.returncode == 3
    for missed in ("F:109, the worked example", "The properties of liquid water", "A substation"):
        assert f"MISSED  {missed}" in done.stdout
    assert "agrees  A Pt100" in done.stdout
    assert "FAIL" in text_of(tmp_path)
    assert "could not be run" in text_of(tmp_path)
