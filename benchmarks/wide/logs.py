"""Other loggers' data: an export as a European PC writes it, and the memory of a field logger."""

import contextlib
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.processes import ROOT
from benchmarks.wide.scene import Case, Scene

_CHANNELS = 12
_ZONE = "Europe/Berlin"
_SPLIT = "import csv\nfor _ in csv.reader(open('log.csv', encoding='cp1252', newline=''), delimiter=';'): pass"


@contextlib.contextmanager
def _export(folder: Path, rows: int) -> Iterator[None]:
    """It has decimal commas, the day first, a change of the clocks, a column of words, and marks for no reading."""
    chance = np.random.default_rng(35)
    first = datetime(2024, 10, 26, tzinfo=UTC)
    form = ";".join(["%.2f"] * _CHANNELS)
    with (folder / "log.csv").open("w", encoding="cp1252", newline="\r\n") as file:
        file.write(";".join(["Datum", "Zeit", *(f"Fühler {n} (°C)" for n in range(_CHANNELS)), "Betrieb"]) + "\n")
        for number, row in enumerate(chance.normal(50, 9, (rows, _CHANNELS)).tolist()):
            when = (first + timedelta(seconds=15 * number)).astimezone(ZoneInfo(_ZONE))
            cells = (form % tuple(row)).replace(".", ",").split(";")
            if number % 997 == 500:
                cells[number % _CHANNELS] = "----"
            file.write(f"{when:%d.%m.%Y;%H:%M:%S};{';'.join(cells)};{'Tag' if 6 <= when.hour < 22 else 'Nacht'}\n")
    yield


@contextlib.contextmanager
def _logger(folder: Path, hours: int) -> Iterator[None]:
    example = (ROOT / "config/intab/rig.toml").read_text("utf-8")
    (folder / "rig.toml").write_text(example.replace('recorded = "2 h"', f'recorded = "{hours} h"'), "utf-8")
    yield


SCENES = [
    Scene(
        "A log of {} rows",
        30_000,
        _export,
        [
            Case(_SPLIT, "`csv` splits the rows", is_baseline=True),
            Case(f"rig import log.csv --timezone {_ZONE} --out run", has_baseline=True),
            Case(f"rig import log.csv --timezone {_ZONE} --preview", "import --preview", has_baseline=True),
        ],
    ),
    Scene(
        "A field logger that holds {} hours",
        10,
        _logger,
        [
            Case("rig logger status rig.toml --simulate", "status"),
            Case("rig logger download rig.toml --simulate", "download"),
            Case("rig logger arm rig.toml --simulate --erase", "arm"),
        ],
    ),
]
