"""A laboratory's folder after some years: many tests, and as many calibration records."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import RIG, timed
from benchmarks.wide import tested
from benchmarks.wide.scene import Case, Scene

_RECORD = """format = 3
serial = "S{sensor}"
date = {year}-03-01
polynomial = [0.0{year}, 1.0]
unit = "degC"
uncertainty = "0.03 K"
"""
_YEARS = range(2021, 2026)


@contextlib.contextmanager
def _prepare(folder: Path, count: int) -> Iterator[None]:
    """Every test has used the sensor S0, which has since failed a calibration. The tests share their files."""
    tested.write_lab(folder)
    tested.write_job(folder, 3)
    (folder / "calibrations").mkdir()
    for sensor in range(count // len(_YEARS)):
        for year in _YEARS:
            (folder / f"calibrations/S{sensor}-{year}.toml").write_text(_RECORD.format(sensor=sensor, year=year))
    timed(folder, RIG, "run", "job.toml", "--simulate", "--yes", "--out", "runs/first")
    for number in range(1, count):
        shutil.copytree(folder / "runs/first", folder / f"runs/{number}", copy_function=os.link)
    (folder / "calibrations/S0-2026.toml").write_text(_RECORD.format(sensor=0, year=2026) + 'verdict = "fail"')
    yield


SCENES = [
    Scene(
        "A laboratory with {} tests and calibration records",
        30,
        _prepare,
        [
            Case("rig find runs --customer värme"),
            Case("rig find runs --sensor S1", "find again"),
            Case("rig calibrations calibrations"),
            Case("rig calibrations runs --serial S0", "calibrations --serial"),
            Case("rig recall S0 runs"),
            Case("rig resume runs --yes"),
        ],
    )
]
