"""Seeded histories of a store whose truth is known: pauses, other draws, soft starts and two clocks."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from benchmarks.known_stores import ACCURACY, WH_A_LITRE_KELVIN
from rig.method import write_table
from tests.procedures.stores.rigs import evaluated

STEP = 2  # s
HEATER = 9000.0  # W
WH_A_LITRE = 50 * WH_A_LITRE_KELVIN  # from 10 to 60 °C
JOBS = {
    "v40": 'procedure = "tapping"\n[parameters]\ntest = "v40"\nprogramme = "eu-m"\n',
    "capacity": 'procedure = "din4708"\n[parameters]\ntest = "capacity"\nvolume = "60 l"\n',
    "programme": 'procedure = "tapping"\n[parameters]\nprogramme = "draws.csv"\n',
}
DRAWS = "name,start [min],energy [kWh],flow [l/min],useful_temperature [degC]\nfirst,0,1.1,6,40\nsecond,10,1.1,6,40\n"
HEADINGS = ["t_cold [degC]", "t_hot [degC]", "q_tap [l/min]", "p_electric [W]"]


@dataclass
class Store:
    """It gives `litres` at 60 °C, with a narrow front. Its outlet pipe cools while nothing flows."""

    litres: float
    drawn: float = 0.0
    pipe: float = 20.0
    rows: list[list[float]] = field(default_factory=list)

    @property
    def top(self):
        return 10 + 50 / (1 + math.exp(self.drawn - self.litres))

    def step(self, flow=0.0, power=0.0):
        if flow:
            self.pipe += (self.top - self.pipe) * min(1.0, flow / 6)
        else:
            self.pipe += (20 - self.pipe) * STEP / 600
        self.rows.append([10.0, self.pipe, flow, power])
        self.drawn = min(max(0.0, self.drawn + flow * STEP / 60 - power * STEP / 3600 / WH_A_LITRE), self.litres + 4)

    def run(self, seconds, flow=0.0):
        for _ in range(int(seconds) // STEP):
            self.step(flow)

    def recharge(self, share=1.0):
        left = self.drawn * (1 - share)
        while self.drawn > left:
            self.step(power=HEATER)
        self.run(120)

    def draw(self, energy, pause=0):
        """Draws 6 l/min until the Wh have come or the water is cold. Returns the seconds that it took."""
        first = len(self.rows)
        while energy > 0 and self.top > 25:
            if len(self.rows) == first + 50:
                self.run(pause)
                pause = 0
            self.step(6.0)
            energy -= 6 * STEP / 60 * (self.pipe - 10) * WH_A_LITRE_KELVIN * (self.pipe >= 40)
        return (len(self.rows) - first) * STEP

    def test(self, kind, pause=0):
        if kind == "programme":
            self.run(600 - self.draw(1100, pause))
            self.draw(1100)
        else:
            self.draw(math.inf, pause)
        self.run(30 * (self.top <= 25), 6.0)
        self.run(200)


def history(kind, litres, chance):
    """Returns the rows of a test among other events, and whether all of those leave it a plain test."""
    store = Store(litres)
    store.run(400)
    before = chance.choice(["nothing", "flush", "trickle", "ramp", "recharged"])
    pause = chance.choice([0, 0, 0, 4, 20, 44, 240])
    after = chance.choice(["nothing", "drain", "half recharged", "recharged"])
    if before in ("flush", "recharged"):
        store.run(chance.uniform(10, 150), 6.0)
        store.run(chance.uniform(4, 300))
    if before == "recharged":
        store.recharge()
        store.run(900)
    if before == "trickle":
        store.run(chance.uniform(20, 400), chance.uniform(0.2, 1.4))
    if before == "ramp":
        for flow in np.linspace(0.5, 6.0, chance.integers(2, 30)):
            store.step(flow)
    store.test(kind, pause)
    if after != "nothing":
        store.recharge({"drain": 0.1, "half recharged": 0.5, "recharged": 1.0}[after])
        store.run(900)
        store.test(kind)
    return np.array(store.rows), before in ("nothing", "recharged") and not pause and after in ("nothing", "recharged")


def results_of(folder, kind, rows, late=None):
    """If `late` is given, the temperatures are in a file of their own, whose clock is so many seconds ahead."""
    files = {"all": (0, slice(4))}
    if late is not None:
        files = {"temperatures": (late, slice(2)), "flow": (0, slice(2, 4))}
    for name, (ahead, columns) in files.items():
        t = np.datetime64("2026-01-05T08:00:00") + STEP * np.arange(len(rows)) + ahead
        timestamps = np.datetime_as_string(t, timezone="UTC").tolist()
        table = [[time, *row] for time, row in zip(timestamps, rows[:, columns].tolist(), strict=True)]
        (folder / f"{name}.csv").write_bytes(write_table(["time", *HEADINGS[columns]], table))
    (folder / "draws.csv").write_text(DRAWS)
    return evaluated(folder, JOBS[kind] + ACCURACY, [folder / f"{name}.csv" for name in files])


def true_figure(kind, litres):
    """Returns the key of the figure, and its value in m³. A litre at 10 °C is 1.0075 l at 40 °C."""
    top = 10 + 50 / (1 + np.exp(np.arange(0.005, 60.0, 0.01) - litres))
    if kind == "v40":
        return "v40", float(((top - 10) / 30)[top >= 40].sum()) * 1.0075e-5
    return "usable_volume", np.count_nonzero(top >= 45) * 1e-5


def check_history(folder, seed):
    """V40 and the programme both take about 39 l."""
    chance = np.random.default_rng(seed)
    kind = list(JOBS)[seed % 3]
    litres = chance.choice([36.0, 42.0])
    rows, is_plain = history(kind, litres, chance)
    late = chance.choice([None, None, None, 0, -45, 45, 600])
    results = results_of(folder, kind, rows, late)
    right = {"capacity": "none"}.get(kind, "pass" if litres > 39 else "fail")
    assert results.verdict in (right, "incomplete", "invalid"), results.statement
    if is_plain and not late:
        assert results.verdict == right, results.statement
    if kind != "programme" and results.verdict != "invalid":
        key, true = true_figure(kind, litres)
        figure = results.summary[key]
        assert math.isnan(figure.value) or figure.value == pytest.approx(true, abs=figure.uncertainty)
    return results.verdict


@pytest.mark.parametrize("seed", range(24))
def test_no_history_gives_a_wrong_verdict_or_figure(tmp_path, seed):
    check_history(tmp_path, seed)


@pytest.mark.parametrize(("late", "verdict"), [(None, "fail"), (0, "incomplete"), (44, "incomplete")])
def test_an_outlet_that_is_always_hot_shows_nothing_of_two_clocks(tmp_path, late, verdict):
    store = Store(36.0)
    store.run(400)
    store.test("v40")
    rows = np.array(store.rows)
    rows[:200, 1] = 60.0
    assert results_of(tmp_path, "v40", rows, late).verdict == verdict


@pytest.mark.parametrize(("rest", "verdict"), [("3 min", "pass"), ("10 min", "incomplete"), ("2 h", "incomplete")])
def test_a_log_must_show_the_rest_that_the_job_asks_for(tmp_path, monkeypatch, rest, verdict):
    monkeypatch.setitem(JOBS, "v40", JOBS["v40"] + f'v40_rest = "{rest}"\n')
    store = Store(42.0, drawn=40.0)
    store.recharge()
    store.run(100)
    store.test("v40")
    assert results_of(tmp_path, "v40", np.array(store.rows)).verdict == verdict


@pytest.mark.parametrize("kind", JOBS)
def test_no_heat_or_time_is_stated_from_two_clocks_that_may_differ(tmp_path, kind):
    store = Store(42.0)
    store.run(400)
    store.test(kind)
    results = results_of(tmp_path, kind, np.array(store.rows), late=45)
    assert "two loggers" in " ".join(map(str, [results.statement, *results.warnings]))
    for values in (results.summary, *(point.values for point in results.points)):
        stated = {key for key, each in values.items() if not math.isnan(each.value)}
        assert not stated & {"v40", "usable_volume", "energy", "heat_drawn", "shortfall", "useful_for"}


def mixed_store(litres, stops_at):
    """Returns the rows of a fully mixed store, whose tap is shut at this temperature."""
    hot = 10 + 50 * np.exp(-np.arange(0.1, 200.0, 6 * STEP / 60) / litres)
    drawn = [[10.0, each, 6.0, 0.0] for each in hot[hot >= stops_at]]
    return [*[[10.0, 20.0, 0.0, 0.0]] * 200, *drawn, *[[10.0, stops_at, 0.0, 0.0]] * 100]


@pytest.mark.parametrize(
    ("litres", "stops_at", "verdict"),
    [(105, 39.9, "pass"), (105, 40.0, "pass"), (105, 40.6, "pass"), (105, 42, "incomplete"), (90, 40.0, "fail")],
)
def test_a_tap_that_is_shut_as_the_water_reaches_40_degrees_gives_v40(tmp_path, litres, stops_at, verdict):
    results = results_of(tmp_path, "v40", np.array(mixed_store(litres, stops_at)))
    assert results.verdict == verdict
    if verdict != "incomplete":
        v40 = results.summary["v40"]
        assert v40.value == pytest.approx(litres * 20 / 30 * 1.0075e-3, abs=v40.uncertainty)
        assert v40.uncertainty < 0.05 * v40.value


def test_a_tap_that_is_shut_as_the_water_reaches_45_degrees_gives_the_capacity(tmp_path):
    usable = results_of(tmp_path, "capacity", np.array(mixed_store(60, 45.6))).summary["usable_volume"]
    assert usable.value == pytest.approx(0.06 * math.log(50 / 35), abs=usable.uncertainty)


def test_water_that_stays_just_above_40_degrees_has_not_run_cold(tmp_path):
    rows = mixed_store(60, 40.5)
    rows[-100:-100] = [[10.0, 40.5, 6.0, 0.0]] * 20
    results = results_of(tmp_path, "v40", np.array(rows))
    assert (results.verdict, math.isnan(results.summary["v40"].value)) == ("incomplete", True)


def test_a_failed_v40_that_was_stopped_at_40_degrees_is_not_dropped(tmp_path):
    recharge = [[10.0, 20.0, 0.0, HEATER]] * 600
    rows = [*mixed_store(90, 40.0), *recharge, *mixed_store(105, 35.0)]
    assert results_of(tmp_path, "v40", np.array(rows)).verdict == "fail"


@pytest.mark.parametrize(("cop", "share", "verdict"), [(1, 1, "incomplete"), (3, 1, "pass"), (3, 0.5, "incomplete")])
def test_a_heat_pump_recharges_a_store_with_a_part_of_the_heat_as_input(tmp_path, monkeypatch, cop, share, verdict):
    monkeypatch.setitem(JOBS, "v40", JOBS["v40"] + f"cop = {cop}\n")
    store = Store(42.0)
    store.run(400)
    store.run(150, 6.0)
    store.recharge(share)
    store.run(900)
    store.test("v40")
    assert results_of(tmp_path, "v40", np.array(store.rows) / [1, 1, 1, 3]).verdict == verdict


@pytest.mark.parametrize(("power", "verdict"), [(0.0, "pass"), (2000.0, "incomplete")])
def test_a_short_spell_of_heating_cannot_supply_the_last_litre_of_v40(tmp_path, power, verdict):
    """2 kW for 36 s is 0.6 l of water at 40 °C."""
    rows = np.array(mixed_store(99.3, 39.9))
    rows[-120:-102, 3] = power
    assert results_of(tmp_path, "v40", rows).verdict == verdict


@pytest.mark.parametrize(("litres", "warns"), [(160, False), (220, True)])
def test_a_capacity_beyond_the_stores_volume_is_questioned(tmp_path, litres, warns):
    """They give 95 % and 131 % of the job's 60 l."""
    results = results_of(tmp_path, "capacity", np.array(mixed_store(litres, 44.0)))
    assert any("more than its stated volume" in str(each) for each in results.warnings) == warns
