"""Long files are read as arrays, in pieces. They must give the times and values that were written."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rig.ground.errors import BadInput
from rig.tables import source

SPELLINGS = [
    ("time", lambda at: f"{at:%Y-%m-%d %H:%M:%S.%f}"),
    ("time", lambda at: at.isoformat()),
    ("time", lambda at: f'"{at:%d.%m.%Y %H:%M:%S},{at.microsecond // 1000:03}"'),
    ("time", lambda at: f"{at.month}/{at.day}/{at.year} {int(f'{at:%I}')}:{at:%M:%S.%f %p}"),
    ("time", lambda at: f"{at:%d/%m/%Y %H:%M:%S}:{at.microsecond // 1000:03}"),
    ("date|time|ms", lambda at: f"{at:%Y-%m-%d|%H:%M:%S}|{at.microsecond // 1000}"),
    ("time [s]", lambda at: f"{at.timestamp():.2f}"),
]
ODD = {"": None, "NaN": None, "OVLD": None, "9.9E+37": None, "inf": None, " 7 ": 7, "+ 3": 3}


@pytest.mark.parametrize("seed", range(3 * len(SPELLINGS)))
def test_a_long_log_comes_back_as_it_was_written(imported, monkeypatch, seed):
    chance = random.Random(seed)
    heading, spelt = SPELLINGS[seed % len(SPELLINGS)]
    separator, mark = [",.", ";,", "\t."][seed % 3]
    first = datetime(2024, 10, 26, 21, 30, tzinfo=UTC)  # across midnight, noon, and the end of summer time
    way = -1 if seed in (0, 3, 8, 9) else 1
    seconds = [89.25 * i for i in range(700)]
    written = {"a": [], "b": []}

    def cell(name, oddity):
        text = chance.choice(list(ODD)) if chance.random() < oddity else f"{chance.uniform(-50, 50):.2f}"
        written[name].append(ODD[text] if text in ODD else float(text))
        return text.replace(".", mark)

    rows = [f"{heading}|a [degC]|b [W]|comment"]
    for second in seconds[::way]:
        timestamp = spelt((first + timedelta(seconds=second)).astimezone(ZoneInfo("Europe/Warsaw")))
        remark = chance.choice(["på", '"av,\r\nigen"']) if chance.random() < 0.02 else ""
        rows += [f"{timestamp}|{cell('a', 0.003)}|{cell('b', 0.1)}|{remark}"]
        rows += [chance.choice(["", rows[0], rows[-1]])] if chance.random() < 0.003 else []
    monkeypatch.setattr(source, "HEAD_BYTES", 2000)
    monkeypatch.setattr(source, "CHUNK_BYTES", 2000)
    run = imported("\r\n".join([*rows, ""]).replace("|", separator))
    assert (run.start, run.t["a"]) == (first.isoformat(), seconds)
    assert run.values == {name: values[::way] for name, values in written.items()}
    assert {text for _, text in run.notes} == {"comment: på", "comment: av,\nigen"}


def test_rows_out_of_order_deep_in_a_file_are_named_with_their_line(imported):
    rows = [f"{t - 100 if t >= 400 else t};1,5" for t in range(600)]
    with pytest.raises(BadInput, match=r"line 402.*order"):
        imported("\n".join(["time [s];x [W]", *rows, ""]), start="2024-01-01")
