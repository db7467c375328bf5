import io
import math
import re

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.ground.errors import BadInput
from rig.record.message import for_customer
from rig.tables import headings
from rig.tables.options import MAX_COLUMNS, MAX_LINE, ReadOptions
from rig.tables.table import read_table

CLEAN = "point,t11 [°C],q1 [m3/h],power [kW]\nfouled,54.5,1.08,1234.5\nnew,-7.25,1.8,40\n"
HEADING, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def table(text, **options):
    return read_table(text.encode() if isinstance(text, str) else text, "points.csv", ReadOptions(**options))


def workbook(**sheets):
    book = openpyxl.Workbook()
    content = io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


CELLS = [HEADING.split(","), ["fouled", 54.5, 1.08, 1234.5], ["new", -7.25, 1.8, 40]]
SPELLINGS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250", "cp1252")},
    "a stray byte below the headings": CLEAN.encode() + b"F\xf6rs\xc3\xb6k\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "spaces between": CLEAN.replace(",", "   "),
    "space after the comma": CLEAN.replace(",", ", "),
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\xa0234"),
    "minus sign": CLEAN.replace("-", "−"),
    "capitals": f"{HEADING.upper()}\n{BODY}",
    "small letters": CLEAN.lower(),
    "round brackets": CLEAN.replace("[", "(").replace("]", ")"),
    "no brackets": CLEAN.replace("[", "").replace("]", ""),
    "units row": f"point,t11,q1,power\n,°C,m³/h,kW\n{BODY}",
    "units row in brackets": f"point,t11,q1,power\n[-],[°C],[m3/h],[kW]\n{BODY}",
    "units in the cells": CLEAN.replace("54.5", "54.5 °C").replace(",40", ",40000 W"),
    "two-line headings": CLEAN.replace("t11 [°C]", '"t11\n[°C]"'),
    "titles": f"Bench 1; spring\nDate,2024-03-14\nPoints,2\n\n,Primary,,\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", ",\n,,,\n \n"),
    "a total": CLEAN + "Total,47.25,2.88,1274.5\n",
    "power cut": CLEAN + "\0" * 300,
    "xlsx": workbook(data=CELLS),
    "xlsx behind notes": workbook(notes=[["Read me"], ["By", "lab"]], data=[[], *([None, *row] for row in CELLS)]),
    "xlsx with text cells": workbook(data=[*CELLS[:2], ["new", "-7,25", "1,8", 40]]),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_reads_as_the_clean_file(content):
    points = table(content)
    assert [name.lower() for name in points.columns] == ["point", "t11", "q1", "power"]
    assert points.texts("Point") == ["fouled", "new"]
    assert points.numbers("t11", "degC").tolist() == [54.5, -7.25]
    assert points.numbers("q1", "m3/s").tolist() == pytest.approx([3e-4, 5e-4])
    assert points.numbers("power").tolist() == [1234500, 40000]


def test_a_code_page_is_named_to_the_operator_and_another_can_be_chosen():
    western = table("point;Flöde på [°C]\n1;2\n".encode("cp1252"))
    assert (western.columns[1], western.warnings) == ("Flöde på", [])
    [warning] = western.hints
    assert (for_customer(warning), bool(re.search("cp1252.*--encoding", str(warning)))) == ("", True)
    czech = table("point;Průtok [l/h]\n1;2\n".encode("cp1250"), encoding="cp1250")
    assert (czech.columns[1], czech.hints) == ("Průtok", [])


@pytest.mark.parametrize("cell", ["", "9.9E+37", "-9.9E+37", "9.91e37", "NAN", "INF", "#N/A", "OVLD", "4294967296.0"])
def test_markers_are_missing(cell):
    assert math.isnan(table(CLEAN.replace("54.5", cell)).numbers("t11")[0])


@pytest.mark.parametrize(
    ("content", "column", "base", "words"),
    [
        (CLEAN.replace("-7.25", "7.2.5"), "t11", "degC", "points.csv: line 3 has '7.2.5' in column 't11'"),
        (CLEAN.replace("-7.25", "1_0"), "t11", "degC", "is not a number"),
        (CLEAN.replace("-7.25", "20 °F"), "t11", "degC", "is not a number"),
        (CLEAN, "t12", "degC", "line 1: there is no column 't12'"),
        (CLEAN, "q1", "W", "column 'q1': 'm3/h' is not a unit of a power"),
        (CLEAN.replace("kW", "mw"), "power", "W", "'mw' is not a unit of a power"),
        (CLEAN.replace(" [°C]", ""), "t11", "degC", '--unit "t11=degC"'),
        (CLEAN.replace("q1", "T11"), "T11 ", None, "2 columns are called"),
        (CLEAN.replace("54.5", "54,5"), "t11", None, "line 2 has more cells .* semicolons"),
        (EUROPEAN.replace("1,8", "1.8"), "q1", None, "line 3.* does not fit the decimal mark ','"),
        (EUROPEAN.replace("1,8", "1.800"), "q1", None, "--decimal"),
        ("point\tp [W]\n1\t1,234\n", "p", None, "--decimal"),
        (f"{HEADING}\n,°F,m3/h,kW\n{BODY}", "t11", None, "is in °C, but the row below says °F"),
        (HEADING, "t11", None, "no rows follow"),
        ("", "t11", None, "is empty"),
        ("1,2\n3,4\n", "t11", None, "no row of headings"),
        (b"\xd0\xcf\x11\xe0", "t11", None, "save it as CSV or xlsx"),
        (bytes(range(256)), "t11", None, "not a text table"),
        (workbook(data=CELLS)[:900], "t11", None, "not a readable xlsx"),
        (CLEAN + "x" * (MAX_LINE + 1), "t11", None, "line 4 is longer than the limit of 100000"),
        ("a," * MAX_COLUMNS + "a\n", "t11", None, "limit of 2000 columns"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_name_the_place_and_the_remedy(content, column, base, words):
    with pytest.raises(BadInput, match=words):
        table(content).numbers(column, base)


def test_flags_settle_what_was_refused():
    text = "point\tp\tn\n1\t1,234\t-999\n"
    assert table(text, decimal="comma", units={"P": "W"}).numbers("p", "W")[0] == 1.234
    assert table(text, decimal="point", units={"*": "W"}).numbers("p", "W")[0] == 1234
    assert table(text).numbers("n", "1")[0] == -999
    assert math.isnan(table(text, missing=("-999.0",)).numbers("n", "1")[0])


def test_a_cut_off_last_line_is_reported_and_the_rest_kept():
    points = table(CLEAN + "third,54.1,1.")
    assert (len(points), points.place(1)) == (2, "points.csv: line 3")
    assert points.warnings == ["points.csv: line 4 is cut off, and is left out"]


def test_a_point_that_has_lost_a_cell_is_left_out_where_the_last_column_is_never_filled():
    points = table("point,t [degC],q [l/h],p [bar]\na,55,311\nb,311\nc,57,312\n")
    assert points.texts("point") == ["a", "c"]


def test_a_short_row_can_be_refused_where_none_may_be_left_out():
    draws = "start [s],flow [l/min],useful [degC],peak [degC]\n0,6,40,55\n60,40,55\n120,6,40,\n"
    with pytest.raises(BadInput, match=r"line 3 has 3 cells instead of 4; .* separator"):
        table(draws).refuse_short_rows()
    table(draws.replace("60,40", "60,,40")).refuse_short_rows()


def test_a_point_that_has_lost_a_cell_is_left_out_and_named():
    points = table(CLEAN.replace("54.5,", ""))
    assert points.texts("point") == ["new"]
    assert points.warnings == ["points.csv: line 2 has 3 cells instead of 4, and is left out"]


def test_a_table_that_begins_further_in_a_sheet_keeps_its_lines_percentages_and_errors():
    book = openpyxl.Workbook()
    content = io.BytesIO()
    cells = {"AB3": "point", "AC3": "load [%]", "AB4": "a", "AC4": 0.455, "AB6": "b", "AC6": 45.5, "AB7": "c"}
    for place, value in (cells | {"AC7": "#DIV/0!"}).items():
        book.active[place] = value
    book.active["AC4"].number_format = "0%"
    book.active["AC6"].number_format = '0.0"%"'
    book.save(content)
    points = table(content.getvalue())
    assert points.numbers("load").tolist() == pytest.approx([0.455, 0.455, math.nan], nan_ok=True)
    assert (points.place(1), points.texts("load")[2]) == ("points.csv: line 6", "#DIV/0!")


def test_a_table_without_a_point_column():
    draws = table("Profile,M\nstart,energy [kWh],kind\n07:00,0.105,small\n07:05,1.4,shower\n")
    assert (draws.texts("start"), draws.numbers("energy").tolist()) == (["07:00", "07:05"], [105, 1400])


def test_a_workbook_percentage_is_what_the_user_sees():
    book = openpyxl.Workbook()
    content = io.BytesIO()
    book.active.append(["point", "load [%]", "share"])
    book.active.append([1, 0.455, 0.2])
    book.active["B2"].number_format = book.active["C2"].number_format = "0.0%"
    book.save(content)
    points = table(content.getvalue())
    assert [points.numbers(name, "1")[0] for name in ("load", "share")] == pytest.approx([0.455, 0.2])
    assert points.texts("point") == ["1"]


def test_a_second_sheet_of_data_is_reported_and_can_be_chosen():
    content = workbook(before=CELLS, after=CELLS[:2])
    assert "for 'after', add --sheet" in str(table(content).warnings[0])
    assert len(table(content, sheet="After")) == 1


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.sampled_from([",.", ";.", ";,", "\t."]))
def test_numbers_come_back_exactly(numbers, marks):
    rows = [f"p{marks[0]}{repr(number).replace('.', marks[1])}\n" for number in numbers]
    assert table(f"point{marks[0]}x [W]\n" + "".join(rows)).numbers("x").tolist() == numbers


@given(st.text("'=+-@,;\t a", max_size=8))
def test_escaping_round_trips_and_leaves_no_formula(text):
    escaped = headings.escape(text)
    assert headings.unescape(escaped) == text
    assert not any(part.strip().startswith(tuple("=+-@")) for part in re.split("[,;\t]", escaped))


def test_a_row_of_dashes_under_the_headings_is_no_point():
    table = read_table(b"point,t [degC]\n-,-\n1,20.5\n", "points.csv")
    assert (table.texts("point"), table.numbers("t").tolist()) == (["1"], [20.5])
