"""`rig trial`, judged by what the simulated PLC and its plant were made to do."""

import asyncio
import contextlib
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from rig.cli.commands import trial as command
from rig.commission import by_hand
from rig.commission.trial import guided
from rig.config.rig_file import load_rig
from rig.runs.launch import Launch, site
from simulators.instruments.modbus import plc
from tests import processes
from tests.rig.guard.lab import PATIENCE, until
from tests.support import cli, edited, free_port

RIG = """\
# Our rig, built by Åsa.
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "1 s"

[channels]
t11 = { instrument = "plc", input = "holding:0:float32", unit = "degC" }
q2 = { instrument = "plc", input = "holding:2:float32", unit = "l/h" }

[outputs]
heater = { instrument = "plc", output = "coil:1", safe = 0 }
pump = { instrument = "plc", output = "coil:0", safe = 0 }
alive = { instrument = "plc", output = "coil:2", safe = 0 }

[outputs.t11_set]
instrument = "plc"
output = "holding:100:float32"
unit = "degC"
sets = "t11"
limits = [10, 110]
safe = 20
delay = "1 s"  # a guess

[outputs.valve2]  # the big one
instrument = "plc"
output = "holding:102:uint16"
unit = "%"
scale = 0.1
limits = [0, 100]
safe = 0

# ---- The order
[[start]]
output = "valve2"
value = 60
[[start]]
output = "pump"
value = 1
until = { channel = "q2", above = "200 l/h" }
timeout = "1 min"
[[start]]
output = "heater"
value = 1

[[stop]]
output = "heater"
wait = "10 s"
[[stop]]
output = "pump"
[[stop]]
output = "valve2"

[interlocks]
overheat = { channel = "t11", above = "115 degC" }
no_flow = { channel = "q2", below = "200 l/h", delay = "8 s" }

[heartbeat]
output = "alive"

[simulation.plant]
model = "exchanger"

[simulation.instruments.plc]
delay = "50 ms"
"""
SAFE = {"heater": 0, "pump": 0, "t11_set": 20, "valve2": 0}
HABITS = 'delay = "50 ms"'


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The command takes the rig for a real one, but finds it on a simulated clock. Every change in the PLC is noted."""
    here = SimpleNamespace(file=tmp_path / "rig.toml", held=dict(SAFE), changes=[], dry=0.0, dry_since=None)
    set_latch = plc._Latch.set

    def noting(latch, value):
        set_latch(latch, value)
        name = latch.output.wire.name
        now = asyncio.get_running_loop().time()
        if name in SAFE and here.held[name] != value:
            here.held[name] = value
            here.changes.append((name, value))
            if here.dry_since is not None:
                here.dry += now - here.dry_since
            here.dry_since = now if here.held["heater"] and not (here.held["pump"] and here.held["valve2"]) else None

    @contextlib.contextmanager
    def simulated(rig, launch, purpose):
        with site(rig, Launch(simulate=True), purpose) as place:
            yield place

    def run(*flags, changes=None, answers=None):
        if not here.file.exists():
            here.file.write_text(edited(RIG, changes or {}), "utf-8")
        here.asked = []

        def answer(question):
            here.asked.append((question, dict(here.held)))
            return next((said for start, said in answers.items() if question.startswith(start)), True)

        monkeypatch.setattr(command, "_ask", answer)
        done = cli("trial", here.file, *flags, *(["--yes"] if answers is None else []))
        assert here.held == SAFE
        return done

    monkeypatch.setattr(plc._Latch, "set", noting)
    monkeypatch.setattr(by_hand, "site", simulated)
    monkeypatch.setattr(guided.GuidedTrial, "_agrees", lambda self, live, question: agreeing(self, question))
    here.run = run
    return here


async def agreeing(trial, question):
    """A person who takes longer than the interlock's delay, on the simulated clock."""
    if trial.ask is None:
        return True
    await asyncio.sleep(12)
    return trial.ask(question)


@pytest.mark.parametrize(("delay", "steps"), [(0.05, 200), (1.5, 50), (9, 25)])
def test_it_measures_each_output_and_proves_the_watchdog(lab, delay, steps):
    habits = f'delay = "{delay} s"\nsteps = {steps}\nwatchdog_timeout = "12 s"'
    done = lab.run("--write", "--watchdog-within", "30s", changes={HABITS: habits, '"8 s"': '"40 s"'})
    assert (done.returncode, "The watchdog acts" in done.stdout, lab.dry) == (0, True, 0), done.stdout + done.stderr
    outputs = load_rig(lab.file).outputs
    assert all(delay <= outputs[name].delay <= delay + 0.3 for name in SAFE)
    assert (outputs["valve2"].resolution, outputs["t11_set"].resolution) == pytest.approx((1 / steps, 100 / steps))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("cp1252", "\r\n")])
def test_the_rig_file_keeps_its_comments_and_its_form(lab, encoding, newline):
    lab.file.write_text(RIG, encoding, newline=newline)
    assert lab.run(answers={}).returncode == 0
    text = lab.file.read_bytes().decode(encoding)
    assert (text.encode(encoding), text.count(newline)) == (lab.file.read_bytes(), text.count("\n"))
    assert all(comment in text for comment in ("built by Åsa", "# a guess", "# the big one"))
    assert f'resolution = "0.5 %"{newline}{newline}# ---- The order' in text
    assert tomllib.loads(text)["outputs"]["pump"]["delay"] in ("0.1 s", "0.2 s")


def test_nothing_moves_before_consent_and_no_heat_waits_for_an_answer(lab):
    done = lab.run(answers={"Write": False})
    assert (done.returncode, lab.file.read_text("utf-8")) == (0, RIG), done.stdout + done.stderr
    consents = [(question.split()[1], held) for question, held in lab.asked if question.startswith("Set")]
    assert [name for name, _ in consents] == ["valve2", "pump", "heater", "t11_set"]
    assert all(held[name] == SAFE[name] for name, held in consents)
    assert not any(held["heater"] or held["t11_set"] != 20 for _, held in lab.asked)


@pytest.mark.parametrize(
    ("flags", "changes", "answers", "said"),
    [
        ([], {}, {"Set pump": False}, "it may need pump"),
        (["--skip", "valve2"], {}, None, "it may need valve2"),
        ([], {}, {"Did pump": False}, "pump is not wired as the rig file says"),
        ([], {'below = "200 l/h"': 'below = "90000 l/h"'}, None, "interlock no_flow"),
        ([], {'above = "115 degC"': 'above = "15 degC"'}, None, "nothing was moved"),
        ([], {HABITS: 'stuck = { pump = "0 s" }'}, None, "Aborted"),
        (
            [],
            {'until = { channel = "q2", above = "200 l/h" }\ntimeout = "1 min"': "", 'wait = "10 s"': ""},
            None,
            "until",
        ),
    ],
)
def test_there_is_no_heat_without_flow(lab, flags, changes, answers, said):
    done = lab.run(*flags, changes=changes, answers=answers)
    assert (done.returncode, said in done.stdout + done.stderr) == (3, True), done.stdout + done.stderr
    assert not {"heater", "t11_set"} & {name for name, _ in lab.changes}


@pytest.mark.parametrize(
    ("cuts", "status", "said"),
    [
        ([], 1, "DOES NOT ACT"),
        (["pump"], 1, "left heater, t11_set on"),
        (["heater"], 1, "left t11_set on"),
        (["heater", "t11_set"], 0, "It left valve2, pump on"),
    ],
)
def test_it_says_what_the_watchdog_leaves_on(lab, monkeypatch, cuts, status, said):
    def trip(simulated):
        for name in cuts:
            simulated._latches[name].set(SAFE[name])

    monkeypatch.setattr(plc.Modbus, "_trip", trip)
    done = lab.run()
    assert (done.returncode, said in done.stdout, lab.dry < 1) == (status, True, True), done.stdout + done.stderr
    assert "TRIPPED" not in done.stdout.upper()


def test_a_rig_without_a_heartbeat_or_with_a_heater_left_out_is_not_called_guarded(lab):
    done = lab.run("--skip", "heater")
    assert (done.returncode, "NOT PROVEN for heater" in done.stdout) == (3, True), done.stdout + done.stderr
    lab.file.unlink()
    done = lab.run(changes={'[heartbeat]\noutput = "alive"': "", "alive = {": "# {"})
    assert (done.returncode, "NO WATCHDOG" in done.stdout) == (3, True)


def test_outputs_with_no_order_are_not_moved_unasked(lab):
    lab.file.write_text(RIG[: RIG.index("# ---- The order")], "utf-8")
    done = lab.run()
    assert (done.returncode, "no start sequence" in done.stderr, lab.changes) == (2, True, [])


def test_the_guard_makes_the_rig_safe_when_a_trial_is_killed(tmp_path):
    from pymodbus.client import ModbusTcpClient

    port = free_port()
    file = tmp_path / "rig.toml"
    no_watchdog = {"5020": str(port), HABITS: 'watchdog_timeout = "1 h"', 'wait = "10 s"': 'wait = "0.1 s"'}
    file.write_text(edited(RIG, no_watchdog), "utf-8")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}

    def valve_is(is_open):
        deadline = time.monotonic() + PATIENCE + 20
        while bool(client.read_holding_registers(102).registers[0]) != is_open:
            assert time.monotonic() < deadline
            time.sleep(0.1)

    with contextlib.ExitStack() as stack:
        server = stack.enter_context(subprocess.Popen([sys.executable, "-m", "rig", "sim", "serve", file], **pipes))
        stack.callback(server.kill)
        server.stdout.readline()
        client = stack.enter_context(ModbusTcpClient("127.0.0.1", port=port))
        trial = stack.enter_context(subprocess.Popen([sys.executable, "-m", "rig", "trial", file], **pipes))
        stack.callback(trial.kill)
        print("\nyes", file=trial.stdin, flush=True)
        valve_is(True)
        processes.kill(trial)
        valve_is(False)
        # The guard must read the safe values back before the PLC goes, or it would try for ever.
        until(lambda: not any(Path(os.environ["HEATRIG_LOCKS"]).glob("*.owed")))
