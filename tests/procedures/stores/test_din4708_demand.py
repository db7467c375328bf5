"""Parts 1 and 2, a lab's table, and the choice of runs: all that needs no rig."""

import json
import math
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from procedures.stores.din4708 import demand, dwellings
from procedures.stores.din4708.building import against_building
from procedures.stores.din4708.instantaneous import Heater
from procedures.stores.din4708.parameters import Parameters
from procedures.stores.din4708.schedule import Schedule, read_rows
from procedures.stores.din4708.search import Search, TriedLoad, bracket
from rig.ground.errors import BadInput
from rig.tables.table import read_table
from tests.procedures.stores.rigs import TABLE, numbers, small_store
from tests.support import ROOT, cli, edited

FIVE, CURVE = (Schedule(Parameters(n=1), pattern, {}) for pattern in ("five", "curve"))


def groups_of(rows):
    return dwellings.read_groups(read_table(f"count,rooms,occupants,taps,guest_taps\n{rows}".encode(), "homes.csv"))


def test_the_published_building_has_n_33_2():
    """Viessmann's worked example: 676 710 Wh."""
    plan = json.loads(cli("plan", ROOT / "config/din4708/building.toml", "--json").stdout)
    n = numbers(plan["summary"])["n_building"]
    assert (round(n, 1), n * 20370) == (33.2, pytest.approx(676710))


@pytest.mark.parametrize(
    ("taps", "guest", "heat"),
    [
        ("", "", 5820),
        ("BRS", "", 5820),
        ("BRN + WT + SP", "", 5820),
        ("BRL", "", 7320),
        ("KB", "", 4890),
        ("nb2 + BRN + BD", "", 6510 + 3660),
        ("180 l", "", 180 * 1.163 * 35),
        ("NB1", "GB", 5820 + 4360),
        ("NB1", "BRS + WT + BD", 5820 + 1630 + 700 + 810),
    ],
)
def test_which_taps_count(taps, guest, heat):
    assert groups_of(f"1,4,,{taps},{guest}")[0].heat == pytest.approx(heat)


def test_occupants_go_by_the_rooms_unless_they_are_given():
    assert dwellings.demand_index(groups_of("1,4,,NB1,")) == pytest.approx(1)
    assert [group.occupants for group in groups_of("1,2,,,\n2,3,,,\n1,3,6,,")] == [2.0, 2.7, 6]
    assert [group.occupants for group in groups_of("3,2,,,\n2,3,,,")] == [2.5, 2.7]


@pytest.mark.parametrize(
    ("row", "message"), [("1.5,4,,,", "whole number"), ("1,9,,,", "give the rooms"), ("1,4,,NB3,", "'NB3' is no tap")]
)
def test_a_mistake_in_the_dwellings_is_named(row, message):
    with pytest.raises(BadInput, match=f"line 2: .*{message}"):
        groups_of(row)


@pytest.mark.parametrize(("n", "kwh", "digits"), [(2, 19.9, 1), (4, 34.92, 2), (10, 76.6, 1), (20, 142.4, 1)])
def test_the_published_totals_are_met(n, kwh, digits):
    """Those of the DIN 4708 profiles in draft DIN EN 12831-3/A100."""
    drawn = (sum(draw.energy for draw in schedule.draws(n)) for schedule in (FIVE, CURVE))
    assert [round(wh / 1e3, digits) for wh in (demand.total(n), demand.demand(n, 8 * 3600), *drawn)] == [kwh] * 4


@pytest.mark.parametrize(
    ("n", "peak", "hour", "minutes"), [(1, 5830, 8788, 222.5), (10, 17054, 38792, 338.1), (300, 148243, 598209, 420.8)]
)
def test_the_curve_against_figures_worked_out_separately(n, peak, hour, minutes):
    assert (demand.demand(n, 600), demand.demand(n, 3600)) == pytest.approx((peak, hour), abs=0.5)
    assert demand.period(n) / 60 == pytest.approx(minutes, abs=0.05)


def test_the_stand_in_for_n_4():
    steps = demand.stand_in(4)
    assert [step.energy for step in steps] == pytest.approx([7039, 4983, 10875, 4983, 7039], abs=1)
    assert [step.duration / 60 for step in steps] == pytest.approx([6.5, 4.6, 10, 4.6, 6.5], abs=0.05)
    assert [step.wait / 60 for step in steps] == pytest.approx([111.9, 20.4, 20.4, 111.9, 0], abs=0.05)


@given(st.floats(1, 300))
def test_the_stand_in_fills_the_period_without_overlap(n):
    steps = demand.stand_in(n)
    assert min(step.wait for step in steps[:4]) > 0
    assert sum(step.duration + step.wait for step in steps) == pytest.approx(
        7.42 * 3600 * n**0.5 / (1 + n**0.5), rel=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"2,3,7.93,10": "2,3,7.93,12"}, "N = 2: the third draw lasts"),
        ({"2,3,7.93": "2,3,7.33", "2,1,2.985": "2,1,3.585"}, "N = 2: the third draw takes"),
        ({"2,1,2.985": "2,1,29.85"}, "N = 2: the draws add up to"),
        ({"wait [min]": "wait [s]"}, "draws and waits span"),
        ({"2,5,2.985,5,\n": ""}, "there are 4 draws"),
        ({"2,4,": "2,2,"}, "line 5: number the draws"),
    ],
)
def test_a_table_that_departs_from_the_curve_is_refused(changes, message):
    with pytest.raises(BadInput, match=message):
        read_rows(read_table(edited(TABLE, changes).encode(), "table.csv"), 0.03)


def test_only_a_tables_own_n_is_run(tmp_path):
    done = cli("plan", small_store(tmp_path, 'n = 3\ntable = "table.csv"', procedure="din4708", table=TABLE))
    assert (done.returncode, "has no N = 3" in done.stderr) == (2, True)


@pytest.mark.parametrize(("table", "estimate"), [("", True), ('table = "table.csv"', False)])
def test_the_plan_says_whether_it_is_an_estimate(tmp_path, table, estimate):
    done = cli("plan", small_store(tmp_path, f"n = 4\n{table}", procedure="din4708", table=TABLE))
    assert (done.returncode, "an estimate, not N_L" in " ".join(done.stdout.split())) == (0, estimate)


def within(draws, seconds):
    """The Wh that are drawn in a window around the middle of the programme."""
    spans = [(draw.start, draw.start + draw.energy * 3600 / draw.power, draw.power) for draw in draws]
    middle = spans[-1][1] / 2
    first = middle - seconds / 2
    last = middle + seconds / 2
    return sum(power * max(0, min(end, last) - max(start, first)) / 3600 for start, end, power in spans)


@given(st.floats(1, 300), st.floats(1 / 15, 6))
def test_every_window_of_the_curves_programme_takes_what_part_1_asks(n, hours):
    f = 1 + n**-0.5
    wanted = 5820 * (n * math.erf(0.244 * hours * f) + n**0.5 * math.erf(3.599 * hours * f))
    # Between its edges a step is a chord of the curve, and a pulse has the heat of a quarter of an hour or more.
    stated = 0.08 if n < 5 else 0.05 if n < 30 else 0.03  # in the manual
    assert within(CURVE.draws(n), hours * 3600) == pytest.approx(wanted, rel=stated)
    assert within(CURVE.draws(n), 600) == pytest.approx(demand.demand(n, 600))


@given(st.floats(1, 300))
def test_a_valve_and_a_flow_meter_can_follow_the_curve(n):
    steps = CURVE.steps(n)
    powers = [step.energy * 3600 / step.duration for step in steps]
    assert min(powers) >= max(max(powers) / 10.01, 5 / 60 * 4170 * 50)  # 5 l/min from 10 to 60 °C
    assert min(step.duration for step in steps) >= 60
    assert all(step.wait == 0 or step.wait >= 45 for step in steps)
    assert sum(step.duration + step.wait for step in steps) == pytest.approx(demand.period(n))


@pytest.mark.parametrize(
    ("parameters", "five"),
    [("n = 4", False), ('n = 4\ndraws = "five"', True), ('test = "search"', False), ('dwellings = "b.csv"', False)],
)
def test_the_curve_is_drawn_unless_the_job_asks_for_five_draws(tmp_path, parameters, five):
    job = small_store(tmp_path, parameters, procedure="din4708", b="count,rooms\n3,4\n")
    plan = json.loads(cli("plan", job, "--json").stdout)
    assert ([point["name"] for point in plan["points"]] == list("12345")) is five
    assert list(plan["summary"])[:5] == ["n", "energy", "peak_energy", "period", "duration"]


@pytest.mark.parametrize(
    ("pattern", "carried", "covered"),
    [
        ("five", 21, None),  # how they rate a store that is published as N_L 30
        ("five", 13, False),
        ("curve", 27, None),
        ("curve", 23, None),
        ("curve", 29, True),
        ("curve", 20, False),
        ("table", 25, True),
        ("table", 24, False),
    ],
)
def test_an_estimate_close_to_the_buildings_n_decides_nothing(pattern, carried, covered):
    trials = TriedLoad(carried, True), TriedLoad(carried + 1, False)
    runs = [SimpleNamespace(pattern=pattern, purpose="search", decided=True, trial=each) for each in trials]
    check = against_building(runs, 25, 0.15, found=True)
    assert (check.passed, "estimate" in check.origin) == (covered, pattern != "table")


def searched(search, trial):
    trials = []
    while (n := search.next(trials)) is not None:
        trials.append(trial(n))
    return trials


@given(st.floats(0.5, 310), st.none() | st.floats(1, 300), st.none() | st.floats(1e3, 5e5), st.floats(0, 2e4))
def test_however_wrong_its_hints_the_search_ends_on_neighbours(limit, first, power, lasted):
    grid = FIVE.grid(0.5)
    search = Search(grid, demand.stand_in, first, power, 2e4)
    trials = searched(search, lambda n: TriedLoad(n, n <= limit, math.inf if n <= limit else lasted))
    low = max((n for n in grid if n <= limit), default=0.0)
    assert bracket(trials) == (low, min((n for n in grid if n > limit), default=math.inf))
    assert len({trial.n for trial in trials}) == len(trials) <= 7 + 4 + 10  # climbing, guessing, bisecting


@pytest.mark.parametrize(("litres", "kw"), [(120, 15), (300, 25), (500, 60), (1000, 100)])
@pytest.mark.parametrize("usable", [0.7, 0.9])
def test_with_the_volume_and_the_power_it_takes_few_runs(litres, kw, usable):
    """Bisection of the same 599 steps takes 9 or 10."""
    ideal = litres * 1.163 * 50

    def trial(n):
        held = usable * ideal
        t = 0
        for energy, duration, wait in demand.stand_in(n):
            for _ in range(round(duration)):
                held = min(usable * ideal, held + kw / 3.6 - energy / duration)
                t = t + 1
                if held < 0:
                    return TriedLoad(n, False, t)
            held = min(usable * ideal, held + kw / 3.6 * wait)
            t = t + wait
        return TriedLoad(n, True)

    assert len(searched(Search(FIVE.grid(0.5), demand.stand_in, None, kw * 1e3, ideal), trial)) <= 3


def test_the_instantaneous_heater_against_the_effectiveness_method():
    heater = Heater(100e3, supply=80, back=24, cold=10, hot=60)
    assert heater.return_at(100e3) == pytest.approx(24)
    back = heater.return_at(40e3)
    # W/K
    primary = 40e3 / (80 - back)
    secondary = 40e3 / 50
    ka = 100e3 / (6 / math.log(20 / 14)) * 2 / ((primary / (100e3 / 56)) ** -0.6 + 0.4**-0.6)
    decay = math.exp(-ka / primary * (1 - primary / secondary))
    assert (80 - back) / 70 == pytest.approx((1 - decay) / (1 - primary / secondary * decay))
    assert back < 24
