"""Joins the files of one logger into one log. The files of different loggers stay separate logs."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from rig.record.message import Message
from rig.record.wording import logs as wording
from rig.tables.numbers import EMPTY
from rig.tables.spool import ScanBlock, Spooled, SpooledLog, concatenate, in_pieces

_SAME_TIME = 5e-7  # s
_LONGEST_SET_BACK = 7200  # s. A clock is set back by an hour, and by what it has gained.
_FEW_ROWS = 10  # One logger's files may disagree in so many rows where they meet.


@dataclass
class _Overlap:
    """Counts how the rows of a later file compare with the earlier rows, in the time that both cover."""

    begins: float
    ends: float
    earlier_rows: int = 0
    later_rows: int = 0
    copies: int = 0
    conflicts: int = 0
    first_conflict: int = 0  # its line
    turns: int = 0  # how often the rows, in time order, change from one file's to the other's
    last_was_later: bool = False

    def shows_two_loggers(self, shorter_log: int) -> bool:
        """Return whether the files disagree in most rows of the shorter log, or in most rows of several hours."""
        disagreements = self.conflicts + self.turns // 2
        if disagreements <= self.copies:
            return False
        if self.ends - self.begins > _LONGEST_SET_BACK and disagreements > _FEW_ROWS:
            return 2 * disagreements > min(self.earlier_rows, self.later_rows)
        return 2 * disagreements > shorter_log


def join(logs: Sequence[SpooledLog], warnings: list[Message]) -> list[SpooledLog]:
    """Return one log for each logger, in the order given. No channel name occurs twice."""
    loggers: list[tuple[int, SpooledLog]] = []
    for place, log in sorted(enumerate(logs), key=lambda each: each[1].span()):
        alike = [i for i, (_, logger) in enumerate(loggers) if _same_channels(logger, log)]
        # If two loggers have the same headings, only the file names show which one this file continues.
        if len(alike) > 1:
            alike.sort(key=lambda i: -SequenceMatcher(None, loggers[i][1].files[-1], log.files[0]).ratio())
        for i in alike:
            if joined := _continued(loggers[i][1], log, warnings):
                loggers[i] = min(loggers[i][0], place), joined
                break
        else:
            loggers.append((place, log))
    alike_in_time = defaultdict(list)
    for logger in _with_unique_names([logger for _, logger in sorted(loggers, key=lambda each: each[0])], warnings):
        alike_in_time[_digest_of_times(logger) or id(logger)].append(logger)
    return list(map(_side_by_side, alike_in_time.values()))


def _digest_of_times(log: SpooledLog) -> bytes | None:
    """Return a hash of the times of a long table's sensor that has a reading at each time. Return None otherwise."""
    digest = hashlib.sha256(repr(log.files).encode())
    for block in log.blocks():
        if not log.one_sensor or (block.states == EMPTY).any() or not np.diff(block.t).all():
            return None
        digest.update(block.t.tobytes())
    return digest.digest()


def _side_by_side(logs: list[SpooledLog]) -> SpooledLog:
    """Join sensors that were read at the same times into one log, with a column for each sensor."""
    if len(logs) == 1:
        return logs[0]
    columns = [replace(c, name=log.names.get(c.name, c.name)) for log in logs for c in log.columns]
    joined = replace(logs[0], columns=columns, parts=[], names={})
    for blocks in zip(*(in_pieces(log.blocks(), 200_000 // len(columns) + 1) for log in logs), strict=True):
        values = np.hstack([block.values for block in blocks])
        states = np.hstack([block.states for block in blocks])
        joined.parts.append(joined.put(replace(blocks[0], values=values, states=states)))
    return joined


def _same_channels(one: SpooledLog, other: SpooledLog) -> bool:
    if one.columns == other.columns:
        return True
    ours = {column.name: column for column in one.columns}
    pairs = [(ours[column.name], column) for column in other.columns if column.name in ours]
    fit = all(a.unit and b.unit and a.unit.base == b.unit.base and a.device == b.device for a, b in pairs)
    return fit and 2 * len(pairs) > min(len(one.columns), len(other.columns))


def _continued(earlier: SpooledLog, later: SpooledLog, warnings: list[Message]) -> SpooledLog | None:
    """Return both as one log. Return None if their overlap shows that they come from two loggers."""
    names = {column.name for column in earlier.columns}
    columns = earlier.columns + [column for column in later.columns if column.name not in names]
    files = list(dict.fromkeys(earlier.files + later.files))
    joined = replace(earlier, files=files, columns=columns)
    begins = later.span()[0] - _SAME_TIME
    ends = earlier.span()[1] + _SAME_TIME
    before = next((i for i, part in enumerate(earlier.parts) if part.last >= begins), len(earlier.parts))
    after = sum(part.first <= ends for part in later.parts)
    overlap = _Overlap(begins, min(ends, later.span()[1] + _SAME_TIME))
    pairs = _aligned_blocks(joined, earlier.parts[before:], later.parts[:after])
    merged = [joined.put(_merge(ours, theirs, overlap)) for ours, theirs in pairs]
    if overlap.shows_two_loggers(min(earlier.count, later.count)):
        return None
    joined.parts = [*earlier.parts[:before], *merged, *later.parts[after:]]
    new = later.files[0]
    old = earlier.files[-1]
    if overlap.copies:
        warnings.append(wording.COPIES(new, other=old, count=overlap.copies))
    if overlap.conflicts:
        place = joined.spool.place(overlap.first_conflict)
        warnings.append(wording.CONFLICTS(place, other=old, count=overlap.conflicts))
    if overlap.turns > 2:
        warnings.append(wording.INTERLEAVED(new, other=old))
    if changed := names ^ {column.name for column in later.columns}:
        warnings.append(wording.OTHER_COLUMNS(new, other=old, columns=[f"'{name}'" for name in sorted(changed)[:10]]))
    return joined


def _aligned_blocks(
    log: SpooledLog, ours: list[Spooled], theirs: list[Spooled]
) -> Iterator[tuple[ScanBlock, ScanBlock]]:
    """Return pairs of blocks that cover the same time."""
    if not ours or not theirs:
        return
    feeds = [log.spool.in_order(log.blocks(parts)) for parts in (ours, theirs)]
    held = [next(feed) for feed in feeds]
    ended = [False, False]
    while not all(ended):
        reaches = [math.inf if done else block.t[-1] for block, done in zip(held, ended, strict=True)]
        i = reaches.index(min(reaches))
        # The next block may have more rows with the last time, so those rows are held back.
        cuts = [int(np.searchsorted(block.t, reaches[i] - 2 * _SAME_TIME)) for block in held]
        if any(cuts):
            yield held[0][: cuts[0]], held[1][: cuts[1]]
            held = [block[cut:] for block, cut in zip(held, cuts, strict=True)]
        if (more := next(feeds[i], None)) is None:
            ended[i] = True
        else:
            held[i] = concatenate([held[i], more])
    yield held[0], held[1]


def _merge(ours: ScanBlock, theirs: ScanBlock, overlap: _Overlap) -> ScanBlock:
    ours = concatenate([ours])  # a copy, to fill in
    first = np.searchsorted(ours.t, theirs.t - _SAME_TIME)
    end = np.searchsorted(ours.t, theirs.t + _SAME_TIME)
    twin = np.full(len(theirs), -1)
    for k in range(int((end - first).max(initial=0))):  # a coarse clock gives several rows one time
        rows = np.flatnonzero((first + k < end) & (twin < 0))
        a = ours.values[first[rows] + k]
        b = theirs.values[rows]
        rows = rows[(np.isclose(a, b, rtol=1e-9, atol=1e-12) | np.isnan(a) | np.isnan(b)).all(axis=1)]
        twin[rows] = first[rows] + k
    copies = twin >= 0
    row, column = np.nonzero((ours.states[twin[copies]] == EMPTY) & (theirs.states[copies] != EMPTY))
    ours.values[twin[copies][row], column] = theirs.values[copies][row, column]
    ours.states[twin[copies][row], column] = theirs.states[copies][row, column]
    alone = (np.diff(theirs.t, prepend=-math.inf) > 0) & (np.diff(theirs.t, append=math.inf) > 0)
    conflicts = ~copies & (end - first == 1) & alone
    if conflicts.any() and not overlap.conflicts:
        overlap.first_conflict = int(theirs.lines[conflicts][0])
    overlap.earlier_rows += int(((ours.t >= overlap.begins) & (ours.t <= overlap.ends)).sum())
    overlap.later_rows += int((theirs.t <= overlap.ends).sum())
    overlap.copies += int(copies.sum())
    overlap.conflicts += int(conflicts.sum())
    both = concatenate([ours, theirs[~copies & ~conflicts]])
    order = np.argsort(both.t, kind="stable")
    later = order >= len(ours)
    overlap.turns += int(np.diff(later, prepend=overlap.last_was_later).sum())
    overlap.last_was_later = bool(later[-1])
    return both[order]


def _with_unique_names(loggers: list[SpooledLog], warnings: list[Message]) -> list[SpooledLog]:
    counts = Counter(column.name for logger in loggers for column in logger.columns)
    clashing = [logger for logger in loggers if any(counts[column.name] > 1 for column in logger.columns)]
    titles = Counter(logger.title for logger in clashing)
    taken = set(counts)
    for logger in clashing:
        file = Path(logger.files[0]).absolute()
        others = [Path(other.files[0]) for other in clashing if other is not logger]
        if any(other.stem == file.stem for other in others):
            by_file = file.parent.name
        else:
            by_file = file.stem
        if titles[logger.title] == 1:
            title = logger.title
        else:
            title = by_file
        names = {}
        for column in logger.columns:
            if counts[column.name] > 1:
                name = f"{title} {column.name}"
                while name in taken:
                    name += "'"
                taken.add(name)
                names[column.name] = name
        logger.names = names
        old, new = next(iter(names.items()))
        warnings.append(wording.OWN_LOGGER(logger.name, column=old, name=new, count=len(names)))
    return loggers
