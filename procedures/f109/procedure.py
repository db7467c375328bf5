"""The F:109 test: its plan, its sequence, and its verdict."""

from typing import TYPE_CHECKING

from procedures.f109 import decision, diagnosis, judgement, planning, programme, report
from procedures.f109 import wording as words
from procedures.f109.drops import ROLES as DROPS
from procedures.f109.drops import Course, Drops, check_taps
from procedures.f109.evaluation import Evaluator
from procedures.f109.parameters import Parameters
from procedures.f109.programme import SetPoint
from procedures.f109.rating import Maker, maker_files
from rig.method import (
    EXCHANGER_ROLES,
    BadInput,
    Channel,
    Checkpoint,
    Circuit,
    Data,
    Job,
    Measured,
    NeededPoint,
    Needs,
    Point,
    Procedure,
    Results,
    Steadiness,
    Text,
    join,
    phrase,
    point_key,
)

if TYPE_CHECKING:
    from rig.method import Test


class F109(Procedure):
    title = "F:109 type test"
    parameters: Parameters
    Parameters = Parameters
    fixed_roles = EXCHANGER_ROLES

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._points = programme.set_points(self.parameters)
        names = [text for key, text in job.tables.specimen.items() if key.casefold() == "name"]
        if names:
            self._specimen = " ".join(str(names[0]).split())
        else:
            self._specimen = ""
        self._maker = Maker(self.parameters, self._specimen)
        # A run that was stored with such a rating must still open.
        if self._maker.contradictions and not job.document.stored:
            raise BadInput(*self._maker.contradictions)

    @property
    def _evaluator(self) -> Evaluator:
        job = self.parameters
        primary, secondary = (
            Circuit.of(self.job, side, at, job.pressure) for side, at in ((1, job.q1_at), (2, job.q2_at))
        )
        return Evaluator(job, primary, secondary, self._maker)

    def derived(self) -> list[Channel]:
        balance = Channel("balance", "%", expression="(p1 - p2) / mean(p1, p2)")
        return [self._evaluator.primary.live_power(), self._evaluator.secondary.live_power(), balance]

    def rules(self) -> list[Steadiness]:
        return [programme.steadiness(point, self._evaluator.secondary, self.parameters) for point in self._points]

    def set_values(self) -> list[dict[str, float]]:
        return [point.targets(self._evaluator.secondary) for point in self._points]

    async def run(self, test: "Test") -> None:
        job = self.parameters
        for point, targets, rule in zip(self._points, self.set_values(), self.rules(), strict=True):
            await test.steady_point(point.name, targets, rule, job.measure_for, job.timeout)

    def find_points(self, data: Data) -> list[Checkpoint]:
        pairs = zip(self._points, self.rules(), strict=True)
        return [
            found for point, rule in pairs for found in data.last_steady(point.name, rule, self.parameters.measure_for)
        ]

    def plan(self) -> Results:
        plan = planning.plan(self._evaluator, self._points, self.job)
        plan.warnings = [*self._warnings(), *plan.warnings]
        return plan

    def usual_plant(self) -> dict[str, object]:
        return planning.usual_plant(self._evaluator, self._points[0])

    def needs(self) -> Needs:
        pairs = zip(self._points, self.rules(), strict=True)
        duration = self.parameters.measure_for
        points = [NeededPoint(point.name, rule.criteria, rule=rule, duration=duration) for point, rule in pairs]
        return Needs(points, list(EXCHANGER_ROLES), accuracies=list(EXCHANGER_ROLES))

    def _warnings(self) -> list[Text]:
        texts: list[Text] = self._evaluator.doubts()
        texts += [*programme.notices(self.parameters), *self._maker.warnings]
        texts += [words.ROW_CONTRADICTS(fault=text) for text in self._maker.contradictions]
        if unknown := [role for role in EXCHANGER_ROLES if self.job.accuracy(role) is None]:
            texts.append(words.NO_ACCURACY(roles=unknown))
        return texts

    def _set_point(self, measured: Measured) -> SetPoint | None:
        """Returns the programme's point with this number, or else the one whose set values are kept."""
        named = [point for point in self._points if point.name == point_key(measured.name)]
        checks = {point: self._evaluator.set_value_checks(measured.means, point).values() for point in self._points}
        return next(iter(named or [point for point, each in checks.items() if all(c.passed for c in each)]), None)

    def evaluate(self, data: Data) -> Results:
        results = Results(headline=["t12", "power", "power_rated", "balance"], warnings=self._warnings())
        evaluator = self._evaluator
        judged = []
        wide_balance = False
        in_order = data.points
        if data.source != "table":
            in_order = sorted(data.points, key=lambda each: each.name)
        for measured in in_order:
            point = data.point(measured, "rss")
            target = self._set_point(measured)
            drops = Drops(point, {role: Course.of(data, measured, role) for role in DROPS})
            readings = evaluator.readings(data, measured)
            judged.append(evaluator.judge(drops, readings, target))
            wide_balance = wide_balance or evaluator.has_wide_balance(readings)
            evaluator.add_budgets(point, evaluator.readings(data, data.with_noise(measured)))
            if not target:
                point.notes.append(words.NOT_IN_PROGRAMME())
            results.points.append(point)
        whole = [point for point in results.points if "power" in point.values]
        if first := next((each.point for each in judged if each.number == "1" and each.point in whole), None):
            check_taps(first, whole)
        tests = [(each.number, each.point, each.power) for each in judged if each.power]
        decision.conclude(results, tests)
        if wide_balance:
            decision.withdraw_credit(results, tests)
        results.judge(lacking=self.lacking(data))
        unrated = [each.point.name for each in judged if each.wants_rating]
        if unrated:
            results.files = maker_files(whole, self._specimen)
        accepted = [each.name for each in data.points if each.accepted]
        results.statement = judgement.statement(results, unrated, accepted, self.diagnose(results), evaluator.doubts())
        report.write(results, judged, self.parameters, unplaced=[each.side for each in evaluator.unplaced])
        if any(each.hold and each.hold.rule.until_precise for each in data.points):
            results.method = join("; ", [results.method, phrase("each point measured until its means were precise")])
        return results

    def review(self, data: Data, measured: Measured) -> Point | None:
        point = super().review(data, measured)
        if point and "rating" in point.checks:
            point.checks["rating"] = point.checks["rating"].excused(words.RATING_CAN_FOLLOW())
        return point

    def diagnose(self, results: Results) -> str:
        return diagnosis.diagnose(results.points)
