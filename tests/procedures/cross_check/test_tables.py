"""Tables of points that are computed from known errors, and the records that they give."""

import math
import re
import shutil
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from rig.calibration.folder import read_records
from rig.channels.conversion import Converter
from rig.config.rig_file import load_rig
from rig.documents.document import Document
from rig.ground.errors import BadInput
from rig.method import Specimen
from rig.method.contract.trial import Trial
from rig.method.job_file import read_job
from rig.results import evaluate, sources
from rig.tables.options import DEFAULTS
from rig.verdict.uncertainty import SharedErrors, spread
from tests.procedures.pt100_pairs.sensors import ohms
from tests.rig.calibration.bench import record, rig_file
from tests.support import ROOT, sentences

RECTANGLE = 2 / math.sqrt(3)
TODAY = date.fromordinal(739_000)
SENSORS = 'sensors = ["a", "b", "c", "d"]\nlevels = ["20 degC", "80 degC"]\n'
METERS = 'meters = ["a", "b"]\nflows = ["1000 l/h", "9000 l/h"]\n'
WEIGHED = 'meters = ["a"]\nflows = ["1000 l/h", "9000 l/h"]\nmeters_against = "collected"\n'


def evaluated(folder, keys, table, accuracy="0.1 K", day=TODAY):
    """The results, and the new records by serial number."""
    rig = 'rig = "rig.toml"\n' if (folder / "rig.toml").exists() else ""
    names = [name for name in "abcd" if f'"{name}"' in keys]
    serials = "".join(f'{name} = "{name.upper()}"\n' for name in names)
    accuracies = "".join(f'{name} = "{accuracy}"\n' for name in names if accuracy)
    job = f'procedure = "cross-check"\n{rig}[parameters]\n{keys}date = {day}\n'
    (folder / "job.toml").write_text(f"{job}[parameters.serials]\n{serials}[accuracy]\n{accuracies}")
    (folder / "points.csv").write_text(table)
    procedure = read_job(Document.read(folder / "job.toml"))
    shutil.rmtree(folder / "out", ignore_errors=True)
    with sources.opened(procedure, folder / "points.csv", DEFAULTS) as data:
        results = evaluate.results_of(procedure, data)
        procedure.keep(results, data, folder / "out")
    return results, {each.table.serial: each for each in read_records(folder / "out/calibrations")}


def levels(*errors, at=(20, 50, 80)):
    read = {t: [t + (each(t) if callable(each) else each) for each in errors] for t in at}
    rows = [[f"level {t}", *(f"{x:.2f}" if x == round(x) else x for x in row)] for t, row in read.items()]
    return "\n".join(",".join(map(str, row)) for row in [["point", *(f"{n} [degC]" for n in "abcd")], *rows])


def flows(a, b):
    return "point,a [l/h],b [l/h]\n" + "".join(f"flow {q},{a(q)},{b(q)}\n" for q in (1000, 3000, 9000))


def installed(folder):
    """The rig's channels, once it has been given the new records."""
    shutil.copytree(folder / "out/calibrations", folder / "calibrations", dirs_exist_ok=True)
    return load_rig(rig_file(folder, {name: name.upper() for name in "abcd"})).channels


def reads(channel, uncorrected):
    return Converter([channel]).convert([0.0], np.array([[ohms(uncorrected)]])).item()


def test_the_differences_are_fixed_and_what_is_shared_stays_uncertain(tmp_path):
    errors = dict(zip("abcd", (0.09, 0.03, 0.07, 0.01), strict=True))
    results, _ = evaluated(tmp_path, SENSORS, levels(*errors.values()))
    channels = installed(tmp_path)
    shared = SharedErrors()
    assert results.verdict == "pass"
    assert [reads(channels[name], 50 + error) for name, error in errors.items()] == pytest.approx([50.05] * 4, abs=1e-5)
    a, b = (shared.reading(channels[name], 50.0, name, TODAY) for name in "ab")
    assert spread(a, "k2") >= RECTANGLE * 0.1
    each = math.hypot(0.02, 0.005, 0.005)  # the uniformity, and steps of 0.01 K in the table and in later readings
    assert spread(a - b, "k2") == pytest.approx(RECTANGLE * math.hypot(each, each), rel=0.01)


LINES = st.tuples(st.floats(-0.1, 0.1), st.floats(-0.1, 0.1))


@settings(
    max_examples=25, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
)
@given(st.tuples(LINES, LINES, LINES, LINES))
def test_sensors_within_their_accuracy_pass_and_stay_within_the_stated_uncertainty(tmp_path, ends):
    for old in (tmp_path / "calibrations").glob("*"):
        old.unlink()
    errors = [lambda t, each=each: float(np.interp(t, (20, 80), each)) for each in ends]
    assert evaluated(tmp_path, SENSORS, levels(*errors))[0].verdict == "pass"
    channels = installed(tmp_path)
    shared = SharedErrors()
    warm, cold = (
        shared.reading(channels[name], reads(channels[name], t + error(t)), name, TODAY) - t
        for name, t, error in (("a", 80, errors[0]), ("b", 20, errors[1]))
    )
    assert all(abs(each.nominal_value) <= spread(each, "k2") for each in (warm, cold, warm - cold))


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (0.5, "lead resistance"),
        (-0.4, "reads low at every level"),
        (lambda t: -0.01 * (t - 20), "badly seated"),
        (lambda t: 0.008 * t, "wrong curve"),
        (lambda t: 24.97 - t, "stuck"),
    ],
)
def test_a_sensor_beyond_its_accuracy_is_shown_and_not_corrected_away(tmp_path, error, cause):
    results, records = evaluated(tmp_path, SENSORS, levels(0.03, error, -0.03, 0))
    assert (results.verdict, sorted(records)) == ("fail", ["A", "C", "D"])
    assert "FAULT: b is off" in str(results.statement)
    assert cause in str(results.statement)
    assert results.summary["d.correction"].value == pytest.approx(0, abs=1e-9)  # the faulty one pulls nobody along


def test_heat_that_is_still_exchanged_gives_no_records(tmp_path):
    results, records = evaluated(tmp_path, SENSORS, levels(0, -1, -3, -2))
    assert (results.verdict, records, "heat is still exchanged" in str(results.statement)) == ("invalid", {}, True)


@pytest.mark.parametrize(("at", "verdict"), [((25,), "incomplete"), ((25, 27), "invalid")])
def test_one_level_is_not_enough(tmp_path, at, verdict):
    results, records = evaluated(tmp_path, SENSORS.replace("80", "30"), levels(0, 0, 0, 0, at=at))
    assert (results.verdict, records) == (verdict, {})


def test_it_builds_on_a_dry_block_record(tmp_path):
    """Sensor a reads 0.08 K high, which its record knows. It then leads the other three."""
    record(tmp_path, "A", f'r0 = {ohms(0.08)}\nuncertainty = "0.01 K"\ncertificate = "K-17"')
    rig_file(tmp_path, {name: name.upper() for name in "abcd"})
    high = 0.08 * 0.39083 / 100 * ohms(50) / 0.38506
    _, records = evaluated(tmp_path, SENSORS, levels(lambda t: high * (1 + 0.0035 * (t - 50)), 0.07, 0.07, 0.07))
    channels = installed(tmp_path)
    assert (records["A"].curve[0], records["A"].base.table.certificate) == (pytest.approx(ohms(0.08)), "K-17")
    assert [reads(channels["a"], 50 + high), reads(channels["b"], 50.07)] == pytest.approx([50, 50], abs=0.003)
    assert records["B"].uncertainty.absolute < 0.03


@pytest.mark.parametrize("flag", ['verdict = "invalid"', "simulated = true"])
def test_a_doubtful_or_simulated_record_lends_its_accuracy_to_no_other_sensor(tmp_path, flag):
    record(tmp_path, "A", f'r0 = 100.0\nuncertainty = "0.01 K"\n{flag}')
    rig_file(tmp_path, {name: name.upper() for name in "abcd"})
    results, records = evaluated(tmp_path, SENSORS, levels(0, 0.07, 0.07, 0.07))
    assert (results.verdict, records) == ("invalid", {})
    assert "The calibration of a is doubtful or simulated" in str(results.statement)


@pytest.mark.parametrize(
    ("keys", "table", "said"),
    [
        (SENSORS, levels(0, 0, 0, 0, at=(68, 176)), "the nearest that was measured is at 68 °C"),
        (METERS, flows(lambda q: q / 1000, lambda q: q / 1000), "the nearest that was measured is at 9 l/h"),
        (SENSORS, levels(0, 0, 0, 0, at=(17, 50, 83)), None),
        (METERS, flows(lambda q: q * 1.03, lambda q: q * 1.03), None),
    ],
    ids=["°F as °C", "m³/h as l/h", "levels near enough", "flows near enough"],
)
def test_a_table_far_outside_the_jobs_levels_or_flows_gives_no_records(tmp_path, keys, table, said):
    results, records = evaluated(tmp_path, keys, table, "0.1 K" if keys == SENSORS else "1.5 %")
    queries = [text for text in sentences(results.warnings) if "unit" in text]
    assert [said in text for text in queries[:1]] == ([True] if said else [])
    assert (results.verdict, bool(records)) == (("incomplete", False) if said else ("pass", True))


def test_a_zero_beyond_zero_limit_names_that_key(tmp_path):
    results, _ = evaluated(tmp_path, 'pressure_drops = ["a"]\n', "point,a [kPa]\nzero,0.8\n", "1 %")
    assert "beyond zero_limit (" in str(results.statement)


def test_a_second_one_shows_drift_and_does_not_pile_up_corrections(tmp_path):
    evaluated(tmp_path, SENSORS, levels(0.05, -0.05, 0.02, -0.02))
    installed(tmp_path)
    results, _ = evaluated(tmp_path, SENSORS, levels(0.05, 0.03, 0.02, -0.02), day=TODAY + timedelta(30))
    drifts = [results.summary[f"{name}.drift"].value for name in "abcd"]
    assert drifts == pytest.approx([0, 0.08, 0, 0], abs=1e-4)
    assert "Drifted since the last cross-check: b by 0.080" in str(results.statement)
    assert reads(installed(tmp_path)["b"], 50.03) == pytest.approx(50.02, abs=1e-4)


def test_small_steps_cannot_walk_a_sensor_out_of_its_accuracy(tmp_path):
    evaluated(tmp_path, SENSORS, levels(0, 0.15, 0, 0))
    installed(tmp_path)
    results, records = evaluated(tmp_path, SENSORS, levels(0, 0.24, 0, 0), day=TODAY + timedelta(30))
    assert (results.verdict, "B" in records) == ("fail", False)
    assert f"b keeps its cross-check of {TODAY}" in str(results.statement)


def test_meters_that_agree_are_no_more_accurate_for_it(tmp_path):
    results, records = evaluated(tmp_path, METERS, flows(lambda q: 1.014 * q, lambda q: 1.01 * q), "1.5 %")
    assert results.summary["a.correction"].value == pytest.approx(-0.002 / 1.012, rel=1e-3)
    assert all(each.uncertainty.relative >= RECTANGLE * 0.015 for each in records.values())
    assert records["A"].shared_relative == records["B"].shared_relative != {}


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        (lambda q: 1.06 * q, "wrong meter factor"),
        (lambda q: 3.6 * q, "wrong unit"),
        (lambda q: q + 90, "shifted zero"),
        (lambda q: 0, "sees no flow"),
    ],
)
def test_two_meters_that_disagree_are_both_left_alone(tmp_path, read, cause):
    results, records = evaluated(tmp_path, METERS, flows(read, lambda q: q), "1.5 %")
    assert (results.verdict, records) == ("fail", {})
    assert "cannot tell which is wrong" in str(results.statement)
    assert cause in str(results.statement)


def weighed(density, column=""):
    """The meter reads 1 % too much. The air's lift takes 0.00105 kg from each litre."""
    rows = "".join(f"flow {q},{1.01 * q},{q / 6 * (density - 0.00105)},600,{column}\n" for q in (1000, 9000))
    return "point,a [l/h],collected [kg],duration [s],water [degC]\n" + rows


def test_weighed_water_of_unknown_temperature_gives_no_record(tmp_path):
    results, records = evaluated(tmp_path, WEIGHED, weighed(0.9832), "1.5 %")
    assert (results.verdict, records) == ("incomplete", {})
    assert "water_temperature" in sentences(results.warnings)[0]


@pytest.mark.parametrize(
    ("keys", "table"),
    [('water_temperature = "20 degC"\n', weighed(0.9982)), ("", weighed(0.9832, 60))],
    ids=["20 °C in the job", "60 °C in the table"],
)
def test_weighed_water_gives_a_meter_its_true_value(tmp_path, keys, table):
    results, records = evaluated(tmp_path, WEIGHED + keys, table, "1.5 %")
    assert (results.verdict, records["A"].polynomial[1]) == ("pass", pytest.approx(1 / 1.01, abs=5e-4))
    assert RECTANGLE * 0.002 < records["A"].uncertainty.relative < 0.004


@pytest.mark.parametrize(("shown", "verdict", "offsets"), [(0.2, "pass", [-200]), (3, "fail", [])])
def test_a_pressure_drop_is_zeroed_and_keeps_its_accuracy(tmp_path, shown, verdict, offsets):
    results, records = evaluated(tmp_path, 'pressure_drops = ["a"]\n', f"point,a [kPa]\nzero,{shown}\n", "1 %")
    assert (results.verdict, [each.polynomial[0] for each in records.values()]) == (verdict, offsets)
    assert all(each.uncertainty is None for each in records.values())


@pytest.mark.parametrize(
    ("keys", "table", "accuracy", "message"),
    [
        ("", levels(0, 0, 0, 0), "0.1 K", "nothing to check"),
        (SENSORS.replace("80", "25"), levels(0, 0, 0, 0), "0.1 K", "span 10 K"),
        (SENSORS, levels(0, 0, 0, 0), "", "needs each sensor's stated accuracy"),
        (SENSORS, levels(0, 0, 0, 0).replace("level ", ""), "0.1 K", "does not say what it compares"),
        (METERS.replace(', "b"', ""), flows(abs, abs), "1 %", "one meter cannot be compared"),
        (WEIGHED, flows(abs, abs), "1 %", "does not say what was collected"),
    ],
)
def test_faulty_input(tmp_path, keys, table, accuracy, message):
    with pytest.raises(BadInput, match=message):
        evaluated(tmp_path, keys, table, accuracy)


def test_the_drift_of_two_meters_is_laid_on_neither(tmp_path):
    evaluated(tmp_path, METERS, flows(lambda q: q, lambda q: q), "1.5 %")
    shutil.copytree(tmp_path / "out/calibrations", tmp_path / "calibrations")
    text = (ROOT / "config/cross-check/rig.toml").read_text("utf-8")
    for name, old, serial in (("a", "q1", "FM-1"), ("b", "q2", "FM-2")):
        text = re.sub(rf"\b{old}\b", name, text).replace(serial, name.upper())
    (tmp_path / "rig.toml").write_text(text.partition("[simulation]")[0], "utf-8")
    results, _ = evaluated(tmp_path, METERS, flows(lambda q: 1.01 * q, lambda q: q), "1.5 %", TODAY + timedelta(30))
    assert float(re.search(r"a against b by (\S+) ±", str(results.statement))[1]) == pytest.approx(1, abs=0.011)


def test_a_sensor_that_gets_no_record_is_not_called_corrected(tmp_path):
    evaluated(tmp_path, SENSORS, levels(0, 0, 0, 0))
    job = tmp_path / "job.toml"
    job.write_text(job.read_text().replace('d = "D"', ""))
    procedure = read_job(Document.read(job))
    with sources.opened(procedure, tmp_path / "points.csv", DEFAULTS) as data:
        statement = str(evaluate.results_of(procedure, data).statement)
    assert "are corrected: a, b, c. " in statement
    assert "but are not corrected, for lack of a serial number: d." in statement


def test_a_collection_that_is_coarser_than_the_meter_gives_no_record(tmp_path):
    rows = "".join(f"flow {q},{q},{q / 360},10\n" for q in (1000, 9000))
    results, records = evaluated(tmp_path, WEIGHED, "point,a [l/h],collected [l],duration [s]\n" + rows, "1.5 %")
    assert (results.verdict, records) == ("incomplete", {})


def test_a_mistyped_amount_is_held_against_the_meters_own_accuracy(tmp_path):
    table = "point,a [l/h],collected [l],duration [s]\nflow 1,1000,10,360\nflow 2,9000,900,360\n"
    results, records = evaluated(tmp_path, WEIGHED, table, "1.5 %")
    assert (results.checks["a.correction"].limit, records) == (pytest.approx(0.015), {})
    assert "the amount or the time of that collection is wrong" in str(results.statement)


def test_a_cross_check_record_is_doubtful_if_the_record_that_it_builds_on_is(tmp_path):
    base = '[builds_on]\nserial = "A"\ndate = 2019-01-05\nr0 = 100\nverdict = "invalid"'
    record(tmp_path, "A", f'r0 = 100\nverdict = "pass"\ncross_check = true\n{base}')
    assert [each.finding for each in read_records(tmp_path / "calibrations")] == ["DOUBTFUL"]


def test_the_uncertainty_covers_the_rounding_of_coarse_readings(tmp_path):
    """The sensors show 0.1 K, and so hide differences of 0.04 K from their mean."""
    errors = (0.04, -0.04, 0.04, -0.04)
    rows = [f"level {t},{','.join(f'{t + error:.1f}' for error in errors)}" for t in (20.3, 80.1)]
    table = "\n".join(["point,a [degC],b [degC],c [degC],d [degC]", *rows])
    results, _ = evaluated(tmp_path, SENSORS, table)
    correction = results.summary["a.correction"]
    assert results.verdict == "pass"
    assert abs(correction.value + errors[0]) < correction.uncertainty < 0.07
    results, records = evaluated(tmp_path, SENSORS, table, accuracy="0.05 K")
    assert (results.verdict, records) == ("incomplete", {})


@pytest.mark.parametrize(
    ("rows", "accuracy", "verdict"),
    [
        ("20,20,21,20;80,80,80,80", "0.1 K", "incomplete"),
        ("21,21,22,22;79,78,79,78", "0.1 K", "incomplete"),
        ("20,20,20,20;80,80,80,80", "0.1 K", "incomplete"),
        ("19,21,19,19;80,80,80,80", "0.6 K", "incomplete"),  # 19.45 and 20.55 °C
        ("20,20,22,20;80,80,80,80", "0.1 K", "fail"),
    ],
)
def test_whole_degrees_neither_fail_nor_correct_a_sound_sensor(tmp_path, rows, accuracy, verdict):
    lines = [f"level {number},{row}" for number, row in enumerate(rows.split(";"))]
    table = "\n".join(["point,a [degC],b [degC],c [degC],d [degC]", *lines])
    results, records = evaluated(tmp_path, SENSORS, table, accuracy)
    assert (results.verdict, "FAULT" in str(results.statement)) == (verdict, verdict == "fail")
    if accuracy == "0.1 K":
        assert (records, "give more decimals" in " ".join(sentences(results.warnings))) == ({}, True)


def test_meters_that_differ_by_one_coarse_step_are_no_fault(tmp_path):
    table = "point,a [m3/h],b [m3/h]\nflow 1,1.0,1.1\nflow 2,9.0,9.0\n"
    results, records = evaluated(tmp_path, METERS, table, "1.5 %")
    assert (results.verdict, records) == ("incomplete", {})


@pytest.mark.parametrize(("noise", "half_step"), [(0.005, 0.05), (0.1, 0.0)])
def test_the_steps_in_a_run_count_unless_noise_averages_them_out(noise, half_step):
    job = f'procedure = "cross-check"\n[parameters]\n{SENSORS}[accuracy]\n'
    job += "".join(f'{name} = "0.2 K"\n' for name in "abcd")
    points = {f"level {number}": dict.fromkeys("abcd", t) for number, t in ((1, 20.05), (2, 80.02))}
    trial = Trial.of(Specimen("", "sound", job, points, hold=600, interval=2), {})
    stepped = trial.log.noisy(trial.sensors, noise / 0.2, np.random.default_rng(1))
    # A calibration leaves no multiples of 0.1 K.
    stepped = replace(stepped, columns={name: 1.0003 * each.round(1) for name, each in stepped.columns.items()})
    budget = trial.results(stepped, as_run=True).points[1].values["a.correction"].budget
    assert budget.get("rounding", 0) == pytest.approx(half_step / math.sqrt(3), rel=1e-3)


@pytest.mark.parametrize(
    ("a", "verdict"),
    [({50: -0.5}, "invalid"), ({50.2: 0.5}, "invalid"), ({50: -0.5, 50.2: -0.4}, "fail"), ({50: -0.5, 80: 1}, "fail")],
)
def test_two_visits_that_contradict_each_other_fail_no_sensor(tmp_path, a, verdict):
    table = levels(lambda t: a.get(t, 0.01), 0.02, 0.03, -0.01, at=(20, 50, 50.2, 80))
    results, records = evaluated(tmp_path, SENSORS, table)
    assert results.verdict == verdict
    assert "A" not in records
    if verdict == "invalid":
        assert not records
        assert "contradict each other" in str(results.statement)
        assert "FAULT" not in str(results.statement)


def test_two_runs_at_one_flow_that_contradict_each_other_fail_no_meter(tmp_path):
    table = flows(lambda q: q + 1, lambda q: q + 2) + "flow again,3301,3002\n"
    results, records = evaluated(tmp_path, METERS, table, "1 %")
    assert (results.verdict, records) == ("invalid", {})
