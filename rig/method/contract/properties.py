"""Tries the six properties that every procedure must have, on specimens of known truth."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rig.ground.errors import BadInput
from rig.method.contract.printed import disagreements
from rig.method.contract.readings import Readings
from rig.method.contract.specimen import Specimen
from rig.method.contract.trial import Trial
from rig.verdict.results import Results, Value

LESS_EVIDENCE = "less evidence never gives a pass"
SAME_VERDICT = "a table, a log and a stored run agree"
OTHER_UNITS = "other units give the same result"
WORSE_RIG = "no rig passes a bad specimen or fails a sound one"
AS_PRINTED = "each check follows from its printed figures"
COVERAGE = "an interval covers the truth"
EVALUATED = "the specimens are evaluated"

_FORBIDDEN = {"sound": "fail", "bad": "pass"}
# A root-sum-square of bounds is √3 standard deviations. A maximum error is linearised, so it may miss a little.
_CLAIMS = {"maximum": 0.99, "k2": 0.95, "rss": 0.91, None: 0.95}
_SIGNIFICANCE = 0.001  # an interval is faulty if chance explains its misses less often than this
_PARTS = 4  # a log is cut into this many parts, and each is left out in turn


@dataclass
class Examination:
    """Tries specimens, and collects the faults by property."""

    chance: np.random.Generator
    draws: int
    slower: Sequence[int]
    noise: float
    lag: float
    wider: Sequence[float]
    faults: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    _covered: dict[tuple[str, float], list[bool]] = field(default_factory=lambda: defaultdict(list))
    _sound_verdicts: set[str] = field(default_factory=set)

    def examine(self, specimen: Specimen) -> None:
        trial = Trial.drawn(specimen, self.chance)
        try:
            results = self._check_printed(trial, "as it is read", trial.results(trial.cheapest))
        except BadInput as error:
            self._fault(EVALUATED, trial, f"it is refused: {error}")
            return
        self._against_truth(trial, "as it is read", results, is_fair=True)
        self._other_units(trial, results)
        logged = self._same_verdict(trial, results)
        if results.verdict != "pass":
            self._less_evidence(specimen, trial, results.verdict, has_log=logged)
        self._other_rigs(specimen)
        if logged and specimen.truth in _FORBIDDEN:
            self._worse_logs(trial)

    def conclude(self) -> None:
        """Judges the properties that need the results of all the specimens."""
        for (key, claim), hits in self._covered.items():
            if _chance_of_missing(hits.count(False), len(hits), 1 - claim) < _SIGNIFICANCE:
                self.faults[COVERAGE].append(f"{key} covers it in {sum(hits)} of {len(hits)}, and claims {claim:.0%}")
        if self._sound_verdicts and not self._sound_verdicts & {"pass", "none"}:
            verdicts = " or ".join(sorted(self._sound_verdicts))
            self.faults[EVALUATED].append(f"every sound specimen is {verdicts}, so nothing else is shown")

    def _fault(self, title: str, trial: Trial, text: str) -> None:
        self.faults[title].append(f"{trial.specimen.name}: {text}")

    def _check_printed(self, trial: Trial, how: str, results: Results) -> Results:
        for text in disagreements(results.to_json("", simulated=False)):
            self._fault(AS_PRINTED, trial, f"{how}, {text}")
        return results

    def _results(self, trial: Trial, how: str, readings: Readings, *, as_run: bool = False) -> Results | None:
        """Evaluates the readings, and returns None if they are refused."""
        try:
            return self._check_printed(trial, how, trial.results(readings, as_run=as_run))
        except BadInput:
            return None
        except Exception as error:
            error.add_note(f"It was raised for specimen '{trial.specimen.name}', {how}.")
            raise

    def _other_units(self, trial: Trial, expected: Results) -> None:
        found = self._results(trial, "in other units", trial.cheapest.in_other_units())
        if found is None:
            return
        if found.verdict != expected.verdict:
            self._fault(OTHER_UNITS, trial, f"{expected.verdict} becomes {found.verdict}")
        values = _values(found)
        for key, value in _values(expected).items():
            if key in values:
                other = values[key].value
            else:
                other = math.nan
            if not np.isclose(other, value.value, rtol=1e-4, atol=1e-3 * (value.uncertainty or 1e-3), equal_nan=True):
                self._fault(OTHER_UNITS, trial, f"{key} is {other:g} in place of {value.value:g}")

    def _same_verdict(self, trial: Trial, results: Results) -> bool:
        """Compares the verdicts from a table, a log and a run. Returns whether the procedure accepted the log."""
        if trial.log is None:
            return False
        found: dict[str, Results | None] = {"log": results}
        if trial.cheapest is not trial.log:
            found = {"table": results, "log": self._results(trial, "as a log", trial.log)}
        found["run"] = self._results(trial, "as a run", trial.log, as_run=True)
        verdicts = {source: each.verdict for source, each in found.items() if each}
        if len(set(verdicts.values())) > 1:
            self._fault(
                SAME_VERDICT, trial, ", ".join(f"{verdict} as a {source}" for source, verdict in verdicts.items())
            )
        return "log" in verdicts

    def _less_evidence(self, specimen: Specimen, trial: Trial, verdict: str, *, has_log: bool) -> None:
        first = trial.cheapest
        cases = [(trial, f"without {name}", first.without(name)) for name in first.columns]
        if first.times is None:
            cases += [(trial, *each) for each in self._less_of_table(first)]
        if has_log and trial.log:
            cases += [(trial, *each) for each in self._less_of_log(trial.log)]
        shares = {name: sensor.share for name, sensor in trial.sensors.items()}
        for number, each in enumerate(specimen.weaker, 1):
            try:
                weaker = Trial.of(each, shares)
            except BadInput:
                continue
            cases.append((weaker, f"in its weaker form {number}", weaker.cheapest))
        for tried, how, readings in cases:
            results = self._results(tried, how, readings)
            if results and results.verdict == "pass":
                self._fault(LESS_EVIDENCE, trial, f"{verdict} becomes pass {how}")

    def _less_of_table(self, table: Readings) -> Iterator[tuple[str, Readings]]:
        rows = np.arange(table.length)
        for row, name in enumerate(table.names):
            yield f"without point {name}", table.rows(rows != row)
        for channel in table.columns:
            row = int(self.chance.integers(table.length))
            yield f"without {channel} at point {table.names[row]}", table.blanked(channel, rows == row)

    def _less_of_log(self, log: Readings) -> Iterator[tuple[str, Readings]]:
        parts = np.arange(log.length) * _PARTS // log.length
        for part in range(_PARTS):
            which = f"part {part + 1} of {_PARTS} of the log"
            yield f"without {which}", log.rows(parts != part)
            channel = str(self.chance.choice(list(log.columns)))
            yield f"without {channel} in {which}", log.blanked(channel, parts == part)

    def _other_rigs(self, specimen: Specimen) -> None:
        factors = [1.0] * (self.draws - 1) + [factor for factor in self.wider for _ in range(math.ceil(self.draws / 2))]
        for factor in factors:
            trial = Trial.drawn(specimen, self.chance, factor)
            if factor == 1:
                how = "with other errors"
            else:
                how = f"with {factor:g} times the accuracies"
            self._against_truth(trial, how, self._results(trial, how, trial.cheapest), is_fair=factor == 1)

    def _worse_logs(self, trial: Trial) -> None:
        log = trial.log
        assert log
        cases = {f"with one row in {step}": log.thinned(step, int(self.chance.integers(step))) for step in self.slower}
        if self.noise:
            cases["with noise"] = log.noisy(trial.sensors, self.noise, self.chance)
            cases["with slow noise"] = log.noisy(trial.sensors, self.noise, self.chance.spawn(1)[0], smoothed=10)
        if self.lag:
            cases[f"with temperatures that lag by {self.lag:g} s"] = log.lagging(self.lag)
        for how, readings in cases.items():
            self._forbid(trial, how, self._results(trial, how, readings))

    def _forbid(self, trial: Trial, how: str, results: Results | None) -> None:
        if results and results.verdict == _FORBIDDEN.get(trial.specimen.truth):
            self._fault(WORSE_RIG, trial, f"it is {trial.specimen.truth}, and gets {results.verdict} {how}")

    def _against_truth(self, trial: Trial, how: str, results: Results | None, *, is_fair: bool) -> None:
        """`is_fair` says that the rig is the one that the method calls for."""
        self._forbid(trial, how, results)
        if results is None:
            return
        if is_fair and trial.specimen.truth == "sound":
            self._sound_verdicts.add(results.verdict)
        values = _values(results)
        for key, true in trial.specimen.figures.items():
            value = values.get(key)
            if value is None and is_fair and results.verdict in ("pass", "none"):
                self._fault(COVERAGE, trial, f"the results have no {key}")
            if value and value.uncertainty is not None and results.verdict != "invalid" and not math.isnan(value.value):
                covers = abs(value.value - true) <= value.uncertainty + 1e-9 * abs(true)
                self._covered[key, _CLAIMS[value.kind]].append(covers)


def _values(results: Results) -> dict[str, Value]:
    of_points = {f"{point.name}/{key}": value for point in results.points for key, value in point.values.items()}
    return results.summary | of_points


def _chance_of_missing(misses: int, count: int, rate: float) -> float:
    """Returns the chance of at least so many misses."""
    ways = [math.lgamma(count + 1) - math.lgamma(n + 1) - math.lgamma(count - n + 1) for n in range(count + 1)]
    return sum(
        math.exp(ways[n] + n * math.log(rate) + (count - n) * math.log1p(-rate)) for n in range(misses, count + 1)
    )
