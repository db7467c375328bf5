"""Whether the F:109 example's uncertainties hold on many seeded rigs, and what its rig time is spent on."""

import json
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import seeded_rigs
from benchmarks.markdown import Target, table, targets
from benchmarks.processes import scratch
from benchmarks.seeded_rigs import Finding, Outcome, share
from rig.ground.saving import save

_UNCONFIRMED_MINUTES = 276.6  # the mean rig time on 200 rigs when a point is accepted as soon as its criteria hold


def _one_rig(seed: int, kept: Path) -> tuple[Outcome, Outcome]:
    """With fixed times, and measuring until precise."""
    return _one_test(seed, kept, until_precise=False), _one_test(seed, kept, until_precise=True)


def _one_test(seed: int, kept: Path, *, until_precise: bool) -> Outcome:
    file = kept / f"{'precise' if until_precise else 'fixed'}-{seed}.json"
    if not file.exists():
        with scratch() as folder:
            seeded_rigs.copy_rig("f109", seed, folder)
            outcome = seeded_rigs.run_f109(folder, {"measure_until_precise": until_precise})
        save(file, json.dumps(asdict(outcome)).encode())
    stored = json.loads(file.read_bytes())
    return Outcome(stored["verdict"], tuple(stored["unmet"]), [Finding(**each) for each in stored["findings"]])


def _figures(outcomes: Sequence[Outcome]) -> dict[str, str]:
    points = [finding for each in outcomes for finding in each.findings]
    settled = [p for p in points if not math.isnan(p.least)]
    extra = np.percentile([(p.took - p.least) / 60 for p in settled], [0, 50, 100])
    beyond = sum(p.took for p in settled) / sum(p.least for p in settled) - 1
    verdicts = Counter(each.verdict for each in outcomes).most_common()
    return {
        "Verdicts": ", ".join(f"{count} {verdict}" for verdict, count in verdicts),
        **{
            f"True power inside {label}": f"{inside}; at worst {worst} half-widths off"
            for label, inside, worst in seeded_rigs.coverage(outcomes)
        },
        "Accepted while the plant was outside a criterion": share(outcomes, lambda p: p.used_when_accepted > 1),
        "Most of a limit used once accepted": f"{max(p.used_while_measured for p in points) * 100:.0f} %",
        "Largest change of the true power while measuring": f"{max(p.power_change for p in points) * 100:.1f} % of u",
        "Rig time for the six points, mean": f"{statistics.fmean(each.minutes for each in outcomes):.1f} min",
        "Rig time beyond the least that the criteria allow": f"{beyond * 100:+.2f} %",
        "… for one point: least, median, most": ", ".join(f"{x:+.1f}" for x in extra) + " min",
    }


def tables(fixed: Sequence[Outcome], short: Sequence[Outcome]) -> str:
    usual = _figures(fixed)
    sooner = _figures(short)
    longer, ratio = (statistics.fmean(each.minutes for each in some) / _UNCONFIRMED_MINUTES for some in (fixed, short))
    early = statistics.fmean(point.used_when_accepted > 1 for each in fixed for point in each.findings)
    changed = [
        f"seed {seed} from {one.verdict} to {other.verdict}"
        for seed, (one, other) in enumerate(zip(fixed, short, strict=True), 1)
        if one.verdict != other.verdict
    ]
    against = f", against {_UNCONFIRMED_MINUTES} min"
    return "\n\n".join(
        [
            f"Verdicts on {len(fixed)} rigs: {seeded_rigs.verdicts(fixed)}.",
            table(["", "Fixed times", "`measure_until_precise`"], [[key, usual[key], sooner[key]] for key in usual]),
            targets(
                Target("Points accepted outside a criterion", f"{early * 100:.1f} %", "under 5 %", early < 0.05),
                Target(f"Rig time, fixed{against}", f"{longer * 100:.1f} %", "at most 103 %", longer <= 1.03),
                Target(f"Rig time, until precise{against}", f"{ratio * 100:.1f} %", "at most 65 %", ratio <= 0.65),
                Target("Verdicts that this mode changes", "; ".join(changed) or "none", "none", not changed),
            ),
        ]
    )


def measure(count: int, kept: Path | None = None) -> str:
    """With `kept`, a pass that was cut short, or one over fewer rigs, is taken up where it ended."""
    with scratch() as folder:
        kept = kept or folder
        kept.mkdir(parents=True, exist_ok=True)
        fixed, short = zip(*seeded_rigs.each_rig(partial(_one_rig, kept=kept), count), strict=True)
    return tables(fixed, short)
