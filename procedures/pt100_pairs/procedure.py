"""The pt100-pairs procedure: its roles, its checks of a job, and its plan."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from procedures.pt100_pairs import certificate, checks, coverage, outputs, pairing, sequence, verdict, wording
from procedures.pt100_pairs.findings import Calibration, has_wells, is_mentioned
from procedures.pt100_pairs.levels import BlockReadings, Level
from procedures.pt100_pairs.parameters import Parameters
from rig.method import (
    Checkpoint,
    Data,
    Measured,
    Needs,
    Output,
    Point,
    Procedure,
    Results,
    Rig,
    Role,
    Steadiness,
    Text,
    Value,
    Wording,
    calibrating,
    platinum,
)

if TYPE_CHECKING:
    from rig.method import Test

_HOPELESS_SENSOR = Wording(
    "pairs.hopeless-sensor",
    "",
    "Even a perfect sensor would be unresolved ({subject}). Use a better reference, or take that limit out of the job.",
)
_HOPELESS_PAIR = Wording(
    "pairs.hopeless-pair",
    "",
    "Even a perfect pair would be unresolved as {subject}. Swap the wells, give `well_difference`, or use a better "
    "reference.",
)
_ONLY_THE_DISPLAY = Wording(
    "pairs.only-the-display",
    "",
    "Only the display will bound the error that {sensors} share, so their records will be less certain than they "
    "could be. Give each its `accuracy`, or use a reference thermometer.",
)


class Pt100Pairs(Procedure):
    title = certificate.TITLE
    parameters: Parameters
    Parameters = Parameters
    uses_records = True

    def roles(self) -> dict[str, Role]:
        roles = {}
        for block in self.parameters.layout:
            roles[block.name] = Role("a block's display", "degC", required=False)
            if block.reference:
                named = self.parameters.blocks[block.name].reference or block.reference_beside
                roles[block.reference] = Role("a reference thermometer", ("degC", "ohm"), required=bool(named))
            roles |= {sensor: Role("a sensor to calibrate", ("degC", "ohm")) for sensor in block.sensors}
        return roles

    def check(self) -> None:
        job = self.job
        serials = dict[str, str]()
        for block in self.parameters.layout:
            if job.rig and block.reference in job.channels and job.accuracy(block.reference) is None:
                remedy = "give it in the rig file, under [accuracy] in the job, or as `uncertainty` in its record"
                job.document.fault(f"accuracy.{block.reference}", f"a reference needs its accuracy; {remedy}")
            if job.rig and (output := outputs.set_point_of(block.name, job)):
                self._check_output(job.rig, output)
        for sensor in sequence.thermometers(job):
            channel = job.channels[sensor]
            given = self.parameters.serials.get(sensor)
            tested = sensor in self.parameters.tested
            if tested and channel.sensor == "pt25":
                problem = f"{channel.name} is a pt25, which has no standard curve to compare with"
                job.document.fault(f"channels.{sensor}", f"{problem}; it can only be the reference")
            if job.rig and (channel.unit.base == "ohm" or (tested and channel.kind == "derived")):
                remedy = 'give it sensor = "pt100" and unit = "degC" in the rig file: its ohms are stored all the same'
                job.document.fault(f"channels.{sensor}", f"{channel.name} is not a temperature sensor; {remedy}")
            if given and channel.serial and calibrating.serial_key(given) != calibrating.serial_key(channel.serial):
                job.document.fault(f"parameters.serials.{sensor}", f"the rig says {channel.serial}; remove one of them")
            if (serial := channel.serial or given) and serials.setdefault(
                calibrating.serial_key(serial), sensor
            ) != sensor:
                both = f"{serials[calibrating.serial_key(serial)]} and {sensor} both have the serial number {serial}"
                job.document.fault("parameters.pairs", f"{both}; give each its own")

    def _check_output(self, rig: Rig, output: Output) -> None:
        document = self.job.document
        hottest = self.parameters.safe_to_touch
        if output.unit.base != "degC" or not sequence.COLDEST_TO_TOUCH <= output.safe <= hottest:
            remedy = f'give it unit = "degC" and safe = {outputs.REST:g}'
            rig.document.fault(f"outputs.{output.name}.safe", f"a block must be left safe to touch; {remedy}")
        elif problem := outputs.unreachable(rig, output, self.parameters.temperatures):
            document.fault("parameters.points", f"{problem}; give `points` that the block can reach")

    def rules(self) -> list[Steadiness]:
        return [sequence.steadiness(self.job, None)]

    def set_values(self) -> list[dict[str, float]]:
        rest = {block: outputs.rest_of(block, self.job) for block in self.parameters.blocks}
        return [*(dict.fromkeys(self.parameters.blocks, t) for t in self.parameters.temperatures), rest]

    def usual_plant(self) -> dict[str, object]:
        blocks = {}
        for block in self.parameters.layout:
            second = [cold for _, cold in block.pairs]
            wells = [[sensor for sensor in block.sensors if sensor not in second], second]
            if block.reference in self.job.channels:
                fixed = [block.reference]
            else:
                fixed = []
            if block.reference_beside in second:
                wells[1] += fixed
            else:
                wells[0] += fixed
            blocks[block.name] = {"wells": wells, "fixed": fixed}
        return {"model": "dry-block", "blocks": blocks}

    async def run(self, test: "Test") -> None:
        await sequence.BlockSequence(test, self.job).carry_out()

    def needs(self) -> Needs:
        """The temperatures that are needed depend on the range and on the swap, so `coverage` checks those."""
        roles = list(self.parameters.tested)
        for block in self.parameters.layout:
            # A thermometer that the job speaks of must be there. Without it the test would become a mere matching.
            if block.reference and (block.reference in self.job.channels or is_mentioned(block.reference, self.job)):
                roles.append(block.reference)
            elif block.name in self.job.channels:
                roles.append(block.name)
        return Needs(roles=roles)

    def find_points(self, data: Data) -> list[Checkpoint]:
        """Return every period of a recording that is steady for long enough."""
        rule = sequence.steadiness(self.job, None)
        periods = data.steady_periods(rule)
        points = [_extended(point, periods) for point in data.steady_points(rule, self.parameters.measure_for)]
        data.warnings += coverage.of_unsteady_sensors(points, rule, data)
        if not points:
            return []
        sensor = self.parameters.tested[0]
        means = np.array([data.mean(sensor, each.start or 0.0, each.end or 0.0) for each in points])
        if self.job.channels[sensor].unit.base == "ohm":
            means = platinum.temperature(means, platinum.nominal_resistance(means.min()))
        idle = coverage.idle_periods(points, means, self.parameters)
        data.warnings += dict.fromkeys(coverage.IDLE(at=round(means[index])) for index in idle)
        kept = [point for index, point in enumerate(points) if index not in idle]
        points = [replace(point, name=str(number)) for number, point in enumerate(kept, 1)]
        means = np.delete(means, idle)
        swapped = coverage.with_repeats_named(points, means.tolist(), self.parameters, has_wells=True)
        if has_wells(data) or _shows_a_swap(data, swapped):
            return swapped
        return coverage.with_repeats_named(points, means.tolist(), self.parameters, has_wells=False)

    def plan(self) -> Results:
        settings = self.parameters
        plan = Results()
        found = self._expected()
        each = Value(settings.steady_for + settings.measure_for, "s")
        for name, temperature in (settings.schedule(swapped=False) | settings.schedule(swapped=True)).items():
            plan.points.append(
                Point(name, {**dict.fromkeys(settings.blocks, Value(temperature, "degC")), "duration": each})
            )
        plan.statement = " ".join(self._about(readings) for readings in found.blocks)
        if any(pair.matched for pair in found.pairs):
            plan.statement += " Without a thermometer this is a matching, and no test against EN 1434-1."
        if settings.swap:
            plan.statement += " The sensors swap wells half-way, at a prompt."
        label = "Least duration, without heating and cooling"
        plan.summary["duration"] = Value(len(plan.points) * each.value, "s", label=label)
        for sensor, curve in found.curves.items():
            size = float(f"{curve.overall_uncertainty():.2g}")
            plan.summary[f"{sensor}.uncertainty"] = Value(size, "K", label=f"Least uncertainty of {sensor}, k = 2")
        for pair in found.pairs:
            plan.checks |= checks.uncertainty_of(pair, found)
        plan.warnings = list(dict.fromkeys(_foreseen(found)))
        # These are also what the line for each point shows, as it ends.
        plan.headline = [*settings.blocks, *plan.summary]
        plan.headline += [f"{sensor}.difference" for sensor in settings.tested]
        return plan

    def _about(self, readings: BlockReadings) -> str:
        block = readings.block
        rig = self.job.rig
        text = f"In {block.name}: {', '.join(block.sensors)}, against {readings.thermometer or 'its display'}"
        by_hand = rig and not (
            outputs.set_point_of(block.name, self.job) or rig.loop_for(self.job.name_for(block.name))
        )
        if by_hand:
            return f"{text}; it is set by hand, at a prompt."
        return f"{text}."

    def _expected(self) -> Calibration:
        """Return what perfect sensors would give in a perfectly steady block."""
        settings = self.parameters
        blocks = []
        for block in settings.layout:
            zeros = np.zeros(len(block.sensors))
            level = Level("", 0.0, zeros, zeros, zeros, shift=zeros if settings.swap else None)
            levels = [replace(level, reference=t) for t in settings.temperatures]
            blocks.append(replace(BlockReadings.begun(block, Data(self.job)), levels=levels))
        return Calibration(Data(self.job), blocks, is_plan=True)

    def evaluate(self, data: Data) -> Results:
        found = Calibration.of(data, self.lacking(data))
        calibrating.drop_cautions(data, self.parameters.tested)
        results = verdict.judge(found, self.parameters.tested)
        proposed = pairing.proposed_pairs(found, verdict.unfit(results, found))
        better = [pair for pair in proposed if pair.sensors not in self.parameters.pairs]
        verdict.add_proposal(results, proposed, better)
        certificate.add_documents(results, found, proposed if better else [])
        return results

    def review(self, data: Data, measured: Measured) -> Point | None:
        found = Calibration.of(data)
        for point in verdict.points_of(found, self.parameters.tested):
            if point.name == measured.name:
                point.checks |= checks.at_point(point.name, found)
                return point
        return None

    def diagnose(self, results: Results) -> str:
        return "A sensor sits badly in its well, or did before the swap. If it was before, redo those points too."

    def keep(self, results: Results, data: Data, folder: Path) -> list[Path]:
        found = Calibration.of(data, self.lacking(data))
        return calibrating.keep(verdict.new_records(found), found.date, results, data, folder)


def _extended(point: Checkpoint, periods: list[tuple[float, float]]) -> Checkpoint:
    """Return the point with as many more of its lengths as its period holds. A sensor's creep then shows as scatter."""
    assert point.start is not None and point.end is not None
    length = point.end - point.start
    last = min(last for first, last in periods if first <= point.start and point.end <= last)
    if not length:
        return point
    return replace(point, end=point.end + (last - point.end) // length * length)


def _shows_a_swap(data: Data, points: list[Checkpoint]) -> bool:
    """Say whether sensors changed places between two visits to a temperature. In a stirred bath, nothing changes."""
    tried = copy.copy(data)
    tried.take(points)
    found = Calibration.of(tried)
    return not all(map(found.seems_unmoved, found.swaps))


def _foreseen(found: Calibration) -> Iterator[Text]:
    """Yield what would keep even perfect sensors from a pass or from a good record."""
    for sensor in found.curves:
        if not found.serial(sensor):
            yield wording.NO_SERIAL(sensor)
        limits = checks.limits_of(sensor, checks.of_sensor(sensor, found))
        yield from (_HOPELESS_SENSOR(check.label) for check in limits.values() if check.passed is None)
    references = {sensor: curve.reference for sensor, curve in found.curves.items()}
    if unknown := [sensor for sensor, each in references.items() if each.matched_to and not each.on_their_word]:
        yield _ONLY_THE_DISPLAY(sensors=unknown)
    yield from (_HOPELESS_PAIR(pair.name) for pair in found.pairs if not pair.check.passed)
    for readings in found.blocks:
        yield from coverage.of_range(readings, found.settings)
