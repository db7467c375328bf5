"""Steady periods in made-up logs, whose answers follow from how they are made."""

import json
import math
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.specimens.steady_state import specimens
from rig.method import check_procedure
from rig.method.job_file import load_job
from rig.results import sources
from rig.results.evaluate import results_of
from rig.tables.options import DEFAULTS
from tests.languages import assert_translated
from tests.support import cli, sentences

START = datetime(2026, 1, 5, tzinfo=UTC)
SPAN = 'window = "1 h"\nspan = { tzd = "0.3 K" }'


def files(folder, parameters, temperature, minutes=range(601)):
    """A reading a minute."""
    rows = (f"{(START + timedelta(minutes=m)).isoformat()},{temperature(m)},{m}" for m in minutes)
    (folder / "log.csv").write_text("\n".join(["time,TZD [degC],q [l/h]", *rows, ""]))
    (folder / "job.toml").write_text(f'procedure = "steady-state"\n[parameters]\n{parameters}')
    return folder / "job.toml", folder / "log.csv"


def evaluated(job, log):
    procedure = load_job(job, needs_rig=False)
    with sources.opened(procedure, log, DEFAULTS) as data:
        return results_of(procedure, data)


def periods(*arguments):
    return [(round(point.start / 60), round(point.end / 60)) for point in evaluated(*files(*arguments)).points]


def plateaus(m):
    """The one from 200 to 249 is shorter than the window."""
    return 10 if m <= 150 else 20 if 200 <= m < 250 else 30 if m >= 400 else 100 + m


def test_each_unbroken_period_is_a_point_with_every_channels_mean(tmp_path):
    assert cli("evaluate", *files(tmp_path, SPAN, plateaus), "--out", tmp_path / "out").returncode == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert [(point["start"][11:], point["end"][11:]) for point in results["points"]] == [
        ("00:00:00+00:00", "02:30:00+00:00"),
        ("06:40:00+00:00", "10:00:00+00:00"),
    ]
    means = [point["values"][name]["value"] for point in results["points"] for name in ("tzd", "q")]
    assert means == pytest.approx([10, 75 / 3.6e6, 30, 500 / 3.6e6])
    assert (results["verdict"], results["summary"]["steady_time"]["value"]) == ("none", 350 * 60)
    assert "2026-01-05 06:40:00" in (tmp_path / "out/report.html").read_text("utf-8")
    assert_translated(tmp_path / "out")


def test_a_gap_or_a_dead_sensor_breaks_a_period(tmp_path):
    assert periods(tmp_path, SPAN, lambda m: 10, [*range(101), *range(130, 301)]) == [(0, 100), (130, 300)]
    dead = periods(tmp_path, SPAN, lambda m: "9.9E37" if 100 < m < 130 else 10, range(301))
    assert dead == [(0, 100), (130, 300)]


def test_overlapping_periods_are_marked_and_counted_once(tmp_path):
    # 10.2 is within the span of both its neighbours, which are not of each other.
    results = evaluated(*files(tmp_path, SPAN, lambda m: 10 if m < 100 else 10.2 if m < 130 else 10.4, range(301)))
    assert [(point.start / 60, point.end / 60) for point in results.points] == [(0, 129), (100, 300)]
    assert results.summary["steady_time"].value == 300 * 60 and "overlaps" in sentences(results.points[1].notes)[0]


@pytest.mark.parametrize(
    ("criterion", "temperature", "steady"),
    [
        ('drift = { tzd = "0.61 K" }', lambda m: m / 100, True),
        ('drift = { tzd = "0.59 K" }', lambda m: m / 100, False),
        ('deviation = { tzd = "1.02 K" }', lambda m: (-1) ** m, True),
        ('deviation = { tzd = "0.99 K" }', lambda m: (-1) ** m, False),
        ('span = { tzd = "0.3 K" }', lambda m: math.sin(m * math.pi / 2), False),
        ('span = { tzd = "0.3 K" }\nblock = "4 min"', lambda m: round(math.sin(m * math.pi / 2)), True),
        ('span = { tzd = "2 %" }', lambda m: 100 + 1.9 * (m % 2), True),
        ('span = { tzd = "2 %" }', lambda m: 50 + 1.9 * (m % 2), False),
    ],
)
def test_each_criterion_holds_up_to_its_limit(tmp_path, criterion, temperature, steady):
    found = periods(tmp_path, f'window = "1 h"\n{criterion}', temperature, range(201))
    assert [end for _, end in found] == [200] * steady


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ('window = "1 h"', "there is no criterion"),
        ('window = "1 h"\nspan = { tzx = "1 K" }', "did you mean 'TZD'?"),
        ('window = "1 h"\nspan = { tzd = "1 kW" }', "parameters.span.tzd: 'kW' is not a unit"),
        ('window = "2 min"\nspan = { tzd = "1 K" }', "make the window at least 4 min"),
    ],
)
def test_a_faulty_job_is_refused(tmp_path, parameters, message):
    done = cli("evaluate", *files(tmp_path, parameters, plateaus, range(20)), "--out", tmp_path / "out")
    assert done.returncode == 2 and message in done.stderr


def test_a_mean_of_a_channel_that_was_mostly_missing_says_so(tmp_path):
    job, log = files(tmp_path, SPAN, lambda m: 10)
    assert sentences(evaluated(job, log).warnings) == []
    lines = log.read_text().splitlines()
    log.write_text("\n".join([*lines[:100], *(line.rpartition(",")[0] + "," for line in lines[100:])]))
    results = evaluated(job, log)
    assert sentences(results.points[0].notes) == ["More than a tenth of the readings of q are missing."]
    assert any("readings of q" in text for text in sentences(results.warnings))


def test_the_largest_change_is_that_of_the_whole_period(tmp_path):
    rows = [f"2024-03-14 {m // 60:02}:{m % 60:02},{50 + m / 100:.2f},{'' if m == 70 else 7}\n" for m in range(151)]
    (tmp_path / "log.csv").write_text("time,t [degC],p [kW]\n" + "".join(rows))
    job = 'procedure = "steady-state"\n[parameters]\nwindow = "20 min"\nspan = { t = "0.3 K", p = "1 %" }\n'
    (tmp_path / "job.toml").write_text(job)
    cli("evaluate", tmp_path / "job.toml", tmp_path / "log.csv", "--out", tmp_path / "out")
    assert "t 1.5 K; p 0 kW" in (tmp_path / "out/report.html").read_text("utf-8")


def test_it_keeps_the_contract():
    check_procedure(specimens(), draws=4)
