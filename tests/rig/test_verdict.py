"""The decision rules, and the one place that turns checks into a verdict."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig import Check, Point, Results, Value
from rig.method import JOB, check_table
from rig.verdict.results import EXIT_STATUS, Certificate, Lack
from tests.support import sentences

NAN = math.nan


def at_most(value, **more):
    return Check.at_most(value, 10.0, "K", "test", **more)


@pytest.mark.parametrize(
    ("value", "uncertainty", "benefit", "guarded"),
    [
        (7.9, 2, True, True),
        (8.0, 2, True, True),
        (8.1, 2, True, None),
        (12.0, 2, True, None),
        (12.1, 2, False, False),
        (9.0, None, True, None),
        (9.0, NAN, True, None),
        (11.0, None, None, None),
        (NAN, 2, None, None),
    ],
)
def test_each_rule_on_either_side_of_a_limit(value, uncertainty, benefit, guarded):
    for check in (at_most(value), Check.at_least(20 - value, 10.0, "K", "test")):
        assert check.with_benefit_of_doubt(uncertainty).passed is benefit
        assert check.with_guard_band(uncertainty).passed is guarded


def test_credit_beyond_the_ceiling_resolves_nothing():
    outcomes = [at_most(value).with_benefit_of_doubt(3, ceiling=1).passed for value in (10.9, 11.1, 12.9, 13.1)]
    assert outcomes == [True, None, None, False]


@given(st.floats(0, 20), st.floats(0, 5), st.floats(0, 5), st.floats(0, 50))
def test_a_wider_uncertainty_earns_no_pass_beyond_the_ceiling_or_under_a_guard_band(value, ceiling, small, more):
    check = at_most(value)
    if check.with_benefit_of_doubt(ceiling + more, ceiling).passed:
        assert check.with_benefit_of_doubt(ceiling, ceiling).passed
    if check.with_guard_band(small + more).passed:
        assert check.with_guard_band(small).passed


def test_the_outcome_follows_the_figures_and_cannot_be_set():
    assert replace(at_most(1), value=11).passed is False
    assert replace(at_most(9).with_guard_band(0.5), uncertainty=2).passed is None
    with pytest.raises(TypeError):
        replace(at_most(11), passed=True)
    with pytest.raises(TypeError):
        Check(True, 11, 10, "K", "test")
    with pytest.raises(AttributeError):
        at_most(11).passed = True


def test_the_report_prints_all_that_decides_a_check():
    checks = {
        "a": at_most(12).with_benefit_of_doubt(3, ceiling=1),
        "b": at_most(1).withheld("The lid was open."),
        "c": Check.holds(False, "physics"),
    }
    rows = [(*row[1:3], row[4], row[5].text) for row in check_table(checks)[0].rows]
    assert rows == [
        ("12 K", "≤ 10 K", "benefit of the doubt, margin 3 K, credit 1 K", "unresolved"),
        ("1 K", "≤ 10 K", "plain; not applied: The lid was open.", "unresolved"),
        ("no", "yes", "plain", "NOT MET"),
    ]


@pytest.mark.parametrize(
    ("checks", "finding"),
    [
        ([at_most(1), at_most(11, of="remark")], "met"),
        ([at_most(1, of="measurement"), at_most(11, of="remark")], "measured"),
        ([at_most(1), at_most(NAN).excused("It does not apply.")], "measured"),
        ([], "measured"),
        ([at_most(1), at_most(NAN)], "unresolved"),
        ([at_most(11), at_most(NAN)], "not met"),
        ([at_most(11), at_most(11, of="measurement")], "invalid"),
    ],
)
def test_the_outcome_of_a_point(checks, finding):
    assert Point("1", checks=dict(enumerate(checks))).finding == finding


def test_an_excuse_needs_a_standard_that_does_not_apply_or_evidence_that_covers():
    met = at_most(1)
    assert verdict(met, at_most(NAN).excused("Point 1 covers it.", covered_by=[met])).verdict == "pass"
    for cover in ([], [met, at_most(NAN)]):
        assert verdict(met, at_most(NAN).excused("Others cover it.", covered_by=cover)).verdict == "incomplete"
    assert verdict(met, Check.at_most(NAN, 10, "K", JOB).excused("It does not apply.")).verdict == "incomplete"
    assert verdict(at_most(NAN).excused("It does not apply.")).verdict == "incomplete"


def verdict(*checks, complete=True, **more):
    results = Results(points=[Point(str(n), checks={"x": check}) for n, check in enumerate(checks, 1)])
    results.judge(complete=complete, **more)
    return results


def test_the_verdict_of_each_mixture_of_checks():
    met = at_most(1)
    failed = at_most(11)
    open_ = at_most(NAN)
    unsound = at_most(11, of="measurement")
    assert verdict(met, at_most(11, of="remark"), at_most(NAN, of="remark")).verdict == "pass"
    assert verdict(met, open_).verdict == "incomplete"
    assert verdict(met, at_most(NAN, of="measurement")).verdict == "incomplete"
    assert verdict(met, complete=False).verdict == "incomplete"
    assert verdict(failed, open_, complete=False).verdict == "fail"
    assert verdict(failed, unsound).verdict == "invalid"
    assert verdict(open_, unjudged=True).verdict == "none"


def test_an_excuse_is_printed_and_never_covers_a_failure():
    results = verdict(at_most(1), at_most(NAN).excused("It is pinched."))
    results.account_for_unresolved()
    assert (results.verdict, sentences(results.warnings)) == (
        "pass",
        ["Unresolved, and excused: point 2: x. It is pinched."],
    )
    assert results.to_json("p", False)["points"][1]["checks"]["x"]["excuse"] == "It is pinched."
    assert verdict(at_most(11).excused("It is pinched.")).verdict == "fail"
    with pytest.raises(ValueError, match="needs a reason"):
        at_most(NAN).excused(" ")


@pytest.mark.parametrize(("value", "expected"), [(NAN, "incomplete"), (11, "fail"), (1, "pass")])
def test_a_pass_that_was_set_by_hand_is_held_to_its_checks(value, expected):
    results = Results("pass", checks={"x": at_most(value)})
    results.account_for_unresolved()
    assert results.verdict == expected


@pytest.mark.parametrize("limit", [-40.0, 0.003, 0.3, 4e5])
def test_rounding_at_a_limit_is_forgiven_and_a_millionth_is_not(limit):
    for excess, passed in ((0.0, True), (1e-12 * abs(limit), True), (1e-6 * abs(limit), False)):
        assert Check.at_most(limit + excess, limit, "W", "test").passed is passed
        assert Check.at_least(limit - excess, limit, "W", "test").passed is passed


def test_limits_of_zero_and_infinity():
    assert [Check.at_most(value, 0.0, "K", "test").passed for value in (0.0, 1e-12)] == [True, False]
    assert [check(5.0, math.inf, "K", "test").passed for check in (Check.at_most, Check.at_least)] == [True, False]


def test_an_unknown_uncertainty_neither_earns_nor_costs_anything_next_to_the_limit():
    assert [at_most(value).with_benefit_of_doubt(None).passed for value in (9.99, 10.01)] == [True, None]


def test_the_stored_results_say_what_was_found():
    checks = {"plain": at_most(11), "open": at_most(NAN), "guarded": at_most(7).with_guard_band(2)}
    values = {"p": Value(5, "W", 0.1, "k2", {"t": 1.0}), "q": Value(NAN, "W", kind="k2"), "r": Value(math.inf, "W")}
    point = Point("1", values, checks, start=0.0)
    stored = Results(points=[point]).to_json("p", False, lambda t: f"at {t}")["points"][0]
    common = {"limit": 10, "unit": "K", "relation": "≤", "origin": "test", "of": "specimen"}
    assert stored["checks"] == {
        "plain": {"passed": False, "value": 11, "rule": "plain", **common},
        "open": {"passed": None, "value": None, "rule": "plain", **common},
        "guarded": {"passed": True, "value": 7, "rule": "guard band", "uncertainty": 2, **common},
    }
    assert stored["values"] == {
        "p": {"value": 5, "unit": "W", "uncertainty": 0.1, "uncertainty_kind": "k2", "shares": {"t": 1}},
        "q": {"value": None, "unit": "W", "uncertainty": None},
        "r": {"value": None, "unit": "W", "uncertainty": None},
    }
    assert (stored["start"], stored["end"]) == ("at 0.0", None)


@pytest.mark.parametrize("given", ["fail", "invalid", "incomplete", "none"])
def test_no_other_verdict_that_was_set_by_hand_becomes_a_pass(given):
    results = Results(given, checks={"x": at_most(1)})
    results.account_for_unresolved()
    assert (results.verdict, sentences(results.warnings)) == (given, [])


@pytest.mark.parametrize("given", ["pass", "fail", "invalid", "none"])
def test_an_unresolved_check_is_named_where_it_is_what_prevents_a_pass(given):
    results = Results(given, checks={"x": at_most(NAN, label="Power")})
    results.account_for_unresolved()
    assert sentences(results.warnings) == (["The measurement does not resolve: Power."] if given == "pass" else [])


def test_only_an_excused_check_is_called_excused():
    results = verdict(at_most(NAN), at_most(1, excuse="It is pinched."))
    results.account_for_unresolved()
    assert sentences(results.warnings) == ["The measurement does not resolve: point 1: x."]


def test_each_verdict_has_the_exit_status_that_the_manual_gives():
    assert EXIT_STATUS == {"pass": 0, "none": 0, "fail": 1, "invalid": 3, "incomplete": 3}


def test_each_certificate_is_stored_with_its_own_verdict():
    pairs = [Certificate("good", verdict(at_most(1))), Certificate("bad", verdict(at_most(11)))]
    stored = Results("fail", certificates=pairs).to_json("p", False)
    assert [(each["name"], each["verdict"]) for each in stored["certificates"]] == [("good", "pass"), ("bad", "fail")]


@pytest.mark.parametrize(
    ("kind", "place", "is_met"),
    [
        ("set value", "a", None),
        ("attempt", "a", None),
        ("coverage", "", None),
        ("coverage", "b", True),
        ("point", "c", True),
    ],
)
def test_a_check_is_no_evidence_where_a_lack_rejects_its_readings(kind, place, is_met):
    check = Check.at_most(1.0, 2.0, "K", "§1")
    results = Results(points=[Point("a", checks={"t": check}), Point("b")])
    results.judge(lacking=[Lack(kind, "Something is wrong.", place)])
    assert results.as_evidence(check).passed is is_met
