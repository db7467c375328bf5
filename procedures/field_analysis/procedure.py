"""Analyses a recording or an imported log, and can make the recording first."""

from typing import TYPE_CHECKING

from procedures.field_analysis.evaluation import evaluate
from procedures.field_analysis.parameters import Parameters, select
from rig.method import Checkpoint, Data, Needs, Procedure, Results, Role, Value, phrase

if TYPE_CHECKING:
    from rig.method import Test


class FieldAnalysis(Procedure):
    """Analyses any channels. It requires no roles, so a recording goes on while an instrument does not answer."""

    title = phrase("Field analysis")
    Parameters = Parameters
    needs_time_series = True

    def roles(self) -> dict[str, Role]:
        return {name: Role("a channel with an accuracy", required=False) for name in self.job.tables.accuracy}

    def check(self) -> None:
        job = self.job
        if job.available:
            select(job)
        if job.tables.channels:
            job.document.fault("channels", 'there are no roles to map; under [parameters], write channels = ["name"]')
        if job.rig and not self.parameters.record_for:
            remedy = 'say how long to record, like record_for = "7 d", or use `rig evaluate` on a recording'
            job.document.fault("parameters.record_for", f"is missing; {remedy}")

    def needs(self) -> Needs:
        """Returns no needs, because nothing is passed and each figure states how much of the time it covers."""
        return Needs()

    def plan(self) -> Results:
        if not self.parameters.record_for:
            return Results(statement="This job only evaluates data: use `rig evaluate`.")
        duration = Value(self.parameters.record_for, "s", label="Expected duration")
        return Results(statement="Records every channel, and then analyses them.", summary={"duration": duration})

    async def run(self, test: "Test") -> None:
        await test.wait(max(0.0, self.parameters.record_for - test.now()), "recording")

    def find_points(self, data: Data) -> list[Checkpoint]:
        return []

    def evaluate(self, data: Data) -> Results:
        return evaluate(data, select(self.job))
