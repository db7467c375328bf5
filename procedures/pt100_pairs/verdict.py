"""The findings as values and checks, and what they add up to."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from procedures.pt100_pairs import checks, coverage, wording
from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.parameters import METHOD, SWAPPED, point_label
from rig.method import Check, Lack, Point, Results, Value, calibrating, joined, phrase

_MOST_LACKS = 10  # results.json has them all


def judge(found: Calibration, sensors: Sequence[str], *, for_record: bool = False) -> Results:
    """Judge these sensors and their pairs alone. For a record, no earlier calibration is needed."""
    lacking = found.lacks_of(sensors)
    sensors = [sensor for sensor in sensors if sensor in found.curves]
    pairs = found.pairs_of(sensors)
    results = Results(list_points=False, points=points_of(found, sensors))
    for sensor in sensors:
        results.checks |= checks.of_sensor(sensor, found)
        _add_sensor(results, sensor, found)
    for pair in pairs:
        results.checks |= checks.of_pair(pair, found)
        _add_pair(results, pair, found)
    _mark_points(results, found)
    if found.by_serial:
        _label_by_serial(results, found, sensors)
    results.headline = [f"{sensor}.difference" for sensor in sensors[:6]]
    results.headline += [f"{sensor}.{key}" for key in ("worst_deviation", "largest_change") for sensor in sensors]
    results.headline += [f"{pair.name}.worst_ratio" for pair in pairs]
    if not lacking:
        gaps = [text for sensor in sensors for text in coverage.of_range(found.block_of(sensor), found.settings)]
        lacking = [Lack("point", text) for text in gaps]
    if not lacking and not results.failures("specimen") and not results.failures("measurement"):
        results.checks |= _faults_of_the_set_up(results, found, sensors)
    has_limits = any(check.of == "specimen" for check in results.checks.values())
    lacking = lacking or wording.without_swap(found, sensors)
    if not for_record:
        lacking = lacking or wording.without_earlier_record(found, sensors)
    results.judge(lacking=lacking, unjudged=not has_limits)
    results.statement = wording.statement(results, found, sensors, pairs)
    results.deviations = list(dict.fromkeys(wording.deviations(found, sensors)))
    missing = [found.in_own_words(lack) for lack in results.lacking[:_MOST_LACKS]]
    results.warnings = [*missing, *dict.fromkeys(wording.warnings(found, sensors))]
    return results


def _label_by_serial(results: Results, found: Calibration, sensors: Sequence[str]) -> None:
    """Label each value, whose key begins with the name of a channel or a pair, as the certificate names that."""
    names = {role: found.name(role) for role in found.roles_for(sensors)}
    names |= {pair.name: found.name(*pair.sensors) for pair in found.pairs_of(sensors)}
    for values in (results.summary, *(point.values for point in results.points)):
        for key, value in values.items():
            owner, _, quantity = key.rpartition(".")
            label = names.get(key) or f"{names.get(owner, owner)}: {quantity.replace('_', ' ')}"
            values[key] = replace(value, label=label)


def _mark_points(results: Results, found: Calibration) -> None:
    """Give each point the checks that it does not meet, so that none reads "all met" beside a failing sensor."""
    unmet = {key: check.passed for key, check in results.checks.items() if check.of == "specimen" and not check.passed}
    if not unmet:
        return
    for point in results.points:
        for key, check in checks.at_point(point.name, found).items():
            # A certificate would list each unresolved one as something that could not be checked.
            is_shown = check.passed is False or not found.by_serial
            if key in unmet and check.passed in (None, unmet[key]) and is_shown:
                point.checks[key] = check


def _faults_of_the_set_up(results: Results, found: Calibration, sensors: Sequence[str]) -> dict[str, Check]:
    """With every point measured, what is left open makes the measurement invalid."""
    faults = {}
    if results.unresolved():
        faults["resolved"] = phrase("The measurement is accurate enough to decide each requirement")
    if any(found.curves[sensor].reference.contradicted for sensor in sensors):
        faults["agreement"] = phrase("The display and the sensors agree within their accuracies")
    return {key: Check.holds(False, METHOD, of="measurement", label=label) for key, label in faults.items()}


def new_records(found: Calibration) -> list[calibrating.NewRecord]:
    """Return the sensors' records. An unsound measurement gives none, since somebody would use them one day."""
    records = []
    for sensor, curve in found.curves.items():
        item = found.settings.item_of(sensor)
        if found.lacks_of(item) or found.unsound(sensor) or not found.serial(sensor):
            continue
        results = judge(found, item, for_record=True)
        record = found.new_record(sensor)
        if curve.reference.contradicted:
            record = replace(record, verdict="invalid")
        elif results.verdict == "pass" or results.verdict == "fail":
            record = replace(record, verdict=results.verdict)
        elif results.verdict != "none" and not (found.is_matched(sensor) and _lacks_only_a_thermometer(results)):
            record = replace(record, verdict="invalid")
        records.append(record)
    return records


def _lacks_only_a_thermometer(results: Results) -> bool:
    """A display cannot resolve a `sensor_limit`. The matching is sound all the same, and so are its records."""
    left_open = [key for key, check in results.checks.items() if not check.passed and check.of != "remark"]
    is_only_the_limit = all(key == "resolved" or key.endswith(".deviation") for key in left_open)
    return is_only_the_limit and not results.lacking and any(key.endswith(".error") for key in results.checks)


def points_of(found: Calibration, sensors: Sequence[str]) -> list[Point]:
    """Return the points with the values and checks of these sensors alone."""
    sensors = [sensor for sensor in sensors if sensor in found.curves]
    points = [found.data.point(point, "k2") for point in found.data.points]
    for point in points:
        point.name = point_label(point.name)
        point.values = {role: value for role, value in point.values.items() if role in found.roles_for(sensors)}
        for sensor in sensors:
            _add_resistance(point, sensor, found)
        for sensor in sensors:
            _add_readings(point, sensor, found)
    return points


def unfit(results: Results, found: Calibration) -> list[str]:
    """Return the sensors that fail on their own, whatever their partner."""
    limits = {sensor: checks.limits_of(sensor, results.checks).values() for sensor in found.curves}
    return [sensor for sensor, own in limits.items() if any(check.passed is False for check in own)]


def add_proposal(results: Results, proposed: Sequence[Pair], better: Sequence[Pair]) -> None:
    for pair in proposed:
        results.summary[f"proposed.{pair.name}.worst_ratio"] = _worst_ratio(pair)
    results.headline += [f"proposed.{pair.name}.worst_ratio" for pair in better]
    if better:
        names = [pair.name for pair in proposed if pair.check.passed]
        results.statement = joined([results.statement, wording.BETTER_PAIRING(pairs=names)])


def _add_resistance(point: Point, sensor: str, found: Calibration) -> None:
    readings = found.block_of(sensor)
    if sensor in readings.nominal and (read := readings.points.get(point.name)):
        point.values[f"{sensor}.resistance"] = Value(float(read.ohms[readings.block.sensors.index(sensor)]), "ohm")


def _add_readings(point: Point, sensor: str, found: Calibration) -> None:
    curve = found.as_found[sensor]
    readings = curve.found
    if read := readings.points.get(point.name):
        difference = float(read.deviation[readings.block.sensors.index(sensor)])
        point.values[f"{sensor}.difference"] = Value(round(difference, 4) + 0.0, "K")
    for index, level in enumerate(readings.levels):
        if level.name + SWAPPED == point.name:  # so that the technician learns of it as soon as the point ends
            point.checks |= found.swap_checks(sensor, index)
        if level.name == point.name:
            point.values[f"{sensor}.deviation"] = deviation_at(curve, index)
            if curve.residuals is not None:
                point.values[f"{sensor}.residual"] = Value(float(curve.residuals[index]), "K")
            if level.well_difference is not None:
                point.values[f"{readings.block.name}.well_difference"] = Value(level.well_difference, "K")
            if change := changes_of(sensor, found).get(index):
                point.values[f"{sensor}.change"] = change


def deviation_at(curve: Curve, index: int) -> Value:
    return Value(float(curve.deviation[index]), "K", float(curve.deviation_uncertainty[index]), "k2")


def _worst_deviation(curve: Curve) -> Value:
    """The limits' range may end between two points. There the fitted curve stands in for a reading."""
    values = [deviation_at(curve, level) for level in curve.judged]
    ends = np.setdiff1d(curve.judged_span, curve.t)
    for error, uncertainty in zip(curve.error(ends).tolist(), curve.uncertainty(ends).tolist(), strict=True):
        values.append(Value(error, "K", uncertainty, "k2"))
    return max(values, key=lambda value: abs(value.value))


def changes_of(sensor: str, found: Calibration) -> dict[int, Value]:
    """Return how much more it reads than at its last calibration, by level."""
    if sensor in found.changes:
        drifts = found.changes[sensor].drifts
    else:
        drifts = {}
    changes = {}
    for level, drift in drifts.items():
        uncertainty = None if math.isnan(drift.uncertainty) else drift.uncertainty
        changes[level] = Value(drift.size, "K", uncertainty, "k2")
    return changes


def _add_sensor(results: Results, sensor: str, found: Calibration) -> None:
    curve = found.curves[sensor]
    as_found = found.as_found[sensor]
    summary = results.summary
    constants = zip(("r0", "a", "b"), (curve.r0, curve.a, curve.b), ("ohm", "1/K", "1/K2"), strict=True)
    for (key, value, unit), uncertainty in zip(constants, curve.constant_uncertainties(), strict=True):
        summary[f"{sensor}.{key}"] = Value(value, unit, uncertainty, "k2")
    summary[f"{sensor}.uncertainty"] = Value(curve.overall_uncertainty(), "K")
    summary[f"{sensor}.worst_deviation"] = _worst_deviation(as_found)
    if curve.found.drift is not None:
        summary[f"{sensor}.drift"] = Value(float(curve.found.drift[curve.found.block.sensors.index(sensor)]), "K")
    if changes := changes_of(sensor, found):
        summary[f"{sensor}.largest_change"] = max(changes.values(), key=lambda each: abs(each.value))
    check = results.checks.get(f"{sensor}.deviation")
    in_question = check and not check.passed and not found.unsound(sensor)
    if in_question and (good := as_found.good_range(found.settings.sensor_limit)):
        summary[f"{sensor}.good_from"] = Value(good[0], "degC")
        summary[f"{sensor}.good_to"] = Value(good[1], "degC")


def _worst_ratio(pair: Pair) -> Value:
    return Value(pair.ratio, "1", float(pair.uncertainty[pair.worst] / pair.limit[pair.worst]), "k2", shown_in="%")


def _add_pair(results: Results, pair: Pair, found: Calibration) -> None:
    summary = results.summary
    worst = pair.worst
    summary[f"{pair.name}.worst_ratio"] = _worst_ratio(pair)
    summary[f"{pair.name}.worst_error"] = Value(float(pair.error[worst]), "K", float(pair.uncertainty[worst]), "k2")
    summary[f"{pair.name}.worst_return"] = Value(float(pair.cold[worst]), "degC")
    summary[f"{pair.name}.worst_difference"] = Value(float(pair.difference[worst]), "K")
    is_sound = not any(map(found.unsound, pair.sensors))
    if is_sound and not pair.check.passed and (top := pair.good_up_to()) is not None:
        summary[f"{pair.name}.good_to"] = Value(top, "degC")
