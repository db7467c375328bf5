"""Stores of known truth, read by rigs that are slow, noisy or lag."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import gammainc

from benchmarks.known_stores import ACCURACY, Opening, din_openings, log_of, running_cold, steady
from benchmarks.specimens import din4708, tank_charging, tapping
from procedures.stores.din4708 import demand
from rig.method import check_procedure, write_table
from tests.procedures.stores.rigs import evaluated

BATHS = f'procedure = "tapping"\n[parameters]\nprogramme = "two-baths"\n{ACCURACY}'
DISHES = BATHS.replace("two-baths", "dishes.csv")
UNITS = {"q_tap": "m3/s", "q_charge": "m3/s", "q1": "m3/s", "p_electric": "W"}


def results_of(folder, job, series):
    (folder / "dishes.csv").write_bytes(tapping.DISHES)
    timestamps = np.datetime64("2026-01-05T00:10:00.000") + (series["time"] * 1e3).astype("timedelta64[ms]")
    columns = {f"{name} [{UNITS.get(name, 'degC')}]": each.tolist() for name, each in series.items() if name != "time"}
    rows = zip(np.datetime_as_string(timestamps, timezone="UTC").tolist(), *columns.values(), strict=True)
    (folder / "log.csv").write_bytes(write_table(["time", *columns], rows))
    return evaluated(folder, job, folder / "log.csv")


def verdicts(folder, job, openings, interval):
    return {results_of(folder, job, log_of(openings, interval, phase)).verdict for phase in (0.02, 0.5, 0.97)}


@pytest.mark.parametrize(
    ("module", "places"), [(tapping, (0, 7, 10)), (din4708, (1,)), (tank_charging, (3,))], ids=range(3)
)
def test_the_contract(module, places):
    """benchmarks/verdicts.py tries every specimen, on many more rigs."""
    specimens = module.specimens()
    check_procedure([specimens[place] for place in places], draws=1, wider=(3,), slower=(10,))


@pytest.mark.parametrize("interval", [10, 20, 60])
def test_no_slow_log_passes_a_short_bath_or_fails_a_whole_one(tmp_path, interval):
    for short in (tapping.baths(steady(60.0), dose=0.94), tapping.baths(running_cold(525.0))):
        assert "pass" not in verdicts(tmp_path, BATHS, short, interval)
    assert verdicts(tmp_path, BATHS, tapping.baths(steady(60.0)), interval) <= (
        {"pass"} if interval <= 10 else {"pass", "incomplete"}
    )


@pytest.mark.parametrize("interval", [20, 45])
def test_no_slow_log_fails_a_sound_store_or_passes_one_that_ran_cold_between_readings(tmp_path, interval):
    job = din4708.JOB + ACCURACY
    assert "fail" not in verdicts(tmp_path, job, din4708.curve(steady(60.0)), interval)
    assert "pass" not in verdicts(tmp_path, job, din4708.curve(din4708.dipping(300.0, 18.0)), interval)


def test_cutting_the_cold_readings_out_of_a_log_does_not_pass_it(tmp_path):
    series = log_of(din4708.curve(din4708.dipping(300.0, 8.0)), 2.0)
    assert results_of(tmp_path, din4708.JOB + ACCURACY, series).verdict == "fail"
    warm = series["t_hot"] != 43.0
    cut = {name: column[warm] for name, column in series.items()}
    results = results_of(tmp_path, din4708.JOB + ACCURACY, cut)
    assert results.verdict != "pass"
    assert any("lowest temperature" in name for name in results.unresolved())


def test_a_run_that_ends_cold_after_its_last_reading_does_not_pass(tmp_path):
    assert "pass" not in verdicts(tmp_path, din4708.JOB + ACCURACY, din4708.curve(running_cold(592.0, 5.0)), 5)


@pytest.mark.parametrize("seed", range(3))
def test_noise_supplies_no_peak_and_fails_no_store(tmp_path, seed):
    def with_noise(peak):
        series = log_of(tapping.dishes(45.0, peak), 1.0)
        series["t_hot"] += np.random.default_rng(seed).normal(0, 0.4, series["t_hot"].size)
        return results_of(tmp_path, DISHES, series).verdict

    assert (with_noise(54.6), with_noise(55.1), with_noise(58.0)) == ("incomplete", "incomplete", "pass")


@pytest.mark.parametrize(("error", "hands"), [(0.09, 39.95), (-0.09, 40.05)])
def test_a_sensors_error_decides_nothing_at_the_useful_temperature(tmp_path, error, hands):
    def true(name, reading):
        return reading - error if name == "t_hot" else reading

    series = log_of(tapping.dishes(hands, 58.0), 1.0, true=true)
    series["t_hot"] += error
    assert results_of(tmp_path, DISHES, series).verdict == "incomplete"


@pytest.mark.parametrize(("lag", "interval"), [(2.0, 1.0), (2.0, 2.0), (6.0, 1.0)])
def test_a_flow_meters_lag_is_taken_out_once_it_is_stated(tmp_path, lag, interval):
    hands = Opening(60.0, [(105.0, 3.15)], 40.0, longest=60.0)
    series = log_of([hands, tapping.dishes(60.0, 60.0)[1]], interval, meter_lag=lag)
    assert results_of(tmp_path, DISHES, series).verdict in ("invalid", "incomplete")
    results = results_of(tmp_path, DISHES.replace("[accuracy]", f'q_tap_lag = "{lag} s"\n[accuracy]'), series)
    energy = results.points[0].values["energy"]
    assert (results.verdict, energy.value) == ("pass", pytest.approx(105, abs=energy.uncertainty))


def test_v40_on_a_slow_fall_carries_the_doubt_of_its_cut_off(tmp_path):
    """A sensor that reads 0.09 K high adds 45 s at 6 l/min, and so 4.5 l."""
    specimen = tapping.v40("", "bad", 1500.0, kelvin_a_second=0.002)
    series = {name: np.array(column[::5]) for name, column in specimen.series.items()}
    exact = results_of(tmp_path, specimen.job.replace('"1 %"', '"0.01 %"'), series).summary["v40"]
    assert exact.shares["thresholds"] > 0.3
    assert exact.value == pytest.approx(1.5, abs=exact.uncertainty)


def test_a_dead_volume_lowers_the_efficiency_and_the_meter_is_not_blamed(tmp_path):
    specimen = tank_charging.tank("", 0.15, 0.03)
    results = results_of(tmp_path, specimen.job, specimen.series)
    assert results.summary["efficiency"].value == pytest.approx(0.85, abs=0.005)
    assert "% of the tank, or the meter" in str(results.statement)


def test_primary_temperatures_are_not_needed_while_nothing_flows(tmp_path):
    """Some meters give none then."""
    series = log_of(tapping.baths(steady(60.0)), 2.0)
    t = np.arange(0.0, 3600.0, 2.0)
    series = {name: np.interp(t, series["time"], column) for name, column in series.items()} | {"time": t}
    heating = (t > 100) & (t < 1300)
    series["q1"] = np.where(heating, 1e-4, 0.0)
    series |= {name: np.where(heating, each, np.nan) for name, each in (("t11", 80.0), ("t12", 30.0))}
    results = results_of(tmp_path, BATHS.replace("[accuracy]", 'length = "50 min"\n[accuracy]'), series)
    assert results.summary["return_temperature"].value == pytest.approx(30.0)
    assert results.summary["primary_input"].value == pytest.approx(120 * 0.996 * 50 * 1.162, rel=0.01)


def v40_series(litres):
    specimen = tapping.v40("", "sound", litres)
    return specimen.job, {name: np.array(column) for name, column in specimen.series.items()}


def test_a_log_that_begins_during_the_draw_gives_no_v40(tmp_path):
    job, series = v40_series(70.0)
    results = results_of(tmp_path, job, {name: column[100:] for name, column in series.items()})
    assert results.verdict == "invalid"


def test_an_unstated_accuracy_does_not_count_as_perfect(tmp_path):
    job, series = v40_series(65.5)
    series["q_tap"] *= 0.98
    assert results_of(tmp_path, job.replace(ACCURACY, ""), series).verdict == "incomplete"
    assert results_of(tmp_path, job.replace(ACCURACY, ""), v40_series(55.0)[1]).verdict == "fail"
    series = log_of(tapping.dishes(45.0, 55.1), 1.0)
    series["t_hot"] -= 0.3
    assert results_of(tmp_path, DISHES.replace(ACCURACY, ""), series).verdict == "incomplete"


def test_noise_that_a_logger_has_smoothed_supplies_no_peak(tmp_path):
    for seed in range(3):
        series = log_of(tapping.dishes(45.0, 54.8), 1.0)
        white = np.random.default_rng(seed).normal(0, 0.4 * 6**0.5, series["t_hot"].size)
        series["t_hot"] += np.convolve(np.convolve(white, np.ones(6) / 6, "same"), np.ones(3) / 3, "same")
        assert results_of(tmp_path, DISHES, series).verdict == "incomplete"


def test_a_meter_within_its_accuracy_does_not_spoil_a_run_that_ran_cold(tmp_path):
    """The rig doses by a meter of its own, so the logger's error moves every step of the curve."""
    openings = din_openings(demand.curve(20.0, 17425.0, 60.0), 60.0, chained=True)
    longest = max(openings, key=lambda each: each.longest)
    cold = replace(longest, outlet=running_cold(0.46 * longest.longest))
    series = log_of([*openings[: openings.index(longest)], cold], 4.0)
    series["q_tap"] *= 0.991
    assert results_of(tmp_path, din4708.JOB.replace("n = 1", "n = 20") + ACCURACY, series).verdict == "fail"


@pytest.mark.parametrize("fault", ["dead outlet sensor", "swapped sensors", "clock step"])
def test_a_faulty_log_of_a_charge_gives_no_wrong_efficiency(tmp_path, fault):
    specimen = tank_charging.tank("", 0.15, 0.03)
    series = {name: np.array(column) for name, column in specimen.series.items()}
    if fault == "dead outlet sensor":
        series["t_out"][:] = 10.0
    elif fault == "swapped sensors":
        series |= {"t_out": series["t5"], "t5": series["t_out"]}
    else:
        series["time"][50:] += 55.0
    results = results_of(tmp_path, specimen.job, series)
    efficiency = results.summary["efficiency"]
    assert results.verdict == "invalid" or efficiency.value == pytest.approx(0.85, abs=efficiency.uncertainty)


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_hot_water_that_trickles_in_before_the_charge_is_counted(tmp_path, share):
    """The first 3 % of the tank is filled at this share of the flow, and so takes longer."""
    specimen = tank_charging.tank("", 0.15, 0.03)
    series = {name: np.array(column) for name, column in specimen.series.items()}
    first = int(np.flatnonzero(series["q_charge"])[0])
    steps = np.diff(series["time"], prepend=series["time"][0])
    slow = np.arange(len(steps)) >= first
    slow &= np.cumsum(series["q_charge"] * steps) < 0.03 * 0.3
    series["q_charge"][slow] *= share
    steps[slow] /= share
    stretched = np.cumsum(steps)
    t = np.arange(0.0, stretched[-1], 5.0)
    places = np.searchsorted(stretched, t)
    results = results_of(tmp_path, specimen.job, {name: each[places] for name, each in series.items()} | {"time": t})
    efficiency = results.summary["efficiency"]
    assert (results.verdict, efficiency.value) == ("none", pytest.approx(0.85, abs=efficiency.uncertainty))


@pytest.mark.parametrize(("share", "verdict"), [(0.01, "none"), (0.03, "invalid")])
def test_hot_water_that_warmed_the_pipe_long_before_the_charge_is_not_dropped(tmp_path, share, verdict):
    """This share of the tank is filled, and the charge goes on after 20 min."""
    specimen = tank_charging.tank("", 0.15, 0.03, interval=10.0)
    series = {name: np.array(column) for name, column in specimen.series.items()}
    stops = int(np.searchsorted(series["time"], share * 3000.0))
    places = np.insert(np.arange(series["time"].size), stops, np.full(120, stops))
    series = {name: column[places] for name, column in series.items()} | {"time": 10.0 * np.arange(places.size)}
    series["q_charge"][stops : stops + 120] = 0.0
    results = results_of(tmp_path, specimen.job, series)
    efficiency = results.summary["efficiency"]
    assert results.verdict == verdict
    assert verdict == "invalid" or efficiency.value == pytest.approx(0.85, abs=efficiency.uncertainty)


def test_a_charge_at_another_flow_is_not_reported_as_the_jobs(tmp_path):
    specimen = tank_charging.tank("", 0.15, 0.03)
    results = results_of(tmp_path, specimen.job.replace('"6 l/min"', '"3 l/min"'), specimen.series)
    assert (results.verdict, "the job asks for 3 l/min" in str(results.statement)) == ("incomplete", True)


def test_a_long_flush_with_cold_water_is_not_taken_for_the_charge(tmp_path):
    specimen = tank_charging.tank("", 0.15, 0.03)
    series = {name: np.append(np.full(300, 10.0), column) for name, column in specimen.series.items()}
    series["q_charge"][:300] = 1e-4
    series["time"] = 30.0 * np.arange(series["time"].size)
    results = results_of(tmp_path, specimen.job, series)
    assert (results.verdict, results.deviations) == ("none", [])
    assert results.summary["efficiency"].value == pytest.approx(0.85, abs=0.005)


@pytest.mark.parametrize(("accuracy", "verdict"), [("1 K", "none"), ("0.1 K", "invalid")])
def test_a_cold_tanks_sensors_may_differ_by_their_accuracy(tmp_path, accuracy, verdict):
    specimen = tank_charging.tank("", 0.15, 0.03)
    series = specimen.series | {"t2": specimen.series["t2"] + 0.8, "t4": specimen.series["t4"] - 0.8}
    assert results_of(tmp_path, specimen.job.replace("0.1 K", accuracy), series).verdict == verdict


def test_what_follows_the_jobs_volumes_is_no_part_of_the_charge(tmp_path):
    """The heater is switched off after 1.4 volumes, and the pump runs on."""
    specimen = tank_charging.tank("", 0.15, 0.03)
    series = specimen.series | {"t_in": np.where(specimen.series["time"] > 4200, 50.0, specimen.series["t_in"])}
    assert results_of(tmp_path, specimen.job, series).verdict == "invalid"
    results = results_of(tmp_path, specimen.job.replace("[parameters]", "[parameters]\nvolumes = 1.3"), series)
    assert results.verdict == "none"
    assert results.summary["efficiency"].value == pytest.approx(0.85, abs=0.005)


def test_a_front_that_the_model_cannot_follow_is_not_taken_for_mixing(tmp_path):
    """The clock of the tank's and the outlet's sensors is 7 min ahead."""
    specimen = tank_charging.tank("", 0.15, 0.03)
    t = specimen.series["time"]
    late = {name: np.interp(t - 420, t, specimen.series[name]) for name in ("t1", "t2", "t3", "t4", "t5", "t_out")}
    assert results_of(tmp_path, specimen.job, specimen.series | late).verdict == "invalid"


@pytest.mark.parametrize("fault", [None, "dead outlet sensor", "outlet in the inlet", "wrong volume"])
def test_a_fully_mixed_tank_has_an_efficiency_but_no_figures_of_the_model(tmp_path, fault):
    specimen = tank_charging.tank("", 0.0, 0.03)
    mixed = 60 - 50 * np.exp(-np.maximum(specimen.series["time"], 0.0) / 3000)
    series = specimen.series | dict.fromkeys(("t1", "t2", "t3", "t4", "t5", "t_out"), mixed)
    job = specimen.job
    if fault == "dead outlet sensor":
        series["t_out"] = np.full(mixed.size, 10.0)
    if fault == "outlet in the inlet":
        series["t_out"] = series["t_in"] + 0.1
    if fault == "wrong volume":
        job = job.replace("300 l", "240 l")
    results = results_of(tmp_path, job, series)
    assert (results.verdict == "invalid") == bool(fault)
    if not fault:
        efficiency = results.summary["efficiency"]
        assert (results.verdict, efficiency.value) == ("none", pytest.approx(1 - 1 / np.e, abs=efficiency.uncertainty))
        assert np.isnan([results.summary[key].value for key in ("c", "h", "flow_factor")]).all()
        assert "agrees with the tank's volume" in str(results.statement)


def held(series, roles, rows):
    """Returns the log of a program that repeats these sensors' last readings until a slower scanner has new ones."""
    fresh = np.arange(series["time"].size) // rows * rows
    return series | {role: series[role][fresh] for role in roles}


@pytest.mark.parametrize("rows", [1, 10, 30])
def test_repeated_temperatures_are_no_new_readings(tmp_path, rows):
    t = np.arange(-119.0, 480.0)
    hot = 10 + 50 / (1 + np.exp((t - 387) / 10))
    flow = np.where((t > 0) & (t < 450), 1e-4, 0.0)
    true = float(np.sum((hot - 10) / 30 * flow * 1e3 * (hot >= 40)))  # 62.8 l, for 65 l
    series = {"time": t, "t_hot": hot.round(2), "t_cold": 10 + 0 * t, "q_tap": flow, "p_electric": 0 * t}
    job = tapping.specimens()[8].job
    results = results_of(tmp_path, job, held(series, ["t_hot"], rows))
    assert results.verdict in ("incomplete", "fail")
    assert results.summary["v40"].value == pytest.approx(true / 1e3, abs=results.summary["v40"].uncertainty)


def test_an_outlet_that_hunts_above_the_peak_temperature_reaches_it(tmp_path):
    def hunting(mean):
        series = log_of(tapping.dishes(45.0, mean), 1.0)
        series["t_hot"] += np.sin(series["time"] / 3)
        return results_of(tmp_path, DISHES, series)

    assert hunting(57.0).verdict == "pass"
    assert hunting(53.9).verdict != "pass"


@pytest.mark.parametrize("fault", ["shared offset", "held", "late clock", "early clock"])
def test_the_efficiencys_interval_covers_what_a_logger_does_to_the_temperatures(tmp_path, fault):
    specimen = tank_charging.tank("", 0.15, 0.03, interval=10.0)
    series = dict(specimen.series)
    job = specimen.job
    t = series["time"]
    sensors = ["t1", "t2", "t3", "t4", "t5"]
    if fault == "shared offset":
        series |= {name: series[name] + 0.9 for name in sensors}
        for name in sensors:
            job = job.replace(f'{name} = "0.1 K"', f'{name} = "1 K"')
    elif fault == "held":
        series = held(series, [*sensors, "t_out"], 8)
    else:
        late = {"late clock": 150.0, "early clock": -100.0}[fault]
        series |= {name: np.interp(t - late, t, series[name]) for name in [*sensors, "t_out"]}
    efficiency = results_of(tmp_path, job, series).summary["efficiency"]
    assert efficiency.value == pytest.approx(0.85, abs=efficiency.uncertainty)


@pytest.mark.parametrize("zones", [2, 3, 5])
def test_strong_mixing_says_nothing_of_the_meter_or_the_volume(tmp_path, zones):
    """The tank acts as a few stirred zones, one above the other."""
    specimen = tank_charging.tank("", 0.0, 0.03)
    passed = np.maximum(specimen.series["time"], 0.0) / 3000
    depths = {"t1": 0.1, "t2": 0.3, "t3": 0.5, "t4": 0.7, "t5": 0.9, "t_out": 1.0}
    tank = {name: 10 + 50 * gammainc(np.ceil(depth * zones), zones * passed) for name, depth in depths.items()}
    statement = str(results_of(tmp_path, specimen.job, specimen.series | tank).statement)
    assert "cannot be compared" in statement


@pytest.mark.parametrize("begins", [0, 7, 14])
def test_repeated_flows_are_no_new_readings(tmp_path, begins):
    """The meter gives a new flow every 20 s, and the log has a row every second."""
    t = np.arange(-119.0 - begins, 520.0)
    hot = 10 + 50 / (1 + np.exp((t - 406) / 5))
    flow = np.where((t > 0) & (t < 450), 1e-4, 0.0)
    true = float(np.sum((hot - 10) / 30 * flow * 1e3 * (hot >= 40)))  # 66.9 l, for 65 l
    flow *= np.random.default_rng(1).normal(1.0, 0.003, t.size)
    series = {"time": t, "t_hot": hot, "t_cold": 10 + 0 * t, "q_tap": flow, "p_electric": 0 * t}
    results = results_of(tmp_path, tapping.specimens()[8].job, held(series, ["q_tap"], 20))
    assert results.verdict in ("incomplete", "pass")
    assert results.summary["v40"].value == pytest.approx(true / 1e3, abs=results.summary["v40"].uncertainty)


@pytest.mark.parametrize("fault", ["lag", "pipe"])
def test_the_efficiencys_interval_covers_a_late_outlet(tmp_path, fault):
    specimen = tank_charging.tank("", 0.15, 0.03, interval=10.0)
    t = specimen.series["time"]
    outlet = specimen.series["t_out"]
    if fault == "lag":
        late = 10 + lfilter([0.1], [1.0, -0.9], outlet - 10)
    else:
        late = np.interp(t - 60, t, outlet)
    efficiency = results_of(tmp_path, specimen.job, specimen.series | {"t_out": late}).summary["efficiency"]
    assert efficiency.value == pytest.approx(0.85, abs=efficiency.uncertainty)
    assert efficiency.uncertainty < 0.05


@pytest.mark.parametrize(
    ("fault", "verdict"),
    [("pulses", "none"), ("lone inlet reading", "none"), ("flow swings", "invalid"), ("inlet dips", "invalid")],
)
def test_a_charge_is_only_unsteady_if_more_than_single_readings_show_it(tmp_path, fault, verdict):
    specimen = tank_charging.tank("", 0.15, 0.03, interval=10.0)
    t = specimen.series["time"]
    flow = specimen.series["q_charge"]
    inlet = specimen.series["t_in"]
    pulse = 0.22e-3  # m³
    changed = {
        "pulses": {"q_charge": np.diff(np.cumsum(flow * 10) // pulse, prepend=0.0) * pulse / 10},
        "lone inlet reading": {"t_in": inlet - 3 * (np.abs(t - 2000) < 5)},
        "flow swings": {"q_charge": flow * (1 + 0.1 * np.sin(t / 50))},
        "inlet dips": {"t_in": inlet - 3 * (np.abs(t - 2000) < 40)},
    }
    results = results_of(tmp_path, specimen.job, specimen.series | changed[fault])
    assert results.verdict == verdict
    if verdict == "none":
        efficiency = results.summary["efficiency"]
        assert efficiency.value == pytest.approx(0.85, abs=efficiency.uncertainty)


def test_a_flow_that_is_set_in_steps_is_not_taken_for_repeated_readings(tmp_path):
    t = np.arange(-119.0, 520.0)
    hot = 10 + 50 / (1 + np.exp((t - 480) / 5))
    steps = np.array([5.9, 5.91, 6.0, 6.1, 6.0, 5.9, 6.0]) / 60e3
    flow = np.where((t > 0) & (t < 505), steps[np.clip((t - 1) // 72, 0, 6).astype(int)], 0.0)
    series = {"time": t, "t_hot": hot, "t_cold": 10 + 0 * t, "q_tap": flow, "p_electric": 0 * t}
    results = results_of(tmp_path, tapping.specimens()[8].job, series)
    assert results.verdict == "pass"
    assert results.summary["v40"].uncertainty < 1.5e-3
