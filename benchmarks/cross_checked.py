"""The F:109 example on seeded rigs that have cross-checked their sensors first.

`python -m benchmarks.cross_checked FIRST LAST --keep FOLDER` stores each rig's outcome, and runs only the seeds that
the folder lacks. So a pass can be made in parts, and the whole range then prints the tables.
"""

import argparse
import pickle
import shutil
import statistics
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import seeded_rigs
from benchmarks.markdown import Target, table, targets
from benchmarks.processes import ROOT, scratch
from rig.evaluation.circuits import Circuit
from rig.method.job_file import load_job
from rig.results import evaluate, sources
from rig.runs import launch
from rig.storage.reader import RunFile
from rig.verdict.uncertainty import nominal, spread

_CLAIMED = 0.95  # by k = 2


@dataclass(frozen=True)
class CheckedRig:
    verdict: str  # of the cross-check
    minutes: float  # that it took
    test: seeded_rigs.Outcome
    errors: dict[str, list[float]]  # each result's distance from the truth, over its expanded uncertainty


def _cross_check(folder: Path) -> tuple[str, float]:
    """Runs the example's job, and gives the rig its records, as a real run does by itself."""
    procedure = load_job(Path(shutil.copy(ROOT / "config/cross-check/job.toml", folder)))
    run = launch.run_test(procedure, launch.Launch(folder / "cross-check", simulate=True, yes=True))
    with RunFile(run.folder) as stored:
        data = sources.of_run(procedure, stored, "the run")
        results = evaluate.results_of(procedure, data)
        procedure.keep(results, data, folder)
        return results.verdict, data.span()[1] / 60


def _errors(folder: Path, truth: seeded_rigs.Truth) -> dict[str, list[float]]:
    procedure = load_job(folder / "f109.toml")
    errors = {}
    with RunFile(folder / "f109-run") as stored:
        data = sources.of_run(procedure, stored, "the run")
        sides = Circuit.of(data.job, 1, "outlet", 1e6), Circuit.of(data.job, 2, "inlet", 1e6)
        for point in data.points:
            during = (truth.t >= point.start) & (truth.t <= point.end)
            true = {name: float(signal[during].mean()) for name, signal in truth.signals.items()}
            read = data.readings(point)
            off = {role: read[role] - true[role] for role in ("t11", "t12", "t21", "t22", "q1", "q2")}
            primary, secondary = (side.power(read) for side in sides)
            found = {
                "A temperature": [off[role] for role in ("t11", "t12", "t21", "t22")],
                "A circuit's Δt": [off["t11"] - off["t12"], off["t22"] - off["t21"]],
                "t12 − t21": [off["t12"] - off["t21"]],
                "A flow": [off["q1"], off["q2"]],
                "One flow over the other": [read["q1"] / read["q2"] - true["q1"] / true["q2"]],
                "A side's power": [primary - true["power"], secondary - true["power"]],
                "The heat balance": [primary / secondary - 1],
            }
            for name, distances in found.items():
                errors.setdefault(name, []).extend(abs(nominal(each)) / spread(each, "k2") for each in distances)
    return errors


def _one_rig(place: int, first: int, kept: Path) -> CheckedRig:
    seed = first + place - 1
    file = kept / f"cross-check-{seed}.pickle"
    if not file.exists():
        with scratch() as folder:
            seeded_rigs.copy_rig("cross-check", seed, folder)
            verdict, minutes = _cross_check(folder)
            truth = seeded_rigs.simulate(folder, {})
            found = verdict, minutes, seeded_rigs.examine(folder, truth), _errors(folder, truth)
        file.with_suffix(".part").write_bytes(pickle.dumps(found))
        file.with_suffix(".part").replace(file)
    return CheckedRig(*pickle.loads(file.read_bytes()))


def _tables(rigs: list[CheckedRig]) -> str:
    tests = [each.test for each in rigs]
    invalid = sum(each.verdict == "invalid" for each in tests)
    faulted = sum(each.verdict != "pass" for each in rigs)
    rows = []
    least = 1.0
    for name in rigs[0].errors:
        errors = [error for each in rigs for error in each.errors[name]]
        inside = sum(error <= 1 for error in errors)
        least = min(least, inside / len(errors))
        rows.append([f"{name}, k = 2", f"{inside} of {len(errors)}, {inside / len(errors):.1%}", f"{max(errors):.2f}"])
    return "\n\n".join(
        [
            f"F:109 on {len(rigs)} rigs after a cross-check: {seeded_rigs.verdicts(tests)}.",
            targets(
                Target("Tests that end `invalid`", str(invalid), "at most 1 in 200", invalid <= 1),
                Target("Lowest coverage of a k = 2 interval", f"{least:.1%}", f"{_CLAIMED:.0%}", least >= _CLAIMED),
                Target("Sound rigs that do not pass their cross-check", str(faulted)),
                Target("Rig time of the cross-check", f"{statistics.fmean(each.minutes for each in rigs):.0f} min"),
            ),
            table(["Interval", "Truth inside", "At worst, half-widths off"], [*rows, *seeded_rigs.coverage(tests)]),
        ]
    )


def measure(count: int, kept: Path | None = None, first: int = 1) -> str:
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
    with scratch() as folder:
        return _tables(seeded_rigs.each_rig(partial(_one_rig, first=first, kept=kept or folder), count))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.cross_checked", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for each rig's outcome; empty it after a change")
    options = parser.parse_args()
    if options.last < options.first:
        parser.error("give the lower seed first")
    print(measure(options.last - options.first + 1, options.keep, options.first))
