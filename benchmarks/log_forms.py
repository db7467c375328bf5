"""What the other forms of a log cost to import, and a workbook to export, each against its baseline."""

import os
import shutil
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import xlsxwriter

from benchmarks import peer_environment as peers
from benchmarks.markdown import Target, whole
from benchmarks.processes import RIG, cost, scratch
from rig.storage.reader import RunFile

_CHANNELS = 20
_DAYS = 365
_NAMES = [f"t{n}" for n in range(1, _CHANNELS + 1)]
_CALAMINE = "import python_calamine as c; c.load_workbook('log.xlsx').get_sheet_by_index(0).to_python()"
_PANDAS = "import pandas; pandas.read_csv('log.lvm', sep='\\t', skiprows=11)"
_XLSXWRITER = """
import numpy, xlsxwriter
with xlsxwriter.Workbook('plain.xlsx', {'constant_memory': True}) as book:
    page = book.add_worksheet()
    for n, row in enumerate(numpy.load('values.npy').tolist()):
        page.write_row(n, 0, [45000 + n / 1440, *row])
"""
_LVM = """LabVIEW Measurement|
Separator|Tab
Decimal_Separator|.
X_Columns|One
Date|2023/01/01
Time|00:00:00
***End_of_Header***|
X0|0
Delta_X|60
Y_Unit_Label|{units}
***End_of_Header***|
X_Value|{names}|Comment
"""


def write_logs(folder: Path, rows_a_day: int, sheet_rows: int) -> None:
    """Write the same readings in one file, in daily files, as a long table, for LabVIEW and in a workbook."""
    count = _DAYS * rows_a_day
    seconds = np.arange(count) * (86400 // rows_a_day)
    moments = np.datetime64("2023-01-01T00:00:00") + seconds
    timestamps = np.char.replace(moments.astype(str), "T", " ").tolist()
    values = np.random.default_rng(1).normal(40 + np.arange(_CHANNELS), 2, (count, _CHANNELS)).round(3)
    cells = [",".join(map(str, row)) for row in values.tolist()]
    headings = ["time", *(f"{name} [degC]" for name in _NAMES)]
    lines = [f"{timestamp},{row}\n" for timestamp, row in zip(timestamps, cells, strict=True)]
    (folder / "log.csv").write_text("".join([",".join(headings), "\n", *lines]), "utf-8")
    for day in range(_DAYS):
        own = lines[day * rows_a_day : (day + 1) * rows_a_day]
        (folder / f"day{day:03}.csv").write_text("".join([",".join(headings), "\n", *own]), "utf-8")
    with (folder / "long.csv").open("w", encoding="utf-8") as file:
        file.write("time,sensor,value [degC]\n")
        for timestamp, row in zip(timestamps, cells, strict=True):
            file.writelines(f"{timestamp},{name},{value}\n" for name, value in zip(_NAMES, row.split(","), strict=True))
    top = _LVM.format(units="|".join(["degC"] * _CHANNELS), names="|".join(_NAMES)).replace("|", "\t")
    body = "".join(f"{second},{row}\n" for second, row in zip(seconds.tolist(), cells, strict=True))
    (folder / "log.lvm").write_text(top + body.replace(",", "\t"), "utf-8")
    np.save(folder / "values.npy", values[:sheet_rows])
    with xlsxwriter.Workbook(folder / "log.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        page = book.add_worksheet()
        page.write_row(0, 0, headings)
        for n, row in enumerate(values[:sheet_rows].tolist()):
            page.write_row(n + 1, 0, [datetime.fromisoformat(timestamps[n]), *row])


def _seconds(folder: Path, *command: object) -> float:
    return cost(folder, *command).seconds


def _import(folder: Path, files: str, rows: int) -> float:
    shutil.rmtree(folder / "run", ignore_errors=True)
    seconds = _seconds(folder, RIG, "import", files, "--timezone", "UTC", "--out", "run")
    with RunFile(folder / "run") as run:
        if (stored := np.isfinite(run.series(_NAMES[-1]).values).sum()) != rows:
            raise RuntimeError(f"of {rows} rows in {files}, {stored} were stored")
    return seconds


def _ratio(what: str, ours: float, baseline: float, most: float) -> Target:
    measured = f"{ours / baseline:.1f} × ({ours:.2f} s against {baseline:.2f} s)"
    return Target(what, measured, f"at most {most} ×", ours <= most * baseline)


def _nul_tail(folder: Path) -> Target:
    """A power cut can leave such a file. This one takes no room on the disk."""
    os.truncate(shutil.copy(folder / "day000.csv", folder / "nul.csv"), 1_500_000_000)
    seconds = cost(folder, RIG, "import", "nul.csv", "--timezone", "UTC", "--out", "nul", statuses=[2]).seconds
    return Target("Refusing a log that ends in 1.5 GB of NUL bytes", f"{seconds:.1f} s", "under 2 s", seconds < 2)


def ratios(quick: bool) -> list[Target]:
    peers.install()  # PyMeasure brings pandas
    rows_a_day, sheet_rows = (288, 20_000) if quick else (1440, 100_000)
    rows = _DAYS * rows_a_day
    with scratch() as folder:
        write_logs(folder, rows_a_day, sheet_rows)
        one = _import(folder, "log.csv", rows)
        found = [
            _ratio(
                f"365 daily files, against their {whole(rows)} rows in one", _import(folder, "day*.csv", rows), one, 1.5
            ),
            _ratio("A long table, against the same readings in columns", _import(folder, "long.csv", rows), one, 4),
        ]
        pandas = _seconds(folder, peers.PYTHON, "-c", _PANDAS)
        found.append(_ratio("The same as .lvm, against pandas", _import(folder, "log.lvm", rows), pandas, 2))
        found.append(_nul_tail(folder))
        calamine = _seconds(folder, sys.executable, "-c", _CALAMINE)
        sheet = _import(folder, "log.xlsx", sheet_rows)
        found.append(_ratio(f"xlsx of {whole(sheet_rows)} rows, against python-calamine", sheet, calamine, 2))
        exported = _seconds(folder, RIG, "export", "run", "--out", "out.xlsx")
        plain = _seconds(folder, sys.executable, "-c", _XLSXWRITER)
        found.append(_ratio("Its export as a workbook, against xlsxwriter", exported, plain, 1.2))
    return found
