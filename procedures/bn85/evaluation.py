"""From the measured states to the verdict."""

from collections.abc import Mapping
from dataclasses import replace

from procedures.bn85 import confirmations, errors, evidence, guarantee, readings, report, rows
from procedures.bn85 import wording as words
from procedures.bn85.capacity import Calculation
from procedures.bn85.programme import EvaporatorProgramme
from procedures.bn85.quantities import values_of
from procedures.bn85.series import characterise
from procedures.bn85.standard import QUANTITIES, clause
from procedures.bn85.states import State
from rig.method import (
    Check,
    Data,
    Lack,
    Point,
    Results,
    Text,
    Uncertain,
    figures,
    for_customer,
    join,
    joined,
    nominal,
    phrase,
    stated,
)

_LISTED = 4  # faults in the statement


def evaluate(programme: EvaporatorProgramme, states: list[State], data: Data, lacking: list[Lack]) -> Results:
    results = Results(warnings=programme.doubts(), deviations=programme.not_measured(), list_points=False)
    records = {}
    calculations = {}
    instruments = []
    faults: list[Text] = []
    measured_states, of_rows = rows.as_states(programme, data, len(states))
    results.warnings += of_rows
    for measured in measured_states:
        record = records[measured.name] = readings.record(programme, data, measured)
        direct = errors.with_errors(programme, record.means)
        calculation = calculations[measured.name] = Calculation(programme, direct)
        point = _point(programme, Point(measured.name, start=measured.start, end=measured.end), direct, calculation)
        results.points.append(point)
        for note in calculation.notes:
            advice = joined([note]).parts()[1]
            results.warnings.append(words.AT_STATE(point.name, fact=for_customer(note), advice=advice))
        results.warnings += errors.unstated(direct)
        instruments.append(errors.instrument_checks(programme, direct))
        if fault := calculation.fault:
            if fault.check:
                check = f"At state {point.name}, {fault.check}."
            else:
                check = ""
            faults.append(words.AT_STATE(point.name, fact=join("", [fault.fact, "."]), advice=check))
            point.notes.append(words.IMPOSSIBLE(fact=fault.fact, advice=check))
        if unread := [role for role in programme.in_use() if role not in direct]:
            results.deviations.append(words.LACKS_READINGS(point.name, roles=unread))
    results.checks = errors.worst(instruments)
    stands_for = evidence.assigned(programme, states, results.points)
    valid = [point for point in results.points if report.is_valid(point)]
    off = {}
    for point in valid:
        state = stands_for[point.name]
        if text := evidence.off_conditions(programme, state, point):
            off[point.name] = text
            point.notes.append(text)
            results.warnings.append(text)
        elif state.guaranteed and "dt_max" in state.conditions:
            guarantee.judge(programme, state, point, calculations[point.name])
    is_laboratory = programme.given.test == "laboratory"
    if is_laboratory:
        series = characterise(programme, valid, results)
    else:
        series = []
    standings = confirmations.standings(programme, data)
    results.deviations += confirmations.deviations(standings)
    lacking = [
        *evidence.lacking_states(states, stands_for, off),
        *evidence.lacking_in_run(programme, data),
        *confirmations.lacking(standings),
        *lacking,
    ]
    if is_laboratory and results.points and not series and not results.failures("measurement"):
        lacking.append(Lack("point", words.NO_REGRESSION()))
    results.judge(lacking=lacking)
    findings = _findings(results, faults)
    if results.verdict != "invalid":
        judged = [point for point in valid if "guarantee" in point.checks]
        answers = [guarantee.finding(programme, stands_for[point.name], point) for point in judged]
        answers += [each.opinion for each in series[:1]]
        findings = [*(answers or _sole_capacity(results.points)), *findings]
    gaps = _gaps(data, results)
    results.statement = joined([*findings, *gaps[:_LISTED]])
    results.warnings += gaps[_LISTED:]
    results.headline = ["dt_max", "capacity_main", "capacity_confirming", "k", "reduced_flux"]
    report.write(programme, data, results, records, series, standings)
    return results


def _point(
    programme: EvaporatorProgramme, point: Point, direct: Mapping[str, Uncertain], calculation: Calculation
) -> Point:
    channels = programme.job.channels
    found = calculation.found
    for role, reading in direct.items():
        if role in channels:
            unit = channels[role].unit.base
        else:
            unit = QUANTITIES[role][1][0]
        point.values[role] = replace(stated(reading, unit, "maximum"), shares=None)
    point.values |= values_of(found)
    point.checks = errors.capacity_checks(programme, point.values)
    if "error_main" in point.checks and "error_confirming" in point.checks:
        difference = abs(nominal(found["capacity_confirming"]) / nominal(found["capacity_main"]) - 1)
        limit = programme.limits.difference
        label = errors.CHECK_LABELS["agreement"]
        point.checks["agreement"] = Check.at_most(difference, limit, "1", clause("6.3"), of="measurement", label=label)
    if calculation.fault:
        label = phrase("The readings are those of a working evaporator")
        point.checks["state"] = Check.holds(False, clause("5"), of="measurement", label=label)
    point.notes += calculation.notes
    return point


def _gaps(data: Data, results: Results) -> list[Text]:
    """Returns why the test is incomplete."""
    if not results.points:
        if data.source in ("other run", "log"):
            return [words.NO_STEADY_HOUR()]
        return [words.NO_STATE()]
    gaps = [lack.text for lack in results.lacking if lack.kind != "accuracy"]
    is_unresolved = any(check.passed is None and check.of == "measurement" for _, check in results.named_checks())
    if is_unresolved or len(gaps) < len(results.lacking):
        gaps.append(words.ERRORS_UNKNOWN())
    return gaps


def _findings(results: Results, faults: list[Text]) -> list[Text]:
    points = results.points
    lines: list[Text] = list(faults)
    for point in points:
        for key, check in point.checks.items():
            if check.passed is False and check.of == "measurement" and key != "state":
                value, limit = figures.compared(check)
                text = words.BEYOND_LIMIT(point.name, check=check.label, value=value, limit=limit, origin=check.origin)
                lines.append(text)
    if lines:
        if len(lines) > _LISTED:
            more = [words.MORE_FAULTS(count=len(lines) - _LISTED)]
        else:
            more = []
        return [words.INVALID(), *lines[:_LISTED], *more]
    if points and all(map(report.is_valid, points)):
        lines.append(words.AGREE())
    return lines


def _sole_capacity(points: list[Point]) -> list[Text]:
    if len(points) != 1 or "capacity" not in points[0].values:
        return []
    capacity, dt_max = (figures.stated(points[0].values[key]) for key in ("capacity", "dt_max"))
    return [words.CAPACITY(capacity=capacity, dt_max=dt_max)]
