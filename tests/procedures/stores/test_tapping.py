"""The tapping engine, through the real drivers, against the simulated plants' own truth."""

import itertools
from dataclasses import replace

import pytest

from procedures.stores.tapping.procedure import Tapping
from rig.results import evaluate
from tests.languages import assert_translated
from tests.procedures.stores.rigs import (
    EXACT,
    HEADING,
    Openings,
    after,
    from_its_log,
    lagging,
    lose,
    numbers,
    own_programme,
    small_store,
    written,
)
from tests.support import cli, copy_example, events_of, results_of_run, sentences, simulate

TWO_DRAWS = "first,0,1,8,40\nsecond,8,1,8,40\n"
IN_THE_SECOND = 8 * 60 + 40  # s after the store is steady


def ledger(books):
    """A hook: the plant's own Wh each time the store is steady, which is where a programme begins and ends."""

    def note(run):
        plant = run.site.bench.plant()
        books.append({key: getattr(plant, key) / 3600 for key in ("supplied", "delivered", "lost")})

    return after("is steady", 0, note, times=2)


def test_the_boiler_passes_two_baths_at_a_high_setting(tmp_path):
    done = cli("demo", "tapping", "--out", tmp_path)
    results = written(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (done.returncode, results["verdict"]) == (0, "pass")
    baths = [numbers(point["values"]) for point in results["points"]]
    assert [bath["energy"] for bath in baths] == pytest.approx([4360, 4360], rel=0.01)
    assert [bath["start"] for bath in baths] == pytest.approx([0, 1800], abs=2)
    assert baths[0]["lowest_temperature"] > baths[1]["lowest_temperature"] > 40
    assert all(text in page for text in ("Electric input", "Energy balance", "not confirmed against DS 439"))
    assert_translated(tmp_path, ["Winberg"])


def test_the_boiler_fails_two_baths_at_a_low_setting(tmp_path):
    books = []
    results = results_of_run(simulate(copy_example("tapping", tmp_path, {'"95 degC"': '"65 degC"'}), ledger(books)))
    bath = numbers(results.points[1].values)
    total = numbers(results.summary)
    assert results.verdict == "fail"
    assert bath["shortfall"] == pytest.approx(4360 - bath["energy"]) and bath["shortfall"] > 1000
    assert bath["lowest_temperature"] < 40
    assert f"bath 2 is {bath['shortfall'] / 1e3:.3g} kWh short of 4.36 kWh" in str(results.statement)
    assert total["electric_input"] == pytest.approx(books[1]["supplied"] - books[0]["supplied"], rel=0.01)
    assert total["heat_drawn"] == pytest.approx(books[1]["delivered"], rel=0.01)
    assert total["energy"] < 0.95 * total["heat_drawn"]  # the rest was below 40 °C


@pytest.mark.parametrize(("travel", "delay"), [(2, 1), (20, 10)])
def test_a_bath_lands_within_one_percent_of_what_the_plant_gave(tmp_path, travel, delay):
    books = []
    slow = {"[simulation.channels]": f'valve_travel = "{travel} s"\n[simulation.channels]'}
    job = own_programme(tmp_path, "bath,0,4.36,12,20\n", f'valve_delay = "{delay} s"\nlead_in = "25 s"', EXACT | slow)
    results = results_of_run(simulate(job, ledger(books)))
    assert results.verdict == "pass"
    assert books[1]["delivered"] == pytest.approx(4360, rel=0.01)
    assert results.points[0].values["energy"].value == pytest.approx(books[1]["delivered"], rel=0.003)


def test_a_slow_valve_that_is_not_allowed_for_makes_the_test_invalid(tmp_path):
    slow = {"[simulation.channels]": 'valve_travel = "20 s"\n[simulation.channels]'}
    results = results_of_run(simulate(own_programme(tmp_path, "bath,0,4.36,12,20\n", 'lead_in = "25 s"', slow)))
    assert (results.verdict, "see valve_delay" in str(results.statement)) == ("invalid", True)


@pytest.mark.usefixtures("usual_read_backs")
def test_a_run_doses_by_the_flow_that_a_lagging_meter_was_given(tmp_path):
    heading = HEADING.replace("flow [", "useful_flow [")
    books = []
    job = own_programme(tmp_path, "hands,0,0.105,3,25\n", 'q_tap_lag = "3 s"', EXACT, heading)
    assert results_of_run(simulate(job, ledger(books), lagging("q_tap", 3.0))).verdict == "pass"
    assert 105 < books[1]["delivered"] < 118  # the meter takes 9 s to show the useful flow, in which 27 Wh run


def test_the_balance_and_the_return_temperature_are_the_plants(tmp_path):
    books = []
    primary = []

    def follow(run):
        def tick(now):
            if len(books) == 1:
                signals = run.site.bench.plant().signals
                primary.append((signals["q1"], signals["t12"]))

        run.rig.on_tick.append(tick)

    job = own_programme(tmp_path, TWO_DRAWS, rig=EXACT | {'interval = "30 s"': 'interval = "4 s"'})
    total = numbers(results_of_run(simulate(job, ledger(books), follow)).summary)
    true = {key: books[1][key] - books[0][key] for key in books[0]}
    weighted = sum(flow * back for flow, back in primary) / sum(flow for flow, _ in primary)
    assert total["return_temperature"] == pytest.approx(weighted, abs=0.1)
    assert abs(weighted - sum(back for _, back in primary) / len(primary)) > 2  # a plain mean would not do
    assert total["primary_input"] == pytest.approx(true["supplied"], rel=0.01)
    assert total["losses"] == pytest.approx(true["lost"], abs=0.03 * true["supplied"])


def test_it_scans_fast_only_during_a_draw(tmp_path):
    openings = Openings()
    scans = []

    def listen(run):
        run.site.bench.sensors["q_tap"].history = scans

    simulate(own_programme(tmp_path, TWO_DRAWS), openings, listen)
    (opened, shut), (again, _) = openings
    assert sum(opened < t <= shut for t, _ in scans) == pytest.approx(shut - opened, abs=1)
    assert sum(shut + 15 < t <= again - 15 for t, _ in scans) == pytest.approx((again - shut - 30) / 30, abs=1)


def test_water_below_the_useful_temperature_does_not_count(tmp_path):
    openings = Openings()
    results = results_of_run(simulate(own_programme(tmp_path, "too hot,0,1,8,70\nnext,5,0.5,8,40\n"), openings))
    first, second = (numbers(point.values) for point in results.points)
    assert (results.verdict, first["energy"], first["shortfall"]) == ("fail", 0, 1000)
    assert second["shortfall"] == pytest.approx(max(0, 500 - second["energy"]))
    assert second["shortfall"] < 5
    assert openings[0][1] - openings[0][0] == pytest.approx(15 + 60, abs=2)  # lead_in and give_up_after
    assert sentences(results.points[0].notes) == ["The draw ended early: no useful water."]


@pytest.mark.parametrize(("scan", "verdict"), [("1 s", "fail"), ("20 s", "incomplete")])
def test_a_draw_ends_at_its_limit_and_a_near_miss_does_not_pass(tmp_path, scan, verdict):
    """8 l/min from 10 to 60 °C is 27.9 kW, so 9 min give about 4.15 kWh. A scan of 20 s is all that it lacks."""
    heading = HEADING.replace("\n", ",limit [min]\n")
    job = own_programme(tmp_path, "bath,0,4.3,8,40,9\n", f'scan = "{scan}"', heading=heading)
    results = results_of_run(simulate(job))
    bath = numbers(results.points[0].values)
    assert (results.verdict, bath["duration"]) == (verdict, pytest.approx(540, abs=1))
    assert bath["shortfall"] == pytest.approx(150, abs=60)


@pytest.mark.parametrize("channel", ["q_tap", "t_hot", "t_cold"])
def test_a_lost_reading_shuts_the_valve_and_the_programme_starts_again(tmp_path, channel):
    openings = Openings()
    run = simulate(own_programme(tmp_path, TWO_DRAWS), openings, after("is steady", IN_THE_SECOND, lose(channel, 20)))
    events = events_of(run.folder)
    results = results_of_run(run)
    assert len(openings) == 4
    assert openings[1][1] - (openings[0][0] - 3 + IN_THE_SECOND) == pytest.approx(5, abs=1)
    assert any(f"the reading of {channel} was lost" in text for text in events)
    assert sum(text.startswith("conditioning") for text in events) == 2
    assert results.verdict == "pass"
    assert [point.start for point in results.points] == pytest.approx([openings[2][0], openings[3][0]], abs=1)


def test_a_silent_instrument_is_a_lost_reading(tmp_path):
    openings = Openings()
    hang = after("is steady", 40, lambda run: run.site.bench.devices["plc"].inject("hang", 12))
    run = simulate(own_programme(tmp_path, "only,0,1,8,40\n"), openings, hang)
    assert len(openings) == 2
    assert openings[0][1] - openings[0][0] < 40 + 12 + 5  # as soon as it listens again; the draw takes 130 s
    assert results_of_run(run).verdict == "pass"


def test_a_watchdog_that_cuts_the_heating_between_draws_does_not_go_unnoticed(tmp_path):
    outage = after("draw first:", 30, lambda run: run.site.bench.devices["plc"].inject("outage", 100))
    run = simulate(own_programme(tmp_path, TWO_DRAWS), outage)
    assert (run.ending.outcome, results_of_run(run).verdict) == ("aborted", "incomplete")


def test_the_third_interruption_ends_the_run(tmp_path):
    openings = Openings()
    run = simulate(own_programme(tmp_path, TWO_DRAWS), openings, after("is steady", 30, lose("q_tap", 10), times=3))
    assert (run.ending.outcome, "interrupted 3 times" in run.ending.reason) == ("aborted", True)
    assert [shut - opened < 35 for opened, shut in openings] == [True] * 3
    assert results_of_run(run).verdict == "incomplete"


def test_a_pause_shuts_the_valve_and_the_programme_starts_again(tmp_path):
    openings = Openings()
    pause = after("is steady", IN_THE_SECOND, lambda run: run.obey({"do": "pause"}))
    go_on = after("is paused", 0.5, lambda run: run.obey({"do": "continue"}))
    results = results_of_run(simulate(own_programme(tmp_path, TWO_DRAWS), openings, pause, go_on))
    assert (len(openings), results.verdict) == (4, "pass")
    assert openings[1][1] - openings[1][0] == pytest.approx(37, abs=1)
    assert results.points[0].start == pytest.approx(openings[2][0], abs=1)


def test_a_resumed_run_conditions_the_store_and_begins_with_the_first_draw(tmp_path):
    restarts = {"[heartbeat]": "[safety]\nautomatic_restart = true\n[heartbeat]"}
    openings = Openings()
    stop = after("is steady", IN_THE_SECOND, lambda run: run.stop("a test"))
    run = simulate(own_programme(tmp_path, TWO_DRAWS, rig=restarts), openings, stop)
    assert openings[1][1] - openings[1][0] == pytest.approx(37, abs=1)
    assert cli("resume", run.folder, "--yes").returncode == 0
    steps = [text.split(":")[0] for text in events_of(run.folder) if text.startswith(("conditioning", "draw "))]
    assert steps == ["conditioning", "draw first", "conditioning", "draw first", "draw second"]


def test_a_valve_that_sticks_open_ends_the_run(tmp_path):
    def stick(run):
        run.site.bench.plant()._valve.move = lambda command: 1.0

    run = simulate(own_programme(tmp_path, TWO_DRAWS), after("is steady", 30, stick))
    assert (run.ending.outcome, "shut it by hand" in run.ending.reason) == ("aborted", True)


def test_cold_water_that_is_too_warm_starts_no_draw(tmp_path):
    openings = Openings()
    warm = {"[simulation.channels]": 'cold_water = "14 degC"\n[simulation.channels]'}
    run = simulate(own_programme(tmp_path, TWO_DRAWS, 'timeout = "40 min"', warm), openings)
    assert (openings, results_of_run(run).verdict) == ([], "incomplete")
    assert any("timed out" in text and "t_cold" in text for text in events_of(run.folder))


def test_the_drain_test_shows_the_recharging_power(tmp_path):
    """0.12 kg/s from 10 to 60 °C is 25.1 kW."""
    heading = "start [min],flow [l/min],useful_temperature [degC],limit [min]\n"
    results = results_of_run(simulate(own_programme(tmp_path, "0,20,40,25\n", heading=heading)))
    drain = numbers(results.points[0].values)
    assert results.verdict == "none"
    assert (drain["recharging_power"], drain["heat_input"]) == pytest.approx((25100, 25100), rel=0.02)
    assert drain["useful_for"] == pytest.approx(100 / (20 - 7.2) * 60, rel=0.1)


def test_the_search_draws_a_whole_day_of_profile_s_and_ends_at_the_shower_of_m(tmp_path):
    """20 l at 60 °C hold 1.16 kWh: enough for each draw of S, but not for M's shower of 1.4 kWh at 6 l/min."""
    small = {'"100 l"': '"20 l"', '"0.12 kg/s"': '"0.012 kg/s"', '"30 s"': '"45 s"'}
    small |= {'"20 s"': '"100 s"', '"70 s"': '"350 s"'}  # the heartbeat would be most of a day's work
    job = small_store(tmp_path, 'test = "largest-profile"\nprogramme = "eu-s"\nsteady_within = "2 K"', small)
    results = results_of_run(run := simulate(job))
    assert str(results.statement) == "The largest profile that the store meets is S. It does not meet M."
    met, failed = results.points
    day = numbers(met.values)
    assert (day["draws_met"], day["energy"]) == (11, pytest.approx(2100, rel=0.01))
    assert (day["draw_1.start"], met.end - met.start) == pytest.approx((7 * 3600, 24 * 3600), abs=2)
    assert [key for key in met.checks if key.endswith("peak")] == ["draw_7.peak", "draw_10.peak"]
    assert failed.end - failed.start < 8 * 3600  # it is not drawn for the rest of the day
    assert from_its_log(run, tmp_path)["statement"] == str(results.statement)


def test_a_search_is_finished_when_the_rig_cannot_draw_the_next_profile(tmp_path, monkeypatch):
    """XXS draws 2 l/min, and XS 3 l/min. To be quick, each profile is cut to its first draw."""
    load = Tapping._load

    def first_draw(self, name):
        whole = load(self, name)
        return replace(whole, draws=[replace(whole.draws[0], start=0.0)], length=None)

    monkeypatch.setattr(Tapping, "_load", first_draw)
    weak = {"limits = [0, 120]": "limits = [0, 2.5]"}
    job = small_store(tmp_path, 'test = "largest-profile"\nprogramme = "eu-xxs"\nsteady_within = "2 K"', weak)
    with evaluate.reopened(simulate(job).folder) as stored:  # as for a report, the job has no rig then
        results = evaluate.results_of(stored.procedure, stored.data)
    assert str(results.statement) == "The store meets at least profile XXS, the largest that the rig can draw."
    assert results.verdict == "none"


def test_v40_is_the_heat_that_the_plant_gave_above_40_degrees(tmp_path):
    mixed = []

    def follow(run):
        def tick(now):
            signals = run.site.bench.plant().signals
            if signals["q_tap"] and signals["t_hot"] >= 40:
                mixed.append((now, signals["q_tap"] * 1e3 * (signals["t_hot"] - 10) / 30, signals["pump"]))

        run.rig.on_tick.append(tick)

    results = results_of_run(simulate(small_store(tmp_path, 'test = "v40"\nprogramme = "eu-xl"'), follow))
    litres = sum((later[0] - row[0]) * row[1] for row, later in itertools.pairwise(mixed))
    assert results.summary["v40"].value * 1e3 == pytest.approx(litres, rel=0.02)
    assert (results.verdict, litres < 210, max(row[2] for row in mixed)) == ("fail", True, 0)


def test_a_peak_temperature_that_is_not_reached_fails(tmp_path):
    heading = HEADING.replace("\n", ",peak_temperature [degC]\n")
    results = results_of_run(simulate(own_programme(tmp_path, "dishes,0,0.3,4,10,65\n", heading=heading)))
    assert (results.verdict, "dishes did not reach 65" in str(results.statement)) == ("fail", True)


def test_a_mass_meter_and_a_hand_valve_will_do(tmp_path):
    books = []
    job = own_programme(tmp_path, "bath,0,2,8,40\n", rig=EXACT | {'sets = "q_tap"\n': ""})
    rig = (tmp_path / "rig.toml").read_text("utf-8").replace('"l/min"\naccuracy', '"kg/min"\naccuracy')
    (tmp_path / "rig.toml").write_text(rig.replace("q_tap = { ", 'q_tap = { signal = "m_tap", '), "utf-8")
    assert results_of_run(simulate(job, ledger(books))).verdict == "pass"
    assert books[1]["delivered"] == pytest.approx(2000, rel=0.01)


def test_a_control_loop_can_set_the_flow(tmp_path):
    loop = '[loops.tap]\ninput = "q_tap"\noutput = "tap_flow"\nband = "600 l/min"\nintegral_time = "1 s"\n[heartbeat]'
    openings = Openings()
    job = own_programme(tmp_path, TWO_DRAWS, rig={'sets = "q_tap"\n': "", "[heartbeat]": loop})
    assert results_of_run(simulate(job, openings)).verdict == "pass"
    assert [shut - opened for opened, shut in openings] == pytest.approx([3600 / 27.9] * 2, rel=0.1)


def test_the_plan_says_that_a_rig_without_accuracies_cannot_pass(tmp_path):
    job = own_programme(tmp_path, TWO_DRAWS, rig={'accuracy = "0.1 K"\n': ""})
    assert "so the store cannot pass" in " ".join(cli("plan", job).stdout.split())


def test_a_valve_whose_safe_state_is_open_is_refused(tmp_path):
    job = own_programme(tmp_path, TWO_DRAWS, rig={'"coil:0"\nsafe = 0': '"coil:0"\nsafe = 1'})
    done = cli("run", job, "--simulate", "--out", tmp_path / "run")
    assert (done.returncode, "tap_valve must be shut" in done.stderr) == (2, True)
