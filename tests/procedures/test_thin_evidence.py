"""Readings of known truth that once gave a wrong result which looked right."""

import json
import math

import numpy as np
import pytest

from tests.support import cli


def evaluated(folder, job, data):
    (folder / "job.toml").write_text(job)
    (folder / "data.csv").write_text(data, encoding="utf-8")
    cli("evaluate", str(folder / "job.toml"), str(folder / "data.csv"), "--out", str(folder / "out"))
    return json.loads((folder / "out" / "results.json").read_text())


def log(t, columns):
    timestamps = np.datetime64("2026-01-05T00:00:00") + t.astype("timedelta64[s]")
    rows = zip(timestamps, *(np.broadcast_to(each, t.shape) for each in columns.values()), strict=True)
    return "\n".join([",".join(["time", *columns]), *(",".join(map(str, row)).replace("nan", "") for row in rows), ""])


POWER = """
procedure = "sequence"
[parameters]
steps = [{{ measure = "5 min", name = "a" }}, {{ check = "power", at_least = "{least}" }}]
derived.power = {{ expression = "water_power(q, t1, t2)", unit = "kW" }}
[accuracy]
q = "5 %"
t1 = "0.1 K"
"""


@pytest.mark.parametrize(
    ("least", "verdict"), [("11.4 kW", "incomplete"), ("11.5 kW", "incomplete"), ("20 kW", "fail")]
)
def test_one_sensor_without_an_accuracy_does_not_take_the_others_errors_away(tmp_path, least, verdict):
    results = evaluated(tmp_path, POWER.format(least=least), "point,q [m3/h],t1 [degC],t2 [degC]\na,1,60,50\n")
    assert results["verdict"] == verdict  # the water gives 11.45 kW


TAPPING = 'procedure = "tapping"\n[accuracy]\nt_cold = "0.1 K"\nt_hot = "0.1 K"\nq_tap = "1 %"\n[parameters]\n'
V40 = TAPPING + 'test = "v40"\nprogramme = "eu-m"'


def draw(t, hot, flow, heating=0.0):
    return log(t, {"t_cold [degC]": 10.0, "t_hot [degC]": hot, "q_tap [l/min]": flow, "p_electric [W]": heating})


@pytest.mark.parametrize(("seconds", "verdict"), [(1, "incomplete"), (10, "pass")])
def test_one_reading_alone_is_no_peak(tmp_path, seconds, verdict):
    header = "start [min],energy [kWh],flow [l/min],useful_temperature [degC],peak_temperature [degC]"
    (tmp_path / "p.csv").write_text(f"{header}\n0,1.5,10,40,57\n")
    t = np.arange(400)
    hot = np.where((t >= 100) & (t < 100 + seconds), 60.0, 55.0)
    data = draw(t, hot, np.where((t >= 60) & (t < 231), 10.0, 0.0))
    assert evaluated(tmp_path, TAPPING + 'programme = "p.csv"', data)["verdict"] == verdict


SECONDS = np.arange(0, 900, 2)
FLOW = np.where(SECONDS >= 60, 6.0, 0.0)
LITRES = np.cumsum(FLOW) / 30
STORE = np.where(LITRES < 50, 60.0, 20.0)  # 50 l at 60 °C make 83 l at 40 °C


@pytest.mark.parametrize(("readings", "verdict"), [(1, "incomplete"), (5, "fail")])
def test_one_reading_alone_fails_no_store(tmp_path, readings, verdict):
    hot = STORE.copy()
    hot[100 : 100 + readings] = 0.0
    assert evaluated(tmp_path, V40, draw(SECONDS, hot, FLOW))["verdict"] == verdict


def test_cold_water_in_the_pipe_is_not_the_end_of_v40(tmp_path):
    results = evaluated(tmp_path, V40, draw(SECONDS, np.where((LITRES > 2) & (LITRES < 52), 60.0, 20.0), FLOW))
    assert results["summary"]["v40"]["value"] == pytest.approx(0.0835, abs=0.001)
    assert results["verdict"] == "pass"


@pytest.mark.parametrize("heating", [-3000.0, np.where(LITRES < 50, 300.0, 0.0)], ids=["reversed", "until cold"])
def test_heating_during_v40_is_seen(tmp_path, heating):
    assert evaluated(tmp_path, V40, draw(SECONDS, STORE, FLOW, heating))["verdict"] == "invalid"


FIELD = 'procedure = "field-analysis"\n'
MINUTES = np.arange(0, 3 * 86400, 60)
TOP = np.where(MINUTES % 86400 < 70000, 35 + 3 * np.sin(MINUTES / 9000), 55 + 2 * np.sin(MINUTES / 3000))


def changes(values):
    written = np.full(values.size, math.nan)
    last = math.inf
    for row, value in enumerate(values):
        if abs(value - last) >= 0.5:
            written[row] = last = value
    return written


@pytest.mark.parametrize("period", [5000, 1500])
def test_a_logger_that_leaves_unchanged_cells_empty(tmp_path, period):
    top = changes(TOP)
    low = changes(10 + 8 * np.sin(MINUTES / period))
    rows = ~(np.isnan(top) & np.isnan(low))
    summary = evaluated(tmp_path, FIELD, log(MINUTES[rows], {"a [degC]": top[rows], "b [degC]": low[rows]}))["summary"]
    assert summary["a.legionella_share"]["value"] == pytest.approx(np.mean(TOP < 45), abs=0.01)
    assert summary["a.mean"]["value"] == pytest.approx(TOP.mean(), abs=0.2)


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_readings_that_are_lost_stay_gaps(tmp_path, noise):
    chance = np.random.default_rng(1)
    top = np.where(chance.random(TOP.size) < 0.4, math.nan, TOP + chance.normal(0, noise, TOP.size))
    summary = evaluated(tmp_path, FIELD, log(MINUTES, {"a [degC]": top, "b [degC]": TOP}))["summary"]
    assert summary["a.coverage"]["value"] == pytest.approx(0.6, abs=0.03)


def test_water_within_its_sensors_error_of_the_band_may_be_in_it(tmp_path):
    data = log(MINUTES[:1440], {"a [degC]": np.repeat([45.2, 55.0], 720)})
    summary = evaluated(tmp_path, FIELD + '[accuracy]\na = "0.5 K"', data)["summary"]
    assert summary["a.legionella_share"]["value"] == 0
    assert summary["a.legionella_share_most"]["value"] == pytest.approx(0.5)


TANK = """
procedure = "tank-charging"
[parameters]
flow = "6 l/min"
volume = "300 l"
height = "1 m"
wall_capacity = "1 kJ/K"
depths = { a = "0.2 m", b = "0.5 m", c = "0.8 m" }
"""


@pytest.mark.parametrize(("fault", "verdict"), [("", "none"), ("begins late", "invalid"), ("reads 0 once", "invalid")])
def test_a_charge_is_counted_from_its_beginning(tmp_path, fault, verdict):
    t = np.arange(360 if fault == "begins late" else 0, 4500, 30)
    passed = np.maximum(t - 120, 1e-3) / 3000
    columns = {"t_in [degC]": 60.0, "q_charge [l/min]": np.where(t >= 120, 6.0, 0.0)}
    for name, depth in {"a": 0.2, "b": 0.5, "c": 0.8, "t_out": 1.0}.items():
        columns[f"{name} [degC]"] = 35 + 25 * np.tanh((passed - depth) / (0.05 * np.sqrt(passed)))
    if fault == "reads 0 once":
        columns["q_charge [l/min]"][t == 330] = 0.0
    assert evaluated(tmp_path, TANK, log(t, columns))["verdict"] == verdict


@pytest.mark.parametrize(("outlet", "verdict"), [(0.0, "incomplete"), (30.0, "fail")])
def test_a_lone_outlet_reading_below_the_cold_water_fails_no_store_in_a_slow_log(tmp_path, outlet, verdict):
    hot = np.where(SECONDS == 200, outlet, STORE)
    assert evaluated(tmp_path, V40, draw(SECONDS[::2], hot[::2], FLOW[::2]))["verdict"] == verdict


STEADY = """
procedure = "steady-state"
parameters = { window = "20 min", span = { t11 = "5 K" } }
accuracy = { t11 = "0.01 K" }
"""
EXCHANGER = 'procedure = "exchanger-performance"\naccuracy = { t11 = "0.01 K" }'


@pytest.mark.parametrize(("job", "count"), [(STEADY, 160), (EXCHANGER, 120)], ids=["steady-state", "exchanger"])
def test_the_interval_of_a_mean_holds_its_noise(tmp_path, job, count):
    t = np.arange(0, 1600, 10)
    noisy = 53 + np.random.default_rng(1).normal(0, 0.3, len(t))
    columns = {"t11 [degC]": noisy, "t12 [degC]": 18, "t21 [degC]": 8, "t22 [degC]": 43, "q1 [kg/s]": 0.3}
    mean = evaluated(tmp_path, job, log(t, columns))["points"][0]["values"]["t11"]
    assert mean["uncertainty"] == pytest.approx(2 * 0.3 / math.sqrt(count), rel=0.3)


@pytest.mark.parametrize(("flow", "t12", "t22"), [(0.0, 52, 9), (0.3, 52.9, 50)], ids=["both shut", "secondary shut"])
def test_an_exchanger_that_stands_idle_before_its_test_gives_no_point(tmp_path, flow, t12, t22):
    t = np.arange(0, 4000, 20)
    idle = t < 2000
    columns = {"t11 [degC]": 53, "t12 [degC]": np.where(idle, t12, 18), "t21 [degC]": 8}
    columns |= {"t22 [degC]": np.where(idle, t22, 43), "q1 [kg/s]": np.where(idle, flow, 0.3)}
    results = evaluated(tmp_path, EXCHANGER, log(t, columns | {"q2 [kg/s]": np.where(idle, 0.0, 0.3)}))
    assert results["verdict"] == "none"
    assert [point["name"] for point in results["points"]] == ["1"]


def test_the_interval_of_ua_holds_the_digits_that_a_table_lacks(tmp_path):
    job = 'procedure = "exchanger-performance"\n'
    job += 'accuracy = { t11 = "0.1 K", t12 = "0.1 K", t21 = "0.1 K", t22 = "0.1 K", q1 = "1 %" }'
    table = "point,t11 [degC],t12 [degC],t21 [degC],t22 [degC],q1 [kg/s]\n1,53.1,18.1,8.1,43.1,0.3\n"
    ua = evaluated(tmp_path, job, table)["points"][0]["values"]["ua"]
    assert abs(ua["value"] - 0.34 * 4180 * 35 / 10) < ua["expanded_uncertainty"]  # The flow was 0.34 kg/s.


DROP = """
procedure = "sequence"
accuracy = { q = "1 %", dp = "1 %" }
[parameters]
steps = [{ set = { q = "3 m3/h" } }, { measure = "5 min", name = "a" }, { check = "dp", at_most = "50 kPa" }]
"""


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        ("a,2.73,48.0", "incomplete"),  # 58 kPa at the set flow
        ("a,3.27,54.0", "incomplete"),  # 45 kPa at the set flow
        ("a,2.73,30.0", "pass"),
        ("a,2.94,46.0", "pass"),
        ("a,3.00,40.0\nagain,3.01,60.0", "incomplete"),
        ("a,3.00,40.0\nagain,3.01,41.0", "pass"),
        ("a,3.00,40.0\nflushing,5.00,110.0", "pass"),
    ],
)
def test_a_sequence_is_judged_by_every_row_at_its_set_values_and_by_no_other(tmp_path, rows, verdict):
    assert evaluated(tmp_path, DROP, f"point,q [m3/h],dp [kPa]\n{rows}\n")["verdict"] == verdict


def test_each_steady_period_gets_its_own_gain_of_a_counter(tmp_path):
    t = np.arange(0, 21600, 10)
    step = t // 7200
    meter = np.cumsum(10 * (1 + step))  # 1, 2 and then 3 Wh a second
    points = evaluated(tmp_path, STEADY, log(t, {"t11 [degC]": 20 + 20 * step, "meter [Wh]": meter}))["points"]
    rates = [point["values"]["meter.used"]["value"] / point["values"]["duration"]["value"] for point in points]
    assert rates == pytest.approx([1, 2, 3], rel=0.002)


def test_a_counter_gives_what_it_gained_and_no_mean(tmp_path):
    t = np.arange(0, 7200, 10)
    columns = {"t11 [degC]": 50, "meter [Wh]": (60000 + 3 * t) % 65536, "level [l]": 500 + 10 * np.sin(t / 100)}
    (tmp_path / "field").mkdir()
    summary = evaluated(tmp_path / "field", FIELD, log(t, columns))["summary"]
    assert summary["meter.mean"]["value"] is None
    assert summary["meter.used"]["value"] == pytest.approx(3 * 7190)
    assert summary["level.mean"]["value"] == pytest.approx(0.5, abs=0.001)
    values = evaluated(tmp_path, STEADY, log(t, columns))["points"][0]["values"]
    assert values["meter"]["value"] is None
    assert values["meter.used"]["value"] == pytest.approx(3 * values["duration"]["value"], rel=0.002)
    assert values["level"]["value"] == pytest.approx(0.5, abs=0.001)
