import asyncio
import math
import os
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.driver.link import LinkLost, NoReply, Refused
from rig.ground.clock import SimulatedClock
from rig.simulation.contract import check_driver
from tests.support import ROOT, rig_from

START = datetime(2026, 2, 3, 10, tzinfo=UTC).timestamp()
HEAD = "time,flow [m3/h],t [°C]\r\n"


def row(second, t, day="2026-02-03"):
    return f"{day} 10:{second // 60:02}:{second % 60:02},1.5,{t}\r\n"


class Export:
    def __init__(self, folder, more='timezone = "UTC"', address="log.csv", inputs=("t", "flow"), option=""):
        text = f"""
            [instruments.x]
            driver = "follow-file"
            address = "{address}"
            {more}
            [channels]
            t = {{ instrument = "x", input = "{inputs[0]}", unit = "degC" {option} }}
            q = {{ instrument = "x", input = "{inputs[1]}", unit = "l/h" }}
        """
        self.clock = SimulatedClock(START)
        self.warnings = []
        self.file = folder / "log.csv"
        instrument = rig_from(text, folder).instruments["x"]
        self.driver = instrument.build(clock=self.clock, folder=folder, log=self.warnings.append)

    def add(self, data, mode="ab"):
        with self.file.open(mode) as file:
            file.write(data if isinstance(data, bytes) else data.encode())

    def scans(self, at):
        async def main():
            await self.clock.sleep_until(at)
            await self.driver.connect()
            scans = []
            while piece := await self.driver.drain():
                scans += piece
            await self.driver.close()
            await asyncio.sleep(0)
            return scans

        return self.clock.run(main())

    def read(self, at):
        return [(round(scan.time, 3), scan.values[0]) for scan in self.scans(at)]


def test_only_whole_new_rows_are_given(tmp_path):
    export = Export(tmp_path)
    export.add(HEAD + "2026-02-03 09:59:55,1.5,19\r\n" + row(5, 20) + row(10, 21.75)[:-4])
    (scan,) = export.scans(10)
    assert (scan.time, scan.values) == (5, [20, pytest.approx(1500)])
    assert export.read(11) == []
    export.add("75\r\n")
    assert export.read(12) == [(10, 21.75)]


@given(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), st.integers(1, 40))
def test_any_encoding_written_in_any_pieces(tmp_path_factory, encoding, size):
    export = Export(tmp_path_factory.mktemp("export"))
    found = []
    data = (HEAD + row(1, 20.25) + row(2, -3) + row(3, 100)).encode(encoding)
    for at in range(0, len(data), 7 + size):
        export.add(data[at : at + 7 + size])
        try:
            found += export.read(3)
        except NoReply:
            assert not found
    assert found == [(1, 20.25), (2, -3), (3, 100)]


@pytest.mark.parametrize("rows", [1, 2, 30], ids=["shorter", "as long", "longer"])
def test_a_file_begun_again_with_its_columns_swapped(tmp_path, rows):
    export = Export(tmp_path)
    export.add(HEAD + row(1, 20) + row(2, 21))
    assert len(export.read(2)) == 2
    export.add("time,t [°C],flow [m3/h]\r\n" + "".join(row(10 + n, 99) for n in range(rows)), "wb")
    assert export.read(45) == [(10 + n, 1.5) for n in range(rows)]


def test_a_file_that_is_replaced_by_a_longer_copy_gives_no_row_twice(tmp_path):
    export = Export(tmp_path)
    export.add("Stop Time,1\r\n\r\n" + HEAD + row(1, 20))
    assert export.read(2) == [(1, 20)]
    export.file.unlink()
    with pytest.raises(LinkLost, match="no such file"):
        export.read(3)
    export.add("Stop Time,22\r\n\r\n" + HEAD + row(1, 20) + row(4, 21))
    assert export.read(5) == [(4, 21)]


def test_a_star_follows_the_newest_file(tmp_path):
    export = Export(tmp_path, address="log*.csv")
    export.add(HEAD + row(1, 20))
    os.utime(export.file, (1, 1))
    assert export.read(2) == [(1, 20)]
    export.file = tmp_path / "log-2.csv"
    export.add(HEAD + row(3, 21))
    assert export.read(4) == [(3, 21)]


def test_a_long_backlog_is_passed_over(tmp_path):
    export = Export(tmp_path)
    old = "".join(f"{datetime.fromtimestamp(START - n, UTC):%F %T},1.5,7\r\n" for n in range(40_000, 0, -1))
    export.add(HEAD + old + row(1, 20))
    assert export.read(1) == [(1, 20)]


def test_markers_are_missing(tmp_path):
    export = Export(tmp_path, 'timezone = "UTC"\nmissing = [-999]')
    export.add(HEAD + row(1, 20) + row(2, "-9.9E+37") + row(3, -999) + row(4, ""))
    scans = export.scans(5)
    assert [bool(scan.missing) and math.isnan(scan.values[0]) for scan in scans] == [False, True, True, True]


def test_headings_without_units(tmp_path):
    export = Export(tmp_path, option=', file_unit = "degF"')
    export.add("time,flow,t\r\n" + row(1, 212))
    assert export.scans(2)[0].values == pytest.approx([100, 1.5])


def test_a_stopped_export_is_a_failure_and_its_last_row_is_not_repeated(tmp_path):
    export = Export(tmp_path)
    export.add(HEAD + row(1, 20))
    assert export.read(2) == [(1, 20)]
    with pytest.raises(NoReply, match="99 s old; has the export stopped"):
        export.read(100)


@pytest.mark.parametrize(("zone", "at", "words"), [("+01:00", 3605, "old"), ("-01:00", 5, "ahead")])
def test_stamps_in_another_zone_are_not_stored(tmp_path, zone, at, words):
    export = Export(tmp_path, f'timezone = "{zone}"')
    export.add(HEAD + f"2026-02-03 {10 + at // 3600}:00:04,1.5,20\r\n")
    with pytest.raises(NoReply, match=f"{words}.*`timezone`"):
        export.read(at)


def test_a_row_from_a_fast_clock_waits_for_its_time_and_one_that_goes_back_is_reported(tmp_path):
    export = Export(tmp_path)
    export.add(HEAD + row(20, 1))
    assert export.read(5) == []
    export.add(row(10, 2))
    assert export.read(20) == [(20, 1)] and export.warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEAD + row(1, 20, "03/02/2026"), 'date_order = "dmy"'),
        (HEAD.replace("t [", "u [") + row(1, 20), "no single column 't'"),
        (HEAD.replace("°C", "V") + row(1, 20), "is in V, not degC"),
    ],
)
def test_what_needs_a_setting_says_which(tmp_path, content, words):
    export = Export(tmp_path)
    export.add(content)
    for at in (2, 3):
        with pytest.raises(Refused, match=words):
            export.read(at)


def test_the_contract_holds_with_swedish_settings(tmp_path):
    text = (ROOT / "config/follow-file/rig.toml").read_text().replace("\n# timezone", "\ntimezone")
    (tmp_path / "rig.toml").write_text(
        text.replace("# date_order", 'encoding = "utf-16"\ndecimal = "comma"\ndate_order')
    )
    check_driver(tmp_path / "rig.toml")
