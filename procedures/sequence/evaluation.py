"""Computes each point's means and checks, and the verdict."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from procedures.sequence.counters import counters_of
from procedures.sequence.errors import stated_part, through
from procedures.sequence.means import needs_readings
from procedures.sequence.script import Stage, StepLimit
from rig.method import (
    JOB,
    Check,
    Data,
    Job,
    Lack,
    Measured,
    NeededPoint,
    Point,
    Requirement,
    Results,
    Uncertain,
    Value,
    Wording,
    join,
    listed,
    nominal,
    phrase,
    point_key,
    spread,
    stated,
    units,
)

_MOST_UNCOVERED = 0.1  # of a point's length, as for the readings behind a mean
_FAR_KELVIN = 3.0  # A temperature is far from its set value beyond this,
_FAR_SHARE = 0.1  # and any other quantity beyond this share.
# A result may go with the square of a set value. So those distances shrink for a check that is nearer its limit.
_WIDE_MARGIN = 2 * _FAR_SHARE
_MOST_SHRINKING = 1 / 3
_FAR_OFF = Wording("sequence.far-off", "At point {point}, {subject} was {found}, though it was set to {wanted}.")
_DISTURBED = Wording(
    "sequence.disturbed",
    "Point {subject} was measured after the sequence had been interrupted, with no `steady` step to show that the rig "
    "had settled.",
)
_PATCHY = Wording("sequence.patchy", "More than a tenth of the readings of {roles} are missing.")
_FILLED = Wording("sequence.filled", "{subject} has no readings for {length:duration}, which count at the mean rate.")
_CLOSE = Wording("sequence.close", "{subject} is closer to its limit than its uncertainty.")
_PARTLY_KNOWN = Wording(
    "sequence.partly-known",
    "Some of the sensors behind {subject} have no stated accuracy, so its uncertainty is not known.",
    'Give each an accuracy, or give the check rule = "plain".',
)
_ONLY_MEANS = Wording(
    "sequence.only-means",
    "{subject} depends on the single readings, so it cannot be calculated from a table of means.",
    "Give it a column of its own, with its unit.",
)
_CONTRADICTED = Wording(
    "sequence.contradicted",
    "The table's own figure for {subject} is beyond the limit, though the calculated one is not.",
)
_AT_POINT = Wording("sequence.at-point", "Point {subject}: {note}")
_NOT_PLANNED = Wording("sequence.not-planned", "Point {subject} is not in this job, so nothing is checked there.")
_OTHER_ROW = Wording(
    "sequence.other-row",
    "Point {subject} has the set values of point {point}, and does not meet its checks.",
    "Remove the row if it is no measurement of this specimen.",
)
_WITHHELD = Wording(
    "sequence.withheld",
    "{subject} is withheld, because its expression is wrong: {fault}.",
    customer="{subject} is withheld, because its formula is wrong.",
)
_DOUBTFUL_LIMIT = Wording(
    "sequence.doubtful-limit",
    "The limit cannot be judged: {fault}.",
    customer="The limit cannot be judged, because its unit does not fit.",
)


def evaluate_point(
    measured: Measured, stage: Stage | None, data: Data, counters: Mapping[str, float] | None = None
) -> Point:
    """Returns a point's values and checks. `counters` saves finding them again for each point."""
    if counters is None:
        counters = counters_of(data)
    job = data.job
    point = Point(measured.name, start=measured.start, end=measured.end)
    patchy = list(measured.patchy)
    readings = data.readings(data.with_noise(measured, _behind_checks(stage, job)))
    given = measured.details.get("given", {})
    summed: set[str] = set()  # the totals, and what the job calculates from them
    for role, step in counters.items():
        if (gain := _total(role, measured, data, point, patchy)) is not None:
            summed.add(role)
            readings[role] = data.uncertain(role, gain, [step])
    for role, channel in job.channels.items():
        formula = job.formula(role)
        if formula is None or formula.is_withheld:
            continue
        mean = measured.means.get(role)
        if formula.tally == "total":
            summed.add(role)
            mean = _total(role, measured, data, point, patchy)
        elif channel.aliases and not summed.isdisjoint(formula.expression.names):
            summed.add(role)
            mean = None
        if channel.aliases and data.source == "table" and needs_readings(formula.expression.tree):
            mean = given.get(role, math.nan)
            if math.isnan(mean):
                point.notes.append(_ONLY_MEANS(role))
        if channel.aliases:
            readings[role] = _derive(role, readings, mean, _length(measured, stage), job)
            if channel.accuracy:
                readings[role] = data.uncertain(role, nominal(readings[role]))
        elif role in summed and mean is not None:
            readings[role] = data.uncertain(role, mean)
    for role, channel in job.channels.items():
        if role in readings or channel.aliases:
            value = stated(readings.get(role, math.nan), channel.unit.base, "k2")
            if not channel.aliases:
                value = replace(value, shares=None)
            if role in counters:
                value = replace(value, label=phrase("{role}, gained in the period", role=role))
            point.values[role] = replace(value, shown_in=channel.unit_text)
    for role, (set_value, unit) in measured.details.get("set", {}).items():
        point.values[f"{role}.set"] = Value(
            set_value, units.unit(unit).base, label=phrase("{role}, set value", role=role), shown_in=unit
        )
    patchy = [role for role in patchy if not ((formula := job.formula(role)) and formula.is_withheld)]
    if patchy:
        point.notes.append(_PATCHY(roles=patchy))
    if stage is None:
        return point
    for limit in stage.limits:
        known = spread(stated_part(readings.get(limit.role, math.nan)), "k2")
        _check(limit, point, job, known, is_patchy=limit.role in patchy)
        _compare_with_given(limit, point, given.get(limit.role, math.nan))
    return point


def _compare_with_given(limit: StepLimit, point: Point, given: float) -> None:
    """Withholds a check that is met, if the table's own figure for that derived channel is beyond the limit."""
    key = f"{limit.role}.{limit.key}"
    if limit.key == "at_least":
        is_beyond = given < limit.value
    else:
        is_beyond = given > limit.value
    if is_beyond and point.checks[key].passed:
        point.checks[key] = point.checks[key].withheld(_CONTRADICTED(limit.role))
        point.notes.append(_CONTRADICTED(limit.role))


def _behind_checks(stage: Stage | None, job: Job) -> list[str]:
    """Returns the roles on which the stage's checks rest."""
    if stage is None:
        return []
    behind = {limit.role for limit in stage.limits}
    for role in reversed(job.channels):
        if role in behind and job.channels[role].aliases and (formula := job.formula(role)):
            behind.update(formula.expression.names)
    return [role for role in job.channels if role in behind]


def _length(measured: Measured, stage: Stage | None) -> float:
    """Returns for how long the point was measured. A table of means is taken to follow the job."""
    if measured.start is not None and measured.end is not None:
        return measured.end - measured.start
    if stage and stage.group.measure:
        return stage.group.measure.measure
    return math.nan


def _total(role: str, measured: Measured, data: Data, point: Point, patchy: list[str]) -> float | None:
    """Returns what a total gained while the point was measured, or None for a table of points."""
    if measured.start is None or measured.end is None:
        return None
    length = measured.end - measured.start
    used = data.used(role, measured.start, measured.end)
    if used.uncovered > _MOST_UNCOVERED * length and role not in patchy:
        patchy.append(role)
    if not used.covered:
        return math.nan
    if used.uncovered:
        point.notes.append(_FILLED(role, length=used.uncovered))
    return used.amount * length / used.covered


def _derive(role: str, readings: Mapping[str, Uncertain], mean: float | None, seconds: float, job: Job) -> Uncertain:
    """Returns a derived channel's value at a point, with the errors that come from its inputs' means.

    The value is the mean of the derived readings if there are any, or else the formula applied to the means.
    """
    formula = job.formula(role)
    assert formula
    inputs = {name: readings.get(written, math.nan) for written, name in formula.expression.names.items()}
    result = through(lambda values: formula.when_steady(values, seconds), inputs)
    if mean is None:
        return result
    return result - nominal(result) + mean


def _check(limit: StepLimit, point: Point, job: Job, known: float, *, is_patchy: bool) -> None:
    """Adds one limit's check to the point. `known` is the uncertainty from the sensors that have a stated accuracy."""
    value = point.values.get(limit.role) or Value(math.nan, job.channels[limit.role].unit.base)
    if limit.key == "at_least":
        make = Check.at_least
    else:
        make = Check.at_most
    mean = math.nan if is_patchy else value.value
    check = make(mean, limit.value, value.unit, JOB, of=limit.step.of, label=limit.role)
    # A limit on the measurement, such as a heat balance, is itself an allowance for the sensors' errors.
    is_guarded = limit.step.of == "specimen" and value.uncertainty is not None
    if limit.step.rule == "guard band" or (is_guarded and limit.step.rule is None):
        check = check.with_guard_band(value.uncertainty)
    elif limit.step.of == "specimen" and limit.step.rule is None and known > 0 and not math.isnan(value.value):
        check = check.with_guard_band(known)
        if check.passed is not False:
            check = check.withheld(_PARTLY_KNOWN(limit.role))
            point.notes.append(_PARTLY_KNOWN(limit.role))
    if abs(check.value - limit.value) < (value.uncertainty or 0.0):
        point.notes.append(_CLOSE(limit.role))
    if limit.doubt:
        check = check.withheld(_DOUBTFUL_LIMIT(fault=limit.doubt))
    point.checks[f"{limit.role}.{limit.key}"] = check


def stops_at(point: Point, stage: Stage) -> list[str]:
    """Returns the roles whose check ends the sequence here, because their mean is missing or beyond its limit."""
    roles = []
    for limit in stage.limits:
        check = point.checks[f"{limit.role}.{limit.key}"]
        if limit.step.rule is None:  # the uncertainty alone does not stop a healthy rig
            check = check.with_guard_band(0.0)
            if not limit.doubt:
                check = replace(check, obstacle="")
        if limit.step.stop and not check.passed:
            roles.append(limit.role)
    return roles


def _shrinking(point: Point) -> float:
    """Returns the share of the usual distances from the set values that this point's checks leave room for."""
    checks = [each for each in point.checks.values() if each.of == "specimen" and each.unit != "degC" and each.limit]
    margins = [abs(each.value / each.limit - 1) for each in checks if not math.isnan(each.value)]
    return max(min([_WIDE_MARGIN, *margins]) / _WIDE_MARGIN, _MOST_SHRINKING)


def _far_from_set_values(point: Point, stage: Stage, job: Job) -> list[Lack]:
    """Returns a lack for each channel that is far from its set value, where no `within` limit judges it."""
    found = []
    shrinking = _shrinking(point)
    judged = {criterion.role for criterion in stage.targets}
    for setting in stage.closing:
        value = point.values.get(setting.role)
        if value is None or value.unit != setting.unit.base or setting.role in judged or not setting.value:
            continue
        if value.unit == "degC":
            far = _FAR_KELVIN
        else:
            far = _FAR_SHARE * abs(setting.value)
        if abs(value.value - setting.value) > far * shrinking + (value.uncertainty or 0.0):
            unit = job.channels[setting.role].unit
            text = _FAR_OFF(
                setting.role, point=point.name, found=unit.show(value.value), wanted=unit.show(setting.value)
            )
            found.append(Lack("set value", text, point.name, setting.role))
    return found


def _failed_repeats(
    measured: Measured, stages: Iterable[Stage], data: Data, counters: Mapping[str, float]
) -> list[Lack]:
    """Returns a lack if a point that the job does not list fails the checks of every point with its set values."""
    alike = {}
    for stage in stages:
        point = evaluate_point(measured, stage, data, counters)
        is_within = not NeededPoint(stage.name, stage.targets).missed_by(measured)
        if is_within and not _far_from_set_values(point, stage, data.job):
            alike[stage.name] = point
    if alike and all(point.finding == "not met" for point in alike.values()):
        return [Lack("attempt", _OTHER_ROW(measured.name, point=next(iter(alike))), measured.name)]
    return []


def _not_measured(names: Sequence[str]) -> Requirement:
    text = phrase("The limits hold at every point that the job lists.")
    return Requirement(text, listed(phrase("Not done"), names), [Check.holds(None, JOB)])


def evaluate(stages: Sequence[Stage], data: Data, lacking: Sequence[Lack]) -> Results:
    results = Results()
    planned = {stage.name: stage for stage in stages if stage.group.measure}
    is_timed = data.source != "table"
    counters = counters_of(data)
    ended = ""
    if not is_timed:  # a run gives this warning itself
        faults = {role: formula.fault for role in data.job.channels if (formula := data.job.formula(role))}
        results.warnings += [_WITHHELD(role, fault=fault) for role, fault in faults.items() if fault]
    by_key = {point_key(name): stage for name, stage in planned.items() if not is_timed}
    done = {each.name for each in data.checkpoints if each.state == "measured"}
    for measured in data.points:
        stage = planned.get(measured.name) or by_key.get(point_key(measured.name))
        done.add((stage or measured).name)
        point = evaluate_point(measured, stage, data, counters)
        results.points.append(point)
        results.warnings += [_AT_POINT(point.name, note=note) for note in point.notes]
        if stage is None:
            results.warnings.append(_NOT_PLANNED(point.name))
            lacking = [*lacking, *_failed_repeats(measured, planned.values(), data, counters)]
        elif is_timed and (roles := stops_at(point, stage)):
            ended = phrase("The check of {role} at point {point} ends the sequence.", role=roles[0], point=point.name)
        if stage and stage.limits:
            lacking = [*lacking, *_far_from_set_values(point, stage, data.job)]
        if measured.details.get("disturbed"):
            results.deviations.append(_DISTURBED(point.name))
            point.notes.append(_DISTURBED(point.name))
    order = {point_key(name): index for index, name in enumerate(planned)}
    results.points.sort(key=lambda point: order.get(point_key(point.name), len(planned)))
    undone = [stage.name for stage in stages if stage.name not in done and (is_timed or stage.group.measure)]
    if unchecked := [name for name, stage in planned.items() if stage.limits and name not in done]:
        results.requirements.append(_not_measured(unchecked))
    is_unjudged = not any(point.checks for point in results.points)
    results.judge(complete=not undone, unjudged=is_unjudged, lacking=lacking)
    results.deviations += [each.text for each in lacking if each.kind in ("set value", "holding", "attempt")]
    checks = [check for point in results.points for check in point.checks.values() if check.of == "specimen"]
    met = sum(bool(check.passed) for check in checks)
    progress = phrase("No step measures")
    if planned:
        progress = phrase("{done} of {total} points were measured", done=len(done & set(planned)), total=len(planned))
    off_set = sorted({phrase("point {point}", point=each.point) for each in lacking if each.kind == "set value"})
    sentences: list[str] = [progress]
    if checks:
        sentences.append(phrase("Checks met: {met} of {total}", met=met, total=len(checks)))
    sentences += [
        listed(phrase("Not met"), [*results.failures("measurement"), *results.failures("specimen")]),
        listed(phrase("Not resolved"), results.unresolved()),
        listed(phrase("Not done"), undone),
        listed(phrase("Off its set values"), off_set),
    ]
    results.statement = join(" ", [*(phrase("{text}.", text=each) for each in sentences if each), ended])
    return results
