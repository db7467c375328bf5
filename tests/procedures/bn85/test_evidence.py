"""No verdict or figure goes beyond what the states show."""

import random
from dataclasses import replace

import pytest

from benchmarks import known_evaporators as known
from benchmarks.specimens import bn85 as specimens
from benchmarks.tables_of_points import results_of
from procedures.bn85.procedure import Bn85
from rig.ground import units
from rig.ground.errors import BadInput
from rig.method import ComparedRun, Comparison, check_procedure
from tests.procedures.bn85.evaporators import CHANNELS, DRY, FLOODED, KEPT, PUMPED, of_table, without
from tests.support import copy_example, results_of_run, sentences, simulate

CONDITIONS = KEPT | {"dt_max": "10.4 K"}


def test_the_contract():
    names = "dry, 105 %", "dry, 89 %, site", "dry, 89 %, pcd", "dry, 88 %"
    chosen = [each for each in specimens.specimens() if each.name.startswith(names)]
    check_procedure([*chosen, replace(specimens.peaked(), hold=0)], draws=3, slower=(10,))


@pytest.mark.parametrize("guaranteed", ["40 kW", "60 kW"])
def test_a_guarantee_without_conditions_neither_passes_nor_fails(tmp_path, guaranteed):
    results = of_table(tmp_path, DRY, guaranteed_capacity=guaranteed)
    assert (results.verdict, "its conditions are not stated" in str(results.statement)) == ("incomplete", True)


def test_a_pass_says_how_small_the_evaporator_could_be(tmp_path):
    results = of_table(tmp_path, DRY, guaranteed_capacity="50 kW", **CONDITIONS)
    # 50.3 kW, less 3 % and the 0.37 K of Δtmax.
    assert "at least 47 kW" in str(results.statement)
    assert results.verdict == "pass"


@pytest.mark.parametrize("guaranteed", ["40 kW", "60 kW"])
@pytest.mark.parametrize("left_out", ["liquid_flow", "superheat", "refrigerant_inlet"])
def test_a_guarantee_is_judged_only_with_all_its_conditions(tmp_path, guaranteed, left_out):
    results = of_table(tmp_path, DRY, guaranteed_capacity=guaranteed, **CONDITIONS | {left_out: None})
    assert (results.verdict, f"Give {left_out} in the job" in str(results.statement)) == ("incomplete", True)


@pytest.mark.parametrize(
    ("unit", "reading", "wanted", "words"),
    [
        ("kg/h", 8640, "7000 kg/h", "is 8640 kg/h, not 7000 kg/h"),
        ("l/min", 144, "120 l/min", "is 144 l/min, not 120 l/min"),
        ("l/min", 144, None, "liquid's flow 144 l/min"),
    ],
)
def test_a_sentence_gives_the_flow_in_its_channels_unit(tmp_path, monkeypatch, unit, reading, wanted, words):
    monkeypatch.setitem(CHANNELS, "qmz", (unit, "1 %"))
    job = CONDITIONS | {"liquid_flow": wanted, "guaranteed_capacity": "40 kW"}
    assert words in str(of_table(tmp_path, DRY | {"qmz": reading}, **job).statement)


def test_no_guarantee_is_met_that_could_be_a_tenth_short(tmp_path):
    results = of_table(tmp_path, DRY, accuracy={"qmz": "7 %"}, guaranteed_capacity="50 kW", **CONDITIONS)
    assert (results.verdict, "more than the 10 %" in str(results.statement)) == ("incomplete", True)


@pytest.mark.parametrize(
    ("job", "verdict"),
    [
        ({}, "pass"),
        ({"dt_max": "8 K"}, "incomplete"),
        ({"liquid_flow": "2 kg/s"}, "incomplete"),
        ({"dt_max": ["8 K", "10.4 K"]}, "incomplete"),
    ],
)
def test_the_rows_of_an_installation_test_must_keep_the_jobs_conditions(tmp_path, job, verdict):
    assert of_table(tmp_path, DRY, DRY, **CONDITIONS | job).verdict == verdict


@pytest.mark.parametrize("change", [{"pcd": 0.310, "pcw": 0.325}, {"tcw": 13}, {"tzw": 7.6}])
def test_readings_that_contradict_each_other_are_invalid(tmp_path, change):
    assert of_table(tmp_path, DRY | change).verdict == "invalid"


@pytest.mark.parametrize(("tzw", "verdict"), [(7.6, "pass"), (9.0, "invalid")])
def test_an_outlet_thermometer_with_no_accuracy_is_held_to_the_standards(tmp_path, tzw, verdict):
    assert of_table(tmp_path, DRY | {"tzw": tzw}, accuracy={"tzw": None}).verdict == verdict


@pytest.mark.parametrize(
    ("shares", "verdict", "capacities"),
    [
        ((1.005, 1.005, 0.99), "pass", [50.3]),
        ((0.99, 0.99, 1.005), "incomplete", [50.05]),
        ((1.06, 0.9), "fail", [53.3, 45.3]),
    ],
    ids=["the mean meets it", "the mean is short", "two attempts"],
)
def test_rows_that_are_steady_together_are_the_readings_of_one_state(tmp_path, shares, verdict, capacities):
    """2.4 kg/s of water that cools by 5 K gives 50.3 kW."""
    rows = [DRY | {"dtz": share * DRY["dtz"], "qmc": share * DRY["qmc"]} for share in shares]
    results = of_table(tmp_path, *rows, guaranteed_capacity="50.15 kW", dt_max="10.42 K", **KEPT)
    assert [point.values["capacity"].value / 1e3 for point in results.points] == pytest.approx(capacities, abs=0.1)
    assert results.verdict == verdict


def test_rows_of_gauge_pressures_and_two_temperatures_are_averaged_too(tmp_path):
    row = as_gauge(without(DRY, "dtz", "qmz"), "pcd", "pcw") | {"pb": 1010, "tzw": 7.0, "pel": 2900, "dtg": 10}
    job = {"gauge": ["pcd", "pcw"], "main_method": "B", "confirming_method": "B1"}
    results = of_table(tmp_path, row, row | {"tzw": 7.05}, row | {"tzw": 7.5}, **job)
    assert [point.values["tzw"].value for point in results.points] == pytest.approx([7.025, 7.5])


def test_two_tests_are_compared_at_the_same_temperature_difference(tmp_path):
    def run(label, *rows):
        points = of_table(tmp_path, *rows).points
        return ComparedRun(label, tmp_path, "bn85", "pass", False, {}, points, [])

    colder = DRY | {"pcd": 0.305, "pcw": 0.29, "tcw": 5.0}
    coldest = DRY | {"pcd": 0.275, "pcw": 0.26, "tcw": 2.0}
    results = Bn85.compare(Comparison([run("old", DRY, colder), run("new", coldest, DRY)]))
    assert {point.name: point.values["dt_max_change"].value for point in results.points} == {"new: 1": 0}
    side_by_side = next(each for each in results.sections if each.title == "Side by side")
    _, old, new = next(row for row in side_by_side.blocks[1].rows if row[0] == "dt_max")
    assert old == new
    assert "State 2 of new is compared with state 1 of old" in " ".join(sentences(results.warnings))


def as_gauge(readings, *roles):
    return readings | {role: readings[role] - 0.101 for role in roles}


_FLOODED = {"evaporator": "flooded"}
_PUMPED = {"evaporator": "pumped", "confirming_method": "B3"}
_FED_COLD = PUMPED | {"tcd": -12.0, "qmn": 0.565}


@pytest.mark.parametrize(
    ("readings", "roles", "job"),
    [
        (FLOODED, ["pcp"], _FLOODED),
        (FLOODED | {"pcw": 0.309}, ["pcp"], _FLOODED),
        (FLOODED | {"pcw": 0.309}, ["pcw"], _FLOODED),
        (_FED_COLD | {"tcw": 1.6}, ["pcd", "pcw"], _PUMPED),
        (_FED_COLD | {"tcn": 1.6}, ["pcd", "pcw"], _PUMPED),
        (PUMPED | {"qmn": 0.5}, ["pcd", "pcw"], _PUMPED),
        (DRY, ["pcd"], {}),
    ],
)
def test_a_gauge_pressure_that_other_readings_contradict_gives_no_capacity(tmp_path, readings, roles, job):
    assert of_table(tmp_path, readings, **job).verdict == "pass"
    results = of_table(tmp_path, as_gauge(readings, *roles), **job)
    assert (results.verdict, "capacity" in results.points[0].values) == ("invalid", False)
    assert "`gauge`" in str(results.statement)


def test_a_little_superheat_after_a_flooded_evaporator_is_no_gauge_pressure(tmp_path):
    assert of_table(tmp_path, FLOODED | {"tcw": 4.5}, **_FLOODED).verdict == "pass"


@pytest.mark.parametrize(("roles", "is_asked"), [(["pcd", "pcw"], True), (["pcw"], True), ([], False)])
def test_a_dry_evaporator_is_asked_about_a_superheat_that_a_gauge_pressure_would_explain(tmp_path, roles, is_asked):
    results = of_table(tmp_path, as_gauge(DRY, *roles), **CONDITIONS)
    assert any("`gauge`" in text for text in sentences(results.warnings)) is is_asked
    assert (results.verdict == "pass") is not is_asked


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        ("barg", "gauge pressure.*as bar.*`gauge`"),
        ("bar(g)", "gauge pressure.*as bar.*`gauge`"),
        ("psig", "gauge pressure.*as psi.*`gauge`"),
        ("bara", "absolute pressure.*as bar"),
        ("kPa abs", "absolute pressure.*as kPa"),
    ],
)
def test_a_unit_that_says_gauge_or_absolute_is_explained(tmp_path, monkeypatch, unit, words):
    monkeypatch.setitem(CHANNELS, "pcw", (unit, "0.03 bar"))
    with pytest.raises(BadInput, match=words):
        of_table(tmp_path, DRY)


def test_a_rig_file_is_told_what_to_write_for_barg():
    with pytest.raises(ValueError, match=r"gauge pressure.*as bar.*`gauge`"):
        units.unit("barg")


def test_a_precondition_that_the_operator_denies_prevents_a_pass(tmp_path, monkeypatch):
    async def answer(test, question, choices, action):
        return "no" if action == "pure" else "yes"

    monkeypatch.setattr("rig.method.Test.ask", answer)
    monkeypatch.setattr("rig.method.Test.answered_by_person", True)
    results = results_of_run(simulate(copy_example("bn85-flooded", tmp_path)))
    assert (results.verdict, [lack.text.subject for lack in results.lacking]) == ("incomplete", ["pure"])


def laboratory(folder, asked, rows):
    (folder / "job.toml").write_text(known.laboratory_job(asked, known.GOOD, rows[0]), "utf-8")
    return results_of(folder / "job.toml", {role: known.UNITS[role] for role in rows[0]}, rows)


@pytest.mark.parametrize(("states", "verdict"), [((6.8, 9.1, 14.5), "pass"), ((6, 7, 9), "incomplete")])
def test_laboratory_states_need_not_be_exact_but_must_cover_the_range(tmp_path, states, verdict):
    rows = [known.laboratory_state(x, 900) for x in states]
    assert laboratory(tmp_path, (6, 10, 14), rows).verdict == verdict


def test_scatter_about_a_level_curve_gives_no_optimum(tmp_path):
    states = 6, 8, 10, 12, 14
    rows = [known.laboratory_state(x, flux) for x, flux in zip(states, (885, 915, 905, 895, 890), strict=True)]
    results = laboratory(tmp_path, states, rows)
    assert 0 < -results.summary["reduced_flux.a2"].value < results.summary["reduced_flux.a2_confidence"].value
    assert ("optimum.dt_max" in results.summary, "do not show a maximum" in str(results.statement)) == (False, True)


def test_instruments_that_err_alike_at_every_state_make_no_slope_out_of_a_level_curve(tmp_path):
    """They leave almost no scatter, so the regression's own interval would not show it."""
    states = 5, 8, 11, 14, 17
    true = [known.laboratory_state(x, 900) for x in states]
    for seed in range(8):
        rows = [known.misread(row, known.GOOD, random.Random(seed)) for row in true]
        assert "do not show a maximum" in str(laboratory(tmp_path, states, rows).statement)
