"""`rig new` for a rig with a PLC: from the wiring to an F:109 test that runs, with no line written by hand."""

import json
import shlex
import tomllib

import pytest

from rig.config.rig_file import load_rig
from tests.rig.test_new_rig import DAQ, METER, answering, at_the_lab
from tests.support import cli, copy_example

PLC = "tcp://127.0.0.1:5020"
MODEL = "model.ka=38kW/K,model.q1=2.0kg/s,model.q2=4.8kg/s,model.dp1=6kPa,model.dp2=22kPa,model.ka_exponent=0.7"
WIRED = shlex.split(f"""
    --procedure f109 --specimen B25 --parameter programme=radiator,nominal_power=400kW,q1_at=outlet,q2_at=inlet
    --parameter {MODEL},model.dp_exponent=1.8
    --instrument daq=34980A@{DAQ} --instrument meter=kamstrup-kmp@{METER},interval=10s --instrument plc=modbus@{PLC}
    --channel t11=daq:1001,sensor=pt100,accuracy=0.1K --channel t12=daq:1002,sensor=pt100,accuracy=0.1K
    --channel t21=daq:1003,sensor=pt100,accuracy=0.1K --channel t22=daq:1004,sensor=pt100,accuracy=0.1K
    --channel q1=meter:flow,unit=l/h,accuracy=1.5%
    --channel q2=daq:1010,sensor=pulse-frequency,pulses_per_litre=25,accuracy=1.5%
    --channel dp1=plc:holding:10:float32,unit=kPa,accuracy=1% --channel dp2=plc:holding:12:float32,unit=kPa,accuracy=1%
""")
CONTROL = {
    "heater": "--output heater=plc:coil:1,kind=heater,run_on=3min",
    "pump": "--output pump=plc:coil:0,kind=pump",
    "valves": "--output valve=plc:holding:104:float32,kind=valve --output valve2=plc:holding:106:float32,kind=valve",
    "loops": "--loop t22=t22:valve --loop q2=q2:valve2",
    "t11": "--output t11_set=plc:holding:100:float32,kind=set-value,sets=t11,limits=10-105,safe=20",
    "t21": "--output t21_set=plc:holding:102:float32,kind=set-value,sets=t21,limits=5-60,safe=20",
    "alive": "--output alive=plc:coil:2,kind=heartbeat",
    "overheat": "--interlock overheat=t11,above=110degC",
    "no_flow": "--interlock no_flow=q2,below=0.2m3/h",
}


def control(**changes):
    return shlex.split(" ".join((CONTROL | changes).values()))


def behaviour(folder):
    rig = load_rig(folder / "rig.toml")
    outputs = {name: (each.wire.terminal, each.safe, each.limits, each.sets) for name, each in rig.outputs.items()}
    return outputs, rig.loops, rig.start, rig.stop, rig.interlocks, rig.heartbeat


def test_flags_give_an_f109_rig_that_reaches_a_point_and_starts_and_stops_in_order(tmp_path):
    done = cli("new", tmp_path, "--offline", *WIRED, *control())
    assert done.returncode == 0, done.stderr
    assert "guards" not in done.stdout
    written = tomllib.loads((tmp_path / "rig.toml").read_text("utf-8"))
    kinds = {name: keys["kind"] for name, keys in written["outputs"].items() if "kind" in keys}
    assert kinds == {"heater": "heater", "pump": "pump", "valve": "valve", "valve2": "valve"}
    assert written["start"] == [
        {"output": "valve"},
        {"output": "valve2"},
        {"output": "pump", "until": {"channel": "q2", "above": "0.2m3/h"}, "timeout": "60 s"},
        {"output": "heater"},
    ]
    stop = [(step["output"], step.get("wait")) for step in written["stop"]]
    assert stop == [
        ("heater", None),
        ("t11_set", None),
        ("t21_set", "3min"),
        *((n, None) for n in ("pump", "valve", "valve2")),
    ]
    job = tmp_path / "job.toml"
    job.write_text(f'points = ["1"]\n{job.read_text("utf-8")}', "utf-8")  # all six take too long for a test
    done = cli("run", job, "--simulate", "--yes", "--out", tmp_path / "run")
    [point] = json.loads((tmp_path / "run" / "results.json").read_text("utf-8"))["points"]
    assert point["values"]["t22"]["value"] == pytest.approx(70, abs=0.5), done.stdout


def test_questions_give_what_the_flags_give_and_drive_nothing(tmp_path, monkeypatch):
    lab = at_the_lab(load_rig(copy_example("f109", tmp_path / "lab").with_name("rig.toml")), tmp_path, monkeypatch)
    before = ["", "", "", "", "", "yes"]  # no more parameters, instruments, channels, records or alarms
    pumps = ["plc:discrete:0", "coil:0", "", "", ""]
    heaters = ["plc:coil:0", "plc:coil:1", "", "", ""]
    valve = ["holding:104:float32", "", "", "", "", "t22", "", "", ""]
    valve2 = ["holding:106:float32", "", "", "", "", "q2", "", "", "", ""]
    too_narrow = ["holding:100:float32", "", "10-90", "20"]
    set_values = ["holding:100:float32", "", "10-105", "20", "holding:102:float32", "", "5 to 60", "20", ""]
    guards = ["coil:2", "3 min", "t11", "90", "t11", "110", "none", "q2", "0,2", ""]
    left = answering(monkeypatch, *before, *pumps, *heaters, *valve, *valve2, *too_narrow, *set_values, *guards)
    done = cli("new", tmp_path / "asked", "--ask", *WIRED)
    assert (done.returncode, left) == (0, []), done.stdout + done.stderr
    for slip in ("can only be read", "already used by 'pump'", "outside the limits", "which would trip it"):
        assert slip in done.stdout
    assert cli("new", tmp_path / "flags", "--offline", *WIRED, *control()).returncode == 0
    assert behaviour(tmp_path / "asked") == behaviour(tmp_path / "flags")
    lines = [line.split() for trace in lab.traces for line in trace.read_text().splitlines()]
    assert {line[10] for line in lines if line[1:3] == [f'"{PLC}"', "send"] or line[1:3] == [PLC, "send"]} <= {
        "01",
        "03",
    }


def test_broken_off_questions_keep_the_outputs(tmp_path, monkeypatch):
    answering(monkeypatch)
    broken = cli("new", tmp_path / "later", "--ask", "--offline", *WIRED, *control())
    again = [word for word in shlex.split(broken.stdout.splitlines()[-1])[1:] if word != "--ask"]
    assert cli(*again).returncode == cli("new", tmp_path / "now", "--offline", *WIRED, *control()).returncode == 0
    assert behaviour(tmp_path / "later") == behaviour(tmp_path / "now")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"overheat": ""}, "no temperature switches heater"),
        ({"no_flow": ""}, "if the flow stops"),
        ({"no_flow": "--interlock no_flow=q2,below=10m3/h"}, "which would trip it"),
        ({"pump": "--output pump=plc:coil:0,kind=pmp,safe=0"}, "did you mean 'pump'"),
        ({"t11": CONTROL["t11"].replace("float32", "int16")}, "t11_set.scale: is missing"),
        ({"t11": CONTROL["t11"].replace("limits=10-105,", "")}, "t11_set.limits: is missing"),
    ],
)
def test_a_rig_that_would_be_unguarded_or_wrong_is_not_written(tmp_path, changes, message):
    done = cli("new", tmp_path / "new", "--offline", *WIRED, *control(**changes))
    assert (done.returncode, message in done.stderr, (tmp_path / "new").exists()) == (2, True, False), done.stderr


def test_a_heater_with_no_pump_of_heatrigs_needs_its_flow_at_once(tmp_path):
    assert cli("new", tmp_path, "--offline", *WIRED, *control(pump="", valves="", loops="")).returncode == 0
    assert [limit.delay for limit in load_rig(tmp_path / "rig.toml").interlocks] == [0, 0]


def test_a_register_gets_its_scale_and_is_shown_with_it(tmp_path, monkeypatch):
    (tmp_path / "lab.toml").write_text(f"""
        instruments.plc = {{ driver = "modbus", address = "{PLC}" }}
        channels.t = {{ instrument = "plc", input = "holding:12:int16", unit = "degC", scale = 0.1 }}
        simulation = {{ sensor_errors = false, channels.t.value = "70.8 degC" }}
    """)
    at_the_lab(load_rig((tmp_path / "lab.toml").rename(tmp_path / "real.toml")), tmp_path, monkeypatch)
    wrong = ["holding:12:int16", "none", "degC", "", "1", "no"]
    right = ["holding:12:int16", "none", "degC", "0,1", "yes", "none"]
    left = answering(monkeypatch, "modbus", "", PLC, "", "t", *wrong, *right, "", "", "", "no")
    done = cli("new", tmp_path / "new", "--procedure", "record")
    assert (done.returncode, left) == (0, []), done.stdout + done.stderr
    assert "t reads 708 °C now" in done.stdout and "t reads 70.8 °C now" in done.stdout
    assert load_rig(tmp_path / "new" / "rig.toml").channels["t"].scale == 0.1
    flags = ["--instrument", f"plc=modbus@{PLC}", "--channel"]
    assert "t.scale: is missing" in cli("new", tmp_path / "a", *flags, "t=plc:holding:12:int16,unit=degC").stderr
    assert "70.8 °C" in cli("new", tmp_path / "b", *flags, "t=plc:holding:12:int16,unit=degC,scale=0.1").stdout
