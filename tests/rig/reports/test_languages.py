"""The customer's document in other languages, and the catalogues."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig.ground.phrases import Numeric, join, phrase, plural
from rig.method import Quantity, Value, Wording, figures, for_customer
from rig.reports import catalogues
from rig.reports.languages import CORE, Translation
from tests.rig.reports.warmth import LAB, evaluated, issued, pages_of, results_of
from tests.support import cli

ROOT = CORE.parent.parent
PACKAGES = sorted(each.parent for top in ("rig", "procedures") for each in (ROOT / top).rglob("locale"))
IN_SWEDISH = {'rig = "rig.toml"': 'rig = "rig.toml"\nlanguage = "sv"'}


def page_of(folder, name="report.html"):
    return (folder / name).read_text("utf-8")


@pytest.mark.parametrize("package", PACKAGES, ids=lambda each: each.name)
def test_no_catalogue_has_a_gap_or_a_wrong_place(package):
    """To bring them up to date, run `python -m rig.reports.catalogues PACKAGE`."""
    assert list(catalogues.faults(package)) == []


def test_a_gap_a_wrong_place_and_an_unused_entry_are_found(tmp_path):
    (source := tmp_path / "method.py").write_text('phrase("Old")\nphrase("At {x:.1f} K")\nphrase("{a} / {b}")')
    catalogues.main([tmp_path])
    source.write_text('phrase("At {x:.1f} K")\nWording("code", "New", "Advice")')
    file = tmp_path / "locale/sv.po"
    file.write_text(file.read_text("utf-8").replace('K"\nmsgstr ""', 'K"\nmsgstr "Vid {x} K"'), "utf-8")
    found = [each.partition(".po: ")[2] for each in catalogues.faults(tmp_path) if "sv.po" in each]
    assert found == [
        "“Vid {x} K” must have the same places in braces as the English: {x:.1f}",
        "no translation of 'New'",
        "'Old' is no longer used",
    ]


def test_figures_get_a_decimal_comma_and_a_users_text_stays_as_it_is():
    german = Translation("de", [CORE / "de.po"])
    warning = Wording("test.languages", "{subject} {power} {sizes:.1f} {length:duration}", "Advice.")
    message = warning("v1.5 {x}", power=Quantity(1250.0, "kW"), sizes=[0.5, 1.5], length=2.5)
    assert german.say(for_customer(message)) == "v1.5 {x} 1,25 kW 0,5; 1,5 2,5 s"
    assert german.say(join(" ", ["Point", phrase("Point"), Numeric("0.5 K"), "0.5 K"])) == "Point Punkt 0,5 K 0.5 K"
    assert german.say(figures.local(1767600000, "UTC", "%Y-%m-%d %H:%M")) == "05.01.2026 08:00"


def test_polish_has_three_plural_forms():
    polish = Translation("pl", [CORE / "pl.po"])
    one = "One measurement was replaced by a later one, and is not used."
    several = "{count} measurements were replaced by later ones, and are not used."
    said = [" ".join(polish.say(plural(one, several, count)).split()[:2]) for count in (1, 2, 5, 22)]
    assert said == ["Jeden pomiar", "2 pomiary", "5 pomiarów", "22 pomiary"]


@settings(derandomize=True, max_examples=200)
@given(st.floats(-1e6, 1e6), st.floats(1e-4, 1e4))
def test_a_figure_is_rounded_to_two_digits_of_its_uncertainty(value, uncertainty):
    shown, error = figures.stated(Value(value, "K", uncertainty, "k2")).removesuffix(" K").split(" ± ")
    assert float(error) == float(f"{uncertainty:.1e}")
    assert len(shown.partition(".")[2]) == len(error.partition(".")[2])
    assert len(error.replace(".", "").lstrip("0")) == 2 or error.endswith("0")
    assert abs(float(shown) - value) <= 0.0501 * float(error)


def test_the_flag_goes_before_the_job_and_the_job_before_the_lab(tmp_path):
    assert "WYNIK POZYTYWNY" in page_of(evaluated(tmp_path, lab=f'{LAB}language = "pl"', out="lab"))
    folder = evaluated(tmp_path, IN_SWEDISH, lab=f'{LAB}language = "pl"')
    assert "GODKÄND" in page_of(folder) and "51,00 ± 0,12 °C" in page_of(folder)
    english = results_of(folder)
    done = cli("report", folder, "--language", "DE")
    assert "PASS" in done.stdout and results_of(folder) == english
    assert "BESTANDEN" in page_of(folder) and "nur auf den geprüften Gegenstand" in page_of(folder)
    assert "05.01.2026" in page_of(folder)
    assert "51.00 ± 0.12 °C" in page_of(folder, "technical-record.html")


def test_a_revision_keeps_its_language_and_says_in_it_what_changed(tmp_path):
    folder = evaluated(tmp_path)
    issued(folder, "--language", "pl")
    (tmp_path / "fix.toml").write_text('[specimen]\nserial = "PX-1.5"')
    (pdf,) = issued(folder, "--revise", "Literówka", "--details", "fix.toml")
    wanted = "TR-001 wydanie 2", "Badany obiekt, Nr fabryczny: „PX-1.5”; wcześniej „PX-1042”.", "Strona 1 z"
    assert [text for text in wanted if text not in pages_of(pdf)[0]] == []


def test_a_lab_corrects_a_word_and_adds_a_language(tmp_path):
    folder = evaluated(tmp_path, IN_SWEDISH)
    Path("locale").mkdir()
    Path("locale/sv.po").write_text('msgid "Customer"\r\nmsgstr "Beställare"\r\n', "utf-8-sig")
    cli("report", folder)
    assert "Beställare" in page_of(folder) and "GODKÄND" in page_of(folder)
    refused = cli("report", folder, "--language", "fi")
    assert (refused.returncode, "rig lab --language fi" in refused.stderr) == (2, True)
    assert cli("lab", "--language", "fi").returncode == 0
    file = Path("locale/fi.po")
    file.write_text(file.read_text("utf-8").replace('"PASS"\nmsgstr ""', '"PASS"\nmsgstr "HYVÄKSYTTY"'), "utf-8")
    assert "without a translation" in cli("report", folder, "--language", "fi").stdout
    assert "HYVÄKSYTTY" in page_of(folder) and "51,00 ± 0,12 °C" in page_of(folder)


@pytest.mark.parametrize(
    "entry", ['msgstr "Sida {page}"', 'msgstr "{page.__class__} {pages}"', "nonsense", 'msgstr "{page}/{pages} sidor']
)
def test_a_faulty_catalogue_is_named_and_costs_no_results(tmp_path, entry):
    Path("locale").mkdir()
    Path("locale/sv.po").write_text(f'msgid "Page {{page}} of {{pages}}"\n{entry}\n')
    folder = evaluated(tmp_path, IN_SWEDISH)
    assert json.loads((folder / "results.json").read_bytes())["verdict"] == "pass"
    done = cli("issue", folder, "--tested-by", "A", "--authorised-by", "B")
    assert (done.returncode, "sv.po" in done.stderr, list(folder.glob("issued/*"))) == (2, True, [])
