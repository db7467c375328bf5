"""Defines what a test method must provide."""

import contextlib
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from rig.channels.channel import Channel
from rig.config.job import Job, Role
from rig.documents.fields import Options
from rig.evaluation.comparing.changes import value_by_value
from rig.evaluation.comparing.comparison import Comparison
from rig.evaluation.data import Data, Measured
from rig.evaluation.needs import NeededPoint, Needs
from rig.evaluation.unwritten import lacks_of_digits
from rig.ground.errors import BadInput
from rig.record.criteria import Steadiness
from rig.record.points import Checkpoint
from rig.verdict.results import Lack, Point, Results

if TYPE_CHECKING:
    from rig.stepping.test import Test


class Procedure(ABC):
    """Plans, runs and evaluates one job.

    A ValueError or BadInput from the constructor or from `check` is reported as a fault in the job file.
    """

    title: ClassVar[str]
    Parameters: ClassVar[type[Options]] = Options  # the keys of [parameters]
    needs_time_series: ClassVar[bool] = False  # if true, a table of points is refused
    uses_records: ClassVar[bool] = False  # if true, it applies `Data.calibrations` to a table or a log itself
    # The digits that a table leaves out of these roles always join the uncertainty.
    rounded_roles: ClassVar[tuple[str, ...]] = ()
    # Roles that no parameter changes. They are checked against the rig even when the parameters are faulty.
    fixed_roles: ClassVar[dict[str, Role]] = {}

    def __init__(self, job: Job) -> None:
        self.job = job
        self.parameters: Any = job.parameters

    def roles(self) -> dict[str, Role]:
        return self.fixed_roles

    def derived(self) -> list[Channel]:
        """Returns channels with an `expression` of roles, such as power.

        They are shown live, and criteria may name them.
        """
        return []

    def check(self) -> None:  # noqa: B027
        """Reports faults in the job with `job.document.fault`.

        It is called once `job.channels` is known, and before any instrument is touched.
        """

    def rules(self) -> list[Steadiness]:
        """Returns the rules that `run` will use. A job is refused if the rig's scan rates cannot meet one."""
        return []

    def set_values(self) -> list[dict[str, float]]:
        """Returns the values that `run` will set. A job is refused if one is beyond an output's limits."""
        return []

    @abstractmethod
    def plan(self) -> Results:
        """Returns the points with their set values and expected uncertainty, and the `duration` in `summary`."""

    def needs(self) -> Needs:
        """Returns what a pass needs. By default that is each planned point, with readings of the required roles.

        Where `rules` gives one rule for each planned point, its targets are that point's set values, and a stored run
        must have kept it.
        """
        points: list[NeededPoint] = []
        roles = [role for role, need in self.roles().items() if need.required and not need.output]
        # `plan` and `rules` may need a rig, and a table or a log is evaluated without one.
        with contextlib.suppress(Exception):
            points = [NeededPoint(point.name) for point in self.plan().points]
            points = [
                NeededPoint(point.name, [each for each in rule.criteria if each.role in roles], rule=rule)
                for point, rule in zip(points, self.rules(), strict=True)
            ]
        return Needs(points, roles, is_inferred=True)

    def lacking(self, data: Data) -> list[Lack]:
        """Returns what the data lack of `needs`, and the digits that a table lacks, for `Results.judge`."""
        return [*self.needs().lacking(data), *lacks_of_digits(data, self.evaluate)]

    async def run(self, test: "Test") -> None:
        """Runs the test. A resumed run calls it again from the top, so it must do everything inside a point."""
        raise NotImplementedError

    def find_points(self, data: Data) -> list[Checkpoint]:
        """Returns the points in a time series that this procedure did not run itself."""
        raise BadInput(f"{self.job.tables.procedure} cannot find its points in a time series; give a run of it")

    @abstractmethod
    def evaluate(self, data: Data) -> Results:
        """Returns the results. They must depend only on the job and the data."""

    def usual_plant(self) -> dict[str, object] | None:
        """Returns a [simulation.plant] table that suits this job, for a rig file without one.

        Its signals are the roles.
        """
        return None

    def separable_points(self) -> list[str]:
        """Returns the points that can be measured alone and in any order. `rig redo` and a job may name them."""
        return [point.name for point in self.plan().points]

    def review(self, data: Data, measured: Measured) -> Point | None:
        """Returns the result of a point that has just ended, or None if it has none yet.

        `data` holds the points so far. By default the result comes from `evaluate`.
        """
        return next((point for point in self.evaluate(data).points if point.name == measured.name), None)

    def diagnose(self, results: Results) -> str:
        """Returns a sentence on the likely cause, when the last of the reviewed points is invalid."""
        return ""

    @classmethod
    def compare(cls, comparison: Comparison) -> Results:
        """Compares each later run with the first, for `rig compare`.

        By default it compares value by value, at points that have the same name.
        """
        return value_by_value(comparison)

    def keep(self, results: Results, data: Data, folder: Path) -> list[Path]:
        """Stores what outlives the results in `folder`, such as calibration records, and returns the files written."""
        return []
