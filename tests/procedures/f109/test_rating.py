"""The maker's own workbook, and the sheet that asks for it."""

import csv
import json

import pytest
import xlsxwriter

from tests.procedures.f109.test_evaluation import ACCURACY, HEAD, MEASURED, PROGRAM, RADIATOR, TOO_BOLD
from tests.support import cli

OURS = f"{HEAD},power [kW]".split(",")
THEIRS = ["Provpunkt", "Prim in", "Prim ut [°C]", "Sek in [°C]", "Sek ut [°C]", *OURS[5:9], "Effekt [kW]"]
COLUMNS = (
    'columns = { point = "Provpunkt", t11 = "Prim in", t12 = "Prim ut", t21 = "Sek in", t22 = "Sek ut", '
    'power = "Effekt" }\n'
)
UNITS = 'units = { t11 = "degC" }\n'


def write_workbook(path, headings):
    with xlsxwriter.Workbook(path) as book:
        for name, row in (("CB 60", TOO_BOLD), ("CB 30", PROGRAM)):
            sheet = book.add_worksheet(name)
            point, *numbers = row.split(",")
            sheet.write_row(0, 0, headings)
            sheet.write_row(1, 0, [point, *map(float, numbers)])


def write_job(folder, rating, specimen="Växlare 30"):
    text = f'procedure = "f109"\n[specimen]\nname = "{specimen}"\n[parameters]\n{RADIATOR}{rating}{ACCURACY}'
    (folder / "job.toml").write_text(text, "utf-8")
    return folder / "job.toml"


def rated_ka(job):
    (job.parent / "points.csv").write_text(f"{HEAD}\n{MEASURED}\n")
    done = cli("evaluate", job, job.parent / "points.csv", "--out", job.parent / "out")
    assert done.returncode != 2, done.stderr
    values = json.loads((job.parent / "out/results.json").read_text("utf-8"))["points"][0]["values"]
    return values["ka_rated"]["value"] if "ka_rated" in values else None


def test_a_job_names_the_sheet_and_the_columns(tmp_path):
    write_workbook(tmp_path / "maker.xlsx", THEIRS)
    job = write_job(tmp_path, f'[parameters.rating]\nfile = "maker.xlsx"\nsheet = "cb 30"\n{COLUMNS}{UNITS}')
    assert rated_ka(job) == pytest.approx(45_400, rel=0.002)  # F:109 §5.3


@pytest.mark.parametrize(
    ("headings", "keys", "message"),
    [
        (OURS, "", "several sheets hold a table ('CB 60', 'CB 30'); name one, like rating = { file"),
        (THEIRS, COLUMNS + UNITS, "several sheets hold a table"),
        (OURS, 'sheet = "CB 3"\n', "there is no sheet 'CB 3'; did you mean"),
        (THEIRS, 'sheet = "CB 30"\n', "set parameters.rating.columns.point in the job to one of: Provpunkt, Prim in"),
        (THEIRS, f'sheet = "CB 30"\n{COLUMNS}', "give its unit as parameters.rating.units.t11"),
        (OURS, 'sheet = "CB 30"\ncolumns = { dp2 = "dp1" }\n', "'dp1' is the column of both dp1 and dp2"),
        (OURS, 'sheet = "CB 30"\ncolumns = { pwer = "x" }\n', "did you mean 'power'"),
        (OURS, 'sheet = "CB 30"\ncolumns = { specimen = "Typ" }\n', "there is no column 'Typ'"),
    ],
)
def test_a_workbook_that_leaves_a_doubt_is_refused_with_advice_for_the_job(tmp_path, headings, keys, message):
    write_workbook(tmp_path / "maker.xlsx", headings)
    done = cli("plan", write_job(tmp_path, f'[parameters.rating]\nfile = "maker.xlsx"\n{keys}'))
    assert (done.returncode, message in done.stderr, " --" in done.stderr) == (2, True, False), done.stderr


def test_the_makers_answer_serves_only_the_specimen_that_it_names(tmp_path):
    assert rated_ka(write_job(tmp_path, "")) is None
    (asked,) = csv.DictReader((tmp_path / "out/maker-sheet.csv").read_text("utf-8").splitlines())
    assert asked["specimen"] == "Växlare 30"
    headings, blank = (tmp_path / "out/rating-blank.csv").read_text("utf-8").splitlines()
    answer = blank.replace("example" + "," * 9, "example,99.3,62.7,59.3,80.7,2.642,4.528,15.4,27,406.3")
    answer = answer.replace("Växlare 30", "VÄXLARE\xa030")
    other = "example,98.8,62.2,59.3,80.7,2.642,4.528,15.4,27,406.3,Växlare 60"
    (tmp_path / "answer.csv").write_text(f"{headings}\n{other}\n{answer}\n", "cp1252")
    assert rated_ka(write_job(tmp_path, 'rating = "answer.csv"\n')) == pytest.approx(45_400, rel=0.002)
    done = cli("plan", write_job(tmp_path, 'rating = "answer.csv"\n', "Växlare 3"))
    assert (done.returncode, "but the job's specimen is 'Växlare 3'" in done.stderr) == (2, True)
