"""Sequences on a small simulated rig, whose outputs are recorded as its PLC receives them."""

import asyncio
import contextlib
import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.specimens.sequence import specimens
from procedures.sequence import formulas
from procedures.sequence.steps import KINDS
from rig.config import stored_files
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.ground.clock import SimulatedClock
from rig.ground.errors import BadInput
from rig.method import check_procedure
from rig.method.job_file import load_job, read_job
from rig.results import sources
from rig.results.evaluate import results_of
from rig.runs import launch
from rig.runs.redo import order_redo
from rig.storage.reader import RunFile
from tests.languages import assert_translated
from tests.support import ROOT, cli, sentences

EXAMPLE = ROOT / "config/sequence"
RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "5 s"
[channels]
warm = { instrument = "plc", input = "holding:0:float32", unit = "degC", accuracy = "0.3 K" }
cold = { instrument = "plc", input = "holding:2:float32", unit = "degC", accuracy = "0.4 K" }
rising = { instrument = "plc", input = "holding:4:float32", unit = "kPa" }
frail = { instrument = "plc", input = "holding:6:float32", unit = "kPa" }
[outputs]
heater = { instrument = "plc", output = "coil:0", safe = 0 }
alive = { instrument = "plc", output = "coil:1", safe = 0 }
pump = { instrument = "plc", output = "holding:100:float32", unit = "%", limits = [20, 100], safe = 0 }
bath = { instrument = "plc", output = "holding:90:float32", unit = "degC", limits = [10, 95], safe = 15, sets = "warm" }
[heartbeat]
output = "alive"
interval = "1 min"
[safety]
automatic_restart = true
[simulation]
sensor_errors = false
[simulation.instruments.plc]
delay = "0 s"  # these tests time the procedure's writes
[simulation.channels]
warm = { value = "60 degC" }
cold = { value = "40 degC" }
rising = { value = "0 kPa", drift_per_hour = "3600 kPa" }
frail = { value = "5 kPa", open_from = "30 s" }
"""


def job_in(folder, steps, more="", rig=RIG):
    (folder / "rig.toml").write_text(rig)
    job = folder / "job.toml"
    job.write_text(f'procedure = "sequence"\nrig = "rig.toml"\n[parameters]\nsteps = [{steps}]\n{more}', "utf-8")
    return job


class Played:
    """Runs a job, or resumes a run. `orders` are given at so many seconds after this process's start."""

    def __init__(self, path, orders=(), redo=None, hook=lambda run: None):
        self.writes = []

        @contextlib.contextmanager
        def watching(run):
            class Noting(dict):
                def __setitem__(_, name, value):
                    if run.rig.outputs.driving:
                        self.writes.append((run.log.clock.now(), name, round(value, 4)))

            run.site.bench.outputs = Noting()
            hook(run)
            timers = [asyncio.get_running_loop().call_later(t, run.obey, order) for t, order in orders]
            yield
            for timer in timers:
                timer.cancel()

        how = launch.Launch(path.parent / "run", simulate=True, yes=True, companions=[watching], redo=redo)
        self.run = launch.resume(path, how) if path.is_dir() else launch.run_test(load_job(path), how)
        self.folder = self.run.folder
        with RunFile(self.folder) as stored:
            procedure = read_job(stored_files.unpack(stored, "job"))
            self.results = results_of(procedure, sources.of_run(procedure, stored, "run"))
            self.events = [event.text for event in stored.events()]
        self.points = {point.name: point for point in self.results.points}
        self.order = [(name, value) for _, name, value in self.writes if name != "alive"]

    def trace(self, output):
        return np.array([(t, value) for t, name, value in self.writes if name == output]).T


STOP = {"do": "stop"}
STEADY = '{ steady = { window = "30 s", span = { warm = "0.1 K" } } }'


@pytest.mark.usefixtures("usual_read_backs")
def test_the_demo_is_short_passes_and_finds_the_plants_ka(tmp_path):
    assert len((EXAMPLE / "job.toml").read_text().splitlines()) < 40
    done = cli("demo", "sequence", "--out", tmp_path / "run")
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert (done.returncode, results["verdict"]) == (0, "pass")
    assert [point["name"] for point in results["points"]] == ["3 m3/h", "5 m3/h", "7 m3/h"]
    for point, flow in zip(results["points"], (3, 5, 7), strict=True):
        # The plant: 38 kW/K at 2.0 and 4.8 kg/s, with films that go as the flow to the power 0.7.
        m1 = flow / 3.6 * 0.991
        m2 = 12 / 3.6 * 0.9922
        ka = 38e3 * (2.0**-0.7 + 4.8**-0.7) / (m1**-0.7 + m2**-0.7)
        assert abs(point["values"]["ua"]["value"] - ka) < point["values"]["ua"]["uncertainty"] < 0.1 * ka
        assert point["values"]["q1.set"]["value"] == pytest.approx(flow / 3600)
    assert "ramp t11 to 75 degC over 15 min" in (tmp_path / "run/technical-record.html").read_text("utf-8")
    set_values = "Set values at every point: q2 = 12 m³/h; t21 = 40 °C; t11 = 75 °C."
    assert set_values in (tmp_path / "run/report.html").read_text("utf-8")
    assert_translated(tmp_path / "run")


def test_the_page_shows_the_example_as_it_is():
    assert (EXAMPLE / "job.toml").read_text() in (ROOT / "docs/procedures/sequence.md").read_text("utf-8")


def test_a_manual_rig_gets_instructions_and_the_same_verdict(tmp_path):
    text = (EXAMPLE / "rig.toml").read_text()
    manual = text[: text.index("# ---- Outputs")] + text[text.index("# ---- Only used") :]
    (tmp_path / "rig.toml").write_text(manual.replace('"5 s"', '"20 s"'))
    (tmp_path / "job.toml").write_text((EXAMPLE / "job.toml").read_text())
    played = Played(tmp_path / "job.toml")
    assert played.results.verdict == "pass" and "By hand: bring q1 to 5 m³/h" in played.events
    assert played.points["5 m3/h"].values["q1"].value == pytest.approx(5 / 3600, rel=0.02)


def test_noise_counts_in_a_check(tmp_path):
    noisy = RIG.replace('{ value = "60 degC" }', '{ value = "60 degC", noise = "6 K" }')
    noisy = noisy.replace("sensor_errors = false", "")
    steps = '{ measure = "500 s" }, { check = "drop", at_least = "20 K" }'
    derived = 'derived.drop = { expression = "warm - cold", unit = "K" }'
    check = Played(job_in(tmp_path, steps, derived, noisy)).points["1"].checks["drop.at_least"]
    # The mean of 100 readings scatters by 0.6 K, and the sensors give 0.5 K / √3.
    assert check.uncertainty == pytest.approx(2 * math.hypot(0.6, 0.5 / math.sqrt(3)), rel=0.25)


def test_means_derived_values_and_their_uncertainty(tmp_path):
    derived = """[parameters.derived]
        drop = { expression = "warm - cold", unit = "K" }
        none = { expression = "drop + cold - warm", unit = "K" }
        square = { expression = "rising ** 2", unit = "1" }"""
    played = Played(job_in(tmp_path, '{ wait = "2 s" }, { measure = "300 s" }', derived))
    values = played.points["1"].values
    assert values["drop"].value == pytest.approx(20)
    assert values["drop"].uncertainty == pytest.approx(2 * 0.5 / math.sqrt(3), rel=1e-6)  # 0.3 and 0.4 in quadrature
    assert values["none"].uncertainty == pytest.approx(0, abs=1e-6)  # the same errors, met twice, cancel
    # 5, 10 … 300 kPa: the mean of the squares, which is not the square of the mean.
    assert values["rising"].value == pytest.approx(152.5e3, rel=1e-3)
    assert values["square"].value == pytest.approx(25e6 * 61 * 121 / 6, rel=1e-3)
    assert values["square"].uncertainty is None
    assert played.results.verdict == "none"


@pytest.mark.parametrize(
    ("check", "verdict"),
    [
        ('check = "warm", at_least = "59.6 degC", at_most = "141 degF"', "pass"),  # warm is 60 ± 0.35
        ('check = "warm", at_most = "59.6 degC"', "fail"),
        ('check = "warm", at_most = "60.3 degC", stop = true', "incomplete"),
        ('check = "warm", at_most = "59.9 degC"', "incomplete"),
        ('check = "warm", at_least = "60 degC", at_most = "140 degF", rule = "plain"', "pass"),
        ('check = "warm", at_most = "59.9 degC", rule = "plain"', "fail"),
        ('check = "rising", at_most = "1 MPa"', "pass"),  # it has no accuracy
        ('check = "rising", at_most = "1 MPa", rule = "guard band"', "incomplete"),
        ('check = "warm", at_least = "61 degC", of = "measurement"', "invalid"),
        ('check = "frail", at_most = "6 kPa"', "incomplete"),  # its few readings are within the limit
    ],
)
def test_a_check_gives_the_verdict(tmp_path, check, verdict):
    played = Played(job_in(tmp_path, f'{{ measure = "60 s" }}, {{ {check} }}, {{ measure = "5 s" }}'))
    assert (played.results.verdict, list(played.points)) == (verdict, ["1", "2"])
    is_close = any(f'"{limit} degC"' in check for limit in (59.9, 60, 60.3))
    assert any("closer to its limit" in str(text) for text in played.results.warnings) == is_close


def test_it_keeps_the_contract():
    check_procedure(specimens(), draws=4)


def test_a_table_passes_only_at_the_set_values(tmp_path):
    (tmp_path / "points.csv").write_text("point,warm [degC],cold [degC]\n1,70,40\n")
    steady = '{ steady = { window = "1 min", within = { warm = "1 K" } } }'
    steps = f'{{ set = {{ warm = "60 degC" }} }}, {steady}, {M} {{ check = "cold", at_least = "30 degC" }}'
    done = cli("evaluate", job_in(tmp_path, steps), tmp_path / "points.csv", "--out", tmp_path / "out")
    assert (done.returncode, "Off its set values: point 1" in " ".join(done.stdout.split())) == (3, True)
    (tmp_path / "points.csv").write_text("point,warm [K],cold [degC]\n1,343.15,40\n")
    done = cli("evaluate", job_in(tmp_path, steps, rig=""), tmp_path / "points.csv", "--out", tmp_path / "kelvin")
    assert (done.returncode, "warm is read in K and set in degC" in done.stderr) == (2, True)


def test_an_integral_at_a_point_is_what_it_gained_there(tmp_path):
    derived = """[parameters.derived]
        heat = { expression = "integral((warm - cold) * '100 W/K')", unit = "kWh" }
        work = { expression = "integral(rising * '1 l/s')", unit = "kWh" }
        ratio = { expression = "heat / work", unit = "1" }"""
    played = Played(job_in(tmp_path, '{ wait = "100 s" }, { measure = "180 s" }', derived))
    values = played.points["1"].values
    assert values["heat"].value == pytest.approx(100)
    assert values["heat"].uncertainty == pytest.approx(5 * 2 * 0.5 / math.sqrt(3))
    assert values["work"].value == pytest.approx(190 * 0.05, rel=0.02)  # 1 W more each second
    assert values["ratio"].value == pytest.approx(100 / values["work"].value)
    with pytest.raises(BadInput, match="a derived channel of its own"):
        load_job(job_in(tmp_path, M, derived.replace("heat / work", "integral(warm - cold) / integral(warm - cold)")))


@pytest.mark.parametrize(("limit", "verdict"), [("70", "pass"), ("50", "fail")])
def test_a_check_can_end_the_sequence(tmp_path, limit, verdict):
    check = f'{{ check = "warm", at_most = "{limit} degC", stop = true }}'
    played = Played(job_in(tmp_path, f'{{ measure = "10 s" }}, {check}, {{ set = {{ heater = true }} }}'))
    assert (played.results.verdict, ("heater", 1) in played.order) == (verdict, verdict == "pass")


GATED = """
    { set = { heater = false, pump = 40 } }, { measure = "10 s", name = "cold" },
    { measure = "GATE", name = "gate" }, { check = "cold", at_least = "30 degC", stop = true },
    { set = { heater = true } }, { measure = "20 s", name = "A" }, { measure = "20 s", name = "B" }"""


def failing(since=0.0, until=math.inf):
    """A hook: for these seconds of this process, the channel of the `stop` check reads too low."""

    def hook(run):
        driver = run.rig.stations["plc"].driver
        clock = run.log.clock
        scan = driver.scan
        began = clock.now()

        async def replaced():
            found = await scan()
            if since <= clock.now() - began < until:
                found.values = [found.values[0], 5.0, *found.values[2:]]
            return found

        driver.scan = replaced

    return hook


@pytest.mark.parametrize("healthy", [True, False])
@pytest.mark.parametrize("way", ["redo", "resume", "resume before the heater"])
def test_a_rig_that_was_stopped_is_heated_only_if_the_check_is_met_anew(tmp_path, way, healthy):
    steps = GATED.replace("GATE", "10 s")
    if way == "resume before the heater":
        steps = steps.replace("{ set = { heater = true } }", '{ wait = "1 min" }, { set = { heater = true } }')
    first = Played(job_in(tmp_path, steps), [] if way == "redo" else [(55, STOP)])
    redo = order_redo(first.folder, ["B"], "air", "me") if way == "redo" else None
    second = Played(first.folder, redo=redo, hook=failing(math.inf if healthy else 0))
    assert (("heater", 1) in second.order) == healthy
    assert second.results.verdict == ("pass" if healthy else "incomplete")
    assert second.points["gate"].start == first.points["gate"].start
    if not healthy:
        assert "check of cold at point gate" in second.run.ending.reason
        assert Played(first.folder).results.verdict == "pass"


@pytest.mark.parametrize(
    "order",
    [
        (30, {"do": "repeat", "point": "gate"}),
        (30, {"do": "repeat", "point": "cold"}),
        (15, {"do": "skip"}),
    ],
)
def test_the_operator_cannot_get_round_a_check_that_guards_the_heater(tmp_path, order):
    since = 35 if order[0] == 30 else 0
    played = Played(job_in(tmp_path, GATED.replace("GATE", "10 s")), [order], hook=failing(since))
    assert [t for t, name, value in played.writes if name == "heater" and value and t > since] == []
    assert "B" not in played.points


def test_a_long_check_is_made_anew_in_minutes_and_a_slow_rig_gets_a_second_try(tmp_path):
    first = Played(job_in(tmp_path, GATED.replace("GATE", "20 min")), [(1220, STOP)])
    second = Played(first.folder, [(305, STOP)])
    assert ("heater", 1) in second.order
    third = Played(first.folder, hook=failing(0, 200))
    assert third.results.verdict == "pass"


def test_a_check_over_days_of_readings_leaves_the_event_loop_free(tmp_path, monkeypatch):
    async def on_a_thread(self, work):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(work).result()

    threads = []
    means = RunFile.counted_means
    monkeypatch.setattr(SimulatedClock, "blocking", on_a_thread)
    monkeypatch.setattr(
        RunFile, "counted_means", lambda *a, **k: threads.append(threading.current_thread()) or means(*a, **k)
    )
    launch.run_test(load_job(job_in(tmp_path, GATED.replace("GATE", "10 s"))), launch.Launch(tmp_path / "run", True))
    assert threads and threading.main_thread() not in threads


NEVER = '{ steady = { window = "30 s", timeout = "1 min", span = { rising = "1 kPa" } } }'


def test_a_gate_that_never_becomes_steady_aborts_before_the_next_step(tmp_path):
    played = Played(job_in(tmp_path, f'{NEVER}, {{ set = {{ heater = "on" }} }}, {{ measure = "10 s" }}'))
    assert played.run.ending.outcome == "aborted" and "rising" in played.run.ending.reason
    assert played.order == [] and played.results.verdict == "incomplete"


def test_a_point_that_never_becomes_steady_is_left_out(tmp_path):
    played = Played(job_in(tmp_path, f'{NEVER}, {{ measure = "10 s" }}, {STEADY}, {{ measure = "10 s" }}'))
    assert (list(played.points), played.results.verdict) == (["2"], "incomplete")
    assert "because rising did not meet the criteria" in played.results.deviations[0].for_customer()


def test_a_ramp_is_straight_and_begins_where_the_rig_is(tmp_path):
    played = Played(job_in(tmp_path, '{ ramp = { warm = "80 degC", pump = 70 }, over = "100 s" }'))
    t, bath = played.trace("bath")
    assert bath == pytest.approx(60 + 0.2 * (t - t[0]), abs=0.21) and bath[-1] == 80  # from the reading
    t, pump = played.trace("pump")
    assert pump == pytest.approx(0.2 + 0.005 * (t - t[0]), abs=0.006) and pump[-1] == 0.7  # from its lower limit


def test_a_paused_ramp_goes_on_from_where_it_stands_at_its_rate(tmp_path):
    steps = '{ set = { warm = "20 degC" } }, { measure = "10 s" }, { ramp = { warm = "70 degC" }, over = "100 s" }'
    played = Played(job_in(tmp_path, steps), [(50, {"do": "pause"}), (50.2, {"do": "continue"})])
    t, bath = played.trace("bath")
    assert "the sequence continues" in played.events
    assert np.diff(bath).min() >= 0 and np.diff(bath).max() <= 0.501 and t[-1] == pytest.approx(111, abs=3)


WARM_UP = """
    { set = { heater = false } }, { set = { pump = 40, warm = "30 degC" } }, { prompt = "Fit the specimen." },
    { set = { heater = true } }, { ramp = { warm = "50 degC" }, over = "40 s" }, { measure = "10 s" },
    { set = { pump = 80 } }, GUARD { measure = "60 s" }"""


@pytest.mark.parametrize("guard", ["", STEADY + ","])
def test_a_resume_restores_what_is_in_force_in_order_and_by_its_ramp(tmp_path, guard):
    first = Played(job_in(tmp_path, WARM_UP.replace("GUARD", guard)), [(70, STOP)])
    assert (list(first.points), first.results.verdict) == (["1"], "incomplete")
    second = Played(first.folder)
    assert second.order[:2] == [("pump", 0.8), ("bath", 30)] and second.order.index(("heater", 1)) > 1
    t, bath = second.trace("bath")
    assert bath == pytest.approx(30 + 0.5 * (t - t[0]), abs=0.6) and bath[-1] == 50
    assert second.points["1"].start == first.points["1"].start and second.points["2"].start >= t[-1]
    assert sum("Fit the specimen" in text for text in second.events) == 1
    assert second.results.verdict == "none"
    assert any("interrupted" in text for text in sentences(second.results.deviations)) == (not guard)


def test_the_point_after_a_skipped_one_gets_its_set_values(tmp_path):
    steps = '{ wait = "60 s" }, { set = { pump = 50 } }, { measure = "10 s" }, { measure = "10 s" }'
    played = Played(job_in(tmp_path, steps), [(20, {"do": "skip"})])
    assert played.order == [("pump", 0.5)] and list(played.points) == ["2"]


def test_going_back_to_a_point_brings_its_set_values_back_and_then_the_later_ones(tmp_path):
    steps = "{ set = { pump = 30 } }, M, M, { set = { pump = 60 } }, M, M".replace("M", '{ measure = "20 s" }')
    played = Played(job_in(tmp_path, steps), [(50, {"do": "repeat", "point": "2"})])
    assert [value for _, value in played.order] == [0.3, 0.6, 0.3, 0.6]
    assert [point.values["pump.set"].value for point in played.results.points] == [0.3, 0.3, 0.6, 0.6]


@pytest.mark.parametrize("later", ['{ prompt = "Open the bypass." }', "{ set = { heater = true } }"])
def test_there_is_no_going_back_past_what_cannot_be_undone(tmp_path, later):
    job = job_in(tmp_path, f'{{ measure = "10 s" }}, {later}, {{ measure = "60 s" }}')
    assert Played(job, [(40, {"do": "repeat", "point": "1"})]).points["1"].end < 20


def test_a_table_file_and_nested_repeats_are_planned_row_by_row(tmp_path):
    (tmp_path / "rows.csv").write_bytes("Speed [%];Bath [°F];Name\n25,5;104;low\n75;122;high\n".encode("cp1252"))
    inner = '{ set = { pump = "{speed}", warm = "{bath}" } }, { measure = "{minutes} min", name = "{name} {minutes}" }'
    job = job_in(
        tmp_path,
        f'{{ repeat = "rows.csv", steps = [{{ repeat = [{{minutes=1}}, {{minutes=2}}], steps = [{inner}] }}] }}',
    )
    plan = json.loads(cli("plan", job, "--json").stdout)
    assert [point["name"] for point in plan["points"]] == ["low 1", "low 2", "high 1", "high 2"]
    table = [[point["values"][key]["value"] for key in ("pump", "warm", "duration")] for point in plan["points"]]
    assert np.allclose(table, [[0.255, 40, 60], [0.255, 40, 120], [0.75, 50, 60], [0.75, 50, 120]])
    assert plan["summary"]["duration"]["value"] == 360
    (tmp_path / "rig.toml").unlink()
    assert json.loads(cli("plan", job, "--json").stdout)["points"][3]["values"]["warm"]["value"] == pytest.approx(50)


def test_roles_can_be_mapped_and_the_report_narrowed(tmp_path):
    more = 'report = []\n[channels]\nfan = "pump"\nsupply = "warm"'
    played = Played(job_in(tmp_path, '{ set = { fan = 50, supply = "60 degC" } }, { measure = "10 s" }', more))
    assert played.order == [("pump", 0.5), ("bath", 60)]
    assert set(played.points["1"].values) == {"supply", "fan.set", "supply.set"}


def test_a_table_of_points_is_evaluated_by_the_points_names(tmp_path):
    (tmp_path / "points.csv").write_text("point,warm [degC],cold [degC],remark\nB,80,20,fine\nA,50,40,\n")
    rows = '[{ n = "A", most = "9 K" }, { n = "B", most = "30 K" }]'
    inner = '{ measure = "1 min", name = "{n}" }, { check = "m", at_most = "{most}" }'
    steps = f"{{ repeat = {rows}, steps = [{inner}] }}"
    job = job_in(tmp_path, steps, '[parameters.derived]\nm = { expression = "lmtd(warm, cold, 10, 30)", unit = "K" }')
    assert cli("evaluate", job, tmp_path / "points.csv", "--out", tmp_path / "out").returncode == 1
    a, b = json.loads((tmp_path / "out/results.json").read_text())["points"]
    assert a["values"]["m"]["value"] == pytest.approx(10 / math.log(1.5)) and not a["checks"]["m.at_most"]["passed"]
    assert b["values"]["m"]["value"] == pytest.approx(40 / math.log(5)) and b["checks"]["m.at_most"]["passed"]


def test_the_report_explains_each_name_in_the_labs_own_words(tmp_path):
    (tmp_path / "points.csv").write_text("point,warm [degC],cold [degC]\n1,80,20\n")
    derived = '[parameters.derived]\nm = { expression = "lmtd(warm, cold, 10, 30)", unit = "K", description = "drive" }'
    rig = RIG.replace('accuracy = "0.3 K"', 'accuracy = "0.3 K", description = "the bath"')
    cli(
        "evaluate",
        job_in(tmp_path, '{ measure = "1 min" }', derived, rig),
        tmp_path / "points.csv",
        "--out",
        tmp_path / "out",
    )
    assert "lmtd(warm, cold, 10, 30)" in (tmp_path / "out/technical-record.html").read_text("utf-8")
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert "lmtd" not in report
    for meaning in ("the bath", "drive; calculated as the logarithmic mean", "between warm → cold and 10 → 30"):
        assert meaning in report


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("a - (b - c) * 2.5 / (d * e)", "a − (b − c) × 2.5 / (d × e)"),
        ("a - (b + c) + (-d) ** 2", "a − (b + c) + (−d)^2"),
        ("sqrt(abs(a - b)) / max(a, b + 1)", "√(|a − b|) / (the highest of a, (b + 1))"),
        ("1 - water_power(q, a, b) / p", "1 − (the power of the water flow q between a and b) / p"),
        ("integral(p > '2 kW')", "the sum of (1 if p > 2 kW, otherwise 0) over the time of the measurement"),
        ("a < 1 or not b", "1 if any of these holds: (a < 1; this does not hold: (b ≠ 0)), otherwise 0"),
    ],
)
def test_a_formula_keeps_its_meaning_in_words(expression, words):
    assert formulas.in_words(expression) == words


def test_a_step_that_sets_the_heartbeat_is_refused_and_named(tmp_path):
    with pytest.raises(BadInput, match=r"steps\[1\].set.alive: alive is the heartbeat") as refusal:
        load_job(job_in(tmp_path, "{ set = { alive = 1 } }"))
    assert all("heartbeat" in fault for fault in refusal.value.faults)


M = '{ measure = "10 s" }, '
FAULTS = [
    ("{ sett = { pump = 1 } }", "steps[1]: the step does not say what to do; did you mean 'set'?"),
    ('{ wait = "1 s", measure = "1 s" }', "both `wait` and `measure`"),
    ("{ wait = 5 }", "steps[1].wait: 5 has no unit"),
    ("{ set = { pmp = 50 } }", "steps[1].set.pmp: " + "{rig} has no output or channel 'pmp'; did you mean 'pump'?"),
    ("{ set = { pump = 10 } }", "outside the limits of pump"),
    ("{ set = { warm = 50 } }", "50 has no unit"),
    ('{ set = { warm = "5 kW" } }', "not a unit of a temperature"),
    ('{ set = { warm = "50 degC", bath = 40 } }', "both move bath"),
    ('{ ramp = { pump = 0 }, over = "1 min" }', "must end within the limits"),
    ('{ ramp = { pump = 50 } }', "steps[1].over: is missing"),
    ('{ set = { warm = "50 degC" } }, { ramp = { bath = 60 }, over = "1 min" }', "`set` the ramp's first value"),
    ('{ check = "warm", at_most = "1 degC" }', "right after a `measure`"),
    (M + '{ check = "warm" }', "has no limit"),
    (M + '{ check = "warm", at_least = "9 degC", at_most = "1 degC" }', "cannot be met"),
    (M + '{ check = "wram", at_most = "1 degC" }', "did you mean 'warm'?"),
    ('{ measure = "2 s" }, { check = "warm", at_most = "1 degC" }', "read only every 5 s"),
    ('{ steady = { window = "1 min" } }', "there is no criterion"),
    ('{ steady = { window = "1 min", within = { warm = "1 K" } } }', "no earlier step sets warm"),
    ('{ steady = { window = "10 s", span = { warm = "1 K" } } }', "too few for a steady window"),
    ('{ steady = { window = "5 h", span = { warm = "1 K" } } }', "make `timeout` longer"),
    ('{ steady = "calm" }', "there is no [parameters.criteria.calm]"),
    ('{ repeat = 2, steps = [{ measure = "9 s", name = "A" }] }', "two points are called 'A'"),
    ('{ repeat = [{ a = 30 }, { b = 1 }], steps = [{ set = { pump = "{a}" } }] }', "(row 2).steps[1]: there is no col"),
    ('{ repeat = "absent.csv", steps = [{ wait = "1 s" }] }', "cannot read"),
    ('{ repeat = 0, steps = [{ wait = "1 s" }] }', "give a count"),
    ('{ repeat = 9999999999, steps = [{ repeat = 999, steps = [{ wait = "1 s" }] }] }', "more than 10000 steps"),
]  # fmt: skip


@pytest.mark.parametrize(("steps", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_faulty_step_is_refused_before_anything_is_touched(tmp_path, steps, message):
    with pytest.raises(BadInput) as refusal:
        load_job(job_in(tmp_path, steps))
    assert [message.replace("{rig}", str(tmp_path / "rig.toml")) in fault for fault in refusal.value.faults] == [True]


@pytest.mark.parametrize("expression", ["__import__('os').getcwd()", "warm.real", "later + 1", "2 * 3"])
def test_a_derived_channel_is_only_arithmetic_on_earlier_ones(tmp_path, expression):
    more = f'[parameters.derived]\nx = {{ expression = "{expression}", unit = "K" }}\n'
    with pytest.raises(BadInput, match=r"parameters\.derived\.x\.expression"):
        load_job(job_in(tmp_path, M, more + 'later = { expression = "warm", unit = "degC" }'))


KEYS = st.sampled_from([*KINDS, "over", "name", "at_most", "steps", "window", "span", "a"])
VALUES = st.recursive(
    st.sampled_from(["1 min", "{a}", "a", "5 K", "", 2, -1, 1.5, True]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=8,
)


@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=2), max_size=3))
def test_any_steps_give_a_plan_or_a_message(steps):
    document = Document("job.toml", 'procedure = "sequence"', Files(None))
    document.data["parameters"] = {"steps": steps}
    try:
        procedure = read_job(document)
        procedure.check()
        document.refuse_if_faulty()
    except BadInput as error:
        assert all(fault.startswith("job.toml: parameters") for fault in error.faults)
    else:
        assert procedure.plan().points


def test_the_first_page_shows_a_missing_point_and_one_far_from_its_set_value(tmp_path):
    (tmp_path / "points.csv").write_text("point,warm [degC],cold [degC]\nA,80,40\nB,61,40\n")
    inner = '{ measure = "1 min", name = "{n}" }, { check = "cold", at_least = "30 degC" }'
    steps = f'{{ set = {{ warm = "60 degC" }} }}, {{ repeat = [{{n="A"}}, {{n="B"}}, {{n="C"}}], steps = [{inner}] }}'
    cli("evaluate", job_in(tmp_path, steps), tmp_path / "points.csv", "--out", tmp_path / "out")
    page = " ".join((tmp_path / "out/report.html").read_text(encoding="utf-8").split())
    assert "At point A, warm was 80 °C, though it was set to 60 °C." in page
    assert "At point B" not in page
    assert "not decided" in page


@pytest.mark.parametrize(
    ("warm", "cold", "verdict"), [(61, 40, "pass"), (80, 40, "incomplete"), (20, 15, "incomplete")]
)
def test_a_point_far_from_its_set_value_neither_passes_nor_fails(tmp_path, warm, cold, verdict):
    (tmp_path / "points.csv").write_text(f"point,warm [degC],cold [degC]\n1,{warm},{cold}\n")
    steps = '{ set = { warm = "60 degC" } }, { measure = "1 min" }, { check = "cold", at_least = "30 degC" }'
    cli("evaluate", job_in(tmp_path, steps), tmp_path / "points.csv", "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out/results.json").read_text())["verdict"] == verdict
