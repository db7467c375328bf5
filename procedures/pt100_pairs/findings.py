"""All that a calibration finds, before it is judged or printed."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from procedures.pt100_pairs import coverage, records, reference
from procedures.pt100_pairs.budget import WELLS_OF_9102S, budget_of
from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.levels import BlockReadings, read_block
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.parameters import Parameters, point_label
from procedures.pt100_pairs.swap import Swap, swaps_in
from procedures.pt100_pairs.thermometer import serial_of
from rig.method import JOB, Array, Check, Data, Job, Lack, Text, calibrating, join, phrase


class Change(NamedTuple):
    """How a sensor has changed since its last calibration."""

    since: calibrating.Record
    drifts: dict[int, calibrating.Drift]  # by level; only those within the range of the earlier record


def _is_for_a_rig(data: Data) -> bool:
    """Say whether a run follows this job. A run always asks for the swap, unless the job says no."""
    return data.source == "own run" or data.job.tables.rig is not None


def has_wells(data: Data) -> bool:
    """Say whether the job or the data speak of a dry-block or of a swap. If not, it may have been a stirred bath."""
    job = data.job
    settings: Parameters = job.parameters
    has_display = any(name in job.channels or is_mentioned(name, job) for name in settings.blocks)
    return _is_for_a_rig(data) or has_display or settings.speaks_of_wells


def is_mentioned(role: str, job: Job) -> bool:
    return role in {*job.tables.accuracy, *job.tables.channels, *job.parameters.serials}


@dataclass
class Calibration:
    data: Data
    blocks: list[BlockReadings]
    date: datetime | None = None
    lacking: list[Lack] = field(default_factory=list)  # points and readings
    is_plan: bool = False  # the readings are those of perfect sensors
    by_serial: bool = False  # the sensors are named as a customer knows them

    @classmethod
    def of(cls, data: Data, lacking: Sequence[Lack] = ()) -> "Calibration":
        settings: Parameters = data.job.parameters
        date = calibrating.date_of(data, settings.date)
        blocks = [read_block(block, data, date) for block in settings.layout]
        own = [lack for each in blocks for lack in coverage.of_points(each, data)]
        own += [lack for each in blocks for lack in coverage.of_copies(each, data)]
        return cls(data, blocks, date, [*own, *lacking])

    def for_customer(self) -> "Calibration":
        named = copy.copy(self)  # with all that has been worked out so far
        named.by_serial = True
        return named

    @property
    def job(self) -> Job:
        return self.data.job

    @property
    def settings(self) -> Parameters:
        settings: Parameters = self.job.parameters
        return settings

    def lacks_of(self, sensors: Sequence[str]) -> list[Lack]:
        """Return the missing points and readings that concern these sensors."""
        roles = {"", *sensors}
        for block in (self.block_of(sensor).block for sensor in sensors):
            roles |= {block.name, block.reference or ""}
        return [lack for lack in self.lacking if lack.role in roles]

    @property
    def wells(self) -> float:
        """The most that two wells differ."""
        if (given := self.settings.well_difference) is not None:
            return given
        if self.is_plan or self.swaps or has_wells(self.data):
            return WELLS_OF_9102S
        return 0.0

    @property
    def needs_swap(self) -> bool:
        """Say whether a pass needs the swap. That never depends on whether the data have swapped points."""
        settings = self.settings
        if "swap" in settings.model_fields_set or _is_for_a_rig(self.data):
            return settings.swap
        return has_wells(self.data) and settings.well_difference != 0

    @property
    def assumes_bath(self) -> bool:
        """Say whether the sensors are taken to have shared a stirred bath, which nobody has stated."""
        return not self.wells and self.settings.well_difference is None

    def serial(self, role: str) -> str:
        return serial_of(role, self.job)

    def name(self, *roles: str) -> str:
        """Return what a sensor, or a pair, is called in the text."""
        if self.by_serial:
            return join(" / ", (self.serial(role) or self._kind_of(role) for role in roles))
        return "/".join(roles)

    def _kind_of(self, role: str) -> str:
        """Return a name for what has no serial number. A certificate for such a sensor is only a draft."""
        if role in self.settings.tested:
            return role
        if role in self.settings.blocks:
            return phrase("display")
        return phrase("reference")

    def in_own_words(self, lack: Lack) -> Text:
        """Return the lack's text, with its sensors and its point named as in the rest of the document."""
        text = lack.text
        if isinstance(text, str):
            return text
        names = {role: self.name(role) for role in self.roles_for(self.settings.tested)}
        figures = dict(text.figures)
        for key, figure in figures.items():
            if isinstance(figure, str):
                figures[key] = names.get(figure, figure)
            elif isinstance(figure, list):
                figures[key] = [names.get(str(each), str(each)) for each in figure]
        if lack.point:
            subject = point_label(text.subject)
        else:
            subject = names.get(text.subject, text.subject)
        return replace(text, subject=subject, figures=figures)

    def by_block(self, sensors: Sequence[str]) -> list[list[Curve]]:
        """Return the curves of these sensors as found, for each block that holds any of them."""
        groups = [[self.as_found[s] for s in sensors if s in each.block.sensors] for each in self.blocks]
        return [curves for curves in groups if curves]

    def pairs_of(self, sensors: Sequence[str]) -> list[Pair]:
        return [pair for pair in self.pairs if pair.sensors[0] in sensors]

    def block_of(self, sensor: str) -> BlockReadings:
        return next(each for each in self.blocks if sensor in each.block.sensors)

    def roles_for(self, sensors: Sequence[str]) -> list[str]:
        """Return these sensors, with their blocks' displays and thermometers."""
        blocks = [self.block_of(sensor).block for sensor in sensors]
        around = dict.fromkeys(role for block in blocks for role in (block.name, block.reference))
        return [*sensors, *(role for role in around if role and role in self.job.channels)]

    def is_matched(self, sensor: str) -> bool:
        """Say whether there is only a display to go by, so that the sensors are matched to each other."""
        return not self.block_of(sensor).thermometer and self.settings.reference_slope is None

    @cached_property
    def swaps(self) -> dict[str, Swap]:
        return {sensor: swap for each in self.blocks for sensor, swap in swaps_in(each).items()}

    def seems_unmoved(self, sensor: str) -> bool:
        return not self.is_plan and sensor in self.swaps and bool(self.swaps[sensor].shows_nothing.all())

    def uncancelled(self, sensor: str) -> Array:
        """Return the bound on the wells' difference that is left at each level. A swap must show to cancel it."""
        unswapped = np.array([level.shift is None for level in self.block_of(sensor).levels])
        left = np.where(unswapped | self.seems_unmoved(sensor), self.wells, 0.0)
        if swap := self.swaps.get(sensor):
            left = np.maximum(left, np.minimum(self.wells, swap.hidden(self.block_of(sensor).temperatures)))
        return left

    def swap_checks(self, sensor: str, level: int) -> dict[str, Check]:
        """Return the checks of this sensor's swap at one level. A level without a swap has none."""
        swap = self.swaps.get(sensor)
        if swap is None or self.block_of(sensor).levels[level].shift is None:
            return {}
        doubt = float(swap.doubt[level]) + self.settings.readout_accuracy
        name = self.name(sensor)
        wells = phrase("Difference between the two wells of sensor {sensor}", sensor=name)
        seating = phrase("Unexplained change of sensor {sensor} when it was moved to the other well", sensor=name)
        limits = {
            "wells": (wells, swap.wells[level], self.wells),
            "seating": (seating, swap.mismatch[level], self.settings.seating_limit),
        }
        checks = {}
        for key, (label, size, limit) in limits.items():
            check = Check.at_most(float(size), limit, "K", JOB, of="measurement", label=label)
            checks[f"{sensor}.{key}"] = check.with_benefit_of_doubt(doubt)
        return checks

    @cached_property
    def badly_swapped(self) -> list[str]:
        def went_well(sensor: str) -> bool:
            levels = range(len(self.block_of(sensor).levels))
            return all(check.passed for level in levels for check in self.swap_checks(sensor, level).values())

        return [sensor for sensor in self.swaps if not went_well(sensor)]

    def unsound(self, sensor: str) -> str | None:
        """The badly swapped sensor that spoils this one's measurement: itself, or the one beside the reference."""
        link = self.block_of(sensor).link
        return next((each for each in (sensor, link) if each in self.badly_swapped), None)

    @cached_property
    def as_found(self) -> dict[str, Curve]:
        """These are the sensors' curves against the thermometer or the display."""
        measured = [each for each in self.blocks if each.levels]
        return {s: c for each in measured for s, c in self._curves(each, reference.as_read(each, self.job)).items()}

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """The pairs are judged on these curves, and the records hold them. Against a display, they are matched."""
        curves = dict(self.as_found)
        for each in self.blocks:
            if each.levels and self.is_matched(each.block.sensors[0]):
                display = curves[each.block.sensors[0]].reference
                curves |= self._curves(*reference.matched(each, display, self.data, self.badly_swapped))
        return curves

    def _curves(self, readings: BlockReadings, against: reference.Reference) -> dict[str, Curve]:
        left = {sensor: self.uncancelled(sensor) for sensor in readings.block.sensors}
        budgets = {sensor: budget_of(sensor, readings, against, self.job, left, self.swaps) for sensor in left}
        limited = self.settings.limited_range
        return {sensor: Curve(sensor, readings, against, budget, limited) for sensor, budget in budgets.items()}

    @cached_property
    def pairs(self) -> list[Pair]:
        return [self.pair(pair) for pair in self.settings.pairs if pair[0] in self.curves]

    def pair(self, sensors: tuple[str, str], step: float = 0.1) -> Pair:
        return Pair(self.curves[sensors[0]], self.curves[sensors[1]], self.settings, step)

    def new_record(self, sensor: str) -> calibrating.NewRecord:
        """Return its record, as yet without a verdict."""
        return records.record_of(self.curves[sensor], self.block_of(sensor), self.job)

    @cached_property
    def changes(self) -> dict[str, Change]:
        """This holds the change of each sensor that has been calibrated before."""
        changes = {}
        for sensor in self.curves:
            if self.is_plan or self.unsound(sensor) or not self.serial(sensor):
                continue
            new = self.new_record(sensor)
            earlier = calibrating.records_of(self.data, sensor, self.serial(sensor))
            since, drifts = calibrating.drifts_since(earlier, new, self.date, self.data)
            if since:
                by_point = {round(each.at, 1): each for each in drifts}
                changes[sensor] = Change(since, {i: by_point[t] for i, t in enumerate(new.points) if t in by_point})
        return changes
