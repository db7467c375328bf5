"""What must not pass, and what must not become a record. The truth of each table is known."""

import json
import random
import tomllib

import numpy as np
import pytest

from rig.calibration.folder import read_records
from rig.config.rig_file import load_rig
from rig.documents.document import Document
from rig.ground.errors import BadInput
from rig.method import Specimen
from rig.method.contract.trial import Trial
from rig.method.job_file import read_job
from rig.results import evaluate, sources
from rig.tables.options import DEFAULTS
from rig.verdict.uncertainty import SharedErrors, spread
from tests.procedures.pt100_pairs.sensors import JOB, celsius, judged, ohms
from tests.rig.calibration.bench import record, rig_file
from tests.support import cli, sentences

BOTH = (5, 30, 60, "5 swapped", "30 swapped", "60 swapped")
WIDE = (5, 50, 100, "5 swapped", "50 swapped", "100 swapped")
TO_100 = 'temperature_range = ["5 degC", "100 degC"]\n'
DISPLAY = {"reference": "block", "accuracy": "0.25 K"}
SERIALS = 'serials = { a = "A", b = "B" }\n'
IN_A_BATH = 'swap = false\nwell_difference = "0.005 K"\n[accuracy]\nreference = "0.01 K"'
FOUR = 'pairs = [["a", "b"], ["c", "d"]]\n'


def in_wells(errors, wells=0.12, more=lambda sensor, t, swapped: 0):
    """The sensors begin in the two wells by turns."""

    def reading(sensor, own, side):
        def error(t, name):
            swapped = "swapped" in name
            return (own(t) if callable(own) else own) + (-side if swapped else side) * wells + more(sensor, t, swapped)

        return error

    return {name: reading(name, own, 0.5 - index % 2) for index, (name, own) in enumerate(errors.items())}


def kept(folder):
    """The results of the table in this folder, and its records by serial number."""
    procedure = read_job(Document.read(folder / "job.toml"))
    with sources.opened(procedure, folder / "points.csv", DEFAULTS) as data:
        procedure.keep(evaluate.results_of(procedure, data), data, folder)
    return {each.table.serial: each for each in read_records(folder / "calibrations")}


def stated_difference(folder, warm, cold, serials=("A", "B")):
    """The uncertainty that a later test gives a difference, with the records in this folder."""
    channels = load_rig(rig_file(folder, dict(zip("xy", serials, strict=True)))).channels
    shared = SharedErrors()
    return spread(shared.reading(channels["x"], warm, "x", None) - shared.reading(channels["y"], cold, "y", None), "k2")


def error_with(record, own, t):
    return celsius(ohms(t + own), *record.curve[:3]) - t


@pytest.mark.parametrize("against", [DISPLAY, {}])
@pytest.mark.parametrize(("bad", "after", "share"), [("a", False, 0.0185), ("b", True, 0.012), ("b", False, 0.004)])
def test_a_badly_seated_sensor_gives_no_verdict_and_no_record(tmp_path, against, bad, after, share):
    def seating(sensor, t, swapped):
        return share * (23 - t) if (sensor, swapped) == (bad, after) else 0

    results = judged(tmp_path, in_wells({"a": 0, "b": 0}, 0.1, seating), BOTH, SERIALS, **against)
    assert (results.verdict, results.failures("specimen"), kept(tmp_path)) == ("invalid", [], {})
    assert f"sensor {bad} sat badly" in str(results.statement)


def test_wells_beyond_the_blocks_bound_are_invalid_unless_the_job_allows_them(tmp_path):
    sensors = in_wells({"a": 0, "b": 0}, wells=0.3)
    results = judged(tmp_path, sensors, BOTH, **DISPLAY)
    assert (results.verdict, "should differ by at most 0.2 K" in str(results.statement)) == ("invalid", True)
    assert judged(tmp_path, sensors, BOTH, 'well_difference = "0.3 K"', **DISPLAY).verdict == "pass"


def test_a_slight_fault_in_seating_cannot_hide_a_bad_pair(tmp_path):
    sensors = in_wells({"a": 0.06, "b": -0.06}, more=lambda sensor, t, swapped: -0.08 * (sensor == "a" and swapped))
    results = judged(tmp_path, sensors, BOTH, **DISPLAY)
    assert results.summary["a/b.worst_error"].value == pytest.approx(0.08, abs=1e-3)
    assert results.verdict == "invalid"


@pytest.mark.parametrize(("wells", "warned"), [(0, True), (0.05, False)])
def test_a_swap_that_shows_nothing_earns_no_credit(tmp_path, wells, warned):
    results = judged(tmp_path, in_wells({"a": 0, "b": 0}, wells), BOTH, **DISPLAY)
    for each in (results, results.certificates[0].results):
        assert any("no difference at all" in text for text in sentences(each.warnings)) is warned
        assert each.verdict == ("invalid" if warned else "pass")


def test_a_block_that_comes_back_warmer_is_not_held_against_two_pairs(tmp_path):
    sensors = in_wells(dict.fromkeys("abcd", 0), more=lambda sensor, t, swapped: 0.12 * swapped)
    assert judged(tmp_path, sensors, BOTH, FOUR, **DISPLAY).verdict == "pass"


def test_pairs_that_were_formed_afterwards_in_one_well_are_judged(tmp_path):
    sensors = in_wells({"a": 0.06, "b": -0.06, "c": 0.06, "d": -0.06})
    assert judged(tmp_path, sensors, BOTH, 'pairs = [["a", "c"], ["b", "d"]]', **DISPLAY).verdict == "pass"


def test_a_required_class_that_is_unresolved_gives_a_doubtful_record(tmp_path):
    results = judged(tmp_path, in_wells({"a": 0.38, "b": 0.38}), BOTH, SERIALS + 'sensor_class = "AA"', **DISPLAY)
    assert (results.verdict, kept(tmp_path)["A"].table.verdict) == ("invalid", "invalid")


@pytest.mark.parametrize(("rate", "lags"), [(1.6, (120, 120)), (1.0, (120, 120)), (-0.8, (120, 0))])
def test_a_ramp_is_not_steady_or_its_lag_is_in_the_uncertainty(tmp_path, rate, lags):
    lines = ["time,reference [degC],a [degC],b [degC]"]
    for scan in range(300):
        t = (5, 30, 60)[scan // 100] + rate / 3600 * 20 * (scan % 100)
        timestamp = f"2026-01-02T{8 + scan // 180:02}:{scan // 3 % 60:02}:{scan % 3 * 20:02}"
        lines.append(",".join([timestamp, *(f"{t - rate / 3600 * lag:.5f}" for lag in (0, *lags))]))
    (tmp_path / "log.csv").write_text("\n".join(lines))
    (tmp_path / "job.toml").write_text(f'{JOB}pairs = [["a", "b"]]\n[accuracy]\nreference = "0.01 K"')
    procedure = read_job(Document.read(tmp_path / "job.toml"))
    with sources.opened(procedure, tmp_path / "log.csv", DEFAULTS) as data:
        results = evaluate.results_of(procedure, data)
    if rate > 1.5:
        assert (results.verdict, results.points) == ("incomplete", [])
    else:
        for found in (results.summary[key] for key in ("a.worst_deviation", "a/b.worst_error")):
            assert abs(found.value) < found.uncertainty


@pytest.mark.parametrize(
    ("error", "verdict"),
    [(lambda h: 0.08 * h, "invalid"), (lambda h: -0.2 * np.exp(-h / 0.7), "invalid"), (lambda h: 0 * h, "pass")],
    ids=["creeps", "settles", "stays"],
)
def test_a_long_stay_at_one_temperature_is_not_judged_by_its_start(error, verdict):
    hours = np.arange(0, 4, 1 / 120)
    t = np.select([hours < 0.5, hours < 1], [5.0, 30.0], 60.0)
    series = {"time": 3600 * hours, "reference": t, "a": ohms(t + (hours >= 1) * error(hours - 1)), "b": ohms(t)}
    job = f'{JOB}pairs = [["a", "b"]]\nswap = false\nwell_difference = "0.005 K"\n[accuracy]\nreference = "0.01 K"'
    trial = Trial.of(Specimen("", "sound", job, series=series, units={"a": "ohm", "b": "ohm"}), {})
    assert trial.results(trial.log).verdict == verdict


@pytest.mark.parametrize(
    ("stays", "swap", "verdict"),
    [
        ((22, 5, 30, 60), "false", "pass"),
        ((5, 30, 60, 30, 5, 22), "false", "pass"),
        ((22, 5, 30, 60, 22, 5, 30, 60), "true", "pass"),
        ((5, 30, 22, 60), "false", "pass"),
        ((5, *[22] * 12, 30, 60), "false", "pass"),
        ((5, 22, 30, 60), "false", "fail"),
        ((22, 5, 60), "false", "fail"),
    ],
    ids=["before", "after", "at the swap", "in a break", "for a night", "among the points", "as the middle point"],
)
def test_the_time_that_sensors_lie_in_the_room_is_no_point(stays, swap, verdict):
    t = np.repeat(np.array(stays, float), 60)
    series = {"time": 30.0 * np.arange(t.size), "reference": t, "a": ohms(t + 0.3 * (t == 22)), "b": ohms(t + 0.01)}
    job = f'{JOB}pairs = [["a", "b"]]\nswap = {swap}\nwell_difference = "0.005 K"\n[accuracy]\nreference = "0.01 K"'
    trial = Trial.of(Specimen("", "sound", job, series=series, units={"a": "ohm", "b": "ohm"}), {})
    results = trial.results(trial.log)
    assert results.verdict == verdict
    assert any("at 22 °C is left out" in text for text in sentences(results.warnings)) == (verdict == "pass")


@pytest.mark.parametrize(
    ("stays", "verdict"), [((5, 50, 100, 33), "pass"), ((33, 5, 50, 100), "pass"), ((5, 33, 50, 100), "fail")]
)
def test_warm_air_is_no_point_without_a_swap_either(stays, verdict):
    t = np.repeat(np.array(stays, float), 60)
    series = {"time": 30.0 * np.arange(t.size), "reference": t, "a": ohms(t + 0.3 * (t == 33)), "b": ohms(t + 0.01)}
    job = f'{JOB}pairs = [["a", "b"]]\n{TO_100}{IN_A_BATH}'
    trial = Trial.of(Specimen("", "sound", job, series=series, units={"a": "ohm", "b": "ohm"}), {})
    assert trial.results(trial.log).verdict == verdict


@pytest.mark.parametrize(
    "broken",
    [lambda t: t * np.nan, lambda t: np.where(t < 60, t, np.nan), lambda t: t + 0.3 * (-1) ** np.arange(t.size)],
    ids=["open", "dies", "noisy"],
)
def test_sensors_that_spoil_the_points_of_a_log_are_named_and_can_be_left_out(broken):
    t = np.repeat([5.0, 30, 60], 60)
    read = {"a": ohms(t + 0.02), "b": ohms(t + 0.01), "x": ohms(broken(t)), "y": ohms(broken(t) + 0.03)}
    series = {"time": 30.0 * np.arange(t.size), "reference": t, **read}
    for singles, verdict in ((["x", "y"], "incomplete"), ([], "pass")):
        job = f'{JOB}pairs = [["a", "b"]]\nsensors = {singles}\n{IN_A_BATH}'
        trial = Trial.of(Specimen("", "sound", job, series=series, units=dict.fromkeys(read, "ohm")), {})
        results = trial.results(trial.log)
        assert results.verdict == verdict
        assert [text.split()[0] for text in sentences(results.warnings) if "A point is lost" in text] == singles


def test_a_table_with_a_shorted_sensor_says_how_to_leave_it_out(tmp_path):
    errors = {"a": 0.02, "b": 0.01, "x": lambda t, name: -241.7 - t}  # about 0.1 Ω
    results = judged(tmp_path, errors, more='sensors = ["x"]')
    assert results.verdict == "incomplete"
    assert "missing: x" in str(results.statement)
    assert "out of the job" in str(results.statement)


@pytest.mark.parametrize("waiting", [35, 40.05])
def test_the_wait_for_the_swap_in_a_cool_block_is_no_point(waiting):
    t = np.repeat([5.0, 50, 100, waiting, 5, 50, 100], 60)
    wells = np.where(np.arange(t.size) < 210, 0.02, -0.02)
    series = {"time": 30.0 * np.arange(t.size), "reference": t, "a": ohms(t + wells), "b": ohms(t - wells)}
    job = f'{JOB}pairs = [["a", "b"]]\n{TO_100}swap = true\n[accuracy]\nreference = "0.01 K"'
    trial = Trial.of(Specimen("", "sound", job, series=series, units={"a": "ohm", "b": "ohm"}), {})
    assert trial.results(trial.log).verdict == "pass"


@pytest.mark.parametrize(
    ("wells", "verdict"),
    [({5: -0.02, 30: 0.005, 60: 0.07}, "pass"), ({5: 0.12, 30: 0, 60: 0.12}, "invalid")],
    ids=["in line with the other points", "out of line"],
)
def test_wells_may_agree_near_the_temperature_of_the_room(tmp_path, wells, verdict):
    def in_second_well(sensor, t, swapped):
        return wells[t] * ((sensor == "a") == swapped)

    sensors = in_wells({"a": 0.03, "b": 0.02}, 0, in_second_well)
    assert judged(tmp_path, sensors, BOTH, 'blocks.block.reference_beside = "a"').verdict == verdict


@pytest.mark.parametrize("others", [(5, 30), range(5, 60, 3)], ids=["few points", "many points"])
@pytest.mark.parametrize(
    ("first", "second", "at_5", "verdict"),
    [(-0.4, 0.02, 0, "invalid"), (0.02, -1.5, 0, "invalid"), (-0.4, -0.3, 0, "fail"), (-0.4, 0.02, 0.3, "fail")],
)
def test_two_visits_that_contradict_each_other_fail_no_sensor(tmp_path, others, first, second, at_5, verdict):
    errors = {"a": lambda t, name: {60: first, 60.1: second, 5: at_5}.get(t, 0), "b": 0}
    results = judged(tmp_path, errors, (*others, 60, 60.1))
    assert results.verdict == verdict
    assert ("contradict each other" in str(results.statement)) or verdict == "fail"


@pytest.mark.parametrize("matching", ["true", "false"])
def test_a_reference_that_was_only_matched_is_a_deviation(tmp_path, matching):
    record(tmp_path, "REF", f'r0 = 100.0\nuncertainty = "0.01 K"\nmatching = {matching}')
    results = judged(tmp_path, {"a": 0.01, "b": 0}, more='serials = { reference = "REF" }')
    assert any("only matched" in text for text in sentences(results.deviations)) == (matching == "true")


@pytest.mark.parametrize(("columns", "verdict"), [("rab", "pass"), ("raa", "incomplete"), ("rrb", "incomplete")])
def test_one_channel_that_is_logged_twice_is_no_reading_of_two_sensors(tmp_path, columns, verdict):
    chance = random.Random(3)
    lines = ["time,reference [degC],a [degC],b [degC]"]
    for scan in range(300):
        read = {name: (5, 30, 60)[scan // 100] + chance.gauss(0, 0.002) for name in "rab"}
        timestamp = f"2026-01-02T{8 + scan // 180:02}:{scan // 3 % 60:02}:{scan % 3 * 20:02}"
        lines.append(",".join([timestamp, *(f"{read[name]:.3f}" for name in columns)]))
    (tmp_path / "log.csv").write_text("\n".join(lines))
    (tmp_path / "job.toml").write_text(f'{JOB}pairs = [["a", "b"]]\n[accuracy]\nreference = "0.01 K"')
    procedure = read_job(Document.read(tmp_path / "job.toml"))
    with sources.opened(procedure, tmp_path / "log.csv", DEFAULTS) as data:
        assert evaluate.results_of(procedure, data).verdict == verdict


@pytest.mark.parametrize("stated", ["", 'sensor_accuracy = "0.1 K"'])
@pytest.mark.parametrize("display", [(-0.2, 0, 0.2), (0.25, -0.25, 0.25), (0.25, 0.25, 0.25)])
def test_the_sensors_do_not_take_over_the_displays_error(tmp_path, stated, display):
    off = dict(zip((5, 50, 100), display, strict=True))
    sensors = in_wells({"a": lambda t: 0.04 - off[t], "b": lambda t: -0.02 - off[t]})
    results = judged(tmp_path, sensors, WIDE, TO_100 + SERIALS + stated, **DISPLAY)
    records = kept(tmp_path)
    t = np.linspace(5, 100, 20)
    assert results.verdict == "pass"
    assert error_with(records["A"], 0.04, t) == pytest.approx(0.01, abs=1e-3)
    assert error_with(records["B"], -0.02, t) == pytest.approx(0.01, abs=1e-3)
    assert stated_difference(tmp_path, 53, 50) < 0.07


@pytest.mark.parametrize(("stated", "slope"), [("", 0.005), ('sensor_accuracy = "0.1 K"', 0.002)])
def test_a_slope_that_both_sensors_have_stays_in_the_uncertainty(tmp_path, stated, slope):
    def own(t):
        return slope * (t - 52.5)

    judged(tmp_path, in_wells({"a": own, "b": own}), WIDE, TO_100 + SERIALS + stated, **DISPLAY)
    records = kept(tmp_path)
    error = error_with(records["A"], own(90), 90) - error_with(records["B"], own(30), 30)
    assert 50 * slope < error < stated_difference(tmp_path, 90, 30)


def test_without_a_thermometer_a_pair_is_only_matched(tmp_path):
    """These two are alike, and both so steep that they have 140 % of the limit."""
    sensors = in_wells(dict.fromkeys("ab", lambda t: 0.009 * (t - 32.5)))
    results = judged(tmp_path, sensors, BOTH, SERIALS, **DISPLAY)
    for each in (results, results.certificates[0].results):
        assert (each.verdict, each.title) == ("pass", "Matching certificate")
        assert "does not show conformity with EN 1434-1" in str(each.statement)
        assert not any("1434" in check.origin for check in each.checks.values())
    assert {(each.verdict, each.table.matching) for each in kept(tmp_path).values()} == {("pass", True)}
    assert judged(tmp_path, sensors, BOTH, 'sensor_limit = "2 K"').verdict == "fail"


@pytest.mark.parametrize(
    ("error", "verdict", "of_record"), [(0, "invalid", None), (0.25, "invalid", None), (0.45, "fail", "fail")]
)
def test_a_stated_limit_is_never_excused_and_the_matching_keeps_its_records(tmp_path, error, verdict, of_record):
    results = judged(tmp_path, in_wells({"a": error, "b": error}), BOTH, SERIALS + 'sensor_limit = "0.1 K"', **DISPLAY)
    assert (results.verdict, kept(tmp_path)["A"].verdict) == (verdict, of_record)


@pytest.mark.parametrize(
    ("points", "more", "verdict"),
    [
        ((5, 30, 60), "swap = true", "invalid"),
        ((5, 30, 60), 'blocks.block.reference_beside = "a"', "invalid"),
        (BOTH[:-1], 'well_difference = "0.01 K"', "incomplete"),
        ((5, 30, 60), "repeat_first = true", "incomplete"),
        ((5, 20, 40), "", "incomplete"),
        ((5, 60), "", "incomplete"),
        ((5, 8, 60), "", "incomplete"),
        ((5, 30, 60), 'points = ["5 degC", "30 degC", "45 degC", "60 degC"]', "incomplete"),
        ((0, 35, 70), "", "pass"),
    ],
)
def test_perfect_sensors_pass_only_on_all_that_the_job_asks_for(tmp_path, points, more, verdict):
    assert judged(tmp_path, {"a": 0, "b": 0}, points, more).verdict == verdict


@pytest.mark.parametrize(
    ("more", "against"),
    [
        ('swap = true\nwell_difference = "0 K"', {}),
        ('well_difference = "0.02 K"', {}),
        ('well_difference = "0.02 K"', DISPLAY),
        ('pairs = []\nsensors = ["a", "b"]\nsensor_limit = "0.6 K"', DISPLAY),
        ('pairs = []\nsensors = ["a", "b"]\nsensor_limit = "0.6 K"\nblocks.block.reference_beside = "a"', {}),
    ],
)
def test_taking_the_swapped_rows_away_gives_no_pass(tmp_path, more, against):
    """The wells hide that the sensors differ by 0.3 K, which only the swap shows."""
    sensors = in_wells({"a": -0.15, "b": 0.15}, wells=0.3)
    assert judged(tmp_path, sensors, BOTH, more, **against).verdict == "invalid"
    results = judged(tmp_path, sensors, BOTH[:3], f"{more}\n{SERIALS}", **against)
    assert [each.verdict for each in (results, results.certificates[0].results)] == ["incomplete"] * 2
    assert {each.table.verdict for each in kept(tmp_path).values()} == {"invalid"}


def in_each_form(job, moves):
    """The verdicts on two perfect sensors as a table, a log and a run. Their wells differ by 0.12 K."""
    points = {str(t): {"reference": t, "a": ohms(t), "b": ohms(t - 0.12 * bool(moves))} for t in (5, 30, 60)}
    points |= {f"{t} swapped": {"reference": t, "a": ohms(t - 0.12), "b": ohms(t)} for t in moves}
    job += 'pairs = [["a", "b"]]\nsteady_for = "2 min"\nmeasure_for = "3 min"\nsensor_limit = "0.2 K"\n'
    job += '[accuracy]\nreference = "0.01 K"'
    trial = Trial.of(Specimen("", "sound", job, points, hold=600, units={"a": "ohm", "b": "ohm"}), {})
    found = [trial.results(trial.table), trial.results(trial.log), trial.results(trial.log, as_run=True)]
    return [results.verdict for results in found]


@pytest.mark.parametrize(
    ("more", "verdict"),
    [("", "invalid"), ('well_difference = "0 K"\n', "incomplete"), ('swap = false\nwell_difference = "0 K"\n', "pass")],
)
def test_a_job_whose_run_would_swap_needs_the_swap_in_a_table_and_a_log_too(more, verdict):
    assert in_each_form(f'rig = "rig.toml"\n{JOB}{more}', moves=()) == [verdict] * 3


def test_a_swap_that_a_log_shows_counts_although_the_job_names_no_block():
    assert in_each_form(JOB, moves=(5, 30, 60)) == ["pass"] * 3


@pytest.mark.parametrize(("more", "asked"), [("", True), ('swap = false\nwell_difference = "0.01 K"', False)])
def test_a_bath_that_is_only_assumed_must_be_named_for_the_certificate(tmp_path, more, asked):
    results = judged(tmp_path, {"a": 0, "b": 0}, more=more)
    assert (results.verdict, "Bath" in map(str, results.conditions)) == ("pass", asked)


def test_more_points_do_not_smooth_away_one_at_which_the_pair_is_beyond_its_limit(tmp_path):
    sensors = {"a": lambda t, _: 0.15 * (t == 30), "b": 0}
    more = 'sensor_limit = "1 K"'
    assert judged(tmp_path, sensors, (5, 30, 60), more).verdict == "fail"
    results = judged(tmp_path, sensors, (5, 10, 20, 30, 40, 50, 60), more)
    assert (results.verdict, results.summary["a/b.worst_ratio"].value > 1) == ("invalid", True)


@pytest.mark.parametrize(
    ("more", "verdict"),
    [
        ('temperature_range = ["5 degC", "60 degC"]', "pass"),
        ('temperature_range = ["5 degC", "60 degC"]\nsensor_class = "AA"', "pass"),
        ('temperature_range = ["5 degC", "90 degC"]', "fail"),
        ('temperature_range = ["5 degC", "60 degC"]\npoints = ["5 degC", "60 degC", "120 degC"]', "fail"),
        ("", "fail"),
    ],
)
def test_a_sensor_does_not_fail_at_a_temperature_that_the_job_leaves_out(tmp_path, more, verdict):
    """Both sensors are 0.4 K off at 120 °C, 0.19 K at 90 °C, and at most 0.06 K up to 60 °C."""
    sensors = dict.fromkeys("ab", lambda t, _: 0.4 * ((t - 20) / 100) ** 2)
    results = judged(tmp_path, sensors, (5, 30, 60, 120), more)
    assert (results.verdict, results.summary["a.worst_deviation"].value < 0.1) == (verdict, verdict == "pass")
    if verdict == "pass":
        assert "from 5 to 60 °C" in str(results.requirements[1].text)


@pytest.mark.parametrize(
    ("error", "more", "verdict"),
    [(0.2, "", "pass"), (0.5, "", "fail"), (0.2, 'sensor_limit = "0.1 K"', "fail")],
)
def test_a_stated_class_takes_the_place_of_the_default_limit_for_a_pair(tmp_path, error, more, verdict):
    """Class B allows 0.325 K at 5 °C."""
    assert judged(tmp_path, {"a": error, "b": error - 0.01}, more=f'sensor_class = "B"\n{more}').verdict == verdict


@pytest.mark.parametrize(
    ("points", "more", "verdict"),
    [
        ((50, 100, 150), "", "pass"),
        ((-80, -40, 0), "", "pass"),
        ((50, 55, 150), "", "incomplete"),
        ((50, 50.01, 50.02), "", "incomplete"),
        ((50, 100, 150), TO_100, "incomplete"),
    ],
)
def test_a_single_sensor_with_no_stated_range_is_judged_in_the_measured_one(tmp_path, points, more, verdict):
    assert judged(tmp_path, {"a": 0.02}, points, f'pairs = []\nsensors = ["a"]\n{more}').verdict == verdict


def test_columns_of_two_kinds_of_sensor_are_no_pair(tmp_path):
    judged(tmp_path, {"a": 0, "b": 0})
    rows = [f"{t},{t},{ohms(t)},{ohms(t, 500)}" for t in (5, 30, 60)]
    (tmp_path / "points.csv").write_text("\n".join(["point,reference [degC],a [ohm],b [ohm]", *rows]))
    with pytest.raises(BadInput, match="a reads as a Pt100 and b as a Pt500"):
        kept(tmp_path)


def test_nothing_fails_on_a_curve_that_is_extended(tmp_path):
    results = judged(tmp_path, {"a": lambda t, _: 0.02 * (t == 10), "b": 0}, (5, 10, 15))
    assert (results.verdict, results.failures("specimen")) == ("incomplete", [])


def test_a_thermometer_that_the_job_names_must_be_in_the_data(tmp_path):
    more = 'serials = { reference = "R" }'
    assert judged(tmp_path, in_wells({"a": 0, "b": 0}), BOTH, more, **DISPLAY).verdict == "incomplete"


def test_one_bad_sensor_does_not_spoil_the_good_ones(tmp_path):
    more = FOUR + 'serials = { a = "A", b = "B", c = "C", d = "D" }'
    judged(tmp_path, in_wells({"a": 0.2, "b": 0.2, "c": 0.2, "d": 0.8}), BOTH, more, **DISPLAY)
    records = kept(tmp_path)
    assert [error_with(records[s], own, 30) for s, own in (("A", 0), ("D", 0.6))] == pytest.approx([0, 0], abs=1e-3)
    assert [each.table.verdict for each in records.values()] == ["pass", "pass", "fail", "fail"]
    assert "FAILED as found, current" in cli("calibrations", tmp_path / "calibrations").stdout


def test_a_display_far_from_every_sensor_gives_doubtful_records(tmp_path):
    results = judged(tmp_path, in_wells({"a": 1, "b": 1}), BOTH, SERIALS, **DISPLAY)
    assert (results.verdict, kept(tmp_path)["A"].table.verdict) == ("invalid", "invalid")


def test_a_display_does_not_undo_a_better_calibration(tmp_path):
    record(tmp_path, "A", f'r0 = {ohms(0.08):.5f}\nuncertainty = "0.01 K"')
    rig_file(tmp_path, {"a": "A", "b": "B"})
    rows = [f"{t},{t},{t + 0.08 * ohms(t) / 100 - 0.2},{t + 0.05 - 0.2}" for t in (5, 30, 60)]
    (tmp_path / "points.csv").write_text("\n".join(["point,block [degC],a [degC],b [degC]", *rows]))
    job = f'rig = "rig.toml"\n{JOB}pairs = [["a", "b"]]\nwell_difference = "0 K"\n{SERIALS}'
    (tmp_path / "job.toml").write_text(job + '[accuracy]\na = "0.1 K"\nb = "0.1 K"')
    correction = np.polynomial.Polynomial(kept(tmp_path)["B"].polynomial)
    assert correction(30.05) == pytest.approx(30, abs=0.005)


@pytest.mark.parametrize(("second", "cancels"), [("ref 1", True), ("REF2", False)])
def test_one_references_error_is_shared_between_runs(tmp_path, second, cancels):
    for serials, error in (('a = "A", reference = "REF1"', 0.01), (f'a = "B", reference = "{second}"', 0.02)):
        judged(tmp_path, {"a": error, "b": 0}, more=f"serials = {{ {serials} }}", accuracy="0.05 K")
        kept(tmp_path)
    apart = 2 / 3**0.5 * np.hypot(0.01, 0.01 if cancels else np.hypot(0.01, 0.05 * 2**0.5))
    assert stated_difference(tmp_path, 32.5, 32.5) == pytest.approx(apart, rel=0.02)


def test_a_thermometers_error_may_go_from_one_limit_to_the_other(tmp_path):
    judged(tmp_path, {"a": 0, "b": 0}, more=SERIALS, accuracy="0.05 K")
    kept(tmp_path)
    assert 0.1 < stated_difference(tmp_path, 60, 5) < 0.12


@pytest.mark.parametrize(
    ("errors", "proposed"),
    [
        ({"a": 0, "b": 0.05, "c": -0.02, "d": 0.5}, None),  # d is nearer to b, and would still fail
        ({"a": 0, "b": 0.07, "c": 0, "d": 0.07}, None),  # both pass as they are
        ({"a": 0, "b": 0.15, "c": 0, "d": 0.15}, [{"a", "c"}, {"b", "d"}]),
    ],
)
def test_pairs_are_broken_only_if_more_of_them_then_pass(tmp_path, errors, proposed):
    statement = str(judged(tmp_path, errors, more=FOUR + 'sensor_limit = "1 K"').statement)
    _, found, names = statement.partition("A better pairing: ")
    assert ([set(name.split("/")) for name in names.rstrip(".").split(", ")] if found else None) == proposed


@pytest.mark.parametrize(("against", "accuracy"), [({"accuracy": "0.02 K"}, 0.02), (DISPLAY, 0.25)])
def test_a_reference_that_errs_anew_at_each_point_gives_no_wrong_verdict(tmp_path, against, accuracy):
    chance = random.Random(2)
    for share, allowed in ((0.5, {"pass"}), (0.9, {"pass", "invalid"}), (1.1, {"fail", "invalid"}), (2, {"fail"})):
        for _ in range(3):
            off = {t: chance.uniform(-accuracy, accuracy) for t in (5, 30, 60)}
            own = {"a": 0.105 * share + chance.uniform(-0.01, 0.01), "b": chance.uniform(-0.01, 0.01)}
            sensors = in_wells(own, chance.uniform(0.03, 0.2), lambda sensor, t, swapped, off=off: off[t])
            assert judged(tmp_path, sensors, BOTH, 'sensor_limit = "2 K"', **against).verdict in allowed


def test_no_point_reads_met_beside_a_sensor_that_fails_there(tmp_path):
    results = judged(tmp_path, in_wells(dict.fromkeys("ab", lambda t: 0.004 * t), wells=0.04), BOTH)
    findings = {point.name: point.finding for point in results.points}
    assert (findings["5 swapped"], findings["60 swapped"]) == ("met", "not met")


def test_each_pair_has_a_certificate_of_its_own(tmp_path):
    def seating(sensor, t, swapped):
        return 0.5 * (sensor == "e" and swapped)

    serials = ", ".join(f'{sensor} = "SN{number}"' for number, sensor in enumerate("abcdef", 1))
    more = f'pairs = [["a", "b"], ["c", "d"], ["e", "f"]]\nserials = {{ {serials}, reference = "R<7>" }}\n'
    more += "date = 2026-01-02\n"
    more += '[parameters.blocks.block]\nreference_beside = "a"\n[conditions]\nimmersion_depth = "140 mm"\n'
    more += '[equipment]\nreference = "certificate K-17"'
    judged(tmp_path, in_wells({"a": 0.02, "b": 0, "c": 0.08, "d": -0.08, "e": 0, "f": 0}, more=seating), BOTH, more)
    assert cli("evaluate", tmp_path / "job.toml", tmp_path / "points.csv", "--out", tmp_path / "out").returncode == 3
    stored = json.loads((tmp_path / "out/results.json").read_text())["certificates"]
    verdicts = {each["name"]: each["verdict"] for each in stored}
    assert verdicts == {"SN1 + SN2": "pass", "SN3 + SN4": "fail", "SN5 + SN6": "invalid"}
    files = (tmp_path / "out/calibrations").iterdir()
    records = {keys["serial"]: keys["verdict"] for keys in (tomllib.loads(f.read_text("utf-8")) for f in files)}
    assert records == {"SN1": "pass", "SN2": "pass", "SN3": "fail", "SN4": "fail"}
    page = (tmp_path / "out/certificate-SN1-SN2.html").read_text("utf-8")
    wanted = [f"{ohms(60.08):.4f} Ω", "serial R&lt;7&gt;", "Traceability: certificate K-17", "Immersion depth: 140 mm"]
    assert [text for text in wanted if text not in page] == []
    assert [text for text in ("FAIL", "NOT MET", "the date of the test", "c/d", "sat badly") if text in page] == []
