"""Runs the F:109 example on a seeded rig, and holds what it reports against the plant's own truth."""

import contextlib
import math
import multiprocessing
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import tomlkit
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.processes import ROOT
from rig.engine.run import Run
from rig.ground.units import Array
from rig.method.job_file import load_job
from rig.record.criteria import Steadiness
from rig.results import evaluate, sources
from rig.runs import launch
from rig.storage.reader import RunFile
from rig.verdict.results import Point

T = TypeVar("T")
_SIGNALS = "t11", "t12", "t21", "t22", "q1", "q2", "power"
INTERVALS = {
    "power": "P′ ± u, the standard's mean of the two sides' root-sum-squares",
    "power_primary": "P1 ± u, root-sum-square",
    "power_secondary": "P2 ± u, root-sum-square",
    "maximum": "P′ ± its maximum error",
}


@dataclass(frozen=True)
class Finding:
    """One point. A `used` is the largest share of any criterion's limit that the noise-free plant takes up."""

    errors: dict[str, float]  # the distance from the true power, over the half-width of each interval
    used_when_accepted: float
    used_while_measured: float
    power_change: float  # the span of the true power while it was measured, over u
    took: float  # s from the set values to the end of the measurement
    least: float  # what it would have taken without noise and with continuous readings; NaN if it never got steady


@dataclass(frozen=True)
class Outcome:
    """One rig's test."""

    verdict: str
    unmet: tuple[str, ...]
    findings: list[Finding]

    @property
    def minutes(self) -> float:
        return sum(finding.took for finding in self.findings) / 60


@dataclass(frozen=True)
class Truth:
    """The plant's signals at each second, and when each point's set values were given."""

    t: Array
    signals: dict[str, Array]
    set_at: list[float]


def copy_rig(example: str, seed: int, folder: Path) -> None:
    text = (ROOT / "config" / example / "rig.toml").read_text("utf-8")
    text, count = re.subn(r"(?m)^seed = \d+", f"seed = {seed}", text)
    assert count == 1
    (folder / "rig.toml").write_text(text, "utf-8")


def run_f109(folder: Path, parameters: Mapping[str, object] | None = None) -> Outcome:
    """The example's job, with these parameters changed, on the rig and calibrations in `folder`."""
    return examine(folder, simulate(folder, parameters or {}))


def simulate(folder: Path, parameters: Mapping[str, object]) -> Truth:
    history: list[list[float]] = []
    set_at: list[float] = []

    def follow(run: Run) -> contextlib.nullcontext[None]:
        def tick(now: float) -> None:
            signals = run.site.bench.plant().signals
            history.append([now, *(signals[name] for name in _SIGNALS)])

        run.rig.on_tick.append(tick)
        run.log.listeners.append(lambda event: set_at.append(event.t) if event.kind == "set" else None)
        return contextlib.nullcontext()

    job = tomlkit.parse((ROOT / "config/f109/job.toml").read_text("utf-8")).unwrap()
    job["parameters"] |= parameters
    (folder / "f109.toml").write_text(tomlkit.dumps(job), "utf-8")
    how = launch.Launch(folder / "f109-run", simulate=True, yes=True, companions=[follow])
    launch.run_test(load_job(folder / "f109.toml"), how)
    t, *columns = np.transpose(history)
    return Truth(t, dict(zip(_SIGNALS, columns, strict=True)), set_at)


def examine(folder: Path, truth: Truth) -> Outcome:
    procedure = load_job(folder / "f109.toml")
    with RunFile(folder / "f109-run") as stored:
        results = evaluate.results_of(procedure, sources.of_run(procedure, stored, "the run"))
    unmet = [
        f"`{key}` at point {point.name}"
        for point in results.points
        for key, check in point.checks.items()
        if check.passed is False and check.of != "remark"
    ]
    rules = procedure.rules()
    findings = [_finding(point, rules[int(point.name) - 1], truth) for point in results.points]
    return Outcome(results.verdict, tuple(unmet), findings)


def _used(rule: Steadiness, signals: Mapping[str, Array]) -> Array:
    """For the window that ends at each second. It shares no code with the judge that it checks."""
    length = round(rule.window)
    across = np.linspace(-0.5, 0.5, length + 1)
    shares = []
    for criterion in rule.criteria:
        windows = sliding_window_view(signals[criterion.role], length + 1)
        if criterion.target is not None:
            size = np.maximum(windows.max(axis=1) - criterion.target, criterion.target - windows.min(axis=1))
            level = np.abs(criterion.target)
        elif criterion.kind == "drift":
            size = np.abs(np.correlate(signals[criterion.role], across / (across @ across)))
            level = np.abs(windows.mean(axis=1))
        else:
            raise ValueError(f"F:109 now has a criterion of kind '{criterion.kind}'; add it here")
        shares.append(size / (criterion.limit.absolute + criterion.limit.relative * level))
    return np.concatenate([np.full(length, np.inf), np.max(shares, axis=0)])


def _finding(point: Point, rule: Steadiness, truth: Truth) -> Finding:
    assert point.start is not None and point.end is not None
    began = max(t for t in truth.set_at if t <= point.start)
    accepted = point.start + rule.window if rule.until_precise else point.start
    values = point.values
    own = (truth.t >= began) & (truth.t <= point.end)
    t = truth.t[own]
    signals = {name: signal[own] for name, signal in truth.signals.items()}
    measured = t >= point.start
    true_power = signals["power"][measured]
    power = values["power"]
    halves = {key: (values[key].value, values[key].uncertainty) for key in INTERVALS if key != "maximum"}
    halves["maximum"] = power.value, values["power_maximum_error"].value
    errors = {key: float(abs(value - true_power.mean()) / half) for key, (value, half) in halves.items()}
    # No judge can see a sensor's fixed error, and the loops steer by it: only the noise is taken away.
    seen = {role: signals[role] + values[role].value - signals[role][measured].mean() for role in rule.roles}
    used = _used(rule, seen)
    judged = used[min(np.searchsorted(t, accepted), len(t) - 1) :]
    # The first second from which the criteria hold to the end.
    calm = np.flatnonzero(used > 1)[-1] + 1
    least = t[calm] - began + point.end - accepted if calm < len(t) else math.nan
    change = float(np.ptp(true_power) / power.uncertainty)
    return Finding(errors, judged[0], judged.max(), change, point.end - began, least)


def each_rig(function: Callable[[int], T], count: int) -> list[T]:
    """`function(seed)` for seeds 1 to `count`, on every core."""
    found = []
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), multiprocessing.get_context("spawn")) as pool:
        for each in pool.map(function, range(1, count + 1)):
            found.append(each)
            if len(found) % 20 == 0:
                print(f"{len(found)} of {count} rigs", file=sys.stderr)
    return found


def share(outcomes: Sequence[Outcome], holds: Callable[[Finding], bool]) -> str:
    """Of the points, with two standard errors. A rig's points share its sensors, so the rigs are the samples."""
    hits, counts = np.transpose([(sum(map(holds, each.findings)), len(each.findings)) for each in outcomes])
    part = hits.sum() / counts.sum()
    error = 2 * math.hypot(*(hits - part * counts)) / counts.sum()
    return f"{hits.sum()} of {counts.sum()}, {part * 100:.1f} %" + (f" ± {error * 100:.1f}" if error else "")


def coverage(outcomes: Sequence[Outcome]) -> list[list[str]]:
    """For each interval: its name, the points whose true power is inside, and the worst error over its half-width."""
    points = [finding for each in outcomes for finding in each.findings]
    return [
        [label, share(outcomes, lambda p, key=key: p.errors[key] <= 1), f"{max(p.errors[key] for p in points):.2f}"]
        for key, label in INTERVALS.items()
    ]


def verdicts(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(each.verdict + (f" ({', '.join(each.unmet)})" if each.unmet else "") for each in outcomes)
    return "; ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
