"""Whether recording, status, report and export keep their pace as a run grows."""

import statistics
from pathlib import Path

import numpy as np

from benchmarks import rigs, source
from benchmarks.markdown import Target, targets, whole
from benchmarks.processes import RIG, scratch, started, timed
from rig.storage.writer import Writer

_INTERVAL = 10.0
_COMMANDS = {
    "status": ("status", "run"),
    "report": ("report", "run"),
    "export": ("export", "run", "--out", "all.csv"),
}


def _nights(night: int) -> tuple[float, float, float, float]:
    """CPU seconds a scan in the first night and the tenth, and the MiB at the end of each."""
    with scratch() as folder:
        rigs.write(folder, source.CHANNELS, rigs.FLAT_OUT, 11 * night, mark_every=night)
        with started(folder, *rigs.RUN) as process:
            _, cpu, memory = np.transpose(process.notes()["marks"])
        rigs.check(folder, 11 * night)
    costs = np.diff(cpu) / night
    # One night is left out before the first: it carries the cost of starting, which would hide any growth.
    return costs[1], costs[-1], memory[2], memory[-1]


def store(folder: Path, days: float) -> None:
    """A real recording of one scan, lengthened through the store's own writer."""
    rigs.write(folder, source.CHANNELS, _INTERVAL, 2, pt100=True)
    timed(folder, RIG, "record", "rig.toml", "--for", "1s", "--out", "run")
    writer = Writer(folder / "run")
    chance = np.random.default_rng(1)
    a_day = int(86400 / _INTERVAL)
    for n in range(1, round(days * a_day)):
        level = 119.4 + 4 * np.sin(2 * np.pi * n / a_day)
        writer.scan(0, n * _INTERVAL, chance.normal(level, 0.01, source.CHANNELS))
        if n % a_day == 0:
            writer.flush()
    writer.close()
    if writer.dropped:
        raise RuntimeError(f"{writer.dropped} scans were not stored: {writer.error}")


def _commands(days: float, rounds: int) -> dict[str, tuple[float, ...]]:
    """Seconds and peak MiB for each."""
    found = {}
    with scratch() as folder:
        store(folder, days)
        for name, words in _COMMANDS.items():
            tries = [timed(folder, RIG, *words) for _ in range(rounds)]
            found[name] = tuple(map(statistics.median, zip(*tries, strict=True)))
    return found


def _flat(what: str, before: float, after: float, unit: str) -> Target:
    change = after / before - 1
    return Target(
        what, f"{before:.1f}, then {after:.1f} {unit} ({change * 100:+.0f} %)", "at most +10 %", change <= 0.1
    )


def measure(quick: bool) -> str:
    night, days, rounds = (10_000, 20.0, 1) if quick else (50_000, 67.0, 3)
    first, tenth, early, late = map(statistics.median, zip(*(_nights(night) for _ in range(rounds)), strict=True))
    short = _commands(days / 10, rounds)
    long = _commands(days, rounds)
    status = long["status"][0]
    rows = [
        _flat(f"CPU a scan, first and tenth night of {whole(night)} scans", first * 1e6, tenth * 1e6, "µs"),
        _flat("Memory after the first night and the tenth", early, late, "MiB"),
        Target(f"`rig status`, {days:g} days", f"{status:.2f} s", "under 1 s", status < 1),
    ]
    for name in ("report", "export"):
        what = f"`rig {name}`, {days / 10:g} and {days:g} days"
        (before, less) = short[name]
        (after, more) = long[name]
        times = f"{before:.1f}, then {after:.1f} s ({after / before:.1f} ×)"
        rows += [Target(f"{what}: time", times, "at most 11 ×", after <= 11 * before)]
        rows += [_flat(f"{what}: peak memory", less, more, "MiB")]
    return targets(*rows)
