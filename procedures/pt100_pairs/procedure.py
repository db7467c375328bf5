"""The pt100-pairs procedure: its roles, its checks of a job, and its plan."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from procedures.pt100_pairs import certificate, pairing, records, sequence, verdict, wording
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.levels import BlockReadings, Level
from procedures.pt100_pairs.parameters import DryBlock, Parameters
from rig.method import (
    Checkpoint,
    Data,
    Measured,
    Output,
    Point,
    Procedure,
    Results,
    Rig,
    Role,
    Steadiness,
    Value,
    calibrating,
    with_advice,
)

if TYPE_CHECKING:
    from rig.method import Test


class Pt100Pairs(Procedure):
    title = "Calibration certificate"
    parameters: Parameters
    Parameters = Parameters

    def roles(self) -> dict[str, Role]:
        roles = {}
        for block in self.parameters.layout:
            roles[block.name] = Role("a block's display", "degC", required=False)
            if block.reference:
                named = self.parameters.blocks[block.name].reference or block.reference_beside
                roles[block.reference] = Role("a reference thermometer", "degC", required=bool(named))
            roles |= {sensor: Role("a sensor to calibrate", ("degC", "ohm")) for sensor in block.sensors}
        return roles

    def check(self) -> None:
        job, serials = self.job, dict[str, str]()
        for block in self.parameters.layout:
            if block.reference in job.channels and job.accuracy(block.reference) is None:
                remedy = "give it in the rig file, or under [accuracy] in the job"
                job.document.fault(f"accuracy.{block.reference}", f"a reference needs its accuracy; {remedy}")
            if job.rig and (output := self._output(job.rig, block)):
                self._check_output(job.rig, output)
        for sensor in sequence.thermometers(job):
            channel, given = job.channels[sensor], self.parameters.serials.get(sensor)
            tested = sensor in self.parameters.sensors
            if job.rig and tested and (channel.unit.base == "ohm" or channel.kind == "derived"):
                remedy = 'give it sensor = "pt100" and unit = "degC" in the rig file: its ohms are stored all the same'
                job.document.fault(f"channels.{sensor}", f"{channel.name} is not a temperature sensor; {remedy}")
            if given and channel.serial and calibrating.serial_key(given) != calibrating.serial_key(channel.serial):
                job.document.fault(f"parameters.serials.{sensor}", f"the rig says {channel.serial}; remove one of them")
            if (serial := channel.serial or given) and serials.setdefault(
                calibrating.serial_key(serial), sensor
            ) != sensor:
                both = f"{serials[calibrating.serial_key(serial)]} and {sensor} both have the serial number {serial}"
                job.document.fault("parameters.pairs", f"{both}; give each its own")

    def _output(self, rig: Rig, block: DryBlock) -> Output | None:
        name = self.job.name_for(block.name)
        return rig.outputs.get(name) or rig.output_for(name)

    def _check_output(self, rig: Rig, output: Output) -> None:
        document, hottest = self.job.document, self.parameters.safe_to_touch
        if output.unit.base != "degC" or not sequence.COLDEST_TO_TOUCH <= output.safe <= hottest:
            remedy = f'give it unit = "degC" and safe = {sequence.REST:g}'
            rig.document.fault(f"outputs.{output.name}.safe", f"a block must be left safe to touch; {remedy}")
        elif instrument := rig.instruments.get(output.instrument):
            driver = instrument.build(folder=rig.folder)
            try:
                for temperature in self.parameters.temperatures:
                    driver.check_value(output.wire, output.raw(temperature))
            except ValueError as error:
                document.fault("parameters.points", f"{error}; give `points` that the block can reach")

    def rules(self) -> list[Steadiness]:
        return [sequence.steadiness(self.job, None)]

    def set_values(self) -> list[dict[str, float]]:
        return [dict.fromkeys(self.parameters.blocks, t) for t in (*self.parameters.temperatures, sequence.REST)]

    def usual_plant(self) -> dict[str, object]:
        blocks = {}
        for block in self.parameters.layout:
            second = [cold for _, cold in block.pairs]
            wells = [[sensor for sensor in block.sensors if sensor not in second], second]
            fixed = [block.reference] if block.reference in self.job.channels else []
            wells[1 if block.reference_beside in second else 0] += fixed
            blocks[block.name] = {"wells": wells, "fixed": fixed}
        return {"model": "dry-block", "blocks": blocks}

    async def run(self, test: "Test") -> None:
        await sequence.BlockSequence(test, self.job).carry_out()

    def find_points(self, data: Data) -> list[Checkpoint]:
        """In a recording, every period that is steady for long enough. It cannot tell of a swap."""
        return data.steady_points(sequence.steadiness(self.job, None), self.parameters.measure_for)

    def plan(self) -> Results:
        settings, plan, found = self.parameters, Results(), self._expected()
        each = Value(settings.steady_for + settings.measure_for, "s")
        for name, temperature in (settings.schedule(swapped=False) | settings.schedule(swapped=True)).items():
            plan.points.append(
                Point(name, {**dict.fromkeys(settings.blocks, Value(temperature, "degC")), "duration": each})
            )
        plan.statement = " ".join(self._about(readings) for readings in found.blocks)
        if settings.swap:
            plan.statement += " The sensors swap wells half-way, at a prompt."
        label = "Least duration, without heating and cooling"
        plan.summary["duration"] = Value(len(plan.points) * each.value, "s", label=label)
        for sensor, curve in found.curves.items():
            size = float(f"{curve.overall_uncertainty():.2g}")
            plan.summary[f"{sensor}.uncertainty"] = Value(size, "K", label=f"Least uncertainty of {sensor}, k = 2")
            if not found.serial(sensor):
                plan.warnings.append(wording.without_serial(sensor))
            for check in verdict.sensor_checks(sensor, found).values():
                if check.of == "specimen" and check.passed is None and not check.excuse:
                    fact = f"Even a perfect sensor would be unresolved ({check.label})."
                    plan.warnings.append(with_advice(fact, "Use a better reference."))
        references = {sensor: curve.reference for sensor, curve in found.curves.items()}
        if unknown := [sensor for sensor, each in references.items() if each.matched_to and not each.on_their_word]:
            advice = (
                f"Only the display will bound the error that {', '.join(unknown)} share, so their records will be "
                "less certain than they could be. Give each its `accuracy`, or use a reference thermometer."
            )
            plan.warnings.append(with_advice("", advice))
        for pair in found.pairs:
            plan.checks[f"{pair.name}.uncertainty"] = verdict.uncertainty_check(pair, found)
            if not pair.passed:
                remedy = "swap the wells, or use a better reference" if pair.covered else "give more `points`"
                plan.warnings.append(f"Even a perfect pair would be unresolved as {pair.name}; {remedy}.")
        return plan

    def _about(self, readings: BlockReadings) -> str:
        block, rig = readings.block, self.job.rig
        text = f"In {block.name}: {', '.join(block.sensors)}, against {readings.thermometer or 'its display'}"
        by_hand = rig and not (self._output(rig, block) or rig.loop_for(self.job.name_for(block.name)))
        return f"{text}; it is set by hand, at a prompt." if by_hand else f"{text}."

    def _expected(self) -> Calibration:
        """What perfect sensors would give in a perfectly steady block."""
        settings, blocks = self.parameters, []
        for block in settings.layout:
            zeros = np.zeros(len(block.sensors))
            level = Level("", 0.0, zeros, zeros, zeros, shift=zeros if settings.swap else None)
            levels = [replace(level, reference=t) for t in settings.temperatures]
            blocks.append(replace(BlockReadings.begun(block, self.job), levels=levels))
        return Calibration(Data(self.job), blocks, in_block=True)

    def evaluate(self, data: Data) -> Results:
        found = Calibration.of(data)
        calibrating.drop_cautions(data, self.parameters.sensors)
        results = verdict.judge(found, self.parameters.sensors)
        proposed = pairing.proposed_pairs(found, verdict.unfit(results, found))
        better = [pair for pair in proposed if pair.sensors not in self.parameters.pairs]
        verdict.add_proposal(results, proposed, better)
        certificate.add_documents(results, found, proposed if better else [])
        return results

    def review(self, data: Data, measured: Measured) -> Point | None:
        points = verdict.points_of(Calibration.of(data), self.parameters.sensors)
        return next((point for point in points if point.name == measured.name), None)

    def diagnose(self, results: Results) -> str:
        return "A sensor sits badly in its well, or did before the swap. If it was before, redo those points too."

    def keep(self, results: Results, data: Data, folder: Path) -> list[Path]:
        found = Calibration.of(data)
        return calibrating.keep(records.new_records(found), found.date, results, data, folder)
