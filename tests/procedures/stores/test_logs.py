"""Tapping tests from another logger's file. The logs are worked out here, with no simulator."""

import csv
from datetime import datetime, timedelta

import pytest

from procedures.stores.din4708 import demand
from rig import BadInput
from tests.procedures.stores.rigs import HEADING, evaluated, numbers
from tests.support import ROOT, sentences

WH_A_LITRE_KELVIN = 1.162  # metered cold
ACCURACY = {"t_cold": "0.1 K", "t_hot": "0.1 K", "q_tap": "1 %"}
UNHEATED = ",p_electric [W]=,0"
TWO_DRAWS = HEADING + "first,0,2,8,40\nsecond,20,1,6,40\n"


def draw(minute, wh, flow, hot=60.0):
    """Its start and end in seconds, l/min and °C."""
    return minute * 60, minute * 60 + wh / (WH_A_LITRE_KELVIN * (hot - 10)) / flow * 60, flow, hot


def log_of(folder, draws, columns=""):
    """Every second around a draw, and every 20 s between them. `columns` is a further heading and its value."""
    heading, _, value = columns.partition("=")
    times = {*range(0, int(draws[-1][1]) + 120, 20)}
    for start, end, _, _ in draws:
        times |= {*range(int(start) - 3, int(end) + 4)}
    lines = [f"time,t_cold [degC],t_hot [degC],q_tap [l/min]{heading}"]
    for t in sorted(times):
        flow, hot = next(((q, hot) for start, end, q, hot in draws if start - 2 <= t <= end + 2), (0, 30))
        flow *= any(start <= t < end for start, end, _, _ in draws)
        lines.append(f"{datetime(2026, 3, 2) + timedelta(seconds=t):%Y-%m-%d %H:%M:%S},10,{hot},{flow}{value}")  # noqa: DTZ001
    (folder / "log.csv").write_text("\n".join(lines))
    return folder / "log.csv"


def judged(folder, parameters, draws, procedure="tapping", columns="", **accuracy):
    (folder / "draws.csv").write_text(TWO_DRAWS)
    stated = "".join(f'{role} = "{each}"\n' for role, each in (ACCURACY | accuracy).items() if each)
    job = f'procedure = "{procedure}"\n[parameters]\n{parameters}\n[accuracy]\n{stated}'
    return evaluated(folder, job, log_of(folder, draws, columns))


FIRST = draw(60, 2000, 8)
SECOND = draw(80, 1000, 6)


@pytest.mark.parametrize(
    ("draws", "verdict", "words"),
    [
        ([FIRST, SECOND], "pass", "delivers the programme"),
        ([draw(5, 300, 12), FIRST, SECOND], "pass", "before or after the programme are not judged: 1"),
        ([FIRST, draw(80, 1000, 6, hot=38)], "fail", "second is 1 kWh short"),
        ([FIRST], "incomplete", "no flow at the time of draw"),
        ([FIRST, draw(88, 1000, 6)], "invalid", "departure of a draw from its time"),
        ([FIRST, draw(80, 800, 6)], "invalid", "error of the energy drawn"),
        ([FIRST, draw(80, 1000, 4)], "invalid", "departure from the set flow"),
        ([FIRST, draw(70, 300, 12), SECOND], "invalid", "draws that the programme does not have"),
    ],
)
def test_only_a_log_that_shows_the_whole_programme_passes(tmp_path, draws, verdict, words):
    results = judged(tmp_path, 'programme = "draws.csv"', draws)
    assert results.verdict == verdict
    assert words in " ".join([str(results.statement), *sentences(results.deviations)])
    assert results.points[0].values["energy"].value == pytest.approx(2000, rel=0.01)


def test_the_report_says_what_made_passing_easier(tmp_path):
    loose = 'programme = "draws.csv"\ncold_tolerance = "6 K"\nidle_power = "3 kW"'
    results = judged(tmp_path, loose, [FIRST, SECOND])
    assert all(words in " ".join(sentences(results.deviations)) for words in ("6 K, in place of", "3 kW, in place of"))


@pytest.mark.parametrize("role", ACCURACY)
def test_a_log_without_an_accuracy_does_not_pass(tmp_path, role):
    results = judged(tmp_path, 'programme = "draws.csv"', [FIRST, SECOND], **{role: ""})
    assert (results.verdict, [lack.role for lack in results.lacking]) == ("incomplete", [role])
    assert "delivers" not in str(results.statement)


@pytest.mark.parametrize(("failed_at", "passed_at"), [(10, 200), (200, 10)])
@pytest.mark.parametrize("broken_off", [False, True])
def test_a_failed_attempt_is_not_dropped_for_a_better_one(tmp_path, failed_at, passed_at, broken_off):
    failed = [draw(failed_at, 2000, 8), draw(failed_at + 20.5, 1000, 6.2, hot=38)]
    if broken_off:
        failed = [draw(failed_at, 500, 8, hot=38)]
    draws = sorted([*failed, draw(passed_at, 2000, 8), draw(passed_at + 20, 1000, 6)])
    assert judged(tmp_path, 'programme = "draws.csv"', draws).verdict == "fail"


@pytest.mark.parametrize("other", [draw(5, 30, 8, hot=11), draw(200, 9000, 8), draw(5, 700, 8)])
def test_filling_draining_or_flushing_the_store_is_no_failed_attempt(tmp_path, other):
    assert judged(tmp_path, 'programme = "draws.csv"', sorted([other, FIRST, SECOND])).verdict == "pass"


def test_a_log_of_another_programme_says_so(tmp_path):
    results = judged(tmp_path, 'programme = "draws.csv"', [FIRST, draw(70, 300, 12), draw(80, 800, 6)])
    assert "names the programme that was drawn" in str(results.statement)
    assert "valve_delay" not in str(results.statement)


def test_a_draw_that_has_lost_a_cell_is_refused(tmp_path):
    (tmp_path / "short.csv").write_text(TWO_DRAWS.replace("20,1,6,40", "20,6,40"))
    with pytest.raises(BadInput, match="line 3 has 4 cells instead of 5"):
        judged(tmp_path, 'programme = "short.csv"', [FIRST, SECOND])


def test_a_flow_in_the_wrong_unit_is_named(tmp_path):
    with pytest.raises(BadInput, match=r"q_tap never exceeds .* its unit"):
        judged(tmp_path, 'programme = "draws.csv"', [(*FIRST[:2], 8 / 60, 60)])


def test_a_draw_that_lacks_a_scans_heat_shows_it_and_does_not_pass(tmp_path):
    """7 s at 2.05 l/min give 13.9 of 15 Wh."""
    (tmp_path / "small.csv").write_text(
        "start [min],energy [Wh],useful_flow [l/min],useful_temperature [degC]\n0,15,2,25\n"
    )
    results = judged(tmp_path, 'programme = "small.csv"', [(60, 67, 2.05, 60)])
    assert results.points[0].values["shortfall"].value == pytest.approx(1.1, abs=0.05)
    assert (results.verdict, results.points[0].checks["energy"].passed) == ("incomplete", None)


@pytest.mark.parametrize(
    ("hot", "accuracy", "verdict"),
    [(54.5, 0.1, "fail"), (54.5, 2, "incomplete"), (55.5, 0.1, "pass"), (55.5, 2, "incomplete")],
)
def test_a_worse_sensor_never_helps_to_reach_a_peak(tmp_path, hot, accuracy, verdict):
    (tmp_path / "peak.csv").write_text(HEADING.replace("\n", ",peak_temperature [degC]\n") + "dishes,0,1,4,10,55\n")
    results = judged(tmp_path, 'programme = "peak.csv"', [draw(1, 1000, 4, hot)], t_hot=f"{accuracy} K")
    assert results.verdict == verdict


@pytest.mark.parametrize(
    ("profile", "litres", "columns", "verdict"),
    [
        ("eu-l", 81, UNHEATED, "pass"),
        ("eu-l", 81, "", "incomplete"),
        ("eu-l", 75, UNHEATED, "fail"),
        ("eu-s", 75, UNHEATED, "none"),
        ("eu-l", 81, ",p_electric [W]=,2000", "invalid"),
    ],
)
def test_v40_against_the_profiles_minimum(tmp_path, profile, litres, columns, verdict):
    """A litre at 60 °C makes 50/30 l at 40 °C, and profile L asks for 130 l."""
    end = 60 + litres * 6
    draws = [(60, end, 10, 60), (end + 2, end + 30, 10, 30), (end, end + 2, 10, 30)]
    results = judged(tmp_path, f'test = "v40"\nprogramme = "{profile}"\nv40_flow = "10 l/min"', draws, columns=columns)
    assert results.verdict == verdict
    assert results.summary["v40"].value * 1e3 == pytest.approx(litres * 50 / 30 * 999.7 / 992.2, rel=0.01)


def test_a_v40_that_fell_short_is_not_dropped_for_a_larger_one(tmp_path):
    draws = [(60, 510, 10, 60), (510, 540, 10, 30), (9000, 9490, 10, 60), (9490, 9520, 10, 30)]
    results = judged(tmp_path, 'test = "v40"\nprogramme = "eu-l"', draws, columns=UNHEATED)
    assert (results.verdict, results.summary["v40"].value) == ("fail", pytest.approx(0.126, rel=0.01))
    assert "more than one attempt" in " ".join(sentences(results.deviations))


def day_of(profile, day, hot=60.0):
    with (ROOT / f"procedures/stores/programmes/eu-{profile}.csv").open() as file:
        rows = list(csv.DictReader(file))
    minutes = [day * 1440 + int(row["start"][:2]) * 60 + int(row["start"][3:]) for row in rows]
    return [
        draw(minute, float(row["energy [kWh]"]) * 1e3, float(row["useful_flow [l/min]"]) * 1.2, hot)
        for minute, row in zip(minutes, rows, strict=True)
    ]


def test_the_largest_profile_among_a_logs_days(tmp_path):
    results = judged(tmp_path, 'test = "largest-profile"', [*day_of("xs", 0), *day_of("s", 1, hot=50)])
    assert [(point.name, point.values["met"].value) for point in results.points] == [("eu-xs", 1), ("eu-s", 0)]
    assert str(results.statement) == "The largest profile that the store meets is XS. It does not meet S."


def test_a_profile_that_was_met_and_then_missed_is_not_met(tmp_path):
    days = [*day_of("s", 0), *day_of("s", 1, hot=50)]
    results = judged(tmp_path, 'test = "largest-profile"\nprogramme = "eu-s"', days)
    assert [(point.name, point.values["met"].value) for point in results.points] == [("eu-s", 0)]


def five_draws(n, since, cold_in=None):
    draws = []
    for number, (energy, duration, wait) in enumerate(demand.stand_in(n), 1):
        hot = 40 if number == cold_in else 60
        draws.append(
            draw(
                since,
                energy * (hot - 10) / 35 if hot < 45 else energy,
                energy / duration * 60 / WH_A_LITRE_KELVIN / (max(hot, 45) - 10),
                hot,
            )
        )
        since += (duration + wait) / 60
    return draws[:cold_in]


def test_din_4708_tells_each_runs_n_from_its_draws(tmp_path):
    draws = [*five_draws(3, 10, cold_in=3), *five_draws(2, 400)]
    results = judged(tmp_path, 'test = "search"\nresolution = 1', draws, "din4708")
    assert [point.name for point in results.points] == ["N = 3", "N = 2"]
    assert (results.verdict, numbers(results.summary)["n_estimate"]) == ("none", 2)
    # The store's limit lies anywhere from 2 to 3, and the 1 % meter adds little to that.
    assert results.summary["n_estimate"].uncertainty == pytest.approx(2 / 3**0.5, rel=0.01)


@pytest.mark.parametrize(("dwellings", "verdict"), [(1, "pass"), (2, "incomplete"), (6, "fail")])
def test_the_first_page_has_the_building_beside_the_highest_pass(tmp_path, dwellings, verdict):
    (tmp_path / "homes.csv").write_text(f"count,rooms\n{dwellings},4\n")
    draws = [*five_draws(3, 10, cold_in=3), *five_draws(2, 400)]
    results = judged(tmp_path, 'test = "search"\nresolution = 1\ndwellings = "homes.csv"', draws, "din4708")
    building = results.requirements[0]
    assert (results.verdict, building.found) == (verdict, "N = 2 passed")
    assert f"which has N = {dwellings}.0" in building.text


def test_the_first_page_names_the_draw_that_failed(tmp_path):
    (energy,) = judged(tmp_path, 'programme = "draws.csv"', [FIRST, draw(80, 1000, 6, hot=38)]).requirements
    assert energy.found.endswith("of 1 kWh, in draw second")
    assert False in [check.passed for check in energy.checks]


def test_the_usable_capacity_has_a_budget_for_each_figure(tmp_path):
    draws = [(60, 600, 10, 60), (600, 630, 10, 30)]
    results = judged(tmp_path, 'test = "capacity"\nvolume = "100 l"', draws, "din4708", UNHEATED)
    share = results.summary["usable_share"]
    assert share.value == pytest.approx(0.9, abs=share.uncertainty)
    assert all(each.budget for each in results.summary.values())


@pytest.mark.parametrize(("flow", "verdict"), [(1.0, "fail"), (0.5, "invalid")])
def test_a_din_4708_run_that_ran_cold_is_not_dropped_for_a_better_one(tmp_path, flow, verdict):
    first, (start, end, litres, hot) = five_draws(2, 10, cold_in=2)
    results = judged(tmp_path, "n = 2", [first, (start, end, litres * flow, hot), *five_draws(2, 400)], "din4708")
    assert (results.verdict, len(results.points)) == (verdict, 2)


@pytest.mark.parametrize("parameters", ["n = 4", 'test = "search"'])
def test_other_draws_are_never_taken_for_those_of_din_4708(tmp_path, parameters):
    results = judged(tmp_path, parameters, [FIRST, SECOND], "din4708")
    assert results.verdict in ("invalid", "incomplete")
    assert "n_estimate" not in results.summary


def test_a_run_at_a_lower_n_does_not_pass_for_a_higher(tmp_path):
    assert judged(tmp_path, "n = 2.2", five_draws(2, 10), "din4708").verdict == "invalid"


def without_rows(log, is_left_out):
    heading, *rows = log.read_text().splitlines()
    seconds = [(datetime.fromisoformat(row[:19]) - datetime(2026, 3, 2)).total_seconds() for row in rows]  # noqa: DTZ001
    log.write_text("\n".join([heading, *(row for row, t in zip(rows, seconds, strict=True) if not is_left_out(t))]))
    return log


def judged_without(folder, draws, is_left_out):
    (folder / "draws.csv").write_text(TWO_DRAWS)
    stated = "".join(f'{role} = "{each}"\n' for role, each in ACCURACY.items())
    job = f'procedure = "tapping"\n[parameters]\nprogramme = "draws.csv"\n[accuracy]\n{stated}'
    return evaluated(folder, job, without_rows(log_of(folder, draws), is_left_out))


@pytest.mark.parametrize("second", [SECOND, draw(80, 1000, 6, hot=38)])
def test_a_gap_that_hides_a_stray_draw_neither_passes_nor_fails_the_store(tmp_path, second):
    results = judged_without(tmp_path, [FIRST, draw(70, 300, 12), second], lambda t: 69 * 60 < t < 72 * 60)
    assert results.verdict == "incomplete"
    assert "Water may have been drawn" in str(results.statement)


def test_a_gap_does_not_hide_a_failed_attempt(tmp_path):
    draws = [draw(10, 2000, 8), draw(30, 1000, 6, hot=38), FIRST, SECOND]
    assert judged_without(tmp_path, draws, lambda t: 20 * 60 < t < 25 * 60).verdict == "incomplete"


def test_a_logger_that_slows_down_between_draws_has_no_gap(tmp_path):
    assert judged_without(tmp_path, [FIRST, SECOND], lambda t: 65 * 60 < t < 79 * 60 and t % 180).verdict == "pass"


def test_a_logger_that_the_flow_triggers_passes_and_the_report_says_what_is_assumed(tmp_path):
    results = judged_without(tmp_path, [FIRST, SECOND], lambda t: 65 * 60 < t < 79.5 * 60)
    assert results.verdict == "pass"
    assert "assumed that no water was drawn" in " ".join(sentences(results.warnings))


V40_OF_L = 'test = "v40"\nprogramme = "eu-l"\nv40_flow = "10 l/min"'  # 130 l, which takes 468 s at 60 °C


def drain(start, warm_for, cold_for=30):
    return [(start + warm_for + 2, start + warm_for + cold_for, 10, 30), (start, start + warm_for + 2, 10, 60)]


@pytest.mark.parametrize("paused_after", [100, 300])
@pytest.mark.parametrize(
    ("pause", "verdicts"), [(4, ["pass", "none"]), (50, ["incomplete", "none"]), (300, ["incomplete"] * 2)]
)
def test_a_drain_that_was_paused_is_not_judged_by_one_of_its_parts(tmp_path, paused_after, pause, verdicts):
    draws = [(60, 60 + paused_after, 10, 60), *drain(60 + paused_after + pause, 500 - paused_after)]
    v40 = judged(tmp_path, V40_OF_L, draws, columns=UNHEATED)
    capacity = judged(tmp_path, 'test = "capacity"\nvolume = "100 l"', draws, "din4708", UNHEATED)
    assert [v40.verdict, capacity.verdict] == verdicts
    volume = capacity.summary["usable_volume"]
    assert not abs(volume.value - 502 / 6e3) > 0.002


@pytest.mark.parametrize(
    ("parameters", "draws"),
    [
        ('programme = "draws.csv"', [FIRST, SECOND, draw(110, 500, 8, hot=38)]),
        ('programme = "two-baths"', [draw(10, 4360, 7.49), draw(40, 4360, 7.49), draw(70, 4360, 12.48, hot=38)]),
        (V40_OF_L, [*drain(60, 500), *drain(2400, 100)]),
        (V40_OF_L, [*drain(60, 500), *drain(2400, 100, cold_for=900)]),
    ],
)
def test_a_draw_soon_after_a_passed_test_does_not_fail_the_store(tmp_path, parameters, draws):
    results = judged(tmp_path, parameters, draws, columns=UNHEATED)
    assert results.verdict == "incomplete"
    assert "had been recharged" in str(results.statement)


@pytest.mark.parametrize(
    ("sensors", "verdict"), [((60, 60), "fail"), ((60, 20), "pass"), ((60, 50), "incomplete"), ((60,), "incomplete")]
)
def test_sensors_in_the_store_show_whether_a_later_draw_is_an_attempt(tmp_path, sensors, verdict):
    """All of them read 60 °C before the first draw."""
    log = log_of(tmp_path, [*drain(60, 500), *drain(2400, 100)], UNHEATED)
    heading, *rows = log.read_text().splitlines()
    names = [f"t_{number}" for number in range(len(sensors))]
    rows = [row + "".join(f",{60 if row[11:16] < '00:10' else each}" for each in sensors) for row in rows]
    log.write_text("\n".join([heading + "".join(f",{name} [degC]" for name in names), *rows]))
    stated = "".join(f'{role} = "{each}"\n' for role, each in ACCURACY.items())
    job = f'procedure = "tapping"\n[parameters]\n{V40_OF_L}\nstore_sensors = {names}\n[accuracy]\n{stated}'
    assert evaluated(tmp_path, job, log).verdict == verdict


def test_a_search_takes_no_failure_of_a_store_that_was_not_recharged(tmp_path):
    passed = five_draws(2, 10)
    draws = [*passed, *five_draws(3, passed[-1][1] / 60 + 5, cold_in=2)]
    results = judged(tmp_path, 'test = "search"\nresolution = 1', draws, "din4708")
    assert (results.verdict, "had been recharged" in str(results.statement)) == ("incomplete", True)


@pytest.mark.parametrize(("warm_flow", "cold_flow", "verdict"), [(8, 4, "fail"), (8, 12, "fail"), (10, 10, "invalid")])
def test_the_flow_after_the_water_ran_cold_does_not_hide_a_failure(tmp_path, warm_flow, cold_flow, verdict):
    draws = [(3600, 3700, warm_flow, 60), (3700, 3760, cold_flow, 30), SECOND]
    assert judged(tmp_path, 'programme = "draws.csv"', draws).verdict == verdict
