"""Shared by the tests."""

import contextlib
import io
import socket
import subprocess
from pathlib import Path

from rig.config.rig_file import read_rig
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.ground.clock import SimulatedClock
from rig.simulation.bench import Bench

ROOT = Path(__file__).parent.parent


def rig_from(text, folder=Path()):
    document = Document("rig.toml", text, Files(folder))
    rig = read_rig(document)
    document.refuse_if_faulty()
    return rig


def on_bench(text, scenario, folder=Path()):
    """Runs `await scenario(drivers, bench)` on a simulated clock, with a driver for each instrument of the rig."""
    rig = rig_from(text, folder)
    clock = SimulatedClock()
    bench = Bench(rig, clock)

    async def main():
        async with bench.running():
            lines = bench.lockstep()
            drivers = {n: i.build(clock=clock, lines=lines, folder=folder) for n, i in rig.instruments.items()}
            try:
                return await scenario(drivers, bench)
            finally:
                for driver in drivers.values():
                    await driver.close()

    return clock.run(main())


def cli(*arguments):
    """Runs `rig …` in this process. Gives `returncode`, `stdout` and `stderr`."""
    from rig.cli import main

    out = io.StringIO()
    err = io.StringIO()
    status = 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code or 0
    assert "Traceback" not in err.getvalue(), err.getvalue()
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())


_GIVEN_PORTS = set()


def free_port():
    """The system may offer one port twice, since it is free until a server takes it."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as server:
            port = server.getsockname()[1]
        if port not in _GIVEN_PORTS:
            _GIVEN_PORTS.add(port)
            return port


def edited(text, changes):
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new)
    return text


def copy_example(name, folder, rig=None, job=None):
    """Copies an example with some of its text replaced. Returns the job file, or the rig file if there is none."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, changes in (("rig.toml", rig), ("job.toml", job)):
        if (source := ROOT / "config" / name / file).exists():
            (last := folder / file).write_text(edited(source.read_text("utf-8"), changes or {}), "utf-8")
    return last


def quick_f109(folder, rig=None, job=None, name="f109"):
    """The F:109 example with a brisk boiler, slow scans and short windows: an hour of rig time, not five."""
    brisk = 'model = "exchanger"\nheater_lag = "20 s"\ncooler_lag = "20 s"'
    slow = {'interval = "5 s"': 'interval = "10 s"', 'model = "exchanger"': brisk}
    short = {'steady_for = "10 min"': 'steady_for = "3 min"', 'measure_for = "20 min"': 'measure_for = "2 min"'}
    path = copy_example(name, folder, slow, short)
    for file, changes in ((folder / "rig.toml", rig), (path, job)):
        file.write_text(edited(file.read_text("utf-8"), changes or {}), "utf-8")
    return path


def companions(*hooks):
    return [lambda run, hook=hook: contextlib.nullcontext(hook(run)) for hook in hooks]


def simulate(file, *hooks, seconds=None, out=None):
    """Runs a job, or records a rig for `seconds`, without writing the report. Each hook gets the Run as it begins."""
    from rig.config.rig_file import load_rig
    from rig.method.job_file import load_job
    from rig.runs import launch

    how = launch.Launch(out or file.parent / "run", simulate=True, yes=True, companions=companions(*hooks))
    if seconds:
        return launch.record(load_rig(file), how, lambda utc: seconds)
    return launch.run_test(load_job(file), how)


def results_of_run(run):
    from rig.results import evaluate, sources
    from rig.storage.reader import RunFile

    with RunFile(run.folder) as stored:
        return evaluate.results_of(run.procedure, sources.of_run(run.procedure, stored, "the run"))


def sentences(texts):
    return [str(text) for text in texts]


def events_of(folder):
    from rig.storage.reader import RunFile

    with RunFile(folder) as stored:
        return [event.text for event in stored.events()]
