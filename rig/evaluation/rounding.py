"""Finds the steps in which a table or a log gives its readings.

A sensor's accuracy says nothing of the digits that were dropped afterwards. Round numbers alone prove no rounding,
since set values are round too, so each search asks for several readings that show it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rig.config.job import Job, Rounding
from rig.ground.units import Array
from rig.record.message import Quantity, Text, Wording
from rig.storage.reader import RunFile

_ENOUGH = 3  # So many readings all end in a zero by chance once in a thousand tables.
_SET_VALUES = 5  # A multiple of this may be a set value.
_HELD = 0.5  # If fewer readings repeat the one before, their noise averages the steps out.
_SLACK = 1e-3  # of a step, for the errors of arithmetic
_NEGLIGIBLE = 1e-6  # of a reading; no instrument of a thermal rig is so accurate
_LOGGERS_STEPS = (1.0, 0.5, 0.25, 0.2, 0.125, 0.1, 0.0625, 0.05, 0.02, 0.01, 0.001, 0.0001)

ROUNDED = Wording(
    "data.rounded",
    "The readings of {roles} come in steps of {step}, which is too coarse for the stated accuracy. "
    "The uncertainty includes this rounding.",
    "If the readings are known more exactly, give more decimals, like 54.00.",
)


def find_in_table(job: Job, last_digits: Mapping[str, Array], readings: Mapping[str, Array]) -> None:
    """Notes each column's rounding in the job. `last_digits` has the value of each cell's last digit, as written.

    A verdict must hold whatever digits follow a column's last one. The uncertainty includes them only where the
    readings show that they are rounded. For that, a column with too few readings goes by all the columns in its unit.
    """
    shown = {role: job.channels[role].unit.from_base(column) for role, column in readings.items()}
    for role, column in readings.items():
        unit = job.channels[role].unit
        alike = [each for each in readings if job.channels[each].unit == unit]
        if not _holds_set_values(shown[role], [shown[each] for each in alike]):
            _note_unwritten(job, role, last_digits[role], column)
        compared = [each for each in alike if each in job.compared and role in job.compared]  # never set values
        for roles in ([role], compared or alike):
            if roles is compared or _are_measured(np.concatenate([shown[each] for each in roles])):
                step = np.nanmin(np.concatenate([[1.0], *(last_digits[each] for each in roles)]))
                sizes = abs(column[np.isfinite(column) & (column != 0)])
                if sizes.size:
                    _note(job, role, float(step * abs(unit.gain)), float(sizes.min()))
                break


def count_unwritten(job: Job, roles: Sequence[str]) -> None:
    """Counts the digits that a table leaves out as rounding, whether or not the readings show that they are rounded."""
    for role, half_step in job.unwritten.items():
        if role in roles and job.accuracy(role) and not job.added_rounding(role):
            job.rounding[role] = Rounding(half_step, is_in_accuracy=False)


def _holds_set_values(column: Array, alike: Sequence[Array]) -> bool:
    """Says whether the column is one of those in its unit that hold too many multiples of 5 for chance."""
    columns = [each[np.isfinite(each)] for each in alike]
    round_ones = [each for each in columns if _are_multiples(each, _SET_VALUES, 1e-9).all()]
    if not _are_multiples(column[np.isfinite(column)], _SET_VALUES, 1e-9).all():
        return False
    return len(np.unique(np.concatenate(round_ones))) >= _ENOUGH


def _note_unwritten(job: Job, role: str, last_digits: Array, column: Array) -> None:
    """Notes half the column's own last digit, unless its accuracy includes that, or the column is a count."""
    unit = job.channels[role].unit
    sizes = abs(column[np.isfinite(last_digits) & np.isfinite(column)])
    if not sizes.size:
        return
    step = float(np.nanmin(last_digits))
    half_step = step * abs(unit.gain) / 2
    if accuracy := job.accuracy(role):
        matters = half_step > accuracy.at(float(sizes.min())) * (1 + _SLACK)
    else:
        is_count = unit.text == "1" and step == 1
        matters = half_step > _NEGLIGIBLE * sizes.max() and not is_count
    if matters:
        job.unwritten[role] = half_step


def _are_measured(shown: Array) -> bool:
    values = np.unique(shown[np.isfinite(shown)])
    return len(values) - int(_are_multiples(values, _SET_VALUES, 1e-9).sum()) >= _ENOUGH


def _are_multiples(values: Array, step: float, slack: float) -> Array:
    return np.asarray(abs(values / step - np.round(values / step)) < slack)


def find_in_log(job: Job, run: RunFile) -> None:
    """Notes in the job the rounding of each channel that has an accuracy."""
    roles = {each.name: role for role, each in job.channels.items() if each.accuracy and each.kind != "derived"}
    for stream, names in run.by_stream(roles):
        searches = {name: _Staircase() for name in names}
        for piece in run.pieces(stream, only=names):
            for name, values in zip(names, piece.values.T, strict=True):
                searches[name].add(job.channels[roles[name]].unit.from_base(values))
            if not any(search.steps for search in searches.values()):
                break
        for name, search in searches.items():
            if step := search.step():
                unit = job.channels[roles[name]].unit
                _note(job, roles[name], step * abs(unit.gain), float(unit.to_base(search.total / search.count)))


def find_in_run(job: Job, run: RunFile) -> None:
    """Notes in the job the smallest change of each compared sensor. A calibration leaves no round steps to look for."""
    for role in job.compared:
        _, values = run.series(job.channels[role].name)
        values = np.unique(values[np.isfinite(values)])
        if values.size > 1:
            _note(job, role, float(np.diff(values).min()), float(np.median(values)))


class _Staircase:
    """Searches one channel for readings that mostly stand still, and now and then move by a single step."""

    def __init__(self) -> None:
        self.steps = dict.fromkeys(_LOGGERS_STEPS, 0)  # those that every reading fits, each with its count of moves
        self.count = 0
        self.total = 0.0
        self._repeats = 0
        self._latest = np.empty(0)

    def add(self, values: Array) -> None:
        values = values[np.isfinite(values) & (values != 0)]  # A flow that starts or stops takes no step.
        for step in list(self.steps):
            if not _are_multiples(values, step, _SLACK).all():
                del self.steps[step]
        if not self.steps:
            return
        self.count += len(values)
        self.total += float(values.sum())
        values = np.concatenate([self._latest, values])
        self._latest = values[-1:]
        changes = abs(np.diff(values))
        self._repeats += int(np.count_nonzero(changes == 0))
        for step in self.steps:
            self.steps[step] += int(np.count_nonzero(abs(changes / step - 1) < _SLACK))

    def step(self) -> float:
        """Returns the step in the channel's own unit, or 0 if the readings show none."""
        step = max(self.steps, default=0.0)
        if step and self.steps[step] >= _ENOUGH and self._repeats >= _HELD * self.count:
            return step
        return 0.0


def _note(job: Job, role: str, step: float, reading: float) -> None:
    accuracy = job.accuracy(role)
    bound = accuracy.at(reading) if accuracy else math.inf
    job.rounding[role] = Rounding(step / 2, is_in_accuracy=step / 2 <= bound * (1 + _SLACK))


def warnings_of(job: Job) -> Iterator[Text]:
    """Yields a warning for each step that is too coarse for the accuracy of its channels."""
    roles: dict[Quantity, list[str]] = {}
    for role in job.rounding:
        if half_step := job.added_rounding(role):
            step = Quantity(2 * half_step, job.channels[role].unit.difference.text)
            roles.setdefault(step, []).append(role)
    for step, alike in roles.items():
        yield ROUNDED(roles=alike, step=step)
