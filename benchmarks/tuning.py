"""Does what `rig tune` proposes settle? It is tried on plants of a known gain, lag and dead time."""

import contextlib
import io
import itertools
import math
import random
import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import Target, table, targets
from benchmarks.processes import scratch
from rig.cli import main
from rig.config.rig_file import load_rig
from rig.ground import plugins
from rig.runs import launch
from rig.simulator import Options, Plant

RIG = """
[instruments.plc]
driver = "modbus"
address = "tcp://127.0.0.1:5020"
interval = "{interval} s"

[channels.t]
instrument = "plc"
input = "holding:10:float32"
unit = "degC"

[outputs.valve]
instrument = "plc"
output = "holding:100:float32"
unit = "%"
limits = [0, 100]
start = 40
safe = 0

[loops.water]
input = "t"
output = "valve"
{tuning}

[safety]
read_back_every = "{interval} s"

[simulation]
channels = {{ t = {{ noise = "{noise} K" }} }}
plant = {{ model = "lags", gain = {gain}, lags = [{lag}, {second_lag}], dead_time = {dead_time} }}
"""
GUESS = 'band = "1 K"\nintegral_time = "1 s"'
START = 50.0  # °C, with the valve at 40 %


class Case(NamedTuple):
    gain: float  # K for the whole travel of the valve
    lag: float  # s
    dead_time: int  # s
    second_lag: float = 0.01  # s
    noise: float = 0.02  # K
    interval: float = 5.0  # s

    def rig(self, tuning: str = GUESS) -> str:
        return RIG.format(**self._asdict(), tuning=tuning)


class Outcome(NamedTuple):
    settling: float  # s until it stays within 5 % of the change; infinite if it has not by half the time
    overshoot: float  # as a share of the change


class Lags(Plant):
    """A valve that moves a temperature, after a dead time and through two lags."""

    class Settings(Options):
        gain: float
        lags: tuple[float, float]
        dead_time: int

    def __init__(self, settings: Settings, chance: random.Random) -> None:
        super().__init__(settings, chance)
        self.controls = {"valve": 0.4}
        self.signals = {"t": START}
        self._waiting = deque([0.4] * settings.dead_time)
        self._stages = [0.4, 0.4]
        self.history: list[float] = []

    def advance(self) -> None:
        self._waiting.append(self.controls["valve"])
        level = self._waiting.popleft()
        for index, lag in enumerate(self.settings.lags):
            level = self._stages[index] = level + (self._stages[index] - level) * math.exp(-self.step / lag)
        self.signals["t"] = START + self.settings.gain * (level - 0.4)
        self.history.append(self.signals["t"])


plugins.register("plant", "lags", Lags)


def proposed(file: Path, *flags: str) -> str:
    """The lines that `rig tune` says to put in the rig file; none if it proposes nothing."""
    shown = io.StringIO()
    with contextlib.redirect_stdout(shown), contextlib.redirect_stderr(shown), contextlib.suppress(SystemExit):
        main(["tune", str(file), *flags, "--simulate"])
    return "\n".join(re.findall(r'^  (\w+ = ".*")$', shown.getvalue(), re.MULTILINE))


def closed_loop(folder: Path, case: Case, tuning: str) -> Outcome:
    """Records the rig with this tuning and a set value a tenth of the gain away. The plant's own truth is judged."""
    folder.mkdir(parents=True, exist_ok=True)
    change = case.gain / 10
    plants = []
    (folder / "rig.toml").write_text(case.rig(f'{tuning}\nset_value = "{START + change} degC"'), "utf-8")
    watch = [lambda run: contextlib.nullcontext(plants.append(run.site.bench.plant()))]
    seconds = 40 * (case.dead_time + case.second_lag + case.interval) + 10 * case.lag
    how = launch.Launch(folder / "run", simulate=True, yes=True, companions=watch)
    launch.record(load_rig(folder / "rig.toml"), how, lambda utc: seconds)
    error = (np.array(plants[0].history[: int(seconds)]) - START) / change - 1
    last = np.flatnonzero(np.abs(error) > 0.05)[-1] + 1
    return Outcome(last if last < seconds / 2 else math.inf, max(error.max(), 0.0))


def _worst(outcomes: Sequence[Outcome]) -> str:
    settling = max(each.settling for each in outcomes)
    return f"{settling / 60:.1f} min, {max(each.overshoot for each in outcomes):.0%}"


def measure(quick: bool) -> str:
    shapes = [(3, 0, 0.01), (20, 10, 0.01), (10, 120, 0.01), (120, 30, 40), (300, 180, 0.01), (1200, 20, 60)]
    cases = [Case(gain, *shape) for shape, gain in itertools.product(shapes, (-40,) if quick else (10, -40, 300))]
    outcomes = []
    by_shape: dict[Case, list[tuple[Outcome, Outcome]]] = {}
    for case in cases:
        with scratch() as folder:
            (folder / "rig.toml").write_text(case.rig(), "utf-8")
            if not (tuning := proposed(folder / "rig.toml", "water")):
                continue
            as_tuned = closed_loop(folder / "same", case, tuning)
            keener = closed_loop(folder / "keener", case._replace(gain=2 * case.gain), tuning)
        outcomes.append((as_tuned, keener))
        by_shape.setdefault(case._replace(gain=0), []).append((as_tuned, keener))
    rows = []
    for shape, pairs in by_shape.items():
        plant = [f"{shape.lag} s + {shape.second_lag:.0f} s", f"{shape.dead_time} s"]
        rows.append([*plant, *(_worst(each) for each in zip(*pairs, strict=True))])
    headings = ["Lags", "Dead time", "Worst settling and overshoot", "At twice the gain"]
    counts = [sum(math.isfinite(pair[index].settling) for pair in outcomes) for index in (0, 1)]
    whats = "Plants on which the proposal settles", "The same, with the plant's gain doubled after tuning"
    totals = [
        Target(what, f"{count} of {len(cases)}", "all", count == len(cases))
        for what, count in zip(whats, counts, strict=True)
    ]
    return f"{targets(*totals)}\n\n{table(headings, rows)}"
