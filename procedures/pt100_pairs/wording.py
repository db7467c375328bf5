"""The verdict in words, with the deviations from the method and the warnings."""

from collections.abc import Iterator, Sequence

import numpy as np

from procedures.pt100_pairs import checks
from procedures.pt100_pairs.findings import Calibration
from procedures.pt100_pairs.pairs import Pair
from procedures.pt100_pairs.parameters import point_label
from rig.method import Lack, Results, Text, Value, Wording, figures, joined, phrase

BETTER_PAIRING = Wording("pairs.better", "", "A better pairing: {pairs}.")
_AGAINST_STANDARD = {
    True: Wording("pairs.passes", "Pair {subject} passes: its worst error is {share:.0f} % of what EN 1434-1 allows."),
    False: Wording("pairs.fails", "Pair {subject} FAILS: its worst error is {share:.0f} % of what EN 1434-1 allows."),
    None: Wording(
        "pairs.unresolved",
        "The worst error of pair {subject} is {share:.0f} % of what EN 1434-1 allows, but the uncertainty is too large "
        "to tell whether it passes.",
    ),
}
_AS_MATCHING = {
    True: Wording("pairs.matches", "Pair {subject} is matched: its worst mismatch is {share:.0f} % of the limit."),
    False: Wording("pairs.differs", "Pair {subject} FAILS to match: its worst mismatch is {share:.0f} % of the limit."),
    None: Wording(
        "pairs.match-unresolved",
        "The worst mismatch of pair {subject} is {share:.0f} % of the limit, but the uncertainty is too large to tell "
        "whether its sensors match.",
    ),
}
_SO_FAR = Wording(
    "pairs.so-far", "At the points that were measured, the error of pair {subject} is {share:.0f} % of the limit."
)
_PAIR_STILL_GOOD = Wording("pairs.pair-still-good", "Pair {subject} is within the limit up to {high:z.1f} °C.")
_ONLY_MATCHED = Wording(
    "pairs.only-matched",
    "This is a matching, with no reference thermometer. It cannot show an error that both sensors of a pair have, so "
    "it does not show conformity with EN 1434-1.",
)
_SENSOR_PASSES = Wording("pairs.sensor-passes", "Sensor {subject} passes: its largest deviation is {deviation}.")
_SENSOR_MEASURED = Wording(
    "pairs.sensor-measured", "Sensor {subject} deviates by at most {deviation} from the display. No limit was applied."
)
_LIMIT_UNRESOLVED = Wording(
    "pairs.limit-unresolved", "For sensor {subject}, the uncertainty is too large to tell whether it meets its limit."
)
_LIMIT_BROKEN = {
    "deviation": Wording(
        "pairs.deviates", "Sensor {subject} FAILS: it deviates by {value}, and {limit:.3g} K is allowed."
    ),
    "class": Wording(
        "pairs.outside-class", "Sensor {subject} FAILS: it deviates by {value}, and its class allows {limit:.3g} K."
    ),
    "change": Wording(
        "pairs.changed-too-much", "Sensor {subject} FAILS: it has changed by {value}, and {limit:.3g} K is allowed."
    ),
}
_STILL_GOOD = Wording("pairs.still-good", "Sensor {subject} is within the limit from {low:z.1f} to {high:z.1f} °C.")
_CHANGED = Wording("pairs.changed", "Sensor {subject} has changed by up to {change} since its calibration of {date}.")
_INCOMPLETE = Wording("pairs.incomplete", "The calibration is not complete.", "No record is installed.")
_UNFIT_REFERENCE = Wording("pairs.unfit-reference", "The reference's own calibration is doubtful or simulated.")
_SPOILED = Wording("pairs.spoiled", "No result can be given for {sensors}.", "No record is written for {sensors}.")
_MOVED = Wording(
    "pairs.moved",
    "When the sensors changed wells in the block, their readings at {at:z.0f} °C moved by {first_by:+z.2f} K ({first}) "
    "and {second_by:+z.2f} K ({second}).",
)
_MOVED_ALONE = Wording(
    "pairs.moved-alone",
    "When sensor {subject} changed wells in the block, its reading at {at:z.0f} °C moved by {by:+z.2f} K.",
)
_WELLS_DIFFER = Wording(
    "pairs.wells-differ",
    "The wells should differ by at most {wells:g} K.",
    "One of them is dirty or too wide, or the block is worse than `well_difference` says.",
)
_SAT_BADLY = Wording(
    "pairs.sat-badly", "These should be equal and opposite, so sensor {subject} sat badly in its well."
)
_ONE_SAT_BADLY = Wording(
    "pairs.one-sat-badly", "These should be equal and opposite, so one sensor sat badly in its well."
)

NO_SERIAL = Wording(
    "pairs.no-serial",
    "",
    "{subject} has no serial number, so it gets no record. Give it a `serial` in the rig file, or under "
    "[parameters.serials].",
)
_UNMOVED = Wording(
    "pairs.unmoved",
    "The change of wells made no difference at all for {sensors}. The sensors may not have been moved, so the "
    "uncertainty includes up to {wells:g} K between the wells.",
    "Calibrate again. For a bath, or a block whose wells are known to agree, give `well_difference`.",
)
_SEAT_THEM = Wording(
    "pairs.seat-them", "", "Push each sensor to the bottom of a clean well that fits it, and calibrate again."
)
_CONTRADICTED = Wording(
    "pairs.contradicted",
    "The display and {sensors} differ by more than their accuracies together allow. The constants are doubtful.",
    "Check the block with a reference thermometer.",
)
_MAYBE_CORRECTED = Wording(
    "pairs.maybe-corrected",
    "The reference's calibration corrects its readings by up to {size:.2g} K. It is not known whether they had been "
    "corrected already, so the uncertainty includes this.",
    "Give table_is_corrected = true or false.",
)

_UNSWAPPED = Wording(
    "pairs.unswapped",
    "The sensors did not change places, so the uncertainty includes up to {wells:g} K between their places.",
)
_PARTLY_SWAPPED = Wording(
    "pairs.partly-swapped",
    "The sensors did not change places at {points}, so the uncertainty includes up to {wells:g} K between their "
    "places.",
)
_IN_A_BATH = Wording(
    "pairs.in-a-bath",
    "The sensors are taken to have shared a stirred bath, at one and the same temperature.",
    "For a bath, give swap = false and its uniformity as `well_difference`. For a dry-block, give swap = true.",
)
_MATCHED_REFERENCE = Wording(
    "pairs.matched-reference",
    "The reference was only matched to other sensors. It was not calibrated against a thermometer.",
)
_FEW_CONSTANTS = {
    1: Wording("pairs.one-point", "One temperature gives only R0. A and B are the standard's values."),
    2: Wording(
        "pairs.two-points",
        "Two temperatures give only R0 and A. B is the standard's value, and the uncertainty does not cover a curve "
        "that bends differently.",
    ),
}
_FIRST_TIME = Wording(
    "pairs.first-time",
    "No earlier calibration of {subject} was found, so no change could be judged.",
    "Give its record with --calibrations, or take `change_limit` out for a first calibration.",
)
_NO_SWAP = Wording(
    "pairs.no-swap",
    "The points were not measured again with the sensors in each other's wells.",
    "Add the swapped points. For a stirred bath, or to go by `well_difference` alone, give swap = false.",
)
_ONLY_CHANGE_OPEN = Wording("pairs.change-open", "The limit on the change since the last calibration is not judged.")


def without_swap(found: Calibration, sensors: Sequence[str]) -> list[Lack]:
    """Return a lack if the job asks for a swap, and one of these sensors had none."""
    if found.needs_swap and not all(sensor in found.swaps for sensor in sensors):
        return [Lack("point", _NO_SWAP())]
    return []


def without_earlier_record(found: Calibration, sensors: Sequence[str]) -> list[Lack]:
    """Return a lack for each sensor whose `change_limit` has nothing to be held against."""
    if not found.settings.change_limit:
        return []
    first = [sensor for sensor in sensors if sensor not in found.changes and not found.unsound(sensor)]
    return [Lack("reading", _FIRST_TIME(found.name(sensor)), role=sensor) for sensor in first]


def statement(results: Results, found: Calibration, sensors: Sequence[str], pairs: Sequence[Pair]) -> Text:
    sound = [sensor for sensor in sensors if not found.unsound(sensor)]
    said: list[Text] = []
    if results.verdict == "incomplete":
        said.append(_INCOMPLETE())
    if said and results.lacking == without_earlier_record(found, sensors):
        said = [_ONLY_CHANGE_OPEN()]
    elif said and results.lacking:
        said.append(found.in_own_words(results.lacking[0]))
    said += _bad_swaps(found, sensors)
    if any((source := found.block_of(sensor).source) and source.known.has_unfit_record for sensor in sensors):
        said.append(_UNFIT_REFERENCE())
    for pair in pairs:
        if set(pair.sensors) <= set(sound):
            said += _of_pair(pair, found, results)
    for sensor in sound:
        said += _of_sensor(results, sensor, found)
    if not any(map(found.unsound, sensors)):
        said += dict.fromkeys(check.obstacle for check in results.checks.values() if check.obstacle)
    if any(pair.matched for pair in pairs):
        said.append(_ONLY_MATCHED())
    return joined(said)


def _of_pair(pair: Pair, found: Calibration, results: Results) -> Iterator[Text]:
    wordings = _AS_MATCHING if pair.matched else _AGAINST_STANDARD
    passed = results.checks[f"{pair.name}.error"].passed
    wording = wordings[passed]
    if passed and results.lacking:
        wording = _SO_FAR
    name = found.name(*pair.sensors)
    yield wording(name, share=100 * pair.ratio)
    if passed is False and (high := results.summary.get(f"{pair.name}.good_to")):
        yield _PAIR_STILL_GOOD(name, high=high.value)


def _of_sensor(results: Results, sensor: str, found: Calibration) -> Iterator[Text]:
    name = found.name(sensor)
    limits = checks.limits_of(sensor, results.checks)
    if sensor in found.settings.sensors and all(check.passed for check in limits.values()) and not results.lacking:
        deviation = figures.stated(results.summary[f"{sensor}.worst_deviation"])
        if limits:
            yield _SENSOR_PASSES(name, deviation=deviation)
        else:
            yield _SENSOR_MEASURED(name, deviation=deviation)
    if results.verdict != "incomplete" and any(check.passed is None for check in limits.values()):
        yield _LIMIT_UNRESOLVED(name)
    for kind, check in limits.items():
        if check.passed is False:
            value = figures.stated(Value(check.value, "K", check.uncertainty))
            yield _LIMIT_BROKEN[kind](name, value=value, limit=check.limit)
    if (high := results.summary.get(f"{sensor}.good_to")) and limits["deviation"].passed is False:
        yield _STILL_GOOD(name, low=results.summary[f"{sensor}.good_from"].value, high=high.value)
    change = results.summary.get(f"{sensor}.largest_change")
    if change and abs(change.value) > (change.uncertainty or found.curves[sensor].overall_uncertainty()):
        date = phrase("{date}", date=found.changes[sensor].since.table.date.date())
        yield _CHANGED(name, change=figures.stated(change), date=date)


def _bad_swaps(found: Calibration, sensors: Sequence[str]) -> Iterator[Text]:
    """Yield a sentence or two for each swap that spoils one of these sensors."""
    causes = [cause for sensor in sensors if (cause := found.unsound(sensor))]
    for together in sorted({tuple(sorted({cause, found.swaps[cause].partner})) for cause in causes}):
        yield from _bad_swap(found, together)
    if causes:
        yield _SPOILED(sensors=[found.name(sensor) for sensor in sensors if found.unsound(sensor)])


def _bad_swap(found: Calibration, together: Sequence[str]) -> Iterator[Text]:
    shifts = np.array([found.swaps[sensor].shift for sensor in together])
    worst = int(np.argmax(abs(shifts).max(axis=0)))
    at = found.block_of(together[0]).levels[worst].reference
    names = [found.name(sensor) for sensor in together]
    moves = (-shifts[:, worst]).tolist()
    if len(together) == 1:
        yield _MOVED_ALONE(names[0], at=at, by=moves[0])
    else:
        yield _MOVED(at=at, first=names[0], first_by=moves[0], second=names[1], second_by=moves[1])
    if max(found.swaps[sensor].mismatch.max() for sensor in together) <= found.settings.seating_limit:
        yield _WELLS_DIFFER(wells=found.wells)
        return
    beyond = [name for name, shift in zip(names, shifts, strict=True) if abs(shift).max() > found.wells]
    suspects = beyond or names
    if len(suspects) == 1:
        yield _SAT_BADLY(suspects[0])
    else:
        yield _ONE_SAT_BADLY()


def warnings(found: Calibration, sensors: Sequence[str]) -> Iterator[Text]:
    unmoved = [found.name(sensor) for sensor in sensors if found.seems_unmoved(sensor) and not found.unsound(sensor)]
    if unmoved and found.wells:  # without wells, the job says that there is no difference to show
        yield _UNMOVED(sensors=unmoved, wells=found.wells)
    if any(map(found.unsound, sensors)):
        yield _SEAT_THEM()
    if contradicted := [found.name(sensor) for sensor in sensors if found.curves[sensor].reference.contradicted]:
        yield _CONTRADICTED(sensors=contradicted)
    for readings in map(found.block_of, sensors):
        if readings.source and readings.source.record:
            yield from readings.source.known.cautions(readings.temperatures.tolist())
            if size := float(readings.source.doubt(readings.temperatures).max()):
                yield _MAYBE_CORRECTED(size=size)
    if not found.lacking:
        yield from (NO_SERIAL(sensor) for sensor in sensors if not found.serial(sensor))


def deviations(found: Calibration, sensors: Sequence[str]) -> Iterator[Text]:
    for sensor in sensors:
        curve = found.as_found[sensor]
        unswapped = [point_label(level.name) for level in curve.found.levels if level.shift is None]
        if unswapped and found.assumes_bath:
            yield _IN_A_BATH()
        elif len(unswapped) == len(curve.t):
            yield _UNSWAPPED(wells=found.wells)
        elif unswapped:
            yield _PARTLY_SWAPPED(points=unswapped, wells=found.wells)
        if curve.found.source and curve.found.source.is_only_matched:
            yield _MATCHED_REFERENCE()
        if curve.constants in _FEW_CONSTANTS:
            yield _FEW_CONSTANTS[curve.constants]()
