"""Evaluates a specimen's readings from real files, as `rig evaluate` does, but writes no report."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from rig.channels.channel import Channel
from rig.documents.document import Document
from rig.documents.fields import Files
from rig.evaluation.data import Data
from rig.ground.errors import BadInput
from rig.ground.units import Bound
from rig.method.contract.readings import Readings, Sensor, log_of, table_of
from rig.method.contract.specimen import Specimen
from rig.method.job_file import read_job
from rig.method.procedure import Procedure
from rig.record.points import Checkpoint, Hold
from rig.tables.options import DEFAULTS
from rig.verdict.results import Results


@dataclass(frozen=True)
class Trial:
    """Holds one specimen on one rig, whose accuracies are `wider` times those of the job."""

    specimen: Specimen
    sensors: Mapping[str, Sensor]
    wider: float = 1.0

    @classmethod
    def drawn(cls, specimen: Specimen, chance: np.random.Generator, wider: float = 1.0) -> "Trial":
        """Returns a trial in which each instrument's error is anywhere within its accuracy."""
        shares = {name: chance.uniform(-1, 1) for name in specimen.channels}
        return cls.of(specimen, shares, wider)

    @classmethod
    def of(cls, specimen: Specimen, shares: Mapping[str, float], wider: float = 1.0) -> "Trial":
        sensors = {}
        for name, channel in _channels(specimen).items():
            accuracy = _widened(channel.accuracy or Bound(), wider)
            sensors[name] = Sensor(channel.unit.base, accuracy, shares.get(name, 0.0))
        if specimen.steered:
            specimen = specimen.steered(lambda name, reading: sensors[name].true_value(reading))
        return cls(specimen, sensors, wider)

    @cached_property
    def table(self) -> Readings | None:
        return table_of(self.specimen, self.sensors)

    @cached_property
    def log(self) -> Readings | None:
        return log_of(self.specimen, self.sensors)

    @property
    def cheapest(self) -> Readings:
        """Returns the table if there is one and the procedure accepts it, or else the log."""
        readings = self.table or self.log
        if self.log and _procedure(self.specimen).needs_time_series:
            readings = self.log
        if readings is None:
            raise ValueError(f"specimen '{self.specimen.name}' has neither points nor a series")
        return readings

    def results(self, readings: Readings, *, as_run: bool = False) -> Results:
        """Evaluates the readings. Raises BadInput if the procedure refuses them."""
        from rig.results import judging, sources

        procedure = _procedure(self.specimen)
        with tempfile.TemporaryDirectory(prefix="heatrig-") as folder:
            file = Path(folder, "readings.csv")
            file.write_bytes(readings.as_csv())
            if as_run:
                return self._results_of_run(procedure, file)
            with sources.opened(procedure, file, DEFAULTS) as data:
                self._widen(data)
                return judging.results_of(procedure, data)

    def _widen(self, data: Data) -> None:
        channels = data.job.channels
        for role, channel in channels.items():
            if channel.accuracy and self.wider != 1:
                channels[role] = replace(channel, accuracy=_widened(channel.accuracy, self.wider))

    def _results_of_run(self, procedure: Procedure, log: Path) -> Results:
        """Stores the log as a finished test by this procedure, with the points that it holds."""
        from rig.results import judging, sources
        from rig.storage.reader import RunFile
        from rig.storage.writer import Writer
        from rig.tables.importing import import_files

        folder = log.with_name("run")
        import_files([log], folder)
        with RunFile(folder) as run:
            imported = run.state
            finder = _procedure(self.specimen)
            try:
                points = sources.of_run(finder, run, log.name).checkpoints
            except BadInput:
                if self.specimen.series:
                    raise
                points = self._held_points(finder)
        writer = Writer(folder)
        writer.state(replace(imported, kind="test", procedure=procedure.job.tables.procedure), imported)
        for point in points:
            writer.checkpoint(point)
        writer.close()
        with RunFile(folder) as run:
            return judging.results_of(procedure, sources.of_run(procedure, run, log.name))

    def _held_points(self, procedure: Procedure) -> list[Checkpoint]:
        """Returns the specimen's points, each held by the rule that the procedure asks for."""
        length = self.specimen.hold
        holds = {point.name: Hold(point.rule) for point in procedure.needs().points if point.rule}
        points = []
        for number, name in enumerate(self.specimen.points):
            end = (number + 1) * length - self.specimen.interval
            points.append(Checkpoint(name, number * length, end, "measured", hold=holds.get(name)))
        return points


def _procedure(specimen: Specimen) -> Procedure:
    return read_job(Document(f"the job of '{specimen.name}'", specimen.job, Files(None, dict(specimen.files))))


def _channels(specimen: Specimen) -> dict[str, Channel]:
    """Returns each of the specimen's channels with its base unit, and with the accuracy that the job gives it."""
    procedure = _procedure(specimen)
    job = procedure.job
    roles = procedure.roles()
    bases = {job.name_for(role): need.bases[0] for role, need in roles.items() if need.bases} | dict(specimen.units)
    channels = {name: Channel.plain(name, bases.get(name, "1"), "") for name in specimen.channels}
    job.bind(roles, channels, "the specimen")
    return channels | {channel.name: channel for channel in job.channels.values()}


def _widened(accuracy: Bound, factor: float) -> Bound:
    return Bound(accuracy.absolute * factor, accuracy.relative * factor)
