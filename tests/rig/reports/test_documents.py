"""What the customer gets, what only the technical record has, and the laboratory's own part."""

import io
import json
import re
from dataclasses import replace

import pytest
from PIL import Image
from pypdf import PdfReader, PdfWriter

import rig
from rig.config.details import NONE
from rig.method import Check, Lack, Requirement, Results, for_customer
from rig.reports.languages import CORE, Translation
from rig.reports.requirements import requirements
from rig.results import evaluate
from tests.rig.reports.warmth import LAB, PEOPLE, RIG, evaluated, issued, pages_of, text_of, write_files
from tests.support import cli, edited, simulate

ROOM = {
    "[simulation.channels]": '[channels.t_room]\ninstrument = "plc"\ninput = "holding:12:float32"\nunit = "degC"\n'
    '[simulation.channels]\nt_room = { value = "21.5 degC" }'
}


def record_of(pdf):
    return pdf.parent / "technical-records" / f"{pdf.stem}-technical-record.pdf"


def photo(path, size=(3000, 2000)):
    notes = Image.Exif()
    notes[0x0112] = 6  # the camera was held upright
    notes[0x010F] = "Secret camera"
    Image.new("RGB", size, "red").save(path, exif=notes)


def test_the_workings_are_in_the_record_alone_which_is_kept_and_verified(run, tmp_path):
    (pdf,) = issued(run)
    record = record_of(pdf)
    workings = ["127.0.0.1", "holding:10", "steady window", "Trend", "Uncertainty budgets", "Data: run", "to the job"]
    customers = text_of(pdf) + (run / "report.html").read_text("utf-8")
    assert [text for text in workings if text in customers] == []
    assert [text for text in ("No. SIM-TR-001", *workings) if text not in text_of(record)] == []
    assert len(pages_of(pdf)) == 1
    assert record_of(tmp_path / "register" / pdf.name).read_bytes() == record.read_bytes()
    assert "the technical record of SIM-TR-001, unaltered" in " ".join(cli("verify", run, record).stdout.split())
    record.chmod(0o644)
    record.write_bytes(record.read_bytes() + b" ")
    assert cli("verify", run).returncode == 3


def test_a_remark_on_a_data_file_reaches_the_customer_without_its_path(tmp_path):
    folder = evaluated(tmp_path, points="a,50\nb,51\nc\n")
    (pdf,) = issued(folder)
    assert tmp_path.name in json.dumps(json.loads((folder / "results.json").read_bytes())["warnings"])
    assert "remarks on how the data files were read" in text_of(pdf)
    assert "points.csv" not in text_of(pdf) + PdfReader(pdf).attachments["results.json"][0].decode()


def test_a_requirement_shows_the_outcome_that_its_check_has_in_the_end():
    check = Check.at_most(70.0, 60.0, "degC", "§1")
    results = Results(points=[rig.Point("a", checks={"t": check})])
    results.requirements = [Requirement("At most 60 °C.", "70 °C", [check])]

    def outcomes():
        return [row[-1].text for row in requirements(results, NONE).blocks[0].rows]

    assert outcomes() == ["NOT MET"]
    results.judge(lacking=[Lack("set value", "The flow was wrong.", "a")])
    assert (results.verdict, outcomes()) == ("incomplete", ["not decided"])
    results.checks["forgotten"] = Check.at_least(1.0, 2.0, "K", "§2")
    assert outcomes() == ["not decided", "NOT MET"]


def test_assessments_and_all_stated_equipment_are_printed(tmp_path):
    more = 'balance = "checked 2025-01-01"\n[assessments]\n"EN 1148" = "Met, see <our> note 7.1"\n[parameters]'
    (pdf,) = issued(evaluated(tmp_path, {"[parameters]": more}))
    for text in (text_of(pdf), text_of(record_of(pdf))):
        assert "The laboratory's own assessment EN 1148 Met, see <our> note 7.1" in text
        assert "checked 2025-01-01" in text and "calibrated 2025-11-03" in text


def test_photos_and_data_sheets_are_kept_with_the_test(tmp_path):
    photo(tmp_path / "front.jpg")
    folder = evaluated(tmp_path, {"[parameters]": '[attachments]\n"Framsida" = "front.jpg"\n[parameters]'})
    sheet = PdfWriter()
    sheet.add_blank_page(100, 100)
    sheet.write(tmp_path / "sheet.pdf")
    content = (tmp_path / "sheet.pdf").read_bytes()
    (tmp_path / "later.toml").write_text('[attachments]\n"Data sheet" = "sheet.pdf"')
    assert cli("report", folder, "--details", "later.toml").returncode == 0
    for name in ("front.jpg", "sheet.pdf"):
        (tmp_path / name).unlink()
    (pdf,) = issued(folder)
    reader = PdfReader(pdf)
    (image,) = [each for page in reader.pages for each in page.images]
    width, height = Image.open(io.BytesIO(image.data)).size
    assert width < height <= 1400 and b"Secret camera" not in pdf.read_bytes()
    assert "Framsida" in text_of(pdf) and reader.attachments["2-Data-sheet.pdf"] == [content]
    assert cli("verify", folder).returncode == 0


@pytest.mark.parametrize(("name", "message"), [("none.jpg", "cannot read"), ("cut.jpg", "not a whole JPEG")])
def test_a_faulty_attachment_is_refused_before_the_test_and_after_it(run, tmp_path, name, message):
    photo(tmp_path / "cut.jpg", (300, 200))
    (tmp_path / "cut.jpg").write_bytes((tmp_path / "cut.jpg").read_bytes()[:-200])
    job = write_files(tmp_path, {"[parameters]": f'[attachments]\nFront = "{name}"\n[parameters]'})
    for done in (cli("plan", job), cli("issue", run, *PEOPLE, "--details", job)):
        assert (done.returncode, message in done.stderr) == (2, True)
    assert not (run / "details.toml").exists()


def test_the_ambient_temperature_can_come_from_a_logged_channel(tmp_path):
    job = write_files(tmp_path, {'"21 °C"': '{ channel = "t_room" }'}, lab=f'{LAB}language = "de"')
    assert "has no channel 't_room'" in cli("plan", job).stderr
    (tmp_path / "rig.toml").write_text(edited(RIG, ROOM))
    cli("report", folder := simulate(job).folder)
    wanted = "Umgebungstemperatur: 21,5 °C (aufgezeichnet, von 21,5 °C bis 21,5 °C)"
    assert wanted in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("target", "wanted"),
    [
        (40.0, r"t: avstånd från börvärdet (9,9\d?|10|10,1) K \(gräns 0,25 K\)"),  # it reads 50 °C, within 0.1 K
        (50.0, "hade ännu inte varit uppfyllda i 30 s"),
    ],
)
def test_the_customer_is_told_why_an_accepted_point_was_not_steady(run, target, wanted):
    with evaluate.reopened(run) as inputs:
        first, second = inputs.data.checkpoints
        rule = rig.Steadiness((rig.Criterion("t", "target", rig.Bound(absolute=0.25), target=target),), window=30)
        inputs.data.take([first, replace(second, hold=replace(second.hold, rule=rule, accepted="as it was logged"))])
        (deviation,) = evaluate.results_of(inputs.procedure, inputs.data).deviations
    assert "as it was logged" in str(deviation)
    assert re.search(wanted, Translation("sv", [CORE / "sv.po"]).say(for_customer(deviation)))


def test_a_check_that_is_named_after_a_channel_gets_its_description():
    results = Results(checks={"x": Check.at_most(70.0, 60.0, "degC", "§1", label="t12")})
    (row,) = requirements(results, NONE, {"t12": "return temperature"}).blocks[0].rows
    assert row[0] == "return temperature (t12): at most 60 °C"


def test_without_a_requirement_there_is_no_heading_for_them():
    results = Results(checks={"x": Check.at_most(1.0, 2.0, "K", "§1", of="measurement")})
    section = requirements(results, NONE)
    assert (section.title, "found no fault" in section.blocks[0].text) == ("", True)
