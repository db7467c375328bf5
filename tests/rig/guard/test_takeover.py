"""Kills and freezes of real processes, judged from the PLC's side."""

import itertools
import signal
import subprocess
import sys
import time

from rig.safety import addresses, locks
from rig.safety.guard import pulse
from rig.storage.reader import RunFile
from tests import processes
from tests.rig.guard.lab import stored, until
from tests.rig.guard.plc import on_serial, on_tcp
from tests.rig.notices.servers import web
from tests.support import cli

HEARTBEAT = '[outputs.alive]\ninstrument = "plc"\noutput = "coil:2"\nsafe = 0\n'
HEARTBEAT += '[heartbeat]\noutput = "alive"\ninterval = "0.2 s"\n'
IMPATIENT = '[safety]\nguard_after = "2 s"\n'


def stop_sequence_since(plc, moment):
    """Waits for it. Gives the seconds until the heater was off, and those of the run-on."""
    until(lambda: plc.outputs == (0, 0))
    changes = plc.since(moment)
    assert [change[1:] for change in changes] == [("heater", 0), ("pump", 0)]
    return changes[0][0], changes[1][0] - changes[0][0]


def test_after_a_kill_the_guard_runs_the_stop_sequence_tells_of_it_and_exits(lab, plc, monkeypatch):
    lab.write(plc, HEARTBEAT, run_on=1.5)
    with web() as server:
        monkeypatch.setenv("HEATRIG_NOTIFY", server.address)
        run = lab.heating(plc)
        (guard,) = lab.guards()
        (lab.folder / "rig.toml").unlink()
        moved = lab.rename_run()
        killed = time.monotonic()
        processes.kill_with_its_terminal(run)
        if not processes.ON_WINDOWS:
            guard.terminate()  # as a service manager does then
        off_after, run_on = stop_sequence_since(plc, killed)
        until(lambda: not lab.guards())
    assert off_after < 2
    assert run_on >= 1.5
    assert len(plc.since(killed + off_after, "alive")) >= 3  # or a watchdog would have stopped the pump
    assert plc.coils["alive"] == 0
    assert "THE GUARD TOOK OVER" in str(server.messages[-1])
    assert f"rig resume {moved}" in server.messages[-1]["message"]
    assert "THE GUARD TOOK OVER: heatrig was killed" in stored(moved)[1]
    with RunFile(moved) as file:
        assert file.output_series("heater").values[-1] == 0
    status = cli("status", moved).stdout
    assert "State: CUT OFF" in status
    assert "The guard has made every output safe" in status


FORKING = """
import os, runpy, signal, time

def fork_a_worker(*_):
    if not os.fork():
        open("forked", "w").close()
        time.sleep(600)

signal.signal(signal.SIGUSR1, fork_a_worker)
runpy.run_module("rig", run_name="__main__")
"""


def test_a_frozen_run_and_what_it_forked_are_ended_so_that_its_line_is_free(lab):
    """Only on Linux does the test have a serial port, and a fork that holds it."""
    on_linux = sys.platform == "linux"
    with on_serial() if on_linux else on_tcp() as plc:
        lab.write(plc, IMPATIENT)
        if on_linux:
            run = lab.heating(plc, program=("-c", FORKING))
            run.send_signal(signal.SIGUSR1)
            until((lab.folder / "forked").exists)
        else:
            run = lab.heating(plc)
        until((lab.folder / "run" / "live.json").exists)
        frozen = time.monotonic()
        processes.freeze(run)
        if on_linux:  # Wine does not say that a process is suspended, so there it takes 5 s of silence to tell
            assert "State: running" not in cli("status", lab.folder / "run").stdout
        off_after, run_on = stop_sequence_since(plc, frozen)
        until(lambda: not lab.guards())
    assert 1.5 < off_after < 8
    assert run_on >= 0.5
    assert run.wait(5) == processes.KILLED
    assert "frozen for 2 s" in stored(lab.folder / "run")[1]


OWN_DRIVER = """
import struct
from rig import Driver, Identity, Scan, VisaPort

class Own(Driver):
    def __init__(self, setup):
        super().__init__(setup)
        self.link = setup.lines.link(VisaPort, setup.address)

    def output_claims(self, wire):
        return [wire.terminal]

    async def ask(self, function, wire, number, size):
        print("a driver may print", flush=True)
        await self.link.write(struct.pack(">HHHBBHH", 1, 0, 6, 1, function, int(wire.terminal[-1]), number))
        return await self.link.read_exactly(size, 3)

    async def connect(self):
        await self.link.open(3)
        return Identity("Own")

    async def scan(self):
        return Scan([50.0])

    async def write(self, wire, value):
        await self.ask(5, wire, 0xFF00 if value else 0, 12)

    async def confirm(self, wire, value):
        return (await self.ask(1, wire, 1, 10))[-1] == value

    async def close(self):
        await self.link.close()

DRIVERS = {"own": Own}
"""
SLEEPING_SCRIPT = """
import time, rig

class Sleepy(rig.Procedure):
    title = "Sleepy"
    def roles(self):
        return {"t": rig.Role("a temperature")}
    def plan(self):
        return rig.Results()
    def evaluate(self, data):
        return rig.Results()
    async def run(self, test):
        time.sleep(600)

rig.register_procedure("sleepy", Sleepy)
rig.run_job("job.toml", "run")
"""


def test_a_script_whose_procedure_sleeps_on_a_labs_own_visa_driver(lab, plc, monkeypatch):
    lab.write(plc, IMPATIENT)
    text = (lab.folder / "rig.toml").read_text().replace('"modbus"', '"own"')
    visa = f"TCPIP::127.0.0.1::{plc.address.rpartition(':')[2]}::SOCKET"
    (lab.folder / "rig.toml").write_text(text.replace(plc.address, visa))
    (lab.folder / "job.toml").write_text('procedure = "sleepy"\nrig = "rig.toml"\n')
    (lab.folder / "own.py").write_text(OWN_DRIVER)
    monkeypatch.setenv("HEATRIG_RUN_CODE", str(lab.folder / "own.py"))
    script = lab.start(program=("-c", SLEEPING_SCRIPT))
    until(lambda: plc.outputs == (1, 1))
    assert stop_sequence_since(plc, time.monotonic())[0] < 8
    assert script.wait(5) == processes.KILLED


def guard_with_the_lock(lab):
    holder = locks.holder_of(addresses.of_outputs(lab.rig().document), guard=True)
    return holder and holder.pid


def test_a_dead_guard_is_replaced_and_a_resume_waits_for_its_run_on(lab, plc):
    lab.write(plc, run_on=3)
    run = lab.heating(plc)
    (first,) = lab.guards()
    first.kill()
    until(lambda: "starting another" in stored(lab.folder / "run")[1])
    until(lambda: [each for each in lab.guards() if each.pid == guard_with_the_lock(lab)])
    assert plc.outputs == (1, 1)
    killed = time.monotonic()
    processes.kill(run)
    run.wait()
    refused = cli("set", lab.folder / "rig.toml", "pump", "on")
    assert (refused.returncode, "in use by the guard" in refused.stderr) == (2, True)
    lab.start("resume", "run", "--yes")
    assert stop_sequence_since(plc, killed)[1] >= 3
    until(lambda: "resumes" in stored(lab.folder / "run")[1])
    state, events = stored(lab.folder / "run")
    assert events.rindex("every output is safe", 0, events.index("resumes")) > events.index("TOOK OVER")
    assert state.takeover is None


def test_a_heater_that_refuses_keeps_its_pump_and_the_run_says_so(lab, plc):
    lab.write(plc, '[safety]\nretry_for = "0.5 s"\n')
    run = lab.heating(plc)
    plc.refusing.add("heater")
    processes.kill(run)
    until(lambda: stored(lab.folder / "run")[0].unsafe and stored(lab.folder / "run")[0].takeover.safe is False)
    assert plc.outputs == (1, 1)
    status = cli("status", lab.folder / "run").stdout
    assert "could NOT make every output safe" in status
    assert "OUTPUT NOT SAFE: heater" in status


def test_a_pump_that_was_left_on_is_stopped_if_the_heater_goes_off_after_all(lab, plc):
    retry_for = 5 if processes.ON_WINDOWS else 1  # under Wine, one round of writes can take a second
    lab.write(plc, HEARTBEAT + f'[safety]\nretry_for = "{retry_for} s"\n', run_on=0.1)
    plc.coils |= {"pump": 1, "heater": 1, "alive": 1}
    answer = plc.answer

    def deaf_to_the_heater_until_the_heartbeat_is_stopped(request):
        plc.refusing = {"heater"} if plc.coils["alive"] else set()
        return answer(request)

    plc.answer = deaf_to_the_heater_until_the_heartbeat_is_stopped
    said = cli("safe", lab.folder / "rig.toml")
    assert "pump is LEFT ON" in said.stdout
    assert (said.returncode, [change[1] for change in plc.changes]) == (0, ["alive", "heater", "pump"])


def test_a_tripped_recording_that_freezes_is_left_alive_as_its_outputs_are_safe(lab, plc):
    lab.write(plc, IMPATIENT)
    run = lab.heating(plc)
    plc.temperature = 95.0
    until(lambda: "every output is safe" in stored(lab.folder / "run")[1].partition("TRIPPED")[2])
    time.sleep(1)
    processes.freeze(run)
    time.sleep(3)
    assert run.poll() is None


def test_nothing_is_driven_if_the_guard_cannot_start(lab, plc, monkeypatch):
    lab.write(plc)
    monkeypatch.setattr("rig.ground.processes.PYTHON", (str(lab.folder / "no python"),))
    refused = cli("set", lab.folder / "rig.toml", "pump", "on")
    assert (refused.returncode, "without the guard" in refused.stderr, plc.changes) == (3, True, [])


def test_an_orderly_end_leaves_no_guard(lab, plc, monkeypatch):
    lab.write(plc)
    monkeypatch.chdir(lab.folder)
    assert cli("set", "rig.toml", "pump", "on", "--for", "0.1s").returncode == 0
    assert ([change[1:] for change in plc.changes], lab.guards()) == ([("pump", 1), ("pump", 0)], [])


def test_the_time_that_the_pc_slept_is_not_silence(monkeypatch):
    times = itertools.accumulate([0.0, 0.25, 3600.0, 0.25])
    with monkeypatch.context() as patch:
        patch.setattr(pulse.time, "monotonic", lambda: next(times))
        silence = pulse.Silence()
        counted = [silence.seconds() for _ in range(3)]
    assert counted[0] == 0.25
    assert counted[-1] < 2


def test_the_guard_does_not_load_the_code_that_reads_tables():
    script = "import sys, rig.safety.guard.watch, drivers.modbus; sys.exit('rig.tables' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
