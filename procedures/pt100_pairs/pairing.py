"""Another pairing of the same sensors, where that gains something."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.parameters import DryBlock

_WORTH_IT = 0.05  # of the limit; for less, nobody takes a pair apart
Two = tuple[str, str]  # the warmer sensor first


def proposed_pairs(found: Calibration, unfit: Collection[str]) -> list[Pair]:
    """Return the best pairs of each block that leaves a choice. `unfit` sensors fail on their own."""
    proposed = []
    for readings in found.blocks:
        free = tuple(sensor for sensor in readings.block.sensors if sensor not in readings.block.singles)
        block = replace(readings.block, sensors=free)
        if readings.levels and len(block.sensors) > 2 and not any(map(found.unsound, block.sensors)):
            tried = {two: found.pair(two, step=1.0) for two in itertools.permutations(block.sensors, 2)}
            good = {two for two, pair in tried.items() if pair.check.passed and not set(two) & set(unfit)}
            ratios = {two: pair.guarded_ratio for two, pair in tried.items()}
            chosen = _most_that_pass(block, good, ratios)
            if len(good.intersection(chosen)) <= len(good.intersection(block.pairs)):
                chosen = _with_a_spare(block, good, ratios)
            proposed += [found.pair(two) for two in chosen if two in good or two in block.pairs]
    return proposed


def _most_that_pass(block: DryBlock, good: Collection[Two], ratios: Mapping[Two, float]) -> tuple[Two, ...]:
    # The pairs that do not pass; those that are new; their ratios, the largest first; and the pairs.
    Choice = tuple[int, int, tuple[float, ...], tuple[Two, ...]]

    @cache
    def choose(free: tuple[str, ...], count: int) -> Choice:
        if not count:
            return 0, 0, (), ()
        first = free[0]
        others = free[1:]
        if len(others) >= 2 * count:
            choices = [choose(others, count)]
        else:
            choices = []
        for other in others:
            bad, new, sizes, pairs = choose(tuple(each for each in others if each != other), count - 1)
            for two in ((first, other), (other, first)):
                ranked = tuple(sorted((ratios[two], *sizes), reverse=True))
                choices.append((bad + (two not in good), new + (two not in block.pairs), ranked, (two, *pairs)))
        return min(choices)

    return choose(block.sensors, len(block.pairs))[-1]


def _with_a_spare(block: DryBlock, good: Collection[Two], ratios: Mapping[Two, float]) -> tuple[Two, ...]:
    """No more pairs can pass. A spare may still improve the worst one, and the others stay as they are."""
    if not block.pairs:
        return ()
    worst = max(block.pairs, key=ratios.__getitem__)
    paired = set(itertools.chain(*block.pairs))
    free = [sensor for sensor in block.sensors if sensor in worst or sensor not in paired]
    options = [two for two in itertools.permutations(free, 2) if two in good and set(two) != set(worst)]
    best = min(options, key=ratios.__getitem__, default=worst)
    if ratios[best] > ratios[worst] - _WORTH_IT:
        return block.pairs
    return tuple(best if two == worst else two for two in block.pairs)
