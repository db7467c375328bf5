"""A small store that is soon charged, and ways to watch and disturb a run."""

import asyncio
import json
import math

from rig.config.lab import Lab, LabTables
from rig.documents.document import Document
from rig.method.job_file import read_job
from rig.results import evaluate, sources
from rig.results.evaluation_inputs import EvaluationInputs
from rig.tables.options import DEFAULTS
from tests.languages import leaks
from tests.support import cli, copy_example, edited

SENSORS = 'store_sensors = ["t_store1", "t_store2", "t_store3", "t_store4", "t_store5"]'
HEADING = "name,start [min],energy [kWh],flow [l/min],useful_temperature [degC]\n"
_NAMES = ("first", "second", "hands", "dishes", "Winberg", "heatrig")  # they are the same in every language
EXACT = {"seed = 1 ": "sensor_errors = false\nseed = 1 "}
# Made up to fit the curve of part 1. It is not the table of DIN 4708-3.
TABLE = """n,draw,energy [kWh],duration [min],wait [min]
2,1,2.985,5,58
2,2,2.985,5,58
2,3,7.93,10,58
2,4,2.985,5,58
2,5,2.985,5,
4,1,6.013,5,67
4,2,6.013,5,67
4,3,10.87,10,67
4,4,6.013,5,67
4,5,6.013,5,
5,1,7.505,5,69
5,2,7.505,5,69
5,3,12.09,10,69
5,4,7.505,5,69
5,5,7.505,5,
"""


def small_store(folder, parameters, rig=None, procedure="tapping", **files):
    """A job on the DIN 4708 example's rig, with a 100 l store. Each of `files` is written as a CSV beside it."""
    job = copy_example("din4708", folder, {'"300 l"': '"100 l"'})
    (folder / "rig.toml").write_text(edited((folder / "rig.toml").read_text("utf-8"), rig or {}), "utf-8")
    usual = f'{SENSORS}\nvolume = "100 l"\nsteady_for = "3 min"'
    job.write_text(f'procedure = "{procedure}"\nrig = "rig.toml"\n[parameters]\n{usual}\n{parameters}\n')
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return job


def own_programme(folder, rows, parameters="", rig=None, heading=HEADING):
    return small_store(folder, f'programme = "draws.csv"\n{parameters}', rig, draws=heading + rows)


def after(text, seconds, act, times=1):
    """A hook: `act(run)` so many seconds after each of the first events with this text."""

    def hook(run):
        left = iter(range(times))

        def on_event(event):
            if text in event.text and next(left, None) is not None:
                asyncio.get_running_loop().call_later(seconds, act, run)

        run.log.listeners.append(on_event)

    return hook


def lose(channel, seconds):
    """An act: the sensor is open for a while."""

    def act(run):
        sensor = run.site.bench.sensors[channel]
        whole = sensor.table
        sensor.table = sensor.table.model_copy(update={"open_from": 0.0})
        asyncio.get_running_loop().call_later(seconds, setattr, sensor, "table", whole)

    return act


def lagging(channel, seconds):
    """A hook: the sensor follows the plant with this time constant."""

    def hook(run):
        sensor = run.site.bench.sensors[channel]
        true_value = sensor.true_value
        last = [0.0, 0.0]

        def shown(t, signals):
            last[:] = t, last[1] + (true_value(t, signals) - last[1]) * -math.expm1((last[0] - t) / seconds)
            return last[1]

        sensor.true_value = shown

    return hook


class Openings(list):
    """A hook that lists [opened, shut] in run time, as the plant itself saw the valve."""

    def __init__(self, valve="tap_valve"):
        self._valve = valve

    def __call__(self, run):
        openings = self
        valve = self._valve

        class Controls(dict):
            def __setitem__(self, name, value):
                if name == valve and value != self[name]:
                    if value:
                        openings.append([run.log.clock.now(), None])
                    else:
                        openings[-1][1] = run.log.clock.now()
                super().__setitem__(name, value)

        plant = run.site.bench.plant()
        plant.controls = Controls(plant.controls)


def numbers(values):
    return {key: each["value"] if isinstance(each, dict) else each.value for key, each in values.items()}


def written(folder):
    return json.loads((folder / "results.json").read_text("utf-8"))


def evaluated(folder, job, log):
    """Returns the results for a log, whose customer's document must be wholly translatable. It draws no charts."""
    (folder / "job.toml").write_text(job, "utf-8")
    procedure = read_job(Document.read(folder / "job.toml"))
    with sources.opened(procedure, log, DEFAULTS) as data:
        results = evaluate.results_of(procedure, data)
        inputs = EvaluationInputs(procedure, data, folder, "log.csv", None, ())
        found = leaks(evaluate.report_of(inputs, results, Lab(LabTables())), _NAMES)
    assert not found, found
    (folder / "results.json").write_text(json.dumps(results.to_json(procedure.job.tables.procedure, False)))
    return results


def from_its_log(run, folder):
    """The stored results of the folder's job for the run's readings, as a logger's file."""
    assert cli("export", run.folder, "--out", folder / "log.csv").returncode == 0
    evaluated(folder, (folder / "job.toml").read_text("utf-8"), folder / "log.csv")
    return written(folder)
