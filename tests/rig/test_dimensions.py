"""Expressions and limits carry dimensions. Each expected value is worked out by hand, or by plain Python."""

import json
import math
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.channels.channel import Channel
from rig.channels.expression import Expression
from rig.channels.formula import formulas
from rig.config.rig_file import load_rig
from rig.ground.errors import BadInput
from rig.runs import launch
from rig.storage.reader import RunFile
from rig.thermal import exchanger, water
from tests.support import ROOT, cli, events_of

UNITS = {
    "t1": "degC", "t2": "degC", "tk": "K", "tk2": "K", "q": "m3/h", "m": "kg/s", "p": "kW", "p2": "W", "dp": "kPa",
    "u": "V", "i": "A", "e": "kWh", "hours": "h", "ua": "kW/K", "raw": "1", "share": "%", "rh": "%RH", "r": "K/kW",
    "v": "m3",
}  # fmt: skip
# fmt: off
SOUND = [
    ("t1 - t2", "K"), ("(t1 + t2) / 2", "degC"), ("mean(t1, t2)", "degF"), ("t1 + 0.5 * (t2 - t1)", "degC"),
    ("t1 + 273.15", "K"), ("tk - 273.15", "degC"), ("t1 - 20", "K"), ("1.002 * t1 - 0.1", "degC"), ("t1 + tk", "degC"),
    ("tk - tk2", "K"), ("abs(t1 - t2)", "K"), ("max(t1 - t2, 0)", "K"), ("min(t1, t2, 90)", "degC"),
    ("m * 4186 * (t1 - t2)", "kW"), ("q * 998 * 4186 * t1 - q * 998 * 4186 * t2", "kW"), ("25 * u + 3", "kPa"),
    ("25 * u", "degC"), ("0.003 * sqrt(dp)", "m3/h"), ("u * i", "kVA"), ("u / i", "ohm"), ("raw * u * i", "kW"),
    ("water_power(q, t1, t2)", "kW"), ("water_power(m / water_density(t2), t1, t2, t2)", "kW"),
    ("water_power(m / 1000, t1, 20)", "kW"), ("q * water_density(t1)", "t/h"), ("p / lmtd(t1, t2, 10, 30)", "kW/K"),
    ("lmtd(tk, tk, tk2, tk2)", "K"), ("1 - p2 / p", "%"), ("(p - p2) / mean(p, p2)", "%"), ("p * share", "kW"),
    ("(t1 - t2) / log((t1 - 10) / (t2 - 10))", "K"), ("(q * t1 + q * t2) / (q + q)", "degC"),
    ("ua * t1 - ua * t2", "W"), ("(t1 + 273.15) / (t1 - t2)", "1"), ("dp ** 2", "1"), ("p * hours / 3600", "kWh"),
    ("(t1 - t2) / p", "K/W"), ("6.112 * exp(17.62 * t1 / (243.12 + t1)) * rh", "Pa"), ("1000 * (t1 - t2) / p", "K/kW"),
    ("t1 - p / ua", "degC"), ("integral(p)", "MWh"), ("integral(q)", "l"), ("integral(m)", "t"),
    ("integral(p > '1 kW')", "h"), ("e + e", "GJ"), ("integral(p) / integral(p2)", "1"),
    ("moving_mean(t1, '1 h')", "degC"), ("40 < t1 < '60 degC' and not raw", "1"), ("uncovered(p)", "min"),
    ("dp * '0.1 %'", "kPa"), ("dp * q", "W"), ("-(t2 - t1)", "K"), ("t1 / t2", "1"),
    ("q * 1200 * (t1 - t2)", "W"), ("v * 1163 * (t1 - t2)", "kWh"), ("p / (4186 * (t1 - t2))", "kg/s"),
    ("m * 4.186 * (t1 - t2) * 1000", "kW"), ("0.5 * q * 4.18e6 * (t1 - t2) / p", "%"),
]
WRONG = [
    ("t1 - t2", "degC", 'use unit = "K"'), ("(t1 - t2) / 2", "degC", "is a temperature difference"),
    ("abs(t1 - t2)", "degC", "difference"), ("mean(t1, t2)", "K", 'use unit = "degC"'),
    ("(t1 + t2) / 2", "K", "is a temp"), ("t1 + t2", "degC", "uses a temperature"), ("tk - t1", "K", "mixes °C and K"),
    ("tk", "degC", "difference"), ("water_power(m, t1, t2)", "kW", "m / water_density(t2)"),
    ("water_power(2 * m, t1, t2)", "kW", "mass flow"), ("water_power(q, tk, tk2)", "kW", "subtract 273.15"),
    ("water_power(t1, q, t2)", "kW", "needs a volume flow"),
    ("water_power(q, t1 - t2, 0)", "kW", "needs a temperature"), ("water_density(dp)", "kg/m3", "is a pressure"),
    ("lmtd(t1, t2, tk, tk2)", "K", "mixes"), ("lmtd(p, p, p2, p2)", "K", "four temperatures"),
    ("p + dp", "kW", "mixes"), ("max(t1, t1 - t2)", "degC", "mixes"), ("q", "kg/s", "is a volume flow"),
    ("m * (t1 - t2)", "kW", "kg·s^-1·K"), ("p / t1", "kW/K", "needs a difference"),
    ("ua * t1", "kW", "needs a difference"), ("p * hours", "kWh", "by 3600"), ("e / p", "h", "multiply it by 3600"),
    ("e + p * hours", "kWh", "3600"), ("p / 1000", "kW", "take that number out"),
    ("100 * (1 - p2 / p)", "%", "take that"), ("water_power(q, t1, t2) / 1000", "kW", "take that"),
    ("p", "1", "a power"), ("(t1 - t2) / p", "K/kW", "multiply it by 1000"), ("p * r", "K", "divide it by 1000"),
    ("sqrt(dp)", "m3/h", "kg^0.5"), ("integral(p)", "kW", "an energy"), ("integral(p) / 3600", "kWh", "take that"),
    ("t1 > '20 K'", "1", "mixes"), ("p > '5 bar'", "1", "mixes"),
    ("integral(4186 * m * (t1 - t2)) / e", "1", "is not known"), ("p > 5", "kW", "ratio"),
    ("m * 4.186 * (t1 - t2)", "kW", "heat capacity"), ("q * 1.163 * (t1 - t2)", "kW", "heat capacity"),
    ("q * 1163 * (t1 - t2)", "W", "heat capacity"), ("q * 4186 * (t1 - t2)", "kW", "heat capacity"),
    ("q * 998 * 4.18 * (t1 - t2) / 3600", "kW", "heat capacity"), ("p / (4.19 * (t1 - t2))", "kg/s", "heat capacity"),
    ("integral(m * 4.186 * (t1 - t2))", "kWh", "heat capacity"), ("v * 1.163 * (t1 - t2)", "kWh", "heat capacity"),
]
# fmt: on


def formula(text, unit):
    channels = [Channel.plain(name, given, "daq") for name, given in UNITS.items()]
    return formulas([*channels, Channel("x", unit, kind="derived", expression=text)])["x"]


def test_what_is_sound_is_accepted():
    assert {text: fault for text, unit in SOUND if (fault := formula(text, unit).fault)} == {}


def test_what_is_wrong_is_named():
    assert {text: fault for text, unit, words in WRONG if words not in (fault := formula(text, unit).fault)} == {}


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("integral(p)", "MJ", 2000 * 0.5),  # Wh
        ("integral(q)", "l", 0.001 * 1800),
        ("integral(m * 4186 * (t1 - t2))", "kWh", 2 * 4186 * 20 * 0.5),
        ("4186 * integral(m * (t1 - t2))", "kWh", 2 * 4186 * 20 * 0.5),
        ("integral(t1 - t2)", "K*h", 20 * 0.5),
        ("integral(p > '1 kW')", "h", 1800),
        ("integral(p) / e", "%", 0.25),
    ],
)
def test_an_integral_comes_out_in_the_base_unit(text, unit, expected):
    values = {"p": 2000.0, "q": 0.001, "m": 2.0, "t1": 60.0, "t2": 40.0, "e": 4000.0}
    assert formula(text, unit).when_steady(values, 1800) == pytest.approx(expected)


PIECES = st.recursive(
    st.sampled_from([*UNITS, "0", "2", "1e308", "0.5", "'3 K'"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**", "<", "and"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", "abs", "sqrt", "exp", "log", "water_density"]), inner)
        | st.builds("{}({}, {}, t1, t2)".format, st.sampled_from(["min", "mean", "lmtd", "water_power"]), inner, inner)
    ),
    max_leaves=6,
)


@given(PIECES, st.sampled_from(["K", "degC", "kW", "1", "kWh"]), st.integers(0, 99))
def test_any_expression_is_judged_and_gives_a_column_what_it_gives_each_scan(text, unit, seed):
    found = formula(f"0 * raw + {text}", unit).expression
    chance = np.random.default_rng(seed)
    columns = {name: chance.choice([0.0, -3.0, 20.0, 61.7, 170.3, math.nan], 20) for name in UNITS}
    if any(name in text for name in UNITS if len(name) > 1):
        assert isinstance(formula(text, unit).fault, str)
    each = [found({name: column[row] for name, column in columns.items()}) for row in range(20)]
    if "water" not in text:  # a difference of two tabulated values has no relative accuracy
        np.testing.assert_allclose(found.evaluate(columns, None), each, rtol=1e-9)
    assert not np.isinf(each).any()


def test_a_column_of_water_is_as_exact_as_a_single_value():
    t = np.concatenate([np.random.default_rng(1).uniform(-5, 360, 3000), np.linspace(158.5, 159.2, 50), [math.nan]])
    power = Expression("water_power(0.001, t, 30, t)", ["t"]).evaluate({"t": t}, None)
    np.testing.assert_allclose(power, [water.power(0.001, each, 30, each) for each in t], rtol=1e-10, atol=1e-5)
    mean = Expression("lmtd(t, 50, 20, 40)", ["t"]).evaluate({"t": np.append(t, 70)}, None)
    np.testing.assert_allclose(mean, [exchanger.lmtd(each, 50, 20, 40) for each in (*t, 70)], rtol=1e-12)


@pytest.mark.parametrize(
    "text", ["min(a / 0, 5)", "gone ** 0", "gone > 1", "a > 1 or gone", "not gone", "1 / log(0 * a)"]
)
def test_nothing_makes_a_number_of_a_missing_value(text):
    assert math.isnan(Expression(text, ["a", "gone"])({"a": 3.0, "gone": math.nan}))


RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
[channels]
t1 = { instrument = "plc", input = "holding:0:float32", unit = "degC" }
t2 = { instrument = "plc", input = "holding:2:float32", unit = "degC" }
tk = { instrument = "plc", input = "holding:4:float32", unit = "K" }
[derived]
drop = { expression = "t1 - t2", unit = "K" }
absolute = { expression = "t1 + 273.15", unit = "K" }
"""


@pytest.mark.parametrize(
    ("more", "fault"),
    [
        ('x = { expression = "drop", unit = "degC" }', "derived.x: drop is a temperature difference"),
        ('[interlocks.a]\nchannel = "t1"\nbelow = "20 K"', "interlocks.a.below: t1 is a temperature in degC"),
        ('[alarms.a]\nchannel = "tk"\nbelow = "5 degC"', "alarms.a.below: tk is in K"),
        ('[alarms.a]\nchannel = "absolute"\nbelow = "5 °C"', "write the limit in K"),
        ('[alarms.a]\nchannel = "drop"\nabove = "5 degC"', None),
        ('[interlocks.a]\nchannel = "t1"\nabove = "363.15 K"', None),
    ],
)
def test_a_rig_file_is_checked_as_it_is_loaded(tmp_path, more, fault):
    (tmp_path / "rig.toml").write_text(RIG + more, "utf-8")
    if fault is None:
        assert load_rig(tmp_path / "rig.toml").derived
        return
    with pytest.raises(BadInput) as refusal:
        load_rig(tmp_path / "rig.toml")
    assert [fault in each for each in refusal.value.faults] == [True]


def evaluated(folder, table, check, derived=""):
    steps = f'steps = [{{ measure = "5 min", name = "p" }}, {{ check = "x", {check} }}]'
    accuracy = '[accuracy]\na = "0.3 K"\nb = "0.4 K"' if table.startswith("a") else ""
    (folder / "job.toml").write_text(f'procedure = "sequence"\n[parameters]\n{steps}\n{derived}\n{accuracy}')
    (folder / "points.csv").write_text("point," + table.replace("\n", "\np,"))
    return cli("evaluate", folder / "job.toml", folder / "points.csv", "--out", folder / "out")


@pytest.mark.parametrize(
    ("table", "check", "derived"),
    [
        ("a [degC],b [degC]\n60,58", 'at_least = "20 K"', 'expression = "a - b", unit = "degC"'),
        (
            "a [degC],b [degC],q [kg/s]\n60,58,0.5",
            'at_least = "9 kW"',
            'expression = "water_power(q,a,b)", unit = "kW"',
        ),
        ("a [K],b [K]\n313,313", 'at_least = "60 degC"', 'expression = "mean(a, b)", unit = "K"'),
        ("x [K]\n313.15", 'at_least = "60 degC"', ""),
        ("x [degC]\n2", 'at_least = "20 K"', ""),
    ],
)
def test_a_job_that_would_pass_by_a_wrong_dimension_is_refused(tmp_path, table, check, derived):
    done = evaluated(tmp_path, table, check, derived and f"derived.x = {{ {derived} }}")
    assert (done.returncode, "job.toml: parameters." in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "expression", ["abs(a - b)", "sqrt((a - b) ** 2)", "max(a - b, b - a)", "max(a - b - 0.001, 0)"]
)
def test_a_corner_in_a_formula_does_not_hide_the_sensors_errors(tmp_path, expression):
    derived = f'derived.x = {{ expression = "{expression}", unit = "K" }}'
    evaluated(tmp_path, "a [degC],b [degC]\n60,60", 'at_most = "1 K"', derived)
    value = json.loads((tmp_path / "out/results.json").read_text())["points"][0]["values"]["x"]
    assert value["uncertainty"] == pytest.approx(2 * 0.5 / math.sqrt(3), rel=0.01)


STORED = ROOT / "tests/fixtures/format-2/wrong-dimensions"


def test_a_stored_test_opens_and_withholds_only_its_wrong_figures(tmp_path):
    run = shutil.copytree(STORED / "test", tmp_path / "run")
    then = json.loads((run / "results.json").read_text())
    cli("report", run)
    now = json.loads((run / "results.json").read_text())
    (before,) = then["points"]
    (after,) = now["points"]
    assert (then["verdict"], now["verdict"]) == ("pass", "incomplete")
    assert {key: check["passed"] for key, check in after["checks"].items()} == {
        "dt.at_least": None,
        "power.at_least": None,
        "kelvin.at_least": None,
        "drop.at_least": True,
    }
    assert after["values"]["dt"]["value"] is None
    assert after["values"]["drop"]["value"] == pytest.approx(before["values"]["drop"]["value"])
    assert any("dt is withheld" in text for text in now["warnings"])


def test_a_stored_recording_withholds_its_stored_means_and_is_resumed_without_heat(tmp_path):
    folder = shutil.copytree(STORED / "recording", tmp_path / "run")
    with pytest.warns(UserWarning, match="(power|twice) is withheld"):
        columns = rig.open_run(folder).columns()
    assert np.isnan(columns["power"]).all() and np.isnan(columns["twice"]).all() and columns["warm"][0] == 60
    before = len(events_of(folder))
    run = launch.resume(folder, launch.Launch(yes=True))
    assert run.ending.outcome == "finished"
    assert any("only records" in text and "power (withheld" in text for text in events_of(folder)[before:])
    with RunFile(folder) as stored:
        heater = stored.output_series("heater", 200.0)
        assert not (heater.values[1:] == 1).any() and stored.series("warm").t[-1] > 600
