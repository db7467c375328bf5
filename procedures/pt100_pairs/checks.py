"""The limits on a sensor and on a pair. Each is met, or not met, only by more than its uncertainty."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from procedures.pt100_pairs.curves import Curve
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.parameters import APART, BEYOND, CLASSES, METHOD, SWAPPED
from rig.method import JOB, Array, Bound, Check, Wording, phrase

_BAD_SWAP = Wording("pairs.withheld-swap", "The readings before and after the sensors changed wells do not agree.")
_NOT_COMPARABLE = Wording("pairs.withheld-change", "No point lies within the range of the last calibration.")
_CONTRADICTED = Wording(
    "pairs.withheld-visits",
    "Two measurements at {at:z.0f} °C contradict each other.",
    "A sensor or the reference may have been badly immersed. Measure that point again.",
)


def worst(checks: Iterable[Check]) -> Check:
    return max(checks, key=lambda check: (check.passed is False, check.passed is None, check.value - check.limit))


def limits_of(sensor: str, checks: Mapping[str, Check]) -> dict[str, Check]:
    """Return those of the checks by which this sensor can fail on its own, by their kind."""
    own = {kind: checks.get(f"{sensor}.{kind}") for kind in ("deviation", "class", "change")}
    return {kind: check for kind, check in own.items() if check and check.of == "specimen"}


def _unless_contradicted(checks: list[Check], t: Array) -> list[Check]:
    """Return the levels' checks. A failure is withheld if another visit to its temperature clearly reads better."""
    kept = []
    for check, at in zip(checks, t.tolist(), strict=True):
        visits = [checks[each] for each in np.flatnonzero(abs(t - at) < APART / 2)]
        least = check.value - (check.uncertainty or 0.0)
        if check.passed is False and any(each.passed is not False and each.value < least for each in visits):
            kept.append(check.withheld(_CONTRADICTED(at=round(at))))
        else:
            kept.append(check)
    return kept


def _against(curve: Curve, limit: Bound, origin: str, label: str = "", level: int | None = None) -> Check:
    """Return the check of one level. Without a level, return the worst of those that are judged, and of the curve."""
    rows = list(zip(curve.t, curve.deviation, curve.deviation_uncertainty, strict=True))
    checks = _unless_contradicted([_check(*row, limit, origin, label) for row in rows], curve.t)
    if level is not None:
        return checks[level]
    checks = [checks[each] for each in curve.judged]
    t = np.linspace(*curve.judged_span, 61)
    excess = abs(curve.error(t)) + curve.uncertainty(t) - np.array([limit.at(each) for each in t.tolist()])
    if worst(checks).passed and excess.max() > 0:
        peak = t[[np.argmax(excess)]]
        return _check(peak.item(), curve.error(peak).item(), curve.uncertainty(peak).item(), limit, origin, label)
    return worst(checks)


def _check(t: float, deviation: float, uncertainty: float, limit: Bound, origin: str, label: str) -> Check:
    check = Check.at_most(abs(float(deviation)), limit.at(float(t)), "K", origin, label=label)
    return check.with_guard_band(float(uncertainty))


def best_class(curve: Curve) -> str | None:
    """Return the tightest class that it is shown to meet, at all the temperatures that were measured."""
    curve = curve.judged_everywhere()
    return next((name for name, limit in CLASSES.items() if _against(curve, limit, name).passed), None)


def _limits(sensor: str, found: Calibration, level: int | None = None) -> dict[str, Check]:
    """A limit that the job states always applies. The default one needs a thermometer, and yields to a class."""
    curve = found.as_found[sensor]
    settings = found.settings
    name = found.name(sensor)
    checks = {}
    is_stated = "sensor_limit" in settings.model_fields_set
    if is_stated or (curve.found.thermometer and not settings.sensor_class):
        label: str = phrase("{sensor}: deviation as found", sensor=name)
        if is_stated:
            origin = JOB
        else:
            origin = METHOD
        checks[f"{sensor}.deviation"] = _against(curve, Bound(settings.sensor_limit), origin, label, level)
    if settings.sensor_class:
        label = _class_label(name, settings.sensor_class)
        checks[f"{sensor}.class"] = _against(curve, CLASSES[settings.sensor_class], "IEC 60751", label, level)
    if settings.change_limit and sensor in found.changes:
        checks[f"{sensor}.change"] = _change(sensor, found, settings.change_limit)
    return checks


def _class_label(sensor: str, name: str) -> str:
    return phrase("{sensor}: class {name}", sensor=sensor, name=name)


def _change(sensor: str, found: Calibration, limit: float) -> Check:
    label = phrase("{sensor}: change since the last calibration", sensor=found.name(sensor))
    checks = []
    for drift in found.changes[sensor].drifts.values():
        # An earlier record that states no uncertainty is taken as it was used: as exact.
        if math.isnan(drift.uncertainty):
            doubt = found.curves[sensor].overall_uncertainty()
        else:
            doubt = drift.uncertainty
        checks.append(Check.at_most(abs(drift.size), limit, "K", JOB, label=label).with_guard_band(doubt))
    if checks:
        return worst(checks)
    return Check.at_most(math.nan, limit, "K", JOB, label=label).withheld(_NOT_COMPARABLE())


def of_sensor(sensor: str, found: Calibration) -> dict[str, Check]:
    curve = found.as_found[sensor]
    checks = _limits(sensor, found)
    if not found.settings.sensor_class and not found.is_matched(sensor):
        name = best_class(curve) or "B"
        label = _class_label(found.name(sensor), name)
        in_class = _against(curve.judged_everywhere(), CLASSES[name], "IEC 60751", label)
        checks[f"{sensor}.class"] = replace(in_class, of="remark")
    if found.unsound(sensor):
        checks = {key: check.withheld(_BAD_SWAP()) for key, check in checks.items()}
    if (source := curve.found.source) and source.known.has_unfit_record:
        label = phrase("The reference has a valid calibration")
        checks[f"{source.role}.record"] = Check.holds(False, METHOD, of="measurement", label=label)
    of_levels = [found.swap_checks(found.unsound(sensor) or sensor, level) for level in range(len(curve.t))]
    keys = dict.fromkeys(key for each in of_levels for key in each)
    return checks | {key: worst(each[key] for each in of_levels if key in each) for key in keys}


def error_of(pair: Pair, found: Calibration) -> Check:
    name = found.name(*pair.sensors)
    label = phrase("{pair}: error of the difference, as a share of the limit", pair=name)
    if pair.matched:
        label = phrase("{pair}: mismatch, as a share of the limit", pair=name)
    check = replace(pair.check, label=label)
    if any(map(found.unsound, pair.sensors)):
        return check.withheld(_BAD_SWAP())
    if check.passed is False:
        t = pair.curves[0].t
        at_levels = _unless_contradicted([pair.check_at(level, label) for level in range(len(t))], t)
        if obstacle := worst(at_levels).obstacle:
            return check.withheld(obstacle)
    return check


def uncertainty_of(pair: Pair, found: Calibration) -> dict[str, Check]:
    """Return nothing for a matching, which does not follow EN 1434-5."""
    if pair.matched:
        return {}
    share = float(np.max(pair.uncertainty / pair.limit))
    label = phrase("{pair}: uncertainty, as a share of the limit", pair=found.name(*pair.sensors))
    origin = phrase("EN 1434-5 (unconfirmed)")
    check = Check.at_most(share, found.settings.uncertainty_share, "1", origin, of="remark", label=label)
    return {f"{pair.name}.uncertainty": check}


def of_pair(pair: Pair, found: Calibration) -> dict[str, Check]:
    return {f"{pair.name}.error": error_of(pair, found)} | uncertainty_of(pair, found)


def at_point(name: str, found: Calibration) -> dict[str, Check]:
    """Return what a point that has just ended shows of the sensors and the pairs.

    Until the sensors have changed wells, only a limit that is already broken is worth saying.
    """
    checks: dict[str, Check] = {}
    low, high = found.settings.range_of_use
    for readings in found.blocks:
        names = [level.name for level in readings.levels]
        if name.removesuffix(SWAPPED) not in names:
            continue
        index = names.index(name.removesuffix(SWAPPED))
        sensors = [sensor for sensor in readings.block.sensors if not found.unsound(sensor)]
        limited = [sensor for sensor in sensors if index in found.as_found[sensor].judged]
        here = {key: check for sensor in limited for key, check in _limits(sensor, found, index).items()}
        is_in_range = low - BEYOND <= readings.levels[index].reference <= high + BEYOND
        for pair in found.pairs:
            if is_in_range and set(pair.sensors) <= set(sensors):
                label = phrase("{pair}: difference between the two", pair=found.name(*pair.sensors))
                here[f"{pair.name}.error"] = pair.check_at(index, label)
        # The change is that of the whole curve, which may have only its first points as yet.
        here = {key: check for key, check in here.items() if not key.endswith(".change")}
        if name.endswith(SWAPPED) or not found.settings.swap:
            checks |= here
        elif readings.levels[index].shift is None:
            checks |= {key: check for key, check in here.items() if check.passed is False}
    return checks
