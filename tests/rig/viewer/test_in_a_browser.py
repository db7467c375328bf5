"""The viewer's pages in headless Chromium, which can resolve no name."""

import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from benchmarks.browser import chromium, drawn, find_chromium, viewing
from rig.channels.channel import Channel, Stream
from rig.record.state import RunState
from rig.storage import schema
from rig.storage.writer import Writer
from tests import outside
from tests.rig import weeks
from tests.rig.viewer import night
from tests.rig.viewer.night import LENGTH, MARKUP, SPIKE_AT
from tests.support import ROOT, cli

PATIENCE = 60_000  # ms
RECORDER = """
name = "Live one"
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "0.5 s"
[channels.p]
instrument = "plc"
input = "holding:10:float32"
unit = "bar"
[alarms.high]
channel = "p"
above = "2 bar"
[simulation]
start = 2020-01-01T00:00:00Z
[simulation.channels]
p = { value = "3 bar" }
"""
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return night.make(tmp_path_factory.mktemp("runs") / "night").parent


@pytest.fixture(scope="module")
def address(runs):
    with viewing(runs) as (address, _):
        yield address


@pytest.fixture(scope="module")
def browser():
    with chromium(find_chromium() or outside.absent("chromium")) as browser:
        yield browser


def ask_often(route):
    script = (ROOT / "rig/viewer/pages/server.js").read_text("utf-8")
    route.fulfill(body=script.replace("ASK_EVERY = 2000", "ASK_EVERY = 300"), content_type="text/javascript")


@pytest.fixture
def visit(browser, address):
    """The browser is in another time zone than the lab. No page may have an error, or ask another server."""
    contexts = []
    faults = []

    def open_page(path, address=address, **device):
        contexts.append(browser.new_context(timezone_id="Asia/Tokyo", **device))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        page.route("**/pages/server.js", ask_often)
        page.goto(address + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def drag(page, start, end):
    """Across the first chart, between fractions of its width."""
    box = page.locator(".surface").first.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 30)
    page.mouse.up()
    drawn(page)


def charts(page, expression):
    return page.eval_on_selector_all(".drawing", f"charts => charts.map(chart => {expression})")


def test_marks_are_drawn_where_they_belong_and_names_stay_text(visit):
    page = visit("")
    page.get_by_role("link", name=MARKUP).click()
    page.wait_for_url("**/run?*")
    drawn(page)
    assert charts(page, "[chart.layout.yaxis.title.text, ...chart.layout.shapes.map(shape => shape.name)]") == [
        ["°C", "point", "alarm", "limit", "note"],
        ["l/h", "point", "gap", "note"],
        ["%", "point", "note"],
    ]
    assert charts(page, "chart.layout.shapes.find(shape => shape.name == 'limit')?.y0")[0] == pytest.approx(60)
    assert charts(page, "chart.data[0].y.includes(null)") == [False, True, False]
    assert page.inner_text("#range") == "2026-01-05 17:00:00 to 2026-01-06 06:53:20"
    assert (page.title(), page.locator("img, a[href='/x'], svg a").count()) == (MARKUP, 0)
    assert page.inner_text("#events").count(MARKUP) == 2
    assert page.inner_text("#readings-title") == "Last readings (not live)"


def test_zooming_reaches_single_scans_and_the_address_keeps_the_view(visit):
    page = visit("run?run=night")
    drawn(page)
    page.uncheck("#readings input[value^=q]")
    drawn(page)
    start = 0
    end = LENGTH
    while end - start > 40:
        line = page.locator(".js-line").first.bounding_box()
        assert line["height"] > 0.7 * page.locator(".surface").first.bounding_box()["height"], "the spike is drawn"
        place = (SPIKE_AT - start) / (end - start)
        drag(page, place - 0.01, place + 0.01)
        [(start, end)] = set(map(tuple, charts(page, "chart.layout.xaxis.range")))
    shown = charts(page, "[chart.data[0].x, chart.data[0].y]")
    times, values = shown[0]
    assert (times, values[times.index(SPIKE_AT)]) == (list(range(times[0], times[-1] + 1)), 90)
    colleague = visit("run?run=night#" + page.url.partition("#")[2])
    drawn(colleague)
    assert (len(shown), charts(colleague, "[chart.data[0].x, chart.data[0].y]")) == (2, shown)


def test_a_phone_fits_the_page_and_can_select_and_download(visit):
    page = visit(
        "run?run=night#range=1000~2000", viewport={"width": 360, "height": 700}, is_mobile=True, has_touch=True
    )
    drawn(page)
    page.tap("#drag-select")
    page.locator(".surface").first.scroll_into_view_if_needed()
    drag(page, 0.25, 0.75)
    cells = page.locator("#selection tr", has_text="°C").locator("td")
    expect(cells).to_have_count(7)
    name, mean, deviation, low, high, rows, _ = cells.all_inner_texts()
    assert (name, round(float(mean.split()[0])), deviation, low, high) == ("t", 51, "1 K", "50 °C", "52 °C")
    assert 490 < int(rows) < 510
    expect(page.locator("#download")).to_be_in_viewport()
    assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [360, 360]
    with page.expect_download() as download:
        page.tap("#download")
    assert len(Path(download.value.path()).read_text("utf-8").splitlines()) == 1 + int(rows)


def test_a_run_is_shown_as_live_only_while_it_is(visit, runs, tmp_path):
    (tmp_path / "rig.toml").write_text(RECORDER)
    command = [sys.executable, "-m", "rig", "record", "rig.toml", "--simulate", "--speed", "1", "--out", runs / "on"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as recorder:
        try:
            page = visit("")
            expect(page.locator("#runs .state")).to_have_text(["LIVE", "FINISHED"])
            page.get_by_role("link", name="Live one").click()
            state = page.locator("#standing .state")
            title = page.locator("#readings-title")
            expect(title).to_have_text("Readings now")
            expect(page.locator(".reading")).to_have_text("3 bar")
            expect(page.locator("#standing .trouble")).to_contain_text(["Alarm high, at 20"])
            expect(page.locator("#standing .trouble")).to_contain_text(["Now p is 3 bar."])
            drawn(page)
            page.wait_for_function(
                "n => document.querySelector('.drawing').data[0].x.length > n",
                arg=charts(page, "chart.data[0].x.length")[0],
            )

            page.context.set_offline(True)
            expect(state).to_have_text("NOT KNOWN")
            assert title.inner_text() == "Last readings (not live)"
            assert "Now" not in page.inner_text("#standing .trouble")
            page.set_viewport_size({"width": 360, "height": 300})
            page.locator("#events li").last.scroll_into_view_if_needed()
            expect(page.locator("#name")).not_to_be_in_viewport()
            expect(state).to_be_in_viewport()
            psutil.Process(recorder.pid).suspend()
            os.utime(runs / "on/live.json", (psutil.Process(recorder.pid).create_time(),) * 2)  # to spare the wait
            page.context.set_offline(False)
            expect(state).to_have_text("SILENT")
            assert title.inner_text() == "Last readings (not live)"
        finally:
            recorder.kill()
    expect(state).to_have_text("CUT OFF")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """All that a lab stored with a release, and two nights. Gives the folder and the viewer's address."""
    folder = shutil.copytree(ROOT / "tests/fixtures/format-2", tmp_path_factory.mktemp("lab") / "runs")
    weeks.record(folder / "one", "2026-10-23T20:00", "2026-10-24T06:00", note="door open")
    weeks.record(folder / "two", "2026-10-24T20:00", "2026-10-25T06:00", note="door shut")
    with viewing(folder) as (address, _):
        yield folder, address


def logger(folder, scans):
    """Nine temperatures and a counter near 1 234 570 kWh, each minute. The run has not ended."""
    if not folder.exists():
        channels = [*(Channel.plain(f"t{n}", "degC", "daq") for n in range(9)), Channel.plain("meter", "kWh", "daq")]
        state = RunState(name=folder.name, alive=6000.0, rig_path="rig.toml", simulated=True)
        schema.create(folder, [Stream("daq", 60.0, tuple(channels))], start=0.0, state=state)
    with closing(Writer(folder)) as writer:
        for n in scans:
            writer.scan(0, 60.0 * n, np.array([*range(9), 1_234_571.25 + n / 100]))


def test_a_selection_follows_a_logger_that_fills_its_gap_and_outlives_a_failed_request(visit, lab):
    folder, address = lab
    logger(folder / "logger", range(21))
    channels = "&".join(f"channel={name}" for name in ("meter", *(f"t{n}" for n in range(9))))
    page = visit(f"run?run=logger#{channels}&selection=0~3600", address)
    cells = page.locator("#selection tr", has_text="meter").locator("td")
    before = ["meter", "used: 0.2000 kWh (40 min not covered)", "–", "1234571.25 kWh", "1234571.45 kWh", "21", "40"]
    expect(cells).to_have_text(before)
    drawn(page)
    pens = charts(page, "chart.data.filter(each => each.name).map(({ line }) => line.color)")[0]
    assert len(set(pens)) == 9

    page.route("**/api/figures?*", lambda route: route.abort())
    logger(folder / "logger", range(21, 101))
    expect(page.locator("#selection")).to_contain_text("No figures")
    page.unroute("**/api/figures?*")
    expect(cells).to_have_text(["meter", "used: 0.6000 kWh", "–", "1234571.25 kWh", "1234571.85 kWh", "61", "0"])

    shutil.rmtree(folder / "logger")
    weeks.record(folder / "logger", "2026-09-01T20:00", "2026-09-01T23:00")
    expect(page.locator("#readings input")).to_have_count(5)
    drawn(page)
    assert (page.inner_text("#name"), page.locator("#selection").is_hidden()) == ("House", True)
    assert charts(page, "chart.layout.xaxis.range")[0] == [0, 3 * 3600]


def test_two_nights_are_shown_as_one_and_laid_over_each_other(visit, lab):
    page = visit("", lab[1])
    page.get_by_label("Choose one").check()
    page.get_by_label("Choose two").check()
    page.get_by_role("button", name="as one").click()
    page.wait_for_url("**/run?*")
    drawn(page)
    assert [text in page.inner_text("#events") for text in ("door open", "between the runs", "door shut")] == [True] * 3
    # The clocks go back at 03:00 in the second night.
    page.evaluate(f"location.hash = 'channel=t&back=1&range={30.5 * 3600}~{31.5 * 3600}'")
    drawn(page)
    assert page.inner_text("#range") == "2026-10-25 02:30:00 +02:00 to 2026-10-25 02:30:00 +01:00"
    [[tonight, earlier]] = charts(page, f"chart.data.map(({{ x, y }}) => y[x.indexOf({30.5 * 3600})])")
    assert (tonight, earlier) == pytest.approx((25.02, 24.02))
    assert "02:00 +01:00" in charts(page, "chart.layout.xaxis.ticktext")[0]


@pytest.mark.usefixtures("no_charts")
def test_the_list_has_evaluations_under_their_run_and_keeps_the_focus_while_it_changes(visit, lab):
    folder, address = lab
    page = visit("", address)
    link = page.locator("#runs > li[data-key=test] h2 a").first
    link.focus()
    held = link.element_handle()
    weeks.record(folder / "newest", "2036-01-01T20:00", "2036-01-01T21:00")
    expect(page.locator("#runs > li[data-key=newest]")).to_be_visible()
    # A revision from an evaluation of the run replaces the report that stands beside the run.
    cli("evaluate", folder / "setup/f109/job.toml", folder / "test", "--out", folder / "again")
    people = "--tested-by", "A", "--authorised-by", "B"
    revised = cli("issue", folder / "again", *people, "--accept-missing", "--revise", "A wrong name")
    assert revised.returncode == 0, revised.stderr
    run = page.locator("#runs > li[data-key=test]")
    expect(run.locator(".evaluations > li[data-key=again]")).to_be_visible()
    expect(run.locator(".mark")).to_have_text("REPLACED BY SIM-2027-0001 REVISION 2")
    expect(run.locator("a.void")).to_have_text("issued/SIM-2027-0001.pdf")
    assert held.evaluate("link => link === document.activeElement")

    page.get_by_label("Customer").fill("MÜLLER")
    page.get_by_label("Procedure").fill("F:109")
    page.get_by_role("button", name="Search").click()
    expect(page.locator("#runs > li[data-key=one]")).to_have_count(0)
    expect(run).to_be_visible()
    page.get_by_label("Customer").fill("nobody")
    page.keyboard.press("Enter")
    expect(page.locator("#more")).to_have_text("Nothing fits this search.")
