"""What `rig view` answers, and to whom."""

import csv
import http.client
import json
import os
import shutil
import socket
import statistics
from types import SimpleNamespace
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.browser import viewing
from rig.viewer.thinning import thin_for_plot
from tests.rig.viewer import night
from tests.rig.viewer.night import LENGTH, SPIKE_AT
from tests.support import ROOT, cli

PRIVATE = "not for the browser"


def get(address, path, headers=None, **query):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)
    try:
        connection.request("GET", f"{path}?{urlencode(query, doseq=True)}", headers=headers or {})
        answer = connection.getresponse()
        return SimpleNamespace(status=answer.status, headers=answer.headers, text=answer.read().decode())
    finally:
        connection.close()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    top = tmp_path_factory.mktemp("lab")
    runs = night.make(top / "runs/night").parent
    shutil.copytree(ROOT / "tests/fixtures/format-1/test", runs / "2026/old")
    shutil.copytree(ROOT / "tests/fixtures/format-1/recording", top / "outside")
    for name in ("night/issued", "damaged"):
        (runs / name).mkdir()
    for name in ("night/report.html", "night/issued/2026-001.pdf", "damaged/run.sqlite"):
        (runs / name).write_text("public")
    for name in ("private.html", "runs/night/addresses.txt"):
        (top / name).write_text(PRIVATE)
    if os.name != "nt":
        (runs / "linked").symlink_to(top / "outside")
        (runs / "night/linked.html").symlink_to(top / "private.html")
    return runs


@pytest.fixture(scope="module")
def address(runs):
    def contents():
        return {file: file.read_bytes() for file in runs.rglob("*") if file.is_file()}

    before = contents()
    with viewing(runs) as (address, _):
        yield address
    assert contents() == before, "the viewer must only read"


def stretch(address, path, start, end, channel="t", **more):
    answer = get(address, f"/api/{path}", run="night", channel=channel, to=end, **{"from": start}, **more)
    assert answer.status == 200, answer.text
    return answer.text if path == "download" else json.loads(answer.text)


def test_the_list_has_every_run_with_its_verdict_and_reports(address):
    runs = {each["run"]: each for each in json.loads(get(address, "/api/runs").text)["runs"]}
    assert {name: (each["state"], each.get("verdict")) for name, each in runs.items()} == {
        "night": ("finished", None),
        "2026/old": ("stopped", "incomplete"),
        "damaged": ("unreadable", None),
    }
    assert runs["night"]["documents"] == ["report.html", "issued/2026-001.pdf"]
    assert {get(address, "/document", run="night", name=name).text for name in runs["night"]["documents"]} == {"public"}


@pytest.mark.parametrize("width", [LENGTH, 20_000, 3000, 100, 4])
@pytest.mark.parametrize("slots", [20, 700])
def test_a_spike_of_one_scan_shows_at_every_zoom(address, width, slots):
    for start in (SPIKE_AT - width + 1, SPIKE_AT - width / 2, SPIKE_AT - 1):
        rows = stretch(address, "plot", start, start + width, slots=slots)["t"]
        assert (SPIKE_AT, 90) in zip(rows["t"], rows["value"], strict=True)
        assert len(rows["t"]) <= 5 * slots + 20


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=1, max_size=60), st.integers(1, 20))
def test_thinning_keeps_each_slots_extremes_and_breaks(values, width):
    rows = np.array([[t, x, x, x, 1] for t, x in enumerate(values)])
    kept = thin_for_plot(rows, width)
    for slot in range(0, len(values), width):
        before, after = (each[(each[:, 0] >= slot) & (each[:, 0] < slot + width), 1] for each in (rows, kept))
        for figure in (np.fmin.reduce, np.fmax.reduce, lambda x: np.isnan(x).any()):
            np.testing.assert_equal(figure(after), figure(before))


def test_a_selections_figures_come_from_every_scan(address):
    values = [90 if t == SPIKE_AT else 50 + 2 * (t % 2) for t in range(LENGTH + 1)]
    [found] = stretch(address, "figures", 0, LENGTH)
    assert (found["rows"], found["low"], found["high"]) == (LENGTH + 1, 50, 90)
    assert (found["mean"], found["deviation"]) == pytest.approx((statistics.fmean(values), statistics.stdev(values)))
    assert stretch(address, "figures", 50, 150, "output:heater")[0]["mean"] == pytest.approx(25)


@pytest.mark.parametrize(
    ("start", "end", "rows", "missing"), [(9000, 21_000, 201, 1000), (12_005, 14_405, 0, 240), (19_005, 20_100, 11, 99)]
)
def test_the_scans_of_a_gap_are_missing(address, start, end, rows, missing):
    [found] = stretch(address, "figures", start, end, f"q{night.MARKUP}")
    assert (found["rows"], found["missing"]) == (rows, missing)


def test_a_selection_is_downloaded_in_the_labs_time(address):
    assert list(csv.reader(stretch(address, "download", 99, 101, ["t", "output:heater"]).splitlines())) == [
        ["time", "t [degC]", "heater output [%]"],
        ["2026-01-05T17:01:39.000+01:00", "52", "0"],
        ["2026-01-05T17:01:40.000+01:00", "50", "100"],
        ["2026-01-05T17:01:41.000+01:00", "52", "100"],
    ]


def test_a_released_test_shows_its_points_and_the_band_about_a_set_value(address):
    marks = json.loads(get(address, "/api/marks", run="2026/old").text)
    assert [point["name"] for point in marks["points"]] == ["1", "2"]
    band = next(band for band in marks["bands"] if band["channels"] == ["t11"])
    assert 99 <= band["low"] < 100 < band["high"] <= 101


@pytest.mark.parametrize(
    ("path", "query"),
    [
        ("/document", {"run": "night", "name": "../../private.html"}),
        ("/document", {"run": "night", "name": "linked.html"}),
        ("/document", {"run": "night", "name": "addresses.txt"}),
        ("/document", {"run": "..", "name": "private.html"}),
        ("/api/run", {"run": "../outside"}),
        ("/api/run", {"run": "linked"}),
        ("/pages/..%2Fapp.py", {}),
    ],
)
def test_nothing_outside_the_runs_is_served(address, path, query):
    assert get(address, path, **query).status == 404


@pytest.mark.parametrize("change", [{"from": "nan"}, {"to": "-1"}, {"slots": ""}, {"channel": "x"}])
def test_a_bad_request_is_told_why(address, change):
    query = {"run": "night", "from": 0, "to": 9, "slots": 9, "channel": "t", **change}
    answer = get(address, "/api/plot", **query)
    assert (answer.status, "should be" in answer.text or "no channel" in answer.text) == (400, True)


@pytest.mark.parametrize(("host", "status"), [("localhost:1", 200), ("lab.example", 403), ("localhost.example", 403)])
def test_a_foreign_host_is_refused(address, host, status):
    assert urlsplit(address).hostname == "127.0.0.1"
    assert get(address, "/api/runs", {"Host": host}).status == status


def test_on_any_other_address_it_needs_the_token(runs):
    with viewing(runs, "--host", "127.0.0.2") as (address, _):
        token = urlsplit(address).query.removeprefix("token=")
        refused = [get(address, "/api/runs", {"Host": "localhost"}), get(address, "/", token=f"{token}é")]
        welcome = get(address, "/run", run="night", token=token)
        assert [answer.status for answer in refused] == [403, 403]
        assert (welcome.status, welcome.headers["Location"]) == (303, "/run?run=night")
        assert get(address, "/api/runs", {"Cookie": welcome.headers["Set-Cookie"].partition(";")[0]}).status == 200


def test_a_port_that_is_taken_is_a_clear_error(runs):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("view", runs, "--port", taken.getsockname()[1])
    assert (done.returncode, "is in use" in done.stderr) == (2, True)
